//! What the planner asks of the explorer: the bad executions of a small program.

use std::fmt;
use std::ops::ControlFlow;
use std::rc::Rc;
use std::sync::{Arc, Mutex, PoisonError};

use super::memory::Memory;
use super::pool::{Ending, Goal};
use super::program::{Access, Action, Location, Program, Role, Step, Thread, Value};
use super::{Options, Verdict, explore};
use crate::event::{Fence, Ordering, Site};
use crate::remedy::{Place, Witness};
use crate::source::{Error, Span};

/// What a plan changes in the program, as far as the language can say it.
#[derive(Clone, Copy)]
pub struct Remedies<'a> {
    /// Gives the ordering to use at a site, in place of the one that is written there. It is applied to each
    /// atomic access and language fence of the program's own. A relaxed fence stays an event that does nothing.
    pub reorder: &'a (dyn Fn(Site, Ordering) -> Ordering + Sync),
    /// The fence to insert at a place. These are not in the witnesses.
    pub fence: &'a (dyn Fn(Place) -> Option<Ordering> + Sync),
}

impl Remedies<'_> {
    pub const NONE: Self = Self { reorder: &|_, written| written, fence: &|_| None };
}

/// What the numbers in a witness stand for.
pub struct Legend {
    /// Those that stand for a spawn, a join or a reference count have no name.
    pub locations: Vec<Option<Arc<str>>>,
    /// For each thread but the first, where it was spawned.
    pub spawns: Vec<Option<Span>>,
}

/// Why there may be bad executions that were not visited.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Unexplored {
    OverBudget,
    /// A construct that cannot be run, or a loop that was cut off.
    Stopped(Error),
    /// The program fails even when it is sequentially consistent, or never ends.
    Broken,
}

impl fmt::Display for Unexplored {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::OverBudget => f.write_str("it has too many executions"),
            Self::Stopped(error) => error.fmt(f),
            Self::Broken => f.write_str("it fails or never ends even under sequential consistency"),
        }
    }
}

/// Shows `visit` each execution that is not sequentially consistent, or has a race or a use after free,
/// until it breaks off. One in which a thread fails or is cut off is shown as far as it goes.
///
/// The executions are at the level of the language: a free is a plain write, and spawns and joins are
/// release writes and acquire reads with no site. One may be shown more than once.
///
/// The steps taken are subtracted from `budget`. They are the same on every machine, and a million take
/// well under a second.
pub fn witnesses(
    program: &dyn Program,
    memory: &Memory,
    remedies: Remedies,
    budget: &mut u64,
    visit: &mut (dyn FnMut(Witness, Legend) -> ControlFlow<()> + Send),
) -> Result<(), Unexplored> {
    let program = Remedied { program, remedies };
    let visit = Mutex::new(visit);
    let visit = |witness, legend| visit.lock().unwrap_or_else(PoisonError::into_inner)(witness, legend);
    let found = explore(&program, memory, Goal::Witnesses(&visit), &Options::default(), budget, &mut |_| {});
    match found.ending {
        Some(Ending::Satisfied) => Ok(()),
        Some(Ending::Verdict(Verdict::Unsupported(error))) => Err(Unexplored::Stopped(error)),
        _ if found.out_of_budget => Err(Unexplored::OverBudget),
        None if found.counts.complete > 0 => Ok(()),
        _ => Err(Unexplored::Broken),
    }
}

struct Remedied<'a> {
    program: &'a dyn Program,
    remedies: Remedies<'a>,
}

impl Program for Remedied<'_> {
    fn main(&self) -> Box<dyn Thread<'_> + '_> {
        RemediedThread::boxed(self.program.main(), self.remedies)
    }

    fn initial(&self, location: Location) -> Option<Value> {
        self.program.initial(location)
    }
}

struct RemediedThread<'p> {
    thread: Box<dyn Thread<'p> + 'p>,
    remedies: Remedies<'p>,
    /// The step that follows the fence which was just given out.
    held: Option<Step<'p>>,
    /// The fence after the last access.
    due: Option<Ordering>,
    /// Whether the next step is the second half of an update.
    updating: bool,
}

impl<'p> RemediedThread<'p> {
    fn boxed(thread: Box<dyn Thread<'p> + 'p>, remedies: Remedies<'p>) -> Box<dyn Thread<'p> + 'p> {
        Box::new(Self { thread, remedies, held: None, due: None, updating: false })
    }

    fn reorder(&self, step: &mut Step<'p>) {
        let (site, remedies) = (step.site, self.remedies);
        let reorder = remedies.reorder;
        match &mut step.action {
            Action::Spawn { start, .. } => {
                let inner = start.clone();
                *start = Rc::new(move |id| Self::boxed(inner(id), remedies));
            }
            Action::Fence(Fence::Language(ordering)) => *ordering = reorder(site, *ordering),
            Action::Read(access) | Action::Write(access, _) | Action::Update(access) if is_own(access) => {
                access.ordering = reorder(site, access.ordering);
            }
            Action::CompareExchange { access, failure, failure_argument, .. } if is_own(access) => {
                access.ordering = reorder(site, access.ordering);
                *failure = reorder(Site { ordering: *failure_argument, ..site }, *failure);
            }
            _ => {}
        }
    }

    /// The join of the fences between the last step and this one.
    fn fence_before(&mut self, step: &Step<'p>) -> Option<Ordering> {
        if std::mem::replace(&mut self.updating, matches!(step.action, Action::Update(_))) {
            return None;
        }
        let after = step
            .action
            .access()
            .filter(|access| is_own(access))
            .and_then(|_| (self.remedies.fence)(Place::AfterAccess(step.site.span)));
        let passed = step.places.iter().filter_map(|&place| (self.remedies.fence)(place));
        passed.chain(std::mem::replace(&mut self.due, after)).reduce(Ordering::join)
    }
}

fn is_own(access: &Access) -> bool {
    access.role == Role::Program && access.ordering != Ordering::Plain
}

impl<'p> Thread<'p> for RemediedThread<'p> {
    fn step(&mut self, reply: Value) -> Step<'p> {
        if let Some(step) = self.held.take() {
            return step;
        }
        let mut step = self.thread.step(reply);
        self.reorder(&mut step);
        let Some(ordering) = self.fence_before(&step) else { return step };
        let fence = Step::new(Action::Remedy(ordering), step.site.span);
        self.held = Some(step);
        fence
    }
}
