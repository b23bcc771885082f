//! Counts that are not constants: sums of values that are known only by where they come from.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::walk::Point;
use crate::c::arithmetic::Binary;
use crate::c::code::Register;
use crate::c::types::RecordId;

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Sum {
    pub terms: BTreeMap<Term, i64>,
    constant: i64,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Term {
    Global(u32),
    Local(usize, u32),
    Field(Box<Sum>, RecordId, u32),
    Binary(Binary, Box<[Sum; 2]>),
    /// What these writes left in a variable. With none, what it held at the start.
    Left(Box<Variable>, BTreeSet<Point>),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Variable {
    /// With its context.
    Register(usize, Register),
    /// With its address.
    Memory(Sum),
}

impl Sum {
    pub fn constant(constant: i64) -> Self {
        Self { constant, ..Self::default() }
    }

    pub fn of(term: Term) -> Self {
        Self { terms: [(term, 1)].into(), constant: 0 }
    }

    pub fn as_constant(&self) -> Option<i64> {
        self.terms.is_empty().then_some(self.constant)
    }

    /// `self + factor * other`.
    pub fn plus(mut self, factor: i64, other: &Self) -> Self {
        for (term, &times) in &other.terms {
            let sum = self.terms.entry(term.clone()).or_default();
            *sum = sum.saturating_add(times.saturating_mul(factor));
        }
        self.terms.retain(|_, times| *times != 0);
        Self { constant: self.constant.saturating_add(other.constant.saturating_mul(factor)), ..self }
    }

    pub fn changes_in(&self, around: Loop) -> bool {
        self.terms.keys().any(|term| term.changes_in(around))
    }

    pub fn combined(self, operator: Binary, other: Self) -> Self {
        match (operator, self.as_constant(), other.as_constant()) {
            (Binary::Add, ..) => self.plus(1, &other),
            (Binary::Subtract, ..) => self.plus(-1, &other),
            (Binary::Multiply, Some(factor), _) => Self::default().plus(factor, &other),
            (Binary::Multiply, _, Some(factor)) => Self::default().plus(factor, &self),
            (Binary::Divide, Some(a), Some(b @ 1..)) => Self::constant(a / b),
            _ => Self::of(Term::Binary(operator, Box::new([self, other]))),
        }
    }

    /// How many steps of this positive size cover the distance.
    pub fn steps_of(mut self, size: i64) -> Self {
        self.constant = self.constant.saturating_add(size - 1);
        if self.terms.values().any(|times| times % size != 0) {
            return self.combined(Binary::Divide, Self::constant(size));
        }
        self.terms.values_mut().for_each(|times| *times /= size);
        Self { constant: self.constant.div_euclid(size), ..self }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Loop {
    /// Its first label.
    pub head: Point,
    /// The position after its last jump back.
    pub end: usize,
}

impl Loop {
    pub fn positions(self) -> Range<usize> {
        self.head.position..self.end
    }

    pub fn holds(self, point: Point) -> bool {
        point.context == self.head.context && self.positions().contains(&point.position)
    }
}

impl Term {
    pub fn changes_in(&self, around: Loop) -> bool {
        let changes = |sum: &Sum| sum.changes_in(around);
        match self {
            Self::Global(_) | Self::Local(..) => false,
            Self::Field(base, ..) => changes(base),
            Self::Binary(_, sides) => sides.iter().any(changes),
            Self::Left(variable, writes) => {
                writes.iter().any(|&write| around.holds(write))
                    || matches!(&**variable, Variable::Memory(address) if changes(address))
            }
        }
    }
}
