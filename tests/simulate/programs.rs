//! Random litmus tests for each architecture.

use fastrand::Rng;
use memfence_analyzer::internal::litmus::Architecture;

/// Instructions, split by `;`. In them `@` is the register or name of a location, `$R` a new
/// register's number, `$P` that of the last one loaded, `$V` a value and `$L` a label.
struct Syntax {
    /// The registers that hold the addresses of `x` and `y`.
    addresses: [&'static str; 2],
    register: fn(usize) -> String,
    accesses: &'static [&'static str],
    between: &'static [&'static str],
}

const X86: Syntax = Syntax {
    addresses: ["x", "y"],
    register: |number| format!("r{}", number + 7),
    accesses: &["movq (@),%$R", "movq (@),%$R", "movq $$V,(@)", "movq $$V,(@)", "movq $$V,%$R;xchgq %$R,(@)"],
    between: &["mfence"],
};

const POWER: Syntax = Syntax {
    addresses: ["r10", "r11"],
    register: |number| format!("r{number}"),
    accesses: &[
        "lwz $R,0(@)",
        "xor r8,$P,$P;lwzx $R,r8,@",
        "li r9,$V;stw r9,0(@)",
        "xor r8,$P,$P;addi r9,r8,$V;stw r9,0(@)",
        "xor r8,$P,$P;li r9,$V;stwx r9,r8,@",
        "lwarx $R,r0,@;li r9,$V;stwcx. r9,r0,@",
    ],
    between: &["sync", "lwsync", "eieio", "cmpw $P,$P;beq $L;$L:", "cmpw $P,$P;beq $L;$L: isync"],
};

const ARM: Syntax = Syntax {
    addresses: ["R10", "R11"],
    register: |number| format!("R{number}"),
    accesses: &[
        "LDR $R,[@]",
        "EOR R8,$P,$P;LDR $R,[R8,@]",
        "MOV R9,#$V;STR R9,[@]",
        "EOR R8,$P,$P;ADD R9,R8,#$V;STR R9,[@]",
        "LDREX $R,[@];MOV R9,#$V;STREX R8,R9,[@]",
    ],
    between: &["DMB", "DMB ST", "DSB", "CMP $P,$P;BNE $L;$L:", "CMP $P,$P;BNE $L;$L: ISB"],
};

const AARCH64: Syntax = Syntax {
    addresses: ["X10", "X11"],
    register: |number| format!("X{number}"),
    accesses: &[
        "LDR $R,[@]",
        "LDAR $R,[@]",
        "LDAPR $R,[@]",
        "EOR X8,$P,$P;LDR $R,[@,X8]",
        "MOV X9,#$V;STR X9,[@]",
        "MOV X9,#$V;STLR X9,[@]",
        "EOR X8,$P,$P;ADD X9,X8,#$V;STR X9,[@]",
        "MOV X9,#$V;SWP X9,$R,[@]",
        "MOV X9,#$V;SWPAL X9,$R,[@]",
        "LDXR $R,[@];MOV X9,#$V;STXR W8,X9,[@]",
    ],
    between: &["DMB SY", "DMB LD", "DMB ST", "CBNZ $P,$L;$L:", "CBNZ $P,$L;$L: ISB"],
};

const RISCV: Syntax = Syntax {
    addresses: ["x10", "x11"],
    register: |number| format!("x{number}"),
    accesses: &[
        "lw $R,0(@)",
        "lw.aq $R,0(@)",
        "xor x8,$P,$P;add x8,x8,@;lw $R,0(x8)",
        "li x9,$V;sw x9,0(@)",
        "li x9,$V;sw.rl x9,0(@)",
        "xor x8,$P,$P;addi x9,x8,$V;sw x9,0(@)",
        "li x9,$V;amoswap.w $R,x9,(@)",
        "li x9,$V;amoadd.w.aq.rl $R,x9,(@)",
        "lr.w $R,(@);li x9,$V;sc.w x8,x9,(@)",
    ],
    between: &[
        "fence rw,rw",
        "fence r,rw",
        "fence rw,w",
        "fence r,r",
        "fence w,w",
        "fence w,r",
        "fence.tso",
        "bne $P,x0,$L;$L:",
    ],
};

const C: Syntax = Syntax {
    addresses: ["x", "y"],
    register: |number| format!("r{number}"),
    accesses: &[
        "int $R = atomic_load_explicit(@, memory_order_relaxed)",
        "int $R = atomic_load_explicit(@, memory_order_acquire)",
        "int $R = atomic_load_explicit(@, memory_order_seq_cst)",
        "atomic_store_explicit(@, $V, memory_order_relaxed)",
        "atomic_store_explicit(@, $V, memory_order_release)",
        "atomic_store_explicit(@, $V, memory_order_seq_cst)",
        "if ($P) atomic_store_explicit(@, $V, memory_order_relaxed)",
        "int $R = atomic_fetch_add_explicit(@, $V, memory_order_relaxed)",
        "int $R = atomic_exchange_explicit(@, $V, memory_order_acq_rel)",
        "if ($P) $R = *@",
    ],
    between: &[
        "atomic_thread_fence(memory_order_acquire)",
        "atomic_thread_fence(memory_order_release)",
        "atomic_thread_fence(memory_order_seq_cst)",
    ],
};

pub const ARCHITECTURES: [Architecture; 6] = {
    use Architecture::{Aarch64, Arm, C, Power, Riscv, X86_64};
    [X86_64, Power, Arm, Aarch64, Riscv, C]
};

/// A thread that mostly alternates between the two locations, so that cycles are common.
fn thread(rng: &mut Rng, syntax: &Syntax, number: usize, length: usize) -> Vec<String> {
    let (mut lines, mut loaded, mut location) = (Vec::new(), 7, number % 2);
    for step in 1..=length {
        let between = (step > 1 && rng.bool()).then(|| rng.choice(syntax.between).unwrap());
        let access = rng.choice(syntax.accesses).unwrap();
        for template in between.into_iter().chain([access]) {
            let text = (template.replace('@', syntax.addresses[location]))
                .replace("$R", &(syntax.register)(step))
                .replace("$P", &(syntax.register)(loaded))
                .replace("$V", &(3 * number + step).to_string())
                .replace("$L", &format!("L{number}{step}"));
            lines.extend(text.split(';').map(str::to_owned));
        }
        loaded = if access.contains("$R") { step } else { loaded };
        location ^= usize::from(rng.u8(..4) > 0);
    }
    lines
}

pub fn random(rng: &mut Rng, architecture: Architecture) -> String {
    let syntax = match architecture {
        Architecture::X86 | Architecture::X86_64 => &X86,
        Architecture::Power => &POWER,
        Architecture::Arm => &ARM,
        Architecture::Aarch64 => &AARCH64,
        Architecture::Riscv => &RISCV,
        Architecture::C => &C,
    };
    let lengths: &[usize] = rng.choice([&[2, 2][..], &[2, 2], &[2, 3], &[1, 2, 2]]).unwrap();
    let threads: Vec<_> =
        lengths.iter().enumerate().map(|(number, &length)| thread(rng, syntax, number, length)).collect();
    let (mut initial, mut observed, mut code) = (String::new(), String::new(), String::new());
    for (number, lines) in threads.iter().enumerate() {
        if let [x, y] = syntax.addresses
            && x != "x"
        {
            initial += &format!("{number}:{x}=x; {number}:{y}=y; ");
        }
        observed.extend((1..=3).map(|step| format!("{number}:{}; ", (syntax.register)(step))));
        if architecture == Architecture::C {
            code += &format!("P{number} (atomic_int *x, atomic_int *y) {{\n  {};\n}}\n", lines.join(";\n  "));
        }
    }
    if architecture != Architecture::C {
        code +=
            &((0..threads.len()).map(|number| format!("P{number}")).collect::<Vec<_>>().join(" | ") + " ;\n");
        for row in 0..threads.iter().map(Vec::len).max().unwrap() {
            let cells: Vec<&str> =
                threads.iter().map(|lines| lines.get(row).map_or("", String::as_str)).collect();
            code += &(cells.join(" | ") + " ;\n");
        }
    }
    format!(
        "{} random\n{{ {initial}}}\n{code}locations [{observed}y;]\nexists (x=1)\n",
        architecture.keyword()
    )
}
