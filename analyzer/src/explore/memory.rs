//! What the search must know of a memory model. Nothing else in the explorer names one.

use crate::model::{self, Model};
use crate::source::Error;
use crate::target::Target;

/// The language's coherence, atomicity and order of `SeqCst` events, and whatever a model adds.
/// A processor allows no more than the language does, so it is the language's model with a filter.
#[derive(Clone, Debug)]
pub struct Memory {
    name: &'static str,
    pub(super) sequential: bool,
    pub(super) load_buffering: bool,
    /// Whether a thread's later writes continue its release sequences.
    pub(super) long_sequences: bool,
    /// Whether an acquire or a release alone keeps a load before a later store.
    pub(super) one_sided: bool,
    pub(super) hardware: Option<Target>,
}

impl Memory {
    /// The models under which a program can be explored.
    pub fn names() -> impl Iterator<Item = &'static str> {
        Target::ALL.into_iter().map(Target::name).chain([model::RC11.name(), model::SC.name()])
    }

    pub fn named(name: &str) -> Result<Self, Error> {
        let Some(model) = model::by_name(name).filter(|model| Self::names().any(|name| name == model.name()))
        else {
            let names = Self::names().collect::<Vec<_>>().join(", ");
            return Err(Error::new(format!(
                "programs cannot be explored under `{name}`; the models are {names}"
            )));
        };
        let name = model.name();
        let hardware = Target::from_model(name).filter(|target| target.is_hardware());
        Ok(Self {
            name,
            sequential: name == model::SC.name(),
            load_buffering: !model.guarantees().no_load_buffering,
            long_sequences: name == model::RC11.name(),
            one_sided: hardware.is_some(),
            hardware,
        })
    }

    /// All that a compiler and the target can do between them, and some more. It is the language's model,
    /// less the load buffering that no processor and no compiler has.
    pub(crate) fn above(target: Target) -> Self {
        Self {
            name: model::C11.name(),
            sequential: false,
            load_buffering: true,
            long_sequences: false,
            one_sided: target.is_hardware(),
            hardware: None,
        }
    }

    pub fn name(&self) -> &'static str {
        self.name
    }
}
