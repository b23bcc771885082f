//! The preprocessor: directives, conditional text and includes. It needs no compiler and no system
//! headers: `standard.h` stands in for those, and a header that cannot be found is passed over.

use std::path::{Component, Path, PathBuf};
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::condition;
use super::macros::{Macros, spelling};
use super::token::{Class, Token, closing, hull, lex};
use crate::c::Config;
use crate::c::architecture::Architecture;
use crate::c::library::Library;
use crate::flow::Skipped;
use crate::source::{Error, FileId, Sources, Span};

/// Stands for the text that no file holds: `standard.h`, and the macros of `-D`.
pub const BUILT_IN: FileId = FileId(u32::MAX);
const MAX_INCLUDE_DEPTH: usize = 200;
/// How many tokens a translation unit may read, counting a header each time that it is included.
const MAX_READ: usize = 30_000_000;

/// Never read from an include folder: their real text is made of the compiler's own built-ins.
const STANDARD_HEADERS: &str = "assert.h errno.h inttypes.h limits.h pthread.h sched.h semaphore.h signal.h \
    stdalign.h stdarg.h stdatomic.h stdbool.h stddef.h stdint.h stdio.h stdlib.h string.h threads.h time.h unistd.h";

/// The tokens of each file, which the units of a project share.
pub type Lexed = FxHashMap<FileId, Rc<[Token]>>;

#[derive(Default)]
pub struct Preprocessed {
    pub tokens: Vec<Token>,
    /// The directives that were not followed, such as those for headers that were not found.
    pub skipped: Vec<Skipped>,
    /// The `#include <stdatomic.h>` lines.
    pub stdatomic: Vec<Span>,
    pub assertions_are_off: bool,
}

/// An open `#if`.
struct Conditional {
    start: Span,
    active: bool,
    /// Whether an earlier arm was taken, or the whole lies in skipped text.
    settled: bool,
}

struct Preprocessor<'a> {
    sources: &'a mut Sources,
    lexed: &'a mut Lexed,
    config: &'a Config,
    macros: Macros,
    /// Text whose macros are yet to be expanded. A macro's arguments may span an `#if`.
    pending: Vec<Token>,
    once: FxHashSet<FileId>,
    depth: usize,
    read: usize,
    /// Whether `NDEBUG` was defined at each `#include <assert.h>`, if there was one.
    assertions_are_off: Option<bool>,
    result: Preprocessed,
}

pub fn preprocess(
    sources: &mut Sources,
    lexed: &mut Lexed,
    file: FileId,
    config: &Config,
    architecture: Architecture,
) -> Result<Preprocessed, Error> {
    let mut text = String::new();
    let define = |flag: &str| {
        let (name, value) = flag.split_once('=').unwrap_or((flag, "1"));
        format!("#define {name} {}\n", value.replace('\n', " "))
    };
    text.extend(architecture.macros().map(define));
    text.push_str(include_str!("standard.h"));
    text.extend(config.defines.iter().map(|flag| define(flag)));
    text.extend(config.undefines.iter().map(|name| format!("#undef {name}\n")));
    let (macros, pending, once, result) = Default::default();
    let mut unit = Preprocessor {
        sources,
        lexed,
        config,
        macros,
        pending,
        once,
        depth: 0,
        read: 0,
        assertions_are_off: None,
        result,
    };
    lex(BUILT_IN, &text)
        .and_then(|tokens| unit.lines(&tokens))
        .and_then(|()| unit.flush())
        .map_err(|error| Error::new(format!("in a `-D` or `-U` flag: {error}")))?;
    for path in &config.forced_includes {
        let forced = unit.sources.load(&tidy(path))?;
        unit.file(forced)?;
    }
    unit.file(file)?;
    unit.flush()?;
    unit.result.assertions_are_off = unit.assertions_are_off.unwrap_or(unit.macros.is_defined("NDEBUG"));
    Ok(unit.result)
}

/// The path without `.` and `..`, so that a header reached in two ways is one file.
fn tidy(path: &Path) -> PathBuf {
    let mut tidied = PathBuf::new();
    for part in path.components() {
        match part {
            Component::CurDir => {}
            Component::ParentDir if tidied.file_name().is_some() && !tidied.is_symlink() => {
                tidied.pop();
            }
            _ => tidied.push(part),
        }
    }
    tidied
}

impl Preprocessor<'_> {
    fn file(&mut self, file: FileId) -> Result<(), Error> {
        if self.once.contains(&file) {
            return Ok(());
        }
        let tokens = match self.lexed.get(&file) {
            Some(tokens) => tokens.clone(),
            None => lex(file, &self.sources.file(file).text)?.into(),
        };
        self.lexed.insert(file, tokens.clone());
        self.read += tokens.len() + 100;
        self.lines(&tokens)
    }

    fn lines(&mut self, tokens: &[Token]) -> Result<(), Error> {
        let mut open: Vec<Conditional> = Vec::new();
        for line in tokens.chunk_by(|_, next| !next.starts_line) {
            let active = open.last().is_none_or(|innermost| innermost.active);
            match line {
                [hash, name, rest @ ..] if hash.is("#") => {
                    let span = hull(hash.place, line[line.len() - 1].place);
                    if !self.conditional(&mut open, &name.text, rest, span)? && active {
                        self.directive(&name.text, rest, span)?;
                    }
                }
                [hash] if hash.is("#") => {}
                _ if active => self.pending.extend_from_slice(line),
                _ => {}
            }
        }
        open.last().map_or(Ok(()), |unclosed| Err(Error::at(unclosed.start, "this `#if` has no `#endif`")))
    }

    fn flush(&mut self) -> Result<(), Error> {
        let mut expanded = self.macros.expand(std::mem::take(&mut self.pending))?;
        self.result.tokens.append(&mut expanded);
        Ok(())
    }

    /// Acts on a conditional directive, and says whether it was one.
    fn conditional(
        &mut self,
        open: &mut Vec<Conditional>,
        name: &str,
        rest: &[Token],
        span: Span,
    ) -> Result<bool, Error> {
        let settled = match name {
            "if" | "ifdef" | "ifndef" => open.last().is_some_and(|outer| !outer.active),
            "elif" | "elifdef" | "elifndef" | "else" | "endif" => {
                open.pop().ok_or_else(|| Error::at(span, format!("this `#{name}` has no `#if`")))?.settled
            }
            _ => return Ok(false),
        };
        let defined = rest.first().is_some_and(|name| self.is_defined(&name.text));
        let active = match name {
            "endif" => return Ok(true),
            _ if settled => false,
            "else" => true,
            "ifdef" | "elifdef" => defined,
            "ifndef" | "elifndef" => !defined,
            _ => self.holds(rest, span)?,
        };
        open.push(Conditional { start: span, active, settled: settled || active });
        Ok(true)
    }

    fn is_defined(&self, name: &str) -> bool {
        self.macros.is_defined(name) || matches!(name, "__has_include" | "__has_builtin")
    }

    fn holds(&mut self, line: &[Token], span: Span) -> Result<bool, Error> {
        let line = self.answer_queries(line, span);
        let expanded = self.macros.expand(line)?;
        condition::holds(&self.answer_queries(&expanded, span)).map_err(|message| Error::at(span, message))
    }

    /// Replaces `defined`, `__has_include` and `__has_builtin` by their answers.
    fn answer_queries(&mut self, mut line: &[Token], span: Span) -> Vec<Token> {
        let mut answered = Vec::new();
        while let Some(first) = line.first() {
            let is_query = matches!(&*first.text, "defined" | "__has_include" | "__has_builtin");
            let (operand, length) = match line.get(1).filter(|_| is_query) {
                Some(name) if name.is_word() => (&line[1..2], 2),
                Some(_) => closing(line, 1).map_or((&line[..0], 1), |close| (&line[2..close], close + 1)),
                None => (&line[..0], 1),
            };
            let answer = (!operand.is_empty()).then(|| self.answer(&first.text, operand, span));
            answered.push(match answer {
                Some(answer) => first.replaced(Class::Number, if answer { "1" } else { "0" }),
                None => first.clone(),
            });
            line = &line[length..];
        }
        answered
    }

    /// What only the system could tell is taken to be absent, and is named.
    fn answer(&mut self, query: &str, operand: &[Token], span: Span) -> bool {
        let name = &*operand[0].text;
        let is_known = match query {
            "defined" => return self.is_defined(name),
            "__has_builtin" => {
                self.is_defined(name)
                    || ["__atomic_", "__sync_"].iter().any(|it| name.starts_with(it))
                    || Library::named(name).is_some()
            }
            _ => match Header::named(operand) {
                Some(header) if header.is_standard() || self.find(&header, span, false).is_some() => true,
                Some(header) if header.quoted => return false,
                _ => false,
            },
        };
        if !is_known {
            self.skip(span, format!("`{query}({})` is not known, and is taken as false", spelling(operand)));
        }
        is_known
    }

    fn pragma(&mut self, line: &[Token], span: Span) -> Result<(), Error> {
        let words: Vec<_> = line.iter().map(|token| token.text.trim_matches('"')).collect();
        match words[..] {
            ["once"] => _ = self.once.insert(span.file),
            ["push_macro", "(", name, ")"] => self.macros.save(name),
            ["pop_macro", "(", name, ")"] => self.flush().map(|()| self.macros.restore(name))?,
            [kind @ ("omp" | "acc"), ..] | [kind @ "weak", _, "=", ..] => {
                self.skip(span, format!("`#pragma {kind}` is not followed"))
            }
            _ => {}
        }
        Ok(())
    }

    fn directive(&mut self, name: &str, rest: &[Token], span: Span) -> Result<(), Error> {
        match (name, rest) {
            ("define", _) => {
                self.flush()?;
                self.macros.define(span, rest)?;
            }
            ("undef", [name, ..]) => {
                self.flush()?;
                self.macros.undefine(&name.text);
            }
            ("include" | "include_next", _) => self.include(rest, span, name == "include_next")?,
            ("pragma", _) => self.pragma(rest, span)?,
            ("embed" | "import", _) => self.skip(span, format!("`#{name}` is not followed")),
            ("error", _) => self.skip(span, format!("these flags reach `#error {}`", spelling(rest))),
            _ => {}
        }
        Ok(())
    }

    fn skip(&mut self, span: Span, reason: String) {
        self.result.skipped.push(Skipped { span, reason, operation: false });
    }

    fn include(&mut self, line: &[Token], span: Span, next: bool) -> Result<(), Error> {
        let header = match Header::named(line) {
            Some(header) => Some(header),
            None => Header::named(&self.macros.expand(line.to_vec())?),
        };
        let header = header.ok_or_else(|| Error::at(span, "`#include` needs \"file\" or <file>"))?;
        let found =
            if header.is_standard() && !header.quoted { None } else { self.find(&header, span, next) };
        let Some(path) = found else {
            if header.name == "stdatomic.h" {
                self.result.stdatomic.push(span);
            } else if header.name == "assert.h" {
                *self.assertions_are_off.get_or_insert(true) &= self.macros.is_defined("NDEBUG");
            } else if header.quoted && !header.is_standard() {
                self.skip(
                    span,
                    format!("the header `{}` was not found: name its folder with `-I`", header.name),
                );
            }
            return Ok(());
        };
        if self.depth >= MAX_INCLUDE_DEPTH {
            return Err(Error::at(
                span,
                format!("headers include each other more than {MAX_INCLUDE_DEPTH} deep"),
            ));
        }
        if self.read > MAX_READ {
            return Err(Error::at(span, format!("the included headers hold more than {MAX_READ} tokens")));
        }
        let file = self.sources.load(&path).map_err(|error| Error::at(span, error.message))?;
        self.depth += 1;
        self.file(file)?;
        self.depth -= 1;
        Ok(())
    }

    fn find(&self, header: &Header, from: Span, next: bool) -> Option<PathBuf> {
        let including = (from.file != BUILT_IN).then(|| &self.sources.file(from.file).path)?;
        let beside = including.parent().filter(|_| header.quoted);
        let folders = beside.into_iter().chain(self.config.include.iter().map(PathBuf::as_path));
        let mut found = folders.map(|folder| tidy(&folder.join(&header.name))).filter(|path| path.is_file());
        if next {
            found.skip_while(|path| path != including).find(|path| path != including)
        } else {
            found.next()
        }
    }
}

struct Header {
    name: String,
    quoted: bool,
}

impl Header {
    fn named(tokens: &[Token]) -> Option<Self> {
        let (first, rest) = tokens.split_first()?;
        if first.class == Class::String {
            return Some(Self { name: first.text.trim_matches('"').into(), quoted: true });
        }
        let close = rest.iter().position(|token| token.is(">")).filter(|_| first.is("<"))?;
        Some(Self { name: spelling(&rest[..close]), quoted: false })
    }

    fn is_standard(&self) -> bool {
        STANDARD_HEADERS.split(' ').any(|name| name == self.name)
    }
}
