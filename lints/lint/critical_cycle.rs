use memfence_analyzer::internal::analysis::{Edge, Lint};

use super::{Definition, Level};
use crate::story::Story;

pub const LINT: Definition = Definition {
    lint: Lint::CriticalCycle,
    name: "critical_cycle",
    level: Level::Warn,
    summary: "Any other outcome that no interleaving of the threads gives",
    headline,
    page: PAGE,
};

fn headline(story: &Story) -> Option<String> {
    if let Some([(_, one), (_, other)]) = story.conflicts_of([Edge::Rf, Edge::Rf]) {
        let (one, other) = (story.thread(one), story.thread(other));
        return Some(format!(
            "{one} and {other} can each read what the other writes only after its own read"
        ));
    }
    let [(one, _), (other, _)] = story.conflicts_of([Edge::Co, Edge::Co])?;
    let (one, other) = (story.location(one), story.location(other));
    let places = if one == other { format!("two instances of {one}") } else { format!("{one} and {other}") };
    Some(format!("{places} can both end with the value that a thread wrote first"))
}

const PAGE: &str = r#"
## Why it matters

A critical cycle runs through two accesses in each of several threads. If the compiler or the processor
swaps one of those pairs, the threads can see a result that no interleaving gives. Code with no unbroken
cycle is sequentially consistent. This lint covers the shapes that have no lint of their own:

| name | what can happen |
|---|---|
| LB | each of two threads reads what the other writes only afterwards |
| S | a write overwrites one that came, by way of a flag, after it |
| R | a thread's write is the later one, yet it misses what the other wrote before |
| 2+2W | two locations both end with the value that a thread wrote first |
| WRC | a third thread sees a reaction to a write, but not the write |
| IRIW | two readers see two writes in opposite orders |

## Example

```rust
use std::sync::atomic::{AtomicU32, Ordering};

static REQUEST: AtomicU32 = AtomicU32::new(0);
static REPLY: AtomicU32 = AtomicU32::new(0);

fn main() {
    let server = std::thread::spawn(|| {
        let request = REQUEST.load(Ordering::Relaxed);
        REPLY.store(1, Ordering::Relaxed);
        request
    });
    let reply = REPLY.load(Ordering::Relaxed);
    REQUEST.store(1, Ordering::Relaxed);
    assert!(server.join().unwrap() == 0 || reply == 0);
}
```

## Repair

It depends on the whole cycle and on the target. `memfence fix` finds the cheapest.

```rust
use std::sync::atomic::{AtomicU32, Ordering};

static REQUEST: AtomicU32 = AtomicU32::new(0);
static REPLY: AtomicU32 = AtomicU32::new(0);

fn main() {
    let server = std::thread::spawn(|| {
        let request = REQUEST.load(Ordering::Acquire);
        REPLY.store(1, Ordering::Relaxed);
        request
    });
    let reply = REPLY.load(Ordering::Relaxed);
    REQUEST.store(1, Ordering::Release);
    assert!(server.join().unwrap() == 0 || reply == 0);
}
```
"#;
