//! The value of an `#if` line whose macros have been expanded.

use super::literal;
use super::token::{Class, Token, closing};
use crate::c::arithmetic::{Binary, Int};

const MAX_NESTING: usize = 200;

#[derive(Clone, Copy)]
struct Number {
    value: i64,
    unsigned: bool,
}

impl Number {
    fn signed(value: i64) -> Self {
        Self { value, unsigned: false }
    }
}

/// The error says what is wrong with the line.
pub fn holds(tokens: &[Token]) -> Result<bool, String> {
    let mut line = Line { rest: tokens, nesting: 0, too_deep: false };
    match line.conditional() {
        Some(number) if line.rest.is_empty() => Ok(number.value != 0),
        _ if line.too_deep => Err(format!("this condition nests more than {MAX_NESTING} deep")),
        _ => Err("this condition is not a constant expression".to_owned()),
    }
}

struct Line<'a> {
    rest: &'a [Token],
    nesting: usize,
    too_deep: bool,
}

impl Line<'_> {
    fn take(&mut self, text: &str) -> bool {
        let found = self.rest.first().is_some_and(|token| token.is(text));
        self.rest = &self.rest[usize::from(found)..];
        found
    }

    fn nested(&mut self, parse: fn(&mut Self) -> Option<Number>) -> Option<Number> {
        self.nesting += 1;
        self.too_deep |= self.nesting > MAX_NESTING;
        let number = if self.too_deep { None } else { parse(self) };
        self.nesting -= 1;
        number
    }

    fn conditional(&mut self) -> Option<Number> {
        let condition = self.binary(0)?;
        if !self.take("?") {
            return Some(condition);
        }
        let then = self.nested(Self::conditional)?;
        self.take(":").then_some(())?;
        let otherwise = self.nested(Self::conditional)?;
        Some(if condition.value != 0 { then } else { otherwise })
    }

    fn binary(&mut self, level: usize) -> Option<Number> {
        const LEVELS: [&str; 10] = ["||", "&&", "|", "^", "&", "== !=", "< > <= >=", "<< >>", "+ -", "* / %"];
        let Some(operators) = LEVELS.get(level) else { return self.nested(Self::unary) };
        let mut left = self.binary(level + 1)?;
        while let Some(text) = operators.split(' ').find(|text| self.take(text)) {
            let right = self.binary(level + 1)?;
            left = match Binary::spelled(text) {
                Some(operator) => {
                    let unsigned = left.unsigned || (right.unsigned && !operator.shifts());
                    let value = operator.apply(left.value, right.value, Int { bits: 64, signed: !unsigned });
                    // Division by zero may stand where `&&` never evaluates it.
                    Number { value: value.unwrap_or(0), unsigned: unsigned && !operator.compares() }
                }
                None if text == "&&" => Number::signed(i64::from(left.value != 0 && right.value != 0)),
                None => Number::signed(i64::from(left.value != 0 || right.value != 0)),
            };
        }
        Some(left)
    }

    fn unary(&mut self) -> Option<Number> {
        let token = self.rest.split_off_first()?;
        match (token.class, &*token.text) {
            (Class::Number, text) => {
                literal::integer(text).map(|n| Number { value: n.value, unsigned: n.unsigned || n.value < 0 })
            }
            (Class::Character, text) => Some(Number::signed(literal::character(text))),
            (Class::Word, text) => {
                // A macro from a header that was not read counts as 0, with or without arguments.
                if self.rest.first().is_some_and(|next| next.is("(")) {
                    self.rest = &self.rest[closing(self.rest, 0)? + 1..];
                }
                Some(Number::signed(i64::from(text == "true")))
            }
            (_, "(") => self.conditional().filter(|_| self.take(")")),
            (_, "+") => self.nested(Self::unary),
            (_, "-") => self.nested(Self::unary).map(|n| Number { value: n.value.wrapping_neg(), ..n }),
            (_, "~") => self.nested(Self::unary).map(|n| Number { value: !n.value, ..n }),
            (_, "!") => self.nested(Self::unary).map(|n| Number::signed(i64::from(n.value == 0))),
            _ => None,
        }
    }
}
