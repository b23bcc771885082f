//! A cycle as an execution for the checker.

use super::ports::Link;
use super::skeleton::{Point, Skeleton, Stop};
use super::walk::{Hop, Walk};
use crate::event::{Event, Kind, Marks, Ordering, Site};
use crate::execution::Execution;
use crate::flow::Step;
use crate::plan::Rule;
use crate::remedy::{Place, Witness};

/// The events of one access.
#[derive(Clone, Copy)]
struct Halves {
    read: Option<usize>,
    write: Option<usize>,
}

#[derive(Default)]
struct Builder {
    events: Vec<Event>,
    places: Vec<Vec<Place>>,
    passed: Vec<Place>,
    updates: Vec<(usize, usize)>,
    locations: u32,
}

impl Walk {
    /// The smallest execution that holds the cycle: a thread for each hop and a location for each
    /// link. Of the accesses on the way, it has those that `keep` accepts.
    pub fn witness(&self, skeleton: &Skeleton<'_>, keep: &dyn Fn(&Stop) -> bool) -> (Witness, Rule) {
        let mut builder = Builder::default();
        let ends: Vec<[Halves; 2]> =
            (0..).zip(&self.hops).map(|(thread, hop)| builder.hop(thread, hop, skeleton, keep)).collect();
        let (mut chains, mut race) = (Vec::<Vec<Halves>>::new(), None);
        for (index, hop) in self.hops.iter().enumerate() {
            let (exit, entry) = (ends[index][1], ends[(index + 1) % ends.len()][0]);
            match chains.last_mut() {
                _ if hop.link == Link::Race => {
                    race = exit.read.or(exit.write).zip(entry.write.or(entry.read))
                }
                Some(chain) if hop.entry.is_middle() => chain.push(entry),
                _ => chains.push(vec![exit, entry]),
            }
        }
        let initial: Vec<usize> = chains.iter().map(|chain| builder.share_location(chain)).collect();
        let mut execution = Execution::new(builder.events);
        builder.updates.into_iter().for_each(|(read, write)| execution.rmw.insert(read, write));
        for (chain, initial) in chains.iter().zip(initial) {
            let mut writes = vec![initial];
            for access in chain {
                access.read.into_iter().for_each(|read| execution.rf.insert(writes[writes.len() - 1], read));
                if let Some(write) = access.write {
                    writes.iter().for_each(|&earlier| execution.co.insert(earlier, write));
                    writes.push(write);
                }
            }
        }
        let rule = race.map_or(Rule::Forbid, |(later, earlier)| Rule::race(&execution, earlier, later));
        (Witness { execution, places: builder.places }, rule)
    }
}

impl Builder {
    fn hop(
        &mut self,
        thread: u16,
        hop: &Hop,
        skeleton: &Skeleton<'_>,
        keep: &dyn Fn(&Stop) -> bool,
    ) -> [Halves; 2] {
        let [first, last] = hop.ends(skeleton);
        let entry = self.access(thread, first);
        for &point in hop.inner() {
            match (skeleton.points[point as usize], skeleton.step(point)) {
                (_, Some(&Step::Place(place))) => self.passed.push(place),
                (_, Some(&Step::Fence(fence, site))) => {
                    _ = self.event(Some(thread), Kind::Fence(fence), Ordering::Relaxed, Some(site))
                }
                (Point::Stop(stop), _) => {
                    let stop = skeleton.stop(stop);
                    // A later run of the first load ends the reach of its dependencies.
                    if keep(stop) || (stop.load.is_some() && stop.load == first.load) {
                        self.access(thread, stop);
                    } else {
                        self.passed
                            .extend(stop.after.and(stop.site).map(|site| Place::AfterAccess(site.span)));
                    }
                }
                _ => {}
            }
        }
        [entry, if hop.path.len() > 1 { self.access(thread, last) } else { entry }]
    }

    /// Adds an access to a location of its own.
    fn access(&mut self, thread: u16, stop: &Stop) -> Halves {
        self.locations += 1;
        let mut half = |kind| self.event(Some(thread), kind, stop.written, stop.site);
        let read = stop.operation.reads().then(|| half(Kind::Read));
        let write = stop.operation.writes().then(|| half(Kind::Write));
        self.updates.extend(read.zip(write));
        Halves { read, write }
    }

    fn event(&mut self, thread: Option<u16>, kind: Kind, ordering: Ordering, site: Option<Site>) -> usize {
        self.events.push(Event {
            thread,
            kind,
            location: self.locations,
            value: 0,
            ordering,
            marks: Marks::default(),
            site,
        });
        self.places.push(std::mem::take(&mut self.passed));
        self.events.len() - 1
    }

    /// Moves accesses to one new location, and gives the write of its initial value.
    fn share_location(&mut self, accesses: &[Halves]) -> usize {
        self.locations += 1;
        for event in accesses.iter().flat_map(|access| access.read.into_iter().chain(access.write)) {
            self.events[event].location = self.locations;
        }
        self.event(None, Kind::Write, Ordering::Plain, None)
    }
}
