//! C files and `compile_commands.json`: which files form a program, and with what flags.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context as _, bail};
use memfence_analyzer::internal::c::{Config, Unit};
use memfence_analyzer::internal::source::SourceFile;
use serde::Deserialize;

use super::Context;
use super::loose::{glance, reachable, roots};
use crate::paths::{absolute, shown};

pub const DATABASE: &str = "compile_commands.json";

#[derive(Deserialize)]
struct Entry {
    directory: PathBuf,
    file: PathBuf,
    #[serde(default)]
    command: String,
    arguments: Option<Vec<String>>,
}

/// The database in a project's folder, or in its `build` folder, where CMake and Meson leave it.
pub fn database_in(folder: &Path) -> Option<PathBuf> {
    [folder.join(DATABASE), folder.join("build").join(DATABASE)].into_iter().find(|path| path.is_file())
}

/// The C files of a database, each with the first flags that it is compiled with.
fn read_database(path: &Path) -> anyhow::Result<BTreeMap<PathBuf, Config>> {
    let invalid = || format!("{} is not a valid compilation database", shown(path).display());
    let entries: Vec<Entry> = serde_json::from_str(&SourceFile::read(path)?.text).with_context(invalid)?;
    let mut configs = BTreeMap::new();
    for entry in entries.into_iter().filter(|entry| entry.file.extension().is_some_and(|it| it == "c")) {
        let folder = absolute(&path.with_file_name("").join(&entry.directory));
        let arguments = entry.arguments.or_else(|| shlex::split(&entry.command));
        let arguments = arguments.with_context(|| format!("`{}` has an open quote", entry.command));
        let config = Config::from_arguments(&folder, &arguments.with_context(invalid)?);
        configs.entry(absolute(&folder.join(&entry.file))).or_insert(config);
    }
    Ok(configs)
}

/// Each file with a `main` forms a program with all the files that have none.
pub fn programs(
    files: Vec<PathBuf>,
    databases: &[PathBuf],
    context: &Context,
) -> anyhow::Result<Vec<Vec<Unit>>> {
    let mut configs = BTreeMap::new();
    for database in databases {
        let listed = read_database(database)?;
        if listed.is_empty() {
            bail!("{} lists no C file", shown(database).display());
        }
        configs.extend(listed);
    }
    let mut paths: Vec<PathBuf> = configs.keys().cloned().collect();
    let mut nearby = BTreeMap::new();
    let parts = |file: &Path| included(file, &context.selection.include);
    for file in roots(files, &parts).into_iter().filter(|file| !configs.contains_key(file)) {
        if let Some(database) = file.ancestors().skip(1).find_map(database_in)
            && !nearby.contains_key(&database)
        {
            nearby.insert(database.clone(), read_database(&database)?);
        }
        paths.push(file);
    }
    let unit = |path: &PathBuf| {
        let listed = configs.get(path).or_else(|| nearby.values().find_map(|configs| configs.get(path)));
        let mut config = listed.cloned().unwrap_or_default();
        config.include =
            context.selection.include.iter().chain(&config.include).map(|it| shown(it)).collect();
        config.defines.extend(context.selection.define.iter().cloned());
        config.architecture = Some(context.platform.triple().to_owned());
        Unit { path: shown(path), config }
    };
    let has_main = |path: &&PathBuf| reachable(path, &parts).iter().any(|file| defines_main(&glance(file)));
    let (mains, others): (Vec<_>, Vec<_>) = paths.iter().partition(|path| paths.len() > 1 && has_main(path));
    let with = |main: Option<&PathBuf>| main.into_iter().chain(others.iter().copied()).map(unit).collect();
    Ok(match mains.is_empty() {
        true => Vec::from_iter((!others.is_empty()).then(|| with(None))),
        false => mains.into_iter().map(Some).map(with).collect(),
    })
}

/// The files that `#include` lines name, whatever conditions they stand under.
fn included(file: &Path, folders: &[PathBuf]) -> Vec<PathBuf> {
    let own = file.with_file_name("");
    let resolve = |line: &str| {
        let rest = line.trim_start().strip_prefix('#')?.trim_start().strip_prefix("include")?;
        let name = rest.split(['"', '<', '>']).nth(1)?;
        [&own]
            .into_iter()
            .chain(folders)
            .map(|folder| absolute(&folder.join(name)))
            .find(|path| path.is_file())
    };
    glance(file).lines().filter_map(resolve).collect()
}

fn defines_main(text: &str) -> bool {
    text.match_indices("main").any(|(start, name)| {
        let (before, after) = (&text[..start], &text[start + name.len()..]);
        let returns = ["int", "void"].iter().any(|word| before.trim_end().ends_with(word));
        returns && before.ends_with(char::is_whitespace) && after.trim_start().starts_with('(')
    })
}
