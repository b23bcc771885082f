//! How the time and memory of `memfence check --strict` grow at ten times the accesses or the threads.
//!
//! Ten times the accesses make a hundred times the pairs, so that is the target for time. Memory should
//! grow no faster than the program.

pub mod support;

use std::fmt::Write;
use std::process::{Command, ExitCode};

use support::{Target, best_of, ratio};

fn statics(count: usize) -> String {
    let lines = (0..count).map(|index| format!("static X{index}: AtomicU32 = AtomicU32::new(0);\n"));
    "use std::sync::atomic::{AtomicU32, Ordering::Relaxed};\n".to_owned() + &lines.collect::<String>()
}

/// A library of random functions of this length, with a location for every five accesses.
fn library(accesses: usize, length: usize) -> String {
    let (mut rng, mut text) = (fastrand::Rng::with_seed(1), statics(accesses / 5));
    for function in 0..accesses / length {
        writeln!(text, "pub fn f{function}() -> u32 {{\n    let mut sum = 0;").unwrap();
        for _ in 0..length {
            let location = rng.usize(..accesses / 5);
            let access = if rng.bool() {
                format!("sum += X{location}.load(")
            } else {
                format!("X{location}.store(1, ")
            };
            writeln!(text, "    {access}Relaxed);").unwrap();
        }
        text += "    sum\n}\n";
    }
    text
}

/// Store buffering around a ring of threads.
fn ring(threads: usize) -> String {
    let mut text = statics(threads) + "fn main() {\n    std::thread::scope(|s| {\n";
    for own in 0..threads {
        let next = (own + 1) % threads;
        writeln!(text, "        s.spawn(|| {{ X{own}.store(1, Relaxed); X{next}.load(Relaxed) }});").unwrap();
    }
    text + "    });\n}\n"
}

fn main() -> ExitCode {
    let (memfence, folder) =
        (support::memfence(), tempfile::tempdir().expect("a temporary folder can be made"));
    let check = |runs, text: &str, model| {
        let path = folder.path().join("program.rs");
        std::fs::write(&path, text).expect("the program can be written");
        let usage =
            best_of(runs, Command::new(&memfence).args(["check", "--strict", "--model", model]).arg(path));
        assert_eq!(usage.status, Some(1), "{}", usage.output);
        usage
    };
    let mut met = true;
    for (name, small, large) in [
        ("one function, 50 to 500 accesses", library(50, 50), library(500, 500)),
        ("a library, 50 to 500 accesses", library(50, 5), library(500, 5)),
        ("a ring, 10 to 100 threads", ring(10), ring(100)),
    ] {
        println!("{name}");
        for model in ["c11", "x86-tso", "power", "aarch64"] {
            let (small, large) = (check(3, &small, model), check(1, &large, model));
            let time = format!("  {model}: time, {:.3} s to {:.3} s", small.cpu_seconds, large.cpu_seconds);
            met &= ratio(&time, large.cpu_seconds / small.cpu_seconds, Target::AtMost(100.0));
            let memory = format!(
                "  {model}: memory, {:.0} MB to {:.0} MB",
                small.peak_megabytes, large.peak_megabytes
            );
            met &= ratio(&memory, large.peak_megabytes / small.peak_megabytes, Target::AtMost(10.0));
        }
    }
    if met { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
