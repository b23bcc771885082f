//! A pointer and an index into its target, kept in two atomics. Whoever reads the new index must get the new
//! pointer, so the writer releases the index after the pointer, and the reader acquires it first.

use rustc_hash::FxHashSet;

use super::Harm;
use super::view::{Direction, View};

use crate::flow::{Access, AccessKind, NodeId, Stored};
use crate::lint::Lint;

struct Half<'p> {
    index: &'p Access,
    pointer: &'p Access,
    path: Vec<NodeId>,
    ordered: bool,
}

pub fn harms(view: &View) -> Vec<Harm> {
    let mut uses = FxHashSet::default();
    let readers: Vec<_> = view
        .program
        .accesses()
        .flat_map(|(_, it)| it.index_from.iter().flat_map(|&i| it.pointer_from.iter().map(move |&p| (i, p))))
        .filter(|&reads| uses.insert(reads))
        .filter_map(|(index, pointer)| reader(view, index, pointer))
        .collect();
    let is_index = |write: &Access| {
        write.kind == AccessKind::Store
            && !matches!(write.stored, Stored::Fresh(_))
            && readers.iter().any(|it| view.meet(it.index.location, write.location))
    };
    let writers = view.atomics().filter(|(_, access)| is_index(access));
    let mut reported = FxHashSet::default();
    let mut harms = Vec::new();
    for writer in writers.flat_map(|(id, index)| writers_of(view, id, index)) {
        for reader in &readers {
            let weak = if writer.ordered { reader } else { &writer };
            if writer.ordered != reader.ordered
                && view.meet(writer.index.location, reader.index.location)
                && view.meet(writer.pointer.location, reader.pointer.location)
                && view.on_different_threads(writer.path[0], reader.path[0])
                && !view.share_a_lock(writer.path[0], reader.path[0])
                && reported.insert(weak.index.site)
            {
                let paths = [writer.path.clone(), reader.path.clone()];
                harms.push(Harm { lint: Lint::MessagePassing, paths });
            }
        }
    }
    harms
}

fn reader<'p>(view: &View<'p>, first: NodeId, second: NodeId) -> Option<Half<'p>> {
    let (index, pointer) = (view.atomic(first)?, view.atomic(second)?);
    let trail = view.search(first, Direction::Forward, index.ordering.acquires(), |node, acquired| {
        let is_next_read = view.atomic(node).is_some();
        (!is_next_read).then(|| acquired || view.is_acquire_fence(node))
    });
    let (position, _, ordered) =
        trail.visits().filter(|visit| visit.1 == second).min_by_key(|visit| visit.2)?;
    (!view.meet(index.location, pointer.location)).then(|| Half {
        index,
        pointer,
        path: trail.path_to(position),
        ordered,
    })
}

fn writers_of<'p>(view: &View<'p>, id: NodeId, index: &'p Access) -> Vec<Half<'p>> {
    let write_at = |node| view.atomic(node).filter(|access| access.kind.writes());
    let trail = view.search(id, Direction::Backward, index.ordering.releases(), |node, released| {
        write_at(node).is_none().then(|| released || view.is_release_fence(node))
    });
    let half = |(position, node, ordered)| {
        Some(Half {
            index,
            pointer: write_at(node).filter(|it| !it.compares && matches!(it.stored, Stored::Fresh(_)))?,
            path: trail.back_from(position).collect(),
            ordered,
        })
    };
    trail.visits().filter_map(half).collect()
}
