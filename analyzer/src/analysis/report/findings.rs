//! Groups remedies and cycles into findings, one for each cause.

use super::{Report, Shown};
use crate::analysis::{Edge, Finding, Lint, Planned};
use crate::event::Ordering;
use crate::remedy::Remedy;
use crate::source::Span;

impl Report<'_> {
    /// The most telling cycle of each remedy makes a finding, which its other cycles join.
    pub(super) fn findings(&self, plan: &[Planned], passing: &[Vec<usize>]) -> Vec<Finding> {
        let mut needed: Vec<Vec<usize>> = self.shown.iter().map(|shown| shown.planned.clone()).collect();
        let mut first_on_way = vec![None; self.shown.len()];
        for (remedy, planned) in plan.iter().enumerate() {
            passing[remedy].iter().for_each(|&cycle| _ = first_on_way[cycle].get_or_insert(remedy));
            planned.breaks.iter().for_each(|&cycle| needed[cycle].push(remedy));
        }
        let (mut findings, mut owners) = (Vec::<Finding>::new(), vec![None; plan.len()]);
        for ((index, shown), mut remedies) in self.shown.iter().enumerate().zip(needed) {
            remedies.sort_unstable();
            remedies.dedup();
            let owner = remedies.first().copied().or(first_on_way[index]).and_then(|remedy| owners[remedy]);
            remedies.retain(|&remedy| owners[remedy].is_none());
            if shown.hopeless {
                let (lint, span) = (shown.lint(), shown.cycle.accesses[0].site.span);
                let shares = |finding: &&mut Finding| {
                    finding.lint == lint
                        && finding.remedies.is_empty()
                        && self.shown[finding.cycles[0]].shares_cause(shown)
                };
                match findings.iter_mut().find(shares) {
                    Some(finding) => finding.cycles.push(index),
                    None => findings.push(Finding {
                        lint,
                        span,
                        cycles: vec![index],
                        remedies: Vec::new(),
                        related: None,
                    }),
                }
            }
            if let Some(&first) = remedies.first() {
                remedies.iter().for_each(|&remedy| owners[remedy] = Some(findings.len()));
                let span = shown.blame(&plan[first].remedy);
                findings.push(Finding {
                    lint: shown.lint(),
                    span,
                    cycles: vec![index],
                    remedies,
                    related: None,
                });
            } else if let Some(owner) = owner.filter(|_| shown.cycle.forbidden_by.is_some()) {
                findings[owner].cycles.push(index);
            }
        }
        findings
            .extend(precautions(plan, (0..plan.len()).filter(|&remedy| owners[remedy].is_none()).collect()));
        findings.sort_by_key(|finding| (finding.span, finding.lint));
        findings.dedup_by(merge_if_alike);
        findings
    }
}

/// One weak access is one finding, also where its remedies are a fence in each of several callers.
fn merge_if_alike(later: &mut Finding, first: &mut Finding) -> bool {
    let is_mended = |finding: &Finding| !finding.cycles.is_empty() && !finding.remedies.is_empty();
    let alike = (later.span, later.lint) == (first.span, first.lint) && is_mended(later) && is_mended(first);
    if alike {
        first.cycles.append(&mut later.cycles);
        first.remedies.append(&mut later.remedies);
    }
    alike
}

/// The finding for the remedies that a search which ran out of steps could not do without, but has no cycle for.
fn precautions(plan: &[Planned], remedies: Vec<usize>) -> Option<Finding> {
    let span = plan[*remedies.first()?].remedy.span();
    Some(Finding { lint: Lint::CriticalCycle, span, cycles: Vec::new(), remedies, related: None })
}

impl Shown {
    fn lint(&self) -> Lint {
        self.harm.unwrap_or(match self.cycle.name.as_str() {
            "SB" => Lint::StoreBuffering,
            "MP" => Lint::MessagePassing,
            _ => Lint::CriticalCycle,
        })
    }

    /// Races on one location have one cause.
    fn shares_cause(&self, other: &Self) -> bool {
        self.harm == Some(Lint::DataRace)
            && self.cycle.accesses[0].location == other.cycle.accesses[0].location
    }

    /// Where the code should change. A fence that protects data stands in for the ordering of the
    /// access that hands the data over, and that is where the fault is.
    fn blame(&self, remedy: &Remedy) -> Span {
        let (span, accesses) = (remedy.span(), &self.cycle.accesses);
        if !matches!(remedy, Remedy::Fence { .. })
            || !matches!(self.harm, Some(Lint::UnsynchronizedData | Lint::MessagePassing))
        {
            return span;
        }
        let handovers = accesses.iter().zip(&accesses[1..]).filter(|(write, _)| write.edge == Edge::Rf);
        let weak = handovers.flat_map(|(write, read)| {
            [(!write.ordering.releases()).then_some(write), (!read.ordering.acquires()).then_some(read)]
        });
        let spans = weak
            .flatten()
            .filter(|access| access.ordering != Ordering::Plain)
            .map(|access| access.site.ordering.unwrap_or(access.site.span));
        spans.min_by_key(|other| (other.file != span.file, other.start.abs_diff(span.start))).unwrap_or(span)
    }
}
