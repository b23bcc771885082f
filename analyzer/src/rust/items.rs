//! A crate's items, and those of the dependencies that were read with it.

use std::ops::Index;

use rustc_hash::FxHashMap;

use super::tree::{Body, Name};
use super::ty::Ty;
use crate::flow::Skipped;
use crate::source::Span;

#[derive(Debug, Default)]
pub struct Crate {
    pub functions: Vec<Function>,
    pub adts: Vec<Adt>,
    pub traits: Vec<Trait>,
    pub impls: Vec<Impl>,
    pub constants: Vec<Constant>,
    pub statics: Vec<Static>,
    /// The root's `main`.
    pub main: Option<FunctionId>,
    /// The methods and associated functions of every impl and trait, by name.
    pub methods: FxHashMap<Name, Vec<FunctionId>>,
    /// The items under `#[memfence::sc]`, from the attribute's start to the item's end.
    pub annotated: Vec<Span>,
    /// Code that could not be read and may hide atomic operations.
    pub skipped: Vec<Skipped>,
}

macro_rules! ids {
    ($($id:ident => $field:ident: $item:ty,)*) => {$(
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $id(pub u32);

        impl Index<$id> for Crate {
            type Output = $item;

            fn index(&self, id: $id) -> &$item {
                &self.$field[id.0 as usize]
            }
        }
    )*};
}

ids! {
    FunctionId => functions: Function,
    AdtId => adts: Adt,
    TraitId => traits: Trait,
    ImplId => impls: Impl,
    ConstantId => constants: Constant,
    StaticId => statics: Static,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Owner {
    Module,
    Impl(ImplId),
    Trait(TraitId),
}

/// A type or const parameter, with the traits that bound it.
#[derive(Clone, Debug)]
pub struct Generic {
    pub name: Name,
    pub bounds: Vec<Ty>,
    /// The type of a const parameter.
    pub ty: Option<Ty>,
}

#[derive(Debug)]
pub struct Function {
    pub name: Name,
    /// The span of its name.
    pub span: Span,
    /// The modules around it, as `a::b`, without the crate's name.
    pub module: Name,
    pub owner: Owner,
    pub generics: Vec<Generic>,
    /// The `where` clauses about other types than its own parameters, each with its bounds.
    pub constraints: Vec<(Ty, Vec<Ty>)>,
    /// With the type of `self` first where `has_self`.
    pub inputs: Vec<Ty>,
    pub output: Ty,
    /// `None` for a trait's required method and in an `extern` block.
    pub body: Option<Body>,
    pub has_self: bool,
    pub is_async: bool,
    pub is_unsafe: bool,
    pub is_test: bool,
    /// Under `#[should_panic]`, the text that the message must hold.
    #[cfg(feature = "explore")]
    pub should_panic: Option<String>,
    /// `pub` without a restriction, a trait's method, or exported by an attribute.
    pub public: bool,
    /// Whether it is an inherent method without any `pub`.
    pub private: bool,
    /// Whether it belongs to a dependency.
    pub foreign: bool,
}

impl Function {
    pub fn is_destructor(&self) -> bool {
        self.has_self && &*self.name == "drop"
    }
}

#[derive(Debug)]
pub struct Adt {
    pub name: Name,
    /// The span of its name.
    pub span: Span,
    /// As [`Function::module`].
    pub module: Name,
    /// Whether it belongs to a dependency.
    pub foreign: bool,
    pub generics: Vec<Name>,
    /// For each parameter, its default or `Unknown`.
    pub defaults: Vec<Ty>,
    pub is_enum: bool,
    pub is_union: bool,
    /// Whether it has a lifetime parameter.
    pub borrows: bool,
    /// A struct or union has one.
    pub variants: Vec<Variant>,
    pub derives: Vec<Name>,
    /// The words in its `#[repr]`s, such as `C`, `align` and `64`.
    pub repr: Vec<Name>,
    pub impls: Vec<ImplId>,
}

impl Adt {
    /// The fields of all its variants.
    pub fn fields(&self) -> impl Iterator<Item = &Field> {
        self.variants.iter().flat_map(|variant| &variant.fields)
    }
}

#[derive(Debug)]
pub struct Variant {
    pub name: Name,
    pub fields: Vec<Field>,
    pub discriminant: Option<Body>,
    /// Whether it is marked `#[default]`.
    pub is_default: bool,
}

#[derive(Debug)]
pub struct Field {
    /// `0`, `1` and so on in a tuple struct.
    pub name: Name,
    pub ty: Ty,
    pub public: bool,
    /// Whether it is a struct's field without any `pub`.
    pub private: bool,
}

#[derive(Debug)]
pub struct Trait {
    pub name: Name,
    /// The span of its name.
    pub span: Span,
    pub generics: Vec<Name>,
    /// For each parameter, its default or `Unknown`.
    pub defaults: Vec<Ty>,
    pub supertraits: Vec<Ty>,
    /// The names of its associated types.
    pub types: Vec<Name>,
    pub functions: Vec<FunctionId>,
    pub constants: Vec<ConstantId>,
    pub impls: Vec<ImplId>,
}

#[derive(Debug, Default)]
pub struct Impl {
    pub self_ty: Ty,
    pub generics: Vec<Generic>,
    /// As [`Function::constraints`].
    pub constraints: Vec<(Ty, Vec<Ty>)>,
    /// The trait's name, such as `Drop`, whether or not its source was read.
    pub trait_name: Option<Name>,
    pub of_trait: Option<TraitId>,
    pub trait_arguments: Vec<Ty>,
    pub functions: Vec<FunctionId>,
    pub constants: Vec<ConstantId>,
    pub types: Vec<(Name, Ty)>,
}

#[derive(Debug)]
pub struct Constant {
    pub name: Name,
    pub owner: Owner,
    pub ty: Ty,
    pub value: Option<Body>,
}

#[derive(Debug)]
pub struct Static {
    pub name: Name,
    pub span: Span,
    pub ty: Ty,
    pub kind: StaticKind,
    /// `pub` without a restriction.
    pub public: bool,
    pub value: Option<Body>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StaticKind {
    Shared,
    Mutable,
    /// Declared by `thread_local!`; `ty` is the type inside the key.
    ThreadLocal,
    /// Declared as `static ref`; it is made on first use, and the name dereferences to `ty`.
    Lazy,
}

impl Crate {
    /// The files of the dependencies that were read.
    pub fn library_files(&self) -> rustc_hash::FxHashSet<crate::source::FileId> {
        self.functions.iter().filter(|it| it.foreign).map(|it| it.span.file).collect()
    }

    pub fn function_ids(&self) -> impl Iterator<Item = FunctionId> + use<> {
        (0..self.functions.len() as u32).map(FunctionId)
    }

    /// The type's impl of the trait with this name.
    pub fn impl_of(&self, adt: AdtId, trait_name: &str) -> Option<ImplId> {
        self[adt].impls.iter().copied().find(|&id| self[id].trait_name.as_deref() == Some(trait_name))
    }

    /// A method of the type's impl of a trait, such as `drop` of `Drop`.
    pub fn trait_method(&self, adt: AdtId, trait_name: &str, method: &str) -> Option<FunctionId> {
        self.function_named(&self[self.impl_of(adt, trait_name)?].functions, method)
    }

    pub fn function_named(&self, among: &[FunctionId], name: &str) -> Option<FunctionId> {
        among.iter().copied().find(|&id| &*self[id].name == name)
    }

    /// `Type::method`, or a free function's name.
    pub fn function_title(&self, id: FunctionId) -> String {
        let function = &self[id];
        let owner = match function.owner {
            Owner::Module => None,
            Owner::Trait(owner) => Some(&*self[owner].name),
            Owner::Impl(owner) => match &self[owner].self_ty {
                Ty::Adt(adt, _) => Some(&*self[*adt].name),
                other => other.external_name(),
            },
        };
        owner.map_or_else(|| function.name.to_string(), |owner| format!("{owner}::{}", function.name))
    }
}
