//! The standard library's macros, and `asm!`.

use super::{Checked, Checker, unsupported};
use crate::event::Fence;
use crate::interpret::typed::{Arm, Kind, Node, Pattern, Piece, Purpose};
use crate::interpret::types::{Head, Type};
use crate::rust::assembly::Asm;
use crate::rust::tree::{Expr, ExprKind, Literal, LocalId, Name, Operand, Operator};
use crate::source::Span;

impl Checker<'_, '_> {
    pub(super) fn macro_call(
        &mut self,
        name: &str,
        arguments: &[Expr],
        hint: Option<Type>,
        span: Span,
    ) -> Checked<Node> {
        let text = |text: &str| vec![Piece::Text(text.to_owned())];
        match (name, arguments) {
            ("vec", [list]) => self.vector(list, hint, span),
            ("print" | "println" | "eprint" | "eprintln", _) => {
                self.format(Purpose::Print, Vec::new(), arguments, span).map(|node| self.terminated(node))
            }
            ("write" | "writeln", [target, rest @ ..]) => {
                let target = self.expression(target, None)?;
                let name = if name == "write" { "write_fmt" } else { "write_line" };
                let (target, method, environment) = self.method(target, &name.into(), span)?;
                let text = self.format(Purpose::Build, Vec::new(), rest, span)?;
                self.call_checked(method, &environment.arguments, vec![target, text], span)
            }
            ("format", _) => {
                self.format(Purpose::Build, Vec::new(), arguments, span).map(|node| self.terminated(node))
            }
            ("format_args", _) => self.format(Purpose::Build, Vec::new(), arguments, span),
            ("panic", []) => self.format(Purpose::Panic, text("explicit panic"), &[], span),
            ("panic", _) => self.format(Purpose::Panic, text("panicked"), arguments, span),
            ("unreachable", _) => {
                self.format(Purpose::Panic, text("internal error: entered unreachable code"), arguments, span)
            }
            ("todo", _) => self.format(Purpose::Panic, text("not yet implemented"), arguments, span),
            ("unimplemented", _) => self.format(Purpose::Panic, text("not implemented"), arguments, span),
            ("pin", [value]) => {
                let value = self.expression(value, None)?;
                // As `Pin(&mut { value })`, whose temporary a `let` keeps alive.
                let value = self.moved(value);
                let pointer = self.borrow(value, true);
                let ty = self.cx.library_type("Pin", &[pointer.ty]);
                Ok(self.build(vec![pointer], ty, span))
            }
            ("dbg", [value]) => {
                let value = self.expression(value, hint)?;
                self.call_checked(self.cx.runtime_function("dbg"), &[], vec![value], span)
            }
            ("assert", [condition, message @ ..]) => {
                let condition = self.condition(condition)?;
                let mut heading = text("assertion failed");
                heading.extend(message.is_empty().then_some(Piece::Unknown("")));
                self.assertion(condition, heading, message, span)
            }
            ("assert_eq", [left, right, message @ ..]) => {
                self.comparison(Operator::Equal, [left, right], message, span)
            }
            ("assert_ne", [left, right, message @ ..]) => {
                self.comparison(Operator::NotEqual, [left, right], message, span)
            }
            _ => unsupported(span, format!("the macro `{name}!`")),
        }
    }

    fn vector(&mut self, list: &Expr, hint: Option<Type>, span: Span) -> Checked<Node> {
        let (function, arguments) = match &list.kind {
            ExprKind::Repeat(element, length) => (
                "vec_of_copies",
                vec![self.hinted(element, self.element_hint(hint))?, self.expression(length, None)?],
            ),
            _ => ("vec_of_array", vec![self.expression(list, hint)?]),
        };
        self.call_checked(self.cx.runtime_function(function), &[], arguments, span)
    }

    fn assertion(
        &mut self,
        condition: Node,
        heading: Vec<Piece>,
        message: &[Expr],
        span: Span,
    ) -> Checked<Node> {
        let (nothing, failure) = (self.unit(span), self.format(Purpose::Panic, heading, message, span)?);
        let ty = nothing.ty;
        Ok(self.node(Kind::If(Box::new(condition), Box::new(nothing), Some(Box::new(failure))), ty, span))
    }

    fn comparison(
        &mut self,
        operator: Operator,
        sides: [&Expr; 2],
        message: &[Expr],
        span: Span,
    ) -> Checked<Node> {
        self.with_references(&sides, span, |this, locals| {
            let (left, right) = (this.local(locals[0], span), this.local(locals[1], span));
            let condition = this.compare(operator, left, right, span)?;
            let sign = if operator == Operator::Equal { "==" } else { "!=" };
            let heading = vec![
                Piece::Text(format!("assertion `left {sign} right` failed (left: ")),
                Piece::Argument(locals[0], "?".to_owned()),
                Piece::Text(", right: ".to_owned()),
                Piece::Argument(locals[1], "?".to_owned()),
                Piece::Text(")".to_owned()),
            ];
            this.assertion(condition, heading, message, span)
        })
    }

    /// `match (&a, &b) { (a, b) => body }`.
    fn with_references(
        &mut self,
        values: &[&Expr],
        span: Span,
        body: impl FnOnce(&mut Self, &[LocalId]) -> Checked<Node>,
    ) -> Checked<Node> {
        let mut references = Vec::new();
        for value in values {
            let place = self.expression(value, None)?;
            references.push(self.borrow(place, false));
        }
        let types: Vec<_> = references.iter().map(|reference| reference.ty).collect();
        let locals: Vec<_> = types.iter().map(|&ty| self.temporary(ty)).collect();
        let tuple = self.cx.types.make(Head::Tuple, &types);
        let (tuple, body) = (self.build(references, tuple, span), body(self, &locals)?);
        let pattern = Pattern::Fields {
            variant: 0,
            fields: locals.into_iter().map(Pattern::by_value).enumerate().collect(),
        };
        let ty = body.ty;
        Ok(self.node(Kind::Match(Box::new(tuple), vec![Arm { pattern, guard: None, body }]), ty, span))
    }

    fn format(
        &mut self,
        purpose: Purpose,
        mut pieces: Vec<Piece>,
        arguments: &[Expr],
        span: Span,
    ) -> Checked<Node> {
        let (template, values) = match arguments {
            [Expr { kind: ExprKind::Literal(Literal::String(template)), .. }, values @ ..] => {
                (&**template, values)
            }
            [Expr { kind: ExprKind::Literal(Literal::Other), .. }, values @ ..]
                if purpose != Purpose::Build =>
            {
                pieces.push(Piece::Unknown(""));
                ("", values)
            }
            [] => ("", arguments),
            _ => ("{}", arguments),
        };
        if !pieces.is_empty() && !template.is_empty() {
            pieces.push(Piece::Text(": ".to_owned()));
        }
        let parts = parse_template(template);
        self.with_references(&values.iter().collect::<Vec<_>>(), span, |this, locals| {
            let placed: Vec<_> = parts.iter().filter_map(|(_, hole)| hole.as_ref()?.0).collect();
            let unplaced = locals.iter().enumerate().filter(|(index, _)| !placed.contains(index));
            pieces.extend(unplaced.map(|(_, &local)| Piece::Unplaced(local)));
            for (text, hole) in parts {
                pieces.push(Piece::Text(text));
                match hole.map(|(index, style)| (index.and_then(|index| locals.get(index)), style)) {
                    Some((Some(&local), style)) => pieces.push(Piece::Argument(local, style)),
                    Some((None, _)) if purpose == Purpose::Panic => pieces.push(Piece::Unknown("_")),
                    Some((None, _)) => return unsupported(span, "this format string"),
                    None => {}
                }
            }
            let ty = match purpose {
                Purpose::Print => this.cx.types.unit(),
                Purpose::Panic | Purpose::Fault | Purpose::Refuse => this.cx.types.simple(Head::Never),
                Purpose::Build => this.cx.library_type("String", &[]),
            };
            Ok(this.node(Kind::Format(purpose, pieces), ty, span))
        })
    }

    pub(super) fn asm(
        &mut self,
        template: &str,
        operands: &[Operand],
        options: &[Name],
        span: Span,
    ) -> Checked<Node> {
        let meaning = Asm::classify(template, options);
        let writes = |operand: &&Operand| {
            operand.output.as_ref().is_some_and(|place| !matches!(place.kind, ExprKind::Discard))
        };
        let written: Vec<_> = operands.iter().filter(writes).collect();
        let (meaning, output) = match (meaning, &written[..]) {
            (Some(meaning), []) => (meaning, None),
            (Some(meaning @ Asm::Zero), [Operand { input: Some(_), output: Some(place) }]) => {
                (meaning, Some(Box::new(self.expression(place, None)?)))
            }
            _ => return unsupported(span, "an `asm!` block that is not a known fence or dependency"),
        };
        let inputs =
            operands.iter().filter(|operand| !writes(operand)).filter_map(|operand| operand.input.as_ref());
        let (inputs, unit) =
            (inputs.map(|input| self.expression(input, None)).collect::<Checked<_>>()?, self.cx.types.unit());
        let fence = match meaning {
            Asm::Fence(fence) => Some(fence),
            Asm::Control { barrier: true } => {
                Some(if template.contains("isync") { Fence::Isync } else { Fence::Isb })
            }
            _ => None,
        };
        Ok(self.node(Kind::Asm { meaning, fence, inputs, output }, unit, span))
    }
}

/// The argument that fills a pair of braces, if it can be found, and what follows their colon.
type Hole = (Option<usize>, String);

/// Each stretch of text, with the hole after it. The reader has put numbers in place of names.
fn parse_template(mut template: &str) -> Vec<(String, Option<Hole>)> {
    let (mut parts, mut positions) = (Vec::new(), 0..);
    while let Some((text, rest)) = template.split_once('{') {
        let text = text.replace("}}", "}");
        if let Some(rest) = rest.strip_prefix('{') {
            parts.push((text + "{", None));
            template = rest;
            continue;
        }
        let (inside, rest) = rest.split_once('}').unwrap_or((rest, ""));
        let (name, style) = inside.split_once(':').unwrap_or((inside, ""));
        if style.contains(".*") {
            positions.next();
        }
        parts.push((
            text,
            Some((
                if name.is_empty() { positions.next() } else { name.trim().parse().ok() },
                style.to_owned(),
            )),
        ));
        template = rest;
    }
    parts.push((template.replace("}}", "}"), None));
    parts
}
