//! Planning from every execution of a whole program.
//!
//! Remedies change no value and only take executions away. So the bad executions of the program as
//! written are all that a plan must rule out, and the cheapest plan that does is the cheapest of all.

#[cfg(feature = "explore")]
mod explored;
#[cfg(feature = "litmus")]
mod litmus;
#[cfg(feature = "explore")]
mod names;
#[cfg(feature = "explore")]
mod oracle;

#[cfg(feature = "explore")]
pub(crate) use explored::refine;
#[cfg(feature = "litmus")]
pub(crate) use litmus::from_litmus;

use super::describe::Names;
use super::executions::{Case, Executions};
use super::report::Report;
use super::{Analysis, Effort, Finding, Lint, Options, Planned, Text};
use crate::plan::{Catalog, Judge, Level, Solution};

/// The report of a plan, with the races that no plan removes.
fn report<'a>(
    solution: &Solution<Case>,
    executions: &Executions<'_>,
    judge: &'a Judge,
    catalog: &mut Catalog<'_>,
    names: &dyn Names,
) -> Report<'a> {
    let mut report = Report::new(
        solution,
        judge,
        catalog,
        Effort::FULL,
        |case| case.size,
        |case, _| executions.evidence(case, names),
    );
    executions
        .races
        .iter()
        .filter_map(|case| case.describe_race(names))
        .for_each(|race| report.add_race(race));
    report
}

/// A catalog in which the written orderings can be lowered, and the analysis's plan is applied.
fn lowering_catalog<'a>(analysis: &Analysis, options: &Options, text: Text<'a>) -> Catalog<'a> {
    let mut catalog = options.catalog(Level::Source, text);
    catalog.give(&analysis.remedies());
    catalog.lower_orderings();
    catalog
}

/// Adds a finding for each ordering that the solution lowers. All of them together keep the program
/// sequentially consistent, and so does any part of them.
fn add_lowerings(
    analysis: &mut Analysis,
    solution: &Solution<Case>,
    executions: &Executions<'_>,
    judge: &Judge,
    catalog: &mut Catalog<'_>,
    names: &dyn Names,
) {
    let lowered =
        report(solution, executions, judge, catalog, names).finish(analysis.basis, catalog, Effort::FULL);
    analysis.proven_cheapest &= lowered.proven_cheapest;
    for planned in lowered.plan {
        let (lint, span, remedies) =
            (Lint::NeedlessOrdering, planned.remedy.span(), vec![analysis.plan.len()]);
        analysis.findings.push(Finding { lint, span, cycles: Vec::new(), remedies, related: None });
        analysis.plan.push(Planned { breaks: Vec::new(), ..planned });
    }
    analysis.findings.sort_by_key(|finding| (finding.span, finding.lint));
}
