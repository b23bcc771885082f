//! From syntax trees to [`Code`]: names are resolved, types found, and the units linked together.
//!
//! A statement that cannot be compiled becomes an [`Op::Unsupported`], and the rest goes on.

mod aggregate;
mod assembly;
mod atomic;
mod builder;
mod call;
mod declaration;
mod expression;
mod initializer;
mod literal;
mod object;
mod operator;
mod statement;
mod type_name;

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};
use tree_sitter::Node;

use self::builder::Builder;
use super::architecture::Architecture;
use super::arithmetic::Int;
use super::code::{Code, Function, FunctionId, Op, Operand, Register, Storage};
use super::read::{BUILT_IN, Preprocessed, Syntax};
use super::spelling::Spellings;
use super::types::{Kind, RecordId, Type, Types};
use crate::flow::Skipped;
use crate::source::{Error, FileId, Span};

/// The program so far, and the names that its units share.
pub struct Linker {
    code: Code,
    spellings: Spellings,
    startup: Builder,
    externals: FxHashMap<Rc<str>, Symbol>,
    /// Structs and unions by tag, and unknown types by name.
    tags: FxHashMap<Rc<str>, RecordId>,
    opaque: FxHashMap<Rc<str>, RecordId>,
    /// Structs and unions by the place of their definition, and how many came before them there.
    definitions: FxHashMap<(Span, usize), RecordId>,
    /// The declarations of functions that run before or after `main` without a call.
    constructors: Vec<Span>,
}

#[derive(Clone, Copy, Debug)]
enum Symbol {
    Type(Type),
    Constant(i64),
    Register(Register, Type),
    Memory(Storage),
    Function(FunctionId),
}

/// The result of an expression. That of a struct or union is its address.
#[derive(Clone, Copy, Debug)]
struct Value {
    operand: Operand,
    ty: Type,
}

/// An expression whose value has not been taken yet.
#[derive(Clone, Copy, Debug)]
enum Term {
    Value(Value),
    Register(Register, Type),
    Memory(Object),
}

#[derive(Clone, Copy, Debug)]
struct Object {
    address: Operand,
    ty: Type,
    /// Whether it is `volatile` by a cast.
    marked: bool,
    /// For a bit-field, the address and type of its struct, and its index there.
    bit_field: Option<(Operand, RecordId, u32)>,
}

impl Object {
    fn new(address: Operand, ty: Type) -> Self {
        Self { address, ty, marked: false, bit_field: None }
    }
}

impl Term {
    fn ty(self) -> Type {
        match self {
            Self::Value(Value { ty, .. }) | Self::Register(_, ty) | Self::Memory(Object { ty, .. }) => ty,
        }
    }
}

/// Compiles one translation unit.
struct Compiler<'a> {
    linker: &'a mut Linker,
    syntax: &'a Syntax,
    /// The file that was named, as opposed to the headers that it includes.
    file: FileId,
    assertions_are_off: bool,
    /// A tag is bound together with its keyword, as in `struct node`.
    scopes: Vec<FxHashMap<Rc<str>, Symbol>>,
    definitions_at: FxHashMap<Span, usize>,
    /// The static functions of the named file that nothing has called yet.
    uncalled: FxHashSet<FunctionId>,
    called: FxHashSet<FunctionId>,
    body: Builder,
    /// The expression whose value is being thrown away.
    discarded: Option<usize>,
}

impl Linker {
    pub fn new(architecture: Architecture) -> Self {
        let mut types = Types::new(architecture);
        let startup = Function {
            name: String::new(),
            span: Span::new(BUILT_IN, 0..0),
            ty: types.of(Kind::Void),
            body: None,
            library: None,
            exported: false,
            address_taken: false,
        };
        let (globals, texts, skipped, phrases) = Default::default();
        let code = Code { types, functions: vec![startup], globals, texts, skipped, phrases };
        let (spellings, startup, externals, tags, opaque, definitions, constructors) = Default::default();
        Self { code, spellings, startup, externals, tags, opaque, definitions, constructors }
    }

    /// Adds a unit. All the functions of a header that is a unit itself can be called from outside.
    pub fn add(&mut self, file: FileId, mut unit: Preprocessed, is_header: bool) -> Result<(), Error> {
        let syntax = Syntax::parse(std::mem::take(&mut unit.tokens))?;
        self.code.skipped.append(&mut unit.skipped);
        self.spellings.stdatomic.append(&mut unit.stdatomic);
        let first_function = self.code.functions.len();
        let (definitions_at, uncalled, called, body) = Default::default();
        let mut compiler = Compiler {
            linker: self,
            syntax: &syntax,
            file,
            assertions_are_off: unit.assertions_are_off,
            scopes: vec![FxHashMap::default()],
            definitions_at,
            uncalled,
            called,
            body,
            discarded: None,
        };
        let mut first_error = None;
        for item in syntax.items() {
            if let Err(error) = compiler.item(item) {
                let skipped = compiler.skipped(item, &error);
                compiler.linker.code.skipped.extend(skipped);
                first_error.get_or_insert(error);
            }
        }
        // Only a constructor attribute, or a file that includes this one, can call these.
        for id in std::mem::take(&mut compiler.uncalled) {
            self.code.functions[id.0 as usize].exported = true;
        }
        let mut own =
            self.code.functions[first_function..].iter_mut().filter(|it| it.body.is_some()).peekable();
        if let (Some(error), None) = (first_error, own.peek()) {
            return Err(error);
        }
        own.for_each(|function| function.exported |= is_header);
        Ok(())
    }

    pub fn finish(mut self) -> (Code, Spellings) {
        self.code.functions[0].body = Some(self.startup.finish(self.code.functions[0].span));
        // In a library they are entry points.
        if self.code.main().is_some() {
            let reason = "the call that a `constructor` or `destructor` attribute makes is not followed";
            let skipped = |span| Skipped { span, reason: reason.into(), operation: false };
            self.code.skipped.extend(self.constructors.into_iter().map(skipped));
        }
        (self.code, self.spellings)
    }
}

impl<'a> Compiler<'a> {
    fn types(&self) -> &Types {
        &self.linker.code.types
    }

    fn kind(&self, ty: Type) -> Kind {
        self.types().kind(ty).clone()
    }

    fn make(&mut self, kind: Kind) -> Type {
        self.linker.code.types.of(kind)
    }

    fn integer(&mut self, operand: Operand, int: Int) -> Value {
        Value { operand, ty: self.make(Kind::Int(int)) }
    }

    fn void(&mut self) -> Value {
        Value { operand: Operand::Constant(0), ty: self.make(Kind::Void) }
    }

    fn text(&self, node: Node<'_>) -> &'a str {
        &self.syntax.token(node).text
    }

    fn error(&self, node: Node<'_>, message: impl Into<String>) -> Error {
        Error::at(self.syntax.span(node), message)
    }

    fn child<'t>(&self, node: Node<'t>, field: &str) -> Result<Node<'t>, Error> {
        node.child_by_field_name(field).ok_or_else(|| self.unreadable(node))
    }

    /// An error at the first place in the node where the parser lost its way.
    fn unreadable(&self, mut node: Node<'_>) -> Error {
        while let Some(inner) = node.children(&mut node.walk()).find(Node::has_error) {
            node = inner;
        }
        Error::at(
            self.syntax.token(node).place,
            "this is not C that memfence can read: is a macro undefined?",
        )
    }

    fn lookup(&self, name: &str) -> Option<Symbol> {
        self.scopes.iter().rev().find_map(|scope| scope.get(name)).copied()
    }

    fn bind(&mut self, name: &str, symbol: Symbol) {
        if let Some(scope) = self.scopes.last_mut() {
            scope.insert(name.into(), symbol);
        }
    }

    fn scoped<T>(&mut self, compile: impl FnOnce(&mut Self) -> T) -> T {
        self.scopes.push(FxHashMap::default());
        let result = compile(self);
        self.scopes.pop();
        result
    }

    /// Compiles something only to learn its type or constant value.
    fn unevaluated<T>(&mut self, compile: impl FnOnce(&mut Self) -> T) -> T {
        let length = self.body.ops.len();
        let result = compile(self);
        self.body.ops.truncate(length);
        result
    }

    fn unknown(&mut self, from: Vec<Operand>, ty: Type, what: impl Into<Box<str>>) -> Value {
        Value { operand: self.body.define(|to| Op::Unknown { to, from, what: what.into() }), ty }
    }

    /// The value, as one on which a running program may decide nothing.
    fn estimate(&mut self, value: Value, what: impl Into<Box<str>>) -> Value {
        let operand = self.body.define(|to| Op::Estimate { to, from: value.operand, what: what.into() });
        Value { operand, ..value }
    }

    /// The entries for syntax that could not be compiled: one for the whole, and one for each atomic
    /// operation that is named in it.
    fn skipped(&self, node: Node<'_>, error: &Error) -> Vec<Skipped> {
        let entry = |span, operation| Skipped { span, reason: error.message.clone(), operation };
        let tokens = &self.syntax.tokens[self.syntax.range(node)];
        let operations = tokens.iter().filter(|token| atomic::is_operation(&token.text));
        let whole = entry(error.span.unwrap_or_else(|| self.syntax.span(node)), false);
        operations.map(|token| entry(token.place, true)).chain([whole]).collect()
    }
}

/// The expression inside any parentheses.
fn bare(mut node: Node<'_>) -> Node<'_> {
    while node.kind() == "parenthesized_expression"
        && let Some(inner) = node.named_child(0).filter(|inner| inner.kind() != "compound_statement")
    {
        node = inner;
    }
    node
}
