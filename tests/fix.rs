//! What `fix` does to files, and what it refuses to do.

pub mod common;

use std::fs;

use common::{Scratch, command, has_tool};

const HANDOVER: &str = include_str!("../fixtures/cli/handover.rs");
const HANDOVER_C: &str = include_str!("../fixtures/cli/handover.c");
const HANDOVER_LITMUS: &str = include_str!("../fixtures/cli/handover.litmus");
const MAILBOX: &str = include_str!("../fixtures/cli/mailbox.rs");
const MANIFEST: &str = "[package]\nname = \"demo\"\nedition = \"2021\"\n";

fn repaired() -> String {
    let released = HANDOVER.replace("true, Ordering::Relaxed", "true, Ordering::Release");
    released.replace("READY.load(Ordering::Relaxed)", "READY.load(Ordering::Acquire)")
}

#[test]
fn fix_changes_only_the_orderings_and_nothing_the_second_time() {
    let scratch = Scratch::with(&[("a.rs", HANDOVER)]);
    scratch.memfence(["fix", "a.rs"]).exits(0).says("Fixed a.rs");
    assert_eq!(scratch.read("a.rs"), repaired());
    scratch.memfence(["fix", "a.rs"]).exits(0).lacks("Fixed");
    assert_eq!(scratch.read("a.rs"), repaired());
    assert_eq!(scratch.root().read_dir().unwrap().count(), 1);
}

#[test]
fn a_fix_with_comments_for_any_target_compiles_and_is_final() {
    for model in ["c11", "x86-tso", "power", "armv7", "aarch64", "riscv"] {
        let scratch = Scratch::with(&[("a.rs", HANDOVER), ("a.c", HANDOVER_C)]);
        scratch.memfence(["fix", "--comment", "--model", model, "."]).exits(0);
        assert!(
            scratch.read("a.rs").contains("keeps the write to `ANSWER` before the write to `READY` (MP)")
        );
        scratch.memfence(["fix", "--comment", "--model", model, "."]).exits(0).lacks("Fixed");
        scratch.run("rustc", ["--edition=2024", "--emit=metadata", "-Dwarnings", "a.rs"]).exits(0);
    }
    let scratch = Scratch::with(&[("a.litmus", HANDOVER_LITMUS)]);
    scratch.memfence(["fix", "--comment", "a.litmus"]).exits(0);
    scratch.memfence(["simulate", "a.litmus"]).exits(0).says(" Never ");
}

#[test]
fn the_diff_changes_nothing_and_git_applies_it() {
    let saved = |text: &str| format!("\u{feff}{}", text.trim_end().replace('\n', "\r\n"));
    let scratch = Scratch::with(&[("my code/a.rs", &saved(HANDOVER))]);
    scratch.write("fix.patch", scratch.memfence(["fix", "--diff", "my code/a.rs"]).exits(0).stdout);
    assert_eq!(scratch.read("my code/a.rs"), saved(HANDOVER));
    if has_tool("git") {
        scratch.run("git", ["apply", "fix.patch"]).exits(0);
        assert_eq!(scratch.read("my code/a.rs"), saved(&repaired()));
        let latin1: Vec<u8> = HANDOVER_C.replace("ready", "prêt").chars().map(|c| c as u8).collect();
        scratch.write("a.c", latin1);
        let diff = command().current_dir(scratch.root()).args(["fix", "--diff", "a.c"]).output().unwrap();
        scratch.write("fix.patch", diff.stdout);
        scratch.run("git", ["apply", "fix.patch"]).exits(0);
        scratch.memfence(["check", "a.c"]).exits(0);
    }
}

#[test]
fn output_is_always_written_and_the_input_never() {
    let scratch = Scratch::with(&[("a.rs", HANDOVER)]);
    scratch.memfence(["fix", "--output", "b.rs", "a.rs"]).exits(0);
    scratch.memfence(["fix", "--output", "c.rs", "b.rs"]).exits(0);
    assert_eq!(
        ["a.rs", "b.rs", "c.rs"].map(|name| scratch.read(name)),
        [HANDOVER.to_owned(), repaired(), repaired()]
    );
    scratch.memfence(["fix", "--output", "d.rs", "a.rs", "b.rs"]).exits(2).says("exactly one input");
    scratch.memfence(["fix", "--output", "nowhere/d.rs", "a.rs"]).exits(2).says("cannot write nowhere/d.rs");
}

#[test]
fn output_refuses_a_fix_that_reaches_another_file() {
    let scratch = Scratch::with(&[("lib.rs", "pub mod mailbox;"), ("mailbox.rs", MAILBOX)]);
    scratch.memfence(["fix", "--output", "out.rs", "lib.rs"]).exits(2).says("also changes mailbox.rs");
    assert!(!scratch.path("out.rs").exists());
}

#[test]
fn a_file_has_the_same_findings_in_any_form_and_keeps_it() {
    type Form<'a> = &'a dyn Fn(&str) -> Vec<u8>;
    let utf16 = |text: &str, unit: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{text}").encode_utf16().flat_map(unit).collect()
    };
    let forms: [Form; 6] = [
        &|text| text.replace('\n', "\r\n").into(),
        &|text| format!("\u{feff}{}", text.trim_end()).into(),
        &|text| text.replace("\n    ", "\n\t").into(),
        &|text| text.chars().map(|character| character as u8).collect(),
        &|text| utf16(&text.replace('\n', "\r\n"), u16::to_le_bytes),
        &|text| utf16(text, u16::to_be_bytes),
    ];
    for (name, text, forms) in [
        ("é a.rs", HANDOVER, &forms[..3]),
        ("é a.c", HANDOVER_C, &forms),
        ("é a.LITMUS", HANDOVER_LITMUS, &forms),
    ] {
        let text = &text.replace("ready", "prêt").replace("READY", "PRÊT").replace("| lwz", "(* é *) | LWZ");
        let scratch = Scratch::with(&[(name, text)]);
        let findings = || scratch.memfence(["check", "--message-format=short", name]).exits(1).stderr;
        let expected = findings();
        scratch.memfence(["fix", name]).exits(0).says("Fixed");
        let fixed = scratch.read(name);
        for form in forms {
            let path = scratch.write(name, form(text));
            // A tab is one column, where four spaces were.
            assert!(form(text).contains(&b'\t') || findings() == expected, "{name}");
            scratch.memfence(["fix", name]).exits(0);
            assert_eq!(fs::read(path).unwrap(), form(&fixed), "{name}");
        }
    }
}

#[test]
fn a_file_that_cannot_be_read_is_left_alone_with_the_cause() {
    let cases: [(&[u8], &str); 3] =
        [(b"fn main( {", "a.rs:1:"), (b"\xff\xfef\0n\0", "UTF-16"), (b"\n// caf\xe9", "line 2 is not UTF-8")];
    for (bytes, cause) in cases {
        let scratch = Scratch::default();
        let path = scratch.write("a.rs", bytes);
        scratch.memfence(["fix", "a.rs"]).exits(2).says(cause);
        assert_eq!(fs::read(path).unwrap(), bytes);
    }
}

#[cfg(unix)]
#[test]
fn permissions_and_symbolic_links_stay() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let scratch = Scratch::with(&[("real/a.rs", HANDOVER)]);
    fs::set_permissions(scratch.path("real/a.rs"), fs::Permissions::from_mode(0o751)).unwrap();
    symlink("real/a.rs", scratch.path("link.rs")).unwrap();
    scratch.memfence(["fix", "."]).exits(0);
    assert!(scratch.path("link.rs").is_symlink());
    assert_eq!(scratch.read("real/a.rs"), repaired());
    assert_eq!(scratch.path("real/a.rs").metadata().unwrap().permissions().mode() & 0o777, 0o751);
}

#[cfg(unix)]
#[test]
fn a_fix_may_change_more_files_than_can_be_open() {
    let scratch = Scratch::default();
    let paths: Vec<_> =
        (0..40).map(|number| scratch.write(&format!("{number}.litmus"), HANDOVER_LITMUS)).collect();
    let script = "ulimit -n 24 && RAYON_NUM_THREADS=2 exec \"$0\" fix .";
    scratch.run("sh", ["-c", script, env!("CARGO_BIN_EXE_memfence")]).exits(0);
    assert!(paths.iter().all(|path| fs::read_to_string(path).unwrap() != HANDOVER_LITMUS));
}

#[test]
fn one_read_only_file_stops_the_whole_fix() {
    let scratch = Scratch::with(&[("a.rs", HANDOVER), ("b.rs", HANDOVER)]);
    let mut permissions = scratch.path("b.rs").metadata().unwrap().permissions();
    permissions.set_readonly(true);
    fs::set_permissions(scratch.path("b.rs"), permissions).unwrap();
    scratch.memfence(["fix", "."]).exits(2).says("no file was changed").says("b.rs is read-only");
    assert_eq!([scratch.read("a.rs"), scratch.read("b.rs")], [HANDOVER; 2]);
}

#[test]
fn a_package_with_uncommitted_changes_needs_allow_dirty() {
    if !has_tool("git") {
        return;
    }
    let package = Scratch::with(&[("Cargo.toml", MANIFEST), ("src/main.rs", HANDOVER)]);
    let git = |line: &str| package.run("git", line.split(' ')).exits(0);
    git("init --quiet");
    package.memfence(["fix"]).exits(2).says("--allow-dirty").says("Cargo.toml");
    package.memfence(["fix", "--diff"]).exits(0);
    assert_eq!(package.read("src/main.rs"), HANDOVER);
    git("add .");
    git("-c user.name=a -c user.email=a@example.org -c commit.gpgsign=false commit --quiet -m first");
    package.memfence(["fix"]).exits(0).says("Fixed");
    package.write("src/main.rs", format!("{HANDOVER}// more\n"));
    package.memfence(["fix"]).exits(2).says("src/main.rs");
    package.memfence(["fix", "--allow-dirty"]).exits(0);
    assert_eq!(package.read("src/main.rs"), repaired() + "// more\n");
}

#[test]
fn allowed_findings_are_not_fixed() {
    let allowed = MAILBOX.replace(
        "false, Ordering::Relaxed);",
        "false, Ordering::Relaxed); // memfence: allow(unsynchronized_data): one thread",
    );
    let scratch = Scratch::with(&[("a.rs", HANDOVER), ("b.rs", &allowed)]);
    scratch.memfence(["fix", "-A", "message_passing", "."]).exits(0).lacks("Fixed").says("2 allowed");
    scratch.memfence(["check", "--baseline", "known.json", "--update-baseline", "."]).exits(0);
    scratch.memfence(["fix", "--baseline", "known.json", "."]).exits(0).lacks("Fixed");
}

#[test]
fn a_finding_without_a_remedy_remains() {
    let racy = "static mut N: u8 = 0;\nfn main() {\n    std::thread::spawn(|| unsafe { N = 1 });\n    unsafe { N = 2 };\n}\n";
    Scratch::with(&[("a.rs", racy)]).memfence(["fix", "a.rs"]).exits(1).says("data_race").lacks("Fixed");
}

#[test]
fn a_file_that_two_targets_share_is_reported_and_fixed_once() {
    let user = "#[path = \"../shared.rs\"]\nmod shared;\nfn main() { shared::run() }\n";
    let shared = HANDOVER.replace("fn main", "pub fn run");
    let files = [
        ("Cargo.toml", MANIFEST),
        ("src/shared.rs", &shared),
        ("src/bin/a.rs", user),
        ("src/bin/b.rs", user),
    ];
    let package = Scratch::with(&files);
    package.memfence(["check"]).exits(1).says("1 finding ");
    package.memfence(["fix"]).exits(0);
    assert_eq!(package.read("src/shared.rs"), repaired().replace("fn main", "pub fn run"));
}

#[test]
fn weaken_lowers_a_program_but_not_the_library_that_it_uses() {
    let strong = HANDOVER.replace("Relaxed", "SeqCst");
    let scratch = Scratch::with(&[("a.rs", &strong)]);
    scratch.memfence(["fix", "a.rs"]).exits(0).lacks("Fixed");
    scratch.memfence(["fix", "--weaken", "a.rs"]).exits(0);
    assert_eq!(scratch.read("a.rs"), repaired());
    let library = strong.replace("fn main", "pub fn run");
    let files =
        [("Cargo.toml", MANIFEST), ("src/lib.rs", &library), ("src/main.rs", "fn main() { demo::run() }")];
    Scratch::with(&files).memfence(["fix", "--weaken"]).exits(0).lacks("Fixed");
}

#[test]
fn weaken_names_the_tests_that_it_did_not_explore() {
    let strong = HANDOVER.replace("Relaxed", "SeqCst").replace("fn main", "#[test]\nfn handover");
    let text = format!("{strong}fn main() {{ READY.store(true, Ordering::SeqCst); }}\n");
    let scratch = Scratch::with(&[("a.rs", &text)]);
    scratch.memfence(["fix", "--weaken", "--diff", "a.rs"]).exits(0).says("`--tests`").lacks("Acquire");
    scratch
        .memfence(["fix", "--weaken", "--diff", "--tests", "a.rs"])
        .exits(0)
        .lacks("`--tests`")
        .says("Acquire");
}

#[test]
fn a_changed_price_changes_the_plan() {
    let scratch = Scratch::with(&[("a.rs", HANDOVER)]);
    scratch.memfence(["fix", "--diff", "--cost", "store-release=50", "a.rs"]).exits(0).says("fence(");
}

#[test]
fn one_run_also_fixes_what_its_first_edits_uncover() {
    // The explorer stops at the first read of the empty slot, so the slot's reuse shows only once that is mended.
    let source = "use std::sync::atomic::{AtomicU32, Ordering::*};
        static FULL: AtomicU32 = AtomicU32::new(0);
        static EMPTIED: AtomicU32 = AtomicU32::new(0);
        static mut SLOT: Option<u32> = None;
        fn main() {
            let producer = std::thread::spawn(|| for round in 0..2 {
                while EMPTIED.load(Relaxed) != round {}
                unsafe { SLOT = Some(round) };
                FULL.store(round + 1, Relaxed);
            });
            for round in 0..2 {
                while FULL.load(Relaxed) == round {}
                assert_eq!(unsafe { SLOT }, Some(round));
                EMPTIED.store(round + 1, Relaxed);
            }
            producer.join().unwrap();
        }";
    let scratch = Scratch::with(&[("main.rs", source)]);
    scratch.memfence(["fix", "main.rs"]).exits(0);
    scratch.memfence(["verify", "main.rs"]).exits(0);
}
