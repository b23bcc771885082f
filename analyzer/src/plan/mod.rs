//! The cheapest set of remedies.
//!
//! [`search`] is an implicit hitting-set search. It knows nothing of programs or models: an
//! [`Oracle`] shows it what a plan still allows, and it learns which remedies could forbid that.

mod catalog;
mod choices;
mod cover;
mod judge;
mod offers;
mod run;
mod search;

pub(crate) use catalog::{Catalog, Level};
pub(crate) use choices::{Choice, Plan, Slot};
pub(crate) use judge::{Judge, Rule};
pub(crate) use offers::Entry;
pub(crate) use run::Run;
pub(crate) use search::{Budget, Oracle, Solution, search};
