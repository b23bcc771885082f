//! What is known of each function before any thread is walked.

use std::collections::BTreeSet;

use rustc_hash::FxHashSet;

use crate::c::code::{Body, Code, FunctionId, Op, Operand, Register};
use crate::c::library::Library;

#[derive(Clone, Debug, Default)]
pub struct Summary {
    /// Its operations, with those of the functions that it calls.
    pub size: usize,
    /// Whether it or a function that it calls accesses memory, or calls what might.
    pub accesses: bool,
    /// Whether it or a function that it calls has an atomic operation, a lock or the like.
    pub synchronizes: bool,
    /// The registers that only ever get constants, as `done` does in `while (!done)`.
    flags: FxHashSet<Register>,
}

pub struct Summaries {
    functions: Vec<Summary>,
    /// Whether the program may have mutexes that check for errors.
    pub locks_may_fail: bool,
}

fn callees(body: &Body) -> impl Iterator<Item = FunctionId> {
    body.ops.iter().filter_map(|op| match op {
        Op::Call(call) => {
            if let Operand::Function(id) = call.callee {
                Some(id)
            } else {
                None
            }
        }
        _ => None,
    })
}

fn flags(body: &Body) -> FxHashSet<Register> {
    let (mut once, mut again, mut computed) =
        (FxHashSet::default(), FxHashSet::default(), FxHashSet::default());
    for op in &body.ops {
        match *op {
            Op::Copy { to, from: Operand::Constant(_) } if !once.insert(to) => _ = again.insert(to),
            Op::Copy { from: Operand::Constant(_), .. } => {}
            _ => computed.extend(op.results().into_iter().flatten()),
        }
    }
    &again - &computed
}

impl Summaries {
    pub fn new(code: &Code) -> Self {
        let own = code.functions.iter().map(|function| match &function.body {
            Some(body) => Summary {
                size: body.ops.len(),
                accesses: body.ops.iter().any(|op| op.access().is_some()),
                synchronizes: body
                    .ops
                    .iter()
                    .any(|op| op.atomic_span().is_some() || matches!(op, Op::Unsupported(_))),
                flags: flags(body),
            },
            None => {
                let synchronizes = function.library.is_some_and(Library::synchronizes);
                Summary {
                    accesses: !matches!(
                        function.library,
                        Some(Library::Allocate | Library::Exit | Library::Abort)
                    ),
                    synchronizes,
                    ..Summary::default()
                }
            }
        });
        let mut summaries = Self {
            functions: own.collect(),
            locks_may_fail: code.functions.iter().any(|it| it.name == "pthread_mutexattr_settype"),
        };
        let order = callees_first(code);
        // The second round carries the facts, though not the sizes, around recursive calls.
        for (round, &(id, body)) in
            [0, 1].into_iter().flat_map(|round| order.iter().map(move |it| (round, it)))
        {
            for callee in callees(body) {
                let Summary { size, accesses, synchronizes, .. } = *summaries.of(callee);
                let caller = &mut summaries.functions[id.0 as usize];
                caller.size = caller.size.saturating_add(if round == 0 { size } else { 0 });
                caller.accesses |= accesses;
                caller.synchronizes |= synchronizes;
            }
        }
        summaries
    }

    pub fn of(&self, id: FunctionId) -> &Summary {
        &self.functions[id.0 as usize]
    }

    pub fn is_flag(&self, function: FunctionId, register: Register) -> bool {
        self.of(function).flags.contains(&register)
    }
}

fn callees_first(code: &Code) -> Vec<(FunctionId, &Body)> {
    let (mut order, mut seen) = (Vec::new(), FxHashSet::default());
    let mut pending: Vec<_> = code.defined().map(|(id, ..)| (id, false)).collect();
    while let Some((id, is_finished)) = pending.pop() {
        let Some(body) = &code.function(id).body else { continue };
        if is_finished {
            order.push((id, body));
        } else if seen.insert(id) {
            pending.push((id, true));
            pending.extend(callees(body).map(|callee| (callee, false)));
        }
    }
    order
}

/// The functions that calls lead to from `pending`, through those that `allows` only.
pub fn reachable(
    code: &Code,
    mut pending: Vec<FunctionId>,
    allows: impl Fn(FunctionId) -> bool,
) -> BTreeSet<FunctionId> {
    let mut found = BTreeSet::new();
    while let Some(id) = pending.pop() {
        if allows(id) && found.insert(id) {
            pending.extend(code.function(id).body.iter().flat_map(callees));
        }
    }
    found
}
