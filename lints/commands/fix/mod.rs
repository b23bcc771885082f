//! `memfence fix`.
//!
//! Edits are made in memory, and the edited text is analysed again before anything is written. So a
//! fix that does not parse never reaches the disk, and a second run finds nothing to change.

mod changes;
mod comments;
mod git;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, bail};
use memfence_analyzer::internal::source::Span;

use crate::job::{self, Checked, Job};
use crate::paths::identity;
use crate::view::account::{cost, tally};
use crate::view::{self, Format, summary::Summary};
use crate::{save, shell};
use changes::Changes;

pub const EXAMPLES: &str = "\
Examples:
  cargo memfence fix --diff                      show the edits for the current package
  memfence fix --strict --comment dekker.rs      restore sequential consistency, and say why
  memfence fix --target power -o fixed.c ring.c  write Power's cheapest plan to another file
  memfence fix --weaken main.rs                  also lower orderings that are stronger than needed";

#[derive(clap::Args)]
pub struct Arguments {
    /// Print the edits as a unified diff, and change no file
    #[arg(long)]
    diff: bool,
    /// Write the fixed file here, even if nothing changes, and leave the input alone
    #[arg(short, long, value_name = "FILE", conflicts_with = "diff")]
    output: Option<PathBuf>,
    /// Write a one-line reason above each edit
    #[arg(long)]
    comment: bool,
    /// Also lower orderings and remove fences that a closed program does not need
    #[arg(long)]
    weaken: bool,
    /// Fix a package even though it has uncommitted changes
    #[arg(long)]
    allow_dirty: bool,
    /// How to print the findings that remain
    #[arg(long, value_name = "FORMAT", value_enum, default_value_t)]
    message_format: Format,
    #[command(flatten)]
    options: job::Options,
}

/// An edit can uncover another finding. Rounds go on while they make progress, up to this many.
const MAX_ROUNDS: usize = 8;

pub fn run(arguments: Arguments) -> anyhow::Result<ExitCode> {
    let paths = arguments.options.selection.paths.clone();
    if arguments.output.is_some() && !matches!(&paths[..], [input] if !input.is_dir()) {
        bail!("--output needs exactly one input file");
    }
    let mut outcome = Job { weaken: arguments.weaken, ..Job::new(arguments.options) }.run()?;
    // A library comes before its users, which are analysed again with its edits.
    outcome.results.sort_by_cached_key(|checked| checked.task.unit.library_files().len());
    let mut changes = Changes::default();
    let repair = |checked| repair(checked, &mut changes, arguments.comment);
    outcome.results = outcome.results.into_iter().map(repair).collect::<anyhow::Result<_>>()?;
    job::drop_repeats(&mut outcome.results);
    match &arguments.output {
        Some(_) if !outcome.is_complete() => {}
        Some(output) => {
            save::refuse_source(
                output,
                outcome.files().filter(|file| identity(file) != identity(&paths[0])),
            )?;
            write_copy(&paths[0], output, &changes)?
        }
        None if arguments.diff => shell::print(changes.diff()?)?,
        None => {
            if !arguments.allow_dirty {
                git::require_clean(&outcome.results, &changes)?;
            }
            changes.write(&*shell::catch_interruption()?)?;
        }
    }
    view::print(arguments.message_format, &outcome.results, outcome.is_complete())?;
    Summary::of(&outcome.results).print(if changes.is_empty() { "" } else { "after the edits, " });
    Ok(outcome.status())
}

/// Adds a program's edits to `changes`, and returns the analysis of the edited program.
fn repair(mut checked: Checked, changes: &mut Changes, comment: bool) -> anyhow::Result<Checked> {
    if changes.touch(&checked.sources) {
        checked = job::again(checked.task.clone(), changes.applied_to(&checked.sources))?;
    }
    let (basis, mut applied) = (checked.analysis.basis, Vec::new());
    for _ in 0..MAX_ROUNDS {
        let remedies = checked.remedies();
        let mut edits = checked.edits(remedies.iter().copied());
        let asked = described(&checked, &remedies);
        let is_stuck = !applied.is_empty() && applied.iter().all(|remedy| asked.contains(remedy));
        // On another basis, the analysis would ask for remedies that the first one showed to be spare.
        if edits.is_empty() || is_stuck || checked.analysis.basis != basis {
            break;
        }
        applied = asked;
        if comment {
            edits.splice(..0, comments::above(&checked, &remedies));
        }
        changes.apply(&checked, &edits)?;
        announce(&checked, &remedies);
        let again = job::again(checked.task.clone(), changes.applied_to(&checked.sources));
        checked = again.map_err(|error| anyhow::anyhow!("{error:#}")).context(
            "the edited program cannot be analysed, which is a bug in memfence; no file was changed",
        )?;
    }
    Ok(checked)
}

/// What tells a remedy from others after edits have moved it.
fn described(checked: &Checked, remedies: &[usize]) -> Vec<(String, String)> {
    let plan =
        remedies.iter().map(|&index| &checked.analysis.plan[index]).filter(|planned| planned.edits.is_ok());
    let place = |span: Span| {
        let file = checked.sources.file(span.file);
        file.text[..span.start as usize].rsplit('\n').next().unwrap_or_default().trim().to_owned()
            + checked.sources.text(span)
    };
    plan.map(|planned| (planned.label.clone(), place(planned.remedy.span()))).collect()
}

fn announce(checked: &Checked, remedies: &[usize]) {
    let plan =
        remedies.iter().map(|&index| &checked.analysis.plan[index]).filter(|planned| planned.edits.is_ok());
    let doubt = if checked.analysis.proven_cheapest { "" } else { ", which is not proven cheapest" };
    let (name, remedies) = (checked.task.unit.name(), tally(plan.clone()));
    shell::status("Planned", format!("{name}: {remedies} at cost {}{doubt}", cost(plan)));
}

fn write_copy(input: &Path, output: &Path, changes: &Changes) -> anyhow::Result<()> {
    save::write(output, changes.content_of_only(input)?)?;
    shell::status("Wrote", output.display().to_string());
    Ok(())
}
