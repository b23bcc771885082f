//! The instructions to which orderings and fences compile.
//!
//! Where compilers or processor revisions differ, this is the weakest code among them: an AArch64
//! acquire load is `ldapr`, and an update is an exclusive pair.

use super::Target;
use crate::event::{Event, Fence, Kind, Marks, Ordering, Side};
use crate::execution::Execution;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Operation {
    Load,
    Store,
    Update,
}

impl Operation {
    pub fn reads(self) -> bool {
        self != Self::Store
    }

    pub fn writes(self) -> bool {
        self != Self::Load
    }

    /// The operation that an access of an execution belongs to.
    pub fn of(execution: &Execution, event: usize) -> Self {
        let (rmw, reads) = (&execution.rmw, execution.events[event].kind == Kind::Read);
        match reads {
            true if rmw.successors(event).next().is_none() => Self::Load,
            false if rmw.predecessors(event).next().is_none() => Self::Store,
            _ => Self::Update,
        }
    }
}

/// The code of one access.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Code {
    pub before: Option<Fence>,
    pub read: Marks,
    pub write: Marks,
    /// An `isync` here follows a branch on the value read.
    pub after: Option<Fence>,
}

const READ_FENCE: Fence = Fence::Riscv(Side::Reads, Side::Both);
const WRITE_FENCE: Fence = Fence::Riscv(Side::Both, Side::Writes);

impl Target {
    /// The fence that orders everything.
    pub fn full_fence(self) -> Fence {
        match self {
            Self::C11 => Fence::Language(Ordering::SeqCst),
            Self::X86 => Fence::Mfence,
            Self::Power => Fence::Sync,
            Self::Armv7 | Self::Aarch64 => Fence::Dmb,
            Self::Riscv => Fence::Riscv(Side::Both, Side::Both),
        }
    }

    /// The barrier that makes a branch hold back later reads.
    pub fn instruction_barrier(self) -> Option<Fence> {
        match self {
            Self::Power => Some(Fence::Isync),
            Self::Armv7 | Self::Aarch64 => Some(Fence::Isb),
            Self::C11 | Self::X86 | Self::Riscv => None,
        }
    }

    /// The instruction to which a fence compiles, if any.
    pub fn fence_code(self, fence: Fence) -> Option<Fence> {
        let Fence::Language(ordering) = fence else { return (fence != Fence::Compiler).then_some(fence) };
        match (self, ordering) {
            (_, Ordering::Plain | Ordering::Relaxed) => None,
            (Self::C11, _) => Some(fence),
            (_, Ordering::SeqCst) => Some(self.full_fence()),
            (Self::X86, _) => None,
            (Self::Power, _) => Some(Fence::Lwsync),
            (Self::Aarch64, Ordering::Acquire) => Some(Fence::DmbLd),
            (Self::Armv7 | Self::Aarch64, _) => Some(Fence::Dmb),
            (Self::Riscv, Ordering::Acquire) => Some(READ_FENCE),
            (Self::Riscv, Ordering::Release) => Some(WRITE_FENCE),
            (Self::Riscv, _) => Some(Fence::RiscvTso),
        }
    }

    /// The code to which an access compiles.
    pub fn access_code(self, operation: Operation, ordering: Ordering) -> Code {
        let acquire = operation.reads() && ordering.acquires();
        let release = operation.writes() && ordering.releases();
        let (seq_cst, update) = (ordering == Ordering::SeqCst, operation == Operation::Update);
        let mut code = Code::default();
        match self {
            Self::C11 => {}
            Self::X86 => (code.read.atomic, code.write.atomic) = (update, update || seq_cst),
            Self::Power => {
                code.before = if seq_cst { Some(Fence::Sync) } else { release.then_some(Fence::Lwsync) };
                code.after = acquire.then_some(Fence::Isync);
            }
            Self::Armv7 => {
                code.before = release.then_some(Fence::Dmb);
                code.after = (acquire || seq_cst).then_some(Fence::Dmb);
            }
            Self::Aarch64 => {
                (code.read.exclusive, code.write.exclusive) = (update, update);
                code.read.acquire = acquire && (seq_cst || update);
                code.read.acquire_pc = acquire && !code.read.acquire;
                code.write.release = release;
            }
            Self::Riscv if update => {
                code.read = Marks { exclusive: true, acquire, release: seq_cst, ..Marks::default() };
                code.write = Marks { exclusive: true, release, ..Marks::default() };
            }
            Self::Riscv if operation == Operation::Load => {
                code.before = seq_cst.then_some(self.full_fence());
                code.after = acquire.then_some(READ_FENCE);
            }
            Self::Riscv => {
                code.before = release.then_some(WRITE_FENCE);
                code.after = seq_cst.then_some(self.full_fence());
            }
        }
        code
    }

    /// An execution of the language as the target's instructions, in the same order.
    pub fn compile(self, source: &Execution) -> Execution {
        if !self.is_hardware() {
            return source.clone();
        }
        let (mut compiled, mut ends) = (Compiled::default(), vec![0]);
        for index in 0..source.events.len() {
            compiled.add(self, source, index);
            ends.push(compiled.events.len());
        }
        let Compiled { events, moved, branches } = compiled;
        let mut execution = source.renumbered(events, |old| moved[old]);
        if let (Some(pairs), Some(spread)) = (&source.unsequenced, &mut execution.unsequenced) {
            // The fences of an access's code go where the access goes.
            let code = |event: usize| ends[event]..ends[event + 1];
            for (first, second) in pairs.pairs() {
                code(first).for_each(|from| code(second).for_each(|to| spread.insert(from, to)));
            }
        }
        for (read, barrier) in branches {
            execution.ctrl.insert(read, barrier);
        }
        if matches!(self, Self::Power | Self::Armv7) {
            // A conditional store cannot succeed before its load is done, nor before those of its thread's
            // earlier updates of the location, since one monitor serves them in turn.
            if !execution.rmw.is_empty() {
                let onward = (execution.po() & execution.same_location()) >> execution.rmw.range();
                execution.ctrl |= &execution.rmw >> onward.optional();
            }
        }
        execution
    }
}

#[derive(Default)]
struct Compiled {
    events: Vec<Event>,
    moved: Vec<Option<usize>>,
    /// Reads, each with the `isync` that follows a branch on it.
    branches: Vec<(usize, usize)>,
}

impl Compiled {
    fn add(&mut self, target: Target, source: &Execution, index: usize) {
        let event = source.events[index];
        let fence = |fence| Event { kind: Kind::Fence(fence), marks: Marks::default(), ..event };
        if let Kind::Fence(written) = event.kind {
            let code = target.fence_code(written);
            self.moved.push(code.map(|_| self.events.len()));
            self.events.extend(code.map(fence));
            return;
        }
        let read = source.rmw.predecessors(index).next();
        let write = source.rmw.successors(index).next();
        let ordering =
            read.or(write).map_or(event.ordering, |half| source.events[half].ordering.join(event.ordering));
        let code = match event.thread {
            Some(_) => target.access_code(Operation::of(source, index), ordering),
            None => Code::default(),
        };
        self.events.extend(code.before.filter(|_| read.is_none()).map(fence));
        self.moved.push(Some(self.events.len()));
        self.events
            .push(Event { marks: if event.kind == Kind::Read { code.read } else { code.write }, ..event });
        if let Some(after) = code.after.filter(|_| write.is_none()) {
            if after == Fence::Isync {
                self.branches.extend(self.moved[read.unwrap_or(index)].map(|read| (read, self.events.len())));
            }
            self.events.push(fence(after));
        }
    }
}
