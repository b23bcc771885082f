//! What reading, writing, borrowing and dereferencing a place does.

use std::rc::Rc;

use super::Lowerer;
use super::place::{Mode, Place, Projection, Root, Slot, UNKNOWN_FIELD};
use super::types::{
    field_index, field_ty, is_atomic, is_collection, is_enum, is_part, is_pointer, is_raw_pointer, refined,
    revealed,
};
use super::value::{Shape, Value, add_reads};

use crate::flow::{AccessKind, NodeId};
use crate::rust::tree::Name;
use crate::rust::ty::Ty;
use crate::source::Span;

impl<'k> Lowerer<'k, '_> {
    pub fn variable(&self, slot: Slot) -> Option<&Value<'k>> {
        self.frames.get(slot.frame).filter(|frame| frame.call == slot.call)?;
        self.state.frames.get(slot.frame)?.get(slot.index)
    }

    pub fn set_variable(&mut self, slot: Slot, value: Value<'k>) {
        if self.frames.get(slot.frame).is_some_and(|frame| frame.call == slot.call)
            && slot.frame < self.state.frames.len()
        {
            let variables = Rc::make_mut(&mut self.state.frames[slot.frame]);
            if variables.len() <= slot.index {
                variables.resize(slot.index + 1, Value::of(Shape::Moved));
            }
            variables[slot.index] = value;
        }
    }

    pub fn slot(&self, index: usize) -> Slot {
        Slot { frame: self.frame, call: self.frames[self.frame].call, index }
    }

    pub fn slot_place(&self, slot: Slot) -> Place<'k> {
        Place::new(
            Root::Local(slot),
            self.variable(slot).map(|value| value.ty.clone()).unwrap_or_default(),
            Mode::Shared,
        )
    }

    /// Keeps a value until the end of its statement.
    pub fn temporary(&mut self, value: Value<'k>) -> Place<'k> {
        let frame = &mut self.frames[self.frame];
        frame.slots += 1;
        let slot = self.slot(self.frames[self.frame].slots - 1);
        self.set_variable(slot, value);
        self.own(slot, true);
        self.slot_place(slot)
    }

    pub fn blurred(&self, value: &Value<'k>) -> Value<'k> {
        value.blurred(&|ty| is_enum(self.krate, ty))
    }

    /// What the place holds, without the access that reading it makes.
    pub fn peek(&self, place: &Place<'k>) -> Value<'k> {
        let held = match &place.root {
            _ if place.in_cell() => None,
            Root::Local(slot) if !self.escaped.contains(slot) => self.variable(*slot),
            Root::Heap(allocation) if !allocation.overwritten.get() => Some(&allocation.contents),
            _ => None,
        };
        let Some(whole) = held else {
            return Value::new(place.ty.clone(), Shape::From(Rc::new(place.clone())))
                .with_reads(self.cached_in(place));
        };
        let part = place
            .path
            .iter()
            .fold(whole.clone(), |value, &step| value.map_leaves(&mut |leaf| part_of(leaf, step)));
        if place.path.is_empty() && place.ty == part.ty {
            part
        } else {
            Value { ty: refined(&place.ty, &part.ty), ..part }
        }
    }

    pub fn read(&mut self, place: &Place<'k>, span: Span) -> Value<'k> {
        self.touch(place, AccessKind::Load, span);
        self.peek(place)
    }

    /// Reads by value, which empties a variable that has something to drop.
    pub fn consume(&mut self, place: &Place<'k>, span: Span) -> Value<'k> {
        self.touch_bytes(place, AccessKind::Load, span, false);
        let value = self.peek(place);
        if let Root::Local(slot) = place.root
            && self.needs_drop(&value)
        {
            self.overwrite(slot, &place.path, Value::of(Shape::Moved));
        }
        value
    }

    pub fn write(&mut self, place: &Place<'k>, value: Value<'k>, span: Span) {
        if place.mode == Mode::Raw || self.shared.is_complete() && !matches!(place.root, Root::Local(_)) {
            self.graph.steer(&value.all_reads());
        }
        self.note_cached(place, &value);
        self.touch_bytes(place, AccessKind::Store, span, false);
        if !matches!(place.root, Root::Local(_)) {
            self.leave_to_callers(&value, span);
        }
        match &place.root {
            Root::Local(slot) if !place.in_cell() => {
                // A write through a reference or from a closure may be part of a loop that is not in sight.
                let value = if slot.frame == self.frame && !self.lent.contains(slot) {
                    value
                } else {
                    self.blurred(&value)
                };
                self.overwrite(*slot, &place.path, value);
            }
            Root::Heap(allocation) if !place.in_cell() => allocation.overwritten.set(true),
            _ => {}
        }
    }

    /// A handle may keep a number that it read in a field of its own, and use it from there.
    pub fn note_cached(&mut self, field: &Place<'k>, value: &Value<'k>) {
        let is_own = field.mode == Mode::Exclusive
            || field.mode == Mode::Shared && field.ty.external_name() == Some("Cell");
        if is_own && matches!(field.root, Root::Object(_)) && !self.sees_all() && !is_pointer(&value.ty) {
            self.cached.retain(|(other, _)| !other.same(field));
            self.cached.extend((!value.reads.is_empty()).then(|| (field.clone(), value.reads.clone())));
        }
    }

    pub fn cached_in(&self, field: &Place<'k>) -> &[NodeId] {
        self.cached.iter().find(|(other, _)| other.same(field)).map_or(&[], |(_, reads)| reads)
    }

    pub fn overwrite(&mut self, slot: Slot, path: &[Projection], value: Value<'k>) {
        let whole = match self.variable(slot) {
            Some(whole) if !path.is_empty() => replaced(whole, path, &value),
            Some(old) if !matches!(value.shape, Shape::Moved) => {
                Value { ty: refined(&value.ty, &old.ty), ..value }
            }
            _ => value,
        };
        self.set_variable(slot, whole);
    }

    pub fn borrow(&mut self, place: Place<'k>, mutable: bool, span: Span) -> Value<'k> {
        if !place.is_whole_object() || matches!(place.root, Root::Behind(_)) {
            self.touch(&place, if mutable { AccessKind::Store } else { AccessKind::Load }, span);
        }
        if mutable {
            self.lend(&place);
        }
        Value::pointer(Ty::reference(mutable, place.ty.clone()), place)
    }

    /// Forgets the constants in a variable that other code may now change.
    pub fn lend(&mut self, place: &Place<'k>) {
        if let Root::Local(slot) = place.root
            && let Some(value) = self.variable(slot)
        {
            let blurred = self.blurred(value);
            self.set_variable(slot, blurred);
            self.lent.insert(slot);
        }
    }

    /// A value as it is after it is passed where this type is declared.
    pub fn coerce(&mut self, value: Value<'k>, declared: &Ty) -> Value<'k> {
        if let (Shape::Pointer(place), Ty::Pointer { .. }) = (&value.shape, declared)
            && let Root::Local(slot) = place.root
            && (self.shared.thorough || place.ty.adt().is_some() && place.path.is_empty())
            && !place.in_cell()
        {
            self.escaped.insert(slot);
        }
        match declared {
            Ty::Unknown => value,
            _ if self.shared.is_complete() => {
                Value { ty: refined(&revealed(declared, &value.ty), &value.ty), ..value }
            }
            _ => Value { ty: refined(declared, &value.ty), ..value },
        }
    }

    /// The place that a pointer leads to.
    pub fn pointee(&mut self, pointer: &Value<'k>) -> Place<'k> {
        let pointer = self.flatten(pointer);
        let (raw, target) = (is_raw_pointer(&pointer.ty), pointer.ty.argument(0));
        let mode = if raw { Mode::Raw } else { Mode::Shared };
        let mut place = match &pointer.shape {
            Shape::Guard(_, place) => return (**place).clone(),
            Shape::Pointer(place) => {
                // A raw pointer that was made from `&mut` here leads to nothing that others can reach.
                let is_lent = place.mode == Mode::Exclusive
                    && matches!(place.root, Root::Object(_))
                    && !self.shared.thorough;
                let mode = if is_lent { Mode::Exclusive } else { mode };
                let is_cast = raw
                    && target.adt().is_some()
                    && place.ty.adt() != target.adt()
                    && !place.in_cell()
                    && (place.ty.adt().is_some() || place.is_whole_object());
                let (is_wrapped, is_unwrapped) = (
                    is_atomic(&place.ty) && target.adt().is_some(),
                    is_atomic(&target) && place.ty.adt().is_some(),
                );
                let is_renamed = matches!(place.root, Root::Static(_))
                    && target.adt().is_some()
                    && place.ty != Ty::Unknown
                    && !place.in_cell()
                    && !is_part(self.krate, &target, &place.ty, 0);
                if raw && (is_wrapped || is_renamed) && self.shared.is_complete() {
                    let reason =
                        "this casts a pointer into one to another struct, which is taken for another object";
                    self.skip(self.frames[self.frame].span, reason, false);
                }
                match &place.root {
                    _ if raw && is_unwrapped && self.shared.is_complete() => Place::object(target, mode),
                    Root::Heap(_) if is_cast => Place { ty: target, mode, ..(**place).clone() },
                    _ if is_cast => {
                        Place { pointer_from: place.pointer_from.clone(), ..Place::object(target, mode) }
                    }
                    _ if raw => Place { ty: refined(&target, &place.ty), mode, ..(**place).clone() },
                    _ if target.adt().is_some() && place.ty.adt().is_none() && !is_pointer(&place.ty) => {
                        Place { ty: target, ..(**place).clone() }
                    }
                    _ => Place { ty: refined(&place.ty, &target), ..(**place).clone() },
                }
            }
            Shape::From(holder) if pointer.ty.external_name() == Some("Box") && target.adt().is_none() => {
                Place { ty: target, ..(**holder).clone() }
            }
            Shape::From(holder)
                if matches!(pointer.ty, Ty::Reference { mutable: true, .. })
                    && holder.mode == Mode::Exclusive =>
            {
                Place::object(target, Mode::Exclusive)
            }
            Shape::From(holder)
                if (raw || !is_pointer(&pointer.ty)) && target.adt().is_none() && !is_atomic(&target) =>
            {
                let holder = if let Root::Behind(outer) = &holder.root { outer } else { holder };
                Place::new(Root::Behind(holder.clone()), target, mode)
            }
            _ => Place::object(target, mode),
        };
        add_reads(&mut place.pointer_from, &pointer.reads);
        if !pointer.reads.is_empty() && !matches!(pointer.shape, Shape::Pointer(_)) {
            place.mode = Mode::Raw;
        }
        self.graph.steer(&pointer.reads);
        place
    }

    /// The named field of a struct or tuple that is directly in this place.
    pub fn own_field(&mut self, place: &Place<'k>, name: &Name, span: Span) -> Option<Place<'k>> {
        let index = match &place.ty {
            Ty::Adt(adt, _) if !self.krate[*adt].is_enum => field_index(self.krate, *adt, 0, name)?,
            Ty::Tuple(_) => name.parse().ok()?,
            _ => return None,
        };
        Some(self.variant_field(place, 0, index, span))
    }

    pub fn variant_field(
        &mut self,
        place: &Place<'k>,
        variant: usize,
        index: usize,
        span: Span,
    ) -> Place<'k> {
        self.enter_object(place, span);
        let ty = match &place.ty {
            Ty::Adt(adt, _) => field_ty(self.krate, &place.ty, *adt, variant, index),
            Ty::Tuple(_) => place.ty.argument(index),
            _ => place.ty.argument(usize::from(variant == 0)),
        };
        let mut field = place.clone().project(self.field_step(&place.ty, variant, index), ty);
        if matches!(field.root, Root::Local(_) | Root::Heap(_)) {
            field.ty = self.peek(&field).ty;
        }
        field
    }

    /// In a complete graph the fields of a union are one.
    pub fn field_step(&self, owner: &Ty, variant: usize, index: usize) -> Projection {
        let is_union = self.shared.is_complete() && owner.adt().is_some_and(|adt| self.krate[adt].is_union);
        Projection::Field(owner.adt(), variant as u16, if is_union { UNKNOWN_FIELD } else { index as u16 })
    }

    pub fn element(&mut self, place: Place<'k>, index: &Value<'k>) -> Place<'k> {
        let index = self.flatten(index);
        let is_range = matches!(index.ty.external_name(), Some("Range" | "RangeFull"));
        let ty = if is_collection(&place.ty) { place.ty.argument(0) } else { Ty::Unknown };
        let mut element =
            if is_range { place } else { place.project(Projection::Index(index.constant()), ty) };
        if let (true, Some(Projection::Index(Some(_)))) = (self.sliced, element.path.last()) {
            element.path.pop();
            element.path.push(Projection::Index(None));
        }
        // Indices into a slice say nothing about which cell of the whole is meant.
        self.sliced |= is_range;
        if element.ty == Ty::Unknown {
            element.ty = self.peek(&element).ty;
        }
        add_reads(&mut element.index_from, &index.all_reads());
        self.graph.steer(&element.index_from);
        element
    }
}

fn part_of<'k>(value: &Value<'k>, step: Projection) -> Value<'k> {
    match (&value.shape, step) {
        (Shape::Record(actual, fields), Projection::Field(_, variant, index))
            if *actual == usize::from(variant) =>
        {
            fields.get(usize::from(index)).cloned().unwrap_or_default()
        }
        (Shape::Record(..), Projection::Field(..)) => Value::of(Shape::Moved),
        (Shape::Items(element), Projection::Index(_)) => (**element).clone(),
        // A copy of a struct has its pointers in the same fields, wherever it was kept.
        (Shape::From(holder), Projection::Field(Some(adt), ..))
            if holder.in_cell() || holder.ty.external_name() == Some("Cell") =>
        {
            let field = Place::object(Ty::Adt(adt, [].into()), holder.mode).project(step, Ty::Unknown);
            Value::of(Shape::From(Rc::new(field))).with_reads(&value.reads)
        }
        (Shape::From(_) | Shape::Guard(..), _) => value.clone().with_ty(Ty::Unknown),
        _ => Value::default().with_reads(&value.reads),
    }
}

fn replaced<'k>(whole: &Value<'k>, path: &[Projection], part: &Value<'k>) -> Value<'k> {
    let Some((&step, rest)) = path.split_first() else { return part.clone() };
    whole.map_leaves(&mut |leaf| match (&leaf.shape, step) {
        (Shape::Record(actual, _), Projection::Field(_, variant, index))
            if *actual == usize::from(variant) =>
        {
            let mut position = 0..;
            leaf.map_parts(|field| {
                if position.next() == Some(index) { replaced(field, rest, part) } else { field.clone() }
            })
        }
        (Shape::Record(..), _) => leaf.clone(),
        (Shape::Items(_), _) => leaf.map_parts(|element| element.join(&replaced(element, rest, part))),
        _ if matches!(part.shape, Shape::Moved) => Value::new(leaf.ty.clone(), Shape::Moved),
        _ => leaf.clone().with_reads(&part.all_reads()),
    })
}
