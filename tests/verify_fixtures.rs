//! `memfence verify` and `fix --weaken` on whole Rust programs, and the interpreter against rustc.

pub mod common;

use std::path::{Path, PathBuf};
use std::{env, fs};

use common::{Output, Scratch, fixture, has_tool};
use regex::Regex;

fn source(name: &str) -> String {
    fs::read_to_string(fixture(&format!("verify/{name}.rs"))).unwrap()
}

fn verify(text: &str, flags: &[&str]) -> Output {
    Scratch::with(&[("main.rs", text)]).memfence([&["verify", "main.rs"], flags].concat())
}

/// Compiles the program with rustc and runs it.
fn run_natively(text: &str, flags: &[&str]) {
    if has_tool("rustc") {
        let scratch = Scratch::with(&[("main.rs", text)]);
        scratch.run("rustc", [&["--edition=2024", "main.rs", "-o", "program"], flags].concat()).exits(0);
        scratch.run(scratch.path("program"), [""; 0]).exits(0);
    }
}

/// The program with one `Ordering::` made one step weaker, or with one fence gone, in every such way.
fn weakenings(text: &str) -> Vec<String> {
    let ordering = Regex::new(r"Ordering::(SeqCst|AcqRel|Acquire|Release)").unwrap();
    let mut all = Vec::new();
    for found in ordering.find_iter(text) {
        let (before, after) = (&text[..found.start()], &text[found.end()..]);
        let line = before.rsplit('\n').next().unwrap();
        let weaker: &[&str] = match &found.as_str()["Ordering::".len()..] {
            // The second ordering on a line is that of an exchange's failure, which is a load.
            "SeqCst" if line.ends_with(".load(") || line.contains("Ordering::") => &["Acquire"],
            "SeqCst" if line.contains(".store(") => &["Release"],
            "SeqCst" => &["AcqRel"],
            "AcqRel" => &["Acquire", "Release"],
            _ if line.ends_with("fence(") => {
                all.push(format!("{}drop(0{after}", before.strip_suffix("fence(").unwrap()));
                continue;
            }
            _ => &["Relaxed"],
        };
        all.extend(weaker.iter().map(|weaker| format!("{before}Ordering::{weaker}{after}")));
    }
    all
}

/// A fixture is real Rust and verifies with this many executions. Once `needed` is `weakened` it fails
/// with a trace that holds these words.
fn check(name: &str, executions: u32, [needed, weakened]: [&str; 2], trace: &[&str]) {
    let text = source(name);
    run_natively(&text, &["--deny=warnings"]);
    verify(&text, &[]).exits(0).says(&format!("sequentially consistent; {executions} "));
    assert_eq!(text.matches(needed).count(), 1);
    let failure = verify(&text.replace(needed, weakened), &["--assertions-only"]).exits(1);
    trace.iter().fold(failure, |failure, words| failure.says(words));
}

/// From `SeqCst` everywhere, `fix --weaken` leaves a program that verifies and has no ordering to spare.
fn weakens_fully(name: &str) {
    let any = Regex::new(r"Ordering::\w+").unwrap();
    let strongest = any.replace_all(&source(name), "Ordering::SeqCst").into_owned();
    let scratch = Scratch::with(&[("main.rs", &strongest)]);
    scratch.memfence(["fix", "--weaken", "--output", "weak.rs", "main.rs"]).exits(0);
    let weak = scratch.read("weak.rs");
    verify(&weak, &[]).exits(0);
    let weaker = weakenings(&weak);
    assert!(!weaker.is_empty() && weak != strongest);
    for text in weaker {
        let output = verify(&text, &[]);
        assert_eq!(output.status, 1, "an ordering was to spare:\n{text}");
    }
}

#[test]
fn ticket_lock() {
    let change = ["wrapping_add(1), Ordering::Release", "wrapping_add(1), Ordering::Relaxed"];
    check("ticket_lock", 6, change, &["data race", "TOTAL.value", "TOTAL.serving"]);
}

#[test]
fn mcs_lock() {
    let change = ["store(false, Ordering::Release", "store(false, Ordering::Relaxed"];
    check("mcs_lock", 4, change, &["successor.waiting"]);
}

#[test]
fn seqlock() {
    let change = ["high.load(Ordering::Acquire", "high.load(Ordering::Relaxed"];
    check("seqlock", 2, change, &["the value is torn", "self.high"]);
}

#[test]
fn treiber_stack() {
    let change = ["node, Ordering::Release", "node, Ordering::Relaxed"];
    check("treiber_stack", 8, change, &["data race", "node.next"]);
}

#[test]
fn michael_scott_queue() {
    let change = ["next.load(Ordering::Acquire", "next.load(Ordering::Relaxed"];
    check("michael_scott_queue", 16, change, &["data race", "node.value"]);
}

#[test]
fn chase_lev_deque() {
    let change = ["fence(Ordering::SeqCst); //", "fence(Ordering::AcqRel); //"];
    check("chase_lev_deque", 90, change, &["each task is done once", "self.bottom"]);
}

#[test]
fn locks_weaken_fully() {
    ["ticket_lock", "mcs_lock", "seqlock"].into_iter().for_each(weakens_fully);
}

#[test]
fn containers_weaken_fully() {
    ["treiber_stack", "michael_scott_queue", "chase_lev_deque"].into_iter().for_each(weakens_fully);
}

#[test]
fn the_producer_and_consumer_need_no_fence_on_x86() {
    verify(&source("producer_consumer"), &["--model", "x86-tso"]).exits(0).says("sequentially consistent");
}

#[test]
fn the_interpreter_agrees_with_rustc() {
    for name in ["sequential", "subtleties", "threads", "library", "methods"] {
        let text = source(&format!("language/{name}"));
        run_natively(&text, &["--test"]);
        let tally = format!("{} verified, 0 failed, 0 undecided", text.matches("\n#[test]").count());
        verify(&text, &["--assertions-only"]).exits(0).says(&tally);
    }
}

#[test]
fn loom_s_tests_run_and_their_arcs_add_no_executions() {
    let output = verify(&source("language/loom"), &[]).exits(0).says("3 verified");
    output.says("sequentially consistent; 24 complete").says("as `#[should_panic]` expects");
    verify("#[test]\n#[should_panic]\nfn calm() {}\n", &[]).exits(1).says("it should panic, but never does");
}

#[test]
fn the_last_to_drop_an_arc_may_be_any_thread() {
    let text = "use std::{sync::Arc, thread};
struct Guard(thread::ThreadId);
impl Drop for Guard { fn drop(&mut self) { assert!(thread::current().id() OPERATOR self.0) } }
fn main() {
    let guard = Arc::new(Guard(thread::current().id()));
    let other = guard.clone();
    let child = thread::spawn(move || drop(other));
    drop(guard);
    child.join().unwrap();
}";
    for operator in ["==", "!="] {
        verify(&text.replace("OPERATOR", operator), &[]).exits(1).says("assertion failed");
    }
}

#[test]
fn what_an_atomic_points_to_is_named_apart_from_it() {
    let text = "use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};
static SLOT: AtomicPtr<u32> = AtomicPtr::new(std::ptr::null_mut());
fn main() {
    std::thread::spawn(|| SLOT.store(Box::into_raw(Box::new(1)), Relaxed));
    let _value = unsafe { SLOT.load(Relaxed).as_ref() }.copied();
}";
    verify(text, &[]).exits(1).says("data race on `*SLOT`");
}

#[test]
fn a_finding_names_what_its_execution_touched() {
    let text = "use std::sync::atomic::{AtomicBool, Ordering};
static X: AtomicBool = AtomicBool::new(false);
static Y: AtomicBool = AtomicBool::new(false);
fn enter(own: &AtomicBool, other: &AtomicBool) -> bool {
    own.store(true, Ordering::Release);
    other.load(Ordering::Acquire)
}
fn main() {
    let child = std::thread::spawn(|| enter(&X, &Y));
    assert!(enter(&Y, &X) | child.join().unwrap());
}";
    let output = Scratch::with(&[("main.rs", text)]).memfence(["check", "main.rs"]).exits(1);
    output.says("`main` writes `Y`").says("`main` then reads `X`").lacks("X or Y");
}

#[test]
fn what_fix_writes_for_a_processor_verifies_there() {
    for name in ["message_passing", "load_buffering"] {
        let scratch = Scratch::with(&[(
            "main.rs",
            &fs::read_to_string(fixture(&format!("rust/weak/{name}.rs"))).unwrap(),
        )]);
        for target in ["power", "aarch64", "riscv"] {
            scratch
                .memfence(["fix", "--strict", "--model", target, "--output", "fixed.rs", "main.rs"])
                .exits(0);

            scratch.memfence(["verify", "--model", target, "fixed.rs"]).exits(0);
        }
        assert!(scratch.read("fixed.rs").contains("asm!"));
        scratch.memfence(["verify", "--model", "riscv", "main.rs"]).exits(1);
    }
}

#[test]
fn an_annotated_module_runs_as_sequentially_consistent() {
    let text = "use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
#[memfence::sc]
mod flags {
    use super::*;
    static RAISED: [AtomicBool; 2] = [AtomicBool::new(false), AtomicBool::new(false)];
    pub fn enter(me: usize) -> bool {
        RAISED[me].store(true, Relaxed);
        RAISED[1 - me].load(Relaxed)
    }
}
fn main() {
    let child = std::thread::spawn(|| flags::enter(1));
    assert!(flags::enter(0) | child.join().unwrap());
}";
    verify(text, &[]).exits(0);
    verify(&text.replace("#[memfence::sc]", ""), &[]).exits(1);
}

#[test]
fn an_exchange_that_a_reused_address_could_fool_is_undecided() {
    let text = "use std::sync::atomic::{AtomicPtr, Ordering::SeqCst};
        fn main() {
            let top = AtomicPtr::new(Box::into_raw(Box::new(1)));
            std::thread::scope(|scope| {
                scope.spawn(|| {
                    let old = top.swap(std::ptr::null_mut(), SeqCst);
                    drop(unsafe { Box::from_raw(old) });
                    top.store(Box::into_raw(Box::new(2)), SeqCst);
                });
                let seen = top.load(SeqCst);
                let _ = top.compare_exchange(seen, seen, SeqCst, SeqCst);
            });
        }";
    verify(text, &[]).exits(2).says("(ABA)");
    verify(&text.replace("drop(", "std::mem::forget("), &[]).exits(0);
}

#[test]
fn a_verdict_for_one_environment_says_so() {
    verify("fn main() { assert!(std::env::var(\"X\").is_err()); }", &[])
        .exits(0)
        .says("no other was explored");
    verify("fn main() {}", &[]).exits(0).lacks("Note");
}

#[test]
fn what_goes_wrong_is_named() {
    let cases = [
        ("let n = 255u8; assert!(n + std::hint::black_box(1) > 0);", 1, "attempt to add with overflow"),
        ("assert_eq!(vec![1, 2].len(), 3, \"of {}\", 4);", 1, "(left: 2, right: 3): of 4"),
        ("vec![1][1];", 1, "the len is 1 but the index is 1"),
        (
            "let p = Box::into_raw(Box::new(1)); unsafe { drop(Box::from_raw(p)); *p = 2 }",
            1,
            "use after free",
        ),
        ("if unsafe { std::mem::MaybeUninit::<bool>::uninit().assume_init() } {}", 1, "not initialised"),
        ("let lock = std::sync::Mutex::new(0); let _both = (lock.lock(), lock.lock());", 1, "deadlock"),
        ("fn deeper() { deeper() } deeper()", 2, "calls in progress"),
        ("loop { Vec::<u8>::with_capacity(100_000); }", 2, "without touching shared memory"),
        ("let _ = std::fs::File::open(\"x\");", 2, "`File::open` is not supported"),
        ("vec![1u8].select_nth_unstable(0);", 2, "the method `select_nth_unstable` of `Vec<u8>`"),
        (
            "union Both { a: u8, b: u8 } let _both: Both = unsafe { std::mem::zeroed() };",
            2,
            "the union `Both`",
        ),
        ("unsafe { [1u32, 2].as_ptr().cast::<u8>().add(4) };", 2, "moving a pointer to `u8`"),
        ("let a = [1u32, 2]; &raw const a[1] as usize - &raw const a[0] as usize;", 2, "a pointer's address"),
        (
            "let some = Some(&1); let _pointer = unsafe { *(&raw const some).cast::<*const i32>() };",
            2,
            "as another type",
        ),
        (
            "mod m { pub trait A { fn f(&self) {} } trait B { fn f(&self) {} } impl A for () {} impl B for () {} } use m::A; ().f()",
            2,
            "both `B` and `A`",
        ),
        ("let large = [0u8; 200_000]; loop { let _copy = large; }", 2, "without touching shared memory"),
        ("while std::time::Instant::now().elapsed().as_secs() < 1 {}", 2, "depends on the clock"),
        ("assert!(format!(\"{:?}\", [1]).is_empty());", 2, "text from `{:?}`"),
        ("std::process::exit(3)", 1, "exits with status 3"),
        (
            "let n = 5u32; let _byte = unsafe { *(&raw const n).cast::<u8>() };",
            2,
            "following a pointer to `u8`",
        ),
        (
            "static mut N: u32 = 256; unsafe { (&raw mut N).cast::<u16>().write(1) }",
            2,
            "following a pointer to `u16`",
        ),
        ("let (a, b) = (1, 2); let _first = &raw const a < &raw const b;", 2, "has the lower address"),
        ("let n = 5u64; let _shard = &raw const n as usize % 64;", 2, "a pointer's address"),
        ("let n = 5u8; let _float = &raw const n as usize as f64;", 2, "a pointer's address"),
        ("let n = 5u8; assert!((&raw const n as usize).to_string().len() == 10);", 2, "or an address"),
        ("let n = 5u8; let _tag = &raw const n as usize & 1;", 2, "a pointer's address"),
        ("let new = || &raw const *Box::new(1); assert!(new() != new());", 2, "(ABA)"),
        ("let n = 5u32; let _hash = (&raw const n) as usize >> 4;", 2, "a pointer's address"),
    ];
    for (body, status, message) in cases {
        verify(&format!("fn main() {{\n{body}\n}}\n"), &[]).exits(status).says(message).says("main.rs:2:");
    }
}

/// Where Cargo has unpacked the development dependency.
fn published_spin() -> Option<PathBuf> {
    let home =
        env::var_os("CARGO_HOME").map(PathBuf::from).or_else(|| Some(env::home_dir()?.join(".cargo")))?;
    let registries = fs::read_dir(home.join("registry/src")).ok()?;
    registries.flatten().map(|registry| registry.path().join("spin-0.12.3")).find(|path| path.is_dir())
}

fn copy_tree(from: &Path, scratch: &Scratch, to: &str) {
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        let target = format!("{to}/{}", entry.file_name().to_string_lossy());
        if entry.path().is_dir() {
            copy_tree(&entry.path(), scratch, &target);
        } else {
            scratch.write(&target, fs::read(entry.path()).unwrap());
        }
    }
}

#[test]
fn the_spin_crates_mutex_needs_its_release() {
    let Some(published) = published_spin() else {
        assert!(env::var_os("CI").is_none(), "the source of `spin` is not in Cargo's registry");
        return eprintln!("skipped: the source of `spin` is not in Cargo's registry");
    };
    let manifest =
        "[package]\nname = \"harness\"\nedition = \"2024\"\n[dependencies]\nspin = { path = \"spin\" }\n";
    let scratch = Scratch::with(&[("Cargo.toml", manifest), ("src/main.rs", &source("spin_harness"))]);
    copy_tree(&published, &scratch, "spin");
    scratch.memfence(["verify"]).exits(0).says("sequentially consistent");

    let (file, unlock) = ("spin/src/mutex/spin.rs", "self.inner.lock.store(false, Ordering::Release)");
    let relaxed = scratch.read(file).replace(unlock, &unlock.replace("Release", "Relaxed"));
    scratch.write(file, relaxed);
    scratch.memfence(["verify"]).exits(1).says("data race").says("COUNT");
}

/// A program in which `main` runs `read` after a flag has told it that another thread has run `write`.
fn handover(write: &str, read: &str) -> String {
    format!(
        "use std::{{cell::*, collections::*, fmt, rc::Rc, sync::atomic::{{AtomicBool, Ordering}}}};
struct Slot(Cell<u32>);
impl fmt::Display for Slot {{
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {{ write!(f, \"{{:>4}}\", self.0.get()) }}
}}
impl fmt::Debug for Slot {{
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {{ f.debug_struct(\"Slot\").field(\"n\", &self.0).finish() }}
}}
#[derive(Debug)]
struct Shared {{ slot: Slot, count: Rc<u32>, once: OnceCell<u32> }}
unsafe impl Sync for Shared {{}}
static mut DATA: u32 = 0;
static READY: AtomicBool = AtomicBool::new(false);
fn main() {{
    let it = &Shared {{ slot: Slot(Cell::new(0)), count: Rc::new(1), once: OnceCell::new() }};
    std::thread::scope(|scope| unsafe {{
        scope.spawn(move || {{ {write}; READY.store(true, Ordering::Release) }});
        while !READY.load(Ordering::Acquire) {{}}
        {read};
    }});
}}"
    )
}

#[test]
fn what_the_library_reads_needs_its_ordering() {
    let cases = [
        ("it.slot.0.set(1)", "println!(\"{}\", it.slot)"),
        ("it.slot.0.set(1)", "format!(\"{all:?}\", all = vec![Some(it)])"),
        ("it.slot.0.set(1)", "dbg!(&it.slot)"),
        ("DATA = 1", "println!(\"{DATA}\")"),
        ("DATA = 1", "debug_assert_eq!(DATA, 1)"),
        ("DATA = 1", "HashSet::new().insert(&DATA)"),
        ("drop(it.count.clone())", "drop(it.count.clone())"),
        ("it.once.set(1).unwrap()", "it.once.get()"),
    ];
    for (write, read) in cases {
        let relaxed = handover(write, read).replace("Release", "Relaxed");
        verify(&relaxed, &["--assertions-only"]).exits(1).says("data race");
    }
}

#[test]
fn a_plan_holds_with_and_without_debug_assertions() {
    let weakens = |read| {
        let scratch = Scratch::with(&[("main.rs", &handover("DATA = 1", read))]);
        scratch.memfence(["fix", "--weaken", "main.rs"]).exits(0);
        scratch.read("main.rs").contains("Relaxed")
    };
    assert!(weakens("println!(\"{it:?}\")"));
    assert!(!weakens("debug_assert_eq!(DATA, 1)"));
    assert!(!weakens("if !cfg!(debug_assertions) { assert_eq!(DATA, 1) }"));

    let relaxed = handover("DATA = 1", "debug_assert_eq!(DATA, 1)").replace("Release", "Relaxed");
    verify(&relaxed, &["--release"]).exits(0);
    Scratch::with(&[("main.rs", &relaxed)]).memfence(["check", "main.rs"]).exits(1);
}

#[test]
fn only_the_expected_panic_satisfies_should_panic() {
    let text = r#"static mut DATA: u32 = 0;
#[test] #[should_panic(expected = "of 2")] fn good_message() { panic!("one of {}", 2) }
#[test] #[should_panic(expected = "Some(1)")] fn good_unknown() { panic!("{:?}", Some(1)) }
#[test] #[should_panic = "boom"] fn bad_message() { panic!("other") }
#[test] #[should_panic] fn bad_abort() { std::process::abort() }
#[test] #[should_panic] fn bad_deadlock() { let (_open, end) = std::sync::mpsc::channel::<u8>(); end.recv(); }
#[test] #[should_panic] fn bad_race() { std::thread::spawn(|| unsafe { DATA = 1 }); unsafe { DATA = 2 }; panic!() }
"#;
    verify(text, &[]).exits(1).says("2 verified, 4 failed").lacks("Verified `bad");
}

#[test]
fn a_condition_variable_may_wake_without_cause() {
    let text = "fn main() {
    let (ready, changed) = (std::sync::Mutex::new(false), std::sync::Condvar::new());
    std::thread::scope(|scope| {
        scope.spawn(|| { *ready.lock().unwrap() = true; changed.notify_one() });
        let mut guard = ready.lock().unwrap();
        while !*guard { guard = changed.wait(guard).unwrap() }
        assert!(*guard);
    });
}";
    verify(text, &[]).exits(0);
    verify(&text.replace("while", "if"), &[]).exits(1).says("assertion failed");
}

#[test]
fn a_parked_thread_may_wake_without_cause() {
    let text = "use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
static READY: AtomicBool = AtomicBool::new(false);
fn main() {
    let waiter = std::thread::spawn(|| {
        while !READY.load(SeqCst) { std::thread::park() }
        assert!(READY.load(SeqCst));
    });
    READY.store(true, SeqCst);
    waiter.thread().unpark();
    waiter.join().unwrap();
}";
    verify(text, &[]).exits(0);
    verify(&text.replace("while", "if"), &[]).exits(1).says("assertion failed");
    verify(&text.replace("waiter.thread().unpark();", ""), &[]).exits(1).says("deadlock");
}

#[test]
fn a_closure_captures_as_in_its_edition() {
    let text = "fn main() {
    let pair = (std::rc::Rc::new(()), 1);
    let weak = std::rc::Rc::downgrade(&pair.0);
    drop(move || pair.1);
    assert!(weak.upgrade().is_none());
}";
    for (edition, status) in [(2018, 0), (2021, 1)] {
        let manifest = format!("[package]\nname = \"pair\"\nedition = \"{edition}\"\n");
        Scratch::with(&[("Cargo.toml", &manifest), ("src/main.rs", text)]).memfence(["verify"]).exits(status);
    }
}

#[test]
fn the_library_promises_no_more_than_std_does() {
    let text = source("language/faulty");
    let tally = format!("0 verified, {} failed, 0 undecided", text.matches("\n#[test]").count());
    let output = verify(&text, &["--assertions-only"]).exits(1).says(&tally);
    output.says("deadlock").lacks("assertion failed");
}
