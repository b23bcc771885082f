//! Weighted hitting set: the cheapest elements that meet every clause.
//!
//! Independent parts are solved apart and remembered. Each is reduced by dominance and then searched
//! by branch and bound, with a feasible solution of the dual as the lower bound. When the steps run
//! out, the result still meets every clause and has no spare element.

mod branching;

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;

use self::branching::{Clauses, Search};

pub(super) struct Cover {
    prices: Vec<u64>,
    clauses: Vec<Vec<u32>>,
    /// Parts whose optimum is known, by their clauses.
    solved: FxHashMap<Vec<u32>, Vec<u32>>,
    steps_left: u64,
}

pub(super) struct Solved {
    pub elements: Vec<u32>,
    pub exact: bool,
}

impl Cover {
    pub fn new(steps: u64) -> Self {
        Self { prices: Vec::new(), clauses: Vec::new(), solved: FxHashMap::default(), steps_left: steps }
    }

    /// The price must be positive.
    pub fn add_element(&mut self, price: u64) -> u32 {
        self.prices.push(price);
        self.prices.len() as u32 - 1
    }

    pub fn add_clause(&mut self, clause: Vec<u32>) {
        self.clauses.push(clause);
    }

    pub fn clauses(&self) -> &[Vec<u32>] {
        &self.clauses
    }

    /// Improves on `start`, which meets every clause. Without `search` it only drops spare elements.
    pub fn solve(&mut self, start: &[u32], search: bool) -> Solved {
        let mut in_start = vec![false; self.prices.len()];
        start.iter().for_each(|&element| in_start[element as usize] = true);
        let mut solved = Solved { elements: Vec::new(), exact: true };
        // Parts share no element, so they can share the table of their numbers.
        let mut locals = vec![usize::MAX; self.prices.len()];
        for clauses in self.parts() {
            if let Some(known) = self.solved.get(&clauses) {
                solved.elements.extend(known);
                continue;
            }
            let part = Part::new(&clauses, self, &mut locals);
            let mut best = part.pruned(
                (0..part.names.len()).filter(|&local| in_start[part.names[local] as usize]).collect(),
            );
            let exact = search && self.steps_left > 0 && part.improve(&mut best, &mut self.steps_left);
            let elements: Vec<u32> = part.pruned(best).into_iter().map(|local| part.names[local]).collect();
            solved.elements.extend(&elements);
            solved.exact &= exact;
            if exact {
                self.solved.insert(clauses, elements);
            }
        }
        solved
    }

    /// The clauses, in groups that share no element.
    fn parts(&self) -> Vec<Vec<u32>> {
        let mut leaders: Vec<usize> = (0..self.prices.len()).collect();
        for clause in &self.clauses {
            unite(&mut leaders, clause);
        }
        let mut parts = vec![Vec::new(); self.prices.len()];
        for (index, clause) in (0..).zip(&self.clauses) {
            parts[leader(&mut leaders, clause[0] as usize)].push(index);
        }
        parts.retain(|part| !part.is_empty());
        parts
    }
}

fn unite(leaders: &mut [usize], clause: &[u32]) {
    let Some(first) = clause.first().map(|&first| leader(leaders, first as usize)) else { return };
    for &element in &clause[1..] {
        if leaders[element as usize] != first {
            leaders[leader(leaders, element as usize)] = first;
        }
    }
}

fn leader(leaders: &mut [usize], mut element: usize) -> usize {
    while leaders[element] != element {
        leaders[element] = leaders[leaders[element]];
        element = leaders[element];
    }
    element
}

/// One part, with its elements numbered from 0.
struct Part {
    names: Vec<u32>,
    prices: Vec<u64>,
    clauses: Vec<Vec<usize>>,
    /// For each element, the clauses that hold it, ascending.
    members: Vec<Vec<usize>>,
}

impl Part {
    fn new(clauses: &[u32], cover: &Cover, locals: &mut [usize]) -> Self {
        let mut part =
            Self { names: Vec::new(), prices: Vec::new(), clauses: Vec::new(), members: Vec::new() };
        for (index, &clause) in clauses.iter().enumerate() {
            let mut elements = Vec::new();
            for &name in &cover.clauses[clause as usize] {
                if locals[name as usize] == usize::MAX {
                    locals[name as usize] = part.names.len();
                    part.names.push(name);
                    part.prices.push(cover.prices[name as usize]);
                    part.members.push(Vec::new());
                }
                part.members[locals[name as usize]].push(index);
                elements.push(locals[name as usize]);
            }
            part.clauses.push(elements);
        }
        part
    }

    fn cost(&self, elements: &[usize]) -> u64 {
        elements.iter().fold(0, |sum, &element| sum.saturating_add(self.prices[element]))
    }

    /// Drops spare elements, the dearest first.
    fn pruned(&self, mut elements: Vec<usize>) -> Vec<usize> {
        let mut hits = vec![0_u32; self.clauses.len()];
        elements.iter().flat_map(|&element| &self.members[element]).for_each(|&clause| hits[clause] += 1);
        elements.sort_by_key(|&element| (Reverse(self.prices[element]), element));
        elements.retain(|&element| {
            let spare = self.members[element].iter().all(|&clause| hits[clause] > 1);
            if spare {
                self.members[element].iter().for_each(|&clause| hits[clause] -= 1);
            }
            !spare
        });
        elements
    }

    /// Takes the element with the least price for each clause that it newly meets, until all are met.
    fn greedy(&self, allowed: &[bool]) -> Vec<usize> {
        let mut gains: Vec<u64> = self.members.iter().map(|clauses| clauses.len() as u64).collect();
        let (mut met, mut chosen) = (vec![false; self.clauses.len()], Vec::new());
        let mut open: BinaryHeap<_> = (0..self.prices.len())
            .filter(|&element| allowed[element])
            .map(|element| Reverse((0, element)))
            .collect();
        // Rates only rise, so an element is the best if its rate is still the one that it was queued with.
        while let Some(Reverse((queued, best))) = open.pop() {
            let Some(rate) = self.prices[best].checked_div(gains[best]) else { continue };
            if rate > queued {
                open.push(Reverse((rate, best)));
                continue;
            }
            chosen.push(best);
            for &clause in &self.members[best] {
                if !std::mem::replace(&mut met[clause], true) {
                    self.clauses[clause].iter().for_each(|&element| gains[element] -= 1);
                }
            }
        }
        self.pruned(chosen)
    }

    /// For each element, whether no other that costs no more meets all of its clauses.
    fn undominated(&self, steps_left: &mut u64) -> Vec<bool> {
        let mut kept = vec![true; self.prices.len()];
        for element in (0..self.prices.len()).rev() {
            let own = &self.members[element];
            let rivals = &self.clauses[own[0]];
            *steps_left = steps_left.saturating_sub(rivals.len() as u64);
            kept[element] = !rivals.iter().any(|&rival| {
                rival != element
                    && kept[rival]
                    && self.prices[rival] <= self.prices[element]
                    && is_subset(own, &self.members[rival])
            });
        }
        kept
    }

    /// Replaces `best` by the optimum. False if the steps ran out before it was proven.
    fn improve(&self, best: &mut Vec<usize>, steps_left: &mut u64) -> bool {
        let allowed = self.undominated(steps_left);
        let greedy = self.greedy(&allowed);
        if self.cost(&greedy) < self.cost(best) {
            *best = greedy;
        }
        let mut clauses = Clauses::default();
        for clause in &self.clauses {
            clauses.push(clause.iter().filter(|&&element| allowed[element]).map(|&element| element as u32));
        }
        if let Some((_, elements)) = Search::new(&self.prices, steps_left).below(clauses, self.cost(best)) {
            *best = elements;
        }
        *steps_left > 0
    }
}

fn is_subset(small: &[usize], large: &[usize]) -> bool {
    let mut rest = large.iter();
    small.len() <= large.len() && small.iter().all(|wanted| rest.any(|found| found == wanted))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn random_cover(rng: &mut fastrand::Rng, steps: u64) -> Cover {
        let mut cover = Cover::new(steps);
        let size = rng.u32(1..12);
        (0..size).for_each(|_| _ = cover.add_element(rng.u64(1..12)));
        for _ in 0..rng.usize(1..20) {
            let mut clause: Vec<u32> = (0..rng.usize(1..5)).map(|_| rng.u32(..size)).collect();
            clause.sort_unstable();
            clause.dedup();
            cover.add_clause(clause);
        }
        cover
    }

    fn meets_all(cover: &Cover, elements: &[u32]) -> bool {
        cover.clauses.iter().all(|clause| clause.iter().any(|element| elements.contains(element)))
    }

    fn cost(cover: &Cover, elements: &[u32]) -> u64 {
        elements.iter().map(|&element| cover.prices[element as usize]).sum()
    }

    #[test]
    fn the_search_agrees_with_brute_force() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..400 {
            let mut cover = random_cover(&mut rng, u64::MAX);
            let all: Vec<u32> = (0..cover.prices.len() as u32).collect();
            let solved = cover.solve(&all, true);
            let subsets = (0..1_u32 << all.len()).map(|mask| {
                all.iter().copied().filter(|element| mask >> element & 1 == 1).collect::<Vec<_>>()
            });
            let least =
                subsets.filter(|subset| meets_all(&cover, subset)).map(|subset| cost(&cover, &subset)).min();
            assert!(solved.exact && meets_all(&cover, &solved.elements));
            assert_eq!(Some(cost(&cover, &solved.elements)), least);
        }
    }

    #[test]
    fn without_steps_the_result_is_sound_and_has_nothing_spare() {
        let mut rng = fastrand::Rng::with_seed(2);
        let mut unproven = 0;
        for steps in 0..200 {
            let mut cover = random_cover(&mut rng, steps);
            let all: Vec<u32> = (0..cover.prices.len() as u32).collect();
            let Solved { elements, exact } = cover.solve(&all, true);
            unproven += usize::from(!exact);
            assert!(meets_all(&cover, &elements));
            for spare in &elements {
                let rest: Vec<u32> = elements.iter().copied().filter(|element| element != spare).collect();
                assert!(!meets_all(&cover, &rest));
            }
        }
        assert!(unproven > 0);
    }
}
