//! The macros that are not expanded: std's by their meaning, and any other as a use of its arguments.

use super::Lowerer;
use super::lookup::DEREF_LIMIT;
use super::types::holds_atomic;
use super::value::{Shape, Value};
use crate::event::Site;
use crate::flow::{AccessKind, Step, Test};
use crate::rust::assembly::Asm;
use crate::rust::tree::{Expr, Operand, Operator};
use crate::rust::ty::Ty;
use crate::source::Span;

impl<'k> Lowerer<'k, '_> {
    pub fn macro_call(&mut self, name: &str, arguments: &'k [Expr]) -> Value<'k> {
        match (name, arguments) {
            ("vec", [list]) => {
                let list = self.value(list);
                Value { ty: Ty::external("Vec", [list.ty.argument(0)]), ..list }
            }
            ("pin" | "dbg", [value]) => self.value(value),
            ("ready", [value]) => {
                let polled = self.value(value);
                let pending = self.fork(None, &polled.all_reads(), Test::Any);
                let ready = std::mem::replace(&mut self.state, pending);
                self.leave(Value::default());
                self.state = ready;
                polled.forgotten().with_ty(polled.ty.argument(0))
            }
            ("assert", [condition, ..]) => {
                let failed = self.condition(condition);
                self.abandon(failed);
                Value::default()
            }
            ("assert_eq" | "assert_ne", [left, right, ..]) => {
                let (span, left, right) = (left.span, self.operand(left), self.operand(right));
                self.overloaded(&["PartialEq"], &left, span);
                let holds = self.binary(
                    if name == "assert_eq" { Operator::Equal } else { Operator::NotEqual },
                    &left,
                    &right,
                );
                let failed = self.branch(&holds);
                self.abandon(failed);
                Value::default()
            }
            _ => {
                let panics = matches!(name, "panic" | "unreachable" | "todo" | "unimplemented");
                let mut sink = None;
                for argument in arguments {
                    let value = match name {
                        "write" | "writeln" if sink.is_none() && self.shared.is_complete() => {
                            let mut place = self.place(argument);
                            for _ in 0..DEREF_LIMIT {
                                let writes_itself = place
                                    .ty
                                    .adt()
                                    .is_some_and(|adt| self.krate.impl_of(adt, "Write").is_some());
                                let Some(inner) = (!writes_itself)
                                    .then(|| self.dereference(&place, argument.span))
                                    .flatten()
                                else {
                                    break;
                                };
                                place = inner;
                            }
                            self.touch(&place, AccessKind::Store, argument.span);
                            self.peek(&place)
                        }
                        _ => self.operand(argument),
                    };
                    if self.sees_all() && !panics {
                        if value.holds_code() {
                            self.unseen_call(name, Ty::Unknown, vec![value.clone()], argument.span);
                        }
                        sink = sink.or(Some((value.ty.clone(), argument.span)));
                        self.format(argument, value);
                    }
                }
                if let ("write" | "writeln", Some((ty, span))) = (name, sink) {
                    self.call_for("write_fmt", &ty, span);
                }
                if panics {
                    let panicking = self.take_state();
                    self.abandon(panicking);
                }
                Value::default()
            }
        }
    }

    /// Formatting a value runs its `fmt`, and that of an atomic is a relaxed load which no edit can order.
    fn format(&mut self, argument: &'k Expr, value: Value<'k>) {
        let span = argument.span;
        let is_unknown = matches!(value.shape, Shape::From(_));
        let slot = self.temporary(value);
        let place = self.behind_pointers(slot.clone(), span);
        let written = |name| self.krate.trait_method(place.ty.adt()?, name, "fmt");
        let methods: Vec<_> = ["Display", "Debug"].into_iter().filter_map(written).collect();
        let is_derived = written("Debug").is_none()
            && place.ty.adt().is_none_or(|adt| self.krate[adt].derives.iter().any(|it| &**it == "Debug"));
        if is_derived && holds_atomic(self.krate, &place.ty, 0) {
            self.skip(
                span,
                "formatting this loads its atomics, and cycles through those loads are not followed",
                false,
            );
        }
        if methods.is_empty() && (place.ty != Ty::Unknown || is_unknown) {
            self.call_for("fmt", &place.ty, span);
        }
        for method in methods {
            let receiver = Value::pointer(Ty::reference(false, place.ty.clone()), place.clone());
            self.perhaps(|this| {
                drop(this.call_function(method, &place.ty, &[], vec![receiver, Value::default()], span))
            });
        }
        // The argument is only borrowed, so this copy of it has nothing to drop.
        self.write(&slot, Value::of(Shape::Moved), span);
    }

    pub fn asm(&mut self, kind: Option<Asm>, operands: &'k [Operand], span: Span) -> Value<'k> {
        for operand in operands {
            let input = operand.input.as_ref().map(|input| self.operand(input)).unwrap_or_default();
            if kind.is_none() {
                self.expose(&input, span);
            }
            if let Some(output) = operand.output.as_ref().filter(|_| !matches!(kind, Some(Asm::Zero))) {
                let place = self.place(output);
                self.write(&place, input.forgotten(), span);
            }
        }
        match kind {
            Some(Asm::Fence(fence)) => drop(self.emit(Step::Fence(fence, Site { span, ordering: None }))),
            Some(_) => {}
            None => {
                self.skip(span, "this assembly code is not known to memfence", false);
                self.opaque(span);
            }
        }
        Value::default()
    }
}
