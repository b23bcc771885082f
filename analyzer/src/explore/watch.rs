//! Follows one run of one thread, to see what no single step shows: that a loop is only waiting, that
//! it has run too often, and that spawned threads are symmetric.

use rustc_hash::{FxHashMap, FxHashSet};

use super::program::{Access, Action, Location, Role, SPURIOUS_FAILURE, ThreadId, Value};
use crate::event::Ordering;
use crate::source::Span;

/// The values with which a waiting thread would wait again. `None` where it could also go on by
/// chance, after a timeout or a compare-exchange that failed without cause.
pub(super) type Awaited = Option<Vec<(Location, Value)>>;

pub(super) enum Iteration {
    Proceeds,
    Futile(Awaited),
    OverBound,
}

enum Entry {
    Read(Location, Value),
    Write(Location, Value),
    /// A plain write of the program's own, which no other thread may see before an atomic write.
    Private(Location),
    Chance,
}

/// An iteration that changed nothing, or only these locations by plain writes.
struct Futile {
    awaited: Awaited,
    written: Vec<Location>,
}

#[derive(Default)]
pub(super) struct Loops {
    /// What the thread has done since it last changed something for certain.
    log: Vec<Entry>,
    /// The states at loop heads since then, each with the log's length at the time.
    heads: FxHashMap<u128, usize>,
    /// The last iteration, if it will have been futile once the next overwrites what it wrote. A retry
    /// that links a new node to the head of a list is like this.
    doomed: Option<Futile>,
    atomic_accesses: u32,
    /// For each loop, its iterations that accessed an atomic, and `atomic_accesses` at the last.
    iterations: FxHashMap<Span, (u32, u32)>,
    /// The weak compare-exchanges whose last attempt failed without cause.
    unlucky: FxHashSet<Span>,
}

impl Loops {
    pub fn observe(&mut self, action: &Action, span: Span, reply: Value) {
        match action {
            Action::Read(access) | Action::Update(access) => {
                self.atomic_accesses += u32::from(access.ordering != Ordering::Plain);
                self.read(access.location, reply);
            }
            Action::CompareExchange { .. } if reply == SPURIOUS_FAILURE => {
                self.unlucky.insert(span);
                self.log.push(Entry::Chance);
            }
            Action::CompareExchange { access, expected, new, .. } => {
                self.unlucky.remove(&span);
                self.atomic_accesses += 1;
                self.read(access.location, reply);
                if reply == *expected {
                    self.write(access.location, *new, access.role, true);
                }
            }
            Action::Write(access, _) if is_private(access) => self.log.push(Entry::Private(access.location)),
            Action::Write(access, value) => {
                self.atomic_accesses += u32::from(access.ordering != Ordering::Plain);
                self.write(access.location, *value, access.role, false);
            }
            Action::Choose(_) => {
                self.atomic_accesses += 1;
                self.log.push(Entry::Chance);
            }
            Action::Fence(_) | Action::Remedy(_) => {}
            _ => self.forget(),
        }
    }

    /// Notes the write of an update.
    pub fn observe_update(&mut self, location: Location, value: Value, role: Role) {
        self.write(location, value, role, true);
    }

    fn read(&mut self, location: Location, value: Value) {
        self.doomed.take_if(|iteration| iteration.written.contains(&location));
        self.log.push(Entry::Read(location, value));
    }

    /// What the last iteration waited for, if this action would overwrite the last of what it wrote.
    pub fn undoes_iteration(&mut self, action: &Action) -> Option<Awaited> {
        let Action::Write(access, _) = action else { return None };
        self.doomed.as_mut()?.written.retain(|&location| location != access.location || !is_private(access));
        Some(self.doomed.take_if(|iteration| iteration.written.is_empty())?.awaited)
    }

    fn write(&mut self, location: Location, value: Value, role: Role, update: bool) {
        self.doomed = None;
        let unchanged = update && self.last_read() == Some((location, value));
        if unchanged || role != Role::Program {
            self.log.push(Entry::Write(location, value));
        } else {
            self.forget();
        }
    }

    fn forget(&mut self) {
        self.log.clear();
        self.heads.clear();
        self.doomed = None;
    }

    pub fn last_read(&self) -> Option<(Location, Value)> {
        match self.log.last() {
            Some(&Entry::Read(location, value)) => Some((location, value)),
            _ => None,
        }
    }

    /// A weak compare-exchange does not fail without cause twice in a row, so that retries end.
    pub fn may_fail_spuriously(&self, span: Span) -> bool {
        !self.unlucky.contains(&span)
    }

    pub fn at_head(&mut self, state: u128, span: Span, bound: u32) -> Iteration {
        if let Some(start) = self.heads.insert(state, self.log.len())
            && let Some(iteration) = futile(&self.log[start..])
        {
            if iteration.written.is_empty() {
                return Iteration::Futile(iteration.awaited);
            }
            self.doomed = Some(iteration);
        }
        let (count, accesses) = self.iterations.entry(span).or_insert((0, self.atomic_accesses));
        *count += u32::from(*accesses != self.atomic_accesses);
        *accesses = self.atomic_accesses;
        if *count > bound { Iteration::OverBound } else { Iteration::Proceeds }
    }
}

fn is_private(access: &Access) -> bool {
    access.ordering == Ordering::Plain && access.role == Role::Program
}

/// Whether an iteration leaves each location as it found it, or else has only plain writes.
fn futile(iteration: &[Entry]) -> Option<Futile> {
    let mut written = Vec::new();
    let mut found = Vec::new();
    let mut left = FxHashMap::default();
    let mut chance = false;
    for entry in iteration {
        match *entry {
            Entry::Read(location, value) if !left.contains_key(&location) => found.push((location, value)),
            Entry::Read(..) => {}
            Entry::Write(location, value) => drop(left.insert(location, value)),
            Entry::Private(location) => written.push(location),
            Entry::Chance => chance = true,
        }
    }
    let restored = left.into_iter().all(|cell| written.is_empty() && found.contains(&cell));
    restored.then_some(Futile { awaited: (!chance).then_some(found), written })
}

/// The threads that one thread spawns, in groups that nothing has told apart.
#[derive(Default)]
pub(super) struct Children {
    groups: Vec<Vec<ThreadId>>,
    /// The key of the last group, while more may be added to it.
    open: Option<u64>,
    joining: Option<Joining>,
}

struct Joining {
    rest: Vec<ThreadId>,
    result: Option<Value>,
}

impl Children {
    pub fn count(&self) -> u32 {
        self.groups.iter().map(|group| group.len() as u32).sum()
    }

    /// Adds a child, and gives the one before it if the two are symmetric.
    pub fn spawn(&mut self, child: ThreadId, key: Option<u64>) -> Option<ThreadId> {
        let open = std::mem::replace(&mut self.open, key);
        match self.groups.last_mut() {
            Some(group) if key.is_some() && key == open => {
                group.push(child);
                Some(group[group.len() - 2])
            }
            _ => {
                self.groups.push(vec![child]);
                None
            }
        }
    }

    /// Whether the parent, by taking this action, still treats each group's members alike.
    pub fn stay_alike(&mut self, action: &Action) -> bool {
        match action {
            Action::Read(access) | Action::Update(access) | Action::Write(access, _)
                if access.role.is_bookkeeping() =>
            {
                return true;
            }
            Action::Spawn { .. } => return self.joining.is_none(),
            _ => self.open = None,
        }
        let Action::Join(child) = action else { return self.joining.is_none() };
        let group = self.groups.iter().find(|group| group.contains(child));
        let Some(group) = group else { return false };
        let joining = self.joining.get_or_insert_with(|| Joining { rest: group.clone(), result: None });
        let before = joining.rest.len();
        joining.rest.retain(|other| other != child);
        joining.rest.len() < before
    }

    /// Whether a joined child's result equals those of its group.
    pub fn joined_alike(&mut self, result: Value) -> bool {
        let Some(joining) = &mut self.joining else { return true };
        let alike = *joining.result.get_or_insert(result) == result;
        if joining.rest.is_empty() {
            self.joining = None;
        }
        alike
    }
}
