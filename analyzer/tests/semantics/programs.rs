//! C litmus tests from a short notation, and at random.

use std::collections::BTreeSet;

use fastrand::Rng;
use memfence_analyzer::internal::litmus::{self, Results, Test};
use memfence_analyzer::internal::model::Model;
use memfence_analyzer::internal::simulate::{Limits, simulate};
use memfence_analyzer::internal::source::FileId;

/// Each thread is C over the locations `x`, `y` and `z`, in which `R(x)` is a relaxed load and `W(x, 1)`
/// a relaxed store. `Racq`, `Wrel`, `Rsc` and `Wsc` are stronger.
pub fn source(threads: &[impl AsRef<str>], question: &str) -> String {
    let mut text = String::from("C test\n{ [x] = 0; [y] = 0; [z] = 0; }\n");
    for (index, thread) in threads.iter().enumerate() {
        let mut code = thread.as_ref().to_owned();
        for (short, function, order) in [
            ("R(", "load", "relaxed"),
            ("Racq(", "load", "acquire"),
            ("Rsc(", "load", "seq_cst"),
            ("W(", "store", "relaxed"),
            ("Wrel(", "store", "release"),
            ("Wsc(", "store", "seq_cst"),
        ] {
            while let Some(start) = code.find(short) {
                let end = start + code[start..].find(");").expect("an access ends its statement");
                let arguments = &code[start + short.len()..end];
                code = format!(
                    "{}atomic_{function}_explicit({arguments}, memory_order_{order}{}",
                    &code[..start],
                    &code[end..]
                );
            }
        }
        text += &format!("P{index} (atomic_int* x, atomic_int* y, atomic_int* z) {{ {code} }}\n");
    }
    text + question
}

pub fn parse(text: &str) -> Test {
    litmus::parse(FileId(0), text).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

pub fn exists(threads: &[&str], outcome: &str) -> Test {
    parse(&source(threads, &format!("exists ({outcome})")))
}

pub fn states(results: Results) -> BTreeSet<Vec<i64>> {
    results.states.into_keys().collect()
}

pub fn axiomatic(test: &Test, model: &dyn Model) -> Results {
    simulate(test, model, &Limits::default()).unwrap()
}

/// A test that observes every variable and location. In a statement, `@` stands for a location, `#` for
/// a new constant, `$` for a new variable and `%` for the last one.
pub fn random(seed: u64, statements: &[&str]) -> String {
    let mut rng = Rng::with_seed(seed);
    let (mut threads, mut observed, mut constants) = (Vec::new(), String::from("x; y;"), 0);
    let count = rng.usize(2..=3);
    for thread in 0..count {
        let (mut code, mut variables) = (String::from("int r0 = 0; "), 0);
        for step in 0..rng.usize(if count == 2 { 2..=3 } else { 1..=2 }) {
            // Weak outcomes need threads that go through the locations in different orders.
            let location = ["x", "y"][(thread + step + usize::from(rng.u8(..4) == 0)) % 2];
            let mut statement =
                statements[rng.usize(..statements.len())].replace('%', &format!("r{variables}"));
            if statement.contains('$') {
                variables += 1;
                observed += &format!(" {thread}:r{variables};");
                statement = statement.replace('$', &format!("r{variables}"));
            }
            constants += 1;
            code += &statement.replace('@', location).replace('#', &constants.to_string());
        }
        threads.push(code);
    }
    source(&threads, &format!("locations [{observed}]\nexists (x=1)"))
}
