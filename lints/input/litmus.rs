//! The tests that the command line names.

use std::path::{Path, PathBuf};

use anyhow::Context;

/// How deeply folders and lists may nest. It ends a list that names itself.
const MAX_DEPTH: usize = 32;

/// A folder stands for the `.litmus` files below it, and `@FILE` for the paths that FILE lists.
pub fn expand(paths: &[PathBuf]) -> anyhow::Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for path in paths {
        let known = files.len();
        add(path, 0, &mut files)?;
        anyhow::ensure!(files.len() > known, "{} holds no litmus test", path.display());
    }
    Ok(files)
}

fn add(path: &Path, depth: usize, files: &mut Vec<PathBuf>) -> anyhow::Result<()> {
    anyhow::ensure!(depth <= MAX_DEPTH, "{} is nested more than {MAX_DEPTH} deep", path.display());
    let unreadable = || format!("cannot read {}", path.display());
    let is_test = |path: &Path| path.extension().is_some_and(|extension| extension == "litmus");
    if let Some(list) = list_named(path).filter(|_| !is_test(path)) {
        let text = std::fs::read_to_string(&list).with_context(unreadable)?;
        for line in text.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#')) {
            add(&list.with_file_name(line), depth + 1, files)?;
        }
    } else if path.is_dir() {
        let entries = path.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
        let mut entries: Vec<PathBuf> = entries.with_context(unreadable)?;
        entries.sort();
        for entry in entries {
            if is_test(&entry) {
                files.push(entry);
            } else if entry.is_dir() && !entry.is_symlink() {
                add(&entry, depth + 1, files)?;
            }
        }
    } else {
        files.push(path.to_owned());
    }
    Ok(())
}

/// herdtools7 names its lists `@all` and the like. `@FILE` serves for a list of any other name.
fn list_named(path: &Path) -> Option<PathBuf> {
    if path.file_name()?.to_str()?.starts_with('@') && path.is_file() {
        return Some(path.to_owned());
    }
    path.to_str()?.strip_prefix('@').filter(|_| !path.exists()).map(PathBuf::from)
}
