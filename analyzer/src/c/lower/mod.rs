//! Lowers C to the flow graph.
//!
//! A program with a `main` is closed. In a library each function that outside code can call is a
//! thread, of which any number may run, and so is each function too large to expand in its callers.

mod access;
mod call;
mod cells;
mod count;
mod graph;
mod operation;
mod runtime;
mod sum;
mod summary;
mod tally;
mod threads;
mod unseen;
mod value;
mod walk;

use std::collections::BTreeSet;

use rustc_hash::{FxHashMap, FxHashSet};

use self::cells::Cells;
use self::graph::{Builder, Walked};
use self::summary::Summaries;
use self::threads::Spawned;
use self::value::Value;
pub use self::walk::OldStyle;
use self::walk::Walk;
use super::code::{Code, FunctionId};
use crate::flow::{NodeId, Program, Step, Thread, ThreadId};
use crate::source::Span;

/// How many operations the calls of one thread of a closed program may add.
const CLOSED_BUDGET: usize = 100_000;
/// The same for all the entry points of a library together, and the least that each one gets.
const LIBRARY_BUDGET: usize = 200_000;
const LEAST_BUDGET: usize = 1_500;
/// Past this many threads, those that run the same function are one.
const MAX_DISTINCT_THREADS: usize = 64;

pub struct Lowered {
    pub program: Program,
    /// The plain and volatile accesses that could be made atomic.
    pub old_style: Vec<(NodeId, OldStyle)>,
    /// The locals that another thread may reach, by their function and number.
    pub shared_locals: FxHashSet<(FunctionId, u32)>,
}

/// A thread that is yet to be walked.
struct Start {
    span: Span,
    functions: Vec<(FunctionId, Vec<Value>)>,
    many: bool,
    /// The functions of the threads that led to it.
    ancestors: Vec<FunctionId>,
}

struct Lowering<'a> {
    code: &'a Code,
    summaries: &'a Summaries,
    cells: Cells<'a>,
    open: bool,
    budget: usize,
    starts: Vec<Start>,
    entry_points: FxHashSet<Span>,
    /// The threads that stand for all that run these functions, whatever their arguments.
    merged: FxHashMap<Vec<FunctionId>, ThreadId>,
    /// The functions that some thread has entered.
    entered: BTreeSet<FunctionId>,
}

pub fn lower(code: &Code) -> Lowered {
    let (summaries, main) = (Summaries::new(code), code.main());
    let open = main.is_none();
    let is_entry = |id, function: &super::code::Function| {
        let summary = summaries.of(id);
        main.map_or(
            (function.exported || function.address_taken) && (summary.accesses || summary.synchronizes),
            |it| it == id,
        )
    };
    let entries: Vec<_> =
        code.defined().filter(|(id, function, _)| is_entry(*id, function)).map(|(id, ..)| id).collect();
    let budget = if open { LEAST_BUDGET.max(LIBRARY_BUDGET / entries.len().max(1)) } else { CLOSED_BUDGET };
    let (starts, entry_points, merged, entered) = Default::default();
    let cells = Cells::new(code, open);
    let mut lowering =
        Lowering { code, summaries: &summaries, cells, open, budget, starts, entry_points, merged, entered };
    // The initial values of globals tell what their pointers point to.
    Walk::run(code, &summaries, &mut lowering.cells, (open, budget), &[(Code::STARTUP, Vec::new())]);
    entries.into_iter().for_each(|id| lowering.add_entry_point(id));
    let mut threads = Vec::new();
    while threads.len() < lowering.starts.len() {
        threads.push(lowering.walk(threads.len()));
    }
    lowering.finish(&threads)
}

impl Lowering<'_> {
    fn add_entry_point(&mut self, id: FunctionId) {
        let function = self.code.function(id);
        // A header's static function is compiled once for each unit that includes it.
        if !self.entry_points.insert(function.span) && !function.exported {
            return;
        }
        let functions = vec![(id, Vec::new())];
        self.starts.push(Start { span: function.span, functions, many: self.open, ancestors: Vec::new() });
    }

    fn walk(&mut self, number: usize) -> Walked {
        let (blocks, spawned, joined, contexts) = loop {
            // A local that turns out to escape was followed in error, so the walk starts again.
            let escapes = self.cells.escapes();
            let limits = (self.open, self.budget);
            let walk =
                Walk::run(self.code, self.summaries, &mut self.cells, limits, &self.starts[number].functions);
            if walk.cells.escapes() == escapes {
                let joined = tally::complete_joins(&walk);
                break (walk.blocks, walk.spawned, joined, walk.contexts);
            }
        };
        let mut thread = Walked::new(blocks);
        self.entered.extend(contexts.iter().map(|context| context.function));
        for (point, spawn) in joined {
            thread.join_at(point, ThreadId(spawn as u32));
        }
        let passed_over: BTreeSet<_> =
            thread.reached().flat_map(|block| &block.passed_over).copied().collect();
        for id in passed_over {
            if self.open && !self.entry_points.contains(&self.code.function(id).span) {
                self.add_entry_point(id);
            }
        }
        thread.spawned = spawned.into_iter().map(|spawned| self.add_spawned(number, spawned)).collect();
        thread
    }

    fn add_spawned(&mut self, parent: usize, spawned: Spawned) -> Option<ThreadId> {
        let parent = &self.starts[parent];
        let ids: Vec<_> = spawned.starts.iter().map(|&(id, _)| id).collect();
        let ancestors = parent.ancestors.iter().copied().chain(parent.functions.iter().map(|&(id, _)| id));
        let (ancestors, mut many): (Vec<_>, _) = (ancestors.collect(), parent.many || spawned.loops > 0);
        let (mut starts, new) = (spawned.starts, ThreadId(self.starts.len() as u32));
        if ancestors.contains(ids.first()?) || (!self.open && self.starts.len() >= MAX_DISTINCT_THREADS) {
            for (_, argument) in &mut starts {
                std::mem::take(argument).cell().into_iter().for_each(|cell| self.cells.lose(cell));
            }
            many = true;
            let known = *self.merged.entry(ids).or_insert(new);
            if known != new {
                return Some(known);
            }
        }
        let functions = starts.into_iter().map(|(id, argument)| (id, vec![argument])).collect();
        self.starts.push(Start { span: spawned.span, functions, many, ancestors });
        Some(new)
    }

    fn finish(mut self, threads: &[Walked]) -> Lowered {
        let mut program = Program {
            open: self.open,
            mixes_accesses: true,
            skipped: self.code.skipped.clone(),
            ..Program::default()
        };
        let mut builder = Builder::new(&mut program, &mut self.cells, threads);
        let entries: Vec<_> =
            threads.iter().zip(0..).map(|(thread, id)| builder.add(ThreadId(id), thread)).collect();
        let old_style = builder.old_style;
        for (start, entry) in self.starts.iter().zip(entries) {
            let names: Vec<_> =
                start.functions.iter().map(|&(id, _)| &*self.code.function(id).name).collect();
            program.threads.push(Thread {
                contract: Default::default(),
                name: names.join(" or "),
                span: start.span,
                entry,
                many: start.many,
            });
        }
        program
            .skipped
            .extend(threads.iter().flat_map(Walked::reached).flat_map(|block| &block.skipped).cloned());
        let blocking: FxHashSet<_> =
            threads.iter().flat_map(Walked::reached).flat_map(|block| &block.blocking).collect();
        let sleeps =
            |&id: &NodeId| matches!(&program.node(id).step, Step::Opaque(span) if blocking.contains(span));
        program.blocking = (0..program.nodes.len() as u32).map(NodeId).filter(sleeps).collect();
        self.count_operations(threads, &mut program);
        program.skipped.sort();
        program.skipped.dedup_by_key(|skipped| (skipped.span, skipped.operation));
        Lowered { program, old_style, shared_locals: self.cells.escaped_locals().collect() }
    }

    /// An operation counts as analysed if a thread entered its function, even where constants rule it out.
    fn count_operations(&self, threads: &[Walked], program: &mut Program) {
        let operations = |id: FunctionId| {
            let ops = self.code.function(id).body.iter().flat_map(|body| &body.ops);
            ops.filter_map(super::code::Op::atomic_span)
        };
        let analysed: BTreeSet<_> = self.entered.iter().flat_map(|&id| operations(id)).collect();
        let mut missed: Vec<_> =
            threads.iter().flat_map(Walked::reached).flat_map(|it| &it.passed_over).copied().collect();
        missed
            .extend(self.code.defined().filter(|(_, function, _)| function.address_taken).map(|(id, ..)| id));
        for id in summary::reachable(self.code, missed, |id| !self.entered.contains(&id)) {
            let reason = format!("no call of `{}` was followed", self.code.function(id).name);
            let spans = operations(id).filter(|span| !analysed.contains(span));
            program.skipped.extend(spans.map(|span| crate::flow::Skipped {
                span,
                reason: reason.clone(),
                operation: true,
            }));
        }
        program.analysed = analysed.into_iter().collect();
    }
}
