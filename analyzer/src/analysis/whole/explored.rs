//! The cheapest plan for a closed program that the explorer can run in full.

use rustc_hash::{FxHashMap, FxHashSet};

use super::names::FlowNames;
use super::oracle::Explorer;
use super::{add_lowerings, lowering_catalog, report};
use crate::analysis::cycles::{describe_program, list_cycles};
use crate::analysis::describe::Names;
use crate::analysis::executions::{Executions, Standard};
use crate::analysis::{Analysis, Basis, Effort, Options, Text};
use crate::cycle::{self, Cycles, Scope, Skeleton};
use crate::explore::{self, Unexplored};
use crate::flow::{self, Skipped};
use crate::plan::{self, Level};
use crate::source::Span;

/// The explorer's steps for all the attempts at a plan, and for those at lowering orderings.
const STEPS: u64 = 20_000_000;
const WEAKEN_STEPS: u64 = 200_000_000;

/// Replaces an analysis of the cycles by one of the whole program, where that can be explored. `entries`
/// are its `main` and its tests.
pub(crate) fn refine(
    analysis: &mut Analysis,
    program: &flow::Program,
    entries: &[&dyn explore::Program],
    options: &Options,
    text: Text<'_>,
) {
    let exempt = exempt_sites(program, options.strict);
    let standard = Standard { level: Level::Source, porting: options.from_x86, exempt: &exempt };
    let mut names = FlowNames::new(program);
    if let Ok(whole) = plan_whole(&mut names, entries, standard, options, text) {
        *analysis =
            Analysis { quiet_cycles: analysis.quiet_cycles, seq_cst_cost: analysis.seq_cst_cost, ..whole };
    }
    if options.weaken
        && let Err(reason) =
            weaken(analysis, &mut names, entries, Standard { porting: false, ..standard }, options, text)
    {
        let reason = format!("no ordering was weakened, since {reason}");
        analysis.skipped.push(Skipped { span: names.anywhere().span, reason, operation: false });
    }
}

fn plan_whole(
    names: &mut FlowNames<'_>,
    entries: &[&dyn explore::Program],
    standard: Standard<'_>,
    options: &Options,
    text: Text<'_>,
) -> Result<Analysis, Unexplored> {
    super::oracle::probe(entries)?;
    let (mut catalog, judge) = (options.catalog(Level::Source, text), options.judge());
    let skeleton = Skeleton::new(names.program, &mut catalog);
    let mut explorer = Explorer::new(Executions::new(&judge, standard), entries, names, STEPS);
    explorer.explore_as_written(&mut catalog)?;
    let solution = plan::search(&mut explorer, &mut catalog, Effort::FULL.budget);
    let executions = explorer.finish()?;
    let mut report = report(&solution, &executions, &judge, &mut catalog, names);
    let mut cycles = Cycles::new(
        &skeleton,
        catalog.target,
        &judge,
        options.from_x86,
        Scope::Harms,
        Effort::FULL.cycle_steps,
    );
    list_cycles(&mut cycles, &mut report, options, &solution.plan, &mut catalog);
    let mut analysis = report.finish(Basis::WholeProgram, &mut catalog, Effort::FULL);
    describe_program(names.program, &mut analysis);
    // The explorer has run the calls that the flow graph could not follow.
    analysis.skipped.retain(|skipped| skipped.operation);
    Ok(analysis)
}

fn weaken(
    analysis: &mut Analysis,
    names: &mut FlowNames<'_>,
    entries: &[&dyn explore::Program],
    standard: Standard<'_>,
    options: &Options,
    text: Text<'_>,
) -> Result<(), String> {
    let (mut catalog, judge) = (lowering_catalog(analysis, options, text), options.judge());
    // This gives every written ordering its slot and its weight.
    Skeleton::new(names.program, &mut catalog);
    let mut explorer = Explorer::new(Executions::new(&judge, standard), entries, names, WEAKEN_STEPS);
    let solution = plan::search(&mut explorer, &mut catalog, Effort::FULL.budget);
    let executions =
        explorer.finish().map_err(|failure| format!("the program cannot be explored in full: {failure}"))?;
    if !solution.hopeless.is_empty() || !executions.races.is_empty() {
        return Err("the program is not sequentially consistent as it is".to_owned());
    }
    analysis.basis = Basis::WholeProgram;
    add_lowerings(analysis, &solution, &executions, &judge, &mut catalog, names);
    Ok(())
}

/// The accesses that are meant to race, and unless the analysis is strict, those to counters.
fn exempt_sites(program: &flow::Program, strict: bool) -> FxHashSet<Span> {
    let counters = cycle::counters(program);
    let mut sites = FxHashMap::<Span, bool>::default();
    for (_, access) in program.accesses() {
        let exempt = if access.is_atomic() {
            !strict && counters[access.location.0 as usize]
        } else {
            access.volatile
        };
        *sites.entry(access.site.span).or_insert(true) &= exempt;
    }
    sites.into_iter().filter_map(|(span, exempt)| exempt.then_some(span)).collect()
}
