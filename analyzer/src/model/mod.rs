//! Memory models: each says which executions are allowed.
//!
//! Each built-in model is one file that states its axioms. Language models read [`Ordering`]s and
//! language fences. Hardware models read only [`Marks`], hardware fences and dependencies.
//!
//! [`Ordering`]: crate::event::Ordering
//! [`Marks`]: crate::event::Marks

mod aarch64;
mod armv7;
mod axioms;
mod c11;
mod coh;
mod graph;
mod java_plain;
mod power;
mod ra;
mod rc11;
mod riscv;
mod sc;
mod sra;
mod strong_coh;
mod x86_tso;

use crate::execution::Execution;
use crate::relation::Relation;
use crate::source::Error;
use axioms::Verdict;
use graph::Graph;

/// The axiom that an execution breaks, and the events that show it: a cycle, or one pair.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Violation {
    pub axiom: String,
    pub events: Vec<usize>,
}

/// What holds of every execution that a model allows. A search may skip all others unseen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Guarantees {
    /// `po-loc | rf | co | fr` is acyclic.
    pub coherent: bool,
    /// No write of another thread comes between the two halves of an update.
    pub atomic_updates: bool,
    /// `po | rf` is acyclic.
    pub no_load_buffering: bool,
    /// Here `po` lacks the step from the read of a single-instruction update to its write.
    pub unordered_halves: bool,
    /// It is still allowed with edges of `rf` and `co` left out, so a part can be judged early.
    pub monotonic: bool,
}

pub trait Model: Send + Sync {
    fn name(&self) -> &str;

    /// The first axiom that the execution breaks.
    fn violation(&self, execution: &Execution) -> Option<Violation>;

    /// Its name alone, which may take much less time.
    fn broken_axiom(&self, execution: &Execution) -> Option<String> {
        self.violation(execution).map(|violation| violation.axiom)
    }

    fn allows(&self, execution: &Execution) -> bool {
        self.violation(execution).is_none()
    }

    /// Two events that race in an allowed execution, under a model that makes races undefined.
    fn race(&self, _execution: &Execution) -> Option<(usize, usize)> {
        None
    }

    /// The names of the flags that an allowed execution raises.
    fn flags(&self, _execution: &Execution) -> Vec<String> {
        Vec::new()
    }

    fn guarantees(&self) -> Guarantees {
        Guarantees::default()
    }

    /// An error that arose in judging. Ask at the end of a job: no answer since then means anything.
    fn failure(&self) -> Option<Error> {
        None
    }
}

/// A model that comes with memfence.
#[derive(Clone, Copy)]
pub struct BuiltIn {
    name: &'static str,
    axioms: fn(&Graph) -> Verdict,
    /// `None` where races are not undefined.
    happens_before: Option<fn(&Graph) -> Relation>,
    guarantees: Guarantees,
}

const WEAK: Guarantees = Guarantees {
    coherent: true,
    atomic_updates: true,
    no_load_buffering: false,
    unordered_halves: false,
    monotonic: true,
};
const IN_ORDER: Guarantees = Guarantees { no_load_buffering: true, ..WEAK };

pub static C11: BuiltIn = BuiltIn::new("c11", c11::axioms, WEAK).with_races(c11::happens_before);
pub static RC11: BuiltIn = BuiltIn::new("rc11", rc11::axioms, IN_ORDER).with_races(rc11::happens_before);
pub static X86_TSO: BuiltIn = BuiltIn::new("x86-tso", x86_tso::axioms, IN_ORDER);
static X86_TSO_AS_HERD: BuiltIn =
    BuiltIn::new("x86-tso", x86_tso::axioms_as_herd, Guarantees { unordered_halves: true, ..IN_ORDER });
pub static POWER: BuiltIn = BuiltIn::new("power", power::axioms, WEAK);
pub static ARMV7: BuiltIn = BuiltIn::new("armv7", armv7::axioms, WEAK);
pub static AARCH64: BuiltIn = BuiltIn::new("aarch64", aarch64::axioms, WEAK);
pub static RISCV: BuiltIn = BuiltIn::new("riscv", riscv::axioms, WEAK);
pub static SC: BuiltIn = BuiltIn::new("sc", sc::axioms, IN_ORDER);
pub static COH: BuiltIn = BuiltIn::new("coh", coh::axioms, WEAK);
static STRONG_COH: BuiltIn = BuiltIn::new("strong-coh", strong_coh::axioms, IN_ORDER);
pub static RA: BuiltIn = BuiltIn::new("ra", ra::axioms, IN_ORDER);
static SRA: BuiltIn = BuiltIn::new("sra", sra::axioms, IN_ORDER);
static JAVA_PLAIN: BuiltIn =
    BuiltIn::new("java-plain", java_plain::axioms, Guarantees { coherent: false, ..IN_ORDER });

pub static ALL: [&BuiltIn; 13] =
    [&C11, &X86_TSO, &POWER, &ARMV7, &AARCH64, &RISCV, &RC11, &SC, &COH, &STRONG_COH, &RA, &SRA, &JAVA_PLAIN];

/// The built-in model of this name. `rust` is another name for `c11`.
pub fn by_name(name: &str) -> Option<&'static BuiltIn> {
    let name = if name == "rust" { "c11" } else { name };
    ALL.into_iter().find(|model| model.name == name)
}

impl BuiltIn {
    const fn new(name: &'static str, axioms: fn(&Graph) -> Verdict, guarantees: Guarantees) -> Self {
        Self { name, axioms, happens_before: None, guarantees }
    }

    const fn with_races(self, happens_before: fn(&Graph) -> Relation) -> Self {
        Self { happens_before: Some(happens_before), ..self }
    }

    /// The model with a flaw that herd7 7.58 has under it, if any. It is for printing the same
    /// results as that release, and nothing should be planned or verified with it.
    pub fn as_in_herd(&self) -> Option<&'static dyn Model> {
        (self.name == X86_TSO.name).then_some(&X86_TSO_AS_HERD)
    }

    /// Happens-before, under a model of a language that defines it.
    pub fn happens_before(&self, execution: &Execution) -> Option<Relation> {
        Some(self.happens_before?(&Graph::new(execution, false)))
    }
}

impl std::fmt::Debug for BuiltIn {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.name)
    }
}

impl Model for BuiltIn {
    fn name(&self) -> &str {
        self.name
    }

    fn violation(&self, execution: &Execution) -> Option<Violation> {
        let broken = (self.axioms)(&Graph::new(execution, true)).err()?;
        Some(Violation { axiom: broken.axiom.to_owned(), events: broken.events })
    }

    fn broken_axiom(&self, execution: &Execution) -> Option<String> {
        (self.axioms)(&Graph::new(execution, false)).err().map(|broken| broken.axiom.to_owned())
    }

    fn allows(&self, execution: &Execution) -> bool {
        (self.axioms)(&Graph::new(execution, false)).is_ok()
    }

    fn race(&self, execution: &Execution) -> Option<(usize, usize)> {
        c11::race(execution, self.happens_before?)
    }

    fn guarantees(&self) -> Guarantees {
        self.guarantees
    }
}
