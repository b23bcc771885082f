//! Input past each stated limit gets a short refusal that names the limit, under a cap on memory and time.

use crate::capped::capped;
use crate::common::{Output, Scratch, command};

/// Deep enough to overflow the stack of a parser that has no limit.
const DEEP: usize = 50_000;

#[track_caller]
fn run(scratch: &Scratch, line: &str) -> Output {
    let output = Output::of(capped(command()).current_dir(scratch.root()).args(line.split(' ')));
    assert!(output.stderr.len() < 4000, "`{line}` printed {} bytes", output.stderr.len());
    output.lacks("panicked")
}

/// Runs a command on one file.
#[track_caller]
fn on(command: &str, name: &str, text: &str) -> Output {
    run(&Scratch::with(&[(name, text)]), &format!("{command} {name}"))
}

fn nested(open: &str, middle: &str, close: &str) -> String {
    [&open.repeat(DEEP), middle, &close.repeat(DEEP)].concat()
}

/// Forty definitions, each of which uses the next twice. `THIS` and `NEXT` stand for their numbers.
fn doubling(definition: &str) -> impl Iterator<Item = String> {
    (0..40).map(|n| definition.replace("THIS", &n.to_string()).replace("NEXT", &(n + 1).to_string()))
}

fn files_that_double(name: &str, text: &str) -> Scratch {
    let scratch = Scratch::with(&[(&name.replace("THIS", "40"), "")]);
    for (name, text) in doubling(name).zip(doubling(text)) {
        scratch.write(&name, text);
    }
    scratch
}

#[test]
fn a_file_is_only_so_large() {
    let scratch = Scratch::with(&[("small.litmus", &x86(1, &["MOV [x],$1"], "x=1"))]);
    for name in ["a.rs", "a.c", "a.litmus", "a.cat", "Cargo.toml"] {
        std::fs::File::create(scratch.path(name)).unwrap().set_len(8 << 30).unwrap();
    }
    for line in
        ["check a.c", "simulate a.litmus", "simulate --model a.cat small.litmus", "fix", "verify a.rs"]
    {
        run(&scratch, line).exits(2).says("limit of 64 MiB");
    }
    on("check", "a.c", &format!("int a[] = {{{}}};", "1,".repeat(2_600_000)))
        .exits(2)
        .says("5000000 words and symbols");
}

#[test]
fn rust_nests_only_so_deep() {
    let prefixes = ["-", "return\n", "|a, b| ", "#[a] -", "a::<A<u8, ", "if a {} else "];
    for body in prefixes.map(|prefix| nested(prefix, "1", "")).into_iter().chain([nested("(", "1", ")")]) {
        on("check", "a.rs", &format!("fn main() {{ {body} }}")).exits(2).says("nests deeper").says("a.rs:");
    }
    let sum = format!("fn main() {{ 1{}; }}", "+1".repeat(2020));
    on("verify", "a.rs", &sum).exits(2).says("more than 2000 levels deep");
}

#[test]
fn rust_macros_end() {
    let parenthesized = format!("($e:expr) => {{ m!({}$e{}) }}", "(".repeat(100), ")".repeat(100));
    let squared = format!("($($t:tt)*) => {{ m!({}) }}", "[$($t)*], ".repeat(1100));
    for (rule, reason) in [
        ("($e:expr) => { m!($e) }", "more than 128 expansions deep"),
        ("($e:expr) => { m!($e); m!($e); }", "more than 128 expansions deep"),
        ("($($t:tt)*) => { m!(- $($t)* $($t)*) }", "nests deeper"),
        (&parenthesized, "nests deeper"),
        (&squared, "more than 1000000 tokens"),
    ] {
        let text = format!("macro_rules! m {{\n{rule}\n}}\nfn main() {{ m!(1); }}");
        on("check", "a.rs", &text).exits(0).says("Skipped a.rs:").says(reason);
    }
    on("check", "a.rs", "macro_rules! m { () => { m!(); m!(); } }\nm!();").says("128 expansions deep");
    let wrapper = "macro_rules! trace { ($e:expr) => { log::trace!($e) } }\nfn main() { trace!(1); }";
    on("check", "a.rs", wrapper).exits(0).lacks("Skipped");
}

#[test]
fn rust_modules_and_includes_end() {
    on("check", "a.rs", "#[path = \"a.rs\"] mod a;").exits(2).says("a.rs includes itself");
    on("check", "a.rs", "include!(\"a.rs\"); include!(\"a.rs\");").exits(2).says("more than 1000 times");
    for text in
        ["#[path = \"NEXT.rs\"] mod a; #[path = \"NEXT.rs\"] mod b;", &"include!(\"NEXT.rs\");".repeat(2)]
    {
        run(&files_that_double("THIS.rs", text), "check 0.rs").exits(2).says("more than 1000 times");
    }
}

#[test]
fn rust_types_that_double_are_no_trouble() {
    let doubled = format!("fn main() {{ let a = 1;\n{} }}", "let a = (a, a);\n".repeat(60));
    on("check", "a.rs", &doubled).exits(0);
    on("verify", "a.rs", &doubled).exits(2).says("more than 10000 parts");
    let growing = "fn f<T: Copy>(t: T) { f((t, t)) }\nfn main() { f(1) }";
    on("verify", "a.rs", growing).exits(2).says("ever larger types");
}

#[test]
fn exploration_is_cut_off() {
    for (body, reason) in [
        ("for _ in 0..100 { std::thread::spawn(|| X.load(Relaxed)); }", "32 threads"),
        ("let _v = vec![0u8; 1 << 40];", "4194304 scalars"),
        ("main()", "10000 calls"),
    ] {
        let text = format!(
            "use std::sync::atomic::{{AtomicU8, Ordering::*}};\nstatic X: AtomicU8 = AtomicU8::new(0);\nfn main() {{ {body} }}"
        );
        on("verify", "a.rs", &text).exits(2).says(reason);
    }
    let stores = "_Atomic int x;\nint main() { for (int i = 0; i < 1000000; i++) x = i; }";
    on("verify", "a.c", stores).exits(2).says("more than 50000 events");
    on("verify", "a.c", "int main() { main(); }").exits(2).says("1000 nested calls");
}

#[test]
fn a_weak_execution_is_only_so_large() {
    let text = "atomic_int flags[2], counts[2];
        int work(void *id) {
            atomic_store_explicit(&flags[!id], 1, memory_order_relaxed);
            for (int i = 0; i < 5000; i++) atomic_store_explicit(&counts[!id], i, memory_order_ORDER);
            return atomic_load_explicit(&flags[!!id], memory_order_relaxed);
        }
        int main(void) { thrd_t t; thrd_create(&t, work, &t); work(0); thrd_join(t, 0); }";
    for (ordering, reason) in
        [("seq_cst", "more than 2000 `SeqCst` events"), ("relaxed", "more than 8000 events")]
    {
        let scratch = Scratch::with(&[("a.c", &text.replace("ORDER", ordering))]);
        run(&scratch, "verify --bound 9000 --model x86-tso a.c").exits(2).says(reason);
    }
}

#[test]
fn c_nests_and_expands_only_so_far() {
    let pasted = format!("#define D(x) E(x)\n#define E(x) x##x\nint {}a{};", "D(".repeat(40), ")".repeat(40));
    for (text, reason) in [
        (format!("int a = {};", nested("(", "1", ")")), "more than 256 deep"),
        (format!("int a = {};", nested("!", "1", "")), "more than 4000 deep"),
        (pasted, "more than 8000000 tokens"),
        ("#include \"a.c\"\n".repeat(2), "more than 200 deep"),
    ] {
        on("check", "a.c", &text).exits(2).says(reason).says("a.c:");
    }
    on("check", "a.c", "#define A B\n#define B A\nint A;").exits(0);
}

fn x86(threads: usize, rows: &[&str], condition: &str) -> String {
    let names: Vec<String> = (0..threads).map(|thread| format!("P{thread}")).collect();
    let rows: String = rows.iter().map(|&row| vec![row; threads].join("|") + ";\n").collect();
    format!("X86 T\n{{}}\n{};\n{rows}exists ({condition})\n", names.join("|"))
}

#[test]
fn litmus_tests_are_only_so_large() {
    let stores = |count| vec!["MOV [x],$1"; count];
    for (text, reason) in [
        (x86(1, &stores(1), &nested("(", "x=1", ")")), "more than 200 deep"),
        (format!("C T\n{{}}\nP0() {}\nexists (x=1)", nested("{", "", "}")), "more than 200 deep"),
        (x86(100, &stores(1), "x=1"), "at most 64 threads"),
        (x86(1, &stores(200), "x=1"), "more than 126 events"),
        (x86(3, &["MOV EAX,[x]"; 100], "x=1"), "more than 256 events"),
        (x86(1, &stores(20_000), "x=1"), "at most 10000 steps"),
    ] {
        for command in ["simulate", "fix"] {
            on(command, "a.litmus", &text).exits(2).says(reason).says("a.litmus:");
        }
    }
}

#[test]
fn lists_of_litmus_tests_end() {
    on("simulate", "@all", "@all\n@all\n").exits(2).says("more than 32 deep");
    let lists =
        Scratch::with(&[("@outer", &"@inner\n".repeat(DEEP)), ("@inner", &"a.litmus\n".repeat(DEEP))]);
    run(&lists, "simulate @outer").exits(2).says("more than 1000000 tests");
}

#[test]
fn cat_models_end() {
    let calls: Vec<String> = doubling("let fTHIS x = fNEXT (fNEXT x)\n").collect();
    let calls: String = calls.into_iter().rev().collect();
    let simulate = |model: &str| {
        let scratch = Scratch::with(&[("m.cat", model), ("a.litmus", &x86(1, &["MOV [x],$1"; 2], "x=1"))]);
        run(&scratch, "simulate --model m.cat a.litmus")
    };
    for (model, reason) in [
        (format!("acyclic {}", nested("(", "po", ")")), "more than 300 deep"),
        (format!("acyclic {}", nested("po | ", "po", "")), "more than 300 deep"),
        ("let rec f x = f x\nacyclic f po".into(), "more than 2000 deep"),
        ("let rec a = po \\ a\nacyclic a".into(), "does not settle"),
        (format!("let f40 x = x\n{calls}acyclic f0 po"), "more than 2000000 steps"),
    ] {
        simulate(&model).exits(2).says(reason).says("m.cat:");
    }
    simulate(&"include \"m.cat\"\n".repeat(2)).exits(0);
}

#[test]
fn a_generated_line_is_not_printed_in_full() {
    let program = include_str!("../../fixtures/cli/handover.rs");
    let padded = program
        .replace("true, Ordering::Relaxed);", &format!("true, Ordering::Relaxed); // {}", "é".repeat(DEEP)));
    on("check", "a.rs", &padded).exits(1).says("a.rs:").says("Ordering::Release); // é");
}
