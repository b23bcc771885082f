//! Finds the function that `receiver.name(..)` or `Type::name` means.

use super::convert::Environment;
use super::solve::Goal;
use super::{Checked, Checker, Item, unsupported};
use crate::interpret::typed::Node;
use crate::interpret::types::Type;
use crate::rust::items::{FunctionId, Owner};
use crate::rust::tree::Name;
use crate::rust::ty::Ty;
use crate::source::Span;

/// A function, and the leading type arguments that a bound gives it.
type Candidate = (FunctionId, Vec<Type>);

impl Checker<'_, '_> {
    /// The functions with this name: those that the bounds in force give, inherent ones, those of
    /// the program's traits, and those of the library's.
    fn candidates(&self, name: &Name) -> Vec<Candidate> {
        let krate = self.cx.krate;
        let named = || krate.methods.get(name).into_iter().flatten().copied().filter(|&id| self.sees(id));
        let mut all = Vec::new();
        for bound in &self.bounds {
            if let Goal::Implements(of_trait, arguments) = bound
                && !self.cx.types.is_unknown(arguments[0])
                && let Some(function) = krate.function_named(&krate[*of_trait].functions, name)
            {
                // A bound may be there twice with different arguments, so only `Self` is taken from it.
                all.push((function, vec![arguments[0]]));
            }
        }
        let bounded = all.len();
        let is_inherent = |id: FunctionId| matches!(krate[id].owner, Owner::Impl(owner) if krate[owner].trait_name.is_none());
        all.extend(named().filter(|&id| is_inherent(id)).map(|id| (id, Vec::new())));
        all.extend(
            named().rev().filter(|&id| matches!(krate[id].owner, Owner::Trait(_))).map(|id| (id, Vec::new())),
        );
        // Both `Display` and `Debug` have `fmt`. The trait that is being implemented is surely in scope.
        if &**name == "fmt"
            && let Item::Function(current) = self.item
            && let Owner::Impl(current) = krate[current].owner
        {
            let is_other = |(id, _): &Candidate| matches!(krate[*id].owner, Owner::Trait(owner) if Some(owner) != krate[current].of_trait);
            all[..bounded].sort_by_key(is_other);
            all[bounded..].sort_by_key(is_other);
        }
        all
    }

    /// The receiver, dereferenced and borrowed as the method needs it, and the method.
    pub(super) fn method(
        &mut self,
        receiver: Node,
        name: &Name,
        span: Span,
    ) -> Checked<(Node, FunctionId, Environment)> {
        self.cx.solve();
        let mut candidates = self.candidates(name);
        candidates.retain(|(id, _)| self.cx.krate[*id].has_self);
        let written = receiver.ty;
        let (receiver, found) = self.autoderef(receiver, |this, ty| {
            [None, Some(false), Some(true)].into_iter().find_map(|borrow| {
                let ty = borrow.map_or(ty, |mutable| this.cx.types.reference(mutable, ty));
                Some((
                    this.choose(&candidates, span, |this, candidate| this.receives(candidate, ty))?,
                    borrow,
                ))
            })
        })?;
        let Some((chosen, borrow)) = found else {
            let owner = self.cx.show(self.cx.types.without_references(written));
            return unsupported(span, format!("the method `{name}` of `{owner}`"));
        };
        let (function, leading) = chosen?;
        let receiver = match borrow {
            Some(mutable) => self.borrow(receiver, mutable),
            None => receiver,
        };
        Ok((receiver, function, self.cx.environment(Item::Function(function), &leading)))
    }

    fn receives(&mut self, (id, leading): &Candidate, ty: Type) -> bool {
        let function = &self.cx.krate[*id];
        let is_inherent = matches!(function.owner, Owner::Impl(_));
        if !is_inherent && self.cx.types.is_unsized(ty) {
            return false;
        }
        self.cx.probe(|cx| {
            let owner = cx.environment(owner_item(function.owner, *id), leading);
            let receiver = cx.convert(&owner, &function.inputs[0]);
            cx.types.unify(receiver, ty) && {
                cx.require(&owner);
                true
            }
        })
    }

    /// `Owner::name`. A bound says nothing of a type that is `written` by its own name.
    pub(super) fn associated_function(
        &mut self,
        owner: Type,
        written: &Ty,
        name: &Name,
        span: Span,
    ) -> Checked<Option<FunctionId>> {
        let mut candidates = self.candidates(name);
        candidates.retain(|(_, leading)| leading.is_empty() || written.adt().is_none());
        let found = self.choose(&candidates, span, |this, candidate| this.belongs_to(candidate, owner));
        Ok(found.transpose()?.map(|(function, _)| function))
    }

    /// The first candidate that fits. Which traits are in scope is not known, so it must not be one of two
    /// of the program's that do.
    fn choose(
        &mut self,
        candidates: &[Candidate],
        span: Span,
        mut fits: impl FnMut(&mut Self, &Candidate) -> bool,
    ) -> Option<Checked<Candidate>> {
        let (position, krate) = (candidates.iter().position(|it| fits(self, it))?, self.cx.krate);
        let (function, leading) = &candidates[position];
        let own_trait = |this: &Self, id: FunctionId| match krate[id].owner {
            Owner::Trait(owner) if !this.cx.in_library(krate[owner].span) => Some(&krate[owner].name),
            _ => None,
        };
        for rival in
            candidates[position..].iter().filter(|it| it.0 != *function && it.1.len() == leading.len())
        {
            if let (Some(one), Some(other)) = (own_trait(self, *function), own_trait(self, rival.0))
                && fits(self, rival)
            {
                let name = &krate[*function].name;
                return Some(unsupported(
                    span,
                    format!("`{name}`, which both `{one}` and `{other}` have, without its trait's name,"),
                ));
            }
        }
        Some(Ok(candidates[position].clone()))
    }

    fn belongs_to(&mut self, (function, leading): &Candidate, ty: Type) -> bool {
        match self.cx.krate[*function].owner {
            Owner::Impl(id) => {
                !self.cx.surely_differs(id, ty) && self.cx.probe(|cx| cx.apply_impl(id, ty, None).is_some())
            }
            Owner::Trait(id) => match leading.first() {
                Some(&bounded) => self.cx.types.resolve(bounded) == self.cx.types.resolve(ty),
                None => self.cx.implements(id, &[ty]),
            },
            Owner::Module => false,
        }
    }
}

fn owner_item(owner: Owner, function: FunctionId) -> Item {
    match owner {
        Owner::Impl(id) => Item::Impl(id),
        Owner::Trait(id) => Item::Trait(id),
        Owner::Module => Item::Function(function),
    }
}
