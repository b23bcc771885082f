use memfence_analyzer::internal::analysis::{Edge, Lint};

use super::{Definition, Level};
use crate::story::Story;

pub const LINT: Definition = Definition {
    lint: Lint::MessagePassing,
    name: "message_passing",
    level: Level::Warn,
    summary: "A flag that can be seen before the atomic data that it announces",
    headline,
    page: PAGE,
};

fn headline(story: &Story) -> Option<String> {
    let [(_, flag), (data, _)] = story.conflicts_of([Edge::Rf, Edge::Fr])?;
    let (reader, flag, data) = (story.thread(flag), story.location(flag), story.location(data));
    Some(format!("{reader} can see the write to {flag} and still read an old value of {data}"))
}

const PAGE: &str = r#"
## Why it matters

One thread writes a value and then a flag. Another sees the flag and reads the value. The compiler may
swap either pair, and so may Arm, Power and RISC-V, so the reader can get the old value. Tests on x86
rarely show it.

## Example

```rust
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};

static ANSWER: AtomicU32 = AtomicU32::new(0);
static READY: AtomicBool = AtomicBool::new(false);

fn main() {
    std::thread::spawn(|| {
        ANSWER.store(42, Ordering::Relaxed);
        READY.store(true, Ordering::Relaxed);
    });
    if READY.load(Ordering::Relaxed) {
        assert_eq!(ANSWER.load(Ordering::Relaxed), 42);
    }
}
```

## Repair

Release the flag where it is written, and acquire it where it is read.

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
