//! As much type inference as finding fields, methods and drops needs.

use std::rc::Rc;

use crate::rust::items::{AdtId, Crate, Generic};
use crate::rust::tree::Name;
use crate::rust::ty::Ty;

/// What the generic parameters of a call stand for.
pub type Bindings = Rc<Vec<(Name, Ty)>>;

/// Generic recursion can make types grow without end, so they are cut off here.
const DEPTH_LIMIT: usize = 6;

/// `a`, with what it leaves unknown taken from `b`.
pub fn refined(a: &Ty, b: &Ty) -> Ty {
    let same_head = match (a, b) {
        (Ty::Unknown | Ty::Never, _) | (Ty::Dynamic(_), Ty::Adt(..)) => return b.clone(),
        (Ty::Adt(a, written), Ty::Adt(other, _)) if a == other && written.is_empty() => return b.clone(),
        (Ty::Adt(a, _), Ty::Adt(b, _)) => a == b,
        (Ty::External(a, _), Ty::External(b, _)) => a == b,
        (Ty::Reference { .. } | Ty::Pointer { .. }, Ty::Reference { .. } | Ty::Pointer { .. }) => true,
        _ => std::mem::discriminant(a) == std::mem::discriminant(b),
    };
    if !same_head || a == b {
        return a.clone();
    }
    let mut others = b.arguments().iter();
    a.map(|inner| others.next().map_or_else(|| inner.clone(), |other| refined(inner, other)))
}

/// What is known of a value that has one type or the other, as a trait object may.
pub fn either_of(a: &Ty, b: &Ty) -> Ty {
    match (a, b) {
        (Ty::Adt(a, _), Ty::Adt(b, _)) if a != b => Ty::Unknown,
        _ if is_pointer(a) && is_pointer(b) && a != b => {
            refined(a, b).map(|_| either_of(&a.argument(0), &b.argument(0)))
        }
        _ => refined(a, b),
    }
}

pub fn substituted(krate: &Crate, ty: &Ty, bindings: &[(Name, Ty)]) -> Ty {
    match ty {
        Ty::Parameter(name) => bindings
            .iter()
            .find(|binding| binding.0 == *name)
            .map(|binding| binding.1.clone())
            .unwrap_or_default(),
        Ty::Associated(owner, name) => associated(krate, &substituted(krate, owner, bindings), name),
        _ if ty.arguments().is_empty() => ty.clone(),
        _ => ty.map(|inner| substituted(krate, inner, bindings)),
    }
}

fn associated(krate: &Crate, owner: &Ty, name: &str) -> Ty {
    let impls = owner.adt().map_or(&[][..], |adt| &krate[adt].impls);
    let found = impls.iter().find_map(|&id| Some((id, &krate[id].types.iter().find(|ty| &*ty.0 == name)?.1)));
    let Some((id, ty)) = found else { return Ty::Unknown };
    // An associated type that names another could go round in a circle.
    let direct = |ty: &Ty| if matches!(ty, Ty::Associated(..)) { Ty::Unknown } else { ty.clone() };
    fn everywhere(ty: &Ty, change: &impl Fn(&Ty) -> Ty) -> Ty {
        change(ty).map(|inner| everywhere(inner, change))
    }
    let mut bindings = Vec::new();
    unify(&krate[id].self_ty, owner, &mut bindings);
    substituted(krate, &everywhere(ty, &direct), &bindings)
}

/// Binds the parameters in a declared type to the matching parts of an actual one.
pub fn unify(declared: &Ty, actual: &Ty, bindings: &mut Vec<(Name, Ty)>) {
    match (declared, actual) {
        (_, Ty::Unknown) => {}
        (Ty::Parameter(name), _) => match bindings.iter_mut().find(|binding| binding.0 == *name) {
            Some(binding) => binding.1 = refined(&binding.1, &shallow(actual, DEPTH_LIMIT)),
            None => bindings.push((name.clone(), shallow(actual, DEPTH_LIMIT))),
        },
        (Ty::Adt(a, _), Ty::Adt(b, _)) if a != b => {}
        (Ty::Adt(..), Ty::External(..) | Ty::Reference { .. }) => {}
        _ => declared.arguments().iter().zip(actual.arguments()).for_each(|(a, b)| unify(a, b, bindings)),
    }
}

fn shallow(ty: &Ty, depth: usize) -> Ty {
    fn deeper(ty: &Ty, depth: usize) -> bool {
        ty.arguments().iter().any(|inner| depth == 0 || deeper(inner, depth - 1))
    }
    match depth {
        _ if !deeper(ty, depth) => ty.clone(),
        0 => Ty::Unknown,
        _ => ty.map(|inner| shallow(inner, depth - 1)),
    }
}

/// Lets each parameter that is still open stand for its bound.
pub fn bind_bounds(generics: &[Generic], bindings: &mut Vec<(Name, Ty)>) {
    for generic in generics {
        let bound = generic.bounds.iter().find(|bound| matches!(bound, Ty::Dynamic(_)));
        if let Some(bound) = bound.filter(|_| bindings.iter().all(|binding| binding.0 != generic.name)) {
            bindings.push((generic.name.clone(), bound.clone()));
        }
    }
}

/// The type of a field of a variant, in a value of the type `owner`.
pub fn field_ty(krate: &Crate, owner: &Ty, adt: AdtId, variant: usize, field: usize) -> Ty {
    let Some(field) = krate[adt].variants.get(variant).and_then(|variant| variant.fields.get(field)) else {
        return Ty::Unknown;
    };
    let bindings: Vec<_> =
        krate[adt].generics.iter().cloned().zip(owner.arguments().iter().cloned()).collect();
    substituted(krate, &field.ty, &bindings)
}

pub fn field_index(krate: &Crate, adt: AdtId, variant: usize, name: &str) -> Option<usize> {
    krate[adt].variants.get(variant)?.fields.iter().position(|field| &*field.name == name)
}

pub fn is_enum(krate: &Crate, ty: &Ty) -> bool {
    match ty {
        Ty::Adt(id, _) => krate[*id].is_enum,
        Ty::Tuple(_) => false,
        _ => true,
    }
}

/// `AtomicUsize` and its like, from std or from a crate that stands in for it.
pub fn is_atomic(ty: &Ty) -> bool {
    ty.external_name().is_some_and(|name| name.starts_with("Atomic"))
}

/// Whether an atomic is part of a value of the type, not behind a pointer.
pub fn holds_atomic(krate: &Crate, ty: &Ty, depth: usize) -> bool {
    let holds = |inner: &Ty| depth < 5 && holds_atomic(krate, inner, depth + 1);
    match ty {
        Ty::Adt(id, arguments) => krate[*id].fields().map(|field| &field.ty).chain(&**arguments).any(holds),
        _ => is_atomic(ty) || !is_pointer(ty) && ty.arguments().iter().any(holds),
    }
}

/// Whether a value of the type `outer` is or holds one of the crate's type `inner`, not behind a pointer.
pub fn is_part(krate: &Crate, inner: &Ty, outer: &Ty, depth: usize) -> bool {
    let fields = outer.adt().into_iter().flat_map(|adt| krate[adt].fields()).map(|field| &field.ty);
    outer.adt() == inner.adt()
        || depth < 5
            && !is_pointer(outer)
            && fields.chain(outer.arguments()).any(|part| is_part(krate, inner, part, depth + 1))
}

/// Whether an impl for the declared type is for this one, going by the outermost type.
pub fn has_head_of(declared: &Ty, ty: &Ty) -> bool {
    match (declared, ty) {
        (Ty::Adt(a, _), Ty::Adt(b, _)) => a == b,
        (Ty::External(a, _), Ty::External(b, _)) => {
            a == b && declared.argument(0).adt().is_none_or(|adt| ty.argument(0).adt() == Some(adt))
        }
        (Ty::Pointer { .. }, Ty::Pointer { .. }) | (Ty::Array(..), Ty::Array(..)) => true,
        _ => false,
    }
}

/// Whether an impl for the declared type may be for this one, or for the slice that it holds.
pub fn may_be(declared: &Ty, ty: &Ty) -> bool {
    let same_head = match (declared, ty) {
        (Ty::External(a, _), Ty::External(b, _)) => a == b,
        (Ty::Array(..), _) => is_collection(ty),
        (Ty::Tuple(a), Ty::Tuple(b)) => a.len() == b.len(),
        _ => has_head_of(declared, ty),
    };
    let differ = |(a, b): (&Ty, &Ty)| {
        let is_number = |ty: &Ty| ty.external_name().is_some_and(|name| name.starts_with(char::is_lowercase));
        (a.adt().is_some() && b.adt().is_some() || is_number(a) && is_number(b)) && !may_be(a, b)
    };
    same_head && !declared.arguments().iter().zip(ty.arguments()).any(differ)
}

pub fn without_references(ty: &Ty) -> &Ty {
    if let Ty::Reference { target, .. } = ty { without_references(target) } else { ty }
}

/// The declared type, but for the crate's own types that it hides behind `impl` or `dyn` of a trait from elsewhere.
pub fn revealed(declared: &Ty, actual: &Ty) -> Ty {
    match (declared, actual) {
        (Ty::External(..), Ty::Adt(..)) if !is_pointer(declared) => actual.clone(),
        _ if is_pointer(declared) && is_pointer(actual) => {
            declared.map(|target| revealed(target, &actual.argument(0)))
        }
        _ => declared.clone(),
    }
}

pub fn is_ordering(ty: &Ty) -> bool {
    ty.external_name() == Some("Ordering")
}

pub fn is_raw_pointer(ty: &Ty) -> bool {
    matches!(ty, Ty::Pointer { .. }) || ty.external_name() == Some("NonNull")
}

/// Whether a value of the type points to its first argument.
pub fn is_pointer(ty: &Ty) -> bool {
    match ty {
        Ty::Reference { .. } | Ty::Pointer { .. } => true,
        Ty::External(name, _) => matches!(&**name, "Box" | "Arc" | "Rc" | "NonNull"),
        _ => false,
    }
}

pub fn is_collection(ty: &Ty) -> bool {
    matches!(ty, Ty::Array(..)) || matches!(ty.external_name(), Some("Vec" | "VecDeque"))
}

/// Whether the type rules out sharing one value between threads, as a `Cell` or raw pointer in it does
/// unless the type says that it is `Sync`.
pub fn is_never_shared(krate: &Crate, ty: &Ty, depth: usize) -> bool {
    match ty {
        _ if depth > 6 => false,
        Ty::Pointer { .. } => true,
        Ty::Array(element, _) => is_never_shared(krate, element, depth + 1),
        Ty::External(name, _) if matches!(&**name, "Cell" | "RefCell" | "UnsafeCell" | "Rc" | "NonNull") => {
            true
        }
        Ty::External(name, arguments) if matches!(&**name, "PhantomData" | "Option" | "Box" | "Arc") => {
            arguments.iter().any(|inner| is_never_shared(krate, inner, depth + 1))
        }
        Ty::Adt(id, _) if krate.impl_of(*id, "Sync").is_none() => {
            krate[*id].fields().any(|field| is_never_shared(krate, &field.ty, depth + 1))
        }
        _ => false,
    }
}
