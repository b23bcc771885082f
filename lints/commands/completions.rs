//! `memfence completions`.

use std::process::ExitCode;

use clap::CommandFactory;

use crate::shell;

pub const EXAMPLES: &str = "\
Examples:
  memfence completions bash  print the script for ~/.local/share/bash-completion/completions/memfence
  memfence completions zsh   print the script for a file named _memfence in a folder of $fpath
  memfence completions fish  print the script for ~/.config/fish/completions/memfence.fish";

#[derive(clap::Args)]
pub struct Arguments {
    /// The shell that reads the script
    shell: clap_complete::Shell,
}

pub fn run(arguments: Arguments) -> anyhow::Result<ExitCode> {
    let (mut program, mut script) = (crate::arguments::Arguments::command(), Vec::new());
    clap_complete::generate(arguments.shell, &mut program, "memfence", &mut script);
    shell::print(script)?;
    Ok(ExitCode::SUCCESS)
}
