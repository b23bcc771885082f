//! The constants that types need: array lengths, const arguments and discriminants.
//!
//! They are worked out before any types are inferred. So an expression has the integer type that its use
//! or its own text gives. Where neither does, it has 128 bits and `!` is refused.

use super::convert::{DEPTH_LIMIT, Environment};
use super::{Checked, Context, Item};
use crate::interpret::integer::Integer;
use crate::interpret::types::Head;
use crate::rust::items::{AdtId, ConstantId, FunctionId};
use crate::rust::tree::{Expr, ExprKind, Literal, Name, Operator, Path, StatementKind};
use crate::rust::ty::Ty;
use crate::source::Error;

impl Context<'_> {
    pub(super) fn constant_value(&mut self, environment: &Environment, id: ConstantId) -> Option<i128> {
        let constant = &self.krate[id];
        self.evaluate(environment, &constant.value.as_ref()?.value, integer_named(&constant.ty))
    }

    /// What `as` gives for each variant of an enum.
    pub fn discriminants(&mut self, id: AdtId) -> Checked<Vec<i128>> {
        let (environment, mut values) = (self.environment(Item::Adt(id), &[]), Vec::<i128>::new());
        let integer = self.tag_type(id).or(Integer::named("isize"));
        for variant in &self.krate[id].variants {
            values.push(match &variant.discriminant {
                Some(body) => self.evaluate(&environment, &body.value, integer).ok_or_else(|| {
                    Error::new("a discriminant that is not plain arithmetic is not supported")
                })?,
                None => values.last().map_or(0, |last| last.wrapping_add(1)),
            });
        }
        Ok(values)
    }

    /// Arithmetic and `if` on literals, constants, const parameters and sizes, and calls of functions that
    /// are one such expression. `None` for anything else.
    pub(super) fn evaluate(
        &mut self,
        environment: &Environment,
        value: &Expr,
        integer: Option<Integer>,
    ) -> Option<i128> {
        if self.depth > DEPTH_LIMIT {
            return None;
        }
        self.depth += 1;
        let result = self.evaluate_nested(environment, value, integer.or_else(|| self.evident_type(value)));
        self.depth -= 1;
        result
    }

    fn evident_type(&self, value: &Expr) -> Option<Integer> {
        match &value.kind {
            ExprKind::Literal(Literal::Integer(_, suffix)) => Integer::named(suffix.as_ref()?),
            ExprKind::Cast(_, ty) => integer_named(ty),
            ExprKind::Path(Path::Constant(id)) => integer_named(&self.krate[*id].ty),
            ExprKind::Not(operand) | ExprKind::Negate(operand) => self.evident_type(operand),
            ExprKind::Binary(operator, left, _) if !compares(*operator) => self.evident_type(left),
            _ => None,
        }
    }

    fn evaluate_nested(
        &mut self,
        environment: &Environment,
        value: &Expr,
        integer: Option<Integer>,
    ) -> Option<i128> {
        match &value.kind {
            ExprKind::Literal(Literal::Integer(value, _)) => Some(*value),
            ExprKind::Literal(Literal::Bool(value)) => Some((*value).into()),
            ExprKind::Negate(operand) => self.evaluate(environment, operand, integer)?.checked_neg(),
            ExprKind::Not(operand) => {
                Some(integer?.wrap(!self.evaluate(environment, operand, integer)? as u128) as i128)
            }
            ExprKind::Binary(operator, left, right) => {
                self.evaluate_binary(environment, *operator, [left, right], integer)
            }
            ExprKind::Cast(operand, ty) => {
                Some(integer_named(ty)?.wrap(self.evaluate(environment, operand, None)? as u128) as i128)
            }
            ExprKind::Block(block) => match &block.statements[..] {
                [only] if let StatementKind::Tail(value) = &only.kind => {
                    self.evaluate(environment, value, integer)
                }
                _ => None,
            },
            ExprKind::If(condition, then, Some(otherwise)) => {
                let holds = self.evaluate(environment, condition, None)? != 0;
                self.evaluate(environment, if holds { then } else { otherwise }, integer)
            }
            ExprKind::Local(local) => self.constant_arguments.get(local.0 as usize).copied(),
            ExprKind::Method { name, arguments, .. } => {
                let arguments =
                    arguments.iter().map(|it| self.evaluate(environment, it, None)?.try_into().ok());
                integer_method(name, &arguments.collect::<Option<Vec<_>>>()?)
            }
            ExprKind::Call(callee, arguments) => match &callee.kind {
                ExprKind::Path(Path::Function(id, generics)) => {
                    self.evaluate_call(environment, *id, generics, arguments)
                }
                _ => None,
            },
            ExprKind::Path(Path::Constant(id)) => self.constant_value(environment, *id),
            ExprKind::Path(Path::ConstParameter(name)) => {
                match self.types.head(environment.argument(&Ty::Parameter(name.clone()))?) {
                    Head::Value(value) => Some(value),
                    _ => None,
                }
            }
            ExprKind::Path(path @ Path::Associated { owner, name, .. }) => {
                let ty = self.convert(environment, owner);
                match (self.types.head(ty), &**name) {
                    (Head::Integer(owner), "MAX") => i128::try_from(owner.max()).ok(),
                    (Head::Integer(owner), "BITS") => Some(owner.bits.into()),
                    _ => {
                        let (id, arguments) = self.associated_constant(environment, path, ty)?;
                        let (id, arguments) = self.select_constant(id, &arguments).ok()?;
                        let environment = self.environment(Item::Constant(id), &arguments);
                        self.constant_value(&environment, id)
                    }
                }
            }
            _ => None,
        }
    }

    fn evaluate_binary(
        &mut self,
        environment: &Environment,
        operator: Operator,
        [left, right]: [&Expr; 2],
        integer: Option<Integer>,
    ) -> Option<i128> {
        let shifts = matches!(operator, Operator::ShiftLeft | Operator::ShiftRight);
        let integer = integer.filter(|_| !compares(operator));
        let left = self.evaluate(environment, left, integer)?;
        let right = self.evaluate(environment, right, integer.filter(|_| !shifts))?;
        let (result, overflowed) =
            integer.unwrap_or(Integer::I128).apply(operator, left as u128, right as u128).ok()?;
        (!overflowed).then_some(result as i128)
    }

    fn evaluate_call(
        &mut self,
        environment: &Environment,
        id: FunctionId,
        generics: &[Ty],
        arguments: &[Expr],
    ) -> Option<i128> {
        let (function, earlier) = (&self.krate[id], self.goals.len());
        let generics = self.convert_all(environment, generics);
        self.solve_from(earlier);
        match (&*function.name, &generics[..]) {
            ("size_of", &[ty]) if self.in_library(function.span) => {
                return Some(self.bytes(ty).ok()?.size.into());
            }
            ("align_of", &[ty]) if self.in_library(function.span) => {
                return Some(self.bytes(ty).ok()?.alignment.into());
            }
            _ => {}
        }
        let body = function.body.as_ref().filter(|body| body.locals.len() == arguments.len())?;
        let arguments = arguments.iter().zip(&function.inputs);
        let arguments = arguments
            .map(|(value, ty)| self.evaluate(environment, value, integer_named(ty)))
            .collect::<Option<_>>()?;
        let outer = std::mem::replace(&mut self.constant_arguments, arguments);
        let environment = self.environment(Item::Function(id), &generics);
        let result = self.evaluate(&environment, &body.value, integer_named(&function.output));
        self.constant_arguments = outer;
        result
    }
}

fn integer_named(ty: &Ty) -> Option<Integer> {
    Integer::named(ty.external_name()?).filter(|number| !number.is_float)
}

fn compares(operator: Operator) -> bool {
    use Operator::*;
    matches!(operator, Equal | NotEqual | Less | LessOrEqual | Greater | GreaterOrEqual)
}

/// The methods of an unsigned integer that give the same in every width.
fn integer_method(name: &Name, arguments: &[u64]) -> Option<i128> {
    let result = match (&**name, arguments) {
        ("next_power_of_two", [value]) => value.checked_next_power_of_two()?,
        ("ilog2", [value]) => value.checked_ilog2()?.into(),
        ("trailing_zeros", &[value]) if value > 0 => value.trailing_zeros().into(),
        ("pow", &[base, exponent]) => base.checked_pow(exponent.try_into().ok()?)?,
        ("div_ceil", &[value, divisor]) if divisor > 0 => value.div_ceil(divisor),
        _ => return None,
    };
    Some(result.into())
}
