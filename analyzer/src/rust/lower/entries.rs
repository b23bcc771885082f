//! Chooses the entry points, and puts their parts of the graph together.

use std::rc::Rc;

use rustc_hash::FxHashSet;

use super::contracts::contract;
use super::coverage::{self, Outline};
use super::doubts;
use super::graph::Graph;
use super::locations::Locations;
use super::types::substituted;
use super::{Frame, Lowerer, Shared, Summary};
use crate::flow::{Program, Step};
use crate::rust::items::{Crate, FunctionId, Owner};
use crate::rust::ty::Ty;

/// Summaries are made on demand inside one another, to this depth.
const SUMMARY_DEPTH: usize = 64;

/// The flow graph of a crate: closed where it has a `main`, or tests that spawn threads and nothing
/// public; otherwise open. `thorough` is for results that must be sound: nothing is assumed of callers,
/// and no call is left unexpanded without being named in [`Program::skipped`].
pub fn lower(krate: &Crate, thorough: bool) -> Program {
    let outlines = coverage::outlines(krate);
    let own = || krate.function_ids().filter(|&id| !krate[id].foreign && krate[id].body.is_some());
    let tests: Vec<_> = own().filter(|&id| krate[id].is_test).collect();
    let is_closed =
        krate.main.is_some() || !tests.is_empty() && outlines.iter().any(|outline| outline.spawns);
    if is_closed {
        let entries: Vec<_> = krate.main.into_iter().chain(tests).collect();
        return Assembly::new(krate, outlines, false, thorough).of(entries, Vec::new());
    }
    let tabled = if thorough { coverage::functions_in_tables(krate) } else { FxHashSet::default() };
    let (public, private) = own().partition(|&id| krate[id].public || tabled.contains(&id));
    Assembly::new(krate, outlines, true, thorough).of(public, private)
}

/// The flow graph of a library that can be entered only through these functions.
pub fn lower_entries(krate: &Crate, entries: &[FunctionId]) -> Program {
    let mut assembly = Assembly::new(krate, coverage::outlines(krate), true, true);
    assembly.keeps_idle = true;
    assembly.of(entries.to_vec(), Vec::new())
}

struct Assembly<'k> {
    shared: Shared<'k>,
    locations: Locations,
    outlines: Vec<Outline<'k>>,
    /// The functions that are entry points, and those that are expanded in one.
    entered: FxHashSet<FunctionId>,
    reached: FxHashSet<FunctionId>,
    keeps_idle: bool,
    program: Program,
}

impl<'k> Assembly<'k> {
    fn new(krate: &'k Crate, outlines: Vec<Outline<'k>>, open: bool, thorough: bool) -> Self {
        let shared = Shared::new(krate, &outlines, open, thorough);
        let (locations, (entered, reached)) = (Locations::new(thorough), Default::default());
        Self {
            shared,
            locations,
            outlines,
            entered,
            reached,
            keeps_idle: false,
            program: Program { open, ..Program::default() },
        }
    }

    /// `others` are entered only where no call of them is found, as through a table of functions.
    fn of(mut self, entries: Vec<FunctionId>, mut others: Vec<FunctionId>) -> Program {
        entries.into_iter().for_each(|id| self.enter(id));
        // Callers come before what they call, so that a helper is seen in its context.
        others.sort_by_key(|&id| std::cmp::Reverse(self.shared.distances[id.0 as usize]));
        for id in others {
            if !self.reached.contains(&id) {
                self.enter(id);
            }
        }
        let (mut program, debug) = (self.program, self.shared.is_complete());
        program.locations = self.locations.all;
        if self.shared.is_complete() {
            doubts::doubt_chosen_orderings(&mut program);
        }
        if program.open && self.shared.thorough {
            program.skipped.extend(coverage::closures_in_tables(self.shared.krate, &self.shared.distances));
        }
        coverage::settle(self.shared.krate, &self.outlines, &self.reached, debug, &mut program);
        program
    }

    fn enter(&mut self, first: FunctionId) {
        let krate = self.shared.krate;
        let mut waiting = vec![first];
        // A trait's default method is entered for this many of its types.
        let most = if self.shared.thorough { usize::MAX } else { 8 };
        while let Some(id) = waiting.pop() {
            if !(self.keeps_idle || self.shared.may_matter(id)) || !self.entered.insert(id) {
                continue;
            }
            let owners = match krate[id].owner {
                Owner::Trait(of) => krate[of]
                    .impls
                    .iter()
                    .filter(|&&it| krate.function_named(&krate[it].functions, &krate[id].name).is_none()),
                _ => {
                    let graph = self.shared.graphs.remove(&id);
                    let graph = graph
                        .unwrap_or_else(|| lower_function(&mut self.shared, &mut self.locations, id, None));
                    waiting.extend(self.add(id, graph));
                    continue;
                }
            };
            let own = owners.map(|&it| &krate[it].self_ty).filter(|ty| ty.adt().is_some()).take(most);
            // A caller may implement the trait too.
            for owner in own.chain(self.shared.thorough.then_some(&Ty::Unknown)) {
                let owner = substituted(krate, owner, &[]);
                let graph = lower_function(&mut self.shared, &mut self.locations, id, Some(owner));
                waiting.extend(self.add(id, graph));
            }
        }
    }

    /// Adds an entry point's part, and gives the functions that it leaves to be entered on their own.
    fn add(&mut self, id: FunctionId, mut graph: Graph) -> Vec<FunctionId> {
        self.reached.insert(id);
        self.reached.extend(&graph.expanded);
        let cut = if self.program.open { std::mem::take(&mut graph.cut) } else { Vec::new() };
        if graph.atomic_events == 0 && self.program.open && !self.shared.thorough {
            graph.program = Program {
                analysed: graph.program.analysed,
                skipped: graph.program.skipped,
                ..Program::default()
            };
        }
        graph.append_to(&mut self.program);
        cut
    }
}

impl Lowerer<'_, '_> {
    /// What lowering the function on its own showed. `None` while that is under way, and in a closed
    /// program, where every call is expanded.
    pub fn summary(&mut self, id: FunctionId) -> Option<Summary> {
        self.shared.open.then(|| self.summarize(id)).flatten()
    }

    /// Whether a call of the function may make an atomic access.
    pub fn is_busy(&mut self, id: FunctionId) -> bool {
        let by_name = self.shared.reaches_atomics(id);
        self.summarize(id).map_or(by_name, |summary| summary.atomic_events > 0 || summary.is_cut && by_name)
    }

    /// Whether a call of the function may make an access that other threads see. A library's plain data is left out.
    pub fn has_effects(&mut self, id: FunctionId) -> bool {
        self.is_busy(id) || !self.shared.open && self.summarize(id).is_some_and(|it| it.has_data)
    }

    fn summarize(&mut self, id: FunctionId) -> Option<Summary> {
        let shared = &mut *self.shared;
        if shared.summaries[id.0 as usize].is_none()
            && !shared.in_progress.contains(&id)
            && shared.in_progress.len() < SUMMARY_DEPTH
        {
            let graph = lower_function(shared, self.locations, id, None);
            let is_entry = shared.krate[id].public && !shared.krate[id].foreign;
            if shared.open && (is_entry || graph.steps > shared.expansion_steps) {
                shared.graphs.insert(id, graph);
            }
        }
        shared.summaries[id.0 as usize]
    }
}

/// The part of the graph for a call of the function from outside. `owner` is `Self` in a trait's method.
fn lower_function<'k>(
    shared: &mut Shared<'k>,
    locations: &mut Locations,
    id: FunctionId,
    owner: Option<Ty>,
) -> Graph {
    let krate = shared.krate;
    let function = &krate[id];
    let Some(body) = &function.body else { return Graph::default() };
    shared.in_progress.push(id);
    let mut lowerer = Lowerer::new(shared, locations);
    let thread = lowerer.start_thread(krate.function_title(id), function.span, lowerer.shared.open);
    let bindings = Rc::new(lowerer.bindings(id, &owner.clone().unwrap_or_default(), &[], &[]));
    let inputs: Vec<_> = function.inputs.iter().map(|input| substituted(krate, input, &bindings)).collect();
    lowerer.graph.program.threads[thread.0 as usize].contract =
        contract(krate, id, &inputs, &lowerer.shared.lenders);
    let frame = Frame {
        function: Some(id),
        offers_places: true,
        ..lowerer.new_frame(&body.locals, bindings, function.span)
    };
    lowerer.in_frame(frame, Vec::new(), |this| {
        this.scope(true, function.span, |this| {
            let arguments = inputs.into_iter().map(|input| this.any_value(input)).collect();
            let result = this.run_body(&body.parameters, &body.value, arguments);
            let result = this.coerce(result, &this.instantiate(&function.output));
            this.leave_to_callers(&result, function.span);
            this.use_result(&result, function.span);
            result
        })
    });
    lowerer.emit(Step::Pass);
    let mut graph = lowerer.graph;
    graph.steps = lowerer.steps;
    graph.finish();
    if shared.is_complete() {
        graph.forget_unsure_joins();
        doubts::doubt_lost_guards(&mut graph.program);
    }
    shared.in_progress.pop();
    shared.spend(graph.steps);
    if owner.is_none() {
        shared.summaries[id.0 as usize] = Some(Summary {
            steps: graph.steps,
            events: graph.events,
            atomic_events: graph.atomic_events,
            is_cut: !graph.cut.is_empty(),
            has_data: graph.has_data,
        });
    }
    graph
}
