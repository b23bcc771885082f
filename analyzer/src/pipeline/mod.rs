//! From source files to an analysis and its edits.

#[cfg(feature = "c")]
mod c;
#[cfg(feature = "litmus")]
mod litmus;
mod rust;
mod unsettled;

#[cfg(feature = "c")]
pub use c::c;
#[cfg(feature = "litmus")]
pub use litmus::litmus;
pub use rust::rust;

use crate::analysis::{self, Analysis, Basis, Effort, Options, Text};
use crate::flow::{Program, Skipped};
use crate::remedy::Remedy;
use crate::source::Edit;
use crate::target::Target;

/// The `main` and the tests of a closed program, ready to be explored. Empty where they cannot be run.
#[cfg(feature = "explore")]
type Entries<'a> = &'a [&'a dyn crate::explore::Program];
#[cfg(not(feature = "explore"))]
type Entries<'a> = &'a [&'a ()];

fn from_cycles(program: &Program, options: &Options, text: Text<'_>) -> Analysis {
    analysis::from_cycles(program, options, text, Effort::FULL)
}

/// Whether exploring the whole program could change the analysis. The explorer runs the language's
/// model, which need not allow all that another one does.
fn is_worth_exploring(program: &Program, analysis: &Analysis, options: &Options) -> bool {
    let closed = !program.open && !program.threads.is_empty();
    let is_in_doubt =
        !analysis.findings.is_empty() || !analysis.skipped.is_empty() || program.threads.len() > 1;
    closed
        && !options.cycles_only
        && options.model.is_none()
        && (options.weaken || options.strict || is_in_doubt)
}

fn refine(
    analysis: &mut Analysis,
    program: &Program,
    entries: Entries<'_>,
    options: &Options,
    text: Text<'_>,
) {
    if let Some(main) =
        program.threads.first().filter(|_| options.weaken && !program.open && entries.is_empty())
    {
        let reason = "no ordering was weakened, since the program cannot be explored".to_owned();
        analysis.skipped.push(Skipped { span: main.span, reason, operation: false });
    }
    #[cfg(feature = "explore")]
    if !entries.is_empty() {
        analysis::whole::refine(analysis, program, entries, options, text);
    }
    #[cfg(not(feature = "explore"))]
    let _ = text;
}

/// For a hardware plan, the `c11` plan that other processors fall back on. `text.written` holds those
/// of the hardware remedies that are written the same for all processors.
fn portable_plan(
    analysis: &Analysis,
    program: &Program,
    entries: Entries<'_>,
    options: &Options,
    text: Text<'_>,
) -> Vec<Remedy> {
    if analysis.plan.is_empty() || !options.target.is_some_and(Target::is_hardware) {
        return Vec::new();
    }
    let options = Options {
        target: Some(Target::C11),
        model: None,
        weaken: false,
        list_cycles: None,
        ..options.clone()
    };
    let mut portable = from_cycles(program, &options, text);
    if analysis.basis == Basis::WholeProgram {
        refine(&mut portable, program, entries, &options, text);
    }
    portable.remedies()
}

fn attach(analysis: &mut Analysis, edits: Vec<Result<Vec<Edit>, String>>) {
    analysis.plan.iter_mut().zip(edits).for_each(|(planned, edits)| planned.edits = edits);
}
