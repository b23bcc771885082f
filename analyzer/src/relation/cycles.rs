//! Cycles and paths in a relation.

use std::collections::VecDeque;

use super::{Bits, EventSet, Relation};

impl Relation {
    pub fn is_irreflexive(&self) -> bool {
        (0..self.size).all(|event| !self.contains(event, event))
    }

    /// Strips events without successors until none is left, or none can go.
    pub fn is_acyclic(&self) -> bool {
        if self.size > 64 {
            return self.is_acyclic_wide();
        }
        let mut left = EventSet::all(self.size).words.first().copied().unwrap_or(0);
        let rows = &self.words[..];
        loop {
            let before = left;
            // Edges mostly point to later events, so one backward sweep strips a whole chain.
            for (event, row) in rows.iter().enumerate().rev() {
                left &= !(u64::from(row & left == 0) << event);
            }
            if left == 0 || left == before {
                return left == 0;
            }
        }
    }

    /// The events of a shortest cycle, each once.
    pub fn shortest_cycle(&self) -> Option<Vec<usize>> {
        (0..self.size).filter_map(|event| self.shortest_path(event, event)).min_by_key(Vec::len)
    }

    /// The events of a shortest path of at least one step, with `from` and without `to`.
    pub fn shortest_path(&self, from: usize, to: usize) -> Option<Vec<usize>> {
        let mut parent = vec![None; self.size];
        let (mut queue, mut seen) = (VecDeque::from([from]), EventSet::empty(self.size));
        seen.insert(from);
        while let Some(event) = queue.pop_front() {
            if self.contains(event, to) {
                let mut path: Vec<usize> = std::iter::successors(Some(event), |&step| parent[step]).collect();
                path.reverse();
                return Some(path);
            }
            for (index, (word, seen)) in self.row(event).iter().zip(&mut seen.words).enumerate() {
                for next in Bits::new(&[word & !*seen]).map(|bit| 64 * index + bit) {
                    parent[next] = Some(event);
                    queue.push_back(next);
                }
                *seen |= word;
            }
        }
        None
    }
}
