// Raw pointers. Whatever follows or moves one for the program asks `may_access` or `may_step` first.

pub mod ptr {
    use crate::intrinsics::{self, advance, may_access, may_step, reinterpret};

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
    pub fn dangling<T>() -> *const T {
        dangling_mut()
    }
    pub fn without_provenance<T>(address: usize) -> *const T {
        reinterpret(address)
    }
    pub use self::{
        without_provenance as with_exposed_provenance, without_provenance_mut as with_exposed_provenance_mut,
    };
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
        may_access::<T>();
        intrinsics::read(source)
    }
    pub fn write<T>(target: *mut T, value: T) {
        may_access::<T>();
        intrinsics::write(value, target)
    }
    pub use self::{read as read_volatile, write as write_volatile};
    pub use self::{read as read_unaligned, write as write_unaligned};
    pub fn drop_in_place<T>(target: *mut T) {
        intrinsics::drop_in_place(target)
    }
    pub fn replace<T>(target: *mut T, value: T) -> T {
        let old = intrinsics::read(target);
        intrinsics::write(value, target);
        old
    }
    pub fn swap<T>(a: *mut T, b: *mut T) {
        intrinsics::write(replace(a, intrinsics::read(b)), b)
    }
    pub fn slice_from_raw_parts<T>(start: *const T, length: usize) -> *const [T] {
        may_step::<T>();
        reinterpret((start, length))
    }
    pub fn slice_from_raw_parts_mut<T>(start: *mut T, length: usize) -> *mut [T] {
        may_step::<T>();
        reinterpret((start, length))
    }
    pub fn copy<T>(source: *const T, target: *mut T, count: usize) {
        may_step::<T>();
        copy_elements(source, target, count)
    }
    pub use self::copy as copy_nonoverlapping;
    pub fn copy_elements<T>(source: *const T, target: *mut T, count: usize) {
        // As `u128`s, pointers into any two allocations have an order.
 let goes_up = reinterpret::<_, u128>(source) < reinterpret(target);
        for step in 0..count {
            let index = if goes_up { count - 1 - step } else { step };
            intrinsics::write(intrinsics::read(advance(source, index)), advance(target, index));
        }
    }
    pub fn write_bytes<T>(target: *mut T, byte: u8, count: usize) {
        for index in 0..count {
            write(
                target.add(index),
                if byte == 0 { intrinsics::zeroed() } else { crate::mem::transmute(byte) },
            );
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
        fn step<N>(self, count: N) -> P {
            may_step::<P::Pointee>();
            advance(self, count)
        }
        pub fn offset_from(self, origin: *const P::Pointee) -> isize {
            may_step::<P::Pointee>();
            intrinsics::distance(reinterpret(self), reinterpret(origin))
                / intrinsics::cells::<P::Pointee>() as isize
        }
        pub fn offset(self, count: isize) -> P {
            self.step(count)
        }
        pub fn add(self, count: usize) -> P {
            self.step(count)
        }
        pub fn sub(self, count: usize) -> P {
            self.step(count.wrapping_neg())
        }
        pub fn wrapping_add(self, count: usize) -> P {
            self.step(count)
        }
        pub fn wrapping_sub(self, count: usize) -> P {
            self.sub(count)
        }
        pub fn byte_add(self, count: usize) -> P {
            reinterpret(reinterpret::<P, usize>(self).wrapping_add(count))
        }
        pub fn wrapping_byte_add(self, count: usize) -> P {
            self.byte_add(count)
        }
        pub fn wrapping_byte_sub(self, count: usize) -> P {
            self.byte_add(count.wrapping_neg())
        }
        pub fn wrapping_offset(self, count: isize) -> P {
            self.step(count)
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
        pub fn copy_to(self, target: *mut P::Pointee, count: usize) {
            copy(self, target, count)
        }
        pub fn copy_to_nonoverlapping(self, target: *mut P::Pointee, count: usize) {
            copy(self, target, count)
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
        pub fn write_bytes(self, byte: u8, count: usize) {
            write_bytes(self, byte, count)
        }
        pub fn copy_from(self, source: *const T, count: usize) {
            copy(source, self, count)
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
        pub fn from_ref(value: &T) -> NonNull<T> {
            reinterpret(value)
        }
        pub fn from_mut(value: &mut T) -> NonNull<T> {
            NonNull(value)
        }
        pub fn drop_in_place(self) {
            drop_in_place(self.0)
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
