//! Function bodies, with `cfg` applied, macros expanded and names resolved.

use std::sync::Arc;

use super::items::{AdtId, ConstantId, FunctionId, StaticId, TraitId};
use super::ty::Ty;
use crate::event::Ordering;
use crate::source::Span;

pub type Name = Arc<str>;

/// A variable. A function and the closures in it share one numbering.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LocalId(pub u32);

#[derive(Debug)]
pub struct Body {
    /// One pattern for each input, `self` included.
    pub parameters: Vec<Pattern>,
    pub value: Expr,
    /// The name of each variable, by [`LocalId`].
    pub locals: Vec<Name>,
    /// The edition of its crate, where that is known.
    pub edition: Option<u16>,
}

#[derive(Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

#[derive(Debug)]
pub enum ExprKind {
    Literal(Literal),
    Local(LocalId),
    Path(Path),
    Call(Box<Expr>, Vec<Expr>),
    /// The receiver is the first argument.
    Method {
        name: Name,
        generics: Vec<Ty>,
        arguments: Vec<Expr>,
    },
    /// A tuple's fields are named `0`, `1` and so on.
    Field(Box<Expr>, Name),
    Index(Box<Expr>, Box<Expr>),
    Deref(Box<Expr>),
    Not(Box<Expr>),
    Negate(Box<Expr>),
    Binary(Operator, Box<Expr>, Box<Expr>),
    /// `a = b`, or `a += b` and the like.
    Assign(Option<Operator>, Box<Expr>, Box<Expr>),
    Borrow {
        mutable: bool,
        raw: bool,
        place: Box<Expr>,
    },
    Cast(Box<Expr>, Ty),
    Tuple(Vec<Expr>),
    Array(Vec<Expr>),
    Repeat(Box<Expr>, Box<Expr>),
    Struct {
        path: Path,
        fields: Vec<(Name, Expr)>,
        rest: Option<Box<Expr>>,
    },
    Range {
        start: Option<Box<Expr>>,
        end: Option<Box<Expr>>,
        inclusive: bool,
    },
    Block(Block),
    If(Box<Expr>, Box<Expr>, Option<Box<Expr>>),
    /// `let` as a condition.
    Let(Box<Pattern>, Box<Expr>),
    Match(Box<Expr>, Vec<Arm>),
    /// `loop`, or `while` with its condition.
    Loop {
        label: Option<Name>,
        condition: Option<Box<Expr>>,
        body: Box<Expr>,
    },
    For {
        label: Option<Name>,
        pattern: Box<Pattern>,
        iterator: Box<Expr>,
        body: Box<Expr>,
    },
    Break(Option<Name>, Option<Box<Expr>>),
    Continue(Option<Name>),
    Return(Option<Box<Expr>>),
    Try(Box<Expr>),
    Await(Box<Expr>),
    Closure(Box<Closure>),
    /// An `async` block, as a closure without parameters.
    Async(Box<Closure>),
    /// A macro whose source was not read, such as `assert!` or `println!`, whose arguments are
    /// expressions. Variables that a format string names follow the written arguments. `vec!` has one
    /// argument: an `Array` or a `Repeat`. `debug_assert!` is an `assert!` that may be left out.
    Macro(Name, Vec<Expr>),
    /// `asm!`, with the lines of its template joined.
    Asm {
        template: String,
        operands: Vec<Operand>,
        options: Vec<Name>,
    },
    /// `_` on the left of an assignment.
    Discard,
    /// Something that was not understood, and what it is.
    Unsupported(String),
}

#[derive(Debug)]
pub struct Operand {
    pub input: Option<Expr>,
    /// The place written. For `inout(reg) x` it is a second copy of `x`.
    pub output: Option<Expr>,
}

#[derive(Debug)]
pub struct Closure {
    pub parameters: Vec<Pattern>,
    pub body: Expr,
    pub moves: bool,
    /// The variables from outside that it names.
    pub captures: Vec<LocalId>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Literal {
    /// Whether debug assertions are on, in a tree that stands for both builds.
    DebugAssertions,
    /// The value, and the type that a suffix or a byte literal gives.
    Integer(i128, Option<Name>),
    Bool(bool),
    Char(char),
    String(Name),
    /// The value, and the type that a suffix gives.
    Float(f64, Option<Name>),
    Bytes(Box<[u8]>),
    /// A C string, or text that a macro makes.
    Other,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    And,
    Or,
    BitAnd,
    BitOr,
    BitXor,
    ShiftLeft,
    ShiftRight,
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Path {
    Function(FunctionId, Vec<Ty>),
    Constant(ConstantId),
    Static(StaticId),
    /// An enum's variant by its index, or a struct as its variant 0.
    Variant(AdtId, usize),
    /// `Type::name`, `T::name`, or `Trait::name`, for which `owner` is unknown.
    Associated {
        owner: Ty,
        of_trait: Option<TraitId>,
        trait_arguments: Vec<Ty>,
        name: Name,
        generics: Vec<Ty>,
    },
    /// An item of a crate that was not read, by the last two segments of its real path:
    /// `mem` and `forget`. `module` is empty for the prelude (`drop`, `Some`) and for glob imports.
    External {
        module: Name,
        name: Name,
        generics: Vec<Ty>,
    },
    Ordering(Ordering),
    ConstParameter(Name),
}

#[derive(Debug)]
pub struct Block {
    pub label: Option<Name>,
    pub statements: Vec<Statement>,
    /// Whether a statement may be inserted between its statements: not where a macro made them up.
    pub editable: bool,
}

#[derive(Debug)]
pub struct Statement {
    pub kind: StatementKind,
    /// With its attributes and its semicolon.
    pub span: Span,
}

#[derive(Debug)]
pub enum StatementKind {
    Let {
        pattern: Pattern,
        value: Option<Expr>,
        otherwise: Option<Box<Expr>>,
    },
    Discard(Expr),
    /// The last expression, which gives the block its value.
    Tail(Expr),
}

#[derive(Debug)]
pub struct Arm {
    pub pattern: Pattern,
    pub guard: Option<Expr>,
    pub body: Expr,
}

#[derive(Debug)]
pub enum Pattern {
    Wild,
    /// `..` among the fields of a tuple, tuple struct or slice.
    Rest,
    /// `by_reference` holds whether a `ref` binding is mutable.
    Bind {
        local: LocalId,
        by_reference: Option<bool>,
        inner: Option<Box<Pattern>>,
    },
    /// A literal, a constant or a variant without fields.
    Value(Box<Expr>),
    Range {
        start: Option<Box<Expr>>,
        end: Option<Box<Expr>>,
        inclusive: bool,
    },
    Tuple(Vec<Pattern>),
    TupleStruct(Path, Vec<Pattern>),
    Struct(Path, Vec<(Name, Pattern)>),
    Slice(Vec<Pattern>),
    Reference(Box<Pattern>),
    Or(Vec<Pattern>),
    Typed(Box<Pattern>, Ty),
}

impl Path {
    /// `Owner::name`, which names no trait.
    pub fn inherent(owner: Ty, name: Name, generics: Vec<Ty>) -> Self {
        Self::Associated { owner, of_trait: None, trait_arguments: Vec::new(), name, generics }
    }
}

impl Expr {
    /// Calls `visit` on each expression directly inside this one, patterns aside.
    pub fn for_each_child<'a>(&'a self, visit: &mut impl FnMut(&'a Expr)) {
        use ExprKind::*;
        match &self.kind {
            Literal(_) | Local(_) | Path(_) | Continue(_) | Discard | Unsupported(_) => {}
            Field(inner, _) | Deref(inner) | Not(inner) | Negate(inner) | Cast(inner, _) => visit(inner),
            Borrow { place: inner, .. } | Let(_, inner) | Try(inner) | Await(inner) => visit(inner),
            Index(a, b) | Binary(_, a, b) | Assign(_, a, b) | Repeat(a, b) => {
                [&**a, b].into_iter().for_each(visit)
            }
            For { iterator, body, .. } => [&**iterator, body].into_iter().for_each(visit),
            Call(callee, arguments) => [&**callee].into_iter().chain(arguments).for_each(visit),
            Method { arguments: all, .. } | Tuple(all) | Array(all) | Macro(_, all) => {
                all.iter().for_each(visit)
            }
            Struct { fields, rest, .. } => {
                fields.iter().map(|field| &field.1).chain(rest.as_deref()).for_each(visit)
            }
            Range { start, end, .. } => start.as_deref().into_iter().chain(end.as_deref()).for_each(visit),
            If(condition, then, otherwise) => {
                [&**condition, then].into_iter().chain(otherwise.as_deref()).for_each(visit);
            }
            Loop { condition, body, .. } => condition.as_deref().into_iter().chain([&**body]).for_each(visit),
            Break(_, value) | Return(value) => value.as_deref().into_iter().for_each(visit),
            Closure(closure) | Async(closure) => visit(&closure.body),
            Match(value, arms) => {
                visit(value);
                arms.iter().flat_map(|arm| arm.guard.iter().chain([&arm.body])).for_each(visit);
            }
            Asm { operands, .. } => {
                operands
                    .iter()
                    .flat_map(|operand| operand.input.iter().chain(&operand.output))
                    .for_each(visit);
            }
            Block(block) => {
                for statement in &block.statements {
                    match &statement.kind {
                        StatementKind::Let { value, otherwise, .. } => {
                            value.iter().chain(otherwise.as_deref()).for_each(&mut *visit);
                        }
                        StatementKind::Discard(value) | StatementKind::Tail(value) => visit(value),
                    }
                }
            }
        }
    }

    /// Calls `visit` on this expression and on every one inside it.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Expr)) {
        visit(self);
        self.for_each_child(&mut |child| child.walk(visit));
    }
}
