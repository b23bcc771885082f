//! The depth-first search that visits each consistent execution once.
//!
//! This is TruSt (Kokologiannakis, Marmanis, Gladstein and Vafeiadis, "Truly stateless, optimal dynamic
//! partial order reduction"). Events are added one at a time. A read tries each write that it may read.
//! A write tries each place in coherence order, and then revisits the earlier reads that could have read
//! it. The search keeps one graph, and undoes each choice on the way back.

use rustc_hash::FxHashMap;

use super::consistency::Scratch;
use super::graph::{Event, Graph, Kind, Next, Source, Status};
use super::memo::{Memo, ROOT};
use super::node::{LocationId, Node, NodeId, Op, SPURIOUS, START, ValueId, ZERO};
use super::pool::{Found, Frame, Interrupt, Job, Pool};
use super::view::{EventId, Slot, View};
use crate::source::Error;

pub(super) type Outcome = Result<(), Interrupt>;

/// How many steps pass between two looks at the other workers.
const POLL_INTERVAL: u64 = 2048;
/// How many choices one execution may rest on. The search recurses for each.
const MAX_DEPTH: usize = 20_000;

/// What a read is given.
#[derive(Clone, Copy)]
pub(super) struct Reading {
    pub source: Source,
    pub value: ValueId,
    pub spurious: bool,
}

pub(super) struct Search<'a> {
    pub job: &'a Job<'a>,
    pub pool: &'a Pool,
    pub memo: Memo<'a>,
    pub graph: Graph,
    pub found: Found,
    pub scratch: Scratch,
    /// Whether the processor allows a knot, by its shape.
    pub knots: FxHashMap<u128, bool>,
    /// The choices that lead to the graph, and those still to try.
    pub frames: Vec<Frame>,
    depth: usize,
    recursion: usize,
    /// Grows with every event that is added, so it also serves as their stamp.
    pub steps: u64,
    next_poll: u64,
    // Each of these is a stack, of which every level of the search uses a part.
    readings: Vec<Reading>,
    pub positions: Vec<u32>,
    pub revisits: Vec<usize>,
    pub deleted: Vec<(usize, Slot, Event)>,
}

impl<'a> Search<'a> {
    pub fn new(job: &'a Job<'a>, pool: &'a Pool) -> Self {
        Self {
            job,
            pool,
            memo: Memo::new(job.program, &job.rules),
            graph: Graph::default(),
            found: Found::default(),
            scratch: Scratch::default(),
            knots: FxHashMap::default(),
            frames: Vec::new(),
            depth: 0,
            recursion: 0,
            steps: 0,
            next_poll: 0,
            readings: Vec::new(),
            positions: Vec::new(),
            revisits: Vec::new(),
            deleted: Vec::new(),
        }
    }

    /// Explores the part of the search tree that the frames describe. After an interruption the search
    /// must be reset.
    pub fn run(&mut self, frames: Vec<Frame>) -> Outcome {
        self.frames = frames;
        self.graph.next[0] = Next::new(ROOT, self.memo[ROOT].op);
        self.explore()
    }

    /// Forgets the graph and all that was learnt of the threads.
    pub fn reset(&mut self) {
        let steps = self.spent();
        *self = Self { steps, ..Self::new(self.job, self.pool) };
    }

    pub fn explore(&mut self) -> Outcome {
        let len = self.graph.order.len();
        self.recursion += 1;
        if self.recursion > MAX_DEPTH {
            return self.refuse(Error::new(format!(
                "an execution of more than {MAX_DEPTH} choices is not supported"
            )));
        }
        loop {
            let Some(thread) = self.schedule() else {
                self.conclude()?;
                break;
            };
            let node = self.memo[self.graph.next(thread).node];
            let goes_on = match node.op {
                Op::Read | Op::Update | Op::Exchange { .. } => self.read(thread, &node)?,
                Op::Write { .. } => self.write(thread, &node)?,
                Op::Choose(choices) => self.choose(thread, &node, choices)?,
                Op::Count { exact } => {
                    self.add_count(thread, &node, exact);
                    true
                }
                _ => self.add_other(thread, &node),
            };
            if !goes_on {
                break;
            }
            // A long stretch without a choice has no other look at the limits.
            if self.graph.order.len().is_multiple_of(256) {
                self.pool.check_limits(self.spent())?;
            }
        }
        self.recursion -= 1;
        self.graph.truncate(len);
        Ok(())
    }

    /// The first thread that can go on, unless one is in the middle of an update.
    #[inline]
    fn schedule(&self) -> Option<Slot> {
        let status = |thread| self.graph.next(thread).status;
        let mut threads = self.memo.schedule.iter().copied();
        if self.graph.updating > 0 {
            return threads.find(|&thread| status(thread) == Status::Updating);
        }
        threads.find(|&thread| match status(thread) {
            Status::Joining(child) => status(child) == Status::Finished,
            status => status == Status::Ready,
        })
    }

    /// Tries those of `count` choices that belong to this worker.
    #[inline]
    pub fn branch(&mut self, count: usize, mut choice: impl FnMut(&mut Self, usize) -> Outcome) -> Outcome {
        if count <= 1 {
            return if count == 1 { choice(self, 0) } else { Ok(()) };
        }
        let level = self.depth;
        if level == self.frames.len() {
            self.frames.push(Frame { at: 0, end: count as u32 });
        }
        self.depth += 1;
        loop {
            choice(self, self.frames[level].at as usize)?;
            self.frames[level].at += 1;
            if self.frames[level].at >= self.frames[level].end {
                break;
            }
            if self.steps >= self.next_poll {
                self.poll()?;
            }
        }
        self.depth = level;
        self.frames.truncate(level);
        Ok(())
    }

    #[cold]
    fn poll(&mut self) -> Outcome {
        self.next_poll = self.steps + POLL_INTERVAL;
        let spent = self.spent();
        self.pool.poll(&mut self.frames, &mut self.found, spent)?;
        if self.memo.is_full() { Err(Interrupt::Restart) } else { Ok(()) }
    }

    pub fn spent(&self) -> u64 {
        self.steps + self.memo.work
    }

    /// Each of the following returns whether it only added an event, for the caller to go on from.
    fn read(&mut self, thread: Slot, node: &Node) -> Result<bool, Interrupt> {
        self.graph.make_room(node.location);
        let start = self.readings.len();
        let floor = self.graph.floor(node.location, self.graph.known(thread));
        let latest = self.graph.cell(node.location).writes.len() as u32;
        for position in (floor..=latest).rev() {
            let source = self.graph.write_at(node.location, position);
            let value = self.value_of(node.location, source);
            self.offer(thread, node, Reading { source, value, spurious: false }, position == latest);
        }
        if let Some(values) = self.job.prophecies.get(&node.history) {
            for &value in values {
                let value = self.memo.values.number(value);
                self.offer(thread, node, Reading { source: Source::Future, value, spurious: false }, false);
            }
        }
        let count = self.readings.len() - start;
        if count == 1 {
            self.add_read(thread, node, self.readings[start], None);
        } else {
            let len = self.graph.order.len();
            self.branch(count, |search, choice| {
                search.add_read(thread, node, search.readings[start + choice], None);
                if choice == 0 || search.is_consistent()? {
                    search.explore()?;
                }
                search.graph.truncate(len);
                Ok(())
            })?;
        }
        self.readings.truncate(start);
        Ok(count == 1)
    }

    #[inline]
    fn value_of(&self, location: LocationId, source: Source) -> ValueId {
        match source {
            Source::Write(write) => self.graph[write].value,
            _ => self.memo.initial[location as usize],
        }
    }

    pub fn latest_value(&self, location: LocationId) -> ValueId {
        self.value_of(location, self.graph.write_at(location, self.graph.cell(location).writes.len() as u32))
    }

    #[inline]
    pub fn step_after(&mut self, node: NodeId, reply: ValueId) -> Next {
        let next = self.memo.next(node, reply);
        Next::new(next, self.memo[next].op)
    }

    #[inline]
    fn offer(&mut self, thread: Slot, node: &Node, reading: Reading, latest: bool) {
        if latest || !self.waits_in_vain(thread, node, reading.value) {
            self.readings.push(reading);
        }
        if self.may_fail_spuriously(thread, node, reading.value) {
            self.readings.push(Reading { spurious: true, ..reading });
        }
    }

    /// A read of any but the latest write is never revisited. If the thread waits on it, it does so in
    /// all that follows, and nothing can be learnt there unless the read itself races.
    #[inline]
    fn waits_in_vain(&mut self, thread: Slot, node: &Node, reply: ValueId) -> bool {
        let next = self.memo.next(self.graph.next(thread).node, reply);
        matches!(self.memo[next].op, Op::Wait(_)) && {
            let read =
                self.event(thread, node, Kind::Read { source: Source::Initial, spurious: false }, reply);
            !self.graph.is_suspect(&read, self.graph.known(thread))
        }
    }

    #[inline]
    pub fn may_fail_spuriously(&mut self, thread: Slot, node: &Node, value: ValueId) -> bool {
        matches!(node.op, Op::Exchange { expected, weak: true, .. } if expected == value)
            && !self.waits_in_vain(thread, node, SPURIOUS)
    }

    /// Adds a read at the end of the order, or with the index and stamp that it had before a revisit.
    #[inline]
    pub fn add_read(&mut self, thread: Slot, node: &Node, reading: Reading, old: Option<(usize, u64)>) {
        let Reading { source, value, spurious } = reading;
        let reply = if spurious { SPURIOUS } else { value };
        let mut event = self.event(thread, node, Kind::Read { source, spurious }, reply);
        event.value = value;
        if let Op::Exchange { expected, failure, .. } = node.op
            && reply != expected
        {
            event.ordering = failure;
        }
        let at = old.map_or(self.graph.order.len(), |(at, stamp)| {
            event.stamp = stamp;
            at
        });
        self.add(thread, event, at);
    }

    fn choose(&mut self, thread: Slot, node: &Node, choices: u32) -> Result<bool, Interrupt> {
        let len = self.graph.order.len();
        self.branch(choices as usize, |search, choice| {
            let reply = search.memo.values.number(choice as u128);
            let event = search.event(thread, node, Kind::Choose(choice as u32), reply);
            search.add(thread, event, len);
            search.explore()?;
            search.graph.truncate(len);
            Ok(())
        })?;
        Ok(false)
    }

    fn add_other(&mut self, thread: Slot, node: &Node) -> bool {
        let (kind, reply) = match node.op {
            Op::Spawn { child, twin, .. } => {
                let first = self.step_after(self.graph.next(thread).node, START);
                let id = self.memo.threads[usize::from(child)];

                (Kind::Spawn { child, twin, first }, self.memo.values.number(id.0.into()))
            }
            Op::Join(child) => match self.memo[self.graph.next(child).node].op {
                Op::Finish(result) => (Kind::Join(child), result),
                _ => unreachable!("a join is scheduled once its thread has finished"),
            },
            Op::Free => (Kind::Free, ZERO),
            _ => (Kind::Fence, ZERO),
        };
        let event = self.event(thread, node, kind, reply);
        self.add(thread, event, self.graph.order.len());
        true
    }

    /// The thread's next event, without its clocks.
    #[inline]
    pub fn event(&mut self, thread: Slot, node: &Node, kind: Kind, reply: ValueId) -> Event {
        let step = self.graph.next(thread);
        let next = self.step_after(step.node, reply);
        // Finding an event's choices and races takes longer in a larger graph.
        self.steps += 1 + self.graph.order.len() as u64 / 32;
        Event {
            kind,
            ordering: node.ordering,
            location: node.location,
            allocation: node.allocation,
            value: reply,
            step,
            next,
            stamp: self.steps,
            anchor: node.anchor,
            suspect: false,
            revisited: None,
            readers: 0,
            fenced: 0,
            hb: View::EMPTY,
            causes: View::EMPTY,
            released: View::EMPTY,
        }
    }

    #[inline]
    pub fn add(&mut self, thread: Slot, mut event: Event, at: usize) -> EventId {
        self.graph.set_clocks(self.graph.end(thread), &mut event, self.job.memory.long_sequences);
        event.suspect = self.graph.is_suspect(&event, &event.hb);
        self.graph.insert(thread, event, at)
    }
}
