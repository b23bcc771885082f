//! `memfence explain`.

mod attribute;
mod dot;
mod prose;

use std::path::Path;
use std::process::ExitCode;

use anyhow::{Context, bail};
use memfence_analyzer::internal::generate;

use crate::job::{self, Job};
use crate::view::account::Account;
use crate::view::drawing::{self, Mark};
use crate::view::summary::Summary;
use crate::{lint, shell};
use prose::Page;

pub const EXAMPLES: &str = "\
Examples:
  memfence explain store_buffering                    read a lint's page
  memfence explain --all --target power ring.rs       list the plan and every cycle
  cargo memfence explain --format markdown            describe the plan for a pull request
  memfence explain --format litmus --cycle 2 ring.rs  export one cycle as a litmus test";

/// The most cycles that `--all` lists for one program.
const MAX_CYCLES: usize = 500;

#[derive(clap::Args)]
pub struct Arguments {
    /// List every unbroken cycle, up to 500 for a program, and not only those that justify the plan
    #[arg(long)]
    all: bool,
    /// What to print
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    /// Take only the cycle with this number
    #[arg(long, value_name = "N")]
    cycle: Option<usize>,
    #[command(flatten)]
    options: job::Options,
}

#[derive(Clone, Copy, Default, clap::ValueEnum)]
enum Format {
    /// Each remedy with the cycles that it breaks
    #[default]
    Text,
    /// The same, for a pull request
    Markdown,
    /// The cycles, for Graphviz
    Dot,
    /// One cycle, drawn
    Svg,
    /// One cycle, as a C litmus test
    Litmus,
}

pub fn run(arguments: Arguments) -> anyhow::Result<ExitCode> {
    if let [word] = &arguments.options.selection.paths[..]
        && let Some(page) = page(word)?
    {
        shell::print(page)?;
        return Ok(ExitCode::SUCCESS);
    }
    let outcome =
        Job { list_cycles: arguments.all.then_some(MAX_CYCLES), ..Job::new(arguments.options) }.run()?;
    if outcome.results.is_empty() {
        return Ok(outcome.status_of_job());
    }
    let mut accounts = Account::of_each(&outcome.results, arguments.all);
    if let Some(number) = arguments.cycle {
        keep_only(&mut accounts, number)?;
    }
    let summary = Summary::of(&outcome.results);
    let prose = |page: Page| match arguments.cycle {
        Some(_) => page.cycles(&accounts),
        None => page.whole(&accounts, &attribute::items(&outcome.results), &summary),
    };
    shell::print(match arguments.format {
        Format::Text => prose(Page::text()),
        Format::Markdown => prose(Page::markdown()),
        Format::Dot => dot::graph(&accounts),
        Format::Litmus => generate::export(with_one_cycle(&accounts)?.cycles[0].item)?.text,
        Format::Svg => svg(with_one_cycle(&accounts)?),
    })?;
    if !matches!(arguments.format, Format::Text | Format::Markdown) || arguments.cycle.is_some() {
        summary.print("");
    }
    if arguments.all && outcome.results.iter().any(|checked| checked.analysis.cycles.len() >= MAX_CYCLES) {
        shell::status(
            "Note",
            format!("the list stops at {MAX_CYCLES} cycles for a program, and there may be more"),
        );
    }
    Ok(outcome.status_of_job())
}

/// The page that a word asks for, unless it is a path.
fn page(word: &Path) -> anyhow::Result<Option<String>> {
    let name = word.to_string_lossy();
    match lint::named(&name) {
        Some(lint) => Ok(Some(lint.page())),
        None if word.exists() || name.contains(['.', '/', '\\']) => Ok(None),
        None => bail!("`{name}` is neither a file nor a lint; the lints are {}", lint::names()),
    }
}

fn keep_only(accounts: &mut Vec<Account>, number: usize) -> anyhow::Result<()> {
    let total: usize = accounts.iter().map(|account| account.cycles.len()).sum();
    accounts.retain_mut(|account| {
        account.cycles.retain(|cycle| cycle.number == number);
        !account.cycles.is_empty()
    });
    accounts
        .first()
        .map(drop)
        .with_context(|| format!("there is no cycle {number}: these flags list {total}"))
}

fn with_one_cycle<'a>(accounts: &'a [Account]) -> anyhow::Result<&'a Account<'a>> {
    match accounts.iter().map(|account| account.cycles.len()).sum() {
        0 | 1 => {
            accounts.iter().find(|account| !account.cycles.is_empty()).context("there is no cycle to export")
        }
        total => bail!("this format holds one cycle: choose it with --cycle, from 1 to {total}"),
    }
}

fn svg(account: &Account) -> String {
    let cycle = &account.cycles[0];
    let remedies = account.breakers(cycle).into_iter().map(|remedy| remedy.item);
    let marks = remedies.map(|planned| Mark { planned, text: planned.label.clone(), link: String::new() });
    drawing::draw(cycle.item, &account.checked.sources, &marks.collect::<Vec<_>>(), true)
}
