//! A language just large enough to ask the explorer everything.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::rc::Rc;

use crate::event::{Fence, Ordering};
use crate::explore::{
    Access, Action, Allocation, Format, Location, Program, Reads, Role, Step, Thread, ThreadId, Value,
    exchange_result,
};
use crate::source::{FileId, Span};

/// Values wrap at this, so that brute force can try them all.
pub const VALUES: Value = 3;

/// The location of the reference count.
pub const COUNT: u32 = 7;

/// A thread has one register, which holds what it last read. Locations are numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Instruction {
    Load(u32, Ordering),
    Store(u32, Value, Ordering),
    /// Stores the register plus a constant.
    Copy(u32, Value, Ordering),
    /// Stores a constant, with a dependency on the register that makes no difference.
    Pretend(u32, Value, Ordering),
    Add(u32, Value, Ordering),
    Swap(u32, Value, Ordering),
    Exchange {
        at: u32,
        expected: Value,
        new: Value,
        orderings: [Ordering; 2],
        weak: bool,
    },
    Barrier(Ordering),
    /// Skips the next instruction unless the register holds this.
    If(Value),
    /// Goes back this many instructions unless the register holds the value.
    Until(Value, usize),
    /// Waits unless the register holds this.
    Await(Value),
    Assert(Value),
    Lock(u32),
    Unlock(u32),
    /// Adds to the reference count, which starts at 1. The register says whether that gave zero.
    Change(i8, Role),
    /// Reads the count.
    Census(Role),
    Free(u32),
    Choose,
    Spawn(usize),
    /// Joins the child that was spawned after this many others.
    Join(u32),
    /// Finishes with the register.
    Return,
}

/// The first thread is the main one.
#[derive(Clone, Debug)]
pub struct Toy(pub Vec<Vec<Instruction>>);

impl Toy {
    /// The main thread spawns these, joins them and goes on with `last`.
    pub fn forking(threads: &[&[Instruction]], last: &[Instruction]) -> Self {
        let spawns = (1..=threads.len()).map(Instruction::Spawn);
        let joins = (0..threads.len() as u32).map(Instruction::Join);
        let main = spawns.chain(joins).chain(last.iter().copied()).collect();
        Self([main].into_iter().chain(threads.iter().map(|thread| thread.to_vec())).collect())
    }

    pub fn thread(&self, index: usize, id: ThreadId) -> Box<dyn Thread<'_> + '_> {
        let (register, reads, previous) = Default::default();
        Box::new(Running { toy: self, index, id, at: 0, register, from: Reads::new(), reads, previous })
    }
}

impl Program for Toy {
    fn main(&self) -> Box<dyn Thread<'_> + '_> {
        self.thread(0, ThreadId::MAIN)
    }

    fn initial(&self, location: Location) -> Option<Value> {
        Some((location.allocation == Allocation::of_static(COUNT)).into())
    }
}

struct Running<'p> {
    toy: &'p Toy,
    index: usize,
    id: ThreadId,
    at: usize,
    register: Value,
    from: Reads,
    reads: u32,
    /// The instruction that awaits its reply.
    previous: Option<Instruction>,
}

fn hash(item: impl std::hash::Hash) -> u64 {
    BuildHasherDefault::<DefaultHasher>::new().hash_one(item)
}

fn access(at: u32, ordering: Ordering) -> Access {
    let location = Location { allocation: Allocation::of_static(at), offset: 0 };
    let name = ["x", "y", "z", "m"][at as usize % 4].into();
    Access { location, name, format: Format::Integer, ordering, role: Role::Program }
}

fn lock(at: u32, ordering: Ordering) -> Access {
    Access { role: Role::Library, ..access(at, ordering) }
}

fn change(by: i8, role: Role) -> Access {
    Access { role, ..access(COUNT, if by < 0 { Ordering::Release } else { Ordering::Relaxed }) }
}

impl<'p> Running<'p> {
    /// Takes a reply, and gives the second half of an update.
    fn receive(&mut self, reply: Value) -> Option<Action<'p>> {
        use Instruction::*;
        let previous = self.previous.take()?;
        match previous {
            Load(..) | Add(..) | Swap(..) | Exchange { .. } | Change(..) | Census(_) => {
                (self.register, self.from) = (reply, Reads::from_slice(&[self.reads]));
                self.reads += 1;
            }
            Lock(_) => self.reads += 1,
            Choose | Join(_) => (self.register, self.from) = (reply, Reads::new()),
            _ => {}
        }
        match previous {
            Exchange { expected, .. } => {
                self.register = exchange_result(expected, reply).is_ok().into();
                None
            }
            Add(at, value, ordering) => Some(Action::Write(access(at, ordering), (reply + value) % VALUES)),
            Swap(at, value, ordering) => Some(Action::Write(access(at, ordering), value)),
            Change(by, role) => {
                let count = reply.wrapping_add_signed(by.into());
                self.register = (count == 0).into();
                Some(Action::Write(change(by, role), count))
            }
            Lock(at) if reply == 0 => Some(Action::Write(lock(at, Ordering::Acquire), 1)),
            Lock(_) => Some(Action::Wait),
            _ => None,
        }
    }

    fn action(&mut self, instruction: Instruction) -> Option<Action<'p>> {
        use Instruction::*;
        Some(match instruction {
            Load(at, ordering) => Action::Read(access(at, ordering)),
            Store(at, value, ordering) | Pretend(at, value, ordering) => {
                Action::Write(access(at, ordering), value)
            }
            Copy(at, value, ordering) => {
                Action::Write(access(at, ordering), (self.register + value) % VALUES)
            }
            Add(at, _, ordering) | Swap(at, _, ordering) => Action::Update(access(at, ordering)),
            Exchange { at, expected, new, orderings: [success, failure], weak } => {
                let access = access(at, success);
                Action::CompareExchange { access, expected, new, failure, failure_argument: None, weak }
            }
            Barrier(ordering) => Action::Fence(Fence::Language(ordering)),
            If(value) => {
                self.at += usize::from(self.register != value);
                return None;
            }
            Until(value, back) if self.register != value => {
                self.at -= back + 1;
                Action::Loop { state: self.at as u128 }
            }
            Await(value) if self.register != value => Action::Wait,
            Assert(value) if self.register != value => {
                Action::Fail(format!("{} is not {value}", self.register))
            }
            Until(..) | Await(_) | Assert(_) => return None,
            Change(by, role) => Action::Update(change(by, role)),
            Census(role) => Action::Read(Access { role, ..access(COUNT, Ordering::Acquire) }),
            Lock(at) => Action::Update(lock(at, Ordering::Acquire)),
            Unlock(at) => Action::Write(lock(at, Ordering::Release), 0),
            Free(at) => Action::Free(Allocation::of_static(at)),
            Choose => Action::Choose(2),
            Spawn(index) => {
                let toy = self.toy;
                let symmetry = Some(hash(&toy.0[index]));
                Action::Spawn { start: Rc::new(move |id| toy.thread(index, id)), symmetry }
            }
            Join(earlier) => Action::Join(self.id.child(earlier).unwrap()),
            Return => Action::Finish(self.register),
        })
    }

    /// The file is the thread, and the offset is the instruction.
    fn span(&self, at: usize) -> Span {
        Span::new(FileId(self.index as u32), at..at + 1)
    }
}

impl<'p> Thread<'p> for Running<'p> {
    fn step(&mut self, reply: Value) -> Step<'p> {
        use Instruction::*;
        if let Some(action) = self.receive(reply) {
            return Step::new(action, self.span(self.at - 1));
        }
        let mut step = Step::new(Action::Finish(0), self.span(self.at));
        while let Some(&instruction) = self.toy.0[self.index].get(self.at) {
            step.site.span = self.span(self.at);
            self.at += 1;
            match instruction {
                If(_) | Until(..) | Await(_) | Assert(_) => step.dependencies.ctrl.extend(self.from.clone()),
                Copy(..) | Pretend(..) => step.dependencies.data = self.from.clone(),
                _ => {}
            }
            if let Some(action) = self.action(instruction) {
                self.previous = Some(instruction);
                step.action = action;
                break;
            }
        }
        step
    }
}
