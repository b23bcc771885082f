//! The platform that `--target` names: its `cfg` values and its hardware model.

use std::collections::BTreeSet;

use anyhow::bail;
use cfg_expr::targets::{ALL_BUILTINS, Endian, TargetInfo, get_builtin_target_by_triple};
use cfg_expr::{Expression, Predicate};
use memfence_analyzer::internal::target::Target;

/// A `cfg` name, with its value where it has one.
pub type Cfg = (String, Option<String>);

/// The names of architectures and their models, each row with the triple that stands for them.
const ARCHITECTURES: &[(&[&str], &str)] = &[
    (&["x86_64", "x86-64", "amd64", "x64", "x86-tso"], "x86_64-unknown-linux-gnu"),
    (&["x86", "i386", "i686"], "i686-unknown-linux-gnu"),
    (&["aarch64", "arm64", "armv8"], "aarch64-unknown-linux-gnu"),
    (&["armv7", "arm"], "armv7-unknown-linux-gnueabihf"),
    (&["power", "powerpc64le", "ppc64le", "ppc"], "powerpc64le-unknown-linux-gnu"),
    (&["powerpc64", "ppc64"], "powerpc64-unknown-linux-gnu"),
    (&["powerpc"], "powerpc-unknown-linux-gnu"),
    (&["riscv", "riscv64", "riscv64gc", "risc-v"], "riscv64gc-unknown-linux-gnu"),
    (&["riscv32"], "riscv32gc-unknown-linux-gnu"),
];

#[derive(Clone, Copy, Debug)]
pub struct Platform(&'static TargetInfo);

impl Platform {
    /// The platform with this triple, or the usual one for this architecture.
    pub fn named(name: &str) -> anyhow::Result<Self> {
        let lower = name.to_ascii_lowercase();
        let usual = ARCHITECTURES.iter().find(|(names, _)| names.contains(&lower.as_str()));
        let of_architecture = || ALL_BUILTINS.iter().find(|target| target.arch.as_str() == lower);
        match get_builtin_target_by_triple(usual.map_or(&lower, |row| row.1)).or_else(of_architecture) {
            Some(target) => Ok(Self(target)),
            None => bail!(
                "unknown target `{name}`: give a triple from `rustc --print target-list`, \
                 or one of x86_64, aarch64, armv7, power and riscv"
            ),
        }
    }

    /// This machine.
    pub fn host() -> Self {
        use std::env::consts::{ARCH, OS};
        let environment = if cfg!(target_env = "musl") {
            "musl"
        } else if cfg!(target_env = "msvc") {
            "msvc"
        } else {
            "gnu"
        };
        let difference = |target: &&TargetInfo| {
            (
                target.arch.as_str() != ARCH,
                target.os.as_ref().is_none_or(|os| os.as_str() != OS),
                (target.endian == Endian::little) != cfg!(target_endian = "little"),
                u32::from(target.pointer_width) != usize::BITS,
                target.env.as_ref().is_some_and(|env| env.as_str() != environment),
                target.triple.as_str().len(),
            )
        };
        Self(ALL_BUILTINS.iter().min_by_key(difference).expect("some target is built in"))
    }

    /// The platform to assume for a model: this one, unless the model is of other hardware.
    pub fn for_model(self, model: Option<&str>) -> Self {
        let hardware = model.and_then(|name| Self::named(name).ok());
        hardware.filter(|platform| platform.hardware() != self.hardware()).unwrap_or(self)
    }

    pub fn triple(self) -> &'static str {
        self.0.triple.as_str()
    }

    /// Its processor, where memfence has a model of that.
    pub fn hardware(self) -> Option<Target> {
        // In a triple, a bare `arm` is ARMv6, which has no `dmb`.
        Target::from_architecture(self.triple().replace("arm-", "armv6-").as_str())
    }

    /// What `rustc --print cfg` gives for an optimised build.
    pub fn cfg(self) -> BTreeSet<Cfg> {
        let target = self.0;
        let mut cfg = BTreeSet::new();
        let mut set = |name: &str, value: &str| cfg.insert((name.to_owned(), Some(value.to_owned())));
        set("target_arch", target.arch.as_str());
        set("target_os", target.os.as_ref().map_or("none", |os| os.as_str()));
        set("target_env", target.env.as_ref().map_or("", |env| env.as_str()));
        set("target_abi", target.abi.as_ref().map_or("", |abi| abi.as_str()));
        set("target_vendor", target.vendor.as_ref().map_or("unknown", |vendor| vendor.as_str()));
        set("target_endian", if target.endian == Endian::little { "little" } else { "big" });
        set("target_pointer_width", &target.pointer_width.to_string());
        set("panic", target.panic.as_str());
        for width in target.has_atomics.iter() {
            set("target_has_atomic", &width.to_string());
        }
        let features: &[&str] = match target.arch.as_str() {
            _ if target.os.is_none() => &[],
            "x86_64" => &["fxsr", "sse", "sse2"],
            "aarch64" => &["neon"],
            _ => &[],
        };
        for feature in features {
            set("target_feature", feature);
        }
        for family in target.families.iter() {
            set("target_family", family.as_str());
        }
        let families = target.families.iter().map(|family| family.as_str());
        cfg.extend(families.filter(|&family| family != "wasm").map(|family| (family.to_owned(), None)));
        cfg
    }

    /// Whether a key of a manifest's `[target]` table applies: a triple, or `cfg(...)`.
    pub fn matches(self, key: &str, cfg: &BTreeSet<Cfg>) -> bool {
        if !key.trim_start().starts_with("cfg") {
            return key == self.triple();
        }
        let has =
            |name: &str, value: Option<&str>| cfg.contains(&(name.to_owned(), value.map(str::to_owned)));
        Expression::parse(key).is_ok_and(|expression| {
            expression.eval(|predicate| match predicate {
                Predicate::Target(target) => target.matches(self.0),
                Predicate::TargetFeature(feature) => has("target_feature", Some(feature)),
                Predicate::Flag(name) => has(name, None),
                Predicate::KeyValue { key, val } => has(key, Some(val)),
                Predicate::Feature(feature) => has("feature", Some(feature)),
                Predicate::Test => has("test", None),
                Predicate::DebugAssertions => has("debug_assertions", None),
                Predicate::ProcMacro => has("proc_macro", None),
            })
        })
    }
}

/// Reads `name` or `name="value"`, as rustc's `--cfg` takes them.
pub fn parse_cfg(text: &str) -> Result<Cfg, String> {
    let (name, value) = text.split_once('=').map_or((text, None), |(name, value)| (name, Some(value)));
    let name = name.trim();
    if name.is_empty() || !name.chars().all(|c| c == '_' || c.is_alphanumeric()) {
        return Err("expected `name` or `name=\"value\"`".into());
    }
    Ok((name.to_owned(), value.map(|value| value.trim().trim_matches('"').to_owned())))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cfg_values_are_those_of_rustc() {
        for (_, triple) in ARCHITECTURES.iter().chain([&(&[][..], "x86_64-pc-windows-msvc")]) {
            let printed =
                std::process::Command::new("rustc").args(["-O", "--print=cfg", "--target", triple]).output();
            let printed = String::from_utf8(printed.unwrap().stdout).unwrap();
            let compared = |(name, _): &Cfg| name != "target_feature";
            let expected: Vec<Cfg> =
                printed.lines().map(|line| parse_cfg(line).unwrap()).filter(compared).collect();
            let ours = Platform::named(triple).unwrap().cfg().into_iter().filter(compared);
            assert_eq!(ours.collect::<BTreeSet<_>>(), expected.into_iter().collect(), "{triple}");
        }
    }
}
