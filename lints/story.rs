//! Tells a cycle in plain words and the program's own names.

use memfence_analyzer::internal::analysis::{Cycle, CycleAccess, Edge};
use memfence_analyzer::internal::event::Ordering;
use memfence_analyzer::internal::flow::AccessKind;
use memfence_analyzer::internal::machine::{self, Trace};
use memfence_analyzer::internal::remedy::{Place, Remedy};
use memfence_analyzer::internal::source::Span;

use crate::words::{clauses, code, list};

/// Two accesses of different threads to one location, in the order of the cycle.
pub type Conflict<'a> = (&'a CycleAccess, &'a CycleAccess);

#[derive(Clone, Copy)]
pub struct Story<'a>(pub &'a Cycle);

impl<'a> Story<'a> {
    /// What to call an access's thread in a sentence.
    pub fn thread(&self, access: &CycleAccess) -> String {
        self.common_name()
            .map_or_else(|| self.title(access.thread), |_| format!("thread {}", access.thread + 1))
    }

    /// The name of the code that every thread runs, if they all run the same and it has one.
    pub fn common_name(&self) -> Option<String> {
        let [first, rest @ ..] = &self.0.threads[..] else { return None };
        (rest.iter().all(|other| other == first) && !is_numbered(first)).then(|| code(first))
    }

    /// A thread's name, with a number where another has the same.
    pub fn title(&self, index: usize) -> String {
        let threads = &self.0.threads;
        let name = code(&threads[index]);
        let copies = |among: &[String]| among.iter().filter(|other| **other == threads[index]).count();
        match copies(threads) {
            1 => name,
            // A number of the cycle's own could be taken for one of the program's.
            _ if threads.iter().any(|name| is_numbered(name)) => {
                format!("{name} (copy {})", copies(&threads[..=index]))
            }
            _ => format!("{name} (thread {})", index + 1),
        }
    }

    pub fn location(&self, access: &CycleAccess) -> String {
        code(&access.location)
    }

    /// An access's ordering, as the source has it.
    pub fn ordering(&self, access: &CycleAccess) -> String {
        if access.ordering == Ordering::Plain { "plain".into() } else { format!("{:?}", access.ordering) }
    }

    /// The indices of the accesses, from the first of a thread.
    pub fn order(&self) -> impl Iterator<Item = usize> + use<> {
        let count = self.0.accesses.len();
        let enters = |&index: &usize| {
            self.0.accesses[index].thread != self.0.accesses[(index + count - 1) % count].thread
        };
        let start = (0..count).find(enters).unwrap_or(0);
        (start..count).chain(0..start)
    }

    /// Each access with the next, around the cycle.
    pub fn edges(&self) -> impl Iterator<Item = Conflict<'a>> + use<'a> {
        let accesses = &self.0.accesses;
        accesses.iter().zip(accesses.iter().cycle().skip(1))
    }

    pub fn conflicts(&self) -> impl Iterator<Item = Conflict<'a>> + use<'a> {
        self.edges().filter(|(from, _)| from.edge != Edge::Po)
    }

    /// The conflicts of a two-thread cycle, if they are of these kinds, in this order.
    pub fn conflicts_of(&self, edges: [Edge; 2]) -> Option<[Conflict<'a>; 2]> {
        let [one, other] = self.conflicts().collect::<Vec<_>>()[..] else { return None };
        [[one, other], [other, one]].into_iter().find(|pair| pair.map(|(from, _)| from.edge) == edges)
    }

    /// The access at which the po edge starts that a remedy orders, or else the access that it changes.
    pub fn edge_of(&self, remedy: &Remedy) -> Option<usize> {
        let place = remedy.span();
        let is_at =
            |access: &CycleAccess| access.site.span.contains(place) || access.site.ordering == Some(place);
        // A release looks back and an acquire forward, also where its access is not on the cycle.
        let looks_back = match *remedy {
            Remedy::Order { ordering, .. } => ordering == Ordering::Release,
            Remedy::Fence { place, .. } => matches!(place, Place::BeforeStatement(_)),
            _ => false,
        };
        let distance = |(first, second): Conflict| {
            let [start, end] = [first, second].map(|it| it.site.span);
            let gap = |span: Span| {
                if span.file == place.file { span.start.abs_diff(place.start) } else { u32::MAX }
            };
            let touches = |access: &CycleAccess| is_at(access) || place.contains(access.site.span);
            let between = start.file == place.file && start <= place && place <= end;
            let (near, far) = if looks_back { (second, first) } else { (first, second) };
            (!touches(near), !touches(far), !between, gap(start).min(gap(end)))
        };
        let ordered = self.edges().enumerate().filter(|(_, (first, _))| first.edge == Edge::Po);
        let (nearest, edge) = ordered.min_by_key(|&(_, edge)| distance(edge))?;
        let alone = self.0.accesses.iter().position(is_at).filter(|_| !is_at(edge.0) && !is_at(edge.1));
        alone.or(Some(nearest))
    }

    /// The headline for a cycle of any shape.
    pub fn headline(&self) -> String {
        let mut places: Vec<String> = self.0.accesses.iter().map(|access| self.location(access)).collect();
        places.sort();
        places.dedup();
        format!("{} threads can disagree on the order of accesses to {}", self.0.threads.len(), list(&places))
    }

    /// The outcome that no interleaving gives, as one clause for each conflict.
    pub fn outcome(&self) -> String {
        clauses(&self.conflicts().map(|conflict| self.clause(conflict)).collect::<Vec<_>>())
    }

    /// The steps by which an operational machine reaches the outcome, where one does.
    pub fn trace(&self) -> Option<Trace> {
        // The search grows steeply with the cycle, and so does the trace that one would have to read.
        const MAX_THREADS: usize = 4;
        machine::trace_of(Some(self.0).filter(|cycle| cycle.threads.len() <= MAX_THREADS)?)
    }

    fn clause(&self, (from, to): Conflict) -> String {
        let (first, second, place) = (self.thread(from), self.thread(to), self.location(from));
        match (from.edge, from.kind, to.kind) {
            (_, AccessKind::Free, _) => format!("{first} frees {place} before {second} is done with it"),
            (_, _, AccessKind::Initialize) => format!("{first} uses {place} before {second} initialises it"),
            (Edge::Rf, ..) => format!("{second} sees the write to {place} in {first}"),
            (Edge::Fr, ..) => format!("{first} reads {place} from before the {} in {second}", noun(to)),
            _ => format!("{} in {second} lands after the write in {first}", phrase(to)),
        }
    }

    /// For each access, what its thread does there and how that meets another thread.
    pub fn steps(&self) -> Vec<String> {
        let accesses = &self.0.accesses;
        let step = |(index, (access, next)): (usize, Conflict)| {
            let previous = &accesses[(index + accesses.len() - 1) % accesses.len()];
            let then = if previous.edge == Edge::Po { "then " } else { "" };
            let meeting = match (previous.edge, access.edge) {
                (Edge::Rf, _) => format!(", and sees the {} in {}", noun(previous), self.thread(previous)),
                (_, Edge::Fr) => format!(", and can miss the {} in {}", noun(next), self.thread(next)),
                (_, Edge::Co) => {
                    format!(", which can land before the {} in {}", noun(next), self.thread(next))
                }
                _ => String::new(),
            };
            format!("{} {then}{} {}{meeting}", self.thread(access), verb(access), self.location(access))
        };
        self.edges().enumerate().map(step).collect()
    }
}

/// Whether a thread has no name but its number in the program.
fn is_numbered(name: &str) -> bool {
    name.starts_with("thread ")
}

pub fn verb(access: &CycleAccess) -> &'static str {
    match access.kind {
        AccessKind::Load => "reads",
        AccessKind::Store => "writes",
        AccessKind::Update => "updates",
        AccessKind::Initialize => "initialises",
        AccessKind::Free => "frees",
    }
}

/// ``the write to `X` ``.
pub fn phrase(access: &CycleAccess) -> String {
    let preposition = if access.kind == AccessKind::Store { "to" } else { "of" };
    format!("the {} {preposition} {}", noun(access), code(&access.location))
}

fn noun(access: &CycleAccess) -> &'static str {
    match access.kind {
        AccessKind::Load => "read",
        AccessKind::Store => "write",
        AccessKind::Update => "update",
        AccessKind::Initialize => "initialisation",
        AccessKind::Free => "deallocation",
    }
}

pub fn edge_name(edge: Edge) -> &'static str {
    match edge {
        Edge::Po => "po",
        Edge::Rf => "rf",
        Edge::Co => "co",
        Edge::Fr => "fr",
    }
}
