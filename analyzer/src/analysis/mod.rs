//! The one result of which every output is a view.

mod cycles;
#[cfg(any(feature = "explore", feature = "litmus"))]
mod describe;
#[cfg(any(feature = "explore", feature = "litmus"))]
mod executions;
mod options;
mod report;
#[cfg(all(test, feature = "commands"))]
mod tests;
#[cfg(any(feature = "explore", feature = "litmus"))]
pub(crate) mod whole;

pub(crate) use cycles::from_cycles;
pub(crate) use options::Effort;
pub use options::Options;

pub use crate::cycle::{Count, Cycle, CycleAccess, Edge};
use crate::flow::{self, Skipped};
pub use crate::lint::Lint;
use crate::remedy::Remedy;
use crate::source::{Edit, Span};

/// What the analysis needs to know of the text that a plan will be written into.
#[derive(Clone, Copy)]
pub struct Text<'a> {
    /// Whether a remedy can be written. One that cannot is planned only where nothing else helps.
    pub can_express: &'a dyn Fn(&Remedy) -> bool,
    /// Remedies to take as applied, such as the dependencies that an earlier `fix` left there.
    pub written: &'a [Remedy],
}

impl Text<'_> {
    /// Text that takes every remedy and holds none yet.
    pub const ANY: Text<'static> = Text { can_express: &|_| true, written: &[] };
}

/// Plans from the cycles of a flow graph, quickly enough to run unoptimised inside the compiler. Every
/// [`Planned::edits`] is left empty.
///
/// A cycle that stays unbroken is a [`Finding`] without remedies.
pub fn analyze(program: &flow::Program, options: &Options, text: Text<'_>) -> Analysis {
    from_cycles(program, options, text, Effort::QUICK)
}

#[derive(Clone, Debug)]
pub struct Analysis {
    /// The name of the model that the plan is for.
    pub model: String,
    pub basis: Basis,
    /// Cycles that the code as written leaves unbroken.
    pub cycles: Vec<Cycle>,
    pub plan: Vec<Planned>,
    /// False where the search ran out of budget: the plan is then sound, but may not be the cheapest.
    pub proven_cheapest: bool,
    /// What `SeqCst` on every atomic access would cost, for comparison.
    pub seq_cst_cost: u64,
    pub findings: Vec<Finding>,
    /// Unbroken cycles that are no finding, for want of evidence of harm. One counts only if it has
    /// an access that no shorter one has.
    pub quiet_cycles: Count,
    /// The atomic locations that the result covers. SC does not compose.
    pub locations: Vec<String>,
    /// The atomic operations and fences that were analysed, each once.
    pub analysed: Vec<Span>,
    pub skipped: Vec<Skipped>,
    /// The items under `#[memfence::sc]`, which the attribute plans for.
    pub annotated: Vec<Span>,
}

/// What a result rests on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Basis {
    /// The critical cycles of the flow graph.
    Cycles,
    /// Every execution in which no loop runs more often than this.
    Bound(u32),
    /// Every execution of the program.
    WholeProgram,
}

/// One root cause, however many cycles it lies on.
#[derive(Clone, Debug)]
pub struct Finding {
    pub lint: Lint,
    /// Where the code should change.
    pub span: Span,
    /// Indices into [`Analysis::cycles`], the most telling first. Empty for [`Lint::CriticalCycle`]
    /// where the search ran out of steps, and the remedies are a precaution.
    pub cycles: Vec<usize>,
    /// Indices into [`Analysis::plan`]. Empty where no remedy helps.
    pub remedies: Vec<usize>,
    /// For a finding without a cycle, a second place and what to say of it.
    pub related: Option<(Span, &'static str)>,
}

/// A remedy of the plan, with what the checker confirmed of it.
#[derive(Clone, Debug)]
pub struct Planned {
    pub remedy: Remedy,
    /// The remedy in the target's words, such as `Acquire`, `lwsync` or `address dependency`.
    pub label: String,
    /// Its price on the menu, less that of the ordering which it replaces. A lowered ordering has its own price.
    pub cost: u64,
    /// The estimate of how often its place runs.
    pub weight: u64,
    /// The cycles that the checker allows again when this remedy alone is taken out, as far as it was asked.
    pub breaks: Vec<usize>,
    /// Labels of the cheaper remedies at this place that the checker found too weak.
    pub too_weak: Vec<String>,
    /// The edits that apply it, or why the source cannot be edited there.
    pub edits: Result<Vec<Edit>, String>,
}

impl Analysis {
    /// The sum of the plan's costs, each multiplied by its weight.
    pub fn weighted_cost(&self) -> u64 {
        self.plan.iter().map(|planned| planned.cost * planned.weight).sum()
    }

    pub fn remedies(&self) -> Vec<Remedy> {
        self.plan.iter().map(|planned| planned.remedy).collect()
    }
}
