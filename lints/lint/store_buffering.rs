use memfence_analyzer::internal::analysis::{Edge, Lint};

use super::{Definition, Level};
use crate::story::Story;

pub const LINT: Definition = Definition {
    lint: Lint::StoreBuffering,
    name: "store_buffering",
    level: Level::Warn,
    summary: "Two threads that each announce themselves and can both miss the other",
    headline,
    page: PAGE,
};

fn headline(story: &Story) -> Option<String> {
    let [(one, _), (other, _)] = story.conflicts_of([Edge::Fr, Edge::Fr])?;
    let misses = |read| format!("the write to {}", story.location(read));
    Some(format!(
        "{} can miss {} while {} misses {}",
        story.thread(one),
        misses(one),
        story.thread(other),
        misses(other)
    ))
}

const PAGE: &str = r#"
## Why it matters

Each of two threads writes its own flag and then reads the other's. In any interleaving, at least one
sees the other. A real processor, x86 included, lets a read overtake an earlier write, so both can see
nothing. Two threads then enter a critical section together, or one sleeps and is never woken.

`Release` and `Acquire` do not prevent this.

## Example

```rust
use std::sync::atomic::{AtomicBool, Ordering};

static WORK: AtomicBool = AtomicBool::new(false);
static ASLEEP: AtomicBool = AtomicBool::new(false);

fn main() {
    let worker = std::thread::spawn(|| {
        ASLEEP.store(true, Ordering::Release);
        WORK.load(Ordering::Acquire)
    });
    WORK.store(true, Ordering::Release);
    let wakes_worker = ASLEEP.load(Ordering::Acquire);
    assert!(worker.join().unwrap() || wakes_worker);
}
```

## Repair

Make all four accesses `SeqCst`, or put `fence(SeqCst)` between each write and the read after it.

```rust
use std::sync::atomic::{AtomicBool, Ordering};

static WORK: AtomicBool = AtomicBool::new(false);
static ASLEEP: AtomicBool = AtomicBool::new(false);

fn main() {
    let worker = std::thread::spawn(|| {
        ASLEEP.store(true, Ordering::SeqCst);
        WORK.load(Ordering::SeqCst)
    });
    WORK.store(true, Ordering::SeqCst);
    let wakes_worker = ASLEEP.load(Ordering::SeqCst);
    assert!(worker.join().unwrap() || wakes_worker);
}
```
"#;
