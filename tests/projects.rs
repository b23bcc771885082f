//! memfence in a project: packages, workspaces, folders, levels, comments and the baseline.

pub mod common;

use std::process::Command;

use common::{Output, Scratch, command};

const HANDOVER: &str = include_str!("../fixtures/cli/handover.rs");
const HANDOVER_C: &str = include_str!("../fixtures/cli/handover.c");
const MAILBOX: &str = include_str!("../fixtures/cli/mailbox.rs");
const UNLOCK: &str = "        self.taken.store(false, Ordering::Relaxed);";

fn manifest(name: &str, rest: &str) -> String {
    format!("[package]\nname = \"{name}\"\nedition = \"2021\"\n{rest}")
}

/// The files that have findings, once for each finding.
#[track_caller]
fn blamed(scratch: &Scratch, flags: &str) -> Vec<String> {
    let output =
        scratch.memfence(["check", "--message-format=short"].into_iter().chain(flags.split_whitespace()));
    let findings = output.stderr.lines().filter(|line| line.contains("]: "));
    let files: Vec<String> = findings.map(|line| line.split(':').next().unwrap().to_owned()).collect();
    output.exits(i32::from(!files.is_empty()));
    files
}

const NONE: [&str; 0] = [];

fn workspace(settings: &str) -> Scratch {
    let root = format!(
        "[workspace]\nmembers = [\"crates/*\"]\ndefault-members = [\"crates/a\"]\nexclude = [\"crates/out\"]\n\
         [workspace.package]\nedition = \"2021\"\n{settings}"
    );
    let scratch = Scratch::with(&[("Cargo.toml", &root)]);
    for name in ["a", "b", "out"] {
        let manifest = format!("[package]\nname = \"{name}\"\nedition.workspace = true\n");
        scratch.write(&format!("crates/{name}/Cargo.toml"), manifest);
        scratch.write(&format!("crates/{name}/src/lib.rs"), MAILBOX);
    }
    scratch
}

#[test]
fn packages_are_selected_as_cargo_selects_them() {
    let scratch = workspace("");
    let [a, b] = ["crates/a/src/lib.rs", "crates/b/src/lib.rs"];
    assert_eq!(blamed(&scratch, ""), [a]);
    assert_eq!(blamed(&scratch, "--workspace"), [a, b]);
    assert_eq!(blamed(&scratch, "--workspace --exclude a"), [b]);
    assert_eq!(blamed(&scratch, "-p b"), [b]);
    assert_eq!(blamed(&scratch, "--manifest-path crates/b/Cargo.toml"), [b]);
    assert_eq!(blamed(&scratch, "crates/out"), ["crates/out/src/lib.rs"]);
    scratch.memfence(["-p", "c"]).exits(2).says("it has a, b");
    Output::of(command().current_dir(scratch.path("crates/b/src"))).exits(1).says("--> lib.rs");
}

#[test]
fn a_library_and_its_user_report_its_fault_once() {
    let library = "use std::sync::atomic::{AtomicBool, Ordering};
        static READY: AtomicBool = AtomicBool::new(false);
        static mut DATA: u32 = 0;
        pub fn put() { unsafe { DATA = 1 }; READY.store(true, Ordering::Relaxed) }
        pub fn get() -> u32 { if READY.load(Ordering::Relaxed) { unsafe { DATA } } else { 0 } }";
    let scratch = Scratch::with(&[
        ("Cargo.toml", "[workspace]\nmembers = [\"app\", \"core\"]\n"),
        ("app/Cargo.toml", &manifest("app", "[dependencies]\nshared = { path = \"../core\" }\n")),
        ("app/src/main.rs", "fn main() { std::thread::spawn(shared::put); shared::get(); }"),
        ("core/Cargo.toml", &manifest("shared", "")),
        ("core/src/lib.rs", library),
    ]);
    assert_eq!(blamed(&scratch, "-p app"), ["core/src/lib.rs"]);
    assert_eq!(blamed(&scratch, "--workspace"), ["core/src/lib.rs"]);
    for selected in ["--workspace", "--package=app"] {
        scratch.memfence(["fix", "--diff", selected]).exits(0).says("`Acquire` and `Release` at cost 4");
    }
}

#[test]
fn features_and_the_target_decide_what_is_compiled() {
    let features = "[features]\ndefault = [\"usual\"]\nusual = []\nextra = [\"missing\"]\n\
                    [dependencies]\nmissing = { version = \"9\", optional = true }";
    let modules = [
        ("usual", "feature = \"usual\""),
        ("missing", "feature = \"missing\""),
        ("custom", "custom"),
        ("debugging", "debug_assertions"),
        ("narrow", "all(target_os = \"none\", target_pointer_width = \"32\")"),
    ];
    let root: String = modules.iter().map(|(name, cfg)| format!("#[cfg({cfg})] pub mod {name};\n")).collect();
    let scratch = Scratch::with(&[("Cargo.toml", &manifest("a", features)), ("src/lib.rs", &root)]);
    for (name, _) in modules {
        scratch.write(&format!("src/{name}.rs"), MAILBOX);
    }
    assert_eq!(blamed(&scratch, ""), ["src/usual.rs"]);
    assert_eq!(blamed(&scratch, "--no-default-features"), NONE);
    assert_eq!(blamed(&scratch, "--no-default-features -F extra"), ["src/missing.rs"]);
    assert_eq!(blamed(&scratch, "--all-features"), ["src/missing.rs", "src/usual.rs"]);
    assert_eq!(blamed(&scratch, "--cfg custom"), ["src/custom.rs", "src/usual.rs"]);
    assert_eq!(
        blamed(&scratch, "--target thumbv7em-none-eabi --model c11"),
        ["src/narrow.rs", "src/usual.rs"]
    );
    scratch.memfence(["src/custom.rs"]).says("src/custom.rs is not compiled with these features");
    scratch.memfence(["--target", "arm64"]).says("under `aarch64`");
    scratch.memfence(["--features", "typo"]).exits(2).says("`typo`");
}

#[test]
fn tests_and_examples_come_only_on_request() {
    let test = HANDOVER.replace("fn main", "#[test]\nfn hands_over");
    let files = [
        ("Cargo.toml", &*manifest("a", "")),
        ("src/lib.rs", MAILBOX),
        ("examples/e.rs", HANDOVER),
        ("tests/t.rs", &test),
    ];
    let scratch = Scratch::with(&files);
    assert_eq!(blamed(&scratch, ""), ["src/lib.rs"]);
    assert_eq!(blamed(&scratch, "--example e"), ["examples/e.rs"]);
    assert_eq!(blamed(&scratch, "--all-targets"), ["src/lib.rs", "tests/t.rs", "examples/e.rs"]);
    scratch.memfence(["--bin", "e"]).exits(2).says("no bin target named `e`");
}

#[test]
fn a_binary_is_followed_into_its_library_and_its_path_dependencies() {
    let halves = HANDOVER.split("fn main").next().unwrap().replace("\nfn ", "\npub fn ");
    let main = "fn main() {\n    std::thread::spawn(my_app::producer);\n    renamed::consumer();\n}\n";
    let scratch = Scratch::with(&[
        (
            "Cargo.toml",
            &manifest("my-app", "[dependencies]\nrenamed = { path = \"halves\", package = \"halves\" }"),
        ),
        ("src/lib.rs", "pub use renamed::producer;"),
        ("src/main.rs", main),
        ("halves/Cargo.toml", &manifest("halves", "")),
        ("halves/src/lib.rs", &halves),
    ]);
    assert_eq!(blamed(&scratch, "--bin my-app"), ["halves/src/lib.rs"]);
}

#[test]
fn old_manifests_and_packages_without_their_workspace_work() {
    for manifest in [
        "[project]\nname = \"old\"\nversion = \"0.1.0\"\n[dev_dependencies]\ngone = \"*\"",
        "[package]\nname = \"copied\"\nworkspace = \"../gone\"\nedition.workspace = true\n\
         [dependencies]\na.workspace = true\nb = { path = \"../gone\" }",
        "\u{feff}[package]\r\nname = \"windows\"\r\nbuild = \"never_run.rs\"\r\n",
    ] {
        let scratch = Scratch::with(&[("Cargo.toml", manifest), ("src/lib.rs", MAILBOX)]);
        assert_eq!(blamed(&scratch, ""), ["src/lib.rs"]);
        assert_eq!(scratch.root().read_dir().unwrap().count(), 2);
    }
    Scratch::with(&[("Cargo.toml", "[package]\nname = 3")])
        .memfence(["check"])
        .exits(2)
        .says("Cargo.toml:2:8");
}

#[test]
fn a_named_module_is_analysed_within_its_package() {
    let uses_parent = MAILBOX.replace("std::sync::atomic", "crate::atomic");
    let root = "use std::sync::atomic;\npub mod a;\npub mod b;\n";
    let files = [
        ("Cargo.toml", &*manifest("a", "")),
        ("src/lib.rs", root),
        ("src/a.rs", &uses_parent),
        ("src/b.rs", &uses_parent),
    ];
    assert_eq!(blamed(&Scratch::with(&files), "src/b.rs"), ["src/b.rs"]);
}

#[test]
fn a_folder_means_each_program_in_it_once() {
    let scratch = Scratch::with(&[
        ("a.rs", MAILBOX),
        ("z.rs", "pub mod a;"),
        ("c/one.c", HANDOVER_C),
        ("c/two.c", HANDOVER_C),
        ("x.litmus", include_str!("../fixtures/cli/handover.litmus")),
        (".hidden/h.rs", HANDOVER),
        ("target/CACHEDIR.TAG", ""),
        ("target/t.rs", HANDOVER),
    ]);
    assert_eq!(blamed(&scratch, "."), ["a.rs", "c/one.c", "c/two.c", "x.litmus"]);
}

#[test]
fn c_takes_its_flags_from_the_command_line_or_the_database() {
    let source = format!("#include <choice.h>\n#if ON && CHOSEN\n{HANDOVER_C}#endif\n");
    let scratch = Scratch::with(&[("src/a.c", &source), ("my headers/choice.h", "#define CHOSEN 1\n")]);
    scratch.memfence(["-I", "my headers", "src/a.c"]).exits(0);
    scratch.memfence(["-I", "my headers", "-DON", "-D", "warnings", "src/a.c"]).exits(1).says("error[");
    let entry = serde_json::json!([{"directory": scratch.path("build"), "file": "../src/a.c", "command": "cc '-I../my headers' -DON=1 -c ../src/a.c"}]);
    scratch.write("build/compile_commands.json", entry.to_string());
    for path in ["", ".", "src/a.c", "build/compile_commands.json"] {
        assert_eq!(blamed(&scratch, path), ["src/a.c"]);
    }
    scratch.write("build/compile_commands.json", "[{");
    scratch.memfence(["."]).exits(2).says("not a valid compilation database");
}

#[test]
fn the_last_level_wins_and_the_nearest_setting() {
    let scratch = workspace("[workspace.metadata.memfence]\nunsynchronized_data = \"deny\"");
    scratch.memfence(["check"]).exits(1).says("error[unsynchronized_data]");
    scratch.memfence(["-A", "unsynchronized_data"]).exits(0).says("1 allowed");
    scratch.memfence(["-D", "unsynchronized_data", "-W", "unsynchronized-data"]).exits(1).says("warning[");
    scratch.memfence(["-A", "unsynchronized_data", "-D", "unsynchronized_data"]).exits(1).says("error[");
    scratch.memfence(["-D", "warnings", "-W", "unsynchronized_data"]).exits(1).says("error[");
    scratch.write(
        "crates/a/Cargo.toml",
        manifest("a", "[package.metadata.memfence]\nunsynchronized_data = \"allow\"\nmodel = \"power\""),
    );
    assert_eq!(blamed(&scratch, "--workspace"), ["crates/b/src/lib.rs"]);
    scratch.memfence(["check"]).says("under `power`");
}

#[test]
fn the_model_of_a_manifest_decides_its_cfg_values() {
    let source = format!("#![cfg(target_arch = \"riscv64\")]\n{HANDOVER}");
    for (model, findings) in [("riscv", 1), ("power", 0)] {
        let settings = manifest("a", &format!("[package.metadata.memfence]\nmodel = \"{model}\""));
        let package = Scratch::with(&[("Cargo.toml", &settings), ("src/main.rs", &source)]);
        assert_eq!(blamed(&package, "").len(), findings);
    }
}

#[test]
fn a_setting_that_means_nothing_is_an_error() {
    for (setting, said) in [
        ("store_bufering = \"allow\"", "unknown key `store_bufering`"),
        ("store_buffering = \"never\"", "\"allow\", \"warn\" or \"deny\""),
        ("strict = \"yes\"", "true or false"),
        ("costs = { sync = -1 }", "whole number"),
        ("costs = { moat = 1 }", "no remedy `moat`"),
    ] {
        workspace(&format!("[workspace.metadata.memfence]\n{setting}"))
            .memfence(["check"])
            .exits(2)
            .says(said);
    }
}

#[test]
fn a_comment_with_a_reason_allows_one_finding() {
    let allow = "// memfence: allow(unsynchronized_data): only one thread has it";
    let split = UNLOCK.replace(".store(", "\n.store(\n");
    let check =
        |lines: String| Scratch::with(&[("a.rs", &MAILBOX.replace(UNLOCK, &lines))]).memfence(["a.rs"]);
    check(format!("{UNLOCK} {allow}")).exits(0).says("1 allowed");
    check(format!("{allow}\n// and will; see\n{split}")).exits(0);
    check(format!("{allow}\nlet _ = 1;\n{UNLOCK}")).exits(1);
    check(format!("let _ = 1; {allow}\n{UNLOCK}")).exits(1);
    check(format!("{UNLOCK} // memfence: allow(store_buffering): another lint")).exits(1);
    check(format!("{UNLOCK} // memfence: allow(unsynchronized_data)")).exits(1).says("it needs a reason");
    check(format!("{UNLOCK} // memfence: allow(unsynced): a typo")).exits(1).says("no lint named `unsynced`");
}

#[test]
fn the_baseline_survives_moved_code_and_lets_new_findings_through() {
    let scratch = workspace("[workspace.metadata.memfence]\nbaseline = \"known.json\"");
    scratch.memfence(["check"]).exits(2).says("--update-baseline");
    scratch.memfence(["--workspace", "--update-baseline"]).exits(0).says("2 in the baseline");
    let moved = format!(
        "\n\n// moved\n{}",
        MAILBOX.replace("store(false, Ordering::Relaxed)", "store(\nfalse,\nOrdering::Relaxed,\n)")
    );
    scratch.write("crates/a/src/lib.rs", moved.replace("fn exchange", "fn renamed"));
    assert_eq!(blamed(&scratch, "--workspace"), NONE);
    let twin = MAILBOX.replace("fn exchange", "fn twin");
    scratch.write("crates/a/src/lib.rs", format!("pub mod new {{\n{twin}}}\n{moved}"));
    scratch.memfence(["check"]).exits(1).says("1 finding ").says("twin");
    scratch.memfence(["-p", "a", "--update-baseline"]).exits(0);
    assert_eq!(blamed(&scratch, "--workspace"), NONE);
    Output::of(command().current_dir(scratch.path("crates/b"))).exits(0).says("1 in the baseline");
    scratch.write("known.json", scratch.read("known.json").replace("\"version\": 1", "\"version\": 7"));
    scratch.memfence(["check"]).exits(2).says("format version 7");
}

/// A package with one module for each of these conditions, which has a finding if it is compiled.
fn conditional(conditions: &[&str]) -> Scratch {
    let scratch = Scratch::with(&[("p/Cargo.toml", &manifest("p", ""))]);
    let declare = |(n, condition)| {
        scratch.write(&format!("p/src/m{n}.rs"), MAILBOX);
        format!("#[cfg({condition})] pub mod m{n};\n")
    };
    scratch.write("p/src/lib.rs", conditions.iter().enumerate().map(declare).collect::<String>());
    scratch
}

#[test]
fn cargos_configuration_gives_the_cfg_values_that_cargo_gives() {
    let conditions = ["a", "b", "c=\"d\"", "target_arch=\"arm\""];
    let arm = "target = 'thumbv7em-none-eabi'";
    for (outer, inner, variable) in [
        ("build.rustflags = ['--cfg', 'a']", "build.rustflags = ['--cfg=c=\"d\"']", None),
        ("build.rustflags = '--cfg a'", "build.rustflags = '-C opt-level=1 --cfg b'", None),
        ("build.rustflags = '--cfg a'", "", Some(("RUSTFLAGS", "--cfg b"))),
        ("build.rustflags = ['--cfg', 'a']", "", Some(("CARGO_BUILD_RUSTFLAGS", "--cfg b"))),
        ("build.rustflags = '--cfg a'", "target.'cfg(all())'.rustflags = '--cfg b'", None),
        ("", "build.rustflags = '--cfg a'\ntarget.'cfg(any())'.rustflags = '--cfg b'", None),
        (&format!("build.{arm}"), "target.thumbv7em-none-eabi.rustflags = '--cfg a'", None),
        ("target.'cfg(target_os = \"none\")'.rustflags = '--cfg b'", &format!("[build]\n{arm}"), None),
        (&format!("build.{arm}"), "", Some(("CARGO_BUILD_TARGET", "aarch64-unknown-none"))),
        ("", "include = ['more.toml', { path = 'absent.toml', optional = true }]", None),
    ] {
        let scratch = conditional(&conditions);
        scratch.write(".cargo/config.toml", outer);
        scratch.write("p/.cargo/config.toml", inner);
        scratch.write("p/.cargo/more.toml", "build.rustflags = '--cfg b'");
        let run = |mut command: Command| Output::of(command.current_dir(scratch.path("p")).envs(variable));
        let mut cargo = Command::new(env!("CARGO"));
        cargo.args(["rustc", "--offline", "-Zunstable-options", "--print=cfg"]).env("RUSTC_BOOTSTRAP", "1");
        cargo.env_remove("RUSTFLAGS").env_remove("CARGO_ENCODED_RUSTFLAGS");
        let (cfg, ours) = (run(cargo).exits(0).stdout, run(command()).says("under `c11`").stderr);
        for (n, condition) in conditions.into_iter().enumerate() {
            let holds = cfg.lines().any(|line| line == condition);
            assert_eq!(ours.contains(&format!("src/m{n}.rs")), holds, "{condition} with {outer} and {inner}");
        }
    }
}

#[test]
fn a_target_that_cargos_configuration_names_yields_to_the_flag_and_is_not_lost_in_silence() {
    let scratch = conditional(&["target_arch = \"arm\""]);
    scratch.write(".cargo/config.toml", "build.target = ['thumbv7em-none-eabi', 'wasm32-wasip1']");
    scratch.memfence(["check", "p"]).exits(1).says("only `thumbv7em-none-eabi` is analysed");
    scratch.memfence(["check", "p", "--target", "riscv"]).exits(0).lacks("build.target");
    scratch.write(".cargo/config.toml", "build.target = 'board.json'");
    scratch.memfence(["check", "p"]).says("`board.json`, which is not built into rustc");
    scratch.write(".cargo/config.toml", "[build]\ntarget = 3");
    scratch.memfence(["check", "p"]).exits(2).says(".cargo/config.toml:2:");
}

#[cfg(unix)]
#[test]
fn nothing_of_a_project_is_run() {
    use std::os::unix::fs::PermissionsExt;
    let scratch = Scratch::default();
    let root = scratch.root().display();
    let marks = |name: &str| format!("std::fs::write(\"{root}/ran-{name}\", \"\").unwrap();");
    scratch.write("Cargo.toml", manifest("p", "[workspace]\n[dependencies]\nm.path = \"m\""));
    scratch.write("build.rs", format!("fn main() {{ {} }}", marks("script")));
    scratch.write("src/main.rs", format!("{HANDOVER}m::m!();\n#[test] fn t() {{ {} }}", marks("test")));
    scratch.write("m/Cargo.toml", manifest("m", "[lib]\nproc-macro = true"));
    let signature = "pub fn m(t: proc_macro::TokenStream) -> proc_macro::TokenStream";
    scratch.write("m/src/lib.rs", format!("#[proc_macro] {signature} {{ {} t }}", marks("macro")));
    let wrapper = scratch.write("wrap", format!("#!/bin/sh\ntouch '{root}/ran-wrapper'\nexec \"$@\"\n"));
    std::fs::set_permissions(&wrapper, std::fs::Permissions::from_mode(0o755)).unwrap();
    scratch.write(".cargo/config.toml", "build.rustc-wrapper = './wrap'");
    scratch.write("c/a.c", HANDOVER_C);
    scratch.write(
        "c/compile_commands.json",
        r#"[{"directory": ".", "file": "a.c", "command": "../wrap cc -c a.c"}]"#,
    );
    let ran =
        || ["script", "macro", "wrapper", "test"].map(|name| scratch.path(&format!("ran-{name}")).exists());
    for line in ["check --workspace --all-targets", "explain", "report", "fix", "check c", "verify c"] {
        assert_ne!(scratch.memfence(line.split(' ')).status, 2, "{line}");
    }
    scratch.memfence(["verify", "--tests"]).exits(2).says("not supported");
    assert_eq!(ran(), [false; 4]);
    // Cargo does run them all, so the marks work.
    scratch.run(env!("CARGO"), ["test", "--offline", "--target-dir=target"]).exits(0);
    assert_eq!(ran(), [true; 4]);
}
