//! The plan and its cycles, as plain text or as Markdown.

use std::fmt::Write;

use memfence_analyzer::internal::analysis::{Cycle, Planned};

use super::attribute::Item;
use crate::snippet;
use crate::story::{Story, edge_name, verb};
use crate::view::account::{Account, Numbered, price};
use crate::view::hunk::hunks;
use crate::view::message::action;
use crate::view::summary::Summary;
use crate::words::{code, list, sentence, wrapped};

pub struct Page {
    text: String,
    markdown: bool,
}

impl Page {
    pub fn text() -> Self {
        Self { text: String::new(), markdown: false }
    }

    pub fn markdown() -> Self {
        Self { markdown: true, ..Self::text() }
    }

    pub fn whole(mut self, accounts: &[Account], items: &[Item], summary: &Summary) -> String {
        for account in accounts {
            self.heading(2, &format!("Plan for {}", account.name()));
            self.paragraph(&account.verdict());
            account.remedies.iter().for_each(|remedy| self.remedy(account, remedy));
            account.cycles.iter().for_each(|cycle| self.cycle(account, cycle));
        }
        for item in items {
            self.heading(2, &item.title);
            for (paragraph, lines) in &item.parts {
                self.paragraph(paragraph);
                self.block("text", lines);
            }
        }
        self.coverage(summary);
        self.finish()
    }

    /// The cycles alone, each with the steps by which a machine reaches its outcome.
    pub fn cycles(mut self, accounts: &[Account]) -> String {
        for (account, cycle) in accounts.iter().flat_map(|it| it.cycles.iter().map(move |cycle| (it, cycle)))
        {
            self.cycle(account, cycle);
            if let Some(trace) = Story(cycle.item).trace() {
                self.paragraph(&format!("One way there, step by step. {}", trace.machine.description()));
                self.block("text", &trace.to_string().lines().map(str::to_owned).collect::<Vec<_>>());
            }
        }
        self.finish()
    }

    fn finish(self) -> String {
        self.text.trim_end().to_owned() + "\n"
    }

    fn coverage(&mut self, summary: &Summary) {
        self.heading(2, "Coverage");
        let parts = [Some(summary.coverage()), summary.quiet_cycles(), summary.locations()];
        self.paragraph(&parts.iter().flatten().map(|part| sentence(part)).collect::<Vec<_>>().join(" "));
        let skipped = summary
            .skipped
            .iter()
            .map(|(sources, it)| format!("{}: {}", snippet::place(sources, it.span), it.reason));
        self.block("text", &skipped.collect::<Vec<_>>());
    }

    fn remedy(&mut self, account: &Account, remedy: &Numbered<Planned>) {
        let (analysis, sources) = (&account.checked.analysis, &account.checked.sources);
        self.heading(3, &format!("Remedy {}: {}", remedy.number, action(analysis, sources, remedy.item)));
        let cycles = account.broken_by(remedy);
        let cycles: Vec<String> =
            cycles.iter().map(|it| format!("cycle {} ({})", it.number, it.item.name)).collect();
        let breaks = if cycles.is_empty() { String::new() } else { format!(" It breaks {}.", list(&cycles)) };
        let place = snippet::place(sources, remedy.item.remedy.span());
        self.paragraph(&format!("At {}.{breaks} {}", code(&place), price(remedy.item)));
        match &remedy.item.edits {
            Ok(edits) => {
                let hunks = hunks(sources, edits);
                let lines =
                    hunks.iter().flat_map(|hunk| hunk.lines()).map(|(_, sign, line)| format!("{sign}{line}"));
                self.block("diff", &lines.collect::<Vec<_>>());
            }
            Err(reason) => self.paragraph(&format!("It must be written by hand: {reason}.")),
        }
    }

    fn cycle(&mut self, account: &Account, cycle: &Numbered<Cycle>) {
        let story = Story(cycle.item);
        self.heading(3, &format!("Cycle {}: {}", cycle.number, cycle.item.name));
        self.paragraph(&format!("No interleaving gives this outcome: {}.", story.outcome()));
        let remedies = account.breakers(cycle);
        let mut lines = Vec::new();
        for index in story.order() {
            let access = &cycle.item.accesses[index];
            let (thread, place) = (
                story.title(access.thread).replace('`', ""),
                snippet::place(&account.checked.sources, access.site.span),
            );
            lines.push(format!(
                "{thread} {} {} ({}) at {place}",
                verb(access),
                access.location,
                story.ordering(access)
            ));
            let here = remedies.iter().filter(|remedy| story.edge_of(&remedy.item.remedy) == Some(index));
            let here: String =
                here.map(|remedy| format!("  [remedy {}: {}]", remedy.number, remedy.item.label)).collect();
            lines.push(format!("  | {}{here}", edge_name(access.edge)));
        }
        lines.push("back to the first".into());
        self.block("text", &lines);
        self.paragraph(&account.judgement(cycle));
    }

    fn heading(&mut self, level: usize, text: &str) {
        _ = match (self.markdown, level) {
            (true, _) => writeln!(self.text, "{} {}\n", "#".repeat(level), inline(text)),
            (false, 2) => writeln!(self.text, "{text}\n{}", "=".repeat(text.chars().count())),
            (false, _) => writeln!(self.text, "{text}"),
        };
    }

    fn paragraph(&mut self, text: &str) {
        _ = writeln!(
            self.text,
            "{}\n",
            if self.markdown { inline(text) } else { format!("  {}", wrapped(text, "  ")) }
        );
    }

    fn block(&mut self, language: &str, lines: &[String]) {
        if lines.is_empty() {
            return;
        }
        if !self.markdown {
            _ = writeln!(self.text, "    {}\n", lines.join("\n    "));
            return;
        }
        let text = lines.join("\n");
        let longest_run = text.split(|c| c != '`').map(str::len).max().unwrap_or(0);
        let fence = "`".repeat(longest_run.max(2) + 1);
        _ = writeln!(self.text, "{fence}{language}\n{text}\n{fence}\n");
    }
}

/// Outside backticks, a name such as `Vec<T>` would be taken for markup.
fn inline(text: &str) -> String {
    let part = |(index, part): (usize, &str)| {
        if index % 2 == 0 { part.replace('<', "&lt;") } else { part.to_owned() }
    };
    text.split('`').enumerate().map(part).collect::<Vec<_>>().join("`")
}
