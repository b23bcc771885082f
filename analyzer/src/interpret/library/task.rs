// Pinning, and what a future that is written by hand needs.

pub mod pin {
    use crate::ops::{Deref, DerefMut};

    pub struct Pin<P>(P);
    impl<P: Deref> Pin<P> {
        pub fn new(pointer: P) -> Pin<P> {
            Pin(pointer)
        }
        pub fn new_unchecked(pointer: P) -> Pin<P> {
            Pin(pointer)
        }
        pub fn into_inner(pin: Pin<P>) -> P {
            pin.0
        }
        pub fn as_ref(&self) -> Pin<&P::Target> {
            Pin(&*self.0)
        }
        pub fn as_mut(&mut self) -> Pin<&mut P::Target> {
            Pin(&mut *self.0)
        }
    }
    impl<T> Pin<&T> {
        pub fn get_ref(self) -> &T {
            self.0
        }
    }
    impl<T> Copy for Pin<&T> {}
    impl<T> Pin<&mut T> {
        pub fn get_mut(self) -> &mut T {
            self.0
        }
        pub fn get_unchecked_mut(self) -> &mut T {
            self.0
        }
    }
    impl<P: Deref> Deref for Pin<P> {
        type Target = P::Target;
        fn deref(&self) -> &P::Target {
            &*self.0
        }
    }
    impl<P: Deref> DerefMut for Pin<P> {
        fn deref_mut(&mut self) -> &mut P::Target {
            &mut *self.0
        }
    }
    impl<T> Box<T> {
        pub fn pin(value: T) -> Pin<Box<T>> {
            Pin(Box::new(value))
        }
    }
}

pub mod future {
    use crate::pin::Pin;
    use crate::task::{Context, Poll};

    pub trait Future {
        type Output;
        fn poll(self: Pin<&mut Self>, context: &mut Context) -> Poll<Self::Output>;
    }

    pub struct PollFn<F>(F);
    pub fn poll_fn<T, F: FnMut(&mut Context) -> Poll<T>>(poll: F) -> PollFn<F> {
        PollFn(poll)
    }
    impl<T, F: FnMut(&mut Context) -> Poll<T>> Future for PollFn<F> {
        type Output = T;
        fn poll(self: Pin<&mut Self>, context: &mut Context) -> Poll<T> {
            (self.get_mut().0)(context)
        }
    }
}

pub mod task {
    use crate::intrinsics::{forget, reinterpret};
    use crate::sync::Arc;

    #[derive(Clone, Copy, PartialEq)]
    pub enum Poll<T> {
        Ready(T),
        Pending,
    }
    impl<T> Poll<T> {
        pub fn is_ready(&self) -> bool {
            matches!(self, Poll::Ready(_))
        }
        pub fn map<U, F: FnOnce(T) -> U>(self, change: F) -> Poll<U> {
            match self {
                Poll::Ready(value) => Poll::Ready(change(value)),
                Poll::Pending => Poll::Pending,
            }
        }
        pub fn is_pending(&self) -> bool {
            !self.is_ready()
        }
    }

    pub struct Context(&Waker);
    impl Context {
        pub fn from_waker(waker: &Waker) -> Context {
            Context(waker)
        }
        pub fn waker(&self) -> &Waker {
            self.0
        }
    }

    #[derive(Clone, Copy, PartialEq)]
    pub struct RawWakerVTable {
        clone: fn(*const ()) -> RawWaker,
        wake: fn(*const ()),
        wake_by_ref: fn(*const ()),
        drop: fn(*const ()),
    }
    impl RawWakerVTable {
        pub fn new(
            clone: fn(*const ()) -> RawWaker,
            wake: fn(*const ()),
            wake_by_ref: fn(*const ()),
            drop: fn(*const ()),
        ) -> RawWakerVTable {
            RawWakerVTable { clone, wake, wake_by_ref, drop }
        }
    }
    #[derive(PartialEq)]
    pub struct RawWaker(*const (), RawWakerVTable);
    impl RawWaker {
        pub fn new(data: *const (), table: &RawWakerVTable) -> RawWaker {
            RawWaker(data, *table)
        }
    }

    pub struct Waker(RawWaker);
    impl Waker {
        pub fn noop() -> &Waker {
            fn raw(data: *const ()) -> RawWaker {
                RawWaker(data, RawWakerVTable::new(raw, drop, drop, drop))
            }
            Box::leak(Box::new(Waker(raw(crate::ptr::null()))))
        }
        pub fn from_raw(raw: RawWaker) -> Waker {
            Waker(raw)
        }
        pub fn wake(self) {
            let raw: RawWaker = reinterpret(self);
            (raw.1.wake)(raw.0)
        }
        pub fn wake_by_ref(&self) {
            (self.0.1.wake_by_ref)(self.0.0)
        }
        pub fn will_wake(&self, other: &Waker) -> bool {
            self.0 == other.0
        }
    }
    impl Clone for Waker {
        fn clone(&self) -> Waker {
            Waker((self.0.1.clone)(self.0.0))
        }
    }
    impl Drop for Waker {
        fn drop(&mut self) {
            (self.0.1.drop)(self.0.0)
        }
    }

    pub trait Wake {
        fn wake(self: Arc<Self>);
        fn wake_by_ref(self: &Arc<Self>) {
            Self::wake(Arc::clone(self))
        }
    }
    impl<W: Wake> From<Arc<W>> for Waker {
        fn from(target: Arc<W>) -> Waker {
            let table = RawWakerVTable {
                clone: |data| {
                    let target: Arc<W> = reinterpret(data);
                    forget(Arc::clone(&target));
                    reinterpret(Waker::from(target))
                },
                wake: |data| W::wake(reinterpret(data)),
                wake_by_ref: |data| {
                    let target: Arc<W> = reinterpret(data);
                    W::wake_by_ref(&target);
                    forget(target)
                },
                drop: |data| drop::<Arc<W>>(reinterpret(data)),
            };
            Waker(RawWaker(reinterpret(target), table))
        }
    }
}
