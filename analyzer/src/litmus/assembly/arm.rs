//! ARMv7: data processing, loads and stores, exclusives and barriers, each with an optional condition.

use std::borrow::Cow;

use super::lowering::{Lowering, Named, PLAIN};
use super::numbered;
use crate::event::{Fence, Marks};
use crate::ir::Operator::{Add, And, Multiply, Or, ShiftLeft, ShiftRight, ShiftRightUnsigned, Subtract, Xor};
use crate::ir::{Expression, Operator};
use crate::source::Error;

pub(super) fn register_name(name: &str) -> Option<Cow<'static, str>> {
    let number = numbered(name, "r", 13).or_else(|| match name.to_ascii_lowercase().as_str() {
        "fp" => Some(11),
        "ip" => Some(12),
        "sp" | "r13" => Some(13),
        "lr" | "r14" => Some(14),
        _ => None,
    })?;
    Some(match number {
        13 => "SP".into(),
        14 => "LR".into(),
        _ => format!("R{number}").into(),
    })
}

type Lower = fn(&mut Lowering, &str) -> Result<(), Error>;

fn family(name: &str) -> Option<Lower> {
    let unflagged = name.strip_suffix('s').unwrap_or(name);
    Some(match name {
        "nop" | "dmb" | "dsb" | "isb" => barrier,
        "b" | "bx" | "cbz" | "cbnz" => branch,
        "cmp" | "cmn" | "tst" | "teq" => compare,
        "ldr" | "ldrb" | "ldrh" | "ldrsb" | "ldrsh" | "ldrex" | "ldrexb" | "ldrexh" => load,
        "lda" | "ldab" | "ldah" | "ldaex" | "ldaexb" | "ldaexh" => load,
        "stl" | "stlb" | "stlh" | "stlex" | "stlexb" | "stlexh" => store,
        "str" | "strb" | "strh" | "strex" | "strexb" | "strexh" => store,
        _ if matches!(unflagged, "mov" | "movw" | "movt" | "mvn") || binary(unflagged).is_some() => {
            data_processing
        }
        _ => return None,
    })
}

pub(super) fn lower(l: &mut Lowering, name: &str) -> Result<(), Error> {
    if let Some(lower) = family(name) {
        return lower(l, name);
    }
    let (stem, suffix) = name.split_at(name.floor_char_boundary(name.len().saturating_sub(2)));
    match (family(stem), l.condition(suffix)) {
        (Some(_), Some(condition)) if stem == "b" => l.branch(condition),
        (Some(lower), Some(condition)) => l.predicated(condition, |l| lower(l, stem)),
        _ => Err(l.unknown()),
    }
}

fn barrier(l: &mut Lowering, name: &str) -> Result<(), Error> {
    let stores = ["st", "ishst", "oshst"].iter().any(|option| l.scanner.eat(option));
    if !stores && !["sy", "ish", "osh"].iter().any(|option| l.scanner.eat(option)) && !l.at_end() {
        return Err(l.scanner.expected("`SY`, `ST`, `ISH`, `ISHST`, `OSH` or `OSHST`"));
    }
    match name {
        "dmb" => l.fence(if stores { Fence::DmbSt } else { Fence::Dmb }),
        "dsb" => l.fence(if stores { Fence::DsbSt } else { Fence::Dsb }),
        "isb" => l.fence(Fence::Isb),
        _ => {}
    }
    Ok(())
}

fn branch(l: &mut Lowering, name: &str) -> Result<(), Error> {
    match name {
        "b" => l.branch(1),
        "bx" => l.scanner.expect("LR").map(|_| l.exit()),
        _ => {
            let value = l.leading()?.value();
            l.branch(if name == "cbz" { value.is_zero() } else { value })
        }
    }
}

fn compare(l: &mut Lowering, name: &str) -> Result<(), Error> {
    let (left, right) = (l.leading()?.value(), operand(l)?);
    let [_, _, carry, _] = l.flags();
    match name {
        "cmp" => l.compare(left, right, 32),
        "cmn" => l.flags_of_sum(left, right, 32),
        _ => l.flags_of_result(left.with(if name == "tst" { And } else { Xor }, right), carry, 32),
    }
    Ok(())
}

fn shift(name: &str) -> Option<fn(Expression, Expression) -> Expression> {
    Some(match name {
        "lsl" => |a, b| a.with(ShiftLeft, b),
        "lsr" => |a, b| a.unsigned(32).with(ShiftRightUnsigned, b),
        "asr" => |a, b| a.signed(32).with(ShiftRight, b),
        _ => return None,
    })
}

fn binary(name: &str) -> Option<fn(Expression, Expression) -> Expression> {
    Some(match name {
        "add" => |a, b| a.with(Add, b),
        "sub" => |a, b| a.with(Subtract, b),
        "rsb" => |a, b| b.with(Subtract, a),
        "mul" => |a, b| a.with(Multiply, b),
        "and" => |a, b| a.with(And, b),
        "bic" => |a, b| a.with(And, b.with(Xor, -1)),
        "orr" => |a, b| a.with(Or, b),
        "eor" | "xor" => |a, b| a.with(Xor, b),
        _ => return shift(name),
    })
}

/// A number, or a register with an optional shift.
fn operand(l: &mut Lowering) -> Result<Expression, Error> {
    if !l.at_register() {
        return Ok(l.immediate()?.into());
    }
    let value = l.register()?.value();
    let shift =
        l.scanner.at(",").then(|| shift(&l.scanner.peek_second().text.to_ascii_lowercase())).flatten();
    let Some(shift) = shift else { return Ok(value) };
    l.scanner.take();
    l.scanner.take();
    Ok(shift(value, if l.at_register() { l.register()?.value() } else { l.immediate()?.into() }))
}

fn data_processing(l: &mut Lowering, name: &str) -> Result<(), Error> {
    let (name, sets_flags) = name.strip_suffix('s').map_or((name, false), |name| (name, true));
    let (to, first) = (l.leading()?, operand(l)?);
    let (left, right) = if l.scanner.eat(",") { (first, operand(l)?) } else { (to.value(), first) };
    let result = match (name, binary(name)) {
        (_, Some(function)) => function(left.clone(), right.clone()),
        ("mvn", _) => right.clone().with(Xor, -1),
        ("movt", _) => left.clone().unsigned(16).with(Or, right.clone().with(ShiftLeft, 16)),
        _ => right.clone(),
    };
    match name {
        _ if !sets_flags => {}
        "add" => l.flags_of_sum(left, right, 32),
        "sub" => l.compare(left, right, 32),
        "rsb" => l.compare(right, left, 32),
        _ => {
            let [_, _, carry, _] = l.flags();
            l.flags_of_result(result.clone(), carry, 32);
        }
    }
    l.set(to, result.signed(32));
    Ok(())
}

/// ARMv7 has no `LDA` or `STL`, so only the AArch64 model reads their marks.
fn marks(name: &str) -> Marks {
    Marks {
        acquire: name.starts_with("lda"),
        release: name.starts_with("stl"),
        exclusive: name.contains("ex"),
        ..PLAIN
    }
}

fn width(name: &str) -> u8 {
    match name.as_bytes().last() {
        Some(b'b') => 8,
        Some(b'h') => 16,
        _ => 32,
    }
}

/// `[base]`, `[base, offset]`, `[base, offset]!`, `[base], offset`, or the older bare register.
fn address(l: &mut Lowering) -> Result<Expression, Error> {
    if !l.scanner.eat("[") {
        return l.base().map(Named::value);
    }
    let base = l.base()?;
    let offset = if l.scanner.eat(",") { operand(l)? } else { 0.into() };
    l.scanner.expect("]")?;
    let address = base.value().with(Operator::Add, offset);
    let step = match () {
        () if l.scanner.eat("!") => 0.into(),
        () if l.scanner.eat(",") => operand(l)?,
        () => return Ok(address),
    };
    let address = l.saved(address);
    l.operands.writes_back = true;
    l.set(base, address.clone().with(Add, step));
    Ok(address)
}

fn load(l: &mut Lowering, name: &str) -> Result<(), Error> {
    let (to, bits) = (l.leading()?, width(name));
    let address = address(l)?;
    let value = l.load(address, marks(name), bits);
    l.receive(
        to,
        if bits == 32 || name.starts_with("ldrs") { value.signed(bits) } else { value.unsigned(bits) },
    );
    Ok(())
}

fn store(l: &mut Lowering, name: &str) -> Result<(), Error> {
    let status = name.contains("ex").then(|| l.leading()).transpose()?;
    let (value, bits) = (l.leading()?.value(), width(name));
    let (value, address) = (if bits == 32 { value } else { value.unsigned(bits) }, address(l)?);
    match status {
        Some(status) => {
            let failed = l.store_exclusive(address.clone(), value.clone(), marks(name), bits);
            l.set(status, failed.depending_on(value).depending_on(address));
        }
        None => l.store(address, value, marks(name), bits),
    }
    Ok(())
}
