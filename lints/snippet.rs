//! Draws diagnostics and errors over the source, as rustc does.

use std::fmt;
use std::ops::Range;

use codespan_reporting::diagnostic::{Diagnostic, Label};
use codespan_reporting::files::{self, Files};
use codespan_reporting::term::{self, DisplayStyle, termcolor::Buffer};
use memfence_analyzer::internal::source::{self, FileId, Sources, Span};

use crate::shell;

/// A longer line is generated code, and would fill the screen.
const LONGEST_LINE: usize = 400;

/// The start of a line that is too long to show, or else all of it.
pub fn clipped(line: &str) -> String {
    let end = line.floor_char_boundary(LONGEST_LINE);
    line[..end].to_owned() + if end < line.len() { "…" } else { "" }
}

/// Draws a diagnostic, followed by an empty line.
pub fn draw(sources: &Sources, diagnostic: &Diagnostic<FileId>, color: bool) -> String {
    let mut buffer = if color { Buffer::ansi() } else { Buffer::no_color() };
    let fits = |label: &Label<FileId>| {
        let file = sources.file(label.file_id);
        file.line_text(file.line(label.range.start)).len() <= LONGEST_LINE
    };
    let display_style =
        if diagnostic.labels.iter().all(fits) { DisplayStyle::Rich } else { DisplayStyle::Medium };
    let config = term::Config { display_style, chars: term::Chars::ascii(), ..term::Config::default() };
    match term::emit_to_write_style(&mut buffer, &config, &Shown(sources), diagnostic) {
        Ok(()) => String::from_utf8_lossy(buffer.as_slice()).into_owned(),
        Err(cause) => format!("{} (the source cannot be shown: {cause})\n", diagnostic.message),
    }
}

/// `path:line:column` of the start of a span.
pub fn place(sources: &Sources, span: Span) -> String {
    let file = sources.file(span.file);
    let position = file.position(span.start as usize);
    format!("{}:{}:{}", file.path.display(), position.line, position.column)
}

/// An error that is already drawn, since its sources do not outlive it.
#[derive(Debug)]
struct Located {
    line: String,
    drawing: String,
}

impl fmt::Display for Located {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.line)
    }
}

impl std::error::Error for Located {}

/// Gives an analyzer's error its place, for [`print_error`] to show.
pub fn locate(sources: &Sources, error: source::Error) -> anyhow::Error {
    let Some(span) = error.span else { return error.into() };
    let line = format!("{}: {error}", place(sources, span));
    let diagnostic =
        Diagnostic::error().with_message(error.message).with_label(Label::primary(span.file, span.range()));
    Located { line, drawing: draw(sources, &diagnostic, shell::colors(&std::io::stderr())) }.into()
}

/// Prints an error on standard error.
pub fn print_error(error: &anyhow::Error) {
    match error.downcast_ref::<Located>() {
        Some(located) => shell::eprint(&located.drawing),
        None => print_plain(Diagnostic::error().with_message(format!("{error:#}"))),
    }
}

pub fn print_warning(message: String) {
    print_plain(Diagnostic::warning().with_message(message));
}

/// Prints a diagnostic that has no place on standard error.
pub fn print_plain(diagnostic: Diagnostic<FileId>) {
    let drawing = draw(&Sources::default(), &diagnostic, shell::colors(&std::io::stderr()));
    shell::eprint(drawing.replace("\n\n", "\n"));
}

struct Shown<'a>(&'a Sources);

impl<'a> Files<'a> for Shown<'a> {
    type FileId = FileId;
    type Name = std::path::Display<'a>;
    type Source = &'a str;

    fn name(&'a self, id: FileId) -> Result<Self::Name, files::Error> {
        Ok(self.0.file(id).path.display())
    }

    fn source(&'a self, id: FileId) -> Result<&'a str, files::Error> {
        Ok(&self.0.file(id).text)
    }

    fn line_index(&'a self, id: FileId, offset: usize) -> Result<usize, files::Error> {
        Ok(self.0.file(id).line(offset) - 1)
    }

    fn line_range(&'a self, id: FileId, index: usize) -> Result<Range<usize>, files::Error> {
        let file = self.0.file(id);
        if index >= file.line_count() {
            return Err(files::Error::LineTooLarge { given: index, max: file.line_count() - 1 });
        }
        Ok(file.line_range(index + 1))
    }
}
