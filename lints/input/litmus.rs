//! The litmus tests that the command line names.

use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use memfence_analyzer::internal::source::SourceFile;

/// How deeply folders and lists may nest. It ends a list that names itself.
const MAX_DEPTH: usize = 32;
/// How many tests, folders and lists a run may name. It ends lists that each name the next twice.
const MAX_PATHS: usize = 1_000_000;

/// A folder stands for the `.litmus` files below it, and `@FILE` for the paths that FILE lists.
pub fn litmus_files(paths: &[PathBuf]) -> anyhow::Result<Vec<PathBuf>> {
    let mut search = Search::default();
    for path in paths {
        let known = search.files.len();
        search.add(path, 0)?;
        ensure!(search.files.len() > known, "{} holds no litmus test", path.display());
    }
    Ok(search.files)
}

#[derive(Default)]
struct Search {
    files: Vec<PathBuf>,
    visited: usize,
}

impl Search {
    fn add(&mut self, path: &Path, depth: usize) -> anyhow::Result<()> {
        self.visited += 1;
        ensure!(depth <= MAX_DEPTH, "{} is nested more than {MAX_DEPTH} deep", path.display());
        ensure!(self.visited <= MAX_PATHS, "more than {MAX_PATHS} tests, folders and lists are named");
        match inside(path)? {
            Some(paths) => paths.iter().try_for_each(|inner| self.add(inner, depth + 1))?,
            None => self.files.push(path.to_owned()),
        }
        Ok(())
    }
}

/// What a list or a folder holds.
fn inside(path: &Path) -> anyhow::Result<Option<Vec<PathBuf>>> {
    let is_test = |path: &Path| path.extension().is_some_and(|it| it.eq_ignore_ascii_case("litmus"));
    if let Some(list) = list_named(path).filter(|_| !is_test(path)) {
        let text = SourceFile::read(&list)?.text;
        let lines = text.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#'));
        return Ok(Some(lines.map(|line| list.with_file_name(line)).collect()));
    }
    if !path.is_dir() {
        return Ok(None);
    }
    let entries = path.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut entries: Vec<PathBuf> = entries.with_context(|| format!("cannot read {}", path.display()))?;
    entries.retain(|entry| if entry.is_dir() { !entry.is_symlink() } else { is_test(entry) });
    entries.sort();
    Ok(Some(entries))
}

/// herdtools7 names its lists `@all` and the like. `@FILE` serves for a list of any other name.
fn list_named(path: &Path) -> Option<PathBuf> {
    if path.file_name()?.to_str()?.starts_with('@') && path.is_file() {
        return Some(path.to_owned());
    }
    path.to_str()?.strip_prefix('@').filter(|_| !path.exists()).map(PathBuf::from)
}
