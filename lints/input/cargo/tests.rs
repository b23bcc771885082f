//! Holds the reading of manifests against Cargo itself.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::process::Command;

use clap::Parser;
use memfence_analyzer::internal::rust::Config;

use crate::input::{Needs, Program, Selection, Unit};
use crate::paths::absolute;

#[derive(Parser)]
struct Line {
    #[command(flatten)]
    selection: Selection,
}

fn ours(folder: &Path, flags: &[&str]) -> Vec<Unit> {
    let words = ["memfence", folder.to_str().unwrap()].into_iter().chain(flags.iter().copied());
    Line::parse_from(words).selection.resolve(Needs::default()).unwrap()
}

fn cargo(folder: &Path, arguments: &[&str]) -> String {
    let output =
        Command::new(env!("CARGO")).arg("--offline").args(arguments).current_dir(folder).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

fn write(path: &Path, text: &str) {
    std::fs::create_dir_all(path.parent().unwrap()).unwrap();
    std::fs::write(path, text).unwrap();
}

const PACKAGES: usize = 4;

/// A package with the features `f0` to `f2`, which depends on some of the later packages.
fn random_manifest(random: &mut fastrand::Rng, index: usize) -> String {
    let mut text = format!("[package]\nname = \"p{index}\"\nedition = \"2021\"\n[dependencies]\n");
    let mut values: Vec<String> = (0..3).map(|feature| format!("f{feature}")).collect();
    for later in index + 1..PACKAGES {
        let (optional, default, listed) = (random.bool(), random.bool(), ["", "\"f0\""][random.usize(..2)]);
        text += &format!(
            "p{later} = {{ path = \"../p{later}\", optional = {optional}, default-features = {default}, features = [{listed}] }}\n"
        );
        values.push(format!("p{later}/f1"));
        if optional {
            values.extend([format!("p{later}?/f2"), format!("{}p{later}", ["", "dep:"][random.usize(..2)])]);
        }
    }
    text += "[features]\n";
    for (own, feature) in ["f0", "f1", "f2", "default"].into_iter().enumerate() {
        let others = values.iter().enumerate().filter(|&(at, _)| at != own).map(|(_, value)| value);
        text += &format!("{feature} = {:?}\n", others.filter(|_| random.u8(..4) == 0).collect::<Vec<_>>());
    }
    text
}

fn collect_features(name: &str, config: &Config, found: &mut BTreeMap<String, BTreeSet<String>>) {
    let features =
        config.cfg.iter().filter(|(key, _)| key == "feature").filter_map(|(_, value)| value.clone());
    found.insert(name.to_owned(), features.collect());
    config.dependencies.iter().for_each(|used| collect_features(&used.name, &used.config, found));
}

#[test]
fn features_resolve_as_in_cargo() {
    let mut random = fastrand::Rng::with_seed(4);
    for _ in 0..25 {
        let folder = tempfile::tempdir().unwrap();
        let manifests: Vec<String> = (0..PACKAGES).map(|index| random_manifest(&mut random, index)).collect();
        for (index, manifest) in manifests.iter().enumerate() {
            write(&folder.path().join(format!("p{index}/Cargo.toml")), manifest);
            write(&folder.path().join(format!("p{index}/src/lib.rs")), "");
        }
        let choices =
            [&[][..], &["--all-features"], &["--no-default-features", "-F", "f1"], &["-F", "f2,p1/f0"]];
        let (root, flags) = (folder.path().join("p0"), choices[random.usize(..choices.len())]);
        let tree =
            cargo(&root, &[&["tree", "--prefix=none", "--no-dedupe", "--format={lib} {f}"], flags].concat());
        let features = |list: &str| list.split_terminator(',').map(str::to_owned).collect();
        let expected =
            tree.lines().map(|line| line.split_once(' ').unwrap()).map(|(n, f)| (n.to_owned(), features(f)));
        let Program::Rust { config, .. } = &ours(&root, flags)[0].program else { panic!("it is Rust") };
        let mut found = BTreeMap::new();
        collect_features("p0", config, &mut found);
        assert_eq!(found, expected.collect(), "{flags:?}\n{}", manifests.join("\n"));
    }
}

#[test]
fn targets_are_those_of_cargo() {
    let files = "src/lib.rs src/main.rs src/bin/a.rs src/bin/b/main.rs src/bin/b/part.rs tests/t.rs tests/common/mod.rs \
                 examples/e.rs benches/speed.rs other/x.rs";
    for settings in [
        "edition = \"2021\"",
        "edition = \"2021\"\nautobins = false\nautotests = false\n[lib]\nname = \"other\"\npath = \"other/x.rs\"",
        "edition = \"2018\"\n[[bin]]\nname = \"renamed\"\npath = \"src/bin/a.rs\"\n[[example]]\nname = \"e\"",
        "[[bin]]\nname = \"tool\"\n[[test]]\nname = \"x\"\npath = \"other/x.rs\"",
    ] {
        let folder = tempfile::tempdir().unwrap();
        let folder = folder.path().canonicalize().unwrap();
        files.split_whitespace().for_each(|file| write(&folder.join(file), ""));
        write(&folder.join("Cargo.toml"), &format!("[package]\nname = \"my-name\"\n{settings}"));
        let metadata = cargo(&folder, &["metadata", "--no-deps", "--format-version=1"]);
        let metadata: serde_json::Value = serde_json::from_str(&metadata).unwrap();
        let expected = metadata["packages"][0]["targets"].as_array().unwrap().iter();
        let expected = expected.map(|it| format!("{} {} {}", it["kind"][0], it["name"], it["src_path"]));
        let found = ours(&folder, &["--all-targets"]).into_iter().map(|unit| unit.origin.unwrap().1);
        let found = found.map(|it| format!("{:?} {:?} {:?}", it.kind.name(), it.name, absolute(&it.root)));
        assert_eq!(found.collect::<BTreeSet<_>>(), expected.collect(), "{settings}");
    }
}
