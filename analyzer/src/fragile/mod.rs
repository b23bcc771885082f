//! Dependencies that stand in the text of Rust code and that a compiler may remove.
//!
//! A finding needs all three: an access depends on a relaxed load in the text, it does not depend on it
//! in the logic of pomsets, and another thread could tell the two being reordered. The search stays
//! within one function and the free functions to which it hands the loaded value. It errs towards
//! silence: placement never counts a dependency in plain Rust, so soundness does not rest on it.

mod builder;
mod judge;
mod lower;
mod term;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::event::{Fence, Ordering, Site};
use crate::flow::{Access, NodeId, Program, Step};
use crate::remedy::Remedy;
use crate::rust::Crate;
use crate::source::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Fragile {
    pub load: Site,
    /// The first access that was meant to wait for the load.
    pub access: Span,
    pub cause: Cause,
    /// Makes the load acquire, which orders it before all that follows, on every target.
    pub remedy: Remedy,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cause {
    /// The loaded value cancels out, as in `r ^ r`.
    Cancelled,
    /// Every branch makes the same store.
    SameInAllBranches,
    /// The loaded value was found equal to a known one, which can take its place.
    ComparedEqual,
}

impl Cause {
    /// Why the access need not wait, to stand beside it in a diagnostic.
    pub fn explanation(self) -> &'static str {
        match self {
            Self::Cancelled => "the loaded value cancels out here, so the compiler may drop the dependency",
            Self::SameInAllBranches => "every branch makes this store, so the compiler may drop the branch",
            Self::ComparedEqual => "the compiler may use the known value here in place of the loaded one",
        }
    }
}

/// At most one finding for each load, in the order of the source.
pub fn find(krate: &Crate, program: &Program) -> Vec<Fragile> {
    let mut sites = FxHashMap::<Span, Vec<&Access>>::default();
    program.accesses().for_each(|(_, access)| sites.entry(access.site.span).or_default().push(access));
    let mut loads: Vec<Span> = sites
        .iter()
        .filter(|(_, all)| all.iter().any(|access| is_relaxed_read(access)))
        .map(|(&span, _)| span)
        .collect();
    loads.sort();

    let mut found = Vec::new();
    for body in krate
        .functions
        .iter()
        .filter(|function| !function.foreign)
        .filter_map(|function| function.body.as_ref())
    {
        let span = body.value.span;
        if !loads
            .get(loads.partition_point(|load| *load < span.before()))
            .is_some_and(|&load| span.contains(load))
        {
            continue;
        }
        let Some(region) = lower::region(krate, &sites, body) else { continue };
        for (index, &position) in region.loads.iter().enumerate() {
            let load = region.accesses[usize::from(position)].span;
            found.extend(judge::independent_accesses(&region, index).into_iter().find_map(|position| {
                let access = &region.accesses[position];
                let cause = match (access.taint.compared >> index & 1, access.taint.data >> index & 1) {
                    (1, _) if !access.writes => Cause::ComparedEqual,
                    (0, 1) => Cause::Cancelled,
                    _ => Cause::SameInAllBranches,
                };
                let read = observable_read(krate, program, load, access)?;
                let remedy =
                    Remedy::Order { site: read.site, ordering: read.ordering.join(Ordering::Acquire) };
                Some(Fragile { load: read.site, access: access.span, cause, remedy })
            }));
        }
    }
    found.sort();
    found.dedup_by_key(|fragile| fragile.load.span);
    found
}

fn is_relaxed_read(access: &Access) -> bool {
    access.kind.reads() && access.is_atomic() && !access.ordering.acquires()
}

/// The read at `load`, if nothing else keeps it before the `later` access and other threads touch both.
fn observable_read<'p>(
    krate: &Crate,
    program: &'p Program,
    load: Span,
    later: &builder::Access,
) -> Option<&'p Access> {
    let at = |span: Span| program.accesses().filter(move |(_, access)| access.site.span == span);
    let is_observable = |&(first, read): &(NodeId, &Access)| {
        is_relaxed_read(read)
            && is_contended(krate, program, first, false)
            && at(later.span).filter(|(_, access)| access.kind.writes() == later.writes).any(
                |(second, access)| {
                    let releases = access.kind.writes() && access.ordering.releases();
                    !releases
                        && !program.must_coincide(read.location, access.location)
                        && follows_unfenced(program, first, second, access.kind.writes())
                        && is_contended(krate, program, second, access.kind.writes())
                },
            )
    };
    at(load).find(is_observable).map(|(_, read)| read)
}

/// Whether another thread may write the node's location, or with `reads_count` access it at all.
fn is_contended(krate: &Crate, program: &Program, node: NodeId, reads_count: bool) -> bool {
    let (thread, Some(own)) = (program.node(node).thread, program.access(node)) else { return false };
    let root = program.location(own.location).name.split(['.', '[']).next();
    // A library's callers may reach any object, but what touches a static is in sight.
    let is_static = krate.statics.iter().any(|item| Some(&*item.name) == root);
    (program.open && !is_static)
        || program.accesses().any(|(other, access)| {
            (program.open || program.thread(thread).many || program.node(other).thread != thread)
                && (reads_count || access.kind.writes())
                && program.may_overlap(own.location, access.location)
                && !(is_static && program.location(access.location).kind == crate::flow::LocationKind::Vague)
        })
}

fn follows_unfenced(program: &Program, from: NodeId, to: NodeId, to_write: bool) -> bool {
    let (mut pending, mut seen) = (program.node(from).next.to_vec(), FxHashSet::default());
    while let Some(node) = pending.pop() {
        let orders = match program.node(node).step {
            _ if node == to => return true,
            Step::Fence(Fence::Language(ordering), _) => {
                ordering.acquires() || (to_write && ordering.releases())
            }
            Step::Fence(fence, _) => fence != Fence::Compiler,
            _ => false,
        };
        if !orders && seen.insert(node) {
            pending.extend(&program.node(node).next);
        }
    }
    false
}
