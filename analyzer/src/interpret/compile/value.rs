//! Expressions that leave a value on the stack.

use super::builder::Builder;
use super::place::Place;

use super::{Instance, number};
use crate::event::Fence;
use crate::explore::Value;
use crate::interpret::check::{Checked, Item};
use crate::interpret::code::{Leaf, Op, Overflow, ThreadOp};
use crate::interpret::integer::Integer;
use crate::interpret::typed::{Kind, Node};
use crate::interpret::types::{Head, Type};
use crate::rust::assembly::Asm;
use crate::rust::tree::Operator;
use crate::source::Error;

impl Builder<'_, '_> {
    pub fn value(&mut self, node: &Node) -> Checked<()> {
        if self.is_place(node) {
            let place = self.place(node, false)?;
            return self.at(node, |this| this.take(place));
        }
        self.at(node, |this| this.operation(node))
    }

    fn operation(&mut self, node: &Node) -> Checked<()> {
        match &node.kind {
            Kind::Scalar(value) => self.push_scalar(*value, node.ty)?,
            Kind::Float(value) => {
                let float = self.leaf(node.ty)?.integer();
                self.emit(Op::Push(float.of_float(*value)));
            }
            Kind::Argument(value) => self.push_scalar(self.compiler.constant(*value)?, node.ty)?,
            Kind::Text(text) => {
                let pointer = self.compiler.literal(text.bytes().map(u128::from).collect());
                self.emit(Op::Push(pointer));
                self.emit(Op::Push(text.len() as u128));
            }
            // A `LocalKey` is a key and an initialiser. The key 0 is the library's.
            Kind::Static(id) => {
                self.emit(Op::Push(u128::from(id.0) + 1));
                self.function_pointer(Instance::Body(Item::Static(*id), [].into()));
            }
            Kind::Constant(id, arguments) => {
                let (id, arguments) = self.compiler.cx.select_constant(*id, arguments)?;
                let arguments = self.compiler.cx.types.resolve_all(&arguments);
                let function = self.compiler.instance(Instance::Body(Item::Constant(id), arguments));
                self.emit(Op::Call(function));
            }
            Kind::Function(callee) => {
                let function = self.compiler.callee(callee)?;
                self.emit(Op::Push(u128::from(function) + 1));
            }
            Kind::Constructor(variant) => {
                let ty = self.compiler.cx.types.resolve(node.ty);
                self.function_pointer(Instance::Constructor(ty, *variant));
            }
            Kind::Call(callee, arguments) => self.call(callee, arguments, node.ty)?,
            Kind::Invoke { callee, arguments, once } => self.invoke(callee, arguments, *once)?,
            Kind::Borrow { mutable, place } => self.borrow(place, *mutable)?,
            Kind::Not(operand) => {
                self.value(operand)?;
                let leaf = self.leaf(node.ty)?;
                self.emit(Op::Push(if leaf == Leaf::Bool { 1 } else { leaf.integer().wrap(u128::MAX) }));
                self.binary(Operator::BitXor, leaf.integer());
            }
            Kind::Negate(operand) => {
                // Subtracting from -0.0 also negates a zero.
                let number = self.leaf(node.ty)?.integer();
                self.emit(Op::Push(if number.is_float { number.of_float(-0.0) } else { 0 }));
                self.value(operand)?;
                self.arithmetic(Operator::Subtract, node.ty)?;
            }
            Kind::Binary(operator, left, right) if !matches!(operator, Operator::And | Operator::Or) => {
                self.value(left)?;
                self.value(right)?;
                self.arithmetic(*operator, node.ty)?;
            }
            Kind::Compare(operator, left, right) => self.compare(*operator, left, right)?,
            Kind::Assign(operator, place, value) => self.assign(*operator, place, value)?,
            Kind::Convert(operand) => {
                self.value(operand)?;
                self.convert(operand.ty, node.ty)?;
            }
            Kind::Build { variant, fields, rest } => {
                self.build(node.ty, *variant, fields, rest.as_deref())?
            }
            Kind::Repeat(element) => self.repeat(element, node.ty)?,
            Kind::Terminated(inner) => self.terminated(inner)?,
            Kind::Closure => self.capture(node.ty)?,
            Kind::Asm { meaning, fence, inputs, output } => {
                self.asm(*meaning, *fence, inputs, output.as_deref())?
            }
            Kind::Format(purpose, pieces) => self.format(*purpose, pieces)?,
            _ => self.control(node)?,
        }
        Ok(())
    }

    pub fn function_pointer(&mut self, instance: Instance) {
        let function = self.compiler.instance(instance);
        self.emit(Op::Push(u128::from(function) + 1));
    }

    /// The first cell of a scalar.
    pub fn leaf(&mut self, ty: Type) -> Checked<Leaf> {
        let leaf = self
            .compiler
            .layout(ty)?
            .leaves
            .first()
            .copied()
            .filter(|_| self.compiler.cx.types.is_scalar(ty));
        leaf.ok_or_else(|| {
            Error::new(format!("this operation on `{}` is not supported", self.compiler.cx.show(ty)))
        })
    }

    /// The cell for a literal of this type.
    pub fn scalar(&mut self, value: i128, ty: Type) -> Checked<Value> {
        let integer = self.leaf(ty)?.integer();
        Ok(if integer.is_float {
            Integer::I128.cast_float(value as Value, integer)
        } else {
            integer.wrap(value as Value)
        })
    }

    fn push_scalar(&mut self, value: i128, ty: Type) -> Checked<()> {
        self.scalar(value, ty).map(|value| self.emit(Op::Push(value)))
    }

    pub fn binary(&mut self, operator: Operator, integer: Integer) {
        self.emit(Op::Binary(operator, integer, Overflow::Panics));
    }

    fn arithmetic(&mut self, operator: Operator, ty: Type) -> Checked<()> {
        let integer = self.leaf(ty)?.integer();
        self.binary(operator, integer);
        Ok(())
    }

    fn compare(&mut self, operator: Operator, left: &Node, right: &Node) -> Checked<()> {
        if !self.compiler.cx.types.is_scalar(left.ty) || self.compiler.size(left.ty)? > 1 {
            self.borrow(left, false)?;
            self.borrow(right, false)?;
            return self.compare_by_trait(operator, [left.ty, right.ty]);
        }
        self.value(left)?;
        self.value(right)?;
        self.arithmetic(operator, left.ty)
    }

    /// Compares what the two references on top of the stack point to.
    pub fn compare_by_trait(&mut self, operator: Operator, types: [Type; 2]) -> Checked<()> {
        let (of_trait, method) = match operator {
            Operator::Equal => ("PartialEq", "eq"),
            Operator::NotEqual => ("PartialEq", "ne"),
            Operator::Less => ("PartialOrd", "lt"),
            Operator::LessOrEqual => ("PartialOrd", "le"),
            Operator::Greater => ("PartialOrd", "gt"),
            _ => ("PartialOrd", "ge"),
        };
        self.call_function(&(self.compiler.cx.library_method(of_trait, method), types.into()))
    }

    fn assign(&mut self, operator: Option<Operator>, target: &Node, value: &Node) -> Checked<()> {
        self.value(value)?;
        let Some(operator) = operator else {
            let spilled =
                self.must_spill([value, target].into_iter())?.then(|| self.stash(value.ty)).transpose()?;
            let place = self.place(target, true)?;
            spilled.into_iter().try_for_each(|value| self.take(value))?;
            self.drop_place(place)?;
            return self.write(place);
        };
        let (operand, place) = (self.stash(value.ty)?, self.place(target, true)?);
        self.read(place)?;
        self.read(operand)?;
        self.arithmetic(operator, target.ty)?;
        self.write(place)
    }

    /// Turns the value on top of the stack into another type.
    pub fn convert(&mut self, from: Type, to: Type) -> Checked<()> {
        let types = &mut self.compiler.cx.types;
        let (from, to) = (types.resolve(from), types.resolve(to));
        match (types.head(from), types.head(to)) {
            _ if from == to => {}
            (Head::Never, _) => {}
            (Head::Closure(closure), Head::Function) => {
                self.function_pointer(Instance::ClosurePointer(closure))
            }
            (
                Head::Reference { .. } | Head::Pointer { .. },
                Head::Reference { .. } | Head::Pointer { .. },
            ) => self.convert_pointer(from, to)?,
            (Head::Adt(a), Head::Adt(b)) if a == b => self.convert_pointer(from, to)?,
            (Head::Adt(id), Head::Integer(integer)) if self.compiler.size(from)? == 1 => {
                let table = self.compiler.cx.discriminants(id)?;
                self.emit(Op::Table(table.into()));
                self.emit(Op::Cast(Integer::I128, integer));
            }
            _ => {
                let (source, target, size) = (self.leaf(from)?, self.leaf(to)?, self.compiler.size(from)?);
                self.compiler.note_published(from);
                self.emit(Op::Pop(size - 1));
                self.emit(Op::Cast(source.integer(), target.integer()));
            }
        }
        Ok(())
    }

    fn convert_pointer(&mut self, from: Type, to: Type) -> Checked<()> {
        let (mut source, mut target) = (self.compiler.cx.types.inner(from), self.compiler.cx.types.inner(to));
        self.compiler.note_cast(from, to);
        match (self.compiler.size(from)?, self.compiler.size(to)?) {
            (2, 1) => self.emit(Op::Pop(1)),
            (1, 2) => {
                while !self.compiler.cx.types.is_unsized(target) {
                    let mut last_field = |ty| {
                        self.compiler
                            .cx
                            .field_types(ty, 0)
                            .pop()
                            .ok_or_else(|| Error::new("this cast is not supported"))
                    };
                    (source, target) = (last_field(source)?, last_field(target)?);
                }
                let source = self.compiler.cx.types.resolve(source);
                match self.compiler.cx.types.head(target) {
                    Head::Slice => self.length(Place::slot(0, source, self.label))?,
                    _ => {
                        let object = number(&mut self.compiler.objects, source);
                        self.emit(Op::Push(object.into()));
                    }
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn build(
        &mut self,
        ty: Type,
        variant: usize,
        fields: &[(usize, Node)],
        rest: Option<&Node>,
    ) -> Checked<()> {
        let in_order =
            rest.is_none() && fields.iter().enumerate().all(|(position, (index, _))| position == *index);
        if in_order && !self.must_spill(fields.iter().map(|(_, node)| node))? {
            return self.assemble(ty, variant, |this, index| this.argument(&fields[index].1));
        }
        let mut places = Vec::new();
        for (index, node) in fields {
            self.argument(node)?;
            places.push((*index, self.stash(node.ty)?));
        }
        let rest = rest.map(|rest| self.place(rest, false)).transpose()?;
        self.assemble(ty, variant, |this, index| {
            match (places.iter().find(|(other, _)| *other == index), rest) {
                (Some(&(_, place)), _) => this.take(place),
                (None, Some(rest)) => this.field(rest, variant, index).and_then(|place| this.take(place)),
                (None, None) => Err(Error::new("a struct with a missing field is not supported")),
            }
        })
    }

    /// Pushes a variant, whose fields `field` pushes. The cells of the other variants are 0.
    pub fn assemble(
        &mut self,
        ty: Type,
        variant: usize,
        mut field: impl FnMut(&mut Self, usize) -> Checked<()>,
    ) -> Checked<()> {
        let layout = self.compiler.layout(ty)?;
        let mut filled = u32::from(layout.is_enum);
        self.emit(Op::Fill(variant as u128, filled));
        for (index, part) in layout.variants.get(variant).into_iter().flatten().enumerate() {
            self.emit(Op::Fill(0, part.offset - filled));
            field(self, index)?;
            filled = part.offset + self.compiler.size(part.ty)?;
        }
        self.emit(Op::Fill(0, layout.size() - filled));
        Ok(())
    }

    /// A value that needs a drop is a constant, and is made anew for each element.
    fn repeat(&mut self, element: &Node, ty: Type) -> Checked<()> {
        let layout = self.compiler.layout(element.ty)?;
        if self.compiler.layout(ty)?.variants[0].is_empty() && !matches!(element.kind, Kind::Constant(..)) {
            return self.scoped(element.span, |this| this.discard(element));
        }
        self.assemble(ty, 0, |this, index| {
            if index == 0 || layout.needs_drop {
                return this.value(element);
            }
            this.emit(Op::Duplicate(layout.size()));
            Ok(())
        })
    }

    fn asm(
        &mut self,
        meaning: Asm,
        fence: Option<Fence>,
        inputs: &[Node],
        output: Option<&Node>,
    ) -> Checked<()> {
        let output = output.map(|place| self.place(place, true)).transpose()?;
        output.into_iter().try_for_each(|place| self.leaf(place.ty).and_then(|_| self.read(place)))?;
        for input in inputs {
            self.value(input)?;
            for _ in 0..self.compiler.size(input.ty)? {
                self.emit(match meaning {
                    Asm::Control { .. } => Op::Control,
                    _ if output.is_some() => Op::Depend,
                    _ => Op::Pop(1),
                });
            }
        }
        fence.into_iter().for_each(|fence| self.emit(Op::Thread(ThreadOp::Fence(fence))));
        output.into_iter().try_for_each(|place| self.write(place))
    }
}
