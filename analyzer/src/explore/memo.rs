//! Remembers how threads behave: a trie from the replies so far to the next step.
//!
//! The search reads only the trie. A front end's thread runs when a branch is missing, from where it
//! last stopped if that is on the way, and else from its start.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::ops::Index;

use rustc_hash::FxHashMap;

use super::node::{
    Detail, LocationId, Node, NodeId, Op, SPURIOUS, START, Stop, Table, UNINITIALIZED, ValueId, ZERO,
};
use super::program::{Access, Allocation, Location, Program, Role, SPURIOUS_FAILURE, Start, ThreadId, Value};
use super::run::{Rules, Run, Taken};
use super::view::{MAX_THREADS, Slot};
use super::watch::Awaited;
use super::{Action, Step};
use crate::event::{Fence, Ordering};

/// The main thread's first step.
pub(super) const ROOT: NodeId = 0;

/// The size, in nodes of the usual weight, beyond which the search starts a new trie. Tests make
/// it do so often.
const CAPACITY: usize = if cfg!(test) { 250 } else { 200_000 };

pub(super) struct Memo<'p> {
    program: &'p dyn Program,
    rules: &'p Rules,
    nodes: Vec<Node>,
    later_children: FxHashMap<(NodeId, ValueId), NodeId>,
    starts: Vec<Start<'p>>,
    /// Each thread's last run, with the node at which it stands.
    runs: [Option<(NodeId, Run<'p>)>; MAX_THREADS],
    pub stops: Vec<Stop>,
    pub details: Table<Detail>,
    pub values: Table<Value>,
    pub locations: Table<Location>,
    pub initial: Vec<ValueId>,
    pub allocations: Table<Allocation>,
    /// Whether any step has a [`Step::distinct`].
    pub compares_addresses: bool,
    /// By slot.
    pub threads: Vec<ThreadId>,
    /// The slots in the order of their threads' names, which is the order of scheduling.
    pub schedule: Vec<Slot>,
    /// How many steps the front end has taken.
    pub work: u64,
}

impl Index<NodeId> for Memo<'_> {
    type Output = Node;

    fn index(&self, id: NodeId) -> &Node {
        &self.nodes[id as usize]
    }
}

impl<'p> Memo<'p> {
    pub fn new(program: &'p dyn Program, rules: &'p Rules) -> Self {
        let mut memo = Self {
            program,
            rules,
            nodes: Vec::new(),
            later_children: FxHashMap::default(),
            starts: Vec::new(),
            runs: Default::default(),
            stops: Vec::new(),
            details: Table::default(),
            values: Table::default(),
            locations: Table::default(),
            initial: Vec::new(),
            allocations: Table::default(),
            compares_addresses: false,
            threads: vec![ThreadId::MAIN],
            schedule: vec![0],
            work: 0,
        };
        assert_eq!([ZERO, SPURIOUS], [0, SPURIOUS_FAILURE].map(|value| memo.values.number(value)));
        let mut run = Run::new(program.main(), ThreadId::MAIN, rules);
        let taken = run.advance(0);
        let root = memo.node(taken, 0, (ROOT, START), 0);
        memo.nodes.push(root);
        memo.runs[0] = Some((ROOT, run));
        memo
    }

    pub fn is_full(&self) -> bool {
        self.nodes.len() + 6 * self.details.len() + 4 * self.starts.len() > CAPACITY
    }

    /// The value with this number, unless it stands for memory that was never written.
    pub fn known_value(&self, value: ValueId) -> Option<Value> {
        (value != UNINITIALIZED).then(|| self.values[value])
    }

    pub fn detail(&self, node: NodeId) -> &Detail {
        &self.details[self[node].detail]
    }

    /// The step that follows `node` on this reply.
    #[inline]
    pub fn next(&mut self, node: NodeId, reply: ValueId) -> NodeId {
        match self[node].first_child {
            Some((first, child)) if first == reply => child,
            _ => match self.later_children.get(&(node, reply)) {
                Some(&child) => child,
                None => self.learn(node, reply),
            },
        }
    }

    #[cold]
    fn learn(&mut self, id: NodeId, reply: ValueId) -> NodeId {
        let parent = self[id];
        let child_id = self.nodes.len() as NodeId;
        let value = (reply < START).then(|| self.values[reply]);
        let history = BuildHasherDefault::<DefaultHasher>::new().hash_one((parent.history, value));
        let derived = Node { anchor: false, parent: (id, reply), first_child: None, history, ..parent };
        let child = match parent.op {
            _ if reply == UNINITIALIZED => {
                let name = self.detail(id).name.as_ref().map_or("", |(name, _)| name);
                let message = format!("`{name}` is read before it is initialized");
                Node { op: self.stop(Stop::Failed(message)), ..derived }
            }
            Op::Exchange { expected, new, .. } if reply == expected => {
                Node { op: Op::Write { value: new, update: true }, ..derived }
            }
            op => {
                let thread = match op {
                    Op::Spawn { child, .. } if reply == START => child,
                    _ => parent.thread,
                };
                let (run, taken) = self.run_past(thread, id, reply);
                self.runs[usize::from(thread)] = Some((child_id, run));
                self.node(taken, thread, (id, reply), history)
            }
        };
        self.nodes.push(child);
        match &mut self.nodes[id as usize].first_child {
            first @ None => *first = Some((reply, child_id)),
            Some(_) => drop(self.later_children.insert((id, reply), child_id)),
        }
        // An update that changes nothing and then waits is only a read. Each order of such writes would
        // be a dead end of its own.
        if parent.op == Op::Update && child.op == (Op::Write { value: reply, update: true }) {
            let after = self.next(child_id, ZERO);
            if let wait @ Op::Wait(_) = self[after].op {
                self.nodes[child_id as usize].op = wait;
            }
        }
        child_id
    }

    /// Whether a node is the write of a compare-exchange, which is no step of the front end's.
    pub fn is_exchange_write(&self, id: NodeId) -> bool {
        let (parent, reply) = self[id].parent;
        reply != START && matches!(self[parent].op, Op::Exchange { expected, .. } if expected == reply)
    }

    /// Brings a run of the thread to `node`, and takes the step after it.
    fn run_past(&mut self, thread: Slot, node: NodeId, reply: ValueId) -> (Run<'p>, Taken<'p>) {
        let mut last = self.runs[usize::from(thread)].take();
        let mut replies = Vec::new();
        let (mut at, mut reply) = (node, reply);
        let mut run = loop {
            if reply == START {
                replies.push(0);
                break self.start(thread, at);
            }
            if !self.is_exchange_write(at) {
                replies.push(self.values[reply]);
                if let Some((_, run)) = last.take_if(|(stands_at, _)| *stands_at == at) {
                    break run;
                }
            }
            (at, reply) = self[at].parent;
        };
        self.work += replies.len() as u64;
        for &reply in replies[1..].iter().rev() {
            run.advance(reply);
        }
        let taken = run.advance(replies[0]);
        (run, taken)
    }

    fn start(&self, thread: Slot, spawn: NodeId) -> Run<'p> {
        let id = self.threads[usize::from(thread)];
        let body = match self[spawn].op {
            Op::Spawn { start, .. } if thread != 0 => self.starts[start as usize](id),
            _ => self.program.main(),
        };
        Run::new(body, id, self.rules)
    }

    fn node(&mut self, taken: Taken<'p>, thread: Slot, parent: (NodeId, ValueId), history: u64) -> Node {
        let op = self.op(&taken);
        let Step { action, site, dependencies, places, distinct } = taken.step;
        self.compares_addresses |= !distinct.is_empty();
        let mut node = Node {
            op,
            thread,
            ordering: Ordering::Plain,
            role: Role::Program,
            anchor: taken.anchor,
            location: 0,
            allocation: 0,
            detail: 0,
            parent,
            first_child: None,
            history,
        };
        let mut detail = Detail { site, failure_argument: None, name: None, dependencies, places, distinct };
        match action {
            Action::CompareExchange { failure_argument, .. } => detail.failure_argument = failure_argument,
            Action::Free(allocation) => node.allocation = self.allocations.number(allocation),
            Action::Fence(Fence::Language(ordering)) => node.ordering = ordering,
            Action::Remedy(ordering) => (node.ordering, node.role) = (ordering, Role::Library),
            _ => {}
        }
        if let Some(Access { location, name, format, ordering, role }) = action.access() {
            (node.ordering, node.role) = (*ordering, *role);
            node.location = self.location(*location);
            node.allocation = self.allocations.number(location.allocation);
            detail.name = Some((name.clone(), *format));
        }
        node.detail = self.details.number(detail);
        node
    }

    fn op(&mut self, taken: &Taken<'p>) -> Op {
        match &taken.step.action {
            _ if taken.asymmetric => self.stop(Stop::Asymmetric),
            action @ (Action::Read(_) | Action::Update(_)) => match self.rules.unordered_count(action) {
                Some(exact) => Op::Count { exact },
                None if matches!(action, Action::Read(_)) => Op::Read,
                None => Op::Update,
            },
            &Action::CompareExchange { expected, new, failure, weak, .. } => {
                let (expected, new) = (self.values.number(expected), self.values.number(new));
                Op::Exchange { expected, new, failure, weak }
            }
            Action::Write(_, value) => Op::Write { value: self.values.number(*value), update: taken.update },
            Action::Fence(fence) => Op::Fence(*fence),
            Action::Remedy(ordering) => Op::Fence(Fence::Language(*ordering)),
            Action::Free(_) => Op::Free,
            Action::Spawn { start, .. } => {
                let Some(child) = taken.child.and_then(|child| self.slot(child)) else {
                    let message = format!("more than {MAX_THREADS} threads, or spawns nested six deep");
                    return self.stop(Stop::Unsupported(format!("{message}, are not supported")));
                };
                self.starts.push(start.clone());
                let twin = taken.twin.and_then(|twin| self.slot(twin));
                Op::Spawn { child, twin, start: self.starts.len() as u32 - 1 }
            }
            Action::Join(thread) => match self.threads.iter().position(|known| known == thread) {
                Some(slot) => Op::Join(slot as Slot),
                None => self.stop(Stop::Failed("this joins a thread that was never spawned".into())),
            },
            Action::Choose(0) | Action::Discard => self.stop(Stop::Discarded),
            Action::Choose(choices) => Op::Choose(*choices),
            Action::Loop { .. } | Action::Wait => self.wait(&taken.awaited),
            Action::Fail(message) => self.stop(Stop::Failed(message.clone())),
            Action::Unsupported(message) => self.stop(Stop::Unsupported(message.clone())),
            Action::CutOff(message) => self.stop(Stop::CutOff(message.clone())),
            Action::Finish(value) => Op::Finish(self.values.number(*value)),
        }
    }

    fn wait(&mut self, awaited: &Awaited) -> Op {
        let awaited = awaited.as_ref().map(|cells| {
            cells.iter().map(|&(cell, value)| (self.location(cell), self.values.number(value))).collect()
        });
        self.stops.push(Stop::Waiting(awaited));
        Op::Wait(self.stops.len() as u32 - 1)
    }

    fn stop(&mut self, stop: Stop) -> Op {
        self.stops.push(stop);
        Op::Stop(self.stops.len() as u32 - 1)
    }

    fn location(&mut self, location: Location) -> LocationId {
        let id = self.locations.number(location);
        if id as usize == self.initial.len() {
            let value = self.program.initial(location);
            self.initial.push(value.map_or(UNINITIALIZED, |value| self.values.number(value)));
        }
        id
    }

    fn slot(&mut self, thread: ThreadId) -> Option<Slot> {
        let known = self.threads.iter().position(|&known| known == thread);
        let slot = known.unwrap_or(self.threads.len());
        if known.is_none() && slot < MAX_THREADS {
            self.threads.push(thread);
            self.schedule.push(slot as Slot);
            self.schedule.sort_by_key(|&slot| self.threads[usize::from(slot)]);
        }
        (slot < MAX_THREADS).then_some(slot as Slot)
    }
}
