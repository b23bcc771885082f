//! Findings as a SARIF 2.1.0 log, which code-scanning services read.

use std::collections::BTreeMap;

use memfence_analyzer::internal::source::{FileId, Sources, Span};
use serde_json::{Value, json};

use super::message::Message;
use super::summary::Summary;
use crate::job::Checked;
use crate::lint::{self, Definition, Level};
use crate::paths::uri;
use crate::words::sentence;

pub fn log(messages: &[Message], results: &[Checked], complete: bool) -> String {
    let skipped = Summary::of(results).skipped.into_iter().map(|(sources, skipped)| {
        json!({
            "level": "note",
            "message": text(&format!("not analysed: {}", skipped.reason)),
            "locations": [location(sources, skipped.span)],
        })
    });
    let log = json!({
        "$schema": "https://json.schemastore.org/sarif-2.1.0.json",
        "version": "2.1.0",
        "runs": [{
            "tool": {"driver": {"name": "memfence", "version": env!("CARGO_PKG_VERSION"), "rules": lint::ALL.map(rule)}},
            "invocations": [{
                "executionSuccessful": complete,
                "toolExecutionNotifications": skipped.collect::<Vec<_>>(),
            }],
            "columnKind": "unicodeCodePoints",
            "results": messages.iter().map(result).collect::<Vec<_>>(),
        }],
    });
    format!("{log:#}\n")
}

fn rule(lint: &Definition) -> Value {
    json!({
        "id": lint.name,
        "shortDescription": {"text": lint.summary},
        "help": {"text": lint.page(), "markdown": lint.page()},
        "defaultConfiguration": {"enabled": lint.level != Level::Allow, "level": lint.level.severity()},
    })
}

fn result(message: &Message) -> Value {
    let sources = message.sources();
    let related = message.labels.iter().enumerate().skip(1).map(|(id, (span, label))| {
        let mut location = location(sources, *span);
        location["id"] = id.into();
        location["message"] = text(label);
        location
    });
    let sentences =
        [&message.headline, &message.help].into_iter().chain(&message.notes).map(|it| sentence(it));
    let mut result = json!({
        "ruleId": message.lint.name,
        "ruleIndex": lint::ALL.iter().position(|lint| lint.name == message.lint.name),
        "level": message.level.severity(),
        "message": text(&sentences.collect::<Vec<_>>().join(" ")),
        "locations": [location(sources, message.finding.span)],
        "relatedLocations": related.collect::<Vec<_>>(),
    });
    if !message.edits.is_empty() {
        result["fixes"] =
            json!([{"description": text(&sentence(&message.help)), "artifactChanges": changes(message)}]);
    }
    result
}

fn changes(message: &Message) -> Vec<Value> {
    let sources = message.sources();
    let mut by_file: BTreeMap<FileId, Vec<Value>> = BTreeMap::new();
    for edit in &message.edits {
        let inserted = sources.file(edit.span.file).replacement(edit);
        let replacement =
            json!({"deletedRegion": region(sources, edit.span), "insertedContent": {"text": inserted}});
        by_file.entry(edit.span.file).or_default().push(replacement);
    }
    let change = |(file, replacements)| json!({"artifactLocation": artifact(sources, file), "replacements": replacements});
    by_file.into_iter().map(change).collect()
}

/// In a SARIF message, square brackets would start a link.
fn text(message: &str) -> Value {
    json!({"text": message.replace('[', "\\[").replace(']', "\\]")})
}

fn location(sources: &Sources, span: Span) -> Value {
    json!({"physicalLocation": {"artifactLocation": artifact(sources, span.file), "region": region(sources, span)}})
}

fn artifact(sources: &Sources, file: FileId) -> Value {
    json!({"uri": uri(&sources.file(file).path)})
}

fn region(sources: &Sources, span: Span) -> Value {
    let [start, end] = [span.start, span.end].map(|offset| sources.file(span.file).position(offset as usize));
    json!({"startLine": start.line, "startColumn": start.column, "endLine": end.line, "endColumn": end.column})
}
