//! Which places other threads can reach, and the plain accesses to those.

use super::Lowerer;
use super::place::{Mode, Place, Root};
use super::types::{field_ty, is_atomic, is_pointer};
use crate::event::{Ordering, Site};
use crate::flow::{Access, AccessKind, LocationId, NodeId, Reads, Step};
use crate::rust::ty::Ty;
use crate::source::Span;

impl<'k> Lowerer<'k, '_> {
    /// Using any part of an object behind a raw pointer needs the object to be initialised and alive.
    pub fn enter_object(&mut self, place: &Place<'k>, span: Span) {
        if place.mode == Mode::Raw && place.is_whole_object() && self.is_visible(place) {
            let location = self.locations.header(self.krate, place);
            self.emit_plain(place, AccessKind::Load, location, span, false);
        }
    }

    pub fn note_own_state(&mut self, place: &Place<'k>) {
        if self.dismantling.is_some()
            && (place.mode == Mode::Exclusive || matches!(place.root, Root::Local(_)))
        {
            self.dismantling = Some(true);
        }
    }

    /// Whether another thread may be able to reach the place.
    pub fn is_visible(&self, place: &Place<'k>) -> bool {
        match &place.root {
            Root::Private => false,
            Root::Object(_) | Root::Behind(_) if self.dismantling == Some(true) && !self.shared.thorough => {
                false
            }
            Root::Local(slot) => self.escaped.contains(slot) || self.sees_all(),
            Root::Heap(_) => self.sees_all(),
            Root::Behind(holder) => self.shared.thorough || !matches!(holder.root, Root::Private),
            Root::Static(_) | Root::Object(_) => place.mode != Mode::Exclusive,
        }
    }

    pub fn touch(&mut self, place: &Place<'k>, kind: AccessKind, span: Span) {
        self.touch_as(place, kind, span, false);
    }

    /// Makes the plain access, where the place is one that threads can race on.
    pub fn touch_as(&mut self, place: &Place<'k>, kind: AccessKind, span: Span, volatile: bool) {
        let is_escaped = matches!(&place.root, Root::Local(slot) if self.escaped.contains(slot) && (self.shared.thorough || !place.path.is_empty()));
        if !(place.mode == Mode::Raw || is_escaped) || !self.is_visible(place) || !self.state.is_live() {
            return;
        }
        if kind != AccessKind::Free && self.synchronizes_itself(&place.ty, 0) {
            return self.enter_object(place, span);
        }
        let location = self.locations.plain(self.krate, place, self.root_name(place));
        self.emit_plain(place, kind, location, span, volatile);
        if self.shared.is_complete() {
            self.touch_overlapping(place, kind, span, volatile);
        }
    }

    /// Whether a reference to the type is no access yet, since all that changes in it is in atomics and cells.
    pub fn synchronizes_itself(&self, ty: &Ty, depth: usize) -> bool {
        match ty {
            _ if depth > 3 => false,
            Ty::External(name, _)
                if is_atomic(ty)
                    || matches!(&**name, "UnsafeCell" | "Cell" | "Mutex" | "RwLock" | "Condvar") =>
            {
                true
            }
            Ty::External(..) | Ty::Array(..) if !is_pointer(ty) => {
                self.synchronizes_itself(&ty.argument(0), depth + 1)
            }
            Ty::Adt(id, _) if !self.krate[*id].is_enum => {
                let fields = self.krate[*id].variants.first().map_or(0, |variant| variant.fields.len());
                fields <= 2
                    && (0..fields).any(|index| {
                        self.synchronizes_itself(&field_ty(self.krate, ty, *id, 0, index), depth + 1)
                    })
            }
            _ => false,
        }
    }

    pub fn emit_plain(
        &mut self,
        place: &Place<'k>,
        kind: AccessKind,
        location: LocationId,
        span: Span,
        volatile: bool,
    ) -> Reads {
        let repeats = |node: &NodeId| {
            self.graph.program.access(*node).is_some_and(|last| {
                (last.location, last.kind, &last.pointer_from, &last.index_from)
                    == (location, kind, &place.pointer_from, &place.index_from)
            })
        };
        if kind != AccessKind::Initialize && self.state.lanes.iter().all(|lane| lane.at.iter().all(repeats)) {
            return Reads::new();
        }
        let access = Access::new(kind, location, Ordering::Plain, Site { span, ordering: None });
        let (pointer_from, index_from) = (place.pointer_from.clone(), place.index_from.clone());
        let on_own_allocation = match &place.root {
            Root::Heap(allocation) => allocation.thread == self.thread,
            Root::Local(slot) => {
                self.frames.get(slot.frame).is_some_and(|it| it.call == slot.call && it.thread == self.thread)
            }
            _ => false,
        };
        self.emit(Step::Access(Access { pointer_from, index_from, volatile, on_own_allocation, ..access }))
    }

    /// The name of a variable or allocation, and whether there is only one of it.
    pub fn root_name(&self, place: &Place<'k>) -> Option<(&'k str, u32, bool)> {
        match &place.root {
            Root::Local(slot) => {
                let frame = self.frames.get(slot.frame).filter(|frame| frame.call == slot.call)?;
                let single = frame.single && !self.made_in_loops.contains(slot);
                Some((
                    frame.locals.get(slot.index).map_or("a temporary", |name| name),
                    frame.identity(slot.index),
                    single,
                ))
            }
            Root::Heap(allocation) => {
                Some((allocation.name.get().unwrap_or("an allocation"), allocation.id, allocation.single))
            }
            _ => None,
        }
    }
}
