// Arrays.

pub mod array {
    use crate::intrinsics::{advance, reinterpret, write};
    use crate::mem::MaybeUninit;

    pub fn from_fn<T, const N: usize, F: FnMut(usize) -> T>(mut make: F) -> [T; N] {
        let mut array = MaybeUninit::<[T; N]>::uninit();
        let start: *mut T = reinterpret(&mut array);
        for index in 0..N {
            write(make(index), advance(start, index));
        }
        array.assume_init()
    }
    impl<T, const N: usize> [T; N] {
        pub fn as_slice(&self) -> &[T] {
            self
        }
        pub fn as_mut_slice(&mut self) -> &mut [T] {
            self
        }
        pub fn each_mut(&mut self) -> [&mut T; N] {
            reinterpret(self.each_ref())
        }
        pub fn each_ref(&self) -> [&T; N] {
            from_fn(|index| &self[index])
        }
        pub fn map<F: FnMut(T) -> U, U>(self, mut change: F) -> [U; N] {
            let mut elements = self.into_iter();
            from_fn(|_| change(elements.next().unwrap()))
        }
    }
    pub struct TryFromSliceError;
    impl<T, const N: usize> TryFrom<&[T]> for [T; N] {
        type Error = TryFromSliceError;
        fn try_from(items: &[T]) -> Result<[T; N], TryFromSliceError> {
            if items.len() == N { Ok(from_fn(|index| items[index])) } else { Err(TryFromSliceError) }
        }
    }
    impl<T: Default, const N: usize> Default for [T; N] {
        fn default() -> [T; N] {
            from_fn(|_| T::default())
        }
    }
    impl<T, const N: usize> IntoIterator for [T; N] {
        type Item = T;
        type IntoIter = crate::vec::IntoIter<T>;
        fn into_iter(self) -> crate::vec::IntoIter<T> {
            crate::runtime::vec_of_array(self).into_iter()
        }
    }
}
