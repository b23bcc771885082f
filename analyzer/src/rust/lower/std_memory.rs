//! What std's pointers, cells and allocations do.

use std::cell::Cell;
use std::rc::Rc;

use super::Lowerer;
use super::methods::MethodCall;
use super::place::{Allocation, Mode, Place, Projection, Root};
use super::types::{is_atomic, is_collection, is_raw_pointer, refined};
use super::value::{Shape, Value, add_reads};
use crate::flow::AccessKind;
use crate::rust::tree::Operator;
use crate::rust::ty::Ty;
use crate::source::Span;

impl<'k> Lowerer<'k, '_> {
    /// A new object that holds `contents`, as a pointer of the type `owner<T>`.
    pub fn allocate(&mut self, owner: &str, contents: Value<'k>, span: Span) -> Value<'k> {
        let ty = contents.ty.clone();
        let location = self.locations.whole(self.krate, &Place::object(ty.clone(), Mode::Raw));
        let events = self.graph.events;
        let initialized_at = self
            .emit_plain(&Place::object(Ty::Unknown, Mode::Raw), AccessKind::Initialize, location, span, false)
            .first()
            .copied();
        // On its own, filling an object does not make a function matter to ordering.
        self.graph.events = events;
        let (id, single, contents) = (self.shared.identities(1), self.is_single(), self.blurred(&contents));
        let allocation = Allocation {
            id,
            name: Cell::new(None),
            single,
            thread: self.thread,
            contents,
            overwritten: Cell::new(false),
            initialized_at,
        };
        Value::pointer(
            Ty::external(owner, [ty.clone()]),
            Place::new(Root::Heap(Rc::new(allocation)), ty, Mode::Shared),
        )
    }

    /// The target of a pointer that is used as a raw one.
    fn raw_target(&mut self, pointer: &Value<'k>) -> Place<'k> {
        self.pointee(&pointer.clone().with_ty(Ty::pointer(true, pointer.ty.argument(0))))
    }

    /// The functions of `ptr`, `mem`, `slice` and `alloc`, and the methods of raw pointers that mirror them.
    pub fn memory_function(
        &mut self,
        name: &str,
        generics: &[Ty],
        arguments: &[Value<'k>],
        span: Span,
    ) -> Option<Value<'k>> {
        let argument = |index: usize| arguments.get(index).cloned().unwrap_or_default();
        let (first, volatile) = (argument(0), name.ends_with("volatile"));
        let is_pointer =
            first.ty != Ty::Unknown || !matches!(first.shape, Shape::Unknown) || !first.reads.is_empty();
        Some(match name {
            "null" | "null_mut" => Value::new(
                Ty::pointer(true, generics.first().cloned().unwrap_or_default()),
                Shape::Integer(0),
            ),
            "read" | "read_volatile" | "read_unaligned" if arguments.len() == 1 && is_pointer => {
                let target = if matches!(first.ty, Ty::Reference { .. }) {
                    self.pointee(&first)
                } else {
                    self.raw_target(&first)
                };
                self.touch_bytes(&target, AccessKind::Load, span, volatile);
                self.peek(&target)
            }
            "write" | "write_volatile" | "write_unaligned" | "write_bytes" | "drop_in_place"
                if is_pointer =>
            {
                let target = self.raw_target(&first);
                self.graph.steer(&argument(1).all_reads());
                if name == "drop_in_place" {
                    self.drop_by_type(&target.ty, span);
                }
                self.touch_bytes(&target, AccessKind::Store, span, volatile);
                self.leave_to_callers(&argument(1), span);
                self.lend(&target);
                self.unpin(&target);
                Value::default()
            }
            "copy"
            | "copy_nonoverlapping"
            | "copy_to"
            | "copy_to_nonoverlapping"
            | "copy_from"
            | "copy_from_nonoverlapping"
                if arguments.len() == 3 =>
            {
                let order = if name.starts_with("copy_from") { [1, 0] } else { [0, 1] };
                for (index, kind) in order.into_iter().zip([AccessKind::Load, AccessKind::Store]) {
                    let mut target = self.raw_target(&argument(index));
                    add_reads(&mut target.index_from, &argument(2).all_reads());
                    self.graph.steer(&target.index_from);
                    self.touch_bytes(&target, kind, span, false);
                    if kind == AccessKind::Store {
                        self.lend(&target);
                        self.unpin(&target);
                    }
                }
                Value::default()
            }
            "replace" | "take" | "swap" if !arguments.is_empty() => {
                let target = self.pointee(&first);
                let (old, other) =
                    (self.read(&target, span), (name == "swap").then(|| self.pointee(&argument(1))));
                let new = other.as_ref().map_or_else(|| argument(1), |other| self.read(other, span));
                self.write(&target, new, span);
                other.inspect(|other| self.write(other, old.clone(), span));
                old
            }
            "from_raw_parts" | "from_raw_parts_mut" | "slice_from_raw_parts" | "slice_from_raw_parts_mut" => {
                let mut target = self.raw_target(&first);
                target.ty = Ty::Array(target.ty.into(), None);
                add_reads(&mut target.index_from, &argument(1).all_reads());
                self.graph.steer(&target.index_from);
                self.sliced = true;
                match name.starts_with("slice") {
                    true => Value::pointer(Ty::pointer(true, target.ty.clone()), target),
                    false => Value::pointer(Ty::reference(name.ends_with("mut"), target.ty.clone()), target),
                }
            }
            "alloc" | "alloc_zeroed" | "malloc" | "calloc" => {
                self.allocate("Box", Value::default(), span).with_ty(Ty::pointer(true, Ty::Unknown))
            }
            "dealloc" | "free" if !arguments.is_empty() => {
                let target = self.raw_target(&first.with_ty(Ty::Unknown));
                self.free(&target, span);
                Value::default()
            }
            "transmute" => first.with_ty(generics.get(1).cloned().unwrap_or_default()),
            "from_ref" | "from_mut" => Value { ty: Ty::pointer(true, first.ty.argument(0)), ..first },
            "forget" | "size_of" | "align_of" | "needs_drop" | "spin_loop" | "spin_loop_hint"
            | "yield_now" | "sleep" | "uninitialized" | "zeroed" => Value::default(),
            "black_box" | "identity" | "likely" | "unlikely" => first,
            "eq" if arguments.len() == 2 => self.binary(Operator::Equal, &first, &argument(1)),
            _ => return None,
        })
    }

    /// The associated functions of smart pointers, cells and atomics.
    pub fn memory_associated(
        &mut self,
        owner: &Ty,
        name: &str,
        arguments: &[Value<'k>],
        span: Span,
    ) -> Option<Value<'k>> {
        let type_name = owner.external_name()?;
        let first = arguments.first().cloned().unwrap_or_default();
        let of = |inner: Ty| {
            refined(&Ty::external(type_name, [owner.argument(0)]), &Ty::external(type_name, [inner]))
        };
        Some(match (type_name, name) {
            ("Box" | "Arc" | "Rc", "new" | "pin") => self.allocate(type_name, first, span),
            ("Box" | "Arc" | "Rc", "default") => {
                self.allocate(type_name, Value::unknown(owner.argument(0)), span)
            }
            ("Box" | "Arc" | "Rc", "into_raw" | "leak") => {
                let is_new = matches!(self.flatten(&first).shape, Shape::Pointer(_) | Shape::From(_));
                let target = first.ty.argument(0);
                let boxed = if is_new {
                    first
                } else {
                    self.allocate(type_name, Value::unknown(target.clone()), span)
                };
                boxed.with_ty(if name == "leak" {
                    Ty::reference(true, target)
                } else {
                    Ty::pointer(true, target)
                })
            }
            ("Box" | "Arc" | "Rc", "from_raw") => {
                let target = self.raw_target(&first);
                Value::pointer(of(target.ty.clone()), target)
            }
            ("Arc" | "Rc", "clone" | "as_ptr") => {
                let holder = self.pointee(&first);
                let pointer = self.peek(&holder);
                if name == "clone" {
                    pointer
                } else {
                    Value { ty: Ty::pointer(false, pointer.ty.argument(0)), ..pointer }
                }
            }
            ("NonNull", "new_unchecked" | "from" | "from_ref" | "from_mut") => {
                let pointer = self.coerce(first.clone(), &Ty::pointer(true, Ty::Unknown));
                pointer.with_ty(of(first.ty.argument(0)))
            }
            ("NonNull", "new") => self
                .unless_null(&first, &mut |_, pointer| Value { ty: of(pointer.ty.argument(0)), ..pointer }),
            (
                "Pin",
                "new"
                | "new_unchecked"
                | "into_inner"
                | "into_inner_unchecked"
                | "get_mut"
                | "get_unchecked_mut",
            ) => first,
            ("ManuallyDrop" | "MaybeUninit", "new") => Value { ty: of(first.ty.clone()), ..first },
            ("ManuallyDrop", "drop") if self.shared.is_complete() => {
                self.drop_by_type(&first.ty.argument(0).argument(0), span);
                return None;
            }
            ("ManuallyDrop", "into_inner") => Value { ty: first.ty.argument(0), ..first },
            ("UnsafeCell", "raw_get") => {
                let cell = self.raw_target(&first);
                self.cell_pointer(cell)
            }
            (_, "from_ptr") if is_atomic(owner) => {
                let target = self.raw_target(&first);
                let ty = if is_atomic(&target.ty) { target.ty.clone() } else { owner.clone() };
                Value::pointer(Ty::reference(false, ty.clone()), Place { ty, ..target })
            }
            ("AtomicPtr", "new") => Value::unknown(of(first.ty.argument(0))),
            _ if is_atomic(owner) && matches!(name, "new" | "default" | "from" | "null") => {
                Value::unknown(owner.clone())
            }
            _ => return None,
        })
    }

    fn cell_pointer(&mut self, cell: Place<'k>) -> Value<'k> {
        self.note_own_state(&cell);
        let (ty, exclusive) = (cell.ty.argument(0), cell.mode == Mode::Exclusive);
        let inside = if exclusive {
            Place::new(Root::Private, ty.clone(), Mode::Raw)
        } else {
            cell.project(Projection::Cell, ty.clone())
        };
        Value::pointer(Ty::pointer(true, ty), inside)
    }

    /// `Some` of what `make` gives where the pointer is not null, and `None` where it is.
    fn unless_null(
        &mut self,
        pointer: &Value<'k>,
        make: &mut dyn FnMut(&mut Self, Value<'k>) -> Value<'k>,
    ) -> Value<'k> {
        let is_null = self.binary(Operator::Equal, pointer, &Value::integer(0));
        let present = self.branch(&is_null);
        let none = (std::mem::replace(&mut self.state, present), Value::option(None));
        let payload = make(self, pointer.clone());
        let some = self.exit(Value::option(Some(payload)));
        self.merge(vec![none, some])
    }

    pub fn pointer_method(&mut self, place: &Place<'k>, call: &MethodCall<'_, 'k>) -> Option<Value<'k>> {
        let pointer = self.peek(place);
        let only_on_pointers = matches!(
            call.name,
            "is_null"
                | "cast"
                | "cast_mut"
                | "cast_const"
                | "offset"
                | "read_volatile"
                | "write_volatile"
                | "drop_in_place"
        );
        if !(is_raw_pointer(&place.ty) || place.ty == Ty::Unknown && only_on_pointers) {
            return None;
        }
        self.touch(place, AccessKind::Load, call.span);
        let (target_ty, is_non_null) = (pointer.ty.argument(0), place.ty.external_name().is_some());
        Some(match call.name {
            "is_null" => self.binary(Operator::Equal, &pointer, &Value::integer(0)),
            "as_ptr" | "cast_mut" | "cast_const" | "as_mut_ptr" => {
                pointer.with_ty(Ty::pointer(true, target_ty))
            }
            "cast" => {
                let target = call.generics.first().cloned().unwrap_or_default();
                // The object stays the same where the new type is not written.
                let known = if target == Ty::Unknown && target_ty.adt().is_some() {
                    Value::pointer(Ty::Unknown, self.raw_target(&pointer))
                } else {
                    pointer
                };
                known.with_ty(if is_non_null {
                    Ty::external("NonNull", [target])
                } else {
                    Ty::pointer(true, target)
                })
            }
            "addr" | "expose_provenance" => pointer.with_ty(Ty::external("usize", [])),
            "map_addr" | "with_addr" | "clone" => pointer,
            "add" | "sub" | "offset" | "wrapping_add" | "wrapping_sub" | "wrapping_offset" | "byte_add"
            | "byte_sub" | "byte_offset" => {
                let offset = call.arguments.first().map(|offset| self.flatten(offset)).unwrap_or_default();
                let mut target = self.raw_target(&pointer);
                if let (Some(Projection::Index(index)), true) =
                    (target.path.last_mut(), offset.constant() != Some(0))
                {
                    *index = None;
                }
                add_reads(&mut target.index_from, &offset.all_reads());
                self.graph.steer(&target.index_from);
                Value::pointer(refined(&pointer.ty, &Ty::pointer(true, Ty::Unknown)), target)
            }
            // The pointers that another crate's atomic holds have these.
            "deref" | "deref_mut" => {
                let target = self.raw_target(&pointer);
                self.enter_object(&target, call.span);
                self.borrow(target, call.name == "deref_mut", call.span)
            }
            "as_ref" | "as_mut" => {
                let mut borrow = |this: &mut Self, pointer: Value<'k>| {
                    let target = this.raw_target(&pointer);
                    this.borrow(target, call.name == "as_mut", call.span)
                };
                if is_non_null { borrow(self, pointer) } else { self.unless_null(&pointer, &mut borrow) }
            }
            name => {
                let arguments: Vec<_> = [pointer.with_ty(Ty::pointer(true, target_ty))]
                    .into_iter()
                    .chain(call.arguments.iter().cloned())
                    .collect();
                return self.memory_function(name, call.generics, &arguments, call.span);
            }
        })
    }

    pub fn cell_method(&mut self, place: &Place<'k>, call: &MethodCall<'_, 'k>) -> Option<Value<'k>> {
        let inner = || Place { ty: place.ty.argument(0), ..place.clone() };
        let first = call.arguments.first().cloned().unwrap_or_default();
        let type_name = if is_collection(&place.ty) {
            "Vec"
        } else if is_atomic(&place.ty) {
            "Atomic"
        } else {
            place.ty.external_name()?
        };
        Some(match (type_name, call.name) {
            ("UnsafeCell" | "SyncUnsafeCell", "get") | ("Cell", "as_ptr") => self.cell_pointer(place.clone()),
            // loom's cell lends its pointer to a closure.
            ("UnsafeCell", "with" | "with_mut") => {
                let pointer = self.cell_pointer(place.clone());
                self.apply(&first, vec![pointer], call.span)
            }
            ("Cell", "get" | "set" | "replace" | "take") => {
                // Without a raw pointer on the way, the compiler keeps a `Cell` to one thread.
                if place.mode == Mode::Raw || matches!(place.root, Root::Static(_)) || self.sees_all() {
                    let kind = if call.name == "get" { AccessKind::Load } else { AccessKind::Store };
                    self.touch(
                        &place.clone().project(Projection::Cell, place.ty.argument(0)),
                        kind,
                        call.span,
                    );
                }
                self.graph.steer(&first.all_reads());
                let held = Some(self.peek(place)).filter(Value::holds_code);
                let held = held.unwrap_or_else(|| {
                    Value::of(Shape::From(Rc::new(place.clone()))).with_reads(self.cached_in(place))
                });
                if call.name != "get" {
                    self.note_cached(place, &first);
                }
                held.with_ty(place.ty.argument(0))
            }
            ("UnsafeCell" | "Cell" | "Atomic" | "Mutex" | "RwLock", "get_mut" | "into_inner") => {
                let ty = if place.ty.external_name() == Some("AtomicPtr") {
                    Ty::pointer(true, place.ty.argument(0))
                } else {
                    place.ty.argument(0)
                };
                self.note_own_state(place);
                if self.shared.is_complete() {
                    self.touch_bytes(place, AccessKind::Store, call.span, false);
                }
                let private = Place::new(Root::Private, ty.clone(), Mode::Exclusive);
                if call.name == "get_mut" {
                    Value::pointer(Ty::reference(true, ty), private)
                } else {
                    Value::unknown(ty)
                }
            }
            ("Atomic", "as_ptr") => Value::pointer(Ty::pointer(true, Ty::Unknown), place.clone()),
            ("MaybeUninit", "as_ptr" | "as_mut_ptr") => {
                Value::pointer(Ty::pointer(true, place.ty.argument(0)), inner())
            }
            ("MaybeUninit", "assume_init_ref" | "assume_init_mut") => {
                self.borrow(inner(), call.name.ends_with("mut"), call.span)
            }
            ("MaybeUninit", "assume_init" | "assume_init_read") => {
                self.read(&inner(), call.span).with_ty(place.ty.argument(0))
            }
            ("RefCell", "borrow" | "borrow_mut") if self.shared.is_complete() => {
                // Even a shared borrow changes the count of them.
                self.touch(
                    &place.clone().project(Projection::Cell, Ty::Unknown),
                    AccessKind::Store,
                    call.span,
                );
                self.borrow(inner(), call.name == "borrow_mut", call.span)
            }
            ("MaybeUninit", "write" | "assume_init_drop") => {
                if call.name != "write" {
                    self.drop_by_type(&place.ty.argument(0), call.span);
                }
                self.write(&inner(), first, call.span);
                Value::pointer(Ty::reference(true, place.ty.argument(0)), inner())
            }
            ("Vec", "as_ptr" | "as_mut_ptr") => {
                let element = self.element(place.clone(), &Value::default());
                Value::pointer(Ty::pointer(true, element.ty.clone()), element)
            }
            ("Arc" | "Rc", "clone") => self.read(place, call.span),
            (
                "Arc" | "Rc" | "Box" | "Pin",
                "as_ref" | "as_mut" | "deref" | "deref_mut" | "get_mut" | "get_ref" | "get_unchecked_mut",
            ) if call.arguments.is_empty() => {
                let target = self.dereference(place, call.span)?;
                Value::pointer(Ty::reference(call.name.ends_with("mut"), target.ty.clone()), target)
            }
            _ => return None,
        })
    }
}
