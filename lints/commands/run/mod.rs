//! `memfence run`: litmus tests on this processor, with the model as the judge of what it shows.

mod assembly;
mod c;
mod histogram;
mod launch;
mod program;

use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};
use std::time::Instant;

use anyhow::Context;
use codespan_reporting::diagnostic::Diagnostic;
use memfence_analyzer::internal::litmus::{self, Test};
use memfence_analyzer::internal::model::{self, BuiltIn, Model};
use memfence_analyzer::internal::simulate::{self, Limits};
use memfence_analyzer::internal::source::Sources;

use self::launch::Observed;
use crate::input::litmus_files;
use crate::{FAILED, shell, snippet};

pub const EXAMPLES: &str = "\
Examples:
  memfence run SB.litmus                 a million rounds, and the states that they ended in
  memfence run --model sc tests          flag every outcome that is not sequentially consistent
  CC=clang memfence run --rounds 1000 .  build the tests with another compiler";

#[derive(clap::Args)]
pub struct Arguments {
    /// Litmus tests, folders of them, or `@FILE` for a file that lists them
    #[arg(required = true, value_name = "FILE")]
    paths: Vec<PathBuf>,
    /// The model that judges the outcomes [default: the model of each test's architecture]
    #[arg(long, value_parser = clap::builder::PossibleValuesParser::new(model::ALL.map(Model::name).into_iter().chain(["rust"])))]
    model: Option<String>,
    /// How often to run each test
    #[arg(long, value_name = "N", default_value_t = 1_000_000, value_parser = clap::value_parser!(u64).range(1..1 << 60))]
    rounds: u64,
}

pub fn run(arguments: Arguments) -> anyhow::Result<ExitCode> {
    let model = arguments.model.as_deref().and_then(model::by_name);
    let compiler = launch::compiler()?;
    let mut status = 0;
    for path in litmus_files(&arguments.paths)? {
        match run_file(&path, model, &compiler, arguments.rounds) {
            Ok(forbidden) => status = status.max(u8::from(forbidden)),
            Err(error) => {
                snippet::print_error(&error);
                status = FAILED;
            }
        }
        if shell::reader_left() {
            break;
        }
    }
    Ok(status.into())
}

/// Returns whether the processor showed an outcome that the model forbids.
fn run_file(path: &Path, model: Option<&BuiltIn>, compiler: &[String], rounds: u64) -> anyhow::Result<bool> {
    let mut sources = Sources::default();
    let file = sources.load(path)?;
    let locate = |error| snippet::locate(&sources, error);
    let test = litmus::parse(file, &sources.file(file).text).map_err(locate)?;
    let files = program::files(&sources, &test, std::env::consts::ARCH).map_err(locate)?;

    let folder =
        tempfile::Builder::new().prefix("memfence-").tempdir().context("cannot make a temporary folder")?;
    let cannot_run = || format!("cannot run {}", path.display());
    launch::compile(compiler, &files, folder.path()).with_context(cannot_run)?;
    let start = Instant::now();
    let observed = launch::execute(Command::new(folder.path().join("harness")), &test, rounds)
        .with_context(cannot_run)?;
    shell::print(histogram::text(&test, &observed.results, start.elapsed()))?;

    if test.threads.len() > 1 && observed.abreast < rounds / 10 {
        snippet::print_warning(format!(
            "the {} threads of {} ran side by side in only {} of {rounds} rounds, so weak outcomes may be missing",
            test.threads.len(),
            test.name,
            observed.abreast,
        ));
    }
    Ok(judge(&test, model.unwrap_or(test.architecture.default_model()), &observed))
}

/// Reports each state that the model forbids, and returns whether there is one.
fn judge(test: &Test, model: &dyn Model, observed: &Observed) -> bool {
    let (name, model_name) = (&test.name, model.name());
    let allowed = match simulate::simulate(test, model, &Limits::default()) {
        Ok(allowed) if !allowed.undefined => allowed,
        unjudged => {
            let reason = unjudged.map_or_else(|error| error.message, |_| "it has a data race".into());
            snippet::print_warning(format!("`{model_name}` cannot judge the outcomes of {name}: {reason}"));
            return false;
        }
    };
    let mut forbidden = false;
    for (state, count) in
        observed.results.states.iter().filter(|(state, _)| !allowed.states.contains_key(*state))
    {
        let seen = format!("{name} ended in `{}` in {count} rounds", test.show_state(state));
        if let Some(bound) = allowed.bound {
            snippet::print_warning(format!(
                "{seen}, which `{model_name}` forbids unless a loop repeats more than {bound} times"
            ));
        } else {
            snippet::print_plain(
                Diagnostic::error().with_message(format!("{seen}, which `{model_name}` forbids")),
            );
            forbidden = true;
        }
    }
    forbidden
}

#[cfg(test)]
mod tests {
    use super::*;

    /// An emulator cannot judge ordering, but shows that the code assembles and keeps its registers.
    #[test]
    fn an_aarch64_test_runs_under_an_emulator() {
        let (compiler, emulator) = ("aarch64-linux-gnu-gcc", "qemu-aarch64");
        if [compiler, emulator].iter().any(|tool| Command::new(tool).arg("--version").output().is_err()) {
            assert!(std::env::var_os("CI").is_none(), "CI needs `{compiler}` and `{emulator}`");
            return eprintln!("skipped: `{compiler}` or `{emulator}` is not installed");
        }
        let text = "AArch64 counter
            { 0:X0=x; 0:X30=5; 1:X19=x; 1:X3=y; }
             P0                  | P1                  ;
             LDADDAL W30,W1,[X0] | again:              ;
             MOV W30,#7          | LDAXR W0,[X19]      ;
                                 | ADD W0,W0,#2        ;
                                 | STLXR W2,W0,[X19]   ;
                                 | CBNZ W2,again       ;
                                 | STR W0,[X3,W2,SXTW] ;
            forall (x=7 /\\ 0:X30=7 /\\ 0:X0=x /\\ (1:X0=2 /\\ y=2 /\\ 0:X1=2 \\/ 1:X0=7 /\\ y=7 /\\ 0:X1=0))";
        let mut sources = Sources::default();
        let test = litmus::parse(sources.add("counter.litmus", text), text).unwrap();
        let folder = tempfile::tempdir().unwrap();
        let files = program::files(&sources, &test, "aarch64").unwrap();
        launch::compile(&[compiler.into(), "-static".into()], &files, folder.path()).unwrap();
        let mut harness = Command::new(emulator);
        harness.arg(folder.path().join("harness"));
        let results = launch::execute(harness, &test, 500).unwrap().results;
        assert_eq!((results.positive, results.negative), (500, 0), "{:?}", results.states);
    }
}
