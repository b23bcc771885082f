//! The state of one function's compilation: its operations, slots and scopes.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::closure::Environment;
use super::layout::Layout;
use super::place::Place;
use super::{Compiler, Instance};
use crate::interpret::check::{Checked, Item};
use crate::interpret::code::{Function, Label, LabelId, Op, Slot};
use crate::interpret::typed::{Body, Node, Origin, Pattern, Target};
use crate::interpret::types::Type;
use crate::rust::items::StaticKind;
use crate::rust::tree::LocalId;
use crate::source::{Error, Span};

pub struct Builder<'b, 'k> {
    pub(super) compiler: &'b mut Compiler<'k>,
    /// `None` for code that the interpreter makes up.
    pub(super) body: Option<&'b Body>,
    function: Function,
    /// Where each [`Anchor`] stands.
    anchors: Vec<u32>,
    pub(super) label: LabelId,
    pub(super) scopes: Vec<Scope>,
    pub(super) variables: FxHashMap<LocalId, u32>,
    pub(super) parameters: Vec<LocalId>,
    pub(super) exits: Vec<Exit>,
    /// The temporaries that a `let` keeps alive, each with its scope.
    pub(super) extended: FxHashMap<*const Node, usize>,
    /// The temporary that is about to be borrowed for ever.
    pub(super) promoted: Option<*const Node>,
    pub(super) environment: Environment,
    /// In a constant or a static, whatever is borrowed lives for ever.
    pub(super) is_constant: bool,
}

/// A position among the operations, which may lie ahead.
#[derive(Clone, Copy)]
pub struct Anchor(pub u32);

pub struct Scope {
    slots: Vec<(u32, Rc<Layout>, String)>,
    /// Whether temporaries end here, as they do at the end of a statement.
    holds_temporaries: bool,
    span: Option<Span>,
}

pub struct Exit {
    pub target: Target,
    pub start: Anchor,
    pub end: Anchor,
    /// How many scopes are open around it.
    pub depth: usize,
    /// The slot that holds the stack's height, where an expression may be left half evaluated.
    pub mark: Option<u32>,
}

impl<'b, 'k> Builder<'b, 'k> {
    pub(super) fn new(compiler: &'b mut Compiler<'k>, body: Option<&'b Body>) -> Self {
        Self {
            compiler,
            body,
            function: Function::default(),
            anchors: Vec::new(),
            label: LabelId::default(),
            scopes: vec![Scope {
                slots: Vec::new(),
                holds_temporaries: true,
                span: body.map(|body| body.value.span),
            }],
            variables: FxHashMap::default(),
            parameters: Vec::new(),
            exits: Vec::new(),
            extended: FxHashMap::default(),
            promoted: None,
            environment: Environment::None,
            is_constant: false,
        }
    }

    pub fn finish(mut self) -> Function {
        self.close();
        self.emit(Op::Return);
        for (op, _) in &mut self.function.ops {
            if let Op::Jump(target) | Op::JumpUnless(target) | Op::JumpIfVacant { target, .. } = op {
                *target = self.anchors[*target as usize];
            }
        }
        self.function
    }

    pub fn origin(&self) -> Origin {
        self.body.map_or(Origin::Library, |body| body.origin)
    }

    pub fn emit(&mut self, op: Op) {
        match op {
            Op::Pop(0) | Op::Fill(_, 0) | Op::Offset(0) => return,
            Op::Address { slot, .. } => self.function.slots[slot as usize].is_borrowed = true,
            _ => {}
        }
        self.function.ops.push((op, self.label));
    }

    pub fn anchor(&mut self) -> Anchor {
        self.anchors.push(0);
        Anchor(self.anchors.len() as u32 - 1)
    }

    pub fn fix(&mut self, anchor: Anchor) {
        self.anchors[anchor.0 as usize] = self.function.ops.len() as u32;
    }

    pub fn new_label(&mut self, span: Span, name: impl FnOnce(&Self) -> String) -> LabelId {
        if self.origin() == Origin::Library {
            return LabelId::default();
        }
        self.add_label(span, &name(self))
    }

    pub fn add_label(&mut self, span: Span, name: &str) -> LabelId {
        self.compiler.code.labels.push(Label { span, name: name.into() });
        LabelId(self.compiler.code.labels.len() as u32)
    }

    /// Gives the operations that `emit` makes, and its errors, the node's place in the source.
    pub fn at<T>(&mut self, node: &Node, emit: impl FnOnce(&mut Self) -> Checked<T>) -> Checked<T> {
        let label = self.new_label(node.span, |this| this.describe(node));
        let outer = std::mem::replace(&mut self.label, label);
        let result = emit(self).map_err(|error| Error { span: error.span.or(Some(node.span)), ..error });
        self.label = outer;
        result
    }

    pub fn local_name(&self, local: LocalId) -> String {
        self.body.map(|body| body.locals[local.0 as usize].name.to_string()).unwrap_or_default()
    }

    pub fn local_type(&self, local: LocalId) -> Type {
        self.body.expect("only a body has variables").locals[local.0 as usize].ty
    }

    /// A slot that belongs to no scope.
    pub fn slot(&mut self, ty: Type) -> Checked<u32> {
        let layout = self.compiler.layout(ty)?;
        self.function.slots.push(Slot {
            start: self.function.size,
            size: layout.size(),
            shape: layout.shape,
            is_borrowed: false,
        });
        self.function.size = self.function.size.saturating_add(layout.size());
        Ok(self.function.slots.len() as u32 - 1)
    }

    fn slot_in(&mut self, scope: usize, ty: Type, name: String) -> Checked<u32> {
        let (slot, layout) = (self.slot(ty)?, self.compiler.layout(ty)?);
        self.scopes[scope].slots.push((slot, layout, name));
        Ok(slot)
    }

    pub fn temporary_in(&mut self, scope: Option<usize>, ty: Type) -> Checked<u32> {
        let scope = scope.or_else(|| self.scopes.iter().rposition(|scope| scope.holds_temporaries));
        self.slot_in(scope.unwrap_or(0), ty, "a temporary".to_owned())
    }

    /// Moves the value on top of the stack into a new temporary.
    pub fn stash(&mut self, ty: Type) -> Checked<Place> {
        let place = Place::slot(self.temporary_in(None, ty)?, ty, self.label);
        self.write(place)?;
        Ok(place)
    }

    /// Moves the values on top of the stack into new temporaries.
    pub fn stash_all(&mut self, types: &[Type]) -> Checked<Vec<Place>> {
        let places = types
            .iter()
            .map(|&ty| Ok(Place::slot(self.temporary_in(None, ty)?, ty, self.label)))
            .collect::<Checked<Vec<_>>>()?;
        places.iter().rev().try_for_each(|&place| self.write(place))?;
        Ok(places)
    }

    /// Gives each variable of the pattern a slot in the scope.
    pub fn declare(&mut self, pattern: &Pattern, scope: usize) -> Checked<()> {
        for local in pattern.locals() {
            let slot = self.slot_in(scope, self.local_type(local), self.local_name(local))?;
            self.variables.insert(local, slot);
        }
        Ok(())
    }

    /// Opens a scope, and gives its depth.
    pub fn open(&mut self, holds_temporaries: bool, span: Option<Span>) -> usize {
        self.scopes.push(Scope { slots: Vec::new(), holds_temporaries, span });
        self.scopes.len() - 1
    }

    pub fn close(&mut self) {
        self.leave_scopes(self.scopes.len() - 1);
        self.scopes.pop();
    }

    /// Runs `emit` in a scope that ends its temporaries.
    pub fn scoped(&mut self, span: Span, emit: impl FnOnce(&mut Self) -> Checked<()>) -> Checked<()> {
        self.open(true, Some(span));
        emit(self)?;
        self.close();
        Ok(())
    }

    /// Drops and ends the slots of each scope from this depth inwards. One that was never filled, or has
    /// been moved from, is marked so and is passed over.
    pub fn leave_scopes(&mut self, depth: usize) {
        let outer = self.label;
        for scope in (depth..self.scopes.len()).rev() {
            let end = self.scopes[scope]
                .span
                .map(|span| Span { start: span.end.saturating_sub(1).max(span.start), ..span });
            for (slot, layout, name) in self.scopes[scope].slots.clone().into_iter().rev() {
                self.label = end.map_or(outer, |end| self.new_label(end, |_| name));
                if layout.needs_drop {
                    let (done, glue) = (self.anchor(), self.compiler.instance(Instance::Drop(layout.ty)));
                    self.emit(Op::JumpIfVacant { slot, target: done.0 });
                    self.emit(Op::Address { slot, offset: 0 });
                    self.emit(Op::Call(glue));
                    self.fix(done);
                }
                self.emit(Op::Kill(slot));
            }
        }
        self.label = outer;
    }

    /// Makes a place that `break` or `return` can go to.
    pub fn enter(&mut self, target: Target) -> Checked<Anchor> {
        let mut mark = None;
        if self.body.is_some_and(|body| body.has_exits) {
            let height = self.compiler.cx.types.usize();
            let slot = self.temporary_in(None, height)?;
            self.emit(Op::Mark(slot));
            mark = Some(slot);
        }
        let (start, end) = (self.anchor(), self.anchor());
        self.fix(start);
        self.exits.push(Exit { target, start, end, depth: self.scopes.len(), mark });
        Ok(start)
    }

    pub fn end_exit(&mut self) {
        if let Some(exit) = self.exits.pop() {
            self.fix(exit.end);
        }
    }

    pub fn item(&mut self, item: Item) -> Checked<()> {
        self.is_constant = match item {
            Item::Static(id) => {
                matches!(self.compiler.cx.krate[id].kind, StaticKind::Shared | StaticKind::Mutable)
            }
            _ => matches!(item, Item::Constant(_)),
        };
        let body = self.body.expect("an item has a body");
        self.routine(&body.parameters, &body.value, |_| Ok(()))
    }

    /// A function's or a closure's code. `prologue` takes what lies under the arguments.
    pub fn routine(
        &mut self,
        parameters: &[(Pattern, Type)],
        value: &Node,
        prologue: impl FnOnce(&mut Self) -> Checked<()>,
    ) -> Checked<()> {
        self.scopes[0].span = Some(value.span);
        self.at(value, |this| {
            let mut places = Vec::new();
            for (pattern, ty) in parameters {
                let whole = match pattern.plain_local() {
                    Some(_) => None,
                    None => Some(Place::slot(this.temporary_in(None, *ty)?, *ty, this.label)),
                };
                this.declare(pattern, 0)?;
                this.parameters.extend(pattern.plain_local());
                places.extend(whole.or_else(|| pattern.plain_local().map(|local| this.variable(local))));
            }
            places.iter().rev().try_for_each(|&place| this.write(place))?;
            prologue(this)?;
            for ((pattern, _), place) in
                parameters.iter().zip(places).filter(|((pattern, _), _)| pattern.plain_local().is_none())
            {
                this.bind(pattern, place, true)?;
            }
            this.enter(Target::FUNCTION)?;
            this.scoped(value.span, |this| this.value(value))?;
            this.end_exit();
            Ok(())
        })
    }
}
