//! Converts written types and paths.

use std::sync::Arc;

use super::Reader;
use super::scope::{Definition, ModuleId, Namespace};
use crate::event::Ordering;
use crate::rust::tree::{Name, Path};
use crate::rust::ty::{Exact, Ty};

/// Aliases that name each other are no Rust, but must end all the same.
const ALIAS_LIMIT: usize = 12;

/// What the names in a type mean.
#[derive(Clone)]
pub struct TypeScope {
    pub module: ModuleId,
    pub self_ty: Ty,
    pub parameters: Vec<(Name, Ty)>,
    pub aliases_entered: usize,
}

impl TypeScope {
    pub fn with_parameters(module: ModuleId, names: Vec<Name>) -> Self {
        let parameters = names.into_iter().map(|name| (name.clone(), Ty::Parameter(name))).collect();
        Self { module, self_ty: Ty::Unknown, parameters, aliases_entered: 0 }
    }

    pub fn parameter(&self, name: &str) -> Option<Ty> {
        match name {
            "Self" => Some(self.self_ty.clone()),
            _ => self
                .parameters
                .iter()
                .rev()
                .find(|parameter| &*parameter.0 == name)
                .map(|parameter| parameter.1.clone()),
        }
    }
}

impl Reader<'_> {
    pub(super) fn ty(&mut self, scope: &TypeScope, ty: &syn::Type) -> Ty {
        if let Some(exact) = self.exact_ty(scope, ty) {
            return exact.into();
        }
        match ty {
            syn::Type::Path(it) => match &it.qself {
                Some(qself) => {
                    let owner = self.ty(scope, &qself.ty);
                    let names: Vec<_> =
                        it.path.segments.iter().skip(qself.position).map(|it| self.name(&it.ident)).collect();
                    associated(owner, &names)
                }
                None => self.path_ty(scope, &it.path, it.path.segments.len()),
            },
            syn::Type::Reference(it) => Ty::reference(it.mutability.is_some(), self.ty(scope, &it.elem)),
            syn::Type::Ptr(it) => {
                Ty::pointer(matches!(it.mutability, syn::PointerMutability::Mut(_)), self.ty(scope, &it.elem))
            }
            syn::Type::Array(it) => Ty::Array(
                Arc::new(self.ty(scope, &it.elem)),
                Some(Arc::new(self.const_argument(scope, &it.len))),
            ),
            syn::Type::Slice(it) => Ty::Array(Arc::new(self.ty(scope, &it.elem)), None),
            syn::Type::Tuple(it) => {
                Ty::Tuple(it.elems.iter().map(|element| self.ty(scope, element)).collect())
            }
            syn::Type::Group(syn::TypeGroup { elem, .. }) | syn::Type::Paren(syn::TypeParen { elem, .. }) => {
                self.ty(scope, elem)
            }
            syn::Type::TraitObject(syn::TypeTraitObject { bounds, .. })
            | syn::Type::ImplTrait(syn::TypeImplTrait { bounds, .. }) => {
                let bounds = self.bounds(scope, bounds);
                let is_marker =
                    |bound: &&Ty| matches!(bound.external_name(), Some("Send" | "Sync" | "Unpin" | "Sized"));
                bounds.iter().find(|bound| !is_marker(bound)).cloned().unwrap_or_default()
            }
            syn::Type::FnPtr(it) => Ty::Function(Arc::new(self.return_ty(scope, &it.output))),
            syn::Type::Never(_) => Ty::Never,
            _ => Ty::Unknown,
        }
    }

    pub(super) fn return_ty(&mut self, scope: &TypeScope, output: &syn::ReturnType) -> Ty {
        match output {
            syn::ReturnType::Default => Ty::Tuple([].into()),
            syn::ReturnType::Type(_, ty) => self.ty(scope, ty),
        }
    }

    pub(super) fn bounds<'a>(
        &mut self,
        scope: &TypeScope,
        bounds: impl IntoIterator<Item = &'a syn::TypeParamBound>,
    ) -> Vec<Ty> {
        let paths = bounds.into_iter().filter_map(|bound| match bound {
            syn::TypeParamBound::Trait(bound) => Some(&bound.path),
            _ => None,
        });
        paths.map(|path| self.path_ty(scope, path, path.segments.len())).collect()
    }

    /// For each type or const parameter, its default or `Unknown`.
    pub(super) fn defaults(&mut self, scope: &TypeScope, generics: &syn::Generics) -> Vec<Ty> {
        let default = |parameter: &syn::GenericParam| match parameter {
            syn::GenericParam::Type(it) => Some(it.default.as_ref().map(|(_, ty)| self.ty(scope, ty))),
            syn::GenericParam::Const(it) => {
                Some(it.default.as_ref().map(|(_, value)| self.const_argument(scope, value)))
            }
            syn::GenericParam::Lifetime(_) => None,
        };
        generics.params.iter().filter_map(default).map(Option::unwrap_or_default).collect()
    }

    fn const_argument(&mut self, scope: &TypeScope, value: &syn::Expr) -> Ty {
        match value {
            syn::Expr::Lit(syn::ExprLit { lit: syn::Lit::Int(value), .. }) => {
                value.base10_parse().map_or(Ty::Unknown, Ty::Value)
            }
            syn::Expr::Lit(syn::ExprLit { lit: syn::Lit::Bool(value), .. }) => Ty::Value(value.value.into()),
            _ if self.is_exact() => self.exact_constant(scope, value),
            syn::Expr::Path(it) => self.path_ty(scope, &it.path, it.path.segments.len()),
            _ => Ty::Unknown,
        }
    }

    pub(super) fn segment_names(&mut self, path: &syn::Path) -> Vec<Name> {
        let root = path.leading_colon.map(|_| self.intern(""));
        root.into_iter().chain(path.segments.iter().map(|segment| self.name(&segment.ident))).collect()
    }

    pub(super) fn last_arguments(&mut self, scope: &TypeScope, path: &syn::Path) -> Vec<Ty> {
        path.segments.last().map_or_else(Vec::new, |last| self.segment_arguments(scope, last))
    }

    fn segment_arguments(&mut self, scope: &TypeScope, segment: &syn::PathSegment) -> Vec<Ty> {
        match &segment.arguments {
            syn::PathArguments::AngleBracketed(arguments) => self.generic_arguments(scope, arguments),
            _ => Vec::new(),
        }
    }

    pub(super) fn generic_arguments(
        &mut self,
        scope: &TypeScope,
        arguments: &syn::AngleBracketedGenericArguments,
    ) -> Vec<Ty> {
        let convert = |argument: &syn::GenericArgument| match argument {
            syn::GenericArgument::AssocType(it) if self.is_exact() => {
                Some(Exact::Binding(self.name(&it.ident), self.ty(scope, &it.ty)).into())
            }
            syn::GenericArgument::Type(ty) | syn::GenericArgument::AssocType(syn::AssocType { ty, .. }) => {
                Some(self.ty(scope, ty))
            }
            syn::GenericArgument::Const(value) => Some(self.const_argument(scope, value)),
            _ => None,
        };
        arguments.args.iter().filter_map(convert).collect()
    }

    /// The type that the first `length` segments name.
    pub(super) fn path_ty(&mut self, scope: &TypeScope, path: &syn::Path, length: usize) -> Ty {
        let Some(last) = length.checked_sub(1).map(|index| &path.segments[index]) else { return Ty::Unknown };
        if let syn::PathArguments::Parenthesized(signature) = &last.arguments {
            let output = self.return_ty(scope, &signature.output);
            if !self.is_exact() {
                return Ty::Function(Arc::new(output));
            }
            let inputs = signature.inputs.iter().map(|input| self.ty(scope, &input.ty)).collect();
            return Exact::Callable { once: last.ident == "FnOnce", inputs, output }.into();
        }
        let mut names = self.segment_names(path);
        names.truncate(length + usize::from(path.leading_colon.is_some()));
        if let Some(parameter) = scope.parameter(&names[0]) {
            return associated(parameter, &names[1..]);
        }
        let (definition, used) = self.scopes.resolve(scope.module, &names, Namespace::Types);
        let arguments = self.segment_arguments(scope, last);
        let ty = match definition {
            Definition::Adt(id) | Definition::Variant(id, _) => Ty::Adt(id, arguments.into()),
            Definition::Trait(id) if self.is_exact() => Exact::Trait(id, arguments.into()).into(),
            Definition::Trait(id) => Ty::Dynamic(id),
            Definition::Alias(index) => self.alias(scope, index, arguments),
            Definition::External(mut path) => {
                path.pop().map_or(Ty::Unknown, |name| Ty::External(name, arguments.into()))
            }
            _ => Ty::Unknown,
        };
        associated(ty, &names[used..])
    }

    fn alias(&mut self, outer: &TypeScope, index: usize, arguments: Vec<Ty>) -> Ty {
        if outer.aliases_entered > ALIAS_LIMIT || self.fuel == 0 {
            return Ty::Unknown;
        }
        self.fuel -= 1;
        let (module, item) = self.aliases[index].clone();
        let written = arguments.len();
        let arguments = arguments.into_iter().chain(std::iter::repeat(Ty::Unknown));
        let parameters = self.generic_names(&item.generics).into_iter().zip(arguments).collect();
        let mut scope = TypeScope {
            module,
            self_ty: Ty::Unknown,
            parameters,
            aliases_entered: outer.aliases_entered + 1,
        };
        if (1..scope.parameters.len()).contains(&written) {
            let defaults = self.defaults(&scope, &item.generics);
            for (parameter, default) in scope.parameters.iter_mut().zip(defaults).skip(written) {
                parameter.1 = default;
            }
        }
        self.ty(&scope, &item.ty)
    }

    /// The path of an expression or pattern.
    pub(super) fn value_path(
        &mut self,
        scope: &TypeScope,
        qself: Option<&syn::QSelf>,
        path: &syn::Path,
    ) -> Path {
        let names = self.segment_names(path);
        let generics = self.last_arguments(scope, path);
        let name = names.last().cloned().unwrap_or_else(|| "".into());
        let outer = path.segments.len().saturating_sub(1);
        if let Some(qself) = qself {
            let bound = self.path_ty(scope, path, qself.position);
            return member(self.ty(scope, &qself.ty), &bound, name, generics);
        }
        if let Some(variant) = self.exact_variant(scope, path) {
            return variant;
        }
        match (scope.parameter(&names[0]), outer) {
            (Some(Ty::Adt(id, _)), 0) => return Path::Variant(id, 0),
            (Some(_), 0) => return Path::ConstParameter(name),
            (Some(_), _) => {}
            (None, _) => match self.scopes.resolve(scope.module, &names, Namespace::Values) {
                (_, used) if used < names.len() => {}
                (Definition::Function(id), _) => return Path::Function(id, generics),
                (Definition::Constant(id), _) => return Path::Constant(id),
                (Definition::Static(id), _) => return Path::Static(id),
                (Definition::Variant(id, index), _) => return Path::Variant(id, index),
                (Definition::External(real), _) => {
                    let owner_arguments =
                        outer.checked_sub(1).map(|at| self.segment_arguments(scope, &path.segments[at]));
                    return external_path(real, owner_arguments.unwrap_or_default(), generics);
                }
                _ => {}
            },
        }
        match self.path_ty(scope, path, outer) {
            bound if bound.of_trait().is_some() => member(Ty::Unknown, &bound, name, generics),
            Ty::Adt(id, _) if self.scopes.variants.contains_key(&(id, name.clone())) => {
                Path::Variant(id, self.scopes.variants[&(id, name)])
            }
            Ty::External(owner, arguments) => external_path(vec![owner, name], arguments.to_vec(), generics),
            owner => Path::inherent(owner, name, generics),
        }
    }

    /// The path before the braces of a struct expression or pattern, which may name a type.
    pub(super) fn struct_path(
        &mut self,
        scope: &TypeScope,
        qself: Option<&syn::QSelf>,
        path: &syn::Path,
    ) -> Path {
        match self.path_ty(scope, path, path.segments.len()) {
            owner @ Ty::Adt(id, _) if !self.krate[id].is_enum && self.is_exact() => {
                Path::inherent(owner, self.krate[id].name.clone(), Vec::new())
            }
            Ty::Adt(id, _) if !self.krate[id].is_enum => Path::Variant(id, 0),
            _ => self.value_path(scope, qself, path),
        }
    }
}

/// `<Owner as Bound>::name`.
fn member(owner: Ty, bound: &Ty, name: Name, generics: Vec<Ty>) -> Path {
    let trait_arguments = match bound.exact() {
        Some(Exact::Trait(_, arguments)) => arguments.to_vec(),
        _ => Vec::new(),
    };
    Path::Associated { owner, of_trait: bound.of_trait(), trait_arguments, name, generics }
}

fn associated(owner: Ty, names: &[Name]) -> Ty {
    names.iter().fold(owner, |owner, name| Ty::Associated(Arc::new(owner), name.clone()))
}

fn external_path(mut real: Vec<Name>, owner_arguments: Vec<Ty>, generics: Vec<Ty>) -> Path {
    let name = real.pop().unwrap_or_else(|| "".into());
    let module = real.pop().unwrap_or_else(|| "".into());
    let ordering = match &*name {
        "Relaxed" => Some(Ordering::Relaxed),
        "Acquire" => Some(Ordering::Acquire),
        "Release" => Some(Ordering::Release),
        "AcqRel" => Some(Ordering::AcqRel),
        "SeqCst" => Some(Ordering::SeqCst),
        _ => None,
    };
    let is_primitive =
        module.strip_prefix(['u', 'i']).is_some_and(|rest| rest == "size" || rest.parse::<u8>().is_ok());
    match ordering {
        Some(ordering) if module.is_empty() || &*module == "Ordering" => Path::Ordering(ordering),
        _ if matches!(&*name, "Some" | "None" | "Ok" | "Err") => {
            Path::External { module: "".into(), name, generics }
        }
        _ if is_primitive || module.starts_with(char::is_uppercase) => {
            Path::inherent(Ty::External(module, owner_arguments.into()), name, generics)
        }
        _ => Path::External { module, name, generics },
    }
}
