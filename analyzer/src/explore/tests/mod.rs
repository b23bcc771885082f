mod brute_force;
mod random;
mod toy;

use std::ops::ControlFlow;
use std::time::Instant;

use super::*;
use crate::analysis::Edge;
use crate::event::Ordering::{self, *};
use crate::event::Site;
use crate::execution::Execution;
use crate::model::{self, Model};
use toy::Instruction::{self, *};
use toy::Toy;

const X: u32 = 0;
const Y: u32 = 1;
const M: u32 = 3;

fn unfolded() -> Options {
    Options { fold_symmetry: false, ..Options::default() }
}

fn assertions_only() -> Options {
    Options { require_sc: false, ..Options::default() }
}

fn everything(toy: &Toy, memory: &Memory, options: &Options) -> Vec<(Execution, bool)> {
    explore(toy, memory, Goal::Everything, options, &mut { u64::MAX }, &mut |_| {}).executions
}

fn run(toy: &Toy, model: &str, options: &Options) -> Report {
    verify(toy, &Memory::named(model).unwrap(), options)
}

#[track_caller]
fn verified(toy: &Toy, model: &str, options: &Options) -> u64 {
    let report = run(toy, model, options);
    assert_eq!(report.verdict, Verdict::Verified);
    report.counts.complete
}

#[track_caller]
fn problem(toy: &Toy, model: &str, options: &Options) -> Problem {
    match run(toy, model, options).verdict {
        Verdict::Problem(problem) => *problem,
        verdict => panic!("{verdict:?}"),
    }
}

fn store_buffering(ordering: Ordering) -> Toy {
    Toy::forking(
        &[&[Store(X, 1, ordering), Load(Y, ordering)], &[Store(Y, 1, ordering), Load(X, ordering)]],
        &[],
    )
}

fn message_passing(write: Ordering, read: Ordering) -> Toy {
    let consumer = [Load(Y, read), Until(1, 1), Load(X, Plain), Assert(1)];
    Toy::forking(&[&consumer, &[Store(X, 1, Plain), Store(Y, 1, write)]], &[])
}

fn exchange(expected: Value, new: Value, weak: bool) -> Instruction {
    Exchange { at: M, expected, new, orderings: [Acquire, Relaxed], weak }
}

#[test]
fn store_buffering_is_shown_with_its_cycle() {
    let problem = problem(&store_buffering(Relaxed), "x86-tso", &Options::default());
    assert_eq!(problem.kind, ProblemKind::NotSequential);
    let edges: Vec<Edge> = problem.cycle.iter().map(|&(_, edge)| edge).collect();
    assert_eq!(edges, [Edge::Po, Edge::Fr, Edge::Po, Edge::Fr]);
    assert_eq!(verified(&store_buffering(Relaxed), "c11", &assertions_only()), 4);
    assert_eq!(verified(&store_buffering(SeqCst), "c11", &Options::default()), 3);
}

#[test]
fn load_buffering_depends_on_the_model_and_on_real_dependencies() {
    let with = |first: &[Instruction], second: &[Instruction]| {
        Toy::forking(&[&[&[Load(X, Relaxed)], first].concat(), &[&[Load(Y, Relaxed)], second].concat()], &[])
    };
    let is_sc = |toy: &Toy, model| run(toy, model, &Options::default()).verdict == Verdict::Verified;
    let plain = with(&[Store(Y, 1, Relaxed)], &[Store(X, 1, Relaxed)]);
    let pretended = with(&[Pretend(Y, 1, Relaxed)], &[Pretend(X, 1, Relaxed)]);
    let thin_air = with(&[If(1), Store(Y, 1, Relaxed)], &[If(1), Store(X, 1, Relaxed)]);
    let counting = with(&[Copy(Y, 1, Relaxed)], &[Copy(X, 1, Relaxed)]);
    for model in Memory::names() {
        assert_eq!(is_sc(&plain, model), ["x86-tso", "rc11", "sc"].contains(&model), "{model}");
        assert_eq!(is_sc(&pretended, model), model != "c11", "{model}");
        assert!(is_sc(&thin_air, model) && is_sc(&counting, model), "{model}");
    }
}

#[test]
fn a_spin_loop_is_one_wait() {
    assert_eq!(verified(&message_passing(Release, Acquire), "c11", &Options::default()), 2);
}

#[test]
fn a_race_is_judged_by_the_language_on_every_target() {
    for model in Memory::names() {
        let problem = problem(&message_passing(Relaxed, Acquire), model, &Options::default());
        assert!(matches!(problem.kind, ProblemKind::Race(..)), "{model}");
    }
}

#[test]
fn a_failure_shows_the_store_that_the_load_saw() {
    let toy = Toy::forking(&[&[Store(X, 2, Relaxed)]], &[Load(X, Relaxed), Assert(1)]);
    let problem = problem(&toy, "c11", &Options::default());
    let ProblemKind::Failure { step, message } = &problem.kind else { panic!("{problem:?}") };
    assert_eq!(message, "2 is not 1");
    let TraceEvent::Access { read: Some(seen), .. } = &problem.steps[step - 1].event else { panic!() };
    assert_eq!(problem.steps[seen.from.unwrap()].thread, 1);
}

#[test]
fn a_free_must_come_after_every_use() {
    let freeing = |ordering| {
        let user = [Load(X, Relaxed), Store(Y, 1, ordering)];
        Toy::forking(&[&user, &[Load(Y, Acquire), Await(1), Free(X)]], &[])
    };
    verified(&freeing(Release), "c11", &Options::default());
    let twice = Toy(vec![vec![Free(X), Free(X)]]);
    for toy in [freeing(Relaxed), twice, Toy(vec![vec![Free(X), Load(X, Plain)]])] {
        assert!(matches!(problem(&toy, "c11", &Options::default()).kind, ProblemKind::UseAfterFree { .. }));
    }
}

#[test]
fn locks_taken_in_opposite_orders_deadlock() {
    let nested = |a, b| [Lock(a), Lock(b), Unlock(b), Unlock(a)];
    let toy = Toy::forking(&[&nested(X, Y), &nested(Y, X)], &[]);
    assert_eq!(problem(&toy, "c11", &Options::default()).kind, ProblemKind::Deadlock);
    assert_eq!(verified(&Toy::forking(&[&nested(X, Y), &nested(X, Y)], &[]), "c11", &unfolded()), 2);
}

#[test]
fn a_wait_that_never_ends_is_a_deadlock_unless_main_has_finished() {
    let spinner = [Load(X, Acquire), Until(1, 1)];
    assert_eq!(
        problem(&Toy::forking(&[&spinner], &[]), "c11", &Options::default()).kind,
        ProblemKind::Deadlock
    );
    verified(&Toy(vec![vec![Spawn(1)], spinner.to_vec()]), "c11", &Options::default());
}

#[test]
fn spin_locks_protect_plain_data() {
    let section = [Load(X, Plain), Copy(X, 1, Plain), Store(M, 0, Release)];
    let locks = [
        [Swap(M, 1, Acquire), Until(0, 1)],
        [exchange(0, 1, false), Until(1, 1)],
        [exchange(0, 1, true), Until(1, 1)],
    ];
    for lock in locks {
        let thread = [&lock[..], &section].concat();
        verified(
            &Toy::forking(&[&thread, &thread], &[Load(X, Plain), Assert(2)]),
            "c11",
            &Options::default(),
        );
    }
}

#[test]
fn a_loop_may_poll_under_a_lock() {
    let poller = [Lock(M), Load(X, Plain), Unlock(M), Until(1, 3)];
    let toy = Toy::forking(&[&poller, &[Lock(M), Store(X, 1, Plain), Unlock(M)]], &[]);
    verified(&toy, "c11", &Options::default());
}

#[test]
fn an_iteration_whose_plain_writes_the_next_overwrites_is_a_wait() {
    let setter: &[Instruction] = &[Store(Y, 1, Release)];
    let rewriting = [Store(X, 1, Plain), Load(Y, Acquire), Until(1, 2)];
    verified(&Toy::forking(&[&rewriting, setter], &[]), "c11", &Options::default());
    assert_eq!(
        problem(&Toy::forking(&[&rewriting], &[]), "c11", &Options::default()).kind,
        ProblemKind::Deadlock
    );

    // The value that this one reads back shows how often it went round.
    let counting = [Load(X, Plain), Copy(X, 1, Plain), Load(Y, Acquire), Until(1, 3)];
    let toy = Toy::forking(&[&counting, setter], &[Load(X, Plain), If(0), Assert(1)]);
    assert!(matches!(problem(&toy, "c11", &Options::default()).kind, ProblemKind::Failure { .. }));
}

#[test]
fn a_weak_exchange_may_fail_without_cause() {
    let toy = |weak| Toy(vec![vec![exchange(0, 1, weak), Assert(1)]]);
    verified(&toy(false), "sc", &Options::default());
    assert!(matches!(problem(&toy(true), "sc", &Options::default()).kind, ProblemKind::Failure { .. }));
}

#[test]
fn each_choice_is_explored_with_each_revisit() {
    let toy = Toy::forking(&[&[Load(X, Relaxed)], &[Choose], &[Choose, Store(X, 1, Relaxed)]], &[]);
    assert_eq!(verified(&toy, "c11", &Options::default()), 8);
}

#[test]
fn an_endless_loop_is_cut_off_and_not_verified() {
    let toy = Toy(vec![vec![Store(Y, 1, Relaxed), Load(X, Relaxed), Until(1, 2)]]);
    let report = run(&toy, "c11", &Options::default());
    assert!(matches!(report.verdict, Verdict::CutOff(_)), "{report:?}");
    assert_eq!(report.counts, Counts { complete: 0, blocked: 0, cut_off: 1 });
}

#[test]
fn symmetric_threads_are_folded_unless_the_parent_tells_them_apart() {
    let counter: &[Instruction] = &[Add(X, 1, Relaxed)];
    assert_eq!(verified(&Toy::forking(&[counter; 4], &[]), "c11", &unfolded()), 24);
    assert_eq!(verified(&Toy::forking(&[counter; 4], &[]), "c11", &Options::default()), 1);

    // Folded, the second thread would always come second, and both assertions would hold.
    let returning: &[Instruction] = &[Add(X, 1, Relaxed), Return];
    let by_result = Toy::forking(&[returning; 2], &[Assert(1)]);
    let main = vec![Spawn(1), Spawn(1), Join(1), Load(X, Relaxed), Assert(2), Join(0)];
    for toy in [by_result, Toy(vec![main, counter.to_vec()])] {
        assert!(matches!(problem(&toy, "sc", &Options::default()).kind, ProblemKind::Failure { .. }));
    }
}

#[test]
fn threads_may_spawn_threads() {
    let parent = vec![Spawn(2), Add(X, 1, Relaxed), Join(0)];
    let toy = Toy(vec![vec![Spawn(1), Spawn(1), Join(0), Join(1)], parent, vec![Add(X, 1, Relaxed)]]);
    assert_eq!(verified(&toy, "c11", &unfolded()), 24);
}

#[test]
fn too_many_threads_are_unsupported() {
    let toy = Toy::forking(&[&[][..]; super::view::MAX_THREADS], &[]);
    assert!(matches!(run(&toy, "c11", &Options::default()).verdict, Verdict::Unsupported(_)));
}

/// A rotation of compare-exchanges, with the counts that GenMC's authors publish for it.
fn casrot(threads: Value, last: &[Instruction]) -> Toy {
    let threads: Vec<[Instruction; 1]> = (0..threads).map(|n| [exchange(n, n + 1, false)]).collect();
    Toy::forking(&threads.iter().map(|thread| &thread[..]).collect::<Vec<_>>(), last)
}

#[test]
fn counts_agree_with_genmc() {
    let counts = [4, 6, 8].map(|threads| verified(&casrot(threads, &[]), "rc11", &assertions_only()));
    assert_eq!(counts, [14, 144, 2048]);
}

#[test]
fn the_report_is_the_same_on_any_number_of_cores() {
    let toy = casrot(8, &[Load(M, Relaxed), If(1), Assert(0)]);
    let alone = run(&toy, "c11", &Options::default());
    assert!(matches!(alone.verdict, Verdict::Problem(_)) && alone.counts.complete > 100, "{alone:?}");
    for workers in 2..6 {
        assert_eq!(run(&toy, "c11", &Options { workers, ..Options::default() }), alone);
    }
}

#[test]
fn a_deadline_that_has_passed_stops_the_search() {
    let options = Options { deadline: Some(Instant::now()), ..Options::default() };
    assert_eq!(run(&casrot(12, &[]), "c11", &options).verdict, Verdict::OutOfTime);
}

fn witnessed(
    toy: &Toy,
    reorder: &(dyn Fn(Site, Ordering) -> Ordering + Sync),
    mut budget: u64,
) -> Result<Vec<Execution>, Unexplored> {
    let mut found = Vec::new();
    witnesses(
        toy,
        &Memory::named("c11").unwrap(),
        Remedies { reorder, ..Remedies::NONE },
        &mut budget,
        &mut |witness, _| {
            assert_eq!(witness.places.len(), witness.execution.events.len());
            found.push(witness.execution);
            ControlFlow::Continue(())
        },
    )?;
    Ok(found)
}

#[test]
fn witnesses_are_the_bad_executions_under_the_given_orderings() {
    let toy = store_buffering(SeqCst);
    assert_eq!(witnessed(&toy, &|_, written| written, 10_000), Ok(Vec::new()));
    let [weak] = &witnessed(&toy, &|_, _| Relaxed, 10_000).unwrap()[..] else { panic!() };
    assert!(model::C11.allows(weak) && !model::SC.allows(weak));

    let racy = witnessed(&message_passing(Release, Acquire), &|_, _| Relaxed, 10_000).unwrap();
    assert!(!racy.is_empty() && racy.iter().all(|execution| model::C11.race(execution).is_some()));
}

#[test]
fn a_planned_fence_orders_an_execution_but_is_no_part_of_its_witness() {
    let count = |ordering| {
        let remedies = Remedies { fence: &|_| Some(ordering), ..Remedies::NONE };
        let mut found = 0;
        let mut visit = |witness: crate::remedy::Witness, _| {
            assert!(
                witness
                    .execution
                    .events
                    .iter()
                    .all(|event| !matches!(event.kind, crate::event::Kind::Fence(_)))
            );
            found += 1;
            ControlFlow::Continue(())
        };
        witnesses(
            &store_buffering(Relaxed),
            &Memory::named("c11").unwrap(),
            remedies,
            &mut 10_000,
            &mut visit,
        )
        .unwrap();
        found
    };
    assert_eq!([AcqRel, SeqCst].map(count), [1, 0]);
}

#[test]
fn failed_swaps_of_a_lock_are_no_dead_ends() {
    let locker = [Swap(M, 1, Acquire), Await(0), Store(M, 0, Release)];
    let counts = run(&Toy::forking(&[&locker[..]; 12], &[]), "c11", &Options::default()).counts;
    assert_eq!((counts.complete, counts.blocked), (1, 0));
}

#[test]
fn witnesses_say_when_they_are_not_all() {
    assert_eq!(witnessed(&casrot(9, &[]), &|_, written| written, 1000), Err(Unexplored::OverBudget));
    assert_eq!(witnessed(&Toy(vec![vec![Assert(1)]]), &|_, written| written, 1000), Err(Unexplored::Broken));
}
