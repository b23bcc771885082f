//! `memfence generate`, with `simulate` as the judge of what it writes.

pub mod common;

use std::fs;

use common::{Scratch, has_tool, memfence};

const DIALECTS: [&str; 7] = ["X86", "X86_64", "PPC", "ARM", "AArch64", "RISCV", "C"];
const PLAIN_EDGES: &str = "Pod**,Rfe,Fre,Wse";

/// A folder of generated tests.
struct Family(Scratch);

impl Family {
    fn new(arch: &str, arguments: &[&str]) -> Self {
        let scratch = Scratch::default();
        scratch.memfence([&["generate", "--arch", arch, "--output", "."], arguments].concat()).exits(0);
        Self(scratch)
    }

    fn files(&self) -> Vec<String> {
        let entries = fs::read_dir(self.0.root()).unwrap();
        let mut files: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        files.retain(|file| file != "@all");
        files.sort();
        files
    }

    fn names(&self) -> Vec<String> {
        self.files().iter().map(|file| file.rsplit_once('.').unwrap().0.to_string()).collect()
    }

    /// The tests whose outcome the model forbids.
    fn forbidden(&self, model: &str) -> Vec<String> {
        let arguments = ["simulate", "--model", model].map(String::from).into_iter().chain(self.files());
        let output = self.0.memfence(arguments).exits(0);
        let observations: Vec<_> =
            output.stdout.lines().filter_map(|line| line.strip_prefix("Observation ")).collect();
        assert_eq!(observations.len(), self.files().len());
        observations.iter().filter_map(|line| Some(line.split_once(" Never ")?.0.to_string())).collect()
    }
}

#[test]
fn the_plain_vocabulary_gives_the_known_families() {
    let family =
        |threads, size| Family::new("X86", &["--safe", PLAIN_EDGES, "--nprocs", threads, "--size", size]);
    assert_eq!(family("2", "4").names(), ["2+2W", "LB", "MP", "R", "S", "SB"]);
    assert_eq!(family("3", "6").names().len(), 23);
    let largest = family("4", "8");
    assert_eq!(largest.names().len(), 68);
    assert_eq!(largest.forbidden("sc"), largest.names());
    // Coherence alone allows them all, so each outcome is one that the code can produce.
    assert_eq!(largest.forbidden("coh"), [""; 0]);
}

#[test]
fn one_cycle_gives_one_test_whatever_its_rotation() {
    let test = memfence("generate --arch X86 Rfi PodRR Fre Rfi PodRR Fre".split(' ')).exits(0);
    let rotated = memfence(["generate", "--arch", "x86", "Fre Rfi PodRR Fre Rfi PodRR"]).exits(0);
    assert_eq!(test.stdout, rotated.stdout);
    test.says("X86 SB+rfi-pos\n").says("exists (0:EAX=1 /\\ 0:EBX=0 /\\ 1:EAX=1 /\\ 1:EBX=0)");
}

#[test]
fn armv7_forbids_eight_variations_of_message_passing() {
    let readers = "PodRR,DpCtrldR,DpCtrlIsbdR,DpAddrdR,DMBdRR,DSBdRR,ISBdRR";
    let family = Family::new("ARM", &["PodWW,DMBdWW,DSBdWW,ISBdWW", "Rfe", readers, "Fre"]);
    assert_eq!(family.names().len(), 28);
    assert_eq!(family.forbidden("sc"), family.names());
    let expected =
        ["dmb+addr", "dmb+ctrlisb", "dmb+dsb", "dmbs", "dsb+addr", "dsb+ctrlisb", "dsb+dmb", "dsbs"];
    assert_eq!(family.forbidden("armv7"), expected.map(|variant| format!("MP+{variant}")));
}

#[test]
fn every_dialect_writes_outcomes_that_sc_forbids_and_coherence_allows() {
    let own_words = [
        "MFencedWR,[A,PodWR]",
        "MFencedWR,[A,PodWR]",
        "Sync,DpAddrdW,DpData,DpCtrlIsyncdR,[R,PodRR],[A,PodWR]",
        "DMB.STdWW,DpAddrdR,DpData,DpCtrlIsbdR,[R,PodRR],[A,PodRW]",
        "DpAddrdR,DpData,DpCtrldW,PodWWPL,PodRRQP,PodRRXAP,[Amo.Swp|Amo.Cas|Amo.LdAdd,PodWR]",
        "Fence.tsodWW,DpAddrdW,DpData,DpCtrlFenceIdR,PodRRAqP,PodWRRlP,PodRWXX,[Amo.Swp|Amo.LdAdd,PodWR]",
        "FenceScdWR,DpAddrdR,DpData,DpCtrl,PodWWNaRel,PodRRXAcqP,[Fetch.Add,PodWR]",
    ];
    for (arch, words) in DIALECTS.into_iter().zip(own_words) {
        let safe = format!("Rfe,Fre,Coe,PodWW,[Rmw,PodWR],[Rfi,PodRR],[DetourR,PodRW],{words}");
        let family = Family::new(arch, &["--safe", &safe, "--nprocs", "2", "--size", "4"]);
        assert!(family.names().len() > 10, "{arch}");
        assert_eq!(family.forbidden("sc"), family.names(), "{arch}");
        // With a lone writer, the other thread starts and ends at one location, where coherence binds it.
        assert!(family.forbidden("coh").iter().all(|name| name.starts_with("W+")), "{arch}");
    }
}

#[test]
fn long_chains_of_writes_and_single_locations_are_forbidden_too() {
    let chains =
        Family::new("X86", &["Coe,[Coe,Coe],[Coi,Coe,Coe],[Rfe,Fre,Coi]", "Coe", "PodWW", "Coe", "PodWW"]);
    assert_eq!(chains.forbidden("sc"), chains.names());
    assert_eq!(chains.forbidden("coh"), [""; 0]);
    let one_location = Family::new("PPC", &["--mode", "uni", "--size", "5"]);
    assert_eq!(one_location.forbidden("coh"), one_location.names());
}

#[test]
fn fences_dependencies_and_annotations_order_what_they_should() {
    for (arch, model, cycle, forbidden) in [
        ("PPC", "power", "PodWW,LwSyncdWW Rfe PodRR,DpAddrdR,DpCtrldR Fre", "MP+lwsync+addr"),
        ("PPC", "power", "PodRW,DpDatadW Rfe DpCtrldW Rfe", "LB+data+ctrl"),
        ("AArch64", "aarch64", "PodWW L? Rfe A? PodRR Fre", "MP+popl+poap"),
        ("RISCV", "riscv", "Fence.w.wdWW Rfe Fence.w.wdRR,DpAddrdR Fre", "MP+fence.w.w+addr"),
        ("X86_64", "x86-tso", "A? PodWR Fre FencedWR Fre", "SB+mfence+poap"),
        ("C", "c11", "PodWW Rel? Rfe Acq? PodRR Fre", "MP+poprel+poacqp"),
    ] {
        let family = Family::new(arch, &[cycle]);
        assert!(family.names().len() > 1, "{cycle}");
        assert_eq!(family.forbidden(model), [forbidden], "{cycle}");
    }
}

#[test]
fn rust_programs_compile_without_warnings() {
    let family =
        Family::new("Rust", &["FenceReldWW Rfe [DpAddrdR,DpCtrldR,Fetch.Add,PodWRPNa] Fre,[Fre,Coe,Coe]"]);
    assert_eq!(family.files().len(), 2);
    for file in family.files().iter().filter(|_| has_tool("rustc")) {
        family
            .0
            .run("rustc", ["--edition=2024", "--crate-name=test", "--emit=metadata", "-Dwarnings", file])
            .exits(0);
    }
}

#[test]
fn a_configuration_file_gives_options_that_the_command_line_overrides() {
    let conf = "# store buffering\n-arch X86   # the dialect\n-safe Fre\n-relax PodWR\n-name sb\n-size 8\n";
    let scratch = Scratch::with(&[("sb.conf", conf), ("bad.conf", "-arch X86\n-size many\n")]);
    scratch.memfence(["generate", "--conf", "sb.conf", "--output", "all"]).exits(0).says("3 tests");
    assert_eq!(scratch.read("all/@all"), "# memfence generate\nsb000.litmus\nsb001.litmus\nsb002.litmus\n");
    scratch.memfence(["generate", "--conf", "sb.conf", "--nprocs", "2"]).exits(0).says("1 test\n");
    scratch.memfence(["generate", "--conf", "bad.conf"]).exits(2).says("bad.conf:2:1").says("needs a number");
}

/// The count of diy's manual, for its tests of what is safe on x86.
#[test]
fn a_search_leaves_out_cycles_that_need_an_observer() {
    let conf = "-arch X86\n-mode sc\n-safe PosR* PodR* PodWW PosWW Rfe Wse Fre FencesWR FencedWR\n";
    let scratch = Scratch::with(&[("avoid.conf", conf), ("accept.conf", &format!("{conf}-obs accept\n"))]);
    scratch.memfence(["generate", "--conf", "avoid.conf"]).exits(0).says("38 tests");
    scratch.memfence(["generate", "--conf", "accept.conf"]).exits(0).says("53 tests");
}

#[test]
fn relaxed_edges_are_mixed_only_on_request() {
    let names = |more: &[&str]| {
        let search = ["--safe", "Fre", "--relax", "PodWR,MFencedWR", "--nprocs", "2"];
        Family::new("X86", &[&search, more].concat()).names()
    };
    assert_eq!(names(&[]), ["SB+mfences", "SB"]);
    assert_eq!(names(&["--mix"]), ["SB+mfence+po", "SB+mfences", "SB"]);
}

#[test]
fn a_file_that_was_not_generated_is_never_replaced() {
    let scratch = Scratch::with(&[("SB.litmus", "mine")]);
    let generate = || scratch.memfence(["generate", "--arch", "C", "--safe", PLAIN_EDGES, "--output", "."]);
    generate().exits(2).says("SB.litmus exists");
    assert_eq!(scratch.read("SB.litmus"), "mine");
    assert!(!scratch.path("MP.litmus").exists());
    fs::remove_file(scratch.path("SB.litmus")).unwrap();
    generate().exits(0);
    generate().exits(0);
}

#[test]
fn what_is_no_cycle_is_refused_with_the_reason() {
    for (cycle, reason) in [
        ("PodWW Rfe PodWR Fre", "`PodWR` cannot follow `Rfe`"),
        ("PodWW Rfe PodRR", "cannot follow `PodRR`"),
        ("LwsyncdWW", "did you mean `LwSyncdWW`?"),
        ("DMBdWW", "not an edge of PPC"),
        ("PodWR Fre PosWR Fre", "second `d` edge"),
        ("PodWW PodWR Fre", "second external edge"),
        ("PodWR Hat PodRW Coe", "`Hat` breaks sequential consistency only"),
        ("PodWW RfLeave PodRR Fre", "needs a `Back`"),
        ("PodWWRP", "a kind of access"),
        ("[PodWW,Rfe", "has no `]`"),
        (&"[".repeat(1000), "nest"),
        (&"Pod** ".repeat(30), "combine in more than"),
    ] {
        memfence(["generate", "--arch", "PPC", cycle]).exits(2).says(reason);
    }
    memfence(["generate", "--arch", "PPC", "--safe", "Rfe"]).exits(2).says("no cycle");
    memfence(["generate", "--arch", "PPC", "--name", "../x", "--safe", PLAIN_EDGES])
        .exits(2)
        .says("cannot name");
}
