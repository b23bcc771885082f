use std::collections::BTreeSet;

use super::{Config, load, try_load};
use crate::flow::{Access, AccessKind, NodeId, Program, Step, Stored, Test};

fn describe(program: &Program, node: NodeId) -> Option<String> {
    let name = |location| &program.location(location).name;
    Some(match &program.node(node).step {
        Step::Access(access) => format!("{:?} {}", access.kind, name(access.location)),
        Step::Assume { test: Test::Bits { mask: -1, bits, equal }, .. } => {
            format!("{}{bits}", if *equal { "==" } else { "!=" })
        }
        Step::Assume { test: Test::Bits { mask, bits, equal }, .. } => {
            format!("&{mask}{}{bits}", if *equal { "==" } else { "!=" })
        }
        Step::Fence(fence, _) => fence.to_string(),
        Step::Lock { lock, .. } => format!("lock {}", name(*lock)),
        Step::Unlock { lock } => format!("unlock {}", name(*lock)),
        Step::Spawn(thread) => format!("spawn {}", program.thread(*thread).name),
        Step::Join(thread) => format!("join {}", program.thread(*thread).name),
        Step::Opaque(_) => "opaque".into(),
        _ => return None,
    })
}

/// Asserts the paths through the thread `f` or `main` that repeat no node.
#[track_caller]
fn assert_paths(text: &str, expected: &[&str]) {
    let (_, project) = load(text);
    let program = project.lower();
    let thread = program.threads.iter().find(|thread| matches!(&*thread.name, "f" | "main")).unwrap();
    let (mut pending, mut found) = (vec![vec![thread.entry]], BTreeSet::new());
    while let Some(path) = pending.pop() {
        let next = &program.node(path[path.len() - 1]).next;
        if next.is_empty() {
            found.insert(
                path.iter().filter_map(|&node| describe(program, node)).collect::<Vec<_>>().join(", "),
            );
        }
        pending.extend(
            next.iter().filter(|node| !path.contains(node)).map(|&node| [&path[..], &[node]].concat()),
        );
    }
    assert_eq!(found, expected.iter().map(ToString::to_string).collect());
}

fn access<'a>(program: &'a Program, description: &str) -> (NodeId, &'a Access) {
    let found = program.accesses().find(|&(node, _)| describe(program, node).as_deref() == Some(description));
    found.unwrap_or_else(|| panic!("no {description} among {:#?}", program.locations))
}

#[test]
fn branches_say_what_was_read() {
    let start = "atomic_int x, y, z; void f(void) {";
    assert_paths(
        &format!("{start} if (!(x & 4) || y != 1) return; z = 1; }}"),
        &["Load x, &4==0", "Load x, &4!=0, Load y, !=1", "Load x, &4!=0, Load y, ==1, Store z"],
    );
    assert_paths(
        &format!("{start} switch (x) {{ case 1: y = 1; case 2: goto end; }} z = 1; end: ; }}"),
        &["Load x, ==1, Store y", "Load x, !=1, ==2", "Load x, !=1, !=2, Store z"],
    );
    assert_paths(&format!("{start} if (--x == 0) y = 1; }}"), &["Update x, ==1, Store y", "Update x, !=1"]);
}

#[test]
fn the_outcomes_of_a_compare_exchange_stay_apart() {
    let wrappers = [
        "int e = 0; return atomic_compare_exchange_weak(p, &e, 1);",
        "int e = 0; if (atomic_compare_exchange_strong(p, &e, 1)) return 7; return 0;",
        "int e = 0, won = 0; if (atomic_compare_exchange_strong(p, &e, 1)) won = 1; return won;",
        "return __sync_val_compare_and_swap(p, 0, 1) == 0;",
    ];
    for body in wrappers {
        let text = format!(
            "atomic_int x, y, z; static int take(atomic_int *p) {{ {body} }}
             void f(void) {{ bool lost = !take(&x); if (lost) y = 1; else z = 1; }}"
        );
        assert_paths(&text, &["Update x, Store z", "Load x, Store y"]);
    }
}

#[test]
fn locks_and_fences_are_steps() {
    assert_paths(
        r#"mtx_t m; atomic_int x;
        void f(void) {
            if (mtx_trylock(&m) != thrd_success) return;
            x = 1;
            asm volatile("lock; addl $0,0(%%rsp)" ::: "memory", "cc");
            __asm__ __volatile__("pause" ::: "memory");
            __sync_synchronize();
            mtx_unlock(&m);
        }"#,
        &["", "lock m, Store x, mfence, fence(seq_cst), unlock m"],
    );
}

#[test]
fn a_threads_argument_picks_its_cells() {
    let (_, project) = load(
        "atomic_int flags[2];
         static void *work(void *p) { long me = (long)p; flags[me] = 1; return (void *)(long)flags[1 - me]; }
         int main(void) { pthread_t t; pthread_create(&t, 0, work, (void *)1); pthread_join(t, 0); }",
    );
    let program = project.lower();
    assert!(!program.may_overlap(
        access(program, "Store flags[1]").1.location,
        access(program, "Load flags[0]").1.location
    ));
}

#[test]
fn published_objects_carry_their_evidence() {
    let (_, project) = load(
        "struct node { int value; struct node *next; }; _Atomic(struct node *) head; atomic_int at, hits; int slots[4];
         void push(int value) {
             struct node *n = malloc(sizeof *n);
             n->value = value; n->next = head;
             while (!atomic_compare_exchange_weak(&head, &n->next, n)) {}
             slots[0] = 1;
         }
         int take(void) { struct node *n = atomic_exchange(&head, NULL); int v = n->value; free(n); hits++; return v + slots[at]; }",
    );
    let program = project.lower();
    let (allocation, _) = access(program, "Initialize node");
    assert_eq!(access(program, "Update head").1.stored, Stored::Fresh(allocation));
    let (value, freed) = (access(program, "Load node.value").1, access(program, "Free node").1);
    assert_eq!(program.access(value.pointer_from[0]).unwrap().stored, Stored::Constant(0));
    assert_eq!(
        (&freed.pointer_from, program.location(value.location).within),
        (&value.pointer_from, Some(freed.location))
    );
    assert_eq!(access(program, "Initialize node.value").1.kind, AccessKind::Initialize);
    assert_eq!(access(program, "Load slots[_]").1.index_from[..], [access(program, "Load at").0]);
    assert!(access(program, "Load at").1.steers && !access(program, "Update hits").1.steers);
}

#[test]
fn pointers_reach_what_was_stored_in_them() {
    let (_, project) = load(
        "struct job { atomic_int *flag, own; } jobs[2]; atomic_int a, b, c;
         static void *work(void *p) { struct job *job = p; *job->flag = 1; job->own = 1; return 0; }
         int main(int n) {
             pthread_t t; atomic_int local;
             jobs[0].flag = &a; jobs[1].flag = n ? &b : &local;
             pthread_create(&t, 0, work, &jobs[n]);
             return a + b + c + local + jobs[0].own;
         }",
    );
    let program = project.lower();
    let meets = |store, load| {
        program.may_overlap(access(program, store).1.location, access(program, load).1.location)
    };
    let through = "Store *job.flag";
    assert!(
        meets(through, "Load a")
            && meets(through, "Load b")
            && meets(through, "Load local")
            && !meets(through, "Load c")
    );
    assert!(meets("Store job.own", "Load jobs[0].own"));
}

#[test]
fn calls_cross_files_and_statics_do_not() {
    let files = [
        "extern atomic_int shared; static atomic_int own; void set(void); int main(void) { own = 1; set(); return shared; }",
        "atomic_int shared; static atomic_int own; void set(void) { shared = own; }",
    ];
    let (_, project) = try_load(&files, &Config::default()).unwrap();
    let program = project.lower();
    let location = |description| access(program, description).1.location;
    assert!(
        location("Store shared") == location("Load shared") && location("Store own") != location("Load own")
    );
    assert!(!program.open && program.threads.len() == 1);
}

#[test]
fn what_is_not_followed_is_named() {
    let doubling: String =
        (1..30).map(|n| format!("static void g{n}(void) {{ g{0}(); g{0}(); }}", n - 1)).collect();
    let cases = [
        ("atomic_int x; void f(int n) { x = n; if (n) f(n - 1); }".to_owned(), "recursive"),
        (
            format!("atomic_int x; static void g0(void) {{ x++; }} {doubling} int main(void) {{ g29(); }}"),
            "too large",
        ),
        (
            "atomic_int x; static void h(int n) { x = n; } int main(void) { signal(2, h); }".to_owned(),
            "no call of `h`",
        ),
        (
            "int x; int main(void) { struct { int *p; } s = { &x }; readv(&s); }".to_owned(),
            "`readv` is given a shared",
        ),
        ("int x; int main(void) { ((void (*)(int *))load())(&x); }".to_owned(), "behind this pointer"),
        ("atomic_int x; void f(void) { bump(&x); }".to_owned(), "`bump` is given an atomic"),
        ("__attribute__((constructor)) static void g(void) {} int main(void) {}".to_owned(), "`constructor`"),
        ("int x; extern int y __attribute__((alias(\"x\")));".to_owned(), "another symbol"),
        ("int x; extern int y asm(\"x\");".to_owned(), "another symbol"),
        ("void f(void) {\n#pragma omp parallel\n{} }".to_owned(), "`#pragma omp`"),
        ("#if __has_include(<sys/mman.h>)\n#endif".to_owned(), "taken as false"),
        ("int g(void); void f(int a) { a * g(); }".to_owned(), "not C that memfence can read"),
    ];
    for (text, reason) in cases {
        let (_, project) = load(&text);
        assert!(project.lower().skipped.iter().any(|skipped| skipped.reason.contains(reason)), "{reason}");
    }
}

#[test]
fn a_library_shares_plain_variables_only_if_it_waits_for_one() {
    let has_atomics = |body: &str| {
        let text = format!(
            "int cells[8]; void set(int i) {{ cells[i] = 1; }} int get(int i) {{ {body} return i; }}"
        );
        load(&text).1.lower().accesses().any(|(_, access)| access.is_atomic())
    };
    assert!(has_atomics("while (cells[i] != 1) sched_yield();"));
    assert!(!has_atomics("while (cells[i] != 1) i++;"));
}

#[test]
fn library_calls_and_bit_fields_make_their_accesses() {
    assert_paths(
        r#"char s[4], t[4]; void f(void) { snprintf(s, 4, "%p%s", s, t); strcpy(t, "a"); puts(s); }"#,
        &["Store s[0], Store s[_], Load t[0], Load t[_], Store t[0], Store t[_], Load s[0], Load s[_]"],
    );
    assert_paths(
        r#"char s[4]; int n; void show(const void *); void f(void) { *strchr(s, 'a') = 0; sscanf("1", "%d", &n); show(&n); }"#,
        &["Load s[0], Load s[_], Store s[_], Store n, Load n, opaque"],
    );
    assert_paths(
        "char *_Atomic p; void f(int n) { char *q = malloc(n); __sync_synchronize(); memset(q, 0, n); p = q; }",
        &["Initialize *q, fence(seq_cst), Initialize *q, Store p"],
    );
    assert_paths(
        "struct { int a : 1, b : 1, : 0, c : 1; } s; void f(void) { s.a = 0; }",
        &["Store s.a, Load s.b, Store s.b"],
    );
}

#[test]
fn a_local_that_a_thread_was_given_is_freed_at_its_end() {
    let start = "thrd_t t; int work(void *p) { return *(atomic_int *)p = 1; }";
    let text = format!(
        "{start} int main(void) {{ {{ atomic_int x; thrd_create(&t, work, &x); }} thrd_join(t, 0); }}"
    );
    assert_paths(&text, &["spawn work, Store t, Free x, Load t, join work"]);
}

#[test]
fn a_semaphore_that_starts_above_zero_has_been_posted() {
    let posts = |count| {
        let (_, project) = load(&format!("sem_t s; int main(void) {{ sem_init(&s, 0, {count}); }}"));
        project.lower().nodes.iter().any(|node| matches!(node.step, Step::Signal(_)))
    };
    assert!(posts(1) && !posts(0));
}
