//! One run of a front end's thread, with its loop heads taken out.

use rustc_hash::FxHashSet;

use super::program::{Action, Location, Role, Step, Thread, ThreadId, Value};
use super::view::MAX_EVENTS;
use super::watch::{Awaited, Children, Iteration, Loops};
use crate::event::Ordering;
use crate::source::Span;

/// How many loop heads a thread may pass between two events.
const MAX_LOCAL_ITERATIONS: u32 = 1_000_000;

/// What one pass of the search assumes of the threads.
pub(super) struct Rules {
    /// How often each loop may go round.
    pub bound: u32,
    /// Whether to look for symmetric threads.
    pub fold: bool,
    /// The reference counts that take ordinary updates.
    pub contested: FxHashSet<Location>,
}

impl Rules {
    /// For an access to a count whose changes are left unordered, whether it is exact.
    pub fn unordered_count(&self, action: &Action) -> Option<bool> {
        let access = action.access()?;
        let Role::Count { exact } = access.role else { return None };
        (!self.contested.contains(&access.location)).then_some(exact)
    }
}

pub(super) struct Run<'p> {
    thread: Box<dyn Thread<'p> + 'p>,
    id: ThreadId,
    rules: &'p Rules,
    /// The action that awaits its reply, and whether it is the write of an update.
    pending: Option<(Action<'p>, Span, bool)>,
    events: u32,
    anchored: bool,
    loops: Loops,
    children: Children,
}

/// A step, with what the steps before it say of it. A `Loop` here is a wait.
pub(super) struct Taken<'p> {
    pub step: Step<'p>,
    /// Whether it is the write of an update.
    pub update: bool,
    pub anchor: bool,
    pub asymmetric: bool,
    pub awaited: Awaited,
    pub child: Option<ThreadId>,
    pub twin: Option<ThreadId>,
}

impl<'p> Run<'p> {
    pub fn new(thread: Box<dyn Thread<'p> + 'p>, id: ThreadId, rules: &'p Rules) -> Self {
        let (loops, children) = Default::default();
        Self { thread, id, rules, pending: None, events: 0, anchored: false, loops, children }
    }

    pub fn advance(&mut self, reply: Value) -> Taken<'p> {
        let mut alike = true;
        let mut updating = None;
        if let Some((action, span, update)) = self.pending.take() {
            match &action {
                Action::Write(access, value) if update => {
                    self.loops.observe_update(access.location, *value, access.role);
                }
                _ => self.loops.observe(&action, span, reply),
            }
            match action {
                Action::Join(_) => alike = self.children.joined_alike(reply),
                Action::Update(access) => updating = Some(access.location),
                _ => {}
            }
        }
        let (mut step, awaited) = self.next_event(reply);
        alike &= self.children.stay_alike(&step.action);
        let (mut child, mut twin) = (None, None);
        match &mut step.action {
            Action::CompareExchange { weak, .. } => *weak &= self.loops.may_fail_spuriously(step.site.span),
            Action::Spawn { symmetry, .. } => {
                child = self.id.child(self.children.count());
                twin =
                    child.and_then(|child| self.children.spawn(child, symmetry.filter(|_| self.rules.fold)));
            }
            _ => {}
        }
        let update = matches!(&step.action, Action::Write(access, _) if updating == Some(access.location));
        let anchor =
            !self.anchored && is_anchor(&step.action) && self.rules.unordered_count(&step.action).is_none();
        self.anchored |= anchor;
        self.pending = Some((step.action.clone(), step.site.span, update));
        Taken { step, update, anchor, asymmetric: self.rules.fold && !alike, awaited, child, twin }
    }

    fn next_event(&mut self, reply: Value) -> (Step<'p>, Awaited) {
        let mut step = self.thread.step(reply);
        // A compare-exchange can be two events.
        self.events += 1 + u32::from(matches!(step.action, Action::CompareExchange { .. }));
        let mut iterations = 0;
        while let Action::Loop { state } = step.action {
            iterations += 1;
            let limit = match self.loops.at_head(state, step.site.span, self.rules.bound) {
                Iteration::Futile(awaited) => return (step, awaited),
                Iteration::OverBound => self.rules.bound,
                Iteration::Proceeds if iterations > MAX_LOCAL_ITERATIONS => MAX_LOCAL_ITERATIONS,
                Iteration::Proceeds => {
                    let later = self.thread.step(0);
                    self.events += u32::from(matches!(later.action, Action::CompareExchange { .. }));
                    step = merge(step, later);
                    continue;
                }
            };
            step.action = Action::CutOff(format!("this loop runs more than {limit} times"));
        }
        if let Some(awaited) = self.loops.undoes_iteration(&step.action) {
            return (Step { action: Action::Wait, ..step }, awaited);
        }
        if self.events > MAX_EVENTS {
            step.action = Action::CutOff(format!("a thread has more than {MAX_EVENTS} events"));
        }
        let waits = matches!(step.action, Action::Wait);
        (step, waits.then(|| self.loops.last_read().into_iter().collect()))
    }
}

/// Gives a step the branches, places and comparisons of the loop head before it.
fn merge<'p>(head: Step<'p>, mut step: Step<'p>) -> Step<'p> {
    for read in head.dependencies.ctrl {
        if !step.dependencies.ctrl.contains(&read) {
            step.dependencies.ctrl.push(read);
        }
    }
    let mut places = head.places;
    for place in step.places {
        if !places.contains(&place) {
            places.push(place);
        }
    }
    step.distinct.extend(head.distinct);
    Step { places, ..step }
}

fn is_anchor(action: &Action) -> bool {
    match action {
        Action::Write(access, _) => access.ordering != Ordering::Plain,
        Action::Update(_) | Action::CompareExchange { .. } | Action::Spawn { .. } | Action::Join(_) => true,
        _ => false,
    }
}
