//! The slots of a program: the places where it can take a remedy.

use rustc_hash::FxHashMap;

use super::choices::{Choice, FENCES, Plan, Slot, joined};
use crate::event::Ordering::{self, Relaxed};
use crate::event::{Fence, Site};
use crate::remedy::{Place, Remedy};
use crate::source::Span;
use crate::target::{Menu, Operation, Target};

/// What a program is written in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Level {
    /// Rust or C, which is yet to be compiled.
    Source,
    /// A processor's instructions.
    #[cfg_attr(not(feature = "litmus"), expect(dead_code, reason = "only litmus tests are in assembly"))]
    Machine,
}

/// One operation that takes its ordering from a slot.
#[derive(Clone, Copy, Debug)]
pub(super) struct Use {
    pub site: Site,
    /// `None` for a fence.
    pub operation: Option<Operation>,
    pub written: Ordering,
    pub weight: u64,
}

#[derive(Clone, Debug)]
pub(super) enum Holder {
    /// With `lowered`, the written ordering is set aside and the options go no higher than it.
    Order {
        uses: Vec<Use>,
        lowered: bool,
    },
    Place {
        place: Place,
        weight: u64,
    },
    Load {
        load: Span,
        weight: u64,
        addresses: Vec<(Span, Slot)>,
    },
    Address {
        load: Span,
        to: Span,
        weight: u64,
    },
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Key {
    Order(Span),
    Place(Place),
    Load(Span),
}

pub(crate) struct Catalog<'a> {
    pub target: Target,
    pub level: Level,
    pub menu: Menu,
    pub(super) can_express: &'a dyn Fn(&Remedy) -> bool,
    pub(super) holders: Vec<Holder>,
    /// Each slot's choices and their prices, cheapest first, once they have been asked for.
    pub(super) offers: Vec<Option<Vec<(Choice, u64)>>>,
    /// Whether written orderings are open to lowering, and nothing else is on offer.
    pub(super) lowering: bool,
    slots: FxHashMap<Key, Slot>,
    given: Plan,
}

impl<'a> Catalog<'a> {
    pub fn new(target: Target, level: Level, menu: Menu, can_express: &'a dyn Fn(&Remedy) -> bool) -> Self {
        let (holders, offers, slots, given) = Default::default();
        Self { target, level, menu, can_express, holders, offers, lowering: false, slots, given }
    }

    /// Takes remedies as already applied: they are in every plan, and free.
    pub fn give(&mut self, remedies: &[Remedy]) {
        let position = |options: &[Fence], fence| options.iter().position(|&known| known == fence);
        for remedy in remedies {
            let (slot, option) = match *remedy {
                Remedy::Order { site, ordering } => {
                    (self.order_slot(site), position(&FENCES, Fence::Language(ordering)))
                }
                Remedy::Fence { place, fence } => (self.place(place, 1), position(&FENCES, fence)),
                Remedy::Control { load, barrier } => (self.load(load, 1), Some(usize::from(barrier))),
                Remedy::Address { load, to } => {
                    let load = self.load(load, 1);
                    (self.address(load, to), Some(0))
                }
            };
            if let Some(option) = option {
                self.given.insert(Choice { slot, option: option as u8 });
            }
        }
    }

    /// From here on, the slots of written orderings start from `Relaxed`, unless a given remedy sets them.
    #[cfg(any(feature = "explore", feature = "litmus"))]
    pub fn lower_orderings(&mut self) {
        self.lowering = true;
    }

    /// The plan that changes nothing.
    pub fn given(&self) -> &Plan {
        &self.given
    }

    fn slot(&mut self, key: Key, holder: impl FnOnce() -> Holder) -> Slot {
        *self.slots.entry(key).or_insert_with(|| {
            self.holders.push(holder());
            self.offers.push(None);
            Slot(self.holders.len() as u32 - 1)
        })
    }

    fn order_slot(&mut self, site: Site) -> Slot {
        let (lowering, can_express) = (self.lowering, self.can_express);
        self.slot(Key::Order(site.ordering.unwrap_or(site.span)), || Holder::Order {
            uses: Vec::new(),
            lowered: lowering && can_express(&Remedy::Order { site, ordering: Relaxed }),
        })
    }

    /// The slot of an atomic access's ordering, or with no operation, of a fence's.
    pub fn order(
        &mut self,
        site: Site,
        operation: Option<Operation>,
        written: Ordering,
        weight: u64,
    ) -> Slot {
        let slot = self.order_slot(site);
        if let Holder::Order { uses, .. } = &mut self.holders[slot.0 as usize] {
            // An ordering that is computed may differ from one run of its site to the next.
            let is_alike = |known: &Use| site.ordering.is_some() || known.written == written;
            match uses
                .iter_mut()
                .find(|known| known.site.span == site.span && known.operation == operation && is_alike(known))
            {
                Some(known) => known.weight = known.weight.max(weight),
                None => uses.push(Use { site, operation, written, weight }),
            }
        }
        slot
    }

    /// The slot of a place. One piece of text weighs as much as its busiest copy in the flow graph.
    pub fn place(&mut self, place: Place, weight: u64) -> Slot {
        let slot = self.slot(Key::Place(place), || Holder::Place { place, weight });
        self.weigh(slot, weight)
    }

    /// The slot of the branches on a load's value.
    pub fn load(&mut self, load: Span, weight: u64) -> Slot {
        let slot = self.slot(Key::Load(load), || Holder::Load { load, weight, addresses: Vec::new() });
        self.weigh(slot, weight)
    }

    fn weigh(&mut self, slot: Slot, at_least: u64) -> Slot {
        if let Holder::Place { weight, .. } | Holder::Load { weight, .. } = &mut self.holders[slot.0 as usize]
        {
            *weight = at_least.max(*weight);
        }
        slot
    }

    /// The slot of the dependency of an access's address on a load.
    pub fn address(&mut self, load: Slot, to: Span) -> Slot {
        let new = Slot(self.holders.len() as u32);
        let Holder::Load { load, weight, addresses } = &mut self.holders[load.0 as usize] else {
            unreachable!("an address depends on the slot of a load");
        };
        if let Some(&(_, slot)) = addresses.iter().find(|(known, _)| *known == to) {
            return slot;
        }
        addresses.push((to, new));
        let holder = Holder::Address { load: *load, to, weight: *weight };
        self.holders.push(holder);
        self.offers.push(None);
        new
    }

    /// The slot of the load that an address depends on. Any other slot stands for itself.
    pub fn anchor(&self, slot: Slot) -> Slot {
        match self.holders[slot.0 as usize] {
            Holder::Address { load, .. } => self.slots[&Key::Load(load)],
            _ => slot,
        }
    }

    /// The accesses whose address the plan makes depend on a load.
    pub fn dependents(&self, plan: &Plan, load: Slot) -> Vec<Span> {
        let mut dependents = Vec::new();
        if let Holder::Load { addresses, .. } = &self.holders[load.0 as usize] {
            for &(to, slot) in addresses {
                if plan.uses(slot) {
                    dependents.push(to);
                }
            }
        }
        dependents
    }

    /// The ordering that an operation has under a plan.
    pub fn ordering(&self, plan: &Plan, slot: Slot, written: Ordering) -> Ordering {
        let options = plan.options(slot);
        if self.lowering && matches!(self.holders[slot.0 as usize], Holder::Order { lowered: true, .. }) {
            joined(options)
        } else if options == 0 {
            written
        } else {
            written.join(joined(options))
        }
    }

    /// The language's fences that a plan inserts.
    #[cfg(feature = "explore")]
    pub fn language_fences(&self, plan: &Plan) -> FxHashMap<Place, Ordering> {
        let fence = |(key, &slot): (&Key, &Slot)| match (key, joined(plan.options(slot))) {
            (&Key::Place(place), ordering) if ordering != Relaxed => Some((place, ordering)),
            _ => None,
        };
        self.slots.iter().filter_map(fence).collect()
    }

    /// The ordering that each site has under a plan, given the one that is written there.
    #[cfg(feature = "explore")]
    pub fn reordering(&self, plan: &Plan) -> impl Fn(Site, Ordering) -> Ordering + Sync + use<> {
        let change = |(key, &slot): (&Key, &Slot)| match (key, &self.holders[slot.0 as usize]) {
            (&Key::Order(span), &Holder::Order { lowered, .. }) => {
                Some((span, (lowered, joined(plan.options(slot)))))
            }
            _ => None,
        };
        let changes: FxHashMap<Span, (bool, Ordering)> = self.slots.iter().filter_map(change).collect();
        move |site, written| match changes.get(&site.ordering.unwrap_or(site.span)) {
            Some(&(true, ordering)) => ordering,
            Some(&(false, ordering)) => written.join(ordering),
            None => written,
        }
    }
}
