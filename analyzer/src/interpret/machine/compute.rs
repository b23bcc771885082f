//! Operations on the stack alone.

use std::fmt::Write;

use super::memory::allocation_of;
use super::{Cell, Machine, Run, Stop, fail, panic, refuse};
use crate::explore::Value;
use crate::interpret::code::{Leaf, MEASURED, Op, Overflow, Part, STRIDE};
use crate::interpret::integer::{Fault, Integer};
use crate::interpret::typed::Purpose;
use crate::rust::tree::Operator;
use crate::source::Error;

impl From<Fault> for Stop {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::DivisionByZero => {
                Self::Panic { message: "attempt to divide by zero".to_owned(), is_exact: false }
            }
            Fault::NeedsAddress => {
                Self::Refuse(Error::new("arithmetic that needs a pointer's address is not supported"))
            }
        }
    }
}

/// Moves a pointer by a signed number of cells, within its allocation's half.
pub fn advance(pointer: Value, cells: u64) -> Value {
    pointer >> 64 << 64 | Value::from((pointer as u64).wrapping_add(cells.wrapping_mul(STRIDE as u64)))
}

impl Machine<'_> {
    pub(super) fn compute(&mut self, op: &Op) -> Run {
        let result = match op {
            Op::Binary(operator, integer, overflow) => return self.binary(*operator, *integer, *overflow),
            Op::Offset(cells) => {
                self.operand().map(|it| Cell { value: advance(it.value, (*cells).into()), ..it })?
            }
            Op::Advance(size) => {
                let (count, pointer) = (self.decisive()?, self.operand()?);
                let value = advance(pointer.value, (count.value as u64).wrapping_mul((*size).into()));
                Cell::depending(value, self.trail.union(count.reads, pointer.reads))
            }
            Op::Distance => match (self.operand()?, self.operand()?) {
                (from, to) if allocation_of(from.value) == allocation_of(to.value) => {
                    let cells = (to.value as i64).wrapping_sub(from.value as i64) / STRIDE as i64;
                    Cell::depending(cells as Value, self.trail.union(from.reads, to.reads))
                }
                _ => return fail("the distance between pointers into different allocations is taken"),
            },
            Op::CheckIndex => match (self.decisive()?.value, self.decisive()?) {
                (length, index) if index.value < length => index,
                (length, Cell { value, .. }) => {
                    return panic(
                        format!("index out of bounds: the len is {length} but the index is {value}"),
                        true,
                    );
                }
            },
            Op::Cast(from, to) => {
                let operand = self.operand()?;
                Cell { value: from.cast(operand.value, *to)?, ..operand }
            }
            Op::Table(values) => {
                let index = self.operand()?;
                let Some(&value) = values.get(index.value as usize) else {
                    return fail("an enum has an invalid tag");
                };
                Cell { value: value as Value, ..index }
            }
            Op::Find(values) => {
                let wanted = self.operand()?;
                let index = values.iter().position(|&value| value as Value == wanted.value);
                let Some(index) = index else {
                    return fail("a number is transmuted to an enum that lacks it");
                };
                Cell { value: index as Value, ..wanted }
            }
            Op::IsMeasured => Cell::of((self.pop().value == MEASURED).into()),
            Op::Attribute => Cell { text: self.label(), ..self.pop() },
            Op::Depend => {
                let (source, zero) = (self.pop(), self.pop());
                Cell::depending(zero.value, self.trail.union(source.reads, zero.reads))
            }
            Op::Control => {
                let source = self.pop();
                self.trail.branch_on(source.reads);
                return Ok(());
            }
            Op::Format(purpose, parts) => return self.format(*purpose, parts),
            _ => return refuse("this operation"),
        };
        self.stack.push(result);
        Ok(())
    }

    fn binary(&mut self, operator: Operator, integer: Integer, overflow: Overflow) -> Run {
        let (right, left) = (self.operand()?, self.operand()?);
        let (a, b) = (left.value, right.value);
        let has_address =
            integer.provenance(a) | integer.provenance(b) != 0 && a != MEASURED && b != MEASURED;
        let (value, overflowed) = if has_address {
            (self.on_addresses(operator, integer, a, b)?, false)
        } else {
            integer.apply(operator, a, b)?
        };
        let reads = self.trail.union(left.reads, right.reads);
        self.stack.push(Cell::depending(value, reads));
        if overflow == Overflow::Reported {
            self.stack.push(Cell::depending(overflowed.into(), reads));
        } else if overflowed {
            let verb = match operator {
                Operator::Add => "add",
                Operator::Subtract => "subtract",
                Operator::Multiply => "multiply",
                Operator::ShiftLeft | Operator::ShiftRight => "shift",
                _ => "divide",
            };
            return panic(
                format!("attempt to {verb} with overflow"),
                matches!(operator, Operator::Add | Operator::Multiply),
            );
        }
        Ok(())
    }

    fn format(&mut self, purpose: Purpose, parts: &[Part]) -> Run {
        let (mut texts, mut is_exact) = (Vec::new(), true);
        for part in parts.iter().rev() {
            texts.push(match part {
                Part::Text(text) => text.clone(),
                Part::Unknown(text) => {
                    is_exact = false;
                    (*text).to_owned()
                }
                Part::Scalar(leaf) => {
                    let value = self.operand()?.value;
                    is_exact &= value != MEASURED && leaf.integer().provenance(value) == 0;
                    show(*leaf, value)
                }
                Part::Str { quoted } => {
                    let (length, address) = (self.operand()?.value, self.operand()?.value);
                    match self.private_text(address, length as usize).filter(|_| length != MEASURED) {
                        Some(text) if *quoted => format!("{text:?}"),
                        Some(text) => text,
                        None => {
                            is_exact = false;
                            "_".to_owned()
                        }
                    }
                }
            });
        }
        let text: String = texts.into_iter().rev().collect();
        match purpose {
            Purpose::Print => Ok(()),
            Purpose::Panic => panic(text, is_exact),
            Purpose::Fault => fail(text),
            Purpose::Refuse => refuse(&text),
            Purpose::Build if is_exact => self.push_text(&text),
            Purpose::Build => {
                self.stack.extend([0, MEASURED].map(Cell::of));
                Ok(())
            }
        }
    }
}

fn show(leaf: Leaf, value: Value) -> String {
    let mut text = String::new();
    let _ = match leaf {
        _ if value == MEASURED => write!(text, "_"),
        Leaf::Integer(float) if float.is_float && float.bits == 32 => {
            write!(text, "{}", float.to_float(value) as f32)
        }
        Leaf::Integer(float) if float.is_float => write!(text, "{}", float.to_float(value)),
        Leaf::Bool => write!(text, "{}", value != 0),
        Leaf::Char => write!(text, "{}", char::from_u32(value as u32).unwrap_or_default()),
        _ if leaf.integer().provenance(value) != 0 => write!(text, "an address"),
        _ if leaf.integer().signed => write!(text, "{}", value as i128),
        _ => write!(text, "{value}"),
    };
    text
}
