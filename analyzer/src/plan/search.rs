//! The implicit hitting-set search.
//!
//! A *clause* is a set of choices of which every sound plan holds at least one. It comes from a case
//! that the current plan allows: add choices to the plan for as long as the case stays allowed, and
//! those that could not be added are the clause. The cheapest plan that hits all clauses so far costs
//! no more than the cheapest sound one, so once the oracle finds nothing, it is that plan.
//!
//! As the steps run out, the search passes through each [`Stage`], and last of all lets the oracle
//! [retreat](Oracle::retreat). The plan is sound wherever that ends.

use rustc_hash::FxHashMap;

use super::cover::Cover;
use super::{Catalog, Choice, Plan};

/// What a plan must rule out.
pub(crate) trait Oracle {
    type Case;

    /// Some of the cases that the plan allows. Empty only if there are none besides those already given.
    fn unbroken(&mut self, plan: &Plan, catalog: &mut Catalog<'_>) -> Vec<Self::Case>;

    /// Returns a case that taught nothing new, for an oracle that cannot find it again.
    fn put_back(&mut self, _case: Self::Case) {}

    /// Hears that no plan forbids a case. True if it will not be given again, so that others may follow.
    fn give_up(&mut self, _case: &Self::Case) -> bool {
        false
    }

    fn allows(&mut self, case: &Self::Case, plan: &Plan, catalog: &Catalog<'_>) -> bool;

    /// Every choice that may bear on the case. Clauses are sharpest if the choices come thread by
    /// thread, cheapest first.
    fn candidates(&self, case: &Self::Case, catalog: &mut Catalog<'_>) -> Vec<Choice>;

    /// How much work the oracle has done, in steps.
    fn steps(&self) -> u64;

    /// Whether it has run out of steps, so that finding nothing no longer means that nothing is left.
    fn is_spent(&self) -> bool {
        false
    }

    /// Once it is spent, or a plan passes [`Budget::ceiling`]: choices that forbid cases wholesale, so that
    /// it can go on with the rest.
    fn retreat(&mut self, _catalog: &mut Catalog<'_>) -> Vec<Choice> {
        Vec::new()
    }
}

/// How long to look for the cheapest plan. Counting steps keeps results the same on every machine.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Budget {
    /// For the branch and bound.
    pub cover: u64,
    /// The oracle's steps up to which each [`Stage`] but the last goes on.
    pub solving: u64,
    pub pruning: u64,
    /// What the oracle's retreat costs. A dearer plan is given up unless it is proven cheapest.
    pub ceiling: Option<u64>,
}

/// What becomes of the plan once it forbids the cases of a round.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    /// It is replaced by the cheapest that hits all clauses.
    Solving,
    /// It loses the choices that no clause needs, which may let old cases back in.
    Pruning,
    /// It stays, so that each round settles its cases for good.
    Growing,
}

impl Budget {
    fn stage(self, steps: u64) -> Stage {
        match steps {
            _ if steps < self.solving => Stage::Solving,
            _ if steps < self.pruning => Stage::Pruning,
            _ => Stage::Growing,
        }
    }
}

pub(crate) struct Solution<Case> {
    pub plan: Plan,
    pub cases: Vec<Case>,
    /// Cases that no choice forbids.
    pub hopeless: Vec<Case>,
    pub proven_cheapest: bool,
    /// For each choice, cases that the plan allows without it. A plan that was cut short may have
    /// choices with none.
    pub needs: FxHashMap<Choice, Vec<usize>>,
}

/// A sound plan, and the cheapest if the budget suffices.
pub(crate) fn search<O: Oracle>(
    oracle: &mut O,
    catalog: &mut Catalog<'_>,
    budget: Budget,
) -> Solution<O::Case> {
    let mut base = catalog.given().clone();
    let (mut attempt, mut earlier, mut retreated) = (budget, Vec::new(), false);
    let mut solution = loop {
        match extend(&base, oracle, catalog, attempt) {
            Ok(solution) => break solution,
            Err(cases) => earlier.extend(cases),
        }
        base = base.with(oracle.retreat(catalog));
        (attempt, retreated) = (Budget { ceiling: None, ..budget }, true);
    };
    solution.cases.extend(earlier);
    solution.proven_cheapest &= !retreated;
    if !solution.proven_cheapest {
        justify(&mut solution, oracle, catalog, budget.solving);
    }
    solution
}

/// Adds to `base` until the oracle finds nothing more. If it must give up, it returns the cases so far.
fn extend<O: Oracle>(
    base: &Plan,
    oracle: &mut O,
    catalog: &mut Catalog<'_>,
    budget: Budget,
) -> Result<Solution<O::Case>, Vec<O::Case>> {
    let mut learner = Learner::new(budget);
    let (mut cases, mut hopeless) = (Vec::new(), Vec::new());
    let (mut plan, mut exact, mut settled) = (base.clone(), true, true);
    loop {
        let clauses = learner.origins.len();
        let mut repaired = plan.clone();
        for (index, case) in cases.iter().enumerate().filter(|_| !settled) {
            learner.learn(oracle, case, index, &mut repaired, catalog);
        }
        let mut moved_on = false;
        if learner.origins.len() == clauses {
            for case in oracle.unbroken(&plan, catalog) {
                let known = learner.origins.len();
                let forbidden = learner.learn(oracle, &case, cases.len(), &mut repaired, catalog);
                if oracle.is_spent() || (forbidden && learner.origins.len() > known) {
                    cases.push(case);
                } else if forbidden && known > clauses {
                    oracle.put_back(case);
                } else {
                    // This includes a case on which the oracle contradicts itself, which must not pass as broken.
                    moved_on |= oracle.give_up(&case);
                    hopeless.push(case);
                }
            }
        }
        if oracle.is_spent() {
            return Err(cases);
        } else if learner.origins.len() == clauses && !moved_on {
            let needs = learner.needs(&plan);
            return Ok(Solution { plan, cases, hopeless, proven_cheapest: exact, needs });
        }
        let stage = budget.stage(oracle.steps());
        settled = stage == Stage::Growing;
        (plan, exact) = if settled { (repaired, false) } else { learner.improve(&repaired, base, stage) };
        if !exact && budget.ceiling.is_some_and(|ceiling| catalog.cost(&plan) > ceiling) {
            return Err(cases);
        }
    }
}

/// Looks among the known cases for one that needs each choice which has none yet, within some steps.
fn justify<O: Oracle>(
    solution: &mut Solution<O::Case>,
    oracle: &mut O,
    catalog: &mut Catalog<'_>,
    steps: u64,
) {
    let (limit, mut plan) = (oracle.steps().saturating_add(steps), solution.plan.clone());
    for (index, case) in solution.cases.iter().enumerate() {
        if oracle.steps() >= limit {
            break;
        } else if oracle.allows(case, &plan, catalog) {
            continue;
        }
        for choice in oracle.candidates(case, catalog) {
            if plan.contains(choice) && !solution.needs.contains_key(&choice) && oracle.steps() < limit {
                plan.remove(choice);
                if oracle.allows(case, &plan, catalog) {
                    solution.needs.insert(choice, vec![index]);
                }
                plan.insert(choice);
            }
        }
    }
}

struct Learner {
    budget: Budget,
    cover: Cover,
    /// The choice that each element of the cover stands for, and the reverse.
    choices: Vec<Choice>,
    elements: FxHashMap<Choice, u32>,
    /// How many clauses hold each element.
    mentions: Vec<u64>,
    /// The case that each clause came from.
    origins: Vec<usize>,
}

impl Learner {
    fn new(budget: Budget) -> Self {
        let (choices, elements, mentions, origins) = Default::default();
        Self { budget, cover: Cover::new(budget.cover), choices, elements, mentions, origins }
    }

    /// Learns clauses from a case and extends the plan until it forbids the case. False if none does.
    fn learn<O: Oracle>(
        &mut self,
        oracle: &mut O,
        case: &O::Case,
        origin: usize,
        plan: &mut Plan,
        catalog: &mut Catalog<'_>,
    ) -> bool {
        let mut candidates = None;
        while !oracle.is_spent() && oracle.allows(case, plan, catalog) {
            let candidates = candidates.get_or_insert_with(|| oracle.candidates(case, catalog));
            candidates.retain(|&choice| !plan.contains(choice));
            let mut clause = Vec::new();
            let mut allows = |plan: &Plan| oracle.is_spent() || oracle.allows(case, plan, catalog);
            grow(&mut allows, plan, candidates, false, &mut clause);
            candidates.iter().for_each(|&choice| plan.remove(choice));
            clause.sort_unstable();
            clause.dedup();
            let elements: Vec<u32> = clause.into_iter().map(|choice| self.mention(choice, catalog)).collect();
            // With no solver to follow, a choice that many clauses hold is the better guess.
            let solving = self.budget.stage(oracle.steps()) == Stage::Solving;
            let merit = |&element: &usize| {
                catalog.price(self.choices[element]) / if solving { 1 } else { self.mentions[element] }
            };
            let Some(best) = elements.iter().map(|&element| element as usize).min_by_key(merit) else {
                return false;
            };
            plan.insert(self.choices[best]);
            self.cover.add_clause(elements);
            self.origins.push(origin);
        }
        true
    }

    fn mention(&mut self, choice: Choice, catalog: &Catalog<'_>) -> u32 {
        let element = *self.elements.entry(choice).or_insert_with(|| {
            self.choices.push(choice);
            self.mentions.push(0);
            self.cover.add_element(catalog.price(choice))
        });
        self.mentions[element as usize] += 1;
        element
    }

    /// A plan that hits all clauses as `plan` does and costs no more, and whether it is the cheapest.
    fn improve(&mut self, plan: &Plan, base: &Plan, stage: Stage) -> (Plan, bool) {
        let chosen = (0..).zip(&self.choices).filter(|&(_, &choice)| plan.contains(choice));
        let start: Vec<u32> = chosen.map(|(element, _)| element).collect();
        let solved = self.cover.solve(&start, stage == Stage::Solving);
        (base.with(solved.elements.iter().map(|&element| self.choices[element as usize])), solved.exact)
    }

    /// For each choice, the cases that have a clause which it alone hits.
    fn needs(&self, plan: &Plan) -> FxHashMap<Choice, Vec<usize>> {
        let mut needs = FxHashMap::<Choice, Vec<usize>>::default();
        for (clause, &origin) in self.cover.clauses().iter().zip(&self.origins) {
            let mut hits = clause
                .iter()
                .map(|&element| self.choices[element as usize])
                .filter(|&hit| plan.contains(hit));
            if let (Some(only), None) = (hits.next(), hits.next()) {
                needs.entry(only).or_default().push(origin);
            }
        }
        needs
    }
}

/// Adds to the plan each candidate that leaves the case allowed, and puts the others in the clause.
/// Halving finds them with few questions. `forbid` says that all together are known to forbid it.
fn grow(
    allows: &mut dyn FnMut(&Plan) -> bool,
    plan: &mut Plan,
    candidates: &[Choice],
    forbid: bool,
    clause: &mut Vec<Choice>,
) {
    if !forbid {
        // A slot may come up twice, and what an earlier step added must stay.
        let added: Vec<Choice> =
            candidates.iter().copied().filter(|&choice| !plan.contains(choice)).collect();
        added.iter().for_each(|&choice| plan.insert(choice));
        if added.is_empty() || allows(plan) {
            return;
        }
        added.iter().for_each(|&choice| plan.remove(choice));
    }
    if let [only] = candidates {
        return clause.push(*only);
    }
    let (first, second) = candidates.split_at(candidates.len() / 2);
    let known = clause.len();
    grow(allows, plan, first, false, clause);
    grow(allows, plan, second, clause.len() == known, clause);
}
