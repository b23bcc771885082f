//! Cargo's own flags, and which targets they ask for.

use std::path::PathBuf;

use anyhow::bail;

use super::targets::{Kind, Target};

#[derive(Clone, Default, PartialEq, clap::Args)]
#[command(next_help_heading = "Cargo")]
#[group(id = "cargo")]
pub struct Flags {
    /// The Cargo.toml of the package or workspace
    #[arg(long, value_name = "PATH")]
    pub manifest_path: Option<PathBuf>,
    /// Take this package of the workspace
    #[arg(short, long, value_name = "SPEC")]
    pub(super) package: Vec<String>,
    /// Take every package of the workspace
    #[arg(long)]
    pub(super) workspace: bool,
    /// Leave this package out
    #[arg(long, value_name = "SPEC", requires = "workspace")]
    pub(super) exclude: Vec<String>,
    /// Switch on these features, separated by commas or spaces
    #[arg(short = 'F', long)]
    features: Vec<String>,
    /// Switch on every feature
    #[arg(long)]
    pub(super) all_features: bool,
    /// Leave the `default` feature off
    #[arg(long)]
    pub(super) no_default_features: bool,
    /// Take the library
    #[arg(long)]
    lib: bool,
    /// Take this binary
    #[arg(long, value_name = "NAME")]
    bin: Vec<String>,
    /// Take this example
    #[arg(long, value_name = "NAME")]
    example: Vec<String>,
    /// Take this integration test
    #[arg(long, value_name = "NAME")]
    test: Vec<String>,
    /// Take the unit tests and the integration tests
    #[arg(long)]
    pub(super) tests: bool,
    /// Take tests, examples and benchmarks too
    #[arg(long)]
    all_targets: bool,
}

impl Flags {
    /// Flags that select among packages would otherwise be ignored in silence.
    pub fn refuse_without_package(&self) -> anyhow::Result<()> {
        let for_files_too = Self { features: self.features.clone(), tests: self.tests, ..Self::default() };
        if *self != for_files_too {
            bail!("Cargo's flags need a Cargo package, and the paths name none");
        }
        Ok(())
    }

    pub(super) fn features(&self) -> impl Iterator<Item = &str> {
        self.features.iter().flat_map(|list| list.split([',', ' '])).filter(|feature| !feature.is_empty())
    }

    pub(super) fn named(&self) -> impl Iterator<Item = (Kind, &String)> {
        let lists = [(Kind::Bin, &self.bin), (Kind::Example, &self.example), (Kind::Test, &self.test)];
        lists.into_iter().flat_map(|(kind, names)| names.iter().map(move |name| (kind, name)))
    }

    /// How to compile a target: for each time that it is taken, whether as a test.
    pub(super) fn modes(&self, target: &Target, needs_tests: bool) -> Vec<bool> {
        let is_library = matches!(target.kind, Kind::Lib | Kind::ProcMacro);
        let is_product = is_library || target.kind == Kind::Bin;
        let is_test = matches!(target.kind, Kind::Test | Kind::Bench);
        let named = self.named().any(|(kind, name)| kind == target.kind && *name == target.name);
        let by_default = !self.lib && !self.tests && self.named().next().is_none();
        let taken = self.all_targets || named || (self.lib && is_library) || (by_default && is_product);
        let tested = (self.tests || self.all_targets || (needs_tests && by_default))
            && (is_product || target.kind == Kind::Test);
        let as_test = tested || (taken && (is_test || needs_tests));
        [(taken && !is_test && !needs_tests, false), (as_test, true)]
            .into_iter()
            .filter_map(|(wanted, mode)| wanted.then_some(mode))
            .collect()
    }
}
