//! Critical cycles of a flow graph.
//!
//! Every execution that is not SC holds a cycle that alternates between program order and
//! communication, and visits each thread and each location once (Shasha and Snir). This module finds
//! such a cycle that a plan leaves allowed, over any number of threads, without listing them all:
//!
//! - [`passage`] reduces a path between two accesses to what orders it;
//! - [`summary`] composes such steps, so that a finite value says whether a model forbids a cycle;
//! - [`ports`], [`paths`] and [`segments`] build a graph of the steps, where [`search`] looks for a cycle.
//!
//! The summaries are a shortcut to the models' verdicts. Tests hold them against the checker on random
//! cycles, and the checker confirms every cycle that is reported.

mod concurrency;
mod counters;
mod description;
mod family;
mod harms;
mod listing;
mod oracle;
mod passage;
mod paths;
mod ports;
mod search;
mod segments;
mod shortcuts;
mod skeleton;
mod summary;
mod walk;
mod witness;

#[cfg(feature = "commands")]
pub use concurrency::concurrent;
pub(crate) use counters::counters;
pub use description::{Count, Cycle, CycleAccess, Edge};
#[cfg(any(feature = "explore", feature = "litmus"))]
pub(crate) use family::of_cycle;
#[cfg(feature = "litmus")]
pub(crate) use family::{SHAPES, family};
pub use harms::Harm;
pub(crate) use oracle::{Case, Cycles, Scope};
pub(crate) use search::Steps;
pub(crate) use skeleton::Skeleton;

#[cfg(test)]
pub(crate) mod sketch;
#[cfg(test)]
mod tests;
