//! Blocks, branches and loops, and the scopes that end variables and temporaries.

use super::builder::{Anchor, Builder};
use crate::interpret::check::Checked;
use crate::interpret::code::Op;
use crate::interpret::typed::{Kind, Node, Pattern, Statement, StatementKind, Target};
use crate::remedy::Place;
use crate::rust::tree::Operator;
use crate::source::{Error, Span};

impl Builder<'_, '_> {
    pub fn control(&mut self, node: &Node) -> Checked<()> {
        match &node.kind {
            Kind::Block { target, statements, editable } => {
                target.map(|target| self.enter(target)).transpose()?;
                self.block(statements, *editable, node.span)?;
                target.iter().for_each(|_| self.end_exit());
            }
            Kind::If(condition, then, otherwise) => {
                self.branch(condition, then, otherwise.as_deref(), node.span)?
            }
            Kind::Binary(operator, left, right) => {
                let (other, end) = (self.anchor(), self.anchor());
                self.terminated(left)?;
                self.emit(Op::Duplicate(1));
                self.emit(Op::JumpUnless(if *operator == Operator::And { end.0 } else { other.0 }));
                if *operator == Operator::Or {
                    self.emit(Op::Jump(end.0));
                }
                self.fix(other);
                self.emit(Op::Pop(1));
                self.terminated(right)?;
                self.fix(end);
            }
            Kind::Match(value, arms) => self.matching(value, arms)?,
            Kind::Loop { target, body, may_spin } => {
                let start = self.enter(*target)?;
                if *may_spin {
                    self.emit(Op::LoopHead);
                }
                self.terminated(body)?;
                self.emit(Op::Jump(start.0));
                self.end_exit();
            }
            Kind::Break(target, value) => {
                self.value(value)?;
                let size = self.compiler.size(value.ty)?;
                self.leave(*target, Some(size))?;
            }
            Kind::Continue(target) => self.leave(*target, None)?,
            _ => return Err(Error::new("`let` outside a condition is not supported")),
        }
        Ok(())
    }

    /// A value whose temporaries end with it.
    pub fn terminated(&mut self, node: &Node) -> Checked<()> {
        self.scoped(node.span, |this| this.value(node))
    }

    /// Goes to the target's end with a value of this size, or else to its start.
    fn leave(&mut self, target: Target, value: Option<u32>) -> Checked<()> {
        let exit = self.exits.iter().rfind(|exit| exit.target == target);
        let exit = exit.ok_or_else(|| Error::new("`break` out of a closure is not supported"))?;
        let (depth, mark, anchor) =
            (exit.depth, exit.mark, if value.is_some() { exit.end } else { exit.start });
        self.leave_scopes(depth);
        if let Some(mark) = mark {
            self.emit(Op::Unwind { mark, keep: value.unwrap_or(0) });
        }
        self.emit(Op::Jump(anchor.0));
        Ok(())
    }

    fn edition(&self) -> Option<u16> {
        self.body.and_then(|body| body.edition)
    }

    fn block(&mut self, statements: &[Statement], editable: bool, span: Span) -> Checked<()> {
        let scope = self.open(false, Some(span));
        // Since 2024 the temporaries of the last expression end before the block's variables. Without an
        // edition they do so only where there are variables, which suits code written for either rule.
        let declares =
            || statements.iter().any(|statement| matches!(statement.kind, StatementKind::Let { .. }));
        let ends_early = self.edition().map_or_else(declares, |edition| edition >= 2024);
        for statement in statements {
            if editable {
                self.emit(Op::Pass(Place::BeforeStatement(statement.span)));
            }
            match &statement.kind {
                StatementKind::Let { pattern, value: None, .. } => self.declare(pattern, scope),
                StatementKind::Let { pattern, value: Some(value), otherwise } => {
                    self.declaration(pattern, value, otherwise.as_deref(), scope, statement.span)
                }
                StatementKind::Discard(value) => self.scoped(statement.span, |this| this.discard(value)),
                StatementKind::Tail(value) if ends_early => self.terminated(value),
                StatementKind::Tail(value) => self.value(value),
            }
            .map_err(|error| Error { span: error.span.or(Some(statement.span)), ..error })?;
        }
        if let Some(last) = statements.last().filter(|last| editable && last.tail().is_none()) {
            self.emit(Op::Pass(Place::AfterStatement(last.span)));
        }
        self.close();
        Ok(())
    }

    pub fn discard(&mut self, value: &Node) -> Checked<()> {
        self.value(value)?;
        let layout = self.compiler.layout(value.ty)?;
        if layout.needs_drop {
            self.stash(value.ty)?;
        } else {
            self.emit(Op::Pop(layout.size()));
        }
        Ok(())
    }

    fn declaration(
        &mut self,
        pattern: &Pattern,
        value: &Node,
        otherwise: Option<&Node>,
        scope: usize,
        span: Span,
    ) -> Checked<()> {
        self.extend(value, scope);
        if pattern.any(&mut |part| matches!(part, Pattern::Bind { by_reference: Some(_), .. })) {
            self.extend_place(value, scope);
        }
        let depth = self.open(true, Some(span));
        if let (Some(local), None) = (pattern.plain_local(), otherwise) {
            self.argument(value)?;
            self.declare(pattern, scope)?;
            let label = self.new_label(span, |this| this.local_name(local));
            self.write(super::place::Place { label, ..self.variable(local) })?;
        } else {
            let place = self.place(value, pattern.borrows_mutably())?;
            if let Some(otherwise) = otherwise {
                let (failed, matched) = (self.anchor(), self.anchor());
                self.test(pattern, place, failed)?;
                self.emit(Op::Jump(matched.0));
                self.fix(failed);
                self.leave_scopes(depth);
                self.terminated(otherwise)?;
                self.fix(matched);
            }
            self.declare(pattern, scope)?;
            self.bind(pattern, place, true)?;
        }
        self.close();
        Ok(())
    }

    /// Notes the temporaries that live as long as the variable that this value is bound to.
    fn extend(&mut self, value: &Node, scope: usize) {
        match &value.kind {
            Kind::Borrow { place, .. } => self.extend_place(place, scope),
            Kind::Convert(inner) => self.extend(inner, scope),
            Kind::Build { fields, .. } => fields.iter().for_each(|(_, field)| self.extend(field, scope)),
            Kind::Block { statements, .. } => {
                statements
                    .last()
                    .and_then(Statement::tail)
                    .into_iter()
                    .for_each(|tail| self.extend(tail, scope));
            }
            Kind::If(_, then, otherwise) => {
                [&**then].into_iter().chain(otherwise.as_deref()).for_each(|arm| self.extend(arm, scope))
            }
            Kind::Match(_, arms) => arms.iter().for_each(|arm| self.extend(&arm.body, scope)),
            _ => {}
        }
    }

    fn extend_place(&mut self, place: &Node, scope: usize) {
        match &place.kind {
            Kind::Field(base, ..) | Kind::Index(base, _) | Kind::Deref(base) => {
                self.extend_place(base, scope)
            }
            _ => {
                self.extended.insert(place, scope);
                self.extend(place, scope);
            }
        }
    }

    /// Goes on if the condition holds. What its `let`s bind belongs to the innermost scope.
    pub fn condition(&mut self, node: &Node, failed: Anchor) -> Checked<()> {
        match &node.kind {
            Kind::Binary(Operator::And, left, right) => {
                self.condition(left, failed)?;
                self.condition(right, failed)
            }
            Kind::Let(pattern, value) => {
                let place = self.place(value, pattern.borrows_mutably())?;
                self.test(pattern, place, failed)?;
                self.declare(pattern, self.scopes.len() - 1)?;
                self.bind(pattern, place, true)
            }
            _ => self.at(node, |this| {
                this.terminated(node)?;
                this.emit(Op::JumpUnless(failed.0));
                Ok(())
            }),
        }
    }

    fn branch(&mut self, condition: &Node, then: &Node, otherwise: Option<&Node>, span: Span) -> Checked<()> {
        let (failed, end) = (self.anchor(), self.anchor());
        let depth = self.open(true, Some(span));
        self.condition(condition, failed)?;
        self.terminated(then)?;
        self.emit(Op::Jump(end.0));
        self.fix(failed);
        // Since 2024 the temporaries of `if let` end before its `else`.
        if self.edition().is_none_or(|edition| edition >= 2024) {
            self.leave_scopes(depth);
        }
        otherwise.into_iter().try_for_each(|otherwise| self.terminated(otherwise))?;
        self.fix(end);
        self.close();
        Ok(())
    }
}
