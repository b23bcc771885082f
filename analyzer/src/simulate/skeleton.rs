//! One path of each thread, laid out as an execution that still lacks `rf`, `co` and its values.

use super::paths::{Ending, Mask, Path, PathEvent};
use crate::event::{Event, Kind, Marks, Ordering};
use crate::execution::{Execution, Picks};
use crate::ir::Program;
use crate::litmus::{Architecture, Test};
use crate::relation::Relation;
use crate::source::Error;

/// The accesses to one location, in the order of the execution's events.
pub(super) struct Accesses {
    pub location: u32,
    /// The initial write comes first.
    pub writes: Vec<usize>,
    pub reads: Vec<usize>,
    bytes: Option<u8>,
}

pub(super) struct Skeleton {
    /// The initial writes of the locations that are accessed, and then each thread's events.
    pub execution: Execution,
    /// The index of each thread's first event.
    pub starts: Vec<usize>,
    pub locations: Vec<Accesses>,
    /// The worst ending of any thread.
    pub ending: Ending,
}

impl Skeleton {
    pub fn new(test: &Test, paths: &[&Path]) -> Self {
        let program = &test.program;

        let accesses = paths.iter().flat_map(|path| &path.events).filter(|step| step.event.kind.is_access());
        let mut accessed: Vec<u32> = accesses.map(|step| step.event.location).collect();
        accessed.sort_unstable();
        accessed.dedup();

        let mut events: Vec<Event> =
            accessed.iter().map(|&location| initial_write(program, location)).collect();
        let mut starts = Vec::with_capacity(paths.len());
        for (thread, path) in paths.iter().enumerate() {
            starts.push(events.len());
            events.extend(path.events.iter().map(|step| Event { thread: Some(thread as u16), ..step.event }));
        }
        let locations = (accessed.into_iter().enumerate())
            .map(|(initial, location)| Accesses {
                location,
                writes: vec![initial],
                reads: Vec::new(),
                bytes: None,
            })
            .collect();
        let endings = paths.iter().map(|path| &path.ending);
        let worst =
            endings.max_by_key(|ending| (matches!(ending, Ending::Fault(_)), matches!(ending, Ending::Cut)));
        let ending = worst.cloned().unwrap_or_default();

        let mut skeleton = Self { execution: Execution::new(events), starts, locations, ending };
        for (thread, path) in paths.iter().enumerate() {
            let start = skeleton.starts[thread];
            for (index, step) in path.events.iter().enumerate() {
                skeleton.relate(start, start + index, step);
                skeleton.file(test, start + index, step);
            }
        }
        // What one thread keeps to itself leaves no choice, so it goes first. Then come locks and flags,
        // as they decide which paths are taken and what data may be read.
        let x = &skeleton.execution;
        skeleton.locations.sort_by_key(|Accesses { reads, writes, .. }| {
            let mut threads = reads.iter().chain(&writes[1..]).map(|&event| x.events[event].thread);
            let is_shared = threads.next().is_some_and(|first| threads.any(|other| other != first));
            let updates = reads.iter().any(|&read| x.rmw.successors(read).next().is_some());
            (is_shared, !updates, reads.iter().all(|&read| x.events[read].ordering == Ordering::Plain))
        });
        skeleton
    }

    fn relate(&mut self, start: usize, event: usize, step: &PathEvent) {
        let x = &mut self.execution;
        let none = || Relation::empty(x.events.len());
        let link = |relation: &mut Relation, mut sources: Mask| {
            while sources != 0 {
                relation.insert(start + sources.trailing_zeros() as usize, event);
                sources &= sources - 1;
            }
        };
        link(&mut x.addr, step.addr.direct);
        link(&mut x.data, step.data.direct);
        link(&mut x.ctrl, step.ctrl.direct);
        link(&mut x.rmw, step.read_half.map_or(0, |read| 1 << read));
        if (step.addr | step.data | step.ctrl).picked != 0 {
            let picks =
                x.picks.get_or_insert_with(|| Box::new(Picks { addr: none(), data: none(), ctrl: none() }));
            link(&mut picks.addr, step.addr.picked);
            link(&mut picks.data, step.data.picked);
            link(&mut picks.ctrl, step.ctrl.picked);
        }
        if step.unsequenced != 0 {
            link(x.unsequenced.get_or_insert_with(|| Box::new(none())), step.unsequenced);
        }
    }

    /// Lists an access under its location.
    fn file(&mut self, test: &Test, event: usize, step: &PathEvent) {
        let Some(accesses) = self.locations.iter_mut().find(|known| known.location == step.event.location)
        else {
            return;
        };
        match step.event.kind {
            Kind::Read => accesses.reads.push(event),
            Kind::Write => accesses.writes.push(event),
            Kind::Fence(_) => return,
        }
        // herd7 does not tell words from doublewords on Power and RISC-V, and tests mix them freely.
        let widest =
            if matches!(test.architecture, Architecture::Power | Architecture::Riscv) { 4 } else { 8 };
        if let Some(bytes) = step.bytes.map(|bytes| bytes.min(widest))
            && accesses.bytes.replace(bytes).is_some_and(|other| other != bytes)
        {
            let name = &test.program.locations[accesses.location as usize].name;
            let message =
                format!("mixed-size accesses are not supported: `{name}` is also accessed at another size");
            self.ending = Ending::Fault(Error { message, span: step.event.site.map(|site| site.span) });
        }
    }
}

fn initial_write(program: &Program, location: u32) -> Event {
    Event {
        thread: None,
        kind: Kind::Write,
        location,
        value: program.locations[location as usize].initial,
        ordering: Ordering::Plain,
        marks: Marks::default(),
        site: None,
    }
}
