//! Matching places against patterns.

use super::Lowerer;
use super::place::{Place, Root, UNKNOWN_FIELD};
use super::state::State;
use super::types::{field_index, refined};
use super::value::{Shape, Value};
use crate::flow::Test;
use crate::rust::tree::{Expr, ExprKind, LocalId, Operator, Path, Pattern};
use crate::rust::ty::Ty;
use crate::source::Span;

/// How variables bind once a reference has been matched through: by reference, mutable or not.
type Binding = Option<bool>;

impl<'k> Lowerer<'k, '_> {
    pub fn bind(&mut self, pattern: &'k Pattern, place: &Place<'k>, span: Span) {
        self.test_pattern(pattern, place, span);
    }

    /// Goes on where the pattern matches, with its variables bound, and gives the state where it does not.
    pub fn test_pattern(&mut self, pattern: &'k Pattern, place: &Place<'k>, span: Span) -> State<'k> {
        self.test(pattern, place.clone(), None, span)
    }

    fn test(
        &mut self,
        pattern: &'k Pattern,
        mut place: Place<'k>,
        mut binding: Binding,
        span: Span,
    ) -> State<'k> {
        let looks_inside = !matches!(
            pattern,
            Pattern::Wild
                | Pattern::Rest
                | Pattern::Bind { .. }
                | Pattern::Typed(..)
                | Pattern::Reference(_)
                | Pattern::Or(_)
        );
        while let (true, Ty::Reference { mutable, .. }) = (looks_inside, &place.ty) {
            binding = Some(*mutable && binding != Some(false));
            let (reference, target) = (self.peek(&place), place.ty.argument(0));
            place = Place { ty: target, ..self.pointee(&reference) };
        }
        match pattern {
            Pattern::Wild | Pattern::Rest => State::default(),
            Pattern::Bind { local, by_reference, inner } => {
                let unmatched = inner
                    .as_ref()
                    .map(|inner| self.test(inner, place.clone(), binding, span))
                    .unwrap_or_default();
                let value = match by_reference.or(binding) {
                    Some(mutable) => self.borrow(place, mutable, span),
                    None => self.consume(&place, span),
                };
                self.define(*local, value);
                unmatched
            }
            Pattern::Typed(inner, ty) => {
                let (value, ty) = (self.consume(&place, span), self.instantiate(ty));
                let value = self.pass_as(value, &ty, span);
                let typed = self.temporary(value);
                self.test(inner, typed, binding, span)
            }
            Pattern::Reference(inner) => {
                let reference = self.peek(&place);
                let target = self.pointee(&reference);
                self.test(inner, target, None, span)
            }
            Pattern::Or(alternatives) => {
                let mut exits = Vec::new();
                for alternative in alternatives {
                    let unmatched = self.test(alternative, place.clone(), binding, span);
                    exits.push((std::mem::replace(&mut self.state, unmatched), Value::default()));
                }
                let unmatched = self.take_state();
                self.merge(exits);
                unmatched
            }
            Pattern::Value(expected) => self.test_value(expected, &place, span),
            Pattern::Range { .. } | Pattern::Slice(_) => {
                let reads = self.read(&place, span).all_reads();
                let unmatched = self.fork(None, &reads, Test::Any);
                let Pattern::Slice(elements) = pattern else { return unmatched };
                let element = self.element(place, &Value::default());
                elements.iter().for_each(|pattern| drop(self.test(pattern, element.clone(), binding, span)));
                unmatched
            }
            Pattern::Tuple(fields) => {
                if place.ty == Ty::Unknown {
                    place.ty = Ty::Tuple(vec![Ty::Unknown; fields.len()].into());
                }
                let positions = positions(fields, place.ty.arguments().len());
                self.test_fields(State::default(), &place, 0, positions, binding, span)
            }
            Pattern::TupleStruct(path, fields) => {
                let (variant, unmatched) = self.test_variant(path, &mut place, span);
                let count = place
                    .ty
                    .adt()
                    .and_then(|adt| self.krate[adt].variants.get(variant))
                    .map_or(fields.len(), |it| it.fields.len());
                self.test_fields(unmatched, &place, variant, positions(fields, count), binding, span)
            }
            Pattern::Struct(path, fields) => {
                let (variant, unmatched) = self.test_variant(path, &mut place, span);
                let index = |name| {
                    place
                        .ty
                        .adt()
                        .and_then(|adt| field_index(self.krate, adt, variant, name))
                        .unwrap_or(UNKNOWN_FIELD.into())
                };
                let fields: Vec<_> = fields.iter().map(|(name, pattern)| (index(name), pattern)).collect();
                self.test_fields(unmatched, &place, variant, fields, binding, span)
            }
        }
    }

    pub fn define(&mut self, local: LocalId, value: Value<'k>) {
        let slot = self.slot(local.0 as usize);
        if let Shape::Pointer(place) = &value.shape
            && let Root::Heap(allocation) = &place.root
            && allocation.name.get().is_none()
        {
            allocation.name.set(self.frames[self.frame].locals.get(slot.index).map(|name| &**name));
        }
        // An ordering in a variable is edited where the variable is used.
        let shape = match value.shape {
            Shape::Ordering(ordering, _) if !self.binding_parameters => Shape::Ordering(ordering, None),
            other => other,
        };
        self.lent.remove(&slot);
        self.set_variable(slot, Value { shape, ..value });
        self.own(slot, false);
    }

    fn test_fields(
        &mut self,
        mut unmatched: State<'k>,
        place: &Place<'k>,
        variant: usize,
        fields: impl IntoIterator<Item = (usize, &'k Pattern)>,
        binding: Binding,
        span: Span,
    ) -> State<'k> {
        for (index, pattern) in fields.into_iter().filter(|field| !matches!(field.1, Pattern::Wild)) {
            let field = self.variant_field(place, variant, index, span);
            let more = self.test(pattern, field, binding, span);
            unmatched = self.united(unmatched, more);
        }
        unmatched
    }

    fn test_value(&mut self, expected: &'k Expr, place: &Place<'k>, span: Span) -> State<'k> {
        if let ExprKind::Path(path) = &expected.kind
            && variant_of(path).is_some()
        {
            return self.test_variant(path, &mut place.clone(), span).1;
        }
        let (expected, actual) = (self.value(expected), self.read(place, span));
        let equal = match (&expected.shape, self.flatten(&actual).shape) {
            (Shape::Ordering(a, _), Shape::Ordering(b, _)) => self.boolean(*a == b),
            _ => self.binary(Operator::Equal, &actual, &expected),
        };
        self.branch(&equal)
    }

    /// Goes on where the place holds the variant that the path names, and gives its index.
    fn test_variant(&mut self, path: &Path, place: &mut Place<'k>, span: Span) -> (usize, State<'k>) {
        let wanted = variant_of(path);
        if let Path::Variant(adt, _) = path {
            place.ty = refined(&Ty::Adt(*adt, [].into()), &place.ty);
            if !self.krate[*adt].is_enum {
                return (0, State::default());
            }
        }
        let value = self.read(place, span);
        let mut test = |this: &mut Self, value: Value<'k>| {
            let known = match (&value.shape, wanted) {
                (Shape::Record(actual, _), Some(wanted)) => Some(*actual == wanted),
                _ => None,
            };
            (this.fork(known, &value.reads, Test::Any), Value::default())
        };
        (wanted.unwrap_or(1), self.split(&value, &mut test).0)
    }
}

fn variant_of(path: &Path) -> Option<usize> {
    match path {
        Path::Variant(_, index) => Some(*index),
        Path::External { name, .. } if matches!(&**name, "None" | "Err") => Some(0),
        Path::External { name, .. } if matches!(&**name, "Some" | "Ok") => Some(1),
        Path::Associated { owner, name, .. } if owner.external_name() == Some("Poll") => {
            Some(usize::from(&**name == "Ready"))
        }
        _ => None,
    }
}

/// Each pattern with the index of its field, which `..` shifts.
fn positions(patterns: &[Pattern], fields: usize) -> impl Iterator<Item = (usize, &Pattern)> {
    let rest = patterns.iter().position(|pattern| matches!(pattern, Pattern::Rest)).unwrap_or(patterns.len());
    let after = patterns.iter().skip(rest + 1);
    patterns[..rest].iter().enumerate().chain((fields.saturating_sub(after.len())..).zip(after))
}
