//! What each target offers, at what price, and under which name.

use std::collections::BTreeMap;

use super::{Operation, Target};
use crate::event::Ordering::{self, AcqRel, Acquire, Release, SeqCst};
use crate::event::{Fence, Side};

/// One line of a menu.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Item {
    Load(Ordering),
    Store(Ordering),
    Fence(Fence),
    /// A branch on a loaded value and an instruction barrier.
    ControlBarrier,
    Dependency,
}

/// An item, its name in a configuration, its name in messages, and its price.
type Line = (Item, &'static str, &'static str, u64);

const DEPENDENCY: Line = (Item::Dependency, "dependency", "dependency", 1);

/// x86 has none, since its free orderings hold back the compiler wherever the processor keeps order.
const BARRIER: Line = (Item::Fence(Fence::Compiler), "compiler-barrier", "compiler barrier", 0);

const fn riscv(before: Side, after: Side) -> Item {
    Item::Fence(Fence::Riscv(before, after))
}

fn lines(target: Target) -> &'static [Line] {
    const RISCV: [Line; 9] = [
        (riscv(Side::Both, Side::Both), "fence-rw-rw", "fence rw,rw", 10),
        (Item::Fence(Fence::RiscvTso), "fence-tso", "fence.tso", 6),
        (riscv(Side::Reads, Side::Both), "fence-r-rw", "fence r,rw", 4),
        (riscv(Side::Both, Side::Writes), "fence-rw-w", "fence rw,w", 4),
        (riscv(Side::Reads, Side::Reads), "fence-r-r", "fence r,r", 3),
        (riscv(Side::Writes, Side::Writes), "fence-w-w", "fence w,w", 3),
        (riscv(Side::Reads, Side::Writes), "fence-r-w", "fence r,w", 3),
        DEPENDENCY,
        BARRIER,
    ];
    match target {
        Target::C11 => &[
            (Item::Load(Acquire), "load-acquire", "Acquire", 2),
            (Item::Load(SeqCst), "load-seq-cst", "SeqCst", 3),
            (Item::Store(Release), "store-release", "Release", 2),
            (Item::Store(SeqCst), "store-seq-cst", "SeqCst", 6),
            (Item::Fence(Fence::Language(Acquire)), "fence-acquire", "fence(Acquire)", 4),
            (Item::Fence(Fence::Language(Release)), "fence-release", "fence(Release)", 4),
            (Item::Fence(Fence::Language(AcqRel)), "fence-acq-rel", "fence(AcqRel)", 5),
            (Item::Fence(Fence::Language(SeqCst)), "fence-seq-cst", "fence(SeqCst)", 10),
        ],
        Target::X86 => &[(Item::Fence(Fence::Mfence), "mfence", "mfence", 10)],
        Target::Power => &[
            (Item::Fence(Fence::Sync), "sync", "sync", 10),
            (Item::Fence(Fence::Lwsync), "lwsync", "lwsync", 4),
            (Item::ControlBarrier, "ctrl-isync", "ctrl+isync", 3),
            DEPENDENCY,
            BARRIER,
        ],
        Target::Armv7 => &[
            (Item::Fence(Fence::Dmb), "dmb", "dmb", 10),
            (Item::Fence(Fence::DmbSt), "dmb-st", "dmb st", 4),
            (Item::ControlBarrier, "ctrl-isb", "ctrl+isb", 5),
            DEPENDENCY,
            BARRIER,
        ],
        Target::Aarch64 => &[
            (Item::Fence(Fence::Dmb), "dmb", "dmb", 10),
            (Item::Fence(Fence::DmbLd), "dmb-ld", "dmb ld", 4),
            (Item::Fence(Fence::DmbSt), "dmb-st", "dmb st", 4),
            (Item::Load(SeqCst), "ldar", "ldar", 3),
            (Item::Store(Release), "stlr", "stlr", 3),
            (Item::ControlBarrier, "ctrl-isb", "ctrl+isb", 5),
            DEPENDENCY,
            BARRIER,
        ],
        Target::Riscv => &RISCV,
    }
}

/// Prices that replace those of the menus.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Costs {
    overrides: BTreeMap<(Target, &'static str), u64>,
}

impl Costs {
    /// The highest price, which keeps every sum of weighted prices far from overflow.
    const LIMIT: u64 = 10_000;

    /// The names of a target's remedies, with their usual prices.
    pub fn defaults(target: Target) -> impl Iterator<Item = (&'static str, u64)> {
        lines(target).iter().map(|&(_, key, _, price)| (key, price))
    }

    /// Sets the price of a remedy that [`Costs::defaults`] names, or says what is wrong.
    pub fn set(&mut self, target: Target, name: &str, price: u64) -> Result<(), String> {
        let Some((key, _)) = Self::defaults(target).find(|&(key, _)| key == name) else {
            let known: Vec<_> = Self::defaults(target).map(|(key, _)| key).collect();
            return Err(format!("`{}` has no remedy `{name}`; it has {}", target.name(), known.join(", ")));
        };
        if price > Self::LIMIT {
            return Err(format!("the cost of `{name}` must be at most {}", Self::LIMIT));
        }
        self.overrides.insert((target, key), price);
        Ok(())
    }
}

/// A target's remedies at the prices in force.
#[derive(Clone, Debug)]
pub(crate) struct Menu {
    target: Target,
    lines: Vec<Line>,
}

impl Menu {
    pub fn new(target: Target, costs: &Costs) -> Self {
        let priced = |&(item, key, label, price): &Line| {
            (item, key, label, costs.overrides.get(&(target, key)).copied().unwrap_or(price))
        };
        Self { target, lines: lines(target).iter().map(priced).collect() }
    }

    /// `None` for what is not on the menu.
    pub fn price(&self, item: Item) -> Option<u64> {
        self.line(item).map(|line| line.3)
    }

    pub fn label(&self, item: Item) -> Option<&'static str> {
        self.line(item).map(|line| line.2)
    }

    fn line(&self, item: Item) -> Option<&Line> {
        self.lines.iter().find(|line| line.0 == item)
    }

    /// What a fence compiles to.
    pub fn fence_items(&self, fence: Fence) -> Vec<Item> {
        self.target.fence_code(fence).map(Item::Fence).into_iter().collect()
    }

    /// What an access with this ordering has over a relaxed one. An update pays for both halves.
    pub fn access_items(&self, operation: Operation, ordering: Ordering) -> Vec<Item> {
        let acquire = operation.reads() && ordering.acquires();
        let release = operation.writes() && ordering.releases();
        let halves =
            |load, store| [acquire.then_some(load), release.then_some(store)].into_iter().flatten().collect();
        match self.target {
            Target::C11 if ordering == SeqCst => halves(Item::Load(SeqCst), Item::Store(SeqCst)),
            Target::C11 => halves(Item::Load(Acquire), Item::Store(Release)),
            Target::Aarch64 => halves(Item::Load(SeqCst), Item::Store(Release)),
            Target::X86 if operation == Operation::Store && ordering == SeqCst => {
                vec![Item::Fence(Fence::Mfence)]
            }
            Target::Riscv if operation == Operation::Update => {
                halves(riscv(Side::Reads, Side::Both), riscv(Side::Both, Side::Writes))
            }
            _ => {
                let code = self.target.access_code(operation, ordering);
                let item =
                    |fence| if fence == Fence::Isync { Item::ControlBarrier } else { Item::Fence(fence) };
                code.before.into_iter().chain(code.after).map(item).collect()
            }
        }
    }

    pub fn total(&self, items: &[Item]) -> u64 {
        items.iter().filter_map(|&item| self.price(item)).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn price(target: Target, costs: &Costs, operation: Operation, ordering: Ordering) -> u64 {
        let menu = Menu::new(target, costs);
        menu.total(&menu.access_items(operation, ordering))
    }

    #[test]
    fn an_ordering_costs_what_it_compiles_to() {
        let prices = |operation, ordering| {
            Target::ALL.map(|target| price(target, &Costs::default(), operation, ordering))
        };
        assert_eq!(prices(Operation::Load, Acquire), [2, 0, 3, 10, 3, 4]);
        assert_eq!(prices(Operation::Load, SeqCst), [3, 0, 13, 10, 3, 14]);
        assert_eq!(prices(Operation::Store, Release), [2, 0, 4, 10, 3, 4]);
        assert_eq!(prices(Operation::Store, SeqCst), [6, 10, 10, 20, 3, 14]);
        assert_eq!(prices(Operation::Update, SeqCst), [9, 0, 13, 20, 6, 8]);
    }

    #[test]
    fn prices_can_be_replaced_but_not_invented() {
        let mut costs = Costs::default();
        costs.set(Target::Power, "lwsync", 7).unwrap();
        assert_eq!(price(Target::Power, &costs, Operation::Store, Release), 7);
        assert!(costs.set(Target::X86, "lwsync", 7).unwrap_err().contains("it has mfence"));
        assert!(costs.set(Target::X86, "mfence", u64::MAX).unwrap_err().contains("at most"));
    }
}
