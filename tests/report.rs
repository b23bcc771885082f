//! The HTML report, as a browser shows it.

#![cfg(unix)]

mod browser;
pub mod common;

use browser::{Browser, Node, Rectangle};
use common::{Scratch, has_tool};
use serde_json::json;

const HANDOVER: &str = include_str!("../fixtures/cli/handover.rs");
const TWO_READERS: &str = include_str!("../fixtures/cli/two_readers.rs");

#[test]
fn the_report_opens_with_the_verdict_and_compares_six_targets() {
    let scratch = Scratch::with(&[("a.rs", HANDOVER)]);
    scratch.memfence(["report", "a.rs"]).exits(0);
    let html = scratch.read("memfence-report.html");
    assert!(html.contains("has 2 remedies and costs 4; <code>SeqCst</code> everywhere costs 18"), "{html}");
    assert_eq!(html.matches("scope=\"row\"").count(), 6);
    assert!(html.contains("lwsync"));
    assert_eq!(scratch.memfence(["report", "-o", "-", "a.rs"]).stdout, html);
    scratch.memfence(["report", "-o", "a.rs", "a.rs"]).exits(2).says("not overwritten");
    assert_eq!(scratch.read("a.rs"), HANDOVER);
}

#[test]
fn a_browser_shows_source_as_text_lights_up_choices_and_hides_no_label() {
    if !has_tool("chromium") {
        return;
    }
    let long =
        HANDOVER.replace("ANSWER", "THE_ANSWER_THAT_HAS_A_VERY_LONG_NAME").replace("consumer", "消費者");
    let mailbox = include_str!("../fixtures/cli/mailbox.rs");
    let scratch = Scratch::with(&[("<i>a\".rs", TWO_READERS), ("b.rs", &long), ("c.rs", mailbox)]);
    let mut browser = Browser::start();
    for model in ["c11", "power"] {
        let name = format!("{model}.html");
        scratch.memfence(["report", "--model", model, "-o", &name, "."]).exits(0);
        let page = browser.open(&scratch.path(&name));
        source_stays_text(&mut browser, page);
        let drawings = browser.select(page, "svg");
        assert!(drawings.len() >= 3);
        drawings.into_iter().for_each(|drawing| nothing_overlaps(&mut browser, drawing));
        choices_light_up(&mut browser, page);
        both_schemes_have_contrast(&mut browser, page);
    }
}

fn source_stays_text(browser: &mut Browser, page: Node) {
    assert_eq!(browser.select(page, "script, img, b, i, link, [src], [href]:not([href^='#'])"), [0; 0]);
    let lines: Vec<String> =
        browser.select(page, ".line code").into_iter().map(|it| browser.text(it)).collect();
    for line in TWO_READERS.lines().filter(|line| line.contains('<')) {
        assert!(lines.iter().any(|shown| shown == line), "{line}");
    }
}

fn nothing_overlaps(browser: &mut Browser, drawing: Node) {
    browser.call("DOM.scrollIntoViewIfNeeded", json!({"nodeId": drawing}));
    let mut rectangles = |selector| -> Vec<Rectangle> {
        browser.select(drawing, selector).into_iter().map(|node| browser.rectangle(node)).collect()
    };
    let (paper, boxes, labels) =
        (rectangles(".paper")[0], rectangles("rect:not(.paper)"), rectangles("text"));
    for (index, &label) in labels.iter().enumerate() {
        assert!(paper.covers(label) && label.right > label.left);
        assert!(!labels[..index].iter().any(|other| other.overlaps(label)), "label {index} is under another");
        assert!(
            boxes.iter().all(|it| it.covers(label) || !it.overlaps(label)),
            "label {index} crosses a box"
        );
    }
    let scale = (paper.right - paper.left) / browser.attribute(drawing, "width").parse::<f64>().unwrap();
    for line in browser.select(drawing, "polyline") {
        let numbers: Vec<f64> =
            browser.attribute(line, "points").split([' ', ',']).map(|n| n.parse().unwrap()).collect();
        for segment in numbers.windows(4).step_by(2) {
            let along =
                |axis: usize, part: f64| scale * (segment[axis] + (segment[axis + 2] - segment[axis]) * part);
            for part in (10..90).map(|step| f64::from(step) / 100.0) {
                let point = (paper.left + along(0, part), paper.top + along(1, part));
                assert!(
                    !labels.iter().chain(&boxes).any(|it| it.holds(point)),
                    "{numbers:?} runs through something"
                );
            }
        }
    }
}

fn choices_light_up(browser: &mut Browser, page: Node) {
    let lit = |browser: &mut Browser, selector: &str| {
        let items = browser.select(page, selector);
        items
            .into_iter()
            .filter(|&item| browser.style(item, "background-color") != "rgba(0, 0, 0, 0)")
            .count()
    };
    assert_eq!(lit(browser, ".item"), 0);
    // The first finding is IRIW: a cycle of six accesses, and a remedy of its own on each line that has one.
    let remedies = browser.select(page, "#f1 .cure").len();
    for (link, cures) in
        [("#f1 .cure strong a", 1), ("#f1 .cycle h3 a", remedies), ("#f1 .line:has(+ .cure) a", 1)]
    {
        let link = browser.select(page, link)[0];
        browser.choose(link);
        assert_eq!((lit(browser, ".cure"), lit(browser, ".cycle")), (cures, 1));
        assert!(lit(browser, ".line") >= cures);
    }
}

fn both_schemes_have_contrast(browser: &mut Browser, page: Node) {
    let body = browser.select(page, "body")[0];
    for (scheme, is_dark) in [("dark", true), ("light", false)] {
        let features = json!({"features": [{"name": "prefers-color-scheme", "value": scheme}]});
        browser.call("Emulation.setEmulatedMedia", features);
        let paper = luminance(&browser.style(body, "background-color"));
        assert_eq!(paper < 0.5, is_dark);
        for label in browser.select(page, "#f1 text") {
            let ink = luminance(&browser.style(label, "fill"));
            assert!((ink.max(paper) + 0.05) / (ink.min(paper) + 0.05) >= 4.5, "too faint in {scheme}");
        }
    }
}

/// Relative luminance as WCAG defines it, of a colour such as `rgb(1, 2, 3)`.
fn luminance(color: &str) -> f64 {
    let channels = color.split(['(', ',', ')']).filter_map(|part| part.trim().parse::<f64>().ok());
    let linear =
        |value: f64| if value <= 0.04045 { value / 12.92 } else { ((value + 0.055) / 1.055).powf(2.4) };
    channels.zip([0.2126, 0.7152, 0.0722]).map(|(value, weight)| weight * linear(value / 255.0)).sum()
}

#[test]
fn many_programs_are_folded() {
    let scratch = common::Scratch::with(&[("weak.rs", include_str!("../fixtures/cli/handover.rs"))]);
    for number in 0..20 {
        scratch.write(&format!("clean{number}.rs"), "fn main() {}");
    }
    let report = scratch.memfence(["report", "--output", "-", "."]).exits(0);
    report
        .says("<details open><summary>Programs with findings (1)")
        .says("<details><summary>Programs without findings (20)");
}
