use super::*;

const HEADER: &str = "use std::sync::atomic::{AtomicBool, AtomicU32, Ordering, Ordering::*};
    static X: AtomicU32 = AtomicU32::new(0); static Y: AtomicU32 = AtomicU32::new(0);";

fn planned(arguments: &str, body: &str, target: Target) -> Plan {
    let build = Build { target, loom: false, holds: &|predicate| predicate == "on" };
    let text = format!("mod m {{ {HEADER} {body} }}");
    plan(&text, &syn::parse_str(arguments).unwrap(), build)
        .unwrap_or_else(|errors| panic!("{errors:?} in {body}"))
}

/// The cost of a plan that is not the worst case.
fn cost(arguments: &str, body: &str, target: Target) -> u64 {
    let plan = planned(arguments, body, target);
    assert_eq!(plan.worst_case, None, "{body}");
    plan.cost()
}

const MESSAGE: &str = "pub fn send() { X.store(1, Relaxed); Y.store(1, Relaxed); }
    pub fn receive() -> u32 { Y.load(Relaxed) + X.load(Relaxed) }";

#[test]
fn roles_remove_the_cycles_across_calls() {
    assert_eq!(cost("", MESSAGE, Target::X86), 10);
    assert_eq!(cost("roles(sender(send), receiver(receive))", MESSAGE, Target::X86), 0);
    assert_eq!(cost("roles(sender(send))", MESSAGE, Target::X86), 0);
    // Any thread may send, and one of them also receives.
    assert_eq!(cost("roles(receiver(receive))", MESSAGE, Target::X86), 10);
}

#[test]
fn store_buffering_is_found_however_it_is_written() {
    let forms = [
        "pub fn a() -> u32 { X.store(1, Relaxed); Y.load(Relaxed) } pub fn b() -> u32 { Y.store(1, Relaxed); X.load(Relaxed) }",
        "fn sb(w: &AtomicU32, r: &AtomicU32) -> u32 { w.store(1, Relaxed); r.load(Relaxed) }
         pub fn a() -> u32 { sb(&X, &Y) } pub(crate) fn b() -> u32 { sb(&Y, &X) }",
        "pub fn a(first: bool) -> u32 { let (w, r) = if first { (&X, &Y) } else { (&Y, &X) }; w.store(1, Relaxed); r.load(Relaxed) }",
        "static F: [AtomicU32; 2] = [const { AtomicU32::new(0) }; 2];
         pub fn a(i: usize) -> bool { F[i].store(1, Relaxed); F.iter().any(|f| f.load(Relaxed) == 1) }",
        "pub struct C(AtomicU32); impl C { pub fn set(&self) { self.0.store(1, Relaxed) } pub fn get(&self) -> u32 { self.0.load(Relaxed) } }",
        "pub struct C { v: AtomicU32 } static A: C = C { v: AtomicU32::new(0) }; pub fn shared() -> &'static C { &A }
         pub fn a() -> u32 { A.v.store(1, Relaxed); X.load(Relaxed) }
         impl C { pub fn b(&self) -> u32 { X.store(1, Relaxed); self.v.load(Relaxed) } }",
        "struct G; impl Drop for G { fn drop(&mut self) { X.store(1, Relaxed); } } pub fn guard() -> impl Sized { G }
         pub fn a() -> u32 { Y.load(Relaxed) } pub fn b() -> u32 { Y.store(1, SeqCst); X.load(Relaxed) }",
        "pub fn a() -> u32 { X.store(1, Relaxed); #[cfg(off)] std::sync::atomic::fence(SeqCst); Y.load(Relaxed) }
         #[cfg(on)] pub fn b() -> u32 { Y.store(1, SeqCst); X.load(SeqCst) }",
        "pub fn a(f: impl Fn()) { X.store(1, Relaxed); f(); std::sync::atomic::fence(SeqCst); }
         pub fn y() -> u32 { Y.load(Acquire) } pub fn b() -> u32 { Y.store(1, SeqCst); X.load(SeqCst) }",
        "pub async fn a(f: std::future::Ready<()>) { X.store(1, Relaxed); f.await; std::sync::atomic::fence(SeqCst); }
         pub fn y() -> u32 { Y.load(Acquire) } pub fn b() -> u32 { Y.store(1, SeqCst); X.load(SeqCst) }",
    ];
    for body in forms {
        assert!(cost("", body, Target::X86) >= 10, "{body}");
    }
}

#[test]
fn what_cannot_be_followed_gets_the_worst_case() {
    let cases = [
        ("pub fn f(a: &AtomicU32) { a.store(1, Relaxed); }", "takes an atomic"),
        ("pub fn f() { super::Z.store(1, Relaxed); }", ""),
        (
            "pub fn f(a: &AtomicU32, b: bool) { a.store(1, if b || !b { Relaxed } else { Release }); }",
            "takes an atomic",
        ),
        ("pub struct S { a: std::sync::Arc<AtomicU32> }", "others may share"),
        ("pub fn f() -> impl Fn() { || X.store(1, Relaxed) }", "may run later"),
        ("fn g() { X.store(1, Relaxed) } pub fn f() { rayon::join(|| g(), || ()); }", "may run later"),
        ("fn g() { X.store(1, Relaxed) } pub fn f() -> fn() { g }", "through this value"),
        ("pub fn f() { let x = &X; super::keep(x); }", "may escape"),
        ("fn id<T>(t: T) -> T { t } pub fn f() -> impl Sized { id(&X) }", "may escape"),
        ("pub fn f() -> usize { &X as *const _ as usize }", "cannot be followed"),
        ("pub fn f() -> [u32; 1] { [#[cfg(off)] X.load(Relaxed)] }", "`cfg`"),
    ];
    for (body, reason) in cases {
        let plan = planned("", &format!("{MESSAGE} {body}"), Target::Power);
        assert!(plan.worst_case.as_ref().is_some_and(|why| why.message.contains(reason)), "{body}: {plan:?}");
        assert_eq!(plan.edits.len(), 2 * (4 + body.matches("Relaxed").count()), "{body}");
    }
}

#[test]
fn plain_data_gets_release_and_acquire_on_every_target() {
    let body = "static mut DATA: u32 = 0;
        pub fn send() { unsafe { DATA = 1 }; X.store(1, Relaxed); }
        pub fn receive() -> u32 { if X.load(Relaxed) == 1 { unsafe { DATA } } else { 0 } }";
    for target in Target::ALL {
        let plan = planned("roles(sender(send), receiver(receive))", body, target);
        let labels: Vec<&str> = plan.remedies.iter().map(|chosen| chosen.label.as_str()).collect();
        assert_eq!(labels, ["Release on", "Acquire on"], "{target:?}");
    }
    let check = |body: &str| {
        let arguments = syn::parse_str("check, roles(sender(send), receiver(receive))").unwrap();
        let build = Build { target: Target::X86, loom: false, holds: &|_| false };
        plan(&format!("mod m {{ {HEADER} {body} }}"), &arguments, build)
            .map(drop)
            .map_err(|errors| errors.len())
    };
    assert_eq!(check(body), Err(2));
    assert_eq!(
        check(&body.replace("1, Relaxed", "1, Release").replace("load(Relaxed", "load(Acquire")),
        Ok(())
    );
}

#[test]
fn one_location_needs_nothing() {
    let body = "pub fn bump() -> u32 { X.fetch_add(1, Relaxed) } pub fn get() -> u32 { X.load(Relaxed) }
        #[cfg(on)] mod tests { #[test] fn bumps() { assert_eq!(super::bump(), 0); } }";
    for target in Target::ALL {
        assert_eq!(cost("", body, target), 0);
    }
}

#[test]
fn predicates_are_listed_once() {
    let text = r#"mod m { #![cfg(a)] #[cfg(feature = "x")] fn f() { cfg!(any(b, c),); cfg!(a); } }"#;
    assert_eq!(predicates(text), ["a", "any(b, c)", r#"feature = "x""#]);
}

#[test]
fn a_container_of_atomics_may_use_std_s_methods_but_not_be_given_one() {
    let counters = "pub struct C { all: Vec<AtomicU32> }
        impl C { pub fn grow(&mut self) { self.all.push(AtomicU32::new(0)); self.all.shrink_to_fit(); }
                 pub fn get(&self, i: usize) -> u32 { self.all[i].load(Relaxed) } }";
    assert_eq!(cost("", counters, Target::X86), 0);
    let build = Build { target: Target::X86, loom: false, holds: &|_| false };
    let leak = format!("mod m {{ {HEADER} pub fn f() {{ super::list().push(&X); }} }}");
    assert!(plan(&leak, &syn::parse_str("").unwrap(), build).unwrap_err()[0].message.contains("escapes"));
}
