//! Finds the values that a read could take from a write that it leads to. `speculation` tries them.
//!
//! A write qualifies if it does not depend on the read. Under the language's model it also does if the
//! dependency makes no difference to it, since a compiler may remove that. No value comes out of thin air.

use super::graph::{Event, Graph, Kind, Source, Status};
use super::node::{NodeId, Op, SPURIOUS, UNINITIALIZED, ValueId, ZERO};
use super::program::Role;
use super::search::Search;
use super::view::{EventId, MAX_THREADS, View};

impl Search<'_> {
    /// Notes the prophecies that the graph gives, other than by `doubtful` events.
    pub(super) fn prophesy(&mut self, doubtful: &[EventId]) {
        for (read, later) in self.graph.unordered_pairs() {
            if doubtful.contains(&later) {
                continue;
            }
            let (first, second) = (&self.graph[read], &self.graph[later]);
            if second.is_write() {
                let value = second.value;
                if self.is_new(read, value) && self.could_precede(later, read) {
                    self.note_cycle(read, later, value);
                }
            } else if first.next.status == Status::Updating && self.memo[second.step.node].op != Op::Read {
                // The first update has taken the write that the second would need in order to go first.
                // Any prophecy frees that write, and the graphs that follow show which one is right.
                self.note_cycle(read, later, first.value);
            }
        }
    }

    /// The events that rest on a read of the future for which no independent write has the value.
    pub(super) fn doubtful(&self) -> Vec<EventId> {
        let is_future = |&id: &EventId| self.graph[id].source() == Some(Source::Future);
        let mut false_reads: Vec<EventId> = self.graph.order.iter().copied().filter(is_future).collect();
        let order = self.graph.in_causal_order(|_| true);
        loop {
            let doubtful = self.dependents(&order, &false_reads);
            let before = false_reads.len();
            false_reads
                .retain(|&read| self.graph.fulfilments(read).iter().all(|write| doubtful.contains(write)));
            if false_reads.len() == before {
                return doubtful;
            }
        }
    }

    fn is_new(&self, read: EventId, value: ValueId) -> bool {
        let node = &self.memo[self.graph[read].step.node];
        node.role == Role::Program && value != UNINITIALIZED && {
            let value = self.memo.values[value];
            !self.job.prophecies.get(&node.history).is_some_and(|values| values.contains(&value))
                && !self.found.prophecies.contains(&(node.history, value))
        }
    }

    /// Any one cut opens a cycle, and each prophecy multiplies the graphs. So the cycle from `read` to `later`
    /// is cut in the earliest thread where nothing on it depends on the cut.
    fn note_cycle(&mut self, read: EventId, later: EventId, value: ValueId) {
        let (graph, path) = (&self.graph, self.graph.path(read, later));
        let name = |id: EventId| self.memo.threads[usize::from(id.thread)];
        let is_loose = |id: EventId| {
            self.dependents(&path, &[id]).iter().all(|&other| {
                other == id || graph[other].step.status == Status::Updating && graph.before(other) == Some(id)
            })
        };
        let enters = |id: EventId| matches!(graph[id].source(), Some(Source::Write(write)) if write.thread != id.thread && path.contains(&write));
        let is_own = |id: EventId| self.memo[graph[id].step.node].role == Role::Program;
        let cuts = path.iter().copied().filter(|&id| {
            name(id) < name(read)
                && id != later
                && graph[id].location != graph[read].location
                && enters(id)
                && is_own(id)
                && is_loose(id)
        });
        match cuts.min_by_key(|&id| name(id)).filter(|_| {
            self.dependents(&path, &[read])
                .iter()
                .all(|&id| graph[id].location == graph[read].location && graph[id].is_access())
        }) {
            Some(cut) => self.note(cut, self.graph[cut].value),
            None => self.note(read, value),
        }
    }

    fn note(&mut self, read: EventId, value: ValueId) {
        if self.is_new(read, value) {
            let history = self.memo[self.graph[read].step.node].history;
            self.found.prophecies.insert((history, self.memo.values[value]));
        }
    }

    fn could_precede(&mut self, write: EventId, read: EventId) -> bool {
        let graph = &self.graph;
        let path = graph.path(read, write);
        if self.job.memory.one_sided && graph.orders(&path, read, write) {
            return false;
        }
        !self.dependents(&path, &[read]).contains(&write)
            || self.job.memory.hardware.is_none()
                && graph[read].value != graph[write].value
                && self.writes_the_same(&path, read, write)
    }

    /// The events of a path in causal order to which dependencies and `rf` lead from these reads.
    fn dependents(&self, path: &[EventId], from: &[EventId]) -> Vec<EventId> {
        let mut dependent = from.to_vec();
        let mut controlled = [false; MAX_THREADS];
        let mut reads: [Vec<EventId>; MAX_THREADS] = Default::default();
        for &id in path {
            let reads = &mut reads[usize::from(id.thread)];
            if reads.is_empty() {
                reads.extend(self.graph.ids(id.thread).filter(|&other| self.graph[other].is_numbered()));
            }
            let any = |numbers: &[u32]| {
                numbers
                    .iter()
                    .filter_map(|&number| reads.get(number as usize))
                    .any(|read| dependent.contains(read))
            };
            let event = &self.graph[id];
            let on = &self.memo.detail(event.step.node).dependencies;
            controlled[usize::from(id.thread)] |= any(&on.ctrl);
            let through_memory = match event.kind {
                Kind::Read { source: Source::Write(source), .. } => dependent.contains(&source),
                _ if event.step.status == Status::Updating => {
                    dependent.contains(&EventId { index: id.index - 1, ..id })
                }
                _ => false,
            };
            let decided = event.is_write() && controlled[usize::from(id.thread)];
            if through_memory || decided || any(&on.addr) || any(&on.data) {
                dependent.push(id);
            }
        }
        dependent
    }

    /// Gives the read the write's value, and follows the change along the path to see whether the write
    /// keeps it. Where a thread takes another way, that cannot be told here, and the answer is yes.
    fn writes_the_same(&mut self, path: &[EventId], read: EventId, write: EventId) -> bool {
        let mut nodes: [Option<NodeId>; MAX_THREADS] = [None; MAX_THREADS];
        let mut written: Vec<(EventId, ValueId)> = Vec::new();
        let prophecy = self.graph[write].value;
        for &id in path {
            let event = &self.graph[id];
            let mut at = nodes[usize::from(id.thread)].unwrap_or(event.step.node);
            let (old, new) = (self.memo[event.step.node], self.memo[at]);
            if self.memo.detail(at).site != self.memo.detail(event.step.node).site
                || new.location != old.location
            {
                return !matches!(new.op, Op::Finish(_) | Op::Wait(_) | Op::Stop(_));
            }
            let reply = match (event.kind, new.op) {
                _ if id == read => prophecy,
                (Kind::Read { spurious: true, .. }, Op::Exchange { weak: true, .. }) => SPURIOUS,
                (Kind::Read { source, .. }, Op::Read | Op::Update | Op::Exchange { .. }) => {
                    let changed = written.iter().find(|&&(write, _)| source == Source::Write(write));
                    changed.map_or(event.value, |&(_, value)| value)
                }
                (Kind::Write { .. }, Op::Write { value, .. }) => {
                    written.push((id, value));
                    ZERO
                }
                (Kind::Fence, Op::Fence(_)) | (Kind::Free, Op::Free) => ZERO,
                (Kind::Count { .. }, Op::Count { .. }) => {
                    let half = self.memo.next(at, event.value);
                    if matches!(self.memo[half].op, Op::Write { update: true, .. }) {
                        at = half;
                        ZERO
                    } else {
                        event.value
                    }
                }
                _ => return true,
            };
            nodes[usize::from(id.thread)] = Some(self.memo.next(at, reply));
        }
        written.contains(&(write, prophecy))
    }
}

impl Graph {
    /// Each read with the accesses of its location that it does not happen before, but leads to by way of
    /// another location. A cycle is coherent only if it fails to synchronize at two locations.
    fn unordered_pairs(&self) -> Vec<(EventId, EventId)> {
        let mut pairs = Vec::new();
        let mut hops: Option<Vec<(EventId, &Event)>> = None;
        for &later in &self.order {
            let event = &self[later];
            if !event.is_access() || event.hb == event.causes {
                continue;
            }
            let hops = hops.get_or_insert_with(|| self.unsynchronized_reads().collect());
            let mut led = View::EMPTY;
            for (hop, write) in hops {
                if write.location != event.location && event.causes.contains(*hop) {
                    led.join(&write.causes);
                }
            }
            let reads = self.cell(event.location).reads.iter();
            let reads = reads.filter(|&&read| led.contains(read) && !event.hb.contains(read));
            pairs.extend(reads.map(|&read| (read, later)));
        }
        pairs
    }

    /// The reads of a write that does not happen before them, each with that write.
    fn unsynchronized_reads(&self) -> impl Iterator<Item = (EventId, &Event)> {
        self.order.iter().filter_map(|&id| match self[id].source()? {
            Source::Write(write) if !self[id].hb.contains(write) => Some((id, &self[write])),
            _ => None,
        })
    }

    /// Whether acquires and releases keep each thread's part of a path in order.
    fn orders(&self, path: &[EventId], read: EventId, write: EventId) -> bool {
        let mut after = vec![read];
        for &id in path.iter().filter(|&&id| id != read) {
            let holds = |&earlier: &EventId| {
                let is_barrier = |index| {
                    let event = &self[EventId { index, ..id }];
                    event.kind == Kind::Fence && (event.ordering.acquires() || event.ordering.releases())
                };
                self[earlier].ordering.acquires()
                    || self[id].ordering.releases()
                    || (earlier.index..id.index).any(is_barrier)
            };
            let is_after = match self[id].kind {
                Kind::Read { source: Source::Write(source), .. } => {
                    source.thread != id.thread && after.contains(&source)
                }
                Kind::Write { .. } => after
                    .iter()
                    .filter(|earlier| earlier.thread == id.thread && !self[**earlier].is_write())
                    .any(holds),
                _ => false,
            };
            after.extend(is_after.then_some(id));
        }
        after.contains(&write)
    }

    /// The events on the ways from one to another, in causal order.
    fn path(&self, from: EventId, to: EventId) -> Vec<EventId> {
        self.in_causal_order(|id| self[to].causes.contains(id) && self[id].causes.contains(from))
    }

    fn in_causal_order(&self, wanted: impl Fn(EventId) -> bool) -> Vec<EventId> {
        let mut events: Vec<EventId> = self.order.iter().copied().filter(|&id| wanted(id)).collect();
        events.sort_by_cached_key(|&id| self[id].causes.size());
        events
    }
}
