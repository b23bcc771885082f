//! Shares one search among threads, with the same result however it is shared.
//!
//! A task is a stretch of the depth-first order. A worker that sees another idle gives away the end of
//! its own. The result is that of the earliest task that ends the search, with the counts up to there.

use std::collections::BTreeSet;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Condvar, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use rustc_hash::FxHashMap;

use super::memory::Memory;
use super::program::{Location, Program, Value};
use super::run::Rules;
use super::search::Search;
use super::{Counts, Legend, Verdict};
use crate::remedy::Witness;

/// The search recurses up to `search::MAX_DEPTH` times. Only the part of this that is used takes memory.
const STACK_BYTES: usize = 128 << 20;
const PROGRESS_INTERVAL: Duration = Duration::from_millis(100);

/// Is shown each witness, and says whether to go on.
pub(super) type Visitor<'a> = &'a (dyn Fn(Witness, Legend) -> ControlFlow<()> + Sync);

#[derive(Clone, Copy)]
pub(super) enum Goal<'a> {
    /// The first problem, of which an execution that is not SC may be one.
    FirstProblem { require_sc: bool },
    /// Every execution that is not SC or has a race.
    Witnesses(Visitor<'a>),
    #[cfg(test)]
    Everything,
}

/// One pass over the executions of a program.
pub(super) struct Job<'a> {
    pub program: &'a dyn Program,
    pub memory: &'a Memory,
    pub goal: Goal<'a>,
    pub rules: Rules,
    /// The values that a read may take from the future, by its history.
    pub prophecies: FxHashMap<u64, BTreeSet<Value>>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Limits {
    pub workers: usize,
    pub deadline: Option<Instant>,
    /// Counted for each worker, so it is reproducible with one.
    pub steps: u64,
}

/// One level of the search: the choice being tried, and the first that is not to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Frame {
    pub at: u32,
    pub end: u32,
}

#[derive(Debug)]
pub(super) enum Interrupt {
    /// The search ends here, as [`Found::ending`] says.
    Ended,
    /// It has ended elsewhere, or has run out of time or steps.
    Cancelled,
    /// The worker's memo is full. It goes on from its frames with a new one.
    Restart,
}

#[derive(Debug)]
pub(super) enum Ending {
    Verdict(Verdict),
    /// The search must be repeated without folding symmetric threads.
    Asymmetric,
    /// It must be repeated with ordinary updates of these counts.
    Contested(Vec<Location>),
    /// The visitor has seen enough.
    Satisfied,
}

#[derive(Debug, Default)]
pub(super) struct Found {
    pub counts: Counts,
    pub ending: Option<Ending>,
    /// Why the first execution that was cut off was.
    pub cut_off: Option<crate::source::Error>,
    /// Those that are not in [`Job::prophecies`] yet.
    pub prophecies: BTreeSet<(u64, Value)>,
    /// Each execution in which every thread finishes, and whether it has a race.
    #[cfg(test)]
    pub executions: Vec<(crate::execution::Execution, bool)>,
    pub out_of_budget: bool,
    pub steps: u64,
    /// How many of the executions the progress report knows of.
    reported: u64,
}

impl Found {
    pub fn ended(ending: Ending) -> Self {
        Self { ending: Some(ending), ..Self::default() }
    }

    fn append(&mut self, mut later: Self) {
        self.counts.complete += later.counts.complete;
        self.counts.blocked += later.counts.blocked;
        self.counts.cut_off += later.counts.cut_off;
        self.ending = later.ending;
        self.cut_off = self.cut_off.take().or(later.cut_off);
        self.prophecies.append(&mut later.prophecies);
        #[cfg(test)]
        self.executions.append(&mut later.executions);
    }
}

type Path = Vec<u32>;

fn path(frames: &[Frame]) -> Path {
    frames.iter().map(|frame| frame.at).collect()
}

#[derive(Default)]
struct State {
    tasks: Vec<Vec<Frame>>,
    busy: usize,
    idle: usize,
    /// By where their tasks start.
    results: Vec<(Path, Found)>,
    /// The start of the earliest task that has ended the search.
    ended_at: Option<Path>,
    steps: u64,
}

pub(super) struct Pool {
    limits: Limits,
    state: Mutex<State>,
    changed: Condvar,
    /// Whether a worker is idle or the search has ended, so that the others must look at the state.
    attention: AtomicBool,
    out_of_budget: AtomicBool,
    executions: AtomicU64,
}

impl Pool {
    /// Runs the job, and now and then tells `progress` how many executions have been seen.
    pub fn run(job: &Job, limits: Limits, progress: &mut dyn FnMut(u64)) -> std::io::Result<Found> {
        let pool = Self {
            limits,
            state: Mutex::new(State { tasks: vec![Vec::new()], ..State::default() }),
            changed: Condvar::new(),
            attention: AtomicBool::new(false),
            out_of_budget: AtomicBool::new(false),
            executions: AtomicU64::new(0),
        };
        std::thread::scope(|scope| {
            let (alive, all_gone) = std::sync::mpsc::channel::<()>();
            for worker in 0..limits.workers.max(1) {
                let (pool, alive) = (&pool, alive.clone());
                let spawned =
                    std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, move || {
                        let _guard = (alive, CancelOnPanic(pool));
                        pool.work(job);
                    });
                match spawned {
                    Err(error) if worker == 0 => return Err(error),
                    _ => {}
                }
            }
            drop(alive);
            while all_gone.recv_timeout(PROGRESS_INTERVAL) == Err(std::sync::mpsc::RecvTimeoutError::Timeout)
            {
                progress(pool.executions.load(Relaxed));
            }
            Ok(())
        })?;
        let State { mut results, steps, .. } = std::mem::take(&mut *pool.state());
        results.sort_by(|a, b| a.0.cmp(&b.0));
        let mut total = Found { steps, out_of_budget: pool.out_of_budget.into_inner(), ..Found::default() };
        for (_, found) in results {
            if total.ending.is_none() {
                total.append(found);
            }
        }
        Ok(total)
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
    }

    fn work(&self, job: &Job) {
        let mut search = Search::new(job, self);
        while let Some(mut frames) = self.next_task() {
            let start = path(&frames);
            let found = loop {
                let outcome = search.run(frames);
                let found = std::mem::take(&mut search.found);
                frames = std::mem::take(&mut search.frames);
                if outcome.is_err() {
                    search.reset();
                }
                match outcome {
                    Err(Interrupt::Restart) => search.found = found,
                    _ => break found,
                }
            };
            let mut state = self.state();
            if found.ending.is_some() && state.ended_at.as_ref().is_none_or(|earliest| start < *earliest) {
                state.ended_at = Some(start.clone());
                self.attention.store(true, Relaxed);
            }
            self.executions.fetch_add(found.counts.total() - found.reported, Relaxed);
            state.results.push((start, found));
            state.busy -= 1;
            self.changed.notify_all();
        }
        self.state().steps += search.spent();
    }

    fn next_task(&self) -> Option<Vec<Frame>> {
        let mut state = self.state();
        loop {
            if self.out_of_budget.load(Relaxed) {
                return None;
            }
            if let Some(task) = state.tasks.pop() {
                if state.ended_at.as_ref().is_some_and(|end| *end < path(&task)) {
                    continue;
                }
                state.busy += 1;
                return Some(task);
            }
            if state.busy == 0 {
                return None;
            }
            state.idle += 1;
            self.attention.store(true, Relaxed);
            state = self.changed.wait(state).unwrap_or_else(std::sync::PoisonError::into_inner);
            state.idle -= 1;
        }
    }

    pub fn check_limits(&self, steps: u64) -> Result<(), Interrupt> {
        if steps > self.limits.steps
            || self.limits.deadline.is_some_and(|deadline| Instant::now() >= deadline)
        {
            self.out_of_budget.store(true, Relaxed);
        }
        if self.out_of_budget.load(Relaxed) { Err(Interrupt::Cancelled) } else { Ok(()) }
    }

    /// Reports a worker's progress, checks the limits, and shares its work if another is idle.
    pub fn poll(&self, frames: &mut [Frame], found: &mut Found, steps: u64) -> Result<(), Interrupt> {
        let seen = found.counts.total();
        self.executions.fetch_add(seen - std::mem::replace(&mut found.reported, seen), Relaxed);
        self.check_limits(steps)?;
        if !self.attention.load(Relaxed) {
            return Ok(());
        }
        let mut state = self.state();
        if state.ended_at.as_ref().is_some_and(|end| *end < path(frames)) {
            return Err(Interrupt::Cancelled);
        }
        if state.idle > state.tasks.len()
            && let Some(task) = split(frames)
        {
            state.tasks.push(task);
            self.changed.notify_all();
        }
        self.attention.store(state.idle > state.tasks.len() || state.ended_at.is_some(), Relaxed);
        Ok(())
    }
}

/// Takes the later half of the untried choices nearest the root, which promise the most work.
fn split(frames: &mut [Frame]) -> Option<Vec<Frame>> {
    let level = frames.iter().position(|frame| frame.at + 1 < frame.end)?;
    let mut task = frames[..=level].to_vec();
    let middle = (frames[level].at + frames[level].end).div_ceil(2);
    (frames[level].end, task[level].at) = (middle, middle);
    Some(task)
}

/// Keeps the other workers from waiting for ever for one that has panicked.
struct CancelOnPanic<'a>(&'a Pool);

impl Drop for CancelOnPanic<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let _state = self.0.state();
            self.0.out_of_budget.store(true, Relaxed);
            self.0.changed.notify_all();
        }
    }
}
