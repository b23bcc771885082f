//! The edited files, held in memory until all of them can be written.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, bail, ensure};
use memfence_analyzer::internal::rewrite;
use memfence_analyzer::internal::source::{Edit, SourceFile, Sources};
use similar::TextDiff;

use crate::input::Program;
use crate::job::Checked;
use crate::paths::{identity, shown, slashed};
use crate::save::Staged;
use crate::words::list;
use crate::{shell, snippet};

struct Change {
    /// The file as it was analysed.
    original: SourceFile,
    text: String,
}

/// Keyed by each file's real path, since two programs may reach one file in different ways.
#[derive(Default)]
pub struct Changes(BTreeMap<PathBuf, Change>);

impl Changes {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.0.keys().map(PathBuf::as_path)
    }

    /// Whether any of these files was edited.
    pub fn touch(&self, sources: &Sources) -> bool {
        !self.is_empty() && sources.files().any(|(_, file)| self.0.contains_key(&identity(&file.path)))
    }

    /// The same files, with the edits made.
    pub fn applied_to(&self, sources: &Sources) -> Sources {
        let mut edited = Sources::default();
        for (_, file) in sources.files() {
            let change = self.0.get(&identity(&file.path));
            edited.insert(change.map_or_else(|| file.clone(), |change| file.with_text(change.text.clone())));
        }
        edited
    }

    pub fn apply(&mut self, checked: &Checked, edits: &[Edit]) -> anyhow::Result<()> {
        for id in edits.iter().map(|edit| edit.span.file).collect::<BTreeSet<_>>() {
            let file = checked.sources.file(id);
            let edited = file.edited(edits.iter().filter(|edit| edit.span.file == id));
            let mut text = edited.map_err(|error| snippet::locate(&checked.sources, error))?;
            if matches!(checked.task.unit.program, Program::Rust { .. }) {
                text = rewrite::tidy(&file.text, text);
            }
            let new = || Change { original: file.clone(), text: String::new() };
            self.0.entry(identity(&file.path)).or_insert_with(new).text = text;
        }
        Ok(())
    }

    /// A unified diff that `git apply` and `patch -p1` take.
    pub fn diff(&self) -> anyhow::Result<Vec<u8>> {
        Ok(self.0.values().map(Change::diff).collect::<anyhow::Result<Vec<_>>>()?.concat())
    }

    /// The bytes of a file after the edits, where no other file has any.
    pub fn content_of_only(&self, path: &Path) -> anyhow::Result<Vec<u8>> {
        let own = identity(path);
        if let Some((_, other)) = self.0.iter().find(|(edited, _)| **edited != own) {
            let other = other.original.path.display();
            bail!("the fix also changes {other}, and --output writes one file: use --diff, or fix in place");
        }
        match self.0.get(&own) {
            Some(change) => Ok(change.original.encode(&change.text)?),
            None => fs::read(path).with_context(|| format!("cannot read {}", path.display())),
        }
    }

    /// Writes every file, each in one step. Whatever is likely to fail is done before the first.
    /// An interruption is heeded only until then, so it leaves all changed or none.
    pub fn write(&self, interrupted: &AtomicBool) -> anyhow::Result<()> {
        let stage = |change: &Change| {
            ensure!(!interrupted.load(Ordering::Relaxed), "the fix was interrupted");
            Staged::new(&change.original.path, &change.original.encode(&change.text)?)
        };
        let staged =
            self.0.values().map(stage).collect::<anyhow::Result<Vec<_>>>().context("no file was changed")?;
        self.0.values().try_for_each(Change::require_writable).context("no file was changed")?;
        let mut written = Vec::new();
        for (change, staged) in self.0.values().zip(staged) {
            staged.commit().with_context(|| match &written[..] {
                [] => "no file was changed".into(),
                some => format!("only {} changed", list(some)),
            })?;
            let path = change.original.path.display().to_string();
            shell::status("Fixed", &path);
            written.push(path);
        }
        Ok(())
    }
}

impl Change {
    /// Its lines are the file's own bytes. UTF-16 is shown as UTF-8, since no tool patches it.
    fn diff(&self) -> anyhow::Result<Vec<u8>> {
        let path = slashed(&shown(&self.original.path));
        // `patch` takes a name up to a tab, where there is one, and else up to a space.
        let (path, end) = (path.trim_start_matches('/'), if path.contains(' ') { "\t" } else { "" });
        let mut diff = format!("--- a/{path}{end}\n+++ b/{path}{end}\n").into_bytes();
        let saved = |text: &str| {
            let bytes = self.original.encode(text)?;
            anyhow::Ok(if bytes.contains(&0) { text.into() } else { bytes })
        };
        let (before, after) = (saved(&self.original.text)?, saved(&self.text)?);
        for hunk in TextDiff::from_lines(&before[..], &after[..]).unified_diff().iter_hunks() {
            hunk.to_writer(&mut diff)?;
        }
        Ok(diff)
    }

    fn require_writable(&self) -> anyhow::Result<()> {
        let path = &self.original.path;
        let cannot_read = || format!("cannot read {}", path.display());
        if fs::read(path).with_context(cannot_read)? != self.original.encode(&self.original.text)? {
            bail!("{} changed while it was analysed; run `fix` again", path.display());
        }
        if fs::metadata(path).with_context(cannot_read)?.permissions().readonly() {
            bail!("{} is read-only", path.display());
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Changes two files, after `meanwhile` has had the second. Gives the error, and what the folder then holds.
    fn failed_write(meanwhile: impl Fn(&Path), interrupted: bool) -> (String, Vec<String>) {
        let (folder, mut changes) = (tempfile::tempdir().unwrap(), Changes::default());
        for path in ["a.c", "b.c"].map(|name| folder.path().join(name)) {
            fs::write(&path, "old").unwrap();
            changes.0.insert(
                path.clone(),
                Change { original: SourceFile::read(&path).unwrap(), text: "new".into() },
            );
        }
        meanwhile(&folder.path().join("b.c"));
        let error = changes.write(&AtomicBool::new(interrupted)).unwrap_err();
        let files = folder.path().read_dir().unwrap().map(|entry| fs::read_to_string(entry.unwrap().path()));
        let mut texts: Vec<String> = files.map(Result::unwrap).collect();
        texts.sort();
        (format!("{error:#}"), texts)
    }

    #[test]
    fn no_file_is_written_if_one_changed_since_it_was_read() {
        let (error, texts) = failed_write(|path| fs::write(path, "the user's").unwrap(), false);
        assert!(error.contains("no file was changed") && error.contains("b.c changed while"), "{error}");
        assert_eq!(texts, ["old", "the user's"]);
    }

    #[test]
    fn an_interruption_leaves_nothing_behind() {
        let (error, texts) = failed_write(|_| {}, true);
        assert_eq!(error, "no file was changed: the fix was interrupted");
        assert_eq!(texts, ["old", "old"]);
    }
}
