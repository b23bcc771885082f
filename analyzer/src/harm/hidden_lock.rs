//! Objects that a lock out of sight keeps to one writer at a time.
//!
//! Their atomics are only loaded and stored, never updated. Readers without the lock get a release and an
//! acquire, and the many weak accesses beside those are the lock holder's. A slip leaves only a few.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Harm;
use super::handover::ends;
use super::view::View;
use crate::event::Ordering;
use crate::flow::{Access, AccessKind, LocationId};
use crate::lint::Lint;

const MOST_SLIPS: usize = 3;

pub fn drop_harms_under_one(view: &View, harms: &mut Vec<Harm>) {
    let object = |access: &Access| view.program.location(access.location).object;
    let weak_accesses = |harm: &Harm| {
        let ends = harm.paths.iter().flat_map(|path| <[_; 2]>::from(ends(path)));
        ends.filter_map(|node| view.atomic(node))
            .filter(|it| it.ordering == Ordering::Relaxed)
            .collect::<Vec<_>>()
    };
    let mut sites: FxHashMap<LocationId, FxHashSet<_>> = FxHashMap::default();
    for harm in harms.iter() {
        // Where the data is atomic too, as in a seqlock, its relaxed accesses are no choice of an ordering.
        let guards =
            |it: &&Access| harm.lint == Lint::UnsynchronizedData || view.is_synchronized(it.location);
        for access in weak_accesses(harm).into_iter().filter(guards) {
            if let Some(object) = object(access) {
                sites.entry(object).or_default().insert(access.site);
            }
        }
    }
    let updated: FxHashSet<_> = view
        .atomics()
        .filter(|(_, it)| it.kind == AccessKind::Update)
        .map(|(_, it)| view.family(it.location))
        .collect();
    let synchronized: FxHashSet<_> = view
        .atomics()
        .filter(|(_, it)| view.is_synchronized(it.location))
        .filter_map(|(_, it)| object(it))
        .collect();
    let is_lock_holders = |access: &&Access| {
        !updated.contains(&view.family(access.location))
            && object(access).is_some_and(|it| {
                synchronized.contains(&it) && sites.get(&it).is_some_and(|sites| sites.len() > MOST_SLIPS)
            })
    };
    harms.retain(|harm| !weak_accesses(harm).iter().any(is_lock_holders));
}
