//! Calls of code that is not in sight. Their known accesses are made, and they are named where they may make others.

use super::access::UNPLACED;
use super::cells::{Cell, CellId};
use super::value::{Known, Value, union};
use super::walk::{Frame, Walk};
use crate::c::code::{Call, Function};
use crate::c::library::may_sleep;
use crate::c::pointers::is_listed;
use crate::c::types::{Kind, Type};
use crate::event::{Ordering, Site};
use crate::flow::{Access, AccessKind, Reads, Step};
use crate::source::Span;

impl Walk<'_, '_> {
    /// A call of a function that has no body, and no known effect on ordering.
    pub fn unseen_call(&mut self, frame: &mut Frame, call: &Call, function: &Function, arguments: &[Value]) {
        let name = &*function.name;
        // The compiler's own arithmetic, such as `__builtin_ctz`.
        if name.starts_with("__builtin_") && arguments.iter().all(|it| it.cell().is_none()) {
            return self.finish_call(frame, call, derived(arguments), Vec::new());
        }
        if is_listed(name) {
            self.use_arguments(frame, call, name);
        } else {
            self.read_constant_parameters(frame, call, function.ty);
            self.note_unseen(frame, call, Some(name), arguments);
        }
        frame.result.blocking.extend(may_sleep(name).then_some(call.span));
        self.pass_over(frame, call, arguments);
    }

    /// A function is taken to read what a parameter such as `const char *` points to. A struct may have a lock
    /// of its own, so nothing is assumed of it.
    fn read_constant_parameters(&mut self, frame: &mut Frame, call: &Call, function: Type) {
        let types = &self.code.types;
        let Kind::Function(_, parameters) = types.kind(function) else { return };
        for (position, (&parameter, &(_, given))) in parameters.iter().zip(&call.arguments).enumerate() {
            let is_data = |ty: Type| !ty.atomic && !ty.volatile && types.record_of(ty).is_none();
            if types.pointee(parameter).is_some_and(|ty| ty.constant && is_data(ty))
                && types.pointee(given).is_some_and(is_data)
            {
                let events = self.bulk(frame, call, position, AccessKind::Load);
                frame.result.events.extend(events);
            }
        }
    }

    /// Names the call if there is a sign that it takes part in ordering. One without a name is through a pointer.
    pub fn note_unseen(&self, frame: &mut Frame, call: &Call, name: Option<&str>, arguments: &[Value]) {
        let (subject, name) = match name {
            Some(name) => (format!("`{name}`"), name),
            // A library's callbacks are its caller's code.
            None if self.open => return,
            None => ("the function behind this pointer".into(), ""),
        };
        let types = &self.code.types;
        let is_atomic = |ty: Type| match types.kind(ty) {
            Kind::Record(id) => types.record(*id).fields.iter().any(|field| field.ty.atomic),
            _ => ty.atomic,
        };
        let operation = ["atomic_", "__atomic_", "__sync_"].iter().any(|prefix| name.starts_with(prefix));
        let calls_back =
            |value: &Value| matches!(value.known, Known::Function(id) if self.summaries.of(id).accesses);
        let why = if operation && !name.ends_with("lock_free") {
            "is an atomic operation that memfence does not know"
        } else if call.arguments.iter().any(|&(_, ty)| types.pointee(ty).is_some_and(is_atomic)) {
            "is given an atomic, and its body is not among the files"
        } else if arguments
            .iter()
            .zip(&call.arguments)
            .any(|(value, &(_, ty))| self.leads_to_shared(frame, value, ty))
        {
            "is given a shared variable, and its body is not among the files"
        } else if !self.open && arguments.iter().any(calls_back) {
            "is given a function, and when it calls that is not known"
        } else if name.ends_with("longjmp") || name.ends_with("context") {
            "jumps where memfence does not follow"
        } else {
            return;
        };
        frame.skip(call.span, format!("{subject} {why}"), operation);
    }

    /// Whether an argument may point to shared memory, itself or by way of a local.
    fn leads_to_shared(&self, frame: &Frame, argument: &Value, ty: Type) -> bool {
        let types = &self.code.types;
        // A library's structs and buffers are not known to be shared.
        let is_shared = |cell| {
            let is_scalar = self.cells.type_of(cell).is_some_and(|ty| types.is_integer_or_pointer(ty));
            !self.cells.is_private(cell) && (is_scalar || !self.open)
        };
        let Some(cell) = argument.cell() else {
            // The program cannot touch the inside of a `FILE` or the like.
            let is_visible = |ty| types.record_of(ty).is_none_or(|id| types.record(id).is_defined);
            return !self.open && argument.known == Known::Any && types.pointee(ty).is_some_and(is_visible);
        };
        let inside = frame.memory.iter().filter(|&&(part, _)| self.cells.root(part) == self.cells.root(cell));
        is_shared(cell) || inside.filter_map(|(_, value)| value.cell()).any(is_shared)
    }

    /// Code that is not in sight is taken to read what a loaded pointer points to.
    pub fn hand_out(&mut self, frame: &mut Frame, pointer: &Value, ty: Type, span: Span) {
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

    pub fn pass_over(&mut self, frame: &mut Frame, call: &Call, arguments: &[Value]) {
        for (argument, &(_, ty)) in arguments.iter().zip(&call.arguments) {
            self.hand_out(frame, argument, ty, call.span);
            frame.steer(argument);
            frame.memory.unpublished.retain(|fresh| Some(*fresh) != argument.fresh());
            match argument.cell() {
                Some(cell) if self.cells.is_followed(cell) => self.overwrite(frame, cell),
                Some(cell) if self.may_return_pointer(call) => self.lose_shared(cell),
                _ => {}
            }
        }
        let event = self.event(frame, u32::MAX, Step::Opaque(call.span), None);
        self.finish_call(frame, call, derived(arguments), vec![event]);
    }

    fn may_return_pointer(&self, call: &Call) -> bool {
        matches!(self.code.types.kind(call.result), Kind::Pointer(_) | Kind::Opaque(_))
    }

    /// Lets a pointer of unknown origin reach the cell, unless that is the thread's own.
    pub fn lose_shared(&mut self, cell: CellId) {
        if !self.cells.is_private(cell) {
            self.cells.lose(cell);
        }
    }
}

fn derived(arguments: &[Value]) -> Value {
    let reads = arguments.iter().fold(Reads::new(), |all, argument| union(&all, &argument.sources()));
    Value { reads, ..Value::default() }
}
