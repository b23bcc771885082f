//! Runs the examples of the README and of `docs/`. The attribute's page is a doctest of its crate.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use regex::Regex;

use crate::common::{Output, Scratch, fixture, has_tool, memfence, repository};

struct Block {
    language: String,
    text: String,
    /// Whether it follows a block of commands under the same heading, and so shows what they print.
    follows_commands: bool,
}

fn pages() -> Vec<(PathBuf, String)> {
    let docs = fs::read_dir(repository().join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let pages = docs.filter(|path| path.extension().is_some_and(|it| it == "md"));
    let read = |path: PathBuf| (path.clone(), fs::read_to_string(path).unwrap());
    pages.chain([repository().join("README.md")]).map(read).collect()
}

fn blocks(page: &str) -> Vec<Block> {
    let (parts, mut blocks): (Vec<&str>, Vec<Block>) = (page.split("\n```").collect(), Vec::new());
    for pair in parts.chunks_exact(2) {
        let (language, text) = pair[1].split_once('\n').unwrap();
        let follows_commands =
            !pair[0].contains("\n#") && blocks.last().is_some_and(|it| it.language == "sh");
        blocks.push(Block { language: language.into(), text: text.into(), follows_commands });
    }
    blocks
}

fn blocks_in(language: &str) -> Vec<String> {
    let all = pages().into_iter().flat_map(|(_, page)| blocks(&page));
    let found: Vec<String> = all.filter(|block| block.language == language).map(|block| block.text).collect();
    assert!(!found.is_empty(), "no page has {language}");
    found
}

/// A package and a C project, with a file for every name that the page's examples make up.
fn stage(page: &str) -> Scratch {
    let read = |name: &str| fs::read_to_string(fixture(name)).unwrap();
    let (rust, c) = (read("cli/handover.rs"), read("cli/handover.c"));
    let scratch = Scratch::with(&[
        ("Cargo.toml", "[package]\nname = \"demo\"\nedition = \"2024\""),
        ("src/main.rs", &format!("{rust}\n#[test]\nfn push_pop() {{ main() }}\n")),
        ("src/main.c", &c),
        ("build/compile_commands.json", r#"[{"directory": "..", "file": "src/main.c", "command": "cc -c"}]"#),
    ]);
    std::os::unix::fs::symlink(fixture(""), scratch.path("fixtures")).unwrap();
    let model =
        blocks(page).into_iter().find(|block| block.language == "cat" || block.text.contains("\nacyclic "));
    for name in Regex::new(r" (\w+\.(rs|c|litmus|cat))\b").unwrap().captures_iter(page) {
        let text = match &name[2] {
            "rs" => rust.clone(),
            "c" => c.clone(),
            "cat" => model.as_ref().map_or_else(|| read("cat/sc.cat"), |block| block.text.clone()),
            _ => read("litmus/paper/SB.litmus"),
        };
        scratch.write(&name[1], text);
    }
    scratch
}

/// Types a line into a shell, and gives all that it prints. What would build or test this repository is left out.
fn typed(scratch: &Scratch, line: &str) -> Option<String> {
    let line = line.replace("cargo run --release -- ", "memfence ").replace("cargo run -- ", "memfence ");
    let can_run = || cfg!(target_arch = "x86_64") && has_tool("cc");
    if !line.trim_start_matches("cargo ").starts_with("memfence")
        || line.starts_with("memfence run") && !can_run()
    {
        return None;
    }
    let words: Vec<&str> = line.split(' ').collect();
    let edits_fixture = words.contains(&"fix") && line.contains("fixtures/") && !words.contains(&"--diff");
    assert!(!edits_fixture, "`{line}` would change the reader's checkout");
    let binaries = Path::new(env!("CARGO_BIN_EXE_memfence")).with_file_name("");
    let path =
        env::join_paths([binaries].into_iter().chain(env::split_paths(&env::var_os("PATH")?))).unwrap();
    // Cargo would prefer a `cargo-memfence` that is installed in its home.
    let script = format!("exec 2>&1; {}", line.replace("cargo memfence", "cargo-memfence memfence"));
    let mut shell = Command::new("sh");
    shell.args(["-c", &script]).current_dir(scratch.root()).env("PATH", path).env_remove("CARGO_TERM_COLOR");
    let output = Output::of(&mut shell);
    assert!(output.status < 2, "`{line}` failed:\n{}", output.stdout);
    Some(output.stdout)
}

/// The shown lines must be printed in this order. Others may be left out between them.
fn assert_shows(printed: &str, shown: &str) {
    let mut lines = printed.lines().map(str::trim);
    for line in shown.lines().map(str::trim).filter(|line| !matches!(*line, "" | "…")) {
        assert!(lines.any(|printed| printed == line), "`{line}` is missing from:\n{printed}");
    }
}

#[test]
fn commands_work_and_print_what_is_shown() {
    let mut count = 0;
    for (_, page) in pages() {
        let (scratch, mut printed) = (stage(&page), String::new());
        let mut run = |line: &str| typed(&scratch, line).inspect(|_| count += 1);
        for Block { language, text, follows_commands } in blocks(&page) {
            if language == "sh" || language == "yaml" {
                printed = text.lines().filter_map(|line| run(line.trim_start_matches("- run: "))).collect();
            } else if let Some(session) = text.strip_prefix("$ ") {
                for exchange in session.split("\n$ ") {
                    let (line, shown) = exchange.split_once('\n').unwrap_or((exchange, ""));
                    // What a processor does differs from run to run.
                    let is_exact = !line.starts_with("memfence run");
                    run(line).filter(|_| is_exact).inspect(|printed| assert_shows(printed, shown));
                }
            } else if follows_commands && matches!(&*language, "text" | "diff") {
                assert_shows(&printed, &text);
            }
        }
    }
    assert!(count >= 25, "only {count} commands were run");
}

/// What the fragments take for granted.
const SURROUNDINGS: &str = "
use std::arch::asm;
use std::sync::atomic::{Ordering::*, *};
static DATA: AtomicU32 = AtomicU32::new(0);
static READY: AtomicU32 = AtomicU32::new(0);
static FLAG: AtomicU32 = AtomicU32::new(0);
struct Mailbox { taken: AtomicBool }
";

#[test]
fn rust_compiles() {
    let fragments = blocks_in("rust").into_iter().filter(|text| !text.contains("#[memfence::sc")).enumerate();
    let methods: String =
        fragments.map(|(n, text)| format!("fn f{n}(&self, value: u32) {{\n{text}\n}}\n")).collect();
    Scratch::with(&[("a.rs", &format!("{SURROUNDINGS}impl Mailbox {{\n{methods}}}"))])
        .run("rustc", ["--edition=2024", "--crate-type=lib", "--emit=metadata", "-Awarnings", "a.rs"])
        .exits(0);
}

#[test]
fn c_is_what_fix_reads_and_writes() {
    let atomic = "#include <stdatomic.h>\n#include <pthread.h>\natomic_int go, data;\n\
        void *writer(void *unused) {\natomic_store_explicit(&data, 1, memory_order_relaxed);\n\
        atomic_store_explicit(&go, 1, memory_order_relaxed);\nreturn 0;\n}\n\
        int main(void) {\npthread_t t;\npthread_create(&t, 0, writer, 0);\n\
        while (atomic_load_explicit(&go, memory_order_relaxed) == 0) {}\n\
        return atomic_load_explicit(&data, memory_order_relaxed);\n}\n";
    let plain = Regex::new(r"atomic_load_explicit\(&(\w+), \w+\)").unwrap().replace_all(atomic, "$1");
    let plain = Regex::new(r"atomic_store_explicit\(&(\w+), 1, \w+\)").unwrap().replace_all(&plain, "$1 = 1");
    let scratch = Scratch::with(&[("atomic.c", atomic), ("plain.c", &plain.replace("atomic_int", "int"))]);
    let diff = |name, model| scratch.memfence(["fix", "--diff", "--model", model, name]).stdout;
    let diffs = diff("atomic.c", "power") + &diff("plain.c", "c11");
    for line in blocks_in("c").join("\n").lines() {
        assert!(diffs.contains(line.split("//").next().unwrap().trim()), "`{line}` is not in:\n{diffs}");
    }
}

#[test]
fn settings_and_comments_take_effect() {
    let page = blocks(&fs::read_to_string(repository().join("docs/projects.md")).unwrap());
    let block = |language: &str| &page.iter().find(|block| block.language == language).unwrap().text;
    let mailbox = fs::read_to_string(fixture("cli/mailbox.rs")).unwrap();
    let package = Scratch::with(&[
        ("Cargo.toml", &format!("[package]\nname = \"a\"\n{}", block("toml"))),
        ("src/lib.rs", &mailbox.replace(block("rust").lines().last().unwrap(), block("rust"))),
    ]);
    package.memfence(["--update-baseline"]).exits(0).says("under `aarch64` (1 allowed");
    let editor: serde_json::Value = serde_json::from_str(block("json")).unwrap();
    let words = editor["rust-analyzer.check.overrideCommand"].as_array().unwrap();
    package.memfence(words[2..].iter().map(|word| word.as_str().unwrap())).exits(0).says("build-finished");
}

#[test]
fn links_and_benchmarks_exist() {
    let (link, example) =
        (Regex::new(r"\]\(([\w./-]*)(?:#([\w-]+))?\)"), Regex::new(r"--example (bench\w*)"));
    let (link, example) = (link.unwrap(), example.unwrap());
    for (path, page) in pages() {
        for found in link.captures_iter(&page) {
            let target = if found[1].is_empty() { path.clone() } else { path.with_file_name(&found[1]) };
            assert!(target.exists(), "{} links to {}", path.display(), &found[0]);
            let Some(anchor) = found.get(2) else { continue };
            let slug = |line: &str| {
                let title = line.trim_start_matches(['#', ' ']).to_lowercase().replace(' ', "-");
                title.replace(|c: char| !c.is_alphanumeric() && !matches!(c, '-' | '_'), "")
            };
            let text = fs::read_to_string(target).unwrap();
            let exists = text.lines().any(|line| line.starts_with('#') && slug(line) == anchor.as_str());
            assert!(exists, "{} links to {}", path.display(), &found[0]);
        }
        for found in example.captures_iter(&page) {
            let name = repository().join("examples").join(&found[1]);
            assert!(
                name.is_dir() || name.with_extension("rs").is_file(),
                "{}: {}",
                path.display(),
                &found[0]
            );
        }
    }
}

#[test]
fn each_command_has_examples_that_are_valid_command_lines() {
    let (empty, overview) = (Scratch::default(), memfence(["--help"]).exits(0).stdout);
    let listed = Regex::new(r"(?m)^  ([a-z]+)  +[A-Z]").unwrap();
    let names =
        listed.captures_iter(&overview).map(|found| found[1].to_owned()).filter(|name| name != "help");
    let helps: Vec<String> = names.map(|name| memfence([&name, "--help"]).exits(0).stdout).collect();
    assert!(helps.len() >= 9, "{overview}");
    for help in helps.iter().chain([&overview]) {
        let examples =
            help.split_once("Examples:\n").expect(help).1.lines().take_while(|line| !line.is_empty());
        for example in examples.filter(|line| line.contains("memfence")) {
            let words = shlex::split(example.trim().split("  ").next().unwrap()).unwrap();
            let arguments = words.iter().skip_while(|&word| word != "memfence").skip(1);
            empty.memfence(arguments).lacks("Usage:").lacks("try '--help'");
        }
    }
}
