//! The events of the instructions that touch memory.

use super::{Ending, PathEvent, Run, Sources, Tracked};
use crate::event::{Event, Kind};
use crate::ir::{Access, CompareExchange, ExchangeKind, Expression, Operation, Operator, is_address};
use crate::simulate::terms::Term;
use crate::source::{Error, Span};

/// A location, and what its address depends on.
type Target = (u32, Sources);

impl Run<'_> {
    pub(super) fn access(&mut self, operation: &Operation, span: Span) -> Result<(), Ending> {
        match operation {
            Operation::Load { to, address, access } => {
                let target = self.resolve(address, span)?;
                if access.marks.exclusive {
                    self.reservation = Some(self.path.events.len());
                }
                self.path.registers[to.index()] = self.read(target, access);
            }
            Operation::Store { address, value, access } => {
                let (target, value) = (self.resolve(address, span)?, self.evaluate(value));
                self.write(target, value, access, None);
            }
            Operation::Update { to, address, operator, operand, read, write } => {
                let (target, mut new) = (self.resolve(address, span)?, self.evaluate(operand));
                let (half, old) = (self.path.events.len(), self.read(target, read));
                if *operator != Operator::Second {
                    new = Tracked {
                        term: self.updated(*operator, old.term, new.term, write),
                        sources: new.sources | old.sources,
                    };
                }
                self.write(target, new, write, Some(half));
                self.path.registers[to.index()] = old;
            }
            Operation::CompareExchange(exchange) => self.compare_exchange(exchange, span)?,
            Operation::StoreExclusive { status, address, value, access, status_depends } => {
                let (target, value) = (self.resolve(address, span)?, self.evaluate(value));
                let reserved =
                    self.reservation.take().filter(|&read| self.path.events[read].event.location == target.0);
                let mut result = Tracked::constant(1);
                if reserved.is_some() && self.choose(2) == 0 {
                    result = Tracked::constant(0);
                    if *status_depends {
                        result.sources = Sources::event(self.path.events.len()) | target.1;
                    }
                    self.write(target, value, access, reserved);
                }
                self.path.registers[status.index()] = result;
            }
            _ => unreachable!("`step` runs the operations that are not accesses"),
        }
        Ok(())
    }

    /// Decides which location an address names on this path.
    fn resolve(&mut self, address: &Expression, span: Span) -> Result<Target, Ending> {
        let (program, Tracked { term, sources }) = (self.program, self.evaluate(address));
        let location = match term {
            Term::Constant(address) => program.location_at(address),
            Term::Node(_) => {
                let possible: Vec<u32> = match self.terms.base_address(term) {
                    Some(base) => program.locations_near(base).collect(),
                    None => (0..program.locations.len() as u32).collect(),
                };
                let address = |location: u32| Term::Constant(program.locations[location as usize].address);
                possible.into_iter().find(|&location| self.decide_equal(term, address(location)))
            }
        };
        location.map(|location| (location, sources)).ok_or_else(|| {
            let shown = match term {
                Term::Constant(address) if is_address(address) => {
                    let place = program.show(address);
                    let message = format!("no location starts at `{place}`: mixed-size and out-of-bounds accesses are not supported");
                    return Ending::Fault(Error::at(span, message));
                }
                Term::Constant(address) => format!("the address {address}"),
                Term::Node(_) => "an address".to_owned(),
            };
            Ending::Fault(Error::at(span, format!("this accesses {shown}, at which no location starts")))
        })
    }

    fn push_access(&mut self, kind: Kind, (location, addr): Target, access: &Access) -> &mut PathEvent {
        let &Access { ordering, marks, site, bytes } = access;
        let event =
            self.push(Event { thread: None, kind, location, value: 0, ordering, marks, site: Some(site) });
        (event.addr, event.bytes) = (addr, bytes);
        event
    }

    fn read(&mut self, target: Target, access: &Access) -> Tracked {
        let index = self.path.events.len();
        let term = self.terms.read(index);
        self.push_access(Kind::Read, target, access).value = term;
        Tracked { term, sources: Sources::event(index) }
    }

    fn write(&mut self, target: Target, value: Tracked, access: &Access, read_half: Option<usize>) {
        let event = self.push_access(Kind::Write, target, access);
        (event.value, event.data, event.read_half) = (value.term, value.sources, read_half);
    }

    /// A value as an access of this width compares it.
    fn narrowed(&mut self, term: Term, access: &Access) -> Term {
        match access.bytes {
            Some(bytes @ ..8) => {
                self.terms.binary(Operator::SignExtend, term, Term::Constant(i64::from(bytes) * 8))
            }
            _ => term,
        }
    }

    fn updated(&mut self, operator: Operator, old: Term, operand: Term, access: &Access) -> Term {
        let compares =
            matches!(operator, Operator::Max | Operator::Min | Operator::MaxUnsigned | Operator::MinUnsigned);
        let old = if compares { self.narrowed(old, access) } else { old };
        let new = self.terms.binary(operator, old, operand);
        match access.bytes {
            Some(bytes @ ..4) => {
                self.terms.binary(Operator::ZeroExtend, new, Term::Constant(i64::from(bytes) * 8))
            }
            _ => new,
        }
    }

    /// Whether a weak compare-exchange succeeds on this path. One path stands for both ways to fail.
    fn try_weakly(&mut self, [read, expected]: [Term; 2]) -> bool {
        let (equal, succeeds) = (self.terms.binary(Operator::Equal, read, expected), self.choose(2) == 0);
        if succeeds {
            self.path.constraints.push((equal, true));
        } else {
            self.path.weak_failures.push(equal);
        }
        succeeds
    }

    fn compare_exchange(&mut self, exchange: &CompareExchange, span: Span) -> Result<(), Ending> {
        let target = self.resolve(&exchange.address, span)?;
        let (expected, mut new) = (self.evaluate(&exchange.expected), self.evaluate(&exchange.new));
        let half = self.path.events.len();
        let read = self.terms.read(half);
        let compared = [read, expected.term].map(|term| self.narrowed(term, &exchange.read));
        let succeeds = match exchange.kind {
            ExchangeKind::Weak => self.try_weakly(compared),
            _ => self.decide_equal(compared[0], compared[1]),
        };

        // On success the value read is known, so no cycle of values can run through it.
        let mut old =
            Tracked { term: if succeeds { expected.term } else { read }, sources: Sources::event(half) };
        let comparison = old.sources | expected.sources;
        let mut writes = succeeds;
        if exchange.kind == ExchangeKind::Aarch64 {
            match (succeeds, self.choose(if succeeds { 2 } else { 3 })) {
                (true, 1) => old.sources = expected.sources | comparison.as_pick(),
                (false, 1) => old.sources = old.sources | comparison.as_pick(),
                (false, 2) => (writes, new) = (true, Tracked { term: read, sources: Sources::default() }),
                _ => {}
            }
            new.sources = new.sources | comparison.as_pick();
        }
        self.read(target, if writes { &exchange.read } else { &exchange.failure });
        if writes {
            self.write(target, new, &exchange.write, Some(half));
        }
        self.path.registers[exchange.old.index()] = old;
        self.path.registers[exchange.succeeded.index()] =
            Tracked { term: Term::Constant(succeeds.into()), sources: comparison };
        Ok(())
    }
}
