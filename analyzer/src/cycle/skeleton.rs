//! The flow graph as the cycle search walks it.
//!
//! Synchronisation becomes accesses: an unlock, a signal, a spawn and a thread's end are release
//! stores, and their counterparts are acquire loads. In a library, every exit leads to every entry.

use smallvec::SmallVec;

use crate::event::{Fence, Ordering, Site};
use crate::flow::{Access, AccessKind, LocationId, NodeId, Program, Step, ThreadId};
use crate::plan::{Catalog, Slot};
use crate::remedy::Place;
use crate::target::Operation;

/// A node of the flow graph under its own number, or one that is added here.
pub(super) type PointId = u32;
pub(super) type StopId = u32;

/// How many times a loop's body is taken to run, and how many enclosing loops count.
const LOOP_WEIGHT: u64 = 10;
const DEEPEST_LOOP: u8 = 4;

#[derive(Clone, Copy, Debug)]
pub(super) enum Point {
    Pass,
    Place(Slot),
    /// A fence of the language has a slot, through which it can be strengthened.
    Fence(Fence, Option<Slot>),
    Stop(StopId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Cell {
    Memory(LocationId),
    /// A lock, a channel, a barrier or a `Once`.
    Object(LocationId),
    Start(ThreadId),
    End(ThreadId),
}

/// An access, or synchronisation that acts as one.
#[derive(Clone, Debug)]
pub(super) struct Stop {
    pub point: PointId,
    pub thread: ThreadId,
    pub cell: Cell,
    pub operation: Operation,
    pub written: Ordering,
    /// `None` for synchronisation.
    pub site: Option<Site>,
    pub order: Option<Slot>,
    pub after: Option<Slot>,
    pub load: Option<Slot>,
    /// Whether it is a locked instruction on x86, as written.
    pub locked: bool,
}

pub(crate) struct Skeleton<'a> {
    pub program: &'a Program,
    pub(super) points: Vec<Point>,
    pub(super) stops: Vec<Stop>,
    /// The point between two calls into a library.
    pub(super) caller: PointId,
    spawns: Vec<SmallVec<[NodeId; 1]>>,
    /// The successors of point `p` are `next[starts[p]..starts[p + 1]]`.
    starts: Vec<u32>,
    next: Vec<PointId>,
}

impl<'a> Skeleton<'a> {
    /// Gives every ordering, place and load of the program its slot in the catalog.
    pub fn new(program: &'a Program, catalog: &mut Catalog<'_>) -> Self {
        let spawns = spawns(program);
        let caller = program.nodes.len() as u32;
        let (points, stops, starts, next) = (Vec::new(), Vec::new(), vec![0], Vec::new());
        let mut skeleton = Self { program, points, stops, caller, spawns, starts, next };
        for node in &program.nodes {
            let weight = LOOP_WEIGHT.pow(node.loops.min(DEEPEST_LOOP).into());
            let point = skeleton.point(&node.step, node.thread, weight, catalog);
            let exit = match skeleton.is_root(node.thread) {
                _ if !node.next.is_empty() => None,
                true => program.open.then_some(caller),
                false => Some(caller + 2 + 2 * node.thread.0),
            };
            skeleton.push(point, node.next.iter().map(|next| next.0).chain(exit));
        }
        let threads = || (0..).map(ThreadId).zip(&program.threads);
        let roots = threads().filter(|&(id, _)| skeleton.is_root(id));
        let entries: Vec<PointId> = roots.map(|(_, thread)| thread.entry.0).collect();
        skeleton.push(Point::Pass, entries);
        for (id, thread) in threads() {
            let start = skeleton.synchronisation(id, Cell::Start(id), Operation::Load);
            skeleton.push(start, [thread.entry.0]);
            let end = skeleton.synchronisation(id, Cell::End(id), Operation::Store);
            skeleton.push(end, []);
        }
        skeleton
    }

    pub(super) fn is_root(&self, thread: ThreadId) -> bool {
        self.spawns[thread.0 as usize].is_empty()
    }

    pub(super) fn next(&self, point: PointId) -> &[PointId] {
        &self.next[self.starts[point as usize] as usize..self.starts[point as usize + 1] as usize]
    }

    pub(super) fn stop(&self, id: StopId) -> &Stop {
        &self.stops[id as usize]
    }

    pub(super) fn stop_at(&self, point: PointId) -> Option<&Stop> {
        match *self.points.get(point as usize)? {
            Point::Stop(id) => Some(self.stop(id)),
            _ => None,
        }
    }

    pub(super) fn step(&self, point: PointId) -> Option<&'a Step> {
        self.program.nodes.get(point as usize).map(|node| &node.step)
    }

    pub(super) fn access(&self, stop: &Stop) -> Option<&'a Access> {
        stop.site.and_then(|_| self.program.access(NodeId(stop.point)))
    }

    /// Whether two stops are atomic accesses to what is surely one cell.
    pub(super) fn coincide(&self, a: &Stop, b: &Stop) -> bool {
        let Cell::Memory(location) = a.cell else { return false };
        a.cell == b.cell && b.order.is_some() && !self.program.location(location).many
    }

    fn push(&mut self, point: Point, next: impl IntoIterator<Item = PointId>) {
        self.points.push(point);
        self.next.extend(next);
        self.starts.push(self.next.len() as u32);
    }

    fn point(&mut self, step: &Step, thread: ThreadId, weight: u64, catalog: &mut Catalog<'_>) -> Point {
        match *step {
            Step::Pass | Step::Assume { .. } | Step::Opaque(_) => Point::Pass,
            Step::Place(place) => Point::Place(catalog.place(place, weight)),
            Step::Fence(fence @ Fence::Language(written), site) => {
                Point::Fence(fence, Some(catalog.order(site, None, written, weight)))
            }
            Step::Fence(fence, _) => Point::Fence(fence, None),
            Step::Access(ref access) => self.memory_access(access, thread, weight, catalog),
            Step::Spawn(child) => self.synchronisation(thread, Cell::Start(child), Operation::Store),
            Step::Join(child) => self.synchronisation(thread, Cell::End(child), Operation::Load),
            Step::Lock { lock: object, .. } | Step::Wait(object) => {
                self.synchronisation(thread, Cell::Object(object), Operation::Load)
            }
            Step::Unlock { lock: object } | Step::Signal(object) => {
                self.synchronisation(thread, Cell::Object(object), Operation::Store)
            }
        }
    }

    fn memory_access(
        &mut self,
        access: &Access,
        thread: ThreadId,
        weight: u64,
        catalog: &mut Catalog<'_>,
    ) -> Point {
        let operation = match access.kind {
            AccessKind::Load => Operation::Load,
            AccessKind::Update => Operation::Update,
            AccessKind::Store | AccessKind::Initialize | AccessKind::Free => Operation::Store,
        };
        let (site, atomic) = (access.site, access.is_atomic());
        let can_branch = atomic && operation.reads() && catalog.target.is_hardware();
        let exchanges = operation == Operation::Store && access.ordering == Ordering::SeqCst;
        self.add_stop(Stop {
            point: self.points.len() as u32,
            thread,
            cell: Cell::Memory(access.location),
            operation,
            // Fences order a volatile access as they do a relaxed one, which is what a seqlock relies on.
            written: if access.volatile { access.ordering.max(Ordering::Relaxed) } else { access.ordering },
            site: Some(site),
            order: atomic.then(|| catalog.order(site, Some(operation), access.ordering, weight)),
            after: atomic.then(|| catalog.place(Place::AfterAccess(site.span), weight)),
            load: can_branch.then(|| catalog.load(site.span, weight)),
            locked: atomic && (operation == Operation::Update || access.compares || exchanges),
        })
    }

    fn synchronisation(&mut self, thread: ThreadId, cell: Cell, operation: Operation) -> Point {
        let written = if operation.reads() { Ordering::Acquire } else { Ordering::Release };
        let (point, (site, order, after, load)) = (self.points.len() as u32, Default::default());
        self.add_stop(Stop {
            point,
            thread,
            cell,
            operation,
            written,
            site,
            order,
            after,
            load,
            locked: true,
        })
    }

    fn add_stop(&mut self, stop: Stop) -> Point {
        self.stops.push(stop);
        Point::Stop(self.stops.len() as u32 - 1)
    }
}

/// For each thread, the nodes that spawn it.
pub(super) fn spawns(program: &Program) -> Vec<SmallVec<[NodeId; 1]>> {
    let mut spawns = vec![SmallVec::new(); program.threads.len()];
    for (id, node) in (0..).map(NodeId).zip(&program.nodes) {
        if let Step::Spawn(thread) = node.step {
            spawns[thread.0 as usize].push(id);
        }
    }
    spawns
}
