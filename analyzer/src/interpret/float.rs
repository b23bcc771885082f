//! `f32` and `f64`, as numbers whose values are their bits.

use super::integer::Integer;
use crate::explore::Value;
use crate::rust::tree::Operator;

impl Integer {
    pub fn to_float(self, bits: Value) -> f64 {
        if self.bits == 32 { f32::from_bits(bits as u32).into() } else { f64::from_bits(bits as u64) }
    }

    pub fn of_float(self, value: f64) -> Value {
        if self.bits == 32 { (value as f32).to_bits().into() } else { value.to_bits().into() }
    }

    /// `as`, where either type is a float.
    pub(super) fn cast_float(self, value: Value, target: Self) -> Value {
        match (self.is_float, target.is_float) {
            (true, true) => target.of_float(self.to_float(value)),
            (true, _) if target.signed => {
                (self.to_float(value) as i128).clamp(target.min() as i128, target.max() as i128) as Value
            }
            (true, _) => (self.to_float(value) as Value).min(target.max()),
            // By way of `f64` it would be rounded twice.
            _ if target.bits == 32 => {
                (if self.signed { value as i128 as f32 } else { value as f32 }).to_bits().into()
            }
            _ => target.of_float(if self.signed { value as i128 as f64 } else { value as f64 }),
        }
    }

    /// An `f64` is so much wider than an `f32` that rounding twice gives the same as rounding once.
    pub(super) fn apply_float(self, operator: Operator, a: Value, b: Value) -> Value {
        let (x, y) = (self.to_float(a), self.to_float(b));
        match operator {
            Operator::Equal => (x == y).into(),
            Operator::NotEqual => (x != y).into(),
            Operator::Less => (x < y).into(),
            Operator::LessOrEqual => (x <= y).into(),
            Operator::Greater => (x > y).into(),
            Operator::GreaterOrEqual => (x >= y).into(),
            Operator::Add => self.of_float(x + y),
            Operator::Subtract => self.of_float(x - y),
            Operator::Multiply => self.of_float(x * y),
            Operator::Divide => self.of_float(x / y),
            _ => self.of_float(x % y),
        }
    }
}
