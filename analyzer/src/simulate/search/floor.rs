//! A number of candidates that a search cannot stay below, so that a hopeless one need not start.
//!
//! Every SC execution is a candidate. Take the accesses that the threads make on all their paths: two
//! interleavings of them give different executions if they order some conflicting pair differently.

use rustc_hash::FxHashMap;

use crate::event::Kind;
use crate::simulate::paths::{PathEvent, ThreadPaths};

/// An update counts as its write alone.
#[derive(Clone, Copy)]
struct Access {
    location: u32,
    writes: bool,
}

/// The least number of candidates, and of events in each.
pub(super) fn least_candidates(threads: &[ThreadPaths]) -> (u64, usize) {
    let starts: Vec<&[PathEvent]> = threads.iter().map(common_start).collect();
    let threads: Vec<Vec<Access>> = starts.iter().copied().map(accesses).collect();
    // Each thread's reads and writes.
    let mut locations = FxHashMap::<u32, Vec<[u64; 2]>>::default();
    for (thread, accesses) in threads.iter().enumerate() {
        for access in accesses {
            let counts = locations.entry(access.location).or_insert_with(|| vec![[0; 2]; threads.len()]);
            counts[thread][usize::from(access.writes)] += 1;
        }
    }
    // All writes to a location conflict with each other, and with one thread's reads of it.
    let with_reader = |counts: &[[u64; 2]], reader: usize| {
        let length = |(thread, &[reads, writes]): (usize, &[u64; 2])| {
            writes + if thread == reader { reads } else { 0 }
        };
        interleavings(counts.iter().enumerate().map(length))
    };
    let bounds =
        locations.values().flat_map(|counts| (0..counts.len()).map(|reader| with_reader(counts, reader)));
    let least = bounds.fold(2_u64.saturating_pow(swaps(&threads)), u64::max);
    (least, locations.len() + starts.iter().map(|start| start.len()).sum::<usize>())
}

fn accesses(events: &[PathEvent]) -> Vec<Access> {
    let is_half = |index| events.iter().any(|step| step.read_half == Some(index));
    let whole =
        events.iter().enumerate().filter(|&(index, step)| step.event.kind.is_access() && !is_half(index));
    whole
        .map(|(_, step)| Access { location: step.event.location, writes: step.event.kind == Kind::Write })
        .collect()
}

/// In one interleaving, how many pairs of neighbours conflict. Each may swap, whatever the others do.
fn swaps(threads: &[Vec<Access>]) -> u32 {
    let (mut rest, mut swaps) = (Vec::from_iter(threads.iter().map(Vec::as_slice)), 0);
    loop {
        rest.retain(|accesses| !accesses.is_empty());
        let conflict = |&(a, b): &(usize, usize)| {
            rest[a][0].location == rest[b][0].location && (rest[a][0].writes || rest[b][0].writes)
        };
        match (0..rest.len()).flat_map(|b| (0..b).map(move |a| (a, b))).find(conflict) {
            Some((a, b)) => (rest[a], rest[b], swaps) = (&rest[a][1..], &rest[b][1..], swaps + 1),
            None if rest.is_empty() => return swaps,
            None => rest[0] = &rest[0][1..],
        }
    }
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
