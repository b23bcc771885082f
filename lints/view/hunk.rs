//! The lines that edits change, before and after.

use memfence_analyzer::internal::source::{Edit, FileId, Sources};

pub struct Hunk {
    pub file: FileId,
    /// The number of the first line.
    pub line: usize,
    pub removed: Vec<String>,
    pub added: Vec<String>,
}

/// One hunk for each run of edits that share lines, in the order of the source.
pub fn hunks(sources: &Sources, edits: &[Edit]) -> Vec<Hunk> {
    let mut sorted: Vec<&Edit> = edits.iter().collect();
    sorted.sort_by_key(|edit| edit.span);
    let share_a_line = |a: &&Edit, b: &&Edit| {
        a.span.file == b.span.file && sources.line(a.span.after()) >= sources.line(b.span)
    };
    sorted.chunk_by(share_a_line).filter_map(|edits| hunk(sources, edits)).collect()
}

fn hunk(sources: &Sources, edits: &[&Edit]) -> Option<Hunk> {
    let (first, last) = (edits.first()?.span, edits.last()?.span);
    let file = sources.file(first.file);
    let line = sources.line(first);
    let (start, end) = (file.line_range(line).start, file.line_range(sources.line(last.after())).end);
    let edited = file.edited(edits.iter().copied()).ok()?;
    let after = edited.get(start..edited.len() - (file.text.len() - end))?;
    let (old, new): (Vec<&str>, Vec<&str>) =
        (file.text[start..end].lines().collect(), after.lines().collect());
    let same_before = old.iter().zip(&new).take_while(|(a, b)| a == b).count();
    let (old, new) = (&old[same_before..], &new[same_before..]);
    let same_after = old.iter().rev().zip(new.iter().rev()).take_while(|(a, b)| a == b).count();
    let changed =
        |lines: &[&str]| lines[..lines.len() - same_after].iter().map(|&line| line.to_owned()).collect();
    Some(Hunk { file: first.file, line: line + same_before, removed: changed(old), added: changed(new) })
}

impl Hunk {
    /// Each line with its number and its sign.
    pub fn lines(&self) -> impl Iterator<Item = (usize, char, &str)> {
        let signed = [('-', &self.removed), ('+', &self.added)].into_iter();
        signed.flat_map(|(sign, lines)| {
            (self.line..).zip(lines).map(move |(number, line)| (number, sign, &**line))
        })
    }
}
