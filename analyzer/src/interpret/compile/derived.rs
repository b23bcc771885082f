//! `Clone`, `Default` and the comparisons of a type that has them field by field.

use super::builder::{Anchor, Builder};
use super::place::Place;
use crate::interpret::check::Checked;
use crate::interpret::code::Op;
use crate::interpret::integer::Integer;
use crate::interpret::types::{Head, Type};
use crate::rust::tree::Operator;

/// Each gives 0 for equal values. An order gives their sign, or else 2 where they have none.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Comparison {
    Difference,
    PartialOrder,
    Order,
}

impl Builder<'_, '_> {
    pub fn derived_clone(&mut self, ty: Type) -> Checked<()> {
        let place = self.pointee(ty)?;
        if self.is_copied(ty)? || self.compiler.layout(ty)?.variants.is_empty() {
            return self.read(place);
        }
        let clone = self.compiler.cx.library_method("Clone", "clone");
        self.for_variant(place, |this, variant, _| {
            this.assemble(ty, variant, |this, index| {
                let field = this.field(place, variant, index)?;
                this.address(field)?;
                this.call_function(&(clone, [field.ty].into()))
            })
        })
    }

    pub fn derived_default(&mut self, ty: Type) -> Checked<()> {
        let variant = match self.compiler.cx.types.head(ty) {
            Head::Adt(id) => {
                self.compiler.cx.krate[id].variants.iter().position(|variant| variant.is_default)
            }
            _ => None,
        };
        let (layout, default) =
            (self.compiler.layout(ty)?, self.compiler.cx.library_method("Default", "default"));
        let variant = variant.unwrap_or(0);
        self.assemble(ty, variant, |this, index| {
            this.call_function(&(default, [layout.variants[variant][index].ty].into()))
        })
    }

    /// Pushes the first result other than 0 among the scalars or tags, and each pair of fields.
    pub fn derived_comparison(&mut self, ty: Type, comparison: Comparison) -> Checked<()> {
        let (right, left) = (self.pointee(ty)?, self.pointee(ty)?);
        let (layout, end) = (self.compiler.layout(ty)?, self.anchor());
        if layout.is_enum {
            self.compare_tags([left, right], comparison)?;
            self.unless_decided(end);
        } else if layout.variants.is_empty() {
            for (offset, leaf) in (0..).zip(&*layout.leaves) {
                let ty = self.compiler.leaf_type(*leaf);
                let sides = [left, right].map(|side| Place { offset, ty, ..side });
                self.sign(leaf.integer(), |this, side| this.read(sides[side]))?;
                self.unless_decided(end);
            }
        }
        let of_fields = match comparison {
            Comparison::Difference => "difference",
            Comparison::PartialOrder => "partial_order",
            Comparison::Order => "order",
        };
        self.for_variant(left, |this, variant, count| {
            for index in 0..count {
                let fields = [this.field(left, variant, index)?, this.field(right, variant, index)?];
                fields.into_iter().try_for_each(|field| this.address(field))?;
                this.call_runtime(of_fields, &[fields[0].ty])?;
                this.unless_decided(end);
            }
            Ok(())
        })?;
        self.emit(Op::Push(0));
        self.fix(end);
        Ok(())
    }

    fn compare_tags(&mut self, sides: [Place; 2], comparison: Comparison) -> Checked<()> {
        let discriminants = match self.compiler.cx.types.head(sides[0].ty) {
            Head::Adt(id) if comparison != Comparison::Difference => {
                Some(self.compiler.cx.discriminants(id)?)
            }
            _ => None,
        };
        self.sign(Integer::I128, |this, side| {
            this.tag(sides[side])?;
            discriminants.iter().for_each(|table| this.emit(Op::Table(table[..].into())));
            Ok(())
        })
    }

    /// Compares the scalars that `push` gives for 0 and 1, without a branch.
    fn sign(&mut self, integer: Integer, push: impl Fn(&mut Self, usize) -> Checked<()>) -> Checked<()> {
        // The result is the sum of the weights of the tests that hold. Only `!=` holds of NaN.
        let weights: &[(Operator, i128)] = match integer.is_float {
            true => &[(Operator::NotEqual, 2), (Operator::Greater, -1), (Operator::Less, -3)],
            false => &[(Operator::Greater, 1), (Operator::Less, -1)],
        };
        self.emit(Op::Push(0));
        for &(operator, weight) in weights {
            push(self, 0)?;
            push(self, 1)?;
            self.binary(operator, integer);
            self.emit(Op::Push(weight as u128));
            self.binary(Operator::Multiply, Integer::I32);
            self.binary(Operator::Add, Integer::I32);
        }
        Ok(())
    }

    /// Goes to `end` with the result on top of the stack, unless it is 0.
    fn unless_decided(&mut self, end: Anchor) {
        self.emit(Op::Duplicate(1));
        self.emit(Op::Push(0));
        self.binary(Operator::Equal, Integer::I32);
        self.emit(Op::JumpUnless(end.0));
        self.emit(Op::Pop(1));
    }
}
