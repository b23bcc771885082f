//! Sets of events.

use smallvec::SmallVec;

use super::Relation;

/// A subset of the events `0..size`.
#[derive(Default, PartialEq, Eq, Hash)]
pub struct EventSet {
    pub(super) size: usize,
    pub(super) words: SmallVec<[u64; 2]>,
}

impl Clone for EventSet {
    fn clone(&self) -> Self {
        Self { size: self.size, words: SmallVec::from_slice(&self.words) }
    }
}

impl std::fmt::Debug for EventSet {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_set().entries(self.iter()).finish()
    }
}

impl EventSet {
    pub fn empty(size: usize) -> Self {
        let words = match size.div_ceil(64) {
            length @ ..=2 => SmallVec::from_buf_and_len([0; 2], length),
            length => SmallVec::from_vec(vec![0; length]),
        };
        Self { size, words }
    }

    pub fn all(size: usize) -> Self {
        Self::from_fn(size, |_| true)
    }

    pub fn from_fn(size: usize, mut is_member: impl FnMut(usize) -> bool) -> Self {
        let mut set = Self::empty(size);
        let words = &mut set.words[..];
        (0..size).for_each(|event| words[event / 64] |= u64::from(is_member(event)) << (event % 64));
        set
    }

    /// The number of events, members or not.
    pub fn size(&self) -> usize {
        self.size
    }

    #[inline]
    pub fn insert(&mut self, event: usize) {
        self.words[event / 64] |= bit(event);
    }

    pub fn remove(&mut self, event: usize) {
        self.words[event / 64] &= !bit(event);
    }

    #[inline]
    pub fn contains(&self, event: usize) -> bool {
        self.words[event / 64] & bit(event) != 0
    }

    pub fn is_empty(&self) -> bool {
        self.words.iter().all(|&word| word == 0)
    }

    /// The members, in increasing order.
    pub fn iter(&self) -> impl Iterator<Item = usize> {
        Bits::new(&self.words)
    }

    /// Relates each member to itself.
    pub fn identity(&self) -> Relation {
        Relation::from_pairs(self.size, self.iter().map(|event| (event, event)))
    }
}

#[inline]
pub(super) fn bit(event: usize) -> u64 {
    1 << (event % 64)
}

/// The positions of the bits that are set in a row of words.
pub(super) struct Bits<'a> {
    word: u64,
    base: usize,
    rest: &'a [u64],
}

impl<'a> Bits<'a> {
    pub(super) fn new(words: &'a [u64]) -> Self {
        let (&word, rest) = words.split_first().unwrap_or((&0, &[]));
        Self { word, base: 0, rest }
    }
}

impl Iterator for Bits<'_> {
    type Item = usize;

    #[inline]
    fn next(&mut self) -> Option<usize> {
        while self.word == 0 {
            let (&word, rest) = self.rest.split_first()?;
            *self = Self { word, base: self.base + 64, rest };
        }
        let position = self.base + self.word.trailing_zeros() as usize;
        self.word &= self.word - 1;
        Some(position)
    }
}
