//! Statements, and the places between them where a fence could go.

use tree_sitter::Node;

use super::builder::Case;
use super::{Compiler, Value, bare};
use crate::c::arithmetic::{Binary, Int};
use crate::c::code::{Label, Op, Operand};
use crate::c::read::children;
use crate::flow::Skipped;
use crate::remedy::Place;
use crate::source::{Error, Span};

fn is_statement(node: Node<'_>) -> bool {
    node.kind().ends_with("_statement") || node.kind() == "else_clause"
}

impl Compiler<'_> {
    pub(super) fn unsupported(&mut self, span: Span, reason: &str, operation: bool) {
        self.body.push(Op::Unsupported(Box::new(Skipped { span, reason: reason.into(), operation })));
    }

    /// `alone` says that it is the whole body of an `if` or a loop, without braces.
    pub(super) fn statement(&mut self, node: Node<'_>, alone: bool) {
        let holds_statements =
            matches!(node.kind(), "compound_statement" | "case_statement" | "labeled_statement");
        if !holds_statements {
            self.place(node, alone, true);
        }
        let body = &self.body;
        let before = (body.ops.len(), body.breaks.len(), body.continues.len(), body.switches.len());
        let is_broken = |part: Node<'_>| part.has_error() && !is_statement(part);
        let broken = node.is_error() || (!holds_statements && node.children(&mut node.walk()).any(is_broken));
        let first_local = self.body.locals.len() as u32;
        let result = if broken { Err(self.unreadable(node)) } else { self.compile_statement(node, alone) };
        if let Err(error) = result {
            self.body.ops.truncate(before.0);
            self.body.breaks.truncate(before.1);
            self.body.continues.truncate(before.2);
            self.body.switches.truncate(before.3);
            for skipped in self.skipped(node, &error) {
                self.body.push(Op::Unsupported(Box::new(skipped)));
            }
        }
        let is_block = matches!(
            node.kind().trim_end_matches("_statement"),
            "compound" | "for" | "while" | "do" | "switch"
        );
        let locals = first_local..self.body.locals.len() as u32;
        // The locals of a function's own block end when it returns.
        let is_body = || node.parent().is_some_and(|parent| parent.kind() == "function_definition");
        if is_block && !locals.is_empty() && !is_body() {
            self.body.push(Op::Expire(locals, self.syntax.last_token(node).place));
        }
    }

    /// Offers the place before or after a statement, if text put there would run just then.
    fn place(&mut self, node: Node<'_>, alone: bool, before: bool) {
        let extent = self.syntax.statement_extent(node);
        let fits = if before { extent.starts_exactly } else { extent.ends_exactly };
        // Text in a macro's argument may be repeated, or split at a comma.
        let in_argument = !extent.span.contains(self.syntax.token(node).outer);
        if fits && !in_argument && !node.is_error() && (!alone || extent.exact().is_some()) {
            self.linker.spellings.statements.insert(extent.span, alone);
            let place = if before { Place::BeforeStatement } else { Place::AfterStatement };
            self.body.push(Op::Place(place(extent.span)));
        }
    }

    /// Statements in a row, with the place after the last.
    fn sequence(&mut self, statements: &[Node<'_>], alone: bool) {
        statements.iter().for_each(|&statement| self.statement(statement, alone));
        let goes_on = |last: &&Node<'_>| {
            let kind = last.kind().trim_end_matches("_statement");
            !matches!(kind, "return" | "break" | "continue" | "goto" | "case" | "labeled" | "compound")
        };
        if let Some(&last) = statements.last().filter(goes_on) {
            self.place(last, alone, false);
        }
    }

    fn nested(&mut self, body: Node<'_>) {
        self.sequence(&[body], true);
    }

    /// GCC's `({ … })`, whose value is that of its last statement.
    pub(super) fn statement_expression(&mut self, block: Node<'_>) -> Result<Value, Error> {
        let statements = children(block);
        self.scoped(|this| {
            let last = statements.last().filter(|last| last.kind() == "expression_statement");
            let last = last.and_then(|last| last.named_child(0));
            statements[..statements.len() - usize::from(last.is_some())]
                .iter()
                .for_each(|&it| this.statement(it, false));
            match last {
                Some(last) => this.value(last),
                None => Ok(this.void()),
            }
        })
    }

    fn compile_statement(&mut self, node: Node<'_>, alone: bool) -> Result<(), Error> {
        let jump = |target: Option<&Label>| target.copied().map(Op::Jump);
        let op = match node.kind() {
            "compound_statement" => {
                self.scoped(|this| this.sequence(&children(node), false));
                return Ok(());
            }
            "expression_statement" => return node.named_child(0).map_or(Ok(()), |inner| self.discard(inner)),
            "if_statement" => return self.if_statement(node),
            "while_statement" | "do_statement" | "for_statement" => {
                return self.scoped(|this| this.repetition(node));
            }
            "switch_statement" => return self.switch(node),
            "case_statement" => return self.case(node, alone),
            "labeled_statement" => {
                let label = self.body.named_label(self.text(node));
                self.body.push(Op::Label(label));
                self.sequence(&children(node)[1..], alone);
                return Ok(());
            }
            "break_statement" => jump(self.body.breaks.last()),
            "continue_statement" => jump(self.body.continues.last()),
            "goto_statement" => Some(Op::Jump(self.body.named_label(self.text(self.child(node, "label")?)))),
            "return_statement" => Some(Op::Return(match (node.named_child(0), self.body.result) {
                (Some(value), Some(ty)) => self.converted(value, ty)?.operand,
                _ => Operand::Constant(0),
            })),
            _ => return self.declaration(node),
        };
        self.body.push(op.ok_or_else(|| self.error(node, "this is not inside a loop"))?);
        Ok(())
    }

    /// Evaluates an expression for its effects.
    pub(super) fn discard(&mut self, node: Node<'_>) -> Result<(), Error> {
        self.discarded = Some(bare(node).id());
        self.value(node).map(drop)
    }

    /// Goes to one label or the other, evaluating no more of the condition than it must.
    pub(super) fn condition(&mut self, node: Node<'_>, then: Label, otherwise: Label) -> Result<(), Error> {
        let node = bare(node);
        match node.child_by_field_name("operator").map(|operator| self.text(operator)) {
            Some("!") => self.condition(self.child(node, "argument")?, otherwise, then),
            Some(operator @ ("&&" | "||")) => {
                let second = self.body.label();
                let (if_true, if_false) = if operator == "&&" { (second, otherwise) } else { (then, second) };
                self.condition(self.child(node, "left")?, if_true, if_false)?;
                self.body.push(Op::Label(second));
                self.condition(self.child(node, "right")?, then, otherwise)
            }
            _ => self.value(node).map(|value| self.body.branch(value.operand, then, otherwise)),
        }
    }

    fn if_statement(&mut self, node: Node<'_>) -> Result<(), Error> {
        let [then, otherwise, end] = [(); 3].map(|()| self.body.label());
        self.condition(self.child(node, "condition")?, then, otherwise)?;
        self.body.push(Op::Label(then));
        self.nested(self.child(node, "consequence")?);
        self.body.ops.extend([Op::Jump(end), Op::Label(otherwise)]);
        for alternative in node.child_by_field_name("alternative").map(children).unwrap_or_default() {
            self.nested(alternative);
        }
        self.body.push(Op::Label(end));
        Ok(())
    }

    fn repetition(&mut self, node: Node<'_>) -> Result<(), Error> {
        let [head, start, next, exit] = [(); 4].map(|()| self.body.label());
        let (condition, body) = (node.child_by_field_name("condition"), self.child(node, "body")?);
        let tests_last = node.kind() == "do_statement";
        match node.child_by_field_name("initializer") {
            Some(declaration) if declaration.kind() == "declaration" => self.declaration(declaration)?,
            Some(expression) => self.discard(expression)?,
            None => {}
        }
        self.body.push(Op::Label(head));
        if let Some(condition) = condition.filter(|_| !tests_last) {
            self.condition(condition, start, exit)?;
        }
        self.body.push(Op::Label(start));
        self.body.breaks.push(exit);
        self.body.continues.push(next);
        self.nested(body);
        self.body.breaks.pop();
        self.body.continues.pop();
        self.body.push(Op::Label(next));
        if let Some(update) = node.child_by_field_name("update") {
            self.discard(update)?;
        }
        match condition.filter(|_| tests_last) {
            Some(condition) => self.condition(condition, head, exit)?,
            None => self.body.push(Op::Jump(head)),
        }
        self.body.push(Op::Label(exit));
        Ok(())
    }

    fn switch(&mut self, node: Node<'_>) -> Result<(), Error> {
        let value = self.value(self.child(node, "condition")?)?;
        let (exit, position) = (self.body.label(), self.body.ops.len());
        self.body.breaks.push(exit);
        self.body.switches.push(Vec::new());
        self.statement(self.child(node, "body")?, true);
        self.body.breaks.pop();
        let cases = self.body.switches.pop().unwrap_or_default();
        let mut arms = self.body.ops.split_off(position);
        let int = self.types().int(value.ty).map_or(Int::WIDEST, Int::promoted);
        for &(values, label) in &cases {
            let next = self.body.label();
            let matches = match values {
                Case::Default => continue,
                Case::Unknown => {
                    self.unknown(vec![value.operand], value.ty, "a `case` from an unread header").operand
                }
                Case::Values(first, last) if first == last => {
                    self.compute(Binary::Equal, value.operand, Operand::Constant(first), int)
                }
                Case::Values(first, last) => {
                    let above = self.compute(Binary::Subtract, value.operand, Operand::Constant(first), int);
                    let width = Operand::Constant(last.wrapping_sub(first));
                    self.compute(Binary::LessOrEqual, above, width, Int { signed: false, ..int })
                }
            };
            self.body.branch(matches, label, next);
            self.body.push(Op::Label(next));
        }
        let default = cases.iter().find(|(values, _)| *values == Case::Default);
        self.body.push(Op::Jump(default.map_or(exit, |&(_, label)| label)));
        self.body.ops.append(&mut arms);
        self.body.push(Op::Label(exit));
        Ok(())
    }

    fn case(&mut self, node: Node<'_>, alone: bool) -> Result<(), Error> {
        let value = node.child_by_field_name("value");
        let ends = match value {
            Some(range) if range.child_by_field_name("operator").is_some_and(|it| self.text(it) == "...") => {
                Some((self.child(range, "left")?, self.child(range, "right")?))
            }
            _ => value.zip(value),
        };
        let values = ends.map_or(Case::Default, |(first, last)| {
            self.constant(first)
                .zip(self.constant(last))
                .map_or(Case::Unknown, |(first, last)| Case::Values(first, last))
        });
        let label = self.body.label();
        let outside = self.error(node, "this is not inside a `switch`");
        self.body.switches.last_mut().ok_or(outside)?.push((values, label));
        self.body.push(Op::Label(label));
        self.sequence(&children(node)[usize::from(value.is_some())..], alone);
        Ok(())
    }
}
