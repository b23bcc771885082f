//! The report as a whole: the verdict, what was not analysed, the targets, and the list of findings.

use std::fmt::Write;

use super::finding::{self, Section};
use super::{Comparison, inline};
use crate::job::Outcome;
use crate::snippet;
use crate::view::account::Account;
use crate::view::drawing;
use crate::view::message::Message;
use crate::view::summary::Summary;
use crate::words::{count, escape, sentence};

const STYLE: &str = include_str!("page.css");

/// A longer list starts folded.
const OPEN_ITEMS: usize = 12;
/// With more programs than this, their verdicts become lists and their tables start folded.
const OPEN_PROGRAMS: usize = 3;

const GUIDE: &str = "<details class=\"guide\"><summary>How to read this report</summary>
<p>Compilers and processors may carry out a thread's accesses to memory out of order. Each drawing is a
<em>cycle</em>: an outcome that could not happen if threads merely took turns, but that can happen here. A
<em>remedy</em> is an ordering, fence or dependency that rules it out. Costs are relative, and count more in loops.
Choose a remedy, a cycle or a line number to light up what belongs to it.</p>
<dl><dt>po<dd>program order: the thread does this first, and that next.
<dt class=\"rf\">rf<dd>reads-from: the read gets the value of that write.
<dt class=\"co\">co<dd>coherence: the second write overwrites the first.
<dt class=\"fr\">fr<dd>from-read: the read gets an older value, and misses that write.</dl></details>\n";

pub fn page(outcome: &Outcome, comparisons: &[Vec<Comparison>]) -> String {
    let (accounts, summary) = (Account::of_each(&outcome.results, false), Summary::of(&outcome.results));
    let messages =
        accounts.iter().flat_map(|account| Message::all(account.checked).map(move |it| (account, it)));
    let sections: Vec<Section> =
        messages.zip(1..).map(|((account, it), n)| Section::new(account, it, n)).collect();
    let mut body = format!("<h1>{}</h1>\n", inline(&verdict(outcome, &summary, sections.len())));
    let parts = [Some(summary.findings()), Some(summary.coverage()), summary.quiet_cycles()];
    _ = writeln!(
        body,
        "<p>{}</p>",
        inline(&parts.iter().flatten().map(|it| sentence(it)).collect::<Vec<_>>().join(" "))
    );
    body += &verdicts(&accounts);
    let skipped = summary.skipped.iter().map(|(sources, skipped)| {
        format!(
            "<code>{}</code>: {}",
            escape(&snippet::place(sources, skipped.span)),
            inline(&skipped.reason)
        )
    });
    body +=
        &folded("Not analysed", "ul", outcome.errors.iter().map(|it| inline(it)).chain(skipped).collect());
    if let Some(locations) = summary.locations() {
        _ = writeln!(
            body,
            "<details><summary>What is covered</summary><p>{}</p></details>",
            inline(&sentence(&locations))
        );
    }
    body += GUIDE;
    let compared = accounts.iter().zip(comparisons).filter(|(_, rows)| !rows.is_empty());
    body +=
        &fold_many("Plans on each target", compared.map(|(account, rows)| table(account, rows)).collect());
    if sections.len() > 1 {
        _ = write!(
            body,
            "<nav id=\"findings\">{}</nav>",
            folded("Findings", "ol", sections.iter().map(Section::link).collect())
        );
    }
    body.extend(sections.iter().map(Section::html));
    format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
         <title>memfence: {}</title>\n<style>\n{}{STYLE}{}</style>\n<main id=\"top\">\n{body}</main>\n</html>\n",
        escape(&summary.findings().replace('`', "")),
        drawing::STYLE,
        finding::highlighting(&sections),
    )
}

fn verdict(outcome: &Outcome, summary: &Summary, findings: usize) -> String {
    match findings {
        0 if outcome.errors.is_empty() && summary.skipped.is_empty() => "No findings".into(),
        0 => "No findings in the code that was analysed".into(),
        _ => format!("Weak memory can break this code: {}", count(findings, "finding")),
    }
}

/// Among many programs, those with findings come first and apart.
fn verdicts(accounts: &[Account]) -> String {
    let line = |account: &Account| {
        format!("<strong>{}.</strong> {}", inline(&account.name()), inline(&account.verdict()))
    };
    if accounts.len() <= OPEN_PROGRAMS {
        return accounts.iter().map(|account| format!("<p>{}</p>\n", line(account))).collect();
    }
    let lines =
        |clean| accounts.iter().filter(|it| it.checked.reported.is_empty() == clean).map(line).collect();
    folded("Programs with findings", "ul", lines(false))
        + &folded("Programs without findings", "ul", lines(true))
}

fn fold_many(title: &str, tables: Vec<String>) -> String {
    match tables.len() {
        ..=OPEN_PROGRAMS => tables.concat(),
        number => format!("<details><summary>{title} ({number})</summary>\n{}</details>\n", tables.concat()),
    }
}

fn folded(title: &str, tag: &str, items: Vec<String>) -> String {
    if items.is_empty() {
        return String::new();
    }
    let open = if items.len() <= OPEN_ITEMS { " open" } else { "" };
    format!(
        "<details{open}><summary>{title} ({})</summary><{tag}>\n<li>{}\n</{tag}></details>\n",
        items.len(),
        items.join("\n<li>")
    )
}

fn table(account: &Account, rows: &[Comparison]) -> String {
    let row = |row: &Comparison| {
        let (name, remedies) = (row.target.name(), inline(&row.remedies));
        let current = if name == account.checked.analysis.model { " aria-current=\"true\"" } else { "" };
        format!(
            "<tr{current}><th scope=\"row\">{name}<td>{remedies}<td>{}<td>{}\n",
            row.cost, row.seq_cst_cost
        )
    };
    format!(
        "<table class=\"targets\"><caption>What {} needs on each target</caption>\n\
         <tr><th>Target<th>Plan<th>Cost<th><code>SeqCst</code> everywhere\n{}</table>\n",
        inline(&account.name()),
        rows.iter().map(row).collect::<String>(),
    )
}
