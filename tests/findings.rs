//! How findings are shown: every format, `explain`, and the lints' pages.

pub mod common;

use std::collections::HashSet;

use common::{Scratch, fixture, has_tool, memfence, repository};
use serde_json::Value;
use snapbox::{Data, assert_data_eq};

const HANDOVER: &str = include_str!("../fixtures/cli/handover.rs");

/// `SNAPSHOTS=overwrite cargo test` writes the expected files again.
#[track_caller]
fn assert_same(actual: String, expected: &std::path::Path) {
    assert_data_eq!(actual, Data::read_from(expected, None).raw());
}

#[test]
fn a_finding_reads_like_a_diagnostic() {
    for name in ["handover", "mailbox"] {
        let output = memfence(["check", &format!("fixtures/cli/{name}.rs")]).exits(1);
        assert_eq!(output.stdout, "");
        assert_same(output.stderr, &fixture(&format!("cli/{name}.stderr")));
    }
}

#[test]
fn explain_gives_each_remedy_with_its_cycles() {
    for (format, expected) in [("text", "cli/handover.txt"), ("markdown", "cli/handover.md")] {
        let output = memfence(["explain", "--format", format, "fixtures/cli/handover.rs"]).exits(0);
        assert_same(output.stdout, &fixture(expected));
    }
}

#[test]
fn the_drawing_in_the_docs_is_current() {
    let output = memfence(["explain", "--format", "svg", "fixtures/cli/handover.rs"]).exits(0);
    assert_same(output.stdout, &repository().join("docs/cycle.svg"));
}

#[test]
fn graphviz_reads_the_dot_form() {
    let dot = memfence(["explain", "--format", "dot", "fixtures/cli/two_readers.rs"]).exits(0).stdout;
    assert_eq!(dot.matches(" -> ").count(), 6);
    if has_tool("dot") {
        let laid_out = Scratch::with(&[("a.dot", &dot)]).run("dot", ["-Tplain", "a.dot"]).exits(0);
        assert_eq!(laid_out.stdout.lines().filter(|line| line.starts_with("node ")).count(), 6);
    }
}

#[test]
fn an_exported_cycle_is_allowed_by_the_model_and_not_by_sc() {
    for name in ["handover", "two_readers"] {
        let test = memfence(["explain", "--format", "litmus", &format!("fixtures/cli/{name}.rs")]).exits(0);
        let scratch = Scratch::with(&[("cycle.litmus", &test.stdout)]);
        scratch.memfence(["simulate", "--model", "c11", "cycle.litmus"]).says(" Sometimes ");
        scratch.memfence(["simulate", "--model", "sc", "cycle.litmus"]).says(" Never ");
    }
}

#[test]
fn cycles_are_numbered_through_all_programs() {
    let both = ["explain", "fixtures/cli/handover.rs", "fixtures/cli/two_readers.rs", "--format"];
    memfence([&both[..], &["svg"]].concat()).exits(2).says("from 1 to 2");
    memfence([&both[..], &["text", "--cycle", "2"]].concat()).exits(0).says("Cycle 2: IRIW").lacks("MP");
    memfence([&both[..], &["text", "--cycle", "3"]].concat()).exits(2).says("there is no cycle 3");
}

#[test]
fn explain_shows_what_the_attribute_does_on_each_target() {
    let source = "#[memfence::sc]
        pub mod flags {
            use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
            static A: AtomicBool = AtomicBool::new(false);
            static B: AtomicBool = AtomicBool::new(false);
            pub fn left() -> bool { A.store(true, Relaxed); B.load(Relaxed) }
            pub fn right() -> bool { B.store(true, Relaxed); A.load(Relaxed) }
        }";
    let output = Scratch::with(&[("lib.rs", source)]).memfence(["explain", "lib.rs"]).exits(0);
    output.says("mod flags").says("x86-tso").says("riscv").says("sync").says("lib.rs:6:");
}

#[test]
fn each_lint_fires_on_its_own_example_and_nothing_on_its_repair() {
    let unknown = memfence(["explain", "nothing"]).stderr;
    let names: Vec<&str> = unknown.rsplit_once("the lints are ").unwrap().1.trim().split(", ").collect();
    assert_eq!(names.len(), 7);
    for name in names {
        let page = memfence(["explain", name]).exits(0).stdout;
        let blocks: Vec<&str> =
            page.split("```rust\n").skip(1).map(|rest| rest.split("```").next().unwrap()).collect();
        let scratch = Scratch::with(&[("example.rs", blocks[0]), ("repair.rs", blocks[1])]);
        scratch.memfence(["-W", name, "example.rs"]).exits(1).says(&format!("warning[{name}]"));
        scratch.memfence(["-W", name, "repair.rs"]).exits(0);
        for file in ["example.rs", "repair.rs"] {
            scratch.run("rustc", ["--edition=2024", "--emit=metadata", file]).exits(0);
        }
    }
}

#[test]
fn the_short_format_is_a_line_for_each_finding() {
    let output = memfence(["-q", "--message-format", "short", "fixtures/cli/mailbox.rs"]).exits(1);
    assert!(
        output.stderr.starts_with("fixtures/cli/mailbox.rs:16:33: warning[unsynchronized_data]: "),
        "{output:?}"
    );
    assert_eq!(output.stderr.lines().count(), 1);
}

/// The plain form, and one in which bytes, characters and columns all differ.
fn saved_forms() -> [String; 2] {
    let awkward = HANDOVER.replace("    READY.store", "\t/* 日本 */ READY.store").replace('\n', "\r\n");
    [HANDOVER.to_owned(), format!("\u{feff}{awkward}")]
}

#[test]
fn rustfix_applies_the_json_and_leaves_nothing_to_find() {
    for (source, target) in saved_forms().iter().flat_map(|source| [(source, "c11"), (source, "power")]) {
        let scratch = Scratch::with(&[("a.rs", source)]);
        let json = scratch.memfence(["--message-format", "json", "--model", target, "a.rs"]).exits(1).stdout;
        let lines = json.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
        let messages =
            lines.filter(|line| line["reason"] == "compiler-message").map(|line| line["message"].to_string());
        let only_safe = rustfix::Filter::MachineApplicableOnly;
        let suggestions =
            rustfix::get_suggestions_from_json(&messages.collect::<String>(), &HashSet::new(), only_safe);
        scratch.write("a.rs", rustfix::apply_suggestions(source, &suggestions.unwrap()).unwrap());
        scratch.memfence(["--model", target, "a.rs"]).exits(0);
        scratch.run("rustc", ["--edition=2024", "--emit=metadata", "a.rs"]).exits(0);
    }
}

#[test]
fn sarif_has_its_rule_and_a_fix_that_works_by_line_and_column() {
    for source in saved_forms() {
        let scratch = Scratch::with(&[("a b.rs", &source)]);
        let log = scratch.memfence(["--message-format", "sarif", "-D", "warnings", "a b.rs"]).exits(1).stdout;
        let log: Value = serde_json::from_str(&log).unwrap();
        let (run, number) = (&log["runs"][0], |value: &Value| value.as_u64().unwrap() as usize);
        let [result] = &run["results"].as_array().unwrap()[..] else { panic!("{log}") };
        assert_eq!((&log["version"], &result["level"]), (&"2.1.0".into(), &"error".into()));
        assert_eq!(run["tool"]["driver"]["rules"][number(&result["ruleIndex"])]["id"], result["ruleId"]);
        let change = &result["fixes"][0]["artifactChanges"][0];
        assert_eq!(change["artifactLocation"]["uri"], "a%20b.rs");
        let mut lines: Vec<Vec<char>> = source.lines().map(|line| line.chars().collect()).collect();
        for replacement in change["replacements"].as_array().unwrap() {
            let at = |key: &str| number(&replacement["deletedRegion"][key]) - 1;
            let text = replacement["insertedContent"]["text"].as_str().unwrap();
            lines[at("startLine")].splice(at("startColumn")..at("endColumn"), text.chars());
        }
        scratch.write("a b.rs", lines.iter().map(String::from_iter).collect::<Vec<_>>().join("\n"));
        let clean = scratch.memfence(["--message-format", "sarif", "a b.rs"]).exits(0).stdout;
        assert_eq!(
            serde_json::from_str::<Value>(&clean).unwrap()["runs"][0]["results"],
            serde_json::json!([])
        );
    }
}

#[test]
fn a_github_annotation_is_one_escaped_line() {
    let scratch = Scratch::with(&[("a,100%.rs", include_str!("../fixtures/cli/mailbox.rs"))]);
    let output = scratch.memfence(["--message-format", "github", "a,100%.rs"]).exits(1);
    assert!(
        output.stdout.starts_with("::warning file=a%2C100%25.rs,line=16,endLine=16,col=33,"),
        "{output:?}"
    );
    assert_eq!(output.stdout.lines().count(), 1);
}

#[test]
fn what_was_not_analysed_is_counted_and_named() {
    let source =
        "use std::sync::atomic::*;\nmod lost;\npub fn f(a: &AtomicU8) { a.store(1, Ordering::Relaxed) }";
    let scratch = Scratch::with(&[("lib.rs", source)]);
    scratch.memfence(["lib.rs"]).says("lib.rs:2:").says("lost").says("1 atomic operation analysed");
    scratch.memfence(["-q", "lib.rs"]).says("1 place not analysed");
}

#[test]
fn one_bad_file_does_not_hide_the_findings_of_another() {
    let scratch = Scratch::with(&[("bad.rs", "fn main() {\n    let = 1;\n}\n"), ("good.rs", HANDOVER)]);
    scratch.memfence(["."]).exits(2).says("bad.rs:2:9").says("warning[message_passing]");
}

#[test]
fn a_cat_file_is_the_judge() {
    let sc = "\"SC\"\ninclude \"cos.cat\"\nacyclic po | rf | co | fr as sc\n";
    let pso = "\"PSO\"\ninclude \"cos.cat\"\nacyclic po-loc | rf | co | fr as coherence\n\
               acyclic ([R]; po) | fencerel(SYNC) | rfe | co | fr as order\n";
    let litmus = include_str!("../fixtures/cli/handover.litmus");
    let scratch =
        Scratch::with(&[("a.rs", HANDOVER), ("a.litmus", litmus), ("sc.cat", sc), ("models/pso.cat", pso)]);
    scratch.memfence(["--model", "sc.cat", "a.rs", "a.litmus"]).exits(0).says("under `sc.cat`");
    for name in ["a.rs", "a.litmus"] {
        let flags = ["explain", "--model", "pso.cat", "-I", "models", "--target", "power", name];
        scratch.memfence(flags).exits(0).says("It costs 10.").says("`order`").says("too weak");
    }
}

#[test]
fn copies_of_a_thread_without_a_name_are_told_apart() {
    let program = "use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
        static FLAGS: [AtomicBool; 2] = [AtomicBool::new(false), AtomicBool::new(false)];
        fn main() {
            for me in 0..std::env::args().count() {
                std::thread::spawn(move || {
                    FLAGS[me].store(true, Relaxed);
                    assert!(FLAGS[1 - me].load(Relaxed));
                });
            }
        }";
    let output = Scratch::with(&[("a.rs", program)]).memfence(["check", "a.rs"]).exits(1);
    output.says("thread 1 (copy 1)").says("thread 1 (copy 2)").lacks("thread 2");
}

#[test]
fn a_cat_file_may_be_saved_in_any_form() {
    let model = "\u{feff}\"Séquentiel\"\r\nlet é = po | rf | co | fr\r\nacyclic é as ordré";
    let scratch = Scratch::with(&[("a.litmus", include_str!("../fixtures/cli/handover.litmus"))]);
    scratch.write("my model.CAT", model.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>());
    scratch.memfence(["simulate", "--model", "my model.CAT", "a.litmus"]).exits(0).says(" Never ");
    scratch.memfence(["check", "--model", "my model.CAT", "a.litmus"]).exits(0);
}
