//! Closures and futures: what they capture, and running them.

use std::rc::Rc;

use super::call::DEPTH_LIMIT;
use super::loops::changed_variables;
use super::value::{Captured, Shape, Value};
use super::{Frame, Lowerer};
use crate::rust::tree::{Closure, LocalId};
use crate::source::Span;

impl<'k> Lowerer<'k, '_> {
    pub fn capture(&mut self, closure: &'k Closure) -> Value<'k> {
        for (local, _) in
            changed_variables(&closure.body).into_iter().filter(|(local, _)| closure.captures.contains(local))
        {
            self.lend(&self.slot_place(self.slot(local.0 as usize)));
        }
        let capture = |local: &LocalId| {
            let place = self.slot_place(self.slot(local.0 as usize));
            if closure.moves { self.consume(&place, closure.body.span) } else { self.peek(&place) }
        };
        let values = closure.captures.iter().map(capture).collect();
        let Frame { call, locals, bindings, .. } = &self.frames[self.frame];
        Value::of(Shape::Closure(Rc::new(Captured {
            closure,
            frame: (self.frame, *call),
            values,
            locals,
            bindings: bindings.clone(),
        })))
    }

    pub fn run_closure(
        &mut self,
        captured: &Captured<'k>,
        arguments: Vec<Value<'k>>,
        span: Span,
    ) -> Value<'k> {
        let closure = captured.closure;
        if self.targets.len() > 8 * DEPTH_LIMIT || self.steps > 2 * self.shared.entry_steps {
            self.skip(
                span,
                "this call is beyond the limit on expansion, so cycles through it are not followed",
                false,
            );
            return self.opaque(span);
        }
        let (position, call) = captured.frame;
        if !closure.moves && self.frames.get(position).is_some_and(|frame| frame.call == call) {
            let caller = std::mem::replace(&mut self.frame, position);
            let value = self.run_body(&closure.parameters, &closure.body, arguments);
            self.frame = caller;
            return value;
        }
        let mut variables = vec![Value::of(Shape::Moved); captured.locals.len()];
        for (local, value) in closure.captures.iter().zip(&captured.values) {
            variables[local.0 as usize] = value.clone();
        }
        let frame = Frame {
            offers_places: true,
            ..self.new_frame(captured.locals, captured.bindings.clone(), closure.body.span)
        };
        self.in_frame(frame, variables, |this| {
            let value = this.run_body(&closure.parameters, &closure.body, arguments);
            // This call may be its last, which drops what it owns.
            for local in closure.captures.iter().filter(|_| closure.moves) {
                if this.shared.is_complete() {
                    this.perhaps(|this| this.drop_place(&this.slot_place(this.slot(local.0 as usize)), span));
                }
            }
            value
        })
    }

    /// An `async fn` runs where it is called and an `async` block where it is awaited, so what is left
    /// of `.await` is that other tasks may run.
    pub fn awaited(&mut self, future: Value<'k>, span: Span) -> Value<'k> {
        let value = match (
            &future.shape,
            future.ty.adt().and_then(|adt| self.krate.trait_method(adt, "Future", "poll")),
        ) {
            (Shape::Closure(_), _) => self.apply(&future, Vec::new(), span),
            (_, Some(poll)) if self.sees_all() => {
                let (owner, place) = (future.ty.clone(), self.temporary(future));
                let pinned = self.borrow(place, true, span);
                self.repeat(None, None, |this| {
                    this.call_function(poll, &owner, &[], vec![pinned.clone(), Value::default()], span);
                    this.break_from(this.state.clone());
                })
            }
            _ => future,
        };
        if self.shared.thorough {
            self.opaque(span);
        }
        value
    }
}
