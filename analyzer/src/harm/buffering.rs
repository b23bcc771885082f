//! Two threads that each announce themselves, and then act on not having seen the other.
//!
//! The same shape between a queue's two indices is harmless, so the code must show that it counts on one
//! thread seeing the other: it uses `SeqCst` for part of the job, or it waits or touches plain data on
//! the strength of a flag.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use super::Harm;
use super::handover::ends;
use super::view::{Direction, REACH, View};
use crate::event::Ordering;
use crate::flow::{Access, AccessKind, LocationId, LocationKind, NodeId, Step, Stored};
use crate::lint::Lint;

/// A write, and a later read of another location that the thread branches on.
struct Side<'p> {
    write: &'p Access,
    read: &'p Access,
    path: Vec<NodeId>,
    fenced: bool,
}

impl Side<'_> {
    fn seq_cst_accesses(&self) -> usize {
        [self.write, self.read].iter().filter(|access| access.ordering == Ordering::SeqCst).count()
    }

    fn is_ordered(&self) -> bool {
        self.fenced || self.seq_cst_accesses() == 2
    }
}

pub fn harms(view: &View) -> Vec<Harm> {
    let mut sides: BTreeMap<(LocationId, LocationId), Vec<Side>> = BTreeMap::new();
    let mut seen = FxHashSet::default();
    for (id, write) in view.atomics().filter(|(_, access)| access.kind.writes()) {
        for side in sides_from(view, id, write) {
            if seen.insert((write.site, write.location, side.read.site, side.read.location, side.fenced)) {
                sides
                    .entry((view.family(write.location), view.family(side.read.location)))
                    .or_default()
                    .push(side);
            }
        }
    }
    // A write and a read that already meet in a sound handshake need nothing of the polling around them.
    let ordered = || sides.values().flatten().filter(|side| side.is_ordered());
    let handshakes: FxHashSet<_> = ordered()
        .flat_map(|a| {
            ordered().filter(move |b| are_opposite(view, a, b)).map(move |b| (a.write.site, b.read.site))
        })
        .collect();
    let is_spare = |a: &Side, b: &Side| {
        handshakes.contains(&(a.write.site, b.read.site)) || handshakes.contains(&(b.write.site, a.read.site))
    };
    let mut reported = FxHashSet::default();
    let mut harms = Vec::new();
    for (&(written, read), ours) in sides.iter().filter(|(key, _)| key.0 <= key.1) {
        let theirs = sides.get(&(read, written)).map_or(&[][..], Vec::as_slice);
        for (a, b) in ours.iter().flat_map(|a| theirs.iter().map(move |b| (a, b))) {
            let weak = || {
                [a, b]
                    .into_iter()
                    .filter(|side| !side.is_ordered())
                    .map(|side| (side.write.site, side.read.site))
            };
            if weak().any(|sites| !reported.contains(&sites))
                && !is_spare(a, b)
                && face_each_other(view, a, b)
                && is_relied_on(view, a, b)
            {
                reported.extend(weak());
                harms.push(Harm { lint: Lint::StoreBuffering, paths: [a.path.clone(), b.path.clone()] });
            }
        }
    }
    harms
}

fn sides_from<'p>(view: &View<'p>, id: NodeId, write: &'p Access) -> Vec<Side<'p>> {
    // `SeqCst` is written for the sake of some later read, however far.
    let reach = if write.ordering == Ordering::SeqCst { 8 * REACH } else { REACH };
    let trail =
        view.search_within(reach, id, Direction::Forward, false, |node, fenced| match view.step(node) {
            // A later write of the location is the announcement from there on.
            Step::Access(other)
                if other.is_atomic() && other.kind.writes() && other.location == write.location =>
            {
                None
            }
            Step::Lock { .. } | Step::Unlock { .. } | Step::Wait(_) | Step::Join(_) => None,
            Step::Opaque(_) if view.program.blocking.contains(&node) => None,
            _ => Some(fenced || view.is_full_fence(node)),
        });
    let side = |(position, node, fenced)| {
        let acts_on = |read: &Access| {
            view.is_branched_on(node)
                || read.steers && read.kind == AccessKind::Load && write.ordering == Ordering::SeqCst
        };
        let read = view.atomic(node).filter(|read| read.kind.reads() && acts_on(read))?;
        // A read that only the next round of a loop reaches is about something else.
        if node < id {
            return None;
        }
        looks_elsewhere(view, write, read).then(|| Side {
            write,
            read,
            path: trail.path_to(position),
            fenced,
        })
    };
    trail.visits().filter_map(side).collect()
}

/// Whether the read is of another cell than the write. A flag in an array is taken to be another thread's.
fn looks_elsewhere(view: &View, write: &Access, read: &Access) -> bool {
    let is_flag =
        view.kind(read.location) == LocationKind::Element && matches!(write.stored, Stored::Constant(_));
    view.family(read.location) != view.family(write.location) && !view.meet(read.location, write.location)
        || view.are_distinct_cells(read.location, write.location)
        || is_flag && read.kind == AccessKind::Load && !read.compares
}

fn are_opposite(view: &View, a: &Side, b: &Side) -> bool {
    view.meet(a.write.location, b.read.location) && view.meet(b.write.location, a.read.location)
}

fn face_each_other(view: &View, a: &Side, b: &Side) -> bool {
    let ((a_write, a_read), (b_write, b_read)) = (ends(&a.path), ends(&b.path));
    are_opposite(view, a, b)
        && !synchronize(a.read, b.write)
        && !synchronize(b.read, a.write)
        && view.on_different_threads(a_write, b_write)
        && !view.share_a_lock(a_write, b_read)
        && !view.share_a_lock(b_write, a_read)
        && [a, b].iter().all(|side| side.is_ordered() || !is_confirmed_later(view, side))
}

/// An update that comes first in coherence is read by a later update, which may then acquire from it.
fn synchronize(first: &Access, second: &Access) -> bool {
    [first, second].iter().all(|access| access.kind == AccessKind::Update)
        && first.ordering.releases()
        && second.ordering.acquires()
}

/// Whether the read is only a hint for a compare-exchange, or for a read that is ordered.
fn is_confirmed_later(view: &View, side: &Side) -> bool {
    let (write, read) = ends(&side.path);
    let trail = view.search(read, Direction::Forward, false, |node, fenced| {
        (node != write && node != read).then(|| fenced || view.is_full_fence(node))
    });
    !side.read.compares
        && side.read.kind == AccessKind::Load
        && trail.visits().any(|(_, node, fenced)| {
            let again = view.atomic(node).filter(|it| {
                it.kind.reads() && it.location == side.read.location && it.site != side.read.site
            });
            again.is_some_and(|again| {
                again.compares
                    || fenced
                    || again.ordering == Ordering::SeqCst && side.read.ordering != Ordering::SeqCst
            })
        })
}

fn is_relied_on(view: &View, a: &Side, b: &Side) -> bool {
    let aims_at_sc = |side: &Side| side.fenced || side.seq_cst_accesses() > 0;
    let raises_flag = |side: &Side| {
        let on_flag = |node| view.atomic(node).is_some_and(|it| it.location == side.write.location);
        let enters = |node| {
            view.atomic(node).is_some_and(|it| it.kind == AccessKind::Update && it.ordering.acquires())
        };
        // A write that ends a section of the same call announces nothing.
        matches!(side.write.stored, Stored::Constant(_) | Stored::Bits { .. } | Stored::Added(1))
            && !view.always_follows(side.path[0], on_flag, enters)
    };
    // A write whose own outcome is tested is taking a lock or a slot rather than announcing anything.
    let announces = |side: &Side| {
        !side.write.compares
            && (!view.is_branched_on(ends(&side.path).0) || matches!(side.write.stored, Stored::Fresh(_)))
    };
    if ![a, b].iter().all(|side| side.is_ordered() || announces(side)) {
        return false;
    }
    // Two compare-exchanges try to take something, rather than look whether anyone is there.
    let looks = !a.read.compares || !b.read.compares;
    // An atomic that is relaxed on both sides has no part in a protocol of `SeqCst` accesses.
    let is_bystander = |writer: &Side, reader: &Side| {
        !writer.fenced
            && !reader.fenced
            && writer.write.ordering == Ordering::Relaxed
            && reader.read.ordering == Ordering::Relaxed
    };
    if aims_at_sc(a)
        && aims_at_sc(b)
        && announces(a)
        && announces(b)
        && looks
        && !is_bystander(a, b)
        && !is_bystander(b, a)
    {
        return true;
    }
    // Without `SeqCst` to show the intent, the look must come directly after the announcement.
    let looks_at_once = |side: &Side| {
        let between = || side.path[1..side.path.len() - 1].iter().filter_map(|&node| view.atomic(node));
        side.is_ordered() || between().count() <= 2 && between().all(|it| it.kind != AccessKind::Update)
    };
    (a.is_ordered() || b.is_ordered() || raises_flag(a) && raises_flag(b))
        && looks_at_once(a)
        && looks_at_once(b)
        && (stakes(view, a, b.write).waits || stakes(view, b, a.write).waits || {
            let (ours, theirs) = (stakes(view, a, b.write).data, stakes(view, b, a.write).data);
            let conflict = |a: &Access, b: &Access| {
                (a.kind.writes() || b.kind.writes()) && view.meet(a.location, b.location)
            };
            ours.iter().any(|a| theirs.iter().any(|b| conflict(a, b)))
        })
}

/// What a thread does only because its read missed the other's write.
#[derive(Default)]
struct Stakes<'p> {
    waits: bool,
    data: Vec<&'p Access>,
}

fn stakes<'p>(view: &View<'p>, side: &Side, missed: &Access) -> Stakes<'p> {
    let read = ends(&side.path).1;
    let reads_again =
        |node| view.atomic(node).is_some_and(|it| it.kind.reads() && it.location == side.read.location);
    let trail = view.search(read, Direction::Forward, (), |node, ()| (!reads_again(node)).then_some(()));
    let only_reads = |node| view.program.access(node).is_none_or(|it| it.is_atomic() && !it.kind.writes());
    let spins = view
        .search(read, Direction::Forward, (), |node, ()| only_reads(node).then_some(()))
        .visits()
        .any(|visit| visit.1 == read);
    let mut stakes = Stakes::default();
    for (position, node, ()) in trail.visits() {
        let data = view.program.access(node).filter(|access| !access.is_atomic());
        let waits = matches!(view.step(node), Step::Opaque(_)) && view.program.blocking.contains(&node);
        if data.is_none() && !waits {
            continue;
        }
        let tests = view.tests_on(read, trail.back_from(position));
        let is_missed = !tests.admit(missed)
            || !tests.is_empty() && !matches!(missed.stored, Stored::Constant(_) | Stored::Bits { .. });
        if is_missed && (data.is_some() && spins || view.decides(read, node)) {
            stakes.waits |= waits;
            stakes.data.extend(data);
        }
    }
    stakes
}
