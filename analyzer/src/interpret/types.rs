//! Types without parameters, and their unification.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::integer::Integer;
use crate::rust::items::{AdtId, TraitId};

/// Two types without variables are equal exactly when their resolved handles are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Type(pub u32);

pub type Arguments = Rc<[Type]>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Head {
    Variable(u32),
    Integer(Integer),
    Bool,
    Char,
    Str,
    Never,
    Tuple,
    Adt(AdtId),
    Reference {
        mutable: bool,
    },
    Pointer {
        mutable: bool,
    },
    /// The element and the length.
    Array,
    Slice,
    /// A const argument.
    Value(i128),
    /// The inputs, then the output. A function item has the type of a pointer to it.
    Function,
    Closure(u32),
    /// The trait's arguments, then the associated type that it binds. Marker traits alone give `None`.
    Dyn(Option<TraitId>),
    /// `dyn Fn`, with the arguments of a `Function`.
    DynCallable {
        once: bool,
    },
    /// A type that the interpreter does not know, by the number of its name.
    Foreign(u32),
}

struct Variable {
    value: Option<Type>,
    class: Class,
}

/// What a literal says of its type. The program compiles, so no integer is ever taken for a float.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Class {
    Any,
    Number,
    Float,
}

#[derive(Default)]
pub struct Types {
    nodes: Vec<(Head, Arguments)>,
    interned: FxHashMap<(Head, Arguments), Type>,
    variables: Vec<Variable>,
    /// The variables that were given values, in order.
    trail: Vec<u32>,
}

/// A point to which unifications can be undone.
#[derive(Clone, Copy)]
pub struct Snapshot(usize);

impl Types {
    pub fn make(&mut self, head: Head, arguments: &[Type]) -> Type {
        let (key, next) = ((head, Arguments::from(arguments)), Type(self.nodes.len() as u32));
        *self.interned.entry(key.clone()).or_insert_with(|| {
            self.nodes.push(key);
            next
        })
    }

    pub fn simple(&mut self, head: Head) -> Type {
        self.make(head, &[])
    }

    pub fn unit(&mut self) -> Type {
        self.simple(Head::Tuple)
    }

    pub fn usize(&mut self) -> Type {
        self.simple(Head::Integer(Integer::USIZE))
    }

    pub fn reference(&mut self, mutable: bool, target: Type) -> Type {
        self.make(Head::Reference { mutable }, &[target])
    }

    pub fn pointer(&mut self, target: Type) -> Type {
        self.make(Head::Pointer { mutable: true }, &[target])
    }

    pub fn function(&mut self, inputs: &[Type], output: Type) -> Type {
        self.make(Head::Function, &[inputs, &[output]].concat())
    }

    pub fn fresh(&mut self) -> Type {
        self.variable(Class::Any)
    }

    pub fn variable(&mut self, class: Class) -> Type {
        self.variables.push(Variable { value: None, class });
        self.nodes.push((Head::Variable(self.variables.len() as u32 - 1), [].into()));
        Type(self.nodes.len() as u32 - 1)
    }

    fn shallow(&self, mut ty: Type) -> Type {
        while let Head::Variable(index) = self.nodes[ty.0 as usize].0
            && let Some(value) = self.variables[index as usize].value
        {
            ty = value;
        }
        ty
    }

    pub fn head(&self, ty: Type) -> Head {
        self.nodes[self.shallow(ty).0 as usize].0
    }

    pub fn arguments(&self, ty: Type) -> Arguments {
        self.nodes[self.shallow(ty).0 as usize].1.clone()
    }

    /// The target of a reference or pointer, or the element of an array or slice. A type without
    /// arguments gives itself.
    pub fn inner(&self, ty: Type) -> Type {
        self.nodes[self.shallow(ty).0 as usize].1.first().copied().unwrap_or(ty)
    }

    /// Whether nothing is known of the type yet.
    pub fn is_unknown(&self, ty: Type) -> bool {
        self.class(ty) == Class::Any && matches!(self.head(ty), Head::Variable(_))
    }

    pub fn class(&self, ty: Type) -> Class {
        match self.head(ty) {
            Head::Variable(index) => self.variables[index as usize].class,
            Head::Integer(integer) if integer.is_float => Class::Float,
            Head::Integer(_) => Class::Number,
            _ => Class::Any,
        }
    }

    pub fn is_number(&self, ty: Type) -> bool {
        self.class(ty) != Class::Any
    }

    pub fn is_scalar(&self, ty: Type) -> bool {
        self.is_number(ty)
            || matches!(self.head(ty), Head::Bool | Head::Char | Head::Pointer { .. } | Head::Function)
    }

    pub fn is_reference(&self, ty: Type) -> bool {
        matches!(self.head(ty), Head::Reference { .. })
    }

    pub fn is_unsized(&self, ty: Type) -> bool {
        matches!(self.head(ty), Head::Slice | Head::Str | Head::Dyn(_) | Head::DynCallable { .. })
    }

    pub fn without_references(&self, mut ty: Type) -> Type {
        while self.is_reference(ty) {
            ty = self.inner(ty);
        }
        ty
    }

    /// The type with each variable replaced by its value.
    pub fn resolve(&mut self, ty: Type) -> Type {
        let ty = self.shallow(ty);
        let (head, arguments) = self.nodes[ty.0 as usize].clone();
        let resolved = self.resolve_all(&arguments);
        if resolved == arguments { ty } else { self.make(head, &resolved) }
    }

    pub fn resolve_all(&mut self, types: &[Type]) -> Arguments {
        types.iter().map(|&ty| self.resolve(ty)).collect()
    }

    fn any(&self, ty: Type, test: &mut impl FnMut(Type, Head) -> bool) -> bool {
        let ty = self.shallow(ty);
        let (head, arguments) = &self.nodes[ty.0 as usize];
        test(ty, *head) || arguments.iter().any(|&argument| self.any(argument, test))
    }

    pub fn has_variables(&self, ty: Type) -> bool {
        self.any(ty, &mut |_, head| matches!(head, Head::Variable(_)))
    }

    pub fn is_larger_than(&self, ty: Type, limit: usize) -> bool {
        let mut size = 0;
        self.any(ty, &mut |_, _| {
            size += 1;
            size > limit
        })
    }

    /// Gives each number in the type the value `i32` or `f64`, and with `all` each other variable `()`.
    pub fn apply_defaults(&mut self, ty: Type, all: bool) {
        match self.head(ty) {
            Head::Variable(_) if self.is_number(ty) || all => {
                let default = self.simple(match self.class(ty) {
                    Class::Any => Head::Tuple,
                    Class::Number => Head::Integer(Integer::I32),
                    Class::Float => Head::Integer(Integer::F64),
                });
                self.unify(ty, default);
            }
            _ => self.arguments(ty).iter().for_each(|&argument| self.apply_defaults(argument, all)),
        }
    }

    pub fn snapshot(&self) -> Snapshot {
        Snapshot(self.trail.len())
    }

    pub fn undo(&mut self, snapshot: Snapshot) {
        for index in self.trail.drain(snapshot.0..) {
            self.variables[index as usize].value = None;
        }
    }

    /// Makes the types equal, or changes nothing.
    pub fn unify(&mut self, a: Type, b: Type) -> bool {
        self.unify_all(&[a], &[b])
    }

    pub fn unify_all(&mut self, a: &[Type], b: &[Type]) -> bool {
        let snapshot = self.snapshot();
        let unified = a.len() == b.len() && a.iter().zip(b).all(|(&a, &b)| self.equate(a, b));
        if !unified {
            self.undo(snapshot);
        }
        unified
    }

    fn equate(&mut self, a: Type, b: Type) -> bool {
        let (a, b) = (self.shallow(a), self.shallow(b));
        let accepts = |variable, value| self.class(variable) <= self.class(value);
        match (self.head(a), self.head(b)) {
            _ if a == b => true,
            (Head::Variable(index), _) if accepts(a, b) => self.assign(index, a, b),
            (_, Head::Variable(index)) if accepts(b, a) => self.assign(index, b, a),
            (first, second) => first == second && self.unify_all(&self.arguments(a), &self.arguments(b)),
        }
    }

    fn assign(&mut self, index: u32, variable: Type, value: Type) -> bool {
        if self.any(value, &mut |part, _| part == variable) {
            return false;
        }
        self.variables[index as usize].value = Some(value);
        self.trail.push(index);
        true
    }
}
