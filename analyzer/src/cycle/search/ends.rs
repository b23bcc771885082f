//! Which of the cycles a round learns from.
//!
//! Short paths have few remedies, which often serve the longer ones too. So a round takes the shortest
//! cycles, until each access has been the first or last of a segment.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Trace, length};
use crate::cycle::segments::Segment;
use crate::cycle::skeleton::{Cell, Skeleton};
use crate::plan::Slot;

/// An access of the source, wherever it is inlined, and whether a segment starts at it.
type Name = (bool, Option<Slot>, Cell);

fn names(skeleton: &Skeleton<'_>, segment: &Segment) -> [Name; 2] {
    [(true, segment.from), (false, segment.to)]
        .map(|(starts, stop)| (starts, skeleton.stop(stop).order, skeleton.stop(stop).cell))
}

pub(in crate::cycle) fn keep_telling(skeleton: &Skeleton<'_>, traces: &mut Vec<Trace>) {
    traces.sort_by_key(|trace| (trace.len(), trace[0].0.length, length(trace)));
    let mut seen = FxHashSet::default();
    traces.retain(|trace| {
        let ends = trace.iter().flat_map(|(segment, _)| names(skeleton, segment));
        ends.fold(false, |new, end| seen.insert(end) | new)
    });
}

/// The ends of the first segments of the cycles so far, so that the search can skip what would not be kept.
pub(super) struct Ends<'a> {
    skeleton: &'a Skeleton<'a>,
    shortest: FxHashMap<Name, u32>,
}

impl<'a> Ends<'a> {
    pub fn new(skeleton: &'a Skeleton<'a>) -> Self {
        Self { skeleton, shortest: FxHashMap::default() }
    }

    pub fn add(&mut self, segment: &Segment) {
        for name in names(self.skeleton, segment) {
            let shortest = self.shortest.entry(name).or_insert(segment.length);
            *shortest = segment.length.min(*shortest);
        }
    }

    /// Whether each end of the segment is that of one which is no longer.
    pub fn have_shorter(&self, segment: &Segment) -> bool {
        let is_known = |name| self.shortest.get(name).is_some_and(|&length| length <= segment.length);
        !self.shortest.is_empty() && names(self.skeleton, segment).iter().all(is_known)
    }
}
