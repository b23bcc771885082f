use super::*;
use crate::event::Site;
use crate::remedy::Place;
use crate::rust::assembly::{self, Asm};

/// The span of the first occurrence of `needle`.
fn find(text: &str, needle: &str) -> Span {
    let start = text.find(needle).unwrap_or_else(|| panic!("no `{needle}` in {text}"));
    Span::new(FileId(0), start..start + needle.len())
}

/// Gives the last argument of `call` another ordering.
fn order(text: &str, call: &str, ordering: Ordering) -> Remedy {
    let span = find(text, call);
    let start = call.rfind([' ', '(']).unwrap() as u32 + 1;
    let argument = Span { start: span.start + start, end: span.end - 1, ..span };
    Remedy::Order { site: Site { span, ordering: Some(argument) }, ordering }
}

fn full_fence(place: Place) -> Remedy {
    Remedy::Fence { place, fence: Fence::Language(Ordering::SeqCst) }
}

fn sources(text: &str) -> Sources {
    let mut sources = Sources::default();
    sources.add("/given.rs", text);
    sources
}

fn fixed(text: &str, model: &str, plan: &[Remedy], portable: &[Remedy]) -> String {
    let sources = sources(text);
    let edits: Vec<Vec<Edit>> =
        Rewriter::new(&sources, model).edits(plan, portable).into_iter().map(Result::unwrap).collect();
    let file = sources.file(FileId(0));
    for alone in &edits {
        syn::parse_file(&file.edited(alone).unwrap()).expect("each remedy applies alone");
    }
    let after = tidy(text, file.edited(edits.iter().flatten()).unwrap());
    syn::parse_file(&after).unwrap_or_else(|error| panic!("{error} in {after}"));
    after
}

#[test]
fn orderings_follow_the_style_of_the_file() {
    let cases = [
        (
            "use std::sync::atomic::Ordering;",
            "Ordering::Relaxed",
            "use std::sync::atomic::Ordering;",
            "Ordering::Acquire",
        ),
        (
            "use std::sync::atomic::Ordering as O;",
            "O::Relaxed",
            "use std::sync::atomic::Ordering as O;",
            "O::Acquire",
        ),
        ("use std::sync::atomic::Ordering::*;", "Relaxed", "use std::sync::atomic::Ordering::*;", "Acquire"),
        (
            "use std::sync::atomic::Ordering::Relaxed;",
            "Relaxed",
            "use std::sync::atomic::Ordering::Acquire;",
            "Acquire",
        ),
        (
            "use core::sync::atomic::{AtomicU8, Ordering::Relaxed as R};",
            "R",
            "use core::sync::atomic::{AtomicU8, Ordering::Acquire};",
            "Acquire",
        ),
        (
            "use std::sync::atomic::Ordering;\n/// Weak.\nconst WEAK: Ordering = Ordering::Relaxed;",
            "WEAK",
            "use std::sync::atomic::Ordering;",
            "Ordering::Acquire",
        ),
        (
            "use std::cmp::Ordering;",
            "crate::WEAK",
            "use std::cmp::Ordering;",
            "std::sync::atomic::Ordering::Acquire",
        ),
    ];
    for (imports, argument, new_imports, new_argument) in cases {
        let text = format!("{imports}\nfn f() {{ X.load({argument}); }}\n");
        let plan = [order(&text, &format!("X.load({argument})"), Ordering::Acquire)];
        assert_eq!(
            fixed(&text, "c11", &plan, &[]),
            format!("{new_imports}\nfn f() {{ X.load({new_argument}); }}\n")
        );
    }
}

#[test]
fn an_import_that_is_still_used_stays() {
    let text = "use std::sync::atomic::Ordering::Relaxed;\nfn f() { X.load(Relaxed); Y.load(Relaxed); }";
    assert_eq!(
        fixed(text, "c11", &[order(text, "X.load(Relaxed)", Ordering::Acquire)], &[]),
        "use std::sync::atomic::Ordering::{Acquire, Relaxed};\nfn f() { X.load(Acquire); Y.load(Relaxed); }"
    );
}

#[test]
fn a_fence_keeps_indentation_line_ends_and_comments() {
    let text = "use std::sync::atomic::{AtomicU8, Ordering};\r\nfn f() {\r\n\ta(); // one\r\n\t// two\r\n\tb();\r\n}\r\n";
    let expected = "use std::sync::atomic::{AtomicU8, Ordering, fence};\r\nfn f() {\r\n\ta(); // one\r\n\
                    \tfence(Ordering::SeqCst);\r\n\t// two\r\n\tb();\r\n}\r\n";
    for place in [Place::BeforeStatement(find(text, "b();")), Place::AfterAccess(find(text, "a()"))] {
        assert_eq!(fixed(text, "c11", &[full_fence(place)], &[]), expected);
    }
}

#[test]
fn fences_fit_inside_expressions_and_macros() {
    let imports = "use std::sync::atomic::{fence, Ordering::*};";
    let text = format!("{imports} fn f() {{ if p.get().x.get() {{}} match a {{ _ => b(), }} }}");
    let places = [
        Place::AfterAccess(find(&text, "p.get()")),
        Place::AfterAccess(find(&text, "p.get().x.get()")),
        Place::BeforeStatement(find(&text, "b()")),
    ];
    let body = "if ((p.get(), fence(SeqCst)).0.x.get(), fence(SeqCst)).0 {} match a { _ => { fence(SeqCst); b() }, }";
    assert_eq!(fixed(&text, "c11", &places.map(full_fence), &[]), format!("{imports} fn f() {{ {body} }}"));

    let text = "#![no_std] macro_rules! m { () => { a() }; }";
    assert_eq!(
        fixed(text, "c11", &[full_fence(Place::BeforeStatement(find(text, "a()")))], &[]),
        "#![no_std] macro_rules! m { () => { \
         { core::sync::atomic::fence(core::sync::atomic::Ordering::SeqCst); a() } }; }"
    );
}

#[test]
fn nothing_is_written_where_it_would_not_compile() {
    let text = "#![forbid(unsafe_code)] pub const fn f() { a(); } fn g(p: *const u8) { b(); }";
    let sources = sources(text);
    let rewriter = Rewriter::new(&sources, "aarch64");
    let fence = |at, fence| {
        rewriter.can_express(&Remedy::Fence { place: Place::BeforeStatement(find(text, at)), fence })
    };
    assert!(fence("a();", Fence::Dmb).unwrap_err().contains("constant"));
    assert!(fence("b();", Fence::DmbSt).unwrap_err().contains("forbids unsafe"));
    assert_eq!(fence("b();", Fence::Dmb), Ok(()));
}

#[test]
fn an_address_dependency_needs_a_dominating_load() {
    let cases = [
        ("let r = LOAD; TO;", true),
        ("while !LOAD {} TO;", true),
        ("if a && b {} if LOAD { TO; }", true),
        ("loop { if LOAD { break; } } TO;", true),
        ("match LOAD { true => TO, false => 0 };", true),
        ("(LOAD, TO);", true),
        ("TO; LOAD;", false),
        ("if a { LOAD; } TO;", false),
        ("if a {} else if LOAD {} TO;", false),
        ("if a && LOAD {} TO;", false),
        ("for _ in a { LOAD; } TO;", false),
        ("loop { if a { break; } LOAD; } TO;", false),
        ("match a { 0 => LOAD, _ => TO };", false),
        ("let c = || LOAD; TO;", false),
        ("LOAD; spawn(move || { TO; });", false),
        ("debug_assert!(LOAD); TO;", false),
        ("LOAD; } fn g() { TO;", false),
    ];
    for (body, expected) in cases {
        let body = body.replace("LOAD", "F.load(Relaxed)").replace("TO", "D.load(Relaxed)");
        let text = format!("static F: AtomicBool = n(); static D: AtomicU32 = n(); fn f() {{ {body} }}");
        let remedy =
            Remedy::Address { load: find(&text, "F.load(Relaxed)"), to: find(&text, "D.load(Relaxed)") };
        assert_eq!(Rewriter::new(&sources(&text), "power").can_express(&remedy).is_ok(), expected, "{body}");
        if expected {
            let after = sources(&fixed(&text, "power", &[remedy], &[]));
            let [Remedy::Address { load, to }] = Rewriter::new(&after, "power").written()[..] else {
                panic!("the dependency is not read back from {}", after.file(FileId(0)).text);
            };
            assert!(
                after.text(load).starts_with("unsafe")
                    && after.text(load).ends_with(".cast()) }.load(Relaxed)")
            );
            assert!(
                after.text(to).starts_with("unsafe") && after.text(to).ends_with("(zero)) }.load(Relaxed)")
            );
            assert_eq!(Rewriter::new(&after, "riscv").written(), []);
        }
    }
}

#[test]
fn other_processors_get_the_portable_plan() {
    let text = "use std::sync::atomic::{Ordering::*, fence};\nfn f() {\n    X.store(1, Relaxed);\n    Y.store(1, Relaxed);\n}\n";
    let plan =
        [Remedy::Fence { place: Place::AfterAccess(find(text, "X.store(1, Relaxed)")), fence: Fence::DmbSt }];
    let portable = [order(text, "Y.store(1, Relaxed)", Ordering::Release)];
    let expected = r#"use std::sync::atomic::{Ordering::*, fence};
fn f() {
    X.store(1, Relaxed);
    #[cfg(target_arch = "arm")]
    unsafe { std::arch::asm!("dmb ishst", options(nostack, preserves_flags)) };
    Y.store(1, if cfg!(target_arch = "arm") { Relaxed } else { Release });
}
"#;
    assert_eq!(fixed(text, "armv7", &plan, &portable), expected);
}

#[test]
fn templates_are_read_back() {
    let classify = |template| Asm::classify(template, &[]);
    assert_eq!(classify(" DMB  ishst;"), Some(Asm::Fence(Fence::DmbSt)));
    assert_eq!(classify("fence rw, w"), classify("fence rw,w"));
    assert_eq!(classify("cbnz {0}, 2f; 2: isb"), Some(Asm::Control { barrier: true }));
    assert_eq!(classify(assembly::ZERO), Some(Asm::Zero));
    assert_eq!(classify(""), Some(Asm::Fence(Fence::Compiler)));
    assert_eq!(classify("dmb nsh"), None);
    assert_eq!(Asm::classify("", &["nomem".into()]), Some(Asm::Inert));
    assert_eq!(Asm::classify("dmb ish", &["nomem".into()]), None);
}

#[test]
fn what_is_weakened_for_one_processor_stays_for_the_others() {
    let text = "use std::sync::atomic::{Ordering::*, fence};\nfn f() {\n    X.load(SeqCst);\n    fence(SeqCst);\n}\n";
    let plan =
        [order(text, "X.load(SeqCst)", Ordering::Relaxed), order(text, "fence(SeqCst)", Ordering::Relaxed)];
    assert_eq!(
        fixed(text, "c11", &plan, &[]),
        "use std::sync::atomic::{Ordering::*};\nfn f() {\n    X.load(Relaxed);\n}\n"
    );
    let for_arm = fixed(text, "armv7", &plan, &[]);
    assert!(
        for_arm.contains(r#"X.load(if cfg!(target_arch = "arm") { Relaxed } else { SeqCst });"#),
        "{for_arm}"
    );
    assert!(for_arm.contains("#[cfg(not(target_arch = \"arm\"))]\n    fence(SeqCst);"), "{for_arm}");
}

#[test]
fn an_access_is_wrapped_whole_and_in_parentheses_where_it_must_be() {
    for receiver in ["$a", "$a[0].b", "$crate::X", "$a()"] {
        let text = format!("macro_rules! get {{ ($a:expr) => {{ 1 + {receiver}.load(R) }} }}");
        let after = fixed(&text, "c11", &[full_fence(Place::AfterAccess(find(&text, "load(R)")))], &[]);
        assert!(after.contains(&format!("1 + ({receiver}.load(R), ")), "{after}");
    }
    let text = "static X: AtomicU32 = AtomicU32::new(0); fn f() { let 1 = X.load(R) else { return }; }";
    let control = Remedy::Control { load: find(text, "X.load(R)"), barrier: false };
    assert!(fixed(text, "aarch64", &[control], &[]).contains("let 1 = (match X.load(R)"));
}
