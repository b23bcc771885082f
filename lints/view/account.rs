//! A plan and its cycles with numbers on them, as `explain` and `report` present them.

use std::collections::BTreeSet;

use memfence_analyzer::internal::analysis::{Basis, Cycle, Planned};

use super::message::{basis, confirmation};
use crate::job::Checked;
use crate::words::{code, count, list, sentence};

pub struct Account<'a> {
    pub checked: &'a Checked,
    pub remedies: Vec<Numbered<'a, Planned>>,
    pub cycles: Vec<Numbered<'a, Cycle>>,
}

pub struct Numbered<'a, T> {
    /// Counted from 1, through all the programs of a run.
    pub number: usize,
    /// Its place in the analysis.
    pub index: usize,
    pub item: &'a T,
}

impl<'a> Account<'a> {
    /// With `all`, the cycles that no reported finding lies on come too, after the others.
    pub fn of_each(results: &'a [Checked], all: bool) -> Vec<Self> {
        let (mut remedy_numbers, mut cycle_numbers) = (1.., 1..);
        let account = |checked: &'a Checked| {
            let analysis = &checked.analysis;
            let remedies = checked.findings().flat_map(|finding| finding.remedies.iter().copied());
            let broken = remedies.clone().flat_map(|index| analysis.plan[index].breaks.iter().copied());
            let found = checked.findings().flat_map(|finding| finding.cycles.iter().copied());
            let cycles = found.chain(broken).chain((0..analysis.cycles.len()).filter(|_| all));
            Self {
                checked,
                remedies: numbered(remedies, &analysis.plan, &mut remedy_numbers),
                cycles: numbered(cycles, &analysis.cycles, &mut cycle_numbers),
            }
        };
        results.iter().map(account).collect()
    }

    /// What to call the program, in prose.
    pub fn name(&self) -> String {
        code(&self.checked.task.unit.name())
    }

    /// The remedies without any one of which the cycle is allowed again.
    pub fn breakers(&self, cycle: &Numbered<Cycle>) -> Vec<&Numbered<'a, Planned>> {
        self.remedies.iter().filter(|remedy| remedy.item.breaks.contains(&cycle.index)).collect()
    }

    pub fn broken_by(&self, remedy: &Numbered<Planned>) -> Vec<&Numbered<'a, Cycle>> {
        self.cycles.iter().filter(|cycle| remedy.item.breaks.contains(&cycle.index)).collect()
    }

    /// The plan, its cost, and what it rests on.
    pub fn verdict(&self) -> String {
        let Checked { analysis, reported, .. } = self.checked;
        let model = code(&analysis.model);
        let plan = match self.remedies.len() {
            0 if reported.is_empty() => {
                format!("under {model} there is no finding, and so nothing to change")
            }
            0 => format!("under {model} no remedy removes {}", count(reported.len(), "finding")),
            remedies => format!(
                "under {model} the plan has {} and costs {}{}; `SeqCst` everywhere costs {}",
                count(remedies, "remedy"),
                cost(self.remedies.iter().map(|remedy| remedy.item)),
                if analysis.proven_cheapest { "" } else { " (sound, but not proven cheapest)" },
                analysis.seq_cst_cost,
            ),
        };
        format!("{} {}", sentence(&plan), sentence(&basis(analysis.basis)))
    }

    /// What the checker found of a cycle.
    pub fn judgement(&self, cycle: &Numbered<Cycle>) -> String {
        let remedies: Vec<&Planned> = self.breakers(cycle).iter().map(|remedy| remedy.item).collect();
        let confirmed = confirmation(&self.checked.analysis, cycle.item, &remedies);
        let is_found =
            self.checked.analysis.findings.iter().any(|finding| finding.cycles.contains(&cycle.index));
        let otherwise = match self.checked.analysis.basis {
            Basis::WholeProgram if !is_found => "no execution of the whole program has this cycle",
            _ => "the plan leaves this cycle unbroken",
        };
        sentence(confirmed.as_deref().unwrap_or(otherwise))
    }
}

fn numbered<'a, T>(
    indices: impl Iterator<Item = usize>,
    items: &'a [T],
    numbers: impl Iterator<Item = usize>,
) -> Vec<Numbered<'a, T>> {
    let mut seen = BTreeSet::new();
    let distinct = indices.filter(|&index| seen.insert(index));
    distinct.zip(numbers).map(|(index, number)| Numbered { number, index, item: &items[index] }).collect()
}

/// The sum of the prices, each times how often its place runs.
pub fn cost<'a>(plan: impl IntoIterator<Item = &'a Planned>) -> u64 {
    plan.into_iter().map(|planned| planned.cost * planned.weight).sum()
}

/// A plan at a glance: ``2 × `sync` and `lwsync` ``.
pub fn tally<'a>(plan: impl IntoIterator<Item = &'a Planned>) -> String {
    let mut labels: Vec<String> = plan.into_iter().map(|planned| code(&planned.label)).collect();
    labels.sort();
    let counted = |same: &[String]| {
        if same.len() == 1 { same[0].clone() } else { format!("{} × {}", same.len(), same[0]) }
    };
    let parts: Vec<String> = labels.chunk_by(PartialEq::eq).map(counted).collect();
    if parts.is_empty() { "nothing".into() } else { list(&parts) }
}

/// A remedy's price, and why nothing cheaper would do.
pub fn price(planned: &Planned) -> String {
    let price = match (planned.cost, planned.weight) {
        (0, _) => "It costs nothing on the processor".into(),
        (cost, 1) => format!("It costs {cost}"),
        (cost, weight) => format!("It costs {cost}, times {weight} for how often this place runs"),
    };
    let weaker: Vec<String> = planned.too_weak.iter().map(|label| code(label)).collect();
    match weaker.len() {
        0 => format!("{price}."),
        _ => format!("{price}. The checker found the cheaper {} too weak here.", list(&weaker)),
    }
}
