//! What the casts and atomic stores of the whole program say about where its raw pointers may lead.

use rustc_hash::FxHashSet;

use super::builder::Builder;
use super::{Compiler, Instance, refusal};
use crate::interpret::check::Checked;
use crate::interpret::code::{Leaf, Op};
use crate::interpret::integer::Integer;
use crate::interpret::types::{Head, Type};
use crate::source::Error;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum RawUse {
    /// Reading or writing one integer. A cell cannot be taken apart, nor joined to the next.
    Access,
    /// Moving by the cells of its type, which is its size in bytes only in memory with such cells.
    Step,
}

impl Builder<'_, '_> {
    pub fn guard(&mut self, usage: RawUse, target: Type) -> Checked<()> {
        let layout = self.compiler.layout(target)?;
        if usage == RawUse::Step || matches!(*layout.leaves, [Leaf::Integer(_)]) {
            let function = self.compiler.instance(Instance::Guard(usage, layout.ty));
            self.emit(Op::Call(function));
        }
        Ok(())
    }
}

impl Compiler<'_> {
    /// Any pointer may be the one that was cast, since nothing tells them apart in shared memory.
    pub(super) fn refuse_misleading_pointers(&mut self) {
        let mut casts = Vec::from_iter(self.casts.iter().copied());
        casts.sort_by_key(|(source, target)| (source.0, target.0));
        for (source, target) in casts {
            for (usage, verb) in [(RawUse::Access, "following"), (RawUse::Step, "moving")] {
                if let Some(&function) = self.instances.get(&Instance::Guard(usage, target))
                    && !self.has_like_cells(source, target, usage)
                {
                    let [source, target] = [source, target].map(|ty| self.cx.show(ty));
                    let message = format!(
                        "{verb} a pointer to `{target}`, where one to `{source}` is cast to that, is not supported"
                    );
                    self.code.functions[function as usize] = refusal(Error::new(message));
                }
            }
        }
    }

    /// Bytes are like anything, since an allocator hands them out for any type.
    fn has_like_cells(&mut self, source: Type, target: Type, usage: RawUse) -> bool {
        let [source, target] = [source, target].map(|mut ty| {
            while matches!(self.cx.types.head(ty), Head::Slice | Head::Array) {
                ty = self.cx.types.inner(ty);
            }
            self.layout(ty).map(|layout| layout.leaves.to_vec()).unwrap_or_default()
        });
        let compared = if usage == RawUse::Step { source.len().max(target.len()) } else { 1 };
        let mut pairs = source.iter().cycle().zip(target.iter().cycle()).take(compared);
        source == [Leaf::Integer(Integer::U8)] || pairs.all(|(a, b)| a.is_like(*b))
    }

    pub(super) fn note_cast(&mut self, from: Type, to: Type) {
        let types = &self.cx.types;
        let (source, target) = (types.inner(from), types.inner(to));
        if source != target && matches!(types.head(to), Head::Pointer { .. }) {
            self.casts.insert((source, target));
        }
    }

    pub(super) fn note_published(&mut self, pointer: Type) {
        if let Head::Pointer { .. } = self.cx.types.head(pointer) {
            let target = self.cx.types.resolve(self.cx.types.inner(pointer));
            self.published.insert(target);
        }
    }

    /// A pointer to `()` or to bytes that others are cast to is taken to be one of those.
    pub(super) fn least_alignment(&mut self) -> u64 {
        let (mut pending, mut seen) = (Vec::from_iter(self.published.iter().copied()), FxHashSet::default());
        let mut least = None;
        while let Some(ty) = pending.pop() {
            if !seen.insert(ty) {
                continue;
            }
            let leaves = self.layout(ty).map(|layout| layout.leaves.to_vec()).unwrap_or_default();
            let is_erased = matches!(leaves[..], [] | [Leaf::Integer(Integer::U8)]);
            let known = pending.len();
            pending.extend(self.casts.iter().filter(|cast| is_erased && cast.1 == ty).map(|cast| cast.0));
            if pending.len() == known {
                let of_pointers = if leaves.contains(&Leaf::Pointer) { 8 } else { 1 };
                let own = self.cx.bytes(ty).map_or(of_pointers, |bytes| bytes.alignment);
                least = Some(own.min(least.unwrap_or(own)));
            }
        }
        least.unwrap_or(1).max(1)
    }

    pub(super) fn mark_publishable(&mut self) {
        if self.published.is_empty() {
            return;
        }
        let disguised: FxHashSet<_> = self.casts.iter().map(|cast| cast.0).collect();
        // A layout is made after those of its fields.
        let mut layouts: Vec<_> = self.layouts.values().collect();
        layouts.sort_by_key(|layout| layout.shape.0);
        for layout in layouts {
            let mut fields = layout.variants.iter().flatten().filter_map(|field| self.layouts.get(&field.ty));
            let publishable = self.published.contains(&layout.ty)
                || disguised.contains(&layout.ty)
                || fields.any(|field| self.code.shapes[field.shape.0 as usize].publishable);
            self.code.shapes[layout.shape.0 as usize].publishable = publishable;
        }
    }
}
