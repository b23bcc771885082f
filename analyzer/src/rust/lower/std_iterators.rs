//! Collections and iterators. One value stands for all elements, and an adaptor's closure runs, any
//! number of times, where the adaptor is written. Where all must be seen, it runs again wherever the iterator
//! is advanced.

use super::Lowerer;
use super::methods::MethodCall;
use super::place::Place;
use super::types::{is_collection, without_references};
use super::value::{Handle, Shape, Value};
use crate::flow::{AccessKind, NodeId, Test};
use crate::rust::ty::Ty;
use crate::source::Span;

/// A lazy adaptor's closure. Its mark travels among the reads of each iterator that is made from it.
pub struct Adaptor<'k> {
    mark: NodeId,
    code: Value<'k>,
    argument: Value<'k>,
    span: Span,
    /// How many events there were, and in how many loops, when it was made.
    made_at: (usize, u8),
}

fn iterator_of(element: Value) -> Value {
    Value::items(Ty::external("Iterator", [element.ty.clone()]), element)
}

fn exhausts(consumer: &str) -> bool {
    matches!(
        consumer,
        "collect"
            | "count"
            | "sum"
            | "product"
            | "for_each"
            | "fold"
            | "reduce"
            | "last"
            | "max"
            | "min"
            | "unzip"
    )
}

fn takes_reference(adaptor: &str) -> bool {
    matches!(adaptor, "filter" | "find" | "inspect" | "skip_while" | "take_while")
}

/// The value without the thread handles in it, for an iterator that may leave some out.
fn without_handles<'k>(value: &Value<'k>) -> Value<'k> {
    if matches!(value.shape, Shape::Threads(..)) {
        Value::default()
    } else {
        value.map_parts(without_handles)
    }
}

fn among_many<'k>(value: &Value<'k>) -> Value<'k> {
    match &value.shape {
        Shape::Threads(threads, _) => Value::of(Shape::Threads(threads.clone(), Handle::OneOfMany)),
        Shape::Moved => Value::default(),
        _ => value.map_parts(among_many),
    }
}

impl<'k> Lowerer<'k, '_> {
    /// What `into_iter` gives.
    pub fn iterator(&mut self, value: Value<'k>, span: Span) -> Value<'k> {
        let mut value = self.flatten(&value);
        if self.shared.is_complete() && without_references(&value.ty).adt().is_some() {
            let (owner, mut own) = (
                without_references(&value.ty).clone(),
                self.find_methods(without_references(&value.ty), "into_iter", 1),
            );
            own.retain(|id| {
                matches!(self.krate[*id].inputs[0], Ty::Reference { .. })
                    == matches!(value.ty, Ty::Reference { .. })
            });
            if !own.is_empty() {
                let made = self.one_of(&own, &mut |this, id| {
                    this.call_function(id, &owner, &[], vec![value.clone()], span)
                });
                value = self.flatten(&made);
            }
        }
        if let Ty::Reference { mutable, .. } = value.ty {
            let place = self.pointee(&value);
            let place = self.behind_pointers(place, span);
            return if is_collection(&place.ty) {
                self.borrowed_elements(place, mutable)
            } else {
                self.peek(&place)
            };
        }
        match &value.shape {
            Shape::Items(_) => value,
            _ if value.ty.adt().is_some() => value,
            _ => iterator_of(Value::unknown(value.ty.argument(0)).with_reads(&value.reads))
                .with_reads(&value.reads),
        }
    }

    fn borrowed_elements(&mut self, place: Place<'k>, mutable: bool) -> Value<'k> {
        let element = self.element(place, &Value::default());
        iterator_of(Value::pointer(Ty::reference(mutable, element.ty.clone()), element))
    }

    /// `own` holds the iterator where it is of one of the crate's types.
    pub fn next_element(&mut self, iterator: &Value<'k>, own: Option<&Place<'k>>, span: Span) -> Value<'k> {
        if let Shape::Items(element) = &iterator.shape {
            return among_many(element);
        }
        let next = iterator.ty.adt().and_then(|adt| self.krate.trait_method(adt, "Iterator", "next"));
        let (Some(next), Some(place)) = (next, own) else {
            return Value::default().with_reads(&iterator.reads);
        };

        let this = self.borrow(place.clone(), true, span);
        let item = self.call_function(next, &iterator.ty, &[], vec![this], span);

        self.either(&item, &mut |_, element| element, &mut |this, _| this.break_with(Value::default()))
    }

    pub fn iterator_method(&mut self, place: &Place<'k>, call: &MethodCall<'_, 'k>) -> Option<Value<'k>> {
        if is_collection(&place.ty)
            && let Some(value) = self.collection_method(place, call)
        {
            return Some(value);
        }
        let is_iterator = match &place.ty {
            Ty::Adt(adt, _) => self.krate.impl_of(*adt, "Iterator").is_some(),
            Ty::External(name, _) => {
                matches!(&**name, "Iterator" | "Range" | "Iter" | "IterMut" | "IntoIter")
            }
            _ => false,
        };
        if !is_iterator {
            return None;
        }
        let (name, span) = (call.name, call.span);
        let first = call.arguments.first().cloned().unwrap_or_default();
        let items = self.peek(place);
        let items = self.iterator(items, span);
        let (mut element, mut result, events) = (Value::default(), Value::default(), self.graph.events);
        let code = call.arguments.last().cloned().unwrap_or_default();
        // Threads that `map` joins are joined only if all of it is used, and at once.
        if let Some((_, strayed)) = self.lazy_joins.take().filter(|lazy| lazy.0 == events && exhausts(name)) {
            self.graph.strayed.truncate(strayed);
        }
        self.for_each(None, None, self.without_fresh_marks(&items, call), span, &mut |this, next| {
            element = next.clone();
            if matches!(code.shape, Shape::Closure(_) | Shape::Function(_)) || name == "fold" {
                result = this.visit(call, next);
            }
        });
        let has_effects = self.sees_all() && code.holds_code() && self.graph.events > events;
        let argument = element.clone();
        let stored = |this: &Self, value: &Value<'k>| this.blurred(&this.flatten(value));
        let mut reads = items.reads.clone();
        if matches!(name, "zip" | "chain") {
            super::value::add_reads(&mut reads, &code.reads);
        }
        let other = matches!(name, "zip" | "chain").then(|| self.second_element(first, span)).flatten();
        if !exhausts(name) && self.graph.events > events && !items.handles().is_empty() {
            self.lazy_joins = Some((self.graph.events, self.graph.strayed.len()));
            self.graph.strayed.extend(items.handles());
        }
        if ["max", "min", "cmp", "eq", "ne", "is_sorted"].contains(&name) {
            self.lend_to_hooks(&element.ty, false, span);
        }
        if exhausts(name) && name != "collect" {
            self.drop_by_type(&element.ty, span);
        }
        let value = match name {
            "map" => iterator_of(stored(self, &result)),
            "enumerate" => iterator_of(Value::tuple(vec![Value::default(), element])),
            "zip" => iterator_of(Value::tuple(vec![
                without_handles(&element),
                other.as_ref().map(without_handles).unwrap_or_default(),
            ])),
            "chain" => iterator_of(
                other
                    .filter(|other| other.ty != Ty::Unknown || self.shared.is_complete())
                    .map_or(element.clone(), |other| element.join(&other)),
            ),
            "rev" | "into_iter" | "by_ref" | "peekable" | "fuse" | "inspect" => iterator_of(element),
            "skip" | "take" | "step_by" | "cycle" | "filter" | "skip_while" | "take_while" => {
                iterator_of(without_handles(&element))
            }
            "cloned" | "copied" => {
                let target = self.pointee(&element);
                iterator_of(self.read(&target, span))
            }
            "collect" => Value::items(Ty::external("Vec", [element.ty.clone()]), element),
            "next" | "next_back" | "last" | "nth" | "find" | "min" | "max" => {
                self.some_or_none(without_handles(&element))
            }
            "filter_map" | "flat_map" | "flatten" | "scan" | "map_while" => {
                iterator_of(result.forgotten().with_ty(result.ty.argument(0)))
            }
            _ => result.forgotten().with_ty(Ty::Unknown).with_reads(&element.all_reads()),
        };
        if value.ty.external_name() != Some("Iterator") {
            reads.retain(|read| self.adaptors.iter().all(|adaptor| adaptor.mark != *read));
        } else if has_effects {
            let mark = self.graph.stand_in();
            let argument = if takes_reference(name) {
                let place = self.temporary(argument);
                self.borrow(place, false, span)
            } else {
                argument
            };
            self.adaptors.push(Adaptor {
                mark,
                code,
                argument,
                span,
                made_at: (self.graph.events, self.loops),
            });
            reads.insert(0, mark);
        }
        Some(value.with_reads(&reads))
    }

    /// An adaptor that is used up as soon as it is made has just run, and must not spawn its threads again.
    fn without_fresh_marks(&self, items: &Value<'k>, call: &MethodCall<'_, 'k>) -> Value<'k> {
        let is_idle =
            call.arguments.is_empty() && (exhausts(call.name) || matches!(call.name, "enumerate" | "rev"));
        let is_fresh = self.adaptors.last().is_some_and(|it| {
            it.made_at == (self.graph.events, self.loops) && items.reads.contains(&it.mark)
        });
        let mut items = items.clone();
        if is_idle && is_fresh {
            items.reads.retain(|read| self.adaptors.iter().all(|adaptor| adaptor.mark != *read));
        }
        items
    }

    /// An element of the iterator that `zip` or `chain` is given.
    fn second_element(&mut self, iterable: Value<'k>, span: Span) -> Option<Value<'k>> {
        let iterator = self.iterator(iterable, span);
        if iterator.ty.adt().is_some() {
            self.hand_to_hooks(&iterator, span);
        }
        iterator.parts().first().cloned()
    }

    /// Runs the closures of the adaptors with these marks, each any number of times.
    pub fn run_adaptors(&mut self, marks: &[NodeId]) {
        let marked = self.adaptors.iter().filter(|adaptor| marks.contains(&adaptor.mark));
        let calls: Vec<_> = marked.map(|it| (it.code.clone(), it.argument.clone(), it.span)).collect();
        if calls.is_empty() {
            return;
        }
        self.any_number_of_times(|this| {
            for (code, argument, span) in &calls {
                this.perhaps(|this| {
                    let result = this.apply(code, vec![argument.clone()], *span);
                    this.graph.steer(&result.all_reads());
                });
            }
        });
    }

    /// One call of an adaptor's closure.
    fn visit(&mut self, call: &MethodCall<'_, 'k>, element: Value<'k>) -> Value<'k> {
        let element = if takes_reference(call.name) {
            let place = self.temporary(element);
            self.borrow(place, false, call.span)
        } else {
            element
        };
        let arguments = if matches!(call.name, "fold" | "try_fold" | "scan") {
            vec![Value::default(), element]
        } else {
            vec![element]
        };
        let result = self.apply(&call.arguments.last().cloned().unwrap_or_default(), arguments, call.span);
        if matches!(
            call.name,
            "any" | "all" | "find" | "position" | "take_while" | "find_map" | "try_for_each"
        ) {
            let ended = self.fork(None, &result.all_reads(), Test::Any);
            self.break_from(ended);
        }
        result
    }

    /// `Some` of the value, or `None`.
    fn some_or_none(&self, value: Value<'k>) -> Value<'k> {
        Value::choice(Default::default(), vec![Value::option(Some(value)), Value::option(None)])
    }

    fn collection_method(&mut self, place: &Place<'k>, call: &MethodCall<'_, 'k>) -> Option<Value<'k>> {
        let (mutable, span) = (call.name.ends_with("mut"), call.span);
        let last = call.arguments.last().map(|last| self.flatten(last)).unwrap_or_default();
        if self.shared.is_complete()
            && ["push", "pop", "insert", "drain"].iter().any(|it| call.name.starts_with(it))
        {
            self.touch(place, AccessKind::Store, span);
        }
        Some(match call.name {
            "iter" | "iter_mut" => self.borrowed_elements(place.clone(), mutable),
            "into_iter" | "drain" => {
                let is_partial = call.name == "drain" && last.ty.external_name() != Some("RangeFull");
                let whole = if is_partial { self.read(place, span) } else { self.consume(place, span) };
                self.graph.strayed.extend(whole.handles().into_iter().filter(|_| is_partial));
                iterator_of(
                    whole.parts().first().cloned().unwrap_or_else(|| Value::unknown(place.ty.argument(0))),
                )
            }
            "index" | "index_mut" | "get_unchecked" | "get_unchecked_mut" | "get" | "get_mut" | "first"
            | "last" => {
                let element = self.element(place.clone(), &last);
                let reference = self.borrow(element, mutable, span);
                if call.name.contains("unchecked") || call.name.starts_with("index") {
                    reference
                } else {
                    self.some_or_none(reference)
                }
            }
            "as_slice" | "as_mut_slice" | "as_ref" | "as_mut" => {
                Value::pointer(Ty::reference(mutable, place.ty.clone()), place.clone())
            }
            "into_boxed_slice" => {
                let contents = self.consume(place, span);
                self.allocate("Box", contents.with_ty(Ty::Array(place.ty.argument(0).into(), None)), span)
            }
            "push" | "push_back" | "push_front" | "insert" => {
                let mut element = self.element(place.clone(), &Value::default());
                element.ty = last.ty.clone();
                self.write(&element, self.blurred(&last), span);
                Value::default()
            }
            "pop" | "pop_front" | "pop_back" => {
                let element = self.element(place.clone(), &Value::default());
                let value = self.read(&element, span);
                self.graph.strayed.extend(value.handles());
                self.some_or_none(without_handles(&among_many(&value)))
            }
            "map" => {
                let items = self.consume(place, span);
                let items = self.temporary(items.with_ty(Ty::external("Iterator", [place.ty.argument(0)])));
                let mapped = self.iterator_method(&items, call)?;
                Value { ty: Ty::Array(mapped.ty.argument(0).into(), None), ..mapped }
            }
            _ => return None,
        })
    }
}
