//! The polynomial search that prunes the other: ways back to the start that may repeat threads and cells.

use super::Search;
use super::states::State;
use crate::cycle::summary::{Summaries, Summary};

impl Search<'_> {
    pub(super) fn can_stay_allowed(&mut self, state: &State, suffixes: &[Vec<Summary>]) -> bool {
        suffixes[state.entry as usize].iter().any(|&suffix| {
            let cycle = self.summaries.then(state.summary, suffix);
            !self.summaries.forbids(cycle)
        })
    }

    /// For each entry, the weakest ways from it to the start, whatever they repeat.
    pub(super) fn suffixes(&mut self, start: u32) -> Vec<Vec<Summary>> {
        let mut from_entry = vec![Vec::new(); self.from.len()];
        let mut from_exit = vec![Vec::new(); self.into.len()];
        let mut work = std::collections::VecDeque::from([(start, Summaries::EMPTY)]);
        while let Some((entry, suffix)) = work.pop_front() {
            self.steps += self.ports.entries[entry as usize].connections.len() as u64;
            for connection in &self.ports.entries[entry as usize].connections {
                let link = self.summaries.link(connection.link);
                let suffix = self.summaries.then(link, suffix);
                if !keep_weakest(&mut from_exit[connection.exit as usize], suffix, self.summaries) {
                    continue;
                }
                self.steps += self.into[connection.exit as usize].len() as u64;
                for segment in &self.into[connection.exit as usize] {
                    let (earlier, suffix) =
                        (segment.entry as usize, self.summaries.then(segment.summary, suffix));
                    if !self.done[earlier]
                        && keep_weakest(&mut from_entry[earlier], suffix, self.summaries)
                        && !self.ports.entries[earlier].end.is_data()
                    {
                        work.push_back((segment.entry, suffix));
                    }
                }
            }
        }
        from_entry
    }
}

/// Whether the summary is new: no weaker one was there.
fn keep_weakest(known: &mut Vec<Summary>, new: Summary, summaries: &Summaries) -> bool {
    for &other in known.iter() {
        if summaries.is_weaker(other, new) {
            return false;
        }
    }
    known.retain(|&other| !summaries.is_weaker(new, other));
    known.push(new);
    true
}
