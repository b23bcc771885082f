//! The functions of the C library and of POSIX whose effect on ordering is known.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Library {
    Allocate,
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
    /// Makes a lock, its attributes, a condition variable or the like ready.
    Prepare,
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
    /// A function on strings, which does no more than `pointers` lists.
    Text(Gives),
    /// Does no more than `pointers` lists, and returns 0.
    Nothing,
    /// The same, but its result is not known.
    Print,
}

/// The result of a function on strings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Gives {
    Int,
    Long,
    Length,
    /// A pointer into its first argument, or null.
    Position,
    /// A pointer to new memory.
    Duplicate,
}

/// Results of the functions on locks, as `standard.h` defines them.
pub const EPERM: i64 = 1;
pub const EBUSY: i64 = 16;
pub const EDEADLK: i64 = 35;
pub const ETIMEDOUT: i64 = 110;
pub const THRD_BUSY: i64 = 1;
pub const THRD_TIMEDOUT: i64 = 4;

/// The library's name for a function that GCC also has built in.
pub fn plain_name(name: &str) -> &str {
    name.strip_prefix("__builtin_").unwrap_or(name)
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
        use Library::{Abort, Allocate, Copy, Exit, Fill, Free, Nothing, Print, Reallocate, Text};
        !matches!(self, Allocate | Reallocate | Free | Exit | Abort | Fill | Copy | Text(_) | Nothing | Print)
    }

    pub fn named(name: &str) -> Option<Self> {
        let name = plain_name(name);
        Some(match name {
            "malloc" | "calloc" | "aligned_alloc" | "memalign" => Self::Allocate,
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
            | "cnd_init"
            | "pthread_barrier_init"
            | "sem_init"
            | "pthread_mutexattr_settype" => Self::Prepare,
            "pthread_mutex_lock" | "pthread_spin_lock" | "pthread_rwlock_wrlock" | "mtx_lock" => {
                Self::Lock { shared: false }
            }
            "pthread_rwlock_rdlock" => Self::Lock { shared: true },
            "pthread_mutex_trylock" | "pthread_spin_trylock" | "pthread_rwlock_trywrlock" => {
                Self::TryLock { shared: false, busy: EBUSY }
            }
            "pthread_mutex_timedlock" | "pthread_rwlock_timedwrlock" => {
                Self::TryLock { shared: false, busy: ETIMEDOUT }
            }
            "pthread_rwlock_tryrdlock" => Self::TryLock { shared: true, busy: EBUSY },
            "pthread_rwlock_timedrdlock" => Self::TryLock { shared: true, busy: ETIMEDOUT },
            "mtx_trylock" => Self::TryLock { shared: false, busy: THRD_BUSY },
            "mtx_timedlock" => Self::TryLock { shared: false, busy: THRD_TIMEDOUT },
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
            "fflush"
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
            _ => return Self::on_text(name),
        })
    }

    fn on_text(name: &str) -> Option<Self> {
        Some(Self::Text(match name {
            "printf" | "fprintf" | "dprintf" | "puts" | "fputs" | "putchar" | "fputc" | "putc" | "fwrite" => {
                return Some(Self::Print);
            }
            "strcmp" | "strncmp" | "strcasecmp" | "strncasecmp" | "strcoll" | "memcmp" | "atoi"
            | "sprintf" | "snprintf" | "sscanf" => Gives::Int,
            "atol" | "atoll" | "strtol" | "strtoll" => Gives::Long,
            "strlen" | "strnlen" | "strspn" | "strcspn" | "strtoul" | "strtoull" => Gives::Length,
            "strcpy" | "strncpy" | "stpcpy" | "strcat" | "strncat" | "strchr" | "strrchr" | "strstr"
            | "strcasestr" | "strpbrk" | "memchr" | "memrchr" => Gives::Position,
            "strdup" | "strndup" => Gives::Duplicate,
            _ => return None,
        }))
    }
}
