//! A C program, from its translation units to its edits.

use std::borrow::Cow;

use crate::analysis::{Analysis, Options, Text};
use crate::c::{Plan, Project, Unit};
use crate::explore;
use crate::remedy::Remedy;
use crate::source::{Error, Sources};
use crate::target::Target;

/// Analyses the translation units of one C program.
pub fn c(sources: &mut Sources, units: &[Unit], options: &Options) -> Result<Analysis, Error> {
    let project = Project::load(sources, units)?;
    let mut program = Cow::Borrowed(project.lower());
    if program.open {
        crate::harm::add_callers_data(program.to_mut());
    }
    let (program, model) = (&*program, options.target.unwrap_or_default().name());
    let can_express = |model, remedy: &Remedy| project.can_express(sources, model, remedy).is_ok();
    let text = Text { can_express: &|remedy| can_express(model, remedy), written: &project.written() };
    let mut analysis = super::from_cycles(program, options, text);

    let main = super::is_worth_exploring(program, &analysis, options).then(|| project.executable()).flatten();
    let entries: Vec<_> = main.iter().map(|main| main as &dyn explore::Program).collect();
    super::refine(&mut analysis, program, &entries, options, text);
    let language = Text { can_express: &|remedy| can_express(Target::C11.name(), remedy), written: &[] };
    let portable = super::portable_plan(&analysis, program, &entries, options, language);

    project.report_races(&mut analysis, options.strict);
    super::unsettled::name_races(program, &mut analysis);
    let edits = project.edits(sources, Plan { model, remedies: &analysis.remedies(), portable: &portable });
    super::attach(&mut analysis, edits);
    Ok(analysis)
}
