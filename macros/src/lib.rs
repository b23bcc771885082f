//! Write relaxed atomics, and get sequential consistency at the least cost on each processor.
//!
//! See [`macro@sc`].

mod printed;
mod question;

use memfence_analyzer::internal::annotated::{self, Arguments, Build};
use proc_macro2::{Span, TokenStream};

use printed::Printed;

/// The analysis recurses over syntax, unoptimised in most builds.
const STACK_BYTES: usize = 256 << 20;

/// Makes the atomics of an inline module, an `impl` or a function sequentially consistent.
///
/// ```
/// #[memfence::sc(roles(writer(publish), reader(read)))]
/// mod mailbox {
///     use core::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};
///
///     static VALUE: AtomicU32 = AtomicU32::new(0);
///     static READY: AtomicBool = AtomicBool::new(false);
///
///     pub fn publish(value: u32) {
///         VALUE.store(value, Relaxed);
///         READY.store(true, Relaxed);
///     }
///
///     pub fn read() -> Option<u32> {
///         if READY.load(Relaxed) { Some(VALUE.load(Relaxed)) } else { None }
///     }
/// }
///
/// std::thread::spawn(|| mailbox::publish(7));
/// assert!(matches!(mailbox::read(), None | Some(7)));
/// ```
///
/// # The guarantee
///
/// The accesses that a module makes to its private atomics behave as some interleaving of its threads,
/// for any number of threads that call its functions in any order. It gets the cheapest orderings,
/// fences and dependencies that do this on x86, AArch64, ARMv7, powerpc64 or RISC-V, and the portable
/// plan elsewhere and under Miri and loom. Orderings that are already written stay.
///
/// Nothing is promised of other memory: write `Acquire` and `Release` where the module guards its
/// caller's data. A public atomic, or a reference to one that plainly escapes, is an error.
///
/// Where not every access can be seen, as for an `impl` or a function, each operation becomes `SeqCst`.
/// That is enough if all other accesses to those atomics are `SeqCst` too.
///
/// # Arguments
///
/// | argument | meaning |
/// |---|---|
/// | `roles(name(function, ..), ..)` | you promise that one thread calls each role's functions, and no other role's |
/// | `check` | changes nothing, and fails the build on an unbroken cycle |
/// | `portable` | uses the portable plan, without `asm!`, on every target |
#[proc_macro_attribute]
pub fn sc(arguments: proc_macro::TokenStream, item: proc_macro::TokenStream) -> proc_macro::TokenStream {
    let (arguments, item) = (TokenStream::from(arguments), TokenStream::from(item));
    match question::answers(arguments.clone(), item.clone()) {
        Some((arguments, answers, item)) => expand(arguments, &answers, item),
        None => question::ask(arguments, item),
    }
    .into()
}

/// On an error the item stays, so that its uses draw no further errors.
fn expand(arguments: TokenStream, answers: &question::Answers, item: TokenStream) -> TokenStream {
    let printed = Printed::new(item.clone());
    let expansion = syn::parse2::<Arguments>(arguments).and_then(|arguments| {
        let (predicates, text) = (printed.predicates(), printed.text.as_str());
        let holds = |predicate: &str| answers.holds(&predicates, predicate);
        let build = || Build { target: answers.target(), loom: answers.uses_loom(text), holds: &holds };
        let edits = detached(|| annotated::plan(text, &arguments, build()).map(|plan| plan.edits))?;
        match edits {
            Ok(edits) if edits.is_empty() => Ok(item.clone()),
            Ok(edits) => printed.edited(edits),
            Err(errors) => Err(printed.report(errors)),
        }
    });
    expansion.unwrap_or_else(|error| error.into_compile_error().into_iter().chain(item).collect())
}

/// Runs the analysis, which reads text and needs the byte offsets that the compiler's tokens lack.
fn detached<T: Send>(job: impl FnOnce() -> T + Send) -> syn::Result<T> {
    let result = printed::as_text(|| {
        std::thread::scope(|scope| {
            let thread = std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, job);
            thread.map_err(|cause| cause.to_string())?.join().map_err(|_| "it panicked".to_owned())
        })
    });
    result.map_err(|cause| syn::Error::new(Span::call_site(), format!("memfence's analysis failed: {cause}")))
}

#[cfg(doctest)]
#[doc = include_str!("../../docs/macro.md")]
struct Manual;
