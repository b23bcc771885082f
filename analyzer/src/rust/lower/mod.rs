//! Turns a crate into a flow graph, by evaluating each entry point once over abstract values.
//!
//! Calls are expanded in place, so that orderings, closures and pointers that a caller passes are known
//! where they are used. In a library each function is first lowered on its own; its summary then says
//! whether expanding it matters and what it costs, which keeps the whole linear in the size of the code.

mod access;
mod arithmetic;
mod assignment;
mod atomics;
mod call;
mod closures;
mod contracts;
mod control;
mod coverage;
mod doubts;
mod drops;
mod entries;
mod expression;
mod graph;
mod implicit;
mod lattice;
mod locations;
mod lookup;
mod loops;
mod methods;
mod overlap;
mod pattern;
mod place;
mod plain;
mod state;
mod std_iterators;
mod std_macros;
mod std_memory;
mod std_threads;
mod std_values;
mod types;
mod unseen;
mod value;

use rustc_hash::{FxHashMap, FxHashSet};

pub use self::entries::{lower, lower_entries};
use self::graph::Graph;
use self::locations::Locations;
use self::place::Slot;
use self::value::Value;
use super::items::{AdtId, ConstantId, Crate, FunctionId};
use super::tree::Name;
use super::ty::Ty;
use crate::flow::{Reads, ThreadId};
use crate::source::{FileId, Span};

/// About how many expressions the lowering of a whole library evaluates.
const LIBRARY_STEPS: usize = 1_500_000;
/// The most for one entry point where every call is to be expanded.
const THOROUGH_STEPS: usize = 1_000_000;

/// After this many in all, the remaining entry points get no more than a library's.
const ALL_THOROUGH_STEPS: usize = 2_000_000;

fn share_of_steps(krate: &Crate) -> usize {
    (LIBRARY_STEPS / krate.functions.len().max(1)).clamp(200, 10_000)
}

/// What all entry points of a crate have in common.
struct Shared<'k> {
    krate: &'k Crate,
    open: bool,
    thorough: bool,
    /// A function whose summary took more steps is not expanded.
    expansion_steps: usize,
    /// After this many steps an entry point expands no more calls.
    entry_steps: usize,
    distances: Vec<Option<u32>>,

    drops: drops::Drops,
    hooks: implicit::Hooks<'k>,
    /// For each static, whether a use of it is to run its initialiser.
    busy_initializers: Vec<bool>,
    /// How many steps all entry points and summaries have taken.
    spent: usize,
    lenders: contracts::Lenders,

    library_files: FxHashSet<FileId>,
    /// For each name of a field, the struct that has it, unless several do.
    field_owners: FxHashMap<&'k Name, Option<AdtId>>,
    /// What a type, a name and a number of arguments have been found to call.
    methods: FxHashMap<(Ty, &'k Name, usize), methods::Methods>,
    summaries: Vec<Option<Summary>>,
    /// The parts made for summaries that may be needed again as entry points.
    graphs: FxHashMap<FunctionId, Graph>,
    in_progress: Vec<FunctionId>,
    constants: FxHashMap<ConstantId, Value<'k>>,
    calls: u32,
    next_identity: u32,
    bool: Ty,
}

#[derive(Clone, Copy)]
struct Summary {
    steps: usize,
    events: usize,
    atomic_events: usize,
    /// Whether it leaves a call unexpanded.
    is_cut: bool,
    has_data: bool,
}

/// A call in progress. Its variables are in the state.
struct Frame<'k> {
    call: u32,
    function: Option<FunctionId>,
    locals: &'k [Name],
    /// How many variables and temporaries it has so far.
    slots: usize,
    bindings: types::Bindings,
    span: Span,
    first_identity: u32,
    thread: ThreadId,
    /// Whether the call happens once in a whole run.
    single: bool,
    /// How many loops enclose the call.
    loops: u8,
    /// Whether its statements are offered as places for fences.
    offers_places: bool,
}

/// The evaluation of one entry point.
struct Lowerer<'k, 's> {
    krate: &'k Crate,
    shared: &'s mut Shared<'k>,
    locations: &'s mut Locations,
    graph: Graph,
    state: state::State<'k>,
    thread: ThreadId,
    loops: u8,
    steps: usize,
    frames: Vec<Frame<'k>>,
    /// The frame whose variables are in sight. A closure runs in the frame that made it.
    frame: usize,
    scopes: Vec<control::Scope>,
    targets: Vec<control::Target<'k>>,
    /// The fields of handles that hold what these reads saw.
    cached: Vec<(place::Place<'k>, Reads)>,
    /// The implied calls in progress.
    hooks: Vec<FunctionId>,
    /// The threads that each open `thread::scope` has spawned.
    thread_scopes: Vec<Vec<ThreadId>>,
    /// The lazy adaptors so far whose closures have effects.
    adaptors: Vec<std_iterators::Adaptor<'k>>,
    /// The threads of which the innermost loop joins one each round.
    joined_in_turn: Vec<ThreadId>,
    /// After a lazy adaptor that joins threads: how many events there were, and how many threads had strayed before.
    lazy_joins: Option<(usize, usize)>,
    /// Variables that a raw pointer leads to, that are mutably borrowed, and that each round of a loop makes
    /// anew.
    escaped: FxHashSet<Slot>,
    lent: FxHashSet<Slot>,
    made_in_loops: FxHashSet<Slot>,
    /// Whether, on some path so far, a thread was spawned; a release fence followed the last acquire; a slice
    /// was taken.
    spawned: bool,
    released: bool,
    sliced: bool,
    binding_parameters: bool,
    /// Whether a static's initialiser is running.
    initializing: bool,
    /// Inside a `Drop::drop`: whether it has read an atomic or cell that it owns. It is then taking a
    /// container apart, and what it reaches is its own too.
    dismantling: Option<bool>,
}

impl<'k> Shared<'k> {
    fn new(krate: &'k Crate, outlines: &[coverage::Outline], open: bool, thorough: bool) -> Self {
        let distances = coverage::distances_to_atomics(krate, outlines);
        let expansion_steps = match open && !thorough {
            true => share_of_steps(krate),
            false => THOROUGH_STEPS,
        };
        let mut field_owners = FxHashMap::default();
        for (id, adt) in (0..).map(AdtId).zip(&krate.adts).filter(|(_, adt)| !adt.is_enum) {
            for field in adt.fields().filter(|field| field.name.parse::<u32>().is_err()) {
                field_owners.entry(&field.name).and_modify(|owner| *owner = None).or_insert(Some(id));
            }
        }
        Self {
            krate,
            open,
            thorough,
            expansion_steps,
            entry_steps: (8 * expansion_steps).min(THOROUGH_STEPS),

            busy_initializers: coverage::busy_initializers(krate, &distances, thorough || !open),
            spent: 0,
            drops: drops::Drops::new(krate, &distances, thorough || !open),
            hooks: implicit::Hooks::new(krate),
            distances,
            lenders: contracts::lenders(krate),
            library_files: krate.library_files(),
            field_owners,
            methods: FxHashMap::default(),
            summaries: vec![None; krate.functions.len()],
            graphs: FxHashMap::default(),
            in_progress: Vec::new(),
            constants: FxHashMap::default(),
            calls: 0,
            next_identity: 0,
            bool: Ty::external("bool", []),
        }
    }

    /// Whether the graph must hold all that may happen. A library's default graph holds only what may be evidence
    /// of harm, in its release build: what an assertion peeks at shows no intent.
    fn is_complete(&self) -> bool {
        self.thorough || !self.open
    }

    fn spend(&mut self, steps: usize) {
        self.spent += steps;
        if self.spent > ALL_THOROUGH_STEPS {
            self.expansion_steps = share_of_steps(self.krate);
            self.entry_steps = 8 * self.expansion_steps;
        }
    }

    /// Whether an entry point could add anything. By default only those that reach an atomic can.
    fn may_matter(&self, id: FunctionId) -> bool {
        self.is_complete() || self.reaches_atomics(id)
    }

    fn reaches_atomics(&self, id: FunctionId) -> bool {
        self.distances[id.0 as usize].is_some()
    }

    fn only_owner(&self, field: &Name) -> Option<AdtId> {
        self.field_owners.get(field).copied().flatten()
    }

    /// Reserves numbers that tell variables and allocations apart, and gives the first.
    fn identities(&mut self, count: usize) -> u32 {
        let first = self.next_identity;
        self.next_identity = first.wrapping_add(count as u32);
        first
    }
}

impl Frame<'_> {
    /// Temporaries share the number after the last variable's.
    fn identity(&self, slot: usize) -> u32 {
        self.first_identity.wrapping_add(slot.min(self.locals.len()) as u32)
    }
}

impl<'k, 's> Lowerer<'k, 's> {
    fn new(shared: &'s mut Shared<'k>, locations: &'s mut Locations) -> Self {
        let mut graph = Graph::default();
        graph.program.open = shared.open;
        Self {
            krate: shared.krate,
            shared,
            locations,
            graph,
            state: state::State::default(),
            thread: ThreadId(0),
            loops: 0,
            steps: 0,
            frames: Vec::new(),
            frame: 0,
            scopes: Vec::new(),
            targets: Vec::new(),
            cached: Vec::new(),
            hooks: Vec::new(),
            thread_scopes: Vec::new(),
            adaptors: Vec::new(),
            joined_in_turn: Vec::new(),
            lazy_joins: None,
            escaped: FxHashSet::default(),
            lent: FxHashSet::default(),
            made_in_loops: FxHashSet::default(),
            spawned: false,
            released: false,
            sliced: false,
            binding_parameters: false,
            initializing: false,
            dismantling: None,
        }
    }

    /// Whether variables and new allocations count as shared. In a library's default analysis they do
    /// not until a thread is spawned, so that constructors stay quiet.
    fn sees_all(&self) -> bool {
        self.shared.is_complete() || self.spawned
    }

    fn is_running(&self, id: FunctionId) -> bool {
        self.frames.iter().any(|frame| frame.function == Some(id))
    }

    /// Whether the current point is passed at most once in a whole run.
    fn is_single(&self) -> bool {
        self.loops == 0
            && self.graph.program.threads.get(self.thread.0 as usize).is_some_and(|thread| !thread.many)
    }
}
