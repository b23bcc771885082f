//! Writes the threads of a test in C or Rust.

use super::arch::Arch;
use super::edge::{Dependency, Form, Update};
use super::layout::{Access, Action, Layout};
use crate::event::Ordering;

/// The statements of one thread.
pub(super) struct Body {
    pub lines: Vec<String>,
    /// The value of each of `r0`, `r1` and so on in the outcome.
    pub outcome: Vec<u32>,
}

pub(super) fn body(arch: Arch, layout: &Layout, thread: usize) -> Body {
    let rust = arch == Arch::Rust;
    let indent = if rust { "    " } else { "  " };
    let (mut declarations, mut lines, mut outcome) = (Vec::new(), Vec::new(), Vec::new());
    let mut depth = 0;
    for access in &layout.threads[thread] {
        let last_read = format!("r{}", outcome.len().saturating_sub(1));
        if let (Some(Dependency::Control), Some(seen)) = (access.dependency, outcome.last()) {
            let test = if rust {
                format!("if {last_read} == {seen} {{")
            } else {
                format!("if ({last_read} == {seen}) {{")
            };
            lines.push(indent.repeat(depth) + &test);
            depth += 1;
        }
        let mut emit = |line: String| lines.push(indent.repeat(depth) + &line);
        if let Some(fence) = access.fence {
            let ordering = fence.text;
            emit(if rust {
                format!("fence({ordering});")
            } else {
                format!("atomic_thread_fence(memory_order_{ordering});")
            });
        }
        let expression = expression(rust, access, &layout.locations[access.location], &last_read);
        let register = format!("r{}", outcome.len());
        match access.action {
            Action::Write { .. } => emit(format!("{expression};")),
            Action::Read { seen } | Action::Update { seen, .. } => {
                outcome.push(seen);
                if depth == 0 {
                    emit(format!("{} {register} = {expression};", if rust { "let" } else { "int" }));
                } else {
                    declarations.push(format!("{} {register} = 0;", if rust { "let mut" } else { "int" }));
                    emit(format!("{register} = {expression};"));
                }
            }
        }
    }
    lines.extend((0..depth).rev().map(|level| indent.repeat(level) + "}"));
    Body { lines: [declarations, lines].concat(), outcome }
}

/// What an access calls, and with which operand.
enum Call {
    Load,
    Store(String),
    Swap(String),
    Add(String),
}

fn expression(rust: bool, access: &Access, location: &str, last_read: &str) -> String {
    let zero = format!("{last_read} ^ {last_read}");
    let operand = |value: u32| match access.dependency {
        Some(Dependency::Data) => format!("({zero}) + {value}"),
        _ => value.to_string(),
    };
    let atomic = access.annotation.form == Form::Atomic;
    let call = match access.action {
        Action::Read { .. } if atomic => Call::Add("0".into()),
        Action::Read { .. } => Call::Load,
        Action::Write { value } if atomic => Call::Swap(operand(value)),
        Action::Write { value } => Call::Store(operand(value)),
        Action::Update { kind: Update::Add, seen, value } => Call::Add(operand(value - seen)),
        Action::Update { value, .. } => Call::Swap(operand(value)),
    };
    let ordering = access.annotation.ordering;
    match (rust, access.dependency == Some(Dependency::Address)) {
        (true, true) => rust_call(call, &format!("[&{}][{zero}]", location.to_uppercase()), ordering),
        (true, false) => rust_call(call, &location.to_uppercase(), ordering),
        (false, true) => c_call(call, &format!("({location} + ({zero}))"), ordering),
        (false, false) => c_call(call, location, ordering),
    }
}

fn rust_call(call: Call, cell: &str, ordering: Ordering) -> String {
    match (call, ordering) {
        (Call::Load, Ordering::Plain) => format!("unsafe {{ *{cell}.as_ptr() }}"),
        (Call::Store(value), Ordering::Plain) => format!("unsafe {{ *{cell}.as_ptr() = {value} }}"),
        (Call::Load, _) => format!("{cell}.load({ordering:?})"),
        (Call::Store(value), _) => format!("{cell}.store({value}, {ordering:?})"),
        (Call::Swap(value), _) => format!("{cell}.swap({value}, {ordering:?})"),
        (Call::Add(value), _) => format!("{cell}.fetch_add({value}, {ordering:?})"),
    }
}

fn c_call(call: Call, pointer: &str, ordering: Ordering) -> String {
    let order = format!("memory_order_{}", ordering.join(Ordering::Relaxed).name());
    match (call, ordering) {
        (Call::Load, Ordering::Plain) => format!("*{pointer}"),
        (Call::Store(value), Ordering::Plain) => format!("*{pointer} = {value}"),
        (Call::Load, _) => format!("atomic_load_explicit({pointer}, {order})"),
        (Call::Store(value), _) => format!("atomic_store_explicit({pointer}, {value}, {order})"),
        (Call::Swap(value), _) => format!("atomic_exchange_explicit({pointer}, {value}, {order})"),
        (Call::Add(value), _) => format!("atomic_fetch_add_explicit({pointer}, {value}, {order})"),
    }
}
