// `sync` and its atomics. `with_mut` and `unsync_load` are loom's.

pub mod sync {
    pub use crate::arc::{Arc, Weak};
    pub use crate::channel as mpsc;
    pub use crate::locks::*;

    pub mod atomic {
        use self::Ordering::*;
        use crate::cell::UnsafeCell;
        use crate::intrinsics::Role::Program;
        use crate::intrinsics::{self, *};

        #[derive(Clone, Copy, PartialEq)]
        pub enum Ordering {
            Relaxed,
            Release,
            Acquire,
            AcqRel,
            SeqCst,
        }

        pub fn fence(ordering: Ordering) {
            intrinsics::fence(ordering)
        }
        pub fn compiler_fence(_: Ordering) {}
        pub fn spin_loop_hint() {}

        #[derive(Default)]
        pub struct Atomic<T>(UnsafeCell<T>);
        pub type AtomicBool = Atomic<bool>;
        pub type AtomicU8 = Atomic<u8>;
        pub type AtomicU16 = Atomic<u16>;
        pub type AtomicU32 = Atomic<u32>;
        pub type AtomicU64 = Atomic<u64>;
        pub type AtomicUsize = Atomic<usize>;
        pub type AtomicI8 = Atomic<i8>;
        pub type AtomicI16 = Atomic<i16>;
        pub type AtomicI32 = Atomic<i32>;
        pub type AtomicI64 = Atomic<i64>;
        pub type AtomicIsize = Atomic<isize>;
        pub type AtomicPtr<T> = Atomic<*mut T>;

        impl<T> From<T> for Atomic<T> {
            fn from(value: T) -> Atomic<T> {
                Atomic::new(value)
            }
        }

        impl<T> Atomic<T> {
            pub fn new(value: T) -> Atomic<T> {
                reinterpret(value)
            }
            pub fn into_inner(self) -> T {
                reinterpret(self)
            }
            pub fn from_ptr(pointer: *mut T) -> &Atomic<T> {
                may_access::<T>();
                reinterpret(pointer)
            }
            pub fn as_ptr(&self) -> *mut T {
                reinterpret(self)
            }
            pub fn get_mut(&mut self) -> &mut T {
                reinterpret(self)
            }
            pub fn with_mut<R, F: FnOnce(&mut T) -> R>(&mut self, body: F) -> R {
                body(self.get_mut())
            }
            pub fn unsync_load(&self) -> T {
                *self.as_ptr()
            }

            pub fn load(&self, ordering: Ordering) -> T {
                load(reinterpret(self), ordering, Program)
            }
            pub fn store(&self, value: T, ordering: Ordering) {
                store(reinterpret(self), value, ordering, Program)
            }
            pub fn compare_exchange(
                &self,
                current: T,
                new: T,
                success: Ordering,
                failure: Ordering,
            ) -> Result<T, T> {
                exchange(reinterpret(self), current, new, success, failure, false, Program)
            }
            pub fn compare_exchange_weak(
                &self,
                current: T,
                new: T,
                success: Ordering,
                failure: Ordering,
            ) -> Result<T, T> {
                exchange(reinterpret(self), current, new, success, failure, true, Program)
            }
            pub fn compare_and_swap(&self, current: T, new: T, ordering: Ordering) -> T {
                let failure = match ordering {
                    Release | Relaxed => Relaxed,
                    AcqRel | Acquire => Acquire,
                    SeqCst => SeqCst,
                };
                match self.compare_exchange(current, new, ordering, failure) {
                    Ok(old) | Err(old) => old,
                }
            }
            pub fn fetch_update<F: FnMut(T) -> Option<T>>(
                &self,
                set: Ordering,
                fetch: Ordering,
                mut change: F,
            ) -> Result<T, T> {
                let mut old = self.load(fetch);
                loop {
                    let Some(new) = change(old) else { return Err(old) };
                    match self.compare_exchange_weak(old, new, set, fetch) {
                        Ok(old) => return Ok(old),
                        Err(found) => old = found,
                    }
                }
            }
            pub fn try_update<F: FnMut(T) -> Option<T>>(
                &self,
                set: Ordering,
                fetch: Ordering,
                change: F,
            ) -> Result<T, T> {
                self.fetch_update(set, fetch, change)
            }
            pub fn update<F: FnMut(T) -> T>(&self, set: Ordering, fetch: Ordering, mut change: F) -> T {
                match self.fetch_update(set, fetch, |old| Some(change(old))) {
                    Ok(old) | Err(old) => old,
                }
            }

            fn combine(&self, operand: T, ordering: Ordering, combine: fn(T, T) -> T) -> T {
                let old = begin_update(reinterpret(self), operand, ordering, Program);
                end_update(combine(old, operand));
                old
            }
            pub fn swap(&self, value: T, ordering: Ordering) -> T {
                self.combine(value, ordering, |_, new| new)
            }
            pub fn fetch_add(&self, value: T, ordering: Ordering) -> T {
                self.combine(value, ordering, |a, b| add(a, b).0)
            }
            pub fn fetch_sub(&self, value: T, ordering: Ordering) -> T {
                self.combine(value, ordering, |a, b| subtract(a, b).0)
            }
            pub fn fetch_nand(&self, value: T, ordering: Ordering) -> T {
                self.combine(value, ordering, |a, b| !(a & b))
            }
            pub fn fetch_not(&self, ordering: Ordering) -> T {
                self.combine(zeroed(), ordering, |a, _| !a)
            }
            pub fn fetch_max(&self, value: T, ordering: Ordering) -> T {
                self.combine(value, ordering, |a, b| pick(a < b, b, a))
            }
            pub fn fetch_min(&self, value: T, ordering: Ordering) -> T {
                self.combine(value, ordering, |a, b| pick(a < b, a, b))
            }
        }

        // Without a branch, which would order later stores after the update.
        fn pick<T>(condition: bool, yes: T, no: T) -> T {
            no ^ (yes ^ no) & (condition as T).wrapping_neg()
        }

        // A pointer's bits are changed by a `usize`, and an integer's by its own type.
        pub trait Bits {
            type Mask;
        }
        impl<T: crate::num::Integer> Bits for T {
            type Mask = T;
        }
        impl Bits for bool {
            type Mask = bool;
        }
        impl<T> Bits for *mut T {
            type Mask = usize;
        }

        impl<M, T: Bits<Mask = M>> Atomic<T> {
            fn combine_bits(&self, mask: M, ordering: Ordering, combine: fn(M, M) -> M) -> T {
                let old: T = begin_update(reinterpret(self), reinterpret(mask), ordering, Program);
                end_update(combine(reinterpret(old), mask));
                old
            }
            pub fn fetch_and(&self, mask: M, ordering: Ordering) -> T {
                self.combine_bits(mask, ordering, |a, b| a & b)
            }
            pub fn fetch_or(&self, mask: M, ordering: Ordering) -> T {
                self.combine_bits(mask, ordering, |a, b| a | b)
            }
            pub fn fetch_xor(&self, mask: M, ordering: Ordering) -> T {
                self.combine_bits(mask, ordering, |a, b| a ^ b)
            }
        }
        impl<T> Atomic<*mut T> {
            pub fn fetch_ptr_add(&self, count: usize, ordering: Ordering) -> *mut T {
                self.combine(reinterpret(count), ordering, |start, count| {
                    advance(start, reinterpret::<_, usize>(count))
                })
            }
            pub fn fetch_ptr_sub(&self, count: usize, ordering: Ordering) -> *mut T {
                self.fetch_ptr_add(count.wrapping_neg(), ordering)
            }
        }
    }
}
