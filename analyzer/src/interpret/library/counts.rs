// The accesses to the counts of an `Arc` and of an `Rc`.

pub mod atomic_counts {
    use crate::intrinsics::{Role, begin_update, end_update};
    pub use crate::intrinsics::{exchange, load, store};
    use crate::sync::atomic::Ordering;

    pub fn begin_change(count: *mut usize, ordering: Ordering, role: Role) -> usize {
        begin_update(count, 0, ordering, role)
    }
    pub fn end_change(_: *mut usize, value: usize) {
        end_update(value)
    }
}

pub mod plain_counts {
    pub use self::load as begin_change;
    use crate::intrinsics::Role;
    use crate::sync::atomic::Ordering;

    pub fn load(count: *mut usize, _: Ordering, _: Role) -> usize {
        *count
    }
    pub fn store(count: *mut usize, value: usize, _: Ordering, _: Role) {
        *count = value
    }
    pub fn end_change(count: *mut usize, value: usize) {
        *count = value
    }
    // It serves to lock the weak count, which an `Rc` only reads.
    pub fn exchange(
        count: *mut usize,
        expected: usize,
        _: usize,
        _: Ordering,
        _: Ordering,
        _: bool,
        _: Role,
    ) -> Result<usize, usize> {
        let found = *count;
        if found == expected { Ok(found) } else { Err(found) }
    }
}
