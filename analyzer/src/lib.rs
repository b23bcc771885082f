//! The analysis behind memfence. It prints nothing and never exits.
//!
//! This library has no public interface of its own: it serves two crates, each of which needs exactly its
//! version. Depend on one of those.
//!
//! | crate | what it promises |
//! |---|---|
//! | `cargo-memfence` | the command line, its exit statuses, and its JSON and SARIF |
//! | `memfence` | the attribute `#[memfence::sc]` |
//!
//! Without features it holds only what the attribute needs.

#[doc(hidden)]
pub mod internal;

mod analysis;
mod annotated;
#[cfg(feature = "c")]
mod c;
#[cfg(feature = "litmus")]
mod cat;
mod cycle;
mod event;
mod execution;
#[cfg(feature = "explore")]
mod explore;
mod flow;
#[cfg(feature = "litmus")]
mod fragile;
#[cfg(feature = "litmus")]
mod generate;
#[cfg(feature = "commands")]
mod harm;
#[cfg(feature = "explore")]
mod interpret;
#[cfg(any(feature = "explore", feature = "litmus"))]
mod ir;
mod lint;
#[cfg(feature = "litmus")]
mod litmus;
#[cfg(feature = "litmus")]
mod machine;
mod model;
#[cfg(feature = "commands")]
mod pipeline;
mod plan;
#[cfg(feature = "litmus")]
mod pomset;
mod relation;
mod remedy;
mod rewrite;
mod rust;
#[cfg(feature = "litmus")]
mod simulate;
mod source;
mod target;
