//! Optimistic reads: data is read while it may change, and kept only if a counter has not moved. That
//! needs a release fence between the writer's mark and its data, and an acquire fence between the
//! reader's data and its second look. The writer's last mark must release too, and the reader's first look acquire.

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
    /// The way between the data and the counter's other access, and whether that orders them.
    rest: Option<(Vec<NodeId>, bool)>,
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
        if !(view.meet(writer.counter.location, reader.counter.location)
            && view.meet(writer.data.location, reader.data.location)
            && view.on_different_threads(ends(&writer.path).0, ends(&reader.path).0))
        {
            continue;
        }
        let first = [writer, reader].map(|half| (&half.path, half.fenced));
        let second = writer
            .rest
            .as_ref()
            .zip(reader.rest.as_ref())
            .map(|rest| <[_; 2]>::from(rest).map(|(path, ordered)| (path, *ordered)));
        for sides in [first].into_iter().chain(second) {
            let sites =
                |path| <[_; 2]>::from(ends(path)).map(|end| view.program.access(end).map(|it| it.site));
            let weak = sides.map(|(path, ordered)| (!ordered).then(|| sites(path)));
            if weak != [None, None] && reported.insert(weak) {
                harms.push(Harm { lint: Lint::MessagePassing, paths: sides.map(|side| side.0.clone()) });
            }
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
    let acquires = view.atomic(first).is_some_and(|it| it.ordering.acquires());
    let opening = view.search(first, Direction::Forward, acquires, |node, acquired| {
        (node != id && node != first).then(|| acquired || view.is_acquire_fence(node))
    });
    let half = |(position, node, fenced)| {
        let data = view.program.access(node).filter(|it| {
            it.kind == AccessKind::Load && it.location != counter.location && may_race_on_purpose(it)
        })?;
        let rest = opening
            .visits()
            .find(|visit| visit.1 == node)
            .map(|(at, _, acquired)| (opening.path_to(at), acquired));
        Some(Half { counter, data, path: trail.back_from(position).collect(), fenced, rest })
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
    let closing = |node| {
        let after = view.search(node, Direction::Forward, false, |next, released| {
            (next != id).then(|| released || view.is_release_fence(next))
        });
        let (at, mark, released) = after.visits().find(|visit| visit.1 != id && writes_counter(visit.1))?;
        Some((after.path_to(at), released || view.atomic(mark)?.ordering.releases()))
    };
    let half = |(position, node, fenced)| {
        let data = view.program.access(node).filter(|it| {
            it.kind == AccessKind::Store && it.location != counter.location && !it.ordering.releases()
        })?;
        Some(Half { counter, data, rest: Some(closing(node)?), path: trail.path_to(position), fenced })
    };
    trail.visits().filter_map(half).collect()
}
