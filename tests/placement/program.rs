//! Random Rust programs, and all their executions by brute force. Nothing here comes from the planner.

use std::fmt::Write;
use std::ops::Range;

use memfence_analyzer::internal::event::{Event, Fence, Kind, Marks, Ordering};
use memfence_analyzer::internal::execution::Execution;
use memfence_analyzer::internal::model::{self, Model};
use memfence_analyzer::internal::remedy::{Place, Remedy};
use memfence_analyzer::internal::source::Span;
use memfence_analyzer::internal::target::Target;

const LOCATIONS: [&str; 3] = ["X", "Y", "Z"];

struct Access {
    thread: u16,
    reads: bool,
    writes: bool,
    location: usize,
    ordering: Ordering,
    text: Range<usize>,
}

/// A block that runs if an access saw a write of some thread, or else if it saw the initial value.
struct Block {
    text: Range<usize>,
    read: usize,
    saw_write: bool,
}

#[derive(Default)]
pub struct Program {
    pub text: String,
    accesses: Vec<Access>,
    blocks: Vec<Block>,
}

/// For each access that runs, which write it reads, and for each location, the order of its writes.
#[derive(Clone)]
pub struct Candidate {
    running: Vec<usize>,
    sources: Vec<Option<usize>>,
    orders: Vec<Vec<usize>>,
}

impl Program {
    pub fn random(rng: &mut fastrand::Rng) -> Self {
        let mut program =
            Self { text: "use std::sync::atomic::{AtomicU32, Ordering};\n".into(), ..Self::default() };
        for name in LOCATIONS {
            writeln!(program.text, "static {name}: AtomicU32 = AtomicU32::new(0);").unwrap();
        }
        let (threads, locations) = (rng.u16(2..=3), if rng.u8(..3) == 0 { 3 } else { 2 });
        for thread in 0..threads {
            writeln!(program.text, "fn thread_{thread}() {{").unwrap();
            let first = program.add_access(rng, thread, locations);
            if program.accesses[first].reads && rng.u8(..3) == 0 {
                for (head, saw_write) in [(format!("if r{first} != 0 {{"), true), ("else {".into(), false)] {
                    writeln!(program.text, "{head}").unwrap();
                    let start = program.text.len();
                    program.add_access(rng, thread, locations);
                    program.blocks.push(Block { text: start..program.text.len(), read: first, saw_write });
                    program.text += "}\n";
                }
            }
            for _ in 0..rng.usize(1..=4 - usize::from(threads)) {
                program.add_access(rng, thread, locations);
            }
            program.text += "}\n";
        }
        program.text += "fn main() {\nstd::thread::scope(|s| {\n";
        (0..threads).for_each(|thread| writeln!(program.text, "s.spawn(thread_{thread});").unwrap());
        program.text += "});\n}\n";
        program
    }

    fn add_access(&mut self, rng: &mut fastrand::Rng, thread: u16, locations: usize) -> usize {
        let (number, start) = (self.accesses.len(), self.text.len());
        let previous = self.accesses.last().filter(|last| last.thread == thread && rng.u8(..5) != 0);
        let location = previous.map_or(0, |last| last.location + 1)
            + rng.usize(..locations - usize::from(previous.is_some()));
        let (location, kind) = (location % locations, rng.u8(..7));
        let (reads, writes) = (kind < 3 || kind == 6, kind >= 3);
        let ordering = match rng.u8(..8) {
            0 => Ordering::SeqCst,
            1 if reads => Ordering::Acquire,
            1 | 2 if writes => Ordering::Release,
            _ => Ordering::Relaxed,
        };
        let (name, value) = (LOCATIONS[location], number + 1);
        self.text += &match (reads, writes) {
            (true, false) => format!("let r{number} = {name}.load(Ordering::{ordering:?});"),
            (true, true) => format!("let r{number} = {name}.swap({value}, Ordering::{ordering:?});"),
            _ => format!("{name}.store({value}, Ordering::{ordering:?});"),
        };
        self.accesses.push(Access {
            thread,
            reads,
            writes,
            location,
            ordering,
            text: start..self.text.len(),
        });
        self.text += &if reads { format!("\nprintln!(\"{{r{number}}}\");\n") } else { "\n".into() };
        number
    }

    fn runs(&self, offset: usize, sources: &[Option<usize>]) -> bool {
        let mut around = self.blocks.iter().filter(|block| block.text.contains(&offset));
        around.all(|block| sources[block.read].is_some() == block.saw_write)
    }

    /// Every coherent execution that is not sequentially consistent.
    pub fn weak_candidates(&self) -> Vec<Candidate> {
        let all = || 0..self.accesses.len();
        let writers = |location| {
            all().filter(move |&w| self.accesses[w].writes && self.accesses[w].location == location)
        };
        let options = |access: &Access| {
            std::iter::once(None).chain(writers(access.location).filter(|_| access.reads).map(Some)).collect()
        };
        let mut candidates = Vec::new();
        for sources in product(self.accesses.iter().map(options).collect()) {
            let running: Vec<usize> =
                all().filter(|&access| self.runs(self.accesses[access].text.start, &sources)).collect();
            if all().all(|read| {
                sources[read]
                    .is_none_or(|write| write != read && running.contains(&write) && running.contains(&read))
            }) {
                let orders = (0..LOCATIONS.len()).map(|location| {
                    let orders =
                        permutations(writers(location).filter(|write| running.contains(write)).collect());
                    orders.into_iter().filter(|order| self.is_plausible(order, &sources)).collect()
                });
                let candidate =
                    |orders| Candidate { running: running.clone(), sources: sources.clone(), orders };
                candidates.extend(product(orders.collect()).into_iter().map(candidate));
            }
        }
        candidates.retain(|candidate| {
            let execution = self.execution(candidate, Target::C11, &[]);
            model::COH.allows(&execution) && !model::SC.allows(&execution)
        });
        candidates
    }

    /// Each update reads the write before it, and a thread's writes are in program order.
    fn is_plausible(&self, order: &[usize], sources: &[Option<usize>]) -> bool {
        order.iter().enumerate().all(|(index, &write)| {
            (!self.accesses[write].reads || sources[write] == order[..index].last().copied())
                && order[..index].iter().all(|&earlier| {
                    earlier < write || self.accesses[earlier].thread != self.accesses[write].thread
                })
        })
    }

    /// Whether some write runs only because it is itself seen, through branches.
    pub fn is_out_of_thin_air(&self, candidate: &Candidate) -> bool {
        let cause = |&access: &usize| {
            let block =
                self.blocks.iter().find(|block| block.text.contains(&self.accesses[access].text.start))?;
            candidate.sources[block.read]
        };
        candidate
            .running
            .iter()
            .any(|&access| std::iter::successors(Some(access), cause).nth(self.accesses.len()).is_some())
    }

    fn access_at(&self, span: Span) -> usize {
        self.accesses.iter().position(|access| access.text.contains(&(span.start as usize))).unwrap()
    }

    /// The fences of a plan that run between two offsets of the text.
    fn fences(&self, between: Range<usize>, candidate: &Candidate, plan: &[Remedy]) -> Vec<Fence> {
        let placed = plan.iter().filter_map(|remedy| match *remedy {
            Remedy::Fence { place: Place::BeforeStatement(span), fence } => {
                Some((span.start as usize, fence))
            }
            Remedy::Fence { place, fence } => Some((place.span().end as usize, fence)),
            _ => None,
        });
        let run =
            placed.filter(|(offset, _)| between.contains(offset) && self.runs(*offset, &candidate.sources));
        run.map(|(_, fence)| fence).collect()
    }

    /// The execution with a plan applied.
    pub fn execution(&self, candidate: &Candidate, target: Target, plan: &[Remedy]) -> Execution {
        let event = |thread, kind, location: usize, ordering| Event {
            thread,
            kind,
            location: location as u32,
            value: 0,
            ordering,
            marks: Marks::default(),
            site: None,
        };
        let mut events: Vec<Event> = (0..LOCATIONS.len())
            .map(|location| event(None, Kind::Write, location, Ordering::Plain))
            .collect();
        let (mut halves, mut offset) = (vec![(0, 0); self.accesses.len()], 0);
        for &number in &candidate.running {
            let access = &self.accesses[number];
            let fence = |fence| event(Some(access.thread), Kind::Fence(fence), 0, Ordering::Relaxed);
            events.extend(self.fences(offset..access.text.start + 1, candidate, plan).into_iter().map(fence));
            let (mut ordering, mut barrier) = (access.ordering, None);
            for remedy in plan.iter().filter(|remedy| {
                !matches!(remedy, Remedy::Fence { .. }) && self.access_at(remedy.span()) == number
            }) {
                match *remedy {
                    Remedy::Order { ordering: planned, .. } => ordering = planned,
                    Remedy::Control { barrier: true, .. } => barrier = target.instruction_barrier(),
                    _ => {}
                }
            }
            let (first, kinds) = (events.len(), [(access.reads, Kind::Read), (access.writes, Kind::Write)]);
            events.extend(
                kinds
                    .into_iter()
                    .filter(|half| half.0)
                    .map(|(_, kind)| event(Some(access.thread), kind, access.location, ordering)),
            );
            (halves[number], offset) = ((first, events.len() - 1), access.text.start + 1);
            events.extend(barrier.map(fence));
        }
        let mut execution = Execution::new(events);
        self.communicate(&mut execution, candidate, &halves);
        self.depend(&mut execution, candidate, &halves, plan);
        execution
    }

    fn communicate(&self, execution: &mut Execution, candidate: &Candidate, halves: &[(usize, usize)]) {
        for &number in candidate.running.iter().filter(|&&number| self.accesses[number].reads) {
            let (access, (read, write)) = (&self.accesses[number], halves[number]);
            execution
                .rf
                .insert(candidate.sources[number].map_or(access.location, |source| halves[source].1), read);
            if access.writes {
                execution.rmw.insert(read, write);
            }
        }
        for (initial, order) in candidate.orders.iter().enumerate() {
            let writes: Vec<usize> =
                std::iter::once(initial).chain(order.iter().map(|&write| halves[write].1)).collect();
            for (index, &later) in writes.iter().enumerate() {
                writes[..index].iter().for_each(|&earlier| execution.co.insert(earlier, later));
            }
        }
    }

    fn depend(
        &self,
        execution: &mut Execution,
        candidate: &Candidate,
        halves: &[(usize, usize)],
        plan: &[Remedy],
    ) {
        let running = |span| {
            Some(self.access_at(span))
                .filter(|access| candidate.running.contains(access))
                .map(|access| halves[access])
        };
        for remedy in plan {
            if let Remedy::Address { load, to } = *remedy
                && let (Some((read, _)), Some((first, last))) = (running(load), running(to))
            {
                (first..=last).for_each(|event| execution.addr.insert(read, event));
            } else if let Remedy::Control { load, .. } = *remedy
                && let Some((read, last)) = running(load)
            {
                let later = (last + 1..execution.events.len())
                    .filter(|&event| execution.events[event].thread == execution.events[read].thread);
                later.for_each(|event| execution.ctrl.insert(read, event));
            }
        }
    }
}

/// Whether a compiler must keep two accesses of one thread in order.
fn keeps(x: &Execution, a: usize, b: usize) -> bool {
    let is = |event: usize, kind| {
        x.events[event].kind == kind || x.rmw.pairs().any(|(read, write)| event == read || event == write)
    };
    let (first, second) = (x.events[a], x.events[b]);
    let fence_keeps = |event: &Event| match event.kind {
        Kind::Fence(Fence::Language(ordering)) if ordering != Ordering::SeqCst => {
            (ordering.acquires() && is(a, Kind::Read)) || (ordering.releases() && is(b, Kind::Write))
        }
        kind => matches!(kind, Kind::Fence(_)),
    };
    let dependent = |read| x.addr.successors(read).chain(x.ctrl.successors(read)).next().is_some();
    (first.location == second.location && (first.kind, second.kind) != (Kind::Write, Kind::Read))
        || (is(a, Kind::Read) && first.ordering.acquires())
        || (is(b, Kind::Write) && second.ordering.releases())
        || (first.ordering == Ordering::SeqCst && second.ordering == Ordering::SeqCst)
        || x.events[a..b].iter().any(fence_keeps)
        || x.rmw.predecessors(a).chain([a]).any(dependent)
}

/// The execution after each swap of two neighbouring loads or stores that a compiler may make.
pub fn swaps(x: &Execution) -> impl Iterator<Item = Execution> {
    let movable = x.accesses() - x.rmw.domain() - x.rmw.range();
    let free = (1..x.events.len()).map(|b| (b - 1, b)).filter(move |&(a, b)| {
        let (first, second) = (x.events[a], x.events[b]);
        first.thread.is_some()
            && first.thread == second.thread
            && first.location != second.location
            && movable.contains(a)
            && movable.contains(b)
            && !keeps(x, a, b)
    });
    free.map(|(a, b)| {
        let mut events = x.events.clone();
        events.swap(a, b);
        x.renumbered(events, |old| Some(if old == a || old == b { a + b - old } else { old }))
    })
}

/// Whether an SC machine can have the execution once a compiler has swapped the accesses that it may.
pub fn compiler_allows(x: &Execution) -> bool {
    let (mut order, accesses) = ((&x.rf - x.internal()) | &x.co | x.fr(), x.accesses());
    for (a, b) in (&accesses >> x.po() >> &accesses).pairs().filter(|&(a, b)| keeps(x, a, b)) {
        order.insert(a, b);
    }
    order.is_acyclic()
}

fn product<T: Clone>(options: Vec<Vec<T>>) -> Vec<Vec<T>> {
    options.into_iter().fold(vec![Vec::new()], |prefixes, options| {
        let extend = |prefix: &Vec<T>| {
            options.iter().map(|option| [prefix, std::slice::from_ref(option)].concat()).collect::<Vec<_>>()
        };
        prefixes.iter().flat_map(extend).collect()
    })
}

fn permutations(items: Vec<usize>) -> Vec<Vec<usize>> {
    items.into_iter().fold(vec![Vec::new()], |orders, item| {
        let insert = |order: Vec<usize>| {
            (0..=order.len()).map(move |at| [&order[..at], &[item], &order[at..]].concat())
        };
        orders.into_iter().flat_map(insert).collect()
    })
}
