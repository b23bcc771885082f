//! From text to syn's tree, and from syn's spans back to places in the text.

use std::cell::Cell;

use proc_macro2::{LineColumn, TokenStream};

use super::{edition2015, nesting};
use crate::source::{Error, FileId, Span};

/// The files that proc-macro2 has seen, which it tells apart only by where their spans lie.
#[derive(Default)]
pub struct SpanMap {
    files: Vec<Lexed>,
    latest: Cell<usize>,
}

struct Lexed {
    id: FileId,
    /// Any span of the file: two spans join only within one file.
    anchor: proc_macro2::Span,
    line_starts: Vec<u32>,
    /// Kept where columns are not bytes.
    non_ascii_text: Option<String>,
}

impl SpanMap {
    pub fn parse(&mut self, id: FileId, text: &str, edition: Option<u16>) -> Result<syn::File, Error> {
        let text = blank_shebang(text);
        let tokens = match text.parse::<TokenStream>() {
            Ok(tokens) => tokens,
            Err(error) => {
                self.register(id, &text, error.span());
                let place = self.span(error.span()).unwrap_or(Span::new(id, 0..0));
                return Err(Error::at(
                    place,
                    "unbalanced delimiter, unterminated literal or comment, or stray character",
                ));
            }
        };
        let Some(first) = tokens.clone().into_iter().next() else {
            return syn::parse2(tokens).map_err(|error| Error::new(error.to_string()));
        };
        self.register(id, &text, first.span());
        let end = Span::new(id, text.trim_end().len()..text.trim_end().len());
        if let Err(place) = nesting::measure(tokens.clone()) {
            return Err(Error::at(self.span(place).unwrap_or(end), nesting::too_deep("the code")));
        }
        let parsed = match edition {
            Some(2015) => syn::parse2(edition2015::modernize(tokens)),
            Some(2018) | None => syn::parse2(tokens).or_else(|error| {
                let again: TokenStream = text.parse()?;
                if let Some(first) = again.clone().into_iter().next() {
                    self.register(id, &text, first.span());
                }
                syn::parse2(edition2015::modernize(again)).map_err(|_| error)
            }),
            Some(_) => syn::parse2(tokens),
        };
        parsed.map_err(|error| Error::at(self.span(error.span()).unwrap_or(end), error.to_string()))
    }

    fn register(&mut self, id: FileId, text: &str, anchor: proc_macro2::Span) {
        let line_starts =
            [0].into_iter().chain(text.match_indices('\n').map(|(at, _)| at as u32 + 1)).collect();
        self.files.push(Lexed {
            id,
            anchor,
            line_starts,
            non_ascii_text: (!text.is_ascii()).then(|| text.to_owned()),
        });
    }

    /// `None` for a token that stands in no file.
    pub fn span(&self, span: proc_macro2::Span) -> Option<Span> {
        let holds =
            |index: &usize| self.files.get(*index).is_some_and(|file| file.anchor.join(span).is_some());
        let index =
            Some(self.latest.get()).filter(holds).or_else(|| (0..self.files.len()).rev().find(holds))?;
        self.latest.set(index);
        let file = &self.files[index];
        Some(Span { file: file.id, start: file.offset(span.start()), end: file.offset(span.end()) })
    }
}

impl Lexed {
    fn offset(&self, position: LineColumn) -> u32 {
        let start = self.line_starts[position.line - 1];
        let column = match &self.non_ascii_text {
            None => position.column,
            Some(text) => text[start as usize..].chars().take(position.column).map(char::len_utf8).sum(),
        };
        start + column as u32
    }
}

fn blank_shebang(text: &str) -> std::borrow::Cow<'_, str> {
    match text.strip_prefix("#!") {
        Some(rest) if !rest.trim_start().starts_with('[') => format!("//{rest}").into(),
        _ => text.into(),
    }
}
