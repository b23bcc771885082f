use memfence_analyzer::internal::analysis::Lint;

use super::{Definition, Level};

pub const LINT: Definition = Definition {
    lint: Lint::FragileDependency,
    name: "fragile_dependency",
    level: Level::Warn,
    summary: "Ordering that rests on a dependency which the compiler may remove",
    headline: |_| None,
    page: PAGE,
};

const PAGE: &str = r#"
## Why it matters

Processors keep an access after a load whose value it needs. Compilers keep only the dependencies that
change the result. They remove `r ^ r`, hoist a store that both branches make, and replace a pointer
that was compared equal to a known one. The order is then gone from the program that runs.

## Example

```rust
use std::sync::atomic::{AtomicU32, Ordering};

static SEEN: AtomicU32 = AtomicU32::new(0);
static DONE: AtomicU32 = AtomicU32::new(0);

fn main() {
    let worker = std::thread::spawn(|| {
        let seen = SEEN.load(Ordering::Relaxed);
        DONE.store((seen ^ seen) + 1, Ordering::Relaxed);
        seen
    });
    let done = DONE.load(Ordering::Relaxed);
    SEEN.store(1, Ordering::Release);
    assert!(worker.join().unwrap() == 0 || done == 0);
}
```

## Repair

Say the order in the language, where the compiler must keep it.

```rust
use std::sync::atomic::{AtomicU32, Ordering};

static SEEN: AtomicU32 = AtomicU32::new(0);
static DONE: AtomicU32 = AtomicU32::new(0);

fn main() {
    let worker = std::thread::spawn(|| {
        let seen = SEEN.load(Ordering::Acquire);
        DONE.store(1, Ordering::Relaxed);
        seen
    });
    let done = DONE.load(Ordering::Relaxed);
    SEEN.store(1, Ordering::Release);
    assert!(worker.join().unwrap() == 0 || done == 0);
}
```
"#;
