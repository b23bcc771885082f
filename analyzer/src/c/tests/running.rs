use super::{LANGUAGE, compile, load, verdict};

#[test]
fn programs_run_as_they_do_under_gcc() {
    let (_, project) = load(LANGUAGE);
    assert_eq!(project.lower().skipped, []);
    assert_eq!(verdict(&project), "Verified");
    let program = std::env::temp_dir().join(format!("memfence-language-{}", std::process::id()));
    if compile("gcc", &["-pthread", "-o", program.to_str().unwrap()], LANGUAGE).is_some() {
        let output = std::process::Command::new(&program).output().unwrap();
        std::fs::remove_file(&program).unwrap();
        assert!(output.status.success(), "{output:?}");
    }
}

/// Two threads that run `first` and `second`, and then `last`.
fn two_threads(globals: &str, [first, second, last]: [&str; 3]) -> String {
    let text = format!(
        "{globals}
         static int first(void *p) {{ {first} return 0; }}
         static int second(void *p) {{ {second} return 0; }}
         int main(void) {{
             thrd_t a, b; int local = 0;
             prepare();
             thrd_create(&a, first, &local); thrd_create(&b, second, &local);
             thrd_join(a, NULL); thrd_join(b, NULL);
             {last}
         }}"
    );
    verdict(&load(&if globals.contains("prepare") { text } else { text.replace("prepare();", "") }).1)
}

#[test]
fn each_primitive_orders_plain_data() {
    let barrier = "pthread_barrier_t b; void prepare(void) { pthread_barrier_init(&b, NULL, 2); }";
    let cases = [
        (barrier, "data = 1; pthread_barrier_wait(&b);", "pthread_barrier_wait(&b); assert(data);"),
        ("sem_t s;", "data = 1; sem_post(&s);", "sem_wait(&s); assert(data);"),
        (
            "mtx_t m;",
            "mtx_lock(&m); data++; mtx_unlock(&m);",
            "while (mtx_trylock(&m)) {} assert(data < 2); mtx_unlock(&m);",
        ),
        (
            "pthread_rwlock_t l;",
            "pthread_rwlock_wrlock(&l); data++; pthread_rwlock_unlock(&l);",
            "pthread_rwlock_rdlock(&l); assert(data < 2); pthread_rwlock_unlock(&l);",
        ),
        (
            "atomic_int go;",
            "data = *(int *)p = 1; go = 1;",
            "while (!go) thrd_yield(); assert(data == *(int *)p);",
        ),
    ];
    for (globals, first, second) in cases {
        assert_eq!(
            two_threads(&format!("int data; {globals}"), [first, second, ""]),
            "Verified",
            "{globals}"
        );
    }
}

#[test]
fn the_system_answers_what_can_be_known() {
    let globals = "double mean; const char *name; sem_t s; pthread_rwlock_t l; pthread_t other;";
    let first =
        "mean += 0.5; name = \"first\"; other = pthread_self(); assert(!pthread_rwlock_tryrdlock(&l));";
    let second = "struct timespec t; clock_gettime(CLOCK_MONOTONIC, &t); printf(\"%ld\", t.tv_nsec); usleep(rand() % 5); assert(sem_trywait(&s) == -1); sem_post(&s);";
    let last = "int *p; assert(!posix_memalign((void **)&p, 64, 4)); *p = -3; assert(abs(*p) == 3); free(p); assert(!pthread_equal(other, pthread_self()) && sem_trywait(&s) == 0 && __builtin_clz(1) == 31);";
    assert_eq!(two_threads(globals, [first, second, last]), "Verified");
}

#[test]
fn faults_are_found_and_the_rest_is_refused() {
    let relaxed = "data = 1; atomic_store_explicit(&go, 1, memory_order_relaxed);";
    let cases = [
        ([relaxed, "if (go) assert(data);", ""], "Race"),
        (["go = 1;", "assert(go);", ""], "assertion failed: `go`"),
        (["mtx_lock(&m);", "mtx_lock(&m);", ""], "Deadlock"),
        (["", "", "int *p = malloc(4); free(p); *p = 1;"], "Free"),
        (["", "", "int a[2], i = 2; a[i] = 0;"], "an access outside `a`"),
        (["", "", "return *(int *)(long)go;"], "null"),
        (["", "", "return 1 / go;"], "division by zero"),
        (["", "", "if (0.5 * go) data = 1;"], "floating-point arithmetic is not supported"),
        (["", "", "data = getchar();"], "a call of `getchar` is not supported"),
        (["", "", "if (rand()) data = 1;"], "a use of a random number is not supported"),
        (["data = time(0);", "", "if (data) data = 1;"], "or the time, is not supported"),
        (["", "", "return *(char *)&data;"], "another size"),
        (["", "", "uint n = 0; if (n - 1 > 0) data = 1;"], "undeclared type `uint`"),
        (["", "", "int a[2][go + 1]; if (sizeof a) data = 1;"], "no known constant"),
        (["", "", "if (puts(\"a\")) data = 1;"], "the result of `puts`"),
        (["", "", "if (*__func__) data = 1;"], "text is not known"),
        (["", "", "*(char *)\"a\" = 0;"], "a write to a string literal"),
        (["", "", "char s[2]; strcpy(s, \"ab\");"], "an access outside `s`"),
        (["", "", "thrd_join(a, 0);"], "a second join"),
        (["", "", "go /= data;"], "division by zero"),
        (["", "", "exit(rand());"], "this call of `exit`"),
        (["", "", "for (unsigned long i = 1; i; i++) {}"], "operations without a shared access"),
    ];
    for (bodies, expected) in cases {
        let verdict = two_threads("int data; atomic_int go; mtx_t m;", bodies);
        assert!(verdict.contains(expected), "{bodies:?}: {verdict:.300}");
    }
}

#[track_caller]
fn assert_verdicts(globals: &str, cases: &[([&str; 3], &str)]) {
    for &(bodies, expected) in cases {
        let verdict = two_threads(globals, bodies);
        assert!(verdict.contains(expected), "{bodies:?}: {verdict:.300}");
    }
}

#[test]
fn library_calls_go_through_their_pointers() {
    let write = "s[1] = 'b';";
    assert_verdicts(
        r#"char s[4] = "a"; const char *f = "%s"; int n; struct timespec t; mtx_t m;"#,
        &[
            ([write, r#"printf("%*d%% %" PRIu64 " %s", 1, 2, 3ul, s);"#, ""], "Race"),
            ([write, "fputs(s, stdout);", ""], "Race"),
            ([write, "strchr(s, 'c');", ""], "Race"),
            (["return s[0];", r#"strcpy(s, "b");"#, ""], "Race"),
            (["return s[0];", r#"strcat(s, "b");"#, "assert(strlen(s) == 2);"], "Verified"),
            ([write, r#"fprintf(stderr, "%p %.1s %.*s %s", s, s, 1, s, f);"#, "puts(s);"], "Verified"),
            (["t.tv_nsec = 1;", "nanosleep(&t, 0);", ""], "Race"),
            (["mtx_init(&m, mtx_plain);", "mtx_lock(&m);", ""], "Race"),
            (["mtx_destroy(&m);", "mtx_lock(&m);", ""], "Race"),
            (["", "", "printf(f, s);"], "with this format is not supported"),
            (["", "", r#"printf("%n", &n);"#], "write to memory is not supported"),
        ],
    );
}

#[test]
fn nothing_is_decided_by_where_an_object_lies() {
    let refused = "an address is not supported";
    let reuse = "int *old = top; free(old); top = malloc(4);";
    assert_verdicts(
        "int x[2], y; char c; _Atomic(int *) top; void prepare(void) { top = malloc(4); }",
        &[
            (
                ["", "", "assert(x < x + 1 && x != &y && (uintptr_t)&y > 1 && (uintptr_t)&y % 4 == 0);"],
                "Verified",
            ),
            (["", "", "assert((int *)(((uintptr_t)top | 3) & ~3ul) == top);"], "Verified"),
            (["", "", "int *p = malloc(4); assert(p != top); free(p);"], "Verified"),
            (["", "", "if (x < &y) y = 1;"], refused),
            (["", "", "if ((uintptr_t)&y % 64) y = 1;"], refused),
            (["", "", "if ((uintptr_t)&c & 1) y = 1;"], refused),
            (["", "", "if ((char)(uintptr_t)&y) y = 1;"], refused),
            (["", "", "if (__builtin_ctzl((uintptr_t)&y) > 5) y = 1;"], refused),
            (["", "", "x[(uintptr_t)&y] = 1;"], refused),
            (["", "", &format!("{reuse} assert(top != old);")], "ABA"),
            ([reuse, "int *seen = top; atomic_compare_exchange_strong(&top, &seen, seen);", ""], "ABA"),
        ],
    );
}

#[test]
fn adjacent_bit_fields_are_one_location() {
    assert_verdicts(
        "struct { unsigned a : 2, : 3, b : 2; int : 0; unsigned c : 2; char d; unsigned e : 1; } f = {1, 2, 3};",
        &[
            (["f.a = 0;", "f.b++;", ""], "Race"),
            (["return f.a;", "f.b = 0;", ""], "Race"),
            (["f.a = f.e = 0;", "f.c--;", "assert(f.a == 0 && f.b == 2 && f.c == 2);"], "Verified"),
        ],
    );
}

#[test]
fn a_local_ends_with_its_block() {
    assert_verdicts(
        "thrd_t t; int set(void *p) { return *(int *)p = 1; }
         void start(void) { int x; thrd_create(&t, set, &x); }
         struct s { int x; } get(void) { struct s s; thrd_create(&t, set, &s.x); thrd_join(t, 0); return s; }",
        &[
            (["", "", "start(); thrd_join(t, 0);"], "UseAfterFree"),
            (["", "", "for (;;) { int x; thrd_create(&t, set, &x); break; } thrd_join(t, 0);"], "UseAfterFree"),
            (["int x; thrd_create(&t, set, &x); thrd_exit(0);", "", "thrd_join(t, 0);"], "UseAfterFree"),
            (["", "", "assert(get().x); thrd_create(&t, set, &local);"], "Verified"),
        ],
    );
}

#[test]
fn locks_have_owners_and_a_signal_wakes_one() {
    assert_verdicts(
        "mtx_t m; cnd_t c; int go; thrd_t a, b; struct timespec t;
         int waiter(void *p) { mtx_lock(&m); while (!go) cnd_wait(&c, &m); return mtx_unlock(&m); }
         void start(void) { thrd_create(&a, waiter, 0); thrd_create(&b, waiter, 0); mtx_lock(&m); go = 1; }
         void end(void) { mtx_unlock(&m); thrd_join(a, 0); thrd_join(b, 0); }",
        &[
            (["mtx_lock(&m);", "", "mtx_unlock(&m);"], "does not hold"),
            (["", "", "cnd_wait(&c, &m);"], "does not hold"),
            (["start(); cnd_signal(&c); end();", "", ""], "Deadlock"),
            (["start(); cnd_signal(&c); cnd_signal(&c); end();", "", ""], "Verified"),
            (["start(); cnd_broadcast(&c); cnd_destroy(&c); end();", "", ""], "Verified"),
            (["", "", "mtx_lock(&m); while (!cnd_timedwait(&c, &m, &t)) {}"], "Verified"),
            (
                [
                    "mtx_lock(&m); if (!go) cnd_wait(&c, &m); assert(go); mtx_unlock(&m);",
                    "mtx_lock(&m); go = 1; cnd_signal(&c); mtx_unlock(&m);",
                    "",
                ],
                "assertion failed",
            ),
            (["", "", "thrd_create(&a, waiter, 0); thrd_exit(0);"], "Deadlock"),
        ],
    );
}

#[test]
fn a_recursive_mutex_is_held_until_its_last_unlock() {
    let (twice, once) =
        ("mtx_lock(&m); mtx_lock(&m); mtx_unlock(&m);", "mtx_lock(&m); data++; mtx_unlock(&m);");
    assert_verdicts(
        "mtx_t m; int data; void prepare(void) { mtx_init(&m, mtx_plain | mtx_recursive); }",
        &[
            ([&format!("{twice} data++; mtx_unlock(&m);"), once, "assert(data == 2);"], "Verified"),
            ([&format!("{twice} mtx_unlock(&m); data++;"), once, ""], "Race"),
        ],
    );
}

#[test]
fn assertions_follow_ndebug_at_their_header() {
    let fails = |start| verdict(&load(&format!("{start}\nint main(void) {{ assert(0); }}")).1) != "Verified";
    assert!(fails("#include <assert.h>\n#define NDEBUG") && !fails("#define NDEBUG\n#include <assert.h>"));
}
