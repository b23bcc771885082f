//! The functions that `library/intrinsics.rs` declares. Their arguments are on the stack.

use super::builder::Builder;
use super::derived::Comparison;
use super::pointers::RawUse;
use crate::interpret::check::Checked;
use crate::interpret::code::{Leaf, MEASURED, Op, Overflow, Part, ThreadOp, UNINITIALISED};
use crate::interpret::integer::Integer;
use crate::interpret::typed::Purpose;
use crate::interpret::types::{Head, Type};
use crate::rust::tree::Operator;
use crate::source::Error;

impl Builder<'_, '_> {
    pub fn intrinsic(&mut self, name: &str, types: &[Type], output: Type) -> Checked<()> {
        let ty = types.first().copied().unwrap_or(output);
        let op = match name {
            "cells" => Op::Push(self.compiler.size(ty)?.into()),
            "size_of" => Op::Push(self.compiler.cx.bytes(ty)?.size.into()),
            "align_of" => Op::Push(self.compiler.cx.bytes(ty)?.alignment.into()),
            "needs_drop" => Op::Push(self.compiler.layout(ty)?.needs_drop.into()),
            "bits" => Op::Push(self.leaf(ty)?.integer().bits.into()),
            "least" => Op::Push(self.leaf(ty)?.integer().min()),
            "greatest" => Op::Push(self.leaf(ty)?.integer().max()),
            "uninitialised" => Op::Fill(UNINITIALISED, self.compiler.size(ty)?),
            "measured" => Op::Push(MEASURED),
            "zeroed" => Op::Fill(0, self.compiler.size(ty)?),
            "forget" => Op::Pop(self.compiler.size(ty)?),
            "reinterpret" => {
                let (from, to) = (self.compiler.size(ty)?, self.compiler.size(output)?);
                if from < to { Op::Fill(0, to - from) } else { Op::Pop(from - to) }
            }
            "transmute" => return self.transmute(ty, output),
            "read" => Op::Load(self.compiler.layout(ty)?.shape),
            "write" => Op::Store(self.compiler.layout(ty)?.shape),
            "drop_in_place" => return self.pointee(ty).and_then(|place| self.drop_place(place)),
            "variant" if self.compiler.layout(ty)?.is_enum => {
                return self.pointee(ty).and_then(|place| self.tag(place));
            }
            "advance" => Op::Advance(self.compiler.size(ty)?),
            "distance" => Op::Distance,
            "may_access" => return self.guard(RawUse::Access, ty),
            "may_step" => return self.guard(RawUse::Step, ty),
            "allocate" => Op::Allocate(self.compiler.layout(ty)?.shape),
            "free" => Op::Free,
            "add" => self.overflowing(Operator::Add, ty)?,
            "subtract" => self.overflowing(Operator::Subtract, ty)?,
            "multiply" => self.overflowing(Operator::Multiply, ty)?,
            "divide" => self.overflowing(Operator::Divide, ty)?,
            "remainder" => self.overflowing(Operator::Remainder, ty)?,
            "shift_left" => self.overflowing(Operator::ShiftLeft, ty)?,
            "shift_right" => self.overflowing(Operator::ShiftRight, ty)?,
            "derived_clone" => return self.derived_clone(ty),
            "derived_default" => return self.derived_default(ty),
            "derived_difference" => return self.derived_comparison(ty, Comparison::Difference),
            "derived_partial_order" => return self.derived_comparison(ty, Comparison::PartialOrder),
            "derived_order" => return self.derived_comparison(ty, Comparison::Order),
            "refuse" => Op::Format(Purpose::Refuse, [Part::Str { quoted: false }].into()),
            "panic" => Op::Format(Purpose::Panic, [Part::Str { quoted: false }].into()),
            "fail" => Op::Format(Purpose::Panic, [Part::Str { quoted: false }, Part::Unknown("")].into()),
            "fault" => Op::Format(Purpose::Fault, [Part::Str { quoted: false }].into()),
            "is_measured" => Op::IsMeasured,
            "derived_debug" => return self.derived_debug(ty),
            "watch_threads_if_dropped" if !self.compiler.layout(ty)?.needs_drop => return Ok(()),
            "surroundings" | "identity" | "watch_threads" | "watch_threads_if_dropped" => {
                let code = &mut self.compiler.code;
                code.uses_surroundings |= name == "surroundings";
                code.uses_identity |= name != "surroundings";
                code.watches_threads |= name.starts_with("watch_threads");
                return Ok(());
            }
            _ => Op::Thread(self.thread_op(name, ty)?),
        };
        self.emit(op);
        Ok(())
    }

    fn overflowing(&mut self, operator: Operator, ty: Type) -> Checked<Op> {
        Ok(Op::Binary(operator, self.leaf(ty)?.integer(), Overflow::Reported))
    }

    fn thread_op(&mut self, name: &str, ty: Type) -> Checked<ThreadOp> {
        if matches!(name, "store" | "begin_update" | "exchange") {
            self.compiler.note_published(ty);
        }
        Ok(match name {
            "load" => ThreadOp::Load(self.leaf(ty)?),
            "store" => ThreadOp::Store(self.leaf(ty)?),
            "begin_update" => ThreadOp::BeginUpdate(self.leaf(ty)?),
            "end_update" => ThreadOp::EndUpdate,
            "exchange" => ThreadOp::Exchange(self.leaf(ty)?),
            "fence" => ThreadOp::LanguageFence,
            "wait" => ThreadOp::Wait,
            "choose" => ThreadOp::Choose,
            "discard" => ThreadOp::Discard,
            "spawn" => ThreadOp::Spawn(self.compiler.size(ty)?),
            "join" => ThreadOp::Join,
            "finish" => ThreadOp::Finish,
            "is_watched" => ThreadOp::IsWatched,
            "current" => ThreadOp::Current,
            "local_slot" => ThreadOp::LocalSlot,
            _ => {
                return Err(Error::new(format!(
                    "`{name}` of `{}` is not supported",
                    self.compiler.cx.show(ty)
                )));
            }
        })
    }

    /// Cells keep their values, so only types whose scalars pair up can be transmuted.
    fn transmute(&mut self, from: Type, to: Type) -> Checked<()> {
        let (source, target) = (self.compiler.layout(from)?, self.compiler.layout(to)?);
        self.compiler.note_cast(source.ty, target.ty);
        let discriminants = match self.compiler.cx.types.head(to) {
            Head::Adt(id) if target.is_enum && target.size() == 1 => {
                Some(self.compiler.cx.discriminants(id)?)
            }
            _ => None,
        };
        match (&source.leaves[..], &target.leaves[..]) {
            ([Leaf::Integer(integer)], [_]) if let Some(values) = discriminants => {
                self.emit(Op::Find(
                    values.into_iter().map(|value| integer.wrap(value as u128) as i128).collect(),
                ));
            }
            ([_], [Leaf::Integer(_)]) if source.is_enum && target.variants.is_empty() => {
                self.convert(from, to)?
            }
            (a, b)
                if a == b
                    && (source.ty == target.ty || !source.is_enum && !target.is_enum || a.len() > 1) => {}
            ([a], [b]) if a.integer().bits == b.integer().bits && !source.is_enum && !target.is_enum => {
                self.compiler.note_published(from);
                let [from, to] = [a, b].map(|leaf| Integer { is_float: false, ..leaf.integer() });
                self.emit(Op::Cast(from, to));
            }
            _ => {
                let (from, to) = (self.compiler.cx.show(from), self.compiler.cx.show(to));
                return Err(Error::new(format!("transmuting `{from}` to `{to}` is not supported")));
            }
        }
        Ok(())
    }
}
