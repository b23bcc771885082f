//! Old code: threads that share plain or `volatile` variables.
//!
//! To the compiler that is a data race. Such variables are planned for as relaxed atomics, and each
//! access to them gets a remedy of no cost that makes it one.

use std::cell::LazyCell;
use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use super::code::{Code, FunctionId, Op, Operand};
use super::library::Library;
use super::lower::{Lowered, OldStyle, lower};
use crate::analysis::{Analysis, Cycle, CycleAccess, Edge, Finding, Lint, Planned};
use crate::event::{Ordering, Site};
use crate::flow::{Access, AccessKind, LocationId, NodeId, Program, Step};
use crate::remedy::Remedy;
use crate::source::Span;
use crate::{cycle, harm};

/// The flow graph, in which the accesses that race are relaxed.
#[derive(Debug)]
pub struct Graph {
    pub program: Program,
    pub shared_locals: FxHashSet<(FunctionId, u32)>,
    /// The plain and volatile accesses that are taken as relaxed.
    pub racy: FxHashSet<Span>,
    races: Vec<Race>,
}

/// One variable that is raced on.
#[derive(Debug)]
struct Race {
    pair: [NodeId; 2],
    accesses: Vec<Span>,
}

impl Graph {
    pub fn new(code: &Code) -> Self {
        let Lowered { program, old_style, shared_locals } = lower(code);
        let mut graph = Self { program, shared_locals, racy: FxHashSet::default(), races: Vec::new() };
        // Volatile flags come first: once they are atomic, they may hand the plain data over.
        let volatile: Vec<_> =
            old_style.iter().filter(|(_, style)| *style == OldStyle::Volatile).map(|it| it.0).collect();
        let plain: Vec<_> =
            old_style.iter().filter(|(_, style)| *style == OldStyle::Plain).map(|it| it.0).collect();
        let can_be_atomic = old_style.iter().map(|it| it.0).collect();
        let waiting = waiting_loads(code);
        let waits = [&volatile, &plain].map(|nodes| graph.waits(nodes, &waiting));
        // C's types do not say what a library shares between threads, but a loop that waits does.
        let is_old_code = !graph.program.open || waits.iter().any(|waits| !waits.is_empty());
        for (nodes, waits) in [&volatile, &plain].into_iter().zip(waits) {
            if is_old_code && !nodes.is_empty() {
                graph.find_races(nodes, waits, &can_be_atomic);
            }
            graph.racy.extend(graph.races.iter().flat_map(|race| &race.accesses));
            graph
                .racy
                .extend(volatile.iter().filter_map(|&node| Some(graph.program.access(node)?.site.span)));
            graph.relax(&old_style);
        }
        graph.program.analysed.extend(graph.races.iter().flat_map(|race| &race.accesses));
        graph.program.analysed.sort();
        graph.program.analysed.dedup();
        graph
    }

    /// Makes those of these accesses relaxed that are known to race.
    fn relax(&mut self, old_style: &[(NodeId, OldStyle)]) {
        for &(node, _) in old_style {
            if let Step::Access(access) = &mut self.program.nodes[node.0 as usize].step
                && self.racy.contains(&access.site.span)
            {
                (access.ordering, access.site.ordering) = (Ordering::Relaxed, Some(access.site.span));
            }
        }
    }

    /// Each of the reads that waits for a write of another thread, with such a write.
    fn waits(&self, reads: &[NodeId], waiting: &FxHashSet<Span>) -> Vec<[NodeId; 2]> {
        let program = &self.program;
        let concurrent = LazyCell::new(|| cycle::concurrent(program));
        let pair = |&read: &NodeId| {
            let waited = program.access(read).filter(|it| it.steers && waiting.contains(&it.site.span))?;
            let own = program.node(read).thread;
            let (write, _) = program.accesses().find(|&(node, it)| {
                let is_other = program.node(node).thread != own || program.thread(own).many;
                let writes = matches!(it.kind, AccessKind::Store | AccessKind::Update);
                is_other
                    && writes
                    && program.may_overlap(it.location, waited.location)
                    && concurrent(read, node)
            })?;
            Some([read, write])
        };
        reads.iter().filter_map(pair).collect()
    }

    /// Adds a race for each variable on which one of these accesses races.
    fn find_races(&mut self, nodes: &[NodeId], waits: Vec<[NodeId; 2]>, can_be_atomic: &FxHashSet<NodeId>) {
        let program = &self.program;
        let is_candidate: FxHashSet<_> = nodes.iter().collect();
        let located = |pair: [NodeId; 2]| Some((program.access(pair[0])?.location, pair));
        let mut pairs: BTreeMap<LocationId, _> = waits.into_iter().rev().filter_map(located).collect();
        for harm in harm::races(program) {
            let [Some(&a), Some(&b)] = harm.paths.each_ref().map(|path| path.first()) else { continue };
            // Where the other is a copy or a call, no edit removes the race.
            for pair in [[a, b], [b, a]].into_iter().filter(|&[own, other]| {
                is_candidate.contains(&own)
                    && (can_be_atomic.contains(&other)
                        || program.access(other).is_some_and(Access::is_atomic))
            }) {
                pairs.extend(located(pair).filter(|(location, _)| !pairs.contains_key(location)));
            }
        }
        let mut taken = FxHashSet::default();
        for (location, pair) in pairs {
            let touches = |node: &NodeId| {
                program.access(*node).is_some_and(|it| program.may_overlap(it.location, location))
            };
            let on_it: Vec<_> = nodes.iter().copied().filter(touches).collect();

            let mut accesses: Vec<_> = on_it
                .iter()
                .filter_map(|&node| Some(program.access(node)?.site.span))
                .filter(|&span| taken.insert(span))
                .collect();
            accesses.sort();
            self.races.extend((!accesses.is_empty()).then_some(Race { pair, accesses }));
        }
    }

    pub fn has_races(&self) -> bool {
        !self.races.is_empty()
    }

    /// Adds a finding for each variable that is raced on, with the remedies that make it atomic.
    pub fn report_races(&self, analysis: &mut Analysis, strict: bool) {
        if self.program.open && !strict {
            analysis.findings.retain(|finding| finding.lint != Lint::DataRace);
        }
        for race in &self.races {
            let remedies =
                race.accesses.iter().map(|&span| atomic_remedy(&mut analysis.plan, span)).collect();
            let cycle = self.cycle(race.pair);
            let span = cycle.accesses[0].site.span;
            analysis.findings.push(Finding {
                related: None,
                lint: Lint::DataRace,
                span,
                cycles: vec![analysis.cycles.len()],
                remedies,
            });
            analysis.cycles.push(cycle);
        }
        analysis.findings.sort_by_key(|finding| finding.span);
    }

    fn cycle(&self, pair: [NodeId; 2]) -> Cycle {
        let program = &self.program;
        let accesses = pair.iter().enumerate().filter_map(|(thread, &node)| {
            let access = program.access(node)?;
            let is_racy = self.racy.contains(&access.site.span);
            Some(CycleAccess {
                thread,
                kind: access.kind,
                location: program.location(access.location).name.clone(),
                ordering: if is_racy { Ordering::Plain } else { access.ordering },
                site: access.site,
                value: None,
                edge: if access.kind.writes() { Edge::Co } else { Edge::Fr },
            })
        });
        let threads = pair.map(|node| program.thread(program.node(node).thread).name.clone()).to_vec();
        Cycle { name: "race".into(), accesses: accesses.collect(), threads, forbidden_by: None }
    }
}

/// The index of the remedy that makes this access atomic, which is added unless the plan orders it anyway.
fn atomic_remedy(plan: &mut Vec<Planned>, span: Span) -> usize {
    let site = Site { span, ordering: Some(span) };
    let known = plan
        .iter()
        .position(|it| matches!(it.remedy, Remedy::Order { site: ordered, .. } if ordered == site));
    known.unwrap_or_else(|| {
        plan.push(Planned {
            remedy: Remedy::Order { site, ordering: Ordering::Relaxed },
            label: "Relaxed".into(),
            cost: 0,
            weight: 1,
            breaks: Vec::new(),
            too_weak: Vec::new(),
            edits: Ok(Vec::new()),
        });
        plan.len() - 1
    })
}

/// The loads in loops that make no progress of their own, and so wait for another thread.
fn waiting_loads(code: &Code) -> FxHashSet<Span> {
    let mut loads = FxHashSet::default();
    for (.., body) in code.defined() {
        for (head, op) in body.ops.iter().enumerate().skip(1) {
            let (&Op::Label(label), true) = (op, body.depth[head] > body.depth[head - 1]) else { continue };
            let length = body.depth[head..].iter().take_while(|&&depth| depth >= body.depth[head]).count();
            let ops = &body.ops[head..head + length];
            let is_idle = |op: &Op| match op {
                Op::Copy { to, .. } => !body.live[label as usize].contains(to),
                Op::Call(call) => {
                    matches!(call.callee, Operand::Function(id) if matches!(code.function(id).library, Some(Library::Nothing | Library::Print)))
                }
                _ => !matches!(
                    op,
                    Op::Store { .. } | Op::Update { .. } | Op::CompareExchange(_) | Op::Unsupported(_)
                ),
            };
            if ops.iter().all(is_idle) {
                loads.extend(ops.iter().filter_map(Op::access).map(|access| access.span));
            }
        }
    }
    loads
}
