//! The checker's verdict on an execution with a plan applied.

use std::sync::Arc;

use super::{Catalog, Level, Plan, Run};
use crate::execution::Execution;
use crate::model::{self, Model};
use crate::target::compiler;

/// What a plan must achieve for an execution.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Rule {
    /// The target must forbid it.
    Forbid,
    /// In the language, one of these two accesses must happen before the other, counted among the
    /// execution's accesses. A race is undefined on every target.
    Synchronise(usize, usize),
}

impl Rule {
    /// The rule for two events that race.
    pub fn race(execution: &Execution, first: usize, second: usize) -> Self {
        let rank = |event| execution.events[..event].iter().filter(|event| event.kind.is_access()).count();
        Self::Synchronise(rank(first), rank(second))
    }
}

#[derive(Clone)]
pub(crate) struct Judge {
    /// Stands in for the target's model.
    pub custom: Option<Arc<dyn Model>>,
}

impl Judge {
    pub fn model<'a>(&'a self, catalog: &Catalog<'_>) -> &'a dyn Model {
        self.custom.as_deref().unwrap_or(catalog.target.model())
    }

    /// Whether the plan falls short of the rule.
    pub fn allows(&self, run: &Run, rule: Rule, plan: &Plan, catalog: &Catalog<'_>) -> bool {
        let execution = run.under(plan, catalog);
        match rule {
            Rule::Synchronise(first, second) => {
                !ordered(&execution, first, second) && model::C11.allows(&execution)
            }
            Rule::Forbid if !is_compiled(catalog) => self.model(catalog).allows(&execution),
            Rule::Forbid => compiler::reordered(execution)
                .is_none_or(|reordered| self.model(catalog).allows(&catalog.target.compile(&reordered))),
        }
    }

    /// The axiom by which the plan meets the rule.
    pub fn axiom(&self, run: &Run, rule: Rule, plan: &Plan, catalog: &Catalog<'_>) -> Option<String> {
        let execution = run.under(plan, catalog);
        match rule {
            Rule::Synchronise(first, second) if ordered(&execution, first, second) => {
                Some("happens-before".to_owned())
            }
            Rule::Synchronise(..) => model::C11.broken_axiom(&execution),
            Rule::Forbid if !is_compiled(catalog) => self.model(catalog).broken_axiom(&execution),
            Rule::Forbid => {
                self.model(catalog).broken_axiom(&catalog.target.compile(&compiler::reordered(execution)?))
            }
        }
    }
}

fn is_compiled(catalog: &Catalog<'_>) -> bool {
    catalog.level == Level::Source && catalog.target.is_hardware()
}

fn ordered(execution: &Execution, first: usize, second: usize) -> bool {
    let accesses: Vec<usize> = execution.accesses().iter().collect();
    let (first, second) = (accesses[first], accesses[second]);
    let order = model::C11.happens_before(execution);
    order.is_some_and(|order| order.contains(first, second) || order.contains(second, first))
}
