//! Runs `check` and `fix` on every program in `fixtures/rust`. A new case is a new file there.
//!
//! `SNAPSHOTS=overwrite` writes the expected findings anew.

pub mod common;

use std::path::{Path, PathBuf};

use common::{Scratch, fixture};

fn programs(folder: &str) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(fixture(folder)).unwrap().map(|entry| entry.unwrap().path());
    let mut programs: Vec<_> = entries.filter(|path| path.extension().is_some_and(|it| it == "rs")).collect();
    programs.sort();
    assert!(programs.len() >= 8, "the fixtures are missing");
    programs
}

/// A copy of the program in a folder of its own, and its name there.
fn copy(program: &Path) -> (Scratch, &str) {
    let name = program.file_name().unwrap().to_str().unwrap();
    (Scratch::with(&[(name, &std::fs::read_to_string(program).unwrap())]), name)
}

#[track_caller]
fn compiles(scratch: &Scratch, name: &str) {
    let kind = if scratch.read(name).contains("fn main") { "bin" } else { "lib" };
    scratch
        .run("rustc", ["--edition=2024", "--emit=metadata", "-Dwarnings", "--crate-type", kind, name])
        .exits(0);
}

#[test]
fn weak_programs_are_reported() {
    for program in programs("rust/weak") {
        let (scratch, name) = copy(&program);
        let output = scratch.memfence(["check", "--message-format", "short", name]).exits(1);
        let expected = snapbox::Data::read_from(&program.with_extension("stderr"), None).raw();
        snapbox::assert_data_eq!(output.stderr, expected);
    }
}

#[test]
fn fixed_programs_compile_and_check_clean() {
    for program in programs("rust/weak") {
        let (scratch, name) = copy(&program);
        scratch.memfence(["fix", name]).exits(0);
        let fixed = scratch.read(name);
        assert_ne!(fixed, std::fs::read_to_string(&program).unwrap(), "{name} was not changed");
        compiles(&scratch, name);
        scratch.memfence(["check", name]).exits(0);
        scratch.memfence(["fix", name]).exits(0);
        assert_eq!(scratch.read(name), fixed, "a second fix changed {name}");
    }
}

#[test]
fn correct_programs_are_quiet_and_fully_analysed() {
    for program in programs("rust/correct").into_iter().chain(programs("rust/tight")) {
        let (scratch, name) = copy(&program);
        compiles(&scratch, name);
        scratch.memfence(["check", name]).exits(0).says(", 0 not analysed");
    }
}

/// The libraries in `rust/tight` need each acquire and release that they have.
#[test]
fn each_weakened_ordering_is_blamed_and_mended() {
    for program in programs("rust/tight") {
        let (scratch, name) = copy(&program);
        let text = scratch.read(name);
        let halves = ["Acquire", "Release"].into_iter().flat_map(|half| text.match_indices(half));
        for (start, half) in halves {
            // A fence cannot be relaxed.
            let weaker = if text[..start].ends_with("fence(") { "Release" } else { "Relaxed" };
            scratch.write(name, [&text[..start], weaker, &text[start + half.len()..]].concat());
            let output = scratch.memfence(["check", "--message-format", "short", name]).exits(1);
            if weaker == "Relaxed" {
                output.says(&format!("{name}:{}:", text[..start].lines().count()));
            }
            scratch.memfence(["fix", name]).exits(0);
            scratch.memfence(["check", name]).exits(0);
        }
    }
}

#[test]
fn a_race_that_no_cycle_shows_is_found_by_running_the_program() {
    let source = "static LOCK: std::sync::RwLock<()> = std::sync::RwLock::new(());
        static mut COUNT: u32 = 0;
        fn count() { let _reading = LOCK.read().unwrap(); unsafe { COUNT += 1 } }
        fn main() { let other = std::thread::spawn(count); count(); other.join().unwrap(); }";
    Scratch::with(&[("main.rs", source)]).memfence(["check", "main.rs"]).exits(1).says("data_race");
}

/// One side of store buffering, whose load `look` makes after the store.
fn check_strictly(before: &str, look: &str) -> common::Output {
    let source = format!(
        "use std::sync::atomic::{{AtomicU32, Ordering::*, fence}};
        static X: AtomicU32 = AtomicU32::new(0);
        static Y: AtomicU32 = AtomicU32::new(0);
        struct Shown;
        impl std::fmt::Display for Shown {{
            fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {{
                let seen = Y.load(Relaxed);
                fence(SeqCst);
                seen.fmt(f)
            }}
        }}
        pub fn left() {{ fence(SeqCst); {before} fence(SeqCst); X.store(1, Relaxed); {look} fence(SeqCst); }}
        pub fn right() -> u32 {{
            Y.store(1, Relaxed);
            fence(SeqCst);
            let seen = X.load(Relaxed);
            fence(SeqCst);
            seen
        }}"
    );
    Scratch::with(&[("lib.rs", &source)]).memfence(["check", "--strict", "lib.rs"])
}

#[test]
fn loads_that_the_source_hides_are_seen_where_they_happen() {
    let lazy = "let loads = (0..1).map(|_| Y.load(Relaxed));";
    check_strictly(lazy, "println!(\"{}\", loads.sum::<u32>());").exits(1);
    check_strictly(&format!("{lazy} let sum: u32 = loads.sum();"), "println!(\"{sum}\");").exits(0);
    check_strictly("", "println!(\"{}\", Shown);").exits(1);
    check_strictly("", "println!(\"{:?}\", Y);").says("formatting this loads its atomics");
}
