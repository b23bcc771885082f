// The collections that are a `Vec` inside, other than maps and sets.

pub mod collections {
    pub use crate::maps::{self as hash_map, self as btree_map, BTreeMap, BTreeSet, HashMap, HashSet};
    use crate::ops::{Deref, DerefMut};

    pub use self::VecDeque as LinkedList;

    // The front is the first element. What it shares with `Vec` comes through `Deref`.
    #[derive(Clone, Default)]
    pub struct VecDeque<T>(Vec<T>);
    impl<T> VecDeque<T> {
        pub fn new() -> VecDeque<T> {
            VecDeque(Vec::new())
        }
        pub fn with_capacity(capacity: usize) -> VecDeque<T> {
            VecDeque(Vec::with_capacity(capacity))
        }
        pub fn push_back(&mut self, value: T) {
            self.0.push(value)
        }
        pub fn push_front(&mut self, value: T) {
            self.0.insert(0, value)
        }
        pub fn pop_back(&mut self) -> Option<T> {
            self.0.pop()
        }
        pub fn pop_front(&mut self) -> Option<T> {
            self.remove(0)
        }
        pub fn remove(&mut self, index: usize) -> Option<T> {
            if index < self.0.len() { Some(self.0.remove(index)) } else { None }
        }
        pub fn front(&self) -> Option<&T> {
            self.0.first()
        }
        pub fn front_mut(&mut self) -> Option<&mut T> {
            self.0.first_mut()
        }
        pub fn back_mut(&mut self) -> Option<&mut T> {
            self.0.last_mut()
        }
        pub fn back(&self) -> Option<&T> {
            self.0.last()
        }
    }
    impl<T> Deref for VecDeque<T> {
        type Target = Vec<T>;
        fn deref(&self) -> &Vec<T> {
            &self.0
        }
    }
    impl<T> DerefMut for VecDeque<T> {
        fn deref_mut(&mut self) -> &mut Vec<T> {
            &mut self.0
        }
    }
    impl<T> FromIterator<T> for VecDeque<T> {
        fn from_iter<I: IntoIterator<Item = T>>(items: I) -> VecDeque<T> {
            VecDeque(Vec::<T>::from_iter(items))
        }
    }
    impl<T> From<Vec<T>> for VecDeque<T> {
        fn from(items: Vec<T>) -> VecDeque<T> {
            VecDeque(items)
        }
    }
    impl<T, const N: usize> From<[T; N]> for VecDeque<T> {
        fn from(items: [T; N]) -> VecDeque<T> {
            VecDeque(items.into())
        }
    }
    impl<T> From<VecDeque<T>> for Vec<T> {
        fn from(items: VecDeque<T>) -> Vec<T> {
            items.0
        }
    }
    impl<T> IntoIterator for VecDeque<T> {
        type Item = T;
        type IntoIter = crate::vec::IntoIter<T>;
        fn into_iter(self) -> crate::vec::IntoIter<T> {
            self.0.into_iter()
        }
    }

    // In ascending order.
    #[derive(Clone, Default)]
    pub struct BinaryHeap<T>(Vec<T>);
    impl<T> BinaryHeap<T> {
        pub fn new() -> BinaryHeap<T> {
            BinaryHeap(Vec::new())
        }
        pub fn len(&self) -> usize {
            self.0.len()
        }
        pub fn is_empty(&self) -> bool {
            self.0.is_empty()
        }
        pub fn peek(&self) -> Option<&T> {
            self.0.last()
        }
        pub fn pop(&mut self) -> Option<T> {
            self.0.pop()
        }
        pub fn push(&mut self, item: T) {
            self.0.insert(self.0.partition_point(|other| *other < item), item)
        }
        pub fn into_sorted_vec(self) -> Vec<T> {
            self.0
        }
    }
    impl<T> FromIterator<T> for BinaryHeap<T> {
        fn from_iter<I: IntoIterator<Item = T>>(items: I) -> BinaryHeap<T> {
            let mut all = Vec::<T>::from_iter(items);
            all.sort();
            BinaryHeap(all)
        }
    }
}
