//! The forms of a path: to compare, to show and to write down.

use std::path::{Component, Path, PathBuf};
use std::sync::LazyLock;

pub static CURRENT_FOLDER: LazyLock<PathBuf> = LazyLock::new(|| std::env::current_dir().unwrap_or_default());

/// The path from the root of the file system, without `.` and `..`. Symbolic links stay.
pub fn absolute(path: &Path) -> PathBuf {
    let mut result = PathBuf::new();
    for component in CURRENT_FOLDER.join(path).components() {
        match component {
            Component::ParentDir => {
                // `..` after a link leaves the folder that the link points to.
                result = if result.is_symlink() { result.canonicalize().unwrap_or(result) } else { result };
                result.pop();
            }
            other => result.push(other),
        }
    }
    result
}

/// The path as users see it: relative where it lies below the current folder.
pub fn shown(path: &Path) -> PathBuf {
    let path = absolute(path);
    match path.strip_prefix(&*CURRENT_FOLDER) {
        Ok(below) if below.as_os_str().is_empty() => ".".into(),
        Ok(below) => below.to_owned(),
        Err(_) => path,
    }
}

/// The same for every path that leads to one file.
pub fn identity(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.to_owned())
}

/// A path with `/` between its parts on every system.
pub fn slashed(path: &Path) -> String {
    path.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/")
}

/// A relative reference for a relative path, and a `file` URI for an absolute one.
pub fn uri(path: &Path) -> String {
    let escape = |byte: u8| match byte {
        b'/' | b'-' | b'.' | b'_' | b'~' | b'0'..=b'9' | b'a'..=b'z' | b'A'..=b'Z' => {
            char::from(byte).to_string()
        }
        _ => format!("%{byte:02X}"),
    };
    let escaped: String = slashed(path).bytes().map(escape).collect();
    if path.is_absolute() { format!("file:///{}", escaped.trim_start_matches('/')) } else { escaped }
}
