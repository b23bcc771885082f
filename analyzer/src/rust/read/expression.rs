//! Converts expressions.

use syn::spanned::Spanned;

use super::body::{BodyReader, Converted, attributes};
use crate::rust::tree::*;
use crate::source::Span;

impl BodyReader<'_, '_> {
    pub fn expression(&mut self, value: syn::Expr) -> Converted<Expr> {
        self.nested(|this| match value {
            syn::Expr::Group(it) => this.expression(*it.expr),
            syn::Expr::Macro(it) => this.macro_call(it.mac),
            syn::Expr::Paren(it) => {
                let span = this.span(it.paren_token.span.join());
                Ok(Expr { span, ..this.expression(*it.expr)? })
            }
            other => this.operation(other),
        })
    }

    pub fn boxed(&mut self, value: syn::Expr) -> Converted<Box<Expr>> {
        self.expression(value).map(Box::new)
    }

    pub fn optional(&mut self, value: Option<Box<syn::Expr>>) -> Converted<Option<Box<Expr>>> {
        value.map(|value| self.boxed(*value)).transpose()
    }

    pub fn expressions(&mut self, values: impl IntoIterator<Item = syn::Expr>) -> Converted<Vec<Expr>> {
        let settings = self.reader.settings(self.scope.module);
        values
            .into_iter()
            .filter(|value| settings.cfg.keeps(attributes(value)))
            .map(|value| self.expression(value))
            .collect()
    }

    pub fn member(&mut self, member: &syn::Member) -> (Name, Span) {
        match member {
            syn::Member::Named(name) => (self.reader.name(name), self.span(name.span())),
            syn::Member::Unnamed(index) => {
                (self.reader.intern(&index.index.to_string()), self.span(index.span))
            }
        }
    }

    fn made(&self, first: Span, last: Span, kind: ExprKind) -> Converted<Expr> {
        Ok(Expr { kind, span: self.joined(first, last) })
    }

    /// Converts an operand, and gives the span of its text, which includes its parentheses.
    fn operand(&mut self, mut value: syn::Expr) -> Converted<(Box<Expr>, Span)> {
        let mut outer = None;
        while let syn::Expr::Paren(it) = value {
            outer = outer.or(Some(self.span(it.paren_token.span.join())));
            value = *it.expr;
        }
        let inner = self.boxed(value)?;
        let span = outer.unwrap_or(inner.span);
        Ok((inner, span))
    }

    /// Calls and operators.
    fn operation(&mut self, value: syn::Expr) -> Converted<Expr> {
        match value {
            syn::Expr::Call(it) => {
                let (callee, first) = self.operand(*it.func)?;
                let kind = ExprKind::Call(callee, self.expressions(it.args)?);
                self.made(first, self.span(it.paren_token.span.close()), kind)
            }
            syn::Expr::MethodCall(it) => {
                let (receiver, first) = self.operand(*it.receiver)?;
                let generics = it
                    .turbofish
                    .map(|written| self.reader.generic_arguments(&self.scope, &written))
                    .unwrap_or_default();
                let mut arguments = self.expressions(it.args)?;
                arguments.insert(0, *receiver);
                let kind = ExprKind::Method { name: self.reader.name(&it.method), generics, arguments };
                let call = self.joined(self.span(it.method.span()), self.span(it.paren_token.span.close()));
                self.made(first, call, kind)
            }
            syn::Expr::Field(it) => {
                let ((base, first), (name, last)) = (self.operand(*it.base)?, self.member(&it.member));
                self.made(first, last, ExprKind::Field(base, name))
            }
            syn::Expr::Index(it) => {
                let ((base, first), (index, _)) = (self.operand(*it.expr)?, self.operand(*it.index)?);
                self.made(first, self.span(it.bracket_token.span.close()), ExprKind::Index(base, index))
            }
            syn::Expr::Unary(it) => {
                let (operand, last) = self.operand(*it.expr)?;
                let (first, kind) = match it.op {
                    syn::UnOp::Deref(token) => (token.span, ExprKind::Deref(operand)),
                    syn::UnOp::Not(token) => (token.span, ExprKind::Not(operand)),
                    other => (other.span(), ExprKind::Negate(operand)),
                };
                self.made(self.span(first), last, kind)
            }
            syn::Expr::Binary(it) => {
                let ((left, first), (right, last)) = (self.operand(*it.left)?, self.operand(*it.right)?);
                let kind = match operator(it.op) {
                    Some((operator, false)) => ExprKind::Binary(operator, left, right),
                    Some((operator, true)) => ExprKind::Assign(Some(operator), left, right),
                    None => ExprKind::Unsupported("this operator".to_owned()),
                };
                self.made(first, last, kind)
            }
            syn::Expr::Assign(it) => {
                let ((left, first), (right, last)) = (self.operand(*it.left)?, self.operand(*it.right)?);
                self.made(first, last, ExprKind::Assign(None, left, right))
            }
            syn::Expr::Reference(it) => {
                let (place, last) = self.operand(*it.expr)?;
                self.made(
                    self.span(it.and_token.span),
                    last,
                    ExprKind::Borrow { mutable: it.mutability.is_some(), raw: false, place },
                )
            }
            syn::Expr::RawAddr(it) => {
                let (place, last) = self.operand(*it.expr)?;
                let mutable = matches!(it.mutability, syn::PointerMutability::Mut(_));
                self.made(self.span(it.and_token.span), last, ExprKind::Borrow { mutable, raw: true, place })
            }
            syn::Expr::Cast(it) => {
                let ((operand, first), ty) = (self.operand(*it.expr)?, self.reader.ty(&self.scope, &it.ty));
                self.made(first, self.span(it.ty.span()), ExprKind::Cast(operand, ty))
            }
            syn::Expr::Try(it) => {
                let (operand, first) = self.operand(*it.expr)?;
                self.made(first, self.span(it.question_token.span), ExprKind::Try(operand))
            }
            syn::Expr::Await(it) => {
                let (operand, first) = self.operand(*it.base)?;
                self.made(first, self.span(it.await_token.span), ExprKind::Await(operand))
            }
            other => self.datum(other),
        }
    }

    /// Names, literals and constructors.
    fn datum(&mut self, value: syn::Expr) -> Converted<Expr> {
        let (span, kind) = match value {
            syn::Expr::Lit(it) => (self.span(it.lit.span()), ExprKind::Literal(self.literal(&it.lit))),
            syn::Expr::Path(it) => {
                let local =
                    it.path.get_ident().filter(|_| it.qself.is_none()).and_then(|ident| self.variable(ident));
                let kind = match local {
                    Some(local) => ExprKind::Local(local),
                    None => ExprKind::Path(self.reader.value_path(&self.scope, it.qself.as_ref(), &it.path)),
                };
                let span = self.path_span(&it.path);
                (it.qself.map_or(span, |qself| self.joined(self.span(qself.lt_token.span), span)), kind)
            }
            syn::Expr::Tuple(it) => {
                (self.span(it.paren_token.span.join()), ExprKind::Tuple(self.expressions(it.elems)?))
            }
            syn::Expr::Array(it) => {
                (self.span(it.bracket_token.span.join()), ExprKind::Array(self.expressions(it.elems)?))
            }
            syn::Expr::Repeat(it) => (
                self.span(it.bracket_token.span.join()),
                ExprKind::Repeat(self.boxed(*it.expr)?, self.boxed(*it.len)?),
            ),
            syn::Expr::Struct(it) => {
                let settings = self.reader.settings(self.scope.module);
                let mut fields = Vec::new();
                for field in it.fields.into_iter().filter(|field| settings.cfg.keeps(&field.attrs)) {
                    fields.push((self.member(&field.member).0, self.expression(field.expr)?));
                }
                let path = self.reader.struct_path(&self.scope, it.qself.as_ref(), &it.path);
                let span = self.joined(self.path_span(&it.path), self.span(it.brace_token.span.close()));
                (span, ExprKind::Struct { path, fields, rest: self.optional(it.rest)? })
            }
            syn::Expr::Range(it) => {
                let dots = self.span(it.limits.span());
                let (start, first) = it.start.map(|start| self.operand(*start)).transpose()?.unzip();
                let (end, last) = it.end.map(|end| self.operand(*end)).transpose()?.unzip();
                let inclusive = matches!(it.limits, syn::RangeLimits::Closed(_));
                (
                    self.joined(first.unwrap_or(dots), last.unwrap_or(dots)),
                    ExprKind::Range { start, end, inclusive },
                )
            }
            syn::Expr::Closure(it) => {
                let first = self.span(it.capture.map_or(it.inputs_begin.span, |token| token.span));
                let closure =
                    self.closure(it.inputs.into_iter().collect(), it.capture.is_some(), |this| {
                        let body = this.expression(*it.body)?;
                        Ok(match &it.output {
                            // A cast gives the body its written type, as a coercion would.
                            syn::ReturnType::Type(_, ty) if this.reader.is_exact() => {
                                let (span, ty) = (body.span, this.reader.ty(&this.scope, ty));
                                Expr { kind: ExprKind::Cast(Box::new(body), ty), span }
                            }
                            _ => body,
                        })
                    })?;
                (self.joined(first, closure.body.span), ExprKind::Closure(closure))
            }
            syn::Expr::Async(it) => {
                let closure =
                    self.closure(Vec::new(), it.capture.is_some(), |this| this.block(it.block, None))?;
                (self.joined(self.span(it.async_token.span), closure.body.span), ExprKind::Async(closure))
            }
            syn::Expr::Infer(it) => (self.span(it.underscore_token.span), ExprKind::Discard),
            other => return self.control(other),
        };
        Ok(Expr { kind, span })
    }

    /// Blocks, branches and loops.
    fn control(&mut self, value: syn::Expr) -> Converted<Expr> {
        match value {
            syn::Expr::Block(it) => {
                let (label, first) = self.label(it.label, it.block.brace_token.span.open());
                let block = self.block(it.block, label)?;
                self.made(first, block.span, block.kind)
            }
            syn::Expr::Unsafe(it) => self.keyword_block(it.unsafe_token.span, it.block),
            syn::Expr::Const(it) => self.keyword_block(it.const_token.span, it.block),
            syn::Expr::If(it) => {
                let (condition, then) =
                    self.scoped(|this| (this.operand(*it.cond), this.block(it.then_branch, None)));
                let (condition, then) = (condition?.0, Box::new(then?));
                let otherwise = self.optional(it.else_branch.map(|branch| branch.1))?;
                let last = otherwise.as_ref().unwrap_or(&then).span;
                self.made(self.span(it.if_token.span), last, ExprKind::If(condition, then, otherwise))
            }
            syn::Expr::Let(it) => {
                let (value, last) = self.operand(*it.expr)?;
                let kind = ExprKind::Let(Box::new(self.pattern(*it.pat)?), value);
                self.made(self.span(it.let_token.span), last, kind)
            }
            syn::Expr::Match(it) => {
                let settings = self.reader.settings(self.scope.module);
                let value = self.operand(*it.expr)?.0;
                let kept = it.arms.into_iter().filter(|arm| settings.cfg.keeps(&arm.attrs));
                let arms = kept
                    .map(|arm| self.arm(arm.pat, |this| this.expression(*arm.body)))
                    .collect::<Converted<_>>()?;
                self.made(
                    self.span(it.match_token.span),
                    self.span(it.brace_token.span.close()),
                    ExprKind::Match(value, arms),
                )
            }
            syn::Expr::Loop(it) => {
                let ((label, first), body) =
                    (self.label(it.label, it.loop_token.span), Box::new(self.block(it.body, None)?));
                self.made(first, body.span, ExprKind::Loop { label, condition: None, body })
            }
            syn::Expr::While(it) => self.scoped(|this| {
                let (label, first) = this.label(it.label, it.while_token.span);
                let (condition, body) =
                    (Some(this.operand(*it.cond)?.0), Box::new(this.block(it.body, None)?));
                this.made(first, body.span, ExprKind::Loop { label, condition, body })
            }),
            syn::Expr::ForLoop(it) => self.scoped(|this| {
                let ((label, first), iterator) =
                    (this.label(it.label, it.for_token.span), this.operand(*it.expr)?.0);
                let (pattern, body) =
                    (Box::new(this.pattern(*it.pat)?), Box::new(this.block(it.body, None)?));
                this.made(first, body.span, ExprKind::For { label, pattern, iterator, body })
            }),
            syn::Expr::Break(it) => {
                let (label, first) = (
                    it.label.as_ref().map(|label| self.reader.name(&label.ident)),
                    self.span(it.break_token.span),
                );
                let (value, last) = it.expr.map(|value| self.operand(*value)).transpose()?.unzip();
                let last = last.or(it.label.map(|label| self.span(label.ident.span())));
                self.made(first, last.unwrap_or(first), ExprKind::Break(label, value))
            }
            syn::Expr::Continue(it) => {
                let (label, first) = (
                    it.label.as_ref().map(|label| self.reader.name(&label.ident)),
                    self.span(it.continue_token.span),
                );
                self.made(
                    first,
                    it.label.map_or(first, |label| self.span(label.ident.span())),
                    ExprKind::Continue(label),
                )
            }
            syn::Expr::Return(it) => {
                let first = self.span(it.return_token.span);
                let (value, last) = it.expr.map(|value| self.operand(*value)).transpose()?.unzip();
                self.made(first, last.unwrap_or(first), ExprKind::Return(value))
            }
            other => {
                self.reader.skip_tokens(
                    &self.site,
                    quote::ToTokens::to_token_stream(&other),
                    "it is in an expression of unknown syntax",
                );
                Ok(Expr {
                    kind: ExprKind::Unsupported("this syntax".to_owned()),
                    span: self.span(other.span()),
                })
            }
        }
    }

    fn keyword_block(&mut self, keyword: proc_macro2::Span, block: syn::Block) -> Converted<Expr> {
        let block = self.block(block, None)?;
        self.made(self.span(keyword), block.span, block.kind)
    }

    pub fn arm(
        &mut self,
        pattern: syn::Pat,
        body: impl FnOnce(&mut Self) -> Converted<Expr>,
    ) -> Converted<Arm> {
        let (pattern, guard) = match pattern {
            syn::Pat::Guard(guarded) => (*guarded.pat, Some(*guarded.guard)),
            plain => (plain, None),
        };
        self.scoped(|this| {
            let pattern = this.pattern(pattern)?;
            Ok(Arm {
                pattern,
                guard: guard.map(|guard| this.expression(guard)).transpose()?,
                body: body(this)?,
            })
        })
    }

    /// A label's name, and where the labelled expression starts.
    fn label(&mut self, label: Option<syn::Label>, keyword: proc_macro2::Span) -> (Option<Name>, Span) {
        let name = label.as_ref().map(|label| self.reader.name(&label.name.ident));
        (name, self.span(label.map_or(keyword, |label| label.name.apostrophe)))
    }

    pub fn path_span(&self, path: &syn::Path) -> Span {
        let (Some(first), Some(last)) = (path.segments.first(), path.segments.last()) else {
            return self.span(path.span());
        };
        let end = match &last.arguments {
            syn::PathArguments::AngleBracketed(arguments) => self.span(arguments.gt_token.span),
            _ if path.get_ident().is_some() => return self.span(last.ident.span()),
            _ => self.span(last.ident.span()),
        };
        self.joined(self.span(path.leading_colon.map_or(first.ident.span(), |colons| colons.spans[0])), end)
    }

    fn literal(&mut self, literal: &syn::Lit) -> Literal {
        match literal {
            syn::Lit::Int(it) if !it.suffix().starts_with('f') => {
                let suffix = Some(it.suffix())
                    .filter(|suffix| !suffix.is_empty())
                    .map(|suffix| self.reader.intern(suffix));
                let value =
                    it.base10_parse::<i128>().or_else(|_| it.base10_parse::<u128>().map(u128::cast_signed));
                value.map_or(Literal::Other, |value| Literal::Integer(value, suffix))
            }
            syn::Lit::Byte(it) => Literal::Integer(it.value().into(), Some(self.reader.intern("u8"))),
            syn::Lit::Int(it) => self.float(it.base10_digits(), it.suffix()),
            syn::Lit::Float(it) => self.float(it.base10_digits(), it.suffix()),
            syn::Lit::ByteStr(it) => Literal::Bytes(it.value().into()),
            syn::Lit::Bool(it) => Literal::Bool(it.value),
            syn::Lit::Char(it) => Literal::Char(it.value()),
            syn::Lit::Str(it) => Literal::String(it.value().into()),
            _ => Literal::Other,
        }
    }

    fn float(&mut self, digits: &str, suffix: &str) -> Literal {
        let suffix = (!suffix.is_empty()).then(|| self.reader.intern(suffix));
        digits.parse().map_or(Literal::Other, |value| Literal::Float(value, suffix))
    }
}

/// The operator, and whether it assigns.
fn operator(written: syn::BinOp) -> Option<(Operator, bool)> {
    use syn::BinOp::*;
    let operator = match written {
        Add(_) | AddAssign(_) => Operator::Add,
        Sub(_) | SubAssign(_) => Operator::Subtract,
        Mul(_) | MulAssign(_) => Operator::Multiply,
        Div(_) | DivAssign(_) => Operator::Divide,
        Rem(_) | RemAssign(_) => Operator::Remainder,
        BitAnd(_) | BitAndAssign(_) => Operator::BitAnd,
        BitOr(_) | BitOrAssign(_) => Operator::BitOr,
        BitXor(_) | BitXorAssign(_) => Operator::BitXor,
        Shl(_) | ShlAssign(_) => Operator::ShiftLeft,
        Shr(_) | ShrAssign(_) => Operator::ShiftRight,
        And(_) => Operator::And,
        Or(_) => Operator::Or,
        Eq(_) => Operator::Equal,
        Ne(_) => Operator::NotEqual,
        Lt(_) => Operator::Less,
        Le(_) => Operator::LessOrEqual,
        Gt(_) => Operator::Greater,
        Ge(_) => Operator::GreaterOrEqual,
        _ => return None,
    };
    let assigns = matches!(
        written,
        AddAssign(_)
            | SubAssign(_)
            | MulAssign(_)
            | DivAssign(_)
            | RemAssign(_)
            | BitAndAssign(_)
            | BitOrAssign(_)
            | BitXorAssign(_)
            | ShlAssign(_)
            | ShrAssign(_)
    );
    Some((operator, assigns))
}
