//! Reference counts, whose changes are left unordered for as long as no thread could tell their order.
//!
//! An access with [`Role::Count`](super::Role::Count) reads from no write and has no place in coherence
//! order, so it multiplies no executions. Its reply is the sum of the changes that happen before it. That
//! is the true value for an access that happens before or after every change. Any other access asks only
//! whether the count reaches zero, and the answer is no if it does so in no order of the changes. Each
//! execution is checked for this. Where it fails, the count is *contested*, and the search starts again
//! with ordinary updates of that location.

use super::graph::{Graph, Kind};
use super::node::{LocationId, Node, Op, ZERO};
use super::program::{Location, Value};
use super::search::Search;
use super::view::{EventId, Slot, View};

impl Search<'_> {
    /// Adds both halves of an update of a count, or a read of it, as one event.
    pub(super) fn add_count(&mut self, thread: Slot, node: &Node, exact: bool) {
        self.graph.make_room(node.location);
        let count = self.count_seen(node.location, self.graph.known(thread), None);
        let reply = self.memo.values.number(count);
        let mut event = self.event(thread, node, Kind::Count { by: 0, exact }, reply);
        if let Op::Write { value, update: true } = self.memo[event.next.node].op {
            let new = self.memo.values[value];
            // The one that reaches zero goes on as the last.
            event.kind = Kind::Count { by: new.wrapping_sub(count) as i8, exact: exact || new == 0 };
            event.next = self.step_after(event.next.node, ZERO);
        }
        self.add(thread, event, self.graph.order.len());
    }

    /// The count's first value, and the changes in a view, one aside.
    fn count_seen(&self, location: LocationId, view: &View, except: Option<EventId>) -> Value {
        let cell = self.graph.cell(location);
        let seen = cell.counts.iter().filter(|&&id| view.contains(id) && Some(id) != except);
        let changes: i128 = seen.map(|&id| i128::from(self.graph.change(id))).sum();
        self.first_count(location).wrapping_add_signed(changes)
    }

    fn first_count(&self, location: LocationId) -> Value {
        self.memo.known_value(self.latest_value(location)).unwrap_or_default()
    }

    /// The counts for which the order of the changes may matter.
    pub(super) fn contested_counts(&self) -> Vec<Location> {
        let counted = (0..).zip(&self.graph.cells).filter(|(_, cell)| !cell.counts.is_empty());
        let contested = counted.filter(|&(location, _)| !self.is_settled(location));
        contested.map(|(location, _)| self.memo.locations[location]).collect()
    }

    fn is_settled(&self, location: LocationId) -> bool {
        let (graph, cell) = (&self.graph, self.graph.cell(location));
        let is_true = |id: EventId| {
            let ordered = |other: EventId| graph[id].hb.contains(other) || graph[other].hb.contains(id);
            cell.counts.iter().all(|&other| graph.change(other) == 0 || ordered(other))
                && self.count_seen(location, &graph[id].hb, Some(id)) == self.memo.values[graph[id].value]
        };
        cell.counts.iter().all(|&id| {
            cell.writes.iter().chain(&cell.reads).all(|&ordinary| graph[id].hb.contains(ordinary))
                && (!graph.is_exact(id) || is_true(id))
        }) && graph.stays_above_zero(location, self.first_count(location))
    }
}

impl Graph {
    pub fn change(&self, id: EventId) -> i8 {
        if let Kind::Count { by, .. } = self[id].kind { by } else { 0 }
    }

    fn is_exact(&self, id: EventId) -> bool {
        matches!(self[id].kind, Kind::Count { exact: true, .. })
    }

    /// Whether no order of the changes lets a decrement reach zero, unless it has done so already. By
    /// Hall's theorem, each then has an increment of its own that happens before it.
    fn stays_above_zero(&self, location: LocationId, first: Value) -> bool {
        let counts = &self.cell(location).counts;
        let increments = counts.iter().filter(|&&id| self.change(id) > 0);
        let mut matching = Matching { graph: self, pairs: increments.map(|&id| (id, None)).collect() };
        let last = |id: EventId| {
            self.is_exact(id)
                && counts.iter().all(|&other| self[id].hb.contains(other) || self.change(other) == 0)
        };
        let decrements = counts.iter().filter(|&&id| self.change(id) < 0 && !last(id));
        let unmatched = decrements.filter(|&&id| !matching.add(id, &mut vec![false; matching.pairs.len()]));
        (unmatched.count() as Value) < first
    }
}

struct Matching<'a> {
    graph: &'a Graph,
    /// Each increment, with the decrement that undoes it.
    pairs: Vec<(EventId, Option<EventId>)>,
}

impl Matching<'_> {
    /// Finds an increment for a decrement, if need be by finding others for those that have one.
    fn add(&mut self, decrement: EventId, tried: &mut [bool]) -> bool {
        let before = &self.graph[decrement].hb;
        let free = self.pairs.iter().rposition(|&(id, taken)| taken.is_none() && before.contains(id));
        let found = free.or_else(|| {
            (0..self.pairs.len()).find(|&index| {
                let (increment, taken) = self.pairs[index];
                before.contains(increment)
                    && !std::mem::replace(&mut tried[index], true)
                    && taken.is_some_and(|other| self.add(other, tried))
            })
        });
        found.map(|index| self.pairs[index].1 = Some(decrement)).is_some()
    }
}
