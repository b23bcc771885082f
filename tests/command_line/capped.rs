//! Runs `memfence` under a cap on memory and time, so that a runaway ends as a failed test.

use std::os::unix::process::CommandExt;
use std::process::Command;

/// Address space, most of which stacks and the allocator reserve and never use.
const BYTES: libc::rlim_t = 3 << 30;
/// Processor time, which a busy machine does not stretch. It is ample for a debug build.
const SECONDS: libc::rlim_t = 30;

pub fn capped(mut command: Command) -> Command {
    let cap = || {
        for (resource, most) in
            [(libc::RLIMIT_AS, BYTES), (libc::RLIMIT_CPU, SECONDS), (libc::RLIMIT_CORE, 0)]
        {
            // SAFETY: the pointer outlives the call.
            if unsafe { libc::setrlimit(resource, &libc::rlimit { rlim_cur: most, rlim_max: most }) } != 0 {
                return Err(std::io::Error::last_os_error());
            }
        }
        Ok(())
    };
    // SAFETY: the hook only makes system calls.
    unsafe { command.pre_exec(cap) };
    command.env("RAYON_NUM_THREADS", "2");
    command
}
