//! Numbers, characters and strings, with their types.

use tree_sitter::Node;

use super::{Compiler, Object, Term, Value, bare};
use crate::c::arithmetic::Int;
use crate::c::code::{Op, Operand, Text, Variable};
use crate::c::read::{Class, Token, literal};
use crate::c::types::{Kind, UNKNOWN_LENGTH};

fn is_narrow(token: &Token) -> bool {
    token.class == Class::String && token.text.trim_start_matches("u8").starts_with('"')
}

impl Compiler<'_> {
    pub(super) fn number(&mut self, text: &str) -> Value {
        let Some(number) = literal::integer(text) else {
            let ty = self.make(Kind::Float(if text.ends_with(['f', 'F']) { 4 } else { 8 }));
            return self.unknown(Vec::new(), ty, "floating-point arithmetic");
        };
        let least = [32, self.types().word(true).bits, 64][number.longs.min(2)];
        let candidates =
            [32, 64].into_iter().flat_map(|bits| [true, false].map(|signed| Int { bits, signed }));
        let allowed =
            |int: &Int| if int.signed { !number.unsigned } else { number.unsigned || !number.decimal };
        let fits =
            |int: &Int| int.bits >= least && number.value >= 0 && int.wrap(number.value) == number.value;
        let int = candidates.filter(allowed).find(fits).unwrap_or(Int { bits: 64, signed: false });
        self.integer(Operand::Constant(number.value), int)
    }

    pub(super) fn character(&self, text: &str) -> i64 {
        let value = literal::character(text);
        let plain =
            self.types().int(self.types().character).filter(|_| text.starts_with('\'') && value < 256);
        plain.map_or(value, |int| int.wrap(value))
    }

    /// A string literal and those that follow it, with the undefined macros among them. `None` where such a
    /// macro comes first.
    fn string_parts(&self, node: Node<'_>) -> Option<impl Iterator<Item = &Token>> {
        let (before, tokens) = self.syntax.tokens.split_at(self.syntax.range(node).start);
        let is_first =
            before.last().is_none_or(|token| !token.is_word() || token.is("return") || token.is("sizeof"));
        is_first.then(|| tokens.iter().take_while(|token| token.class != Class::Punctuator))
    }

    /// The bytes of a string with the final zero. `None` if it is wide, or a part is unknown.
    pub(super) fn string_bytes(&self, node: Node<'_>) -> Option<Box<[u8]>> {
        let parts =
            self.string_parts(node)?.map(|token| is_narrow(token).then(|| literal::bytes(&token.text)));
        Some(parts.chain([Some(vec![0])]).collect::<Option<Vec<_>>>()?.concat().into())
    }

    /// The text of a format, with `d` for each macro of `<inttypes.h>`. `None` if a part is unknown.
    pub(super) fn format(&self, node: Node<'_>) -> Option<Box<[u8]>> {
        let node = Some(bare(node)).filter(|node| node.kind() == "string_literal")?;
        let parts = self.string_parts(node)?.map(|token| match token.class {
            Class::String => Some(literal::bytes(&token.text)),
            _ => token.text.starts_with("PRI").then(|| vec![b'd']),
        });
        Some(parts.collect::<Option<Vec<_>>>()?.concat().into())
    }

    pub(super) fn string(&mut self, node: Node<'_>) -> Term {
        let bytes = self.string_bytes(node);
        let length = bytes.as_ref().map_or(UNKNOWN_LENGTH, |bytes| bytes.len() as u64);
        let ty = self.make(Kind::Array(self.types().character, Some(length)));
        let texts = &mut self.linker.code.texts;
        let index = texts.len() as u32;
        texts.push(Text { variable: Variable { name: "(string)".into(), ty }, bytes });
        Term::Memory(Object::new(self.body.define(|to| Op::Text { to, index }), ty))
    }
}
