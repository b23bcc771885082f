//! The bit matrices against sets of pairs, on both sides of each change of representation.

use std::collections::BTreeSet;

use super::{EventSet, Relation};

type Pairs = BTreeSet<(usize, usize)>;

fn pairs(relation: &Relation) -> Pairs {
    relation.pairs().collect()
}

fn sequence(first: &Pairs, second: &Pairs) -> Pairs {
    let onward = |&(from, middle): &(usize, usize)| {
        second.range((middle, 0)..(middle + 1, 0)).map(move |&(_, to)| (from, to))
    };
    first.iter().flat_map(onward).collect()
}

fn closure(relation: &Pairs) -> Pairs {
    let longer = relation | &sequence(relation, relation);
    if longer == *relation { longer } else { closure(&longer) }
}

#[test]
fn wide_rows_that_hold_later_ones_compose_and_close_like_any() {
    let mut rng = fastrand::Rng::with_seed(2);
    for size in [65, 100, 128] {
        let order =
            (0..size).flat_map(|from| (from + 1..size.min(from / 20 * 20 + 20)).map(move |to| (from, to)));
        let mut a: Pairs = order.filter(|&(from, to)| from % 3 != 0 || to % 2 == 0).collect();
        let with = |pairs: [(usize, usize); 2]| Relation::from_pairs(size, a.iter().copied().chain(pairs));
        assert!(with([(size - 1, 22), (38, 1)]).is_acyclic());
        assert!(!with([(59, 22), (38, 40)]).is_acyclic());
        let b: Pairs = (0..size / 2).map(|_| (rng.usize(..size), rng.usize(..size))).collect();
        a.extend((0..4).map(|_| (rng.usize(..size), rng.usize(..size))));
        let left = Relation::from_pairs(size, a.clone());
        assert_eq!(pairs(&(&left >> Relation::from_pairs(size, b.clone()))), sequence(&a, &b));
        assert_eq!(pairs(&left.plus()), closure(&a));
    }
}

#[test]
fn operators_agree_with_sets_of_pairs() {
    let mut rng = fastrand::Rng::with_seed(1);
    for size in [0, 1, 2, 7, 24, 25, 63, 64, 65, 130].repeat(6) {
        let mut random = || (0..size * 3 / 4).map(|_| (rng.usize(..size), rng.usize(..size))).collect();
        let (a, b): (Pairs, Pairs) = (random(), random());
        let (left, right) = (Relation::from_pairs(size, a.clone()), Relation::from_pairs(size, b.clone()));
        let set = EventSet::from_fn(size, |_| rng.bool());

        assert_eq!(pairs(&(&left | &right)), &a | &b);
        assert_eq!(pairs(&(&left & &right)), &a & &b);
        assert_eq!(pairs(&(&left - &right)), &a - &b);
        assert_eq!(pairs(&(&left >> &right)), sequence(&a, &b));
        assert_eq!(pairs(&left.plus()), closure(&a));
        assert_eq!(pairs(&left.inverse()), a.iter().map(|&(from, to)| (to, from)).collect());
        assert_eq!(&set >> &left, set.identity() >> &left);
        assert_eq!(&left >> &set, &left >> set.identity());
        assert_eq!(&left & (&set * &set), &set >> &left >> &set);
        assert_eq!(left.range(), left.inverse().domain());

        let acyclic = closure(&a).iter().all(|(from, to)| from != to);
        assert_eq!(left.is_acyclic(), acyclic);
        let cycle = left.shortest_cycle().unwrap_or_default();
        assert_eq!(cycle.is_empty(), acyclic);
        assert!((0..cycle.len()).all(|i| a.contains(&(cycle[i], cycle[(i + 1) % cycle.len()]))));
    }
}
