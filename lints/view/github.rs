//! Findings as workflow commands, which GitHub Actions shows on a pull request's lines.

use std::path::PathBuf;

use super::human;
use super::message::Message;
use crate::paths::{absolute, slashed};

pub fn annotation(message: &Message) -> String {
    let span = message.finding.span;
    let file = message.sources().file(span.file);
    let [start, end] = [span.start, span.end].map(|offset| file.position(offset as usize));
    // GitHub wants the path from the repository's root, wherever the step runs.
    let checkout = std::env::var_os("GITHUB_WORKSPACE").map(PathBuf::from);
    let whole = absolute(&file.path);
    let path = checkout.and_then(|checkout| whole.strip_prefix(checkout).ok()).unwrap_or(&file.path);
    let columns = if start.line == end.line {
        format!(",col={},endColumn={}", start.column, end.column)
    } else {
        String::new()
    };
    format!(
        "::{} file={},line={},endLine={}{columns},title={}::{}\n",
        message.level.severity(),
        property(&slashed(path)),
        start.line,
        end.line,
        property(&message.headline),
        data(human::full(message, false).trim_end()),
    )
}

fn data(text: &str) -> String {
    text.replace('%', "%25").replace('\r', "%0D").replace('\n', "%0A")
}

fn property(text: &str) -> String {
    data(text).replace(':', "%3A").replace(',', "%2C")
}
