//! Findings as Cargo's `compiler-message` lines, which editors and rustfix read.

use std::collections::BTreeSet;
use std::path::Path;

use memfence_analyzer::internal::source::{Sources, Span};
use serde_json::{Value, json};

use super::human;
use super::message::Message;
use crate::input::Unit;
use crate::lint::Level;
use crate::paths::{absolute, uri};

pub fn lines(messages: &[Message], complete: bool) -> String {
    // rustfix drops a whole suggestion that repeats an edit, so a shared one is given once.
    let mut given = BTreeSet::new();
    let mut lines: Vec<Value> = messages.iter().map(|message| line(message, &mut given)).collect();
    let success = complete && messages.iter().all(|message| message.level != Level::Deny);
    lines.push(json!({"reason": "build-finished", "success": success}));
    lines.iter().map(|line| format!("{line}\n")).collect()
}

type Given<'a> = BTreeSet<(&'a Path, u32, u32, &'a str)>;

fn line<'a>(message: &'a Message, given: &mut Given<'a>) -> Value {
    let sources = message.sources();
    let labelled = message.labels.iter().enumerate().map(|(index, (place, label))| {
        let mut span = span(sources, *place, index == 0);
        span["label"] = json!(Some(label).filter(|label| !label.is_empty()));
        span
    });
    let new_edits = message.edits.iter().filter(|edit| {
        given.insert((&sources.file(edit.span.file).path, edit.span.start, edit.span.end, &edit.text))
    });
    let replacements = new_edits.map(|edit| {
        let mut span = span(sources, edit.span, true);
        span["suggested_replacement"] = sources.file(edit.span.file).replacement(edit).into();
        span["suggestion_applicability"] = "MachineApplicable".into();
        span
    });
    let mut children: Vec<Value> = message.notes.iter().map(|note| child("note", note, Vec::new())).collect();
    children.push(child("help", &message.help, replacements.collect()));
    let mut line = origin(&message.checked.task.unit);
    line["message"] = json!({
        "$message_type": "diagnostic",
        "message": message.headline,
        "code": {"code": message.lint.name, "explanation": null},
        "level": message.level.severity(),
        "spans": labelled.collect::<Vec<_>>(),
        "children": children,
        "rendered": human::full(message, false),
    });
    line
}

/// A file outside any package stands as a package of its own, since readers expect these fields.
fn origin(unit: &Unit) -> Value {
    let root = absolute(unit.root());
    let stem = root.file_stem().unwrap_or_default().to_string_lossy();
    let (folder, name, version, kind, target, edition) = match &unit.origin {
        Some((package, target)) => (
            &*package.folder,
            &*package.name,
            &*package.version,
            target.kind.name(),
            &*target.name,
            target.edition,
        ),
        None => (root.parent().unwrap_or(&root), &*stem, "0.0.0", "bin", &*stem, 2021),
    };
    let crate_type = if matches!(kind, "lib" | "proc-macro") { kind } else { "bin" };
    json!({
        "reason": "compiler-message",
        "package_id": format!("path+{}#{name}@{version}", uri(folder)),
        "manifest_path": folder.join("Cargo.toml").to_string_lossy(),
        "target": {
            "kind": [kind],
            "crate_types": [crate_type],
            "name": target,
            "src_path": root.to_string_lossy(),
            "edition": edition.to_string(),
        },
    })
}

fn child(level: &str, message: &str, spans: Vec<Value>) -> Value {
    json!({"message": message, "code": null, "level": level, "spans": spans, "children": [], "rendered": null})
}

fn span(sources: &Sources, span: Span, is_primary: bool) -> Value {
    let file = sources.file(span.file);
    let (start, end) = (file.position(span.start as usize), file.position(span.end as usize));
    let text = (start.line..=end.line).map(|line| {
        let text = file.line_text(line);
        json!({
            "text": text,
            "highlight_start": if line == start.line { start.column } else { 1 },
            "highlight_end": if line == end.line { end.column } else { text.chars().count() + 1 },
        })
    });
    json!({
        "file_name": file.path.to_string_lossy(),
        "byte_start": file.saved_offset(span.start as usize),
        "byte_end": file.saved_offset(span.end as usize),
        "line_start": start.line,
        "line_end": end.line,
        "column_start": start.column,
        "column_end": end.column,
        "is_primary": is_primary,
        "text": text.collect::<Vec<_>>(),
        "label": null,
        "suggested_replacement": null,
        "suggestion_applicability": null,
        "expansion": null,
    })
}
