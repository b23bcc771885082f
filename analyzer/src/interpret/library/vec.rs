// `Vec`.

pub mod vec {
    use crate::intrinsics::*;
    use crate::ops::{Deref, DerefMut, Positions, Range};
    use crate::ptr;

    pub struct Vec<T> {
        pointer: *mut T,
        length: usize,
        capacity: usize,
    }

    impl<T> Vec<T> {
        pub fn new() -> Vec<T> {
            Vec { pointer: ptr::dangling_mut(), length: 0, capacity: 0 }
        }
        pub fn with_capacity(capacity: usize) -> Vec<T> {
            Vec { pointer: allocate(capacity), length: 0, capacity }
        }
        pub fn from_raw_parts(pointer: *mut T, length: usize, capacity: usize) -> Vec<T> {
            may_step::<T>();
            Vec { pointer, length, capacity }
        }
        pub fn len(&self) -> usize {
            self.length
        }
        pub fn is_empty(&self) -> bool {
            self.length == 0
        }
        pub fn capacity(&self) -> usize {
            self.capacity
        }
        pub fn set_len(&mut self, length: usize) {
            self.length = length
        }
        pub fn as_ptr(&self) -> *const T {
            self.pointer
        }
        pub fn as_mut_ptr(&mut self) -> *mut T {
            self.pointer
        }
        pub fn as_slice(&self) -> &[T] {
            reinterpret((self.pointer, self.length))
        }
        pub fn as_mut_slice(&mut self) -> &mut [T] {
            reinterpret((self.pointer, self.length))
        }
        pub fn leak(self) -> &mut [T] {
            reinterpret(self)
        }
        pub fn into_boxed_slice(mut self) -> Box<[T]> {
            self.move_to(self.length);
            reinterpret(self)
        }

        fn release(pointer: *mut T) {
            if pointer != ptr::dangling_mut() {
                free(reinterpret(pointer))
            }
        }
        fn move_to(&mut self, capacity: usize) {
            let (old, new) = (self.pointer, allocate(capacity));
            ptr::copy_elements(old, new, self.length);
            Self::release(old);
            (self.pointer, self.capacity) = (new, capacity);
        }
        pub fn reserve(&mut self, more: usize) {
            let needed = self.length + more;
            if needed > self.capacity {
                self.move_to(needed.max(self.capacity * 2).max(4))
            }
        }
        pub fn push(&mut self, value: T) {
            let length = self.length;
            if length == self.capacity {
                self.reserve(1)
            }
            write(value, advance(self.pointer, length));
            self.length = length + 1;
        }
        pub fn pop(&mut self) -> Option<T> {
            let last = self.length.checked_sub(1)?;
            self.length = last;
            Some(read(advance(self.pointer, last)))
        }
        pub fn insert(&mut self, index: usize, value: T) {
            if index > self.length {
                fail("the insertion index is out of bounds")
            }
            self.reserve(1);
            let place = advance(self.pointer, index);
            ptr::copy_elements(place, advance(place, 1), self.length - index);
            write(value, place);
            self.length += 1;
        }
        pub fn remove(&mut self, index: usize) -> T {
            let place: *mut T = &mut self[index];
            let value = read(place);
            self.length -= 1;
            ptr::copy_elements(advance(place, 1), place, self.length - index);
            value
        }
        pub fn swap_remove(&mut self, index: usize) -> T {
            self.swap(index, self.length.wrapping_sub(1));
            self.pop().unwrap()
        }
        pub fn truncate(&mut self, length: usize) {
            if let Some(excess) = self.length.checked_sub(length) {
                self.length = length;
                crate::runtime::drop_slice(advance(self.pointer, length), excess);
            }
        }
        pub fn clear(&mut self) {
            self.truncate(0)
        }
        pub fn resize(&mut self, length: usize, value: T) {
            self.truncate(length);
            while self.length + 1 < length {
                self.push(Clone::clone(&value));
            }
            if self.length < length {
                self.push(value)
            }
        }
        pub fn resize_with<F: FnMut() -> T>(&mut self, length: usize, mut make: F) {
            self.truncate(length);
            while self.length < length {
                self.push(make());
            }
        }
        pub fn extend_from_slice(&mut self, more: &[T]) {
            for item in more {
                self.push(Clone::clone(item));
            }
        }
        pub fn append(&mut self, other: &mut Vec<T>) {
            for item in other.drain(..) {
                self.push(item);
            }
        }
        pub fn split_off(&mut self, start: usize) -> Vec<T> {
            self.drain(start..).collect()
        }
        pub fn reserve_exact(&mut self, more: usize) {
            if self.length + more > self.capacity {
                self.move_to(self.length + more)
            }
        }
        pub fn retain<F: FnMut(&T) -> bool>(&mut self, mut keeps: F) {
            self.retain_mut(|item| keeps(item))
        }
        pub fn retain_mut<F: FnMut(&mut T) -> bool>(&mut self, mut keeps: F) {
            for mut item in self.drain(..) {
                if keeps(&mut item) {
                    self.push(item)
                }
            }
        }
        pub fn shrink_to_fit(&mut self) {
            if self.length < self.capacity {
                self.move_to(self.length)
            }
        }
        pub fn dedup(&mut self) {
            for item in self.drain(..) {
                if self.last().is_none_or(|last| *last != item) {
                    self.push(item)
                }
            }
        }
        pub fn drain<R: Positions>(&mut self, range: R) -> IntoIter<T> {
            let (start, end) = range.positions(self.length);
            let drained = &self[start..end];
            let pointer = allocate(drained.len());
            ptr::copy_elements(drained.as_ptr(), pointer, drained.len());
            ptr::copy_elements(advance(self.pointer, end), advance(self.pointer, start), self.length - end);
            self.length -= drained.len();
            IntoIter(pointer, 0..drained.len())
        }
    }

    impl<T> Drop for Vec<T> {
        fn drop(&mut self) {
            let pointer = self.pointer;
            crate::runtime::drop_slice(pointer, self.length);
            Self::release(pointer)
        }
    }
    impl<T> Deref for Vec<T> {
        type Target = [T];
        fn deref(&self) -> &[T] {
            reinterpret((self.pointer, self.length))
        }
    }
    impl<T> DerefMut for Vec<T> {
        fn deref_mut(&mut self) -> &mut [T] {
            reinterpret((self.pointer, self.length))
        }
    }
    impl<T> Default for Vec<T> {
        fn default() -> Vec<T> {
            Vec::new()
        }
    }
    impl<T: Clone> Clone for Vec<T> {
        fn clone(&self) -> Vec<T> {
            self.to_vec()
        }
    }
    impl<T> From<&[T]> for Vec<T> {
        fn from(items: &[T]) -> Vec<T> {
            items.to_vec()
        }
    }
    impl<T, const N: usize> From<[T; N]> for Vec<T> {
        fn from(items: [T; N]) -> Vec<T> {
            crate::runtime::vec_of_array(items)
        }
    }
    impl<T> From<Vec<T>> for Box<[T]> {
        fn from(items: Vec<T>) -> Box<[T]> {
            items.into_boxed_slice()
        }
    }
    impl<T> Box<[T]> {
        pub fn into_vec(self) -> Vec<T> {
            let (pointer, length) = reinterpret(self);
            Vec { pointer, length, capacity: length }
        }
    }
    impl<T: Clone> Clone for Box<[T]> {
        fn clone(&self) -> Box<[T]> {
            self.to_vec().into()
        }
    }
    impl<T> IntoIterator for Box<[T]> {
        type Item = T;
        type IntoIter = IntoIter<T>;
        fn into_iter(self) -> IntoIter<T> {
            self.into_vec().into_iter()
        }
    }
    impl<T, const N: usize> TryFrom<Vec<T>> for [T; N] {
        type Error = Vec<T>;
        fn try_from(items: Vec<T>) -> Result<[T; N], Vec<T>> {
            if items.len() != N {
                return Err(items);
            }
            let mut items = items.into_iter();
            Ok(crate::array::from_fn(|_| items.next().unwrap()))
        }
    }
    impl<T> Extend<T> for Vec<T> {
        fn extend<I: IntoIterator<Item = T>>(&mut self, items: I) {
            for item in items {
                self.push(item);
            }
        }
    }
    impl<T> Extend<&T> for Vec<T> {
        fn extend<I: IntoIterator<Item = &T>>(&mut self, items: I) {
            for item in items {
                self.push(*item);
            }
        }
    }
    impl<T> FromIterator<T> for Vec<T> {
        fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Vec<T> {
            let mut all = Vec::new();
            for item in items {
                all.push(item);
            }
            all
        }
    }
    impl<T> FromIterator<T> for Box<[T]> {
        fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Box<[T]> {
            Vec::<T>::from_iter(items).into_boxed_slice()
        }
    }
    impl<T> IntoIterator for Vec<T> {
        type Item = T;
        type IntoIter = IntoIter<T>;
        fn into_iter(self) -> IntoIter<T> {
            let (pointer, length) = reinterpret(self);
            IntoIter(pointer, 0..length)
        }
    }

    pub struct IntoIter<T>(*mut T, Range<usize>);
    impl<T> Iterator for IntoIter<T> {
        type Item = T;
        fn next(&mut self) -> Option<T> {
            Some(read(advance(self.0, self.1.next()?)))
        }
    }
    impl<T> DoubleEndedIterator for IntoIter<T> {
        fn next_back(&mut self) -> Option<T> {
            Some(read(advance(self.0, self.1.next_back()?)))
        }
    }
    impl<T> ExactSizeIterator for IntoIter<T> {
        fn len(&self) -> usize {
            self.1.len()
        }
    }
    impl<T> Drop for IntoIter<T> {
        fn drop(&mut self) {
            crate::runtime::drop_slice(advance(self.0, self.1.start), self.1.end - self.1.start);
            Vec::<T>::release(self.0)
        }
    }
}
