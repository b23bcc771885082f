//! Turns written types into types, given values for their parameters.

use std::rc::Rc;
use std::sync::Arc;

use super::Context;
use super::solve::Goal;
use crate::interpret::integer::Integer;
use crate::interpret::typed::Callee;
use crate::interpret::types::{Arguments, Head, Type};
use crate::rust::items::{AdtId, ConstantId, FunctionId, Generic, ImplId, Owner, StaticId, TraitId};
use crate::rust::tree::Name;
use crate::rust::ty::{Exact, Ty};

/// Types, supertraits and constants that contain themselves are no Rust, but must end all the same.
pub(super) const DEPTH_LIMIT: usize = 48;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Item {
    Function(FunctionId),
    Constant(ConstantId),
    Static(StaticId),
    Adt(AdtId),
    Impl(ImplId),
    Trait(TraitId),
}

/// An item's parameters, its owner's first, and what it requires of them.
#[derive(Clone, Default)]
pub(super) struct Generics {
    /// Each is a `Parameter`, or an `impl Trait` among a function's inputs.
    pub parameters: Vec<Ty>,
    /// How many of them are the owner's.
    pub inherited: usize,
    /// The types of the const parameters.
    pub constants: Vec<(Name, Ty)>,
    constraints: Vec<(Ty, Ty)>,
    of_impl: Option<ImplId>,
}

#[derive(Clone)]
pub(super) struct Environment {
    pub generics: Rc<Generics>,
    pub arguments: Arguments,
}

impl Generics {
    fn add(&mut self, generics: &[Generic], constraints: &[(Ty, Vec<Ty>)]) {
        for generic in generics {
            self.add_parameter(Ty::Parameter(generic.name.clone()), &generic.bounds);
            self.constants.extend(generic.ty.clone().map(|ty| (generic.name.clone(), ty)));
        }
        for (ty, bounds) in constraints {
            self.constraints.extend(bounds.iter().map(|bound| (ty.clone(), bound.clone())));
        }
    }

    fn add_parameter(&mut self, parameter: Ty, bounds: &[Ty]) {
        self.constraints.extend(bounds.iter().map(|bound| (parameter.clone(), bound.clone())));
        self.parameters.push(parameter);
    }
}

/// Calls `visit` on each `impl Trait` in a type, with its bounds.
pub(super) fn each_impl(ty: &Ty, visit: &mut impl FnMut(&Ty, &[Ty])) {
    let inner = match ty.exact() {
        Some(Exact::Impl(bounds)) => {
            visit(ty, bounds);
            bounds
        }
        Some(Exact::Trait(_, inner) | Exact::Dyn(inner)) => inner,
        Some(Exact::Binding(_, inner)) => std::slice::from_ref(inner),
        _ => ty.arguments(),
    };
    inner.iter().for_each(|inner| each_impl(inner, visit));
}

/// Two `impl Trait`s that read alike are still two parameters.
fn is_same(a: &Ty, b: &Ty) -> bool {
    match (a, b) {
        (Ty::Exact(a), Ty::Exact(b)) if matches!(**a, Exact::Impl(_)) => Arc::ptr_eq(a, b),
        _ => a == b,
    }
}

impl Environment {
    pub fn argument(&self, parameter: &Ty) -> Option<Type> {
        let index = self.generics.parameters.iter().rposition(|other| is_same(other, parameter))?;
        self.arguments.get(index).copied()
    }
}

impl Context<'_> {
    pub(super) fn generics(&mut self, item: Item) -> Rc<Generics> {
        if let Some(known) = self.generics.get(&item) {
            return known.clone();
        }
        let krate = self.krate;
        let owner = match item {
            Item::Function(id) => krate[id].owner,
            Item::Constant(id) => krate[id].owner,
            _ => Owner::Module,
        };
        let mut generics = match owner {
            Owner::Module => Generics::default(),
            Owner::Impl(id) => (*self.generics(Item::Impl(id))).clone(),
            Owner::Trait(id) => (*self.generics(Item::Trait(id))).clone(),
        };
        generics.inherited = generics.parameters.len();
        let named = |names: &[Name]| names.iter().cloned().map(Ty::Parameter).collect::<Vec<_>>();
        match item {
            Item::Function(id) => {
                generics.add(&krate[id].generics, &krate[id].constraints);
                for input in &krate[id].inputs {
                    each_impl(input, &mut |ty, bounds| generics.add_parameter(ty.clone(), bounds));
                }
            }
            Item::Impl(id) => {
                generics.add(&krate[id].generics, &krate[id].constraints);
                generics.of_impl = Some(id);
            }
            Item::Trait(id) => {
                let parameters = named(&krate[id].generics);
                let bound = Exact::Trait(id, parameters.clone().into()).into();
                generics.add_parameter(Ty::Parameter("Self".into()), &[bound]);
                generics.parameters.extend(parameters);
            }
            Item::Adt(id) => generics.parameters = named(&krate[id].generics),
            Item::Constant(_) | Item::Static(_) => {}
        }
        self.generics.entry(item).or_insert(Rc::new(generics)).clone()
    }

    /// The item with these leading arguments, and variables for the rest.
    pub(super) fn environment(&mut self, item: Item, leading: &[Type]) -> Environment {
        let generics = self.generics(item);
        let argument = |index| leading.get(index).copied().unwrap_or_else(|| self.types.fresh());
        Environment { arguments: (0..generics.parameters.len()).map(argument).collect(), generics }
    }

    /// Adds the item's constraints to the goals.
    pub(super) fn require(&mut self, environment: &Environment) {
        for (ty, bound) in &environment.generics.constraints {
            let ty = self.convert(environment, ty);
            self.require_bound(environment, ty, bound);
        }
    }

    fn require_bound(&mut self, environment: &Environment, ty: Type, bound: &Ty) {
        match bound.exact() {
            Some(Exact::Trait(of_trait, written)) => {
                let arguments = self.trait_arguments(environment, *of_trait, ty, written);
                self.goals.push(Goal::Implements(*of_trait, arguments.clone()));
                for binding in written.iter() {
                    if let Some(Exact::Binding(name, value)) = binding.exact() {
                        let (result, through) =
                            (self.convert(environment, value), self.declaring(*of_trait, &arguments, name));
                        self.goals.push(Goal::Projects { owner: ty, name: name.clone(), through, result });
                    }
                }
            }
            Some(Exact::Callable { once, inputs, output }) => {
                let signature = self.signature(environment, Head::Function, inputs, output);
                self.goals.push(Goal::Calls { callee: ty, signature, once: *once });
            }
            _ => {}
        }
    }

    /// What the item's constraints say, with the supertraits that they imply.
    pub(super) fn bounds(&mut self, environment: &Environment) -> Vec<Goal> {
        let earlier = self.goals.len();
        self.require(environment);
        let mut bounds = self.goals[earlier..].to_vec();
        for goal in bounds.clone() {
            if let Goal::Implements(of_trait, arguments) = goal {
                let implied = self.implied(of_trait, arguments).into_iter().skip(1);
                bounds.extend(implied.map(|(of_trait, arguments)| Goal::Implements(of_trait, arguments)));
            }
        }
        bounds
    }

    /// A trait and its supertraits, each with `Self` and its arguments.
    pub(super) fn implied(&mut self, of_trait: TraitId, arguments: Arguments) -> Vec<(TraitId, Arguments)> {
        let (mut all, mut next) = (vec![(of_trait, arguments)], 0);
        while let Some((id, arguments)) = all.get(next).filter(|_| next < DEPTH_LIMIT).cloned() {
            for bound in &self.krate[id].supertraits {
                if let Some(Exact::Trait(above, written)) = bound.exact() {
                    let environment = self.environment(Item::Trait(id), &arguments);
                    all.push((*above, self.trait_arguments(&environment, *above, arguments[0], written)));
                }
            }
            next += 1;
        }
        all
    }

    /// The trait or supertrait that declares an associated type.
    fn declaring(
        &mut self,
        of_trait: TraitId,
        arguments: &Arguments,
        name: &Name,
    ) -> Option<(TraitId, Arguments)> {
        self.implied(of_trait, arguments.clone())
            .into_iter()
            .find(|(id, _)| self.krate[*id].types.contains(name))
    }

    /// `Self`, then the trait's arguments with their defaults.
    pub(super) fn trait_arguments(
        &mut self,
        environment: &Environment,
        id: TraitId,
        ty: Type,
        written: &[Ty],
    ) -> Arguments {
        let positional = written.iter().filter(|ty| !matches!(ty.exact(), Some(Exact::Binding(..))));
        let mut arguments = vec![ty];
        arguments.extend(positional.map(|ty| self.convert(environment, ty)));
        let defaults = self.krate[id].defaults.get(arguments.len() - 1..).unwrap_or_default();
        self.with_defaults(Item::Trait(id), arguments, defaults)
    }

    fn with_defaults(&mut self, item: Item, mut arguments: Vec<Type>, defaults: &[Ty]) -> Arguments {
        for default in defaults {
            let environment = self.environment(item, &arguments);
            arguments.push(self.convert(&environment, default));
        }
        self.environment(item, &arguments).arguments
    }

    pub(super) fn convert_all(&mut self, environment: &Environment, types: &[Ty]) -> Vec<Type> {
        types.iter().map(|ty| self.convert(environment, ty)).collect()
    }

    /// What is unwritten becomes a variable, and so does an associated type, with a goal for it.
    pub(super) fn convert(&mut self, environment: &Environment, ty: &Ty) -> Type {
        if self.depth > DEPTH_LIMIT {
            return self.foreign(&"a type that is nested too deeply".into());
        }
        self.depth += 1;
        let converted = self.convert_nested(environment, ty);
        self.depth -= 1;
        converted
    }

    fn convert_nested(&mut self, environment: &Environment, ty: &Ty) -> Type {
        let (head, arguments) = match ty {
            Ty::Adt(id, written) => {
                let (arguments, defaults) =
                    (self.convert_all(environment, written), &self.krate[*id].defaults);
                let defaults = defaults.get(written.len()..).unwrap_or_default();
                (Head::Adt(*id), self.with_defaults(Item::Adt(*id), arguments, defaults).to_vec())
            }
            Ty::External(name, _) => return self.primitive(name),
            Ty::Parameter(_) => return environment.argument(ty).unwrap_or_else(|| self.types.fresh()),
            Ty::Associated(owner, name) => return self.associated(environment, owner, name),
            Ty::Reference { mutable, target } => {
                (Head::Reference { mutable: *mutable }, vec![self.convert(environment, target)])
            }
            Ty::Pointer { mutable, target } => {
                (Head::Pointer { mutable: *mutable }, vec![self.convert(environment, target)])
            }
            Ty::Array(element, None) => (Head::Slice, vec![self.convert(environment, element)]),
            Ty::Array(element, Some(length)) => {
                (Head::Array, vec![self.convert(environment, element), self.convert(environment, length)])
            }
            Ty::Tuple(fields) => (Head::Tuple, self.convert_all(environment, fields)),
            Ty::Value(value) => (Head::Value(*value), Vec::new()),
            Ty::Never => (Head::Never, Vec::new()),
            Ty::Exact(exact) => {
                return environment.argument(ty).unwrap_or_else(|| self.exact(environment, exact));
            }
            Ty::Unknown | Ty::Dynamic(_) | Ty::Function(_) => return self.types.fresh(),
        };
        self.types.make(head, &arguments)
    }

    pub(super) fn primitive(&mut self, name: &Name) -> Type {
        let head = match (&**name, Integer::named(name)) {
            (_, Some(integer)) => Head::Integer(integer),
            ("bool", _) => Head::Bool,
            ("char", _) => Head::Char,
            ("str", _) => Head::Str,
            _ => return self.foreign(name),
        };
        self.types.simple(head)
    }

    fn foreign(&mut self, name: &Name) -> Type {
        let index = self.foreign_names.iter().position(|other| other == name).unwrap_or_else(|| {
            self.foreign_names.push(name.clone());
            self.foreign_names.len() - 1
        });
        self.types.simple(Head::Foreign(index as u32))
    }

    fn signature(&mut self, environment: &Environment, head: Head, inputs: &[Ty], output: &Ty) -> Type {
        let mut arguments = self.convert_all(environment, inputs);
        arguments.push(self.convert(environment, output));
        self.types.make(head, &arguments)
    }

    fn exact(&mut self, environment: &Environment, exact: &Exact) -> Type {
        match exact {
            Exact::FunctionPointer { inputs, output } => {
                self.signature(environment, Head::Function, inputs, output)
            }
            Exact::Impl(bounds) => {
                let hidden = self.types.fresh();
                bounds.iter().for_each(|bound| self.require_bound(environment, hidden, bound));
                hidden
            }
            Exact::Dyn(bounds) => match bounds.iter().find_map(Ty::exact) {
                Some(principal) => self.exact(environment, principal),
                None => self.types.simple(Head::Dyn(None)),
            },
            Exact::Callable { once, inputs, output } => {
                self.signature(environment, Head::DynCallable { once: *once }, inputs, output)
            }
            Exact::Trait(id, written) => {
                let arguments = self.convert_all(environment, written);
                self.types.make(Head::Dyn(Some(*id)), &arguments)
            }
            Exact::Binding(_, value) => self.convert(environment, value),
            Exact::Projection { owner, of_trait, name } => {
                let owner = self.convert(environment, owner);
                let through = self.through(environment, owner, of_trait, name);
                self.project(owner, name, through)
            }
            Exact::Constant(id) => match self.constant_value(environment, *id) {
                Some(value) => self.types.simple(Head::Value(value)),
                None => self.foreign(&"a length that is not plain arithmetic".into()),
            },
        }
    }

    fn through(
        &mut self,
        environment: &Environment,
        owner: Type,
        bound: &Ty,
        name: &Name,
    ) -> Option<(TraitId, Arguments)> {
        let Some(Exact::Trait(id, written)) = bound.exact() else { return None };
        // In `T: Add<T::Output>` the arguments contain the type at hand, so they are left to inference.
        let is_plain = written.iter().all(|ty| !matches!(ty, Ty::Associated(..)));
        let arguments = match is_plain {
            true => self.trait_arguments(environment, *id, owner, written),
            false => self.environment(Item::Trait(*id), &[owner]).arguments,
        };
        self.declaring(*id, &arguments, name)
    }

    /// `Owner::Name`, of the trait that the impl at hand or the owner's bounds name.
    fn associated(&mut self, environment: &Environment, written: &Ty, name: &Name) -> Type {
        if let Some(own) =
            environment.generics.of_impl.map(|id| &self.krate[id]).filter(|own| own.self_ty == *written)
            && let Some((_, ty)) = own.types.iter().find(|(defined, _)| defined == name)
            && !matches!(ty, Ty::Associated(owner, inner) if **owner == *written && inner == name)
        {
            return self.convert(environment, ty);
        }
        let owner = self.convert(environment, written);
        let mut bounds = environment.generics.constraints.iter().filter(|(ty, _)| is_same(ty, written));
        let through = bounds.find_map(|(_, bound)| self.through(environment, owner, bound, name));
        self.project(owner, name, through)
    }

    pub(super) fn project(
        &mut self,
        owner: Type,
        name: &Name,
        through: Option<(TraitId, Arguments)>,
    ) -> Type {
        let result = self.types.fresh();
        self.goals.push(Goal::Projects { owner, name: name.clone(), through, result });
        result
    }

    /// The types of the fields of a struct, a variant or a tuple.
    pub fn field_types(&mut self, ty: Type, variant: usize) -> Vec<Type> {
        let arguments = self.types.arguments(ty);
        let Head::Adt(id) = self.types.head(ty) else { return arguments.to_vec() };
        let (environment, earlier) = (self.environment(Item::Adt(id), &arguments), self.goals.len());
        let fields = self.krate[id].variants.get(variant).map_or(&[][..], |variant| &variant.fields);
        let types = fields.iter().map(|field| self.convert(&environment, &field.ty)).collect();
        self.solve_from(earlier);
        types
    }

    /// The types of a function's inputs.
    pub fn inputs(&mut self, (id, arguments): &Callee) -> Vec<Type> {
        let (environment, earlier) = (self.environment(Item::Function(*id), arguments), self.goals.len());
        let types = self.convert_all(&environment, &self.krate[*id].inputs);
        self.solve_from(earlier);
        types
    }

    /// The declared type of a static.
    pub fn static_type(&mut self, id: StaticId) -> Type {
        let (environment, earlier) = (self.environment(Item::Static(id), &[]), self.goals.len());
        let ty = self.convert(&environment, &self.krate[id].ty);
        self.solve_from(earlier);
        ty
    }
}
