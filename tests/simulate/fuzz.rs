//! Mutated tests and models give a result or an error with a valid place, and never a panic.

use fastrand::Rng;
use memfence_analyzer::internal::cat::CatModel;
use memfence_analyzer::internal::litmus;
use memfence_analyzer::internal::simulate::{self, Limits};
use memfence_analyzer::internal::source::{Error, Sources};

use crate::common::{Scratch, fixture};
use crate::{files_in, litmus_fixtures, parsed, programs};

const LIMITS: Limits = Limits { unroll: 2, steps: 500 };

/// `MEMFENCE_FUZZ` multiplies the number of rounds.
fn rounds(usual: usize) -> usize {
    usual * std::env::var("MEMFENCE_FUZZ").map_or(1, |factor| factor.parse().unwrap())
}

fn words(text: &str) -> Vec<&str> {
    let runs = text.split_inclusive(|c: char| !c.is_alphanumeric());
    runs.flat_map(|run| {
        <[&str; 2]>::from(run.split_at(run.trim_end_matches(|c: char| !c.is_alphanumeric()).len()))
    })
    .collect()
}

fn mutated(rng: &mut Rng, corpus: &[String]) -> String {
    let awkward = [
        "é",
        "(*",
        "\"",
        "-1",
        "9223372036854775807",
        "-9223372036854775808",
        "64",
        "%",
        ".",
        "\r\n",
        "{",
        "",
    ];
    let mut text = words(rng.choice(corpus).unwrap());
    for _ in 0..rng.usize(1..4) {
        let at = rng.usize(..text.len());
        let donor = if rng.bool() { text.clone() } else { words(rng.choice(corpus).unwrap()) };
        match rng.u8(..8) {
            0 => text.truncate(at + 1),
            1 => text.insert(at, rng.choice(donor).unwrap()),
            2 | 3 => text[at] = rng.choice(awkward).unwrap(),
            _ => text[at] = rng.choice(donor).unwrap(),
        }
    }
    text.concat()
}

/// Counts the jobs that succeeded.
fn survivors(count: usize, mut job: impl FnMut(&mut Sources) -> Result<(), Error> + Send) -> usize {
    let run = move || {
        let succeeds = |_: &usize| {
            let mut sources = Sources::default();
            let result = job(&mut sources);
            // This panics unless the span lies in the file, on the boundaries of characters.
            result.as_ref().err().and_then(|error| error.span).map(|span| sources.text(span));
            result.is_ok()
        };
        (0..count).filter(succeeds).count()
    };
    std::thread::scope(|scope| {
        std::thread::Builder::new().stack_size(128 << 20).spawn_scoped(scope, run).unwrap().join().unwrap()
    })
}

#[test]
fn mutated_litmus_tests() {
    let (mut rng, mut corpus) = (Rng::with_seed(6), litmus_fixtures());
    corpus
        .extend(programs::ARCHITECTURES.repeat(4).into_iter().map(|known| programs::random(&mut rng, known)));
    let count = rounds(3000);
    let simulated = survivors(count, |sources| {
        let text = mutated(&mut rng, &corpus);
        let test = litmus::parse(sources.add("fuzz.litmus", &text), &text)?;
        let model = test.architecture.default_model();
        simulate::simulate(&test, model, &LIMITS)?.report(&test);
        for explanation in simulate::explain(&test, model, &LIMITS)? {
            assert!(
                explanation.dot(&test).starts_with("digraph") && !explanation.text(&test, sources).is_empty()
            );
        }
        Ok(())
    });
    assert!((count / 20..count).contains(&simulated), "{simulated} of {count} were simulated");
}

#[test]
fn mutated_cat_models() {
    let corpus: Vec<String> =
        files_in("cat").iter().map(|path| std::fs::read_to_string(path).unwrap()).collect();
    let (_, test) = parsed(&std::fs::read_to_string(fixture("litmus/paper/SB.litmus")).unwrap());
    let (mut rng, scratch, count) = (Rng::with_seed(7), Scratch::with(&[]), rounds(600));
    let simulated = survivors(count, |sources| {
        let model = CatModel::load(
            sources,
            &scratch.write("fuzz.cat", mutated(&mut rng, &corpus)),
            &[fixture("cat")],
        )?;
        simulate::explain(&test, &model, &LIMITS).map(drop)
    });
    assert!((count / 20..count).contains(&simulated), "{simulated} of {count} were simulated");
}
