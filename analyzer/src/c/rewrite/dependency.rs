//! Where a dependency can be written, and which ones the source already holds.

use rustc_hash::FxHashMap;

use crate::c::code::{Body, Code, Op, Operand};
use crate::event::Fence;
use crate::remedy::Remedy;
use crate::source::Span;

fn is_at(op: &Op, span: Span) -> bool {
    op.access().is_some_and(|access| access.span == span)
}

/// Whether every path from the start of the function to the access `to` passes the access `load`.
pub fn dominates(body: &Body, load: Span, to: Span) -> bool {
    let (mut pending, mut seen) = (vec![0], vec![false; body.ops.len()]);
    while let Some(position) = pending.pop() {
        match body.ops[position] {
            _ if std::mem::replace(&mut seen[position], true) => {}
            ref op if is_at(op, to) => return false,
            ref op if is_at(op, load) => {}
            _ => pending.extend(body.successors(position)),
        }
    }
    body.ops.iter().any(|op| is_at(op, to))
}

/// The dependencies in assembly whose value comes straight from a load.
pub fn written(code: &Code) -> Vec<Remedy> {
    let has_any = |body: &&Body| body.ops.iter().any(|op| matches!(op, Op::Control(_) | Op::Zero { .. }));
    let mut remedies: Vec<_> =
        code.defined().map(|(.., body)| body).filter(has_any).flat_map(written_in).collect();
    remedies.sort();
    remedies.dedup();
    remedies
}

fn written_in(body: &Body) -> Vec<Remedy> {
    // The registers that hold a load's value until the next label, and those that depend on one for good.
    let (mut values, mut zeros) = (FxHashMap::default(), FxHashMap::<u32, Vec<Span>>::default());
    let mut remedies = Vec::new();
    for (position, op) in body.ops.iter().enumerate() {
        let register = |operand| if let Operand::Register(register) = operand { register } else { u32::MAX };
        let carried: Vec<_> =
            op.operands().into_iter().filter_map(|it| zeros.get(&register(it))).flatten().copied().collect();
        if let Some(access) = op.access() {
            let loads = zeros.get(&register(access.address)).into_iter().flatten();
            let sure = loads.filter(|&&load| dominates(body, load, access.span));
            remedies.extend(sure.map(|&load| Remedy::Address { load, to: access.span }));
        }
        match *op {
            Op::Label(_) => values.clear(),
            Op::Load { to, access } | Op::Update { to, access, .. } => _ = values.insert(to, access.span),
            Op::Control(value) => {
                let barrier = matches!(body.ops[position + 1], Op::Instruction(Fence::Isync | Fence::Isb, _));
                remedies.extend(values.get(&register(value)).map(|&load| Remedy::Control { load, barrier }));
            }
            Op::Zero { to, from } => {
                zeros.insert(to, values.get(&register(from)).copied().into_iter().collect());
            }
            Op::Copy { to, from } | Op::Convert { to, from, .. } => {
                match values.get(&register(from)) {
                    Some(&load) => values.insert(to, load),
                    None => values.remove(&to),
                };
                zeros.insert(to, carried);
            }
            Op::Offset { to, .. } => _ = zeros.insert(to, carried),
            _ => {}
        }
    }
    remedies
}
