// What blocks. Each waits on one word, so that it takes few steps. No lock is ever poisoned, since a panic
// ends the execution.

pub mod locks {
    use crate::cell::UnsafeCell;
    use crate::intrinsics::Role::Library;
    use crate::intrinsics::*;
    use crate::ops::{Deref, DerefMut};
    use crate::sync::atomic::Ordering::{self, *};
    use crate::thread::HAS_ANNOUNCED;
    use crate::time::Duration;

    #[derive(Default)]
    pub struct Word(UnsafeCell<usize>);
    impl Word {
        fn new(value: usize) -> Word {
            reinterpret(value)
        }
        fn load(&self, ordering: Ordering) -> usize {
            load(reinterpret(self), ordering, Library)
        }
        fn store(&self, value: usize, ordering: Ordering) {
            store(reinterpret(self), value, ordering, Library)
        }
        fn compare_exchange(&self, current: usize, new: usize, ordering: Ordering) -> bool {
            exchange(reinterpret(self), current, new, ordering, Relaxed, false, Library).is_ok()
        }
        // Waits until `change` accepts the value, and gives the old one.
        fn update<F: FnOnce(usize) -> Option<usize>>(&self, ordering: Ordering, change: F) -> usize {
            let old = begin_update(reinterpret(self), 0, ordering, Library);
            match change(old) {
                Some(new) => end_update(new),
                None => wait(),
            }
            old
        }
        fn until<F: FnOnce(usize) -> bool>(&self, test: F) -> usize {
            let value = self.load(Acquire);
            if test(value) { value } else { wait() }
        }
        fn give_token(&self) {
            self.update(Release, |_| Some(1));
        }
        fn take_token(&self) {
            self.update(Acquire, |token| (token == 1).then_some(0));
        }
        fn lock(&self) {
            if begin_update::<usize>(reinterpret(self), 0, Acquire, Library) == 0 {
                end_update(1usize)
            } else {
                wait()
            }
        }
        fn unlock(&self) {
            self.store(0, Release)
        }
    }

    pub struct PoisonError<G>(G);
    impl<G> PoisonError<G> {
        pub fn into_inner(self) -> G {
            self.0
        }
    }
    pub enum TryLockError<G> {
        Poisoned(PoisonError<G>),
        WouldBlock,
    }
    pub type LockResult<G> = Result<G, PoisonError<G>>;
    pub type TryLockResult<G> = Result<G, TryLockError<G>>;

    #[derive(Default)]
    pub struct Mutex<T> {
        state: Word,
        value: UnsafeCell<T>,
    }
    pub struct MutexGuard<T>(&Mutex<T>);
    impl<T> Mutex<T> {
        pub fn new(value: T) -> Mutex<T> {
            Mutex { state: Word::new(0), value: UnsafeCell::new(value) }
        }
        pub fn lock(&self) -> LockResult<MutexGuard<T>> {
            self.state.lock();
            Ok(MutexGuard(self))
        }
        pub fn try_lock(&self) -> TryLockResult<MutexGuard<T>> {
            if self.state.compare_exchange(0, 1, Acquire) {
                Ok(MutexGuard(self))
            } else {
                Err(TryLockError::WouldBlock)
            }
        }
        pub fn is_poisoned(&self) -> bool {
            false
        }
        pub fn clear_poison(&self) {}
        pub fn into_inner(self) -> LockResult<T> {
            Ok(self.value.into_inner())
        }
        pub fn get_mut(&mut self) -> LockResult<&mut T> {
            Ok(self.value.get_mut())
        }
    }
    impl<T> From<T> for Mutex<T> {
        fn from(value: T) -> Mutex<T> {
            Mutex::new(value)
        }
    }
    impl<T> Drop for MutexGuard<T> {
        fn drop(&mut self) {
            self.0.state.unlock()
        }
    }
    impl<T> Deref for MutexGuard<T> {
        type Target = T;
        fn deref(&self) -> &T {
            &*self.0.value.get()
        }
    }
    impl<T> DerefMut for MutexGuard<T> {
        fn deref_mut(&mut self) -> &mut T {
            &mut *self.0.value.get()
        }
    }

    // The state counts readers, or is `WRITING`. As in std, a writer that is `WAITING` keeps new readers out.
    #[derive(Default)]
    pub struct RwLock<T> {
        state: Word,
        value: UnsafeCell<T>,
    }
    // Each thread does so once, which may be at any of its writes, so that loops come to an end.
    const WAITING: usize = 1 << 31;
    const WRITING: usize = 1 << 32;
    pub struct RwLockReadGuard<T>(&RwLock<T>);
    pub struct RwLockWriteGuard<T>(&RwLock<T>);
    impl<T> RwLock<T> {
        pub fn new(value: T) -> RwLock<T> {
            RwLock { state: Word::new(0), value: UnsafeCell::new(value) }
        }
        pub fn read(&self) -> LockResult<RwLockReadGuard<T>> {
            self.state.update(Acquire, |readers| (readers < WAITING).then_some(readers + 1));
            Ok(RwLockReadGuard(self))
        }
        pub fn write(&self) -> LockResult<RwLockWriteGuard<T>> {
            let may_announce = !HAS_ANNOUNCED.get();
            let change = |readers| match readers {
                0 => Some(WRITING),
                _ => (may_announce && readers < WAITING).then_some(readers + WAITING),
            };
            if self.state.update(Acquire, change) != 0 {
                HAS_ANNOUNCED.set();
                self.state.update(Acquire, |state| (state == WAITING).then_some(WRITING));
            }
            Ok(RwLockWriteGuard(self))
        }
        pub fn try_read(&self) -> TryLockResult<RwLockReadGuard<T>> {
            loop {
                let readers = self.state.load(Relaxed);
                if readers >= WAITING {
                    return Err(TryLockError::WouldBlock);
                }
                if self.state.compare_exchange(readers, readers + 1, Acquire) {
                    return Ok(RwLockReadGuard(self));
                }
            }
        }
        pub fn is_poisoned(&self) -> bool {
            false
        }
        pub fn try_write(&self) -> TryLockResult<RwLockWriteGuard<T>> {
            if self.state.compare_exchange(0, WRITING, Acquire) {
                Ok(RwLockWriteGuard(self))
            } else {
                Err(TryLockError::WouldBlock)
            }
        }
        pub fn into_inner(self) -> LockResult<T> {
            Ok(self.value.into_inner())
        }
        pub fn get_mut(&mut self) -> LockResult<&mut T> {
            Ok(self.value.get_mut())
        }
    }
    impl<T> From<T> for RwLock<T> {
        fn from(value: T) -> RwLock<T> {
            RwLock::new(value)
        }
    }
    impl<T> RwLockWriteGuard<T> {
        pub fn downgrade(guard: Self) -> RwLockReadGuard<T> {
            guard.0.state.store(1, Release);
            reinterpret(guard)
        }
    }
    impl<T> Drop for RwLockReadGuard<T> {
        fn drop(&mut self) {
            self.0.state.update(Release, |readers| Some(readers.wrapping_sub(1)));
        }
    }
    impl<T> Drop for RwLockWriteGuard<T> {
        fn drop(&mut self) {
            self.0.state.unlock()
        }
    }
    impl<T> Deref for RwLockReadGuard<T> {
        type Target = T;
        fn deref(&self) -> &T {
            &*self.0.value.get()
        }
    }
    impl<T> Deref for RwLockWriteGuard<T> {
        type Target = T;
        fn deref(&self) -> &T {
            &*self.0.value.get()
        }
    }
    impl<T> DerefMut for RwLockWriteGuard<T> {
        fn deref_mut(&mut self) -> &mut T {
            &mut *self.0.value.get()
        }
    }

    // Each wait takes the next bit, which stays set until it is notified. The top byte counts the waits.
    // One wait, which may be any, returns without a notification. The second word says that it has.
    // As in std, only the mutex orders anything.
    #[derive(Default)]
    pub struct Condvar(Word, Word);
    const WAIT_LIMIT: usize = 56;
    const WAITERS: usize = (1 << WAIT_LIMIT) - 1;
    #[derive(Clone, Copy, PartialEq)]
    pub struct WaitTimeoutResult(bool);
    impl WaitTimeoutResult {
        pub fn timed_out(&self) -> bool {
            self.0
        }
    }

    impl Condvar {
        pub fn new() -> Condvar {
            Condvar(Word::new(0), Word::new(0))
        }
        pub fn wait<T>(&self, guard: MutexGuard<T>) -> LockResult<MutexGuard<T>> {
            if self.1.load(Relaxed) == 0 && choose(2) == 1 {
                self.1.store(1, Relaxed);
                guard.0.state.unlock();
                guard.0.state.lock();
                return Ok(guard);
            }
            let bit =
                self.0.update(Relaxed, |state| Some(state + (1 << WAIT_LIMIT) | 1 << (state >> WAIT_LIMIT)))
                    >> WAIT_LIMIT;
            if bit >= WAIT_LIMIT - 1 {
                refuse("waiting more than 55 times on one `Condvar`")
            }
            guard.0.state.unlock();
            if self.0.load(Relaxed) >> bit & 1 == 1 {
                wait()
            }
            guard.0.state.lock();
            Ok(guard)
        }
        pub fn wait_while<T, F: FnMut(&mut T) -> bool>(
            &self,
            mut guard: MutexGuard<T>,
            mut test: F,
        ) -> LockResult<MutexGuard<T>> {
            while test(&mut *guard) {
                guard = self.wait(guard).unwrap();
            }
            Ok(guard)
        }
        // It may time out at any moment, so it needs no notification.
        pub fn wait_timeout<T>(
            &self,
            guard: MutexGuard<T>,
            _: Duration,
        ) -> LockResult<(MutexGuard<T>, WaitTimeoutResult)> {
            guard.0.state.unlock();
            guard.0.state.lock();
            Ok((guard, WaitTimeoutResult(choose(2) == 1)))
        }
        pub fn wait_timeout_while<T, F: FnMut(&mut T) -> bool>(
            &self,
            mut guard: MutexGuard<T>,
            limit: Duration,
            mut test: F,
        ) -> LockResult<(MutexGuard<T>, WaitTimeoutResult)> {
            // It returns when the test fails, or at any moment when it holds.
            if test(&mut *guard) {
                guard = self.wait_timeout(guard, limit).unwrap().0;
                let timed_out = test(&mut *guard);
                return Ok((guard, WaitTimeoutResult(timed_out)));
            }
            Ok((guard, WaitTimeoutResult(false)))
        }
        fn has_waiters(&self) -> bool {
            self.0.load(Relaxed) & WAITERS != 0
        }
        pub fn notify_all(&self) {
            if self.has_waiters() {
                self.0.update(Relaxed, |state| Some(state & !WAITERS));
            }
        }
        pub fn notify_one(&self) {
            if !self.has_waiters() {
                return;
            }
            // A sole waiter is woken at once. Among several, each choice is explored.
            let mut waiters = self.0.update(Relaxed, |state| {
                Some(if (state & WAITERS).count_ones() == 1 { state & !WAITERS } else { state })
            }) & WAITERS;
            if waiters.count_ones() < 2 {
                return;
            }
            for _ in 0..choose(waiters.count_ones() as usize) {
                waiters &= waiters - 1;
            }
            let chosen = waiters & waiters.wrapping_neg();
            if self.0.update(Relaxed, |state| Some(state & !chosen)) & chosen == 0 {
                self.notify_one()
            }
        }
    }

    // loom's.
    #[derive(Default)]
    pub struct Notify(Word);
    impl Notify {
        pub fn new() -> Notify {
            Notify::default()
        }
        pub fn notify(&self) {
            self.0.give_token()
        }
        pub fn wait(&self) {
            self.0.take_token()
        }
    }

    // Waiters watch a word of their own, so that each arrival does not wake them all.
    pub struct Barrier {
        arrivals: Word,
        rounds: Word,
        size: usize,
    }
    pub struct BarrierWaitResult(bool);
    impl BarrierWaitResult {
        pub fn is_leader(&self) -> bool {
            self.0
        }
    }
    impl Barrier {
        pub fn new(size: usize) -> Barrier {
            Barrier { arrivals: Word::new(0), rounds: Word::new(0), size: size.max(1) }
        }
        pub fn wait(&self) -> BarrierWaitResult {
            let size = self.size;
            let earlier = self.arrivals.update(AcqRel, |count| Some(count + 1));
            let is_leader = (earlier + 1) % size == 0;
            if is_leader {
                self.rounds.update(Release, |rounds| Some(rounds + 1));
            } else {
                self.rounds.until(|rounds| rounds > earlier / size);
            }
            BarrierWaitResult(is_leader)
        }
    }

    #[derive(Default)]
    pub struct Once(Word);
    const RUNNING: usize = 1;
    const COMPLETE: usize = 2;
    impl Once {
        pub fn new() -> Once {
            Once(Word::new(0))
        }
        pub fn is_completed(&self) -> bool {
            self.0.load(Acquire) == COMPLETE
        }
        pub fn wait(&self) {
            self.0.until(|state| state == COMPLETE);
        }
        pub fn call_once<F: FnOnce()>(&self, body: F) {
            if !self.0.compare_exchange(0, RUNNING, Acquire) {
                return self.wait();
            }
            body();
            self.0.store(COMPLETE, Release);
        }
    }

    #[derive(Default)]
    pub struct OnceLock<T> {
        once: Once,
        value: UnsafeCell<Option<T>>,
    }
    impl<T> OnceLock<T> {
        pub fn new() -> OnceLock<T> {
            OnceLock { once: Once::new(), value: UnsafeCell::new(None) }
        }
        fn value(&self) -> &T {
            (*self.value.get()).as_ref().unwrap()
        }
        pub fn get(&self) -> Option<&T> {
            if self.once.is_completed() { Some(self.value()) } else { None }
        }
        pub fn wait(&self) -> &T {
            self.once.wait();
            self.value()
        }
        pub fn into_inner(self) -> Option<T> {
            self.value.into_inner()
        }
        pub fn get_mut(&mut self) -> Option<&mut T> {
            self.value.get_mut().as_mut()
        }
        pub fn take(&mut self) -> Option<T> {
            crate::mem::take(self).into_inner()
        }
        pub fn get_or_init<F: FnOnce() -> T>(&self, make: F) -> &T {
            self.once.call_once(|| write(Some(make()), self.value.get()));
            self.value()
        }
        pub fn set(&self, value: T) -> Result<(), T> {
            let mut value = Some(value);
            self.get_or_init(|| value.take().unwrap());
            value.map_or(Ok(()), Err)
        }
    }

    pub struct LazyLock<T, F = fn() -> T> {
        value: OnceLock<T>,
        make: UnsafeCell<Option<F>>,
    }
    impl<T, F: FnOnce() -> T> LazyLock<T, F> {
        pub fn new(make: F) -> LazyLock<T, F> {
            LazyLock { value: OnceLock::new(), make: UnsafeCell::new(Some(make)) }
        }
        pub fn force(this: &LazyLock<T, F>) -> &T {
            this.value.get_or_init(|| (*this.make.get()).take().unwrap()())
        }
    }
    impl<T, F> Deref for LazyLock<T, F> {
        type Target = T;
        fn deref(&self) -> &T {
            LazyLock::force(self)
        }
    }
}
