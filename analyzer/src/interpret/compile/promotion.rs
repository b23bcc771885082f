//! Borrows, and the temporaries that a borrow makes live for ever, as `&[1, 2]` does.

use super::builder::Builder;
use super::place::Place;
use crate::interpret::check::{Checked, Item};
use crate::interpret::code::Op;
use crate::interpret::typed::{Kind, Node};

/// Constants that name each other are no Rust, but must end all the same.
const CONSTANT_LIMIT: usize = 8;

impl Builder<'_, '_> {
    pub fn borrow(&mut self, node: &Node, mutable: bool) -> Checked<()> {
        if let (Kind::Scalar(value), false) = (&node.kind, mutable) {
            let value = self.scalar(*value, node.ty)?;
            let pointer = self.compiler.literal(vec![value]);
            self.emit(Op::Push(pointer));
            return Ok(());
        }
        let mut whole = node;
        while let Kind::Field(base, ..) | Kind::Index(base, _) = &whole.kind {
            whole = base;
        }
        let is_promoted = !self.is_place(whole) && self.lives_for_ever(whole, mutable)?;
        let outer = std::mem::replace(&mut self.promoted, is_promoted.then_some(whole));
        let place = self.place(node, mutable)?;
        self.promoted = outer;
        self.address(place)
    }

    /// Puts the value of a node that is no place in a temporary.
    pub fn temporary(&mut self, node: &Node) -> Checked<Place> {
        self.value(node)?;
        let place = if self.promoted == Some(node) {
            let shape = self.compiler.layout(node.ty)?.shape;
            self.emit(Op::Push(1));
            self.emit(Op::Allocate(shape));
            self.pointee(node.ty)?
        } else {
            let scope = self.extended.get(&std::ptr::from_ref(node)).copied();
            Place::slot(self.temporary_in(scope, node.ty)?, node.ty, self.label)
        };
        self.write(place).map(|()| place)
    }

    fn lives_for_ever(&mut self, node: &Node, mutable: bool) -> Checked<bool> {
        let may_be_promoted = is_constant(node) && (!mutable || self.compiler.size(node.ty)? == 0);
        Ok(self.is_constant || may_be_promoted && self.is_inert(node, CONSTANT_LIMIT)?)
    }

    /// Whether the value, whatever others of its type do, needs no drop and holds no `UnsafeCell`.
    fn is_inert(&mut self, node: &Node, constants: usize) -> Checked<bool> {
        let layout = self.compiler.layout(node.ty)?;
        match &node.kind {
            _ if !layout.needs_drop && !layout.has_cell => Ok(true),
            Kind::Build { fields, rest: None, .. } if !layout.has_destructor => {
                fields.iter().try_fold(true, |all, (_, field)| Ok(all && self.is_inert(field, constants)?))
            }
            Kind::Constant(id, arguments) if constants > 0 => {
                let (id, arguments) = self.compiler.cx.select_constant(*id, arguments)?;
                let body = self.compiler.cx.body(Item::Constant(id), &arguments)?;
                self.is_inert(&body.value, constants - 1)
            }
            _ => Ok(false),
        }
    }
}

fn is_constant(node: &Node) -> bool {
    match &node.kind {
        Kind::Scalar(_)
        | Kind::Float(_)
        | Kind::Argument(_)
        | Kind::Text(_)
        | Kind::Constant(..)
        | Kind::Function(_) => true,
        Kind::Not(inner)
        | Kind::Negate(inner)
        | Kind::Convert(inner)
        | Kind::Repeat(inner)
        | Kind::Field(inner, ..) => is_constant(inner),
        Kind::Borrow { place, .. } => is_constant(place) || matches!(place.kind, Kind::Static(_)),
        Kind::Binary(_, left, right) => is_constant(left) && is_constant(right),
        Kind::Build { fields, rest, .. } => {
            rest.is_none() && fields.iter().all(|(_, field)| is_constant(field))
        }
        _ => false,
    }
}
