//! The functions of `<string.h>`, and printing into a string.

use super::bytes::{MAX_BYTES, WHOLE};
use super::thread::{Machine, Stop};
use super::value::Word;
use crate::c::arithmetic::Int;
use crate::c::code::Call;

/// The number that a string starts with, unless it overflows.
fn leading_number(text: &[u8]) -> Option<i64> {
    let text = text.trim_ascii_start();
    let sign = usize::from(matches!(text.first(), Some(b'+' | b'-')));
    match text[sign..].iter().take_while(|byte| byte.is_ascii_digit()).count() {
        0 => Some(0),
        digits => str::from_utf8(&text[..sign + digits]).ok()?.parse().ok(),
    }
}

impl<'p> Machine<'p> {
    pub fn string_call(&mut self, name: &str, call: &Call, arguments: &[Word]) -> Result<Word, Stop<'p>> {
        let [first, second] = [0, 1].map(|position| arguments.get(position).cloned().unwrap_or_default());
        let is_limited = name.starts_with("strn") || name.starts_with("mem");
        let limit = match arguments.last() {
            Some(last) if is_limited => self.known(last)? as u64,
            _ => WHOLE,
        };
        // Only strings are made of cells of one byte.
        for position in
            (0..arguments.len().min(1 + usize::from(name == "memcmp"))).filter(|_| name.starts_with("mem"))
        {
            if self.program.code.types.size(self.element(call, position)?) != 1 {
                return Err(self.refuse(&format!("`{name}` on other than characters")));
            }
        }
        Ok(match name {
            "strlen" | "strnlen" => Word::int(self.read_string(&first, limit)?.len() as i64),
            "strcmp" | "strncmp" | "memcmp" => {
                let ends = |byte| byte == 0 && name != "memcmp";
                let (a, b) = (self.read_bytes(&first, limit, ends)?, self.read_bytes(&second, limit, ends)?);
                Word::int(a.cmp(&b) as i64)
            }
            "atoi" | "atol" | "atoll" => {
                let int = if name == "atoi" { Int::INT } else { Int::WIDEST };
                let number =
                    leading_number(&self.read_string(&first, WHOLE)?).filter(|&it| int.wrap(it) == it);
                number.map_or_else(|| Word::unknown("a number that overflows"), Word::int)
            }
            "strchr" | "strrchr" | "memchr" | "strstr" => {
                self.find(name, &first, &second, limit)?.map_or(Word::int(0), |at| first.moved(at as i64))
            }
            "strcpy" | "strncpy" | "strcat" | "strncat" => {
                self.copy_string(name, &first, &second, limit).map(|()| first)?
            }
            "strdup" | "strndup" => {
                // Nothing may change before the last question, so the allocation is counted after it.
                self.copy_string(name, &Word::pointer(self.next_allocation()), &first, limit)?;
                Word::pointer(self.allocate())
            }
            "sprintf" if arguments.len() > 1 => self.print_into(&first, WHOLE, &arguments[1..])?,
            "snprintf" if arguments.len() > 2 => {
                let room = self.known(&second)? as u64;
                self.print_into(&first, room, &arguments[2..])?
            }
            _ => return Err(self.refuse(&format!("a call of `{name}`"))),
        })
    }

    fn find(
        &mut self,
        name: &str,
        text: &Word,
        wanted: &Word,
        limit: u64,
    ) -> Result<Option<usize>, Stop<'p>> {
        if name == "strstr" {
            let (text, wanted) = (self.read_string(text, WHOLE)?, self.read_string(wanted, WHOLE)?);
            return Ok((0..=text.len()).find(|&at| text[at..].starts_with(&wanted)));
        }
        let wanted = self.known(wanted)? as u8;
        let ends = |byte| (byte == 0 && name != "memchr") || (byte == wanted && name != "strrchr");
        Ok(self.read_bytes(text, limit, ends)?.iter().rposition(|&byte| byte == wanted))
    }

    fn copy_string(&mut self, name: &str, to: &Word, from: &Word, limit: u64) -> Result<(), Stop<'p>> {
        let start = if name.ends_with("cat") { self.read_string(to, WHOLE)?.len() } else { 0 };
        let mut bytes = self.read_string(from, limit)?;
        bytes.resize(if name == "strncpy" { limit.min(MAX_BYTES + 1) as usize } else { bytes.len() + 1 }, 0);
        self.write_bytes(&to.moved(start as i64), &bytes)
    }

    /// The first of `arguments` is the format.
    fn print_into(&mut self, to: &Word, room: u64, arguments: &[Word]) -> Result<Word, Stop<'p>> {
        let format = self.read_string(&arguments[0], WHOLE)?;
        let (mut rest, mut values, mut text) = (&format[..], arguments[1..].iter(), Vec::new());
        while let Some(&byte) = rest.split_off_first() {
            if byte != b'%' || rest.first() == Some(&b'%') {
                text.push(byte);
                rest = &rest[usize::from(byte == b'%')..];
                continue;
            }
            let length = rest.iter().take_while(|byte| b"0123456789lz".contains(byte)).count();
            let (Some(conversion), Some(value)) = (rest.split_off(..=length), values.next()) else {
                return Err(self.fail("a format that does not fit its arguments"));
            };
            text.extend(self.convert(&String::from_utf8_lossy(conversion), value)?);
        }
        let length = text.len();
        if room > 0 {
            text.truncate(length.min((room - 1).min(MAX_BYTES) as usize));
            self.write_bytes(to, &[text, vec![0]].concat())?;
        }
        Ok(Word::int(length as i64))
    }

    /// What `%` and this conversion print.
    fn convert(&mut self, conversion: &str, value: &Word) -> Result<Vec<u8>, Stop<'p>> {
        let kind = conversion.trim_start_matches(|letter: char| letter.is_ascii_digit());
        let letter = kind.trim_start_matches(['l', 'z']);
        let bits = [32, self.program.code.types.word(true).bits, 64][(kind.len() - letter.len()).min(2)];
        let number = Int { bits, signed: matches!(letter, "d" | "i") }.wrap(self.known(value)? as i64);
        let width = conversion[..conversion.len() - kind.len()].parse().unwrap_or(0).min(MAX_BYTES as usize);
        let mut text = match letter {
            "s" if kind == letter => self.read_string(value, WHOLE)?,
            "c" if kind == letter => vec![number as u8],
            "d" | "i" if !value.is_pointer() => number.to_string().into_bytes(),
            "u" if !value.is_pointer() => (number as u64).to_string().into_bytes(),
            "x" if !value.is_pointer() => format!("{number:x}").into_bytes(),
            _ => return Err(self.refuse(&format!("printing this `%{conversion}` into a string"))),
        };
        let has_zeros = conversion.starts_with('0');
        let at = usize::from(has_zeros && text.first() == Some(&b'-'));
        text.splice(at..at, vec![if has_zeros { b'0' } else { b' ' }; width.saturating_sub(text.len())]);
        Ok(text)
    }
}
