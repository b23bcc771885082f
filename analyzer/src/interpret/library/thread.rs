// Threads, parking and thread-locals.

pub mod thread {
    use crate::cell::{Cell, RefCell, UnsafeCell};
    use crate::intrinsics::{self, *};
    use crate::locks::Word;
    use crate::marker::PhantomData;
    use crate::sync::atomic::Ordering::*;
    use crate::time::Duration;

    const MAIN: u32 = 1;
    // The key of the thread-local that holds a thread's name.
    const NAME: usize = usize::MAX;

    // A panic ends the execution, so there is never a payload.
    pub struct Payload;
    pub type Result<T> = crate::result::Result<T, Payload>;

    // A result of more than one cell is passed in a box.
    fn run<F: FnOnce() -> T, T>(body: F) {
        let result = body();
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
    pub fn park() {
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
            Ok(result_of(self.0.0))
        }
        pub fn thread(&self) -> &Thread {
            identity();
            &self.0
        }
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

    // Each thread that has not been joined, with the function that joins it and drops its result. The lock
    // matters only where a scoped thread uses the scope: until then all this is private memory.
    pub struct Scope {
        lock: Word,
        threads: UnsafeCell<Vec<(u32, fn(u32))>>,
    }
    pub struct ScopedJoinHandle<T>(JoinHandle<T>, &Scope);

    fn discard_result<T>(thread: u32) {
        result_of::<T>(thread);
    }

    impl Scope {
        fn with<R, F: FnOnce(&mut Vec<(u32, fn(u32))>) -> R>(&self, body: F) -> R {
            self.lock.lock();
            let result = body(&mut *self.threads.get());
            self.lock.unlock();
            result
        }
        pub fn spawn<F: FnOnce() -> T, T>(&self, body: F) -> ScopedJoinHandle<T> {
            let handle = spawn(body);
            self.with(|threads| threads.push((handle.0.0, discard_result::<T>)));
            ScopedJoinHandle(handle, self)
        }
    }
    impl<T> ScopedJoinHandle<T> {
        pub fn join(self) -> Result<T> {
            self.1.with(|threads| threads.retain(|thread| thread.0 != self.0.0.0));
            self.0.join()
        }
        pub fn thread(&self) -> &Thread {
            self.0.thread()
        }
    }
    pub fn scope<F: FnOnce(&Scope) -> T, T>(body: F) -> T {
        let scope = Scope { lock: Word::new(0), threads: UnsafeCell::new(Vec::with_capacity(8)) };
        let result = body(&scope);
        while true {
            let threads = scope.with(crate::mem::take);
            if threads.is_empty() {
                break;
            }
            for (thread, join) in threads {
                join(thread);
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
    type Destructors = Vec<(*mut (), fn(*mut ()))>;

    fn drop_local<T>(value: *mut ()) {
        reinterpret::<_, Box<T>>(value);
    }

    pub fn drop_locals() {
        let destructors = *local_slot::<Destructors>(0);
        while let Some((value, destroy)) = destructors.as_mut().and_then(|all| all.pop()) {
            destroy(value);
        }
    }

    impl<T> LocalKey<T> {
        pub fn with<F: FnOnce(&T) -> R, R>(&self, body: F) -> R {
            let slot = local_slot::<T>(self.key);
            if (*slot).is_null() {
                *slot = Box::into_raw(Box::new((self.make)()));
                let destructors = local_slot::<Destructors>(0);
                if (*destructors).is_null() {
                    *destructors = Box::into_raw(Box::new(Vec::new()));
                }
                if needs_drop::<T>() {
                    (**destructors).push((reinterpret(*slot), drop_local::<T>));
                }
            }
            body(&**slot)
        }
        pub fn try_with<F: FnOnce(&T) -> R, R>(&self, body: F) -> crate::result::Result<R, AccessError> {
            Ok(self.with(body))
        }
    }
    impl<T> LocalKey<Cell<T>> {
        pub fn get(&self) -> T {
            self.with(|cell| cell.get())
        }
        pub fn set(&self, value: T) {
            self.with(|cell| cell.set(value))
        }
        pub fn replace(&self, value: T) -> T {
            self.with(|cell| cell.replace(value))
        }
        pub fn take(&self) -> T {
            self.with(|cell| cell.take())
        }
    }
    impl<T> LocalKey<RefCell<T>> {
        pub fn with_borrow<F: FnOnce(&T) -> R, R>(&self, body: F) -> R {
            self.with(|cell| body(&*cell.borrow()))
        }
        pub fn with_borrow_mut<F: FnOnce(&mut T) -> R, R>(&self, body: F) -> R {
            self.with(|cell| body(&mut *cell.borrow_mut()))
        }
    }
}
