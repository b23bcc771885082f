//! Where a cycle can enter and leave a thread, and the communication between such places.
//!
//! Accesses that communicate alike share a *port*, so the graph grows with the locations and threads
//! of a program and not with its accesses. None of this depends on a plan.

use rustc_hash::FxHashMap;

use super::concurrency::{Concurrency, Context};
use super::skeleton::{Cell, Skeleton, Stop, StopId};
use crate::flow::{AccessKind, LocationId, Program};
use crate::target::Operation;

/// Beyond this many, a library's plain locations are taken for one, which can only ask for more order.
const DISTINCT_DATA: usize = 64;

/// The most pairs of an exit and an entry on one cell that are looked at.
const MOST_PAIRS: usize = 2_000_000;

/// The part that an access plays in a cycle.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum End {
    Read,
    Write,
    /// An update, entered by `rf`.
    UpdateRead,
    /// An update, entered by `fr` or left.
    UpdateWrite,
    /// A write that its thread contributes alone, between `co` or `fr` and `rf`.
    Middle {
        update: bool,
    },
    /// One of two accesses that race unless a chain of `rf` orders them.
    Data {
        writes: bool,
        plain: bool,
    },
}

impl End {
    pub fn has_read(self) -> bool {
        matches!(self, Self::Read | Self::UpdateRead)
    }

    pub fn is_middle(self) -> bool {
        matches!(self, Self::Middle { .. })
    }

    pub fn is_data(self) -> bool {
        matches!(self, Self::Data { .. })
    }

    pub fn exit(operation: Operation) -> Self {
        match operation {
            Operation::Load => Self::Read,
            Operation::Store => Self::Write,
            Operation::Update => Self::UpdateWrite,
        }
    }
}

/// A step from one thread to another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Link {
    /// Directly, or through updates, which pass on whatever the write released.
    Rf,
    Co,
    Fr,
    /// An update follows the write that it reads in `co` too.
    RfToUpdate,
    /// From the later of two conflicting accesses back to the one that must happen before it.
    Race,
}

impl Link {
    pub fn between(exit: End, entry: End) -> Option<Self> {
        use End::{Data, Middle, Read, UpdateRead, UpdateWrite, Write};
        match (exit, entry) {
            (Read, Write | UpdateWrite | Middle { .. }) => Some(Self::Fr),
            (Write | UpdateWrite, Write | Middle { update: false }) => Some(Self::Co),
            (Write | UpdateWrite | Middle { .. }, Read) => Some(Self::Rf),
            (Write | UpdateWrite | Middle { update: false }, UpdateRead) => Some(Self::RfToUpdate),
            (Data { writes, plain }, Data { writes: other_writes, plain: other_plain }) => {
                ((writes || other_writes) && (plain || other_plain)).then_some(Self::Race)
            }
            _ => None,
        }
    }
}

/// Which cycles a graph holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Subject {
    /// Critical cycles of atomic accesses.
    Atomics { counters: bool },
    /// Chains of `rf` from one access to another that conflicts with it, where one is plain.
    Data,
}

#[derive(Clone, Debug)]
pub(super) struct Port {
    pub end: End,
    pub stops: Vec<StopId>,
    /// The resource of its thread, and the next one too, unless a cycle may pass several copies.
    pub thread: Option<u32>,
    /// The connections that leave an exit, or that arrive at an entry.
    pub connections: Vec<Connection>,
    /// `None` stands for all plain data.
    cell: Option<Cell>,
    context: u32,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Connection {
    pub exit: u32,
    pub entry: u32,
    pub link: Link,
    /// The resource of its location, where that is one cell.
    pub cell: Option<u32>,
}

/// *Resources* number the threads and cells that a critical cycle passes at most once.
pub(super) struct Ports {
    pub subject: Subject,
    pub entries: Vec<Port>,
    pub exits: Vec<Port>,
    /// For each stop, the exits that it belongs to.
    pub exits_at: Vec<Vec<u32>>,
    pub resources: u32,
    /// False where there are too many pairs of ports to connect any.
    pub connected: bool,
}

impl Ports {
    /// With `by_site`, accesses in different places of the source have different ports.
    pub fn new(skeleton: &Skeleton<'_>, concurrency: &Concurrency, subject: Subject, by_site: bool) -> Self {
        let members = Members::new(skeleton, subject);
        let mut contexts = FxHashMap::<Context, u32>::default();
        let mut numbers = FxHashMap::default();
        let mut sides = [Vec::<Port>::new(), Vec::new()];
        for (id, stop) in (0..).zip(&skeleton.stops) {
            let ends = members.ends(stop);
            if ends.is_empty() {
                continue;
            }
            let Some(context) = concurrency.context(stop.point, stop.thread) else { continue };
            let fresh = contexts.len() as u32;
            let context = *contexts.entry(context).or_insert(fresh);
            for (side, end) in ends {
                let cell = Some(stop.cell).filter(|_| !(end.is_data() && members.merges_data));
                let key = (side, end, cell, context, stop.site.filter(|_| by_site).map(|site| site.span));
                let ports = &mut sides[side];
                let number = *numbers.entry(key).or_insert_with(|| {
                    ports.push(Port {
                        end,
                        stops: Vec::new(),
                        thread: None,
                        connections: Vec::new(),
                        cell,
                        context,
                    });
                    ports.len() - 1
                });
                ports[number].stops.push(id);
            }
        }
        let mut contexts: Vec<(Context, u32)> = contexts.into_iter().collect();
        contexts.sort_by_key(|context| context.1);
        let contexts: Vec<Context> = contexts.into_iter().map(|context| context.0).collect();
        let [entries, exits] = sides;
        let mut ports = Self {
            subject,
            entries,
            exits,
            exits_at: vec![Vec::new(); skeleton.stops.len()],
            resources: 0,
            connected: false,
        };
        ports.claim_threads(concurrency, &contexts);
        ports.connect(skeleton.program, concurrency, &contexts);
        for (number, exit) in (0..).zip(&ports.exits).filter(|(_, exit)| !exit.connections.is_empty()) {
            exit.stops.iter().for_each(|&stop| ports.exits_at[stop as usize].push(number));
        }
        ports
    }

    /// The stops at which a cycle can enter or leave a thread, some more than once.
    pub fn communicating(&self) -> impl Iterator<Item = StopId> {
        let ports = self
            .entries
            .iter()
            .chain(&self.exits)
            .filter(|port| !self.connected || !port.connections.is_empty());
        ports.flat_map(|port| &port.stops).copied()
    }

    fn claim_threads(&mut self, concurrency: &Concurrency, contexts: &[Context]) {
        let mut threads = FxHashMap::default();
        for port in &mut self.entries {
            let (thread, fresh) = (contexts[port.context as usize].thread, 2 * threads.len() as u32);
            port.thread = (!concurrency.repeats(thread)).then(|| *threads.entry(thread).or_insert(fresh));
        }
        self.resources = 2 * threads.len() as u32;
    }

    fn connect(&mut self, program: &Program, concurrency: &Concurrency, contexts: &[Context]) {
        let overlaps = Overlaps::new(program, &self.entries);
        let pairs = self.exits.iter().flat_map(|exit| overlaps.of(exit.cell)).map(Vec::len);
        self.connected = pairs.sum::<usize>() <= MOST_PAIRS;
        if !self.connected {
            return;
        }
        let (mut meetings, mut cells) = (FxHashMap::default(), FxHashMap::default());
        for (exit, from) in (0..).zip(&mut self.exits) {
            let mut entries: Vec<u32> = overlaps.of(from.cell).flatten().copied().collect();
            entries.sort_unstable();
            for entry in entries {
                let to = &mut self.entries[entry as usize];
                let Some(link) = Link::between(from.end, to.end) else { continue };
                if self.subject == Subject::Data && link == Link::Co {
                    continue;
                }
                let mut single = None;
                if let (Some(Cell::Memory(a)), Some(Cell::Memory(b))) = (from.cell, to.cell) {
                    let meet = || {
                        concurrency.may_meet(&contexts[from.context as usize], &contexts[to.context as usize])
                    };
                    if !*meetings.entry((from.context, to.context)).or_insert_with(meet) {
                        continue;
                    }
                    single = [a, b].into_iter().find(|&location| !program.location(location).many);
                }
                // A chain may pass a cell twice, and a middle write's cell is taken on the way in.
                let single = single.filter(|_| self.subject != Subject::Data && !from.end.is_middle());
                let fresh = self.resources + cells.len() as u32;
                let connection = Connection {
                    exit,
                    entry,
                    link,
                    cell: single.map(|cell| *cells.entry(cell).or_insert(fresh)),
                };
                from.connections.push(connection);
                to.connections.push(connection);
            }
        }
        self.resources += cells.len() as u32;
    }
}

/// The entries that may touch each cell.
struct Overlaps<'a> {
    program: &'a Program,
    /// Those at the cell itself, and those at a part of it.
    at: FxHashMap<Option<Cell>, Vec<u32>>,
    inside: FxHashMap<Option<Cell>, Vec<u32>>,
}

impl<'a> Overlaps<'a> {
    fn new(program: &'a Program, entries: &[Port]) -> Self {
        let mut overlaps = Self { program, at: FxHashMap::default(), inside: FxHashMap::default() };
        for (number, entry) in (0..).zip(entries) {
            overlaps.at.entry(entry.cell).or_default().push(number);
            covering(program, entry.cell)
                .skip(1)
                .for_each(|outer| overlaps.inside.entry(outer).or_default().push(number));
        }
        overlaps
    }

    /// Each entry is in one of the groups.
    fn of(&self, cell: Option<Cell>) -> impl Iterator<Item = &Vec<u32>> {
        covering(self.program, cell).filter_map(|outer| self.at.get(&outer)).chain(self.inside.get(&cell))
    }
}

/// The cell, and then each one that covers it.
fn covering(program: &Program, cell: Option<Cell>) -> impl Iterator<Item = Option<Cell>> {
    std::iter::successors(Some(cell), |&inner| match inner? {
        Cell::Memory(location) => Some(Some(Cell::Memory(program.location(location).within?))),
        Cell::Object(location) => Some(Some(Cell::Object(program.location(location).within?))),
        Cell::Start(_) | Cell::End(_) => None,
    })
}

const ENTRY: usize = 0;
const EXIT: usize = 1;

/// Decides which parts an access can play.
struct Members<'a> {
    skeleton: &'a Skeleton<'a>,
    subject: Subject,
    counters: Vec<bool>,
    /// For each location, the kinds of access that may touch it, as [`kind`] numbers them.
    touched: Vec<u8>,
    merges_data: bool,
}

fn kind(writes: bool, plain: bool) -> u8 {
    1 << (u8::from(writes) + 2 * u8::from(plain))
}

impl<'a> Members<'a> {
    fn new(skeleton: &'a Skeleton<'a>, subject: Subject) -> Self {
        let program = skeleton.program;
        let counters = if subject == (Subject::Atomics { counters: true }) {
            Vec::new()
        } else {
            super::counters(program)
        };
        let mut members = Self { skeleton, subject, counters, touched: Vec::new(), merges_data: false };
        if subject == Subject::Data {
            let mut own = vec![0; program.locations.len()];
            for (_, access) in program.accesses() {
                own[access.location.0 as usize] |= kind(access.kind.writes(), !access.is_atomic());
            }
            members.touched = own.clone();
            for inner in 0..own.len() {
                for outer in program.covering(LocationId(inner as u32)) {
                    members.touched[outer.0 as usize] |= own[inner];
                    members.touched[inner] |= own[outer.0 as usize];
                }
            }
            members.merges_data =
                program.open && own.iter().filter(|&&kinds| kinds != 0).count() > DISTINCT_DATA;
        }
        members
    }

    fn ends(&self, stop: &Stop) -> Vec<(usize, End)> {
        let Cell::Memory(location) = stop.cell else {
            let unspawned =
                matches!(stop.cell, Cell::Start(thread) | Cell::End(thread) if self.skeleton.is_root(thread));
            let end = if stop.operation.reads() { (ENTRY, End::Read) } else { (EXIT, End::Write) };
            return if unspawned { Vec::new() } else { vec![end] };
        };
        let (plain, mut ends) = (stop.order.is_none(), Vec::new());
        if !plain && self.counters.get(location.0 as usize) != Some(&true) {
            let middle = End::Middle { update: stop.operation == Operation::Update };
            ends = match (stop.operation, self.subject) {
                (Operation::Load, Subject::Data) => vec![(ENTRY, End::Read)],
                (Operation::Store, Subject::Data) => vec![(EXIT, End::Write)],
                (Operation::Update, Subject::Data) => {
                    vec![(ENTRY, End::UpdateRead), (EXIT, End::UpdateWrite)]
                }
                (Operation::Load, _) => vec![(ENTRY, End::Read), (EXIT, End::Read)],
                (Operation::Store, _) => {
                    vec![(ENTRY, End::Write), (EXIT, End::Write), (ENTRY, middle), (EXIT, middle)]
                }
                (Operation::Update, _) => {
                    let updates =
                        [(ENTRY, End::UpdateRead), (ENTRY, End::UpdateWrite), (EXIT, End::UpdateWrite)];
                    updates.into_iter().chain([(ENTRY, middle), (EXIT, middle)]).collect()
                }
            };
        }
        if let Some(access) = self.skeleton.access(stop).filter(|_| self.subject == Subject::Data) {
            let writes = stop.operation.writes();
            let rivals = kind(true, true) | (kind(false, true) * u8::from(writes));
            let rivals = rivals | ((rivals >> 2) * u8::from(plain));
            if self.touched[location.0 as usize] & rivals != 0 && !(plain && access.volatile) {
                let end = End::Data { writes, plain };
                ends.extend((access.kind != AccessKind::Free).then_some((ENTRY, end)));
                ends.extend((access.kind != AccessKind::Initialize).then_some((EXIT, end)));
            }
        }
        ends
    }
}
