// `Option` and `Result`. The interpreter relies on the order of their variants. Their tests read the tag
// and do not branch, so that the answer depends on the tag as it does in compiled code.

pub mod option {
    use crate::intrinsics::{fail, variant};
    use crate::mem;
    use crate::ops::{Deref, DerefMut};

    #[derive(Clone, Copy, PartialEq, PartialOrd, Ord, Default)]
    pub enum Option<T> {
        #[default]
        None,
        Some(T),
    }

    impl<T> Option<T> {
        pub fn is_some(&self) -> bool {
            variant(self) == 1
        }
        pub fn is_none(&self) -> bool {
            variant(self) == 0
        }
        pub fn is_some_and<F: FnOnce(T) -> bool>(self, test: F) -> bool {
            self.map_or(false, test)
        }
        pub fn is_none_or<F: FnOnce(T) -> bool>(self, test: F) -> bool {
            self.map_or(true, test)
        }
        pub fn as_ref(&self) -> Option<&T> {
            match self {
                Some(value) => Some(value),
                None => None,
            }
        }
        pub fn as_mut(&mut self) -> Option<&mut T> {
            match self {
                Some(value) => Some(value),
                None => None,
            }
        }
        pub fn as_deref(&self) -> Option<&T::Target>
        where
            T: Deref,
        {
            self.as_ref().map(T::deref)
        }
        pub fn as_deref_mut(&mut self) -> Option<&mut T::Target>
        where
            T: DerefMut,
        {
            self.as_mut().map(T::deref_mut)
        }
        pub fn expect(self, message: &str) -> T {
            match self {
                Some(value) => value,
                None => crate::intrinsics::panic(message),
            }
        }
        pub fn unwrap(self) -> T {
            self.expect("called `Option::unwrap()` on a `None` value")
        }
        pub fn unwrap_unchecked(self) -> T {
            self.unwrap_or_else(|| crate::intrinsics::fault("`unwrap_unchecked` found no value"))
        }
        pub fn unwrap_or(self, other: T) -> T {
            match self {
                Some(value) => value,
                None => other,
            }
        }
        pub fn unwrap_or_else<F: FnOnce() -> T>(self, other: F) -> T {
            match self {
                Some(value) => value,
                None => other(),
            }
        }
        pub fn unwrap_or_default(self) -> T {
            self.unwrap_or_else(<T as Default>::default)
        }
        pub fn map<U, F: FnOnce(T) -> U>(self, change: F) -> Option<U> {
            match self {
                Some(value) => Some(change(value)),
                None => None,
            }
        }
        pub fn map_or<U, F: FnOnce(T) -> U>(self, other: U, change: F) -> U {
            self.map(change).unwrap_or(other)
        }
        pub fn map_or_else<U, D: FnOnce() -> U, F: FnOnce(T) -> U>(self, other: D, change: F) -> U {
            self.map(change).unwrap_or_else(other)
        }
        pub fn ok_or<E>(self, error: E) -> Result<T, E> {
            match self {
                Some(value) => Ok(value),
                None => Err(error),
            }
        }
        pub fn ok_or_else<E, F: FnOnce() -> E>(self, error: F) -> Result<T, E> {
            match self {
                Some(value) => Ok(value),
                None => Err(error()),
            }
        }
        pub fn and<U>(self, other: Option<U>) -> Option<U> {
            if self.is_some() { other } else { None }
        }
        pub fn and_then<U, F: FnOnce(T) -> Option<U>>(self, next: F) -> Option<U> {
            next(self?)
        }
        pub fn filter<F: FnOnce(&T) -> bool>(self, test: F) -> Option<T> {
            let value = self?;
            test(&value).then_some(value)
        }
        pub fn or(self, other: Option<T>) -> Option<T> {
            if self.is_some() { self } else { other }
        }
        pub fn or_else<F: FnOnce() -> Option<T>>(self, other: F) -> Option<T> {
            if self.is_some() { self } else { other() }
        }
        pub fn xor(self, other: Option<T>) -> Option<T> {
            if self.is_some() == other.is_some() { None } else { self.or(other) }
        }
        pub fn inspect<F: FnOnce(&T)>(self, look: F) -> Option<T> {
            self.as_ref().map(look);
            self
        }
        pub fn take_if<F: FnOnce(&mut T) -> bool>(&mut self, test: F) -> Option<T> {
            if self.as_mut().is_some_and(test) { self.take() } else { None }
        }
        pub fn iter_mut(&mut self) -> IntoIter<&mut T> {
            IntoIter(self.as_mut())
        }
        pub fn zip<U>(self, other: Option<U>) -> Option<(T, U)> {
            Some((self?, other?))
        }
        pub fn take(&mut self) -> Option<T> {
            mem::replace(self, None)
        }
        pub fn replace(&mut self, value: T) -> Option<T> {
            mem::replace(self, Some(value))
        }
        pub fn insert(&mut self, value: T) -> &mut T {
            *self = Some(value);
            self.as_mut().unwrap()
        }
        pub fn get_or_insert(&mut self, value: T) -> &mut T {
            self.get_or_insert_with(|| value)
        }
        pub fn get_or_insert_default(&mut self) -> &mut T {
            self.get_or_insert_with(<T as Default>::default)
        }
        pub fn get_or_insert_with<F: FnOnce() -> T>(&mut self, make: F) -> &mut T {
            if self.is_none() {
                *self = Some(make());
            }
            self.as_mut().unwrap()
        }
        pub fn iter(&self) -> IntoIter<&T> {
            IntoIter(self.as_ref())
        }
    }
    impl<T> Option<&T> {
        pub fn copied(self) -> Option<T> {
            Some(*self?)
        }
        pub fn cloned(self) -> Option<T> {
            self.map(<T as Clone>::clone)
        }
    }
    impl<T, E> Option<Result<T, E>> {
        pub fn transpose(self) -> Result<Option<T>, E> {
            self.map_or(Ok(None), |result| result.map(Some))
        }
    }
    impl<T> Option<Option<T>> {
        pub fn flatten(self) -> Option<T> {
            self?
        }
    }
    impl<T> From<T> for Option<T> {
        fn from(value: T) -> Option<T> {
            Some(value)
        }
    }

    pub struct IntoIter<T>(Option<T>);
    impl<T> Iterator for IntoIter<T> {
        type Item = T;
        fn next(&mut self) -> Option<T> {
            self.0.take()
        }
    }
    impl<T> IntoIterator for Option<T> {
        type Item = T;
        type IntoIter = IntoIter<T>;
        fn into_iter(self) -> IntoIter<T> {
            IntoIter(self)
        }
    }
    impl<T> IntoIterator for &Option<T> {
        type Item = &T;
        type IntoIter = IntoIter<&T>;
        fn into_iter(self) -> IntoIter<&T> {
            self.iter()
        }
    }
    impl<T, E> IntoIterator for Result<T, E> {
        type Item = T;
        type IntoIter = IntoIter<T>;
        fn into_iter(self) -> IntoIter<T> {
            IntoIter(self.ok())
        }
    }
}

pub mod result {
    use crate::intrinsics::{fail, variant};

    #[derive(Clone, Copy, PartialEq, PartialOrd, Ord)]
    pub enum Result<T, E> {
        Ok(T),
        Err(E),
    }

    impl<T, E> Result<T, E> {
        pub fn is_ok(&self) -> bool {
            variant(self) == 0
        }
        pub fn is_err(&self) -> bool {
            variant(self) == 1
        }
        pub fn is_ok_and<F: FnOnce(T) -> bool>(self, test: F) -> bool {
            self.map_or(false, test)
        }
        pub fn ok(self) -> Option<T> {
            match self {
                Ok(value) => Some(value),
                Err(_) => None,
            }
        }
        pub fn err(self) -> Option<E> {
            match self {
                Ok(_) => None,
                Err(error) => Some(error),
            }
        }
        pub fn as_ref(&self) -> Result<&T, &E> {
            match self {
                Ok(value) => Ok(value),
                Err(error) => Err(error),
            }
        }
        pub fn as_mut(&mut self) -> Result<&mut T, &mut E> {
            match self {
                Ok(value) => Ok(value),
                Err(error) => Err(error),
            }
        }
        pub fn expect(self, message: &str) -> T {
            match self {
                Ok(value) => value,
                Err(_) => fail(message),
            }
        }
        pub fn unwrap(self) -> T {
            self.expect("called `Result::unwrap()` on an `Err` value")
        }
        pub fn unwrap_unchecked(self) -> T {
            self.unwrap_or_else(|_| crate::intrinsics::fault("`unwrap_unchecked` found no value"))
        }
        pub fn expect_err(self, message: &str) -> E {
            self.err().unwrap_or_else(|| fail(message))
        }
        pub fn is_err_and<F: FnOnce(E) -> bool>(self, test: F) -> bool {
            self.err().is_some_and(test)
        }
        pub fn and<U>(self, other: Result<U, E>) -> Result<U, E> {
            self.and_then(|_| other)
        }
        pub fn or<U>(self, other: Result<T, U>) -> Result<T, U> {
            self.or_else(|_| other)
        }
        pub fn map_or_else<U, D: FnOnce(E) -> U, F: FnOnce(T) -> U>(self, other: D, change: F) -> U {
            self.map(change).unwrap_or_else(other)
        }
        pub fn inspect<F: FnOnce(&T)>(self, look: F) -> Result<T, E> {
            self.as_ref().map(look);
            self
        }
        pub fn inspect_err<F: FnOnce(&E)>(self, look: F) -> Result<T, E> {
            self.as_ref().map_err(look);
            self
        }
        pub fn unwrap_err(self) -> E {
            self.err().expect("called `Result::unwrap_err()` on an `Ok` value")
        }
        pub fn unwrap_or(self, other: T) -> T {
            self.ok().unwrap_or(other)
        }
        pub fn unwrap_or_default(self) -> T {
            self.ok().unwrap_or_default()
        }
        pub fn unwrap_or_else<F: FnOnce(E) -> T>(self, other: F) -> T {
            match self {
                Ok(value) => value,
                Err(error) => other(error),
            }
        }
        pub fn map<U, F: FnOnce(T) -> U>(self, change: F) -> Result<U, E> {
            match self {
                Ok(value) => Ok(change(value)),
                Err(error) => Err(error),
            }
        }
        pub fn map_err<U, F: FnOnce(E) -> U>(self, change: F) -> Result<T, U> {
            match self {
                Ok(value) => Ok(value),
                Err(error) => Err(change(error)),
            }
        }
        pub fn map_or<U, F: FnOnce(T) -> U>(self, other: U, change: F) -> U {
            self.ok().map_or(other, change)
        }
        pub fn and_then<U, F: FnOnce(T) -> Result<U, E>>(self, next: F) -> Result<U, E> {
            match self {
                Ok(value) => next(value),
                Err(error) => Err(error),
            }
        }
        pub fn or_else<U, F: FnOnce(E) -> Result<T, U>>(self, next: F) -> Result<T, U> {
            match self {
                Ok(value) => Ok(value),
                Err(error) => next(error),
            }
        }
    }
}
