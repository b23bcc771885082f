//! Critical sections, as far as there is evidence of them. The search for cycles keeps its own account of
//! locks, which must be sure that two of them are the same.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Direction, View};
use crate::event::Ordering;
use crate::flow::{Access, AccessKind, LocationId, NodeId, Step};

impl View<'_> {
    pub fn share_a_lock(&self, a: NodeId, b: NodeId) -> bool {
        self.held[a.0 as usize] & self.held[b.0 as usize] != 0
    }

    /// Whether the access stands inside a critical section, of a lock or of one built from atomics.
    pub fn is_in_section(&self, id: NodeId) -> bool {
        let own = self.program.access(id).map(|access| access.location);
        let mut left = FxHashSet::default();
        self.search(id, Direction::Forward, (), |node, ()| {
            left.extend(
                self.atomic(node)
                    .filter(|it| it.kind.writes() && it.ordering.releases())
                    .map(|it| self.family(it.location)),
            );
            Some(())
        });
        let enters = |access: &Access| {
            access.kind == AccessKind::Update
                && access.ordering == Ordering::Acquire
                && Some(access.location) != own
                && left.contains(&self.family(access.location))
        };
        let unlocks = |node| {
            self.atomic(node).is_some_and(|it| {
                it.kind.writes() && it.ordering == Ordering::Release && Some(it.location) != own
            })
        };
        let before = || self.search(id, Direction::Backward, (), |node, ()| (!unlocks(node)).then_some(()));
        self.held[id.0 as usize] != 0
            || before().visits().any(|visit| self.atomic(visit.1).is_some_and(enters))
    }

    pub(super) fn held_locks(&self) -> Vec<u64> {
        let program = self.program;
        let mut bits: FxHashMap<LocationId, u64> = FxHashMap::default();
        let mut bit = |lock: LocationId| {
            // A lock is known by its widest name but for the bare type, as callers and callees may differ on
            // it.
            let lock = self.family(lock);
            let next = 1 << (bits.len() % 64);
            *bits.entry(lock).or_insert(next)
        };
        let mut held = vec![u64::MAX; program.nodes.len()];
        let mut queue: VecDeque<_> = program.threads.iter().map(|thread| (thread.entry, 0)).collect();
        let mut reached = vec![false; program.nodes.len()];
        while let Some((id, arriving)) = queue.pop_front() {
            let index = id.0 as usize;
            if std::mem::replace(&mut reached[index], true) && held[index] & arriving == held[index] {
                continue;
            }
            held[index] &= arriving;
            let leaving = match program.node(id).step {
                Step::Lock { lock, .. } => held[index] | bit(lock),
                Step::Unlock { lock } => held[index] & !bit(lock),
                _ => held[index],
            };
            queue.extend(program.node(id).next.iter().map(|&next| (next, leaving)));
        }
        held
    }
}
