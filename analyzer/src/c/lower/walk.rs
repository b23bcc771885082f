//! Walks one thread's code to a fixed point, with its calls expanded in place.
//!
//! A block is the code from one label to the next, in one chain of calls. It has a copy for each
//! outcome that a live register still tells apart, so that a compare-exchange's success and failure
//! stay on separate paths up to the branch that tests them. Steps get numbers of their own while
//! they are walked, which stand in their `NodeId`s until the graph is built.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::cells::{CellId, Cells};
use super::summary::Summaries;
use super::threads::{Join, Spawned};
use super::value::{Known, Memory, State, Value};
use crate::c::code::{Body, Code, FunctionId, Op, Operand, Register};
use crate::flow::{NodeId, Skipped, Step, Test};
use crate::source::Span;

/// How many copies one block may have.
const MAX_COPIES: usize = 6;

/// A step whose location is still a cell.
#[derive(Clone, Debug)]
pub struct Event {
    pub id: NodeId,
    pub step: Step,
    pub cell: Option<CellId>,
    pub loops: u8,
    /// How a plain access could be made atomic.
    pub old_style: Option<OldStyle>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OldStyle {
    Plain,
    Volatile,
}

#[derive(Clone, Debug, Default)]
pub struct Edge {
    pub events: Vec<Event>,
    pub to: usize,
}

#[derive(Debug, Default)]
pub struct Block {
    pub context: usize,
    pub start: usize,
    state: State,
    pub loops: u8,
    pub events: Vec<Event>,
    pub edges: Vec<Edge>,
    pub skipped: Vec<Skipped>,
    /// The reads whose values decide something here.
    pub steering: Vec<NodeId>,
    /// The functions whose calls are not expanded.
    pub passed_over: Vec<FunctionId>,
    /// The calls at which the thread may go to sleep.
    pub blocking: Vec<Span>,
}

impl Block {
    pub fn point(&self) -> Point {
        Point { context: self.context, position: self.start }
    }
}

/// One expansion of a function.
pub struct Context<'a> {
    pub function: FunctionId,
    pub body: &'a Body,
    pub depth: usize,
    pub loops: u8,
    pub caller: Option<Caller>,
    /// The blocks that return, to be walked again when the caller's registers change.
    pub returns: BTreeSet<usize>,
}

pub struct Caller {
    pub call: Point,
    pub to: Register,
    pub registers: Vec<(Register, Value)>,
    /// The `pthread_once` that makes the call.
    pub once: Option<CellId>,
}

/// The walk of one thread. Block 0 is its entry, and block 1 its exit.
pub struct Walk<'a, 'c> {
    pub code: &'a Code,
    pub summaries: &'a Summaries,
    pub cells: &'c mut Cells<'a>,
    pub open: bool,
    /// How many operations calls may add, and how many they have.
    pub budget: usize,
    pub spent: usize,
    pub contexts: Vec<Context<'a>>,
    pub expansions: FxHashMap<(usize, usize, FunctionId), Result<usize, &'static str>>,
    pub blocks: Vec<Block>,
    copies: FxHashMap<(usize, usize), Vec<(Key, usize)>>,
    queue: BTreeSet<(Reverse<usize>, usize, usize)>,
    numbers: FxHashMap<(usize, usize, u32), NodeId>,
    pub spawned: Vec<Spawned>,
    pub joins: Vec<Join>,
}

type Key = SmallVec<[(Register, i64); 2]>;

/// An operation in one chain of calls.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Point {
    pub context: usize,
    pub position: usize,
}

/// A block while it is being walked.
pub struct Frame {
    pub block: usize,
    pub position: usize,
    pub registers: FxHashMap<Register, Value>,
    pub memory: Memory,
    pub result: Block,
}

impl Frame {
    pub fn get(&self, operand: Operand) -> Value {
        match operand {
            Operand::Constant(value) => Value::of(Known::Int(value)),
            Operand::Spelled(order, text) => Value::of(Known::Order(order, text)),
            Operand::Function(id) => Value::of(Known::Function(id)),
            Operand::Register(register) => self.registers.get(&register).cloned().unwrap_or_default(),
        }
    }

    pub fn point(&self) -> Point {
        Point { context: self.result.context, position: self.position }
    }

    pub fn set(&mut self, register: Register, value: Value) {
        self.registers.insert(register, value);
    }

    pub fn steer(&mut self, value: &Value) {
        self.result.steering.extend(value.sources());
    }

    pub fn skip(&mut self, span: Span, reason: String, operation: bool) {
        self.result.skipped.push(Skipped { span, reason, operation });
    }
}

pub const EXIT: usize = 1;

impl<'a, 'c> Walk<'a, 'c> {
    /// Walks a thread that may start in any of these functions.
    pub fn run(
        code: &'a Code,
        summaries: &'a Summaries,
        cells: &'c mut Cells<'a>,
        (open, budget): (bool, usize),
        starts: &[(FunctionId, Vec<Value>)],
    ) -> Self {
        let blocks = vec![Block::default(), Block::default()];
        let (contexts, expansions, copies, queue, numbers, spawned, joins) = Default::default();
        let mut walk = Self {
            code,
            summaries,
            cells,
            open,
            budget,
            spent: 0,
            contexts,
            expansions,
            blocks,
            copies,
            queue,
            numbers,
            spawned,
            joins,
        };
        for (function, arguments) in starts {
            let Some(body) = &code.function(*function).body else { continue };
            let returns = BTreeSet::new();
            walk.contexts.push(Context {
                function: *function,
                body,
                depth: 0,
                loops: 0,
                caller: None,
                returns,
            });
            let to = walk.enter(walk.contexts.len() - 1, arguments, Memory::default());
            walk.blocks[0].edges.push(Edge { events: Vec::new(), to });
        }
        while let Some((_, _, block)) = walk.queue.pop_first() {
            walk.walk(block);
        }
        walk
    }

    pub fn enter(&mut self, context: usize, arguments: &[Value], memory: Memory) -> usize {
        let parameters = self.contexts[context].body.parameters.iter().zip(0..);
        let registers = parameters.map(|(parameter, register)| {
            let mut value = arguments.get(register as usize).cloned().unwrap_or_default();
            if let Known::Order(order, _) = value.known
                && !parameter.used_once
            {
                value.known = Known::Int(order.into());
            }
            (register, value.across_call())
        });
        self.reach(context, 0, State { registers: registers.collect(), memory })
    }

    /// Brings a state to the code at `start`, and gives the block for it.
    fn reach(&mut self, context: usize, start: usize, state: State) -> usize {
        let splits = state.registers.iter().filter_map(|(register, value)| Some((*register, value.split()?)));
        let mut key: Key = splits.collect();
        let copies = self.copies.entry((context, start)).or_default();
        if copies.len() >= MAX_COPIES && !copies.iter().any(|(known, _)| *known == key) {
            key.clear();
        }
        let block = if let Some(&(_, block)) = copies.iter().find(|(known, _)| *known == key) {
            if !self.blocks[block].state.absorb(&state, self.cells) {
                return block;
            }
            block
        } else {
            copies.push((key, self.blocks.len()));
            self.blocks.push(Block { context, start, state, ..Block::default() });
            self.blocks.len() - 1
        };
        self.revisit(block);
        block
    }

    pub fn revisit(&mut self, block: usize) {
        let Block { context, start, .. } = self.blocks[block];
        self.queue.insert((Reverse(self.contexts[context].depth), start, block));
    }

    /// The registers that are live at the label with this index.
    pub fn live(
        &self,
        context: usize,
        position: usize,
        get: impl Fn(Register) -> Value,
    ) -> Vec<(Register, Value)> {
        let body = self.contexts[context].body;
        let Op::Label(label) = body.ops[position] else { return Vec::new() };
        body.live[label as usize].iter().map(|&register| (register, get(register))).collect()
    }

    /// Adds an edge to the label with this index.
    pub fn go(&mut self, frame: &mut Frame, position: usize, events: Vec<Event>) {
        let context = frame.result.context;
        let registers = self.live(context, position, |register| frame.get(Operand::Register(register)));
        self.go_with(frame, (context, position), registers, events);
    }

    pub fn go_with(
        &mut self,
        frame: &mut Frame,
        label: (usize, usize),
        registers: Vec<(Register, Value)>,
        events: Vec<Event>,
    ) {
        let to = self.reach(label.0, label.1 + 1, State { registers, memory: frame.memory.clone() });
        frame.result.edges.push(Edge { events, to });
    }

    pub fn loops(&self, frame: &Frame) -> u8 {
        let context = &self.contexts[frame.result.context];
        context.loops.saturating_add(context.body.depth[frame.position])
    }

    /// The number of the current operation's step with this tag, which is the same at every visit.
    pub fn number(&mut self, frame: &Frame, tag: u32) -> NodeId {
        let next = NodeId(self.numbers.len() as u32);
        *self.numbers.entry((frame.block, frame.position, tag)).or_insert(next)
    }

    pub fn event(&mut self, frame: &Frame, tag: u32, step: Step, cell: Option<CellId>) -> Event {
        Event { id: self.number(frame, tag), step, cell, loops: self.loops(frame), old_style: None }
    }

    /// Adds a step that nothing refers to.
    pub fn emit(&mut self, frame: &mut Frame, step: Step, cell: Option<CellId>) {
        let event = self.event(frame, u32::MAX, step, cell);
        frame.result.events.push(event);
    }

    fn walk(&mut self, block: usize) {
        let Block { context, start, ref state, .. } = self.blocks[block];
        let (registers, memory) = (state.registers.iter().cloned().collect(), state.memory.clone());
        let result = Block { context, start, ..Block::default() };
        let mut frame = Frame { block, position: start, registers, memory, result };
        frame.result.loops = self.loops(&frame);
        let body = self.contexts[context].body;
        while self.step(&mut frame, body) {
            frame.position += 1;
        }
        frame.result.state = std::mem::take(&mut self.blocks[block].state);
        self.blocks[block] = frame.result;
    }

    /// Walks one operation, and says whether the block goes on.
    fn step(&mut self, frame: &mut Frame, body: &'a Body) -> bool {
        match &body.ops[frame.position] {
            Op::Label(_) => self.go(frame, frame.position, Vec::new()),
            Op::Jump(label) => self.go(frame, body.position(*label), Vec::new()),
            &Op::Branch { condition, then, otherwise } => {
                let value = frame.get(condition);
                let is_true = value.constant().map(|constant| constant != 0);
                let is_true = is_true.or(matches!(value.known, Known::Function(_)).then_some(true));
                for (taken, label, test) in
                    [(true, then, value.test()), (false, otherwise, value.test().negated())]
                {
                    if is_true != Some(!taken) {
                        let events = self.assumptions(frame, &value, test);
                        self.go(frame, body.position(label), events);
                    }
                }
            }
            Op::Return(value) => self.leave(frame, *value),
            Op::Call(call) => self.call(frame, call),
            Op::CompareExchange(exchange) => self.compare_exchange(frame, exchange),
            op => {
                self.straight(frame, op);
                return true;
            }
        }
        false
    }

    pub fn assumptions(&mut self, frame: &mut Frame, value: &Value, test: Test) -> Vec<Event> {
        frame.steer(value);
        value
            .sources()
            .into_iter()
            .map(|read| self.event(frame, u32::MAX, Step::Assume { read, test }, None))
            .collect()
    }
}
