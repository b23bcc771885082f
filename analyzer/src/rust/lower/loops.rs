//! Loops, of which one pass stands for every round.

use super::Lowerer;
use super::control::TargetKind;
use super::place::Slot;
use super::state::State;
use super::value::{Shape, Value};
use crate::flow::{NodeId, Test, ThreadId};
use crate::rust::tree::{Expr, ExprKind, LocalId, Name};
use crate::source::Span;

/// Each further pass forgets more, and few variables change one another in a chain.
const MOST_PASSES: usize = 4;

impl<'k> Lowerer<'k, '_> {
    /// Runs `round` again and again, until it breaks out. `code` is what it runs, where that is in sight.
    pub fn repeat(
        &mut self,
        label: Option<&'k Name>,
        code: Option<&'k Expr>,
        mut round: impl FnMut(&mut Self),
    ) -> Value<'k> {
        let carried = code.map(|code| self.loosen(code)).unwrap_or_default();
        self.loops = self.loops.saturating_add(1);
        let value = self.target(TargetKind::Loop, label, |this| {
            for pass in 1..=MOST_PASSES {
                let Some(head) = this.gather() else { break };
                let before = this.state.frames.clone();
                this.target(TargetKind::Round, label, |this| {
                    round(this);
                    Value::default()
                });
                for &(slot, stand_in) in &carried {
                    let value = this.variable(slot).filter(|_| this.state.is_live());
                    this.graph.carry(stand_in, &value.map(Value::all_reads).unwrap_or_default());
                }
                if pass < MOST_PASSES
                    && this.shared.is_complete()
                    && this.state.is_live()
                    && this.widen(&before)
                {
                    continue;
                }
                let back = this.take_state();
                back.lanes
                    .iter()
                    .flat_map(|lane| &lane.at)
                    .for_each(|&node| this.graph.program.link(node, head));
                this.keep_collected(&before, &back);
            }
            Value::default()
        });
        self.loops -= 1;
        value
    }

    pub fn any_number_of_times(&mut self, mut round: impl FnMut(&mut Self)) {
        self.repeat(None, None, |this| {
            this.break_from(this.state.clone());
            round(this);
        });
    }

    /// Forgets what a round changed although its text did not show it, as by a swap, a method or a closure, and says
    /// whether there was any such thing. The later rounds then need a pass of their own.
    fn widen(&mut self, before: &[std::rc::Rc<Vec<Value<'k>>>]) -> bool {
        let slots = self.scopes.iter().flat_map(|scope| &scope.slots);
        let both =
            |&slot: &Slot| Some((slot, before.get(slot.frame)?.get(slot.index)?, self.variable(slot)?));
        if slots.clone().filter_map(both).all(|(_, old, new)| old.covers(new)) {
            return false;
        }
        let changed = slots.filter_map(both).filter(|(_, old, new)| !old.same(new));
        let widened: Vec<_> = changed.map(|(slot, old, new)| (slot, old.widened(new))).collect();
        widened.into_iter().for_each(|(slot, value)| self.set_variable(slot, value));
        true
    }

    /// What a round put into a collection is in it at the loop's exits too.
    fn keep_collected(&mut self, before: &[std::rc::Rc<Vec<Value<'k>>>], back: &State<'k>) {
        let Some(target) = self.targets.last_mut().filter(|_| back.is_live()) else { return };
        for (frame, (old, new)) in before
            .iter()
            .zip(&back.frames)
            .enumerate()
            .filter(|(_, (old, new))| !std::rc::Rc::ptr_eq(old, new))
        {
            for (index, (old, new)) in old.iter().zip(new.iter()).enumerate() {
                if matches!(old.shape, Shape::Items(_)) && !old.same(new) {
                    for held in target.exits.iter_mut().filter_map(|exit| exit.0.frames.get_mut(frame)) {
                        if let Some(value) = std::rc::Rc::make_mut(held)
                            .get_mut(index)
                            .filter(|value| matches!(value.shape, Shape::Items(_)))
                        {
                            *value = value.join(new);
                        }
                    }
                }
            }
        }
    }

    /// Forgets what a loop's code may change, so that one pass over it stands for every round.
    fn loosen(&mut self, code: &'k Expr) -> Vec<(Slot, NodeId)> {
        let mut carried = Vec::new();
        for (local, assigned) in changed_variables(code) {
            let slot = self.slot(local.0 as usize);
            let Some(value) = self.variable(slot) else { continue };
            let mut loose = if assigned { self.flatten(value) } else { self.blurred(value) };
            if assigned {
                let stand_in = self.graph.stand_in();
                carried.push((slot, stand_in));
                loose = match loose.shape {
                    Shape::Read(-1) | Shape::Guard(..) => loose,
                    Shape::Moved => Value::unknown(loose.ty),
                    _ => loose.forgotten(),
                }
                .with_reads(&[stand_in]);
            }
            self.set_variable(slot, loose);
        }
        carried
    }

    /// Runs `round` on each element of a collection or iterator.
    pub fn for_each(
        &mut self,
        label: Option<&'k Name>,
        code: Option<&'k Expr>,
        items: Value<'k>,
        span: Span,
        round: &mut dyn FnMut(&mut Self, Value<'k>),
    ) {
        let items = self.iterator(items, span);
        let outer_joins = std::mem::take(&mut self.joined_in_turn);
        let mut exhausted = false;
        // The crate's own iterator changes from round to round.
        let own = items.ty.adt().is_some().then(|| self.temporary(items.clone()));
        self.repeat(label, code, |this| {
            this.run_adaptors(&items.reads);
            let element = this.next_element(&items, own.as_ref(), span);
            let ended = this.fork(None, &items.reads, Test::Any);
            this.break_from(ended);
            let breaks = this.targets.iter().map(|target| target.exits.len()).sum::<usize>();
            this.scope(true, span, |this| {
                round(this, element);
                Value::default()
            });
            exhausted = breaks == this.targets.iter().map(|target| target.exits.len()).sum::<usize>();
        });
        own.inspect(|place| self.write(place, Value::of(Shape::Moved), span));
        // Joining each handle of a collection in turn joins them all, unless the loop can end early.
        let joined: Vec<ThreadId> = std::mem::replace(&mut self.joined_in_turn, outer_joins);
        if exhausted && !items.handles().is_empty() {
            joined.into_iter().for_each(|thread| self.join(thread, true));
        }
    }
}

/// The variables that code may change, each with whether it is assigned as a whole.
pub fn changed_variables(code: &Expr) -> Vec<(LocalId, bool)> {
    fn base(expr: &Expr) -> Option<LocalId> {
        match &expr.kind {
            ExprKind::Local(local) => Some(*local),
            ExprKind::Field(inner, _) | ExprKind::Index(inner, _) => base(inner),
            _ => None,
        }
    }
    let mut changed = Vec::new();
    code.walk(&mut |expr| match &expr.kind {
        ExprKind::Assign(_, target, _) => {
            for target in super::assignment::assignees(target) {
                changed.extend(base(target).map(|local| (local, matches!(target.kind, ExprKind::Local(_)))));
            }
        }
        ExprKind::Borrow { mutable: true, place, .. } => {
            changed.extend(base(place).map(|local| (local, false)))
        }
        ExprKind::Method { arguments, .. } => {
            changed.extend(arguments.first().and_then(base).map(|local| (local, false)))
        }
        _ => {}
    });
    changed.sort_unstable_by_key(|&(local, assigned)| (local, !assigned));
    changed.dedup_by_key(|entry| entry.0);
    changed
}
