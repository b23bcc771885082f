//! Names of events, and vector clocks over them.

/// How many threads a program may have, its main thread included.
pub const MAX_THREADS: usize = 32;

/// How many events a thread may have in one execution.
pub(super) const MAX_EVENTS: u32 = 50_000;

/// A thread's index in one worker's tables.
pub(super) type Slot = u8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct EventId {
    pub thread: Slot,
    pub index: u16,
}

/// A set of events that is closed under program order: the length of a prefix of each thread.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct View([u16; MAX_THREADS]);

impl View {
    pub const EMPTY: Self = Self([0; MAX_THREADS]);

    pub fn len(&self, thread: Slot) -> u16 {
        self.0[usize::from(thread) % MAX_THREADS]
    }

    pub fn contains(&self, event: EventId) -> bool {
        event.index < self.len(event.thread)
    }

    /// Makes `event` the last of its thread.
    pub fn end_at(&mut self, event: EventId) {
        self.0[usize::from(event.thread) % MAX_THREADS] = event.index + 1;
    }

    /// Leaves out `event` and the rest of its thread.
    pub fn end_before(&mut self, event: EventId) {
        self.0[usize::from(event.thread) % MAX_THREADS] = event.index.min(self.len(event.thread));
    }

    pub fn join(&mut self, other: &Self) {
        for (own, other) in self.0.iter_mut().zip(other.0) {
            *own = other.max(*own);
        }
    }

    pub fn size(&self) -> u32 {
        self.0.iter().map(|&len| u32::from(len)).sum()
    }
}
