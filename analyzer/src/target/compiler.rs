//! What a compiler may reorder before the processor sees the code.
//!
//! Two accesses to different locations keep their order if the first acquires, the second releases,
//! both are `SeqCst`, or a fence or a planned dependency lies between them. An execution is ruled out
//! on a hardware target only if it is impossible however the compiler orders the rest.

use crate::event::{Event, Fence, Kind, Ordering};
use crate::execution::Execution;

/// The execution without the program order that the compiler may undo, so that the code of an access
/// orders two others only if it must stay between them. `None` if reordering alone can produce the
/// execution. Its dependencies are those of a plan, which are written as assembly directly after their load.
pub(crate) fn reordered(mut x: Execution) -> Option<Execution> {
    let (reads, writes, accesses, po) = (x.reads(), x.writes(), x.accesses(), x.po());
    let update = (x.rmw.inverse() | &x.rmw).optional();
    let with = |test: fn(Ordering) -> bool| (x.select(|event| test(ordering(event))) >> &update).range();
    let (acquires, releases) = (with(Ordering::acquires), with(Ordering::releases));
    let seq_cst = with(|ordering| ordering == Ordering::SeqCst);
    let fences = x.select(|event| !event.kind.is_access());
    let (loads, stores) = ((&reads >> &update).range(), (&writes >> &update).range());
    let dependencies = ((&x.addr | &x.ctrl).domain() >> &update).range();
    let (acquire_fences, release_fences) = (&acquires & &fences, &releases & &fences);

    let same_location = x.same_location() & &po;
    let local = (&same_location - &writes * &reads) | &x.rmw;
    let direct = (((&acquires & &loads) | dependencies) >> &po)
        | (&po >> (&releases & &stores))
        | (&seq_cst >> &po >> &seq_cst);
    let to_acquire = loads >> &po >> &acquire_fences;
    let from_release = &release_fences >> &po >> stores;
    let across = (&to_acquire >> &po) | (&po >> &from_release) | (&po >> (&seq_cst & &fences) >> &po);
    let external = (&x.rf - x.internal()) | &x.co | x.fr();
    if ((&accesses >> (across | &direct) >> &accesses) | &local | external).is_acyclic() {
        return None;
    }
    let at_fences = to_acquire | from_release | (acquire_fences >> &po) | (&po >> release_fences);
    let kept = (direct | at_fences | local).plus() | same_location;
    let swapped = po - (&update >> kept >> &update);
    x.unsequenced = Some(Box::new(x.unsequenced.take().into_iter().fold(swapped, |all, known| all | *known)));
    Some(x)
}

/// Assembly that may touch memory is a full barrier to the compiler.
fn ordering(event: &Event) -> Ordering {
    match event.kind {
        Kind::Fence(Fence::Language(ordering)) => ordering,
        Kind::Fence(_) => Ordering::SeqCst,
        Kind::Read | Kind::Write => event.ordering,
    }
}
