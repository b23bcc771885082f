//! Operators on pointers, and on integers that were cast from them.
//!
//! An allocation has no address, so each result is one that holds wherever it lies. Anything else is refused.

use super::memory::allocation_of;
use super::{Machine, Run, Stop, refuse};
use crate::explore::{Allocation, MAY_BE_REUSED, Value};
use crate::interpret::code::STRIDE;
use crate::interpret::integer::{Fault, Integer, LOW_HALF};
use crate::rust::tree::Operator;

/// No allocation lies this near to either end of the address space.
const PAGE: Value = 4096;

impl Machine<'_> {
    /// The result of an operator, of whose operands at least one is an address.
    pub(super) fn on_addresses(
        &mut self,
        operator: Operator,
        integer: Integer,
        a: Value,
        b: Value,
    ) -> Run<Value> {
        use Operator::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
        let [a, b] = match operator {
            Equal | NotEqual => self.tell_apart(a, b).map(|()| [a, b])?,
            Less | LessOrEqual | Greater | GreaterOrEqual => ranks(integer, a, b)?,
            _ => return Ok(tagged(operator, integer, [a, b], self.setting.code.alignment.into())?),
        };
        Ok(integer.apply(operator, a, b)?.0)
    }

    /// Notes that two values were compared. The explorer judges the frees that it is told of.
    pub(super) fn tell_apart(&mut self, a: Value, b: Value) -> Run {
        let Some(pair @ [first, second]) = Allocation::rivals(a, b) else { return Ok(()) };
        for [Allocation(own), Allocation(other)] in [pair, [second, first]] {
            match self.blocks.get(&own) {
                Some(block) if block.size == 0 => {
                    return refuse("comparing the address of a value without a size");
                }
                None if self.made(own) => {
                    let freed_at = self.freed_at.get(&own).map_or(own as u32, |&count| count);
                    if !self.made(other) || other as u32 >= freed_at {
                        return Err(Stop::CutOff(MAY_BE_REUSED.into()));
                    }
                }
                _ => {}
            }
        }
        if !self.trail.distinct.contains(&pair) {
            self.trail.distinct.push(pair);
        }
        Ok(())
    }
}

/// Two values that are in the order of these.
fn ranks(integer: Integer, a: Value, b: Value) -> Run<[Value; 2]> {
    let rank = |value: Value| match value & LOW_HALF {
        _ if integer.provenance(value) != 0 => Some(PAGE),
        low => (!(PAGE..=LOW_HALF - PAGE).contains(&low)).then_some(value),
    };
    match (rank(a), rank(b)) {
        _ if allocation_of(a) == allocation_of(b) => Ok([a, b]),
        (Some(a), Some(b)) if a != b => Ok([a, b]),
        _ => refuse("asking which of two allocations has the lower address"),
    }
}

/// Only what stays within a tag's bits, which are below the `alignment`: the distance between two cells is
/// not that between their bytes.
fn tagged(
    operator: Operator,
    integer: Integer,
    [a, b]: [Value; 2],
    alignment: Value,
) -> Result<Value, Fault> {
    let (first, second) = (integer.provenance(a), integer.provenance(b));
    let low = integer.apply(operator, a & LOW_HALF, b & LOW_HALF)?.0 & LOW_HALF;
    let (pointer, other) = if first == 0 { (b, a & LOW_HALF) } else { (a, b & LOW_HALF) };
    let result = pointer & !LOW_HALF | low;
    let retagged = (result / STRIDE == pointer / STRIDE).then_some(result);
    let tag = (low < STRIDE).then_some(low);
    match operator {
        Operator::Subtract | Operator::BitXor if a / STRIDE == b / STRIDE => Some(integer.wrap(low)),
        _ if first != 0 && second != 0 => None,
        Operator::Add => retagged,
        Operator::Subtract if second == 0 => retagged,
        Operator::BitOr | Operator::BitXor if other < alignment => retagged,
        Operator::BitAnd if other < alignment => tag,
        Operator::BitAnd if other | (alignment - 1) == LOW_HALF => retagged,
        Operator::Remainder if second == 0 && other.is_power_of_two() && other <= alignment => tag,
        _ => None,
    }
    .ok_or(Fault::NeedsAddress)
}
