//! Locks, condition variables, barriers, semaphores and `once`. The state of each is one cell at its address.

use super::memory::Target;
use super::thread::{Machine, Stop};
use super::value::Word;
use crate::c::code::{Call, order};
use crate::c::library::{EDEADLK, EPERM, ETIMEDOUT, Library, THRD_TIMEDOUT};
use crate::event::Ordering::{self, AcqRel, Acquire, Plain, Relaxed, Release};
use crate::explore::Action;

/// A lock's cell holds this for a writer, and twice the number of readers.
const WRITER: i64 = 1;
/// The offset of the cell that holds a mutex's kind or a barrier's count.
const SETTING: i64 = 1;
/// The kinds of mutex, as `standard.h` defines them.
const NORMAL: i64 = 0;
const RECURSIVE: i64 = 1;
const ERROR_CHECKING: i64 = 2;
/// A condition variable's cell has a bit for each wait that is yet to be woken, and above them counts the waits.
const MAX_WAITS: i64 = 56;
const WAITERS: i64 = (1 << MAX_WAITS) - 1;
/// Its bit for having woken a waiter without cause, which it does only once so that loops end.
const WOKE_SPURIOUSLY: i64 = 1 << 62;
const ONCE_RUNNING: i64 = 1;
const ONCE_DONE: i64 = 2;

/// How a wait on a condition variable ends.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Waking {
    Signal,
    Spurious,
    Timeout,
}

impl<'p> Machine<'p> {
    /// Keeps track of the locks that the thread holds, since it may give up no other.
    pub fn lock_call(&mut self, library: Library, name: &str, arguments: &[Word]) -> Result<i64, Stop<'p>> {
        let waits = matches!(library, Library::ConditionWait { .. });
        let lock = arguments.get(usize::from(waits)).cloned().unwrap_or_default();
        let address = self.known(&lock)?;
        let place = self.held.partition_point(|&held| held < address);
        let depth = self.held[place..].iter().take_while(|&&held| held == address).count();
        let is_mutex = !name.contains("rwlock") && !name.contains("spin");
        let result = match (library, depth) {
            (Library::Unlock | Library::ConditionWait { .. }, 0) => {
                if is_mutex && name.starts_with("pthread") && self.setting(&lock)? != NORMAL {
                    return Ok(EPERM);
                }
                return Err(self.fail(&format!("`{name}` is given a lock that this thread does not hold")));
            }
            (Library::ConditionWait { .. }, 2..) => {
                return Err(self.refuse("a wait with a mutex that is locked twice"));
            }
            (Library::Unlock, 2..) if is_mutex => 0,
            (Library::Lock { .. } | Library::TryLock { .. }, 1..) if is_mutex => match self.setting(&lock)? {
                RECURSIVE => 0,
                ERROR_CHECKING if !name.ends_with("trylock") => EDEADLK,
                _ => self.synchronize(library, name, arguments)?,
            },
            _ => self.synchronize(library, name, arguments)?,
        };
        match library {
            Library::Lock { .. } | Library::TryLock { .. } if result == 0 => self.held.insert(place, address),
            Library::Unlock => _ = self.held.remove(place),
            _ => {}
        }
        Ok(result)
    }

    fn setting(&mut self, object: &Word) -> Result<i64, Stop<'p>> {
        self.cell(object.moved(SETTING), Plain).and_then(|cell| self.number_in(&cell))
    }

    fn number_in(&mut self, cell: &Target) -> Result<i64, Stop<'p>> {
        let value = self.read(cell, false)?;
        self.known(&value).map(|bits| bits as i64)
    }

    /// Stores the kind or the count that an object is given.
    fn prepare(&mut self, name: &str, [object, second, third]: [Word; 3]) -> Result<(), Stop<'p>> {
        let (offset, value) = match name {
            "sem_init" => (0, third),
            "pthread_barrier_init" => (SETTING, third),
            "pthread_mutexattr_settype" => (0, second),
            "pthread_mutex_init" if self.known(&second)? == 0 => (SETTING, Word::int(NORMAL)),
            "pthread_mutex_init" => {
                (SETTING, self.cell(second, Plain).and_then(|cell| self.read(&cell, false))?)
            }
            "mtx_init" => (SETTING, Word::int(self.known(&second)? as i64 & RECURSIVE)),
            _ => return Ok(()),
        };
        self.known(&value)?;
        self.cell(object.moved(offset), Plain).and_then(|cell| self.write(&cell, value))
    }

    fn synchronize(&mut self, library: Library, name: &str, arguments: &[Word]) -> Result<i64, Stop<'p>> {
        let argument = |position: usize| arguments.get(position).cloned().unwrap_or_default();
        let object = argument(0);
        match library {
            Library::Prepare => self.prepare(name, [0, 1, 2].map(argument))?,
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
                let count = self.setting(&object)?.max(1);
                let arrived = self.update(object.clone(), AcqRel, |old| Some(old.wrapping_add(1)))?;
                // Waiters watch a cell of their own, so that each arrival does not wake them all.
                let rounds = object.moved(SETTING + 1);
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
        let old = self.read(&cell, true)?;
        if old.unknown.is_some() {
            // The read of an update is followed by its write.
            self.write(&cell, Word::int(0))?;
        }
        let old = self.known(&old)? as i64;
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
        if holds(self.number_in(&cell)?) { Ok(()) } else { Err(self.wait(&cell)) }
    }

    fn lock(&mut self, lock: Word, shared: bool) -> Result<(), Stop<'p>> {
        let take = |old: i64| {
            if shared { (old != WRITER).then(|| old.wrapping_add(2)) } else { (old == 0).then_some(WRITER) }
        };
        self.update(lock, Acquire, take).map(drop)
    }

    /// Gives whether it timed out. Only a wait that a signal ends takes that signal from another.
    fn wait_for_signal(&mut self, condition: Word, lock: Word, timed: bool) -> Result<bool, Stop<'p>> {
        let choice = self.ask_here(Action::Choose(2 + u32::from(timed)))?.bits;
        let waking = [Waking::Signal, Waking::Spurious, Waking::Timeout][choice as usize % 3];
        let waits = |old: i64| (old & !WOKE_SPURIOUSLY) >> MAX_WAITS;
        let own = |old: i64| 1 << waits(old).clamp(0, MAX_WAITS);
        let old = self.update(condition.clone(), Relaxed, |old| {
            Some(match waking {
                Waking::Signal => (old | own(old)).wrapping_add(1 << MAX_WAITS),
                Waking::Spurious => old | WOKE_SPURIOUSLY,
                Waking::Timeout => old,
            })
        })?;
        if waking == Waking::Spurious && old & WOKE_SPURIOUSLY != 0 {
            return Err(self.stop(Action::Discard));
        } else if waking == Waking::Signal && waits(old) >= MAX_WAITS {
            return Err(self.stop(Action::CutOff(format!("{MAX_WAITS} waits on one condition variable"))));
        }
        self.store(lock.clone(), 0)?;
        let cell = self.cell(condition, Relaxed)?;
        if waking == Waking::Signal && self.number_in(&cell)? & own(old) != 0 {
            // With a time limit it is never stuck: that is another choice.
            return Err(if timed { self.stop(Action::Discard) } else { self.wait(&cell) });
        }
        self.lock(lock, false).map(|()| waking == Waking::Timeout)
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

    pub fn once(&mut self, flag: Word, function: &Word, call: &Call) -> Result<Option<Word>, Stop<'p>> {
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
}
