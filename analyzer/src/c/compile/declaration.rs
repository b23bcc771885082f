//! Declarations of variables, types and functions.

use std::rc::Rc;

use rustc_hash::FxHashSet;
use tree_sitter::Node;

use super::builder::Builder;
use super::type_name::{Declared, Specifiers};
use super::{Compiler, Object, Symbol, Value};
use crate::c::code::{Function, FunctionId, Global, Op, Operand, Parameter, Storage, Variable};
use crate::c::library::Library;
use crate::c::read::{Class, Token, children, fields};
use crate::c::spelling::Definition;
use crate::c::types::{Kind, Type};
use crate::flow::Skipped;
use crate::source::{Error, Span};

/// The names that may follow an address-of operator.
fn addressed_names(tokens: &[Token]) -> FxHashSet<Rc<str>> {
    let ends_operand =
        |token: &Token| token.is("]") || (token.class != Class::Punctuator && !token.is("return"));
    let operators =
        (1..tokens.len()).filter(|&index| tokens[index].is("&") && !ends_operand(&tokens[index - 1]));
    let names = operators.filter_map(|index| {
        let mut rest = tokens[index + 1..].iter().skip_while(|token| token.is("("));
        let name = rest.next().filter(|name| name.is_word())?;
        let is_pointer = rest.find(|token| !token.is(")")).is_some_and(|next| next.is("->") || next.is("["));
        (!is_pointer).then(|| name.text.clone())
    });
    names.collect()
}

impl Compiler<'_> {
    pub(super) fn item(&mut self, node: Node<'_>) -> Result<(), Error> {
        self.body = Builder::default();
        match node.kind() {
            "function_definition" => self.function_definition(node),
            _ if node.has_error() => Err(self.unreadable(node)),
            _ => self.declaration(node),
        }
    }

    pub(super) fn declaration(&mut self, node: Node<'_>) -> Result<(), Error> {
        match node.kind() {
            "struct_specifier" | "union_specifier" | "enum_specifier" => {
                return self.tagged_type(node).map(drop);
            }
            "declaration" if self.text(node) == "__label__" => {
                fields(node, "declarator")
                    .into_iter()
                    .for_each(|name| self.body.renew_label(self.text(name)));
                return Ok(());
            }
            "declaration" | "type_definition" => {}
            _ => return Err(self.unreadable(node)),
        }
        // The parser takes `a * f();` for a declaration.
        if self.scopes.len() > 1
            && self.lookup(self.text(node)).is_some_and(|it| !matches!(it, Symbol::Type(_)))
        {
            return Err(self.unreadable(node));
        }
        let specifiers = self.specifiers(node)?;
        for declarator in fields(node, "declarator") {
            let value = declarator.child_by_field_name("value");
            let base = match (specifiers.ty, value) {
                (None, Some(value)) => self.type_of(value).map(|ty| self.decayed(ty).unqualified())?,
                _ => specifiers.ty.ok_or_else(|| self.unreadable(node))?,
            };
            let Declared { name: Some(name), ty, .. } = self.declarator(Some(declarator), base)? else {
                continue;
            };
            self.name_record(base, self.text(name));
            self.evaluate_lengths(declarator)?;
            if node.kind() == "type_definition" {
                self.bind(self.text(name), Symbol::Type(ty));
            } else if matches!(self.kind(ty), Kind::Function(..)) {
                self.declare_function(self.text(name), self.syntax.span(name), ty, specifiers.is_static);
            } else if self.scopes.len() == 1 || specifiers.is_static || specifiers.is_extern {
                self.global(self.text(name), ty, &specifiers, value)?;
            } else {
                self.local(self.text(name), ty, value)?;
            }
        }
        self.note_constructor(node, self.syntax.range(node).end);
        let has = |name| self.syntax.has_attribute(self.syntax.range(node), name);
        if ["alias", "weakref", "ifunc", "asm"].into_iter().any(has) && !has("register") {
            let reason = "this name stands for another symbol, which is not followed".into();
            self.linker.code.skipped.push(Skipped { span: self.syntax.span(node), reason, operation: false });
        }
        if self.syntax.has_attribute(self.syntax.range(node), "cleanup") {
            self.unsupported(
                self.syntax.span(node),
                "the call that the `cleanup` attribute makes is not followed",
                false,
            );
        }
        Ok(())
    }

    /// Makes the accesses in the lengths of a variable-length array.
    pub(super) fn evaluate_lengths(&mut self, declarator: Node<'_>) -> Result<(), Error> {
        let parts = std::iter::successors(Some(declarator), |part| {
            if part.kind().ends_with("parenthesized_declarator") {
                part.named_child(0)
            } else {
                part.child_by_field_name("declarator")
            }
        });
        parts.filter_map(|part| part.child_by_field_name("size")).try_for_each(|length| self.discard(length))
    }

    /// Looks at the attributes of a declaration, whose tokens end at `end`.
    fn note_constructor(&mut self, node: Node<'_>, end: usize) {
        let range = self.syntax.range(node).start..end;
        if ["constructor", "destructor"].iter().any(|name| self.syntax.has_attribute(range.clone(), name)) {
            self.linker.constructors.push(self.syntax.token(node).place);
        }
    }

    /// What the name already means at file scope or, unless it is static, in another unit.
    fn linked(&self, name: &str, is_static: bool) -> Option<Symbol> {
        let own = self.scopes[0].get(name).filter(|_| !is_static || self.scopes.len() == 1);
        own.or_else(|| self.linker.externals.get(name).filter(|_| !is_static)).copied()
    }

    pub(super) fn declare_function(
        &mut self,
        name: &str,
        span: Span,
        ty: Type,
        is_static: bool,
    ) -> FunctionId {
        let id = if let Some(Symbol::Function(id)) = self.linked(name, is_static) {
            id
        } else {
            let functions = &mut self.linker.code.functions;
            let (library, exported) = (Library::named(name), !is_static);
            functions.push(Function {
                name: name.into(),
                span,
                ty,
                body: None,
                library,
                exported,
                address_taken: false,
            });
            FunctionId(functions.len() as u32 - 1)
        };
        let function = &mut self.linker.code.functions[id.0 as usize];
        if function.body.is_none() {
            function.ty = ty;
        }
        if function.exported {
            self.linker.externals.insert(name.into(), Symbol::Function(id));
        }
        self.bind(name, Symbol::Function(id));
        id
    }

    pub(super) fn add_global(&mut self, name: &str, ty: Type, thread_local: bool) -> u32 {
        let globals = &mut self.linker.code.globals;
        globals.push(Global { variable: Variable { name: name.into(), ty }, thread_local });
        globals.len() as u32 - 1
    }

    /// A variable from a header that was not read.
    pub(super) fn undeclared_global(&mut self, name: &str) -> Symbol {
        self.linked(name, false).unwrap_or_else(|| {
            let ty = self.unknown_type();
            let symbol = Symbol::Memory(Storage::Global(self.add_global(name, ty, false)));
            self.linker.externals.insert(name.into(), symbol);
            symbol
        })
    }

    fn global(
        &mut self,
        name: &str,
        ty: Type,
        specifiers: &Specifiers,
        value: Option<Node<'_>>,
    ) -> Result<(), Error> {
        let index = match self.linked(name, specifiers.is_static) {
            Some(Symbol::Memory(Storage::Global(index))) => index,
            _ => self.add_global(name, ty, specifiers.thread_local),
        };
        let storage = Storage::Global(index);
        if !matches!(self.kind(ty), Kind::Array(_, None)) {
            self.variable_mut(storage).ty = ty;
        }
        if !specifiers.is_static && !self.scopes[0].contains_key(name) {
            self.linker.externals.insert(name.into(), Symbol::Memory(storage));
        }
        self.bind(name, Symbol::Memory(storage));
        let Some(value) = value else { return Ok(()) };
        self.at_startup(|this| this.initialize_variable(storage, value))
    }

    /// Compiles into the function that runs before `main`.
    pub(super) fn at_startup<T>(&mut self, compile: impl FnOnce(&mut Self) -> T) -> T {
        if self.body.is_startup {
            return compile(self);
        }
        std::mem::swap(&mut self.body, &mut self.linker.startup);
        self.body.is_startup = true;
        let result = compile(self);
        std::mem::swap(&mut self.body, &mut self.linker.startup);
        result
    }

    pub(super) fn variable_mut(&mut self, storage: Storage) -> &mut Variable {
        match storage {
            Storage::Global(index) => &mut self.linker.code.globals[index as usize].variable,
            Storage::Local(slot) => &mut self.body.locals[slot as usize],
        }
    }

    fn lives_in_memory(&self, name: &str, ty: Type) -> bool {
        self.body.in_memory.contains(name)
            || self.types().is_aggregate(ty)
            || self.types().record_of(ty).is_some()
    }

    fn local(&mut self, name: &str, ty: Type, value: Option<Node<'_>>) -> Result<(), Error> {
        if self.lives_in_memory(name, ty) {
            let storage = self.body.local(name, ty);
            self.bind(name, Symbol::Memory(storage));
            return value.map_or(Ok(()), |value| self.initialize_variable(storage, value));
        }
        let to = self.body.register();
        self.bind(name, Symbol::Register(to, ty));
        let inner = value
            .map(|value| if value.kind() == "initializer_list" { value.named_child(0) } else { Some(value) });
        let from = match inner {
            Some(Some(value)) => self.converted(value, ty)?.operand,
            Some(None) => Operand::Constant(0),
            None => self.unknown(Vec::new(), ty, format!("`{name}`, which has no value yet")).operand,
        };
        self.name_allocation(from, |_| name.into());
        self.body.push(Op::Copy { to, from });
        Ok(())
    }

    fn function_definition(&mut self, node: Node<'_>) -> Result<(), Error> {
        let block = self.child(node, "body")?;
        if node.children(&mut node.walk()).any(|part| part != block && part.has_error()) {
            return Err(self.unreadable(node));
        }
        let specifiers = self.specifiers(node)?;
        let base = specifiers.ty.ok_or_else(|| self.unreadable(node))?;
        let mut declared = self.declarator(node.child_by_field_name("declarator"), base)?;
        let (Some(name), Kind::Function(result, _)) = (declared.name, self.kind(declared.ty)) else {
            return Err(self.unreadable(node));
        };
        self.old_style_parameters(node, &mut declared)?;
        declared.ty =
            self.make(Kind::Function(result, declared.parameters.iter().map(|&(_, ty)| ty).collect()));
        self.note_constructor(node, self.syntax.range(block).start);
        let span = self.syntax.span(name);
        let id = self.declare_function(self.text(name), span, declared.ty, specifiers.is_static);
        let known = self.linker.code.function(id);
        if known.body.is_some() && known.span != span {
            return Err(
                self.error(name, format!("`{}` is defined twice: is this a second program?", known.name))
            );
        } else if known.body.is_some() {
            return Ok(());
        }
        if specifiers.is_static && span.file == self.file && !self.called.contains(&id) {
            self.uncalled.insert(id);
        }
        let brace = self.syntax.token(block);
        let brace = (brace.place == brace.outer && !brace.from_body).then_some(brace.place);
        self.linker
            .spellings
            .functions
            .push(Definition { whole: self.syntax.statement_extent(node).span, brace });
        let tokens = &self.syntax.tokens[self.syntax.range(block)];
        (self.body.result, self.body.in_memory) = (Some(result), addressed_names(tokens));
        self.scoped(|this| {
            this.receive(&declared, tokens);
            this.statement(block, false);
        });
        let function = &mut self.linker.code.functions[id.0 as usize];
        (function.span, function.body) =
            (span, Some(std::mem::take(&mut self.body).finish(self.syntax.last_token(block).place)));
        Ok(())
    }

    /// Takes the parameters' types from the declarations that old C puts before the body.
    fn old_style_parameters(
        &mut self,
        definition: Node<'_>,
        function: &mut Declared<'_>,
    ) -> Result<(), Error> {
        for declaration in children(definition).into_iter().filter(|part| part.kind() == "declaration") {
            let base = self.base_type(declaration)?;
            for declarator in fields(declaration, "declarator") {
                let declared = self.declarator(Some(declarator), base)?;
                let (ty, name) = (self.decayed(declared.ty), declared.name.map(|name| self.text(name)));
                let same =
                    function.parameters.iter_mut().filter(|(own, _)| own.map(|own| self.text(own)) == name);
                same.for_each(|parameter| parameter.1 = ty);
            }
        }
        Ok(())
    }

    fn receive(&mut self, function: &Declared<'_>, body: &[Token]) {
        let registers: Vec<_> = function.parameters.iter().map(|_| self.body.register()).collect();
        for (&(node, ty), register) in function.parameters.iter().zip(registers) {
            let name = node.map_or("", |node| self.text(node));
            self.body
                .parameters
                .push(Parameter { used_once: body.iter().filter(|token| token.is(name)).count() == 1 });
            if let Some(node) = node.filter(|_| self.lives_in_memory(name, ty)) {
                let storage = self.body.local(name, ty);
                let object = Object::new(self.body.address(storage), ty);
                self.fill(object, Value { operand: Operand::Register(register), ty }, self.syntax.span(node));
                self.bind(name, Symbol::Memory(storage));
            } else {
                self.bind(name, Symbol::Register(register, ty));
            }
        }
    }
}
