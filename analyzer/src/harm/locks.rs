//! Locks whose data belongs to the caller: one function takes the lock and returns, and another leaves it.
//!
//! An atomic is a lock where a tested update sets what another entry point's write takes back, and one of
//! the two orders. So is one that a call waits on until it shows a ticket that the call has drawn. Whatever the
//! caller did before leaving must then reach whoever enters next.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use super::Harm;
use super::handover::ends;
use super::view::{Direction, View};
use crate::event::{Ordering, Site};
use crate::flow::{
    Access, AccessKind, Location, LocationId, LocationKind, NodeId, Program, Step, Stored, Test,
};
use crate::lint::Lint;

/// The way from the start of a call to the write that leaves, or from the read that enters to the return.
struct Passage<'p> {
    /// The write that sets or takes back.
    change: &'p Access,
    /// The access that must release or acquire.
    site: Site,
    path: Vec<NodeId>,
    ordered: bool,
}

#[derive(Default)]
struct Word<'p> {
    entries: Vec<Passage<'p>>,
    /// The entries that wait for their ticket.
    turns: Vec<Passage<'p>>,
    exits: Vec<Passage<'p>>,
}

/// Gives the caller's data an access at each end of the calls that [`harms`] will blame.
pub fn add_callers_data(program: &mut Program) {
    let harms = if program.open { harms(&View::new(program)) } else { Vec::new() };
    let (mut locations, mut done) = (BTreeMap::new(), FxHashSet::default());
    for Harm { paths: [leaving, entering], .. } in harms {
        let ((start, write), (_, end)) = (ends(&leaving), ends(&entering));
        let Some(lock) = program.access(write).map(|access| access.location) else { continue };
        let lock = View::family_in(program, lock);
        let name = format!("the data that {} guards", program.location(lock).name);
        let data = Location { name, many: true, kind: LocationKind::CallersData, ..Location::default() };
        let data = *locations.entry(lock).or_insert_with(|| program.add_location(data));
        for node in [start, end].into_iter().filter(|&node| done.insert(node)) {
            let thread = program.node(node).thread;
            let site = Site { span: program.thread(thread).span, ordering: None };
            let step = Step::Access(Access::new(AccessKind::Store, data, Ordering::Plain, site));
            let next = std::mem::take(&mut program.nodes[node.0 as usize].next);
            let added = program.add_node(step, thread, 0, &[node]);
            program.nodes[added.0 as usize].next = next;
        }
    }
}

pub fn harms(view: &View) -> Vec<Harm> {
    let mut harms = Vec::new();
    let mut reported = FxHashSet::default();
    for word in words(view).values() {
        // The word may hold other things too, such as a mark that someone waits.
        let lock_bits = word
            .entries
            .iter()
            .filter(|it| it.change.ordering.acquires())
            .map(|it| bits_set(it.change))
            .reduce(|a, b| a | b);
        let joins_readers = |change: &Access| !change.compares && matches!(change.stored, Stored::Added(_));
        let locks = |entry: &&Passage| {
            joins_readers(entry.change) || lock_bits.is_none_or(|bits| bits & bits_set(entry.change) != 0)
        };
        let mut pairs: Vec<_> = word
            .exits
            .iter()
            .flat_map(|exit| word.entries.iter().filter(locks).map(move |entry| (exit, entry)))
            .filter(|(exit, entry)| {
                takes_back(exit.change, entry.change)
                    && view.meet(exit.change.location, entry.change.location)
                    && view.on_different_threads(exit.path[0], entry.path[0])
            })
            .collect();
        // A count of references also goes up and down, but keeps nobody out.
        let shows_a_lock = |(exit, entry): &(&Passage, &Passage)| {
            !matches!(entry.change.stored, Stored::Added(_)) && (exit.ordered || entry.ordered)
        };
        if !pairs.iter().any(shows_a_lock) {
            pairs.clear();
        }
        let turns = word.exits.iter().flat_map(|exit| word.turns.iter().map(move |turn| (exit, turn)));
        pairs.extend(
            turns.filter(|(exit, turn)| {
                exit.change.stored == Stored::Added(1) && (exit.ordered || turn.ordered)
            }),
        );
        pairs.sort_by_key(|(exit, entry)| !exit.ordered && !entry.ordered);
        for (exit, entry) in pairs {
            let weak = [exit, entry].into_iter().filter(|passage| !passage.ordered);
            // Each caller counts, since a fence in one of them does nothing for the others.
            let identity = |passage: &Passage| (passage.site, view.program.node(passage.path[0]).thread);
            if weak.filter(|passage| reported.insert(identity(passage))).count() > 0 {
                let paths = [exit.path.clone(), entry.path.clone()];
                harms.push(Harm { lint: Lint::UnsynchronizedData, paths });
            }
        }
    }
    harms
}

fn words<'p>(view: &View<'p>) -> BTreeMap<LocationId, Word<'p>> {
    let mut words: BTreeMap<_, Word> = BTreeMap::new();
    let has_known_effect = |access: &Access| !matches!(access.stored, Stored::Unknown | Stored::Fresh(_));
    for (id, write) in view.atomics().filter(|(_, access)| has_known_effect(access)) {
        let family = view.family(write.location);
        if !view.is_vague(family) {
            let word = words.entry(family).or_default();
            // An ordering with one half says which way the write goes.
            if write.ordering != Ordering::Acquire {
                word.exits.extend(exit(view, id, write));
            }
            if write.kind == AccessKind::Update
                && write.ordering != Ordering::Release
                && view.is_branched_on(id)
            {
                word.entries.extend(entries(view, id, write));
            }
        }
    }
    for (id, read) in
        view.atomics().filter(|(_, it)| it.kind == AccessKind::Load && !view.is_vague(it.location))
    {
        if let Some(turn) = turn(view, id, read) {
            words.entry(view.family(read.location)).or_default().turns.push(turn);
        }
    }
    words
}

fn bits_set(write: &Access) -> u128 {
    match write.stored {
        // A lock that is held at zero gets a bit of its own.
        Stored::Constant(0) => 1 << 64,
        Stored::Constant(bits) | Stored::Bits { set: bits, .. } | Stored::Added(bits @ 1..) => {
            bits.cast_unsigned().into()
        }
        _ => 0,
    }
}

fn takes_back(later: &Access, earlier: &Access) -> bool {
    match (earlier.stored, later.stored) {
        (Stored::Added(up), Stored::Added(down)) => up > 0 && down == -up,
        (Stored::Constant(held), Stored::Constant(free)) if earlier.seen == Test::equals(free) => {
            held != free && later.seen.admits(held)
        }
        (Stored::Constant(set) | Stored::Bits { set, .. }, taken_back) if set > 0 => match taken_back {
            Stored::Constant(free) => free == 0 && later.seen.admits(set),
            Stored::Bits { cleared, .. } => set & cleared != 0,
            Stored::Added(down) => down == -set,
            _ => false,
        },
        _ => false,
    }
}

fn is_callers_data(view: &View, node: NodeId) -> bool {
    view.program.access(node).is_some_and(|it| view.kind(it.location) == LocationKind::CallersData)
}

/// A write that is the first of its call, so that what it takes back was set by an earlier call.
fn exit<'p>(view: &View<'p>, id: NodeId, write: &'p Access) -> Option<Passage<'p>> {
    let trail = view.search(id, Direction::Backward, write.ordering.releases(), |node, released| match view
        .step(node)
    {
        Step::Access(other) if other.is_atomic() && other.kind.writes() => None,
        Step::Lock { .. } | Step::Opaque(_) => None,
        _ => Some(released || view.is_release_fence(node)),
    });

    let starts = trail.visits().filter(|&(_, node, _)| view.starts_at(node) || is_callers_data(view, node));
    let (position, _, ordered) = starts.min_by_key(|visit| visit.2)?;
    Some(Passage { change: write, site: write.site, path: trail.back_from(position).collect(), ordered })
}

/// The ways to a return with the lock held. The read that enters is the update, or else the last one of a
/// wait that follows it, as for the readers to leave.
fn entries<'p>(view: &View<'p>, id: NodeId, update: &'p Access) -> Vec<Passage<'p>> {
    let on_word = |node| view.atomic(node).filter(|it| view.meet(it.location, update.location));
    let lets_go = |other: &Access| {
        other.kind.writes() && !(other.compares && matches!(other.stored, Stored::Bits { cleared: 0, .. }))
    };
    let start = (id, update.ordering.acquires());
    let trail = view.search(id, Direction::Forward, start, |node, (read, acquired)| match on_word(node) {
        Some(other) if lets_go(other) || other.site.span == update.site.span => None,
        Some(other)
            if view.is_branched_on(node)
                && update.ordering.acquires()
                && view.program.node(node).loops > 0 =>
        {
            Some((node, other.ordering.acquires()))
        }
        Some(other) => Some((read, acquired || other.ordering.acquires())),
        None if matches!(view.step(node), Step::Lock { .. } | Step::Opaque(_)) && !acquired => None,
        None => Some((read, acquired || view.is_acquire_fence(node))),
    });
    let mut seen = FxHashSet::default();
    let passage = |(position, _, (read, ordered)): (usize, NodeId, (NodeId, bool))| {
        // An update that found the lock taken has not entered.
        let tests = view.tests_on(id, trail.back_from(position));
        let is_tested = update.compares || !tests.is_empty();
        let found_it_free =
            is_tested && tests.admit_value(0) && !tests.contradict() || update.seen != Test::Any;
        let mut path: Vec<_> = trail.back_from(position).take_while(|&node| node != read).collect();
        path.push(read);
        path.reverse();
        let site = view.atomic(read)?.site;
        (found_it_free && seen.insert((site, ordered))).then_some(Passage {
            change: update,
            site,
            path,
            ordered,
        })
    };
    trail.visits().filter(|&(_, node, _)| view.returns_at(node)).filter_map(passage).collect()
}

/// The way to a return from a load that a loop compares with a ticket from another counter.
fn turn<'p>(view: &View<'p>, id: NodeId, read: &'p Access) -> Option<Passage<'p>> {
    let is_ticket = |node| {
        view.atomic(node)
            .is_some_and(|it| it.stored == Stored::Added(1) && !view.meet(it.location, read.location))
    };
    if view.program.node(id).loops == 0 || !view.compared_with(id).any(is_ticket) {
        return None;
    }
    let trail = view.search(id, Direction::Forward, read.ordering.acquires(), |node, acquired| {
        let is_idle =
            view.atomic(node).is_none() && !matches!(view.step(node), Step::Lock { .. } | Step::Opaque(_));
        is_idle.then(|| acquired || view.is_acquire_fence(node))
    });
    let (position, _, ordered) =
        trail.visits().filter(|visit| view.returns_at(visit.1)).min_by_key(|visit| visit.2)?;
    Some(Passage { change: read, site: read.site, path: trail.path_to(position), ordered })
}
