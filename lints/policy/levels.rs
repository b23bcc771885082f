//! `-A`, `-W` and `-D`. As in rustc, the last flag for a lint wins.

use clap::{Arg, ArgAction, ArgMatches, Command};
use memfence_analyzer::internal::analysis::Lint;

use crate::lint::{self, Level};

/// What a level is set for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Subject {
    Lint(Lint),
    /// Every lint that would warn.
    Warnings,
}

impl Subject {
    pub fn named(name: &str) -> Option<Self> {
        if name == "warnings" {
            Some(Self::Warnings)
        } else {
            lint::named(name).map(|it| Self::Lint(it.lint))
        }
    }
}

/// The flags in the order given, which a derived parser would lose.
#[derive(Clone, Debug, Default)]
pub struct Levels(pub Vec<(Subject, Level)>);

impl clap::Args for Levels {
    fn augment_args(command: Command) -> Command {
        let known = |name: &str| match Subject::named(name) {
            Some(_) => Ok(name.to_owned()),
            None => Err(format!("expected one of warnings, {}", lint::names())),
        };
        let flag = |level: Level, help: &'static str| {
            let flag = Arg::new(level.name()).long(level.name()).value_name("LINT").help(help);
            flag.action(ArgAction::Append).value_parser(known).help_heading("Lint levels")
        };
        command
            .arg(flag(Level::Allow, "Neither report nor fix this lint").short('A'))
            .arg(flag(Level::Warn, "Report this lint as a warning").short('W'))
            .arg(flag(Level::Deny, "Report this lint, or all `warnings`, as errors; also -D LINT"))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl clap::FromArgMatches for Levels {
    /// `-D` is also C's flag for a macro. It sets a level where it names a lint.
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut flags = Vec::new();
        for (id, level) in
            Level::ALL.map(|level| (level.name(), level)).into_iter().chain([("define", Level::Deny)])
        {
            let given = matches
                .indices_of(id)
                .into_iter()
                .flatten()
                .zip(matches.get_many::<String>(id).into_iter().flatten());
            flags.extend(given.filter_map(|(position, name)| Some((position, Subject::named(name)?, level))));
        }
        flags.sort();
        Ok(Self(flags.into_iter().map(|(_, subject, level)| (subject, level)).collect()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|levels| *self = levels)
    }
}
