//! The steps of the C library's functions: allocation, locks, and the accesses through their arguments.

use super::access::UNPLACED;
use super::cells::{Cell, CellId};
use super::value::{Known, Value};
use super::walk::{EXIT, Edge, Event, Frame, Walk};
use crate::c::code::Call;
use crate::c::library::{Gives, Library};
use crate::c::pointers::{Use, uses};
use crate::c::types::Kind;
use crate::event::{Ordering, Site};
use crate::flow::{Access, AccessKind, Step};

impl Walk<'_, '_> {
    pub fn library_call(
        &mut self,
        frame: &mut Frame,
        call: &Call,
        name: &str,
        library: Library,
        arguments: &[Value],
    ) {
        let argument = |position: usize| arguments.get(position).cloned().unwrap_or_default();
        let zero = Value::of(Known::Int(0));
        let (lock, unlock) =
            (|shared| Step::Lock { lock: UNPLACED, shared }, Step::Unlock { lock: UNPLACED });
        let (signal, wait) = (Step::Signal(UNPLACED), Step::Wait(UNPLACED));
        if matches!(library, Library::ConditionWait { .. } | Library::SemaphoreWait) {
            frame.result.blocking.push(call.span);
        }
        let status = if self.summaries.locks_may_fail { Value::default() } else { zero.clone() };
        let delivered = self.use_arguments(frame, call, name);
        let mut on = |position, steps: &[Step]| self.synchronize(frame, call, position, steps);
        let (result, events) = match library {
            Library::Lock { shared } => (status, on(0, &[lock(shared)])),
            Library::Unlock => (status, on(0, &[unlock])),
            Library::ConditionWait { timed } => (
                if timed { Value::default() } else { status },
                on(1, &[unlock, Step::Opaque(call.span), lock(false)]),
            ),
            Library::BarrierWait => (Value::default(), on(0, &[signal, wait])),
            Library::SemaphorePost => (zero, on(0, &[signal])),
            Library::SemaphoreWait => (zero, on(0, &[Step::Opaque(call.span), wait])),
            Library::TryLock { shared, busy } => {
                let events = on(0, &[lock(shared)]);
                self.finish_call(frame, call, Value::outcome(busy), Vec::new());
                (Value::outcome(0), events)
            }
            Library::Once => {
                let events = on(0, &[wait]);
                for function in self.candidates(&argument(1), 0) {
                    self.expand(frame, call, function, &[], events[0].cell);
                }
                (zero, events)
            }
            Library::Allocate | Library::Text(Gives::Duplicate) => self.allocate(frame, call),
            Library::Text(Gives::Position) => {
                let cell = argument(0).cell().map(|cell| self.cells.offset(cell, None, 1));
                (argument(0).moved(cell), Vec::new())
            }
            Library::Reallocate => {
                let freed = self.bulk(frame, call, 0, AccessKind::Free);
                let (pointer, filled) = self.allocate(frame, call);
                (pointer, [freed, filled].concat())
            }
            Library::Free => (zero, self.bulk(frame, call, 0, AccessKind::Free)),
            Library::Fill => (argument(0), self.bulk(frame, call, 0, AccessKind::Store)),
            Library::Copy => (argument(0), self.copy(frame, call)),
            Library::Spawn { function } => {
                (zero, self.spawn(frame, call, [0, function, function + 1].map(argument)))
            }
            Library::Join => (zero, self.join(frame, [0, 1].map(argument))),
            Library::Finish => return frame.result.edges.push(Edge { events: Vec::new(), to: EXIT }),
            Library::Exit | Library::Abort => return,
            // A semaphore's first count is as good as that many posts.
            Library::Prepare if name == "sem_init" && argument(2).constant() != Some(0) => {
                (zero, on(0, &[signal]))
            }
            Library::Prepare | Library::ConditionSignal { .. } => (zero, Vec::new()),
            Library::Nothing | Library::Print | Library::Text(_) => {
                arguments.iter().for_each(|argument| frame.steer(argument));
                (Value::default(), Vec::new())
            }
        };
        self.finish_call(frame, call, result, [events, delivered].concat());
    }

    /// Adds the accesses that a call makes through its arguments, and gives those that follow its own steps.
    pub fn use_arguments(&mut self, frame: &mut Frame, call: &Call, name: &str) -> Vec<Event> {
        let (types, mut delivered) = (&self.code.types, Vec::new());
        for (position, used) in uses(name, call) {
            let (operand, ty) = call.arguments[position];
            let kind = match (used, types.pointee(ty)) {
                (Use::Unknown, None) => continue,
                // It may be for `%n`.
                (Use::Unknown, Some(ty)) if types.int(ty).is_some_and(|int| int.bits > 8) => {
                    AccessKind::Store
                }
                (Use::Unknown | Use::Text(_) | Use::Read | Use::Time | Use::Operate, _) => AccessKind::Load,
                (Use::Reset | Use::Destroy | Use::Deliver | Use::Write, _) => AccessKind::Store,
            };
            // What else is known of a local still holds when a lock or a handle in it changes.
            let is_followed = frame.get(operand).cell().is_some_and(|cell| self.cells.is_followed(cell));
            if !is_followed || matches!(used, Use::Write | Use::Unknown) {
                let events = self.bulk(frame, call, position, kind);
                if used == Use::Deliver { &mut delivered } else { &mut frame.result.events }.extend(events);
            }
        }
        delivered
    }

    /// The pointer at this position among the arguments, and what it points to.
    fn pointed(&mut self, frame: &Frame, call: &Call, position: usize) -> (Value, CellId) {
        let Some(&(operand, ty)) = call.arguments.get(position) else {
            return (Value::default(), self.cells.unknown(call.result));
        };
        let pointer = frame.get(operand);
        let cell = self.target(&pointer, self.code.types.pointee(ty).unwrap_or(ty));
        (pointer, cell)
    }

    fn synchronize(&mut self, frame: &mut Frame, call: &Call, position: usize, steps: &[Step]) -> Vec<Event> {
        let (pointer, cell) = self.pointed(frame, call, position);
        frame.steer(&pointer);
        steps.iter().map(|step| self.event(frame, u32::MAX, step.clone(), Some(cell))).collect()
    }

    /// The cell, and the objects inside it that are known by types of their own.
    fn with_members(&mut self, cell: CellId) -> Vec<CellId> {
        let (types, mut all, mut next) = (&self.code.types, vec![cell], 0);
        while let Some(&outer) = all.get(next) {
            next += 1;
            for field in self.cells.record(outer).map_or(&[][..], |record| &types.record(record).fields) {
                if let Some(&Kind::Record(inner)) = types.dimensions(field.ty).last().map(|ty| types.kind(ty))
                {
                    let inner = self.cells.of(Cell::Object(inner));
                    all.extend(Some(inner).filter(|inner| !all.contains(inner)));
                }
            }
        }
        all
    }

    /// Plain accesses to all that an argument points to.
    pub fn bulk(&mut self, frame: &mut Frame, call: &Call, position: usize, kind: AccessKind) -> Vec<Event> {
        let (pointer, cell) = self.pointed(frame, call, position);
        let is_new = pointer.fresh().is_some_and(|fresh| frame.memory.unpublished.contains(&fresh));
        if self.cells.is_followed(cell) {
            if kind.writes() {
                self.overwrite(frame, cell);
            }
            return Vec::new();
        } else if (is_new && kind != AccessKind::Store) || pointer.constant() == Some(0) {
            return Vec::new();
        }
        let kind = if is_new { AccessKind::Initialize } else { kind };
        let is_element = matches!(self.cells.get(cell), Cell::Element(..));
        let all = if is_element { self.cells.offset(cell, None, 1) } else { cell };
        // The first element is surely touched, which shows a race that the others only might have.
        let first =
            (all != cell && self.cells.is_exact(cell) && self.cells.record(cell).is_none()).then_some(cell);
        let access = Access::new(kind, UNPLACED, Ordering::Plain, Site { span: call.span, ordering: None });
        let cells = first.into_iter().chain(self.with_members(all));
        cells.map(|cell| self.through(frame, u32::MAX, &pointer, cell, access.clone())).collect()
    }

    fn copy(&mut self, frame: &mut Frame, call: &Call) -> Vec<Event> {
        let [to, from] =
            [0, 1].map(|position| self.pointed(frame, call, position).1).map(|it| self.cells.pointee(it));
        self.cells.flow_into(to, from);
        [self.bulk(frame, call, 1, AccessKind::Load), self.bulk(frame, call, 0, AccessKind::Store)].concat()
    }

    fn allocate(&mut self, frame: &mut Frame, call: &Call) -> (Value, Vec<Event>) {
        let cell = match self.code.types.pointee(call.result).map(|ty| self.code.types.kind(ty)) {
            Some(&Kind::Record(record)) => self.cells.of(Cell::Object(record)),
            _ => self.cells.of(Cell::Heap(call.span)),
        };
        let site = Site { span: call.span, ordering: None };
        let access = Access::new(AccessKind::Initialize, UNPLACED, Ordering::Plain, site);
        let event = self.event(frame, 0, Step::Access(access), Some(cell));
        if !frame.memory.unpublished.contains(&event.id) {
            frame.memory.unpublished.push(event.id);
        }
        (Value::of(Known::Pointer { cell, fresh: Some(event.id) }), vec![event])
    }
}
