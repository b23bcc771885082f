//! Which `macro_rules!` a call means. Calls are expanded before imports are resolved, so those go by their text.

use std::cell::Cell;
use std::rc::Rc;

use super::macro_calls::macro_name;
use super::macro_rules::Rules;
use super::scope::{CRATE_PREFIX, ModuleId};
use super::{Reader, Site};
use crate::flow::Skipped;
use crate::source::Span;

pub struct Macro {
    pub rules: Rules,
    pub krate: usize,
    module: ModuleId,
    is_exported: bool,
    clock: usize,
    pub ran_away: Cell<bool>,
    /// Where it is defined. Variables that are written there are its own.
    pub span: Span,
}

/// The macros that need no import. One of the same name that is out of scope does not replace them.
const PRELUDE: &str = "assert assert_eq assert_ne cfg concat dbg debug_assert debug_assert_eq debug_assert_ne env \
    eprint eprintln format format_args include matches panic print println stringify thread_local todo try \
    unimplemented unreachable vec write writeln";

impl Reader<'_> {
    pub(super) fn define_macro(&mut self, site: &Site, name: &syn::Ident, item: &syn::ItemMacro) {
        self.clock += 1;
        let (name, module) = (self.name(name), site.module);
        let span = self.span(site, item.mac.delimiter.span().join());
        let is_exported = self.has_attribute(site, &item.attrs, "macro_export");
        if is_exported
            && !self.scopes.is_foreign(module)
            && item.mac.tokens.to_string().contains("Ordering ::")
        {
            let reason = format!("`{name}!` may put atomic operations into other crates, which are not read");
            self.krate.skipped.push(Skipped { span, reason, operation: false });
        }
        let (rules, krate) = (Rules::new(item.mac.tokens.clone()), self.scopes.module(module).krate);
        let defined =
            Macro { rules, krate, module, is_exported, clock: self.clock, ran_away: Cell::new(false), span };
        self.macros.entry(name).or_default().push(Rc::new(defined));
    }

    pub(super) fn has_attribute(&self, site: &Site, attributes: &[syn::Attribute], name: &str) -> bool {
        self.settings(site.module).cfg.active(attributes).iter().any(|meta| meta.path().is_ident(name))
    }

    pub(super) fn find_macro(&self, site: &Site, call: &syn::Macro) -> Option<Rc<Macro>> {
        let path: Vec<_> = call.path.segments.iter().map(|segment| segment.ident.to_string()).collect();
        let (name, krate) = (macro_name(call), self.scopes.module(site.module).krate);
        let all = self.macros.get(&*name)?;
        let enclosing: Vec<_> = self.outwards(site.module).collect();
        let in_scope = |it: &&Rc<Macro>| it.clock <= site.clock && enclosing.contains(&self.reach(it.module));
        if let ([_], Some(found)) = (&path[..], all.iter().rfind(in_scope)) {
            return Some(found.clone());
        }
        let imported =
            enclosing.iter().find_map(|&module| self.scopes.module(module).imports.get(&*name)?.first());
        let path = match imported {
            Some(import) if path.len() == 1 => {
                import.iter().filter(|it| !it.is_empty()).map(|it| it.to_string()).collect()
            }
            _ => path,
        };
        let is_prelude = PRELUDE.split(' ').any(|it| it == name);
        match &path[..] {
            [first, _, ..] if matches!(first.as_str(), "std" | "core" | "alloc") => return None,
            [_] if is_prelude && imported.is_none() => {
                let at_root = |it: &&Rc<Macro>| {
                    it.is_exported && (it.krate == krate || self.macro_users.contains(&krate))
                };
                return all.iter().rfind(at_root).cloned();
            }
            _ => {}
        }
        // A macro `trace` that calls `log::trace!` does not call itself.
        let is_foreign = path.len() > 1
            && !["crate", "self", "super", CRATE_PREFIX].iter().any(|own| path[0].starts_with(own));
        let place = self.span(site, call.path.segments.first()?.ident.span());
        let is_local = |it: &Macro| {
            self.scopes.module(it.module).is_block && !it.is_exported && !enclosing.contains(&it.module)
        };
        let candidates = || all.iter().filter(|it| !(is_local(it) || is_foreign && it.span.contains(place)));
        let owner = path.iter().nth_back(1).map(String::as_str);
        let own = || candidates().filter(|it| it.krate == krate);
        candidates()
            .rfind(|it| self.scopes.module(it.module).path.rsplit("::").next() == owner)
            .or(own().rfind(|it| it.clock <= site.clock))
            .or(own().next())
            .or(candidates().next_back())
            .cloned()
    }

    fn outwards(&self, module: ModuleId) -> impl Iterator<Item = ModuleId> {
        std::iter::successors(Some(module), |&inner| self.scopes.module(inner).parent)
    }

    /// The outermost module that sees the macros of this one.
    fn reach(&self, module: ModuleId) -> ModuleId {
        self.outwards(module).find(|it| !self.macro_modules.contains(it)).unwrap_or(module)
    }
}
