//! Remedies as edits of Rust source.
//!
//! Edits splice text, so comments, layout and line ends stay. Those of different remedies are equal or
//! disjoint, and each remedy's compile without the others. A processor's plan is written as orderings
//! and `fence`s where they compile to its instructions, and as `asm!` under that processor's `cfg`
//! where they do not. The portable plan stands beside it for every other processor.

mod dependency;
mod draft;
mod imports;
mod layout;
mod names;
mod patch;
mod project;
#[cfg(feature = "commands")]
mod tidy;
pub(crate) mod tokens;
#[cfg(feature = "commands")]
mod written;

#[cfg(all(test, feature = "commands"))]
mod tests;

use std::sync::{Mutex, OnceLock};

use rustc_hash::FxHashMap;

#[cfg(feature = "commands")]
pub use tidy::tidy;

use crate::event::{Fence, Ordering, Site};
use crate::remedy::Remedy;
use crate::rust::assembly::{Spelling, branch, spell};
use crate::source::{Edit, FileId, Sources, Span};
use crate::target::Target;
use dependency::{Call, dominated_block};
use draft::Draft;
use project::Project;
use tokens::{Position, Token};

const NO_ORDERING: &str = "its ordering is not written here";
const NO_SPELLING: &str = "the target has no such instruction";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Style {
    /// For the user's file, which may be built for any target.
    Source,
    /// For the attribute's expansion, whose target is known. `loom` picks that crate's `fence`.
    Expansion { loom: bool },
}

pub struct Rewriter<'a> {
    sources: &'a Sources,
    target: Target,
    style: Style,
    files: Vec<OnceLock<Option<Vec<Token<'a>>>>>,
    project: OnceLock<Project>,
    /// Which accesses can take part in a dependency. Finding out reads the whole file.
    calls: Mutex<FxHashMap<Span, Dependable>>,
}

/// Whether an access can be a dependency's end, and if so whether it can be its start.
type Dependable = Result<Result<(), String>, String>;

/// A span, with the code around it.
struct Located<'t> {
    span: Span,
    text: &'t str,
    file: &'t [Token<'t>],
    position: Position<'t>,
    library: &'static str,
    style: Style,
}

impl<'t> Located<'t> {
    fn call(&self) -> Result<Call<'t>, String> {
        Call::at(self.file, &self.position)
    }

    /// The code from its true start. In a macro's body, the span of `$atomic.load(..)` starts after the variable.
    fn with_receiver(mut self) -> Self {
        let (in_macro_rules, here) = (self.position.in_macro_rules(), &mut self.position.here);
        while in_macro_rules && here.first > 0 {
            let is_postfix = matches!(here.token().text, "." | "::")
                || here.token().is_group() && !here.token().is_braced();
            let is_keyword = matches!(here.behind(1), "return" | "break" | "in" | "if" | "while" | "match");
            let follows_operand = !is_keyword && here.siblings[here.first - 1].is_word()
                || here.behind(1).ends_with([')', ']']);
            if !(matches!(here.behind(1), "." | "::" | "$") || is_postfix && follows_operand) {
                break;
            }
            here.first -= 1;
        }
        Self { span: Span::new(self.span.file, self.position.range()), ..self }
    }

    /// The name of the function or method that this calls.
    fn callee(&self) -> &'t str {
        self.position.here.tokens().iter().nth_back(1).map_or("", |name| name.text)
    }

    fn is_fence(&self) -> bool {
        let tokens = self.position.here.tokens();
        matches!(tokens, [.., arguments] if arguments.children.iter().rev().skip(1).all(|token| token.text != ","))
            && tokens.iter().all(|token| token.text != ".")
            && self.callee() != "load"
    }
}

impl<'a> Rewriter<'a> {
    /// A rewriter of the user's files, for plans under the model of this name.
    pub fn new(sources: &'a Sources, model: &str) -> Self {
        Self {
            sources,
            target: Target::from_model(model).unwrap_or_default(),
            style: Style::Source,
            files: sources.files().map(|_| OnceLock::new()).collect(),
            project: OnceLock::new(),
            calls: Mutex::default(),
        }
    }

    /// A rewriter for the attribute, which writes neither `cfg` nor a fallback, and relies on no import.
    pub fn for_expansion(sources: &'a Sources, model: &str, loom: bool) -> Self {
        let project = OnceLock::from(Project::default());
        Self { style: Style::Expansion { loom }, project, ..Self::new(sources, model) }
    }

    /// Whether the remedy can be written, or why not.
    pub fn can_express(&self, remedy: &Remedy) -> Result<(), String> {
        match *remedy {
            Remedy::Order { site, ordering: Ordering::Relaxed } if self.locate(site.span)?.is_fence() => {
                let at = self.locate(site.span)?;
                let alone = at.position.starts_statement() && !at.position.in_macro_rules();
                alone.then_some(()).ok_or_else(|| "the fence is not a statement of its own".into())
            }
            Remedy::Order { site, .. } => self.locate(site.ordering.ok_or(NO_ORDERING)?).map(drop),
            Remedy::Fence { place, fence } => {
                if self.locate(place.span())?.position.is_constant() {
                    return Err("a fence cannot stand in constant code".into());
                }
                match spell(fence, self.target).ok_or(NO_SPELLING)? {
                    Spelling::Language(_) => Ok(()),
                    Spelling::Instruction(_) => self.allows_asm(place.span().file),
                }
            }
            Remedy::Control { load, barrier } => {
                branch(self.target, barrier).ok_or(NO_SPELLING)?;
                self.allows_asm(load.file)?;
                self.dependable(load)?
            }
            Remedy::Address { load, to } => {
                self.can_express(&Remedy::Control { load, barrier: false })?;
                if load.file != to.file {
                    return Err("the two accesses are in different files".into());
                }
                dominated_block(&self.locate(load)?.position, &self.locate(to)?.position)?;
                self.dependable(to).map(drop)
            }
        }
    }

    fn dependable(&self, access: Span) -> Dependable {
        let mut calls = self.calls.lock().expect("no check panics");
        calls.entry(access).or_insert_with(|| Ok(self.locate(access)?.call()?.yields_register())).clone()
    }

    /// The ordering or `fence` as which a remedy is written, unless it needs `asm!`.
    pub fn in_language(&self, remedy: &Remedy) -> Option<Remedy> {
        match *remedy {
            // An acquire load may be `ldapr`, and the compiler may move one above a release store.
            Remedy::Order { site, ordering: Ordering::Acquire | Ordering::Release }
                if self.target == Target::Aarch64 && self.is_weak_load_or_store(site) =>
            {
                Some(Remedy::Order { site, ordering: Ordering::SeqCst })
            }
            Remedy::Order { .. } => Some(*remedy),
            Remedy::Fence { place, fence } => match spell(fence, self.target)? {
                Spelling::Language(ordering) => {
                    Some(Remedy::Fence { place, fence: Fence::Language(ordering) })
                }
                Spelling::Instruction(_) => None,
            },
            Remedy::Address { .. } | Remedy::Control { .. } => None,
        }
    }

    /// The edits of each remedy of `plan`, or why it cannot be written. A fence that is made `Relaxed`
    /// is removed.
    ///
    /// `portable` is the `c11` plan that other processors fall back on. Each of its remedies is written
    /// with the nearest one of `plan`.
    pub fn edits(&self, plan: &[Remedy], portable: &[Remedy]) -> Vec<Result<Vec<Edit>, String>> {
        let mut verdicts: Vec<_> = plan.iter().map(|remedy| self.can_express(remedy)).collect();
        let written: Vec<usize> = (0..plan.len()).filter(|&index| verdicts[index].is_ok()).collect();
        let mut draft = Draft::new(self);
        for &index in &written {
            verdicts[index] = draft.add(index, plan[index]);
        }
        for remedy in portable.iter().filter(|_| self.target.is_hardware()) {
            let distance = |&index: &usize| {
                let (a, b) = (plan[index].anchor(), remedy.anchor());
                (a.file != b.file, a.start.abs_diff(b.start))
            };
            let Some(nearest) = written.iter().copied().min_by_key(distance) else { break };
            if let Err(reason) = self.can_express(remedy).and_then(|()| draft.add_fallback(nearest, *remedy))
            {
                return vec![
                    Err(format!("other processors would be left without a plan: {reason}"));
                    plan.len()
                ];
            }
        }
        match draft.finish(plan.len()) {
            Ok(edits) => {
                verdicts.into_iter().zip(edits).map(|(verdict, edits)| verdict.map(|()| edits)).collect()
            }
            Err(reason) => vec![Err(reason); plan.len()],
        }
    }

    fn tokens(&self, id: FileId) -> Option<&[Token<'a>]> {
        self.files.get(id.0 as usize)?.get_or_init(|| tokens::lex(&self.sources.file(id).text)).as_deref()
    }

    fn project(&self, id: FileId) -> &Project {
        self.project.get_or_init(|| Project::read(self.sources, &self.sources.file(id).path))
    }

    fn locate(&self, span: Span) -> Result<Located<'_>, String> {
        let file = self.tokens(span.file).ok_or("its file is not Rust source")?;
        let position = Position::find(file, span.range()).ok_or("a macro pieces this code together")?;
        let text = &self.sources.file(span.file).text;
        let library = match self.style {
            Style::Source => self.project(span.file).library(text, &position),
            Style::Expansion { .. } => "::core",
        };
        Ok(Located { span, text, file, position, library, style: self.style })
    }

    fn allows_asm(&self, file: FileId) -> Result<(), String> {
        if self.project(file).forbids_unsafe() {
            return Err("it needs `asm!`, and the crate forbids unsafe code".into());
        }
        Ok(())
    }

    fn is_weak_load_or_store(&self, site: Site) -> bool {
        let written = site.ordering.and_then(|argument| self.locate(argument).ok()?.written_ordering());
        written != Some(Ordering::SeqCst)
            && self.locate(site.span).is_ok_and(|at| matches!(at.callee(), "load" | "store"))
    }
}
