//! Keeps the parts of types and paths that only type inference needs.

use std::path::PathBuf;
use std::rc::Rc;

use syn::spanned::Spanned;

use super::body::BodyReader;
use super::paths::TypeScope;
use super::scope::{Definition, Namespace};
use super::{Reader, Site};
use crate::rust::items::{Constant, ConstantId, Owner};
use crate::rust::tree::Path;
use crate::rust::ty::{Exact, Ty};

impl Reader<'_> {
    pub(super) fn is_exact(&self) -> bool {
        self.scopes.library.is_some()
    }

    pub(super) fn exact_ty(&mut self, scope: &TypeScope, ty: &syn::Type) -> Option<Exact> {
        if !self.is_exact() {
            return None;
        }
        Some(match ty {
            syn::Type::TraitObject(it) => Exact::Dyn(self.bounds(scope, &it.bounds).into()),
            syn::Type::ImplTrait(it) => Exact::Impl(self.bounds(scope, &it.bounds).into()),
            syn::Type::FnPtr(it) => Exact::FunctionPointer {
                inputs: it.inputs.iter().map(|input| self.ty(scope, &input.ty)).collect(),
                output: self.return_ty(scope, &it.output),
            },
            syn::Type::Path(syn::TypePath { qself: Some(qself), path, .. })
                if qself.position + 1 == path.segments.len() =>
            {
                Exact::Projection {
                    owner: self.ty(scope, &qself.ty),
                    of_trait: self.path_ty(scope, path, qself.position),
                    name: self.name(&path.segments[qself.position].ident),
                }
            }
            // A constant among generic arguments parses as a type.
            syn::Type::Path(syn::TypePath { qself: None, path, .. }) => {
                let names = self.segment_names(path);
                let resolve = |namespace| self.scopes.resolve(scope.module, &names, namespace).0;
                match (resolve(Namespace::Values), scope.parameter(&names[0])) {
                    (Definition::Constant(id), None)
                        if matches!(resolve(Namespace::Types), Definition::External(_)) =>
                    {
                        Exact::Constant(id)
                    }
                    _ => return None,
                }
            }
            _ => return None,
        })
    }

    /// An array's length or a const argument, as a constant without a name.
    pub(super) fn exact_constant(&mut self, scope: &TypeScope, value: &syn::Expr) -> Ty {
        if let syn::Expr::Path(it) = value
            && let Some(parameter) = it.path.get_ident().and_then(|name| scope.parameter(&name.to_string()))
        {
            return parameter;
        }
        let Some(span) = self.spans.span(value.span()) else { return Ty::Unknown };
        let folder = Rc::new(PathBuf::new());
        let site = Site {
            module: scope.module,
            file: span.file,
            folder,
            inline: false,
            clock: self.clock,
            expansions: 0,
        };
        let value = BodyReader::new(self, &site, scope.clone()).constant(value.clone()).ok();
        let id = ConstantId(self.krate.constants.len() as u32);
        self.krate.constants.push(Constant {
            name: "_".into(),
            owner: Owner::Module,
            ty: Ty::Unknown,
            value,
        });
        Exact::Constant(id).into()
    }

    /// A variant or tuple struct whose path gives its type arguments, as `None::<u8>` and `Self(..)` do.
    pub(super) fn exact_variant(&mut self, scope: &TypeScope, path: &syn::Path) -> Option<Path> {
        if !self.is_exact() {
            return None;
        }
        let names = self.segment_names(path);
        let (name, length) = (names.last()?.clone(), path.segments.len());
        let (owner, name) = match self.scopes.resolve(scope.module, &names, Namespace::Values) {
            _ if path.is_ident("Self") => {
                (scope.self_ty.clone(), self.krate[scope.self_ty.adt()?].name.clone())
            }
            (Definition::Variant(id, index), _) if !path.segments[length - 1].arguments.is_none() => {
                let mut variants = self.scopes.variants.iter();
                let variant = variants.find(|((adt, _), at)| (*adt, **at) == (id, index));
                let name = variant.map_or(&self.krate[id].name, |((_, name), _)| name).clone();
                (Ty::Adt(id, self.last_arguments(scope, path).into()), name)
            }
            _ if name.starts_with(char::is_uppercase) => {
                let owner = self.path_ty(scope, path, length - 1);
                self.scopes.variants.get(&(owner.adt()?, name.clone()))?;
                (owner, name)
            }
            _ => return None,
        };
        Some(Path::inherent(owner, name, Vec::new()))
    }
}
