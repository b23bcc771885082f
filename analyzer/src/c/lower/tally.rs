//! Finds where all the threads whose handles share an array have been joined.
//!
//! No thread may be joined twice. So they have all been joined once there have been as many joins of the array's
//! handles as there were spawns into it, in whatever order and by whatever loops.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::cells::CellId;
use super::count::{Count, Counter};
use super::sum::{Loop, Sum};
use super::threads::Join;
use super::walk::{Point, Walk};
use crate::c::arithmetic::Binary;
use crate::c::code::Op;

/// How many calls of `pthread_join` in one thread are counted.
const MAX_JOINS: usize = 256;
/// The start of the thread's first block. Every point below is where a block starts.
const ENTRY: Point = Point { context: 0, position: 0 };

/// A point at which one call has joined `count` threads since the start of the current round of `within`.
struct Joined {
    point: Point,
    /// The outermost loop that has been left since the call.
    left: Option<Loop>,
    handles: CellId,
    within: Vec<Loop>,
    count: Sum,
}

/// A call that spawns, with its number and the loops around it.
struct Source {
    number: usize,
    before: Point,
    after: Point,
    loops: Vec<(Loop, Point)>,
}

struct Tally<'w, 'a, 'c> {
    walk: &'w Walk<'a, 'c>,
    counter: Counter<'w, 'a>,
    reached: FxHashMap<(Point, Vec<Point>), BTreeSet<Point>>,
}

fn after_label(label: Point) -> Point {
    Point { position: label.position + 1, ..label }
}

/// A label follows each call.
fn after_call(call: Point) -> Point {
    after_label(Point { position: call.position + 1, ..call })
}

/// The blocks, by their start, at which all threads of the spawn with a given number have been joined.
pub fn complete_joins(walk: &Walk<'_, '_>) -> BTreeSet<(Point, usize)> {
    let mut tally = Tally { walk, counter: Counter::new(&walk.contexts), reached: FxHashMap::default() };
    let joined: Vec<_> = walk.joins.iter().take(MAX_JOINS).flat_map(|&join| tally.joined_by(join)).collect();
    let mut complete = BTreeSet::new();
    for last in &joined {
        let numbers = tally.completed_by(last, &joined).filter(|_| !tally.counter.is_exhausted());
        complete.extend(numbers.into_iter().flatten().map(|number| (last.point, number)));
    }
    let are_steps = walk.joins.iter().filter_map(|join| Some((after_call(join.call), join.only?)));
    &complete - &are_steps.collect()
}

impl Tally<'_, '_, '_> {
    /// Whether a path leads from one point to another without entering any of `avoided`.
    fn leads(&mut self, from: Point, to: Point, avoided: &[Point]) -> bool {
        let blocks = &self.walk.blocks;
        let reached = self.reached.entry((from, avoided.to_vec())).or_insert_with(|| {
            let mut pending: Vec<_> =
                (0..blocks.len()).filter(|&block| blocks[block].point() == from).collect();
            let mut seen = BTreeSet::new();
            while let Some(block) = pending.pop() {
                let next = blocks[block].edges.iter().map(|edge| edge.to);
                pending.extend(
                    next.filter(|&next| !avoided.contains(&blocks[next].point()) && seen.insert(next)),
                );
            }
            seen.into_iter().map(|block| blocks[block].point()).collect()
        });
        reached.contains(&to)
    }

    /// What a call has joined just after it, and after each loop that makes it in every round.
    fn joined_by(&mut self, Join { call, handles, .. }: Join) -> Vec<Joined> {
        let mut loops = self.counter.loops_around(call);
        let (mut all, mut point, mut left, mut count) =
            (Vec::new(), after_call(call), None, Sum::constant(1));
        loop {
            all.push(Joined {
                point,
                left,
                handles,
                within: loops.iter().map(|it| it.0).collect(),
                count: count.clone(),
            });
            let Some((around, operation)) = loops.pop() else { return all };
            let Some(rounds) = self.counter.rounds(around, operation) else { return all };
            let (head, Some(exit)) = (after_label(around.head), rounds.exit.map(after_label)) else {
                return all;
            };
            if count.changes_in(around) || self.leads(head, head, &[point, exit]) {
                return all;
            }
            (point, left, count) = (exit, Some(around), rounds.by_bound.combined(Binary::Multiply, count));
        }
    }

    /// The numbers of the spawns that have no thread left after `last`.
    fn completed_by(&mut self, last: &Joined, all: &[Joined]) -> Option<Vec<usize>> {
        let start = last.within.last().map_or(ENTRY, |around| after_label(around.head));
        let mut joins = Sum::default();
        for earlier in all.iter().filter(|it| it.handles == last.handles && it.within == last.within) {
            if !self.leads(start, last.point, &[earlier.point]) {
                joins = joins.plus(1, &earlier.count);
            }
        }
        let sources = self.sources(last, start)?;
        let is_enough =
            |spawns: Sum| joins.clone().plus(-1, &spawns).as_constant().is_some_and(|spare| spare >= 0);
        let is_complete = [false, true]
            .into_iter()
            .any(|by_counter| self.spawns(&sources, last.point, by_counter).is_some_and(is_enough))
            || joins.terms.keys().any(|term| {
                let count = last.left.and_then(|around| self.counter.count(term, around.head, Some(around)));
                count.is_some_and(|count| {
                    self.counts_each(&count, &sources, last.point) && is_enough(count.value)
                })
            });
        is_complete.then(|| sources.iter().map(|source| source.number).collect())
    }

    /// The spawns that lead to `last`, with their loops inside its own. `None` unless each round of those loops
    /// starts with no thread left.
    fn sources(&mut self, last: &Joined, start: Point) -> Option<Vec<Source>> {
        let mut sources = Vec::new();
        for (number, spawned) in self.walk.spawned.iter().enumerate() {
            let after = after_call(spawned.call);
            if spawned.handles != Some(last.handles) || !self.leads(after, last.point, &[]) {
                continue;
            }
            let mut loops = self.counter.loops_around(spawned.call);
            let is_inside = loops.iter().map(|it| &it.0).take(last.within.len()).eq(&last.within);
            if !is_inside || (start != ENTRY && self.leads(after, start, &[last.point])) {
                return None;
            }
            sources.push(Source {
                number,
                before: self.block_of(spawned.call),
                after,
                loops: loops.split_off(last.within.len()),
            });
        }
        Some(sources)
    }

    fn block_of(&self, operation: Point) -> Point {
        let earlier = &self.walk.contexts[operation.context].body.ops[..operation.position];
        let label = earlier.iter().rposition(|op| matches!(op, Op::Label(_)));
        Point { position: label.map_or(0, |label| label + 1), ..operation }
    }

    /// Whether the count goes up before each spawn on the way to `end`, as in `&handles[k++]`, or else after each.
    fn counts_each(&mut self, count: &Count, sources: &[Source], end: Point) -> bool {
        let [raises, resets] = [&count.raises, &count.resets]
            .map(|writes| Vec::from_iter(writes.iter().map(|&write| self.block_of(write))));
        let (spawns, afters): (Vec<_>, Vec<_>) = sources.iter().map(|it| (it.before, it.after)).unzip();
        let mut separate = |from: &[Point], to: &[Point], by: &[Point]| {
            let mut open = from.iter().filter(|from| !by.contains(from));
            open.all(|&from| to.iter().all(|&to| from != to && !self.leads(from, to, by)))
        };
        separate(&afters, &resets, &[end])
            && separate(&afters, &spawns, &raises)
            && (separate(&[&resets[..], &[ENTRY]].concat(), &spawns, &raises)
                || separate(&afters, &[end], &raises))
    }

    /// How many threads the sources may have spawned on the way to `point`.
    fn spawns(&mut self, sources: &[Source], point: Point, by_counter: bool) -> Option<Sum> {
        let (mut total, mut rest): (_, Vec<_>) = (Sum::default(), sources.iter().collect());
        while let Some(first) = rest.first().copied() {
            let innermost = |source: &Source| source.loops.last().map(|it| it.0);
            let alike: Vec<_> = rest.extract_if(.., |source| innermost(source) == innermost(first)).collect();
            let heads: Vec<_> = innermost(first).iter().map(|around| after_label(around.head)).collect();
            let mut count = Sum::constant(self.longest_row(&alike, &heads));
            for (level, &(around, _)) in first.loops.iter().enumerate().rev() {
                // The earliest runs most often.
                let operation = alike.iter().map(|source| source.loops[level].1).min()?;
                let rounds = self.counter.rounds(around, operation).filter(|_| !count.changes_in(around))?;
                let head = [after_label(around.head)];
                let ends_round = alike.iter().all(|source| !self.leads(source.after, point, &head));
                count = if by_counter && ends_round { rounds.by_counter } else { rounds.by_bound }
                    .combined(Binary::Multiply, count);
            }
            total = total.plus(1, &count);
        }
        Some(total)
    }

    /// The most of these spawns that one path passes without entering any of `avoided`.
    fn longest_row(&mut self, sources: &[&Source], avoided: &[Point]) -> i64 {
        let mut followers: Vec<(usize, Vec<usize>)> = Vec::new();
        for (index, source) in sources.iter().enumerate() {
            let later = (0..sources.len())
                .filter(|&other| other != index && self.leads(source.after, sources[other].after, avoided));
            followers.push((index, later.collect()));
        }
        followers.sort_by_key(|(_, later)| later.len());
        // One that is not counted yet lies on a cycle with this one.
        let mut rows = vec![sources.len(); sources.len()];
        for (index, later) in followers {
            rows[index] = (1 + later.iter().map(|&other| rows[other]).max().unwrap_or(0)).min(sources.len());
        }
        rows.into_iter().max().unwrap_or(0) as i64
    }
}
