//! Values while a program runs.

use std::sync::Arc;

use crate::c::arithmetic::Int;
use crate::explore::{Location, Reads, Value};
use crate::source::Span;

/// How many reads a value remembers. To forget one only allows more executions.
const MAX_READS: usize = 8;

/// What shared memory holds in place of a value that was not computed.
const UNKNOWN: Value = 0x8000_0000_dead_0001 << 64;

#[derive(Clone, Debug, Default)]
pub struct Word {
    pub bits: Value,
    /// What it is, if it was not computed. It may be moved about and printed, but decide nothing.
    pub unknown: Option<Arc<str>>,
    /// The reads that it depends on.
    pub reads: Reads,
    /// For a memory order, its text.
    pub text: Option<Span>,
}

impl Word {
    pub fn of(bits: Value) -> Self {
        Self { bits, ..Self::default() }
    }

    pub fn int(value: i64) -> Self {
        Self::of(i128::from(value) as Value)
    }

    pub fn pointer(location: Location) -> Self {
        Self::of(location.pointer())
    }

    pub fn unknown(what: &str) -> Self {
        Self { unknown: Some(what.into()), ..Self::default() }
    }

    /// What shared memory holds for it.
    pub fn shared(&self) -> Value {
        if self.unknown.is_some() { UNKNOWN } else { self.bits }
    }

    /// The value that these contents of shared memory stand for.
    pub fn unshared(self) -> Self {
        if self.bits == UNKNOWN {
            Self::unknown("a value that was not computed, such as a float or the time,").with(&self)
        } else {
            self
        }
    }

    pub fn low(&self) -> i64 {
        self.bits as i64
    }

    pub fn is_pointer(&self) -> bool {
        i128::from(self.low()) as Value != self.bits
    }

    /// The pointer moved by this many bytes.
    pub fn moved(&self, bytes: i64) -> Self {
        let low = self.low().wrapping_add(bytes);
        let bits = if self.is_pointer() {
            self.bits >> 64 << 64 | Value::from(low as u64)
        } else {
            Self::int(low).bits
        };
        Self { bits, text: None, ..self.clone() }
    }

    /// This value, as one that was computed from `other` too.
    pub fn with(mut self, other: &Self) -> Self {
        for &read in &other.reads {
            if !self.reads.contains(&read) {
                self.reads.push(read);
            }
        }
        self.reads.sort_unstable();
        self.reads.drain(..self.reads.len().saturating_sub(MAX_READS));
        Self { unknown: self.unknown.or_else(|| other.unknown.clone()), ..self }
    }

    /// The value where its digits matter, which an address does not have.
    pub fn number(&self) -> Self {
        if self.is_pointer() { Self::unknown("the digits of an address").with(self) } else { self.clone() }
    }

    pub fn converted(&self, int: Int) -> Self {
        match self.is_pointer() {
            true if int.bits == 64 => self.clone(),
            true => self.number(),
            false => Self { bits: Self::int(int.wrap(self.low())).bits, ..self.clone() },
        }
    }
}
