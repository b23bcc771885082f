//! Asks a processor's model only about what is new.
//!
//! Whatever a model forbids is a cycle of `po ∪ rf ∪ co ∪ fr`, with the events between its corners. So a
//! graph that was allowed stays so unless the last event lies on such a cycle, and the answer depends only
//! on the events that lie on one with it: its *knot*. The same knots come up in many executions.

use std::hash::{DefaultHasher, Hash, Hasher};

use super::graph::{Graph, Kind, Source, Status};
use super::search::Search;
use super::view::{EventId, Slot, View};
use crate::target::Target;

/// How many answers a worker keeps.
const CAPACITY: usize = 100_000;

impl Search<'_> {
    /// Whether the processor allows the graph, given that it did before the last access and its revisit.
    pub(super) fn processor_allows_last(&mut self, target: Target) -> bool {
        let knot = self.knot_of_last();
        self.steps += self.graph.order.len() as u64;
        if knot.len() < 2 {
            return true;
        }
        let key = self.shape_of(&knot);
        if let Some(&known) = self.knots.get(&key) {
            return known;
        }
        if self.knots.len() >= CAPACITY {
            self.knots.clear();
        }
        let allowed = self.processor_allows(target);
        *self.knots.entry(key).or_insert(allowed)
    }

    pub(super) fn knot_of_last(&self) -> Vec<EventId> {
        let last = self.graph.order[self.graph.order.len() - 1];
        let seeds: Vec<EventId> = [last].into_iter().chain(self.graph[last].revisited).collect();
        self.graph.knot(&seeds, &self.memo.schedule)
    }

    pub(super) fn processor_allows(&mut self, target: Target) -> bool {
        self.steps += 8 * self.graph.order.len() as u64;
        target.allows(&self.snapshot().witness().0.execution)
    }

    /// A hash of all that a model can see of these events, which their values are not.
    fn shape_of(&self, knot: &[EventId]) -> u128 {
        let mut hasher = DefaultHasher::new();
        let mut reads = (Slot::MAX, 0);
        for &id in knot {
            let event = &self.graph[id];
            if reads.0 != id.thread {
                // Dependencies name reads by their numbers.
                let earlier = &self.graph.thread(id.thread)[..usize::from(id.index)];
                reads = (id.thread, earlier.iter().filter(|event| event.is_numbered()).count());
            }
            let is_earlier_write =
                |&&write: &&EventId| self.graph.rank(write) <= self.graph.rank(id) && knot.contains(&write);
            let rank = event
                .is_access()
                .then(|| self.graph.cell(event.location).writes.iter().filter(is_earlier_write).count());
            let halves = [event.step, event.next].map(|step| step.status == Status::Updating);
            let is_whole = id.index + 1 < self.graph.end(id.thread).index;
            let node = &self.memo[event.step.node];
            let what = match event.kind {
                Kind::Spawn { child, .. } | Kind::Join(child) => i16::from(child),
                _ => self.graph.change(id).into(),
            };
            (reads, node.detail, std::mem::discriminant(&event.kind), what, node.op.fence())
                .hash(&mut hasher);
            (event.ordering, event.location, rank, halves, halves[1] && is_whole).hash(&mut hasher);
        }
        let low = hasher.finish();
        low.hash(&mut hasher);
        u128::from(hasher.finish()) << 64 | u128::from(low)
    }
}

impl Graph {
    /// The events that both lead to a seed and follow from one, thread by thread.
    fn knot(&self, seeds: &[EventId], threads: &[Slot]) -> Vec<EventId> {
        let (mut leading, mut waiting) = (View::EMPTY, seeds.to_vec());
        while let Some(id) = waiting.pop() {
            let known = leading.len(id.thread);
            if id.index >= known {
                leading.end_at(id);
                (known..=id.index).for_each(|index| {
                    self.for_each_predecessor(EventId { index, ..id }, |other| waiting.push(other))
                });
            }
        }
        // Each thread's part is an end of its leading events.
        let mut outside = leading;
        seeds.iter().for_each(|&seed| outside.end_before(seed));
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for &thread in threads {
                let follows = |&id: &EventId| {
                    let mut follows = false;
                    self.for_each_predecessor(id, |other| follows |= !outside.contains(other));
                    follows
                };
                if let Some(first) = self.ids(thread).take(outside.len(thread).into()).find(follows) {
                    outside.end_before(first);
                    changed = true;
                }
            }
        }
        let part = |&thread: &Slot| {
            (outside.len(thread)..leading.len(thread)).map(move |index| EventId { thread, index })
        };
        threads.iter().flat_map(part).collect()
    }

    /// The events with an edge to this one, other than those that come before it in its thread.
    fn for_each_predecessor(&self, id: EventId, mut visit: impl FnMut(EventId)) {
        let event = &self[id];
        self.before(id).filter(|_| id.index == 0).into_iter().for_each(&mut visit);
        match event.kind {
            Kind::Read { source: Source::Write(write), .. } => visit(write),
            Kind::Write { position, .. } => {
                let overwritten = self.write_at(event.location, position - 1);
                if let Source::Write(write) = overwritten {
                    visit(write);
                }
                let reads = self.cell(event.location).reads.iter().copied();
                reads.filter(|&read| self[read].source() == Some(overwritten)).for_each(visit);
            }
            Kind::Join(child) => self.before(self.end(child)).into_iter().for_each(visit),
            _ => {}
        }
    }
}
