//! Operators and assignment.

use super::solve::Goal;
use super::{Checked, Checker, unsupported};
use crate::interpret::typed::{Kind, Node, Pattern, Statement, StatementKind};
use crate::interpret::types::{Head, Type};
use crate::rust::tree::{Expr, ExprKind, Operator};
use crate::source::Span;

/// The trait and the method of an arithmetic operator.
fn overload(operator: Operator) -> Option<(&'static str, &'static str)> {
    Some(match operator {
        Operator::Add => ("Add", "add"),
        Operator::Subtract => ("Sub", "sub"),
        Operator::Multiply => ("Mul", "mul"),
        Operator::Divide => ("Div", "div"),
        Operator::Remainder => ("Rem", "rem"),
        Operator::BitAnd => ("BitAnd", "bitand"),
        Operator::BitOr => ("BitOr", "bitor"),
        Operator::BitXor => ("BitXor", "bitxor"),
        Operator::ShiftLeft => ("Shl", "shl"),
        Operator::ShiftRight => ("Shr", "shr"),
        _ => return None,
    })
}

impl Checker<'_, '_> {
    /// Whether operators on the type are built in. One that is still unknown is taken to be so.
    fn is_primitive(&mut self, ty: Type) -> bool {
        self.head(ty);
        let target = self.cx.types.without_references(ty);
        matches!(self.head(target), Head::Integer(_) | Head::Variable(_) | Head::Bool | Head::Never)
    }

    fn without_references(&mut self, mut node: Node) -> Node {
        while let Head::Reference { .. } = self.head(node.ty) {
            let target = self.cx.types.inner(node.ty);
            node = self.deref(node, target);
        }
        node
    }

    pub(super) fn unary(&mut self, operand: &Expr, negates: bool, span: Span) -> Checked<Node> {
        let operand = self.expression(operand, None)?;
        if !self.is_primitive(operand.ty) {
            let method = if negates {
                self.cx.library_method("Neg", "neg")
            } else {
                self.cx.library_method("Not", "not")
            };
            return self.call_checked(method, &[], vec![operand], span);
        }
        let operand = self.without_references(operand);
        let ty = operand.ty;
        let kind = match operand.kind {
            // `-128i8` is one literal: its digits alone would overflow.
            Kind::Scalar(value) if negates => Kind::Scalar(value.wrapping_neg()),
            Kind::Float(value) if negates => Kind::Float(-value),
            _ if negates => Kind::Negate(Box::new(operand)),
            _ => Kind::Not(Box::new(operand)),
        };
        Ok(self.node(kind, ty, span))
    }

    pub(super) fn binary(
        &mut self,
        operator: Operator,
        left: &Expr,
        right: &Expr,
        span: Span,
    ) -> Checked<Node> {
        let boolean = self.cx.types.simple(Head::Bool);
        if matches!(operator, Operator::And | Operator::Or) {
            let (left, right) = (self.coerced(left, boolean)?, self.coerced(right, boolean)?);
            return Ok(self.node(Kind::Binary(operator, Box::new(left), Box::new(right)), boolean, span));
        }
        let (left, right) = (self.expression(left, None)?, self.expression(right, None)?);
        let Some((of_trait, method)) = overload(operator) else {
            return self.compare(operator, left, right, span);
        };
        if !(self.is_primitive(left.ty) && self.is_primitive(right.ty)) {
            return self.call_checked(self.cx.library_method(of_trait, method), &[], vec![left, right], span);
        }
        let left = self.without_references(left);
        let (ty, right) = (left.ty, self.right_operand(operator, left.ty, right)?);
        Ok(self.node(Kind::Binary(operator, Box::new(left), Box::new(right)), ty, span))
    }

    fn right_operand(&mut self, operator: Operator, left: Type, right: Node) -> Checked<Node> {
        let right = self.without_references(right);
        if matches!(operator, Operator::ShiftLeft | Operator::ShiftRight) {
            Ok(right)
        } else {
            self.coerce(right, left)
        }
    }

    pub(super) fn compare(
        &mut self,
        operator: Operator,
        mut left: Node,
        mut right: Node,
        span: Span,
    ) -> Checked<Node> {
        while let (Head::Reference { .. }, Head::Reference { .. }) = (self.head(left.ty), self.head(right.ty))
        {
            let targets = (self.cx.types.inner(left.ty), self.cx.types.inner(right.ty));
            (left, right) = (self.deref(left, targets.0), self.deref(right, targets.1));
        }
        let types = &self.cx.types;
        if types.is_scalar(left.ty) && (types.is_scalar(right.ty) || types.is_reference(right.ty)) {
            right = self.coerce(right, left.ty)?;
        } else if types.is_unknown(left.ty) || types.is_unknown(right.ty) && types.is_scalar(left.ty) {
            self.demand(right.ty, left.ty, span)?;
        } else {
            let of_trait = if matches!(operator, Operator::Equal | Operator::NotEqual) {
                "PartialEq"
            } else {
                "PartialOrd"
            };
            let goal = Goal::Implements(self.cx.library_trait(of_trait), [left.ty, right.ty].into());
            self.cx.goals.extend([goal, Goal::Prefers(left.ty, right.ty)]);
        }
        let boolean = self.cx.types.simple(Head::Bool);
        Ok(self.node(Kind::Compare(operator, Box::new(left), Box::new(right)), boolean, span))
    }

    pub(super) fn compound(
        &mut self,
        operator: Operator,
        place: &Expr,
        value: &Expr,
        span: Span,
    ) -> Checked<Node> {
        let (place, value) = (self.expression(place, None)?, self.expression(value, None)?);
        if let Some((of_trait, method)) = overload(operator).filter(|_| !self.is_primitive(place.ty)) {
            let method = self.cx.library_method(&format!("{of_trait}Assign"), &format!("{method}_assign"));
            let place = self.borrow(place, true);
            return self.call_checked(method, &[], vec![place, value], span);
        }
        let (value, unit) = (self.right_operand(operator, place.ty, value)?, self.cx.types.unit());
        Ok(self.node(Kind::Assign(Some(operator), Box::new(place), Box::new(value)), unit, span))
    }

    pub(super) fn assign(&mut self, place: &Expr, value: &Expr, span: Span) -> Checked<Node> {
        let unit = self.cx.types.unit();
        if !matches!(place.kind, ExprKind::Tuple(_) | ExprKind::Array(_) | ExprKind::Discard) {
            let place = self.assignee(place)?;
            let value = self.coerced(value, place.ty)?;
            return Ok(self.node(Kind::Assign(None, Box::new(place), Box::new(value)), unit, span));
        }
        let (value, mut statements) = (self.expression(value, None)?, Vec::new());
        let pattern = self.destructure(place, value.ty, &mut statements)?;
        statements.insert(
            0,
            Statement { kind: StatementKind::Let { pattern, value: Some(value), otherwise: None }, span },
        );
        Ok(self.node(Kind::Block { target: None, statements, editable: false }, unit, span))
    }

    fn assignee(&mut self, place: &Expr) -> Checked<Node> {
        let place = self.expression(place, None)?;
        match place.kind {
            Kind::Build { .. } => unsupported(place.span, "an assignment to a struct's pattern, or to `..`,"),
            _ => Ok(place),
        }
    }

    /// The pattern that takes a value apart for `(a, b) = value`, and the assignments of its parts.
    fn destructure(&mut self, place: &Expr, ty: Type, assignments: &mut Vec<Statement>) -> Checked<Pattern> {
        let span = place.span;
        match &place.kind {
            ExprKind::Discard => Ok(Pattern::Wild),
            ExprKind::Tuple(places) => {
                let types: Vec<_> = places.iter().map(|_| self.cx.types.fresh()).collect();
                let tuple = self.cx.types.make(Head::Tuple, &types);
                self.demand(ty, tuple, span)?;
                let parts =
                    places.iter().zip(types).map(|(place, ty)| self.destructure(place, ty, assignments));
                Ok(Pattern::Fields {
                    variant: 0,
                    fields: parts.collect::<Checked<Vec<_>>>()?.into_iter().enumerate().collect(),
                })
            }
            ExprKind::Array(places) => {
                let (element, length) =
                    (self.cx.types.fresh(), self.cx.types.simple(Head::Value(places.len() as i128)));
                let array = self.cx.types.make(Head::Array, &[element, length]);
                self.demand(ty, array, span)?;
                let before = places.iter().map(|place| self.destructure(place, element, assignments));
                Ok(Pattern::Slice { before: before.collect::<Checked<_>>()?, rest: None, after: Vec::new() })
            }
            _ => {
                let (local, place, unit) = (self.temporary(ty), self.assignee(place)?, self.cx.types.unit());
                let value = self.local(local, span);
                let value = self.coerce(value, place.ty)?;
                let assignment = self.node(Kind::Assign(None, Box::new(place), Box::new(value)), unit, span);
                assignments.push(Statement { kind: StatementKind::Discard(assignment), span });
                Ok(Pattern::by_value(local))
            }
        }
    }
}
