//! The polynomial search that guides the other: ways back to the start that may repeat threads and cells.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::Search;
use crate::cycle::segments::Segment;
use crate::cycle::summary::{Summaries, Summary};

/// For each entry, ways from it to the start with their hops, shortest first. Each is weaker in some
/// respect than those before it.
#[derive(Default)]
pub(super) struct Suffixes(Vec<Vec<(Summary, u32)>>);

impl Suffixes {
    /// The fewest hops in which a path that has reached `entry` could become an allowed cycle.
    pub fn hops_left(&self, entry: u32, path: Summary, summaries: &mut Summaries) -> Option<u32> {
        self.0[entry as usize].iter().find_map(|&(suffix, hops)| {
            let cycle = summaries.then(path, suffix);
            (!summaries.forbids(cycle)).then_some(hops)
        })
    }
}

/// The entries from which segments with one summary lead to one exit. In a long function nearly every
/// entry leads to every exit, so they are taken a word at a time.
pub(super) struct Origins {
    summary: Summary,
    /// The words of a bit set that are not zero, each with its index.
    words: Vec<(usize, u64)>,
}

/// Groups the segments into one exit, which are in the order of their entries.
fn origins(segments: &[Segment]) -> Vec<Origins> {
    let mut groups = Vec::<Origins>::new();
    for &Segment { entry, summary, .. } in segments {
        let words = match groups.iter().position(|group| group.summary == summary) {
            Some(known) => &mut groups[known].words,
            None => &mut groups.push_mut(Origins { summary, words: Vec::new() }).words,
        };
        let (index, bit) = (entry as usize / 64, 1 << (entry % 64));
        match words.last_mut() {
            Some((last, word)) if *last == index => *word |= bit,
            _ => words.push((index, bit)),
        }
    }
    groups
}

impl Search<'_> {
    pub(super) fn suffixes(&mut self, start: u32) -> Suffixes {
        let Self { ports, summaries, into, done, steps, .. } = self;
        let origins = self.origins.get_or_init(|| into.iter().map(|segments| origins(segments)).collect());
        let (mut from_entry, mut from_exit) = (vec![Vec::new(); done.len()], vec![Vec::new(); into.len()]);
        // For each summary, the entries that have been offered a way with it.
        let mut offered = FxHashMap::<Summary, Vec<u64>>::default();
        let mut work = VecDeque::from([(start, Summaries::EMPTY, 1)]);
        while let Some((entry, suffix, hops)) = work.pop_front() {
            for connection in &ports.entries[entry as usize].connections {
                let link = summaries.link(connection.link);
                let (exit, suffix) = (connection.exit as usize, summaries.then(link, suffix));
                *steps += 1;
                if !keep_unless_weaker(&mut from_exit[exit], (suffix, hops), summaries) {
                    continue;
                }
                for group in &origins[exit] {
                    let suffix = summaries.then(group.summary, suffix);
                    let offered = offered.entry(suffix).or_insert_with(|| vec![0; done.len().div_ceil(64)]);
                    for &(index, word) in &group.words {
                        let mut fresh = word & !offered[index];
                        offered[index] |= word;
                        *steps += 1 + u64::from(fresh.count_ones());
                        while fresh != 0 {
                            let earlier = 64 * index + fresh.trailing_zeros() as usize;
                            fresh &= fresh - 1;
                            if !done[earlier]
                                && keep_unless_weaker(&mut from_entry[earlier], (suffix, hops), summaries)
                                && !ports.entries[earlier].end.is_data()
                            {
                                work.push_back((earlier as u32, suffix, hops + 1));
                            }
                        }
                    }
                }
            }
        }
        Suffixes(from_entry)
    }
}

/// Adds a way and says so, unless a known one is as weak.
fn keep_unless_weaker(known: &mut Vec<(Summary, u32)>, way: (Summary, u32), summaries: &Summaries) -> bool {
    let is_new = !known.iter().rev().any(|&(other, _)| summaries.is_weaker(other, way.0));
    known.extend(is_new.then_some(way));
    is_new
}
