//! Blocks, branches and loops.

use super::{Checked, Checker, Exit, unsupported};
use crate::interpret::typed::{Arm, Kind, Node, Origin, Pattern, Statement, StatementKind, Target};
use crate::interpret::types::{Head, Type};
use crate::rust::tree::{self, Expr, ExprKind, Name};
use crate::source::Span;

/// The type that several branches share.
struct Join {
    ty: Type,
    hint: Option<Type>,
    /// Whether any branch has come to its end.
    reached: bool,
}

impl Checker<'_, '_> {
    pub(super) fn control(&mut self, value: &Expr, hint: Option<Type>) -> Checked<Node> {
        let span = value.span;
        match &value.kind {
            ExprKind::Block(block) => self.block(block, hint, span),
            ExprKind::If(condition, then, otherwise) => {
                self.branch(condition, then, otherwise.as_deref(), hint, span)
            }
            ExprKind::Let(pattern, value) => {
                let (value, boolean) = (self.expression(value, None)?, self.cx.types.simple(Head::Bool));
                let pattern = self.pattern(pattern, value.ty)?;
                Ok(self.node(Kind::Let(pattern, Box::new(value)), boolean, span))
            }
            ExprKind::Match(value, arms) => self.matching(value, arms, hint, span),
            ExprKind::Loop { label, condition, body } => {
                self.repetition(label, condition.as_deref(), body, span)
            }
            ExprKind::For { label, pattern, iterator, body } => {
                self.iteration(label, pattern, iterator, body, span)
            }
            ExprKind::Break(label, value) => {
                let exit = self.exit(label, span)?;
                self.leave(exit, value.as_deref(), span)
            }
            ExprKind::Continue(label) => {
                let (exit, never) = (self.exit(label, span)?, self.cx.types.simple(Head::Never));
                self.has_exits = true;
                Ok(self.node(Kind::Continue(self.exits[exit].target), never, span))
            }
            ExprKind::Return(value) => self.leave(0, value.as_deref(), span),
            ExprKind::Try(value) => self.propagate(value, span),
            _ => unsupported(span, "this expression"),
        }
    }

    fn enter(&mut self, label: &Option<Name>, is_loop: bool, ty: Type) -> Target {
        self.targets += 1;
        self.exits.push(Exit {
            target: Target(self.targets),
            label: label.clone(),
            is_loop,
            ty,
            taken: false,
        });
        Target(self.targets)
    }

    fn exit(&self, label: &Option<Name>, span: Span) -> Checked<usize> {
        let found = self
            .exits
            .iter()
            .rposition(|exit| if label.is_some() { exit.label == *label } else { exit.is_loop });
        found.map_or_else(|| unsupported(span, "`break` or `continue` outside a loop"), Ok)
    }

    fn leave(&mut self, exit: usize, value: Option<&Expr>, span: Span) -> Checked<Node> {
        let value = match value {
            Some(value) => self.expression(value, Some(self.exits[exit].ty))?,
            None => self.unit(span),
        };
        self.has_exits = true;
        self.leave_with(exit, value, span)
    }

    fn leave_with(&mut self, exit: usize, value: Node, span: Span) -> Checked<Node> {
        self.exits[exit].taken = true;
        let (value, never) = (self.coerce(value, self.exits[exit].ty)?, self.cx.types.simple(Head::Never));
        Ok(self.node(Kind::Break(self.exits[exit].target, Box::new(value)), never, span))
    }

    fn block(&mut self, block: &tree::Block, hint: Option<Type>, span: Span) -> Checked<Node> {
        let labelled = self.cx.types.fresh();
        let target = block.label.is_some().then(|| self.enter(&block.label, false, labelled));
        let (mut statements, mut ty, mut diverges) = (Vec::new(), None, false);
        for statement in &block.statements {
            let kind = match &statement.kind {
                tree::StatementKind::Let { pattern, value, otherwise } => {
                    self.declaration(pattern, value.as_ref(), otherwise.as_deref())?
                }
                tree::StatementKind::Discard(value) => {
                    let node = self.expression(value, None)?;
                    diverges |= self.diverges(&node);
                    StatementKind::Discard(node)
                }
                tree::StatementKind::Tail(value) => {
                    let node = self.hinted(value, hint)?;
                    let node = if target.is_some() { self.coerce(node, labelled)? } else { node };
                    ty = Some(node.ty);
                    StatementKind::Tail(node)
                }
            };
            statements.push(Statement { kind, span: statement.span });
        }
        let mut ty =
            ty.unwrap_or_else(|| self.cx.types.simple(if diverges { Head::Never } else { Head::Tuple }));
        if target.is_some() && self.exits.pop().is_some_and(|exit| exit.taken) {
            ty = labelled;
        }
        let editable = block.editable && self.origin == Origin::Own;
        Ok(self.node(Kind::Block { target, statements, editable }, ty, span))
    }

    fn declaration(
        &mut self,
        pattern: &tree::Pattern,
        value: Option<&Expr>,
        otherwise: Option<&Expr>,
    ) -> Checked<StatementKind> {
        let (pattern, ty) = match pattern {
            tree::Pattern::Typed(inner, ty) => (&**inner, self.convert(ty)),
            _ => (pattern, self.cx.types.fresh()),
        };
        let value = value.map(|value| self.coerced(value, ty)).transpose()?;
        let otherwise = otherwise.map(|block| self.expression(block, None).map(Box::new)).transpose()?;
        Ok(StatementKind::Let { pattern: self.pattern(pattern, ty)?, value, otherwise })
    }

    fn join(&mut self, join: &mut Join, branch: &Expr) -> Checked<Node> {
        let node = self.hinted(branch, if join.reached { Some(join.ty) } else { join.hint })?;
        join.reached |= !self.diverges(&node);
        self.coerce(node, join.ty)
    }

    fn joined(&mut self, join: Join, kind: Kind, span: Span) -> Node {
        let ty = if join.reached { join.ty } else { self.cx.types.simple(Head::Never) };
        self.node(kind, ty, span)
    }

    pub(super) fn condition(&mut self, condition: &Expr) -> Checked<Node> {
        let boolean = self.cx.types.simple(Head::Bool);
        self.coerced(condition, boolean)
    }

    fn branch(
        &mut self,
        condition: &Expr,
        then: &Expr,
        otherwise: Option<&Expr>,
        hint: Option<Type>,
        span: Span,
    ) -> Checked<Node> {
        let condition = Box::new(self.condition(condition)?);
        let mut join = match otherwise {
            Some(_) => Join { ty: self.cx.types.fresh(), hint, reached: false },
            None => Join { ty: self.cx.types.unit(), hint, reached: true },
        };
        let then = Box::new(self.join(&mut join, then)?);
        let otherwise = otherwise.map(|branch| self.join(&mut join, branch).map(Box::new)).transpose()?;
        Ok(self.joined(join, Kind::If(condition, then, otherwise), span))
    }

    fn matching(
        &mut self,
        value: &Expr,
        written: &[tree::Arm],
        hint: Option<Type>,
        span: Span,
    ) -> Checked<Node> {
        let value = self.expression(value, None)?;
        let patterns =
            written.iter().map(|arm| self.pattern(&arm.pattern, value.ty)).collect::<Checked<Vec<_>>>()?;
        let (mut join, mut arms) = (Join { ty: self.cx.types.fresh(), hint, reached: false }, Vec::new());
        for (arm, pattern) in written.iter().zip(patterns) {
            let guard = arm.guard.as_ref().map(|guard| self.condition(guard)).transpose()?;
            arms.push(Arm { pattern, guard, body: self.join(&mut join, &arm.body)? });
        }
        Ok(self.joined(join, Kind::Match(Box::new(value), arms), span))
    }

    /// In the library only `loop` may spin: its `while` loops all come to an end.
    fn repetition(
        &mut self,
        label: &Option<Name>,
        condition: Option<&Expr>,
        body: &Expr,
        span: Span,
    ) -> Checked<Node> {
        let (unit, result) = (self.cx.types.unit(), self.cx.types.fresh());
        let target = self.enter(label, true, result);
        let may_spin = condition.is_none() || self.origin != Origin::Library;
        let condition = condition.map(|condition| self.condition(condition)).transpose()?;
        let mut body = self.coerced(body, unit)?;
        if let Some(condition) = condition {
            let stop = self.stop(span)?;
            body = self.node(Kind::If(Box::new(condition), Box::new(body), Some(Box::new(stop))), unit, span);
        }
        let ty = match self.exits.pop() {
            Some(Exit { taken: true, .. }) => result,
            _ => self.cx.types.simple(Head::Never),
        };
        Ok(self.node(Kind::Loop { target, body: Box::new(body), may_spin }, ty, span))
    }

    /// `break` from the innermost loop.
    fn stop(&mut self, span: Span) -> Checked<Node> {
        let nothing = self.unit(span);
        self.leave_with(self.exits.len() - 1, nothing, span)
    }

    /// `match into_iter(..) { mut iterator => loop { match iterator.next() { Some(..) => .., _ => break } } }`.
    fn iteration(
        &mut self,
        label: &Option<Name>,
        pattern: &tree::Pattern,
        source: &Expr,
        body: &Expr,
        span: Span,
    ) -> Checked<Node> {
        let (unit, head) = (self.cx.types.unit(), source.span);
        let source = self.expression(source, None)?;
        self.known_head(source.ty, head)?;
        if !self.cx.implements(self.cx.library_trait("IntoIterator"), &[source.ty]) {
            return unsupported(head, format!("iterating over `{}`", self.cx.show(source.ty)));
        }
        let iterator =
            self.call_checked(self.cx.library_method("IntoIterator", "into_iter"), &[], vec![source], head)?;
        let local = self.temporary(iterator.ty);
        let receiver = self.local(local, head);
        let receiver = self.borrow(receiver, true);
        let next =
            self.call_checked(self.cx.library_method("Iterator", "next"), &[], vec![receiver], head)?;
        self.cx.solve();
        let item = self.pattern(pattern, self.cx.types.inner(next.ty))?;
        let target = self.enter(label, true, unit);
        let arms = vec![
            Arm {
                pattern: Pattern::Fields { variant: 1, fields: vec![(0, item)] },
                guard: None,
                body: self.coerced(body, unit)?,
            },
            Arm { pattern: Pattern::Wild, guard: None, body: self.stop(span)? },
        ];
        self.exits.pop();
        let body = Box::new(self.node(Kind::Match(Box::new(next), arms), unit, span));
        let body = self.node(Kind::Loop { target, body, may_spin: false }, unit, span);
        let arm = Arm { pattern: Pattern::by_value(local), guard: None, body };
        let whole = self.node(Kind::Match(Box::new(iterator), vec![arm]), unit, span);
        Ok(self.terminated(whole))
    }

    /// `value?`, for an `Option` or a `Result`.
    fn propagate(&mut self, value: &Expr, span: Span) -> Checked<Node> {
        let value = self.expression(value, None)?;
        self.known_head(value.ty, span)?;
        let (success, conversion) = match self.cx.library_name(value.ty) {
            Some("Option") => (1, "propagate_none"),
            Some("Result") => (0, "propagate_error"),
            _ => return unsupported(span, format!("`?` on `{}`", self.cx.show(value.ty))),
        };
        let ty = self.cx.types.inner(value.ty);
        let (content, failure) = (self.temporary(ty), self.temporary(value.ty));
        let failed = self.local(failure, span);
        let failed = self.call_checked(self.cx.runtime_function(conversion), &[], vec![failed], span)?;
        self.has_exits = true;
        let pattern = Pattern::Fields { variant: success, fields: vec![(0, Pattern::by_value(content))] };
        let arms = vec![
            Arm { pattern, guard: None, body: self.local(content, span) },
            Arm { pattern: Pattern::by_value(failure), guard: None, body: self.leave_with(0, failed, span)? },
        ];
        let value = self.moved(value);
        Ok(self.node(Kind::Match(Box::new(value), arms), ty, span))
    }
}
