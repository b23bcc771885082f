//! C's types and their layout. A bit-field is given a cell of its own.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::architecture::Architecture;
use super::arithmetic::Int;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Type {
    kind: u32,
    pub atomic: bool,
    pub volatile: bool,
    pub constant: bool,
}

impl Type {
    fn numbered(kind: u32) -> Self {
        Self { kind, atomic: false, volatile: false, constant: false }
    }

    pub fn unqualified(self) -> Self {
        Self { atomic: false, volatile: false, constant: false, ..self }
    }

    pub fn non_atomic(self) -> Self {
        Self { atomic: false, ..self }
    }

    /// This type with the qualifiers of `other` as well.
    pub fn qualified_like(self, other: Self) -> Self {
        Self {
            atomic: self.atomic || other.atomic,
            volatile: self.volatile || other.volatile,
            constant: self.constant || other.constant,
            ..self
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RecordId(u32);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Void,
    Int(Int),
    /// A number of this many bytes that is never computed: floating point, or `__int128`.
    Float(u8),
    Pointer(Type),
    /// With its length, if one is stated.
    Array(Type, Option<u64>),
    Record(RecordId),
    Function(Type, Arc<[Type]>),
    /// A type from a header that was not read. It is one cell, and has whatever fields are asked of it.
    Opaque(RecordId),
}

#[derive(Debug)]
pub struct Record {
    pub name: String,
    pub is_union: bool,
    pub is_defined: bool,
    pub fields: Vec<Field>,
    has_known_size: bool,
    size: u64,
    alignment: u64,
}

#[derive(Clone, Debug)]
pub struct Field {
    /// Empty for an anonymous struct or union.
    pub name: String,
    pub ty: Type,
    pub offset: u64,
    /// For a bit-field, a number that it shares with those adjacent to it. They are one memory location.
    pub bit_run: Option<usize>,
}

#[derive(Debug)]
pub struct Types {
    kinds: Vec<Kind>,
    known: FxHashMap<Kind, u32>,
    records: Vec<Record>,
    pointer_bytes: u8,
    /// Plain `char`.
    pub character: Type,
}

impl Types {
    pub fn new(architecture: Architecture) -> Self {
        let character = Kind::Int(Int { bits: 8, signed: architecture.char_is_signed() });
        Self {
            kinds: vec![character.clone()],
            known: [(character, 0)].into_iter().collect(),
            records: Vec::new(),
            pointer_bytes: architecture.pointer_bytes(),
            character: Type::numbered(0),
        }
    }

    pub fn of(&mut self, kind: Kind) -> Type {
        let index = *self.known.entry(kind).or_insert_with_key(|kind| {
            self.kinds.push(kind.clone());
            self.kinds.len() as u32 - 1
        });
        Type::numbered(index)
    }

    pub fn kind(&self, ty: Type) -> &Kind {
        &self.kinds[ty.kind as usize]
    }

    /// `long`, or `unsigned long`, which are as wide as a pointer.
    pub fn word(&self, signed: bool) -> Int {
        Int { bits: self.pointer_bytes * 8, signed }
    }

    pub fn pointee(&self, ty: Type) -> Option<Type> {
        match self.kind(ty) {
            Kind::Pointer(pointee) => Some(*pointee),
            _ => None,
        }
    }

    pub fn int(&self, ty: Type) -> Option<Int> {
        match self.kind(ty) {
            Kind::Int(int) => Some(*int),
            _ => None,
        }
    }

    pub fn is_aggregate(&self, ty: Type) -> bool {
        matches!(self.kind(ty), Kind::Array(..) | Kind::Record(_))
    }

    pub fn is_integer_or_pointer(&self, ty: Type) -> bool {
        matches!(self.kind(ty), Kind::Int(_) | Kind::Pointer(_))
    }

    pub fn record_of(&self, ty: Type) -> Option<RecordId> {
        match self.kind(ty) {
            Kind::Record(id) | Kind::Opaque(id) => Some(*id),
            _ => None,
        }
    }

    pub fn record(&self, id: RecordId) -> &Record {
        &self.records[id.0 as usize]
    }

    pub fn record_mut(&mut self, id: RecordId) -> &mut Record {
        &mut self.records[id.0 as usize]
    }

    pub fn add_record(&mut self, name: &str, is_union: bool) -> RecordId {
        let (name, fields) = (name.into(), Vec::new());
        self.records.push(Record {
            name,
            is_union,
            is_defined: false,
            fields,
            has_known_size: true,
            size: 8,
            alignment: 8,
        });
        RecordId(self.records.len() as u32 - 1)
    }

    /// Lays out the fields of a record.
    pub fn define(&mut self, id: RecordId, mut fields: Vec<Field>) {
        let (mut size, mut alignment) = (0u64, 1);
        for field in &mut fields {
            let (field_size, field_alignment) = self.layout(field.ty);
            field.offset = if self.record(id).is_union { 0 } else { size.next_multiple_of(field_alignment) };
            size = size.max(field.offset + field_size).min(MAX_SIZE);
            alignment = alignment.max(field_alignment);
        }
        let has_known_size = fields.iter().all(|field| self.has_known_size(field.ty));
        let record = self.record_mut(id);
        (record.size, record.alignment) = (size.next_multiple_of(alignment), alignment);
        (record.fields, record.is_defined, record.has_known_size) = (fields, true, has_known_size);
    }

    /// Whether it holds no array of [`UNKNOWN_LENGTH`].
    pub fn has_known_size(&self, ty: Type) -> bool {
        self.dimensions(ty).all(|ty| match *self.kind(ty) {
            Kind::Array(_, length) => length != Some(UNKNOWN_LENGTH),
            Kind::Record(id) => self.record(id).has_known_size,
            _ => true,
        })
    }

    /// The type and, for as long as that is an array, the type of its elements.
    pub fn dimensions(&self, ty: Type) -> impl Iterator<Item = Type> {
        std::iter::successors(Some(ty), |&ty| match self.kind(ty) {
            Kind::Array(element, _) => Some(*element),
            _ => None,
        })
    }

    pub fn size(&self, ty: Type) -> u64 {
        self.layout(ty).0
    }

    /// The size and the alignment.
    pub fn layout(&self, mut ty: Type) -> (u64, u64) {
        let mut count = 1u64;
        let bytes = loop {
            match self.kind(ty) {
                Kind::Array(element, length) => {
                    (ty, count) = (*element, count.saturating_mul(length.unwrap_or(0)))
                }
                Kind::Record(id) => break (self.record(*id).size, self.record(*id).alignment),
                Kind::Void | Kind::Function(..) => break (1, 1),
                Kind::Int(int) => break both(int.bits.div_ceil(8).next_power_of_two()),
                Kind::Float(bytes) => break both(*bytes),
                Kind::Pointer(_) => break both(self.pointer_bytes),
                Kind::Opaque(_) => break both(8),
            }
        };
        (bytes.0.saturating_mul(count).min(MAX_SIZE), bytes.1)
    }

    /// The fields that lead to a member, through anonymous structs and unions.
    pub fn member(&self, id: RecordId, name: &str) -> Option<Vec<(RecordId, u32)>> {
        self.record(id).fields.iter().zip(0..).find_map(|(field, index)| {
            let mut path = match self.kind(field.ty) {
                _ if field.name == name => Vec::new(),
                Kind::Record(inner) if field.name.is_empty() && *inner > id => self.member(*inner, name)?,
                _ => return None,
            };
            path.insert(0, (id, index));
            Some(path)
        })
    }

    /// A short name, for locations that are known only by their type.
    pub fn name(&self, ty: Type) -> String {
        match self.kind(ty) {
            Kind::Void | Kind::Function(..) => "void".into(),
            Kind::Int(Int::BOOL) => "bool".into(),
            Kind::Int(int) => format!("int{}_t", int.bits),
            Kind::Float(_) => "float".into(),
            Kind::Pointer(_) => "pointer".into(),
            Kind::Array(..) => "array".into(),
            Kind::Record(id) | Kind::Opaque(id) => self.record(*id).name.clone(),
        }
    }

    /// The path to the cell at `offset` in an object of this type, such as `.slots[2]`, and its type.
    pub fn path_to(&self, mut ty: Type, mut offset: u64) -> (String, Type) {
        let mut path = String::new();
        for _ in 0..MAX_PATH {
            match self.kind(ty) {
                Kind::Array(element, _) => {
                    let stride = self.size(*element).max(1);
                    path += &format!("[{}]", offset / stride);
                    (ty, offset) = (*element, offset % stride);
                }
                Kind::Record(id) => {
                    let Some(field) = self.record(*id).fields.iter().rfind(|field| field.offset <= offset)
                    else {
                        break;
                    };
                    if !field.name.is_empty() {
                        path += &format!(".{}", field.name);
                    }
                    (ty, offset) = (field.ty, offset - field.offset);
                }
                _ => break,
            }
        }
        (path, ty)
    }
}

/// Stands for an array's length that is not a known constant. It is large, so that nothing overlaps the array.
pub const UNKNOWN_LENGTH: u64 = 1_000_003;
/// Sizes stop growing here, so that no sum of them overflows.
const MAX_SIZE: u64 = 1 << 48;
/// How deeply members of members are followed.
pub const MAX_PATH: usize = 16;

fn both(bytes: u8) -> (u64, u64) {
    (bytes.into(), bytes.into())
}
