//! Witnesses, prepared so that plans can be applied to them quickly.

use smallvec::SmallVec;

use super::{Catalog, Level, Plan, Slot};
use crate::event::{Event, Fence, Kind, Marks, Ordering};
use crate::execution::Execution;
use crate::remedy::{Place, Witness};
use crate::target::Operation;

/// An execution whose events know their slots.
#[derive(Clone, Debug)]
pub(crate) struct Run {
    pub execution: Execution,
    slots: Vec<Slots>,
}

#[derive(Clone, Debug, Default)]
struct Slots {
    /// The places since the thread's previous event.
    before: SmallVec<[Slot; 2]>,
    order: Option<Slot>,
    load: Option<Slot>,
}

impl Run {
    pub fn new(witness: Witness, catalog: &mut Catalog<'_>) -> Self {
        let Witness { mut execution, places } = witness;
        let source = catalog.level == Level::Source;
        if source && catalog.target.is_hardware() {
            // The compiler may remove any dependency that the source has.
            for dependency in [&mut execution.addr, &mut execution.data, &mut execution.ctrl] {
                dependency.clear();
            }
        }
        let mut slots = vec![Slots::default(); execution.events.len()];
        for (index, event) in execution.events.iter().enumerate() {
            let passed = places.get(index).into_iter().flatten();
            slots[index].before.extend(passed.map(|&place| catalog.place(place, 1)));
            let (Some(site), Some(_)) = (event.site, event.thread) else { continue };
            if let Kind::Fence(fence) = event.kind {
                if let Fence::Language(written) = fence {
                    slots[index].order = Some(catalog.order(site, None, written, 1));
                }
                continue;
            }
            let written = written_ordering(&execution, index, catalog.level);
            if written == Ordering::Plain {
                continue;
            }
            slots[index].order =
                Some(catalog.order(site, Some(Operation::of(&execution, index)), written, 1));
            if event.kind == Kind::Read && catalog.target.is_hardware() {
                slots[index].load = Some(catalog.load(site.span, 1));
            }
            let ends = execution.rmw.successors(index).next().is_none();
            if let Some(next) = later(&execution, index).next().filter(|_| source && ends) {
                slots[next].before.push(catalog.place(Place::AfterAccess(site.span), 1));
            }
        }
        Self { execution, slots }
    }

    /// Every choice that could change the execution, thread by thread and cheapest first.
    #[cfg(any(feature = "explore", feature = "litmus"))]
    pub fn candidates(&self, catalog: &mut Catalog<'_>, portable: bool) -> Vec<super::Choice> {
        let events = &self.execution.events;
        let mut candidates = Vec::new();
        for (index, slots) in self.slots.iter().enumerate() {
            let mut own: Vec<Slot> = slots.before.iter().copied().chain(slots.order).collect();
            if let Some(load) = slots.load.filter(|_| !portable) {
                own.push(load);
                for to in self.in_reach(index).filter(|&to| self.slots[to].order.is_some()) {
                    own.extend(events[to].site.map(|site| catalog.address(load, site.span)));
                }
            }
            let mut choices = Vec::new();
            own.into_iter().for_each(|slot| catalog.offer(slot, portable, &mut choices));
            candidates.extend(
                choices.into_iter().map(|choice| (events[index].thread, catalog.price(choice), choice)),
            );
        }
        candidates.sort_unstable();
        candidates.dedup();
        candidates.into_iter().map(|(_, _, choice)| choice).collect()
    }

    /// The slots whose remedies could change the execution, an address standing under its load.
    pub fn slots(&self) -> impl Iterator<Item = Slot> {
        self.slots.iter().flat_map(|own| own.before.iter().copied().chain(own.order).chain(own.load))
    }

    /// About how many steps the checker takes to judge it. Closing a relation is cubic.
    pub fn steps(&self) -> u64 {
        let events = self.execution.events.len() as u64;
        4 * events + events * events * (events / 32) / 16
    }

    /// The accesses after a load and before its next run, which may depend on its value.
    fn in_reach(&self, load: usize) -> impl Iterator<Item = usize> {
        let x = &self.execution;
        later(x, load)
            .take_while(move |&event| self.slots[event].load != self.slots[load].load)
            .filter(move |&event| x.events[event].kind.is_access() && !x.rmw.contains(load, event))
    }

    /// The execution of the program with the plan applied.
    pub fn under(&self, plan: &Plan, catalog: &Catalog<'_>) -> Execution {
        let original = &self.execution;
        let mut events = Vec::with_capacity(original.events.len() + 8);
        let mut moved = Vec::with_capacity(original.events.len());
        for (index, (&event, slots)) in original.events.iter().zip(&self.slots).enumerate() {
            let fence =
                |fence| Event { kind: Kind::Fence(fence), marks: Marks::default(), site: None, ..event };
            events.extend(slots.before.iter().flat_map(|&place| plan.fences(place)).map(fence));
            moved.push(events.len());
            events.push(slots.order.map_or(event, |slot| ordered(event, slot, plan, catalog)));
            if self.branch_after(index, plan) == Some(true) {
                events.extend(catalog.target.instruction_barrier().map(fence));
            }
        }
        let mut execution = original.renumbered(events, |old| Some(moved[old]));
        for (index, slots) in self.slots.iter().enumerate() {
            let Some(load) = slots.load else { continue };
            if plan.control(load).is_some() {
                let last = original.rmw.successors(index).next().unwrap_or(index);
                for event in later(&execution, moved[last]).collect::<Vec<_>>() {
                    execution.ctrl.insert(moved[index], event);
                }
            }
            for span in catalog.dependents(plan, load) {
                let named = |&to: &usize| original.events[to].site.is_some_and(|site| site.span == span);
                self.in_reach(index)
                    .filter(named)
                    .for_each(|to| execution.addr.insert(moved[index], moved[to]));
            }
        }
        execution
    }

    /// The branch that follows an event. That on an update's value follows its write.
    fn branch_after(&self, event: usize, plan: &Plan) -> Option<bool> {
        let rmw = &self.execution.rmw;
        let read = match self.execution.events[event].kind {
            Kind::Read if self.slots[event].load.is_some() && rmw.successors(event).next().is_none() => event,
            Kind::Write if self.slots[event].order.is_some() => rmw.predecessors(event).next()?,
            _ => return None,
        };
        plan.control(self.slots[read].load?)
    }
}

/// The events after this one in its thread.
fn later(execution: &Execution, event: usize) -> impl Iterator<Item = usize> {
    let events = &execution.events;
    (event + 1..events.len()).filter(move |&other| events[other].thread == events[event].thread)
}

/// On a processor, the ordering whose code an instruction's marks are.
fn written_ordering(execution: &Execution, index: usize, level: Level) -> Ordering {
    let event = &execution.events[index];
    match level {
        Level::Source => {
            let halves = execution.rmw.successors(index).chain(execution.rmw.predecessors(index));
            halves.fold(event.ordering, |ordering, half| ordering.join(execution.events[half].ordering))
        }
        Level::Machine if event.marks.acquire => Ordering::SeqCst,
        Level::Machine if event.marks.release => Ordering::Release,
        Level::Machine => Ordering::Relaxed,
    }
}

fn ordered(mut event: Event, slot: Slot, plan: &Plan, catalog: &Catalog<'_>) -> Event {
    match (event.kind, catalog.level) {
        (Kind::Fence(Fence::Language(written)), _) => {
            event.kind = Kind::Fence(Fence::Language(catalog.ordering(plan, slot, written)));
        }
        (_, Level::Source) => event.ordering = catalog.ordering(plan, slot, event.ordering),
        (Kind::Read, Level::Machine) => event.marks.acquire |= plan.uses(slot),
        (_, Level::Machine) => event.marks.release |= plan.uses(slot),
    }
    event
}
