//! Takes back what the graph says of locks, joins and orderings, where the evaluation turned out not to be sure.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::event::{Fence, Ordering, Site};
use crate::flow::{AccessKind, LocationId, NodeId, Program, Step};

/// A guard that went out of sight, into a collection or unknown code, may have been dropped at any time. So a
/// lock that seems to be held for ever keeps nobody out.
pub fn doubt_lost_guards(program: &mut Program) {
    let dead_ends: FxHashSet<_> = program.dead_ends.iter().copied().collect();
    for id in (0..program.nodes.len() as u32).map(NodeId) {
        let node = program.node(id);
        if let Step::Lock { lock, .. } = node.step
            && is_never_left(program, id, lock, &dead_ends)
        {
            let (next, thread, loops) = (node.next.clone(), node.thread, node.loops);
            let early = program.add_node(Step::Unlock { lock }, thread, loops, &[id]);
            program.nodes[early.0 as usize].next = next;
        }
    }
}

/// Whether some path from the step ends, or takes the lock again, without leaving it.
fn is_never_left(program: &Program, start: NodeId, lock: LocationId, dead_ends: &FxHashSet<NodeId>) -> bool {
    let (mut waiting, mut seen) = (program.node(start).next.to_vec(), FxHashSet::default());
    let mut is_left = false;
    while let Some(id) = waiting.pop() {
        let node = program.node(id);
        match node.step {
            Step::Unlock { lock: left } if left == lock => is_left = true,
            Step::Lock { lock: taken, .. } if taken == lock => return true,
            _ if node.next.is_empty() && !dead_ends.contains(&id) => return true,
            _ => waiting.extend(node.next.iter().filter(|&&next| seen.insert(next))),
        }
    }
    !is_left
}

/// One piece of text that gives several orderings, as `if` does, promises what they have in common, and is not
/// to be edited.
pub fn doubt_chosen_orderings(program: &mut Program) {
    let mut weakest: FxHashMap<_, (Ordering, bool)> = FxHashMap::default();
    for (site, kind, ordering) in program.nodes.iter_mut().filter_map(|node| ordered(&mut node.step)) {
        let (common, varies) = weakest.entry((*site, kind)).or_insert((*ordering, false));
        *varies |= common != ordering;
        *common = match common.join(*ordering) {
            stronger if stronger == *ordering => *common,
            stronger if stronger == *common => *ordering,
            _ => Ordering::Relaxed,
        };
    }
    for node in &mut program.nodes {
        let Some((site, kind, ordering)) = ordered(&mut node.step) else { continue };
        if let (common, true) = weakest[&(*site, kind)] {
            (site.ordering, *ordering) = (None, common);
            if kind.is_none() && common == Ordering::Relaxed {
                node.step = Step::Pass;
            }
        }
    }
}

fn ordered(step: &mut Step) -> Option<(&mut Site, Option<AccessKind>, &mut Ordering)> {
    match step {
        Step::Access(access) if access.is_atomic() => {
            Some((&mut access.site, Some(access.kind), &mut access.ordering))
        }
        Step::Fence(Fence::Language(ordering), site) => Some((site, None, ordering)),
        _ => None,
    }
}
