//! The C front end: reads C without a compiler, lowers it to the flow graph, runs it for the
//! explorer, and writes remedies back into it.
//!
//! `read` preprocesses and parses, and `compile` turns the trees of all the units into one `code::Code`.
//! `lower` and `run` both read that, so they agree on every site and place.

mod architecture;
mod arithmetic;
mod code;
mod compile;
mod config;
mod library;
mod lower;
mod pointers;
mod race;
mod read;
mod rewrite;
mod run;
mod spelling;
mod types;

#[cfg(test)]
mod tests;

use std::path::PathBuf;
use std::sync::OnceLock;

pub use config::Config;

use self::architecture::Architecture;
use self::code::Code;
use self::compile::Linker;
use self::race::Graph;
use self::rewrite::Rewriter;
use self::spelling::Spellings;
use crate::analysis::{Analysis, Basis};
use crate::remedy::Remedy;
use crate::source::{Edit, Error, Sources};
use crate::{explore, flow};

/// Enough for the deepest syntax that is accepted, also in an unoptimised build.
const STACK_BYTES: usize = 256 << 20;

/// One translation unit: a source file, and the flags that it is compiled with.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Unit {
    pub path: PathBuf,
    pub config: Config,
}

/// C files that are analysed together, with calls followed from one into another.
#[derive(Debug)]
pub struct Project {
    code: Code,
    spellings: Spellings,
    graph: OnceLock<Graph>,
}

/// A plan to write into the source.
#[derive(Clone, Copy, Debug)]
pub struct Plan<'a> {
    /// The name of the model that the remedies are for, such as `c11` or `power`.
    pub model: &'a str,
    pub remedies: &'a [Remedy],
    /// The `c11` plan, on which the code falls back where it is built for another processor.
    pub portable: &'a [Remedy],
}

impl Project {
    /// Reads the units and the headers that they include.
    pub fn load(sources: &mut Sources, units: &[Unit]) -> Result<Self, Error> {
        std::thread::scope(|scope| {
            let reader = std::thread::Builder::new().stack_size(STACK_BYTES);
            let reader = reader.spawn_scoped(scope, || Self::read(sources, units));
            let reader = reader.map_err(|cause| Error::new(format!("cannot start a thread: {cause}")))?;
            reader.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })
    }

    fn read(sources: &mut Sources, units: &[Unit]) -> Result<Self, Error> {
        let named = units.first().and_then(|unit| unit.config.architecture.as_deref());
        let architecture = Architecture::named(named.unwrap_or(std::env::consts::ARCH));
        let (mut linker, mut lexed) = (Linker::new(architecture), read::Lexed::default());
        for Unit { path, config } in units {
            let file = sources.load(path)?;
            let unit = read::preprocess(sources, &mut lexed, file, config, architecture)?;
            linker.add(file, unit, path.extension().is_some_and(|extension| extension == "h"))?;
        }
        let (code, spellings) = linker.finish();
        Ok(Self { code, spellings, graph: OnceLock::new() })
    }

    fn graph(&self) -> &Graph {
        self.graph.get_or_init(|| Graph::new(&self.code))
    }

    /// The flow graph: closed where the project has a `main`, and else a library. Plain and `volatile`
    /// variables that threads race on are relaxed atomics in it.
    pub fn lower(&self) -> &flow::Program {
        &self.graph().program
    }

    /// The program for the explorer, with its races relaxed as in the flow graph. `None` without a `main`.
    pub fn executable(&self) -> Option<impl explore::Program> {
        run::Executable::new(&self.code, self.graph(), Some(&self.graph().racy))
    }

    /// The same as the compiler sees it: a race on a plain or `volatile` variable stays a race.
    pub fn executable_as_written(&self) -> Option<impl explore::Program> {
        run::Executable::new(&self.code, self.graph(), None)
    }

    /// Adds a finding for each plain or `volatile` variable that threads race on, with remedies of no
    /// cost that make it atomic. Unless `strict`, it drops a library's other data races: C's types do
    /// not say which objects callers may share.
    pub fn report_races(&self, analysis: &mut Analysis, strict: bool) {
        let is_refuted =
            analysis.basis == Basis::WholeProgram && self.graph().has_races() && self.runs_without_race();
        if !is_refuted {
            self.graph().report_races(analysis, strict);
        }
    }

    /// A plan leaves only the SC executions, and there are few of those in a program that was planned whole.
    fn runs_without_race(&self) -> bool {
        let (Some(program), Ok(memory)) = (self.executable_as_written(), explore::Memory::named("sc")) else {
            return false;
        };
        explore::verify(&program, &memory, &explore::Options::default()).verdict == explore::Verdict::Verified
    }

    /// Whether the remedy can be written into the source, or why not.
    pub fn can_express(&self, sources: &Sources, model: &str, remedy: &Remedy) -> Result<(), String> {
        Rewriter::new(sources, &self.code, &self.spellings, model).can_express(remedy)
    }

    /// The dependencies that the source holds in assembly, as an earlier `fix` writes them.
    pub fn written(&self) -> Vec<Remedy> {
        rewrite::written(&self.code)
    }

    /// For each remedy of the plan, the edits that apply it, or why there are none. Several remedies
    /// may share an edit, such as a macro's definition, which is then to be applied once.
    pub fn edits(&self, sources: &Sources, plan: Plan<'_>) -> Vec<Result<Vec<Edit>, String>> {
        Rewriter::new(sources, &self.code, &self.spellings, plan.model).edits(plan.remedies, plan.portable)
    }
}
