//! The values that follow from the sources chosen so far.

use super::Search;
use crate::ir::{Operator, THIN_AIR, Value};
use crate::simulate::terms::{Node, Term};

impl Search<'_, '_> {
    /// Whether the values read lead down the chosen paths. `unknown` is the answer for a
    /// constraint that has no value.
    pub(super) fn constraints_hold(&mut self, unknown: bool) -> bool {
        self.shared.round += 1;
        (0..self.paths.len()).all(|thread| {
            self.paths[thread].constraints.iter().all(|&(term, wanted)| {
                let value = self.evaluate(thread, term).filter(|&value| value != THIN_AIR);
                value.map_or(unknown, |value| (value != 0) == wanted)
            })
        })
    }

    /// `None` if the term waits for a read that has no source yet, or is computed from itself.
    fn evaluate(&mut self, thread: usize, term: Term) -> Option<Value> {
        let index = match term {
            Term::Constant(value) => return Some(value),
            Term::Node(index) => index as usize,
        };
        let round = self.shared.round;
        let memo = &mut self.shared.memo[thread][index];
        if memo.0 == round {
            return memo.1;
        }
        // This is what the node's own operands see, if they lead back to it.
        *memo = (round, Some(THIN_AIR));
        let value = match self.shared.threads[thread].terms.nodes[index] {
            Node::Read(event) => {
                self.sources[self.skeleton.starts[thread] + event].and_then(|write| self.value_of(write))
            }
            Node::Binary(operator, left, right) => {
                let copies = matches!(operator, Operator::SignExtend | Operator::ZeroExtend);
                let mut operand =
                    |term| self.evaluate(thread, term).filter(|&value| copies || value != THIN_AIR);
                operand(left).and_then(|left| Some(operator.apply(left, operand(right)?)))
            }
        };
        self.shared.memo[thread][index].1 = value;
        value
    }

    fn value_of(&mut self, event: usize) -> Option<Value> {
        let known = &self.skeleton.execution.events[event];
        let Some(thread) = known.thread.map(usize::from) else { return Some(known.value) };
        self.evaluate(thread, self.paths[thread].events[event - self.skeleton.starts[thread]].value)
    }

    pub(super) fn fill_in_values(&mut self) -> Option<()> {
        for event in 0..self.sources.len() {
            self.skeleton.execution.events[event].value = self.value_of(event)?;
        }
        self.copies = 1;
        for thread in 0..self.paths.len() {
            for &equal in &self.paths[thread].weak_failures {
                if self.evaluate(thread, equal) == Some(0) {
                    self.copies = self.copies.saturating_mul(2);
                }
            }
            for (register, tracked) in self.paths[thread].registers.iter().enumerate() {
                if !self.shared.test.threads[thread].registers[register].name.is_empty() {
                    self.registers[thread][register] = self.evaluate(thread, tracked.term)?;
                }
            }
        }
        Some(())
    }
}
