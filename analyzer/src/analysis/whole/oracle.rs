//! The explorer as the plan search's oracle.
//!
//! A small program is explored once, as it is written. One with many weak orderings has far too many
//! executions for that, so it is explored anew under each plan, only until a few bad ones show. The plan
//! that the search ends with has then been explored in full.

use std::ops::ControlFlow;
use std::sync::{Mutex, PoisonError};

use rustc_hash::FxHashMap;

use super::names::FlowNames;
use crate::analysis::executions::{Case, Executions};
use crate::event::{Fence, Kind, Ordering, Site};
use crate::explore::{self, Memory, Program, Remedies, Unexplored};
use crate::plan::{Catalog, Choice, Oracle, Plan};
use crate::remedy::Witness;

/// The steps within which the SC executions alone must be explored first.
const SC_STEPS: u64 = 100_000;
/// The steps for the program as it is written.
const WRITTEN_STEPS: u64 = 500_000;
/// One plan gets the budget divided by this.
const SHARE: u64 = 4;

/// The most bad executions that are taken from one exploration, and the most events in one.
const MOST_WITNESSES: usize = 20_000;
const MOST_EVENTS: usize = 2_000;

/// Most programs are far too large. Their SC executions, which are much fewer, show that at little cost.
pub(super) fn probe(entries: &[&dyn Program]) -> Result<(), Unexplored> {
    let (memory, mut steps) = (Memory::named("sc").map_err(Unexplored::Stopped)?, SC_STEPS);
    for &entry in entries {
        let found = explore::witnesses(entry, &memory, Remedies::NONE, &mut steps, &mut |_, _| {
            ControlFlow::Continue(())
        });
        if found == Err(Unexplored::OverBudget) {
            return found;
        }
    }
    Ok(())
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Mode {
    /// Every bad execution is known.
    Known,
    /// Plans add to what is written, so a witness gets its written orderings back.
    Raising,
    Lowering,
}

/// How many of the bad executions an exploration has shown.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Extent {
    All,
    Enough,
    OverBudget,
}

pub(super) struct Explorer<'a, 'n, 'p> {
    executions: Executions<'a>,
    entries: &'a [&'a dyn Program],
    names: &'n mut FlowNames<'p>,
    mode: Mode,
    budget: u64,
    steps_left: u64,
    failure: Option<Unexplored>,
}

impl<'a, 'n, 'p> Explorer<'a, 'n, 'p> {
    /// An oracle for lowering orderings, unless [`Self::explore_as_written`] follows.
    pub fn new(
        executions: Executions<'a>,
        entries: &'a [&'a dyn Program],
        names: &'n mut FlowNames<'p>,
        budget: u64,
    ) -> Self {
        Self { executions, entries, names, mode: Mode::Lowering, budget, steps_left: budget, failure: None }
    }

    pub fn explore_as_written(&mut self, catalog: &mut Catalog<'_>) -> Result<(), Unexplored> {
        self.mode = Mode::Raising;
        if let (witnesses, Extent::All) =
            self.explore(catalog.given(), catalog, MOST_WITNESSES, WRITTEN_STEPS)?
        {
            self.executions.add(witnesses, catalog);
            self.mode = Mode::Known;
        }
        self.steps_left = self.budget;
        Ok(())
    }

    /// The bad executions that were found, unless the search's last plan may allow others.
    pub fn finish(self) -> Result<Executions<'a>, Unexplored> {
        match self.failure {
            Some(failure) => Err(failure),
            None if self.mode == Mode::Raising && !self.executions.races.is_empty() => {
                Err(Unexplored::Broken)
            }
            None => Ok(self.executions),
        }
    }

    /// Up to `most` bad executions under the plan's orderings and fences, within this many steps.
    fn explore(
        &mut self,
        plan: &Plan,
        catalog: &Catalog<'_>,
        most: usize,
        steps: u64,
    ) -> Result<(Vec<Witness>, Extent), Unexplored> {
        let memory = Memory::above(catalog.target);
        let (planned, fences, written) =
            (catalog.reordering(plan), catalog.language_fences(plan), Written::default());
        let reorder = |site, ordering| written.note(site, ordering, planned(site, ordering));
        let remedies = Remedies { reorder: &reorder, fence: &|place| fences.get(&place).copied() };
        let (mut found, mut left, mut extent) = (Vec::new(), steps.min(self.steps_left), Extent::All);
        self.steps_left -= left;
        for &entry in self.entries {
            let outcome = explore::witnesses(entry, &memory, remedies, &mut left, &mut |witness, legend| {
                if witness.execution.events.len() > MOST_EVENTS {
                    extent = Extent::OverBudget;
                } else {
                    found.push((witness, legend));
                }
                if found.len() >= most {
                    extent = Extent::Enough;
                }
                if extent == Extent::All { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            });
            match outcome {
                Err(Unexplored::OverBudget) => extent = Extent::OverBudget,
                outcome => outcome?,
            }
            if extent != Extent::All {
                break;
            }
        }
        self.steps_left += left;
        let adopt = |(mut witness, legend)| {
            self.names.adopt(&mut witness, legend);
            if self.mode == Mode::Raising {
                written.restore(&mut witness);
            }
            witness
        };
        Ok((found.into_iter().map(adopt).collect(), extent))
    }
}

/// The written orderings of the sites that a plan changes.
#[derive(Default)]
struct Written(Mutex<FxHashMap<Site, Ordering>>);

impl Written {
    fn note(&self, site: Site, written: Ordering, planned: Ordering) -> Ordering {
        if written != planned {
            let mut sites = self.0.lock().unwrap_or_else(PoisonError::into_inner);
            // A site that runs with several is taken at its weakest.
            sites
                .entry(site)
                .and_modify(|known| {
                    if *known != written {
                        *known = Ordering::Relaxed
                    }
                })
                .or_insert(written);
        }
        planned
    }

    fn restore(&self, witness: &mut Witness) {
        let sites = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        for event in witness.execution.events.iter_mut().filter(|event| event.ordering != Ordering::Plain) {
            let Some(&written) = event.site.and_then(|site| sites.get(&site)) else { continue };
            event.ordering = written;
            if let Kind::Fence(Fence::Language(ordering)) = &mut event.kind {
                *ordering = written;
            }
        }
    }
}

impl Oracle for Explorer<'_, '_, '_> {
    type Case = Case;

    fn unbroken(&mut self, plan: &Plan, catalog: &mut Catalog<'_>) -> Vec<Case> {
        let (mut most, mut seen) = (4, 0);
        let mut extent = if self.mode == Mode::Known { Extent::All } else { Extent::Enough };
        loop {
            let cases = self.executions.unbroken(plan, catalog);
            if !cases.is_empty() || extent == Extent::All || !self.executions.races.is_empty() {
                return cases;
            }
            // The explorer knows little of processors, so all that it has shown may be forbidden.
            let found = if extent == Extent::OverBudget || most > MOST_WITNESSES {
                Err(Unexplored::OverBudget)
            } else {
                self.explore(plan, catalog, most, self.budget / SHARE)
            };
            match found {
                Ok((mut witnesses, shown)) => {
                    self.executions.add(witnesses.split_off(seen.min(witnesses.len())), catalog);
                    (seen, most, extent) = (most, most * 8, shown);
                }
                Err(failure) => {
                    self.failure = Some(failure);
                    return Vec::new();
                }
            }
        }
    }

    fn put_back(&mut self, case: Case) {
        self.executions.put_back(case);
    }

    fn give_up(&mut self, case: &Case) -> bool {
        // Another exploration would find it again, and would never get past it.
        if self.mode == Mode::Raising {
            self.failure = Some(Unexplored::Broken);
        }
        self.mode == Mode::Known && self.executions.give_up(case)
    }

    fn allows(&mut self, case: &Case, plan: &Plan, catalog: &Catalog<'_>) -> bool {
        self.executions.allows(case, plan, catalog)
    }

    fn candidates(&self, case: &Case, catalog: &mut Catalog<'_>) -> Vec<Choice> {
        self.executions.candidates(case, catalog)
    }

    fn steps(&self) -> u64 {
        // Once half of the steps are gone, the rest go to finishing a plan rather than to bettering it.
        if self.steps_left < self.budget / 2 { u64::MAX } else { self.executions.steps() }
    }
}
