//! The tokens of a litmus test, read on demand.

use crate::ir::Value;
use crate::source::{Error, FileId, Span};

/// How deeply brackets, operators and blocks may nest.
const MAX_DEPTH: usize = 200;

const LONG_SYMBOLS: [&str; 21] = [
    "<<=", ">>=", "/\\", "\\/", "=>", "==", "!=", "<=", ">=", "<<", ">>", "&&", "||", "++", "--", "+=", "-=",
    "*=", "&=", "|=", "^=",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Class {
    Word,
    Number,
    Symbol,
    End,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Token<'a> {
    pub class: Class,
    pub text: &'a str,
    pub span: Span,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Mode {
    /// The initial state and the condition.
    Outer,
    /// The table, in which `||` is an empty cell.
    Table,
    /// A C function, in which `(*` opens no comment and `%` and `.` are no letters.
    C,
}

#[derive(Clone)]
pub(super) struct Scanner<'a> {
    text: &'a str,
    mode: Mode,
    depth: usize,
    /// The end of the last token taken.
    taken: usize,
    next: Token<'a>,
}

impl<'a> Scanner<'a> {
    pub fn new(file: FileId, text: &'a str, start: usize) -> Self {
        let next = Token { class: Class::End, text: "", span: Span::new(file, start..start) };
        let mut scanner = Self { text, mode: Mode::Outer, depth: 0, taken: start, next };
        scanner.scan();
        scanner
    }

    pub fn set_mode(&mut self, mode: Mode) {
        self.mode = mode;
        self.scan();
    }

    pub fn peek(&self) -> Token<'a> {
        self.next
    }

    pub fn peek_second(&self) -> Token<'a> {
        let mut ahead = self.clone();
        ahead.take();
        ahead.next
    }

    pub fn take(&mut self) -> Token<'a> {
        let token = self.next;
        self.taken = token.span.end as usize;
        self.scan();
        token
    }

    /// Whether the next token is this one, in either letter case outside C.
    pub fn at(&self, text: &str) -> bool {
        if self.mode == Mode::C { self.next.text == text } else { self.next.text.eq_ignore_ascii_case(text) }
    }

    pub fn eat(&mut self, text: &str) -> bool {
        let found = self.at(text);
        if found {
            self.take();
        }
        found
    }

    pub fn expect(&mut self, text: &str) -> Result<Span, Error> {
        if self.at(text) { Ok(self.take().span) } else { Err(self.expected(&format!("`{text}`"))) }
    }

    pub fn word(&mut self, what: &str) -> Result<Token<'a>, Error> {
        if self.next.class == Class::Word { Ok(self.take()) } else { Err(self.expected(what)) }
    }

    pub fn at_number(&self) -> bool {
        self.next.class == Class::Number || self.at("-") || self.at("+")
    }

    /// A number in decimal, hexadecimal or binary, with an optional sign.
    pub fn number(&mut self) -> Result<Value, Error> {
        let negative = !self.eat("+") && self.eat("-");
        if self.next.class != Class::Number {
            return Err(self.expected("a number"));
        }
        let token = self.take();
        let digits = token.text.trim_end_matches(['u', 'U', 'l', 'L']);
        let magnitude = match digits.get(..2) {
            Some("0x" | "0X") => u64::from_str_radix(&digits[2..], 16),
            Some("0b" | "0B") => u64::from_str_radix(&digits[2..], 2),
            _ => digits.parse(),
        };
        let magnitude = magnitude
            .map_err(|_| Error::at(token.span, format!("`{}` is not a number of 64 bits", token.text)))?
            .cast_signed();
        Ok(if negative { magnitude.wrapping_neg() } else { magnitude })
    }

    /// The span from the start of `first` to the end of the last token taken.
    pub fn since(&self, first: Span) -> Span {
        Span { end: (self.taken as u32).max(first.start), ..first }
    }

    pub fn expected(&self, what: &str) -> Error {
        let found = match self.next.text {
            "" => "the end of the file".to_owned(),
            "(*" | "/*" => "a comment that does not end".to_owned(),
            text => format!("`{text}`"),
        };
        Error::at(self.next.span, format!("expected {what}, found {found}"))
    }

    /// Counts one more level of nesting, until [`Self::ascend`].
    pub fn descend(&mut self) -> Result<(), Error> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err(Error::at(self.next.span, format!("this is nested more than {MAX_DEPTH} deep")));
        }
        Ok(())
    }

    pub fn ascend(&mut self, levels: usize) {
        self.depth -= levels;
    }

    fn scan(&mut self) {
        let start = skip_blanks(self.text, self.taken, self.mode != Mode::C);
        let rest = &self.text[start..];
        let in_c = self.mode == Mode::C;
        let is_letter = |c: char| c.is_alphabetic() || c == '_' || (!in_c && matches!(c, '.' | '%'));
        let run = |accepts: &dyn Fn(char) -> bool| rest.find(|c| !accepts(c)).unwrap_or(rest.len());
        let (class, length) = match *rest.as_bytes() {
            [] => (Class::End, 0),
            [b'0'..=b'9', ..] => (Class::Number, run(&|c| c.is_ascii_alphanumeric())),
            _ if rest.starts_with(is_letter) => (Class::Word, run(&|c| is_letter(c) || c.is_ascii_digit())),
            [b'/', b'*', ..] => (Class::Symbol, 2),
            [b'(', b'*', ..] if !in_c => (Class::Symbol, 2),
            [b'|', ..] if self.mode == Mode::Table => (Class::Symbol, 1),
            [b',' | b';' | b':' | b'[' | b']' | b'(' | b')' | b'#', ..] => (Class::Symbol, 1),
            _ => {
                let long =
                    LONG_SYMBOLS.iter().find(|&symbol| rest.starts_with(symbol)).map(|symbol| symbol.len());
                (Class::Symbol, long.unwrap_or_else(|| rest.chars().next().map_or(1, char::len_utf8)))
            }
        };
        let span = Span::new(self.next.span.file, start..start + length);
        self.next = Token { class, text: &rest[..length], span };
    }
}

/// The offset past white space and comments. It stops at a comment that does not end.
pub(super) fn skip_blanks(text: &str, mut offset: usize, ml_comments: bool) -> usize {
    loop {
        let rest = &text.as_bytes()[offset..];
        let length = match rest {
            [byte, ..] if byte.is_ascii_whitespace() => Some(1),
            [b'/', b'/', ..] => Some(text[offset..].find('\n').unwrap_or(rest.len())),
            [b'/', b'*', ..] => text[offset + 2..].find("*/").map(|end| end + 4),
            [b'(', b'*', ..] if ml_comments => nested_comment_length(rest),
            _ => None,
        };
        match length {
            Some(length) => offset += length,
            None => return offset,
        }
    }
}

/// The length of the `(* … *)` at the start of `text`. Such comments nest.
pub(crate) fn nested_comment_length(text: &[u8]) -> Option<usize> {
    let (mut offset, mut depth) = (0, 0);
    loop {
        match text.get(offset..offset + 2)? {
            b"(*" => (offset, depth) = (offset + 2, depth + 1),
            b"*)" if depth == 1 => return Some(offset + 2),
            b"*)" => (offset, depth) = (offset + 2, depth - 1),
            _ => offset += 1,
        }
    }
}
