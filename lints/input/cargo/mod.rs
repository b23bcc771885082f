//! Cargo packages: which packages, targets and features the flags select.

mod config;
mod features;
mod manifest;
mod package;
mod registry;
mod targets;
#[cfg(test)]
mod tests;
mod workspace;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::bail;
use memfence_analyzer::internal::rust;

use super::{Context, Program, Unit};
use crate::paths::shown;
pub use config::Config;
use features::Activation;
pub use package::Package;
use package::Usage;
use registry::Registry;
pub use targets::{Kind, Target};
pub use workspace::Packages;

#[derive(Clone, Default, PartialEq, clap::Args)]
#[command(next_help_heading = "Cargo")]
#[group(id = "cargo")]
pub struct Flags {
    /// The Cargo.toml of the package or workspace
    #[arg(long, value_name = "PATH")]
    pub manifest_path: Option<PathBuf>,
    /// Take this package of the workspace
    #[arg(short, long, value_name = "SPEC")]
    package: Vec<String>,
    /// Take every package of the workspace
    #[arg(long)]
    workspace: bool,
    /// Leave this package out
    #[arg(long, value_name = "SPEC", requires = "workspace")]
    exclude: Vec<String>,
    /// Switch on these features, separated by commas or spaces
    #[arg(short = 'F', long)]
    features: Vec<String>,
    /// Switch on every feature
    #[arg(long)]
    all_features: bool,
    /// Leave the `default` feature off
    #[arg(long)]
    no_default_features: bool,
    /// Take the library
    #[arg(long)]
    lib: bool,
    /// Take this binary
    #[arg(long, value_name = "NAME")]
    bin: Vec<String>,
    /// Take this example
    #[arg(long, value_name = "NAME")]
    example: Vec<String>,
    /// Take this integration test
    #[arg(long, value_name = "NAME")]
    test: Vec<String>,
    /// Take the unit tests and the integration tests
    #[arg(long)]
    tests: bool,
    /// Take tests, examples and benchmarks too
    #[arg(long)]
    all_targets: bool,
}

impl Flags {
    /// Flags that select among packages would otherwise be ignored in silence.
    pub fn refuse_without_package(&self) -> anyhow::Result<()> {
        let for_files_too = Self { features: self.features.clone(), tests: self.tests, ..Self::default() };
        if *self != for_files_too {
            bail!("Cargo's flags need a Cargo package, and the paths name none");
        }
        Ok(())
    }

    fn features(&self) -> impl Iterator<Item = &str> {
        self.features.iter().flat_map(|list| list.split([',', ' '])).filter(|feature| !feature.is_empty())
    }

    fn named(&self) -> impl Iterator<Item = (Kind, &String)> {
        let lists = [(Kind::Bin, &self.bin), (Kind::Example, &self.example), (Kind::Test, &self.test)];
        lists.into_iter().flat_map(|(kind, names)| names.iter().map(move |name| (kind, name)))
    }

    /// How to compile a target: for each time that it is taken, whether as a test.
    fn modes(&self, target: &Target, needs_tests: bool) -> Vec<bool> {
        let is_library = matches!(target.kind, Kind::Lib | Kind::ProcMacro);
        let is_product = is_library || target.kind == Kind::Bin;
        let is_test = matches!(target.kind, Kind::Test | Kind::Bench);
        let named = self.named().any(|(kind, name)| kind == target.kind && *name == target.name);
        let by_default = !self.lib && !self.tests && self.named().next().is_none();
        let taken = self.all_targets || named || (self.lib && is_library) || (by_default && is_product);
        let tested = (self.tests || self.all_targets || (needs_tests && by_default))
            && (is_product || target.kind == Kind::Test);
        let as_test = tested || (taken && (is_test || needs_tests));
        [(taken && !is_test && !needs_tests, false), (as_test, true)]
            .into_iter()
            .filter_map(|(wanted, mode)| wanted.then_some(mode))
            .collect()
    }
}

/// The nearest folder with a manifest, at or above a path.
pub fn package_around(path: &Path) -> Option<&Path> {
    path.ancestors().find(|folder| folder.join("Cargo.toml").is_file())
}

/// The configuration of a Rust file that is in no package.
pub fn loose_config(context: &Context) -> rust::Config {
    let flags = &context.selection.cargo;
    let mut cfg = context.cfg.clone();
    cfg.extend(flags.features().map(|feature| ("feature".into(), Some(feature.into()))));
    cfg.extend((flags.tests || context.needs.tests).then(|| ("test".into(), None)));
    rust::Config { cfg, ..rust::Config::default() }
}

/// The programs that the flags select, starting from the manifest in a folder.
pub fn units(folder: &Path, packages: &mut Packages, context: &Context) -> anyhow::Result<Vec<Unit>> {
    let flags = &context.selection.cargo;
    let mut wanted = Vec::new();
    for package in select(folder, packages, flags)? {
        for target in &package.targets {
            let modes = flags.modes(target, context.needs.tests);
            wanted.extend(modes.into_iter().map(|test| Wanted {
                package: package.clone(),
                target: target.clone(),
                test,
            }));
        }
    }
    for (kind, name) in flags.named() {
        if !wanted.iter().any(|it| it.target.kind == kind && it.target.name == *name) {
            bail!("there is no {} target named `{name}`", kind.name());
        }
    }
    configure(wanted, packages, context)
}

/// A target, and whether it is compiled as a test.
pub struct Wanted {
    pub package: Arc<Package>,
    pub target: Target,
    pub test: bool,
}

impl Wanted {
    fn develops(&self) -> bool {
        self.test || matches!(self.target.kind, Kind::Test | Kind::Example | Kind::Bench)
    }
}

/// Resolves the targets' features and dependencies. Those that lack a required feature are left out.
pub fn configure(
    wanted: Vec<Wanted>,
    packages: &mut Packages,
    context: &Context,
) -> anyhow::Result<Vec<Unit>> {
    let Some(first) = wanted.first() else { return Ok(Vec::new()) };
    let flags = &context.selection.cargo;
    let root = packages.root(&first.package.folder)?;
    let registry = context.needs.registry.then(|| Registry::new(&root.folder));
    let active = features::resolve(activate(&wanted, flags)?, packages, registry.as_ref(), context);
    let mut graph = Graph { active: &active, context, libraries: BTreeMap::new() };
    let mut units = Vec::new();
    for wanted in wanted {
        let (activation, target) = (&active[&wanted.package.folder], &wanted.target);
        match target.required_features.iter().find(|feature| !activation.has(feature)) {
            Some(feature) if flags.named().any(|named| named == (target.kind, &target.name)) => {
                bail!("the target `{}` needs `--features {feature}`", target.name)
            }
            Some(_) => {}
            None => {
                let program = Program::Rust { root: shown(&target.root), config: graph.root_config(&wanted) };
                units.push(Unit { origin: Some((wanted.package, wanted.target)), ..context.loose(program) });
            }
        }
    }
    Ok(units)
}

fn select(folder: &Path, packages: &mut Packages, flags: &Flags) -> anyhow::Result<Vec<Arc<Package>>> {
    if !flags.workspace && flags.package.is_empty() {
        return packages.default_members(folder);
    }
    let root = packages.root(folder)?;
    let mut members = packages.members(&root)?;
    if packages.manifest(folder)?.package.is_some() && !members.iter().any(|member| member.folder == folder) {
        members = vec![packages.package(folder)?];
    }
    let matches = |spec: &String, package: &Package| {
        let (name, version) = spec.split_once('@').unwrap_or((spec, ""));
        glob::Pattern::new(name).is_ok_and(|name| name.matches(&package.name))
            && package.version.starts_with(version)
    };
    if let Some(spec) = flags.package.iter().find(|spec| !members.iter().any(|member| matches(spec, member)))
    {
        let names: Vec<&str> = members.iter().map(|member| member.name.as_str()).collect();
        bail!("no package of the workspace matches `{spec}`: it has {}", names.join(", "));
    }
    members.retain(|member| flags.workspace || flags.package.iter().any(|spec| matches(spec, member)));
    members.retain(|member| !flags.exclude.iter().any(|spec| matches(spec, member)));
    Ok(members)
}

/// Applies the feature flags to the selected packages.
fn activate(wanted: &[Wanted], flags: &Flags) -> anyhow::Result<Vec<Activation>> {
    let mut selected: Vec<Activation> = Vec::new();
    for targets in wanted.chunk_by(|a, b| a.package.folder == b.package.folder) {
        let package = &targets[0].package;
        let mut activation = Activation::new(package.clone(), targets.iter().any(Wanted::develops));
        for feature in package.features.keys() {
            if flags.all_features || (feature == "default" && !flags.no_default_features) {
                activation.enable(feature);
            }
        }
        selected.push(activation);
    }
    for feature in flags.features() {
        let mut known = false;
        for activation in &mut selected {
            let package = activation.package.clone();
            let own = feature.strip_prefix(&format!("{}/", package.name)).unwrap_or(feature);
            let key = own.split_once('/').map(|(key, _)| key.trim_end_matches('?'));
            if package.features.contains_key(own) || package.dependencies.iter().any(|d| Some(&*d.key) == key)
            {
                activation.enable(own);
                known = true;
            }
        }
        if !known && feature != "default" {
            bail!("none of the selected packages has the feature `{feature}`");
        }
    }
    Ok(selected)
}

/// Builds each library's configuration once, however many packages use it.
struct Graph<'a> {
    active: &'a BTreeMap<PathBuf, Activation>,
    context: &'a Context<'a>,
    /// `None` while it is being built, which ends a cycle of dependencies.
    libraries: BTreeMap<PathBuf, Option<rust::Dependency>>,
}

impl Graph<'_> {
    fn root_config(&mut self, wanted: &Wanted) -> rust::Config {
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
