//! What the C library's functions do to the memory that their arguments point to.
//!
//! The flow graph and the running program both make their accesses from this one table.

use super::code::Call;
use super::library::{Library, plain_name};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Use {
    /// Reads bytes, which for a function that can be run are a string.
    Text(Precision),
    /// Reads an object of the library's own, such as attributes.
    Read,
    /// Reads a `timespec`.
    Time,
    /// Gives an object of the library's own a new value.
    Reset,
    /// Ends the life of a lock or the like.
    Destroy,
    /// Operates on a lock or the like, which must be alive.
    Operate,
    /// Stores a thread's handle or result.
    Deliver,
    /// Writes what is not computed.
    Write,
    /// Follows a format that is not known.
    Unknown,
}

/// How much of a string is read at most.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Precision {
    Whole,
    Bytes(i64),
    /// As much as the argument at this position says.
    Argument(usize),
}

const TEXT: Use = Use::Text(Precision::Whole);

/// The position of each argument that this function goes through, and what it does there.
pub fn uses(name: &str, call: &Call) -> Vec<(usize, Use)> {
    let name = plain_name(name);
    let mut uses = fixed(name).to_vec();
    if let Some(&(format, _)) = uses.last().filter(|_| name.ends_with("printf")) {
        let literal = call.literal.as_ref().filter(|(position, _)| *position == format);
        let known = literal.and_then(|(_, text)| conversions(text, format + 1));
        let unknown =
            || (format + 1..call.arguments.len()).map(|position| (position, Use::Unknown)).collect();
        uses.extend(known.unwrap_or_else(unknown));
    }
    if let Some(&(format, _)) = uses.last().filter(|_| name.ends_with("scanf")) {
        uses.extend((format + 1..call.arguments.len()).map(|position| (position, Use::Write)));
    }
    uses.retain(|&(position, _)| position < call.arguments.len());
    uses
}

/// Whether the table has this function.
pub fn is_listed(name: &str) -> bool {
    !fixed(plain_name(name)).is_empty()
}

/// A format comes last.
fn fixed(name: &str) -> &'static [(usize, Use)] {
    use Use::{Deliver, Destroy, Operate, Read, Reset, Time, Write};
    match name {
        "printf" | "puts" | "fputs" | "perror" | "fwrite" | "strlen" | "strnlen" | "strdup" | "strndup"
        | "atoi" | "atol" | "atoll" | "atof" | "strchr" | "strrchr" | "memchr" | "memrchr" | "scanf"
        | "getenv" => &[(0, TEXT)],
        "fprintf" | "dprintf" | "fscanf" | "write" | "pwrite" | "send" | "pthread_setname_np" => &[(1, TEXT)],
        "strcmp" | "strncmp" | "strcasecmp" | "strncasecmp" | "strcoll" | "memcmp" | "strstr"
        | "strcasestr" | "strpbrk" | "strspn" | "strcspn" | "sscanf" => &[(0, TEXT), (1, TEXT)],
        "sprintf" | "strcpy" | "strncpy" | "stpcpy" | "strcat" | "strncat" => &[(0, Write), (1, TEXT)],
        "strtol" | "strtoll" | "strtoul" | "strtoull" | "strtod" => &[(0, TEXT), (1, Write)],
        "snprintf" => &[(0, Write), (2, TEXT)],
        "fread" | "bzero" | "rand_r" | "fgets" | "time" | "gettimeofday" | "timespec_get"
        | "posix_memalign" => &[(0, Write)],
        "read" | "pread" | "recv" | "clock_gettime" | "setbuf" | "setvbuf" => &[(1, Write)],
        "nanosleep" | "thrd_sleep" => &[(0, Time)],
        "pthread_setaffinity_np" => &[(2, Read)],
        "pthread_create" => &[(0, Deliver), (1, Read)],
        "thrd_create" => &[(0, Deliver)],
        "pthread_join" | "thrd_join" => &[(1, Deliver)],
        "pthread_mutex_timedlock"
        | "pthread_rwlock_timedrdlock"
        | "pthread_rwlock_timedwrlock"
        | "mtx_timedlock" => &[(0, Operate), (1, Time)],
        "pthread_cond_wait" | "cnd_wait" => &[(0, Operate), (1, Operate)],
        "pthread_cond_timedwait" | "cnd_timedwait" => &[(0, Operate), (1, Operate), (2, Time)],
        "pthread_mutex_init" | "pthread_rwlock_init" | "pthread_cond_init" | "pthread_barrier_init" => {
            &[(0, Reset), (1, Read)]
        }
        "pthread_spin_init" | "mtx_init" | "cnd_init" | "sem_init" => &[(0, Reset)],
        "pthread_attr_init"
        | "pthread_attr_setdetachstate"
        | "pthread_attr_setstacksize"
        | "pthread_attr_destroy"
        | "pthread_mutexattr_init"
        | "pthread_mutexattr_settype"
        | "pthread_mutexattr_destroy" => &[(0, Reset)],
        _ => {
            let objects =
                ["pthread_mutex", "pthread_spin", "pthread_rwlock", "pthread_cond", "pthread_barrier"];
            let is_object = |it| objects.contains(&it) || matches!(it, "mtx" | "cnd" | "sem");
            match name.rsplit_once('_').filter(|&(object, _)| is_object(object)) {
                Some((_, "destroy")) => &[(0, Destroy)],
                Some(_) if Library::named(name).is_some() => &[(0, Operate)],
                _ => &[],
            }
        }
    }
}

/// What a format does with the arguments from `next` on. `None` for numbered arguments and wide strings.
fn conversions(mut format: &[u8], mut next: usize) -> Option<Vec<(usize, Use)>> {
    let mut uses = Vec::new();
    while let Some(percent) = format.iter().position(|&byte| byte == b'%') {
        let rest = &format[percent + 1..];
        let length = rest.iter().position(|byte| !b"-+ #'0123456789.*hlLqjzt".contains(byte))?;
        let options = str::from_utf8(&rest[..length]).ok()?;
        next += options.matches('*').count();
        match rest[length] {
            b's' if !options.contains('l') => {
                let precision = match options.split_once('.') {
                    None => Precision::Whole,
                    Some((_, "*")) => Precision::Argument(next - 1),
                    Some((_, "")) => Precision::Bytes(0),
                    Some((_, digits)) => Precision::Bytes(digits.parse().ok()?),
                };
                uses.push((next, Use::Text(precision)));
            }
            b'n' => uses.push((next, Use::Write)),
            letter if b"%mdiouxXbeEfFgGaAcp".contains(&letter) => {}
            _ => return None,
        }
        next += usize::from(!b"%m".contains(&rest[length]));
        format = &rest[length + 1..];
    }
    Some(uses)
}
