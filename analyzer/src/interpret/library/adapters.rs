// Iterators over other iterators, and those made from functions.

pub mod adapters {
    #[derive(Clone)]
    pub struct Map<I, F>(I, F);
    impl<B, I: Iterator, F: FnMut(I::Item) -> B> Iterator for Map<I, F> {
        type Item = B;
        fn next(&mut self) -> Option<B> {
            Some((self.1)(I::next(&mut self.0)?))
        }
    }
    impl<B, I: DoubleEndedIterator, F: FnMut(I::Item) -> B> DoubleEndedIterator for Map<I, F> {
        fn next_back(&mut self) -> Option<B> {
            Some((self.1)(self.0.next_back()?))
        }
    }

    #[derive(Clone)]
    pub struct Filter<I, F>(I, F);
    impl<I: Iterator, F> Iterator for Filter<I, F> {
        type Item = I::Item;
        fn next(&mut self) -> Option<I::Item> {
            I::find(&mut self.0, &mut self.1)
        }
    }
    impl<I: DoubleEndedIterator, F> DoubleEndedIterator for Filter<I, F> {
        fn next_back(&mut self) -> Option<I::Item> {
            self.0.rfind(&mut self.1)
        }
    }

    #[derive(Clone)]
    pub struct FilterMap<I, F>(I, F);
    impl<B, I: Iterator, F: FnMut(I::Item) -> Option<B>> Iterator for FilterMap<I, F> {
        type Item = B;
        fn next(&mut self) -> Option<B> {
            I::find_map(&mut self.0, &mut self.1)
        }
    }

    // The flag says that the test has failed.
    pub struct TakeWhile<I, F>(I, F, bool);
    impl<I: Iterator, F> Iterator for TakeWhile<I, F> {
        type Item = I::Item;
        fn next(&mut self) -> Option<I::Item> {
            if self.2 {
                return None;
            }
            let item = I::next(&mut self.0)?;
            self.2 = !(self.1)(&item);
            (!self.2).then_some(item)
        }
    }

    pub struct Flatten<I, U>(I, Option<U>);
    impl<I: Iterator, U: Iterator> Iterator for Flatten<I, U> {
        type Item = U::Item;
        fn next(&mut self) -> Option<U::Item> {
            while true {
                if let Some(item) = self.1.as_mut().and_then(U::next) {
                    return Some(item);
                }
                self.1 = Some(IntoIterator::into_iter(I::next(&mut self.0)?));
            }
            None
        }
    }

    #[derive(Clone)]
    pub struct Enumerate<I>(I, usize);
    impl<I: Iterator> Iterator for Enumerate<I> {
        type Item = (usize, I::Item);
        fn next(&mut self) -> Option<(usize, I::Item)> {
            let item = I::next(&mut self.0)?;
            self.1 += 1;
            Some((self.1 - 1, item))
        }
    }
    impl<I: DoubleEndedIterator + ExactSizeIterator> DoubleEndedIterator for Enumerate<I> {
        fn next_back(&mut self) -> Option<(usize, I::Item)> {
            let item = self.0.next_back()?;
            Some((self.1 + self.0.len(), item))
        }
    }

    #[derive(Clone)]
    pub struct Zip<A, B>(A, B);
    impl<A: Iterator, B: Iterator> Iterator for Zip<A, B> {
        type Item = (A::Item, B::Item);
        fn next(&mut self) -> Option<(A::Item, B::Item)> {
            Some((A::next(&mut self.0)?, B::next(&mut self.1)?))
        }
    }

    #[derive(Clone)]
    pub struct Chain<A, B>(Option<A>, B);
    impl<A: Iterator, B: Iterator> Iterator for Chain<A, B> {
        type Item = A::Item;
        fn next(&mut self) -> Option<A::Item> {
            if let Some(item) = self.0.as_mut().and_then(A::next) {
                return Some(item);
            }
            self.0 = None;
            B::next(&mut self.1)
        }
    }

    #[derive(Clone)]
    pub struct Take<I>(I, usize);
    impl<I: Iterator> Iterator for Take<I> {
        type Item = I::Item;
        fn next(&mut self) -> Option<I::Item> {
            self.1 = self.1.checked_sub(1)?;
            I::next(&mut self.0)
        }
    }

    #[derive(Clone)]
    pub struct Skip<I>(I, usize);
    impl<I: Iterator> Iterator for Skip<I> {
        type Item = I::Item;
        fn next(&mut self) -> Option<I::Item> {
            I::nth(&mut self.0, crate::mem::take(&mut self.1))
        }
    }

    // How many items to pass over next time, and each time after that.
    #[derive(Clone)]
    pub struct StepBy<I>(I, usize, usize);
    impl<I: Iterator> Iterator for StepBy<I> {
        type Item = I::Item;
        fn next(&mut self) -> Option<I::Item> {
            I::nth(&mut self.0, crate::mem::replace(&mut self.1, self.2))
        }
    }

    #[derive(Clone)]
    pub struct Rev<I>(I);
    impl<I: Iterator> Iterator for Rev<I> {
        type Item = I::Item;
        fn next(&mut self) -> Option<I::Item> {
            self.0.next_back()
        }
    }

    #[derive(Clone)]
    pub struct Cloned<I>(I);
    impl<T, I: Iterator<Item = &T>> Iterator for Cloned<I> {
        type Item = T;
        fn next(&mut self) -> Option<T> {
            I::next(&mut self.0).cloned()
        }
    }
    impl<T, I: DoubleEndedIterator<Item = &T>> DoubleEndedIterator for Cloned<I> {
        fn next_back(&mut self) -> Option<T> {
            self.0.next_back().cloned()
        }
    }

    pub struct Peekable<I, T = <I as Iterator>::Item>(I, Option<Option<T>>);
    impl<I: Iterator, T> Peekable<I, T> {
        pub fn next_if<F: FnOnce(&T) -> bool>(&mut self, test: F) -> Option<T> {
            if self.peek().is_some_and(test) { self.next() } else { None }
        }
        pub fn peek(&mut self) -> Option<&T> {
            self.1.get_or_insert_with(|| I::next(&mut self.0)).as_ref()
        }
    }
    impl<I: Iterator, T> Iterator for Peekable<I, T> {
        type Item = T;
        fn next(&mut self) -> Option<T> {
            self.1.take().unwrap_or_else(|| I::next(&mut self.0))
        }
    }

    impl<I: ExactSizeIterator, F> ExactSizeIterator for Map<I, F> {
        fn len(&self) -> usize {
            self.0.len()
        }
    }
    impl<I: ExactSizeIterator> ExactSizeIterator for Cloned<I> {
        fn len(&self) -> usize {
            self.0.len()
        }
    }
    impl<I: ExactSizeIterator> ExactSizeIterator for Skip<I> {
        fn len(&self) -> usize {
            self.0.len().saturating_sub(self.1)
        }
    }
    impl<A: ExactSizeIterator, B: ExactSizeIterator> ExactSizeIterator for Zip<A, B> {
        fn len(&self) -> usize {
            self.0.len().min(self.1.len())
        }
    }
    impl<A: DoubleEndedIterator, B: DoubleEndedIterator> DoubleEndedIterator for Zip<A, B> {
        fn next_back(&mut self) -> Option<(A::Item, B::Item)> {
            let length = self.len();
            while self.0.len() > length {
                self.0.next_back();
            }
            while self.1.len() > length {
                self.1.next_back();
            }
            Some((self.0.next_back()?, self.1.next_back()?))
        }
    }

    impl<I: ExactSizeIterator> ExactSizeIterator for Enumerate<I> {
        fn len(&self) -> usize {
            self.0.len()
        }
    }
    impl<I: ExactSizeIterator> ExactSizeIterator for Rev<I> {
        fn len(&self) -> usize {
            self.0.len()
        }
    }
    impl<I: ExactSizeIterator> ExactSizeIterator for Take<I> {
        fn len(&self) -> usize {
            self.0.len().min(self.1)
        }
    }
    impl<I: ExactSizeIterator> ExactSizeIterator for StepBy<I> {
        fn len(&self) -> usize {
            self.0.len().saturating_sub(self.1).div_ceil(self.2 + 1)
        }
    }
    impl<I: Iterator> DoubleEndedIterator for Rev<I> {
        fn next_back(&mut self) -> Option<I::Item> {
            I::next(&mut self.0)
        }
    }
    impl<I: DoubleEndedIterator> DoubleEndedIterator for Take<I> {
        fn next_back(&mut self) -> Option<I::Item> {
            let beyond = self.0.len().saturating_sub(self.1);
            self.1 = self.1.checked_sub(1)?;
            self.0.nth_back(beyond)
        }
    }
    impl<I: DoubleEndedIterator> DoubleEndedIterator for Skip<I> {
        fn next_back(&mut self) -> Option<I::Item> {
            if self.len() > 0 { self.0.next_back() } else { None }
        }
    }
    impl<I: DoubleEndedIterator> DoubleEndedIterator for StepBy<I> {
        fn next_back(&mut self) -> Option<I::Item> {
            self.0.nth_back(self.0.len().checked_sub(self.1 + 1)? % (self.2 + 1))
        }
    }
    impl<A: DoubleEndedIterator, B: DoubleEndedIterator> DoubleEndedIterator for Chain<A, B> {
        fn next_back(&mut self) -> Option<A::Item> {
            self.1.next_back().or_else(|| self.0.as_mut()?.next_back())
        }
    }
    impl<B, I: DoubleEndedIterator, F: FnMut(I::Item) -> Option<B>> DoubleEndedIterator for FilterMap<I, F> {
        fn next_back(&mut self) -> Option<B> {
            from_fn(|| self.0.next_back()).find_map(&mut self.1)
        }
    }

    pub struct FromFn<F>(F);
    impl<T, F: FnMut() -> Option<T>> Iterator for FromFn<F> {
        type Item = T;
        fn next(&mut self) -> Option<T> {
            (self.0)()
        }
    }
    pub struct RepeatWith<F>(F);
    impl<T, F: FnMut() -> T> Iterator for RepeatWith<F> {
        type Item = T;
        fn next(&mut self) -> Option<T> {
            Some((self.0)())
        }
    }
    #[derive(Clone)]
    pub struct Repeat<T>(T);
    impl<T: Clone> Iterator for Repeat<T> {
        type Item = T;
        fn next(&mut self) -> Option<T> {
            Some(T::clone(&self.0))
        }
    }

    // What an adaptor gives where `impl Iterator` would have to be inferred before its integer types are.
    pub type Boxed<T> = FromFn<Box<dyn FnMut() -> Option<T>>>;
    pub fn boxed<T, I: Iterator<Item = T>>(mut items: I) -> Boxed<T> {
        FromFn(Box::new(move || I::next(&mut items)))
    }

    pub fn from_fn<T, F: FnMut() -> Option<T>>(next: F) -> FromFn<F> {
        FromFn(next)
    }
    pub fn repeat_with<T, F: FnMut() -> T>(make: F) -> RepeatWith<F> {
        RepeatWith(make)
    }
    pub fn repeat<T>(value: T) -> Repeat<T> {
        Repeat(value)
    }
    pub fn repeat_n<T>(value: T, count: usize) -> Take<Repeat<T>> {
        Take(Repeat(value), count)
    }
    pub fn zip<A: IntoIterator, B: IntoIterator>(a: A, b: B) -> Zip<A::IntoIter, B::IntoIter> {
        Zip(a.into_iter(), b.into_iter())
    }
    pub fn successors<T, F: FnMut(&T) -> Option<T>>(mut next: Option<T>, mut after: F) -> Boxed<T> {
        boxed(from_fn(move || {
            let item = next.take()?;
            next = after(&item);
            Some(item)
        }))
    }
    pub fn once<T>(value: T) -> crate::option::IntoIter<T> {
        Some(value).into_iter()
    }
    pub fn empty<T>() -> crate::option::IntoIter<T> {
        None.into_iter()
    }
}
