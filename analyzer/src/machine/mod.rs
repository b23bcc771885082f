//! Operational machines, after Lahav and Vafeiadis, "Correspondence between operational and
//! declarative concurrency semantics" (2017).
//!
//! Each machine reaches exactly the final states that its model allows. The machines share the IR with
//! the axiomatic checker and none of its consistency code, so each is a second opinion on the other.
//! The paper leaves out updates: here the write of an update takes the place in coherence order just
//! after the write that it read, and no other thread's write may later come between them.

mod buffers;
mod graphs;
mod interleaving;
mod loops;
mod memory;
mod messages;
mod processor;
mod search;
mod trace;

use self::buffers::StoreBuffers;
use self::graphs::{Consistency, Graph};
use self::interleaving::Interleaving;
use self::memory::Names;
use self::messages::{Messages, Rules};
use self::search::{Found, Search};
pub use self::trace::{Step, Trace};
use crate::cycle::Cycle;
use crate::generate::{self, Export};
use crate::ir::{Program, Value};
use crate::litmus::{self, Results, Test};
use crate::source::{Error, FileId};

/// How many values the states of one exploration may hold: about half a gigabyte.
const CAPACITY: usize = 20_000_000;
/// The same for the trace of a cycle, of which a report may need hundreds.
const CYCLE_CAPACITY: usize = 200_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Machine {
    Interleaving,
    StoreBuffers,
    LatestViews,
    Views,
    Timestamps,
    JavaTimestamps,
    SequentialGraph,
    CoherentGraph,
}

impl Machine {
    const DIRECT: [Self; 6] = [
        Self::Interleaving,
        Self::StoreBuffers,
        Self::LatestViews,
        Self::Views,
        Self::Timestamps,
        Self::JavaTimestamps,
    ];
    const INTERMEDIATE: [Self; 2] = [Self::SequentialGraph, Self::CoherentGraph];

    /// A model's machine, or its `intermediate` one, which grows an execution graph.
    pub fn of(model: &str, intermediate: bool) -> Result<Self, Error> {
        let (machines, kind): (&[Self], _) =
            if intermediate { (&Self::INTERMEDIATE, "intermediate") } else { (&Self::DIRECT, "operational") };
        machines.iter().copied().find(|machine| machine.model() == model).ok_or_else(|| {
            let known = machines.iter().map(|machine| machine.model()).collect::<Vec<_>>().join(", ");
            Error::new(format!("`{model}` has no {kind} machine; choose `--model` from {known}"))
        })
    }

    pub fn model(self) -> &'static str {
        match self {
            Self::Interleaving | Self::SequentialGraph => "sc",
            Self::StoreBuffers => "x86-tso",
            Self::LatestViews => "sra",
            Self::Views => "ra",
            Self::Timestamps | Self::CoherentGraph => "strong-coh",
            Self::JavaTimestamps => "java-plain",
        }
    }

    /// How it works, in a sentence that explains its traces.
    pub fn description(self) -> &'static str {
        match self {
            Self::Interleaving => "The threads take turns at one memory.",
            Self::StoreBuffers => {
                "A write waits in its thread's buffer, unseen by others, before it reaches memory."
            }
            Self::LatestViews | Self::Views => {
                "A write is a message `location=value@time[view]`. A thread reads no message older than its \
                 view, and takes over the view of the message that it reads."
            }
            Self::Timestamps => {
                "A write is a message `location=value@time`. A thread reads any message that is not older \
                 than its view of that location."
            }
            Self::JavaTimestamps => {
                "A write is a message `location=value@time`. A thread reads any message that is not older \
                 than its own last write to that location."
            }
            Self::SequentialGraph | Self::CoherentGraph => {
                "Each step adds an event `thread.index` to an execution graph that stays consistent."
            }
        }
    }

    fn run(self, search: &Search) -> Result<Found, Error> {
        let program = &search.test.program;
        let initial: Vec<Value> = program.locations.iter().map(|location| location.initial).collect();
        let threads = program.threads.len();
        let messages = |rules| search.run(Messages::new(rules, &initial, threads));
        match self {
            Self::Interleaving => search.run(Interleaving::new(&initial, threads)),
            Self::StoreBuffers => search.run(StoreBuffers::new(&initial, threads)),
            Self::LatestViews => messages(Rules::StrongReleaseAcquire),
            Self::Views => messages(Rules::ReleaseAcquire),
            Self::Timestamps => messages(Rules::StrongCoherence),
            Self::JavaTimestamps => messages(Rules::JavaPlain),
            Self::SequentialGraph => search.run(Graph::new(Consistency::Sequential, &initial, threads)),
            Self::CoherentGraph => search.run(Graph::new(Consistency::StrongCoherence, &initial, threads)),
        }
    }
}

pub struct Exploration {
    /// Its counts are of final states, not of executions.
    pub results: Results,
    /// A shortest trace to a final state that satisfies the condition's proposition, or for `forall` to
    /// one that does not, and that state.
    pub witness: Option<(Trace, Vec<Value>)>,
}

/// Every final state of a test in which no loop repeats more than `bound` times.
pub fn explore(test: &Test, machine: Machine, bound: u32) -> Result<Exploration, Error> {
    let search = Search { test, names: &test.program, bound, capacity: CAPACITY, first_only: false };
    let Found { results, witness } = machine.run(&search)?;
    Ok(Exploration { results, witness: witness.map(|(steps, state)| (Trace { machine, steps }, state)) })
}

/// A shortest trace to a cycle's outcome, on the strongest machine that shows it, in the program's
/// names. A location's value is `old` at first and `new` once written. No machine shows load buffering.
pub fn trace_of(cycle: &Cycle) -> Option<Trace> {
    let export = generate::export(cycle).ok()?;
    let test = litmus::parse(FileId(0), &export.text).ok()?;
    let names = CycleNames { export: &export, program: &test.program };
    let search = Search { test: &test, names: &names, bound: 0, capacity: CYCLE_CAPACITY, first_only: true };
    [Machine::StoreBuffers, Machine::LatestViews, Machine::Views, Machine::Timestamps].into_iter().find_map(
        |machine| {
            let (steps, _) = machine.run(&search).ok()?.witness?;
            Some(Trace { machine, steps })
        },
    )
}

impl Names for Program {
    fn thread(&self, thread: usize) -> String {
        format!("P{thread}")
    }

    fn location(&self, location: usize) -> String {
        self.locations[location].name.clone()
    }

    fn value(&self, value: Value) -> String {
        self.show(value)
    }
}

struct CycleNames<'a> {
    export: &'a Export,
    program: &'a Program,
}

impl Names for CycleNames<'_> {
    fn thread(&self, thread: usize) -> String {
        let threads = &self.export.threads;
        match threads.get(thread) {
            Some(name) if threads.iter().filter(|other| *other == name).count() > 1 => {
                format!("{name} #{}", thread + 1)
            }
            Some(name) => name.clone(),
            None => "an observer".into(),
        }
    }

    fn location(&self, location: usize) -> String {
        let name = &self.program.locations[location].name;
        let locations = &self.export.locations;
        let own = locations.iter().find(|(exported, _)| exported == name).map_or(name, |(_, own)| own);
        // Two cells of one array or field have one name in the program.
        let is_shared = locations.iter().filter(|(_, other)| other == own).count() > 1;
        if is_shared { format!("{own}#{}", location + 1) } else { own.clone() }
    }

    fn value(&self, value: Value) -> String {
        match value {
            0 => "old".into(),
            1 => "new".into(),
            _ => format!("new{value}"),
        }
    }
}
