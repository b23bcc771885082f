//! A number of candidates that a search cannot stay below, so that a hopeless one need not start.
//!
//! Every SC execution is a candidate. Take the accesses to one location that the threads make on all
//! their paths. Each way to interleave the writes, and one thread's reads among them, is another one.

use rustc_hash::FxHashMap;

use crate::event::Kind;
use crate::simulate::paths::{PathEvent, ThreadPaths};

/// The least number of candidates, and of events in each.
pub(super) fn least_candidates(threads: &[ThreadPaths]) -> (u64, usize) {
    let (mut accesses, mut events) = (FxHashMap::<u32, Vec<Counts>>::default(), 0);
    for (thread, paths) in threads.iter().enumerate() {
        for step in common_start(paths) {
            events += 1;
            let of_location = accesses.entry(step.event.location);
            let counts = &mut of_location.or_insert_with(|| vec![Counts::default(); threads.len()])[thread];
            match step.event.kind {
                Kind::Read => counts.reads += 1,
                Kind::Write => counts.writes += 1,
                Kind::Fence(_) => {}
            }
            // An update interleaves as its write alone.
            counts.reads -= u64::from(step.read_half.is_some());
        }
    }
    let with_reader = |counts: &[Counts], reader: usize| {
        let length =
            |(thread, own): (usize, &Counts)| own.writes + if thread == reader { own.reads } else { 0 };
        interleavings(counts.iter().enumerate().map(length))
    };
    let bounds =
        accesses.values().flat_map(|counts| (0..counts.len()).map(|reader| with_reader(counts, reader)));
    (bounds.max().unwrap_or(1), events)
}

#[derive(Clone, Copy, Default)]
struct Counts {
    reads: u64,
    writes: u64,
}

/// The events with which all of a thread's paths start.
fn common_start(thread: &ThreadPaths) -> &[PathEvent] {
    let first = &thread.paths[0].events;
    let is_alike = |(a, b): &(&PathEvent, &PathEvent)| a.event == b.event;
    let shared = thread.paths.iter().map(|path| first.iter().zip(&path.events).take_while(is_alike).count());
    &first[..shared.min().unwrap_or(0)]
}

/// The multinomial coefficient, or less where that overflows.
fn interleavings(lengths: impl Iterator<Item = u64>) -> u64 {
    let places = lengths.flat_map(|length| 1..=length).zip(1..);
    places.fold(1_u64, |ways, (own, all)| ways.checked_mul(all).map_or(ways, |more| more / own))
}
