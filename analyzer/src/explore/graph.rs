//! The execution graph that the search grows and cuts back in place.
//!
//! It always satisfies the language's coherence and atomicity. Each event carries two vector clocks:
//! what happens before it, and what caused it (`po ∪ rf`).

use std::ops::{Index, IndexMut};

use super::node::{LocationId, NodeId, Op, ValueId};
use super::view::{EventId, MAX_THREADS, Slot, View};
use crate::event::Ordering;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Source {
    Initial,
    Write(EventId),
    /// A write that depends on nothing here but comes later in `po ∪ rf`: see `speculation`.
    Future,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// `spurious` marks a weak compare-exchange that fails without cause.
    Read {
        source: Source,
        spurious: bool,
    },
    /// `position` counts in coherence order, from 1. An `attached` write is that of an update, and
    /// stands directly after the write that it read.
    Write {
        position: u32,
        attached: bool,
    },
    /// See `counts`. Its value is the count before the change.
    Count {
        by: i8,
        exact: bool,
    },
    Fence,
    Free,
    Spawn {
        child: Slot,
        twin: Option<Slot>,
        first: Next,
    },
    Join(Slot),
    Choose(u32),
}

/// The step at which a thread stands.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Next {
    pub node: NodeId,
    pub status: Status,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Status {
    #[default]
    Unborn,
    Ready,
    /// Between the read and the write of an update.
    Updating,
    Joining(Slot),
    Finished,
    Stopped,
}

impl Next {
    pub fn new(node: NodeId, op: Op) -> Self {
        let status = match op {
            Op::Write { update: true, .. } => Status::Updating,
            Op::Join(thread) => Status::Joining(thread),
            Op::Finish(_) => Status::Finished,
            Op::Wait(_) | Op::Stop(_) => Status::Stopped,
            _ => Status::Ready,
        };
        Self { node, status }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Event {
    pub kind: Kind,
    pub ordering: Ordering,
    pub location: LocationId,
    pub allocation: u32,
    pub value: ValueId,
    /// Its own step, and the one after it.
    pub step: Next,
    pub next: Next,
    /// Grows with the order in which events were added. A revisited read keeps its stamp.
    pub stamp: u64,
    pub anchor: bool,
    /// Whether it raced with an event when it was added. That event may have gone since.
    pub suspect: bool,
    /// The read that this write revisited, if any. It too may have gone.
    pub revisited: Option<EventId>,
    /// How many reads read from it.
    pub readers: u32,
    /// The length of its thread up to the last release fence.
    pub fenced: u16,
    /// Both include the event itself.
    pub hb: View,
    pub causes: View,
    /// What a read that acquires this write learns.
    pub released: View,
}

impl Event {
    pub fn is_write(&self) -> bool {
        matches!(self.kind, Kind::Write { .. })
    }

    pub fn is_access(&self) -> bool {
        matches!(self.kind, Kind::Read { .. } | Kind::Write { .. })
    }

    pub fn is_count(&self) -> bool {
        matches!(self.kind, Kind::Count { .. })
    }

    /// Whether it has a number among its thread's reads.
    pub fn is_numbered(&self) -> bool {
        self.source().is_some() || self.is_count()
    }

    pub fn source(&self) -> Option<Source> {
        match self.kind {
            Kind::Read { source, .. } => Some(source),
            _ => None,
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Cell {
    /// In coherence order.
    pub writes: Vec<EventId>,
    /// By stamp.
    pub reads: Vec<EventId>,
    /// By stamp.
    pub counts: Vec<EventId>,
    pub initial_readers: u32,
    pub plain_accesses: u32,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Graph {
    threads: [Vec<Event>; MAX_THREADS],
    pub next: [Next; MAX_THREADS],
    pub spawns: [Option<EventId>; MAX_THREADS],
    /// Every event, by stamp.
    pub order: Vec<EventId>,
    pub cells: Vec<Cell>,
    /// By stamp.
    pub frees: Vec<EventId>,
    pub updating: u32,
    pub suspects: u32,
    pub seq_cst_events: u32,
    pub future_reads: u32,
}

impl Index<EventId> for Graph {
    type Output = Event;

    fn index(&self, id: EventId) -> &Event {
        &self.thread(id.thread)[usize::from(id.index)]
    }
}

impl IndexMut<EventId> for Graph {
    fn index_mut(&mut self, id: EventId) -> &mut Event {
        &mut self.threads[usize::from(id.thread) % MAX_THREADS][usize::from(id.index)]
    }
}

impl Graph {
    pub fn thread(&self, thread: Slot) -> &[Event] {
        &self.threads[usize::from(thread) % MAX_THREADS]
    }

    pub fn ids(&self, thread: Slot) -> impl DoubleEndedIterator<Item = EventId> + use<> {
        (0..self.thread(thread).len() as u16).map(move |index| EventId { thread, index })
    }

    /// The name that the thread's next event will have.
    pub fn end(&self, thread: Slot) -> EventId {
        EventId { thread, index: self.thread(thread).len() as u16 }
    }

    pub fn next(&self, thread: Slot) -> Next {
        self.next[usize::from(thread) % MAX_THREADS]
    }

    pub fn cell(&self, location: LocationId) -> &Cell {
        &self.cells[location as usize]
    }

    pub fn make_room(&mut self, location: LocationId) {
        if self.cells.len() <= location as usize {
            self.cells.resize_with(location as usize + 1, Cell::default);
        }
    }

    /// The event before this one in its thread, or else the thread's spawn.
    pub fn before(&self, id: EventId) -> Option<EventId> {
        match id.index.checked_sub(1) {
            Some(index) => Some(EventId { index, ..id }),
            None => self.spawns[usize::from(id.thread)],
        }
    }

    /// What happens before a thread's next event, whatever that is.
    pub fn known(&self, thread: Slot) -> &View {
        self.before(self.end(thread)).map_or(&View::EMPTY, |last| &self[last].hb)
    }

    /// The write at a position in coherence order.
    pub fn write_at(&self, location: LocationId, position: u32) -> Source {
        match position.checked_sub(1) {
            Some(index) => Source::Write(self.cell(location).writes[index as usize]),
            None => Source::Initial,
        }
    }

    /// The position of a write, or of the write that a read reads.
    #[inline]
    pub fn position(&self, id: EventId) -> Option<u32> {
        let write = match self[id].kind {
            Kind::Read { source: Source::Initial, .. } => return Some(0),
            Kind::Read { source: Source::Write(write), .. } => write,
            _ => id,
        };
        match self[write].kind {
            Kind::Write { position, .. } => Some(position),
            _ => None,
        }
    }

    /// The position of the latest write that a view has seen or seen read. No earlier one may be read.
    pub fn floor(&self, location: LocationId, view: &View) -> u32 {
        let cell = self.cell(location);
        let seen = cell.writes.iter().rposition(|&write| view.contains(write)).map_or(0, |index| index + 1);
        if seen == cell.writes.len() {
            return seen as u32;
        }
        let seen_read = cell.reads.iter().filter(|&&read| view.contains(read));
        seen_read.filter_map(|&read| self.position(read)).fold(seen as u32, u32::max)
    }

    /// Whether a write may be put at this position without parting an update from its source.
    pub fn has_room_at(&self, location: LocationId, position: u32) -> bool {
        let displaced = self.cell(location).writes.get(position as usize - 1);
        displaced.is_none_or(|&write| !matches!(self[write].kind, Kind::Write { attached: true, .. }))
    }

    /// Makes an event the last of its thread, at index `at` of the order.
    #[inline]
    pub fn insert(&mut self, thread: Slot, event: Event, at: usize) -> EventId {
        let id = self.end(thread);
        let (kind, location, stamp) = (event.kind, event.location as usize, event.stamp);
        self.set_next(thread, event.next);
        self.tally(&event, 1);
        self.threads[usize::from(thread) % MAX_THREADS].push(event);
        self.order.insert(at, id);
        match kind {
            Kind::Read { .. } => {
                let at = self.place_by_stamp(&self.cells[location].reads, stamp);
                self.cells[location].reads.insert(at, id);
            }
            Kind::Write { position, .. } => {
                self.cells[location].writes.insert(position as usize - 1, id);
                self.renumber(location, position as usize);
            }
            Kind::Count { .. } => {
                let at = self.place_by_stamp(&self.cells[location].counts, stamp);
                self.cells[location].counts.insert(at, id);
            }
            Kind::Free => self.frees.insert(self.place_by_stamp(&self.frees, stamp), id),
            Kind::Spawn { child, first, .. } => {
                self.spawns[usize::from(child)] = Some(id);
                self.set_next(child, first);
            }
            _ => {}
        }
        id
    }

    /// Takes out the event at index `at` of the order, which is the last of its thread and is not read.
    #[inline]
    pub fn remove(&mut self, at: usize) -> Event {
        let id = self.order.remove(at);
        let event = self.threads[usize::from(id.thread) % MAX_THREADS].pop().expect("an event of the order");
        let location = event.location as usize;
        self.set_next(id.thread, event.step);
        self.tally(&event, -1);
        match event.kind {
            Kind::Read { .. } => remove_last(&mut self.cells[location].reads, id),
            Kind::Write { position, .. } => {
                self.cells[location].writes.remove(position as usize - 1);
                self.renumber(location, position as usize - 1);
            }
            Kind::Count { .. } => remove_last(&mut self.cells[location].counts, id),
            Kind::Free => remove_last(&mut self.frees, id),
            Kind::Spawn { child, .. } => {
                self.spawns[usize::from(child)] = None;
                self.set_next(child, Next::default());
            }
            _ => {}
        }
        event
    }

    pub fn truncate(&mut self, len: usize) {
        while self.order.len() > len {
            self.remove(self.order.len() - 1);
        }
    }

    /// Gives a read of the future its source. The clocks are then out of date.
    pub fn bind(&mut self, read: EventId, write: EventId) {
        if let Kind::Read { source, .. } = &mut self[read].kind {
            *source = Source::Write(write);
            self.future_reads -= 1;
            self[write].readers += 1;
        }
    }

    fn set_next(&mut self, thread: Slot, next: Next) {
        let old = std::mem::replace(&mut self.next[usize::from(thread) % MAX_THREADS], next);
        self.updating += u32::from(next.status == Status::Updating);
        self.updating -= u32::from(old.status == Status::Updating);
    }

    #[inline]
    fn tally(&mut self, event: &Event, change: i32) {
        let add = |count: &mut u32| *count = count.wrapping_add_signed(change);
        if event.suspect {
            add(&mut self.suspects);
        }
        match event.ordering {
            Ordering::SeqCst => add(&mut self.seq_cst_events),
            Ordering::Plain if event.is_access() => {
                add(&mut self.cells[event.location as usize].plain_accesses)
            }
            _ => {}
        }
        match event.source() {
            Some(Source::Initial) => add(&mut self.cells[event.location as usize].initial_readers),
            Some(Source::Write(write)) => add(&mut self[write].readers),
            Some(Source::Future) => add(&mut self.future_reads),
            None => {}
        }
    }

    fn place_by_stamp(&self, events: &[EventId], stamp: u64) -> usize {
        events.iter().rposition(|&other| self[other].stamp < stamp).map_or(0, |index| index + 1)
    }

    fn renumber(&mut self, location: usize, from: usize) {
        for index in from..self.cells[location].writes.len() {
            let write = self.cells[location].writes[index];
            if let Kind::Write { position, .. } = &mut self[write].kind {
                *position = index as u32 + 1;
            }
        }
    }
}

fn remove_last(events: &mut Vec<EventId>, id: EventId) {
    if let Some(index) = events.iter().rposition(|&other| other == id) {
        events.remove(index);
    }
}
