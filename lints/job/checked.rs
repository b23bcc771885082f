//! One program's analysis, with the findings that are to be reported.

use std::collections::BTreeSet;
use std::sync::Arc;

use memfence_analyzer::internal::analysis::{self, Analysis, Finding, Lint};
use memfence_analyzer::internal::flow::Skipped;
use memfence_analyzer::internal::source::{self, Edit, Sources, Span};
use memfence_analyzer::internal::{litmus, pipeline};

use crate::cat::CatFile;
use crate::input::{Program, Unit};
use crate::lint::{self, Level};
use crate::paths::{absolute, shown};
use crate::policy::Policy;
use crate::policy::comment::{self, Verdict};
use crate::snippet;

/// A program, and how to analyse it.
#[derive(Clone)]
pub struct Task {
    pub unit: Unit,
    pub policy: Policy,
    pub options: analysis::Options,
    /// Judges in place of the model of `options`.
    pub cat: Option<CatFile>,
}

pub struct Checked {
    pub task: Task,
    pub sources: Sources,
    pub analysis: Analysis,
    /// In the order of the source.
    pub reported: Vec<Reported>,
    /// How many findings a level or a comment allows.
    pub allowed: usize,
    pub in_baseline: usize,
}

pub struct Reported {
    /// An index into [`Analysis::findings`].
    pub finding: usize,
    pub level: Level,
    /// Why a comment that tries to allow it does not count.
    pub remark: Option<String>,
}

impl Task {
    /// Files that are in `sources` already are not read again.
    pub fn run(self, mut sources: Sources) -> anyhow::Result<Checked> {
        let mut analysis = self.analyse(&mut sources)?;
        for named in self.unit.only.iter().flatten() {
            if !sources.files().any(|(_, file)| absolute(&file.path) == *named) {
                let reason =
                    format!("{} is not compiled with these features for this target", shown(named).display());
                let span = Span::new(sources.load(self.unit.root())?, 0..0);
                analysis.skipped.push(Skipped { span, reason, operation: false });
            }
        }
        let mut checked =
            Checked { task: self, sources, analysis, reported: Vec::new(), allowed: 0, in_baseline: 0 };
        checked.judge();
        Ok(checked)
    }

    fn analyse(&self, sources: &mut Sources) -> anyhow::Result<Analysis> {
        let mut options = self.options.clone();
        let analysis =
            self.run_pipeline(sources, &mut options).map_err(|error| snippet::locate(sources, error))?;
        // A model that fails while it runs allows everything, so the analysis would mean nothing.
        match self.cat.as_ref().zip(options.model.and_then(|model| model.failure())) {
            Some((cat, failure)) => Err(snippet::locate(&cat.sources, failure)),
            None => Ok(analysis),
        }
    }

    fn run_pipeline(
        &self,
        sources: &mut Sources,
        options: &mut analysis::Options,
    ) -> Result<Analysis, source::Error> {
        let root = sources.load(self.unit.root())?;
        if let Some(CatFile { model, .. }) = &self.cat {
            options.model = Some(Arc::new(match self.unit.program {
                Program::Litmus(_) => {
                    model.for_architecture(litmus::parse(root, &sources.file(root).text)?.architecture)
                }
                _ => model.for_target(options.target.unwrap_or_default()),
            }));
        }
        match &self.unit.program {
            Program::Rust { config, .. } => pipeline::rust(sources, root, config, options),
            Program::C(units) => pipeline::c(sources, units, options),
            Program::Litmus(_) => pipeline::litmus(sources, root, options),
        }
    }
}

impl Checked {
    /// Applies the levels and the comments.
    fn judge(&mut self) {
        let libraries =
            if self.task.options.weaken { self.task.unit.library_files() } else { BTreeSet::new() };
        for (index, finding) in self.analysis.findings.iter().enumerate() {
            let places = finding.remedies.iter().map(|&remedy| self.analysis.plan[remedy].remedy.span());
            let places: Vec<_> = std::iter::once(finding.span).chain(places).collect();
            if !places.iter().any(|place| self.task.unit.covers(&self.sources.file(place.file).path)) {
                continue;
            }
            // That this program can do without an ordering says nothing of a library's other users.
            let file = &self.sources.file(finding.span.file).path;
            if finding.lint == Lint::NeedlessOrdering && libraries.contains(&absolute(file)) {
                continue;
            }
            let lint = lint::definition(finding.lint);
            let verdicts = places.iter().filter_map(|&place| comment::verdict(&self.sources, place, lint));
            match (self.task.policy.level(finding.lint), verdicts.min()) {
                (Level::Allow, _) | (_, Some(Verdict::Allowed)) => self.allowed += 1,
                (level, Some(Verdict::Flawed(flaw))) => {
                    self.reported.push(Reported { finding: index, level, remark: Some(flaw) })
                }
                (level, None) => self.reported.push(Reported { finding: index, level, remark: None }),
            }
        }
        // A fragile dependency is the cause of the cycle that its remedy breaks, and one cause is one finding.
        let fragile = self.findings().filter(|finding| finding.lint == Lint::FragileDependency);
        let causes: Vec<Vec<usize>> = fragile.map(|finding| finding.remedies.clone()).collect();
        let errors_stay =
            |reported: &Reported| reported.level > self.task.policy.level(Lint::FragileDependency);
        self.reported.retain(|reported| {
            let finding = &self.analysis.findings[reported.finding];
            finding.lint != Lint::CriticalCycle
                || !causes.contains(&finding.remedies)
                || errors_stay(reported)
        });
        self.reported.sort_by_key(|reported| {
            let span = self.analysis.findings[reported.finding].span;
            (&self.sources.file(span.file).path, span.start)
        });
    }

    pub fn findings(&self) -> impl Iterator<Item = &Finding> + Clone {
        self.reported.iter().map(|reported| &self.analysis.findings[reported.finding])
    }

    /// The part of the plan that the reported findings need, in the plan's order.
    pub fn remedies(&self) -> Vec<usize> {
        Vec::from_iter(
            self.findings().flat_map(|finding| finding.remedies.iter().copied()).collect::<BTreeSet<_>>(),
        )
    }

    /// The edits of these remedies, each once and in the plan's order, which decides among insertions at one place.
    pub fn edits(&self, remedies: impl IntoIterator<Item = usize>) -> Vec<Edit> {
        let remedies: BTreeSet<usize> = remedies.into_iter().collect();
        let edits = remedies.into_iter().flat_map(|index| self.analysis.plan[index].edits.iter().flatten());
        let mut seen = BTreeSet::new();
        edits.filter(|&edit| seen.insert(edit)).cloned().collect()
    }
}
