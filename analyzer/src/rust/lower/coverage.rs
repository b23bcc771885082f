//! Accounts for every atomic operation in the source: it was analysed, or it is named with a reason.

use rustc_hash::{FxHashMap, FxHashSet};

use super::types::is_ordering;
use crate::flow::{Program, Skipped};
use crate::rust::items::{Crate, Function, FunctionId, Static, StaticId, StaticKind};
use crate::rust::operation::Operation;
use crate::rust::tree::{Body, Expr, ExprKind, Literal, Name, Path};
use crate::source::Span;

/// What a function's text says, before anything is evaluated.
#[derive(Default)]
pub struct Outline<'k> {
    /// The calls that look like atomic operations.
    pub operations: Vec<Span>,
    functions: Vec<FunctionId>,
    methods: Vec<&'k Name>,
    statics: Vec<StaticId>,
    /// The operations that only a build with debug assertions has.
    debug_only: Vec<Span>,
    pub spawns: bool,
}

pub fn outlines<'k>(krate: &'k Crate) -> Vec<Outline<'k>> {
    let initializers: Vec<_> =
        krate.statics.iter().map(|item| outline(krate, lazy_initializer(item), false)).collect();
    let of_function = |function: &'k Function| {
        let mut own = outline(krate, function.body.as_ref(), function.inputs.iter().any(is_ordering));
        // A use of a lazy static may be what runs its initialiser.
        for initializer in own.statics.iter().map(|id| &initializers[id.0 as usize]) {
            own.operations.extend(&initializer.operations);
            own.functions.extend(&initializer.functions);
            own.methods.extend(&initializer.methods);
        }
        own
    };
    krate.functions.iter().map(of_function).collect()
}

fn lazy_initializer(item: &Static) -> Option<&Body> {
    let is_lazy = matches!(item.kind, StaticKind::ThreadLocal | StaticKind::Lazy)
        || item.ty.external_name().is_some_and(|name| name.starts_with("Lazy"));
    item.value.as_ref().filter(|_| is_lazy)
}

fn outline<'k>(krate: &Crate, body: Option<&'k Body>, takes_ordering: bool) -> Outline<'k> {
    let mut outline = Outline::default();
    let Some(body) = body else { return outline };
    body.value.walk(&mut |expr| {
        outline.operations.extend(is_operation(krate, expr, takes_ordering).then_some(expr.span));
        match &expr.kind {
            ExprKind::Path(Path::Function(callee, _)) => outline.functions.push(*callee),
            ExprKind::If(condition, asserted, _)
                if matches!(condition.kind, ExprKind::Literal(Literal::DebugAssertions)) =>
            {
                asserted.walk(&mut |inner| {
                    outline
                        .debug_only
                        .extend(is_operation(krate, inner, takes_ordering).then_some(inner.span));
                })
            }
            ExprKind::Path(Path::Static(id)) => outline.statics.push(*id),
            ExprKind::Method { name, .. }
            | ExprKind::Path(Path::Associated { name, .. } | Path::External { name, .. }) => {
                outline.spawns |= matches!(&**name, "spawn" | "spawn_scoped");
                outline.methods.push(name);
            }
            _ => {}
        }
    });
    outline
}

/// For each static, whether its first use runs an initialiser that may reach an atomic. Where calls are
/// not followed, what it calls becomes an entry point of its own.
pub fn busy_initializers(krate: &Crate, distances: &[Option<u32>], follows_calls: bool) -> Vec<bool> {
    let is_busy = |item: &Static| {
        let outline = outline(krate, lazy_initializer(item), false);
        !outline.operations.is_empty() || follows_calls && outline.calls_atomics(krate, distances)
    };
    krate.statics.iter().map(is_busy).collect()
}

impl Outline<'_> {
    fn calls_atomics(&self, krate: &Crate, distances: &[Option<u32>]) -> bool {
        let methods = self.methods.iter().filter_map(|&name| krate.methods.get(name)).flatten();
        self.functions.iter().chain(methods).any(|id| distances[id.0 as usize].is_some())
    }
}

/// The initialisers of statics and constants through which code may run without a call in sight. A private lazy
/// one runs where it is used.
fn tables(krate: &Crate) -> impl Iterator<Item = &Body> {
    let statics =
        krate.statics.iter().filter(|it| it.public || lazy_initializer(it).is_none()).map(|it| &it.value);
    statics.chain(krate.constants.iter().map(|it| &it.value)).flatten()
}

/// The functions that such an initialiser names without calling them.
pub fn functions_in_tables(krate: &Crate) -> FxHashSet<FunctionId> {
    let (mut named, mut callees) = (FxHashSet::default(), FxHashSet::default());
    for body in tables(krate) {
        body.value.walk(&mut |expr| match &expr.kind {
            ExprKind::Call(callee, _) => drop(callees.insert(std::ptr::from_ref::<Expr>(callee))),
            _ if callees.contains(&std::ptr::from_ref(expr)) => {}
            ExprKind::Path(Path::Function(id, _)) => drop(named.insert(*id)),
            ExprKind::Path(Path::Associated { name, .. }) => {
                named.extend(krate.methods.get(name).into_iter().flatten())
            }
            _ => {}
        });
    }
    named
}

/// Names each such initialiser that holds a closure, or is lazy, and may reach an atomic.
pub fn closures_in_tables(krate: &Crate, distances: &[Option<u32>]) -> Vec<Skipped> {
    let is_lazy =
        |body| krate.statics.iter().filter_map(lazy_initializer).any(|lazy| std::ptr::eq(lazy, body));
    let is_busy = |body: &&Body| {
        let mut has_closure = false;
        body.value.walk(&mut |expr| has_closure |= matches!(expr.kind, ExprKind::Closure(_)));
        outline(krate, Some(body), false).calls_atomics(krate, distances) && (has_closure || is_lazy(*body))
    };
    let reason = "a caller may run the code in this initialiser, and cycles through that are not followed";
    tables(krate)
        .filter(is_busy)
        .map(|body| Skipped { span: body.value.span, reason: reason.to_owned(), operation: false })
        .collect()
}

fn is_operation(krate: &Crate, expr: &Expr, takes_ordering: bool) -> bool {
    let (name, arguments) = match &expr.kind {
        ExprKind::Method { name, arguments, .. } => (name, arguments),
        ExprKind::Call(callee, arguments) => match &callee.kind {
            ExprKind::Path(Path::External { name, .. } | Path::Associated { name, .. }) => (name, arguments),
            _ => return false,
        },
        _ => return false,
    };
    let Some(ordering) =
        Operation::named(name).and_then(|operation| arguments.get(operation.ordering_position()))
    else {
        return false;
    };
    match &ordering.kind {
        ExprKind::Path(Path::Ordering(_)) => true,
        ExprKind::Path(Path::Constant(id)) => is_ordering(&krate[*id].ty),
        ExprKind::Literal(_) | ExprKind::Borrow { .. } => false,
        _ => takes_ordering || !matches!(&**name, "load" | "store" | "swap" | "update" | "try_update"),
    }
}

/// For each function, the fewest calls between it and an atomic operation, going by names alone.
pub fn distances_to_atomics(krate: &Crate, outlines: &[Outline]) -> Vec<Option<u32>> {
    let mut callers: FxHashMap<&Name, Vec<FunctionId>> = FxHashMap::default();
    for (id, outline) in krate.function_ids().zip(outlines) {
        for name in
            outline.functions.iter().map(|&callee| &krate[callee].name).chain(outline.methods.iter().copied())
        {
            callers.entry(name).or_default().push(id);
        }
    }
    let mut distances: Vec<_> =
        outlines.iter().map(|outline| (!outline.operations.is_empty()).then_some(0)).collect();
    let mut queue: std::collections::VecDeque<_> =
        krate.function_ids().filter(|id| distances[id.0 as usize].is_some()).collect();
    while let Some(id) = queue.pop_front() {
        let further = distances[id.0 as usize].map(|distance| distance + 1);
        for caller in callers.remove(&krate[id].name).unwrap_or_default() {
            if distances[caller.0 as usize].is_none() {
                distances[caller.0 as usize] = further;
                queue.push_back(caller);
            }
        }
    }
    distances
}

/// Settles [`Program::analysed`] and [`Program::skipped`], with each operation in one of them once.
pub fn settle(
    krate: &Crate,
    outlines: &[Outline],
    reached: &FxHashSet<FunctionId>,
    debug: bool,
    program: &mut Program,
) {
    program.skipped.extend(krate.skipped.iter().cloned());
    let mut accounted: FxHashSet<Span> = program.analysed.iter().copied().collect();
    // A generic helper may be lost on its own and yet be known in each caller.
    program
        .skipped
        .retain(|skipped| !skipped.operation || !program.open || !accounted.contains(&skipped.span));
    accounted.extend(program.skipped.iter().filter(|skipped| skipped.operation).map(|skipped| skipped.span));
    for (id, outline) in krate.function_ids().zip(outlines).filter(|(id, _)| !krate[*id].foreign) {
        let reason = match reached.contains(&id) {
            true => "no path to it was found".to_owned(),
            false => format!("no call of `{}` was found", krate.function_title(id)),
        };
        let missed = outline
            .operations
            .iter()
            .filter(|span| (debug || !outline.debug_only.contains(span)) && accounted.insert(**span));
        program.skipped.extend(missed.map(|&span| Skipped { span, reason: reason.clone(), operation: true }));
    }
    let statics = krate.statics.iter().map(|item| item.value.as_ref());
    let initializers = statics.chain(krate.constants.iter().map(|item| item.value.as_ref()));
    let library_files = krate.library_files();
    for span in initializers.flat_map(|body| outline(krate, body, false).operations) {
        if !library_files.contains(&span.file) && accounted.insert(span) {
            let reason = "it is in an initialiser, and no use of that was found".to_owned();
            program.skipped.push(Skipped { span, reason, operation: true });
        }
    }
    let lost: FxHashSet<Span> =
        program.skipped.iter().filter(|skipped| skipped.operation).map(|skipped| skipped.span).collect();
    program.analysed.retain(|span| !lost.contains(span));
    program.analysed.sort_unstable();
    program.analysed.dedup();
    program.skipped.sort_unstable();
    program.skipped.dedup_by_key(|skipped| skipped.span);
}
