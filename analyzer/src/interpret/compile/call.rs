//! Calls.

use super::builder::Builder;
use super::place::Place;
use super::{Instance, Method, number};
use crate::interpret::check::Checked;
use crate::interpret::code::Op;
use crate::interpret::typed::{Callee, Kind, Node, Origin};
use crate::interpret::types::{Head, Type};

impl Builder<'_, '_> {
    pub fn call(&mut self, callee: &Callee, arguments: &[Node], output: Type) -> Checked<()> {
        self.arguments(arguments)?;
        let function = &self.compiler.cx.krate[callee.0];
        if function.body.is_none()
            && &*function.module == "intrinsics"
            && self.compiler.cx.in_library(function.span)
        {
            return self.intrinsic(&function.name, &callee.1, output);
        }
        self.call_function(callee)
    }

    /// Calls a function on the arguments that are on the stack.
    pub fn call_function(&mut self, callee: &Callee) -> Checked<()> {
        let op = self.compiler.callee(callee).map_or_else(|error| Op::Refuse(Box::new(error)), Op::Call);
        self.emit(op);
        Ok(())
    }

    pub fn call_runtime(&mut self, name: &str, arguments: &[Type]) -> Checked<()> {
        self.call_function(&(self.compiler.cx.runtime_function(name), arguments.into()))
    }

    /// Whether one operand needs a drop should a later one leave the expression.
    pub fn must_spill<'n>(&mut self, operands: impl DoubleEndedIterator<Item = &'n Node>) -> Checked<bool> {
        if self.body.is_some_and(|body| body.has_exits) {
            for operand in operands.rev().skip(1) {
                if self.compiler.layout(operand.ty)?.needs_drop {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    fn arguments(&mut self, arguments: &[Node]) -> Checked<()> {
        if !self.must_spill(arguments.iter())? {
            return arguments.iter().try_for_each(|argument| self.argument(argument));
        }
        let places = arguments.iter().map(|node| self.argument(node).and_then(|()| self.stash(node.ty)));
        places.collect::<Checked<Vec<_>>>()?.into_iter().try_for_each(|place| self.take(place))
    }

    /// A value. If it is a memory ordering, its text is the one to edit, unless it only passes a
    /// parameter on.
    pub fn argument(&mut self, node: &Node) -> Checked<()> {
        self.value(node)?;
        let cx = &self.compiler.cx;
        let is_ordering = matches!(cx.types.head(node.ty), Head::Adt(id) if &*cx.krate[id].module == "sync::atomic")
            && cx.library_name(node.ty) == Some("Ordering");
        let passes_on = matches!(node.kind, Kind::Local(local) if self.parameters.contains(&local));
        if is_ordering && !passes_on && self.origin() != Origin::Library {
            self.at(node, |this| {
                this.emit(Op::Attribute);
                Ok(())
            })?;
        }
        Ok(())
    }

    pub fn invoke(&mut self, callee: &Node, arguments: &[Node], once: bool) -> Checked<()> {
        let consumes = match self.compiler.cx.types.head(callee.ty) {
            Head::Closure(closure) => once || self.compiler.is_consumed(closure)?,
            _ => once && self.compiler.cx.is_box(callee.ty),
        };
        // A function pointer is read before the arguments can change it.
        let mut place = match self.compiler.cx.types.head(callee.ty) {
            Head::Function => self.value(callee).and_then(|()| self.stash(callee.ty))?,
            _ => self.place(callee, true)?,
        };
        if !consumes {
            return self.invoke_place(place, |this| this.arguments(arguments));
        }
        // The call drops what is left of the closure. The arguments' temporaries outlive it.
        self.take(place)?;
        let scope = self.open(false, None);
        place = Place::slot(self.temporary_in(Some(scope), callee.ty)?, callee.ty, self.label);
        self.write(place)?;
        self.invoke_place(place, |this| this.arguments(arguments))?;
        self.close();
        Ok(())
    }

    pub fn invoke_place(
        &mut self,
        mut callee: Place,
        arguments: impl FnOnce(&mut Self) -> Checked<()>,
    ) -> Checked<()> {
        while self.compiler.cx.types.is_reference(callee.ty) || self.compiler.cx.is_box(callee.ty) {
            callee = self.through(callee)?;
        }
        let head = self.compiler.cx.types.head(callee.ty);
        if head != Head::Function {
            self.thin_address(callee)?;
        }
        arguments(self)?;
        let op = match head {
            Head::Closure(closure) => Op::Call(self.compiler.instance(Instance::Closure(closure))),
            Head::Function => self.read(callee).map(|()| Op::CallPointer)?,
            _ => {
                self.pointer_cell(callee, 1)?;
                Op::Dispatch(number(&mut self.compiler.methods, Method::Invoke))
            }
        };
        self.emit(op);
        Ok(())
    }
}
