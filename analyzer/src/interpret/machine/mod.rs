//! One thread, which runs its code up to the next step that other threads can see.

mod addresses;
mod compute;
mod memory;
mod sharing;
mod state;
mod statics;
mod steps;
mod sync;

use std::collections::{BTreeSet, VecDeque};

use rustc_hash::{FxHashMap, FxHashSet};

use self::memory::Block;
use self::steps::{Reply, Trail};
use self::sync::Updating;
use super::code::{Code, Function, LabelId, MEASURED, MOVED, Op, UNINITIALISED};
use crate::explore::{Action, Step, Thread, ThreadId, Value};
use crate::source::{Error, Span};

pub use self::statics::{initial_value, initialise_statics};

/// The most operations between two steps.
const FUEL: i64 = 20_000_000;
/// The most calls in progress.
const CALL_LIMIT: usize = 10_000;
/// The most cells that a thread may hold in its frames, and again in its allocations.
const CELL_LIMIT: usize = 1 << 22;

const UNDECIDED: &str =
    "a decision that depends on the clock, or on text from `{:?}`, a width or an address,";

#[derive(Clone, Copy)]
struct Cell {
    value: Value,
    /// The reads that it was computed from, as a number from [`Trail`].
    reads: u32,
    /// For a memory ordering, the text that it came from.
    text: LabelId,
}

impl Cell {
    fn of(value: Value) -> Self {
        Self::depending(value, 0)
    }

    fn depending(value: Value, reads: u32) -> Self {
        Self { value, reads, text: LabelId::default() }
    }
}

struct Frame<'p> {
    function: &'p Function,
    index: u32,
    /// The operation after the one at hand.
    next: u32,
    /// Where its slots start in [`Machine::cells`] and [`Machine::homes`].
    cells: usize,
    homes: usize,
}

/// Why a thread cannot go on.
enum Stop {
    Fail(String),
    /// Unless `is_exact`, the real message may hold any other text.
    Panic {
        message: String,
        is_exact: bool,
    },
    Refuse(Error),
    CutOff(String),
}

type Run<T = ()> = Result<T, Stop>;

fn fail<T>(message: impl Into<String>) -> Run<T> {
    Err(Stop::Fail(message.into()))
}

fn panic<T>(message: impl Into<String>, is_exact: bool) -> Run<T> {
    Err(Stop::Panic { message: message.into(), is_exact })
}

/// std's assertions put the same clauses in another order, so each is looked for alone.
fn may_hold(message: &str, expected: &str) -> bool {
    match message.strip_prefix("panicked: ") {
        Some(own) => own.contains(expected),
        None => expected.split([':', '\n']).all(|clause| message.contains(clause.trim())),
    }
}

fn refuse<T>(what: &str) -> Run<T> {
    Err(Stop::Refuse(Error::new(format!("{what} is not supported"))))
}

/// What a thread needs of its program.
#[derive(Clone, Copy)]
pub struct Setting<'p> {
    pub code: &'p Code,
    pub library: crate::source::FileId,
    /// The items whose accesses `#[memfence::sc]` makes sequentially consistent.
    pub sequential: &'p [Span],
}

pub struct Machine<'p> {
    setting: Setting<'p>,
    thread: ThreadId,
    /// The place to blame where only the library's code is running: the spawn.
    birthplace: LabelId,
    frames: Vec<Frame<'p>>,
    stack: Vec<Cell>,
    cells: Vec<Cell>,
    /// For each slot whose address was taken, the allocation that it moved to. Otherwise 0.
    homes: Vec<u64>,
    /// The thread's own allocations that it has not freed in private.
    blocks: FxHashMap<u64, Block>,
    allocations: u32,
    /// For each allocation on the heap that it has freed, how many it had made by then.
    freed_at: FxHashMap<u64, u32>,
    allocated_cells: usize,
    /// The private allocations that an atomic pointer may come to point to.
    publishable: BTreeSet<u64>,
    /// The cells of shared memory that this thread has moved out of.
    vacated: FxHashSet<Value>,
    /// The address of each thread-local's slot, by its key.
    locals: Vec<(Value, Value)>,
    spawned: u32,
    updating: Option<Updating>,
    /// Whether the last atomic read was of private memory, which nobody else can change.
    read_in_private: bool,
    trail: Trail,
    /// Steps that are decided and not yet given out.
    queue: VecDeque<(Step<'p>, Reply)>,
    awaited: Reply,
    fuel: i64,
}

impl<'p> Machine<'p> {
    pub fn new(
        setting: Setting<'p>,
        thread: ThreadId,
        function: u32,
        arguments: &[Value],
        birthplace: LabelId,
    ) -> Self {
        let mut machine = Self {
            setting,
            thread,
            birthplace,
            frames: Vec::with_capacity(16),
            stack: arguments.iter().copied().map(Cell::of).collect(),
            cells: Vec::with_capacity(64),
            homes: Vec::with_capacity(64),
            blocks: FxHashMap::default(),
            // The thread's first allocation is the library's.
            allocations: 1,
            freed_at: FxHashMap::default(),
            allocated_cells: 0,
            publishable: BTreeSet::new(),
            vacated: FxHashSet::default(),
            locals: Vec::new(),
            spawned: 0,
            updating: None,
            read_in_private: false,
            trail: Trail::default(),
            queue: VecDeque::new(),
            awaited: Reply::Ignore,
            fuel: FUEL,
        };
        if let Err(stop) = machine.call(function) {
            machine.stop(stop);
        }
        machine
    }

    fn push(&mut self, value: Value) {
        self.stack.push(Cell::of(value));
    }

    /// Code from a program that does not compile may find the stack empty.
    fn pop(&mut self) -> Cell {
        self.stack.pop().unwrap_or(Cell::of(UNINITIALISED))
    }

    /// Pops a cell whose value is to be used, not just copied.
    fn operand(&mut self) -> Run<Cell> {
        match self.pop() {
            Cell { value: UNINITIALISED | MOVED, .. } => fail("use of memory that is not initialised"),
            cell => Ok(cell),
        }
    }

    /// Pops a cell whose value decides what the thread does.
    fn decisive(&mut self) -> Run<Cell> {
        match self.operand()? {
            Cell { value: MEASURED, .. } => refuse(UNDECIDED),
            cell => Ok(cell),
        }
    }

    /// Where the topmost cells start.
    fn below(&self, count: usize) -> Run<usize> {
        self.stack.len().checked_sub(count).map_or_else(|| refuse("code that does not compile"), Ok)
    }

    fn frame(&self) -> &Frame<'p> {
        &self.frames[self.frames.len() - 1]
    }

    fn jump(&mut self, target: u32) {
        let top = self.frames.len() - 1;
        self.frames[top].next = target;
    }

    fn call(&mut self, index: u32) -> Run {
        let Some(function) = self.setting.code.functions.get(index as usize) else {
            return fail("call through an invalid function pointer");
        };
        if self.frames.len() >= CALL_LIMIT || self.cells.len() + function.size as usize > CELL_LIMIT {
            return Err(Stop::CutOff(format!("{} calls in progress are too many", self.frames.len())));
        }
        self.frames.push(Frame {
            function,
            index,
            next: 0,
            cells: self.cells.len(),
            homes: self.homes.len(),
        });
        self.fuel -= i64::from(function.size) / 8;
        self.cells.resize(self.cells.len() + function.size as usize, Cell::of(MOVED));
        self.homes.resize(self.homes.len() + function.slots.len(), 0);
        Ok(())
    }

    /// Runs until a step is queued or the first function returns.
    fn run(&mut self) -> Run {
        self.fuel = FUEL;
        let mut height = self.stack.len();
        while self.queue.is_empty()
            && let Some(frame) = self.frames.last_mut()
        {
            let op = &frame.function.ops[frame.next as usize].0;
            frame.next += 1;
            // A large value on the stack is charged for, since it took as long to copy.
            self.fuel -=
                1 + self.stack.len().abs_diff(std::mem::replace(&mut height, self.stack.len())) as i64 / 8;

            if self.fuel < 0 {
                return Err(Stop::CutOff(format!(
                    "a thread ran for {FUEL} operations without touching shared memory"
                )));
            }
            self.execute(op)?;
        }
        Ok(())
    }

    fn execute(&mut self, op: &'p Op) -> Run {
        match *op {
            Op::Push(value) => self.push(value),
            Op::Fill(value, count) => self.stack.resize(self.stack.len() + count as usize, Cell::of(value)),
            Op::Pop(count) => self.stack.truncate(self.below(count as usize)?),
            Op::Duplicate(count) => self.stack.extend_from_within(self.below(count as usize)?..),
            Op::Get { slot, offset, shape } => self.get(slot, offset, shape)?,
            Op::Set { slot, offset, shape } => self.set(slot, offset, shape)?,
            Op::Address { slot, offset } => {
                let address = self.slot_address(self.frames.len() - 1, slot, offset)?;
                self.push(address);
            }
            Op::VacateSlot { slot, offset, count } => self.vacate_slot(slot, offset, count)?,
            Op::Kill(slot) => self.kill(slot)?,
            Op::Load(shape) => self.operand().and_then(|address| self.load(address, shape))?,
            Op::Store(shape) => self.operand().and_then(|address| self.store(address, shape))?,
            Op::Vacate(count) => self.operand().and_then(|address| self.vacate(address.value, count))?,
            Op::IsMoved => self.is_moved()?,
            Op::Allocate(shape) => self.allocate_elements(shape)?,
            Op::Free => {
                let address = self.operand()?.value;
                self.freed_at.insert(memory::allocation_of(address), self.allocations);
                self.free(address)?;
            }
            Op::Jump(target) => self.jump(target),
            Op::JumpUnless(target) => {
                let condition = self.decisive()?;
                self.trail.branch_on(condition.reads);
                if condition.value == 0 {
                    self.jump(target);
                }
            }
            Op::JumpIfVacant { slot, target } if self.is_vacant(slot) => self.jump(target),
            Op::JumpIfVacant { .. } => {}
            Op::Mark(slot) => {
                let start = self.slot_start(slot);
                self.cells[start] = Cell::of(self.stack.len() as Value);
            }
            Op::Unwind { mark, keep } => {
                let kept = self.below(keep as usize)?;
                self.stack.drain(kept.min(self.cells[self.slot_start(mark)].value as usize)..kept);
            }
            Op::Call(function) => self.call(function)?,
            Op::CallPointer => {
                let function = self.operand()?.value.wrapping_sub(1);
                self.call(function.try_into().unwrap_or(u32::MAX))?;
            }
            Op::Dispatch(method) => {
                match self.operand().map(|ty| self.setting.code.dispatch.get(&(method, ty.value as u32)))? {
                    Some(&function) => self.call(function)?,
                    None => return refuse("this method of a trait object"),
                }
            }
            Op::Return => {
                let frame = self.frame();
                let (cells, homes) = (frame.cells, frame.homes);
                self.cells.truncate(cells);
                self.homes.truncate(homes);
                self.frames.pop();
            }
            Op::Pass(place) => self.trail.pass(place),
            Op::LoopHead => self.loop_head(),
            Op::Thread(op) => self.synchronise(op)?,
            Op::Fail(message) => return fail(message),
            Op::Refuse(ref error) => return Err(Stop::Refuse((**error).clone())),
            _ => self.compute(op)?,
        }
        Ok(())
    }

    fn stop(&mut self, stop: Stop) {
        let forgiven = self.setting.code.forgiven_panic.as_ref();
        let (action, span) = match stop {
            Stop::Panic { message, is_exact }
                if forgiven.is_some_and(|expected| !is_exact || may_hold(&message, expected)) =>
            {
                (Action::Discard, None)
            }
            Stop::Fail(message) | Stop::Panic { message, .. } => (Action::Fail(message), None),
            Stop::CutOff(message) => (Action::CutOff(message), None),
            Stop::Refuse(Error { message, span }) => (Action::Unsupported(message), span),
        };
        let mut step = self.new_step(action);
        step.site.span = span.filter(|span| span.file != self.setting.library).unwrap_or(step.site.span);
        self.queue.push_back((step, Reply::Ignore));
        self.frames.clear();
    }
}

impl<'p> Thread<'p> for Machine<'p> {
    fn step(&mut self, reply: Value) -> Step<'p> {
        if let Err(stop) = self.receive(reply).and_then(|()| self.run()) {
            self.stop(stop);
        }
        let (step, awaited) =
            self.queue.pop_front().unwrap_or_else(|| (self.new_step(Action::Finish(0)), Reply::Ignore));
        self.awaited = awaited;
        Step { distinct: std::mem::take(&mut self.trail.distinct), ..step }
    }
}
