//! The paths of one thread run alone: its events, their dependencies, and what its reads must
//! return for the thread to go that way.

mod accesses;

use std::ops::BitOr;

use super::terms::{MAX_DEPTH, Term, Terms};
use crate::event::{Event, Kind, Marks, Ordering};
use crate::ir::{Expression, Instruction, Operation, Operator, Program};
use crate::remedy::Place;
use crate::source::Error;

const MAX_PATHS: usize = 20_000;
/// The most events that the paths of one thread may have together.
const MAX_EVENTS: usize = 400_000;
/// The most instructions that the paths of one thread may take together.
const MAX_STEPS: usize = 5_000_000;

/// Past either of these, a counting loop is taken for an endless one and held to the bound.
const MAX_EXEMPT_LAPS: usize = 1000;
const MAX_EXEMPT_EVENTS: usize = 16;

/// A set of one path's events.
pub(super) type Mask = u128;

/// The events on which something depends.
#[derive(Clone, Copy, Default)]
pub(super) struct Sources {
    pub direct: Mask,
    /// Those that only took part in selecting it.
    pub picked: Mask,
}

impl BitOr for Sources {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self { direct: self.direct | other.direct, picked: self.picked | other.picked }
    }
}

impl Sources {
    fn event(index: usize) -> Self {
        Self { direct: 1 << index, picked: 0 }
    }

    fn as_pick(self) -> Self {
        Self { direct: 0, picked: self.direct | self.picked }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Tracked {
    pub term: Term,
    sources: Sources,
}

impl Tracked {
    fn constant(value: i64) -> Self {
        Self { term: Term::Constant(value), sources: Sources::default() }
    }
}

#[derive(Clone)]
pub(super) struct PathEvent {
    /// Without its thread and value.
    pub event: Event,
    pub value: Term,
    pub bytes: Option<u8>,
    pub addr: Sources,
    pub data: Sources,
    pub ctrl: Sources,
    /// For the write of an update, its read.
    pub read_half: Option<usize>,
    /// The earlier events that program order does not put before this one.
    pub unsequenced: Mask,
    /// How many of the path's places lie before it.
    pub places_before: usize,
    instruction: usize,
}

#[derive(Clone, Default)]
pub(super) enum Ending {
    #[default]
    Finished,
    /// At the bound on a loop.
    Cut,
    /// At something that is an error if an execution gets there.
    Fault(Error),
}

#[derive(Clone, Default)]
pub(super) struct Path {
    pub events: Vec<PathEvent>,
    /// Terms, and whether each must be other than zero.
    pub constraints: Vec<(Term, bool)>,
    /// For each weak compare-exchange that fails, whether it read the value that it expected.
    pub weak_failures: Vec<Term>,
    pub registers: Vec<Tracked>,
    pub places: Vec<Place>,
    pub ending: Ending,
}

pub(super) struct ThreadPaths {
    pub terms: Terms,
    pub paths: Vec<Path>,
}

/// Runs the thread once for each sequence of choices, in the manner of an odometer.
pub(super) fn of_thread(program: &Program, thread: usize, unroll: u32) -> Result<ThreadPaths, Error> {
    let mut found = ThreadPaths { terms: Terms::default(), paths: Vec::new() };
    let (mut choices, mut events, mut steps) = (Vec::new(), 0, 0);
    let registers: Vec<_> =
        program.threads[thread].registers.iter().copied().map(Tracked::constant).collect();
    let code = &program.threads[thread].code;
    loop {
        let mut run = Run {
            program,
            terms: &mut found.terms,
            choices: &mut choices,
            chosen: 0,
            path: Path { registers: registers.clone(), ..Path::default() },
            next: 0,
            control: Sources::default(),
            predicates: Vec::new(),
            reservation: None,
            back_jumps: Vec::new(),
            lap: Lap::default(),
        };
        while let Some(instruction) = code.get(run.next) {
            steps += 1;
            if let Err(ending) = run.step(instruction, unroll) {
                run.path.ending = ending;
                break;
            }
            if let Some(excess) = run.excess(found.paths.len(), events, steps) {
                return Err(Error::at(
                    instruction.span,
                    format!("`P{thread}` is too large to simulate: {excess}"),
                ));
            }
        }
        events += run.path.events.len();
        found.paths.push(run.path);
        while choices.pop_if(|choice| choice.taken + 1 == choice.count).is_some() {}
        match choices.last_mut() {
            Some(choice) => choice.taken += 1,
            None => return Ok(found),
        }
    }
}

struct Choice {
    taken: usize,
    count: usize,
}

struct Run<'a> {
    program: &'a Program,
    terms: &'a mut Terms,
    choices: &'a mut Vec<Choice>,
    /// How many of the choices this run has made.
    chosen: usize,
    path: Path,
    /// The index of the next instruction.
    next: usize,
    control: Sources,
    /// Control dependencies that last up to an instruction.
    predicates: Vec<(usize, Sources)>,
    /// The read that made the reservation.
    reservation: Option<usize>,
    /// The target of each backward jump so far.
    back_jumps: Vec<usize>,
    lap: Lap,
}

/// What a run has met since it last jumped back. A loop that tests known values alone, as a
/// counting loop does, is not held to the bound.
#[derive(Default)]
struct Lap {
    tested_known_value: bool,
    chose: bool,
    /// How many laps have been exempt so far.
    exempt: usize,
}

impl Run<'_> {
    fn excess(&self, paths: usize, events: usize, steps: usize) -> Option<String> {
        // One instruction adds two events at most.
        let most_events = Mask::BITS as usize - 2;
        match () {
            () if self.path.events.len() > most_events => {
                Some(format!("it has more than {most_events} events"))
            }
            () if paths >= MAX_PATHS => Some(format!("it has more than {MAX_PATHS} paths")),
            () if events > MAX_EVENTS => Some(format!("its paths have more than {MAX_EVENTS} events")),
            () if steps > MAX_STEPS => Some(format!("its paths take more than {MAX_STEPS} steps")),
            () if self.terms.too_deep => Some(format!("a value takes more than {MAX_DEPTH} operations")),
            () => None,
        }
    }

    /// One of `0..count`. Later runs take the others.
    fn choose(&mut self, count: usize) -> usize {
        self.lap.chose = true;
        if self.chosen == self.choices.len() {
            self.choices.push(Choice { taken: 0, count });
        }
        self.chosen += 1;
        self.choices[self.chosen - 1].taken
    }

    /// Whether the term is other than zero on this path.
    fn decide(&mut self, term: Term) -> bool {
        if let Term::Constant(value) = term {
            return value != 0;
        }
        if let Some(&(_, holds)) = self.path.constraints.iter().find(|&&(known, _)| known == term) {
            return holds;
        }
        let holds = self.choose(2) == 0;
        self.path.constraints.push((term, holds));
        holds
    }

    fn decide_equal(&mut self, left: Term, right: Term) -> bool {
        let equal = self.terms.binary(Operator::Equal, left, right);
        self.decide(equal)
    }

    fn evaluate(&mut self, expression: &Expression) -> Tracked {
        match expression {
            Expression::Constant(value) => Tracked::constant(*value),
            Expression::Register(register) => self.path.registers[register.index()],
            Expression::Binary(operator, operands) => {
                let (left, right) = (self.evaluate(&operands[0]), self.evaluate(&operands[1]));
                let term = self.terms.binary(*operator, left.term, right.term);
                Tracked { term, sources: left.sources | right.sources }
            }
            Expression::Select(operands) => {
                let condition = self.evaluate(&operands[0]);
                let index = if self.decide(condition.term) { 1 } else { 2 };
                let chosen = self.evaluate(&operands[index]);
                Tracked { sources: chosen.sources | condition.sources.as_pick(), ..chosen }
            }
        }
    }

    fn step(&mut self, instruction: &Instruction, unroll: u32) -> Result<(), Ending> {
        let here = self.next;
        self.predicates.retain(|&(end, _)| here < end);
        self.next += 1;
        match &instruction.operation {
            Operation::Assign { to, value } => self.path.registers[to.index()] = self.evaluate(value),
            Operation::Place(place) => self.path.places.push(*place),
            &Operation::Fence { fence, site } => {
                let ordering = if let crate::event::Fence::Language(ordering) = fence {
                    ordering
                } else {
                    Ordering::Relaxed
                };
                let (kind, marks) = (Kind::Fence(fence), Marks::default());
                self.push(Event {
                    thread: None,
                    kind,
                    location: 0,
                    value: 0,
                    ordering,
                    marks,
                    site: Some(site),
                });
            }
            Operation::Branch { condition, target, predicate } => {
                let is_written_constant = matches!(condition, Expression::Constant(_));
                let condition = self.evaluate(condition);
                self.lap.tested_known_value |= !is_written_constant && condition.sources.direct == 0;
                if *predicate {
                    self.predicates.push((*target, condition.sources));
                } else {
                    self.control = self.control | condition.sources;
                }
                if *target != self.next && self.decide(condition.term) {
                    self.jump(*target, unroll)?;
                }
            }
            &Operation::Unsequenced { left, right } => self.unsequence(left, right),
            access => self.access(access, instruction.span)?,
        }
        Ok(())
    }

    fn jump(&mut self, target: usize, unroll: u32) -> Result<(), Ending> {
        if target >= self.next {
            self.next = target;
            return Ok(());
        }
        let Lap { tested_known_value, chose, exempt } = self.lap;
        let is_exempt = tested_known_value
            && !chose
            && exempt < MAX_EXEMPT_LAPS
            && self.path.events.len() < MAX_EXEMPT_EVENTS;
        self.lap = Lap { exempt: exempt + usize::from(is_exempt), ..Lap::default() };
        if !is_exempt {
            if self.back_jumps.iter().filter(|&&earlier| earlier == target).count() >= unroll as usize {
                return Err(Ending::Cut);
            }
            self.back_jumps.push(target);
        }
        self.next = target;
        Ok(())
    }

    fn unsequence(&mut self, left: usize, right: usize) {
        let events = &mut self.path.events;
        let trailing = |end: usize, instructions: std::ops::Range<usize>| {
            end - events[..end]
                .iter()
                .rev()
                .take_while(|event| instructions.contains(&event.instruction))
                .count()
        };
        let middle = trailing(events.len(), right..self.next);
        let first_operand =
            (trailing(middle, left..right)..middle).fold(0, |mask: Mask, event| mask | 1 << event);
        events[middle..].iter_mut().for_each(|event| event.unsequenced |= first_operand);
    }

    fn push(&mut self, event: Event) -> &mut PathEvent {
        self.path.events.push_mut(PathEvent {
            event,
            value: Term::Constant(0),
            bytes: None,
            addr: Sources::default(),
            data: Sources::default(),
            ctrl: self.predicates.iter().fold(self.control, |all, &(_, sources)| all | sources),
            read_half: None,
            unsequenced: 0,
            places_before: self.path.places.len(),
            instruction: self.next - 1,
        })
    }
}
