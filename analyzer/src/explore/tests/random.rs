//! The explorer against brute force and the models' axioms, on seeded random programs.
//! `MEMFENCE_CASES` multiplies their number.

use std::collections::BTreeSet;

use fastrand::Rng;

use super::brute_force::candidates;
use super::toy::Instruction::{self, *};
use super::toy::Toy;
use super::{everything, unfolded};
use crate::event::Kind;
use crate::event::Ordering::{self, *};
use crate::execution::Execution;
use crate::explore::{Memory, Options, Role};
use crate::model::{self, Model};

fn seeds(count: u64) -> std::ops::Range<u64> {
    0..count * std::env::var("MEMFENCE_CASES").map_or(1, |factor| factor.parse().unwrap())
}

struct Generator {
    rng: Rng,
    /// The orderings to draw from. Most bugs need a program with few kinds.
    palette: &'static [Ordering],
    locations: u32,
    plain_accesses_only: bool,
}

impl Generator {
    fn new(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let palettes: [&[Ordering]; 6] = [
            &[Relaxed],
            &[Relaxed],
            &[Relaxed, AcqRel],
            &[Relaxed, AcqRel, SeqCst],
            &[AcqRel, SeqCst, SeqCst],
            &[Plain, Relaxed, AcqRel, AcqRel],
        ];
        let (palette, locations) = (palettes[rng.usize(..6)], [1, 2, 2, 2, 2, 3][rng.usize(..6)]);
        Self { plain_accesses_only: rng.u8(..3) == 0, rng, palette, locations }
    }

    fn ordering(&mut self, half: Ordering) -> Ordering {
        match self.palette[self.rng.usize(..self.palette.len())] {
            AcqRel => half,
            ordering => ordering,
        }
    }

    fn instructions(&mut self, at: u32) -> Vec<Instruction> {
        let value = self.rng.u128(1..3);
        let half = [Acquire, Release, AcqRel][self.rng.usize(..3)];
        let (read, write) = (self.ordering(Acquire), self.ordering(Release));
        let update = self.ordering(half).max(Relaxed);
        let mut instructions = match self.rng.u8(..if self.plain_accesses_only { 14 } else { 21 }) {
            0..6 => vec![Load(at, read)],
            6..11 => vec![Store(at, value, write)],
            11 => vec![Copy(at, value - 1, write)],
            12 => vec![Pretend(at, value, write)],
            13 => vec![If(self.rng.u128(..2)), Store(at, value, write)],
            14 | 15 => vec![Add(at, value, update)],
            16 => vec![Swap(at, value, update)],
            17 | 18 => {
                let (expected, weak) = (self.rng.u128(..2), self.rng.u8(..3) == 0);
                vec![Exchange { at, expected, new: value, orderings: [update, read.max(Relaxed)], weak }]
            }
            19 => vec![Load(at, read), Await(self.rng.u128(..2))],
            _ => vec![
                Lock(3),
                if self.rng.bool() { Load(at, read) } else { Store(at, value, write) },
                Unlock(3),
            ],
        };
        if self.palette.len() > 1 && self.rng.u8(..4) == 0 {
            instructions.insert(0, Barrier([half, SeqCst][self.rng.usize(..2)]));
        }
        instructions
    }

    /// Each thread tends to start where the one before it ended, which makes cycles likely.
    fn threads(&mut self, count: usize, accesses: usize) -> Vec<Vec<Instruction>> {
        let mut lengths = vec![1; count];
        (count..accesses).for_each(|extra| {
            lengths[if self.rng.bool() { extra % count } else { self.rng.usize(..count) }] += 1
        });
        let mut at = 0;
        let mut thread = |length| {
            let mut instructions = Vec::new();
            for index in 0..length {
                at += if self.rng.u8(..5) == 0 { self.rng.u32(..3) } else { u32::from(index > 0) };
                instructions.extend(self.instructions(at % self.locations));
            }
            instructions
        };
        lengths.into_iter().map(&mut thread).collect()
    }

    fn program(&mut self, accesses: usize) -> Toy {
        let count = [2, 2, 3, 3, 4][self.rng.usize(..5)];
        let mut threads = self.threads(count, accesses);
        let mut main: Vec<Instruction> = Vec::new();
        let own = if self.rng.u8(..3) == 0 { threads.pop().unwrap() } else { Vec::new() };
        main.extend((1..=threads.len()).map(Spawn));
        if self.rng.bool() {
            main.push(Join(0));
        }
        // The main thread's own instructions go among its spawns and its join, but never after an `If`.
        for instruction in
            own.into_iter().rev().filter(|instruction| !matches!(instruction, If(_) | Await(_)))
        {
            let first = main.iter().position(|other| !matches!(other, Spawn(_) | Join(_)));
            main.insert(self.rng.usize(..=first.unwrap_or(main.len())), instruction);
        }
        Toy([vec![main], threads].concat())
    }
}

/// For each thread and event: its kind and value, the write that it reads, and its place in coherence order.
type Signature = Vec<Vec<(Kind, i64, Option<(u16, usize)>, usize)>>;

fn signature(execution: &Execution) -> Signature {
    let events = &execution.events;
    let name = |index: usize| {
        let thread = events[index].thread?;
        Some((thread, events[..index].iter().filter(|other| other.thread == Some(thread)).count()))
    };
    let mut threads = Signature::new();
    for (index, event) in events.iter().enumerate() {
        let Some(thread) = event.thread else { continue };
        let source = (0..events.len()).find(|&write| execution.rf.contains(write, index)).and_then(name);
        let position = (0..events.len()).filter(|&write| execution.co.contains(write, index)).count();
        threads.resize(threads.len().max(usize::from(thread) + 1), Vec::new());
        threads[usize::from(thread)].push((event.kind, event.value, source, position));
    }
    threads
}

/// The language allows values out of thin air, which nothing can enumerate.
fn is_grounded(x: &Execution) -> bool {
    ((&x.ctrl >> x.writes()) | &x.data | &x.rmw | &x.rf).is_acyclic()
}

fn check(toy: &Toy, candidates: &[Execution], memory: &Memory, seed: u64) -> usize {
    let model = model::by_name(memory.name()).unwrap();
    let language = if memory.long_sequences { &model::RC11 } else { &model::C11 };
    let allows = |x: &&Execution| memory.hardware.map_or_else(|| model.allows(x), |target| target.allows(x));
    let allowed: Vec<&Execution> = candidates.iter().filter(allows).collect();
    let describe = |x: &Execution| (signature(x), language.race(x).is_some());
    let mut found: Vec<_> =
        everything(toy, memory, &unfolded()).iter().map(|(x, racy)| (signature(x), *racy)).collect();
    let context = format!("seed {seed} under {}: {toy:?}", memory.name());
    let mut cyclic = 0;
    for execution in allowed {
        let wanted = describe(execution);
        match found.iter().position(|seen| *seen == wanted) {
            Some(index) => drop(found.swap_remove(index)),
            None => assert!(!is_grounded(execution), "missed {wanted:?}\n{context}"),
        }
        cyclic += usize::from(!(execution.po() | &execution.rf).is_acyclic());
    }
    assert!(found.is_empty(), "forbidden or repeated: {:?}\n{context}", found[0]);
    cyclic
}

#[test]
fn finds_each_execution_that_brute_force_finds_once_under_every_model() {
    let mut cyclic = 0;
    for seed in seeds(120) {
        let toy = Generator::new(seed).program(4 + seed as usize % 3);
        let mut candidates = candidates(&toy);
        candidates.retain(|execution| model::COH.allows(execution));
        for name in Memory::names() {
            cyclic += check(&toy, &candidates, &Memory::named(name).unwrap(), seed);
        }
    }
    assert!(cyclic > 0, "no program had load buffering");
}

/// Threads that each read one location and write the next, in every way that there is to do so.
#[test]
fn finds_each_kind_of_load_buffering() {
    for seed in seeds(40) {
        let mut rng = Rng::with_seed(seed);
        let count = rng.u32(2..4);
        let mut access = |at: u32, usual: u8| {
            let (value, expected) = (rng.u128(1..3), rng.u128(..2));
            match if rng.bool() { usual } else { rng.u8(..9) } {
                0 => vec![Load(at, Relaxed)],
                1 => vec![Store(at, value, Relaxed)],
                2 => vec![Copy(at, value, Relaxed)],
                3 => vec![If(expected), Add(at, value, Relaxed)],
                4 => vec![Swap(at, value, Relaxed)],
                5 | 6 => vec![Add(at, value, Relaxed)],
                _ => vec![Exchange { at, expected, new: value, orderings: [Relaxed; 2], weak: false }],
            }
        };
        let usual = [[0, 1], [5, 5], [7, 7], [0, 2]][seed as usize % 4];
        let mut threads = vec![(1..=count as usize).map(Spawn).collect()];
        for at in 0..count {
            let mut thread = [access(at, usual[0]), access((at + 1) % count, usual[1])].concat();
            if count == 2 && seed % 3 != 0 {
                let extra = access((at + seed as u32 / 12) % 3, usual[seed as usize / 4 % 2]);
                let place = if seed % 3 == 1 { 0 } else { thread.len() };
                thread.splice(place..place, extra);
            }
            threads.push(thread);
        }
        let toy = Toy(threads);
        let mut candidates = candidates(&toy);
        candidates.retain(|execution| model::COH.allows(execution));
        for name in ["c11", "power"] {
            check(&toy, &candidates, &Memory::named(name).unwrap(), seed);
        }
    }
}

#[test]
fn workers_share_the_executions_and_keep_their_order() {
    for seed in seeds(8) {
        let toy = Generator::new(seed).program(11);
        let memory = Memory::named(if seed % 4 == 0 { "c11" } else { "rc11" }).unwrap();
        let alone = everything(&toy, &memory, &unfolded());
        assert!(alone == everything(&toy, &memory, &Options { workers: 3, ..unfolded() }), "seed {seed}");
    }
}

/// The same for executions that differ only in the names of the spawned threads, and for few others.
fn orbit(execution: &Execution) -> Signature {
    let threads = signature(execution);
    let position = |(thread, index): (u16, usize)| (0, threads[usize::from(thread)][index].3);
    let nameless = |events: &Vec<(Kind, i64, _, usize)>| {
        events
            .iter()
            .map(|&(kind, value, source, at)| (kind, value, Option::map(source, position), at))
            .collect()
    };
    let mut orbit: Signature = threads.iter().map(nameless).collect();
    orbit[1..].sort();
    orbit
}

#[test]
fn folding_keeps_an_execution_of_each_orbit() {
    let (mut folded, mut all) = (0, 0);
    for seed in seeds(60) {
        let mut generator = Generator::new(seed);
        let copies = 2 + seed as usize % 2;
        let threads = generator.threads(2, 6 - copies);
        let bodies: Vec<&[Instruction]> = (0..=copies).map(|index| &threads[index / copies][..]).collect();
        let toy = Toy::forking(&bodies, &[Load(0, Relaxed)]);
        let memory = Memory::named(["rc11", "c11", "sc"][seed as usize % 3]).unwrap();
        let [few, many] = [Options::default(), unfolded()].map(|options| everything(&toy, &memory, &options));
        let orbits = |found: &[(Execution, bool)]| {
            found.iter().map(|(x, racy)| (orbit(x), *racy)).collect::<BTreeSet<_>>()
        };
        assert!(orbits(&few) == orbits(&many), "seed {seed}: {toy:?}");
        (folded, all) = (folded + few.len(), all + many.len());
    }
    assert!(folded < all, "nothing was folded");
}

/// Threads that each get a reference, and clone, count and drop among their other accesses. Some drop too
/// often or too early. The last to drop, and each that counts, stores what it has learnt.
fn counting(seed: u64, [blind, exact]: [Role; 2]) -> Toy {
    let mut generator = Generator::new(seed);
    generator.plain_accesses_only = true;
    let mut threads = generator.threads(3, 4);
    let rng = &mut generator.rng;
    for (thread, own) in threads.iter_mut().zip(10..) {
        let drop = [Change(-1, blind), If(1), Store(own, 1, Relaxed)];
        match rng.u8(..12) {
            0 | 1 => thread.extend([&[Change(1, blind)], &drop[..]].concat()),
            2 => thread.extend([Census(exact), Copy(own, 0, Relaxed)]),
            3 => thread.extend(drop),
            4 => thread.push(Change(1, blind)),
            _ => {}
        }
        let place = if rng.bool() { 0 } else { thread.len() };
        thread.splice(place..place, drop);
    }
    let joins: Vec<Instruction> = (0..[0, 1, 2, 2, 2][rng.usize(..5)]).map(Join).collect();
    threads[0].splice(..0, [&[Change(1, blind), Spawn(1), Change(1, blind), Spawn(2)], &joins[..]].concat());
    Toy(threads)
}

#[test]
fn unordered_counts_give_the_outcomes_of_ordinary_updates() {
    let (mut unordered, mut ordered) = (0, 0);
    for seed in seeds(40) {
        let memory = Memory::named(["rc11", "sc", "x86-tso"][seed as usize % 3]).unwrap();
        let roles = [[false, true].map(|exact| Role::Count { exact }), [Role::Library; 2]];
        let [few, many] = roles.map(|roles| everything(&counting(seed, roles), &memory, &unfolded()));
        let outcomes = |found: &[(Execution, bool)]| {
            let own = |x: &Execution| {
                x.events
                    .iter()
                    .filter(|event| event.site.is_some())
                    .map(|event| (event.thread, event.value))
                    .collect::<Vec<_>>()
            };
            found.iter().map(|(x, racy)| (own(x), *racy)).collect::<BTreeSet<_>>()
        };
        assert!(outcomes(&few) == outcomes(&many), "seed {seed}: {:?}", counting(seed, roles[0]));
        (unordered, ordered) = (unordered + few.len(), ordered + many.len());
    }
    assert!(unordered < ordered, "no count was left unordered");
}
