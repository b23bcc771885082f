//! Asks the model about a graph, in the cheapest way that gives an answer.

use super::pool::Interrupt;
use super::search::{Outcome, Search};
use super::view::View;
use crate::event::Ordering;
use crate::source::Error;

/// Among this many `SeqCst` events, a cycle is found faster than a knot. Tests use both ways.
const FEW_EVENTS: u32 = if cfg!(test) { 3 } else { 32 };
/// How many `SeqCst` events may be checked against each other.
const MAX_ENTANGLED: usize = 2_000;
/// How many events a processor's model may be asked about.
const MAX_COMPILED: usize = 8_000;

/// The part of a graph that the model has not allowed yet.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Unchecked {
    /// The last access, and the read that it revisited.
    Last,
    All,
}

impl Search<'_> {
    /// Whether the model allows the graph. There is no need to ask after adding an event that nothing
    /// comes after: a read of the latest write, or a write that is the latest.
    #[inline]
    pub fn is_consistent(&mut self) -> Result<bool, Interrupt> {
        self.is_allowed(Unchecked::Last)
    }

    #[inline]
    pub fn is_allowed(&mut self, unchecked: Unchecked) -> Result<bool, Interrupt> {
        let (memory, has_seq_cst) = (self.job.memory, self.graph.seq_cst_events >= 2);
        if !memory.sequential && memory.hardware.is_none() && !has_seq_cst {
            return Ok(true);
        }
        let Some(interleaved) = self.longest_interleaving() else { return Ok(true) };
        self.steps += u64::from(self.graph.seq_cst_events).pow(2) / 4;
        if memory.sequential || has_seq_cst && !self.orders_seq_cst(&interleaved, unchecked)? {
            return Ok(false);
        }
        // A read of the future has no place in an execution yet, so that is judged once it has.
        let Some(target) = memory.hardware.filter(|_| self.graph.future_reads == 0) else { return Ok(true) };
        self.limit_size(self.graph.order.len(), MAX_COMPILED, "events under a processor's model")?;
        Ok(if unchecked == Unchecked::Last {
            self.processor_allows_last(target)
        } else {
            self.processor_allows(target)
        })
    }

    /// No cycle passes through the events that interleave, and a new one lies in the knot of the last.
    fn orders_seq_cst(&mut self, interleaved: &View, unchecked: Unchecked) -> Result<bool, Interrupt> {
        let is_large = self.graph.seq_cst_events > FEW_EVENTS && unchecked == Unchecked::Last;
        let mut events = if is_large { self.knot_of_last() } else { self.graph.order.clone() };
        events.retain(|&id| self.graph[id].ordering == Ordering::SeqCst && !interleaved.contains(id));
        self.limit_size(events.len(), MAX_ENTANGLED, "`SeqCst` events on its cycles")?;
        Ok(self.graph.orders_seq_cst(&events))
    }

    /// Comes before a check whose time grows faster than the square of this size.
    fn limit_size(&mut self, size: usize, limit: usize, what: &str) -> Outcome {
        if size > limit {
            let subject = "an execution that is not sequentially consistent";
            return self
                .refuse(Error::new(format!("{subject} and has more than {limit} {what} is not supported")));
        }
        if size > limit / 10 { self.pool.check_limits(self.spent()) } else { Ok(()) }
    }

    pub fn is_sequential(&mut self) -> bool {
        self.longest_interleaving().is_none()
    }

    /// The events that an interleaving explains, unless that is all of them.
    #[inline]
    fn longest_interleaving(&mut self) -> Option<View> {
        self.steps += self.graph.order.len() as u64 / 8;
        let done = self.graph.interleave(&self.memo.schedule, &mut self.scratch, |_| {});
        ((done.size() as usize) < self.graph.order.len()).then_some(done)
    }
}
