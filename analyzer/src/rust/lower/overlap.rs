//! Plain accesses that meet others under another name: a whole and its parts, and an atomic that is copied or
//! overwritten as plain data. Only a complete graph has them.

use super::Lowerer;
use super::place::{Mode, Place, Projection, Root};
use super::types::{field_ty, is_atomic};
use crate::flow::AccessKind;
use crate::rust::ty::Ty;
use crate::source::Span;

const MOST_PARTS: usize = 64;

impl<'k> Lowerer<'k, '_> {
    /// Makes a plain access again under the other names by which threads may reach its place.
    pub fn touch_overlapping(&mut self, place: &Place<'k>, kind: AccessKind, span: Span, volatile: bool) {
        let mut locations = Vec::new();
        if matches!(place.root, Root::Static(_)) && !place.in_cell() {
            let mut parts = self.parts(place, span);
            parts.retain(|part| !self.synchronizes_itself(&part.ty, 0));
            locations.extend(parts.iter().map(|part| self.locations.plain(self.krate, part, None)));
        } else if self.shared.thorough {
            // A pointer may lead to any struct on the way to the place, or inside it.
            for part in self.parts(place, span) {
                for &step in &part.path {
                    let Projection::Field(Some(adt), ..) = step else { continue };
                    let field = Place::object(Ty::Adt(adt, [].into()), Mode::Raw).project(step, Ty::Unknown);
                    locations.push(self.locations.plain(self.krate, &field, None));
                }
            }
        }
        locations.sort_unstable();
        locations.dedup();
        let own = self.locations.plain(self.krate, place, self.root_name(place));
        locations.retain(|&other| !self.locations.covers(other, own) && !self.locations.covers(own, other));
        for location in locations.into_iter().chain(self.locations.alias(self.krate, place)) {
            self.emit_plain(place, kind, location, span, volatile);
        }
    }

    /// Copying or overwriting a value does so to the atomics and cells in it, which a reference to it leaves alone.
    pub fn touch_bytes(&mut self, place: &Place<'k>, kind: AccessKind, span: Span, volatile: bool) {
        self.touch_as(place, kind, span, volatile);
        if !self.shared.is_complete() || place.mode != Mode::Raw || !self.is_visible(place) {
            return;
        }
        for part in self.parts(place, span) {
            if is_atomic(&part.ty) {
                let location = self.locations.synchronizing(self.krate, &part, self.root_name(&part));
                self.emit_plain(place, kind, location, span, volatile);
                self.graph.program.mixes_accesses = true;
            } else if matches!(part.ty.external_name(), Some("UnsafeCell" | "Cell")) {
                let inner = part.ty.argument(0);
                self.touch_as(&part.project(Projection::Cell, inner), kind, span, volatile);
            } else if self.synchronizes_itself(&place.ty, 0) {
                self.touch_as(&part, kind, span, volatile);
            }
        }
    }

    /// The places inside this one that are no struct, tuple or array.
    fn parts(&mut self, place: &Place<'k>, span: Span) -> Vec<Place<'k>> {
        let (mut waiting, mut parts) = (vec![place.clone()], Vec::new());
        for _ in 0..4 * MOST_PARTS {
            let Some(place) = waiting.pop().filter(|_| parts.len() < MOST_PARTS) else { break };
            let part = |step, ty| place.clone().project(step, ty);
            match &place.ty {
                Ty::Adt(adt, _) => {
                    for (variant, fields) in
                        self.krate[*adt].variants.iter().map(|it| it.fields.len()).enumerate()
                    {
                        waiting.extend((0..fields).map(|index| {
                            part(
                                self.field_step(&place.ty, variant, index),
                                field_ty(self.krate, &place.ty, *adt, variant, index),
                            )
                        }));
                    }
                }
                Ty::Tuple(fields) => waiting.extend(
                    (0..)
                        .zip(&**fields)
                        .map(|(index, ty)| part(Projection::Field(None, 0, index), ty.clone())),
                ),
                Ty::Array(element, _) => waiting.push(part(Projection::Index(None), (**element).clone())),
                ty if matches!(ty.external_name(), Some("MaybeUninit" | "ManuallyDrop")) => {
                    waiting.push(Place { ty: ty.argument(0), ..place.clone() })
                }
                _ => parts.push(place),
            }
        }
        if !waiting.is_empty() && self.shared.thorough {
            self.skip(span, "this value has too many parts, so races on them are not all followed", false);
        }
        parts
    }
}
