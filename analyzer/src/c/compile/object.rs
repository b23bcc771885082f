//! The reads and writes of the objects that expressions name.

use tree_sitter::Node;

use super::{Compiler, Object, Term, Value};
use crate::c::code::{Access, Op, Operand, Style, order};
use crate::c::spelling::{Form, Operation};
use crate::c::types::{Kind, Type};
use crate::source::{Error, Span};

impl Compiler<'_> {
    pub(super) fn access(&self, object: Object, span: Span) -> Access {
        let style = match object.ty {
            Type { atomic: true, .. } => Style::Atomic(Operand::Spelled(order::SEQ_CST, span)),
            _ if object.marked => Style::Marked,
            Type { volatile: true, .. } => Style::Volatile,
            _ => Style::Plain,
        };
        Access { address: object.address, ty: object.ty, style, span }
    }

    pub(super) fn read(&mut self, term: Term, span: Span) -> Value {
        let object = match term {
            Term::Value(value) => return value,
            Term::Register(register, ty) => {
                return Value { operand: Operand::Register(register), ty: ty.unqualified() };
            }
            Term::Memory(object) => object,
        };
        let (base, ty) = (object.address, object.ty);
        match self.kind(ty) {
            Kind::Array(element, _) => {
                let is_constant = matches!(base, Operand::Constant(_));
                let operand =
                    if is_constant { base } else { self.body.define(|to| Op::Decay { to, base, element }) };
                Value { operand, ty: self.decayed(ty) }
            }
            Kind::Record(_) if !ty.atomic => Value { operand: base, ty },
            Kind::Void => self.void(),
            _ => {
                let access = self.access(object, span);
                let loaded = self.body.define(|to| Op::Load { to, access });
                self.value_of_cell(loaded, ty, span)
            }
        }
    }

    /// Writes a value that already has the object's type.
    pub(super) fn write(&mut self, term: Term, value: Value, span: Span) -> Result<(), Error> {
        match term {
            Term::Register(to, _) => self.body.push(Op::Copy { to, from: value.operand }),
            Term::Memory(object) => self.store(object, value, span),
            Term::Value(_) => {
                return Err(Error::at(span, "this cannot be assigned to: is a macro undefined?"));
            }
        }
        Ok(())
    }

    pub(super) fn store(&mut self, object: Object, value: Value, span: Span) {
        if self.types().is_aggregate(object.ty) && !object.ty.atomic {
            self.copy(object, Some(Object::new(value.operand, value.ty)), span);
        } else {
            let (access, value) = (self.access(object, span), self.cell_of_value(value, span));
            self.body.push(Op::Store { access, value });
            self.rewrite_neighbors(object, span);
        }
    }

    /// A write to a bit-field also writes back the others of its memory location.
    fn rewrite_neighbors(&mut self, object: Object, span: Span) {
        let Some((address, id, own)) = object.bit_field else { return };
        let record = self.types().record(id);
        let is_neighbor = |&index: &u32| {
            !record.is_union
                && index != own
                && record.fields[index as usize].bit_run == record.fields[own as usize].bit_run
        };
        let neighbors: Vec<_> = (0..record.fields.len() as u32).filter(is_neighbor).collect();
        for index in neighbors {
            let neighbor = self.field(Object { address, ..object }, id, index);
            self.copy(neighbor, Some(neighbor), span);
        }
    }

    /// Gives a new object its first value, which is never an atomic write.
    pub(super) fn fill(&mut self, object: Object, value: Value, span: Span) {
        let ty = object.ty.unqualified();
        if self.types().is_aggregate(ty) {
            return self.copy(Object { ty, ..object }, Some(Object::new(value.operand, value.ty)), span);
        }
        let access = Access { address: object.address, ty, style: Style::Implied, span };
        self.body.push(Op::Store { access, value: value.operand });
    }

    /// Whether `__atomic_load_n` and its kin can take the object's address.
    pub(super) fn can_be_atomic(&self, object: Object) -> bool {
        self.types().is_integer_or_pointer(object.ty) && object.bit_field.is_none()
    }

    pub(super) fn fits_register(&self, ty: Type) -> bool {
        self.types().is_integer_or_pointer(ty)
            && self.types().size(ty) * 8 <= self.types().word(true).bits.into()
    }

    /// Records how the read `whole` of the object `named` is written.
    pub(super) fn note_read(&mut self, whole: Node<'_>, named: Node<'_>, object: Object) {
        if self.can_be_atomic(object)
            && let (Some(span), Some(text)) = (self.syntax.editable(whole), self.syntax.editable(named))
        {
            let form = Form::Read { object: text, atomic: object.ty.atomic };
            let operation = Operation { form, yields: true, yields_read: self.fits_register(object.ty) };
            self.linker.spellings.operations.insert(span, operation);
        }
    }
}
