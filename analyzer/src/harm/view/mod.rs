//! The questions that the rules ask of a flow graph.

mod branches;
mod search;
mod sections;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

pub use self::branches::Tests;
pub use self::search::{Direction, REACH};
use crate::event::{Fence, Ordering};
use crate::flow::{Access, Contract, LocationId, LocationKind, NodeId, Program, Step};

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

    /// Whether there is evidence that the locations share a cell.
    pub fn meet(&self, a: LocationId, b: LocationId) -> bool {
        let covers = |outer, inner| {
            self.kind(outer) != LocationKind::Vague && self.program.covering(inner).any(|it| it == outer)
        };
        a == b || covers(a, b) || covers(b, a)
    }

    /// Whether one of a closed program's locations is known only by a type that the other has too.
    pub fn meet_vaguely(&self, a: LocationId, b: LocationId) -> bool {
        !self.program.open
            && [a, b].iter().any(|&it| self.kind(it) == LocationKind::Vague)
            && self.program.may_overlap(a, b)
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

    pub fn is_acquire_fence(&self, id: NodeId) -> bool {
        self.fence(id).is_some_and(Ordering::acquires)
    }

    pub fn is_release_fence(&self, id: NodeId) -> bool {
        self.fence(id).is_some_and(Ordering::releases)
    }

    pub fn is_full_fence(&self, id: NodeId) -> bool {
        self.fence(id) == Some(Ordering::SeqCst)
    }

    /// The ordering that a step has as a fence. Those of a processor count as the strongest.
    fn fence(&self, id: NodeId) -> Option<Ordering> {
        match self.step(id) {
            Step::Fence(Fence::Language(ordering), _) => Some(*ordering),
            Step::Fence(fence, _) if *fence != Fence::Compiler => Some(Ordering::SeqCst),
            _ => None,
        }
    }
}
