//! `memfence verify`.

mod entries;
mod problem;
mod trace;

use std::num::NonZeroUsize;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::anyhow;
use memfence_analyzer::internal::explore::{self, Counts, Memory, Options, Report, Verdict};
use memfence_analyzer::internal::source::{Error, Sources};

use crate::input::Selection;
use crate::words;
use crate::{FAILED, shell, snippet};
use entries::Runnable;

pub const EXAMPLES: &str = "\
Examples:
  memfence verify peterson.rs                    explore `main` under Rust's model
  memfence verify --model x86-tso queue.c        explore a C program as x86 runs it
  cargo memfence verify --tests                  explore every #[test] of the package
  cargo memfence verify --entry push_pop --assertions-only
                                                 explore one test, which need not be SC";

const ONE_ANSWER: &str = "it may ask for its arguments, its environment, the number of cores or a hash map's \
    order; each had one answer, and no other was explored";

#[derive(clap::Args)]
pub struct Arguments {
    /// The memory model: c11 (the default), x86-tso, power, armv7, aarch64, riscv, rc11 or sc
    #[arg(long, value_name = "NAME")]
    model: Option<String>,
    /// Explore this #[test], or all in this module [default: `main`, or else every test]
    #[arg(long, value_name = "NAME")]
    entry: Vec<String>,
    /// Allow executions that are not sequentially consistent. Panics, races, uses after free and
    /// deadlocks are still reported
    #[arg(long)]
    assertions_only: bool,
    /// Leave out debug assertions, as an optimised build does
    #[arg(long)]
    release: bool,
    /// Stop exploring an entry after this long, or with 0 never
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds, default_value = "60")]
    time_limit: Duration,
    /// Cut a thread off where a loop that is no wait goes round more often than this
    #[arg(long, value_name = "N", default_value_t = explore::DEFAULT_BOUND)]
    bound: u32,
    /// Also explore executions that differ only in the names of identical threads
    #[arg(long)]
    no_symmetry: bool,
    /// How many cores to use [default: all]
    #[arg(short, long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    #[command(flatten)]
    selection: Selection,
}

fn parse_seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds.ok_or("expected a number of seconds, such as 30 or 0.5")
}

impl Arguments {
    fn options(&self) -> Options {
        let cores = std::thread::available_parallelism().map_or(1, NonZeroUsize::get);
        Options {
            require_sc: !self.assertions_only,
            fold_symmetry: !self.no_symmetry,
            bound: self.bound,
            workers: self.jobs.map_or(cores, |jobs| jobs.get().min(4 * cores)),
            deadline: Instant::now().checked_add(self.time_limit).filter(|_| !self.time_limit.is_zero()),
        }
    }
}

#[derive(Default)]
struct Tally {
    verified: usize,
    failed: usize,
    undecided: usize,
}

pub fn run(arguments: Arguments) -> anyhow::Result<ExitCode> {
    let model = arguments.selection.model(arguments.model.as_deref());
    let memory = Memory::named(model.unwrap_or("c11"))?;
    let mut tally = Tally::default();
    for loaded in entries::find(&arguments.selection, model, &arguments.entry, arguments.release)? {
        let loaded = match loaded {
            Ok(loaded) => loaded,
            Err(error) => {
                snippet::print_error(&error);
                tally.undecided += 1;
                continue;
            }
        };
        loaded.for_each_entry(|entry| {
            let (report, should_panic) = explore_entry(entry, &memory, &arguments);
            let subject = format!("{} under {}", entry.name, memory.name());
            *match (&report.verdict, should_panic) {
                (Verdict::Verified, false) | (Verdict::Problem(_), true) => &mut tally.verified,
                (Verdict::Verified, true) | (Verdict::Problem(_), false) => &mut tally.failed,
                _ => &mut tally.undecided,
            } += 1;
            print(&loaded.sources, &subject, &report, &arguments, should_panic);
            if entry.depends_on_surroundings && report.verdict == Verdict::Verified {
                shell::status("Note", ONE_ANSWER);
            }
        });
    }
    let Tally { verified, failed, undecided } = tally;
    if verified + failed + undecided > 1 {
        shell::status("Finished", format!("{verified} verified, {failed} failed, {undecided} undecided"));
    }
    Ok(ExitCode::from(if failed > 0 {
        1
    } else if undecided > 0 {
        FAILED
    } else {
        0
    }))
}

/// The report, and whether it is of a test that has no fault but may lack its expected panic.
fn explore_entry(entry: &Runnable, memory: &Memory, arguments: &Arguments) -> (Report, bool) {
    let &Runnable { ref name, program, forgiving, .. } = entry;
    let bar = shell::progress("Exploring", None);
    let mut progress = |seen| bar.set_message(format!("{name}: {} executions", grouped(seen)));
    let mut options = arguments.options();
    options.require_sc &= forgiving.is_none();
    let mut explore = |program| explore::verify_with_progress(program, memory, &options, &mut progress);
    let mut report = explore(forgiving.unwrap_or(program));
    // Where nothing else goes wrong, any problem of the test itself is the expected panic.
    let should_panic =
        forgiving.is_some() && matches!(report.verdict, Verdict::Verified | Verdict::NeverCompletes);
    if should_panic {
        report = explore(program);
    }
    (report, should_panic)
}

fn print(sources: &Sources, subject: &str, report: &Report, arguments: &Arguments, should_panic: bool) {
    let counts = counts(report.counts);
    let undecided = |error| {
        snippet::print_error(&error);
        shell::status("Undecided", format!("{subject}: {counts}"));
    };
    match &report.verdict {
        Verdict::Verified if should_panic => {
            shell::status("Failed", format!("{subject}: it should panic, but never does; {counts}"))
        }
        Verdict::Problem(_) if should_panic => shell::status(
            "Verified",
            format!("{subject}: it can panic, as `#[should_panic]` expects; {counts}"),
        ),
        Verdict::Verified => {
            let claim =
                if arguments.assertions_only { "no failure or race" } else { "sequentially consistent" };
            shell::status("Verified", format!("{subject}: {claim}; {counts}"));
        }
        Verdict::Problem(problem) => {
            shell::eprint(problem::draw(sources, problem));
            shell::status("Failed", format!("{subject}: {counts}"));
        }
        Verdict::Unsupported(error) => undecided(snippet::locate(sources, error.clone())),
        Verdict::CutOff(error) => {
            let cut = words::count(report.counts.cut_off as usize, "execution");
            let advice =
                if error.message.contains(&format!(" {} ", arguments.bound)) { " (see --bound)" } else { "" };
            let message = format!("{error}{advice}, which cut off {cut}");
            undecided(snippet::locate(sources, Error { message, span: error.span }));
        }
        Verdict::OutOfTime => undecided(anyhow!(
            "not every execution was explored within {} s (see --time-limit)",
            arguments.time_limit.as_secs_f64()
        )),
        Verdict::NeverCompletes => {
            undecided(anyhow!("no execution reaches its end: each waits or is discarded"))
        }
    }
}

fn counts(counts: Counts) -> String {
    let noun = if counts.complete == 1 { "execution" } else { "executions" };
    let [complete, blocked, cut_off] = [counts.complete, counts.blocked, counts.cut_off].map(grouped);
    format!("{complete} complete {noun}, {blocked} blocked, {cut_off} cut off")
}

/// `1,234,567`.
fn grouped(number: u64) -> String {
    if number < 1000 {
        number.to_string()
    } else {
        format!("{},{:03}", grouped(number / 1000), number % 1000)
    }
}
