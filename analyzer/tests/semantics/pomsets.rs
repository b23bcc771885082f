use memfence_analyzer::internal::event::Kind;
use memfence_analyzer::internal::execution::Execution;
use memfence_analyzer::internal::litmus::Test;
use memfence_analyzer::internal::model::{Model, SC, Violation};
use memfence_analyzer::internal::pomset::{Stage, evaluate};

use crate::programs::{axiomatic, exists, parse, random, states};

const COPY_BACK: &str = "int s = R(y); W(x, s);";

fn allows(stage: Stage, test: &Test) -> bool {
    evaluate(test, stage).unwrap().positive > 0
}

/// Whether the thread can read a one that only its own write to `y` could have caused.
fn reads_own_future(stage: Stage, thread: &str) -> bool {
    allows(stage, &exists(&[&format!("int r = R(x); {thread}"), COPY_BACK], "0:r=1"))
}

#[test]
fn a_write_waits_only_for_the_reads_on_which_it_really_depends() {
    for stage in [Stage::Transformers, Stage::Preconditions] {
        for independent in
            ["W(y, 1);", "W(y, r - r + 1);", "if (r) W(y, 1); else W(y, 1);", "if (r >= 0) W(y, 1);"]
        {
            assert!(reads_own_future(stage, independent), "{stage:?}: {independent}");
        }
        for dependent in ["W(y, r);", "if (r == 1) W(y, 1);", "if (r) W(y, 1); else W(y, 2);"] {
            assert!(!reads_own_future(stage, dependent), "{stage:?}: {dependent}");
        }
    }
}

#[test]
fn only_transformers_allow_tc2_by_coalescing_its_reads() {
    let tc2 = "int s = R(x); if (r == s) W(y, 1);";
    assert!(reads_own_future(Stage::Transformers, tc2));
    assert!(!reads_own_future(Stage::Preconditions, tc2));
}

/// With `r` at 1 the first store is the event `W y 1`, and with `r` at 0 the second is.
#[test]
fn stores_coalesce_across_a_semicolon() {
    assert!(reads_own_future(Stage::Transformers, "if (r) W(y, 1); if (!r) W(y, 1);"));
}

/// Whatever `r` is, both `y` and `z` get a one, but from a different store in each case.
#[test]
fn if_closure_lets_one_access_be_different_events() {
    let both = [
        "int r = R(x); int* p = r ? y : z; int* q = r ? z : y; W(p, 1); W(q, 1);",
        "int s = R(y); int t = R(z); W(x, s * t);",
    ];
    assert!(allows(Stage::Transformers, &exists(&both, "0:r=1")));
}

#[test]
fn a_computed_address_orders_a_write_but_not_a_read() {
    assert!(!reads_own_future(Stage::Transformers, "int* p = r ? y : z; W(p, 1);"));
    assert!(reads_own_future(Stage::Transformers, "W(y + (r ^ r), 1);"));
    let reader = "int r = R(y); int* p = r ? x : z; int s = R(p);";
    assert!(allows(Stage::Transformers, &exists(&["W(x, 1); Wrel(y, 1);", reader], r"1:r=1 /\ 1:s=0")));
}

/// The example by which "The Leaky Semicolon" motivates quiescence symbols.
#[test]
fn a_stale_read_in_an_untaken_branch_justifies_nothing() {
    let first = "W(x, 1); int r = R(y); int s;
        if (r == 0) { W(x, 0); s = R(x); if (s) W(z, 1); } else { s = R(x); if (s) W(z, 1); }";
    assert!(!allows(Stage::Transformers, &exists(&[first, "int t = R(z); if (t) W(y, 1);"], "0:r=1")));
}

#[test]
fn modes_and_fences_forbid_what_they_should() {
    let release = "atomic_thread_fence(memory_order_release);";
    let acquire = "atomic_thread_fence(memory_order_acquire);";
    let stale = |writer: &str, reader: &str| {
        let threads = [&*format!("W(x, 1); {writer}"), &format!("int r = {reader} int s = R(x);")];
        allows(Stage::Transformers, &exists(&threads, r"1:r=1 /\ 1:s=0"))
    };
    assert!(!stale("Wrel(y, 1);", "Racq(y);"));
    assert!(!stale(&format!("{release} W(y, 1);"), &format!("R(y); {acquire}")));
    assert!(stale("W(y, 1);", "Racq(y);"));
    assert!(stale("Wrel(y, 1);", "R(y);"));
    let buffers = |store: &str, load: &str| {
        let threads =
            [&*format!("{store}(x, 1); int a = {load}(y);"), &format!("{store}(y, 1); int b = {load}(x);")];
        allows(Stage::Transformers, &exists(&threads, r"0:a=0 /\ 1:b=0"))
    };
    assert!(buffers("Wrel", "Racq"));
    assert!(!buffers("Wsc", "Rsc"));
    assert!(!allows(
        Stage::Transformers,
        &exists(&["int r = Racq(x); W(y, r - r + 1);", COPY_BACK], "0:r=1")
    ));
}

/// Where no value flows, a pomset is an acyclic execution whose threads keep their conflicting accesses
/// and their releases and acquires in order.
struct Delays;

impl Model for Delays {
    fn name(&self) -> &str {
        "delays"
    }

    fn violation(&self, x: &Execution) -> Option<Violation> {
        let (mut order, po) = (&x.rf | &x.co | x.fr(), x.po());
        for (a, first) in x.events.iter().enumerate() {
            for (b, second) in x.events.iter().enumerate().filter(|&(b, _)| po.contains(a, b)) {
                let conflict =
                    first.location == second.location && [first.kind, second.kind].contains(&Kind::Write);
                if conflict || first.ordering.acquires() || second.ordering.releases() {
                    order.insert(a, b);
                }
            }
        }
        (!order.is_acyclic()).then(|| Violation { axiom: "order".into(), events: Vec::new() })
    }
}

#[test]
fn without_dependencies_every_stage_agrees_with_an_axiomatic_statement() {
    let relaxed = ["int $ = R(@);", "W(@, #);"];
    let modes = ["int $ = R(@);", "W(@, #);", "int $ = Racq(@);", "Wrel(@, #);"];
    for (statements, stages) in [(&relaxed[..], &Stage::ALL[..]), (&modes, &[Stage::Transformers])] {
        for text in (0..40).map(|seed| random(seed, statements)) {
            let test = parse(&text);
            let expected = states(axiomatic(&test, &Delays));
            for &stage in stages {
                assert_eq!(states(evaluate(&test, stage).unwrap()), expected, "{stage:?}\n{text}");
            }
        }
    }
}

#[test]
fn every_sc_outcome_is_allowed_and_sc_accesses_allow_no_other() {
    let statements = [
        "int $ = R(@);",
        "int $ = R(@);",
        "W(@, #);",
        "W(@, %);",
        "if (%) W(@, 1);",
        "if (%) W(@, 1); else W(@, 1);",
    ];
    for text in (0..60).map(|seed| random(seed, &statements)) {
        let test = parse(&text);
        let sequential = states(axiomatic(&test, &SC));
        for stage in [Stage::Transformers, Stage::Preconditions] {
            assert!(sequential.is_subset(&states(evaluate(&test, stage).unwrap())), "{stage:?}\n{text}");
        }
        let strong = parse(&text.replace("relaxed", "seq_cst"));
        assert_eq!(states(evaluate(&strong, Stage::Transformers).unwrap()), sequential, "{text}");
    }
}

#[test]
fn what_a_stage_lacks_is_refused_at_its_place() {
    for (stage, code, message) in [
        (Stage::Transformers, "int r; do { r = R(x); } while (!r);", "`pwt` has no loops"),
        (Stage::Transformers, "atomic_fetch_add(x, 1);", "`pwt` has no updates"),
        (Stage::Transformers, &"W(x, 1);".repeat(9), "at most 8 accesses"),
        (Stage::Preconditions, "Wrel(x, 1);", "`pwp` has no fences or orderings"),
        (Stage::Plain, "int r = R(x); W(y, r);", "`pomset` has no stores of computed values"),
    ] {
        let error = evaluate(&exists(&[code], "x=1"), stage).unwrap_err();
        assert!(error.message.contains(message) && error.span.is_some(), "{error}");
    }
}
