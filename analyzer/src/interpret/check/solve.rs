//! Traits: which impl serves a type, and what that tells inference.

use super::convert::{DEPTH_LIMIT, Environment};
use super::{Checked, Context, Item};
use crate::interpret::typed::Callee;
use crate::interpret::types::{Arguments, Class, Head, Type};
use crate::rust::items::{ImplId, TraitId};
use crate::rust::tree::Name;

/// The most goals that one call of the solver takes up.
const GOAL_LIMIT: usize = 200_000;

#[derive(Clone)]
pub(super) enum Goal {
    /// The arguments are `Self` and the trait's.
    Implements(TraitId, Arguments),
    /// `result` is the associated type, of the trait `through` where that is known.
    Projects {
        owner: Type,
        name: Name,
        through: Option<(TraitId, Arguments)>,
        result: Type,
    },
    Calls {
        callee: Type,
        signature: Type,
        once: bool,
    },
    /// The type that a function hides behind `impl Trait`, which only its body can tell.
    Returns(Callee, Type),
    /// The types are equal unless something else decides: the two sides of `as _`.
    Prefers(Type, Type),
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Outcome {
    Holds,
    Fails,
    /// Too little is known yet.
    Stuck,
}

impl From<bool> for Outcome {
    fn from(holds: bool) -> Self {
        if holds { Self::Holds } else { Self::Fails }
    }
}

impl Context<'_> {
    pub(super) fn solve(&mut self) {
        self.solve_from(0);
    }

    /// Works on the goals after the first `earlier`, and keeps those that are stuck. False if one fails.
    pub(super) fn solve_from(&mut self, earlier: usize) -> bool {
        let (mut all_hold, mut progress, mut work) = (true, true, 0);
        while std::mem::take(&mut progress) && work < GOAL_LIMIT {
            for goal in self.goals.split_off(earlier) {
                work += 1;
                match self.attempt(&goal) {
                    Outcome::Stuck => self.goals.push(goal),
                    outcome => (all_hold, progress) = (all_hold && outcome == Outcome::Holds, true),
                }
            }
        }
        all_hold
    }

    /// Whether `assume` succeeds and the goals that it adds can hold. Nothing of it remains.
    pub(super) fn probe(&mut self, assume: impl FnOnce(&mut Self) -> bool) -> bool {
        if self.depth > DEPTH_LIMIT / 2 {
            return false;
        }
        let (snapshot, earlier) = (self.types.snapshot(), self.goals.len());
        self.depth += 1;
        let holds = assume(self) && self.solve_from(earlier);
        self.depth -= 1;
        self.goals.truncate(earlier);
        self.types.undo(snapshot);
        holds
    }

    /// Gives a type that is still unknown the one that it prefers, if any.
    pub(super) fn prefer_for(&mut self, ty: Type) {
        for goal in self.goals.iter().filter(|_| self.types.is_unknown(ty)).cloned().collect::<Vec<_>>() {
            if let Goal::Prefers(own, preferred) = goal
                && self.types.head(own) == self.types.head(ty)
            {
                self.types.unify(own, preferred);
            }
        }
    }

    /// Ends the inference of a body that holds these types.
    pub(super) fn settle(&mut self, types: &[Type]) {
        self.solve();
        for goal in self.goals.clone() {
            if let Goal::Prefers(a, b) = goal {
                self.types.unify(a, b);
            }
        }
        self.solve();
        // A body that cannot be typed is reported when it is called.
        let _ = self.reveal_results();
        for all in [false, true] {
            types.iter().for_each(|&ty| self.types.apply_defaults(ty, all));
            self.solve();
        }
    }

    /// Learns what each called function returns behind `impl Trait`, if need be by taking `i32` for its
    /// integer arguments.
    pub(super) fn reveal_results(&mut self) -> Checked<()> {
        for goal in self.goals.clone() {
            if let Goal::Returns(callee, result) = goal {
                callee.1.iter().for_each(|&ty| self.types.apply_defaults(ty, false));
                self.solve();
                if !callee.1.iter().any(|&ty| self.types.has_variables(ty)) {
                    self.reveal(&callee, result)?;
                }
            }
        }
        self.solve();
        Ok(())
    }

    fn reveal(&mut self, callee: &Callee, result: Type) -> Checked<bool> {
        let (function, arguments) = self.select(callee)?;
        let body = self.body(Item::Function(function), &arguments)?;
        Ok(self.types.unify(result, body.value.ty))
    }

    fn attempt(&mut self, goal: &Goal) -> Outcome {
        match goal {
            Goal::Implements(of_trait, arguments) => self.attempt_trait(*of_trait, arguments),
            Goal::Projects { owner, name, through, result } => {
                self.attempt_projection(*owner, name, through, *result)
            }
            Goal::Calls { callee, signature, .. } => match self.call_signature(*callee) {
                Ok(found) => self.unify_signatures(found, *signature).into(),
                Err(inner) if self.types.is_unknown(inner) => Outcome::Stuck,
                Err(_) => Outcome::Fails,
            },
            // A probe would undo what the other body's inference finds.
            Goal::Returns(callee, _)
                if self.depth > 0 || callee.1.iter().any(|&ty| self.types.has_variables(ty)) =>
            {
                Outcome::Stuck
            }
            Goal::Returns(callee, result) => {
                self.reveal(callee, *result).map_or(Outcome::Stuck, Outcome::from)
            }
            Goal::Prefers(..) => Outcome::Stuck,
        }
    }

    fn unify_signatures(&mut self, a: Type, b: Type) -> bool {
        self.types.unify_all(&self.types.arguments(a), &self.types.arguments(b))
    }

    /// A type whose arguments are the inputs and the output, or else the type that cannot be called.
    pub fn call_signature(&self, mut ty: Type) -> Result<Type, Type> {
        while self.types.is_reference(ty) || self.is_box(ty) {
            ty = self.types.inner(ty);
        }
        match self.types.head(ty) {
            Head::Closure(index) => Ok(self.closures[index as usize].signature),
            Head::Function | Head::DynCallable { .. } => Ok(ty),
            _ => Err(ty),
        }
    }

    fn attempt_trait(&mut self, of_trait: TraitId, arguments: &Arguments) -> Outcome {
        if self.types.is_unknown(arguments[0]) {
            return Outcome::Stuck;
        }
        if let Some(holds) = self.built_in(of_trait, arguments) {
            return holds.into();
        }
        match self.narrow(self.krate[of_trait].impls.clone(), arguments[0], Some(arguments))[..] {
            [] => Outcome::Fails,
            [only] => self.apply_impl(only, arguments[0], Some(arguments)).is_some().into(),
            _ if arguments.iter().any(|&ty| self.types.has_variables(ty)) => Outcome::Stuck,
            _ => Outcome::Holds,
        }
    }

    /// Trait objects, and the library's traits that have no impls because only the interpreter can tell.
    fn built_in(&mut self, of_trait: TraitId, arguments: &Arguments) -> Option<bool> {
        let ty = arguments[0];
        if let Some(found) = self.object_arguments(ty, of_trait) {
            return Some(self.types.unify_all(&found, arguments));
        }
        let item = Some(&self.krate[of_trait]).filter(|item| self.in_library(item.span))?;
        match &*item.name {
            "Number" => Some(self.types.is_number(ty)),
            "Integer" => Some(self.types.class(ty) == Class::Number),
            "Float" => Some(self.types.class(ty) == Class::Float),
            // The library lacks most of its impls, which matters only where one is called.
            "Display" | "Debug" => Some(true),
            "Shown" => Some(self.is_shown(ty)),
            "DerivedDisplay" => Some(self.lacks_library_impl(ty, "Display")),
            "DerivedDebug" => Some(match self.types.head(ty) {
                Head::Adt(_) => self.derives(ty, "Debug") || self.lacks_library_impl(ty, "Debug"),
                Head::Tuple | Head::Array | Head::Never | Head::Pointer { .. } | Head::Function => true,
                _ => false,
            }),
            "Copy" => Some(self.is_copy(ty)),
            name => Some(self.derives(ty, name.strip_prefix("Derived")?)),
        }
    }

    /// Whether the formatting macros show the type, or look through it, without an impl.
    fn is_shown(&self, ty: Type) -> bool {
        matches!(self.library_name(ty), Some("String" | "Box"))
            || self.types.is_number(ty)
            || matches!(self.types.head(ty), Head::Bool | Head::Char | Head::Str | Head::Reference { .. })
    }

    fn lacks_library_impl(&self, ty: Type, name: &str) -> bool {
        matches!(self.types.head(ty), Head::Adt(id) if self.krate.impl_of(id, name).is_none())
            && self.library_name(ty).is_some()
            && !self.is_shown(ty)
    }

    /// `Self` and the arguments with which a trait object implements its trait or a supertrait.
    pub fn object_arguments(&mut self, ty: Type, wanted: TraitId) -> Option<Arguments> {
        let Head::Dyn(Some(principal)) = self.types.head(ty) else { return None };
        let leading = [&[ty], &*self.types.arguments(ty)].concat();
        let arguments = self.environment(Item::Trait(principal), &leading).arguments;
        self.implied(principal, arguments).into_iter().find(|(id, _)| *id == wanted).map(|(_, found)| found)
    }

    /// Whether the type has the trait field by field.
    fn derives(&self, ty: Type, name: &str) -> bool {
        match self.types.head(ty) {
            Head::Adt(id) => self.krate[id].derives.iter().any(|derived| &**derived == name),
            Head::Tuple | Head::Never => true,
            Head::Array | Head::Closure(_) | Head::Reference { mutable: false } => name == "Clone",
            _ => self.types.is_scalar(ty),
        }
    }

    fn is_copy(&self, ty: Type) -> bool {
        let of_arguments = || self.types.arguments(ty).iter().all(|&argument| self.is_copy(argument));
        match self.types.head(ty) {
            Head::Adt(id) => {
                self.krate.impl_of(id, "Copy").is_some() || self.derives(ty, "Copy") && of_arguments()
            }
            Head::Tuple | Head::Array => of_arguments(),
            Head::Reference { mutable } => !mutable,
            _ => !self.types.is_unsized(ty),
        }
    }

    /// Whether a use of the value leaves it in place. A `&mut` is reborrowed, and so does.
    pub fn is_reusable(&self, ty: Type) -> bool {
        self.types.is_reference(ty) || self.is_copy(ty) && !matches!(self.types.head(ty), Head::Closure(_))
    }

    pub(super) fn candidates(&mut self, of_trait: TraitId, arguments: &Arguments) -> Vec<ImplId> {
        let impls = self.krate[of_trait].impls.iter().copied();
        impls.filter(|&id| self.impl_fits(id, arguments[0], Some(arguments))).collect()
    }

    /// The impls that can serve. Where only one has the right header its constraints are not tried, since
    /// they become goals anyway. To try them at each level of a chain of adaptors takes exponential time.
    fn narrow(&mut self, mut impls: Vec<ImplId>, ty: Type, arguments: Option<&Arguments>) -> Vec<ImplId> {
        impls.retain(|&id| {
            !self.surely_differs(id, ty) && self.probe(|this| this.match_header(id, ty, arguments).is_some())
        });
        if impls.len() > 1 {
            impls.retain(|&id| self.impl_fits(id, ty, arguments));
        }
        impls
    }

    pub(super) fn impl_fits(&mut self, id: ImplId, ty: Type, trait_arguments: Option<&Arguments>) -> bool {
        !self.surely_differs(id, ty) && self.probe(|this| this.apply_impl(id, ty, trait_arguments).is_some())
    }

    /// A quick test that spares most impls a probe.
    pub(super) fn surely_differs(&self, id: ImplId, ty: Type) -> bool {
        self.krate[id]
            .self_ty
            .adt()
            .is_some_and(|adt| self.types.head(ty) != Head::Adt(adt) && !self.types.is_unknown(ty))
    }

    /// Unifies the impl's header with the type, and adds its constraints to the goals.
    pub(super) fn apply_impl(
        &mut self,
        id: ImplId,
        ty: Type,
        trait_arguments: Option<&Arguments>,
    ) -> Option<Environment> {
        self.match_header(id, ty, trait_arguments).inspect(|environment| self.require(environment))
    }

    fn match_header(
        &mut self,
        id: ImplId,
        ty: Type,
        trait_arguments: Option<&Arguments>,
    ) -> Option<Environment> {
        let (item, environment) = (&self.krate[id], self.environment(Item::Impl(id), &[]));
        let own = self.convert(&environment, &item.self_ty);
        self.types.unify(own, ty).then_some(())?;
        if let (Some(of_trait), Some(wanted)) = (item.of_trait, trait_arguments) {
            let found = self.trait_arguments(&environment, of_trait, own, &item.trait_arguments);
            self.types.unify_all(&found, wanted).then_some(())?;
        }
        Some(environment)
    }

    fn attempt_projection(
        &mut self,
        owner: Type,
        name: &Name,
        through: &Option<(TraitId, Arguments)>,
        result: Type,
    ) -> Outcome {
        if self.types.is_unknown(owner) {
            return Outcome::Stuck;
        }
        if let Head::Dyn(Some(id)) = self.types.head(owner)
            && let [bound] =
                self.types.arguments(owner)[..].get(self.krate[id].generics.len()..).unwrap_or_default()
            && &**name != "IntoIter"
        {
            return self.types.unify(*bound, result).into();
        }
        let arguments = through.as_ref().map(|(_, arguments)| arguments);
        let mut impls = self.projections.get(&**name).cloned().unwrap_or_default();
        impls.retain(|&id| {
            through.as_ref().is_none_or(|(wanted, _)| self.krate[id].of_trait == Some(*wanted))
        });
        let impls = self.narrow(impls, owner, arguments);
        let Some(&first) = impls.first() else { return Outcome::Fails };
        if impls[1..].iter().any(|&other| self.krate[other].of_trait == self.krate[first].of_trait) {
            return Outcome::Stuck;
        }
        let defined = self.krate[first].types.iter().find(|(defined, _)| defined == name);
        let (Some(environment), Some((_, ty))) = (self.apply_impl(first, owner, arguments), defined) else {
            return Outcome::Fails;
        };
        let ty = self.convert(&environment, ty);
        self.types.unify(ty, result).into()
    }

    pub fn implements(&mut self, of_trait: TraitId, leading: &[Type]) -> bool {
        self.probe(|this| {
            let arguments = this.environment(Item::Trait(of_trait), leading).arguments;
            this.goals.push(Goal::Implements(of_trait, arguments));
            true
        })
    }
}
