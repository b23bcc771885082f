//! The sources of the program that runs a test: `harness.c`, and what it needs to know of the test.

use memfence_analyzer::internal::ir::{self, Program, Value};
use memfence_analyzer::internal::litmus::{Architecture, Cell, Test};
use memfence_analyzer::internal::source::{Error, Sources};

use super::{assembly, c};

/// The rounds between two resets of memory.
const BATCH: usize = 10_000;
/// The bytes from one location to the next in the same round.
pub const LOCATION_STRIDE: usize = 8 * BATCH;
/// The most registers in a thread. Each takes room in every round of a batch.
const MAX_REGISTERS: usize = 500;

/// Each file's name and text. All but the header go to the compiler.
pub fn files(sources: &Sources, test: &Test, host: &str) -> Result<Vec<(&'static str, String)>, Error> {
    refuse_unrunnable(test, host)?;
    let mut files = vec![("harness.c", include_str!("harness.c").to_owned()), ("test.h", header(test)?)];
    if test.architecture != Architecture::C {
        files.push(("threads.s", assembly::text(sources, test)?));
    }
    Ok(files)
}

fn refuse_unrunnable(test: &Test, host: &str) -> Result<(), Error> {
    let dialects: &[Architecture] = match host {
        _ if !cfg!(unix) => return Err(Error::new("`run` needs POSIX threads, which this system lacks")),
        "x86_64" => &[Architecture::X86, Architecture::X86_64, Architecture::C],
        "aarch64" => &[Architecture::Aarch64, Architecture::C],
        _ => {
            return Err(Error::new(format!(
                "`run` works on x86_64 and aarch64 hosts, and this one is {host}"
            )));
        }
    };
    let refusal = if !dialects.contains(&test.architecture) {
        let runnable = dialects.iter().map(|dialect| dialect.keyword()).collect::<Vec<_>>().join(", ");
        format!(
            "this {host} processor cannot run {} tests, only {runnable}; try `simulate`",
            test.architecture.keyword()
        )
    } else if test.program.locations.iter().any(|location| location.name.ends_with(']')) {
        "`run` cannot run a test that has arrays".to_owned()
    } else if registers(&test.program) > MAX_REGISTERS {
        format!("`run` takes at most {MAX_REGISTERS} variables and intermediate values in a thread")
    } else {
        return Ok(());
    };
    Err(Error::at(test.header, refusal))
}

fn registers(program: &Program) -> usize {
    program.threads.iter().map(|thread| thread.registers.len()).max().unwrap_or(0)
}

pub fn body_name(thread: usize) -> String {
    format!("litmus_P{thread}")
}

/// A number, or an address in the round whose first cell is at `base`.
pub fn constant(program: &Program, value: Value) -> String {
    match program.locations_near(value).next().filter(|_| ir::is_address(value)) {
        Some(location) => {
            format!(
                "((word)CELL(base, {location}) + {})",
                value - program.locations[location as usize].address
            )
        }
        None => format!("(word){:#x}ull", value.cast_unsigned()),
    }
}

fn header(test: &Test) -> Result<String, Error> {
    let (program, cells) = (&test.program, test.cells());
    let threads = 0..program.threads.len();
    let mut lines = vec![format!(
        "enum {{ BATCH = {BATCH}, THREADS = {}, LOCATIONS = {}, REGISTERS = {}, OBSERVED = {} }};",
        threads.len(),
        program.locations.len(),
        registers(program).max(1),
        cells.len().max(1),
    )];
    for thread in threads.clone() {
        lines.push(match test.architecture {
            Architecture::C => c::function(program, thread)?,
            _ => format!("void {0}(word *, word *) __asm__(\"{0}\");", body_name(thread)),
        });
    }
    let bodies = threads.map(body_name).collect::<Vec<_>>().join(", ");
    lines.push(format!("static void (*const bodies[])(word *, word *) = {{{bodies}}};"));

    lines.push("static void prepare(int thread, word *registers, word *base) {".into());
    for (index, location) in program.locations.iter().enumerate() {
        // Spreading the cells over the threads' caches gives no thread a head start.
        let owner = index % program.threads.len();
        lines.push(format!(
            "  if (thread == {owner}) *CELL(base, {index}) = {};",
            constant(program, location.initial)
        ));
    }
    for (owner, thread) in program.threads.iter().enumerate() {
        let set = |(index, &value)| {
            format!("  if (thread == {owner}) registers[{index}] = {};", constant(program, value))
        };
        lines.extend(thread.registers.iter().enumerate().map(set));
    }
    lines.push("}\nstatic void observe(word *values, word *const *registers, word *base) {".into());
    lines.extend(cells.iter().enumerate().map(|(index, cell)| match cell {
        Cell::Register { thread, register } => {
            format!("  values[{index}] = registers[{thread}][{}];", register.0)
        }
        Cell::Memory(location) => format!("  values[{index}] = *CELL(base, {location});"),
    }));
    Ok(lines.join("\n") + "\n}\n")
}
