//! Bodies with their types inferred, and with method calls, coercions, `for` and `?` spelt out.

use super::types::{Arguments, Type};
use crate::event::Fence;
use crate::rust::assembly::Asm;
use crate::rust::items::{ConstantId, FunctionId, StaticId};
use crate::rust::tree::{LocalId, Name, Operator};
use crate::source::Span;

/// A function with all its type arguments: its owner's, its own, and one for each `impl Trait` input.
/// For a trait's method the owner's are `Self` and the trait's.
pub type Callee = (FunctionId, Arguments);

/// One instance of a function, a constant or a static's initialiser.
pub struct Body {
    pub parameters: Vec<(Pattern, Type)>,
    pub value: Node,
    /// By [`LocalId`]. Closures share them with the body around.
    pub locals: Vec<Local>,
    /// In the order in which their types were made.
    pub closures: Vec<Closure>,
    /// Whether any expression can be left early by `return`, `break`, `continue` or `?`.
    pub has_exits: bool,
    pub origin: Origin,
    pub edition: Option<u16>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    /// The crate under test. Only its statements are places for fences.
    Own,
    Dependency,
    Library,
}

pub struct Local {
    pub name: Name,
    pub ty: Type,
}

pub struct Closure {
    pub parameters: Vec<(Pattern, Type)>,
    pub value: Node,
    pub moves: bool,
    /// The variables from outside, in the order in which it first names them.
    pub outer: Vec<LocalId>,
}

pub struct Node {
    pub kind: Kind,
    pub ty: Type,
    pub span: Span,
}

pub enum Kind {
    /// An integer, `bool` or `char`.
    Scalar(i128),
    Float(f64),
    /// The value of a const parameter.
    Argument(Type),
    Text(Name),
    Local(LocalId),
    Static(StaticId),
    Constant(ConstantId, Arguments),
    Function(Callee),
    /// A tuple struct or variant used as a function.
    Constructor(usize),
    Call(Callee, Vec<Node>),
    /// Calls a closure or a function pointer. With `once` the call consumes it.
    Invoke {
        callee: Box<Node>,
        arguments: Vec<Node>,
        once: bool,
    },
    Field(Box<Node>, usize, Name),
    Index(Box<Node>, Box<Node>),
    Deref(Box<Node>),
    Borrow {
        mutable: bool,
        place: Box<Node>,
    },
    /// An operator on scalars.
    Not(Box<Node>),
    Negate(Box<Node>),
    Binary(Operator, Box<Node>, Box<Node>),
    /// Compares two places, as scalars or by their trait.
    Compare(Operator, Box<Node>, Box<Node>),
    Assign(Option<Operator>, Box<Node>, Box<Node>),
    /// A cast or a coercion to this node's type.
    Convert(Box<Node>),
    /// A value whose temporaries end with it.
    Terminated(Box<Node>),
    /// A struct, variant, tuple or array, with its fields in the order of their evaluation.
    Build {
        variant: usize,
        fields: Vec<(usize, Node)>,
        rest: Option<Box<Node>>,
    },
    Repeat(Box<Node>),
    Block {
        target: Option<Target>,
        statements: Vec<Statement>,
        editable: bool,
    },
    If(Box<Node>, Box<Node>, Option<Box<Node>>),
    Let(Pattern, Box<Node>),
    Match(Box<Node>, Vec<Arm>),
    /// With `may_spin` the loop may be a wait for another thread.
    Loop {
        target: Target,
        body: Box<Node>,
        may_spin: bool,
    },
    /// Leaves a loop, a labelled block or, as [`Target::FUNCTION`], the function.
    Break(Target, Box<Node>),
    Continue(Target),
    Closure,
    /// `fence` is the instruction that it holds, if any.
    Asm {
        meaning: Asm,
        fence: Option<Fence>,
        inputs: Vec<Node>,
        output: Option<Box<Node>>,
    },
    Format(Purpose, Vec<Piece>),
}

/// A loop or a labelled block, by its number in the body.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Target(pub u32);

impl Target {
    pub const FUNCTION: Self = Self(0);
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Print,
    Panic,
    /// Names a failure that is no panic.
    Fault,
    /// Names a construct that the library does not support.
    Refuse,
    /// Makes a `String`.
    Build,
}

pub enum Piece {
    Text(String),
    /// A variable that holds a reference to the argument, and what follows the colon in its braces.
    Argument(LocalId, String),
    /// An argument that is read, in a style that the template does not tell.
    Unplaced(LocalId),
    /// What stands for text that is not known.
    Unknown(&'static str),
}

pub struct Statement {
    pub kind: StatementKind,
    pub span: Span,
}

impl Statement {
    pub fn tail(&self) -> Option<&Node> {
        match &self.kind {
            StatementKind::Tail(value) => Some(value),
            _ => None,
        }
    }
}

pub enum StatementKind {
    Let { pattern: Pattern, value: Option<Node>, otherwise: Option<Box<Node>> },
    Discard(Node),
    Tail(Node),
}

pub struct Arm {
    pub pattern: Pattern,
    pub guard: Option<Node>,
    pub body: Node,
}

pub enum Pattern {
    Wild,
    /// `by_reference` holds whether the reference is mutable.
    Bind {
        local: LocalId,
        by_reference: Option<bool>,
        inner: Option<Box<Pattern>>,
    },
    Deref(Box<Pattern>),
    /// Each comparison holds between the value and the constant.
    Compare(Vec<(Operator, Node)>),
    Fields {
        variant: usize,
        fields: Vec<(usize, Pattern)>,
    },
    Slice {
        before: Vec<Pattern>,
        rest: Option<Box<Pattern>>,
        after: Vec<Pattern>,
    },
    Or(Vec<Pattern>),
}

impl Pattern {
    pub fn by_value(local: LocalId) -> Self {
        Self::Bind { local, by_reference: None, inner: None }
    }

    /// Whether `test` holds of this pattern or of one inside it.
    pub fn any(&self, test: &mut impl FnMut(&Self) -> bool) -> bool {
        test(self)
            || match self {
                Self::Wild | Self::Compare(_) => false,
                Self::Bind { inner, .. } => inner.as_ref().is_some_and(|inner| inner.any(test)),
                Self::Deref(inner) => inner.any(test),
                Self::Fields { fields, .. } => fields.iter().any(|(_, field)| field.any(test)),
                Self::Slice { before, rest, after } => {
                    before.iter().chain(rest.as_deref()).chain(after).any(|part| part.any(test))
                }
                Self::Or(cases) => cases.iter().any(|case| case.any(test)),
            }
    }

    /// The variable, if the pattern is nothing more.
    pub fn plain_local(&self) -> Option<LocalId> {
        match self {
            Self::Bind { local, by_reference: None, inner: None } => Some(*local),
            _ => None,
        }
    }

    pub fn locals(&self) -> Vec<LocalId> {
        let mut locals = Vec::new();
        self.any(&mut |part| {
            if let Self::Bind { local, .. } = part
                && !locals.contains(local)
            {
                locals.push(*local);
            }
            false
        });
        locals
    }

    pub fn binds(&self) -> bool {
        self.any(&mut |part| matches!(part, Self::Bind { .. }))
    }

    pub fn borrows_mutably(&self) -> bool {
        self.any(&mut |part| matches!(part, Self::Bind { by_reference: Some(true), .. }))
    }
}
