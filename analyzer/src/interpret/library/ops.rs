// Operators and ranges.

pub mod ops {
    use crate::num::{Integer, Number};

    pub trait Drop {
        fn drop(&mut self);
    }
    pub trait Deref {
        type Target;
        fn deref(&self) -> &Self::Target;
    }
    pub trait DerefMut: Deref {
        fn deref_mut(&mut self) -> &mut Self::Target;
    }
    pub trait Index<I> {
        type Output;
        fn index(&self, index: I) -> &Self::Output;
    }
    pub trait IndexMut<I>: Index<I> {
        fn index_mut(&mut self, index: I) -> &mut Self::Output;
    }
    pub trait Not {
        type Output;
        fn not(self) -> Self::Output;
    }
    pub trait Neg {
        type Output;
        fn neg(self) -> Self::Output;
    }

    impl<T> Deref for &T {
        type Target = T;
        fn deref(&self) -> &T {
            *self
        }
    }
    impl<T> Deref for &mut T {
        type Target = T;
        fn deref(&self) -> &T {
            *self
        }
    }
    impl<T> DerefMut for &mut T {
        fn deref_mut(&mut self) -> &mut T {
            *self
        }
    }
    impl<T: Integer> Not for T {
        type Output = T;
        fn not(self) -> T {
            !self
        }
    }
    impl Not for bool {
        type Output = bool;
        fn not(self) -> bool {
            !self
        }
    }
    impl<T: Number> Neg for T {
        type Output = T;
        fn neg(self) -> T {
            -self
        }
    }

    macro_rules! library_operators {
        ($($name:ident $method:ident $sign:tt $assign:ident $assign_method:ident;)*) => {$(
            pub trait $name<R = Self> {
                type Output;
                fn $method(self, right: R) -> Self::Output;
            }
            pub trait $assign<R = Self> {
                fn $assign_method(&mut self, right: R);
            }
            impl<T: Number> $name<T> for T {
                type Output = T;
                fn $method(self, right: T) -> T { self $sign right }
            }
        )*};
    }

    library_operators! {
        Add add + AddAssign add_assign;
        Sub sub - SubAssign sub_assign;
        Mul mul * MulAssign mul_assign;
        Div div / DivAssign div_assign;
        Rem rem % RemAssign rem_assign;
        BitAnd bitand & BitAndAssign bitand_assign;
        BitOr bitor | BitOrAssign bitor_assign;
        BitXor bitxor ^ BitXorAssign bitxor_assign;
        Shl shl << ShlAssign shl_assign;
        Shr shr >> ShrAssign shr_assign;
    }

    #[derive(Clone, Copy, PartialEq)]
    pub enum ControlFlow<B, C = ()> {
        Continue(C),
        Break(B),
    }

    #[derive(Clone, PartialEq, Default)]
    pub struct Range<T> {
        pub start: T,
        pub end: T,
    }
    #[derive(Clone, PartialEq)]
    pub struct RangeInclusive<T> {
        start: T,
        end: T,
        exhausted: bool,
    }
    #[derive(Clone, PartialEq)]
    pub struct RangeFrom<T> {
        pub start: T,
    }
    #[derive(Clone, Copy, PartialEq)]
    pub struct RangeTo<T> {
        pub end: T,
    }
    #[derive(Clone, Copy, PartialEq)]
    pub struct RangeToInclusive<T> {
        pub end: T,
    }
    #[derive(Clone, Copy, PartialEq)]
    pub struct RangeFull;

    impl<T> Range<T> {
        pub fn contains(&self, item: &T) -> bool {
            self.start <= *item && *item < self.end
        }
        pub fn is_empty(&self) -> bool {
            !(self.start < self.end)
        }
    }
    impl<T> RangeInclusive<T> {
        pub fn contains(&self, item: &T) -> bool {
            self.start <= *item && *item <= self.end && !self.exhausted
        }
        pub fn is_empty(&self) -> bool {
            self.exhausted || !(self.start <= self.end)
        }
        pub fn start(&self) -> &T {
            &self.start
        }
        pub fn end(&self) -> &T {
            &self.end
        }
    }

    // The start and the end of a range within a slice of some length.
    pub trait Positions {
        fn positions(self, length: usize) -> (usize, usize);
    }
    impl Positions for Range<usize> {
        fn positions(self, _: usize) -> (usize, usize) {
            (self.start, self.end)
        }
    }
    impl Positions for RangeInclusive<usize> {
        fn positions(self, _: usize) -> (usize, usize) {
            (self.start, self.end + 1)
        }
    }
    impl Positions for RangeFrom<usize> {
        fn positions(self, length: usize) -> (usize, usize) {
            (self.start, length)
        }
    }
    impl Positions for RangeTo<usize> {
        fn positions(self, _: usize) -> (usize, usize) {
            (0, self.end)
        }
    }
    impl Positions for RangeToInclusive<usize> {
        fn positions(self, _: usize) -> (usize, usize) {
            (0, self.end + 1)
        }
    }
    impl Positions for RangeFull {
        fn positions(self, length: usize) -> (usize, usize) {
            (0, length)
        }
    }

    impl<T: Integer> Iterator for Range<T> {
        type Item = T;
        fn next(&mut self) -> Option<T> {
            let start = self.start;
            if start >= self.end {
                return None;
            }
            self.start = start + 1;
            Some(start)
        }
    }
    impl<T: Integer> DoubleEndedIterator for Range<T> {
        fn next_back(&mut self) -> Option<T> {
            if self.start >= self.end {
                return None;
            }
            self.end -= 1;
            Some(self.end)
        }
    }
    impl<T: Integer> ExactSizeIterator for Range<T> {
        fn len(&self) -> usize {
            if self.is_empty() { 0 } else { self.end.abs_diff(self.start) as usize }
        }
    }
    impl<T: Integer> Iterator for RangeInclusive<T> {
        type Item = T;
        fn next(&mut self) -> Option<T> {
            if self.is_empty() {
                return None;
            }
            let start = self.start;
            if start == self.end {
                self.exhausted = true
            } else {
                self.start += 1
            }
            Some(start)
        }
    }
    impl<T: Integer> DoubleEndedIterator for RangeInclusive<T> {
        fn next_back(&mut self) -> Option<T> {
            if self.is_empty() {
                return None;
            }
            let end = self.end;
            if end == self.start {
                self.exhausted = true
            } else {
                self.end -= 1
            }
            Some(end)
        }
    }
    impl<T: Integer> ExactSizeIterator for RangeInclusive<T> {
        fn len(&self) -> usize {
            if self.is_empty() { 0 } else { self.end.abs_diff(self.start) as usize + 1 }
        }
    }
    impl<T: Integer> Iterator for RangeFrom<T> {
        type Item = T;
        fn next(&mut self) -> Option<T> {
            self.start += 1;
            Some(self.start - 1)
        }
    }
}
