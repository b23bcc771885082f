//! Places: variables, what pointers point to, and their parts.

use super::builder::Builder;
use super::closure::Usage;
use super::pointers::RawUse;
use super::{Instance, Method, number};
use crate::interpret::check::Checked;
use crate::interpret::code::{LabelId, Leaf, Op};
use crate::interpret::typed::{Kind, Node, Origin};
use crate::interpret::types::{Head, Type};
use crate::rust::items::StaticKind;
use crate::rust::tree::LocalId;
use crate::source::Error;

#[derive(Clone, Copy)]
pub enum Base {
    Slot(u32),
    /// What the pointer in this slot points to.
    Pointer(u32),
    /// A variable from outside the closure at hand.
    Outer(LocalId),
}

#[derive(Clone, Copy)]
pub struct Place {
    pub base: Base,
    pub offset: u32,
    pub ty: Type,
    pub label: LabelId,
    /// The value around it that a closure cannot take apart.
    pub whole: Option<Whole>,
    /// The outer variable's part that is the `Box` it lies in.
    pub owner: Option<(LocalId, u32, Type)>,
}

#[derive(Clone, Copy)]
pub struct Whole {
    pub offset: u32,
    pub ty: Type,
    /// A struct with a destructor may still have a field copied out.
    pub allows_copies: bool,
}

impl Place {
    pub fn new(base: Base, ty: Type, label: LabelId) -> Self {
        Self { base, offset: 0, ty, label, whole: None, owner: None }
    }

    pub fn slot(slot: u32, ty: Type, label: LabelId) -> Self {
        Self::new(Base::Slot(slot), ty, label)
    }
}

impl Builder<'_, '_> {
    pub fn variable(&self, local: LocalId) -> Place {
        let base = self.variables.get(&local).map_or(Base::Outer(local), |&slot| Base::Slot(slot));
        Place::new(base, self.local_type(local), self.label)
    }

    pub fn is_place(&self, node: &Node) -> bool {
        match node.kind {
            Kind::Static(id) => self.compiler.cx.krate[id].kind != StaticKind::ThreadLocal,
            Kind::Local(_) | Kind::Field(..) | Kind::Index(..) | Kind::Deref(_) => true,
            _ => false,
        }
    }

    /// A value that is no place is put in a temporary. `mutable` chooses `DerefMut` and `IndexMut`.
    pub fn place(&mut self, node: &Node, mutable: bool) -> Checked<Place> {
        self.at(node, |this| {
            let place = match &node.kind {
                Kind::Local(local) => this.variable(*local),
                Kind::Static(id) if this.is_place(node) => {
                    let pointer = this.compiler.static_pointer(*id, node.ty)?;
                    this.emit(Op::Push(pointer));
                    this.pointee(node.ty)?
                }
                Kind::Field(base, index, _) => {
                    let base = this.place(base, mutable)?;
                    this.field(base, 0, *index)?
                }
                Kind::Index(base, index) => this.element(base, index, node.ty, mutable)?,
                Kind::Deref(pointer) => this.target(pointer, node.ty, mutable)?,
                _ => this.temporary(node)?,
            };
            Ok(Place { label: this.label, ..place })
        })
    }

    /// What the pointer on top of the stack points to.
    pub fn pointee(&mut self, ty: Type) -> Checked<Place> {
        let pointer = self.compiler.cx.types.pointer(ty);
        let slot = self.temporary_in(None, pointer)?;
        self.write(Place::slot(slot, pointer, self.label))?;
        Ok(Place::new(Base::Pointer(slot), ty, self.label))
    }

    /// What the reference, raw pointer or `Box` in this place points to.
    pub fn through(&mut self, pointer: Place) -> Checked<Place> {
        let is_box = self.compiler.cx.is_box(pointer.ty);
        self.read_for(pointer, if is_box { Usage::Borrow } else { Usage::Copy })?;
        let owner = match pointer.base {
            Base::Outer(local) => Some((
                local,
                pointer.whole.map_or(pointer.offset, |it| it.offset),
                pointer.whole.map_or(pointer.ty, |it| it.ty),
            )),
            _ => pointer.owner,
        };
        let target = self.pointee(self.compiler.cx.types.inner(pointer.ty))?;
        Ok(Place { owner: owner.filter(|_| is_box), label: pointer.label, ..target })
    }

    fn target(&mut self, pointer: &Node, ty: Type, mutable: bool) -> Checked<Place> {
        let head = self.compiler.cx.types.head(pointer.ty);
        let is_box = self.compiler.cx.is_box(pointer.ty);
        if !is_box && matches!(head, Head::Adt(_)) {
            let pointer = self.place(pointer, mutable)?;
            self.address(pointer)?;
            self.overloaded(["Deref", "deref"], &[pointer.ty], mutable)?;
            return self.pointee(ty);
        }
        if matches!(head, Head::Pointer { .. }) && self.origin() != Origin::Library {
            self.guard(RawUse::Access, ty)?;
        }
        if is_box || self.is_place(pointer) {
            let pointer =
                self.place(pointer, mutable && (is_box || head == Head::Reference { mutable: true }))?;
            return self.through(pointer);
        }
        match &pointer.kind {
            // An array that is viewed as a slice is borrowed only as mutably as the slice is used.
            Kind::Convert(inner)
                if let Kind::Borrow { place, .. } = &inner.kind
                    && !mutable =>
            {
                self.borrow(place, false)?;
                self.convert(inner.ty, pointer.ty)?;
            }
            _ => self.value(pointer)?,
        }
        self.pointee(ty)
    }

    /// Calls `deref` or `index`, or its mutable form where that is wanted and exists.
    fn overloaded(
        &mut self,
        [of_trait, method]: [&str; 2],
        arguments: &[Type],
        mutable: bool,
    ) -> Checked<()> {
        let cx = &mut self.compiler.cx;
        let mutable_trait = format!("{of_trait}Mut");
        let method = match mutable && cx.implements(cx.library_trait(&mutable_trait), arguments) {
            true => cx.library_method(&mutable_trait, &format!("{method}_mut")),
            false => cx.library_method(of_trait, method),
        };
        self.call_function(&(method, arguments.into()))
    }

    fn element(&mut self, base: &Node, index: &Node, ty: Type, mutable: bool) -> Checked<Place> {
        let (sequence, types) = (self.place(base, mutable)?, &self.compiler.cx.types);
        if !(matches!(types.head(base.ty), Head::Array | Head::Slice) && types.is_number(index.ty)) {
            self.address(sequence)?;
            self.value(index)?;
            self.overloaded(["Index", "index"], &[base.ty, index.ty], mutable)?;
            return self.pointee(ty);
        }
        self.thin_address(sequence)?;
        self.value(index)?;
        self.length(sequence)?;
        self.emit(Op::CheckIndex);
        let size = self.compiler.size(ty)?;
        self.emit(Op::Advance(size));
        self.pointee(ty)
    }

    /// Pushes the length of an array or a slice.
    pub fn length(&mut self, sequence: Place) -> Checked<()> {
        match self.compiler.cx.types.arguments(sequence.ty).get(1) {
            Some(&length) => self.emit(Op::Push(self.compiler.constant(length)? as u128)),
            None => self.pointer_cell(sequence, 1)?,
        }
        Ok(())
    }

    /// Pushes a cell of the pointer that the place lies behind.
    pub fn pointer_cell(&mut self, place: Place, offset: u32) -> Checked<()> {
        let Base::Pointer(slot) = place.base else {
            return Err(Error::new("a variable of a type without a size is not supported"));
        };
        let cell = self.compiler.cx.types.usize();
        let shape = self.compiler.layout(cell)?.shape;
        self.emit(Op::Get { slot, offset, shape });
        Ok(())
    }

    pub fn field(&mut self, base: Place, variant: usize, index: usize) -> Checked<Place> {
        let layout = self.compiler.layout(base.ty)?;
        let field = layout.variants.get(variant).and_then(|fields| fields.get(index));
        let field = field.ok_or_else(|| {
            Error::new(format!("a field of `{}` is not supported", self.compiler.cx.show(base.ty)))
        })?;
        let is_struct = !layout.is_enum && self.compiler.cx.types.head(base.ty) != Head::Array;
        let around = Whole { offset: base.offset, ty: base.ty, allows_copies: is_struct };
        let whole = base.whole.or((!is_struct || layout.has_destructor).then_some(around));
        Ok(Place { offset: base.offset + field.offset, ty: field.ty, whole, ..base })
    }

    /// Pushes the tag of an enum.
    pub fn tag(&mut self, place: Place) -> Checked<()> {
        let whole = place.whole.or(Some(Whole { offset: place.offset, ty: place.ty, allows_copies: false }));
        let ty = self.compiler.leaf_type(Leaf::Opaque);
        self.read_for(
            Place { ty, whole: whole.map(|whole| Whole { allows_copies: false, ..whole }), ..place },
            Usage::Copy,
        )
    }

    /// Emits an operation with the place's label.
    fn emit_on(&mut self, place: Place, op: Op) {
        let outer = std::mem::replace(&mut self.label, place.label);
        self.emit(op);
        self.label = outer;
    }

    /// Pushes a copy of the value.
    pub fn read(&mut self, place: Place) -> Checked<()> {
        self.read_for(place, Usage::Copy)
    }

    fn read_for(&mut self, place: Place, usage: Usage) -> Checked<()> {
        let (place, shape) = (self.locate(place, usage)?, self.compiler.layout(place.ty)?.shape);
        if self.compiler.cx.unsized_tail(place.ty).is_some() {
            return Err(Error::new(format!("moving `{}` is not supported", self.compiler.cx.show(place.ty))));
        }
        match place.base {
            Base::Slot(slot) => self.emit_on(place, Op::Get { slot, offset: place.offset, shape }),
            _ => {
                self.thin_address(place)?;
                self.emit_on(place, Op::Load(shape));
            }
        }
        Ok(())
    }

    /// Pushes the value, and marks the place as moved from where that spares it a drop.
    pub fn take(&mut self, place: Place) -> Checked<()> {
        let usage = if self.is_copied(place.ty)? { Usage::Copy } else { Usage::Move };
        let (place, layout) = (self.locate(place, usage)?, self.compiler.layout(place.ty)?);
        self.read(place)?;
        match place.base {
            _ if !layout.needs_drop => {}
            Base::Slot(slot) => {
                self.emit(Op::VacateSlot { slot, offset: place.offset, count: layout.size() })
            }
            _ => {
                self.thin_address(place)?;
                self.emit(Op::Vacate(layout.size()));
            }
        }
        Ok(())
    }

    pub fn is_copied(&mut self, ty: Type) -> Checked<bool> {
        Ok(!self.compiler.layout(ty)?.needs_drop && self.compiler.cx.is_reusable(ty))
    }

    /// Moves the value on top of the stack into the place. Nothing is dropped.
    pub fn write(&mut self, place: Place) -> Checked<()> {
        let (place, shape) = (self.locate(place, Usage::Borrow)?, self.compiler.layout(place.ty)?.shape);
        match place.base {
            Base::Slot(slot) => self.emit_on(place, Op::Set { slot, offset: place.offset, shape }),
            _ => {
                self.thin_address(place)?;
                self.emit_on(place, Op::Store(shape));
            }
        }
        Ok(())
    }

    /// Pushes the address, without a length or a type.
    pub fn thin_address(&mut self, place: Place) -> Checked<()> {
        let place = self.locate(place, Usage::Borrow)?;
        match place.base {
            Base::Slot(slot) => self.emit_on(place, Op::Address { slot, offset: place.offset }),
            _ => {
                self.pointer_cell(place, 0)?;
                self.emit(Op::Offset(place.offset));
            }
        }
        Ok(())
    }

    pub fn address(&mut self, place: Place) -> Checked<()> {
        self.thin_address(place)?;
        if self.compiler.cx.unsized_tail(place.ty).is_some() { self.pointer_cell(place, 1) } else { Ok(()) }
    }

    pub fn drop_place(&mut self, place: Place) -> Checked<()> {
        let layout = self.compiler.layout(place.ty)?;
        if layout.needs_drop {
            self.address(place)?;
            let op = match self.compiler.cx.types.head(place.ty) {
                Head::Dyn(_) | Head::DynCallable { .. } => {
                    Op::Dispatch(number(&mut self.compiler.methods, Method::Drop))
                }
                _ => Op::Call(self.compiler.instance(Instance::Drop(layout.ty))),
            };
            self.emit_on(place, op);
        }
        Ok(())
    }
}
