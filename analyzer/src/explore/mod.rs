//! Stateless exploration of every execution of a closed program.
//!
//! [`verify`] looks for a problem, and [`witnesses`] collects the executions that a plan must rule out.
//! Both visit each execution once, keep none, and give the same result on any number of cores. A front
//! end supplies a [`Program`], and a model is described by a [`Memory`].
//!
//! | file | job |
//! |---|---|
//! | `program` | what a front end implements |
//! | `run`, `watch` | one run of a thread: its spin loops and symmetric children |
//! | `memo`, `node` | each thread's steps, remembered by the replies that lead to them |
//! | `graph`, `view`, `clocks`, `allowed`, `consistency`, `knot` | the execution graph and its checks |
//! | `search`, `revisit`, `conclude` | the search |
//! | `counts`, `reuse` | reference counts, and addresses that an allocator may use again |
//! | `prophecy`, `speculation` | load buffering |
//! | `pool` | sharing it among cores |
//! | `snapshot`, `trace`, `feedback` | what it gives back |

mod allowed;
mod clocks;
mod conclude;
mod consistency;
mod counts;
mod feedback;
mod graph;
mod knot;
mod memo;
mod memory;
mod node;
mod pool;
mod program;
mod prophecy;
mod reuse;
mod revisit;
mod run;
mod search;
mod snapshot;
mod speculation;
#[cfg(test)]
mod tests;
mod trace;
mod view;
mod watch;

use std::time::Instant;

pub use feedback::{Legend, Remedies, Unexplored, witnesses};
pub use memory::Memory;
pub use program::{
    Access, Action, Allocation, Dependencies, Format, Location, Program, Reads, Role, Start, Step, Thread,
    ThreadId, Value, exchange_result,
};
pub use reuse::MAY_BE_REUSED;
pub use trace::{Problem, ProblemKind, Seen, TraceEvent, TraceStep};

use crate::source::Error;
use pool::{Ending, Found, Goal, Job, Limits, Pool};
use run::Rules;

/// How often a loop may access an atomic and go round again, unless the user says otherwise.
pub const DEFAULT_BOUND: u32 = 100;

#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// Whether an execution that is not sequentially consistent is a problem.
    pub require_sc: bool,
    /// Whether executions that differ only in the names of symmetric threads are visited once.
    pub fold_symmetry: bool,
    /// A thread is cut off where one loop, other than a wait, uses atomics in more iterations than this.
    pub bound: u32,
    pub workers: usize,
    pub deadline: Option<Instant>,
}

impl Default for Options {
    fn default() -> Self {
        Self { require_sc: true, fold_symmetry: true, bound: DEFAULT_BOUND, workers: 1, deadline: None }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    pub complete: u64,
    /// Dead ends, which other executions stand for: mostly a wait on a value that is out of date.
    pub blocked: u64,
    pub cut_off: u64,
}

impl Counts {
    pub fn total(self) -> u64 {
        self.complete + self.blocked + self.cut_off
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Report {
    /// The executions up to the one that decided the verdict.
    pub counts: Counts,
    pub verdict: Verdict,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// Every execution was explored, and none has a problem.
    Verified,
    Problem(Box<Problem>),
    /// The program does something that cannot be run.
    Unsupported(Error),
    /// No problem was found, but executions were cut off. The first was for this reason.
    CutOff(Error),
    /// No problem was found before the deadline.
    OutOfTime,
    /// Every execution is blocked, so nothing was checked to its end.
    NeverCompletes,
}

/// Explores a program until it finds a problem.
pub fn verify(program: &dyn Program, memory: &Memory, options: &Options) -> Report {
    verify_with_progress(program, memory, options, &mut |_| {})
}

/// Like [`verify`], and tells `progress` several times a second how many executions it has seen.
pub fn verify_with_progress(
    program: &dyn Program,
    memory: &Memory,
    options: &Options,
    progress: &mut dyn FnMut(u64),
) -> Report {
    let goal = Goal::FirstProblem { require_sc: options.require_sc };
    let found = explore(program, memory, goal, options, &mut { u64::MAX }, progress);
    let verdict = match (found.ending, found.cut_off) {
        (Some(Ending::Verdict(verdict)), _) => verdict,
        _ if found.out_of_budget => Verdict::OutOfTime,
        (_, Some(reason)) => Verdict::CutOff(reason),
        _ if found.counts.complete == 0 => Verdict::NeverCompletes,
        _ => Verdict::Verified,
    };
    Report { counts: found.counts, verdict }
}

/// Repeats the search until a pass has needed no assumption that it found to be false: that threads are
/// symmetric, that the order of a count's changes does not matter, or that no more reads can take values
/// from the future.
fn explore(
    program: &dyn Program,
    memory: &Memory,
    goal: Goal,
    options: &Options,
    steps: &mut u64,
    progress: &mut dyn FnMut(u64),
) -> Found {
    let rules = Rules { bound: options.bound, fold: options.fold_symmetry, contested: Default::default() };
    let mut job = Job { program, memory, goal, rules, prophecies: Default::default() };
    let mut seen = 0;
    loop {
        let limits = Limits { workers: options.workers, deadline: options.deadline, steps: *steps };
        let mut found = Pool::run(&job, limits, &mut |more| progress(seen + more)).unwrap_or_else(|cause| {
            let error = Error::new(format!("cannot start a thread: {cause}"));
            Found::ended(Ending::Verdict(Verdict::Unsupported(error)))
        });
        *steps = steps.saturating_sub(found.steps);
        seen += found.counts.total();
        match found.ending {
            _ if found.out_of_budget => return found,
            Some(Ending::Asymmetric) => found.prophecies.clear(),
            Some(Ending::Contested(counts)) => {
                job.rules.contested.extend(counts);
                job.rules.fold = options.fold_symmetry;
                job.prophecies.clear();
                continue;
            }
            None if !found.prophecies.is_empty() => {}
            _ => return found,
        }
        // Symmetric threads are ordered along `po ∪ rf`, which load buffering makes a cycle.
        job.rules.fold = false;
        for (history, value) in found.prophecies {
            job.prophecies.entry(history).or_default().insert(value);
        }
    }
}
