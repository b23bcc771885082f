//! Execution graphs: what a model judges.

use crate::event::{Event, Fence, Kind, Marks};
use crate::relation::{EventSet, Relation};

/// One execution. A thread's events stand in program order, so `po` follows from `events`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Execution {
    pub events: Vec<Event>,
    pub rf: Relation,
    /// Transitive, and total on each location's writes.
    pub co: Relation,
    /// From the read of an update to its write.
    pub rmw: Relation,
    pub addr: Relation,
    pub data: Relation,
    /// From a read to every event, fences included, after a branch on its value.
    pub ctrl: Relation,
    /// `None` unless an AArch64 `CSEL` or `CAS` is involved.
    pub picks: Option<Box<Picks>>,
    /// Pairs of one thread that program order leaves out: the operands of a C operator, or what a
    /// compiler may swap.
    pub unsequenced: Option<Box<Relation>>,
}

/// AArch64's pick dependencies, in which a read selects a value rather than computes it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Picks {
    pub addr: Relation,
    pub data: Relation,
    pub ctrl: Relation,
}

impl Execution {
    /// The events, with no relation between them yet.
    pub fn new(events: Vec<Event>) -> Self {
        let none = Relation::empty(events.len());
        Self {
            events,
            rf: none.clone(),
            co: none.clone(),
            rmw: none.clone(),
            addr: none.clone(),
            data: none.clone(),
            ctrl: none,
            picks: None,
            unsequenced: None,
        }
    }

    /// The same relations over other events. `new_index` says where each old event went, if anywhere.
    pub fn renumbered(&self, events: Vec<Event>, new_index: impl Fn(usize) -> Option<usize>) -> Self {
        let size = events.len();
        let moved = |relation: &Relation| relation.renumbered(size, &new_index);
        Self {
            events,
            rf: moved(&self.rf),
            co: moved(&self.co),
            rmw: moved(&self.rmw),
            addr: moved(&self.addr),
            data: moved(&self.data),
            ctrl: moved(&self.ctrl),
            unsequenced: self.unsequenced.as_ref().map(|pairs| Box::new(moved(pairs))),
            picks: self.picks.as_ref().map(|picks| {
                Box::new(Picks {
                    addr: moved(&picks.addr),
                    data: moved(&picks.data),
                    ctrl: moved(&picks.ctrl),
                })
            }),
        }
    }

    pub fn select(&self, is_member: impl Fn(&Event) -> bool) -> EventSet {
        EventSet::from_fn(self.events.len(), |event| is_member(&self.events[event]))
    }

    pub fn reads(&self) -> EventSet {
        self.select(|event| event.kind == Kind::Read)
    }

    pub fn writes(&self) -> EventSet {
        self.select(|event| event.kind == Kind::Write)
    }

    pub fn accesses(&self) -> EventSet {
        self.select(|event| event.kind.is_access())
    }

    /// The accesses whose instruction has the given marks.
    pub fn marked(&self, has: impl Fn(Marks) -> bool) -> EventSet {
        self.select(|event| has(event.marks))
    }

    /// The fences of the given kinds.
    pub fn fences(&self, kinds: &[Fence]) -> EventSet {
        self.select(|event| matches!(event.kind, Kind::Fence(fence) if kinds.contains(&fence)))
    }

    /// Program order. Initial writes are not in it.
    pub fn po(&self) -> Relation {
        let mut po = Relation::empty(self.events.len());
        for (_, mut later) in self.classes(|event| event.thread.map(u32::from)) {
            for event in later.clone().iter() {
                later.remove(event);
                po.insert_all(event, &later);
            }
        }
        if let Some(unsequenced) = &self.unsequenced {
            po -= &**unsequenced;
        }
        po
    }

    /// From-read: from a read to the writes that overwrite what it read.
    pub fn fr(&self) -> Relation {
        self.rf.inverse() >> &self.co
    }

    /// Pairs of accesses to one location, each access with itself included.
    pub fn same_location(&self) -> Relation {
        self.equivalence(|event| event.kind.is_access().then_some(event.location))
    }

    /// Pairs of events of one thread. `r - x.internal()` is the external part of `r`.
    pub fn internal(&self) -> Relation {
        self.equivalence(|event| event.thread.map(u32::from))
    }

    fn equivalence(&self, key: impl Fn(&Event) -> Option<u32>) -> Relation {
        let mut relation = Relation::empty(self.events.len());
        for (_, class) in self.classes(key) {
            class.iter().for_each(|event| relation.insert_all(event, &class));
        }
        relation
    }

    fn classes(&self, key: impl Fn(&Event) -> Option<u32>) -> smallvec::SmallVec<[(u32, EventSet); 6]> {
        let mut classes = smallvec::SmallVec::<[(u32, EventSet); 6]>::new();
        for (index, event) in self.events.iter().enumerate() {
            let Some(key) = key(event) else { continue };
            let class = classes.iter().position(|&(known, _)| known == key).unwrap_or_else(|| {
                classes.push((key, EventSet::empty(self.events.len())));
                classes.len() - 1
            });
            classes[class].1.insert(index);
        }
        classes
    }
}
