//! The closing lines: what was found, what was analysed, and what was not.

use std::collections::BTreeSet;

use memfence_analyzer::internal::analysis::{Basis, Count};
use memfence_analyzer::internal::flow::Skipped;
use memfence_analyzer::internal::source::Sources;

use crate::job::Checked;
use crate::words::{code, count, list};
use crate::{shell, snippet};

/// How many places that were not analysed are named without `--verbose`.
const SKIPPED_SHOWN: usize = 3;

pub struct Summary<'a> {
    results: &'a [Checked],
    /// Each place once, however many programs hold it.
    pub skipped: Vec<(&'a Sources, &'a Skipped)>,
}

impl<'a> Summary<'a> {
    pub fn of(results: &'a [Checked]) -> Self {
        let mut seen = BTreeSet::new();
        let skipped = results
            .iter()
            .flat_map(|checked| checked.analysis.skipped.iter().map(|skipped| (&checked.sources, skipped)))
            .filter(|(sources, it)| {
                seen.insert((&sources.file(it.span.file).path, it.span.start, &it.reason))
            });
        Self { results, skipped: skipped.collect() }
    }

    fn total(&self, part: impl Fn(&Checked) -> usize) -> usize {
        self.results.iter().map(part).sum()
    }

    /// `2 findings under `c11` (1 allowed)`.
    pub fn findings(&self) -> String {
        let found = match self.total(|checked| checked.reported.len()) {
            0 => "no findings".into(),
            number => count(number, "finding"),
        };
        let models: BTreeSet<String> =
            self.results.iter().map(|checked| code(&checked.analysis.model)).collect();
        let others =
            [(self.total(|it| it.allowed), "allowed"), (self.total(|it| it.in_baseline), "in the baseline")];
        let others: Vec<String> =
            others.iter().filter(|it| it.0 > 0).map(|(n, what)| format!("{n} {what}")).collect();
        let others = if others.is_empty() { String::new() } else { format!(" ({})", others.join(", ")) };
        format!("{found} under {}{others}", list(&Vec::from_iter(models)))
    }

    /// What the results rest on.
    fn basis(&self) -> String {
        let describe = |checked: &Checked| match checked.analysis.basis {
            Basis::Cycles => "critical cycles".into(),
            Basis::Bound(rounds) => format!("executions of up to {}", count(rounds as usize, "round")),
            Basis::WholeProgram => "every execution".into(),
        };
        list(&Vec::from_iter(self.results.iter().map(describe).collect::<BTreeSet<_>>()))
    }

    /// `12 atomic operations analysed, 0 not analysed`.
    pub fn coverage(&self) -> String {
        let places = self.results.iter().flat_map(|checked| {
            checked
                .analysis
                .analysed
                .iter()
                .map(|span| (&checked.sources.file(span.file).path, span.start, span.end))
        });
        let analysed = count(places.collect::<BTreeSet<_>>().len(), "atomic operation");
        let operations = self.skipped.iter().filter(|(_, skipped)| skipped.operation).count();
        let places = match self.skipped.len() - operations {
            0 => String::new(),
            places => format!(", and {} not followed", count(places, "other place")),
        };
        format!("{analysed} analysed, {operations} not analysed{places}")
    }

    /// The cycles that are no finding, if there are any.
    pub fn quiet_cycles(&self) -> Option<String> {
        let number = self.total(|checked| match checked.analysis.quiet_cycles {
            Count::Exactly(number) | Count::AtLeast(number) => number,
        });
        let exact =
            self.results.iter().all(|checked| matches!(checked.analysis.quiet_cycles, Count::Exactly(_)));
        let bound = if exact { "" } else { "at least " };
        (number > 0).then(|| {
            format!("{bound}{} without evidence of harm (`--strict` shows them)", count(number, "cycle"))
        })
    }

    /// The locations that the result holds for. Sequential consistency does not compose.
    pub fn locations(&self) -> Option<String> {
        let names: BTreeSet<String> =
            self.results.iter().flat_map(|it| &it.analysis.locations).map(|it| code(it)).collect();
        (!names.is_empty()).then(|| format!("the result covers {}", list(&Vec::from_iter(names))))
    }

    /// `when` opens the last line.
    pub fn print(&self, when: &str) {
        if self.results.is_empty() {
            return;
        }
        if shell::quiet() && !self.skipped.is_empty() {
            // Silence would pass for a clean result.
            shell::eprint(format!(
                "note: {} not analysed (`-v` lists them)\n",
                count(self.skipped.len(), "place")
            ));
        }
        let shown = if shell::verbose() { usize::MAX } else { SKIPPED_SHOWN };
        for (sources, skipped) in self.skipped.iter().take(shown) {
            shell::status(
                "Skipped",
                format!("{}: {}", snippet::place(sources, skipped.span), skipped.reason),
            );
        }
        if self.skipped.len() > shown {
            shell::status(
                "Skipped",
                format!("{} (`-v` lists them)", count(self.skipped.len() - shown, "more place")),
            );
        }
        if let Some(locations) = self.locations().filter(|_| shell::verbose()) {
            shell::status("Note", locations);
        }
        for checked in self.results {
            let has_atomics = !checked.analysis.analysed.is_empty();
            if checked.task.options.weaken && checked.analysis.basis == Basis::Cycles && has_atomics {
                let name = checked.task.unit.name();
                shell::status(
                    "Note",
                    format!("{name} was not explored in full, so no ordering is known to be needless"),
                );
            }
            if !checked.analysis.proven_cheapest && !checked.reported.is_empty() {
                shell::status(
                    "Note",
                    format!("the plan for {} is sound, but not proven cheapest", checked.task.unit.name()),
                );
            }
        }
        let parts = [
            Some(format!("{}, from {}", self.findings(), self.basis())),
            Some(self.coverage()),
            self.quiet_cycles(),
        ];
        shell::status(
            "Finished",
            when.to_owned() + &parts.into_iter().flatten().collect::<Vec<_>>().join("; "),
        );
    }
}
