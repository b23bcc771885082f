//! The command line as a whole. `cargo memfence` is `memfence`, and no command means `check`.

use std::ffi::OsString;
use std::path::Path;

use clap::Parser;

use crate::commands::Command;
use crate::shell;

const EXAMPLES: &str = "\
Examples:
  cargo memfence                         check the current package
  memfence fix --diff queue.rs           show the cheapest orderings that repair a file
  memfence explain store_buffering       read about a lint
  memfence report --output report.html   draw each cycle and its remedy

Exit status: 0 for no findings or a job done, 1 for findings, 2 where the job could not be done.";

#[derive(Parser)]
#[command(name = "memfence", version, about, after_help = EXAMPLES, max_term_width = 110)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub display: shell::Options,
}

pub fn parse() -> Arguments {
    let mut words: Vec<OsString> = std::env::args_os().collect();
    let program = words.first().and_then(|path| Path::new(path).file_stem());
    if program.is_some_and(|name| name == "cargo-memfence")
        && words.get(1).is_some_and(|word| word == "memfence")
    {
        words.remove(1);
        words[0] = "cargo memfence".into();
    }
    if lacks_command(words.get(1..).unwrap_or_default()) {
        words.insert(words.len().min(1), "check".into());
    }
    Arguments::parse_from(words)
}

/// A bare word that is no file counts as a command, so that a misspelt one gets a suggestion.
fn lacks_command(words: &[OsString]) -> bool {
    let [first, rest @ ..] = words else { return true };
    match first.to_str() {
        Some("--color") => lacks_command(rest.get(1..).unwrap_or_default()),
        Some("--quiet" | "--verbose") => lacks_command(rest),
        Some(flag) if flag.trim_end_matches(['q', 'v']) == "-" => lacks_command(rest),
        Some(flag) if flag.starts_with("--color=") => lacks_command(rest),
        Some("-h" | "--help" | "help" | "-V" | "--version") => false,
        Some(word) if <Command as clap::Subcommand>::has_subcommand(word) => false,
        Some(word) => !word.chars().all(char::is_alphabetic) || Path::new(word).exists(),
        None => true,
    }
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;

    #[test]
    fn no_two_flags_clash() {
        Arguments::command().debug_assert();
    }
}
