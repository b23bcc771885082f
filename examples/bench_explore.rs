//! Times `memfence verify` on the standard programs in `fixtures/explore`, beside GenMC and loom.
//!
//! GenMC runs where it is on `PATH`; elsewhere its recorded times stand in. loom comes from crates.io,
//! into a scratch package under `target/`.

pub mod support;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

use support::Target::{AtLeast, AtMost};
use support::{Usage, best_of, ratio};

/// loom is stopped after this many seconds, which can only flatter it.
const LOOM_LIMIT: u32 = 40;

struct Benchmark {
    name: &'static str,
    size: usize,
    executions: u64,
    /// GenMC 0.11 under RC11, without symmetry reduction, on a two-core x86-64 cloud machine.
    genmc_seconds: f64,
    /// The least at which loom takes over a second, so that starting memfence does not hide the ratio.
    loom_size: usize,
    /// Runs for some seconds, so that starting the process does not hide the speed-up.
    long_size: usize,
}

const BENCHMARKS: [Benchmark; 5] = [
    Benchmark {
        name: "readers",
        size: 17,
        executions: 131_072,
        genmc_seconds: 7.9,
        loom_size: 3,
        long_size: 21,
    },
    Benchmark {
        name: "casrot",
        size: 11,
        executions: 182_905,
        genmc_seconds: 2.2,
        loom_size: 4,
        long_size: 13,
    },
    Benchmark { name: "binc", size: 5, executions: 14_400, genmc_seconds: 0.7, loom_size: 4, long_size: 6 },
    Benchmark {
        name: "lastzero",
        size: 14,
        executions: 69_632,
        genmc_seconds: 7.3,
        loom_size: 3,
        long_size: 17,
    },
    Benchmark {
        name: "fib_bench",
        size: 5,
        executions: 525_630,
        genmc_seconds: 5.3,
        loom_size: 2,
        long_size: 6,
    },
];

fn fixture(name: &str, extension: &str) -> PathBuf {
    support::repository().join("fixtures/explore").join(name).with_extension(extension)
}

/// The program's text with another `N`.
fn sized(name: &str, size: usize) -> String {
    let text = fs::read_to_string(fixture(name, "rs")).unwrap();
    let line = text.lines().find(|line| line.starts_with("const N:")).expect("the program has a size");
    text.replace(line, &format!("const N: usize = {size};"))
}

fn succeeded(usage: Usage) -> Usage {
    assert_eq!(usage.status, Some(0), "{}", usage.output);
    usage
}

struct Bench {
    memfence: PathBuf,
    scratch: PathBuf,
}

impl Bench {
    fn command(&self, name: &str, size: usize, cores: usize) -> Command {
        let path = self.scratch.join(name).with_extension("rs");
        fs::write(&path, sized(name, size)).unwrap();
        let mut command = Command::new(&self.memfence);
        command.args(["verify", "--model=rc11", "--assertions-only", "--no-symmetry"]);
        command.arg(format!("--jobs={cores}")).arg(path);
        command
    }

    fn verify(&self, name: &str, size: usize) -> Usage {
        succeeded(best_of(3, &mut self.command(name, size, 1)))
    }

    fn beside_genmc(&self, &Benchmark { name, size, executions, genmc_seconds, .. }: &Benchmark) -> bool {
        let ours = self.verify(name, size);
        assert!(ours.output.replace(',', "").contains(&format!(" {executions} complete")), "{}", ours.output);
        let (theirs, source) = support::on_path("genmc").map_or((genmc_seconds, "recorded"), |genmc| {
            let mut command = Command::new(genmc);
            command.args(["-rc11", "-disable-sr", "-disable-ipr", "-disable-estimation", "--"]);
            command.arg(format!("-DN={size}")).arg(fixture(name, "c"));
            (succeeded(best_of(1, &mut command)).cpu_seconds, "measured")
        });
        let label = format!("{name}({size}): {:.3} s over GenMC's {source} {theirs:.1} s", ours.cpu_seconds);
        ratio(&label, ours.cpu_seconds / theirs, AtMost(0.5))
            & ratio(&format!("{name}({size}): peak megabytes"), ours.peak_megabytes, AtMost(100.0))
    }

    fn on_two_cores(&self, &Benchmark { name, long_size: size, .. }: &Benchmark) -> bool {
        // The runs alternate, since a shared machine's speed drifts.
        let run = |cores| succeeded(support::measure(&mut self.command(name, size, cores)));
        let (on_one, on_two): (Vec<_>, Vec<_>) = (0..7).map(|_| (run(1), run(2))).unzip();
        let [one, two] = [on_one, on_two]
            .map(|runs| runs.into_iter().min_by(|a, b| a.wall_seconds.total_cmp(&b.wall_seconds)).unwrap());
        let label = format!(
            "{name}({size}): {:.2} s on one core over {:.2} s on two",
            one.wall_seconds, two.wall_seconds
        );
        ratio(&label, one.wall_seconds / two.wall_seconds, AtLeast(1.7))
            & ratio(
                &format!("{name}({size}): peak megabytes on two cores"),
                two.peak_megabytes,
                AtMost(100.0),
            )
    }

    /// Builds each program with loom's types in place of the standard library's.
    fn build_loom(&self) -> PathBuf {
        let package = self.scratch.join("loom");
        fs::create_dir_all(package.join("src/bin")).unwrap();
        let manifest =
            "[package]\nname = \"peers\"\nedition = \"2024\"\n[dependencies]\nloom = \"0.7\"\n[workspace]\n";
        fs::write(package.join("Cargo.toml"), manifest).unwrap();
        for Benchmark { name, loom_size, .. } in BENCHMARKS {
            let text =
                sized(name, loom_size).replace("use std::", "use loom::").replace("fn main()", "fn run()");
            let main = format!(
                "fn main() {{
    std::thread::spawn(|| {{
        std::thread::sleep(std::time::Duration::from_secs({LOOM_LIMIT}));
        println!(\"stopped\");
        std::process::exit(0);
    }});
    loom::model(run);
}}"
            );
            fs::write(package.join(format!("src/bin/{name}.rs")), text + &main).unwrap();
        }
        let mut cargo = Command::new(env!("CARGO"));
        cargo.args(["build", "--release", "--target-dir", "target"]).current_dir(&package);
        succeeded(support::measure(&mut cargo));
        package.join("target/release")
    }

    fn beside_loom(&self, binaries: &Path, &Benchmark { name, loom_size: size, .. }: &Benchmark) -> bool {
        let ours = self.verify(name, size).cpu_seconds;
        let loom = succeeded(best_of(1, &mut Command::new(binaries.join(name))));
        let (theirs, note) =
            (loom.cpu_seconds, if loom.output.contains("stopped") { ", unfinished" } else { "" });
        ratio(
            &format!("{name}({size}): {ours:.3} s over loom's {theirs:.1} s{note}"),
            ours / theirs,
            AtMost(0.1),
        )
    }
}

fn main() -> ExitCode {
    let bench =
        Bench { memfence: support::memfence(), scratch: support::repository().join("target/bench_explore") };
    fs::create_dir_all(&bench.scratch).unwrap();
    let all = |check: &dyn Fn(&Benchmark) -> bool| BENCHMARKS.iter().fold(true, |met, it| check(it) & met);
    let mut met = all(&|it| bench.beside_genmc(it));
    met &= all(&|it| bench.on_two_cores(it));
    let binaries = bench.build_loom();
    met &= all(&|it| bench.beside_loom(&binaries, it));
    if met { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
