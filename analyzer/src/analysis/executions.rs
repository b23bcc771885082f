//! The bad executions of a whole program, offered to the plan search.

use std::collections::VecDeque;
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Lint;
use super::describe::{self, Names};
use super::report::Evidence;
use crate::event::{Event, Fence, Kind, Ordering};
use crate::execution::Execution;
use crate::model::{self, Model};
use crate::plan::{Catalog, Choice, Judge, Level, Oracle, Plan, Rule, Run};
use crate::relation::Relation;
use crate::remedy::Witness;
use crate::source::Span;
use crate::target::Target;

/// How many cases one round learns from.
const PER_ROUND: usize = 8;

#[derive(Clone)]
pub(super) struct Case {
    run: Rc<Run>,
    rule: Rule,
    /// The two events that race.
    race: Option<(usize, usize)>,
    /// How many events lie on its cycles. With few, the one that is shown is the one that matters.
    pub size: usize,
}

/// What makes an execution bad.
#[derive(Clone, Copy)]
pub(super) struct Standard<'a> {
    pub level: Level,
    /// Only what x86 forbids counts.
    pub porting: bool,
    /// Counters, and accesses that are meant to race.
    pub exempt: &'a FxHashSet<Span>,
}

pub(super) struct Executions<'a> {
    judge: &'a Judge,
    standard: Standard<'a>,
    pool: VecDeque<Case>,
    /// The latest plan, and how many cases at the end of the pool it is known to forbid.
    forbidden: (Plan, usize),
    /// Races that no plan removes, each pair of places once.
    pub races: Vec<Case>,
    steps: u64,
}

impl<'a> Executions<'a> {
    pub fn new(judge: &'a Judge, standard: Standard<'a>) -> Self {
        Self {
            judge,
            standard,
            pool: VecDeque::new(),
            forbidden: Default::default(),
            races: Vec::new(),
            steps: 0,
        }
    }

    pub fn add(&mut self, witnesses: Vec<Witness>, catalog: &mut Catalog<'_>) {
        // Every run gets its slots before any is priced, since a price depends on all of a slot's uses.
        let mut cases: Vec<Case> =
            witnesses.into_iter().flat_map(|witness| self.cases(witness, catalog)).collect();
        cases.sort_by_key(|case| case.size);
        self.forbidden.1 = 0;
        let mut hopeless: FxHashSet<_> = self.races.iter().map(Case::racing_sites).collect();
        for case in cases.iter().filter(|case| case.race.is_some()) {
            if !hopeless.contains(&case.racing_sites()) {
                let strongest = catalog.given().clone().with(self.candidates(case, catalog));
                if self.allows(case, &strongest, catalog) {
                    hopeless.insert(case.racing_sites());
                    self.races.push(case.clone());
                }
            }
        }
        // Where two accesses can race in any case, ordering them in some executions mends nothing.
        self.pool.extend(
            cases.into_iter().filter(|case| case.race.is_none() || !hopeless.contains(&case.racing_sites())),
        );
    }

    #[cfg(feature = "litmus")]
    pub fn pool(&self) -> impl Iterator<Item = &Case> {
        self.pool.iter()
    }

    fn cases(&self, witness: Witness, catalog: &mut Catalog<'_>) -> Vec<Case> {
        let witness =
            if self.standard.level == Level::Source { without_private_data(witness) } else { witness };
        let x = &witness.execution;
        let order = self.order(x).plus();
        let size = (0..x.events.len()).filter(|&event| order.contains(event, event)).count();
        let must_go = size > 0 && !(self.standard.porting && x86_allows(x, self.standard.level));
        let mut cases: Vec<_> = must_go.then_some((Rule::Forbid, None)).into_iter().collect();
        cases.extend(self.racing_pairs(x).into_iter().map(|(a, b)| (Rule::race(x, a, b), Some((a, b)))));
        if cases.is_empty() {
            return Vec::new();
        }
        let run = Rc::new(Run::new(witness, catalog));
        cases.into_iter().map(|(rule, race)| Case { run: Rc::clone(&run), rule, race, size }).collect()
    }

    fn is_exempt(&self, event: &Event) -> bool {
        event.site.is_some_and(|site| self.standard.exempt.contains(&site.span))
    }

    /// `po | com`. Plain accesses add nothing to it unless they race, which is a fault of its own.
    fn order(&self, x: &Execution) -> Relation {
        let plain = |event: &Event| self.standard.level == Level::Source && event.ordering == Ordering::Plain;
        let counted = x.select(|event| !plain(event) && !self.is_exempt(event)) & x.accesses();
        &counted >> (x.po() | &x.rf | &x.co | x.fr()) >> &counted
    }

    /// The accesses that race, each pair of places once.
    fn racing_pairs(&self, x: &Execution) -> Vec<(usize, usize)> {
        let plain =
            x.select(|event| event.ordering == Ordering::Plain && event.thread.is_some()) & x.accesses();
        if self.standard.level == Level::Machine || plain.is_empty() {
            return Vec::new();
        }
        let Some(order) = model::C11.happens_before(x) else { return Vec::new() };
        let mut seen = FxHashSet::default();
        let races = |&(a, b): &(usize, usize)| {
            let pair = [&x.events[a], &x.events[b]];
            a < b
                && (plain.contains(a) || plain.contains(b))
                && pair.iter().any(|event| event.kind == Kind::Write)
                && pair.iter().all(|event| {
                    event.thread.is_some() && !(event.ordering == Ordering::Plain && self.is_exempt(event))
                })
                && !order.contains(a, b)
                && !order.contains(b, a)
                && seen.insert(pair.map(|event| event.site))
        };
        x.same_location().pairs().filter(races).collect()
    }

    pub fn evidence(&self, case: &Case, names: &dyn Names) -> Evidence {
        let x = &case.run.execution;
        let cycle = match case.race {
            Some(pair) => describe::race(x, pair, true, names),
            None => describe::critical_cycle(x, &self.order(x), names),
        };
        Evidence {
            cycle,
            harm: case.race.map(|_| Lint::UnsynchronizedData),
            run: Run::clone(&case.run),
            rule: case.rule,
        }
    }
}

impl Case {
    fn racing_sites(&self) -> [Option<Span>; 2] {
        let (a, b) = self.race.unwrap_or_default();
        let mut sites = [a, b].map(|event| self.run.execution.events[event].site.map(|site| site.span));
        sites.sort_unstable();
        sites
    }

    pub fn describe_race(&self, names: &dyn Names) -> Option<super::Cycle> {
        Some(describe::race(&self.run.execution, self.race?, false, names))
    }
}

impl Oracle for Executions<'_> {
    type Case = Case;

    fn unbroken(&mut self, plan: &Plan, catalog: &mut Catalog<'_>) -> Vec<Case> {
        let mut unbroken = Vec::new();
        let mut forbidden = if plan.includes(&self.forbidden.0) { self.forbidden.1 } else { 0 };
        while forbidden < self.pool.len() {
            let Some(case) = self.pool.pop_front() else { break };
            if self.allows(&case, plan, catalog) {
                unbroken.push(case);
            } else {
                self.pool.push_back(case);
                forbidden += 1;
            }
            if unbroken.len() == PER_ROUND {
                break;
            }
        }
        self.forbidden = (plan.clone(), forbidden);
        unbroken
    }

    fn put_back(&mut self, case: Case) {
        self.pool.push_front(case);
    }

    fn give_up(&mut self, _case: &Case) -> bool {
        true
    }

    fn allows(&mut self, case: &Case, plan: &Plan, catalog: &Catalog<'_>) -> bool {
        self.steps += case.run.steps();
        self.judge.allows(&case.run, case.rule, plan, catalog)
    }

    fn candidates(&self, case: &Case, catalog: &mut Catalog<'_>) -> Vec<Choice> {
        case.run.candidates(catalog, case.race.is_some())
    }

    fn steps(&self) -> u64 {
        self.steps
    }
}

/// Whether x86 allows the execution. Another processor's full fences and updates count as x86's.
fn x86_allows(execution: &Execution, level: Level) -> bool {
    let mut execution = execution.clone();
    let updates = execution.rmw.domain() | execution.rmw.range();
    for (index, event) in execution.events.iter_mut().enumerate() {
        event.marks.atomic |= updates.contains(index);
        if Target::ALL.iter().any(|target| event.kind == Kind::Fence(target.full_fence())) {
            event.kind = Kind::Fence(Fence::Mfence);
        }
    }
    if level == Level::Source { Target::X86.allows(&execution) } else { model::X86_TSO.allows(&execution) }
}

/// Drops the plain accesses that conflict with none, which are most of a real program's events.
fn without_private_data(witness: Witness) -> Witness {
    #[derive(Default)]
    struct Usage {
        thread: Option<u16>,
        shared: bool,
        written: bool,
        atomic: bool,
    }
    let Witness { execution, places } = witness;
    let mut usages = FxHashMap::<u32, Usage>::default();
    for event in execution.events.iter().filter(|event| event.kind.is_access() && event.thread.is_some()) {
        let usage = usages.entry(event.location).or_default();
        usage.shared |= usage.thread.is_some() && usage.thread != event.thread;
        usage.thread = event.thread;
        usage.written |= event.kind == Kind::Write;
        usage.atomic |= event.ordering != Ordering::Plain;
    }
    let (mut events, mut kept_places, mut moved) = (Vec::new(), Vec::new(), Vec::new());
    let mut passed = FxHashMap::<Option<u16>, Vec<_>>::default();
    for (index, event) in execution.events.iter().enumerate() {
        let passed = passed.entry(event.thread).or_default();
        passed.extend(places.get(index).into_iter().flatten());
        let usage = usages.get(&event.location);
        let keep = !event.kind.is_access()
            || usage.is_some_and(|usage| usage.atomic || (usage.shared && usage.written));
        moved.push(keep.then_some(events.len()));
        if keep {
            events.push(*event);
            passed.sort_unstable();
            passed.dedup();
            kept_places.push(std::mem::take(passed));
        }
    }
    Witness { execution: execution.renumbered(events, |old| moved[old]), places: kept_places }
}
