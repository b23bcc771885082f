//! Pomsets with predicate transformers, after Jeffrey and Riely, "Sequential Composition for Relaxed
//! Memory", and the two simpler models by which that paper arrives at them.
//!
//! The paper is a draft. Where it is incomplete or has a slip, this module follows the published
//! version: Jeffrey, Riely, Batty, Cooksey, Kaysin and Podkopaev, "The Leaky Semicolon" (POPL 2022),
//! whose model for multi-copy atomic processors is called PwT-MCA₁ there.
//!
//! - The transformer of `C; D` is `τ₁(τ₂(ψ))`. The draft has the two the other way round.
//! - A termination condition `✓` says that no write is missing. The draft's "completed" is a sketch.
//! - Coherence, release/acquire, SC and fences order events through the relation `delays`, in place of
//!   the draft's `Q` symbols for each mode. One symbol `Qₓ` for each location remains, for local state.
//! - Reads depend on nothing, in place of the draft's `RO` and `RW`. Only a write changes local state.
//! - With preconditions alone, a store substitutes its value for its location, which the draft omits.
//!
//! The draft's downgrading of internal acquires (`↓ₓ`) is left out, as it is from PwT-MCA₁.

pub(crate) mod command;
#[cfg(test)]
mod laws;
pub(crate) mod logic;
mod lower;
mod parallel;
mod thread;

use self::thread::{Budget, Exhausted};
use crate::litmus::{Cell, Results, Test};
use crate::source::Error;

const MAX_THREAD_ACCESSES: usize = 8;
const MAX_ACCESSES: usize = 16;
const MAX_LOCATIONS: usize = 16;
const MAX_REGISTERS: usize = 64;
const MAX_STEPS: usize = 4_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    /// Plain pomsets, for loads and for stores of constants.
    Plain,
    /// Pomsets with preconditions, which add data and control dependencies.
    Preconditions,
    /// Pomsets with predicate transformers, which add modes, fences, addresses and if-closure.
    Transformers,
}

impl Stage {
    pub const ALL: [Self; 3] = [Self::Transformers, Self::Preconditions, Self::Plain];

    /// Its name as a model.
    pub fn name(self) -> &'static str {
        match self {
            Self::Plain => "pomset",
            Self::Preconditions => "pwp",
            Self::Transformers => "pwt",
        }
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|stage| stage.name() == name)
    }
}

/// The final states of a test's top-level pomsets. The counts are of states, not of pomsets.
pub fn evaluate(test: &Test, stage: Stage) -> Result<Results, Error> {
    let mut cells = test.cells();
    // Registers by thread and then locations, as in an ending.
    cells.sort();
    let program = lower::program(test, &cells, stage)?;
    let endings = parallel::endings(&program, stage, &Budget(MAX_STEPS.into())).map_err(|Exhausted| {
        let message =
            format!("this test has too many pomsets: `{}` gives up after {MAX_STEPS} steps", stage.name());
        Error::at(test.header, message)
    })?;
    let mut results = Results::default();
    for ending in endings {
        let values = [ending.registers.concat(), ending.memory].concat();
        let value_of = |cell: Cell| values[cells.binary_search(&cell).expect("every cell is observed")];
        if !results.states.contains_key(&test.state(&value_of)) {
            results.record(test, 1, value_of);
        }
    }
    Ok(results)
}
