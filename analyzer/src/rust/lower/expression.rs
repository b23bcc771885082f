//! Expressions that are not control flow or calls.

use std::rc::Rc;

use super::Lowerer;
use super::implicit::operator_traits;
use super::place::{Mode, Place, Root};
use super::types::{field_index, substituted, unify};
use super::value::{Shape, Value};

use crate::rust::assembly::Asm;
use crate::rust::items::{AdtId, ConstantId, Owner, StaticId, StaticKind};
use crate::rust::tree::{Expr, ExprKind, Literal, Name, Operator, Path};
use crate::rust::ty::Ty;

impl<'k> Lowerer<'k, '_> {
    pub fn value(&mut self, expr: &'k Expr) -> Value<'k> {
        if !self.state.is_live() {
            return Value::default();
        }
        self.steps += 1;
        match &expr.kind {
            ExprKind::Literal(Literal::Integer(number, suffix)) => {
                let ty = suffix.clone().map(|name| Ty::External(name, [].into()));
                Value::integer(*number as i64).with_ty(ty.unwrap_or_default())
            }
            ExprKind::Literal(Literal::Bool(holds)) => self.boolean(*holds),
            ExprKind::Literal(Literal::Char(letter)) => Value::integer(u32::from(*letter).into()),
            ExprKind::Literal(Literal::DebugAssertions) if !self.shared.is_complete() => self.boolean(false),
            ExprKind::Literal(_) | ExprKind::Discard => Value::default(),
            ExprKind::Local(_)
            | ExprKind::Field(..)
            | ExprKind::Index(..)
            | ExprKind::Deref(_)
            | ExprKind::Path(Path::Static(_)) => {
                let place = self.place(expr);
                self.consume(&place, expr.span)
            }
            ExprKind::Path(path) => self.path_value(path),
            ExprKind::Call(callee, arguments) => self.call(callee, arguments, expr.span),
            ExprKind::Method { name, generics, arguments } => {
                self.method_call(name, generics, arguments, expr.span)
            }
            ExprKind::Binary(Operator::And | Operator::Or, ..) | ExprKind::Let(..) => self.truth(expr),
            ExprKind::Binary(..) | ExprKind::Not(_) | ExprKind::Negate(_) | ExprKind::Cast(..) => {
                self.operation(expr)
            }
            ExprKind::Assign(operator, target, value) => self.assignment(*operator, target, value),
            ExprKind::Borrow { mutable, raw, place } => {
                let place = self.place(place);
                if *raw {
                    let ty = Ty::pointer(*mutable, place.ty.clone());
                    self.lend(&place);
                    return self.coerce(Value::pointer(ty.clone(), place), &ty);
                }
                self.borrow(place, *mutable, expr.span)
            }

            ExprKind::Tuple(fields) => Value::tuple(self.values(fields)),
            ExprKind::Array(elements) => {
                let all = self.values(elements);
                if all.len() > 1
                    && all
                        .iter()
                        .all(|element| element.holds_code() || matches!(element.shape, Shape::Pointer(_)))
                {
                    return self.array(Value::choice(Rc::default(), all));
                }
                self.array(
                    all.iter().fold(Value::of(Shape::Moved), |all, element| all.join(&self.flatten(element))),
                )
            }
            ExprKind::Repeat(element, count) => {
                let (element, _) = (self.value(element), self.value(count));
                if element.ty != Ty::Unknown {
                    self.call_for("clone", &element.ty, expr.span);
                }
                self.array(element)
            }
            ExprKind::Struct { path, fields, rest } => self.structure(path, fields, rest.as_deref()),
            ExprKind::Range { start, end, .. } => {
                let ends: Vec<_> = [start, end].into_iter().flatten().map(|end| self.value(end)).collect();
                let reads = ends.iter().fold(Value::default(), |all, end| all.with_reads(&end.all_reads()));
                Value::items(
                    Ty::external(if ends.is_empty() { "RangeFull" } else { "Range" }, []),
                    reads.clone(),
                )
                .with_reads(&reads.reads)
            }
            ExprKind::Closure(closure) => self.capture(closure),
            ExprKind::Async(closure) => self.capture(closure).with_ty(Ty::external("Future", [])),
            ExprKind::Await(future) => {
                let future = self.value(future);
                self.awaited(future, expr.span)
            }
            ExprKind::Macro(name, arguments) => self.macro_call(name, arguments),
            ExprKind::Asm { template, operands, options } => {
                self.asm(Asm::classify(template, options), operands, expr.span)
            }
            ExprKind::Unsupported(what) => {
                if self.shared.is_complete() {
                    self.skip(expr.span, &format!("it is not known what {what} does"), false);
                }
                self.opaque(expr.span)
            }
            _ => self.control(expr),
        }
    }

    fn operation(&mut self, expr: &'k Expr) -> Value<'k> {
        match &expr.kind {
            ExprKind::Binary(operator, left, right) => {
                let (left, right) = (self.operand(left), self.operand(right));
                let subject =
                    if right.ty.adt().is_some() && left.ty.adt().is_none() { &right } else { &left };
                self.overloaded(operator_traits(*operator), subject, expr.span);
                self.binary(*operator, &left, &right)
            }
            ExprKind::Not(operand) => {
                let operand = self.operand(operand);
                self.overloaded(&["Not"], &operand, expr.span);
                operand.map_leaves(&mut super::arithmetic::not)
            }
            ExprKind::Negate(operand) => {
                let operand = self.operand(operand);
                self.overloaded(&["Neg"], &operand, expr.span);
                self.binary(Operator::Subtract, &Value::integer(0), &operand)
            }
            ExprKind::Cast(operand, ty) => {
                let (operand, ty) = (self.value(operand), self.instantiate(ty));
                // `!1` is negative here only because its width is not known.
                let is_unsure =
                    operand.ty == Ty::Unknown && operand.constant().is_some_and(|number| number < 0);
                self.cast(
                    if is_unsure && self.shared.is_complete() { operand.forgotten() } else { operand },
                    &ty,
                )
            }
            _ => Value::default(),
        }
    }

    pub fn values(&mut self, exprs: &'k [Expr]) -> Vec<Value<'k>> {
        exprs.iter().map(|expr| self.value(expr)).collect()
    }

    /// A value that is looked at, not moved.
    pub fn operand(&mut self, expr: &'k Expr) -> Value<'k> {
        if !is_place(expr) {
            return self.value(expr);
        }
        let place = self.place(expr);
        self.read(&place, expr.span)
    }

    pub fn place(&mut self, expr: &'k Expr) -> Place<'k> {
        self.steps += 1;
        match &expr.kind {
            ExprKind::Local(local) => self.slot_place(self.slot(local.0 as usize)),
            ExprKind::Path(Path::Static(id)) => {
                self.perhaps_initialize(*id);
                self.static_place(*id)
            }
            ExprKind::Field(base, name) => {
                let base = self.place(base);
                self.field(base, name, expr.span)
            }
            ExprKind::Index(base, index) => {
                let (base, index) = (self.place(base), self.value(index));
                self.index(base, index, expr.span)
            }
            ExprKind::Deref(pointer) => {
                let holder = self.place(pointer);
                self.dereference(&holder, expr.span).unwrap_or_else(|| {
                    let pointer = self.peek(&holder);
                    self.pointee(&pointer)
                })
            }
            _ => {
                let value = self.value(expr);
                self.temporary(value)
            }
        }
    }

    /// Any use of a lazy static or thread-local may be the first.
    fn perhaps_initialize(&mut self, id: StaticId) {
        // It is marked idle while it runs, in case it names itself.
        let is_busy = std::mem::take(&mut self.shared.busy_initializers[id.0 as usize]);
        if let (true, Some(body)) = (is_busy, &self.krate[id].value) {
            let outer = std::mem::replace(&mut self.initializing, true);
            self.perhaps(|this| drop(this.constant_body(body, Default::default())));
            self.initializing = outer;
        }
        self.shared.busy_initializers[id.0 as usize] = is_busy;
    }

    fn static_place(&mut self, id: StaticId) -> Place<'k> {
        let item = &self.krate[id];
        match (item.kind, &item.value) {
            (StaticKind::ThreadLocal, _) => {
                Place::new(Root::Private, Ty::external("LocalKey", [item.ty.clone()]), Mode::Shared)
            }
            (StaticKind::Mutable, _) => Place::new(Root::Static(id), item.ty.clone(), Mode::Raw),
            (StaticKind::Shared, Some(body)) if matches!(item.ty, Ty::Reference { .. }) => {
                let value = self.constant_body(body, Rc::default()).with_ty(item.ty.clone());
                self.temporary(value)
            }
            _ => Place::new(Root::Static(id), item.ty.clone(), Mode::Shared),
        }
    }

    pub fn instantiate(&self, ty: &Ty) -> Ty {
        substituted(self.krate, ty, &self.frames[self.frame].bindings)
    }

    fn path_value(&mut self, path: &'k Path) -> Value<'k> {
        match path {
            Path::Ordering(ordering) => Value::of(Shape::Ordering(*ordering, None)),
            Path::Constant(id) => self.constant(*id, &Ty::Unknown),
            Path::Variant(adt, index)
                if self.krate[*adt].variants.get(*index).is_some_and(|it| it.fields.is_empty()) =>
            {
                Value::record(Ty::Adt(*adt, [].into()), *index, [])
            }
            Path::External { name, .. } if &**name == "None" => Value::option(None),
            Path::Associated { owner, name, .. } if owner.external_name() == Some("Poll") => match &**name {
                "Pending" => Value::record(Ty::external("Poll", [Ty::Unknown]), 0, []),
                _ => Value::of(Shape::Function(path)),
            },
            Path::Associated { owner, name, .. } if name.starts_with(char::is_uppercase) => {
                let owner = self.instantiate(owner);
                let impls = owner.adt().map_or(&[][..], |adt| &self.krate[adt].impls);
                let of_traits = impls
                    .iter()
                    .filter_map(|&id| self.krate[id].of_trait)
                    .flat_map(|id| &self.krate[id].constants);
                let mut constants = impls.iter().flat_map(|&id| &self.krate[id].constants).chain(of_traits);
                match constants.find(|&&id| self.krate[id].name == *name) {
                    Some(&id) => self.constant(id, &owner),
                    None => {
                        super::arithmetic::limit(&owner, name).map_or_else(Value::default, Value::integer)
                    }
                }
            }
            Path::ConstParameter(name) => match self.instantiate(&Ty::Parameter(name.clone())) {
                Ty::Value(number) => Value::integer(number as i64),
                _ => Value::default(),
            },
            _ => Value::of(Shape::Function(path)),
        }
    }

    fn constant(&mut self, id: ConstantId, owner: &Ty) -> Value<'k> {
        if let Some(known) = self.shared.constants.get(&id) {
            return known.clone();
        }
        let constant = &self.krate[id];
        let mut bindings = vec![("Self".into(), owner.clone())];
        if let Owner::Impl(of) = constant.owner {
            unify(&self.krate[of].self_ty, owner, &mut bindings);
        }
        let ty = substituted(self.krate, &constant.ty, &bindings);
        // A constant that names itself is unknown.
        self.shared.constants.insert(id, Value::unknown(ty.clone()));
        let value = constant
            .value
            .as_ref()
            .map(|body| self.constant_body(body, Rc::new(bindings)))
            .unwrap_or_default();
        let value = match self.flatten(&value) {
            value @ Value { shape: Shape::Integer(_), .. } => self.cast(value, &ty),
            Value { shape: Shape::Ordering(ordering, _), .. } => {
                Value::new(ty, Shape::Ordering(ordering, None))
            }
            value if is_timeless(&value) => value.with_ty(ty),
            _ => Value::unknown(ty),
        };
        match owner.arguments().is_empty() && !matches!(constant.owner, Owner::Trait(_)) {
            true => self.shared.constants.insert(id, value.clone()),
            false => self.shared.constants.remove(&id),
        };
        value
    }

    fn array(&mut self, element: Value<'k>) -> Value<'k> {
        let element = self.blurred(&element);
        Value::items(Ty::Array(element.ty.clone().into(), None), element)
    }

    fn structure(
        &mut self,
        path: &'k Path,
        written: &'k [(Name, Expr)],
        rest: Option<&'k Expr>,
    ) -> Value<'k> {
        let values: Vec<_> = written.iter().map(|(name, value)| (name, self.value(value))).collect();
        let rest = rest.map(|rest| self.value(rest)).unwrap_or_default();
        let &Path::Variant(adt, variant) = path else {
            return Value::tuple(values.into_iter().map(|it| it.1).collect()).forgotten();
        };
        let count = self.krate[adt].variants.get(variant).map_or(0, |variant| variant.fields.len());
        let kept = |index| {
            if let Shape::Record(_, fields) = &rest.shape { fields.get(index).cloned() } else { None }
        };
        let mut fields: Vec<_> = (0..count).map(|index| kept(index).unwrap_or_default()).collect();
        for (name, value) in values {
            if let Some(index) = field_index(self.krate, adt, variant, name) {
                fields[index] = value;
            }
        }
        self.construct(adt, variant, fields)
    }

    pub fn construct(&mut self, adt: AdtId, variant: usize, values: Vec<Value<'k>>) -> Value<'k> {
        let declared = self.krate[adt].variants.get(variant).map_or(&[][..], |variant| &variant.fields);
        let mut bindings = Vec::new();
        declared.iter().zip(&values).for_each(|(field, value)| unify(&field.ty, &value.ty, &mut bindings));
        let arguments = self.krate[adt]
            .generics
            .iter()
            .map(|name| substituted(self.krate, &Ty::Parameter(name.clone()), &bindings));
        let ty = Ty::Adt(adt, arguments.collect());
        let coerce = |(field, value): (&crate::rust::items::Field, _)| {
            self.coerce(value, &substituted(self.krate, &field.ty, &bindings))
        };
        Value::record(ty, variant, declared.iter().zip(values).map(coerce).collect::<Vec<_>>())
    }
}

pub fn is_place(expr: &Expr) -> bool {
    matches!(
        expr.kind,
        ExprKind::Local(_)
            | ExprKind::Field(..)
            | ExprKind::Index(..)
            | ExprKind::Deref(_)
            | ExprKind::Path(Path::Static(_))
    )
}

/// Whether a constant's value means the same in every call.
fn is_timeless(value: &Value) -> bool {
    match &value.shape {
        Shape::Pointer(place) => matches!(place.root, Root::Static(_)),
        Shape::Unknown | Shape::Integer(_) | Shape::Function(_) | Shape::Ordering(_, None) => {
            value.reads.is_empty()
        }
        Shape::Record(_, fields) => fields.iter().all(is_timeless),
        _ => false,
    }
}
