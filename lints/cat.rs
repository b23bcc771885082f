//! Loads a user's `.cat` model.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use memfence_analyzer::internal::cat::CatModel;
use memfence_analyzer::internal::source::Sources;

use crate::snippet;

/// A model, with the files into which its errors point.
#[derive(Clone)]
pub struct CatFile {
    pub model: CatModel,
    pub sources: Arc<Sources>,
}

impl CatFile {
    /// A file that is not where its path says is looked for in `folders`, as its includes are.
    pub fn load(path: &Path, folders: &[PathBuf]) -> anyhow::Result<Self> {
        let elsewhere = folders.iter().map(|folder| folder.join(path)).find(|path| path.is_file());
        let path = elsewhere.as_deref().filter(|_| !path.exists()).unwrap_or(path);
        let mut sources = Sources::default();
        let model =
            CatModel::load(&mut sources, path, folders).map_err(|error| snippet::locate(&sources, error))?;
        Ok(Self { model, sources: Arc::new(sources) })
    }
}

/// Whether a model's name is the path of a file.
pub fn is_cat(name: &str) -> bool {
    Path::new(name).extension().is_some_and(|extension| extension.eq_ignore_ascii_case("cat"))
}
