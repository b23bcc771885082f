//! Atomic operations found by their names alone, and the worst case: `SeqCst` on all of them.
//!
//! Nothing here relies on lowering the code or on knowing a type. Where an argument only may be an
//! ordering, the compiler's method lookup decides.

use std::ops::Range;

use crate::rewrite::tokens::{Level, Position, Token, each_list, lex};
use crate::rust::operation::Operation as Atomic;
use crate::source::{Edit, FileId, Span};

const SEQ_CST: &str = "::core::sync::atomic::Ordering::SeqCst";
const ORDERING: &str = "::core::sync::atomic::Ordering";

/// Where an atomic method takes its orderings.
enum Orderings {
    /// The last so many, after so many values.
    Last { count: usize, values: usize },
    /// Two, before a closure.
    Leading,
}

fn orderings(method: &str) -> Option<Orderings> {
    let operation = Atomic::named(method)?;
    let values = operation.ordering_position().checked_sub(1)?;
    Some(match operation {
        Atomic::Update { .. } => Orderings::Leading,
        Atomic::CompareExchange { .. } => Orderings::Last { count: 2, values },
        _ => Orderings::Last { count: 1, values },
    })
}

pub(super) fn is_atomic_method(name: &str) -> bool {
    orderings(name).is_some()
}

/// A call that may be an atomic operation, or that hands an ordering to a function that may do one.
pub(super) struct Operation<'t> {
    /// From the name to the end of the arguments.
    pub range: Range<usize>,
    pub name: &'t str,
    pub orderings: Vec<&'t [Token<'t>]>,
}

impl Operation<'_> {
    /// Whether an argument is evidently an ordering.
    pub fn is_evident(&self) -> bool {
        self.orderings.iter().any(|argument| variant(argument).is_some())
    }

    pub fn is_seq_cst(&self) -> bool {
        self.orderings.iter().all(|argument| variant(argument) == Some("SeqCst"))
    }

    /// Edits that make it `SeqCst`. Each argument stays, so that its imports are still used.
    pub fn strengthened(&self, file: FileId) -> Vec<Edit> {
        self.wrapped(file, |argument| match is_certain(argument) {
            true => (format!("{{ let _: {ORDERING} = "), format!("; {SEQ_CST} }}")),
            false => by_type(&format!("fn pass(self, _: ()) -> {ORDERING} {{ {SEQ_CST} }}"), ""),
        })
    }

    /// Edits that change nothing, but do not compile where an argument is an ordering.
    pub fn refused_if_ordering(&self, file: FileId) -> Vec<Edit> {
        let method = format!("fn pass<T: MemfenceKnown>(self, _: T) -> {ORDERING} {{ self.0 }}");
        let message = "`check` cannot tell this ordering, and not every access can be seen: write `SeqCst`";
        let bound =
            format!("#[diagnostic::on_unimplemented(message = {message:?})] trait MemfenceKnown {{}}");
        self.wrapped(file, |_| by_type(&method, &bound))
    }

    fn wrapped(&self, file: FileId, wrapper: impl Fn(&[Token]) -> (String, String)) -> Vec<Edit> {
        let weak = self.orderings.iter().filter(|argument| variant(argument) != Some("SeqCst"));
        weak.flat_map(|argument| {
            let span = Span::new(file, argument[0].start..argument[argument.len() - 1].end());
            let (open, close) = wrapper(argument);
            [Edit { span: span.before(), text: open }, Edit { span: span.after(), text: close }]
        })
        .collect()
    }
}

/// Text around an argument that gives it to `method` if it is an ordering, and else keeps it: an
/// inherent method is chosen before a trait's.
fn by_type(method: &str, items: &str) -> (String, String) {
    let open = format!(
        "{{ struct MemfenceArgument<T>(T); impl MemfenceArgument<{ORDERING}> {{ {method} }} {items} \
         trait MemfenceOther<T> {{ fn pass(self, _: ()) -> T; }} \
         impl<T> MemfenceOther<T> for MemfenceArgument<T> {{ fn pass(self, _: ()) -> T {{ self.0 }} }} \
         MemfenceArgument("
    );
    (open, ").pass(()) }".into())
}

fn variant<'t>(argument: &[Token<'t>]) -> Option<&'t str> {
    let is_path = argument.iter().all(|token| token.is_word() || token.text == "::");
    let last = argument.last()?.text;
    let named = matches!(last, "Relaxed" | "Acquire" | "Release" | "AcqRel" | "SeqCst");
    (is_path && named).then_some(last)
}

fn is_certain(argument: &[Token]) -> bool {
    variant(argument).is_some() && argument.iter().any(|token| token.text == "Ordering")
}

/// Whether an argument's form allows it to be an ordering.
fn may_be_ordering(argument: &&[Token]) -> bool {
    let first = &argument[0];
    let opens = first.is_word() || first.text.starts_with(['(', '[', '{', '*', '$', ':', '<']);
    let is_closure = matches!(first.text, "move" | "async");
    opens
        && !is_closure
        && !matches!(first.text, "true" | "false")
        && argument[argument.len() - 1].text != "*"
}

pub(super) fn find<'t>(file: &'t [Token<'t>]) -> Vec<Operation<'t>> {
    let mut found = Vec::new();
    each_list(file, &mut |siblings| {
        for first in (1..siblings.len()).filter(|&index| siblings[index].text.starts_with('(')) {
            found.extend(call(Level { siblings, first, last: first }));
        }
    });
    found.retain(|operation| {
        Position::find(file, operation.range.clone()).is_some_and(|at| !at.is_constant())
    });
    found.sort_by_key(|operation| operation.range.start);
    found
}

/// The operation whose arguments are this group.
fn call(level: Level<'_>) -> Option<Operation<'_>> {
    let name = &level.siblings[level.first - 1];
    let is_function = name.text.starts_with(|first: char| first.is_lowercase() || first == '_');
    let is_keyword = matches!(name.text, "if" | "in" | "let" | "match" | "return" | "while" | "for");
    if !is_function || is_keyword || name.text.ends_with("fence") || level.behind(2) == "fn" {
        return None;
    }
    let arguments =
        level.token().children.split(|token| token.text == ",").filter(|tokens| !tokens.is_empty());
    let arguments: Vec<&[Token]> = arguments.collect();
    let receivers = usize::from(level.behind(2) == "::");
    let positions = match orderings(name.text).filter(|_| matches!(level.behind(2), "." | "::")) {
        Some(Orderings::Last { count, values }) if arguments.len() >= receivers + values + count => {
            arguments.len() - count..arguments.len()
        }
        Some(Orderings::Leading) if arguments.len() >= receivers + 3 => receivers..receivers + 2,
        _ => 0..0,
    };
    let chosen = arguments
        .iter()
        .enumerate()
        .filter(|(index, tokens)| positions.contains(index) || variant(tokens).is_some());
    let orderings: Vec<&[Token]> = chosen.map(|(_, &tokens)| tokens).filter(may_be_ordering).collect();
    (!orderings.is_empty()).then(|| Operation {
        range: name.start..level.token().end(),
        name: name.text,
        orderings,
    })
}

pub(super) fn has_operations(text: &str) -> bool {
    lex(text).is_some_and(|tokens| !find(&tokens).is_empty())
}
