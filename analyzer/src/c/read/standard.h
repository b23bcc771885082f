/* What memfence knows of the compiler and of the standard headers. It is read before every file. */

#define __STDC__ 1
#define __STDC_HOSTED__ 1
#define __STDC_VERSION__ 201710L
#define __GNUC__ 12
#define __GNUC_MINOR__ 0
#define __GNUC_PATCHLEVEL__ 0
#define __linux__ 1
#define __unix__ 1
#define __ELF__ 1
#define __gnu_linux__ 1
#define _POSIX_VERSION 200809L
#define _POSIX_THREADS 200809L
#define _POSIX_BARRIERS 200809L
#define _POSIX_SEMAPHORES 200809L
#define _POSIX_SPIN_LOCKS 200809L
#define __GCC_HAVE_SYNC_COMPARE_AND_SWAP_4 1
#define __GCC_ATOMIC_INT_LOCK_FREE 2
#define __GCC_ATOMIC_POINTER_LOCK_FREE 2
#define __ORDER_LITTLE_ENDIAN__ 1234
#define __ORDER_BIG_ENDIAN__ 4321
#define __BYTE_ORDER__ 1234
#define __CHAR_BIT__ 8
#define __SIZEOF_INT__ 4
#define __SIZEOF_LONG_LONG__ 8
#define __SIZEOF_SIZE_T__ __SIZEOF_LONG__
/* A wide string is one whose text is not known. */
#define __FILE__ L""
#define __DATE__ L""
#define __TIME__ L""
#define __func__ L""
#define __FUNCTION__ L""
#define __PRETTY_FUNCTION__ L""
#define _Pragma(text)

#define __builtin_expect(value, expected) (value)
#define __builtin_assume_aligned(pointer, ...) (pointer)
#define __builtin_constant_p(value) 0
#define __builtin_choose_expr(condition, a, b) ((condition) ? (a) : (b))
#define __builtin_types_compatible_p(a, b) _Generic((typeof(a) *)0, typeof(b) *: 1, default: 0)
#define __builtin_offsetof(type, member) ((unsigned long)&((type *)0)->member)
#define __builtin_va_arg(list, type) ((type)__builtin_next_arg(list))
#define offsetof(type, member) __builtin_offsetof(type, member)
#define va_arg(list, type) __builtin_va_arg(list, type)
#define kill_dependency(value) (value)
#define NULL ((void *)0)

#define __ATOMIC_RELAXED 0
#define __ATOMIC_CONSUME 1
#define __ATOMIC_ACQUIRE 2
#define __ATOMIC_RELEASE 3
#define __ATOMIC_ACQ_REL 4
#define __ATOMIC_SEQ_CST 5
#define ATOMIC_VAR_INIT(value) (value)
#define ATOMIC_FLAG_INIT 0
#define ATOMIC_INT_LOCK_FREE 2
#define ATOMIC_LONG_LOCK_FREE 2
#define ATOMIC_LLONG_LOCK_FREE 2
#define ATOMIC_POINTER_LOCK_FREE 2
#define PTHREAD_MUTEX_INITIALIZER {0}
#define PTHREAD_RWLOCK_INITIALIZER {0}
#define PTHREAD_COND_INITIALIZER {0}
#define PTHREAD_ONCE_INIT 0
#define PTHREAD_BARRIER_SERIAL_THREAD (-1)
#define ONCE_FLAG_INIT {0}
#define EXIT_SUCCESS 0
#define EXIT_FAILURE 1
#define EPERM 1
#define EBUSY 16
#define EDEADLK 35
#define ETIMEDOUT 110

#define PATH_MAX 4096
#define CHAR_BIT 8
#define UCHAR_MAX 255
#define SHRT_MAX 32767
#define USHRT_MAX 65535
#define INT_MAX 0x7fffffff
#define INT_MIN (-INT_MAX - 1)
#define UINT_MAX 0xffffffffU
#define LONG_MAX __LONG_MAX__
#define LONG_MIN (-LONG_MAX - 1)
#define ULONG_MAX (LONG_MAX * 2UL + 1)
#define LLONG_MAX 0x7fffffffffffffffLL
#define LLONG_MIN (-LLONG_MAX - 1)
#define ULLONG_MAX 0xffffffffffffffffULL
#define INT8_MAX 127
#define UINT8_MAX UCHAR_MAX
#define INT16_MAX SHRT_MAX
#define UINT16_MAX USHRT_MAX
#define INT32_MAX INT_MAX
#define INT32_MIN INT_MIN
#define UINT32_MAX UINT_MAX
#define INT64_MAX LLONG_MAX
#define INT64_MIN LLONG_MIN
#define UINT64_MAX ULLONG_MAX
#define INTPTR_MAX LONG_MAX
#define INTPTR_MIN LONG_MIN
#define UINTPTR_MAX ULONG_MAX
#define PTRDIFF_MAX LONG_MAX
#define SSIZE_MAX LONG_MAX
#define SIZE_MAX ULONG_MAX
#define INT32_C(number) number
#define UINT32_C(number) number##U
#define INT64_C(number) number##LL
#define UINT64_C(number) number##ULL

typedef _Bool bool;
enum { false, true };
typedef signed char int8_t, int_least8_t, int_fast8_t, __s8;
typedef unsigned char uint8_t, uint_least8_t, uint_fast8_t, __u8;
typedef short int16_t, int_least16_t, __s16;
typedef unsigned short uint16_t, uint_least16_t, __u16;
typedef int int32_t, int_least32_t, __s32, wchar_t, pid_t, sig_atomic_t;
typedef unsigned uint32_t, uint_least32_t, __u32;
typedef long long int64_t, int_least64_t, int_fast64_t, intmax_t, __s64;
typedef unsigned long long uint64_t, uint_least64_t, uint_fast64_t, uintmax_t, __u64;
typedef long intptr_t, ptrdiff_t, ssize_t, int_fast16_t, int_fast32_t, off_t, time_t;
typedef unsigned long uintptr_t, size_t, uint_fast16_t, uint_fast32_t;
typedef void *va_list, *__builtin_va_list;
typedef struct FILE FILE;
struct timespec { time_t tv_sec; long tv_nsec; };
struct timeval { time_t tv_sec; long tv_usec; };

typedef enum {
    memory_order_relaxed, memory_order_consume, memory_order_acquire,
    memory_order_release, memory_order_acq_rel, memory_order_seq_cst
} memory_order;
typedef _Atomic _Bool atomic_bool, atomic_flag;
typedef _Atomic char atomic_char;
typedef _Atomic signed char atomic_schar, atomic_int_least8_t, atomic_int_fast8_t;
typedef _Atomic unsigned char atomic_uchar, atomic_uint_least8_t, atomic_uint_fast8_t;
typedef _Atomic short atomic_short, atomic_int_least16_t;
typedef _Atomic unsigned short atomic_ushort, atomic_uint_least16_t, atomic_char16_t;
typedef _Atomic int atomic_int, atomic_int_least32_t, atomic_wchar_t;
typedef _Atomic unsigned atomic_uint, atomic_uint_least32_t, atomic_char32_t;
typedef _Atomic long atomic_long, atomic_intptr_t, atomic_ptrdiff_t, atomic_int_fast16_t, atomic_int_fast32_t;
typedef _Atomic unsigned long atomic_ulong, atomic_uintptr_t, atomic_size_t, atomic_uint_fast16_t,
    atomic_uint_fast32_t;
typedef _Atomic long long atomic_llong, atomic_intmax_t, atomic_int_least64_t, atomic_int_fast64_t;
typedef _Atomic unsigned long long atomic_ullong, atomic_uintmax_t, atomic_uint_least64_t, atomic_uint_fast64_t;

typedef int (*thrd_start_t)(void *);
typedef struct { long state; } once_flag;
enum { thrd_success, thrd_busy, thrd_error, thrd_nomem, thrd_timedout };
enum { mtx_plain, mtx_recursive, mtx_timed };
enum { PTHREAD_PROCESS_PRIVATE, PTHREAD_PROCESS_SHARED };
enum { PTHREAD_MUTEX_NORMAL, PTHREAD_MUTEX_RECURSIVE, PTHREAD_MUTEX_ERRORCHECK, PTHREAD_MUTEX_DEFAULT = 0 };
_Thread_local int errno;
