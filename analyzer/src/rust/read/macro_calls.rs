//! Expands the macros that stand for items, and accounts for those that cannot be expanded.

use std::rc::Rc;

use proc_macro2::{TokenStream, TokenTree};
use syn::parse::{Parse, ParseStream, Parser};

use super::macro_scope::Macro;
use super::scope::CRATE_PREFIX;
use super::{EXPANSION_LIMIT, Reader, Site, nesting};
use crate::flow::Skipped;
use crate::rust::items::StaticKind;
use crate::source::{Error, Span};

/// rustc's own default.
const RECURSION_LIMIT: usize = 128;
/// The same for a macro that has once reached that limit. If it calls itself twice, it would never end.
const RUNAWAY_LIMIT: usize = 4;
/// The most tokens that one call may expand to.
const CALL_LIMIT: usize = 1_000_000;
/// What a call takes from the crate's tokens, however few it writes.
const CALL_COST: usize = 50;

pub enum Expansion {
    /// The tokens, and the definition that they come from unless they are a `cfg` branch.
    Tokens(TokenStream, Option<Rc<Macro>>),
    /// There is no definition here.
    Undefined,
    Failed(String),
}

pub fn macro_name(call: &syn::Macro) -> String {
    let name = call.path.segments.last().map(|last| last.ident.to_string()).unwrap_or_default();
    name.trim_start_matches("r#").to_owned()
}

impl Reader<'_> {
    pub(super) fn expand(&mut self, site: &Site, call: &syn::Macro) -> Expansion {
        let name = macro_name(call);
        let definition = self.find_macro(site, call);
        let ran_away = definition.as_ref().is_some_and(|definition| definition.ran_away.get());
        if site.expansions >= if ran_away { RUNAWAY_LIMIT } else { RECURSION_LIMIT } {
            definition.inspect(|definition| definition.ran_away.set(true));
            return Expansion::Failed(format!("`{name}!` is more than {RECURSION_LIMIT} expansions deep"));
        }
        let input: Vec<_> = call.tokens.clone().into_iter().collect();
        if let Some(branch) = self.settings(site.module).cfg.chosen_branch(&name, &input) {
            return Expansion::Tokens(branch, None);
        }
        let Some(definition) = definition else { return Expansion::Undefined };
        match self.transcribe(&name, &definition, &input) {
            Ok(tokens) => Expansion::Tokens(tokens, Some(definition)),
            Err(reason) => Expansion::Failed(reason),
        }
    }

    fn transcribe(
        &mut self,
        name: &str,
        definition: &Macro,
        input: &[TokenTree],
    ) -> Result<TokenStream, String> {
        if self.fuel == 0 {
            return Err(format!("macros expand to more than {EXPANSION_LIMIT} tokens"));
        }
        let mut left = CALL_LIMIT;
        let tokens =
            definition.rules.expand(input, &format!("{CRATE_PREFIX}{}", definition.krate), &mut left);
        let size = tokens.clone().map(nesting::measure);
        // What an argument holds within brackets is counted only now.
        let written = size.and_then(Result::ok).unwrap_or(0).max(CALL_LIMIT - left);
        self.fuel = self.fuel.saturating_sub(CALL_COST + written);
        match tokens.zip(size) {
            _ if written >= CALL_LIMIT => Err(format!("`{name}!` expands to more than {CALL_LIMIT} tokens")),
            Some((tokens, Ok(_))) => Ok(tokens),
            Some((_, Err(_))) => Err(nesting::too_deep(&format!("the expansion of `{name}!`"))),
            None => Err(format!("no rule of `{name}!` was found to match")),
        }
    }

    /// Whether a macro among statements declares statics, which the whole block can see.
    pub(super) fn declares_statics(call: &syn::Macro) -> bool {
        static_declarations.parse2(call.tokens.clone()).is_ok_and(|statics| !statics.is_empty())
    }

    pub(super) fn declare_macro_call(
        &mut self,
        site: &Site,
        call: syn::Macro,
        last_chance: bool,
    ) -> Result<(), Error> {
        let name = macro_name(&call);
        let inner = Site { expansions: site.expansions + 1, ..site.clone() };
        // Whoever defines it, a macro around `static` declarations makes them thread-local or lazy.
        if let Ok(statics) = static_declarations.parse2(call.tokens.clone())
            && (name.ends_with("thread_local") || statics.iter().any(|declared| declared.lazy))
        {
            let settings = self.settings(site.module);
            for it in statics.into_iter().filter(|it| settings.cfg.keeps(&it.attributes)) {
                let kind = if it.lazy { StaticKind::Lazy } else { StaticKind::ThreadLocal };
                self.declare_static(site, &it.name, &it.visibility, kind, it.ty, it.value);
            }
            return Ok(());
        }
        match self.expand(site, &call) {
            Expansion::Tokens(tokens, _) => match sequence.parse2(tokens) {
                Ok(items) => return self.declare_items(&inner, items),
                Err(error) => self.skip_macro(
                    site,
                    &call,
                    format!("the expansion of `{name}!` does not parse: {error}"),
                ),
            },
            Expansion::Failed(reason) => self.skip_macro(site, &call, reason),
            Expansion::Undefined if !last_chance => self.unexpanded.push((site.clone(), call)),
            Expansion::Undefined if name == "include" => {
                let span = self.span(site, call.delimiter.span().join());
                match call.parse_body::<syn::LitStr>() {
                    Ok(path) => self.declare_included(&inner, &path.value(), span)?,
                    Err(_) => self.skip(span, "the included file is made by the build".to_owned(), false),
                }
            }
            // Many macros of other crates pass their items through, adding to them.
            Expansion::Undefined => match sequence.parse2(call.tokens.clone()) {
                Ok(items) => self.declare_items(&inner, items)?,
                Err(_) => self.skip_macro(site, &call, format!("`{name}!` is defined in another crate")),
            },
        }
        Ok(())
    }

    pub(super) fn expand_remaining(&mut self) -> Result<(), Error> {
        while !self.unexpanded.is_empty() {
            for (site, call) in std::mem::take(&mut self.unexpanded) {
                self.declare_macro_call(&site, call, true)?;
            }
        }
        Ok(())
    }

    /// The members of an impl or trait that a macro stands for, last first.
    pub(super) fn expand_members<T: Parse>(&mut self, site: &Site, call: syn::Macro) -> Vec<(Site, T)> {
        let tokens = match self.expand(site, &call) {
            Expansion::Tokens(tokens, _) => Ok(tokens),
            Expansion::Undefined => Ok(call.tokens.clone()),
            Expansion::Failed(reason) => Err(reason),
        };
        let unparsed = |_| format!("`{}!` could not be expanded", macro_name(&call));
        match tokens.and_then(|tokens| sequence.parse2(tokens).map_err(unparsed)) {
            Ok(members) => {
                let inner = Site { expansions: site.expansions + 1, ..site.clone() };
                members.into_iter().rev().map(|member| (inner.clone(), member)).collect()
            }
            Err(reason) => {
                self.skip_macro(site, &call, reason);
                Vec::new()
            }
        }
    }

    /// Names a macro call that was not expanded, if its arguments or its definition could hide anything.
    pub(super) fn skip_macro(&mut self, site: &Site, call: &syn::Macro, reason: String) {
        self.skip_tokens(site, call.tokens.clone(), &reason);
        if self.find_macro(site, call).is_some() {
            self.skip(self.span(site, call.delimiter.span().join()), reason, false);
        }
    }

    /// Names each call among the tokens that looks like an atomic operation.
    pub(super) fn skip_tokens(&mut self, site: &Site, tokens: TokenStream, reason: &str) {
        let mut callee = None;
        for token in tokens {
            if let TokenTree::Group(group) = &token {
                match callee {
                    Some(span) if !group.stream().is_empty() => {
                        self.skip(self.span(site, span), reason.to_owned(), true)
                    }
                    _ => {}
                }
                self.skip_tokens(site, group.stream(), reason);
            }
            callee = match token {
                TokenTree::Ident(name)
                    if crate::rust::operation::Operation::named(&name.to_string()).is_some() =>
                {
                    Some(name.span())
                }
                _ => None,
            };
        }
    }

    fn skip(&mut self, span: Span, reason: String, operation: bool) {
        self.krate.skipped.push(Skipped { span, reason, operation });
    }
}

fn sequence<T: Parse>(input: ParseStream) -> syn::Result<Vec<T>> {
    let mut all = Vec::new();
    while !input.is_empty() {
        if input.parse::<Option<syn::Token![;]>>()?.is_none() {
            all.push(input.parse()?);
        }
    }
    Ok(all)
}

struct StaticDeclaration {
    attributes: Vec<syn::Attribute>,
    visibility: syn::Visibility,
    lazy: bool,
    name: syn::Ident,
    ty: syn::Type,
    value: Option<syn::Expr>,
}

fn static_declarations(input: ParseStream) -> syn::Result<Vec<StaticDeclaration>> {
    let declaration = |input: ParseStream| {
        let attributes = input.call(syn::Attribute::parse_outer)?;
        let visibility = input.parse()?;
        input.parse::<syn::Token![static]>()?;
        let lazy = input.parse::<Option<syn::Token![ref]>>()?.is_some();
        let name = input.parse()?;
        input.parse::<syn::Token![:]>()?;
        let ty = input.parse()?;
        let value = input.parse::<Option<syn::Token![=]>>()?.map(|_| input.parse()).transpose()?;
        Ok(StaticDeclaration { attributes, visibility, lazy, name, ty, value })
    };
    Ok(input.parse_terminated(declaration, syn::Token![;])?.into_iter().collect())
}
