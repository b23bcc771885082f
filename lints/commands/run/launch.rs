//! Compiles a test's program, runs it, and reads what it saw.

use std::fs;
use std::path::Path;
use std::process::{Command, ExitStatus};

use anyhow::{Context, bail};
use memfence_analyzer::internal::litmus::{Cell, Results, Test};

pub struct Observed {
    /// The counts are of rounds.
    pub results: Results,
    /// The rounds in which all threads ran at the same time.
    pub abreast: u64,
}

/// The command in `CC`, or `cc`.
pub fn compiler() -> anyhow::Result<Vec<String>> {
    let given = std::env::var("CC").unwrap_or_default();
    let words = shlex::split(&given).context("the variable `CC` has an unclosed quote")?;
    Ok(if words.is_empty() { vec!["cc".into()] } else { words })
}

/// Builds the program `harness` in `folder`.
pub fn compile(compiler: &[String], files: &[(&str, String)], folder: &Path) -> anyhow::Result<()> {
    let mut command = Command::new(&compiler[0]);
    command.args(&compiler[1..]).args(["-O2", "-w", "-fwrapv", "-pthread", "-o"]).arg(folder.join("harness"));
    for (name, text) in files {
        let path = folder.join(name);
        fs::write(&path, text).with_context(|| format!("cannot write {}", path.display()))?;
        command.args((!name.ends_with(".h")).then_some(path));
    }
    let output = command.output().with_context(|| {
        format!("cannot start the C compiler `{}`; install one, or name it in `CC`", compiler[0])
    })?;
    if !output.status.success() {
        bail!(
            "`{}` does not compile it:\n{}",
            compiler[0],
            String::from_utf8_lossy(&output.stderr).trim_end()
        );
    }
    Ok(())
}

pub fn execute(mut harness: Command, test: &Test, rounds: u64) -> anyhow::Result<Observed> {
    let output = harness.arg(rounds.to_string()).output().context("cannot start the compiled test")?;
    if !output.status.success() {
        bail!(
            "{}",
            cause(output.status)
                .map_or_else(|| String::from_utf8_lossy(&output.stderr).trim().to_owned(), String::from)
        );
    }
    read(test, &String::from_utf8_lossy(&output.stdout)).context("the compiled test printed no histogram")
}

#[cfg(unix)]
fn cause(status: ExitStatus) -> Option<&'static str> {
    use std::os::unix::process::ExitStatusExt;
    const SIGILL: i32 = 4;
    const SIGFPE: i32 = 8;
    const SIGSEGV: i32 = 11;
    const SIGALRM: i32 = 14;
    Some(match status.signal()? {
        SIGILL => "this processor lacks one of its instructions",
        SIGFPE => "it divides by zero",
        SIGSEGV => "it accesses an address that is no location",
        SIGALRM => "it does not end: a thread loops for ever in some round",
        _ => "a signal ended it",
    })
}

#[cfg(not(unix))]
fn cause(_: ExitStatus) -> Option<&'static str> {
    None
}

fn read(test: &Test, output: &str) -> Option<Observed> {
    let (mut lines, cells) = (output.lines(), test.cells());
    let abreast = lines.next()?.strip_prefix("met ")?.parse().ok()?;
    let mut results = Results::default();
    for line in lines {
        let mut fields = line.split(' ');
        let count: u64 = fields.next()?.parse().ok()?;
        let value = |field: &str| match field.strip_prefix('&') {
            Some(location) => Some(test.program.locations.get(location.parse::<usize>().ok()?)?.address),
            None => field.parse().ok(),
        };
        let values: Vec<_> =
            fields.map(value).collect::<Option<_>>().filter(|values: &Vec<_>| values.len() >= cells.len())?;
        let value_of =
            |cell: Cell| values[cells.iter().position(|&own| own == cell).expect("every cell is observed")];
        if let Some(holds) = test.judge(&value_of) {
            *(if holds { &mut results.positive } else { &mut results.negative }) += count;
            *results.states.entry(test.state(&value_of)).or_default() += count;
        }
    }
    Some(Observed { results, abreast })
}
