//! The C library for a running thread. Each lock, semaphore or the like is one cell at its address.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::rc::Rc;

use super::memory::Target;
use super::thread::{Machine, Stop};
use super::value::Word;
use crate::c::code::{Call, Function, order};
use crate::c::library::Library;
use crate::c::types::Kind;
use crate::event::Ordering::{self, AcqRel, Acquire, Plain, Relaxed, Release};
use crate::explore::{Action, Location, Start, ThreadId};

/// A lock's cell holds this for a writer, and twice the number of readers.
const WRITER: i64 = 1;
/// A condition variable's cell has a bit for each wait that is yet to be woken, and above them counts the waits.
const MAX_WAITS: i64 = 56;
const WAITERS: i64 = (1 << MAX_WAITS) - 1;
const ONCE_RUNNING: i64 = 1;
const ONCE_DONE: i64 = 2;
const ETIMEDOUT: i64 = 110;
const THRD_TIMEDOUT: i64 = 4;
/// How many cells one `memset` or `memcpy` may touch.
const MAX_CELLS: u64 = 256;

impl<'p> Machine<'p> {
    /// The result, or `None` where the call has entered a function that gives it.
    pub fn library_call(
        &mut self,
        function: &Function,
        call: &Call,
        arguments: &[Word],
    ) -> Result<Option<Word>, Stop<'p>> {
        let name = &*function.name;
        let argument = |position: usize| arguments.get(position).cloned().unwrap_or_default();
        let Some(library) = function.library else {
            return self.system_call(name, arguments).map(Some);
        };
        self.use_arguments(name, call, arguments)?;
        let (first, zero) = (argument(0), Word::int(0));
        Ok(Some(match library {
            Library::Allocate { .. } => Word::pointer(self.allocate()),
            Library::Free => self.free(&first).map(|()| zero)?,
            Library::Spawn { function } => {
                self.spawn(first, &argument(function), &argument(function + 1)).map(|()| zero)?
            }
            Library::Join => self.join(&first, argument(1)).map(|()| zero)?,
            Library::Finish => {
                self.expire(self.frames.iter().flat_map(|frame| frame.locals.clone()).collect())?;
                return Err(self.finish(&first));
            }
            Library::Exit if first.bits == 0 && self.id == ThreadId::MAIN => return Err(self.finish(&first)),
            Library::Exit if first.bits != 0 => {
                return Err(self.fail(&format!("the program exits with status {}", first.low())));
            }
            Library::Abort => {
                let assertion = self
                    .program
                    .code
                    .phrases
                    .get(&call.span)
                    .map(|text| format!("assertion failed: `{text}`"));
                return Err(self.fail(&assertion.unwrap_or_else(|| format!("`{name}` is called"))));
            }
            Library::Exit | Library::Reallocate => return Err(self.refuse(&format!("this call of `{name}`"))),
            Library::Fill | Library::Copy => self.bulk(library, call, arguments).map(|()| first)?,
            Library::Nothing => zero,
            Library::Once => return self.once(first, &argument(1), call),
            _ => Word::int(self.synchronize_as_owner(library, name, arguments)?),
        }))
    }

    /// Keeps track of the locks that the thread holds, since it may give up no other.
    fn synchronize_as_owner(
        &mut self,
        library: Library,
        name: &str,
        arguments: &[Word],
    ) -> Result<i64, Stop<'p>> {
        let waits = matches!(library, Library::ConditionWait { .. });
        let lock = self.known(&arguments.get(usize::from(waits)).cloned().unwrap_or_default())?;
        let place = self.held.binary_search(&lock);
        if (waits || library == Library::Unlock) && place.is_err() {
            return Err(self.fail(&format!("`{name}` is given a lock that this thread does not hold")));
        }
        let result = self.synchronize(library, name, arguments)?;
        let (Ok(place) | Err(place)) = place;
        match library {
            Library::Lock { .. } | Library::TryLock { .. } if result == 0 => self.held.insert(place, lock),
            Library::Unlock => _ = self.held.remove(place),
            _ => {}
        }
        Ok(result)
    }

    fn synchronize(&mut self, library: Library, name: &str, arguments: &[Word]) -> Result<i64, Stop<'p>> {
        let argument = |position: usize| arguments.get(position).cloned().unwrap_or_default();
        let object = argument(0);
        match library {
            Library::Prepare { counted: true } => {
                let cell = self.cell(object.moved(name.contains("barrier").into()), Plain)?;
                self.write(&cell, argument(2))?;
            }
            // POSIX makes one recursive with a call that is refused.
            Library::Prepare { .. } if argument(1).bits & 1 != 0 => {
                return Err(self.refuse("a recursive lock"));
            }
            Library::Lock { shared } => self.lock(object, shared)?,
            Library::TryLock { shared: false, busy } => {
                let cell = self.cell(object, Acquire)?;
                let (taken, _) = self.exchange(
                    &cell,
                    [0, WRITER].map(Word::int),
                    &Word::int(order::RELAXED.into()),
                    false,
                )?;
                return Ok(if taken { 0 } else { busy });
            }
            Library::TryLock { busy, .. } => {
                let old = self.update(object, Acquire, |old| {
                    Some(if old == WRITER { old } else { old.wrapping_add(2) })
                })?;
                return Ok(if old == WRITER { busy } else { 0 });
            }
            Library::Unlock if name.contains("rwlock") => {
                self.update(object, Release, |old| Some((old - 2).max(0)))?;
            }
            Library::Unlock => self.store(object, 0)?,
            Library::ConditionSignal { all: true } => {
                _ = self.update(object, Relaxed, |old| Some(old & !WAITERS))?
            }
            Library::ConditionSignal { all: false } => self.wake_one(object)?,
            Library::ConditionWait { timed } => {
                let timed_out = self.wait_for_signal(object, argument(1), timed)?;
                return Ok(
                    i64::from(timed_out) * if name.starts_with("cnd") { THRD_TIMEDOUT } else { ETIMEDOUT }
                );
            }
            Library::BarrierWait => {
                let count =
                    self.cell(object.moved(1), Plain).and_then(|cell| self.read(&cell, false))?.low().max(1);
                let arrived = self.update(object.clone(), AcqRel, |old| Some(old.wrapping_add(1)))?;
                // Waiters watch a cell of their own, so that each arrival does not wake them all.
                let rounds = object.moved(2);
                if arrived % count == count - 1 {
                    return self.update(rounds, Release, |old| Some(old.wrapping_add(1))).map(|_| -1);
                }
                self.wait_until(rounds, Acquire, |now| now > arrived / count)?;
            }
            Library::SemaphorePost => _ = self.update(object, Release, |old| Some(old.wrapping_add(1)))?,
            Library::SemaphoreWait => _ = self.update(object, Acquire, |old| (old > 0).then(|| old - 1))?,
            _ => {}
        }
        Ok(0)
    }

    pub fn cell(&mut self, address: Word, ordering: Ordering) -> Result<Target, Stop<'p>> {
        self.target(address, None, ordering)
    }

    fn store(&mut self, address: Word, value: i64) -> Result<(), Stop<'p>> {
        self.cell(address, Release).and_then(|cell| self.write(&cell, Word::int(value)))
    }

    /// Changes a cell atomically, or waits where `change` gives nothing. Gives the old value.
    pub fn update(
        &mut self,
        address: Word,
        ordering: Ordering,
        change: impl Fn(i64) -> Option<i64>,
    ) -> Result<i64, Stop<'p>> {
        let cell = self.cell(address, ordering)?;
        let old = self.read(&cell, true)?.low();
        let new = change(old).ok_or_else(|| self.wait(&cell))?;
        self.write(&cell, Word::int(new)).map(|()| old)
    }

    fn wait(&mut self, cell: &Target) -> Stop<'p> {
        if cell.is_private {
            self.fail("a wait that no other thread can end")
        } else {
            self.stop(Action::Wait)
        }
    }

    fn wait_until(
        &mut self,
        address: Word,
        ordering: Ordering,
        holds: impl Fn(i64) -> bool,
    ) -> Result<(), Stop<'p>> {
        let cell = self.cell(address, ordering)?;
        if holds(self.read(&cell, false)?.low()) { Ok(()) } else { Err(self.wait(&cell)) }
    }

    fn lock(&mut self, lock: Word, shared: bool) -> Result<(), Stop<'p>> {
        let take = |old: i64| {
            if shared { (old != WRITER).then(|| old.wrapping_add(2)) } else { (old == 0).then_some(WRITER) }
        };
        self.update(lock, Acquire, take).map(drop)
    }

    /// Gives whether it timed out. A wait that does takes no signal from another.
    fn wait_for_signal(&mut self, condition: Word, lock: Word, timed: bool) -> Result<bool, Stop<'p>> {
        let timed_out = timed && self.ask_here(Action::Choose(2))?.bits == 1;
        let own = |old: i64| if timed_out { 0 } else { 1 << (old >> MAX_WAITS).clamp(0, MAX_WAITS) };
        let entered = |old: i64| (old | own(old)).wrapping_add(i64::from(!timed_out) << MAX_WAITS);
        let own = own(self.update(condition.clone(), Relaxed, |old| Some(entered(old)))?);
        if own > WAITERS {
            return Err(self.stop(Action::CutOff(format!("{MAX_WAITS} waits on one condition variable"))));
        }
        self.store(lock.clone(), 0)?;
        let cell = self.cell(condition, Relaxed)?;
        if !timed_out && self.read(&cell, false)?.low() & own != 0 {
            // With a time limit it is never stuck: that is the other choice.
            return Err(if timed { self.stop(Action::Discard) } else { self.wait(&cell) });
        }
        self.lock(lock, false).map(|()| timed_out)
    }

    fn wake_one(&mut self, condition: Word) -> Result<(), Stop<'p>> {
        let waiting = self.update(condition.clone(), Relaxed, Some)?;
        let waiters: Vec<i64> =
            (0..MAX_WAITS).map(|wait| 1 << wait).filter(|bit| waiting & bit != 0).collect();
        let woken = match waiters[..] {
            [] => return Ok(()),
            [only] => only,
            _ => waiters[self.ask_here(Action::Choose(waiters.len() as u32))?.bits as usize],
        };
        // If another thread has woken it meanwhile, the execution in which that came first stands for this one.
        let was_waiting = self.update(condition, Relaxed, |old| Some(old & !woken))? & woken != 0;
        if was_waiting { Ok(()) } else { Err(self.stop(Action::Discard)) }
    }

    fn once(&mut self, flag: Word, function: &Word, call: &Call) -> Result<Option<Word>, Stop<'p>> {
        let (id, cell) = (self.function_at(function)?, self.cell(flag.clone(), Acquire)?);
        if self.program.code.function(id).body.is_none() {
            return Err(self.refuse("a function that is not among the files"));
        }
        let (is_first, _) =
            self.exchange(&cell, [0, ONCE_RUNNING].map(Word::int), &Word::int(order::RELAXED.into()), false)?;
        if !is_first {
            return self.wait_until(flag, Acquire, |state| state == ONCE_DONE).map(|()| Some(Word::int(0)));
        }
        self.enter(id, Vec::new(), call.to);
        self.frame().once = Some((flag, call.span));
        Ok(None)
    }

    pub fn complete_once(&mut self, flag: &Word) -> Result<(), Stop<'p>> {
        self.store(flag.clone(), ONCE_DONE)
    }

    fn free(&mut self, pointer: &Word) -> Result<(), Stop<'p>> {
        let Location { allocation, offset } = Location::from_pointer(self.known(pointer)?);
        match pointer.bits {
            0 => Ok(()),
            _ if !pointer.is_pointer() || offset != 0 || allocation.static_index().is_some() => {
                Err(self.fail("`free` is given a pointer that `malloc` did not return"))
            }
            _ => self.ask_here(Action::Free(allocation)).map(drop),
        }
    }

    fn spawn(&mut self, handle: Word, function: &Word, argument: &Word) -> Result<(), Stop<'p>> {
        let (program, id, argument) = (self.program, self.function_at(function)?, self.published(argument)?);
        let start: Start<'p> =
            Rc::new(move |thread| Box::new(Machine::new(program, thread, id, vec![Word::of(argument)])));
        let mut key = DefaultHasher::new();
        (id, argument).hash(&mut key);
        let thread =
            self.ask_here(Action::Spawn { start, symmetry: (!program.uses_identity).then(|| key.finish()) })?;
        self.cell(handle, Plain).and_then(|cell| self.write(&cell, thread))
    }

    fn join(&mut self, handle: &Word, result: Word) -> Result<(), Stop<'p>> {
        let thread = u32::try_from(self.known(handle)?).ok().filter(|&number| number > ThreadId::MAIN.0);
        let thread = thread.ok_or_else(|| self.fail("a join of a thread that was not created"))?;
        let value = self.ask_here(Action::Join(ThreadId(thread)))?;
        if result.bits == 0 {
            Ok(())
        } else {
            self.cell(result, Plain).and_then(|cell| self.write(&cell, value))
        }
    }

    /// `memset` to zero or `memcpy`, cell by cell as the first argument's type has them.
    fn bulk(&mut self, library: Library, call: &Call, arguments: &[Word]) -> Result<(), Stop<'p>> {
        let types = &self.program.code.types;
        let element = call
            .arguments
            .first()
            .and_then(|&(_, ty)| types.pointee(ty))
            .filter(|&ty| *types.kind(ty) != Kind::Void);
        let (Some(element), [to, from, size]) = (element, arguments) else {
            return Err(self.refuse("a copy of untyped memory"));
        };
        let (size, stride) = (self.known(size)? as u64, types.size(element).max(1));
        if size > 8 * MAX_CELLS || (library == Library::Fill && from.bits != 0) {
            return Err(self.refuse("a copy of this size, or a fill with other than zeros,"));
        }
        let cell_at = |offset: u64| types.path_to(element, offset % stride);
        let starts_cell = |&offset: &u64| offset % stride == 0 || cell_at(offset).0 != cell_at(offset - 1).0;
        for offset in (0..size).filter(starts_cell) {
            let (ty, offset) = (Some(cell_at(offset).1), offset as i64);
            let value = match library {
                Library::Copy => {
                    self.target(from.moved(offset), ty, Plain).and_then(|cell| self.read(&cell, false))?
                }
                _ => Word::int(0),
            };
            self.target(to.moved(offset), ty, Plain).and_then(|cell| self.write(&cell, value))?;
        }
        Ok(())
    }
}
