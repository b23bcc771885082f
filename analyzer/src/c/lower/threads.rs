//! The steps that create and join threads, and that end the locals which threads were given.

use std::ops::Range;

use super::access::UNPLACED;
use super::cells::{Cell, CellId};
use super::value::{Known, Value};
use super::walk::{Event, Frame, Point, Walk};
use crate::c::code::{Call, FunctionId};
use crate::event::{Ordering, Site};
use crate::flow::{Access, AccessKind, Step, ThreadId};
use crate::source::Span;

/// The threads that one `pthread_create` starts.
#[derive(Clone, Debug)]
pub struct Spawned {
    pub call: Point,
    pub span: Span,
    pub starts: Vec<(FunctionId, Value)>,
    pub loops: u8,
    /// Where their handles go, at any index.
    pub handles: Option<CellId>,
}

/// A `pthread_join` of one of the handles in a cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Join {
    pub call: Point,
    pub handles: CellId,
    /// The spawn that it is known to join by itself.
    pub only: Option<usize>,
}

impl Walk<'_, '_> {
    pub fn spawn(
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
            Known::Thread(_) | Known::HandleIn(_) => Value::default(),
            known => Value::of(known),
        };
        let number = self.spawned.iter().position(|it| it.call == frame.point()).unwrap_or_else(|| {
            let loops = self.loops(frame);
            self.spawned.push(Spawned {
                call: frame.point(),
                span: call.span,
                starts: Vec::new(),
                loops,
                handles: None,
            });
            self.spawned.len() - 1
        });
        let mut candidates = self.candidates(&function, 1);
        candidates.retain(|&id| self.code.function(id).body.is_some());
        if candidates.is_empty() {
            frame.skip(call.span, "the function that this thread runs is not among the files".into(), false);
        }
        for id in candidates {
            let starts = &mut self.spawned[number].starts;
            match starts.iter_mut().find(|(known, _)| *known == id) {
                Some((_, known)) => *known = known.join(&given, self.cells),
                None => starts.push((id, given.clone())),
            }
        }
        self.keep_handle(frame, number, handle.cell());
        vec![self.event(frame, u32::MAX, Step::Spawn(ThreadId(number as u32)), None)]
    }

    fn keep_handle(&mut self, frame: &mut Frame, number: usize, cell: Option<CellId>) {
        let handles = cell.map(|cell| self.cells.at_any_index(cell));
        self.spawned[number].handles = handles;
        if let Some(cell) = cell.filter(|&cell| self.cells.is_exact(cell)) {
            return frame.memory.set(cell, Value::of(Known::Thread(number)));
        }
        let known = frame.memory.iter().map(|&(cell, _)| cell);
        let replaced: Vec<_> = known.filter(|&cell| Some(self.cells.at_any_index(cell)) == handles).collect();
        frame.memory.forget(|cell| replaced.contains(&cell));
    }

    /// The cell as [`Spawned::handles`] names it, if a handle has been put there.
    pub fn handles_around(&mut self, cell: CellId) -> Option<CellId> {
        self.spawned.first()?;
        Some(self.cells.at_any_index(cell))
            .filter(|&cell| self.spawned.iter().any(|it| it.handles == Some(cell)))
    }

    /// A join of one among several threads is no step yet. `tally` finds where all of them have been joined.
    pub fn join(&mut self, frame: &mut Frame, [handle, result]: [Value; 2]) -> Vec<Event> {
        if let Some(cell) = result.cell() {
            self.overwrite(frame, cell);
        }
        let (handles, only) = match handle.known {
            Known::Thread(number) => {
                (self.spawned[number].handles, (self.spawned[number].loops == 0).then_some(number))
            }
            Known::HandleIn(handles) => (Some(handles), None),
            _ => (None, None),
        };
        self.joins.retain(|join| join.call != frame.point());
        self.joins.extend(handles.map(|handles| Join { call: frame.point(), handles, only }));
        only.map(|number| self.event(frame, u32::MAX, Step::Join(ThreadId(number as u32)), None))
            .into_iter()
            .collect()
    }

    /// Frees those of these locals that were a thread's argument.
    pub fn expire(&mut self, frame: &mut Frame, slots: Range<u32>, end: Span) {
        let function = self.contexts[frame.result.context].function;
        let mut given: Vec<_> = (self.spawned.iter())
            .flat_map(|spawned| &spawned.starts)
            .filter_map(|(_, argument)| argument.cell())
            .map(|cell| self.cells.root(cell))
            .collect();
        given.sort();
        given.dedup();
        for local in given {
            let Cell::Local(owner, slot) = *self.cells.get(local) else { continue };

            if owner == function && slots.contains(&slot) {
                let site = Site { span: end, ordering: None };
                let step = Step::Access(Access::new(AccessKind::Free, UNPLACED, Ordering::Plain, site));
                let cell = self.cells.whole(local);
                self.emit(frame, step, Some(cell));
            }
        }
    }
}
