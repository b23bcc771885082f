//! Paths from the start of a search, with what each has used up.

use smallvec::SmallVec;

use super::Search;
use crate::cycle::concurrency::Locks;
use crate::cycle::ports::{Connection, End, Link};
use crate::cycle::segments::Segment;
use crate::cycle::summary::{Summaries, Summary};

/// A path from the start up to an entry port.
#[derive(Clone)]
pub(super) struct State {
    pub entry: u32,
    pub summary: Summary,
    pub hops: u16,
    /// Middle writes do not count, and a cycle needs two.
    pub segments: u8,
    pub used: SmallVec<[u64; 2]>,
    locks: Locks,
    /// The previous state, and the step from it.
    pub step: Option<(usize, Segment, Link)>,
}

impl State {
    pub fn at(entry: u32, resources: u32) -> Self {
        let used = SmallVec::from_elem(0, resources.div_ceil(64) as usize);
        Self { entry, summary: Summaries::EMPTY, hops: 0, segments: 0, used, locks: Locks(0), step: None }
    }

    /// What it uses, folded into one word.
    fn signature(&self) -> u64 {
        self.used.iter().fold(self.locks.0, |signature, word| signature | word)
    }

    /// Whether every cycle that goes on from the other path is allowed from this one too.
    fn covers(&self, other: &Self, summaries: &Summaries) -> bool {
        summaries.is_weaker(self.summary, other.summary)
            && self.segments >= other.segments
            && self.locks.0 & !other.locks.0 == 0
            && self.used.iter().zip(&other.used).all(|(own, other)| own & !other == 0)
    }
}

/// The states that have been kept at one entry.
#[derive(Clone, Default)]
pub(super) struct Rivals {
    /// Nearly every rival is ruled out by its signature, so these stand together.
    signatures: Vec<u64>,
    indices: Vec<usize>,
}

impl Rivals {
    pub fn len(&self) -> usize {
        self.indices.len()
    }

    pub fn add(&mut self, index: usize, state: &State) {
        self.signatures.push(state.signature());
        self.indices.push(index);
    }

    pub fn cover(&self, state: &State, states: &[State], summaries: &Summaries) -> bool {
        let unused = !state.signature();
        let mut rivals = self.signatures.iter().zip(&self.indices);
        rivals.any(|(signature, &index)| signature & unused == 0 && states[index].covers(state, summaries))
    }
}

impl Search<'_> {
    /// The state after one more step, unless that uses something twice.
    pub(super) fn advance(
        &self,
        state: &State,
        segment: &Segment,
        connection: &Connection,
        summary: Summary,
    ) -> Option<State> {
        let port = &self.ports.entries[segment.entry as usize];
        let segments = (state.segments + u8::from(!port.end.is_middle())).min(2);
        let mut next = State {
            entry: connection.entry,
            summary,
            hops: state.hops + 1,
            segments,
            used: state.used.clone(),
            locks: state.locks,
            step: None,
        };
        if self.relaxed {
            return Some(next);
        }
        if state.locks.exclude(segment.locks) {
            return None;
        }
        next.locks.0 |= segment.locks.0;
        // What x86 orders is not transitive, so a cycle that it forbids may pass a thread's writes and
        // also its later reads. Each has a resource of its own.
        let (writes, reads) =
            match (self.rules.porting, port.end, self.ports.exits[segment.exit as usize].end) {
                (true, End::Write, End::Write) | (true, End::Middle { update: false }, _) => (true, false),
                (true, End::Read, End::Read) => (false, true),
                _ => (true, true),
            };
        let claims = [
            port.thread.filter(|_| writes),
            port.thread.filter(|_| reads).map(|first| first + 1),
            connection.cell,
        ];
        for resource in claims.into_iter().flatten() {
            let (word, bit) = (&mut next.used[resource as usize / 64], 1 << (resource % 64));
            if *word & bit != 0 {
                return None;
            }
            *word |= bit;
        }
        Some(next)
    }
}
