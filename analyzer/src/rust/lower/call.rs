//! Calls of the crate's own functions, which are expanded in place.

use std::rc::Rc;

use super::control::TargetKind;

use super::place::{Mode, Place};
use super::types::{Bindings, bind_bounds, is_ordering, is_pointer, refined, substituted, unify};
use super::value::{Shape, Value};
use super::{Frame, Lowerer};

use crate::rust::items::{FunctionId, Owner};
use crate::rust::operation::Operation;
use crate::rust::tree::{Body, Expr, ExprKind, Name, Path, Pattern};
use crate::rust::ty::Ty;
use crate::source::Span;

pub const DEPTH_LIMIT: usize = 48;
/// A function without events that takes more steps than this is not worth expanding for its value.
const PURE_STEPS: usize = 150;

impl<'k> Lowerer<'k, '_> {
    /// Evaluates arguments. An ordering among them is edited there, unless a caller passed it in.
    pub fn arguments(&mut self, written: &'k [Expr]) -> Vec<Value<'k>> {
        let mut values = self.values(written);
        for (value, expr) in values.iter_mut().zip(written) {
            let is_passed_on =
                matches!(expr.kind, ExprKind::Local(_) | ExprKind::Call(..) | ExprKind::Method { .. });
            if !matches!(value.shape, Shape::Ordering(..) | Shape::Choice(_)) {
                continue;
            }
            *value = value.map_leaves(&mut |leaf| match leaf.shape {
                Shape::Ordering(ordering, at) if at.is_none() || !is_passed_on => {
                    Value::of(Shape::Ordering(ordering, Some(expr.span)))
                }
                _ => leaf.clone(),
            });
        }
        values
    }

    pub fn call(&mut self, callee: &'k Expr, written: &'k [Expr], span: Span) -> Value<'k> {
        let callee = match &callee.kind {
            ExprKind::Path(path @ (Path::Variant(..) | Path::Associated { .. })) => {
                Value::of(Shape::Function(path))
            }
            _ => self.operand(callee),
        };
        let mut arguments = self.arguments(written);
        if !matches!(
            callee.shape,
            Shape::Function(
                Path::Function(..) | Path::Variant(..) | Path::Associated { owner: Ty::Adt(..), .. }
            )
        ) {
            arguments = arguments.into_iter().map(|argument| self.perhaps_coerced(argument, span)).collect();
        }
        self.apply(&callee, arguments, span)
    }

    pub fn apply(&mut self, callee: &Value<'k>, arguments: Vec<Value<'k>>, span: Span) -> Value<'k> {
        match &callee.shape {
            _ if !self.state.is_live() => Value::default(),
            Shape::Choice(_) => {
                self.cases(callee, &mut |this, one| this.apply(&one, arguments.clone(), span))
            }
            Shape::Closure(captured) => self.run_closure(captured, arguments, span),
            Shape::Function(path) => self.call_path(path, arguments, span),
            Shape::Pointer(place)
                if matches!(self.peek(place).shape, Shape::Closure(_) | Shape::Function(_)) =>
            {
                self.apply(&self.peek(place), arguments, span)
            }
            _ => {
                arguments.iter().for_each(|argument| self.expose(argument, span));
                if !self.shared.open && !matches!(callee.shape, Shape::Moved) {
                    self.skip(span, "it is not known which function this calls", false);
                }
                if self.shared.thorough {
                    self.call_back(span);
                    arguments.iter().for_each(|argument| self.leave_to_callers(argument, span));
                }
                Value::unknown(if let Ty::Function(result) = &callee.ty {
                    (**result).clone()
                } else {
                    Ty::Unknown
                })
            }
        }
    }

    fn call_path(&mut self, path: &'k Path, arguments: Vec<Value<'k>>, span: Span) -> Value<'k> {
        let instantiate =
            |this: &Self, types: &[Ty]| types.iter().map(|ty| this.instantiate(ty)).collect::<Vec<_>>();
        match path {
            Path::Function(id, generics) => {
                self.call_function(*id, &Ty::Unknown, &instantiate(self, generics), arguments, span)
            }
            Path::Variant(adt, variant) => self.construct(*adt, *variant, arguments),
            Path::Associated { owner, of_trait, name, generics, .. } => {
                let owner = self.instantiate(owner);
                let owner = of_trait.map_or(owner.clone(), |id| refined(&Ty::Dynamic(id), &owner));
                self.call_associated(owner, name, &instantiate(self, generics), arguments, span)
            }
            Path::External { module, name, generics } => {
                self.std_function(module, name, &instantiate(self, generics), arguments, span)
            }
            _ => Value::default(),
        }
    }

    /// The bindings of a function's generics in a call.
    pub fn bindings(
        &self,
        id: FunctionId,
        owner: &Ty,
        generics: &[Ty],
        arguments: &[Value<'k>],
    ) -> Vec<(Name, Ty)> {
        let function = &self.krate[id];
        let mut bindings = Vec::new();
        match function.owner {
            Owner::Impl(of) => unify(&self.krate[of].self_ty, owner, &mut bindings),
            Owner::Trait(of) => bindings.push(("Self".into(), refined(&Ty::Dynamic(of), owner))),
            Owner::Module => {}
        }
        for (generic, ty) in function.generics.iter().zip(generics) {
            unify(&Ty::Parameter(generic.name.clone()), ty, &mut bindings);
        }
        function
            .inputs
            .iter()
            .zip(arguments)
            .for_each(|(input, argument)| unify(input, &argument.ty, &mut bindings));
        bind_bounds(&function.generics, &mut bindings);
        if let Owner::Impl(of) = function.owner {
            bind_bounds(&self.krate[of].generics, &mut bindings);
        }
        bindings
    }

    pub fn call_function(
        &mut self,
        id: FunctionId,
        owner: &Ty,
        generics: &[Ty],
        arguments: Vec<Value<'k>>,
        span: Span,
    ) -> Value<'k> {
        let function = &self.krate[id];
        let bindings = self.bindings(id, owner, generics, &arguments);
        let output = substituted(self.krate, &function.output, &bindings);
        if !self.state.is_live() {
            return Value::default();
        }
        // A call of a wrapper around an atomic looks like an operation of its own, and is counted as one.
        if Operation::named(&function.name).is_some() && function.inputs.iter().any(is_ordering) {
            self.graph.program.analysed.push(span);
        }
        let Some(body) = &function.body else {
            self.block_in(span);
            return self.unseen_call("", output, arguments, span);
        };
        let summary = self.summary(id);
        let passes_code =
            arguments.iter().any(|argument| matches!(argument.shape, Shape::Closure(_) | Shape::Function(_)));
        let is_idle = summary.is_some_and(|summary| summary.events == 0 && summary.steps > PURE_STEPS);
        if is_idle && !passes_code && !self.sees_all() {
            return self.unseen_call("", output, arguments, span);
        }
        let too_big = summary.is_some_and(|summary| summary.steps > self.shared.expansion_steps);
        let recursions = self.frames.iter().filter(|frame| frame.function == Some(id)).count();
        if too_big
            || recursions > usize::from(passes_code)
            || self.frames.len() > DEPTH_LIMIT
            || self.steps > self.shared.entry_steps
        {
            return self.cut_call(id, recursions > 0, output, arguments, span);
        }
        self.graph.expanded.push(id);
        let frame = Frame {
            function: Some(id),
            offers_places: !function.foreign && summary.is_none_or(|it| it.atomic_events > 0 || passes_code),
            ..self.new_frame(&body.locals, Rc::new(bindings), function.span)
        };
        let value = self.in_frame(frame, Vec::new(), |this| {
            let arguments = function.inputs.iter().zip(arguments).map(|(input, argument)| {
                let declared = this.instantiate(input);
                this.pass_as(argument, &declared, span)
            });
            let arguments = arguments.collect();
            this.run_body(&body.parameters, &body.value, arguments)
        });
        if output == Ty::Never {
            let diverged = self.take_state();
            self.abandon(diverged);
        }
        self.pass_as(value, &output, span)
    }

    /// A call that is left unexpanded. The function becomes an entry point of its own.
    fn cut_call(
        &mut self,
        id: FunctionId,
        recursive: bool,
        output: Ty,
        arguments: Vec<Value<'k>>,
        span: Span,
    ) -> Value<'k> {
        self.graph.cut.push(id);
        if self.shared.reaches_atomics(id) {
            if self.shared.is_complete() {
                let cause = if recursive { "recursive" } else { "beyond the limit on expansion" };
                self.skip(
                    span,
                    &format!("this call is {cause}, so cycles through it are not followed"),
                    false,
                );
            }
            self.opaque(span);
        }
        self.unseen_call("", output, arguments, span)
    }

    /// A value as it arrives where a type is declared, after `Deref` coercion.
    pub fn pass_as(&mut self, mut value: Value<'k>, declared: &Ty, span: Span) -> Value<'k> {
        if let (Ty::Reference { mutable, target }, Ty::Reference { .. }, Shape::Pointer(place)) =
            (declared, &value.ty, &value.shape)
        {
            let mut place = (**place).clone();
            for _ in 0..4 {
                let differs = match (&**target, &place.ty) {
                    (Ty::Adt(a, _), Ty::Adt(b, _)) => a != b,
                    (Ty::External(a, _), Ty::External(b, _)) => a != b && !place.ty.arguments().is_empty(),
                    (Ty::Array(..), Ty::Adt(..))
                    | (Ty::Adt(..), Ty::External(..))
                    | (Ty::External(..), Ty::Adt(..)) => true,
                    (Ty::Adt(..) | Ty::External(..) | Ty::Array(..) | Ty::Tuple(_) | Ty::Dynamic(_), _) => {
                        is_pointer(&place.ty)
                    }
                    _ => false,
                };
                let Some(inner) = differs.then(|| self.dereference(&place, span)).flatten() else { break };
                place = inner;
                value = Value::pointer(Ty::reference(*mutable, place.ty.clone()), place.clone());
            }
        }
        self.coerce(value, declared)
    }

    pub fn new_frame(&mut self, locals: &'k [Name], bindings: Bindings, span: Span) -> Frame<'k> {
        self.shared.calls += 1;
        let first_identity = self.shared.identities(locals.len() + 1);
        let single = self.is_single();
        Frame {
            call: self.shared.calls,
            function: None,
            locals,
            slots: locals.len(),
            bindings,
            span,
            first_identity,
            thread: self.thread,
            single,
            loops: self.loops,
            offers_places: false,
        }
    }

    pub fn in_frame(
        &mut self,
        frame: Frame<'k>,
        variables: Vec<Value<'k>>,
        run: impl FnOnce(&mut Self) -> Value<'k>,
    ) -> Value<'k> {
        let (depth, dismantling) = (self.frames.len(), self.dismantling);
        let is_drop = frame.function.is_some_and(|id| self.krate[id].is_destructor());
        self.dismantling = dismantling.or(is_drop.then_some(false));
        self.frames.push(frame);
        self.state.frames.resize(depth, Rc::default());
        self.state.frames.push(Rc::new(variables));
        let caller = std::mem::replace(&mut self.frame, depth);
        let value = run(self);
        self.frame = caller;
        self.frames.pop();
        if is_drop {
            self.dismantling = dismantling;
        }
        self.state.frames.truncate(depth);
        value
    }

    pub fn run_body(
        &mut self,
        parameters: &'k [Pattern],
        body: &'k Expr,
        arguments: Vec<Value<'k>>,
    ) -> Value<'k> {
        self.target(TargetKind::Function, None, |this| {
            this.scope(true, body.span, |this| {
                this.binding_parameters = true;
                for (pattern, argument) in
                    parameters.iter().zip(arguments.into_iter().chain(std::iter::repeat_with(Value::default)))
                {
                    if let Pattern::Bind { local, by_reference: None, inner: None } = pattern {
                        this.define(*local, argument);
                    } else {
                        let place = this.temporary(argument);
                        this.bind(pattern, &place, body.span);
                    }
                }
                this.binding_parameters = false;
                this.value(body)
            })
        })
    }

    pub fn constant_body(&mut self, body: &'k Body, bindings: Bindings) -> Value<'k> {
        if self.frames.len() > DEPTH_LIMIT {
            return Value::default();
        }
        let before = self.state.clone();
        let frame = self.new_frame(&body.locals, bindings, body.value.span);
        let value = self.in_frame(frame, Vec::new(), |this| this.run_body(&[], &body.value, Vec::new()));
        // A constant that panics stops the build, not the program.
        if !self.state.is_live() {
            self.state = before;
        }
        value
    }

    /// A value of which only the type is known.
    pub fn any_value(&self, ty: Ty) -> Value<'k> {
        match &ty {
            Ty::Reference { mutable, target } => {
                let place =
                    Place::object((**target).clone(), if *mutable { Mode::Exclusive } else { Mode::Shared });
                Value::pointer(ty, place)
            }
            Ty::External(name, _) if &**name == "Pin" => self.any_value(ty.argument(0)),
            Ty::Adt(..) => Value::new(ty.clone(), Shape::From(Rc::new(Place::object(ty, Mode::Exclusive)))),
            _ => Value::unknown(ty),
        }
    }
}
