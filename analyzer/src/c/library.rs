//! The functions of the C library and of POSIX whose effect on ordering is known.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Library {
    /// Its size is the product of `factors` arguments, the first of which is at `first`.
    Allocate {
        first: usize,
        factors: usize,
    },
    Reallocate,
    Free,
    /// With the position of the function among the arguments. The thread's argument follows it.
    Spawn {
        function: usize,
    },
    Join,
    /// Ends the calling thread.
    Finish,
    /// Ends the process.
    Exit,
    /// Ends the process as a failure.
    Abort,
    /// Makes a lock, condition variable or the like ready. The last argument of a counted one is its count.
    Prepare {
        counted: bool,
    },
    Lock {
        shared: bool,
    },
    /// Returns 0 if it took the lock, and else `busy`.
    TryLock {
        shared: bool,
        busy: i64,
    },
    Unlock,
    /// Gives up the lock that is its second argument, and takes it again.
    ConditionWait {
        timed: bool,
    },
    /// Wakes one waiter, or all.
    ConditionSignal {
        all: bool,
    },
    BarrierWait,
    SemaphorePost,
    SemaphoreWait,
    Once,
    /// `memset`: writes what its first argument points to.
    Fill,
    /// `memcpy`: also reads what its second argument points to.
    Copy,
    /// Does no more than `pointers` lists, and returns 0 for all that the program can tell.
    Nothing,
}

/// Whether a call of this system function may put its thread to sleep until another wakes it.
pub fn may_sleep(name: &str) -> bool {
    matches!(
        name,
        "syscall"
            | "futex"
            | "poll"
            | "ppoll"
            | "select"
            | "epoll_wait"
            | "eventfd_read"
            | "pause"
            | "sigwait"
            | "sigsuspend"
            | "sem_timedwait"
    )
}

impl Library {
    pub fn synchronizes(self) -> bool {
        use Library::{Abort, Allocate, Copy, Exit, Fill, Free, Nothing, Reallocate};
        !matches!(self, Allocate { .. } | Reallocate | Free | Exit | Abort | Fill | Copy | Nothing)
    }

    pub fn named(name: &str) -> Option<Self> {
        Some(match name.strip_prefix("__builtin_").unwrap_or(name) {
            "malloc" => Self::Allocate { first: 0, factors: 1 },
            "calloc" => Self::Allocate { first: 0, factors: 2 },
            "aligned_alloc" | "memalign" => Self::Allocate { first: 1, factors: 1 },
            "realloc" => Self::Reallocate,
            "free" => Self::Free,
            "pthread_create" => Self::Spawn { function: 2 },
            "thrd_create" => Self::Spawn { function: 1 },
            "pthread_join" | "thrd_join" => Self::Join,
            "pthread_exit" | "thrd_exit" => Self::Finish,
            "exit" | "_exit" | "_Exit" | "quick_exit" => Self::Exit,
            "abort" | "trap" | "unreachable" | "__assert_fail" => Self::Abort,
            "pthread_mutex_init"
            | "pthread_spin_init"
            | "pthread_rwlock_init"
            | "pthread_cond_init"
            | "mtx_init"
            | "cnd_init" => Self::Prepare { counted: false },
            "pthread_barrier_init" | "sem_init" => Self::Prepare { counted: true },
            "pthread_mutex_lock" | "pthread_spin_lock" | "pthread_rwlock_wrlock" | "mtx_lock" => {
                Self::Lock { shared: false }
            }
            "pthread_rwlock_rdlock" => Self::Lock { shared: true },
            "pthread_mutex_trylock"
            | "pthread_spin_trylock"
            | "pthread_rwlock_trywrlock"
            | "pthread_mutex_timedlock" => Self::TryLock { shared: false, busy: 16 },
            "pthread_rwlock_tryrdlock" => Self::TryLock { shared: true, busy: 16 },
            "mtx_trylock" | "mtx_timedlock" => Self::TryLock { shared: false, busy: 1 },
            "pthread_mutex_unlock" | "pthread_spin_unlock" | "pthread_rwlock_unlock" | "mtx_unlock" => {
                Self::Unlock
            }
            "pthread_cond_wait" | "cnd_wait" => Self::ConditionWait { timed: false },
            "pthread_cond_timedwait" | "cnd_timedwait" => Self::ConditionWait { timed: true },
            "pthread_cond_signal" | "cnd_signal" => Self::ConditionSignal { all: false },
            "pthread_cond_broadcast" | "cnd_broadcast" => Self::ConditionSignal { all: true },
            "pthread_barrier_wait" => Self::BarrierWait,
            "sem_post" => Self::SemaphorePost,
            "sem_wait" => Self::SemaphoreWait,
            "pthread_once" | "call_once" => Self::Once,
            "memset" => Self::Fill,
            "memcpy" | "memmove" => Self::Copy,
            "printf"
            | "fprintf"
            | "puts"
            | "fputs"
            | "putchar"
            | "fputc"
            | "fflush"
            | "perror"
            | "sched_yield"
            | "pthread_yield"
            | "thrd_yield"
            | "sleep"
            | "usleep"
            | "nanosleep"
            | "thrd_sleep"
            | "_mm_pause"
            | "ia32_pause"
            | "cpu_relax"
            | "prefetch"
            | "pthread_mutex_destroy"
            | "pthread_spin_destroy"
            | "pthread_rwlock_destroy"
            | "pthread_cond_destroy"
            | "pthread_barrier_destroy"
            | "sem_destroy"
            | "mtx_destroy"
            | "cnd_destroy"
            | "srand"
            | "srandom"
            | "setbuf"
            | "setvbuf"
            | "pthread_mutexattr_init"
            | "pthread_mutexattr_destroy"
            | "pthread_attr_setdetachstate"
            | "pthread_attr_setstacksize"
            | "pthread_setaffinity_np"
            | "pthread_setname_np"
            | "pthread_attr_init"
            | "pthread_attr_destroy"
            | "pthread_detach"
            | "thrd_detach" => Self::Nothing,
            _ => return None,
        })
    }
}
