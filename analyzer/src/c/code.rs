//! The typed form of a C program, which is both lowered to the flow graph and run.
//!
//! A function is a list of operations on registers. Macros, implicit conversions and structured
//! control flow are gone, and each access to memory is one operation with its place in the user's text.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::arithmetic::{Binary, Int};
use super::library::Library;
use super::types::{RecordId, Type, Types};
use crate::event::{Fence, Ordering};
use crate::flow::Skipped;
use crate::remedy::Place;
use crate::source::Span;

pub type Register = u32;
pub type Label = u32;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FunctionId(pub u32);

#[derive(Debug)]
pub struct Code {
    pub types: Types,
    pub functions: Vec<Function>,
    pub globals: Vec<Global>,
    pub texts: Vec<Text>,
    /// What no function holds, yet could not be read.
    pub skipped: Vec<Skipped>,
    /// Words for messages: an assertion's condition, or what an allocation is assigned to.
    pub phrases: FxHashMap<Span, String>,
}

impl Code {
    /// The function that gives the globals their initial values.
    pub const STARTUP: FunctionId = FunctionId(0);

    pub fn function(&self, id: FunctionId) -> &Function {
        &self.functions[id.0 as usize]
    }

    /// The functions that have a body, the startup function aside.
    pub fn defined(&self) -> impl Iterator<Item = (FunctionId, &Function, &Body)> {
        let numbered = self.functions.iter().zip(0..).skip(1);
        numbered.filter_map(|(function, id)| Some((FunctionId(id), function, function.body.as_ref()?)))
    }

    pub fn main(&self) -> Option<FunctionId> {
        self.defined().find(|(_, function, _)| function.name == "main").map(|(id, ..)| id)
    }
}

#[derive(Debug)]
pub struct Function {
    pub name: String,
    pub span: Span,
    pub ty: Type,
    pub body: Option<Body>,
    /// What it does where it has no body.
    pub library: Option<Library>,
    /// Whether code outside the project can call it by name.
    pub exported: bool,
    pub address_taken: bool,
}

#[derive(Debug)]
pub struct Global {
    pub variable: Variable,
    pub thread_local: bool,
}

/// A string literal.
#[derive(Debug)]
pub struct Text {
    pub variable: Variable,
    /// With the final zero. `None` for a wide string, or one with a part from an unread header.
    pub bytes: Option<Box<[u8]>>,
}

#[derive(Clone, Debug)]
pub struct Variable {
    pub name: String,
    pub ty: Type,
}

#[derive(Debug)]
pub struct Body {
    /// A label follows each call and compare-exchange, and the last operation is a `Return`.
    pub ops: Vec<Op>,
    /// The index of each label in `ops`.
    pub labels: Vec<u32>,
    /// For each label, the indices of the jumps and branches to it.
    pub jumps: Vec<Vec<u32>>,
    pub registers: u32,
    /// They arrive in the first registers.
    pub parameters: Vec<Parameter>,
    /// The variables that live in memory.
    pub locals: Vec<Variable>,
    /// Its closing brace.
    pub end: Span,

    /// For each operation, how many loops enclose it.
    pub depth: Vec<u8>,
    /// For each label, the registers whose values may still be used, in order.
    pub live: Vec<Vec<Register>>,
}

impl Body {
    /// The index of a label in `ops`.
    pub fn position(&self, label: Label) -> usize {
        self.labels[label as usize] as usize
    }

    /// The indices of the operations that may run just after this one.
    pub fn successors(&self, position: usize) -> impl Iterator<Item = usize> {
        let op = &self.ops[position];
        op.targets().map(|label| self.position(label)).chain(op.goes_on().then_some(position + 1))
    }

    pub fn predecessors(&self, position: usize) -> impl Iterator<Item = usize> {
        let jumps =
            if let Op::Label(label) = self.ops[position] { &self.jumps[label as usize][..] } else { &[] };
        let before = position.checked_sub(1).filter(|&before| self.ops[before].goes_on());
        jumps.iter().map(|&jump| jump as usize).chain(before)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Parameter {
    /// Whether it is named only once, so that editing a caller's ordering changes one operation.
    pub used_once: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operand {
    Constant(i64),
    /// A memory order, with the text to replace to change it.
    Spelled(u8, Span),
    Register(Register),
    Function(FunctionId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Storage {
    Global(u32),
    Local(u32),
}

#[derive(Clone, Copy, Debug)]
pub enum Style {
    Plain,
    /// A plain access that no edit can make atomic, such as part of a copy.
    Implied,
    /// An access to a variable that is declared `volatile`.
    Volatile,
    /// `READ_ONCE`, `WRITE_ONCE` or a cast to `volatile`: a race that its author intends.
    Marked,
    /// With its memory order.
    Atomic(Operand),
}

#[derive(Clone, Copy, Debug)]
pub struct Access {
    pub address: Operand,
    pub ty: Type,
    pub style: Style,
    pub span: Span,
}

#[derive(Debug)]
pub struct CompareExchange {
    pub succeeded: Register,
    pub seen: Register,
    pub access: Access,
    pub expected: Operand,
    pub new: Operand,
    pub failure: Operand,
    pub weak: bool,
}

#[derive(Debug)]
pub struct Call {
    pub to: Register,
    pub callee: Operand,
    /// Each with the type that it had before any conversion.
    pub arguments: Vec<(Operand, Type)>,
    /// The position and text of the first argument that is a string literal, which may be a format.
    pub literal: Option<(usize, Box<[u8]>)>,
    /// For an allocation, the pointer type that its result is converted to.
    pub result: Type,
    pub span: Span,
}

#[derive(Debug)]
pub enum Op {
    Label(Label),
    Jump(Label),
    Branch {
        condition: Operand,
        then: Label,
        otherwise: Label,
    },
    Return(Operand),
    Place(Place),
    Copy {
        to: Register,
        from: Operand,
    },
    Convert {
        to: Register,
        from: Operand,
        int: Int,
    },
    Binary {
        to: Register,
        operator: Binary,
        left: Operand,
        right: Operand,
        int: Int,
    },
    /// A value that is not computed, with what it is: "floating-point arithmetic".
    Unknown {
        to: Register,
        from: Vec<Operand>,
        what: Box<str>,
    },
    /// A copy of a value that is close enough for the flow graph, but is as `Unknown` to a running program.
    Estimate {
        to: Register,
        from: Operand,
        what: Box<str>,
    },
    /// Zero, computed from a value in assembly so that the processor sees a dependency.
    Zero {
        to: Register,
        from: Operand,
    },
    /// A branch on a value in assembly, which goes on at the next operation either way.
    Control(Operand),
    /// Starts the life of a local, filled with zeros.
    Declare(u32),
    /// Ends the lives of the locals of a block, at its last token.
    Expire(Range<u32>, Span),
    Address {
        to: Register,
        of: Storage,
    },
    /// The address of a string literal, which no thread writes.
    Text {
        to: Register,
        index: u32,
    },
    Field {
        to: Register,
        base: Operand,
        record: RecordId,
        index: u32,
    },
    /// The address of an array's first element.
    Decay {
        to: Register,
        base: Operand,
        element: Type,
    },
    Offset {
        to: Register,
        base: Operand,
        index: Operand,
        stride: i64,
    },
    Load {
        to: Register,
        access: Access,
    },
    Store {
        access: Access,
        value: Operand,
    },
    /// Without an operator, an exchange. `to` gets the old value.
    Update {
        to: Register,
        access: Access,
        operator: Option<Binary>,
        value: Operand,
    },
    CompareExchange(Box<CompareExchange>),
    ThreadFence {
        ordering: Operand,
        span: Span,
    },
    /// A fence in assembly.
    Instruction(Fence, Span),
    Call(Box<Call>),
    Unsupported(Box<Skipped>),
}

impl Op {
    pub fn operands(&self) -> Vec<Operand> {
        let of = |access: &Access| match access.style {
            Style::Atomic(ordering) => vec![access.address, ordering],
            _ => vec![access.address],
        };
        match self {
            Self::Label(_) | Self::Jump(_) | Self::Place(_) | Self::Declare(_) | Self::Expire(..) => {
                Vec::new()
            }
            Self::Address { .. } | Self::Text { .. } | Self::Instruction(..) | Self::Unsupported(_) => {
                Vec::new()
            }
            Self::Branch { condition: one, .. }
            | Self::Return(one)
            | Self::Control(one)
            | Self::ThreadFence { ordering: one, .. } => vec![*one],
            Self::Copy { from, .. }
            | Self::Convert { from, .. }
            | Self::Estimate { from, .. }
            | Self::Zero { from, .. } => vec![*from],
            Self::Field { base, .. } | Self::Decay { base, .. } => vec![*base],
            Self::Binary { left, right, .. } | Self::Offset { base: left, index: right, .. } => {
                vec![*left, *right]
            }
            Self::Unknown { from, .. } => from.clone(),
            Self::Load { access, .. } => of(access),
            Self::Store { access, value } | Self::Update { access, value, .. } => {
                [of(access), vec![*value]].concat()
            }
            Self::CompareExchange(it) => [of(&it.access), vec![it.expected, it.new, it.failure]].concat(),
            Self::Call(call) => {
                call.arguments.iter().map(|&(operand, _)| operand).chain([call.callee]).collect()
            }
        }
    }

    /// The labels that it may jump to.
    pub fn targets(&self) -> impl Iterator<Item = Label> + use<> {
        let labels = match *self {
            Self::Jump(label) => [Some(label), None],
            Self::Branch { then, otherwise, .. } => [Some(then), Some(otherwise)],
            _ => [None, None],
        };
        labels.into_iter().flatten()
    }

    /// Whether the operation after it may run next.
    fn goes_on(&self) -> bool {
        !matches!(self, Self::Jump(_) | Self::Branch { .. } | Self::Return(_))
    }

    /// The registers that it writes.
    pub fn results(&self) -> [Option<Register>; 2] {
        match self {
            Self::Copy { to, .. }
            | Self::Convert { to, .. }
            | Self::Binary { to, .. }
            | Self::Unknown { to, .. }
            | Self::Zero { to, .. }
            | Self::Estimate { to, .. }
            | Self::Text { to, .. }
            | Self::Address { to, .. }
            | Self::Field { to, .. }
            | Self::Decay { to, .. }
            | Self::Offset { to, .. }
            | Self::Load { to, .. }
            | Self::Update { to, .. } => [Some(*to), None],
            Self::CompareExchange(exchange) => [Some(exchange.succeeded), Some(exchange.seen)],
            Self::Call(call) => [Some(call.to), None],
            _ => [None, None],
        }
    }

    pub fn access(&self) -> Option<&Access> {
        match self {
            Self::Load { access, .. } | Self::Store { access, .. } | Self::Update { access, .. } => {
                Some(access)
            }
            Self::CompareExchange(exchange) => Some(&exchange.access),
            _ => None,
        }
    }

    /// Its span, if it is an atomic operation or a fence.
    pub fn atomic_span(&self) -> Option<Span> {
        match self {
            Self::ThreadFence { span, .. } | Self::Instruction(_, span) => Some(*span),
            _ => self
                .access()
                .filter(|it| matches!(it.style, Style::Atomic(_) | Style::Marked))
                .map(|it| it.span),
        }
    }
}

/// The values of `memory_order`, and of GCC's `__ATOMIC_…`.
pub mod order {
    pub const RELAXED: u8 = 0;
    pub const ACQUIRE: u8 = 2;
    pub const RELEASE: u8 = 3;
    pub const SEQ_CST: u8 = 5;
}

/// What a memory order means. Compilers make `consume` an `acquire`.
pub fn ordering_of(order: i64) -> Ordering {
    match order {
        0 => Ordering::Relaxed,
        1 | 2 => Ordering::Acquire,
        3 => Ordering::Release,
        4 => Ordering::AcqRel,
        _ => Ordering::SeqCst,
    }
}
