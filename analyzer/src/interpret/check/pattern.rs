//! Patterns, with the dereferences and binding modes that they leave unwritten.

use super::{Checked, Checker, unsupported};
use crate::interpret::typed::{Kind, Pattern};
use crate::interpret::types::{Head, Type};
use crate::rust::tree::{self, Expr, ExprKind, Literal, Operator};
use crate::source::{Error, Span};

/// How a plain binding binds: by value, or by a reference that is mutable or not.
type Mode = Option<bool>;

impl Checker<'_, '_> {
    pub(super) fn pattern(&mut self, pattern: &tree::Pattern, ty: Type) -> Checked<Pattern> {
        self.pattern_in(pattern, ty, None)
    }

    fn pattern_in(&mut self, pattern: &tree::Pattern, ty: Type, mode: Mode) -> Checked<Pattern> {
        let span = self.span;
        match pattern {
            tree::Pattern::Wild | tree::Pattern::Rest => Ok(Pattern::Wild),
            tree::Pattern::Bind { local, by_reference, inner } => {
                let by_reference = by_reference.or(mode);
                let bound = by_reference.map_or(ty, |mutable| self.cx.types.reference(mutable, ty));
                self.demand(bound, self.locals[local.0 as usize].ty, span)?;
                let inner =
                    inner.as_ref().map(|inner| self.pattern_in(inner, ty, mode).map(Box::new)).transpose()?;
                Ok(Pattern::Bind { local: *local, by_reference, inner })
            }
            tree::Pattern::Typed(inner, written) => {
                let written = self.convert(written);
                self.demand(ty, written, span)?;
                self.pattern_in(inner, ty, mode)
            }
            tree::Pattern::Or(cases) => Ok(Pattern::Or(
                cases.iter().map(|case| self.pattern_in(case, ty, mode)).collect::<Checked<_>>()?,
            )),
            tree::Pattern::Reference(inner) => {
                if !matches!(self.head(ty), Head::Reference { .. }) {
                    let target = self.cx.types.fresh();
                    let reference = self.cx.types.reference(false, target);
                    self.demand(ty, reference, span)?;
                }
                Ok(Pattern::Deref(Box::new(self.pattern(inner, self.cx.types.inner(ty))?)))
            }
            _ => match self.head(ty) {
                Head::Reference { mutable } if !self.is_text(pattern, ty) => {
                    let inner = self.pattern_in(
                        pattern,
                        self.cx.types.inner(ty),
                        Some(mutable && mode != Some(false)),
                    )?;
                    Ok(Pattern::Deref(Box::new(inner)))
                }
                _ => self.structured(pattern, ty, mode),
            },
        }
    }

    /// Whether this is a `&str` against a constant, which is itself a reference.
    fn is_text(&self, pattern: &tree::Pattern, ty: Type) -> bool {
        matches!(pattern, tree::Pattern::Value(_)) && self.cx.types.head(self.cx.types.inner(ty)) == Head::Str
    }

    fn structured(&mut self, pattern: &tree::Pattern, ty: Type, mode: Mode) -> Checked<Pattern> {
        let span = self.span;
        match pattern {
            tree::Pattern::Value(value) => self.comparisons(&[(Operator::Equal, Some(value))], ty),
            tree::Pattern::Range { start, end, inclusive } => {
                let below = if *inclusive { Operator::LessOrEqual } else { Operator::Less };
                self.comparisons(&[(Operator::GreaterOrEqual, start.as_deref()), (below, end.as_deref())], ty)
            }
            tree::Pattern::Tuple(parts) => {
                if self.cx.types.head(ty) != Head::Tuple {
                    let fields: Vec<_> = parts.iter().map(|_| self.cx.types.fresh()).collect();
                    let tuple = self.cx.types.make(Head::Tuple, &fields);
                    self.demand(ty, tuple, span)?;
                }
                self.positional(parts, ty, 0, mode)
            }
            tree::Pattern::TupleStruct(path, parts) => {
                let (named, variant) = self.variant(path, span)?;
                self.demand(ty, named, span)?;
                self.positional(parts, ty, variant, mode)
            }
            tree::Pattern::Struct(path, parts) => {
                let (named, variant) = self.variant(path, span)?;
                self.demand(ty, named, span)?;
                let (types, mut fields) = (self.cx.field_types(ty, variant), Vec::new());
                for (name, part) in parts {
                    let index = self.field_index(ty, variant, name).ok_or_else(|| mismatch(span))?;
                    fields.push((index, self.pattern_in(part, types[index], mode)?));
                }
                Ok(Pattern::Fields { variant, fields })
            }
            tree::Pattern::Slice(parts) => self.slice(parts, ty, mode),
            _ => Err(mismatch(span)),
        }
    }

    fn comparisons(&mut self, bounds: &[(Operator, Option<&Expr>)], ty: Type) -> Checked<Pattern> {
        let mut tests = Vec::new();
        for (operator, value) in bounds.iter().filter_map(|(operator, value)| Some((*operator, (*value)?))) {
            if matches!(value.kind, ExprKind::Literal(Literal::Other)) {
                return unsupported(value.span, "this literal in a pattern");
            }
            let node = self.expression(value, Some(ty))?;
            self.demand(node.ty, ty, value.span)?;
            if let Kind::Build { variant, .. } = node.kind {
                return Ok(Pattern::Fields { variant, fields: Vec::new() });
            }
            tests.push((operator, node));
        }
        Ok(Pattern::Compare(tests))
    }

    fn positional(
        &mut self,
        parts: &[tree::Pattern],
        ty: Type,
        variant: usize,
        mode: Mode,
    ) -> Checked<Pattern> {
        let types = self.cx.field_types(ty, variant);
        let rest = parts.iter().position(|part| matches!(part, tree::Pattern::Rest));
        let mut fields = Vec::new();
        for (position, part) in parts.iter().enumerate().filter(|(position, _)| Some(*position) != rest) {
            let from_end = rest.is_some_and(|rest| position > rest);
            let index = if from_end { (types.len() + position).wrapping_sub(parts.len()) } else { position };
            let field = *types.get(index).ok_or_else(|| mismatch(self.span))?;
            fields.push((index, self.pattern_in(part, field, mode)?));
        }
        Ok(Pattern::Fields { variant, fields })
    }

    fn slice(&mut self, parts: &[tree::Pattern], ty: Type, mode: Mode) -> Checked<Pattern> {
        let is_rest = |part: &tree::Pattern| match part {
            tree::Pattern::Bind { inner: Some(inner), .. } => matches!(**inner, tree::Pattern::Rest),
            other => matches!(other, tree::Pattern::Rest),
        };
        let position = parts.iter().position(is_rest);
        if self.cx.types.head(ty) != Head::Slice && position.is_none() {
            let arguments = [self.cx.types.fresh(), self.cx.types.simple(Head::Value(parts.len() as i128))];
            let array = self.cx.types.make(Head::Array, &arguments);
            self.demand(ty, array, self.span)?;
        }
        let element = self.cx.types.inner(ty);
        let remainder = match (
            self.cx.types.head(ty),
            self.cx.types.arguments(ty).get(1).map(|&length| self.cx.types.head(length)),
        ) {
            (Head::Slice, _) => ty,
            (Head::Array, Some(Head::Value(length))) if length + 1 >= parts.len() as i128 => {
                let length = self.cx.types.simple(Head::Value(length + 1 - parts.len() as i128));
                self.cx.types.make(Head::Array, &[element, length])
            }
            _ => return Err(mismatch(self.span)),
        };
        let mut all = |parts: &[tree::Pattern], ty| {
            parts.iter().map(|part| self.pattern_in(part, ty, mode)).collect::<Checked<Vec<_>>>()
        };
        let (before, others) = parts.split_at(position.unwrap_or(parts.len()));
        let (rest, after) = others.split_at(others.len().min(1));
        Ok(Pattern::Slice {
            before: all(before, element)?,
            rest: all(rest, remainder)?.pop().map(Box::new),
            after: all(after, element)?,
        })
    }
}

fn mismatch(span: Span) -> Error {
    Error::at(span, "a pattern that does not fit its value is not supported")
}
