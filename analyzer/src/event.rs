//! Events, and the orderings and fences that label them.

use crate::source::Span;

/// A memory ordering of the language. `Plain` is an access that is not atomic.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Ordering {
    Plain,
    Relaxed,
    Acquire,
    Release,
    AcqRel,
    SeqCst,
}

impl Ordering {
    /// The name that C gives it after `memory_order_`, or `plain`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Plain => "plain",
            Self::Relaxed => "relaxed",
            Self::Acquire => "acquire",
            Self::Release => "release",
            Self::AcqRel => "acq_rel",
            Self::SeqCst => "seq_cst",
        }
    }

    pub fn acquires(self) -> bool {
        matches!(self, Self::Acquire | Self::AcqRel | Self::SeqCst)
    }

    pub fn releases(self) -> bool {
        matches!(self, Self::Release | Self::AcqRel | Self::SeqCst)
    }

    /// The weakest ordering that is as strong as both.
    pub fn join(self, other: Self) -> Self {
        match (self, other) {
            (Self::Acquire, Self::Release) | (Self::Release, Self::Acquire) => Self::AcqRel,
            _ => self.max(other),
        }
    }
}

/// The accesses on one side of a RISC-V fence.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Side {
    Reads,
    Writes,
    Both,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Fence {
    /// `fence(ordering)` in Rust or C.
    Language(Ordering),
    /// Empty assembly that may touch memory. It holds back the compiler and is no instruction.
    Compiler,
    Mfence,
    Sync,
    Lwsync,
    Isync,
    Eieio,
    Dmb,
    DmbLd,
    DmbSt,
    Dsb,
    DsbLd,
    DsbSt,
    Isb,
    Riscv(Side, Side),
    RiscvTso,
    RiscvI,
}

/// The instruction in lower case, such as `dmb st`, or `fence(acquire)` for the language's.
impl std::fmt::Display for Fence {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let side = |side| match side {
            Side::Reads => "r",
            Side::Writes => "w",
            Side::Both => "rw",
        };
        f.write_str(match *self {
            Self::Language(ordering) => return write!(f, "fence({})", ordering.name()),
            Self::Riscv(before, after) => return write!(f, "fence {},{}", side(before), side(after)),
            Self::Compiler => "compiler barrier",
            Self::Mfence => "mfence",
            Self::Sync => "sync",
            Self::Lwsync => "lwsync",
            Self::Isync => "isync",
            Self::Eieio => "eieio",
            Self::Dmb => "dmb",
            Self::DmbLd => "dmb ld",
            Self::DmbSt => "dmb st",
            Self::Dsb => "dsb",
            Self::DsbLd => "dsb ld",
            Self::DsbSt => "dsb st",
            Self::Isb => "isb",
            Self::RiscvTso => "fence.tso",
            Self::RiscvI => "fence.i",
        })
    }
}

/// What a processor's instruction says of its access. Hardware models read these, never [`Ordering`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Marks {
    /// `ldar` on AArch64, `.aq` on RISC-V.
    pub acquire: bool,
    /// `ldapr`, which may pass an earlier `stlr`.
    pub acquire_pc: bool,
    /// `stlr` on AArch64, `.rl` on RISC-V.
    pub release: bool,
    /// Half of a single-instruction update: locked on x86, `CAS` or `SWP` on AArch64, `amo…` on RISC-V.
    pub atomic: bool,
    /// Half of an exclusive pair.
    pub exclusive: bool,
    /// The read of an AArch64 update that discards its result.
    pub no_return: bool,
}

/// An update is a read and a write, joined by [`Execution::rmw`](crate::execution::Execution::rmw).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Kind {
    Read,
    Write,
    Fence(Fence),
}

impl Kind {
    pub fn is_access(self) -> bool {
        !matches!(self, Self::Fence(_))
    }
}

/// Where an event or access comes from. Remedies name their place by these spans.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Site {
    /// The whole operation: a call expression, or a litmus instruction.
    pub span: Span,
    /// The text to replace to give it another ordering: the ordering argument, or the caller's
    /// argument where a wrapper passes its parameter on. `None` where there is no such text.
    pub ordering: Option<Span>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Event {
    /// `None` for the write of a location's initial value.
    pub thread: Option<u16>,
    pub kind: Kind,
    /// Meaningless for a fence.
    pub location: u32,
    pub value: i64,
    pub ordering: Ordering,
    pub marks: Marks,
    pub site: Option<Site>,
}
