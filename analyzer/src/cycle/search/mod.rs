//! Looks for cycles of segments and connections that the summaries do not forbid.
//!
//! A critical cycle passes a thread or a cell once, and overlaps a lock's critical sections once. The
//! search for such cycles is exponential at worst, so it is pruned and led by the polynomial one that
//! drops these conditions. That one also takes over when the steps run out: it finds every critical
//! cycle, and some that need not be broken.

mod ends;
mod states;
mod suffixes;

use std::cell::OnceCell;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

use self::ends::Ends;
pub(super) use self::ends::keep_telling;
use self::states::{Rivals, State};
use self::suffixes::{Origins, Suffixes};
use super::passage::{Rules, strength};
use super::ports::{Connection, End, Link, Ports, Subject};
use super::segments::Segment;
use super::skeleton::Skeleton;
use super::summary::{Summaries, Summary};
use crate::target::Target;

/// How many long cycles to take from one start before the plan is repaired.
const PER_START: usize = 8;

/// What keeping a state or a hop of a cycle is charged, so that steps bound memory too.
const STATE_STEPS: u64 = 16;

/// No model is asked about a longer cycle: its execution would have too many events.
const MOST_HOPS: u16 = 1024;

/// The limits of the search for cycles.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Steps {
    /// For strictly critical cycles under one plan.
    pub round: u64,
    /// For everything.
    pub total: u64,
}

/// A cycle: each segment, with the link to the next.
pub(super) type Trace = Vec<(Segment, Link)>;

/// Which path to extend first: the one that could close the shortest cycle, and then the nearest to closing.
type Rank = (u32, u32);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Goal {
    /// For each first segment, one cycle of two.
    Short,
    /// A few cycles of any length.
    Any,
    /// Every cycle of this many hops.
    Every(u16),
}

pub(super) struct Search<'a> {
    ports: &'a Ports,
    rules: Rules,
    summaries: &'a mut Summaries,
    /// By entry, and by exit.
    from: &'a [Vec<Segment>],
    into: Vec<Vec<Segment>>,
    origins: OnceCell<Vec<Vec<Origins>>>,
    /// What the short cycles so far are about, where only a choice of them is wanted.
    ends: Option<Ends<'a>>,
    /// Entries through which all cycles have been seen.
    done: Vec<bool>,
    pub steps: u64,
    limit: Steps,
    /// Whether cycles may repeat threads and cells.
    pub relaxed: bool,
    /// Whether a path was cut off at the goal's length.
    cut_off: bool,
}

impl<'a> Search<'a> {
    pub fn new(
        ports: &'a Ports,
        from: &'a [Vec<Segment>],
        rules: Rules,
        summaries: &'a mut Summaries,
        limit: Steps,
    ) -> Self {
        let mut into = vec![Vec::new(); ports.exits.len()];
        from.iter().flatten().for_each(|segment| into[segment.exit as usize].push(*segment));
        let done = vec![false; from.len()];
        let steps = from.iter().map(|segments| segments.len() as u64).sum();
        let (origins, ends) = Default::default();
        Self {
            ports,
            rules,
            summaries,
            from,
            into,
            origins,
            ends,
            done,
            steps,
            limit,
            relaxed: false,
            cut_off: false,
        }
    }

    /// Whether the steps ran out, so that cycles may have been missed.
    pub fn is_spent(&self) -> bool {
        self.steps > self.limit.total
    }

    /// Unbroken cycles of two segments if there are any, and else longer ones, from the entry `resume` on,
    /// which is moved to where the search stopped. Empty only if there is none, or the search is spent.
    pub fn unbroken(&mut self, skeleton: &'a Skeleton<'a>, resume: &mut u32) -> Vec<Trace> {
        let (mut starts, mut found) = (self.starts(), Vec::new());
        self.ends = Some(Ends::new(skeleton));
        for &start in &starts {
            self.explore(start, Goal::Short, usize::MAX, &mut found);
        }
        if !found.is_empty() {
            return found;
        }
        let (behind, before) = (starts.partition_point(|start| start < resume), self.steps);
        starts.rotate_left(behind);
        for start in starts {
            if !found.is_empty() && self.steps - before > self.limit.round {
                *resume = start;
                break;
            }
            self.some_long_cycles(start, PER_START, &mut found);
            self.done[start as usize] = true;
        }
        found
    }

    /// For each entry that is on an unbroken cycle, short ones through it.
    pub fn sample(&mut self) -> Vec<Trace> {
        let (mut starts, mut found) = (self.starts(), Vec::new());
        starts.retain(|&start| {
            let known = found.len();
            self.explore(start, Goal::Short, usize::MAX, &mut found);
            found.len() == known
        });
        starts.into_iter().for_each(|start| self.some_long_cycles(start, 1, &mut found));
        found
    }

    fn some_long_cycles(&mut self, start: u32, most: usize, found: &mut Vec<Trace>) {
        let known = found.len();
        if !self.explore(start, Goal::Any, known + most, found) && found.len() == known && !self.is_spent() {
            self.relaxed = true;
            self.explore(start, Goal::Any, known + most, found);
        }
    }

    /// Unbroken cycles, shortest first, and whether these are all.
    pub fn list(&mut self, wanted: usize) -> (Vec<Trace>, bool) {
        let (starts, mut found) = (self.starts(), Vec::new());
        for hops in 2.. {
            self.done.fill(false);
            self.cut_off = false;
            for &start in &starts {
                if !self.explore(start, Goal::Every(hops), wanted, &mut found) {
                    return (found, false);
                }
                self.done[start as usize] = true;
            }
            if !self.cut_off {
                break;
            }
        }
        (found, true)
    }

    /// Entries of which every unbroken cycle has one: those with a segment that is not fully ordered.
    fn starts(&self) -> Vec<u32> {
        let is_middle = |segment: &Segment| self.ports.entries[segment.entry as usize].end.is_middle();
        let seq_cst_middles =
            self.from.iter().flatten().all(|segment| !is_middle(segment) || segment.strength == 0b11);
        let is_full = |&Segment { strength, .. }: &Segment| {
            let has = |bits| strength & bits == bits;
            match self.rules.target {
                _ if self.rules.custom || self.ports.subject == Subject::Data => false,
                Target::C11 => {
                    has(strength::SEQ_CST_FENCE)
                        || (seq_cst_middles && has(strength::FROM_SEQ_CST | strength::TO_SEQ_CST))
                }
                Target::Power | Target::Armv7 => has(strength::STRONG),
                Target::X86 | Target::Aarch64 | Target::Riscv => has(strength::ORDERED),
            }
        };
        let can_start = |end: End| !end.is_middle() && end.is_data() == (self.ports.subject == Subject::Data);
        let entries = (0..).zip(&self.ports.entries).zip(self.from);
        entries
            .filter(|((_, port), from)| can_start(port.end) && !from.iter().all(is_full))
            .map(|((entry, _), _)| entry)
            .collect()
    }

    /// Adds cycles through `start` to `found`. False if it stopped at `wanted` or ran out of steps.
    fn explore(&mut self, start: u32, goal: Goal, wanted: usize, found: &mut Vec<Trace>) -> bool {
        if self.is_spent() {
            return false;
        }
        let (ports, segments) = (self.ports, self.from);
        self.steps += segments.len() as u64;
        let suffixes = if goal == Goal::Short { Suffixes::default() } else { self.suffixes(start) };
        if goal != Goal::Short && suffixes.hops_left(start, Summaries::EMPTY, self.summaries).is_none() {
            return true;
        }
        let closings = self.closings(start);
        let (before, mut limit) = (
            self.steps,
            match goal {
                Goal::Any if !self.relaxed => self.limit.total.min(self.steps + self.limit.round),
                _ => self.limit.total,
            },
        );
        let mut states = vec![State::at(start, if self.relaxed { 0 } else { ports.resources })];

        let mut kept = vec![Rivals::default(); segments.len()];
        let mut open = BinaryHeap::from([Reverse((Rank::default(), 0))]);
        while let Some(Reverse((_, index))) = open.pop() {
            let State { entry, hops, .. } = states[index];
            let last = goal == Goal::Every(hops + 1);
            if hops == MOST_HOPS {
                self.steps = self.steps.max(self.limit.total + 1);
            }
            for segment in if last && self.cut_off { &[][..] } else { &segments[entry as usize] } {
                if goal == Goal::Short && self.ends.as_ref().is_some_and(|ends| ends.have_shorter(segment)) {
                    continue;
                }
                let known = found.len();
                for connection in &ports.exits[segment.exit as usize].connections {
                    let Some((next, rank)) =
                        self.extend(&states, index, segment, connection, goal, &suffixes)
                    else {
                        continue;
                    };
                    self.cut_off |= last;
                    let arrives = next.entry as usize;
                    if last
                        || !(matches!(goal, Goal::Every(_)) || self.is_new(&next, &states, &kept[arrives]))
                    {
                        continue;
                    }
                    self.steps += STATE_STEPS;
                    kept[arrives].add(states.len(), &next);
                    open.extend((goal != Goal::Short).then_some(Reverse((rank, states.len()))));
                    states.push(next);
                    if !matches!(goal, Goal::Every(length) if length != hops + 2) {
                        self.close(&states, &closings[arrives], goal, found);
                    }
                }
                if let Some(ends) = self.ends.as_mut().filter(|_| goal == Goal::Short && found.len() > known)
                {
                    ends.add(segment);
                }
                if goal == Goal::Any && found.len() > known {
                    // Showing that there are no more cycles may take very long, so the rest get as many steps as the first.
                    limit = limit.min(self.steps + (self.steps - before));
                }
                if found.len() >= wanted || self.steps > limit {
                    return false;
                }
            }
        }
        true
    }

    /// For each entry, the steps that lead from it straight to the start.
    fn closings(&mut self, start: u32) -> Vec<Vec<(Segment, Connection)>> {
        let mut closings = vec![Vec::new(); self.from.len()];
        for connection in &self.ports.entries[start as usize].connections {
            for segment in &self.into[connection.exit as usize] {
                closings[segment.entry as usize].push((*segment, *connection));
                self.steps += 1;
            }
        }
        closings
    }

    /// Closes the path of the latest state.
    fn close(
        &mut self,
        states: &[State],
        closings: &[(Segment, Connection)],
        goal: Goal,
        found: &mut Vec<Trace>,
    ) {
        let (state, mut closed) = (&states[states.len() - 1], Vec::new());
        for &(segment, connection) in closings {
            let summary = self.summary(state, &segment, &connection);
            if !self.summaries.forbids(summary)
                && self
                    .advance(state, &segment, &connection, summary)
                    .is_some_and(|cycle| cycle.segments >= 2)
            {
                closed.push((segment, connection.link));
            }
        }
        if !matches!(goal, Goal::Every(_)) {
            closed.sort_by_key(|(segment, _)| segment.length);
            closed.truncate(1);
        }
        for last in closed {
            let steps = std::iter::successors(state.step, |step| states[step.0].step);
            let mut trace: Trace = steps.map(|(_, segment, link)| (segment, link)).collect();
            trace.reverse();
            trace.push(last);
            self.steps += STATE_STEPS * trace.len() as u64;
            found.push(trace);
        }
    }

    fn extend(
        &mut self,
        states: &[State],
        index: usize,
        segment: &Segment,
        connection: &Connection,
        goal: Goal,
        suffixes: &Suffixes,
    ) -> Option<(State, Rank)> {
        let entry = connection.entry;
        let end = self.ports.entries[entry as usize].end;
        if self.done[entry as usize] || end.is_data() || (goal == Goal::Short && end.is_middle()) {
            return None;
        }
        if let Goal::Every(_) = goal {
            // A list ends because a port comes up at most twice, as in two copies of one thread.
            let path =
                std::iter::successors(Some(&states[index]), |state| state.step.map(|step| &states[step.0]));
            if path.filter(|state| state.entry == entry).count() >= 2 {
                return None;
            }
        }
        let summary = self.summary(&states[index], segment, connection);
        let left =
            if goal == Goal::Short { 1 } else { suffixes.hops_left(entry, summary, self.summaries)? };
        let mut next = self.advance(&states[index], segment, connection, summary)?;
        next.step = Some((index, *segment, connection.link));
        let rank = if goal == Goal::Any { (u32::from(next.hops) + left, left) } else { Rank::default() };
        Some((next, rank))
    }

    fn is_new(&mut self, state: &State, states: &[State], rivals: &Rivals) -> bool {
        self.steps += rivals.len() as u64;
        !rivals.cover(state, states, self.summaries)
    }

    fn summary(&mut self, state: &State, segment: &Segment, connection: &Connection) -> Summary {
        self.steps += 1 + state.used.len() as u64 / 4;
        let (stretch, link) =
            (self.summaries.then(state.summary, segment.summary), self.summaries.link(connection.link));
        self.summaries.then(stretch, link)
    }
}

pub(super) fn length(trace: &Trace) -> u32 {
    trace.iter().map(|(segment, _)| segment.length).sum()
}
