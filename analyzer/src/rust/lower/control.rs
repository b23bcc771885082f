//! Blocks, branches, loops and jumps.

use super::Lowerer;
use super::place::Slot;
use super::state::{Exit, State};
use super::value::{Shape, Value};
use crate::flow::Step;
use crate::remedy::Place as FencePlace;
use crate::rust::tree::*;
use crate::source::Span;

/// Something that `break`, `continue` or `return` leaves.
pub struct Target<'k> {
    kind: TargetKind,
    label: Option<&'k Name>,
    /// The scopes from here on are left by a jump to it.
    scopes: usize,
    pub exits: Vec<Exit<'k>>,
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
    pub slots: Vec<Slot>,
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
                let left_over = iterator.ty.clone();
                self.for_each(label.as_ref(), Some(body), iterator, expr.span, &mut |this, element| {
                    let element = this.temporary(element);
                    this.bind(pattern, &element, expr.span);
                    this.value(body);
                });
                self.drop_by_type(&left_over, expr.span);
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
                self.either(&value, &mut |_, payload| payload, &mut |this, failure| {
                    if failure.ty.external_name() != Some("Option") {
                        this.call_for("from", &failure.ty, expr.span);
                    }
                    this.leave(failure)
                })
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
            ExprKind::Not(inner) if !(self.shared.is_complete() && self.shared.hooks.overloads("Not")) => {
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

    /// Runs code that may as well not run.
    pub fn perhaps(&mut self, run: impl FnOnce(&mut Self)) {
        let skipped = self.state.clone();
        run(self);
        self.merge_with(skipped);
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
}
