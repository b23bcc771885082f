//! Whether the flow graph sees that every thread has been joined, held against running the program.

use super::{load, verdict};
use crate::cycle;
use crate::flow::AccessKind;

/// Whether the flow graph has the last write after the threads' reads, and whether every execution does.
fn is_joined(body: &str) -> [bool; 2] {
    let (_, project) = load(&format!(
        "int data, two = 2; thrd_t t[9]; struct {{ thrd_t id; }} pool[3];
         static int work(void *p) {{ return data; }}
         #define START(handle) thrd_create(&handle, work, 0)
         #define JOIN(handle) thrd_join(handle, 0)
         static void start(int first, int n) {{ for (int i = 0; i < n; i++) START(t[first + i]); }}
         static void stop(int n) {{ while (n--) JOIN(t[n]); }}
         static void stop_one(int i) {{ JOIN(t[i]); }}
         int main(int argc) {{ int n = argc + 1, i; {body} data = 1; }}"
    ));
    let program = project.lower();
    let of_data = |kind| {
        program
            .accesses()
            .filter(move |(_, it)| it.kind == kind && program.location(it.location).name == "data")
    };
    let concurrent = cycle::concurrent(program);
    let meets = of_data(AccessKind::Store)
        .any(|(write, _)| of_data(AccessKind::Load).any(|(read, _)| concurrent(write, read)));
    let verdict = verdict(&project);
    assert!(verdict == "Verified" || verdict.contains("Race"), "{body}: {verdict:.300}");
    [!meets, verdict == "Verified"]
}

const START: &str = "for (i = 0; i < n; i++) START(t[i]);";

#[test]
fn as_many_joins_as_spawns_join_them_all() {
    let joins = [
        "for (int j = 0; j <= n - 1; ++j) JOIN(t[j]);",
        "for (int j = n - 1; j >= 0; j--) JOIN(t[j]);",
        "for (size_t j = n; j-- > 0;) if (JOIN(t[j])) return 1;",
        "for (int j = 1; n + 1 != j; j += 1) stop_one(j - 1);",
        "for (thrd_t *p = t; p < t + n; p++) JOIN(*p);",
        "i = 0; do JOIN(t[i]); while (++i < n);",
        "while (i > 0) JOIN(t[--i]);",
        "JOIN(t[0]); for (i = 1; i < n; i++) JOIN(t[i]);",
        "start(n, 2); stop(n + 2);",
    ];
    let others = [
        "START(t[0]); START(t[1]); stop(2);",
        "start(0, 2); JOIN(t[1]); JOIN(t[0]);",
        "int k = 0; for (i = 0; i < 3; i++) if (i != n) START(t[k++]); stop(k);",
        "int k = 0; for (i = 0; i < n; i++) if (!START(t[k])) k++; while (k > 0) JOIN(t[--k]);",
        "int k = 0; START(t[k++]); if (argc) { START(t[k++]); START(t[k++]); } for (i = 0; i < k; i++) JOIN(t[i]);",
        "for (i = 0; i < two; i++) if (i % 2) START(t[i]); else START(t[i]); stop(two);",
        "for (i = 0; i < 4; i += 2) { START(t[i]); START(t[i + 1]); } stop(4);",
        "for (i = 0; i < n; i++) { start(0, two); stop(two); }",
        "for (i = 0; i < n; i++) { START(t[0]); JOIN(t[0]); }",
        "for (i = 0; i < n; i++) start(2 * i, 2); stop(2 * n);",
        "static int k; for (k = 0; k < n; k++) START(pool[k].id); for (; k; k--) JOIN(pool[k - 1].id);",
        "thrd_t *h = malloc(16); for (i = 0; i < n; i++) START(h[i]); while (n) JOIN(h[--n]);",
    ];
    for body in joins.map(|join| format!("{START} {join}")).iter().map(String::as_str).chain(others) {
        assert_eq!(is_joined(body), [true; 2], "{body}");
    }
}

#[test]
fn fewer_joins_leave_a_thread() {
    let joins = [
        "for (i = 0; i < n - 1; i++) JOIN(t[i]);",
        "for (i = n - 1; i > 0; i--) JOIN(t[i]);",
        "n--; for (i = 0; i < n; i++) JOIN(t[i]);",
        "for (i = 0; i < n; i++) if (i) JOIN(t[i]);",
        "for (i = 0; i < n; i++) JOIN(t[i++]);",
        "for (i = 0; i < n; i += 2) JOIN(t[i]);",
        "for (i = 0; i < n; i++) { JOIN(t[i]); n--; }",
        "for (i = 0; i < n; i++) { JOIN(t[i]); if (argc) break; }",
        "for (i = 0; i < n && i < 1; i++) JOIN(t[i]);",
        "START(t[n]); stop(n);",
        "if (!argc) JOIN(t[1]); stop(n - 1);",
    ];
    let others = [
        "start(0, two); two = 1; stop(two);",
        "int k = 0; for (i = 0; i < n; i++) { START(t[i]); if (i) k++; } stop(k);",
        "int k = 0; for (i = 0; i < n; i++) { START(t[k++]); START(t[i + n]); } stop(k);",
        "int k = 0; for (i = 0; i < n; i++) START(t[k++]); if (argc) k = 1; stop(k);",
        "int k = 0; START(t[n]); for (i = 0; i < n; i++) START(t[k++]); stop(k);",
        "int k = 0; i = 0; do START(t[k++]); while (++i < n); stop(k - 1);",
        "for (i = 0; i < n; i++) start(2 * i, 2); stop(2);",
        "for (i = 0; i < n; i++) { START(t[i]); if (i) JOIN(t[i]); }",
        "START(t[0]); for (i = 0; i < n; i++) { START(t[i + 1]); JOIN(t[i]); }",
        "for (i = 0; i < n; i++) { START(t[i]); START(t[i + n]); } stop(n);",
        "i = 0; do START(t[i]); while (i++ < n); stop(n);",
    ];
    for body in joins.map(|join| format!("{START} {join}")).iter().map(String::as_str).chain(others) {
        assert_eq!(is_joined(body), [false; 2], "{body}");
    }
}
