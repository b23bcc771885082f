// Comparisons.

pub mod cmp {
    use self::Ordering::*;
    use crate::intrinsics::{derived_difference, derived_order, derived_partial_order};

    #[derive(Clone, Copy, PartialEq, PartialOrd, Ord)]
    pub enum Ordering {
        Less = -1,
        Equal = 0,
        Greater = 1,
    }

    impl Ordering {
        fn of_sign(sign: i32) -> Ordering {
            if sign < 0 {
                Less
            } else if sign == 0 {
                Equal
            } else {
                Greater
            }
        }
        pub fn reverse(self) -> Ordering {
            Ordering::of_sign(-(self as i32))
        }
        pub fn then(self, other: Ordering) -> Ordering {
            if self.is_eq() { other } else { self }
        }
        pub fn then_with<F: FnOnce() -> Ordering>(self, other: F) -> Ordering {
            if self.is_eq() { other() } else { self }
        }
        pub fn is_eq(self) -> bool {
            self as i32 == 0
        }
        pub fn is_ne(self) -> bool {
            self as i32 != 0
        }
        pub fn is_lt(self) -> bool {
            (self as i32) < 0
        }
        pub fn is_le(self) -> bool {
            self as i32 <= 0
        }
        pub fn is_gt(self) -> bool {
            self as i32 > 0
        }
        pub fn is_ge(self) -> bool {
            self as i32 >= 0
        }
    }

    pub trait PartialEq<R = Self> {
        fn eq(&self, other: &R) -> bool;
        fn ne(&self, other: &R) -> bool {
            !Self::eq(self, other)
        }
    }
    pub trait PartialOrd<R = Self> {
        fn partial_cmp(&self, other: &R) -> Option<Ordering>;
        fn lt(&self, other: &R) -> bool {
            matches!(Self::partial_cmp(self, other), Some(Less))
        }
        fn le(&self, other: &R) -> bool {
            matches!(Self::partial_cmp(self, other), Some(Less | Equal))
        }
        fn gt(&self, other: &R) -> bool {
            matches!(Self::partial_cmp(self, other), Some(Greater))
        }
        fn ge(&self, other: &R) -> bool {
            matches!(Self::partial_cmp(self, other), Some(Greater | Equal))
        }
    }
    pub trait Ord {
        fn cmp(&self, other: &Self) -> Ordering;
        fn max(self, other: Self) -> Self {
            if other < self { self } else { other }
        }
        fn min(self, other: Self) -> Self {
            if other < self { other } else { self }
        }
        fn clamp(self, least: Self, greatest: Self) -> Self {
            assert!(least <= greatest);
            if self < least {
                least
            } else if self > greatest {
                greatest
            } else {
                self
            }
        }
    }
    pub fn max<T: Ord>(a: T, b: T) -> T {
        a.max(b)
    }
    pub fn min<T: Ord>(a: T, b: T) -> T {
        a.min(b)
    }

    #[derive(Clone, Copy, PartialEq, Default)]
    pub struct Reverse<T>(pub T);
    impl<T> PartialOrd for Reverse<T> {
        fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
            PartialOrd::partial_cmp(&other.0, &self.0)
        }
    }
    impl<T> Ord for Reverse<T> {
        fn cmp(&self, other: &Self) -> Ordering {
            Ord::cmp(&other.0, &self.0)
        }
    }

    pub trait DerivedPartialEq {}
    pub trait DerivedPartialOrd {}
    pub trait DerivedOrd {}
    impl<T: DerivedPartialEq> PartialEq<T> for T {
        fn eq(&self, other: &T) -> bool {
            derived_difference(self, other) == 0
        }
    }
    impl<T: DerivedPartialOrd> PartialOrd<T> for T {
        fn partial_cmp(&self, other: &T) -> Option<Ordering> {
            match derived_partial_order(self, other) {
                2 => None,
                sign => Some(Ordering::of_sign(sign)),
            }
        }
    }
    impl<T: DerivedOrd> Ord for T {
        fn cmp(&self, other: &T) -> Ordering {
            Ordering::of_sign(derived_order(self, other))
        }
    }

    impl<A: PartialEq<B>, B> PartialEq<&B> for &A {
        fn eq(&self, other: &&B) -> bool {
            **self == **other
        }
    }
    impl<A: PartialEq<B>, B> PartialEq<&mut B> for &mut A {
        fn eq(&self, other: &&mut B) -> bool {
            **self == **other
        }
    }
    impl<T: PartialOrd> PartialOrd<&T> for &T {
        fn partial_cmp(&self, other: &&T) -> Option<Ordering> {
            T::partial_cmp(*self, *other)
        }
    }
    impl<T: Ord> Ord for &T {
        fn cmp(&self, other: &&T) -> Ordering {
            T::cmp(*self, *other)
        }
    }
}
