//! Finds the cycles that a vocabulary of candidates can form, as diy7 does.

use std::collections::BTreeSet;
use std::str::FromStr;

use super::arch::Arch;
use super::edge::{Candidate, Communication, Direction, Edge, Link, Locations, Reach};
use super::ring::Ring;
use super::vocabulary::Vocabulary;
use super::{MAX_EDGES, MAX_TESTS, layout};
use crate::source::Error;

const MAX_STEPS: usize = 200_000_000;

/// Which candidates may follow each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// Two edges in one thread only where they test something that one edge cannot.
    Default,
    /// Two edges in one thread unless a safe `Po` edge joins the same ends.
    Sc,
    /// Critical cycles: one edge in each thread.
    Critical,
    /// Any edges in one thread.
    Free,
    /// Cycles on one location too.
    Uni,
}

impl FromStr for Mode {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        Ok(match name {
            "default" => Self::Default,
            "sc" => Self::Sc,
            "critical" => Self::Critical,
            "free" => Self::Free,
            "uni" => Self::Uni,
            _ => {
                return Err(Error::new(format!(
                    "unknown mode `{name}`; choose from default, sc, critical, free, uni"
                )));
            }
        })
    }
}

/// What to search for. The lists are in diy's syntax.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Search {
    pub safe: String,
    /// If there are any, each cycle contains one of these.
    pub relax: String,
    /// Each cycle contains one of these, which does not count towards its size.
    pub prefix: String,
    /// No cycle contains one of these.
    pub reject: String,
    /// The most candidates in a cycle.
    pub size: usize,
    pub exact_size: bool,
    pub threads: usize,
    pub exact_threads: bool,
    /// The most accesses in a thread.
    pub accesses: usize,
    pub mode: Mode,
    /// Whether one cycle may contain several candidates of `relax`, and then how many.
    pub mix: bool,
    pub min_relax: usize,
    pub max_relax: usize,
    /// Whether a fence may stand next to a reads-from of another candidate.
    pub cumulativity: bool,
    /// Whether a cycle may write a location more than twice, so that final values do not show the order.
    pub observers: bool,
}

impl Default for Search {
    fn default() -> Self {
        Self {
            safe: String::new(),
            relax: String::new(),
            prefix: String::new(),
            reject: String::new(),
            size: 6,
            exact_size: false,
            threads: 4,
            exact_threads: false,
            accesses: 4,
            mode: Mode::Default,
            mix: false,
            min_relax: 1,
            max_relax: usize::MAX,
            cumulativity: true,
            observers: false,
        }
    }
}

pub(super) fn rings(arch: Arch, search: &Search) -> Result<BTreeSet<Ring>, Error> {
    if search.size > MAX_EDGES {
        return Err(Error::new(format!("a cycle may have at most {MAX_EDGES} edges")));
    }
    let vocabulary = Vocabulary::new(arch);
    let (relax, mut safe) = (vocabulary.list(&search.relax)?, vocabulary.list(&search.safe)?);
    if relax.is_empty() && safe.is_empty() {
        if search.mode != Mode::Uni {
            return Err(Error::new(
                "there are no edges to build cycles from; name a cycle, or safe or relaxed edges",
            ));
        }
        safe = vocabulary.list("Rf,Fr,Co,Pos**")?;
    }
    safe.retain(|candidate| !relax.contains(candidate));
    let mut walk = Walk {
        arch,
        search,
        relaxed: relax.len(),
        candidates: [relax, safe].concat(),
        rejected: vocabulary.list(&search.reject)?,
        chosen: Vec::new(),
        edges: Vec::new(),
        steps: 0,
        found: BTreeSet::new(),
    };
    let prefixes = vocabulary.list(&search.prefix)?;
    for prefix in &prefixes {
        walk.edges.clone_from(prefix);
        walk.extend(0)?;
    }
    if prefixes.is_empty() {
        // Each cycle is found from its earliest candidate, and the relaxed ones come first.
        for first in 0..if walk.relaxed > 0 { walk.relaxed } else { walk.candidates.len() } {
            walk.choose(first, first)?;
        }
    }
    Ok(walk.found)
}

struct Walk<'a> {
    arch: Arch,
    search: &'a Search,
    candidates: Vec<Candidate>,
    /// How many of the candidates, from the first, are relaxed.
    relaxed: usize,
    rejected: Vec<Candidate>,
    chosen: Vec<usize>,
    edges: Vec<Edge>,
    steps: usize,
    found: BTreeSet<Ring>,
}

impl Walk<'_> {
    fn extend(&mut self, earliest: usize) -> Result<(), Error> {
        for next in earliest..self.candidates.len() {
            self.steps += 1;
            if self.edges.last().is_some_and(|last| self.may_follow(last, &self.candidates[next][0])) {
                self.choose(next, earliest)?;
            }
        }
        if self.steps > MAX_STEPS || self.found.len() > MAX_TESTS {
            return Err(Error::new(format!(
                "the search is too large (its limits are {MAX_TESTS} tests and {MAX_STEPS} steps); \
                 use fewer edges, threads or a smaller size"
            )));
        }
        Ok(())
    }

    fn choose(&mut self, candidate: usize, earliest: usize) -> Result<(), Error> {
        let length = self.edges.len();
        self.steps += 2 * length;
        self.chosen.push(candidate);
        self.edges.extend(&self.candidates[candidate]);
        let most_relaxed = if self.search.mix { self.search.max_relax } else { 1 };
        if self.chosen.len() <= self.search.size
            && self.threads() <= self.search.threads
            && self.relaxations() <= most_relaxed
            && longest_thread(self.edges.iter()) <= self.search.accesses
        {
            self.close();
            if self.chosen.len() < self.search.size {
                self.extend(earliest)?;
            }
        }
        self.chosen.pop();
        self.edges.truncate(length);
        Ok(())
    }

    fn threads(&self) -> usize {
        self.edges.iter().filter(|edge| edge.link.is_external() && edge.link.detour_change() >= 0).count()
    }

    /// How many different relaxed candidates are chosen.
    fn relaxations(&self) -> usize {
        let is_new = |&(at, candidate): &(usize, &usize)| !self.chosen[..at].contains(candidate);
        self.chosen
            .iter()
            .enumerate()
            .filter(|(_, candidate)| **candidate < self.relaxed)
            .filter(is_new)
            .count()
    }

    /// Keeps the chosen edges if they form a cycle that is asked for.
    fn close(&mut self) {
        let (search, edges) = (self.search, &self.edges);
        let twice = || edges.iter().chain(edges);
        let contains =
            |part: &Candidate| (0..edges.len()).any(|start| twice().skip(start).take(part.len()).eq(part));
        let wanted = self.may_follow(&edges[edges.len() - 1], &edges[0])
            && (!search.exact_size || self.chosen.len() == search.size)
            && (!search.exact_threads || self.threads().max(1) == search.threads)
            && (self.relaxed == 0
                || self.relaxations() >= if search.mix { search.min_relax.max(1) } else { 1 })
            && (self.threads() == 0 || longest_thread(twice()) <= search.accesses)
            && (search.mode == Mode::Uni || edges.iter().any(|edge| edge.link.changes_location()))
            && !self.rejected.iter().any(contains);
        if wanted {
            // Each closed path costs about as much as this many steps.
            self.steps += 100;
            let is_shown =
                |ring: &Ring| search.observers || search.mode == Mode::Uni || layout::most_writes(ring) <= 2;
            self.found.extend(Ring::new(self.arch, edges).ok().filter(is_shown));
        }
    }

    fn may_follow(&self, first: &Edge, second: &Edge) -> bool {
        use Communication::{Co, Fr, Rf};
        let alternates = first.link.is_external() != second.link.is_external();
        first.can_precede(second)
            && match (first.link, second.link) {
                (Link::Annotation, Link::Annotation) | (Link::Hat, Link::Hat) => false,
                (Link::Annotation, _) | (_, Link::Annotation) => true,
                // One `Co` or `Fr` says the same.
                (Link::Communication(Co | Fr, _), Link::Communication(Co, _))
                | (Link::Communication(Rf, _), Link::Communication(Fr, _)) => alternates,
                (Link::Communication(Rf, _), Link::Fence(..))
                | (Link::Fence(..), Link::Communication(Rf, _))
                    if !self.search.cumulativity =>
                {
                    false
                }
                (Link::Update(_), _) | (_, Link::Update(_)) => true,
                _ if first.link.is_external() || second.link.is_external() => true,
                _ => self.may_share_thread(first, second),
            }
    }

    fn may_share_thread(&self, first: &Edge, second: &Edge) -> bool {
        match self.search.mode {
            Mode::Default => is_telling_pair(first, second) || is_telling_pair(second, first),
            Mode::Sc => self.adds_to_safe_order(first, second),
            Mode::Critical => matches!(
                (first.link, second.link),
                (Link::Communication(..), Link::Communication(Communication::Rf, _))
            ),
            Mode::Free => true,
            Mode::Uni => !matches!((first.link, second.link), (Link::Po(_), Link::Po(_))),
        }
    }

    /// Whether two edges of one thread order something that no safe `Po` edge orders alone.
    fn adds_to_safe_order(&self, first: &Edge, second: &Edge) -> bool {
        let is_safe = |from: &Edge, to: &Edge| {
            let changes = from.link.changes_location() || to.link.changes_location();
            let link = Link::Po(if changes { Locations::Different } else { Locations::Same });
            let edge = Edge::new(link, from.source.direction, to.target.direction);
            self.candidates[self.relaxed..].iter().any(|candidate| candidate == &[edge])
        };
        let spans_safe = is_safe(first, second);
        match (first.link, second.link) {
            (Link::Dependency(..), _) if is_forwarding(second) => true,
            (_, Link::Dependency(..)) if is_forwarding(first) => true,
            (Link::Dependency(..), _) if is_internal_communication(second) => !spans_safe,
            (Link::Po(_), Link::Dependency(..)) => !spans_safe && !is_safe(first, first),
            (Link::Dependency(..), Link::Po(_)) => !spans_safe && !is_safe(second, second),
            (Link::Po(_), Link::Po(_)) => !spans_safe,
            (Link::Communication(Communication::Rf, _), Link::Po(_)) => {
                !spans_safe && is_safe(second, second)
            }
            (Link::Po(_), Link::Communication(Communication::Rf, _)) => !spans_safe && is_safe(first, first),
            _ => false,
        }
    }
}

fn is_internal_communication(edge: &Edge) -> bool {
    let writes = edge.source.direction == Direction::Write || edge.target.direction == Direction::Write;
    matches!(edge.link, Link::Communication(_, Reach::Internal) | Link::Po(Locations::Same)) && writes
}

/// Whether a thread reads its own write.
fn is_forwarding(edge: &Edge) -> bool {
    is_internal_communication(edge) && edge.target.direction == Direction::Read
}

/// The pairs, in either order, that the default mode admits within a thread.
fn is_telling_pair(one: &Edge, other: &Edge) -> bool {
    match other.link {
        Link::Dependency(..) => is_internal_communication(one),
        Link::Po(Locations::Different) => {
            is_internal_communication(one) || matches!(one.link, Link::Dependency(_, Locations::Different))
        }
        Link::Po(Locations::Same) => is_forwarding(one),
        _ => false,
    }
}

/// The most accesses that follow each other within one thread.
fn longest_thread<'e>(edges: impl Iterator<Item = &'e Edge>) -> usize {
    let mut length = 1;
    let lengths = edges.filter(|edge| edge.link != Link::Annotation).map(|edge| {
        length = if edge.link.is_external() { 1 } else { length + 1 };
        length
    });
    lengths.max().unwrap_or(1)
}
