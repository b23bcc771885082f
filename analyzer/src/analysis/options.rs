//! What a user asks of an analysis.

use std::sync::Arc;

use super::Text;
use crate::cycle::{Harm, Steps};
use crate::flow::Program;
use crate::model::Model;
use crate::plan::{Budget, Catalog, Judge, Level};
use crate::target::{Costs, Menu, Target};

#[derive(Clone, Default)]
pub struct Options {
    /// Whose menu the plan comes from. `None` is a litmus test's own architecture, and else `c11`.
    pub target: Option<Target>,
    /// Judges in place of the target's own model: a cat model, or a built-in one that is no target.
    pub model: Option<Arc<dyn Model>>,
    pub costs: Costs,
    /// Every unbroken critical cycle is a finding.
    pub strict: bool,
    /// Also lowers orderings and removes fences that the whole program does not need.
    pub weaken: bool,
    /// Rules out only what x86 rules out.
    pub from_x86: bool,
    /// Lists up to this many unbroken cycles, and not only those that justify the plan.
    pub list_cycles: Option<usize>,
    /// Plans from the flow graph alone, even where the whole program could be explored.
    pub cycles_only: bool,
}

impl Options {
    pub(crate) fn judge(&self) -> Judge {
        Judge { custom: self.model.clone() }
    }

    pub(crate) fn catalog<'a>(&self, level: Level, text: Text<'a>) -> Catalog<'a> {
        let target = self.target.unwrap_or_default();
        let mut catalog = Catalog::new(target, level, Menu::new(target, &self.costs), text.can_express);
        catalog.give(text.written);
        catalog
    }
}

/// How hard to look for the cheapest plan, and how much to say of it. A plan is sound at any effort.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Effort {
    pub budget: Budget,
    pub cycle_steps: Steps,
    /// For the checker to confirm that the plan is enough, and as many again that each remedy is needed.
    pub confirming_steps: u64,
    /// How many cycles to show for each remedy.
    pub cycles_shown: usize,
    /// Whether to try the cheaper remedies at each remedy's place.
    pub tries_cheaper: bool,
    /// Finds the cycles with evidence of harm. A strict plan does not rest on them.
    pub harms: fn(&Program) -> Vec<Harm>,
}

impl Effort {
    #[cfg(feature = "commands")]
    pub const FULL: Self = Self {
        budget: Budget { cover: 30_000_000, solving: 20_000_000, pruning: 60_000_000, ceiling: None },
        cycle_steps: Steps { round: 5_000_000, total: 150_000_000 },
        confirming_steps: 4_000_000,
        cycles_shown: 3,
        tries_cheaper: true,
        harms: crate::harm::find,
    };

    pub const QUICK: Self = Self {
        budget: Budget { cover: 100_000, solving: 60_000, pruning: 2_000_000, ceiling: None },
        cycle_steps: Steps { round: 60_000, total: 10_000_000 },
        confirming_steps: 1_000_000,
        cycles_shown: 1,
        tries_cheaper: false,
        harms: |_| Vec::new(),
    };
}
