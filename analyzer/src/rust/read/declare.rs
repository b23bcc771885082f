//! The first pass: gives every item its name and its id.

use std::rc::Rc;

use syn::spanned::Spanned;

use super::define::Pending;
use super::scope::{Definition, Namespace};
use super::{Reader, Site};
use crate::rust::items::*;
use crate::rust::tree::Name;
use crate::rust::ty::Ty;
use crate::source::Error;

impl Reader<'_> {
    pub(super) fn declare_items(&mut self, site: &Site, items: Vec<syn::Item>) -> Result<(), Error> {
        let settings = self.settings(site.module);
        for item in items {
            if settings.cfg.keeps(attributes(&item)) {
                self.note_annotation(site, attributes(&item), || item.span());
                self.declare_item(&Site { clock: self.clock, ..site.clone() }, item)?;
            }
        }
        Ok(())
    }

    fn declare_item(&mut self, site: &Site, item: syn::Item) -> Result<(), Error> {
        match item {
            syn::Item::Mod(item) => self.declare_module(site, item)?,
            syn::Item::Macro(item) => match &item.ident {
                Some(name) => self.define_macro(site, name, &item),
                None => self.declare_macro_call(site, item.mac, false)?,
            },
            syn::Item::Use(item) => {
                let prefix = item.leading_colon.map(|_| self.intern("")).into_iter().collect();
                self.declare_import(site, prefix, &item.tree);
            }
            syn::Item::ExternCrate(item) => self.declare_extern_crate(site, &item),
            syn::Item::Fn(item) => {
                let public = is_public(&item.vis);
                self.declare_function(site, Owner::Module, &item.attrs, public, item.sig, Some(*item.block));
            }
            syn::Item::Struct(item) => {
                let variant = struct_variant(&item.ident, item.fields);
                self.declare_adt(site, &item.ident, &item.attrs, &item.generics, vec![variant], false);
            }
            syn::Item::Union(item) => {
                let variant = struct_variant(&item.ident, syn::Fields::Named(item.fields));
                let index = self.krate.adts.len();
                self.declare_adt(site, &item.ident, &item.attrs, &item.generics, vec![variant], false);
                self.krate.adts[index].is_union = true;
            }
            syn::Item::Enum(item) => {
                let settings = self.settings(site.module);
                let kept = item.variants.into_iter().filter(|variant| settings.cfg.keeps(&variant.attrs));
                self.declare_adt(site, &item.ident, &item.attrs, &item.generics, kept.collect(), true);
            }
            syn::Item::Const(item) => {
                self.declare_constant(site, Owner::Module, &item.ident, *item.ty, Some(*item.expr));
            }
            syn::Item::Static(item) => {
                self.declare_static(
                    site,
                    &item.ident,
                    &item.vis,
                    static_kind(&item.mutability),
                    *item.ty,
                    Some(*item.expr),
                );
            }
            syn::Item::Type(item) => {
                self.name_item(site, &item.ident, Namespace::Types, Definition::Alias(self.aliases.len()));
                self.aliases.push((site.module, Rc::new(item)));
            }
            syn::Item::Trait(item) => self.declare_trait(site, item),
            syn::Item::Impl(item) => self.declare_impl(site, item),
            syn::Item::ForeignMod(item) => self.declare_foreign(site, item),
            syn::Item::Verbatim(tokens) => {
                self.skip_tokens(site, tokens, "it is in an item of unknown syntax")
            }
            _ => {}
        }
        Ok(())
    }

    fn note_annotation(
        &mut self,
        site: &Site,
        attributes: &[syn::Attribute],
        span: impl FnOnce() -> proc_macro2::Span,
    ) {
        let is_ours = |meta: &syn::Meta| {
            let names: Vec<_> = meta.path().segments.iter().map(|segment| &segment.ident).collect();
            let imported = || self.scopes.module(site.module).imports.get(&*names[0].to_string());
            match names[..] {
                [krate, name] => krate == "memfence" && name == "sc",
                [_] => imported()
                    .is_some_and(|paths| paths.iter().any(|path| path.join("::").ends_with("memfence::sc"))),
                _ => false,
            }
        };
        if self.settings(site.module).cfg.active(attributes).iter().any(is_ours) {
            self.krate.annotated.push(self.span(site, span()));
        }
    }

    fn name_item(&mut self, site: &Site, ident: &syn::Ident, namespace: Namespace, definition: Definition) {
        let name = self.name(ident);
        self.scopes.module_mut(site.module).items.insert((name, namespace), definition);
    }

    fn declare_import(&mut self, site: &Site, mut path: Vec<Name>, tree: &syn::UseTree) {
        let (source, alias) = match tree {
            syn::UseTree::Path(step) => {
                path.push(self.name(&step.ident));
                return self.declare_import(site, path, &step.tree);
            }
            syn::UseTree::Group(group) => {
                return group.items.iter().for_each(|tree| self.declare_import(site, path.clone(), tree));
            }
            syn::UseTree::Glob(_) => return self.scopes.module_mut(site.module).globs.push(path),
            syn::UseTree::Name(leaf) => (&leaf.ident, None),
            syn::UseTree::Rename(leaf) => (&leaf.ident, Some(self.name(&leaf.rename))),
        };
        if source != "self" {
            path.push(self.name(source));
        }
        if let Some(name) = alias.or_else(|| path.last().cloned()) {
            self.scopes.module_mut(site.module).imports.entry(name).or_default().push(path);
        }
    }

    fn declare_extern_crate(&mut self, site: &Site, item: &syn::ItemExternCrate) {
        let name = self.name(&item.ident);
        let alias = item.rename.as_ref().map_or(&item.ident, |rename| &rename.1);
        let index = self.scopes.module(site.module).krate;
        if self.has_attribute(site, &item.attrs, "macro_use") {
            self.macro_users.insert(index);
        }
        let krate = &self.scopes.crates[index];
        let read = if &*name == "self" { Some(krate.root) } else { krate.dependencies.get(&name).copied() };
        if let Some(root) = read {
            let alias = self.name(alias);
            self.scopes.crates[index].dependencies.insert(alias, root);
        }
        self.name_item(
            site,
            alias,
            Namespace::Types,
            read.map_or(Definition::External(vec![name]), Definition::Module),
        );
    }

    fn declare_function(
        &mut self,
        site: &Site,
        owner: Owner,
        attributes: &[syn::Attribute],
        public: bool,
        signature: syn::Signature,
        block: Option<syn::Block>,
    ) -> FunctionId {
        let id = FunctionId(self.krate.functions.len() as u32);
        let name = self.name(&signature.ident);
        let attributes = self.settings(site.module).cfg.active(attributes);
        let has = |wanted: &str| {
            attributes.iter().any(|meta| meta.path().segments.last().is_some_and(|last| last.ident == wanted))
        };
        let module = self.scopes.module(site.module);
        self.krate.functions.push(Function {
            name: name.clone(),
            span: self.span(site, signature.ident.span()),
            module: module.path.clone(),
            owner,
            generics: Vec::new(),
            constraints: Vec::new(),
            inputs: Vec::new(),
            output: Ty::Unknown,
            body: None,
            has_self: signature.receiver().is_some(),
            is_async: signature.asyncness.is_some(),
            is_unsafe: matches!(signature.safety, syn::Safety::Unsafe(_)),
            is_test: has("test"),
            #[cfg(feature = "explore")]
            should_panic: attributes.iter().find_map(expected_panic),
            public: public || has("no_mangle") || has("export_name") || has("unsafe"),
            private: false,
            foreign: self.scopes.is_foreign(site.module),
        });
        // A test is compiled only under `cfg(test)`.
        let compiled = !has("test") || self.settings(site.module).cfg.0.contains(&("test".to_owned(), None));
        match owner {
            Owner::Module => {
                self.name_item(site, &signature.ident, Namespace::Values, Definition::Function(id))
            }
            _ => self.krate.methods.entry(name).or_default().push(id),
        }
        self.pending
            .push((site.clone(), Pending::Function(id, Box::new(signature), block.filter(|_| compiled))));
        id
    }

    fn declare_adt(
        &mut self,
        site: &Site,
        ident: &syn::Ident,
        attributes: &[syn::Attribute],
        generics: &syn::Generics,
        variants: Vec<syn::Variant>,
        is_enum: bool,
    ) {
        let id = AdtId(self.krate.adts.len() as u32);
        self.name_item(site, ident, Namespace::Types, Definition::Adt(id));
        for (index, syn::Variant { ident: variant, fields, .. }) in variants.iter().enumerate() {
            if is_enum {
                let name = self.name(variant);
                self.scopes.variants.insert((id, name), index);
            } else if !matches!(fields, syn::Fields::Named(_)) {
                self.name_item(site, ident, Namespace::Values, Definition::Variant(id, 0));
            }
        }

        let attributes = self.settings(site.module).cfg.active(attributes);
        let [derives, repr] = ["derive", "repr"].map(|name| {
            let lists = attributes.iter().filter_map(|meta| meta.require_list().ok());
            let text: String = lists
                .filter(|list| list.path.is_ident(name))
                .map(|list| format!("{} ", list.tokens))
                .collect();
            let words =
                text.split(|c: char| c != '_' && !c.is_alphanumeric()).filter(|word| !word.is_empty());
            words.map(|word| self.intern(word)).collect()
        });
        let defaults = generics.clone();
        let (name, generics) = (self.name(ident), self.generic_names(generics));
        self.krate.adts.push(Adt {
            name,
            span: self.span(site, ident.span()),
            module: self.scopes.module(site.module).path.clone(),
            foreign: self.scopes.is_foreign(site.module),
            generics,
            defaults: Vec::new(),
            is_enum,
            variants: Vec::new(),
            is_union: false,
            derives,
            repr,
            borrows: defaults.lifetimes().next().is_some(),
            impls: Vec::new(),
        });
        self.pending.push((site.clone(), Pending::Adt(id, Box::new(defaults), variants)));
    }

    fn declare_constant(
        &mut self,
        site: &Site,
        owner: Owner,
        ident: &syn::Ident,
        ty: syn::Type,
        value: Option<syn::Expr>,
    ) -> ConstantId {
        let id = ConstantId(self.krate.constants.len() as u32);
        let name = self.name(ident);
        self.krate.constants.push(Constant { name, owner, ty: Ty::Unknown, value: None });
        if owner == Owner::Module {
            self.name_item(site, ident, Namespace::Values, Definition::Constant(id));
        }
        self.pending.push((site.clone(), Pending::Constant(id, Box::new((ty, value)))));
        id
    }

    pub(super) fn declare_static(
        &mut self,
        site: &Site,
        ident: &syn::Ident,
        visibility: &syn::Visibility,
        kind: StaticKind,
        ty: syn::Type,
        value: Option<syn::Expr>,
    ) {
        let id = StaticId(self.krate.statics.len() as u32);
        let (name, span) = (self.name(ident), self.span(site, ident.span()));
        self.krate.statics.push(Static {
            name,
            span,
            ty: Ty::Unknown,
            kind,
            public: is_public(visibility),
            value: None,
        });
        self.name_item(site, ident, Namespace::Values, Definition::Static(id));
        self.pending.push((site.clone(), Pending::Static(id, Box::new((ty, value)))));
    }

    fn declare_foreign(&mut self, site: &Site, block: syn::ItemForeignMod) {
        let settings = self.settings(site.module);
        for item in block.items {
            match item {
                syn::ForeignItem::Fn(item) if settings.cfg.keeps(&item.attrs) => {
                    self.declare_function(site, Owner::Module, &[], false, item.sig, None);
                }
                syn::ForeignItem::Static(item) if settings.cfg.keeps(&item.attrs) => {
                    self.declare_static(
                        site,
                        &item.ident,
                        &item.vis,
                        static_kind(&item.mutability),
                        *item.ty,
                        None,
                    );
                }
                _ => {}
            }
        }
    }

    fn declare_trait(&mut self, site: &Site, item: syn::ItemTrait) {
        let id = TraitId(self.krate.traits.len() as u32);
        self.name_item(site, &item.ident, Namespace::Types, Definition::Trait(id));
        let mut declared = Trait {
            name: self.name(&item.ident),
            span: self.span(site, item.ident.span()),
            generics: self.generic_names(&item.generics),
            defaults: Vec::new(),
            supertraits: Vec::new(),
            types: Vec::new(),
            functions: Vec::new(),
            constants: Vec::new(),
            impls: Vec::new(),
        };
        let settings = self.settings(site.module);
        let header = Pending::Trait(id, Box::new(item.generics), item.supertraits.into_iter().collect());
        self.pending.push((site.clone(), header));
        let mut members: Vec<_> = item.items.into_iter().rev().map(|member| (site.clone(), member)).collect();
        while let Some((site, member)) = members.pop() {
            match member {
                syn::TraitItem::Type(it) => declared.types.push(self.name(&it.ident)),
                syn::TraitItem::Fn(it) if settings.cfg.keeps(&it.attrs) => {
                    declared.functions.push(self.declare_function(
                        &site,
                        Owner::Trait(id),
                        &it.attrs,
                        true,
                        it.sig,
                        it.default,
                    ));
                }
                syn::TraitItem::Const(it) if settings.cfg.keeps(&it.attrs) => {
                    let value = it.default.map(|default| default.1);
                    declared.constants.push(self.declare_constant(
                        &site,
                        Owner::Trait(id),
                        &it.ident,
                        it.ty,
                        value,
                    ));
                }
                syn::TraitItem::Macro(it) if settings.cfg.keeps(&it.attrs) => {
                    members.extend(self.expand_members(&site, it.mac))
                }
                _ => {}
            }
        }
        self.krate.traits.push(declared);
    }

    fn declare_impl(&mut self, site: &Site, mut item: syn::ItemImpl) {
        if item.modifiers.polarity.is_some() {
            return;
        }
        let id = ImplId(self.krate.impls.len() as u32);
        let header = self.pending.len();
        let (mut declared, mut types) = (Impl::default(), Vec::new());
        let settings = self.settings(site.module);
        let mut members: Vec<_> = item.items.drain(..).rev().map(|member| (site.clone(), member)).collect();
        while let Some((site, member)) = members.pop() {
            match member {
                syn::ImplItem::Fn(it) if settings.cfg.keeps(&it.attrs) => {
                    self.note_annotation(&site, &it.attrs, || it.span());
                    let public = item.trait_.is_some() || is_public(&it.vis);
                    let (index, private) =
                        (self.krate.functions.len(), !public && matches!(it.vis, syn::Visibility::Inherited));
                    declared.functions.push(self.declare_function(
                        &site,
                        Owner::Impl(id),
                        &it.attrs,
                        public,
                        it.sig,
                        Some(it.block),
                    ));
                    self.krate.functions[index].private = private;
                }
                syn::ImplItem::Const(it) if settings.cfg.keeps(&it.attrs) => {
                    declared.constants.push(self.declare_constant(
                        &site,
                        Owner::Impl(id),
                        &it.ident,
                        it.ty,
                        Some(it.expr),
                    ));
                }
                syn::ImplItem::Type(it) if settings.cfg.keeps(&it.attrs) => types.push(it),
                syn::ImplItem::Macro(it) if settings.cfg.keeps(&it.attrs) => {
                    members.extend(self.expand_members(&site, it.mac))
                }
                _ => {}
            }
        }
        self.krate.impls.push(declared);
        self.pending.insert(header, (site.clone(), Pending::Impl(id, Box::new(item), types)));
    }
}

/// The only variant of a struct or union.
fn struct_variant(ident: &syn::Ident, fields: syn::Fields) -> syn::Variant {
    syn::Variant { attrs: Vec::new(), ident: ident.clone(), fields, discriminant: None }
}

pub fn is_public(visibility: &syn::Visibility) -> bool {
    matches!(visibility, syn::Visibility::Public(_))
}

fn static_kind(mutability: &syn::StaticMutability) -> StaticKind {
    if matches!(mutability, syn::StaticMutability::Mut(_)) { StaticKind::Mutable } else { StaticKind::Shared }
}

fn attributes(item: &syn::Item) -> &[syn::Attribute] {
    macro_rules! of {
        ($($variant:ident)*) => {
            match item {
                $(syn::Item::$variant(item) => &item.attrs,)*
                _ => &[],
            }
        };
    }
    of!(Const Enum ExternCrate Fn ForeignMod Impl Macro Mod Static Struct Trait Type Union Use)
}

#[cfg(feature = "explore")]
fn expected_panic(meta: &syn::Meta) -> Option<String> {
    let value = match meta {
        _ if !meta.path().is_ident("should_panic") => return None,
        syn::Meta::Path(_) => None,
        syn::Meta::NameValue(pair) => Some(pair.value.clone()),
        syn::Meta::List(list) => syn::parse::Parser::parse2(
            syn::punctuated::Punctuated::<syn::MetaNameValue, syn::Token![,]>::parse_terminated,
            list.tokens.clone(),
        )
        .ok()
        .and_then(|pairs| Some(pairs.into_iter().next()?.value)),
    };
    Some(match value {
        Some(syn::Expr::Lit(syn::ExprLit { lit: syn::Lit::Str(text), .. })) => text.value(),
        _ => String::new(),
    })
}
