//! Atomic accesses, fences and threads.

use std::rc::Rc;

use super::memory::Region;
use super::state::Digest;
use super::steps::Reply;
use super::{Cell, Machine, Run, Stop, fail, panic};
use crate::event::{Fence, Ordering};
use crate::explore::{Access, Action, Role, Start, ThreadId, Value};
use crate::interpret::code::{Leaf, ThreadOp};
use crate::source::Span;

/// An atomic access, before it is known what it does.
pub struct Updating {
    address: Cell,
    leaf: Leaf,
    /// `None` where it stays in the thread: the library's access to private memory.
    access: Option<Access>,
    text: Option<Span>,
}

/// The variants of the library's `Ordering`, in order.
const ORDERINGS: [Ordering; 5] =
    [Ordering::Relaxed, Ordering::Release, Ordering::Acquire, Ordering::AcqRel, Ordering::SeqCst];
/// The variants of the library's `Role`, in order.
const ROLES: [Role; 4] =
    [Role::Program, Role::Library, Role::Count { exact: false }, Role::Count { exact: true }];

impl<'p> Machine<'p> {
    pub(super) fn synchronise(&mut self, op: ThreadOp) -> Run {
        let (action, reply) = match op {
            ThreadOp::Load(leaf) => return self.atomic_load(leaf),
            ThreadOp::Store(leaf) => return self.atomic_store(leaf),
            ThreadOp::BeginUpdate(leaf) => return self.begin_update(leaf),
            ThreadOp::EndUpdate => return self.end_update(),
            ThreadOp::Exchange(leaf) => return self.exchange(leaf),
            ThreadOp::LanguageFence => return self.language_fence(),
            ThreadOp::Spawn(size) => return self.spawn(size),
            ThreadOp::LocalSlot => return self.local_slot(),
            ThreadOp::Current => {
                self.push(self.thread.0.into());
                return Ok(());
            }
            ThreadOp::IsWatched => {
                self.push(self.setting.code.watches_threads.into());
                return Ok(());
            }
            ThreadOp::Fence(fence) => {
                self.prepare_release().map(|()| (Action::Fence(fence), Reply::Ignore))?
            }
            ThreadOp::Wait if self.read_in_private => {
                return fail("deadlock: the thread waits for what no other thread can reach");
            }
            ThreadOp::Wait => (Action::Wait, Reply::Ignore),
            ThreadOp::Choose => (Action::Choose(self.operand()?.value as u32), Reply::Push),
            ThreadOp::Discard => (Action::Discard, Reply::Ignore),
            ThreadOp::Join => (Action::Join(ThreadId(self.operand()?.value as u32)), Reply::Push),
            ThreadOp::Finish => {
                let result = self.pop().value;
                self.share([result].into_iter());
                (Action::Finish(result), Reply::Ignore)
            }
        };
        self.emit(action, [0, 0], reply);
        Ok(())
    }

    /// Pops an ordering, with its text.
    fn ordering(&mut self) -> Run<(Ordering, Option<Span>)> {
        let cell = self.operand()?;
        let Some(&ordering) = ORDERINGS.get(cell.value as usize) else {
            return fail("an `Ordering` is invalid");
        };
        Ok((ordering, self.labelled(cell.text).map(|label| label.span)))
    }

    fn role(&mut self) -> Run<Role> {
        Ok(ROLES.get(self.operand()?.value as usize).copied().unwrap_or(Role::Program))
    }

    fn is_sequential(&self) -> bool {
        let within = |span: Span| self.setting.sequential.iter().any(|item| item.contains(span));
        !self.setting.sequential.is_empty()
            && self.labelled(self.label()).is_some_and(|label| within(label.span))
    }

    /// Pops the address, and shares all that the access needs, before any step of its own. An access of the
    /// program's is always an event, so that its ordering can be judged.
    fn prepare(
        &mut self,
        leaf: Leaf,
        written: Option<Value>,
        (mut ordering, mut text): (Ordering, Option<Span>),
        role: Role,
    ) -> Run<Updating> {
        let address = self.operand()?;
        self.read_in_private = match self.region(address.value, 1)? {
            Region::Private(..) => role != Role::Program,
            Region::Frozen(_) => true,
            Region::Shared => false,
        };
        if self.read_in_private {
            return Ok(Updating { address, leaf, access: None, text });
        }
        if role == Role::Program && self.is_sequential() {
            (ordering, text) = (Ordering::SeqCst, None);
        }
        if written.is_some() && ordering.releases() {
            self.prepare_release()?;
        }
        self.share([address.value].into_iter().chain(written));
        let access = Access { ordering, role, ..self.access(address.value, leaf, self.label()) };
        Ok(Updating { address, leaf, access: Some(access), text })
    }

    fn read(&mut self, target: &Updating, action: fn(Access) -> Action<'p>) -> Run {
        let Some(access) = target.access.clone() else {
            return self.load_cells(target.address, &[target.leaf]);
        };
        let reply = Reply::Read(target.leaf, self.trail.next_read());
        self.emit(action(access), [target.address.reads, 0], reply).site.ordering = target.text;
        Ok(())
    }

    fn write(&mut self, target: Updating, value: Cell) -> Run {
        let Some(access) = target.access else {
            self.stack.push(value);
            return self.store_cells(target.address, &[target.leaf]);
        };
        self.emit(Action::Write(access, value.value), [target.address.reads, value.reads], Reply::Ignore)
            .site
            .ordering = target.text;
        Ok(())
    }

    fn atomic_load(&mut self, leaf: Leaf) -> Run {
        let (role, ordering) = (self.role()?, self.ordering()?);
        if matches!(ordering.0, Ordering::Release | Ordering::AcqRel) {
            return panic("there is no such thing as a release load", false);
        }
        let target = self.prepare(leaf, None, ordering, role)?;
        self.read(&target, Action::Read)
    }

    fn atomic_store(&mut self, leaf: Leaf) -> Run {
        let (role, ordering, value) = (self.role()?, self.ordering()?, self.operand()?);
        if matches!(ordering.0, Ordering::Acquire | Ordering::AcqRel) {
            return panic("there is no such thing as an acquire store", false);
        }
        let target = self.prepare(leaf, Some(value.value), ordering, role)?;
        self.write(target, value)
    }

    fn begin_update(&mut self, leaf: Leaf) -> Run {
        let (role, ordering, operand) = (self.role()?, self.ordering()?, self.operand()?);
        let target = self.prepare(leaf, Some(operand.value), ordering, role)?;
        self.read(&target, Action::Update)?;
        self.updating = Some(target);
        Ok(())
    }

    fn end_update(&mut self) -> Run {
        let value = self.operand()?;
        self.updating.take().map_or(Ok(()), |target| self.write(target, value))
    }

    fn exchange(&mut self, leaf: Leaf) -> Run {
        let (role, weak) = (self.role()?, self.operand()?.value != 0);
        let ((mut failure, mut failure_argument), success) = (self.ordering()?, self.ordering()?);
        let (new, expected) = (self.decisive()?, self.decisive()?.value);
        if matches!(failure, Ordering::Release | Ordering::AcqRel) {
            return panic("there is no such thing as a release failure ordering", false);
        }
        let target = self.prepare(leaf, Some(new.value), success, role)?;
        let Some(access) = target.access.clone() else {
            self.read(&target, Action::Read)?;
            let found = self.decisive()?;
            if found.value == expected {
                self.write(target, new)?;
            }
            return self.push_exchange(
                expected,
                if found.value == expected { Ok(expected) } else { Err(found.value) },
                found.reads,
            );
        };
        if role == Role::Program && self.is_sequential() {
            (failure, failure_argument) = (Ordering::SeqCst, None);
        }
        let reply = Reply::Exchange { expected, reads: self.trail.next_read() };
        let action =
            Action::CompareExchange { access, expected, new: new.value, failure, failure_argument, weak };
        self.emit(action, [target.address.reads, new.reads], reply).site.ordering = target.text;
        Ok(())
    }

    fn language_fence(&mut self) -> Run {
        let (ordering, text) = self.ordering()?;
        if ordering == Ordering::Relaxed {
            return panic("there is no such thing as a relaxed fence", false);
        }
        if ordering.releases() {
            self.prepare_release()?;
        }
        self.emit(Action::Fence(Fence::Language(ordering)), [0, 0], Reply::Ignore).site.ordering = text;
        Ok(())
    }

    fn spawn(&mut self, size: u32) -> Run {
        let function = self.operand()?.value.wrapping_sub(1) as u32;
        let arguments: Vec<_> =
            self.stack.drain(self.below(size as usize)?..).map(|cell| cell.value).collect();
        if self.thread.child(self.spawned).is_none() {
            return Err(Stop::CutOff("threads are too many, or nested too deeply".to_owned()));
        }
        self.spawned += 1;
        self.prepare_release()?;
        self.share(arguments.iter().copied());
        let mut digest = Digest::default();
        arguments.iter().chain([&function.into()]).for_each(|&value| digest.add(value));
        let symmetry = (!self.setting.code.uses_identity).then(|| digest.finish() as u64);
        let (setting, birthplace) = (self.setting, self.label());
        let start: Start<'p> =
            Rc::new(move |thread| Box::new(Machine::new(setting, thread, function, &arguments, birthplace)));
        self.emit(Action::Spawn { start, symmetry }, [0, 0], Reply::Push);
        Ok(())
    }

    fn local_slot(&mut self) -> Run {
        let key = self.operand()?.value;
        let address = match self.locals.iter().find(|(other, _)| *other == key) {
            Some(&(_, address)) => address,
            None => {
                let address = self.allocate_values(Leaf::Pointer, [0].into_iter())?;
                self.locals.push((key, address));
                address
            }
        };
        self.push(address);
        Ok(())
    }
}
