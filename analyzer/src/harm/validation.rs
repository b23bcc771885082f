//! Optimistic reads: data is read while it may change, and kept only if a counter has not moved. That
//! needs a release fence between the writer's mark and its data, and an acquire fence between the
//! reader's data and its second look.

use rustc_hash::FxHashSet;

use super::Harm;
use super::handover::ends;
use super::view::{Direction, View};
use crate::event::Ordering;
use crate::flow::{Access, AccessKind, NodeId, Step};
use crate::lint::Lint;

struct Half<'p> {
    counter: &'p Access,
    data: &'p Access,
    path: Vec<NodeId>,
    fenced: bool,
}

pub fn harms(view: &View) -> Vec<Harm> {
    // A call that writes the counter has no need to read optimistically.
    let place = |id, access: &Access| (view.program.node(id).thread, view.family(access.location));
    let written: FxHashSet<_> = view
        .program
        .accesses()
        .filter(|(_, it)| view.program.open && it.kind.writes())
        .map(|(id, it)| place(id, it))
        .collect();
    let loads = view
        .atomics()
        .filter(|&(id, it)| it.kind == AccessKind::Load && !it.compares && !written.contains(&place(id, it)));
    let readers: Vec<_> = loads.flat_map(|(id, access)| validated_reads(view, id, access)).collect();
    let is_counter = |access: &Access| {
        access.kind.writes() && readers.iter().any(|it| view.meet(it.counter.location, access.location))
    };
    let writers: Vec<_> = view
        .atomics()
        .filter(|(_, access)| is_counter(access))
        .flat_map(|(id, access)| marked_writes(view, id, access))
        .collect();
    let mut reported = FxHashSet::default();
    let mut harms = Vec::new();
    for (writer, reader) in
        writers.iter().flat_map(|writer| readers.iter().map(move |reader| (writer, reader)))
    {
        if !(writer.fenced && reader.fenced)
            && view.meet(writer.counter.location, reader.counter.location)
            && view.meet(writer.data.location, reader.data.location)
            && view.on_different_threads(ends(&writer.path).0, ends(&reader.path).0)
            && reported.insert(
                [writer, reader].map(|half| (!half.fenced).then_some((half.counter.site, half.data.site))),
            )
        {
            harms
                .push(Harm { lint: Lint::MessagePassing, paths: [writer.path.clone(), reader.path.clone()] });
        }
    }
    harms
}

fn may_race_on_purpose(access: &Access) -> bool {
    access.volatile || access.ordering == Ordering::Relaxed
}

/// The reads between two loads of a counter whose values are compared with each other.
fn validated_reads<'p>(view: &View<'p>, id: NodeId, counter: &'p Access) -> Vec<Half<'p>> {
    let Some(first) = view.compared_with(id).find(|&other| {
        other < id
            && view
                .atomic(other)
                .is_some_and(|it| it.location == counter.location && it.kind == AccessKind::Load)
    }) else {
        return Vec::new();
    };
    let trail = view.search(id, Direction::Backward, false, |node, fenced| match view.step(node) {
        Step::Access(other)
            if other.is_atomic() && (other.location == counter.location || other.kind.writes()) =>
        {
            None
        }
        Step::Opaque(_) | Step::Lock { .. } => None,
        _ => Some(fenced || view.is_acquire_fence(node)),
    });
    let half = |(position, node, fenced)| {
        let data = view.program.access(node).filter(|it| {
            it.kind == AccessKind::Load && it.location != counter.location && may_race_on_purpose(it)
        })?;
        Some(Half { counter, data, path: trail.back_from(position).collect(), fenced })
    };
    if trail.visits().any(|visit| visit.1 == first) {
        trail.visits().filter_map(half).collect()
    } else {
        Vec::new()
    }
}

/// The writes between a write of the counter and the next one.
fn marked_writes<'p>(view: &View<'p>, id: NodeId, counter: &'p Access) -> Vec<Half<'p>> {
    let writes_counter =
        |node| view.atomic(node).is_some_and(|it| it.kind.writes() && it.location == counter.location);
    // The write that ends an update does not begin another.
    if view
        .search(id, Direction::Backward, (), |_, ()| Some(()))
        .visits()
        .any(|visit| visit.1 < id && writes_counter(visit.1))
        && counter.ordering.releases()
    {
        return Vec::new();
    }
    let trail = view.search(id, Direction::Forward, false, |node, fenced| match view.step(node) {
        _ if writes_counter(node) => None,
        Step::Opaque(_) => None,
        _ => Some(fenced || view.is_release_fence(node)),
    });
    let is_closed = |node| {
        view.search(node, Direction::Forward, (), |next, ()| (next != id).then_some(()))
            .visits()
            .any(|visit| visit.1 != id && writes_counter(visit.1))
    };
    let half = |(position, node, fenced)| {
        let data = view.program.access(node).filter(|it| {
            it.kind == AccessKind::Store && it.location != counter.location && !it.ordering.releases()
        })?;
        is_closed(node).then(|| Half { counter, data, path: trail.path_to(position), fenced })
    };
    trail.visits().filter_map(half).collect()
}
