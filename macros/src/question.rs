//! Learns what the item is being built for.
//!
//! An attribute cannot evaluate `cfg`, but the compiler expands `cfg_attr` before it calls one. So the
//! first expansion puts the attribute back with a `cfg_attr` for each question, and the second sees which
//! have stayed. Only the plan that this build needs is then worked out, for exactly the code that it has.

use std::collections::BTreeSet;

use memfence_analyzer::internal::target::Target;
use proc_macro2::{Delimiter, TokenStream, TokenTree};
use quote::quote;

use crate::printed::Printed;

/// Miri has no `asm!`. A 32-bit Arm core without 64-bit atomics is older than ARMv7, or a microcontroller.
const TARGETS: [(Target, &str); 6] = [
    (Target::C11, "miri"),
    (Target::X86, r#"any(target_arch = "x86", target_arch = "x86_64")"#),
    (Target::Aarch64, r#"target_arch = "aarch64""#),
    (Target::Armv7, r#"all(target_arch = "arm", target_has_atomic = "64")"#),
    (Target::Power, r#"target_arch = "powerpc64""#),
    (Target::Riscv, r#"any(target_arch = "riscv32", target_arch = "riscv64")"#),
];

/// The numbers of the questions that hold: first the targets, then the item's own predicates.
pub struct Answers(BTreeSet<usize>);

/// The first expansion.
pub fn ask(arguments: TokenStream, item: TokenStream) -> TokenStream {
    let own = Printed::new(item.clone()).predicates();
    let predicates = TARGETS.iter().map(|&(_, predicate)| predicate).chain(own.iter().map(String::as_str));
    let questions = predicates.enumerate().map(|(number, predicate)| {
        let (predicate, number) =
            (predicate.parse::<TokenStream>().ok(), proc_macro2::Literal::usize_unsuffixed(number));
        quote!(#[cfg_attr(#predicate, memfence_holds(#number))])
    });
    let path = own_path();
    quote!(#[#path(@ #arguments)] #(#questions)* #item)
}

/// The attribute's path as the user wrote it, which holds also where the crate is renamed.
fn own_path() -> TokenStream {
    let written = proc_macro::Span::call_site().source_text().unwrap_or_default();
    let path = written.trim_start_matches(['#', '[', ' ']).split(['(', ']']).next().unwrap_or_default();
    syn::parse_str::<syn::Path>(path).map_or_else(|_| quote!(::memfence::sc), |path| quote!(#path))
}

/// In the second expansion, the user's arguments, the answers and the user's item.
pub fn answers(arguments: TokenStream, item: TokenStream) -> Option<(TokenStream, Answers, TokenStream)> {
    let mut arguments = arguments.into_iter();
    arguments.next().filter(|first| first.to_string() == "@")?;
    let (mut trees, mut holding): (Vec<TokenTree>, _) = (item.into_iter().collect(), BTreeSet::new());
    while let Some((index, number)) =
        trees.iter().enumerate().skip(1).find_map(|(i, tree)| Some((i, answer(tree)?)))
    {
        holding.insert(number);
        trees.drain(index - 1..=index);
    }
    Some((arguments.collect(), Answers(holding), trees.into_iter().collect()))
}

/// The number in `[memfence_holds(number)]`.
fn answer(tree: &TokenTree) -> Option<usize> {
    let TokenTree::Group(attribute) = tree else { return None };
    let mut inside = attribute.stream().into_iter();
    match (attribute.delimiter(), inside.next()?, inside.next()?) {
        (Delimiter::Bracket, TokenTree::Ident(name), TokenTree::Group(number))
            if name == "memfence_holds" =>
        {
            number.stream().to_string().parse().ok()
        }
        _ => None,
    }
}

impl Answers {
    pub fn target(&self) -> Target {
        match self.0.first().and_then(|&number| TARGETS.get(number)) {
            _ if under_loom() => Target::C11,
            // No stable `cfg` tells ARMv7 from ARMv6K, which has no `dmb`.
            Some((Target::Armv7, _)) if !is_armv7() => Target::C11,
            Some(&(target, _)) => target,
            None => Target::C11,
        }
    }

    pub fn holds(&self, predicates: &[String], predicate: &str) -> bool {
        let number = predicates.iter().position(|known| known == predicate);
        number.is_some_and(|number| self.0.contains(&(TARGETS.len() + number)))
    }

    /// Whether the item's atomics may be loom's, so that its fences must be too.
    pub fn uses_loom(&self, text: &str) -> bool {
        let linked = compiler_option("--extern").any(|library| library.starts_with("loom="));
        under_loom() && (linked || text.contains("loom ::"))
    }
}

/// Asking for `cfg(loom)` would draw a warning in every crate that does not declare it.
fn under_loom() -> bool {
    compiler_option("--cfg").any(|option| option == "loom")
}

fn is_armv7() -> bool {
    let triple = compiler_option("--target").last();
    triple.is_some_and(|triple| ["armv7", "thumbv7", "armv8"].iter().any(|name| triple.starts_with(name)))
}

/// The values of an option on the compiler's command line, and in the files that it names with `@`.
fn compiler_option(name: &str) -> impl Iterator<Item = String> {
    let given = std::env::args_os().map(|argument| argument.to_string_lossy().into_owned());
    let mut arguments =
        given.flat_map(|argument| match argument.strip_prefix('@').map(std::fs::read_to_string) {
            Some(Ok(file)) => file.lines().map(str::to_owned).collect(),
            _ => vec![argument],
        });
    std::iter::from_fn(move || {
        loop {
            match arguments.next()?.strip_prefix(name) {
                Some("") => return arguments.next(),
                Some(joined) if joined.starts_with('=') => return Some(joined[1..].to_owned()),
                _ => {}
            }
        }
    })
}
