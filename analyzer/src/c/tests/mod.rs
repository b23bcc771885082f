//! Tests of the C front end through its interface.

mod agreement;
mod fuzz;
mod joining;
mod lowering;
mod reading;
mod rewriting;
mod running;

use std::io::Write;
use std::process::{Command, Stdio};

use super::{Config, Project, Unit};
use crate::explore::{self, Memory, Options};
use crate::source::{Error, Sources};

const LANGUAGE: &str = include_str!("../../../../fixtures/c/language.c");
const SPELLINGS: &str = include_str!("../../../../fixtures/c/spellings.c");

fn try_load(files: &[&str], config: &Config) -> Result<(Sources, Project), Error> {
    let mut sources = Sources::default();
    let units = files.iter().enumerate().map(|(number, text)| {
        let path = format!("unit{number}.c");
        sources.add(&path, *text);
        Unit { path: path.into(), config: config.clone() }
    });
    let units: Vec<_> = units.collect();
    Project::load(&mut sources, &units).map(|project| (sources, project))
}

#[track_caller]
fn load(text: &str) -> (Sources, Project) {
    try_load(&[text], &Config::default()).unwrap()
}

/// The explorer's verdict under `c11`, as debug text.
fn verdict(project: &Project) -> String {
    let memory = Memory::named("c11").unwrap();
    format!(
        "{:?}",
        explore::verify(&project.executable_as_written().unwrap(), &memory, &Options::default()).verdict
    )
}

/// What a compiler prints for the text, which it must accept. `None` where it is not installed.
#[track_caller]
fn compile(compiler: &str, flags: &[&str], text: &str) -> Option<String> {
    let mut command = Command::new(compiler);
    command
        .args(flags)
        .args(["-x", "c", "-"])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    let Ok(mut child) = command.spawn() else {
        assert!(std::env::var_os("CI").is_none(), "{compiler} is not installed");
        eprintln!("{compiler} is not installed, so this was not checked");
        return None;
    };
    child.stdin.take().unwrap().write_all(text.as_bytes()).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success(), "{compiler}: {}\n{text}", String::from_utf8_lossy(&output.stderr));
    Some(String::from_utf8_lossy(&output.stdout).into_owned())
}
