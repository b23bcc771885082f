//! Finds fields and methods, dereferencing as the compiler does.

use super::Lowerer;
use super::place::{Mode, Place, UNKNOWN_FIELD};
use super::types::{holds_atomic, is_atomic, is_collection, is_pointer, is_raw_pointer, refined};
use super::value::{Shape, Value};
use crate::rust::items::{AdtId, FunctionId, Owner};
use crate::rust::tree::{Expr, Name};
use crate::rust::ty::Ty;
use crate::source::Span;

const DEREF_LIMIT: usize = 8;
/// A call on a trait object or generic is followed into at most this many impls.
const CANDIDATE_LIMIT: usize = 4;

/// A method call whose receiver is still being looked for.
pub struct MethodCall<'a, 'k> {
    pub name: &'a str,
    pub generics: &'a [Ty],
    pub arguments: Vec<Value<'k>>,
    pub span: Span,
}

impl<'k> Lowerer<'k, '_> {
    /// What `*` gives, or `None` where the type is not known to have it.
    pub fn dereference(&mut self, place: &Place<'k>, span: Span) -> Option<Place<'k>> {
        if let Ty::Adt(adt, _) = &place.ty {
            let deref = self.krate.trait_method(*adt, "Deref", "deref")?;
            let this = Value::pointer(Ty::reference(false, place.ty.clone()), place.clone());
            let reference = self.call_function(deref, &place.ty, &[], vec![this], span);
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
    fn as_adt(&mut self, place: &Place<'k>, adt: AdtId) -> Place<'k> {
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
                let (owner, this) = (place.ty.clone(), self.borrow(place, false, span));
                let reference = self.call_function(method, &owner, &[], vec![this, index], span);
                return self.pointee(&reference);
            }
            match self.dereference(&place, span) {
                Some(inner) => place = inner,
                None => break,
            }
        }
        self.element(place, &index)
    }

    pub fn method_call(
        &mut self,
        name: &'k Name,
        generics: &'k [Ty],
        written: &'k [Expr],
        span: Span,
    ) -> Value<'k> {
        let Some((receiver, rest)) = written.split_first() else { return Value::default() };
        let receiver = self.place(receiver);
        let generics: Vec<_> = generics.iter().map(|ty| self.instantiate(ty)).collect();
        let call = MethodCall { name, generics: &generics, arguments: self.arguments(rest), span };
        self.method(receiver, &call, 0)
    }

    pub fn method(&mut self, place: Place<'k>, call: &MethodCall<'_, 'k>, depth: usize) -> Value<'k> {
        if !self.state.is_live() {
            return Value::default();
        }
        if let Some(id) = self.find_method(&place.ty, call.name, true) {
            return self.call_method(id, place, call);
        }
        if let Some(value) = self.std_method(&place, call) {
            return value;
        }
        let held = self.peek(&place);
        if is_pointer(&place.ty) && matches!(held.shape, Shape::Choice(_)) && depth < DEREF_LIMIT {
            return self.cases(&held, &mut |this, pointer| {
                let target = this.pointee(&Value { ty: refined(&pointer.ty, &held.ty), ..pointer });
                this.method(target, call, depth + 1)
            });
        }
        match (depth < DEREF_LIMIT && !is_raw_pointer(&place.ty))
            .then(|| self.dereference(&place, call.span))
            .flatten()
        {
            Some(inner) => self.method(inner, call, depth + 1),
            None => self.unresolved_method(place, call),
        }
    }

    /// A function of the type's own impls, or a default method of a trait that it implements.
    pub fn find_method(&self, ty: &Ty, name: &str, needs_self: bool) -> Option<FunctionId> {
        let krate = self.krate;
        let fits = |declared: &Ty| match (declared, ty) {
            (Ty::Adt(a, _), Ty::Adt(b, _)) => a == b,
            (Ty::External(a, _), Ty::External(b, _)) => {
                a == b && declared.argument(0).adt().is_none_or(|adt| ty.argument(0).adt() == Some(adt))
            }
            (Ty::Pointer { .. }, Ty::Pointer { .. }) | (Ty::Array(..), Ty::Array(..)) => true,
            _ => false,
        };
        let rank = |&id: &FunctionId| match krate[id].owner {
            _ if needs_self && !krate[id].has_self || krate[id].body.is_none() => None,
            Owner::Impl(of) if fits(&krate[of].self_ty) => {
                Some((usize::from(krate[of].trait_name.is_some()), id))
            }
            Owner::Trait(of) if krate[of].impls.iter().any(|&it| fits(&krate[it].self_ty)) => Some((2, id)),
            _ => None,
        };
        let best = match ty {
            // A type has few methods, but a large crate has many of one name.
            Ty::Adt(adt, _) => krate[*adt]
                .impls
                .iter()
                .flat_map(|&it| {
                    krate[it]
                        .functions
                        .iter()
                        .chain(krate[it].of_trait.into_iter().flat_map(|of| &krate[of].functions))
                })
                .filter(|&&id| &*krate[id].name == name)
                .filter_map(rank)
                .min(),
            Ty::External(..) | Ty::Pointer { .. } | Ty::Array(..) => {
                krate.methods.get(name)?.iter().filter_map(rank).min()
            }
            _ => None,
        };
        best.map(|ranked| ranked.1)
    }

    fn call_method(&mut self, id: FunctionId, place: Place<'k>, call: &MethodCall<'_, 'k>) -> Value<'k> {
        let owner = place.ty.clone();
        let is_self = |ty: &Ty| match self.krate[id].owner {
            Owner::Impl(of) => *ty == self.krate[of].self_ty,
            _ => matches!(ty, Ty::Parameter(_)),
        };
        let this = match self.krate[id].inputs.first() {
            Some(declared) if is_self(declared) => self.consume(&place, call.span),
            Some(Ty::Reference { mutable, target }) if is_self(target) => {
                if *mutable {
                    self.lend(&place);
                }
                Value::pointer(Ty::reference(*mutable, owner.clone()), place)
            }
            // `self: Arc<Self>`, `self: Pin<&mut Self>` and `self: &Arc<Self>`.
            Some(declared @ Ty::Reference { .. }) => {
                let inner = self.temporary(Value::pointer(Ty::external("Arc", [owner.clone()]), place));
                Value::pointer(declared.map(|_| inner.ty.clone()), inner)
            }
            _ => Value::pointer(Ty::external("Arc", [owner.clone()]), place),
        };
        let arguments = [this].into_iter().chain(call.arguments.iter().cloned()).collect();
        self.call_function(id, &owner, call.generics, arguments, call.span)
    }

    /// The functions that a call on a trait object, a generic or a value of unknown type may reach.
    fn candidates(&self, ty: &Ty, name: &str, arity: usize) -> Vec<FunctionId> {
        let krate = self.krate;
        let named = krate.methods.get(name).map_or(&[][..], Vec::as_slice);
        let is_of_own_trait = |id: FunctionId| match krate[id].owner {
            Owner::Impl(of) => krate[of].of_trait.is_some(),
            _ => true,
        };
        let is_blanket = |id: FunctionId| match krate[id].owner {
            Owner::Impl(of) => matches!(krate[of].self_ty, Ty::Parameter(_)),
            Owner::Trait(of) => {
                krate[of].impls.iter().any(|&it| matches!(krate[it].self_ty, Ty::Parameter(_)))
            }
            Owner::Module => false,
        };
        let possible = |&id: &FunctionId| match ty {
            _ if krate[id].inputs.len() != arity || krate[id].body.is_none() => false,
            Ty::Dynamic(_) => is_of_own_trait(id),
            Ty::Unknown => self.shared.thorough || !super::std_values::is_common_method(name),
            _ => is_blanket(id),
        };
        named.iter().copied().filter(possible).collect()
    }

    fn unresolved_method(&mut self, place: Place<'k>, call: &MethodCall<'_, 'k>) -> Value<'k> {
        let mut candidates = self.candidates(&place.ty, call.name, call.arguments.len() + 1);
        candidates.retain(|&id| self.krate[id].has_self);
        if candidates.len() > 1 && !self.sees_all() {
            self.keep_the_concurrent(&mut candidates);
        }
        let limit = if place.ty == Ty::Unknown && !self.sees_all() { 1 } else { CANDIDATE_LIMIT };
        let dispatched = self.dispatch(&candidates, limit, call.span, &mut |this, id| {
            let own =
                if let Owner::Impl(of) = this.krate[id].owner { this.krate[of].self_ty.adt() } else { None };
            let receiver = match own {
                Some(adt) if place.ty == Ty::Unknown => this.as_adt(&place, adt),
                Some(adt) => Place { ty: Ty::Adt(adt, [].into()), ..place.clone() },
                None => place.clone(),
            };
            this.call_method(id, receiver, call)
        });
        dispatched.unwrap_or_else(|| self.unknown_method(place, call))
    }

    /// Of a trait's many impls, most pass the call on. Those of types that hold atomics are where it ends,
    /// or else the trait's default.
    fn keep_the_concurrent(&self, candidates: &mut Vec<FunctionId>) {
        let krate = self.krate;
        let holds_atomics = |&id: &FunctionId| match krate[id].owner {
            Owner::Impl(of) => krate[of].of_trait.is_some() && holds_atomic(krate, &krate[of].self_ty, 0),
            _ => false,
        };
        let is_default = |&id: &FunctionId| matches!(krate[id].owner, Owner::Trait(_));
        if candidates.iter().any(holds_atomics) {
            candidates.retain(holds_atomics);
        } else if candidates.iter().any(is_default) {
            candidates.retain(is_default);
        }
    }

    /// Calls one of the candidates, if there are any and not too many.
    fn dispatch(
        &mut self,
        candidates: &[FunctionId],
        limit: usize,
        span: Span,
        call: &mut dyn FnMut(&mut Self, FunctionId) -> Value<'k>,
    ) -> Option<Value<'k>> {
        let limit = if self.sees_all() { 8 * limit } else { limit };
        if candidates.len() > limit && candidates.iter().any(|&id| self.shared.reaches_atomics(id)) {
            if self.sees_all() {
                self.skip(
                    span,
                    "this call may reach too many functions, so cycles through it are not followed",
                    false,
                );
            }
            self.graph.cut.extend(candidates);
            self.opaque(span);
        }
        if candidates.is_empty() || candidates.len() > limit {
            return None;
        }
        let before = self.state.clone();
        let mut exits = Vec::new();
        for &id in candidates {
            self.state = before.clone();
            let value = call(self, id);
            exits.push(self.exit(value));
        }
        // The receiver may be of a type from elsewhere too.
        if self.shared.thorough {
            self.state = before;
            let value = self.opaque(span);
            exits.push(self.exit(value));
        }
        Some(self.merge(exits))
    }

    /// `Type::name(..)`.
    pub fn call_associated(
        &mut self,
        mut owner: Ty,
        name: &str,
        generics: &[Ty],
        arguments: Vec<Value<'k>>,
        span: Span,
    ) -> Value<'k> {
        if let (Ty::Dynamic(_), Some(first)) = (&owner, arguments.first()) {
            let subject = if matches!(first.ty, Ty::Reference { .. }) {
                first.ty.argument(0)
            } else {
                first.ty.clone()
            };
            if self.find_method(&subject, name, true).is_some() {
                owner = subject;
            }
        }
        if let Some(id) = self.find_method(&owner, name, false) {
            return self.call_function(id, &owner, generics, arguments, span);
        }
        if let Ty::External(..) = owner {
            return self.std_associated(&owner, name, generics, arguments, span);
        }
        let candidates = if matches!(owner, Ty::Dynamic(_) | Ty::Adt(..)) {
            self.candidates(&owner, name, arguments.len())
        } else {
            Vec::new()
        };
        let known = if owner.adt().is_some() { owner.clone() } else { Ty::Unknown };
        let mut call =
            |this: &mut Self, id| this.call_function(id, &known, generics, arguments.clone(), span);
        self.dispatch(&candidates, CANDIDATE_LIMIT, span, &mut call).unwrap_or_else(|| {
            let output = if owner.adt().is_some() && matches!(name, "default" | "from" | "clone") {
                owner
            } else {
                Ty::Unknown
            };
            self.unseen_call(output, arguments, span)
        })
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
