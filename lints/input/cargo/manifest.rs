//! `Cargo.toml`, read directly. `cargo metadata` would refuse old manifests and packages that were
//! copied out of their workspace, and starting it takes longer than most analyses.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use memfence_analyzer::internal::source::{Error, Sources, Span};
use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::paths::{absolute, shown};
use crate::snippet;

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct Manifest {
    #[serde(skip)]
    pub folder: PathBuf,
    #[serde(alias = "project")]
    pub package: Option<PackageTable>,
    pub workspace: Option<WorkspaceTable>,
    pub features: BTreeMap<String, Vec<String>>,
    pub lib: Option<TargetTable>,
    pub bin: Vec<TargetTable>,
    pub test: Vec<TargetTable>,
    pub example: Vec<TargetTable>,
    pub bench: Vec<TargetTable>,
    pub dependencies: Dependencies,
    #[serde(rename = "dev-dependencies", alias = "dev_dependencies")]
    pub dev_dependencies: Dependencies,
    #[serde(rename = "build-dependencies", alias = "build_dependencies")]
    pub build_dependencies: Dependencies,
    pub target: BTreeMap<String, PlatformTable>,
    pub patch: BTreeMap<String, Dependencies>,
}

pub type Dependencies = BTreeMap<String, DependencyEntry>;

#[derive(Debug, Deserialize)]
pub struct PackageTable {
    pub name: String,
    pub version: Option<toml::Value>,
    pub edition: Option<toml::Value>,
    pub workspace: Option<PathBuf>,
    pub autolib: Option<bool>,
    pub autobins: Option<bool>,
    pub autotests: Option<bool>,
    pub autoexamples: Option<bool>,
    pub autobenches: Option<bool>,
    pub metadata: Option<toml::Value>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
pub struct WorkspaceTable {
    pub members: Vec<String>,
    pub exclude: Vec<String>,
    pub default_members: Option<Vec<String>>,
    pub package: toml::Table,
    pub dependencies: Dependencies,
    pub metadata: Option<toml::Value>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
pub struct TargetTable {
    pub name: Option<String>,
    pub path: Option<PathBuf>,
    pub edition: Option<String>,
    pub required_features: Vec<String>,
    #[serde(alias = "proc_macro")]
    pub proc_macro: bool,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
pub struct PlatformTable {
    pub dependencies: Dependencies,
    #[serde(alias = "dev_dependencies")]
    pub dev_dependencies: Dependencies,
    #[serde(alias = "build_dependencies")]
    pub build_dependencies: Dependencies,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(untagged, expecting = "expected a version such as \"1.0\", or a table")]
pub enum DependencyEntry {
    Version(String),
    Table(DependencyTable),
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
pub struct DependencyTable {
    pub version: Option<String>,
    pub path: Option<PathBuf>,
    pub git: Option<String>,
    pub package: Option<String>,
    pub features: Vec<String>,
    #[serde(alias = "default_features")]
    pub default_features: Option<bool>,
    pub optional: bool,
    pub workspace: bool,
}

impl DependencyEntry {
    /// The entry as a table, with its path made absolute.
    pub fn table(&self, folder: &Path) -> DependencyTable {
        match self {
            Self::Version(version) => {
                DependencyTable { version: Some(version.clone()), ..Default::default() }
            }
            Self::Table(table) => {
                let path = table.path.as_ref().map(|path| absolute(&folder.join(path)));
                DependencyTable { path, ..table.clone() }
            }
        }
    }
}

impl Manifest {
    /// Reads the manifest in a folder, whose path is absolute.
    pub fn read(folder: &Path) -> anyhow::Result<Self> {
        let manifest =
            Self { folder: folder.to_owned(), ..read_toml(&folder.join("Cargo.toml"), "the manifest")? };
        if manifest.package.is_none() && manifest.workspace.is_none() {
            anyhow::bail!("{} has neither `[package]` nor `[workspace]`", shown(&manifest.path()).display());
        }
        Ok(manifest)
    }

    pub fn path(&self) -> PathBuf {
        self.folder.join("Cargo.toml")
    }
}

/// `what` names the file in an error.
pub fn read_toml<T: DeserializeOwned>(path: &Path, what: &str) -> anyhow::Result<T> {
    let mut sources = Sources::default();
    let file = sources.load(&shown(path))?;
    toml::from_str(&sources.file(file).text).map_err(|error| {
        let span = Span::new(file, error.span().unwrap_or(0..0));
        snippet::locate(&sources, Error::at(span, format!("{what} is not valid: {}", error.message())))
    })
}
