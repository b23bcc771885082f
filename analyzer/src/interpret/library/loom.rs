// What loom has beyond `std`. Its bounds are ignored, since every execution is explored.

pub mod loom {
    pub use crate::{hint, sync, thread};

    pub fn model<F: Fn()>(body: F) {
        body()
    }
    pub fn skip_branch() {
        crate::intrinsics::discard()
    }
    pub fn explore() {}
    pub fn stop_exploring() {}

    pub mod model {
        #[derive(Default)]
        pub struct Builder {
            pub max_threads: usize,
            pub max_branches: usize,
            pub max_permutations: Option<usize>,
            pub max_duration: Option<crate::time::Duration>,
            pub preemption_bound: Option<usize>,
            pub location: bool,
            pub log: bool,
        }
        impl Builder {
            pub fn new() -> Builder {
                Builder::default()
            }
            pub fn check<F: Fn()>(&self, body: F) {
                body()
            }
        }
    }

    pub mod cell {
        pub use crate::cell::Cell;

        #[derive(Default)]
        pub struct UnsafeCell<T>(crate::cell::UnsafeCell<T>);
        pub struct ConstPtr<T>(*const T);
        pub struct MutPtr<T>(*mut T);
        impl<T> UnsafeCell<T> {
            pub fn new(value: T) -> UnsafeCell<T> {
                UnsafeCell(value.into())
            }
            pub fn into_inner(self) -> T {
                self.0.into_inner()
            }
            pub fn get(&self) -> ConstPtr<T> {
                ConstPtr(self.0.get())
            }
            pub fn get_mut(&self) -> MutPtr<T> {
                MutPtr(self.0.get())
            }
            pub fn with<F: FnOnce(*const T) -> R, R>(&self, body: F) -> R {
                body(self.0.get())
            }
            pub fn with_mut<F: FnOnce(*mut T) -> R, R>(&self, body: F) -> R {
                body(self.0.get())
            }
        }
        impl<T> From<T> for UnsafeCell<T> {
            fn from(value: T) -> UnsafeCell<T> {
                UnsafeCell::new(value)
            }
        }
        impl<T> ConstPtr<T> {
            pub fn deref(&self) -> &T {
                &*self.0
            }
            pub fn with<F: FnOnce(*const T) -> R, R>(&self, body: F) -> R {
                body(self.0)
            }
        }
        impl<T> MutPtr<T> {
            pub fn deref(&self) -> &mut T {
                &mut *self.0
            }
            pub fn with<F: FnOnce(*mut T) -> R, R>(&self, body: F) -> R {
                body(self.0)
            }
        }
    }

    pub mod alloc {
        pub use crate::alloc::{Layout, alloc, alloc_zeroed, dealloc};

        pub struct Track<T>(T);
        impl<T> Track<T> {
            pub fn new(value: T) -> Track<T> {
                Track(value)
            }
            pub fn get_ref(&self) -> &T {
                &self.0
            }
            pub fn get_mut(&mut self) -> &mut T {
                &mut self.0
            }
            pub fn into_inner(self) -> T {
                self.0
            }
        }
    }
}
