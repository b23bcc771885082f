//! The operations after which a block goes on, and the values that they compute.

use super::cells::Cell;
use super::value::{Form, Known, Value, union};
use super::walk::{Frame, Walk};
use crate::c::arithmetic::Binary;
use crate::c::code::{FunctionId, Op, Operand, Storage};
use crate::flow::{Reads, Step, Test};

impl Walk<'_, '_> {
    pub fn straight(&mut self, frame: &mut Frame, op: &Op) {
        let function = self.contexts[frame.result.context].function;
        match *op {
            Op::Place(place) => self.emit(frame, Step::Place(place), None),
            Op::Control(value) => {
                let mut events = self.assumptions(frame, &frame.get(value), Test::Any);
                frame.result.events.append(&mut events);
            }
            Op::Expire(ref slots, end) => self.expire(frame, slots.clone(), end),
            Op::Declare(slot) => {
                let local = self.cells.of(Cell::Local(function, slot));
                frame.memory.forget(|cell| self.cells.root(cell) == local);
            }
            Op::Load { .. }
            | Op::Store { .. }
            | Op::Update { .. }
            | Op::ThreadFence { .. }
            | Op::Instruction(..) => {
                self.memory_operation(frame, op);
            }
            Op::Unsupported(ref skipped) => {
                frame.result.skipped.push((**skipped).clone());
                self.emit(frame, Step::Opaque(skipped.span), None);
            }
            _ => {
                let value = self.computed(frame, op, function);
                let Some(to) = op.results()[0] else { return };
                if matches!(op, Op::Copy { .. }) {
                    let stale = |value: &&mut Value| matches!(value.form, Form::Seen { expected, .. } if expected == Operand::Register(to));
                    frame.registers.values_mut().filter(stale).for_each(|value| value.form = Form::Unknown);
                }
                frame.set(to, value);
            }
        }
    }

    fn computed(&mut self, frame: &Frame, op: &Op, function: FunctionId) -> Value {
        match *op {
            Op::Copy { to, from: Operand::Constant(value) } if self.summaries.is_flag(function, to) => {
                Value::outcome(value)
            }
            Op::Copy { from, .. } | Op::Estimate { from, .. } => frame.get(from),
            Op::Convert { from, int, .. } => frame.get(from).converted(int),
            Op::Binary { operator, left, right, int, .. } => {
                let (a, b) = (frame.get(left), frame.get(right));
                let result = Value::combined(operator, [(&a, left), (&b, right)], int);
                // A pointer keeps its target while it is tagged, masked or moved as an integer.
                let keeps = matches!(
                    operator,
                    Binary::Add | Binary::Subtract | Binary::And | Binary::Or | Binary::Xor
                );
                let Some(pointer) = [a, b].into_iter().find(|value| keeps && value.cell().is_some()) else {
                    return result;
                };
                let cell = pointer.cell().map(|cell| self.cells.offset(cell, None, 1));
                Value { known: pointer.moved(cell).known, ..result }
            }
            Op::Zero { from, .. } => Value { reads: frame.get(from).sources(), ..Value::of(Known::Int(0)) },
            Op::Address { of: Storage::Global(index), .. } => {
                Value::pointer(self.cells.of(Cell::Global(index)))
            }
            Op::Address { of: Storage::Local(slot), .. } => {
                Value::pointer(self.cells.of(Cell::Local(function, slot)))
            }
            Op::Text { .. } => Value::pointer(self.cells.of(Cell::Text)),
            Op::Field { base, record, index, .. } => {
                let base = frame.get(base);
                let cell = self.cells.field(base.cell(), record, index);
                base.moved(Some(cell))
            }
            Op::Decay { base, element, .. } => {
                let base = frame.get(base);
                let cell = base.cell().map(|array| self.cells.first_element(array, element));
                base.moved(cell)
            }
            Op::Offset { base, index, stride, .. } => {
                let (base, index) = (frame.get(base), frame.get(index));
                let cell = base.cell().map(|cell| self.cells.offset(cell, index.constant(), stride));
                Value { offsets: union(&base.offsets, &index.sources()), ..base.moved(cell) }
            }
            _ => {
                let reads = op
                    .operands()
                    .into_iter()
                    .fold(Reads::new(), |all, it| union(&all, &frame.get(it).sources()));
                Value { reads, ..Value::default() }
            }
        }
    }
}
