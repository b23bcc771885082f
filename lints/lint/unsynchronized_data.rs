use memfence_analyzer::internal::analysis::Lint;
use memfence_analyzer::internal::event::Ordering;
use memfence_analyzer::internal::flow::AccessKind;

use super::{Definition, Level};
use crate::story::Story;

pub const LINT: Definition = Definition {
    lint: Lint::UnsynchronizedData,
    name: "unsynchronized_data",
    level: Level::Warn,
    summary: "Plain data that the atomics around it do not protect",
    headline,
    page: PAGE,
};

fn headline(story: &Story) -> Option<String> {
    let (from, to) =
        story.conflicts().find(|(from, to)| from.ordering.min(to.ordering) == Ordering::Plain)?;
    // The cycle runs against the intended order: `from` was meant to come after `to`.
    let (later, earlier, place) = (story.thread(from), story.thread(to), story.location(from));
    Some(match (from.kind, to.kind) {
        (AccessKind::Free, _) => format!("{later} can free {place} while {earlier} still uses it"),
        (_, AccessKind::Free) => format!("{later} can use {place} while {earlier} frees it"),
        (_, AccessKind::Initialize) => format!("{later} can use {place} before {earlier} has initialised it"),
        (AccessKind::Load, _) => format!("{later} can read {place} before the write in {earlier} is visible"),
        (_, AccessKind::Load) => format!("{later} can overwrite {place} while {earlier} still reads it"),
        _ => format!("{later} can write {place} before the write in {earlier} is done"),
    })
}

const PAGE: &str = r#"
## Why it matters

One thread works on plain data and then sets an atomic to hand it over. Another sees the atomic and
touches the data. Unless the first releases and the second acquires, nothing orders the two accesses
to the data. That is a data race, which is undefined behaviour on every processor: the reader may see
half an object, or memory that was already freed.

The data may be a `static mut`, an `UnsafeCell`, the target of a pointer, or an allocation being freed.

## Example

```rust
use std::sync::atomic::{AtomicBool, Ordering};

static mut DATA: u32 = 0;
static READY: AtomicBool = AtomicBool::new(false);

fn main() {
    std::thread::spawn(|| {
        unsafe { DATA = 42 };
        READY.store(true, Ordering::Relaxed);
    });
    if READY.load(Ordering::Relaxed) {
        assert_eq!(unsafe { DATA }, 42);
    }
}
```

## Repair

Release where the data is given up, and acquire where it is taken.

```rust
use std::sync::atomic::{AtomicBool, Ordering};

static mut DATA: u32 = 0;
static READY: AtomicBool = AtomicBool::new(false);

fn main() {
    std::thread::spawn(|| {
        unsafe { DATA = 42 };
        READY.store(true, Ordering::Release);
    });
    if READY.load(Ordering::Acquire) {
        assert_eq!(unsafe { DATA }, 42);
    }
}
```
"#;
