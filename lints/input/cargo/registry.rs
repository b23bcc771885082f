//! Finds the sources of registry packages that Cargo has already downloaded. It downloads nothing.

use std::path::{Path, PathBuf};

use semver::{Version, VersionReq};
use serde::Deserialize;

use super::package::Dependency;

pub struct Registry {
    /// Each unpacked package: its folder's name, which is `NAME-VERSION`, and its path.
    unpacked: Vec<(String, PathBuf)>,
    locked: Vec<Locked>,
}

#[derive(Default, Deserialize)]
struct LockFile {
    package: Vec<Locked>,
}

#[derive(Deserialize)]
struct Locked {
    name: String,
    version: String,
}

impl Registry {
    pub fn new(workspace: &Path) -> Self {
        let sources = super::config::home().map(|home| home.join("registry/src"));
        let entries =
            |folder: PathBuf| folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
        let named = |path: PathBuf| Some((path.file_name()?.to_str()?.to_owned(), path));
        let lock_file = std::fs::read_to_string(workspace.join("Cargo.lock")).unwrap_or_default();
        Self {
            unpacked: sources.into_iter().flat_map(entries).flat_map(entries).filter_map(named).collect(),
            locked: toml::from_str::<LockFile>(&lock_file).unwrap_or_default().package,
        }
    }

    /// The folder of the version that `Cargo.lock` names, or of the newest that fits where it names none.
    pub fn find(&self, dependency: &Dependency) -> Option<PathBuf> {
        let name = dependency.package_name();
        let wanted = dependency.table.version.as_ref().filter(|_| dependency.table.git.is_none())?;
        let wanted = VersionReq::parse(wanted).ok()?;
        let fitting = |version: &str| Version::parse(version).ok().filter(|version| wanted.matches(version));
        let locked =
            self.locked.iter().filter(|it| it.name == name).filter_map(|it| fitting(&it.version)).max();
        self.unpacked
            .iter()
            .filter_map(|(folder, path)| {
                Some((fitting(folder.strip_prefix(name)?.strip_prefix('-')?)?, path))
            })
            .filter(|(version, _)| locked.as_ref().is_none_or(|locked| locked == version))
            .max()
            .map(|(_, path)| path.clone())
    }
}
