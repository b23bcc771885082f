//! The cycles of a flow graph that a plan must break, offered to the plan search.

use rustc_hash::FxHashMap;

use super::Cycle;
use super::concurrency::Concurrency;
use super::harms::DATA_RULES;
use super::passage::{Rules, Stepper};
use super::paths::Paths;
use super::ports::{Ports, Subject};
use super::search::{self, Search, Steps, Trace};
use super::segments::{Segment, Segments};
use super::shortcuts::Shortcuts;
use super::skeleton::{Skeleton, Stop};
use super::summary::Summaries;
use super::walk::{Hop, Walk};
use crate::event::Ordering;
use crate::lint::Lint;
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
    pub(super) walk: Walk,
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
    pub(super) skeleton: &'a Skeleton<'a>,
    pub(super) concurrency: Concurrency,
    pub(super) rules: Rules,
    judge: &'a Judge,
    /// Each with the entry at which its search goes on.
    graphs: Vec<(Ports, u32)>,
    /// For the target's rules, and for those of plain data.
    pub(super) summaries: [Summaries; 2],
    /// The harms that the code as written allows.
    pub harms: Vec<Case>,
    /// Conflicting accesses that no ordering can separate.
    pub races: Vec<Cycle>,
    pub(super) steps: u64,
    pub(super) limit: Steps,
    /// Whether it has already retreated to the `SeqCst` that the text can take.
    retreated: bool,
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
        limit: Steps,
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
            subjects.iter().map(|&subject| (Ports::new(skeleton, &concurrency, subject, false), 0)).collect();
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
            retreated: false,
            relaxed,
            incomplete,
        }
    }

    /// The cost of `SeqCst` on every atomic access that communicates, which leaves no cycle. Where the
    /// code has that already, there is nothing to search for.
    pub fn ceiling(&mut self, catalog: &mut Catalog<'_>) -> Option<u64> {
        if self.rules.custom {
            return None;
        }
        let choices = self.seq_cst(catalog);
        if choices.is_empty() {
            self.graphs.clear();
            return None;
        }
        Some(catalog.cost(&catalog.given().with(choices.into_iter().map(|(choice, _)| choice))))
    }

    /// `SeqCst` for each access that communicates with less, and whether the text can take it.
    fn seq_cst(&self, catalog: &mut Catalog<'_>) -> Vec<(Choice, bool)> {
        let stops = self.graphs.iter().flat_map(|(ports, _)| ports.communicating());
        let mut slots: Vec<_> = stops.filter_map(|stop| self.skeleton.stop(stop).order).collect();
        slots.sort_unstable();
        slots.dedup();
        slots.into_iter().filter_map(|slot| catalog.seq_cst(slot)).collect()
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

    fn steps_left(&self) -> u64 {
        self.limit.total.saturating_sub(self.steps)
    }

    fn rules_for(&self, ports: &Ports) -> (Rules, usize) {
        if ports.subject == Subject::Data { (DATA_RULES, 1) } else { (self.rules, 0) }
    }

    /// The segments from each entry, and whether the steps sufficed for all entries.
    pub(super) fn segments(
        &mut self,
        ports: &Ports,
        plan: &Plan,
        catalog: &Catalog<'_>,
        steps: u64,
    ) -> (Vec<Vec<Segment>>, bool) {
        let (rules, index) = self.rules_for(ports);
        let mut paths = Paths::new(self.skeleton, &self.concurrency, Stepper { rules, plan, catalog });
        let (shortcuts, mut segments) = (Shortcuts::new(self.skeleton, ports, plan), Vec::new());
        (paths.shortcuts, paths.steps) = (Some(&shortcuts), self.skeleton.points.len() as u64 / 4);
        let mut finder = Segments::new(paths, ports, &mut self.summaries[index]);
        while segments.len() < ports.entries.len() && finder.paths.steps < steps {
            segments.push(finder.from(segments.len() as u32));
        }
        self.steps += finder.paths.steps;
        let whole = ports.connected && segments.len() == ports.entries.len();
        segments.resize(ports.entries.len(), Vec::new());
        (segments, whole)
    }

    /// The paths of the first cycles: at least one, and as many as a share of the steps allows.
    pub(super) fn walks(
        &mut self,
        ports: &Ports,
        traces: &[Trace],
        plan: &Plan,
        catalog: &Catalog<'_>,
    ) -> Vec<Walk> {
        let rules = self.rules_for(ports).0;
        let mut paths = Paths::new(self.skeleton, &self.concurrency, Stepper { rules, plan, catalog });
        let mut walks = Vec::new();
        for trace in traces {
            let hop = |(segment, link): &(Segment, _)| Hop {
                entry: ports.entries[segment.entry as usize].end,
                path: segment.recover(ports, &mut paths),
                link: *link,
            };
            walks.push(Walk { rules, hops: trace.iter().map(hop).collect() });
            if paths.steps > self.limit.round.max(self.steps_left() / 8) {
                break;
            }
        }
        self.steps += paths.steps;
        walks
    }

    pub(super) fn case(&self, walk: Walk, lint: Option<Lint>, catalog: &mut Catalog<'_>) -> Case {
        let lint = lint.or(walk.is_about_data().then_some(Lint::UnsynchronizedData));
        let mut case = Case { walk, lint, run: None };
        if case.walk.rules.custom {
            case.run = Some(self.evidence(&case, &Plan::default(), catalog).0);
        }
        case
    }

    fn unbroken_cycles(
        &mut self,
        (ports, resume): &mut (Ports, u32),
        plan: &Plan,
        catalog: &mut Catalog<'_>,
    ) -> Vec<Case> {
        let (rules, index) = self.rules_for(ports);
        // Where the steps do not reach every entry, some are left for finding cycles to show.
        let (segments, whole) = self.segments(ports, plan, catalog, self.steps_left() / 2);
        let total = if rules.custom { self.limit.round } else { self.steps_left() };
        let limit = Steps { total, ..self.limit };
        let mut search = Search::new(ports, &segments, rules, &mut self.summaries[index], limit);
        search.relaxed = self.relaxed;
        let (mut traces, all) = if rules.custom {
            search.list(CUSTOM_CYCLES)
        } else {
            (search.unbroken(self.skeleton, resume), true)
        };
        (self.steps, self.relaxed, self.incomplete) = (self.steps + search.steps, search.relaxed, !all);
        if rules.custom {
            self.keep_allowed(ports, &mut traces, plan, catalog);
        }
        search::keep_telling(self.skeleton, &mut traces);
        let walks = self.walks(ports, &traces, plan, catalog);
        if !whole {
            self.steps = self.steps.max(self.limit.total);
        }
        walks.into_iter().map(|walk| self.case(walk, None, catalog)).collect()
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
        let mut graphs = std::mem::take(&mut self.graphs);
        for graph in &mut graphs {
            cases.extend(self.unbroken_cycles(graph, plan, catalog));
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
        self.steps += case.run.as_ref().map_or(0, Run::steps);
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

    fn is_spent(&self) -> bool {
        self.steps >= self.limit.total && !self.graphs.is_empty()
    }

    /// The accesses that the text cannot make `SeqCst` get a further search, which may find fences for them.
    fn retreat(&mut self, catalog: &mut Catalog<'_>) -> Vec<Choice> {
        let mut choices = self.seq_cst(catalog);
        // Under another model `SeqCst` may not be enough.
        self.incomplete |= self.rules.custom;
        if std::mem::replace(&mut self.retreated, true) || choices.iter().all(|&(_, expressible)| expressible)
        {
            self.graphs.clear();
        } else {
            choices.retain(|&(_, expressible)| expressible);
            self.limit.total = self.steps + self.limit.total / 2;
        }
        choices.into_iter().map(|(choice, _)| choice).collect()
    }
}
