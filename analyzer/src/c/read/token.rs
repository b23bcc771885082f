//! Preprocessing tokens, each of which knows its place in the user's text.

use std::rc::Rc;

use crate::source::{Error, FileId, Span};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    Word,
    Number,
    Character,
    String,
    Punctuator,
}

#[derive(Clone, Debug)]
pub struct Token {
    pub class: Class,
    pub text: Rc<str>,
    /// Where it is spelled or, if it comes from a macro's body, where that macro is used.
    pub place: Span,
    /// The outermost macro use that it came out of, or else its place.
    pub outer: Span,
    /// The number of the line on which its place starts.
    pub line: u32,
    pub from_body: bool,
    pub starts_line: bool,
    pub follows_space: bool,
    /// A macro's name that was met inside its own expansion, and is never expanded again.
    pub painted: bool,
}

impl Token {
    pub fn is(&self, text: &str) -> bool {
        *self.text == *text
    }

    pub fn is_word(&self) -> bool {
        self.class == Class::Word
    }

    /// Another token at the same place.
    pub fn replaced(&self, class: Class, text: &str) -> Self {
        Self { class, text: text.into(), painted: false, ..self.clone() }
    }
}

/// The smallest span that holds both, or the first where they lie in different files.
pub fn hull(a: Span, b: Span) -> Span {
    if a.file == b.file { Span { start: a.start.min(b.start), end: a.end.max(b.end), ..a } } else { a }
}

/// The index of the bracket that closes the one at `open`.
pub fn closing(tokens: &[Token], open: usize) -> Option<usize> {
    let mut depth = 0usize;
    for (index, token) in tokens.iter().enumerate().skip(open) {
        match &*token.text {
            "(" | "[" | "{" => depth += 1,
            ")" | "]" | "}" => depth = depth.checked_sub(1)?,
            _ => {}
        }
        if depth == 0 {
            return (index > open).then_some(index);
        }
    }
    None
}

/// How long a token may grow over several lines.
const MAX_SPLICED: usize = 1000;

const LONG_PUNCTUATORS: [&str; 23] = [
    "...", "<<=", ">>=", "->", "++", "--", "<<", ">>", "<=", ">=", "==", "!=", "&&", "||", "+=", "-=", "*=",
    "/=", "%=", "&=", "|=", "^=", "##",
];

pub fn lex(file: FileId, text: &str) -> Result<Vec<Token>, Error> {
    let mut tokens = Vec::new();
    let (mut at, mut line, mut starts_line, mut follows_space) = (0, 1, true, false);
    let newlines = |text: &str| text.bytes().filter(|&byte| byte == b'\n').count() as u32;
    while at < text.len() {
        let rest = &text[at..];
        let blank = blank_length(rest)
            .ok_or_else(|| Error::at(Span::new(file, at..at + 2), "this comment is never closed"))?;
        if blank > 0 {
            starts_line |= rest.starts_with('\n');
            follows_space = true;
            at += blank;
            line += newlines(&rest[..blank]);
            continue;
        }
        let (class, text, length) = scan_across_splices(rest);
        let place = Span::new(file, at..at + length);

        let (from_body, painted) = (false, false);
        tokens.push(Token {
            class,
            text,
            place,
            outer: place,
            line,
            from_body,
            starts_line,
            follows_space,
            painted,
        });
        line += newlines(&rest[..length]);
        (at, starts_line, follows_space) = (at + length, false, false);
    }
    Ok(tokens)
}

/// The length of the space, comment or line splice that `text` starts with. `None` for an open comment.
fn blank_length(text: &str) -> Option<usize> {
    Some(match text.as_bytes() {
        [b' ' | b'\t' | b'\n' | b'\r' | 0x0b | 0x0c, ..] => 1,
        [b'\\', b'\n', ..] => 2,
        [b'\\', b'\r', b'\n', ..] => 3,
        [b'/', b'*', ..] => text[2..].find("*/")? + 4,
        [b'/', b'/', ..] => {
            let mut ends = text.match_indices('\n').map(|(end, _)| end);
            ends.find(|&end| !text[..end].trim_end_matches('\r').ends_with('\\')).unwrap_or(text.len())
        }
        _ => 0,
    })
}

/// The class, spelling and length of the token that `text` starts with, which may go on after a backslash.
fn scan_across_splices(text: &str) -> (Class, Rc<str>, usize) {
    let (mut class, mut length) = scan(text);
    let mut spelling: Rc<str> = text[..length].into();
    while let Some(after) = ["\\\n", "\\\r\n"].iter().find_map(|splice| text[length..].strip_prefix(splice))
        && !after.is_empty()
        && spelling.len() < MAX_SPLICED
    {
        let joined = format!("{spelling}{}", &after[..scan(after).1]);
        let (joined_class, joined_length) = scan(&joined);
        if joined_length <= spelling.len() {
            break;
        }
        length = text.len() - after.len() + joined_length - spelling.len();
        (class, spelling) = (joined_class, joined[..joined_length].into());
    }
    (class, spelling, length)
}

/// The class and length of the token that `text` starts with.
pub fn scan(text: &str) -> (Class, usize) {
    let bytes = text.as_bytes();
    let in_word = |byte: u8| byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'$' | 0x80..);
    match bytes {
        [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => {
            let signs_exponent = |at: usize| b"+-".contains(&bytes[at]) && b"eEpP".contains(&bytes[at - 1]);
            let continues = |at: usize| in_word(bytes[at]) || bytes[at] == b'.' || signs_exponent(at);
            (Class::Number, (1..bytes.len()).find(|&at| !continues(at)).unwrap_or(bytes.len()))
        }
        [b'"' | b'\'', ..] => quoted(bytes, 0),
        [first, ..] if in_word(*first) => {
            let length = bytes.iter().position(|&byte| !in_word(byte)).unwrap_or(bytes.len());
            let is_prefix = matches!(&text[..length], "L" | "u" | "U" | "u8");
            if is_prefix && matches!(bytes.get(length), Some(b'"' | b'\'')) {
                quoted(bytes, length)
            } else {
                (Class::Word, length)
            }
        }
        _ => {
            (Class::Punctuator, LONG_PUNCTUATORS.iter().find(|p| text.starts_with(*p)).map_or(1, |p| p.len()))
        }
    }
}

/// A quote that its line does not close is a token by itself, since skipped text may hold one.
fn quoted(bytes: &[u8], open: usize) -> (Class, usize) {
    let mut at = open + 1;
    while at < bytes.len() && bytes[at] != b'\n' {
        if bytes[at] == bytes[open] {
            return (if bytes[open] == b'"' { Class::String } else { Class::Character }, at + 1);
        }
        at += match bytes[at..] {
            [b'\\', b'\r', b'\n', ..] => 3,
            [b'\\', ..] => 2,
            _ => 1,
        };
    }
    (Class::Punctuator, open + 1)
}
