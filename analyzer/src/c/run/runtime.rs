//! The C library for a running thread: the heap and threads, and the way to the other functions.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::rc::Rc;

use super::thread::{Machine, Stop};
use super::value::Word;
use crate::c::code::{Call, Function};
use crate::c::library::{Library, plain_name};
use crate::event::Ordering::Plain;
use crate::explore::{Action, Location, Start, ThreadId};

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
        let library = match function.library {
            Some(Library::Text(_)) => return self.string_call(plain_name(name), call, arguments).map(Some),
            Some(library) => library,
            None => return self.system_call(name, arguments).map(Some),
        };
        self.use_arguments(name, call, arguments)?;
        let (first, zero) = (argument(0), Word::int(0));
        Ok(Some(match library {
            Library::Allocate => Word::pointer(self.allocate()),
            Library::Free => self.free(&first).map(|()| zero)?,
            Library::Spawn { function } => {
                self.spawn(first, &argument(function), &argument(function + 1)).map(|()| zero)?
            }
            Library::Join => self.join(&first, argument(1)).map(|()| zero)?,
            Library::Finish => return self.prepare_exit().and_then(|()| Err(self.finish(&first))),
            Library::Exit if first.bits == 0 && first.unknown.is_none() && self.id == ThreadId::MAIN => {
                return Err(self.finish(&first));
            }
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
            Library::Print => Word::unknown(&format!("the result of `{name}`")),
            Library::Once => return self.once(first, &argument(1), call),
            _ => Word::int(self.lock_call(library, name, arguments)?),
        }))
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
        self.cell(handle, Plain).and_then(|cell| self.write(&cell, thread.clone()))?;
        self.children.push((ThreadId(thread.bits as u32), false));
        Ok(())
    }

    fn join(&mut self, handle: &Word, result: Word) -> Result<(), Stop<'p>> {
        let thread = u32::try_from(self.known(handle)?).ok().filter(|&number| number > ThreadId::MAIN.0);
        let thread = thread.ok_or_else(|| self.fail("a join of a thread that was not created"))?;
        let own = self.children.iter().position(|&(child, _)| child == ThreadId(thread));
        if own.is_some_and(|own| self.children[own].1) {
            return Err(self.fail("a second join of the same thread"));
        }
        let value = self.ask_here(Action::Join(ThreadId(thread)))?.unshared();
        if result.bits != 0 {
            self.cell(result, Plain).and_then(|cell| self.write(&cell, value))?;
        }
        own.into_iter().for_each(|own| self.children[own].1 = true);
        Ok(())
    }

    /// What `pthread_exit` does before the thread ends. Unlike a return from `main`, it does not end the process.
    fn prepare_exit(&mut self) -> Result<(), Stop<'p>> {
        self.expire(self.frames.iter().flat_map(|frame| frame.locals.clone()).collect())?;
        for (child, is_joined) in self.children.clone() {
            if !is_joined && self.id == ThreadId::MAIN {
                self.ask_here(Action::Join(child))?;
            }
        }
        Ok(())
    }
}
