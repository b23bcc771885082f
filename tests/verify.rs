//! `memfence verify` as a user runs it. `SNAPSHOTS=overwrite` rewrites the expected traces.

pub mod common;

use common::{Output, Scratch, fixture, memfence};

fn verify(file: &str, flags: &[&str]) -> Output {
    memfence([&["verify", &format!("fixtures/explore/{file}")], flags].concat())
}

#[track_caller]
fn matches_snapshot(output: Output, name: &str) {
    let expected = snapbox::Data::read_from(&fixture(&format!("explore/{name}.stderr")), None);
    snapbox::assert_data_eq!(output.stderr, expected.raw());
}

#[test]
fn each_fault_has_its_trace() {
    verify("faults.c", &[]).exits(0).says("sequentially consistent");
    for fault in ["stale", "race", "dangling", "deadlock"] {
        matches_snapshot(verify("faults.c", &["-D", &fault.to_uppercase()]).exits(1), fault);
    }
}

#[test]
fn an_execution_that_is_not_sc_is_shown_with_its_cycle() {
    verify("fib_bench.c", &[]).exits(1).says("not sequentially consistent").says("-fr->");
    verify("fib_bench.c", &["--model", "sc"]).exits(0);
}

#[test]
fn the_model_decides_what_can_happen_but_not_what_races() {
    verify("faults.c", &["-DSTALE", "--target", "x86_64"]).exits(0).says("under x86-tso");
    verify("faults.c", &["-DSTALE", "--model", "power"]).exits(1);
    verify("faults.c", &["-DRACE", "--model", "x86-tso"]).exits(1).says("data race");
}

#[test]
fn a_run_that_is_not_whole_is_never_verified() {
    let endless = verify("faults.c", &["-DENDLESS", "--bound", "5"]);
    endless.exits(2).says("more than 5 times").says("8 cut off").lacks("Verified");
    verify("casrot.c", &["-DN=20", "--time-limit", "0.001"])
        .exits(2)
        .says("within 0.001 s (see --time-limit)")
        .lacks("Verified");
}

#[test]
fn the_standard_programs_have_their_known_counts() {
    let counts =
        [("readers", "16"), ("casrot", "14"), ("binc", "36"), ("lastzero", "64"), ("fib_bench", "2,258")];
    for (name, count) in counts {
        let output = verify(&format!("{name}.c"), &["--model=rc11", "--assertions-only", "--no-symmetry"]);
        output.exits(0).says(&format!(" {count} complete executions, 0 blocked, 0 cut off"));
    }
}

#[test]
fn output_does_not_depend_on_the_number_of_cores() {
    let [one, four] = ["-j1", "-j4"].map(|jobs| verify("fib_bench.c", &["-DN=6", jobs]).exits(1).stderr);
    assert_eq!(one, four);
}

#[test]
fn what_cannot_be_explored_is_refused_with_the_reason() {
    let folder = Scratch::with(&[("lib.c", "int f(void) { return 0; }\n")]);
    folder.memfence(["verify", "lib.c"]).exits(2).says("no `main`");
    verify("binc.c", &["--entry", "other"]).exits(2).says("no entry `other`, only `main`");
    verify("binc.c", &["--model", "coh"]).exits(2).says("rc11");
    verify("binc.c", &["--time-limit=-1"]).exits(2).says("number of seconds");
}
