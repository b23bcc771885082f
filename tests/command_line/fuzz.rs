//! Rust with changed tokens gets a result or an error, and never a panic, an overflow or a hang.
//!
//! For a longer campaign, `MEMFENCE_FUZZ` multiplies the rounds, `MEMFENCE_CORPUS` names another folder of
//! Rust files, and `MEMFENCE` another binary. A failing input is kept, and the test says where.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use fastrand::Rng;
use proc_macro2::{TokenStream, TokenTree};

use crate::capped::capped;
use crate::common::{Scratch, command, fixture};

const COMMANDS: [&str; 6] = [
    "check",
    "check --strict",
    "fix --diff --comment",
    "fix --diff --strict --target armv7",
    "explain --all",
    "verify --time-limit 2",
];

const AWKWARD: [&str; 12] = [
    "self",
    "Self",
    "r#fn",
    "é",
    "_",
    "Ordering",
    "0",
    "-1",
    "170141183460469231731687303715884105728",
    "9223372036854775807",
    "\"{é}{0}{}\"",
    "b'\\xff'",
];

/// A token, a bracketed group, or a run up to a `,` or `;`. Pieces of one kind can stand for each other.
struct Piece {
    kind: char,
    range: Range<usize>,
}

fn collect(text: &str, tokens: TokenStream, pieces: &mut Vec<Piece>) {
    let mut start = None;
    for token in tokens {
        let range = token.span().byte_range();
        let kind = match &token {
            TokenTree::Group(group) => {
                collect(text, group.stream(), pieces);
                text[range.clone()].chars().next().unwrap_or('(')
            }
            TokenTree::Punct(punct) if matches!(punct.as_char(), ',' | ';') => {
                pieces.extend(
                    start.take().map(|start| Piece { kind: punct.as_char(), range: start..range.end }),
                );
                continue;
            }
            TokenTree::Punct(_) => '+',
            TokenTree::Ident(_) | TokenTree::Literal(_) => 'a',
        };
        start.get_or_insert(range.start);
        // A doc comment comes as tokens too.
        pieces.extend((!text[range.clone()].starts_with("//")).then_some(Piece { kind, range }));
    }
}

fn pieces(text: &str) -> Vec<Piece> {
    let mut pieces = Vec::new();
    collect(text, text.parse().unwrap_or_default(), &mut pieces);
    pieces
}

fn mutated(rng: &mut Rng, text: &str, donor: &str) -> Option<String> {
    let own = pieces(text);
    let kind = rng.choice("aaa+((({[,,;;;".chars().collect::<Vec<_>>())?;
    let mut pick = |pieces: &[Piece]| {
        rng.choice(pieces.iter().filter(|it| it.kind == kind).map(|it| it.range.clone()).collect::<Vec<_>>())
    };
    let (old, near, far) = (pick(&own)?, pick(&own)?, pick(&pieces(donor))?);
    let new = match (rng.u8(..8), kind) {
        (0, _) => String::new(),
        (1, _) => [&text[old.clone()], &text[near]].join(" "),
        (2, 'a') => rng.choice(AWKWARD)?.to_owned(),
        (2, '(') => "()".to_owned(),
        (3, _) => donor[far].to_owned(),
        _ => text[near].to_owned(),
    };
    Some([&text[..old.start], &new, &text[old.end..]].concat())
}

/// Nearly all mutants still parse, so that they reach the lowering.
fn mutant(rng: &mut Rng, corpus: &[String]) -> String {
    let mut text = rng.choice(corpus).unwrap().clone();
    for _ in 0..rng.usize(2..12) {
        let donor = rng.choice(corpus).unwrap();
        let changed = mutated(rng, &text, donor);
        text =
            changed.filter(|changed| rng.u8(..40) == 0 || syn::parse_file(changed).is_ok()).unwrap_or(text);
    }
    // Otherwise the lexer keeps every text.
    proc_macro2::extra::invalidate_current_thread_spans();
    text
}

fn corpus(folder: &Path) -> Vec<String> {
    let files = glob::glob(&format!("{}/**/*.rs", glob::Pattern::escape(folder.to_str().unwrap()))).unwrap();
    let texts = files.flatten().filter_map(|path| fs::read_to_string(path).ok());
    texts.filter(|text| text.contains("Atomic") && text.len() < 40_000).collect()
}

/// The exit status, or what went wrong.
fn status(line: &str, text: &str) -> Result<i32, String> {
    let scratch = Scratch::with(&[("a.rs", text)]);
    let mut binary = capped(env::var_os("MEMFENCE").map_or_else(command, Command::new));
    let output = binary.current_dir(scratch.root()).args(line.split(' ')).arg("a.rs").output().unwrap();
    let errors = String::from_utf8_lossy(&output.stderr);
    let complaint = errors.split_once("panicked at").or(errors.split_once("bug in memfence"));
    match (output.status.code(), complaint) {
        (Some(status @ 0..=2), None) => Ok(status),
        (_, Some((_, rest))) => Err(rest.lines().take(2).collect()),
        _ => Err(output.status.to_string()),
    }
}

#[test]
fn mutated_rust() {
    let factor: usize = env::var("MEMFENCE_FUZZ").map_or(1, |factor| factor.parse().unwrap());
    let corpus = corpus(&env::var_os("MEMFENCE_CORPUS").map_or_else(|| fixture("rust"), PathBuf::from));
    let (mut rng, rounds) = (Rng::with_seed(factor as u64), 48 * factor);
    let (mut done, mut failures) = (0, 0);
    for (round, line) in (0..rounds).zip(COMMANDS.iter().cycle()) {
        let text = mutant(&mut rng, &corpus);
        match status(line, &text) {
            Ok(status) => done += usize::from(status < 2),
            Err(problem) => {
                let kept = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("mutant-{factor}-{round}.rs"));
                fs::write(&kept, text).unwrap();
                eprintln!("memfence {line} {}: {problem}", kept.display());
                failures += 1;
            }
        }
    }
    assert_eq!(failures, 0);
    assert!(done > rounds / 2, "only {done} of {rounds} jobs were done");
}
