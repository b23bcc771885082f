//! Analyses the programs that a command line selects. `check`, `fix`, `explain` and `report` start here.

mod baseline;
mod checked;
mod options;
mod repeats;

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::bail;
use memfence_analyzer::internal::analysis::Lint;
use memfence_analyzer::internal::source::Sources;
use rayon::prelude::*;

use crate::input::{Needs, Program, Selection, Unit};
use crate::lint::{self, Level};
use crate::paths::{absolute, shown};
use crate::policy::{Subject, comment};
use crate::{shell, snippet};
pub use checked::{Checked, Reported, Task};
pub use options::Options;
pub use repeats::drop_repeats;

pub struct Job {
    pub options: Options,
    /// Switches on `needless_ordering`.
    pub weaken: bool,
    pub update_baseline: bool,
    /// Lists up to this many cycles, beyond those that justify the plan.
    pub list_cycles: Option<usize>,
}

pub struct Outcome {
    pub results: Vec<Checked>,
    /// Why other programs could not be analysed. These have been printed.
    pub errors: BTreeSet<String>,
}

impl Outcome {
    pub fn is_complete(&self) -> bool {
        self.errors.is_empty()
    }

    /// Every file that was read.
    pub fn files(&self) -> impl Iterator<Item = &Path> {
        self.results.iter().flat_map(|checked| checked.sources.files()).map(|(_, file)| file.path.as_path())
    }

    /// The exit status of a command that reports findings.
    pub fn status(&self) -> ExitCode {
        let has_findings = self.results.iter().any(|checked| !checked.reported.is_empty());
        if self.is_complete() && has_findings { ExitCode::FAILURE } else { self.status_of_job() }
    }

    /// The exit status of a command whose job is to describe them.
    pub fn status_of_job(&self) -> ExitCode {
        if self.is_complete() { ExitCode::SUCCESS } else { ExitCode::from(crate::FAILED) }
    }
}

impl Job {
    pub fn new(options: Options) -> Self {
        Self { options, weaken: false, update_baseline: false, list_cycles: None }
    }

    pub fn run(&self) -> anyhow::Result<Outcome> {
        let tasks =
            self.units()?.into_iter().map(|unit| self.task(unit)).collect::<anyhow::Result<Vec<_>>>()?;
        let progress = shell::progress("Checking", Some(tasks.len() as u64).filter(|&length| length > 1));
        let run = |task: Task| {
            progress.set_message(task.unit.name());
            let result = task.run(Sources::default());
            progress.inc(1);
            result
        };
        let attempts: Vec<_> = tasks.into_par_iter().map(run).collect();
        drop(progress);
        let (mut results, mut errors) = (Vec::new(), BTreeSet::new());
        for attempt in attempts {
            match attempt {
                Ok(checked) => results.push(checked),
                Err(error) if errors.insert(error.to_string()) => snippet::print_error(&error),
                Err(_) => {}
            }
        }
        warn_of_comments(&results);
        results.iter().for_each(warn_of_tests);
        drop_repeats(&mut results);
        apply_baselines(&mut results, self.update_baseline && errors.is_empty())?;
        Ok(Outcome { results, errors })
    }

    fn units(&self) -> anyhow::Result<Vec<Unit>> {
        let mut selection = self.options.selection.clone();
        selection.define.retain(|name| Subject::named(name).is_none());
        let units = self.resolve(&selection)?;
        let has_c = units.iter().any(|unit| matches!(unit.program, Program::C(_)));
        if let Some(name) = selection.define.first().filter(|_| !has_c) {
            bail!(
                "`-D {name}` names no lint, and there is no C file to define it in; the lints are {}",
                lint::names()
            );
        }
        Ok(units)
    }

    /// A model that a manifest names decides that package's `cfg` values, as one on the command line does.
    fn resolve(&self, selection: &Selection) -> anyhow::Result<Vec<Unit>> {
        let resolve = |model: Option<&str>| selection.resolve(Needs { model, ..Needs::default() });
        let mut units = resolve(self.options.model())?;
        let models = units
            .iter()
            .map(|unit| Ok(self.options.policy(unit)?.model))
            .collect::<anyhow::Result<Vec<_>>>()?;
        let named: BTreeSet<&str> = models.iter().flatten().map(String::as_str).collect();
        for model in named
            .into_iter()
            .filter(|&model| self.options.model() != Some(model) && selection.target.is_none())
        {
            for ((unit, own), again) in units.iter_mut().zip(&models).zip(resolve(Some(model))?) {
                if own.as_deref() == Some(model) {
                    *unit = again;
                }
            }
        }
        Ok(units)
    }

    fn task(&self, unit: Unit) -> anyhow::Result<Task> {
        let mut policy = self.options.policy(&unit)?;
        if self.weaken {
            policy.set_level(Subject::Lint(Lint::NeedlessOrdering), Level::Warn);
        }
        if self.update_baseline && policy.baseline.is_none() {
            bail!("--update-baseline needs a file: pass --baseline FILE, or set `baseline` in the manifest");
        }
        let mut options = self.options.for_analysis(&policy)?;
        options.list_cycles = self.list_cycles;
        Ok(Task { cat: self.options.cat_file(&policy)?, unit, policy, options })
    }
}

/// Analyses a program again, from other text or with other options.
pub fn again(task: Task, sources: Sources) -> anyhow::Result<Checked> {
    let mut results = [task.run(sources)?];
    apply_baselines(&mut results, false)?;
    let [checked] = results;
    Ok(checked)
}

/// A flawed `allow` comment is named even where no finding is near it.
fn warn_of_comments(results: &[Checked]) {
    let files = results.iter().flat_map(|Checked { sources, task, .. }| {
        sources.files().map(|(_, file)| file).filter(|file| task.unit.covers(&file.path))
    });
    for (path, file) in files.map(|file| (absolute(&file.path), file)).collect::<BTreeMap<_, _>>() {
        for (line, flaw) in comment::flaws(file) {
            snippet::print_warning(format!(
                "flawed `allow` comment at {}:{line}: {flaw}",
                shown(&path).display()
            ));
        }
    }
}

/// An ordering that `main` can do without may be one that the program's tests need.
fn warn_of_tests(checked: &Checked) {
    let unit = &checked.task.unit;
    if unit.is_test() || !checked.findings().any(|finding| finding.lint == Lint::NeedlessOrdering) {
        return;
    }
    let libraries = unit.library_files();
    let mut files = checked.sources.files().filter(|(_, file)| !libraries.contains(&absolute(&file.path)));
    if files.any(|(_, file)| file.text.contains("#[test]") || file.text.contains("::test]")) {
        let name = unit.name();
        snippet::print_warning(format!(
            "the tests of {name} were not explored, and may need what its `main` does not: `--tests` explores both"
        ));
    }
}

fn apply_baselines(results: &mut [Checked], update: bool) -> anyhow::Result<()> {
    let mut by_baseline: BTreeMap<PathBuf, Vec<&mut Checked>> = BTreeMap::new();
    for checked in results {
        if let Some(path) = checked.task.policy.baseline.clone() {
            by_baseline.entry(path).or_default().push(checked);
        }
    }
    for (path, mut results) in by_baseline {
        if update {
            baseline::update(&path, &results)?;
            shell::status("Wrote", path.display().to_string());
        }
        baseline::apply(&path, &mut results)?;
    }
    Ok(())
}
