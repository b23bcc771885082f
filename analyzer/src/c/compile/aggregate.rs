//! Structs and arrays as wholes: their parts, and copies of them.

use super::{Compiler, Object, Value};

use crate::c::code::{Access, Call, Op, Operand, Style};

use crate::c::types::{Kind, Type};
use crate::source::Span;

/// An object of more cells than this is copied by a call of `memcpy`, and not cell by cell.
const MAX_CELLS: u64 = 32;

impl Compiler<'_> {
    /// How many members or elements the type has. An array of no stated length has no end.
    pub(super) fn length(&self, ty: Type) -> u64 {
        match self.kind(ty) {
            Kind::Array(_, length) => length.unwrap_or(u64::MAX),
            Kind::Record(id) => self.types().record(id).fields.len() as u64,
            _ => 0,
        }
    }

    pub(super) fn part(&mut self, object: Object, position: u64) -> Object {
        match self.kind(object.ty) {
            Kind::Record(id) => self.field(object, id, position as u32),
            Kind::Array(element, _) => {
                let first = self.body.define(|to| Op::Decay { to, base: object.address, element });
                let stride = self.types().size(element) as i64;
                let address = self.offset(first, Operand::Constant(position as i64), stride);
                Object { address, ty: element.qualified_like(object.ty), ..object }
            }
            _ => object,
        }
    }

    /// Whether the type has few enough cells to be taken one by one.
    pub(super) fn is_small(&self, ty: Type) -> bool {
        let (mut pending, mut cells) = (vec![ty], 0);
        while let Some(ty) = pending.pop().filter(|_| cells <= 2 * MAX_CELLS) {
            cells += 1;
            match self.kind(ty) {
                Kind::Array(element, Some(length @ 0..=MAX_CELLS)) => {
                    pending.extend((0..length).map(|_| element))
                }
                Kind::Array(..) => return false,
                Kind::Record(id) => {
                    pending.extend(self.types().record(id).fields.iter().map(|field| field.ty))
                }
                _ => {}
            }
        }
        cells <= 2 * MAX_CELLS
    }

    /// Copies an object with plain accesses or, without a source, fills it with zeros.
    pub(super) fn copy(&mut self, to: Object, from: Option<Object>, span: Span) {
        let plain = |object: Object| Access {
            address: object.address,
            ty: to.ty.unqualified(),
            style: Style::Implied,
            span,
        };
        if !self.types().is_aggregate(to.ty) {
            let load = |from| self.body.define(|to| Op::Load { to, access: plain(from) });
            let value = from.map_or(Operand::Constant(0), load);
            self.body.push(Op::Store { access: plain(to), value });
        } else if self.is_small(to.ty) {
            for position in 0..self.length(to.ty) {
                let from = from.map(|from| self.part(Object { ty: to.ty, ..from }, position));
                let to = self.part(to, position);
                self.copy(to, from, span);
            }
        } else {
            let pointer = self.make(Kind::Pointer(to.ty));
            let callee = self.implicit_function(
                if from.is_some() { "__builtin_memcpy" } else { "__builtin_memset" },
                span,
            );
            let size = Operand::Constant(self.types().size(to.ty) as i64);
            let operands = [to.address, from.map_or(Operand::Constant(0), |from| from.address), size];
            let (callee, arguments) =
                (Operand::Function(callee), operands.map(|operand| (operand, pointer)).to_vec());
            self.body.define(|to| {
                Op::Call(Box::new(Call { to, callee, arguments, literal: None, result: pointer, span }))
            });
        }
    }

    /// An atomic struct is one cell, while the value of any struct is its address.
    pub(super) fn cell_of_value(&mut self, value: Value, span: Span) -> Operand {
        if !self.types().is_aggregate(value.ty) {
            return value.operand;
        }
        let access = Access { address: value.operand, ty: value.ty, style: Style::Implied, span };
        self.body.define(|to| Op::Load { to, access })
    }

    pub(super) fn value_of_cell(&mut self, cell: Operand, ty: Type, span: Span) -> Value {
        let ty = ty.unqualified();
        if !self.types().is_aggregate(ty) {
            return Value { operand: cell, ty };
        }
        let address = self.temporary(ty).address;
        self.body
            .push(Op::Store { access: Access { address, ty, style: Style::Implied, span }, value: cell });
        Value { operand: address, ty }
    }

    pub(super) fn temporary(&mut self, ty: Type) -> Object {
        let storage = self.body.local("(temporary)", ty);
        Object::new(self.body.address(storage), ty)
    }
}
