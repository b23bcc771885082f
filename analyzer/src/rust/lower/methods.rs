//! Finds the functions that a call of a method may reach.

use smallvec::SmallVec;

use super::Lowerer;
use super::lookup::DEREF_LIMIT;
use super::place::Place;
use super::types::{
    has_head_of, holds_atomic, is_pointer, is_raw_pointer, may_be, refined, without_references,
};
use super::value::{Shape, Value};
use crate::rust::items::{FunctionId, ImplId, Owner};
use crate::rust::tree::{Expr, Name};
use crate::rust::ty::Ty;
use crate::source::Span;

/// A call on a trait object or generic is followed into at most this many impls.
const CANDIDATE_LIMIT: usize = 4;

pub type Methods = SmallVec<[FunctionId; 2]>;

/// A method call whose receiver is still being looked for.
pub struct MethodCall<'a, 'k> {
    pub name: &'a str,
    pub generics: &'a [Ty],
    pub arguments: Vec<Value<'k>>,
    pub span: Span,
}

impl<'k> Lowerer<'k, '_> {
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
        let mut found = self.find_methods(&place.ty, call.name, call.arguments.len() + 1);
        found.retain(|&mut id| self.krate[id].has_self);
        if !found.is_empty() {
            return self.one_of(&found, &mut |this, id| this.call_method(id, place.clone(), call));
        }
        if !matches!(place.ty, Ty::Reference { .. }) && (depth == 0 || !is_pointer(&place.ty)) {
            self.call_for(call.name, &place.ty, call.span);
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

    /// The functions of this name in the type's impls, and the default methods of the traits that it implements.
    /// Which of several is meant depends on types and bounds that are not known, so a complete graph has them all.
    pub fn find_methods(&mut self, ty: &Ty, name: &str, arity: usize) -> Methods {
        let Some((name, _)) = self.krate.methods.get_key_value(name) else { return Methods::new() };
        if !self.shared.is_complete() {
            return self.ranked_methods(ty, name, arity).into_iter().take(1).collect();
        }
        let key = (ty.clone(), name, arity);
        let ranked =
            self.shared.methods.get(&key).cloned().unwrap_or_else(|| self.ranked_methods(ty, name, arity));
        // A trait's method that calls one of the same name calls the other one.
        let idle: Methods = ranked.iter().copied().filter(|&id| !self.is_running(id)).collect();
        let found = if idle.is_empty() { ranked.iter().copied().take(1).collect() } else { idle };
        self.shared.methods.insert(key, ranked);
        found
    }

    /// Inherent methods come first, and a trait's defaults last.
    fn ranked_methods(&self, ty: &Ty, name: &str, arity: usize) -> Methods {
        let (krate, is_complete) = (self.krate, self.shared.is_complete());
        let fits = |of: &ImplId| match is_complete {
            true => may_be(without_references(&krate[*of].self_ty), ty),
            false => has_head_of(&krate[*of].self_ty, ty),
        };
        let rank = |&id: &FunctionId| match krate[id].owner {
            _ if krate[id].inputs.len() != arity || krate[id].body.is_none() => None,
            Owner::Impl(of) if fits(&of) => Some((usize::from(krate[of].trait_name.is_some()), id)),
            Owner::Trait(of) => {
                let inherits =
                    |it: &ImplId| fits(it) && krate.function_named(&krate[*it].functions, name).is_none();
                krate[of].impls.iter().any(inherits).then_some((2, id))
            }
            _ => None,
        };
        let mut ranked: SmallVec<[_; 2]> = match ty {
            // A type has few methods, but a large crate has many of one name.
            Ty::Adt(adt, _) if !is_complete => {
                let impls = krate[*adt].impls.iter().map(|&it| &krate[it]);
                let functions = impls.flat_map(|it| {
                    it.functions.iter().chain(it.of_trait.into_iter().flat_map(|of| &krate[of].functions))
                });
                functions.filter(|&&id| &*krate[id].name == name).filter_map(rank).collect()
            }
            Ty::Adt(..) | Ty::External(..) | Ty::Pointer { .. } | Ty::Array(..) | Ty::Tuple(_) => {
                krate.methods.get(name).into_iter().flatten().filter_map(rank).collect()
            }
            _ => SmallVec::new(),
        };
        ranked.sort_unstable();

        ranked.iter().map(|it| it.1).collect()
    }

    fn call_method(&mut self, id: FunctionId, place: Place<'k>, call: &MethodCall<'_, 'k>) -> Value<'k> {
        let owner = place.ty.clone();
        let is_self = |ty: &Ty| match self.krate[id].owner {
            Owner::Impl(of) => *ty == self.krate[of].self_ty,
            _ => matches!(ty, Ty::Parameter(_)),
        };
        let this = match self.krate[id].inputs.first() {
            // `impl Trait for &Type`, found on the type itself.
            Some(declared @ Ty::Reference { mutable, .. })
                if is_self(declared) && !matches!(owner, Ty::Reference { .. }) =>
            {
                self.borrow(place, *mutable, call.span)
            }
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
            Ty::Unknown => self.shared.thorough || !super::unseen::is_common_method(name),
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
        if candidates.len() > 1 && candidates.iter().any(|&id| self.is_reached_by_call_back(id)) {
            self.call_back(span);
            let rest: Vec<_> =
                candidates.iter().copied().filter(|&id| !self.is_reached_by_call_back(id)).collect();
            return self.dispatch(&rest, limit, span, call);
        }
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
        let value = self.one_of(candidates, call);
        if !self.shared.thorough {
            return Some(value);
        }
        // The receiver may be of a type from elsewhere too.
        let known = (std::mem::replace(&mut self.state, before), value);
        self.call_back(span);
        let unknown = self.exit(Value::default());
        Some(self.merge(vec![known, unknown]))
    }

    pub fn one_of(
        &mut self,
        functions: &[FunctionId],
        call: &mut dyn FnMut(&mut Self, FunctionId) -> Value<'k>,
    ) -> Value<'k> {
        if let [only] = functions {
            return call(self, *only);
        }
        let before = self.state.clone();
        let mut exits = Vec::new();
        for &id in functions {
            self.state = before.clone();
            let value = call(self, id);
            exits.push(self.exit(value));
        }
        self.merge(exits)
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
            if self.find_methods(&subject, name, arguments.len()).iter().any(|&id| self.krate[id].has_self) {
                owner = subject;
            }
        }
        let found = self.find_methods(&owner, name, arguments.len());
        if !found.is_empty() {
            return self.one_of(&found, &mut |this, id| {
                this.call_function(id, &owner, generics, arguments.clone(), span)
            });
        }
        match arguments.first() {
            None if owner.adt().is_some() => self.call_through(&["Default"], &owner, span),
            first => self.call_for(name, without_references(first.map_or(&owner, |first| &first.ty)), span),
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
            self.unseen_call(name, output, arguments, span)
        })
    }
}
