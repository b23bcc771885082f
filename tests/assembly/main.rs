//! Cross-compiles what the attribute and `fix --target` write, and finds the plan in the assembly:
//! its instructions in its order, each dependency flowing from its load, and no other fence.

#[path = "../common/mod.rs"]
pub mod common;
mod reader;
mod toolchain;

use std::fs;

use common::{Scratch, fixture};
use memfence_analyzer::internal::analysis::Options;
use memfence_analyzer::internal::annotated::{self, Chosen};
use memfence_analyzer::internal::remedy::Remedy;
use memfence_analyzer::internal::rewrite::Rewriter;
use memfence_analyzer::internal::rust::{Config, Crate};
use memfence_analyzer::internal::source::{Sources, Span};
use memfence_analyzer::internal::target::Target;
use regex::Regex;

/// Each program, with the least cost on AArch64, ARMv7, Power and RISC-V: for the attribute, whose
/// callers repeat their calls, and for `fix`, which sees each function called once.
const PROGRAMS: [(&str, [u64; 4], [u64; 4]); 4] = [
    ("spin", [12, 23, 15, 12], [7, 14, 8, 6]),
    ("compare", [10, 14, 12, 10], [4, 5, 5, 4]),
    ("store_buffering", [12, 22, 22, 22], [12, 20, 20, 20]),
    ("load_buffering", [12, 22, 22, 22], [2, 2, 2, 2]),
];

/// The events that an item of a menu promises.
fn promised(item: &str) -> Vec<&str> {
    match item {
        "dmb" => vec!["dmb ish"],
        "dmb ld" => vec!["dmb ishld"],
        "dmb st" => vec!["dmb ishst"],
        "ctrl+isb" => vec!["ctrl", "isb"],
        "ctrl+isync" => vec!["ctrl", "isync"],
        "address dependency" => vec!["addr"],
        "control dependency" => vec!["ctrl"],
        instruction => vec![instruction],
    }
}

/// The events of an access, whose remedy has a label such as `Release (lwsync) on`.
fn access_events(is_load: bool, label: Option<&str>) -> Vec<&str> {
    let plain = if is_load { "R" } else { "W" };
    let Some(label) = label else { return vec![plain] };
    // Without instructions in the label, it is AArch64's `SeqCst` everywhere.
    let Some((_, items)) = label.split_once('(') else { return vec![if is_load { "ldar" } else { "stlr" }] };
    let mut items: Vec<&str> = items.trim_end_matches(") on").split(", ").collect();
    if !matches!(items[..], ["ldar" | "stlr"]) {
        items.insert(if is_load { items.len() - 1 } else { 1 }, plain);
    }
    items.into_iter().flat_map(promised).collect()
}

/// Each function's name, and its accesses with the plan's remedies among them.
fn planned(text: &str, plan: &[Chosen]) -> Vec<(String, Vec<String>)> {
    let functions = Regex::new(r"(?s)pub fn (\w+).*?\n    }").unwrap();
    let accesses = Regex::new(r"\w+\.(load|store)\(").unwrap();
    let events_of = |range: std::ops::Range<usize>| {
        let mut events = Vec::new();
        for access in accesses.captures_iter(text) {
            let start = access.get(0).unwrap().start();
            let own = plan
                .iter()
                .find(|chosen| chosen.span.start as usize == start && chosen.label.ends_with(" on"));
            events.push((
                start,
                3,
                access_events(&access[1] == "load", own.map(|chosen| chosen.label.as_str())),
            ));
        }
        for Chosen { span, label, .. } in plan {
            let (item, relation) = label.rsplit_once(' ').unwrap();
            let (offset, rank) = match relation {
                "after" => (span.end, u8::from(!label.contains("ctrl") && !label.contains("control"))),
                "before" => (span.start, 1),
                "into" => (span.start, 2),
                _ => continue,
            };
            events.push((offset as usize, rank, promised(item)));
        }
        events.retain(|(offset, ..)| range.contains(offset));
        events.sort();
        events.into_iter().flat_map(|(_, _, names)| names).map(String::from).collect()
    };
    functions
        .captures_iter(text)
        .map(|found| (found[1].into(), events_of(found.get(0).unwrap().range())))
        .collect()
}

fn hold_against_assembly(text: &str, plan: &[Chosen], cost: u64, assembly: &str) {
    assert_eq!(plan.iter().map(|chosen| chosen.cost).sum::<u64>(), cost, "{plan:#?}\n{text}");
    let functions = planned(text, plan);
    assert_eq!(functions.len(), 2);
    for (function, expected) in functions {
        assert_eq!(reader::events(assembly, &function), expected, "in `{function}`:\n{assembly}");
    }
}

fn attribute_plan(text: &str, target: Target) -> Vec<Chosen> {
    let mut sources = Sources::default();
    let root = sources.add("main.rs", text);
    let krate = Crate::load(&mut sources, root, &Config::default()).unwrap();
    let plans = annotated::explain(&sources, &krate.annotated, &|_| false).remove(0).plans.unwrap();
    plans.into_iter().find(|(planned_for, _)| *planned_for == target).unwrap().1.remedies
}

fn fix_plan(text: &str, target: Target) -> Vec<Chosen> {
    let mut sources = Sources::default();
    let root = sources.add("/main.rs", text);
    let options = Options { target: Some(target), strict: true, ..Options::default() };
    let analysis =
        memfence_analyzer::internal::pipeline::rust(&mut sources, root, &Config::default(), &options)
            .unwrap();
    analysis.plan.iter().map(|planned| Chosen::new(planned, &analysis)).collect()
}

/// The plan keeps dependencies out of loops where it can, so these are written on request.
fn dependencies_survive_a_spin_loop(target: Target, triple: &str) {
    let program = fs::read_to_string(fixture("macro/assembly/spin.rs")).unwrap();
    let with_bool = without_attribute(&program);
    let with_integer = with_bool
        .replace("AtomicBool, ", "")
        .replace("AtomicBool", "AtomicU32")
        .replace("new(false)", "new(0)")
        .replace("store(true", "store(value")
        .replace("!READY.load(Ordering::Relaxed)", "READY.load(Ordering::Relaxed) != 1");
    for text in [with_bool, with_integer] {
        let mut sources = Sources::default();
        let file = sources.add("/main.rs", &text);
        let [load, to] = ["READY", "DATA"].map(|name| {
            let call = format!("{name}.load(Ordering::Relaxed)");
            Span::new(file, text.find(&call).map(|start| start..start + call.len()).unwrap())
        });
        let barrier = if target == Target::Power { "isync" } else { "isb" };
        let cases = [
            (Remedy::Address { load, to }, vec!["R", "addr", "R"]),
            (Remedy::Control { load, barrier: false }, vec!["R", "ctrl", "R"]),
            (Remedy::Control { load, barrier: true }, vec!["R", "ctrl", barrier, "R"]),
        ];
        for (remedy, expected) in &cases[..if target == Target::Riscv { 2 } else { 3 }] {
            let edits = Rewriter::new(&sources, target.name()).edits(&[*remedy], &[]).remove(0).unwrap();
            let scratch = Scratch::with(&[("main.rs", &sources.file(file).edited(&edits).unwrap())]);
            let assembly = toolchain::assembly(triple, &scratch.path("main.rs"));
            assert_eq!(&reader::events(&assembly, "receive"), expected, "{assembly}");
        }
    }
}

fn without_attribute(text: &str) -> String {
    Regex::new(r"#\[memfence::sc.*\n").unwrap().replace(text, "").into_owned()
}

fn cross_compile(column: usize, triple: &str) {
    let target = Target::from_architecture(triple).unwrap();
    let installed = toolchain::is_installed();
    if installed {
        dependencies_survive_a_spin_loop(target, triple);
    }
    for (name, attribute_costs, fix_costs) in PROGRAMS {
        let path = fixture(&format!("macro/assembly/{name}.rs"));
        let text = fs::read_to_string(&path).unwrap();
        let bare = without_attribute(&text);
        let scratch = Scratch::with(&[("main.rs", &bare)]);
        scratch.memfence(["fix", "--strict", "--target", triple, "main.rs"]).exits(0);
        let fixed = scratch.read("main.rs");
        scratch.memfence(["check", "--strict", "--target", triple, "main.rs"]).exits(0);
        scratch.memfence(["fix", "--strict", "--target", triple, "main.rs"]).exits(0);
        assert_eq!(scratch.read("main.rs"), fixed, "a second fix changes nothing");

        // Every other processor gets the portable plan.
        scratch.memfence(["check", "--strict", "--target", "x86_64", "--model", "c11", "main.rs"]).exits(0);
        scratch.run("rustc", ["--edition=2024", "--emit=metadata", "-Dwarnings", "main.rs"]).exits(0);
        if installed {
            let assembly = toolchain::assembly(triple, &scratch.path("main.rs"));
            hold_against_assembly(&bare, &fix_plan(&bare, target), fix_costs[column], &assembly);
            let assembly = toolchain::assembly(triple, &path);
            hold_against_assembly(&text, &attribute_plan(&text, target), attribute_costs[column], &assembly);
        }
    }
    if installed {
        toolchain::assembly(triple, &fixture("macro/survives.rs"));
    }
}

#[test]
fn aarch64() {
    cross_compile(0, "aarch64-unknown-linux-gnu");
}

#[test]
fn armv7() {
    cross_compile(1, "armv7-unknown-linux-gnueabihf");
}

#[test]
fn power() {
    cross_compile(2, "powerpc64le-unknown-linux-gnu");
}

#[test]
fn riscv() {
    cross_compile(3, "riscv64gc-unknown-linux-gnu");
}
