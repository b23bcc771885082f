//! The `memfence` and `cargo memfence` programs. This library exists only for those two binaries.

mod arguments;
mod cat;
mod commands;
mod input;
mod job;
mod lint;
mod paths;
mod policy;
mod save;
mod shell;
mod snippet;
mod story;
mod view;
mod words;

use std::process::ExitCode;

use anyhow::Context;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The stack of the job's thread and of rayon's. The parsers recurse, up to their limits on nesting.
const STACK_BYTES: usize = 128 << 20;

/// The exit status where the job could not be done.
const FAILED: u8 = 2;

#[doc(hidden)]
pub fn main() -> ExitCode {
    let arguments = arguments::parse();
    shell::configure(arguments.display);
    on_big_stacks(|| arguments.command.run()).unwrap_or_else(|error| {
        snippet::print_error(&error);
        ExitCode::from(FAILED)
    })
}

fn on_big_stacks(
    job: impl FnOnce() -> anyhow::Result<ExitCode> + Send + 'static,
) -> anyhow::Result<ExitCode> {
    let refused =
        || format!("cannot start a thread with {} MiB of address space for its stack", STACK_BYTES >> 20);
    let pool = rayon::ThreadPoolBuilder::new().stack_size(STACK_BYTES).build_global();
    pool.map_err(|cause| anyhow::anyhow!("{cause}")).with_context(refused)?;
    let thread = std::thread::Builder::new().name("memfence".into()).stack_size(STACK_BYTES).spawn(job);
    thread
        .with_context(refused)?
        .join()
        .unwrap_or_else(|_| anyhow::bail!("this is a bug in memfence, and the job was not done"))
}
