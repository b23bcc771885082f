//! The steps of the C library's functions: allocation, threads and locks.

use super::access::UNPLACED;
use super::cells::{Cell, CellId};
use super::value::{Known, Value};
use super::walk::{EXIT, Edge, Event, Frame, Spawned, Walk};
use crate::c::code::{Call, CountedLoop};
use crate::c::library::Library;
use crate::c::pointers::{Use, uses};
use crate::c::types::{Kind, Type};
use crate::event::{Ordering, Site};
use crate::flow::{Access, AccessKind, Step, ThreadId};

impl<'a> Walk<'a, '_> {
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
        let delivered = self.use_arguments(frame, call, name);
        let mut on = |position, steps: &[Step]| self.synchronize(frame, call, position, steps);
        let (result, events) = match library {
            Library::Lock { shared } => (zero, on(0, &[lock(shared)])),
            Library::Unlock => (zero, on(0, &[unlock])),
            Library::ConditionWait { timed } => (
                if timed { Value::default() } else { zero },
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
            Library::Allocate { .. } => self.allocate(frame, call),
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
            Library::Prepare { .. } | Library::ConditionSignal { .. } => (zero, Vec::new()),
            Library::Nothing => {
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
        let element = |ty| {
            std::iter::successors(Some(ty), |&ty: &Type| match types.kind(ty) {
                Kind::Array(element, _) => Some(*element),
                _ => None,
            })
        };
        while let Some(&outer) = all.get(next) {
            next += 1;
            for field in self.cells.record(outer).map_or(&[][..], |record| &types.record(record).fields) {
                if let Some(&Kind::Record(inner)) = element(field.ty).last().map(|ty| types.kind(ty)) {
                    let inner = self.cells.of(Cell::Object(inner));
                    all.extend(Some(inner).filter(|inner| !all.contains(inner)));
                }
            }
        }
        all
    }

    /// Plain accesses to all that an argument points to.
    fn bulk(&mut self, frame: &mut Frame, call: &Call, position: usize, kind: AccessKind) -> Vec<Event> {
        let (pointer, cell) = self.pointed(frame, call, position);
        let is_new = pointer.fresh().is_some_and(|fresh| frame.memory.unpublished.contains(&fresh));
        if self.cells.is_followed(cell) {
            if kind.writes() {
                self.overwrite(frame, cell);
            }
            return Vec::new();
        } else if is_new || pointer.constant() == Some(0) {
            return Vec::new();
        }
        let cell = if matches!(self.cells.get(cell), Cell::Element(..)) {
            self.cells.offset(cell, None, 1)
        } else {
            cell
        };
        let access = Access::new(kind, UNPLACED, Ordering::Plain, Site { span: call.span, ordering: None });
        let cells = self.with_members(cell).into_iter();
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

    /// The counted loop around the current operation, if that is the only loop around it.
    fn counted_loop(&self, frame: &Frame) -> Option<&'a CountedLoop> {
        let body = self.contexts[frame.result.context].body;
        let encloses = |it: &&CountedLoop| {
            (body.position(it.labels.start)..body.position(it.labels.end)).contains(&frame.position)
        };
        body.counted_loops.iter().find(encloses).filter(|_| body.depth[frame.position] == 1)
    }

    fn spawn(
        &mut self,
        frame: &mut Frame,
        call: &Call,
        [handle, function, argument]: [Value; 3],
    ) -> Vec<Event> {
        frame.steer(&argument);
        frame.memory.unpublished.retain(|fresh| Some(*fresh) != argument.fresh());
        let given = match argument.known {
            Known::Pointer { cell, .. } => {
                self.cells.escape(cell);
                Value::pointer(cell)
            }
            Known::Thread(_) => Value::default(),
            known => Value::of(known),
        };
        let site = (frame.result.context, frame.position);
        let number = self.spawned.iter().position(|(known, _)| *known == site).unwrap_or_else(|| {
            let counted = self.counted_loop(frame).map(|it| it.header.clone());
            self.spawned.push((
                site,
                Spawned { span: call.span, starts: Vec::new(), loops: self.loops(frame), counted },
            ));
            self.spawned.len() - 1
        });
        let mut candidates = self.candidates(&function, 1);
        if let Known::Function(id) = function.known {
            candidates.retain(|_| self.code.function(id).body.is_some());
        }
        if candidates.is_empty() {
            frame.skip(call.span, "the function that this thread runs is not among the files".into(), false);
        }
        for id in candidates {
            let starts = &mut self.spawned[number].1.starts;
            match starts.iter_mut().find(|(known, _)| *known == id) {
                Some((_, known)) => *known = known.join(&given, self.cells),
                None => starts.push((id, given.clone())),
            }
        }
        if let Some(cell) = handle.cell() {
            let mut value = Value::of(Known::Thread(number));
            if let Some(other) = frame
                .memory
                .get(cell)
                .filter(|it| !self.cells.is_exact(cell) && matches!(it.known, Known::Thread(_)))
            {
                value = value.join(other, self.cells);
            }
            frame.memory.set(cell, value);
        }
        vec![self.event(frame, u32::MAX, Step::Spawn(ThreadId(number as u32)), None)]
    }

    fn join(&mut self, frame: &mut Frame, [handle, result]: [Value; 2]) -> Vec<Event> {
        if let Some(cell) = result.cell() {
            self.overwrite(frame, cell);
        }
        let Known::Thread(number) = handle.known else { return Vec::new() };
        let ((context, position), spawned) = &self.spawned[number];
        let body = self.contexts[frame.result.context].body;
        let follows = *context == frame.result.context && *position < frame.position;
        let in_same_round =
            follows && body.depth[*position..=frame.position].iter().all(|&it| it >= body.depth[*position]);
        // A loop that counts as the spawning loop did has joined them all when it ends.
        if let Some(joining) = self
            .counted_loop(frame)
            .filter(|it| !in_same_round && Some(&it.header) == spawned.counted.as_ref())
        {
            let exit = body.position(joining.labels.end);
            self.joined.insert((frame.result.context, exit + 1, number));
        }
        let is_the_only = spawned.loops == 0;
        let step = Step::Join(ThreadId(number as u32));
        (is_the_only || in_same_round).then(|| self.event(frame, u32::MAX, step, None)).into_iter().collect()
    }
}
