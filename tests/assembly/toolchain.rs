//! Debian's `rustc-web`, which can build `core` for other processors from `rust-web-src`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;

use crate::common::{Output, Scratch, repository};

const RUSTC: &str = "/usr/bin/rustc";
const CARGO: &str = "/usr/bin/cargo";
const CORE: &str = "/usr/lib/rustlib/src/rust/library/core/src/lib.rs";

pub fn is_installed() -> bool {
    let installed = [RUSTC, CARGO, CORE].iter().all(|path| Path::new(path).exists());
    if !installed {
        assert!(std::env::var_os("CI").is_none(), "CI needs rustc-web, cargo-web and rust-web-src");
        eprintln!("skipped: rustc-web, cargo-web and rust-web-src are not installed");
    }
    installed
}

fn unstable(program: &str) -> Command {
    let mut command = Command::new(program);
    command.env("RUSTC_BOOTSTRAP", "1").env_remove("LD_LIBRARY_PATH");
    command
}

/// Kept between runs, for each version of the compiler.
fn cache() -> &'static Path {
    static CACHE: OnceLock<PathBuf> = OnceLock::new();
    CACHE.get_or_init(|| {
        let version = Output::of(unstable(RUSTC).arg("--version")).exits(0).stdout;
        Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("cross-{}", version.split(' ').nth(1).unwrap()))
    })
}

/// The attribute, which only the compiler that built it can load.
fn attribute() -> &'static Path {
    static ATTRIBUTE: OnceLock<PathBuf> = OnceLock::new();
    ATTRIBUTE.get_or_init(|| {
        let mut cargo = unstable(CARGO);
        cargo.args(["build", "--offline", "--locked", "--package", "memfence", "--target-dir"]).arg(cache());
        Output::of(cargo.env("RUSTC", RUSTC).current_dir(repository())).exits(0);
        cache().join("debug/libmemfence.so")
    })
}

fn rustc(triple: &str) -> Command {
    let mut rustc = unstable(RUSTC);
    rustc.args(["--edition=2024", "--crate-type=rlib", "-O", "--target", triple, "--sysroot"]).arg(cache());
    rustc
}

/// Builds what the compiler must know of `core`. Nothing is linked, so its machine code is not needed.
fn build_core(triple: &str) {
    let libraries = cache().join("lib/rustlib").join(triple).join("lib");
    if libraries.join("libcompiler_builtins.rmeta").exists() {
        return;
    }
    fs::create_dir_all(&libraries).unwrap();
    let builtins = libraries.join("compiler_builtins.rs");
    fs::write(&builtins, "#![feature(compiler_builtins)] #![compiler_builtins] #![no_std]").unwrap();
    for (name, source) in [("core", Path::new(CORE)), ("compiler_builtins", &builtins)] {
        let options = ["--emit=metadata", "-Zalways-encode-mir", "--cap-lints=allow", "--crate-name", name];
        Output::of(rustc(triple).args(options).arg("--out-dir").arg(&libraries).arg(source)).exits(0);
    }
}

/// The optimised assembly of a file, which must compile without a warning.
pub fn assembly(triple: &str, file: &Path) -> String {
    build_core(triple);
    let (mut rustc, scratch) = (rustc(triple), Scratch::default());
    rustc.current_dir(scratch.root());
    // Static relocation keeps loads of addresses out of the code.
    rustc.args([
        "--emit=asm=-",
        "--cfg=cross",
        "-Dwarnings",
        "-Zmerge-functions=disabled",
        "-Ccodegen-units=1",
    ]);
    rustc.args(["-Crelocation-model=static", "-Cllvm-args=-ppc-asm-full-reg-names"]);
    Output::of(rustc.arg(format!("--extern=memfence={}", attribute().display())).arg(file)).exits(0).stdout
}
