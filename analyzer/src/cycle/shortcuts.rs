//! The flow graph without the points at which nothing happens under one plan.
//!
//! Most points are places without a fence, meetings of paths and plain accesses. The search for segments
//! crosses the graph once for each entry port, so it pays to step over them.

use super::ports::Ports;
use super::skeleton::{Point, PointId, Skeleton};
use crate::event::Ordering;
use crate::plan::Plan;

/// A point with more ways onward stays, so that a run of branches does not multiply the edges.
const MOST_WAYS: usize = 4;

/// A point, and how many edges of the flow graph lead to it.
type Way = (PointId, u32);

pub(super) struct Shortcuts {
    /// Point `p` has `ways[ends[p + 1]..ends[p]]`, since they are found from the last point back.
    ends: Vec<u32>,
    ways: Vec<Way>,
}

impl Shortcuts {
    pub fn new(skeleton: &Skeleton<'_>, ports: &Ports, plan: &Plan) -> Self {
        let is_idle = |point: PointId| match skeleton.points[point as usize] {
            Point::Pass => true,
            Point::Place(place) => !plan.uses(place),
            Point::Fence(..) => false,
            Point::Stop(stop) => {
                skeleton.stop(stop).written == Ordering::Plain && ports.exits_at[stop as usize].is_empty()
            }
        };
        let count = skeleton.points.len();
        let (mut shortcuts, mut ways) = (Self { ends: vec![0; count + 1], ways: Vec::new() }, Vec::new());
        for point in (0..count as PointId).rev() {
            for &next in skeleton.next(point) {
                if next > point && is_idle(next) && shortcuts.from(next).len() <= MOST_WAYS {
                    ways.extend(shortcuts.from(next).iter().map(|&(to, length)| (to, length + 1)));
                } else {
                    ways.push((next, 1));
                }
            }
            ways.sort_unstable();
            ways.dedup_by_key(|way| way.0);
            shortcuts.ways.append(&mut ways);
            shortcuts.ends[point as usize] = shortcuts.ways.len() as u32;
        }
        shortcuts
    }

    pub fn from(&self, point: PointId) -> &[Way] {
        &self.ways[self.ends[point as usize + 1] as usize..self.ends[point as usize] as usize]
    }
}
