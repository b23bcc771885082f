//! Finds the workspace around a package, and the packages in it.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::manifest::Manifest;
use super::package::Package;
use crate::paths::absolute;

/// Reads each manifest once. Every folder here is an absolute path.
#[derive(Default)]
pub struct Packages {
    manifests: BTreeMap<PathBuf, Arc<Manifest>>,
    packages: BTreeMap<PathBuf, Arc<Package>>,
}

impl Packages {
    pub fn manifest(&mut self, folder: &Path) -> anyhow::Result<Arc<Manifest>> {
        if !self.manifests.contains_key(folder) {
            self.manifests.insert(folder.to_owned(), Arc::new(Manifest::read(folder)?));
        }
        Ok(self.manifests[folder].clone())
    }

    pub fn package(&mut self, folder: &Path) -> anyhow::Result<Arc<Package>> {
        if !self.packages.contains_key(folder) {
            let package = Package::new(&*self.manifest(folder)?, &*self.root(folder)?)?;
            self.packages.insert(folder.to_owned(), Arc::new(package));
        }
        Ok(self.packages[folder].clone())
    }

    /// The manifest of the workspace that a folder's package is in. A lone package is its own.
    pub fn root(&mut self, folder: &Path) -> anyhow::Result<Arc<Manifest>> {
        let own = self.manifest(folder)?;
        if own.workspace.is_some() {
            return Ok(own);
        }
        let named = own.package.as_ref().and_then(|package| package.workspace.as_ref());
        let candidates = match named {
            Some(path) => vec![absolute(&folder.join(path))],
            None => folder.ancestors().skip(1).map(Path::to_owned).collect(),
        };
        for candidate in candidates.iter().filter(|candidate| candidate.join("Cargo.toml").is_file()) {
            let manifest = self.manifest(candidate)?;
            if manifest.workspace.is_some() && !excludes(&manifest, folder) {
                return Ok(manifest);
            }
        }
        Ok(own)
    }

    /// The root package, the listed members, and their path dependencies inside the workspace.
    pub fn members(&mut self, root: &Manifest) -> anyhow::Result<Vec<Arc<Package>>> {
        let Some(workspace) = &root.workspace else { return Ok(vec![self.package(&root.folder)?]) };
        let mut pending = matching(root, &workspace.members);
        pending.extend(root.package.is_some().then(|| root.folder.clone()));
        let mut members = BTreeMap::new();
        while let Some(folder) = pending.pop() {
            if members.contains_key(&folder) || excludes(root, &folder) {
                continue;
            }
            let package = self.package(&folder)?;
            let paths = package.dependencies.iter().filter_map(|dependency| dependency.table.path.clone());
            pending.extend(
                paths.filter(|path| path.starts_with(&root.folder) && path.join("Cargo.toml").is_file()),
            );
            members.insert(folder, package);
        }
        Ok(members.into_values().collect())
    }

    /// What Cargo builds in this folder when no package is named.
    pub fn default_members(&mut self, folder: &Path) -> anyhow::Result<Vec<Arc<Package>>> {
        let manifest = self.manifest(folder)?;
        match manifest.workspace.as_ref().and_then(|workspace| workspace.default_members.as_ref()) {
            Some(patterns) => {
                let folders = matching(&manifest, patterns);
                folders
                    .iter()
                    .filter(|folder| !excludes(&manifest, folder))
                    .map(|f| self.package(f))
                    .collect()
            }
            None if manifest.package.is_some() => Ok(vec![self.package(folder)?]),
            None => self.members(&manifest),
        }
    }
}

fn excludes(root: &Manifest, folder: &Path) -> bool {
    let covers =
        |paths: &[String]| paths.iter().any(|path| folder.starts_with(absolute(&root.folder.join(path))));
    let listed = |paths: &[String]| paths.iter().any(|path| folder == absolute(&root.folder.join(path)));
    root.workspace.as_ref().is_some_and(|workspace| covers(&workspace.exclude) && !listed(&workspace.members))
}

/// The package folders that match any of the patterns.
fn matching(root: &Manifest, patterns: &[String]) -> Vec<PathBuf> {
    let prefix = glob::Pattern::escape(&root.folder.to_string_lossy());
    let paths = patterns.iter().filter_map(|pattern| glob::glob(&format!("{prefix}/{pattern}")).ok());
    paths
        .flatten()
        .flatten()
        .filter(|path| path.join("Cargo.toml").is_file())
        .map(|path| absolute(&path))
        .collect()
}
