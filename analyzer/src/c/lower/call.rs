//! Calls: expanded in place where the budget allows, and otherwise opaque.

use std::collections::BTreeSet;

use super::access::UNPLACED;
use super::cells::{Cell, CellId};
use super::value::{Known, State, Value, union};
use super::walk::{Caller, Context, EXIT, Edge, Event, Frame, Walk};
use crate::c::code::{Call, FunctionId, Op, Operand};
use crate::c::library::may_sleep;
use crate::c::pointers::is_listed;
use crate::c::types::{Kind, Type};
use crate::event::{Ordering, Site};
use crate::flow::{Access, AccessKind, Reads, Step};
use crate::remedy::Place;
use crate::source::Span;

/// A function this small is a wrapper, and is expanded until the budget is spent twice over.
const WRAPPER_SIZE: usize = 120;
const MAX_DEPTH: usize = 64;

impl Walk<'_, '_> {
    /// The functions that a value may be, given how many arguments it is called with.
    pub fn candidates(&self, callee: &Value, arguments: usize) -> Vec<FunctionId> {
        if let Known::Function(id) = callee.known {
            return vec![id];
        }
        let fits = self
            .code
            .defined()
            .filter(|(_, it, body)| it.address_taken && body.parameters.len() == arguments);
        // In a library each of them is an entry point anyway.
        fits.map(|(id, ..)| id).filter(|_| !self.open).collect()
    }

    pub fn call(&mut self, frame: &mut Frame, call: &Call) {
        let callee = frame.get(call.callee);
        let arguments: Vec<_> = call.arguments.iter().map(|&(operand, _)| frame.get(operand)).collect();
        frame.steer(&callee);
        let candidates = self.candidates(&callee, arguments.len());
        if candidates.is_empty() {
            self.pass_over(frame, call, &arguments);
        }
        for id in candidates {
            let function = self.code.function(id);
            match (&function.body, function.library) {
                (Some(_), _) => self.expand(frame, call, id, &arguments, None),
                (None, Some(library)) => self.library_call(frame, call, &function.name, library, &arguments),
                // The compiler's own arithmetic, such as `__builtin_ctz`.
                (None, None)
                    if function.name.starts_with("__builtin_")
                        && arguments.iter().all(|it| it.cell().is_none()) =>
                {
                    self.finish_call(frame, call, derived(&arguments), Vec::new());
                }
                (None, None) => {
                    if is_listed(&function.name) {
                        self.use_arguments(frame, call, &function.name);
                    } else {
                        self.note_unknown(frame, call, &function.name, &arguments);
                    }
                    frame.result.blocking.extend(may_sleep(&function.name).then_some(call.span));
                    self.pass_over(frame, call, &arguments);
                }
            }
        }
    }

    /// Names a call of a function without a body, if there is a sign that it takes part in ordering.
    fn note_unknown(&self, frame: &mut Frame, call: &Call, name: &str, arguments: &[Value]) {
        let types = &self.code.types;
        let is_atomic = |ty: Type| match types.kind(ty) {
            Kind::Record(id) => types.record(*id).fields.iter().any(|field| field.ty.atomic),
            _ => ty.atomic,
        };
        let operation = ["atomic_", "__atomic_", "__sync_"].iter().any(|prefix| name.starts_with(prefix));
        // A library's structs and buffers are not known to be shared.
        let is_shared = |cell| {
            let is_scalar = self.cells.type_of(cell).is_some_and(|ty| types.is_integer_or_pointer(ty));
            !self.cells.is_private(cell) && (is_scalar || !self.open)
        };
        let calls_back =
            |value: &Value| matches!(value.known, Known::Function(id) if self.summaries.of(id).accesses);
        let why = if operation && !name.ends_with("lock_free") {
            "is an atomic operation that memfence does not know"
        } else if call.arguments.iter().any(|&(_, ty)| types.pointee(ty).is_some_and(is_atomic)) {
            "is given an atomic, and its body is not among the files"
        } else if arguments.iter().filter_map(Value::cell).any(is_shared) {
            "is given a shared variable, and its body is not among the files"
        } else if !self.open && arguments.iter().any(calls_back) {
            "is given a function, and when it calls that is not known"
        } else if name.ends_with("longjmp") || name.ends_with("context") {
            "jumps where memfence does not follow"
        } else {
            return;
        };
        frame.skip(call.span, format!("`{name}` {why}"), operation);
    }

    pub fn finish_call(&mut self, frame: &mut Frame, call: &Call, result: Value, events: Vec<Event>) {
        frame.set(call.to, result);
        self.go(frame, frame.position + 1, events);
    }

    /// Code that is not in sight is taken to read what a loaded pointer points to.
    fn hand_out(&mut self, frame: &mut Frame, pointer: &Value, ty: Type, span: Span) {
        let target = self.code.types.pointee(ty).filter(|_| !pointer.reads.is_empty());
        let cell = match target.map(|target| self.code.types.kind(target)) {
            Some(&Kind::Record(record)) => Cell::Contents(self.cells.of(Cell::Object(record))),
            _ => return,
        };
        let (cell, site) = (self.cells.of(cell), Site { span, ordering: None });
        let event = self.through(
            frame,
            u32::MAX,
            pointer,
            cell,
            Access::new(AccessKind::Load, UNPLACED, Ordering::Plain, site),
        );
        frame.result.events.push(event);
    }

    fn pass_over(&mut self, frame: &mut Frame, call: &Call, arguments: &[Value]) {
        for (argument, &(_, ty)) in arguments.iter().zip(&call.arguments) {
            self.hand_out(frame, argument, ty, call.span);
            frame.steer(argument);
            frame.memory.unpublished.retain(|fresh| Some(*fresh) != argument.fresh());
            match argument.cell() {
                Some(cell) if self.cells.is_followed(cell) => self.overwrite(frame, cell),
                Some(cell) if !self.cells.is_private(cell) && self.returns_pointer(call) => {
                    self.cells.lose(cell)
                }
                _ => {}
            }
        }
        let event = self.event(frame, u32::MAX, Step::Opaque(call.span), None);
        self.finish_call(frame, call, derived(arguments), vec![event]);
    }

    fn returns_pointer(&self, call: &Call) -> bool {
        self.code.types.pointee(call.result).is_some()
    }

    /// Why a call cannot be expanded. Otherwise it is paid for.
    fn refusal(&mut self, caller: usize, id: FunctionId, own_size: usize) -> Option<&'static str> {
        let mut chain =
            std::iter::successors(Some(caller), |&it| Some(self.contexts[it].caller.as_ref()?.context));
        let size = self.summaries.of(id).size;
        // What a library's entry point leaves out is an entry point itself, so it takes all or nothing.
        let wanted = if self.open { size } else { own_size };
        let limit = if size <= WRAPPER_SIZE { 2 * self.budget } else { self.budget };
        if chain.any(|context| self.contexts[context].function == id) {
            Some("it is recursive")
        } else if self.spent.saturating_add(wanted) > limit || self.contexts[caller].depth >= MAX_DEPTH {
            Some("the caller has grown too large")
        } else {
            self.spent += own_size;
            None
        }
    }

    pub fn expand(
        &mut self,
        frame: &mut Frame,
        call: &Call,
        id: FunctionId,
        arguments: &[Value],
        once: Option<CellId>,
    ) {
        let (caller, position, function) = (frame.result.context, frame.position, self.code.function(id));
        let Some(body) = &function.body else { return self.pass_over(frame, call, arguments) };
        let saved = |register| {
            if register == call.to { Value::default() } else { frame.get(Operand::Register(register)) }
        };
        let registers = self.live(caller, position + 1, saved);
        let key = (frame.block, position, id);
        if !self.expansions.contains_key(&key) {
            let expansion = self.refusal(caller, id, body.ops.len()).map_or(Ok(self.contexts.len()), Err);
            self.expansions.insert(key, expansion);
            if expansion.is_ok() {
                let (depth, loops, returns) =
                    (self.contexts[caller].depth + 1, self.loops(frame), BTreeSet::new());
                let caller = Some(Caller {
                    context: caller,
                    position,
                    to: call.to,
                    registers: registers.clone(),
                    once,
                });
                self.contexts.push(Context { function: id, body, depth, loops, caller, returns });
            }
        }
        let context = match self.expansions[&key] {
            Ok(context) => context,
            Err(why) => {
                let summary = self.summaries.of(id);
                if summary.synchronizes || (summary.accesses && !self.open) {
                    let reason =
                        format!("no cycle is followed through some calls of `{}`: {why}", function.name);
                    frame.skip(function.span, reason, false);
                    frame.result.passed_over.push(id);
                }
                return self.pass_over(frame, call, arguments);
            }
        };
        self.save_registers(context, registers);
        let lock = once.map(|once| {
            self.event(frame, u32::MAX, Step::Lock { lock: UNPLACED, shared: false }, Some(once))
        });
        let to = self.enter(context, arguments, frame.memory.clone());
        frame.result.edges.push(Edge { events: lock.into_iter().collect(), to });
    }

    /// Keeps the caller's registers for the return, which is walked again if they have changed.
    fn save_registers(&mut self, context: usize, registers: Vec<(u32, Value)>) {
        let Some(caller) = &mut self.contexts[context].caller else { return };
        let mut saved = State { registers: std::mem::take(&mut caller.registers), ..State::default() };
        let changed = saved.absorb(&State { registers, ..State::default() }, self.cells);
        caller.registers = saved.registers;
        if changed {
            self.contexts[context].returns.clone().into_iter().for_each(|block| self.revisit(block));
        }
    }

    pub fn leave(&mut self, frame: &mut Frame, result: Operand) {
        let mut value = frame.get(result).across_call();
        let context = &mut self.contexts[frame.result.context];
        let Some(caller) = &context.caller else {
            let function = self.code.function(context.function);
            if let Kind::Function(result, _) = *self.code.types.kind(function.ty)
                && self.open
            {
                let statement = frame.result.events.iter().rev().find_map(|event| match event.step {
                    Step::Place(Place::BeforeStatement(span)) => Some(span),
                    _ => None,
                });
                self.hand_out(frame, &value, result, statement.unwrap_or(function.span));
            }
            frame.steer(&value);
            value.cell().into_iter().for_each(|cell| self.cells.lose(cell));
            return frame.result.edges.push(Edge { events: Vec::new(), to: EXIT });
        };
        context.returns.insert(frame.block);
        // The last `Return` is the one that the source does not show.
        let mut returns = context.body.ops.iter().filter(|op| matches!(op, Op::Return(_)));
        value.splits |= matches!(result, Operand::Constant(_)) && returns.nth(2).is_some();
        let (function, label, once) = (context.function, (caller.context, caller.position + 1), caller.once);
        let mut registers = caller.registers.clone();
        let returned = value.cell().map(|cell| self.cells.root(cell));
        let is_dead = |root| {
            matches!(*self.cells.get(root), Cell::Local(owner, _) if owner == function)
                && Some(root) != returned
        };
        frame.memory.forget(|cell| is_dead(self.cells.root(cell)));
        if let Some(entry) = registers.iter_mut().find(|(register, _)| *register == caller.to) {
            entry.1 = value;
        }
        let steps = [Step::Signal(UNPLACED), Step::Unlock { lock: UNPLACED }, Step::Wait(UNPLACED)];
        let steps = steps.into_iter().filter(|_| once.is_some());
        let events = steps.map(|step| self.event(frame, u32::MAX, step, once)).collect();
        self.go_with(frame, label, registers, events);
    }
}

fn derived(arguments: &[Value]) -> Value {
    let reads = arguments.iter().fold(Reads::new(), |all, argument| union(&all, &argument.sources()));
    Value { reads, ..Value::default() }
}
