//! `fragile::find` on a fixture that marks what it must report.
#![cfg(feature = "litmus")]

use std::path::Path;

use memfence_analyzer::internal::fragile::{self, Fragile};
use memfence_analyzer::internal::remedy::Remedy;
use memfence_analyzer::internal::rust::{self, Config, Crate};
use memfence_analyzer::internal::source::Sources;

fn find(text: &str) -> (Sources, Vec<Fragile>) {
    let mut sources = Sources::default();
    let file = sources.add("patterns.rs", text);
    let krate = Crate::load(&mut sources, file, &Config::default()).unwrap();
    let found = fragile::find(&krate, &rust::lower(&krate, false));
    (sources, found)
}

fn patterns() -> String {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../fixtures/fragile/patterns.rs");
    std::fs::read_to_string(path).unwrap()
}

#[test]
fn exactly_the_marked_loads_are_reported() {
    let text = patterns();
    let marked = text
        .lines()
        .zip(1..)
        .filter_map(|(line, number)| Some((number, line.split_once("; // ")?.1.to_owned())));
    let (sources, found) = find(&text);
    let reported =
        found.iter().map(|fragile| (sources.line(fragile.load.span), format!("{:?}", fragile.cause)));
    assert_eq!(reported.collect::<Vec<_>>(), marked.collect::<Vec<_>>());
}

#[test]
fn nothing_is_left_once_the_remedies_are_applied() {
    let mut text = patterns();
    let (_, found) = find(&text);
    assert!(!found.is_empty());
    for fragile in found.iter().rev() {
        let Remedy::Order { site, ordering } = fragile.remedy else { panic!("{fragile:?}") };
        text.replace_range(site.ordering.unwrap().range(), &format!("{ordering:?}"));
    }
    assert_eq!(find(&text).1, []);
}

#[test]
fn a_closed_program_is_reported_only_where_another_thread_takes_part() {
    let program = |elsewhere: &str| {
        format!(
            "use std::sync::atomic::{{AtomicUsize, Ordering::Relaxed}};
            static X: AtomicUsize = AtomicUsize::new(0);
            static Y: AtomicUsize = AtomicUsize::new(0);
            fn main() {{
                let other = std::thread::spawn(|| {{ let r = X.load(Relaxed); Y.store((r ^ r) + 1, Relaxed); }});
                {elsewhere}
                other.join().unwrap();
            }}"
        )
    };
    assert_eq!(find(&program("X.store(Y.load(Relaxed), Relaxed);")).1.len(), 1);
    assert_eq!(find(&program("X.store(1, Relaxed);")).1, []);
}
