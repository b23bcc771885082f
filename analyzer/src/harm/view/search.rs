//! Bounded searches along the flow graph.

use rustc_hash::FxHashSet;

use super::View;
use crate::flow::NodeId;

/// How many nodes one search visits. What lies further from an access is no evidence about it.
pub const REACH: usize = 600;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Forward,
    Backward,
}

/// The nodes that a search has reached, each in a state and with the way that it came.
pub struct Trail<S> {
    visits: Vec<(NodeId, S, usize)>,
}

impl<S: Copy> Trail<S> {
    /// Each node after the start, with its position and the state on arriving there.
    pub fn visits(&self) -> impl Iterator<Item = (usize, NodeId, S)> {
        self.visits.iter().enumerate().skip(1).map(|(position, visit)| (position, visit.0, visit.1))
    }

    pub fn is_cut_short(&self) -> bool {
        self.visits.len() > REACH
    }

    /// The nodes from a position back to the start.
    pub fn back_from(&self, position: usize) -> impl Iterator<Item = NodeId> {
        std::iter::successors(Some(position), |&at| (at > 0).then(|| self.visits[at].2))
            .map(|at| self.visits[at].0)
    }

    pub fn path_to(&self, position: usize) -> Vec<NodeId> {
        let mut path: Vec<_> = self.back_from(position).collect();
        path.reverse();
        path
    }
}

impl View<'_> {
    /// Searches breadth first. `pass` gives the state after a node, or `None` to go no further.
    pub fn search<S: Copy + Eq + std::hash::Hash>(
        &self,
        start: NodeId,
        direction: Direction,
        state: S,
        pass: impl FnMut(NodeId, S) -> Option<S>,
    ) -> Trail<S> {
        self.search_within(REACH, start, direction, state, pass)
    }

    pub fn search_within<S: Copy + Eq + std::hash::Hash>(
        &self,
        reach: usize,
        start: NodeId,
        direction: Direction,
        state: S,
        mut pass: impl FnMut(NodeId, S) -> Option<S>,
    ) -> Trail<S> {
        let mut visits = vec![(start, state, 0)];
        let mut seen = FxHashSet::default();
        let mut position = 0;
        while let Some(&(node, state, _)) = visits.get(position).filter(|_| position < reach) {
            if let Some(after) = if position == 0 { Some(state) } else { pass(node, state) } {
                let neighbours = match direction {
                    Direction::Forward => &self.program.node(node).next,
                    Direction::Backward => &self.previous[node.0 as usize],
                };
                visits.extend(
                    neighbours
                        .iter()
                        .filter(|&&next| seen.insert((next, after)))
                        .map(|&next| (next, after, position)),
                );
            }
            position += 1;
        }
        Trail { visits }
    }
}
