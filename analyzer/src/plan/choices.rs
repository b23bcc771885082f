//! Plans, as sets of choices.
//!
//! A *slot* is one ordering argument, one place for a fence, one load to branch on or one pair for an
//! address dependency. A *choice* is one option of a slot. Options only ever add order, so a plan that
//! holds more choices allows fewer executions.

use crate::event::Ordering::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};
use crate::event::{Fence, Side};

pub(super) const ORDERINGS: [Ordering; 4] = [Acquire, Release, AcqRel, SeqCst];

/// The options of a place. The language's fences come first, in the order of [`ORDERINGS`].
pub(super) const FENCES: [Fence; 18] = [
    Fence::Language(Acquire),
    Fence::Language(Release),
    Fence::Language(AcqRel),
    Fence::Language(SeqCst),
    Fence::Mfence,
    Fence::Sync,
    Fence::Lwsync,
    Fence::Dmb,
    Fence::DmbLd,
    Fence::DmbSt,
    Fence::RiscvTso,
    Fence::Riscv(Side::Both, Side::Both),
    Fence::Riscv(Side::Reads, Side::Both),
    Fence::Riscv(Side::Both, Side::Writes),
    Fence::Riscv(Side::Reads, Side::Reads),
    Fence::Riscv(Side::Writes, Side::Writes),
    Fence::Riscv(Side::Reads, Side::Writes),
    Fence::Compiler,
];

/// The options of a load's slot.
pub(super) const BRANCH: u8 = 0;
pub(super) const BRANCH_AND_BARRIER: u8 = 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Slot(pub(super) u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Choice {
    pub(super) slot: Slot,
    pub(super) option: u8,
}

/// A set of choices.
#[derive(Clone, Debug, Default)]
pub(crate) struct Plan {
    options: Vec<u32>,
}

impl Plan {
    pub(super) fn options(&self, slot: Slot) -> u32 {
        let index = slot.0 as usize;
        if index < self.options.len() { self.options[index] } else { 0 }
    }

    pub fn contains(&self, choice: Choice) -> bool {
        self.options(choice.slot) >> choice.option & 1 == 1
    }

    pub fn insert(&mut self, choice: Choice) {
        let index = choice.slot.0 as usize;
        if index >= self.options.len() {
            self.options.resize(index + 1, 0);
        }
        self.options[index] |= 1 << choice.option;
    }

    pub fn remove(&mut self, choice: Choice) {
        if self.contains(choice) {
            self.options[choice.slot.0 as usize] &= !(1 << choice.option);
        }
    }

    pub fn with(&self, choices: impl IntoIterator<Item = Choice>) -> Self {
        let mut plan = self.clone();
        choices.into_iter().for_each(|choice| plan.insert(choice));
        plan
    }

    pub fn without(&self, choices: &[Choice]) -> Self {
        let mut plan = self.clone();
        choices.iter().for_each(|&choice| plan.remove(choice));
        plan
    }

    /// Whether every choice of the other plan is in this one.
    #[cfg(any(feature = "explore", feature = "litmus"))]
    pub fn includes(&self, other: &Self) -> bool {
        (0..).map(Slot).zip(&other.options).all(|(slot, options)| options & !self.options(slot) == 0)
    }

    /// Whether any option of the slot is chosen.
    pub fn uses(&self, slot: Slot) -> bool {
        self.options(slot) != 0
    }

    /// The fences that the plan puts at a place.
    pub fn fences(&self, place: Slot) -> impl Iterator<Item = Fence> + use<> {
        let mut options = self.options(place);
        std::iter::from_fn(move || {
            let option = options.trailing_zeros() as usize;
            options &= options.wrapping_sub(1);
            FENCES.get(option).copied()
        })
    }

    /// Whether the plan branches on a load, and if so, whether an instruction barrier follows.
    pub fn control(&self, load: Slot) -> Option<bool> {
        let options = self.options(load);
        (options != 0).then_some(options >> BRANCH_AND_BARRIER & 1 == 1)
    }
}

/// The join of the orderings among a slot's options.
pub(super) fn joined(options: u32) -> Ordering {
    match options & 0b1111 {
        0 => Relaxed,
        0b1 => Acquire,
        0b10 => Release,
        0b11..=0b111 => AcqRel,
        _ => SeqCst,
    }
}
