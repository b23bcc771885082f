//! The terminal: the two output streams, colour, verbosity and progress.
//!
//! All output goes through here, so that a closed pipe is no panic. Results go to standard output;
//! diagnostics and progress go to standard error, as Cargo's do.

use std::io::{self, IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

#[derive(Clone, Copy, Default, clap::Args)]
#[command(next_help_heading = "Display")]
pub struct Options {
    /// When to use colour [default: auto]
    #[arg(long, global = true, value_name = "WHEN", display_order = 100)]
    color: Option<clap::ColorChoice>,
    /// Print no summary and no progress
    #[arg(short, long, global = true, conflicts_with = "verbose", display_order = 100)]
    quiet: bool,
    /// Say more, such as what was not analysed and why
    #[arg(short, long, global = true, action = clap::ArgAction::Count, display_order = 100)]
    verbose: u8,
}

static OPTIONS: OnceLock<Options> = OnceLock::new();
static READER_LEFT: AtomicBool = AtomicBool::new(false);

pub fn configure(options: Options) {
    OPTIONS.get_or_init(|| options);
}

fn options() -> Options {
    OPTIONS.get().copied().unwrap_or_default()
}

pub fn quiet() -> bool {
    options().quiet
}

pub fn verbose() -> bool {
    options().verbose > 0
}

/// Whether text for this stream should be coloured.
pub fn colors(stream: &impl IsTerminal) -> bool {
    let is = |name, value: &str| std::env::var_os(name).is_some_and(|set| set == value);
    match options().color {
        Some(clap::ColorChoice::Always) => true,
        Some(clap::ColorChoice::Never) => false,
        None if is("CARGO_TERM_COLOR", "always") => true,
        None if is("CARGO_TERM_COLOR", "never") => false,
        _ => {
            let refused = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
            stream.is_terminal() && !refused && !is("TERM", "dumb")
        }
    }
}

/// Writes to standard output. Once the reader has left, the text is dropped and the job keeps its
/// exit status. Any other failure, such as a full disk, is an error.
pub fn print(text: impl AsRef<[u8]>) -> anyhow::Result<()> {
    let mut output = io::stdout().lock();
    match output.write_all(text.as_ref()).and_then(|()| output.flush()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => READER_LEFT.store(true, Ordering::Relaxed),
        Err(error) => anyhow::bail!("cannot write to standard output: {error}"),
        Ok(()) => {}
    }
    Ok(())
}

/// Whether standard output was closed, so that a job which only prints can stop.
pub fn reader_left() -> bool {
    READER_LEFT.load(Ordering::Relaxed)
}

/// From now on, Ctrl-C or a request to terminate only sets this flag. A second one ends the process.
pub fn catch_interruption() -> io::Result<Arc<AtomicBool>> {
    let interrupted = Arc::new(AtomicBool::new(false));
    for &signal in signal_hook::consts::TERM_SIGNALS {
        signal_hook::flag::register_conditional_default(signal, interrupted.clone())?;
        signal_hook::flag::register(signal, interrupted.clone())?;
    }
    Ok(interrupted)
}

/// Writes to standard error.
pub fn eprint(text: impl AsRef<str>) {
    // There is nowhere left to report a failure here.
    let _ = io::stderr().write_all(text.as_ref().as_bytes());
}

/// Prints a line such as `    Finished 3 findings` on standard error, unless `--quiet` is given.
pub fn status(verb: &str, text: impl AsRef<str>) {
    if !quiet() {
        let (on, off) = if colors(&io::stderr()) { ("\x1b[1;32m", "\x1b[0m") } else { ("", "") };
        eprint(format!("{on}{verb:>12}{off} {}\n", text.as_ref()));
    }
}

/// A bar of `length` steps, or a spinner, that shows on a terminal only and vanishes when dropped.
pub fn progress(verb: &'static str, length: Option<u64>) -> ProgressBar {
    if quiet() || !io::stderr().is_terminal() {
        return ProgressBar::hidden();
    }
    let (bar, template) = match length {
        Some(length) => {
            (ProgressBar::new(length), "{prefix:>12} [{bar:25}] {pos}/{len} {elapsed} {wide_msg}")
        }
        None => (ProgressBar::no_length(), "{prefix:>12} {spinner} {elapsed} {wide_msg}"),
    };
    let style = ProgressStyle::with_template(template).expect("the template is valid").progress_chars("=> ");
    let bar = bar.with_style(style).with_prefix(verb).with_finish(ProgressFinish::AndClear);
    bar.enable_steady_tick(Duration::from_millis(100));
    bar
}
