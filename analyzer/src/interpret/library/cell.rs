// Cells.

pub mod cell {
    use crate::intrinsics::{fail, reinterpret};
    use crate::ops::{Deref, DerefMut};
    use crate::ptr;

    #[derive(Default)]
    pub struct UnsafeCell<T>(T);
    impl<T> UnsafeCell<T> {
        pub fn new(value: T) -> UnsafeCell<T> {
            UnsafeCell(value)
        }
        pub fn into_inner(self) -> T {
            self.0
        }
        pub fn get(&self) -> *mut T {
            reinterpret(self)
        }
        pub fn from_mut(value: &mut T) -> &mut UnsafeCell<T> {
            reinterpret(value)
        }
        pub fn raw_get(cell: *const UnsafeCell<T>) -> *mut T {
            reinterpret(cell)
        }
        pub fn get_mut(&mut self) -> &mut T {
            &mut self.0
        }
    }
    impl<T> From<T> for UnsafeCell<T> {
        fn from(value: T) -> UnsafeCell<T> {
            UnsafeCell(value)
        }
    }

    #[derive(Default)]
    pub struct Cell<T>(UnsafeCell<T>);
    impl<T> Cell<T> {
        pub fn new(value: T) -> Cell<T> {
            Cell(UnsafeCell(value))
        }
        pub fn into_inner(self) -> T {
            self.0.into_inner()
        }
        pub fn as_ptr(&self) -> *mut T {
            self.0.get()
        }
        pub fn get(&self) -> T {
            *self.0.get()
        }
        pub fn get_mut(&mut self) -> &mut T {
            self.0.get_mut()
        }
        pub fn set(&self, value: T) {
            if crate::mem::needs_drop::<T>() {
                self.replace(value);
            } else {
                *self.0.get() = value
            }
        }
        pub fn replace(&self, value: T) -> T {
            ptr::replace(self.0.get(), value)
        }
        pub fn take(&self) -> T {
            self.replace(Default::default())
        }
        pub fn from_mut(value: &mut T) -> &Cell<T> {
            reinterpret(value)
        }
        pub fn swap(&self, other: &Cell<T>) {
            ptr::swap(self.as_ptr(), other.as_ptr())
        }
        pub fn update<F: FnOnce(T) -> T>(&self, change: F) {
            self.set(change(self.get()))
        }
    }
    impl<T> From<T> for Cell<T> {
        fn from(value: T) -> Cell<T> {
            Cell::new(value)
        }
    }
    impl<T> PartialEq for Cell<T> {
        fn eq(&self, other: &Cell<T>) -> bool {
            self.get() == other.get()
        }
    }
    impl<T> Clone for Cell<T> {
        fn clone(&self) -> Cell<T> {
            Cell::new(self.get())
        }
    }

    // `borrows` is -1 while it is borrowed mutably.
    #[derive(Default)]
    pub struct RefCell<T> {
        borrows: Cell<isize>,
        value: UnsafeCell<T>,
    }
    pub struct BorrowError;
    pub struct BorrowMutError;
    pub struct Ref<T>(&RefCell<T>);
    pub struct RefMut<T>(&RefCell<T>);
    impl<T> RefCell<T> {
        pub fn new(value: T) -> RefCell<T> {
            RefCell { borrows: Cell::new(0), value: UnsafeCell(value) }
        }
        pub fn into_inner(self) -> T {
            self.value.0
        }
        pub fn get_mut(&mut self) -> &mut T {
            self.value.get_mut()
        }
        pub fn replace(&self, value: T) -> T {
            crate::mem::replace(&mut *self.borrow_mut(), value)
        }
        pub fn take(&self) -> T {
            self.replace(Default::default())
        }
        pub fn borrow(&self) -> Ref<T> {
            if self.borrows.get() < 0 {
                fail("RefCell already mutably borrowed")
            }
            self.borrows.set(self.borrows.get() + 1);
            Ref(self)
        }
        pub fn try_borrow(&self) -> Result<Ref<T>, BorrowError> {
            if self.borrows.get() < 0 { Err(BorrowError) } else { Ok(self.borrow()) }
        }
        pub fn try_borrow_mut(&self) -> Result<RefMut<T>, BorrowMutError> {
            if self.borrows.get() != 0 { Err(BorrowMutError) } else { Ok(self.borrow_mut()) }
        }
        pub fn borrow_mut(&self) -> RefMut<T> {
            if self.borrows.replace(-1) != 0 {
                fail("RefCell already borrowed")
            }
            RefMut(self)
        }
    }
    impl<T> Clone for RefCell<T> {
        fn clone(&self) -> RefCell<T> {
            RefCell::new(Clone::clone(&*self.borrow()))
        }
    }
    impl<T> Drop for Ref<T> {
        fn drop(&mut self) {
            self.0.borrows.set(self.0.borrows.get() - 1)
        }
    }
    impl<T> Drop for RefMut<T> {
        fn drop(&mut self) {
            self.0.borrows.set(0)
        }
    }
    impl<T> Deref for Ref<T> {
        type Target = T;
        fn deref(&self) -> &T {
            &self.0.value.0
        }
    }
    impl<T> Deref for RefMut<T> {
        type Target = T;
        fn deref(&self) -> &T {
            &self.0.value.0
        }
    }
    impl<T> DerefMut for RefMut<T> {
        fn deref_mut(&mut self) -> &mut T {
            &mut *self.0.value.get()
        }
    }

    #[derive(Default)]
    pub struct OnceCell<T>(UnsafeCell<Option<T>>);
    impl<T> OnceCell<T> {
        pub fn new() -> OnceCell<T> {
            OnceCell(UnsafeCell(None))
        }
        pub fn get(&self) -> Option<&T> {
            (*self.0.get()).as_ref()
        }
        pub fn into_inner(self) -> Option<T> {
            self.0.into_inner()
        }
        pub fn get_mut(&mut self) -> Option<&mut T> {
            self.0.get_mut().as_mut()
        }
        pub fn take(&mut self) -> Option<T> {
            self.0.get_mut().take()
        }
        pub fn set(&self, value: T) -> Result<(), T> {
            if self.get().is_some() {
                return Err(value);
            }
            Ok(ptr::write(self.0.get(), Some(value)))
        }
        pub fn get_or_init<F: FnOnce() -> T>(&self, make: F) -> &T {
            if self.get().is_none() && self.set(make()).is_err() {
                fail("reentrant init")
            }
            self.get().unwrap()
        }
    }

    pub struct LazyCell<T, F = fn() -> T> {
        value: OnceCell<T>,
        make: Cell<Option<F>>,
    }
    impl<T, F: FnOnce() -> T> LazyCell<T, F> {
        pub fn new(make: F) -> LazyCell<T, F> {
            LazyCell { value: OnceCell::new(), make: Cell::new(Some(make)) }
        }
        pub fn force(this: &LazyCell<T, F>) -> &T {
            this.value.get_or_init(|| this.make.replace(None).unwrap()())
        }
    }
    impl<T, F> Deref for LazyCell<T, F> {
        type Target = T;
        fn deref(&self) -> &T {
            LazyCell::force(self)
        }
    }
}
