//! What a test showed, in litmus7's format.

use std::time::Duration;

use memfence_analyzer::internal::ir::Value;
use memfence_analyzer::internal::litmus::{Cell, Quantifier, Results, Test};

pub fn text(test: &Test, results: &Results, time: Duration) -> String {
    let (name, Results { positive, negative, .. }) = (&test.name, results);
    let quantifier = test.condition.quantifier;
    let width = results.states.values().map(|count| count.to_string().len()).fold(6, usize::max);
    let mut lines =
        vec![format!("Test {name} {}", test.kind()), format!("Histogram ({} states)", results.states.len())];
    for (state, count) in &results.states {
        let mark = if satisfies(test, state) == (quantifier == Quantifier::Forall) { ':' } else { '*' };
        lines.push(format!("{count:<width$}{mark}>{}", test.show_state(state)));
    }
    let (verdict, not) = if results.validates(test) { ("Ok", "") } else { ("No", "NOT ") };
    let (agreeing, others) =
        if quantifier == Quantifier::NotExists { (negative, positive) } else { (positive, negative) };
    lines.extend([
        format!("{verdict}\n\nWitnesses"),
        format!("Positive: {agreeing}, Negative: {others}"),
        format!("Condition {} is {not}validated", test.show_condition()),
        format!("Observation {name} {} {positive} {negative}", results.observation()),
        format!("Time {name} {:.2}", time.as_secs_f64()),
    ]);
    lines.join("\n") + "\n\n"
}

fn satisfies(test: &Test, state: &[Value]) -> bool {
    let index = |cell: Cell| {
        test.observed.iter().position(|&own| own == cell).expect("a state shows the condition's cells")
    };
    test.holds(&test.condition.proposition, &|cell| state[index(cell)])
}
