//! The Rust front end. It needs the sources alone: no build, no dependencies and no compiler.
//!
//! [`Crate::load`] reads a crate into a small tree, with `cfg` applied, macros expanded and names
//! resolved. [`lower`] turns that tree into a flow graph.

pub mod assembly;
pub mod items;
mod lower;
pub mod operation;
mod read;
pub mod tree;
pub mod ty;

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Arc;

pub use items::Crate;
pub use lower::{lower, lower_entries};

/// How a crate is compiled.
#[derive(Clone, Debug, Default)]
pub struct Config {
    /// The `cfg` options that are set: `("unix", None)`, `("feature", Some("std"))`.
    pub cfg: BTreeSet<(String, Option<String>)>,
    /// The edition's year. Without one, the forms of every edition are read.
    pub edition: Option<u16>,
    /// Crates whose sources are read too, so that calls into them can be followed.
    pub dependencies: Vec<Dependency>,
}

impl Config {
    /// The same build with debug assertions on or off, in the dependencies too.
    pub fn with_debug_assertions(&self, on: bool) -> Self {
        self.switched(on, &mut std::collections::HashMap::new())
    }

    /// `done` keeps a dependency that several crates share as one.
    fn switched(&self, on: bool, done: &mut std::collections::HashMap<*const Self, Arc<Self>>) -> Self {
        let mut config = self.clone();
        config.cfg.retain(|(name, _)| name != "debug_assertions");
        config.cfg.extend(on.then(|| ("debug_assertions".to_owned(), None)));
        for dependency in &mut config.dependencies {
            let key = Arc::as_ptr(&dependency.config);
            let known = done.get(&key).cloned();
            dependency.config = known.unwrap_or_else(|| Arc::new(dependency.config.switched(on, done)));
            done.insert(key, dependency.config.clone());
        }
        config
    }
}

#[derive(Clone, Debug)]
pub struct Dependency {
    /// The name by which the code refers to it.
    pub name: String,
    pub root: PathBuf,
    pub config: Arc<Config>,
}
