//! A graph as the rest of memfence sees it: an [`Execution`] at the level of the language.
//!
//! An execution has no spawn or join. Each becomes a release write and an acquire read of a location of
//! its own. Those, and the accesses of locks and the like, have no site, so they take no remedy.

use rustc_hash::FxHashMap;

use super::feedback::Legend;
use super::graph::{self, Graph, Source, Status};
use super::memo::Memo;
use super::node::{LocationId, Op, ValueId};
use super::program::Role;
use super::view::{EventId, Slot};
use crate::event::{Event, Kind, Marks, Ordering, Site};
use crate::execution::Execution;
use crate::remedy::{Place, Witness};

#[derive(Clone, Copy)]
pub(super) struct Snapshot<'a, 'p> {
    pub graph: &'a Graph,
    pub memo: &'a Memo<'p>,
}

/// A location of the execution.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Cell {
    Memory(LocationId),
    Spawn(Slot),
    Finish(Slot),
    /// Each change of a count has its own, since they have no order.
    Count(EventId),
}

#[derive(Default)]
struct Writes {
    initial: usize,
    /// The write of a spawn or a finish, or the frees, which come last in coherence order.
    last: Vec<usize>,
}

#[derive(Default)]
struct Builder {
    events: Vec<Event>,
    places: Vec<Vec<Place>>,
    /// Those passed since the last event.
    passed: Vec<Place>,
    thread: u16,
    indices: FxHashMap<EventId, usize>,
    numbers: FxHashMap<Cell, u32>,
    cells: Vec<(Cell, Writes)>,
    /// The reads of a spawn, a finish or a change of a count.
    waits: Vec<usize>,
    /// The first halves of those changes.
    changes: Vec<usize>,
    /// For each event of the graph, the index of the first event at or after it.
    starts: FxHashMap<EventId, usize>,
}

impl Builder {
    fn push(
        &mut self,
        kind: Kind,
        cell: Option<Cell>,
        value: i64,
        ordering: Ordering,
        site: Option<Site>,
    ) -> usize {
        let location = cell.map_or(0, |cell| {
            *self.numbers.entry(cell).or_insert_with(|| {
                self.cells.push((cell, Writes::default()));
                self.cells.len() as u32 - 1
            })
        });
        let (thread, marks) = (Some(self.thread), Marks::default());
        self.events.push(Event { thread, kind, location, value, ordering, marks, site });
        self.places.push(std::mem::take(&mut self.passed));
        self.events.len() - 1
    }

    fn write_last(&mut self, cell: Cell, ordering: Ordering, site: Option<Site>) {
        let write = self.push(Kind::Write, Some(cell), 1, ordering, site);
        self.cells[self.events[write].location as usize].1.last.push(write);
    }

    fn wait_for(&mut self, cell: Cell) {
        let read = self.push(Kind::Read, Some(cell), 1, Ordering::Acquire, None);
        self.waits.push(read);
    }
}

impl Snapshot<'_, '_> {
    /// The threads that have been spawned, the main thread first.
    pub fn threads(self) -> impl Iterator<Item = Slot> {
        self.memo.schedule.iter().copied().filter(|&thread| self.graph.next(thread).status != Status::Unborn)
    }

    pub fn witness(self) -> (Witness, Legend) {
        let mut builder = Builder::default();
        for thread in self.threads() {
            if thread != 0 {
                builder.wait_for(Cell::Spawn(thread));
            }
            self.graph.ids(thread).for_each(|id| self.add(id, &mut builder));
            if self.graph.order.iter().any(|&id| self.graph[id].kind == graph::Kind::Join(thread)) {
                builder.passed.extend(&self.memo.detail(self.graph.next(thread).node).places);
                builder.write_last(Cell::Finish(thread), Ordering::Release, None);
            }
            builder.passed.clear();
            builder.thread += 1;
        }
        for index in 0..builder.cells.len() {
            let cell = builder.cells[index].0;
            let value =
                if let Cell::Memory(at) = cell { self.value(self.memo.initial[at as usize]) } else { 0 };
            let initial = builder.push(Kind::Write, Some(cell), value, Ordering::Plain, None);
            builder.events[initial].thread = None;
            builder.cells[index].1.initial = initial;
        }
        let mut execution = Execution::new(std::mem::take(&mut builder.events));
        self.communicate(&builder, &mut execution);
        self.threads().for_each(|thread| self.depend(thread, &builder, &mut execution));
        let legend = self.legend(&builder);
        (Witness { execution, places: builder.places }, legend)
    }

    fn legend(self, builder: &Builder) -> Legend {
        let detail = |id: EventId| self.memo.detail(self.graph[id].step.node);
        let name = |(cell, _): &(Cell, Writes)| {
            let Cell::Memory(location) = *cell else { return None };
            let cell = self.graph.cell(location);
            Some(detail(*cell.writes.last().or(cell.reads.last())?).name.clone()?.0)
        };
        let spawn = |thread: Slot| Some(detail(self.graph.spawns[usize::from(thread)]?).site.span);
        Legend {
            locations: builder.cells.iter().map(name).collect(),
            spawns: self.threads().map(spawn).collect(),
        }
    }

    /// Folds a value into the 64 bits of an event. Integers stay as they are.
    fn value(self, value: ValueId) -> i64 {
        let value = self.memo.known_value(value).unwrap_or_default();
        let high = (value >> 64) as i64;
        if high == 0 || high == -1 { value as i64 } else { value as i64 ^ high.rotate_left(16) }
    }

    fn add(self, id: EventId, builder: &mut Builder) {
        let event = &self.graph[id];
        let (node, detail) = (&self.memo[event.step.node], self.memo.detail(event.step.node));
        let mut site = (node.role == Role::Program).then_some(detail.site);
        if !self.memo.is_exchange_write(event.step.node) {
            builder.passed.extend(&detail.places);
        }
        builder.starts.insert(id, builder.events.len());
        let kind = match (event.kind, node.op) {
            (graph::Kind::Read { .. }, op) => {
                if matches!(op, Op::Exchange { .. }) && event.next.status != Status::Updating {
                    site = site.map(|site| Site { ordering: detail.failure_argument, ..site });
                }
                Kind::Read
            }
            (graph::Kind::Write { .. }, _) => Kind::Write,
            (graph::Kind::Count { .. }, _) => return self.add_count(id, builder),
            (_, Op::Fence(fence)) if node.role == Role::Program => Kind::Fence(fence),
            (_, Op::Spawn { child, .. }) => {
                return builder.write_last(Cell::Spawn(child), Ordering::Release, None);
            }
            (_, Op::Join(child)) => return builder.wait_for(Cell::Finish(child)),
            (_, Op::Free) => return self.add_free(event.allocation, site, builder),
            _ => return,
        };
        let cell = event.is_access().then_some(Cell::Memory(event.location));
        let index = builder.push(kind, cell, self.value(event.value), event.ordering, site);
        builder.indices.insert(id, index);
    }

    /// A change of a count is an update, which a processor may take as a fence. One that acquires sees the
    /// releases of other threads.
    fn add_count(self, id: EventId, builder: &mut Builder) {
        let event = &self.graph[id];
        let seen = |&&other: &&EventId| {
            other.thread != id.thread && event.hb.contains(other) && self.graph[other].ordering.releases()
        };
        if event.ordering.acquires() {
            let released = self.graph.cell(event.location).counts.iter().filter(seen);
            released
                .filter(|&&other| self.graph.change(other) != 0)
                .for_each(|&other| builder.wait_for(Cell::Count(other)));
        }
        if self.graph.change(id) != 0 {
            let read = builder.push(Kind::Read, Some(Cell::Count(id)), 0, event.ordering, None);
            builder.changes.push(read);
            builder.write_last(Cell::Count(id), event.ordering, None);
        }
    }

    /// A free is a plain write of each location of the allocation that is in use.
    fn add_free(self, allocation: u32, site: Option<Site>, builder: &mut Builder) {
        let mut freed = Vec::new();
        for event in self.graph.order.iter().map(|&id| &self.graph[id]) {
            if event.is_access() && event.allocation == allocation && !freed.contains(&event.location) {
                freed.push(event.location);
                builder.write_last(Cell::Memory(event.location), Ordering::Plain, site);
            }
        }
    }

    fn communicate(self, builder: &Builder, execution: &mut Execution) {
        for (cell, writes) in &builder.cells {
            let mut order = vec![writes.initial];
            if let Cell::Memory(location) = *cell {
                let accesses = self.graph.cell(location);
                order.extend(accesses.writes.iter().map(|write| builder.indices[write]));
                for read in &accesses.reads {
                    let source = match self.graph[*read].source() {
                        Some(Source::Write(write)) => builder.indices[&write],
                        _ => writes.initial,
                    };
                    execution.rf.insert(source, builder.indices[read]);
                }
            }
            order.extend(&writes.last);
            for (position, &write) in order.iter().enumerate() {
                order[position + 1..].iter().for_each(|&later| execution.co.insert(write, later));
            }
        }
        for &read in &builder.changes {
            let (_, writes) = &builder.cells[execution.events[read].location as usize];
            execution.rf.insert(writes.initial, read);
            execution.rmw.insert(read, read + 1);
        }
        for &read in &builder.waits {
            let (_, writes) = &builder.cells[execution.events[read].location as usize];
            execution.rf.insert(writes.last[0], read);
        }
    }

    fn depend(self, thread: Slot, builder: &Builder, execution: &mut Execution) {
        let mut reads: Vec<Option<usize>> = Vec::new();
        let mut branched_on = Vec::new();
        for id in self.graph.ids(thread) {
            let event = &self.graph[id];
            let on = &self.memo.detail(event.step.node).dependencies;
            let numbered = |&number: &u32| *reads.get(number as usize)?;
            for read in on.ctrl.iter().filter_map(numbered) {
                if !branched_on.contains(&read) {
                    branched_on.push(read);
                    let own =
                        |&later: &usize| execution.events[later].thread == execution.events[read].thread;
                    for later in (builder.starts[&id]..execution.events.len()).take_while(own) {
                        execution.ctrl.insert(read, later);
                    }
                }
            }
            let Some(&index) = builder.indices.get(&id) else {
                reads.extend(event.is_count().then_some(None));
                continue;
            };
            if event.is_access() {
                on.addr.iter().filter_map(numbered).for_each(|read| execution.addr.insert(read, index));
            }
            if event.is_write() {
                on.data.iter().filter_map(numbered).for_each(|read| execution.data.insert(read, index));
            }
            if event.step.status == Status::Updating {
                execution.rmw.insert(index - 1, index);
            }
            if event.source().is_some() {
                reads.push(Some(index));
            }
        }
    }
}
