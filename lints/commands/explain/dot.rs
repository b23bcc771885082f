//! Cycles in Graphviz's language: a cluster for each cycle, and within it one for each thread.

use std::fmt::Write;

use memfence_analyzer::internal::analysis::{Cycle, Edge};

use crate::story::{Story, edge_name, verb};
use crate::view::account::{Account, Numbered};

pub fn graph(accounts: &[Account]) -> String {
    let clusters =
        accounts.iter().flat_map(|account| account.cycles.iter().map(|cycle| cluster(account, cycle)));
    format!("digraph memfence {{\n  node [shape=box, style=rounded];\n{}}}\n", clusters.collect::<String>())
}

fn cluster(account: &Account, cycle: &Numbered<Cycle>) -> String {
    let (story, number, accesses) = (Story(cycle.item), cycle.number, &cycle.item.accesses);
    let title = quoted(&format!("cycle {number}: {}", cycle.item.name));
    let mut text = format!("  subgraph cluster_{number} {{\n    label={title};\n");
    for thread in 0..cycle.item.threads.len() {
        let name = quoted(&story.title(thread).replace('`', ""));
        _ = writeln!(text, "    subgraph cluster_{number}_{thread} {{\n      label={name};");
        for (index, access) in accesses.iter().enumerate().filter(|(_, access)| access.thread == thread) {
            let line = account.checked.sources.line(access.site.span);
            let label =
                format!("{} {}\n{}, line {line}", verb(access), access.location, story.ordering(access));
            _ = writeln!(text, "      c{number}_{index} [label={}];", quoted(&label));
        }
        text += "    }\n";
    }
    let remedies = account.breakers(cycle);
    for (index, access) in accesses.iter().enumerate() {
        let here = remedies.iter().filter(|remedy| story.edge_of(&remedy.item.remedy) == Some(index));
        let label: String = here.map(|remedy| format!("\n+ {}", remedy.item.label)).collect();
        let style = match access.edge {
            Edge::Po => "",
            Edge::Rf => ", color=red3, constraint=false",
            Edge::Co => ", color=blue3, constraint=false",
            Edge::Fr => ", color=darkorange3, constraint=false",
        };
        let (next, label) =
            ((index + 1) % accesses.len(), quoted(&format!("{}{label}", edge_name(access.edge))));
        _ = writeln!(text, "    c{number}_{index} -> c{number}_{next} [label={label}{style}];");
    }
    text + "  }\n"
}

fn quoted(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n"))
}
