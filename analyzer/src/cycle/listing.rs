//! Lists and counts the cycles of atomic accesses that a plan allows, for the user to read.

use rustc_hash::FxHashSet;

use super::Count;
use super::oracle::{Case, Cycles};
use super::ports::{Ports, Subject};
use super::search::{self, Search, Steps};
use crate::plan::{Catalog, Oracle, Plan};

/// In a program with more atomic operations, the count does not tell those on one location apart.
const DISTINCT_OPERATIONS: usize = 200;

impl Cycles<'_> {
    /// Distinct cycles, shortest first, up to a number.
    pub fn list(&mut self, plan: &Plan, catalog: &mut Catalog<'_>, wanted: usize) -> Vec<Case> {
        let ports = Ports::new(self.skeleton, &self.concurrency, Subject::Atomics { counters: true }, true);
        let limit = Steps { total: self.limit.round, ..self.limit };
        let (segments, _) = self.segments(&ports, plan, catalog, limit.total);
        // One cycle of the source may stand at several places of the graph.
        let (mut traces, _) = Search::new(&ports, &segments, self.rules, &mut self.summaries[0], limit)
            .list(wanted.saturating_mul(4));
        let mut seen = FxHashSet::default();
        traces.retain(|trace| {
            let name = |stop| {
                (self.skeleton.stop(stop).site.map(|site| site.span), self.skeleton.stop(stop).operation)
            };
            let hops =
                trace.iter().map(|(segment, link)| (name(segment.from), name(segment.to), *link as u8));
            let mut hops: Vec<_> = hops.collect();
            hops.sort_unstable();
            seen.insert(hops)
        });
        traces.truncate(wanted);
        let walks = self.walks(&ports, &traces, plan, catalog);
        let mut cases: Vec<Case> = walks.into_iter().map(|walk| self.case(walk, None, catalog)).collect();
        cases.retain(|case| self.allows(case, plan, catalog));
        cases
    }

    /// How many cycles have an access that no shorter one has. Calls into a library combine without
    /// end, so the number of all cycles would say nothing.
    pub fn count(&mut self, plan: &Plan, catalog: &Catalog<'_>, steps: u64) -> Count {
        if self.rules.custom {
            return Count::AtLeast(0);
        }
        let by_site = self.skeleton.program.analysed.len() <= DISTINCT_OPERATIONS;
        let ports =
            Ports::new(self.skeleton, &self.concurrency, Subject::Atomics { counters: true }, by_site);
        let (segments, whole) = self.segments(&ports, plan, catalog, steps);
        let limit = Steps { round: steps, total: steps };
        let mut search = Search::new(&ports, &segments, self.rules, &mut self.summaries[0], limit);
        let mut traces = search.sample();
        let all = whole && !search.is_spent() && (by_site || traces.is_empty());
        traces.sort_by_cached_key(|trace| (trace.len(), search::length(trace)));
        let mut seen = FxHashSet::default();
        traces.retain(|trace| {
            let stops = trace.iter().flat_map(|(segment, _)| [segment.from, segment.to]);
            let sites = stops.filter_map(|stop| self.skeleton.stop(stop).site);
            sites.fold(false, |new, site| seen.insert(site.span) | new)
        });
        if all { Count::Exactly(traces.len()) } else { Count::AtLeast(traces.len()) }
    }
}
