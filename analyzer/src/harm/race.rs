//! Plain accesses that race whatever the orderings are, since nothing stands between them.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use super::Harm;
use super::view::{Direction, View};
use crate::flow::{Access, AccessKind, LocationId, NodeId, Step};
use crate::lint::Lint;

/// One race for each location of a single cell that has any.
#[cfg(feature = "c")]
pub fn races(program: &crate::flow::Program) -> Vec<Harm> {
    races_in(&View::new(program))
}

pub fn races_in(view: &View) -> Vec<Harm> {
    let program = view.program;
    let concurrent = crate::cycle::concurrent(program);
    let mut by_location: BTreeMap<LocationId, Vec<NodeId>> = BTreeMap::new();
    let may_race = |access: &Access| {
        (!access.is_atomic() || program.mixes_accesses && !program.open)
            && access.kind != AccessKind::Initialize
    };
    let is_atomic = |id| program.access(id).is_some_and(Access::is_atomic);
    let mut seen = FxHashSet::default();
    for (id, access) in program.accesses().filter(|(_, access)| may_race(access)) {
        if !program.location(access.location).many
            && seen.insert((access.site, access.location, access.kind, program.node(id).thread))
        {
            by_location.entry(access.location).or_default().push(id);
        }
    }
    // An access to a whole is one to each of its parts.
    let with_wholes = |&location| {
        program
            .covering(location)
            .filter_map(|it| by_location.get(&it))
            .flatten()
            .copied()
            .collect::<Vec<_>>()
    };
    let groups =
        by_location.keys().map(with_wholes).filter(|accesses| !accesses.iter().all(|&id| is_atomic(id)));
    let writes = |id| program.access(id).is_some_and(|access| access.kind.writes());
    let race = |accesses: Vec<NodeId>| {
        let accesses: Vec<_> = accesses.iter().map(|&id| (id, Surroundings::of(view, id))).collect();
        let mut pairs = accesses
            .iter()
            .filter(|first| writes(first.0))
            .flat_map(|first| accesses.iter().map(move |second| (first, second)));
        let may_order = |a: &Surroundings, b: &Surroundings| a.gives && b.takes;
        let (first, second) = pairs.find(|(a, b)| {
            let has_plain = !is_atomic(a.0) || !is_atomic(b.0);
            has_plain
                && !may_order(&a.1, &b.1)
                && !may_order(&b.1, &a.1)
                && view.on_different_threads(a.0, b.0)
                && concurrent(a.0, b.0)
                && surely_overlap(view, a.0, b.0)
        })?;
        Some(Harm { lint: Lint::DataRace, paths: [vec![first.0], vec![second.0]] })
    };
    let mut reported = FxHashSet::default();
    groups.filter_map(race).filter(|harm| reported.insert(harm.paths.clone())).collect()
}

/// Whether no join can come between the threads of two accesses.
fn surely_overlap(view: &View, a: NodeId, b: NodeId) -> bool {
    let program = view.program;
    let nodes = || (0..program.nodes.len() as u32).map(NodeId);
    let spawns = |node, thread| matches!(view.step(node), Step::Spawn(it) if *it == thread);
    let joins = |node, thread| {
        matches!(view.step(node), Step::Join(it) if *it == thread) || program.blocking.contains(&node)
    };
    let may_join = |node, thread| match view.step(node) {
        Step::Join(other) if *other != thread => {
            nodes().any(|it| program.node(it).thread == *other && joins(it, thread))
        }
        _ => joins(node, thread),
    };
    let may_follow_end = |access, thread| {
        let before =
            view.search(access, Direction::Backward, (), |node, ()| (!spawns(node, thread)).then_some(()));
        nodes().any(|node| spawns(node, thread)) && before.visits().any(|visit| may_join(visit.1, thread))
    };
    let (ours, theirs) = (program.node(a).thread, program.node(b).thread);
    let starts_beside_a_copy = |spawn| {
        let before =
            view.search(spawn, Direction::Backward, (), |node, ()| (!may_join(node, ours)).then_some(()));
        program.thread(program.node(spawn).thread).many || before.visits().any(|visit| spawns(visit.1, ours))
    };
    program.open
        || match ours == theirs {
            true => nodes().filter(|&node| spawns(node, ours)).any(starts_beside_a_copy),
            false => !may_follow_end(a, theirs) && !may_follow_end(b, ours),
        }
}

/// Whether anything after an access could release it, and anything before it could acquire.
struct Surroundings {
    gives: bool,
    takes: bool,
}

impl Surroundings {
    fn of(view: &View, id: NodeId) -> Self {
        let finds = |direction, wanted: &dyn Fn(&Step) -> bool| {
            let trail = view.search(id, direction, (), |_, ()| Some(()));
            wanted(view.step(id))
                || trail.is_cut_short()
                || trail.visits().any(|(_, node, ())| wanted(view.step(node)))
        };
        Self {
            gives: finds(Direction::Forward, &|step| match step {
                Step::Access(access) => access.is_atomic() && access.kind.writes(),
                other => matches!(other, Step::Unlock { .. } | Step::Signal(_) | Step::Opaque(_)),
            }),
            takes: finds(Direction::Backward, &|step| match step {
                Step::Access(access) => access.is_atomic() && access.kind.reads() && access.steers,
                other => matches!(other, Step::Lock { .. } | Step::Wait(_) | Step::Opaque(_)),
            }),
        }
    }
}
