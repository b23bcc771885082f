//! How often a loop goes round, as a sum of a constant and of values that are not known.
//!
//! Two values are taken to be equal where the same writes reach them. Writes in the functions that were called
//! on the way, and through other pointers, are not seen.

use std::cell::Cell;
use std::collections::BTreeSet;

use super::sum::{Loop, Sum, Term, Variable};
use super::walk::{Context, Point};
use crate::c::arithmetic::Binary;
use crate::c::code::{Body, Op, Operand, Storage};

/// How many operations are looked at for one thread's loops.
const FUEL: usize = 2_000_000;

/// What the test of a loop's counter says.
pub struct Rounds {
    /// How often the operation that was asked about runs if the test ends the loop.
    pub by_bound: Sum,
    /// How many rounds were completed, by the value that the counter was left with.
    pub by_counter: Sum,
    /// The label to which only the test leads out of the loop, if there is one.
    pub exit: Option<Point>,
}

/// A variable that only goes up from where it was last set.
pub struct Count {
    pub value: Sum,
    pub raises: BTreeSet<Point>,
    pub resets: BTreeSet<Point>,
}

/// How far a value is followed.
#[derive(Clone, Copy)]
struct Reach {
    steps: u8,
    /// Whether to look for the store that a load reads. Addresses are compared without.
    into_memory: bool,
}

impl Reach {
    const FULL: Self = Self { steps: 40, into_memory: true };
    const ADDRESS: Self = Self { steps: 40, into_memory: false };

    fn deeper(self) -> Option<Self> {
        Some(Self { steps: self.steps.checked_sub(1)?, ..self })
    }
}

pub struct Counter<'w, 'a> {
    contexts: &'w [Context<'a>],
    fuel: Cell<usize>,
}

impl<'w, 'a> Counter<'w, 'a> {
    pub fn new(contexts: &'w [Context<'a>]) -> Self {
        Self { contexts, fuel: Cell::new(FUEL) }
    }

    fn body(&self, point: Point) -> &'a Body {
        self.contexts[point.context].body
    }

    fn caller(&self, point: Point) -> Option<Point> {
        self.contexts[point.context].caller.as_ref().map(|caller| caller.call)
    }

    /// The loops around an operation, the outermost first, each with the operation or call that it holds.
    pub fn loops_around(&self, point: Point) -> Vec<(Loop, Point)> {
        let mut loops = Vec::new();
        for point in std::iter::successors(Some(point), |&point| self.caller(point)) {
            let depth = &self.body(point).depth;
            for level in (1..=depth[point.position]).rev() {
                let head =
                    depth[..point.position].iter().rposition(|&it| it < level).map_or(0, |before| before + 1);
                let end = head + depth[head..].iter().take_while(|&&it| it >= level).count();
                loops.push((Loop { head: Point { position: head, ..point }, end }, point));
            }
        }
        loops.reverse();
        loops
    }

    /// How often a loop runs one of its operations, unless a round skips it.
    pub fn rounds(&self, around: Loop, operation: Point) -> Option<Rounds> {
        let body = self.body(operation);
        around.positions().find_map(|position| {
            let Op::Branch { condition, then, otherwise } = body.ops[position] else { return None };
            let stays = [then, otherwise].map(|label| around.positions().contains(&body.position(label)));
            let test = Point { position, ..operation };
            if stays[0] == stays[1] || !self.runs_each_round(around, test)? {
                return None;
            }
            let (passes, by_counter) = self.passes(around, test, condition, stays[0])?;
            let exit = body.position(if stays[0] { otherwise } else { then });
            let ways_out = (0..body.ops.len()).filter(|&from| body.successors(from).any(|to| to == exit));
            Some(Rounds {
                by_bound: passes.plus(1, &Sum::constant((operation.position < position).into())),
                by_counter,
                exit: ways_out.eq([position]).then_some(Point { position: exit, ..operation }),
            })
        })
    }

    /// How often a test keeps the loop going, by its bound and by its counter. It does where it is `wanted`.
    fn passes(&self, around: Loop, test: Point, condition: Operand, wanted: bool) -> Option<(Sum, Sum)> {
        let (operator, difference) = self.comparison(test, condition)?;
        // The loop goes on while `gap` is above zero or, for `!=`, is not zero.
        let (sign, slack) = match (operator, wanted) {
            (Binary::Less, true) | (Binary::GreaterOrEqual, false) => (-1, 0),
            (Binary::LessOrEqual, true) | (Binary::Greater, false) => (-1, 1),
            (Binary::GreaterOrEqual, true) | (Binary::Less, false) => (1, 1),
            (Binary::Greater | Binary::NotEqual, true) | (Binary::LessOrEqual | Binary::Equal, false) => {
                (1, 0)
            }
            _ => return None,
        };
        let gap = Sum::constant(slack).plus(sign, &difference);
        let mut changing = gap.terms.iter().filter(|(term, _)| term.changes_in(around));
        let (Some((counter, &times)), None) = (changing.next(), changing.next()) else { return None };
        let (first, step) = self.progression(around, counter)?;
        let moved = Sum::of(counter.clone()).plus(-1, &first);
        let (first_gap, change) = (gap.clone().plus(times.checked_neg()?, &moved), step.checked_mul(times)?);
        if change == 0 || (change > 0 && !matches!(operator, Binary::Equal | Binary::NotEqual)) {
            return None;
        }
        let steps = |distance: &Sum, step: i64| {
            Some(Sum::default().plus(step.signum(), distance).steps_of(step.checked_abs()?))
        };
        Some((steps(&first_gap, change.checked_neg()?)?, steps(&moved, step)?))
    }

    /// A condition as an operator, and its left operand less its right one.
    fn comparison(&self, test: Point, condition: Operand) -> Option<(Binary, Sum)> {
        let value = self.value(test, condition, Reach::FULL)?;
        match value.terms.first_key_value() {
            Some((term @ Term::Binary(operator, sides), _))
                if operator.compares() && value == Sum::of(term.clone()) =>
            {
                Some((*operator, sides[0].clone().plus(-1, &sides[1])))
            }
            _ => Some((Binary::NotEqual, value)),
        }
    }

    /// The first value of a variable to which each round adds a constant, and that constant.
    fn progression(&self, around: Loop, counter: &Term) -> Option<(Sum, i64)> {
        let Term::Left(variable, writes) = counter else { return None };
        let mut inside = writes.iter().filter(|&&write| around.holds(write));
        let (Some(write), None) = (inside.next(), inside.next()) else { return None };
        let step =
            self.written(*write, variable, Reach::FULL)?.plus(-1, &Sum::of(counter.clone())).as_constant()?;

        let first = self.held(around.head, variable, Some(around), Reach::FULL)?;
        self.runs_each_round(around, *write)?.then_some((first, step))
    }

    /// The variable of a term as a count of things that have happened before `at`. `None` if a write may lower it.
    pub fn count(&self, term: &Term, at: Point, entering: Option<Loop>) -> Option<Count> {
        let Term::Left(variable, writes) = term else { return None };
        let context = writes.first()?.context;
        let at = std::iter::successors(Some(at), |&at| self.caller(at)).find(|at| at.context == context)?;
        let value = self.held(at, variable, entering, Reach::FULL)?;
        let (mut raises, mut resets) = (BTreeSet::new(), BTreeSet::new());
        let mut pending = self.last_writes(at, variable, entering)?.0;
        while let Some(write) = pending.pop_first() {
            let new = self.written(write, variable, Reach::FULL)?;
            let old = self.held(write, variable, None, Reach::FULL)?;
            if new.clone().plus(-1, &old).as_constant() >= Some(1) {
                raises.insert(write);
                pending.extend(self.last_writes(write, variable, None)?.0.difference(&raises));
            } else {
                resets.insert(new.as_constant().filter(|&first| first >= 0).map(|_| write)?);
            }
        }
        Some(Count { value, raises, resets })
    }

    fn runs_each_round(&self, around: Loop, point: Point) -> Option<bool> {
        let (body, head) = (self.body(point), around.head.position);
        let (mut pending, mut seen) = (vec![head + 1], BTreeSet::from([point.position]));
        while let Some(position) = pending.pop() {
            self.spend()?;
            if position == head {
                return Some(false);
            } else if around.positions().contains(&position) && seen.insert(position) {
                pending.extend(body.successors(position));
            }
        }
        Some(body.depth[point.position] == body.depth[head])
    }

    /// Whether it has given up, so that its answers do not hold.
    pub fn is_exhausted(&self) -> bool {
        self.fuel.get() == 0
    }

    fn spend(&self) -> Option<()> {
        self.fuel.get().checked_sub(1).map(|left| self.fuel.set(left))
    }

    fn value(&self, at: Point, operand: Operand, reach: Reach) -> Option<Sum> {
        match operand {
            Operand::Constant(value) => Some(Sum::constant(value)),
            Operand::Spelled(value, _) => Some(Sum::constant(value.into())),
            Operand::Register(register) => {
                self.held(at, &Variable::Register(at.context, register), None, reach.deeper()?)
            }
            Operand::Function(_) => None,
        }
    }

    /// What a variable holds before an operation, on the paths that do not go round `entering`.
    fn held(&self, at: Point, variable: &Variable, entering: Option<Loop>, reach: Reach) -> Option<Sum> {
        let (writes, reaches_start) = self.last_writes(at, variable, entering)?;
        let known = match (writes.first(), self.caller(at), variable) {
            (Some(&write), ..) if writes.len() == 1 && !reaches_start => self.written(write, variable, reach),
            (None, Some(call), Variable::Memory(_)) => {
                return self.held(call, variable, None, reach.deeper()?);
            }
            (None, Some(call), &Variable::Register(_, parameter)) => {
                match &self.body(call).ops[call.position] {
                    Op::Call(it) => self.value(call, it.arguments.get(parameter as usize)?.0, reach),
                    _ => None,
                }
            }
            _ => None,
        };

        Some(known.unwrap_or_else(|| Sum::of(Term::Left(Box::new(variable.clone()), writes))))
    }

    /// The writes of a variable that may be the last before an operation, and whether there may be none.
    fn last_writes(
        &self,
        at: Point,
        variable: &Variable,
        entering: Option<Loop>,
    ) -> Option<(BTreeSet<Point>, bool)> {
        let (mut writes, mut seen, mut pending) = (BTreeSet::new(), BTreeSet::new(), vec![at.position]);
        let mut reaches_start = false;
        while let Some(later) = pending.pop() {
            reaches_start |= later == 0;
            for position in self.body(at).predecessors(later) {
                let point = Point { position, ..at };
                self.spend()?;
                if entering.is_some_and(|it| it.holds(point)) || !seen.insert(position) {
                    continue;
                }
                if self.writes(point, variable) {
                    writes.insert(point);
                } else {
                    pending.push(position);
                }
            }
        }
        Some((writes, reaches_start))
    }

    fn writes(&self, point: Point, variable: &Variable) -> bool {
        let op = &self.body(point).ops[point.position];
        let address = match variable {
            Variable::Register(_, register) => return op.results().contains(&Some(*register)),
            Variable::Memory(address) => address,
        };
        let is_it = |operand| self.value(point, operand, Reach::ADDRESS).as_ref() == Some(address);
        match op {
            Op::Load { .. } => false,
            Op::Call(call) => call.arguments.iter().any(|&(argument, _)| is_it(argument)),
            _ => op.access().is_some_and(|access| is_it(access.address)),
        }
    }

    /// The value that a write gives a variable.
    fn written(&self, write: Point, variable: &Variable, reach: Reach) -> Option<Sum> {
        let value = |operand| self.value(write, operand, reach);
        Some(match (&self.body(write).ops[write.position], variable) {
            (&Op::Store { value: from, .. }, Variable::Memory(_)) => value(from)?,
            (_, Variable::Memory(_)) => return None,
            (&(Op::Copy { from, .. } | Op::Estimate { from, .. } | Op::Decay { base: from, .. }), _) => {
                value(from)?
            }
            (&Op::Convert { from, int, .. }, _) if int.bits >= 8 => value(from)?,
            (&Op::Binary { operator, left, right, .. }, _) => value(left)?.combined(operator, value(right)?),
            (&Op::Offset { base, index, stride, .. }, _) => value(base)?.plus(stride, &value(index)?),
            (&Op::Address { of: Storage::Global(index), .. }, _) => Sum::of(Term::Global(index)),
            (&Op::Address { of: Storage::Local(slot), .. }, _) => Sum::of(Term::Local(write.context, slot)),
            (&Op::Field { base, record, index, .. }, _) => {
                Sum::of(Term::Field(Box::new(value(base)?), record, index))
            }
            (Op::Load { access, .. }, _) if !access.ty.atomic => {
                let cell = Variable::Memory(self.value(
                    write,
                    access.address,
                    Reach { into_memory: false, ..reach },
                )?);
                if !reach.into_memory {
                    return Some(Sum::of(Term::Left(Box::new(cell), BTreeSet::new())));
                }
                self.held(write, &cell, None, reach.deeper()?)?
            }
            _ => return None,
        })
    }
}
