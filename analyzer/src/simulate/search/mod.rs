//! The candidate executions of a test: every choice of paths, coherence orders and sources of reads
//! whose values lead the threads down those paths.
//!
//! Locations are settled one at a time. What the model guarantees, and what the paths require of the
//! values read, prune a choice as soon as it is made. In a long search the model itself does too.

mod floor;
mod values;

use std::ops::{ControlFlow, Range};

use super::Limits;
use super::paths::{self, Ending, Path, ThreadPaths};
use super::skeleton::Skeleton;
use crate::execution::Execution;
use crate::ir::Value;
use crate::litmus::{Cell, Test};
use crate::model::Guarantees;
use crate::relation::Relation;
use crate::remedy::Place;
use crate::source::Error;

const MAX_EVENTS: usize = 256;

/// After this many steps it pays to have the model judge executions that are not yet complete.
const LONG_SEARCH: u64 = 2000;
/// Where the model has ruled out none of this many choices in a row, it judges only one in as many.
const PATIENCE: u32 = 32;

/// What lets the search skip candidates.
#[derive(Clone, Copy, Default)]
pub(super) struct Pruning<'a> {
    pub guarantees: Guarantees,
    /// The model's verdict. It is asked only if the guarantees say that it is monotonic.
    pub allows: Option<&'a dyn Fn(&Execution) -> bool>,
}

pub(super) type Visit<'v> = dyn FnMut(&Candidate) -> Result<ControlFlow<()>, Error> + 'v;

/// Why the search ends early: `None` where the visitor has seen enough.
type Stop = Option<Error>;

pub(super) fn candidates(
    test: &Test,
    Pruning { guarantees, allows }: Pruning,
    limits: &Limits,
    visit: &mut Visit,
) -> Result<(), Error> {
    let threads = (0..test.program.threads.len())
        .map(|thread| paths::of_thread(&test.program, thread, limits.unroll))
        .collect::<Result<Vec<_>, _>>()?;
    let memo = threads.iter().map(|thread| vec![(0, None); thread.terms.nodes.len()]).collect();
    let (least, events) = floor::least_candidates(&threads);
    if allows.is_some() && least.saturating_mul(judging_steps(events).max(1)) > limits.steps {
        return Err(too_many(test, format!("there are at least {least}")));
    }
    let (allows, fruitless) =
        (allows.filter(|_| guarantees.monotonic), vec![0; test.program.locations.len()]);
    let mut shared =
        Shared { test, threads: &threads, guarantees, allows, limits, steps: 0, fruitless, memo, round: 0 };
    let mut chosen = vec![0; threads.len()];
    loop {
        let paths = threads.iter().zip(&chosen).map(|(thread, &path)| &thread.paths[path]).collect();
        if let Err(stop) = Search::new(&mut shared, paths).and_then(|mut search| search.location(0, visit)) {
            return stop.map_or(Ok(()), Err);
        }
        let Some(thread) =
            (0..threads.len()).rfind(|&thread| chosen[thread] + 1 < threads[thread].paths.len())
        else {
            return Ok(());
        };
        chosen[thread] += 1;
        chosen[thread + 1..].fill(0);
    }
}

fn too_many(test: &Test, detail: String) -> Error {
    Error::at(test.header, format!("this test has too many executions: {detail}"))
}

/// Judging a large execution takes longer, and the limit on steps stands for one on time.
fn judging_steps(events: usize) -> u64 {
    events.pow(2) as u64 / 32
}

/// What outlasts one choice of paths.
struct Shared<'a> {
    test: &'a Test,
    threads: &'a [ThreadPaths],
    guarantees: Guarantees,
    allows: Option<&'a dyn Fn(&Execution) -> bool>,
    limits: &'a Limits,
    steps: u64,
    /// For each location, how many choices have been made there since the model ruled one out.
    fruitless: Vec<u32>,
    /// For each thread's nodes, the round in which each was last evaluated, and to what.
    memo: Vec<Vec<(u64, Option<Value>)>>,
    round: u64,
}

impl Shared<'_> {
    fn spend(&mut self, steps: u64) -> Result<(), Stop> {
        self.steps += steps;
        if self.steps > self.limits.steps {
            return Err(Some(too_many(
                self.test,
                format!("the search gave up after {} steps", self.limits.steps),
            )));
        }
        Ok(())
    }
}

struct Search<'s, 'a> {
    shared: &'s mut Shared<'a>,
    paths: Vec<&'a Path>,
    skeleton: Skeleton,
    po: Relation,
    /// From the read of a single-instruction update to its write, which it can never see.
    single_instructions: Relation,
    /// For each location, the writes that have their place in coherence order so far.
    orders: Vec<Vec<usize>>,
    /// For each write its place in that order, and for each read the place of its source.
    ranks: Vec<usize>,
    sources: Vec<Option<usize>>,
    /// Each thread's final registers.
    registers: Vec<Vec<Value>>,
    /// How many executions the latest complete choice stands for.
    copies: u64,
}

/// A complete choice. The model has yet to judge it.
pub(super) struct Candidate<'c, 'a>(&'c Search<'c, 'a>);

impl Candidate<'_, '_> {
    pub fn execution(&self) -> &Execution {
        &self.0.skeleton.execution
    }

    pub fn ending(&self) -> &Ending {
        &self.0.skeleton.ending
    }

    /// How many executions herd7 counts for it: a weak compare-exchange that reads another value than
    /// it expects fails once for that reason, and once spuriously.
    pub fn copies(&self) -> u64 {
        self.0.copies
    }

    /// The cell's value in the final state.
    pub fn value(&self, cell: Cell) -> Value {
        let search = self.0;
        match cell {
            Cell::Register { thread, register } => search.registers[thread][register.index()],
            Cell::Memory(location) => {
                let accessed = search.skeleton.locations.iter().position(|known| known.location == location);
                match accessed.and_then(|index| search.orders[index].last()) {
                    Some(&last) => self.execution().events[last].value,
                    None => search.shared.test.program.locations[location as usize].initial,
                }
            }
        }
    }

    /// For each event, the places that its thread passed since its previous one.
    pub fn places(&self) -> Vec<Vec<Place>> {
        let mut places = vec![Vec::new(); self.0.skeleton.locations.len()];
        for path in &self.0.paths {
            let mut passed = 0;
            for event in &path.events {
                places.push(path.places[passed..event.places_before].to_vec());
                passed = event.places_before;
            }
        }
        places
    }
}

impl<'s, 'a> Search<'s, 'a> {
    fn new(shared: &'s mut Shared<'a>, paths: Vec<&'a Path>) -> Result<Self, Stop> {
        let skeleton = Skeleton::new(shared.test, &paths);
        let size = skeleton.execution.events.len();
        if size > MAX_EVENTS {
            let message = format!("an execution of this test has more than {MAX_EVENTS} events");
            return Err(Some(Error::at(shared.test.header, message)));
        }
        shared.spend(size as u64)?;
        let x = &skeleton.execution;
        let single_instructions = x.marked(|marks| !marks.exclusive) >> &x.rmw;
        Ok(Self {
            po: if shared.guarantees.unordered_halves { x.po() - &single_instructions } else { x.po() },
            single_instructions,
            orders: skeleton.locations.iter().map(|accesses| vec![accesses.writes[0]]).collect(),
            ranks: vec![0; size],
            sources: vec![None; size],
            registers: paths.iter().map(|path| vec![0; path.registers.len()]).collect(),
            copies: 1,
            shared,
            paths,
            skeleton,
        })
    }

    /// Completes the coherence order of this location, and goes on to its reads.
    fn location(&mut self, location: usize, visit: &mut Visit) -> Result<(), Stop> {
        let Some(accesses) = self.skeleton.locations.get(location) else {
            return self.finish(visit);
        };
        let (placed, count) = (self.orders[location].len(), accesses.writes.len());
        if placed == count {
            return if self.each_thread_can_read(location)? { self.read(location, 0, visit) } else { Ok(()) };
        }
        for index in 1..count {
            let writes = &self.skeleton.locations[location].writes;
            let (write, waits) = (writes[index], |write: usize| self.ranks[write] == 0);
            let overtakes =
                || writes[1..index].iter().any(|&other| waits(other) && self.po.contains(other, write));
            if !waits(write) || (self.shared.guarantees.coherent && overtakes()) {
                continue;
            }
            self.shared.spend(1)?;
            self.ranks[write] = placed;
            self.orders[location].push(write);
            // An update can only read the write just before its own, which may settle a branch now.
            let read = self.forced_read(write);
            read.into_iter().for_each(|read| self.sources[read] = Some(self.orders[location][placed - 1]));
            if (read.is_none() || self.constraints_hold(true))
                && (placed + 1 == count || self.may_be_allowed(location)?)
            {
                self.location(location, visit)?;
            }
            read.into_iter().for_each(|read| self.sources[read] = None);
            self.orders[location].pop();
            self.ranks[write] = 0;
        }
        Ok(())
    }

    /// The read half of this write, if it must read from the write's predecessor in coherence.
    fn forced_read(&self, write: usize) -> Option<usize> {
        let Guarantees { coherent, atomic_updates, unordered_halves, .. } = self.shared.guarantees;
        let read = write.checked_sub(1).filter(|&read| self.single_instructions.contains(read, write));
        read.filter(|_| coherent && atomic_updates && !unordered_halves)
    }

    /// Whether the choices so far could be part of an allowed execution.
    fn may_be_allowed(&mut self, location: usize) -> Result<bool, Stop> {
        let Some(allows) = self.shared.allows.filter(|_| self.shared.steps > LONG_SEARCH) else {
            return Ok(true);
        };
        let location = self.skeleton.locations[location].location as usize;
        let fruitless = self.shared.fruitless[location];
        let mut allowed = true;
        if fruitless < PATIENCE || fruitless.is_multiple_of(PATIENCE) {
            self.relate()?;
            allowed = allows(&self.skeleton.execution);
        }
        self.shared.fruitless[location] = if allowed { fruitless.wrapping_add(1) } else { 0 };
        Ok(allowed)
    }

    /// Writes the choices so far into `rf` and `co`, for a model to judge.
    fn relate(&mut self) -> Result<(), Stop> {
        let x = &mut self.skeleton.execution;
        x.rf.clear();
        x.co.clear();
        for (read, source) in self.sources.iter().enumerate() {
            source.iter().for_each(|&write| x.rf.insert(write, read));
        }
        for (order, accesses) in self.orders.iter().zip(&self.skeleton.locations) {
            for &write in &accesses.writes[1..] {
                // A write that has no place yet comes after all that have one.
                let earlier = if self.ranks[write] == 0 { &order[..] } else { &order[..self.ranks[write]] };
                earlier.iter().for_each(|&earlier| x.co.insert(earlier, write));
            }
        }
        self.shared.spend(judging_steps(self.sources.len()))
    }

    /// Gives a source to each read of the location, from the one with this index on.
    fn read(&mut self, location: usize, index: usize, visit: &mut Visit) -> Result<(), Stop> {
        let Some(&read) = self.skeleton.locations[location].reads.get(index) else {
            return self.location(location + 1, visit);
        };
        let (forced, ranks) = (self.sources[read], self.readable(location, index));
        let is_a_choice = ranks.len() > 1;
        for rank in ranks {
            if self.take_source(location, read, rank)? && (!is_a_choice || self.may_be_allowed(location)?) {
                self.read(location, index + 1, visit)?;
            }
        }
        self.sources[read] = forced;
        Ok(())
    }

    /// Lets a read see the write at this place in coherence order, and says whether its path admits that.
    fn take_source(&mut self, location: usize, read: usize, rank: usize) -> Result<bool, Stop> {
        self.shared.spend(1)?;
        let write = self.orders[location][rank];
        (self.ranks[read], self.sources[read]) = (rank, Some(write));
        Ok(!self.single_instructions.contains(read, write) && self.constraints_hold(true))
    }

    /// Tries each thread's reads of the location alone. One that cannot keep to its path would otherwise
    /// fail anew for every choice of the threads before it.
    fn each_thread_can_read(&mut self, location: usize) -> Result<bool, Stop> {
        for thread in 1..self.paths.len() {
            if self.shared.steps <= LONG_SEARCH || self.paths[thread].constraints.is_empty() {
                continue;
            }
            let (reads, first) = (&self.skeleton.locations[location].reads, self.skeleton.starts[thread]);
            let [start, end] = [first, first + self.paths[thread].events.len()]
                .map(|event| reads.partition_point(|&read| read < event));
            if !self.can_read(location, start..end)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn can_read(&mut self, location: usize, mut indices: Range<usize>) -> Result<bool, Stop> {
        let Some(index) = indices.next() else { return Ok(true) };
        let read = self.skeleton.locations[location].reads[index];
        let (forced, mut possible) = (self.sources[read], false);
        for rank in self.readable(location, index) {
            possible = possible
                || (self.take_source(location, read, rank)? && self.can_read(location, indices.clone())?);
        }
        self.sources[read] = forced;
        Ok(possible)
    }

    /// The places in coherence order of the writes that the model might let a read see.
    fn readable(&self, location: usize, index: usize) -> Range<usize> {
        let (accesses, order) = (&self.skeleton.locations[location], &self.orders[location]);
        let (read, x) = (accesses.reads[index], &self.skeleton.execution);
        let (mut first, mut end) = (0, order.len());
        if self.shared.guarantees.coherent {
            for &other in order.iter().chain(&accesses.reads[..index]) {
                if self.po.contains(other, read) {
                    first = first.max(self.ranks[other]);
                } else if self.po.contains(read, other) {
                    end = end.min(self.ranks[other]);
                }
            }
        }
        if self.shared.guarantees.atomic_updates
            && let Some(write) = x.rmw.successors(read).next()
        {
            let is_external = |&other: &usize| x.events[other].thread != x.events[write].thread;
            first = first.max(order[..self.ranks[write]].iter().rposition(is_external).unwrap_or(0));
        }
        first..end
    }

    fn finish(&mut self, visit: &mut Visit) -> Result<(), Stop> {
        if !self.constraints_hold(false) || self.fill_in_values().is_none() {
            return Ok(());
        }
        self.relate()?;
        if self.shared.guarantees.no_load_buffering && !(&self.po | &self.skeleton.execution.rf).is_acyclic()
        {
            return Ok(());
        }
        match visit(&Candidate(self))? {
            ControlFlow::Continue(()) => Ok(()),
            ControlFlow::Break(()) => Err(None),
        }
    }
}
