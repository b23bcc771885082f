//! Each test under `fixtures/litmus` states its results, in lines such as `Expected=power Never 0 3`.

use memfence_analyzer::internal::model::{self, Model};

use crate::{cat_fixture, litmus_fixtures, parsed, results};

#[test]
fn every_fixture_has_the_results_that_it_states() {
    let mut wrong = Vec::new();
    for text in litmus_fixtures() {
        let (_, test) = parsed(&text);
        assert!(text.contains("\nExpected="), "{} states no result", test.name);
        for line in text.lines().filter_map(|line| line.strip_prefix("Expected=")) {
            let (name, expected) = line.split_once(' ').unwrap();
            let model: Box<dyn Model> = match model::by_name(name) {
                Some(built_in) => Box::new(*built_in),
                None => Box::new(cat_fixture(name).for_architecture(test.architecture)),
            };
            let found = results(&test, &*model);
            let counts = format!("{} {} {}", found.observation(), found.positive, found.negative);
            let found = if found.undefined { "Undef" } else { &counts };
            if !format!("{found} ").starts_with(&format!("{expected} ")) {
                wrong.push(format!("{} under {name}: {found}, expected {expected}", test.name));
            }
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}
