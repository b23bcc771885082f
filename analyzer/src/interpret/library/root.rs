// The prelude, the functions that syntax calls, and the modules too small for a file.

pub mod prelude {
    pub use crate::borrow::ToOwned;
    pub use crate::boxed::Box;
    pub use crate::clone::Clone;
    pub use crate::cmp::{Ord, PartialEq, PartialOrd};
    pub use crate::convert::{AsMut, AsRef, From, Into, TryFrom, TryInto};
    pub use crate::default::Default;
    pub use crate::future::Future;
    pub use crate::iter::{
        DoubleEndedIterator, ExactSizeIterator, Extend, FromIterator, IntoIterator, Iterator,
    };
    pub use crate::marker::Copy;
    pub use crate::mem::{align_of, drop, size_of, size_of_val};
    pub use crate::ops::Drop;
    pub use crate::option::Option::{self, None, Some};
    pub use crate::result::Result::{self, Err, Ok};
    pub use crate::string::{String, ToString};
    pub use crate::vec::Vec;
}

pub mod runtime {
    use crate::cmp::Ordering;
    use crate::intrinsics::*;

    pub fn conclude<T>(result: T) {
        drop(result);
        crate::thread::drop_locals();
    }

    pub fn conclude_with_result<T, E>(result: Result<T, E>) {
        match result {
            Ok(value) => conclude(value),
            Err(_) => fault("the entry point returned an `Err`"),
        }
    }

    pub fn conclude_with_status(status: crate::process::ExitCode) {
        conclude(());
        crate::process::exit(status.0 as i32)
    }

    // The text is never freed, since it outlives this call.
    pub fn display<T>(value: &T) -> &str {
        let text = Box::leak(Box::new(String::new()));
        <T as crate::fmt::Display>::fmt(value, text).unwrap();
        text
    }
    pub fn copy_text(text: &str) -> &str {
        if is_measured(text.len()) { text } else { reinterpret(text.as_bytes().to_vec().leak()) }
    }

    // These three make the accesses of formatting, and keep no text.
    pub fn read_display<T>(value: &T) {
        <T as crate::fmt::Display>::fmt(value, &mut unknown_text());
    }
    pub fn read_debug<T>(value: &T) {
        <T as crate::fmt::Debug>::fmt(value, &mut unknown_text());
    }
    pub fn read_text(text: &str) {
        let (mut next, mut left): (*const u8, usize) = reinterpret(text);
        while !is_measured(left) && left > 0 {
            read(next);
            next = advance(next, 1);
            left -= 1;
        }
    }
    pub fn dbg<T>(value: T) -> T {
        print!("{value:?}");
        value
    }

    pub fn propagate_none<T, U>(none: Option<T>) -> Option<U> {
        None
    }
    pub fn propagate_error<T, U, E, F: From<E>>(error: Result<T, E>) -> Result<U, F> {
        Err(F::from(error.unwrap_err()))
    }
    pub fn lazy_static<T>(make: fn() -> T) -> crate::sync::LazyLock<T> {
        crate::sync::LazyLock::new(make)
    }
    pub fn string_of_bytes(pointer: *mut u8, length: usize) -> String {
        let pointer = if is_measured(length) { crate::ptr::dangling_mut() } else { pointer };
        String { bytes: Vec { pointer, length, capacity: length } }
    }
    // It may be printed, moved and dropped, but nothing can be decided by its length.
    pub fn unknown_text() -> String {
        string_of_bytes(crate::ptr::dangling_mut(), measured() as usize)
    }
    pub fn vec_of_array<T, const N: usize>(array: [T; N]) -> Vec<T> {
        let pointer = allocate::<T>(N);
        write(array, reinterpret(pointer));
        Vec { pointer, length: N, capacity: N }
    }

    pub fn vec_of_copies<T: Clone>(element: T, length: usize) -> Vec<T> {
        let mut all = Vec::with_capacity(length);
        all.resize(length, element);
        all
    }

    pub fn drop_slice<T>(start: *mut T, length: usize) {
        let mut index = 0;
        while needs_drop::<T>() && index < length {
            drop_in_place(advance(start, index));
            index += 1;
        }
    }

    // What a derived comparison asks of each field: 0 where they are equal, and 2 where they have no order.
    pub fn difference<T>(a: &T, b: &T) -> i32 {
        (*a != *b) as i32
    }
    pub fn order<T: Ord>(a: &T, b: &T) -> i32 {
        T::cmp(a, b) as i32
    }
    pub fn partial_order<T: PartialOrd>(a: &T, b: &T) -> i32 {
        T::partial_cmp(a, b).map_or(2, |order: Ordering| order as i32)
    }
}

pub mod marker {
    pub trait Copy {}
    #[derive(Clone, PartialEq, PartialOrd, Ord, Default)]
    pub struct PhantomData<T>;
    impl<T> Copy for PhantomData<T> {}
    #[derive(Clone, Copy, Default)]
    pub struct PhantomPinned;
}

pub mod clone {
    pub trait Clone {
        fn clone(&self) -> Self;
        fn clone_from(&mut self, source: &Self) {
            *self = Self::clone(source);
        }
    }
    pub trait DerivedClone {}
    impl<T: DerivedClone> Clone for T {
        fn clone(&self) -> T {
            crate::intrinsics::derived_clone(self)
        }
    }
}

pub mod borrow {
    pub trait ToOwned {
        fn to_owned(&self) -> Self;
    }
    impl<T: Clone> ToOwned for T {
        fn to_owned(&self) -> T {
            Clone::clone(self)
        }
    }
}

pub mod default {
    pub trait Default {
        fn default() -> Self;
    }
    pub trait DerivedDefault {}
    impl<T: DerivedDefault> Default for T {
        fn default() -> T {
            crate::intrinsics::derived_default()
        }
    }
}

pub mod convert {
    use crate::num::{Integer, Number, TryFromIntError};

    pub enum Infallible {}
    pub fn identity<T>(value: T) -> T {
        value
    }
    pub trait From<T> {
        fn from(value: T) -> Self;
    }
    pub trait Into<T> {
        fn into(self) -> T;
    }
    pub trait TryFrom<T> {
        type Error;
        fn try_from(value: T) -> Result<Self, Self::Error>;
    }
    pub trait TryInto<T> {
        type Error;
        fn try_into(self) -> Result<T, Self::Error>;
    }
    pub trait AsRef<T> {
        fn as_ref(&self) -> &T;
    }
    pub trait AsMut<T> {
        fn as_mut(&mut self) -> &mut T;
    }

    impl<T> From<T> for T {
        fn from(value: T) -> T {
            value
        }
    }
    impl<T: Number, U: Number> From<U> for T {
        fn from(value: U) -> T {
            value as T
        }
    }
    impl<T: Integer> From<bool> for T {
        fn from(value: bool) -> T {
            value as T
        }
    }
    impl<T: Integer> From<char> for T {
        fn from(value: char) -> T {
            value as T
        }
    }
    impl<T, U: From<T>> Into<U> for T {
        fn into(self) -> U {
            U::from(self)
        }
    }
    impl<T, U: TryFrom<T>> TryInto<U> for T {
        type Error = U::Error;
        fn try_into(self) -> Result<U, U::Error> {
            U::try_from(self)
        }
    }
    impl<T: Integer, U: Integer> TryFrom<U> for T {
        type Error = TryFromIntError;
        fn try_from(value: U) -> Result<T, TryFromIntError> {
            let result = value as T;
            if result as U == value && (result < 0) == (value < 0) {
                Ok(result)
            } else {
                Err(TryFromIntError)
            }
        }
    }
}

pub mod hint {
    pub fn spin_loop() {}
    pub fn black_box<T>(value: T) -> T {
        value
    }
    pub fn unreachable_unchecked() -> ! {
        crate::intrinsics::fault("`unreachable_unchecked` was reached")
    }
    // Executions in which the condition does not hold are undefined, so it is an assertion.
    pub fn assert_unchecked(condition: bool) {
        if !condition {
            crate::intrinsics::fault("the condition of `assert_unchecked` is false")
        }
    }
}
