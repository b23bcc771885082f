//! The cycles of a flow graph that a plan must break, offered to the plan search.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Harm;
use super::concurrency::Concurrency;
use super::harms::{self, DATA_RULES};
use super::passage::{Rules, Stepper};
use super::ports::{Ports, Subject};
use super::search::{self, Search, Trace};
use super::segments::{Paths, Segment};
use super::skeleton::{Skeleton, Stop};
use super::summary::Summaries;
use super::walk::{Hop, Walk};
use crate::analysis::{Count, Cycle, Lint};
use crate::event::Ordering;
use crate::plan::{Catalog, Choice, Judge, Oracle, Plan, Rule, Run};
use crate::target::{Operation, Target};

/// How many cycles a model without summaries is asked about in one round.
const CUSTOM_CYCLES: usize = 20_000;

/// Which cycles count, besides those with evidence of harm.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scope {
    Harms,
    /// Critical cycles of atomic accesses, except through counters.
    Steering,
    /// All critical cycles, and every chain that could protect plain data.
    Strict,
}

#[derive(Clone)]
pub(crate) struct Case {
    walk: Walk,
    /// The harm's lint, where there is evidence of one.
    pub lint: Option<Lint>,
    /// Under a model without summaries, what the checker is asked about.
    run: Option<Run>,
}

impl Case {
    /// Least for the most telling: one that does harm, over few threads and short paths.
    pub fn rank(&self) -> usize {
        let length: usize = self.walk.hops.iter().map(|hop| hop.path.len()).sum();
        usize::from(self.lint.is_none()) << 24 | self.walk.hops.len().min(255) << 16 | length.min(0xffff)
    }
}

pub(crate) struct Cycles<'a> {
    skeleton: &'a Skeleton<'a>,
    concurrency: Concurrency,
    rules: Rules,
    judge: &'a Judge,
    graphs: Vec<Ports>,
    /// For the target's rules, and for those of plain data.
    summaries: [Summaries; 2],
    /// The harms that the code as written allows.
    pub harms: Vec<Case>,
    /// Conflicting accesses that no ordering can separate.
    pub races: Vec<Cycle>,
    steps: u64,
    /// For the exact search of one round.
    limit: u64,
    /// Whether cycles that are not critical had to be broken too.
    pub relaxed: bool,
    /// Whether there were too many cycles to ask a model without summaries about them all.
    pub incomplete: bool,
}

impl<'a> Cycles<'a> {
    pub fn new(
        skeleton: &'a Skeleton<'a>,
        target: Target,
        judge: &'a Judge,
        porting: bool,
        scope: Scope,
        limit: u64,
    ) -> Self {
        let rules = Rules { target, custom: judge.custom.is_some(), porting };
        let concurrency = Concurrency::new(skeleton.program);
        let subjects: &[Subject] = match scope {
            Scope::Harms => &[],
            Scope::Steering => &[Subject::Atomics { counters: false }],
            Scope::Strict if skeleton.program.accesses().all(|(_, access)| access.is_atomic()) => {
                &[Subject::Atomics { counters: true }]
            }
            Scope::Strict => &[Subject::Data, Subject::Atomics { counters: true }],
        };
        let graphs =
            subjects.iter().map(|&subject| Ports::new(skeleton, &concurrency, subject, false)).collect();
        let summaries = [Summaries::new(rules), Summaries::new(DATA_RULES)];
        let (harms, races, relaxed, incomplete) = Default::default();
        Self {
            skeleton,
            concurrency,
            rules,
            judge,
            graphs,
            summaries,
            harms,
            races,
            steps: 0,
            limit,
            relaxed,
            incomplete,
        }
    }

    pub fn add_harms(&mut self, harms: &[Harm], catalog: &mut Catalog<'_>) {
        let given = catalog.given().clone();
        for harm in harms {
            let Some(walk) = harms::walk(harm, self.skeleton, self.rules) else { continue };
            if harm.lint == Lint::DataRace {
                self.races.push(Cycle { name: "race".to_owned(), ..walk.describe(self.skeleton) });
                continue;
            }
            let case = self.case(walk, Some(harm.lint), catalog);
            if self.allows(&case, &given, catalog) {
                self.harms.push(case);
            }
        }
    }

    pub fn describe(&self, case: &Case) -> Cycle {
        case.walk.describe(self.skeleton)
    }

    /// What the checker needs in order to judge the case under this plan or a part of it.
    pub fn evidence(&self, case: &Case, plan: &Plan, catalog: &mut Catalog<'_>) -> (Run, Rule) {
        let stepper = Stepper { rules: case.walk.rules, plan, catalog };
        let orders = |stop: &Stop| {
            stop.written != Ordering::Plain
                && case.walk.rules.target.is_hardware()
                && (self.rules.custom
                    || stop.operation == Operation::Update
                    || stepper.view(stop).ordering != Ordering::Relaxed
                    || stop.load.is_some_and(|load| plan.uses(load))
                    || case.walk.hops.iter().any(|hop| is_dependent(stop, hop, self.skeleton, &stepper)))
        };
        let (witness, rule) = case.walk.witness(self.skeleton, &orders);
        (Run::new(witness, catalog), rule)
    }

    /// The distinct cycles of atomic accesses that a plan allows, shortest first, up to a number.
    pub fn list(
        &mut self,
        plan: &Plan,
        catalog: &mut Catalog<'_>,
        counters: bool,
        wanted: usize,
    ) -> Vec<Case> {
        let ports = Ports::new(self.skeleton, &self.concurrency, Subject::Atomics { counters }, true);
        let (traces, _) = self.traces(&ports, plan, catalog, wanted, self.limit);
        let walks = self.walks(&ports, &traces, plan, catalog);
        let mut cases: Vec<Case> = walks.into_iter().map(|walk| self.case(walk, None, catalog)).collect();
        cases.retain(|case| self.allows(case, plan, catalog));
        cases
    }

    /// How many cycles of atomic accesses a plan allows, as far as a few steps can tell.
    pub fn count(&mut self, plan: &Plan, catalog: &Catalog<'_>, most: usize, steps: u64) -> Count {
        if self.rules.custom {
            return Count::AtLeast(0);
        }
        let by_site = self.skeleton.program.analysed.len() <= most;
        let ports =
            Ports::new(self.skeleton, &self.concurrency, Subject::Atomics { counters: true }, by_site);
        match self.traces(&ports, plan, catalog, most, steps) {
            (traces, true) if by_site => Count::Exactly(traces.len()),
            (traces, true) if traces.is_empty() => Count::Exactly(0),
            (traces, _) => Count::AtLeast(traces.len()),
        }
    }

    /// Distinct cycles, and whether these are all.
    fn traces(
        &mut self,
        ports: &Ports,
        plan: &Plan,
        catalog: &Catalog<'_>,
        wanted: usize,
        steps: u64,
    ) -> (Vec<Trace>, bool) {
        let (segments, whole) = self.segments(ports, plan, catalog, steps);
        // One cycle of the source may stand at several places of the graph.
        let (mut traces, all) = Search::new(ports, &segments, self.rules, &mut self.summaries[0], steps)
            .list(wanted.saturating_mul(4));
        let mut seen = FxHashSet::default();
        traces.retain(|trace| {
            let name = |stop| {
                (self.skeleton.stop(stop).site.map(|site| site.span), self.skeleton.stop(stop).operation)
            };
            let mut hops: Vec<_> = trace
                .iter()
                .map(|(segment, link)| (name(segment.from), name(segment.to), *link as u8))
                .collect();
            hops.sort_unstable();
            seen.insert(hops)
        });
        let fits = traces.len() <= wanted;
        traces.truncate(wanted);
        (traces, whole && all && fits)
    }

    fn rules_for(&self, ports: &Ports) -> (Rules, usize) {
        if ports.subject == Subject::Data { (DATA_RULES, 1) } else { (self.rules, 0) }
    }

    /// The segments from each entry, and whether the steps sufficed for all entries.
    fn segments(
        &mut self,
        ports: &Ports,
        plan: &Plan,
        catalog: &Catalog<'_>,
        steps: u64,
    ) -> (Vec<Vec<Segment>>, bool) {
        let (rules, index) = self.rules_for(ports);
        let mut paths = Paths::new(self.skeleton, &self.concurrency, Stepper { rules, plan, catalog });
        let mut segments = Vec::new();
        while segments.len() < ports.entries.len() && paths.steps < steps {
            segments.push(paths.segments(ports, segments.len() as u32, &mut self.summaries[index]));
        }
        self.steps += paths.steps;
        let whole = segments.len() == ports.entries.len();
        segments.resize(ports.entries.len(), Vec::new());
        (segments, whole)
    }

    fn walks(&mut self, ports: &Ports, traces: &[Trace], plan: &Plan, catalog: &Catalog<'_>) -> Vec<Walk> {
        let rules = self.rules_for(ports).0;
        let mut paths = Paths::new(self.skeleton, &self.concurrency, Stepper { rules, plan, catalog });
        let mut hop = |(segment, link): &(Segment, _)| Hop {
            entry: ports.entries[segment.entry as usize].end,
            path: paths.recover(ports, segment),
            link: *link,
        };
        let walks =
            traces.iter().map(|trace| Walk { rules, hops: trace.iter().map(&mut hop).collect() }).collect();
        self.steps += paths.steps;
        walks
    }

    fn case(&self, walk: Walk, lint: Option<Lint>, catalog: &mut Catalog<'_>) -> Case {
        let lint = lint.or(walk.is_about_data().then_some(Lint::UnsynchronizedData));
        let mut case = Case { walk, lint, run: None };
        if case.walk.rules.custom {
            case.run = Some(self.evidence(&case, &Plan::default(), catalog).0);
        }
        case
    }

    /// For each harm, paths between its accesses that the plan leaves too weak.
    fn unbroken_harms(&mut self, plan: &Plan, catalog: &mut Catalog<'_>) -> Vec<Case> {
        let (mut unbroken, mut covered) = (Vec::new(), Vec::new());
        for case in self.harms.clone() {
            // Where the accesses alone are ordered enough, no path between them can undo that.
            let mut bare = case.walk.clone();
            bare.hops.iter_mut().for_each(|hop| drop(hop.path.drain(1..hop.path.len().max(2) - 1)));
            let bare = self.case(bare, None, catalog);
            if self.allows(&case, plan, catalog) {
                unbroken.push(case);
            } else if self.allows(&bare, plan, catalog) {
                covered.push(case);
            }
        }
        for case in covered.into_iter().filter(|_| unbroken.is_empty()).collect::<Vec<_>>() {
            let mut paths = Paths::new(
                self.skeleton,
                &self.concurrency,
                Stepper { rules: case.walk.rules, plan, catalog },
            );
            let [first, second] =
                [0, 1].map(|side| harms::alternatives(&case.walk.hops[side], self.skeleton, &mut paths));
            self.steps += paths.steps;
            for hops in
                first.iter().flat_map(|first| second.iter().map(|second| vec![first.clone(), second.clone()]))
            {
                let other = self.case(Walk { rules: case.walk.rules, hops }, case.lint, catalog);
                if self.allows(&other, plan, catalog) {
                    unbroken.push(other);
                }
            }
        }
        unbroken
    }

    fn unbroken_cycles(&mut self, ports: &Ports, plan: &Plan, catalog: &mut Catalog<'_>) -> Vec<Case> {
        let (rules, index) = self.rules_for(ports);
        let (segments, _) = self.segments(ports, plan, catalog, u64::MAX);
        let mut search = Search::new(ports, &segments, rules, &mut self.summaries[index], self.limit);
        search.relaxed = self.relaxed;
        let (mut traces, all) =
            if rules.custom { search.list(CUSTOM_CYCLES) } else { (search.unbroken(), true) };
        (self.steps, self.relaxed, self.incomplete) = (self.steps + search.steps, search.relaxed, !all);
        if rules.custom {
            self.keep_allowed(ports, &mut traces, plan, catalog);
        }
        // Short paths have few remedies, which often serve the longer ones too. So a round takes the
        // shortest cycles, until each access has been the first or last of one.
        traces.sort_by_key(|trace| (trace.len(), trace[0].0.length, search::length(trace)));
        let mut seen = FxHashSet::default();
        traces.retain(|trace| {
            let name = |stop| (self.skeleton.stop(stop).order, self.skeleton.stop(stop).cell);
            let ends =
                trace.iter().flat_map(|(segment, _)| [(true, name(segment.from)), (false, name(segment.to))]);
            ends.fold(false, |new, end| seen.insert(end) | new)
        });
        self.walks(ports, &traces, plan, catalog)
            .into_iter()
            .map(|walk| self.case(walk, None, catalog))
            .collect()
    }

    /// Asks the checker about each shape of cycle once.
    fn keep_allowed(
        &mut self,
        ports: &Ports,
        traces: &mut Vec<Trace>,
        plan: &Plan,
        catalog: &mut Catalog<'_>,
    ) {
        let mut verdicts = FxHashMap::default();
        traces.retain(|trace| {
            let ends = |segment: &Segment| {
                (ports.entries[segment.entry as usize].end, ports.exits[segment.exit as usize].end)
            };
            let shape: Vec<_> = trace.iter().map(|(segment, _)| (ends(segment), segment.strength)).collect();
            *verdicts.entry(shape).or_insert_with(|| {
                let walks = self.walks(ports, std::slice::from_ref(trace), plan, catalog);
                walks.into_iter().any(|walk| {
                    let case = self.case(walk, None, catalog);
                    self.allows(&case, plan, catalog)
                })
            })
        });
    }
}

fn is_dependent(stop: &Stop, hop: &Hop, skeleton: &Skeleton<'_>, stepper: &Stepper<'_>) -> bool {
    let ends = hop.ends(skeleton)[0].load.zip(stop.site);
    ends.is_some_and(|(load, site)| stepper.catalog.dependents(stepper.plan, load).contains(&site.span))
}

impl Oracle for Cycles<'_> {
    type Case = Case;

    fn unbroken(&mut self, plan: &Plan, catalog: &mut Catalog<'_>) -> Vec<Case> {
        let mut cases = self.unbroken_harms(plan, catalog);
        let graphs = std::mem::take(&mut self.graphs);
        for ports in &graphs {
            cases.extend(self.unbroken_cycles(ports, plan, catalog));
        }
        self.graphs = graphs;
        cases
    }

    fn give_up(&mut self, case: &Case) -> bool {
        let known = self.harms.len();
        self.harms.retain(|harm| harm.walk.hops.iter().zip(&case.walk.hops).any(|(a, b)| a.path != b.path));
        self.harms.len() < known
    }

    fn allows(&mut self, case: &Case, plan: &Plan, catalog: &Catalog<'_>) -> bool {
        self.steps += case.walk.hops.iter().map(|hop| hop.path.len() as u64).sum::<u64>();
        let summaries = &mut self.summaries[usize::from(case.walk.rules != self.rules)];
        case.walk.allowed(self.skeleton, plan, catalog, summaries)
            && case.run.as_ref().is_none_or(|run| self.judge.allows(run, Rule::Forbid, plan, catalog))
    }

    fn candidates(&self, case: &Case, catalog: &mut Catalog<'_>) -> Vec<Choice> {
        case.walk.candidates(self.skeleton, catalog)
    }

    fn steps(&self) -> u64 {
        self.steps
    }
}
