//! Which impl's function or constant a trait's stands for, once its arguments are known.

use super::convert::Environment;
use super::solve::Goal;
use super::{Checked, Context, Item};
use crate::interpret::typed::Callee;
use crate::interpret::types::{Arguments, Type};
use crate::rust::items::{ConstantId, ImplId, Owner, TraitId};
use crate::rust::tree::Path;
use crate::rust::ty::Ty;
use crate::source::Error;

impl Context<'_> {
    /// The impl for a trait's arguments, which hold no variables, with its own arguments.
    fn select_impl(&mut self, of_trait: TraitId, arguments: &[Type]) -> Checked<(ImplId, Arguments)> {
        let (arguments, earlier) = (Arguments::from(arguments), self.goals.len());
        let candidates = self.candidates(of_trait, &arguments);
        // The library's impls overlap only where they agree. Others may differ in a bound like `Send`.
        let is_clear = candidates.len() == 1 || self.in_library(self.krate[of_trait].span);
        let chosen = candidates
            .first()
            .filter(|_| is_clear)
            .and_then(|&id| Some((id, self.apply_impl(id, arguments[0], Some(&arguments))?)));
        self.solve_from(earlier);
        self.goals.truncate(earlier);
        let (id, environment) = chosen.ok_or_else(|| {
            Error::new(format!(
                "`{}` for `{}` is not supported",
                self.krate[of_trait].name,
                self.show(arguments[0])
            ))
        })?;
        Ok((id, environment.arguments))
    }

    /// The function that a call runs: for a trait's method, that of the impl or the default.
    pub fn select(&mut self, (function, arguments): &Callee) -> Checked<Callee> {
        let Owner::Trait(of_trait) = self.krate[*function].owner else {
            return Ok((*function, arguments.clone()));
        };
        let (inherited, own) = arguments.split_at(1 + self.krate[of_trait].generics.len());
        if self.object_arguments(arguments[0], of_trait).is_some() {
            return Ok((*function, arguments.clone()));
        }
        let (id, outer) = self.select_impl(of_trait, inherited)?;
        Ok(match self.krate.function_named(&self.krate[id].functions, &self.krate[*function].name) {
            Some(found) => (found, [&outer, own].concat().into()),
            None => (*function, arguments.clone()),
        })
    }

    pub fn select_constant(
        &mut self,
        constant: ConstantId,
        arguments: &Arguments,
    ) -> Checked<(ConstantId, Arguments)> {
        let Owner::Trait(of_trait) = self.krate[constant].owner else {
            return Ok((constant, arguments.clone()));
        };
        let (id, outer) = self.select_impl(of_trait, arguments)?;
        let found = self.krate[id]
            .constants
            .iter()
            .find(|&&other| self.krate[other].name == self.krate[constant].name);
        Ok(found.map_or((constant, arguments.clone()), |&found| (found, outer)))
    }

    /// `Owner::NAME`, from an inherent impl or else from a trait. Only a trait's is seen through a
    /// parameter. `None` also where several traits have one, since it is not known which is in scope.
    pub(super) fn associated_constant(
        &mut self,
        environment: &Environment,
        path: &Path,
        ty: Type,
    ) -> Option<(ConstantId, Arguments)> {
        let Path::Associated { owner, of_trait, trait_arguments, name, .. } = path else { return None };
        let sees_inherent = of_trait.is_none() && !matches!(owner, Ty::Parameter(_) | Ty::Associated(..));
        let named =
            (0..).map(ConstantId).zip(&self.krate.constants).filter(|(_, constant)| constant.name == *name);
        let (mut inherent, mut from_traits) = (None, Vec::new());
        for (id, constant) in named {
            match constant.owner {
                Owner::Impl(item)
                    if self.krate[item].trait_name.is_none() && self.impl_fits(item, ty, None) =>
                {
                    inherent = inherent.or(Some((id, item)))
                }
                Owner::Trait(item)
                    if of_trait.is_none_or(|it| it == item) && self.implements(item, &[ty]) =>
                {
                    from_traits.push((id, item))
                }
                _ => {}
            }
        }
        if let Some((id, item)) = inherent.filter(|_| sees_inherent || from_traits.is_empty()) {
            return Some((id, self.apply_impl(item, ty, None)?.arguments));
        }
        let [(id, item)] = from_traits[..] else { return None };
        let leading = [vec![ty], self.convert_all(environment, trait_arguments)].concat();
        let arguments = self.environment(Item::Trait(item), &leading).arguments;
        self.goals.push(Goal::Implements(item, arguments.clone()));
        Some((id, arguments))
    }
}
