//! Remedies written into a test: the text parses again, means the same, and has the remedy's effect.

use memfence_analyzer::internal::event::{Fence, Ordering, Side};
use memfence_analyzer::internal::ir::Operation;
use memfence_analyzer::internal::litmus::{self, Architecture, Test};
use memfence_analyzer::internal::model;
use memfence_analyzer::internal::remedy::{Place, Remedy};
use memfence_analyzer::internal::simulate::{self, Limits};
use memfence_analyzer::internal::source::Sources;

use crate::{parsed, programs, results};

fn applied(sources: &Sources, test: &Test, remedies: &[Remedy]) -> String {
    let edits: Vec<_> = litmus::edits(test, sources, remedies).into_iter().flat_map(Result::unwrap).collect();
    sources.file(test.header.file).edited(&edits).unwrap()
}

fn fences_everywhere(test: &Test) -> Vec<Remedy> {
    let fence = match test.architecture {
        Architecture::X86 | Architecture::X86_64 => Fence::Mfence,
        Architecture::Power => Fence::Sync,
        Architecture::Arm | Architecture::Aarch64 => Fence::Dmb,
        Architecture::Riscv => Fence::Riscv(Side::Both, Side::Both),
        Architecture::C => Fence::Language(Ordering::SeqCst),
    };
    let code = test.program.threads.iter().flat_map(|thread| &thread.code);
    let place =
        |operation: &Operation| if let Operation::Place(place) = *operation { Some(place) } else { None };
    code.filter_map(|step| place(&step.operation)).map(|place| Remedy::Fence { place, fence }).collect()
}

/// Every ordering and dependency that could be asked for.
fn other_remedies(test: &Test) -> Vec<Remedy> {
    let mut remedies = Vec::new();
    for thread in &test.program.threads {
        let mut loads = Vec::new();
        for step in &thread.code {
            let (Operation::Load { access, .. }
            | Operation::Store { access, .. }
            | Operation::Update { read: access, .. }) = step.operation
            else {
                continue;
            };
            remedies.push(Remedy::Order { site: access.site, ordering: Ordering::SeqCst });
            remedies.extend(loads.iter().map(|&load| Remedy::Address { load, to: step.span }));
            if !matches!(step.operation, Operation::Store { .. }) {
                loads.push(step.span);
                remedies.extend([false, true].map(|barrier| Remedy::Control { load: step.span, barrier }));
            }
        }
    }
    remedies
}

#[test]
fn random_remedies_keep_the_meaning_and_full_fences_leave_no_witness() {
    let (mut rng, mut repaired) = (fastrand::Rng::with_seed(5), 0);
    for architecture in programs::ARCHITECTURES.repeat(40) {
        let text = programs::random(&mut rng, architecture);
        let ((sources, test), model) = (parsed(&text), architecture.default_model());
        let mut remedies = other_remedies(&test);
        remedies.retain(|remedy| rng.bool() && litmus::can_express(&test, &sources, remedy));
        remedies.extend(fences_everywhere(&test));
        let edited = applied(&sources, &test, &remedies);
        let (_, fixed) = parsed(&edited);
        assert_eq!(results(&fixed, &model::SC), results(&test, &model::SC), "{text}\n{edited}");

        let witnesses = |test| simulate::witnesses(test, model, &Limits::default()).unwrap().0;
        // Fences do not remove a race.
        assert!(witnesses(&fixed).is_empty() || text.contains("= *"), "{edited}");
        repaired += usize::from(!witnesses(&test).is_empty());

        let rows = edited.lines().filter(|line| line.contains('|'));
        let separators: Vec<Vec<usize>> =
            rows.map(|row| row.match_indices(['|', ';']).map(|found| found.0).collect()).collect();
        assert!(separators.windows(2).all(|pair| pair[0] == pair[1]), "{edited}");
    }
    assert!(repaired > 30, "only {repaired} programs needed a remedy");
}

#[test]
fn a_dependency_or_an_ordering_alone_repairs_load_buffering() {
    let threads = [
        ("PPC", "r", "lwz r1,0(r2)|lwz r1,0(r2);\nstw r4,0(r3)|stw r4,0(r3);"),
        ("ARM", "R", "LDR R1,[R2]|LDR R1,[R2];\nSTR R4,[R3],#4|STR R4,[R3];"),
        ("AArch64", "X", "LDR W1,[X2,W5,SXTW]|LDR X1,[X2];\nSTR X4,[X3,#0]|STR W4,[X3];"),
        ("RISCV", "x", "lw x1,0(x2)|lw x1,0(x2);\nsw x4,0(x3)|sw x4,0(x3);"),
    ];
    for (keyword, r, rows) in threads {
        let initial = format!("0:{r}2=x; 0:{r}3=y; 0:{r}4=1; 1:{r}2=y; 1:{r}3=x; 1:{r}4=1;");
        let (sources, test) =
            parsed(&format!("{keyword} LB\n{{{initial}}}\nP0|P1;\n{rows}\nexists 0:{r}1=1 /\\ 1:{r}1=1"));
        let model = test.architecture.default_model();
        assert_eq!(results(&test, model).positive, 1);
        let all = other_remedies(&test);
        let (first, second) = all.split_at(all.len() / 2);
        let mut tried = 0;
        for (a, b) in first.iter().zip(second).filter(|(a, _)| litmus::can_express(&test, &sources, a)) {
            let edited = applied(&sources, &test, &[*a, *b]);
            let found = results(&parsed(&edited).1, model);
            assert_eq!((found.positive, found.negative), (0, 3), "{edited}");
            tried += 1;
        }
        assert!(tried >= 2, "{keyword}");
    }
}

#[test]
fn comments_and_labels_keep_their_places() {
    let text = "X86 t\n{}\n P0 | P1 ;\n(* why *)\nL: MOV EAX,[x] (* a *) | ; // b\n MOV [y],$1 | MOV [x],$1;\nexists x=1\n";
    let (sources, test) = parsed(text);
    let expected = "X86 t\n{}
 P0                  | P1         ;
(* why *)
 L: MFENCE           |            ; // b
 MOV EAX,[x] (* a *) | MOV [x],$1 ;
 MOV [y],$1          |            ;
exists x=1\n";
    assert_eq!(applied(&sources, &test, &fences_everywhere(&test)[..1]), expected);
}

#[test]
fn a_branch_is_not_added_where_it_would_change_live_flags() {
    let (sources, test) =
        parsed("ARM t\n{0:R2=x;}\nP0;\nCMP R0,#1;\nLDR R1,[R2];\nBEQ L;\nL: LDR R3,[R2];\nCMP R3,#0;\n");
    let load = |row: usize| test.threads[0].column[row].instruction.unwrap();
    assert!(!litmus::can_express(&test, &sources, &Remedy::Control { load: load(1), barrier: false }));
    assert!(litmus::can_express(&test, &sources, &Remedy::Control { load: load(3), barrier: false }));
    let foreign = Remedy::Fence { place: Place::BeforeStatement(load(1)), fence: Fence::Lwsync };
    assert_eq!(litmus::edits(&test, &sources, &[foreign]), [Err("ARM has no `lwsync`".to_owned())]);
}
