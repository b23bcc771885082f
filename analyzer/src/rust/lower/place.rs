//! Places in memory: a root, a path from it, and who else may be there.

use std::cell::Cell;
use std::rc::Rc;

use smallvec::SmallVec;

use super::value::Value;
use crate::flow::{NodeId, Reads, ThreadId};
use crate::rust::items::{AdtId, StaticId};
use crate::rust::ty::Ty;

const PATH_LIMIT: usize = 12;
/// The index of a field of a type that is not known.
pub const UNKNOWN_FIELD: u16 = u16::MAX;

#[derive(Clone)]
pub struct Place<'k> {
    pub root: Root<'k>,
    pub path: SmallVec<[Projection; 3]>,
    pub ty: Ty,
    pub mode: Mode,
    pub pointer_from: Reads,
    pub index_from: Reads,
}

#[derive(Clone)]
pub enum Root<'k> {
    Local(Slot),
    Static(StaticId),
    /// An object that this thread allocated.
    Heap(Rc<Allocation<'k>>),
    /// Any object of this type.
    Object(Ty),
    /// The target of a raw pointer that is kept in another place.
    Behind(Rc<Place<'k>>),
    /// Data that no other thread can touch now: thread-local, or inside a held lock.
    Private,
}

/// A variable or temporary of a call.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Slot {
    pub frame: usize,
    /// Tells this call from later ones at the same depth.
    pub call: u32,
    pub index: usize,
}

pub struct Allocation<'k> {
    pub id: u32,
    pub name: Cell<Option<&'k str>>,
    /// Whether it is made once in a whole run.
    pub single: bool,
    pub thread: ThreadId,
    pub contents: Value<'k>,
    pub overwritten: Cell<bool>,
    pub initialized_at: Option<NodeId>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Projection {
    /// A field by its index, of a struct or variant of this type, or of a tuple.
    Field(Option<AdtId>, u16, u16),
    Index(Option<i64>),
    /// Into an `UnsafeCell` or `Cell`.
    Cell,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Mode {
    /// Behind `&mut` or owned: no other thread can be here.
    Exclusive,
    /// Behind `&`: only atomics and cells change.
    Shared,
    /// Reached through a raw pointer, a cell or a `static mut`: plain accesses may race.
    Raw,
}

impl<'k> Place<'k> {
    pub fn new(root: Root<'k>, ty: Ty, mode: Mode) -> Self {
        Self { root, path: SmallVec::new(), ty, mode, pointer_from: Reads::new(), index_from: Reads::new() }
    }

    pub fn object(ty: Ty, mode: Mode) -> Self {
        Self::new(Root::Object(ty.clone()), ty, mode)
    }

    pub fn project(mut self, projection: Projection, ty: Ty) -> Self {
        if self.path.len() >= PATH_LIMIT {
            return Self { mode: self.mode, ..Self::object(ty, self.mode) };
        }
        self.path.push(projection);
        self.mode = if projection == Projection::Cell { Mode::Raw } else { self.mode };
        Self { ty, ..self }
    }

    pub fn in_cell(&self) -> bool {
        self.path.contains(&Projection::Cell)
    }

    /// Whether it is a whole object behind a pointer, or an element of an array of them.
    pub fn is_whole_object(&self) -> bool {
        matches!(self.root, Root::Object(_) | Root::Heap(_) | Root::Behind(_))
            && self.path.iter().all(|step| matches!(step, Projection::Index(_)))
    }

    /// The field that both places lie in or behind.
    pub fn common_holder(&self, other: &Self) -> Option<Self> {
        let [a, b] =
            [self, other].map(|place| if let Root::Behind(holder) = &place.root { holder } else { place });
        let shared = a
            .path
            .iter()
            .zip(&b.path)
            .take_while(|(a, b)| a == b && matches!(a, Projection::Field(Some(_), ..)))
            .count();
        (shared > 0 && a.has_root_of(b)).then(|| Self {
            path: a.path[..shared].into(),
            ty: Ty::Unknown,
            ..a.clone()
        })
    }

    pub fn same(&self, other: &Self) -> bool {
        self.has_root_of(other)
            && self.path == other.path
            && self.mode == other.mode
            && self.pointer_from == other.pointer_from
    }

    fn has_root_of(&self, other: &Self) -> bool {
        match (&self.root, &other.root) {
            (Root::Local(a), Root::Local(b)) => a == b,
            (Root::Static(a), Root::Static(b)) => a == b,
            (Root::Heap(a), Root::Heap(b)) => a.id == b.id,
            (Root::Object(a), Root::Object(b)) => a == b,
            (Root::Behind(a), Root::Behind(b)) => a.same(b),
            (Root::Private, Root::Private) => true,
            _ => false,
        }
    }
}
