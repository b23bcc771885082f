//! Structs and arrays as wholes: their initializers, and copies of them.

use tree_sitter::Node;

use super::{Compiler, Object, Term, Value};
use crate::c::arithmetic::Int;
use crate::c::code::{Access, Call, Op, Operand, Storage, Style};
use crate::c::read::{children, fields};
use crate::c::types::{Kind, MAX_PATH, Type};
use crate::source::{Error, Span};

/// An object of more cells than this is copied by a call of `memcpy`, and not cell by cell.
const MAX_CELLS: u64 = 32;
/// How many elements one `[first ... last] =` may fill.
const MAX_RANGE: i64 = 4096;

/// The items of one pair of braces that are yet to be used.
type Items<'i, 't> = &'i mut std::vec::IntoIter<Node<'t>>;

impl Compiler<'_> {
    /// How many members or elements the type has. An array of no stated length has no end.
    fn length(&self, ty: Type) -> u64 {
        match self.kind(ty) {
            Kind::Array(_, length) => length.unwrap_or(u64::MAX),
            Kind::Record(id) => self.types().record(id).fields.len() as u64,
            _ => 0,
        }
    }

    fn part(&mut self, object: Object, position: u64) -> Object {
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
            style: Style::Plain,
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
        let access = Access { address: value.operand, ty: value.ty, style: Style::Plain, span };
        self.body.define(|to| Op::Load { to, access })
    }

    pub(super) fn value_of_cell(&mut self, cell: Operand, ty: Type, span: Span) -> Value {
        let ty = ty.unqualified();
        if !self.types().is_aggregate(ty) {
            return Value { operand: cell, ty };
        }
        let address = self.temporary(ty).address;
        self.body.push(Op::Store { access: Access { address, ty, style: Style::Plain, span }, value: cell });
        Value { operand: address, ty }
    }

    pub(super) fn temporary(&mut self, ty: Type) -> Object {
        let storage = self.body.local("(temporary)", ty);
        Object::new(self.body.address(storage), ty)
    }

    pub(super) fn compound_literal(&mut self, node: Node<'_>) -> Result<Term, Error> {
        let ty = self.type_of(self.child(node, "type")?)?;
        let storage = if self.body.is_startup {
            Storage::Global(self.add_global("(literal)", ty, false))
        } else {
            self.body.local("(literal)", ty)
        };
        self.initialize_variable(storage, self.child(node, "value")?)?;
        Ok(Term::Memory(Object::new(self.body.address(storage), self.variable_mut(storage).ty)))
    }

    pub(super) fn initialize_variable(&mut self, storage: Storage, node: Node<'_>) -> Result<(), Error> {
        let ty = self.variable_mut(storage).ty;
        let address = self.body.address(storage);
        let length = self.initialize(Object::new(address, ty), node)?;
        if let Kind::Array(element, None) = self.kind(ty) {
            self.variable_mut(storage).ty = self.make(Kind::Array(element, Some(length))).qualified_like(ty);
        }
        Ok(())
    }

    /// Fills an object that holds zeros so far, and gives the number of elements that were named.
    fn initialize(&mut self, object: Object, node: Node<'_>) -> Result<u64, Error> {
        let span = self.syntax.span(node);
        match (node.kind(), self.kind(object.ty)) {
            ("initializer_list", Kind::Array(..) | Kind::Record(_)) => {
                return self.initialize_parts(object, &mut children(node).into_iter(), 0);
            }
            // The members of a type from an unread header are not known.
            ("initializer_list", Kind::Opaque(_)) => {}
            ("initializer_list", _) => {
                return node.named_child(0).map_or(Ok(0), |inner| self.initialize(object, inner));
            }
            ("string_literal", Kind::Array(..)) => {
                let bytes = self.string_bytes(node);
                for (&byte, position) in bytes.iter().zip(0..self.length(object.ty)) {
                    let (part, value) =
                        (self.part(object, position), self.integer(Operand::Constant(byte.into()), Int::INT));
                    self.fill(part, value, span);
                }
                return Ok(bytes.len() as u64);
            }
            _ => {
                let value = self.converted(node, object.ty)?;
                let fits = self.types().is_aggregate(value.ty) == self.types().is_aggregate(object.ty);
                if fits && !(self.body.is_startup && value.operand == Operand::Constant(0)) {
                    self.fill(object, value, span);
                }
            }
        }
        Ok(0)
    }

    /// `elided` counts the pairs of braces that the source leaves out around these parts.
    fn initialize_parts(
        &mut self,
        object: Object,
        items: Items<'_, '_>,
        elided: usize,
    ) -> Result<u64, Error> {
        let is_union = self.types().record_of(object.ty).is_some_and(|id| self.types().record(id).is_union);
        let length = if is_union { self.length(object.ty).min(1) } else { self.length(object.ty) };
        let (mut position, mut named) = (0, 0);
        while let Some(&item) = items.as_slice().first() {
            let is_designated = item.kind() == "initializer_pair";
            if (elided > 0 && is_designated) || (position >= length && !is_designated) {
                break;
            }
            let remaining = items.len();
            if is_designated {
                items.next();
                position =
                    self.designated(object, &fields(item, "designator"), self.child(item, "value")?)?;
            } else {
                let part = self.part(object, position);
                if elided < MAX_PATH && self.elides_braces(part.ty, item)? {
                    self.initialize_parts(part, items, elided + 1)?;
                }
                if items.len() == remaining {
                    items.next();
                    self.initialize(part, item)?;
                }
            }
            position += 1;
            named = named.max(position);
        }
        Ok(named)
    }

    fn elides_braces(&mut self, ty: Type, item: Node<'_>) -> Result<bool, Error> {
        let is_whole = match item.kind() {
            _ if !self.types().is_aggregate(ty) => true,
            "initializer_list" => true,
            "string_literal" => {
                matches!(self.kind(ty), Kind::Array(element, _) if self.types().int(element).is_some())
            }
            _ => self.type_of(item)?.unqualified() == ty.unqualified(),
        };
        Ok(!is_whole)
    }

    /// Fills the part that the designators name, and gives the position of the first.
    fn designated(
        &mut self,
        object: Object,
        designators: &[Node<'_>],
        value: Node<'_>,
    ) -> Result<u64, Error> {
        let Some((&designator, rest)) = designators.split_first() else {
            return self.initialize(object, value);
        };
        let parts = children(designator);
        if let Some(record) = self.types().record_of(object.ty) {
            let name = self.text(parts.first().copied().unwrap_or(designator));
            let Some(path) = self.types().member(record, name) else { return Ok(0) };
            let part = path.iter().fold(object, |outer, &(record, index)| self.field(outer, record, index));
            return self.designated(part, rest, value).map(|_| path[0].1.into());
        }
        let [first, last] = [parts.first(), parts.last()].map(|end| self.constant(*end?));
        let bounds =
            first.zip(last).filter(|&(first, last)| 0 <= first && first <= last && last - first < MAX_RANGE);
        let (first, last) = bounds
            .filter(|(first, last)| first == last || rest.is_empty())
            .ok_or_else(|| self.error(designator, "this index is unknown, or the range too long"))?;
        for position in first..=last {
            let part = self.part(object, position as u64);
            self.designated(part, rest, value)?;
        }
        Ok(last as u64)
    }
}
