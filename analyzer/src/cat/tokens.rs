//! The tokens of a cat file.

use crate::litmus::nested_comment_length;
use crate::source::{Error, FileId, Span};

#[rustfmt::skip]
const KEYWORDS: [&str; 34] = [
    "acyclic", "and", "as", "assert", "begin", "call", "catdep", "debug", "do", "else", "empty", "end", "enum",
    "flag", "forall", "from", "fun", "if", "in", "include", "instructions", "irreflexive", "let", "match",
    "procedure", "rec", "show", "subset", "then", "try", "undefined_unless", "unshow", "when", "with",
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Class {
    Name,
    /// With its quotes.
    Text,
    /// A keyword or a symbol.
    Fixed,
    End,
}

#[derive(Clone)]
pub(super) struct Token {
    pub class: Class,
    pub text: String,
    pub span: Span,
}

/// The last token is of the class `End`.
pub(super) fn tokens(file: FileId, text: &str) -> Result<Vec<Token>, Error> {
    let (mut tokens, mut offset) = (Vec::new(), 0);
    while let Some(first) = text[offset..].chars().next() {
        let rest = &text[offset..];
        let unending =
            |what: &str| Error::at(Span::new(file, offset..offset + 1), format!("this {what} does not end"));
        let (class, length) = match rest.as_bytes() {
            _ if first.is_whitespace() => (None, first.len_utf8()),
            [b'#', ..] | [b'/', b'/', ..] => (None, rest.find('\n').unwrap_or(rest.len())),
            [b'(', b'*', ..] => {
                (None, nested_comment_length(rest.as_bytes()).ok_or_else(|| unending("comment"))?)
            }
            [b'/', b'*', ..] => (None, rest[2..].find("*/").ok_or_else(|| unending("comment"))? + 4),
            [b'"', ..] => (Some(Class::Text), rest[1..].find('"').ok_or_else(|| unending("string"))? + 2),
            _ if first.is_alphanumeric() || first == '_' => {
                let word = &rest[..name_length(rest)];
                (Some(if KEYWORDS.contains(&word) { Class::Fixed } else { Class::Name }), word.len())
            }
            _ => {
                let long =
                    ["^-1", "++", "||", "&&", "->"].into_iter().find(|symbol| rest.starts_with(symbol));
                (Some(Class::Fixed), long.map_or(first.len_utf8(), str::len))
            }
        };
        let span = Span::new(file, offset..offset + length);
        tokens.extend(class.map(|class| Token { class, text: rest[..length].to_owned(), span }));
        offset += length;
    }
    tokens.push(Token { class: Class::End, text: String::new(), span: Span::new(file, offset..offset) });
    Ok(tokens)
}

/// Names may hold `-` and `.`, as `po-loc` and `DMB.ST` do.
fn name_length(text: &str) -> usize {
    let length = text.find(|c: char| !c.is_alphanumeric() && !"_.-'".contains(c)).unwrap_or(text.len());
    length - usize::from(text[..length].ends_with('-') && text[length..].starts_with('>'))
}
