//! The cat language, and the built-in models against their second statement in `fixtures/cat`.

use memfence_analyzer::internal::cat::CatModel;
use memfence_analyzer::internal::execution::Execution;
use memfence_analyzer::internal::litmus::{Architecture, Results, Test};
use memfence_analyzer::internal::machine::{self, Machine};
use memfence_analyzer::internal::model::{self, Guarantees, Model, Violation};
use memfence_analyzer::internal::simulate::{self, Limits};
use memfence_analyzer::internal::source::{Error, Sources};

use crate::common::{Scratch, fixture};
use crate::{cat_fixture, parsed, programs, results};

#[test]
fn built_in_models_agree_with_cat_models_on_random_programs() {
    let mut rng = fastrand::Rng::with_seed(3);
    for built_in in model::ALL {
        let native =
            programs::ARCHITECTURES.into_iter().find(|known| known.default_model().name() == built_in.name());
        let architecture = native.unwrap_or(Architecture::C);
        let cat = cat_fixture(&format!("{}.cat", built_in.name())).for_architecture(architecture);
        let mut weak = 0;
        for _ in 0..if native.is_some() { 150 } else { 60 } {
            let text = programs::random(&mut rng, architecture);
            let (_, test) = parsed(&text);
            let expected = results(&test, &cat);
            assert_eq!(results(&test, built_in), expected, "under {}:\n{text}", built_in.name());
            weak += usize::from(expected.states != results(&test, &model::SC).states);
        }
        assert_eq!(weak == 0, built_in.name() == "sc", "{weak} programs tell {} from SC", built_in.name());
    }
}

/// A model that promises less than it could, so that the search judges more candidates.
struct Pruned(&'static dyn Model, Guarantees);

impl Model for Pruned {
    fn guarantees(&self) -> Guarantees {
        self.1
    }

    fn name(&self) -> &str {
        self.0.name()
    }

    fn violation(&self, execution: &Execution) -> Option<Violation> {
        self.0.violation(execution).inspect(|violation| assert!(!violation.events.is_empty()))
    }

    fn race(&self, execution: &Execution) -> Option<(usize, usize)> {
        self.0.race(execution)
    }
}

#[test]
fn pruning_loses_no_execution() {
    let mut rng = fastrand::Rng::with_seed(4);
    for architecture in programs::ARCHITECTURES.repeat(12) {
        let text = programs::random(&mut rng, architecture);
        let (_, test) = parsed(&text);
        for model in [architecture.default_model(), rng.choice(&model::ALL[6..]).unwrap()] {
            assert_eq!(
                results(&test, model),
                results(&test, &Pruned(model, Guarantees::default())),
                "under {model:?}:\n{text}"
            );
        }
    }
}

/// Without steps every test is refused at once, with a number of executions that it must have under SC.
#[test]
fn a_refusal_counts_no_more_executions_than_there_are() {
    let (mut rng, mut largest) = (fastrand::Rng::with_seed(5), 0);
    for architecture in programs::ARCHITECTURES.repeat(10) {
        let text = programs::random(&mut rng, architecture);
        let (_, test) = parsed(&text);
        let refusal = simulate::simulate(&test, &model::SC, &Limits { steps: 0, ..Limits::default() });
        let least: u64 = refusal.unwrap_err().message.rsplit_once("at least ").unwrap().1.parse().unwrap();
        let Results { positive, negative, .. } = results(&test, &model::SC);
        assert!(least <= positive + negative, "{least}:\n{text}");
        largest = largest.max(least);
    }
    assert!(largest > 5);
    // No location has more than two orders here, but each may take either.
    let threads: String = (0..40)
        .map(|own| {
            format!(
                "P{own}(int *x{own}, int *x{next}) {{ *x{own} = 1; int r = *x{next}; }}\n",
                next = own + 1
            )
        })
        .collect();
    let refusal =
        simulate::simulate(&parsed(&format!("C chain\n{{}}\n{threads}")).1, &model::SC, &Limits::default());
    assert!(refusal.unwrap_err().message.ends_with(&format!("at least {}", 1_u64 << 39)));
}

/// Whether the search runs well past the point from which it prunes harder.
fn is_long(test: &Test, model: &dyn Model) -> bool {
    let short = Limits { steps: 6000, ..Limits::default() };
    simulate::simulate(test, model, &short).is_err_and(|error| error.message.contains("gave up"))
}

#[test]
fn trying_each_threads_reads_alone_loses_no_state() {
    let thread = |number: usize| {
        format!(
            "P{number}(atomic_int *x, atomic_int *y) {{
                int r = atomic_load(x);
                if (r != {number}) atomic_store(y, r + 1);
                int s = atomic_load(y);
                if (s < 2) atomic_store(x, s + {number});
                int t = atomic_load(x);
            }}\n"
        )
    };
    let threads: String = (0..3).map(thread).collect();
    let (_, test) = parsed(&format!("C long\n{{}}\n{threads}locations [0:r; 0:t; 1:r; 1:s; 2:s; 2:t; x;]"));
    assert!(is_long(&test, &model::SC));
    let interleaved = machine::explore(&test, Machine::Interleaving, 0).unwrap().results;
    assert!(results(&test, &model::SC).states.keys().eq(interleaved.states.keys()));
}

/// The search judges incomplete executions only once it has run for a while, as it does here.
#[test]
fn judging_parts_of_executions_loses_none() {
    let body = "int r = atomic_fetch_add_explicit(x, 1, memory_order_acq_rel);
        atomic_store_explicit(y, r, memory_order_relaxed);
        int s = atomic_load_explicit(y, memory_order_relaxed);
        int t = atomic_load_explicit(y, memory_order_relaxed);";
    let threads: String =
        (0..3).map(|number| format!("P{number}(atomic_int *x, atomic_int *y) {{ {body} }}\n")).collect();
    let (_, test) = parsed(&format!("C long\n{{}}\n{threads}locations [0:r; 0:s; 1:s; 1:t; 2:t; y;]"));

    for model in [&model::C11, &model::RISCV, &model::POWER, &model::AARCH64] {
        assert!(is_long(&test, model), "under {model:?}");
        let whole = Pruned(model, Guarantees { monotonic: false, ..model.guarantees() });
        assert_eq!(results(&test, model), results(&test, &whole), "under {model:?}");
    }
}

fn store_buffering_under(model: &str) -> Result<Results, Error> {
    let scratch = Scratch::with(&[("model.cat", model), ("lib/order.cat", "let order = po | com")]);
    let (_, test) = parsed(&std::fs::read_to_string(fixture("litmus/paper/SB.litmus")).unwrap());
    // Evaluation recurses up to its stated limit, for which the command has a large stack too.
    std::thread::scope(|scope| {
        let job = || {
            let model =
                CatModel::load(&mut Sources::default(), &scratch.path("model.cat"), &[scratch.path("lib")])?;
            simulate::simulate(&test, &model, &Limits::default())
        };
        std::thread::Builder::new().stack_size(128 << 20).spawn_scoped(scope, job).unwrap().join().unwrap()
    })
}

#[test]
fn each_construct_can_state_sequential_consistency() {
    let models = [
        "Title \"and more\"\n(* a (* nested *) comment *) acyclic po | com // and a line's",
        "include \"order.cat\" include \"order.cat\" irreflexive order+",
        "let rec a = po | b; a and b = com | a; b? | a irreflexive a | b",
        "let both f (a, b) = f(a) | f(b) let flip = fun r -> r^-1 acyclic both flip (po, com)",
        "let rec join S = match S with || {} -> 0 || r ++ rest -> r | join(rest) end acyclic join {po, rf, co, fr}",
        "let r = let rec s = com | s; po in s let rec t = r | t; t irreflexive t",
        "procedure sc(r) = let all = r | po acyclic all end call sc(com) as sc",
        "forall e in M do empty [{e}] & (po | com)+ end",
        "with order from linearisations(M, po) empty com \\ order",
        "with co from {co, 0} empty ~(~id | ~((po | com)+))",
        "let order = try missing with po | com acyclic order show order, missing as other",
        "if \"variant\" let r = if x = y then a else b else let r = po end acyclic r | (if not \"v\" then com else z)",
        "let r = if domain(rf) subset W then po else 0 ~empty r acyclic map (fun pair -> pair) r | com",
    ];
    for model in models {
        let found = store_buffering_under(model).unwrap_or_else(|error| panic!("{model}: {error}"));
        assert_eq!((found.positive, found.negative), (0, 3), "{model}");
    }
}

#[test]
fn flags_are_raised_by_allowed_executions_alone() {
    let flags = "flag ~acyclic po | com as weak  flag ~empty rfe as communicates";
    let raised = |model: &str| Vec::from_iter(store_buffering_under(model).unwrap().flags);
    assert_eq!(raised(flags), ["communicates", "weak"]);
    assert_eq!(raised(&format!("{flags} acyclic po | com")), ["communicates"]);
}

#[test]
fn mistakes_in_a_model_are_errors() {
    let deep = format!("acyclic {}po", "(".repeat(5000));
    let cases = [
        ("acyclic po | rff", "unknown name `rff`"),
        ("acyclic W", "expected a relation, found a set of events"),
        ("acyclic po | W", "expected a relation on the right"),
        ("acyclic po(W)", "expected a function"),
        ("acyclic (po", "expected `)`"),
        ("include \"absent.cat\"", "cannot find `absent.cat`"),
        ("(* open", "this comment does not end"),
        ("let rec f x = f x acyclic f(po)", "recurses more than"),
        ("let rec r = po \\ r acyclic r", "does not settle"),
        ("assert empty rf as no-reads", "model.cat:1: the assertion `no-reads` fails"),
        (&deep, "nested more than"),
    ];
    for (model, message) in cases {
        let error = store_buffering_under(model).expect_err(model);
        assert!(error.message.contains(message), "{model}: {error}");
    }
}
