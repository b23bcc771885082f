//! One module for each command.

mod check;
mod completions;
mod explain;
mod fix;
mod generate;
mod report;
mod run;
mod simulate;
mod verify;

use std::process::ExitCode;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Report where weak memory can break the program (the default)
    #[command(after_help = check::EXAMPLES)]
    Check(check::Arguments),
    /// Apply the cheapest orderings and fences that remove the findings
    #[command(after_help = fix::EXAMPLES)]
    Fix(fix::Arguments),
    /// Describe each remedy with the cycles that it breaks, or print a lint's page
    #[command(after_help = explain::EXAMPLES)]
    Explain(explain::Arguments),
    /// Write the same as one HTML file, with drawings
    #[command(after_help = report::EXAMPLES)]
    Report(report::Arguments),
    /// Explore every execution of a closed program
    #[command(after_help = verify::EXAMPLES)]
    Verify(verify::Arguments),
    /// Print the final states of litmus tests, as herd7 does
    #[command(after_help = simulate::EXAMPLES)]
    Simulate(simulate::Arguments),
    /// Write litmus tests from cycles, as diy7 does
    #[command(after_help = generate::EXAMPLES)]
    Generate(generate::Arguments),
    /// Run litmus tests on this processor, as litmus7 does
    #[command(after_help = run::EXAMPLES)]
    Run(run::Arguments),
    /// Print the script that completes memfence's commands in a shell
    #[command(after_help = completions::EXAMPLES)]
    Completions(completions::Arguments),
}

impl Command {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        match self {
            Self::Check(arguments) => check::run(arguments),
            Self::Fix(arguments) => fix::run(arguments),
            Self::Explain(arguments) => explain::run(arguments),
            Self::Report(arguments) => report::run(arguments),
            Self::Verify(arguments) => verify::run(arguments),
            Self::Simulate(arguments) => simulate::run(arguments),
            Self::Generate(arguments) => generate::run(arguments),
            Self::Run(arguments) => run::run(arguments),
            Self::Completions(arguments) => completions::run(arguments),
        }
    }
}
