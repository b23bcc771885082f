//! `check` on published crates: its time beside syn's, and how many weakened orderings it notices.
//! `-v` lists the ones that it misses.

mod published;
#[path = "../support/mod.rs"]
pub mod support;

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::process::{Command, ExitCode};
use std::time::Instant;

use memfence_analyzer::internal::event::{Fence, Ordering};
use memfence_analyzer::internal::flow::Step;
use memfence_analyzer::internal::rust::{Crate, lower};
use memfence_analyzer::internal::source::{Sources, Span};
use published::{Published, REVIEWED, files_in};
use rayon::prelude::*;
use support::Target::{AtLeast, AtMost};

fn main() -> ExitCode {
    let memfence = support::memfence();
    let largest = &REVIEWED[REVIEWED.len() - 1];
    let copy = largest.copy();
    let usage = support::best_of(5, &mut check(&memfence, largest, copy.path()));
    let parsing = (0..5).map(|_| parsing_seconds(copy.path())).fold(f64::MAX, f64::min);
    println!("{}: check {:.2} s, syn {parsing:.2} s", largest.name, usage.wall_seconds);
    let mut met = support::ratio(
        "check on the largest crate, over syn's parsing of it",
        usage.wall_seconds / parsing,
        AtMost(4.0),
    );
    met &= support::ratio("its peak memory in MB", usage.peak_megabytes, AtMost(500.0));

    let larger = largest.copy();
    repeat_as_modules(larger.path(), 10);
    let large = support::best_of(2, &mut check(&memfence, largest, larger.path()));
    println!("ten times the lines: {:.2} s in {:.0} MB", large.wall_seconds, large.peak_megabytes);
    met &=
        support::ratio("time at ten times the lines", large.wall_seconds / usage.wall_seconds, AtMost(15.0));
    met &= support::ratio(
        "memory at ten times the lines",
        large.peak_megabytes / usage.peak_megabytes,
        AtMost(15.0),
    );

    let (mut noticed, mut all) = (0, 0);
    for krate in &REVIEWED {
        let (found, tried) = mutate(&memfence, krate);
        println!("{}: {found} of {tried}", krate.name);
        (noticed, all) = (noticed + found, all + tried);
    }
    met &= support::ratio(
        "share of weakened orderings that draw a new finding",
        noticed as f64 / all as f64,
        AtLeast(0.8),
    );
    if met { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

fn check(memfence: &Path, krate: &Published, root: &Path) -> Command {
    let mut command = Command::new(memfence);
    command.args(["check", "--message-format=short", "--target=x86_64-unknown-linux-gnu", "--model=c11"]);
    command.args(["--features", krate.features]).current_dir(root);
    command
}

/// Makes the crate one whose modules are that many copies of it.
fn repeat_as_modules(root: &Path, count: usize) {
    let source = root.join("src");
    let files = files_in(&source, "*.rs");
    let mut modules = String::new();
    for name in (0..count).map(|copy| format!("copy{copy}")) {
        for file in &files {
            let copy = source.join(&name).join(file.strip_prefix(&source).unwrap());
            let text = std::fs::read_to_string(file).unwrap().replace("crate::", &format!("crate::{name}::"));
            std::fs::create_dir_all(copy.parent().unwrap()).unwrap();
            std::fs::write(copy, text).unwrap();
        }
        modules += &format!("#[path = \"{name}/lib.rs\"]\npub mod {name};\n");
    }
    std::fs::write(source.join("lib.rs"), modules).unwrap();
}

fn parsing_seconds(root: &Path) -> f64 {
    let start = Instant::now();
    for file in files_in(&root.join("src"), "*.rs") {
        std::hint::black_box(syn::parse_file(&std::fs::read_to_string(file).unwrap()).is_ok());
    }
    start.elapsed().as_secs_f64()
}

/// Weakens one acquire or release at a time. Gives how many drew a new finding, and how many there were.
fn mutate(memfence: &Path, krate: &Published) -> (usize, usize) {
    let original = krate.copy();
    let mut sources = Sources::default();
    let root = sources.load(&original.path().join("src/lib.rs")).unwrap();
    let program = lower(&Crate::load(&mut sources, root, &krate.config(original.path())).unwrap(), false);
    let mut mutants = BTreeMap::new();
    for node in &program.nodes {
        let (ordering, site, is_fence) = match &node.step {
            Step::Access(access) => (access.ordering, access.site, false),
            Step::Fence(Fence::Language(ordering), site) => (*ordering, *site, true),
            _ => continue,
        };
        // A fence cannot be relaxed, so it gets the other half instead.
        let weaker: &[&str] = match (ordering, is_fence) {
            (Ordering::Acquire, true) => &["Release"],
            (Ordering::Release, true) => &["Acquire"],
            (Ordering::Acquire | Ordering::Release, false) => &["Relaxed"],
            (Ordering::AcqRel, _) => &["Acquire", "Release"],
            _ => continue,
        };
        mutants.extend(site.ordering.map(|span| (span, weaker)));
    }
    let mutants: Vec<(Span, &str)> =
        mutants.into_iter().flat_map(|(span, all)| all.iter().map(move |to| (span, *to))).collect();
    let findings = |root: &Path| -> BTreeSet<String> {
        let output = support::measure(&mut check(memfence, krate, root));
        assert!(matches!(output.status, Some(0 | 1)), "{}", output.output);
        let places = output.output.lines().filter(|line| line.contains(".rs:") && line.contains("warning"));
        places.map(|line| line.split(':').take(2).collect()).collect()
    };
    let before = findings(original.path());
    let is_noticed = |copy: &mut tempfile::TempDir, &(span, weaker): &(Span, &str)| {
        let file = sources.file(span.file);
        let name = file.path.strip_prefix(original.path()).unwrap();
        let mut text = file.text.clone();
        text.replace_range(span.range(), &format!("core::sync::atomic::Ordering::{weaker}"));
        std::fs::write(copy.path().join(name), text).unwrap();
        let noticed = !findings(copy.path()).is_subset(&before);
        std::fs::write(copy.path().join(name), &file.text).unwrap();
        if !noticed && std::env::args().any(|argument| argument == "-v") {
            println!("  missed {}:{} {} to {weaker}", name.display(), sources.line(span), sources.text(span));
        }
        usize::from(noticed)
    };
    (mutants.par_iter().map_init(|| krate.copy(), is_noticed).sum(), mutants.len())
}
