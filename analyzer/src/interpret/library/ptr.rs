// Raw pointers, `mem`, `Box` and the allocator.

pub mod ptr {
    use crate::intrinsics::{self, advance, reinterpret};

    pub fn null<T>() -> *const T {
        reinterpret(())
    }
    pub fn null_mut<T>() -> *mut T {
        reinterpret(())
    }
    pub fn dangling_mut<T>() -> *mut T {
        reinterpret(8usize)
    }
    pub fn without_provenance_mut<T>(address: usize) -> *mut T {
        reinterpret(address)
    }
    pub fn from_ref<T>(value: &T) -> *const T {
        value
    }
    pub fn from_mut<T>(value: &mut T) -> *mut T {
        value
    }
    pub fn eq<T>(a: *const T, b: *const T) -> bool {
        reinterpret::<_, (usize, usize)>(a) == reinterpret(b)
    }
    pub fn addr_eq<T, U>(a: *const T, b: *const U) -> bool {
        reinterpret::<_, usize>(a) == reinterpret::<_, usize>(b)
    }
    pub fn read<T>(source: *const T) -> T {
        intrinsics::read(source)
    }
    pub fn write<T>(target: *mut T, value: T) {
        intrinsics::write(value, target)
    }
    pub use self::{read as read_volatile, write as write_volatile};
    pub fn drop_in_place<T>(target: *mut T) {
        intrinsics::drop_in_place(target)
    }
    pub fn replace<T>(target: *mut T, value: T) -> T {
        let old = read(target);
        write(target, value);
        old
    }
    pub fn swap<T>(a: *mut T, b: *mut T) {
        write(b, replace(a, read(b)))
    }
    pub fn slice_from_raw_parts<T>(start: *const T, length: usize) -> *const [T] {
        reinterpret((start, length))
    }
    pub fn slice_from_raw_parts_mut<T>(start: *mut T, length: usize) -> *mut [T] {
        reinterpret((start, length))
    }
    pub fn copy_nonoverlapping<T>(source: *const T, target: *mut T, count: usize) {
        for index in 0..count {
            write(advance(target, index), read(advance(source, index)));
        }
    }
    pub fn copy<T>(source: *const T, target: *mut T, count: usize) {
        if target as *const T <= source {
            return copy_nonoverlapping(source, target, count);
        }
        for index in (0..count).rev() {
            write(advance(target, index), read(advance(source, index)));
        }
    }

    pub trait RawPointer {
        type Pointee;
    }
    impl<T> RawPointer for *const T {
        type Pointee = T;
    }
    impl<T> RawPointer for *mut T {
        type Pointee = T;
    }

    impl<P: RawPointer> P {
        pub fn is_null(self) -> bool {
            reinterpret::<P, usize>(self) == 0
        }
        pub fn addr(self) -> usize {
            self as usize
        }
        pub fn expose_provenance(self) -> usize {
            self as usize
        }
        pub fn map_addr<F: FnOnce(usize) -> usize>(self, change: F) -> P {
            change(self as usize) as P
        }
        pub fn with_addr(self, address: usize) -> P {
            address as P
        }
        pub fn offset(self, count: isize) -> P {
            advance(self, count)
        }
        pub fn add(self, count: usize) -> P {
            advance(self, count)
        }
        pub fn sub(self, count: usize) -> P {
            advance(self, count.wrapping_neg())
        }
        pub fn wrapping_add(self, count: usize) -> P {
            advance(self, count)
        }
        pub fn wrapping_sub(self, count: usize) -> P {
            self.sub(count)
        }
        pub fn byte_add(self, count: usize) -> P {
            if count >= 8 {
                intrinsics::refuse("moving a pointer by bytes")
            }
            reinterpret(reinterpret::<P, usize>(self) + count)
        }
        pub fn wrapping_byte_add(self, count: usize) -> P {
            self.byte_add(count)
        }
        pub fn wrapping_offset(self, count: isize) -> P {
            advance(self, count)
        }
        pub fn cast_mut(self) -> *mut P::Pointee {
            reinterpret(self)
        }
        pub fn cast_const(self) -> *const P::Pointee {
            reinterpret(self)
        }
        pub fn read(self) -> P::Pointee {
            read(self)
        }
        pub fn read_volatile(self) -> P::Pointee {
            read(self)
        }
        pub fn as_ref(self) -> Option<&P::Pointee> {
            if self.is_null() { None } else { Some(&*self) }
        }
    }
    impl<T> *const T {
        pub fn cast<U>(self) -> *const U {
            self as *const U
        }
    }
    impl<T> *mut T {
        pub fn cast<U>(self) -> *mut U {
            self as *mut U
        }
        pub fn as_mut(self) -> Option<&mut T> {
            if self.is_null() { None } else { Some(&mut *self) }
        }
        pub fn write(self, value: T) {
            write(self, value)
        }
        pub fn write_volatile(self, value: T) {
            write(self, value)
        }
        pub fn replace(self, value: T) -> T {
            replace(self, value)
        }
        pub fn swap(self, other: *mut T) {
            swap(self, other)
        }
        pub fn drop_in_place(self) {
            drop_in_place(self)
        }
        pub fn copy_from_nonoverlapping(self, source: *const T, count: usize) {
            copy_nonoverlapping(source, self, count)
        }
    }

    #[derive(Clone, PartialEq, PartialOrd, Ord)]
    pub struct NonNull<T>(*mut T);
    impl<T> Copy for NonNull<T> {}
    impl<T> NonNull<T> {
        pub fn new(pointer: *mut T) -> Option<NonNull<T>> {
            if pointer.is_null() { None } else { Some(NonNull(pointer)) }
        }
        pub fn new_unchecked(pointer: *mut T) -> NonNull<T> {
            NonNull(pointer)
        }
        pub fn dangling() -> NonNull<T> {
            NonNull(dangling_mut())
        }
        pub fn as_ptr(self) -> *mut T {
            self.0
        }
        pub fn as_ref(&self) -> &T {
            &*self.0
        }
        pub fn as_mut(&mut self) -> &mut T {
            &mut *self.0
        }
        pub fn cast<U>(self) -> NonNull<U> {
            NonNull(self.0.cast())
        }
        pub fn add(self, count: usize) -> NonNull<T> {
            NonNull(self.0.add(count))
        }
        pub fn read(self) -> T {
            read(self.0)
        }
        pub fn write(self, value: T) {
            write(self.0, value)
        }
    }
    impl<T> From<&T> for NonNull<T> {
        fn from(value: &T) -> NonNull<T> {
            reinterpret(value)
        }
    }
    impl<T> From<&mut T> for NonNull<T> {
        fn from(value: &mut T) -> NonNull<T> {
            NonNull(value)
        }
    }
}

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
    use crate::ops::{Deref, DerefMut};

    // `*` on a box is built in, and reads this field.
    pub struct Box<T>(*mut T);
    impl<T> Box<T> {
        pub fn new(value: T) -> Box<T> {
            let pointer = allocate(1);
            write(value, pointer);
            Box(pointer)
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
    impl<T> Drop for Box<T> {
        fn drop(&mut self) {
            let pointer = self.0;
            drop_in_place(pointer);
            free(reinterpret(pointer));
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
        reinterpret(start)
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
