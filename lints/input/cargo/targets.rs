//! A package's targets: those that its manifest declares, and those that Cargo finds by their place.

use std::path::{Path, PathBuf};

use anyhow::bail;

use super::manifest::{Manifest, PackageTable, TargetTable};
use crate::paths::absolute;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Lib,
    ProcMacro,
    Bin,
    Test,
    Example,
    Bench,
}

impl Kind {
    /// As Cargo's JSON has it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Lib => "lib",
            Self::ProcMacro => "proc-macro",
            Self::Bin => "bin",
            Self::Test => "test",
            Self::Example => "example",
            Self::Bench => "bench",
        }
    }
}

#[derive(Clone, Debug)]
pub struct Target {
    pub kind: Kind,
    pub name: String,
    pub root: PathBuf,
    pub edition: u16,
    pub required_features: Vec<String>,
}

pub fn find(manifest: &Manifest, package: &PackageTable, edition: &str) -> anyhow::Result<Vec<Target>> {
    let folder = &manifest.folder;
    let mut tables: Vec<(Kind, TargetTable)> = library(manifest, package).into_iter().collect();
    let has_library = !tables.is_empty();
    for (kind, declared, automatic, place) in [
        (Kind::Bin, &manifest.bin, package.autobins, "src/bin"),
        (Kind::Test, &manifest.test, package.autotests, "tests"),
        (Kind::Example, &manifest.example, package.autoexamples, "examples"),
        (Kind::Bench, &manifest.bench, package.autobenches, "benches"),
    ] {
        let mut found = roots_in(&folder.join(place));
        let main = folder.join("src/main.rs");
        if kind == Kind::Bin && main.is_file() {
            found.insert(0, (package.name.clone(), main.clone()));
        }
        for table in declared {
            let name = table.name.as_deref().unwrap_or(&package.name);
            let by_name = found.iter().find(|(found, _)| found == name).map(|(_, root)| root.clone());
            // The 2015 edition also looks for a binary in these two places.
            let old_places = [folder.join(format!("src/{name}.rs")), main.clone()];
            let old_place = || old_places.into_iter().skip(has_library.into()).find(|path| path.is_file());
            let declared = table.path.as_ref().map(|path| absolute(&folder.join(path)));
            let root = declared.or(by_name).or_else(|| old_place().filter(|_| kind == Kind::Bin));
            let root = root.unwrap_or_else(|| folder.join(place).join(format!("{name}.rs")));
            found.retain(|(other_name, other_root)| other_name != name && *other_root != root);
            tables.push((kind, TargetTable { name: Some(name.into()), path: Some(root), ..table.clone() }));
        }
        if automatic.unwrap_or(edition != "2015" || declared.is_empty()) {
            let table =
                |(name, root)| TargetTable { name: Some(name), path: Some(root), ..Default::default() };
            tables.extend(found.into_iter().map(|found| (kind, table(found))));
        }
    }
    let target = |(kind, table): (Kind, TargetTable)| {
        Ok(Target {
            kind,
            edition: parse_edition(table.edition.as_deref().unwrap_or(edition))?,
            name: table.name.unwrap_or_default(),
            root: table.path.unwrap_or_default(),
            required_features: table.required_features,
        })
    };
    tables.into_iter().map(target).collect()
}

fn parse_edition(text: &str) -> anyhow::Result<u16> {
    match text.parse() {
        Ok(year @ 2015..) => Ok(year),
        _ => bail!("`{text}` is not an edition of Rust"),
    }
}

fn library(manifest: &Manifest, package: &PackageTable) -> Option<(Kind, TargetTable)> {
    let usual = manifest.folder.join("src/lib.rs");
    let found = usual.is_file() && package.autolib != Some(false);
    let table = manifest.lib.clone().or_else(|| found.then(TargetTable::default))?;
    let name = table.name.as_ref().unwrap_or(&package.name).replace('-', "_");
    let old_place =
        Some(manifest.folder.join(format!("src/{name}.rs"))).filter(|old| !found && old.is_file());
    let declared = table.path.as_ref().map(|path| absolute(&manifest.folder.join(path)));
    let kind = if table.proc_macro { Kind::ProcMacro } else { Kind::Lib };
    Some((kind, TargetTable { name: Some(name), path: declared.or(old_place).or(Some(usual)), ..table }))
}

/// Each `NAME.rs` and `NAME/main.rs` in a folder, by name.
fn roots_in(folder: &Path) -> Vec<(String, PathBuf)> {
    let entries = folder.read_dir().into_iter().flatten().flatten();
    let root = |entry: std::fs::DirEntry| {
        let name = entry.file_name().into_string().ok().filter(|name| !name.starts_with('.'))?;
        match name.strip_suffix(".rs") {
            Some(stem) => Some((stem.to_owned(), entry.path())),
            None => Some((name, entry.path().join("main.rs"))),
        }
    };
    let mut roots: Vec<_> = entries.filter_map(root).filter(|(_, root)| root.is_file()).collect();
    roots.sort();
    roots
}
