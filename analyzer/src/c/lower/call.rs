//! Calls: expanded in place where the budget allows, and otherwise opaque.

use std::collections::BTreeSet;

use super::access::UNPLACED;
use super::cells::{Cell, CellId};
use super::value::{Known, State, Value};
use super::walk::{Caller, Context, EXIT, Edge, Event, Frame, Walk};
use crate::c::code::{Call, FunctionId, Op, Operand};

use crate::c::types::Kind;

use crate::flow::Step;
use crate::remedy::Place;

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
            self.note_unseen(frame, call, None, &arguments);
            self.pass_over(frame, call, &arguments);
        }
        for id in candidates {
            let function = self.code.function(id);
            match (&function.body, function.library) {
                (Some(_), _) => self.expand(frame, call, id, &arguments, None),
                (None, Some(library)) => self.library_call(frame, call, &function.name, library, &arguments),
                (None, None) => self.unseen_call(frame, call, function, &arguments),
            }
        }
    }

    pub fn finish_call(&mut self, frame: &mut Frame, call: &Call, result: Value, events: Vec<Event>) {
        frame.set(call.to, result);
        self.go(frame, frame.position + 1, events);
    }

    /// Why a call cannot be expanded. Otherwise it is paid for.
    fn refusal(&mut self, caller: usize, id: FunctionId, own_size: usize) -> Option<&'static str> {
        let mut chain =
            std::iter::successors(Some(caller), |&it| Some(self.contexts[it].caller.as_ref()?.call.context));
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
                let caller =
                    Some(Caller { call: frame.point(), to: call.to, registers: registers.clone(), once });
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
        // What `va_arg` gives is a pointer of unknown origin.
        for cell in arguments.iter().skip(body.parameters.len()).filter_map(Value::cell) {
            if self.cells.is_followed(cell) { self.overwrite(frame, cell) } else { self.lose_shared(cell) }
        }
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
        let Context { function, body, .. } = self.contexts[frame.result.context];
        // The process ends with `main`, whose locals therefore outlast every thread.
        if self.code.function(function).name != "main" {
            self.expire(frame, 0..body.locals.len() as u32, body.end);
        }
        let context = &mut self.contexts[frame.result.context];
        let Some(caller) = &context.caller else {
            let function = self.code.function(function);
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
        let (label, once) = ((caller.call.context, caller.call.position + 1), caller.once);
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
