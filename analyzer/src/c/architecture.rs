//! The processors that C may be compiled for, and the macros by which it tells them apart.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Architecture {
    X86_64,
    X86,
    AArch64,
    Arm,
    Power,
    RiscV,
    Other,
}

impl Architecture {
    /// Takes a triple, an architecture's name or a hardware model's.
    pub fn named(name: &str) -> Self {
        let prefixes = [
            ("x86_64", Self::X86_64),
            ("x86-", Self::X86_64),
            ("amd64", Self::X86_64),
            ("x86", Self::X86),
            ("i386", Self::X86),
            ("i586", Self::X86),
            ("i686", Self::X86),
            ("aarch64", Self::AArch64),
            ("arm64", Self::AArch64),
            ("arm", Self::Arm),
            ("thumb", Self::Arm),
            ("power", Self::Power),
            ("ppc", Self::Power),
            ("riscv", Self::RiscV),
        ];
        prefixes
            .into_iter()
            .find(|(prefix, _)| name.starts_with(prefix))
            .map_or(Self::Other, |(_, found)| found)
    }

    pub fn pointer_bytes(self) -> u8 {
        if matches!(self, Self::X86 | Self::Arm) { 4 } else { 8 }
    }

    pub fn char_is_signed(self) -> bool {
        matches!(self, Self::X86_64 | Self::X86 | Self::Other)
    }

    /// What a compiler for it defines, as the arguments of `-D`.
    pub fn macros(self) -> impl Iterator<Item = &'static str> {
        let own = match self {
            Self::X86_64 => "__x86_64__ __x86_64 __amd64__ __amd64",
            Self::X86 => "__i386__ __i386",
            Self::AArch64 => "__aarch64__ __ARM_ARCH=8",
            Self::Arm => "__arm__ __ARM_ARCH=7 __ARM_ARCH_7A__",
            Self::Power => "__powerpc__ __powerpc64__ __PPC__ __PPC64__ _ARCH_PPC _ARCH_PPC64",
            Self::RiscV => "__riscv __riscv_xlen=64 __riscv_atomic",
            Self::Other => "",
        };
        let widths = match self.pointer_bytes() {
            4 => "__ILP32__ __SIZEOF_POINTER__=4 __SIZEOF_LONG__=4 __LONG_MAX__=0x7fffffffL",
            _ => "__LP64__ _LP64 __SIZEOF_POINTER__=8 __SIZEOF_LONG__=8 __LONG_MAX__=0x7fffffffffffffffL",
        };
        let plain_char = (!self.char_is_signed()).then_some("__CHAR_UNSIGNED__");
        own.split_whitespace().chain(widths.split(' ')).chain(plain_char)
    }
}
