//! What the lowering knows of a value: its type, its shape, and the atomic reads that it came from.

use std::rc::Rc;

use super::place::Place;
use super::types::{Bindings, either_of};
use crate::event::Ordering;
use crate::flow::{LocationId, Reads, Stored, Test, ThreadId};
use crate::rust::tree::{Closure, Path};
use crate::rust::ty::Ty;
use crate::source::Span;

/// The most parts that a value has, at any depth, which bounds the cost of joining it.
const SIZE_LIMIT: usize = 40;

#[derive(Clone, Default)]
pub struct Value<'k> {
    pub ty: Ty,
    pub shape: Shape<'k>,
    pub reads: Reads,
}

#[derive(Clone, Default)]
pub enum Shape<'k> {
    #[default]
    Unknown,
    /// Unknown, but found in this place or computed from it.
    From(Rc<Place<'k>>),
    /// A variable that holds nothing, so that there is nothing to drop.
    Moved,
    /// Also a `bool`, a `char` and the null pointer.
    Integer(i64),
    /// What the reads saw, under a mask.
    Read(i64),
    /// Some value with a constant added, or with constant bits set or cleared.
    Changed(Stored),
    /// Whether what the reads saw passes a test.
    Test(Test),
    /// What a compare-exchange saw: the value that it expected, or another one.
    Compared {
        equal: bool,
        expected: Option<i64>,
    },
    /// With the text to edit, once it has been passed as an argument.
    Ordering(Ordering, Option<Span>),
    /// A reference, raw pointer or smart pointer.
    Pointer(Rc<Place<'k>>),
    /// A tuple, a struct or an enum's variant. `None`, `Err` and `Pending` are variant 0.
    Record(usize, Rc<[Value<'k>]>),
    Choice(Rc<Choice<'k>>),
    Closure(Rc<Captured<'k>>),
    Function(&'k Path),
    /// A collection or iterator, by a value that stands for each element.
    Items(Rc<Value<'k>>),
    /// A handle of one of these threads. `Handle::OneOfMany` came out of a collection.
    Threads(Rc<[ThreadId]>, Handle),
    /// The scope of `thread::scope`, as an index into the open scopes.
    Scope(usize),
    Guard(LocationId, Rc<Place<'k>>),
    Channel(LocationId),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Handle {
    Own,
    OneOfMany,
}

/// A value that depends on the way that control came. Each lane of the state knows its way for as long
/// as some value holds the decision.
pub struct Choice<'k> {
    pub decision: Rc<()>,
    pub alternatives: Vec<Value<'k>>,
}

pub struct Captured<'k> {
    pub closure: &'k Closure,
    /// The frame that made it, by position and by identity.
    pub frame: (usize, u32),
    pub values: Vec<Value<'k>>,
    pub locals: &'k [crate::rust::tree::Name],
    pub bindings: Bindings,
}

pub fn add_reads(reads: &mut Reads, more: &[crate::flow::NodeId]) {
    for read in more {
        if !reads.contains(read) && reads.len() < 16 {
            reads.push(*read);
        }
    }
}

fn common_ty(values: &[Value]) -> Ty {
    let known = values.iter().map(|value| value.ty.clone()).filter(|ty| *ty != Ty::Unknown);
    known.reduce(|a, b| either_of(&a, &b)).unwrap_or_default()
}

impl<'k> Value<'k> {
    pub fn new(ty: Ty, shape: Shape<'k>) -> Self {
        Self { ty, shape, reads: Reads::new() }
    }

    pub fn unknown(ty: Ty) -> Self {
        Self::new(ty, Shape::Unknown)
    }

    pub fn of(shape: Shape<'k>) -> Self {
        Self::new(Ty::Unknown, shape)
    }

    pub fn integer(value: i64) -> Self {
        Self::of(Shape::Integer(value))
    }

    pub fn pointer(ty: Ty, place: Place<'k>) -> Self {
        Self::new(ty, Shape::Pointer(Rc::new(place)))
    }

    pub fn record(ty: Ty, variant: usize, fields: impl IntoIterator<Item = Self>) -> Self {
        Self::new(ty, Shape::Record(variant, fields.into_iter().collect())).bounded()
    }

    pub fn tuple(fields: Vec<Self>) -> Self {
        // Each `let a = (a, a)` doubles the type.
        let bounded = |field: &Self| if field.ty.fits(&mut 256) { field.ty.clone() } else { Ty::Unknown };
        Self::record(Ty::Tuple(fields.iter().map(bounded).collect()), 0, fields)
    }

    pub fn option(payload: Option<Self>) -> Self {
        let ty = Ty::external("Option", [payload.as_ref().map(|value| value.ty.clone()).unwrap_or_default()]);
        Self::record(ty, usize::from(payload.is_some()), payload)
    }

    pub fn result(ok: bool, payload: Self) -> Self {
        let mut arguments = [Ty::Unknown, Ty::Unknown];
        arguments[usize::from(!ok)] = payload.ty.clone();
        Self::record(Ty::external("Result", arguments), usize::from(ok), [payload])
    }

    pub fn items(ty: Ty, element: Self) -> Self {
        Self::new(ty, Shape::Items(Rc::new(element))).bounded()
    }

    pub fn with_reads(mut self, reads: &[crate::flow::NodeId]) -> Self {
        add_reads(&mut self.reads, reads);
        self
    }

    pub fn with_ty(self, ty: Ty) -> Self {
        Self { ty, ..self }
    }

    pub fn constant(&self) -> Option<i64> {
        match self.shape {
            Shape::Integer(value) | Shape::Compared { equal: true, expected: Some(value) } => Some(value),
            _ => None,
        }
    }

    pub fn parts(&self) -> &[Self] {
        match &self.shape {
            Shape::Record(_, fields) => fields,
            Shape::Choice(choice) => &choice.alternatives,
            Shape::Items(element) => std::slice::from_ref(element),
            _ => &[],
        }
    }

    pub fn holds_code(&self) -> bool {
        matches!(self.shape, Shape::Closure(_) | Shape::Function(_))
            || self.parts().iter().any(Self::holds_code)
    }

    /// The threads whose handles it holds.
    pub fn handles(&self) -> Vec<ThreadId> {
        match &self.shape {
            Shape::Threads(threads, _) => threads.to_vec(),
            _ => self.parts().iter().flat_map(Self::handles).collect(),
        }
    }

    fn size(&self) -> usize {
        1 + self.parts().iter().map(Self::size).sum::<usize>()
    }

    /// The value, with its largest parts forgotten until it is small enough.
    fn bounded(mut self) -> Self {
        while self.size() > SIZE_LIMIT {
            let largest = self.parts().iter().map(Self::size).max().unwrap_or(0);
            if largest <= 1 {
                return if matches!(self.shape, Shape::Record(..)) && self.size() <= 4 * SIZE_LIMIT {
                    self
                } else {
                    self.forgotten()
                };
            }
            self = self.with_parts(
                self.parts()
                    .iter()
                    .map(|part| if part.size() == largest { part.forgotten() } else { part.clone() }),
            );
        }
        self
    }

    /// Every read that went into it or into a part of it.
    pub fn all_reads(&self) -> Reads {
        let mut reads = self.reads.clone();
        if let Shape::Pointer(place) = &self.shape {
            add_reads(&mut reads, &place.pointer_from);
        }
        self.parts().iter().for_each(|part| add_reads(&mut reads, &part.all_reads()));
        reads
    }

    /// Only its type and its reads.
    pub fn forgotten(&self) -> Self {
        Self { ty: self.ty.clone(), shape: Shape::Unknown, reads: self.all_reads() }
    }

    /// What still holds after code that is not followed may have changed it: where it points, but no
    /// constant and no variant.
    pub fn blurred(&self, is_enum: &impl Fn(&Ty) -> bool) -> Self {
        let shape = match &self.shape {
            Shape::Record(variant, fields) if !is_enum(&self.ty) => {
                Shape::Record(*variant, fields.iter().map(|field| field.blurred(is_enum)).collect())
            }
            Shape::Record(..) => return self.among_others(self.map_parts(|field| field.blurred(is_enum))),
            Shape::Choice(_) | Shape::Items(_) => self.map_parts(|part| part.blurred(is_enum)).shape,
            Shape::Integer(_)
            | Shape::Read(_)
            | Shape::Changed(_)
            | Shape::Test(_)
            | Shape::Compared { .. }
            | Shape::Ordering(..) => Shape::Unknown,
            kept => kept.clone(),
        };
        Self { ty: self.ty.clone(), shape, reads: self.reads.clone() }
    }

    /// Either `known` or an unknown value of its type.
    fn among_others(&self, known: Self) -> Self {
        if known.parts().iter().all(|part| matches!(part.shape, Shape::Unknown | Shape::From(_))) {
            return self.forgotten();
        }
        Self::choice(Rc::new(()), vec![known, self.forgotten()])
    }

    pub fn choice(decision: Rc<()>, alternatives: Vec<Self>) -> Self {
        let ty = common_ty(&alternatives);
        Self::new(ty, Shape::Choice(Rc::new(Choice { decision, alternatives }))).bounded()
    }

    pub fn map_parts(&self, change: impl FnMut(&Self) -> Self) -> Self {
        let changed = self.with_parts(self.parts().iter().map(change));
        match self.shape {
            Shape::Choice(_) => Self { ty: common_ty(changed.parts()), ..changed }.bounded(),
            _ => changed.bounded(),
        }
    }

    fn with_parts(&self, mut parts: impl Iterator<Item = Self>) -> Self {
        let shape = match &self.shape {
            Shape::Record(variant, _) => Shape::Record(*variant, parts.collect()),
            Shape::Items(_) => Shape::Items(Rc::new(parts.next().unwrap_or_default())),
            Shape::Choice(choice) => Shape::Choice(Rc::new(Choice {
                decision: choice.decision.clone(),
                alternatives: parts.collect(),
            })),
            other => other.clone(),
        };
        Self { ty: self.ty.clone(), shape, reads: self.reads.clone() }
    }

    /// Applies a function without effects to each alternative.
    pub fn map_leaves(&self, change: &mut impl FnMut(&Self) -> Self) -> Self {
        match &self.shape {
            Shape::Choice(_) => self.map_parts(|alternative| alternative.map_leaves(change)),
            Shape::Moved => self.clone(),
            _ => change(self),
        }
    }
}
