//! Reads a crate in two passes: first every item is declared, with modules found as rustc finds them
//! and item macros expanded; then signatures and bodies are converted, with their names resolved.

mod body;
mod cfg;
mod declare;
mod define;
mod edition2015;
mod exact;
mod expression;
mod macro_calls;
mod macro_expressions;
mod macro_rules;
mod macro_scope;
mod modules;
mod nesting;
mod parse;
mod paths;
mod pattern;
mod scope;
mod templates;

use std::path::PathBuf;
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use self::cfg::Cfg;
use self::define::Pending;
use self::macro_scope::Macro;
use self::scope::{CrateScope, Definition, ModuleId, Namespace, Scopes};
use super::tree::Name;
use super::{Config, Crate};
use crate::source::{Error, FileId, Sources, Span};

/// The most tokens that all the macros of a crate may expand to.
const EXPANSION_LIMIT: usize = 20_000_000;

struct Reader<'s> {
    sources: &'s mut Sources,
    spans: parse::SpanMap,
    scopes: Scopes,
    krate: Crate,
    /// Each crate's configuration, in the order of [`Scopes::crates`].
    settings: Vec<Rc<Settings>>,
    roots: FxHashMap<PathBuf, ModuleId>,
    macros: FxHashMap<Name, Vec<Rc<Macro>>>,
    /// The modules under `#[macro_use]`, and the crates that have an `extern crate` under it.
    macro_modules: FxHashSet<ModuleId>,
    macro_users: FxHashSet<usize>,
    aliases: Vec<(ModuleId, Rc<syn::ItemType>)>,
    /// Declared items that wait for the second pass.
    pending: Vec<(Site, Pending)>,
    /// Item macros whose definition may come later.
    unexpanded: Vec<(Site, syn::Macro)>,
    /// The files being read, outermost first.
    open_files: Vec<PathBuf>,
    /// How often each file has been read.
    readings: FxHashMap<PathBuf, usize>,
    names: FxHashSet<Name>,
    /// Counts macro definitions, so that a use finds the latest one before it.
    clock: usize,
    fuel: usize,
}

struct Settings {
    cfg: Cfg,
    edition: Option<u16>,
}

/// Where an item stands.
#[derive(Clone)]
struct Site {
    module: ModuleId,
    file: FileId,
    /// Where the files of its child modules are.
    folder: Rc<PathBuf>,
    /// Whether it is inside a `mod name { .. }` of its file, which changes what `#[path]` is relative to.
    inline: bool,
    clock: usize,
    /// How many macro expansions enclose it.
    expansions: usize,
}

impl Crate {
    /// Reads the crate whose root is `root`, and the dependencies that `config` lists.
    pub fn load(sources: &mut Sources, root: FileId, config: &Config) -> Result<Self, Error> {
        Self::load_with_library(sources, root, config, None)
    }

    /// With a library, which stands for `std`, `core`, `alloc` and `loom` and has a module `prelude`,
    /// types are also kept in full: see [`Exact`](super::ty::Exact).
    pub fn load_with_library(
        sources: &mut Sources,
        root: FileId,
        config: &Config,
        library: Option<FileId>,
    ) -> Result<Self, Error> {
        let mut reader = Reader {
            sources,
            spans: parse::SpanMap::default(),
            scopes: Scopes::default(),
            krate: Crate::default(),
            settings: Vec::new(),
            roots: FxHashMap::default(),
            macros: FxHashMap::default(),
            macro_modules: FxHashSet::default(),
            macro_users: FxHashSet::default(),
            aliases: Vec::new(),
            pending: Vec::new(),
            unexpanded: Vec::new(),
            open_files: Vec::new(),
            readings: FxHashMap::default(),
            names: FxHashSet::default(),
            clock: 0,
            fuel: EXPANSION_LIMIT,
        };
        if let Some(library) = library {
            reader.scopes.library = Some(reader.declare_crate(library, &Config::default())?);
        }
        let module = reader.declare_crate(root, config)?;
        reader.expand_remaining()?;
        reader.define_pending(0)?;
        if let (Definition::Function(main), _) =
            reader.scopes.resolve(module, &["main".into()], Namespace::Values)
        {
            reader.krate.main = Some(main);
        }
        Ok(reader.krate)
    }
}

impl Reader<'_> {
    fn declare_crate(&mut self, root: FileId, config: &Config) -> Result<ModuleId, Error> {
        let index = self.scopes.crates.len();
        let module = self.scopes.add_module(None, None, index);
        let is_2015 = config.edition == Some(2015);
        self.scopes.crates.push(CrateScope { root: module, is_2015, dependencies: FxHashMap::default() });
        self.settings.push(Rc::new(Settings { cfg: Cfg(config.cfg.clone()), edition: config.edition }));
        self.roots.insert(self.sources.file(root).path.clone(), module);
        let replaced = self.scopes.library_crates();
        self.scopes.crates[index].dependencies.extend(replaced.clone());
        for dependency in config.dependencies.iter().filter(|it| !replaced.contains_key(&*it.name)) {
            let found = match self.roots.get(&dependency.root) {
                Some(&known) => known,
                None => {
                    let file = self.sources.load(&dependency.root)?;
                    self.declare_crate(file, &dependency.config)?
                }
            };
            self.scopes.crates[index].dependencies.insert(dependency.name.replace('-', "_").into(), found);
        }
        let folder = Rc::new(self.folder_of(root));
        self.declare_file(&Site { module, file: root, folder, inline: false, clock: 0, expansions: 0 })?;
        Ok(module)
    }

    fn settings(&self, module: ModuleId) -> Rc<Settings> {
        self.settings[self.scopes.module(module).krate].clone()
    }

    fn intern(&mut self, text: &str) -> Name {
        if let Some(known) = self.names.get(text) {
            return known.clone();
        }
        let name: Name = text.into();
        self.names.insert(name.clone());
        name
    }

    fn name(&mut self, ident: &proc_macro2::Ident) -> Name {
        let text = ident.to_string();
        self.intern(text.strip_prefix("r#").unwrap_or(&text))
    }

    fn span(&self, site: &Site, span: proc_macro2::Span) -> Span {
        self.spans.span(span).unwrap_or(Span::new(site.file, 0..0))
    }
}
