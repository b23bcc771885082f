//! Puts a fixed file's imports in order.

use std::ops::Range;

use super::imports::{Import, Scope, declared};
use super::layout::{indentation, whole_lines};
use super::names::VARIANTS;
use super::tokens::{Level, Position, Token, begins, each_list, lex};

type Splice = (Range<usize>, String);

/// Imports what the edits from `before` to `after` named by a full path, and removes the imports,
/// constants and variables whose last use they replaced.
pub fn tidy(before: &str, mut after: String) -> String {
    let Some(original) = lex(before) else { return after };
    loop {
        let Some(tokens) = lex(&after) else { return after };
        let mut splices = shorten(before, &after, &tokens).or_else(|| prune(&original, &after, &tokens));
        let Some(splices) = &mut splices else { return after };
        splices.sort_by_key(|(range, _)| range.start);
        for (range, text) in splices.drain(..).rev() {
            after.replace_range(range, &text);
        }
    }
}

/// Shortens the new full paths, up to the first that needs a new import beside one from the same module.
fn shorten(before: &str, text: &str, file: &[Token]) -> Option<Vec<Splice>> {
    let mut paths = Vec::new();
    each_list(file, &mut |siblings| {
        for first in 0..siblings.len() {
            let rest = &siblings[first + 1..];
            if matches!(siblings[first].text, "std" | "core")
                && begins(rest, &["::", "sync", "::", "atomic", "::"])
            {
                let length =
                    rest.chunks_exact(2).take_while(|pair| pair[0].text == "::" && pair[1].is_word()).count();
                paths.push(Level { siblings, first, last: first + 2 * length });
            }
        }
    });
    let shortened = paths.into_iter().filter_map(|mut level| {
        let path: Vec<&str> = level.tokens().iter().step_by(2).skip(3).map(|token| token.text).collect();
        let end = level.siblings[level.last].end();
        if before.contains(&text[level.token().start..end]) || level.lead_has(&["use"]) {
            return None;
        }
        level.first -= usize::from(level.behind(1) == "::");
        import_path(text, &Position::find(file, level.token().start..end)?, &path)
    });
    let mut all = Vec::new();
    for splices in shortened {
        let adds_import = splices.len() > 1;
        all.extend(splices);
        if adds_import {
            break;
        }
    }
    Some(all).filter(|all| !all.is_empty())
}

fn import_path(text: &str, position: &Position, path: &[&str]) -> Option<Vec<Splice>> {
    let scope = Scope::at(position);
    if let Some(short) = scope.spell(path) {
        return Some(vec![(position.range(), short)]);
    }
    // An import that only conditional code uses would be unused in other builds.
    let conditional = |token: &Token| token.text.starts_with('[') && token.mentions(&["cfg", "test"]);
    let within = position.outer.iter().rposition(|level| level.is_module()).map_or(0, |index| index + 1);
    if position.levels().skip(within).any(|level| level.lead().iter().any(conditional)) {
        return None;
    }
    (0..path.len().min(2)).rev().filter(|&depth| depth == 0 || path[0] == "Ordering").find_map(|depth| {
        let (parent, name) = (&path[..depth], path[depth]);
        let beside = scope.imports.iter().find(|import| {
            let library = import.path.first().is_some_and(|root| matches!(*root, "std" | "core"));
            library
                && import.is_plain()
                && import.name != "*"
                && import.path[1..]
                    .split_last()
                    .is_some_and(|(_, module)| module.strip_prefix(&["sync", "atomic"]) == Some(parent))
        })?;
        let taken = scope.import(name).is_some() || scope.defines(name) || scope.has_globs();
        let added = add_import(text, beside, name).filter(|_| !taken)?;
        Some(vec![added, (position.range(), path[depth..].join("::"))])
    })
}

/// Imports `name` from the module from which `beside` is imported, in the list's alphabetical order.
fn add_import(text: &str, beside: &Import, name: &str) -> Option<Splice> {
    let tokens = beside.entry.tokens();
    let leaf = tokens.iter().rposition(|token| token.text == "::").map_or(0, |index| index + 1);
    let range = tokens.get(leaf)?.start..tokens[tokens.len() - 1].end();
    if leaf > 0 || !beside.in_braces() {
        let mut pair = [&text[range.clone()], name];
        pair.sort_unstable();
        return Some((range, format!("{{{}}}", pair.join(", "))));
    }
    let entries = beside.entry.siblings.split(|token| token.text == ",").filter(|entry| !entry.is_empty());
    let entries: Vec<&[Token]> = entries.collect();
    let one_a_line = entries.windows(2).all(|pair| text[pair[0][0].start..pair[1][0].start].contains('\n'));
    let line_end = if text.contains("\r\n") { "\r\n" } else { "\n" };
    let gap = match entries.len() > 1 && one_a_line {
        true => format!("{line_end}{}", indentation(text, range.start)),
        false => " ".into(),
    };
    Some(match entries.iter().find(|entry| entry[0].text != "self" && entry[0].text > name) {
        Some(later) => (later[0].start..later[0].start, format!("{name},{gap}")),
        None => {
            let end = entries.last()?.last()?.end();
            (end..end, format!(",{gap}{name}"))
        }
    })
}

/// Removes one import, constant or variable that was used in `original` and no longer is.
fn prune(original: &[Token], text: &str, file: &[Token]) -> Option<Vec<Splice>> {
    let (mut earlier, mut now) = (Vec::new(), Vec::new());
    each_list(original, &mut |tokens| earlier.extend(definitions(tokens).map(|(name, _)| (name, tokens))));
    each_list(file, &mut |tokens| now.extend(definitions(tokens).map(|definition| (definition, tokens))));
    let unused_in = |name: &str, scopes: &mut dyn Iterator<Item = (&str, &[Token])>| {
        scopes.filter(|&(other, scope)| other == name && !is_used(name, scope)).count()
    };
    now.iter().find_map(|((name, removal), scope)| {
        let newly = !is_used(name, scope)
            && unused_in(name, &mut earlier.iter().copied()) == 0
            && earlier.iter().any(|(other, _)| other == name);
        newly.then(|| vec![removal.splice(text)])
    })
}

enum Removal<'t> {
    Import(Import<'t>),
    Statement(Range<usize>),
}

/// The private names of orderings that these tokens define.
fn definitions<'t>(siblings: &'t [Token<'t>]) -> impl Iterator<Item = (&'t str, Removal<'t>)> {
    let imports = declared(siblings).into_iter().filter(|import| import.is_plain() && import.name != "*");
    let imports = imports.filter(|import| {
        import.path.contains(&"Ordering") || matches!(import.path.last(), Some(&"atomic" | &"fence"))
    });
    let aliases = siblings.split_inclusive(|token| token.text == ";").filter_map(|statement| {
        let start = statement.iter().rposition(Token::is_braced).map_or(0, |index| index + 1);
        let [keyword, name, rest @ .., value, end] = &statement[start..] else { return None };
        let is_path = rest.iter().all(|token| token.is_word() || matches!(token.text, "::" | ":" | "="));
        let is_alias = matches!(keyword.text, "let" | "const") && is_path && name.text != "mut";
        (is_alias && VARIANTS.iter().any(|(variant, _)| *variant == value.text))
            .then(|| (name.text, Removal::Statement(keyword.start..end.end())))
    });
    imports.map(|import| (import.name, Removal::Import(import))).chain(aliases)
}

/// Whether anything that sees a definition among these tokens may use it.
fn is_used(name: &str, scope: &[Token]) -> bool {
    let mut used = false;
    each_list(scope, &mut |siblings| {
        let imports = declared(siblings);
        for (first, token) in siblings.iter().enumerate() {
            let level = Level { siblings, first, last: first };
            // A module in another file may reach it through `super`.
            used |= token.text == ";" && level.is_module();
            used |=
                imports.iter().any(|import| import.path.contains(&name) && !import.path.contains(&"atomic"));
            let qualified =
                level.behind(1) == "::" && !matches!(level.behind(2), "self" | "super" | "crate" | "Self");
            used |= token.text == name
                && !qualified
                && !matches!(level.behind(1), "let" | "const")
                && !in_declaration(scope, token);
        }
    });
    used
}

/// Whether a token is part of a `use` declaration, and not the start of its path.
fn in_declaration(scope: &[Token], token: &Token) -> bool {
    Position::find(scope, token.start..token.end())
        .is_some_and(|at| at.here.behind(1) != "use" && at.levels().any(|level| level.lead_has(&["use"])))
}

impl Import<'_> {
    /// Whether its declaration has neither attributes nor a visibility.
    fn is_plain(&self) -> bool {
        self.lead().all(|token| !matches!(token.text, "#" | "pub"))
    }

    fn in_braces(&self) -> bool {
        !std::ptr::eq(self.entry.siblings, self.declaration.siblings)
    }
}

impl Removal<'_> {
    fn splice(&self, text: &str) -> Splice {
        let import = match self {
            Self::Import(import) => import,
            Self::Statement(range) => return (whole_lines(text, range.clone()), String::new()),
        };
        let Level { siblings, first, last } = import.entry;
        let others =
            siblings.iter().enumerate().filter(|(index, t)| !(first..=last).contains(index) && t.text != ",");
        let others: Vec<&Token> = others.map(|(_, token)| token).collect();
        let braces = || {
            let open = text[..siblings[0].start].rfind('{')?;
            let end = siblings.last()?.end();
            Some(open..end + text[end..].find('}')? + 1).filter(|range| !text[range.clone()].contains('/'))
        };
        match (&others[..], braces().filter(|_| import.in_braces())) {
            _ if !import.in_braces() => (whole_lines(text, import.declaration.range()), String::new()),
            ([], _) if text[import.declaration.range()].matches('{').count() == 1 => {
                (whole_lines(text, import.declaration.range()), String::new())
            }
            ([only], Some(braces)) if only.text != "self" => (braces, only.text.into()),
            _ => match (siblings.get(last + 2), first.checked_sub(1)) {
                (Some(next), _) => (siblings[first].start..next.start, String::new()),
                (None, Some(comma)) => (siblings[comma].start..siblings[last].end(), String::new()),
                (None, None) => (siblings[0].start..siblings[siblings.len() - 1].end(), String::new()),
            },
        }
    }
}
