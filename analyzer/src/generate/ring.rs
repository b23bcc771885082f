//! A cycle of edges in normal form, and its usual name.
//!
//! Rotations of one cycle have the same normal form. Every ring stands for an execution that
//! sequential consistency forbids.

use super::arch::Arch;
use super::edge::{Direction, Edge, Form, Link, Locations, Reach};
use super::vocabulary::cannot_follow;
use crate::cycle::{self, SHAPES};
use crate::source::Error;

/// The families that have a name of their own when they touch one location.
const COHERENCE_TESTS: [(&[&str], &str); 6] = [
    (&["WW"], "CoWW"),
    (&["RW"], "CoRW1"),
    (&["WR"], "CoWR0"),
    (&["W", "RW"], "CoRW2"),
    (&["W", "WR"], "CoWR"),
    (&["W", "RR"], "CoRR"),
];

/// Its first edge starts a thread, and neighbouring edges describe their common access alike.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Ring(Vec<Edge>);

impl Ring {
    pub fn new(arch: Arch, edges: &[Edge]) -> Result<Self, Error> {
        let ring = Self::unrotated(arch, edges)?;
        let normal = ring.thread_starts()?.into_iter().map(|start| ring.rotated(start)).min_by_key(|ring| {
            let shapes: Vec<_> = ring.threads().map(shape).collect();
            (shapes, ring.0.iter().position(|edge| edge.link.is_external()), ring.clone())
        });
        normal.ok_or_else(|| Error::new("a cycle within one thread needs `Rfi`, `Fri` or `Coi` to lead back"))
    }

    /// The ring that starts with the first of the edges, which must start a thread.
    pub fn unrotated(arch: Arch, edges: &[Edge]) -> Result<Self, Error> {
        let ring = Self(merge_annotations(arch, edges)?);
        ring.check().map_err(Error::new)?;
        Ok(ring)
    }

    pub fn edges(&self) -> &[Edge] {
        &self.0
    }

    fn count(&self, test: impl Fn(Link) -> bool) -> usize {
        self.0.iter().filter(|edge| test(edge.link)).count()
    }

    pub fn has_one_location(&self) -> bool {
        self.count(Link::changes_location) == 0
    }

    fn check(&self) -> Result<(), &'static str> {
        if self.count(Link::is_external) == 1 {
            return Err("a cycle that leaves a thread needs a second external edge to come back");
        }
        if self.count(Link::changes_location) == 1 {
            return Err("a cycle that leaves a location needs a second `d` edge to come back");
        }
        if self.count(|link| link.locations().is_some()) == 0 {
            return Err("a cycle needs an edge of program order");
        }
        for (edge, next) in self.0.iter().zip(self.0.iter().cycle().skip(1)) {
            let overwritten = next.target.direction == Direction::Write && !next.link.changes_location();
            // A cycle on one location is cut at an edge of program order, so that edge orders no values.
            let may_be_cut = self.has_one_location() && next.link.locations().is_some();
            if edge.link == Link::Hat && (!overwritten || may_be_cut) {
                return Err("`Hat` breaks sequential consistency only before an update or a from-read");
            }
            let halves =
                [edge.source, edge.target].map(|end| end.annotation.map(|annotation| annotation.form));
            if matches!(edge.link, Link::Update(_))
                && halves.iter().flatten().any(|&form| form != Form::Single)
            {
                return Err("the halves of an update take only orderings as annotations");
            }
        }
        Ok(())
    }

    /// The edges at which a thread other than a detour may start.
    fn thread_starts(&self) -> Result<Vec<usize>, Error> {
        let mut depth = 0;
        let depths: Vec<i32> = (self.0.iter())
            .map(|edge| {
                depth += edge.link.detour_change();
                depth
            })
            .collect();
        if depth != 0 {
            return Err(Error::new("each `Leave` edge needs a `Back` edge"));
        }
        let outermost = depths.iter().copied().min().unwrap_or(0);
        let after = |test: fn(Link) -> bool| -> Vec<usize> {
            let ends = (0..self.0.len()).filter(|&at| depths[at] == outermost && test(self.0[at].link));
            ends.map(|at| (at + 1) % self.0.len()).collect()
        };
        match after(ends_thread) {
            starts if starts.len() == 1 => Err(Error::new("only one external edge lies outside the detours")),
            starts if starts.is_empty() && self.has_one_location() => {
                Ok(after(|link| matches!(link, Link::Communication(_, Reach::Internal))))
            }
            starts if starts.is_empty() => {
                Err(Error::new("a cycle over several locations needs external edges"))
            }
            starts => Ok(starts),
        }
    }

    fn rotated(&self, start: usize) -> Self {
        Self([&self.0[start..], &self.0[..start]].concat())
    }

    /// The edges of each thread with its detours, the one that leaves it last.
    fn threads(&self) -> impl Iterator<Item = &[Edge]> {
        let mut depth = 0;
        self.0.split_inclusive(move |edge| {
            depth += edge.link.detour_change();
            depth == 0 && ends_thread(edge.link)
        })
    }

    pub fn family(&self) -> String {
        let shapes: Vec<_> = self.threads().map(|thread| SHAPES[shape(thread)]).collect();
        let coherence = COHERENCE_TESTS.iter().find(|(known, _)| self.has_one_location() && *known == shapes);
        coherence.map_or_else(|| cycle::family(&shapes), |(_, name)| name.to_string())
    }

    /// What follows the family in a name: `+lwsync+addr`.
    pub fn variant(&self, arch: Arch) -> String {
        let (lone, longer): (Vec<_>, Vec<_>) = self.threads().partition(|thread| thread.len() == 1);
        let mut tags: Vec<_> =
            longer.iter().map(|thread| thread_tag(arch, &thread[..thread.len() - 1])).collect();
        match tags.as_slice() {
            [first, rest @ ..] if rest.iter().any(|tag| tag != first) => {}
            [first, ..] if first == "po" => tags.clear(),
            [only] if only == "pos" => tags.clear(),
            [first, _, ..] => tags = vec![format!("{first}s")],
            _ => {}
        }
        let annotations = lone.iter().map(|thread| thread[0].source.annotation);
        if annotations.clone().any(|annotation| annotation.is_some()) {
            tags.push(annotations.map(|annotation| arch.annotation_name(annotation)).collect());
        }
        tags.iter().flat_map(|tag| ["+", tag]).collect()
    }
}

fn ends_thread(link: Link) -> bool {
    link.is_external() && link.detour_change() == 0
}

/// The index in [`SHAPES`] of a thread's first and last access.
fn shape(thread: &[Edge]) -> usize {
    let letter = |edge: &Edge| edge.source.direction.letter();
    let ends = match thread {
        [first, .., last] => [letter(first), letter(last)].concat(),
        _ => thread.iter().map(letter).collect(),
    };
    SHAPES.iter().position(|&shape| shape == ends).expect("a thread has an access")
}

fn thread_tag(arch: Arch, edges: &[Edge]) -> String {
    let tag = |(at, edge): (usize, &Edge)| {
        let stem = match edge.link {
            Link::Communication(kind, Reach::Leave) => format!("[{kind:?}"),
            Link::Communication(kind, Reach::Back) => format!("{kind:?}]"),
            link if link.locations() == Some(Locations::Same) => arch.stem(link) + "s",
            link => arch.stem(link),
        };
        // Where neither neighbour's tag tells the direction of the access between them, spell it.
        let next_is_open =
            edges.get(at + 1).is_some_and(|next| matches!(next.link, Link::Po(_) | Link::Fence(..)));
        let direction =
            if edge.link.locations().is_some() && next_is_open { edge.target.direction.letter() } else { "" };
        [&stem.to_lowercase(), direction, &arch.annotation_suffix(edge).to_lowercase()].concat()
    };
    edges.iter().enumerate().map(tag).collect::<Vec<_>>().join("-")
}

/// Gives each annotation to both edges that touch its access, and drops the edges that only annotate.
fn merge_annotations(arch: Arch, edges: &[Edge]) -> Result<Vec<Edge>, Error> {
    let steps: Vec<usize> = (0..edges.len()).filter(|&at| edges[at].link != Link::Annotation).collect();
    let mut merged: Vec<Edge> = steps.iter().map(|&at| edges[at]).collect();
    for (index, &at) in steps.iter().enumerate() {
        let mut edge = edges[at];
        for next in edges.iter().cycle().skip(at + 1) {
            edge.target = edge.target.meet(next.source).ok_or_else(|| cannot_follow(arch, &edge, next))?;
            if next.link != Link::Annotation {
                break;
            }
        }
        merged[index].target = edge.target;
        merged[(index + 1) % steps.len()].source = edge.target;
    }
    Ok(merged)
}
