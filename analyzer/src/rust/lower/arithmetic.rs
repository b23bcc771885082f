//! Operators and casts, on constants and on what reads saw.

use super::Lowerer;
use super::types::refined;
use super::value::{Shape, Value};
use crate::flow::{Stored, Test};
use crate::rust::tree::Operator;
use crate::rust::ty::Ty;

impl<'k> Lowerer<'k, '_> {
    pub fn binary(&mut self, operator: Operator, left: &Value<'k>, right: &Value<'k>) -> Value<'k> {
        let trusts_comparisons = !self.shared.thorough;
        let (krate, bool) = (self.krate, &self.shared.bool);
        let apply = |a: &Value<'k>, b: &Value<'k>| {
            let ty = if is_comparison(operator) { bool.clone() } else { refined(&a.ty, &b.ty) };
            let shape = match combine(operator, a, b, trusts_comparisons) {
                // The type's own `==` may say anything.
                _ if a.ty.adt().is_some_and(|adt| krate.impl_of(adt, "PartialEq").is_some()) => {
                    Shape::Unknown
                }
                Shape::Integer(number) if operator == Operator::ShiftLeft => {
                    Shape::Integer(fitted(number, &a.ty))
                }
                shape => shape,
            };
            let (first, second) = match shape {
                Shape::Pointer(_) => (a.reads.clone(), b.reads.clone()),
                _ => (a.all_reads(), b.all_reads()),
            };
            Value::new(ty, shape).with_reads(&first).with_reads(&second)
        };
        match &left.shape {
            Shape::Choice(_) => {
                let right = self.flatten(right);
                left.map_leaves(&mut |left| apply(left, &right))
            }
            _ => right.map_leaves(&mut |right| apply(left, right)),
        }
    }

    pub fn cast(&mut self, value: Value<'k>, ty: &Ty) -> Value<'k> {
        let value = self.coerce(value, if matches!(ty, Ty::Pointer { .. }) { ty } else { &Ty::Unknown });
        let ty = if matches!(ty, Ty::Pointer { .. }) { value.ty.clone() } else { ty.clone() };
        let mut convert = |leaf: &Value<'k>| {
            let shape = match (&leaf.shape, width(&ty)) {
                (Shape::Integer(number), Some((bits, signed))) => {
                    Shape::Integer(truncated(*number, bits, signed))
                }
                (Shape::Record(variant, fields), _) if fields.is_empty() => {
                    self.discriminant(&leaf.ty, *variant)
                }
                (Shape::Test(_), _) => Shape::Unknown,
                (Shape::Read(mask), Some((bits, _))) => Shape::Read(mask & truncated(-1, bits, false)),
                (other, _) => other.clone(),
            };
            Value { ty: ty.clone(), shape, reads: leaf.reads.clone() }
        };
        value.map_leaves(&mut convert)
    }

    fn discriminant(&mut self, ty: &Ty, variant: usize) -> Shape<'k> {
        let variants = ty.adt().and_then(|adt| self.krate[adt].variants.get(..=variant)).unwrap_or_default();
        let Some(written) = variants.iter().rposition(|variant| variant.discriminant.is_some()) else {
            return if variants.is_empty() { Shape::Unknown } else { Shape::Integer(variant as i64) };
        };
        let start =
            variants[written].discriminant.as_ref().map(|body| self.constant_body(body, Default::default()));
        start
            .and_then(|start| start.constant())
            .map_or(Shape::Unknown, |start| Shape::Integer(start.wrapping_add((variant - written) as i64)))
    }
}

fn is_comparison(operator: Operator) -> bool {
    use Operator::*;
    matches!(operator, Equal | NotEqual | Less | LessOrEqual | Greater | GreaterOrEqual)
}

fn combine<'k>(operator: Operator, a: &Value<'k>, b: &Value<'k>, trusts_comparisons: bool) -> Shape<'k> {
    use Operator::*;
    if let (Some(a), Some(b)) = (a.constant(), b.constant()) {
        return fold(operator, a, b).map_or(Shape::Unknown, Shape::Integer);
    }
    let commutes = matches!(operator, Equal | NotEqual | BitAnd | BitOr | BitXor);
    let swaps = commutes && (a.constant().is_some() || matches!(b.shape, Shape::Compared { .. }));
    let (a, b) = if swaps { (b, a) } else { (a, b) };
    let holds = |equal: bool| Shape::Integer((equal == (operator == Equal)).into());
    match (operator, &a.shape, b.constant()) {
        (Equal | NotEqual, Shape::Compared { equal: false, expected: Some(expected) }, Some(other))
            if *expected == other =>
        {
            holds(false)
        }
        // What `compare_and_swap` returned is compared with what it was given.
        (Equal | NotEqual, Shape::Compared { equal, expected: None }, None) if trusts_comparisons => {
            holds(*equal)
        }
        (Equal | NotEqual, Shape::Compared { .. }, Some(bits)) => {
            Shape::Test(Test::Bits { mask: -1, bits, equal: operator == Equal })
        }
        (Equal | NotEqual, Shape::Read(mask), Some(bits)) => {
            Shape::Test(Test::Bits { mask: *mask, bits, equal: operator == Equal })
        }
        (Greater, Shape::Read(mask), Some(0)) => {
            Shape::Test(Test::Bits { mask: *mask, bits: 0, equal: false })
        }
        // Below a power of two, no higher bit is set, unless the value is negative.
        (Less | GreaterOrEqual, Shape::Read(mask), Some(limit))
            if trusts_comparisons && limit.count_ones() == 1 =>
        {
            Shape::Test(Test::Bits { mask: mask & limit.wrapping_neg(), bits: 0, equal: operator == Less })
        }
        (Equal | NotEqual, Shape::Test(test), Some(other)) => {
            Shape::Test(if (other != 0) == (operator == Equal) { *test } else { test.negated() })
        }
        (Equal | NotEqual, Shape::Record(variant, fields), _) => match &b.shape {
            Shape::Record(other, _) if other != variant || fields.is_empty() => holds(other == variant),
            Shape::Record(_, others) if fields.len() == 1 && others.len() == 1 => {
                combine(operator, &fields[0], &others[0], trusts_comparisons)
            }
            _ => Shape::Unknown,
        },
        (BitAnd, Shape::Read(mask), Some(more)) => Shape::Read(mask & more),
        (BitAnd, Shape::Compared { .. }, Some(mask)) => Shape::Read(mask),
        // Tag bits do not change which object a pointer leads to.
        (BitAnd | BitOr | BitXor, Shape::Pointer(_), _) if width(&a.ty).is_some() => a.shape.clone(),
        (BitOr, _, Some(set)) => Shape::Changed(Stored::Bits { set, cleared: 0 }),
        (BitAnd, _, Some(kept)) => Shape::Changed(Stored::Bits { set: 0, cleared: !kept }),
        (Add, _, Some(amount)) => Shape::Changed(Stored::Added(amount)),
        (Subtract, _, Some(amount)) => Shape::Changed(Stored::Added(amount.wrapping_neg())),
        _ => Shape::Unknown,
    }
}

/// Integers are folded at 64 bits without their types, so only what every width agrees on is folded.
fn fold(operator: Operator, a: i64, b: i64) -> Option<i64> {
    use Operator::*;
    let unsigned = a >= 0 && b >= 0;
    Some(match operator {
        Add => a.checked_add(b)?,
        Subtract => a.checked_sub(b)?,
        Multiply => a.checked_mul(b)?,
        Divide if unsigned => a.checked_div(b)?,
        Remainder if unsigned => a.checked_rem(b)?,
        BitAnd | And => a & b,
        BitOr | Or => a | b,
        BitXor => a ^ b,
        ShiftLeft => a.checked_shl(b.try_into().ok()?)?,
        ShiftRight if unsigned => a.checked_shr(b.try_into().ok()?)?,
        Equal if (a < 0) == (b < 0) || a == 0 || b == 0 => (a == b).into(),
        NotEqual if (a < 0) == (b < 0) || a == 0 || b == 0 => (a != b).into(),
        Less if unsigned => (a < b).into(),
        LessOrEqual if unsigned => (a <= b).into(),
        Greater if unsigned => (a > b).into(),
        GreaterOrEqual if unsigned => (a >= b).into(),
        _ => return None,
    })
}

pub fn not<'k>(value: &Value<'k>) -> Value<'k> {
    let is_bool = value.ty.external_name() == Some("bool");
    let shape = match (&value.shape, value.constant()) {
        (_, Some(number)) if is_bool => Shape::Integer((number == 0).into()),
        (_, Some(number)) => Shape::Integer(fitted(!number, &value.ty)),
        (Shape::Test(test), _) => Shape::Test(test.negated()),
        (Shape::Read(mask), _) if is_bool => Shape::Test(Test::Bits { mask: *mask, bits: 0, equal: true }),
        (Shape::Compared { expected: Some(expected), .. }, _) if is_bool => Shape::Integer(*expected),
        _ => Shape::Unknown,
    };
    Value { shape, ..value.clone() }
}

/// An integer type's bits, and whether it is signed.
fn width(ty: &Ty) -> Option<(u32, bool)> {
    let name = ty.external_name()?;
    let rest = name.strip_prefix(['u', 'i'])?;
    Some((if rest == "size" { 64 } else { rest.parse::<u32>().ok()?.clamp(1, 64) }, name.starts_with('i')))
}

fn fitted(number: i64, ty: &Ty) -> i64 {
    width(ty).map_or(number, |(bits, signed)| truncated(number, bits, signed))
}

fn truncated(number: i64, bits: u32, signed: bool) -> i64 {
    let shifted = number << (64 - bits);
    if signed { shifted >> (64 - bits) } else { (shifted.cast_unsigned() >> (64 - bits)).cast_signed() }
}

/// `u32::MAX` and its like.
pub fn limit(ty: &Ty, name: &str) -> Option<i64> {
    match (name, width(ty)?) {
        ("MAX", (bits, false)) => Some(truncated(-1, bits, false)),
        ("MIN", (_, false)) => Some(0),
        _ => None,
    }
}
