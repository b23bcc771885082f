//! How each processor's remedies are spelled in Rust, and how `asm!` templates are read back.

use std::sync::Arc;

use crate::event::{Fence, Ordering, Side};
use crate::target::Target::{self, Aarch64, Armv7, C11, Power, Riscv, X86};

/// A fence as the language says it, or as an instruction where it cannot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Spelling {
    Language(Ordering),
    Instruction(&'static str),
}

/// The first name of a fence is the one that is written.
const INSTRUCTIONS: &[(&str, Fence)] = &[
    ("", Fence::Compiler),
    ("mfence", Fence::Mfence),
    ("sync", Fence::Sync),
    ("hwsync", Fence::Sync),
    ("lwsync", Fence::Lwsync),
    ("isync", Fence::Isync),
    ("eieio", Fence::Eieio),
    ("dmb ish", Fence::Dmb),
    ("dmb sy", Fence::Dmb),
    ("dmb", Fence::Dmb),
    ("dmb ishld", Fence::DmbLd),
    ("dmb ld", Fence::DmbLd),
    ("dmb ishst", Fence::DmbSt),
    ("dmb st", Fence::DmbSt),
    ("dsb ish", Fence::Dsb),
    ("dsb sy", Fence::Dsb),
    ("dsb", Fence::Dsb),
    ("dsb ishld", Fence::DsbLd),
    ("dsb ld", Fence::DsbLd),
    ("dsb ishst", Fence::DsbSt),
    ("dsb st", Fence::DsbSt),
    ("isb", Fence::Isb),
    ("isb sy", Fence::Isb),
    ("fence rw,rw", Fence::Riscv(Side::Both, Side::Both)),
    ("fence", Fence::Riscv(Side::Both, Side::Both)),
    ("fence iorw,iorw", Fence::Riscv(Side::Both, Side::Both)),
    ("fence rw,r", Fence::Riscv(Side::Both, Side::Reads)),
    ("fence rw,w", Fence::Riscv(Side::Both, Side::Writes)),
    ("fence r,rw", Fence::Riscv(Side::Reads, Side::Both)),
    ("fence r,r", Fence::Riscv(Side::Reads, Side::Reads)),
    ("fence r,w", Fence::Riscv(Side::Reads, Side::Writes)),
    ("fence w,rw", Fence::Riscv(Side::Writes, Side::Both)),
    ("fence w,r", Fence::Riscv(Side::Writes, Side::Reads)),
    ("fence w,w", Fence::Riscv(Side::Writes, Side::Writes)),
    ("fence.tso", Fence::RiscvTso),
    ("fence.i", Fence::RiscvI),
];

/// Leaves operand 0, which is zero, as it is, but makes it depend on operand 1.
pub const ZERO: &str = "and {0}, {0}, {1}";

/// The `cfg` predicate that holds where a processor's plan does.
pub fn predicate(target: Target) -> Option<&'static str> {
    Some(match target {
        C11 => return None,
        X86 => r#"any(target_arch = "x86", target_arch = "x86_64")"#,
        Aarch64 => r#"target_arch = "aarch64""#,
        Armv7 => r#"target_arch = "arm""#,
        Power => r#"target_arch = "powerpc64""#,
        Riscv => r#"any(target_arch = "riscv32", target_arch = "riscv64")"#,
    })
}

/// A branch on operand 0 to the next instruction, and what `asm!` is told of the flags that it changes.
pub fn branch(target: Target, barrier: bool) -> Option<(&'static str, &'static str)> {
    let template = match (target, barrier) {
        (Aarch64, false) => "cbnz {0}, 2f; 2:",
        (Aarch64, true) => "cbnz {0}, 2f; 2: isb",
        (Armv7, false) => "cmp {0}, {0}; bne 2f; 2:",
        (Armv7, true) => "cmp {0}, {0}; bne 2f; 2: isb",
        (Power, false) => "cmpw {0}, {0}; bne- 2f; 2:",
        (Power, true) => "cmpw {0}, {0}; bne- 2f; 2: isync",
        (Riscv, false) => "bne {0}, {0}, 2f; 2:",
        (Riscv, true) | (X86 | C11, _) => return None,
    };
    let options = match target {
        Armv7 => "options(nostack)",
        Power => r#"out("cr0") _, options(nostack)"#,
        _ => "options(nostack, preserves_flags)",
    };
    Some((template, options))
}

pub fn spell(fence: Fence, target: Target) -> Option<Spelling> {
    let ordering = match (fence, target) {
        (Fence::Language(ordering), _) => ordering,
        (_, C11) => return None,
        (Fence::Mfence, X86)
        | (Fence::Sync, Power)
        | (Fence::Dmb, Aarch64 | Armv7)
        | (Fence::Riscv(Side::Both, Side::Both), Riscv) => Ordering::SeqCst,
        (Fence::Lwsync, Power) | (Fence::RiscvTso, Riscv) => Ordering::AcqRel,
        (Fence::DmbLd, Aarch64) | (Fence::Riscv(Side::Reads, Side::Both), Riscv) => Ordering::Acquire,
        (Fence::Riscv(Side::Both, Side::Writes), Riscv) => Ordering::Release,
        _ => {
            let &(name, _) = INSTRUCTIONS.iter().find(|(_, known)| *known == fence)?;
            return Some(Spelling::Instruction(name));
        }
    };
    Some(Spelling::Language(ordering))
}

/// What an `asm!` block means for ordering.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Asm {
    /// It orders nothing.
    Inert,
    Fence(Fence),
    /// A control dependency on the input operand.
    Control {
        barrier: bool,
    },
    /// The zero of an address dependency: the first operand now depends on the second.
    Zero,
}

impl Asm {
    /// `None` for a block that may do anything else, and for a fence that its options let accesses cross.
    pub fn classify(template: &str, options: &[Arc<str>]) -> Option<Self> {
        let is_porous = options.iter().any(|option| matches!(&**option, "pure" | "nomem" | "readonly"));
        let normal = |text: &str| {
            let words = text.trim_end_matches(|last: char| last == ';' || last.is_whitespace());
            words.split_whitespace().collect::<Vec<_>>().join(" ").replace(", ", ",").to_lowercase()
        };
        let template = normal(template);
        let branches = |barrier: &bool| {
            let mut known = Target::ALL.into_iter().filter_map(|target| branch(target, *barrier));
            known.any(|(branch, _)| normal(branch) == template)
        };
        if template == "pause" || (template.is_empty() && is_porous) {
            Some(Self::Inert)
        } else if template == normal(ZERO) {
            Some(Self::Zero)
        } else if let Some(barrier) = [false, true].into_iter().find(branches) {
            Some(Self::Control { barrier })
        } else {
            INSTRUCTIONS
                .iter()
                .find(|(name, _)| *name == template && !is_porous)
                .map(|&(_, fence)| Self::Fence(fence))
        }
    }
}
