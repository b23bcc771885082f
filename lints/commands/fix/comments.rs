//! The one-line reasons that `fix --comment` writes.

use memfence_analyzer::internal::analysis::{Edge, Planned};
use memfence_analyzer::internal::source::{Edit, Span};

use crate::input::Program;
use crate::job::Checked;
use crate::story::{Story, phrase};

/// For each of these remedies that can be written, a comment on a line of its own above it.
pub fn above(checked: &Checked, remedies: &[usize]) -> Vec<Edit> {
    remedies.iter().filter_map(|&index| comment(checked, &checked.analysis.plan[index])).collect()
}

fn comment(checked: &Checked, planned: &Planned) -> Option<Edit> {
    let place = planned.remedy.span();
    let edits = planned.edits.as_ref().ok()?.iter().filter(|edit| edit.span.file == place.file);
    let distance =
        |edit: &&Edit| place.start.saturating_sub(edit.span.end) + edit.span.start.saturating_sub(place.end);
    let edit = edits.min_by_key(distance)?;
    let file = checked.sources.file(place.file);
    let reason =
        reason(checked, planned).replace(['\n', '\r'], " ").replace("*/", "* /").replace("*)", "* )");
    let text = match checked.task.unit.program {
        Program::Rust { .. } => format!("// {reason}"),
        Program::C(_) => format!("/* {reason} */"),
        Program::Litmus(_) => format!("(* {reason} *)"),
    };
    let mut line = checked.sources.line(edit.span);
    // An edit that adds a line after this one has its comment between the two.
    if let Some(added) = edit.text.trim_start_matches('\r').strip_prefix('\n') {
        let text = format!("\n{}{text}", indentation(added));
        return Some(Edit { span: edit.span.before(), text });
    }
    // A comment cannot stand between the lines of a C macro, so it goes above them all.
    while line > 1
        && file.line_text(line - 1).ends_with('\\')
        && matches!(checked.task.unit.program, Program::C(_))
    {
        line -= 1;
    }
    if may_start_in_text(file.line_text(line)) {
        return None;
    }
    let start = file.line_range(line).start;
    let own_line = start == edit.span.start as usize && edit.text.ends_with('\n');
    let indent = indentation(if own_line { &edit.text } else { file.line_text(line) });
    Some(Edit { span: Span::new(place.file, start..start), text: format!("{indent}{text}\n") })
}

fn indentation(line: &str) -> &str {
    &line[..line.len() - line.trim_start_matches([' ', '\t']).len()]
}

/// Whether a line may start inside a string or a block comment, which a new line would change.
fn may_start_in_text(line: &str) -> bool {
    let unescaped = line.replace("\\\\", "").replace("\\\"", "").replace("'\"'", "");
    let ends_comment = line.find("*/").is_some_and(|end| !line[..end].contains("/*"));
    ends_comment || unescaped.matches('"').count() % 2 == 1
}

/// Names the two accesses that the remedy keeps in order, which stays true when lines move.
fn reason(checked: &Checked, planned: &Planned) -> String {
    let label = &planned.label;
    let Some(cycle) = planned.breaks.first().map(|&index| &checked.analysis.cycles[index]) else {
        return format!("{label} is enough here.");
    };
    let story = Story(cycle);
    match story.edge_of(&planned.remedy).and_then(|index| story.edges().nth(index)) {
        Some((first, second)) if first.edge == Edge::Po => {
            let [first, second] = [first, second].map(phrase);
            format!("{label} keeps {first} before {second} ({}).", cycle.name)
        }
        _ => format!("{label} breaks the cycle {}.", cycle.name),
    }
}
