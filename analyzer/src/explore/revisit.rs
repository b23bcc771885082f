//! Adding a write: its places in coherence order, and the earlier reads that it revisits.
//!
//! To revisit a read is to delete what was added after it, except what caused the write, and let it read
//! the write. Many graphs would lead to the same result, so only one may: that in which the read and all
//! the deleted events were added *maximally*, each reading or being the latest write at the time.

use super::graph::{Graph, Kind, Source};
use super::node::{LocationId, Node, Op, ZERO};
use super::pool::Interrupt;
use super::search::{Outcome, Reading, Search};
use super::view::{EventId, Slot, View};

impl Search<'_> {
    /// Returns whether it only added the write, for the caller to go on from.
    pub(super) fn write(&mut self, thread: Slot, node: &Node) -> Result<bool, Interrupt> {
        self.graph.make_room(node.location);
        let (first_position, first_revisit) = (self.positions.len(), self.revisits.len());
        let causes = self.graph.causes_of_next(thread, node.anchor);
        let places = self.list_positions(thread, node, 0);
        self.graph.list_revisits(node.location, &causes, &mut self.revisits);
        let count = places + self.revisits.len() - first_revisit;
        let latest = self.graph.cell(node.location).writes.len() as u32 + 1;
        let forced = count == 1 && self.positions[first_position..] == [latest];
        if forced {
            self.add_write(thread, node, latest);
        } else {
            let len = self.graph.order.len();
            self.branch(count, |search, choice| {
                if choice >= places {
                    return search.revisit(
                        thread,
                        node,
                        &causes,
                        search.revisits[first_revisit + choice - places],
                    );
                }
                let position = search.positions[first_position + choice];
                search.add_write(thread, node, position);
                if position == latest || search.is_consistent()? {
                    search.explore()?;
                }
                search.graph.truncate(len);
                Ok(())
            })?;
        }
        self.positions.truncate(first_position);
        self.revisits.truncate(first_revisit);
        Ok(forced)
    }

    /// Lists the positions above `floor` at which the write is coherent, the latest first.
    fn list_positions(&mut self, thread: Slot, node: &Node, floor: u32) -> usize {
        let graph = &self.graph;
        let (lowest, highest) = match graph.updated_position(thread, node) {
            Some(read) => (read.max(floor) + 1, read + 1),
            None => {
                let floor = floor.max(graph.floor(node.location, graph.known(thread)));
                (floor + 1, graph.cell(node.location).writes.len() as u32 + 1)
            }
        };
        let before = self.positions.len();
        let positions = (lowest..highest + 1).rev();
        self.positions.extend(positions.filter(|&position| graph.has_room_at(node.location, position)));
        self.positions.len() - before
    }

    fn add_write(&mut self, thread: Slot, node: &Node, position: u32) -> EventId {
        let attached = self.graph.updated_position(thread, node).is_some();
        let mut event = self.event(thread, node, Kind::Write { position, attached }, ZERO);
        if let Op::Write { value, .. } = node.op {
            event.value = value;
        }
        self.add(thread, event, self.graph.order.len())
    }

    /// Lets the read at index `at` of the order read the write that `thread` is about to add.
    fn revisit(&mut self, thread: Slot, node: &Node, causes: &View, at: usize) -> Outcome {
        let read = self.graph.order[at];
        let (stamp, reader) = (self.graph[read].stamp, self.memo[self.graph[read].step.node]);
        let first_deleted = self.deleted.len();
        for index in (at..self.graph.order.len()).rev() {
            let id = self.graph.order[index];
            if !causes.contains(id) {
                self.deleted.push((index, id.thread, self.graph.remove(index)));
            }
        }
        let first_position = self.positions.len();
        let floor = self.graph.floor(node.location, self.graph.known(read.thread));
        let places = self.list_positions(thread, node, floor);
        let Op::Write { value, .. } = node.op else { unreachable!("only writes revisit") };
        let outcomes = 1 + usize::from(places > 0 && self.may_fail_spuriously(read.thread, &reader, value));
        let len = self.graph.order.len();
        let latest = self.graph.cell(node.location).writes.len() as u32 + 1;
        self.branch(places * outcomes, |search, choice| {
            let position = search.positions[first_position + choice / outcomes];
            let write = search.add_write(thread, node, position);
            search.graph[write].revisited = Some(read);
            let reading = Reading { source: Source::Write(write), value, spurious: choice % outcomes == 1 };
            search.add_read(read.thread, &reader, reading, Some((at, stamp)));
            if position == latest || search.is_consistent()? {
                search.explore()?;
            }
            search.graph.remove(at);
            search.graph.truncate(len);
            Ok(())
        })?;
        self.positions.truncate(first_position);
        for (index, thread, event) in self.deleted.drain(first_deleted..).rev() {
            self.graph.insert(thread, event, index);
        }
        Ok(())
    }
}

impl Graph {
    fn causes_of_next(&self, thread: Slot, anchor: bool) -> View {
        let id = self.end(thread);
        let mut causes = self.before(id).map_or(View::EMPTY, |last| self[last].causes);
        if anchor {
            self.follow_twin(id, &mut causes);
        }
        causes
    }

    /// The position that an update has read, if the thread's next step is its write.
    fn updated_position(&self, thread: Slot, node: &Node) -> Option<u32> {
        let update = matches!(node.op, Op::Write { update: true, .. });
        self.position(self.before(self.end(thread)).filter(|_| update)?)
    }

    /// Lists the indices in the order of the reads that a write with these causes may revisit.
    fn list_revisits(&self, location: LocationId, causes: &View, revisits: &mut Vec<usize>) {
        let Some(&earliest) = self.cell(location).reads.iter().find(|&&read| !causes.contains(read)) else {
            return;
        };
        for (index, &id) in self.order.iter().enumerate().rev() {
            if causes.contains(id) {
                continue;
            }
            if !self.was_added_maximally(id, causes) {
                return;
            }
            if self[id].location == location && self[id].source().is_some() {
                revisits.push(index);
            }
            if id == earliest {
                return;
            }
        }
    }

    /// Whether an event is what the search would choose first, given the events added before it and
    /// the causes of the revisiting write.
    #[inline]
    fn was_added_maximally(&self, id: EventId, causes: &View) -> bool {
        let event = &self[id];
        let is_previous = |other: EventId| causes.contains(other) || self[other].stamp <= event.stamp;
        match event.kind {
            Kind::Read { spurious: true, .. } | Kind::Read { source: Source::Future, .. } => return false,
            Kind::Read { source: Source::Write(write), .. } if !is_previous(write) => return false,
            Kind::Write { .. } if event.revisited.is_some_and(|read| self.has_revisited(id, read)) => {
                return false;
            }
            Kind::Read { .. } | Kind::Write { .. } => {}
            Kind::Choose(choice) => return choice == 0,
            _ => return true,
        }
        let position = self.position(id).unwrap_or_default() as usize;
        !self.cell(event.location).writes[position..].iter().any(|&later| is_previous(later))
    }

    fn has_revisited(&self, write: EventId, read: EventId) -> bool {
        let read = self.thread(read.thread).get(usize::from(read.index));
        read.is_some_and(|read| read.source() == Some(Source::Write(write)) && read.stamp < self[write].stamp)
    }
}
