//! The part of the flow graph that one entry point makes.

use rustc_hash::FxHashSet;

use super::value::add_reads;
use crate::flow::{AccessKind, Node, NodeId, Program, Reads, Step, Stored, ThreadId};
use crate::rust::items::FunctionId;

#[derive(Default)]
pub struct Graph {
    /// Its locations are kept elsewhere, since all parts share them.
    pub program: Program,
    /// How many expressions were evaluated.
    pub steps: usize,
    /// How many nodes matter to ordering.
    pub events: usize,
    /// How many of those are atomic.
    pub atomic_events: usize,
    /// Whether it uses plain data that threads may share.
    pub has_data: bool,
    /// The functions that were called but not expanded.
    pub cut: Vec<FunctionId>,
    pub expanded: Vec<FunctionId>,
    /// The joins that stand for one of several handles, and the threads of which a handle may never be joined.
    pub partial_joins: Vec<NodeId>,
    pub strayed: Vec<ThreadId>,
    /// A variable that a loop assigns depends on reads that come later in the loop. Until the loop has
    /// been seen, a stand-in takes their place.
    carried: Vec<Reads>,
    steering: Vec<NodeId>,
}

const FIRST_STAND_IN: u32 = 1 << 31;

impl Graph {
    pub fn note(&mut self, step: &Step) {
        self.events += usize::from(!matches!(step, Step::Pass | Step::Place(_) | Step::Assume { .. }));
        self.has_data |= matches!(step, Step::Access(it) if !it.is_atomic() && !it.on_own_allocation && it.kind != AccessKind::Initialize);
        self.atomic_events += usize::from(match step {
            Step::Access(access) => access.is_atomic(),
            Step::Fence(..) => true,
            _ => false,
        });
    }

    pub fn steer(&mut self, reads: &[NodeId]) {
        self.steering.extend_from_slice(reads);
    }

    pub fn stand_in(&mut self) -> NodeId {
        self.carried.push(Reads::new());
        NodeId(FIRST_STAND_IN + self.carried.len() as u32 - 1)
    }

    pub fn carry(&mut self, stand_in: NodeId, reads: &[NodeId]) {
        add_reads(&mut self.carried[(stand_in.0 - FIRST_STAND_IN) as usize], reads);
    }

    fn real_reads(&self, reads: &[NodeId]) -> Reads {
        let mut all: Vec<NodeId> = reads.to_vec();
        let (mut next, mut seen) = (0, FxHashSet::from_iter(reads.iter().copied()));
        while let Some(&read) = all.get(next) {
            for &earlier in
                read.0.checked_sub(FIRST_STAND_IN).map_or(&[][..], |index| &self.carried[index as usize])
            {
                all.extend(seen.insert(earlier).then_some(earlier));
            }
            next += 1;
        }
        all.into_iter().filter(|read| read.0 < FIRST_STAND_IN).collect()
    }

    /// Replaces the stand-ins, and marks the reads that steer.
    pub fn finish(&mut self) {
        self.steering.sort_unstable();
        self.steering.dedup();
        for read in self.real_reads(&self.steering) {
            if let Step::Access(access) = &mut self.program.nodes[read.0 as usize].step {
                access.steers = true;
            }
        }
        if self.carried.is_empty() {
            return;
        }
        for index in 0..self.program.nodes.len() {
            match std::mem::replace(&mut self.program.nodes[index].step, Step::Pass) {
                Step::Access(mut access) => {
                    access.pointer_from = self.real_reads(&access.pointer_from);
                    access.index_from = self.real_reads(&access.index_from);
                    self.program.nodes[index].step = Step::Access(access);
                }
                Step::Assume { read, test } if read.0 >= FIRST_STAND_IN => {
                    let Node { next, thread, loops, .. } = self.program.nodes[index].clone();
                    self.program.nodes[index].next.clear();
                    let last =
                        self.real_reads(&[read]).into_iter().fold(NodeId(index as u32), |before, read| {
                            self.program.add_node(Step::Assume { read, test }, thread, loops, &[before])
                        });
                    self.program.nodes[last.0 as usize].next = next;
                }
                other => self.program.nodes[index].step = other,
            }
        }
    }

    pub fn forget_unsure_joins(&mut self) {
        for &join in &self.partial_joins {
            if let Step::Join(thread) = self.program.node(join).step
                && self.strayed.contains(&thread)
            {
                self.program.nodes[join.0 as usize].step = Step::Opaque(self.program.thread(thread).span);
                self.program.blocking.push(join);
            }
        }
    }

    /// Adds this part to the whole.
    pub fn append_to(self, whole: &mut Program) {
        let (nodes, threads) = (whole.nodes.len() as u32, whole.threads.len() as u32);
        let shift = |node: &mut NodeId| node.0 += nodes;
        let shift_thread = |thread: &mut ThreadId| thread.0 += threads;
        let Program { nodes: mut own_nodes, threads: mut own_threads, mut blocking, mut dead_ends, .. } =
            self.program;
        for node in &mut own_nodes {
            shift_thread(&mut node.thread);
            node.next.iter_mut().for_each(shift);
            match &mut node.step {
                Step::Access(access) => {
                    access.pointer_from.iter_mut().chain(&mut access.index_from).for_each(shift);
                    if let Stored::Fresh(initialized) = &mut access.stored {
                        shift(initialized);
                    }
                }
                Step::Assume { read, .. } => shift(read),
                Step::Spawn(thread) | Step::Join(thread) => shift_thread(thread),
                _ => {}
            }
        }
        own_threads
            .iter_mut()
            .map(|thread| &mut thread.entry)
            .chain(&mut blocking)
            .chain(&mut dead_ends)
            .for_each(shift);
        whole.mixes_accesses |= self.program.mixes_accesses;
        whole.nodes.append(&mut own_nodes);
        whole.threads.append(&mut own_threads);
        whole.blocking.append(&mut blocking);
        whole.analysed.extend(self.program.analysed);
        whole.skipped.extend(self.program.skipped);
        whole.dead_ends.append(&mut dead_ends);
    }
}
