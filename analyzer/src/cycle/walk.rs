//! One cycle, with the path that each thread takes.

use super::passage::{Rules, Stepper};
use super::ports::{End, Link};
use super::skeleton::{Point, PointId, Skeleton, Stop};
use super::summary::{Summaries, Summary};
use crate::plan::{Catalog, Choice, Plan};
use crate::target::Target;

#[derive(Clone, Debug)]
pub(super) struct Walk {
    pub rules: Rules,
    /// The first is no middle write.
    pub hops: Vec<Hop>,
}

/// One thread's part in a cycle.
#[derive(Clone, Debug)]
pub(super) struct Hop {
    pub entry: End,
    /// From its first access to its last, which may be the same. Both are stops.
    pub path: Vec<PointId>,
    /// To the next hop.
    pub link: Link,
}

impl Hop {
    pub fn ends<'a>(&self, skeleton: &'a Skeleton<'_>) -> [&'a Stop; 2] {
        [self.path[0], self.path[self.path.len() - 1]]
            .map(|point| skeleton.stop_at(point).expect("a path ends at stops"))
    }

    /// The points strictly between its ends.
    pub fn inner(&self) -> &[PointId] {
        self.path.get(1..self.path.len() - 1).unwrap_or_default()
    }

    /// The loads whose address could depend on the first access and so order the last. A write is ordered
    /// by a branch for the same price, and also by a dependency that a load on the way needs anyway.
    fn dependable<'a>(&self, skeleton: &'a Skeleton<'_>) -> Vec<&'a Stop> {
        let last = self.ends(skeleton)[1];
        if !last.operation.writes() {
            return vec![last];
        }
        let inner = self.inner().iter().filter_map(|&point| skeleton.stop_at(point));
        inner.filter(|stop| stop.load.is_some() && !stop.operation.writes()).collect()
    }

    /// `None` where a port has no concern with it.
    pub fn summary(
        &self,
        skeleton: &Skeleton<'_>,
        stepper: &Stepper<'_>,
        summaries: &mut Summaries,
    ) -> Option<Summary> {
        let ([first, last], entry) = (self.ends(skeleton), self.entry);
        let view = stepper.view(first);
        if entry.is_middle() {
            return Some(summaries.middle(view.ordering));
        }
        let dependents =
            first.load.map_or_else(Vec::new, |load| stepper.catalog.dependents(stepper.plan, load));
        let depends = |stop: &Stop| {
            !dependents.is_empty() && stop.site.is_some_and(|site| dependents.contains(&site.span))
        };
        let mut passage =
            if self.path.len() == 1 { stepper.stay(&view) } else { stepper.leave(&view, entry) };
        for &point in self.inner() {
            passage = match skeleton.points[point as usize] {
                Point::Stop(stop) => {
                    let stop = skeleton.stop(stop);
                    stepper.cross(passage, &stepper.view(stop), entry, depends(stop), stop.load == first.load)
                }
                point => stepper.pass(passage, point, entry),
            };
        }
        let strength = stepper.arrive(passage, &stepper.view(last), entry, depends(last))?;
        Some(summaries.segment(strength))
    }
}

impl Walk {
    /// Whether the cycle stays allowed under the plan.
    pub fn allowed(
        &self,
        skeleton: &Skeleton<'_>,
        plan: &Plan,
        catalog: &Catalog<'_>,
        summaries: &mut Summaries,
    ) -> bool {
        let stepper = Stepper { rules: self.rules, plan, catalog };
        let mut cycle = Summaries::EMPTY;
        for hop in &self.hops {
            let Some(segment) = hop.summary(skeleton, &stepper, summaries) else { return false };
            let (stretch, link) = (summaries.then(cycle, segment), summaries.link(hop.link));
            cycle = summaries.then(stretch, link);
        }
        !summaries.forbids(cycle)
    }

    /// The choices that bear on the cycle, hop by hop and cheapest first.
    pub fn candidates(&self, skeleton: &Skeleton<'_>, catalog: &mut Catalog<'_>) -> Vec<Choice> {
        let hardware = self.rules.target != Target::C11;
        let mut candidates = Vec::new();
        for hop in &self.hops {
            let [first, last] = hop.ends(skeleton);
            let mut slots = vec![first.order, last.order];
            if hop.path.len() > 1 {
                slots.push(first.after);
                if let Some(load) = first.load.filter(|_| hardware) {
                    slots.push(Some(load));
                    let targets = hop.dependable(skeleton).into_iter().filter_map(|stop| stop.site);
                    slots.extend(targets.map(|site| Some(catalog.address(load, site.span))));
                }
            }
            for &point in hop.inner() {
                match skeleton.points[point as usize] {
                    Point::Pass => {}
                    Point::Place(place) => slots.push(Some(place)),
                    Point::Fence(_, slot) => slots.push(slot),
                    Point::Stop(stop) => {
                        let stop = skeleton.stop(stop);
                        slots.extend([
                            stop.after,
                            stop.order.filter(|_| hardware),
                            stop.load.filter(|_| hardware),
                        ]);
                    }
                }
            }
            let known = candidates.len();
            slots.into_iter().flatten().for_each(|slot| catalog.offer(slot, !hardware, &mut candidates));
            candidates[known..].sort_by_cached_key(|&choice| (catalog.price(choice), choice));
        }
        candidates.dedup();
        candidates
    }

    pub fn is_about_data(&self) -> bool {
        self.hops.iter().any(|hop| hop.link == Link::Race)
    }
}
