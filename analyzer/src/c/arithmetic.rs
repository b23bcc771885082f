//! C's integer arithmetic. A value is held in an `i64`, extended from its width by its signedness.

/// An integer type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Int {
    pub bits: u8,
    pub signed: bool,
}

impl Int {
    /// It holds one bit, but converts unlike a bit-field of that width.
    pub const BOOL: Self = Self { bits: 0, signed: false };
    pub const INT: Self = Self { bits: 32, signed: true };
    pub const UNSIGNED: Self = Self { bits: 32, signed: false };
    pub const WIDEST: Self = Self { bits: 64, signed: true };

    /// The value converted to this type.
    pub fn wrap(self, value: i64) -> i64 {
        let unused = 64 - u32::from(self.bits.clamp(1, 64));
        if self.signed { value << unused >> unused } else { ((value as u64) << unused >> unused) as i64 }
    }

    pub fn promoted(self) -> Self {
        if self.bits < 32 { Self::INT } else { self }
    }

    /// The type of the usual arithmetic conversions.
    pub fn common(self, other: Self) -> Self {
        let (a, b) = (self.promoted(), other.promoted());
        if a.bits == b.bits {
            Self { signed: a.signed && b.signed, ..a }
        } else if a.bits > b.bits {
            a
        } else {
            b
        }
    }

    /// Whether every value of `other` is a value of this type.
    pub fn holds(self, other: Self) -> bool {
        self == other || (self.bits > other.bits.max(1) && (self.signed || !other.signed))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    And,
    Or,
    Xor,
    Nand,
    ShiftLeft,
    ShiftRight,
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

impl Binary {
    pub fn spelled(text: &str) -> Option<Self> {
        Some(match text {
            "+" => Self::Add,
            "-" => Self::Subtract,
            "*" => Self::Multiply,
            "/" => Self::Divide,
            "%" => Self::Remainder,
            "&" => Self::And,
            "|" => Self::Or,
            "^" => Self::Xor,
            "<<" => Self::ShiftLeft,
            ">>" => Self::ShiftRight,
            "==" => Self::Equal,
            "!=" => Self::NotEqual,
            "<" => Self::Less,
            "<=" => Self::LessOrEqual,
            ">" => Self::Greater,
            ">=" => Self::GreaterOrEqual,
            _ => return None,
        })
    }

    pub fn compares(self) -> bool {
        use Binary::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
        matches!(self, Equal | NotEqual | Less | LessOrEqual | Greater | GreaterOrEqual)
    }

    pub fn shifts(self) -> bool {
        matches!(self, Self::ShiftLeft | Self::ShiftRight)
    }

    /// The result for operands of type `int`. `None` for a division by zero.
    pub fn apply(self, a: i64, b: i64, int: Int) -> Option<i64> {
        let widened =
            |value| if int.signed { i128::from(int.wrap(value)) } else { i128::from(int.wrap(value) as u64) };
        let (distance, a, b) = (b as u32 % 64, widened(a), widened(b));
        let result = match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a.wrapping_mul(b),
            Self::Divide => a.checked_div(b)?,
            Self::Remainder => a.checked_rem(b)?,
            Self::And => a & b,
            Self::Or => a | b,
            Self::Xor => a ^ b,
            Self::Nand => !(a & b),
            Self::ShiftLeft => a << distance,
            Self::ShiftRight => a >> distance,
            Self::Equal => (a == b).into(),
            Self::NotEqual => (a != b).into(),
            Self::Less => (a < b).into(),
            Self::LessOrEqual => (a <= b).into(),
            Self::Greater => (a > b).into(),
            Self::GreaterOrEqual => (a >= b).into(),
        };
        Some(int.wrap(result as i64))
    }
}
