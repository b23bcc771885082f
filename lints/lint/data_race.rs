use memfence_analyzer::internal::analysis::Lint;

use super::{Definition, Level};
use crate::story::Story;

pub const LINT: Definition = Definition {
    lint: Lint::DataRace,
    name: "data_race",
    level: Level::Warn,
    summary: "Plain accesses that race whatever the orderings are",
    headline,
    page: PAGE,
};

fn headline(story: &Story) -> Option<String> {
    let (one, other) = story.conflicts().next()?;
    let (threads, place) = ([story.thread(one), story.thread(other)].join(" and "), story.location(one));
    Some(format!("{threads} can access {place} at the same time, and one of them writes"))
}

const PAGE: &str = r#"
## Why it matters

Two threads can touch the same plain data at once, and at least one writes. That is undefined
behaviour. No atomic stands between the two accesses, so no ordering or fence can help, and memfence
proposes none.

## Example

```rust
static mut HITS: u32 = 0;

fn main() {
    let worker = std::thread::spawn(|| unsafe { HITS += 1 });
    unsafe { HITS += 1 };
    worker.join().unwrap();
}
```

## Repair

Make the data atomic, or put it behind a lock.

```rust
use std::sync::atomic::{AtomicU32, Ordering};

static HITS: AtomicU32 = AtomicU32::new(0);

fn main() {
    let worker = std::thread::spawn(|| HITS.fetch_add(1, Ordering::Relaxed));
    HITS.fetch_add(1, Ordering::Relaxed);
    worker.join().unwrap();
}
```
"#;
