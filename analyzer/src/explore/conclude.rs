//! Judges a graph in which no thread can go on.

use super::Verdict;
use super::graph::Status;
use super::node::{Op, Stop};
use super::pool::{Ending, Goal, Interrupt, Visitor};
use super::search::{Outcome, Search};
use super::snapshot::Snapshot;
use super::trace::Fault;
use super::view::Slot;
use crate::source::Error;

/// How an execution ends. Where threads end differently, the greatest counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum End {
    Complete,
    /// Some thread waits for what will never come.
    Stuck,
    /// A thread waits on a value that is out of date. Another execution has it read the new one.
    Blocked,
    CutOff,
    Unsupported,
    Failed,
    Asymmetric,
}

impl<'p> Search<'p> {
    pub(super) fn snapshot(&self) -> Snapshot<'_, 'p> {
        Snapshot { graph: &self.graph, memo: &self.memo }
    }

    pub(super) fn conclude(&mut self) -> Outcome {
        // Races, prophecies and witnesses all look at pairs of events.
        self.steps += (self.graph.order.len() as u64).pow(2) / 256;
        if self.graph.future_reads > 0 {
            return self.conclude_speculation();
        }
        if self.job.memory.load_buffering {
            self.prophesy(&[]);
        }
        self.judge(false)
    }

    /// `cyclic` says that the graph has a cycle in `po ∪ rf`.
    pub(super) fn judge(&mut self, cyclic: bool) -> Outcome {
        let contested = self.contested_counts();
        if !contested.is_empty() {
            return self.finish(Ending::Contested(contested));
        }
        let (end, thread) = self.end();
        if end == End::Asymmetric {
            return self.finish(Ending::Asymmetric);
        }
        let race = if self.graph.suspects > 0 { self.race() } else { None };
        let doubt = (end <= End::Blocked).then(|| self.snapshot().doubtful_comparison()).flatten();
        match end {
            _ if let Some(doubt) = doubt => {
                if matches!(self.job.goal, Goal::Witnesses(_)) {
                    return self.refuse(doubt);
                }
                self.found.counts.cut_off += 1;
                self.found.cut_off.get_or_insert(doubt);
            }
            End::Blocked => self.found.counts.blocked += 1,
            End::CutOff => self.count_cut_off(thread),
            End::Unsupported => self.found.counts.cut_off += 1,
            _ => self.found.counts.complete += 1,
        }
        match self.job.goal {
            Goal::FirstProblem { require_sc } => self.report(end, thread, race, require_sc),
            // An earlier pass has visited it.
            Goal::Witnesses(_) if !cyclic && !self.job.prophecies.is_empty() => Ok(()),
            Goal::Witnesses(visit) => self.collect(end, thread, race.is_some(), visit),
            #[cfg(test)]
            Goal::Everything => {
                if self.snapshot().threads().all(|thread| self.graph.next(thread).status == Status::Finished)
                {
                    let execution = self.snapshot().witness().0.execution;
                    self.found.executions.push((execution, race.is_some()));
                }
                Ok(())
            }
        }
    }

    fn report(&mut self, end: End, thread: Slot, race: Option<Fault>, require_sc: bool) -> Outcome {
        let fault = match (race, end) {
            (Some(race), _) => race,
            (None, End::Failed) => Fault::Failure(thread, self.reason(thread)),
            (None, End::Unsupported) => return self.give_up(thread),
            (None, End::Stuck) => Fault::Deadlock,
            (None, End::Complete) if require_sc && !self.is_sequential() => Fault::NotSequential,
            _ => return Ok(()),
        };
        let problem = self.snapshot().problem(fault);
        self.finish(Ending::Verdict(Verdict::Problem(Box::new(problem))))
    }

    fn collect(&mut self, end: End, thread: Slot, racy: bool, visit: Visitor) -> Outcome {
        if racy || end != End::Blocked && !self.is_sequential() {
            self.steps += 4 * self.graph.order.len() as u64;
            let (witness, legend) = self.snapshot().witness();
            let wanted = visit(witness, legend).is_continue();
            return if wanted { Ok(()) } else { self.finish(Ending::Satisfied) };
        }
        match end {
            End::Unsupported | End::CutOff => self.give_up(thread),
            End::Failed => self.report(end, thread, None, false),
            _ => Ok(()),
        }
    }

    fn give_up(&mut self, thread: Slot) -> Outcome {
        self.refuse(self.reason(thread))
    }

    pub(super) fn refuse(&mut self, reason: Error) -> Outcome {
        self.finish(Ending::Verdict(Verdict::Unsupported(reason)))
    }

    fn finish(&mut self, ending: Ending) -> Outcome {
        self.found.ending = Some(ending);
        Err(Interrupt::Ended)
    }

    fn count_cut_off(&mut self, thread: Slot) {
        self.found.counts.cut_off += 1;
        if self.found.cut_off.is_none() {
            self.found.cut_off = Some(self.reason(thread));
        }
    }

    /// Counts a graph whose reads of the future did not come true. They might have but for a cut-off.
    pub(super) fn count_unfulfilled(&mut self) -> Outcome {
        match self.end() {
            (End::CutOff, thread) if matches!(self.job.goal, Goal::Witnesses(_)) => {
                return self.give_up(thread);
            }
            (End::CutOff, thread) => self.count_cut_off(thread),
            _ => self.found.counts.blocked += 1,
        }
        Ok(())
    }

    fn race(&self) -> Option<Fault> {
        let freed = self.graph.use_after_free().map(|(free, user)| Fault::UseAfterFree(free, user));
        freed.or_else(|| self.graph.race().map(|(first, second)| Fault::Race(first, second)))
    }

    /// How the execution ends, and the first thread that ends so.
    fn end(&self) -> (End, Slot) {
        let mut worst = (End::Complete, 0);
        for &thread in &self.memo.schedule {
            let end = match self.graph.next(thread).status {
                Status::Unborn | Status::Finished => continue,
                Status::Stopped => self.end_of(thread),
                _ => End::Stuck,
            };
            if end > worst.0 {
                worst = (end, thread);
            }
        }
        // A process ends with its main thread, whatever the others are waiting for.
        if worst.0 == End::Stuck && self.graph.next(0).status == Status::Finished {
            worst.0 = End::Complete;
        }
        worst
    }

    fn stop(&self, thread: Slot) -> &Stop {
        match self.memo[self.graph.next(thread).node].op {
            Op::Wait(stop) | Op::Stop(stop) => &self.memo.stops[stop as usize],
            _ => unreachable!("the thread has stopped"),
        }
    }

    fn end_of(&self, thread: Slot) -> End {
        // A thread that waits on a settled count has seen its final value, or else none that matters.
        let holds = |&(location, value): &(u32, u32)| {
            value == self.latest_value(location) || !self.graph.cell(location).counts.is_empty()
        };
        match self.stop(thread) {
            Stop::Waiting(Some(awaited)) if awaited.iter().all(holds) => End::Stuck,
            Stop::Waiting(_) | Stop::Discarded => End::Blocked,
            Stop::Failed(_) => End::Failed,
            Stop::Unsupported(_) => End::Unsupported,
            Stop::CutOff(_) => End::CutOff,
            Stop::Asymmetric => End::Asymmetric,
        }
    }

    fn reason(&self, thread: Slot) -> Error {
        let message = match self.stop(thread) {
            Stop::Failed(message) | Stop::Unsupported(message) | Stop::CutOff(message) => message,
            _ => "",
        };
        Error::at(self.memo.detail(self.graph.next(thread).node).site.span, message)
    }
}
