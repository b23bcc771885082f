//! Tells of an execution of a whole program by the cycle that makes it bad.

use super::{Cycle, CycleAccess, Edge};
use crate::cycle;
use crate::event::{Event, Kind, Site};
use crate::execution::Execution;
use crate::flow::AccessKind;
use crate::relation::Relation;
use crate::target::Operation;

/// Larger values are addresses, which mean nothing to a reader.
const LARGEST_SHOWN: u64 = 1 << 20;

/// The program's own words for an execution's events.
pub(crate) trait Names {
    fn location(&self, event: &Event) -> String;

    /// The name of a thread, given those of its events that are on a cycle.
    fn thread(&self, events: &[Event]) -> String;

    /// Where to show synchronisation if none of the events around it has a site.
    fn anywhere(&self) -> Site;

    /// What a plain write does, where that is more than to store.
    fn kind(&self, _event: &Event) -> Option<AccessKind> {
        None
    }
}

/// The shortest cycle of an execution's `po | com`, given as `order`.
pub(super) fn critical_cycle(execution: &Execution, order: &Relation, names: &dyn Names) -> Cycle {
    let mut events = order.shortest_cycle().unwrap_or_default();
    // Start where the cycle enters a thread, and with a write if there is one.
    let thread = |index: usize| execution.events[events[index % events.len()]].thread;
    let entries = (0..events.len()).filter(|&index| thread(index) != thread(index + events.len() - 1));
    let start =
        entries.min_by_key(|&index| (execution.events[events[index]].kind == Kind::Read, thread(index)));
    events.rotate_left(start.unwrap_or(0));
    describe(execution, &events, names)
}

/// The chain of `rf` that could order two racing accesses, or else just the two.
pub(super) fn race(
    execution: &Execution,
    (first, second): (usize, usize),
    chained: bool,
    names: &dyn Names,
) -> Cycle {
    let atomic = execution.select(|event| event.ordering != crate::event::Ordering::Plain);
    let steps = (&atomic >> &execution.rf >> &atomic) | execution.po();
    let path = |from, to| Some([steps.shortest_path(from, to)?, vec![to]].concat());
    let chain = || path(first, second).or_else(|| path(second, first));
    match chained.then(chain).flatten() {
        Some(events) => describe(execution, &events, names),
        None => Cycle { name: "race".to_owned(), ..describe(execution, &[first, second], names) },
    }
}

fn describe(x: &Execution, events: &[usize], names: &dyn Names) -> Cycle {
    let (mut accesses, mut threads) = (Vec::new(), Vec::<Vec<Event>>::new());
    for (position, &index) in events.iter().enumerate() {
        let (event, next) = (x.events[index], events[(position + 1) % events.len()]);
        if x.rmw.contains(index, next) {
            continue;
        }
        if threads.last().is_none_or(|thread| thread[0].thread != event.thread) {
            threads.push(Vec::new());
        }
        let thread = threads.len() - 1;
        threads[thread].push(event);
        let edge = match (event.kind, x.events[next].kind) {
            _ if event.thread == x.events[next].thread && index < next => Edge::Po,
            (Kind::Read, _) => Edge::Fr,
            (_, Kind::Read) => Edge::Rf,
            _ if x.rmw.predecessors(next).any(|read| x.rf.contains(index, read)) => Edge::Rf,
            _ => Edge::Co,
        };
        let kind = match Operation::of(x, index) {
            Operation::Load => AccessKind::Load,
            Operation::Store => names.kind(&event).unwrap_or(AccessKind::Store),
            Operation::Update => AccessKind::Update,
        };
        let neighbours = x
            .events
            .iter()
            .enumerate()
            .filter(|(_, other)| other.thread == event.thread && other.site.is_some());
        let nearest =
            neighbours.min_by_key(|(other, _)| other.abs_diff(index)).and_then(|(_, other)| other.site);
        let known =
            event.site.is_some() && kind != AccessKind::Free && event.value.unsigned_abs() < LARGEST_SHOWN;
        let (site, value) = (nearest.unwrap_or_else(|| names.anywhere()), known.then_some(event.value));
        accesses.push(CycleAccess {
            thread,
            kind,
            location: names.location(&event),
            ordering: event.ordering,
            site,
            value,
            edge,
        });
    }
    let threads = threads.iter().map(|events| names.thread(events)).collect();
    Cycle { name: cycle::of_cycle(&accesses), accesses, threads, forbidden_by: None }
}
