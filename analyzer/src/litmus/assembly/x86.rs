//! x86, in Intel's syntax for `X86` tests and in AT&T's for `X86_64`.

use std::borrow::Cow;

use super::lowering::{ATOMIC, Lowering, Named, PLAIN};
use super::numbered;
use crate::event::Fence;
use crate::ir::Operator::{Add, And, Multiply, Or, Second, Subtract, Xor};
use crate::ir::{CompareExchange, ExchangeKind, Expression, Operation, Operator};
use crate::litmus::Architecture;
use crate::litmus::scanner::Class;
use crate::source::Error;

/// The two letters or the number that identify a register, and the width that the name selects.
fn decode(name: &str) -> Option<(String, u8)> {
    const STEMS: [&str; 8] = ["ax", "bx", "cx", "dx", "si", "di", "bp", "sp"];
    let name = name.strip_prefix('%').unwrap_or(name).to_ascii_lowercase();
    let digits = name.trim_end_matches(['d', 'w', 'b']);
    if let Some(number) = numbered(digits, "r", 16).filter(|&number| number >= 8) {
        let halvings = ["", "d", "w", "b"].iter().position(|&suffix| suffix == &name[digits.len()..])?;
        return Some((number.to_string(), 64 >> halvings));
    }
    let (stem, bits) = match name.as_bytes() {
        [b'r', _, _] => (name[1..].to_owned(), 64),
        [b'e', _, _] => (name[1..].to_owned(), 32),
        [letter, b'l'] => (format!("{}x", *letter as char), 8),
        [_, b'i' | b'p', b'l'] => (name[..2].to_owned(), 8),
        _ => (name, 16),
    };
    STEMS.contains(&stem.as_str()).then_some((stem, bits))
}

pub(super) fn register_name(architecture: Architecture, name: &str) -> Option<Cow<'_, str>> {
    match decode(name) {
        Some((stem, _)) if architecture == Architecture::X86_64 => Some(format!("r{stem}").into()),
        Some((stem, 32)) => Some(format!("E{}", stem.to_ascii_uppercase()).into()),
        _ => (name.len() > 1 && name.starts_with('%')).then_some(name.into()),
    }
}

#[derive(Clone)]
enum Operand<'a> {
    Immediate(i64),
    Register(Named<'a>),
    Memory(Expression),
}

/// An instruction's operands, with the destination first.
struct Decoded<'a> {
    operands: Vec<Operand<'a>>,
    bits: u8,
    locked: bool,
}

const STEMS: [&str; 21] = [
    "shl", "sal", "shr", "sar", "mov", "movnti", "lea", "xchg", "xadd", "cmpxchg", "cmp", "test", "add",
    "sub", "and", "or", "xor", "inc", "dec", "neg", "not",
];

pub(super) fn lower(l: &mut Lowering, name: &str) -> Result<(), Error> {
    if name != "lock" {
        return instruction(l, name, false);
    }
    l.scanner.eat(";");
    l.mnemonic = l.scanner.word("an instruction after `lock`")?;
    instruction(l, &l.mnemonic.text.to_ascii_lowercase(), true)
}

fn instruction(l: &mut Lowering, name: &str, locked: bool) -> Result<(), Error> {
    let (stem, suffix) =
        name.split_at(name.floor_char_boundary(name.len() - usize::from(!STEMS.contains(&name))));
    let suffix_bits = ["b", "w", "l", "q"].iter().position(|&known| known == suffix).map(|index| 8 << index);
    let sized = STEMS.contains(&stem) && (suffix.is_empty() || suffix_bits.is_some());
    if locked && (!sized || matches!(stem, "mov" | "lea" | "cmp" | "test" | "shl" | "sal" | "shr" | "sar")) {
        return Err(Error::at(l.span, format!("`{}` cannot be locked", l.mnemonic.text)));
    }
    match name {
        // Ordinary accesses already keep the order that `lfence` and `sfence` ask for.
        "nop" | "pause" | "endbr64" | "lfence" | "sfence" => {}
        "mfence" => l.fence(Fence::Mfence),
        "ret" | "retq" => l.exit(),
        "jmp" => l.branch(1)?,
        _ if stem == "movnti" => return Err(Error::at(l.span, "non-temporal stores are not supported")),
        _ if sized => {
            let decoded = decode_operands(l, suffix_bits, locked)?;
            return sized_instruction(l, stem, &decoded);
        }
        _ => return conditional(l, name),
    }
    Ok(())
}

/// `jCC`, `setCC` and `cmovCC`.
fn conditional(l: &mut Lowering, name: &str) -> Result<(), Error> {
    let split = |stem: &'static str| name.strip_prefix(stem).map(|test| (stem, test));
    let (stem, test) = ["j", "set", "cmov"].into_iter().find_map(split).ok_or_else(|| l.unknown())?;
    let (test, negated) = test.strip_prefix('n').map_or((test, false), |test| (test, true));
    let arm_name = match test {
        "e" | "z" => "eq",
        "l" => "lt",
        "g" => "gt",
        "le" | "ge" => test,
        "b" | "c" => "cc",
        "ae" => "cs",
        "a" => "hi",
        "be" => "ls",
        "s" => "mi",
        "o" => "vs",
        _ => "",
    };
    let holds = l.condition(arm_name).ok_or_else(|| l.unknown())?;
    let holds = if negated { holds.is_zero() } else { holds };
    if stem == "j" {
        return l.branch(holds);
    }
    let decoded = decode_operands(l, None, false)?;
    match (stem, &decoded.operands[..]) {
        ("set", [to]) => write(l, to, holds, decoded.bits),
        ("cmov", [to @ Operand::Register(old), from]) => {
            let value = read(l, from, decoded.bits);
            write(l, to, holds.select(value, old.value()), decoded.bits)
        }
        _ => Err(wrong_operands(l)),
    }
}

fn wrong_operands(l: &Lowering) -> Error {
    Error::at(l.span, format!("`{}` does not take these operands", l.mnemonic.text))
}

fn decode_operands<'a>(
    l: &mut Lowering<'_, 'a>,
    bits: Option<u8>,
    locked: bool,
) -> Result<Decoded<'a>, Error> {
    let mut operands = vec![operand(l)?];
    while l.scanner.eat(",") {
        operands.push(operand(l)?);
    }
    if l.builder.architecture == Architecture::X86_64 {
        operands.reverse();
    }
    let of_register = operands.iter().find_map(|operand| match operand {
        Operand::Register(named) => decode(named.token.text).map(|(_, bits)| bits),
        _ => None,
    });
    let in_memory = operands.iter().filter(|operand| matches!(operand, Operand::Memory(_))).count();
    if in_memory > 1 || (locked && in_memory == 0) {
        return Err(wrong_operands(l));
    }
    Ok(Decoded { operands, bits: bits.or(of_register).unwrap_or(32), locked })
}

fn operand<'a>(l: &mut Lowering<'_, 'a>) -> Result<Operand<'a>, Error> {
    let is_immediate = l.scanner.eat("$");
    if l.at_register() && !is_immediate {
        return l.register().map(Operand::Register);
    }
    if l.scanner.peek().class == Class::Word {
        let address = l.builder.address_of(l.scanner.take())?;
        if l.scanner.eat("(") {
            l.scanner.expect("%rip")?;
            l.scanner.expect(")")?;
        }
        return Ok(if is_immediate { Operand::Immediate(address) } else { Operand::Memory(address.into()) });
    }
    let number = l.scanner.at_number().then(|| l.scanner.number()).transpose()?;
    let closing = match number {
        _ if l.scanner.eat("[") => "]",
        _ if l.scanner.eat("(") => ")",
        Some(number) => return Ok(Operand::Immediate(number)),
        None => return Err(l.scanner.expected("an operand")),
    };
    let mut address = address_term(l)?.with(Add, number.unwrap_or(0));
    if l.scanner.eat(",") || l.scanner.eat("+") {
        let index = address_term(l)?;
        let scale = if l.scanner.eat(",") || l.scanner.eat("*") { l.scanner.number()? } else { 1 };
        address = address.with(Add, index.with(Multiply, scale));
    }
    l.scanner.expect(closing).map(|_| Operand::Memory(address))
}

fn address_term(l: &mut Lowering) -> Result<Expression, Error> {
    Ok(match () {
        () if l.at_register() => l.register()?.value(),
        () if l.scanner.at_number() => l.scanner.number()?.into(),
        () => l.builder.address_of(l.scanner.word("a location or a register")?)?.into(),
    })
}

fn read(l: &mut Lowering, operand: &Operand, bits: u8) -> Expression {
    match operand {
        Operand::Immediate(value) => Expression::from(*value),
        Operand::Register(named) => named.value(),
        Operand::Memory(address) => l.load(address.clone(), PLAIN, bits),
    }
    .unsigned(bits)
}

fn write(l: &mut Lowering, operand: &Operand, value: Expression, bits: u8) -> Result<(), Error> {
    let value = value.unsigned(bits);
    match operand {
        Operand::Immediate(_) => return Err(wrong_operands(l)),
        Operand::Register(named) if bits < 32 => {
            l.set(*named, named.value().with(And, -1_i64 << bits).with(Or, value))
        }
        Operand::Register(named) => l.set(*named, value),
        Operand::Memory(address) => l.store(address.clone(), value, PLAIN, bits),
    }
    Ok(())
}

/// Replaces the operand by `operator(old, right)`, atomically if `locked`, and returns `old`.
fn modify(
    l: &mut Lowering,
    target: &Operand,
    (operator, right): (Operator, Expression),
    (bits, locked): (u8, bool),
) -> Result<Expression, Error> {
    if let (Operand::Memory(address), true) = (target, locked) {
        return Ok(l.update(address.clone(), (operator, right), [ATOMIC; 2], bits).unsigned(bits));
    }
    let old = read(l, target, bits);
    let old = l.saved(old);
    write(l, target, old.clone().with(operator, right), bits).map(|()| old)
}

fn sized_instruction(l: &mut Lowering, stem: &str, decoded: &Decoded) -> Result<(), Error> {
    let &Decoded { bits, locked, .. } = decoded;
    match (stem, &decoded.operands[..]) {
        ("mov", [to, from]) => {
            let value = read(l, from, bits);
            write(l, to, value, bits)
        }
        ("lea", [to, Operand::Memory(address)]) => write(l, to, address.clone(), bits),
        ("xchg", [register @ Operand::Register(_), other] | [other, register @ Operand::Register(_)]) => {
            let value = read(l, register, bits);
            let old = modify(l, other, (Second, value), (bits, true))?;
            write(l, register, old, bits)
        }
        ("cmpxchg", [Operand::Memory(address), Operand::Register(new)]) if locked => {
            compare_exchange(l, address.clone(), new.value(), bits)
        }
        ("cmpxchg", _) => {
            Err(Error::at(l.span, "`cmpxchg` is supported with `lock`, on memory and a register"))
        }
        ("inc" | "dec", [target]) => arithmetic(l, stem, target, &Operand::Immediate(1), decoded),
        ("shl" | "sal" | "shr" | "sar", [target, count]) => {
            let (old, count) =
                (read(l, target, bits), read(l, count, 8).with(And, if bits == 64 { 63 } else { 31 }));
            let shifted = match stem {
                "shr" => old.with(Operator::ShiftRightUnsigned, count),
                "sar" => old.signed(bits).with(Operator::ShiftRight, count),
                _ => old.with(Operator::ShiftLeft, count),
            };
            l.flags_of_result(shifted.clone(), 1.into(), bits);
            write(l, target, shifted, bits)
        }
        ("not", [target]) => modify(l, target, (Xor, (-1).into()), (bits, locked)).map(drop),
        ("neg", [target]) => {
            let old = modify(l, target, (Multiply, (-1).into()), (bits, locked))?;
            l.compare(0.into(), old, bits);
            Ok(())
        }
        ("cmp" | "test" | "add" | "xadd" | "sub" | "and" | "or" | "xor", [target, source]) => {
            arithmetic(l, stem, target, source, decoded)
        }
        _ => Err(wrong_operands(l)),
    }
}

fn arithmetic(
    l: &mut Lowering,
    stem: &str,
    target: &Operand,
    source: &Operand,
    decoded: &Decoded,
) -> Result<(), Error> {
    let &Decoded { bits, locked, .. } = decoded;
    let operator = match stem {
        "add" | "xadd" | "inc" => Add,
        "sub" | "cmp" | "dec" => Subtract,
        "and" | "test" => And,
        "or" => Or,
        _ => Xor,
    };
    let right = read(l, source, bits);
    let right = l.saved(right);
    let old = match stem {
        "cmp" | "test" => read(l, target, bits),
        _ => modify(l, target, (operator, right.clone()), (bits, locked))?,
    };
    let [_, _, no_carry, _] = l.flags();
    let kept_carry = matches!(stem, "inc" | "dec").then(|| l.saved(no_carry));
    match operator {
        Add => l.flags_of_sum(old.clone(), right, bits),
        Subtract => l.compare(old.clone(), right, bits),
        _ => l.flags_of_result(old.clone().with(operator, right), 1.into(), bits),
    }
    // The hidden flag is the opposite of x86's carry, as it already is after a subtraction.
    let [n, z, c, v] = l.flags();
    if let Some(no_carry) = kept_carry.or((operator == Add).then(|| c.is_zero())) {
        l.set_flags([n, z, no_carry, v]);
    }
    if stem == "xadd" { write(l, source, old, bits) } else { Ok(()) }
}

fn compare_exchange(l: &mut Lowering, address: Expression, new: Expression, bits: u8) -> Result<(), Error> {
    let accumulator =
        l.builder.register(if l.builder.architecture == Architecture::X86 { "EAX" } else { "rax" });
    let expected = Expression::from(accumulator).unsigned(bits);
    let (old, succeeded, access) = (l.builder.temporary(), l.builder.temporary(), l.access(ATOMIC, bits));
    let exchange = CompareExchange {
        old,
        succeeded,
        address,
        expected: expected.clone(),
        new: new.unsigned(bits),
        read: access,
        write: access,
        failure: access,
        kind: ExchangeKind::Strong,
    };
    l.builder.emit(l.span, Operation::CompareExchange(Box::new(exchange)));
    l.compare(expected, old.into(), bits);
    write(l, &Operand::Register(Named { register: Some(accumulator), token: l.mnemonic }), old.into(), bits)
}
