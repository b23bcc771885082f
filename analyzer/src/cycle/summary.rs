//! Whether a model forbids a cycle, computed step by step.
//!
//! A proof that a cycle breaks an axiom is a run of a small automaton around the cycle. A stretch of
//! the cycle is summed up by the matrix of the runs across it, so stretches compose by multiplication,
//! there are finitely many summaries, and fewer entries mean a weaker stretch.

use rustc_hash::FxHashMap;

use super::passage::{Rules, strength};
use super::ports::Link;
use crate::event::Ordering;
use crate::target::Target;

const STATES: usize = 11;

type Matrix = u128;

fn matrix(transitions: &[(bool, usize, usize)]) -> Matrix {
    transitions
        .iter()
        .filter(|step| step.0)
        .fold(0, |matrix, &(_, from, to)| matrix | 1 << (from * STATES + to))
}

fn staying(states: impl IntoIterator<Item = usize>) -> Matrix {
    states.into_iter().fold(0, |matrix, state| matrix | 1 << (state * STATES + state))
}

fn product(left: Matrix, right: Matrix) -> Matrix {
    let row = |matrix: Matrix, state: usize| matrix >> (state * STATES) & ((1 << STATES) - 1);
    let mut result = 0;
    for from in 0..STATES {
        for via in (0..STATES).filter(|&via| row(left, from) >> via & 1 == 1) {
            result |= row(right, via) << (from * STATES);
        }
    }
    result
}

/// The automaton of one kind of model.
struct Automaton {
    segment: fn(u32) -> Matrix,
    /// A write that a thread contributes alone, between `co` or `fr` and `rf`.
    middle: fn(Ordering) -> Matrix,
    link: fn(Link) -> Matrix,
    /// The runs over a whole cycle that prove it forbidden.
    proofs: fn() -> Matrix,
}

/// Nothing is known, so every cycle may be allowed.
const UNKNOWN: Automaton = Automaton { segment: |_| 0, middle: |_| 0, link: |_| 0, proofs: || 0 };

/// All threads see a write at once, so a cycle is forbidden when each of its segments is ordered.
const MULTICOPY_ATOMIC: Automaton = Automaton {
    segment: |strength| Matrix::from(strength & strength::ORDERED != 0),
    middle: |_| 1,
    link: |_| 1,
    proofs: || 1,
};

/// Power and ARMv7.
mod cumulative {
    use super::{Automaton, Link, Matrix, matrix, staying, strength};

    /// No thin air: the whole cycle is in `hb`.
    const HB: usize = 0;
    // Propagation: each stretch between two `co` or `fr` edges is in `prop`.
    const AFTER_CO: usize = 1;
    const AFTER_FR: usize = 2;
    /// It began with a light fence after `co`, and may end at a write.
    const LIGHT: usize = 3;
    /// It began with a light fence after `fr`, and needs a strong one.
    const WAITING: usize = 4;
    const STRONG: usize = 5;
    // Observation: one `fr`, then a fence, then `hb`. The states before and after that `fr`.
    const UNFENCED: [usize; 2] = [6, 8];
    const FENCED: [usize; 2] = [7, 9];

    pub const AUTOMATON: Automaton = Automaton {
        segment,
        middle: |_| staying([AFTER_CO, AFTER_FR, UNFENCED[1]]),
        link,
        proofs: || {
            staying(HB..=STRONG) | matrix(&[(true, UNFENCED[0], UNFENCED[1]), (true, FENCED[0], FENCED[1])])
        },
    };

    fn segment(strength: u32) -> Matrix {
        if strength & strength::ORDERED == 0 {
            return 0;
        }
        let (fenced, strong) = (strength & strength::FENCED != 0, strength & strength::STRONG != 0);
        staying([HB, LIGHT, WAITING, STRONG, FENCED[0], FENCED[1]])
            | matrix(&[(fenced, AFTER_CO, LIGHT), (fenced, AFTER_FR, WAITING)])
            | matrix(&[(fenced, UNFENCED[0], FENCED[0]), (fenced, UNFENCED[1], FENCED[1])])
            | matrix(&[AFTER_CO, AFTER_FR, LIGHT, WAITING].map(|from| (strong, from, STRONG)))
    }

    fn link(kind: Link) -> Matrix {
        match kind {
            Link::Rf => staying(HB..=FENCED[1]),
            Link::Co => matrix(&[(true, LIGHT, AFTER_CO), (true, STRONG, AFTER_CO)]),
            Link::Fr => matrix(&[(true, STRONG, AFTER_FR), (true, FENCED[0], UNFENCED[1])]),
            Link::RfToUpdate => link(Link::Rf) | link(Link::Co),
            Link::Race => 0,
        }
    }
}

/// C++20. Between two threads a chain of `hb` is either *at* an access or *released*, awaiting an acquire.
mod language {
    use super::{Automaton, Link, Matrix, Ordering, matrix, staying, strength};

    // Coherence: `hb` but for one step of `eco`. The states before and after that step.
    const AT: [usize; 2] = [0, 2];
    const RELEASED: [usize; 2] = [1, 3];
    const WITHIN_ECO: usize = 4;
    // Seq-cst: a cycle of `psc`.
    /// On leaving a thread, at a `SeqCst` access. On entering one, after `co` or `fr`.
    const ACCESS: usize = 5;
    /// On leaving a thread, `hb` after a `SeqCst` fence. On entering one, `eco` after that.
    const FENCE: usize = 6;
    /// Released after a `SeqCst` access, and after a `SeqCst` fence.
    const FROM_ACCESS: usize = 7;
    const FROM_FENCE: usize = 8;
    /// Released, on a chain that only a `SeqCst` fence can end.
    const TO_FENCE: usize = 9;
    /// Released by a `SeqCst` write that its thread contributes alone.
    const FROM_MIDDLE: usize = 10;

    pub const AUTOMATON: Automaton = Automaton {
        segment,
        middle,
        link,
        proofs: || {
            staying(ACCESS..=FROM_MIDDLE) | matrix(&[(true, AT[0], AT[1]), (true, RELEASED[0], RELEASED[1])])
        },
    };

    fn segment(strength: u32) -> Matrix {
        let has = |bit| strength & bit != 0;
        let (acquires, releases, relays) =
            (has(strength::ACQUIRES), has(strength::RELEASES), has(strength::RELAYS));
        let (from_sc, to_sc, fence) =
            (has(strength::FROM_SEQ_CST), has(strength::TO_SEQ_CST), has(strength::SEQ_CST_FENCE));
        let mut runs = 0;
        for (at, released) in AT.into_iter().zip(RELEASED) {
            runs |= matrix(&[
                (true, at, at),
                (releases, at, released),
                (acquires, released, at),
                (relays, released, released),
            ]);
        }
        for from in [ACCESS, FROM_MIDDLE] {
            runs |= matrix(&[(from_sc && to_sc, from, ACCESS), (from_sc && releases, from, FROM_ACCESS)]);
        }
        for from in ACCESS..=TO_FENCE {
            runs |= matrix(&[(fence, from, FENCE), (fence, from, FROM_FENCE)]);
        }
        runs | matrix(&[(releases, ACCESS, TO_FENCE), (releases, FENCE, TO_FENCE)])
            | matrix(&[(acquires && to_sc, FROM_ACCESS, ACCESS), (acquires, FROM_FENCE, FENCE)])
            | matrix(&[FROM_ACCESS, FROM_FENCE, TO_FENCE].map(|state| (relays, state, state)))
    }

    fn middle(ordering: Ordering) -> Matrix {
        staying([ACCESS, FENCE])
            | matrix(&[(true, AT[1], WITHIN_ECO), (ordering.releases(), ACCESS, TO_FENCE)])
            | matrix(&[(ordering == Ordering::SeqCst, ACCESS, FROM_MIDDLE)])
    }

    fn link(kind: Link) -> Matrix {
        let eco = matrix(&[(true, AT[0], AT[1])]);
        match kind {
            Link::Rf => {
                eco | staying(RELEASED) | staying(FENCE..=FROM_MIDDLE) | matrix(&[(true, WITHIN_ECO, AT[1])])
            }
            Link::Co | Link::Fr => eco | staying([ACCESS, FENCE]) | matrix(&[(true, FENCE, ACCESS)]),
            Link::RfToUpdate => link(Link::Rf) | link(Link::Co),
            Link::Race => eco,
        }
    }
}

/// The summary of a stretch of a cycle.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Summary(u32);

/// The summaries that have come up under one model, with their products.
pub(super) struct Summaries {
    automaton: &'static Automaton,
    proofs: Matrix,
    matrices: Vec<Matrix>,
    numbers: FxHashMap<Matrix, Summary>,
    products: Vec<Vec<Option<Summary>>>,
    segments: [Option<Summary>; strength::COUNT],
    links: [Option<Summary>; 5],
}

impl Summaries {
    /// The summary of no step at all.
    pub const EMPTY: Summary = Summary(0);

    pub fn new(rules: Rules) -> Self {
        let automaton = match rules.target {
            _ if rules.custom => &UNKNOWN,
            Target::C11 => &language::AUTOMATON,
            Target::Power | Target::Armv7 => &cumulative::AUTOMATON,
            Target::X86 | Target::Aarch64 | Target::Riscv => &MULTICOPY_ATOMIC,
        };
        let (matrices, numbers, products, links) = Default::default();
        let (proofs, segments) = ((automaton.proofs)(), [None; strength::COUNT]);
        let mut summaries = Self { automaton, proofs, matrices, numbers, products, segments, links };
        summaries.number(staying(0..STATES));
        summaries
    }

    fn number(&mut self, matrix: Matrix) -> Summary {
        *self.numbers.entry(matrix).or_insert_with(|| {
            self.matrices.push(matrix);
            self.products.push(Vec::new());
            Summary(self.matrices.len() as u32 - 1)
        })
    }

    pub fn segment(&mut self, strength: u32) -> Summary {
        let index = strength as usize % strength::COUNT;
        if let Some(known) = self.segments[index] {
            return known;
        }
        let summary = self.number((self.automaton.segment)(strength));
        *self.segments[index].insert(summary)
    }

    pub fn middle(&mut self, ordering: Ordering) -> Summary {
        self.number((self.automaton.middle)(ordering))
    }

    pub fn link(&mut self, link: Link) -> Summary {
        if let Some(known) = self.links[link as usize] {
            return known;
        }
        let summary = self.number((self.automaton.link)(link));
        *self.links[link as usize].insert(summary)
    }

    /// One stretch, and then another.
    pub fn then(&mut self, first: Summary, second: Summary) -> Summary {
        let (row, column) = (first.0 as usize, second.0 as usize);
        if column >= self.products[row].len() {
            self.products[row].resize(column + 1, None);
        }
        if let Some(known) = self.products[row][column] {
            return known;
        }
        let summary = self.number(product(self.matrices[row], self.matrices[column]));
        *self.products[row][column].insert(summary)
    }

    /// Whether every cycle that is forbidden with the first stretch is so with the second.
    pub fn is_weaker(&self, first: Summary, second: Summary) -> bool {
        self.matrices[first.0 as usize] & !self.matrices[second.0 as usize] == 0
    }

    /// Whether the model forbids a whole cycle, summed up from the start of one of its segments.
    pub fn forbids(&self, cycle: Summary) -> bool {
        self.matrices[cycle.0 as usize] & self.proofs != 0
    }
}
