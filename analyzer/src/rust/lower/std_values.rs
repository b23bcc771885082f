//! Dispatch to the models of std, and what `Option` and `Result` do.

use super::Lowerer;
use super::methods::MethodCall;
use super::place::Place;
use super::types::is_pointer;
use super::value::{Shape, Value};
use crate::flow::Test;

use crate::rust::ty::Ty;
use crate::source::Span;

type Arm<'a, 'k, 's> = &'a mut dyn FnMut(&mut Lowerer<'k, 's>, Value<'k>) -> Value<'k>;

impl<'k, 's> Lowerer<'k, 's> {
    pub fn std_function(
        &mut self,
        module: &str,
        name: &str,
        generics: &[Ty],
        mut arguments: Vec<Value<'k>>,
        span: Span,
    ) -> Value<'k> {
        if module == "mem" {
            self.call_for(name, &Ty::Unknown, span);
        }
        let known = match (name, arguments.len()) {
            ("Some", 1) => Some(Value::option(arguments.pop())),
            ("Ok" | "Err", 1) => arguments.pop().map(|payload| Value::result(name == "Ok", payload)),
            ("fence" | "compiler_fence", 1) => Some(self.fence(&arguments[0], name == "fence", span)),
            ("drop", 1) => {
                self.drop_value(arguments.remove(0), span);
                Some(Value::default())
            }
            ("abort" | "exit" | "unreachable_unchecked" | "resume_unwind" | "handle_alloc_error", _) => {
                let ended = self.take_state();
                self.abandon(ended);
                Some(Value::default())
            }
            ("catch_unwind", 1) => Some(Value::result(true, self.apply(&arguments[0], Vec::new(), span)))
                .map(|ok| {
                    Value::choice(Default::default(), vec![ok, Value::result(false, Value::default())])
                }),
            ("AssertUnwindSafe", 1) => arguments.pop(),
            _ if matches!(
                module,
                "" | "ptr"
                    | "mem"
                    | "slice"
                    | "alloc"
                    | "hint"
                    | "libc"
                    | "convert"
                    | "intrinsics"
                    | "atomic"
                    | "thread"
            ) =>
            {
                self.memory_function(name, generics, &arguments, span)
            }
            _ => None,
        };
        known.or_else(|| self.thread_function(name, &arguments, span)).unwrap_or_else(|| {
            if !is_std_module(module) {
                self.foreign_call(&arguments, span);
            }
            self.unseen_call(&format!("{module}::{name}"), Ty::Unknown, arguments, span)
        })
    }

    pub fn std_associated(
        &mut self,
        owner: &Ty,
        name: &str,
        generics: &[Ty],
        mut arguments: Vec<Value<'k>>,
        span: Span,
    ) -> Value<'k> {
        if let Some(value) = self.memory_associated(owner, name, &arguments, span) {
            return value;
        }
        let type_name = owner.external_name().unwrap_or_default();
        match (type_name, name, arguments.len()) {
            ("Vec" | "VecDeque", "new" | "with_capacity", _) => {
                Value::items(Ty::external(type_name, [owner.argument(0)]), Value::of(Shape::Moved))
            }
            ("Poll", "Ready", 1) => {
                Value::record(Ty::external("Poll", [arguments[0].ty.clone()]), 1, arguments)
            }
            (_, "null", 0) => Value::integer(0),
            (_, "new" | "default", 0) | ("Barrier", "new", _) => Value::unknown(owner.clone()),
            (_, "from" | "into", 1) if !type_name.starts_with(char::is_uppercase) => {
                self.cast(arguments.remove(0), owner)
            }
            // A wrapper from elsewhere, around its one argument.
            (_, "new" | "from", 1)
                if !matches!(arguments[0].shape, Shape::Closure(_)) && !type_name.starts_with("Lazy") =>
            {
                let inner = arguments.remove(0);
                let inner = if inner.holds_code() { inner } else { self.blurred(&inner) };
                let ty = Ty::external(type_name, [inner.ty.clone()]);
                if matches!(inner.shape, Shape::Record(..) | Shape::Items(_)) || inner.holds_code() {
                    inner.with_ty(ty)
                } else {
                    inner.forgotten().with_ty(ty)
                }
            }
            // A method, called as a function.
            (_, _, 1..)
                if is_pointer(&arguments[0].ty)
                    && arguments[0].ty.argument(0).external_name() == Some(type_name)
                    || arguments[0].ty.external_name() == Some(type_name) =>
            {
                let receiver = self.temporary(arguments.remove(0));
                self.method(receiver, &MethodCall { name, generics, arguments, span }, 0)
            }
            _ => self.unseen_call(name, Ty::Unknown, arguments, span),
        }
    }

    pub fn std_method(&mut self, place: &Place<'k>, call: &MethodCall<'_, 'k>) -> Option<Value<'k>> {
        if let Ty::Adt(adt, _) = &place.ty {
            let is_derived =
                call.name == "clone" && self.krate[*adt].derives.iter().any(|derived| &**derived == "Clone");
            return if is_derived {
                Some(self.read(place, call.span))
            } else {
                self.iterator_method(place, call)
            };
        }
        if matches!(place.ty, Ty::Reference { .. }) {
            let is_scope = call.name == "spawn" && matches!(self.peek(place).shape, Shape::Scope(_));
            return if is_scope { self.sync_method(place, call) } else { None };
        }
        self.atomic_method(place, call)
            .or_else(|| self.pointer_method(place, call))
            .or_else(|| self.cell_method(place, call))
            .or_else(|| self.sync_method(place, call))
            .or_else(|| self.iterator_method(place, call))
            .or_else(|| self.option_method(place, call))
    }

    /// Branches on an `Option` or `Result`. `present` gets the payload of `Some` or `Ok`, and `absent` the
    /// whole value.
    pub fn either(
        &mut self,
        value: &Value<'k>,
        present: Arm<'_, 'k, 's>,
        absent: Arm<'_, 'k, 's>,
    ) -> Value<'k> {
        let mut failures = Vec::new();
        let (otherwise, payload) = self.split(value, &mut |this, leaf| {
            let ty = super::types::refined(&value.ty, &leaf.ty).argument(0);
            let (known, payload) = match &leaf.shape {
                Shape::Record(variant, fields) => {
                    (Some(*variant == 1), fields.first().cloned().unwrap_or_default())
                }
                // Locks that can be poisoned and locks that cannot look alike here.
                Shape::Guard(..) | Shape::Threads(..) => return (Default::default(), leaf),
                Shape::From(_) => (None, leaf.clone().with_ty(Ty::Unknown)),
                _ => (None, Value::default().with_reads(&leaf.reads)),
            };
            if known != Some(true) {
                failures.push(match known {
                    Some(_) => leaf.clone(),
                    None => Value::record(
                        leaf.ty.clone(),
                        0,
                        [Value::unknown(leaf.ty.argument(1)).with_reads(&leaf.reads)],
                    ),
                });
            }
            (
                this.fork(known, &leaf.reads, Test::Any),
                Value { ty: super::types::refined(&ty, &payload.ty), ..payload },
            )
        });
        let first = if self.state.is_live() { present(self, payload) } else { Value::default() };
        let first = (std::mem::replace(&mut self.state, otherwise), first);
        let failure = failures.into_iter().reduce(|a, b| a.join(&b)).unwrap_or_default();
        let second = if self.state.is_live() { absent(self, failure) } else { Value::default() };
        let second = self.exit(second);
        self.merge(vec![first, second])
    }

    fn option_method(&mut self, place: &Place<'k>, call: &MethodCall<'_, 'k>) -> Option<Value<'k>> {
        let (name, span) = (call.name, call.span);
        let argument = |index: usize| call.arguments.get(index).cloned().unwrap_or_default();
        if name == "then" || name == "then_some" {
            let condition = self.read(place, span);
            let unmet = self.branch(&condition);
            let payload =
                if name == "then" { self.apply(&argument(0), Vec::new(), span) } else { argument(0) };
            let some = self.exit(Value::option(Some(payload)));
            return Some(self.merge(vec![some, (unmet, Value::option(None))]));
        }
        let is_result = place.ty.external_name() == Some("Result");
        let is_telling = name.starts_with("unwrap")
            || matches!(name, "expect" | "is_some" | "is_none" | "is_ok" | "is_err" | "and_then" | "ok");
        if !(is_result || place.ty.external_name() == Some("Option") || is_telling && !is_pointer(&place.ty))
        {
            return None;
        }
        let wrap = |payload| present_value(is_result, payload);
        if let "as_ref" | "as_mut" | "as_deref" | "as_deref_mut" = name {
            let (value, payload) = (self.read(place, span), self.variant_field(place, 1, 0, span));
            let mut borrow = |this: &mut Self, _| {
                let inner = if name.contains("deref") { this.dereference(&payload, span) } else { None };
                wrap(this.borrow(inner.unwrap_or(payload.clone()), name.ends_with("mut"), span))
            };
            return Some(self.either(&value, &mut borrow, &mut |_, absent| absent.with_ty(Ty::Unknown)));
        }
        if let "take" | "replace" | "insert" = name {
            let old = self.read(place, span);
            self.write(place, Value::option(call.arguments.first().cloned()), span);
            return Some(old);
        }
        if self.shared.is_complete() && (name.starts_with("get_or_insert") || name == "take_if") {
            return None;
        }
        let value = if name.starts_with("is_") || name == "clone" {
            self.read(place, span)
        } else {
            self.consume(place, span)
        };
        Some(self.combinator(value, is_result, call))
    }

    /// The methods of `Option` and `Result` that take the value and branch on it.
    fn combinator(&mut self, value: Value<'k>, is_result: bool, call: &MethodCall<'_, 'k>) -> Value<'k> {
        let (name, span) = (call.name, call.span);
        let argument = |index: usize| call.arguments.get(index).cloned().unwrap_or_default();
        let wrap = |payload| present_value(is_result, payload);
        let error = |absent: &Value<'k>| absent.parts().first().cloned().unwrap_or_default();
        let mut present = |this: &mut Self, payload: Value<'k>| match name {
            "is_some" | "is_ok" | "is_none" | "is_err" => this.boolean(name == "is_some" || name == "is_ok"),
            "ok" => Value::option(Some(payload)),
            "err" => Value::option(None),
            "ok_or" | "ok_or_else" => Value::result(true, payload),
            "map" => wrap(this.apply(&argument(0), vec![payload], span)),
            "and_then" | "is_some_and" | "is_ok_and" | "is_none_or" => {
                this.apply(&argument(0), vec![payload], span)
            }
            "map_or" | "map_or_else" => this.apply(&argument(1), vec![payload], span),
            "copied" | "cloned" => {
                let target = this.pointee(&payload);
                wrap(this.read(&target, span))
            }
            _ if name.starts_with("unwrap") || name == "expect" || name == "flatten" => payload,
            _ => wrap(payload),
        };
        let mut absent = |this: &mut Self, absent: Value<'k>| match name {
            "is_some" | "is_ok" | "is_none" | "is_err" | "is_some_and" | "is_ok_and" | "is_none_or" => {
                this.boolean(name.contains("none") || name == "is_err")
            }
            "ok" => Value::option(None),
            "err" => Value::option(Some(error(&absent))),
            "ok_or" => Value::result(false, argument(0)),
            "ok_or_else" | "map_err" => {
                Value::result(false, this.apply(&argument(0), vec![error(&absent)], span))
            }
            "or_else" | "unwrap_or_else" | "map_or_else" => {
                this.apply(&argument(0), vec![error(&absent)], span)
            }
            "or" | "unwrap_or" | "map_or" => argument(0),
            "unwrap_or_default" => Value::default(),
            "unwrap" | "expect" | "unwrap_unchecked" => {
                let panicking = this.take_state();
                this.abandon(panicking);
                Value::default()
            }
            _ => absent
                .map_parts(Value::clone)
                .with_ty(Ty::external(if is_result { "Result" } else { "Option" }, [Ty::Unknown])),
        };
        let is_modelled = matches!(
            name,
            "is_some"
                | "is_ok"
                | "is_none"
                | "is_err"
                | "is_some_and"
                | "is_ok_and"
                | "is_none_or"
                | "ok"
                | "err"
                | "ok_or"
                | "ok_or_else"
                | "map"
                | "map_err"
                | "map_or"
                | "map_or_else"
                | "and_then"
                | "or"
                | "or_else"
                | "copied"
                | "cloned"
                | "clone"
                | "flatten"
                | "unwrap"
                | "expect"
                | "unwrap_unchecked"
                | "unwrap_or"
                | "unwrap_or_else"
                | "unwrap_or_default"
        );
        if is_modelled {
            if name.starts_with("unwrap_or") || name.starts_with("or") || matches!(name, "ok" | "err") {
                self.drop_by_type(&value.ty, span);
            }
            self.either(&value, &mut present, &mut absent)
        } else {
            let ty = if name == "filter" { value.ty.clone() } else { Ty::Unknown };
            self.unseen_call(
                &format!("Option::{name}"),
                ty,
                [value].into_iter().chain(call.arguments.iter().cloned()).collect(),
                span,
            )
        }
    }
}

fn present_value(is_result: bool, payload: Value) -> Value {
    if is_result { Value::result(true, payload) } else { Value::option(Some(payload)) }
}

fn is_std_module(module: &str) -> bool {
    matches!(
        module,
        "ptr"
            | "mem"
            | "slice"
            | "alloc"
            | "hint"
            | "cmp"
            | "iter"
            | "array"
            | "fmt"
            | "str"
            | "convert"
            | "env"
            | "thread"
            | "io"
            | "fs"
            | "process"
            | "panic"
            | "any"
    )
}
