//! Runs the binaries as a user does. Declare it as `pub mod common;`, so that unused helpers draw no warning.

use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

/// What a finished program printed.
#[derive(Debug)]
pub struct Output {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Output {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap_or_else(|cause| panic!("cannot run {command:?}: {cause}"));
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        let (stdout, stderr) = (text(&output.stdout), text(&output.stderr));
        let status = output.status.code().unwrap_or_else(|| panic!("{command:?} was killed:\n{stderr}"));
        Self { status, stdout, stderr }
    }

    /// Asserts the exit status.
    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, status, "wrong exit status:\n{}{}", self.stdout, self.stderr);
        self
    }

    /// Asserts that either stream holds the text.
    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert!(self.holds(text), "`{text}` is missing from:\n{}{}", self.stdout, self.stderr);
        self
    }

    /// Asserts that neither stream holds the text.
    #[track_caller]
    pub fn lacks(self, text: &str) -> Self {
        assert!(!self.holds(text), "`{text}` should not be in:\n{}{}", self.stdout, self.stderr);
        self
    }

    fn holds(&self, text: &str) -> bool {
        self.stdout.contains(text) || self.stderr.contains(text)
    }
}

/// The `memfence` binary, set to run in the repository's root.
pub fn command() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_memfence"));
    command.current_dir(repository());
    for setting in ["CARGO_TERM_COLOR", "CARGO_BUILD_TARGET", "CARGO_ENCODED_RUSTFLAGS", "RUSTFLAGS"] {
        command.env_remove(setting);
    }
    command
}

/// Runs `memfence` in the repository's root.
pub fn memfence(arguments: impl IntoIterator<Item: AsRef<OsStr>>) -> Output {
    Output::of(command().args(arguments))
}

pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// The path of a file or folder under `fixtures/`.
pub fn fixture(path: &str) -> PathBuf {
    repository().join("fixtures").join(path)
}

/// Whether an outside tool can be started. Without it a test says so and passes, unless `CI` is set.
pub fn has_tool(tool: &str) -> bool {
    let found = Command::new(tool).arg("--version").output().is_ok();
    if !found {
        assert!(std::env::var_os("CI").is_none(), "CI needs `{tool}`");
        eprintln!("skipped: `{tool}` is not installed");
    }
    found
}

/// A folder that is removed when the test ends.
pub struct Scratch(tempfile::TempDir);

impl Default for Scratch {
    fn default() -> Self {
        Self(tempfile::tempdir().expect("a temporary folder can be made"))
    }
}

impl Scratch {
    /// A folder that holds these files, each given as its path and text.
    pub fn with(files: &[(&str, &str)]) -> Self {
        let scratch = Self::default();
        for (name, text) in files {
            scratch.write(name, text);
        }
        scratch
    }

    pub fn root(&self) -> &Path {
        self.0.path()
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.root().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, content).unwrap();
        path
    }

    #[track_caller]
    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// Runs `memfence` in this folder.
    pub fn memfence(&self, arguments: impl IntoIterator<Item: AsRef<OsStr>>) -> Output {
        Output::of(command().current_dir(self.root()).args(arguments))
    }

    /// Runs another program in this folder.
    pub fn run(
        &self,
        program: impl AsRef<OsStr>,
        arguments: impl IntoIterator<Item: AsRef<OsStr>>,
    ) -> Output {
        Output::of(Command::new(program).current_dir(self.root()).args(arguments))
    }
}
