//! The flow graph: the static form of a program, in which cycles are found.
//!
//! It keeps what matters to ordering and nothing else: a control-flow graph for each thread, whose
//! nodes are accesses to abstract locations, fences and synchronisation. Calls are already expanded,
//! so one site may stand at several nodes. It over-approximates: every execution of the analysed code
//! follows its edges. What a front end could not put in is listed in [`Program::skipped`].

use smallvec::SmallVec;

use crate::event::{Fence, Ordering, Site};
use crate::remedy::Place;
use crate::source::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodeId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LocationId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ThreadId(pub u32);

/// Nodes of reads that a value was computed from.
pub type Reads = SmallVec<[NodeId; 2]>;

#[derive(Clone, Debug, Default)]
pub struct Program {
    /// A library: each thread without a [`Step::Spawn`] is an entry point, and after leaving one
    /// (at a node with no successor) a caller may enter any other. In a closed program the threads
    /// without a spawn are `main` or the tests, each of which runs alone.
    pub open: bool,
    /// Whether an atomic may be accessed plainly too.
    pub mixes_accesses: bool,
    pub locations: Vec<Location>,
    pub threads: Vec<Thread>,
    pub nodes: Vec<Node>,
    /// The atomic operations and fences in the source that were analysed, each once.
    pub analysed: Vec<Span>,
    pub skipped: Vec<Skipped>,
    /// The [`Step::Opaque`] nodes at which a thread may go to sleep.
    pub blocking: Vec<NodeId>,
    /// The nodes without a successor at which a path panics rather than returns.
    pub dead_ends: Vec<NodeId>,
}

/// Code that the graph does not cover.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Skipped {
    pub span: Span,
    pub reason: String,
    /// Whether this is one atomic operation, as opposed to code that may hide some.
    pub operation: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Location {
    /// As the program calls it: `FLAG`, `Queue.head`, `flags[0]`.
    pub name: String,
    /// The location that covers this one: `flags[_]` for `flags[0]`, an object for its field.
    pub within: Option<LocationId>,
    /// Whether it stands for several cells, so that two accesses to it may or may not meet.
    pub many: bool,
    pub kind: LocationKind,
    /// Whether it is a part of a variable or an allocation that is known by its name.
    pub is_variable: bool,
    /// The outermost object that it is known to be a part of.
    pub object: Option<LocationId>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum LocationKind {
    #[default]
    Named,
    /// Any element of an array.
    Element,
    /// The mere existence of the object that it is within.
    Header,
    /// No more than a type, so that what it covers is no evidence of a real conflict.
    Vague,
    /// What a library's caller keeps under one of its locks.
    CallersData,
}

#[derive(Clone, Debug)]
pub struct Thread {
    pub name: String,
    pub span: Span,
    pub entry: NodeId,
    /// Whether several copies may run at once.
    pub many: bool,
    pub contract: Contract,
}

/// What an entry point's signature says about its callers.
#[derive(Clone, Copy, Debug, Default)]
pub struct Contract {
    /// Whether its receiver was made from the only reference to the atomics, so that nothing runs beside it.
    pub is_alone: bool,
    /// Entry points with the same number are taken to be called by one thread at a time.
    pub role: Option<u32>,
    /// Whether it drops something that borrows nothing, which may end its thread's use of an object.
    pub is_destructor: bool,
    /// Whether it drops or consumes the value that the atomics are in.
    pub owns_atomics: bool,
    pub is_unsafe: bool,
}

#[derive(Clone, Debug)]
pub struct Node {
    pub step: Step,
    pub thread: ThreadId,
    pub next: SmallVec<[NodeId; 2]>,
    /// How many loops enclose it.
    pub loops: u8,
}

#[derive(Clone, Debug)]
pub enum Step {
    /// Nothing happens: an entry, a loop's head, a meeting of paths.
    Pass,
    /// A fence could go here. Every access has [`Place::AfterAccess`] without such a node.
    Place(Place),
    Access(Access),
    Fence(Fence, Site),
    /// One arm of a branch on the value that `read` saw.
    Assume {
        read: NodeId,
        test: Test,
    },
    Spawn(ThreadId),
    /// Waits for every copy of the thread that was spawned on the way here.
    Join(ThreadId),
    /// Takes a lock. `shared` is for readers, which do not exclude each other.
    Lock {
        lock: LocationId,
        shared: bool,
    },
    Unlock {
        lock: LocationId,
    },
    /// Sends on a channel, arrives at a barrier, or finishes a `Once`.
    Signal(LocationId),
    /// Returns only after a [`Step::Signal`] on the same object, and sees all that came before it.
    Wait(LocationId),
    /// A call that is not expanded here, which may synchronise but cannot be relied on to.
    Opaque(Span),
}

/// A compare-exchange is a branch to two nodes: an `Update` where it succeeds, and a `Load` with the
/// failure ordering where it fails.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum AccessKind {
    Load,
    Store,
    Update,
    /// The plain write that fills a new object, before any other thread can reach it.
    Initialize,
    /// Freeing an object: a plain write to all of it.
    Free,
}

impl AccessKind {
    pub fn reads(self) -> bool {
        matches!(self, Self::Load | Self::Update)
    }

    pub fn writes(self) -> bool {
        self != Self::Load
    }
}

#[derive(Clone, Debug)]
pub struct Access {
    pub kind: AccessKind,
    pub location: LocationId,
    pub ordering: Ordering,
    pub site: Site,
    /// What an atomic write leaves in the location.
    pub stored: Stored,
    /// What an atomic read is known to have seen: the expected value of a compare-exchange.
    pub seen: Test,
    /// Whether it is one of the two outcomes of a compare-exchange.
    pub compares: bool,
    /// The reads whose value is the pointer that this access goes through.
    pub pointer_from: Reads,
    /// The reads whose value went into an index or offset of its address.
    pub index_from: Reads,
    /// Whether the value read decides a branch, an address or a write. A counter's does not.
    pub steers: bool,
    /// A volatile access, by which the author marks a race as intended.
    pub volatile: bool,
    /// Whether it is a plain access to an object that its own thread allocated. Two threads' such accesses never meet.
    pub on_own_allocation: bool,
}

impl Access {
    pub fn new(kind: AccessKind, location: LocationId, ordering: Ordering, site: Site) -> Self {
        Self {
            kind,
            location,
            ordering,
            site,
            stored: Stored::Unknown,
            seen: Test::Any,
            compares: false,
            pointer_from: Reads::new(),
            index_from: Reads::new(),
            steers: false,
            volatile: false,
            on_own_allocation: false,
        }
    }

    pub fn is_atomic(&self) -> bool {
        self.ordering != Ordering::Plain
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Stored {
    Unknown,
    /// A constant. `true` is 1, and `false` and null are 0.
    Constant(i64),
    /// The old value plus this much.
    Added(i64),
    /// The old value with these bits set and those cleared.
    Bits {
        set: i64,
        cleared: i64,
    },
    /// A pointer to the object that this [`AccessKind::Initialize`] node filled.
    Fresh(NodeId),
}

/// What is known of a value that was read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Test {
    Any,
    /// `value & mask == bits`, or the opposite.
    Bits {
        mask: i64,
        bits: i64,
        equal: bool,
    },
}

impl Test {
    pub fn equals(value: i64) -> Self {
        Self::Bits { mask: -1, bits: value, equal: true }
    }

    pub fn negated(self) -> Self {
        match self {
            Self::Any => Self::Any,
            Self::Bits { mask, bits, equal } => Self::Bits { mask, bits, equal: !equal },
        }
    }

    pub fn admits(self, value: i64) -> bool {
        match self {
            Self::Any => true,
            Self::Bits { mask, bits, equal } => (value & mask == bits) == equal,
        }
    }
}

impl Program {
    pub fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id.0 as usize]
    }

    pub fn location(&self, id: LocationId) -> &Location {
        &self.locations[id.0 as usize]
    }

    pub fn thread(&self, id: ThreadId) -> &Thread {
        &self.threads[id.0 as usize]
    }

    pub fn access(&self, id: NodeId) -> Option<&Access> {
        match &self.node(id).step {
            Step::Access(access) => Some(access),
            _ => None,
        }
    }

    pub fn accesses(&self) -> impl Iterator<Item = (NodeId, &Access)> {
        (0..self.nodes.len() as u32).filter_map(|id| Some((NodeId(id), self.access(NodeId(id))?)))
    }

    pub fn add_location(&mut self, location: Location) -> LocationId {
        self.locations.push(location);
        LocationId(self.locations.len() as u32 - 1)
    }

    /// Adds a node that follows each of `after`.
    pub fn add_node(&mut self, step: Step, thread: ThreadId, loops: u8, after: &[NodeId]) -> NodeId {
        let id = NodeId(self.nodes.len() as u32);
        self.nodes.push(Node { step, thread, next: SmallVec::new(), loops });
        for &earlier in after {
            self.link(earlier, id);
        }
        id
    }

    pub fn link(&mut self, from: NodeId, to: NodeId) {
        let next = &mut self.nodes[from.0 as usize].next;
        if !next.contains(&to) {
            next.push(to);
        }
    }

    /// The location, and then each one that covers it.
    pub fn covering(&self, id: LocationId) -> impl Iterator<Item = LocationId> {
        std::iter::successors(Some(id), |&inner| self.location(inner).within)
    }

    /// Whether accesses to the two locations may touch the same cell.
    pub fn may_overlap(&self, a: LocationId, b: LocationId) -> bool {
        self.covering(a).any(|outer| outer == b) || self.covering(b).any(|outer| outer == a)
    }

    /// Whether accesses to the two locations always touch the same cell.
    pub fn must_coincide(&self, a: LocationId, b: LocationId) -> bool {
        a == b && !self.location(a).many
    }
}
