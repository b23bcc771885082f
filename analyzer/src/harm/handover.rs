//! The two halves of handing data from one thread to another through an atomic.

use rustc_hash::FxHashSet;

use super::view::{Direction, Tests, View};
use crate::event::Ordering;
use crate::flow::{Access, AccessKind, LocationKind, NodeId, Step, Stored};

/// A plain access, and a later atomic write that may tell other threads that it is done.
pub struct Giving<'p> {
    pub data: &'p Access,
    pub write: &'p Access,
    /// From the data to the write.
    pub path: Vec<NodeId>,
    pub releases: bool,
}

/// An atomic read, and a later plain access that relies on what it saw.
pub struct Taking<'p> {
    pub read: &'p Access,
    pub data: &'p Access,
    /// From the read to the data.
    pub path: Vec<NodeId>,
    pub reliance: Reliance,
    pub tests: Tests,
    pub acquires: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Reliance {
    Pointer,
    Index,
    /// The access follows a branch on the read, which may or may not decide whether it happens.
    Branch,
}

/// Plain accesses are data. So are relaxed ones, where the atomic that guards them is released but never
/// acquired or the reverse: that half can only have been written for their sake.
fn is_data(view: &View, data: &Access, guard: &Access, kind: AccessKind) -> bool {
    !data.is_atomic() && view.kind(data.location) != LocationKind::CallersData
        || data.kind == kind
            && !data.compares
            && data.ordering == Ordering::Relaxed
            && view.is_half_synchronized(guard.location)
            && !view.meet(data.location, guard.location)
}

pub fn givings<'p>(view: &View<'p>, id: NodeId, write: &'p Access) -> Vec<Giving<'p>> {
    let published = match write.stored {
        Stored::Fresh(initialized) if write.ordering.releases() || !prepares_a_node(view, id, write) => {
            view.program.access(initialized)
        }
        _ => None,
    };
    let trail = view.search(id, Direction::Backward, write.ordering.releases(), |node, released| match view
        .step(node)
    {
        _ if node == id => None,
        Step::Fence(..) => Some(released || view.is_release_fence(node)),
        // What came before a freeing was the end of that object.
        Step::Access(other) if other.kind == AccessKind::Free => None,
        _ if released => Some(true),
        // What came before another release has been handed over already.
        Step::Access(other) if other.is_atomic() && other.kind.writes() => {
            // A store that overwrites a release hides it from those who read the new value.
            let hides = write.kind == AccessKind::Store
                && other.ordering.releases()
                && other.location == write.location;
            (hides || !other.ordering.releases() && other.location != write.location).then_some(false)
        }
        // What came before a failed attempt was meant for that attempt.
        Step::Access(other)
            if other.compares && other.location == write.location && other.site.span != write.site.span =>
        {
            None
        }
        Step::Unlock { .. } | Step::Signal(_) | Step::Opaque(_) | Step::Spawn(_) => None,
        _ => Some(false),
    });
    let mut seen = FxHashSet::default();
    let giving = |(position, node, releases)| {
        let data = view.program.access(node).filter(|data| is_data(view, data, write, AccessKind::Store))?;
        let counts = match data.kind {
            AccessKind::Initialize => published.is_some_and(|it| it.site == data.site),
            AccessKind::Free => false,

            _ if view.is_header(data.location) => releases || lets_go(view, id, write),
            _ => releases && !write.compares || !keeps_using(view, id, write, data),
        };
        (counts && seen.insert((data.location, data.kind, releases))).then(|| Giving {
            data,
            write,
            path: trail.back_from(position).collect(),
            releases,
        })
    };
    let mut givings: Vec<_> = trail.visits().filter_map(giving).collect();
    if let Some(data) = published.filter(|_| givings.iter().all(|it| it.data.kind != AccessKind::Initialize))
    {
        givings.extend(published_again(view, id, write, data));
    }
    givings
}

/// A new object that was released through one atomic still needs a release on each other that leads to it.
fn published_again<'p>(
    view: &View<'p>,
    id: NodeId,
    write: &'p Access,
    data: &'p Access,
) -> Option<Giving<'p>> {
    let trail = view.search(id, Direction::Backward, (), |node, ()| {
        let is_barrier = matches!(view.step(node), Step::Unlock { .. }) || view.is_release_fence(node);
        (node != id && !is_barrier).then_some(())
    });
    let is_initialization = |node| {
        view.program.access(node).is_some_and(|it| it.kind == AccessKind::Initialize && it.site == data.site)
    };
    let (position, ..) = trail.visits().find(|visit| is_initialization(visit.1))?;
    Some(Giving {
        data,
        write,
        path: trail.back_from(position).collect(),
        releases: write.ordering.releases(),
    })
}

/// Whether the write links a node that a releasing write is about to publish.
fn prepares_a_node(view: &View, id: NodeId, write: &Access) -> bool {
    let is_atomic_write = |node| {
        view.atomic(node)
            .is_some_and(|it| it.kind == AccessKind::Update || it.kind.writes() && it.ordering.releases())
    };
    let trail = view.search(id, Direction::Forward, (), |node, ()| (!is_atomic_write(node)).then_some(()));
    let publishes = |next: &Access| {
        next.ordering.releases() && next.location != write.location && matches!(next.stored, Stored::Fresh(_))
    };
    write.kind == AccessKind::Store && trail.visits().any(|visit| view.atomic(visit.1).is_some_and(publishes))
}

/// Whether a write that does not release ends its thread's use of an object: it is a decrement, or it is
/// in a destructor.
pub fn lets_go(view: &View, id: NodeId, write: &Access) -> bool {
    if let Stored::Added(amount) = write.stored { amount < 0 } else { view.contract(id).is_destructor }
}

/// Whether the thread goes on using the data after the write, which then hands nothing over.
fn keeps_using(view: &View, id: NodeId, write: &Access, data: &Access) -> bool {
    let reads_again =
        |node| view.atomic(node).is_some_and(|it| it.kind.reads() && it.location == write.location);
    let later = || view.search(id, Direction::Forward, (), |node, ()| (!reads_again(node)).then_some(()));
    view.program.open
        && later().visits().any(|(_, node, ())| {
            view.program
                .access(node)
                .is_some_and(|it| it.location == data.location && (it.kind.writes() || !data.kind.writes()))
        })
}

/// How far a path from a read has come.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Progress {
    branched: bool,
    /// A later read of the location has taken over the decision.
    superseded: bool,
    /// This location was acquired, or a fence passed.
    acquired: bool,
    /// A lock was taken or unknown code was called, which may be what protects the data.
    covered: bool,
}

pub fn takings<'p>(view: &View<'p>, id: NodeId, read: &'p Access) -> Vec<Taking<'p>> {
    let start =
        Progress { branched: false, superseded: false, acquired: read.ordering.acquires(), covered: false };
    let trail = view.search(id, Direction::Forward, start, |node, mut progress| {
        match view.step(node) {
            _ if node == id => return None,
            Step::Assume { read, .. } => progress.branched |= *read == id,
            Step::Fence(..) => progress.acquired |= view.is_acquire_fence(node),
            Step::Access(other) if other.is_atomic() && other.kind.reads() => {
                let is_same = view.meet(other.location, read.location);
                progress.superseded |= is_same && other.steers;
                progress.acquired |= is_same && other.ordering.acquires();
            }
            Step::Lock { .. } | Step::Wait(_) | Step::Join(_) | Step::Opaque(_) => {
                progress.covered |= !progress.acquired
            }
            _ => {}
        }
        Some(progress)
    });
    // Data that a call used before it read the atomic does not rest on that read.
    let mut used_before = None;
    let mut was_used = |data: &Access| {
        let earlier = || view.search(id, Direction::Backward, (), |node, ()| (node != id).then_some(()));
        let locations = used_before.get_or_insert_with(|| {
            let earlier = earlier();
            let before = earlier
                .visits()
                .filter(|visit| visit.1 < id)
                .filter_map(|visit| view.program.access(visit.1));
            before.map(|access| access.location).collect::<FxHashSet<_>>()
        });
        view.program.open && locations.contains(&data.location)
    };
    let mut seen = FxHashSet::default();
    let taking = |(position, node, progress): (usize, NodeId, Progress)| {
        let data = view.program.access(node).filter(|data| {
            is_data(view, data, read, AccessKind::Load) && data.kind != AccessKind::Initialize
        })?;
        let reliance = match progress {
            _ if data.pointer_from.contains(&id)
                && (data.kind != AccessKind::Free || read.kind == AccessKind::Update && !read.compares) =>
            {
                Reliance::Pointer
            }
            Progress { superseded: true, .. } | Progress { covered: true, acquired: false, .. } => {
                return None;
            }
            _ if data.index_from.contains(&id) || data.pointer_from.contains(&id) => Reliance::Index,
            // This read is a hint, where a later one of the same atomic picks the data.
            _ if data.index_from.iter().any(|&later| {
                later > id && view.atomic(later).is_some_and(|it| it.location == read.location)
            }) =>
            {
                return None;
            }
            // A compare-exchange that publishes a node succeeds in giving something, not in taking it.
            _ if read.compares
                && matches!(read.stored, Stored::Fresh(_))
                && read.ordering == Ordering::Release =>
            {
                return None;
            }
            Progress { branched: true, .. } => Reliance::Branch,
            _ => return None,
        };
        let tests = view.tests_on(id, trail.back_from(position));
        if tests.contradict()
            || reliance != Reliance::Pointer
                && !progress.acquired
                && data.kind != AccessKind::Free
                && was_used(data)
        {
            return None;
        }
        seen.insert((data.location, data.kind, reliance, progress.acquired, tests.clone())).then(|| Taking {
            read,
            data,
            path: trail.path_to(position),
            reliance,
            tests,
            acquires: progress.acquired,
        })
    };
    trail.visits().filter_map(taking).collect()
}

/// The first and the last node of a path.
pub fn ends(path: &[NodeId]) -> (NodeId, NodeId) {
    (path[0], path[path.len() - 1])
}
