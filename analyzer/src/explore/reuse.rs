//! Addresses that an allocator may use again.
//!
//! Here no two allocations share an address. A thread can tell that from a real allocator only by comparing a
//! pointer to freed memory with one to memory that may have been allocated since. An execution with such a
//! comparison does not stand for those in which the two are equal, as in ABA.

use super::graph::Kind;
use super::node::NodeId;
use super::program::{Allocation, Location};
use super::snapshot::Snapshot;
use super::view::EventId;
use crate::source::Error;

pub const MAY_BE_REUSED: &str =
    "a pointer to freed memory is compared with one that may have its address (ABA)";

impl Snapshot<'_, '_> {
    /// The first step after a comparison that could have come out the other way.
    pub fn doubtful_comparison(self) -> Option<Error> {
        let Self { graph, memo } = self;
        if !memo.compares_addresses || graph.frees.is_empty() {
            return None;
        }
        let taken = graph.order.iter().map(|&id| (graph[id].step.node, Some(id)));
        let mut steps = taken.chain(self.threads().map(|thread| (graph.next(thread).node, None)));
        let (node, _) = steps.find(|&(node, id)| self.is_in_doubt(node, id))?;
        Some(Error::at(memo.detail(node).site.span, MAY_BE_REUSED))
    }

    fn is_in_doubt(self, node: NodeId, step: Option<EventId>) -> bool {
        let Self { graph, memo } = self;
        memo.detail(node).distinct.iter().any(|pair| {
            let frees =
                graph.frees.iter().filter(|&&free| pair.contains(&memo.allocations[graph[free].allocation]));
            let mut unordered = frees.filter(|&&free| step.is_none_or(|step| !graph[free].hb.contains(step)));
            // A free that nothing on its allocation comes before may stand later than it took place.
            unordered.any(|&free| !pair.iter().all(|&allocation| self.exists_before(allocation, free)))
        })
    }

    /// Whether an access to the allocation, or of a pointer to it, happens before an event.
    fn exists_before(self, allocation: Allocation, event: EventId) -> bool {
        let Self { graph, memo } = self;
        let mut earlier =
            graph.order.iter().filter(|&&id| graph[event].hb.contains(id)).map(|&id| &graph[id]);
        earlier.any(|event| match event.kind {
            Kind::Read { .. } | Kind::Write { .. } | Kind::Count { .. } => {
                let value = memo.known_value(event.value).unwrap_or_default();
                [memo.allocations[event.allocation], Location::from_pointer(value).allocation]
                    .contains(&allocation)
            }
            _ => false,
        })
    }
}
