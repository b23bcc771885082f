//! Which cells a type has.

use std::rc::Rc;
use std::sync::Arc;

use super::Compiler;
use crate::interpret::check::Checked;
use crate::interpret::code::{Leaf, Shape, ShapeId};
use crate::interpret::integer::Integer;
use crate::interpret::types::{Head, Type};
use crate::source::Error;

/// The most cells that one value may have.
const SIZE_LIMIT: usize = 1 << 18;
/// A type that contains itself is no Rust, but must end all the same.
const DEPTH_LIMIT: usize = 128;

pub struct Layout {
    /// Without variables.
    pub ty: Type,
    pub shape: ShapeId,
    /// Without the unsized part at the end, if there is one.
    pub leaves: Arc<[Leaf]>,
    /// The fields of each variant. Those of an array are its elements.
    pub variants: Vec<Vec<Field>>,
    pub is_enum: bool,
    pub has_destructor: bool,
    pub needs_drop: bool,
    /// Whether it holds an `UnsafeCell`.
    pub has_cell: bool,
}

#[derive(Clone, Copy)]
pub struct Field {
    pub offset: u32,
    pub ty: Type,
}

impl Layout {
    pub fn size(&self) -> u32 {
        self.leaves.len() as u32
    }
}

impl Compiler<'_> {
    pub(super) fn layout(&mut self, ty: Type) -> Checked<Rc<Layout>> {
        let ty = self.cx.types.resolve(ty);
        if let Some(known) = self.layouts.get(&ty) {
            return Ok(known.clone());
        }
        if self.layout_depth > DEPTH_LIMIT {
            return Err(Error::new("a type that contains itself is not supported"));
        }
        self.layout_depth += 1;
        let layout = self.lay_out(ty);
        self.layout_depth -= 1;
        let layout = Rc::new(layout?);
        self.layouts.insert(ty, layout.clone());
        Ok(layout)
    }

    pub(super) fn size(&mut self, ty: Type) -> Checked<u32> {
        Ok(self.layout(ty)?.size())
    }

    /// A type that is one such cell.
    pub(super) fn leaf_type(&mut self, leaf: Leaf) -> Type {
        let types = &mut self.cx.types;
        let unit = types.unit();
        match leaf {
            Leaf::Integer(integer) => types.simple(Head::Integer(integer)),
            Leaf::Bool => types.simple(Head::Bool),
            Leaf::Char => types.simple(Head::Char),
            Leaf::Pointer => types.pointer(unit),
            Leaf::Opaque => types.function(&[], unit),
        }
    }

    /// The number that a const argument stands for.
    pub(super) fn constant(&self, ty: Type) -> Checked<i128> {
        match self.cx.types.head(ty) {
            Head::Value(value) => Ok(value),
            Head::Foreign(_) => Err(Error::new(format!("{} is not supported", self.cx.show(ty)))),
            _ => Err(Error::new("a length that cannot be inferred is not supported")),
        }
    }

    /// The cells that the type has apart from its fields, and the types of those.
    fn parts(&mut self, ty: Type) -> Checked<(Vec<Leaf>, Vec<Vec<Type>>)> {
        let (arguments, scalar) = (self.cx.types.arguments(ty), |leaf| (vec![leaf], Vec::new()));
        Ok(match self.cx.types.head(ty) {
            Head::Integer(integer) => scalar(Leaf::Integer(integer)),
            Head::Bool => scalar(Leaf::Bool),
            Head::Char => scalar(Leaf::Char),
            Head::Function => scalar(Leaf::Opaque),
            Head::Reference { .. } | Head::Pointer { .. } => {
                let extra = self.cx.unsized_tail(arguments[0]).map(|tail| match self.cx.types.head(tail) {
                    Head::Slice | Head::Str => Leaf::Integer(Integer::USIZE),
                    _ => Leaf::Opaque,
                });
                ([Leaf::Pointer].into_iter().chain(extra).collect(), Vec::new())
            }
            Head::Tuple => (Vec::new(), vec![arguments.to_vec()]),
            Head::Array => {
                let length =
                    usize::try_from(self.constant(arguments[1])?).ok().filter(|&length| length <= SIZE_LIMIT);
                (Vec::new(), vec![vec![arguments[0]; length.ok_or_else(too_large)?]])
            }
            Head::Adt(id) if self.cx.krate[id].is_union => {
                return Err(Error::new(format!("the union `{}` is not supported", self.cx.show(ty))));
            }
            Head::Adt(id) => {
                let adt = &self.cx.krate[id];
                let variants =
                    (0..adt.variants.len()).map(|variant| self.cx.field_types(ty, variant)).collect();
                (Vec::from_iter(adt.is_enum.then_some(Leaf::Opaque)), variants)
            }
            Head::Closure(closure) => (Vec::new(), vec![self.capture_types(closure)?]),
            Head::Never | Head::Str | Head::Slice | Head::Dyn(_) | Head::DynCallable { .. } => {
                Default::default()
            }
            Head::Variable(_) => {
                return Err(Error::new("a value whose type cannot be inferred is not supported"));
            }
            Head::Value(_) | Head::Foreign(_) => {
                return Err(Error::new(format!("the type `{}` is not supported", self.cx.show(ty))));
            }
        })
    }

    fn lay_out(&mut self, ty: Type) -> Checked<Layout> {
        let (mut leaves, types) = self.parts(ty)?;
        let (head, name) = (self.cx.types.head(ty), self.cx.library_name(ty));
        let has_destructor = matches!(head, Head::Adt(id) if self.cx.krate.impl_of(id, "Drop").is_some());
        let mut needs_drop = match head {
            Head::Slice => self.layout(self.cx.types.inner(ty))?.needs_drop,
            Head::Dyn(_) | Head::DynCallable { .. } => true,
            _ => has_destructor,
        };
        let (mut has_cell, mut variants) = (name == Some("UnsafeCell"), Vec::new());
        for variant in types {
            let mut fields = Vec::new();
            for field in variant {
                let field = self.layout(field)?;
                fields.push(Field { offset: leaves.len() as u32, ty: field.ty });
                leaves.extend(&*field.leaves);
                (needs_drop, has_cell) = (needs_drop || field.needs_drop, has_cell || field.has_cell);
                (leaves.len() <= SIZE_LIMIT).then_some(()).ok_or_else(too_large)?;
            }
            variants.push(fields);
        }
        // A value with a destructor needs a cell in which to be marked as moved.
        if has_destructor && leaves.is_empty() && self.cx.unsized_tail(ty).is_none() {
            leaves.push(Leaf::Opaque);
        }
        let (shape, leaves) = (ShapeId(self.code.shapes.len() as u32), Arc::<[Leaf]>::from(leaves));
        self.code.shapes.push(Shape { leaves: leaves.clone(), publishable: false });
        let is_enum = matches!(head, Head::Adt(id) if self.cx.krate[id].is_enum);
        needs_drop &= !matches!(name, Some("ManuallyDrop" | "MaybeUninit"));
        Ok(Layout { ty, shape, leaves, variants, is_enum, has_destructor, needs_drop, has_cell })
    }
}

fn too_large() -> Error {
    Error::new(format!("a value of more than {SIZE_LIMIT} scalars is not supported"))
}
