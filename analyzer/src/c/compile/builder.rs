//! A function's body while it is being compiled, and the facts that are computed once it is whole.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::c::code::{Body, Label, Op, Operand, Parameter, Register, Storage, Variable};
use crate::c::types::Type;
use crate::source::Span;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Case {
    Default,
    /// From the first to the last.
    Values(i64, i64),
    Unknown,
}

#[derive(Default)]
pub struct Builder {
    pub ops: Vec<Op>,
    pub parameters: Vec<Parameter>,
    pub locals: Vec<Variable>,

    pub result: Option<Type>,
    pub is_startup: bool,
    /// The names whose address may be taken, which therefore live in memory.
    pub in_memory: FxHashSet<Rc<str>>,
    pub breaks: Vec<Label>,
    pub continues: Vec<Label>,
    pub switches: Vec<Vec<(Case, Label)>>,
    named_labels: FxHashMap<Rc<str>, Label>,
    registers: u32,
    labels: u32,
}

impl Builder {
    pub fn register(&mut self) -> Register {
        self.registers += 1;
        self.registers - 1
    }

    pub fn label(&mut self) -> Label {
        self.labels += 1;
        self.labels - 1
    }

    pub fn named_label(&mut self, name: &str) -> Label {
        let fresh = self.label();
        *self.named_labels.entry(name.into()).or_insert(fresh)
    }

    /// From here on the name stands for another label, as after GCC's `__label__`.
    pub fn renew_label(&mut self, name: &str) {
        self.named_labels.remove(name);
    }

    pub fn push(&mut self, op: Op) {
        self.ops.push(op);
    }

    /// Adds an operation that writes a new register.
    pub fn define(&mut self, op: impl FnOnce(Register) -> Op) -> Operand {
        let to = self.register();
        self.push(op(to));
        Operand::Register(to)
    }

    pub fn local(&mut self, name: &str, ty: Type) -> Storage {
        let slot = self.locals.len() as u32;
        self.locals.push(Variable { name: name.into(), ty });
        self.push(Op::Declare(slot));
        Storage::Local(slot)
    }

    pub fn address(&mut self, of: Storage) -> Operand {
        self.define(|to| Op::Address { to, of })
    }

    pub fn branch(&mut self, condition: Operand, then: Label, otherwise: Label) {
        self.push(match condition {
            Operand::Constant(0) => Op::Jump(otherwise),
            Operand::Constant(_) => Op::Jump(then),
            _ => Op::Branch { condition, then, otherwise },
        });
    }

    /// `brace` is the one that closes the body.
    pub fn finish(mut self, brace: Span) -> Body {
        for op in std::mem::take(&mut self.ops) {
            let forks = matches!(op, Op::Call(_) | Op::CompareExchange(_));
            let label = forks.then(|| Op::Label(self.label()));
            self.ops.extend([op].into_iter().chain(label));
        }
        // A label that was lost with an unreadable statement leads to the end.
        let end = self.label();
        let mut labels = vec![self.ops.len() as u32; self.labels as usize];
        self.ops.extend([Op::Label(end), Op::Return(Operand::Constant(0))]);
        let mut jumps = vec![Vec::new(); labels.len()];
        for (op, index) in self.ops.iter().zip(0..) {
            op.targets().for_each(|label| jumps[label as usize].push(index));
            if let Op::Label(label) = op {
                labels[*label as usize] = index;
            }
        }
        let (depth, live) = (loop_depths(&self.ops, &labels), live_registers(&self.ops, labels.len()));
        let Self { ops, registers, parameters, locals, .. } = self;
        Body { ops, labels, jumps, registers, parameters, locals, end: brace, depth, live }
    }
}

/// A loop reaches from a label to the last jump back to it.
fn loop_depths(ops: &[Op], labels: &[u32]) -> Vec<u8> {
    let mut ends = FxHashMap::default();
    for (index, op) in ops.iter().enumerate() {
        ends.extend(
            op.targets()
                .map(|label| (labels[label as usize] as usize, index))
                .filter(|(head, end)| head <= end),
        );
    }
    let mut change = vec![0i64; ops.len() + 1];
    for (head, end) in ends {
        change[head] += 1;
        change[end + 1] -= 1;
    }
    let mut depth = 0;
    let depths = change.iter().map(|change| {
        depth += change;
        depth.min(u8::MAX.into()) as u8
    });
    depths.collect()
}

fn live_registers(ops: &[Op], labels: usize) -> Vec<Vec<Register>> {
    let mut at_label: Vec<Vec<Register>> = vec![Vec::new(); labels];
    let mut changed = true;
    while std::mem::take(&mut changed) {
        let mut live = FxHashSet::default();
        for op in ops.iter().rev() {
            match op {
                Op::Label(label) if live.len() > at_label[*label as usize].len() => {
                    at_label[*label as usize] = live.iter().copied().collect();
                    changed = true;
                }
                Op::Jump(_) | Op::Branch { .. } | Op::Return(_) => {
                    live = op.targets().flat_map(|label| &at_label[label as usize]).copied().collect();
                }
                _ => {}
            }
            for register in op.results().into_iter().flatten() {
                live.remove(&register);
            }
            for operand in op.operands() {
                if let Operand::Register(register) = operand {
                    live.insert(register);
                }
            }
        }
    }
    at_label.iter_mut().for_each(|live| live.sort_unstable());
    at_label
}
