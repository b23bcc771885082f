//! What `.cargo/config.toml` and the environment say of a build: its target and its `--cfg` flags.
//!
//! The files are found as Cargo finds them, from the current folder upwards and then in Cargo's home. The
//! programs that they name, such as a wrapper or a runner, are never started.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use serde::Deserialize;

use super::manifest::read_toml;
use crate::input::Platform;
use crate::input::platform::{Cfg, parse_cfg};
use crate::paths::{absolute, identity};
use crate::snippet;

/// The default has no files, and so reads only the environment.
#[derive(Default)]
pub struct Config {
    /// The one that wins comes last.
    files: Vec<File>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct File {
    include: Vec<Include>,
    build: Table,
    target: BTreeMap<String, Table>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a path, or a table with one")]
enum Include {
    Path(PathBuf),
    Table {
        path: PathBuf,
        #[serde(default)]
        optional: bool,
    },
}

#[derive(Default, Deserialize)]
struct Table {
    target: Option<Words>,
    rustflags: Option<Words>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a string, or a list of strings")]
enum Words {
    Line(String),
    List(Vec<String>),
}

/// Cargo's own folder.
pub fn home() -> Option<PathBuf> {
    std::env::var_os("CARGO_HOME").map(PathBuf::from).or_else(|| Some(std::env::home_dir()?.join(".cargo")))
}

impl Config {
    pub fn load() -> anyhow::Result<Self> {
        let (current, mut config, mut seen) = (absolute(Path::new("")), Self::default(), BTreeSet::new());
        for folder in current.ancestors().map(|folder| folder.join(".cargo")).chain(home()) {
            let names = ["config", "config.toml"].map(|name| folder.join(name));
            if let Some(path) = names.iter().find(|path| path.is_file()) {
                config.add_below(path, &mut seen)?;
            }
        }
        config.files.reverse();
        Ok(config)
    }

    /// Adds a file, and after it those that it includes, over which it wins.
    fn add_below(&mut self, path: &Path, seen: &mut BTreeSet<PathBuf>) -> anyhow::Result<()> {
        if !seen.insert(identity(path)) {
            return Ok(());
        }
        let mut file: File = read_toml(path, "Cargo's configuration")?;
        let includes = std::mem::take(&mut file.include);
        self.files.push(file);
        for include in includes.into_iter().rev() {
            match include {
                Include::Table { path: name, optional: true } if !path.with_file_name(&name).exists() => {}
                Include::Path(name) | Include::Table { path: name, .. } => {
                    self.add_below(&path.with_file_name(name), seen)?;
                }
            }
        }
        Ok(())
    }

    /// The platform that `build.target` names. Of several it takes the first, and says so.
    pub fn platform(&self) -> Option<Platform> {
        let names = match std::env::var("CARGO_BUILD_TARGET") {
            Ok(name) => vec![name],
            Err(_) => self.merged(|file| file.build.target.as_ref(), None),
        };
        let first = names.first()?;
        let platform =
            if first == "host-tuple" { Some(Platform::host()) } else { Platform::named(first).ok() };
        let doubt = match platform {
            None => format!(
                "is `{first}`, which is not built into rustc, so this machine's `cfg` values are used"
            ),
            Some(_) if names.len() > 1 => format!("names several targets, and only `{first}` is analysed"),
            Some(_) => return platform,
        };
        snippet::print_warning(format!("Cargo's `build.target` {doubt}; `--target` chooses another"));
        platform
    }

    /// The `--cfg` flags of the first of Cargo's four sources of `rustflags` that has any flags.
    pub fn cfg(&self, platform: Platform) -> Vec<Cfg> {
        if let Ok(encoded) = std::env::var("CARGO_ENCODED_RUSTFLAGS") {
            return cfg_among(&encoded.split('\x1f').map(str::to_owned).collect::<Vec<_>>());
        }
        if let Ok(line) = std::env::var("RUSTFLAGS") {
            return cfg_among(&words(&line));
        }
        // A `cfg(..)` table may ask for a value that these flags set, so Cargo looks twice.
        let first = cfg_among(&self.flags(platform, None));
        cfg_among(&self.flags(platform, Some(&platform.cfg().into_iter().chain(first).collect())))
    }

    fn flags(&self, platform: Platform, cfg: Option<&BTreeSet<Cfg>>) -> Vec<String> {
        let of_table =
            |key: &str, variable| self.merged(|file| file.target.get(key)?.rustflags.as_ref(), variable);
        let name = platform.triple().to_uppercase().replace(['-', '.'], "_");
        let variable = format!("CARGO_TARGET_{name}_RUSTFLAGS");
        let mut flags = of_table(platform.triple(), Some(&variable));
        let keys: BTreeSet<&String> = self.files.iter().flat_map(|file| file.target.keys()).collect();
        for key in keys.into_iter().filter(|key| key.starts_with("cfg(")) {
            if cfg.is_some_and(|cfg| platform.matches(key, cfg)) {
                flags.extend(of_table(key, None));
            }
        }
        if flags.is_empty() {
            return self.merged(|file| file.build.rustflags.as_ref(), Some("CARGO_BUILD_RUSTFLAGS"));
        }
        flags
    }

    /// Lists are joined, and a string replaces those before it.
    fn merged(&self, setting: impl Fn(&File) -> Option<&Words>, variable: Option<&str>) -> Vec<String> {
        let mut all = Vec::new();
        for value in self.files.iter().filter_map(setting) {
            match value {
                Words::Line(line) => all = words(line),
                Words::List(list) => all.extend_from_slice(list),
            }
        }
        all.extend(words(&variable.and_then(|name| std::env::var(name).ok()).unwrap_or_default()));
        all
    }
}

fn words(line: &str) -> Vec<String> {
    line.split_whitespace().map(str::to_owned).collect()
}

fn cfg_among(flags: &[String]) -> Vec<Cfg> {
    let values = flags.iter().enumerate().filter_map(|(index, flag)| match flag.strip_prefix("--cfg")? {
        "" => flags.get(index + 1).map(String::as_str),
        rest => rest.strip_prefix('='),
    });
    values.filter_map(|value| parse_cfg(value).ok()).collect()
}
