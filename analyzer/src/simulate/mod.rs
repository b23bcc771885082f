//! Every execution of a litmus test that a model allows.
//!
//! This is herd7's method, with its counts. Each thread is first run alone on symbolic values
//! (`paths`). For each choice of one path a thread, `search` then tries every coherence order and
//! every source for each read. Nothing is built in `po | rf` order, so load buffering is found.
//!
//! Loops are unrolled up to a bound, and a result says when that cut something off. An execution in
//! which a value is computed from itself, out of thin air, is left out.

mod explain;
mod paths;
mod search;
mod skeleton;
mod terms;

use std::borrow::Cow;
use std::ops::ControlFlow;

use rustc_hash::FxHashSet;

pub use explain::explain;

use crate::execution::Execution;
use crate::ir::Operation;
use crate::litmus::{Architecture, Results, Test};
use crate::model::{self, Model};
use crate::remedy::Witness;
use crate::source::Error;
use crate::target::Target;
use paths::Ending;
use search::{Candidate, Pruning};

/// More witnesses than this would not fit in memory, nor a plan for them in time.
const MAX_WITNESSES: usize = 200_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    /// How often a thread may jump back to the head of each loop.
    pub unroll: u32,
    /// How many choices the search may try before it gives up with an error.
    pub steps: u64,
}

impl Default for Limits {
    fn default() -> Self {
        Self { unroll: 2, steps: 50_000_000 }
    }
}

/// The final states of the test under the model, and how many executions reach them.
pub fn simulate(test: &Test, model: &dyn Model, limits: &Limits) -> Result<Results, Error> {
    let mut results = Results::default();
    results.bound = allowed(test, model, limits, |candidate, execution| {
        let counts = match candidate.ending() {
            Ending::Finished => {
                results.record(test, candidate.copies(), |cell| candidate.value(cell)).is_some()
            }
            _ => test.filter.is_none(),
        };
        if counts {
            results.undefined = results.undefined || model.race(execution).is_some();
            results.flags.extend(model.flags(execution));
        }
        Ok(())
    })?;
    Ok(results)
}

/// Visits each candidate that the model allows, with its execution as the model sees it. Gives the bound
/// on loops, if that cut an execution short.
fn allowed(
    test: &Test,
    model: &dyn Model,
    limits: &Limits,
    mut visit: impl FnMut(&Candidate, &Execution) -> Result<(), Error>,
) -> Result<Option<u32>, Error> {
    let (compiler, mut bound) = (compiler_for(test, model), None);
    let allows = |execution: &Execution| model.allows(&as_judged(execution, compiler));
    let pruning = Pruning { guarantees: model.guarantees(), allows: Some(&allows) };
    search::candidates(test, pruning, limits, &mut |candidate| {
        let execution = as_judged(candidate.execution(), compiler);
        if model.allows(&execution) {
            match candidate.ending() {
                Ending::Fault(error) => return Err(error.clone()),
                Ending::Cut => bound = Some(limits.unroll),
                Ending::Finished => {}
            }
            visit(candidate, &execution)?;
        }
        Ok(ControlFlow::Continue(()))
    })?;
    model.failure().map_or(Ok(bound), Err)
}

/// Whether the test has an instruction whose read and write herd7 7.58 leaves out of program order.
/// Unless a model makes up for that, the read can see a write that overwrites the instruction's own.
pub fn herd_splits_updates(test: &Test) -> bool {
    let mut code = test.program.threads.iter().flat_map(|thread| &thread.code);
    matches!(test.architecture, Architecture::X86 | Architecture::X86_64 | Architecture::Aarch64)
        && code.any(|step| matches!(step.operation, Operation::Update { .. } | Operation::CompareExchange(_)))
}

/// Every execution that the model allows and that is not SC or has a race, whatever the test's
/// filter and condition say. The number is the bound on loops, if it cut an execution short.
pub fn witnesses(
    test: &Test,
    model: &dyn Model,
    limits: &Limits,
) -> Result<(Vec<Witness>, Option<u32>), Error> {
    let mut found = Vec::new();
    let bound = allowed(test, model, limits, |candidate, execution| {
        if !model::SC.allows(candidate.execution()) || model.race(execution).is_some() {
            found.push(Witness { execution: candidate.execution().clone(), places: candidate.places() });
        }
        if found.len() > MAX_WITNESSES {
            let message = format!("this test has more than {MAX_WITNESSES} executions that are not SC");
            return Err(Error::at(test.header, message));
        }
        Ok(())
    })?;
    // The ways in which a processor may carry out one instruction can give equal graphs.
    let mut seen = FxHashSet::default();
    let is_first: Vec<bool> = found.iter().map(|witness| seen.insert(witness)).collect();
    let distinct = found.into_iter().zip(is_first).filter_map(|(witness, first)| first.then_some(witness));
    Ok((distinct.collect(), bound))
}

/// The processor for which a C test must be compiled before a hardware model can judge it.
fn compiler_for(test: &Test, model: &dyn Model) -> Option<Target> {
    Target::from_model(model.name())
        .filter(|target| target.is_hardware() && test.architecture == Architecture::C)
}

fn as_judged(execution: &Execution, compiler: Option<Target>) -> Cow<'_, Execution> {
    compiler.map_or(Cow::Borrowed(execution), |target| Cow::Owned(target.compile(execution)))
}
