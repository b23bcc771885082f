//! The text that tree-sitter parses: the skeleton of the expanded tokens.
//!
//! tree-sitter knows no typedefs and few of GCC's extensions, so it is shown only the structure. Each
//! type is `int`, each other name is `x`, and qualifiers and attributes are left out. The operands of
//! `typeof` and `_Atomic(…)` move to the end of the text. Each byte maps back to its token, from which
//! all the rest is read.

use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use super::token::{Class, Token, closing};

#[derive(Default)]
pub struct Skeleton {
    pub text: String,
    /// For each byte of the text, the index of its token.
    pub token_at: Vec<u32>,
    /// For each token, whether the text shows it.
    pub shown: Vec<bool>,
    /// Where the translation unit ends, and the moved operands begin.
    pub end: usize,
    /// For each `typeof` or `_Atomic` token with an operand, where its `sizeof` stands in the text.
    pub operands: FxHashMap<usize, usize>,
}

pub fn is_type_keyword(word: &str) -> bool {
    matches!(
        word,
        "void"
            | "char"
            | "short"
            | "int"
            | "long"
            | "float"
            | "double"
            | "signed"
            | "__signed__"
            | "unsigned"
            | "_Bool"
            | "_Complex"
            | "__int128"
            | "__auto_type"
    )
}

/// A qualifier, storage class or function specifier.
fn is_decoration(word: &str) -> bool {
    matches!(
        word.trim_matches('_'),
        "const"
            | "volatile"
            | "restrict"
            | "static"
            | "extern"
            | "register"
            | "auto"
            | "inline"
            | "thread_local"
    ) && (word.starts_with("__") || !word.contains('_') || word == "thread_local")
        || matches!(word, "_Atomic" | "_Thread_local" | "__thread" | "_Noreturn" | "__extension__")
}

/// A word that is left out together with the parentheses after it.
fn is_annotation(word: &str) -> bool {
    matches!(
        word,
        "__attribute__"
            | "__attribute"
            | "__declspec"
            | "_Alignas"
            | "alignas"
            | "_Static_assert"
            | "static_assert"
    )
}

fn takes_operand(word: &str) -> bool {
    matches!(word, "_Atomic" | "typeof" | "__typeof" | "__typeof__" | "typeof_unqual" | "__typeof_unqual__")
}

fn keyword(word: &str) -> Option<&str> {
    match word {
        "if" | "else" | "while" | "do" | "for" | "switch" | "case" | "default" | "break" | "continue"
        | "goto" | "return" | "struct" | "union" | "enum" | "typedef" | "sizeof" | "_Generic" => Some(word),
        "_Alignof" | "alignof" | "__alignof" | "__alignof__" => Some("sizeof"),
        "asm" | "__asm" | "__asm__" => Some("asm"),
        _ => None,
    }
}

pub fn skeleton(tokens: &[Token]) -> Skeleton {
    let result = Skeleton { shown: vec![false; tokens.len()], ..Skeleton::default() };
    let mut writer = Writer { tokens, result, ..Writer::default() };
    writer.write(0..tokens.len());
    writer.result.end = writer.result.text.len();
    while let Some((keyword, operand)) = writer.moved.pop() {
        writer.put(keyword, "int x =");
        writer.result.operands.insert(keyword, writer.result.text.len());
        writer.put(keyword, "sizeof");
        writer.open = vec![Bracket::Block];
        writer.write(operand);
        writer.put(keyword, ";");
    }
    writer.result
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Bracket {
    Parenthesis,
    /// The parentheses after a name that starts a statement, which may be an undefined loop macro.
    Call,
    Square,
    Block,
    /// The body of a struct, union or enum.
    Members,
}

#[derive(Default)]
struct Writer<'a> {
    tokens: &'a [Token],
    result: Skeleton,
    moved: Vec<(usize, Range<usize>)>,
    typedefs: FxHashSet<&'a str>,
    /// Names declared as something else than a type, each with the depth of its scope.
    hidden: Vec<(&'a str, usize)>,
    open: Vec<Bracket>,
    /// The depth of the `typedef` that is being read.
    typedef_depth: Option<usize>,
    /// The last two words of the text, the latest first.
    last: [&'a str; 2],
    /// Whether the specifiers that are being read have named their type.
    has_type: bool,
    in_case: bool,
    /// Whether an `=` has come since the last `;`.
    in_value: bool,
}

impl<'a> Writer<'a> {
    fn put(&mut self, index: usize, text: &'a str) {
        self.result.text.push_str(text);
        self.result.text.push(' ');
        self.result.token_at.resize(self.result.text.len(), index as u32);
        self.result.shown[index] = true;
        self.has_type = text == "int" || (text == "x" && matches!(self.last[0], "struct" | "union" | "enum"));
        self.last = [text, self.last[0]];
    }

    fn text(&self, index: usize) -> &'a str {
        self.tokens.get(index).map_or("", |token| &token.text)
    }

    fn after_parentheses(&self, open: usize) -> Option<usize> {
        (self.text(open) == "(").then(|| closing(self.tokens, open)).flatten().map(|close| close + 1)
    }

    /// The first token from `index` on that is no qualifier or attribute.
    fn significant(&self, mut index: usize) -> usize {
        loop {
            let word = self.text(index);
            index = match self.after_parentheses_if(is_annotation(word) || takes_operand(word), index + 1) {
                Some(_) if takes_operand(word) => return index,
                Some(after) => after,
                None if is_decoration(word) => index + 1,
                None if word == "[" && self.text(index + 1) == "[" => {
                    closing(self.tokens, index).unwrap_or(index) + 1
                }
                None => return index,
            };
        }
    }

    fn after_parentheses_if(&self, wanted: bool, open: usize) -> Option<usize> {
        if wanted { self.after_parentheses(open) } else { None }
    }

    fn write(&mut self, range: Range<usize>) {
        let mut index = self.significant(range.start);
        while index < range.end {
            let next = match self.tokens[index].class {
                Class::Word => self.word(index),
                Class::Punctuator => self.punctuator(index),
                // Adjacent strings are one.
                Class::String if self.last[0] == "\"\"" => index + 1,
                class => {
                    self.put(index, if class == Class::String { "\"\"" } else { "0" });
                    index + 1
                }
            };
            index = self.significant(next);
        }
    }

    fn starts_statement(&self) -> bool {
        matches!(self.last[0], "" | ";" | "{" | "}" | ":" | ")" | "else" | "do")
    }

    fn starts_item(&self) -> bool {
        self.open.is_empty() && !self.has_type && matches!(self.last[0], "" | ";" | "}")
    }

    fn in_function(&self) -> bool {
        self.open.iter().rev().find(|open| matches!(open, Bracket::Block | Bracket::Members))
            == Some(&Bracket::Block)
    }

    fn in_expression(&self) -> bool {
        self.in_value || self.in_function() || self.open.contains(&Bracket::Square)
    }

    fn punctuator(&mut self, index: usize) -> usize {
        let text = self.text(index);
        let is_tag = |word| matches!(word, "struct" | "union" | "enum");
        let mut closed = None;
        let after_function = self.last[0] == "}" && !self.has_type && !self.in_value;
        self.in_value = text == "=" || (self.in_value && text != ";");
        match text {
            // A case range. The token keeps its true text.
            "..." if self.in_case => {
                self.put(index, "||");
                return index + 1;
            }
            // tree-sitter wants a name for each bit-field.
            ":" if self.open.last() == Some(&Bracket::Members) && (self.has_type || self.last[0] == ",") => {
                self.put(index, "x")
            }
            ":" => self.in_case = false,
            "(" => self.open.push(Bracket::Parenthesis),
            "[" => self.open.push(Bracket::Square),
            "{" if is_tag(self.last[0]) || (self.last[0] == "x" && is_tag(self.last[1])) => {
                self.open.push(Bracket::Members);
            }
            "{" => self.open.push(Bracket::Block),
            ")" | "]" | "}" => closed = self.open.pop(),
            ";" if self.typedef_depth == Some(self.open.len()) => self.typedef_depth = None,
            _ => {}
        }
        if text == "}" || (text == ";" && self.open.is_empty()) {
            // Parameters are one level deep, like the body that they last for.
            let depth = self.open.len();
            self.hidden.retain(|&(_, scope)| scope <= depth);
        }
        // A stray `;` is fine in C, and a label may end a block.
        if text == "}" && self.last[0] == ":" {
            self.put(index, ";");
        }
        let stray =
            text == ";" && !self.in_function() && (after_function || matches!(self.last[0], "" | ";" | "{"));
        if !stray {
            self.put(index, text);
        }
        match closed {
            Some(Bracket::Members) => self.has_type = true,
            Some(Bracket::Call) => self.put(index, ")"),
            _ => {}
        }
        index + 1
    }

    fn word(&mut self, index: usize) -> usize {
        let word = self.text(index);
        if let Some(after) = self.after_parentheses_if(takes_operand(word), index + 1) {
            self.moved.push((index, index + 1..after));
            self.put(index, "int");
            return after;
        }
        match keyword(word) {
            // The assembler name of a declaration.
            Some("asm") if !self.in_function() || !self.starts_statement() => {
                return self.after_parentheses(self.significant(index + 1)).unwrap_or(index + 1);
            }
            Some(keyword) => {
                self.in_case |= keyword == "case";
                if keyword == "typedef" {
                    self.typedef_depth = Some(self.open.len());
                }
                self.put(index, keyword);
            }
            None if is_type_keyword(word) && self.has_type => {}
            None if is_type_keyword(word) => self.put(index, "int"),
            None => return self.name(index),
        }
        index + 1
    }

    fn name(&mut self, index: usize) -> usize {
        let (word, next) = (self.text(index), self.significant(index + 1));
        if matches!(self.last[0], "." | "->" | "struct" | "union" | "enum" | "goto") {
            self.put(index, "x");
        } else if let Some(after) = self.undefined_macro(index, next) {
            return after;
        } else if self.is_type(index, next) {
            self.put(index, "int");
        } else if self.starts_loop_macro(index) {
            self.put(index, "while (");
            self.put(index, "x");
            self.put(index + 1, "(");
            self.open.push(Bracket::Call);
            return index + 2;
        } else {
            self.note_declaration(word, next);
            if self.starts_item() && self.text(next) == "(" {
                // Old C leaves out the `int` that a function returns.
                self.put(index, "int");
            }
            self.put(index, if self.looks_like_cast(next) { "0" } else { "x" });
        }
        index + 1
    }

    /// Where to go on after a name that only a macro from an unread header explains: `EXPORT int f();`.
    fn undefined_macro(&self, index: usize, next: usize) -> Option<usize> {
        let following = self.tokens.get(next)?;
        if let Some(after) =
            self.after_parentheses_if(self.starts_item(), next).filter(|&it| self.text(it) == ";")
        {
            return Some(after);
        }
        let names_type =
            is_type_keyword(&following.text) || matches!(&*following.text, "struct" | "union" | "enum");
        let is_name = following.is_word() && keyword(&following.text).is_none();
        let beside_string = self.last[0] == "\"\"" || following.class == Class::String;
        let after_declarator =
            !self.in_expression() && matches!(self.last[0], ")" | "]") && !following.is("*");
        if after_declarator && !is_name {
            return Some(self.after_parentheses(next).unwrap_or(next));
        }
        let before_typedef = is_name
            && self.typedefs.contains(&*following.text)
            && self.starts_statement()
            && !self.typedefs.contains(self.text(index))
            && !matches!(self.text(next + 1), ";" | "=" | "," | "[");
        (beside_string || names_type || before_typedef || (is_name && self.has_type)).then_some(next)
    }

    fn is_type(&self, index: usize, next: usize) -> bool {
        let word = self.text(index);
        let in_declarator = self.has_type || self.last[0] == "*";
        let in_typedef_list = self.last[0] == "," && self.typedef_depth == Some(self.open.len());
        if in_declarator || in_typedef_list {
            return false;
        }
        if self.tokens.get(next).is_some_and(|token| token.is_word() && keyword(&token.text).is_none()) {
            return true;
        }
        let named_as_one = word.ends_with("_t") && matches!(self.text(next), "*" | ")");
        (self.typedefs.contains(word) && matches!(self.text(next), "*" | ")" | "," | "(" | "[" | ":")
            || named_as_one)
            && !self.hidden.iter().any(|&(name, _)| name == word)
    }

    fn starts_loop_macro(&self, index: usize) -> bool {
        self.open.last() == Some(&Bracket::Block)
            && self.starts_statement()
            && self.after_parentheses(index + 1).is_some_and(|after| {
                self.tokens
                    .get(after)
                    .is_some_and(|token| token.is("{") || (token.is_word() && !token.is("else")))
            })
    }

    fn note_declaration(&mut self, word: &'a str, next: usize) {
        let in_pointer_group = self.last == ["*", "("] && self.text(next) == ")";
        let depth = self.open.len();
        if self.typedef_depth.is_some_and(|start| depth == start || (depth == start + 1 && in_pointer_group))
        {
            self.typedefs.insert(word);
            self.hidden.retain(|&(name, _)| name != word);
        } else if (self.has_type || self.last[0] == "*")
            && (self.typedefs.contains(word) || word.ends_with("_t"))
        {
            self.hidden.push((word, depth));
        }
    }

    /// Whether tree-sitter could take this variable for the type of a cast, as in `(a) & b`.
    fn looks_like_cast(&self, next: usize) -> bool {
        let casts_for_sure = self.text(next) == ")"
            && self.tokens.get(next + 1).is_some_and(|token| token.class != Class::Punctuator)
            && !matches!(self.last[1], "if" | "while" | "switch" | "x");
        self.last[0] == "("
            && !matches!(self.last[1], "int" | "x")
            && self.in_expression()
            && matches!(self.text(next), ")" | "[" | "(")
            && !casts_for_sure
    }
}
