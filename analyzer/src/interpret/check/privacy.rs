//! What the code at hand may name. The program compiles, so this matters only where a private method or field
//! would hide one that dereferencing or a trait gives.

use super::{Checker, Item};
use crate::interpret::typed::Origin;
use crate::interpret::types::{Head, Type};
use crate::rust::items::{FunctionId, Owner};

impl Checker<'_, '_> {
    pub(super) fn sees(&self, id: FunctionId) -> bool {
        let function = &self.cx.krate[id];
        match function.owner {
            // Its instances are of the program's types, but it was written without them.
            _ if self.origin == Origin::Library => self.cx.in_library(function.span),
            _ if self.origin == Origin::Dependency
                && !function.foreign
                && !self.cx.in_library(function.span) =>
            {
                false
            }
            _ if function.public => true,
            Owner::Trait(_) => true,
            _ if self.cx.in_library(function.span) => false,
            _ => self.may_name(&function.module, function.foreign, function.private),
        }
    }

    pub(super) fn sees_field(&self, ty: Type, index: usize) -> bool {
        let Head::Adt(id) = self.cx.types.head(ty) else { return true };
        let adt = &self.cx.krate[id];
        let field = &adt.variants[0].fields[index];
        match self.cx.krate.impl_of(id, "Deref") {
            _ if adt.is_enum => false,
            _ if field.public => true,
            _ if self.cx.in_library(adt.span) => self.origin == Origin::Library,
            Some(_) => self.may_name(&adt.module, adt.foreign, field.private),
            None => true,
        }
    }

    /// Whether an item of this module that is not `pub` is seen. Only a function's own module is known.
    fn may_name(&self, module: &str, foreign: bool, private: bool) -> bool {
        let Item::Function(function) = self.item else { return true };
        let function = &self.cx.krate[function];
        let below = function.module.strip_prefix(module);
        let is_inside =
            below.is_some_and(|rest| rest.is_empty() || module.is_empty() || rest.starts_with("::"));
        self.origin != Origin::Library && function.foreign == foreign && (is_inside || !private)
    }
}
