//! The program's own words for the events of explored executions.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::analysis::describe::Names;
use crate::event::{Event, Site};
use crate::explore::Legend;
use crate::flow::{self, AccessKind, NodeId, Step, ThreadId};
use crate::remedy::Witness;
use crate::source::Span;

/// Names events as the flow graph names the accesses at their sites. Where one site serves several
/// locations or threads, the explorer's legend says which.
pub(super) struct FlowNames<'a> {
    pub program: &'a flow::Program,
    nodes: FxHashMap<Span, Vec<NodeId>>,
    locations: Numbering<Option<Arc<str>>>,
    spawns: Numbering<Option<Span>>,
}

/// Numbers that mean the same in all witnesses, for those that each witness has of its own.
#[derive(Default)]
struct Numbering<T> {
    meanings: Vec<T>,
    numbers: FxHashMap<(usize, T), usize>,
}

impl<T: Clone + Eq + std::hash::Hash> Numbering<T> {
    fn renumber(&mut self, meanings: Vec<T>) -> Vec<usize> {
        let number = |key| {
            *self.numbers.entry(key).or_insert_with_key(|(_, meaning)| {
                self.meanings.push(meaning.clone());
                self.meanings.len() - 1
            })
        };
        meanings.into_iter().enumerate().map(number).collect()
    }
}

impl<'a> FlowNames<'a> {
    pub fn new(program: &'a flow::Program) -> Self {
        let mut nodes = FxHashMap::<Span, Vec<NodeId>>::default();
        program.accesses().for_each(|(node, access)| nodes.entry(access.site.span).or_default().push(node));
        Self { program, nodes, locations: Numbering::default(), spawns: Numbering::default() }
    }

    /// Renumbers a witness's locations and threads, so that they can be named without its legend.
    pub fn adopt(&mut self, witness: &mut Witness, legend: Legend) {
        let (locations, threads) =
            (self.locations.renumber(legend.locations), self.spawns.renumber(legend.spawns));
        for event in &mut witness.execution.events {
            event.location = locations.get(event.location as usize).map_or(0, |&number| number as u32);
            event.thread = event.thread.map(|thread| threads[usize::from(thread)] as u16);
        }
    }

    fn nodes(&self, event: &Event) -> &[NodeId] {
        event.site.and_then(|site| self.nodes.get(&site.span)).map_or(&[], Vec::as_slice)
    }

    /// Whether the flow graph's thread starts at this spawn, or like it, at none.
    fn starts_at(&self, thread: ThreadId, spawn: Option<Span>) -> bool {
        let span = self.program.thread(thread).span;
        let is_spawned =
            self.program.nodes.iter().any(|node| matches!(node.step, Step::Spawn(child) if child == thread));
        spawn.map_or(!is_spawned, |spawn| is_spawned && (spawn.contains(span) || span.contains(spawn)))
    }
}

fn distinct<'a>(names: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    let mut names: Vec<&str> = names.collect();
    names.sort_unstable();
    names.dedup();
    names
}

impl Names for FlowNames<'_> {
    fn location(&self, event: &Event) -> String {
        let accesses = self.nodes(event).iter().filter_map(|&node| self.program.access(node));
        let names = distinct(accesses.map(|access| self.program.location(access.location).name.as_str()));
        let touched = self.locations.meanings.get(event.location as usize).and_then(Option::as_deref);
        match (names.as_slice(), touched) {
            _ if event.site.is_none() => "a lock, channel or thread".to_owned(),
            (&[name], _) | (_, Some(name)) => name.to_owned(),
            (_, None) => "shared memory".to_owned(),
        }
    }

    fn thread(&self, events: &[Event]) -> String {
        let threads = |event| self.nodes(event).iter().map(|&node| self.program.node(node).thread);
        let known: Vec<&Event> = events.iter().filter(|event| !self.nodes(event).is_empty()).collect();
        let everywhere =
            |&thread: &ThreadId| known.iter().all(|event| threads(event).any(|other| other == thread));
        let possible: Vec<ThreadId> =
            (0..self.program.threads.len() as u32).map(ThreadId).filter(everywhere).collect();
        let spawn = events[0].thread.and_then(|thread| self.spawns.meanings[usize::from(thread)]);
        let started: Vec<ThreadId> = (0..self.program.threads.len() as u32)
            .map(ThreadId)
            .filter(|&thread| self.starts_at(thread, spawn))
            .collect();
        let both: Vec<ThreadId> =
            possible.iter().copied().filter(|thread| started.contains(thread)).collect();
        let threads = [both, started, possible].into_iter().find(|it| !it.is_empty()).unwrap_or_default();
        match distinct(threads.iter().map(|&thread| self.program.thread(thread).name.as_str())) {
            names if names.is_empty() => "a thread".to_owned(),
            names => names.join(" or "),
        }
    }

    fn anywhere(&self) -> Site {
        Site { span: self.program.threads[0].span, ordering: None }
    }

    fn kind(&self, event: &Event) -> Option<AccessKind> {
        let kinds = self.nodes(event).iter().filter_map(|&node| Some(self.program.access(node)?.kind));
        kinds.into_iter().find(|kind| matches!(kind, AccessKind::Free | AccessKind::Initialize))
    }
}
