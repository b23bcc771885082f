//! What the bodies of one program share: its types, and the library's items that syntax stands for.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::convert::Generics;
use super::size::Bytes;
use super::solve::Goal;
use super::{Checked, Item};
use crate::interpret::typed::Body;
use crate::interpret::types::{Arguments, Head, Type, Types};
use crate::rust::Crate;
use crate::rust::items::{AdtId, FunctionId, ImplId, TraitId};
use crate::rust::tree::Name;
use crate::source::{FileId, Span};

/// What is known of a crate's types.
pub struct Context<'k> {
    pub krate: &'k Crate,
    pub types: Types,
    library: FileId,
    library_adts: FxHashMap<&'k str, AdtId>,
    library_traits: FxHashMap<&'k str, TraitId>,
    /// The impls that define each associated type.
    pub(super) projections: FxHashMap<&'k str, Vec<ImplId>>,
    pub(super) foreign_names: Vec<Name>,
    pub(super) sizes: FxHashMap<Type, Bytes>,
    pub(super) generics: FxHashMap<Item, Rc<Generics>>,
    pub(super) bodies: FxHashMap<(Item, Arguments), Checked<Rc<Body>>>,
    pub closures: Vec<ClosureType>,
    /// What is still to be solved for the body at hand.
    pub(super) goals: Vec<Goal>,
    /// The arguments of the `const fn` that is being worked out.
    pub(super) constant_arguments: Vec<i128>,
    /// How many types, goals or constants are being worked out inside one another.
    pub(super) depth: usize,
    pub(super) nesting: usize,
}

#[derive(Clone)]
pub struct ClosureType {
    /// A `Function` type.
    pub signature: Type,
    pub parent: (Item, Arguments),
    /// Its place in [`Body::closures`].
    pub index: usize,
}

impl<'k> Context<'k> {
    pub fn new(krate: &'k Crate, library: FileId) -> Self {
        let adts = (0..).zip(&krate.adts).filter(|(_, adt)| adt.span.file == library);
        let traits = (0..).zip(&krate.traits).filter(|(_, item)| item.span.file == library);
        let mut projections: FxHashMap<_, Vec<_>> = FxHashMap::default();
        for (index, item) in (0..).zip(&krate.impls) {
            item.types
                .iter()
                .for_each(|(name, _)| projections.entry(&**name).or_default().push(ImplId(index)));
        }
        Self {
            krate,
            types: Types::default(),
            library,
            library_adts: adts.map(|(index, adt)| (&*adt.name, AdtId(index))).collect(),
            library_traits: traits.map(|(index, item)| (&*item.name, TraitId(index))).collect(),
            projections,
            foreign_names: Vec::new(),
            sizes: FxHashMap::default(),
            generics: FxHashMap::default(),
            bodies: FxHashMap::default(),
            closures: Vec::new(),
            goals: Vec::new(),
            constant_arguments: Vec::new(),
            depth: 0,
            nesting: 0,
        }
    }

    pub fn in_library(&self, span: Span) -> bool {
        span.file == self.library
    }

    pub fn library_type(&mut self, name: &str, arguments: &[Type]) -> Type {
        self.types.make(Head::Adt(self.library_adts[name]), arguments)
    }

    /// The type's name, if the library defines it.
    pub fn library_name(&self, ty: Type) -> Option<&'k str> {
        match self.types.head(ty) {
            Head::Adt(id) if self.in_library(self.krate[id].span) => Some(&self.krate[id].name),
            _ => None,
        }
    }

    pub fn is_box(&self, ty: Type) -> bool {
        self.library_name(ty) == Some("Box")
    }

    pub fn library_trait(&self, name: &str) -> TraitId {
        self.library_traits[name]
    }

    pub fn library_method(&self, of_trait: &str, name: &str) -> FunctionId {
        let functions = &self.krate[self.library_trait(of_trait)].functions;
        self.krate
            .function_named(functions, name)
            .expect("the library declares the methods that syntax calls")
    }

    /// A function of the library's module `runtime`.
    pub fn runtime_function(&self, name: &str) -> FunctionId {
        let is_it = |&id: &FunctionId| {
            let function = &self.krate[id];
            (&*function.module, &*function.name) == ("runtime", name) && self.in_library(function.span)
        };
        self.krate.function_ids().find(is_it).expect("the library defines the functions that syntax calls")
    }

    pub fn show(&self, ty: Type) -> String {
        let arguments: Vec<_> =
            self.types.arguments(ty).iter().map(|&argument| self.show(argument)).collect();
        let list = arguments.join(", ");
        let applied = |name: &str| if list.is_empty() { name.to_owned() } else { format!("{name}<{list}>") };
        match self.types.head(ty) {
            Head::Variable(_) => if self.types.is_number(ty) { "{integer}" } else { "_" }.to_owned(),
            Head::Integer(integer) => integer.name(),
            Head::Bool => "bool".to_owned(),
            Head::Char => "char".to_owned(),
            Head::Str => "str".to_owned(),
            Head::Never => "!".to_owned(),
            Head::Tuple => format!("({list})"),
            Head::Adt(id) => applied(&self.krate[id].name),
            Head::Reference { mutable } => format!("&{}{list}", if mutable { "mut " } else { "" }),
            Head::Pointer { mutable } => format!("*{} {list}", if mutable { "mut" } else { "const" }),
            Head::Array | Head::Slice => format!("[{}]", arguments.join("; ")),
            Head::Value(value) => value.to_string(),
            Head::Function => "fn".to_owned(),
            Head::Closure(_) => "{closure}".to_owned(),
            Head::Dyn(of_trait) => format!("dyn {}", of_trait.map_or("Any", |id| &self.krate[id].name)),
            Head::DynCallable { .. } => "dyn Fn".to_owned(),
            Head::Foreign(name) => self.foreign_names[name as usize].to_string(),
        }
    }
}
