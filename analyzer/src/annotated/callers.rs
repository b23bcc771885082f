//! Closes a module's flow graph with the most general callers that its roles allow.
//!
//! Each role is one thread, and any number of threads have none. A thread calls its role's functions and
//! the unlisted ones, in any order and for ever. Where the module calls code that it cannot see, that
//! code may do the same before it returns.

use rustc_hash::FxHashMap;

use crate::flow::{NodeId, Program, Step, Stored, Thread, ThreadId};
use crate::source::Span;

pub(super) struct Caller {
    pub name: String,
    pub many: bool,
    /// Threads of the library.
    pub entries: Vec<ThreadId>,
}

pub(super) fn close(library: &Program, callers: &[Caller], span: Span) -> Program {
    let (locations, analysed) = (library.locations.clone(), library.analysed.clone());
    let mut program = Program { locations, analysed, ..Program::default() };
    let (main, mut last) = add_thread(&mut program, "main", span, false);
    for caller in callers.iter().filter(|caller| !caller.entries.is_empty()) {
        let (thread, idle) = add_thread(&mut program, &caller.name, span, caller.many);
        last = program.add_node(Step::Spawn(thread), main, 0, &[last]);
        for &entry in &caller.entries {
            let first = program.nodes.len();
            let mut copier = Copier { library, nodes: FxHashMap::default(), threads: FxHashMap::default() };
            copier.copy(&mut program, entry, thread);
            copier.renumber(&mut program, first);
            program.link(idle, copier.nodes[&library.thread(entry).entry]);
            for id in (first..program.nodes.len()).map(|index| NodeId(index as u32)) {
                let node = program.node(id);
                let calls_out = matches!(node.step, Step::Opaque(_));
                if node.thread == thread && (calls_out || node.next.is_empty()) {
                    program.link(id, idle);
                    if calls_out {
                        program.link(idle, id);
                    }
                }
            }
        }
    }
    program
}

fn add_thread(program: &mut Program, name: &str, span: Span, many: bool) -> (ThreadId, NodeId) {
    let thread = ThreadId(program.threads.len() as u32);
    let entry = program.add_node(Step::Pass, thread, 0, &[]);
    program.threads.push(Thread { name: name.into(), span, entry, many, contract: Default::default() });
    (thread, entry)
}

/// Copies one entry, with the threads that it spawns.
struct Copier<'p> {
    library: &'p Program,
    nodes: FxHashMap<NodeId, NodeId>,
    threads: FxHashMap<ThreadId, ThreadId>,
}

impl Copier<'_> {
    fn copy(&mut self, program: &mut Program, from: ThreadId, into: ThreadId) {
        self.threads.insert(from, into);
        for (index, node) in self.library.nodes.iter().enumerate().filter(|(_, node)| node.thread == from) {
            self.nodes.insert(NodeId(index as u32), NodeId(program.nodes.len() as u32));
            program.nodes.push(crate::flow::Node { thread: into, ..node.clone() });
            if let Step::Spawn(child) = node.step
                && !self.threads.contains_key(&child)
            {
                let (original, copy) = (self.library.thread(child), ThreadId(program.threads.len() as u32));
                program.threads.push(Thread { many: true, ..original.clone() });
                self.copy(program, child, copy);
                program.threads[copy.0 as usize].entry = self.nodes[&original.entry];
            }
        }
    }

    /// Makes the copied nodes, which start at `first`, refer to each other.
    fn renumber(&self, program: &mut Program, first: usize) {
        let renumbered = |id: &mut NodeId| self.nodes.get(id).map(|&copy| *id = copy).is_some();
        for node in &mut program.nodes[first..] {
            node.next.retain(renumbered);
            let known = match &mut node.step {
                Step::Assume { read, .. } => renumbered(read),
                Step::Spawn(thread) | Step::Join(thread) => {
                    self.threads.get(thread).map(|&copy| *thread = copy).is_some()
                }
                Step::Access(access) => {
                    access.pointer_from.retain(renumbered);
                    access.index_from.retain(renumbered);
                    if let Stored::Fresh(_) = access.stored {
                        access.stored = Stored::Unknown;
                    }
                    true
                }
                _ => true,
            };
            if !known {
                node.step = Step::Pass;
            }
        }
    }
}
