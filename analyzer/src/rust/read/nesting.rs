//! Refuses tokens that nest so deeply that syn, which recurses once for each level, could overflow the stack.

use proc_macro2::{Delimiter, Spacing, Span, TokenStream, TokenTree};

const NESTING_LIMIT: usize = 256;
/// Operators and prefixes nest without brackets, so a run of tokens with no separator is bounded too.
const RUN_LIMIT: usize = 4096;

/// Counts the tokens, those within brackets too, or gives the place at which they nest too deeply.
pub fn measure(tokens: TokenStream) -> Result<usize, Span> {
    measure_within(tokens, 0, 0)
}

/// What to say where [`measure`] fails.
pub fn too_deep(subject: &str) -> String {
    format!(
        "{subject} nests deeper than memfence reads: {NESTING_LIMIT} brackets, or {RUN_LIMIT} tokens without a separator"
    )
}

fn measure_within(tokens: TokenStream, depth: usize, outer_run: usize) -> Result<usize, Span> {
    let (mut run, mut count) = (Run::default(), 0);
    for token in tokens {
        run.add(&token);
        if run.length > RUN_LIMIT || outer_run + run.length > 2 * RUN_LIMIT || depth > NESTING_LIMIT {
            return Err(token.span());
        }
        count += 1;
        if let TokenTree::Group(group) = token {
            count += measure_within(group.stream(), depth + 1, outer_run + run.length)?;
        }
    }
    Ok(count)
}

/// The tokens since the last place at which everything within these brackets must have ended.
#[derive(Default)]
struct Run {
    length: usize,
    last: Last,
    in_attribute: bool,
    /// Between a closure's bars, or after a `<` that is still open, a comma ends only what came since.
    in_parameters: bool,
    open_angles: usize,
    length_at_opening: usize,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Last {
    Name,
    Value,
    Block,
    /// The first part of an operator.
    Joint(char),
    #[default]
    Other,
}

impl Run {
    fn add(&mut self, token: &TokenTree) {
        let was_in_attribute = std::mem::take(&mut self.in_attribute);
        self.last = match token {
            TokenTree::Punct(punct)
                if punct.as_char() == '#' || punct.as_char() == '!' && was_in_attribute =>
            {
                self.in_attribute = true;
                return;
            }
            TokenTree::Group(_) if was_in_attribute => return,
            TokenTree::Group(group) if group.delimiter() == Delimiter::Brace => Last::Block,
            TokenTree::Group(_) | TokenTree::Literal(_) => Last::Value,
            TokenTree::Ident(word) => {
                if self.last == Last::Block && word != "else" && word != "as" && word != "in" {
                    *self = Self::default();
                }
                let leads = ["move", "async", "static", "const", "return", "break", "yield", "mut"];
                let is_label = self.last == Last::Joint('\'');
                if is_label || leads.iter().any(|keyword| word == keyword) { Last::Other } else { Last::Name }
            }
            TokenTree::Punct(punct) => self.punctuate(punct.as_char(), punct.spacing() == Spacing::Joint),
        };
        self.length += 1;
    }

    fn punctuate(&mut self, mark: char, joint: bool) -> Last {
        match (self.last, mark) {
            (_, ';') | (Last::Joint('='), '>') => *self = Self::default(),
            (_, ',') if !self.in_parameters && self.open_angles == 0 => self.length = 0,
            (_, ',') => self.length = self.length_at_opening,
            (_, '|') if self.in_parameters => self.in_parameters = false,
            (Last::Joint(_) | Last::Other, '|') => {
                (self.in_parameters, self.length_at_opening) = (true, self.length)
            }
            (Last::Value | Last::Block, '<') => {}
            // A shift or a comparison.
            (Last::Joint('<'), '<' | '=') => self.open_angles = self.open_angles.saturating_sub(1),
            (_, '<') => (self.open_angles, self.length_at_opening) = (self.open_angles + 1, self.length),
            (last, '>') if last != Last::Joint('-') => self.open_angles = self.open_angles.saturating_sub(1),
            (_, '?') => return Last::Value,
            _ => {}
        }
        if joint { Last::Joint(mark) } else { Last::Other }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn passes(start: &str, part: &str) -> bool {
        measure((start.to_owned() + &part.repeat(RUN_LIMIT + 1)).parse().unwrap()).is_ok()
    }

    #[test]
    fn what_syn_recurses_into_is_refused() {
        for part in ["-", "return\n", "|a, b| ", "|a, b|", "move |a, b| ", "A<u8, ", "#[a] -", "for S {} in "]
        {
            assert!(!passes("", part) && !passes("{}", part), "{part}");
        }
    }

    #[test]
    fn long_lists_are_not_nesting() {
        let lists = ["A | B, ", "1 << 3, ", "A << 3, ", "a <= b, ", "|a, b| a, ", "V<A, B>, "];
        for part in
            lists.into_iter().chain(["/// A line.\n", "#[a] fn f() {} ", "| A if a < b => {} ", "a < b;"])
        {
            assert!(passes("", part), "{part}");
        }
        assert!(passes("a < b, a || b, ", "a, "));
    }
}
