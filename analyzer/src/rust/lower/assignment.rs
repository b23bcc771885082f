//! Assignments, which may take a value apart and drop what they replace.

use super::Lowerer;
use super::implicit::operator_traits;
use super::place::Root;
use super::value::Value;
use crate::rust::tree::{Expr, ExprKind, Operator, Path};

/// The places on the left of an assignment.
pub fn assignees(target: &Expr) -> Vec<&Expr> {
    match &target.kind {
        ExprKind::Tuple(parts) | ExprKind::Array(parts) => parts.iter().flat_map(assignees).collect(),
        ExprKind::Call(callee, parts) if matches!(callee.kind, ExprKind::Path(Path::Variant(..))) => {
            parts.iter().flat_map(assignees).collect()
        }
        ExprKind::Struct { fields, .. } => fields.iter().flat_map(|field| assignees(&field.1)).collect(),
        _ => vec![target],
    }
}

impl<'k> Lowerer<'k, '_> {
    pub fn assignment(&mut self, operator: Option<Operator>, target: &'k Expr, value: &'k Expr) -> Value<'k> {
        let value = self.value(value);
        let Some(operator) = operator else {
            self.assign(target, value);
            return Value::default();
        };
        let place = self.place(target);
        let old = self.read(&place, target.span);
        self.overloaded(operator_traits(operator), &old, target.span);
        let new =
            if old.ty.adt().is_some() { self.blurred(&old) } else { self.binary(operator, &old, &value) };
        self.write(&place, new, target.span);
        Value::default()
    }

    fn assign(&mut self, target: &'k Expr, value: Value<'k>) {
        let is_rest = |part: &Expr| matches!(part.kind, ExprKind::Range { .. });
        match (&target.kind, &assignees(target)[..]) {
            (ExprKind::Tuple(parts), _) if !parts.iter().any(is_rest) => {
                let whole = self.temporary(value);
                for (index, part) in parts.iter().enumerate() {
                    let field = self.variant_field(&whole, 0, index, part.span);
                    let field = self.consume(&field, part.span);
                    self.assign(part, field);
                }
            }
            (_, &[only]) if std::ptr::eq(only, target) => {
                let place = self.place(target);
                if matches!(place.root, Root::Local(_)) || self.shared.is_complete() {
                    self.drop_place(&place, target.span);
                }
                self.write(&place, value, target.span);
            }
            (_, parts) => {
                parts.iter().for_each(|part| self.assign(part, value.forgotten().with_ty(Default::default())))
            }
        }
    }
}
