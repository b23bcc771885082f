//! Blocks, branches, loops and jumps.

use super::Lowerer;
use super::place::Slot;
use super::state::{Exit, State};
use super::value::{Shape, Value};
use crate::flow::{NodeId, Step, Test, ThreadId};
use crate::remedy::Place as FencePlace;
use crate::rust::tree::*;
use crate::source::Span;

/// Something that `break`, `continue` or `return` leaves.
pub struct Target<'k> {
    kind: TargetKind,
    label: Option<&'k Name>,
    /// The scopes from here on are left by a jump to it.
    scopes: usize,
    exits: Vec<Exit<'k>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TargetKind {
    Function,
    Block,
    Loop,
    Round,
}

/// The variables and temporaries that are dropped together.
pub struct Scope {
    slots: Vec<Slot>,
    holds_variables: bool,
}

impl<'k> Lowerer<'k, '_> {
    pub fn control(&mut self, expr: &'k Expr) -> Value<'k> {
        match &expr.kind {
            ExprKind::Block(block) if block.label.is_some() => {
                self.target(TargetKind::Block, block.label.as_ref(), |this| this.block(block, expr.span))
            }
            ExprKind::Block(block) => self.block(block, expr.span),
            ExprKind::If(condition, then, otherwise) => self.scope(true, expr.span, |this| {
                let unmet = this.condition(condition);
                let value = this.value(then);
                let first = (std::mem::replace(&mut this.state, unmet), value);
                let value = otherwise.as_ref().map(|otherwise| this.value(otherwise)).unwrap_or_default();
                let second = this.exit(value);
                this.merge(vec![first, second])
            }),
            ExprKind::Match(value, arms) => self.match_arms(value, arms),
            ExprKind::Loop { label, condition, body } => self.repeat(label.as_ref(), Some(expr), |this| {
                this.scope(true, expr.span, |this| {
                    if let Some(condition) = condition {
                        let unmet = this.condition(condition);
                        this.break_from(unmet);
                    }
                    this.value(body)
                });
            }),
            ExprKind::For { label, pattern, iterator, body } => {
                let iterator = self.value(iterator);
                self.for_each(label.as_ref(), Some(body), iterator, expr.span, &mut |this, element| {
                    let element = this.temporary(element);
                    this.bind(pattern, &element, expr.span);
                    this.value(body);
                });
                Value::default()
            }
            ExprKind::Break(label, value) => {
                let value = value.as_ref().map(|value| self.value(value)).unwrap_or_default();
                self.jump(value, |target| match label {
                    Some(_) => target.label == label.as_ref() && target.kind != TargetKind::Round,
                    None => target.kind == TargetKind::Loop,
                })
            }
            ExprKind::Continue(label) => self.jump(Value::default(), |target| {
                target.kind == TargetKind::Round && (label.is_none() || target.label == label.as_ref())
            }),
            ExprKind::Return(value) => {
                let value = value.as_ref().map(|value| self.value(value)).unwrap_or_default();
                self.leave(value)
            }
            ExprKind::Try(value) => {
                let value = self.value(value);
                self.either(&value, &mut |_, payload| payload, &mut |this, failure| this.leave(failure))
            }
            _ => Value::default(),
        }
    }

    fn block(&mut self, block: &'k Block, span: Span) -> Value<'k> {
        let offers_places = block.editable && self.frames[self.frame].offers_places;
        self.scope(true, span, |this| {
            for statement in &block.statements {
                if offers_places {
                    this.emit(Step::Place(FencePlace::BeforeStatement(statement.span)));
                }
                match &statement.kind {
                    StatementKind::Tail(value) => return this.value(value),
                    StatementKind::Discard(value) => drop(this.scope(false, statement.span, |this| {
                        let value = this.value(value);
                        this.drop_value(value, statement.span);
                        Value::default()
                    })),
                    StatementKind::Let { pattern, value, otherwise } => {
                        this.declare(pattern, value.as_ref(), otherwise.as_deref(), statement.span)
                    }
                }
            }
            if let Some(last) = block.statements.last().filter(|_| offers_places) {
                this.emit(Step::Place(FencePlace::AfterStatement(last.span)));
            }
            Value::default()
        })
    }

    fn declare(
        &mut self,
        pattern: &'k Pattern,
        value: Option<&'k Expr>,
        otherwise: Option<&'k Expr>,
        span: Span,
    ) {
        let declare = |this: &mut Self| {
            let place = match value {
                Some(value) => this.place(value),
                None => this.temporary(Value::of(Shape::Moved)),
            };
            let unmatched = this.test_pattern(pattern, &place, span);
            if let Some(otherwise) = otherwise {
                let matched = std::mem::replace(&mut this.state, unmatched);
                this.value(otherwise);
                this.state = matched;
            }
            Value::default()
        };
        // A temporary that is borrowed by a `let` lives as long as the variable.
        match value.is_some_and(|value| matches!(value.kind, ExprKind::Borrow { .. })) {
            true => declare(self),
            false => self.scope(false, span, declare),
        };
    }

    /// Runs code whose temporaries, and perhaps variables, are dropped at its end.
    pub fn scope(
        &mut self,
        holds_variables: bool,
        span: Span,
        run: impl FnOnce(&mut Self) -> Value<'k>,
    ) -> Value<'k> {
        self.scopes.push(Scope { slots: Vec::new(), holds_variables });
        let value = run(self);
        self.drop_scopes(self.scopes.len() - 1, span);
        self.scopes.pop();
        value
    }

    pub fn own(&mut self, slot: Slot, is_temporary: bool) {
        if self.loops > self.frames[slot.frame].loops {
            self.made_in_loops.insert(slot);
        }
        if let Some(scope) = self.scopes.iter_mut().rfind(|scope| is_temporary || scope.holds_variables)
            // Another alternative of a pattern owns its variables again. A twin further back only drops
            // nothing.
&& !scope.slots.iter().rev().take(256).any(|&owned| owned == slot)
        {
            scope.slots.push(slot);
        }
    }

    fn drop_scopes(&mut self, first: usize, span: Span) {
        for index in (first..self.scopes.len()).rev() {
            for position in (0..self.scopes[index].slots.len()).rev() {
                if !self.state.is_live() {
                    return;
                }
                let slot = self.scopes[index].slots[position];
                if self.variable(slot).is_some_and(|value| self.needs_drop(value)) {
                    self.drop_place(&self.slot_place(slot), span);
                }
                // The lanes that a dead variable told apart can unite.
                if self.variable(slot).is_some_and(|value| !value.parts().is_empty()) {
                    self.set_variable(slot, Value::of(Shape::Moved));
                }
            }
        }
    }

    pub fn target(
        &mut self,
        kind: TargetKind,
        label: Option<&'k Name>,
        run: impl FnOnce(&mut Self) -> Value<'k>,
    ) -> Value<'k> {
        self.targets.push(Target { kind, label, scopes: self.scopes.len(), exits: Vec::new() });
        let value = run(self);
        let mut exits = self.targets.pop().map(|target| target.exits).unwrap_or_default();
        if exits.is_empty() {
            return value;
        }
        exits.push(self.exit(value));
        self.merge(exits)
    }

    fn jump(&mut self, value: Value<'k>, is_goal: impl Fn(&Target<'k>) -> bool) -> Value<'k> {
        let goal =
            self.targets.iter().rposition(|target| is_goal(target) || target.kind == TargetKind::Function);
        if let Some(goal) = goal.filter(|_| self.state.is_live()) {
            self.drop_scopes(self.targets[goal].scopes, self.frames[self.frame].span);
            let exit = self.exit(value);
            self.targets[goal].exits.push(exit);
        }
        Value::default()
    }

    pub fn leave(&mut self, value: Value<'k>) -> Value<'k> {
        self.jump(value, |_| false)
    }

    /// Leaves the innermost loop from another state than the current one.
    pub fn break_from(&mut self, state: State<'k>) {
        let staying = std::mem::replace(&mut self.state, state);
        self.break_with(Value::default());
        self.state = staying;
    }

    pub fn break_with(&mut self, value: Value<'k>) -> Value<'k> {
        self.jump(value, |target| target.kind == TargetKind::Loop)
    }

    /// Ends paths that panic. Unwinding is not followed.
    pub fn abandon(&mut self, state: State<'k>) {
        let going_on = std::mem::replace(&mut self.state, state);
        let ends = self.emit(Step::Pass);
        self.graph.program.dead_ends.extend(ends);
        self.state = going_on;
    }

    /// Goes on where the condition holds, and gives the state where it does not.
    pub fn condition(&mut self, condition: &'k Expr) -> State<'k> {
        match &condition.kind {
            ExprKind::Not(inner) => {
                let unmet = self.condition(inner);
                std::mem::replace(&mut self.state, unmet)
            }
            ExprKind::Binary(Operator::And, first, second) => {
                let (early, late) = (self.condition(first), self.condition(second));
                self.united(early, late)
            }
            ExprKind::Binary(Operator::Or, first, second) => {
                let unmet = self.condition(first);
                let met = std::mem::replace(&mut self.state, unmet);
                let unmet = self.condition(second);
                self.merge_with(met);
                unmet
            }
            ExprKind::Let(pattern, value) => {
                let place = self.place(value);
                self.test_pattern(pattern, &place, condition.span)
            }
            _ => {
                let value = self.scope(false, condition.span, |this| this.value(condition));
                self.branch(&value)
            }
        }
    }

    /// Where two other states meet. The current one stays.
    pub fn united(&mut self, a: State<'k>, b: State<'k>) -> State<'k> {
        if !a.is_live() {
            return b;
        }
        let current = std::mem::replace(&mut self.state, a);
        self.merge_with(b);
        std::mem::replace(&mut self.state, current)
    }

    /// A condition as a value.
    pub fn truth(&mut self, condition: &'k Expr) -> Value<'k> {
        let unmet = self.condition(condition);
        let met = self.exit(self.boolean(true));
        self.merge(vec![met, (unmet, self.boolean(false))])
    }

    pub fn boolean(&self, holds: bool) -> Value<'k> {
        Value::new(self.shared.bool.clone(), Shape::Integer(holds.into()))
    }

    fn match_arms(&mut self, value: &'k Expr, arms: &'k [Arm]) -> Value<'k> {
        let place = self.place(value);
        let mut exits = Vec::new();
        for arm in arms {
            if !self.state.is_live() {
                break;
            }
            let mut unmatched = State::default();
            let result = self.scope(true, arm.body.span, |this| {
                unmatched = this.test_pattern(&arm.pattern, &place, value.span);
                if let Some(guard) = &arm.guard {
                    let refused = this.condition(guard);
                    unmatched = this.united(std::mem::take(&mut unmatched), refused);
                }
                this.value(&arm.body)
            });
            exits.push((std::mem::replace(&mut self.state, unmatched), result));
        }
        self.merge(exits)
    }

    /// Runs `round` again and again, until it breaks out. `code` is what it runs, where that is in sight.
    pub fn repeat(
        &mut self,
        label: Option<&'k Name>,
        code: Option<&'k Expr>,
        round: impl FnOnce(&mut Self),
    ) -> Value<'k> {
        let carried = code.map(|code| self.loosen(code)).unwrap_or_default();
        self.loops = self.loops.saturating_add(1);
        let Some(head) = self.gather() else {
            self.loops -= 1;
            return Value::default();
        };
        let before = self.state.frames.clone();
        let value = self.target(TargetKind::Loop, label, |this| {
            this.target(TargetKind::Round, label, |this| {
                round(this);
                Value::default()
            });
            for (slot, stand_in) in carried {
                let reads = this
                    .variable(slot)
                    .filter(|_| this.state.is_live())
                    .map(Value::all_reads)
                    .unwrap_or_default();
                this.graph.carry(stand_in, &reads);
            }
            let back = this.take_state();
            back.lanes.iter().flat_map(|lane| &lane.at).for_each(|&node| this.graph.program.link(node, head));
            this.keep_collected(&before, &back);
            Value::default()
        });
        self.loops -= 1;
        value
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
                    Shape::Read(-1) => loose,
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
        self.repeat(label, code, |this| {
            this.run_adaptors(&items.reads);
            let element = this.next_element(&items, span);
            let ended = this.fork(None, &items.reads, Test::Any);
            this.break_from(ended);
            let breaks = this.targets.iter().map(|target| target.exits.len()).sum::<usize>();
            this.scope(true, span, |this| {
                round(this, element);
                Value::default()
            });
            exhausted = breaks == this.targets.iter().map(|target| target.exits.len()).sum::<usize>();
        });
        // Joining each handle of a collection in turn joins them all, unless the loop can end early.
        let joined: Vec<ThreadId> = std::mem::replace(&mut self.joined_in_turn, outer_joins);
        if exhausted && holds_handles(&items) {
            joined.into_iter().for_each(|thread| drop(self.emit(Step::Join(thread))));
        }
    }
}

fn holds_handles(value: &Value) -> bool {
    matches!(value.shape, Shape::Threads(..)) || value.parts().iter().any(holds_handles)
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
        ExprKind::Assign(_, target, _) => match &target.kind {
            ExprKind::Local(local) => changed.push((*local, true)),
            ExprKind::Tuple(targets) => {
                changed.extend(targets.iter().filter_map(base).map(|local| (local, true)))
            }
            _ => changed.extend(base(target).map(|local| (local, false))),
        },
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
