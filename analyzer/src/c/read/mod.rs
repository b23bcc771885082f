//! From a file to a syntax tree whose every node knows its place in the user's text.

mod condition;
pub mod literal;
mod macros;
mod preprocess;
mod skeleton;
mod token;

use std::ops::Range;

use tree_sitter::{Node, Parser, Tree};

pub use preprocess::{BUILT_IN, Lexed, Preprocessed, preprocess};
pub use skeleton::is_type_keyword;
pub use token::{Class, Token, closing, hull, lex};

use crate::source::{Error, Span};

/// How deeply brackets may nest.
const MAX_BRACKETS: usize = 256;
/// How deep the syntax tree may be. Each `else if` takes two levels.
const MAX_DEPTH: u32 = 4000;

/// A parsed translation unit.
pub struct Syntax {
    pub tokens: Vec<Token>,
    skeleton: skeleton::Skeleton,
    tree: Tree,
}

/// Where a piece of syntax stands in the user's text.
#[derive(Clone, Copy, Debug)]
pub struct Extent {
    pub span: Span,
    /// Whether nothing else runs between the start of the span and the start of the syntax. That fails
    /// for all but the first statement of a macro's body.
    pub starts_exactly: bool,
    pub ends_exactly: bool,
}

impl Extent {
    /// The span, if its text is this syntax and no more.
    pub fn exact(self) -> Option<Span> {
        (self.starts_exactly && self.ends_exactly).then_some(self.span)
    }
}

impl Syntax {
    pub fn parse(tokens: Vec<Token>) -> Result<Self, Error> {
        check_brackets(&tokens)?;
        let skeleton = skeleton::skeleton(&tokens);
        let mut parser = Parser::new();
        let failed = |cause: &dyn std::fmt::Display| Error::new(format!("the C parser failed: {cause}"));
        parser.set_language(&tree_sitter_c::LANGUAGE.into()).map_err(|cause| failed(&cause))?;
        let tree = parser.parse(&skeleton.text, None).ok_or_else(|| failed(&"it gave no tree"))?;
        let syntax = Self { tokens, skeleton, tree };
        syntax.check_depth()?;
        Ok(syntax)
    }

    fn check_depth(&self) -> Result<(), Error> {
        let (mut cursor, mut depth) = (self.tree.walk(), 0);
        loop {
            let may_be_too_deep = cursor.node().descendant_count() as u32 + depth > MAX_DEPTH;
            if may_be_too_deep && cursor.goto_first_child() {
                depth += 1;
                if depth >= MAX_DEPTH {
                    let message = format!("this code nests more than {MAX_DEPTH} deep");
                    return Err(Error::at(self.token(cursor.node()).outer, message));
                }
                continue;
            }
            while !cursor.goto_next_sibling() {
                if !cursor.goto_parent() {
                    return Ok(());
                }
                depth -= 1;
            }
        }
    }

    /// The declarations and definitions of the unit.
    pub fn items(&self) -> Vec<Node<'_>> {
        let root = self.tree.root_node();
        let mut items = if root.is_error() { vec![root] } else { children(root) };
        items.retain(|item| item.start_byte() < self.skeleton.end);
        items
    }

    /// The type or expression in the `typeof(…)` or `_Atomic(…)` whose keyword has this index.
    pub fn operand_of(&self, keyword: usize) -> Option<Node<'_>> {
        let start = *self.skeleton.operands.get(&keyword)?;
        let whole = self.tree.root_node().named_descendant_for_byte_range(start, start + "sizeof (".len())?;
        whole.named_child(0).filter(|_| whole.kind() == "sizeof_expression" && !whole.has_error())
    }

    fn index_at(&self, byte: usize) -> usize {
        self.skeleton.token_at[byte.min(self.skeleton.token_at.len() - 1)] as usize
    }

    /// The node's first token.
    pub fn token(&self, node: Node<'_>) -> &Token {
        &self.tokens[self.index_at(node.start_byte())]
    }

    pub fn last_token(&self, node: Node<'_>) -> &Token {
        &self.tokens[self.range(node).end - 1]
    }

    /// The indices of the node's tokens.
    pub fn range(&self, node: Node<'_>) -> Range<usize> {
        let first = self.index_at(node.start_byte());
        first..self.index_at(node.end_byte().saturating_sub(1)).max(first) + 1
    }

    /// The range with the qualifiers, attributes and further type words on both sides of it.
    pub fn decorated(&self, range: Range<usize>) -> Range<usize> {
        let hidden = |shown: &&bool| !**shown;
        let before = self.skeleton.shown[..range.start].iter().rev().take_while(hidden).count();
        let after = self.skeleton.shown[range.end..].iter().take_while(hidden).count();
        range.start - before..range.end + after
    }

    /// Whether an attribute of this name stands among these tokens, or just before them.
    pub fn has_attribute(&self, range: Range<usize>, name: &str) -> bool {
        (self.decorated(range.clone()).start..range.end)
            .any(|index| !self.skeleton.shown[index] && self.tokens[index].text.trim_matches('_') == name)
    }

    /// The node as one line of text, with its macros expanded.
    pub fn spelling(&self, node: Node<'_>) -> String {
        macros::spelling(&self.tokens[self.range(node)])
    }

    pub fn span(&self, node: Node<'_>) -> Span {
        self.extent(node).span
    }

    /// The extent of an expression. Parentheses that a macro puts around it count as its own.
    pub fn extent(&self, node: Node<'_>) -> Extent {
        let mut range = self.range(node);
        let span = self.span_of(range.clone());
        let is = |index: usize, text| {
            self.tokens.get(index).is_some_and(|token| token.is(text) && span.contains(token.place))
        };
        while is(range.start.wrapping_sub(1), "(") && is(range.end, ")") {
            range = range.start - 1..range.end + 1;
        }
        self.extent_of(range)
    }

    /// The span of an expression that can be edited: its text is the expression, and no macro repeats it.
    pub fn editable(&self, node: Node<'_>) -> Option<Span> {
        let span = self.extent(node).exact()?;
        let (range, outer) = (self.range(node), self.token(node).outer);
        let of_use = |token: &&Token| token.outer == outer;
        let before = self.tokens[..range.start].iter().rev().take_while(of_use);
        let mut others = before.chain(self.tokens[range.end..].iter().take_while(of_use));
        (span.contains(outer)
            || !others.any(|token| span.contains(token.place) && !token.is("(") && !token.is(")")))
        .then_some(span)
    }

    pub fn statement_extent(&self, node: Node<'_>) -> Extent {
        let range = self.range(node);
        let start = self.decorated(range.clone()).start;
        // What was left out before it may end in a `;` of its own.
        let own = (start..range.start).rev().take_while(|&index| !self.tokens[index].is(";")).count();
        self.extent_of(range.start - own..range.end)
    }

    fn extent_of(&self, range: Range<usize>) -> Extent {
        let span = self.span_of(range.clone());
        let is_outside =
            |index: usize| self.tokens.get(index).is_none_or(|token| !span.contains(token.place));
        let one_file = self.tokens[range.start].outer.file == self.tokens[range.end - 1].outer.file;
        Extent {
            span,
            starts_exactly: one_file && is_outside(range.start.wrapping_sub(1)),
            ends_exactly: one_file && is_outside(range.end),
        }
    }

    fn span_of(&self, range: Range<usize>) -> Span {
        let (first, last) = (&self.tokens[range.start], &self.tokens[range.end - 1]);
        if first.outer == last.outer {
            self.tokens[range].iter().fold(first.place, |span, token| hull(span, token.place))
        } else {
            hull(first.outer, last.outer)
        }
    }
}

/// The named children of a node.
pub fn children(node: Node<'_>) -> Vec<Node<'_>> {
    node.named_children(&mut node.walk()).collect()
}

/// The children of a node that stand in one field.
pub fn fields<'t>(node: Node<'t>, name: &str) -> Vec<Node<'t>> {
    node.children_by_field_name(name, &mut node.walk()).collect()
}

fn check_brackets(tokens: &[Token]) -> Result<(), Error> {
    let mut open: Vec<&Token> = Vec::new();
    for token in tokens.iter().filter(|token| token.class == Class::Punctuator) {
        let opener = match &*token.text {
            "(" | "[" | "{" => {
                open.push(token);
                None
            }
            ")" => Some("("),
            "]" => Some("["),
            "}" => Some("{"),
            quote if quote.ends_with(['"', '\'']) => {
                return Err(Error::at(token.place, "this quote is never closed"));
            }
            _ => None,
        };
        if open.len() > MAX_BRACKETS {
            return Err(Error::at(token.place, format!("brackets nest more than {MAX_BRACKETS} deep here")));
        }
        match opener.map(|opener| (opener, open.pop())) {
            Some((_, None)) => {
                return Err(Error::at(token.place, format!("this `{}` closes nothing", token.text)));
            }
            Some((opener, Some(other))) if !other.is(opener) => return Err(unclosed(other)),
            _ => {}
        }
    }
    open.pop().map_or(Ok(()), |token| Err(unclosed(token)))
}

fn unclosed(token: &Token) -> Error {
    Error::at(token.place, format!("this `{}` is never closed", token.text))
}
