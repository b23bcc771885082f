//! The usual names of cycles.

use super::{CycleAccess, Edge};

/// The order of threads in a family's canonical form.
pub(crate) const SHAPES: [&str; 6] = ["W", "WW", "RR", "RW", "WR", "R"];

const NAMES: [(&str, &str); 23] = [
    ("WW+RR", "MP"),
    ("WW+RW", "S"),
    ("WW+WR", "R"),
    ("WW+WW", "2+2W"),
    ("RW+RW", "LB"),
    ("WR+WR", "SB"),
    ("W+RW+RR", "WRC"),
    ("W+RW+RW", "WWC"),
    ("W+RR+WR", "RWC"),
    ("W+RW+WR", "WRW+WR"),
    ("W+RR+WW", "WRR+2W"),
    ("W+RW+WW", "WRW+2W"),
    ("WW+RW+RR", "ISA2"),
    ("WW+RR+WR", "W+RWC"),
    ("WW+RW+WR", "Z6.0"),
    ("WW+WW+RW", "Z6.1"),
    ("WW+RW+RW", "Z6.2"),
    ("WW+WW+RR", "Z6.3"),
    ("WW+WR+WR", "Z6.4"),
    ("WW+WW+WR", "Z6.5"),
    ("W+RR+W+RR", "IRIW"),
    ("W+RR+W+RW", "IRRWIW"),
    ("W+RW+W+RW", "IRWIW"),
];

/// The name of a cycle's family, given each thread's first and last access on it (`W`, `WW`, `RR`,
/// `RW`, `WR` or `R`) in the cycle's order, starting anywhere.
pub(crate) fn family(threads: &[&str]) -> String {
    let rank = |shape: &&str| SHAPES.iter().position(|known| known == shape).unwrap_or(SHAPES.len());
    let rotation = |start: usize| threads[start..].iter().chain(&threads[..start]);
    let first = (0..threads.len()).min_by(|&a, &b| rotation(a).map(rank).cmp(rotation(b).map(rank)));
    let shapes = rotation(first.unwrap_or(0)).copied().collect::<Vec<_>>().join("+");
    if let Some((_, name)) = NAMES.iter().find(|(known, _)| *known == shapes) {
        return (*name).to_owned();
    }
    let repeated = [("WR", "SB"), ("RW", "LB"), ("WW", "2W")]
        .into_iter()
        .find(|(shape, _)| threads.len() > 2 && threads.iter().all(|thread| thread == shape));
    repeated.map_or(shapes, |(_, name)| format!("{}.{name}", threads.len()))
}

/// The name of a cycle. An update counts as the half at which the cycle enters or leaves it.
pub(crate) fn of_cycle(accesses: &[CycleAccess]) -> String {
    let edge_into = |index: usize| accesses[(index + accesses.len() - 1) % accesses.len()].edge;
    let entries = (0..accesses.len()).filter(|&index| edge_into(index) != Edge::Po);
    let shape = |first: usize| {
        let mut onward = accesses.iter().cycle().skip(first);
        let leaves_by = onward.find(|access| access.edge != Edge::Po).map(|access| access.edge);
        match (edge_into(first) == Edge::Rf, accesses[first].edge == Edge::Po, leaves_by == Some(Edge::Fr)) {
            (_, false, true) => "R",
            (_, false, false) => "W",
            (true, true, true) => "RR",
            (true, true, false) => "RW",
            (false, true, true) => "WR",
            (false, true, false) => "WW",
        }
    };
    family(&entries.map(shape).collect::<Vec<_>>())
}

#[cfg(test)]
mod tests {
    use super::family;

    #[test]
    fn a_name_does_not_depend_on_where_the_cycle_starts() {
        assert_eq!(family(&["RR", "WW"]), "MP");
        assert_eq!(family(&["RR", "W", "RW"]), "WRC");
        assert_eq!(family(&["RW", "W", "RR", "W"]), "IRRWIW");
        assert_eq!(family(&["WR", "WW", "RW"]), "Z6.0");
        assert_eq!(family(&["WR"; 5]), "5.SB");
        assert_eq!(family(&["RW", "RR", "WW", "RW"]), "WW+RW+RW+RR");
    }
}
