//! Sets of events and binary relations over them, with the operators of the cat language.
//!
//! | cat | here |
//! |---|---|
//! | `a \| b`, `a & b`, `a \ b` | `a \| b`, `a & b`, `a - b` |
//! | `a ; b`, `[S] ; a`, `a ; [S]` | `a >> b`, `s >> a`, `a >> s` |
//! | `S * T`, `[S]` | `s * t`, `s.identity()` |
//! | `a+`, `a*`, `a?`, `a^-1` | `a.plus()`, `a.star()`, `a.optional()`, `a.inverse()` |
//!
//! Operands may be values or references, and must be over the same number of events. In Rust `-`
//! binds tighter than `>>`, then come `&` and `|`. Any size works, and small ones do not allocate.

mod cycles;
mod operators;
mod set;
#[cfg(test)]
mod tests;
mod wide;

use smallvec::SmallVec;

pub use set::EventSet;
use set::{Bits, bit};

/// Relations over this many events are stored inline. Few litmus tests have more.
const INLINE_ROWS: usize = 24;

/// A relation over the events `0..size`, as a bit matrix.
#[derive(Default, PartialEq, Eq, Hash)]
pub struct Relation {
    size: usize,
    words: SmallVec<[u64; INLINE_ROWS]>,
}

impl Clone for Relation {
    fn clone(&self) -> Self {
        Self { size: self.size, words: SmallVec::from_slice(&self.words) }
    }
}

impl std::fmt::Debug for Relation {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_set().entries(self.pairs()).finish()
    }
}

impl Relation {
    pub fn empty(size: usize) -> Self {
        let length = size * size.div_ceil(64);
        let words = if length <= INLINE_ROWS {
            SmallVec::from_buf_and_len([0; INLINE_ROWS], length)
        } else {
            SmallVec::from_vec(vec![0; length])
        };
        Self { size, words }
    }

    pub fn identity(size: usize) -> Self {
        Self::empty(size).optional()
    }

    pub fn from_pairs(size: usize, pairs: impl IntoIterator<Item = (usize, usize)>) -> Self {
        let mut relation = Self::empty(size);
        pairs.into_iter().for_each(|(from, to)| relation.insert(from, to));
        relation
    }

    /// The number of events, related or not.
    pub fn size(&self) -> usize {
        self.size
    }

    /// The number of words in a row.
    fn width(&self) -> usize {
        self.size.div_ceil(64)
    }

    fn row(&self, from: usize) -> &[u64] {
        &self.words[from * self.width()..][..self.width()]
    }

    fn row_mut(&mut self, from: usize) -> &mut [u64] {
        let width = self.width();
        &mut self.words[from * width..][..width]
    }

    #[inline]
    pub fn insert(&mut self, from: usize, to: usize) {
        self.row_mut(from)[to / 64] |= bit(to);
    }

    /// Relates `from` to every member of `targets`.
    pub fn insert_all(&mut self, from: usize, targets: &EventSet) {
        unite(self.row_mut(from), &targets.words);
    }

    pub fn remove(&mut self, from: usize, to: usize) {
        self.row_mut(from)[to / 64] &= !bit(to);
    }

    pub fn clear(&mut self) {
        self.words.fill(0);
    }

    #[inline]
    pub fn contains(&self, from: usize, to: usize) -> bool {
        self.row(from)[to / 64] & bit(to) != 0
    }

    pub fn is_empty(&self) -> bool {
        self.words.iter().all(|&word| word == 0)
    }

    pub fn successors(&self, from: usize) -> impl Iterator<Item = usize> {
        Bits::new(self.row(from))
    }

    pub fn predecessors(&self, to: usize) -> impl Iterator<Item = usize> {
        (0..self.size).filter(move |&from| self.contains(from, to))
    }

    /// Every pair, in increasing order.
    pub fn pairs(&self) -> impl Iterator<Item = (usize, usize)> {
        (0..self.size).flat_map(|from| self.successors(from).map(move |to| (from, to)))
    }

    pub fn domain(&self) -> EventSet {
        EventSet::from_fn(self.size, |from| self.row(from).iter().any(|&word| word != 0))
    }

    pub fn range(&self) -> EventSet {
        let mut range = EventSet::empty(self.size);
        (0..self.size).for_each(|from| unite(&mut range.words, self.row(from)));
        range
    }

    pub fn inverse(&self) -> Self {
        let mut inverse = Self::empty(self.size);
        self.pairs().for_each(|(from, to)| inverse.insert(to, from));
        inverse
    }

    /// The same relation over `size` renumbered events. Pairs with an event mapped to `None` go.
    pub fn renumbered(&self, size: usize, new_index: impl Fn(usize) -> Option<usize>) -> Self {
        Self::from_pairs(size, self.pairs().filter_map(|(from, to)| new_index(from).zip(new_index(to))))
    }

    /// The reflexive closure.
    pub fn optional(&self) -> Self {
        let mut closure = self.clone();
        (0..self.size).for_each(|event| closure.insert(event, event));
        closure
    }

    /// The transitive closure.
    pub fn plus(&self) -> Self {
        let mut closure = self.clone();
        if self.size <= 64 {
            let rows = &mut closure.words[..];
            for middle in 0..rows.len() {
                let onward = rows[middle];
                if onward != 0 {
                    rows.iter_mut().for_each(|row| *row |= onward & (*row >> middle & 1).wrapping_neg());
                }
            }
            return closure;
        }
        closure.close_wide();
        closure
    }

    /// The reflexive and transitive closure.
    pub fn star(&self) -> Self {
        self.plus().optional()
    }

    /// `self ; next`.
    fn then(&self, next: &Self) -> Self {
        debug_assert_eq!(self.size, next.size);
        let mut result = Self::empty(self.size);
        if self.size <= 64 {
            let onward = &next.words[..];
            for (row, &first) in result.words.iter_mut().zip(&self.words) {
                let mut middles = first;
                while middles != 0 {
                    *row |= onward[middles.trailing_zeros() as usize];
                    middles &= middles - 1;
                }
            }
        } else {
            result.compose_wide(self, next);
        }
        result
    }
}

#[inline]
fn unite(target: &mut [u64], source: &[u64]) {
    target.iter_mut().zip(source).for_each(|(word, other)| *word |= other);
}
