//! Coercions, casts and automatic dereferencing.

use super::solve::Goal;
use super::{Checked, Checker};
use crate::interpret::typed::{Kind, Node};
use crate::interpret::types::{Head, Type};
use crate::rust::tree::{Expr, ExprKind, Literal};
use crate::rust::ty::Ty;
use crate::source::Span;

/// As rustc's, it ends a `Deref` that leads back to its own type.
const DEREF_LIMIT: usize = 32;

impl Checker<'_, '_> {
    pub(super) fn coerced(&mut self, value: &Expr, target: Type) -> Checked<Node> {
        let node = self.expression(value, Some(target))?;
        self.coerce(node, target)
    }

    /// Checks an expression, and coerces it to the hint where that is possible.
    pub(super) fn hinted(&mut self, value: &Expr, hint: Option<Type>) -> Checked<Node> {
        let node = self.expression(value, hint)?;
        Ok(match hint.filter(|&hint| !self.cx.types.is_unsized(hint) && !self.cx.types.is_unknown(hint)) {
            Some(hint) if !self.diverges(&node) => self.try_coerce(node, hint).unwrap_or_else(|node| node),
            _ => node,
        })
    }

    pub(super) fn diverges(&self, node: &Node) -> bool {
        self.cx.types.head(node.ty) == Head::Never
    }

    pub(super) fn coerce(&mut self, node: Node, target: Type) -> Checked<Node> {
        self.try_coerce(node, target).or_else(|node| self.demand(node.ty, target, node.span).map(|()| node))
    }

    fn converted(&mut self, node: Node, target: Type) -> Node {
        let span = node.span;
        self.node(Kind::Convert(Box::new(node)), target, span)
    }

    /// A value even where the node is a place, which is then moved from.
    pub(super) fn moved(&mut self, node: Node) -> Node {
        let ty = node.ty;
        self.converted(node, ty)
    }

    fn try_coerce(&mut self, node: Node, target: Type) -> Result<Node, Node> {
        let is_pointer = |head| matches!(head, Head::Reference { .. } | Head::Pointer { .. });
        if matches!(
            self.cx.types.head(node.ty),
            Head::Reference { .. } | Head::Pointer { .. } | Head::Adt(_) | Head::Variable(_)
        ) && !self.cx.types.is_number(node.ty)
        {
            self.head(target);
        }
        let to = self.cx.types.head(target);
        let from =
            if matches!(to, Head::Variable(_)) { self.cx.types.head(node.ty) } else { self.head(node.ty) };
        let (source, wanted) = (self.cx.types.inner(node.ty), self.cx.types.inner(target));
        match (from, to) {
            (Head::Never, _) => return Ok(self.converted(node, target)),
            (Head::Pointer { .. }, Head::Reference { .. }) => {}
            (Head::Reference { mutable: false }, Head::Reference { mutable: true }) => {}
            _ if is_pointer(from) && is_pointer(to) => {
                if self.unsizes(source, wanted) || from != to && self.cx.types.unify(source, wanted) {
                    return Ok(self.converted(node, target));
                }
                if let Head::Reference { mutable } = to {
                    return self.reborrow(node, wanted, mutable);
                }
            }
            (Head::Adt(a), Head::Adt(b))
                if a == b
                    && matches!(
                        self.cx.library_name(target),
                        Some("Box" | "Arc" | "Rc" | "Weak" | "NonNull")
                    )
                    && self.unsizes(source, wanted) =>
            {
                return Ok(self.converted(node, target));
            }
            (Head::Closure(index), Head::Function)
                if self.cx.types.unify(self.cx.closures[index as usize].signature, target) =>
            {
                return Ok(self.converted(node, target));
            }
            _ => {}
        }
        if self.cx.types.unify(node.ty, target) { Ok(node) } else { Err(node) }
    }

    /// Whether a pointer to `source` becomes one to `target` by gaining a length or a type.
    fn unsizes(&mut self, source: Type, target: Type) -> bool {
        let to = self.cx.types.head(target);
        let from =
            if self.cx.types.is_unsized(target) { self.head(source) } else { self.cx.types.head(source) };
        match (from, to) {
            _ if self.cx.types.is_unknown(source) => false,
            (Head::Array, Head::Slice) => {
                self.cx.types.unify(self.cx.types.inner(source), self.cx.types.inner(target))
            }
            (Head::Dyn(a), Head::Dyn(b)) => a != b,
            _ if self.cx.types.is_unsized(source) => false,
            (_, Head::Dyn(None)) => true,
            (_, Head::Dyn(Some(of_trait))) => {
                let Some(arguments) = self.cx.object_arguments(target, of_trait) else { return false };
                let arguments = [&[source], &arguments[1..]].concat();
                let holds = self.cx.implements(of_trait, &arguments);
                let bound = self.cx.types.arguments(target).get(arguments.len() - 1).copied();
                if let (true, Some(bound), [name]) = (holds, bound, &self.cx.krate[of_trait].types[..]) {
                    let found = self.cx.project(source, name, Some((of_trait, arguments.into())));
                    self.cx.types.unify(found, bound);
                }
                holds
            }
            (_, Head::DynCallable { once }) => {
                let holds = self.cx.call_signature(source).is_ok();
                self.cx.goals.extend(holds.then_some(Goal::Calls {
                    callee: source,
                    signature: target,
                    once,
                }));
                holds
            }
            (Head::Adt(a), Head::Adt(b)) if a == b && self.cx.library_name(source).is_none_or(is_cell) => {
                let (source, target) = (self.cx.types.arguments(source), self.cx.types.arguments(target));
                let differing = source.iter().zip(&*target).find(|(_, to)| self.cx.types.is_unsized(**to));
                differing.is_some_and(|(&from, &to)| self.unsizes(from, to))
            }
            _ => false,
        }
    }

    /// `&**node`, with as many dereferences as lead to `wanted`.
    fn reborrow(&mut self, node: Node, wanted: Type, mutable: bool) -> Result<Node, Node> {
        let mut steps = vec![self.cx.types.inner(node.ty)];
        while !self.cx.types.unify(steps[steps.len() - 1], wanted) {
            match self.dereferenced(steps[steps.len() - 1]).filter(|_| steps.len() < DEREF_LIMIT) {
                Some(next) => steps.push(next),
                None => return Err(node),
            }
        }
        if steps.len() == 1 {
            return Ok(node);
        }
        let place = steps.into_iter().fold(node, |node, ty| self.deref(node, ty));
        Ok(self.borrow(place, mutable))
    }

    pub(super) fn deref(&mut self, node: Node, target: Type) -> Node {
        let span = node.span;
        self.node(Kind::Deref(Box::new(node)), target, span)
    }

    pub(super) fn borrow(&mut self, place: Node, mutable: bool) -> Node {
        let (ty, span) = (self.cx.types.reference(mutable, place.ty), place.span);
        self.node(Kind::Borrow { mutable, place: Box::new(place) }, ty, span)
    }

    /// What `*` gives for a reference or a type that implements `Deref`.
    pub(super) fn dereferenced(&mut self, ty: Type) -> Option<Type> {
        let of_trait = self.cx.library_trait("Deref");
        match self.head(ty) {
            Head::Reference { .. } => Some(self.cx.types.inner(ty)),
            Head::Adt(id) if self.cx.krate.impl_of(id, "Deref").is_some() => {
                let target = self.cx.project(ty, &"Target".into(), Some((of_trait, [ty].into())));
                self.head(target);
                Some(target)
            }
            _ => None,
        }
    }

    /// Dereferences the node until `accept` finds something in its type.
    pub(super) fn autoderef<T>(
        &mut self,
        mut node: Node,
        mut accept: impl FnMut(&mut Self, Type) -> Option<T>,
    ) -> Checked<(Node, Option<T>)> {
        for _ in 0..DEREF_LIMIT {
            self.known_head(node.ty, node.span)?;
            if let Some(found) = accept(self, node.ty) {
                return Ok((node, Some(found)));
            }
            node = match self.dereferenced(node.ty) {
                Some(target) => self.deref(node, target),
                None if self.cx.types.head(node.ty) == Head::Array => self.as_slice(node),
                None => break,
            };
        }
        Ok((node, None))
    }

    /// `*(&array as &[_])`.
    fn as_slice(&mut self, array: Node) -> Node {
        let slice = self.cx.types.make(Head::Slice, &[self.cx.types.inner(array.ty)]);
        let (reference, pointer) = (self.borrow(array, true), self.cx.types.reference(true, slice));
        let pointer = self.converted(reference, pointer);
        self.deref(pointer, slice)
    }

    pub(super) fn cast(
        &mut self,
        operand: &Expr,
        written: &Ty,
        hint: Option<Type>,
        span: Span,
    ) -> Checked<Node> {
        let target = self.convert(written);
        if let (Ty::Unknown, Some(hint)) = (written, hint) {
            self.cx.types.unify(target, hint);
        }
        let node =
            self.expression(operand, Some(target).filter(|&target| !self.cx.types.is_scalar(target)))?;
        let (from, to) = (self.head(node.ty), self.cx.types.head(target));
        let (source, wanted) = (self.cx.types.inner(node.ty), self.cx.types.inner(target));
        let mut literal = operand;
        while let ExprKind::Negate(inner) | ExprKind::Not(inner) = &literal.kind {
            literal = inner;
        }
        let node = match (from, to) {
            _ if matches!(literal.kind, ExprKind::Literal(Literal::Integer(_, None))) => {
                let ty = match to {
                    Head::Char => self.cx.primitive(&"u8".into()),
                    Head::Pointer { .. } => self.cx.types.usize(),
                    _ => target,
                };
                self.cx.types.unify(node.ty, ty);
                node
            }
            (Head::Pointer { .. }, Head::Pointer { .. }) => {
                self.cx.goals.push(Goal::Prefers(source, wanted));
                node
            }
            (Head::Variable(_), Head::Integer(_)) if self.cx.types.is_number(node.ty) => node,
            (Head::Variable(_), _) | (_, Head::Variable(_))
                if self.cx.types.is_scalar(node.ty) || self.cx.types.is_scalar(target) =>
            {
                self.cx.goals.push(Goal::Prefers(node.ty, target));
                node
            }
            _ => self.try_coerce(node, target).unwrap_or_else(|node| node),
        };
        Ok(self.node(Kind::Convert(Box::new(node)), target, span))
    }
}

/// The library's types that hold their argument in place, as their last field.
fn is_cell(name: &str) -> bool {
    matches!(name, "Mutex" | "RwLock" | "UnsafeCell" | "RefCell" | "Cell" | "ManuallyDrop")
}
