//! The checks that clocks alone cannot make: sequential consistency, and the order of `SeqCst` events.

use super::graph::{Graph, Kind, Source};
use super::view::{EventId, Slot, View};

/// For each location, how many writes have run, and how many reads of the last are still to run.
#[derive(Default)]
pub(super) struct Scratch(Vec<(u32, u32)>);

impl Graph {
    /// Runs the threads on one memory for as long as that gives each read its source and each location
    /// its order of writes. All events run exactly if `po ∪ rf ∪ co ∪ fr` has no cycle.
    pub fn interleave(&self, threads: &[Slot], scratch: &mut Scratch, mut run: impl FnMut(EventId)) -> View {
        let memory = &mut scratch.0;
        memory.clear();
        memory.extend(self.cells.iter().map(|cell| (0, cell.initial_readers)));
        let mut done = View::EMPTY;
        let mut left = self.order.len();
        loop {
            let left_before = left;
            for &thread in threads {
                let mut id = EventId { thread, index: done.len(thread) };
                if id.index == 0 && self.before(id).is_some_and(|spawn| !done.contains(spawn)) {
                    continue;
                }
                for event in &self.thread(thread)[usize::from(id.index)..] {
                    match event.kind {
                        Kind::Read { source: Source::Write(write), .. } if !done.contains(write) => break,
                        Kind::Read { source: Source::Future, .. } => {}
                        Kind::Read { .. } => memory[event.location as usize].1 -= 1,
                        Kind::Write { position, .. } => match &mut memory[event.location as usize] {
                            cell if *cell == (position - 1, 0) => *cell = (position, event.readers),
                            _ => break,
                        },
                        Kind::Join(child) if !self.has_run(child, &done) => break,
                        _ => {}
                    }
                    done.end_at(id);
                    run(id);
                    id.index += 1;
                    left -= 1;
                }
            }
            if left == 0 || left == left_before {
                return done;
            }
        }
    }

    /// Whether a view holds all of a thread, and its spawn.
    pub fn has_run(&self, thread: Slot, done: &View) -> bool {
        self.before(self.end(thread)).is_none_or(|last| done.contains(last))
    }

    /// Orders one location's accesses as `eco = (rf ∪ co ∪ fr)⁺` does.
    pub fn rank(&self, id: EventId) -> Option<u32> {
        Some(2 * self.position(id)? + u32::from(!self[id].is_write()))
    }

    /// Whether RC11's `psc`, which C++20 shares, has no cycle among these `SeqCst` events.
    pub fn orders_seq_cst(&self, events: &[EventId]) -> bool {
        // Takes out the events with no predecessor left. Each other keeps how far it has looked for one.
        let mut left: Vec<Option<usize>> = vec![Some(0); events.len()];
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for index in 0..events.len() {
                let Some(start) = left[index] else { continue };
                if start > 0 && left[start - 1].is_some() {
                    continue;
                }
                let precedes =
                    |&other: &usize| left[other].is_some() && self.psc(events[other], events[index]);
                left[index] = (start..events.len()).find(precedes).map(|predecessor| predecessor + 1);
                changed |= left[index].is_none();
            }
        }
        left.iter().all(Option::is_none)
    }

    fn psc(&self, a: EventId, b: EventId) -> bool {
        let events = || self.order.iter().copied();
        let mut after_a = events().filter(|&x| self[x].hb.contains(a));
        match (self[a].kind == Kind::Fence, self[b].kind == Kind::Fence) {
            (false, false) => self.scb(a, b),
            (true, false) => after_a.any(|x| self.scb(x, b)),
            (false, true) => self.hb(a, b) || events().any(|y| self[b].hb.contains(y) && self.scb(a, y)),
            (true, true) => {
                self.hb(a, b)
                    || after_a.any(|x| {
                        let Some(rank) = self.rank(x) else { return false };
                        let cell = self.cell(self[x].location);
                        let mut accesses = cell.writes.iter().chain(&cell.reads);
                        accesses.any(|&y| self[b].hb.contains(y) && self.rank(y) > Some(rank))
                    })
            }
        }
    }

    fn hb(&self, a: EventId, b: EventId) -> bool {
        a != b && self[b].hb.contains(a)
    }

    fn same_location(&self, a: EventId, b: EventId) -> bool {
        self[a].is_access() && self[b].is_access() && self[a].location == self[b].location
    }

    /// `po ∪ po≠loc;hb;po≠loc ∪ hb=loc ∪ co ∪ fr`, where a thread starts and ends with an event that
    /// has no location.
    fn scb(&self, a: EventId, b: EventId) -> bool {
        if self.same_location(a, b) {
            let overwritten =
                self[b].is_write() && self.rank(a).is_some_and(|rank| Some(rank) < self.rank(b));
            return overwritten || self.hb(a, b);
        }
        if !self.hb(a, b) {
            return false;
        }
        if a.thread == b.thread {
            return true;
        }
        let mut entry = self.before(b);
        while let Some(id) = entry.filter(|&id| id.thread == b.thread && self.same_location(id, b)) {
            entry = self.before(id);
        }
        let Some(entry) = entry else { return false };
        let known = &self[entry].hb;
        let mut later = self.ids(a.thread).skip(usize::from(a.index) + 1);
        match later.find(|&id| !self.same_location(a, id)) {
            Some(exit) => known.contains(exit),
            None => self.order.iter().any(|&id| self[id].kind == Kind::Join(a.thread) && known.contains(id)),
        }
    }
}
