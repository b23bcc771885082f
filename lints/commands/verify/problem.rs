//! Draws a problem: where it is in the source, the trace that leads to it, and its cycle.

use codespan_reporting::diagnostic::{Diagnostic, Label};
use memfence_analyzer::internal::analysis::Edge;
use memfence_analyzer::internal::explore::{Problem, ProblemKind, TraceEvent};
use memfence_analyzer::internal::source::Sources;

use super::trace::{Trace, thread_name};
use crate::words;
use crate::{shell, snippet};

pub fn draw(sources: &Sources, problem: &Problem) -> String {
    let culprits = culprits(problem);
    let trace = Trace::new(sources, problem, &culprits, shell::verbose());
    let labels = culprits.iter().enumerate().map(|(rank, &index)| {
        let step = &problem.steps[index];
        let label = if rank == 0 { Label::primary } else { Label::secondary };
        let message =
            format!("step {}: {} {}", trace.number(index), thread_name(step.thread), trace.deed(index));
        label(step.span.file, step.span.range()).with_message(message)
    });
    let mut notes = vec![trace.table()];
    if !problem.cycle.is_empty() {
        notes.push(cycle(problem, &trace));
    }
    notes.extend(advice(problem).map(|advice| format!("help: {advice}")));
    let diagnostic =
        Diagnostic::error().with_message(headline(problem)).with_labels_iter(labels).with_notes(notes);
    snippet::draw(sources, &diagnostic, shell::colors(&std::io::stderr()))
}

/// The steps to point at in the source, the most telling first.
fn culprits(problem: &Problem) -> Vec<usize> {
    match problem.kind {
        ProblemKind::NotSequential => {
            let mut cycle = problem.cycle.clone();
            cycle.sort_by_key(|&(_, edge)| edge != Edge::Fr);
            cycle.into_iter().map(|(step, _)| step).collect()
        }
        ProblemKind::Failure { step, .. } => vec![step],
        ProblemKind::Race(first, second) => vec![second, first],
        ProblemKind::UseAfterFree { free, user } => vec![user, free],
        ProblemKind::Deadlock => (0..problem.steps.len())
            .rev()
            .filter(|&step| problem.steps[step].event == TraceEvent::Stuck)
            .collect(),
    }
}

fn headline(problem: &Problem) -> String {
    let name = |step: usize| match &problem.steps[step].event {
        TraceEvent::Access { name, .. } => Some(words::code(name)),
        _ => None,
    };
    match &problem.kind {
        ProblemKind::NotSequential => "an execution is not sequentially consistent".into(),
        ProblemKind::Failure { message, .. } => message.clone(),
        ProblemKind::Race(_, second) => format!("data race on {}", name(*second).unwrap_or_default()),
        ProblemKind::UseAfterFree { user, .. } => {
            name(*user).map_or("double free".into(), |name| format!("use after free of {name}"))
        }
        ProblemKind::Deadlock => "deadlock: no thread can go on".into(),
    }
}

fn cycle(problem: &Problem, trace: &Trace) -> String {
    let next = problem.cycle.iter().cycle().skip(1);
    let edges = problem.cycle.iter().zip(next).map(|(&(from, edge), &(to, _))| {
        let (name, reason) = match edge {
            Edge::Po if problem.steps[from].thread == problem.steps[to].thread => {
                ("po", "it is earlier in its thread")
            }
            Edge::Po => ("po", "a spawn or a join lies between them"),
            Edge::Rf => ("rf", "its value is read there"),
            Edge::Co => ("co", "its value is overwritten there"),
            Edge::Fr => ("fr", "it does not see that store"),
        };
        format!("\n  {} -{name}-> {}  {reason}", trace.number(from), trace.number(to))
    });
    format!("cycle: no interleaving has each of these steps before the next{}", edges.collect::<String>())
}

fn advice(problem: &Problem) -> Option<&'static str> {
    match problem.kind {
        ProblemKind::NotSequential => {
            Some("`memfence fix` adds the cheapest orderings; --assertions-only allows such executions")
        }
        ProblemKind::Race(..) | ProblemKind::UseAfterFree { .. } => Some(
            "one step must happen before the other, as through a release store that an acquire load reads",
        ),
        _ => None,
    }
}
