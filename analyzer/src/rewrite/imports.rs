//! `use` declarations, and the names under which a place can reach `fence` and `Ordering`.

use super::tokens::{Level, Position, Token};

/// One name, or one glob, that a `use` declaration brings in.
#[derive(Clone, Debug)]
pub(super) struct Import<'t> {
    pub path: Vec<&'t str>,
    /// `*` for a glob.
    pub name: &'t str,
    /// Its tokens, within the nearest braces or after `use`.
    pub entry: Level<'t>,
    /// Its declaration, from `use` to `;`.
    pub declaration: Level<'t>,
}

impl<'t> Import<'t> {
    /// The tokens of its declaration's attributes and visibility.
    pub fn lead(&self) -> impl Iterator<Item = &'t Token<'t>> {
        self.declaration.lead().rchunks(2).take_while(|pair| pair[0].text != "!").flatten()
    }

    fn is_conditional(&self) -> bool {
        self.lead().any(|token| token.mentions(&["cfg"]))
    }

    /// Whether this is the item at `path` below an `atomic` module.
    fn is(&self, path: &[&str]) -> bool {
        self.path.strip_suffix(path).is_some_and(|module| module.ends_with(&["sync", "atomic"]))
    }
}

/// What the declarations among these tokens import.
pub(super) fn declared<'t>(siblings: &'t [Token<'t>]) -> Vec<Import<'t>> {
    let mut imports = Vec::new();
    for first in (0..siblings.len()).filter(|&index| siblings[index].text == "use") {
        let Some(length) = siblings[first..].iter().position(|token| token.text == ";") else { continue };
        if length < 2 || siblings[first + 1].text == "<" {
            continue;
        }
        let declaration = Import {
            path: Vec::new(),
            name: "",
            entry: Level { siblings, first: first + 1, last: first + length - 1 },
            declaration: Level { siblings, first, last: first + length },
        };
        flatten(declaration, &mut imports);
    }
    imports
}

fn flatten<'t>(mut import: Import<'t>, imports: &mut Vec<Import<'t>>) {
    let mut tokens = import.entry.tokens().iter().filter(|token| token.text != "::");
    while let Some(token) = tokens.next() {
        match token.text {
            "as" => import.name = tokens.next().map_or("_", |name| name.text),
            "self" if !import.path.is_empty() => {}
            _ if token.is_braced() => {
                let mut first = 0;
                for part in token.children.split(|token| token.text == ",") {
                    if !part.is_empty() {
                        let entry = Level { siblings: &token.children, first, last: first + part.len() - 1 };
                        flatten(Import { entry, ..import.clone() }, imports);
                    }
                    first += part.len() + 1;
                }
                return;
            }
            segment => {
                import.path.push(segment);
                import.name = segment;
            }
        }
    }
    imports.push(import);
}

/// The imports that a place sees, the nearest first.
pub(super) struct Scope<'t> {
    pub imports: Vec<Import<'t>>,
    /// The tokens of the place's module.
    pub module: &'t [Token<'t>],
}

impl<'t> Scope<'t> {
    pub fn at(position: &Position<'t>) -> Self {
        let start = position.outer.iter().rposition(|level| level.is_module()).map_or(0, |index| index + 1);
        let levels: Vec<Level> = position.levels().skip(start).collect();
        // Names in a macro's body mean what they mean where it is used.
        let seen = if position.in_macro_rules() { &[] } else { &levels[..] };
        let imports = seen.iter().rev().flat_map(|level| declared(level.siblings)).collect();
        Self { imports, module: levels[0].siblings }
    }

    pub fn import(&self, name: &str) -> Option<&Import<'t>> {
        self.imports.iter().find(|import| import.name == name)
    }

    pub fn has_globs(&self) -> bool {
        self.import("*").is_some()
    }

    /// Whether an item or a variable of the module has this name, and may hide an import.
    pub fn defines(&self, name: &str) -> bool {
        let mut found = false;
        super::tokens::each_list(self.module, &mut |tokens| {
            found |= tokens.windows(2).any(|pair| {
                let keywords = ["fn", "let", "mut", "enum", "struct", "type", "mod", "const", "static"];
                pair[1].text == name && keywords.contains(&pair[0].text)
                    || pair[0].text == name && pair[1].text == ":"
            });
        });
        found
    }

    /// The shortest way that the imports offer to write `path`, which starts below `sync::atomic`.
    pub fn spell(&self, path: &[&str]) -> Option<String> {
        (0..=path.len()).rev().find_map(|imported| {
            let (head, rest) = path.split_at(imported);
            let name = self.name_of(head)?;
            Some([name].iter().chain(rest).copied().collect::<Vec<_>>().join("::"))
        })
    }

    fn name_of<'n>(&'n self, path: &[&'n str]) -> Option<&'n str> {
        let usable = || self.imports.iter().filter(|import| !import.is_conditional());
        let unhidden = |import: &&Import| self.import(import.name).is_some_and(|first| first.is(path));
        let named = usable().filter(|import| import.is(path) && import.name != "_").find(unhidden);
        let by_glob = || {
            let (&name, parent) = path.split_last()?;
            let glob = [parent, &["*"]].concat();
            (usable().any(|import| import.is(&glob)) && self.import(name).is_none()).then_some(name)
        };
        named.map(|import| import.name).or_else(by_glob).filter(|name| !self.defines(name))
    }
}
