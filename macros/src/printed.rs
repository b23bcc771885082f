//! An item's tokens as text for the analysis, and its edits spliced back among those tokens.
//!
//! The user's tokens keep their spans, so that the compiler's errors point at the user's code.

use memfence_analyzer::internal::annotated;
use memfence_analyzer::internal::source::{Edit, Error};
use proc_macro2::{Delimiter, Group, Spacing, Span, TokenStream, TokenTree};

/// Runs code for which `proc_macro2` reads text by itself, with byte offsets. It must not touch tokens
/// that came from the compiler.
pub fn as_text<T>(job: impl FnOnce() -> T) -> T {
    proc_macro2::fallback::force();
    let result = job();
    proc_macro2::fallback::unforce();
    result
}

enum Piece {
    Open(Delimiter, Span),
    Close,
    Leaf(TokenTree),
}

pub struct Printed {
    pub text: String,
    /// Each with the offset of its text.
    pieces: Vec<(usize, Piece)>,
}

impl Printed {
    pub fn new(tokens: TokenStream) -> Self {
        let mut printed = Self { text: String::new(), pieces: Vec::new() };
        printed.print(tokens);
        printed
    }

    pub fn predicates(&self) -> Vec<String> {
        if self.text.contains("cfg") { as_text(|| annotated::predicates(&self.text)) } else { Vec::new() }
    }

    fn push(&mut self, piece: Piece, text: &str, spacing: Spacing) {
        self.pieces.push((self.text.len(), piece));
        self.text += text;
        self.text += if spacing == Spacing::Joint { "" } else { " " };
    }

    fn print(&mut self, tokens: TokenStream) {
        for tree in tokens {
            let TokenTree::Group(group) = &tree else {
                let spacing =
                    if let TokenTree::Punct(punct) = &tree { punct.spacing() } else { Spacing::Alone };
                let text = tree.to_string();
                self.push(Piece::Leaf(tree), &text, spacing);
                continue;
            };
            let (delimiter, span, open, close) = match group.delimiter() {
                Delimiter::Brace => (Delimiter::Brace, group.span(), "{", "}"),
                Delimiter::Bracket => (Delimiter::Bracket, group.span(), "[", "]"),
                Delimiter::Parenthesis => (Delimiter::Parenthesis, group.span(), "(", ")"),
                Delimiter::None if binds_loosely(group) => {
                    (Delimiter::Parenthesis, Span::call_site(), "(", ")")
                }
                Delimiter::None => {
                    self.print(group.stream());
                    continue;
                }
            };
            self.push(Piece::Open(delimiter, span), open, Spacing::Alone);
            self.print(group.stream());
            self.push(Piece::Close, close, Spacing::Alone);
        }
    }

    /// The tokens after the edits, which only insert.
    pub fn edited(&self, mut edits: Vec<Edit>) -> syn::Result<TokenStream> {
        let mut seen = std::collections::BTreeSet::new();
        edits.retain(|edit| seen.insert(edit.clone()));
        edits.sort_by_key(|edit| edit.span);
        let (mut edits, mut builder) = (edits.iter().peekable(), Builder::default());
        for (offset, piece) in &self.pieces {
            while let Some(edit) = edits.next_if(|edit| edit.span.start as usize <= *offset) {
                builder.insert(
                    &edit.text,
                    Span::mixed_site().located_at(self.span_at(edit.span.start as usize)),
                )?;
            }
            builder.add(piece);
        }
        Ok(builder.current.into_iter().collect())
    }

    /// The span of the token that starts at an offset, or else of the one before.
    fn span_at(&self, offset: usize) -> Span {
        let mut depth = 0;
        let before = &self.pieces[..self.pieces.partition_point(|(start, _)| *start <= offset)];
        let span = before.iter().rev().find_map(|(_, piece)| match piece {
            Piece::Close => {
                depth += 1;
                None
            }
            Piece::Open(..) if depth > 1 => {
                depth -= 1;
                None
            }
            Piece::Open(_, span) => Some(*span),
            Piece::Leaf(tree) => (depth == 0).then(|| tree.span()),
        });
        span.unwrap_or_else(Span::call_site)
    }

    pub fn report(&self, errors: Vec<Error>) -> syn::Error {
        let located = errors.into_iter().map(|error| {
            let Some(span) = error.span else { return syn::Error::new(Span::call_site(), error.message) };
            // Only the first and last token's spans matter.
            let ends = [span.start, span.end.max(span.start + 1) - 1]
                .map(|offset| TokenTree::Ident(proc_macro2::Ident::new("_", self.span_at(offset as usize))));
            syn::Error::new_spanned(ends.into_iter().collect::<TokenStream>(), error.message)
        });
        let all = located.reduce(|mut all, next| {
            all.combine(next);
            all
        });
        all.unwrap_or_else(|| {
            syn::Error::new(Span::call_site(), "this item cannot be made sequentially consistent")
        })
    }
}

/// Whether a `macro_rules!` fragment is an expression that needs parentheses once it is text.
fn binds_loosely(fragment: &Group) -> bool {
    use syn::Expr::{Assign, Binary, Cast, Closure, Range, Reference, Unary};
    let expression = syn::parse2(fragment.stream());
    matches!(
        expression,
        Ok(Assign(_) | Binary(_) | Cast(_) | Closure(_) | Range(_) | Reference(_) | Unary(_))
    )
}

/// Builds trees from pieces, whose delimiters may come from different edits.
#[derive(Default)]
struct Builder {
    current: Vec<TokenTree>,
    outer: Vec<(Delimiter, Span, Vec<TokenTree>)>,
}

impl Builder {
    fn add(&mut self, piece: &Piece) {
        match piece {
            Piece::Leaf(tree) => self.current.push(tree.clone()),
            Piece::Open(delimiter, span) => {
                self.outer.push((*delimiter, *span, std::mem::take(&mut self.current)))
            }
            Piece::Close => {
                let Some((delimiter, span, outer)) = self.outer.pop() else { return };
                let mut group =
                    Group::new(delimiter, std::mem::replace(&mut self.current, outer).into_iter().collect());
                group.set_span(span);
                self.current.push(group.into());
            }
        }
    }

    /// Adds new text. Its span keeps its variables apart from the user's, and lints away from it.
    fn insert(&mut self, text: &str, span: Span) -> syn::Result<()> {
        let (mut start, mut quoted) = (0, false);
        for (index, character) in text.char_indices() {
            quoted ^= character == '"';
            let piece = match character {
                _ if quoted => continue,
                '(' => Piece::Open(Delimiter::Parenthesis, span),
                '[' => Piece::Open(Delimiter::Bracket, span),
                '{' => Piece::Open(Delimiter::Brace, span),
                ')' | ']' | '}' => Piece::Close,
                _ => continue,
            };
            self.insert_leaves(&text[start..index], span)?;
            self.add(&piece);
            start = index + 1;
        }
        self.insert_leaves(&text[start..], span)
    }

    fn insert_leaves(&mut self, text: &str, span: Span) -> syn::Result<()> {
        for mut tree in text.parse::<TokenStream>()? {
            tree.set_span(span);
            self.current.push(tree);
        }
        Ok(())
    }
}
