// Slices.

pub mod slice {
    use crate::cmp::Ordering;
    use crate::intrinsics::{advance, fail, reinterpret};
    use crate::iter::{Boxed, boxed};
    use crate::ops::{Index, IndexMut, Positions, Range};

    pub fn from_raw_parts<T>(start: *const T, length: usize) -> &[T] {
        &*crate::ptr::slice_from_raw_parts(start, length)
    }
    pub fn from_raw_parts_mut<T>(start: *mut T, length: usize) -> &mut [T] {
        &mut *crate::ptr::slice_from_raw_parts_mut(start, length)
    }
    pub fn from_ref<T>(value: &T) -> &[T] {
        reinterpret((value, 1usize))
    }

    impl<T> [T] {
        pub fn len(&self) -> usize {
            reinterpret::<_, (usize, usize)>(self).1
        }
        pub fn is_empty(&self) -> bool {
            self.len() == 0
        }
        pub fn as_ptr(&self) -> *const T {
            reinterpret(self)
        }
        pub fn as_mut_ptr(&mut self) -> *mut T {
            reinterpret(self)
        }
        pub fn get<I: Subscript<T>>(&self, index: I) -> Option<&I::Part> {
            index.fits(self.len()).then(|| &self[index])
        }
        pub fn get_mut<I: Subscript<T>>(&mut self, index: I) -> Option<&mut I::Part> {
            if index.fits(self.len()) { Some(&mut self[index]) } else { None }
        }
        pub fn get_unchecked(&self, index: usize) -> &T {
            if index >= self.len() {
                crate::intrinsics::fault("an unchecked index is out of bounds")
            }
            &self[index]
        }
        pub fn get_unchecked_mut(&mut self, index: usize) -> &mut T {
            reinterpret(self.get_unchecked(index))
        }
        pub fn first(&self) -> Option<&T> {
            self.get(0)
        }
        pub fn last(&self) -> Option<&T> {
            self.get(self.len().wrapping_sub(1))
        }
        pub fn first_mut(&mut self) -> Option<&mut T> {
            self.get_mut(0)
        }
        pub fn last_mut(&mut self) -> Option<&mut T> {
            self.get_mut(self.len().wrapping_sub(1))
        }
        pub fn iter(&self) -> Iter<T> {
            Elements(reinterpret(self), 0..self.len())
        }
        pub fn iter_mut(&mut self) -> IterMut<T> {
            Elements(reinterpret(self), 0..self.len())
        }
        pub fn split_at(&self, middle: usize) -> (&[T], &[T]) {
            (&self[..middle], &self[middle..])
        }
        pub fn split_at_mut(&mut self, middle: usize) -> (&mut [T], &mut [T]) {
            (&mut self[..middle], &mut self[middle..])
        }
        pub fn windows(&self, size: usize) -> Boxed<&[T]> {
            boxed((size..=self.len()).map(move |end| &self[end - size..end]))
        }
        pub fn chunks(&self, size: usize) -> Boxed<&[T]> {
            boxed((0..self.len()).step_by(size).map(move |start| &self[start..self.len().min(start + size)]))
        }
        pub fn chunks_mut(&mut self, size: usize) -> Boxed<&mut [T]> {
            boxed(self.chunks(size).map(|chunk| reinterpret::<_, &mut [T]>(chunk)))
        }
        pub fn contains(&self, item: &T) -> bool {
            self.iter().any(|other| *other == *item)
        }
        pub fn chunks_exact(&self, size: usize) -> Boxed<&[T]> {
            self[..self.len() / size * size].chunks(size)
        }
        pub fn chunks_exact_mut(&mut self, size: usize) -> Boxed<&mut [T]> {
            self[..self.len() / size * size].chunks_mut(size)
        }
        pub fn split_first(&self) -> Option<(&T, &[T])> {
            Some((self.first()?, &self[1..]))
        }
        pub fn split_first_mut(&mut self) -> Option<(&mut T, &mut [T])> {
            reinterpret(self.split_first())
        }
        pub fn split_last(&self) -> Option<(&T, &[T])> {
            Some((self.last()?, &self[..self.len() - 1]))
        }
        pub fn starts_with(&self, start: &[T]) -> bool {
            start.len() <= self.len() && equal(&self[..start.len()], start)
        }
        pub fn ends_with(&self, end: &[T]) -> bool {
            end.len() <= self.len() && equal(&self[self.len() - end.len()..], end)
        }
        pub fn is_sorted(&self) -> bool {
            (1..self.len()).all(|index| self[index - 1] <= self[index])
        }
        pub fn partition_point<F: FnMut(&T) -> bool>(&self, mut test: F) -> usize {
            let (mut low, mut high) = (0, self.len());
            while low < high {
                let middle = low + (high - low) / 2;
                if test(&self[middle]) { low = middle + 1 } else { high = middle }
            }
            low
        }
        pub fn binary_search(&self, item: &T) -> Result<usize, usize> {
            let end = self.partition_point(|other| *other <= *item);
            if end > 0 && self[end - 1] == *item { Ok(end - 1) } else { Err(end) }
        }
        pub fn rotate_left(&mut self, count: usize) {
            self[..count].reverse();
            self[count..].reverse();
            self.reverse()
        }
        pub fn rotate_right(&mut self, count: usize) {
            self.rotate_left(self.len() - count)
        }
        pub fn clone_from_slice(&mut self, source: &[T]) {
            if self.len() != source.len() {
                fail("the slices differ in length")
            }
            for index in 0..source.len() {
                Clone::clone_from(&mut self[index], &source[index]);
            }
        }
        pub fn fill_with<F: FnMut() -> T>(&mut self, mut make: F) {
            for element in self {
                *element = make();
            }
        }
        pub fn sort_unstable_by<F: FnMut(&T, &T) -> Ordering>(&mut self, order: F) {
            self.sort_by(order)
        }
        pub fn sort_unstable_by_key<K: Ord, F: FnMut(&T) -> K>(&mut self, key: F) {
            self.sort_by_key(key)
        }
        pub fn to_owned(&self) -> Vec<T> {
            self.to_vec()
        }
        pub fn to_vec(&self) -> Vec<T> {
            let mut all = Vec::with_capacity(self.len());
            all.extend_from_slice(self);
            all
        }
        pub fn swap(&mut self, a: usize, b: usize) {
            crate::ptr::swap(&mut self[a], &mut self[b])
        }
        pub fn reverse(&mut self) {
            for index in 0..self.len() / 2 {
                self.swap(index, self.len() - 1 - index);
            }
        }
        pub fn fill(&mut self, value: T) {
            for element in self {
                *element = Clone::clone(&value);
            }
        }
        pub fn copy_from_slice(&mut self, source: &[T]) {
            if self.len() != source.len() {
                fail("the slices differ in length")
            }
            for index in 0..source.len() {
                self[index] = source[index];
            }
        }
        pub fn sort(&mut self) {
            self.sort_by(<T as Ord>::cmp)
        }
        pub fn sort_unstable(&mut self) {
            self.sort()
        }
        pub fn sort_by_key<K: Ord, F: FnMut(&T) -> K>(&mut self, mut key: F) {
            self.sort_by(|a, b| K::cmp(&key(a), &key(b)))
        }
        pub fn sort_by<F: FnMut(&T, &T) -> Ordering>(&mut self, mut order: F) {
            for mut index in 1..self.len() {
                while index > 0 && order(&self[index - 1], &self[index]).is_gt() {
                    self.swap(index - 1, index);
                    index -= 1;
                }
            }
        }
    }

    pub trait Subscript<T> {
        type Part;
        fn fits(&self, length: usize) -> bool;
    }
    impl<T> Subscript<T> for usize {
        type Part = T;
        fn fits(&self, length: usize) -> bool {
            *self < length
        }
    }
    impl<T, R: Positions> Subscript<T> for R {
        type Part = [T];
        fn fits(&self, length: usize) -> bool {
            let (start, end) = Clone::clone(self).positions(length);
            start <= end && end <= length
        }
    }
    impl<S: Sequence> [S] {
        pub fn concat(&self) -> Vec<S::Element> {
            self.iter().flat_map(|part| part.elements()).cloned().collect()
        }
    }

    impl<T, R: Positions> Index<R> for [T] {
        type Output = [T];
        fn index(&self, range: R) -> &[T] {
            let (start, end) = range.positions(self.len());
            if start > end || end > self.len() {
                fail("a range is out of bounds for its slice")
            }
            reinterpret((advance(self.as_ptr(), start), end - start))
        }
    }
    impl<T, R: Positions> IndexMut<R> for [T] {
        fn index_mut(&mut self, range: R) -> &mut [T] {
            reinterpret(Index::index(&*self, range))
        }
    }

    // `R` is the kind of reference that it gives.
    #[derive(Clone)]
    pub struct Elements<T, R>(*const T, Range<usize>);
    pub type Iter<T> = Elements<T, &T>;
    pub type IterMut<T> = Elements<T, &mut T>;
    impl<T, R> Iterator for Elements<T, R> {
        type Item = R;
        fn next(&mut self) -> Option<R> {
            Some(reinterpret(advance(self.0, self.1.next()?)))
        }
    }
    impl<T, R> DoubleEndedIterator for Elements<T, R> {
        fn next_back(&mut self) -> Option<R> {
            Some(reinterpret(advance(self.0, self.1.next_back()?)))
        }
    }
    impl<T, R> ExactSizeIterator for Elements<T, R> {
        fn len(&self) -> usize {
            self.1.len()
        }
    }

    // What holds its elements side by side. All such compare with each other, and are iterated alike.
    pub trait Sequence {
        type Element;
        fn elements(&self) -> &[Self::Element];
    }
    impl<T> Sequence for [T] {
        type Element = T;
        fn elements(&self) -> &[T] {
            self
        }
    }
    impl<T, const N: usize> Sequence for [T; N] {
        type Element = T;
        fn elements(&self) -> &[T] {
            self
        }
    }
    impl<T> Sequence for Vec<T> {
        type Element = T;
        fn elements(&self) -> &[T] {
            self
        }
    }
    impl<T> Sequence for Box<[T]> {
        type Element = T;
        fn elements(&self) -> &[T] {
            self
        }
    }
    impl<T> Sequence for crate::collections::VecDeque<T> {
        type Element = T;
        fn elements(&self) -> &[T] {
            &self.0
        }
    }

    fn equal<T>(a: &[T], b: &[T]) -> bool {
        a.len() == b.len() && (0..a.len()).all(|index| a[index] == b[index])
    }
    impl<A: Sequence, B: Sequence<Element = A::Element>> PartialEq<B> for A {
        fn eq(&self, other: &B) -> bool {
            equal(self.elements(), other.elements())
        }
    }
    impl<A: Sequence, B: Sequence<Element = A::Element>> PartialEq<&B> for A {
        fn eq(&self, other: &&B) -> bool {
            *self == **other
        }
    }
    impl<A: Sequence, B: Sequence<Element = A::Element>> PartialEq<B> for &A {
        fn eq(&self, other: &B) -> bool {
            **self == *other
        }
    }
    impl<S: Sequence> PartialOrd<S> for S {
        fn partial_cmp(&self, other: &S) -> Option<Ordering> {
            let (a, b) = (self.elements(), other.elements());
            match a.iter().zip(b).find(|(a, b)| **a != **b) {
                Some((a, b)) => PartialOrd::partial_cmp(a, b),
                None => Some(Ord::cmp(&a.len(), &b.len())),
            }
        }
    }
    impl<S: Sequence> Ord for S {
        fn cmp(&self, other: &S) -> Ordering {
            PartialOrd::partial_cmp(self, other).unwrap()
        }
    }
    impl<S: Sequence> AsRef<[S::Element]> for S {
        fn as_ref(&self) -> &[S::Element] {
            self.elements()
        }
    }
    impl<S: Sequence> IntoIterator for &S {
        type Item = &S::Element;
        type IntoIter = Iter<S::Element>;
        fn into_iter(self) -> Iter<S::Element> {
            self.elements().iter()
        }
    }
    impl<S: Sequence> IntoIterator for &mut S {
        type Item = &mut S::Element;
        type IntoIter = IterMut<S::Element>;
        fn into_iter(self) -> IterMut<S::Element> {
            reinterpret(S::elements(self).iter())
        }
    }
}
