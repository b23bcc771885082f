//! Finds the files of modules as rustc does.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use super::scope::{Definition, Namespace};
use super::{Reader, Site};
use crate::flow::Skipped;
use crate::source::{Error, FileId, Span};

const MODULE_LIMIT: usize = 200_000;
/// Files that each include the next one twice multiply without recursion.
const READING_LIMIT: usize = 1000;

impl Reader<'_> {
    pub(super) fn folder_of(&self, file: FileId) -> PathBuf {
        self.sources.file(file).path.parent().map(Path::to_path_buf).unwrap_or_default()
    }

    pub(super) fn declare_file(&mut self, site: &Site) -> Result<(), Error> {
        let settings = self.settings(site.module);
        let source = self.sources.file(site.file);
        let file = self.spans.parse(site.file, &source.text, settings.edition)?;
        if settings.cfg.keeps(&file.attrs) {
            if self.has_attribute(site, &file.attrs, "macro_use") {
                self.macro_modules.insert(site.module);
            }
            self.open_files.push(identity(&source.path));
            self.declare_items(site, file.items)?;
            self.open_files.pop();
        }
        Ok(())
    }

    pub(super) fn declare_module(&mut self, site: &Site, item: syn::ItemMod) -> Result<(), Error> {
        let name = self.name(&item.ident);
        let span = self.span(site, item.ident.span());
        if self.scopes.modules.len() > MODULE_LIMIT {
            return Err(Error::at(span, format!("the crate has more than {MODULE_LIMIT} modules")));
        }
        let module =
            self.scopes.add_module(Some(site.module), Some(&name), self.scopes.module(site.module).krate);
        self.scopes
            .module_mut(site.module)
            .items
            .insert((name.clone(), Namespace::Types), Definition::Module(module));
        if self.has_attribute(site, &item.attrs, "macro_use") {
            self.macro_modules.insert(module);
        }
        let base = if site.inline { site.folder.to_path_buf() } else { self.folder_of(site.file) };
        let chosen =
            path_attribute(&self.settings(site.module).cfg.active(&item.attrs)).map(|path| base.join(path));
        let own_folder = site.folder.join(&*name);
        if let Some((_, items)) = item.content {
            let folder = Rc::new(chosen.unwrap_or(own_folder));
            return self.declare_items(&Site { module, folder, inline: true, ..site.clone() }, items);
        }
        let flat = site.folder.join(format!("{name}.rs"));
        let (path, folder) = match chosen {
            Some(path) => (path.clone(), path.parent().map(Path::to_path_buf).unwrap_or_default()),
            None if flat.is_file() => (flat, own_folder),
            None if own_folder.join("mod.rs").is_file() => (own_folder.join("mod.rs"), own_folder),
            None => (flat, own_folder),
        };
        match self.open(&path, span)? {
            Some(file) => self.declare_file(&Site {
                module,
                file,
                folder: Rc::new(folder),
                inline: false,
                ..site.clone()
            }),
            None => Ok(()),
        }
    }

    /// `include!("file")` among items.
    pub(super) fn declare_included(&mut self, site: &Site, path: &str, span: Span) -> Result<(), Error> {
        match self.open(&self.folder_of(site.file).join(path), span)? {
            Some(file) => self.declare_file(&Site { file, ..site.clone() }),
            None => Ok(()),
        }
    }

    /// A file that is not there is named as not analysed: a build script may write it.
    fn open(&mut self, path: &Path, span: Span) -> Result<Option<FileId>, Error> {
        if !path.is_file() {
            let reason = format!("there is no file {}", path.display());
            self.krate.skipped.push(Skipped { span, reason, operation: false });
            return Ok(None);
        }
        let identity = identity(path);
        if self.open_files.contains(&identity) {
            return Err(Error::at(span, format!("{} includes itself", path.display())));
        }
        let readings = self.readings.entry(identity).or_default();
        *readings += 1;
        if *readings > READING_LIMIT {
            return Err(Error::at(
                span,
                format!("{} is included more than {READING_LIMIT} times", path.display()),
            ));
        }
        self.sources.load(path).map(Some).map_err(|error| Error { span: error.span.or(Some(span)), ..error })
    }
}

fn identity(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.to_path_buf())
}

fn path_attribute(attributes: &[syn::Meta]) -> Option<String> {
    attributes.iter().find_map(|meta| match meta {
        syn::Meta::NameValue(pair) if pair.path.is_ident("path") => match &pair.value {
            syn::Expr::Lit(syn::ExprLit { lit: syn::Lit::Str(path), .. }) => Some(path.value()),
            _ => None,
        },
        _ => None,
    })
}
