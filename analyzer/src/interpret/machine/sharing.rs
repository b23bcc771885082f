//! When private memory becomes visible to other threads.
//!
//! An allocation starts in private, where accesses are no events. It is shared, by a plain write of each
//! of its cells, just before a pointer to it leaves the thread: in a store to shared memory, a spawn or a
//! result. Whoever reads that pointer without a race comes after those writes. Only an atomic pointer can
//! be read with less, on the strength of an earlier release. So whatever an atomic pointer may point to
//! is shared before each release.

use super::compute::advance;
use super::memory::{Block, Stored, allocation_of, start_of};
use super::steps::Reply;
use super::{CELL_LIMIT, Frame, Machine, Run};
use crate::explore::{Action, Allocation, Value};
use crate::interpret::code::{MOVED, UNINITIALISED};

impl Machine<'_> {
    /// Shares each private allocation that can be reached from these values.
    pub(super) fn share(&mut self, values: impl Iterator<Item = Value>) {
        let mut waiting: Vec<_> =
            values.map(allocation_of).filter(|&allocation| self.made(allocation)).collect();
        while let Some(allocation) = waiting.pop() {
            let Some(block) = self.blocks.get_mut(&allocation) else {
                // The pointer dangles, which the explorer must know if another thread follows it.
                self.blocks.insert(
                    allocation,
                    Block { cells: Vec::new(), size: CELL_LIMIT, is_shared: true, written_at: 0 },
                );
                self.emit_as_of(Action::Free(Allocation(allocation)), self.label(), 0, [0, 0], Reply::Ignore);
                continue;
            };
            block.is_shared = true;
            let (cells, time) = (std::mem::take(&mut block.cells), block.written_at);
            for (index, Stored { cell, leaf, label }) in (0..).zip(cells) {
                let address = advance(start_of(allocation), index);
                match (cell.value, leaf) {
                    (MOVED, _) => self.vacated.extend([address]),
                    (UNINITIALISED, _) | (_, None) => {}
                    (value, Some(leaf)) => {
                        waiting.extend(Some(allocation_of(value)).filter(|&inner| self.made(inner)));
                        self.emit_as_of(
                            Action::Write(self.access(address, leaf, label), value),
                            label,
                            time,
                            [0, cell.reads],
                            Reply::Ignore,
                        );
                    }
                }
            }
        }
    }

    /// Shares whatever a later store of an atomic pointer may publish.
    pub(super) fn prepare_release(&mut self) -> Run {
        for index in 0..self.frames.len() {
            let Frame { function, cells, .. } = self.frames[index];
            for (slot, layout) in (0..).zip(&function.slots) {
                let is_publishable =
                    layout.is_borrowed && self.setting.code.shapes[layout.shape.0 as usize].publishable;
                if is_publishable
                    && layout.size > 0
                    && self.cells[cells + layout.start as usize].value != MOVED
                {
                    self.slot_address(index, slot, 0)?;
                }
            }
        }
        let allocations = std::mem::take(&mut self.publishable);
        self.share(allocations.into_iter().map(start_of));
        Ok(())
    }
}
