//! Visits every state that a machine can reach, nearest first, so that traces are as short as can be.

use std::rc::Rc;

use rustc_hash::FxHashSet;

use super::memory::{Memory, Names};
use super::processor::{Core, Label, Processor};
use super::trace::{self, Step};
use crate::ir::{Operation, Value};
use crate::litmus::{Cell, Quantifier, Results, Test};
use crate::source::Error;

pub(super) struct Search<'a> {
    pub test: &'a Test,
    pub names: &'a dyn Names,
    pub bound: u32,
    /// The most values that all visited states may hold together, which bounds time and memory.
    pub capacity: usize,
    /// Whether to stop at the first state that has a trace.
    pub first_only: bool,
}

pub(super) struct Found {
    pub results: Results,
    /// The steps to a final state that the condition singles out, and that state.
    pub witness: Option<(Vec<Step>, Vec<Value>)>,
}

#[derive(PartialEq, Eq, Hash)]
struct State<M> {
    cores: Vec<Rc<Core>>,
    memory: M,
}

struct Visit<M> {
    state: Rc<State<M>>,
    /// The earlier visit, and the thread and step that led from it.
    arrival: Option<(usize, usize, Label)>,
}

impl Search<'_> {
    pub fn run<M: Memory>(&self, memory: M) -> Result<Found, Error> {
        let program = &self.test.program;
        let mut code = program.threads.iter().flat_map(|thread| &thread.code);
        if let Some(instruction) =
            code.find(|instruction| matches!(instruction.operation, Operation::Unsequenced { .. }))
        {
            let message =
                "a machine needs the accesses of a thread in order; give each operand its own statement";
            return Err(Error::at(instruction.span, message));
        }
        let processors: Vec<_> = (0..program.threads.len())
            .map(|thread| Processor { program, thread, bound: self.bound })
            .collect();
        let mut found = Found { results: Results::default(), witness: None };
        let cores = processors.iter().map(|processor| processor.settle(processor.start()).map(Rc::new));
        let Some(cores) = cores.collect() else {
            found.results.bound = Some(self.bound);
            return Ok(found);
        };
        let mut visits = vec![Visit { state: Rc::new(State { cores, memory }), arrival: None }];
        let mut seen = FxHashSet::default();
        let (mut next, mut held) = (0, 0);
        while next < visits.len() && !(self.first_only && found.witness.is_some()) {
            let state = Rc::clone(&visits[next].state);
            for processor in &processors {
                for (label, successor) in self.successors(processor, &state, &mut found.results)? {
                    let successor = Rc::new(successor);
                    if seen.insert(Rc::clone(&successor)) {
                        held += successor.memory.size()
                            + successor.cores.len()
                            + successor.cores[processor.thread].registers.len();
                        visits
                            .push(Visit { state: successor, arrival: Some((next, processor.thread, label)) });
                    }
                }
            }
            if held > self.capacity {
                let message = format!("the machine has too many states; it gave up after {}", visits.len());
                return Err(Error::at(self.test.header, message));
            }
            let is_done = |(processor, core): (&Processor, &Rc<Core>)| {
                processor.instruction(core).is_none() && state.memory.flush(processor.thread).is_none()
            };
            if processors.iter().zip(&state.cores).all(is_done) {
                self.finish(&visits, next, &mut found);
            }
            next += 1;
        }
        Ok(found)
    }

    fn successors<M: Memory>(
        &self,
        processor: &Processor,
        state: &State<M>,
        results: &mut Results,
    ) -> Result<Vec<(Label, State<M>)>, Error> {
        let mut successors = Vec::new();
        for (label, core, memory) in processor.steps(&state.cores[processor.thread], &state.memory)? {
            let Some(core) = processor.settle(core) else {
                results.bound = Some(self.bound);
                continue;
            };
            let mut cores = state.cores.clone();
            cores[processor.thread] = Rc::new(core);
            successors.push((label, State { cores, memory }));
        }
        if let Some((location, value, memory)) = state.memory.flush(processor.thread) {
            successors.push((Label::Flush { location, value }, State { cores: state.cores.clone(), memory }));
        }
        Ok(successors)
    }

    /// Counts each final state once, however many runs end in it.
    fn finish<M: Memory>(&self, visits: &[Visit<M>], last: usize, found: &mut Found) {
        let state = &visits[last].state;
        let value_of = |cell| match cell {
            Cell::Register { thread, register } => state.cores[thread].registers[register.index()],
            Cell::Memory(location) => state.memory.last_value(location as usize),
        };
        let outcome = self.test.state(&value_of);
        if found.results.states.contains_key(&outcome) {
            return;
        }
        let singled_out = self.test.condition.quantifier != Quantifier::Forall;
        if found.results.record(self.test, 1, value_of) == Some(singled_out) && found.witness.is_none() {
            let path = std::iter::successors(Some(&visits[last]), |visit| Some(&visits[visit.arrival?.0]));
            let step = |visit: &Visit<M>| Step {
                action: trace::action(visit.arrival.map(|(_, thread, label)| (thread, label)), self.names),
                state: visit.state.memory.describe(self.names),
            };
            let mut steps: Vec<_> = path.map(step).collect();
            steps.reverse();
            found.witness = Some((steps, outcome));
        }
    }
}
