// Formatting. An impl makes the accesses that std's does. Only `Display` also makes the same text.

pub mod fmt {
    use crate::cell::{Cell, OnceCell, Ref, RefCell, RefMut, UnsafeCell};
    use crate::intrinsics::{Role, derived_debug, is_measured, load};
    use crate::runtime::unknown_text;
    use crate::sync::atomic::{Atomic, Ordering};
    use crate::sync::{Mutex, MutexGuard, OnceLock, RwLock, RwLockReadGuard, RwLockWriteGuard};

    #[derive(Clone, Copy, PartialEq, Default)]
    pub struct Error;
    pub type Result = crate::result::Result<(), Error>;
    pub type Formatter = String;

    pub trait Debug {
        fn fmt(&self, target: &mut Formatter) -> Result;
    }
    pub trait Display {
        fn fmt(&self, target: &mut Formatter) -> Result;
    }

    // Both hold for the library's types that have no impl of their own.
    pub trait DerivedDebug {}
    pub trait DerivedDisplay {}
    impl<T: DerivedDebug> Debug for T {
        fn fmt(&self, target: &mut Formatter) -> Result {
            derived_debug(self);
            target.write_unknown()
        }
    }
    impl<T: DerivedDisplay> Display for T {
        fn fmt(&self, target: &mut Formatter) -> Result {
            derived_debug(self);
            target.write_unknown()
        }
    }

    // What the formatting macros show without an impl.
    pub trait Shown {}
    impl<T: Shown> Debug for T {
        fn fmt(&self, target: &mut Formatter) -> Result {
            write!(target, "{self:?}")
        }
    }
    impl<T: Shown> Display for T {
        fn fmt(&self, target: &mut Formatter) -> Result {
            write!(target, "{self}")
        }
    }

    macro_rules! library_pointers {
        ($($ty:ty),*) => {$(
            impl<T> Debug for $ty {
                fn fmt(&self, target: &mut Formatter) -> Result {
                    write!(target, "{:?}", **self)
                }
            }
            impl<T> Display for $ty {
                fn fmt(&self, target: &mut Formatter) -> Result {
                    write!(target, "{}", **self)
                }
            }
        )*};
    }
    library_pointers!(
        Ref<T>,
        RefMut<T>,
        MutexGuard<T>,
        RwLockReadGuard<T>,
        RwLockWriteGuard<T>,
        crate::pin::Pin<T>
    );

    macro_rules! library_debug {
        ($this:ident; $($ty:ty => $shown:expr,)*) => {$(
            impl<T> Debug for $ty {
                fn fmt(&self, target: &mut Formatter) -> Result {
                    let $this = self;
                    print!("{:?}", $shown);
                    target.write_unknown()
                }
            }
        )*};
    }
    library_debug! {
        this;
        Vec<T> => this.as_slice(),
        Cell<T> => this.get(),
        RefCell<T> => (this.borrows.get() >= 0).then(|| this.borrow()),
        OnceCell<T> => this.get(),
        OnceLock<T> => this.get(),
        Mutex<T> => this.try_lock().ok(),
        RwLock<T> => this.try_read().ok(),
        Atomic<T> => load(this.as_ptr(), Ordering::Relaxed, Role::Library),
        crate::ptr::NonNull<T> => this.0,
        UnsafeCell<T> => (),
        crate::mem::MaybeUninit<T> => (),
        crate::sync::PoisonError<T> => (),
        crate::thread::JoinHandle<T> => (),
        crate::channel::Sender<T> => (),
        crate::channel::Receiver<T> => (),
        crate::channel::SendError<T> => (),
        crate::channel::TrySendError<T> => (),
    }
    impl<T> Display for crate::channel::SendError<T> {
        fn fmt(&self, target: &mut Formatter) -> Result {
            target.write_str("sending on a closed channel")
        }
    }
    impl<T> Debug for [T] {
        fn fmt(&self, target: &mut Formatter) -> Result {
            target.debug_list().entries(self).finish()
        }
    }
    impl Debug for crate::sync::Condvar {
        fn fmt(&self, target: &mut Formatter) -> Result {
            target.write_unknown()
        }
    }
    impl Debug for crate::sync::Barrier {
        fn fmt(&self, target: &mut Formatter) -> Result {
            target.write_unknown()
        }
    }

    impl String {
        pub fn write_str(&mut self, text: &str) -> Result {
            if is_measured(text.len()) || is_measured(self.len()) {
                crate::runtime::read_text(text);
                return self.write_unknown();
            }
            Ok(self.push_str(text))
        }
        fn write_unknown(&mut self) -> Result {
            Ok(*self = unknown_text())
        }
        pub fn write_char(&mut self, last: char) -> Result {
            write!(self, "{last}")
        }
        pub fn pad(&mut self, text: &str) -> Result {
            self.write_str(text)
        }
        pub fn write_fmt(&mut self, text: String) -> Result {
            self.write_str(&text)
        }
        pub fn write_line(&mut self, text: String) -> Result {
            self.write_fmt(text);
            self.write_str("\n")
        }
        pub fn debug_struct(&mut self, _: &str) -> DebugStruct {
            DebugStruct(self.write_unknown())
        }
        pub fn debug_tuple(&mut self, _: &str) -> DebugList {
            self.debug_list()
        }
        pub fn debug_list(&mut self) -> DebugList {
            DebugList(self.write_unknown())
        }
        pub fn debug_set(&mut self) -> DebugList {
            self.debug_list()
        }
        pub fn debug_map(&mut self) -> DebugList {
            self.debug_list()
        }
    }

    pub struct DebugStruct(Result);
    impl DebugStruct {
        pub fn field<T>(&mut self, _: &str, value: &T) -> &mut DebugStruct {
            print!("{value:?}");
            self
        }
        pub fn finish(&mut self) -> Result {
            self.0
        }
        pub fn finish_non_exhaustive(&mut self) -> Result {
            self.0
        }
    }

    pub struct DebugList(Result);
    impl DebugList {
        pub fn entry<T>(&mut self, value: &T) -> &mut DebugList {
            print!("{value:?}");
            self
        }
        pub fn field<T>(&mut self, value: &T) -> &mut DebugList {
            self.entry(value)
        }
        pub fn entries<I: IntoIterator>(&mut self, values: I) -> &mut DebugList {
            for value in values {
                self.entry(&value);
            }
            self
        }
        pub fn finish(&mut self) -> Result {
            self.0
        }
    }
}
