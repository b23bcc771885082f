//! The calls that the source does not show: operators, conversions, derived impls, and what code out of sight
//! may do with a value through its type's impls. Only a complete graph has them.
//!
//! Each is optional and may repeat, so one that does not happen adds paths and hides none. What may also happen
//! later, or on another thread, is named as not followed.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Lowerer;
use super::types::{substituted, without_references};
use super::value::{Shape, Value};
use crate::rust::items::{AdtId, Crate, FunctionId, ImplId};
use crate::rust::tree::Operator;
use crate::rust::ty::Ty;
use crate::source::Span;

/// What code that only borrows a value does not call, unless its name says so.
const NEVER_ON_LOAN: [&str; 9] =
    ["Drop", "Debug", "Display", "Default", "From", "Future", "IntoIterator", "Deref", "DerefMut"];

/// Each implied call may imply all the others again.
const MOST_NESTED: usize = 3;

/// The impls of traits from elsewhere, which are all that code from elsewhere can call.
pub struct Hooks<'k> {
    by_trait: FxHashMap<&'k str, Vec<ImplId>>,
    by_type: FxHashMap<AdtId, Vec<ImplId>>,
    /// For each type, its hooks that have effects, and those of the types inside it.
    within: FxHashMap<AdtId, Rc<[Hook<'k>]>>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Hook<'k> {
    of_trait: &'k str,
    function: FunctionId,
}

impl<'k> Hooks<'k> {
    pub fn new(krate: &'k Crate) -> Self {
        let (by_trait, by_type, within) = Default::default();
        let mut hooks = Self { by_trait, by_type, within };
        for (id, it) in (0..).map(ImplId).zip(&krate.impls).filter(|(_, it)| it.of_trait.is_none()) {
            let Some(name) = &it.trait_name else { continue };
            hooks.by_trait.entry(name).or_default().push(id);
            // In `impl Add<Meters> for u32` the crate's own type is the argument.
            let mut types = [&it.self_ty].into_iter().chain(&it.trait_arguments);
            if let Some(adt) = types.find_map(|ty| without_references(ty).adt()) {
                hooks.by_type.entry(adt).or_default().push(id);
            }
        }
        hooks
    }

    pub fn overloads(&self, operator: &str) -> bool {
        self.by_trait.contains_key(operator)
    }
}

pub fn operator_traits(operator: Operator) -> &'static [&'static str] {
    use Operator::*;
    match operator {
        Add => &["Add", "AddAssign"],
        Subtract => &["Sub", "SubAssign"],
        Multiply => &["Mul", "MulAssign"],
        Divide => &["Div", "DivAssign"],
        Remainder => &["Rem", "RemAssign"],
        BitAnd => &["BitAnd", "BitAndAssign"],
        BitOr => &["BitOr", "BitOrAssign"],
        BitXor => &["BitXor", "BitXorAssign"],
        ShiftLeft => &["Shl", "ShlAssign"],
        ShiftRight => &["Shr", "ShrAssign"],
        Equal | NotEqual => &["PartialEq"],
        Less | LessOrEqual | Greater | GreaterOrEqual => &["PartialOrd", "Ord"],
        And | Or => &[],
    }
}

/// The traits through which a function of std makes its result, whose type is seldom written.
fn making_traits(function: &str) -> &'static [&'static str] {
    match function {
        "into" | "from" => &["From", "Into"],
        "try_into" | "try_from" => &["TryFrom", "TryInto", "From"],
        "parse" => &["FromStr"],
        "collect" | "from_iter" => &["FromIterator"],
        "unzip" | "partition" => &["Default", "Extend"],
        "sum" => &["Sum"],
        "product" => &["Product"],
        "default" | "or_default" | "unwrap_or_default" | "get_or_insert_default" | "take" => &["Default"],
        _ => &[],
    }
}

/// Whether a function of std has done with its closure when it returns.
fn runs_at_once(function: &str) -> bool {
    [
        "array::",
        "Option::",
        "sort",
        "retain",
        "binary_search",
        "dedup",
        "with_borrow",
        "select_nth",
        "get_or_",
    ]
    .iter()
    .any(|start| function.starts_with(start))
        || ["insert_with", "resize_with", "fill_with", "and_modify", "partition_point", "take_if"]
            .iter()
            .any(|end| function.ends_with(end))
}

impl<'k> Lowerer<'k, '_> {
    /// Calls the impls of these traits for the types within `ty`, or for every type where it is not known.
    pub fn call_through(&mut self, traits: &[&str], ty: &Ty, span: Span) {
        if !self.shared.is_complete() || traits.iter().all(|&it| !self.shared.hooks.overloads(it)) {
            return;
        }
        let mut hooks = match without_references(ty) {
            Ty::Unknown => {
                let impls = traits.iter().filter_map(|&it| self.shared.hooks.by_trait.get(it));
                self.busy_hooks(&impls.flatten().copied().collect::<Vec<_>>())
            }
            known => self.hooks_within(known),
        };
        hooks.retain(|hook| traits.contains(&hook.of_trait));
        self.perhaps_call(&hooks, span);
    }

    /// An operator on a value, which is the crate's own unless the value is known to be a number.
    pub fn overloaded(&mut self, traits: &[&str], operand: &Value<'k>, span: Span) {
        if operand.ty != Ty::Unknown || matches!(operand.shape, Shape::Unknown | Shape::From(_)) {
            self.call_through(traits, &operand.ty, span);
        }
    }

    /// What a function of std calls to make its result, or for the sake of its name.
    pub fn call_for(&mut self, function: &str, subject: &Ty, span: Span) {
        match function {
            "clone" | "cloned" | "to_owned" if matches!(subject.external_name(), Some("Arc" | "Rc")) => {}
            "clone" | "cloned" | "to_owned" => self.call_through(&["Clone", "ToOwned"], subject, span),
            "to_string" | "fmt" => self.call_through(&["Display", "Debug"], subject, span),
            "eq" | "ne" => self.call_through(&["PartialEq"], subject, span),
            "write_fmt" => self.call_through(&["Write"], subject, span),
            _ => self.call_through(making_traits(function), &Ty::Unknown, span),
        }
    }

    /// Code out of sight borrows a value of this type.
    pub fn lend_to_hooks(&mut self, ty: &Ty, mutable: bool, span: Span) {
        if self.shared.is_complete() {
            let mut hooks = self.hooks_within(ty);
            let drops = mutable && self.hides_drop(ty);
            hooks.retain(|hook| !NEVER_ON_LOAN.contains(&hook.of_trait) || drops && hook.of_trait == "Drop");
            self.perhaps_call(&hooks, span);
        }
    }

    /// Code out of sight is given a value, which it may keep.
    pub fn hand_to_hooks(&mut self, value: &Value<'k>, span: Span) {
        if let Ty::Reference { mutable, target } = &value.ty {
            return self.lend_to_hooks(target, *mutable, span);
        }
        if !self.shared.is_complete() || matches!(value.ty, Ty::Pointer { .. }) {
            return;
        }
        let mut hooks = self.hooks_within(&value.ty);
        hooks.retain(|hook| self.krate[hook.function].has_self);
        if let Some(hook) = hooks.first() {
            let title = self.krate.function_title(hook.function);
            self.skip(
                span,
                &format!("code that was not read is given a value, and may call `{title}` at any time"),
                false,
            );
            hooks.retain(|hook| !NEVER_ON_LOAN[1..].contains(&hook.of_trait));
            self.perhaps_call(&hooks, span);
        }
    }

    /// Code out of sight was given a closure that reaches an atomic.
    pub fn hand_over_code(&mut self, function: &str, span: Span) {
        if self.shared.is_complete() && !self.initializing && !runs_at_once(function) {
            let reason =
                "code that was not read is given a closure, and may run it later or on another thread";
            self.skip(span, reason, false);
        }
    }

    fn perhaps_call(&mut self, hooks: &[Hook<'k>], span: Span) {
        // A hook that uses std on its own type is not called by that again.
        let is_running = |hook: &&Hook| self.is_running(hook.function) || self.hooks.contains(&hook.function);
        let functions: Vec<_> =
            hooks.iter().filter(|hook| !is_running(hook)).map(|hook| hook.function).collect();
        if functions.is_empty() {
            return;
        }
        if functions.iter().all(|&id| self.is_reached_by_call_back(id)) {
            return self.call_back(span);
        }
        if self.hooks.len() >= MOST_NESTED || self.steps > self.shared.entry_steps {
            return self.skip(span, "the calls that this implies are beyond the limit on expansion", false);
        }
        self.any_number_of_times(|this| {
            for &id in &functions {
                this.perhaps(|this| {
                    this.hooks.push(id);
                    let inputs = this.krate[id].inputs.iter();
                    let arguments =
                        inputs.map(|ty| this.any_value(substituted(this.krate, ty, &[]))).collect();
                    let result = this.call_function(id, &Ty::Unknown, &[], arguments, span);
                    this.graph.steer(&result.all_reads());
                    this.hooks.pop();
                });
            }
        });
    }

    fn hooks_within(&mut self, ty: &Ty) -> Vec<Hook<'k>> {
        let mut outermost = Vec::new();
        named_types(self.krate, ty, &mut outermost);
        let mut hooks = Vec::new();
        for adt in outermost {
            if !self.shared.hooks.within.contains_key(&adt) {
                let by_type = &self.shared.hooks.by_type;
                let types = types_within(self.krate, adt);
                let impls: Vec<_> =
                    types.iter().filter_map(|it| by_type.get(it)).flatten().copied().collect();
                let busy = self.busy_hooks(&impls).into();
                self.shared.hooks.within.insert(adt, busy);
            }
            hooks.extend_from_slice(&self.shared.hooks.within[&adt]);
        }
        hooks.sort_unstable();
        hooks.dedup();
        hooks
    }

    fn busy_hooks(&mut self, impls: &[ImplId]) -> Vec<Hook<'k>> {
        let krate = self.krate;
        let hooks = impls.iter().map(|&id| &krate[id]).flat_map(|it| {
            let of_trait = it.trait_name.as_deref().unwrap_or_default();
            it.functions.iter().map(move |&function| Hook { of_trait, function })
        });
        hooks.filter(|hook| self.has_effects(hook.function)).collect()
    }
}

/// The crate's types that a type names, and those that its trait objects may be. A raw pointer calls nothing.
fn named_types(krate: &Crate, ty: &Ty, found: &mut Vec<AdtId>) {
    match ty {
        Ty::Pointer { .. } | Ty::Function(_) => return,
        Ty::External(name, _) if matches!(&**name, "PhantomData" | "NonNull" | "AtomicPtr") => return,
        Ty::Adt(adt, _) => found.push(*adt),
        Ty::Dynamic(id) => found.extend(krate[*id].impls.iter().filter_map(|&it| krate[it].self_ty.adt())),
        _ => {}
    }
    ty.arguments().iter().for_each(|inner| named_types(krate, inner, found));
}

fn types_within(krate: &Crate, outer: AdtId) -> FxHashSet<AdtId> {
    let (mut waiting, mut seen) = (vec![outer], FxHashSet::default());
    while let Some(adt) = waiting.pop() {
        if seen.insert(adt) {
            krate[adt].fields().for_each(|field| named_types(krate, &field.ty, &mut waiting));
        }
    }
    seen
}
