//! Findings for people to read.

use std::fmt::Write;

use codespan_reporting::diagnostic::{Diagnostic, Label, LabelStyle, Severity};
use memfence_analyzer::internal::source::{FileId, Span};

use super::hunk::hunks;
use super::message::Message;
use crate::lint::Level;
use crate::snippet;
use crate::words::wrapped;

pub fn short(message: &Message) -> String {
    let place = snippet::place(message.sources(), message.finding.span);
    format!("{place}: {}[{}]: {}\n", message.level.severity(), message.lint.name, message.headline)
}

pub fn full(message: &Message, color: bool) -> String {
    let severity = if message.level == Level::Deny { Severity::Error } else { Severity::Warning };
    let mut notes: Vec<String> = message.notes.iter().map(|note| remark("note", note)).collect();
    notes.push(remark("help", &message.help) + &edit(message, color));
    let diagnostic = Diagnostic::new(severity)
        .with_code(message.lint.name)
        .with_message(&message.headline)
        .with_labels(labels(message))
        .with_notes(notes);
    snippet::draw(message.sources(), &diagnostic, color)
}

fn remark(kind: &str, text: &str) -> String {
    wrapped(&format!("{kind}: {text}"), "      ")
}

fn labels(message: &Message) -> Vec<Label<FileId>> {
    let label = |style, (span, text): &(Span, String)| {
        Label::new(style, span.file, shown_part(message, *span).range()).with_message(text)
    };
    let [change, steps @ ..] = &message.labels[..] else { return Vec::new() };
    let mut labels: Vec<_> = steps.iter().map(|step| label(LabelStyle::Secondary, step)).collect();
    match steps.iter().position(|step| step.0 == change.0) {
        Some(same) if change.1.is_empty() => labels[same].style = LabelStyle::Primary,
        _ => labels.insert(0, label(LabelStyle::Primary, change)),
    }
    labels
}

/// Brackets around several lines tangle with each other, so a label keeps to one line of its span.
fn shown_part(message: &Message, span: Span) -> Span {
    let text = message.sources().text(span);
    let first_line = text.lines().next().unwrap_or_default().trim_end();
    Span { end: span.start + first_line.len() as u32, ..span }
}

/// The changed lines, numbered and signed, each after a line break.
fn edit(message: &Message, color: bool) -> String {
    let hunks = hunks(message.sources(), &message.edits);
    let width = hunks.iter().flat_map(|hunk| hunk.lines()).map(|line| line.0.ilog10() as usize + 1).max();
    let (mut text, mut file) = (String::new(), message.finding.span.file);
    for hunk in &hunks {
        if std::mem::replace(&mut file, hunk.file) != hunk.file {
            _ = write!(text, "\n{}:", message.sources().file(file).path.display());
        }
        for (number, sign, line) in hunk.lines() {
            let (on, off) = match sign {
                _ if !color => ("", ""),
                '-' => ("\x1b[31m", "\x1b[0m"),
                _ => ("\x1b[32m", "\x1b[0m"),
            };
            let line = snippet::clipped(line);
            _ = write!(text, "\n{number:>0$} {on}{sign} {line}{off}", width.unwrap_or(0));
        }
    }
    text
}
