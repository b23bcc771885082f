//! Cycles as the user is told of them.

use crate::event::{Ordering, Site};
use crate::flow::AccessKind;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Cycle {
    /// The usual name, such as `SB` or `IRIW`.
    pub name: String,
    /// The cycle's accesses in order. Each leads to the next, and the last to the first.
    pub accesses: Vec<CycleAccess>,
    /// The names of its threads.
    pub threads: Vec<String>,
    /// The axiom that forbids it under the plan, as the checker found. `None` where nothing does:
    /// no remedy helps, or no execution of the whole program has the cycle.
    pub forbidden_by: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CycleAccess {
    /// An index into [`Cycle::threads`].
    pub thread: usize,
    pub kind: AccessKind,
    pub location: String,
    pub ordering: Ordering,
    pub site: Site,
    /// The value written or read, where it is known.
    pub value: Option<i64>,
    /// The edge to the next access.
    pub edge: Edge,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Edge {
    Po,
    Rf,
    Co,
    Fr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Count {
    Exactly(usize),
    AtLeast(usize),
}
