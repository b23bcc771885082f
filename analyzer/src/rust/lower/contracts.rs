//! What the signature of an entry point says about who may run beside it.

use rustc_hash::FxHashMap;

use super::types::{holds_atomic, is_never_shared};
use crate::flow::Contract;
use crate::rust::items::{AdtId, Crate, FunctionId};
use crate::rust::ty::Ty;

/// For each type that only the `&mut self` methods of one other type return, that other type.
pub type Lenders = FxHashMap<AdtId, Option<AdtId>>;

pub fn lenders(krate: &Crate) -> Lenders {
    let mut lenders = Lenders::default();
    for function in &krate.functions {
        let lender = match function.inputs.first() {
            Some(Ty::Reference { mutable: true, target }) if function.has_self => target.adt(),
            _ => None,
        };
        let (output, lender) = match &function.output {
            Ty::Tuple(handles) => (&handles[..], None),
            Ty::External(_, wrapped) => (&wrapped[..], lender),
            one => (std::slice::from_ref(one), lender),
        };
        for made in output.iter().filter_map(Ty::adt).filter(|&made| krate[made].borrows) {
            let known = lenders.entry(made).or_insert(lender);
            *known = known.filter(|&known| Some(known) == lender && known != made);
        }
    }
    lenders
}

pub fn contract(krate: &Crate, id: FunctionId, inputs: &[Ty], lenders: &Lenders) -> Contract {
    let function = &krate[id];
    let handle =
        inputs.first().filter(|_| function.has_self).and_then(|receiver| sole_handle(krate, receiver));
    let ended = inputs
        .first()
        .filter(|_| function.has_self)
        .map(|it| if function.is_destructor() { it.argument(0) } else { it.clone() });
    let ended = ended.filter(|it| it.adt().is_some());
    let lender = handle.and_then(|handle| *lenders.get(&handle)?);
    Contract {
        is_alone: lender.is_some_and(|lender| holds_atomic(krate, &Ty::Adt(lender, [].into()), 0)),
        role: lender
            .filter(|&lender| !is_copied(krate, lender))
            .or(handle)
            .map(|adt| unwrapped(krate, adt).0),
        is_destructor: function.is_destructor()
            && ended.as_ref().and_then(Ty::adt).is_none_or(|adt| !krate[adt].borrows),
        owns_atomics: ended.is_some_and(|it| holds_atomic(krate, &it, 0)),
        is_unsafe: function.is_unsafe,
    }
}

/// The type of a method's receiver, if one thread at a time calls such methods on a handle that cannot
/// be copied: the consumer of a queue, or the owner of a deque.
fn sole_handle(krate: &Crate, mut receiver: &Ty) -> Option<AdtId> {
    if receiver.external_name() == Some("Pin") {
        receiver = receiver.arguments().first()?;
    }
    let (ty, exclusive) = match receiver {
        Ty::Reference { mutable, target } => (&**target, *mutable),
        owned => (owned, true),
    };
    ty.adt().filter(|&adt| !is_copied(krate, adt) && (exclusive || is_never_shared(krate, ty, 0)))
}

fn is_copied(krate: &Crate, adt: AdtId) -> bool {
    krate.impl_of(adt, "Clone").is_some() || krate[adt].derives.iter().any(|derived| &**derived == "Clone")
}

/// A wrapper around one handle has that handle's role.
fn unwrapped(krate: &Crate, adt: AdtId) -> AdtId {
    match &krate[adt].variants[..] {
        [variant] if variant.fields.len() == 1 => {
            variant.fields[0].ty.adt().filter(|&inner| !is_copied(krate, inner)).unwrap_or(adt)
        }
        _ => adt,
    }
}
