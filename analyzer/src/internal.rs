//! Every item that this workspace's other crates, tests and benchmarks use. Any of them may change in any
//! release. All else is private, so the compiler finds what nothing uses.

pub mod analysis {
    pub use crate::analysis::{
        Analysis, Basis, Count, Cycle, CycleAccess, Edge, Finding, Lint, Options, Planned,
    };
}

pub mod annotated {
    pub use crate::annotated::{Arguments, Build, plan, predicates};
    #[cfg(feature = "commands")]
    pub use crate::annotated::{Chosen, Explained, Plan, explain};
}

#[cfg(feature = "c")]
pub mod c {
    pub use crate::c::{Config, Project, Unit};
}

#[cfg(feature = "litmus")]
pub mod cat {
    pub use crate::cat::CatModel;
}

pub mod event {
    pub use crate::event::{Event, Fence, Kind, Marks, Ordering, Side, Site};
}

pub mod execution {
    pub use crate::execution::Execution;
}

#[cfg(feature = "explore")]
pub mod explore {
    pub use crate::explore::{
        Counts, DEFAULT_BOUND, Memory, Options, Problem, ProblemKind, Program, Report, Role, Seen,
        TraceEvent, TraceStep, Verdict, verify, verify_with_progress,
    };
}

pub mod flow {
    pub use crate::flow::{AccessKind, Program, Skipped, Step};
}

#[cfg(feature = "litmus")]
pub mod fragile {
    pub use crate::fragile::{Fragile, find};
}

#[cfg(feature = "litmus")]
pub mod generate {
    pub use crate::generate::{Arch, Generated, Mode, Request, SIGNATURE, Search, export, generate};
}

#[cfg(feature = "explore")]
pub mod interpret {
    pub use crate::interpret::{Entry, Interpreter};
}

#[cfg(feature = "litmus")]
pub mod ir {
    pub use crate::ir::{
        CompareExchange, ExchangeKind, Expression, Operation, Operator, Program, Value, is_address,
    };
}

#[cfg(feature = "litmus")]
pub mod litmus {
    pub use crate::litmus::{Architecture, Cell, Quantifier, Results, Test, can_express, edits, parse};
}

#[cfg(feature = "litmus")]
pub mod machine {
    pub use crate::machine::{Machine, Step, Trace, explore, trace_of};
}

pub mod model {
    pub use crate::model::{
        AARCH64, ALL, BuiltIn, C11, COH, Guarantees, Model, POWER, RISCV, SC, Violation, by_name,
    };
}

#[cfg(feature = "commands")]
pub mod pipeline {
    #[cfg(feature = "c")]
    pub use crate::pipeline::c;
    #[cfg(feature = "litmus")]
    pub use crate::pipeline::litmus;
    pub use crate::pipeline::rust;
}

#[cfg(feature = "litmus")]
pub mod pomset {
    pub use crate::pomset::{Stage, evaluate};
}

pub mod remedy {
    pub use crate::remedy::{Place, Remedy};
}

#[cfg(feature = "commands")]
pub mod rewrite {
    pub use crate::rewrite::{Rewriter, tidy};
}

pub mod rust {
    pub use crate::rust::{Config, Crate, Dependency, lower};
}

#[cfg(feature = "litmus")]
pub mod simulate {
    pub use crate::simulate::{Limits, explain, herd_splits_updates, simulate, witnesses};
}

pub mod source {
    pub use crate::source::{Edit, Error, FileId, SourceFile, Sources, Span};
}

pub mod target {
    pub use crate::target::{Costs, Target};
}
