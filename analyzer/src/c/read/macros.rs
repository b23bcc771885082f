//! Macro definitions and their expansion, as the C standard and GCC describe them.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::token::{Class, Token, hull, scan};
use crate::source::{Error, Span};

/// How deeply macro uses may nest in each other's arguments.
const MAX_NESTING: usize = 200;
/// How many tokens the macros of one translation unit may produce.
const MAX_PRODUCED: usize = 8_000_000;

struct Macro {
    name: Rc<str>,
    /// `None` for an object-like macro.
    parameters: Option<Vec<Rc<str>>>,
    /// Whether the last parameter takes the remaining arguments.
    variadic: bool,
    body: Vec<Token>,
}

impl Macro {
    fn parameter(&self, token: &Token) -> Option<usize> {
        self.parameters.as_ref()?.iter().position(|name| *name == token.text)
    }
}

/// One use of a macro.
struct Use {
    definition: Rc<Macro>,
    name: Token,
    place: Span,
    outer: Span,
    arguments: Vec<Vec<Token>>,
    expanded: Vec<Option<Vec<Token>>>,
}

impl Use {
    fn adopt(&self, token: Token) -> Token {
        Token { place: self.place, outer: self.outer, line: self.name.line, from_body: true, ..token }
    }

    fn has_extra_arguments(&self) -> bool {
        self.arguments.last().is_some_and(|rest| !rest.is_empty())
    }
}

/// Input that is still to be scanned. `None` marks the end of the innermost active macro.
type Pending = Vec<Option<Token>>;

#[derive(Default)]
pub struct Macros {
    definitions: FxHashMap<Rc<str>, Rc<Macro>>,
    /// The definitions that `#pragma push_macro` has saved.
    saved: Vec<(Rc<str>, Option<Rc<Macro>>)>,
    active: Vec<Rc<str>>,
    nesting: usize,
    produced: usize,
    counter: usize,
}

impl Macros {
    /// Takes what follows `#define`.
    pub fn define(&mut self, directive: Span, line: &[Token]) -> Result<(), Error> {
        let Some((name, mut body)) = line.split_first().filter(|(name, _)| name.is_word()) else {
            return Err(Error::at(directive, "`#define` needs the name of a macro"));
        };
        let (mut parameters, mut variadic) = (None, false);
        if body.first().is_some_and(|open| open.is("(") && !open.follows_space) {
            let close = body.iter().position(|token| token.is(")"));
            let close =
                close.ok_or_else(|| Error::at(name.place, "this macro's parameters are never closed"))?;
            let mut names: Vec<_> =
                body[..close].iter().filter(|t| t.is_word()).map(|t| t.text.clone()).collect();
            variadic = body[close - 1].is("...");
            if variadic && !body[close - 2].is_word() {
                names.push("__VA_ARGS__".into());
            }
            (parameters, body) = (Some(names), &body[close + 1..]);
        }
        let definition = Macro { name: name.text.clone(), parameters, variadic, body: body.to_vec() };
        self.definitions.insert(name.text.clone(), Rc::new(definition));
        Ok(())
    }

    pub fn undefine(&mut self, name: &str) {
        self.definitions.remove(name);
    }

    pub fn save(&mut self, name: &str) {
        self.saved.push((name.into(), self.definitions.get(name).cloned()));
    }

    pub fn restore(&mut self, name: &str) {
        let Some(index) = self.saved.iter().rposition(|(saved, _)| **saved == *name) else { return };
        match self.saved.remove(index) {
            (name, Some(definition)) => _ = self.definitions.insert(name, definition),
            (_, None) => self.undefine(name),
        }
    }

    pub fn is_defined(&self, name: &str) -> bool {
        self.definitions.contains_key(name)
    }

    pub fn expand(&mut self, tokens: Vec<Token>) -> Result<Vec<Token>, Error> {
        let mut output = Vec::with_capacity(tokens.len());
        let mut pending: Pending = tokens.into_iter().rev().map(Some).collect();
        while let Some(token) = self.next(&mut pending) {
            if token.is("__COUNTER__") {
                output.push(token.replaced(Class::Number, &self.counter.to_string()));
                self.counter += 1;
                continue;
            }
            if token.is("__LINE__") {
                output.push(token.replaced(Class::Number, &token.line.to_string()));
                continue;
            }
            let candidate = (token.is_word() && !token.painted).then(|| self.definitions.get(&token.text));
            let called = || pending.iter().rev().flatten().next().is_some_and(|next| next.is("("));
            match candidate.flatten().filter(|found| found.parameters.is_none() || called()).cloned() {
                Some(definition) => self.enter(definition, token, &mut pending)?,
                None => output.push(token),
            }
        }
        Ok(output)
    }

    fn next(&mut self, pending: &mut Pending) -> Option<Token> {
        loop {
            if let Some(mut token) = pending.pop()? {
                token.painted |= token.is_word() && self.active.contains(&token.text);
                return Some(token);
            }
            self.active.pop();
        }
    }

    fn enter(&mut self, definition: Rc<Macro>, name: Token, pending: &mut Pending) -> Result<(), Error> {
        let (arguments, last) = match definition.parameters {
            Some(_) => self.arguments(&definition, &name, pending)?,
            None => (Vec::new(), name.clone()),
        };
        let (place, outer) = (hull(name.place, last.place), hull(name.outer, last.outer));
        let expanded = vec![None; arguments.len()];
        let mut call = Use { definition: definition.clone(), name, place, outer, arguments, expanded };
        self.nesting += 1;
        if self.nesting > MAX_NESTING || self.active.len() > MAX_NESTING {
            return Err(Error::at(outer, format!("macros nest more than {MAX_NESTING} deep here")));
        }
        let mut result = self.substitute(&mut call, &definition.body)?;
        self.nesting -= 1;
        if let Some(first) = result.first_mut() {
            first.follows_space = call.name.follows_space;
        }
        self.active.push(definition.name.clone());
        pending.push(None);
        pending.extend(result.into_iter().rev().map(|token| Some(Token { outer, ..token })));
        Ok(())
    }

    /// The arguments of a call, and its closing parenthesis.
    fn arguments(
        &mut self,
        definition: &Macro,
        name: &Token,
        pending: &mut Pending,
    ) -> Result<(Vec<Vec<Token>>, Token), Error> {
        let wanted = definition.parameters.as_ref().map_or(0, Vec::len);
        let (mut arguments, mut current, mut depth) = (Vec::new(), Vec::new(), 0);
        self.next(pending);
        let close = loop {
            let unclosed = || Error::at(name.place, format!("this use of `{}` is never closed", name.text));
            let token = self.next(pending).ok_or_else(unclosed)?;
            let takes_the_rest = definition.variadic && arguments.len() + 1 == wanted;
            match &*token.text {
                ")" if depth == 0 => break token,
                "," if depth == 0 && !takes_the_rest => arguments.push(std::mem::take(&mut current)),
                // Each level of calls would hold its own copy of all that is inside it.
                "(" if depth == MAX_NESTING => {
                    return Err(Error::at(
                        token.place,
                        format!("a macro's arguments nest more than {MAX_NESTING} deep here"),
                    ));
                }
                text => {
                    depth = depth + usize::from(text == "(") - usize::from(text == ")");
                    current.push(token);
                }
            }
        };
        self.spend(current.len() + arguments.iter().map(Vec::len).sum::<usize>(), name.outer)?;
        if wanted > 0 || !current.is_empty() {
            arguments.push(current);
        }
        if definition.variadic && arguments.len() + 1 == wanted {
            arguments.push(Vec::new());
        }
        if arguments.len() != wanted {
            let given = arguments.len();
            let message = format!("the macro `{}` takes {wanted} arguments, not {given}", name.text);
            return Err(Error::at(hull(name.place, close.place), message));
        }
        Ok((arguments, close))
    }

    fn spend(&mut self, tokens: usize, place: Span) -> Result<(), Error> {
        self.produced += tokens + 1;
        if self.produced > MAX_PRODUCED {
            return Err(Error::at(place, format!("macros expand to more than {MAX_PRODUCED} tokens")));
        }
        Ok(())
    }

    fn substitute(&mut self, call: &mut Use, mut body: &[Token]) -> Result<Vec<Token>, Error> {
        let mut output: Vec<Token> = Vec::new();
        let mut left_is_empty = true;
        while let Some(first) = body.first() {
            let pastes = first.is("##") && body.len() > 1;
            body = &body[usize::from(pastes)..];
            let is_rest =
                call.definition.parameter(&body[0]).map(|index| index + 1) == Some(call.arguments.len());
            let (mut piece, length) = self.piece(call, body, pastes)?;
            body = &body[length..];
            let after_comma = !left_is_empty && output.last().is_some_and(|last| last.is(","));
            let is_empty = piece.is_empty();
            if pastes && after_comma && is_rest && call.definition.variadic {
                // GCC's `, ## __VA_ARGS__` takes the comma away when no argument follows.
                output.truncate(output.len() - usize::from(is_empty));
            } else if pastes
                && !left_is_empty
                && !is_empty
                && let Some(left) = output.pop()
            {
                let text = format!("{}{}", left.text, piece[0].text);
                self.spend(text.len(), call.outer)?;
                piece[0] = call.adopt(left.replaced(scan(&text).0, &text));
            }
            left_is_empty = is_empty && (left_is_empty || !pastes);
            self.spend(piece.len(), call.outer)?;
            output.append(&mut piece);
        }
        Ok(output)
    }

    /// What the start of `body` stands for, and how many of its tokens that takes.
    fn piece(&mut self, call: &mut Use, body: &[Token], pasted: bool) -> Result<(Vec<Token>, usize), Error> {
        let first = &body[0];
        if first.is("#")
            && let Some(index) = body.get(1).and_then(|next| call.definition.parameter(next))
        {
            let text = stringified(&call.arguments[index]);
            self.spend(text.len(), call.outer)?;
            return Ok((vec![call.adopt(first.replaced(Class::String, &text))], 2));
        }
        if first.is("__VA_OPT__")
            && self.nesting < MAX_NESTING
            && let Some(close) = super::token::closing(body, 1)
        {
            let inner = if call.has_extra_arguments() { &body[2..close] } else { &[] };
            self.nesting += 1;
            let tokens = self.substitute(call, inner)?;
            self.nesting -= 1;
            return Ok((tokens, close + 1));
        }
        let Some(index) = call.definition.parameter(first) else {
            return Ok((vec![call.adopt(first.clone())], 1));
        };
        if pasted || body.get(1).is_some_and(|next| next.is("##")) {
            return Ok((call.arguments[index].clone(), 1));
        }
        if call.expanded[index].is_none() {
            call.expanded[index] = Some(self.expand(call.arguments[index].clone())?);
        }
        let mut tokens = call.expanded[index].clone().unwrap_or_default();
        if let Some(start) = tokens.first_mut() {
            start.follows_space = first.follows_space;
        }
        Ok((tokens, 1))
    }
}

/// The tokens as one line of text.
pub fn spelling(tokens: &[Token]) -> String {
    let mut text = String::new();
    for token in tokens {
        if token.follows_space && !text.is_empty() {
            text.push(' ');
        }
        text.push_str(&token.text);
    }
    text
}

fn stringified(tokens: &[Token]) -> String {
    format!("\"{}\"", spelling(tokens).replace('\\', "\\\\").replace('"', "\\\""))
}
