//! What closures capture.
//!
//! A closure's body is compiled twice. The first time only notes how it uses the parts of outer
//! variables, from which its captures follow. What it only copies is captured by value, which nothing
//! can tell from a borrow and which keeps the variable out of shared memory.

use std::cmp::Reverse;
use std::rc::Rc;

use super::builder::Builder;
use super::place::{Base, Place};
use super::{Compiler, Instance};
use crate::interpret::check::Checked;
use crate::interpret::code::Op;
use crate::interpret::typed::Body;
use crate::interpret::types::{Head, Type};
use crate::rust::tree::LocalId;
use crate::source::Error;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Usage {
    Copy,
    /// Borrowed or written.
    Borrow,
    Move,
}

/// A part of an outer variable.
#[derive(Clone, Copy)]
pub struct Capture {
    local: LocalId,
    offset: u32,
    size: u32,
    ty: Type,
    usage: Usage,
    by_reference: bool,
}

impl Capture {
    fn contains(&self, other: &Self) -> bool {
        self.local == other.local
            && self.offset <= other.offset
            && other.offset + other.size <= self.offset + self.size
    }
}

/// How the code at hand reaches outer variables.
pub enum Environment {
    None,
    Noting(Vec<Capture>),
    /// The closure's value, and what its fields are.
    Known(Place, Rc<[Capture]>),
}

impl Compiler<'_> {
    pub(super) fn closure_parent(&mut self, closure: u32) -> Checked<Rc<Body>> {
        let (item, arguments) = self.cx.closures[closure as usize].parent.clone();
        self.cx.body(item, &arguments)
    }

    fn captures(&mut self, closure: u32) -> Checked<Rc<[Capture]>> {
        if let Some(known) = self.captures.get(&closure) {
            return Ok(known.clone());
        }
        let body = self.closure_parent(closure)?;
        let written = &body.closures[self.cx.closures[closure as usize].index];
        let mut builder = Builder::new(self, Some(&body));
        builder.environment = Environment::Noting(Vec::new());
        builder.routine(&written.parameters, &written.value, |_| Ok(()))?;
        let mut uses = match builder.environment {
            Environment::Noting(uses) => uses,
            _ => Vec::new(),
        };
        if body.edition.is_some_and(|edition| edition < 2021) {
            uses = written
                .outer
                .iter()
                .map(|&local| self.whole_variable(&body, local, &uses))
                .collect::<Checked<_>>()?;
        }
        let is_dropped = |ty: Type| self.layouts.get(&ty).is_some_and(|layout| layout.needs_drop);
        uses.sort_by_key(|part| Reverse((part.size, is_dropped(part.ty))));
        let mut captures: Vec<Capture> = Vec::new();
        for part in uses {
            match captures.iter_mut().find(|capture| capture.contains(&part)) {
                Some(capture) => capture.usage = capture.usage.max(part.usage),
                None => captures.push(part),
            }
        }
        captures.sort_by_key(|capture| {
            (written.outer.iter().position(|&it| it == capture.local), capture.offset)
        });
        for capture in &mut captures {
            let is_copied = capture.usage == Usage::Copy && self.cx.is_reusable(capture.ty);
            capture.by_reference = !(written.moves || is_copied || capture.usage == Usage::Move);
        }
        Ok(self.captures.entry(closure).or_insert(captures.into()).clone())
    }

    /// Before edition 2021 a closure captures all of each variable that it names.
    fn whole_variable(&mut self, body: &Body, local: LocalId, uses: &[Capture]) -> Checked<Capture> {
        let layout = self.layout(body.locals[local.0 as usize].ty)?;
        let usage = uses.iter().filter(|part| part.local == local).map(|part| part.usage).max();
        let usage = usage.unwrap_or(Usage::Copy);
        Ok(Capture { local, offset: 0, size: layout.size(), ty: layout.ty, usage, by_reference: false })
    }

    /// The types of a closure's fields.
    pub(super) fn capture_types(&mut self, closure: u32) -> Checked<Vec<Type>> {
        let captures = self.captures(closure)?;
        Ok(captures
            .iter()
            .map(|it| if it.by_reference { self.cx.types.pointer(it.ty) } else { it.ty })
            .collect())
    }

    /// Whether a call moves out of the closure, so that it can be called only once.
    pub(super) fn is_consumed(&mut self, closure: u32) -> Checked<bool> {
        Ok(self.captures(closure)?.iter().any(|capture| capture.usage == Usage::Move))
    }
}

impl Builder<'_, '_> {
    /// Where a place is, which for a part of an outer variable is in the closure or behind it.
    pub fn locate(&mut self, place: Place, usage: Usage) -> Checked<Place> {
        if let (Some((local, offset, ty)), Usage::Move, Environment::Noting(_)) =
            (place.owner, usage, &self.environment)
        {
            self.locate(Place { offset, ..Place::new(Base::Outer(local), ty, place.label) }, usage)?;
        }
        let Base::Outer(local) = place.base else { return Ok(place) };
        let (offset, ty) = match place.whole {
            Some(whole) if !(whole.allows_copies && self.is_copied(place.ty)?) => (whole.offset, whole.ty),
            _ => (place.offset, place.ty),
        };
        let layout = self.compiler.layout(ty)?;
        let part = Capture { local, offset, size: layout.size(), ty: layout.ty, usage, by_reference: false };
        let (closure, captures) = match &mut self.environment {
            Environment::Known(closure, captures) => (*closure, captures.clone()),
            Environment::Noting(uses) => {
                uses.push(part);
                return Ok(Place::slot(self.slot(place.ty)?, place.ty, place.label));
            }
            Environment::None => return Err(Error::new("a variable that is not in scope is not supported")),
        };
        let index = captures.iter().position(|capture| capture.contains(&part));
        let index = index.ok_or_else(|| Error::new("this capture is not supported"))?;
        let field = Place { label: place.label, ..self.field(closure, 0, index)? };
        let start = if captures[index].by_reference { self.through(field)? } else { field };
        Ok(Place { offset: start.offset + place.offset - captures[index].offset, ty: place.ty, ..start })
    }

    /// Pushes a new closure of this type.
    pub fn capture(&mut self, ty: Type) -> Checked<()> {
        let Head::Closure(closure) = self.compiler.cx.types.head(ty) else { return Ok(()) };
        for capture in &*self.compiler.captures(closure)? {
            let span =
                self.compiler.code.labels.get(self.label.0.wrapping_sub(1) as usize).map(|label| label.span);
            let label =
                span.map_or(self.label, |span| self.new_label(span, |this| this.local_name(capture.local)));
            let part =
                Place { offset: capture.offset, ty: capture.ty, label, ..self.variable(capture.local) };
            if capture.by_reference { self.address(part) } else { self.take(part) }?;
        }
        Ok(())
    }

    pub fn closure_body(&mut self, closure: u32) -> Checked<()> {
        let body = self.body.expect("a closure lies in a body");
        let written = &body.closures[self.compiler.cx.closures[closure as usize].index];
        let (ty, captures) =
            (self.compiler.cx.types.simple(Head::Closure(closure)), self.compiler.captures(closure)?);
        self.routine(&written.parameters, &written.value, |this| {
            this.environment = Environment::Known(this.pointee(ty)?, captures);
            Ok(())
        })
    }

    pub fn closure_pointer(&mut self, closure: u32) -> Checked<()> {
        let arguments = self.take_arguments(self.compiler.cx.closures[closure as usize].signature)?;
        self.emit(Op::Push(0));
        arguments.into_iter().try_for_each(|argument| self.take(argument))?;
        let function = self.compiler.instance(Instance::Closure(closure));
        self.emit(Op::Call(function));
        Ok(())
    }
}
