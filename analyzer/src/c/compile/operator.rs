//! Arithmetic, logic and assignment. Operations on constants are folded.

use tree_sitter::Node;

use super::{Compiler, Object, Term, Value, bare};
use crate::c::arithmetic::{Binary, Int};
use crate::c::code::{Op, Operand};
use crate::c::spelling::{Form, Operation, Used, Write};
use crate::c::types::{Kind, Type};
use crate::source::{Error, Span};

impl Compiler<'_> {
    pub(super) fn compute(&mut self, operator: Binary, left: Operand, right: Operand, int: Int) -> Operand {
        if let (Operand::Constant(a), Operand::Constant(b)) = (left, right)
            && let Some(result) = operator.apply(a, b, int)
        {
            return Operand::Constant(result);
        }
        self.body.define(|to| Op::Binary { to, operator, left, right, int })
    }

    fn stride(&self, pointer: Type) -> Option<i64> {
        self.types().pointee(pointer).map(|element| self.types().size(element) as i64)
    }

    fn integer_type(&self, ty: Type) -> Int {
        self.types().int(ty).unwrap_or(Int { bits: 64, signed: self.types().pointee(ty).is_none() })
    }

    pub(super) fn offset(&mut self, base: Operand, index: Operand, stride: i64) -> Operand {
        match (base, index) {
            (Operand::Constant(a), Operand::Constant(b)) => {
                Operand::Constant(a.wrapping_add(b.wrapping_mul(stride)))
            }
            _ => self.body.define(|to| Op::Offset { to, base, index, stride }),
        }
    }

    pub(super) fn arithmetic(&mut self, operator: Binary, left: Value, right: Value) -> Value {
        if let Some(float) =
            [left.ty, right.ty].into_iter().find(|&ty| matches!(self.kind(ty), Kind::Float(_)))
        {
            let ty = if operator.compares() { self.make(Kind::Int(Int::INT)) } else { float };
            return self.unknown(vec![left.operand, right.operand], ty, "floating-point arithmetic");
        }
        match (operator, self.stride(left.ty), self.stride(right.ty)) {
            (Binary::Add, Some(stride), None) => {
                Value { operand: self.offset(left.operand, right.operand, stride), ..left }
            }
            (Binary::Add, None, Some(_)) => self.arithmetic(operator, right, left),
            (Binary::Subtract, Some(stride), None) => {
                Value { operand: self.offset(left.operand, right.operand, -stride), ..left }
            }
            (Binary::Subtract, Some(stride), Some(_)) => {
                let int = self.types().word(true);
                let bytes = self.compute(operator, left.operand, right.operand, int);
                let elements = self.compute(Binary::Divide, bytes, Operand::Constant(stride.max(1)), int);
                self.integer(elements, int)
            }
            _ => {
                let (a, b) = (self.integer_type(left.ty), self.integer_type(right.ty));
                let int = if operator.shifts() { a.promoted() } else { a.common(b) };
                let result = self.compute(operator, left.operand, right.operand, int);
                let result = self.integer(result, if operator.compares() { Int::INT } else { int });
                if matches!(operator, Binary::Equal | Binary::NotEqual) {
                    return result;
                }
                [left.ty, right.ty]
                    .into_iter()
                    .fold(result, |result, ty| self.estimate_if_undeclared(result, ty))
            }
        }
    }

    pub(super) fn binary(&mut self, node: Node<'_>) -> Result<Value, Error> {
        let text = self.text(self.child(node, "operator")?);
        let left = self.value(self.child(node, "left")?)?;
        let right = self.child(node, "right")?;
        if let Some(operator) = Binary::spelled(text) {
            return self.value(right).map(|right| self.arithmetic(operator, left, right));
        }
        let decided = i64::from(text == "||");
        let result = match left.operand {
            Operand::Constant(value) if i64::from(value != 0) == decided => Operand::Constant(decided),
            Operand::Constant(_) => {
                let right = self.value(right)?.operand;
                self.compute(Binary::NotEqual, right, Operand::Constant(0), Int::WIDEST)
            }
            condition => {
                let [second, yes, no, end] = [(); 4].map(|()| self.body.label());
                let (then, otherwise) = if text == "||" { (yes, second) } else { (second, no) };
                self.body.ops.extend([Op::Branch { condition, then, otherwise }, Op::Label(second)]);
                self.condition(right, yes, no)?;
                let to = self.body.register();
                let set = |value| Op::Copy { to, from: Operand::Constant(value) };
                self.body.ops.extend([
                    Op::Label(yes),
                    set(1),
                    Op::Jump(end),
                    Op::Label(no),
                    set(0),
                    Op::Label(end),
                ]);
                Operand::Register(to)
            }
        };
        Ok(self.integer(result, Int::INT))
    }

    pub(super) fn unary(&mut self, node: Node<'_>) -> Result<Value, Error> {
        let value = self.value(self.child(node, "argument")?)?;
        let [zero, ones] = [0, -1].map(|constant| self.integer(Operand::Constant(constant), Int::INT));
        Ok(match self.text(node) {
            "!" => self.arithmetic(Binary::Equal, value, zero),
            "-" => self.arithmetic(Binary::Subtract, zero, value),
            "~" => self.arithmetic(Binary::Xor, value, ones),
            _ => self.arithmetic(Binary::Add, value, zero),
        })
    }

    pub(super) fn conditional(&mut self, node: Node<'_>) -> Result<Value, Error> {
        let [then, otherwise, end] = [(); 3].map(|()| self.body.label());
        let (consequence, alternative) =
            (node.child_by_field_name("consequence"), self.child(node, "alternative")?);
        let tested = self.value(self.child(node, "condition")?)?;
        let first = |this: &mut Self| consequence.map_or(Ok(tested), |node| this.value(node));
        let second = |this: &mut Self| this.value(alternative);
        let (operand, a, b) = match tested.operand {
            Operand::Constant(0) => {
                let (a, b) = (self.unevaluated(first)?, second(self)?);
                (b.operand, a, b)
            }
            Operand::Constant(_) => {
                let (a, b) = (first(self)?, self.unevaluated(second)?);
                (a.operand, a, b)
            }
            condition => {
                let to = self.body.register();
                self.body.ops.extend([Op::Branch { condition, then, otherwise }, Op::Label(then)]);
                let a = first(self)?;
                self.body.ops.extend([Op::Copy { to, from: a.operand }, Op::Jump(end), Op::Label(otherwise)]);
                let b = second(self)?;
                self.body.ops.extend([Op::Copy { to, from: b.operand }, Op::Label(end)]);
                (Operand::Register(to), a, b)
            }
        };
        let Some((x, y)) = self.types().int(a.ty).zip(self.types().int(b.ty)) else {
            let is_vague = self.types().int(a.ty).is_some() || a.operand == Operand::Constant(0);
            return Ok(Value { operand, ty: if is_vague { b.ty } else { a.ty } });
        };
        let (wide, ty) = (self.integer(operand, Int::WIDEST), self.make(Kind::Int(x.common(y))));
        Ok(if x.common(y).holds(x) && x.common(y).holds(y) {
            Value { operand, ty }
        } else {
            self.convert(wide, ty)
        })
    }

    /// An assignment, simple or compound, or an increment or decrement.
    pub(super) fn assignment(&mut self, node: Node<'_>) -> Result<Value, Error> {
        let (sign, right) = (self.child(node, "operator")?, node.child_by_field_name("right"));
        let left = bare(self.child(node, if right.is_some() { "left" } else { "argument" })?);
        let text = self.text(sign);
        let spelled =
            ["+", "-", "*", "/", "%", "&", "|", "^", "<<", ">>"].into_iter().find(|it| text.starts_with(it));
        let used = match right {
            _ if self.discarded == Some(node.id()) => Used::Neither,
            None if sign.start_byte() > left.start_byte() => Used::Old,
            _ => Used::New,
        };
        let target = self.term(left)?;
        let (ty, span) = (target.ty(), self.syntax.span(node));
        let operand = match right {
            Some(right) if spelled.is_none() => self.converted(right, ty)?,
            Some(right) => self.value(right)?,
            None => self.integer(Operand::Constant(1), Int::INT),
        };
        if let Term::Memory(object) = target {
            self.note_write([node, left], right, object, spelled, used);
        }
        let Some(operator) = spelled.and_then(Binary::spelled) else {
            self.name_allocation(operand.operand, |this| this.syntax.spelling(left));
            return self.write(target, operand, span).map(|()| operand);
        };
        let old = match target {
            Term::Memory(object) if ty.atomic => self.update(object, operator, operand, span),
            Term::Register(register, _) => Value {
                operand: self.body.define(|to| Op::Copy { to, from: Operand::Register(register) }),
                ty,
            },
            _ => self.read(target, self.syntax.span(left)),
        };
        let new = self.arithmetic(operator, old, operand);
        let new = self.convert(new, ty);
        if !matches!(target, Term::Memory(_) if ty.atomic) {
            self.write(target, new, span)?;
        }
        Ok(if used == Used::Old { old } else { new })
    }

    /// A compound assignment to an `_Atomic` object. Gives the old value.
    fn update(&mut self, object: Object, operator: Binary, operand: Value, span: Span) -> Value {
        // The update computes in the object's type, where C widens first.
        let (own, other) = (self.integer_type(object.ty), self.integer_type(operand.ty));
        let is_bit = other == Int::BOOL || matches!(operand.operand, Operand::Constant(0 | 1));
        let is_exact = match operator {
            Binary::Divide | Binary::Remainder => {
                own.holds(other) || matches!(operand.operand, Operand::Constant(it) if own.wrap(it) == it)
            }
            Binary::And | Binary::Or | Binary::Xor if is_bit => true,
            _ => own != Int::BOOL,
        };
        let operand = if is_exact {
            operand
        } else {
            self.estimate(operand, "this operator on an atomic of a narrower type")
        };
        let (access, value) = (self.access(object, span), self.scaled(object.ty, operand));
        let old = self.body.define(|to| Op::Update { to, access, operator: Some(operator), value });
        Value { operand: old, ty: object.ty.unqualified() }
    }

    /// What is added to an object of this type to move it by `count`: for a pointer, in bytes.
    pub(super) fn scaled(&mut self, ty: Type, count: Value) -> Operand {
        match self.stride(ty) {
            Some(stride) => {
                self.compute(Binary::Multiply, count.operand, Operand::Constant(stride), Int::WIDEST)
            }
            None => count.operand,
        }
    }

    /// Records how a write and its object are written.
    pub(super) fn note_write(
        &mut self,
        [whole, named]: [Node<'_>; 2],
        value: Option<Node<'_>>,
        object: Object,
        operator: Option<&'static str>,
        used: Used,
    ) -> Option<()> {
        self.can_be_atomic(object).then_some(())?;
        let (span, text) = (self.syntax.editable(whole)?, self.syntax.editable(named)?);
        let value = value.map_or(Some(None), |value| self.syntax.editable(value).map(Some))?;
        let atomic = object.ty.atomic;
        let form = Form::Write(Write { object: text, atomic, operator, value, used });
        let operations = &mut self.linker.spellings.operations;
        operations.insert(span, Operation { form, yields: used != Used::Neither, yields_read: false });
        if operator.is_some() && !atomic {
            let yields_read = self.fits_register(object.ty);
            let read = Operation { form: Form::ReadToModify(span), yields: true, yields_read };
            self.linker.spellings.operations.insert(text, read);
        }
        Some(())
    }
}
