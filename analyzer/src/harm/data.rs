//! Plain data that one thread hands to another without a release on one side or an acquire on the other.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Harm;
use super::excuses::{Excuses, weak_sites};
use super::handover::{Giving, Reliance, Taking, ends, givings, lets_go, takings};
use super::view::View;
use crate::flow::{AccessKind, LocationId, Stored};
use crate::lint::Lint;

/// The halves that go through one family of atomics.
#[derive(Default)]
struct Channel<'p> {
    givings: Vec<Giving<'p>>,
    takings: Vec<Taking<'p>>,
}

pub fn harms(view: &View) -> Vec<Harm> {
    let channels = channels(view);
    let mut decided = FxHashMap::default();
    let mut pairs: Vec<(&Giving, &Taking)> = Vec::new();
    for (&family, channel) in &channels {
        let related: Vec<_> = channels
            .iter()
            .filter(|(other, _)| **other == family || view.meet_vaguely(**other, family))
            .collect();
        for taking in &channel.takings {
            let mut partners = related
                .iter()
                .flat_map(|(_, it)| &it.givings)
                .filter(|giving| belong_together(view, giving, taking))
                .peekable();
            let (read, data) = ends(&taking.path);
            let mut relies = || {
                taking.reliance != Reliance::Branch
                    || *decided.entry((read, data)).or_insert_with(|| view.decides(read, data))
            };
            if partners.peek().is_some() && relies() {
                pairs.extend(partners.map(|giving| (giving, taking)));
            }
        }
    }
    let excuses = Excuses::new(view, &pairs);
    pairs.retain(|(giving, taking)| !(giving.releases && taking.acquires));
    // Where only one side is weak, that pair shows the fault most plainly.
    pairs.sort_by_key(|(giving, taking)| {
        (!giving.releases && !taking.acquires, giving.path.len() + taking.path.len())
    });
    let mut reported = FxHashSet::default();
    let mut harms = Vec::new();
    for pair @ (giving, taking) in pairs {
        if weak_sites(pair).any(|site| !reported.contains(&site)) && !excuses.apply_to(pair) {
            reported.extend(weak_sites(pair));
            let lint = if giving.data.is_atomic() { Lint::MessagePassing } else { Lint::UnsynchronizedData };
            harms.push(Harm { lint, paths: [giving.path.clone(), taking.path.clone()] });
        }
    }
    harms
}

/// One site stands at many nodes. A few of each kind are enough.
const COPIES: usize = 3;

fn channels<'p>(view: &View<'p>) -> BTreeMap<LocationId, Channel<'p>> {
    let mut channels: BTreeMap<_, Channel> = BTreeMap::new();
    let (mut given, mut taken) = (FxHashMap::default(), FxHashMap::default());
    for (id, access) in view.atomics() {
        let channel = channels.entry(view.family(access.location)).or_default();
        if access.kind.writes() {
            channel.givings.extend(givings(view, id, access).into_iter().filter(|it| {
                let count = given
                    .entry((
                        access.site,
                        access.location,
                        access.stored == Stored::Unknown,
                        it.data.site,
                        it.data.location,
                        it.releases,
                    ))
                    .or_insert(0);
                *count += 1;
                *count <= COPIES
            }));
        }
        if access.kind.reads() && access.steers {
            channel.takings.extend(takings(view, id, access).into_iter().filter(|it| {
                let count = taken
                    .entry((
                        access.site,
                        access.location,
                        it.tests.clone(),
                        it.data.site,
                        it.data.location,
                        it.acquires,
                    ))
                    .or_insert(0);
                *count += 1;
                *count <= COPIES
            }));
        }
    }
    channels
}

fn belong_together(view: &View, giving: &Giving, taking: &Taking) -> bool {
    let ((earlier, write), (read, later)) = (ends(&giving.path), ends(&taking.path));
    let conflict = match giving.data.kind {
        _ if giving.data.is_atomic() || taking.data.is_atomic() => {
            giving.releases != taking.acquires
                && taking.data.is_atomic()
                && giving.data.is_atomic()
                && !view.lie_apart(giving.write.location, giving.data.location)
                && view.meet(giving.data.location, taking.data.location)
        }
        AccessKind::Initialize => taking.reliance == Reliance::Pointer,
        // Whoever counts down to nothing frees the object, whatever type the pointer has by then.
        _ if taking.data.kind == AccessKind::Free
            && matches!(giving.write.stored, Stored::Added(..0))
            && giving.write.site == taking.read.site
            && view.is_header(giving.data.location) =>
        {
            true
        }
        _ if view.is_vague(giving.data.location) => false,
        // A decrement gives up all of the object, and whoever finds itself alone may change any part.
        _ if view.is_header(giving.data.location) && matches!(giving.write.stored, Stored::Added(..0)) => {
            let object = view.program.location(giving.data.location).within;
            taking.data.kind.writes() && object.is_some_and(|object| view.meet(object, taking.data.location))
        }
        _ if taking.data.kind == AccessKind::Free
            && !giving.releases
            && !lets_go(view, write, giving.write) =>
        {
            false
        }
        kind => {
            (kind.writes() || taking.data.kind.writes())
                && view.meet(giving.data.location, taking.data.location)
        }
    };
    // A destructor runs once for each handle, so two of them show that there are several.
    let ends_a_shared_life = taking.data.kind == AccessKind::Free
        && [write, read].iter().all(|&it| view.contract(it).is_destructor);
    conflict
        && (taking.data.volatile || !giving.data.volatile)
        && !(giving.data.on_own_allocation && taking.data.on_own_allocation)
        && (view.meet(giving.write.location, taking.read.location)
            || view.meet_vaguely(giving.write.location, taking.read.location))
        && taking.tests.admit(giving.write)
        && (taking.reliance != Reliance::Pointer || giving.write.stored != Stored::Constant(0))
        && (ends_a_shared_life || view.on_different_threads(write, read))
        && !view.share_a_lock(earlier, later)
        && !view.share_a_lock(write, read)
}
