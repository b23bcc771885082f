//! A problem's steps as a short table of source lines.

use memfence_analyzer::internal::event::{Fence, Ordering};
use memfence_analyzer::internal::explore::{Problem, Role, Seen, TraceEvent, TraceStep};
use memfence_analyzer::internal::source::{Sources, Span};

use crate::words;

/// Beyond this many steps, only the last are shown, and those that the problem names.
const SHORT: usize = 24;
const SOURCE_WIDTH: usize = 56;

pub struct Trace<'a> {
    sources: &'a Sources,
    problem: &'a Problem,
    /// The steps that are shown, in order.
    shown: Vec<usize>,
}

pub fn thread_name(thread: usize) -> String {
    if thread == 0 { "main".into() } else { format!("thread {thread}") }
}

fn seen(step: &TraceStep) -> Option<&Seen> {
    match &step.event {
        TraceEvent::Access { read, .. } => read.as_ref(),
        _ => None,
    }
}

impl<'a> Trace<'a> {
    /// Shows the culprits and the cycle, what else synchronises, and each store that a shown load saw.
    pub fn new(sources: &'a Sources, problem: &'a Problem, culprits: &[usize], everything: bool) -> Self {
        let steps = &problem.steps;
        let telling = |&index: &usize| match (&steps[index].event, steps[index].role) {
            (_, role) if role.is_bookkeeping() => false,
            (TraceEvent::Spawn(_) | TraceEvent::Free, _) => false,
            (TraceEvent::Access { ordering: Ordering::Plain, read, .. }, role) => {
                let from = read.as_ref().and_then(|seen| seen.from).map(|from| steps[from].thread);
                role == Role::Program && from.is_some_and(|from| from != 0 && from != steps[index].thread)
            }
            // One call of a lock or a channel is one row, and so is a call that never returns.
            (_, Role::Library | Role::Count { .. }) => {
                let step = &steps[index];
                let next = steps[index + 1..].iter().find(|next| next.thread == step.thread);
                next.is_none_or(|next| next.span != step.span)
            }
            _ => true,
        };
        let mut shown: Vec<usize> = (0..steps.len()).filter(|index| everything || telling(index)).collect();
        if !everything {
            shown.drain(..shown.len().saturating_sub(SHORT));
        }
        shown.extend(culprits.iter().copied().chain(problem.cycle.iter().map(|&(step, _)| step)));
        let own = shown.iter().filter(|&&index| steps[index].role == Role::Program);
        let stores: Vec<usize> = own.filter_map(|&index| seen(&steps[index])?.from).collect();
        shown.extend(stores);
        shown.sort_unstable();
        shown.dedup();
        Self { sources, problem, shown }
    }

    /// The number of a step that is shown.
    pub fn number(&self, step: usize) -> usize {
        self.shown.partition_point(|&shown| shown < step) + 1
    }

    pub fn table(&self) -> String {
        let rows: Vec<[String; 5]> = self.shown.iter().map(|&step| self.row(step)).collect();
        let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
        let [numbers, threads, places, lines] = [0, 1, 2, 3].map(width);
        let mut table = String::from("trace:");
        if self.shown.len() < self.problem.steps.len() {
            table += &format!(" {} of {} steps (-v shows all)", self.shown.len(), self.problem.steps.len());
        }
        for [number, thread, place, line, deed] in &rows {
            table +=
                &format!("\n  {number:>numbers$}  {thread:threads$}  {place:places$}  {line:lines$}  {deed}");
        }
        let spawns = self.problem.threads.iter().enumerate().filter_map(|(thread, spawn)| {
            let appears = self.shown.iter().any(|&step| self.problem.steps[step].thread == thread);
            Some(format!("{} at {}", thread_name(thread), self.place(spawn.filter(|_| appears)?)))
        });
        let spawns: Vec<String> = spawns.collect();
        if !spawns.is_empty() {
            table += &format!("\nspawned: {}", spawns.join(", "));
        }
        table
    }

    fn row(&self, index: usize) -> [String; 5] {
        let step = &self.problem.steps[index];
        let file = self.sources.file(step.span.file);
        let text = file.line_text(file.line(step.span.start as usize));
        let text = text.split_whitespace().collect::<Vec<_>>().join(" ").replace(char::is_control, "?");
        let line = match text.char_indices().nth(SOURCE_WIDTH) {
            Some(_) => text.chars().take(SOURCE_WIDTH - 3).chain("...".chars()).collect(),
            None => text,
        };
        [
            self.number(index).to_string(),
            thread_name(step.thread),
            self.place(step.span),
            line,
            self.deed(index),
        ]
    }

    fn place(&self, span: Span) -> String {
        let file = self.sources.file(span.file).path.file_name().unwrap_or_default();
        format!("{}:{}", file.display(), self.sources.line(span))
    }

    /// What a step does, to follow its thread's name.
    pub fn deed(&self, index: usize) -> String {
        let step = &self.problem.steps[index];
        match &step.event {
            TraceEvent::Access { name, ordering, .. }
                if step.role == Role::Library && *ordering != Ordering::Plain =>
            {
                format!("synchronizes on {}", words::code(name))
            }
            TraceEvent::Access { name, ordering, read, wrote } => {
                self.access(&words::code(name), *ordering, read.as_ref(), wrote.as_deref())
            }
            TraceEvent::Fence(Fence::Language(ordering)) => format!("fences ({ordering:?})"),
            TraceEvent::Count(name) => format!("counts references to {}", words::code(name)),
            TraceEvent::Fence(_) => "fences".into(),
            TraceEvent::Free => "frees memory".into(),
            TraceEvent::Spawn(child) => format!("spawns {}", thread_name(*child)),
            TraceEvent::Join(child) => format!("joins {}", thread_name(*child)),
            TraceEvent::Stuck => "waits for ever".into(),
            TraceEvent::Failure => "fails".into(),
        }
    }

    fn access(&self, name: &str, ordering: Ordering, read: Option<&Seen>, wrote: Option<&str>) -> String {
        let plain = ordering == Ordering::Plain;
        // An opaque value is shown as `_`, which says nothing.
        let holding = |value: &str| if value == "_" { name.to_owned() } else { format!("{name} = {value}") };
        let Some(seen) = read else {
            return format!("{} {}", if plain { "writes" } else { "stores" }, holding(wrote.unwrap_or("_")));
        };
        let origin = match seen.from {
            None => " (initial)".into(),
            Some(store) if self.shown.binary_search(&store).is_ok() => {
                format!(" (from step {})", self.number(store))
            }
            Some(store) => format!(" (from {})", self.place(self.problem.steps[store].span)),
        };
        let outcome = match wrote {
            Some(value) => format!(", stores {value}"),
            None if seen.spurious => ", fails without cause".into(),
            None => String::new(),
        };
        format!("{} {}{origin}{outcome}", if plain { "reads" } else { "loads" }, holding(&seen.value))
    }
}
