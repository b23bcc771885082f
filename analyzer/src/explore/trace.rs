//! A bad execution, in the form in which it is shown.

use std::collections::VecDeque;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::consistency::Scratch;
use super::graph::{Kind, Source, Status};
use super::node::{Op, ValueId};
use super::program::{Allocation, Format, Location, Role};
use super::snapshot::Snapshot;
use super::view::{EventId, Slot, View};
use crate::cycle::Edge;
use crate::event::{Fence, Ordering};
use crate::source::{Error, Span};

/// How many later writes an edge may reach at once, and how many further starts are tried for a shorter
/// cycle. A longer execution may get a longer cycle, but takes no more than linear memory.
const REACH: usize = 64;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Problem {
    pub kind: ProblemKind,
    /// The steps that lead to it. They stand in an order in which each thread could have taken them.
    pub steps: Vec<TraceStep>,
    /// For each thread, where it was spawned. The main thread is the first.
    pub threads: Vec<Option<Span>>,
    /// Steps that no interleaving explains, each with the edge to the next. Empty if the execution is SC.
    pub cycle: Vec<(usize, Edge)>,
}

/// Numbers are indices into [`Problem::steps`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ProblemKind {
    NotSequential,
    Failure { step: usize, message: String },
    Race(usize, usize),
    UseAfterFree { free: usize, user: usize },
    Deadlock,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TraceStep {
    pub thread: usize,
    pub span: Span,
    pub role: Role,
    pub event: TraceEvent,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum TraceEvent {
    /// A load, a store, or with both halves an update. Values are as the program would print them.
    Access {
        name: Arc<str>,
        ordering: Ordering,
        read: Option<Seen>,
        wrote: Option<String>,
    },
    /// A change of a reference count, or a look at it.
    Count(Arc<str>),
    Fence(Fence),
    Free,
    Spawn(usize),
    Join(usize),
    /// The thread waits for ever.
    Stuck,
    Failure,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Seen {
    pub value: String,
    /// The step that wrote it. `None` for the initial value.
    pub from: Option<usize>,
    /// A weak compare-exchange that failed although it saw what it expected.
    pub spurious: bool,
}

pub(super) enum Fault {
    NotSequential,
    Failure(Slot, Error),
    Race(EventId, EventId),
    UseAfterFree(EventId, EventId),
    Deadlock,
}

impl Snapshot<'_, '_> {
    pub(super) fn problem(self, fault: Fault) -> Problem {
        let threads: Vec<Slot> = self.threads().collect();
        let (order, interleaved) = self.order(&threads);
        let cycle = self.shortest_cycle(&order[interleaved..]);
        let relevant = self.relevant(&fault, &cycle);
        let mut tracer =
            Tracer { snapshot: self, threads: &threads, indices: FxHashMap::default(), objects: Vec::new() };
        let shown = |&id: &EventId| relevant.contains(id) && !matches!(self.graph[id].kind, Kind::Choose(_));
        let order: Vec<EventId> = order.into_iter().filter(shown).collect();
        let starts = order.iter().filter(|&&id| self.graph[id].step.status != Status::Updating);
        let starts: Vec<EventId> = starts.copied().collect();
        for (index, &id) in starts.iter().enumerate() {
            tracer.indices.insert(id, index);
            if self.graph[id].next.status == Status::Updating {
                tracer.indices.insert(EventId { index: id.index + 1, ..id }, index);
            }
        }
        let mut steps: Vec<TraceStep> = starts.iter().map(|&id| tracer.step(id)).collect();
        let index = |id| tracer.indices[&id];
        let kind = match fault {
            Fault::NotSequential => ProblemKind::NotSequential,
            Fault::Race(first, second) => ProblemKind::Race(index(first), index(second)),
            Fault::UseAfterFree(free, user) => {
                ProblemKind::UseAfterFree { free: index(free), user: index(user) }
            }
            Fault::Failure(thread, error) => {
                steps.push(tracer.last_step(thread, TraceEvent::Failure));
                ProblemKind::Failure { step: steps.len() - 1, message: error.message }
            }
            Fault::Deadlock => {
                let stuck =
                    threads.iter().filter(|&&thread| self.graph.next(thread).status != Status::Finished);
                steps.extend(stuck.map(|&thread| tracer.last_step(thread, TraceEvent::Stuck)));
                ProblemKind::Deadlock
            }
        };
        let mut cycle: Vec<(usize, Edge)> = cycle.into_iter().map(|(id, edge)| (index(id), edge)).collect();
        simplify(&mut cycle);
        let spawn =
            |&thread: &Slot| Some(tracer.span(self.graph[self.graph.spawns[usize::from(thread)]?].step.node));
        Problem { kind, steps, threads: threads.iter().map(spawn).collect(), cycle }
    }

    /// The events as they interleave for as long as they do, and how many do. The rest follow their causes.
    fn order(self, threads: &[Slot]) -> (Vec<EventId>, usize) {
        let mut order = Vec::new();
        let mut done = self.graph.interleave(threads, &mut Scratch::default(), |id| order.push(id));
        let interleaved = order.len();
        let mut ignore_sources = false;
        while order.len() < self.graph.order.len() {
            let before = order.len();
            for &thread in threads {
                for id in self.graph.ids(thread).skip(usize::from(done.len(thread))) {
                    let started = self.graph.before(id).is_none_or(|before| done.contains(before));
                    let ready = match self.graph[id].kind {
                        Kind::Read { source: Source::Write(write), .. } => {
                            ignore_sources || done.contains(write)
                        }
                        Kind::Join(child) => self.graph.has_run(child, &done),
                        _ => true,
                    };
                    if !(started && ready) {
                        break;
                    }
                    ignore_sources = false;
                    done.end_at(id);
                    order.push(id);
                }
            }
            // Only load buffering leaves every thread waiting for another.
            ignore_sources = order.len() == before;
        }
        (order, interleaved)
    }

    /// What caused the fault and the cycle.
    fn relevant(self, fault: &Fault, cycle: &[(EventId, Edge)]) -> View {
        let mut ends: Vec<EventId> = cycle.iter().map(|&(id, _)| id).collect();
        match *fault {
            Fault::NotSequential => {}
            Fault::Failure(thread, _) => ends.extend(self.graph.before(self.graph.end(thread))),
            Fault::Race(a, b) | Fault::UseAfterFree(a, b) => ends.extend([a, b]),
            Fault::Deadlock => ends.extend(&self.graph.order),
        }
        ends.iter().fold(View::EMPTY, |mut view, &id| {
            view.join(&self.graph[id].causes);
            view
        })
    }

    fn successors(self, id: EventId) -> Vec<(EventId, Edge)> {
        let (graph, event) = (self.graph, &self.graph[id]);
        let after = |thread: Slot, index: u16| match graph.ids(thread).nth(usize::from(index)) {
            None => graph.order.iter().copied().find(|&join| graph[join].kind == Kind::Join(thread)),
            next => next,
        };
        let mut next: Vec<_> = after(id.thread, id.index + 1).map(|id| (id, Edge::Po)).into_iter().collect();
        if let Kind::Spawn { child, .. } = event.kind {
            next.extend(after(child, 0).map(|id| (id, Edge::Po)));
        }
        if let Some(position) = graph.position(id) {
            let cell = graph.cell(event.location);
            let edge = if event.is_write() { Edge::Co } else { Edge::Fr };
            next.extend(cell.writes[position as usize..].iter().take(REACH).map(|&write| (write, edge)));
            let readers = cell.reads.iter().filter(|&&read| graph[read].source() == Some(Source::Write(id)));
            next.extend(readers.take(event.readers as usize).map(|&read| (read, Edge::Rf)));
        }
        next
    }

    /// The cycle of `po ∪ rf ∪ co ∪ fr` through these events with the fewest edges other than `po`.
    fn shortest_cycle(self, events: &[EventId]) -> Vec<(EventId, Edge)> {
        let successors: FxHashMap<EventId, _> = events.iter().map(|&id| (id, self.successors(id))).collect();
        let mut best: Option<(u32, Vec<(EventId, Edge)>)> = None;
        let mut attempts = 0..REACH;
        for &start in events.iter().filter(|&&id| self.graph[id].is_access()) {
            if best.is_some() && attempts.next().is_none() {
                break;
            }
            let mut reached_by: FxHashMap<EventId, (EventId, Edge)> = FxHashMap::default();
            let mut queue = VecDeque::from([(0, start, None)]);
            while let Some((cost, id, by)) = queue.pop_front() {
                if best.as_ref().is_some_and(|&(least, _)| least <= cost) {
                    break;
                }
                if let Some(by) = by {
                    if reached_by.contains_key(&id) {
                        continue;
                    }
                    reached_by.insert(id, by);
                    if id == start {
                        let back = |&(id, _): &(EventId, Edge)| (id != start).then(|| reached_by[&id]);
                        let mut cycle: Vec<_> = std::iter::successors(Some(by), back).collect();
                        cycle.reverse();
                        best = Some((cost, cycle));
                        break;
                    }
                }
                for &(next, edge) in successors.get(&id).into_iter().flatten() {
                    match edge {
                        Edge::Po => queue.push_front((cost, next, Some((id, edge)))),
                        _ => queue.push_back((cost + 1, next, Some((id, edge)))),
                    }
                }
            }
        }
        let cycle = best.map_or(Vec::new(), |(_, cycle)| cycle);
        let is_corner = |&(index, &(_, edge)): &(usize, &(EventId, Edge))| {
            edge != Edge::Po || cycle[(index + cycle.len() - 1) % cycle.len()].1 != Edge::Po
        };
        cycle.iter().enumerate().filter(is_corner).map(|(_, &corner)| corner).collect()
    }
}

/// Drops the edges within an update, and starts the cycle at its earliest step.
fn simplify(cycle: &mut Vec<(usize, Edge)>) {
    let steps: Vec<usize> = cycle.iter().map(|&(step, _)| step).collect();
    let mut next = steps.iter().cycle().skip(1);
    cycle.retain(|(step, _)| next.next() != Some(step));
    let first = (0..cycle.len()).min_by_key(|&index| cycle[index].0).unwrap_or_default();
    cycle.rotate_left(first);
}

struct Tracer<'a, 'p> {
    snapshot: Snapshot<'a, 'p>,
    threads: &'a [Slot],
    indices: FxHashMap<EventId, usize>,
    /// The allocations that pointers have been shown to, which gives them short names.
    objects: Vec<Allocation>,
}

impl Tracer<'_, '_> {
    fn number(&self, thread: Slot) -> usize {
        self.threads.iter().position(|&other| other == thread).unwrap_or_default()
    }

    fn span(&self, node: u32) -> Span {
        self.snapshot.memo.detail(node).site.span
    }

    fn last_step(&self, thread: Slot, event: TraceEvent) -> TraceStep {
        let span = self.span(self.snapshot.graph.next(thread).node);
        TraceStep { thread: self.number(thread), span, role: Role::Program, event }
    }

    fn step(&mut self, id: EventId) -> TraceStep {
        let Snapshot { graph, memo } = self.snapshot;
        let node = graph[id].step.node;
        let event = match memo[node].op {
            Op::Fence(fence) => TraceEvent::Fence(fence),
            Op::Free => TraceEvent::Free,
            Op::Spawn { child, .. } => TraceEvent::Spawn(self.number(child)),
            Op::Join(child) => TraceEvent::Join(self.number(child)),
            _ => self.access(id),
        };
        TraceStep { thread: self.number(id.thread), span: self.span(node), role: memo[node].role, event }
    }

    fn access(&mut self, id: EventId) -> TraceEvent {
        let Snapshot { graph, memo } = self.snapshot;
        let event = &graph[id];
        let (name, format) = memo.detail(event.step.node).name.clone().unwrap_or(("".into(), Format::Opaque));
        if matches!(memo[event.step.node].role, Role::Count { .. }) {
            return TraceEvent::Count(name);
        }
        let read = match event.kind {
            Kind::Read { source, spurious } => {
                let from =
                    if let Source::Write(write) = source { self.indices.get(&write).copied() } else { None };
                Some(Seen { value: self.show(event.value, format), from, spurious })
            }

            _ => None,
        };
        let written = match memo[event.next.node].op {
            Op::Write { value, update: true } => Some(value),
            _ => event.is_write().then_some(event.value),
        };
        let wrote = written.map(|value| self.show(value, format));
        TraceEvent::Access { name, ordering: event.ordering, read, wrote }
    }

    fn show(&mut self, value: ValueId, format: Format) -> String {
        let Some(value) = self.snapshot.memo.known_value(value) else { return "uninitialized".into() };
        let Location { allocation, offset } = Location::from_pointer(value);
        match format {
            Format::Opaque => "_".into(),
            Format::Bool => (value != 0).to_string(),
            Format::Pointer if value == 0 => "null".into(),
            Format::Pointer if allocation.0 != 0 => {
                let known = self.objects.iter().position(|&known| known == allocation);
                let number = known.unwrap_or_else(|| {
                    self.objects.push(allocation);
                    self.objects.len() - 1
                });
                let offset = if offset == 0 { String::new() } else { format!("+{offset}") };
                format!("&object{}{offset}", number + 1)
            }
            Format::Integer | Format::Pointer => (value as i128).to_string(),
        }
    }
}
