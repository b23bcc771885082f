//! The executable form: a stack machine over cells.
//!
//! A cell holds one scalar. A struct is its fields' cells in order. An enum is a tag and then the
//! fields of all its variants side by side, so each cell of a type always holds the same kind of
//! scalar. A pointer to a slice or a trait object is two cells, of which the second is its length or the
//! number of its type.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::integer::Integer;
use super::typed::Purpose;
use crate::event::Fence;
use crate::explore::{Format, Value};
use crate::remedy::Place;
use crate::rust::tree::Operator;
use crate::source::{Error, Span};

/// The distance between the addresses of two cells. It leaves room for tags in a pointer's low bits.
pub const STRIDE: Value = 8;
/// What a cell holds before its first write. It may be copied, but not used.
pub const UNINITIALISED: Value = 0x8000_0000_dead_0001 << 64;
/// What a cell holds once its value has been moved out, so that it is not dropped.
pub const MOVED: Value = 0x8000_0000_dead_0002 << 64;

/// A reading of the clock or the length of text that was not formatted, and whatever is computed from
/// one. It may be printed, but decide nothing.
pub const MEASURED: Value = 0x8000_0000_dead_0003 << 64;

#[derive(Default)]
pub struct Code {
    pub functions: Vec<Function>,
    pub shapes: Vec<Shape>,
    /// By [`LabelId`], less one.
    pub labels: Vec<Label>,
    pub statics: Vec<Static>,
    /// The function for a method's number and a type's.
    pub dispatch: FxHashMap<(u32, u32), u32>,
    /// A power of two that divides each address which the program may turn into an integer.
    pub alignment: u64,
    /// Whether threads can tell each other apart, so that none are symmetric.
    pub uses_identity: bool,
    /// Whether it uses its arguments, its environment, the number of cores or the order of a hash map.
    pub uses_surroundings: bool,
    /// Whether it asks if a thread's closure has returned, so that each must say so.
    pub watches_threads: bool,
    /// A panic whose message may hold this text discards its execution.
    pub forgiven_panic: Option<String>,
}

/// A place in the program's source. The library's code has none, and takes that of its caller.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LabelId(pub u32);

pub struct Label {
    pub span: Span,
    /// What the source calls the memory that is accessed there.
    pub name: Arc<str>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Leaf {
    Integer(Integer),
    Bool,
    Char,
    Pointer,
    /// A tag, a function or the type of a trait object.
    Opaque,
}

impl Leaf {
    pub fn format(self) -> Format {
        match self {
            Self::Integer(integer) if integer.is_float => Format::Opaque,
            Self::Integer(_) | Self::Char => Format::Integer,
            Self::Bool => Format::Bool,
            Self::Pointer => Format::Pointer,
            Self::Opaque => Format::Opaque,
        }
    }

    /// Whether what is written as one may be read as the other. A cell holds one scalar, so bytes cannot be
    /// read out of a word, nor a pointer out of a tag.
    pub fn is_like(self, other: Self) -> bool {
        self.integer().bits == other.integer().bits && (self == Self::Opaque) == (other == Self::Opaque)
    }

    /// The integer type that it is compared and cast as.
    pub fn integer(self) -> Integer {
        match self {
            Self::Integer(integer) => integer,
            Self::Bool => Integer::U8,
            Self::Char => Integer::U32,
            Self::Pointer | Self::Opaque => Integer::USIZE,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct ShapeId(pub u32);

/// The cells of one type.
pub struct Shape {
    pub leaves: Arc<[Leaf]>,
    /// Whether a pointer into it may be stored in an atomic.
    pub publishable: bool,
}

pub struct Static {
    pub cells: Vec<Value>,
    /// One for each cell, or none where the accesses give the names.
    pub names: Vec<Arc<str>>,
    /// Whether nothing can write to it, so that a read is no event.
    pub frozen: bool,
    /// The function that gives its value, until that has been run.
    pub initialiser: Option<u32>,
    pub error: Option<Error>,
}

#[derive(Default)]
pub struct Function {
    pub ops: Vec<(Op, LabelId)>,
    pub slots: Vec<Slot>,
    /// The cells of all its slots.
    pub size: u32,
}

/// A variable or a temporary. It lives in its frame until its address is taken.
pub struct Slot {
    pub start: u32,
    pub size: u32,
    pub shape: ShapeId,
    pub is_borrowed: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Overflow {
    Panics,
    /// A second cell says whether it overflowed.
    Reported,
}

/// A part of a message.
pub enum Part {
    Text(String),
    /// What stands for text that is not known.
    Unknown(&'static str),
    Scalar(Leaf),
    /// The two cells of a `&str`.
    Str {
        quoted: bool,
    },
}

/// Operands are listed from the bottom of the stack to its top.
pub enum Op {
    Push(Value),
    Fill(Value, u32),
    Pop(u32),
    /// Pushes the topmost cells again.
    Duplicate(u32),

    Get {
        slot: u32,
        offset: u32,
        shape: ShapeId,
    },
    Set {
        slot: u32,
        offset: u32,
        shape: ShapeId,
    },
    Address {
        slot: u32,
        offset: u32,
    },
    /// Marks a part of a slot as moved.
    VacateSlot {
        slot: u32,
        offset: u32,
        count: u32,
    },
    /// Ends a slot's life.
    Kill(u32),
    /// Address.
    Load(ShapeId),
    /// Value, address.
    Store(ShapeId),
    /// Address.
    Vacate(u32),
    /// Address. It is no access, since only its owner can move a value.
    IsMoved,
    /// Whether a cell is [`MEASURED`].
    IsMeasured,
    /// Address.
    Offset(u32),
    /// Address, a signed number of elements of this size.
    Advance(u32),
    /// Two addresses. It gives the cells from the second to the first.
    Distance,
    /// Index, length. It leaves the index.
    CheckIndex,
    /// The number of elements.
    Allocate(ShapeId),
    /// Address.
    Free,

    Binary(Operator, Integer, Overflow),
    Cast(Integer, Integer),
    /// An index into these values.
    Table(Box<[i128]>),
    /// One of these values. It gives the index.
    Find(Box<[i128]>),

    Jump(u32),
    JumpUnless(u32),
    JumpIfVacant {
        slot: u32,
        target: u32,
    },
    /// Notes the height of the stack in a slot.
    Mark(u32),
    /// Cuts the stack back to a mark, and keeps its topmost cells.
    Unwind {
        mark: u32,
        keep: u32,
    },
    Call(u32),
    /// Arguments, a function's number plus one.
    CallPointer,
    /// Arguments, a type's number.
    Dispatch(u32),
    Return,

    Pass(Place),
    /// Makes the label at hand the text of the ordering on top of the stack.
    Attribute,
    LoopHead,
    /// A value that later steps depend on as on a branch.
    Control,
    /// Two values. It leaves the first, which now depends on what the second does.
    Depend,
    Format(Purpose, Box<[Part]>),
    Fail(&'static str),
    Refuse(Box<Error>),
    Thread(ThreadOp),
}

/// What other threads can see. `ordering` and `role` are the library's enums.
#[derive(Clone, Copy)]
pub enum ThreadOp {
    /// Address, ordering, role.
    Load(Leaf),
    /// Address, value, ordering, role.
    Store(Leaf),
    /// Address, the operand, ordering, role. It gives the old value.
    BeginUpdate(Leaf),
    /// The new value.
    EndUpdate,
    /// Address, expected value, new value, both orderings, whether it is weak, role. It gives a `Result`.
    Exchange(Leaf),
    /// Ordering.
    LanguageFence,
    Fence(Fence),
    Wait,
    /// The number of alternatives.
    Choose,
    Discard,
    /// An argument of this many cells, a function. It gives the thread's number.
    Spawn(u32),
    /// A thread's number. It gives one cell.
    Join,
    /// One cell.
    Finish,
    Current,
    /// It gives [`Code::watches_threads`].
    IsWatched,

    /// A key. It gives the address of a cell of the thread's own, which starts as 0.
    LocalSlot,
}
