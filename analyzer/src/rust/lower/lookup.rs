//! Finds fields and elements, dereferencing as the compiler does.

use super::Lowerer;
use super::place::{Mode, Place, UNKNOWN_FIELD};
use super::state::State;
use super::types::{is_atomic, is_collection, is_pointer};
use super::value::{Shape, Value};
use crate::rust::items::AdtId;
use crate::rust::tree::Name;
use crate::rust::ty::Ty;
use crate::source::Span;

pub const DEREF_LIMIT: usize = 8;
impl<'k> Lowerer<'k, '_> {
    /// What `*` gives, or `None` where the type is not known to have it.
    pub fn dereference(&mut self, place: &Place<'k>, span: Span) -> Option<Place<'k>> {
        if let Ty::Adt(adt, _) = &place.ty {
            let deref = self.krate.trait_method(*adt, "Deref", "deref")?;
            let other_way = self.mutably(place, "DerefMut", "deref_mut", None, span);
            let this = Value::pointer(Ty::reference(false, place.ty.clone()), place.clone());
            let reference = self.call_function(deref, &place.ty, &[], vec![this], span);
            self.merge_with(other_way);
            return Some(self.pointee(&reference));
        }
        let held = self.peek(place);
        if is_pointer(&place.ty) || matches!(self.flatten(&held).shape, Shape::Pointer(_) | Shape::Guard(..))
        {
            self.touch(place, crate::flow::AccessKind::Load, span);
            let ty =
                if place.ty.external_name() == Some("Pin") { place.ty.argument(0) } else { held.ty.clone() };
            return Some(self.pointee(&held.with_ty(ty)));
        }
        match &place.ty {
            Ty::External(name, _) if name.ends_with("Guard") => {
                Some(Place::new(super::place::Root::Private, place.ty.argument(0), Mode::Shared))
            }
            // `Pin`, `ManuallyDrop`, padding and other wrappers from elsewhere hold their argument in place.
            Ty::External(name, arguments)
                if !arguments.is_empty()
                    && !is_atomic(&place.ty)
                    && !is_collection(&place.ty)
                    && !is_container(name) =>
            {
                Some(Place { ty: place.ty.argument(0), ..place.clone() })
            }
            _ => None,
        }
    }

    /// `*` and indexing go through another method where their place is written, which is not known here. This gives
    /// the state after that one. Its plain accesses are left to the use of the place, which shows whether it writes.
    fn mutably(
        &mut self,
        place: &Place<'k>,
        of_trait: &str,
        name: &str,
        index: Option<Value<'k>>,
        span: Span,
    ) -> State<'k> {
        let method = place.ty.adt().and_then(|adt| self.krate.trait_method(adt, of_trait, name));
        let Some(method) = method.filter(|&id| self.shared.is_complete() && !self.is_running(id)) else {
            return State::default();
        };
        let before = self.state.clone();
        if self.is_busy(method) {
            let receiver = Value::pointer(Ty::reference(true, place.ty.clone()), place.clone());
            self.call_function(method, &place.ty, &[], [receiver].into_iter().chain(index).collect(), span);
        }
        std::mem::replace(&mut self.state, before)
    }

    /// Where the type that is expected is not known, a reference to a guard may be coerced into one to its target.
    pub fn perhaps_coerced(&mut self, value: Value<'k>, span: Span) -> Value<'k> {
        let (Ty::Reference { mutable, .. }, Shape::Pointer(place)) = (&value.ty, &value.shape) else {
            return value;
        };
        let guard = place.ty.adt().filter(|&adt| self.krate.impl_of(adt, "Drop").is_some());
        let deref = guard.and_then(|adt| self.krate.trait_method(adt, "Deref", "deref"));
        if !self.shared.is_complete() || deref.is_none_or(|id| self.is_running(id)) {
            return value;
        }
        let kept = (self.state.clone(), value.clone());
        let target = self.dereference(place, span).map(|target| self.borrow(target, *mutable, span));
        let coerced = self.exit(target.unwrap_or_default());
        self.merge(vec![coerced, kept])
    }

    /// The place at the end of a chain of references and smart pointers.
    pub fn behind_pointers(&mut self, mut place: Place<'k>, span: Span) -> Place<'k> {
        for _ in 0..DEREF_LIMIT {
            let Some(inner) = is_pointer(&place.ty).then(|| self.dereference(&place, span)).flatten() else {
                break;
            };
            place = inner;
        }
        place
    }

    pub fn field(&mut self, mut place: Place<'k>, name: &Name, span: Span) -> Place<'k> {
        for _ in 0..DEREF_LIMIT {
            if let Some(field) = self.own_field(&place, name, span) {
                return field;
            }
            match self.dereference(&place, span) {
                Some(inner) => place = inner,
                None => break,
            }
        }
        // The type is not known, but the field's name may belong to one struct only.
        let held = self.peek(&place);
        let guessed = match (self.shared.only_owner(name), &held.shape) {
            (_, Shape::Record(..)) => Place { ty: held.ty.clone(), ..place.clone() },
            (Some(adt), _) if place.ty.external_name().is_none() => self.as_adt(&place, adt),
            _ => place.clone(),
        };
        self.own_field(&guessed, name, span).unwrap_or_else(|| {
            let index = name.parse().unwrap_or(UNKNOWN_FIELD.into());
            self.variant_field(&Place { ty: Ty::Tuple([].into()), ..place }, 0, index, span)
        })
    }

    /// A place of unknown type, taken to be or to lead to a struct.
    pub fn as_adt(&mut self, place: &Place<'k>, adt: AdtId) -> Place<'k> {
        let mut reads = self.peek(place).reads;
        super::value::add_reads(&mut reads, &place.pointer_from);
        let mode = if reads.is_empty() { place.mode } else { Mode::Raw };
        self.graph.steer(&reads);
        Place { pointer_from: reads, ..Place::object(Ty::Adt(adt, [].into()), mode.max(Mode::Shared)) }
    }

    pub fn index(&mut self, mut place: Place<'k>, index: Value<'k>, span: Span) -> Place<'k> {
        for _ in 0..DEREF_LIMIT {
            if let Some(method) =
                place.ty.adt().and_then(|adt| self.krate.trait_method(adt, "Index", "index"))
            {
                let other_way = self.mutably(&place, "IndexMut", "index_mut", Some(index.clone()), span);
                let (owner, this) = (place.ty.clone(), self.borrow(place, false, span));
                let reference = self.call_function(method, &owner, &[], vec![this, index], span);
                self.merge_with(other_way);
                return self.pointee(&reference);
            }
            match self.dereference(&place, span) {
                Some(inner) => place = inner,
                None => break,
            }
        }
        self.element(place, &index)
    }
}

/// Generic types of std that do not dereference to their argument.
fn is_container(name: &str) -> bool {
    matches!(
        name,
        "Option"
            | "Result"
            | "UnsafeCell"
            | "SyncUnsafeCell"
            | "Cell"
            | "RefCell"
            | "MaybeUninit"
            | "Mutex"
            | "RwLock"
            | "PhantomData"
            | "OnceLock"
            | "OnceCell"
            | "LocalKey"
            | "HashMap"
            | "BTreeMap"
            | "HashSet"
            | "BTreeSet"
            | "Poll"
            | "Weak"
            | "Sender"
            | "SyncSender"
            | "Receiver"
            | "JoinHandle"
            | "Iterator"
            | "Future"
    )
}
