//! What `#[memfence::sc]` does to an item, for the attribute itself and for the commands that explain it.
//!
//! A module that keeps its atomics to itself gets the cheapest plan that breaks every cycle among any
//! callers that its roles allow. One that plainly hands an atomic out is an error. Wherever some access
//! may be out of sight, as for an `impl` or a function, every operation becomes `SeqCst`.
//! `docs/macro.md` states the guarantee.

mod arguments;
mod callers;
mod configure;
mod escape;
#[cfg(feature = "commands")]
mod in_files;
mod operations;
mod owned;
mod ownership;
mod std_names;

#[cfg(test)]
mod tests;

use std::collections::BTreeSet;

pub use arguments::Arguments;
pub use configure::predicates;
#[cfg(feature = "explore")]
pub use in_files::repaired;
#[cfg(feature = "commands")]
pub use in_files::{Explained, assume_sc, explain};

use crate::analysis::{Analysis, Planned};
use crate::remedy::{Place, Remedy};
use crate::rewrite::tokens::{Token, lex};
use crate::source::{Edit, Error, FileId, Span};
use crate::target::Target;
use operations::Operation;

/// The item's text is a file of its own, to which all spans here refer.
const FILE: FileId = FileId(0);

/// What an item is being compiled for.
#[derive(Clone, Copy)]
pub struct Build<'a> {
    pub target: Target,
    /// Whether fences must be loom's.
    pub loom: bool,
    /// The value of each of the item's [`predicates`].
    pub holds: &'a dyn Fn(&str) -> bool,
}

#[derive(Clone, Debug, Default)]
pub struct Plan {
    /// In the order of their places.
    pub remedies: Vec<Chosen>,
    /// Why every operation is made `SeqCst`, if it is. There are then no `remedies`.
    pub worst_case: Option<Error>,
    /// What `SeqCst` on every operation would add instead, or 0 in the worst case.
    pub seq_cst_cost: u64,
    pub edits: Vec<Edit>,
}

impl Plan {
    /// The sum of its remedies' prices, each counted once.
    pub fn cost(&self) -> u64 {
        self.remedies.iter().map(|chosen| chosen.cost).sum()
    }
}

/// A remedy as the user reads it.
#[derive(Clone, Debug)]
pub struct Chosen {
    pub span: Span,
    /// Such as `lwsync before` or `Acquire on`, which the code at `span` completes.
    pub label: String,
    /// Its price on the target's menu.
    pub cost: u64,
    /// The names of the cycles that it breaks.
    pub breaks: Vec<String>,
}

impl Chosen {
    pub fn new(planned: &Planned, analysis: &Analysis) -> Self {
        let (span, relation) = match planned.remedy {
            Remedy::Order { site, .. } => (site.span, "on"),
            Remedy::Fence { place: Place::BeforeStatement(span), .. } => (span, "before"),
            Remedy::Fence { place: Place::AfterStatement(span) | Place::AfterAccess(span), .. }
            | Remedy::Control { load: span, .. } => (span, "after"),
            Remedy::Address { to, .. } => (to, "into"),
        };
        let breaks: BTreeSet<&String> =
            planned.breaks.iter().map(|&cycle| &analysis.cycles[cycle].name).collect();
        let label = format!("{} {relation}", planned.label);
        Self { span, label, cost: planned.cost, breaks: breaks.into_iter().cloned().collect() }
    }
}

/// Plans for the item with this text. Errors without a place concern the attribute as a whole.
///
/// # Errors
///
/// Where an atomic escapes, a role is wrong, or `check` finds an unbroken cycle.
pub fn plan(text: &str, arguments: &Arguments, build: Build) -> Result<Plan, Vec<Error>> {
    let unreadable =
        |error: syn::Error| vec![Error::at(Span::new(FILE, error.span().byte_range()), error.to_string())];
    let text = configure::configure(text, build.holds).map_err(unreadable)?;
    if text.trim().is_empty() {
        return Ok(Plan::default());
    }
    let item: syn::Item = syn::parse_str(&text).map_err(unreadable)?;
    let tokens: Vec<Token> = lex(&text).unwrap_or_default();
    let operations = operations::find(&tokens);
    let doubt = match &item {
        syn::Item::Mod(module) => {
            let item = owned::Item { text: &text, tokens: &tokens, module, operations: &operations };
            match item.plan(arguments, build) {
                Ok(plan) => return Ok(plan),
                Err(owned::Refusal::Errors(errors)) => return Err(errors),
                Err(owned::Refusal::WorstCase(doubt)) => doubt,
            }
        }
        syn::Item::Fn(_) | syn::Item::Impl(_) if !arguments.roles.is_empty() => {
            return Err(vec![Error::new(
                "roles need a module, where every access to its atomics can be seen",
            )]);
        }
        syn::Item::Fn(item) => {
            ownership::at(&item.sig.ident, "a function does not own the atomics that it uses")
        }
        syn::Item::Impl(item) => {
            ownership::at(&item.self_ty, "code beside an `impl` can reach its type's fields")
        }
        _ => {
            return Err(vec![Error::new(
                "`#[memfence::sc]` goes on an inline module, an `impl` or a function",
            )]);
        }
    };
    worst_case(&operations, arguments.check, doubt)
}

fn worst_case(operations: &[Operation], check: bool, doubt: Error) -> Result<Plan, Vec<Error>> {
    if !check {
        let edits = operations.iter().flat_map(|operation| operation.strengthened(FILE)).collect();
        return Ok(Plan { worst_case: Some(doubt), edits, ..Plan::default() });
    }
    let weak = operations.iter().filter(|operation| !operation.is_seq_cst());
    let (evident, unknown): (Vec<&Operation>, Vec<_>) = weak.partition(|operation| operation.is_evident());
    if evident.is_empty() {
        // Whether these are weak orderings, or orderings at all, only the compiler can tell.
        let edits = unknown.iter().flat_map(|operation| operation.refused_if_ordering(FILE)).collect();
        return Ok(Plan { worst_case: Some(doubt), edits, ..Plan::default() });
    }
    let message = format!("this must be `SeqCst`, since not every access can be seen: {doubt}");
    Err(evident
        .iter()
        .map(|operation| Error::at(Span::new(FILE, operation.range.clone()), &message))
        .collect())
}
