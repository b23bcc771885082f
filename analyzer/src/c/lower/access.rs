//! The steps of loads, stores, updates and fences.

use smallvec::smallvec;

use super::cells::{Cell, CellId};
use super::value::{Form, Known, Value};
use super::walk::{Event, Frame, OldStyle, Walk};
use crate::c::arithmetic::Binary;
use crate::c::code::{self, CompareExchange, Op, Style, ordering_of};
use crate::c::types::{Kind, Type};
use crate::event::{Fence, Ordering, Site};
use crate::flow::{Access, AccessKind, LocationId, NodeId, Step, Stored, Test};
use crate::source::Span;

/// Stands in a step until its cell has a location.
pub const UNPLACED: LocationId = LocationId(u32::MAX);

/// An order that only a library's caller knows is taken as the weakest.
fn ordered(order: &Value, span: Span) -> (Ordering, Site) {
    let text = if let Known::Order(_, text) = order.known { Some(text) } else { None };
    (order.constant().map_or(Ordering::Relaxed, ordering_of), Site { span, ordering: text })
}

fn stored(value: &Value) -> Stored {
    value.constant().map(Stored::Constant).or(value.fresh().map(Stored::Fresh)).unwrap_or(Stored::Unknown)
}

fn updated(operator: Binary, operand: &Value) -> Stored {
    match (operator, operand.constant()) {
        (Binary::Add, Some(amount)) => Stored::Added(amount),
        (Binary::Subtract, Some(amount)) => Stored::Added(amount.wrapping_neg()),
        (Binary::Or, Some(set)) => Stored::Bits { set, cleared: 0 },
        (Binary::And, Some(kept)) => Stored::Bits { set: 0, cleared: !kept },
        _ => Stored::Unknown,
    }
}

/// What a compare-exchange stores, which is often a change to the value that it expects.
fn exchanged(expected: &Value, new: &Value) -> Stored {
    match new.form {
        _ if expected.form != Form::Masked(-1) || expected.reads != new.reads => stored(new),
        Form::Plus(amount) => Stored::Added(amount),
        Form::Bits { set, cleared } => Stored::Bits { set, cleared },
        Form::Masked(kept) => Stored::Bits { set: 0, cleared: !kept },
        _ => stored(new),
    }
}

impl Walk<'_, '_> {
    /// What a pointer to `ty` points to.
    pub fn target(&mut self, pointer: &Value, ty: Type) -> CellId {
        let cell = match *self.code.types.kind(ty) {
            Kind::Record(record)
                if pointer.cell().and_then(|cell| self.cells.record(cell)) != Some(record) =>
            {
                pointer.cell().into_iter().for_each(|cell| self.cells.escape(cell));
                self.cells.of(Cell::Object(record))
            }
            _ => pointer.cell().unwrap_or_else(|| self.cells.unknown(ty)),
        };
        self.cells.whole(cell)
    }

    pub fn through(
        &mut self,
        frame: &mut Frame,
        tag: u32,
        pointer: &Value,
        cell: CellId,
        access: Access,
    ) -> Event {
        frame.steer(pointer);
        let access =
            Access { pointer_from: pointer.reads.clone(), index_from: pointer.offsets.clone(), ..access };
        self.event(frame, tag, Step::Access(access), Some(cell))
    }

    /// The event of an access, which `fill` completes, and its cell.
    fn access(
        &mut self,
        frame: &mut Frame,
        access: &code::Access,
        kind: AccessKind,
        fill: impl FnOnce(&mut Access),
    ) -> (Event, CellId) {
        let (pointer, span) = (frame.get(access.address), access.span);
        let mut ty = access.ty;
        ty.atomic = matches!(access.style, Style::Atomic(_));
        let cell = self.target(&pointer, ty);
        let (ordering, site) = match access.style {
            Style::Atomic(order) => ordered(&frame.get(order), span),
            Style::Marked => (Ordering::Relaxed, Site { span, ordering: Some(span) }),
            Style::Plain | Style::Implied | Style::Volatile => {
                (Ordering::Plain, Site { span, ordering: None })
            }
        };
        let is_new = pointer.fresh().is_some_and(|fresh| frame.memory.unpublished.contains(&fresh));
        let initializes = is_new && kind == AccessKind::Store && ordering == Ordering::Plain;
        let mut step =
            Access::new(if initializes { AccessKind::Initialize } else { kind }, UNPLACED, ordering, site);
        fill(&mut step);
        let mut event = self.through(frame, kind as u32, &pointer, cell, step);
        event.old_style = match access.style {
            _ if initializes || self.cells.is_bit_field(cell) => None,
            Style::Volatile => Some(OldStyle::Volatile),
            Style::Plain if self.code.types.is_integer_or_pointer(access.ty) => Some(OldStyle::Plain),
            _ => None,
        };
        (event, cell)
    }

    /// What the read with this number gives.
    fn loaded(&mut self, frame: &Frame, read: NodeId, cell: CellId, ty: Type) -> Value {
        let is_followed = self.cells.is_followed(cell);
        let remembered = frame.memory.get(cell).filter(|value| {
            matches!(value.known, Known::Thread(_)) || (is_followed && self.cells.is_exact(cell))
        });
        let mut value = match remembered {
            Some(value) => value.clone(),
            None if is_followed => Value::default(),
            None => Value { reads: smallvec![read], form: Form::Masked(-1), ..Value::default() },
        };
        if value.known == Known::Any
            && let Some(handles) = self.handles_around(cell)
        {
            value.known = Known::HandleIn(handles);
        } else if value.known == Known::Any && self.code.types.pointee(ty).is_some() {
            value.known = Value::pointer(self.cells.pointee(cell)).known;
        }
        value
    }

    /// Notes that a value now lies in a cell.
    fn put(&mut self, frame: &mut Frame, cell: CellId, value: &Value, ty: Type) {
        let is_followed = self.cells.is_followed(cell);
        if let Some(target) = value.cell() {
            if self.code.types.pointee(ty).is_some() {
                let pointee = self.cells.pointee(cell);
                self.cells.flow_into(pointee, target);
            } else {
                self.cells.lose(target);
            }
            frame.memory.unpublished.retain(|fresh| is_followed || Some(*fresh) != value.fresh());
        } else if value.known == Known::Any {
            self.cells.holds_unknown(cell, ty);
        }
        if is_followed && self.cells.is_exact(cell) && !self.code.types.is_aggregate(ty) {
            frame.memory.set(cell, Value { splits: false, ..value.clone().across_call() });
            return;
        }
        frame.steer(value);
        if is_followed {
            self.overwrite(frame, cell);
        }
        frame.memory.forget(|known| known == cell);
    }

    /// Notes that anything may have been written to the local that holds this cell.
    pub fn overwrite(&mut self, frame: &mut Frame, cell: CellId) {
        self.cells.type_of(cell).into_iter().for_each(|ty| self.cells.holds_unknown(cell, ty));
        let root = self.cells.root(cell);
        frame.memory.blur(|known| self.cells.root(known) == root);
    }

    pub fn memory_operation(&mut self, frame: &mut Frame, op: &Op) {
        match *op {
            Op::Load { to, ref access } => {
                let (event, cell) = self.access(frame, access, AccessKind::Load, |_| ());
                let value = self.loaded(frame, event.id, cell, access.ty);
                frame.set(to, value);
                frame.result.events.push(event);
            }
            Op::Store { ref access, value } => {
                let value = frame.get(value);
                let (event, cell) =
                    self.access(frame, access, AccessKind::Store, |step| step.stored = stored(&value));
                self.put(frame, cell, &value, access.ty);
                frame.result.events.push(event);
            }
            Op::Update { to, ref access, operator, value } => {
                let value = frame.get(value);
                let written = operator.map_or(stored(&value), |operator| updated(operator, &value));
                let (event, cell) =
                    self.access(frame, access, AccessKind::Update, |step| step.stored = written);
                let old = self.loaded(frame, event.id, cell, access.ty);
                let new = if operator.is_some() {
                    Value { reads: value.sources(), ..Value::default() }
                } else {
                    value
                };
                self.put(frame, cell, &new, access.ty);
                frame.set(to, old);
                frame.result.events.push(event);
            }
            Op::ThreadFence { ordering, span } => match ordered(&frame.get(ordering), span) {
                (Ordering::Relaxed, _) => {}
                (ordering, site) => self.emit(frame, Step::Fence(Fence::Language(ordering), site), None),
            },
            Op::Instruction(fence, span) => {
                self.emit(frame, Step::Fence(fence, Site { span, ordering: None }), None)
            }
            _ => {}
        }
    }

    pub fn compare_exchange(&mut self, frame: &mut Frame, exchange: &CompareExchange) {
        let (expected, new) = (frame.get(exchange.expected), frame.get(exchange.new));
        let test = expected.constant().map_or(Test::Any, Test::equals);
        frame.steer(&expected);
        let failure = code::Access { style: Style::Atomic(exchange.failure), ..exchange.access };
        for (succeeds, access, kind) in
            [(false, &failure, AccessKind::Load), (true, &exchange.access, AccessKind::Update)]
        {
            let (event, cell) = self.access(frame, access, kind, |step| {
                step.compares = true;
                (step.seen, step.stored) = match (succeeds, exchange.weak) {
                    (true, _) => (test, exchanged(&expected, &new)),
                    (false, true) => (Test::Any, Stored::Unknown),
                    (false, false) => (test.negated(), Stored::Unknown),
                };
            });
            let mut seen = self.loaded(frame, event.id, cell, access.ty);
            if self.is_compared(frame, exchange) {
                seen.form = Form::Seen { expected: exchange.expected, equal: succeeds };
            }
            if succeeds {
                self.put(frame, cell, &new, access.ty);
                self.confirm(frame, &expected, event.id);
            }
            frame.set(exchange.seen, seen);
            frame.set(
                exchange.succeeded,
                Value { reads: smallvec![event.id], ..Value::outcome(succeeds.into()) },
            );
            self.go(frame, frame.position + 1, vec![event]);
        }
    }

    /// Whether the outcome is learnt from the value seen, as with `__sync_val_compare_and_swap`.
    fn is_compared(&self, frame: &Frame, exchange: &CompareExchange) -> bool {
        let live = self.live(frame.result.context, frame.position + 1, |_| Value::default());
        !exchange.weak && live.iter().all(|&(register, _)| register != exchange.succeeded)
    }

    /// After a successful exchange, the expected value is the one that the exchange itself read.
    fn confirm(&mut self, frame: &mut Frame, expected: &Value, exchange: NodeId) {
        if expected.form != Form::Masked(-1) || expected.reads.is_empty() {
            return;
        }
        let same = |value: &Value| value.form == expected.form && value.reads == expected.reads;
        let confirmed = Value { reads: smallvec![exchange], ..expected.clone() };
        frame
            .registers
            .values_mut()
            .filter(|value| same(value))
            .for_each(|value| value.reads = confirmed.reads.clone());
        frame.memory.replace(same, &confirmed);
    }
}
