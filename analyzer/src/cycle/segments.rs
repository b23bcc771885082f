//! The weakest paths from each entry port to each exit port, under one plan.
//!
//! In a library every function may follow every other. What a path meets in later calls mostly depends on
//! its passage alone, so that part is searched once for all entries.

use rustc_hash::FxHashMap;

use super::concurrency::Locks;
use super::passage::Passage;
use super::paths::{Arrival, Calls, Limits, Paths};
use super::ports::{End, Ports, Subject};
use super::skeleton::{PointId, StopId};
use super::summary::{Summaries, Summary};
use crate::event::Ordering;

/// What keeping a segment is charged, so that steps bound memory too.
const SEGMENT_STEPS: u64 = 8;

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

impl Segment {
    /// A path that is as weak as the segment.
    pub fn recover(&self, ports: &Ports, paths: &mut Paths<'_>) -> Vec<PointId> {
        let (limits, skeleton) = (limits(ports, self.entry, paths), paths.skeleton);
        let search = |next_calls| {
            let mut found = None;
            paths.follow(
                &[self.from],
                Limits { next_calls, ..limits },
                &|to| to == self.to,
                &mut |arrival| {
                    found = Some(arrival).filter(|arrival| arrival.strength & !self.strength == 0);
                    found.is_none()
                },
            );
            found.map(|arrival| paths.path(&arrival))
        };
        // A call of a third function on the way is rarely needed, and looking for one crosses the whole library.
        let attempts = [Calls::Only(skeleton.stop(self.to).thread), Calls::Any];
        let path = attempts.into_iter().filter(|_| !limits.entry.is_middle()).find_map(search);
        path.unwrap_or_else(|| vec![skeleton.stop(self.from).point])
    }
}

fn limits(ports: &Ports, entry: u32, paths: &Paths<'_>) -> Limits {
    let coherent = ports.subject != Subject::Data && !paths.stepper.rules.porting;
    Limits { entry: ports.entries[entry as usize].end, coherent, next_calls: Calls::Any }
}

/// For each exit, the weakest segments that end there.
type ByExit = Vec<Vec<Segment>>;

pub(super) struct Segments<'a> {
    pub paths: Paths<'a>,
    ports: &'a Ports,
    summaries: &'a mut Summaries,
    /// The parts of segments that lie in later calls. They lack their entry and their first stop.
    next_calls: FxHashMap<(End, Passage), Vec<Segment>>,
}

impl<'a> Segments<'a> {
    pub fn new(paths: Paths<'a>, ports: &'a Ports, summaries: &'a mut Summaries) -> Self {
        Self { paths, ports, summaries, next_calls: FxHashMap::default() }
    }

    /// The weakest segments from an entry port, shortest first.
    pub fn from(&mut self, entry: u32) -> Vec<Segment> {
        let port = &self.ports.entries[entry as usize];
        if port.connections.is_empty() {
            return Vec::new();
        } else if port.end.is_middle() {
            return self.middles(entry);
        }
        let mut found = vec![Vec::new(); self.ports.exits.len()];
        let (carriers, others): (Vec<StopId>, Vec<StopId>) =
            port.stops.iter().partition(|&&stop| !self.paths.dependents(stop).is_empty());
        for sources in carriers.chunks(1).chain([others.as_slice()]).filter(|sources| !sources.is_empty()) {
            self.follow(entry, sources, &mut found);
        }
        let mut segments: Vec<Segment> = found.into_iter().flatten().collect();
        self.paths.steps += self.ports.exits.len() as u64 / 4 + SEGMENT_STEPS * segments.len() as u64;
        segments.sort_by_key(|segment| segment.length);
        segments
    }

    fn follow(&mut self, entry: u32, sources: &[StopId], found: &mut ByExit) {
        let Self { paths, ports, summaries, .. } = self;
        let (skeleton, limits) = (paths.skeleton, limits(ports, entry, paths));
        let first = skeleton.stop(sources[0]);
        let same_cell = ports.subject != Subject::Data && skeleton.coincide(first, first);
        let wanted = |to: StopId| {
            !(ports.exits_at[to as usize].is_empty() || same_cell && skeleton.stop(to).cell == first.cell)
        };
        let source_matters = same_cell || !paths.dependents(sources[0]).is_empty();
        let limits = if source_matters { limits } else { Limits { next_calls: Calls::None, ..limits } };
        paths.follow(sources, limits, &wanted, &mut keeping(ports, entry, summaries, found));
        if !source_matters {
            self.join_next_calls(entry, found);
        }
    }

    /// Continues the paths that were just followed to the end of their call.
    fn join_next_calls(&mut self, entry: u32, found: &mut ByExit) {
        let Self { paths, ports, summaries, next_calls } = self;
        let end = ports.entries[entry as usize].end;
        for returned in paths.returns() {
            let parts = next_calls.entry((end, returned.passage)).or_insert_with(|| {
                let mut parts = vec![Vec::new(); ports.exits.len()];
                let wanted = |to: StopId| !ports.exits_at[to as usize].is_empty();
                paths.follow_next_calls(
                    returned.passage,
                    end,
                    &wanted,
                    &mut keeping(ports, entry, summaries, &mut parts),
                );
                parts.concat()
            });
            paths.steps += parts.len() as u64;
            for part in parts {
                let (locks, length) = (Locks(returned.locks.0 | part.locks.0), returned.length + part.length);
                keep_weakest(
                    &mut found[part.exit as usize],
                    Segment { entry, from: returned.from, locks, length, ..*part },
                );
            }
        }
    }

    fn middles(&mut self, entry: u32) -> Vec<Segment> {
        let Self { paths, ports, summaries, .. } = self;
        let mut segments = Vec::new();
        for &stop in &ports.entries[entry as usize].stops {
            let (ordering, locks) =
                (paths.view(stop).ordering, paths.concurrency.held(paths.skeleton.stop(stop).point));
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

/// Keeps an arrival as a segment to each exit at its stop, unless a weaker one is known.
fn keeping(
    ports: &Ports,
    entry: u32,
    summaries: &mut Summaries,
    found: &mut ByExit,
) -> impl FnMut(Arrival) -> bool {
    move |Arrival { from, to, strength, locks, length, .. }| {
        for &exit in &ports.exits_at[to as usize] {
            if !ports.exits[exit as usize].end.is_middle() {
                let summary = summaries.segment(strength);
                let segment = Segment { entry, exit, from, to, strength, summary, locks, length };
                keep_weakest(&mut found[exit as usize], segment);
            }
        }
        true
    }
}

/// Of two that are as weak as each other, the shorter stays.
fn keep_weakest(segments: &mut Vec<Segment>, new: Segment) {
    let weaker = |a: &Segment, b: &Segment| a.strength & !b.strength == 0 && a.locks.0 & !b.locks.0 == 0;
    for known in segments.iter() {
        if weaker(known, &new) && (known.length <= new.length || !weaker(&new, known)) {
            return;
        }
    }
    segments.retain(|known| !weaker(&new, known));
    segments.push(new);
}
