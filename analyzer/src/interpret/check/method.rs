//! Finds the function that `receiver.name(..)` or `Type::name` means.

use super::convert::Environment;
use super::solve::Goal;
use super::{Checked, Checker, Item, unsupported};
use crate::interpret::typed::Node;
use crate::interpret::types::Type;
use crate::rust::items::{FunctionId, Owner, TraitId};
use crate::rust::tree::Name;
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
        let mut candidates = self.candidates(name);
        candidates.retain(|(id, _)| self.cx.krate[*id].has_self);
        self.cx.solve();
        let written = receiver.ty;
        let (receiver, found) = self.autoderef(receiver, |this, ty| {
            [None, Some(false), Some(true)].into_iter().find_map(|borrow| {
                let ty = borrow.map_or(ty, |mutable| this.cx.types.reference(mutable, ty));
                let fits = |candidate: &&Candidate| this.receives(candidate, ty);
                Some((candidates.iter().find(fits)?.clone(), borrow))
            })
        })?;
        let Some(((function, leading), borrow)) = found else {
            let owner = self.cx.show(self.cx.types.without_references(written));
            return unsupported(span, format!("the method `{name}` of `{owner}`"));
        };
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

    pub(super) fn associated_function(
        &mut self,
        owner: Type,
        of_trait: Option<TraitId>,
        name: &Name,
    ) -> Option<(FunctionId, Environment)> {
        let krate = self.cx.krate;
        let found = match of_trait {
            Some(of_trait) => krate.function_named(&krate[of_trait].functions, name)?,
            None => self.candidates(name).into_iter().find(|candidate| self.belongs_to(candidate, owner))?.0,
        };
        let leading = match krate[found].owner {
            Owner::Impl(id) => self.cx.apply_impl(id, owner, None)?.arguments,
            _ => [owner].into(),
        };
        Some((found, self.cx.environment(Item::Function(found), &leading)))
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
