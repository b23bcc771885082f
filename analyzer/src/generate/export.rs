//! A cycle that the analysis found, as a C litmus test.

use super::arch::Arch;
use super::document::Document;
use super::edge::{Annotation, Communication, Direction, Edge, End, Form, Link, Locations, Reach, Update};
use super::layout::Layout;
use super::ring::Ring;
use crate::cycle::{self, Cycle, CycleAccess};
use crate::event::Ordering;
use crate::flow::AccessKind;
use crate::source::Error;

/// A cycle's litmus test, and what its parts are called in the program.
pub struct Export {
    pub text: String,
    /// The program's name for each thread of the test that has one. A further thread is an observer.
    pub threads: Vec<String>,
    /// Each location's name in the test, and in the program.
    pub locations: Vec<(String, String)>,
}

/// The test has the cycle's accesses with their orderings, and its condition is the cycle's outcome.
pub fn export(cycle: &Cycle) -> Result<Export, Error> {
    let count = cycle.accesses.len();
    let leaves_thread = |at: usize| {
        let (access, next) = (&cycle.accesses[at], &cycle.accesses[(at + 1) % count]);
        access.edge != cycle::Edge::Po && access.thread != next.thread
    };
    let last = (0..count).rfind(|&at| leaves_thread(at));
    let last = last.ok_or_else(|| Error::new("a cycle within one thread has no litmus test"))?;
    let program_orders = cycle.accesses.iter().filter(|access| access.edge == cycle::Edge::Po).count();
    let locations = if program_orders > 1 { Locations::Different } else { Locations::Same };

    let order: Vec<usize> = (1..=count).map(|step| (last + step) % count).collect();
    let ends_of = |at: usize| ends(&cycle.accesses[at], cycle.accesses[(at + count - 1) % count].edge);
    let (mut edges, mut origins, mut threads) = (Vec::new(), Vec::new(), Vec::new());
    for &at in &order {
        let access = &cycle.accesses[at];
        let ((entry, source), (target, _)) = (ends_of(at), ends_of((at + 1) % count));
        if entry != source {
            edges.push(Edge { link: Link::Update(Update::Swap), source: entry, target: source });
        }
        let reach = if leaves_thread(at) { Reach::External } else { Reach::Internal };
        let link = match (access.edge, source.direction, target.direction) {
            (cycle::Edge::Po, ..) => Link::Po(locations),
            (_, Direction::Write, Direction::Read) => Link::Communication(Communication::Rf, reach),
            (_, Direction::Write, Direction::Write) => Link::Communication(Communication::Co, reach),
            (_, Direction::Read, Direction::Write) => Link::Communication(Communication::Fr, reach),
            (_, Direction::Read, Direction::Read) => return Err(Error::new("two reads do not communicate")),
        };
        edges.push(Edge { link, source, target });
        origins.resize(edges.len(), &access.location);
        threads.extend(leaves_thread(at).then(|| cycle.threads[access.thread].clone()));
    }

    let ring = Ring::unrotated(Arch::C, &edges)?;
    let mut layout = Layout::new(&ring);
    let mut names = Vec::new();
    for location in 0..layout.locations.len() {
        let origin =
            layout.edge_locations.iter().position(|&at| at == location).map_or("", |edge| origins[edge]);
        let mut name = identifier(origin);
        while names.iter().any(|(taken, _)| *taken == name) {
            name.push('_');
        }
        layout.locations[location].clone_from(&name);
        names.push((name, origin.to_string()));
    }
    let edges = Arch::C.edge_names(ring.edges());
    let name =
        if cycle.name.is_empty() { ring.family() } else { cycle.name.replace(char::is_whitespace, "_") };
    let text = Document { arch: Arch::C, name: &name, edges, layout, show_locations: false }.text()?;
    Ok(Export { text, threads, locations: names })
}

/// Where the cycle enters an access and where it leaves it. They differ for an update that is entered
/// at its read.
fn ends(access: &CycleAccess, arrival: cycle::Edge) -> (End, End) {
    let end = |direction, form, ordering| {
        let annotation =
            Some(Annotation { form, ordering }).filter(|&annotation| annotation != Annotation::DEFAULT);
        End { direction, annotation }
    };
    let half = |direction, one_way: Ordering| match access.ordering {
        Ordering::Plain | Ordering::SeqCst => end(direction, Form::Single, access.ordering),
        ordering if ordering.join(one_way) == ordering => end(direction, Form::Single, one_way),
        _ => end(direction, Form::Single, Ordering::Relaxed),
    };
    let (read, write) = (half(Direction::Read, Ordering::Acquire), half(Direction::Write, Ordering::Release));
    match (access.kind, arrival) {
        (AccessKind::Load, _) => (read, read),
        (AccessKind::Update, cycle::Edge::Po | cycle::Edge::Rf) => (read, write),
        (AccessKind::Update, _) => {
            let whole = end(Direction::Write, Form::Atomic, access.ordering.join(Ordering::Relaxed));
            (whole, whole)
        }
        _ => (write, write),
    }
}

/// A name that C and litmus conditions both accept, and that no register or keyword has.
fn identifier(name: &str) -> String {
    let words: Vec<_> =
        name.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).collect();
    let joined = words.join("_");
    let is_lone_letter = joined.len() == 1 && joined.starts_with(|c: char| c.is_ascii_alphabetic());
    let is_distinct = joined.starts_with(|c: char| c.is_ascii_uppercase())
        && !joined[1..].starts_with(|c: char| c.is_ascii_digit());
    if is_lone_letter || is_distinct { joined } else { format!("v_{joined}") }
}
