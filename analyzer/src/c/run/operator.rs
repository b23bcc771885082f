//! Operators on values that may be pointers.
//!
//! An allocation has no address, so each result is one that holds wherever it lies. Any other is not known.

use super::thread::{Machine, Stop};
use super::value::Word;
use crate::c::arithmetic::{Binary, Int};
use crate::explore::{Allocation, Location, Value};

/// No allocation lies this near to either end of the address space.
const PAGE: i64 = 4096;

fn allocation(pointer: &Word) -> Allocation {
    Location::from_pointer(pointer.bits).allocation
}

impl<'p> Machine<'p> {
    pub fn combine(&mut self, operator: Binary, a: &Word, b: &Word, int: Int) -> Result<Word, Stop<'p>> {
        let result = if a.unknown.is_some() || b.unknown.is_some() {
            Word::default()
        } else if a.is_pointer() || b.is_pointer() {
            self.on_addresses(operator, a, b, int)
                .unwrap_or_else(|| Word::unknown("arithmetic on an address"))
        } else {
            Word::int(operator.apply(a.low(), b.low(), int).ok_or_else(|| self.fail("division by zero"))?)
        };
        Ok(result.with(a).with(b))
    }

    /// Notes for the explorer that two values were compared.
    pub fn tell_apart(&mut self, a: Value, b: Value) {
        let pair = Allocation::rivals(a, b).filter(|pair| !self.distinct.contains(pair));
        self.distinct.extend(pair);
    }

    fn on_addresses(&mut self, operator: Binary, a: &Word, b: &Word, int: Int) -> Option<Word> {
        if matches!(operator, Binary::Equal | Binary::NotEqual) {
            self.tell_apart(a.bits, b.bits);
            return Some(Word::int(((a.bits == b.bits) == (operator == Binary::Equal)).into()));
        }
        let of_offsets = operator.apply(a.low(), b.low(), Int::WIDEST);
        if a.is_pointer() && b.is_pointer() {
            let is_exact = operator.compares()
                || operator == Binary::Subtract
                || operator == Binary::Xor && a.bits == b.bits;
            return of_offsets.filter(|_| is_exact && allocation(a) == allocation(b)).map(Word::int);
        }
        let (pointer, other) = if a.is_pointer() { (a, b.low()) } else { (b, a.low()) };
        let (low, alignment) = (of_offsets?, self.alignment(allocation(pointer)) as i64);
        let (is_tag, moved) =
            ((0..alignment).contains(&other), || pointer.moved(low.wrapping_sub(pointer.low())));
        // On a 32-bit target, a mask is not extended by its sign.
        let signed = Int { signed: true, ..int }.wrap(other);
        Some(match operator {
            Binary::Add => moved(),
            Binary::Subtract if a.is_pointer() => moved(),
            Binary::Or | Binary::Xor if is_tag => moved(),
            Binary::And if is_tag => Word::int(low),
            Binary::And if (-alignment..0).contains(&signed) => moved(),
            Binary::Remainder if a.is_pointer() && other > 0 && alignment % other == 0 => Word::int(low),
            _ if operator.compares() && (-PAGE..PAGE).contains(&signed) => {
                let [a, b] = [a, b].map(|it| if it.is_pointer() { PAGE } else { it.low() });
                Word::int(operator.apply(a, b, int)?)
            }
            _ => return None,
        })
    }
}
