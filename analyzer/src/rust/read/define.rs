//! The second pass: converts the types and bodies of declared items.

use super::body::BodyReader;
use super::declare::is_public;
use super::paths::TypeScope;
use super::scope::{Definition, Namespace};
use super::{Reader, Site};
use crate::rust::items::*;
use crate::rust::tree::{Body, Name};
use crate::rust::ty::Ty;
use crate::source::Error;

pub enum Pending {
    Function(FunctionId, Box<syn::Signature>, Option<syn::Block>),
    Adt(AdtId, Box<syn::Generics>, Vec<syn::Variant>),
    Trait(TraitId, Box<syn::Generics>, Vec<syn::TypeParamBound>),
    Impl(ImplId, Box<syn::ItemImpl>, Vec<syn::ImplItemType>),
    Constant(ConstantId, Box<(syn::Type, Option<syn::Expr>)>),
    Static(StaticId, Box<(syn::Type, Option<syn::Expr>)>),
}

impl Reader<'_> {
    /// Defines the items that were declared after the first `earlier` ones.
    pub(super) fn define_pending(&mut self, earlier: usize) -> Result<(), Error> {
        for (site, item) in self.pending.split_off(earlier) {
            match item {
                Pending::Function(id, signature, block) => {
                    self.define_function(&site, id, &signature, block)?
                }
                Pending::Adt(id, generics, variants) => self.define_adt(&site, id, &generics, variants)?,
                Pending::Trait(id, generics, supertraits) => {
                    let scope = self.owner_scope(&site, Owner::Trait(id));
                    let header = (self.defaults(&scope, &generics), self.bounds(&scope, &supertraits));
                    let item = &mut self.krate.traits[id.0 as usize];
                    (item.defaults, item.supertraits) = header;
                }
                Pending::Impl(id, item, types) => self.define_impl(&site, id, &item, &types),
                Pending::Constant(id, parts) => {
                    let (ty, value) = self.typed_value(&site, self.krate[id].owner, *parts)?;
                    let constant = &mut self.krate.constants[id.0 as usize];
                    (constant.ty, constant.value) = (ty, value);
                }
                Pending::Static(id, parts) => {
                    let (ty, value) = self.typed_value(&site, Owner::Module, *parts)?;
                    let item = &mut self.krate.statics[id.0 as usize];
                    (item.ty, item.value) = (ty, value);
                }
            }
        }
        Ok(())
    }

    fn owner_scope(&self, site: &Site, owner: Owner) -> TypeScope {
        let (self_ty, generics) = match owner {
            Owner::Module => (Ty::Unknown, Vec::new()),
            Owner::Trait(id) => (Ty::Parameter("Self".into()), self.krate[id].generics.clone()),
            Owner::Impl(id) => (
                self.krate[id].self_ty.clone(),
                self.krate[id].generics.iter().map(|it| it.name.clone()).collect(),
            ),
        };
        TypeScope { self_ty, ..TypeScope::with_parameters(site.module, generics) }
    }

    fn typed_value(
        &mut self,
        site: &Site,
        owner: Owner,
        parts: (syn::Type, Option<syn::Expr>),
    ) -> Result<(Ty, Option<Body>), Error> {
        let scope = self.owner_scope(site, owner);
        let ty = self.ty(&scope, &parts.0);
        Ok((ty, parts.1.map(|value| BodyReader::new(self, site, scope).constant(value)).transpose()?))
    }

    pub(super) fn generic_names(&mut self, generics: &syn::Generics) -> Vec<Name> {
        let idents = generics.params.iter().filter_map(|parameter| match parameter {
            syn::GenericParam::Type(parameter) => Some(&parameter.ident),
            syn::GenericParam::Const(parameter) => Some(&parameter.ident),
            syn::GenericParam::Lifetime(_) => None,
        });
        idents.map(|ident| self.name(ident)).collect()
    }

    /// Adds the parameters to the scope, and reads their bounds and the other constraints.
    fn generics(
        &mut self,
        scope: &mut TypeScope,
        generics: &syn::Generics,
    ) -> (Vec<Generic>, Vec<(Ty, Vec<Ty>)>) {
        let names = self.generic_names(generics);
        scope.parameters.extend(names.iter().map(|name| (name.clone(), Ty::Parameter(name.clone()))));
        let mut all: Vec<_> =
            names.into_iter().map(|name| Generic { name, bounds: Vec::new(), ty: None }).collect();
        for parameter in generics.const_params() {
            let (name, ty) = (self.name(&parameter.ident), self.ty(scope, &parameter.ty));
            all.iter_mut().filter(|generic| generic.name == name).for_each(|it| it.ty = Some(ty.clone()));
        }
        let mut bounded: Vec<_> =
            generics.type_params().map(|it| (Ty::Parameter(self.name(&it.ident)), &it.bounds)).collect();
        for predicate in generics.where_clause.iter().flat_map(|clause| &clause.predicates) {
            if let syn::WherePredicate::Type(predicate) = predicate {
                bounded.push((self.ty(scope, &predicate.bounded_ty), &predicate.bounds));
            }
        }
        let mut constraints = Vec::new();
        for (ty, bounds) in bounded {
            match all.iter_mut().find(|generic| ty == Ty::Parameter(generic.name.clone())) {
                Some(generic) => generic.bounds.extend(self.bounds(scope, bounds)),
                None => constraints.push((ty, self.bounds(scope, bounds))),
            }
        }
        (all, constraints)
    }

    fn define_function(
        &mut self,
        site: &Site,
        id: FunctionId,
        signature: &syn::Signature,
        block: Option<syn::Block>,
    ) -> Result<(), Error> {
        let mut scope = self.owner_scope(site, self.krate[id].owner);
        let (generics, constraints) = self.generics(&mut scope, &signature.generics);
        let settings = self.settings(site.module);
        let kept = |input: &&syn::FnArg| !matches!(input, syn::FnArg::Typed(typed) if !settings.cfg.keeps(&typed.attrs));
        let parameters: Vec<_> = signature.inputs.iter().filter(kept).collect();
        let inputs = parameters.iter().map(|input| self.input_ty(&scope, input)).collect();
        let output = self.return_ty(&scope, &signature.output);
        let body =
            block.map(|block| BodyReader::new(self, site, scope).function(&parameters, block)).transpose()?;
        let function = &mut self.krate.functions[id.0 as usize];
        function.constraints = constraints;
        (function.generics, function.inputs, function.output, function.body) =
            (generics, inputs, output, body);
        Ok(())
    }

    fn input_ty(&mut self, scope: &TypeScope, input: &syn::FnArg) -> Ty {
        match input {
            syn::FnArg::Typed(typed) => self.ty(scope, &typed.ty),
            syn::FnArg::Receiver(receiver) => match &receiver.kind {
                syn::ReceiverKind::Reference(_, _, mutable) => {
                    Ty::reference(mutable.is_some(), scope.self_ty.clone())
                }
                syn::ReceiverKind::Typed(_, ty) => self.ty(scope, ty),
                _ => scope.self_ty.clone(),
            },
        }
    }

    fn define_adt(
        &mut self,
        site: &Site,
        id: AdtId,
        generics: &syn::Generics,
        variants: Vec<syn::Variant>,
    ) -> Result<(), Error> {
        let mut scope = TypeScope::with_parameters(site.module, self.krate[id].generics.clone());
        scope.self_ty = Ty::Adt(id, scope.parameters.iter().map(|parameter| parameter.1.clone()).collect());
        let settings = self.settings(site.module);
        self.krate.adts[id.0 as usize].defaults = self.defaults(&scope, generics);
        for syn::Variant { attrs, ident, fields: written, discriminant } in variants {
            let mut fields = Vec::new();
            for field in written.iter().filter(|field| settings.cfg.keeps(&field.attrs)) {
                let name = match &field.ident {
                    Some(ident) => self.name(ident),
                    None => self.intern(&fields.len().to_string()),
                };
                let private = matches!(field.vis, syn::Visibility::Inherited) && !self.krate[id].is_enum;
                fields.push(Field {
                    name,
                    ty: self.ty(&scope, &field.ty),
                    public: is_public(&field.vis),
                    private,
                });
            }
            let discriminant = discriminant
                .map(|(_, value)| BodyReader::new(self, site, scope.clone()).constant(value))
                .transpose()?;
            let name = self.name(&ident);
            let is_default = settings.cfg.active(&attrs).iter().any(|meta| meta.path().is_ident("default"));
            self.krate.adts[id.0 as usize].variants.push(Variant { name, fields, discriminant, is_default });
        }
        Ok(())
    }

    fn define_impl(&mut self, site: &Site, id: ImplId, item: &syn::ItemImpl, types: &[syn::ImplItemType]) {
        let mut scope = TypeScope::with_parameters(site.module, Vec::new());
        let (generics, constraints) = self.generics(&mut scope, &item.generics);
        scope.self_ty = self.ty(&scope, &item.self_ty);
        let types = types.iter().map(|it| (self.name(&it.ident), self.ty(&scope, &it.ty))).collect();
        let mut defined =
            Impl { generics, constraints, types, ..std::mem::take(&mut self.krate.impls[id.0 as usize]) };
        if let Some((path, _)) = &item.trait_ {
            let names = self.segment_names(path);
            defined.trait_arguments = self.last_arguments(&scope, path);
            defined.trait_name = match self.scopes.resolve(site.module, &names, Namespace::Types).0 {
                Definition::Trait(of_trait) => {
                    defined.of_trait = Some(of_trait);
                    self.krate.traits[of_trait.0 as usize].impls.push(id);
                    Some(self.krate[of_trait].name.clone())
                }
                Definition::External(path) => path.last().cloned(),
                _ => names.last().cloned(),
            };
        }
        if let Some(adt) = scope.self_ty.adt() {
            self.krate.adts[adt.0 as usize].impls.push(id);
        }
        self.krate.impls[id.0 as usize] = Impl { self_ty: scope.self_ty, ..defined };
    }
}
