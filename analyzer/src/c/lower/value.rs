//! What is known of a value while a thread's code is walked, and the state that holds such values.

use std::rc::Rc;

use smallvec::SmallVec;

use super::cells::{CellId, Cells};
use crate::c::arithmetic::{Binary, Int};
use crate::c::code::{FunctionId, Operand, Register};
use crate::flow::{NodeId, Reads, Test};
use crate::source::Span;

/// How many reads a value remembers.
const MAX_READS: usize = 6;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Known {
    #[default]
    Any,
    Int(i64),
    /// A memory order, with its text.
    Order(u8, Span),
    Function(FunctionId),
    /// `fresh` is the allocation that it came from. It may also be null.
    Pointer {
        cell: CellId,
        fresh: Option<NodeId>,
    },
    /// The handle of the thread with this number among those that the walked thread spawns.
    Thread(usize),
    /// Any of the handles that the walked thread has put into this cell.
    HandleIn(CellId),
}

/// How a value follows from the read that it came from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Form {
    #[default]
    Unknown,
    /// It is these bits of the value read.
    Masked(i64),
    /// It is the value read plus this much.
    Plus(i64),
    /// It is the value read with these bits set and those cleared.
    Bits { set: i64, cleared: i64 },
    /// It is 1 where the value read passes the test, and else 0.
    Passes(Test),
    /// A compare-exchange saw it, and did or did not find it equal to this operand.
    Seen { expected: Operand, equal: bool },
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Value {
    pub known: Known,
    pub form: Form,
    /// The reads that it was computed from or, for a pointer, that gave its base. In order.
    pub reads: Reads,
    /// The reads that went into an offset of a pointer.
    pub offsets: Reads,
    /// Whether paths on which it differs are kept apart until it is tested.
    pub splits: bool,
}

pub fn union(a: &Reads, b: &Reads) -> Reads {
    let mut all = a.clone();
    all.extend(b.iter().copied().filter(|read| !a.contains(read)).take(MAX_READS.saturating_sub(a.len())));
    all.sort_unstable();
    all
}

impl Value {
    pub fn of(known: Known) -> Self {
        Self { known, ..Self::default() }
    }

    pub fn pointer(cell: CellId) -> Self {
        Self::of(Known::Pointer { cell, fresh: None })
    }

    /// A constant that tells apart the outcomes of an operation.
    pub fn outcome(value: i64) -> Self {
        Self { splits: true, ..Self::of(Known::Int(value)) }
    }

    pub fn constant(&self) -> Option<i64> {
        match self.known {
            Known::Int(value) => Some(value),
            Known::Order(order, _) => Some(order.into()),
            _ => None,
        }
    }

    pub fn cell(&self) -> Option<CellId> {
        if let Known::Pointer { cell, .. } = self.known { Some(cell) } else { None }
    }

    pub fn fresh(&self) -> Option<NodeId> {
        if let Known::Pointer { fresh, .. } = self.known { fresh } else { None }
    }

    /// This pointer, as one to another cell of the same allocation.
    pub fn moved(self, cell: Option<CellId>) -> Self {
        let known = cell.map_or(Known::Any, |cell| Known::Pointer { cell, fresh: self.fresh() });
        Self { known, form: Form::Unknown, splits: false, ..self }
    }

    pub fn sources(&self) -> Reads {
        union(&self.reads, &self.offsets)
    }

    /// What sets its path apart from others.
    pub fn split(&self) -> Option<i64> {
        match self.form {
            Form::Seen { equal, .. } => Some(equal.into()),
            _ => self.constant().filter(|_| self.splits),
        }
    }

    /// What is known of the value read where this value is not zero.
    pub fn test(&self) -> Test {
        match self.form {
            Form::Masked(mask) => Test::Bits { mask, bits: 0, equal: false },
            Form::Plus(amount) => Test::equals(amount.wrapping_neg()).negated(),
            Form::Passes(test) => test,
            _ => Test::Any,
        }
    }

    /// The value as another function sees it, to which this one's registers mean nothing.
    pub fn across_call(self) -> Self {
        match self.form {
            Form::Seen { expected: Operand::Register(_), .. } => Self { form: Form::Unknown, ..self },
            _ => self,
        }
    }

    pub fn converted(&self, int: Int) -> Self {
        let known = match self.known {
            Known::Int(value) => Known::Int(int.wrap(value)),
            other => other,
        };
        let form = match self.form {
            Form::Masked(mask) if int.bits < 32 => Form::Masked(mask & Int { signed: false, ..int }.wrap(-1)),
            Form::Seen { .. } if int.bits < 32 => Form::Unknown,
            form => form,
        };
        Self { known, form, ..self.clone() }
    }

    /// The result of an operator, for values that are not pointers.
    pub fn combined(operator: Binary, [left, right]: [(&Self, Operand); 2], int: Int) -> Self {
        let (a, b) = (left.0, right.0);
        let mut result = Self { reads: union(&a.sources(), &b.sources()), ..Self::default() };
        let seen = |value: &Self, other: Operand| match value.form {
            Form::Seen { expected, equal } if expected == other => Some(equal),
            _ => None,
        };
        let tests_equality = matches!(operator, Binary::Equal | Binary::NotEqual);
        if let Some(equal) = seen(a, right.1).or(seen(b, left.1)).filter(|_| tests_equality) {
            (result.known, result.splits) = (Known::Int((equal == (operator == Binary::Equal)).into()), true);
        } else if let (Some(x), Some(y)) = (a.constant(), b.constant()) {
            result.known = operator.apply(x, y, int).map_or(Known::Any, Known::Int);
            result.splits = (a.splits || b.splits) && operator.compares();
        } else if let Some(constant) = b.constant().filter(|_| b.reads.is_empty()) {
            result.form = a.form.with(operator, constant, int);
        } else if let Some(constant) = a.constant().filter(|_| a.reads.is_empty()) {
            result.form =
                mirrored(operator).map_or(Form::Unknown, |operator| b.form.with(operator, constant, int));
        }
        result
    }

    /// Widens this value to stand for `other` too.
    pub fn join(&self, other: &Self, cells: &mut Cells<'_>) -> Self {
        let known = match (self.known, other.known) {
            (a, b) if a == b => a,
            (Known::Pointer { cell: a, fresh }, Known::Pointer { cell: b, .. }) => {
                Known::Pointer { cell: cells.merge(a, b), fresh: fresh.filter(|_| fresh == other.fresh()) }
            }
            (pointer @ Known::Pointer { .. }, Known::Int(_))
            | (Known::Int(_), pointer @ Known::Pointer { .. }) => pointer,
            _ => {
                [self, other].into_iter().filter_map(Self::cell).for_each(|cell| cells.lose(cell));
                Known::Any
            }
        };
        Self {
            known,
            form: if self.form == other.form { self.form } else { Form::Unknown },
            reads: union(&self.reads, &other.reads),
            offsets: union(&self.offsets, &other.offsets),
            splits: self.splits && other.splits,
        }
    }
}

/// The operator that gives the same result with its operands swapped.
fn mirrored(operator: Binary) -> Option<Binary> {
    match operator {
        Binary::Add | Binary::And | Binary::Or | Binary::Equal | Binary::NotEqual => Some(operator),
        Binary::Less => Some(Binary::Greater),
        _ => None,
    }
}

impl Form {
    /// The form of `self operator constant`.
    fn with(self, operator: Binary, constant: i64, int: Int) -> Self {
        let equal = operator == Binary::Equal;
        match (self, operator) {
            (Self::Masked(mask), Binary::Equal | Binary::NotEqual) => {
                Self::Passes(Test::Bits { mask, bits: constant, equal })
            }
            (Self::Plus(amount), Binary::Equal | Binary::NotEqual) => {
                Self::Passes(Test::Bits { mask: -1, bits: constant.wrapping_sub(amount), equal })
            }
            (Self::Passes(test), Binary::Equal | Binary::NotEqual) if matches!(constant, 0 | 1) => {
                Self::Passes(if equal == (constant == 1) { test } else { test.negated() })
            }
            (Self::Masked(mask), Binary::Greater) if constant == 0 && !int.signed => {
                Self::Passes(Test::Bits { mask, bits: 0, equal: false })
            }
            (Self::Masked(mask), Binary::And) => Self::Masked(mask & constant),
            (Self::Masked(mask), Binary::Or) => Self::Bits { set: constant, cleared: !mask & !constant },
            (Self::Masked(-1), Binary::Add) => Self::Plus(constant),
            (Self::Masked(-1), Binary::Subtract) => Self::Plus(constant.wrapping_neg()),
            _ => Self::Unknown,
        }
    }
}

/// What one frame knows at a label.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct State {
    /// The live registers, in order.
    pub registers: Vec<(Register, Value)>,
    pub memory: Memory,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Memory {
    /// The values of followed locals, and the thread handles wherever they are.
    contents: Rc<Vec<(CellId, Value)>>,
    /// The allocations that no other thread can reach yet.
    pub unpublished: SmallVec<[NodeId; 2]>,
}

impl Memory {
    pub fn get(&self, cell: CellId) -> Option<&Value> {
        self.contents.iter().find(|(known, _)| *known == cell).map(|(_, value)| value)
    }

    pub fn iter(&self) -> impl Iterator<Item = &(CellId, Value)> {
        self.contents.iter()
    }

    pub fn set(&mut self, cell: CellId, value: Value) {
        self.forget(|known| known == cell);
        Rc::make_mut(&mut self.contents).push((cell, value));
    }

    pub fn forget(&mut self, lost: impl Fn(CellId) -> bool) {
        if self.contents.iter().any(|&(cell, _)| lost(cell)) {
            Rc::make_mut(&mut self.contents).retain(|&(cell, _)| !lost(cell));
        }
    }

    pub fn replace(&mut self, old: impl Fn(&Value) -> bool, new: &Value) {
        for (_, value) in Rc::make_mut(&mut self.contents).iter_mut().filter(|(_, value)| old(value)) {
            value.clone_from(new);
        }
    }

    /// Leaves the reads that the cells came from, and nothing else.
    pub fn blur(&mut self, lost: impl Fn(CellId) -> bool) {
        if self.contents.iter().any(|&(cell, _)| lost(cell)) {
            for (_, value) in Rc::make_mut(&mut self.contents).iter_mut().filter(|(cell, _)| lost(*cell)) {
                *value = Value { reads: value.sources(), ..Value::default() };
            }
        }
    }

    fn join(&self, other: &Self, cells: &mut Cells<'_>) -> Self {
        let unpublished =
            self.unpublished.iter().copied().filter(|it| other.unpublished.contains(it)).collect();
        if self.contents == other.contents {
            return Self { contents: self.contents.clone(), unpublished };
        }
        // A handle that one path lacks belongs to a thread that this path did not spawn.
        let alone = |value: &Value| match value.known {
            Known::Thread(_) => value.clone(),
            _ => Value { reads: value.sources(), ..Value::default() },
        };
        let mine = self.contents.iter().map(|(cell, value)| {
            (*cell, other.get(*cell).map_or_else(|| alone(value), |theirs| value.join(theirs, cells)))
        });
        let theirs = other.contents.iter().filter(|(cell, _)| self.get(*cell).is_none());
        let contents = mine.chain(theirs.map(|(cell, value)| (*cell, alone(value)))).collect();
        Self { contents: Rc::new(contents), unpublished }
    }
}

impl State {
    /// Widens the state to stand for `other` too, and says whether that changed it.
    pub fn absorb(&mut self, other: &Self, cells: &mut Cells<'_>) -> bool {
        let pairs = self.registers.iter().zip(&other.registers);
        let registers =
            pairs.map(|((register, mine), (_, theirs))| (*register, mine.join(theirs, cells))).collect();
        let joined = Self { registers, memory: self.memory.join(&other.memory, cells) };
        std::mem::replace(self, joined) != *self
    }
}
