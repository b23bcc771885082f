//! Functions that have no source: drops, and adapters between calling conventions.

use super::builder::Builder;
use super::place::Place;
use super::{Instance, Method, number};
use crate::interpret::check::{Checked, Item};
use crate::interpret::code::Op;

use crate::interpret::typed::Callee;
use crate::interpret::types::{Head, Type};
use crate::rust::items::{FunctionId, StaticId};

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
}
