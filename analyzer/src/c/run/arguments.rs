//! The accesses that a library call makes through its arguments, beside those of its own operation.

use super::bytes::WHOLE;
use super::thread::{Machine, Stop};
use super::value::Word;
use crate::c::code::Call;
use crate::c::pointers::{Precision, Use, uses};
use crate::event::Ordering::Plain;
use crate::explore::Location;

impl<'p> Machine<'p> {
    pub fn use_arguments(&mut self, name: &str, call: &Call, arguments: &[Word]) -> Result<(), Stop<'p>> {
        for (position, used) in uses(name, call) {
            let pointer = &arguments[position];
            let is_null = pointer.bits == 0 && pointer.unknown.is_none();
            match used {
                Use::Operate | Use::Deliver => {}
                Use::Text(_) | Use::Unknown
                    if self.text_at(Location::from_pointer(pointer.bits)).is_some() => {}
                Use::Text(_) if is_null && name == "perror" => {}
                Use::Text(precision) => {
                    let limit = match precision {
                        Precision::Whole => WHOLE,
                        Precision::Bytes(count) => count as u64,
                        Precision::Argument(position) => self.known(&arguments[position])? as u64,
                    };
                    self.read_string(pointer, limit)?;
                }
                Use::Read | Use::Write if is_null => {}
                // A read races with each operation, but not with a waiter that is only leaving.
                Use::Read | Use::Destroy => {
                    _ = self.cell(pointer.clone(), Plain).and_then(|it| self.read(&it, false))?
                }
                Use::Time => {
                    for field in self.time_fields(pointer) {
                        self.read_as(field, None)?;
                    }
                }
                Use::Reset => {
                    self.cell(pointer.clone(), Plain).and_then(|it| self.write(&it, Word::int(0)))?
                }
                Use::Write => return Err(self.refuse(&format!("letting `{name}` write to memory"))),
                Use::Unknown if self.program.code.types.pointee(call.arguments[position].1).is_none() => {}
                Use::Unknown => return Err(self.refuse("printing a pointer with this format")),
            }
        }
        Ok(())
    }

    /// The addresses of the seconds and of their fraction.
    pub fn time_fields(&self, time: &Word) -> [Word; 2] {
        [0, i64::from(self.program.code.types.word(true).bits / 8)].map(|offset| time.moved(offset))
    }
}
