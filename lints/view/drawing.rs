//! Draws a cycle in SVG: a column for each thread, program order downwards, and arrows between them.
//!
//! Nothing overlaps, by construction. Columns follow the cycle, so an arrow between threads crosses one
//! empty gap, and the arrow that closes a cycle of three or more threads goes around the outside.

use std::fmt::Write;

use memfence_analyzer::internal::analysis::{Cycle, CycleAccess, Edge, Planned};
use memfence_analyzer::internal::source::Sources;

use crate::story::{Story, edge_name, verb};
use crate::words::escape;

pub const STYLE: &str = include_str!("drawing.css");

/// An upper bound on the width of a character of the drawing's fonts.
const CHARACTER: f32 = 8.0;
const LONGEST_NAME: usize = 26;
const MARGIN: f32 = 22.0;
const HEADER: f32 = 34.0;
const BOX: f32 = 44.0;
const GAP: f32 = 84.0;
const PILL: f32 = 24.0;
/// The room for an arrow above and below the remedies on an edge.
const STEM: f32 = 24.0;

type Point = (f32, f32);

/// A remedy to show on its edge.
pub struct Mark<'a> {
    pub planned: &'a Planned,
    pub text: String,
    /// The attributes of a link around it, or nothing.
    pub link: String,
}

struct Node<'a> {
    access: &'a CycleAccess,
    lines: [String; 2],
    marks: Vec<&'a Mark<'a>>,
}

struct Column<'a> {
    title: String,
    nodes: Vec<Node<'a>>,
    left: f32,
    width: f32,
}

struct Canvas {
    svg: String,
    /// From the top of one row of boxes to the next.
    pitch: f32,
}

pub fn draw(cycle: &Cycle, sources: &Sources, marks: &[Mark], standalone: bool) -> String {
    let columns = columns(cycle, sources, marks);
    let most_marks = columns.iter().flat_map(|column| &column.nodes).map(|node| node.marks.len()).max();
    let pitch = BOX + 2.0 * STEM + PILL * most_marks.unwrap_or(0).max(1) as f32;
    let mut canvas = Canvas { svg: String::new(), pitch };
    let bottom = columns.iter().map(|column| canvas.column(column)).fold(0.0, f32::max);
    for pair in columns.windows(2) {
        canvas.across(&pair[0], &pair[1]);
    }
    let right = columns.last().map_or(0.0, |last| last.left + last.width);
    let height = match &columns[..] {
        [first, second] => {
            canvas.across(second, first);
            bottom + 12.0
        }
        [first, .., last] => canvas.around(last, first, bottom + 28.0) + 12.0,
        _ => bottom + 12.0,
    };
    let width = right + MARGIN;
    let description = escape(&format!("{}: {}", cycle.name, Story(cycle).outcome().replace('`', "")));
    let style = if standalone { format!("<style>\n{STYLE}</style>\n") } else { String::new() };
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" class=\"drawing\" width=\"{width}\" height=\"{height}\" \
         viewBox=\"0 0 {width} {height}\" role=\"group\" aria-label=\"{description}\">\n{style}\
         <rect class=\"paper\" width=\"{width}\" height=\"{height}\" rx=\"6\"/>\n{}</svg>\n",
        canvas.svg
    )
}

fn columns<'a>(cycle: &'a Cycle, sources: &Sources, marks: &'a [Mark]) -> Vec<Column<'a>> {
    let story = Story(cycle);
    let mut columns: Vec<Column> = Vec::new();
    for index in story.order() {
        let access = &cycle.accesses[index];
        let detail = format!("{}, line {}", story.ordering(access), sources.line(access.site.span));
        let lines = [format!("{} {}", verb(access), shortened(&access.location)), detail];
        let marks = marks.iter().filter(|mark| story.edge_of(&mark.planned.remedy) == Some(index)).collect();
        let node = Node { access, lines, marks };
        match columns.last_mut().filter(|column| column.nodes[0].access.thread == access.thread) {
            Some(column) => column.nodes.push(node),
            None => {
                let title = shortened(&story.title(access.thread).replace('`', ""));
                columns.push(Column { title, nodes: vec![node], left: 0.0, width: 0.0 });
            }
        }
    }
    let mut left = MARGIN;
    for column in &mut columns {
        let texts = column
            .nodes
            .iter()
            .flat_map(|node| node.lines.iter().chain(node.marks.iter().map(|it| &it.text)));
        column.width = texts.chain([&column.title]).map(|text| width(text)).fold(0.0, f32::max) + 16.0;
        column.left = left;
        left += column.width + GAP;
    }
    columns
}

/// Keeps both ends of a long name, since either may be the one that tells it apart.
fn shortened(name: &str) -> String {
    let characters: Vec<char> = name.chars().collect();
    if characters.len() <= LONGEST_NAME {
        return name.to_owned();
    }
    let (start, end) =
        (&characters[..LONGEST_NAME / 3], &characters[characters.len() - LONGEST_NAME * 2 / 3..]);
    start.iter().chain(&['…']).chain(end).collect()
}

fn width(text: &str) -> f32 {
    text.chars().map(|c| if c < '\u{1100}' { CHARACTER } else { 2.0 * CHARACTER }).sum()
}

impl Canvas {
    fn top(&self, row: usize) -> f32 {
        HEADER + self.pitch * row as f32
    }

    fn middle(&self, row: usize) -> f32 {
        self.top(row) + BOX / 2.0
    }

    /// Returns how far down the column reaches.
    fn column(&mut self, column: &Column) -> f32 {
        let centre = column.left + column.width / 2.0;
        self.text("thread", (centre, HEADER - 12.0), &column.title);
        let mut bottom = 0.0;
        for (row, node) in column.nodes.iter().enumerate() {
            let top = self.top(row);
            self.rectangle("access", (column.left, top), (column.width, BOX));
            self.text("name", (centre, top + 18.0), &node.lines[0]);
            self.text("detail", (centre, top + 36.0), &node.lines[1]);
            bottom = top + BOX;
            if row + 1 == column.nodes.len() {
                bottom = self.marks(&node.marks, (centre, bottom + 4.0));
                continue;
            }
            let edge = node.access.edge;
            self.text(edge_name(edge), (centre - 18.0, bottom + 16.0), edge_name(edge));
            if !node.marks.is_empty() {
                self.line(edge, &[(centre, bottom), (centre, bottom + STEM)]);
                bottom = self.marks(&node.marks, (centre, bottom + STEM));
            }
            self.arrow(edge, &[(centre, bottom), (centre, self.top(row + 1))]);
        }
        bottom
    }

    /// Stacks the remedies downwards, and returns where they end.
    fn marks(&mut self, marks: &[&Mark], (centre, mut top): Point) -> f32 {
        for mark in marks {
            let (tag, width) = (if mark.link.is_empty() { "g" } else { "a" }, width(&mark.text) + 14.0);
            _ = write!(self.svg, "<{tag}{}>", mark.link);
            self.rectangle("remedy", (centre - width / 2.0, top + 1.0), (width, PILL - 2.0));
            self.text("remedy", (centre, top + 16.5), &mark.text);
            _ = writeln!(self.svg, "</{tag}>");
            top += PILL;
        }
        top
    }

    /// The arrow from a column's last access to the first of the column beside it.
    fn across(&mut self, from: &Column, to: &Column) {
        let (row, forward) = (from.nodes.len() - 1, from.left < to.left);
        let [x1, x2] =
            if forward { [from.left + from.width, to.left] } else { [from.left, to.left + to.width] };
        // Level arrows run above the middle and all others end below it, so two never share a point.
        let above = row == 0 && (forward || to.nodes.len() > 1);
        let offset = if above { -9.0 } else { 9.0 };
        let (y1, y2) = (self.middle(row) + offset, self.middle(0) + offset);
        let label = match row {
            0 => ((x1 + x2) / 2.0, y1 + if above { -7.0 } else { 17.0 }),
            _ => (x1 + (x2 - x1) * 0.3, y1 + 4.0),
        };
        let edge = from.nodes[row].access.edge;
        self.arrow(edge, &[(x1, y1), (x2, y2)]);
        self.text(edge_name(edge), label, edge_name(edge));
    }

    /// The arrow that closes the cycle, by way of the line `below`, which it returns.
    fn around(&mut self, last: &Column, first: &Column, below: f32) -> f32 {
        let row = last.nodes.len() - 1;
        let (start, end) = ((last.left + last.width, self.middle(row)), (first.left, self.middle(0)));
        let (right, left) = (start.0 + 12.0, end.0 - 16.0);
        let edge = last.nodes[row].access.edge;
        self.arrow(edge, &[start, (right, start.1), (right, below), (left, below), (left, end.1), end]);
        self.text(edge_name(edge), ((left + right) / 2.0, below - 7.0), edge_name(edge));
        below
    }

    fn arrow(&mut self, edge: Edge, points: &[Point]) {
        let [earlier @ .., (x, y)] = points else { return };
        let Some((from_x, from_y)) = earlier.last() else { return };
        let length = (x - from_x).hypot(y - from_y);
        let (dx, dy) = ((x - from_x) / length, (y - from_y) / length);
        let base = (x - 9.0 * dx, y - 9.0 * dy);
        self.line(edge, &[earlier, &[base]].concat());
        let head = [(*x, *y), (base.0 + 4.0 * dy, base.1 - 4.0 * dx), (base.0 - 4.0 * dy, base.1 + 4.0 * dx)];
        _ = writeln!(self.svg, "<polygon class=\"{}\" points=\"{}\"/>", edge_name(edge), coordinates(&head));
    }

    fn line(&mut self, edge: Edge, points: &[Point]) {
        _ = writeln!(
            self.svg,
            "<polyline class=\"{}\" points=\"{}\"/>",
            edge_name(edge),
            coordinates(points)
        );
    }

    fn rectangle(&mut self, class: &str, (x, y): Point, (width, height): Point) {
        _ = writeln!(
            self.svg,
            r#"<rect class="{class}" x="{x}" y="{y}" width="{width}" height="{height}" rx="6"/>"#
        );
    }

    fn text(&mut self, class: &str, (x, y): Point, text: &str) {
        _ = writeln!(self.svg, r#"<text class="{class}" x="{x:.1}" y="{y:.1}">{}</text>"#, escape(text));
    }
}

fn coordinates(points: &[Point]) -> String {
    points.iter().map(|(x, y)| format!("{x:.1},{y:.1}")).collect::<Vec<_>>().join(" ")
}
