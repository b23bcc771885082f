//! What code out of sight may do.

use super::Lowerer;
use super::methods::MethodCall;
use super::place::{Mode, Place, Root};
use super::types::{is_atomic, is_pointer};
use super::value::{Shape, Value};
use crate::flow::{AccessKind, Skipped, Step};
use crate::rust::items::{FunctionId, Owner};
use crate::rust::tree::{Operator, Path};
use crate::rust::ty::Ty;
use crate::source::Span;

impl<'k> Lowerer<'k, '_> {
    /// The effects of code out of sight: it may use what it is lent, and call what it is given.
    pub fn unseen_call(
        &mut self,
        function: &str,
        output: Ty,
        arguments: Vec<Value<'k>>,
        span: Span,
    ) -> Value<'k> {
        let mut result = Value::unknown(output);
        let subject = arguments.first().map(|first| self.flatten(first)).unwrap_or_default();
        if let Shape::Pointer(place) | Shape::From(place) = &subject.shape {
            result.shape = Shape::From(place.clone());
        }
        for argument in &arguments {
            self.expose(argument, span);
            result = result.with_reads(&argument.all_reads());
            self.graph.strayed.extend(argument.handles());
            if let Shape::Pointer(place) = &argument.shape {
                result = result.with_reads(&self.peek(place).all_reads());
                if matches!(argument.ty, Ty::Reference { mutable: true, .. }) {
                    self.unpin(place);
                }
            }
            if !is_glance(function) {
                self.hand_to_hooks(argument, span);
            }
        }
        let atomic_events = self.graph.atomic_events;
        for code in arguments.iter().flat_map(|argument| self.code_in(argument)).collect::<Vec<_>>() {
            let passed = Value { ty: Ty::Unknown, ..result.clone() };
            self.any_number_of_times(|this| {
                let returned = this.apply(&code, vec![passed.clone(); 3], span);
                this.graph.steer(&returned.all_reads());
            });
        }
        if self.graph.atomic_events > atomic_events {
            self.hand_over_code(function, span);
        }
        result
    }

    /// The closures and functions that a value is, and in a complete graph those that it holds or owns.
    pub fn code_in(&self, value: &Value<'k>) -> Vec<Value<'k>> {
        let is_code = |value: &Value| {
            matches!(
                value.shape,
                Shape::Closure(_) | Shape::Function(Path::Function(..) | Path::Associated { .. })
            )
        };
        match &value.shape {
            Shape::Function(Path::Associated { .. }) if !self.shared.is_complete() => Vec::new(),
            _ if is_code(value) => vec![value.clone()],
            _ if !self.shared.is_complete() => Vec::new(),
            Shape::Pointer(place) => Some(self.peek(place)).filter(is_code).into_iter().collect(),
            _ => value.parts().iter().flat_map(|part| self.code_in(part)).collect(),
        }
    }

    /// A call into a crate that was not read.
    pub fn foreign_call(&mut self, arguments: &[Value<'k>], span: Span) {
        let is_given_atomic = arguments
            .iter()
            .any(|argument| matches!(&argument.shape, Shape::Pointer(place) if is_atomic(&place.ty)));
        if is_given_atomic {
            self.skip(span, "an atomic is passed to code that was not read", false);
            self.block_in(span);
        } else if self.shared.thorough || arguments.iter().any(Value::holds_code) {
            // What it calls back may run under a lock of its own.
            self.opaque(span);
        }
    }

    pub fn unknown_method(&mut self, place: Place<'k>, call: &MethodCall<'_, 'k>) -> Value<'k> {
        let held = self.peek(&place);
        match (call.name, &call.arguments[..]) {
            ("clone" | "into" | "to_owned" | "borrow", []) => {
                let value = self.read(&place, call.span);
                return if call.name == "into" && !is_pointer(&value.ty) {
                    value.with_ty(Ty::Unknown)
                } else {
                    value
                };
            }
            (
                "wrapping_add" | "wrapping_sub" | "wrapping_mul" | "saturating_add" | "saturating_sub"
                | "min" | "max",
                [other],
            ) => {
                return self.read(&place, call.span).forgotten().with_reads(&other.all_reads());
            }
            ("checked_add" | "checked_sub", [other]) => {
                let operator = if call.name == "checked_add" { Operator::Add } else { Operator::Subtract };
                let value = self.read(&place, call.span).forgotten();
                let result = self.binary(operator, &value, other);
                let reads = result.all_reads();
                let outcomes = vec![Value::option(Some(result)), Value::option(None)];
                return Value::choice(Default::default(), outcomes).with_reads(&reads);
            }
            ("eq" | "ne", [other]) => {
                let other = self.pointee(other);
                let other = self.peek(&other);
                return self.binary(
                    if call.name == "eq" { Operator::Equal } else { Operator::NotEqual },
                    &held,
                    &other,
                );
            }
            ("join", []) if !self.shared.open => self.block_in(call.span),
            ("call" | "call_mut" | "call_once", _) if matches!(held.shape, Shape::Closure(_)) => {
                return self.apply(&held, Vec::new(), call.span);
            }
            _ => {}
        }
        let may_access = !is_common_method(call.name)
            || self.shared.thorough && matches!(call.name, "get" | "set" | "read" | "write" | "lock");
        if is_atomic(&place.ty) && may_access {
            self.skip(call.span, "it is not known what this method of another crate's atomic does", false);
        }
        // What a shared field of the caller's choosing does may well be locking.
        let is_callers_choice =
            matches!(place.ty, Ty::Dynamic(_)) && place.mode == Mode::Shared && !place.path.is_empty();
        if is_callers_choice
            || self.shared.thorough
                && matches!(place.ty, Ty::Dynamic(_) | Ty::Unknown)
                && !is_common_method(call.name)
        {
            self.call_back(call.span);
        }
        // Data behind a cell may be changed by a method that is not known.
        let is_number = place.ty.external_name().is_some_and(|name| name.starts_with(char::is_lowercase));
        let may_write = place.in_cell()
            || self.shared.thorough && self.shared.open && !is_number
            || self.shared.is_complete() && is_mutation(call.name);
        let writes = place.mode == Mode::Raw && !is_inspection(call.name) && may_write;
        if !is_inspection(call.name) {
            self.lend(&place);
            self.drop_by_type(&place.ty, call.span);
            self.graph.strayed.extend(held.handles());
            if !call.arguments.iter().all(|argument| argument.constant().is_some()) {
                self.unpin(&place);
            }
        }
        let receiver = Value::pointer(Ty::reference(writes, place.ty.clone()), place);
        let others = call.arguments.iter().map(|argument| self.perhaps_coerced(argument.clone(), call.span));
        let arguments = [receiver].into_iter().chain(others).collect();
        self.unseen_call(call.name, Ty::Unknown, arguments, call.span)
    }

    /// Accounts for a value that code out of sight is given, and may use.
    pub fn expose(&mut self, value: &Value<'k>, span: Span) {
        self.run_adaptors(&value.reads);
        match &value.shape {
            Shape::Pointer(place) if is_pointer(&value.ty) => {
                if !self.adaptors.is_empty() {
                    self.run_adaptors(&self.peek(place).reads);
                }
                let writes = matches!(value.ty, Ty::Reference { mutable: true, .. });
                if matches!(value.ty, Ty::Reference { .. }) {
                    self.touch(place, if writes { AccessKind::Store } else { AccessKind::Load }, span);
                }
            }
            Shape::Choice(_) => drop(self.cases(value, &mut |this, alternative| {
                this.expose(&alternative, span);
                Value::default()
            })),
            _ => value.parts().iter().for_each(|part| self.expose(part, span)),
        }
    }

    /// Forgets where the pointers in a place lead, since code out of sight may have put others there.
    pub fn unpin(&mut self, place: &Place<'k>) {
        if !self.shared.is_complete() || place.in_cell() {
            return;
        }
        let held = self.peek(place);
        self.graph.strayed.extend(held.handles());
        match &place.root {
            Root::Local(slot) => self.overwrite(*slot, &place.path, held.unpinned()),
            Root::Heap(allocation) if !held.covers(&held.unpinned()) => {
                allocation.overwritten.set(true);
            }
            _ => {}
        }
    }

    /// Each method in a library's impl of a trait is an entry point, so a call that only may mean it need not expand it.
    pub fn is_reached_by_call_back(&self, id: FunctionId) -> bool {
        let is_in_trait_impl =
            matches!(self.krate[id].owner, Owner::Impl(of) if self.krate[of].trait_name.is_some());
        self.shared.thorough
            && self.shared.open
            && self.thread.0 == 0
            && is_in_trait_impl
            && !self.krate[id].foreign
    }

    /// A call of the caller's own code, which may enter the library again.
    pub fn call_back(&mut self, span: Span) {
        let calls = self.emit(Step::Opaque(span));
        if self.shared.thorough && self.shared.open && self.thread.0 == 0 && !calls.is_empty() {
            self.abandon(self.state.clone());
            let entry = self.graph.program.threads[0].entry;
            let next = &mut self.graph.program.nodes[entry.0 as usize].next;
            // The nodes are new, so they can only be at the end of this list, which may be long.
            let known: Vec<_> = next.iter().rev().take(calls.len()).copied().collect();
            next.extend(calls.into_iter().filter(|call| !known.contains(call)));
        }
    }

    /// The closures and functions in a value that a library's callers can get hold of may run between any two calls.
    pub fn leave_to_callers(&mut self, value: &Value<'k>, span: Span) {
        if !(self.shared.thorough && self.shared.open) {
            return;
        }
        for code in self.code_in(value) {
            self.any_number_of_times(|this| {
                this.call_back(span);
                let result = this.apply(&code, Vec::new(), span);
                this.graph.steer(&result.all_reads());
                this.call_back(span);
            });
        }
    }

    pub fn opaque(&mut self, span: Span) -> Value<'k> {
        self.emit(Step::Opaque(span));
        Value::default()
    }

    /// A call that may put the thread to sleep.
    pub fn block_in(&mut self, span: Span) {
        let nodes = self.emit(Step::Opaque(span));
        self.graph.program.blocking.extend(nodes);
    }

    pub fn skip(&mut self, span: Span, reason: &str, operation: bool) {
        self.graph.program.skipped.push(Skipped { span, reason: reason.to_owned(), operation });
    }
}

/// Methods of std that only look at their receiver.
fn is_inspection(name: &str) -> bool {
    name.starts_with("is_")
        || name.starts_with("to_")
        || name.starts_with("checked_")
        || matches!(
            name,
            "len" | "get" | "contains" | "as_ref" | "fmt" | "cmp" | "partial_cmp" | "capacity" | "pow"
        )
}

/// Methods of std that change their receiver.
fn is_mutation(name: &str) -> bool {
    const STARTS: &str = "append clear clone_from copy_from copy_within dedup drain entry extend fill get_or_ insert make_ \
        pop push remove replace reserve resize retain reverse rotate_ set shrink_ sort split_off swap take truncate write";
    name.ends_with("_mut")
        || name.ends_with("_assign")
        || STARTS.split(' ').any(|start| name.starts_with(start))
}

/// Methods of std that do not even look at what their receiver holds.
fn is_glance(name: &str) -> bool {
    name.starts_with("is_") || matches!(name, "len" | "capacity" | "strong_count" | "ptr_eq")
}

/// Names so common in std that they say nothing about a receiver of unknown type.
pub fn is_common_method(name: &str) -> bool {
    is_inspection(name)
        || matches!(
            name,
            "clone"
                | "into"
                | "next"
                | "iter"
                | "map"
                | "push"
                | "pop"
                | "insert"
                | "remove"
                | "take"
                | "set"
                | "as_mut"
                | "as_ptr"
                | "get_mut"
                | "deref"
                | "deref_mut"
                | "drop"
                | "poll"
                | "read"
                | "write"
                | "flush"
                | "lock"
                | "send"
                | "recv"
                | "join"
                | "wake"
                | "finish"
                | "field"
                | "extend"
                | "clear"
                | "into_iter"
                | "into_inner"
                | "eq"
                | "hash"
                | "add"
                | "sub"
                | "unpark"
                | "with"
                | "collect"
                | "borrow"
                | "borrow_mut"
        )
}
