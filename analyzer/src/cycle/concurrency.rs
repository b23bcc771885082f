//! Which accesses may run at the same time, and which locks they hold.
//!
//! Where spawns, joins or signals order two accesses, any cycle through both can go through that
//! synchronisation instead, so the search need not connect them. Every answer errs toward "may".

use rustc_hash::FxHashMap;

use super::skeleton::{self, PointId};
use crate::flow::{LocationId, NodeId, Program, Step, ThreadId};

/// How many locks and how many signals are followed. Further ones only synchronise.
const TRACKED: usize = 32;

/// A set of locks: the low half held exclusively, the high half shared.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Locks(pub u64);

impl Locks {
    /// Whether the critical sections of one set exclude those of the other.
    pub fn exclude(self, other: Self) -> bool {
        let any = |locks: u64| (locks | locks >> TRACKED) & u64::from(u32::MAX);
        (self.0 & any(other.0)) | (other.0 & any(self.0)) != 0
    }
}

/// Whether two nodes may run at the same time: nothing orders them, and no lock keeps them apart.
#[cfg(feature = "commands")]
pub fn concurrent(program: &Program) -> impl Fn(NodeId, NodeId) -> bool {
    let concurrency = Concurrency::new(program);
    move |a, b| {
        let context = |node: NodeId| concurrency.context(node.0, program.node(node).thread);
        !concurrency.held(a.0).exclude(concurrency.held(b.0))
            && context(a).zip(context(b)).is_some_and(|(a, b)| concurrency.may_meet(&a, &b))
    }
}

/// What is known on arriving at a node.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Facts {
    /// On every path.
    held: u64,
    waited: u32,
    /// On some path.
    signalled: u32,
}

/// All that decides which accesses another may run beside.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Context {
    pub thread: ThreadId,
    /// The thread's children that may have been spawned, each with whether it may not be joined yet.
    children: Vec<(ThreadId, bool)>,
    waited: u32,
    signalled: u32,
}

pub(super) struct Concurrency {
    open: bool,
    facts: Vec<Option<Facts>>,
    locks: Vec<LocationId>,
    barriers: Vec<LocationId>,
    /// Objects that one thread alone signals, with that thread.
    signals: Vec<(LocationId, ThreadId)>,
    threads: Vec<Family>,
    /// For each node that a spawn reaches, the children as in [`Context`].
    children: FxHashMap<NodeId, Vec<(ThreadId, bool)>>,
}

#[derive(Clone, Default)]
struct Family {
    parent: Option<ThreadId>,
    spawns: Vec<NodeId>,
    /// Whether the thread runs more than once, at the same time or not.
    repeats: bool,
    /// Whether it may still run when its parent ends.
    detached: bool,
    /// Whether several threads spawn it or an ancestor, so that nothing is known of when it runs.
    wild: bool,
}

impl Concurrency {
    pub fn new(program: &Program) -> Self {
        let (facts, locks, barriers, signals, threads, children) = Default::default();
        let mut concurrency = Self { open: program.open, facts, locks, barriers, signals, threads, children };
        if !program.open {
            concurrency.find_families(program);
        }
        concurrency.find_objects(program);
        concurrency.find_facts(program);
        concurrency
    }

    /// Whether a cycle may pass through several copies of the thread.
    pub fn repeats(&self, thread: ThreadId) -> bool {
        self.open || self.threads[thread.0 as usize].repeats
    }

    /// `None` for dead code.
    pub fn context(&self, point: PointId, thread: ThreadId) -> Option<Context> {
        let facts = self.facts.get(point as usize).copied().unwrap_or(Some(Facts::NONE))?;
        let thread = if self.open { ThreadId(0) } else { thread };
        let children = self.children.get(&NodeId(point)).cloned().unwrap_or_default();
        Some(Context { thread, children, waited: facts.waited, signalled: facts.signalled })
    }

    /// The locks that are held on arriving at a point.
    pub fn held(&self, point: PointId) -> Locks {
        Locks(self.facts.get(point as usize).copied().flatten().map_or(0, |facts| facts.held))
    }

    /// The critical section that a step enters. Arrivals at a barrier take turns like those of a lock.
    pub fn entered(&self, step: &Step) -> Locks {
        let (object, shared) = match *step {
            Step::Lock { lock, shared } => (lock, shared),
            Step::Wait(object) if self.barriers.contains(&object) => (object, false),
            _ => return Locks(0),
        };
        let index = self.locks.iter().position(|&lock| lock == object);
        Locks(index.map_or(0, |index| 1 << (index + TRACKED * usize::from(shared))))
    }

    pub fn may_meet(&self, a: &Context, b: &Context) -> bool {
        if self.open || self.family(a.thread).wild || self.family(b.thread).wild {
            return true;
        }
        let (left, right) = (self.lineage(a.thread), self.lineage(b.thread));
        let shared = left.iter().zip(&right).take_while(|(a, b)| a == b).count();
        if shared == 0 || self.signal_orders(a, b) || self.signal_orders(b, a) {
            return false;
        }
        let (left, right, ancestor) = (&left[shared..], &right[shared..], left[shared - 1]);
        let spawned_while = |first: &[ThreadId], running: &[ThreadId]| {
            let mut spawns = self.family(first[0]).spawns.iter();
            spawns.any(|spawn| self.children.get(spawn).is_some_and(|children| self.runs(running, children)))
        };
        match (left, right) {
            _ if self.repeats(ancestor) => true,
            ([], []) => false,
            ([], line) => self.runs(line, &a.children),
            (line, []) => self.runs(line, &b.children),
            _ => spawned_while(left, right) || spawned_while(right, left),
        }
    }

    /// Whether the last of a line of descendants may run, given the state of the first.
    fn runs(&self, line: &[ThreadId], children: &[(ThreadId, bool)]) -> bool {
        let outlives = line[1..].iter().any(|&thread| self.family(thread).detached);
        children.iter().any(|&(child, unjoined)| child == line[0] && (unjoined || outlives))
    }

    fn signal_orders(&self, first: &Context, second: &Context) -> bool {
        let awaited = second.waited & !first.signalled;
        self.signals
            .iter()
            .enumerate()
            .any(|(index, &(_, thread))| awaited >> index & 1 == 1 && thread == first.thread)
    }

    fn family(&self, thread: ThreadId) -> &Family {
        &self.threads[thread.0 as usize]
    }

    /// The thread's root, and so on down to the thread. A thread that spawns itself cuts it short.
    fn lineage(&self, thread: ThreadId) -> Vec<ThreadId> {
        let ancestors = std::iter::successors(Some(thread), |&thread| self.family(thread).parent);
        let mut line: Vec<ThreadId> = ancestors.take(self.threads.len() + 1).collect();
        line.reverse();
        line
    }

    fn find_families(&mut self, program: &Program) {
        for (thread, spawns) in (0..).map(ThreadId).zip(&skeleton::spawns(program)) {
            let parent = spawns.first().map(|&spawn| program.node(spawn).thread);
            let wild = spawns.iter().any(|&spawn| Some(program.node(spawn).thread) != parent);
            let (reached, unjoined) = (reach(program, spawns, None), reach(program, spawns, Some(thread)));
            let ends = |node: &NodeId| {
                let node = program.node(*node);
                node.next.is_empty() && !matches!(node.step, Step::Join(joined) if joined == thread)
            };
            let detached = unjoined.iter().chain(spawns).any(ends);
            let repeats = program.thread(thread).many || spawns.iter().any(|spawn| reached.contains(spawn));
            for &node in &reached {
                self.children.entry(node).or_default().push((thread, unjoined.contains(&node)));
            }
            self.threads.push(Family { parent, spawns: spawns.to_vec(), repeats, detached, wild });
        }
        for thread in (0..self.threads.len() as u32).map(ThreadId) {
            let line = self.lineage(thread);
            let wild = line.len() > self.threads.len() || line.iter().any(|&thread| self.family(thread).wild);
            let repeats = wild || line.iter().any(|&thread| self.family(thread).repeats);
            let family = &mut self.threads[thread.0 as usize];
            (family.wild, family.repeats) = (wild, repeats);
        }
    }

    /// Only an object that is one cell is surely the same for all who use it.
    fn find_objects(&mut self, program: &Program) {
        let (mut signals, mut not_barriers) = (Vec::new(), Vec::new());
        for node in &program.nodes {
            match node.step {
                Step::Lock { lock, .. } if !self.locks.contains(&lock) => self.locks.push(lock),
                Step::Signal(object) if !signals.contains(&(object, node.thread)) => {
                    signals.push((object, node.thread))
                }
                _ => {}
            }
            for &next in &node.next {
                if let Step::Wait(object) = program.node(next).step {
                    let arrives = matches!(node.step, Step::Signal(signalled) if signalled == object);
                    let known = if arrives { &mut self.barriers } else { &mut not_barriers };
                    if !known.contains(&object) {
                        known.push(object);
                    }
                }
            }
        }
        self.barriers.retain(|barrier| !not_barriers.contains(barrier));
        self.locks.extend(&self.barriers);
        self.locks.retain(|&lock| !program.location(lock).many);
        self.locks.truncate(TRACKED);
        let alone = |&(object, thread): &(LocationId, ThreadId)| {
            let rival = |&(other, by): &(LocationId, ThreadId)| {
                (other, by) != (object, thread) && program.may_overlap(object, other)
            };
            !self.repeats(thread) && !program.location(object).many && !signals.iter().any(rival)
        };
        self.signals = signals.iter().copied().filter(alone).take(TRACKED).collect();
    }

    fn find_facts(&mut self, program: &Program) {
        self.facts = vec![None; program.nodes.len()];
        let mut work: Vec<(NodeId, Facts)> =
            program.threads.iter().map(|thread| (thread.entry, Facts::NONE)).collect();
        while let Some((id, arriving)) = work.pop() {
            let known = self.facts[id.0 as usize];
            let merged = known.map_or(arriving, |known| known.merge(arriving));
            if known != Some(merged) {
                self.facts[id.0 as usize] = Some(merged);
                let leaving = self.after(program, &program.node(id).step, merged);
                work.extend(program.node(id).next.iter().map(|&next| (next, leaving)));
            }
        }
    }

    fn after(&self, program: &Program, step: &Step, mut facts: Facts) -> Facts {
        let signal =
            |object| self.signals.iter().position(|signal| signal.0 == object).map_or(0, |index| 1 << index);
        match *step {
            Step::Lock { .. } => facts.held |= self.entered(step).0,
            Step::Unlock { lock } => {
                for (index, _) in
                    self.locks.iter().enumerate().filter(|&(_, &held)| program.may_overlap(held, lock))
                {
                    facts.held &= !((1 | 1 << TRACKED) << index);
                }
            }
            Step::Signal(object) => facts.signalled |= signal(object),
            Step::Wait(object) => facts.waited |= signal(object),
            _ => {}
        }
        facts
    }
}

impl Facts {
    const NONE: Self = Self { held: 0, waited: 0, signalled: 0 };

    fn merge(self, other: Self) -> Self {
        Self {
            held: self.held & other.held,
            waited: self.waited & other.waited,
            signalled: self.signalled | other.signalled,
        }
    }
}

/// The nodes after any of `from`, up to and including a join of `until`.
fn reach(program: &Program, from: &[NodeId], until: Option<ThreadId>) -> rustc_hash::FxHashSet<NodeId> {
    let mut reached = rustc_hash::FxHashSet::default();
    let mut work = from.to_vec();
    while let Some(node) = work.pop() {
        if !matches!(program.node(node).step, Step::Join(joined) if Some(joined) == until) {
            work.extend(program.node(node).next.iter().filter(|&&next| reached.insert(next)));
        }
    }
    reached
}
