//! Runs every benchmark, each of which prints its ratios beside their targets.

pub mod support;

use std::process::{Command, ExitCode};

fn main() -> ExitCode {
    let entries =
        std::fs::read_dir(support::repository().join("examples")).expect("the examples can be listed");
    let stems = entries.flatten().filter_map(|entry| Some(entry.path().file_stem()?.to_str()?.to_owned()));
    let mut names: Vec<_> = stems.filter(|name| name.starts_with("bench_")).collect();
    names.sort();
    let failed: Vec<_> = names.into_iter().filter(|name| !meets_its_targets(name)).collect();
    if failed.is_empty() {
        println!("\nEvery target was met.");
        return ExitCode::SUCCESS;
    }
    println!("\nThese missed a target, or did not run to their end: {}.", failed.join(", "));
    ExitCode::FAILURE
}

fn meets_its_targets(name: &str) -> bool {
    println!("\n== {name}");
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["run", "--quiet", "--release", "--example", name]).current_dir(support::repository());
    cargo.status().is_ok_and(|status| status.success())
}
