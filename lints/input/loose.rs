//! Files and folders that the user names: which of their files start a program.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use anyhow::{Context as _, bail};
use memfence_analyzer::internal::source::SourceFile;

use super::cargo::{self, Packages, Wanted};
use super::{Context, Kind, Needs, Program, Selection, Unit, c};
use crate::paths::{absolute, shown};

/// What the paths hold. Every path here is absolute.
#[derive(Default)]
pub struct Found {
    packages: Vec<PathBuf>,
    rust: Vec<PathBuf>,
    c: Vec<PathBuf>,
    databases: Vec<PathBuf>,
    litmus: Vec<PathBuf>,
    seen: BTreeSet<PathBuf>,
}

impl Found {
    pub fn add_path(&mut self, given: &Path) -> anyhow::Result<()> {
        let path = absolute(given);
        let metadata = path.metadata().with_context(|| format!("cannot read {}", given.display()))?;
        if !metadata.is_dir() && !self.add_file(&path) {
            bail!(
                "{} is not a .rs, .c, .h or .litmus file, a Cargo.toml or a compile_commands.json",
                given.display()
            );
        }
        if metadata.is_dir() && !self.add_folder(&path)? {
            bail!("{} holds no Rust, C or litmus file", given.display());
        }
        Ok(())
    }

    /// Returns whether the file is of a kind that can be analysed.
    fn add_file(&mut self, path: &Path) -> bool {
        let (list, entry) = match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
            _ if path.ends_with("Cargo.toml") => (&mut self.packages, path.parent().unwrap_or(path)),
            _ if path.ends_with(c::DATABASE) => (&mut self.databases, path),
            Some("rs") => (&mut self.rust, path),
            Some("c" | "h" | "i") => (&mut self.c, path),
            Some("litmus") => (&mut self.litmus, path),
            _ => return false,
        };
        list.extend(self.seen.insert(path.to_owned()).then(|| entry.to_owned()));
        true
    }

    /// Returns whether the folder holds anything. Hidden folders, build output and links to folders are passed over.
    fn add_folder(&mut self, folder: &Path) -> anyhow::Result<bool> {
        let manifest = Some(folder.join("Cargo.toml")).filter(|manifest| manifest.is_file());
        if let Some(project) = manifest.or_else(|| c::database_in(folder)) {
            return Ok(self.add_file(&project));
        }
        let entries = folder.read_dir().and_then(Iterator::collect::<Result<Vec<_>, _>>);
        let mut entries = entries.with_context(|| format!("cannot read {}", shown(folder).display()))?;
        entries.retain(|entry| !entry.file_name().as_encoded_bytes().starts_with(b"."));
        entries.sort_by_key(std::fs::DirEntry::file_name);
        let mut holds_any = false;
        for entry in entries {
            let path = entry.path();
            holds_any |= match entry.file_type()?.is_dir() {
                true => !path.join("CACHEDIR.TAG").exists() && self.add_folder(&path)?,
                false => path.is_file() && self.add_file(&path),
            };
        }
        Ok(holds_any)
    }

    pub fn into_units(self, selection: &Selection, needs: Needs) -> anyhow::Result<Vec<Unit>> {
        let (mut rust, mut units) = (self.rust, Vec::new());
        if !self.packages.is_empty() || rust.iter().any(|file| cargo::package_around(file).is_some()) {
            let context = Context::new(selection, needs, &cargo::Config::load()?);
            let mut packages = Packages::default();
            for folder in &self.packages {
                units.extend(cargo::units(folder, &mut packages, &context)?);
            }
            units.extend(take_modules(&mut rust, &mut packages, &context)?);
        }
        let context = Context::new(selection, needs, &cargo::Config::default());
        let program =
            |root: PathBuf| Program::Rust { root: shown(&root), config: cargo::loose_config(&context) };
        let mut programs: Vec<Program> = roots(rust, &submodules).into_iter().map(program).collect();
        programs.extend(c::programs(self.c, &self.databases, &context)?.into_iter().map(Program::C));
        programs.extend(self.litmus.iter().map(|path| Program::Litmus(shown(path))));
        units.extend(programs.into_iter().map(|program| context.loose(program)));
        Ok(units)
    }
}

/// A module of a package means little alone, so it is analysed as a part of its target.
fn take_modules(
    files: &mut Vec<PathBuf>,
    packages: &mut Packages,
    context: &Context,
) -> anyhow::Result<Vec<Unit>> {
    let folders: BTreeSet<PathBuf> =
        files.iter().filter_map(|file| cargo::package_around(file)).map(Path::to_owned).collect();
    let mut units = Vec::new();
    for folder in folders {
        let Ok(package) = packages.package(&folder) else { continue };
        for target in &package.targets {
            if !files.iter().any(|file| target.root.parent().is_some_and(|folder| file.starts_with(folder))) {
                continue;
            }
            let modules = reachable(&target.root, &submodules);
            let named: Vec<PathBuf> = files.iter().filter(|file| modules.contains(*file)).cloned().collect();
            if named.is_empty() {
                continue;
            }
            let test = context.needs.tests || matches!(target.kind, Kind::Test | Kind::Bench);
            let wanted = Wanted { package: package.clone(), target: target.clone(), test };
            if let Some(unit) = cargo::configure(vec![wanted], packages, context)?.pop() {
                files.retain(|file| !modules.contains(file));
                units.push(Unit { only: (!named.contains(&target.root)).then_some(named), ..unit });
            }
        }
    }
    Ok(units)
}

type Parts<'a> = &'a dyn Fn(&Path) -> Vec<PathBuf>;

/// The files that are not part of another. Every file is one of them, or is reached from one.
pub fn roots(files: Vec<PathBuf>, parts: Parts) -> Vec<PathBuf> {
    if files.len() < 2 {
        return files;
    }
    let known: BTreeMap<&Path, Vec<PathBuf>> =
        files.iter().map(|file| (file.as_path(), parts(file))).collect();
    let parts = |file: &Path| known.get(file).cloned().unwrap_or_else(|| parts(file));
    let inner: BTreeSet<&PathBuf> = known.values().flatten().collect();
    let (later, first): (Vec<_>, Vec<_>) = files.iter().partition(|file| inner.contains(file));
    let (mut roots, mut covered) = (Vec::new(), BTreeSet::new());
    for file in first.into_iter().chain(later) {
        if !covered.contains(file) {
            covered.extend(reachable(file, &parts));
            roots.push(file.clone());
        }
    }
    roots
}

pub fn reachable(root: &Path, parts: Parts) -> BTreeSet<PathBuf> {
    let (mut reached, mut pending) = (BTreeSet::new(), vec![root.to_owned()]);
    while let Some(file) = pending.pop() {
        if !reached.contains(&file) {
            pending.extend(parts(&file));
            reached.insert(file);
        }
    }
    reached
}

/// The text of a file, for a first look. The front end reports one that cannot be read.
pub fn glance(path: &Path) -> String {
    SourceFile::read(path).map(|file| file.text).unwrap_or_default()
}

/// The files that `mod NAME;` lines bring in. A module that this misses is analysed alone as well.
pub fn submodules(file: &Path) -> Vec<PathBuf> {
    let folder = file.parent().unwrap_or(file);
    let (mut found, mut explicit) = (Vec::new(), None);
    let text = glance(file);
    for line in text.lines().map(|line| line.split("//").next().unwrap_or(line).trim()) {
        if line.starts_with("#[path") {
            explicit = line.split('"').nth(1).map(|path| absolute(&folder.join(path)));
        }
        let mut words = line.split_whitespace().skip_while(|&word| word != "mod").skip(1);
        let Some(name) = words.next().and_then(|name| name.strip_suffix(';')) else { continue };
        let name = name.trim_start_matches("r#");
        let bases = [file.with_extension(""), folder.to_owned()];
        let usual =
            bases.iter().flat_map(|base| [base.join(format!("{name}.rs")), base.join(name).join("mod.rs")]);
        found.extend(explicit.take().into_iter().chain(usual).find(|path| path.is_file()));
    }
    found
}
