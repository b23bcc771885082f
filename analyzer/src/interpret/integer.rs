//! Integer types and their arithmetic, on values extended to 128 bits by their sign.
//!
//! A 64-bit integer that was cast from a pointer keeps the allocation in its high half. The machine's
//! `addresses` says what can be done with one.

use super::code::MEASURED;
use crate::explore::Value;
use crate::rust::tree::Operator;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Integer {
    pub bits: u8,
    pub signed: bool,
    /// `usize` or `isize`, which have 64 bits.
    pub is_size: bool,
    /// `f32` or `f64`, which are kept as their bits.
    pub is_float: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    DivisionByZero,
    NeedsAddress,
}

pub const LOW_HALF: Value = u64::MAX as Value;

impl Integer {
    pub const U8: Self = Self { bits: 8, signed: false, is_size: false, is_float: false };
    pub const U32: Self = Self { bits: 32, signed: false, is_size: false, is_float: false };
    pub const I32: Self = Self { bits: 32, signed: true, is_size: false, is_float: false };
    pub const USIZE: Self = Self { bits: 64, signed: false, is_size: true, is_float: false };
    pub const F64: Self = Self { bits: 64, signed: false, is_size: false, is_float: true };
    pub const I128: Self = Self { bits: 128, signed: true, is_size: false, is_float: false };

    pub fn named(name: &str) -> Option<Self> {
        let width = name
            .strip_prefix(['u', 'i'])
            .or(name.strip_prefix('f').filter(|width| matches!(*width, "32" | "64")))?;
        let bits = match width {
            "size" => 64,
            "8" | "16" | "32" | "64" | "128" => width.parse().ok()?,
            _ => return None,
        };
        Some(Self {
            bits,
            signed: name.starts_with('i'),
            is_size: width == "size",
            is_float: name.starts_with('f'),
        })
    }

    pub fn name(self) -> String {
        let sign = if self.is_float {
            'f'
        } else if self.signed {
            'i'
        } else {
            'u'
        };
        if self.is_size { format!("{sign}size") } else { format!("{sign}{}", self.bits) }
    }

    pub fn wrap(self, value: Value) -> Value {
        let spare = 128 - self.bits;
        if self.signed { ((value << spare) as i128 >> spare) as Value } else { value << spare >> spare }
    }

    pub fn min(self) -> Value {
        if self.signed { self.wrap(1 << (self.bits - 1)) } else { 0 }
    }

    pub fn max(self) -> Value {
        self.wrap(!self.min())
    }

    /// The high half of a value that came from a pointer, or 0.
    pub fn provenance(self, value: Value) -> Value {
        if self.bits == 64 && value | LOW_HALF != Value::MAX { value & !LOW_HALF } else { 0 }
    }

    pub fn cast(self, value: Value, target: Self) -> Result<Value, Fault> {
        match self.provenance(value) {
            _ if value == MEASURED => Ok(value),
            0 if self.is_float || target.is_float => Ok(self.cast_float(value, target)),
            0 => Ok(target.wrap(value)),
            _ if target.bits == 64 && !target.is_float => Ok(value),
            _ => Err(Fault::NeedsAddress),
        }
    }

    /// The wrapped result, and whether it overflowed.
    pub fn apply(self, operator: Operator, a: Value, b: Value) -> Result<(Value, bool), Fault> {
        if a == MEASURED || b == MEASURED {
            return Ok((MEASURED, false));
        } else if self.is_float {
            return Ok((self.apply_float(operator, a, b), false));
        }
        let order = if self.signed { (a as i128).cmp(&(b as i128)) } else { a.cmp(&b) };
        let holds = match operator {
            Operator::Equal => order.is_eq(),
            Operator::NotEqual => order.is_ne(),
            Operator::Less => order.is_lt(),
            Operator::LessOrEqual => order.is_le(),
            Operator::Greater => order.is_gt(),
            Operator::GreaterOrEqual => order.is_ge(),
            _ => return self.arithmetic(operator, a, b),
        };
        Ok((holds.into(), false))
    }

    fn arithmetic(self, operator: Operator, a: Value, b: Value) -> Result<(Value, bool), Fault> {
        type Overflowing<T> = fn(T, T) -> (T, bool);
        let either = |signed: Overflowing<i128>, unsigned: Overflowing<u128>| {
            let (exact, overflowed) = if self.signed {
                let (exact, overflowed) = signed(a as i128, b as i128);
                (exact as Value, overflowed)
            } else {
                unsigned(a, b)
            };
            (self.wrap(exact), overflowed || self.wrap(exact) != exact)
        };
        let (shift, too_far) = (b as u32 % u32::from(self.bits), b >= self.bits.into());
        Ok(match operator {
            Operator::Divide | Operator::Remainder if b == 0 => return Err(Fault::DivisionByZero),
            Operator::Add => either(i128::overflowing_add, u128::overflowing_add),
            Operator::Subtract => either(i128::overflowing_sub, u128::overflowing_sub),
            Operator::Multiply => either(i128::overflowing_mul, u128::overflowing_mul),
            Operator::Divide => either(i128::overflowing_div, u128::overflowing_div),
            Operator::Remainder if self.signed && (a, b) == (self.min(), Value::MAX) => (0, true),
            Operator::Remainder => either(i128::overflowing_rem, u128::overflowing_rem),
            Operator::ShiftLeft => (self.wrap(a << shift), too_far),
            Operator::ShiftRight if self.signed => ((a as i128 >> shift) as Value, too_far),
            Operator::ShiftRight => (a >> shift, too_far),
            Operator::BitAnd | Operator::And => (a & b, false),
            Operator::BitOr | Operator::Or => (a | b, false),
            _ => (a ^ b, false),
        })
    }
}
