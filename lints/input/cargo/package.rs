//! A package, with what it inherits from its workspace filled in.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::Context;

use super::manifest::{Dependencies, DependencyTable, Manifest};
use super::targets::{self, Kind, Target};
use crate::paths::shown;

#[derive(Debug)]
pub struct Package {
    pub name: String,
    pub version: String,
    pub folder: PathBuf,
    /// The declared features, and those that optional dependencies imply.
    pub features: BTreeMap<String, Vec<String>>,
    pub dependencies: Vec<Dependency>,
    pub targets: Vec<Target>,
    /// The `metadata.memfence` tables that apply, each with its manifest: the workspace's, then its own.
    pub settings: Vec<(PathBuf, toml::Value)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Usage {
    Normal,
    Development,
    Build,
}

#[derive(Debug)]
pub struct Dependency {
    /// Its key in the manifest, by which features name it.
    pub key: String,
    pub usage: Usage,
    /// The triple or `cfg(...)` under which it applies.
    pub platform: Option<String>,
    pub table: DependencyTable,
}

impl Package {
    /// `root` is the manifest of its workspace. What that does not give to inherit gets a default.
    pub fn new(manifest: &Manifest, root: &Manifest) -> anyhow::Result<Self> {
        let path = shown(&manifest.path());
        let table =
            manifest.package.as_ref().with_context(|| format!("{} has no `[package]`", path.display()))?;
        let workspace = root.workspace.as_ref();
        let field = |name: &str, own: &Option<toml::Value>, absent: &str, lost: &str| match own {
            None => absent.to_owned(),
            Some(toml::Value::String(value)) => value.clone(),
            Some(_) => workspace.and_then(|w| w.package.get(name)?.as_str()).unwrap_or(lost).to_owned(),
        };
        let edition = field("edition", &table.edition, "2015", "2021");
        let dependencies = dependencies(manifest, root);
        let shared = workspace.map(|workspace| (root.path(), &workspace.metadata));
        let settings = shared.into_iter().chain([(manifest.path(), &table.metadata)]);
        Ok(Self {
            name: table.name.clone(),
            version: field("version", &table.version, "0.0.0", "0.0.0"),
            folder: manifest.folder.clone(),
            features: with_implied(manifest.features.clone(), &dependencies),
            targets: targets::find(manifest, table, &edition)
                .with_context(|| format!("in {}", path.display()))?,
            dependencies,
            settings: settings
                .filter_map(|(path, metadata)| Some((path, metadata.as_ref()?.get("memfence")?.clone())))
                .collect(),
        })
    }

    pub fn library(&self) -> Option<&Target> {
        self.targets.iter().find(|target| matches!(target.kind, Kind::Lib | Kind::ProcMacro))
    }
}

impl Dependency {
    pub fn package_name(&self) -> &str {
        self.table.package.as_deref().unwrap_or(&self.key)
    }
}

fn dependencies(manifest: &Manifest, root: &Manifest) -> Vec<Dependency> {
    let mut found = Vec::new();
    let mut add = |platform: Option<&String>, tables: [&Dependencies; 3]| {
        for (usage, entries) in [Usage::Normal, Usage::Development, Usage::Build].into_iter().zip(tables) {
            for (key, entry) in entries {
                let table = inherit(key, entry.table(&manifest.folder), root);
                found.push(Dependency { key: key.clone(), usage, platform: platform.cloned(), table });
            }
        }
    };
    add(None, [&manifest.dependencies, &manifest.dev_dependencies, &manifest.build_dependencies]);
    for (platform, tables) in &manifest.target {
        add(Some(platform), [&tables.dependencies, &tables.dev_dependencies, &tables.build_dependencies]);
    }
    found
}

/// Applies `workspace = true`, and the workspace's `[patch]` where that names a path.
fn inherit(key: &str, mut own: DependencyTable, root: &Manifest) -> DependencyTable {
    let shared = root.workspace.as_ref().and_then(|workspace| workspace.dependencies.get(key));
    if let Some(shared) = shared.filter(|_| own.workspace) {
        let shared = shared.table(&root.folder);
        own = DependencyTable {
            features: [own.features, shared.features].concat(),
            default_features: own.default_features.filter(|&wanted| wanted).or(shared.default_features),
            optional: own.optional,
            ..shared
        };
    }
    let patch = root.patch.values().find_map(|patches| patches.get(own.package.as_deref().unwrap_or(key)));
    own.path = own.path.or_else(|| patch?.table(&root.folder).path);
    own
}

/// An optional dependency is a feature too, unless some feature names it with `dep:`.
fn with_implied(
    mut features: BTreeMap<String, Vec<String>>,
    dependencies: &[Dependency],
) -> BTreeMap<String, Vec<String>> {
    for dependency in dependencies.iter().filter(|dependency| dependency.table.optional) {
        let explicit = format!("dep:{}", dependency.key);
        if !features.values().flatten().any(|value| *value == explicit) {
            features.entry(dependency.key.clone()).or_insert(vec![explicit]);
        }
    }
    features
}
