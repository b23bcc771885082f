//! `--operational`, `--intermediate` and `--trace`: a model's machine in place of its axioms.

use memfence_analyzer::internal::litmus::Test;
use memfence_analyzer::internal::machine::{self, Machine};
use memfence_analyzer::internal::model::Model;
use memfence_analyzer::internal::source::Error;

#[derive(clap::Args)]
#[command(next_help_heading = "Machines")]
#[group(conflicts_with_all = ["explain", "dot"])]
pub struct Options {
    /// Run the model's operational machine: sc, x86-tso, sra, ra, strong-coh or java-plain
    #[arg(long)]
    operational: bool,
    /// Run the machine that grows an execution graph: sc or strong-coh
    #[arg(long)]
    intermediate: bool,
    /// Print the machine's steps to the test's outcome, with its state after each
    #[arg(long)]
    trace: bool,
}

impl Options {
    pub fn is_requested(&self) -> bool {
        self.operational || self.intermediate || self.trace
    }

    pub fn machine(&self, model: &str) -> Result<Machine, Error> {
        Machine::of(model, self.intermediate)
    }

    pub fn report(&self, test: &Test, machine: Option<Machine>, unroll: u32) -> Result<String, Error> {
        let native = || self.machine(test.architecture.default_model().name());
        let machine =
            machine.map_or_else(native, Ok).map_err(|error| Error::at(test.header, error.message))?;
        let exploration = machine::explore(test, machine, unroll)?;
        let mut text = exploration.results.report(test);
        if self.trace {
            text += &match exploration.witness {
                Some((trace, state)) => {
                    format!(
                        "Trace {} to {}\n{}\n{trace}",
                        test.name,
                        test.show_state(&state),
                        machine.description()
                    )
                }
                None => format!("Trace {}: no run of the machine ends in such a state\n", test.name),
            };
        }
        Ok(text + "\n")
    }
}
