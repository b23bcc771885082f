//! A file of known findings, so that an old codebase fails only on new ones.
//!
//! An entry names a finding by its code and not by its line, so it survives moved and reformatted lines.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use memfence_analyzer::internal::analysis::Finding;
use memfence_analyzer::internal::source::{SourceFile, Span};
use serde::{Deserialize, Serialize};

use super::Checked;
use crate::paths::{absolute, slashed};
use crate::{lint, save};

const VERSION: u64 = 1;

#[derive(Serialize, Deserialize)]
struct Baseline {
    version: u64,
    findings: Vec<Entry>,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct Entry {
    /// From the baseline's own folder.
    file: String,
    function: String,
    lint: String,
    /// The operation, without its spacing.
    code: String,
}

/// Takes the findings that the baseline knows out of the results. Each entry excuses one.
pub fn apply(path: &Path, results: &mut [&mut Checked]) -> anyhow::Result<()> {
    let mut unused = read(path)?;
    // The second round lets a function be renamed, once the exact matches have taken their entries.
    for same_function in [true, false] {
        for checked in results.iter_mut() {
            let mut reported = std::mem::take(&mut checked.reported);
            let before = reported.len();
            reported.retain(|reported| {
                let found = entry(path, checked, &checked.analysis.findings[reported.finding]);
                let known = unused.iter().position(|known| {
                    (&known.file, &known.lint, &known.code) == (&found.file, &found.lint, &found.code)
                        && (known.function == found.function || !same_function)
                });
                known.map(|index| unused.remove(index)).is_none()
            });
            checked.in_baseline += before - reported.len();
            checked.reported = reported;
        }
    }
    Ok(())
}

/// Records the results' findings. Entries for files that this run did not read stay.
pub fn update(path: &Path, results: &[&mut Checked]) -> anyhow::Result<()> {
    let files = results
        .iter()
        .flat_map(|checked| checked.sources.files().filter(|(_, it)| checked.task.unit.covers(&it.path)));
    let analysed: BTreeSet<String> = files.map(|(_, file)| relative(path, &file.path)).collect();
    let mut findings = if path.exists() { read(path)? } else { Vec::new() };
    findings.retain(|entry| !analysed.contains(&entry.file) && path.with_file_name(&entry.file).exists());
    for checked in results {
        findings.extend(checked.findings().map(|finding| entry(path, checked, finding)));
    }
    findings.sort();
    save::write(path, serde_json::to_string_pretty(&Baseline { version: VERSION, findings })? + "\n")
}

fn read(path: &Path) -> anyhow::Result<Vec<Entry>> {
    if !path.exists() {
        bail!("the baseline {} does not exist: `check --update-baseline` writes it", path.display());
    }
    let invalid = || format!("{} is not a baseline", path.display());
    let content: serde_json::Value =
        serde_json::from_str(&SourceFile::read(path)?.text).with_context(invalid)?;
    if let Some(version) = content["version"].as_u64().filter(|&version| version != VERSION) {
        bail!(
            "the baseline {} has format version {version}, and this memfence reads {VERSION}",
            path.display()
        );
    }
    Ok(Baseline::deserialize(content).with_context(invalid)?.findings)
}

fn entry(baseline: &Path, checked: &Checked, finding: &Finding) -> Entry {
    let accesses = finding.cycles.iter().flat_map(|&index| &checked.analysis.cycles[index].accesses);
    let around = accesses.map(|access| access.site.span).filter(|span| span.contains(finding.span));
    let span = around.min_by_key(|span| span.end - span.start).unwrap_or(finding.span);
    let file = checked.sources.file(span.file);
    let text = if span.start == span.end {
        file.line_text(checked.sources.line(span))
    } else {
        &file.text[span.range()]
    };
    Entry {
        file: relative(baseline, &file.path),
        function: function_around(file, span).unwrap_or_default().to_owned(),
        lint: lint::definition(finding.lint).name.to_owned(),
        code: text.split_whitespace().collect::<String>().replace(",)", ")"),
    }
}

/// The name in the nearest line above that looks like the head of a Rust or C function.
fn function_around(file: &SourceFile, span: Span) -> Option<&str> {
    let outside_name = |c: char| c != '_' && !c.is_alphanumeric();
    file.text[..span.start as usize].lines().rev().find_map(|line| {
        let code = line.split("//").next()?;
        let mut words = code.split(outside_name).filter(|word| !word.is_empty());
        let in_c = || code.split_once('(')?.0.trim_end().rsplit(outside_name).next();
        match words.find(|&word| word == "fn") {
            Some(_) => words.next(),
            None => code.starts_with(char::is_alphabetic).then(in_c)?,
        }
    })
}

/// The way from the baseline's folder to a file.
fn relative(baseline: &Path, file: &Path) -> String {
    let (folder, file) = (absolute(&baseline.with_file_name("")), absolute(file));
    let shared = folder.components().zip(file.components()).take_while(|(a, b)| a == b).count();
    let up = folder.components().skip(shared).map(|_| std::path::Component::ParentDir);
    slashed(&up.chain(file.components().skip(shared)).collect::<PathBuf>())
}
