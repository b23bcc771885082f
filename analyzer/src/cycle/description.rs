//! Cycles as the user is told of them.

use super::family;
use super::ports::Link;
use super::skeleton::{Cell, PointId, Skeleton, Stop};
use super::walk::Walk;
use crate::event::{Ordering, Site};
use crate::flow::{AccessKind, Step, Stored};
use crate::remedy::Place;
use crate::target::Operation;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Cycle {
    /// The usual name, such as `SB` or `IRIW`.
    pub name: String,
    /// The cycle's accesses in order. Each leads to the next, and the last to the first.
    pub accesses: Vec<CycleAccess>,
    /// The names of its threads.
    pub threads: Vec<String>,
    /// The axiom that forbids it under the plan, as the checker found. `None` where nothing does:
    /// no remedy helps, or no execution of the whole program has the cycle.
    pub forbidden_by: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CycleAccess {
    /// An index into [`Cycle::threads`].
    pub thread: usize,
    pub kind: AccessKind,
    pub location: String,
    pub ordering: Ordering,
    pub site: Site,
    /// The value written or read, where it is known.
    pub value: Option<i64>,
    /// The edge to the next access.
    pub edge: Edge,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Edge {
    Po,
    Rf,
    Co,
    Fr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Count {
    Exactly(usize),
    AtLeast(usize),
}

impl Walk {
    pub fn describe(&self, skeleton: &Skeleton<'_>) -> Cycle {
        let mut cycle =
            Cycle { name: String::new(), accesses: Vec::new(), threads: Vec::new(), forbidden_by: None };
        for (thread, hop) in self.hops.iter().enumerate() {
            let [first, last] = hop.ends(skeleton);
            let next = self.hops[(thread + 1) % self.hops.len()].ends(skeleton)[0];
            let edge = match hop.link {
                Link::Rf | Link::RfToUpdate => Edge::Rf,
                Link::Race if last.operation.writes() && !next.operation.writes() => Edge::Rf,
                Link::Race | Link::Co if last.operation.writes() => Edge::Co,
                _ => Edge::Fr,
            };
            if hop.path.len() > 1 {
                cycle.accesses.push(describe_stop(skeleton, first, thread, Edge::Po, &mut hop.path.iter()));
            }
            cycle.accesses.push(describe_stop(skeleton, last, thread, edge, &mut hop.path.iter().rev()));
            let names = [first, last].map(|stop| skeleton.program.thread(stop.thread).name.as_str());
            cycle.threads.push(if first.thread == last.thread {
                names[0].to_owned()
            } else {
                names.join(", then ")
            });
        }
        for index in 0..cycle.accesses.len() {
            let (access, next) = (cycle.accesses[index].clone(), (index + 1) % cycle.accesses.len());
            if access.edge == Edge::Rf && cycle.accesses[next].kind == AccessKind::Load {
                cycle.accesses[next].value = access.value;
            }
        }
        cycle.name = family::of_cycle(&cycle.accesses);
        cycle
    }
}

/// Synchronisation has no site of its own, so it is shown at the nearest place on its path.
fn describe_stop(
    skeleton: &Skeleton<'_>,
    stop: &Stop,
    thread: usize,
    edge: Edge,
    path: &mut dyn Iterator<Item = &PointId>,
) -> CycleAccess {
    let (program, access) = (skeleton.program, skeleton.access(stop));
    let mut spans = path.filter_map(|&point| match *skeleton.step(point)? {
        Step::Place(Place::BeforeStatement(span) | Place::AfterStatement(span)) => Some(span),
        _ => None,
    });
    let nearest = || Site { span: spans.next().unwrap_or(program.thread(stop.thread).span), ordering: None };
    let implied = if stop.operation == Operation::Load { AccessKind::Load } else { AccessKind::Store };
    CycleAccess {
        thread,
        kind: access.map_or(implied, |access| access.kind),
        location: match stop.cell {
            Cell::Memory(location) | Cell::Object(location) => program.location(location).name.clone(),
            Cell::Start(thread) => format!("the start of {}", program.thread(thread).name),
            Cell::End(thread) => format!("the end of {}", program.thread(thread).name),
        },
        ordering: access.map_or(stop.written, |access| access.ordering),
        site: stop.site.unwrap_or_else(nearest),
        value: access
            .and_then(|access| if let Stored::Constant(value) = access.stored { Some(value) } else { None }),
        edge,
    }
}
