//! The text of a plan: what each remedy writes, and how remedies at one place combine.

use std::collections::{BTreeMap, BTreeSet};

use super::dependency::{Call, dominated_block, method};
use super::layout::{Statement, indent_step, indentation};
use super::patch::Patch;
use super::{Located, Rewriter, Style};
use crate::event::{Fence, Ordering, Site};
use crate::remedy::{Place, Remedy};
use crate::rust::assembly::{Spelling, ZERO, branch, predicate, spell};
use crate::source::{Edit, Span};
use crate::target::Target;

/// What is to be written at one place, and for which remedies.
#[derive(Default)]
struct Wanted<T> {
    owners: Vec<usize>,
    what: T,
}

/// The orderings that one argument is to have on the plan's architecture and on all others.
#[derive(Default)]
struct Orderings {
    native: Option<Ordering>,
    elsewhere: Option<Ordering>,
}

pub(super) struct Draft<'r, 'a> {
    rewriter: &'r Rewriter<'a>,
    patch: Patch,
    orderings: BTreeMap<Span, Wanted<Orderings>>,
    /// By place, then whether it is only for other architectures.
    fences: BTreeMap<(Place, bool, Fence), Vec<usize>>,
    /// For each load, the arguments of the `asm!` blocks that follow it.
    sources: BTreeMap<Span, Wanted<Vec<String>>>,
    /// For each access that goes through a pointer, the zeros that are added to it.
    addresses: BTreeMap<Span, Wanted<Vec<String>>>,
    zeros: BTreeSet<String>,
}

fn want<T: Default>(wanted: &mut BTreeMap<Span, Wanted<T>>, span: Span, owner: usize) -> &mut T {
    let wanted = wanted.entry(span).or_default();
    wanted.owners.push(owner);
    &mut wanted.what
}

fn raise(slot: &mut Option<Ordering>, ordering: Ordering) {
    *slot = Some(slot.map_or(ordering, |known| known.join(ordering)));
}

impl<'r, 'a> Draft<'r, 'a> {
    pub fn new(rewriter: &'r Rewriter<'a>) -> Self {
        Self {
            rewriter,
            patch: Patch::default(),
            orderings: BTreeMap::new(),
            fences: BTreeMap::new(),
            sources: BTreeMap::new(),
            addresses: BTreeMap::new(),
            zeros: BTreeSet::new(),
        }
    }

    /// Adds a remedy of the plan, which [`Rewriter::can_express`] has accepted.
    pub fn add(&mut self, owner: usize, remedy: Remedy) -> Result<(), String> {
        match self.rewriter.in_language(&remedy).unwrap_or(remedy) {
            Remedy::Order { site, ordering: Ordering::Relaxed }
                if self.rewriter.locate(site.span)?.is_fence() =>
            {
                let guard = self.guard();
                self.rewriter.locate(site.span)?.remove(&mut self.patch, &[owner], guard);
            }
            Remedy::Order { site, ordering } => raise(&mut self.orderings_of(site, owner)?.native, ordering),
            Remedy::Fence { place, fence } => {
                self.fences.entry((place, false, fence)).or_default().push(owner)
            }
            Remedy::Control { load, barrier } => {
                let (branch, options) = branch(self.rewriter.target, barrier).ok_or(super::NO_SPELLING)?;
                self.follow(owner, load, format!("{branch:?}, in(reg) loaded as usize, {options}"))?;
            }
            Remedy::Address { load, to } => {
                let zero = self.declare_zero(owner, load, to)?;
                let operands = format!("inout(reg) {zero}, in(reg) loaded as usize");
                self.follow(owner, load, format!("{ZERO:?}, {operands}, options(nostack, preserves_flags)"))?;
                want(&mut self.addresses, to, owner).push(zero);
            }
        }
        Ok(())
    }

    /// Adds a remedy of the portable plan, for other architectures, unless the plan already gives it.
    pub fn add_fallback(&mut self, owner: usize, remedy: Remedy) -> Result<(), String> {
        let on_x86 = self.rewriter.target == Target::X86;
        match remedy {
            Remedy::Order { site, ordering } => {
                let called = method(self.rewriter.locate(site.span)?.position.here.tokens());
                let free =
                    on_x86 && (ordering != Ordering::SeqCst || called.is_some_and(|name| name != "store"));
                let orderings = self.orderings_of(site, owner)?;
                raise(if free { &mut orderings.native } else { &mut orderings.elsewhere }, ordering);
            }
            Remedy::Fence { place, fence } => {
                let given = [fence, Fence::Language(Ordering::SeqCst)];
                if !given.iter().any(|&fence| self.fences.contains_key(&(place, false, fence))) {
                    self.fences.entry((place, true, fence)).or_default().push(owner);
                }
            }
            Remedy::Address { .. } | Remedy::Control { .. } => {
                return Err("a dependency is not portable".into());
            }
        }
        Ok(())
    }

    fn orderings_of(&mut self, site: Site, owner: usize) -> Result<&mut Orderings, String> {
        Ok(want(&mut self.orderings, site.ordering.ok_or(super::NO_ORDERING)?, owner))
    }

    fn follow(&mut self, owner: usize, load: Span, asm: String) -> Result<(), String> {
        if self.rewriter.locate(load)?.call()?.is_boolean() {
            want(&mut self.addresses, load, owner);
        }
        want(&mut self.sources, load, owner).push(asm);
        Ok(())
    }

    fn declare_zero(&mut self, owner: usize, load: Span, to: Span) -> Result<String, String> {
        let (load, to) = (self.rewriter.locate(load)?, self.rewriter.locate(to)?);
        let block = dominated_block(&load.position, &to.position)?;
        let name = (1..)
            .map(|number| if number == 1 { "zero".into() } else { format!("zero{number}") })
            .find(|name| !self.zeros.contains(name) && !load.file.iter().any(|token| token.mentions(&[name])))
            .unwrap_or_default();
        self.zeros.insert(name.clone());
        let inner_attributes = block.children.chunks(3).take_while(|t| super::tokens::begins(t, &["#", "!"]));
        let (earlier, rest) = block.children.split_at(3 * inner_attributes.count());
        let statement = Statement {
            attribute: self.guard().map(|guard| format!("#[cfg_attr(not({guard}), allow(unused_mut))]")),
            expression: format!("let mut {name} = 0usize"),
        };
        let floor = earlier.last().map_or(block.start, |token| token.end());
        load.insert_before(&mut self.patch, &[owner], floor, rest[0].start, &statement);
        Ok(name)
    }

    /// The predicate under which the plan's instructions are written, unless the target is known.
    fn guard(&self) -> Option<&'static str> {
        predicate(self.rewriter.target).filter(|_| self.rewriter.style == Style::Source)
    }

    pub fn finish(mut self, owners: usize) -> Result<Vec<Vec<Edit>>, String> {
        let mut patch = std::mem::take(&mut self.patch);
        for (&span, Wanted { owners, what }) in &self.orderings {
            self.write_ordering(&mut patch, owners, &self.rewriter.locate(span)?, what);
        }
        for (&span, Wanted { owners, what }) in &self.addresses {
            self.write_address(&mut patch, owners, &self.rewriter.locate(span)?, what)?;
        }
        for (&span, Wanted { owners, what }) in &self.sources {
            self.write_source(&mut patch, owners, &self.rewriter.locate(span)?, what)?;
        }
        for (&(place, elsewhere, fence), owners) in &self.fences {
            let at = self.rewriter.locate(place.span())?.with_receiver();
            let statement = match spell(fence, self.rewriter.target).ok_or(super::NO_SPELLING)? {
                Spelling::Instruction(name) => {
                    self.asm(&at, &format!("{name:?}, options(nostack, preserves_flags)"))
                }
                Spelling::Language(ordering) => Statement {
                    attribute: self
                        .guard()
                        .filter(|_| elsewhere)
                        .map(|guard| format!("#[cfg(not({guard}))]")),
                    expression: format!("{}({})", at.name(&["fence"]), at.ordering(ordering)),
                },
            };
            at.insert(&mut patch, owners, place, &statement);
        }
        Ok(patch.finish(owners))
    }

    fn write_ordering(&self, patch: &mut Patch, owners: &[usize], at: &Located, wanted: &Orderings) {
        if let (Style::Expansion { .. }, Some(ordering)) = (self.rewriter.style, wanted.native) {
            // The argument stays, so that it is still type-checked and its import still used.
            let close = format!("; {} }}", at.ordering(ordering));
            return patch.wrap(owners, at.span, "{ let _: ::core::sync::atomic::Ordering = ".into(), close);
        }
        let earlier = self.guard().and_then(|guard| at.arms(guard));
        let (native, elsewhere) = match &earlier {
            Some((native, elsewhere)) => (native, elsewhere),
            None => (at, at),
        };
        let fallback = [wanted.native, wanted.elsewhere, self.guard().and(elsewhere.written_ordering())];
        let fallback = fallback.into_iter().flatten().reduce(Ordering::join).unwrap_or(Ordering::SeqCst);
        let text = match self.guard() {
            Some(guard) if wanted.native != Some(fallback) => format!(
                "if cfg!({guard}) {{ {} }} else {{ {} }}",
                wanted
                    .native
                    .map_or_else(|| at.text[native.span.range()].into(), |new| native.respelled(new)),
                elsewhere.respelled(fallback),
            ),
            _ => native.respelled(fallback),
        };
        patch.put(owners, at.span, text);
    }

    fn write_address(
        &self,
        patch: &mut Patch,
        owners: &[usize],
        at: &Located,
        zeros: &[String],
    ) -> Result<(), String> {
        let call: Call = at.call()?;
        let as_byte = call.is_boolean() && self.sources.contains_key(&at.span);
        let (enter, leave) = if at.position.in_unsafe_block() { ("", "") } else { ("unsafe { ", " }") };
        let open =
            format!("{enter}{}::from_ptr(", at.name(&[if as_byte { "AtomicU8" } else { call.atomic }]));
        let offsets: String = zeros.iter().map(|zero| format!(".byte_add({zero})")).collect();
        let close = format!(".as_ptr(){offsets}{}){leave}", if as_byte { ".cast()" } else { "" });
        patch.wrap(owners, Span::new(at.span.file, call.receiver), open, close);
        Ok(())
    }

    fn write_source(
        &self,
        patch: &mut Patch,
        owners: &[usize],
        at: &Located,
        blocks: &[String],
    ) -> Result<(), String> {
        let start = at.span.start as usize;
        let (outer, step) = (format!("\n{}", indentation(at.text, start)), indent_step(at.text, start));
        let (arm, body) = (format!("{outer}{step}"), format!("{outer}{step}{step}"));
        let statements: String =
            blocks.iter().map(|asm| body.clone() + &self.asm(at, asm).text(&body)).collect();
        let result = if at.call()?.is_boolean() { "loaded != 0" } else { "loaded" };
        // A `match` that begins a statement or an arm would also end it.
        let continued = at.position.here.next().is_some_and(|next| !matches!(next.text, ";" | "," | "."));
        let leading = at.position.starts_statement() || at.position.here.behind(1) == "=>";
        // One may not come before the `else` of a `let`.
        let before_else = at.position.here.next().is_some_and(|next| next.text == "else");
        let (left, right) = if continued && leading || before_else { ("(", ")") } else { ("", "") };
        let close = format!(" {{{arm}loaded => {{{statements}{body}{result}{arm}}}{outer}}}{right}");
        patch.wrap(owners, at.span, format!("{left}match "), close);
        Ok(())
    }

    /// Never `nomem` or `pure`, so that the compiler moves no access across it.
    fn asm(&self, at: &Located, arguments: &str) -> Statement {
        let call = format!("{}::arch::asm!({arguments})", at.library);
        Statement {
            attribute: self.guard().map(|guard| format!("#[cfg({guard})]")),
            expression: if at.position.in_unsafe_block() { call } else { format!("unsafe {{ {call} }}") },
        }
    }
}
