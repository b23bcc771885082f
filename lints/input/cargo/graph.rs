//! What the analyzer needs to read a target: its `cfg` values, its edition and the libraries that it uses.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use memfence_analyzer::internal::rust;

use super::Wanted;
use super::features::Activation;
use super::package::Usage;
use super::targets::{Kind, Target};
use crate::input::Context;
use crate::paths::shown;

/// Builds each library's configuration once, however many packages use it.
pub struct Graph<'a> {
    active: &'a BTreeMap<PathBuf, Activation>,
    context: &'a Context<'a>,
    /// `None` while it is being built, which ends a cycle of dependencies.
    libraries: BTreeMap<PathBuf, Option<rust::Dependency>>,
}

impl<'a> Graph<'a> {
    pub fn new(active: &'a BTreeMap<PathBuf, Activation>, context: &'a Context<'a>) -> Self {
        Self { active, context, libraries: BTreeMap::new() }
    }

    pub fn root_config(&mut self, wanted: &Wanted) -> rust::Config {
        let folder = wanted.package.folder.as_path();
        let mut config = self.config(folder, &wanted.target, wanted.develops());
        config.cfg.extend(wanted.test.then(|| ("test".into(), None)));
        if wanted.target.kind != Kind::Lib {
            config.dependencies.extend(self.library(folder));
        }
        config
    }

    fn library(&mut self, folder: &Path) -> Option<rust::Dependency> {
        if let Some(known) = self.libraries.get(folder) {
            return known.clone();
        }
        self.libraries.insert(folder.to_owned(), None);
        let target = self.active[folder].package.library().filter(|target| target.kind == Kind::Lib)?;
        let config = self.config(folder, target, false).into();
        let library = rust::Dependency { name: target.name.clone(), root: shown(&target.root), config };
        self.libraries.insert(folder.to_owned(), Some(library.clone()));
        Some(library)
    }

    fn config(&mut self, folder: &Path, target: &Target, develops: bool) -> rust::Config {
        let activation = &self.active[folder];
        let mut config = rust::Config {
            cfg: self.context.cfg.clone(),
            edition: Some(target.edition),
            ..Default::default()
        };
        config.cfg.extend(activation.features().map(|feature| ("feature".into(), Some(feature.clone()))));
        for (&index, used) in &activation.links {
            let declared = &activation.package.dependencies[index];
            if declared.usage != Usage::Normal && !develops {
                continue;
            }
            let Some(mut library) = self.library(used) else { continue };
            if declared.table.package.is_some() {
                library.name = declared.key.replace('-', "_");
            }
            if !config.dependencies.iter().any(|known| known.name == library.name) {
                config.dependencies.push(library);
            }
        }
        config
    }
}
