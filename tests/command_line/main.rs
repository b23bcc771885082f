//! The command line as a whole: commands, help, exit statuses, colour, pipes, limits and the manual.

#[cfg(target_os = "linux")]
mod capped;
#[path = "../common/mod.rs"]
pub mod common;
#[cfg(target_os = "linux")]
mod fuzz;
#[cfg(target_os = "linux")]
mod limits;
#[cfg(unix)]
mod manual;

use std::process::{Command, Stdio};

use common::{Output, Scratch, command, memfence, repository};

const HANDOVER: &str = "fixtures/cli/handover.rs";

#[test]
fn no_command_means_check_and_cargo_memfence_is_the_same_program() {
    let expected = memfence(["check", HANDOVER]).exits(1).stderr;
    assert_eq!(memfence([HANDOVER]).exits(1).stderr, expected);
    assert_eq!(memfence(["--color", "never", HANDOVER]).stderr, expected);
    assert_eq!(memfence(["--color", "never", "check", HANDOVER]).stderr, expected);
    let mut cargo = Command::new(env!("CARGO_BIN_EXE_cargo-memfence"));
    cargo.current_dir(repository()).args(["memfence", "--color=never", HANDOVER]);
    assert_eq!(Output::of(&mut cargo).exits(1).stderr, expected);
}

#[test]
fn a_mistake_is_named_and_means_that_the_job_was_not_done() {
    for (arguments, said) in [
        (&["--no-such-flag"][..], "--no-such-flag"),
        (&["chekc"], "'check'"),
        (&["missing.rs"], "cannot read missing.rs"),
        (&["README.md"], "README.md is not a .rs"),
        (&[HANDOVER, "--model", "weak"], "unknown model `weak`"),
        (&[HANDOVER, "--model", "missing.cat"], "cannot read missing.cat"),
        (&[HANDOVER, "--target", "vax"], "unknown target `vax`"),
        (&[HANDOVER, "--from", "arm"], "only from x86"),
        (&[HANDOVER, "-A", "store_bufering"], "store_buffering"),
        (&[HANDOVER, "-D", "store_bufering"], "names no lint"),
        (&[HANDOVER, "--cost", "moat=3"], "no remedy `moat`"),
        (&[HANDOVER, "--workspace"], "need a Cargo package"),
        (&["explain", "store_bufering"], "neither a file nor a lint"),
    ] {
        memfence(arguments).exits(2).says(said);
    }
    Scratch::default().memfence(["check"]).exits(2).says("no Cargo.toml");
    Scratch::default().memfence(["check", "."]).exits(2).says("holds no Rust, C or litmus file");
}

#[test]
fn an_output_never_replaces_another_source() {
    let test = "X86 T\n{}\nP0;\nMOV [x],$1;\nexists (x=1)\n";
    let scratch = Scratch::with(&[("a.rs", "mod b;"), ("b.rs", "// mine"), ("a.litmus", test)]);
    for line in ["fix a.rs --output b.rs", "report a.rs --output b.rs", "simulate a.litmus --dot a.litmus"] {
        scratch.memfence(line.split(' ')).exits(2).says("is one of the sources");
    }
    assert_eq!([scratch.read("b.rs"), scratch.read("a.litmus")], ["// mine", test]);
}

#[test]
fn litmus_tests_are_found_as_windows_saves_them() {
    let scratch = Scratch::with(&[("my tests/T.LITMUS", "X86 T\n{}\nP0;\nMOV [x],$1;\nexists (x=1)\n")]);
    scratch
        .write("@all", "\u{feff}my tests\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    scratch.memfence(["-vvv", "simulate", "@all"]).exits(0).says("Observation T Always");
}

#[test]
fn completions_know_the_commands_and_their_flags() {
    for shell in ["bash", "zsh", "fish"] {
        memfence(["completions", shell]).exits(0).says("explain").says("allow-dirty");
    }
}

#[test]
fn colour_is_for_terminals_or_on_request() {
    memfence([HANDOVER]).lacks("\x1b[");
    memfence([HANDOVER, "--color", "always"]).says("\x1b[");
}

#[test]
fn quiet_keeps_the_findings_and_drops_the_summary() {
    memfence([HANDOVER, "-q"]).exits(1).says("message_passing").lacks("Finished");
}

#[test]
fn a_closed_pipe_changes_no_exit_status() {
    for (arguments, status) in [
        (&["check", HANDOVER][..], 1),
        (&["check", "--message-format", "json", HANDOVER], 1),
        (&["fix", "--diff", HANDOVER], 0),
        (&["explain", HANDOVER], 0),
        (&["report", "--output", "-", HANDOVER], 0),
        (&["verify", HANDOVER], 1),
        (&["simulate", "fixtures/litmus/paper"], 0),
        (&["generate", "--arch", "X86", "PodWR Fre PodWR Fre"], 0),
        (&["completions", "bash"], 0),
        (&["--help"], 0),
        (&["missing.rs"], 2),
    ] {
        let closed = || Stdio::from(std::io::pipe().unwrap().1);
        let exit = command().args(arguments).stdout(closed()).stderr(closed()).status().unwrap();
        assert_eq!(exit.code(), Some(status), "{arguments:?}");
    }
}

#[test]
fn the_pre_commit_hook_checks_a_workspace() {
    let hooks = std::fs::read_to_string(repository().join(".pre-commit-hooks.yaml")).unwrap();
    let entry = hooks.lines().find_map(|line| line.trim().strip_prefix("entry: memfence ")).unwrap();
    let source = include_str!("../../fixtures/cli/handover.rs");
    let package = Scratch::with(&[("Cargo.toml", "[package]\nname = \"a\""), ("src/main.rs", source)]);
    package.memfence(entry.split(' ')).exits(1).says("src/main.rs");
}

#[test]
fn output_is_the_same_on_every_run_and_any_number_of_cores() {
    for line in [
        "check -v --message-format sarif fixtures/rust/weak/seqlock.rs fixtures/cli/mailbox.rs",
        "fix --diff --strict --target power fixtures/rust/weak/ring.rs fixtures/cli/handover.c",
        "report --output - fixtures/cli/mailbox.rs",
        "verify -v fixtures/explore/faults.rs",
        "simulate --explain fixtures/litmus/paper",
    ] {
        let [one, other] = ["1", "4"]
            .map(|cores| Output::of(command().args(line.split(' ')).env("RAYON_NUM_THREADS", cores)));
        assert!(one.status < 2 && one.stdout.len() + one.stderr.len() > 500, "{one:?}");
        assert_eq!((one.stdout, one.stderr), (other.stdout, other.stderr), "{line}");
    }
}
