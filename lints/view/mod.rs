//! The views of an analysis that the commands print.

pub mod account;
pub mod drawing;
mod github;
mod human;
pub mod hunk;
mod json;
pub mod message;
mod sarif;
pub mod summary;

use crate::job::Checked;
use crate::shell;
use message::Message;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    /// Diagnostics drawn over the source, on standard error
    #[default]
    Human,
    /// A line for each finding, on standard error
    Short,
    /// Cargo's `compiler-message` lines, for editors and rustfix
    #[value(alias = "json-diagnostic-rendered-ansi", alias = "json-diagnostic-short")]
    Json,
    /// One SARIF 2.1.0 log
    Sarif,
    /// Annotations for GitHub Actions
    Github,
}

/// Prints the findings. `complete` is false where some program could not be analysed.
pub fn print(format: Format, results: &[Checked], complete: bool) -> anyhow::Result<()> {
    let messages: Vec<Message> = results.iter().flat_map(Message::all).collect();
    let color = shell::colors(&std::io::stderr());
    match format {
        Format::Human => messages.iter().for_each(|message| shell::eprint(human::full(message, color))),
        Format::Short => messages.iter().for_each(|message| shell::eprint(human::short(message))),
        Format::Json => shell::print(json::lines(&messages, complete))?,
        Format::Sarif => shell::print(sarif::log(&messages, results, complete))?,
        Format::Github => shell::print(messages.iter().map(github::annotation).collect::<String>())?,
    }
    Ok(())
}
