// Maps and sets, as lists. The `BTree` ones are sorted, and the others keep the order of insertion.

pub mod maps {
    use crate::iter::{Boxed, boxed};
    use crate::ops::Index;

    // How a key compares with what is looked up.
    pub trait Key<Q> {
        fn key(&self) -> &Q;
    }
    impl<T> Key<T> for T {
        fn key(&self) -> &T {
            self
        }
    }
    impl Key<str> for String {
        fn key(&self) -> &str {
            self
        }
    }
    impl Key<str> for &str {
        fn key(&self) -> &str {
            *self
        }
    }
    impl<T> Key<[T]> for Vec<T> {
        fn key(&self) -> &[T] {
            self
        }
    }

    // Gives a new key its position.
    pub trait Order {
        // Is called where the program can see the order.
        fn reveal() {}
        // Reads what hashing the key would.
        fn hash<Q>(key: &Q) {}
        fn is_same<Q>(a: &Q, b: &Q) -> bool;
        fn position<K, V>(entries: &[(K, V)], key: &K) -> usize;
        fn collect<K, V, I: Iterator<Item = (K, V)>>(items: I) -> Table<K, V, Self>;
    }
    #[derive(Clone, Default)]
    pub struct Hashed;
    #[derive(Clone, Default)]
    pub struct Sorted;
    impl Order for Hashed {
        // `Hash` may look at no more than `Eq` does.
        fn hash<Q>(key: &Q) {
            let _ = *key == *key;
        }
        fn reveal() {
            crate::intrinsics::surroundings()
        }
        fn is_same<Q>(a: &Q, b: &Q) -> bool {
            *a == *b
        }
        fn position<K, V>(entries: &[(K, V)], _: &K) -> usize {
            entries.len()
        }
        fn collect<K, V, I: Iterator<Item = (K, V)>>(items: I) -> Table<K, V, Self> {
            let mut all = HashMap::<K, V>::new();
            all.extend(items);
            all
        }
    }
    impl Order for Sorted {
        fn is_same<Q>(a: &Q, b: &Q) -> bool {
            <Q as Ord>::cmp(a, b).is_eq()
        }
        fn position<K, V>(entries: &[(K, V)], key: &K) -> usize {
            entries.partition_point(|entry| <K as Ord>::cmp(&entry.0, key).is_lt())
        }
        // Unlike `insert`, this keeps the last of equal keys.
        fn collect<K, V, I: Iterator<Item = (K, V)>>(items: I) -> Table<K, V, Self> {
            let (mut sorted, mut all) = (Vec::<(K, V)>::from_iter(items), Vec::<(K, V)>::new());
            sorted.sort_by(|a, b| <K as Ord>::cmp(&a.0, &b.0));
            for entry in sorted {
                if all.last().is_some_and(|last| last.0 == entry.0) {
                    all.pop();
                }
                all.push(entry);
            }
            Table(all, Sorted)
        }
    }

    #[derive(Clone, Default)]
    pub struct Table<K, V, O>(Vec<(K, V)>, O);
    pub type HashMap<K, V> = Table<K, V, Hashed>;
    pub type BTreeMap<K, V> = Table<K, V, Sorted>;

    impl<K, V, O: Order> Table<K, V, O> {
        pub fn new() -> Self {
            Self::default()
        }
        pub fn with_capacity(_: usize) -> Self {
            Self::default()
        }
        pub fn len(&self) -> usize {
            self.0.len()
        }
        pub fn is_empty(&self) -> bool {
            self.0.is_empty()
        }
        pub fn clear(&mut self) {
            self.0.clear()
        }
        fn entries(&self) -> &mut Vec<(K, V)> {
            <O as Order>::reveal();
            crate::intrinsics::reinterpret(&self.0)
        }
        fn find<Q>(&self, key: &Q) -> Option<usize>
        where
            K: Key<Q>,
        {
            <O as Order>::hash::<Q>(key);
            self.0.iter().position(|entry| <O as Order>::is_same::<Q>(<K as Key<Q>>::key(&entry.0), key))
        }
        pub fn contains_key<Q>(&self, key: &Q) -> bool
        where
            K: Key<Q>,
        {
            self.find::<Q>(key).is_some()
        }
        pub fn get<Q>(&self, key: &Q) -> Option<&V>
        where
            K: Key<Q>,
        {
            Some(&self.0[self.find::<Q>(key)?].1)
        }
        pub fn get_mut<Q>(&mut self, key: &Q) -> Option<&mut V>
        where
            K: Key<Q>,
        {
            Some(&mut self.0[self.find::<Q>(key)?].1)
        }
        pub fn remove<Q>(&mut self, key: &Q) -> Option<V>
        where
            K: Key<Q>,
        {
            Some(self.0.remove(self.find::<Q>(key)?).1)
        }
        pub fn insert(&mut self, key: K, value: V) -> Option<V> {
            match self.entry(key) {
                Entry::Occupied(mut entry) => Some(entry.insert(value)),
                Entry::Vacant(entry) => {
                    entry.insert(value);
                    None
                }
            }
        }
        pub fn entry(&mut self, key: K) -> Entry<K, V> {
            match self.find::<K>(&key) {
                Some(index) => Entry::Occupied(OccupiedEntry(&mut self.0, index)),
                None => Entry::Vacant(VacantEntry(O::position(&self.0, &key), &mut self.0, key)),
            }
        }
        pub fn retain<F: FnMut(&K, &mut V) -> bool>(&mut self, mut keeps: F) {
            for (key, mut value) in self.entries().drain(..) {
                if keeps(&key, &mut value) {
                    self.0.push((key, value))
                }
            }
        }
        pub fn drain(&mut self) -> crate::vec::IntoIter<(K, V)> {
            self.entries().drain(..)
        }
        pub fn iter(&self) -> crate::vec::IntoIter<(&K, &V)> {
            self.entries().iter().map(|entry| (&entry.0, &entry.1)).collect::<Vec<_>>().into_iter()
        }
        pub fn iter_mut(&mut self) -> crate::vec::IntoIter<(&K, &mut V)> {
            self.entries().iter_mut().map(|entry| (&entry.0, &mut entry.1)).collect::<Vec<_>>().into_iter()
        }
        pub fn keys(&self) -> Boxed<&K> {
            boxed(self.iter().map(|entry| entry.0))
        }
        pub fn values(&self) -> Boxed<&V> {
            boxed(self.iter().map(|entry| entry.1))
        }
        pub fn values_mut(&mut self) -> Boxed<&mut V> {
            boxed(self.iter_mut().map(|entry| entry.1))
        }
        pub fn into_keys(self) -> Boxed<K> {
            boxed(self.into_iter().map(|entry| entry.0))
        }
        pub fn into_values(self) -> Boxed<V> {
            boxed(self.into_iter().map(|entry| entry.1))
        }
        pub fn first_key_value(&self) -> Option<(&K, &V)> {
            self.iter().next()
        }
        pub fn last_key_value(&self) -> Option<(&K, &V)> {
            self.iter().next_back()
        }
        pub fn pop_first(&mut self) -> Option<(K, V)> {
            (!self.is_empty()).then(|| self.0.remove(0))
        }
        pub fn pop_last(&mut self) -> Option<(K, V)> {
            self.0.pop()
        }
    }
    impl<K: Key<Q>, Q, V, O> Index<&Q> for Table<K, V, O> {
        type Output = V;
        fn index(&self, key: &Q) -> &V {
            self.get::<Q>(key).expect("no entry found for key")
        }
    }
    impl<K, V, O> PartialEq for Table<K, V, O> {
        fn eq(&self, other: &Self) -> bool {
            self.len() == other.len() && self.iter().all(|(key, value)| other.get::<K>(key) == Some(value))
        }
    }
    impl<K, V, O> Extend<(K, V)> for Table<K, V, O> {
        fn extend<I: IntoIterator<Item = (K, V)>>(&mut self, items: I) {
            for (key, value) in items {
                self.insert(key, value);
            }
        }
    }
    impl<K, V, O> FromIterator<(K, V)> for Table<K, V, O> {
        fn from_iter<I: IntoIterator<Item = (K, V)>>(items: I) -> Self {
            <O as Order>::collect(items.into_iter())
        }
    }
    impl<K, V, O, const N: usize> From<[(K, V); N]> for Table<K, V, O> {
        fn from(items: [(K, V); N]) -> Self {
            items.into_iter().collect()
        }
    }
    impl<K, V, O> IntoIterator for Table<K, V, O> {
        type Item = (K, V);
        type IntoIter = crate::vec::IntoIter<(K, V)>;
        fn into_iter(self) -> Self::IntoIter {
            <O as Order>::reveal();
            self.0.into_iter()
        }
    }
    impl<K, V, O> IntoIterator for &Table<K, V, O> {
        type Item = (&K, &V);
        type IntoIter = crate::vec::IntoIter<(&K, &V)>;
        fn into_iter(self) -> Self::IntoIter {
            self.iter()
        }
    }
    impl<K, V, O> IntoIterator for &mut Table<K, V, O> {
        type Item = (&K, &mut V);
        type IntoIter = crate::vec::IntoIter<(&K, &mut V)>;
        fn into_iter(self) -> Self::IntoIter {
            self.iter_mut()
        }
    }

    pub enum Entry<K, V> {
        Occupied(OccupiedEntry<K, V>),
        Vacant(VacantEntry<K, V>),
    }
    pub struct OccupiedEntry<K, V>(&mut Vec<(K, V)>, usize);
    pub struct VacantEntry<K, V>(usize, &mut Vec<(K, V)>, K);
    impl<K, V> OccupiedEntry<K, V> {
        pub fn get(&self) -> &V {
            &self.0[self.1].1
        }
        pub fn get_mut(&mut self) -> &mut V {
            &mut self.0[self.1].1
        }
        pub fn into_mut(self) -> &mut V {
            &mut self.0[self.1].1
        }
        pub fn insert(&mut self, value: V) -> V {
            crate::mem::replace(self.get_mut(), value)
        }
        pub fn remove(self) -> V {
            self.0.remove(self.1).1
        }
    }
    impl<K, V> VacantEntry<K, V> {
        pub fn insert(self, value: V) -> &mut V {
            self.1.insert(self.0, (self.2, value));
            &mut self.1[self.0].1
        }
    }
    impl<K, V> Entry<K, V> {
        pub fn or_insert_with<F: FnOnce() -> V>(self, make: F) -> &mut V {
            match self {
                Entry::Occupied(entry) => entry.into_mut(),
                Entry::Vacant(entry) => entry.insert(make()),
            }
        }
        pub fn or_insert(self, value: V) -> &mut V {
            self.or_insert_with(|| value)
        }
        pub fn or_default(self) -> &mut V {
            self.or_insert_with(<V as Default>::default)
        }
        pub fn and_modify<F: FnOnce(&mut V)>(mut self, change: F) -> Self {
            if let Entry::Occupied(entry) = &mut self {
                change(entry.get_mut())
            }
            self
        }
    }

    #[derive(Clone, Default, PartialEq)]
    pub struct Set<T, O>(Table<T, (), O>);
    pub type HashSet<T> = Set<T, Hashed>;
    pub type BTreeSet<T> = Set<T, Sorted>;

    impl<T, O: Order> Set<T, O> {
        pub fn new() -> Self {
            Self::default()
        }
        pub fn with_capacity(_: usize) -> Self {
            Self::default()
        }
        pub fn len(&self) -> usize {
            self.0.len()
        }
        pub fn is_empty(&self) -> bool {
            self.0.is_empty()
        }
        pub fn clear(&mut self) {
            self.0.clear()
        }
        pub fn contains<Q>(&self, item: &Q) -> bool
        where
            T: Key<Q>,
        {
            self.0.contains_key::<Q>(item)
        }
        pub fn remove<Q>(&mut self, item: &Q) -> bool
        where
            T: Key<Q>,
        {
            self.0.remove::<Q>(item).is_some()
        }
        pub fn insert(&mut self, item: T) -> bool {
            self.0.insert(item, ()).is_none()
        }
        pub fn iter(&self) -> crate::vec::IntoIter<&T> {
            self.0.keys().collect::<Vec<_>>().into_iter()
        }
        pub fn get<Q>(&self, item: &Q) -> Option<&T>
        where
            T: Key<Q>,
        {
            Some(&self.0.0[self.0.find::<Q>(item)?].0)
        }
        pub fn is_subset(&self, other: &Self) -> bool {
            self.iter().all(|item| other.contains::<T>(item))
        }
        pub fn is_disjoint(&self, other: &Self) -> bool {
            !self.iter().any(|item| other.contains::<T>(item))
        }
        pub fn first(&self) -> Option<&T> {
            self.iter().next()
        }
        pub fn last(&self) -> Option<&T> {
            self.iter().next_back()
        }
        pub fn pop_first(&mut self) -> Option<T> {
            Some(self.0.pop_first()?.0)
        }
    }
    impl<T, O> Extend<T> for Set<T, O> {
        fn extend<I: IntoIterator<Item = T>>(&mut self, items: I) {
            for item in items {
                self.insert(item);
            }
        }
    }
    impl<T, O> FromIterator<T> for Set<T, O> {
        fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
            Set(items.into_iter().map(|item| (item, ())).collect())
        }
    }
    impl<T, O, const N: usize> From<[T; N]> for Set<T, O> {
        fn from(items: [T; N]) -> Self {
            items.into_iter().collect()
        }
    }
    impl<T, O> IntoIterator for Set<T, O> {
        type Item = T;
        type IntoIter = crate::vec::IntoIter<T>;
        fn into_iter(self) -> Self::IntoIter {
            self.0.into_keys().collect::<Vec<_>>().into_iter()
        }
    }
    impl<T, O> IntoIterator for &Set<T, O> {
        type Item = &T;
        type IntoIter = crate::vec::IntoIter<&T>;
        fn into_iter(self) -> Self::IntoIter {
            self.iter()
        }
    }
}
