//! Flow graphs for tests, from a notation such as `Wx Ry | Wy Rx`.
//!
//! An access is `R`, `W` or `U`, a location, and optionally `.acq`, `.rel`, `.acqrel`, `.sc` or `.plain`.
//! `F.sc` is a fence. A location in upper case stands for many cells. `lock:m`, `unlock:m`, `signal:m` and
//! `wait:m` synchronise. `( … )` is a loop that runs at least once, and `[ … / … ]` a branch. A thread
//! that starts with `*` has many copies.

use crate::event::{Fence, Ordering, Site};
use crate::flow::{Access, AccessKind, Location, LocationId, NodeId, Program, Step, Thread, ThreadId};
use crate::remedy::Place;
use crate::source::{FileId, Span};

/// A closed program whose `main` spawns the threads and joins them. Spans point into `text`.
pub(crate) fn closed(text: &str) -> Program {
    let mut program = library(text);
    program.open = false;
    let main = ThreadId(program.threads.len() as u32);
    let entry = program.add_node(Step::Pass, main, 0, &[]);
    let children = (0..main.0).map(ThreadId);
    let steps = children.clone().map(Step::Spawn).chain(children.map(Step::Join));
    steps.fold(entry, |last, step| program.add_node(step, main, 0, &[last]));
    program.threads.push(Thread {
        contract: Default::default(),
        name: "main".into(),
        span: Span::new(FileId(0), 0..0),
        entry,
        many: false,
    });
    program
}

/// A library with one entry point for each part of the text.
pub(crate) fn library(text: &str) -> Program {
    let mut program = Program { open: true, ..Program::default() };
    let span = |part: &str| {
        let start = part.as_ptr() as usize - text.as_ptr() as usize;
        Span::new(FileId(0), start..start + part.len())
    };
    for (thread, body) in (0..).map(ThreadId).zip(text.split('|')) {
        let entry = program.add_node(Step::Pass, thread, 0, &[]);
        let many = body.trim_start().starts_with('*');
        program.threads.push(Thread {
            name: format!("T{}", thread.0),
            span: span(body),
            entry,
            many,
            contract: Default::default(),
        });
        let (mut last, mut loops, mut open) = (entry, 0, Vec::<NodeId>::new());
        for word in body.split_whitespace().filter(|&word| word != "*") {
            match word {
                "(" => {
                    loops += 1;
                    last = program.add_node(Step::Pass, thread, loops, &[last]);
                    open.push(last);
                }
                ")" => {
                    program.link(last, open.pop().unwrap());
                    loops -= 1;
                }
                "[" => open.push(last),
                "/" => std::mem::swap(&mut last, open.last_mut().unwrap()),
                "]" => last = program.add_node(Step::Pass, thread, loops, &[last, open.pop().unwrap()]),
                _ if word.starts_with("wait:") => {
                    let step = step(&mut program, word, span(word));
                    last = program.add_node(step, thread, loops, &[last]);
                }
                _ => {
                    last = program.add_node(
                        Step::Place(Place::BeforeStatement(span(word))),
                        thread,
                        loops,
                        &[last],
                    );
                    let step = step(&mut program, word, span(word));
                    last = program.add_node(step, thread, loops, &[last]);
                }
            }
        }
        program.add_node(Step::Pass, thread, 0, &[last]);
    }
    program
}

fn step(program: &mut Program, word: &str, span: Span) -> Step {
    if let Some((verb, name)) = word.split_once(':') {
        let lock = location(program, name);
        return match verb {
            "lock" => Step::Lock { lock, shared: false },
            "read" => Step::Lock { lock, shared: true },
            "unlock" => Step::Unlock { lock },
            "signal" => Step::Signal(lock),
            _ => Step::Wait(lock),
        };
    }
    let (operation, suffix) = word.split_once('.').unwrap_or((word, ""));
    let ordering = match suffix {
        "" => Ordering::Relaxed,
        "acq" => Ordering::Acquire,
        "rel" => Ordering::Release,
        "acqrel" => Ordering::AcqRel,
        "sc" => Ordering::SeqCst,
        _ => Ordering::Plain,
    };
    let site = Site { span, ordering: Some(span) };
    program.analysed.push(span);
    let kind = match &operation[..1] {
        "F" => return Step::Fence(Fence::Language(ordering), site),
        "R" => AccessKind::Load,
        "W" => AccessKind::Store,
        _ => AccessKind::Update,
    };
    Step::Access(Access {
        steers: true,
        ..Access::new(kind, location(program, &operation[1..]), ordering, site)
    })
}

fn location(program: &mut Program, name: &str) -> LocationId {
    match program.locations.iter().position(|location| location.name == name) {
        Some(known) => LocationId(known as u32),
        None => program.add_location(Location {
            name: name.into(),
            within: None,
            many: name.starts_with(char::is_uppercase),
            ..Location::default()
        }),
    }
}
