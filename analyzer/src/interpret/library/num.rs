// The methods of every number, and of `bool`.

pub mod num {
    use crate::intrinsics::*;

    pub trait Number {}
    pub trait Integer {}
    pub trait Float {}
    #[derive(Clone, PartialEq)]
    pub struct ParseIntError;
    #[derive(Clone, Copy, PartialEq)]
    pub struct TryFromIntError;

    pub trait Unsigned {
        type Magnitude;
        type Signed;
        type Bytes;
    }
    macro_rules! library_magnitudes {
        ($($signed:ident $unsigned:ident $bytes:literal,)*) => {$(
            impl Unsigned for $signed { type Magnitude = $unsigned; type Signed = $signed; type Bytes = [u8; $bytes]; }
            impl Unsigned for $unsigned { type Magnitude = $unsigned; type Signed = $signed; type Bytes = [u8; $bytes]; }
        )*};
    }
    library_magnitudes! { i8 u8 1, i16 u16 2, i32 u32 4, i64 u64 8, i128 u128 16, isize usize 8, }

    fn checked<T>((value, overflowed): (T, bool)) -> Option<T> {
        if overflowed { None } else { Some(value) }
    }

    impl<T: Integer> T {
        pub const MIN: T = least();
        pub const MAX: T = greatest();
        pub const BITS: u32 = bits::<T>();

        pub fn min_value() -> T {
            least()
        }
        pub fn max_value() -> T {
            greatest()
        }
        pub fn overflowing_add(self, other: T) -> (T, bool) {
            add(self, other)
        }
        pub fn overflowing_sub(self, other: T) -> (T, bool) {
            subtract(self, other)
        }
        pub fn overflowing_mul(self, other: T) -> (T, bool) {
            multiply(self, other)
        }
        pub fn wrapping_add(self, other: T) -> T {
            add(self, other).0
        }
        pub fn wrapping_sub(self, other: T) -> T {
            subtract(self, other).0
        }
        pub fn wrapping_mul(self, other: T) -> T {
            multiply(self, other).0
        }
        pub fn wrapping_div(self, other: T) -> T {
            divide(self, other).0
        }
        pub fn wrapping_rem(self, other: T) -> T {
            remainder(self, other).0
        }
        pub fn wrapping_neg(self) -> T {
            subtract(0, self).0
        }
        pub fn wrapping_shl(self, count: u32) -> T {
            shift_left(self, count).0
        }
        pub fn wrapping_shr(self, count: u32) -> T {
            shift_right(self, count).0
        }
        pub fn checked_add(self, other: T) -> Option<T> {
            checked(add(self, other))
        }
        pub fn checked_sub(self, other: T) -> Option<T> {
            checked(subtract(self, other))
        }
        pub fn checked_mul(self, other: T) -> Option<T> {
            checked(multiply(self, other))
        }
        pub fn checked_div(self, other: T) -> Option<T> {
            if other == 0 { None } else { checked(divide(self, other)) }
        }
        pub fn checked_rem(self, other: T) -> Option<T> {
            if other == 0 { None } else { checked(remainder(self, other)) }
        }
        pub fn checked_neg(self) -> Option<T> {
            checked(subtract(0, self))
        }
        pub fn checked_shl(self, count: u32) -> Option<T> {
            checked(shift_left(self, count))
        }
        pub fn checked_shr(self, count: u32) -> Option<T> {
            checked(shift_right(self, count))
        }
        pub fn saturating_add(self, other: T) -> T {
            self.checked_add(other).unwrap_or(if other < 0 { least() } else { greatest() })
        }
        pub fn saturating_sub(self, other: T) -> T {
            self.checked_sub(other).unwrap_or(if other < 0 { greatest() } else { least() })
        }
        pub fn saturating_mul(self, other: T) -> T {
            self.checked_mul(other).unwrap_or(if (self < 0) != (other < 0) { least() } else { greatest() })
        }

        pub fn wrapping_add_signed(self, other: <T as Unsigned>::Signed) -> T {
            self.wrapping_add(other as T)
        }
        pub fn checked_add_signed(self, other: <T as Unsigned>::Signed) -> Option<T> {
            if other < 0 { self.checked_sub(other.unsigned_abs()) } else { self.checked_add(other as T) }
        }
        pub fn saturating_add_signed(self, other: <T as Unsigned>::Signed) -> T {
            self.checked_add_signed(other).unwrap_or(if other < 0 { 0 } else { greatest() })
        }
        pub fn cast_signed(self) -> <T as Unsigned>::Signed {
            self as <T as Unsigned>::Signed
        }
        pub fn cast_unsigned(self) -> <T as Unsigned>::Magnitude {
            self.pattern()
        }
        pub fn next_multiple_of(self, other: T) -> T {
            self.div_ceil(other) * other
        }
        pub fn leading_ones(self) -> u32 {
            (!self).leading_zeros()
        }
        pub fn to_le_bytes(self) -> <T as Unsigned>::Bytes {
            crate::array::from_fn(|index| (self >> (8 * index)) as u8)
        }
        pub fn to_ne_bytes(self) -> <T as Unsigned>::Bytes {
            self.to_le_bytes()
        }
        pub fn to_be_bytes(self) -> <T as Unsigned>::Bytes {
            self.swap_bytes().to_le_bytes()
        }
        pub fn from_be_bytes(bytes: <T as Unsigned>::Bytes) -> T {
            bytes.into_iter().fold(0u128, |value, byte| value << 8 | byte as u128) as T
        }
        pub fn from_le_bytes(bytes: <T as Unsigned>::Bytes) -> T {
            T::from_be_bytes(bytes).swap_bytes()
        }
        pub fn from_ne_bytes(bytes: <T as Unsigned>::Bytes) -> T {
            T::from_le_bytes(bytes)
        }
        pub fn swap_bytes(self) -> T {
            T::from_be_bytes(self.to_le_bytes())
        }

        pub fn abs(self) -> T {
            if self < 0 { -self } else { self }
        }
        pub fn signum(self) -> T {
            (self > 0) as T - (self < 0) as T
        }
        pub fn is_negative(self) -> bool {
            self < 0
        }
        pub fn is_positive(self) -> bool {
            self > 0
        }
        pub fn is_multiple_of(self, other: T) -> bool {
            if other == 0 { self == 0 } else { self % other == 0 }
        }
        pub fn unsigned_abs(self) -> <T as Unsigned>::Magnitude {
            self.abs_diff(0)
        }
        pub fn abs_diff(self, other: T) -> <T as Unsigned>::Magnitude {
            (if self < other { other.wrapping_sub(self) } else { self.wrapping_sub(other) })
                as <T as Unsigned>::Magnitude
        }
        pub fn div_ceil(self, other: T) -> T {
            self / other + (self % other != 0) as T
        }
        pub fn div_euclid(self, other: T) -> T {
            self / other - (self % other < 0) as T * other.signum()
        }
        pub fn rem_euclid(self, other: T) -> T {
            let rest = self % other;
            if rest >= 0 {
                rest
            } else if other < 0 {
                rest - other
            } else {
                rest + other
            }
        }
        pub fn pow(self, exponent: u32) -> T {
            (0..exponent).fold(1, |power: T, _| power * self)
        }

        pub fn wrapping_pow(self, exponent: u32) -> T {
            (0..exponent).fold(1, |power: T, _| power.wrapping_mul(self))
        }
        pub fn checked_pow(self, exponent: u32) -> Option<T> {
            (0..exponent).fold(Some(1), |power: Option<T>, _| power?.checked_mul(self))
        }

        fn bit(self, index: u32) -> bool {
            (self >> index) & 1 != 0
        }
        fn pattern(self) -> <T as Unsigned>::Magnitude {
            self as <T as Unsigned>::Magnitude
        }
        pub fn count_ones(self) -> u32 {
            let (mut rest, mut count) = (self, 0);
            while rest != 0 {
                rest &= rest.wrapping_sub(1);
                count += 1;
            }
            count
        }
        pub fn count_zeros(self) -> u32 {
            (!self).count_ones()
        }
        pub fn trailing_zeros(self) -> u32 {
            (!self & self.wrapping_sub(1)).count_ones()
        }
        pub fn trailing_ones(self) -> u32 {
            (!self).trailing_zeros()
        }
        pub fn leading_zeros(self) -> u32 {
            let mut count = 0;
            while count < bits::<T>() && !self.bit(bits::<T>() - 1 - count) {
                count += 1;
            }
            count
        }
        pub fn rotate_left(self, count: u32) -> T {
            (self.pattern().wrapping_shl(count) | self.pattern().wrapping_shr(count.wrapping_neg())) as T
        }
        pub fn rotate_right(self, count: u32) -> T {
            self.rotate_left(count.wrapping_neg())
        }
        pub fn ilog2(self) -> u32 {
            assert!(self > 0);
            bits::<T>() - 1 - self.leading_zeros()
        }
        pub fn ilog10(self) -> u32 {
            assert!(self > 0);
            if self < 10 { 0 } else { 1 + (self / 10).ilog10() }
        }
        pub fn isqrt(self) -> T {
            assert!(self >= 0);
            let mut root: T = 0;
            for bit in (0..bits::<T>() / 2).rev() {
                let trial: T = root | 1 << bit;
                if trial <= self / trial {
                    root = trial
                }
            }
            root
        }
        pub fn is_power_of_two(self) -> bool {
            self.count_ones() == 1
        }
        pub fn checked_next_power_of_two(self) -> Option<T> {
            (self <= T::MAX / 2 + 1).then(|| self.next_power_of_two())
        }
        pub fn next_power_of_two(self) -> T {
            let mut power: T = 1;
            while power < self {
                power *= 2;
            }
            power
        }
    }

    impl<T: Float> T {
        pub const INFINITY: T = 1.0 / 0.0;
        pub const NEG_INFINITY: T = -1.0 / 0.0;
        pub const NAN: T = 0.0 / 0.0;

        pub fn is_nan(self) -> bool {
            self != self
        }
        pub fn abs(self) -> T {
            if self <= 0.0 { 0.0 - self } else { self }
        }
        pub fn max(self, other: T) -> T {
            if self.is_nan() || self < other { other } else { self }
        }
        pub fn min(self, other: T) -> T {
            if self.is_nan() || other < self { other } else { self }
        }
        pub fn trunc(self) -> T {
            if self.abs() == T::INFINITY { self } else { self - self % 1.0 }
        }
        pub fn floor(self) -> T {
            self.trunc() - (self % 1.0 < 0.0) as u8 as T
        }
        pub fn ceil(self) -> T {
            -(-self).floor()
        }
        pub fn round(self) -> T {
            self.trunc() + (self % 1.0 * 2.0) as i8 as T
        }
    }
    impl f32 {
        pub const EPSILON: f32 = 1.1920929e-7;
        pub fn to_bits(self) -> u32 {
            transmute(self)
        }
        pub fn from_bits(bits: u32) -> f32 {
            transmute(bits)
        }
    }
    impl f64 {
        pub const EPSILON: f64 = 2.220446049250313e-16;
        pub fn to_bits(self) -> u64 {
            transmute(self)
        }
        pub fn from_bits(bits: u64) -> f64 {
            transmute(bits)
        }
    }

    #[derive(Clone, Copy, PartialEq, PartialOrd, Ord, Default)]
    pub struct Wrapping<T>(pub T);
    macro_rules! library_wrapping {
        ($($name:ident $method:ident $assign:ident $assign_method:ident $wrapping:ident;)*) => {$(
            impl<T> crate::ops::$name for Wrapping<T> {
                type Output = Self;
                fn $method(self, other: Self) -> Self {
                    Wrapping(self.0.$wrapping(other.0))
                }
            }
            impl<T> crate::ops::$assign for Wrapping<T> {
                fn $assign_method(&mut self, other: Self) {
                    self.0 = self.0.$wrapping(other.0)
                }
            }
        )*};
    }
    library_wrapping! {
        Add add AddAssign add_assign wrapping_add;
        Sub sub SubAssign sub_assign wrapping_sub;
        Mul mul MulAssign mul_assign wrapping_mul;
    }

    #[derive(Clone, Copy, PartialEq, PartialOrd, Ord)]
    pub struct NonZero<T>(T);
    pub type NonZeroU8 = NonZero<u8>;
    pub type NonZeroU16 = NonZero<u16>;
    pub type NonZeroU32 = NonZero<u32>;
    pub type NonZeroU64 = NonZero<u64>;
    pub type NonZeroUsize = NonZero<usize>;
    impl<T> NonZero<T> {
        pub fn new(value: T) -> Option<NonZero<T>> {
            (value != 0).then_some(NonZero(value))
        }
        pub fn new_unchecked(value: T) -> NonZero<T> {
            NonZero(value)
        }
        pub fn get(self) -> T {
            self.0
        }
    }

    impl bool {
        pub fn then<T, F: FnOnce() -> T>(self, make: F) -> Option<T> {
            if self { Some(make()) } else { None }
        }
        pub fn then_some<T>(self, value: T) -> Option<T> {
            if self { Some(value) } else { None }
        }
    }
}
