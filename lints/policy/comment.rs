//! Comments that allow a finding: `// memfence: allow(store_buffering): the reason`.

use memfence_analyzer::internal::source::{SourceFile, Sources, Span};

use crate::lint::{self, Definition};

/// The better verdict is the lesser.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    Allowed,
    /// A comment is there, and this is why it does not count.
    Flawed(String),
}

/// A statement longer than this is not searched for a comment above it.
const MAX_STATEMENT_LINES: usize = 40;

/// Looks for a comment at the end of a span's statement, within it, or just above it.
pub fn verdict(sources: &Sources, span: Span, lint: &Definition) -> Option<Verdict> {
    let file = sources.file(span.file);
    lines_around(file, sources.line(span)).filter_map(|line| read(file.line_text(line), line, lint)).min()
}

fn lines_around(file: &SourceFile, line: usize) -> impl Iterator<Item = usize> {
    let ends_statement = |line: usize| {
        let text = file.line_text(line).trim();
        let code =
            ["//", "/*", "(* "].iter().fold(text, |code, start| code.split(start).next().unwrap_or(code));
        text.is_empty() || code.trim_end().ends_with([';', '{', '}'])
    };
    let above =
        (1..line).rev().take(MAX_STATEMENT_LINES).take_while(move |&earlier| !ends_statement(earlier));
    let below =
        (line..file.line_count()).take(MAX_STATEMENT_LINES).take_while(move |&it| !ends_statement(it));
    above.chain([line]).chain(below.map(|earlier| earlier + 1))
}

fn read(text: &str, line: usize, lint: &Definition) -> Option<Verdict> {
    let (before, rest) = text.split_once("memfence:")?;
    ["//", "/*", "(*", "*"].iter().find(|start| before.trim_end().ends_with(*start))?;
    let (names, reason) = rest.trim_start_matches([':', ' ']).strip_prefix("allow(")?.split_once(')')?;
    let flawed = |flaw: String| {
        Some(Verdict::Flawed(format!("the comment on line {line} does not allow this: {flaw}")))
    };
    let mut names = names.split(',').map(str::trim);
    if !names.clone().any(|name| lint::named(name).is_some_and(|named| named.name == lint.name)) {
        let unknown = names.find(|name| lint::named(name).is_none())?;
        return flawed(format!("there is no lint named `{unknown}`"));
    }
    if !reason.contains(char::is_alphanumeric) {
        return flawed(format!("it needs a reason, as in `memfence: allow({}): why`", lint.name));
    }
    Some(Verdict::Allowed)
}
