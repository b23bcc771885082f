//! Atomic operations and fences.

use super::Lowerer;
use super::locations::stands_for_an_atomic;
use super::methods::MethodCall;
use super::place::{Mode, Place, Projection, Root};
use super::types::is_atomic;
use super::value::{Shape, Value};
use crate::event::{Fence, Ordering, Site};
use crate::flow::{Access, AccessKind, LocationId, NodeId, Reads, Step, Stored, Test};
use crate::rust::operation::{Fetch, Operation};
use crate::rust::ty::Ty;
use crate::source::Span;

/// The atomic that an operation is on.
struct Subject<'a, 'k> {
    place: &'a Place<'k>,
    /// `None` where no other thread can reach it.
    location: Option<LocationId>,
    value_ty: Ty,
    span: Span,
}

impl<'k> Lowerer<'k, '_> {
    /// Lowers the call if it is an atomic operation: one of their names, on an atomic type or with an
    /// ordering where they take it.
    pub fn atomic_method(&mut self, place: &Place<'k>, call: &MethodCall<'_, 'k>) -> Option<Value<'k>> {
        let operation = Operation::named(call.name)?;
        let position = operation.ordering_position().checked_sub(1)?;
        let ordering = call.arguments.get(position)?;
        let is_ordering = matches!(self.flatten(ordering).shape, Shape::Ordering(..))
            || ordering.ty.external_name() == Some("Ordering");
        let is_final = place.ty == Ty::Unknown && !matches!(self.peek(place).shape, Shape::Pointer(_))
            || place.ty.external_name().is_some() && place.ty.arguments().is_empty();
        if !(is_atomic(&place.ty) || is_ordering && is_final) {
            return None;
        }
        let is_lost =
            !is_atomic(&place.ty) && place.path.is_empty() && !matches!(place.root, Root::Static(_));
        // A field or element of unknown type may be a reference to any atomic.
        let is_anywhere = is_lost || place.ty == Ty::Unknown && self.shared.is_complete();
        let place = &if is_anywhere { Place::object(Ty::Unknown, Mode::Shared) } else { place.clone() };
        match is_lost {
            true => self.skip(call.span, "it is not known which atomic this is", true),
            false => self.graph.program.analysed.push(call.span),
        }
        let location = self
            .is_visible(place)
            .then(|| self.locations.synchronizing(self.krate, place, self.root_name(place)));
        if matches!(operation, Operation::Load | Operation::Swap) {
            self.note_own_state(place);
        }
        if !is_lost && place.path.is_empty() {
            self.enter_object(place, call.span);
        }
        let value_ty = match place.ty.external_name() {
            Some("AtomicBool") => self.shared.bool.clone(),
            Some("AtomicPtr") => Ty::pointer(true, place.ty.argument(0)),
            // A type from elsewhere whose reads take a guard holds a pointer to its argument.
            Some(_)
                if matches!(operation, Operation::Load | Operation::Swap)
                    && call.arguments.len() > position + 1 =>
            {
                Ty::pointer(false, place.ty.argument(0))
            }
            Some(_) if !place.ty.arguments().is_empty() => Ty::Unknown,
            Some(name) => Ty::external(&name.trim_start_matches("Atomic").to_lowercase(), []),
            None => Ty::Unknown,
        };
        let subject = Subject { place, location, value_ty, span: call.span };
        // Where a library picks an ordering by a condition, the condition is trusted to be right.
        let strongest =
            ordering.parts().iter().max_by_key(|one| self.ordering(one).0).filter(|_| !self.sees_all());
        Some(self.cases(strongest.unwrap_or(ordering), &mut |this, ordering| {
            this.operate(&subject, operation, &ordering, &call.arguments)
        }))
    }

    fn operate(
        &mut self,
        subject: &Subject<'_, 'k>,
        operation: Operation,
        ordering: &Value<'k>,
        arguments: &[Value<'k>],
    ) -> Value<'k> {
        let ordering = self.ordering(ordering);
        let argument = |index: usize| arguments.get(index).cloned().unwrap_or_default();
        match operation {
            Operation::Store | Operation::Swap => {
                let kind = if operation == Operation::Store { AccessKind::Store } else { AccessKind::Update };
                let stored = self.publish(subject, &argument(0), ordering.0);
                let reads = self.access(subject, kind, ordering, |access| access.stored = stored);
                if kind == AccessKind::Store {
                    Value::default()
                } else {
                    subject.seen(Shape::Read(-1), reads)
                }
            }
            Operation::Fetch(fetch) => {
                let operand = self.flatten(&argument(0));
                self.graph.steer(&operand.all_reads());
                let stored = match (fetch, operand.constant()) {
                    (Fetch::Add, Some(amount)) => Stored::Added(amount),
                    (Fetch::Sub, Some(amount)) => Stored::Added(amount.wrapping_neg()),
                    (Fetch::Or, Some(set)) => Stored::Bits { set, cleared: 0 },
                    (Fetch::And, Some(kept)) => Stored::Bits { set: 0, cleared: !kept },
                    _ => Stored::Unknown,
                };
                let reads =
                    self.access(subject, AccessKind::Update, ordering, |access| access.stored = stored);
                subject.seen(Shape::Read(-1), reads)
            }
            Operation::CompareExchange { weak } => {
                let failure = self.ordering(&self.flatten(&argument(3)));
                self.compare_exchange(
                    subject,
                    &argument(0),
                    &argument(1),
                    [ordering, failure],
                    weak,
                    &mut Value::result,
                )
            }
            Operation::CompareAndSwap => {
                let failure = match ordering.0 {
                    Ordering::Release => Ordering::Relaxed,
                    Ordering::AcqRel => Ordering::Acquire,
                    other => other,
                };
                self.compare_exchange(
                    subject,
                    &argument(0),
                    &argument(1),
                    [ordering, (failure, ordering.1)],
                    false,
                    &mut |_, seen| seen,
                )
            }
            Operation::Update { fallible } => {
                let failure = self.ordering(&self.flatten(&argument(1)));
                self.update(subject, [ordering, failure], &argument(2), fallible)
            }
            _ => {
                let reads = self.access(subject, AccessKind::Load, ordering, |_| {});
                subject.seen(Shape::Read(-1), reads)
            }
        }
    }

    /// An ordering that is not known is the caller's choice: taken to be right, unless soundness is asked for.
    fn ordering(&self, value: &Value<'k>) -> (Ordering, Option<Span>) {
        match value.shape {
            Shape::Ordering(ordering, at) => (ordering, at),
            _ if self.shared.is_complete() => (Ordering::Relaxed, None),
            _ => (Ordering::SeqCst, None),
        }
    }

    fn access(
        &mut self,
        subject: &Subject<'_, 'k>,
        kind: AccessKind,
        ordering: (Ordering, Option<Span>),
        complete: impl FnOnce(&mut Access),
    ) -> Reads {
        let Some(location) = subject.location else { return Reads::new() };
        self.released &= !(kind.reads() && ordering.0.acquires());
        let ordering =
            if self.is_trusted(subject.place, ordering.1) { (Ordering::SeqCst, None) } else { ordering };

        let mut access =
            Access::new(kind, location, ordering.0, Site { span: subject.span, ordering: ordering.1 });
        access.pointer_from.clone_from(&subject.place.pointer_from);
        access.index_from.clone_from(&subject.place.index_from);
        complete(&mut access);
        self.emit(Step::Access(access))
    }

    /// A library's data structures are judged on their own, by evidence of harm. A program that uses one
    /// trusts the orderings that the library wrote for it.
    fn is_trusted(&self, place: &Place<'k>, written: Option<Span>) -> bool {
        let is_foreign =
            |step: &Projection| matches!(step, Projection::Field(Some(adt), ..) if self.krate[*adt].foreign);
        !self.shared.thorough
            && place.path.iter().any(is_foreign)
            && written.is_some_and(|at| self.shared.library_files.contains(&at.file))
    }

    /// Whether the atomic has a type argument, or stands for one that has, as a tagged pointer does.
    fn holds_pointers(&self, atomic: &Place<'k>) -> bool {
        let is_generic_atomic = |adt: crate::rust::items::AdtId| {
            !self.krate[adt].generics.is_empty() && stands_for_an_atomic(self.krate, adt)
        };
        atomic.ty.external_name() == Some("AtomicPtr")
            || !self.sees_all()
                && (!atomic.ty.arguments().is_empty()
                    || matches!(atomic.path.last(), Some(Projection::Field(Some(adt), ..)) if is_generic_atomic(*adt)))
    }

    /// What an exchange stores. Evidence may take a changed value to be the expected one changed.
    fn exchanged(&mut self, subject: &Subject<'_, 'k>, new: &Value<'k>, ordering: Ordering) -> Stored {
        match (self.publish(subject, new, ordering), self.flatten(new).shape) {
            (Stored::Unknown, Shape::Changed(change)) if !self.sees_all() => change,
            (Stored::Unknown, Shape::Read(kept)) if kept != -1 && !self.sees_all() => {
                Stored::Bits { set: 0, cleared: !kept }
            }
            (stored, _) => stored,
        }
    }

    /// What a write stores. Storing a pointer hands over its target, whoever filled it.
    fn publish(&mut self, subject: &Subject<'_, 'k>, value: &Value<'k>, ordering: Ordering) -> Stored {
        self.graph.steer(&value.all_reads());
        let value = self.flatten(value);
        if let Some(constant) = value.constant() {
            return Stored::Constant(constant);
        }
        let target = match &value.shape {
            Shape::Pointer(place) => (**place).clone(),
            _ if self.holds_pointers(subject.place) => Place::object(subject.place.ty.argument(0), Mode::Raw),
            _ => return Stored::Unknown,
        };
        let is_own =
            |read: &NodeId| {
                self.graph.program.nodes.get(read.0 as usize).is_none_or(|_| {
                    self.graph.program.access(*read).map(|it| it.location) == subject.location
                })
            };
        let initialized = match &target.root {
            Root::Heap(allocation) => allocation.initialized_at,
            Root::Static(_) => None,
            _ if subject.location.is_none() => None,
            // After a release fence, or where only a tag changes, nothing more needs releasing.
            _ if !ordering.releases()
                && (self.released || ordering.acquires() || value.all_reads().iter().any(is_own)) =>
            {
                None
            }
            _ => {
                let location = self.locations.whole(self.krate, &target);
                let unrelated = Place::object(Ty::Unknown, Mode::Raw);
                self.emit_plain(&unrelated, AccessKind::Initialize, location, subject.span, false)
                    .first()
                    .copied()
            }
        };
        initialized.map_or(Stored::Unknown, Stored::Fresh)
    }

    fn compare_exchange(
        &mut self,
        subject: &Subject<'_, 'k>,
        expected: &Value<'k>,
        new: &Value<'k>,
        [success, failure]: [(Ordering, Option<Span>); 2],
        weak: bool,
        wrap: &mut dyn FnMut(bool, Value<'k>) -> Value<'k>,
    ) -> Value<'k> {
        self.graph.steer(&expected.all_reads());
        let expected = self.flatten(expected).constant();
        let test = expected.map_or(Test::Any, Test::equals);
        let stored = self.exchanged(subject, new, success.0);
        let before = self.state.clone();
        let reads = self.access(subject, AccessKind::Update, success, |access| {
            (access.stored, access.seen, access.compares) = (stored, test, true)
        });
        let value = wrap(true, subject.seen(Shape::Compared { equal: true, expected }, reads.clone()))
            .with_reads(&reads);
        let succeeded = (std::mem::replace(&mut self.state, before), value);
        let (test, shape) = if weak {
            (Test::Any, Shape::Read(-1))
        } else {
            (test.negated(), Shape::Compared { equal: false, expected })
        };
        let reads = self.access(subject, AccessKind::Load, failure, |access| {
            (access.seen, access.compares) = (test, true)
        });
        let failed = self.exit(wrap(false, subject.seen(shape, reads.clone())).with_reads(&reads));
        self.merge(vec![succeeded, failed])
    }

    /// `fetch_update` and its like: a load, then the closure and a compare-exchange until one succeeds.
    fn update(
        &mut self,
        subject: &Subject<'_, 'k>,
        [success, failure]: [(Ordering, Option<Span>); 2],
        change: &Value<'k>,
        fallible: bool,
    ) -> Value<'k> {
        self.repeat(None, None, |this| {
            let reads = this.access(subject, AccessKind::Load, failure, |access| access.compares = true);
            let old = subject.seen(Shape::Read(-1), reads);
            let new = this.apply(change, vec![old.clone()], subject.span);
            let mut exchange = |this: &mut Self, new: Value<'k>| {
                let retry = this.state.clone();
                let stored = this.exchanged(subject, &new, success.0);
                let reads = this.access(subject, AccessKind::Update, success, |access| {
                    (access.stored, access.compares) = (stored, true)
                });
                let seen = subject.seen(Shape::Read(-1), reads.clone());
                this.break_with(if fallible { Value::result(true, seen).with_reads(&reads) } else { seen });
                this.state = retry;
                Value::default()
            };
            match fallible {
                true => this.either(&new, &mut exchange, &mut |this, _| {
                    this.break_with(Value::result(false, old.clone()).with_reads(&old.reads))
                }),
                false => exchange(this, new),
            };
        })
    }

    pub fn fence(&mut self, ordering: &Value<'k>, between_threads: bool, span: Span) -> Value<'k> {
        self.graph.program.analysed.push(span);
        if !between_threads {
            return Value::default();
        }
        self.cases(ordering, &mut |this, ordering| {
            let (ordering, at) = this.ordering(&ordering);
            this.released |= ordering.releases();
            if ordering != Ordering::Relaxed {
                this.emit(Step::Fence(Fence::Language(ordering), Site { span, ordering: at }));
            }
            Value::default()
        })
    }
}

impl<'k> Subject<'_, 'k> {
    fn seen(&self, shape: Shape<'k>, reads: Reads) -> Value<'k> {
        Value { ty: self.value_ty.clone(), shape, reads }
    }
}
