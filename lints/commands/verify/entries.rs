//! Finds what to explore: each program's `main`, or its tests.

use std::path::Path;
use std::sync::Arc;

use anyhow::bail;
use memfence_analyzer::internal::interpret::{Entry, Interpreter};
use memfence_analyzer::internal::source::Sources;
use memfence_analyzer::internal::{c, explore, rust};

use crate::input::{Kind, Needs, Program, Selection, Unit};
use crate::paths::absolute;
use crate::snippet;
use crate::words;

/// A program with the entries of it that were asked for.
pub struct Loaded {
    pub sources: Sources,
    unit: String,
    code: Code,
}

enum Code {
    Rust(Box<Interpreter>, Vec<Entry>),
    C(Box<c::Project>),
}

/// An entry that is ready to be explored.
pub struct Runnable<'a> {
    pub name: String,
    pub program: &'a dyn explore::Program,
    /// If it is meant to panic, the program that forgives that.
    pub forgiving: Option<&'a dyn explore::Program>,
    pub depends_on_surroundings: bool,
}

impl Loaded {
    pub fn for_each_entry(&self, mut visit: impl FnMut(&Runnable)) {
        let name = |entry: &str| format!("`{entry}` of {}", self.unit);
        match &self.code {
            Code::Rust(interpreter, entries) => {
                entries.iter().for_each(|entry| {
                    let (program, forgiving) =
                        (interpreter.program(entry), interpreter.forgiving_program(entry));
                    visit(&Runnable {
                        name: name(&entry.name),
                        program: &program,
                        forgiving: forgiving.as_ref().map(|it| it as _),
                        depends_on_surroundings: program.depends_on_surroundings(),
                    })
                });
            }
            Code::C(project) => project.executable_as_written().iter().for_each(|program| {
                visit(&Runnable {
                    name: name("main"),
                    program,
                    forgiving: None,
                    depends_on_surroundings: false,
                })
            }),
        }
    }

    fn names(&self) -> Vec<&str> {
        match &self.code {
            Code::Rust(_, entries) => entries.iter().map(|entry| entry.name.as_str()).collect(),
            Code::C(project) => project.executable_as_written().map(|_| "main").into_iter().collect(),
        }
    }

    fn keep(&mut self, wanted: impl Fn(&str) -> bool) {
        if let Code::Rust(_, entries) = &mut self.code {
            entries.retain(|entry| wanted(&entry.name));
        }
    }
}

/// Whether `--entry` names this entry: by its path, the end of its path, or a module on the way.
fn matches(given: &str, entry: &str) -> bool {
    format!("::{entry}::").contains(&format!("::{given}::"))
}

/// The programs that have an entry to explore, and the errors of those that cannot be read. Tests are
/// compiled only where the flags ask for them, or where `main` is not all that is wanted.
pub fn find(
    selection: &Selection,
    model: Option<&str>,
    given: &[String],
    release: bool,
) -> anyhow::Result<Vec<anyhow::Result<Loaded>>> {
    let wanted = |entry: &str| given.is_empty() || given.iter().any(|given| matches(given, entry));
    let (mut found, mut known) = (Vec::new(), Vec::<String>::new());
    for tests in [false, true] {
        let units = selection.resolve(Needs { model, tests, registry: true })?;
        for unit in units.iter().filter(|unit| may_have_entries(unit, tests)) {
            let mut loaded = load(unit, release);
            if let Ok(loaded) = &mut loaded {
                known.extend(loaded.names().into_iter().map(str::to_owned));
                loaded.keep(wanted);
            }
            found.extend(
                Some(loaded).filter(|it| it.as_ref().map_or(true, |it| it.names().into_iter().any(wanted))),
            );
        }
        let all_found = given.iter().all(|given| known.iter().any(|entry| matches(given, entry)));
        if found.iter().any(Result::is_err) || all_found && !found.is_empty() {
            return Ok(found);
        }
        if units.iter().any(Unit::is_test) {
            break;
        }
    }
    match given.iter().find(|given| !known.iter().any(|entry| matches(given, entry))) {
        Some(missing) if !known.is_empty() => {
            let known: Vec<String> = known.iter().map(|name| words::code(name)).collect();
            bail!("there is no entry `{missing}`, only {}", words::list(&known))
        }
        _ => bail!("there is no `main` and no `#[test]` to explore; `memfence check` analyses a library"),
    }
}

fn may_have_entries(unit: &Unit, tests_only: bool) -> bool {
    let kind = unit.origin.as_ref().map(|(_, target)| target.kind);
    unit.is_test() || !tests_only && !matches!(kind, Some(Kind::Lib | Kind::ProcMacro))
}

fn load(unit: &Unit, release: bool) -> anyhow::Result<Loaded> {
    let mut sources = Sources::default();
    let code = match &unit.program {
        Program::Rust { root, config } => sources.load(root).and_then(|file| {
            let mut config = if release { config.clone() } else { config.with_debug_assertions(true) };
            let package = unit.origin.as_ref().map(|(package, _)| package.folder.as_path());
            let manifest = package.and_then(|folder| std::fs::read_to_string(folder.join("Cargo.toml")).ok());
            if unit.is_test()
                && (names_loom(&sources.file(file).text) || manifest.as_deref().is_some_and(names_loom))
            {
                set_loom(&mut config, package);
            }
            let interpreter = Interpreter::load(&mut sources, file, &config)?;
            let mut entries = interpreter.entries();
            entries.retain(|entry| {
                entry.is_test == unit.is_test() && unit.covers(&sources.file(entry.span.file).path)
            });
            Ok(Code::Rust(Box::new(interpreter), entries))
        }),
        Program::C(units) => c::Project::load(&mut sources, units).map(|project| Code::C(Box::new(project))),
        Program::Litmus(path) => {
            bail!("{} is a litmus test: `memfence simulate` explores those", path.display())
        }
    };
    let code = code.map_err(|error| snippet::locate(&sources, error))?;
    Ok(Loaded { sources, unit: unit.name(), code })
}

fn names_loom(text: &str) -> bool {
    text.split(|character: char| !character.is_alphanumeric() && character != '_').any(|word| word == "loom")
}

/// Sets `cfg(loom)` in a test and in its package's library, as those who run loom's tests do.
fn set_loom(config: &mut rust::Config, package: Option<&Path>) {
    config.cfg.insert(("loom".into(), None));
    for library in &mut config.dependencies {
        if package.is_some_and(|folder| absolute(&library.root).starts_with(absolute(folder))) {
            set_loom(Arc::make_mut(&mut library.config), package);
        }
    }
}
