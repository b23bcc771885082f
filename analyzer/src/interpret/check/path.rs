//! What a path means: a function, a constant, a static or a variant.

use super::convert::Environment;
use super::{Checked, Checker, Item, unsupported};
use crate::interpret::typed::{Kind, Node};
use crate::interpret::types::{Arguments, Head, Type};
use crate::rust::items::{AdtId, ConstantId, FunctionId, Owner, StaticId, StaticKind};
use crate::rust::tree::{Name, Path};
use crate::rust::ty::Ty;
use crate::source::Span;

pub(super) enum Meaning {
    Function(FunctionId, Environment),
    Variant(Type, usize),
    Value(Node),
}

impl Checker<'_, '_> {
    pub(super) fn meaning(&mut self, path: &Path, span: Span) -> Checked<Meaning> {
        Ok(match path {
            Path::Function(id, generics) => {
                let environment = self.cx.environment(Item::Function(*id), &[]);
                self.apply_generics(&environment, generics);
                Meaning::Function(*id, environment)
            }
            Path::Constant(id) => Meaning::Value(self.constant(*id, [].into(), span)),
            Path::Static(id) => Meaning::Value(self.static_item(*id, span)),
            Path::Variant(id, index) => Meaning::Variant(self.fresh_adt(*id), *index),
            Path::ConstParameter(name) => {
                let declared = self.environment.generics.constants.iter().rfind(|(own, _)| own == name);
                let declared = declared.map(|(_, ty)| ty.clone()).unwrap_or_default();
                let (value, ty) = (self.convert(&Ty::Parameter(name.clone())), self.convert(&declared));
                Meaning::Value(self.node(Kind::Argument(value), ty, span))
            }
            Path::Associated { owner, .. } => {
                // In an expression a type without arguments takes none of their defaults.
                let owner = match owner {
                    Ty::Adt(id, written) if written.is_empty() => self.fresh_adt(*id),
                    _ => self.convert(owner),
                };
                self.associated(owner, path, span)?
            }
            Path::External { module, name, generics }
                if matches!(&**module, "bool" | "char" | "str" | "f32" | "f64") =>
            {
                let owner = Ty::External(module.clone(), [].into());
                self.meaning(&Path::inherent(owner, name.clone(), generics.clone()), span)?
            }
            Path::External { module, name, .. } if module.is_empty() => {
                return unsupported(span, format!("`{name}`"));
            }
            Path::External { module, name, .. } => return unsupported(span, format!("`{module}::{name}`")),
            Path::Ordering(_) => {
                return unsupported(span, "an `Ordering` that is not the standard library's");
            }
        })
    }

    fn fresh_adt(&mut self, id: AdtId) -> Type {
        let arguments = self.cx.environment(Item::Adt(id), &[]).arguments;
        self.cx.types.make(Head::Adt(id), &arguments)
    }

    /// Gives a function's own parameters the arguments of a turbofish.
    pub(super) fn apply_generics(&mut self, environment: &Environment, written: &[Ty]) {
        for (&argument, ty) in environment.arguments[environment.generics.inherited..].iter().zip(written) {
            let ty = self.convert(ty);
            self.cx.types.unify(argument, ty);
        }
    }

    fn associated(&mut self, owner: Type, path: &Path, span: Span) -> Checked<Meaning> {
        let Path::Associated { owner: written, of_trait, trait_arguments, name, generics } = path else {
            return unsupported(span, "this path");
        };
        if of_trait.is_none() {
            self.head(owner);
        }
        if let Head::Adt(id) = self.cx.types.head(owner)
            && let Some(index) = self.cx.krate[id].variants.iter().position(|variant| variant.name == *name)
        {
            return Ok(Meaning::Variant(owner, index));
        }
        let function = match *of_trait {
            Some(id) => self.cx.krate.function_named(&self.cx.krate[id].functions, name),
            None => self.associated_function(owner, written, name, span)?,
        };
        if let Some(function) = function {
            let leading = match self.cx.krate[function].owner {
                Owner::Impl(id) => {
                    self.cx.apply_impl(id, owner, None).map(|it| it.arguments.to_vec()).unwrap_or_default()
                }
                _ => [owner].into_iter().chain(trait_arguments.iter().map(|ty| self.convert(ty))).collect(),
            };
            let environment = self.cx.environment(Item::Function(function), &leading);
            self.apply_generics(&environment, generics);
            return Ok(Meaning::Function(function, environment));
        }
        match self.cx.associated_constant(&self.environment, path, owner) {
            Some((id, arguments)) => Ok(Meaning::Value(self.constant(id, arguments, span))),
            None => {
                let owner =
                    of_trait.map_or_else(|| self.cx.show(owner), |id| self.cx.krate[id].name.to_string());
                unsupported(span, format!("`{}::{name}`", owner.split('<').next().unwrap_or_default()))
            }
        }
    }

    fn constant(&mut self, id: ConstantId, arguments: Arguments, span: Span) -> Node {
        let environment = self.cx.environment(Item::Constant(id), &arguments);
        let ty = self.cx.convert(&environment, &self.cx.krate[id].ty);
        self.mentioned.extend(&*arguments);
        self.node(Kind::Constant(id, arguments), ty, span)
    }

    fn static_item(&mut self, id: StaticId, span: Span) -> Node {
        let declared = self.cx.static_type(id);
        let ty = match self.cx.krate[id].kind {
            StaticKind::Shared | StaticKind::Mutable => declared,
            StaticKind::ThreadLocal => self.cx.library_type("LocalKey", &[declared]),
            StaticKind::Lazy => {
                let initialiser = self.cx.types.function(&[], declared);
                self.cx.library_type("LazyLock", &[declared, initialiser])
            }
        };
        self.node(Kind::Static(id), ty, span)
    }

    pub(super) fn path(&mut self, path: &Path, span: Span) -> Checked<Node> {
        Ok(match self.meaning(path, span)? {
            Meaning::Value(node) => node,
            Meaning::Function(id, environment) => {
                let (inputs, output) = self.instantiate(id, &environment);
                let ty = self.cx.types.function(&inputs, output);
                self.node(Kind::Function((id, environment.arguments)), ty, span)
            }
            Meaning::Variant(ty, variant) => match &self.cx.field_types(ty, variant)[..] {
                [] => self.node(Kind::Build { variant, fields: Vec::new(), rest: None }, ty, span),
                fields => {
                    let ty = self.cx.types.function(fields, ty);
                    self.node(Kind::Constructor(variant), ty, span)
                }
            },
        })
    }

    /// The struct or variant that a pattern or a struct expression names.
    pub(super) fn variant(&mut self, path: &Path, span: Span) -> Checked<(Type, usize)> {
        match self.meaning(path, span)? {
            Meaning::Variant(ty, variant) => Ok((ty, variant)),
            _ => unsupported(span, "a path that names no struct or variant here"),
        }
    }

    pub(super) fn field_index(&self, ty: Type, variant: usize, name: &Name) -> Option<usize> {
        match self.cx.types.head(ty) {
            Head::Tuple => name.parse().ok().filter(|&index| index < self.cx.types.arguments(ty).len()),
            Head::Adt(id) => {
                self.cx.krate[id].variants.get(variant)?.fields.iter().position(|field| field.name == *name)
            }
            _ => None,
        }
    }
}
