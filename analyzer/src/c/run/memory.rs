//! Addresses, and the accesses of a running thread.
//!
//! Globals, strings, functions and each thread's private variables are all named as statics, in separate
//! ranges. A private local is named by its depth in the stack, so a loop comes back to the same state.

use std::collections::BTreeMap;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::thread::{Machine, Stop};
use super::value::Word;
use crate::c::arithmetic::Int;
use crate::c::code::{
    self, Code, CompareExchange, FunctionId, Op, Storage, Style, Text, Variable, ordering_of,
};
use crate::c::types::{Kind, Type};
use crate::event::{Ordering, Site};
use crate::explore::{
    Access, Action, Allocation, Dependencies, Format, Location, Role, Value, exchange_result,
};

const TEXTS: u32 = 1 << 28;
const FUNCTIONS: u32 = 1 << 29;
const LOCALS: u32 = 1 << 30;
/// How many locals a frame has room for.
const FRAME: u32 = 1 << 20;

/// The cells that only this thread can reach, where they have been written.
#[derive(Default)]
pub struct Private(BTreeMap<Location, Word>);

impl Private {
    pub fn into_cells(self) -> FxHashMap<Location, Word> {
        self.0.into_iter().collect()
    }

    /// Leaves out what the frames above `depth` have left behind.
    pub fn hash(&self, depth: usize, hasher: &mut impl Hasher) {
        let end = start_of(Allocation::of_static(LOCALS + depth as u32 * FRAME));
        self.0.range(..end).for_each(|(location, word)| (location, word.bits).hash(hasher));
    }
}

fn start_of(allocation: Allocation) -> Location {
    Location { allocation, offset: 0 }
}

/// A cell, and how the explorer is told of an access to it.
pub struct Target {
    pub access: Access,
    pub site: Site,
    pub address: Word,
    pub is_private: bool,
}

impl Target {
    fn dependencies(&self, data: &Word) -> Dependencies {
        Dependencies { addr: self.address.reads.clone(), data: data.reads.clone(), ..Dependencies::default() }
    }
}

impl<'p> Machine<'p> {
    pub fn function_address(&self, id: FunctionId) -> Location {
        start_of(Allocation::of_static(FUNCTIONS + id.0))
    }

    pub fn text_address(&self, index: u32) -> Location {
        start_of(Allocation::of_static(TEXTS + index))
    }

    /// The string literal that a location is part of.
    pub fn text_at(&self, location: Location) -> Option<&'p Text> {
        self.program.code.texts.get(location.allocation.static_index()?.checked_sub(TEXTS)? as usize)
    }

    pub fn function_at(&mut self, pointer: &Word) -> Result<FunctionId, Stop<'p>> {
        let index = Location::from_pointer(self.known(pointer)?).allocation.static_index();
        let id = index.and_then(|index| index.checked_sub(FUNCTIONS));
        let id = id.filter(|&id| (1..self.program.code.functions.len()).contains(&(id as usize)));
        id.map(FunctionId).ok_or_else(|| self.fail("a call through a pointer that is not to a function"))
    }

    pub fn next_allocation(&self) -> Location {
        start_of(Allocation::of_thread(self.id, self.allocations))
    }

    pub fn allocate(&mut self) -> Location {
        let location = self.next_allocation();
        self.allocations += 1;
        location
    }

    pub fn declare(&mut self, slot: u32) -> Location {
        let (depth, function) = (self.frames.len() as u32 - 1, self.frame().function);
        let location = if self.program.shared_locals.contains(&(function, slot)) || slot >= FRAME {
            self.allocate()
        } else {
            let start = start_of(Allocation::of_static(LOCALS + depth * FRAME + slot));
            self.private
                .0
                .extract_if(start..=Location { offset: u64::MAX, ..start }, |_, _| true)
                .for_each(drop);
            start
        };
        *self.frame().locals[slot as usize].insert(location)
    }

    /// Ends the lives of those of these locals that another thread may reach.
    pub fn expire(&mut self, locals: Vec<Option<Location>>) -> Result<(), Stop<'p>> {
        let allocations = locals.into_iter().flatten().map(|local| local.allocation);
        let mut shared = allocations.filter(|allocation| allocation.static_index().is_none());
        shared.try_for_each(|allocation| self.ask_here(Action::Free(allocation)).map(drop))
    }

    pub fn address(&mut self, storage: Storage) -> Location {
        match storage {
            Storage::Global(index) => start_of(Allocation::of_static(index)),
            // A `goto` may have jumped past the declaration.
            Storage::Local(slot) => self.frame().locals[slot as usize].unwrap_or_else(|| self.declare(slot)),
        }
    }

    fn is_private(&self, location: Location) -> bool {
        let is_startup = self.frames.first().is_some_and(|frame| frame.function == Code::STARTUP);
        location.allocation.static_index().is_some_and(|index| {
            index >= LOCALS
                || self
                    .program
                    .code
                    .globals
                    .get(index as usize)
                    .is_some_and(|it| it.thread_local || is_startup)
        })
    }

    /// The bits of a value that another thread may see.
    pub fn published(&mut self, value: &Word) -> Result<Value, Stop<'p>> {
        if value.is_pointer() && self.is_private(Location::from_pointer(value.bits)) {
            return Err(self.refuse("handing this thread's own variable to another in this way"));
        }
        self.known(value)
    }

    /// The variable that an allocation is, unless it is on the heap or other threads may reach it there.
    fn variable(&self, allocation: Allocation) -> Option<&'p Variable> {
        let (code, index) = (self.program.code, allocation.static_index()?);
        let Some(local) = index.checked_sub(LOCALS) else {
            let text = || self.text_at(start_of(allocation)).map(|text| &text.variable);
            return code.globals.get(index as usize).map(|global| &global.variable).or_else(text);
        };
        self.frames.get((local / FRAME) as usize)?.body.locals.get((local % FRAME) as usize)
    }

    /// A power of two that divides the allocation's address.
    pub fn alignment(&self, allocation: Allocation) -> u64 {
        let code = self.program.code;
        let of = |variable: &Variable| code.types.layout(variable.ty).1;
        if allocation.static_index().is_some() {
            return self.variable(allocation).map_or(1, of);
        }
        // It is either from `malloc` or one of these.
        let locals = self.program.shared_locals.iter();
        let locals =
            locals.filter_map(|&(id, slot)| code.function(id).body.as_ref()?.locals.get(slot as usize));
        locals.map(of).fold(u64::from(code.types.word(true).bits / 4), u64::min)
    }

    /// The name and the type of the cell in a variable, or `None` on the heap.
    fn in_variable(&mut self, location: Location) -> Result<Option<(String, Type)>, Stop<'p>> {
        let code = self.program.code;
        let Some(index) = location.allocation.static_index() else { return Ok(None) };
        // The struct that a call has just returned.
        if index.checked_sub(LOCALS).is_some_and(|local| (local / FRAME) as usize >= self.frames.len()) {
            return Ok(None);
        }
        let variable = self.variable(location.allocation);
        let variable =
            variable.ok_or_else(|| self.fail("an access through a pointer that is not to an object"))?;
        if matches!(code.types.kind(variable.ty), Kind::Array(_, None)) {
            return Ok(None);
        } else if location.offset >= code.types.size(variable.ty) {
            return Err(self.fail(&format!("an access outside `{}`", variable.name)));
        }
        let (path, ty) = code.types.path_to(variable.ty, location.offset);
        Ok(Some((format!("{}{path}", variable.name), ty)))
    }

    /// The cell that a pointer points to. With a type, it must be a cell of that size.
    pub fn target(
        &mut self,
        address: Word,
        ty: Option<Type>,
        ordering: Ordering,
    ) -> Result<Target, Stop<'p>> {
        let (types, location) = (&self.program.code.types, Location::from_pointer(self.known(&address)?));
        if !address.is_pointer() {
            return Err(self.fail("an access through a null or made-up pointer"));
        }
        let cell = self.in_variable(location)?;
        if ty.is_some_and(|ty| types.is_aggregate(ty)) {
            return Err(self.refuse("an atomic struct"));
        } else if ty.zip(cell.as_ref()).is_some_and(|(ty, (_, own))| types.size(ty) != types.size(*own)) {
            return Err(self.refuse("an access of another size than its object"));
        }
        let on_heap =
            || self.program.names.get(&self.span).cloned().unwrap_or_else(|| Arc::from("an object"));
        let name = cell.map_or_else(on_heap, |(name, _)| name.into());
        let format = match ty.map(|ty| types.kind(ty)) {
            Some(Kind::Pointer(_)) => Format::Pointer,
            Some(Kind::Int(Int::BOOL)) => Format::Bool,
            Some(Kind::Int(_)) => Format::Integer,
            _ => Format::Opaque,
        };
        let access = Access {
            location,
            name,
            format,
            ordering,
            role: if ty.is_some() { Role::Program } else { Role::Library },
        };
        Ok(Target {
            access,
            site: Site { span: self.span, ordering: None },
            address,
            is_private: self.is_private(location),
        })
    }

    /// A cell of the library's own.
    pub fn cell(&mut self, address: Word, ordering: Ordering) -> Result<Target, Stop<'p>> {
        self.target(address, None, ordering)
    }

    fn target_of(&mut self, access: &code::Access) -> Result<Target, Stop<'p>> {
        self.span = access.span;
        let (ordering, text) = match access.style {
            Style::Atomic(order) => (ordering_of(self.get(order).low()), self.get(order).text),
            Style::Implied => (Ordering::Plain, None),
            Style::Plain | Style::Volatile
                if !self.program.racy.is_some_and(|racy| racy.contains(&access.span)) =>
            {
                (Ordering::Plain, None)
            }
            _ => (Ordering::Relaxed, Some(access.span)),
        };
        let mut target = self.target(self.get(access.address), Some(access.ty), ordering)?;
        target.site.ordering = text;
        Ok(target)
    }

    /// `update` says that a write follows, with which the read is atomic.
    pub fn read(&mut self, target: &Target, update: bool) -> Result<Word, Stop<'p>> {
        let location = target.access.location;
        if let Some(text) = self.text_at(location) {
            let byte = text.bytes.as_ref().and_then(|bytes| bytes.get(location.offset as usize));
            return Ok(byte
                .map_or_else(
                    || Word::unknown("a string whose text is not known"),
                    |&byte| Word::int(byte.into()),
                )
                .with(&target.address));
        }
        let initial = self.program.initial.get(&location);
        if target.is_private {
            return Ok(self
                .private
                .0
                .get(&location)
                .or(initial)
                .cloned()
                .unwrap_or_default()
                .with(&target.address));
        }
        let action = if update { Action::Update } else { Action::Read };
        let value =
            self.ask(action(target.access.clone()), target.site, target.dependencies(&Word::default()))?;
        Ok(value.unshared())
    }

    pub fn write(&mut self, target: &Target, value: Word) -> Result<(), Stop<'p>> {
        if self.text_at(target.access.location).is_some() {
            return Err(self.fail("a write to a string literal"));
        } else if target.is_private {
            self.private.0.insert(target.access.location, value);
            return Ok(());
        }
        let bits = if value.unknown.is_some() && target.access.ordering == Ordering::Plain {
            value.shared()
        } else {
            self.published(&value)?
        };
        let action = Action::Write(target.access.clone(), bits);
        self.ask(action, target.site, target.dependencies(&value)).map(drop)
    }

    /// Whether it succeeded, and the value that it saw.
    pub fn exchange(
        &mut self,
        target: &Target,
        [expected, new]: [Word; 2],
        failure: &Word,
        weak: bool,
    ) -> Result<(bool, Word), Stop<'p>> {
        let wanted = self.known(&expected)?;
        if target.is_private {
            let seen = self.read(target, true)?;
            let succeeded = seen.bits == wanted;
            self.tell_apart(wanted, seen.bits);
            self.write(target, if succeeded { new } else { seen.clone() })?;
            return Ok((succeeded, seen));
        }
        let action = Action::CompareExchange {
            access: target.access.clone(),
            expected: wanted,
            new: self.published(&new)?,
            failure: ordering_of(failure.low()),
            failure_argument: failure.text,
            weak,
        };
        let reply = self.ask(action, target.site, target.dependencies(&new))?;
        if reply.clone().unshared().unknown.is_some() {
            return Err(self.refuse("comparing a float or the time"));
        }
        let result = exchange_result(wanted, reply.bits);
        self.tell_apart(wanted, result.unwrap_or_else(|seen| seen));
        Ok((result.is_ok(), Word { bits: result.unwrap_or_else(|seen| seen), ..reply }))
    }

    pub fn access(&mut self, op: &Op) -> Result<(), Stop<'p>> {
        let Some(access) = op.access() else { return Ok(()) };
        let (target, int) = (self.target_of(access)?, self.program.code.types.int(access.ty));
        // The cell may have been written through a type of the other sign.
        let typed = |word: Word| int.map_or(word.clone(), |int| word.converted(int));
        match *op {
            Op::Load { to, .. } => self.read(&target, false).map(|value| self.set(to, typed(value))),
            Op::Store { value, .. } => self.write(&target, self.get(value)),
            Op::Update { to, operator, value, .. } => {
                let (old, value) = (typed(self.read(&target, true)?), self.get(value));
                let new = match operator {
                    Some(operator) => self.combine(operator, &old, &value, int.unwrap_or(Int::WIDEST))?,
                    None => value.clone(),
                };
                self.write(&target, Word { reads: value.reads, ..new }).map(|()| self.set(to, old))
            }
            Op::CompareExchange(ref exchange) => {
                let CompareExchange { succeeded, seen, expected, new, failure, weak, .. } = **exchange;
                let (success, value) =
                    self.exchange(&target, [self.get(expected), self.get(new)], &self.get(failure), weak)?;
                self.set(succeeded, Word::int(success.into()).with(&value));
                self.set(seen, typed(value));
                Ok(())
            }
            _ => Ok(()),
        }
    }
}
