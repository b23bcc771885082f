//! One finding in the report: its source with the remedies in place, beside its cycles.
//!
//! Each remedy, cycle and source line has a key, such as `r0`, and is a link to itself. Whatever
//! belongs to it has the class `of-r0`, and a style rule lights those up while it is the `:target`.
//! Keys count within a finding, so the rules stay few however many findings there are.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use memfence_analyzer::internal::analysis::{Cycle, Planned};
use memfence_analyzer::internal::machine::{Step, Trace};
use memfence_analyzer::internal::remedy::Remedy;
use memfence_analyzer::internal::source::{FileId, Span};

use super::inline;
use crate::snippet;
use crate::story::Story;
use crate::view::account::{Account, Numbered, price};
use crate::view::drawing::{self, Mark};
use crate::view::hunk::hunks;
use crate::view::message::{Message, action};
use crate::words::{count, escape, list, sentence};

/// Beyond one for each remedy, a finding shows no more cycles than this.
const DRAWN_CYCLES: usize = 8;
const CONTEXT_LINES: usize = 1;

type Line = (FileId, usize);

pub struct Section<'a> {
    account: &'a Account<'a>,
    message: Message<'a>,
    number: usize,
    remedies: Vec<&'a Numbered<'a, Planned>>,
    cycles: Vec<&'a Numbered<'a, Cycle>>,
    undrawn: usize,
    /// The lines that hold an access or a remedy.
    lines: Vec<Line>,
    /// For each key, the keys that belong to it.
    related: BTreeMap<String, BTreeSet<String>>,
}

/// The style rules that light up what belongs to the chosen item.
pub fn highlighting(sections: &[Section]) -> String {
    let keys: BTreeSet<&String> = sections.iter().flat_map(|section| section.related.keys()).collect();
    keys.iter()
        .map(|key| format!("section:has(.{key}:target) .of-{key} {{ --lit: var(--glow); }}\n"))
        .collect()
}

impl<'a> Section<'a> {
    pub fn new(account: &'a Account<'a>, message: Message<'a>, number: usize) -> Self {
        let finding = message.finding;
        let remedies: Vec<_> =
            account.remedies.iter().filter(|it| finding.remedies.contains(&it.index)).collect();
        let broken = || remedies.iter().map(|remedy| &remedy.item.breaks);
        let mut drawn = Vec::from_iter(finding.cycles.first().copied());
        for cycles in broken() {
            drawn.extend(cycles.first().filter(|_| !cycles.iter().any(|cycle| drawn.contains(cycle))));
        }
        let all: BTreeSet<usize> = finding.cycles.iter().chain(broken().flatten()).copied().collect();
        let others: Vec<usize> = all.iter().copied().filter(|cycle| !drawn.contains(cycle)).collect();
        drawn.extend(others.iter().take(DRAWN_CYCLES.saturating_sub(drawn.len())));
        let cycles = account.cycles.iter().filter(|cycle| drawn.contains(&cycle.index)).collect();
        let (undrawn, lines, related) = (all.len() - drawn.len(), Vec::new(), BTreeMap::new());
        let mut section = Self { account, message, number, remedies, cycles, undrawn, lines, related };
        section.relate();
        section
    }

    fn line_of(&self, span: Span) -> Line {
        (span.file, self.message.sources().line(span))
    }

    fn relate(&mut self) {
        let mut places = vec![(None, self.message.finding.span)];
        let mut pairs = Vec::new();
        for (c, cycle) in self.cycles.iter().enumerate() {
            places.extend(cycle.item.accesses.iter().map(|access| (Some(format!("c{c}")), access.site.span)));
        }
        for (r, remedy) in self.remedies.iter().enumerate() {
            places.push((Some(format!("r{r}")), remedy.item.remedy.span()));
            if let Remedy::Address { to, .. } = remedy.item.remedy {
                places.push((Some(format!("r{r}")), to));
            }
            let broken =
                self.cycles.iter().enumerate().filter(|(_, it)| remedy.item.breaks.contains(&it.index));
            pairs.extend(broken.map(|(c, _)| (format!("r{r}"), format!("c{c}"))));
        }
        self.lines =
            Vec::from_iter(places.iter().map(|place| self.line_of(place.1)).collect::<BTreeSet<_>>());
        for (key, span) in places {
            pairs.extend(key.zip(self.line_key(self.line_of(span))));
        }
        for (one, other) in pairs {
            self.related.entry(one.clone()).or_default().insert(other.clone());
            self.related.entry(other).or_default().insert(one);
        }
    }

    fn line_key(&self, line: Line) -> Option<String> {
        self.lines.binary_search(&line).ok().map(|index| format!("l{index}"))
    }

    fn classes(&self, key: &str) -> String {
        let related = self.related.get(key).into_iter().flatten();
        related.fold(format!("of-{key}"), |classes, other| format!("{classes} of-{other}"))
    }

    /// The attributes of the element that a key stands for.
    fn item(&self, kind: &str, key: &str) -> String {
        format!("id=\"f{}-{key}\" class=\"item {kind} {key} {}\"", self.number, self.classes(key))
    }

    fn anchor(&self, key: &str, html: &str) -> String {
        format!("<a href=\"#f{}-{key}\">{html}</a>", self.number)
    }

    /// Its entry in the list of findings.
    pub fn link(&self) -> String {
        let place = escape(&snippet::place(self.message.sources(), self.message.finding.span));
        format!("<a href=\"#f{}\">{}</a> <small>{place}</small>", self.number, inline(&self.message.headline))
    }

    pub fn html(&self) -> String {
        let Message { lint, headline, help, .. } = &self.message;
        let cycles: String = (0..self.cycles.len()).map(|index| self.cycle(index)).collect();
        // A wide drawing would shrink too far beside the source, so it goes below.
        let is_wide = self.cycles.iter().any(|cycle| cycle.item.threads.len() > 3);
        let layout = if is_wide { "stack" } else { "sides" };
        let more = match self.undrawn {
            0 => String::new(),
            more => format!("<p><code>memfence explain</code> lists {}.</p>", count(more, "more cycle")),
        };
        format!(
            "<section id=\"f{0}\">\n<h2>Finding {0}: {1}</h2>\n<p>{2} <small><code>{3}</code>: {4}. <a href=\"#top\">Top</a></small></p>\n\
             <div class=\"{layout}\"><div class=\"source\">\n{5}</div><div>\n{cycles}{more}</div></div>\n</section>\n",
            self.number,
            inline(headline),
            inline(&sentence(help)),
            lint.name,
            escape(&lint.summary.to_lowercase()),
            self.source(),
        )
    }

    fn source(&self) -> String {
        let sources = self.message.sources();
        let with_context = self.lines.iter().flat_map(|&(file, line)| {
            let last = (line + CONTEXT_LINES).min(sources.file(file).line_count());
            (line.saturating_sub(CONTEXT_LINES).max(1)..=last).map(move |line| (file, line))
        });
        let (mut html, mut previous) = (String::new(), None);
        for (id, number) in with_context.collect::<BTreeSet<Line>>() {
            let file = sources.file(id);
            _ = match previous.replace((id, number)) {
                Some(previous) if previous == (id, number - 1) => Ok(()),
                Some((same, _)) if same == id => writeln!(html, "<hr>"),
                _ => writeln!(html, "<h3>{}</h3>", escape(&file.path.to_string_lossy())),
            };
            let (attributes, gutter) = match self.line_key((id, number)) {
                Some(key) => (self.item("line", &key), self.anchor(&key, &number.to_string())),
                None => ("class=\"line\"".into(), format!("<span>{number}</span>")),
            };
            _ = writeln!(
                html,
                "<div {attributes}>{gutter}<code>{}</code></div>",
                shown(file.line_text(number))
            );
            let is_here =
                |&index: &usize| self.line_of(self.remedies[index].item.remedy.span()) == (id, number);
            html.extend((0..self.remedies.len()).filter(is_here).map(|index| self.remedy(index)));
        }
        html
    }

    fn remedy(&self, index: usize) -> String {
        let (key, remedy, sources) = (format!("r{index}"), self.remedies[index], self.message.sources());
        let broken =
            self.cycles.iter().enumerate().filter(|(_, cycle)| remedy.item.breaks.contains(&cycle.index));
        let links = broken.map(|(c, it)| self.anchor(&format!("c{c}"), &format!("cycle {}", it.number)));
        let links: Vec<String> = links.collect();
        let breaks = if links.is_empty() { String::new() } else { format!("It breaks {}. ", list(&links)) };
        let edit = match &remedy.item.edits {
            Ok(edits) => {
                let added: Vec<String> =
                    hunks(sources, edits).into_iter().flat_map(|hunk| hunk.added).collect();
                let lines = added.iter().map(|line| shown(line.trim())).collect::<Vec<_>>().join("\n");
                match added.len() {
                    0 => "<p>The edit removes the line.</p>".into(),
                    1 | 2 => format!("<pre>{lines}</pre>"),
                    _ => format!("<details><summary>The new lines</summary><pre>{lines}</pre></details>"),
                }
            }
            Err(reason) => format!("<p>It must be written by hand: {}.</p>", inline(reason)),
        };
        format!(
            "<div {}><p><strong>{}:</strong> {}.</p>{edit}<p>{breaks}{}</p></div>\n",
            self.item("cure", &key),
            self.anchor(&key, &format!("Remedy {}", remedy.number)),
            inline(&action(&self.account.checked.analysis, sources, remedy.item)),
            inline(&price(remedy.item)),
        )
    }

    fn cycle(&self, index: usize) -> String {
        let (key, cycle) = (format!("c{index}"), self.cycles[index]);
        let breakers = self.account.breakers(cycle);
        let mark = |remedy: &&'a Numbered<Planned>| {
            let own = self.remedies.iter().position(|own| own.index == remedy.index);
            let link = own.map(|r| format!(" href=\"#f{}-r{r}\" class=\"of-r{r}\"", self.number));
            let text = format!("{}: {}", remedy.number, remedy.item.label);
            Mark { planned: remedy.item, text, link: link.unwrap_or_default() }
        };
        let marks: Vec<Mark> = breakers.iter().map(mark).collect();
        let weaker = breakers.iter().filter(|remedy| !remedy.item.too_weak.is_empty()).map(|remedy| {
            format!(
                "In place of remedy {}, `{}` would be too weak. ",
                remedy.number,
                remedy.item.too_weak.join("` or `")
            )
        });
        let cheaper = match self.account.checked.analysis.proven_cheapest {
            _ if breakers.is_empty() => String::new(),
            true => weaker.collect::<String>() + "Every cheaper plan leaves some cycle unbroken.",
            false => {
                weaker.collect::<String>() + "The search ran out of budget, so a cheaper plan may exist."
            }
        };
        let cheaper = if cheaper.is_empty() {
            cheaper
        } else {
            format!("<dt>Why nothing cheaper<dd>{}", inline(&cheaper))
        };
        format!(
            "<figure {}><h3>{}</h3><div class=\"canvas\">\n{}</div>\n<figcaption><dl><dt>What goes wrong<dd>{}\n{cheaper}\n\
             <dt>How it was checked<dd>{}</dl>{}</figcaption></figure>\n",
            self.item("cycle", &key),
            self.anchor(&key, &escape(&format!("Cycle {}: {}", cycle.number, cycle.item.name))),
            drawing::draw(cycle.item, self.message.sources(), &marks, false),
            inline(&sentence(&Story(cycle.item).outcome())),
            inline(&self.account.judgement(cycle)),
            Story(cycle.item).trace().map(steps).unwrap_or_default(),
        )
    }
}

fn steps(trace: Trace) -> String {
    let step = |step: &Step| {
        let state = step.state.iter().map(|(part, content)| escape(&format!("{part}: {content}")));
        format!("<li>{}<br><small>{}</small>\n", inline(&step.action), state.collect::<Vec<_>>().join("<br>"))
    };
    let (machine, steps) =
        (inline(trace.machine.description()), trace.steps.iter().map(step).collect::<String>());
    format!("<details><summary>Step by step</summary><p>{machine}</p><ol start=\"0\">{steps}</ol></details>")
}

fn shown(line: &str) -> String {
    escape(&snippet::clipped(line))
}
