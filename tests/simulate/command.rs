//! `memfence simulate`, as a user runs it.

use crate::common::{Scratch, fixture, memfence};

const SB: &str = "fixtures/litmus/paper/SB.litmus";

#[test]
fn prints_herd7s_format() {
    let expected = "\
Test SB Allowed
States 4
0:EAX=0; 1:EAX=0;
0:EAX=0; 1:EAX=1;
0:EAX=1; 1:EAX=0;
0:EAX=1; 1:EAX=1;
Ok
Witnesses
Positive: 1 Negative: 3
Condition exists (0:EAX=0 /\\ 1:EAX=0)
Observation SB Sometimes 1 3

";
    assert_eq!(memfence(["simulate", SB]).exits(0).stdout, expected);
}

#[test]
fn explains_with_a_witness_a_cycle_or_a_race() {
    memfence(["simulate", "--explain", SB])
        .exits(0)
        .says("Allowed by x86-tso: 0:EAX=0; 1:EAX=0;")
        .lacks("cycle");
    for model in ["sc", "fixtures/cat/sc.cat"] {
        let output = memfence(["simulate", "--explain", "--model", model, SB]).exits(0);
        output.says("Forbidden by the axiom `sc`").says("cycle: c -po-> d -fr-> e -po-> f -fr-> c");
    }
    memfence(["simulate", "--explain", "fixtures/litmus/paper/coRR.litmus"]).says("axiom `sc-per-location`");
    memfence(["simulate", "--explain", "fixtures/litmus/features/release-sequence.litmus"])
        .says("Undef\n")
        .says(" race\n");
}

#[test]
fn writes_the_cycle_in_red() {
    let (scratch, test) = (Scratch::with(&[]), fixture("litmus/paper/R+syncs.litmus"));
    scratch.memfence(["simulate", "--dot", "graph.dot", test.to_str().unwrap()]).exits(0).lacks("cycle");
    let graph = scratch.read("graph.dot");
    assert!(graph.starts_with("digraph \"R+syncs\" {") && graph.contains("color=red"), "{graph}");
}

#[test]
fn says_which_bound_cut_a_loop() {
    let spin = "fixtures/litmus/features/spin.litmus";
    memfence(["simulate", spin]).exits(0).says("Bound spin 2");
    memfence(["simulate", "--unroll", "5", spin]).exits(0).says("Always 6 0").says("Bound spin 5");
    memfence(["simulate", "fixtures/litmus/features/statements.litmus"]).exits(0).lacks("Bound");
}

#[test]
fn a_weak_compare_exchange_that_reads_another_value_fails_in_two_ways() {
    let test = "C weak\n{ }\n\
        P0 (atomic_int *x) { int e = 0; int r = atomic_compare_exchange_weak(x, &e, 1); }\n\
        P1 (atomic_int *x) { atomic_store(x, 2); }\n\
        exists (0:e=2)\n";
    // Before the store it succeeds or fails spuriously. After it, it fails spuriously or with cause.
    let scratch = Scratch::with(&[("weak.litmus", test)]);
    scratch.memfence(["simulate", "weak.litmus"]).exits(0).says("Sometimes 2 2");
}

#[test]
fn a_bad_file_is_named_and_the_others_go_on_in_order() {
    let scratch = Scratch::with(&[("@list", "# a comment\ntests\n")]);
    for number in 0..100 {
        let instruction = if number == 70 { "FROB EAX" } else { "MOV [x],$1" };
        scratch.write(
            &format!("tests/{number:03}.litmus"),
            format!("X86 T{number}\n{{}}\nP0;\n{instruction};\nexists x=1"),
        );
    }
    let output = scratch.memfence(["simulate", "@list"]).exits(2);
    let output = output.says("unknown X86 instruction `FROB`").says("070.litmus:4:1").says("1 of 100 tests");
    let names: Vec<&str> =
        output.stdout.lines().filter_map(|line| line.strip_prefix("Test T")?.split(' ').next()).collect();
    assert_eq!(
        names,
        (0..100).filter(|&number| number != 70).map(|number| number.to_string()).collect::<Vec<_>>()
    );
}

#[test]
fn what_cannot_be_simulated_is_an_error() {
    let deep = format!("C t\n{{}}\nP0() {{ int r = {}1; }}", "(".repeat(9000));
    let cases = [
        ("MIPS t\n{}", "unknown architecture `MIPS`"),
        ("AArch64 t\nVariant=vmsa\n{}", "the variant `vmsa` is not supported"),
        ("AArch64 t\n{0:X1=x;}\nP0;\nSTRB W0,[X1];\nLDR W2,[X1];", "mixed-size accesses are not supported"),
        ("AArch64 t\n{0:X1=p;}\nP0;\nLDR X2,[X1];\nLDR W3,[X2];", "at which no location starts"),
        ("PPC t\n{}\nP0;\nbeq Gone;", "`P0` has no label `Gone`"),
        ("X86 t\n{}\nP0|P1;\nMFENCE;", "each row needs 2 cells"),
        ("X86 t\n{}\nP0;\nMFENCE;\nexists 1:EAX=0", "no thread `P1`"),
        ("C t\n{}\nP0(int *x) { WRITE_ONCE(*x, 1); }", "unknown function `WRITE_ONCE`"),
        (&deep, "nested more than"),
    ];
    for (text, message) in cases {
        Scratch::with(&[("t.litmus", text)])
            .memfence(["simulate", "t.litmus"])
            .exits(2)
            .says(message)
            .says("t.litmus:");
    }
    memfence(["simulate", "--model", "tso", SB]).exits(2).says("unknown model `tso`");
}

#[test]
fn includes_are_found_with_a_flag() {
    let (scratch, test, library) = (
        Scratch::with(&[("mine.cat", "include \"sra.cat\"")]),
        fixture("litmus/paper/SB.litmus"),
        fixture("cat"),
    );
    let arguments =
        ["simulate", "--model", "mine.cat", test.to_str().unwrap(), "-I", library.to_str().unwrap()];
    scratch.memfence(&arguments[..4]).exits(2).says("cannot find `sra.cat`").says("mine.cat:1:9");
    scratch.memfence(arguments).exits(0).says("Sometimes 1 3");
}

#[test]
fn warns_of_executions_that_only_herd7_allows() {
    let text = "X86 t\n{0:EAX=2;}\nP0|P1;\nXCHG [x],EAX|MOV [x],$1;\nexists 0:EAX=1 /\\ x=1";
    let scratch = Scratch::with(&[("t.litmus", text)]);
    let output = scratch.memfence(["simulate", "t.litmus"]).exits(0).says("Sometimes 1 2");
    output.says("the verdict is No, observed Never 0 2").says("only they end with 0:EAX=1; [x]=1;");
    scratch.memfence(["simulate", "--model", "sc", "t.litmus"]).exits(0).says("Never 0 2").lacks("warning");
}

#[test]
fn warns_of_a_fence_that_the_model_lacks() {
    let output = memfence(["simulate", "--model", "aarch64", "fixtures/litmus/paper/R+syncs.litmus"]);
    output.exits(0).says("`sync` orders nothing under aarch64");
}

#[test]
fn a_fence_holds_across_two_compiled_updates_of_one_thread() {
    let test = "C chain\n{}
        P0(atomic_int *x, atomic_int *y) {
          atomic_store_explicit(y, 2, memory_order_relaxed);
          atomic_store_explicit(x, 1, memory_order_release);
        }
        P1(atomic_int *x) {
          int a = atomic_exchange_explicit(x, 2, memory_order_relaxed);
          int b = atomic_exchange_explicit(x, 3, memory_order_relaxed);
        }
        P2(atomic_int *x, atomic_int *y) {
          int c = atomic_load_explicit(x, memory_order_relaxed);
          if (c == 3) atomic_store_explicit(y, 1, memory_order_relaxed);
        }
        exists (1:a=1 /\\ 2:c=3 /\\ y=2)";
    let scratch = Scratch::with(&[("chain.litmus", test)]);
    for model in ["power", "armv7"] {
        scratch.memfence(["simulate", "--model", model, "chain.litmus"]).exits(0).says("chain Never");
    }
}
