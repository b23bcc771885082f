//! What a finding says, before it takes the form of any format.

use memfence_analyzer::internal::analysis::{Analysis, Basis, Cycle, Finding, Lint, Planned};
use memfence_analyzer::internal::event::Ordering;
use memfence_analyzer::internal::flow::AccessKind;
use memfence_analyzer::internal::machine::Machine;
use memfence_analyzer::internal::remedy::{Place, Remedy};
use memfence_analyzer::internal::source::{Edit, Sources, Span};

use crate::job::{Checked, Reported};
use crate::lint::{self, Definition, Level};
use crate::shell;
use crate::story::{Story, phrase};
use crate::words::{clauses, code, count};

pub struct Message<'a> {
    pub checked: &'a Checked,
    pub finding: &'a Finding,
    pub lint: &'static Definition,
    pub level: Level,
    pub headline: String,
    /// The first label is where the code should change. The others follow the cycle.
    pub labels: Vec<(Span, String)>,
    pub notes: Vec<String>,
    /// What to do, in words.
    pub help: String,
    /// The edits of every remedy that can be written.
    pub edits: Vec<Edit>,
}

impl<'a> Message<'a> {
    pub fn all(checked: &'a Checked) -> impl Iterator<Item = Self> {
        checked.reported.iter().map(|reported| Self::new(checked, reported))
    }

    fn new(checked: &'a Checked, reported: &Reported) -> Self {
        let Checked { analysis, sources, .. } = checked;
        let finding = &analysis.findings[reported.finding];
        let lint = lint::definition(finding.lint);
        let cycle = finding.cycles.first().map(|&index| &analysis.cycles[index]);
        let remedies: Vec<&Planned> = finding.remedies.iter().map(|&index| &analysis.plan[index]).collect();
        let mut labels = vec![(finding.span, demand(finding, &remedies))];
        labels.extend(finding.related.map(|(span, text)| (span, text.to_owned())));
        let mut notes = Vec::new();
        if let Some(cycle) = cycle {
            labels.extend(cycle.accesses.iter().map(|access| access.site.span).zip(Story(cycle).steps()));
            notes.extend((finding.lint != Lint::DataRace).then(|| cycle_note(cycle, finding)));
            notes.extend(trace_note(cycle));
            notes.extend(confirmation(analysis, cycle, &remedies));
        }
        notes.push(basis(analysis.basis));
        notes.extend(remedies.iter().filter_map(|planned| {
            Some(format!(
                "{} must be written by hand: {}",
                code(&planned.label),
                planned.edits.as_ref().err()?
            ))
        }));
        notes.extend(reported.remark.clone());
        let actions = actions(analysis, sources, &remedies);
        let no_remedy = match cycle
            .is_some_and(|it| it.accesses.iter().all(|access| access.ordering != Ordering::Plain))
        {
            true if checked.task.cat.is_some() => {
                "no remedy rules this out under this model; `--target` chooses the remedies"
            }
            true => "no ordering or fence rules this out under this model",
            false => "no ordering or fence removes this: make the data atomic, or hold a lock around it",
        };
        Self {
            checked,
            finding,
            lint,
            level: reported.level,
            headline: headline(lint, cycle),
            labels,
            notes,
            help: if actions.is_empty() { no_remedy.into() } else { clauses(&actions) },
            edits: checked.edits(finding.remedies.iter().copied()),
        }
    }

    pub fn sources(&self) -> &'a Sources {
        &self.checked.sources
    }
}

fn headline(lint: &Definition, cycle: Option<&Cycle>) -> String {
    let story =
        cycle.map(Story).filter(|_| !matches!(lint.lint, Lint::FragileDependency | Lint::NeedlessOrdering));
    match story {
        Some(story) => {
            let place = story.common_name().map(|name| format!("in {name}, ")).unwrap_or_default();
            place + &(lint.headline)(&story).unwrap_or_else(|| story.headline())
        }
        None if lint.lint == Lint::CriticalCycle => {
            "the search for cycles ran out of steps before it could clear this code".into()
        }
        None => lint.summary[..1].to_lowercase() + &lint.summary[1..],
    }
}

/// The label of the place where the code should change.
fn demand(finding: &Finding, remedies: &[&Planned]) -> String {
    let overlaps = |span: Span| span.contains(finding.span) || finding.span.contains(span);
    let here = remedies.iter().find(|planned| match planned.remedy {
        Remedy::Order { site, .. } => overlaps(site.span) || site.ordering.is_some_and(overlaps),
        _ => overlaps(planned.remedy.span()),
    });
    let Some(planned) = here else { return String::new() };
    let label = code(&planned.label);
    match planned.remedy {
        _ if finding.lint == Lint::NeedlessOrdering => "stronger than needed".into(),
        Remedy::Order { .. } => format!("needs {label}"),
        Remedy::Fence { place: Place::BeforeStatement(_), .. } => format!("needs {label} before it"),
        Remedy::Address { .. } => "a later address must depend on this".into(),
        _ => format!("needs {label} after it"),
    }
}

/// Several accesses that take one ordering share an instruction.
fn actions(analysis: &Analysis, sources: &Sources, remedies: &[&Planned]) -> Vec<String> {
    let mut actions = Vec::new();
    for planned in remedies {
        let alike =
            |other: &&&Planned| other.label == planned.label && matches!(other.remedy, Remedy::Order { .. });
        let text = match remedies.iter().filter(alike).count() {
            number @ 3.. if alike(&planned) => {
                format!("use {} for {number} operations", code(&planned.label))
            }
            _ => action(analysis, sources, planned),
        };
        if !actions.contains(&text) {
            actions.push(text);
        }
    }
    actions
}

/// A remedy as an instruction to the reader.
pub fn action(analysis: &Analysis, sources: &Sources, planned: &Planned) -> String {
    let access = |span: Span| {
        // A wrapper's one operation serves many atomics, so the cycles that this remedy breaks come first.
        let cycles = planned.breaks.iter().map(|&cycle| &analysis.cycles[cycle]).chain(&analysis.cycles);
        let accesses = cycles.flat_map(|cycle| &cycle.accesses).filter(|access| access.site.span == span);
        match accesses.min_by_key(|access| access.kind == AccessKind::Initialize) {
            Some(access) => phrase(access),
            None => format!("the operation on line {}", sources.line(span)),
        }
    };
    let label = code(&planned.label);
    match planned.remedy {
        Remedy::Order { site, .. } => format!("use {label} for {}", access(site.span)),
        Remedy::Fence { place, .. } => match place {
            Place::BeforeStatement(span) => format!("put {label} before line {}", sources.line(span)),
            Place::AfterStatement(span) => format!("put {label} after line {}", sources.line(span.after())),
            Place::AfterAccess(span) => format!("put {label} after {}", access(span)),
        },
        Remedy::Address { load, to } => {
            format!("make the address of {} depend on {}", access(to), access(load))
        }
        Remedy::Control { load, .. } => format!("put {label} after {}", access(load)),
    }
}

fn cycle_note(cycle: &Cycle, finding: &Finding) -> String {
    let others = match finding.cycles.len() - 1 {
        0 => String::new(),
        more => format!(" (and {} with the same cause)", count(more, "other cycle")),
    };
    format!("no interleaving of the threads gives this outcome; its cycle is {}{others}", cycle.name)
}

/// Store buffers are the one machine whose steps say more than the labels do, without its state.
fn trace_note(cycle: &Cycle) -> Option<String> {
    let trace = (cycle.threads.len() == 2 || shell::verbose()).then(|| Story(cycle).trace())??;
    if trace.machine != Machine::StoreBuffers && !shell::verbose() {
        return None;
    }
    let steps: Vec<&str> = trace.steps.iter().skip(1).map(|step| step.action.as_str()).collect();
    Some(format!("one way there, on the `{}` machine: {}", trace.machine.model(), steps.join("; ")))
}

/// What the checker found of a cycle, with and without its remedies.
pub fn confirmation(analysis: &Analysis, cycle: &Cycle, remedies: &[&Planned]) -> Option<String> {
    let axiom = cycle.forbidden_by.as_ref()?;
    let mut facts = vec![
        format!("`{}` allows this now", analysis.model),
        format!("its axiom `{axiom}` forbids it after the edit"),
    ];
    if remedies.len() > 1 && remedies.iter().all(|planned| !planned.breaks.is_empty()) {
        facts.push("each change is needed".into());
    }
    Some(format!("the checker confirmed that {}", clauses(&facts)))
}

pub fn basis(basis: Basis) -> String {
    match basis {
        Basis::Cycles => {
            "this rests on the code's critical cycles, which may include one that no run takes".into()
        }
        Basis::Bound(rounds) => {
            format!(
                "this rests on every execution in which no loop runs more than {}",
                count(rounds as usize, "time")
            )
        }
        Basis::WholeProgram => "this rests on every execution of the whole program".into(),
    }
}
