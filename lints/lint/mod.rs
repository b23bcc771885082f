//! The lints: a file each, with its name, its default level and its page.

mod critical_cycle;
mod data_race;
mod fragile_dependency;
mod message_passing;
mod needless_ordering;
mod store_buffering;
mod unsynchronized_data;

use memfence_analyzer::internal::analysis::Lint;

use crate::story::Story;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    Allow,
    Warn,
    Deny,
}

impl Level {
    pub const ALL: [Self; 3] = [Self::Allow, Self::Warn, Self::Deny];

    pub fn name(self) -> &'static str {
        match self {
            Self::Allow => "allow",
            Self::Warn => "warn",
            Self::Deny => "deny",
        }
    }

    /// What rustc, SARIF and GitHub all call a finding at this level.
    pub fn severity(self) -> &'static str {
        if self == Self::Deny { "error" } else { "warning" }
    }
}

pub struct Definition {
    pub lint: Lint,
    pub name: &'static str,
    pub level: Level,
    /// What it finds, in a line.
    pub summary: &'static str,
    /// The first line of a finding, where the cycle has a shape that the lint has words for.
    pub headline: fn(&Story) -> Option<String>,
    /// Markdown. Its first block of code draws the lint, and its second is the repair.
    page: &'static str,
}

pub const ALL: [&Definition; 7] = [
    &unsynchronized_data::LINT,
    &data_race::LINT,
    &store_buffering::LINT,
    &message_passing::LINT,
    &critical_cycle::LINT,
    &fragile_dependency::LINT,
    &needless_ordering::LINT,
];

pub fn definition(lint: Lint) -> &'static Definition {
    ALL.into_iter().find(|definition| definition.lint == lint).expect("every lint is listed")
}

/// Finds a lint by its name, which may have dashes and the prefix `memfence::`.
pub fn named(name: &str) -> Option<&'static Definition> {
    let name = name.strip_prefix("memfence::").unwrap_or(name).replace('-', "_");
    ALL.into_iter().find(|definition| definition.name == name)
}

/// Every lint's name, for a message about one that is unknown.
pub fn names() -> String {
    ALL.map(|definition| definition.name).join(", ")
}

impl Definition {
    pub fn page(&self) -> String {
        format!("# {}\n\n{}. Default level: {}.\n{}", self.name, self.summary, self.level.name(), self.page)
    }
}
