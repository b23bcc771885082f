//! Branch and bound over one part's clauses.

use std::ops::Range;

use super::{leader, unite};

/// Clauses in one block, since each branch copies those that are left.
#[derive(Default)]
pub(super) struct Clauses {
    elements: Vec<u32>,
    ranges: Vec<Range<usize>>,
}

impl Clauses {
    pub fn push(&mut self, clause: impl Iterator<Item = u32>) {
        let start = self.elements.len();
        self.elements.extend(clause);
        self.ranges.push(start..self.elements.len());
    }

    fn iter(&self) -> impl Iterator<Item = &[u32]> {
        self.ranges.iter().map(|range| &self.elements[range.clone()])
    }

    fn retain_elements(&mut self, keep: impl Fn(u32) -> bool) {
        for range in &mut self.ranges {
            let (clause, mut kept) = (&mut self.elements[range.clone()], 0);
            for index in 0..clause.len() {
                let element = clause[index];
                clause[kept] = element;
                kept += usize::from(keep(element));
            }
            range.end = range.start + kept;
        }
    }
}

pub(super) struct Search<'a> {
    prices: &'a [u64],
    steps_left: &'a mut u64,
    /// What is left of each price after the latest lower bound.
    residual: Vec<u64>,
    /// Room for telling parts apart.
    leaders: Vec<usize>,
}

impl<'a> Search<'a> {
    pub fn new(prices: &'a [u64], steps_left: &'a mut u64) -> Self {
        Self { prices, steps_left, residual: prices.to_vec(), leaders: vec![0; prices.len()] }
    }

    /// The cheapest solution that costs less than `limit`, with its cost.
    pub fn below(&mut self, mut clauses: Clauses, mut limit: u64) -> Option<(u64, Vec<usize>)> {
        let mut best = None;
        while *self.steps_left > 0 {
            let Some(slack) = limit.checked_sub(self.lower_bound(&mut clauses)?.saturating_add(1)) else {
                break;
            };
            // An element whose residual price exceeds the slack is in no better solution.
            let residual = |element: u32| self.residual[element as usize];
            clauses.retain_elements(|element| residual(element) <= slack);
            let shortest = clauses.iter().min_by_key(|clause| clause.len())?;
            let Some(&element) = shortest.iter().min_by_key(|&&element| residual(element)) else { break };
            let (rest, price) = (self.parts_without(&clauses, element), self.prices[element as usize]);
            if let Some((cost, mut elements)) = self.below_in_parts(rest, limit.saturating_sub(price)) {
                elements.push(element as usize);
                limit = cost + price;
                best = Some((limit, elements));
            }
            clauses.retain_elements(|other| other != element);
            if clauses.iter().any(<[u32]>::is_empty) {
                break;
            }
        }
        best
    }

    /// The clauses that an element does not meet, in groups that share no element, smallest first.
    fn parts_without(&mut self, clauses: &Clauses, met: u32) -> Vec<Clauses> {
        let leaders = &mut self.leaders[..];
        let rest: Vec<&[u32]> = clauses.iter().filter(|clause| !clause.contains(&met)).collect();
        clauses.elements.iter().for_each(|&element| leaders[element as usize] = element as usize);
        rest.iter().for_each(|clause| unite(leaders, clause));
        let mut rest: Vec<_> =
            rest.into_iter().map(|clause| (leader(leaders, clause[0] as usize), clause)).collect();
        rest.sort_by_key(|&(leader, _)| leader);
        let part = |group: &[(usize, &[u32])]| {
            let size = group.iter().map(|(_, clause)| clause.len()).sum();
            let mut part =
                Clauses { elements: Vec::with_capacity(size), ranges: Vec::with_capacity(group.len()) };
            group.iter().for_each(|(_, clause)| part.push(clause.iter().copied()));
            part
        };
        let mut parts: Vec<Clauses> = rest.chunk_by(|a, b| a.0 == b.0).map(part).collect();
        parts.sort_by_key(|part| part.ranges.len());
        parts
    }

    /// Like [`Self::below`], for independent parts.
    fn below_in_parts(&mut self, mut parts: Vec<Clauses>, limit: u64) -> Option<(u64, Vec<usize>)> {
        match parts.len() {
            0 => return (limit > 0).then(|| (0, Vec::new())),
            1 => return self.below(parts.remove(0), limit),
            _ => {}
        }
        let bounds = parts.iter_mut().map(|part| self.lower_bound(part)).collect::<Option<Vec<u64>>>()?;
        let mut total = bounds.iter().fold(0_u64, |sum, &bound| sum.saturating_add(bound));
        let mut elements = Vec::new();
        for (part, bound) in parts.into_iter().zip(bounds) {
            let (cost, found) = self.below(part, limit.checked_sub(total - bound)?)?;
            total += cost - bound;
            elements.extend(found);
        }
        Some((total, elements))
    }

    /// Charges each clause, shortest first, the least residual price among its elements.
    fn lower_bound(&mut self, clauses: &mut Clauses) -> Option<u64> {
        let (residual, prices) = (&mut self.residual[..], self.prices);
        clauses.ranges.sort_by_key(Range::len);
        clauses.elements.iter().for_each(|&element| residual[element as usize] = prices[element as usize]);
        let steps: usize = clauses.ranges.iter().map(Range::len).sum();
        *self.steps_left = self.steps_left.saturating_sub(1 + steps as u64);
        let mut bound = 0_u64;
        for clause in clauses.iter() {
            let charge = clause.iter().map(|&element| residual[element as usize]).min()?;
            if charge > 0 {
                clause.iter().for_each(|&element| residual[element as usize] -= charge);
                bound = bound.saturating_add(charge);
            }
        }
        Some(bound)
    }
}
