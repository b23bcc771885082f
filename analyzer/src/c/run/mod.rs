//! Runs a closed C program for the explorer, with the sites and places of its flow graph.
//!
//! Memory is made of cells at byte offsets, each read and written whole. Locals that no other thread
//! can reach stay inside their thread. What cannot be run faithfully is refused by name.

mod arguments;
mod bytes;
mod locks;
mod memory;
mod operator;
mod runtime;
mod strings;
mod system;
mod thread;
mod value;

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use self::thread::Machine;
use self::value::Word;
use super::code::{Code, FunctionId};
use super::race::Graph;
use crate::explore::{self, Location, Thread, ThreadId, Value};
use crate::source::Span;

pub struct Executable<'a> {
    code: &'a Code,
    main: FunctionId,
    shared_locals: &'a FxHashSet<(FunctionId, u32)>,
    /// The plain and volatile accesses that race, and are taken as relaxed.
    racy: Option<&'a FxHashSet<Span>>,
    /// What the flow graph calls the location of each access.
    names: FxHashMap<Span, Arc<str>>,
    /// The globals' cells that do not start as zero.
    initial: FxHashMap<Location, Word>,
    /// Whether threads can tell each other apart, so that none are symmetric.
    uses_identity: bool,
    /// Why the program cannot be run at all.
    refusal: Option<(Span, String)>,
}

impl<'a> Executable<'a> {
    /// `None` without a `main`.
    pub fn new(code: &'a Code, graph: &'a Graph, racy: Option<&'a FxHashSet<Span>>) -> Option<Self> {
        let program = &graph.program;
        let names = program
            .accesses()
            .map(|(_, access)| (access.site.span, program.location(access.location).name.as_str().into()));
        let mut executable = Self {
            code,
            main: code.main()?,
            shared_locals: &graph.shared_locals,
            racy,
            names: names.collect(),
            initial: FxHashMap::default(),
            uses_identity: code.functions.iter().any(|function| system::IDENTITY.contains(&&*function.name)),
            refusal: code.skipped.first().map(|skipped| (skipped.span, skipped.reason.clone())),
        };
        match Machine::initial_values(&executable) {
            Ok(initial) => executable.initial = initial,
            Err(refusal) => executable.refusal = Some(refusal),
        }
        Some(executable)
    }
}

impl explore::Program for Executable<'_> {
    fn main(&self) -> Box<dyn Thread<'_> + '_> {
        // It is verified without arguments, but a plan must hold for any.
        let count = if self.racy.is_some() { Word::unknown("`argc`") } else { Word::int(1) };
        Box::new(Machine::new(self, ThreadId::MAIN, self.main, vec![count, Word::unknown("`argv`")]))
    }

    fn initial(&self, location: Location) -> Option<Value> {
        Some(self.initial.get(&location).map_or(0, Word::shared))
    }
}
