//! The litmus checker: its parsers, models, search and edits, and the `simulate` command.

#[path = "../common/mod.rs"]
pub mod common;

mod cat;
mod command;
mod edits;
mod fixtures;
mod fuzz;
mod programs;

use std::path::PathBuf;

use memfence_analyzer::internal::cat::CatModel;
use memfence_analyzer::internal::litmus::{self, Results, Test};
use memfence_analyzer::internal::model::Model;
use memfence_analyzer::internal::simulate::{self, Limits};
use memfence_analyzer::internal::source::Sources;

fn parsed(text: &str) -> (Sources, Test) {
    let mut sources = Sources::default();
    let file = sources.add("test.litmus", text);
    let test = litmus::parse(file, text).unwrap_or_else(|error| panic!("{error}\n{text}"));
    (sources, test)
}

fn results(test: &Test, model: &dyn Model) -> Results {
    simulate::simulate(test, model, &Limits::default())
        .unwrap_or_else(|error| panic!("{}: {error}", test.name))
}

fn cat_fixture(name: &str) -> CatModel {
    CatModel::load(&mut Sources::default(), &common::fixture("cat").join(name), &[]).unwrap()
}

fn files_in(folder: &str) -> Vec<PathBuf> {
    let mut files: Vec<_> =
        common::fixture(folder).read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    files.sort();
    files
}

fn litmus_fixtures() -> Vec<String> {
    let files = [files_in("litmus/paper"), files_in("litmus/features")].concat();
    files.iter().map(|path| std::fs::read_to_string(path).unwrap()).collect()
}
