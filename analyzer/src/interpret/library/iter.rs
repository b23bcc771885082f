// The iterator traits.

pub mod iter {
    pub use crate::adapters::*;
    use crate::cmp::Ordering;
    use crate::num::Number;

    pub trait Iterator {
        type Item;
        fn next(&mut self) -> Option<Self::Item>;

        fn by_ref(&mut self) -> &mut Self {
            self
        }
        fn map<B, F: FnMut(Self::Item) -> B>(self, change: F) -> Map<Self, F> {
            Map(self, change)
        }
        fn filter<F: FnMut(&Self::Item) -> bool>(self, test: F) -> Filter<Self, F> {
            Filter(self, test)
        }
        fn filter_map<B, F: FnMut(Self::Item) -> Option<B>>(self, change: F) -> FilterMap<Self, F> {
            FilterMap(self, change)
        }
        fn take_while<F: FnMut(&Self::Item) -> bool>(self, test: F) -> TakeWhile<Self, F> {
            TakeWhile(self, test, false)
        }
        fn flat_map<U: IntoIterator, F: FnMut(Self::Item) -> U>(
            self,
            change: F,
        ) -> Flatten<Map<Self, F>, U::IntoIter> {
            Flatten(Map(self, change), None)
        }
        fn flatten(self) -> Flatten<Self, <Self::Item as IntoIterator>::IntoIter> {
            Flatten(self, None)
        }
        fn inspect<F: FnMut(&Self::Item)>(self, mut look: F) -> Boxed<Self::Item> {
            boxed(self.map(move |item| {
                look(&item);
                item
            }))
        }
        fn skip_while<F: FnMut(&Self::Item) -> bool>(self, mut test: F) -> Boxed<Self::Item> {
            let mut skipping = true;
            boxed(self.filter(move |item| {
                skipping = skipping && test(item);
                !skipping
            }))
        }
        fn map_while<B, F: FnMut(Self::Item) -> Option<B>>(mut self, mut change: F) -> Boxed<B> {
            boxed(from_fn(move || change(Self::next(&mut self)?)))
        }
        fn scan<S, B, F: FnMut(&mut S, Self::Item) -> Option<B>>(
            self,
            mut state: S,
            mut step: F,
        ) -> Boxed<B> {
            boxed(self.map_while(move |item| step(&mut state, item)))
        }
        fn cycle(self) -> Boxed<Self::Item> {
            let mut rest = Clone::clone(&self);
            boxed(from_fn(move || {
                Self::next(&mut rest).or_else(|| {
                    rest = Clone::clone(&self);
                    Self::next(&mut rest)
                })
            }))
        }
        fn fuse(self) -> Chain<Self, crate::option::IntoIter<Self::Item>> {
            Chain(Some(self), empty())
        }
        fn enumerate(self) -> Enumerate<Self> {
            Enumerate(self, 0)
        }
        fn zip<U: IntoIterator>(self, other: U) -> Zip<Self, U::IntoIter> {
            Zip(self, other.into_iter())
        }
        fn chain<U: IntoIterator<Item = Self::Item>>(self, other: U) -> Chain<Self, U::IntoIter> {
            Chain(Some(self), other.into_iter())
        }
        fn take(self, count: usize) -> Take<Self> {
            Take(self, count)
        }
        fn skip(self, count: usize) -> Skip<Self> {
            Skip(self, count)
        }
        fn step_by(self, step: usize) -> StepBy<Self> {
            assert!(step != 0);
            StepBy(self, 0, step - 1)
        }
        fn rev(self) -> Rev<Self> {
            Rev(self)
        }
        fn cloned(self) -> Cloned<Self> {
            Cloned(self)
        }
        fn copied(self) -> Cloned<Self> {
            Cloned(self)
        }
        fn peekable(self) -> Peekable<Self, Self::Item> {
            Peekable(self, None)
        }

        fn collect<B: FromIterator<Self::Item>>(self) -> B {
            B::from_iter(self)
        }
        fn sum<S: Sum<Self::Item>>(self) -> S {
            S::sum(self)
        }
        fn product<P>(self) -> P {
            self.fold(1, |product: P, item| product * item)
        }
        fn count(self) -> usize {
            self.fold(0, |count: usize, _| count + 1)
        }
        fn last(self) -> Option<Self::Item> {
            self.fold(None, |_, item| Some(item))
        }
        fn for_each<F: FnMut(Self::Item)>(self, mut body: F) {
            for item in self {
                body(item);
            }
        }
        fn fold<B, F: FnMut(B, Self::Item) -> B>(self, mut result: B, mut combine: F) -> B {
            for item in self {
                result = combine(result, item);
            }
            result
        }
        fn reduce<F: FnMut(Self::Item, Self::Item) -> Self::Item>(
            mut self,
            combine: F,
        ) -> Option<Self::Item> {
            let first = Self::next(&mut self)?;
            Some(self.fold(first, combine))
        }
        fn max(self) -> Option<Self::Item> {
            self.reduce(crate::cmp::max)
        }
        fn min(self) -> Option<Self::Item> {
            self.reduce(crate::cmp::min)
        }
        fn max_by_key<B, F: FnMut(&Self::Item) -> B>(self, mut key: F) -> Option<Self::Item> {
            Some(self.map(|item| (key(&item), item)).reduce(|a, b| if b.0 < a.0 { a } else { b })?.1)
        }
        fn min_by_key<B, F: FnMut(&Self::Item) -> B>(self, mut key: F) -> Option<Self::Item> {
            Some(self.map(|item| (key(&item), item)).reduce(|a, b| if b.0 < a.0 { b } else { a })?.1)
        }
        fn max_by<F: FnMut(&Self::Item, &Self::Item) -> Ordering>(self, mut order: F) -> Option<Self::Item> {
            self.reduce(|a, b| if order(&a, &b).is_gt() { a } else { b })
        }
        fn min_by<F: FnMut(&Self::Item, &Self::Item) -> Ordering>(self, mut order: F) -> Option<Self::Item> {
            self.reduce(|a, b| if order(&a, &b).is_gt() { b } else { a })
        }
        fn partition<B: Default + Extend<Self::Item>, F: FnMut(&Self::Item) -> bool>(
            self,
            mut test: F,
        ) -> (B, B) {
            let (mut yes, mut no) = (B::default(), B::default());
            for item in self {
                B::extend(if test(&item) { &mut yes } else { &mut no }, Some(item));
            }
            (yes, no)
        }
        fn eq<U: IntoIterator>(mut self, other: U) -> bool {
            IntoIterator::into_iter(other).all(|item| Self::next(&mut self).is_some_and(|own| own == item))
                && Self::next(&mut self).is_none()
        }
        fn try_fold<B, R: Try<B>, F: FnMut(B, Self::Item) -> R>(
            &mut self,
            mut result: B,
            mut combine: F,
        ) -> R {
            while let Some(item) = Self::next(self) {
                match R::branch(combine(result, item)) {
                    Ok(next) => result = next,
                    Err(failure) => return failure,
                }
            }
            R::of(result)
        }
        fn rposition<F: FnMut(Self::Item) -> bool>(&mut self, mut test: F) -> Option<usize> {
            while let Some(item) = self.next_back() {
                if test(item) {
                    return Some(self.len());
                }
            }
            None
        }
        fn try_for_each<R: Try<()>, F: FnMut(Self::Item) -> R>(&mut self, mut body: F) -> R {
            Self::try_fold(self, (), |(), item| body(item))
        }
        fn unzip<A, B, X: Default + Extend<A>, Y: Default + Extend<B>>(self) -> (X, Y)
        where
            Self: Iterator<Item = (A, B)>,
        {
            let (mut firsts, mut seconds) = (X::default(), Y::default());
            for (first, second) in self {
                X::extend(&mut firsts, Some(first));
                Y::extend(&mut seconds, Some(second));
            }
            (firsts, seconds)
        }
        fn nth(&mut self, count: usize) -> Option<Self::Item> {
            for _ in 0..count {
                Self::next(self)?;
            }
            Self::next(self)
        }
        fn find_map<B, F: FnMut(Self::Item) -> Option<B>>(&mut self, mut change: F) -> Option<B> {
            while let Some(item) = Self::next(self) {
                if let Some(found) = change(item) {
                    return Some(found);
                }
            }
            None
        }
        fn find<F: FnMut(&Self::Item) -> bool>(&mut self, mut test: F) -> Option<Self::Item> {
            Self::find_map(self, |item| test(&item).then_some(item))
        }
        fn any<F: FnMut(Self::Item) -> bool>(&mut self, mut test: F) -> bool {
            Self::find_map(self, |item| test(item).then_some(())).is_some()
        }
        fn all<F: FnMut(Self::Item) -> bool>(&mut self, mut test: F) -> bool {
            !Self::any(self, |item| !test(item))
        }
        fn position<F: FnMut(Self::Item) -> bool>(&mut self, mut test: F) -> Option<usize> {
            Enumerate(self, 0).find_map(|(index, item)| test(item).then_some(index))
        }
    }

    pub trait DoubleEndedIterator: Iterator {
        fn next_back(&mut self) -> Option<Self::Item>;
        fn nth_back(&mut self, count: usize) -> Option<Self::Item> {
            from_fn(|| Self::next_back(self)).nth(count)
        }
        fn rfind<F: FnMut(&Self::Item) -> bool>(&mut self, test: F) -> Option<Self::Item> {
            from_fn(|| Self::next_back(self)).find(test)
        }
    }
    pub trait ExactSizeIterator: Iterator {
        fn len(&self) -> usize;
    }
    pub trait IntoIterator {
        type Item;
        type IntoIter;
        fn into_iter(self) -> Self::IntoIter;
    }
    pub trait FromIterator<A> {
        fn from_iter<I: IntoIterator<Item = A>>(items: I) -> Self;
    }
    pub trait Extend<A> {
        fn extend<I: IntoIterator<Item = A>>(&mut self, items: I);
    }
    // What `?` takes apart.
    pub trait Try<T> {
        fn of(value: T) -> Self;
        fn branch(self) -> Result<T, Self>;
    }
    impl<T> Try<T> for Option<T> {
        fn of(value: T) -> Self {
            Some(value)
        }
        fn branch(self) -> Result<T, Self> {
            self.ok_or(None)
        }
    }
    impl<T, E> Try<T> for Result<T, E> {
        fn of(value: T) -> Self {
            Ok(value)
        }
        fn branch(self) -> Result<T, Self> {
            self.map_err(Err)
        }
    }
    pub trait Sum<A = Self> {
        fn sum<I: Iterator<Item = A>>(items: I) -> Self;
    }

    impl<I: Iterator> IntoIterator for I {
        type Item = I::Item;
        type IntoIter = I;
        fn into_iter(self) -> I {
            self
        }
    }
    impl<I: Iterator> Iterator for &mut I {
        type Item = I::Item;
        fn next(&mut self) -> Option<I::Item> {
            I::next(*self)
        }
    }
    impl<T: Number> Sum<T> for T {
        fn sum<I: Iterator<Item = T>>(items: I) -> T {
            items.fold(0, |sum: T, item| sum + item)
        }
    }
    impl<T: Number> Sum<&T> for T {
        fn sum<I: Iterator<Item = &T>>(items: I) -> T {
            items.fold(0, |sum: T, item| sum + *item)
        }
    }
    impl FromIterator<()> for () {
        fn from_iter<I: IntoIterator<Item = ()>>(items: I) {
            for _ in items {}
        }
    }
    impl<A, C: FromIterator<A>> FromIterator<Option<A>> for Option<C> {
        fn from_iter<I: IntoIterator<Item = Option<A>>>(items: I) -> Option<C> {
            let mut all = Vec::new();
            for item in items {
                all.push(item?);
            }
            Some(C::from_iter(all))
        }
    }
    impl<A, E, C: FromIterator<A>> FromIterator<Result<A, E>> for Result<C, E> {
        fn from_iter<I: IntoIterator<Item = Result<A, E>>>(items: I) -> Result<C, E> {
            let mut all = Vec::new();
            for item in items {
                all.push(item?);
            }
            Ok(C::from_iter(all))
        }
    }
}
