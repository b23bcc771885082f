//! Writes a thread of a C test as a function `void body(word *registers, word *base)`.
//!
//! It is written from the test's instructions and not from its text, since a litmus test may observe a
//! variable whose scope has ended, and calls functions on pointers of any type.

use memfence_analyzer::internal::event::{Fence, Ordering};
use memfence_analyzer::internal::ir::{
    CompareExchange, ExchangeKind, Expression, Operation, Operator, Program,
};
use memfence_analyzer::internal::source::Error;

use super::program::{body_name, constant};

pub fn function(program: &Program, thread: usize) -> Result<String, Error> {
    let own = &program.threads[thread];
    let mut lines = vec![format!("static void {}(word *registers, word *base) {{", body_name(thread))];
    lines.extend((0..own.registers.len()).map(|index| format!("  word r{index} = registers[{index}];")));
    for (index, instruction) in own.code.iter().enumerate() {
        let statement = Writer(program).statement(&instruction.operation);
        let statement =
            statement.ok_or_else(|| Error::at(instruction.span, "`run` cannot write this in C"))?;
        lines.push(format!("at{index}: {statement};"));
    }
    lines.push(format!("at{}: ;", own.code.len()));
    lines.extend((0..own.registers.len()).map(|index| format!("  registers[{index}] = r{index};")));
    Ok(lines.join("\n") + "\n}\n")
}

struct Writer<'a>(&'a Program);

impl Writer<'_> {
    fn statement(&self, operation: &Operation) -> Option<String> {
        Some(match operation {
            Operation::Assign { to, value } => format!("r{} = {}", to.0, self.value(value)?),
            Operation::Load { to, address, access } if access.ordering == Ordering::Plain => {
                format!("r{} = *(volatile word *){}", to.0, self.value(address)?)
            }
            Operation::Load { to, address, access } => {
                format!("r{} = __atomic_load_n({}, {})", to.0, self.pointer(address)?, order(access.ordering))
            }
            Operation::Store { address, value, access } if access.ordering == Ordering::Plain => {
                format!("*(volatile word *){} = {}", self.value(address)?, self.value(value)?)
            }
            Operation::Store { address, value, access } => {
                format!(
                    "__atomic_store_n({}, {}, {})",
                    self.pointer(address)?,
                    self.value(value)?,
                    order(access.ordering)
                )
            }
            Operation::Update { to, address, operator, operand, read, write } => {
                let function = match operator {
                    Operator::Second => "exchange_n",
                    Operator::Add => "fetch_add",
                    Operator::Subtract => "fetch_sub",
                    Operator::And => "fetch_and",
                    Operator::Or => "fetch_or",
                    Operator::Xor => "fetch_xor",
                    _ => return None,
                };
                let order = order(read.ordering.join(write.ordering));
                format!(
                    "r{} = __atomic_{function}({}, {}, {order})",
                    to.0,
                    self.pointer(address)?,
                    self.value(operand)?
                )
            }
            Operation::CompareExchange(exchange) => self.compare_exchange(exchange)?,
            Operation::Fence { fence: Fence::Language(ordering), .. } => {
                format!("__atomic_thread_fence({})", order(*ordering))
            }
            Operation::Branch { condition, target, .. } => {
                format!("if ({}) goto at{target}", self.value(condition)?)
            }
            Operation::Place(_) | Operation::Unsequenced { .. } => String::new(),
            Operation::Fence { .. } | Operation::StoreExclusive { .. } => return None,
        })
    }

    fn compare_exchange(&self, exchange: &CompareExchange) -> Option<String> {
        Some(format!(
            "{{ word old = {}; r{} = __atomic_compare_exchange_n({}, &old, {}, {}, {}, {}); r{} = old; }}",
            self.value(&exchange.expected)?,
            exchange.succeeded.0,
            self.pointer(&exchange.address)?,
            self.value(&exchange.new)?,
            u8::from(exchange.kind == ExchangeKind::Weak),
            order(exchange.read.ordering.join(exchange.write.ordering)),
            order(exchange.failure.ordering),
            exchange.old.0,
        ))
    }

    fn pointer(&self, address: &Expression) -> Option<String> {
        Some(format!("(word *){}", self.value(address)?))
    }

    fn value(&self, expression: &Expression) -> Option<String> {
        Some(match expression {
            Expression::Constant(value) => constant(self.0, *value),
            Expression::Register(register) => format!("r{}", register.0),
            Expression::Select(operands) => {
                format!(
                    "({} ? {} : {})",
                    self.value(&operands[0])?,
                    self.value(&operands[1])?,
                    self.value(&operands[2])?
                )
            }
            Expression::Binary(operator, operands) => {
                format!(
                    "(word)({} {} {})",
                    self.value(&operands[0])?,
                    symbol(*operator)?,
                    self.value(&operands[1])?
                )
            }
        })
    }
}

fn symbol(operator: Operator) -> Option<&'static str> {
    Some(match operator {
        Operator::Add => "+",
        Operator::Subtract => "-",
        Operator::Multiply => "*",
        Operator::Divide => "/",
        Operator::Remainder => "%",
        Operator::And => "&",
        Operator::Or => "|",
        Operator::Xor => "^",
        Operator::ShiftLeft => "<<",
        Operator::ShiftRight => ">>",
        Operator::Equal => "==",
        Operator::NotEqual => "!=",
        Operator::Less => "<",
        _ => return None,
    })
}

fn order(ordering: Ordering) -> &'static str {
    match ordering {
        Ordering::Plain | Ordering::Relaxed => "__ATOMIC_RELAXED",
        Ordering::Acquire => "__ATOMIC_ACQUIRE",
        Ordering::Release => "__ATOMIC_RELEASE",
        Ordering::AcqRel => "__ATOMIC_ACQ_REL",
        Ordering::SeqCst => "__ATOMIC_SEQ_CST",
    }
}
