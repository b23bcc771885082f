//! Remedies as edits of C source.
//!
//! Edits splice text, so comments and layout stay. The portable plan is written as memory orders and
//! `atomic_thread_fence`. A processor's plan is inline assembly that clobbers memory, inside a macro
//! that picks the portable plan on every other processor. Nothing is edited inside a macro's body.

mod dependency;
mod draft;
mod remedy;
mod syntax;

use std::collections::BTreeMap;

pub use dependency::written;

use self::draft::{Draft, ELSEWHERE, HERE, Kind};
use self::syntax::{Dialect, Processor};
use super::code::Code;
use super::read::lex;
use super::spelling::{Definition, Operation, Spellings};
use crate::remedy::Remedy;
use crate::source::{Edit, FileId, Sources, Span};
use crate::target::Target;

const IN_MACRO: &str = "it is part of a macro's body, which other code may use too";

pub struct Rewriter<'a> {
    sources: &'a Sources,
    code: &'a Code,
    spellings: &'a Spellings,
    processor: Option<Processor>,
}

/// Text that must come before an edit that uses its name: a macro, or a variable.
struct Prerequisite {
    name: String,
    edit: Edit,
}

fn mentions(text: &str, name: &str) -> bool {
    text.split(|letter: char| !letter.is_alphanumeric() && letter != '_').any(|word| word == name)
}

impl<'a> Rewriter<'a> {
    pub fn new(sources: &'a Sources, code: &'a Code, spellings: &'a Spellings, model: &str) -> Self {
        Self { sources, code, spellings, processor: Target::from_model(model).and_then(Processor::of) }
    }

    /// Whether the remedy can be written, or why not.
    pub fn can_express(&self, remedy: &Remedy) -> Result<(), String> {
        Draft { rewriter: self, changes: BTreeMap::new() }.add(remedy, HERE, &mut Vec::new()).map(drop)
    }

    /// The edits of each remedy. Each remedy of the portable plan is written with the nearest of them.
    pub fn edits(&self, plan: &[Remedy], portable: &[Remedy]) -> Vec<Result<Vec<Edit>, String>> {
        let (mut draft, mut variables) = (Draft { rewriter: self, changes: BTreeMap::new() }, Vec::new());
        let mut add =
            |remedy, lane| self.can_express(remedy).and_then(|()| draft.add(remedy, lane, &mut variables));
        let mut changed: Vec<_> = plan.iter().map(|remedy| add(remedy, HERE)).collect();
        for remedy in portable.iter().filter(|_| self.processor.is_some()) {
            let spans = match add(remedy, ELSEWHERE) {
                Ok(spans) => spans,
                Err(why) => {
                    return vec![
                        Err(format!("other processors would be left without a plan: {why}"));
                        plan.len()
                    ];
                }
            };
            let distance = |other: Span| {
                (other.file != remedy.anchor().file, other.start.abs_diff(remedy.anchor().start))
            };
            let written = changed
                .iter_mut()
                .zip(plan)
                .filter_map(|(spans, own)| Some((spans.as_mut().ok()?, own.anchor())));
            if let Some((nearest, _)) = written.min_by_key(|&(_, own)| distance(own)) {
                nearest.extend(spans);
            }
        }
        let edit = |span| Edit { span, text: draft.render(span) };
        let edits = |spans: Vec<Span>| spans.into_iter().map(|span| edit(draft.outermost(span))).collect();
        changed.into_iter().map(|spans| spans.map(|spans| self.completed(edits(spans), &variables))).collect()
    }

    /// The edits, with the definitions that they need.
    fn completed(&self, mut edits: Vec<Edit>, variables: &[Prerequisite]) -> Vec<Edit> {
        edits.sort();
        edits.dedup();
        let mut files: Vec<_> = edits.iter().map(|edit| edit.span.file).collect();
        files.dedup();
        let macros: Vec<_> = files.into_iter().flat_map(|file| self.missing_macros(file)).collect();
        for Prerequisite { name, edit } in variables.iter().chain(&macros) {
            if edits.iter().any(|user| user.span.file == edit.span.file && mentions(&user.text, name)) {
                edits.push(edit.clone());
            }
        }
        // A variable goes before a statement that is inserted at the same place.
        edits.reverse();
        edits
    }

    /// The macros that a file lacks. They go before its first token, since they need nothing themselves.
    fn missing_macros(&self, file: FileId) -> Vec<Prerequisite> {
        let text = &self.sources.file(file).text;
        let first =
            lex(file, text).ok().and_then(|tokens| Some(tokens.first()?.place.start as usize)).unwrap_or(0);
        // A comment that is joined to the first token stays with it.
        let blank =
            ["\n\n", "\n\r\n"].iter().filter_map(|gap| Some(text[..first].rfind(gap)? + gap.len())).max();
        let start = blank.filter(|&blank| lex(file, &text[..blank]).is_ok()).unwrap_or(0);
        let missing = syntax::macros(self.processor)
            .into_iter()
            .filter(|(name, _)| !text.contains(&format!("#define {name}(")));
        let edit = |definition: String| Edit { span: Span::new(file, start..start), text: definition + "\n" };
        missing.map(|(name, definition)| Prerequisite { name, edit: edit(definition) }).collect()
    }

    fn dialect(&self, at: Span) -> Dialect {
        let included =
            self.spellings.stdatomic.iter().any(|line| line.file == at.file && line.start < at.start);
        let in_use = || self.sources.file(at.file).text.contains(" memory_order_");
        if included || in_use() { Dialect::Standard } else { Dialect::Gnu }
    }

    fn operation(&self, span: Span) -> Result<&'a Operation, String> {
        self.spellings.operations.get(&span).ok_or_else(|| IN_MACRO.into())
    }

    /// The statement that is this expression and a `;`, and whether it is the whole body of another.
    fn statement_of(&self, span: Span) -> Option<(Span, bool)> {
        let rest = &self.sources.file(span.file).text[span.end as usize..];
        let end = span.end + (rest.len() - rest.trim_start().strip_prefix(';')?.len()) as u32;
        let statement = Span { end, ..span };
        Some((statement, *self.spellings.statements.get(&statement)?))
    }

    /// The text from the start of its line to the span, and from the span to the end of its line.
    fn surroundings(&self, span: Span) -> (&'a str, &'a str) {
        let text = &self.sources.file(span.file).text;
        let before = text[..span.start as usize].rsplit('\n').next().unwrap_or("");
        (before, text[span.end as usize..].lines().next().unwrap_or(""))
    }

    /// Where a statement goes beside another, and the text that goes around it there.
    fn beside(&self, statement: Span, before: bool) -> (Span, Kind) {
        let (indent, rest) = self.surroundings(statement);
        let comment = rest.trim();
        let is_comment = comment.starts_with("//")
            || (comment.starts_with("/*") && comment.find("*/") == Some(comment.len() - 2));
        let (own_line, ends_line) = (indent.trim().is_empty(), comment.is_empty() || is_comment);
        let line_end = Span { end: statement.end + rest.len() as u32, ..statement }.after();
        let indent = &indent[..indent.len() - indent.trim_start().len()];
        match (before, own_line) {
            (true, true) => (statement.before(), Kind::Insertion(String::new(), format!("\n{indent}"))),
            (true, false) => (statement.before(), Kind::Insertion(String::new(), " ".into())),
            (false, _) if ends_line => (line_end, Kind::Insertion(format!("\n{indent}"), String::new())),
            (false, _) => (statement.after(), Kind::Insertion(" ".into(), String::new())),
        }
    }

    /// The definition of a function in which `load` always runs before `to`.
    fn dominating(&self, load: Span, to: Span) -> Result<&'a Definition, String> {
        let holds_both =
            |definition: &&Definition| definition.whole.contains(load) && definition.whole.contains(to);
        let definition = self
            .spellings
            .functions
            .iter()
            .find(holds_both)
            .ok_or("the two accesses are in different functions")?;
        let mut bodies =
            self.code.defined().filter(|(_, function, _)| definition.whole.contains(function.span));
        let is_sure = load != to && bodies.any(|(.., body)| dependency::dominates(body, load, to));
        is_sure
            .then_some(definition)
            .ok_or_else(|| "the second access can be reached without the first".into())
    }
}
