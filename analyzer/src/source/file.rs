//! One source file: its text, its lines, and the form in which it was saved.

use std::fs::{self, File};
use std::io::Read;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use super::encoding::{self, Encoding};
use super::{Edit, Error};

/// The largest file that is read.
const MAX_FILE_BYTES: u64 = 64 << 20;
/// A parser needs a few hundred bytes for each token, so a dense file could exhaust memory well below that.
const MAX_WORDS: usize = 5_000_000;

/// A line and a column, both counted from 1. Columns count characters, as rustc's do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position {
    pub line: usize,
    pub column: usize,
}

#[derive(Clone, Debug)]
pub struct SourceFile {
    pub path: PathBuf,
    /// The decoded text, without a byte-order mark and with its line ends as they were.
    pub text: String,
    encoding: Encoding,
    /// Built on first use, since most files hold no finding.
    line_starts: OnceLock<Vec<usize>>,
}

impl SourceFile {
    pub(super) fn new(path: PathBuf, text: String) -> Self {
        Self { path, text, encoding: Encoding::default(), line_starts: OnceLock::new() }
    }

    /// Reads and decodes a file. A `.rs` file must be UTF-8; others may be UTF-16 or Latin-1 too.
    pub fn read(path: &Path) -> Result<Self, Error> {
        let is = |kind: &str| path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(kind));
        let decode = if is("rs") { encoding::decode_rust } else { encoding::decode_any };
        let (text, encoding) = read_bytes(path)
            .and_then(decode)
            .and_then(
                |decoded| if is("json") { Ok(decoded) } else { refuse_dense(&decoded.0).map(|()| decoded) },
            )
            .map_err(|cause| Error::new(format!("cannot read {}: {cause}", path.display())))?;
        Ok(Self { encoding, ..Self::new(path.to_owned(), text) })
    }

    /// The same file with another text.
    pub fn with_text(&self, text: String) -> Self {
        Self { encoding: self.encoding, ..Self::new(self.path.clone(), text) }
    }

    /// The bytes that save `text` in the way that this file was saved.
    pub fn encode(&self, text: &str) -> Result<Vec<u8>, Error> {
        self.encoding.encode(text).map_err(|character| {
            Error::new(format!("{} is saved as Latin-1, which has no `{character}`", self.path.display()))
        })
    }

    /// Where an offset in the text lies in the saved file.
    pub fn saved_offset(&self, offset: usize) -> usize {
        if self.encoding.is_utf8() {
            return self.encoding.utf8_mark_length() + offset;
        }
        self.encoding.encode(&self.text[..offset]).map_or(offset, |bytes| bytes.len())
    }

    fn line_starts(&self) -> &[usize] {
        self.line_starts.get_or_init(|| {
            std::iter::once(0).chain(self.text.match_indices('\n').map(|(end, _)| end + 1)).collect()
        })
    }

    pub fn line_count(&self) -> usize {
        self.line_starts().len()
    }

    /// The line that holds an offset, counted from 1.
    pub fn line(&self, offset: usize) -> usize {
        self.line_starts().partition_point(|&start| start <= offset)
    }

    /// The bytes of a line, with its line end.
    pub fn line_range(&self, line: usize) -> Range<usize> {
        let start_of = |index: usize| self.line_starts().get(index).copied().unwrap_or(self.text.len());
        start_of(line - 1)..start_of(line)
    }

    /// A line without its line end.
    pub fn line_text(&self, line: usize) -> &str {
        self.text[self.line_range(line)].trim_end_matches(['\n', '\r'])
    }

    pub fn position(&self, offset: usize) -> Position {
        let line = self.line(offset);
        let before = &self.text[self.line_range(line).start..self.text.floor_char_boundary(offset)];
        Position { line, column: before.chars().count() + 1 }
    }

    /// An edit's text, with the line ends of the place where it goes.
    pub fn replacement(&self, edit: &Edit) -> String {
        let (before, after) = self.text.split_at(edit.span.start as usize);
        let nearest_end = after.find('\n').map(|end| before.len() + end).or_else(|| before.rfind('\n'));
        if nearest_end.is_some_and(|end| self.text[..end].ends_with('\r')) {
            return edit.text.replace("\r\n", "\n").replace('\n', "\r\n");
        }
        edit.text.clone()
    }

    /// The text after the edits, which must all be in this file. Equal edits count once, and
    /// insertions at one place keep the order in which they are given.
    pub fn edited<'a>(&self, edits: impl IntoIterator<Item = &'a Edit>) -> Result<String, Error> {
        let mut seen = std::collections::BTreeSet::new();
        let mut edits: Vec<&Edit> = edits.into_iter().filter(|&edit| seen.insert(edit)).collect();
        edits.sort_by_key(|edit| edit.span);
        let (mut text, mut copied) = (String::with_capacity(self.text.len()), 0);
        for edit in edits {
            let Some(kept) = self.text.get(copied..edit.span.start as usize) else {
                return Err(Error::at(edit.span, "two edits overlap here, so the file was left alone"));
            };
            text += kept;
            text += &self.replacement(edit);
            copied = edit.span.end as usize;
        }
        Ok(text + &self.text[copied..])
    }
}

fn read_bytes(path: &Path) -> Result<Vec<u8>, String> {
    // Opening a named pipe would wait for a writer, so look first.
    let metadata = fs::metadata(path).map_err(|cause| cause.to_string())?;
    if !metadata.is_file() {
        return Err(if metadata.is_dir() { "it is a folder" } else { "it is not a regular file" }.into());
    }
    if metadata.len() > MAX_FILE_BYTES {
        return Err(format!("it is larger than the limit of {} MiB", MAX_FILE_BYTES >> 20));
    }
    let mut bytes = Vec::with_capacity(metadata.len() as usize);
    File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES).read_to_end(&mut bytes))
        .map_err(|cause| cause.to_string())?;
    Ok(bytes)
}

fn refuse_dense(text: &str) -> Result<(), String> {
    let in_word = |byte: u8| byte.is_ascii_alphanumeric() || byte == b'_' || !byte.is_ascii();
    let starts = |pair: &&[u8]| !(pair[1].is_ascii_whitespace() || in_word(pair[0]) && in_word(pair[1]));
    if text.len() > MAX_WORDS && text.as_bytes().windows(2).filter(starts).nth(MAX_WORDS).is_some() {
        return Err(format!("it has more than the limit of {MAX_WORDS} words and symbols"));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::source::{FileId, Span};

    fn file(text: &str) -> SourceFile {
        SourceFile::new("a.rs".into(), text.into())
    }

    fn edit(range: Range<usize>, text: &str) -> Edit {
        Edit { span: Span::new(FileId(0), range), text: text.into() }
    }

    #[test]
    fn columns_count_characters() {
        let file = file("a\r\n\téx");
        assert_eq!(file.position(6), Position { line: 2, column: 3 });
        assert_eq!([file.line_text(1), file.line_text(2)], ["a", "\téx"]);
    }

    #[test]
    fn edits_keep_their_order_and_the_line_ends() {
        let edits = [edit(3..4, "c"), edit(3..3, "z\n"), edit(3..3, "y\n"), edit(3..3, "z\n")];
        assert_eq!(file("a\r\nb").edited(&edits).unwrap(), "a\r\nz\r\ny\r\nc");
    }

    #[test]
    fn overlapping_edits_are_refused() {
        assert!(file("abcd").edited(&[edit(0..2, "x"), edit(1..3, "y")]).is_err());
    }
}
