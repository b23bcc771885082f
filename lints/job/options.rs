//! The flags that `check`, `fix`, `explain` and `report` share, and what they ask of the analysis.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{anyhow, bail};
use memfence_analyzer::internal::analysis::{self, Lint};
use memfence_analyzer::internal::model::{self, Model};
use memfence_analyzer::internal::target::{Costs, Target};

use crate::cat::{CatFile, is_cat};
use crate::input::{Platform, Selection, Unit};
use crate::lint::Level;
use crate::policy::{Levels, Policy};

#[derive(clap::Args)]
pub struct Options {
    /// Report every unbroken critical cycle, also in a library and without evidence of harm
    #[arg(long)]
    strict: bool,
    /// The memory model: c11 (the default), x86-tso, power, armv7, aarch64, riscv, rc11, sc, coh,
    /// strong-coh, ra, sra, java-plain, or a .cat file
    #[arg(long, value_name = "NAME|FILE")]
    model: Option<String>,
    /// Ask only that the program do nothing on the target that it could not do on x86
    #[arg(long, value_name = "ARCH", value_parser = only_x86)]
    from: Option<Target>,
    /// Change the price of a remedy, such as lwsync=6
    #[arg(long, value_name = "REMEDY=COST", value_parser = parse_cost)]
    cost: Vec<(String, u64)>,
    /// Pass over the findings that this file records
    #[arg(long, value_name = "FILE")]
    baseline: Option<PathBuf>,
    // This comes first, to see the values of `-D` before the selection takes them.
    #[command(flatten)]
    levels: Levels,
    #[command(flatten)]
    pub selection: Selection,
}

fn only_x86(name: &str) -> Result<Target, &'static str> {
    Target::from_architecture(name)
        .filter(|&target| target == Target::X86)
        .ok_or("code can be ported only from x86")
}

fn parse_cost(text: &str) -> Result<(String, u64), &'static str> {
    let parsed =
        text.rsplit_once('=').and_then(|(name, cost)| Some((name.trim().into(), cost.trim().parse().ok()?)));
    parsed.ok_or("expected a remedy and a whole number, such as lwsync=6")
}

impl Options {
    pub(super) fn model(&self) -> Option<&str> {
        self.model.as_deref()
    }

    /// The settings of a program's package, with the command line on top.
    pub(super) fn policy(&self, unit: &Unit) -> anyhow::Result<Policy> {
        let mut policy =
            unit.origin.as_ref().map_or_else(|| Ok(Policy::default()), |origin| Policy::of(&origin.0))?;
        policy.strict |= self.strict;
        policy.model = self.selection.model(self.model()).map(str::to_owned).or(policy.model);
        policy.baseline = self.baseline.clone().or(policy.baseline);
        policy.costs.extend(self.cost.iter().cloned());
        for &(subject, level) in &self.levels.0 {
            policy.set_level(subject, level);
        }
        Ok(policy)
    }

    pub(super) fn for_analysis(&self, policy: &Policy) -> anyhow::Result<analysis::Options> {
        let judge = policy.model.as_deref().map(|name| self.judge(name)).transpose()?.unwrap_or_default();
        Ok(analysis::Options {
            costs: costs(policy, judge.target.unwrap_or_default())?,
            strict: policy.strict,
            weaken: policy.level(Lint::NeedlessOrdering) != Level::Allow,
            from_x86: self.from.is_some(),
            ..judge
        })
    }

    pub(super) fn cat_file(&self, policy: &Policy) -> anyhow::Result<Option<CatFile>> {
        let path = policy.model.as_deref().filter(|name| is_cat(name));
        path.map(|path| CatFile::load(Path::new(path), &self.selection.include)).transpose()
    }

    /// Whose menu a model's plans come from, and the model itself where it is another built-in one.
    fn judge(&self, name: &str) -> anyhow::Result<analysis::Options> {
        if let Some(target) = Target::from_model(name) {
            return Ok(analysis::Options { target: Some(target), ..Default::default() });
        }
        if let Some(built_in) = model::by_name(name) {
            return Ok(analysis::Options { model: Some(Arc::new(*built_in)), ..Default::default() });
        }
        if is_cat(name) {
            return Ok(analysis::Options {
                target: self.selection.target.and_then(Platform::hardware),
                ..Default::default()
            });
        }
        if name == "pwt" {
            bail!("`pwt` gives outcomes and no executions to plan for, so only `simulate` takes it");
        }
        let names = model::ALL.map(|model| model.name()).join(", ");
        bail!("unknown model `{name}`: expected {names} or a .cat file")
    }
}

/// A price holds on every target that has the remedy, so that one table serves them all.
fn costs(policy: &Policy, chosen: Target) -> anyhow::Result<Costs> {
    let mut costs = Costs::default();
    for (name, &price) in &policy.costs {
        let has_remedy = |&target: &Target| Costs::defaults(target).any(|(known, _)| known == name);
        let mut targets: Vec<Target> = Target::ALL.into_iter().filter(has_remedy).collect();
        targets.extend(targets.is_empty().then_some(chosen));
        for target in targets {
            costs.set(target, name, price).map_err(|cause| anyhow!(cause))?;
        }
    }
    Ok(costs)
}
