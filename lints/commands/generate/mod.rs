//! `memfence generate`: litmus tests from cycles of edges.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, bail};
use memfence_analyzer::internal::generate::{self, Arch, Generated, Mode, Request, SIGNATURE};
use memfence_analyzer::internal::source::Sources;

use crate::words::count;
use crate::{save, shell, snippet};

/// The file that lists the tests, for tools that read diy's output.
const INDEX: &str = "@all";

pub const EXAMPLES: &str = "\
Examples:
  memfence generate --arch PPC LwSyncdWW Rfe DpAddrdR Fre               one test, MP+lwsync+addr
  memfence generate --arch ARM -o mp PodWW,DMBdWW Rfe PodRR,DMBdRR Fre  its variations
  memfence generate --arch X86 -o all --safe 'Pod**,Rfe,Fre,Wse'        every cycle of these edges";

#[derive(clap::Args)]
pub struct Arguments {
    /// The edges of one cycle, such as `PodWW Rfe PodRR Fre`. Commas part alternatives for one edge
    #[arg(conflicts_with_all = ["safe", "relax", "nprocs", "size", "ins", "mode", "mix"])]
    edges: Vec<String>,
    /// The dialect: X86, X86_64, PPC, ARM, AArch64, RISCV, C or Rust
    #[arg(long, required_unless_present = "conf")]
    arch: Option<Arch>,
    /// Write a file for each test into this folder, and not to standard output
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    /// Name the tests after this, and not after their family
    #[arg(long)]
    name: Option<String>,
    /// Read options from one of diy's configuration files. Those given here take precedence
    #[arg(long, value_name = "FILE")]
    conf: Option<PathBuf>,
    #[command(flatten)]
    search: Search,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Searching for cycles")]
struct Search {
    /// Edges from which to build every cycle, such as 'Pod**,Rfe,Fre,Wse'
    #[arg(long, value_name = "EDGES")]
    safe: Vec<String>,
    /// Edges of which each cycle must contain one
    #[arg(long, value_name = "EDGES")]
    relax: Vec<String>,
    /// Let a cycle contain several of the relaxed edges
    #[arg(long)]
    mix: bool,
    /// The most threads in a test [default: 4]
    #[arg(long, value_name = "N")]
    nprocs: Option<usize>,
    /// The most edges in a cycle [default: 6]
    #[arg(long, value_name = "N")]
    size: Option<usize>,
    /// The most accesses in a thread [default: 4]
    #[arg(long, value_name = "N")]
    ins: Option<usize>,
    /// Which edges may follow each other: default, sc, critical, free or uni
    #[arg(long)]
    mode: Option<Mode>,
}

pub fn run(arguments: Arguments) -> anyhow::Result<ExitCode> {
    let request = request(&arguments)?;
    let tests = generate::generate(&request)?;
    let (Some(arch), false) = (request.arch, tests.is_empty()) else {
        bail!("these edges form no cycle within the limits on size and threads");
    };
    match &arguments.output {
        Some(folder) => write(folder, arch, &tests)?,
        None => shell::print(tests.iter().map(|test| test.text.as_str()).collect::<Vec<_>>().join("\n"))?,
    }
    let place = arguments.output.map(|folder| format!(" in {}", folder.display())).unwrap_or_default();
    shell::status("Generated", count(tests.len(), "test") + &place);
    Ok(ExitCode::SUCCESS)
}

fn request(arguments: &Arguments) -> anyhow::Result<Request> {
    let mut request = Request { cycle: arguments.edges.join(" "), ..Request::default() };
    if let Some(path) = &arguments.conf {
        let mut sources = Sources::default();
        let file = sources.load(path)?;
        request
            .configure(file, &sources.file(file).text)
            .map_err(|error| snippet::locate(&sources, error))?;
    }
    request.arch = arguments.arch.or(request.arch);
    request.name = arguments.name.clone().or(request.name);
    let (given, search) = (&arguments.search, &mut request.search);
    search.safe.extend(given.safe.iter().flat_map(|list| [" ", list]));
    search.relax.extend(given.relax.iter().flat_map(|list| [" ", list]));
    search.mix |= given.mix;
    search.threads = given.nprocs.unwrap_or(search.threads);
    search.size = given.size.unwrap_or(search.size);
    search.accesses = given.ins.unwrap_or(search.accesses);
    search.mode = given.mode.unwrap_or(search.mode);
    Ok(request)
}

/// Replaces only files that an earlier run generated.
fn write(folder: &Path, arch: Arch, tests: &[Generated]) -> anyhow::Result<()> {
    let mut files: Vec<_> = tests
        .iter()
        .map(|test| (format!("{}.{}", test.name, arch.extension()), test.text.as_str()))
        .collect();
    let names: String = files.iter().flat_map(|(name, _)| [name, "\n"]).collect();
    let index = format!("# {SIGNATURE}\n{names}");
    if arch != Arch::Rust {
        files.push((INDEX.into(), &index));
    }
    for path in files.iter().map(|(name, _)| folder.join(name)) {
        if path.exists() && !fs::read_to_string(&path).is_ok_and(|old| old.contains(SIGNATURE)) {
            bail!("{} exists and was not generated by memfence; nothing was written", path.display());
        }
    }
    fs::create_dir_all(folder).with_context(|| format!("cannot create {}", folder.display()))?;
    files.iter().try_for_each(|(name, text)| save::write(&folder.join(name), text))
}
