//! Makes steps, with their sites, dependencies and places, and takes their replies.

use std::sync::Arc;

use super::{Cell, Machine, Run, UNDECIDED, refuse};
use crate::event::Ordering;
use crate::explore::{
    Access, Action, Allocation, Dependencies, Location, Reads, Role, Step, Value, exchange_result,
};
use crate::interpret::code::{Label, LabelId, Leaf, MEASURED, MOVED, STRIDE, UNINITIALISED};
use crate::remedy::Place;
use crate::source::Span;

/// The most reads that a value is known to depend on. To forget the oldest only allows more executions.
const DEPENDENCY_LIMIT: usize = 16;
/// After this many loop heads without a step the loop is taken to be a private computation.
const HEAD_LIMIT: u32 = 16;

/// What to do with the reply to a step.
#[derive(Clone, Copy)]
pub enum Reply {
    Ignore,
    Push,
    /// The value of a read, with the read's number in the trail.
    Read(Leaf, u32),
    Exchange {
        expected: Value,
        reads: u32,
    },
}

/// What a thread has passed since its last step, and what its values depend on.
#[derive(Default)]
pub struct Trail {
    /// The sets that cells name by their position plus one.
    sets: Vec<Reads>,
    reads: u32,
    control: u32,
    /// Each with the clock's time when it was first passed.
    places: Vec<(Place, u64)>,
    /// Counts the places passed.
    pub clock: u64,
    /// The states at the first and at the latest loop head.
    heads: Vec<(u128, LabelId)>,
    heads_passed: u32,
    /// As [`Step::distinct`].
    pub distinct: Vec<[Allocation; 2]>,
}

impl Trail {
    fn add(&mut self, set: Reads) -> u32 {
        self.sets.push(set);
        self.sets.len() as u32
    }

    /// The set that holds only the next read.
    pub fn next_read(&mut self) -> u32 {
        self.reads += 1;
        self.add([self.reads - 1].into_iter().collect())
    }

    pub fn set(&self, number: u32) -> Reads {
        number.checked_sub(1).map(|index| self.sets[index as usize].clone()).unwrap_or_default()
    }

    pub fn union(&mut self, a: u32, b: u32) -> u32 {
        if a == 0 || b == 0 || a == b {
            return a.max(b);
        }
        let mut both = self.set(a);
        both.extend(self.set(b));
        both.sort_unstable();
        both.dedup();
        both.drain(..both.len().saturating_sub(DEPENDENCY_LIMIT));
        [a, b]
            .into_iter()
            .find(|&known| self.sets[known as usize - 1] == both)
            .unwrap_or_else(|| self.add(both))
    }

    pub fn branch_on(&mut self, reads: u32) {
        self.control = self.union(self.control, reads);
    }

    pub fn pass(&mut self, place: Place) {
        self.clock += 1;
        if self.places.iter().all(|(other, _)| *other != place) {
            self.places.push((place, self.clock));
        }
    }
}

impl<'p> Machine<'p> {
    /// The innermost operation in progress that is not the library's.
    pub(super) fn label(&self) -> LabelId {
        let mut labels =
            self.frames.iter().rev().map(|frame| frame.function.ops[frame.next.saturating_sub(1) as usize].1);
        labels.find(|&label| label != LabelId::default()).unwrap_or(self.birthplace)
    }

    pub(super) fn labelled(&self, label: LabelId) -> Option<&'p Label> {
        self.setting.code.labels.get(label.0.checked_sub(1)? as usize)
    }

    fn span(&self, label: LabelId) -> Span {
        self.labelled(label).map_or(Span::new(self.setting.library, 0..0), |label| label.span)
    }

    pub(super) fn new_step(&self, action: Action<'p>) -> Step<'p> {
        Step::new(action, self.span(self.label()))
    }

    pub(super) fn access(&self, address: Value, leaf: Leaf, label: LabelId) -> Access {
        let location = Location::from_pointer(address);
        let item = location
            .allocation
            .static_index()
            .and_then(|index| self.setting.code.statics.get(index as usize));
        let name = item.and_then(|item| item.names.get((location.offset / STRIDE as u64) as usize));
        let name = name
            .or(self.labelled(label).map(|label| &label.name))
            .cloned()
            .unwrap_or_else(|| Arc::from("memory"));
        Access { location, name, format: leaf.format(), ordering: Ordering::Plain, role: Role::Program }
    }

    /// Queues a step of the operation at hand, with the reads that its address and its data depend on.
    pub(super) fn emit(&mut self, action: Action<'p>, [addr, data]: [u32; 2], reply: Reply) -> &mut Step<'p> {
        self.emit_as_of(action, self.label(), u64::MAX, [addr, data], reply)
    }

    /// Queues a step that took place at an earlier time, and so before the places passed since.
    pub(super) fn emit_as_of(
        &mut self,
        action: Action<'p>,
        label: LabelId,
        time: u64,
        [addr, data]: [u32; 2],
        reply: Reply,
    ) -> &mut Step<'p> {
        for (state, label) in std::mem::take(&mut self.trail.heads) {
            self.queue.push_back((Step::new(Action::Loop { state }, self.span(label)), Reply::Ignore));
        }
        let mut step = Step::new(action, self.span(label));
        let trail = &mut self.trail;
        let control = std::mem::take(&mut trail.control);
        step.dependencies =
            Dependencies { addr: trail.set(addr), data: trail.set(data), ctrl: trail.set(control) };
        let passed = trail.places.partition_point(|(_, clock)| *clock <= time);
        step.places = trail.places.drain(..passed).map(|(place, _)| place).collect();
        trail.heads_passed = 0;
        &mut self.queue.push_back_mut((step, reply)).0
    }

    /// A state is given out only when a step follows it, so a private loop costs the explorer nothing.
    /// Any state that comes back shows a spin loop, whichever loop's head it is.
    pub(super) fn loop_head(&mut self) {
        self.trail.heads_passed = self.trail.heads_passed.saturating_add(1);
        if self.trail.heads_passed <= HEAD_LIMIT {
            let head = (self.state(), self.label());
            self.trail.heads.truncate(1);
            if self.trail.heads.first() != Some(&head) {
                self.trail.heads.push(head);
            }
        }
    }

    pub(super) fn receive(&mut self, reply: Value) -> Run {
        match std::mem::replace(&mut self.awaited, Reply::Ignore) {
            Reply::Ignore => {}
            Reply::Push => self.push(reply),
            Reply::Read(leaf, reads) => self.stack.push(Cell::depending(checked(leaf, reply)?, reads)),
            Reply::Exchange { expected, reads } => {
                self.push_exchange(expected, exchange_result(expected, reply), reads)?
            }
        }
        Ok(())
    }

    /// Pushes a `Result` whose two variants hold a scalar each.
    pub(super) fn push_exchange(&mut self, expected: Value, result: Result<Value, Value>, reads: u32) -> Run {
        let cells = match result {
            Ok(old) => [0, old, 0],
            Err(UNINITIALISED) => return super::fail("use of memory that is not initialised"),
            Err(MEASURED) => return refuse(UNDECIDED),
            Err(found) => self.tell_apart(expected, found).map(|()| [1, 0, found])?,
        };
        self.stack.extend(cells.map(|value| Cell::depending(value, reads)));
        Ok(())
    }
}

/// A value that does not fit the type it is read as was written as another type.
pub fn checked(leaf: Leaf, value: Value) -> Run<Value> {
    let integer = leaf.integer();
    match integer.wrap(value) == value
        || integer.provenance(value) != 0
        || matches!(value, UNINITIALISED | MOVED | MEASURED)
    {
        true => Ok(value),
        false => refuse("reading memory as another type than it was written as"),
    }
}
