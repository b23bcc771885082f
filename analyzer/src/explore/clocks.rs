//! Happens-before as the language defines it, and the races that it leaves.

use super::graph::{Event, Graph, Kind, Source, Status};
use super::view::{EventId, View};
use crate::event::Ordering;

impl Graph {
    /// Sets the clocks of the event that is, or is about to be, at `id`, from those of its predecessors.
    /// With `long_sequences` a thread's later writes continue its release sequences.
    #[inline]
    pub fn set_clocks(&self, id: EventId, event: &mut Event, long_sequences: bool) {
        if let Some(before) = self.before(id) {
            let earlier = &self[before];
            (event.hb, event.causes) = (earlier.hb, earlier.causes);
            event.fenced = if id.index == 0 { 0 } else { earlier.fenced };
        }
        event.hb.end_at(id);
        event.causes.end_at(id);
        if event.anchor {
            self.follow_twin(id, &mut event.causes);
        }
        match event.kind {
            Kind::Read { source: Source::Write(write), .. } => {
                event.causes.join(&self[write].causes);
                if event.ordering.acquires() {
                    event.hb.join(&self[write].released);
                }
            }
            Kind::Write { .. } if event.ordering != Ordering::Plain => {
                self.set_released(id, event, long_sequences);
            }
            Kind::Fence => {
                if event.ordering.acquires() {
                    self.acquire_earlier_reads(id, &mut event.hb);
                }
                if event.ordering.releases() {
                    event.fenced = id.index + 1;
                }
            }
            Kind::Join(child) => {
                if let Some(last) = self.before(self.end(child)) {
                    event.hb.join(&self[last].hb);
                    event.causes.join(&self[last].causes);
                }
            }
            _ => {}
        }
    }

    /// Symmetric threads are folded by one more causal edge: a thread's anchor comes after that of its
    /// twin, or after all of a twin that has none. The anchors of any execution can be put in a row
    /// that agrees with `po ∪ rf`, so some renaming of the threads has these edges and no cycle.
    pub fn follow_twin(&self, id: EventId, causes: &mut View) {
        let spawn = self.spawns[usize::from(id.thread)].map(|spawn| self[spawn].kind);
        if let Some(Kind::Spawn { twin: Some(twin), .. }) = spawn {
            let events = self.thread(twin);
            if let Some(anchor) = events.iter().find(|event| event.anchor).or(events.last()) {
                causes.join(&anchor.causes);
            }
        }
    }

    fn set_released(&self, id: EventId, event: &mut Event, long_sequences: bool) {
        if event.ordering.releases() {
            event.released = event.hb;
        } else {
            if let Some(index) = event.fenced.checked_sub(1) {
                event.released = self[EventId { index, ..id }].hb;
            }
            if long_sequences {
                let earlier = |write: &&EventId| write.thread == id.thread && write.index < id.index;
                let own = self.cell(event.location).writes.iter().rev().filter(earlier);
                if let Some(head) = own.map(|&write| &self[write]).find(|write| write.ordering.releases()) {
                    event.released.join(&head.hb);
                }
            }
        }
        if event.step.status == Status::Updating
            && let Some(Source::Write(source)) = self[EventId { index: id.index - 1, ..id }].source()
        {
            event.released.join(&self[source].released);
        }
    }

    fn acquire_earlier_reads(&self, fence: EventId, hb: &mut View) {
        for earlier in self.thread(fence.thread)[..usize::from(fence.index)].iter().rev() {
            match earlier.kind {
                Kind::Fence if earlier.ordering.acquires() => break,
                Kind::Read { source: Source::Write(write), .. } if earlier.ordering != Ordering::Plain => {
                    hb.join(&self[write].released);
                }
                _ => {}
            }
        }
    }

    /// Whether an event that is not in the graph yet may race with one that is, or use freed memory.
    #[inline]
    pub fn is_suspect(&self, event: &Event, hb: &View) -> bool {
        if event.kind == Kind::Free {
            let mut users = self.order.iter().filter(|&&id| self.uses(id, event.allocation));
            return users.any(|&id| self[id].kind == Kind::Free || !hb.contains(id));
        }
        if !event.is_access() && !event.is_count() {
            return false;
        }
        if self.frees.iter().any(|&free| self[free].allocation == event.allocation) {
            return true;
        }
        let cell = self.cell(event.location);
        let plain = event.ordering == Ordering::Plain;
        let races =
            |&other: &EventId| !hb.contains(other) && (plain || self[other].ordering == Ordering::Plain);
        (plain || cell.plain_accesses > 0)
            && (cell.writes.iter().any(races) || event.is_write() && cell.reads.iter().any(races))
    }

    fn uses(&self, id: EventId, allocation: u32) -> bool {
        let event = &self[id];
        event.allocation == allocation && (event.is_access() || event.is_count() || event.kind == Kind::Free)
    }

    /// A free, and a use of its allocation that does not happen before it.
    pub fn use_after_free(&self) -> Option<(EventId, EventId)> {
        self.frees.iter().find_map(|&free| {
            let late = |id| id != free && (self[id].kind == Kind::Free || !self[free].hb.contains(id));
            let user = self.order.iter().find(|&&id| self.uses(id, self[free].allocation) && late(id))?;
            Some((free, *user))
        })
    }

    /// Two conflicting accesses, not both atomic, of which neither happens before the other.
    pub fn race(&self) -> Option<(EventId, EventId)> {
        self.order.iter().filter(|&&id| self[id].is_access()).find_map(|&second| {
            let event = &self[second];
            let cell = self.cell(event.location);
            let reads = if event.is_write() { &cell.reads[..] } else { &[] };
            let races = |&&first: &&EventId| {
                let other = &self[first];
                other.stamp < event.stamp
                    && (event.ordering == Ordering::Plain || other.ordering == Ordering::Plain)
                    && !event.hb.contains(first)
                    && !other.hb.contains(second)
            };
            Some((*cell.writes.iter().chain(reads).rev().find(races)?, second))
        })
    }
}
