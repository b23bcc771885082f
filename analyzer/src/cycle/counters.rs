//! Locations whose cycles do no harm.

use crate::flow::{AccessKind, LocationId, Program, Stored};

/// For each location, whether it is a counter: added to or reset, with no value that steers anything.
pub(crate) fn counters(program: &Program) -> Vec<bool> {
    let outermost = |location| program.covering(location).last().unwrap_or(location).0 as usize;
    let mut counted = vec![false; program.locations.len()];
    let mut other_uses = vec![Vec::new(); program.locations.len()];
    for (_, access) in program.accesses().filter(|(_, access)| access.is_atomic()) {
        let counts = matches!(access.stored, Stored::Added(_));
        let resets = access.kind == AccessKind::Store && matches!(access.stored, Stored::Constant(_));
        counted[access.location.0 as usize] |= counts;
        let others = &mut other_uses[outermost(access.location)];
        if (access.steers || (access.kind.writes() && !counts && !resets))
            && !others.contains(&access.location)
        {
            others.push(access.location);
        }
    }
    let is_counter = |(location, counted): (LocationId, bool)| {
        counted && !other_uses[outermost(location)].iter().any(|&other| program.may_overlap(location, other))
    };
    (0..).map(LocationId).zip(counted).map(is_counter).collect()
}
