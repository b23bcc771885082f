//! Cycles that come with evidence of harm.

use super::Cycle;
use super::oracle::{Case, Cycles};
use super::passage::{Rules, Stepper};
use super::paths::{Calls, Limits, Paths};
use super::ports::{End, Link};
use super::skeleton::{Point, PointId, Skeleton, Stop};
use super::walk::{Hop, Walk};
use crate::event::Ordering;
use crate::flow::NodeId;
use crate::lint::Lint;
use crate::plan::{Catalog, Oracle, Plan};
use crate::target::{Operation, Target};

/// A two-thread cycle that does harm if the model allows it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Harm {
    pub lint: Lint,
    /// Each thread's path through the flow graph, from its first access on the cycle to its second.
    ///
    /// - Unsynchronized data and message passing: the data, then the write that hands it over; the
    ///   read that sees that write, then the data.
    /// - Store buffering: a write, then a read, twice.
    /// - A data race: two paths of one plain access each.
    pub paths: [Vec<NodeId>; 2],
}

/// The rules for plain data, which needs happens-before in the language on every target.
pub(super) const DATA_RULES: Rules = Rules { target: Target::C11, custom: false, porting: false };

/// The cycle of a harm, along the harm's own paths. `None` if they do not end at accesses.
fn walk(lint: Lint, paths: &[Vec<NodeId>; 2], skeleton: &Skeleton<'_>, rules: Rules) -> Option<Walk> {
    let ends = |side: usize| {
        Some([skeleton.stop_at(paths[side].first()?.0)?, skeleton.stop_at(paths[side].last()?.0)?])
    };
    let ([first, hand_over], [take_over, last]) = (ends(0)?, ends(1)?);
    let plain = first.written == Ordering::Plain || last.written == Ordering::Plain;
    let single = paths.iter().any(|path| path.len() == 1);
    let data =
        plain || single || !matches!(lint, Lint::StoreBuffering | Lint::MessagePassing | Lint::CriticalCycle);
    let race = |stop: &Stop| (Link::Race, End::Data { writes: stop.operation.writes(), plain });
    let (onward, second_entry) =
        if lint == Lint::DataRace { race(take_over) } else { step(hand_over, take_over)? };
    let (back, first_entry) = if data { race(first) } else { step(last, first)? };
    let hop =
        |side: usize, entry, link| Hop { entry, path: paths[side].iter().map(|node| node.0).collect(), link };
    Some(Walk {
        rules: if data { DATA_RULES } else { rules },
        hops: vec![hop(0, first_entry, onward), hop(1, second_entry, back)],
    })
}

fn step(from: &Stop, to: &Stop) -> Option<(Link, End)> {
    let entry = match to.operation {
        Operation::Update if from.operation.writes() => End::UpdateRead,
        operation => End::exit(operation),
    };
    Some((Link::between(End::exit(from.operation), entry)?, entry))
}

impl Cycles<'_> {
    /// Adds a harm, if the code as written allows it.
    pub fn add_harm(&mut self, &Harm { lint, ref paths }: &Harm, catalog: &mut Catalog<'_>) {
        let Some(walk) = walk(lint, paths, self.skeleton, self.rules) else { return };
        if lint == Lint::DataRace {
            return self.races.push(Cycle { name: "race".to_owned(), ..walk.describe(self.skeleton) });
        }
        let case = self.case(walk, Some(lint), catalog);
        if self.allows(&case, catalog.given(), catalog) {
            self.harms.push(case);
        }
    }

    /// For each harm, paths between its accesses that the plan leaves too weak.
    pub(super) fn unbroken_harms(&mut self, plan: &Plan, catalog: &mut Catalog<'_>) -> Vec<Case> {
        let (mut unbroken, mut covered) = (Vec::new(), Vec::new());
        for case in self.harms.clone() {
            // Where the accesses alone are ordered enough, no path between them can undo that.
            let mut bare = case.walk.clone();
            bare.hops.iter_mut().for_each(|hop| drop(hop.path.drain(1..hop.path.len().max(2) - 1)));
            let bare = self.case(bare, None, catalog);
            if self.allows(&case, plan, catalog) {
                unbroken.push(case);
            } else if self.allows(&bare, plan, catalog) {
                covered.push(case);
            }
        }
        if unbroken.is_empty() {
            covered.iter().for_each(|case| unbroken.extend(self.unbroken_detours(case, plan, catalog)));
        }
        unbroken
    }

    /// The harm along each other pair of paths that the plan leaves too weak.
    fn unbroken_detours(&mut self, case: &Case, plan: &Plan, catalog: &mut Catalog<'_>) -> Vec<Case> {
        let rules = case.walk.rules;
        let mut paths = Paths::new(self.skeleton, &self.concurrency, Stepper { rules, plan, catalog });
        let [first, second] =
            [0, 1].map(|side| alternatives(&case.walk.hops[side], self.skeleton, &mut paths));
        self.steps += paths.steps;
        let pairs =
            first.iter().flat_map(|first| second.iter().map(|second| vec![first.clone(), second.clone()]));
        let mut detours: Vec<Case> =
            pairs.map(|hops| self.case(Walk { rules, hops }, case.lint, catalog)).collect();
        detours.retain(|detour| self.allows(detour, plan, catalog));
        detours
    }
}

/// The weakest paths between the ends of a hop, under the plan that `paths` follows.
fn alternatives(hop: &Hop, skeleton: &Skeleton<'_>, paths: &mut Paths<'_>) -> Vec<Hop> {
    let stop = |point: PointId| {
        if let Point::Stop(stop) = skeleton.points[point as usize] { Some(stop) } else { None }
    };
    let (Some(from), Some(to), true) =
        (stop(hop.path[0]), stop(hop.path[hop.path.len() - 1]), hop.path.len() > 1)
    else {
        return vec![hop.clone()];
    };
    let next_call = hop.path.windows(2).any(|step| !skeleton.next(step[0]).contains(&step[1]));
    let (next_calls, mut arrivals) = (if next_call { Calls::Any } else { Calls::None }, Vec::new());
    paths.follow(
        &[from],
        Limits { entry: hop.entry, coherent: false, next_calls },
        &|stop| stop == to,
        &mut |arrival| {
            arrivals.push(arrival);
            true
        },
    );
    let others = arrivals.iter().map(|arrival| Hop { path: paths.path(arrival), ..*hop });
    std::iter::once(hop.clone()).chain(others).collect()
}
