//! Writes files so that each is always whole: the old text or the new, never a part.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::Context;

use tempfile::TempPath;

use crate::paths::identity;

/// Replaces or creates a file. It keeps its permissions, and a symbolic link stays a link.
pub fn write(path: &Path, bytes: impl AsRef<[u8]>) -> anyhow::Result<()> {
    // A device or a pipe, such as /dev/stdout, cannot be replaced.
    if fs::metadata(path).is_ok_and(|metadata| !metadata.is_file()) {
        return fs::write(path, bytes).with_context(|| cannot_write(path));
    }
    Staged::new(path, bytes.as_ref())?.commit()
}

/// Fails where an output's path is that of a file which the job read.
pub fn refuse_source<'a>(output: &Path, mut read: impl Iterator<Item = &'a Path>) -> anyhow::Result<()> {
    let Ok(existing) = output.canonicalize() else { return Ok(()) };
    let is_source = read.any(|path| identity(path) == existing);
    anyhow::ensure!(!is_source, "{} is one of the sources, so it was not overwritten", output.display());
    Ok(())
}

/// A file's new content, written in full beside it. Dropping it leaves the file as it was.
pub struct Staged {
    /// Closed, since a fix may stage more files than a process can hold open.
    content: TempPath,
    destination: PathBuf,
}

impl Staged {
    pub fn new(path: &Path, bytes: &[u8]) -> anyhow::Result<Self> {
        let destination = follow_links(path).with_context(|| cannot_write(path))?;
        let content = stage(&destination, bytes).with_context(|| cannot_write(path))?;
        Ok(Self { content, destination })
    }

    pub fn commit(self) -> anyhow::Result<()> {
        let renamed = self.content.persist(&self.destination);
        renamed.map_err(|failure| failure.error).with_context(|| cannot_write(&self.destination))
    }
}

fn cannot_write(path: &Path) -> String {
    format!("cannot write {}", path.display())
}

/// Unlike `canonicalize`, this also follows a link to a file that does not exist yet.
fn follow_links(path: &Path) -> io::Result<PathBuf> {
    let mut path = path.to_owned();
    for _ in 0..40 {
        let Ok(target) = fs::read_link(&path) else { return Ok(path) };
        path.pop();
        path.push(target);
    }
    Err(io::Error::other("its symbolic links form a loop"))
}

fn stage(destination: &Path, bytes: &[u8]) -> io::Result<TempPath> {
    let folder =
        destination.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    fs::metadata(folder)?;
    let mut content =
        tempfile::Builder::new().prefix(".memfence-").make_in(folder, |path| fs::File::create_new(path))?;
    let old = fs::metadata(destination).ok();
    if let Some(old) = &old {
        #[cfg(unix)]
        {
            use std::os::unix::fs::MetadataExt;
            // Only root may give a file away, and for anyone else there is nothing better to do.
            let _ = std::os::unix::fs::fchown(content.as_file(), Some(old.uid()), Some(old.gid()));
        }
        content.as_file().set_permissions(old.permissions())?;
    }
    content.write_all(bytes)?;
    if old.is_some() {
        // Otherwise a crash could leave the new name on content that never reached the disk.
        content.as_file().sync_all()?;
    }
    Ok(content.into_temp_path())
}
