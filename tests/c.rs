//! C input, from the command line to the compiler.

pub mod common;

use common::{Scratch, fixture, has_tool, memfence};

const TARGETS: [(&str, &str); 6] = [
    ("c11", "gcc"),
    ("x86-tso", "x86_64-linux-gnu-gcc"),
    ("aarch64", "aarch64-linux-gnu-gcc"),
    ("armv7", "arm-linux-gnueabihf-gcc"),
    ("power", "powerpc64le-linux-gnu-gcc"),
    ("riscv", "riscv64-linux-gnu-gcc"),
];

fn copy_of(name: &str) -> Scratch {
    Scratch::with(&[("given.c", &std::fs::read_to_string(fixture(&format!("c/{name}.c"))).unwrap())])
}

/// Fixes `given.c`, and checks that the result compiles cleanly and needs no second fix.
#[track_caller]
fn fix(scratch: &Scratch, (model, compiler): (&str, &str)) -> String {
    scratch.memfence(["fix", "--strict", "--model", model, "--output", "fixed.c", "given.c"]).exits(0);
    scratch.memfence(["fix", "--strict", "--model", model, "--output", "again.c", "fixed.c"]).exits(0);
    let fixed = scratch.read("fixed.c");
    assert_eq!(fixed, scratch.read("again.c"));
    for compiler in [compiler, "gcc"].into_iter().filter(|compiler| has_tool(compiler)) {
        scratch.run(compiler, ["-O2", "-Wall", "-Wextra", "-Werror", "-c", "fixed.c"]).exits(0);
    }
    fixed
}

#[test]
fn plain_variables_are_reported_and_fixed_for_every_target() {
    let scratch = copy_of("producer_consumer");
    scratch.memfence(["check", "given.c"]).exits(1).says("data_race").says("`go`");
    for target in TARGETS {
        let fixed = fix(&scratch, target);
        assert!(fixed.contains("__atomic_store_n(&go, 1, ") && !fixed.contains("while (go"), "{fixed}");
        // Built for a processor that memfence has no plan for, it is still sequentially consistent.
        scratch
            .memfence([
                "check",
                "--strict",
                "--model",
                "c11",
                "--target",
                "mips64-unknown-linux-gnuabi64",
                "fixed.c",
            ])
            .exits(0);
    }
}

#[test]
fn a_compiler_barrier_is_written_and_read_back() {
    let text = "#include <pthread.h>
        #include <stdatomic.h>
        static atomic_int x, y;
        static void *other(void *unused) { atomic_store(&y, 1); return atomic_load(&x) ? unused : &x; }
        int main(void) {
            pthread_t thread;
            pthread_create(&thread, 0, other, 0);
            atomic_store_explicit(&x, 1, memory_order_relaxed);
            int seen = atomic_load(&y);
            pthread_join(thread, 0);
            return seen - seen;
        }\n";
    let fixed = fix(&Scratch::with(&[("given.c", text)]), TARGETS[4]);
    assert!(fixed.contains(r#"__asm__ __volatile__("" ::: "memory")"#), "{fixed}");
}

#[test]
fn plain_c_gets_the_plans_of_its_rust_form() {
    for (model, _) in TARGETS {
        let [c, rust] = ["c", "rs"].map(|language| {
            let file = format!("fixtures/c/producer_consumer.{language}");
            let said = memfence(["fix", "--strict", "--diff", "--model", model, &file]).stderr;
            said.split("at cost ").nth(1).and_then(|rest| rest.lines().next()).map(str::to_owned)
        });
        assert!(c.is_some() && c == rust, "{model}: {c:?} in C, {rust:?} in Rust");
    }
}

/// Whether a lock that fails on x86 is repaired with at most this many full fences.
#[track_caller]
fn check_fences(scratch: &Scratch, most: usize) {
    let fixed = fix(scratch, TARGETS[1]);
    if has_tool(TARGETS[1].1) {
        let assembly = scratch.run(TARGETS[1].1, ["-O0", "-S", "-o", "-", "fixed.c"]).exits(0).stdout;
        let is_fence = |line: &&str| ["mfence", "xchg", "lock"].iter().any(|it| line.trim().starts_with(it));
        assert!((1..=most).contains(&assembly.lines().filter(is_fence).count()), "{fixed}");
    }
    scratch.memfence(["verify", "--model", "x86-tso", "given.c"]).exits(1);
    scratch.memfence(["verify", "--model", "x86-tso", "fixed.c"]).exits(0);
}

#[test]
fn mutual_exclusion_needs_no_more_fences_on_x86_than_musketeer_inserts() {
    for (name, most) in [("dekker", 3), ("peterson", 2), ("lamport", 4), ("szymanski", 4)] {
        check_fences(&copy_of(name), most);
    }
}

#[test]
fn a_relaxed_lock_with_too_many_executions_gets_no_spare_fence() {
    let scratch = copy_of("szymanski");
    scratch.write(
        "given.c",
        scratch.read("given.c").replace("_ACQUIRE", "_RELAXED").replace("_RELEASE", "_RELAXED"),
    );
    let explained = scratch.memfence(["explain", "--strict", "--model", "x86-tso", "given.c"]).exits(0);
    explained.says("every execution").says("costs 40;");
}

#[test]
fn porting_from_x86_keeps_store_buffering_and_repairs_message_passing() {
    let program = |second: &str| {
        format!(
            "#include <pthread.h>\nint x, y;\n\
void *first(void *p) {{\n__atomic_store_n(&x, 1, __ATOMIC_RELAXED);\n{second}\nreturn p;\n}}\n\
int main(void) {{\npthread_t t;\npthread_create(&t, 0, first, 0);\n\
int seen = __atomic_exchange_n(&y, 2, __ATOMIC_RELAXED);\n\
seen += __atomic_load_n(&x, __ATOMIC_RELAXED);\npthread_join(t, 0);\nreturn seen > 5;\n}}\n"
        )
    };
    let port = ["--strict", "--from", "x86", "--model", "aarch64"];
    let run = |scratch: &Scratch, command: &[&str]| scratch.memfence([command, &port].concat());
    let buffering =
        Scratch::with(&[("given.c", &program("p = (void *)(long)__atomic_load_n(&y, __ATOMIC_RELAXED);"))]);
    run(&buffering, &["check", "given.c"]).exits(0);
    buffering.memfence(["check", "--strict", "--model", "aarch64", "given.c"]).exits(1);

    let passing = Scratch::with(&[("given.c", &program("__atomic_store_n(&y, 1, __ATOMIC_RELAXED);"))]);
    run(&passing, &["check", "given.c"]).exits(1);
    run(&passing, &["fix", "--output", "fixed.c", "given.c"]).exits(0);
    run(&passing, &["check", "fixed.c"]).exits(0);
    run(&passing, &["fix", "--output", "again.c", "fixed.c"]).exits(0);
    assert_eq!(passing.read("again.c"), passing.read("fixed.c"));
    passing.memfence(["verify", "--model", "aarch64", "fixed.c"]).exits(0);
}

#[test]
fn a_plan_holds_for_any_arguments() {
    let text = "#include <pthread.h>\n#include <stdatomic.h>\natomic_int ready;\nint data;\n\
void *put(void *p) {\ndata = 1;\natomic_store_explicit(&ready, 1, memory_order_relaxed);\nreturn p;\n}\n\
int main(int argc, char **argv) {\npthread_t t;\npthread_create(&t, 0, put, 0);\n\
return argc > 1 && ready && data;\n}\n";
    let scratch = Scratch::with(&[("given.c", text)]);
    scratch.memfence(["verify", "given.c"]).exits(0);
    scratch.memfence(["check", "given.c"]).exits(1).says("from critical cycles");
}

#[test]
fn verify_runs_old_code_as_it_is_written() {
    for name in ["dekker", "peterson"] {
        copy_of(name).memfence(["verify", "--model", "sc", "given.c"]).exits(1).says("data race");
    }
}

#[test]
fn a_wrapper_macro_in_a_header_is_fenced_at_its_use() {
    let header = "#include <stdatomic.h>\n#define set(p, v) atomic_store_explicit(p, v, ORDER)\n\
                  #define get(p) atomic_load_explicit(p, ORDER)\n";
    let library = "#include <wrap.h>\nstatic atomic_int ready;\nstatic int data;\n\
                   void put(int value)\n{\n    data = value;\n    set(&ready, 1);\n}\n\
                   int take(void)\n{\n    if (!get(&ready))\n        return 0;\n    return data;\n}\n";
    let database = |order: &str| {
        format!(
            r#"[{{"directory": ".", "file": "lib.c", "command": "cc -Iinclude -DORDER=memory_order_{order} -c lib.c"}}]"#
        )
    };
    let scratch = Scratch::with(&[("include/wrap.h", header), ("lib.c", library)]);
    scratch.write("compile_commands.json", database("seq_cst"));
    scratch.memfence(["check", "."]).exits(0);
    scratch.write("compile_commands.json", database("relaxed"));
    scratch.memfence(["check", "."]).exits(1).says("unsynchronized_data").says("lib.c:");
    scratch.memfence(["fix", "."]).exits(0);
    let fixed = scratch.read("lib.c");
    assert!(fixed.contains("RELEASE);\n    set(&ready, 1);") && fixed.contains("ACQUIRE)"), "{fixed}");
    assert_eq!(scratch.read("include/wrap.h"), header);
}

#[test]
fn a_file_that_does_not_parse_is_left_alone() {
    let text = "int main(void)\n{\n    return (0;\n}\n";
    let scratch = Scratch::with(&[("broken.c", text), ("self.c", "#include \"self.c\"\n")]);
    scratch.memfence(["fix", "broken.c"]).exits(2).says("broken.c:3:12").says("never closed");
    scratch.memfence(["check", "self.c"]).exits(2).says("include each other");
    assert_eq!(scratch.read("broken.c"), text);
}

#[test]
fn a_flawed_comment_is_named_where_nothing_is_found() {
    let text = "// memfence: allow(data_rase): why\nint x; /* memfence: allow(data_race) */";
    Scratch::with(&[("given.c", text)])
        .memfence(["check", "given.c"])
        .exits(0)
        .says("given.c:1: there is no lint named `data_rase`")
        .says("given.c:2: it needs a reason");
}

#[test]
fn a_race_that_no_run_has_is_not_reported() {
    let text = "int data; thrd_t t[2]; int work(void *p) { return data; }
        int main(void) {
            for (int i = 0; i < 2; i++) thrd_create(&t[i], work, 0);
            for (int i = 0; i < 4; i++) if (i % 2) thrd_join(t[i / 2], 0);
            data = 1;
        }";
    Scratch::with(&[("a.c", text)]).memfence(["check", "a.c"]).exits(0).says("from every execution");
    Scratch::with(&[("a.c", &text.replace("i < 4", "i < 3"))]).memfence(["check", "a.c"]).exits(1);
}

#[test]
fn check_sees_what_the_source_does_not_spell_out() {
    let program = |worker: &str, main: &str| {
        format!(
            "atomic_int x, y; char text[4]; thrd_t t; int work(void *p) {{ {worker} return 0; }}
             void start(void) {{ atomic_int local = 0; thrd_create(&t, work, &local); }}
             int main(void) {{ {main} thrd_join(t, 0); }}"
        )
    };
    let computed = "atomic_store_explicit(&x, 1, getchar() ? memory_order_seq_cst : memory_order_relaxed);";
    let cases = [
        (program("*(atomic_int *)p = 1;", "start();"), "frees `local`"),
        (
            program("text[0] = getchar();", "thrd_create(&t, work, 0); strchr(text, 1);"),
            "no ordering or fence",
        ),
        (
            program("y = 1; if (x) y = 2;", &format!("thrd_create(&t, work, 0); {computed} if (y) x = 2;")),
            "SB",
        ),
        (
            program("atomic_init(&x, getchar());", "thrd_create(&t, work, 0); int seen = x;"),
            "no ordering or fence",
        ),
        (
            program(
                "atomic_compare_exchange_strong(&x, (int *)p, getchar());",
                "static int e; thrd_create(&t, work, &e); e = 1;",
            ),
            "no ordering or fence",
        ),
    ];
    for (text, expected) in cases {
        Scratch::with(&[("given.c", &text)]).memfence(["check", "given.c"]).exits(1).says(expected);
    }
    let unsettled = program("free(p);", "int *q = calloc(2, 4); thrd_create(&t, work, q); x = q[getchar()];");
    Scratch::with(&[("given.c", &unsettled)]).memfence(["check", "given.c"]).says("is not ruled out");
}
