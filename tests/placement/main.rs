//! Fixes random programs for every target, and judges the plans by brute force.
//!
//! `MEMFENCE_PROGRAMS` sets how many programs each test tries.

mod program;

use memfence_analyzer::internal::analysis::{Analysis, Basis, Options};
use memfence_analyzer::internal::remedy::Remedy;
use memfence_analyzer::internal::source::Sources;
use memfence_analyzer::internal::target::Target;
use memfence_analyzer::internal::{pipeline, rust};
use program::{Candidate, Program, compiler_allows, swaps};

/// Random programs that have an execution which is not SC, each with all such executions.
fn programs(seed: u64, usual: usize) -> impl Iterator<Item = (Program, Vec<Candidate>)> {
    let count = std::env::var("MEMFENCE_PROGRAMS").map_or(usual, |count| count.parse().unwrap());
    let mut rng = fastrand::Rng::with_seed(seed);
    let all = std::iter::repeat_with(move || Program::random(&mut rng)).map(|program| {
        let weak = program.weak_candidates();
        (program, weak)
    });
    all.filter(|(_, weak)| !weak.is_empty()).take(count)
}

/// The analysis, and the text with its plan applied.
fn fix(text: &str, options: &Options) -> (Analysis, String) {
    let mut sources = Sources::default();
    let file = sources.add("random.rs", text);
    let analysis = pipeline::rust(&mut sources, file, &rust::Config::default(), options).unwrap();
    assert_eq!(analysis.skipped, [], "{text}");
    let edits: Vec<_> = analysis.plan.iter().flat_map(|planned| planned.edits.clone().unwrap()).collect();
    let fixed = sources.file(file).edited(&edits).unwrap();
    (analysis, fixed)
}

fn strict(target: Target, cycles_only: bool) -> Options {
    Options { target: Some(target), strict: true, cycles_only, ..Options::default() }
}

fn allows_any(program: &Program, weak: &[Candidate], target: Target, plan: &[Remedy]) -> bool {
    let mut executions = weak.iter().map(|candidate| program.execution(candidate, target, plan));
    let once_compiled = |x: &_| compiler_allows(x) || swaps(x).any(|swapped| target.allows(&swapped));
    executions.any(|x| target.allows(&x) || (target.is_hardware() && once_compiled(&x)))
}

#[test]
fn plans_from_cycles_leave_only_sc_executions() {
    for (program, weak) in programs(1, 12) {
        for target in Target::ALL {
            let (analysis, fixed) = fix(&program.text, &strict(target, true));
            let context = format!("{target:?}\n{fixed}");
            assert!(!allows_any(&program, &weak, target, &analysis.remedies()), "{context}");
            assert!(analysis.proven_cheapest && analysis.basis == Basis::Cycles, "{context}");
            assert!(analysis.plan.iter().all(|planned| !planned.breaks.is_empty()), "{context}");
            assert!(analysis.cycles.iter().all(|cycle| cycle.forbidden_by.is_some()), "{context}");
            assert_eq!(fix(&fixed, &strict(target, true)).0.remedies(), [], "{context}");
        }
    }
}

#[test]
fn a_compiler_barrier_is_written_and_read_back() {
    let text = "use std::sync::atomic::{AtomicU32, Ordering::*};
        static X: AtomicU32 = AtomicU32::new(0);
        static Y: AtomicU32 = AtomicU32::new(0);
        fn main() {
            let other = std::thread::spawn(|| { Y.store(1, SeqCst); X.load(SeqCst) });
            X.store(1, Relaxed);
            let seen = Y.load(SeqCst);
            assert!(seen + other.join().unwrap() > 0);
        }";
    for cycles_only in [true, false] {
        let options = strict(Target::Power, cycles_only);
        let (analysis, fixed) = fix(text, &options);
        assert_eq!((analysis.plan.len(), analysis.weighted_cost()), (1, 0), "{fixed}");
        assert!(fixed.contains(r#"asm!("", options(nostack"#), "{fixed}");
        let fixed = fixed.replace(r#"target_arch = "powerpc64""#, "all()");
        assert_eq!(fix(&fixed, &options).0.remedies(), [], "{fixed}");
        assert_ne!(fix(&fixed.replace("nostack", "nomem"), &options).0.remedies(), [], "{fixed}");
    }
}

#[test]
fn ported_programs_do_nothing_that_x86_forbids() {
    let mut cheaper = 0;
    for (program, mut weak) in programs(3, 12) {
        weak.retain(|candidate| !Target::X86.allows(&program.execution(candidate, Target::X86, &[])));
        for target in Target::ALL {
            let (ported, fixed) = fix(&program.text, &Options { from_x86: true, ..strict(target, true) });
            assert!(!allows_any(&program, &weak, target, &ported.remedies()), "{target:?}\n{fixed}");
            cheaper += usize::from(
                ported.weighted_cost() < fix(&program.text, &strict(target, true)).0.weighted_cost(),
            );
        }
    }
    assert!(cheaper > 0, "porting never asked for less than SC");
}

#[test]
fn plans_for_the_whole_program_leave_only_sc_executions_and_have_nothing_spare() {
    for (program, mut weak) in programs(2, 4) {
        weak.retain(|candidate| !program.is_out_of_thin_air(candidate));
        for target in Target::ALL {
            let (analysis, fixed) = fix(&program.text, &strict(target, false));
            let (plan, context) = (analysis.remedies(), format!("{target:?}\n{fixed}"));
            assert!(plan.is_empty() || analysis.basis == Basis::WholeProgram, "{context}");
            assert!(!allows_any(&program, &weak, target, &plan), "{context}");
            assert!(
                analysis.weighted_cost() <= fix(&program.text, &strict(target, true)).0.weighted_cost(),
                "{context}"
            );
            for spare in &analysis.plan {
                let rest: Vec<Remedy> =
                    plan.iter().copied().filter(|&remedy| remedy != spare.remedy).collect();
                assert!(allows_any(&program, &weak, target, &rest), "{} is spare: {context}", spare.label);
            }
        }
    }
}

#[test]
fn weakening_keeps_sc_and_leaves_no_ordering_to_spare() {
    for (program, mut weak) in programs(4, 3) {
        weak.retain(|candidate| !program.is_out_of_thin_air(candidate));
        let options = Options { weaken: true, ..strict(Target::C11, false) };
        let (analysis, fixed) = fix(&program.text, &options);
        assert!(!allows_any(&program, &weak, Target::C11, &analysis.remedies()), "{fixed}");
        let strongest = ["Relaxed", "Acquire", "Release"]
            .iter()
            .fold(program.text.clone(), |text, weaker| text.replace(weaker, "SeqCst"));
        let (_, weakened) = fix(&strongest, &options);
        assert_eq!(fix(&weakened, &options).0.remedies(), [], "{weakened}");
    }
}
