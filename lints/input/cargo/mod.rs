//! Cargo packages: which packages, targets and features the flags select.

mod config;
mod features;
mod flags;
mod graph;
mod manifest;
mod package;
mod registry;
mod targets;
#[cfg(test)]
mod tests;
mod workspace;

use std::path::Path;
use std::sync::Arc;

use anyhow::bail;
use memfence_analyzer::internal::rust;

use super::{Context, Program, Unit};
use crate::paths::shown;
pub use config::Config;
use features::Activation;
pub use flags::Flags;
use graph::Graph;
pub use package::Package;
use registry::Registry;
pub use targets::{Kind, Target};
pub use workspace::Packages;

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
    let mut graph = Graph::new(&active, context);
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
