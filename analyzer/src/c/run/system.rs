//! The functions that a running thread may call, and the flow graph need not know.

use super::thread::{Machine, Stop};
use super::value::Word;
use crate::event::Ordering::{Acquire, Plain};

/// Those by which a thread learns which one it is.
pub const IDENTITY: [&str; 2] = ["pthread_self", "thrd_current"];

impl<'p> Machine<'p> {
    pub fn system_call(&mut self, name: &str, arguments: &[Word]) -> Result<Word, Stop<'p>> {
        let [first, second] = [0, 1].map(|position| arguments.get(position).cloned().unwrap_or_default());
        let (value, is_long) = (first.low(), name.ends_with('l'));
        let (bits, width) = if is_long { (value as u64, 64) } else { (u64::from(value as u32), 32) };
        let result = match name.strip_prefix("__builtin_").map_or(name, |name| name.trim_end_matches('l')) {
            "ctz" => bits.trailing_zeros().into(),
            "clz" => (bits.leading_zeros() + width - 64).into(),
            "popcount" => bits.count_ones().into(),
            "abs" | "labs" | "llabs" => value.wrapping_abs(),
            "pthread_equal" | "thrd_equal" => (first.bits == second.bits).into(),
            _ if IDENTITY.contains(&name) => self.id.0.into(),
            "sem_trywait" => {
                return Ok(Word::int(-i64::from(
                    self.update(first, Acquire, |old| Some((old - 1).max(0)))? == 0,
                )));
            }
            "posix_memalign" => {
                // Nothing may change before the last question, so the allocation is counted after it.
                let cell = self.cell(first, Plain)?;
                self.write(&cell, Word::pointer(self.next_allocation()))?;
                self.allocate();
                return Ok(Word::int(0));
            }
            "rand" | "random" | "drand48" => return Ok(Word::unknown("a random number")),
            "time" | "clock" | "rdtsc" | "__rdtsc" if first.bits == 0 => {
                return Ok(Word::unknown("the time"));
            }
            "gettimeofday" | "timespec_get" => {
                return self.read_clock(&first).map(|()| Word::int((name == "timespec_get").into()));
            }
            "clock_gettime" => return self.read_clock(&second).map(|()| Word::int(0)),
            _ => return Err(self.refuse(&format!("a call of `{name}`"))),
        };
        Ok(Word::int(result).with(&first.number()).with(&second))
    }

    /// Fills in the seconds and their fraction.
    fn read_clock(&mut self, time: &Word) -> Result<(), Stop<'p>> {
        self.time_fields(time).into_iter().try_for_each(|field| {
            let cell = self.cell(field, Plain)?;
            self.write(&cell, Word::unknown("the time"))
        })
    }
}
