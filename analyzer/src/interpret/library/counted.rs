// `Arc`, with std's orderings. This is read twice: as `arc` with the atomic counts of `counts.rs`, and as `rc`
// with the plain ones.

use crate::intrinsics::Role::{Count, ExactCount, Library};
use crate::intrinsics::{
    advance, allocate, cells, drop_in_place, forget, free, read, reinterpret, uninitialised, wait, write,
    zeroed,
};
use crate::sync::atomic::Ordering::{self, *};

// All the strong references together hold one weak one.
struct Counted<T> {
    strong: usize,
    weak: usize,
    value: T,
}
pub struct Arc<T>(*mut Counted<T>);
pub struct Weak<T>(*mut Counted<T>);

// The weak count while `get_mut` looks at the strong one.
const LOCKED: usize = 1 << 62;

fn change(count: *mut usize, by: isize, ordering: Ordering) -> usize {
    let old = begin_change(count, ordering, Count);
    end_change(count, old.wrapping_add(by as usize));
    old
}

// Whether that was the last reference. The load stands for std's acquire fence.
fn release(count: *mut usize) -> bool {
    let was_last = change(count, -1, Release) == 1;
    if was_last {
        load(count, Acquire, Count);
    }
    was_last
}

impl<T> Arc<T> {
    pub fn new(value: T) -> Arc<T> {
        Arc(Box::into_raw(Box::new(Counted { strong: 1, weak: 1, value })))
    }
    pub fn pin(value: T) -> crate::pin::Pin<Arc<T>> {
        crate::pin::Pin(Arc::new(value))
    }
    pub fn new_cyclic<F: FnOnce(&Weak<T>) -> T>(make: F) -> Arc<T> {
        let weak = Weak(Box::into_raw(Box::new(Counted { strong: 0, weak: 1, value: uninitialised() })));
        write(make(&weak), &raw mut (*weak.0).value);
        change(&raw mut (*weak.0).strong, 1, Release);
        reinterpret(weak)
    }
    pub fn as_ptr(this: &Arc<T>) -> *const T {
        &raw const (*this.0).value
    }
    pub fn ptr_eq(a: &Arc<T>, b: &Arc<T>) -> bool {
        a.0 == b.0
    }
    pub fn into_raw(this: Arc<T>) -> *const T {
        let pointer = Arc::as_ptr(&this);
        forget(this);
        pointer
    }
    pub fn from_raw(pointer: *const T) -> Arc<T> {
        let (value, extra): (*const usize, usize) = reinterpret(pointer);
        reinterpret((advance(value, -2), extra))
    }
    pub fn increment_strong_count(pointer: *const T) {
        let this = Arc::from_raw(pointer);
        forget(Arc::clone(&this));
        forget(this)
    }
    pub fn decrement_strong_count(pointer: *const T) {
        Arc::from_raw(pointer);
    }
    pub fn strong_count(this: &Arc<T>) -> usize {
        load(&raw mut (*this.0).strong, Relaxed, ExactCount)
    }
    pub fn weak_count(this: &Arc<T>) -> usize {
        load(&raw mut (*this.0).weak, Relaxed, Library).saturating_sub(1) % (LOCKED - 1)
    }
    pub fn downgrade(this: &Arc<T>) -> Weak<T> {
        match begin_change(&raw mut (*this.0).weak, Acquire, Library) {
            LOCKED => wait(),
            count => end_change(&raw mut (*this.0).weak, count + 1),
        }
        Weak(this.0)
    }
    pub fn get_mut(this: &mut Arc<T>) -> Option<&mut T> {
        let weak = &raw mut (*this.0).weak;
        exchange(weak, 1, LOCKED, Acquire, Relaxed, false, Library).ok()?;
        let is_unique = load(&raw mut (*this.0).strong, Acquire, ExactCount) == 1;
        store(weak, 1, Release, Library);
        if is_unique { Some(&mut (*this.0).value) } else { None }
    }
    pub fn try_unwrap(this: Arc<T>) -> Result<T, Arc<T>> {
        let strong = &raw mut (*this.0).strong;
        let old = begin_change(strong, Relaxed, ExactCount);
        end_change(strong, old - (old == 1) as usize);
        if old != 1 {
            return Err(this);
        }
        load(strong, Acquire, Count);
        let weak: Weak<T> = reinterpret(this);
        Ok(read(&(*weak.0).value))
    }
    pub fn make_mut(this: &mut Arc<T>) -> &mut T {
        if Arc::get_mut(this).is_none() {
            write(Arc::new(Arc::unwrap_or_clone(read(this))), this);
        }
        &mut (*this.0).value
    }
    pub fn unwrap_or_clone(this: Arc<T>) -> T {
        Arc::try_unwrap(this).unwrap_or_else(|this| Clone::clone(&*this))
    }
    pub fn into_inner(this: Arc<T>) -> Option<T> {
        let counted: *mut Counted<T> = reinterpret(this);
        if !release(&raw mut (*counted).strong) {
            return None;
        }
        let weak = Weak(counted);
        Some(read(&(*weak.0).value))
    }
}
impl<T> Clone for Arc<T> {
    fn clone(&self) -> Arc<T> {
        let counted = self.0;
        change(&raw mut (*counted).strong, 1, Relaxed);
        Arc(counted)
    }
}
impl<T> Drop for Arc<T> {
    fn drop(&mut self) {
        let counted = self.0;
        if release(&raw mut (*counted).strong) {
            drop_in_place(&raw mut (*counted).value);
            Weak(counted);
        }
    }
}
impl<T> crate::ops::Deref for Arc<T> {
    type Target = T;
    fn deref(&self) -> &T {
        &(*self.0).value
    }
}
impl<T> AsRef<T> for Arc<T> {
    fn as_ref(&self) -> &T {
        &(*self.0).value
    }
}
impl<T: Default> Default for Arc<T> {
    fn default() -> Arc<T> {
        Arc::new(T::default())
    }
}
impl<T> From<T> for Arc<T> {
    fn from(value: T) -> Arc<T> {
        Arc::new(value)
    }
}
impl<T> From<Vec<T>> for Arc<[T]> {
    fn from(items: Vec<T>) -> Arc<[T]> {
        let length = items.len();
        let counts = allocate::<usize>(2 + length * cells::<T>());
        write([1usize, 1], reinterpret(counts));
        let start: *mut T = reinterpret(advance(counts, 2));
        for (index, item) in items.into_iter().enumerate() {
            write(item, advance(start, index));
        }
        reinterpret((counts, length))
    }
}
impl<T, const N: usize> From<[T; N]> for Arc<[T]> {
    fn from(items: [T; N]) -> Arc<[T]> {
        Vec::from(items).into()
    }
}
impl<T> From<&[T]> for Arc<[T]> {
    fn from(items: &[T]) -> Arc<[T]> {
        items.to_vec().into()
    }
}
impl From<String> for Arc<str> {
    fn from(text: String) -> Arc<str> {
        text.as_str().into()
    }
}
impl From<&str> for Arc<str> {
    fn from(text: &str) -> Arc<str> {
        reinterpret(Arc::<[u8]>::from(text.as_bytes().to_vec()))
    }
}
impl<T> FromIterator<T> for Arc<[T]> {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Arc<[T]> {
        Vec::<T>::from_iter(items).into()
    }
}
impl<T> PartialEq for Arc<T> {
    fn eq(&self, other: &Arc<T>) -> bool {
        **self == **other
    }
}

impl<T> PartialOrd for Arc<T> {
    fn partial_cmp(&self, other: &Arc<T>) -> Option<crate::cmp::Ordering> {
        PartialOrd::partial_cmp(&**self, &**other)
    }
}
impl<T> Ord for Arc<T> {
    fn cmp(&self, other: &Arc<T>) -> crate::cmp::Ordering {
        Ord::cmp(&**self, &**other)
    }
}

impl<T> Weak<T> {
    pub fn new() -> Weak<T> {
        zeroed()
    }
    pub fn strong_count(&self) -> usize {
        if self.0.is_null() { 0 } else { load(&raw mut (*self.0).strong, Relaxed, ExactCount) }
    }
    pub fn ptr_eq(&self, other: &Weak<T>) -> bool {
        crate::ptr::addr_eq(self.0, other.0)
    }
    pub fn upgrade(&self) -> Option<Arc<T>> {
        // One that fails need not acquire.
        if self.strong_count() == 0 {
            return None;
        }
        let (counted, strong) = (self.0, &raw mut (*self.0).strong);
        let old = begin_change(strong, Acquire, ExactCount);
        end_change(strong, old + (old != 0) as usize);
        if old == 0 { None } else { Some(Arc(counted)) }
    }
}
impl<T> Default for Weak<T> {
    fn default() -> Weak<T> {
        Weak::new()
    }
}
impl<T> Clone for Weak<T> {
    fn clone(&self) -> Weak<T> {
        if !self.0.is_null() {
            change(&raw mut (*self.0).weak, 1, Relaxed);
        }
        Weak(self.0)
    }
}
impl<T> Drop for Weak<T> {
    fn drop(&mut self) {
        let counted = self.0;
        if !counted.is_null() && release(&raw mut (*counted).weak) {
            free(reinterpret(counted))
        }
    }
}

impl<T> crate::fmt::Display for Arc<T> {
    fn fmt(&self, target: &mut String) -> crate::fmt::Result {
        write!(target, "{}", **self)
    }
}
impl<T> crate::fmt::Debug for Arc<T> {
    fn fmt(&self, target: &mut String) -> crate::fmt::Result {
        write!(target, "{:?}", **self)
    }
}
impl<T> crate::fmt::Debug for Weak<T> {
    fn fmt(&self, target: &mut String) -> crate::fmt::Result {
        target.write_str("(Weak)")
    }
}
