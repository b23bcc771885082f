//! Calls.

use tree_sitter::Node;

use super::{Compiler, Object, Symbol, Term, Value, bare};
use crate::c::arithmetic::Int;
use crate::c::code::{Call, FunctionId, Op, Operand, order};
use crate::c::library::{Gives, Library};
use crate::c::read::children;
use crate::c::types::{Kind, Type};
use crate::source::{Error, Span};

impl Compiler<'_> {
    pub(super) fn refer_to(&mut self, id: FunctionId) {
        self.called.insert(id);
        self.uncalled.remove(&id);
    }

    /// A function that no header has declared.
    pub(super) fn implicit_function(&mut self, name: &str, span: Span) -> FunctionId {
        if let Some(Symbol::Function(id)) = self.linker.externals.get(name) {
            return *id;
        }
        let result = match Library::named(name) {
            Some(Library::Allocate | Library::Reallocate | Library::Fill | Library::Copy) => {
                let void = self.make(Kind::Void);
                self.make(Kind::Pointer(void))
            }
            Some(Library::Text(Gives::Position | Gives::Duplicate)) => {
                self.make(Kind::Pointer(self.types().character))
            }
            Some(Library::Text(Gives::Length)) => self.make(Kind::Int(self.types().word(false))),
            Some(Library::Text(Gives::Long)) => self.make(Kind::Int(Int::WIDEST)),
            Some(_) => self.make(Kind::Int(Int::INT)),
            None => self.unknown_type(),
        };
        let ty = self.make(Kind::Function(result, [].into()));
        self.scoped(|this| this.declare_function(name, span, ty, false))
    }

    pub(super) fn call(&mut self, node: Node<'_>) -> Result<Term, Error> {
        let (function, span) = (bare(self.child(node, "function")?), self.syntax.span(node));
        let nodes = children(self.child(node, "arguments")?);
        let name = (function.child_count() == 0).then(|| self.text(function));
        let id = match name.map(|name| (name, self.lookup(name))) {
            Some((_, Some(Symbol::Function(id)))) => Some(id),
            Some((name, None)) => match self.built_in(name, node, &nodes)? {
                Some(term) => return Ok(term),
                None => Some(self.implicit_function(name, span)),
            },
            _ => None,
        };
        let callee = match id {
            Some(id) => {
                self.refer_to(id);
                Value { operand: Operand::Function(id), ty: self.linker.code.function(id).ty }
            }
            None => self.value(function)?,
        };
        let (result, parameters) = match self.kind(self.types().pointee(callee.ty).unwrap_or(callee.ty)) {
            Kind::Function(result, parameters) => (result.unqualified(), parameters),
            _ => (self.unknown_type(), [].into()),
        };
        let mut arguments = Vec::new();
        for (position, &argument) in nodes.iter().enumerate() {
            arguments.push(self.argument(argument, parameters.get(position).copied())?);
        }
        if let Some(done) = id.and_then(|id| self.typed_copy(id, &arguments, span)) {
            return Ok(Term::Value(done));
        }
        let literal = nodes.iter().enumerate().find_map(|(position, &it)| Some((position, self.format(it)?)));
        let call =
            |to| Op::Call(Box::new(Call { to, callee: callee.operand, arguments, literal, result, span }));
        let value = Value { operand: self.body.define(call), ty: result };
        if !self.types().is_aggregate(result) {
            return Ok(Term::Value(value));
        }
        // The callee's own copy lasts only until it is called again.
        let copy = self.temporary(result);
        self.fill(copy, value, span);
        Ok(Term::Memory(copy))
    }

    fn argument(&mut self, node: Node<'_>, parameter: Option<Type>) -> Result<(Operand, Type), Error> {
        let value = self.value(node)?;
        let converted = parameter.map_or(value, |ty| self.convert(value, ty)).operand;
        let token = self.syntax.token(bare(node));
        let names_order = token.text.starts_with("memory_order_") || token.from_body;
        Ok((if names_order { self.spelled(node, converted) } else { converted }, value.ty))
    }

    /// A constant memory order together with its text, where that can be edited.
    pub(super) fn spelled(&self, node: Node<'_>, operand: Operand) -> Operand {
        match (operand, self.syntax.extent(node).exact()) {
            (Operand::Constant(value), Some(text)) if (0..=order::SEQ_CST.into()).contains(&value) => {
                Operand::Spelled(value as u8, text)
            }
            _ => operand,
        }
    }

    /// `memcpy` of one small object, or `memset` of one to zero, cell by cell.
    fn typed_copy(&mut self, id: FunctionId, arguments: &[(Operand, Type)], span: Span) -> Option<Value> {
        let &[(to, pointer), (from, _), (Operand::Constant(size), _)] = arguments else { return None };
        let element = self.types().pointee(pointer).filter(|&element| self.kind(element) != Kind::Void)?;
        let (size, stride) = (size as u64, self.types().size(element).max(1));
        let ty = if size == stride { element } else { self.make(Kind::Array(element, Some(size / stride))) };
        let function = self.linker.code.function(id);
        let from = match function.library? {
            // The arrays of a `memmove` may overlap.
            Library::Copy if size == stride || !function.name.ends_with("memmove") => {
                Some(Object::new(from, ty))
            }
            Library::Fill if from == Operand::Constant(0) => None,
            _ => return None,
        };
        (size % stride == 0 && self.is_small(ty) && stride > 1).then_some(())?;
        if size == stride {
            self.copy(Object::new(to, ty), from, span);
        }
        for position in (0..size / stride).filter(|_| size != stride) {
            let index = Operand::Constant(position as i64);
            let mut at = |base| Object::new(self.offset(base, index, stride as i64), element);
            let (to, from) = (at(to), from.map(|from| at(from.address)));
            self.copy(to, from, span);
        }
        Some(Value { operand: to, ty: pointer })
    }

    /// What the standard headers or the compiler would make of a call. `None` if the name is not theirs.
    fn built_in(
        &mut self,
        name: &str,
        node: Node<'_>,
        arguments: &[Node<'_>],
    ) -> Result<Option<Term>, Error> {
        let ("assert", &[condition]) = (name, arguments) else {
            return self.atomic_call(name, node, arguments);
        };
        let result = self.void();
        if !self.assertions_are_off {
            let (holds, fails, span) = (self.body.label(), self.body.label(), self.syntax.span(node));
            self.condition(condition, holds, fails)?;
            self.linker.code.phrases.insert(span, self.syntax.spelling(condition));
            let callee = Operand::Function(self.implicit_function("__assert_fail", span));
            let call = Call {
                to: self.body.register(),
                callee,
                arguments: Vec::new(),
                literal: None,
                result: result.ty,
                span,
            };
            self.body.ops.extend([Op::Label(fails), Op::Call(Box::new(call)), Op::Label(holds)]);
        }
        Ok(Some(Term::Value(result)))
    }
}
