//! What a read decides, and what it must have seen on a path.

use smallvec::SmallVec;

use super::{Direction, View};
use crate::flow::{Access, NodeId, Step, Stored, Test};

impl View<'_> {
    /// The read itself, and for a compare-exchange its other outcome.
    fn outcomes(&self, read: NodeId) -> Vec<NodeId> {
        let site = self.atomic(read).filter(|access| access.compares).map(|access| access.site.span);
        let siblings =
            self.previous[read.0 as usize].iter().flat_map(|before| &self.program.node(*before).next);
        let is_outcome = |other: &NodeId| {
            *other != read && site.is_some() && self.atomic(*other).map(|it| it.site.span) == site
        };
        [read].into_iter().chain(siblings.copied().filter(is_outcome)).collect()
    }

    /// Whether every way to the node passes a step that `is_nearest` accepts, and the nearest one is `wanted`.
    pub fn always_follows(
        &self,
        node: NodeId,
        is_nearest: impl Fn(NodeId) -> bool,
        wanted: impl Fn(NodeId) -> bool,
    ) -> bool {
        let before =
            self.search(node, Direction::Backward, (), |other, ()| (!is_nearest(other)).then_some(()));
        let mut last = before
            .visits()
            .map(|visit| visit.1)
            .filter(|&it| is_nearest(it) || self.starts_at(it))
            .peekable();
        last.peek().is_some() && last.all(|it| is_nearest(it) && wanted(it))
    }

    pub fn starts_at(&self, node: NodeId) -> bool {
        self.previous[node.0 as usize].is_empty()
    }

    pub fn returns_at(&self, node: NodeId) -> bool {
        self.program.node(node).next.is_empty() && !self.dead_ends.contains(&node)
    }

    /// Whether the step is a compare-exchange whose failure leads to no return.
    pub fn panics_if_it_fails(&self, update: NodeId) -> bool {
        let failures = &self.outcomes(update)[1..];
        !failures.is_empty() && failures.iter().all(|&failure| self.only_panics(failure))
    }

    pub fn only_panics(&self, node: NodeId) -> bool {
        let trail = self.search(node, Direction::Forward, (), |_, ()| Some(()));
        !trail.is_cut_short() && !trail.visits().any(|visit| self.returns_at(visit.1))
    }

    pub fn is_branched_on(&self, read: NodeId) -> bool {
        self.arms.contains_key(&read)
    }

    /// The reads that go into the same branch conditions as this one.
    pub fn compared_with(&self, read: NodeId) -> impl Iterator<Item = NodeId> {
        let arms = self.arms.get(&read).into_iter().flatten();
        let beside =
            arms.flat_map(|arm| self.previous[arm.0 as usize].iter().chain(&self.program.node(*arm).next));
        beside.filter_map(|&node| {
            if let Step::Assume { read, test: Test::Any } = self.step(node) { Some(*read) } else { None }
        })
    }

    /// Whether the read decides if the step at `later` happens: on some arm of a branch on it, the step is
    /// not reached without reading the location again.
    pub fn decides(&self, read: NodeId, later: NodeId) -> bool {
        let Some(location) = self.atomic(read).map(|access| access.location) else { return false };
        let identity = |node| self.program.access(node).map(|access| (access.site.span, access.location));
        let is_later = |node| node == later || identity(later).is_some() && identity(node) == identity(later);
        let outcomes = self.outcomes(read);
        outcomes.iter().filter_map(|outcome| self.arms.get(outcome)).flatten().any(|&arm| {
            let reads_again = |node| {
                self.atomic(node).is_some_and(|it| it.kind.reads() && it.steers && it.location == location)
            };
            // A count that is checked for overflow decides nothing.
            if self.atomic(read).is_some_and(|it| matches!(it.stored, Stored::Added(_)))
                && self.only_panics(arm)
            {
                return false;
            }
            // The arm must be one that the step was still ahead of.
            let before = self.search(arm, Direction::Backward, (), |node, ()| {
                (!outcomes.contains(&node) && !is_later(node)).then_some(())
            });
            before.visits().any(|(_, node, ())| outcomes.contains(&node))
                && !self
                    .search(arm, Direction::Forward, (), |node, ()| (!reads_again(node)).then_some(()))
                    .visits()
                    .any(|visit| is_later(visit.1))
        })
    }

    /// What the read must have seen for control to take this path.
    pub fn tests_on(&self, read: NodeId, path: impl Iterator<Item = NodeId>) -> Tests {
        let on_path = path.filter_map(|node| match self.step(node) {
            Step::Assume { read: tested, test } if *tested == read => Some(*test),
            _ => None,
        });
        Tests(
            on_path
                .chain(self.atomic(read).map(|access| access.seen))
                .filter(|test| *test != Test::Any)
                .collect(),
        )
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Tests(SmallVec<[Test; 2]>);

impl Tests {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn contradict(&self) -> bool {
        let fixed = self.0.iter().find_map(|test| {
            if let Test::Bits { mask: -1, bits, equal: true } = test { Some(*bits) } else { None }
        });
        self.0
            .iter()
            .any(|test| self.0.contains(&test.negated()) || fixed.is_some_and(|value| !test.admits(value)))
    }

    pub fn admit_value(&self, value: i64) -> bool {
        self.0.iter().all(|test| test.admits(value))
    }

    /// Whether a value that the write leaves can pass.
    pub fn admit(&self, write: &Access) -> bool {
        let (known, bits) = match (write.stored, write.seen) {
            (Stored::Constant(value), _) => (-1, value),
            (Stored::Bits { set, cleared }, _) => (set | cleared, set),
            (Stored::Fresh(_), _) => return !self.0.contains(&Test::equals(0)),
            _ => return true,
        };
        self.0.iter().all(|test| match *test {
            Test::Bits { mask, bits: wanted, equal: true } => (bits ^ wanted) & mask & known == 0,
            Test::Bits { mask, .. } if mask & !known == 0 => test.admits(bits),
            _ => true,
        })
    }
}
