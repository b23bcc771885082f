//! Inline assembly: fences, the dependencies that `fix` writes, and instructions that order nothing.

use tree_sitter::Node;

use super::{Compiler, Term, Value};
use crate::c::code::{Op, Operand};
use crate::c::read::children;
use crate::event::{Fence, Side};
use crate::source::Error;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Instruction {
    Fence(Fence),
    /// A branch on the first input to the next instruction.
    Branch,
    /// The exclusive or of the first input with itself.
    Zero,
    Harmless,
    Unknown,
}

fn side(text: &str) -> Option<Side> {
    match (text.contains('r'), text.contains('w')) {
        (true, true) => Some(Side::Both),
        (true, false) => Some(Side::Reads),
        (false, true) => Some(Side::Writes),
        (false, false) => None,
    }
}

fn instruction(words: &[&str]) -> Instruction {
    Instruction::Fence(match words {
        ["mfence"] => Fence::Mfence,
        // Adding or or-ing zero to the stack, which is cheaper than `mfence`.
        ["lock", "add" | "addl" | "addq" | "or" | "orl" | "orq", "$0", to] if to.ends_with("sp)") => {
            Fence::Mfence
        }
        ["sync" | "hwsync"] | ["sync", "0"] => Fence::Sync,
        ["lwsync"] | ["sync", "1"] => Fence::Lwsync,
        ["isync"] => Fence::Isync,
        ["eieio"] => Fence::Eieio,
        ["dmb"] | ["dmb", "sy" | "ish" | "osh"] => Fence::Dmb,
        ["dmb", "ld" | "ishld" | "oshld"] => Fence::DmbLd,
        ["dmb", "st" | "ishst" | "oshst"] => Fence::DmbSt,
        ["dsb"] | ["dsb", "sy" | "ish" | "osh"] => Fence::Dsb,
        ["dsb", "ld" | "ishld" | "oshld"] => Fence::DsbLd,
        ["dsb", "st" | "ishst" | "oshst"] => Fence::DsbSt,
        ["isb"] | ["isb", "sy"] => Fence::Isb,
        ["fence"] => Fence::Riscv(Side::Both, Side::Both),
        ["fence.tso"] => Fence::RiscvTso,
        ["fence.i"] => Fence::RiscvI,
        ["fence", before, after] => match side(before).zip(side(after)) {
            Some((before, after)) => Fence::Riscv(before, after),
            None => return Instruction::Harmless,
        },
        ["beq" | "bne" | "bne-" | "cbnz" | "cbz" | "bnez" | "beqz", .., to] if to.ends_with('f') => {
            return Instruction::Branch;
        }
        ["xor" | "eor", to, a, b] if a == b && to != a => return Instruction::Zero,
        ["or", a, b, c] if a == b && b == c => return Instruction::Harmless,
        [] | ["rep"] | ["rep", "nop"] => return Instruction::Harmless,
        [
            "pause" | "yield" | "nop" | "sfence" | "lfence" | "wfe" | "sev" | "rdtsc" | "cmp" | "cmpw"
            | "cmpd" | "cmpwi",
            ..,
        ] => {
            return Instruction::Harmless;
        }
        _ => return Instruction::Unknown,
    })
}

fn instructions(template: &str) -> Vec<Instruction> {
    let template = template.to_lowercase().replace("lock;", "lock ").replace("lock\n", "lock ");
    let lines = template.split(['\n', ';']).map(|line| {
        let words =
            line.split([' ', '\t', ',', '\0']).filter(|word| !word.is_empty() && !word.ends_with(':'));
        instruction(&words.collect::<Vec<_>>())
    });
    lines.filter(|&instruction| instruction != Instruction::Harmless).collect()
}

impl Compiler<'_> {
    pub(super) fn assembly(&mut self, node: Node<'_>) -> Result<Value, Error> {
        let span = self.syntax.span(node);
        // What an undefined macro supplies is no known instruction.
        let text = |this: &Self, string| {
            this.string_bytes(string).map_or("?".into(), |bytes| String::from_utf8_lossy(&bytes).into_owned())
        };
        let list = |name| node.child_by_field_name(name).map(children).unwrap_or_default();
        let template = text(self, self.child(node, "assembly_code")?);
        let mut body = instructions(&template);
        let is_basic = node.child_by_field_name("output_operands").is_none();
        let clobbers_memory =
            is_basic || list("clobbers").into_iter().any(|it| text(self, it).starts_with("memory"));
        let (mut inputs, mut outputs, mut names_memory) = (Vec::new(), Vec::new(), false);
        for operand in [list("output_operands"), list("input_operands")].concat() {
            let (constraint, value) =
                (text(self, self.child(operand, "constraint")?), self.child(operand, "value")?);
            let in_memory = constraint.contains(['m', 'Q', 'A', 'Z']) && !constraint.contains('r');
            names_memory |= in_memory;
            if in_memory {
                self.term(value)?;
            } else if constraint.starts_with(['=', '+']) {
                outputs.push((self.term(value)?, constraint.starts_with('+')));
            } else {
                inputs.push(self.value(value)?.operand);
            }
        }
        if node.child_by_field_name("goto_labels").is_some() {
            return Err(self.error(node, "`asm goto` is not followed"));
        }
        if body.contains(&Instruction::Unknown) {
            body = vec![Instruction::Unknown];
        }
        // Clang lets accesses cross a statement that names no clobber.
        if clobbers_memory && !is_basic && template.trim_matches(['\0', ' ']).is_empty() {
            self.body.push(Op::Instruction(Fence::Compiler, span));
        }
        for &instruction in &body {
            match (instruction, inputs.first()) {
                (Instruction::Fence(fence), _) if clobbers_memory => {
                    self.body.push(Op::Instruction(fence, span))
                }
                (Instruction::Fence(_), _) => {
                    self.unsupported(
                        span,
                        "without a \"memory\" clobber, the compiler may move accesses across this fence",
                        true,
                    );
                }
                (Instruction::Branch, Some(&value)) => self.body.push(Op::Control(value)),
                (Instruction::Unknown, _) if names_memory || clobbers_memory => {
                    self.unsupported(
                        span,
                        "this assembly is not a known fence, and may access memory",
                        names_memory,
                    );
                }
                _ => {}
            }
        }
        for (output, is_read_too) in outputs {
            self.assembly_output(output, is_read_too, &body, &inputs, node)?;
        }
        Ok(self.void())
    }

    fn assembly_output(
        &mut self,
        output: Term,
        is_read_too: bool,
        body: &[Instruction],
        inputs: &[Operand],
        node: Node<'_>,
    ) -> Result<(), Error> {
        let (ty, span) = (output.ty(), self.syntax.span(node));
        let value = match (body, inputs) {
            // An empty statement only hides the value from the compiler.
            ([], _) if is_read_too => return Ok(()),
            ([Instruction::Zero], &[from]) => {
                Value { operand: self.body.define(|to| Op::Zero { to, from }), ty }
            }
            _ => self.unknown(inputs.to_vec(), ty, "the result of inline assembly"),
        };
        self.write(output, value, span)
    }
}
