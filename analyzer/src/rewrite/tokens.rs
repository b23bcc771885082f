//! A file as a tree of tokens with byte ranges.
//!
//! The rewriter reads tokens rather than syntax, because its places may lie in a macro's arguments or
//! body, which have none.

use std::ops::Range;

use proc_macro2::{Delimiter, Spacing, TokenStream, TokenTree};

const PAIRS: [&str; 8] = ["::", "=>", "->", "&&", "||", "==", "!=", ".."];

#[derive(Debug)]
pub(crate) struct Token<'a> {
    pub start: usize,
    /// For a group, all of it with its delimiters.
    pub text: &'a str,
    pub children: Vec<Token<'a>>,
}

impl Token<'_> {
    pub fn end(&self) -> usize {
        self.start + self.text.len()
    }

    pub fn is_word(&self) -> bool {
        self.text.starts_with(|first: char| first.is_alphabetic() || first == '_')
            && !self.text.contains(['"', '\''])
    }

    pub fn is_group(&self) -> bool {
        self.text.starts_with(['(', '[', '{'])
    }

    pub fn is_braced(&self) -> bool {
        self.text.starts_with('{')
    }

    /// Whether this or a token inside it is one of the words.
    pub fn mentions(&self, words: &[&str]) -> bool {
        words.contains(&self.text) || self.children.iter().any(|child| child.mentions(words))
    }
}

/// The tokens of a text, without its comments. `None` if it is not made of Rust's tokens.
pub(crate) fn lex(text: &str) -> Option<Vec<Token<'_>>> {
    Some(convert(text, text.parse().ok()?))
}

fn convert(text: &str, stream: TokenStream) -> Vec<Token<'_>> {
    let mut tokens: Vec<Token> = Vec::new();
    let mut joint = false;
    for tree in stream {
        let range = tree.span().byte_range();
        let written = &text[range.clone()];
        // A doc comment comes as the tokens of an attribute, each with the comment's span.
        if written.starts_with("//") || written.starts_with("/*") {
            continue;
        }
        match tokens.last_mut() {
            Some(last) if joint && PAIRS.contains(&&text[last.start..range.end]) => {
                last.text = &text[last.start..range.end];
            }
            _ => {
                let children = match &tree {
                    TokenTree::Group(group) if group.delimiter() != Delimiter::None => {
                        convert(text, group.stream())
                    }
                    _ => Vec::new(),
                };
                tokens.push(Token { start: range.start, text: written, children });
            }
        }
        joint = matches!(&tree, TokenTree::Punct(punct) if punct.spacing() == Spacing::Joint);
    }
    tokens
}

/// Calls `visit` with the tokens, and with those of every group among them.
pub(crate) fn each_list<'t, 'a>(tokens: &'t [Token<'a>], visit: &mut impl FnMut(&'t [Token<'a>])) {
    visit(tokens);
    for token in tokens.iter().filter(|token| token.is_group()) {
        each_list(&token.children, visit);
    }
}

/// Whether the tokens begin with these texts.
pub(crate) fn begins(tokens: &[Token], texts: &[&str]) -> bool {
    tokens.len() >= texts.len() && tokens.iter().zip(texts).all(|(token, &text)| token.text == text)
}

/// Some tokens among their siblings.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Level<'t> {
    pub siblings: &'t [Token<'t>],
    pub first: usize,
    pub last: usize,
}

impl<'t> Level<'t> {
    pub fn tokens(self) -> &'t [Token<'t>] {
        &self.siblings[self.first..=self.last]
    }

    pub fn range(self) -> Range<usize> {
        self.token().start..self.siblings[self.last].end()
    }

    pub fn token(self) -> &'t Token<'t> {
        &self.siblings[self.first]
    }

    /// The text of the sibling that stands this far before, or nothing.
    pub fn behind(self, distance: usize) -> &'t str {
        self.first.checked_sub(distance).map_or("", |index| self.siblings[index].text)
    }

    pub fn next(self) -> Option<&'t Token<'t>> {
        self.siblings.get(self.last + 1)
    }

    /// The earlier tokens of the same statement or item, its attributes included.
    pub fn lead(self) -> &'t [Token<'t>] {
        let ends_statement = |index: usize| {
            let (token, next) = (&self.siblings[index], &self.siblings[index + 1]);
            let opens = next.is_word() || next.text.starts_with(['#', '{', '\'']);
            token.text == ";" || token.is_braced() && opens && !matches!(next.text, "else" | "as" | "in")
        };
        let start = (0..self.first).rev().find(|&index| ends_statement(index)).map_or(0, |index| index + 1);
        &self.siblings[start..self.first]
    }

    pub fn lead_has(self, words: &[&str]) -> bool {
        self.lead().iter().any(|token| words.contains(&token.text))
    }

    /// Whether this group holds a macro's arguments or its rules.
    pub fn is_macro_input(self) -> bool {
        let named = |name: &str| {
            name.starts_with(|first: char| first.is_alphabetic() || first == '_')
                && !matches!(name, "if" | "while" | "match" | "return" | "break" | "in")
        };
        self.behind(1) == "!" && named(self.behind(2)) || self.is_macro_rules()
    }

    pub fn is_macro_rules(self) -> bool {
        self.behind(3) == "macro_rules"
    }

    pub fn is_module(self) -> bool {
        self.behind(2) == "mod"
    }
}

/// Where a span lies in a file's tree.
#[derive(Debug)]
pub(crate) struct Position<'t> {
    /// The groups around it, the outermost first.
    pub outer: Vec<Level<'t>>,
    pub here: Level<'t>,
}

impl<'t> Position<'t> {
    /// `None` unless the range is a run of whole sibling tokens.
    pub fn find(mut siblings: &'t [Token<'t>], range: Range<usize>) -> Option<Self> {
        let mut outer = Vec::new();
        loop {
            let first = siblings.partition_point(|token| token.end() <= range.start);
            let token = siblings.get(first)?;
            if token.start >= range.start {
                let last = siblings.partition_point(|token| token.end() <= range.end).checked_sub(1)?;
                let whole = first <= last && siblings[last].end() == range.end;
                return whole.then_some(Self { outer, here: Level { siblings, first, last } });
            }
            outer.push(Level { siblings, first, last: first });
            siblings = &token.children;
        }
    }

    pub fn range(&self) -> Range<usize> {
        self.here.range()
    }

    /// Every level, the outermost first.
    pub fn levels(&self) -> impl DoubleEndedIterator<Item = Level<'t>> {
        self.outer.iter().copied().chain([self.here])
    }

    pub fn in_macro_rules(&self) -> bool {
        self.outer.iter().any(|level| level.is_macro_rules())
    }

    /// The groups around it within the nearest function, the innermost first.
    fn within_function(&self) -> impl Iterator<Item = &Level<'t>> {
        let body = self.outer.iter().rposition(|level| is_function_body(*level)).unwrap_or(0);
        self.outer[body..].iter().rev()
    }

    /// Whether the compiler may evaluate this code, so that it cannot call `fence`.
    pub fn is_constant(&self) -> bool {
        let in_closure = self.levels().any(|level| level.lead_has(&["|", "||"]));
        self.within_function().any(|level| {
            if is_function_body(*level) {
                return level.lead().iter().take_while(|token| token.text != "fn").any(|t| t.text == "const");
            }
            level.behind(1) == "const" && level.token().is_braced() && !in_closure
        })
    }

    /// Whether an `unsafe` block here would be a needless one.
    pub fn in_unsafe_block(&self) -> bool {
        self.within_function().any(|level| level.behind(1) == "unsafe")
    }

    /// Whether a statement may stand directly before this.
    pub fn starts_statement(&self) -> bool {
        let Some(parent) = self.outer.last() else { return false };
        // A macro's body or argument without statements may be used as an expression.
        let is_transcriber = self.outer.iter().rev().nth(1).is_some_and(|level| level.is_macro_rules());
        let in_block = if is_transcriber || parent.is_macro_input() {
            self.here.siblings.iter().any(|token| token.text == ";") && !parent.token().text.starts_with('[')
        } else {
            is_block(parent.token())
        };
        let before = self.here.siblings[..self.first_attribute()].last();
        in_block && before.is_none_or(|token| token.text == ";" || token.text.starts_with(['{', '[']))
    }

    /// The index of the first of the attributes before this, or its own.
    pub fn first_attribute(&self) -> usize {
        let mut level = self.here;
        while level.behind(2) == "#" && level.behind(1).starts_with('[') {
            level.first -= 2;
        }
        level.first
    }
}

pub(crate) fn is_function_body(level: Level) -> bool {
    level.token().is_braced() && level.lead().windows(2).any(|pair| pair[0].text == "fn" && pair[1].is_word())
}

/// Whether a group holds statements, rather than a match's arms or a struct's fields.
pub(crate) fn is_block(group: &Token) -> bool {
    let has_fields = group.children.get(1).is_some_and(|second| matches!(second.text, ":" | ","));
    group.is_braced() && !has_fields && group.children.iter().all(|token| token.text != "=>")
}
