//! The interpreter's `std` and `loom`.
//!
//! The files in `library/` are read by the interpreter, never by rustc. They are Rust with liberties
//! that come from checking each instance alone: a generic function may do whatever its actual arguments
//! allow, any type may have inherent methods, and nothing is borrow-checked or `unsafe`. Only a `loop` can
//! be a spin loop there; a `while` must come to an end.

use std::path::Path;

use crate::source::{FileId, Sources};

const PATH: &str = "<std>";

macro_rules! files {
    ($($name:literal)*) => { concat!($(include_str!(concat!("library/", $name, ".rs")), "\n",)*) };
}

const TEXT: &str = concat!(
    files!(
        "root" "intrinsics" "ops" "cmp" "num" "option" "ptr" "memory" "cell" "iter" "adapters" "slice" "array" "text" "fmt" "vec" "collections" "maps"
        "counts" "thread" "atomic" "locks" "channel" "task" "system" "loom"
    ),
    "pub mod arc { use crate::atomic_counts::*;\n",
    files!("counted"),
    "}\npub mod rc { use crate::plain_counts::*; pub use self::Arc as Rc;\n",
    files!("counted"),
    "}\n",
);

pub fn add_to(sources: &mut Sources) -> FileId {
    sources.find(Path::new(PATH)).unwrap_or_else(|| sources.add(PATH, TEXT))
}
