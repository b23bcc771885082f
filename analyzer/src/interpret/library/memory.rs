// `mem`, `Box` and the allocator.

pub mod mem {
    use crate::intrinsics::{self, reinterpret};
    use crate::ops::{Deref, DerefMut};
    use crate::ptr;

    pub fn drop<T>(_value: T) {}
    pub fn forget<T>(value: T) {
        intrinsics::forget(value)
    }
    pub fn size_of<T>() -> usize {
        intrinsics::size_of::<T>()
    }
    pub fn size_of_val<T>(_: &T) -> usize {
        size_of::<T>()
    }
    pub fn align_of<T>() -> usize {
        intrinsics::align_of::<T>()
    }
    #[derive(Clone, Copy, PartialEq)]
    pub struct Discriminant(usize);
    pub fn discriminant<T>(value: &T) -> Discriminant {
        Discriminant(intrinsics::variant(value))
    }

    pub fn needs_drop<T>() -> bool {
        intrinsics::needs_drop::<T>()
    }
    pub fn zeroed<T>() -> T {
        intrinsics::zeroed()
    }
    pub fn transmute<T, U>(value: T) -> U {
        intrinsics::transmute(value)
    }
    pub fn transmute_copy<T, U>(value: &T) -> U {
        transmute(ptr::read(value))
    }
    pub fn replace<T>(target: &mut T, value: T) -> T {
        ptr::replace(target, value)
    }
    pub fn take<T: Default>(target: &mut T) -> T {
        replace(target, T::default())
    }
    pub fn swap<T>(a: &mut T, b: &mut T) {
        ptr::swap(a, b)
    }

    #[derive(Clone, Copy, PartialEq, Default)]
    pub struct ManuallyDrop<T>(T);
    impl<T> ManuallyDrop<T> {
        pub fn new(value: T) -> ManuallyDrop<T> {
            ManuallyDrop(value)
        }
        pub fn into_inner(slot: ManuallyDrop<T>) -> T {
            reinterpret(slot)
        }
        pub fn take(slot: &mut ManuallyDrop<T>) -> T {
            ptr::read(&slot.0)
        }
        pub fn drop(slot: &mut ManuallyDrop<T>) {
            ptr::drop_in_place(&mut slot.0)
        }
    }
    impl<T> Deref for ManuallyDrop<T> {
        type Target = T;
        fn deref(&self) -> &T {
            &self.0
        }
    }
    impl<T> DerefMut for ManuallyDrop<T> {
        fn deref_mut(&mut self) -> &mut T {
            &mut self.0
        }
    }

    #[derive(Clone, Copy)]
    pub struct MaybeUninit<T>(T);
    impl<T> MaybeUninit<T> {
        pub fn new(value: T) -> MaybeUninit<T> {
            MaybeUninit(value)
        }
        pub fn uninit() -> MaybeUninit<T> {
            intrinsics::uninitialised()
        }
        pub fn zeroed() -> MaybeUninit<T> {
            intrinsics::zeroed()
        }
        pub fn write(&mut self, value: T) -> &mut T {
            ptr::write(&mut self.0, value);
            &mut self.0
        }
        pub fn as_ptr(&self) -> *const T {
            &self.0
        }
        pub fn as_mut_ptr(&mut self) -> *mut T {
            &mut self.0
        }
        pub fn assume_init(self) -> T {
            reinterpret(self)
        }
        pub fn assume_init_read(&self) -> T {
            ptr::read(&self.0)
        }
        pub fn assume_init_ref(&self) -> &T {
            &self.0
        }
        pub fn assume_init_mut(&mut self) -> &mut T {
            &mut self.0
        }
        pub fn assume_init_drop(&mut self) {
            ptr::drop_in_place(&mut self.0)
        }
    }
}

pub mod boxed {
    use crate::intrinsics::*;
    use crate::mem::MaybeUninit;
    use crate::ops::{Deref, DerefMut};

    // `*` on a box is built in, and reads this field.
    pub struct Box<T>(*mut T);
    impl<T> Box<T> {
        pub fn new(value: T) -> Box<T> {
            let pointer = allocate(1);
            write(value, pointer);
            Box(pointer)
        }
        pub fn new_uninit() -> Box<MaybeUninit<T>> {
            Box(allocate(1))
        }
        pub fn into_raw(boxed: Box<T>) -> *mut T {
            reinterpret(boxed)
        }
        pub fn from_raw(pointer: *mut T) -> Box<T> {
            Box(pointer)
        }
        pub fn leak(boxed: Box<T>) -> &mut T {
            reinterpret(boxed)
        }
    }
    impl<T> Box<MaybeUninit<T>> {
        pub fn assume_init(self) -> Box<T> {
            reinterpret(self)
        }
    }
    impl<T> Box<[T]> {
        pub fn new_uninit_slice(length: usize) -> Box<[MaybeUninit<T>]> {
            reinterpret((allocate::<T>(length), length))
        }
    }
    impl<T> Drop for Box<T> {
        fn drop(&mut self) {
            let pointer = self.0;
            drop_in_place(pointer);
            Vec::<()>::release(reinterpret(pointer));
        }
    }
    impl<T> Deref for Box<T> {
        type Target = T;
        fn deref(&self) -> &T {
            &*self.0
        }
    }
    impl<T> DerefMut for Box<T> {
        fn deref_mut(&mut self) -> &mut T {
            &mut *self.0
        }
    }
    impl<T> AsRef<T> for Box<T> {
        fn as_ref(&self) -> &T {
            &*self.0
        }
    }
    impl<T> AsMut<T> for Box<T> {
        fn as_mut(&mut self) -> &mut T {
            &mut *self.0
        }
    }
    impl<T: Clone> Clone for Box<T> {
        fn clone(&self) -> Box<T> {
            Box::new(T::clone(&*self.0))
        }
    }
    impl<T: Default> Default for Box<T> {
        fn default() -> Box<T> {
            Box::new(T::default())
        }
    }
    impl<T> From<T> for Box<T> {
        fn from(value: T) -> Box<T> {
            Box::new(value)
        }
    }
    // What `?` makes of an error. Like `Send`, the trait `Error` is unknown here.
    impl<E> From<E> for Box<dyn Send> {
        fn from(error: E) -> Box<dyn Send> {
            Box::new(error)
        }
    }
    impl<T> PartialEq for Box<T> {
        fn eq(&self, other: &Box<T>) -> bool {
            *self.0 == *other.0
        }
    }
    impl<I: Iterator> Iterator for Box<I> {
        type Item = I::Item;
        fn next(&mut self) -> Option<I::Item> {
            I::next(&mut *self.0)
        }
    }
}

pub mod alloc {
    use crate::intrinsics::*;

    // It is known by the type that it was made for, not by bytes.
    #[derive(Clone, Copy, PartialEq)]
    pub struct Layout {
        count: usize,
        make: fn(usize, bool) -> *mut u8,
    }
    pub struct LayoutError;
    fn make<T>(count: usize, is_zeroed: bool) -> *mut u8 {
        let start = allocate::<T>(count);
        for index in 0..count * is_zeroed as usize {
            write(zeroed(), advance(start, index));
        }
        start as *mut u8
    }
    impl Layout {
        pub fn new<T>() -> Layout {
            Layout { count: 1, make: make::<T> }
        }
        pub fn array<T>(count: usize) -> Result<Layout, LayoutError> {
            Ok(Layout { count, make: make::<T> })
        }
    }
    pub fn alloc(layout: Layout) -> *mut u8 {
        (layout.make)(layout.count, false)
    }
    pub fn alloc_zeroed(layout: Layout) -> *mut u8 {
        (layout.make)(layout.count, true)
    }
    pub fn dealloc(start: *mut u8, _: Layout) {
        free(reinterpret(start))
    }
    pub fn handle_alloc_error(_: Layout) -> ! {
        crate::intrinsics::fault("an allocation failed")
    }
}
