//! The drops that the source does not show.

use super::Lowerer;
use super::place::{Mode, Place, Root};
use super::types::{field_ty, is_collection, is_enum};
use super::value::{Shape, Value};
use crate::flow::{AccessKind, Step, Test};
use crate::rust::items::{AdtId, Crate, FunctionId};
use crate::rust::ty::Ty;
use crate::source::Span;

const DEPTH_LIMIT: usize = 4;

/// For each type, what dropping it runs, its arguments aside.
pub struct Drops {
    /// A `Drop` impl of the crate, by way of fields and of the containers that are modelled.
    evident: Vec<bool>,
    /// One that may reach an atomic, by way of any owner. Only for a complete graph.
    hidden: Vec<bool>,
}

impl Drops {
    pub fn new(krate: &Crate, distances: &[Option<u32>], complete: bool) -> Self {
        let destructors =
            || (0..krate.adts.len() as u32).map(|id| krate.trait_method(AdtId(id), "Drop", "drop"));
        let is_busy = |id: FunctionId| complete && distances[id.0 as usize].is_some();
        Self {
            evident: with_owners(krate, destructors().map(|it| it.is_some()).collect(), has_drop),
            hidden: with_owners(
                krate,
                destructors().map(|it| it.is_some_and(is_busy)).collect(),
                |ty, drops| owns(krate, ty, drops),
            ),
        }
    }
}

fn with_owners(krate: &Crate, mut drops: Vec<bool>, has: impl Fn(&Ty, &[bool]) -> bool) -> Vec<bool> {
    let mut grows = true;
    while std::mem::take(&mut grows) {
        for (index, adt) in krate.adts.iter().enumerate() {
            if !drops[index] && adt.fields().any(|field| has(&field.ty, &drops)) {
                (drops[index], grows) = (true, true);
            }
        }
    }
    drops
}

fn has_drop(ty: &Ty, drops: &[bool]) -> bool {
    match ty {
        Ty::Adt(id, _) => drops[id.0 as usize],
        Ty::Tuple(_) | Ty::Array(..) => ty.arguments().iter().any(|inner| has_drop(inner, drops)),
        Ty::External(name, arguments) if matches!(&**name, "Option" | "Result" | "Box" | "Vec") => {
            arguments.iter().any(|inner| has_drop(inner, drops))
        }
        _ => false,
    }
}

fn owns(krate: &Crate, ty: &Ty, drops: &[bool]) -> bool {
    let only_refers = |name: &str| {
        name.ends_with("Guard")
            || matches!(
                name,
                "ManuallyDrop"
                    | "MaybeUninit"
                    | "PhantomData"
                    | "NonNull"
                    | "AtomicPtr"
                    | "Weak"
                    | "Ref"
                    | "RefMut"
            )
    };
    match ty {
        Ty::Reference { .. } | Ty::Pointer { .. } | Ty::Function(_) => false,
        Ty::External(name, _) if only_refers(name) => false,
        Ty::Adt(id, _) if drops[id.0 as usize] => true,
        Ty::Dynamic(id) => {
            krate[*id].impls.iter().filter_map(|&it| krate[it].self_ty.adt()).any(|it| drops[it.0 as usize])
        }
        _ => ty.arguments().iter().any(|inner| owns(krate, inner, drops)),
    }
}

fn has_evident_parts(ty: &Ty) -> bool {
    matches!(ty, Ty::Adt(..) | Ty::Tuple(_))
        || is_collection(ty)
        || matches!(ty.external_name(), Some("Option"))
}

/// Whether a value leads back into something that was there before the call, as a guard does.
fn borrows(value: &Value) -> bool {
    matches!(&value.shape, Shape::Pointer(place) if !matches!(place.root, Root::Heap(_)))
        || value.parts().iter().any(borrows)
}

impl<'k> Lowerer<'k, '_> {
    pub fn needs_drop(&self, value: &Value<'k>) -> bool {
        match &value.shape {
            Shape::Moved => false,
            Shape::Guard(..) => true,
            Shape::Threads(..) => self.shared.is_complete(),
            Shape::Closure(captured) => {
                self.shared.is_complete()
                    && captured.closure.moves
                    && captured.values.iter().any(|it| self.needs_drop(it))
            }
            _ if matches!(value.ty.external_name(), Some("ManuallyDrop" | "MaybeUninit")) => false,
            Shape::Pointer(place) if value.ty.external_name() == Some("Box") && place.mode == Mode::Raw => {
                true
            }
            Shape::Pointer(place)
                if value.ty.external_name() == Some("Box")
                    && self.shared.is_complete()
                    && let Root::Heap(allocation) = &place.root
                    && self.needs_drop(&allocation.contents) =>
            {
                true
            }
            Shape::Choice(_) => value.parts().iter().any(|part| self.needs_drop(part)),
            _ => {
                has_drop(&value.ty, &self.shared.drops.evident)
                    || self.hides_drop(&value.ty)
                    || value.parts().iter().any(|part| self.needs_drop(part))
            }
        }
    }

    pub fn hides_drop(&self, ty: &Ty) -> bool {
        self.shared.is_complete() && owns(self.krate, ty, &self.shared.drops.hidden)
    }

    /// Runs the destructors of whatever a value of the type may own, where its parts are out of sight.
    pub fn drop_by_type(&mut self, ty: &Ty, span: Span) {
        // The last owner of shared data comes after all the others, which the graph cannot say.
        if self.hides_drop(ty) && (self.shared.thorough || ty.external_name() != Some("Arc")) {
            self.call_through(&["Drop"], ty, span);
        }
    }

    pub fn drop_value(&mut self, value: Value<'k>, span: Span) {
        if self.needs_drop(&value) {
            let place = self.temporary(value);
            self.drop_place(&place, span);
        }
    }

    /// Drops what a place holds. A variable is empty afterwards.
    pub fn drop_place(&mut self, place: &Place<'k>, span: Span) {
        let value = self.peek(place);
        if !self.needs_drop(&value) {
            return;
        }
        match place.root {
            Root::Local(slot) if place.path.is_empty() => drop(self.cases(&value, &mut |this, held| {
                let place = Place { ty: held.ty.clone(), ..place.clone() };
                this.set_variable(slot, held);
                this.drop_contents(&place, 0, span);
                this.set_variable(slot, Value::new(place.ty, Shape::Moved));
                Value::default()
            })),
            _ => self.drop_contents(place, 0, span),
        }
    }

    fn drop_contents(&mut self, place: &Place<'k>, depth: usize, span: Span) {
        let held = self.peek(place);
        if !self.needs_drop(&held) {
            return;
        }
        if depth > DEPTH_LIMIT {
            return self.drop_by_type(&place.ty, span);
        }
        self.cases(&held, &mut |this, value| {
            match (&value.shape, &place.ty) {
                (Shape::Moved, _) => {}
                (Shape::Guard(lock, _), _) => drop(this.emit(Step::Unlock { lock: *lock })),
                (Shape::Threads(threads, _), _) => {
                    this.graph.strayed.extend(threads.iter().filter(|_| depth == 0))
                }
                (Shape::Closure(captured), _) => {
                    for owned in &captured.values {
                        this.perhaps(|this| this.drop_value(owned.clone(), span));
                    }
                }
                (_, Ty::External(name, _)) if &**name == "Box" => {
                    let target = this.pointee(&value);
                    this.drop_contents(&Place { mode: Mode::Exclusive, ..target.clone() }, depth + 1, span);
                    this.free(&target, span);
                }
                (_, ty) if this.hides_drop(ty) && !has_evident_parts(ty) => this.drop_by_type(ty, span),
                _ => this.drop_parts(place, &value, depth, span),
            }
            Value::default()
        });
    }

    fn drop_parts(&mut self, place: &Place<'k>, value: &Value<'k>, depth: usize, span: Span) {
        if let Some(method) = place.ty.adt().and_then(|adt| self.krate.trait_method(adt, "Drop", "drop")) {
            let this = Value::pointer(Ty::reference(true, place.ty.clone()), place.clone());
            self.call_function(method, &place.ty, &[], vec![this], span);
        }
        let fields: Vec<(usize, usize)> = match (&value.shape, &place.ty) {
            (Shape::Record(variant, fields), _) => (0..fields.len())
                .filter(|&at| self.needs_drop(&fields[at]))
                .map(|at| (*variant, at))
                .collect(),
            (_, Ty::Adt(adt, _)) => {
                let variants = self.krate[*adt].variants.iter().enumerate();
                let all =
                    variants.flat_map(|(variant, it)| (0..it.fields.len()).map(move |at| (variant, at)));
                all.filter(|&(variant, at)| {
                    let ty = field_ty(self.krate, &place.ty, *adt, variant, at);
                    has_drop(&ty, &self.shared.drops.evident) || self.hides_drop(&ty)
                })
                .collect()
            }
            (_, Ty::Tuple(fields)) => (0..fields.len()).map(|at| (0, at)).collect(),
            _ if is_collection(&place.ty) => {
                let element = self.element(place.clone(), &Value::default());
                self.any_number_of_times(|this| this.drop_contents(&element, depth + 1, span));
                Vec::new()
            }
            _ => vec![(1, 0)],
        };
        let certain = matches!(value.shape, Shape::Record(..)) || !is_enum(self.krate, &place.ty);
        for (variant, index) in fields {
            let absent = self.fork(certain.then_some(true), &Default::default(), Test::Any);
            let field = self.variant_field(place, variant, index, span);
            self.drop_contents(&field, depth + 1, span);
            self.merge_with(absent);
        }
    }

    /// Frees an object that was reached through a raw pointer.
    pub fn free(&mut self, place: &Place<'k>, span: Span) {
        if place.mode == Mode::Raw && self.is_visible(place) {
            let location = self.locations.whole(self.krate, place);
            self.emit_plain(place, AccessKind::Free, location, span, false);
        }
    }

    /// Does with an entry point's result what a caller would: looks through a guard, then drops it.
    pub fn use_result(&mut self, result: &Value<'k>, span: Span) {
        self.graph.steer(&result.all_reads());
        self.cases(result, &mut |this, value| {
            let guard =
                value.ty.adt().filter(|&adt| this.krate.impl_of(adt, "Drop").is_some() && borrows(&value));
            let Some(adt) = guard else {
                match &value.shape {
                    Shape::Record(_, fields) => fields.iter().for_each(|field| this.use_result(field, span)),
                    Shape::Pointer(place) if value.ty.external_name() == Some("Box") => {
                        this.free(place, span)
                    }

                    _ => this.expose(&value, span),
                }
                return Value::default();
            };
            let mutable = this.krate.trait_method(adt, "DerefMut", "deref_mut");
            let place = this.temporary(value);
            if let Some(method) = mutable.or(this.krate.trait_method(adt, "Deref", "deref")) {
                let guard = Value::pointer(Ty::reference(mutable.is_some(), place.ty.clone()), place.clone());
                let target = this.call_function(method, &place.ty, &[], vec![guard], span);
                this.expose(&target, this.krate[method].span);
            }
            this.drop_place(&place, span);
            Value::default()
        });
    }
}
