//! Plain data that one thread hands to another without a release on one side or an acquire on the other.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Harm;
use super::handover::{Giving, Reliance, Taking, ends, givings, lets_go, takings};
use super::view::View;
use crate::flow::{AccessKind, LocationId, NodeId, Stored};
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
    for channel in channels.values() {
        for taking in &channel.takings {
            let mut partners =
                channel.givings.iter().filter(|giving| belong_together(view, giving, taking)).peekable();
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
    // Data that is handed over properly through one atomic needs nothing of the others near it.
    let mut protected: FxHashMap<(NodeId, bool), FxHashSet<LocationId>> = FxHashMap::default();
    for (giving, taking) in pairs.iter().filter(|(giving, taking)| giving.releases && taking.acquires) {
        for data in data_ends(giving, taking) {
            protected.entry(data).or_default().insert(view.family(taking.read.location));
        }
    }
    let acquired: FxHashSet<_> =
        pairs.iter().filter(|pair| pair.1.acquires).map(|pair| view.family(pair.1.read.location)).collect();
    let (mut reported, mut sections) = (FxHashSet::default(), FxHashMap::default());
    let mut harms = Vec::new();
    pairs.retain(|(giving, taking)| !(giving.releases && taking.acquires));
    // Where only one side is weak, that pair shows the fault most plainly.
    pairs.sort_by_key(|(giving, taking)| {
        (!giving.releases && !taking.acquires, giving.path.len() + taking.path.len())
    });
    for (giving, taking) in pairs {
        let family = view.family(taking.read.location);
        let is_protected =
            |data| protected.get(&data).is_some_and(|by| by.iter().any(|&other| other != family));
        if giving.data.kind != AccessKind::Initialize
            && data_ends(giving, taking).into_iter().any(is_protected)
        {
            continue;
        }
        let (write, read) = (ends(&giving.path).1, ends(&taking.path).0);
        let mut in_section =
            |node| view.program.open && *sections.entry(node).or_insert_with(|| view.is_in_section(node));
        // An access under a lock is weak on purpose, and so is an update that only hands out numbers.
        let is_counter = giving.write.site.span == taking.read.site.span
            && !giving.releases
            && !taking.acquires
            && taking.data.kind != AccessKind::Free;
        if is_counter
            || !taking.acquires && in_section(read)
            || !giving.releases && in_section(write) && in_section(read)
        {
            continue;
        }
        // Atomics that are known only by their type, some of which are acquired, are likely not all the same.
        if view.is_vague(family) && acquired.contains(&family) {
            continue;
        }
        let weak =
            [(!giving.releases).then_some(giving.write.site), (!taking.acquires).then_some(taking.read.site)];
        if weak
            .into_iter()
            .zip([true, false])
            .filter(|&(site, writes)| site.is_some() && reported.insert((site, writes)))
            .count()
            > 0
        {
            let lint = if giving.data.is_atomic() { Lint::MessagePassing } else { Lint::UnsynchronizedData };
            harms.push(Harm { lint, paths: [giving.path.clone(), taking.path.clone()] });
        }
    }
    harms
}

/// The two plain accesses, each with whether it is the one that gives.
fn data_ends(giving: &Giving, taking: &Taking) -> [(NodeId, bool); 2] {
    [(ends(&giving.path).0, true), (ends(&taking.path).1, false)]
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
                && view.meet(giving.data.location, taking.data.location)
        }
        AccessKind::Initialize => taking.reliance == Reliance::Pointer,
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
    conflict
        && view.meet(giving.write.location, taking.read.location)
        && taking.tests.admit(giving.write)
        && view.on_different_threads(write, read)
        && !view.share_a_lock(earlier, later)
        && !view.share_a_lock(write, read)
}
