//! Functions that have no source: drops, derived traits and adapters between calling conventions.

use super::builder::Builder;
use super::place::Place;
use super::{Instance, Method, number};
use crate::interpret::check::{Checked, Item};
use crate::interpret::code::Op;
use crate::interpret::integer::Integer;
use crate::interpret::typed::Callee;
use crate::interpret::types::{Head, Type};
use crate::rust::items::{FunctionId, StaticId};
use crate::rust::tree::Operator;
use crate::source::Error;

impl Builder<'_, '_> {
    pub fn entry(&mut self, entry: FunctionId) -> Checked<()> {
        let function = &self.compiler.cx.krate[entry];
        if !function.inputs.is_empty() || !function.generics.is_empty() {
            return Err(Error::at(function.span, "an entry point with parameters is not supported"));
        }
        self.label = self.add_label(function.span, &function.name);
        let output = self.compiler.cx.body(Item::Function(entry), &[])?.value.ty;
        self.call_function(&(entry, [].into()))?;
        match self.compiler.cx.library_name(output) {
            Some("Result") => {
                self.call_runtime("conclude_with_result", &self.compiler.cx.types.arguments(output))
            }
            Some("ExitCode") => self.call_runtime("conclude_with_status", &[]),
            _ => self.call_runtime("conclude", &[output]),
        }
    }

    pub fn lazy_static(&mut self, id: StaticId, ty: Type) -> Checked<()> {
        self.function_pointer(Instance::Body(Item::Static(id), [].into()));
        self.call_runtime("lazy_static", &[self.compiler.cx.types.inner(ty)])
    }

    /// Takes the inputs of a signature off the stack.
    pub fn take_arguments(&mut self, signature: Type) -> Checked<Vec<Place>> {
        let types = self.compiler.cx.types.arguments(signature);
        self.stash_all(&types[..types.len() - 1])
    }

    pub fn constructor(&mut self, signature: Type, variant: usize) -> Checked<()> {
        let fields = self.take_arguments(signature)?;
        let ty = self.compiler.cx.types.arguments(signature)[fields.len()];
        self.assemble(ty, variant, |this, index| this.take(fields[index]))
    }

    pub fn invoker(&mut self, ty: Type) -> Checked<()> {
        let signature =
            self.compiler.cx.call_signature(ty).map_err(|_| Error::new("this call is not supported"))?;
        let (arguments, callee) = (self.take_arguments(signature)?, self.pointee(ty)?);
        self.invoke_place(callee, |this| arguments.into_iter().try_for_each(|argument| this.take(argument)))
    }

    /// The receiver's second cell chooses the function, which gets only the first.
    pub fn dispatch(&mut self, callee: &Callee) -> Checked<()> {
        let inputs = self.compiler.cx.inputs(callee);
        let cell = self.compiler.cx.types.usize();
        let arguments = self.stash_all(&[&[cell, cell], &inputs[1..]].concat())?;
        [&arguments[..1], &arguments[2..], &arguments[1..2]]
            .concat()
            .into_iter()
            .try_for_each(|place| self.take(place))?;
        let method = number(&mut self.compiler.methods, Method::Declared(callee.clone()));
        self.emit(Op::Dispatch(method));
        Ok(())
    }

    /// Runs `emit` for the variant that the value has.
    pub fn for_variant(
        &mut self,
        place: Place,
        mut emit: impl FnMut(&mut Self, usize, usize) -> Checked<()>,
    ) -> Checked<()> {
        let (layout, end) = (self.compiler.layout(place.ty)?, self.anchor());
        for (variant, fields) in layout.variants.iter().enumerate() {
            let next = self.anchor();
            if variant + 1 < layout.variants.len() {
                self.test_variant(place, variant, next)?;
            }
            emit(self, variant, fields.len())?;
            self.emit(Op::Jump(end.0));
            self.fix(next);
        }
        self.fix(end);
        Ok(())
    }

    pub fn drop_glue(&mut self, ty: Type) -> Checked<()> {
        if self.compiler.cx.types.head(ty) == Head::Slice {
            return self.call_runtime("drop_slice", &[self.compiler.cx.types.inner(ty)]);
        }
        let (place, layout, end) = (self.pointee(ty)?, self.compiler.layout(ty)?, self.anchor());
        if !layout.needs_drop {
            return Ok(());
        }
        if layout.has_destructor || layout.is_enum {
            let present = self.anchor();
            self.thin_address(place)?;
            self.emit(Op::IsMoved);
            self.emit(Op::JumpUnless(present.0));
            self.emit(Op::Jump(end.0));
            self.fix(present);
        }
        if layout.has_destructor {
            self.address(place)?;
            self.call_function(&(self.compiler.cx.library_method("Drop", "drop"), [ty].into()))?;
        }
        self.for_variant(place, |this, variant, count| {
            (0..count).try_for_each(|index| {
                this.field(place, variant, index).and_then(|field| this.drop_place(field))
            })
        })?;
        self.fix(end);
        Ok(())
    }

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

    /// Pushes the first result other than 0 among the scalars' or tags' order and the library's function
    /// `by` on each pair of fields.
    pub fn derived_comparison(&mut self, ty: Type, by: &str) -> Checked<()> {
        let (right, left) = (self.pointee(ty)?, self.pointee(ty)?);
        let (layout, end) = (self.compiler.layout(ty)?, self.anchor());
        let unless_decided = |this: &mut Self| {
            this.emit(Op::Duplicate(1));
            this.emit(Op::Push(0));
            this.binary(Operator::Equal, Integer::I32);
            this.emit(Op::JumpUnless(end.0));
            this.emit(Op::Pop(1));
        };
        if let Some(first) = layout.leaves.first().filter(|_| layout.is_enum || layout.variants.is_empty()) {
            let (integer, discriminants) = match self.compiler.cx.types.head(ty) {
                Head::Adt(id) => (Integer::I128, self.compiler.cx.discriminants(id)),
                _ => (first.integer(), None),
            };
            for operator in [Operator::Greater, Operator::Less] {
                for side in [left, right] {
                    if layout.size() == 1 { self.read(side) } else { self.tag(side) }?;
                    discriminants.iter().for_each(|table| self.emit(Op::Table(table[..].into())));
                }
                self.binary(operator, integer);
            }
            self.binary(Operator::Subtract, Integer::I32);
            unless_decided(self);
        }
        self.for_variant(left, |this, variant, count| {
            for index in 0..count {
                let fields = [this.field(left, variant, index)?, this.field(right, variant, index)?];
                fields.into_iter().try_for_each(|field| this.address(field))?;
                this.call_runtime(by, &[fields[0].ty])?;
                unless_decided(this);
            }
            Ok(())
        })?;
        self.emit(Op::Push(0));
        self.fix(end);
        Ok(())
    }
}
