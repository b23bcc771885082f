//! Reasons why a hand-over that lacks a release or an acquire is likely right as it is.

use std::cell::RefCell;

use rustc_hash::{FxHashMap, FxHashSet};

use super::handover::{Giving, Reliance, Taking, ends};
use super::view::{Direction, View};
use crate::event::Site;
use crate::flow::{AccessKind, LocationId, NodeId, Step, Stored, Test, ThreadId};

pub type Pair<'a, 'p> = (&'a Giving<'p>, &'a Taking<'p>);

pub struct Excuses<'a, 'p> {
    view: &'a View<'p>,
    /// For each plain access, the atomics and reads that hand its data over properly.
    protected: FxHashMap<End, FxHashSet<(LocationId, NodeId)>>,
    /// For each atomic and each plain access that relies on it.
    uses: FxHashMap<(LocationId, Site), Uses>,
    acquired: FxHashSet<LocationId>,
    /// The atomics that are counted down somewhere.
    decremented: FxHashSet<LocationId>,
    sections: RefCell<FxHashMap<NodeId, bool>>,
}

#[derive(Default)]
struct Uses {
    is_proper_anywhere: bool,
    weak: FxHashSet<Site>,
}

impl<'a, 'p> Excuses<'a, 'p> {
    pub fn new(view: &'a View<'p>, pairs: &[Pair<'_, 'p>]) -> Self {
        let decrements = view.atomics().filter(|(_, access)| matches!(access.stored, Stored::Added(..0)));
        let mut excuses = Self {
            view,
            protected: FxHashMap::default(),
            uses: FxHashMap::default(),
            acquired: FxHashSet::default(),
            decremented: decrements.map(|(_, access)| view.family(access.location)).collect(),
            sections: RefCell::default(),
        };
        for &(giving, taking) in pairs {
            let family = view.family(taking.read.location);
            excuses.acquired.extend(taking.acquires.then_some(family));
            let uses = excuses.uses.entry((family, taking.data.site)).or_default();
            uses.is_proper_anywhere |= giving.releases && taking.acquires;
            uses.weak.extend(weak_sites((giving, taking)).map(|it| it.0));
            // A pointer hands over the object as it was made, and nothing that is written later.
            if giving.releases && taking.acquires && giving.data.kind != AccessKind::Initialize {
                for data in data_ends(view, (giving, taking)) {
                    excuses.protected.entry(data).or_default().insert((family, taking.path[0]));
                }
            }
        }
        excuses
    }

    pub fn apply_to(&self, pair @ (giving, taking): Pair<'_, 'p>) -> bool {
        let family = self.view.family(taking.read.location);
        self.is_protected_otherwise(pair, family)
            || hands_out_numbers(pair)
            || self.are_different_atomics(taking, family)
            || self.view.program.open
                && (self.is_coincidence(taking, family)
                    || self.gives_nothing_away(giving, family)
                    || self.is_promised(taking, family)
                    || self.is_locked(pair)
                    || self.is_ordered_already(taking)
                    || self.reads_own_write(pair))
    }

    /// Atomics that are known only by their type, some of which are acquired, are likely not all the same.
    fn are_different_atomics(&self, taking: &Taking, family: LocationId) -> bool {
        self.view.is_vague(family) && self.acquired.contains(&family) && taking.reliance != Reliance::Pointer
    }

    /// Data that is handed over properly through one atomic needs nothing of the others near it.
    fn is_protected_otherwise(&self, pair: Pair<'_, 'p>, family: LocationId) -> bool {
        // A volatile read may race until the last read before it shows that the data is there.
        let covers = |gives: bool, &(other, read): &(LocationId, NodeId)| {
            other != family && (gives || read > pair.1.path[0] || !pair.1.data.volatile)
        };
        let by_another = |data: End| {
            self.protected
                .get(&data)
                .is_some_and(|by| by.iter().any(|it| covers(matches!(data, End::Giving(..)), it)))
        };
        pair.0.data.kind != AccessKind::Initialize && data_ends(self.view, pair).into_iter().any(by_another)
    }

    /// An atomic that orders other data, in another object, merely stands before this data.
    fn is_coincidence(&self, taking: &Taking, family: LocationId) -> bool {
        let is_lone_slip = |uses: &Uses| uses.is_proper_anywhere && uses.weak.len() == 1;
        taking.reliance == Reliance::Branch
            && !self.uses.get(&(family, taking.data.site)).is_some_and(is_lone_slip)
            && taking.data.kind != AccessKind::Free
            && self.view.is_synchronized(family)
            && self.view.lie_apart(taking.read.location, taking.data.location)
    }

    /// The write takes a reference, by counting up what others count down, or it is on the way to a panic.
    fn gives_nothing_away(&self, giving: &Giving, family: LocationId) -> bool {
        let counts_up =
            matches!(giving.write.stored, Stored::Added(1..)) && self.decremented.contains(&family);
        !giving.releases
            && (counts_up && !giving.data.kind.writes() || self.view.only_panics(ends(&giving.path).1))
    }

    /// Whoever owns the atomics has nobody to race with. A destructor follows pointers that its thread has
    /// seen before, and so does an `unsafe` function that takes no look at one that others acquire.
    fn is_promised(&self, taking: &Taking, family: LocationId) -> bool {
        let (read, contract) = (taking.path[0], self.view.contract(taking.path[0]));
        let follows_blindly =
            contract.is_unsafe && !self.view.is_branched_on(read) && self.acquired.contains(&family);
        !taking.acquires
            && taking.read.kind == AccessKind::Load
            && !taking.read.compares
            && (contract.owns_atomics
                || taking.reliance == Reliance::Pointer && (contract.is_destructor || follows_blindly))
    }

    /// An access under a lock is weak on purpose. Unknown code before both sides may have taken one.
    fn is_locked(&self, (giving, taking): Pair<'_, 'p>) -> bool {
        let in_section =
            |node| *self.sections.borrow_mut().entry(node).or_insert_with(|| self.view.is_in_section(node));
        let is_opaque = |node| matches!(self.view.step(node), Step::Opaque(_));
        let follows_unknown_code = |node| self.view.always_follows(node, is_opaque, is_opaque);
        let (write, later) = (ends(&giving.path).1, ends(&taking.path).1);
        in_section(taking.path[0]) && (!taking.acquires || in_section(write))
            || !giving.releases
                && !taking.acquires
                && follows_unknown_code(write)
                && follows_unknown_code(later)
    }

    /// A compare-exchange confirms a value that was acquired, or a call looks at its own variable after it has
    /// waited for those that it lent it to.
    fn is_ordered_already(&self, taking: &Taking) -> bool {
        let (view, read) = (self.view, taking.read);
        let on_atomic = |node| view.atomic(node).is_some_and(|it| it.location == read.location);
        let acquires = |node| view.atomic(node).is_some_and(|it| it.kind.reads() && it.ordering.acquires());
        let waits = |node| {
            matches!(view.step(node), Step::Opaque(_) | Step::Wait(_) | Step::Join(_) | Step::Lock { .. })
                || acquires(node)
        };
        let confirms = read.compares && read.kind == AccessKind::Update && read.seen == Test::Any;
        !taking.acquires
            && (confirms && view.always_follows(taking.path[0], on_atomic, acquires)
                || view.program.location(read.location).is_variable
                    && read.kind == AccessKind::Update
                    && view.always_follows(taking.path[0], waits, |_| true))
    }

    /// The pointer was stored by this very call, or by a compare-exchange of it that may not fail.
    fn reads_own_write(&self, (giving, taking): Pair<'_, 'p>) -> bool {
        let (view, read) = (self.view, taking.path[0]);
        if taking.acquires || giving.data.kind != AccessKind::Initialize {
            return false;
        }
        let publishes = |node| {
            view.atomic(node).is_some_and(|it| {
                it.location == taking.read.location && matches!(it.stored, Stored::Fresh(_))
            })
        };
        let after = || view.search(read, Direction::Forward, (), |_, ()| Some(()));
        view.always_follows(
            read,
            |node| view.atomic(node).is_some_and(|it| it.location == taking.read.location),
            publishes,
        ) || after().visits().any(|(_, node, ())| publishes(node) && view.panics_if_it_fails(node))
    }
}

/// The sites that lack their half, each with whether it is the write.
pub fn weak_sites((giving, taking): Pair) -> impl Iterator<Item = (Site, bool)> + use<> {
    let write = (!giving.releases).then_some((giving.write.site, true));
    write.into_iter().chain((!taking.acquires).then_some((taking.read.site, false)))
}

/// One of the two plain accesses of a hand-over.
#[derive(PartialEq, Eq, Hash)]
enum End {
    /// In all its copies within one entry point, since only some of them are paired.
    Giving(Site, LocationId, ThreadId),
    Taking(NodeId),
}

fn data_ends(view: &View, (giving, taking): Pair) -> [End; 2] {
    let thread = view.program.node(giving.path[0]).thread;
    [End::Giving(giving.data.site, giving.data.location, thread), End::Taking(ends(&taking.path).1)]
}

fn hands_out_numbers((giving, taking): Pair) -> bool {
    giving.write.site.span == taking.read.site.span
        && !giving.releases
        && !taking.acquires
        && taking.data.kind != AccessKind::Free
}
