//! From the blocks of walked threads to the nodes of the flow graph.

use rustc_hash::{FxHashMap, FxHashSet};

use super::cells::{CellId, Cells};
use super::walk::{Block, EXIT, Event, OldStyle, Point};
use crate::flow::{Access, LocationId, Node, NodeId, Program, Reads, Step, Stored, ThreadId};

/// One thread after its walk.
pub struct Walked {
    pub blocks: Vec<Block>,
    /// The blocks that can be reached, each after one that leads to it.
    pub order: Vec<usize>,
    /// The thread of each spawn, by the number that the walk gave it.
    pub spawned: Vec<Option<ThreadId>>,
}

impl Walked {
    pub fn new(blocks: Vec<Block>) -> Self {
        let (mut order, mut seen, mut pending) = (Vec::new(), vec![false; blocks.len()], vec![0]);
        while let Some(block) = pending.pop() {
            if !std::mem::replace(&mut seen[block], true) {
                order.push(block);
                pending.extend(blocks[block].edges.iter().rev().map(|edge| edge.to));
            }
        }
        Self { blocks, order, spawned: Vec::new() }
    }

    /// Joins a spawn's threads at the start of the blocks at this point.
    pub fn join_at(&mut self, point: Point, spawn: ThreadId) {
        for block in self.blocks.iter_mut().filter(|block| block.point() == point) {
            let join = Event {
                id: NodeId(u32::MAX),
                step: Step::Join(spawn),
                cell: None,
                loops: block.loops,
                old_style: None,
            };
            block.events.insert(0, join);
        }
    }

    pub fn reached(&self) -> impl Iterator<Item = &Block> {
        self.order.iter().map(|&block| &self.blocks[block])
    }

    pub fn events(&self) -> impl Iterator<Item = &Event> {
        self.reached()
            .flat_map(|block| block.events.iter().chain(block.edges.iter().flat_map(|edge| &edge.events)))
    }
}

pub struct Builder<'p> {
    program: &'p mut Program,
    /// The location of each cell that more than one thread can reach.
    locations: FxHashMap<CellId, LocationId>,
    /// For each location, whether some write may touch it.
    written: Vec<bool>,
    pub old_style: Vec<(NodeId, OldStyle)>,
}

impl<'p> Builder<'p> {
    pub fn new(program: &'p mut Program, cells: &mut Cells<'_>, threads: &[Walked]) -> Self {
        let events = || threads.iter().flat_map(Walked::events);
        let shared: Vec<_> =
            events().filter_map(|event| event.cell).filter(|&cell| !cells.is_private(cell)).collect();
        cells.place_sets(shared.iter().copied(), program);
        let mut locations = FxHashMap::default();
        for cell in shared {
            locations.entry(cell).or_insert_with(|| cells.location(cell, program));
        }
        let writes =
            events().filter(|event| matches!(&event.step, Step::Access(access) if access.kind.writes()));
        let targets: FxHashSet<_> = writes.filter_map(|event| locations.get(&event.cell?).copied()).collect();
        let outer: FxHashSet<_> = targets.iter().flat_map(|&target| program.covering(target)).collect();
        let is_written =
            |id| outer.contains(&id) || program.covering(id).any(|cover| targets.contains(&cover));
        let written = (0..program.locations.len() as u32).map(LocationId).map(is_written).collect();
        Self { program, locations, written, old_style: Vec::new() }
    }

    /// The step with its location or thread, or `None` where it cannot matter.
    fn placed(&self, event: &Event, thread: &Walked) -> Option<Step> {
        let location = || self.locations.get(&event.cell?).copied();
        let spawned = |number: ThreadId| thread.spawned[number.0 as usize];
        Some(match event.step {
            Step::Access(ref access) => {
                let location = location().filter(|id| access.is_atomic() || self.written[id.0 as usize])?;
                Step::Access(Access { location, ..access.clone() })
            }
            Step::Lock { shared, .. } => Step::Lock { lock: location()?, shared },
            Step::Unlock { .. } => Step::Unlock { lock: location()? },
            Step::Signal(_) => Step::Signal(location()?),
            Step::Wait(_) => Step::Wait(location()?),
            Step::Spawn(number) => Step::Spawn(spawned(number)?),
            Step::Join(number) => Step::Join(spawned(number)?),
            ref step => step.clone(),
        })
    }

    /// Adds a thread's nodes, and gives its entry.
    pub fn add(&mut self, id: ThreadId, thread: &Walked) -> NodeId {
        let is_read = |event: &&Event| matches!(self.placed(event, thread), Some(Step::Access(_)));
        let reads: FxHashSet<_> = thread.events().filter(is_read).map(|event| event.id).collect();
        let mut draft = Program::default();
        let mut events: Vec<Option<&Event>> = Vec::new();
        let mut heads = FxHashMap::default();
        for &block in &thread.order {
            heads.insert(block, draft.add_node(Step::Pass, id, thread.blocks[block].loops, &[]));
            events.push(None);
        }
        for &number in &thread.order {
            let block = &thread.blocks[number];
            let mut chain = |draft: &mut Program, mut last: NodeId, steps| {
                for event in steps {
                    let step = self.placed(event, thread);
                    if let Some(step) = step
                        .filter(|step| !matches!(step, Step::Assume { read, .. } if !reads.contains(read)))
                    {
                        last = draft.add_node(step, id, event.loops, &[last]);
                        events.push(Some(event));
                    }
                }
                last
            };
            let end = chain(&mut draft, heads[&number], block.events.iter());
            for edge in &block.edges {
                let last = chain(&mut draft, end, edge.events.iter());
                draft.link(last, heads[&edge.to]);
            }
            // Only the exit may lack a successor. A path that aborts stays where it is.
            if block.edges.is_empty() && number != EXIT && number != 0 {
                let stop = draft.add_node(Step::Pass, id, block.loops, &[end]);
                events.push(None);
                draft.link(stop, stop);
            }
        }
        let steering = thread.reached().flat_map(|block| &block.steering).copied().collect();
        self.copy_in(draft.nodes, &events, &steering)
    }

    /// Moves the nodes into the program, without the `Pass` nodes that lead only one way.
    fn copy_in(
        &mut self,
        mut nodes: Vec<Node>,
        events: &[Option<&Event>],
        steering: &FxHashSet<NodeId>,
    ) -> NodeId {
        let is_kept = shorten(&mut nodes);
        let entry = self.program.nodes.len() as u32;
        let mut next = entry;
        let numbers: Vec<_> = is_kept.iter().map(|&kept| (NodeId(next), next += u32::from(kept)).0).collect();
        let by_event: FxHashMap<_, _> =
            events.iter().zip(&numbers).filter_map(|(event, &node)| Some(((*event)?.id, node))).collect();
        let renumbered =
            |reads: &Reads| reads.iter().filter_map(|read| by_event.get(read)).copied().collect();
        for (index, mut node) in nodes.into_iter().enumerate().filter(|&(index, _)| is_kept[index]) {
            node.next.iter_mut().for_each(|next| *next = numbers[next.0 as usize]);
            match (&mut node.step, events[index]) {
                (Step::Assume { read, .. }, _) => *read = by_event[read],
                (Step::Access(access), Some(event)) => {
                    (access.pointer_from, access.index_from) =
                        (renumbered(&access.pointer_from), renumbered(&access.index_from));
                    access.steers = access.kind.reads() && (access.compares || steering.contains(&event.id));
                    if let Stored::Fresh(allocation) = access.stored {
                        access.stored =
                            by_event.get(&allocation).copied().map_or(Stored::Unknown, Stored::Fresh);
                    }
                    self.old_style.extend(event.old_style.map(|style| (numbers[index], style)));
                }
                _ => {}
            }
            self.program.nodes.push(node);
        }
        NodeId(entry)
    }
}

/// Leads each edge past the `Pass` nodes with one successor, and says which nodes are still needed.
fn shorten(nodes: &mut [Node]) -> Vec<bool> {
    let mut stands_for: Vec<_> = (0..nodes.len() as u32).map(NodeId).collect();
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for index in (0..nodes.len()).rev() {
            let mut successors = std::mem::take(&mut nodes[index].next);
            for next in std::mem::take(&mut successors) {
                let mut end = next;
                while stands_for[end.0 as usize] != end {
                    end = stands_for[end.0 as usize];
                }
                if !successors.contains(&end) {
                    successors.push(end);
                }
            }
            let is_new = index > 0 && stands_for[index].0 as usize == index;
            if let (Step::Pass, &[only], true) = (&nodes[index].step, &successors[..], is_new) {
                stands_for[index] = only;
                changed |= only.0 as usize != index;
            }
            nodes[index].next = successors;
        }
    }
    stands_for.iter().enumerate().map(|(index, id)| id.0 as usize == index).collect()
}
