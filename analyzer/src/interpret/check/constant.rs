//! The constants that types need: array lengths, const arguments and discriminants.

use super::convert::{DEPTH_LIMIT, Environment};
use super::{Context, Item};
use crate::interpret::integer::Integer;
use crate::interpret::types::Head;
use crate::rust::items::{AdtId, ConstantId};
use crate::rust::tree::{Expr, ExprKind, Literal, Path, StatementKind};
use crate::rust::ty::Ty;

impl Context<'_> {
    pub(super) fn constant_value(&mut self, environment: &Environment, id: ConstantId) -> Option<i128> {
        let constant = &self.krate[id];
        let integer = constant.ty.external_name().and_then(Integer::named);
        self.evaluate(environment, &constant.value.as_ref()?.value, integer.unwrap_or(Integer::I128))
    }

    /// What `as` gives for each variant of an enum.
    pub fn discriminants(&mut self, id: AdtId) -> Option<Vec<i128>> {
        let (environment, mut values) = (self.environment(Item::Adt(id), &[]), Vec::<i128>::new());
        for variant in &self.krate[id].variants {
            values.push(match &variant.discriminant {
                Some(body) => self.evaluate(&environment, &body.value, Integer::I128)?,
                None => values.last().map_or(0, |last| last.wrapping_add(1)),
            });
        }
        Some(values)
    }

    /// Arithmetic on literals, constants and const parameters, and calls of functions that are one such
    /// expression. `None` for anything else.
    pub(super) fn evaluate(
        &mut self,
        environment: &Environment,
        value: &Expr,
        integer: Integer,
    ) -> Option<i128> {
        if self.depth > DEPTH_LIMIT {
            return None;
        }
        self.depth += 1;
        let result = self.evaluate_nested(environment, value, integer);
        self.depth -= 1;
        result
    }

    fn evaluate_all(
        &mut self,
        environment: &Environment,
        values: &[Expr],
        integer: Integer,
    ) -> Option<Vec<i128>> {
        values.iter().map(|value| self.evaluate(environment, value, integer)).collect()
    }

    fn evaluate_nested(&mut self, environment: &Environment, value: &Expr, integer: Integer) -> Option<i128> {
        match &value.kind {
            ExprKind::Literal(Literal::Integer(value, _)) => Some(*value),
            ExprKind::Literal(Literal::Bool(value)) => Some((*value).into()),
            ExprKind::Negate(operand) => self.evaluate(environment, operand, integer)?.checked_neg(),
            ExprKind::Binary(operator, left, right) => {
                let (left, right) =
                    (self.evaluate(environment, left, integer)?, self.evaluate(environment, right, integer)?);
                let (result, overflowed) = integer.apply(*operator, left as u128, right as u128).ok()?;
                (!overflowed).then_some(result as i128)
            }
            ExprKind::Cast(operand, ty) => {
                let operand = self.evaluate(environment, operand, Integer::I128)?;
                Some(Integer::named(ty.external_name()?)?.wrap(operand as u128) as i128)
            }
            ExprKind::Block(block) => match &block.statements[..] {
                [only] if let StatementKind::Tail(value) = &only.kind => {
                    self.evaluate(environment, value, integer)
                }
                _ => None,
            },
            ExprKind::Local(local) => self.constant_arguments.get(local.0 as usize).copied(),
            ExprKind::Method { name, arguments, .. } => {
                integer_method(name, &self.evaluate_all(environment, arguments, integer)?)
            }
            ExprKind::Call(callee, arguments) => {
                let ExprKind::Path(Path::Function(id, _)) = &callee.kind else { return None };
                let body =
                    self.krate[*id].body.as_ref().filter(|body| body.locals.len() == arguments.len())?;
                let arguments = self.evaluate_all(environment, arguments, integer)?;
                let outer = std::mem::replace(&mut self.constant_arguments, arguments);
                let environment = self.environment(Item::Function(*id), &[]);
                let result = self.evaluate(&environment, &body.value, integer);
                self.constant_arguments = outer;
                result
            }
            ExprKind::Path(Path::Constant(id)) => self.constant_value(environment, *id),
            ExprKind::Path(Path::ConstParameter(name)) => {
                match self.types.head(environment.argument(&Ty::Parameter(name.clone()))?) {
                    Head::Value(value) => Some(value),
                    _ => None,
                }
            }
            ExprKind::Path(Path::Associated { owner, name, .. }) => {
                let owner = self.convert(environment, owner);
                match (self.types.head(owner), &**name) {
                    (Head::Integer(owner), "MAX") => i128::try_from(owner.max()).ok(),
                    (Head::Integer(owner), "BITS") => Some(owner.bits.into()),
                    _ => {
                        let (id, arguments) = self.associated_constant(owner, name)?;
                        let (id, arguments) = self.select_constant(id, &arguments).ok()?;
                        let environment = self.environment(Item::Constant(id), &arguments);
                        self.constant_value(&environment, id)
                    }
                }
            }
            _ => None,
        }
    }
}

/// The methods of an unsigned integer that give the same in every width.
fn integer_method(name: &str, arguments: &[i128]) -> Option<i128> {
    let arguments: Vec<u64> = arguments.iter().map(|&value| value.try_into().ok()).collect::<Option<_>>()?;
    let result = match (name, &arguments[..]) {
        ("next_power_of_two", [value]) => value.checked_next_power_of_two()?,
        ("ilog2", [value]) => value.checked_ilog2()?.into(),
        ("pow", &[base, exponent]) => base.checked_pow(exponent.try_into().ok()?)?,
        ("div_ceil", &[value, divisor]) if divisor > 0 => value.div_ceil(divisor),
        _ => return None,
    };
    Some(result.into())
}
