//! The accesses that a library call makes through its arguments, beside those of its own operation.

use super::thread::{Machine, Stop};
use super::value::Word;
use crate::c::code::Call;
use crate::c::pointers::{Precision, Use, uses};
use crate::event::Ordering::Plain;
use crate::explore::{Format, Role};

/// How long a printed string may be.
const MAX_STRING: i64 = 1024;

impl<'p> Machine<'p> {
    pub fn use_arguments(&mut self, name: &str, call: &Call, arguments: &[Word]) -> Result<(), Stop<'p>> {
        for (position, used) in uses(name, call) {
            let pointer = &arguments[position];
            let is_null = pointer.bits == 0 && pointer.unknown.is_none();
            match used {
                Use::Operate | Use::Deliver => {}
                Use::Text(_) | Use::Unknown if pointer.is_literal() => {}
                Use::Text(_) if is_null && name == "perror" => {}
                Use::Text(precision) => {
                    let limit = match precision {
                        Precision::Whole => -1,
                        Precision::Bytes(count) => count,
                        Precision::Argument(position) => self.known(&arguments[position])? as i64,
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
                        self.read_data(field)?;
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

    /// Reads up to the final zero, or `limit` bytes if that is not negative.
    fn read_string(&mut self, start: &Word, limit: i64) -> Result<(), Stop<'p>> {
        for offset in 0..MAX_STRING {
            if offset == limit || self.read_data(start.moved(offset)).and_then(|byte| self.known(&byte))? == 0
            {
                return Ok(());
            }
        }
        Err(self.refuse(&format!("printing a string of {MAX_STRING} bytes or more")))
    }

    fn read_data(&mut self, address: Word) -> Result<Word, Stop<'p>> {
        let mut cell = self.cell(address, Plain)?;
        (cell.access.role, cell.access.format) = (Role::Program, Format::Integer);
        self.read(&cell, false)
    }

    /// The addresses of the seconds and of their fraction.
    pub fn time_fields(&self, time: &Word) -> [Word; 2] {
        [0, i64::from(self.program.code.types.word(true).bits / 8)].map(|offset| time.moved(offset))
    }
}
