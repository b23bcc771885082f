//! Reads back the dependencies that an earlier fix has written, so that a second one adds none.

use std::ops::Range;

use super::Rewriter;
use super::dependency::{dominated_block, method};
use super::tokens::{Position, Token, begins, each_list};
use crate::remedy::Remedy;
use crate::rust::assembly::{Asm, predicate};
use crate::source::{FileId, Span};

impl Rewriter<'_> {
    /// The dependencies that an earlier fix has written for this model.
    pub fn written(&self) -> Vec<Remedy> {
        let Some(predicate) = predicate(self.target) else { return Vec::new() };
        let files = self.sources.files().filter(|(_, file)| file.text.contains("asm!"));
        files.flat_map(|(id, _)| in_file(id, self.tokens(id).unwrap_or(&[]), predicate)).collect()
    }
}

/// The dependencies that a file holds in the form in which they are written under this `cfg` predicate.
fn in_file(id: FileId, file: &[Token], predicate: &str) -> Vec<Remedy> {
    let mut remedies = Vec::new();
    each_list(file, &mut |tokens| {
        for (start, _) in tokens.iter().enumerate().filter(|(_, token)| token.text == "match") {
            let Some((load, value, body)) = matched_load(&tokens[start + 1..]) else { continue };
            for statement in body.split(|token| token.text == ";") {
                let Some((asm, operands)) = guarded_asm(statement, predicate) else { break };
                let input = format!("in(reg) {value} as usize");
                let load = Span::new(id, load.clone());
                match asm {
                    _ if !operands.text.contains(&input) => {}
                    Asm::Control { barrier } => remedies.push(Remedy::Control { load, barrier }),
                    Asm::Zero => remedies.extend(
                        dependents(file, load.range(), operands.children.get(4).map_or("", |zero| zero.text))
                            .into_iter()
                            .map(|to| Remedy::Address { load, to: Span::new(id, to) }),
                    ),
                    Asm::Inert | Asm::Fence(_) => {}
                }
            }
        }
    });
    remedies
}

/// The parts of `LOAD { value => { BODY } }`.
fn matched_load<'t>(tokens: &'t [Token<'t>]) -> Option<(Range<usize>, &'t str, &'t [Token<'t>])> {
    let arms =
        (1..tokens.len()).find(|&index| tokens[index].is_braced() && tokens[index - 1].text != "unsafe")?;
    method(&tokens[..arms]).filter(|_| tokens[0].text != "match")?;
    match &tokens[arms].children[..] {
        [value, arrow, body, ..] if arrow.text == "=>" => {
            Some((tokens[0].start..tokens[arms - 1].end(), value.text, &body.children))
        }
        _ => None,
    }
}

/// The meaning and the arguments of `#[cfg(PREDICATE)] unsafe { asm!(..) }`.
fn guarded_asm<'t>(statement: &'t [Token<'t>], predicate: &str) -> Option<(Asm, &'t Token<'t>)> {
    let [_, guard, .., last] = statement else { return None };
    let squeezed = |text: &str| text.split_whitespace().collect::<String>();
    if squeezed(guard.text) != squeezed(&format!("[cfg({predicate})]")) {
        return None;
    }
    let call = if last.is_braced() { &last.children[..] } else { statement };
    let arguments = call.windows(3).find(|call| begins(call, &["asm", "!"])).map(|call| &call[2])?;
    if arguments.mentions(&["pure", "nomem", "readonly"]) {
        return None;
    }
    Some((Asm::classify(arguments.children.first()?.text.trim_matches('"'), &[])?, arguments))
}

/// The accesses after `load` whose address has `zero` added to it.
fn dependents(file: &[Token], load: Range<usize>, zero: &str) -> Vec<Range<usize>> {
    let mut offsets = Vec::new();
    each_list(file, &mut |tokens| {
        let adds = |pair: &&[Token]| pair[0].text == "byte_add" && begins(&pair[1].children, &[zero]);
        offsets.extend(tokens.windows(2).filter(adds).map(|pair| pair[0].start..pair[0].end()));
    });
    let access = |offset: Range<usize>| {
        let position = Position::find(file, offset)?;
        let mut outer = position.outer.iter().rev();
        let mut level = *outer.next().filter(|level| level.behind(1) == "from_ptr")?;
        if level.next().is_none() {
            level = *outer.next().filter(|level| level.behind(1) == "unsafe")?;
        }
        level.first -= 1;
        while level.behind(1) == "::" {
            let named = level.first > 1 && level.siblings[level.first - 2].is_word();
            level.first -=
                if named && !matches!(level.behind(2), "match" | "if" | "while" | "return") { 2 } else { 1 };
        }
        let range = level.token().start..level.siblings.get(level.last + 3)?.end();
        dominated_block(&Position::find(file, load.clone())?, &Position::find(file, range.clone())?).ok()?;
        Some(range)
    };
    offsets.into_iter().filter_map(access).collect()
}
