//! From a plan to an [`Analysis`]: the checker confirms each remedy, and remedies form findings.

mod findings;

use std::cell::Cell;

use rustc_hash::FxHashMap;

use super::{Analysis, Basis, Count, Cycle, Edge, Effort, Lint, Planned};
use crate::plan::{Catalog, Entry, Judge, Plan, Rule, Run, Slot, Solution};
use crate::source::Span;

/// The checker is not asked about an execution that takes more steps, which is one of some 2,500 events.
const LARGEST_RUN: u64 = 32_000_000;

/// A cycle, with an execution that has it.
pub(super) struct Evidence {
    pub cycle: Cycle,
    /// Where the cycle is known to do harm.
    pub harm: Option<Lint>,
    pub run: Run,
    pub rule: Rule,
}

/// A cycle of the source. Its executions differ in the paths between its accesses.
struct Shown {
    cycle: Cycle,
    harm: Option<Lint>,
    runs: Vec<(Run, Rule)>,
    /// The remedies that were planned for it.
    planned: Vec<usize>,
    /// Whether it is a finding even though no remedy is for it.
    hopeless: bool,
}

pub(super) struct Report<'a> {
    judge: &'a Judge,
    plan: Plan,
    entries: Vec<Entry>,
    shown: Vec<Shown>,
    /// The cycles by the places of their accesses.
    known: FxHashMap<Vec<(Span, Edge)>, usize>,
    proven_cheapest: bool,
}

impl<'a> Report<'a> {
    /// Starts with the cases that each remedy is there for. `rank` is least for the most telling.
    pub fn new<Case>(
        solution: &Solution<Case>,
        judge: &'a Judge,
        catalog: &mut Catalog<'_>,
        effort: Effort,
        rank: impl Fn(&Case) -> usize,
        mut evidence: impl FnMut(&Case, &mut Catalog<'_>) -> Evidence,
    ) -> Self {
        let mut entries = catalog.entries(&solution.plan);
        entries.sort_by_key(|entry| (entry.remedy.span(), entry.remedy));
        let (plan, proven_cheapest) = (solution.plan.clone(), solution.proven_cheapest);
        let mut report =
            Self { judge, plan, entries, shown: Vec::new(), known: FxHashMap::default(), proven_cheapest };
        let mut wanted = Vec::new();
        for (remedy, entry) in report.entries.iter().enumerate() {
            let needs = entry.choices.iter().filter_map(|choice| solution.needs.get(choice));
            let mut cases: Vec<usize> = needs.flatten().copied().collect();
            cases.sort_by_key(|&case| (rank(&solution.cases[case]), case));
            cases.dedup();
            wanted.extend((0..effort.cycles_shown).zip(cases).map(|(turn, case)| (turn, remedy, case)));
        }
        // Every remedy gets one case before any gets a second, in case the checker's steps run out.
        wanted.sort_unstable();
        let (mut added, mut steps) = (FxHashMap::default(), 0);
        for (_, remedy, case) in wanted {
            let shown = *added.entry(case).or_insert_with(|| {
                let evidence =
                    (steps < effort.confirming_steps).then(|| evidence(&solution.cases[case], catalog))?;
                steps += evidence.run.steps();
                (evidence.run.steps() <= LARGEST_RUN).then(|| report.add(evidence))
            });
            shown.into_iter().for_each(|shown| report.shown[shown].planned.push(remedy));
        }
        for case in &solution.hopeless {
            report.add_hopeless(evidence(case, catalog));
        }
        report
    }

    pub fn is_full(&self, limit: usize) -> bool {
        self.shown.len() >= limit
    }

    pub fn shows(&self, cycle: &Cycle) -> bool {
        self.known.contains_key(&key(cycle))
    }

    /// Adds a cycle that is not shown yet.
    pub fn list(&mut self, evidence: Evidence) {
        if !self.shows(&evidence.cycle) {
            self.add(evidence);
        }
    }

    fn add_hopeless(&mut self, evidence: Evidence) {
        let shown = self.add(evidence);
        self.shown[shown].hopeless = true;
    }

    /// Adds two accesses that race whatever the orderings are.
    pub fn add_race(&mut self, cycle: Cycle) {
        let shown = self.entry(cycle, Some(Lint::DataRace));
        self.shown[shown].hopeless = true;
    }

    fn add(&mut self, Evidence { cycle, harm, run, rule }: Evidence) -> usize {
        let index = self.entry(cycle, harm);
        self.shown[index].runs.push((run, rule));
        index
    }

    fn entry(&mut self, cycle: Cycle, harm: Option<Lint>) -> usize {
        let index = *self.known.entry(key(&cycle)).or_insert_with(|| {
            self.shown.push(Shown { cycle, harm, runs: Vec::new(), planned: Vec::new(), hopeless: false });
            self.shown.len() - 1
        });
        self.shown[index].harm = self.shown[index].harm.or(harm);
        index
    }

    pub fn finish(mut self, basis: Basis, catalog: &mut Catalog<'_>, effort: Effort) -> Analysis {
        self.shown.sort_by_cached_key(|shown| {
            (shown.harm.is_none(), shown.cycle.accesses.len(), key(&shown.cycle))
        });
        for shown in &mut self.shown {
            let axioms =
                shown.runs.iter().map(|(run, rule)| self.judge.axiom(run, *rule, &self.plan, catalog));
            shown.cycle.forbidden_by =
                axioms.collect::<Option<Vec<_>>>().and_then(|axioms| axioms.into_iter().next());
            // Should the checker ever disagree with the search, the cycle is not passed as broken.
            shown.hopeless |= shown.cycle.forbidden_by.is_none() && !shown.planned.is_empty();
        }
        let mut passing = FxHashMap::<Slot, Vec<usize>>::default();
        for (index, shown) in self.shown.iter().enumerate() {
            for slot in shown.runs.iter().flat_map(|(run, _)| run.slots()) {
                let cycles = passing.entry(slot).or_default();
                cycles.extend((cycles.last() != Some(&index)).then_some(index));
            }
        }
        let on_its_way =
            |entry: &Entry| passing.get(&catalog.anchor(entry.slot)).cloned().unwrap_or_default();
        let passing: Vec<Vec<usize>> = self.entries.iter().map(on_its_way).collect();
        let plan = self.confirm(&passing, catalog, effort);
        Analysis {
            model: self.judge.model(catalog).name().to_owned(),
            basis,
            findings: self.findings(&plan, &passing),
            cycles: self.shown.into_iter().map(|shown| shown.cycle).collect(),
            plan,
            proven_cheapest: self.proven_cheapest,
            seq_cst_cost: catalog.seq_cst_cost(),
            quiet_cycles: Count::Exactly(0),
            locations: Vec::new(),
            analysed: Vec::new(),
            skipped: Vec::new(),
            annotated: Vec::new(),
        }
    }

    /// Asks the checker what is allowed again without each remedy, or with a cheaper one in its place.
    /// `passing` holds the cycles that pass each remedy. What the steps do not reach stays unconfirmed.
    fn confirm(&self, passing: &[Vec<usize>], catalog: &mut Catalog<'_>, effort: Effort) -> Vec<Planned> {
        let steps = Cell::new(0);
        let allows = |cycle: usize, plan: &Plan, catalog: &Catalog<'_>| {
            self.shown[cycle].runs.iter().any(|(run, rule)| {
                steps.replace(steps.get() + run.steps()) < effort.confirming_steps
                    && self.judge.allows(run, *rule, plan, catalog)
            })
        };
        let mut plan: Vec<Planned> = self.entries.iter().map(unconfirmed).collect();
        // Each remedy gets to the cycles that it was planned for before any gets to the others.
        for own in [true, false] {
            for (index, entry) in self.entries.iter().enumerate() {
                let without = self.plan.without(&entry.choices);
                let breaks = passing[index].iter().copied().filter(|&cycle| {
                    let shown = &self.shown[cycle];
                    shown.cycle.forbidden_by.is_some()
                        && shown.planned.contains(&index) == own
                        && allows(cycle, &without, catalog)
                });
                plan[index].breaks.extend(breaks);
            }
        }
        for (entry, planned) in self.entries.iter().zip(&mut plan) {
            planned.breaks.sort_unstable();
            let cheaper = if effort.tries_cheaper { catalog.cheaper(entry) } else { Vec::new() };
            let is_too_weak = |other: &Entry| {
                let plan = self.plan.without(&entry.choices).with(other.choices.iter().copied());
                planned.breaks.iter().any(|&cycle| allows(cycle, &plan, catalog))
            };
            planned.too_weak = cheaper.into_iter().filter(is_too_weak).map(|other| other.label).collect();
        }
        plan
    }
}

fn unconfirmed(&Entry { remedy, ref label, cost, weight, .. }: &Entry) -> Planned {
    let (breaks, too_weak, edits) = (Vec::new(), Vec::new(), Ok(Vec::new()));
    Planned { remedy, label: label.clone(), cost, weight, breaks, too_weak, edits }
}

/// The same for one cycle wherever it starts.
fn key(cycle: &Cycle) -> Vec<(Span, Edge)> {
    let mut key: Vec<_> = cycle.accesses.iter().map(|access| (access.site.span, access.edge)).collect();
    key.sort_unstable();
    key
}
