//! How orderings, fences and dependencies are spelled in C, and the macros that the edits use.

use crate::event::{Fence, Ordering};
use crate::target::Target;

/// C11's names, or GCC's built-ins, which need no header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    Standard,
    Gnu,
}

impl Dialect {
    pub fn order(self, ordering: Ordering) -> String {
        let name = ordering.max(Ordering::Relaxed).name();
        match self {
            Self::Standard => format!("memory_order_{name}"),
            Self::Gnu => format!("__ATOMIC_{}", name.to_uppercase()),
        }
    }

    /// A statement without its `;`.
    pub fn fence(self, fence: Fence) -> String {
        let instruction = match fence {
            Fence::Language(ordering) => {
                let prefix = if self == Self::Gnu { "__" } else { "" };
                return format!("{prefix}atomic_thread_fence({})", self.order(ordering));
            }
            Fence::Compiler => String::new(),
            Fence::Dmb => "dmb ish".into(),
            Fence::DmbLd => "dmb ishld".into(),
            Fence::DmbSt => "dmb ishst".into(),
            _ => fence.to_string(),
        };
        format!("__asm__ __volatile__(\"{instruction}\" ::: \"memory\")")
    }
}

pub const NOTHING: &str = "(void)0";
pub const THEN: &str = "MEMFENCE_THEN";
pub const PLUS: &str = "MEMFENCE_PLUS";

/// What a processor's edits are made of.
#[derive(Clone, Copy)]
pub struct Processor {
    /// The macro that picks its first argument on this processor, and its second on any other.
    pub choice: &'static str,
    condition: &'static str,
    /// A branch on operand 0 to the next instruction, and the flags that it changes.
    branch: Option<(&'static str, &'static str)>,
    barrier: Option<&'static str>,
    exclusive_or: &'static str,
}

impl Processor {
    pub fn of(target: Target) -> Option<Self> {
        let (choice, condition, branch, barrier, exclusive_or) = match target {
            Target::C11 => return None,
            Target::X86 => ("MEMFENCE_X86", "defined(__x86_64__) || defined(__i386__)", None, None, ""),
            Target::Power => (
                "MEMFENCE_POWER",
                "defined(__powerpc__)",
                Some(("cmpw %0,%0; bne- 1f; 1:", "\"cr0\", ")),
                Some("isync"),
                "xor",
            ),
            Target::Armv7 => {
                let condition = "defined(__arm__) && __ARM_ARCH >= 7";
                ("MEMFENCE_ARMV7", condition, Some(("cmp %0,%0; bne 1f; 1:", "\"cc\", ")), Some("isb"), "eor")
            }
            Target::Aarch64 => {
                ("MEMFENCE_AARCH64", "defined(__aarch64__)", Some(("cbnz %0,1f; 1:", "")), Some("isb"), "eor")
            }
            Target::Riscv => {
                ("MEMFENCE_RISCV", "defined(__riscv)", Some(("bne %0,%0,1f; 1:", "")), None, "xor")
            }
        };
        Some(Self { choice, condition, branch, barrier, exclusive_or })
    }

    /// The macro for a control dependency, if the processor has one of this kind.
    pub fn control(self, barrier: bool) -> Option<String> {
        self.branch?;
        let suffix = if barrier { format!("_{}", self.barrier?.to_uppercase()) } else { String::new() };
        Some(format!("{}_CTRL{suffix}", self.choice))
    }

    /// The macro that starts an address dependency.
    pub fn zero(self) -> Option<String> {
        self.branch.map(|_| format!("{}_ZERO", self.choice))
    }

    /// The macros that this processor's edits may use, each before those that it uses itself.
    fn macros(self) -> Vec<(String, String)> {
        let Self { choice, condition, exclusive_or, .. } = self;
        // The assembly follows the load at once: after a comparison the compiler could hand it a constant.
        let after_load = |head: &str, what: &str, assembly: String| {
            format!(
                "/* {what} */\n#define {head} \\\n    {THEN}(load, {choice}(__asm__ __volatile__( \\\n        {assembly}), {NOTHING}))\n"
            )
        };
        let input = "\"r\"((unsigned long)memfence_value)";
        let mut macros = Vec::new();
        for barrier in [false, true] {
            let (Some(name), Some((branch, flags))) = (self.control(barrier), self.branch) else { continue };
            let template = format!("{branch} {}", self.barrier.filter(|_| barrier).unwrap_or(""));
            let assembly = format!("\"{}\" : : {input} : {flags}\"memory\"", template.trim_end());
            let what = format!(
                "Orders a load before later {}.",
                if barrier { "loads and stores" } else { "stores" }
            );
            macros.push((name.clone(), after_load(&format!("{name}(load)"), &what, assembly)));
        }
        if let Some(name) = self.zero() {
            let assembly = format!("\"{exclusive_or} %0,%1,%1\" : \"=r\"(zero) : {input} : \"memory\"");
            let what = "Makes a zero that depends on a load.";
            macros.push((name.clone(), after_load(&format!("{name}(zero, load)"), what, assembly)));
        }
        let define = format!("#define {choice}(here, elsewhere)");
        let comment = "/* Picks memfence's plan for this processor, or its portable plan on any other. */";
        macros.push((
            choice.into(),
            format!("{comment}\n#if {condition}\n{define} here\n#else\n{define} elsewhere\n#endif\n"),
        ));
        macros
    }
}

/// Each macro's name and definition, each before those that it uses itself.
pub fn macros(processor: Option<Processor>) -> Vec<(String, String)> {
    let then = format!(
        "/* Runs a statement just after an access, and gives the access's value. */\n\
         #define {THEN}(access, statement) \\\n    \
         __extension__({{ __auto_type memfence_value = (access); statement; memfence_value; }})\n"
    );
    let plus = format!(
        "/* Makes an address depend on a load, by adding the zero that was made from it. */\n\
         #define {PLUS}(pointer, zero) __extension__({{ __auto_type memfence_pointer = (pointer); \\\n    \
         (__typeof__(memfence_pointer))((char *)memfence_pointer + (zero)); }})\n"
    );
    [processor.map(Processor::macros).unwrap_or_default(), vec![(THEN.into(), then), (PLUS.into(), plus)]]
        .concat()
}
