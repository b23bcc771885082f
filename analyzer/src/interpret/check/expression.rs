//! Expressions that make or name data.

use super::{Checked, Checker, unsupported};
use crate::interpret::integer::Integer;
use crate::interpret::typed::{Kind, Node};
use crate::interpret::types::{Class, Head, Type};
use crate::rust::tree::{Expr, ExprKind, Literal, Name, Path};
use crate::source::Span;

/// The most parts that a variable's type may have. Each `let a = (a, a)` doubles them.
const VARIABLE_LIMIT: usize = 10_000;

impl Checker<'_, '_> {
    /// The hint is the type that the context would like. It guides inference and binds nothing.
    pub(super) fn expression(&mut self, value: &Expr, hint: Option<Type>) -> Checked<Node> {
        let span = value.span;
        match &value.kind {
            ExprKind::Literal(literal) => self.literal(literal, span),
            ExprKind::Local(local)
                if self.cx.types.is_larger_than(self.locals[local.0 as usize].ty, VARIABLE_LIMIT) =>
            {
                unsupported(span, format!("a variable whose type has more than {VARIABLE_LIMIT} parts"))
            }
            ExprKind::Local(local) => Ok(self.local(*local, span)),
            ExprKind::Path(path) => self.path(path, span),
            ExprKind::Call(callee, arguments) => self.call(callee, arguments, hint, span),
            ExprKind::Method { name, generics, arguments } => {
                self.method_call(name, generics, arguments, hint, span)
            }
            ExprKind::Field(base, name) => self.field(base, name, span),
            ExprKind::Index(base, index) => self.index(base, index, span),
            ExprKind::Deref(pointer) => self.dereference(pointer, span),
            ExprKind::Not(operand) => self.unary(operand, false, span),
            ExprKind::Negate(operand) => self.unary(operand, true, span),
            ExprKind::Binary(operator, left, right) => self.binary(*operator, left, right, span),
            ExprKind::Assign(None, place, value) => self.assign(place, value, span),
            ExprKind::Assign(Some(operator), place, value) => self.compound(*operator, place, value, span),
            ExprKind::Borrow { mutable, raw, place } => {
                let hint = hint
                    .filter(|&hint| self.cx.types.is_reference(hint))
                    .map(|hint| self.cx.types.inner(hint));
                let place = Box::new(self.expression(place, hint)?);
                let mutable = *mutable;
                let head = if *raw { Head::Pointer { mutable } } else { Head::Reference { mutable } };
                let ty = self.cx.types.make(head, &[place.ty]);
                Ok(self.node(Kind::Borrow { mutable, place }, ty, span))
            }
            ExprKind::Cast(operand, ty) => self.cast(operand, ty, hint, span),
            ExprKind::Tuple(fields) => self.tuple(fields, hint, span),
            ExprKind::Array(elements) => self.array(elements, hint, span),
            ExprKind::Repeat(element, length) => self.repeat(element, length, hint, span),
            ExprKind::Struct { path, fields, rest } => {
                self.structure(path, fields, rest.as_deref(), hint, span)
            }
            ExprKind::Range { start, end, inclusive } => {
                self.range(start.as_deref(), end.as_deref(), *inclusive, span)
            }
            ExprKind::Closure(closure) => self.closure(closure, hint, span),
            ExprKind::Macro(name, arguments) => self.macro_call(name, arguments, hint, span),
            ExprKind::Asm { template, operands, options } => self.asm(template, operands, options, span),
            ExprKind::Await(_) | ExprKind::Async(_) => unsupported(span, "`async` code"),
            ExprKind::Discard => unsupported(span, "`_` here"),
            ExprKind::Unsupported(what) => unsupported(span, what),
            _ => self.control(value, hint),
        }
    }

    fn literal(&mut self, literal: &Literal, span: Span) -> Checked<Node> {
        let (kind, ty) = match literal {
            Literal::Integer(value, Some(suffix)) => (Kind::Scalar(*value), self.cx.primitive(suffix)),
            Literal::Integer(value, None) => (Kind::Scalar(*value), self.cx.types.variable(Class::Number)),
            Literal::Float(value, Some(suffix)) => (Kind::Float(*value), self.cx.primitive(suffix)),
            Literal::Float(value, None) => (Kind::Float(*value), self.cx.types.variable(Class::Float)),
            Literal::Bytes(bytes) => return Ok(self.bytes(bytes, span)),
            Literal::Bool(value) => (Kind::Scalar((*value).into()), self.cx.types.simple(Head::Bool)),
            Literal::Char(value) => {
                (Kind::Scalar(u32::from(*value).into()), self.cx.types.simple(Head::Char))
            }
            Literal::String(text) => {
                let target = self.cx.types.simple(Head::Str);
                (Kind::Text(text.clone()), self.cx.types.reference(false, target))
            }
            Literal::Other | Literal::DebugAssertions => {
                return unsupported(span, "a C string, or text made by a macro,");
            }
        };
        Ok(self.node(kind, ty, span))
    }

    fn bytes(&mut self, bytes: &[u8], span: Span) -> Node {
        let [element, length] = [Head::Integer(Integer::U8), Head::Value(bytes.len() as i128)]
            .map(|head| self.cx.types.simple(head));
        let elements =
            bytes.iter().map(|&byte| self.node(Kind::Scalar(byte.into()), element, span)).collect();
        let ty = self.cx.types.make(Head::Array, &[element, length]);
        let array = self.build(elements, ty, span);
        self.borrow(array, false)
    }

    fn field(&mut self, base: &Expr, name: &Name, span: Span) -> Checked<Node> {
        let base = self.expression(base, None)?;
        let written = base.ty;
        let find =
            |this: &mut Self, ty| this.field_index(ty, 0, name).filter(|&index| this.sees_field(ty, index));
        let (base, Some(index)) = self.autoderef(base, find)? else {
            return unsupported(span, format!("the field `{name}` of `{}`", self.cx.show(written)));
        };
        let ty = self.cx.field_types(base.ty, 0)[index];
        Ok(self.node(Kind::Field(Box::new(base), index, name.clone()), ty, span))
    }

    fn index(&mut self, base: &Expr, index: &Expr, span: Span) -> Checked<Node> {
        let (base, index) = (self.expression(base, None)?, self.expression(index, None)?);
        let (written, position, of_trait) = (base.ty, self.cx.types.usize(), self.cx.library_trait("Index"));
        self.head(index.ty);
        let (base, element) = self.autoderef(base, |this, ty| match this.cx.types.head(ty) {
            Head::Array | Head::Slice if this.cx.types.unify(index.ty, position) => {
                Some(this.cx.types.inner(ty))
            }
            _ if this.cx.implements(of_trait, &[ty, index.ty]) => {
                Some(this.cx.project(ty, &"Output".into(), Some((of_trait, [ty, index.ty].into()))))
            }
            _ => None,
        })?;
        match element {
            Some(ty) => Ok(self.node(Kind::Index(Box::new(base), Box::new(index)), ty, span)),
            None => unsupported(
                span,
                format!("indexing `{}` with `{}`", self.cx.show(written), self.cx.show(index.ty)),
            ),
        }
    }

    fn dereference(&mut self, pointer: &Expr, span: Span) -> Checked<Node> {
        let pointer = self.expression(pointer, None)?;
        let target = match self.known_head(pointer.ty, span)? {
            Head::Pointer { .. } => Some(self.cx.types.inner(pointer.ty)),
            _ => self.dereferenced(pointer.ty),
        };
        match target {
            Some(ty) => Ok(self.node(Kind::Deref(Box::new(pointer)), ty, span)),
            None => unsupported(span, format!("dereferencing `{}`", self.cx.show(pointer.ty))),
        }
    }

    pub(super) fn build(&mut self, fields: Vec<Node>, ty: Type, span: Span) -> Node {
        self.node(
            Kind::Build { variant: 0, fields: fields.into_iter().enumerate().collect(), rest: None },
            ty,
            span,
        )
    }

    fn tuple(&mut self, fields: &[Expr], hint: Option<Type>, span: Span) -> Checked<Node> {
        let hints = hint
            .filter(|&hint| self.cx.types.head(hint) == Head::Tuple)
            .map(|hint| self.cx.types.arguments(hint));
        let mut nodes = Vec::new();
        for (index, field) in fields.iter().enumerate() {
            let (node, ty) = (
                self.hinted(field, hints.as_ref().and_then(|hints| hints.get(index).copied()))?,
                self.cx.types.fresh(),
            );
            nodes.push(self.coerce(node, ty)?);
        }
        let ty = self.cx.types.make(Head::Tuple, &nodes.iter().map(|node| node.ty).collect::<Vec<_>>());
        Ok(self.build(nodes, ty, span))
    }

    pub(super) fn element_hint(&self, hint: Option<Type>) -> Option<Type> {
        let is_sequence = |&hint: &Type| {
            matches!(self.cx.types.head(hint), Head::Array | Head::Slice)
                || self.cx.library_name(hint) == Some("Vec")
        };
        hint.filter(is_sequence).map(|hint| self.cx.types.inner(hint))
    }

    fn array(&mut self, elements: &[Expr], hint: Option<Type>, span: Span) -> Checked<Node> {
        let (hint, element) = (self.element_hint(hint), self.cx.types.fresh());
        let mut nodes = Vec::new();
        for value in elements {
            let node = self.hinted(value, hint.or(Some(element)))?;
            nodes.push(self.coerce(node, element)?);
        }
        let length = self.cx.types.simple(Head::Value(elements.len() as i128));
        let ty = self.cx.types.make(Head::Array, &[element, length]);
        Ok(self.build(nodes, ty, span))
    }

    fn repeat(&mut self, element: &Expr, length: &Expr, hint: Option<Type>, span: Span) -> Checked<Node> {
        let length = match (&length.kind, self.cx.evaluate(&self.environment, length, Some(Integer::USIZE))) {
            (ExprKind::Discard, _) => self.cx.types.fresh(),
            (_, Some(length)) => self.cx.types.simple(Head::Value(length)),
            (_, None) => return unsupported(length.span, "an array length that is not plain arithmetic"),
        };
        let element = self.hinted(element, self.element_hint(hint))?;
        let ty = self.cx.types.make(Head::Array, &[element.ty, length]);
        Ok(self.node(Kind::Repeat(Box::new(element)), ty, span))
    }

    fn structure(
        &mut self,
        path: &Path,
        written: &[(Name, Expr)],
        rest: Option<&Expr>,
        hint: Option<Type>,
        span: Span,
    ) -> Checked<Node> {
        let (ty, variant) = self.variant(path, span)?;
        let types = self.cx.field_types(ty, variant);
        let hints = self.input_hints(&types, ty, hint);
        let mut fields: Vec<(usize, Node)> = Vec::new();
        for (name, value) in written {
            let is_new = |index: &usize| fields.iter().all(|(other, _)| other != index);
            let Some(index) = self.field_index(ty, variant, name).filter(is_new) else {
                return unsupported(value.span, format!("the field `{name}` of `{}`", self.cx.show(ty)));
            };
            let node = self.hinted(value, Some(hints[index]))?;
            fields.push((index, self.coerce(node, types[index])?));
        }
        if rest.is_none() && fields.len() < types.len() {
            return unsupported(span, "a union");
        }
        let rest = rest.map(|rest| self.coerced(rest, ty).map(Box::new)).transpose()?;
        Ok(self.node(Kind::Build { variant, fields, rest }, ty, span))
    }

    fn range(
        &mut self,
        start: Option<&Expr>,
        end: Option<&Expr>,
        inclusive: bool,
        span: Span,
    ) -> Checked<Node> {
        let bound = self.cx.types.fresh();
        let mut fields = start
            .into_iter()
            .chain(end)
            .map(|value| self.coerced(value, bound))
            .collect::<Checked<Vec<_>>>()?;
        let name = match (start, end, inclusive) {
            (Some(_), Some(_), false) => "Range",
            (Some(_), Some(_), true) => {
                fields.push(self.literal(&Literal::Bool(false), span)?);
                "RangeInclusive"
            }
            (Some(_), None, _) => "RangeFrom",
            (None, Some(_), false) => "RangeTo",
            (None, Some(_), true) => "RangeToInclusive",
            (None, None, _) => "RangeFull",
        };
        let ty = self.cx.library_type(name, &[bound][..fields.len().min(1)]);
        Ok(self.build(fields, ty, span))
    }
}
