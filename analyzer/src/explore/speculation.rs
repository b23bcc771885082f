//! Load buffering: executions with a cycle in `po ∪ rf`, which no order of adding events builds.
//!
//! One pass over the executions gives *prophecies*: values that a later write may give to a read. In the
//! next pass the read may take such a value from the future, with no source.
//! Once no thread can go on, each such read is bound to a write of
//! its value, and the whole graph is checked. Passes are repeated until no prophecy is new, so a program
//! with no such read takes one pass and pays only for the looking.
//!
//! A cycle can be cut at several reads. Its execution counts only for one canonical set of cuts.

use super::allowed::Unchecked;
use super::graph::{Graph, Kind, Source, Status};
use super::search::{Outcome, Search};
use super::view::{EventId, MAX_THREADS, Slot, View};

impl Search<'_> {
    /// Judges each way to bind the graph's reads of the future.
    pub(super) fn conclude_speculation(&mut self) -> Outcome {
        let graph = &self.graph;
        let reads = graph.order.iter().copied().filter(|&id| graph[id].source() == Some(Source::Future));
        let choices: Vec<(EventId, Vec<EventId>)> =
            reads.map(|read| (read, graph.fulfilments(read))).collect();
        let ways = choices.iter().fold(1, |ways: usize, (_, writes)| ways.saturating_mul(writes.len()));
        let mut counted = false;
        for mut way in 0..ways {
            self.steps += 4 * self.graph.order.len() as u64;
            if way % 64 == 63 {
                self.pool.check_limits(self.spent())?;
            }
            let mut bound = self.graph.clone();
            for (read, writes) in &choices {
                bound.bind(*read, writes[way % writes.len()]);
                way /= writes.len();
            }
            bound.settle_clocks(self.job.memory.long_sequences);
            if !bound.is_coherent() {
                continue;
            }
            let canonical = self.is_canonical(&bound);
            let cut = std::mem::replace(&mut self.graph, bound);
            let allowed = self.is_allowed(Unchecked::All)?;
            if allowed && canonical {
                self.judge(true)?;
            }
            self.graph = cut;
            counted |= allowed && canonical;
            if allowed {
                self.prophesy(&[]);
            }
        }
        if counted {
            return Ok(());
        }
        // A false prophecy shows the true one, or one that a later read needs as well.
        self.prophesy(&self.doubtful());
        self.count_unfulfilled()
    }

    /// Whether the graph's reads of the future are where this cuts the bound graph: run the threads
    /// until all wait, and cut at the first that waits in a circle and has a prophecy for its read.
    fn is_canonical(&self, bound: &Graph) -> bool {
        let mut done = View::EMPTY;
        let mut cuts = 0;
        loop {
            let threads = || self.memo.schedule.iter().copied();
            let at = |thread, done: &View| EventId { thread, index: done.len(thread) };
            let unfinished = |&thread: &Slot| at(thread, &done) != bound.end(thread);
            if let Some(thread) = threads().filter(unfinished).find(|&t| bound.awaits(t, &done).is_none()) {
                done.end_at(at(thread, &done));
                continue;
            }
            let cut = threads().filter(unfinished).map(|thread| at(thread, &done)).find(|&id| {
                let history = self.memo[bound[id].step.node].history;
                let values = self.job.prophecies.get(&history).filter(|_| bound[id].source().is_some());
                let waits =
                    std::iter::successors(bound.awaits(id.thread, &done), |&t| bound.awaits(t, &done));
                bound.before(id).is_none_or(|before| done.contains(before))
                    && values.is_some_and(|values| values.contains(&self.memo.values[bound[id].value]))
                    && waits.take(MAX_THREADS).any(|thread| thread == id.thread)
            });
            match cut {
                Some(read) if self.graph[read].source() == Some(Source::Future) => done.end_at(read),
                Some(_) => return false,
                None => return cuts == self.graph.future_reads,
            }
            cuts += 1;
        }
    }
}

impl Graph {
    /// The writes that a read of the future could be bound to.
    pub fn fulfilments(&self, read: EventId) -> Vec<EventId> {
        let fits = |&write: &EventId| self[write].value == self[read].value && !self[write].hb.contains(read);
        let late = |&write: &EventId| !self[read].causes.contains(write);
        self.cell(self[read].location).writes.iter().copied().filter(fits).filter(late).collect()
    }

    /// The thread that must run before this one can take its next event after `done`.
    fn awaits(&self, thread: Slot, done: &View) -> Option<Slot> {
        let id = EventId { thread, index: done.len(thread) };
        if let Some(spawn) = self.before(id).filter(|&before| !done.contains(before)) {
            return Some(spawn.thread);
        }
        match self.thread(thread).get(usize::from(id.index))?.kind {
            Kind::Read { source: Source::Write(write), .. } if !done.contains(write) => Some(write.thread),
            Kind::Join(child) if !self.has_run(child, done) => Some(child),
            _ => None,
        }
    }

    /// Brings the clocks up to date after binding, and has every access checked for races.
    fn settle_clocks(&mut self, long_sequences: bool) {
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for index in 0..self.order.len() {
                let id = self.order[index];
                let mut event = self[id].clone();
                self.set_clocks(id, &mut event, long_sequences);
                let old = &self[id];
                changed |= (event.hb, event.causes, event.released) != (old.hb, old.causes, old.released);
                self[id] = event;
            }
        }
        self.suspects += 1;
    }

    /// Checks coherence and atomicity, which a graph that is built in order has by construction.
    fn is_coherent(&self) -> bool {
        self.order.iter().all(|&id| {
            let Some(position) = self.position(id) else { return true };
            let (event, before) = (&self[id], self.before(id));
            let floor = before.map_or(0, |before| self.floor(event.location, &self[before].hb));
            match event.kind {
                Kind::Read { source: Source::Write(write), .. } if self[write].hb.contains(id) => false,
                Kind::Read { .. } => floor <= position,
                _ if event.step.status == Status::Updating => {
                    floor < position && before.and_then(|read| self.position(read)) == Some(position - 1)
                }
                _ => floor < position,
            }
        })
    }
}
