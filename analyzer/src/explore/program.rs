//! What the explorer asks of a language: threads that say, one step at a time, what they do next.
//!
//! # The contract
//!
//! A [`Thread`] is a **pure function of its replies**. Started from the same [`Start`] and given the
//! same replies, it takes the same steps. It shares no state with any other thread: all that passes
//! between threads goes in a `Start`, through a [`Location`], or in the value of
//! [`Action::Finish`]. Memory that no other thread can reach is best kept inside the thread, since
//! every access that the explorer sees is an event of every execution.
//!
//! The explorer remembers each step by the replies that led to it, and runs a thread only to learn a
//! step that it has not seen. It never clones a thread, but starts it again and repeats the replies.
//! So a thread need be neither `Clone` nor `Send` nor fast. The [`Program`] is shared by all cores
//! and must be `Sync`: syntax trees are not, so a front end compiles them to a form of its own first.
//!
//! A thread may be given replies that no execution justifies, such as a stale pointer, and may be
//! dropped at any step. It answers nonsense with [`Action::Fail`] and never panics.
//!
//! # Blocking primitives
//!
//! They are built from accesses with [`Role::Library`], and [`Action::Wait`]:
//!
//! | primitive | steps |
//! |---|---|
//! | lock | `Update` (acquire), then `Write` 1 if the reply was 0, else `Wait` |
//! | try to lock | `CompareExchange` from 0 to 1 (acquire, relaxed) |
//! | unlock | `Write` 0 (release) |
//! | shared lock and unlock, barrier, `Once` | the same on a count or a state, with an `Update` to unlock |
//! | unpark | `Update` (release), then `Write` 1 |
//! | park | `Update` (acquire), then `Write` 0 if the reply was 1, else `Wait` |
//! | condition variable | note the waiter, unlock, `Read` its cell and `Wait` unless it is set, lock |
//! | send | `Update` the tail to claim a slot, `Write` the message, `Write` the slot's flag (release) |
//! | receive | `Read` the next slot's flag (acquire), and `Wait` unless it is set |

use std::rc::Rc;
use std::sync::Arc;

use smallvec::SmallVec;

use crate::event::{Fence, Ordering, Site};
use crate::remedy::Place;
use crate::source::Span;

/// A closed program, ready to run from one entry point.
pub trait Program: Sync {
    /// The main thread, before its first step.
    fn main(&self) -> Box<dyn Thread<'_> + '_>;

    /// What a location holds before any write. With `None` it is an error to read it first.
    fn initial(&self, location: Location) -> Option<Value>;
}

pub trait Thread<'p> {
    /// Runs up to the next action. `reply` answers the previous one, and is 0 where there is nothing
    /// to say. A thread that computes for too long gives [`Action::CutOff`], so that this returns.
    fn step(&mut self, reply: Value) -> Step<'p>;
}

/// Makes a spawned thread, before its first step, as often as it is called.
pub type Start<'p> = Rc<dyn Fn(ThreadId) -> Box<dyn Thread<'p> + 'p> + 'p>;

/// The contents of one location. The explorer only compares values and shows them by their
/// [`Format`]. An integer is extended to 128 bits by its sign, and a pointer is [`Location::pointer`].
pub type Value = u128;

/// A thread's name, the same in every schedule: the path of spawns that leads to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ThreadId(pub u32);

impl ThreadId {
    pub const MAIN: Self = Self(1);

    /// The thread that this one spawns after `earlier` others, if the path fits.
    pub fn child(self, earlier: u32) -> Option<Self> {
        (earlier < 32).then_some(Self(self.0.checked_mul(32)? + earlier))
    }
}

/// A static or a heap object, with the same name in every schedule. Threads name their own
/// allocations, so to allocate takes no step. They then fill them with plain writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Allocation(pub u64);

impl Allocation {
    pub fn of_static(index: u32) -> Self {
        Self(u64::from(index) + 1)
    }

    /// What `thread` allocates after `earlier` other allocations.
    pub fn of_thread(thread: ThreadId, earlier: u32) -> Self {
        Self(u64::from(thread.0) << 32 | u64::from(earlier))
    }

    /// The allocations of two pointers, if they differ and either may be freed.
    pub fn rivals(a: Value, b: Value) -> Option<[Self; 2]> {
        let [a, b] = [a, b].map(|pointer| Location::from_pointer(pointer).allocation);
        // A negative integer has all the bits of its high half set.
        let is_dynamic = |it: Self| (1 << 32..u64::MAX).contains(&it.0);
        (a != b && is_dynamic(a) && is_dynamic(b)).then_some([a, b])
    }

    /// The index that [`Allocation::of_static`] was given.
    pub fn static_index(self) -> Option<u32> {
        u32::try_from(self.0).ok()?.checked_sub(1)
    }
}

/// One cell. Cells at different offsets never overlap, whatever unit the front end counts in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Location {
    pub allocation: Allocation,
    pub offset: u64,
}

impl Location {
    /// The allocation in the high half and the offset in the low half. It is never 0, which is null.
    pub fn pointer(self) -> Value {
        Value::from(self.allocation.0) << 64 | Value::from(self.offset)
    }

    pub fn from_pointer(pointer: Value) -> Self {
        Self { allocation: Allocation((pointer >> 64) as u64), offset: pointer as u64 }
    }
}

/// How a trace shows the values of an access.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Format {
    Integer,
    Bool,
    Pointer,
    /// The value means nothing to the reader.
    Opaque,
}

/// Whose access it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Role {
    /// The program's own. Only these take remedies, or are weakened.
    Program,
    /// Part of a lock, channel or the like, with the site of the call. A loop may take a lock and
    /// give it back and still be a wait.
    Library,
    /// A `Read` of a reference count, or an `Update` that changes it by at most one. Unless it is `exact`,
    /// the thread asks only whether it has brought the count to zero, and may be given any other value for
    /// one that does not.
    Count { exact: bool },
}

impl Role {
    /// Whether it tells a thread nothing that would tell symmetric threads apart, or interest a reader.
    pub fn is_bookkeeping(self) -> bool {
        self == Self::Count { exact: false }
    }
}

#[derive(Clone, Debug)]
pub struct Access {
    pub location: Location,
    /// The location as the program calls it: `FLAG`, `node.next`.
    pub name: Arc<str>,
    pub format: Format,
    pub ordering: Ordering,
    pub role: Role,
}

#[derive(Clone)]
pub enum Action<'p> {
    /// The reply is the value read.
    Read(Access),
    Write(Access, Value),
    /// The read of an update, with the ordering of the whole. The reply is the value read. The next
    /// action is the `Write` of the same access, which is then atomic with it, or else `Wait`.
    Update(Access),
    /// The reply is the value read, and the exchange took place if that equals `expected`. A weak one
    /// that fails without cause gets a reply that no location may hold, so decode the reply with
    /// [`exchange_result`]. No `Write` follows.
    CompareExchange {
        access: Access,
        expected: Value,
        new: Value,
        failure: Ordering,
        /// The text of the failure ordering, as [`Site::ordering`] is that of the other.
        failure_argument: Option<Span>,
        weak: bool,
    },
    Fence(Fence),
    /// A fence that a plan inserts. It orders the execution, but is left out of a witness.
    Remedy(Ordering),
    /// Ends an allocation. Every access to it must happen before this.
    Free(Allocation),
    /// The reply is the new [`ThreadId`]'s number.
    ///
    /// Give equal `symmetry` keys to threads that run the same code on equal values and never look at
    /// their own identity. The explorer checks the rest: that they are spawned together, joined
    /// together, and finish with equal values.
    Spawn {
        start: Start<'p>,
        symmetry: Option<u64>,
    },
    /// Waits for a thread. The reply is the value that it finished with.
    Join(ThreadId),
    /// Each reply below this number is explored: which waiter wakes, whether a wait times out.
    Choose(u32),
    /// The head of a loop, with a hash of all the thread's state that is still live: the position, the
    /// calls in progress, and the values but not their dependencies. A thread that comes back to a
    /// state, and has changed no location since, is waiting in a spin loop. A loop that surely ends,
    /// such as one over a range, need not say this. It is no event, and the reply is 0.
    Loop {
        state: u128,
    },
    /// The thread cannot go on with the value that its last `Read` or `Update` was given. Where that
    /// value is final, this is a deadlock. No step follows this action, or any below.
    Wait,
    /// An assumption does not hold: the execution is of no interest.
    Discard,
    /// A failed assertion, a panic, or undefined behaviour, as a message for the user.
    Fail(String),
    /// A construct that the front end cannot run, as a whole message: "`File::open` is not supported".
    Unsupported(String),
    /// The thread has reached a limit of the front end, which the text names.
    CutOff(String),
    Finish(Value),
}

impl Action<'_> {
    pub fn access(&self) -> Option<&Access> {
        match self {
            Self::Read(access)
            | Self::Write(access, _)
            | Self::Update(access)
            | Self::CompareExchange { access, .. } => Some(access),
            _ => None,
        }
    }
}

pub(super) const SPURIOUS_FAILURE: Value = 0x8000_0000_5eed_fa11 << 64;

/// What a compare-exchange returns, given the reply to it: the value read, as success or failure.
pub fn exchange_result(expected: Value, reply: Value) -> Result<Value, Value> {
    match reply {
        _ if reply == expected => Ok(expected),
        SPURIOUS_FAILURE => Err(expected),
        _ => Err(reply),
    }
}

/// Earlier reads of the same thread. Its `Read`, `Update` and `CompareExchange` actions are numbered
/// together, from 0.
pub type Reads = SmallVec<[u32; 2]>;

/// The reads that an action depends on. To leave one out is sound: it only allows more executions.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Dependencies {
    /// Those that its location was computed from.
    pub addr: Reads,
    /// Those that the value it writes was computed from.
    pub data: Reads,
    /// Those that decided a branch since the previous step. They hold for every later step too.
    pub ctrl: Reads,
}

#[derive(Clone)]
pub struct Step<'p> {
    pub action: Action<'p>,
    pub site: Site,
    pub dependencies: Dependencies,
    /// The places passed since the previous step, in order. [`Place::AfterAccess`] is implied.
    pub places: Vec<Place>,
    /// The pairs of allocations whose addresses it has found to differ since the previous step.
    pub distinct: Vec<[Allocation; 2]>,
}

impl<'p> Step<'p> {
    /// A step with no ordering to edit, no dependency and no place before it.
    pub fn new(action: Action<'p>, span: Span) -> Self {
        let site = Site { span, ordering: None };
        Self { action, site, dependencies: Dependencies::default(), places: Vec::new(), distinct: Vec::new() }
    }
}
