//! One running thread.
//!
//! An operation that needs the explorer *asks*, which stops the thread. With the reply the operation
//! starts over, and each question that it has asked before is answered from the record. So operations
//! are plain functions, as long as they change nothing before their last question.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Range;

use rustc_hash::FxHashMap;

use super::Executable;
use super::memory::Private;
use super::value::Word;
use crate::c::code::{Body, Call, Code, FunctionId, Label, Op, Operand, Register, ordering_of};
use crate::c::types::{Field, Kind};
use crate::event::{Fence, Ordering, Site};
use crate::explore::{Action, Allocation, Dependencies, Location, Reads, Step, Thread, ThreadId, Value};
use crate::remedy::Place;
use crate::source::Span;

/// How many operations a thread may run between two events.
const FUEL: usize = 2_000_000;
const MAX_CALL_DEPTH: usize = 1000;

/// The step at which the thread stops.
pub type Stop<'p> = Box<Step<'p>>;

pub struct Frame<'p> {
    pub function: FunctionId,
    pub body: &'p Body,
    position: usize,
    registers: Vec<Word>,
    /// The address of each local that has been declared.
    pub locals: Vec<Option<Location>>,
    /// The caller's register for the result.
    to: Register,
    /// The `pthread_once` that made the call.
    pub once: Option<(Word, Span)>,
}

pub struct Machine<'p> {
    pub program: &'p Executable<'p>,
    pub id: ThreadId,
    pub frames: Vec<Frame<'p>>,
    pub private: Private,
    pub allocations: u32,
    /// The threads that it has created, each with whether it has joined it.
    pub children: Vec<(ThreadId, bool)>,
    /// The addresses of the locks that it holds, in order, each as often as it has taken it.
    pub held: Vec<Value>,
    /// The span of the latest operation that has one.
    pub span: Span,
    /// The current operation's replies so far, and how many of them it has used since it started over.
    replies: Vec<Word>,
    used: usize,
    /// Whether a reply is due, and if so whether to a read.
    awaited: Option<bool>,
    reads: u32,
    /// Whether it has read since the head of a loop was last reported.
    has_read: bool,
    jumped_back: bool,
    fuel: usize,
    control: Reads,
    places: Vec<Place>,
    /// As [`Step::distinct`].
    pub distinct: Vec<[Allocation; 2]>,
}

impl<'p> Thread<'p> for Machine<'p> {
    fn step(&mut self, reply: Value) -> Step<'p> {
        if let Some(is_read) = self.awaited.take() {
            self.replies
                .push(Word { reads: is_read.then_some(self.reads).into_iter().collect(), ..Word::of(reply) });
            self.reads += u32::from(is_read);
            self.has_read |= is_read;
        }
        if let Some((span, why)) = &self.program.refusal {
            return Step::new(Action::Unsupported(why.clone()), *span);
        }
        loop {
            if let Err(step) = self.advance() {
                return *step;
            }
        }
    }
}

impl<'p> Machine<'p> {
    pub fn new(
        program: &'p Executable<'p>,
        id: ThreadId,
        function: FunctionId,
        arguments: Vec<Word>,
    ) -> Self {
        let (frames, private, replies, control, places) = Default::default();
        let span =
            program.code.function(if function == Code::STARTUP { program.main } else { function }).span;
        let mut machine = Self {
            program,
            id,
            frames,
            private,
            allocations: 0,
            children: Vec::new(),
            held: Vec::new(),
            span,
            replies,
            used: 0,
            awaited: None,
            reads: 0,
            has_read: false,
            jumped_back: false,
            fuel: FUEL,
            control,
            places,
            distinct: Vec::new(),
        };
        machine.enter(function, arguments, 0);
        machine
    }

    /// Runs the initializers of the globals.
    pub fn initial_values(program: &Executable<'_>) -> Result<FxHashMap<Location, Word>, (Span, String)> {
        let mut machine = Machine::new(program, ThreadId::MAIN, Code::STARTUP, Vec::new());
        let step = machine.step(0);
        match step.action {
            Action::Finish(_) => Ok(machine.private.into_cells()),
            Action::Unsupported(why) | Action::Fail(why) | Action::CutOff(why) => Err((step.site.span, why)),
            _ => Err((step.site.span, "this initial value is not a constant".into())),
        }
    }

    pub fn enter(&mut self, function: FunctionId, mut arguments: Vec<Word>, to: Register) {
        let Some(body) = &self.program.code.function(function).body else { return };
        arguments.truncate(body.parameters.len());
        for (argument, parameter) in arguments.iter_mut().zip(&body.parameters) {
            argument.text = argument.text.filter(|_| parameter.used_once);
        }
        arguments.resize(body.registers as usize, Word::default());
        let locals = vec![None; body.locals.len()];
        self.frames.push(Frame { function, body, position: 0, registers: arguments, locals, to, once: None });
    }

    pub fn frame(&mut self) -> &mut Frame<'p> {
        let top = self.frames.len() - 1;
        &mut self.frames[top]
    }

    pub fn get(&self, operand: Operand) -> Word {
        match operand {
            Operand::Constant(value) => Word::int(value),
            Operand::Spelled(order, text) => Word { text: Some(text), ..Word::int(order.into()) },
            Operand::Function(id) => Word::pointer(self.function_address(id)),
            Operand::Register(register) => {
                self.frames[self.frames.len() - 1].registers[register as usize].clone()
            }
        }
    }

    pub fn set(&mut self, register: Register, value: Word) {
        self.frame().registers[register as usize] = value;
    }

    /// A step after which the thread does not go on.
    pub fn stop(&mut self, action: Action<'p>) -> Stop<'p> {
        self.stop_at(action, Site { span: self.span, ordering: None }, Dependencies::default())
    }

    fn stop_at(&mut self, action: Action<'p>, site: Site, dependencies: Dependencies) -> Stop<'p> {
        let dependencies = Dependencies { ctrl: std::mem::take(&mut self.control), ..dependencies };
        let (places, distinct) = (std::mem::take(&mut self.places), std::mem::take(&mut self.distinct));
        Box::new(Step { action, site, dependencies, places, distinct })
    }

    pub fn refuse(&mut self, what: &str) -> Stop<'p> {
        self.stop(Action::Unsupported(format!("{what} is not supported")))
    }

    pub fn fail(&mut self, message: &str) -> Stop<'p> {
        self.stop(Action::Fail(message.into()))
    }

    /// The value, if it was computed.
    pub fn known(&mut self, word: &Word) -> Result<Value, Stop<'p>> {
        word.unknown.as_ref().map_or(Ok(word.bits), |what| Err(self.refuse(&format!("a use of {what}"))))
    }

    pub fn ask(
        &mut self,
        action: Action<'p>,
        site: Site,
        dependencies: Dependencies,
    ) -> Result<Word, Stop<'p>> {
        if let Some(reply) = self.replies.get(self.used) {
            self.used += 1;
            return Ok(reply.clone());
        }
        if !matches!(action, Action::Loop { .. }) {
            self.fuel = FUEL;
        }
        self.awaited =
            Some(matches!(action, Action::Read(_) | Action::Update(_) | Action::CompareExchange { .. }));
        Err(self.stop_at(action, site, dependencies))
    }

    pub fn ask_here(&mut self, action: Action<'p>) -> Result<Word, Stop<'p>> {
        self.ask(action, Site { span: self.span, ordering: None }, Dependencies::default())
    }

    fn advance(&mut self) -> Result<(), Stop<'p>> {
        self.fuel = self.fuel.saturating_sub(1);
        if self.fuel == 0 || self.frames.len() > MAX_CALL_DEPTH {
            let limit =
                format!("{FUEL} operations without a shared access, or {MAX_CALL_DEPTH} nested calls");
            return Err(self.stop(Action::CutOff(limit)));
        }
        let Some(&Frame { body, position, .. }) = self.frames.last() else {
            return Err(self.refuse("a thread without a body"));
        };
        let depth = self.frames.len();
        self.used = 0;
        let jump = self.execute(&body.ops[position])?;
        self.replies.clear();
        let next = jump.map_or(position + 1, |label| body.position(label));
        self.jumped_back = next <= position;
        if let Some(frame) = self.frames.get_mut(depth - 1) {
            frame.position = next;
        }
        Ok(())
    }

    /// Runs one operation, and gives the label that it jumps to.
    fn execute(&mut self, op: &'p Op) -> Result<Option<Label>, Stop<'p>> {
        match *op {
            Op::Label(label) => self.pass_label(label)?,
            Op::Jump(label) => return Ok(Some(label)),
            Op::Branch { condition, then, otherwise } => {
                return Ok(Some(if self.branch_on(condition)? { then } else { otherwise }));
            }
            Op::Control(value) => _ = self.branch_on(value)?,
            Op::Return(value) => self.leave(self.get(value))?,
            Op::Place(place) if self.places.contains(&place) => {}
            Op::Place(place) => {
                self.span = place.span();
                self.places.push(place);
            }
            Op::Declare(slot) => {
                // A `continue` or a `goto` has left its block.
                self.leave_block(slot..slot + 1)?;
                self.declare(slot);
            }
            Op::Expire(ref slots, end) => {
                self.span = end;
                self.leave_block(slots.clone())?;
            }
            Op::Load { .. } | Op::Store { .. } | Op::Update { .. } | Op::CompareExchange(_) => {
                self.access(op)?
            }
            Op::ThreadFence { ordering, span } => {
                let order = self.get(ordering);
                if ordering_of(order.low()) != Ordering::Relaxed {
                    let fence = Action::Fence(Fence::Language(ordering_of(order.low())));
                    self.ask(fence, Site { span, ordering: order.text }, Dependencies::default())?;
                }
            }
            Op::Instruction(fence, span) => {
                self.ask(Action::Fence(fence), Site { span, ordering: None }, Dependencies::default())?;
            }
            Op::Call(ref call) => self.call(call)?,
            Op::Unsupported(ref skipped) => {
                self.span = skipped.span;
                return Err(self.stop(Action::Unsupported(skipped.reason.clone())));
            }
            _ => {
                let value = self.compute(op)?;
                op.results()[0].into_iter().for_each(|to| self.set(to, value.clone()));
            }
        }
        Ok(None)
    }

    fn branch_on(&mut self, condition: Operand) -> Result<bool, Stop<'p>> {
        let value = self.get(condition);
        let is_true = self.known(&value)? != 0;
        self.control =
            Word { reads: std::mem::take(&mut self.control), ..Word::default() }.with(&value).reads;
        Ok(is_true)
    }

    fn compute(&mut self, op: &Op) -> Result<Word, Stop<'p>> {
        let types = &self.program.code.types;
        Ok(match *op {
            Op::Copy { from, .. } | Op::Decay { base: from, .. } => self.get(from),
            Op::Convert { from, int, .. } => self.get(from).converted(int),
            Op::Binary { operator, left, right, int, .. } => {
                self.combine(operator, &self.get(left), &self.get(right), int)?
            }
            Op::Zero { from, .. } => Word::int(0).with(&self.get(from)),
            Op::Address { of, .. } => Word::pointer(self.address(of)),
            Op::Field { base, record, index, .. } => {
                let record = types.record(record);
                let is_like_first = |field: &Field| {
                    !types.is_aggregate(field.ty)
                        && field.bit_run.is_none()
                        && types.size(field.ty) == types.size(record.fields[0].ty)
                };
                if !record.is_defined {
                    Word::unknown(&format!("`{}`, whose members are not declared", record.name))
                } else if record.is_union && !record.fields.iter().all(is_like_first) {
                    Word::unknown("a union whose members differ in shape")
                } else {
                    self.get(base).moved(record.fields[index as usize].offset as i64)
                }
            }
            Op::Offset { base, index, stride, .. } => {
                let index = self.get(index).number();
                self.get(base).moved(index.low().wrapping_mul(stride)).with(&index)
            }
            Op::Text { index, .. } => Word::pointer(self.text_address(index)),
            Op::Unknown { ref what, .. } | Op::Estimate { ref what, .. } => Word::unknown(what),
            _ => Word::default(),
        })
    }

    /// At the head of a loop, tells the explorer the thread's state, unless only local work has been done.
    fn pass_label(&mut self, label: Label) -> Result<(), Stop<'p>> {
        let Frame { body, position, .. } = *self.frame();
        let is_head = body.depth[position] > position.checked_sub(1).map_or(0, |before| body.depth[before]);
        if is_head && (self.has_read || !self.jumped_back) {
            let state = Value::from(self.state(label, 0)) << 64 | Value::from(self.state(label, 1));
            self.ask_here(Action::Loop { state })?;
            self.has_read = false;
        }
        Ok(())
    }

    fn state(&self, label: Label, salt: u8) -> u64 {
        let mut hasher = DefaultHasher::new();
        (salt, label, &self.held).hash(&mut hasher);
        for frame in &self.frames {
            (frame.function, frame.position, &frame.locals).hash(&mut hasher);
            if let Op::Label(label) = frame.body.ops[frame.position] {
                frame.body.live[label as usize]
                    .iter()
                    .for_each(|&live| frame.registers[live as usize].bits.hash(&mut hasher));
            }
        }
        self.private.hash(self.frames.len(), &mut hasher);
        hasher.finish()
    }

    fn call(&mut self, call: &'p Call) -> Result<(), Stop<'p>> {
        self.span = call.span;
        let id = self.function_at(&self.get(call.callee))?;
        let function = self.program.code.function(id);
        let arguments: Vec<_> = call.arguments.iter().map(|&(operand, _)| self.get(operand)).collect();
        if function.body.is_some() {
            self.set(call.to, Word::default());
            self.enter(id, arguments, call.to);
        } else if let Some(result) = self.library_call(function, call, &arguments)? {
            self.set(call.to, result);
        }
        Ok(())
    }

    fn leave_block(&mut self, slots: Range<u32>) -> Result<(), Stop<'p>> {
        let slots = slots.start as usize..slots.end as usize;
        let locals = self.frame().locals[slots.clone()].to_vec();
        self.expire(locals).map(|()| self.frame().locals[slots].fill(None))
    }

    fn leave(&mut self, result: Word) -> Result<(), Stop<'p>> {
        let (code, mut locals) = (self.program.code, self.frame().locals.clone());
        // The caller has yet to copy a struct that is returned.
        let ty = code.types.kind(code.function(self.frame().function).ty);
        if matches!(*ty, Kind::Function(returned, _) if code.types.is_aggregate(returned)) {
            let returned = Location::from_pointer(result.bits).allocation;
            locals.retain(|local| local.is_some_and(|local| local.allocation != returned));
        }
        // The process ends with `main`, whose locals therefore outlast every thread.
        if self.frames.len() > 1 || self.id != ThreadId::MAIN {
            self.span = self.frame().body.end;
            self.expire(locals)?;
        }
        if self.frames.len() == 1 {
            return Err(self.finish(&result));
        }
        if let Some((once, span)) = self.frame().once.clone() {
            self.span = span;
            self.complete_once(&once)?;
        }
        let to = self.frame().to;
        self.frames.pop();
        self.set(to, result);
        Ok(())
    }

    pub fn finish(&mut self, result: &Word) -> Stop<'p> {
        self.stop(Action::Finish(result.shared()))
    }
}
