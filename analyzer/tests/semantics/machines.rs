use memfence_analyzer::internal::analysis::{Cycle, CycleAccess, Edge};
use memfence_analyzer::internal::event::{Ordering, Site};
use memfence_analyzer::internal::flow::AccessKind;
use memfence_analyzer::internal::generate::{self, Arch, Request, Search};
use memfence_analyzer::internal::litmus::{Results, Test};
use memfence_analyzer::internal::machine::{self, Machine};
use memfence_analyzer::internal::model;
use memfence_analyzer::internal::source::{FileId, Span};

use crate::programs::{axiomatic, exists, parse, random, states};

/// From the strongest to the weakest.
const CHAIN: [&str; 5] = ["sc", "sra", "ra", "strong-coh", "coh"];

const STATEMENTS: [&str; 11] = [
    "int $ = R(@);",
    "int $ = R(@);",
    "int $ = R(@);",
    "W(@, #);",
    "W(@, #);",
    "W(@, #);",
    "W(@, #);",
    "if (% != 0) W(@, #);",
    "int $ = atomic_exchange(@, #);",
    "int $ = atomic_fetch_add(@, 10);",
    "int $ = 0; atomic_compare_exchange_weak(@, &$, #);",
];

fn declarative(test: &Test, name: &str) -> Results {
    axiomatic(test, model::by_name(name).unwrap())
}

fn operational(test: &Test, name: &str, intermediate: bool) -> Results {
    machine::explore(test, Machine::of(name, intermediate).unwrap(), 2).unwrap().results
}

#[test]
fn operational_intermediate_and_declarative_forms_agree_and_the_models_nest() {
    let mut strict_inclusions = 0;
    for text in (0..400).map(|seed| random(seed, &STATEMENTS)) {
        let test = parse(&text);
        for name in ["sc", "sra", "ra", "strong-coh", "java-plain"] {
            let expected = states(declarative(&test, name));
            assert_eq!(states(operational(&test, name, false)), expected, "{name}\n{text}");
            if Machine::of(name, true).is_ok() {
                assert_eq!(states(operational(&test, name, true)), expected, "intermediate {name}\n{text}");
            }
        }
        for pair in CHAIN.map(|name| states(declarative(&test, name))).windows(2) {
            assert!(pair[0].is_subset(&pair[1]), "{text}");
            strict_inclusions += usize::from(pair[0] != pair[1]);
        }
    }
    assert!(strict_inclusions > 50, "only {strict_inclusions}: the programs are too tame");
}

#[test]
fn machines_agree_on_fences_locked_instructions_and_exclusive_pairs() {
    for (arch, names) in [
        (Arch::X86, &["x86-tso"][..]),
        (Arch::C, &["x86-tso"]),
        (Arch::AArch64, &["sc", "sra", "ra", "java-plain"]),
    ] {
        let own = if arch == Arch::C { "PodWRScP" } else { "" };
        let safe = format!("Pod**,Rfe,Fre,Coe,FencedWR,[Rfi,PodRR],[Rmw,PodWR],[PodWR,Rmw] {own}");
        let search = Search { safe, threads: 2, size: 4, ..Search::default() };
        for generated in
            generate::generate(&Request { arch: Some(arch), search, ..Request::default() }).unwrap()
        {
            let test = parse(&generated.text);
            for name in names {
                let expected = states(declarative(&test, name));
                assert_eq!(states(operational(&test, name, false)), expected, "{name}\n{}", generated.text);
            }
        }
    }
}

#[track_caller]
fn tells_apart(stronger: &str, weaker: &str, test: &Test) {
    for (name, allowed) in [(stronger, false), (weaker, true)] {
        assert_eq!(declarative(test, name).positive > 0, allowed, "{name}");
        if Machine::of(name, false).is_ok() {
            assert_eq!(operational(test, name, false).positive > 0, allowed, "the machine of {name}");
        }
    }
}

#[test]
fn a_program_tells_each_neighbouring_pair_apart() {
    let store_buffering = exists(&["W(x, 1); int a = R(y);", "W(y, 1); int b = R(x);"], r"0:a=0 /\ 1:b=0");
    tells_apart("sc", "sra", &store_buffering);
    let two_writes = exists(&["W(x, 1); W(y, 2);", "W(y, 1); W(x, 2);"], r"x=1 /\ y=1");
    tells_apart("sra", "ra", &two_writes);
    let message_passing = exists(&["W(x, 1); W(y, 1);", "int a = R(y); int b = R(x);"], r"1:a=1 /\ 1:b=0");
    tells_apart("ra", "strong-coh", &message_passing);
    let load_buffering = exists(&["int a = R(x); W(y, 1);", "int b = R(y); W(x, 1);"], r"0:a=1 /\ 1:b=1");
    tells_apart("strong-coh", "coh", &load_buffering);
    let two_reads = exists(&["W(x, 1);", "int a = R(x); int b = R(x);"], r"1:a=1 /\ 1:b=0");
    tells_apart("strong-coh", "java-plain", &two_reads);
}

#[test]
fn a_spinlock_fails_under_coherence_and_holds_under_release_acquire() {
    let locked = |section: &str| {
        format!(
            "int e; do {{ e = 0; }} while (!atomic_compare_exchange_strong(z, &e, 1)); {section} W(z, 0);"
        )
    };
    let test =
        exists(&[&locked("W(x, 1); int a = R(y);"), &locked("W(y, 1); int b = R(x);")], r"0:a=0 /\ 1:b=0");
    tells_apart("ra", "coh", &test);
    tells_apart("ra", "strong-coh", &test);
}

#[test]
fn a_counting_loop_runs_to_its_end_and_a_waiting_loop_to_the_bound() {
    let counting = "int i; for (i = 1; i <= 5; i++) W(x, i);";
    let waiting = "int r; int n = 0; do { r = R(x); n++; } while (r != 5);";
    for (threads, outcome, bound) in
        [([counting, "int r = R(x);"], "1:r=5", None), ([counting, waiting], "1:n=3", Some(2))]
    {
        let test = exists(&threads, outcome);
        let (machine, axioms) = (operational(&test, "ra", false), declarative(&test, "ra"));
        assert_eq!((machine.positive, machine.bound), (1, bound));
        assert_eq!(states(machine), states(axioms));
    }
}

/// A cycle of two accesses in each of two threads, over `Queue.head` and `FLAG`.
fn cycle(accesses: [(AccessKind, Edge); 4]) -> Cycle {
    let site = Site { span: Span::new(FileId(0), 0..0), ordering: None };
    let access = |(index, (kind, edge)): (usize, (AccessKind, Edge))| CycleAccess {
        thread: index / 2,
        kind,
        location: ["Queue.head", "FLAG", "FLAG", "Queue.head"][index].into(),
        ordering: Ordering::Relaxed,
        site,
        value: None,
        edge,
    };
    let accesses = accesses.into_iter().enumerate().map(access).collect();
    Cycle { name: "cycle".into(), accesses, threads: vec!["push".into(), "pop".into()], forbidden_by: None }
}

#[test]
fn a_cycle_is_traced_on_the_strongest_machine_that_shows_it() {
    use AccessKind::{Load, Store, Update};
    use Edge::{Co, Fr, Po, Rf};
    for (accesses, expected) in [
        ([(Store, Po), (Load, Fr), (Store, Po), (Load, Fr)], Some(Machine::StoreBuffers)),
        ([(Update, Po), (Load, Fr), (Update, Po), (Load, Fr)], Some(Machine::LatestViews)),
        ([(Store, Po), (Store, Co), (Store, Po), (Store, Co)], Some(Machine::Views)),
        ([(Store, Po), (Update, Rf), (Update, Po), (Load, Fr)], Some(Machine::Timestamps)),
        ([(Load, Po), (Store, Rf), (Load, Po), (Store, Rf)], None),
    ] {
        let cycle = cycle(accesses);
        let test = parse(&generate::export(&cycle).unwrap().text);
        assert_eq!((declarative(&test, "sc").positive, declarative(&test, "c11").positive), (0, 1));
        let trace = machine::trace_of(&cycle);
        assert_eq!(trace.as_ref().map(|trace| trace.machine), expected);
        if expected == Some(Machine::StoreBuffers) {
            let text = trace.unwrap().to_string();
            assert!(
                text.contains("pop reads Queue.head=old") && text.contains("buffer of push: Queue.head=new"),
                "{text}"
            );
        }
    }
}
