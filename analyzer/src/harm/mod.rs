//! Evidence that a cycle does harm.
//!
//! Good libraries are deliberately not SC, so by default a cycle is reported only where the code shows
//! what it relies on. Each rule here finds such two-thread cycles by what the code does; the checker
//! then decides whether the model allows them. The rules aim to be quiet, and promise nothing: `--strict`
//! does not rest on them.

mod buffering;
mod data;
mod excuses;
mod handover;
mod hidden_lock;
mod indexing;
mod locks;
mod race;
mod validation;
mod view;

pub use self::locks::add_callers_data;
#[cfg(feature = "c")]
pub use self::race::races;
use self::view::View;
use crate::cycle::Harm;
use crate::flow::Program;

pub fn find(program: &Program) -> Vec<Harm> {
    let view = View::new(program);
    let mut harms = data::harms(&view);
    harms.extend(validation::harms(&view));
    if program.open {
        harms.extend(buffering::harms(&view));
        harms.extend(indexing::harms(&view));
        hidden_lock::drop_harms_under_one(&view, &mut harms);
        harms.extend(locks::harms(&view));
    } else {
        harms.extend(race::races_in(&view));
    }
    harms
}
