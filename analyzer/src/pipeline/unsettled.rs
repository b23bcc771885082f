//! The data races that the flow graph neither shows nor rules out. Only running the program settles them.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use crate::analysis::{Analysis, Basis, Lint};
use crate::cycle;
use crate::flow::{Access, AccessKind, LocationId, NodeId, Program, Skipped};

/// How many pairs of accesses are looked at for one location. Past that a race counts as possible.
const MAX_PAIRS: usize = 20_000;

/// Names each location of a closed program that was not run on which threads may race, unless that is a finding.
pub fn name_races(program: &Program, analysis: &mut Analysis) {
    if program.open || analysis.basis == Basis::WholeProgram {
        return;
    }
    let races = analysis.findings.iter().filter(|finding| finding.lint == Lint::DataRace);
    let cycles = races.flat_map(|finding| &finding.cycles).map(|&cycle| &analysis.cycles[cycle]);
    let found: FxHashSet<_> =
        cycles.flat_map(|cycle| &cycle.accesses).map(|access| access.site.span).collect();
    let mut by_location = BTreeMap::<LocationId, Vec<(NodeId, &Access)>>::new();
    for (node, access) in program.accesses().filter(|(_, access)| access.kind != AccessKind::Initialize) {
        by_location.entry(access.location).or_default().push((node, access));
    }
    let (concurrent, mut named) = (cycle::concurrent(program), FxHashSet::default());
    for (&location, accesses) in &by_location {
        let is_plain =
            |outer| by_location.get(&outer).is_some_and(|all| all.iter().any(|(_, it)| !it.is_atomic()));
        if !program.covering(location).any(is_plain) {
            continue;
        }
        let covering = || program.covering(location).filter_map(|outer| by_location.get(&outer)).flatten();
        let pairs = accesses.iter().flat_map(|own| covering().map(move |other| (own, other)));
        let conflicts = pairs.filter(|((_, a), (_, b))| {
            (a.kind.writes() || b.kind.writes())
                && !(a.is_atomic() && b.is_atomic())
                && !(a.on_own_allocation && b.on_own_allocation)
        });
        let race = conflicts.enumerate().find(|&(count, (&(a, own), &(b, other)))| {
            let is_found = found.contains(&own.site.span) || found.contains(&other.site.span);
            count >= MAX_PAIRS || (!is_found && concurrent(a, b))
        });
        let Some((_, (&(_, own), &(_, other)))) = race else { continue };
        let plain = if own.is_atomic() { other } else { own };
        if named.insert(plain.site.span) {
            let name = &program.location(location).name;
            let reason = format!(
                "a data race on `{name}` is not ruled out, since the program was not run: try `verify`"
            );
            analysis.skipped.push(Skipped { span: plain.site.span, reason, operation: false });
        }
    }
    analysis.skipped.sort();
}
