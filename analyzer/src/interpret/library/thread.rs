// Threads, parking and thread-locals.

pub mod thread {
    use crate::cell::{Cell, RefCell, UnsafeCell};
    use crate::intrinsics::{self, *};
    use crate::locks::Word;
    use crate::marker::PhantomData;
    use crate::mem::ManuallyDrop;
    use crate::sync::atomic::Ordering::*;
    use crate::time::Duration;

    const MAIN: u32 = 1;
    // The key of the thread-local that holds a thread's name.
    const NAME: usize = usize::MAX;

    // Something that a thread has done, by the key of the thread-local that says so.
    pub struct Mark(usize);
    const HAS_WOKEN: Mark = Mark(NAME - 1);
    pub const HAS_ANNOUNCED: Mark = Mark(NAME - 2);
    impl Mark {
        fn get(self) -> bool {
            !(*local_slot::<()>(self.0)).is_null()
        }
        fn set(self) {
            *local_slot::<()>(self.0) = crate::ptr::dangling_mut()
        }
    }

    // A panic ends the execution, so there is never a payload.
    pub struct Payload;
    pub type Result<T> = crate::result::Result<T, Payload>;

    // A result of more than one cell is passed in a box.
    fn run<F: FnOnce() -> T, T>(body: F) {
        let result = body();
        if is_watched() {
            Thread(intrinsics::current()).finished().store(1, Release)
        }
        drop_locals();
        finish(if cells::<T>() <= 1 { reinterpret(result) } else { reinterpret(Box::new(result)) })
    }

    fn result_of<T>(thread: u32) -> T {
        let cell = join(thread);
        if cells::<T>() <= 1 { reinterpret(cell) } else { *reinterpret::<usize, Box<T>>(cell) }
    }

    #[derive(Clone, Copy, PartialEq)]
    pub struct ThreadId(u32);
    #[derive(Clone)]
    pub struct Thread(u32);
    impl Thread {
        // A thread's first allocation, which the interpreter keeps for this.
        fn token(&self) -> &Word {
            reinterpret((self.0 as u128) << 96)
        }
        fn finished(&self) -> &Word {
            &*advance(self.token(), 1)
        }
        pub fn id(&self) -> ThreadId {
            ThreadId(self.0)
        }
        pub fn unpark(&self) {
            self.token().give_token()
        }
        pub fn name(&self) -> Option<&str> {
            if self.0 != intrinsics::current() {
                refuse("the name of another thread")
            }
            if self.0 == MAIN {
                Some("main")
            } else {
                (*local_slot::<String>(NAME)).as_ref().map(String::as_str)
            }
        }
    }
    pub fn current() -> Thread {
        identity();
        Thread(intrinsics::current())
    }
    // One call in each thread, which may be any, returns without a token.
    pub fn park() {
        if !HAS_WOKEN.get() && choose(2) == 1 {
            return HAS_WOKEN.set();
        }
        Thread(intrinsics::current()).token().take_token()
    }
    pub fn park_timeout(_: Duration) {
        Thread(intrinsics::current()).token().compare_exchange(1, 0, Acquire);
    }
    pub fn yield_now() {}
    pub fn available_parallelism() -> crate::io::Result<crate::num::NonZeroUsize> {
        surroundings();
        Ok(crate::num::NonZero(2))
    }
    pub fn sleep(_: Duration) {}
    pub fn panicking() -> bool {
        false
    }

    pub struct JoinHandle<T>(Thread, PhantomData<T>);
    impl<T> JoinHandle<T> {
        pub fn join(self) -> Result<T> {
            Ok(result_of(reinterpret(self)))
        }
        pub fn thread(&self) -> &Thread {
            identity();
            &self.0
        }
        // As std's, it orders nothing.
        pub fn is_finished(&self) -> bool {
            watch_threads();
            self.0.finished().load(Relaxed) == 1
        }
    }
    // In std the later of the thread and its handle drops the result. Here a thread that waits for both does.
    impl<T> Drop for JoinHandle<T> {
        fn drop(&mut self) {
            if needs_drop::<T>() {
                intrinsics::spawn(self.0.0, discard_result::<T>);
            }
        }
    }
    fn discard_result<T>(thread: u32) {
        result_of::<T>(thread);
    }
    pub fn spawn<F: FnOnce() -> T, T>(body: F) -> JoinHandle<T> {
        JoinHandle(Thread(intrinsics::spawn(body, run::<F, T>)), PhantomData)
    }

    pub struct Builder(Option<String>);
    impl Builder {
        pub fn new() -> Builder {
            Builder(None)
        }
        pub fn name(self, name: String) -> Builder {
            Builder(Some(name))
        }
        fn named<F: FnOnce() -> T, T>(self, body: F) -> impl FnOnce() -> T {
            let name = self.0.map_or(crate::ptr::null_mut(), |name| Box::into_raw(Box::new(name)));
            move || {
                *local_slot::<String>(NAME) = name;
                body()
            }
        }
        pub fn stack_size(self, _: usize) -> Builder {
            self
        }
        pub fn spawn<F: FnOnce() -> T, T>(self, body: F) -> crate::io::Result<JoinHandle<T>> {
            Ok(spawn(self.named(body)))
        }
        pub fn spawn_scoped<F: FnOnce() -> T, T>(
            self,
            scope: &Scope,
            body: F,
        ) -> crate::io::Result<ScopedJoinHandle<T>> {
            Ok(scope.spawn(self.named(body)))
        }
    }

    // The lock matters only where a scoped thread uses the scope: until then all this is private memory.
    pub struct Scope {
        lock: Word,
        unjoined: UnsafeCell<Vec<u32>>,
    }
    pub struct ScopedJoinHandle<T>(ManuallyDrop<JoinHandle<T>>, &Scope);

    impl Scope {
        fn with<R, F: FnOnce(&mut Vec<u32>) -> R>(&self, body: F) -> R {
            self.lock.lock();
            let result = body(&mut *self.unjoined.get());
            self.lock.unlock();
            result
        }
        pub fn spawn<F: FnOnce() -> T, T>(&self, body: F) -> ScopedJoinHandle<T> {
            let handle = spawn(body);
            self.with(|threads| threads.push(handle.0.0));
            ScopedJoinHandle(ManuallyDrop::new(handle), self)
        }
    }
    impl<T> ScopedJoinHandle<T> {
        pub fn join(self) -> Result<T> {
            let (thread, scope): (u32, &Scope) = reinterpret(self);
            scope.with(|threads| threads.retain(|other| *other != thread));
            Ok(result_of(thread))
        }
        pub fn thread(&self) -> &Thread {
            self.0.thread()
        }
        pub fn is_finished(&self) -> bool {
            self.0.is_finished()
        }
    }
    impl<T> Drop for ScopedJoinHandle<T> {
        fn drop(&mut self) {
            if needs_drop::<T>() {
                let thread = self.0.0.0.0;
                self.1.spawn(move || discard_result::<T>(thread));
            }
        }
    }

    pub fn scope<F: FnOnce(&Scope) -> T, T>(body: F) -> T {
        let scope = Scope { lock: Word::new(0), unjoined: UnsafeCell::new(Vec::with_capacity(8)) };
        let result = body(&scope);
        while true {
            let threads = scope.with(crate::mem::take);
            if threads.is_empty() {
                break;
            }
            for thread in threads {
                // It does not wait for the destructors of thread-locals.
                if is_watched() {
                    Thread(thread).finished().until(|finished| finished == 1);
                } else {
                    join(thread);
                }
            }
        }
        result
    }

    // The interpreter makes one of these wherever a thread-local is named.
    pub struct LocalKey<T> {
        key: usize,
        make: fn() -> T,
    }
    pub struct AccessError;
    const DROPPED: &str = "cannot access a Thread Local Storage value during or after destruction";
    type Destructors = Vec<(*mut (), fn(*mut ()))>;

    // The slot of a thread-local that has been dropped holds a dangling pointer.
    fn drop_local<T>(slot: *mut ()) {
        Box::<T>::from_raw(crate::ptr::replace(reinterpret(slot), crate::ptr::dangling_mut()));
    }

    pub fn drop_locals() {
        let destructors = *local_slot::<Destructors>(0);
        while let Some((slot, destroy)) = destructors.as_mut().and_then(|all| all.pop()) {
            destroy(slot);
        }
    }

    impl<T> LocalKey<T> {
        fn get_or_init<F: FnOnce() -> T>(&self, make: F) -> Option<&T> {
            let slot = local_slot::<T>(self.key);
            if (*slot).is_null() {
                *slot = Box::into_raw(Box::new(make()));
                watch_threads_if_dropped::<T>();
                let destructors = local_slot::<Destructors>(0);
                if (*destructors).is_null() {
                    *destructors = Box::into_raw(Box::new(Vec::new()));
                }
                if needs_drop::<T>() {
                    (**destructors).push((reinterpret(slot), drop_local::<T>));
                }
            }
            (*slot != crate::ptr::dangling_mut()).then(|| &**slot)
        }
        fn initialise_or<V>(&self, value: V, wrap: fn(V) -> T, assign: fn(&T, V)) {
            let mut value = Some(value);
            let own = self.get_or_init(|| wrap(value.take().unwrap())).unwrap_or_else(|| fail(DROPPED));
            if let Some(value) = value {
                assign(own, value)
            }
        }
        pub fn with<F: FnOnce(&T) -> R, R>(&self, body: F) -> R {
            body(self.get_or_init(self.make).unwrap_or_else(|| fail(DROPPED)))
        }
        pub fn try_with<F: FnOnce(&T) -> R, R>(&self, body: F) -> crate::result::Result<R, AccessError> {
            self.get_or_init(self.make).map(body).ok_or(AccessError)
        }
    }
    impl<T> LocalKey<Cell<T>> {
        pub fn get(&self) -> T {
            self.with(|cell| cell.get())
        }
        pub fn set(&self, value: T) {
            self.initialise_or(value, Cell::new, Cell::set)
        }
        pub fn replace(&self, value: T) -> T {
            self.with(|cell| cell.replace(value))
        }
        pub fn take(&self) -> T {
            self.with(|cell| cell.take())
        }
    }
    impl<T> LocalKey<RefCell<T>> {
        pub fn set(&self, value: T) {
            self.initialise_or(value, RefCell::new, |cell, value| *cell.borrow_mut() = value)
        }
        pub fn replace(&self, value: T) -> T {
            self.with(|cell| cell.replace(value))
        }
        pub fn take(&self) -> T {
            self.with(|cell| cell.take())
        }
        pub fn with_borrow<F: FnOnce(&T) -> R, R>(&self, body: F) -> R {
            self.with(|cell| body(&*cell.borrow()))
        }
        pub fn with_borrow_mut<F: FnOnce(&mut T) -> R, R>(&self, body: F) -> R {
            self.with(|cell| body(&mut *cell.borrow_mut()))
        }
    }
}
