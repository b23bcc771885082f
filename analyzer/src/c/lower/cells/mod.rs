//! What pointers point to, and the abstract locations that follow from it.
//!
//! A member of a struct is known by the struct's type, and more exactly where a variable holds it. A
//! pointer to a scalar carries no such name, so the scalars that one pointer may reach are put into
//! one set, as in Steensgaard's analysis. Locations are chosen last, when the sets are final.

mod locations;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::c::code::{Code, FunctionId, Variable};
use crate::c::types::{Kind, RecordId, Type};
use crate::flow::LocationId;
use crate::source::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CellId(u32);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Cell {
    Global(u32),
    Local(FunctionId, u32),
    Text,
    /// The scalars that one call of `malloc` allocates.
    Heap(Span),
    /// Any object of this type.
    Object(RecordId),
    Field(CellId, RecordId, u32),
    /// What unseen code reads of an object. Only its allocation and its freeing conflict with that.
    Contents(CellId),
    /// An element of an array, whose index may be unknown.
    Element(CellId, Type, Option<i64>),
    /// Any cell in the set of this one.
    Anywhere(CellId),
    /// What the pointers stored in a set point to.
    Pointee(CellId),
    /// What a pointer of unknown origin points to.
    Unknown(String),
}

pub struct Cells<'a> {
    code: &'a Code,
    open: bool,
    cells: Vec<Cell>,
    known: FxHashMap<Cell, CellId>,
    /// A union-find forest over the sets.
    leaders: Vec<CellId>,
    pointees: FxHashMap<CellId, CellId>,
    /// The locals and thread-locals that another thread may reach.
    escaped: FxHashSet<CellId>,
    locations: FxHashMap<CellId, LocationId>,
}

impl<'a> Cells<'a> {
    pub fn new(code: &'a Code, open: bool) -> Self {
        let (cells, known, leaders, pointees, escaped, locations) = Default::default();
        Self { code, open, cells, known, leaders, pointees, escaped, locations }
    }

    pub fn of(&mut self, cell: Cell) -> CellId {
        *self.known.entry(cell).or_insert_with_key(|cell| {
            let id = CellId(self.cells.len() as u32);
            self.cells.push(cell.clone());
            self.leaders.push(id);
            id
        })
    }

    pub fn get(&self, id: CellId) -> &Cell {
        &self.cells[id.0 as usize]
    }

    /// The cell, and each one that it is a part of.
    fn path(&self, id: CellId) -> impl Iterator<Item = CellId> {
        std::iter::successors(Some(id), |&part| match *self.get(part) {
            Cell::Field(whole, ..) | Cell::Element(whole, ..) | Cell::Contents(whole) => Some(whole),
            _ => None,
        })
    }

    pub fn root(&self, id: CellId) -> CellId {
        self.path(id).last().unwrap_or(id)
    }

    fn variable(&self, id: CellId) -> Option<&'a Variable> {
        match *self.get(id) {
            Cell::Global(index) => Some(&self.code.globals[index as usize].variable),
            Cell::Local(function, slot) => {
                self.code.function(function).body.as_ref()?.locals.get(slot as usize)
            }
            _ => None,
        }
    }

    pub fn type_of(&self, id: CellId) -> Option<Type> {
        match *self.get(id) {
            Cell::Field(_, record, index) => Some(self.code.types.record(record).fields[index as usize].ty),
            Cell::Element(_, element, _) => Some(element),
            _ => self.variable(id).map(|variable| variable.ty),
        }
    }

    pub fn is_bit_field(&self, id: CellId) -> bool {
        matches!(*self.get(id), Cell::Field(_, record, index) if self.code.types.record(record).fields[index as usize].bit_run.is_some())
    }

    /// The struct or union that the cell is.
    pub fn record(&self, id: CellId) -> Option<RecordId> {
        match *self.get(id) {
            Cell::Object(record) => Some(record),
            _ => self
                .type_of(id)
                .filter(|&ty| self.code.types.is_aggregate(ty))
                .and_then(|ty| self.code.types.record_of(ty)),
        }
    }

    fn union_around(&self, id: CellId) -> Option<RecordId> {
        let unions = self.path(id).filter_map(|part| match *self.get(part) {
            Cell::Field(_, record, _) if self.code.types.record(record).is_union => Some(record),
            _ => None,
        });
        unions.last()
    }

    /// Whether it names one part of one variable.
    pub fn is_exact(&self, id: CellId) -> bool {
        let has_index = |part| !matches!(self.get(part), Cell::Element(_, _, None));
        self.variable(self.root(id)).is_some()
            && self.path(id).all(has_index)
            && self.union_around(id).is_none()
    }

    fn is_per_thread(&self, root: CellId) -> bool {
        match *self.get(root) {
            Cell::Global(index) => self.code.globals[index as usize].thread_local,
            Cell::Local(..) => true,
            _ => false,
        }
    }

    /// Whether only one thread can reach it, as far as is known yet.
    pub fn is_private(&self, id: CellId) -> bool {
        let root = self.root(id);
        *self.get(root) == Cell::Text || (self.is_per_thread(root) && !self.escaped.contains(&root))
    }

    /// Whether it is part of a local whose every access is in sight, so that its value can be followed.
    pub fn is_followed(&self, id: CellId) -> bool {
        matches!(self.get(self.root(id)), Cell::Local(..)) && self.is_private(id)
    }

    pub fn escape(&mut self, id: CellId) {
        let root = self.root(id);
        if self.is_per_thread(root) {
            self.escaped.insert(root);
        }
    }

    pub fn escaped_locals(&self) -> impl Iterator<Item = (FunctionId, u32)> {
        self.escaped.iter().filter_map(|&id| {
            if let Cell::Local(function, slot) = *self.get(id) { Some((function, slot)) } else { None }
        })
    }

    pub fn escapes(&self) -> usize {
        self.escaped.len()
    }

    pub fn field(&mut self, base: Option<CellId>, record: RecordId, index: u32) -> CellId {
        let fits =
            |&base: &CellId| self.type_of(base).and_then(|ty| self.code.types.record_of(ty)) == Some(record);
        let whole = base.filter(fits).filter(|&base| self.path(base).count() < crate::c::types::MAX_PATH);
        let whole = whole.unwrap_or_else(|| {
            base.into_iter().for_each(|base| self.escape(base));
            self.of(Cell::Object(record))
        });
        self.of(Cell::Field(whole, record, index))
    }

    pub fn first_element(&mut self, array: CellId, element: Type) -> CellId {
        match self.type_of(array).map(|ty| self.code.types.kind(ty)) {
            Some(Kind::Array(..)) => self.of(Cell::Element(array, element.unqualified(), Some(0))),
            _ => array,
        }
    }

    /// The cell `count` steps of `stride` bytes further on.
    pub fn offset(&mut self, id: CellId, count: Option<i64>, stride: i64) -> CellId {
        match *self.get(id) {
            _ if count == Some(0) => id,
            Cell::Element(array, element, index) => {
                let is_whole = self.code.types.size(element) == stride.unsigned_abs();
                let moved = || index?.checked_add(count?.checked_mul(stride.signum())?).filter(|_| is_whole);
                // A pointer may walk from one row of a matrix into the next.
                let is_inside = |index: &i64| match self.type_of(array).map(|ty| self.code.types.kind(ty)) {
                    Some(&Kind::Array(_, Some(length))) => (0..length as i64).contains(index),
                    _ => true,
                };
                self.of(Cell::Element(array, element, moved().filter(is_inside)))
            }
            Cell::Text | Cell::Heap(_) | Cell::Object(_) | Cell::Anywhere(_) => id,
            _ => self.widened(id),
        }
    }

    /// Forgets which variable a cell belongs to.
    fn widened(&mut self, id: CellId) -> CellId {
        self.escape(id);
        let cell = self.record(id).map_or_else(|| Cell::Anywhere(self.general(id)), Cell::Object);
        self.of(cell)
    }

    /// One cell that stands for both. It is `old` wherever that will do, so that merging comes to rest.
    pub fn merge(&mut self, old: CellId, new: CellId) -> CellId {
        if let Some(common) = self.common(old, new) {
            return common;
        }
        let (old, new) = (self.widened(old), self.widened(new));
        match (self.get(old), self.get(new)) {
            (&Cell::Anywhere(a), &Cell::Anywhere(b)) => self.unite(a, b),
            (Cell::Object(_), Cell::Anywhere(_)) => return new,
            _ => {}
        }
        old
    }

    /// The same path with unknown indices where the two differ.
    fn common(&mut self, a: CellId, b: CellId) -> Option<CellId> {
        let cell = match (self.get(a).clone(), self.get(b).clone()) {
            _ if a == b => return Some(a),
            (Cell::Element(x, ty, i), Cell::Element(y, _, j)) => {
                Cell::Element(self.common(x, y)?, ty, i.filter(|_| i == j))
            }
            (Cell::Field(x, r, i), Cell::Field(y, s, j)) if (r, i) == (s, j) => {
                Cell::Field(self.common(x, y)?, r, i)
            }
            _ => return None,
        };
        Some(self.of(cell))
    }

    /// The same path with all its indices unknown.
    pub fn at_any_index(&mut self, id: CellId) -> CellId {
        let cell = match *self.get(id) {
            Cell::Element(array, element, _) => Cell::Element(self.at_any_index(array), element, None),
            Cell::Field(whole, record, index) => Cell::Field(self.at_any_index(whole), record, index),
            _ => return id,
        };
        self.of(cell)
    }

    /// The widest cell that covers this one, short of its whole object. These are what sets hold.
    fn general(&mut self, id: CellId) -> CellId {
        let cell = match (self.union_around(id), self.get(id).clone()) {
            (Some(union), _) => Cell::Object(union),
            (_, Cell::Field(_, record, index)) => Cell::Field(self.of(Cell::Object(record)), record, index),
            (_, Cell::Element(array, element, _)) => Cell::Element(self.general(array), element, None),
            (_, Cell::Anywhere(member)) => return member,
            _ => return id,
        };
        self.of(cell)
    }

    fn leader(&mut self, mut id: CellId) -> CellId {
        while self.leaders[id.0 as usize] != id {
            let next = self.leaders[self.leaders[id.0 as usize].0 as usize];
            (self.leaders[id.0 as usize], id) = (next, next);
        }
        id
    }

    fn unite(&mut self, mut a: CellId, mut b: CellId) {
        loop {
            let (x, y) = (self.leader(a), self.leader(b));
            let (kept, merged) = (x.min(y), x.max(y));
            if kept == merged {
                return;
            }
            self.leaders[merged.0 as usize] = kept;
            let Some(pointee) = self.pointees.remove(&merged) else { return };
            (a, b) = (*self.pointees.entry(kept).or_insert(pointee), pointee);
        }
    }

    /// What a pointer that is read from this cell points to.
    pub fn pointee(&mut self, holder: CellId) -> CellId {
        let general = self.general(holder);
        let (set, fresh) = (self.leader(general), self.of(Cell::Pointee(general)));
        let member = *self.pointees.entry(set).or_insert(fresh);
        self.of(Cell::Anywhere(member))
    }

    /// What a pointer of unknown origin points to. A library's callers are trusted to keep to its types.
    pub fn unknown(&mut self, ty: Type) -> CellId {
        let name = match (self.open, ty.atomic) {
            (false, _) => "pointer".into(),
            (true, atomic) => {
                format!("({}{} *)", if atomic { "_Atomic " } else { "" }, self.code.types.name(ty))
            }
        };
        let member = self.of(Cell::Unknown(name));
        self.of(Cell::Anywhere(member))
    }

    /// Notes that a pointer to `target` may turn up wherever one to `place` does.
    pub fn flow_into(&mut self, place: CellId, target: CellId) {
        let target = self.widened(target);
        if let (&Cell::Anywhere(a), &Cell::Anywhere(b)) = (self.get(place), self.get(target))
            && *self.get(b) != Cell::Text
        {
            self.unite(a, b);
        }
    }

    /// Notes that the cell, which has this type, may hold a pointer of unknown origin.
    pub fn holds_unknown(&mut self, holder: CellId, ty: Type) {
        let types = &self.code.types;
        if let Some(target) =
            types.pointee(ty).filter(|&it| !types.is_aggregate(it) && (it.atomic || !self.open))
        {
            let (pointee, unknown) = (self.pointee(holder), self.unknown(target));
            self.flow_into(pointee, unknown);
        }
    }

    /// Notes that a pointer to the cell has gone out of sight.
    pub fn lose(&mut self, id: CellId) {
        self.escape(id);
        let ty = self.type_of(id).filter(|ty| ty.atomic || !self.open);
        if let Some(ty) = ty.or((!self.open).then(|| self.code.function(Code::STARTUP).ty)) {
            let unknown = self.unknown(ty);
            self.flow_into(unknown, id);
        }
    }

    /// The cell that an access to all of this one touches.
    pub fn whole(&mut self, id: CellId) -> CellId {
        match self.type_of(id).map(|ty| self.code.types.kind(ty)) {
            Some(&Kind::Array(element, _)) => {
                let any = self.of(Cell::Element(id, element.unqualified(), None));
                self.whole(any)
            }
            _ => id,
        }
    }
}
