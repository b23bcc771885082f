//! Keeps one report of a finding that several programs hold.

use std::collections::BTreeSet;
use std::path::PathBuf;

use memfence_analyzer::internal::analysis::{Finding, Lint};
use memfence_analyzer::internal::source::{Sources, Span};

use super::Checked;
use crate::paths::identity;

type Key = (PathBuf, u32, u32, Lint);

fn key(sources: &Sources, span: Span, finding: &Finding) -> Key {
    (identity(&sources.file(span.file).path), span.start, span.end, finding.lint)
}

pub fn drop_repeats(results: &mut [Checked]) {
    if results.iter().filter(|checked| !checked.reported.is_empty()).count() > 1 {
        leave_to_libraries(results);
        keep_first(results);
    }
}

/// Two targets may share a file.
fn keep_first(results: &mut [Checked]) {
    let mut seen = BTreeSet::new();
    for Checked { reported, analysis, sources, .. } in results {
        let key = |index: usize| key(sources, analysis.findings[index].span, &analysis.findings[index]);
        reported.retain(|reported| !seen.contains(&key(reported.finding)));
        seen.extend(reported.iter().map(|reported| key(reported.finding)));
    }
}

/// A program meets the faults of a library that it uses, but may blame another access of their cycles.
fn leave_to_libraries(results: &mut [Checked]) {
    let (mut owned, mut borrowed) = (BTreeSet::new(), Vec::new());
    for (index, checked) in results.iter().enumerate().filter(|(_, checked)| !checked.reported.is_empty()) {
        let Checked { analysis, sources, task, reported, .. } = checked;
        let libraries: BTreeSet<_> = task.unit.library_files().iter().map(|file| identity(file)).collect();
        for (reported, finding) in reported.iter().zip(checked.findings()) {
            let accesses = finding.cycles.iter().flat_map(|&cycle| &analysis.cycles[cycle].accesses);
            if libraries.contains(&key(sources, finding.span, finding).0) {
                let blamed =
                    accesses.map(|access| access.site.span).filter(|site| site.contains(finding.span));
                borrowed.extend(blamed.map(|site| (index, reported.finding, key(sources, site, finding))));
            } else {
                owned.extend(accesses.map(|access| key(sources, access.site.span, finding)));
            }
        }
    }
    for (index, finding, _) in borrowed.into_iter().filter(|(.., site)| owned.contains(site)) {
        results[index].reported.retain(|reported| reported.finding != finding);
    }
}
