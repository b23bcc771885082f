//! Planning from the cycles of a flow graph.

use super::report::{Evidence, Report};
use super::{Analysis, Basis, Count, Effort, Options, Text};
use crate::cycle::{self, Case, Cycles, Scope, Skeleton};
use crate::flow::{Program, Skipped};
use crate::plan::{self, Budget, Catalog, Level, Plan};

/// The steps for counting the cycles that are no finding.
const QUIET_STEPS: u64 = 500_000;

pub(crate) fn from_cycles(program: &Program, options: &Options, text: Text<'_>, effort: Effort) -> Analysis {
    let (mut catalog, judge) = (options.catalog(Level::Source, text), options.judge());
    let skeleton = Skeleton::new(program, &mut catalog);
    let scope = match (options.strict, program.open) {
        (true, _) => Scope::Strict,
        (false, true) => Scope::Harms,
        (false, false) => Scope::Steering,
    };
    let mut cycles =
        Cycles::new(&skeleton, catalog.target, &judge, options.from_x86, scope, effort.cycle_steps);
    (effort.harms)(program).iter().for_each(|harm| cycles.add_harm(harm, &mut catalog));
    let budget = Budget { ceiling: cycles.ceiling(&mut catalog), ..effort.budget };
    let solution = plan::search(&mut cycles, &mut catalog, budget);

    let plan = &solution.plan;
    let mut report = Report::new(&solution, &judge, &mut catalog, effort, Case::rank, |case, catalog| {
        evidence(&cycles, case, plan, catalog)
    });
    for case in &cycles.harms {
        if !report.shows(&cycles.describe(case)) {
            report.list(evidence(&cycles, case, plan, &mut catalog));
        }
    }
    std::mem::take(&mut cycles.races).into_iter().for_each(|race| report.add_race(race));
    list_cycles(&mut cycles, &mut report, options, plan, &mut catalog);

    let mut analysis = report.finish(Basis::Cycles, &mut catalog, effort);
    describe_program(program, &mut analysis);
    analysis.proven_cheapest &= !cycles.relaxed;
    let has_quiet =
        scope == Scope::Harms || (scope == Scope::Steering && cycle::counters(program).contains(&true));
    analysis.quiet_cycles =
        if has_quiet { cycles.count(plan, &catalog, QUIET_STEPS) } else { Count::Exactly(0) };
    if let Some(thread) = program.threads.first().filter(|_| cycles.incomplete) {
        let reason =
            format!("there are too many cycles to ask the model `{}` about them all", analysis.model);
        analysis.skipped.push(Skipped { span: thread.span, reason, operation: false });
    }
    analysis
}

/// Adds the cycles that the code as written leaves unbroken, as many as the options ask for.
pub(super) fn list_cycles(
    cycles: &mut Cycles<'_>,
    report: &mut Report<'_>,
    options: &Options,
    plan: &Plan,
    catalog: &mut Catalog<'_>,
) {
    let Some(limit) = options.list_cycles else { return };
    for case in cycles.list(&catalog.given().clone(), catalog, limit) {
        if report.is_full(limit) {
            break;
        }
        report.list(evidence(cycles, &case, plan, catalog));
    }
}

fn evidence(cycles: &Cycles<'_>, case: &Case, plan: &Plan, catalog: &mut Catalog<'_>) -> Evidence {
    let (run, rule) = cycles.evidence(case, plan, catalog);
    Evidence { cycle: cycles.describe(case), harm: case.lint, run, rule }
}

/// Says what the analysis covers.
pub(super) fn describe_program(program: &Program, analysis: &mut Analysis) {
    let mut atomic = vec![false; program.locations.len()];
    program.accesses().for_each(|(_, access)| atomic[access.location.0 as usize] |= access.is_atomic());
    let locations = program.locations.iter().zip(atomic).filter(|(_, atomic)| *atomic);
    analysis.locations = locations.map(|(location, _)| location.name.clone()).collect();
    analysis.locations.sort();
    analysis.locations.dedup();
    analysis.analysed.clone_from(&program.analysed);
    analysis.skipped.clone_from(&program.skipped);
}
