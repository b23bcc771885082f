//! Which choices a slot offers, what they cost, and the remedies that a plan's choices amount to.

use super::catalog::{Holder, Use};
use super::choices::{BRANCH, BRANCH_AND_BARRIER, FENCES, ORDERINGS, joined};
use super::{Catalog, Choice, Level, Plan, Slot};
use crate::event::Fence;
use crate::event::Ordering::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};
use crate::remedy::{Place, Remedy};
use crate::target::{Item, Operation, Target};

/// A price is the weighted cost in these units, plus a little that settles ties.
const UNIT: u64 = 1 << 12;

/// Added for a remedy that the text cannot take, so that it is chosen only where nothing else helps.
const INEXPRESSIBLE: u64 = 1 << 48;

/// One remedy of a plan.
#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub remedy: Remedy,
    /// The choices that it stands for, all of one slot.
    pub choices: Vec<Choice>,
    pub slot: Slot,
    pub label: String,
    pub cost: u64,
    pub weight: u64,
}

impl Catalog<'_> {
    /// Appends the choices of a slot, cheapest first. `portable` adds the language's fences on a
    /// hardware target, for plain data, which only they and orderings can protect.
    pub fn offer(&mut self, slot: Slot, portable: bool, into: &mut Vec<Choice>) {
        let index = slot.0 as usize;
        if self.offers[index].is_none() {
            let mut offers: Vec<_> =
                self.options(slot).into_iter().map(|choice| (choice, self.quote(choice))).collect();
            offers.sort_by_key(|&(choice, price)| (price, choice));
            self.offers[index] = Some(offers);
        }
        let native_only = matches!(self.holders[index], Holder::Place { .. })
            && !portable
            && !matches!(self.target, Target::C11 | Target::X86);
        for &(choice, _) in self.offers[index].as_deref().unwrap_or_default() {
            if !(native_only && usize::from(choice.option) < ORDERINGS.len()) {
                into.push(choice);
            }
        }
    }

    /// The price of a choice that [`Self::offer`] gave.
    pub fn price(&self, choice: Choice) -> u64 {
        let offers = self.offers[choice.slot.0 as usize].as_deref().unwrap_or_default();
        offers.iter().find(|offer| offer.0 == choice).map_or(0, |offer| offer.1)
    }

    /// The choice of `SeqCst` for an ordering that has less, and whether the text can take it.
    pub fn seq_cst(&mut self, slot: Slot) -> Option<(Choice, bool)> {
        let mut choices = Vec::new();
        self.offer(slot, true, &mut choices);
        let choice = choices.into_iter().find(|choice| ORDERINGS[usize::from(choice.option)] == SeqCst)?;
        Some((choice, self.price(choice) < INEXPRESSIBLE))
    }

    fn options(&self, slot: Slot) -> Vec<Choice> {
        let offered = |option: &u8| match &self.holders[slot.0 as usize] {
            Holder::Order { uses, lowered } => ORDERINGS
                .get(usize::from(*option))
                .is_some_and(|&ordering| self.offers_ordering(slot, uses, *lowered, ordering)),
            _ if self.lowering => false,
            Holder::Place { .. } => match FENCES[usize::from(*option)] {
                Fence::Language(_) => self.level == Level::Source,
                Fence::Compiler if self.level != Level::Source => false,
                fence => self.menu.price(Item::Fence(fence)).is_some(),
            },
            Holder::Load { .. } if *option == BRANCH_AND_BARRIER => {
                self.menu.price(Item::ControlBarrier).is_some()
            }
            Holder::Load { .. } | Holder::Address { .. } => {
                *option == BRANCH && self.menu.price(Item::Dependency).is_some()
            }
        };
        let choices = (0..FENCES.len() as u8).filter(offered).map(|option| Choice { slot, option });
        choices.filter(|&choice| !self.given().contains(choice)).collect()
    }

    fn offers_ordering(&self, slot: Slot, uses: &[Use], lowered: bool, ordering: Ordering) -> bool {
        let valid = |user: &Use| match (self.level, user.operation) {
            (Level::Machine, Some(Operation::Load)) => self.target == Target::Aarch64 && ordering == SeqCst,
            (Level::Machine, Some(Operation::Store)) => self.target == Target::Aarch64 && ordering == Release,
            (Level::Machine, _) => false,
            // A compare-and-swap with one ordering derives that of its failure from it.
            (_, Some(Operation::Load)) if is_failure(user, uses) => true,
            (_, Some(Operation::Load)) => matches!(ordering, Acquire | SeqCst),
            (_, Some(Operation::Store)) => matches!(ordering, Release | SeqCst),
            // An update gets `AcqRel` as the join of two choices, which costs the same.
            (_, Some(Operation::Update)) => ordering != AcqRel,
            (_, None) => true,
        };
        let in_range = |user: &Use| {
            let base = self.ordering(self.given(), slot, user.written);
            if self.lowering {
                lowered && user.written.join(ordering) == user.written
            } else {
                base.join(ordering) != base
            }
        };
        uses.iter().all(valid) && uses.iter().any(in_range)
    }

    fn quote(&self, choice: Choice) -> u64 {
        let entry = self.entry(choice.slot, 1 << choice.option);
        let preference = match entry.remedy {
            Remedy::Order { ordering, .. } => 2 + u64::from(ordering == SeqCst),
            Remedy::Control { .. } => 7,
            Remedy::Address { .. } => 8,
            Remedy::Fence { place, fence } => {
                let foreign = self.target.is_hardware() && matches!(fence, Fence::Language(_));
                let strength = match fence {
                    Fence::Language(AcqRel) => 1,
                    Fence::Language(SeqCst) => 2,
                    _ => 0,
                };
                8 + u64::from(matches!(place, Place::AfterAccess(_))) + 2 * u64::from(foreign) + strength
            }
        };
        let penalty = if self.lowering || (self.can_express)(&entry.remedy) { 0 } else { INEXPRESSIBLE };
        entry.cost * entry.weight * UNIT + preference + penalty
    }

    /// The remedies of a plan, beyond those that were given.
    pub fn entries(&self, plan: &Plan) -> Vec<Entry> {
        let mut entries = Vec::new();
        for (slot, holder) in (0..).map(Slot).zip(&self.holders) {
            let options = plan.options(slot) & !self.given().options(slot);
            match holder {
                Holder::Order { uses, lowered: true } => {
                    if uses.iter().any(|user| user.written != joined(options)) {
                        entries.push(self.entry(slot, options));
                    }
                }
                _ if options == 0 => {}
                Holder::Place { .. } => {
                    let language = (1 << ORDERINGS.len()) - 1;
                    let natives = (ORDERINGS.len()..FENCES.len()).map(|option| 1 << option);
                    let groups = std::iter::once(language).chain(natives).map(|group| options & group);
                    entries.extend(groups.filter(|&group| group != 0).map(|group| self.entry(slot, group)));
                }
                _ => entries.push(self.entry(slot, options)),
            }
        }
        entries
    }

    /// The sum of a plan's costs, each multiplied by its weight.
    pub fn cost(&self, plan: &Plan) -> u64 {
        self.entries(plan).iter().map(|entry| entry.cost * entry.weight).sum()
    }

    /// The remedies at the slot of `entry` that cost less than it, but for a mere compiler barrier.
    pub fn cheaper(&mut self, entry: &Entry) -> Vec<Entry> {
        let mut choices = Vec::new();
        self.offer(entry.slot, false, &mut choices);
        choices.retain(|choice| FENCES[usize::from(choice.option)] != Fence::Compiler);
        let others = choices.into_iter().map(|choice| self.entry(entry.slot, 1 << choice.option));
        others.filter(|other| other.cost * other.weight < entry.cost * entry.weight).collect()
    }

    /// What `SeqCst` on every atomic access would add to the code as written.
    pub fn seq_cst_cost(&self) -> u64 {
        let uses = self.holders.iter().flat_map(|holder| match holder {
            Holder::Order { uses, .. } => uses.as_slice(),
            _ => &[],
        });
        let accesses = uses.filter(|user| user.operation.is_some());
        accesses.map(|user| self.surcharge(user, user.written, SeqCst) * user.weight).sum()
    }

    fn entry(&self, slot: Slot, options: u32) -> Entry {
        let itemised =
            |item| (self.menu.label(item).unwrap_or_default().to_owned(), self.menu.total(&[item]));
        let (remedy, (label, cost), weight) = match self.holders[slot.0 as usize] {
            Holder::Order { ref uses, .. } => self.order_entry(slot, uses, options),
            Holder::Place { place, weight } if options >> ORDERINGS.len() == 0 => {
                let fence = Fence::Language(joined(options));
                let items = self.menu.fence_items(fence);
                let label = self.label(format!("fence({:?})", joined(options)), &items);
                (Remedy::Fence { place, fence }, (label, self.menu.total(&items)), weight)
            }
            Holder::Place { place, weight } => {
                let fence = FENCES[options.trailing_zeros() as usize];
                (Remedy::Fence { place, fence }, itemised(Item::Fence(fence)), weight)
            }
            Holder::Load { load, weight, .. } if options >> BRANCH_AND_BARRIER == 1 => {
                (Remedy::Control { load, barrier: true }, itemised(Item::ControlBarrier), weight)
            }
            Holder::Load { load, weight, .. } => {
                let priced = ("control dependency".to_owned(), itemised(Item::Dependency).1);
                (Remedy::Control { load, barrier: false }, priced, weight)
            }
            Holder::Address { load, to, weight } => (
                Remedy::Address { load, to },
                ("address dependency".to_owned(), itemised(Item::Dependency).1),
                weight,
            ),
        };
        let choices = (0..FENCES.len() as u8).filter(|option| options >> option & 1 == 1);
        Entry {
            remedy,
            choices: choices.map(|option| Choice { slot, option }).collect(),
            slot,
            label,
            cost,
            weight,
        }
    }

    /// Where one argument serves several operations, the cost is that of all, counted at the
    /// weight of the least busy.
    fn order_entry(&self, slot: Slot, uses: &[Use], options: u32) -> (Remedy, (String, u64), u64) {
        let base = |user: &Use| self.ordering(self.given(), slot, user.written);
        let ordering = uses.iter().map(base).fold(joined(options), Ordering::join);
        let payers = || uses.iter().filter(|user| !is_failure(user, uses));
        let weight = payers().map(|user| user.weight).min().unwrap_or(1);
        let total: u64 = payers().map(|user| self.surcharge(user, base(user), ordering) * user.weight).sum();
        let user = payers().next().unwrap_or(&uses[0]);
        let name = match user.operation {
            Some(_) => format!("{ordering:?}"),
            None if ordering == Relaxed => "no fence".to_owned(),
            None => format!("fence({ordering:?})"),
        };
        let label = if ordering == Relaxed { name } else { self.label(name, &self.items(user, ordering)) };
        (Remedy::Order { site: user.site, ordering }, (label, total / weight), weight)
    }

    fn items(&self, user: &Use, ordering: Ordering) -> Vec<Item> {
        match user.operation {
            Some(operation) => self.menu.access_items(operation, ordering),
            None => self.menu.fence_items(Fence::Language(ordering)),
        }
    }

    fn surcharge(&self, user: &Use, from: Ordering, to: Ordering) -> u64 {
        self.menu.total(&self.items(user, to)).saturating_sub(self.menu.total(&self.items(user, from)))
    }

    /// A remedy's name in the language, with the instructions that it brings on a hardware target.
    fn label(&self, name: String, items: &[Item]) -> String {
        let instructions: Vec<_> = items.iter().filter_map(|&item| self.menu.label(item)).collect();
        match self.level {
            Level::Machine => instructions.join(", "),
            Level::Source if !self.target.is_hardware() => name,
            Level::Source if instructions.is_empty() => format!("{name} (for the compiler)"),
            Level::Source if self.target == Target::X86 && name == "SeqCst" => "SeqCst (xchg)".to_owned(),
            Level::Source => format!("{name} ({})", instructions.join(", ")),
        }
    }
}

/// Whether this is the failure of a compare-and-swap whose success has the same ordering argument.
fn is_failure(user: &Use, uses: &[Use]) -> bool {
    user.operation == Some(Operation::Load)
        && uses
            .iter()
            .any(|other| other.site.span == user.site.span && other.operation == Some(Operation::Update))
}
