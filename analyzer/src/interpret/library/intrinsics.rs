// What only the interpreter can do. `compile/intrinsic.rs` gives each its operations.

pub mod intrinsics {
    use crate::sync::atomic::Ordering;

    #[derive(Clone, Copy)]
    pub enum Role {
        Program,
        Library,
        // An access to a reference count that asks only whether it is the last, and one that asks for its value.
        Count,
        ExactCount,
    }

    extern "Rust" {
        pub fn cells<T>() -> usize;
        pub fn size_of<T>() -> usize;
        pub fn align_of<T>() -> usize;
        pub fn needs_drop<T>() -> bool;
        pub fn uninitialised<T>() -> T;
        pub fn zeroed<T>() -> T;
        // A reading of the clock, on which nothing may be decided.
        pub fn measured() -> u128;
        pub fn is_measured(value: usize) -> bool;
        pub fn forget<T>(value: T);
        pub fn transmute<T, U>(value: T) -> U;
        // The same cells, cut short or followed by zeros.
        pub fn reinterpret<T, U>(value: T) -> U;
        pub fn variant<T>(value: *const T) -> usize;

        pub fn read<T>(source: *const T) -> T;
        pub fn write<T>(value: T, target: *mut T);
        pub fn drop_in_place<T>(target: *mut T);
        pub fn advance<T, N>(pointer: *const T, elements: N) -> *mut T;
        pub fn distance(to: *const (), from: *const ()) -> isize;
        // Both refuse where the program makes a pointer to `T` from one to a type with other cells.
        pub fn may_access<T>();
        pub fn may_step<T>();
        pub fn allocate<T>(elements: usize) -> *mut T;
        pub fn free(start: *mut ());

        pub fn bits<T>() -> u32;
        pub fn least<T>() -> T;
        pub fn greatest<T>() -> T;
        // Each gives the wrapped result, and whether it overflowed.
        pub fn add<T>(a: T, b: T) -> (T, bool);
        pub fn subtract<T>(a: T, b: T) -> (T, bool);
        pub fn multiply<T>(a: T, b: T) -> (T, bool);
        pub fn divide<T>(a: T, b: T) -> (T, bool);
        pub fn remainder<T>(a: T, b: T) -> (T, bool);
        pub fn shift_left<T>(a: T, b: u32) -> (T, bool);
        pub fn shift_right<T>(a: T, b: u32) -> (T, bool);

        pub fn derived_clone<T>(value: &T) -> T;
        pub fn derived_debug<T>(value: &T);
        pub fn derived_default<T>() -> T;
        pub fn derived_difference<T>(a: &T, b: &T) -> i32;
        pub fn derived_order<T>(a: &T, b: &T) -> i32;
        pub fn derived_partial_order<T>(a: &T, b: &T) -> i32;

        // Panics with std's very message, and with one in other words.
        pub fn panic(message: &str) -> !;
        pub fn fail(message: &str) -> !;
        // A failure that is no panic.
        pub fn fault(message: &str) -> !;
        pub fn refuse(construct: &str) -> !;

        pub fn load<T>(source: *mut T, ordering: Ordering, role: Role) -> T;
        pub fn store<T>(target: *mut T, value: T, ordering: Ordering, role: Role);
        // `end_update` or `wait` must follow, with no other access between them.
        pub fn begin_update<T>(target: *mut T, operand: T, ordering: Ordering, role: Role) -> T;
        pub fn end_update<T>(value: T);
        pub fn exchange<T>(
            target: *mut T,
            expected: T,
            new: T,
            success: Ordering,
            failure: Ordering,
            weak: bool,
            role: Role,
        ) -> Result<T, T>;
        pub fn fence(ordering: Ordering);
        // The thread cannot go on with the value that it has just read.
        pub fn wait() -> !;
        pub fn choose(alternatives: usize) -> usize;
        pub fn discard() -> !;

        pub fn spawn<T>(argument: T, start: fn(T)) -> u32;
        pub fn join(thread: u32) -> usize;
        pub fn finish(result: usize) -> !;
        pub fn current() -> u32;
        // Says that the program can tell its threads apart.
        pub fn identity();
        // Says that it uses something which may differ in another run, and for which one answer stands in.
        pub fn surroundings();
        // Says that it asks whether a thread has finished, and tells whether any of its code does.
        pub fn watch_threads();
        pub fn watch_threads_if_dropped<T>();
        pub fn is_watched() -> bool;
        pub fn local_slot<T>(key: usize) -> *mut *mut T;
    }
}
