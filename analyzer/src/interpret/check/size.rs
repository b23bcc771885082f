//! The size and alignment of a type in bytes, where the language or rustc makes them certain.

use super::convert::DEPTH_LIMIT;
use super::{Checked, Context};
use crate::interpret::integer::Integer;
use crate::interpret::types::{Head, Type};
use crate::rust::items::AdtId;
use crate::source::Error;

#[derive(Clone, Copy)]
pub struct Bytes {
    pub size: u64,
    pub alignment: u64,
}

impl Bytes {
    fn of_scalar(size: u64) -> Self {
        Self { size, alignment: size }
    }

    fn aligned(self, alignment: u64) -> Option<Self> {
        let alignment = alignment.max(self.alignment);
        Some(Self { size: self.size.checked_next_multiple_of(alignment)?, alignment })
    }
}

/// The library's types that have the fields of std's.
const FAITHFUL: [&str; 15] = [
    "Atomic",
    "UnsafeCell",
    "Cell",
    "MaybeUninit",
    "ManuallyDrop",
    "NonNull",
    "NonZero",
    "Wrapping",
    "Box",
    "Pin",
    "PhantomData",
    "String",
    "Vec",
    "Arc",
    "Weak",
];

impl Context<'_> {
    pub fn bytes(&mut self, ty: Type) -> Checked<Bytes> {
        self.known_bytes(ty).ok_or_else(|| {
            Error::new(format!("the size or alignment of `{}` is not supported", self.show(ty)))
        })
    }

    fn known_bytes(&mut self, ty: Type) -> Option<Bytes> {
        let ty = self.types.resolve(ty);
        if !self.sizes.contains_key(&ty) && self.depth <= DEPTH_LIMIT {
            self.depth += 1;
            let bytes = self.measure(ty);
            self.depth -= 1;
            self.sizes.insert(ty, bytes?);
        }
        self.sizes.get(&ty).copied()
    }

    fn measure(&mut self, ty: Type) -> Option<Bytes> {
        let arguments = self.types.arguments(ty);
        match self.types.head(ty) {
            Head::Integer(integer) => Some(Bytes::of_scalar(u64::from(integer.bits / 8))),
            Head::Bool => Some(Bytes::of_scalar(1)),
            Head::Char => Some(Bytes::of_scalar(4)),
            Head::Reference { .. } | Head::Pointer { .. } => {
                let size = if self.unsized_tail(arguments[0]).is_some() { 16 } else { 8 };
                Some(Bytes { size, alignment: 8 })
            }
            Head::Array => {
                let Head::Value(length) = self.types.head(arguments[1]) else { return None };
                let element = self.known_bytes(arguments[0])?;
                Some(Bytes { size: element.size.checked_mul(length.try_into().ok()?)?, ..element })
            }
            Head::Tuple => self.side_by_side(&arguments, false),
            Head::Adt(_) if self.library_name(ty) == Some("Option") && self.is_never_zero(arguments[0]) => {
                self.known_bytes(arguments[0])
            }
            Head::Adt(id) if self.library_name(ty).is_none_or(|name| FAITHFUL.contains(&name)) => {
                self.measure_adt(ty, id)
            }
            _ => None,
        }
    }

    fn is_never_zero(&self, ty: Type) -> bool {
        self.types.is_reference(ty)
            || matches!(self.library_name(ty), Some("Box" | "NonNull" | "NonZero" | "Arc"))
    }

    fn measure_adt(&mut self, ty: Type, id: AdtId) -> Option<Bytes> {
        let adt = &self.krate[id];
        let has = |word: &str| adt.repr.iter().any(|own| &**own == word);
        let bytes = if adt.is_union || has("packed") {
            return None;
        } else if adt.is_enum {
            let tag = self.tag_type(id).filter(|_| adt.variants.iter().all(|it| it.fields.is_empty()))?;
            Bytes::of_scalar(u64::from(tag.bits / 8))
        } else {
            let fields = self.field_types(ty, 0);
            self.side_by_side(&fields, has("C"))?
        };
        let mut alignments = adt.repr.windows(2).filter(|pair| &*pair[0] == "align");
        alignments.try_fold(bytes, |bytes, pair| bytes.aligned(pair[1].parse().ok()?))
    }

    /// Unless they stay `in_order`, rustc orders fields by their alignment, which leaves padding only at the end.
    fn side_by_side(&mut self, fields: &[Type], in_order: bool) -> Option<Bytes> {
        let mut all = Bytes { size: 0, alignment: 1 };
        for &field in fields {
            let field = self.known_bytes(field)?;
            let start = all.size.checked_next_multiple_of(if in_order { field.alignment } else { 1 })?;
            all =
                Bytes { size: start.checked_add(field.size)?, alignment: all.alignment.max(field.alignment) };
        }
        all.aligned(1)
    }

    /// The integer that an enum's `#[repr]` names.
    pub(super) fn tag_type(&self, id: AdtId) -> Option<Integer> {
        self.krate[id].repr.iter().find_map(|word| Integer::named(word))
    }

    /// The slice, `str` or trait object that the type ends in.
    pub fn unsized_tail(&mut self, mut ty: Type) -> Option<Type> {
        for _ in 0..DEPTH_LIMIT {
            match self.types.head(ty) {
                _ if self.types.is_unsized(ty) => return Some(ty),
                Head::Adt(id) if !self.krate[id].is_enum => ty = self.field_types(ty, 0).pop()?,
                _ => break,
            }
        }
        None
    }
}
