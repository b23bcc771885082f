//! A thread's steps in the compact form in which they are remembered.

use std::hash::Hash;
use std::ops::Index;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::program::{Allocation, Dependencies, Format, Role};
use super::view::Slot;
use crate::event::{Fence, Ordering, Site};
use crate::remedy::Place;
use crate::source::Span;

pub(super) type NodeId = u32;
pub(super) type ValueId = u32;
pub(super) type LocationId = u32;

/// The value 0, which is also the reply to an action that returns nothing.
pub(super) const ZERO: ValueId = 0;
pub(super) const SPURIOUS: ValueId = 1;
/// What a location holds that was never written.
pub(super) const UNINITIALIZED: ValueId = u32::MAX;
/// Leads from a spawn to the first step of the new thread.
pub(super) const START: ValueId = u32::MAX - 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Op {
    Read,
    Update,
    Exchange {
        expected: ValueId,
        new: ValueId,
        failure: Ordering,
        weak: bool,
    },
    Write {
        value: ValueId,
        update: bool,
    },
    /// A read or an update of a reference count whose changes are left unordered.
    Count {
        exact: bool,
    },
    Fence(Fence),
    Free,
    /// `twin` is the symmetric thread that was spawned just before.
    Spawn {
        child: Slot,
        twin: Option<Slot>,
        start: u32,
    },
    Join(Slot),
    Choose(u32),
    Finish(ValueId),
    /// A wait, by its index among the stops.
    Wait(u32),
    Stop(u32),
}

impl Op {
    pub fn fence(self) -> Option<Fence> {
        if let Self::Fence(fence) = self { Some(fence) } else { None }
    }
}

/// Why a thread goes no further.
#[derive(Clone, Debug)]
pub(super) enum Stop {
    /// It waits for as long as these locations hold these values, or by chance.
    Waiting(Option<Vec<(LocationId, ValueId)>>),
    Discarded,
    Failed(String),
    Unsupported(String),
    CutOff(String),
    /// It tells apart threads that were taken to be symmetric.
    Asymmetric,
}

/// A state of a thread, with the step that it takes there.
#[derive(Clone, Copy, Debug)]
pub(super) struct Node {
    pub op: Op,
    pub thread: Slot,
    pub ordering: Ordering,
    pub role: Role,
    /// The thread's first atomic write, update, spawn or join, by which symmetric threads are ordered.
    pub anchor: bool,
    pub location: LocationId,
    pub allocation: u32,
    pub detail: u32,
    /// The previous step and the reply to it.
    pub parent: (NodeId, ValueId),
    /// The first reply that this step was given, and the step that followed.
    pub first_child: Option<(ValueId, NodeId)>,
    /// A hash of the replies so far, which names this state in every worker.
    pub history: u64,
}

/// What only traces and witnesses need of a step.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Detail {
    pub site: Site,
    pub failure_argument: Option<Span>,
    pub name: Option<(Arc<str>, Format)>,
    pub dependencies: Dependencies,
    pub places: Vec<Place>,
    pub distinct: Vec<[Allocation; 2]>,
}

/// Numbers things in the order in which they are first seen.
pub(super) struct Table<T> {
    items: Vec<T>,
    numbers: FxHashMap<T, u32>,
}

impl<T> Default for Table<T> {
    fn default() -> Self {
        Self { items: Vec::new(), numbers: FxHashMap::default() }
    }
}

impl<T: Clone + Eq + Hash> Table<T> {
    pub fn number(&mut self, item: T) -> u32 {
        *self.numbers.entry(item).or_insert_with_key(|item| {
            self.items.push(item.clone());
            self.items.len() as u32 - 1
        })
    }

    pub fn len(&self) -> usize {
        self.items.len()
    }
}

impl<T> Index<u32> for Table<T> {
    type Output = T;

    fn index(&self, number: u32) -> &T {
        &self.items[number as usize]
    }
}
