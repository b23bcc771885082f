//! Which findings are reported: levels, a package's settings and comments.

pub mod comment;
mod levels;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use memfence_analyzer::internal::analysis::Lint;

use crate::cat::is_cat;
use crate::input::Package;
use crate::lint::{self, Level};
use crate::paths::shown;
pub use levels::{Levels, Subject};

/// The settings for one program. The command line wins over the package, and that over its workspace.
#[derive(Clone, Debug, Default)]
pub struct Policy {
    pub strict: bool,
    pub model: Option<String>,
    pub baseline: Option<PathBuf>,
    pub costs: BTreeMap<String, u64>,
    levels: BTreeMap<Subject, Level>,
}

impl Policy {
    /// Reads `[workspace.metadata.memfence]` and `[package.metadata.memfence]`.
    pub fn of(package: &Package) -> anyhow::Result<Self> {
        let mut policy = Self::default();
        for (manifest, settings) in &package.settings {
            let place = || format!("in `metadata.memfence` of {}", shown(manifest).display());
            for (key, value) in settings.as_table().context("expected a table").with_context(place)? {
                policy.set(key, value, manifest).with_context(place)?;
            }
        }
        Ok(policy)
    }

    fn set(&mut self, key: &str, value: &toml::Value, manifest: &Path) -> anyhow::Result<()> {
        let expected = |what: &str| format!("`{key}` must be {what}, not {value}");
        let text = || value.as_str().with_context(|| expected("a string"));
        let beside_manifest = |path: &str| shown(&manifest.with_file_name(path));
        match (key, Subject::named(key)) {
            ("strict", _) => self.strict = value.as_bool().with_context(|| expected("true or false"))?,
            ("baseline", _) => self.baseline = Some(beside_manifest(text()?)),
            ("model", _) if is_cat(text()?) => {
                self.model = Some(beside_manifest(text()?).display().to_string())
            }
            ("model", _) => self.model = Some(text()?.to_owned()),
            ("costs", _) => {
                for (remedy, cost) in value.as_table().with_context(|| expected("a table"))? {
                    let cost = cost.as_integer().and_then(|cost| cost.try_into().ok());
                    let range = || format!("the cost of `{remedy}` must be a whole number, 0 or more");
                    self.costs.insert(remedy.clone(), cost.with_context(range)?);
                }
            }
            (_, Some(subject)) => {
                let level = Level::ALL.into_iter().find(|level| Some(level.name()) == value.as_str());
                self.set_level(subject, level.with_context(|| expected(r#""allow", "warn" or "deny""#))?);
            }
            (_, None) => bail!(
                "unknown key `{key}`: expected strict, model, baseline, costs, warnings, {}",
                lint::names()
            ),
        }
        Ok(())
    }

    pub fn set_level(&mut self, subject: Subject, level: Level) {
        self.levels.insert(subject, level);
    }

    pub fn level(&self, lint: Lint) -> Level {
        match self.levels.get(&Subject::Lint(lint)).copied().unwrap_or(lint::definition(lint).level) {
            Level::Warn => self.levels.get(&Subject::Warnings).copied().unwrap_or(Level::Warn),
            level => level,
        }
    }
}
