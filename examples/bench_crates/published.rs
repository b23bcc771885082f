//! Copies of published crates, from Cargo's registry.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::Command;

use memfence_analyzer::internal::rust::Config;

pub struct Published {
    pub name: &'static str,
    pub version: &'static str,
    pub features: &'static str,
}

/// Widely reviewed crates that use atomics.
pub const REVIEWED: [Published; 10] = [
    Published { name: "seqlock", version: "0.2.0", features: "" },
    Published { name: "crossbeam-queue", version: "0.3.14", features: "" },
    Published { name: "crossbeam-deque", version: "0.8.8", features: "" },
    Published { name: "rtrb", version: "0.4.1", features: "" },
    Published { name: "parking_lot_core", version: "0.10.0", features: "" },
    Published { name: "spin", version: "0.12.3", features: "" },
    Published { name: "crossbeam-epoch", version: "0.9.21", features: "" },
    Published { name: "log", version: "0.4.35", features: "" },
    Published { name: "bytes", version: "1.12.2", features: "" },
    Published { name: "tokio", version: "1.54.2", features: "full" },
];

impl Published {
    /// A copy of the crate's sources in a new folder.
    pub fn copy(&self) -> tempfile::TempDir {
        let scratch = tempfile::tempdir().expect("a temporary folder can be made");
        let home = std::env::var_os("CARGO_HOME")
            .map_or_else(|| std::env::home_dir().unwrap().join(".cargo"), PathBuf::from);
        let pattern = format!("{}/registry/src/*/{}-{}", home.display(), self.name, self.version);
        let find = || glob::glob(&pattern).unwrap().flatten().next();
        let source = find().or_else(|| {
            let package = format!("{}@{}", self.name, self.version);
            Command::new(env!("CARGO")).args(["info", &package]).current_dir(scratch.path()).output().ok()?;
            find()
        });
        let source = source.unwrap_or_else(|| panic!("{} could not be downloaded", self.name));
        for file in files_in(&source, "*") {
            let copy = scratch.path().join(file.strip_prefix(&source).unwrap());
            std::fs::create_dir_all(copy.parent().unwrap()).unwrap();
            std::fs::copy(&file, copy).unwrap();
        }
        scratch
    }

    /// The configuration of a build for 64-bit x86 Linux.
    pub fn config(&self, root: &Path) -> Config {
        let manifest: toml::Table =
            std::fs::read_to_string(root.join("Cargo.toml")).unwrap().parse().unwrap();
        let mut features = BTreeSet::new();
        let mut waiting = vec!["default", self.features];
        while let Some(feature) = waiting.pop() {
            let implied = manifest.get("features").and_then(|all| all.get(feature)?.as_array());
            if features.insert(feature) {
                waiting.extend(implied.into_iter().flatten().filter_map(toml::Value::as_str));
            }
        }
        let target = [
            ("target_os", "linux"),
            ("target_family", "unix"),
            ("target_arch", "x86_64"),
            ("target_pointer_width", "64"),
        ];
        let atomics = ["8", "16", "32", "64", "ptr"].map(|width| ("target_has_atomic", width));
        let pairs =
            target.into_iter().chain(atomics).chain(features.into_iter().map(|feature| ("feature", feature)));
        let cfg = pairs
            .map(|(name, value)| (name.to_owned(), Some(value.to_owned())))
            .chain([("unix".to_owned(), None)]);
        let edition = manifest["package"].get("edition").and_then(|year| year.as_str()?.parse().ok());
        Config { cfg: cfg.collect(), edition: edition.or(Some(2015)), ..Config::default() }
    }
}

pub fn files_in(folder: &Path, pattern: &str) -> Vec<PathBuf> {
    let found = glob::glob(&format!("{}/**/{pattern}", folder.display())).unwrap();
    found.flatten().filter(|path| path.is_file()).collect()
}
