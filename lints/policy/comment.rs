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

/// Each comment of the file that is meant to allow something and is flawed, with its line and the flaw.
pub fn flaws(file: &SourceFile) -> impl Iterator<Item = (usize, String)> {
    (1..=file.line_count()).filter_map(|line| Some((line, Comment::on(file.line_text(line))?.flaw()?)))
}

fn read(text: &str, line: usize, lint: &Definition) -> Option<Verdict> {
    let comment = Comment::on(text)?;
    let is_named = comment.names.iter().any(|name| lint::named(name).is_some_and(|it| it.name == lint.name));
    if is_named && comment.has_reason {
        return Some(Verdict::Allowed);
    }
    let flaw = comment.flaw().filter(|_| is_named || comment.unknown().is_some())?;
    Some(Verdict::Flawed(format!("the comment on line {line} does not allow this: {flaw}")))
}

struct Comment<'a> {
    names: Vec<&'a str>,
    has_reason: bool,
}

impl<'a> Comment<'a> {
    fn on(line: &'a str) -> Option<Self> {
        let (before, rest) = line.split_once("memfence:")?;
        ["//", "/*", "(*", "*"].iter().find(|start| before.trim_end().ends_with(*start))?;
        let (names, reason) = rest.trim_start_matches([':', ' ']).strip_prefix("allow(")?.split_once(')')?;
        let names = names.split(',').map(str::trim).collect();
        Some(Self { names, has_reason: reason.contains(char::is_alphanumeric) })
    }

    fn unknown(&self) -> Option<&'a str> {
        self.names.iter().copied().find(|name| lint::named(name).is_none())
    }

    fn flaw(&self) -> Option<String> {
        match self.unknown() {
            Some(name) => Some(format!("there is no lint named `{name}`")),
            None if self.has_reason => None,
            None => {
                Some(format!("it needs a reason, as in `memfence: allow({}): why`", self.names.join(", ")))
            }
        }
    }
}
