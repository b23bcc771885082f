//! The weakest paths through a thread under one plan, from given accesses to every other.

use std::collections::VecDeque;

use super::concurrency::{Concurrency, Locks};
use super::passage::{Passage, Stepper, View};
use super::ports::End;
use super::shortcuts::Shortcuts;
use super::skeleton::{Point, PointId, Skeleton, Stop, StopId};
use crate::flow::ThreadId;
use crate::source::Span;
use crate::target::Operation;

/// A path, on arriving at its last point.
#[derive(Clone, Copy)]
struct Visit {
    point: PointId,
    passage: Passage,
    locks: u64,
    from: StopId,
    length: u32,
    parent: u32,
    /// The previous visit to the same point.
    rival: u32,
}

const NONE: u32 = u32::MAX;

/// Which paths count.
#[derive(Clone, Copy)]
pub(super) struct Limits {
    pub entry: End,
    /// End a path where an access to the same cell can take the place of its first. Coherence
    /// then gives a cycle through that later access, which the plan must break anyway.
    pub coherent: bool,
    pub next_calls: Calls,
}

/// The functions of a library that a path may go on into.
#[derive(Clone, Copy)]
pub(super) enum Calls {
    None,
    Only(ThreadId),
    Any,
}

/// The end of a path at a stop.
pub(super) struct Arrival {
    pub from: StopId,
    pub to: StopId,
    pub strength: u32,
    pub locks: Locks,
    pub length: u32,
    visit: u32,
}

/// A path that has left a library's function.
pub(super) struct Return {
    pub from: StopId,
    pub passage: Passage,
    pub locks: Locks,
    pub length: u32,
}

/// A breadth-first search that keeps, at each point, only paths than which no other is weaker.
pub(super) struct Paths<'a> {
    pub skeleton: &'a Skeleton<'a>,
    pub concurrency: &'a Concurrency,
    pub stepper: Stepper<'a>,
    /// With these, paths have gaps and serve only for their strength.
    pub shortcuts: Option<&'a Shortcuts>,
    views: Vec<Option<View>>,
    visits: Vec<Visit>,
    /// The latest visit to each point.
    latest: Vec<u32>,
    /// Visits to the entries of functions, put off until all others are done.
    waiting: VecDeque<Visit>,
    pub steps: u64,
}

impl<'a> Paths<'a> {
    pub fn new(skeleton: &'a Skeleton<'a>, concurrency: &'a Concurrency, stepper: Stepper<'a>) -> Self {
        let (views, latest) = (vec![None; skeleton.stops.len()], vec![NONE; skeleton.points.len()]);
        let (visits, waiting) = Default::default();
        Self { skeleton, concurrency, stepper, shortcuts: None, views, visits, latest, waiting, steps: 0 }
    }

    pub fn view(&mut self, stop: StopId) -> View {
        match self.views[stop as usize] {
            Some(view) => view,
            None => *self.views[stop as usize].insert(self.stepper.view(self.skeleton.stop(stop))),
        }
    }

    pub fn dependents(&self, stop: StopId) -> Vec<Span> {
        let Stepper { plan, catalog, .. } = self.stepper;
        self.skeleton.stop(stop).load.map_or_else(Vec::new, |load| catalog.dependents(plan, load))
    }

    /// Reports each arrival at a stop that `wanted` accepts, until `report` says false. The sources
    /// are on one cell, and only a lone source may have dependents.
    pub fn follow(
        &mut self,
        sources: &[StopId],
        limits: Limits,
        wanted: &dyn Fn(StopId) -> bool,
        report: &mut dyn FnMut(Arrival) -> bool,
    ) {
        self.clear();
        for &from in sources {
            let (point, view) = (self.skeleton.stop(from).point, self.view(from));
            let (passage, locks) = (self.stepper.leave(&view, limits.entry), self.concurrency.held(point).0);
            self.spread(Visit { point, passage, locks, from, length: 1, parent: NONE, rival: NONE });
        }
        self.run(Some(sources[0]), limits, wanted, report);
    }

    /// The weakest ways in which the paths of the latest [`Self::follow`] reached a library's caller.
    pub fn returns(&self) -> Vec<Return> {
        let latest = self.visits.get(self.latest[self.skeleton.caller as usize] as usize);
        let visits = std::iter::successors(latest, |visit| self.visits.get(visit.rival as usize));
        visits
            .map(|&Visit { from, passage, locks, length, .. }| Return {
                from,
                passage,
                locks: Locks(locks),
                length,
            })
            .collect()
    }

    /// Follows the rest of a path that has returned, if nothing but its passage bears on that.
    pub fn follow_next_calls(
        &mut self,
        passage: Passage,
        entry: End,
        wanted: &dyn Fn(StopId) -> bool,
        report: &mut dyn FnMut(Arrival) -> bool,
    ) {
        self.clear();
        let point = self.skeleton.caller;
        self.spread(Visit { point, passage, locks: 0, from: NONE, length: 0, parent: NONE, rival: NONE });
        self.run(None, Limits { entry, coherent: false, next_calls: Calls::Any }, wanted, report);
    }

    fn run(
        &mut self,
        source: Option<StopId>,
        limits: Limits,
        wanted: &dyn Fn(StopId) -> bool,
        report: &mut dyn FnMut(Arrival) -> bool,
    ) {
        let (skeleton, entry) = (self.skeleton, limits.entry);
        let (first, dependents) = (
            source.map(|stop| skeleton.stop(stop)),
            source.map_or_else(Vec::new, |stop| self.dependents(stop)),
        );
        let takes_over = |stop: &Stop| {
            limits.coherent
                && first.is_some_and(|first| skeleton.coincide(first, stop))
                && match (entry, stop.operation) {
                    (End::Read, _) | (_, Operation::Store) => true,
                    // An update that reads its thread's own store acquires nothing from the write before that.
                    (_, Operation::Update) => entry != End::Write,
                    (_, Operation::Load) => false,
                }
        };
        let mut index = 0;
        while let Some(Visit { point, mut passage, mut locks, from, length, .. }) = self.visit(index) {
            let visit = index as u32;
            index += 1;
            match skeleton.points[point as usize] {
                Point::Pass if point == skeleton.caller => {
                    self.call(limits.next_calls, visit);
                    continue;
                }
                Point::Pass => {}
                Point::Stop(to) => {
                    let (stop, view) = (skeleton.stop(to), self.view(to));
                    let depends = !dependents.is_empty()
                        && stop.site.is_some_and(|site| dependents.contains(&site.span));
                    if wanted(to)
                        && let Some(strength) = self.stepper.arrive(passage, &view, entry, depends)
                        && !report(Arrival { from, to, strength, locks: Locks(locks), length, visit })
                    {
                        break;
                    }
                    if takes_over(stop) {
                        continue;
                    }
                    let again = !dependents.is_empty() && first.is_some_and(|first| stop.load == first.load);
                    passage = self.stepper.cross(passage, &view, entry, depends, again);
                    if let (None, Some(step)) = (stop.site, skeleton.step(point)) {
                        locks |= self.concurrency.entered(step).0;
                    }
                }
                other => passage = self.stepper.pass(passage, other, entry),
            }
            self.spread(Visit { point, passage, locks, from, length, parent: visit, rival: NONE });
        }
        self.steps += index as u64;
    }

    /// The visit with this index, which may be the next that waits.
    fn visit(&mut self, index: usize) -> Option<Visit> {
        while index == self.visits.len() {
            let next = self.waiting.pop_front()?;
            self.add(next);
        }
        Some(self.visits[index])
    }

    fn clear(&mut self) {
        self.waiting.clear();
        for visit in self.visits.drain(..) {
            self.latest[visit.point as usize] = NONE;
        }
    }

    /// Goes on from a visit to a library's caller.
    fn call(&mut self, calls: Calls, parent: u32) {
        let visit = Visit { parent, ..self.visits[parent as usize] };
        match calls {
            Calls::Only(thread) if self.skeleton.is_root(thread) => {
                let point = self.skeleton.program.thread(thread).entry.0;
                self.add(Visit { point, length: visit.length + 1, ..visit });
            }
            Calls::None | Calls::Only(_) => {}
            Calls::Any => match self.shortcuts {
                // Crossing one function at a time keeps to the cache, where all at once would miss it at each step.
                Some(shortcuts) => {
                    let enter = |&(point, length)| Visit { point, length: visit.length + length, ..visit };
                    self.waiting.extend(shortcuts.from(visit.point).iter().map(enter));
                }
                None => self.spread(visit),
            },
        }
    }

    /// Goes on from the point of a visit.
    fn spread(&mut self, visit: Visit) {
        let (skeleton, shortcuts) = (self.skeleton, self.shortcuts);
        let mut step = |point, length| self.add(Visit { point, length: visit.length + length, ..visit });
        match shortcuts {
            Some(shortcuts) => {
                shortcuts.from(visit.point).iter().for_each(|&(point, length)| step(point, length))
            }
            None => skeleton.next(visit.point).iter().for_each(|&point| step(point, 1)),
        }
    }

    /// Keeps a visit, unless one to its point is as weak.
    fn add(&mut self, visit: Visit) {
        let latest = self.latest[visit.point as usize];
        let mut rival = latest;
        while let Some(known) = self.visits.get(rival as usize) {
            if known.passage & !visit.passage == 0 && known.locks & !visit.locks == 0 {
                return;
            }
            rival = known.rival;
        }
        self.latest[visit.point as usize] = self.visits.len() as u32;
        self.visits.push(Visit { rival: latest, ..visit });
    }

    /// The points of a path that the latest [`Self::follow`] reported.
    pub fn path(&self, arrival: &Arrival) -> Vec<PointId> {
        let visits = std::iter::successors(self.visits.get(arrival.visit as usize), |visit| {
            self.visits.get(visit.parent as usize)
        });
        let mut path: Vec<PointId> = visits.map(|visit| visit.point).collect();
        path.push(self.skeleton.stop(arrival.from).point);
        path.reverse();
        path
    }
}
