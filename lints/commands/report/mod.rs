//! `memfence report`: one HTML file that needs nothing else, not even a script.

mod finding;
mod page;

use std::path::PathBuf;
use std::process::ExitCode;

use memfence_analyzer::internal::target::Target;
use rayon::prelude::*;

use crate::input::Program;
use crate::job::{self, Checked, Job};
use crate::view::account::{cost, tally};
use crate::view::summary::Summary;
use crate::words::escape;
use crate::{save, shell};

pub const EXAMPLES: &str = "\
Examples:
  cargo memfence report                                  write memfence-report.html for the current package
  memfence report --strict --target power -o r.html a.rs  draw every cycle of a file, with Power's plan";

#[derive(clap::Args)]
pub struct Arguments {
    /// Where to write the report; `-` is standard output
    #[arg(short, long, value_name = "FILE", default_value = "memfence-report.html")]
    output: PathBuf,
    #[command(flatten)]
    options: job::Options,
}

/// A row of the table that compares the targets.
struct Comparison {
    target: Target,
    remedies: String,
    cost: u64,
    seq_cst_cost: u64,
}

pub fn run(arguments: Arguments) -> anyhow::Result<ExitCode> {
    let outcome = Job::new(arguments.options).run()?;
    if outcome.results.is_empty() {
        return Ok(outcome.status_of_job());
    }
    save::refuse_source(&arguments.output, outcome.files())?;
    let progress = shell::progress("Comparing", None);
    let comparisons = outcome.results.par_iter().map(compare).collect::<anyhow::Result<Vec<_>>>()?;
    drop(progress);
    let html = page::page(&outcome, &comparisons);
    if arguments.output.as_os_str() == "-" {
        shell::print(html)?;
    } else {
        save::write(&arguments.output, html)?;
        shell::status("Wrote", arguments.output.display().to_string());
    }
    Summary::of(&outcome.results).print("");
    Ok(outcome.status_of_job())
}

/// Plans for the same code on every target. A litmus test is written for one, so it has no table.
fn compare(checked: &Checked) -> anyhow::Result<Vec<Comparison>> {
    if matches!(checked.task.unit.program, Program::Litmus(_)) || checked.analysis.analysed.is_empty() {
        return Ok(Vec::new());
    }
    let row = |target: Target, checked: &Checked| {
        let plan: Vec<_> =
            checked.remedies().into_iter().map(|index| &checked.analysis.plan[index]).collect();
        let seq_cst_cost = checked.analysis.seq_cst_cost;
        Comparison { target, remedies: tally(plan.iter().copied()), cost: cost(plan), seq_cst_cost }
    };
    let plan_for = |target: Target| {
        if checked.analysis.model == target.name() {
            return Ok(row(target, checked));
        }
        let mut task = checked.task.clone();
        (task.options.target, task.options.model, task.cat) = (Some(target), None, None);
        Ok(row(target, &job::again(task, checked.sources.clone())?))
    };
    Target::ALL.into_par_iter().map(plan_for).collect()
}

/// Prose as HTML, with what stands in backticks as code.
fn inline(text: &str) -> String {
    let part =
        |(index, part)| if index % 2 == 0 { escape(part) } else { format!("<code>{}</code>", escape(part)) };
    text.split('`').enumerate().map(part).collect()
}
