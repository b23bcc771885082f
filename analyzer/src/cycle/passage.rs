//! What orders a path from one access to another.
//!
//! A [`Passage`] is a set of facts about the path so far. More facts never mean less order, so of two
//! paths the search keeps the one whose facts are a subset.

use super::ports::End;
use super::skeleton::{Point, Stop};
use crate::event::{Fence, Ordering, Side};
use crate::plan::{Catalog, Plan, Slot};
use crate::target::{Code, Operation, Target};

pub(super) type Passage = u32;

// On a processor, each pair of bits speaks of later reads and of later writes.
const READS: Passage = 1;
const WRITES: Passage = 2;
const BOTH: Passage = READS | WRITES;
/// The shifts of the pairs that say: a fence orders them, a strong fence does.
const FENCED: u32 = 2;
const STRONG: u32 = 4;
/// A release instruction is at or after the first access, so an acquire instruction is ordered.
const RELEASED: Passage = 1 << 6;
/// All the facts about the processor.
const PROCESSOR: Passage = (1 << 7) - 1;
/// The code of an access on the way orders nothing that the compiler may move above that access. Its
/// facts wait at the first shift, and if it is `SeqCst` also at the second, until it is held in place.
const WAITING: u32 = 7;
const WAITING_SEQ_CST: u32 = 14;
/// The shift of the pair that says: the compiler keeps them back.
const HELD: u32 = 21;
/// The compiler keeps later `SeqCst` accesses back.
const HELD_SEQ_CST: Passage = 1 << 23;
const ALL_HELD: Passage = BOTH << HELD | HELD_SEQ_CST;
/// The first access is the latest run of its load, whose value planned dependencies carry.
const CARRIED: Passage = 1 << 24;
/// As written, x86 lets a later read pass. Such a path is of no concern to a port.
const LOOSE: Passage = 1 << 25;

// In the language, which has none of the processor's facts.
const ACQUIRED: Passage = 1;
const RELEASE_FENCE: Passage = 1 << 1;
/// A release fence after the acquire.
const RELAYED: Passage = 1 << 2;
const SEQ_CST_FENCE: Passage = 1 << 3;
const FROM_SEQ_CST: Passage = 1 << 4;

/// What a whole segment achieves. Like a passage, it is ordered by inclusion.
pub(super) mod strength {
    pub const ORDERED: u32 = 1;
    pub const FENCED: u32 = 2;
    pub const STRONG: u32 = 4;

    pub const FROM_SEQ_CST: u32 = 1;
    pub const TO_SEQ_CST: u32 = 2;
    pub const ACQUIRES: u32 = 4;
    pub const RELEASES: u32 = 8;
    /// It releases after it has acquired.
    pub const RELAYS: u32 = 16;
    pub const SEQ_CST_FENCE: u32 = 32;

    /// One more than the greatest strength under a built-in model.
    pub const COUNT: usize = 64;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Rules {
    pub target: Target,
    /// The model is not the target's own, so nothing is assumed of it and every fact is kept.
    pub custom: bool,
    /// Only segments that x86 keeps in order count.
    pub porting: bool,
}

/// A stop under a plan.
#[derive(Clone, Copy, Debug)]
pub(super) struct View {
    pub ordering: Ordering,
    reads: bool,
    writes: bool,
    code: Code,
    /// What its read orders after itself, and what the compiler then keeps back.
    orders: Passage,
    holds: Passage,
    locked: bool,
    after: Option<Slot>,
}

/// Follows paths under one plan.
#[derive(Clone, Copy)]
pub(super) struct Stepper<'a> {
    pub rules: Rules,
    pub plan: &'a Plan,
    pub catalog: &'a Catalog<'a>,
}

impl Stepper<'_> {
    pub fn view(&self, stop: &Stop) -> View {
        let ordering = match stop.order {
            Some(slot) => self.catalog.ordering(self.plan, slot, stop.written),
            None => stop.written,
        };
        let (reads, writes) = (stop.operation != Operation::Store, stop.operation != Operation::Load);
        let mut view = View {
            ordering,
            reads,
            writes,
            code: Code::default(),
            orders: 0,
            holds: 0,
            locked: stop.locked,
            after: stop.after,
        };
        if self.rules.target == Target::C11 {
            return view;
        }
        view.code = self.rules.target.access_code(stop.operation, ordering);
        let control = stop.load.and_then(|load| self.plan.control(load));
        let acquires =
            view.code.read.acquire || view.code.read.acquire_pc || view.code.after == Some(Fence::Isync);
        view.orders = if acquires || control == Some(true) { BOTH } else { control.map_or(0, |_| WRITES) };
        if control.is_some() || (reads && ordering.acquires()) {
            view.holds = ALL_HELD;
        } else if ordering == Ordering::SeqCst {
            view.holds = HELD_SEQ_CST;
        }
        view
    }

    /// The passage just after the first access, which the cycle enters at `entry`.
    pub fn leave(&self, view: &View, entry: End) -> Passage {
        let mut passage = if self.rules.porting && !view.reads && !view.locked { LOOSE } else { 0 };
        if self.rules.target == Target::C11 {
            let acquires = view.reads && view.ordering.acquires();
            passage |= flag(acquires, ACQUIRED) | flag(view.ordering == Ordering::SeqCst, FROM_SEQ_CST);
        } else {
            passage |= CARRIED
                | view.holds
                | flag(entry.has_read(), view.orders)
                | flag(view.code.write.release, RELEASED);
            if self.rules.target == Target::X86 && !self.rules.custom {
                passage |= if view.reads || view.code.write.atomic { BOTH } else { WRITES };
            }
        }
        self.after(self.trailing_fence(passage, view, entry), view, entry)
    }

    /// The passage from an access to itself, which only its own ordering can order.
    pub fn stay(&self, view: &View) -> Passage {
        flag(view.reads && view.ordering.acquires(), ACQUIRED)
    }

    /// Passes a fence or a place.
    pub fn pass(&self, passage: Passage, point: Point, entry: End) -> Passage {
        match point {
            Point::Place(place) => self.place(passage, place, entry),
            Point::Fence(fence, slot) => {
                let full = matches!(fence, Fence::Mfence | Fence::Language(Ordering::SeqCst));
                let fence = match (fence, slot) {
                    (Fence::Language(written), Some(slot)) => {
                        Fence::Language(self.catalog.ordering(self.plan, slot, written))
                    }
                    _ => fence,
                };
                self.fence(passage & !flag(full, LOOSE), fence, entry)
            }
            Point::Pass | Point::Stop(_) => passage,
        }
    }

    /// Passes an access. `depends` says that the plan makes its address depend on the first load, and
    /// `again` that it is that load once more.
    pub fn cross(&self, passage: Passage, view: &View, entry: End, depends: bool, again: bool) -> Passage {
        let mut passage = passage & !flag(view.locked, LOOSE) & !flag(again, CARRIED);
        if self.rules.target != Target::C11 && view.ordering != Ordering::Plain {
            let (reached, ordered) = self.reach(passage, view, entry, depends);
            if is_held(reached, view) {
                let own = flag(ordered & READS != 0, view.orders)
                    | flag(view.code.write.release, RELEASED)
                    | flag(view.code.write.atomic, BOTH);
                let facts = self.trailing_fence(reached | own, view, entry) & PROCESSOR;
                passage |= (reached & ALL_HELD)
                    | view.holds
                    | flag(view.holds == ALL_HELD, facts)
                    | flag(view.holds != 0, facts << WAITING_SEQ_CST)
                    | facts << WAITING;
            }
        }
        self.after(passage, view, entry)
    }

    /// The strength of a segment that ends at this access, unless it is of no concern.
    pub fn arrive(&self, passage: Passage, view: &View, entry: End, depends: bool) -> Option<u32> {
        if passage & LOOSE != 0 && !view.writes && !view.locked {
            return None;
        }
        let (releases, seq_cst) =
            (view.writes && view.ordering.releases(), view.ordering == Ordering::SeqCst);
        let has = |facts| passage & facts != 0;
        if self.rules.custom {
            let last = flag(view.ordering.acquires(), 1)
                | flag(releases, 2)
                | flag(seq_cst, 4)
                | flag(depends && has(CARRIED), 8);
            return Some(passage & !LOOSE | last << 26);
        }
        if self.rules.target == Target::C11 {
            return Some(
                flag(has(FROM_SEQ_CST), strength::FROM_SEQ_CST)
                    | flag(seq_cst, strength::TO_SEQ_CST)
                    | flag(has(ACQUIRED), strength::ACQUIRES)
                    | flag(releases || has(RELEASE_FENCE), strength::RELEASES)
                    | flag(has(RELAYED) || (releases && has(ACQUIRED)), strength::RELAYS)
                    | flag(has(SEQ_CST_FENCE), strength::SEQ_CST_FENCE),
            );
        }
        let (passage, ordered) = self.reach(passage, view, entry, depends);
        let halves = flag(view.reads, READS) | flag(view.writes, WRITES);
        let strength = flag(ordered != 0, strength::ORDERED)
            | flag(passage >> FENCED & halves != 0, strength::FENCED)
            | flag(passage >> STRONG & halves != 0, strength::STRONG);
        Some(flag(is_held(passage, view), strength))
    }

    /// The passage just before an access, and which of its halves the processor orders after the first.
    fn reach(&self, mut passage: Passage, view: &View, entry: End, depends: bool) -> (Passage, Passage) {
        passage |= flag(view.writes && view.ordering.releases(), passage >> WAITING & PROCESSOR)
            | flag(view.ordering == Ordering::SeqCst, passage >> WAITING_SEQ_CST & PROCESSOR);
        if let Some(fence) = view.code.before {
            passage = instruction(passage, fence, entry, self.rules.target);
        }
        let depends = depends && passage & CARRIED != 0;
        let addressed = depends && entry.has_read();
        passage |= flag(depends, ALL_HELD) | flag(addressed, WRITES);
        let (read, write) = (view.code.read, view.code.write);
        let waits = addressed || read.release || read.atomic || (read.acquire && passage & RELEASED != 0);
        let ordered = passage | flag(waits, READS) | flag(write.release || write.atomic, WRITES);
        (passage, ordered & (flag(view.reads, READS) | flag(view.writes, WRITES)))
    }

    /// Passes the fence that ends an access's code.
    fn trailing_fence(&self, passage: Passage, view: &View, entry: End) -> Passage {
        view.code.after.map_or(passage, |fence| instruction(passage, fence, entry, self.rules.target))
    }

    /// Passes the place after an access.
    fn after(&self, passage: Passage, view: &View, entry: End) -> Passage {
        let passage = settled(passage);
        view.after.map_or(passage, |place| self.place(passage, place, entry))
    }

    fn place(&self, passage: Passage, place: Slot, entry: End) -> Passage {
        if !self.plan.uses(place) {
            return passage;
        }
        self.plan.fences(place).fold(passage, |passage, fence| self.fence(passage, fence, entry))
    }

    fn fence(&self, mut passage: Passage, fence: Fence, entry: End) -> Passage {
        let target = self.rules.target;
        let ordering = match fence {
            Fence::Language(ordering) => ordering,
            _ if target == Target::C11 => return passage,
            _ => Ordering::SeqCst,
        };
        let (acquires, releases, seq_cst) =
            (ordering.acquires(), ordering.releases(), ordering == Ordering::SeqCst);
        if target == Target::C11 {
            passage |=
                flag(acquires, ACQUIRED) | flag(releases, RELEASE_FENCE) | flag(seq_cst, SEQ_CST_FENCE);
            return passage | flag(releases && passage & ACQUIRED != 0, RELAYED);
        }
        let holds_all = seq_cst || (acquires && entry != End::Write);
        passage |= flag(holds_all, ALL_HELD)
            | flag(releases, WRITES << HELD)
            | flag(seq_cst, passage >> WAITING & PROCESSOR);
        // The instruction counts only for the accesses that the fence itself keeps on its two sides.
        let kept = flag(holds_all, BOTH) | flag(releases, WRITES);
        let facts = target.fence_code(fence).map_or(0, |code| instruction(0, code, entry, target));
        settled(passage | facts & (kept | kept << FENCED | kept << STRONG))
    }
}

fn flag(condition: bool, facts: u32) -> u32 {
    if condition { facts } else { 0 }
}

/// Repeats what holds among what waits, so that a path on which it only waits compares as weaker.
fn settled(passage: Passage) -> Passage {
    let facts = passage & PROCESSOR;
    passage | facts << WAITING | facts << WAITING_SEQ_CST
}

/// Whether the compiler keeps an access after the first.
fn is_held(passage: Passage, view: &View) -> bool {
    passage >> HELD & (flag(view.reads, READS) | flag(view.writes, WRITES)) != 0
        || (view.writes && view.ordering.releases())
        || (view.ordering == Ordering::SeqCst && passage & HELD_SEQ_CST != 0)
}

/// Passes a fence instruction. One of another architecture orders nothing.
fn instruction(passage: Passage, fence: Fence, entry: End, target: Target) -> Passage {
    let side = |side| flag(side != Side::Writes, READS) | flag(side != Side::Reads, WRITES);
    let arm = matches!(target, Target::Armv7 | Target::Aarch64);
    // What it orders after an earlier read and after an earlier write.
    let (after_read, after_write) = match (fence, target) {
        (Fence::Mfence, Target::X86) | (Fence::Sync, Target::Power) => (BOTH, BOTH),
        (Fence::Dmb | Fence::Dsb, _) if arm => (BOTH, BOTH),
        (Fence::Lwsync, Target::Power) | (Fence::RiscvTso, Target::Riscv) => (BOTH, WRITES),
        (Fence::Eieio, Target::Power) => (0, WRITES),
        (Fence::DmbSt | Fence::DsbSt, _) if arm => (0, WRITES),
        (Fence::DmbLd | Fence::DsbLd, Target::Aarch64) => (BOTH, 0),
        (Fence::Riscv(before, after), Target::Riscv) => {
            (flag(before != Side::Writes, side(after)), flag(before != Side::Reads, side(after)))
        }
        _ => return passage,
    };
    let ordered = flag(entry.has_read(), after_read) | flag(entry != End::Read, after_write);
    let light = matches!(fence, Fence::Lwsync | Fence::Eieio);
    passage | ordered | ordered << FENCED | flag(!light, ordered << STRONG)
}
