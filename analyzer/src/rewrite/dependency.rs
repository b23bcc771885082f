//! Where a dependency can be written.
//!
//! The compiler removes dependencies in plain Rust, and hands an `asm!` a constant once it has seen the
//! value compared. So a dependency starts in an `asm!` that is not `pure`, directly after its load.

use std::collections::BTreeSet;
use std::ops::Range;

use super::tokens::{Level, Position, Token, each_list, is_block, is_function_body};

const INTEGERS: [&str; 10] = ["U8", "U16", "U32", "U64", "Usize", "I8", "I16", "I32", "I64", "Isize"];

/// An atomic operation written as `receiver.method(..)`.
pub(super) struct Call<'t> {
    pub receiver: Range<usize>,
    pub method: &'t str,
    /// The receiver's type, such as `AtomicU32`.
    pub atomic: &'t str,
}

/// The method that a call's tokens name.
pub(super) fn method<'t>(call: &[Token<'t>]) -> Option<&'t str> {
    match call {
        [_, .., dot, name, arguments] if dot.text == "." && arguments.is_group() => Some(name.text),
        _ => None,
    }
}

impl<'t> Call<'t> {
    pub fn at(file: &'t [Token<'t>], position: &Position<'t>) -> Result<Self, String> {
        let tokens = position.here.tokens();
        let method = method(tokens).ok_or("the access is not a method call")?;
        let receiver = &tokens[..tokens.len() - 3];
        if position.in_macro_rules() {
            return Err("the access is in a macro's body".into());
        }
        // Anything else may make a temporary, which must not end inside the `unsafe` block.
        let calls = receiver.windows(2).any(|pair| pair[0].is_word() && pair[1].text.starts_with('('));
        if calls || receiver.iter().any(|token| token.mentions(&["unsafe", "await", "load", "!"])) {
            return Err("the atomic is not named by a variable, a field or an element".into());
        }
        let atomic = atomic_type(file, receiver).ok_or("the atomic's type is not evident")?;
        Ok(Self { receiver: receiver[0].start..receiver[receiver.len() - 1].end(), method, atomic })
    }

    /// A `bool` comes from a comparison, through which Arm carries no address dependency. It is
    /// therefore loaded as a byte.
    pub fn is_boolean(&self) -> bool {
        self.atomic == "AtomicBool"
    }

    pub fn yields_register(&self) -> Result<(), String> {
        let update =
            self.method == "swap" || self.method.starts_with("fetch_") && self.method != "fetch_update";
        if self.method == "load" || update && !self.is_boolean() {
            return Ok(());
        }
        Err(format!("`{}` does not return the register that it loads", self.method))
    }
}

fn is_atomic_type(word: &str) -> bool {
    word.strip_prefix("Atomic").is_some_and(|rest| matches!(rest, "Bool" | "Ptr") || INTEGERS.contains(&rest))
}

/// The atomic type that every declaration of the receiver's name gives. A wrong guess does not compile.
fn atomic_type<'t>(file: &'t [Token<'t>], receiver: &[Token]) -> Option<&'t str> {
    let name = receiver.iter().rfind(|token| !token.text.starts_with('[')).filter(|token| token.is_word())?;
    let (mut types, mut foreign) = (BTreeSet::new(), false);
    each_list(file, &mut |tokens| {
        for (index, token) in tokens.iter().enumerate() {
            // Another library's atomics may have neither `as_ptr` nor the same layout.
            foreign |= matches!(token.text, "loom" | "shuttle" | "portable_atomic");
            if token.text == name.text && tokens.get(index + 1).is_some_and(|t| matches!(t.text, ":" | "=")) {
                let length = tokens[index..].iter().take_while(|t| !matches!(t.text, "," | ";")).count();
                each_list(&tokens[index..index + length], &mut |declaration| {
                    types.extend(
                        declaration.iter().map(|token| token.text).filter(|word| is_atomic_type(word)),
                    );
                });
            }
        }
    });
    types.first().copied().filter(|_| types.len() == 1 && !foreign)
}

/// The innermost block in which `load` runs on every path to `to`.
pub(super) fn dominated_block<'t>(load: &Position<'t>, to: &Position<'t>) -> Result<&'t Token<'t>, String> {
    let shared = load.outer.iter().zip(&to.outer).take_while(|(a, b)| a.token().start == b.token().start);
    let shared: Vec<Level> = shared.map(|(level, _)| *level).collect();
    let body = load.outer.iter().rposition(|level| is_function_body(*level));
    let depth = shared.iter().rposition(|level| is_block(level.token()) && !level.is_macro_input());
    let depth = depth.filter(|&depth| body.is_some_and(|body| body <= depth));
    let depth = depth.ok_or("the two accesses are in different functions")?;
    let deferred = |level: Level| level.lead_has(&["|", "||", "async", "fn"]);
    if to.levels().skip(depth + 1).any(deferred) {
        return Err("the later access may be in a closure".into());
    }
    let ordered = load.range().end <= to.range().start;
    let mut below = load.levels().skip(depth + 1).enumerate();
    let always = below.all(|(nesting, level)| {
        let leaves = |token: &Token| token.mentions(&["break", "continue"]);
        let skipped = nesting > 0 && level.siblings[..level.first].iter().any(leaves);
        !skipped && !deferred(level) && !level.lead_has(&["&&", "else", "=>", "#"])
    });
    let entered = load.outer[depth + 1..].iter().all(|level| {
        let plain_block = matches!(level.behind(1), "" | ";" | "=" | "loop" | "unsafe");
        !level.is_macro_input() && (plain_block || !level.token().is_braced())
    });
    if ordered && always && entered {
        return Ok(shared[depth].token());
    }
    Err("the load does not run on every path to the later access".into())
}
