//! Types, as far as they are written in the source.

use std::sync::Arc;

use super::items::{AdtId, ConstantId, TraitId};
use super::tree::Name;

pub type Types = Arc<[Ty]>;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub enum Ty {
    #[default]
    Unknown,
    /// A struct, enum or union whose source was read, with its type and const arguments.
    Adt(AdtId, Types),
    /// A primitive or a type from a crate that was not read, by the last segment of its real path.
    External(Name, Types),
    /// A generic parameter, or `Self` in a trait.
    Parameter(Name),
    /// `T::Name`.
    Associated(Arc<Ty>, Name),
    Reference {
        mutable: bool,
        target: Arc<Ty>,
    },
    Pointer {
        mutable: bool,
        target: Arc<Ty>,
    },
    /// An array with its length as a `Value` or `Parameter`, or a slice.
    Array(Arc<Ty>, Option<Arc<Ty>>),
    Tuple(Types),
    /// `dyn Trait` or `impl Trait` for a trait whose source was read.
    Dynamic(TraitId),
    /// A function pointer or closure, with its result.
    Function(Arc<Ty>),
    /// A literal const argument.
    Value(i128),
    Never,
    /// Only in a crate that was read with a library, where it stands for `Dynamic` and `Function`.
    Exact(Arc<Exact>),
}

/// What type inference needs to know, and the flow graph does not.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Exact {
    /// A trait with its arguments, among which are its `Binding`s.
    Trait(TraitId, Types),
    /// `Name = Type` in a bound.
    Binding(Name, Ty),
    /// A bound `Fn`, `FnMut` or `FnOnce`.
    Callable {
        once: bool,
        inputs: Types,
        output: Ty,
    },
    FunctionPointer {
        inputs: Types,
        output: Ty,
    },
    /// `impl` with its bounds.
    Impl(Types),
    /// `dyn` with its bounds.
    Dyn(Types),
    /// `<Owner as Trait>::Name`.
    Projection {
        owner: Ty,
        of_trait: Ty,
        name: Name,
    },
    /// A const argument that is neither a literal nor a parameter.
    Constant(ConstantId),
}

impl From<Exact> for Ty {
    fn from(exact: Exact) -> Self {
        Self::Exact(Arc::new(exact))
    }
}

impl Ty {
    pub fn external(name: &str, arguments: impl Into<Types>) -> Self {
        Self::External(name.into(), arguments.into())
    }

    pub fn reference(mutable: bool, target: Ty) -> Self {
        Self::Reference { mutable, target: Arc::new(target) }
    }

    pub fn pointer(mutable: bool, target: Ty) -> Self {
        Self::Pointer { mutable, target: Arc::new(target) }
    }

    pub fn external_name(&self) -> Option<&str> {
        match self {
            Self::External(name, _) => Some(name),
            _ => None,
        }
    }

    pub fn exact(&self) -> Option<&Exact> {
        match self {
            Self::Exact(exact) => Some(exact),
            _ => None,
        }
    }

    /// The trait that a bound names.
    pub fn of_trait(&self) -> Option<TraitId> {
        match (self, self.exact()) {
            (Self::Dynamic(id), _) | (_, Some(Exact::Trait(id, _))) => Some(*id),
            _ => None,
        }
    }

    pub fn adt(&self) -> Option<AdtId> {
        match self {
            Self::Adt(id, _) => Some(*id),
            _ => None,
        }
    }

    /// The types directly inside this one.
    pub fn arguments(&self) -> &[Ty] {
        match self {
            Self::Adt(_, types) | Self::External(_, types) | Self::Tuple(types) => types,
            Self::Reference { target: inner, .. }
            | Self::Pointer { target: inner, .. }
            | Self::Array(inner, _)
            | Self::Function(inner) => std::slice::from_ref(inner),
            _ => &[],
        }
    }

    /// Whether it is made of no more types than `room`, from which it takes them.
    pub fn fits(&self, room: &mut usize) -> bool {
        room.checked_sub(1).map(|left| *room = left).is_some()
            && self.arguments().iter().all(|inner| inner.fits(room))
    }

    pub fn argument(&self, index: usize) -> Ty {
        self.arguments().get(index).cloned().unwrap_or_default()
    }

    /// The type with `change` applied to each type directly inside it.
    pub fn map(&self, mut change: impl FnMut(&Ty) -> Ty) -> Ty {
        let mut all = |types: &Types| match types.len() {
            0 => types.clone(),
            _ => types.iter().map(&mut change).collect(),
        };
        match self {
            Self::Adt(id, types) => Self::Adt(*id, all(types)),
            Self::External(name, types) => Self::External(name.clone(), all(types)),
            Self::Tuple(types) => Self::Tuple(all(types)),
            Self::Reference { mutable, target } => Self::reference(*mutable, change(target)),
            Self::Pointer { mutable, target } => Self::pointer(*mutable, change(target)),
            Self::Array(element, length) => {
                Self::Array(Arc::new(change(element)), length.as_ref().map(|length| Arc::new(change(length))))
            }
            Self::Function(result) => Self::Function(Arc::new(change(result))),
            Self::Associated(owner, name) => Self::Associated(Arc::new(change(owner)), name.clone()),
            _ => self.clone(),
        }
    }
}
