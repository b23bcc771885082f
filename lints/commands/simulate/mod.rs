//! `memfence simulate`: the final states of litmus tests, as herd7 prints them.

mod operational;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use memfence_analyzer::internal::cat::CatModel;
use memfence_analyzer::internal::ir::Operation;
use memfence_analyzer::internal::litmus::{self, Architecture, Results, Test};
use memfence_analyzer::internal::machine::Machine;
use memfence_analyzer::internal::model::{self, Model};
use memfence_analyzer::internal::pomset::{self, Stage};
use memfence_analyzer::internal::simulate::{self, Limits};
use memfence_analyzer::internal::source::{Error, FileId, Sources};
use memfence_analyzer::internal::target::Target;
use rayon::prelude::*;

use crate::cat::{CatFile, is_cat};
use crate::input::litmus_files;
use crate::{save, shell, snippet};

/// How many tests run before their results are printed.
const BATCH: usize = 64;

pub const EXAMPLES: &str = "\
Examples:
  memfence simulate MP.litmus                      under the model of the test's architecture
  memfence simulate --model sc tests/              every test in a folder, in parallel
  memfence simulate --dot MP.dot MP.litmus         draw an execution with the test's outcome
  memfence simulate --model tso.cat SB.litmus      under a model of your own";

#[derive(clap::Args)]
pub struct Arguments {
    /// Litmus tests, folders of them, or `@FILE` for a file that lists them
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// A model's name or a `.cat` file [default: the model of each test's architecture]
    #[arg(long, value_name = "MODEL")]
    model: Option<String>,
    /// Look in this folder for the files that a `.cat` model includes
    #[arg(short = 'I', value_name = "FOLDER")]
    include: Vec<PathBuf>,
    /// Show an execution with the test's outcome, or the axiom and cycle that forbid it
    #[arg(long)]
    explain: bool,
    /// Write the executions that `--explain` shows to FILE, as Graphviz graphs
    #[arg(long, value_name = "FILE")]
    dot: Option<PathBuf>,
    /// How often a loop may repeat
    #[arg(long, value_name = "N", default_value_t = Limits::default().unroll)]
    #[arg(value_parser = clap::value_parser!(u32).range(..=1000))]
    unroll: u32,
    #[command(flatten)]
    machine: operational::Options,
}

/// What decides which executions a test has.
enum Semantics {
    /// The model of each test's own architecture.
    Native,
    BuiltIn(&'static model::BuiltIn),
    Cat(CatModel),
    /// A machine, or that of each test's own model.
    Machine(Option<Machine>),
    Pomsets(Stage),
}

/// What one test adds to the output.
#[derive(Default)]
struct Report {
    text: String,
    graphs: String,
    warning: Option<String>,
}

pub fn run(arguments: Arguments) -> anyhow::Result<ExitCode> {
    let semantics = semantics(&arguments)?;
    let files = litmus_files(&arguments.files)?;
    if let Some(dot) = &arguments.dot {
        save::refuse_source(dot, files.iter().map(PathBuf::as_path))?;
    }
    let (mut graphs, mut failures) = (String::new(), 0);
    for batch in files.chunks(BATCH) {
        let reports: Vec<_> = batch.par_iter().map(|path| report(path, &semantics, &arguments)).collect();
        let mut text = String::new();
        for report in reports {
            if report.as_ref().map_or(true, |report| report.warning.is_some()) {
                shell::print(std::mem::take(&mut text))?;
            }
            match report {
                Ok(report) => {
                    report.warning.into_iter().for_each(snippet::print_warning);
                    text.push_str(&report.text);
                    graphs.push_str(&report.graphs);
                }
                Err(error) => {
                    snippet::print_error(&error);
                    failures += 1;
                }
            }
        }
        shell::print(text)?;
        if shell::reader_left() && arguments.dot.is_none() {
            break;
        }
    }
    if let Some(path) = arguments.dot.as_ref().filter(|_| !graphs.is_empty()) {
        save::write(path, graphs)?;
    }
    if failures > 0 && files.len() > 1 {
        anyhow::bail!("{failures} of {} tests could not be simulated", files.len());
    }
    Ok(if failures > 0 { ExitCode::from(crate::FAILED) } else { ExitCode::SUCCESS })
}

fn semantics(arguments: &Arguments) -> anyhow::Result<Semantics> {
    if arguments.machine.is_requested() {
        let machine = arguments.model.as_deref().map(|name| arguments.machine.machine(name));
        return Ok(Semantics::Machine(machine.transpose()?));
    }
    let Some(name) = &arguments.model else { return Ok(Semantics::Native) };
    if let Some(stage) = Stage::named(name) {
        let explains = arguments.explain || arguments.dot.is_some();
        anyhow::ensure!(
            !explains,
            "`--explain` and `--dot` show executions, and `{name}` has pomsets instead"
        );
        return Ok(Semantics::Pomsets(stage));
    }
    if let Some(model) = model::by_name(name) {
        return Ok(Semantics::BuiltIn(model));
    }
    if is_cat(name) {
        return CatFile::load(Path::new(name), &arguments.include).map(|file| Semantics::Cat(file.model));
    }
    let known = [&model::ALL.map(Model::name)[..], &Stage::ALL.map(Stage::name)].concat().join(", ");
    anyhow::bail!("unknown model `{name}`: expected a `.cat` file or one of {known}")
}

fn report(path: &Path, semantics: &Semantics, arguments: &Arguments) -> anyhow::Result<Report> {
    let mut sources = Sources::default();
    let file = sources.load(path)?;
    simulate_file(&sources, file, semantics, arguments).map_err(|error| snippet::locate(&sources, error))
}

fn simulate_file(
    sources: &Sources,
    file: FileId,
    semantics: &Semantics,
    arguments: &Arguments,
) -> Result<Report, Error> {
    let test = litmus::parse(file, &sources.file(file).text)?;
    let built_in =
        |model: &model::BuiltIn| under_model(sources, &test, (model, model.as_in_herd()), arguments);
    match semantics {
        Semantics::Native => built_in(test.architecture.default_model()),
        Semantics::BuiltIn(model) => built_in(model),
        Semantics::Cat(model) => {
            let exact = model.for_architecture(test.architecture);
            under_model(sources, &test, (&exact, Some(&exact.as_in_herd())), arguments)
        }
        Semantics::Machine(machine) => Ok(Report {
            text: arguments.machine.report(&test, *machine, arguments.unroll)?,
            ..Report::default()
        }),
        Semantics::Pomsets(stage) => {
            Ok(Report { text: pomset::evaluate(&test, *stage)?.report(&test) + "\n", ..Report::default() })
        }
    }
}

/// `variant` is the model as herd7 applies it, if that can differ. Its results are the ones printed.
fn under_model(
    sources: &Sources,
    test: &Test,
    (model, variant): (&dyn Model, Option<&dyn Model>),
    arguments: &Arguments,
) -> Result<Report, Error> {
    let limits = Limits { unroll: arguments.unroll, ..Limits::default() };
    let mut results = simulate::simulate(test, model, &limits)?;
    let mut warning = foreign_fence(sources, test, model);
    if let Some(variant) = variant.filter(|_| simulate::herd_splits_updates(test)) {
        let exact = std::mem::replace(&mut results, simulate::simulate(test, variant, &limits)?);
        warning = (exact != results).then(|| herd_only(sources, test, &exact, &results));
    }
    let mut report = Report { text: results.report(test), warning, ..Report::default() };
    if arguments.explain || arguments.dot.is_some() {
        for explanation in simulate::explain(test, model, &limits)? {
            report.text.extend(arguments.explain.then(|| explanation.text(test, sources)));
            report.graphs.push_str(&explanation.dot(test));
        }
    }
    report.text.push('\n');
    Ok(report)
}

/// A warning that the results printed hold executions which only herd7 allows.
fn herd_only(sources: &Sources, test: &Test, exact: &Results, printed: &Results) -> String {
    let impossible = printed.states.keys().filter(|state| !exact.states.contains_key(*state));
    let states: String =
        impossible.map(|state| format!("\n  only they end with {}", test.show_state(state))).collect();
    format!(
        "{}: as in herd7 7.58, an atomic update here reads a write that overwrites its own\n  \
         without such executions the verdict is {}, observed {} {} {}{states}",
        snippet::place(sources, test.header),
        if exact.validates(test) { "Ok" } else { "No" },
        exact.observation(),
        exact.positive,
        exact.negative,
    )
}

/// A warning if the test has a fence of one processor and the model is that of another.
fn foreign_fence(sources: &Sources, test: &Test, model: &dyn Model) -> Option<String> {
    let processor = Target::from_model(model.name()).filter(|target| target.is_hardware())?;
    let native =
        Architecture::ALL.into_iter().find(|known| known.default_model().name() == processor.name())?;
    let code = test.program.threads.iter().flat_map(|thread| &thread.code);
    code.filter(|_| test.architecture != Architecture::C).find_map(|step| match step.operation {
        Operation::Fence { fence, .. } if native.spell_fence(fence).is_none() => Some(format!(
            "{}: `{fence}` orders nothing under {}",
            snippet::place(sources, step.span),
            model.name()
        )),
        _ => None,
    })
}
