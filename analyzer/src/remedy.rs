//! Remedies: one ordering, fence or dependency at one place.

use crate::event::{Fence, Ordering, Site};
use crate::execution::Execution;
use crate::source::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Remedy {
    /// Gives an access, or a fence that is already there, another ordering. On AArch64 a `SeqCst`
    /// load is `ldar` and a `Release` store is `stlr`. The ordering may be lower than the written one,
    /// and `Relaxed` removes a fence.
    Order { site: Site, ordering: Ordering },
    /// Inserts a fence.
    Fence { place: Place, fence: Fence },
    /// Makes the address of the access `to` depend on the value that `load` reads.
    Address { load: Span, to: Span },
    /// Branches on the value that `load` reads, which orders it before later writes. With
    /// `barrier` an `isync` or `isb` follows, which orders it before later reads too.
    Control { load: Span, barrier: bool },
}

impl Remedy {
    /// The text that it changes or stands beside.
    pub fn span(&self) -> Span {
        match *self {
            Self::Order { site, .. } => site.ordering.unwrap_or(site.span),
            Self::Fence { place, .. } => place.span(),
            Self::Address { load, .. } | Self::Control { load, .. } => load,
        }
    }

    /// Like [`Self::span`], but for an ordering its whole access.
    pub fn anchor(&self) -> Span {
        if let Self::Order { site, .. } = self { site.span } else { self.span() }
    }
}

/// Where a fence can go.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Place {
    /// Just before the statement (or a block's last expression, or an instruction) with this span.
    BeforeStatement(Span),
    /// Just after the statement with this span, which is the last of its block.
    AfterStatement(Span),
    /// Just after the access with this span, inside its expression.
    AfterAccess(Span),
}

impl Place {
    pub fn span(self) -> Span {
        let (Self::BeforeStatement(span) | Self::AfterStatement(span) | Self::AfterAccess(span)) = self;
        span
    }
}

/// An execution that a plan must rule out, with what is needed to apply remedies to it.
///
/// Remedies change no value, so the execution of the repaired program is this one with stronger
/// labels and more fences and dependencies.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Witness {
    pub execution: Execution,
    /// For each event, the places that its thread passed since its previous event, in order.
    pub places: Vec<Vec<Place>>,
}
