//! What `#[memfence::sc]` does to each annotated item on each target.

use std::collections::BTreeSet;

use memfence_analyzer::internal::annotated::{self, Chosen, Explained, Plan};
use memfence_analyzer::internal::source::{Error, Sources};
use memfence_analyzer::internal::target::Target;

use crate::input::Program;
use crate::job::Checked;
use crate::snippet;
use crate::words::{code, count, list};

pub struct Item {
    pub title: String,
    /// Paragraphs, each with the lines that are listed under it.
    pub parts: Vec<(String, Vec<String>)>,
}

pub fn items(results: &[Checked]) -> Vec<Item> {
    let (mut items, mut seen) = (Vec::new(), BTreeSet::new());
    for Checked { task, sources, analysis, .. } in results {
        let Program::Rust { config, .. } = &task.unit.program else { continue };
        let holds = |predicate: &str| task.unit.platform.matches(&format!("cfg({predicate})"), &config.cfg);
        let found =
            annotated::explain(sources, &analysis.annotated, &holds).into_iter().map(|it| item(sources, it));
        items.extend(found.filter(|item| seen.insert(item.title.clone())));
    }
    items
}

fn item(sources: &Sources, explained: Explained) -> Item {
    let place = snippet::place(sources, explained.attribute);
    let parts = match explained.plans {
        Ok(_) if explained.check => vec![("It only checks, and finds no unbroken cycle.".into(), Vec::new())],
        Ok(plans) => plans.iter().map(|(target, plan)| part(sources, *target, plan)).collect(),
        Err(errors) => {
            vec![("The build fails:".into(), errors.iter().map(|error| located(sources, error)).collect())]
        }
    };
    Item { title: format!("The attribute on {} at {}", code(&explained.name), code(&place)), parts }
}

fn part(sources: &Sources, target: Target, plan: &Plan) -> (String, Vec<String>) {
    let target = code(target.name());
    if let Some(reason) = &plan.worst_case {
        return (format!("On {target} every operation becomes `SeqCst`:"), vec![located(sources, reason)]);
    }
    let line = |chosen: &Chosen| {
        let operation = sources.text(chosen.span).split_whitespace().collect::<Vec<_>>().join(" ");
        let breaks = if chosen.breaks.is_empty() {
            String::new()
        } else {
            format!(", breaks {}", list(&chosen.breaks))
        };
        let place = snippet::place(sources, chosen.span);
        format!("{place}: {} {} (cost {}{breaks})", chosen.label, code(&operation), chosen.cost)
    };
    let (remedies, cost) = (count(plan.remedies.len(), "remedy"), plan.cost());
    let text = format!(
        "On {target} it adds {remedies} at cost {cost}; `SeqCst` everywhere costs {}.",
        plan.seq_cst_cost
    );
    (text, plan.remedies.iter().map(line).collect())
}

fn located(sources: &Sources, error: &Error) -> String {
    error.span.map_or_else(|| error.to_string(), |span| format!("{}: {error}", snippet::place(sources, span)))
}
