//! The weakest paths from each entry port to each exit port, under one plan.

use super::concurrency::{Concurrency, Locks};
use super::passage::{Passage, Stepper, View};
use super::ports::{End, Ports, Subject};
use super::shortcuts::Shortcuts;
use super::skeleton::{Cell, Point, PointId, Skeleton, Stop, StopId};
use super::summary::{Summaries, Summary};
use crate::event::Ordering;
use crate::source::Span;

/// A step of a cycle within one thread.
#[derive(Clone, Copy, Debug)]
pub(super) struct Segment {
    pub entry: u32,
    pub exit: u32,
    pub from: StopId,
    pub to: StopId,
    pub strength: u32,
    pub summary: Summary,
    /// The critical sections that it overlaps.
    pub locks: Locks,
    /// How many points its path has.
    pub length: u32,
}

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

/// What keeping a segment is charged, so that steps bound memory too.
const SEGMENT_STEPS: u64 = 8;

/// Which paths count.
#[derive(Clone, Copy)]
pub(super) struct Limits {
    pub entry: End,
    /// End a path where an access to the same cell can take the place of its first. Coherence
    /// then gives a cycle through that later access, which the plan must break anyway.
    pub coherent: bool,
    /// Go on into a library's next call.
    pub next_call: bool,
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

/// A breadth-first search that keeps, at each point, only paths than which no other is weaker.
pub(super) struct Paths<'a> {
    skeleton: &'a Skeleton<'a>,
    concurrency: &'a Concurrency,
    stepper: Stepper<'a>,
    /// With these, paths have gaps and serve only for their strength.
    pub shortcuts: Option<&'a Shortcuts>,
    views: Vec<Option<View>>,
    visits: Vec<Visit>,
    /// The latest visit to each point.
    latest: Vec<u32>,
    pub steps: u64,
}

impl<'a> Paths<'a> {
    pub fn new(skeleton: &'a Skeleton<'a>, concurrency: &'a Concurrency, stepper: Stepper<'a>) -> Self {
        let (views, latest) = (vec![None; skeleton.stops.len()], vec![NONE; skeleton.points.len()]);
        Self { skeleton, concurrency, stepper, shortcuts: None, views, visits: Vec::new(), latest, steps: 0 }
    }

    fn view(&mut self, stop: StopId) -> View {
        match self.views[stop as usize] {
            Some(view) => view,
            None => *self.views[stop as usize].insert(self.stepper.view(self.skeleton.stop(stop))),
        }
    }

    fn dependents(&self, stop: StopId) -> Vec<Span> {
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
        let (skeleton, entry) = (self.skeleton, limits.entry);
        self.start(sources, entry);
        let (first, dependents) = (skeleton.stop(sources[0]), self.dependents(sources[0]));
        let mut index = 0;
        while index < self.visits.len() {
            let Visit { point, mut passage, mut locks, from, length, .. } = self.visits[index];
            let visit = index as u32;
            index += 1;
            match skeleton.points[point as usize] {
                Point::Pass if point == skeleton.caller && !limits.next_call => continue,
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
                    if limits.coherent
                        && self.coincide(first, stop)
                        && (entry == End::Read || stop.operation.writes())
                    {
                        continue;
                    }
                    let again = !dependents.is_empty() && stop.load == first.load;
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

    fn start(&mut self, sources: &[StopId], entry: End) {
        for visit in self.visits.drain(..) {
            self.latest[visit.point as usize] = NONE;
        }
        for &from in sources {
            let (point, view) = (self.skeleton.stop(from).point, self.view(from));
            let (passage, locks) = (self.stepper.leave(&view, entry), self.concurrency.held(point).0);
            self.spread(Visit { point, passage, locks, from, length: 1, parent: NONE, rival: NONE });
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

    /// Whether two stops are atomic accesses to what is surely one cell.
    fn coincide(&self, a: &Stop, b: &Stop) -> bool {
        let Cell::Memory(location) = a.cell else { return false };
        a.cell == b.cell && b.order.is_some() && !self.skeleton.program.location(location).many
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

    fn limits(&self, ports: &Ports, entry: u32) -> Limits {
        let coherent = ports.subject != Subject::Data && !self.stepper.rules.porting;
        Limits { entry: ports.entries[entry as usize].end, coherent, next_call: true }
    }

    /// A path that is as weak as the segment.
    pub fn recover(&mut self, ports: &Ports, segment: &Segment) -> Vec<PointId> {
        let limits = self.limits(ports, segment.entry);
        let mut found = None;
        if !limits.entry.is_middle() {
            self.follow(&[segment.from], limits, &|to| to == segment.to, &mut |arrival| {
                found = Some(arrival).filter(|arrival| arrival.strength & !segment.strength == 0);
                found.is_none()
            });
        }
        found.map_or_else(|| vec![self.skeleton.stop(segment.from).point], |arrival| self.path(&arrival))
    }

    /// The weakest segments from an entry port, shortest first.
    pub fn segments(&mut self, ports: &Ports, entry: u32, summaries: &mut Summaries) -> Vec<Segment> {
        let (port, limits, skeleton) =
            (&ports.entries[entry as usize], self.limits(ports, entry), self.skeleton);
        if port.connections.is_empty() {
            return Vec::new();
        }
        if port.end.is_middle() {
            return self.middles(ports, entry, summaries);
        }
        let first = skeleton.stop(port.stops[0]);
        let same_cell = ports.subject != Subject::Data && self.coincide(first, first);
        let wanted = |to: StopId| {
            !(ports.exits_at[to as usize].is_empty() || same_cell && skeleton.stop(to).cell == first.cell)
        };
        let mut found = vec![Vec::<Segment>::new(); ports.exits.len()];
        let mut report = |Arrival { from, to, strength, locks, length, .. }| {
            for &exit in &ports.exits_at[to as usize] {
                if !ports.exits[exit as usize].end.is_middle() {
                    let summary = summaries.segment(strength);
                    keep_weakest(
                        &mut found[exit as usize],
                        Segment { entry, exit, from, to, strength, summary, locks, length },
                    );
                }
            }
            true
        };
        let (carriers, others): (Vec<StopId>, Vec<StopId>) =
            port.stops.iter().partition(|&&stop| !self.dependents(stop).is_empty());
        for sources in carriers.chunks(1).chain([others.as_slice()]).filter(|sources| !sources.is_empty()) {
            self.follow(sources, limits, &wanted, &mut report);
        }
        let mut segments: Vec<Segment> = found.into_iter().flatten().collect();
        self.steps += ports.exits.len() as u64 / 4 + SEGMENT_STEPS * segments.len() as u64;
        segments.sort_by_key(|segment| segment.length);
        segments
    }

    fn middles(&mut self, ports: &Ports, entry: u32, summaries: &mut Summaries) -> Vec<Segment> {
        let mut segments = Vec::new();
        for &stop in &ports.entries[entry as usize].stops {
            let (ordering, locks) =
                (self.view(stop).ordering, self.concurrency.held(self.skeleton.stop(stop).point));
            let strength = u32::from(ordering.releases()) | u32::from(ordering == Ordering::SeqCst) << 1;
            let mut exits = ports.exits_at[stop as usize].iter().copied();
            if let Some(exit) = exits.find(|&exit| ports.exits[exit as usize].end.is_middle()) {
                let summary = summaries.middle(ordering);
                keep_weakest(
                    &mut segments,
                    Segment { entry, exit, from: stop, to: stop, strength, summary, locks, length: 1 },
                );
            }
        }
        segments
    }
}

fn keep_weakest(segments: &mut Vec<Segment>, new: Segment) {
    let weaker = |a: &Segment, b: &Segment| a.strength & !b.strength == 0 && a.locks.0 & !b.locks.0 == 0;
    for known in segments.iter() {
        if weaker(known, &new) {
            return;
        }
    }
    segments.retain(|known| !weaker(&new, known));
    segments.push(new);
}
