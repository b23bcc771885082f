//! Turns paths and Cargo's flags into the programs to work on.
//!
//! It only reads: nothing is built, downloaded or run.

mod c;
mod cargo;
mod litmus;
mod loose;
mod platform;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context as _, bail};
use memfence_analyzer::internal::{c as c_front_end, rust};

use crate::paths::{CURRENT_FOLDER, absolute};
pub use cargo::{Kind, Package, Target};
pub use litmus::litmus_files;
use platform::Cfg;
pub use platform::Platform;

#[derive(Clone, clap::Args)]
pub struct Selection {
    /// Rust, C or litmus files, folders, or a compile_commands.json [default: the current Cargo package]
    #[arg(value_name = "PATH")]
    pub paths: Vec<PathBuf>,
    /// A target triple or an architecture: sets `cfg` values and, without --model, the model
    #[arg(long, value_name = "TRIPLE|ARCH", value_parser = Platform::named)]
    pub target: Option<Platform>,
    /// Set a `cfg` value, such as one that a build script would set
    #[arg(long, value_name = "NAME[=VALUE]", value_parser = platform::parse_cfg)]
    cfg: Vec<Cfg>,
    /// Look in this folder for C headers, and for the files that a .cat model includes
    #[arg(short = 'I', long, value_name = "DIR")]
    pub include: Vec<PathBuf>,
    /// Define a C macro
    #[arg(short = 'D', long, value_name = "NAME[=VALUE]")]
    pub define: Vec<String>,
    #[command(flatten)]
    cargo: cargo::Flags,
}

/// What a command needs beyond what the flags ask for.
#[derive(Clone, Copy, Default)]
pub struct Needs<'a> {
    /// The name given to `--model`. Without `--target`, a hardware model decides the `cfg` values.
    pub model: Option<&'a str>,
    /// Compile Rust as `cargo test` does.
    pub tests: bool,
    /// Also find the sources of registry dependencies.
    pub registry: bool,
}

#[derive(Clone)]
pub enum Program {
    Rust { root: PathBuf, config: rust::Config },
    C(Vec<c_front_end::Unit>),
    Litmus(PathBuf),
}

/// One program. Its paths are relative where they lie below the current folder.
#[derive(Clone)]
pub struct Unit {
    pub program: Program,
    /// What decided its `cfg` values.
    pub platform: Platform,
    /// The Cargo target that it is, if any.
    pub origin: Option<(Arc<Package>, Target)>,
    /// The files that the user named, where those are only some modules of the program.
    pub only: Option<Vec<PathBuf>>,
}

impl Unit {
    /// The file that it starts from.
    pub fn root(&self) -> &Path {
        match &self.program {
            Program::Rust { root, .. } | Program::Litmus(root) => root,
            Program::C(units) => &units[0].path,
        }
    }

    /// Whether it is compiled as `cargo test` does.
    pub fn is_test(&self) -> bool {
        matches!(&self.program, Program::Rust { config, .. } if config.cfg.contains(&("test".into(), None)))
    }

    /// Whether findings in this file are asked for.
    pub fn covers(&self, file: &Path) -> bool {
        self.only.as_ref().is_none_or(|named| named.contains(&absolute(file)))
    }

    /// The files of the Rust libraries that it uses.
    pub fn library_files(&self) -> BTreeSet<PathBuf> {
        let Program::Rust { config, .. } = &self.program else { return BTreeSet::new() };
        let (mut files, mut pending) = (BTreeSet::new(), Vec::from_iter(&config.dependencies));
        while let Some(library) = pending.pop() {
            let root = absolute(&library.root);
            if !files.contains(&root) {
                files.extend(loose::reachable(&root, &loose::submodules));
                pending.extend(&library.config.dependencies);
            }
        }
        files
    }

    /// What to call it in a message.
    pub fn name(&self) -> String {
        match &self.origin {
            Some((package, target)) => format!("{} ({} `{}`)", package.name, target.kind.name(), target.name),
            None => self.root().display().to_string(),
        }
    }
}

/// What the programs of a run share.
struct Context<'a> {
    selection: &'a Selection,
    needs: Needs<'a>,
    platform: Platform,
    cfg: BTreeSet<Cfg>,
}

impl<'a> Context<'a> {
    fn new(selection: &'a Selection, needs: Needs<'a>, config: &cargo::Config) -> Self {
        let configured = || config.platform().unwrap_or_else(Platform::host).for_model(needs.model);
        let platform = selection.target.unwrap_or_else(configured);
        let mut cfg = platform.cfg();
        cfg.extend(config.cfg(platform).into_iter().chain(selection.cfg.iter().cloned()));
        Self { selection, needs, platform, cfg }
    }

    /// A program that is in no package.
    fn loose(&self, program: Program) -> Unit {
        Unit { program, platform: self.platform, origin: None, only: None }
    }
}

impl Selection {
    /// The name of the model to use: the one given, or else that of the target's hardware.
    pub fn model<'a>(&self, given: Option<&'a str>) -> Option<&'a str> {
        given.or_else(|| Some(self.target?.hardware()?.name()))
    }

    /// The programs, in a fixed order. There is at least one.
    pub fn resolve(&self, needs: Needs<'_>) -> anyhow::Result<Vec<Unit>> {
        let mut found = loose::Found::default();
        if let Some(manifest) = &self.cargo.manifest_path {
            if !manifest.is_file() || !manifest.ends_with("Cargo.toml") {
                bail!("--manifest-path must name a Cargo.toml, and {} is none", manifest.display());
            }
            found.add_path(manifest)?;
        } else if self.paths.is_empty() {
            found.add_path(&current_project()?)?;
        }
        self.paths.iter().try_for_each(|path| found.add_path(path))?;
        let units = found.into_units(self, needs)?;
        if units.is_empty() {
            bail!("there is nothing to analyse: no package has a target of the selected kind");
        }
        if units.iter().all(|unit| unit.origin.is_none()) {
            self.cargo.refuse_without_package()?;
        }
        Ok(units)
    }
}

fn current_project() -> anyhow::Result<PathBuf> {
    let manifest = cargo::package_around(&CURRENT_FOLDER).map(|folder| folder.join("Cargo.toml"));
    manifest.or_else(|| c::database_in(&CURRENT_FOLDER)).with_context(|| {
        format!(
            "there is no Cargo.toml in {} or above it: name a file or a folder, such as `.`",
            CURRENT_FOLDER.display()
        )
    })
}
