//! From a ring to the threads of a test: who accesses which location, with which value.
//!
//! The values that are read and the final values admit only executions that contain the ring.
//! Where they would leave the order of a location's writes open, a further thread observes it.

use super::edge::{Annotation, Barrier, Dependency, Direction, Edge, Form, Link, Reach, Update};
use super::ring::Ring;
use crate::event::Ordering;

#[derive(Clone, Copy, Debug)]
pub(super) enum Action {
    Read { seen: u32 },
    Write { value: u32 },
    Update { kind: Update, seen: u32, value: u32 },
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Access {
    pub action: Action,
    pub location: usize,
    pub annotation: Annotation,
    /// What stands between the thread's previous access and this one.
    pub fence: Option<Barrier>,
    pub dependency: Option<Dependency>,
}

pub(super) struct Layout {
    pub locations: Vec<String>,
    pub threads: Vec<Vec<Access>>,
    /// The final value of each location that is written more than once.
    pub finals: Vec<(usize, u32)>,
    /// The location of the access at which each edge starts.
    pub edge_locations: Vec<usize>,
}

/// The access at which an edge starts.
#[derive(Clone, Copy, Default)]
struct Point {
    thread: usize,
    location: usize,
    value: u32,
}

impl Layout {
    pub fn new(ring: &Ring) -> Self {
        let edges = ring.edges();
        let mut points = vec![Point::default(); edges.len()];
        let mut threads = vec![Vec::new(); assign_threads(edges, &mut points)];
        let runs = runs(ring);
        for (location, run) in runs.iter().enumerate() {
            let mut value = 0;
            for &at in run {
                value += u32::from(edges[at].source.direction == Direction::Write);
                points[at] = Point { location, value, ..points[at] };
            }
        }
        for at in 0..edges.len() {
            threads[points[at].thread].extend(access(edges, &points, at));
        }
        let mut finals = Vec::new();
        for (location, run) in runs.iter().enumerate() {
            let last = run.last().map_or(0, |&at| points[at].value);
            finals.extend((last > 1).then_some((location, last)));
            threads.extend(observer(edges, &points, run, last));
        }
        let edge_locations = points.iter().map(|point| point.location).collect();
        Self { locations: (0..runs.len()).map(location_name).collect(), threads, finals, edge_locations }
    }
}

/// The most writes that a ring makes to one location.
pub(super) fn most_writes(ring: &Ring) -> usize {
    let writes = |&&at: &&usize| ring.edges()[at].source.direction == Direction::Write;
    runs(ring).iter().map(|run| run.iter().filter(writes).count()).max().unwrap_or(0)
}

fn location_name(index: usize) -> String {
    let letters = "xyzabcdefghijklmnopqstuvw";
    letters.get(index..=index).map_or_else(|| format!("loc{index}"), String::from)
}

/// Returns the number of threads.
fn assign_threads(edges: &[Edge], points: &mut [Point]) -> usize {
    let (mut current, mut count) = (0, 1);
    let mut left = Vec::new();
    for (edge, next) in edges.iter().zip(&mut points[1..]) {
        if edge.link.detour_change() > 0 {
            left.push(current);
        }
        if let Link::Communication(_, Reach::Back) = edge.link {
            current = left.pop().expect("a ring starts outside its detours");
        } else if edge.link.is_external() {
            current = count;
            count += 1;
        }
        next.thread = current;
    }
    count
}

/// The accesses to each location, in the order in which they take effect.
fn runs(ring: &Ring) -> Vec<Vec<usize>> {
    let edges = ring.edges();
    let is_cut = |link: Link| {
        if ring.has_one_location() { link.locations().is_some() } else { link.changes_location() }
    };
    let last_cut = edges.iter().rposition(|edge| is_cut(edge.link)).expect("a ring has program order");
    let order: Vec<usize> = (1..=edges.len()).map(|step| (last_cut + step) % edges.len()).collect();
    order.split_inclusive(|&at| edges[at].link.changes_location()).map(<[usize]>::to_vec).collect()
}

/// The access at which edge `at` starts. The write of an update is part of its read's access.
fn access(edges: &[Edge], points: &[Point], at: usize) -> Option<Access> {
    let (edge, point) = (edges[at], points[at]);
    let arrival = edges[(at + edges.len() - 1) % edges.len()].link;
    let mut annotation = edge.source.annotation.unwrap_or(Annotation::DEFAULT);
    let action = match (arrival, edge.link, edge.source.direction) {
        (Link::Update(_), ..) => return None,
        (_, Link::Update(kind), _) => {
            let write = edge.target.annotation.unwrap_or(Annotation::DEFAULT).ordering;
            let ordering = annotation.ordering.join(write).join(Ordering::Relaxed);
            annotation = Annotation { form: Form::Single, ordering };
            Action::Update { kind, seen: point.value, value: point.value + 1 }
        }
        (.., Direction::Read) => Action::Read { seen: point.value },
        (.., Direction::Write) => Action::Write { value: point.value },
    };
    let (fence, dependency) = match arrival {
        Link::Fence(barrier, _) => (Some(barrier), None),
        Link::Dependency(dependency, _) => (None, Some(dependency)),
        _ => (None, None),
    };
    Some(Access { action, location: point.location, annotation, fence, dependency })
}

/// A thread that reads, in order, the values of a location whose order nothing else shows.
fn observer(edges: &[Edge], points: &[Point], run: &[usize], last: u32) -> Option<Vec<Access>> {
    let mut values = Vec::new();
    for &at in run {
        let Point { thread, value, .. } = points[at];
        let follows = |&earlier: &usize| {
            earlier < at && points[earlier].thread == thread && points[earlier].value + 1 == value
        };
        if edges[at].source.direction == Direction::Write
            && 1 < value
            && value < last
            && !run.iter().any(follows)
        {
            values.extend([value - 1, value]);
        }
    }
    values.dedup();
    let read = |seen| Access {
        action: Action::Read { seen },
        location: points[run[0]].location,
        annotation: Annotation::DEFAULT,
        fence: None,
        dependency: None,
    };
    (!values.is_empty()).then(|| values.into_iter().map(read).collect())
}
