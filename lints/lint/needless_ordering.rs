use memfence_analyzer::internal::analysis::Lint;

use super::{Definition, Level};

pub const LINT: Definition = Definition {
    lint: Lint::NeedlessOrdering,
    name: "needless_ordering",
    level: Level::Allow,
    summary: "An ordering or fence that is stronger than the program needs",
    headline: |_| None,
    page: PAGE,
};

const PAGE: &str = r#"
## Why it matters

`SeqCst` everywhere is safe and slow. Where memfence can explore every execution of a closed program, it
knows which orderings the program stays sequentially consistent without. A later change to the program
may need them again, which is why this lint is off unless you ask for it with `-W needless_ordering`.

## Example

```rust
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};

static ANSWER: AtomicU32 = AtomicU32::new(0);
static READY: AtomicBool = AtomicBool::new(false);

fn main() {
    std::thread::spawn(|| {
        ANSWER.store(42, Ordering::Relaxed);
        READY.store(true, Ordering::SeqCst);
    });
    if READY.load(Ordering::SeqCst) {
        assert_eq!(ANSWER.load(Ordering::Relaxed), 42);
    }
}
```

## Repair

`memfence fix --weaken` lowers the orderings and removes the fences.

```rust
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};

static ANSWER: AtomicU32 = AtomicU32::new(0);
static READY: AtomicBool = AtomicBool::new(false);

fn main() {
    std::thread::spawn(|| {
        ANSWER.store(42, Ordering::Relaxed);
        READY.store(true, Ordering::Release);
    });
    if READY.load(Ordering::Acquire) {
        assert_eq!(ANSWER.load(Ordering::Relaxed), 42);
    }
}
```
"#;
