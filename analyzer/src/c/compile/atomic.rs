//! Atomic operations: `<stdatomic.h>`, GCC's `__atomic` and `__sync`, and Linux's `READ_ONCE` and kin.

use tree_sitter::Node;

use super::{Compiler, Object, Term, Value, bare};
use crate::c::arithmetic::{Binary, Int};
use crate::c::code::{Access, CompareExchange, Op, Operand, Style, order};
use crate::c::spelling::{Form, Operation, Used};
use crate::c::types::Kind;
use crate::event::Fence;
use crate::source::{Error, Span};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Action {
    Load,
    Store,
    Initialize,
    Clear,
    Exchange,
    TestAndSet,
    Fetch {
        operator: Binary,
        gives_new: bool,
    },
    /// `weak` is `None` where an argument says it.
    Compare {
        weak: Option<bool>,
    },
    /// `__sync`'s, which takes the expected value itself.
    CompareValue {
        gives_old: bool,
    },
    Fence,
    CompilerFence,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Orders {
    Arguments,
    /// C11's `seq_cst`, in a function that has an `_explicit` form.
    Implicit,
    Fixed(u8),
}

#[derive(Clone, Copy)]
struct Builtin {
    action: Action,
    orders: Orders,
    /// GCC's forms without `_n`, which pass values and results through pointers.
    indirect: bool,
}

fn fetch(name: &str, gives_new: bool) -> Option<Action> {
    let operators = [Binary::Add, Binary::Subtract, Binary::And, Binary::Or, Binary::Xor, Binary::Nand];
    let position = ["add", "sub", "and", "or", "xor", "nand"].iter().position(|known| *known == name)?;
    Some(Action::Fetch { operator: operators[position], gives_new })
}

fn standard_action(name: &str) -> Option<Action> {
    Some(match name {
        "load" => Action::Load,
        "store" => Action::Store,
        "init" => Action::Initialize,
        "exchange" => Action::Exchange,
        "compare_exchange" => Action::Compare { weak: None },
        "compare_exchange_weak" => Action::Compare { weak: Some(true) },
        "compare_exchange_strong" => Action::Compare { weak: Some(false) },
        "flag_test_and_set" | "test_and_set" => Action::TestAndSet,
        "flag_clear" | "clear" => Action::Clear,
        "thread_fence" => Action::Fence,
        "signal_fence" => Action::CompilerFence,
        _ => {
            return name
                .strip_prefix("fetch_")
                .map_or_else(|| fetch(name.strip_suffix("_fetch")?, true), |op| fetch(op, false));
        }
    })
}

fn builtin(name: &str) -> Option<Builtin> {
    let direct = |action, orders| Some(Builtin { action, orders, indirect: false });
    let full = Orders::Fixed(order::SEQ_CST);
    if let Some(rest) = name.strip_prefix("__atomic_") {
        let action = standard_action(rest.trim_end_matches("_n"))?;
        let indirect = matches!(rest, "load" | "store" | "exchange" | "compare_exchange");
        return Some(Builtin { action, orders: Orders::Arguments, indirect });
    }
    if let Some(rest) = name.strip_prefix("atomic_").or(name.strip_prefix("__c11_atomic_")) {
        let explicit = rest.ends_with("_explicit") || rest.ends_with("_fence") || name.starts_with("__c11");
        return direct(
            standard_action(rest.trim_end_matches("_explicit"))?,
            if explicit { Orders::Arguments } else { Orders::Implicit },
        );
    }
    match name {
        "__sync_synchronize" | "smp_mb" => direct(Action::Fence, full),
        "smp_rmb" => direct(Action::Fence, Orders::Fixed(order::ACQUIRE)),
        "smp_wmb" => direct(Action::Fence, Orders::Fixed(order::RELEASE)),
        "smp_load_acquire" => direct(Action::Load, Orders::Fixed(order::ACQUIRE)),
        "smp_store_release" => direct(Action::Store, Orders::Fixed(order::RELEASE)),
        "__sync_lock_test_and_set" => direct(Action::Exchange, Orders::Fixed(order::ACQUIRE)),
        "__sync_lock_release" => direct(Action::Clear, Orders::Fixed(order::RELEASE)),
        "__sync_bool_compare_and_swap" => direct(Action::CompareValue { gives_old: false }, full),
        "__sync_val_compare_and_swap" => direct(Action::CompareValue { gives_old: true }, full),
        _ => match name.strip_prefix("__sync_fetch_and_") {
            Some(operator) => direct(fetch(operator, false)?, full),
            None => direct(fetch(name.strip_prefix("__sync_")?.strip_suffix("_and_fetch")?, true)?, full),
        },
    }
}

pub fn is_operation(name: &str) -> bool {
    builtin(name).is_some() || matches!(name, "READ_ONCE" | "WRITE_ONCE" | "ACCESS_ONCE")
}

/// One call, with the arguments that are yet to be compiled.
struct Use<'n, 't> {
    builtin: Builtin,
    node: Node<'t>,
    span: Span,
    rest: &'n [Node<'t>],
}

impl Compiler<'_> {
    /// `None` if the name is no atomic operation.
    pub(super) fn atomic_call(
        &mut self,
        name: &str,
        node: Node<'_>,
        arguments: &[Node<'_>],
    ) -> Result<Option<Term>, Error> {
        let span = self.syntax.span(node);
        let value = match (name, arguments, builtin(name)) {
            ("ACCESS_ONCE", &[named], _) => return self.marked(named).map(Some),
            ("READ_ONCE", &[named], _) => {
                let source = self.marked(named)?;
                if let Term::Memory(object) = source {
                    self.note_read(node, bare(named), object);
                }
                self.read(source, span)
            }
            ("WRITE_ONCE", &[named, value], _) => {
                let target = self.marked(named)?;
                let converted = self.converted(value, target.ty())?;
                if let Term::Memory(object) = target {
                    self.note_write([node, bare(named)], Some(value), object, None, Used::Neither);
                }
                self.write(target, converted, span).map(|()| self.void())?
            }
            ("_mm_mfence" | "__builtin_ia32_mfence", ..) => {
                self.body.push(Op::Instruction(Fence::Mfence, span));
                self.void()
            }
            (_, _, Some(builtin)) => {
                let value = self.atomic(&mut Use { builtin, node, span, rest: arguments })?;
                self.note_call(builtin, node, arguments, value);
                value
            }
            _ => return Ok(None),
        };
        Ok(Some(Term::Value(value)))
    }

    fn marked(&mut self, named: Node<'_>) -> Result<Term, Error> {
        Ok(match self.term(named)? {
            Term::Memory(object) => Term::Memory(Object { marked: true, ..object }),
            other => other,
        })
    }

    fn note_call(
        &mut self,
        builtin: Builtin,
        node: Node<'_>,
        arguments: &[Node<'_>],
        value: Value,
    ) -> Option<()> {
        let span = self.syntax.editable(node)?;
        let pointer = arguments.first().and_then(|&pointer| self.syntax.editable(pointer));
        let name = self.syntax.token(node);
        let implicit = (builtin.orders == Orders::Implicit && !name.from_body).then_some(name.place);
        let form =
            if builtin.action == Action::Fence { Form::Fence } else { Form::Call { pointer, implicit } };
        let gives_read = matches!(builtin.action, Action::Load | Action::Exchange | Action::Fetch { .. });
        let (yields, yields_read) =
            (self.kind(value.ty) != Kind::Void, gives_read && self.fits_register(value.ty));
        self.linker.spellings.operations.insert(span, Operation { form, yields, yields_read });
        Some(())
    }

    fn next_node<'t>(&self, call: &mut Use<'_, 't>) -> Result<Node<'t>, Error> {
        call.rest
            .split_off_first()
            .copied()
            .ok_or_else(|| self.error(call.node, "this call has too few arguments"))
    }

    /// What the next argument points to.
    fn next_object(&mut self, call: &mut Use<'_, '_>) -> Result<Object, Error> {
        let pointer = self.value(self.next_node(call)?)?;
        Ok(self.target(pointer))
    }

    /// The next argument, as a value for the cell `object`.
    fn next_cell(&mut self, call: &mut Use<'_, '_>, object: Object) -> Result<Operand, Error> {
        if call.builtin.indirect {
            let access = self.next_object(call).map(|source| plain(source, call.span))?;
            return Ok(self.body.define(|to| Op::Load { to, access }));
        }
        let value = self.converted(self.next_node(call)?, object.ty)?;
        Ok(self.cell_of_value(value, call.span))
    }

    fn next_order(&mut self, call: &mut Use<'_, '_>) -> Result<Operand, Error> {
        match call.builtin.orders {
            Orders::Fixed(order) => Ok(Operand::Constant(order.into())),
            // Its two orders would have one text between them.
            Orders::Implicit if matches!(call.builtin.action, Action::Compare { .. }) => {
                Ok(Operand::Constant(order::SEQ_CST.into()))
            }
            Orders::Implicit => Ok(Operand::Spelled(order::SEQ_CST, call.span)),
            Orders::Arguments => {
                let node = self.next_node(call)?;
                self.value(node).map(|value| self.spelled(node, value.operand))
            }
        }
    }

    fn next_access(&mut self, call: &mut Use<'_, '_>, object: Object) -> Result<Access, Error> {
        Ok(Access { style: Style::Atomic(self.next_order(call)?), ..plain(object, call.span) })
    }

    fn atomic(&mut self, call: &mut Use<'_, '_>) -> Result<Value, Error> {
        let (Builtin { action, indirect, .. }, span) = (call.builtin, call.span);
        if matches!(action, Action::Fence | Action::CompilerFence) {
            let ordering = self.next_order(call)?;
            self.body.ops.extend((action == Action::Fence).then_some(Op::ThreadFence { ordering, span }));
            return Ok(self.void());
        }
        let object = self.next_object(call)?;
        let (operator, value) = match action {
            Action::Compare { .. } | Action::CompareValue { .. } => {
                return self.compare_exchange(call, object);
            }
            Action::Load | Action::Clear => (None, Operand::Constant(0)),
            Action::TestAndSet => (None, Operand::Constant(1)),
            Action::Fetch { operator, .. } => {
                let count = self.value(self.next_node(call)?)?;
                let is_standard = !self.text(call.node).starts_with("__atomic")
                    && !self.text(call.node).starts_with("__sync");
                (Some(operator), if is_standard { self.scaled(object.ty, count) } else { count.operand })
            }
            _ => (None, self.next_cell(call, object)?),
        };
        let result = (indirect && action != Action::Store).then(|| self.next_object(call)).transpose()?;
        let access =
            if action == Action::Initialize { plain(object, span) } else { self.next_access(call, object)? };
        let mut cell = match action {
            Action::Store | Action::Clear | Action::Initialize => {
                self.body.push(Op::Store { access, value });
                return Ok(self.void());
            }
            Action::Load => self.body.define(|to| Op::Load { to, access }),
            _ => self.body.define(|to| Op::Update { to, access, operator, value }),
        };
        if let Action::Fetch { operator, gives_new: true } = action {
            cell = self.compute(operator, cell, value, self.types().int(object.ty).unwrap_or(Int::WIDEST));
        }
        let Some(result) = result else { return Ok(self.value_of_cell(cell, object.ty, span)) };
        self.body.push(Op::Store { access: plain(result, span), value: cell });
        Ok(self.void())
    }

    fn compare_exchange(&mut self, call: &mut Use<'_, '_>, object: Object) -> Result<Value, Error> {
        let (action, span) = (call.builtin.action, call.span);
        let holder = matches!(action, Action::Compare { .. }).then(|| self.next_object(call)).transpose()?;
        let holder = holder.map(|holder| plain(holder, span));
        let given = holder.is_none().then(|| self.next_cell(call, object)).transpose()?;
        let new = self.next_cell(call, object)?;
        let weak = match action {
            Action::Compare { weak: None } => {
                self.value(self.next_node(call)?)?.operand != Operand::Constant(0)
            }
            _ => action == Action::Compare { weak: Some(true) },
        };
        let (access, failure) = (self.next_access(call, object)?, self.next_order(call)?);
        if let (Operand::Spelled(_, text), Style::Atomic(success)) = (failure, access.style) {
            self.linker.spellings.successes.insert(text, success);
        }
        let loaded = holder.map(|access| self.body.define(|to| Op::Load { to, access }));
        let expected = loaded.or(given).unwrap_or(Operand::Constant(0));
        let (succeeded, seen) = (self.body.register(), self.body.register());
        let exchange = CompareExchange { succeeded, seen, access, expected, new, failure, weak };
        self.body.push(Op::CompareExchange(Box::new(exchange)));
        let (succeeded, seen) = (Operand::Register(succeeded), Operand::Register(seen));
        if let Some(access) = holder {
            let (failed, end) = (self.body.label(), self.body.label());
            self.body.branch(succeeded, end, failed);
            self.body.ops.extend([Op::Label(failed), Op::Store { access, value: seen }, Op::Label(end)]);
        }
        Ok(match action {
            Action::CompareValue { gives_old: true } => self.value_of_cell(seen, object.ty, span),
            _ => self.integer(succeeded, Int::BOOL),
        })
    }
}

fn plain(object: Object, span: Span) -> Access {
    Access { address: object.address, ty: object.ty, style: Style::Implied, span }
}
