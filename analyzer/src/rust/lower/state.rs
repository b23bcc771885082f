//! The state at one point of a thread: where it is in the graph, and what its variables hold.
//!
//! Paths that meet stay apart, as *lanes*, while a value still tells them apart. So the branch on what
//! `try_lock` returned continues only the paths on which the lock was taken.

use std::rc::{Rc, Weak};

use smallvec::SmallVec;

use super::Lowerer;
use super::value::{Shape, Value};
use crate::flow::{NodeId, Reads, Step, Test};

const LANE_LIMIT: usize = 4;

#[derive(Clone, Default)]
pub struct Lane {
    /// The nodes that the next one follows.
    pub at: SmallVec<[NodeId; 2]>,
    /// The alternative that this lane took at each decision, oldest first.
    picks: SmallVec<[(Weak<()>, u8); 2]>,
}

#[derive(Clone, Default)]
pub struct State<'k> {
    /// None where the point cannot be reached.
    pub lanes: SmallVec<[Lane; 1]>,
    /// The variables and temporaries of each call in progress.
    pub frames: Vec<Rc<Vec<Value<'k>>>>,
}

/// One way out of a piece of code.
pub type Exit<'k> = (State<'k>, Value<'k>);

impl Lane {
    pub fn at(node: NodeId) -> Self {
        Self { at: [node].into_iter().collect(), picks: SmallVec::new() }
    }

    fn pick(&self, decision: &Rc<()>) -> Option<usize> {
        self.picks.iter().find(|pick| pick.0.as_ptr() == Rc::as_ptr(decision)).map(|pick| pick.1.into())
    }

    fn same_picks(&self, other: &Self) -> bool {
        self.picks.len() == other.picks.len()
            && self.picks.iter().zip(&other.picks).all(|(a, b)| a.0.ptr_eq(&b.0) && a.1 == b.1)
    }
}

impl State<'_> {
    pub fn is_live(&self) -> bool {
        !self.lanes.is_empty()
    }

    fn admits(&self, decision: &Rc<()>, alternative: usize) -> bool {
        self.lanes.iter().any(|lane| lane.pick(decision).is_none_or(|pick| pick == alternative))
    }

    /// Unites the lanes that nothing tells apart any more, and the oldest beyond the limit.
    fn tidy(&mut self) {
        if self.lanes.len() <= 1 {
            return self
                .lanes
                .iter_mut()
                .for_each(|lane| lane.picks.retain(|pick| pick.0.strong_count() > 0));
        }
        loop {
            let mut united: SmallVec<[Lane; 1]> = SmallVec::new();
            for mut lane in self.lanes.drain(..) {
                lane.picks.retain(|pick| pick.0.strong_count() > 0);
                match united.iter_mut().find(|other| other.same_picks(&lane)) {
                    Some(other) => {
                        other.at.extend(lane.at);
                        other.at.sort();
                        other.at.dedup();
                    }
                    None => united.push(lane),
                }
            }
            self.lanes = united;
            let longest =
                self.lanes.iter().max_by_key(|lane| lane.picks.len()).and_then(|lane| lane.picks.first());
            let Some(oldest) = longest.filter(|_| self.lanes.len() > LANE_LIMIT).map(|pick| pick.0.clone())
            else {
                return;
            };
            self.lanes.iter_mut().for_each(|lane| lane.picks.retain(|pick| !pick.0.ptr_eq(&oldest)));
        }
    }
}

impl<'k> Lowerer<'k, '_> {
    /// Adds a step to each lane, and gives the new nodes.
    pub fn emit(&mut self, step: Step) -> Reads {
        self.state.tidy();
        self.graph.note(&step);
        let add = |lane: &mut Lane| {
            let node = self.graph.program.add_node(step.clone(), self.thread, self.loops, &lane.at);
            lane.at = [node].into_iter().collect();
            node
        };
        self.state.lanes.iter_mut().map(add).collect()
    }

    /// Brings all lanes to one node, which a loop can come back to.
    pub fn gather(&mut self) -> Option<NodeId> {
        let mut picks = self.state.lanes.first()?.picks.clone();
        picks.retain(|pick| {
            let lanes = &self.state.lanes;
            pick.0
                .upgrade()
                .is_some_and(|decision| lanes.iter().all(|lane| lane.pick(&decision) == Some(pick.1.into())))
        });
        self.state.lanes.iter_mut().for_each(|lane| lane.picks.clone_from(&picks));
        self.emit(Step::Pass).first().copied()
    }

    /// Leaves the current point, which is then unreachable.
    pub fn take_state(&mut self) -> State<'k> {
        State { lanes: std::mem::take(&mut self.state.lanes), frames: self.state.frames.clone() }
    }

    pub fn exit(&mut self, value: Value<'k>) -> Exit<'k> {
        (self.take_state(), value)
    }

    /// Continues from where the exits meet.
    pub fn merge(&mut self, mut exits: Vec<Exit<'k>>) -> Value<'k> {
        exits.retain(|exit| exit.0.is_live());
        if exits.len() <= 1 {
            self.state.lanes.clear();
            return exits.pop().map_or_else(Value::default, |(state, value)| {
                self.state = state;
                value
            });
        }
        let decision = Rc::new(());
        let mut frames = exits[0].0.frames.clone();
        let moved = Value::of(Shape::Moved);
        for (index, frame) in frames.iter_mut().enumerate() {
            let versions = || exits.iter().filter_map(|exit| exit.0.frames.get(index));
            if versions().any(|version| !Rc::ptr_eq(version, frame)) {
                let slots = 0..versions().map(|version| version.len()).max().unwrap_or(0);
                let meet = |slot| {
                    self.meet(&decision, versions().map(|version| version.get(slot).unwrap_or(&moved)), false)
                };
                *frame = Rc::new(slots.map(meet).collect());
            }
        }
        let value = self.meet(&decision, exits.iter().map(|exit| &exit.1), true);
        let mut lanes = SmallVec::new();
        for (index, (state, _)) in exits.into_iter().enumerate() {
            lanes.extend(state.lanes.into_iter().map(|mut lane| {
                lane.picks.extend(u8::try_from(index).ok().map(|index| (Rc::downgrade(&decision), index)));
                lane
            }));
        }
        self.state = State { lanes, frames };
        drop(decision);
        self.state.tidy();
        value
    }

    /// Continues from the current point and from `other`.
    pub fn merge_with(&mut self, other: State<'k>) {
        if other.is_live() {
            let here = self.exit(Value::default());
            self.merge(vec![here, (other, Value::default())]);
        }
    }

    fn meet<'v>(
        &self,
        decision: &Rc<()>,
        values: impl Iterator<Item = &'v Value<'k>> + Clone,
        is_result: bool,
    ) -> Value<'k>
    where
        'k: 'v,
    {
        let mut rest = values.clone();
        let Some(first) = rest.next() else { return Value::default() };
        if rest.clone().all(|other| other.same(first)) {
            return first.clone();
        }
        let tells_apart = |value: &Value<'k>| match &value.shape {
            Shape::Unknown
            | Shape::From(_)
            | Shape::Read(_)
            | Shape::Changed(_)
            | Shape::Items(_)
            | Shape::Moved => false,
            Shape::Integer(number) => is_result || matches!(number, 0 | 1),
            Shape::Record(_, fields) => {
                !fields.is_empty() || value.ty.adt().is_some() || value.ty.external_name().is_some()
            }
            _ => true,
        };
        let held = || values.clone().filter(|value| !matches!(value.shape, Shape::Moved));
        let worth_a_choice = match held().count() == values.clone().count() {
            true => held().any(tells_apart),
            false => {
                held().any(|value| self.needs_drop(value)) || held().count() > 1 && held().any(tells_apart)
            }
        };
        if worth_a_choice && values.clone().count() <= 16 {
            return Value::choice(decision.clone(), values.cloned().collect());
        }
        rest.fold(self.flatten(first), |all, other| all.join(&self.flatten(other)))
    }

    /// Runs `case` on each alternative that the value can be here, on the lanes where it is that one.
    pub fn cases(
        &mut self,
        value: &Value<'k>,
        case: &mut dyn FnMut(&mut Self, Value<'k>) -> Value<'k>,
    ) -> Value<'k> {
        if !matches!(value.shape, Shape::Choice(_)) {
            return case(self, value.clone());
        }
        let mut exits = Vec::new();
        self.for_each_case(value, &mut |this, alternative| {
            let result = case(this, alternative);
            exits.push(this.exit(result));
        });
        self.merge(exits)
    }

    /// Like [`Self::cases`], but `case` keeps the exits.
    pub fn for_each_case(&mut self, value: &Value<'k>, case: &mut dyn FnMut(&mut Self, Value<'k>)) {
        let Shape::Choice(choice) = &value.shape else { return case(self, value.clone()) };
        let before = self.take_state();
        for (index, alternative) in choice.alternatives.iter().enumerate() {
            if before.admits(&choice.decision, index) {
                self.state = before.clone();
                self.state.lanes.retain(|lane| lane.pick(&choice.decision).is_none_or(|pick| pick == index));
                self.for_each_case(&alternative.clone().with_reads(&value.reads), case);
            }
        }
    }

    /// The value without alternatives.
    pub fn flatten(&self, value: &Value<'k>) -> Value<'k> {
        let Shape::Choice(choice) = &value.shape else { return value.clone() };
        let possible =
            |&(index, _): &(usize, _)| !self.state.is_live() || self.state.admits(&choice.decision, index);
        let alternatives = choice.alternatives.iter().enumerate().filter(possible);
        let joined = alternatives.map(|(_, alternative)| self.flatten(alternative)).reduce(|a, b| a.join(&b));
        joined.unwrap_or_default().with_reads(&value.reads)
    }

    /// Notes on the current path that the reads saw a value that passes the test.
    pub fn assume(&mut self, reads: &Reads, test: Test) {
        if self.state.is_live() {
            self.graph.steer(reads);
            for &read in reads {
                self.emit(Step::Assume { read, test });
            }
        }
    }

    /// Goes on where a test of the reads holds, and gives the state where it does not. `known` is its
    /// result where that is certain.
    pub fn fork(&mut self, known: Option<bool>, reads: &Reads, test: Test) -> State<'k> {
        let before = self.state.clone();
        if known == Some(true) {
            self.state.lanes.clear();
        }
        self.assume(reads, test.negated());
        let otherwise = std::mem::replace(&mut self.state, before);
        if known == Some(false) {
            self.state.lanes.clear();
        }
        self.assume(reads, test);
        otherwise
    }

    /// Branches on each alternative by `test`, which goes on where it holds and gives the other state.
    pub fn split(
        &mut self,
        value: &Value<'k>,
        test: &mut dyn FnMut(&mut Self, Value<'k>) -> Exit<'k>,
    ) -> Exit<'k> {
        if !matches!(value.shape, Shape::Choice(_)) {
            return test(self, value.clone());
        }
        let (mut passed, mut failed) = (Vec::new(), Vec::new());
        self.for_each_case(value, &mut |this, alternative| {
            let (otherwise, result) = test(this, alternative);
            failed.push((otherwise, Value::default()));
            passed.push(this.exit(result));
        });
        self.merge(failed);
        (self.take_state(), self.merge(passed))
    }

    /// Goes on where a `bool` is true, and gives the state where it is false.
    pub fn branch(&mut self, condition: &Value<'k>) -> State<'k> {
        let mut test = |this: &mut Self, value: Value<'k>| {
            let (known, test) = match value.shape {
                Shape::Test(test) => (None, test),
                Shape::Read(mask) => (None, Test::Bits { mask, bits: 0, equal: false }),
                Shape::Compared { equal, expected: Some(expected) } => {
                    (Some((expected != 0) == equal), Test::Any)
                }
                _ => (value.constant().map(|number| number != 0), Test::Any),
            };
            (this.fork(known, &value.reads, test), Value::default())
        };
        self.split(condition, &mut test).0
    }
}
