//! Runs of memory: the bytes of a string, and the cells of `memset` and `memcpy`.
//!
//! All reads come before all writes. So the two runs may overlap, and an operation that starts over has changed
//! nothing that it reads.

use super::thread::{Machine, Stop};
use super::value::Word;
use crate::c::code::Call;
use crate::c::library::Library;
use crate::c::types::{Kind, Type};
use crate::event::Ordering::Plain;
use crate::explore::{Format, Role};

/// How many bytes one call may read or write in a row.
pub const MAX_BYTES: u64 = 2048;
/// No limit on a string's length.
pub const WHOLE: u64 = u64::MAX;

impl<'p> Machine<'p> {
    /// A plain read of the program's data. Without a type it is a number of any size.
    pub fn read_as(&mut self, address: Word, ty: Option<Type>) -> Result<Word, Stop<'p>> {
        let mut cell = self.target(address, ty, Plain)?;
        if ty.is_none() {
            (cell.access.role, cell.access.format) = (Role::Program, Format::Integer);
        }
        self.read(&cell, false)
    }

    /// Up to `limit` bytes, of which only the last may be one that `ends` them.
    pub fn read_bytes(
        &mut self,
        start: &Word,
        limit: u64,
        ends: impl Fn(u8) -> bool,
    ) -> Result<Vec<u8>, Stop<'p>> {
        let mut bytes = Vec::new();
        while (bytes.len() as u64) < limit && !bytes.last().is_some_and(|&last| ends(last)) {
            self.check_length(bytes.len() as u64 + 1)?;
            let byte =
                self.read_as(start.moved(bytes.len() as i64), Some(self.program.code.types.character))?;
            bytes.push(self.known(&byte)? as u8);
        }
        Ok(bytes)
    }

    /// Up to `limit` bytes, without the final zero.
    pub fn read_string(&mut self, start: &Word, limit: u64) -> Result<Vec<u8>, Stop<'p>> {
        let mut bytes = self.read_bytes(start, limit, |byte| byte == 0)?;
        bytes.pop_if(|last| *last == 0);
        Ok(bytes)
    }

    pub fn write_bytes(&mut self, start: &Word, bytes: &[u8]) -> Result<(), Stop<'p>> {
        self.check_length(bytes.len() as u64)?;
        let types = &self.program.code.types;
        (0..).zip(bytes).try_for_each(|(offset, &byte)| {
            let value = types.int(types.character).map_or(0, |int| int.wrap(byte.into()));
            self.write_as(start.moved(offset), types.character, Word::int(value))
        })
    }

    fn write_as(&mut self, address: Word, ty: Type, value: Word) -> Result<(), Stop<'p>> {
        self.target(address, Some(ty), Plain).and_then(|cell| self.write(&cell, value))
    }

    fn check_length(&mut self, bytes: u64) -> Result<(), Stop<'p>> {
        if bytes > MAX_BYTES {
            return Err(self.refuse(&format!("a string, copy or fill of more than {MAX_BYTES} bytes")));
        }
        Ok(())
    }

    /// What the argument at this position is declared to point to.
    pub fn element(&mut self, call: &Call, position: usize) -> Result<Type, Stop<'p>> {
        let types = &self.program.code.types;
        let element = call.arguments.get(position).and_then(|&(_, ty)| types.pointee(ty));
        element
            .filter(|&ty| *types.kind(ty) != Kind::Void)
            .ok_or_else(|| self.refuse("this use of untyped memory"))
    }

    /// `memset` or `memcpy`, cell by cell as the first argument's type has them.
    pub fn bulk(&mut self, library: Library, call: &Call, arguments: &[Word]) -> Result<(), Stop<'p>> {
        let (types, element) = (&self.program.code.types, self.element(call, 0)?);
        let [to, from, size] = arguments else { return Err(self.refuse("a call with these arguments")) };
        let (size, stride) = (self.known(size)? as u64, types.size(element).max(1));
        self.check_length(size)?;
        let cell_at = |offset: u64| types.path_to(element, offset % stride);
        let starts_cell = |&offset: &u64| offset % stride == 0 || cell_at(offset).0 != cell_at(offset - 1).0;
        let mut cells = Vec::new();
        for offset in (0..size).filter(starts_cell) {
            let ty = cell_at(offset).1;
            let value = match library {
                _ if offset + types.size(ty) > size => {
                    return Err(self.refuse("a copy or fill of part of a number"));
                }
                Library::Copy => self.read_as(from.moved(offset as i64), Some(ty))?,
                _ => self.filling(from, ty)?,
            };
            cells.push((to.moved(offset as i64), ty, value));
        }
        cells.into_iter().try_for_each(|(address, ty, value)| self.write_as(address, ty, value))
    }

    /// The value of a cell that is filled with this byte.
    fn filling(&mut self, byte: &Word, ty: Type) -> Result<Word, Stop<'p>> {
        let bits = i64::from_le_bytes([self.known(byte)? as u8; 8]);
        Ok(match self.program.code.types.int(ty) {
            Some(int) => Word::int(int.wrap(bits)),
            None if bits == 0 => Word::int(0),
            None => Word::unknown("a value that `memset` made"),
        })
    }
}
