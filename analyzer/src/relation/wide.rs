//! Closure, composition and acyclicity for more than 64 events.
//!
//! Most relations follow program order, so a row holds much of what a later row holds. Closure
//! and composition go from the last row to the first, and build on the rows that are finished.

use super::{Bits, EventSet, Relation, bit, unite};

impl Relation {
    /// Makes the relation transitive.
    pub(super) fn close_wide(&mut self) {
        let width = self.width();
        // The events whose successors the row already has.
        let (mut row, mut followed) = (vec![0; width], vec![0; width]);
        for from in (0..self.size).rev() {
            row.copy_from_slice(self.row(from));
            followed.fill(0);
            while let Some(middle) =
                first_outside(&row, &followed, from + 1).or_else(|| first_outside(&row, &followed, 0))
            {
                unite(&mut row, self.row(middle));
                followed[middle / 64] |= bit(middle);
                if middle > from {
                    unite(&mut followed, self.row(middle));
                }
            }
            self.row_mut(from).copy_from_slice(&row);
        }
    }

    /// A depth-first search that reads a row a word at a time.
    pub(super) fn is_acyclic_wide(&self) -> bool {
        let (mut finished, mut on_path) = (EventSet::empty(self.size), EventSet::empty(self.size));
        let mut path = Vec::new();
        for root in (0..self.size).rev() {
            path.extend((!finished.contains(root)).then_some(root));
            while let Some(&event) = path.last() {
                on_path.insert(event);
                match first_outside(self.row(event), &finished.words, 0) {
                    Some(next) if on_path.contains(next) => return false,
                    Some(next) => path.push(next),
                    None => {
                        finished.insert(event);
                        on_path.remove(event);
                        path.pop();
                    }
                }
            }
        }
        true
    }

    /// Turns the empty relation into `first ; second`.
    pub(super) fn compose_wide(&mut self, first: &Self, second: &Self) {
        let (width, useful) = (self.width(), second.domain());
        let middles = first >> &useful;
        let (mut row, mut rest) = (vec![0; width], vec![0; width]);
        // Reads, writes and fences take turns in a thread, and their rows differ.
        let mut recent = [None; 3];
        for from in (0..self.size).rev() {
            rest.copy_from_slice(middles.row(from));
            if rest.iter().all(|&word| word == 0) {
                continue;
            }
            row.fill(0);
            for later in recent.into_iter().flatten() {
                if middles.row(later).iter().zip(middles.row(from)).all(|(part, whole)| part & !whole == 0) {
                    unite(&mut row, self.row(later));
                    rest.iter_mut().zip(middles.row(later)).for_each(|(word, done)| *word &= !done);
                }
            }
            Bits::new(&rest).for_each(|middle| unite(&mut row, second.row(middle)));
            self.row_mut(from).copy_from_slice(&row);
            recent = [Some(from), recent[0], recent[1]];
        }
    }
}

/// The first member of `row` from `start` on that `excluded` lacks.
fn first_outside(row: &[u64], excluded: &[u64], start: usize) -> Option<usize> {
    (start / 64..row.len()).find_map(|index| {
        let before_start = if index == start / 64 { bit(start) - 1 } else { 0 };
        let word = row[index] & !excluded[index] & !before_start;
        (word != 0).then(|| 64 * index + word.trailing_zeros() as usize)
    })
}
