//! Plans from the cycles of small flow graphs.

use std::sync::Arc;

use super::{Analysis, Count, Effort, Lint, Options, Text, from_cycles};
use crate::cycle::Steps;
use crate::cycle::sketch::{closed, library};
use crate::flow::{Program, Step, Stored};
use crate::model;
use crate::plan::Budget;
use crate::remedy::Remedy;
use crate::target::Target::{self, Aarch64, Armv7, C11, Power, X86};

const SB: &str = "Wx Ry | Wy Rx";
const MP: &str = "Wx Wy | Ry Rx";
const PRODUCER_CONSUMER: &str = "( Wx Wg ( Rg ) ) | ( ( Rg ) Rx Wg )";

fn strict(target: Target) -> Options {
    Options { target: Some(target), strict: true, ..Options::default() }
}

/// Analyses, and asserts that the checker confirmed all of it.
fn confirmed(program: &Program, options: &Options) -> Analysis {
    let analysis = from_cycles(program, options, Text::ANY, Effort::FULL);
    assert!(analysis.cycles.iter().all(|cycle| cycle.forbidden_by.is_some()), "{analysis:#?}");
    assert!(analysis.plan.iter().all(|planned| !planned.breaks.is_empty()), "{analysis:#?}");
    let owned: usize = analysis.findings.iter().map(|finding| finding.remedies.len()).sum();
    assert_eq!(owned, analysis.plan.len());
    analysis
}

fn cost(text: &str, target: Target) -> u64 {
    confirmed(&closed(text), &strict(target)).plan.iter().map(|planned| planned.cost).sum()
}

fn labels(analysis: &Analysis) -> Vec<&str> {
    analysis.plan.iter().map(|planned| planned.label.as_str()).collect()
}

#[test]
fn the_classic_cycles_get_the_fences_of_the_paper() {
    let lwsync = "Release (lwsync)";
    let cases: [(&str, &str, &[&str], u64); 7] = [
        (SB, "SB", &["sync"; 2], 20),
        ("Wx Wy | Wy Rx", "R", &["SeqCst (sync)", "sync"], 10),
        (MP, "MP", &[lwsync, "address dependency"], 0),
        ("Wx Wy | Ry Wx", "S", &[lwsync, "control dependency"], 0),
        ("Rx Wy | Ry Wx", "LB", &["control dependency"; 2], 0),
        ("Wx Wy | Wy Wx", "2+2W", &[lwsync; 2], 0),
        ("Wx | Rx Ry | Wy | Ry Rx", "IRIW", &["sync"; 2], 0),
    ];
    for (text, name, on_power, on_x86) in cases {
        let analysis = confirmed(&closed(text), &strict(Power));
        assert_eq!((analysis.cycles[0].name.as_str(), analysis.findings.len()), (name, 1));
        assert_eq!(labels(&analysis), on_power, "{name}");
        assert_eq!(cost(text, X86), on_x86, "{name}");
    }
}

#[test]
fn longer_cycles_cost_what_each_target_needs() {
    let costs = |text| Target::ALL.map(|target| cost(text, target));
    assert_eq!(costs("Wx | Rx Wy | Ry Rx"), [4, 0, 5, 11, 2, 2]);
    assert_eq!(costs("Wx Wy | Ry Wz | Rz Rx"), [8, 0, 6, 6, 5, 5]);
    assert_eq!(costs("Wx Wy | Wy Wz | Rz Rx"), [22, 0, 21, 9, 7, 7]);
}

#[test]
fn the_producer_and_consumer_have_six_cycles() {
    let analysis =
        confirmed(&closed(PRODUCER_CONSUMER), &Options { list_cycles: Some(100), ..strict(Power) });
    let mut names: Vec<&str> = analysis.cycles.iter().map(|cycle| cycle.name.as_str()).collect();
    names.sort_unstable();
    assert_eq!(names, ["LB", "MP", "MP", "R", "S", "SB"]);
    assert!(cost(PRODUCER_CONSUMER, Power) <= 27);
    assert!(cost(PRODUCER_CONSUMER, X86) <= 20);
}

#[test]
fn the_checker_names_what_is_too_weak() {
    let analysis = confirmed(&closed("Wx Wy | Wy Rx"), &strict(Power));
    assert_eq!(analysis.plan[1].too_weak, ["lwsync"]);
}

#[test]
fn what_is_written_counts_and_can_be_strengthened() {
    assert_eq!(cost("Wx Wy.rel | Ry.acq Rx", C11), 0);
    assert_eq!(cost("Wx.rel Ry.acq | Wy.sc Rx.sc", C11), 5);
    assert_eq!(labels(&confirmed(&closed("Wx F.acqrel Ry | Wy F.sc Rx"), &strict(C11))), ["fence(SeqCst)"]);
    // An acquire load may be `ldapr`, which passes an earlier `stlr`.
    assert_ne!(labels(&confirmed(&closed("Wx.rel Ry.acq | Wy.rel Rx.acq"), &strict(Aarch64))), [""; 0]);
}

#[test]
fn updates_depend_on_the_target_and_continue_a_release_sequence() {
    assert_eq!((cost("Ux Ry | Uy Rx", X86), cost("Ux Ry | Uy Rx", Power)), (0, 20));
    assert_eq!(cost("Wx Wy.rel | Uy | Ry.acq Rx", C11), 0);
    assert!(cost("Wx Wy.rel | Wy | Ry.acq Rx", C11) > 0);
}

#[test]
fn an_update_may_read_its_own_threads_store() {
    for target in [C11, Power, Aarch64] {
        assert_eq!(cost("Uy.acq Wx | Rx Uy.rel", target), 0, "{target:?}");
        assert!(cost("Wy Uy.acq Wx | Rx Uy.rel", target) > 0, "{target:?}");
    }
}

#[test]
fn what_the_processor_already_orders_gets_only_a_compiler_barrier() {
    // The `sync` of the load, and the `dmb` of the store on the way, are there already.
    for (text, target) in [("Wx Ry.sc | Wy F.sc Rx", Power), ("Wx Wz.rel Ry | Wy F.sc Rx", Armv7)] {
        assert_eq!(labels(&confirmed(&closed(text), &strict(target))), ["compiler barrier"], "{text}");
    }
    assert_eq!(cost("Wx Uz Ry | Wy F.sc Rx", X86), 0);
}

#[test]
fn an_access_on_the_way_orders_only_what_cannot_move_above_it() {
    let text = "Wx Wz.rel Ry | Wy F.sc Rx";
    let analysis = confirmed(&closed(text), &strict(Armv7));
    assert!(analysis.plan[0].remedy.span().start as usize >= text.find("Wz").unwrap());
    // A branch on the first load would keep the second behind it, but not behind the `lwsync`.
    let labels = labels(&confirmed(&closed("Wx Wy.rel | Ry Wz.rel Rx"), &strict(Power))).join(", ");
    assert_eq!(labels, "compiler barrier");
}

#[test]
fn every_path_is_covered_and_loops_weigh() {
    assert_eq!(cost("Wx [ F.sc / ] Ry | Wy F.sc Rx", Armv7), 10);
    assert_eq!(cost("Wx [ F.sc / F.sc ] Ry | Wy F.sc Rx", Armv7), 0);
    let spinning = confirmed(&closed("Wx Wy.rel | ( Ry ) Rx"), &strict(C11));
    assert_eq!((labels(&spinning), spinning.weighted_cost()), (vec!["fence(Acquire)"], 4));
}

#[test]
fn may_be_the_same_is_not_must_be_the_same() {
    assert_eq!(cost("* Wx Rx", X86), 0);
    assert_eq!(cost("WX RX", X86), 0);
    assert_eq!(cost("* WX RX", X86), 10);
}

#[test]
fn consecutive_calls_into_a_library_count() {
    assert_eq!(cost("Wx | Ry | Wy | Rx", X86), 0);
    assert_eq!(confirmed(&library("Wx | Ry | Wy | Rx"), &strict(X86)).weighted_cost(), 20);
}

/// With few functions the search steps over the caller. With more it shares the next calls between entries.
#[test]
fn functions_that_do_nothing_change_no_plan() {
    let mut rng = fastrand::Rng::with_seed(1);
    let words = ["Wx", "Rx", "WY", "RY", "UY", "WZ.rel", "RZ.acq", "F.rel", "F.sc", "Wd.plain", "Rd.plain"];
    for target in Target::ALL.repeat(4) {
        let mut function = || [(); 2].map(|()| rng.choice(words).unwrap()).join(" ");
        let text = [function(), function(), function()].join(" | ");
        let [few, many] = [text.clone(), text.clone() + " | | |"]
            .map(|text| from_cycles(&library(&text), &strict(target), Text::ANY, Effort::FULL));
        assert_eq!(few.weighted_cost(), many.weighted_cost(), "{target:?}: {text}");
    }
}

#[test]
fn an_address_dependency_also_orders_later_writes() {
    // Load buffering asks for less than the longer cycle through the first load, and is found first.
    assert_eq!(cost("Wx | [ Rx / Rz ] F.sc Wy | Ry Rx Wz", Power), 1);
}

#[test]
fn locks_signals_and_barriers_order_accesses() {
    assert_eq!(cost("lock:m Wx Ry unlock:m | lock:m Wy Rx unlock:m", C11), 0);
    assert_eq!(cost("Wx lock:m unlock:m Ry | Wy lock:m unlock:m Rx", C11), 0);
    assert_eq!(cost("Wx signal:b wait:b Ry | Wy signal:b wait:b Rx", C11), 0);
    assert_eq!(cost("Wx Wy signal:c | wait:c Ry Rx", C11), 0);
    assert_eq!(cost("read:m Wx Ry unlock:m | read:m Wy Rx unlock:m", X86), 20);
    assert_eq!(cost("lock:M Wx Ry unlock:M | lock:M Wy Rx unlock:M", X86), 20);
    // The cycle goes through the channel.
    assert!(cost("Wx signal:c | wait:c Ry | Wy F.sc Rx", Power) > 0);
}

#[test]
fn plain_data_needs_the_language_on_every_target() {
    for target in Target::ALL {
        let program = closed("Wd.plain Wy | Ry Wz | Rz Rd.plain");
        let analysis = confirmed(&program, &strict(target));
        let applied = Text { written: &analysis.remedies(), ..Text::ANY };
        assert!(analysis.plan.len() >= 3, "{target:?}");
        assert_eq!(from_cycles(&program, &strict(C11), applied, Effort::FULL).remedies(), [], "{target:?}");
        assert!(analysis.findings.iter().any(|finding| finding.lint == Lint::UnsynchronizedData));
    }
}

#[test]
fn counters_and_harmless_libraries_are_only_counted() {
    let mut counted = closed("Ux Ry | Uy Rx");
    for node in &mut counted.nodes {
        if let Step::Access(access) = &mut node.step {
            access.steers = false;
            access.stored = if access.kind.writes() { Stored::Added(1) } else { Stored::Unknown };
        }
    }
    let analysis = confirmed(&counted, &Options::default());
    assert_eq!((analysis.findings.len(), analysis.quiet_cycles), (0, Count::Exactly(1)));
    assert_eq!(confirmed(&counted, &strict(C11)).findings.len(), 1);
    let analysis = confirmed(&library("Wx.rel Wy.rel | Ry.acq Rx.acq"), &Options::default());
    assert!(analysis.findings.is_empty() && matches!(analysis.quiet_cycles, Count::Exactly(1..=4)));
}

#[test]
fn porting_asks_only_for_what_x86_gives() {
    let ported =
        |text| confirmed(&closed(text), &Options { from_x86: true, ..strict(Aarch64) }).weighted_cost();
    assert_eq!((ported(SB), ported(MP)), (0, 4));
    assert!(ported("Ux Ry | Uy Rx") > 0);
    // x86 forbids this cycle, which passes the first thread twice.
    let analysis = confirmed(
        &closed("Wx Wy Rz Rw | Ry Wz | Ww F.sc Rx"),
        &Options { from_x86: true, ..strict(Aarch64) },
    );
    assert!(analysis.cycles.iter().any(|cycle| cycle.threads.len() == 4));
}

#[test]
fn another_model_judges_with_the_menu_of_a_target() {
    let under = |model, text| {
        from_cycles(
            &closed(text),
            &Options { model: Some(Arc::new(model)), ..strict(C11) },
            Text::ANY,
            Effort::FULL,
        )
    };
    assert_eq!(under(model::RC11, "Rx Wy | Ry Wx").findings.len(), 0);
    assert_eq!(under(model::RC11, MP).weighted_cost(), 4);
    let hopeless = under(model::RA, SB);
    assert!(
        hopeless.plan.is_empty() && hopeless.findings.len() == 1 && hopeless.cycles[0].forbidden_by.is_none()
    );
}

#[test]
fn prices_and_the_text_steer_the_plan() {
    let mut options = strict(C11);
    options.costs.set(C11, "store-release", 9).unwrap();
    assert_eq!(labels(&confirmed(&closed(MP), &options)), ["fence(Release)", "Acquire"]);
    let text = Text { can_express: &|remedy| matches!(remedy, Remedy::Fence { .. }), written: &[] };
    assert_eq!(
        labels(&from_cycles(&closed(MP), &strict(C11), text, Effort::FULL)),
        ["fence(Release)", "fence(Acquire)"]
    );
}

#[test]
fn a_ring_of_forty_threads_is_one_cycle() {
    let ring: Vec<String> = (0..40).map(|thread| format!("Wx{thread} Rx{}", (thread + 1) % 40)).collect();
    let analysis = confirmed(&closed(&ring.join(" | ")), &strict(Power));
    assert_eq!((analysis.cycles[0].name.as_str(), analysis.weighted_cost()), ("40.SB", 400));
    assert!(analysis.proven_cheapest);
}

#[test]
fn a_plan_that_is_not_proven_cheapest_costs_no_more_than_seq_cst() {
    let program = library("Wx Ry Wz Rw | Wy Rz Ww Rx | Wz Wx Ry Rw");
    let budget = Budget { cover: 0, solving: 0, pruning: 0, ceiling: None };
    for target in Target::ALL {
        let hasty = from_cycles(&program, &strict(target), Text::ANY, Effort { budget, ..Effort::QUICK });
        assert!(!hasty.proven_cheapest && hasty.weighted_cost() <= hasty.seq_cst_cost, "{target:?}");
    }
}

#[test]
fn out_of_budget_a_plan_is_sound_and_says_so() {
    let program = closed("Wx Wy Rz | Ry Wz Rx | Rz Wx Ry | Wd.plain Ww | Rw Rd.plain");
    let fences = Text { can_express: &|remedy| matches!(remedy, Remedy::Fence { .. }), written: &[] };
    let stages = [(u64::MAX, 1 << 40), (0, 1 << 40), (0, 2000), (0, 0)];
    for ((pruning, total), text) in stages.into_iter().flat_map(|stage| [(stage, Text::ANY), (stage, fences)])
    {
        let (budget, cycle_steps) =
            (Budget { cover: 0, solving: 0, pruning, ceiling: None }, Steps { round: 0, total });
        for target in Target::ALL {
            let hasty =
                from_cycles(&program, &strict(target), text, Effort { budget, cycle_steps, ..Effort::QUICK });
            assert!(!hasty.proven_cheapest);
            let owned: usize = hasty.findings.iter().map(|finding| finding.remedies.len()).sum();
            assert_eq!(owned, hasty.plan.len());
            assert!(total > 0 || hasty.findings.iter().any(|finding| finding.cycles.is_empty()));
            let applied = Text { written: &hasty.remedies(), ..Text::ANY };
            assert_eq!(from_cycles(&program, &strict(target), applied, Effort::FULL).findings.len(), 0);
        }
    }
}
