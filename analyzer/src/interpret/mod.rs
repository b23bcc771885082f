//! Runs Rust for the explorer, one thread at a time, from the sources alone.
//!
//! A crate is read beside a small standard library that is written in Rust (`library`). The types of each
//! reachable function are inferred (`check`), it is compiled to a stack machine (`compile`, `code`), and a
//! `machine` runs one thread of that. Whatever lies outside the supported language is refused with its
//! place when it is reached. `docs/interpreter.md` says what that language is.

mod check;
mod code;
mod compile;
mod float;
mod integer;
mod library;
mod machine;
mod typed;
mod types;

use self::code::{Code, LabelId};
use self::machine::{Machine, Setting};
use crate::explore::{Location, Program, Thread, ThreadId, Value};
use crate::rust::items::FunctionId;
use crate::rust::{Config, Crate};
use crate::source::{Error, FileId, Sources, Span};

/// A crate that has been read for execution.
pub struct Interpreter {
    krate: Crate,
    library: FileId,
    sequential: Vec<Span>,
}

/// `main` or a test.
#[derive(Clone, Debug)]
pub struct Entry {
    /// With its modules, as Cargo names a test.
    pub name: String,
    pub span: Span,
    pub is_test: bool,
    function: FunctionId,
}

/// The program that starts at one entry point.
pub struct Executable {
    code: Code,
    library: FileId,
    sequential: Vec<Span>,
}

impl Interpreter {
    /// Reads the crate and the dependencies that `config` lists. Tests need `cfg(test)` among its options.
    pub fn load(sources: &mut Sources, root: FileId, config: &Config) -> Result<Self, Error> {
        let library = library::add_to(sources);
        let krate = Crate::load_with_library(sources, root, config, Some(library))?;
        Ok(Self { sequential: crate::annotated::repaired(sources, &krate.annotated), krate, library })
    }

    /// `main`, then the tests by name.
    pub fn entries(&self) -> Vec<Entry> {
        let entry = |id: FunctionId| {
            let function = &self.krate[id];
            let name = [&*function.module, &function.name].join("::").trim_start_matches(':').to_owned();
            let is_entry = function.is_test || self.krate.main == Some(id);
            (is_entry && !function.foreign && function.body.is_some()).then_some(Entry {
                name,
                span: function.span,
                is_test: function.is_test,
                function: id,
            })
        };
        let mut entries: Vec<_> = self.krate.function_ids().filter_map(entry).collect();
        entries.sort_by(|a, b| (a.is_test, &a.name).cmp(&(b.is_test, &b.name)));
        entries
    }

    pub fn program(&self, entry: &Entry) -> Executable {
        let mut code = compile::compile(&self.krate, self.library, entry.function);
        machine::initialise_statics(&mut code, self.library);
        Executable { code, library: self.library, sequential: self.sequential.clone() }
    }

    /// For a `#[should_panic]` test, the program in which the expected panic discards its execution. Any
    /// problem of that one is a problem of the test.
    pub fn forgiving_program(&self, entry: &Entry) -> Option<Executable> {
        let expected = self.krate[entry.function].should_panic.clone()?;
        let mut program = self.program(entry);
        program.code.forgiven_panic = Some(expected);
        Some(program)
    }
}

impl Executable {
    /// Whether it may do in another run what it does in no execution here, such as with other arguments.
    pub fn depends_on_surroundings(&self) -> bool {
        self.code.uses_surroundings
    }
}

impl Program for Executable {
    fn main(&self) -> Box<dyn Thread<'_> + '_> {
        let setting = Setting { code: &self.code, library: self.library, sequential: &self.sequential };
        Box::new(Machine::new(setting, ThreadId::MAIN, 0, &[], LabelId(1)))
    }

    fn initial(&self, location: Location) -> Option<Value> {
        machine::initial_value(&self.code, location)
    }
}
