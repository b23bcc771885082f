//! The questions that the rules ask of a flow graph.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use crate::event::{Fence, Ordering};
use crate::flow::{
    Access, AccessKind, Contract, LocationId, LocationKind, NodeId, Program, Step, Stored, Test,
};

/// How many nodes one search visits. What lies further from an access is no evidence about it.
pub const REACH: usize = 600;

/// A helper's access stands at a node for each call of it.
const COPIES: usize = 24;
const COPIES_IN_THREAD: usize = 6;

pub struct View<'p> {
    pub program: &'p Program,
    previous: Vec<SmallVec<[NodeId; 2]>>,
    /// The locks that are held at each node on every path, a bit for each, modulo 64.
    held: Vec<u64>,
    /// The arms of the branches on each read.
    arms: FxHashMap<NodeId, Vec<NodeId>>,

    /// For each family of atomics, whether some write releases and whether some read acquires.
    halves: FxHashMap<LocationId, (bool, bool)>,
    dead_ends: FxHashSet<NodeId>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Forward,
    Backward,
}

/// The nodes that a search has reached, each in a state and with the way that it came.
pub struct Trail<S> {
    visits: Vec<(NodeId, S, usize)>,
}

impl<S: Copy> Trail<S> {
    /// Each node after the start, with its position and the state on arriving there.
    pub fn visits(&self) -> impl Iterator<Item = (usize, NodeId, S)> {
        self.visits.iter().enumerate().skip(1).map(|(position, visit)| (position, visit.0, visit.1))
    }

    pub fn is_cut_short(&self) -> bool {
        self.visits.len() > REACH
    }

    /// The nodes from a position back to the start.
    pub fn back_from(&self, position: usize) -> impl Iterator<Item = NodeId> {
        std::iter::successors(Some(position), |&at| (at > 0).then(|| self.visits[at].2))
            .map(|at| self.visits[at].0)
    }

    pub fn path_to(&self, position: usize) -> Vec<NodeId> {
        let mut path: Vec<_> = self.back_from(position).collect();
        path.reverse();
        path
    }
}

impl<'p> View<'p> {
    pub fn new(program: &'p Program) -> Self {
        let mut previous = vec![SmallVec::new(); program.nodes.len()];
        let mut arms: FxHashMap<_, Vec<_>> = FxHashMap::default();
        for (id, node) in (0..).map(NodeId).zip(&program.nodes) {
            node.next.iter().for_each(|next| previous[next.0 as usize].push(id));
            if let Step::Assume { read, .. } = node.step {
                arms.entry(read).or_default().push(id);
            }
        }
        let mut view = Self {
            program,
            previous,
            held: Vec::new(),
            arms,
            halves: FxHashMap::default(),
            dead_ends: program.dead_ends.iter().copied().collect(),
        };
        view.held = view.held_locks();
        for (_, access) in program.accesses() {
            let halves = view.halves.entry(view.family(access.location)).or_default();
            halves.0 |= access.kind.writes() && access.ordering.releases();
            halves.1 |= access.kind.reads() && access.ordering.acquires();
        }
        view.count_fences();
        view
    }

    /// A fence does the job of the half that is missing from the atomics next to it.
    fn count_fences(&mut self) {
        for fence in (0..self.program.nodes.len() as u32).map(NodeId) {
            let Some(ordering) = self.fence(fence) else { continue };
            for direction in [Direction::Forward, Direction::Backward] {
                let trail =
                    self.search(fence, direction, (), |node, ()| self.atomic(node).is_none().then_some(()));
                for (_, node, ()) in trail.visits() {
                    let Some(access) = self.atomic(node) else { continue };
                    let halves = self.halves.entry(self.family(access.location)).or_default();
                    match direction {
                        Direction::Forward => {
                            halves.0 |= ordering.releases() && access.kind.writes() && halves.1
                        }
                        Direction::Backward => {
                            halves.1 |= ordering.acquires() && access.kind.reads() && halves.0
                        }
                    }
                }
            }
        }
    }

    /// Whether some write of the atomic releases and some read of it acquires.
    pub fn is_synchronized(&self, location: LocationId) -> bool {
        self.halves.get(&self.family(location)) == Some(&(true, true))
    }

    /// Whether the two are known to be parts of different objects.
    pub fn lie_apart(&self, a: LocationId, b: LocationId) -> bool {
        let objects =
            |location| self.program.covering(location).filter_map(|it| self.program.location(it).object);
        objects(a).next().is_some()
            && objects(b).next().is_some()
            && objects(a).all(|a| objects(b).all(|b| a != b))
    }

    pub fn step(&self, id: NodeId) -> &'p Step {
        &self.program.node(id).step
    }

    pub fn atomic(&self, id: NodeId) -> Option<&'p Access> {
        self.program.access(id).filter(|access| access.is_atomic())
    }

    /// The atomic accesses, with only the first copies of each, and only the first few in one thread.
    pub fn atomics(&self) -> impl Iterator<Item = (NodeId, &'p Access)> + use<'p> {
        let (program, mut copies) = (self.program, FxHashMap::default());
        program.accesses().filter(move |&(id, access)| {
            let mut count = |thread| {
                let count = copies.entry((access.site, access.location, access.kind, thread)).or_insert(0);
                *count += 1;
                *count
            };
            access.is_atomic()
                && count(Some(program.node(id).thread)) <= COPIES_IN_THREAD
                && count(None) <= COPIES
        })
    }

    /// Searches breadth first. `pass` gives the state after a node, or `None` to go no further.
    pub fn search<S: Copy + Eq + std::hash::Hash>(
        &self,
        start: NodeId,
        direction: Direction,
        state: S,
        pass: impl FnMut(NodeId, S) -> Option<S>,
    ) -> Trail<S> {
        self.search_within(REACH, start, direction, state, pass)
    }

    pub fn search_within<S: Copy + Eq + std::hash::Hash>(
        &self,
        reach: usize,
        start: NodeId,
        direction: Direction,
        state: S,
        mut pass: impl FnMut(NodeId, S) -> Option<S>,
    ) -> Trail<S> {
        let mut visits = vec![(start, state, 0)];
        let mut seen = FxHashSet::default();
        let mut position = 0;
        while let Some(&(node, state, _)) = visits.get(position).filter(|_| position < reach) {
            if let Some(after) = if position == 0 { Some(state) } else { pass(node, state) } {
                let neighbours = match direction {
                    Direction::Forward => &self.program.node(node).next,
                    Direction::Backward => &self.previous[node.0 as usize],
                };
                visits.extend(
                    neighbours
                        .iter()
                        .filter(|&&next| seen.insert((next, after)))
                        .map(|&next| (next, after, position)),
                );
            }
            position += 1;
        }
        Trail { visits }
    }

    /// Whether there is evidence that the locations share a cell.
    pub fn meet(&self, a: LocationId, b: LocationId) -> bool {
        let covers = |outer, inner| {
            self.kind(outer) != LocationKind::Vague && self.program.covering(inner).any(|it| it == outer)
        };
        a == b || covers(a, b) || covers(b, a)
    }

    /// Whether two locations of one family are told apart by more than how well their owners are known.
    pub fn are_distinct_cells(&self, a: LocationId, b: LocationId) -> bool {
        let object = |location| self.program.location(location).object;
        !self.meet(a, b) && (object(a) == object(b) || object(a).is_none() || object(b).is_none())
    }

    /// The widest location that still is evidence, which all that meet this one share.
    pub fn family(&self, location: LocationId) -> LocationId {
        Self::family_in(self.program, location)
    }

    pub fn family_in(program: &Program, location: LocationId) -> LocationId {
        program
            .covering(location)
            .take_while(|&outer| program.location(outer).kind != LocationKind::Vague)
            .last()
            .unwrap_or(location)
    }

    pub fn on_different_threads(&self, a: NodeId, b: NodeId) -> bool {
        if self.contract(a).is_alone || self.contract(b).is_alone {
            return false;
        }
        // Each call of a library has its own variables, which only threads that it spawns in a loop share.
        let is_own =
            |node| self.program.access(node).is_some_and(|it| self.program.location(it.location).is_variable);
        let are_own = is_own(a)
            && is_own(b)
            && self.program.open
            && self.program.node(self.program.thread(self.program.node(a).thread).entry).loops == 0;
        let (a, b) = (self.program.node(a).thread, self.program.node(b).thread);
        let role = |thread| self.program.thread(thread).contract.role;
        let same_role = role(a).is_some() && role(a) == role(b);
        !same_role && (a != b || self.program.thread(a).many && !are_own)
    }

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

    /// In a closed program every cycle counts anyway.
    pub fn is_half_synchronized(&self, location: LocationId) -> bool {
        self.program.open
            && self.halves.get(&self.family(location)).is_some_and(|halves| halves.0 != halves.1)
    }

    pub fn is_vague(&self, location: LocationId) -> bool {
        self.program.open && self.kind(location) == LocationKind::Vague
    }

    pub fn kind(&self, location: LocationId) -> LocationKind {
        self.program.location(location).kind
    }

    pub fn is_header(&self, location: LocationId) -> bool {
        self.kind(location) == LocationKind::Header
    }

    pub fn contract(&self, node: NodeId) -> Contract {
        self.program.thread(self.program.node(node).thread).contract
    }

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

    fn starts_at(&self, node: NodeId) -> bool {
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

    /// The ordering that a step has as a fence. Those of a processor count as the strongest.
    pub fn fence(&self, id: NodeId) -> Option<Ordering> {
        match self.step(id) {
            Step::Fence(Fence::Language(ordering), _) => Some(*ordering),
            Step::Fence(fence, _) if *fence != Fence::Compiler => Some(Ordering::SeqCst),
            _ => None,
        }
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

impl View<'_> {
    fn held_locks(&self) -> Vec<u64> {
        let program = self.program;
        let mut bits: FxHashMap<LocationId, u64> = FxHashMap::default();
        let mut bit = |lock: LocationId| {
            // A lock is known by its widest name but for the bare type, as callers and callees may differ on it.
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
