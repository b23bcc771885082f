//! `#[memfence::sc]` against `SeqCst` everywhere, and what it adds to a build.
//!
//! Name `run`, `cost`, `expansion` or `cold` to measure only that.

pub mod support;

use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

use memfence_analyzer::internal::annotated::{self, Plan};
use memfence_analyzer::internal::rust::{Config, Crate};
use memfence_analyzer::internal::source::Sources;
use memfence_analyzer::internal::target::Target;
use regex::Regex;
use support::Target::{AtLeast, AtMost};
use support::{Usage, best_of, measure, ratio, repository};

const PROGRAMS: [&str; 5] = ["dekker", "peterson", "seqlock", "ring", "message"];

/// One thread plays every part, so that the time is that of the instructions and not of contention.
/// The two forms take turns, and each one's best time counts.
const TIMER: &str = r#"
fn nanoseconds(round: impl Fn(usize) -> usize) -> f64 {
    let start = std::time::Instant::now();
    (0..100_000).for_each(|number| drop(std::hint::black_box(round(std::hint::black_box(number)))));
    start.elapsed().as_secs_f64() * 1e4
}

fn main() {
    let times = (0..100).map(|_| (nanoseconds(annotated::round), nanoseconds(seq_cst::round)));
    let best = times.reduce(|a, b| (a.0.min(b.0), a.1.min(b.1))).unwrap();
    println!("{} {}", best.0, best.1);
}
"#;

fn program(name: &str) -> String {
    fs::read_to_string(repository().join(format!("fixtures/macro/programs/{name}.rs"))).unwrap()
}

fn without_attribute(text: &str) -> String {
    Regex::new(r"#\[memfence::sc.*\n").unwrap().replace_all(text, "").into_owned()
}

fn plans(text: &str) -> Vec<(Target, Plan)> {
    let mut sources = Sources::default();
    let root = sources.add("lib.rs", text);
    let krate = Crate::load(&mut sources, root, &Config::default()).unwrap();
    let plans = annotated::explain(&sources, &krate.annotated, &|_| false).remove(0).plans.unwrap();
    assert!(plans.iter().all(|(_, plan)| plan.worst_case.is_none()), "{plans:?}");
    plans
}

fn succeeded(usage: Usage) -> Usage {
    assert_eq!(usage.status, Some(0), "{}", usage.output);
    usage
}

/// Builds an empty package with one dependency from nothing, with Cargo's default profile.
fn cold_build(folder: &Path, dependency: &str) -> Usage {
    fs::create_dir_all(folder.join("src")).unwrap();
    fs::write(folder.join("src/lib.rs"), "").unwrap();
    let manifest = format!("[package]\nname = \"user\"\nedition = \"2024\"\n[dependencies]\n{dependency}\n");
    fs::write(folder.join("Cargo.toml"), manifest).unwrap();
    fs::copy(repository().join("Cargo.lock"), folder.join("Cargo.lock")).unwrap();
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["build", "--offline", "--target-dir=target"]).current_dir(folder);
    // Cargo never builds a published dependency incrementally, but would do so for one given by its path.
    succeeded(measure(cargo.env("CARGO_INCREMENTAL", "0")))
}

fn rustc(attribute: &Path, file: &Path, text: &str) -> Command {
    fs::write(file, text).unwrap();
    let mut rustc = Command::new("rustc");
    rustc.args(["--edition=2024", "-Awarnings", "--out-dir"]).arg(file.parent().unwrap()).arg(file);
    rustc.arg(format!("--extern=memfence={}", attribute.display()));
    rustc
}

fn run_time(attribute: &Path, folder: &Path, name: &str) -> bool {
    let text = program(name);
    let seq_cst = without_attribute(&text).replace("Relaxed", "SeqCst");
    let both = format!("mod annotated {{ {text} }}\nmod seq_cst {{ {seq_cst} }}\n{TIMER}");
    succeeded(measure(rustc(attribute, &folder.join("timed.rs"), &both).arg("-O")));
    let printed = succeeded(measure(&mut Command::new(folder.join("timed")))).output;
    let times: Vec<f64> = printed.split_whitespace().map(|time| time.parse().unwrap()).collect();
    let host = Target::from_architecture(std::env::consts::ARCH);
    let is_free = plans(&text).iter().any(|(target, plan)| Some(*target) == host && plan.cost() == 0);
    let label = format!("{name}: speed-up, {:.1} ns a round against {:.1}", times[0], times[1]);
    ratio(&label, times[1] / times[0], AtLeast(if is_free { 2.0 } else { 1.0 }))
}

fn cost(name: &str) -> bool {
    let compare = |(target, plan): &(Target, Plan)| {
        let label =
            format!("{name}: cost on {}, {} against {}", target.name(), plan.cost(), plan.seq_cst_cost);
        ratio(&label, plan.cost() as f64 / plan.seq_cst_cost as f64, AtMost(1.0))
    };
    plans(&program(name)).iter().map(compare).fold(true, |all, met| all & met)
}

/// Ten functions of five accesses each, to eight atomics, with branches and loops.
fn fifty_accesses() -> String {
    let mut random = fastrand::Rng::with_seed(50);
    let mut text =
        String::from("#[memfence::sc]\npub mod large {\nuse std::sync::atomic::{AtomicU32, Ordering::*};\n");
    (0..8).for_each(|cell| writeln!(text, "static X{cell}: AtomicU32 = AtomicU32::new(0);").unwrap());
    for function in 0..10 {
        writeln!(text, "pub fn f{function}(mut v: u32) -> u32 {{").unwrap();
        for _ in 0..5 {
            let cell = random.usize(..8);
            text += &match random.usize(..8) {
                0..3 => format!("X{cell}.store(v, Relaxed);\n"),
                3..5 => format!("v += X{cell}.load(Relaxed);\n"),
                5 => format!("if X{cell}.load(Relaxed) == 7 {{ return v; }}\n"),
                6 => format!("while X{cell}.load(Relaxed) == v {{}}\n"),
                _ => format!("v += X{cell}.fetch_add(1, Relaxed);\n"),
            };
        }
        text += "v\n}\n";
    }
    text + "}\n"
}

fn expansion(attribute: &Path, folder: &Path) -> bool {
    let text = fifty_accesses();
    plans(&text);
    let seconds = |text: &str| {
        succeeded(best_of(5, rustc(attribute, &folder.join("large.rs"), text).arg("--crate-type=lib")))
            .cpu_seconds
    };
    ratio(
        "seconds added for a module of 50 accesses",
        seconds(&text) - seconds(&without_attribute(&text)),
        AtMost(0.3),
    )
}

fn built_attribute(package: &Path) -> PathBuf {
    let files = fs::read_dir(package.join("target/debug/deps")).unwrap().map(|file| file.unwrap().path());
    files.into_iter().find(|path| path.to_string_lossy().ends_with(std::env::consts::DLL_SUFFIX)).unwrap()
}

fn main() -> ExitCode {
    let named: Vec<String> = std::env::args().skip(1).collect();
    let wanted = |part: &str| named.is_empty() || named.iter().any(|name| name == part);
    let scratch = tempfile::tempdir().unwrap();
    let (folder, mut met) = (scratch.path(), true);
    if wanted("cost") {
        PROGRAMS.iter().for_each(|name| met &= cost(name));
    }
    if wanted("run") || wanted("expansion") || wanted("cold") {
        let ours =
            cold_build(&folder.join("ours"), &format!("memfence.path = {:?}", repository().join("macros")));
        let attribute = built_attribute(&folder.join("ours"));
        if wanted("run") {
            PROGRAMS.iter().for_each(|name| met &= run_time(&attribute, folder, name));
        }
        if wanted("expansion") {
            met &= expansion(&attribute, folder);
        }
        if wanted("cold") {
            let (ours, theirs) =
                (ours.cpu_seconds, cold_build(&folder.join("theirs"), "serde_derive = \"1\"").cpu_seconds);
            let label = format!("cold build, {ours:.1} s against {theirs:.1} s for serde_derive");
            met &= ratio(&label, ours / theirs, AtMost(3.0));
        }
    }
    if met { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
