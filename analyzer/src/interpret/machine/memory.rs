//! A thread's memory: its slots, its allocations, and plain accesses to those and to shared memory.

use super::compute::advance;
use super::statics::COMPILE_TIME;
use super::steps::{Reply, checked};
use super::{CELL_LIMIT, Cell, Machine, Run, Stop, fail, refuse};
use crate::explore::{Action, Allocation, Value};
use crate::interpret::code::{LabelId, Leaf, MOVED, STRIDE, ShapeId, Static, UNINITIALISED};
use crate::interpret::integer::Integer;

pub struct Block {
    /// Empty once it is shared.
    pub cells: Vec<Stored>,
    pub size: usize,
    pub is_shared: bool,
    /// The trail's clock at its last write.
    pub written_at: u64,
}

#[derive(Clone, Copy)]
pub struct Stored {
    pub cell: Cell,
    /// What it was written as, and where.
    pub leaf: Option<Leaf>,
    pub label: LabelId,
}

/// Where some cells are.
pub enum Region<'p> {
    /// An allocation, and the position in it.
    Private(u64, usize),
    Frozen(&'p [Value]),
    Shared,
}

pub fn allocation_of(pointer: Value) -> u64 {
    (pointer >> 64) as u64
}

pub fn start_of(allocation: u64) -> Value {
    Value::from(allocation) << 64
}

impl<'p> Machine<'p> {
    fn leaves(&self, shape: ShapeId) -> &'p [Leaf] {
        &self.setting.code.shapes[shape.0 as usize].leaves
    }

    pub(super) fn slot_start(&self, slot: u32) -> usize {
        self.frame().cells + self.frame().function.slots[slot as usize].start as usize
    }

    /// The address in the slot's allocation, if it has one.
    fn home(&self, slot: u32, offset: u32) -> Option<Value> {
        let home = self.homes[self.frame().homes + slot as usize];
        (home != 0).then(|| advance(start_of(home), offset.into()))
    }

    pub(super) fn get(&mut self, slot: u32, offset: u32, shape: ShapeId) -> Run {
        if let Some(address) = self.home(slot, offset) {
            return self.load(Cell::of(address), shape);
        }
        let start = self.slot_start(slot) + offset as usize;
        self.stack.extend_from_slice(&self.cells[start..start + self.leaves(shape).len()]);
        Ok(())
    }

    pub(super) fn set(&mut self, slot: u32, offset: u32, shape: ShapeId) -> Run {
        if let Some(address) = self.home(slot, offset) {
            return self.store(Cell::of(address), shape);
        }
        let (start, count) = (self.slot_start(slot) + offset as usize, self.leaves(shape).len());
        let below = self.below(count)?;
        self.cells[start..start + count].copy_from_slice(&self.stack[below..]);
        self.stack.truncate(below);
        Ok(())
    }

    pub(super) fn vacate_slot(&mut self, slot: u32, offset: u32, count: u32) -> Run {
        if let Some(address) = self.home(slot, offset) {
            return self.vacate(address, count);
        }
        let start = self.slot_start(slot) + offset as usize;
        self.fuel -= i64::from(count) / 8;
        self.cells[start..start + count as usize].fill(Cell::of(MOVED));
        Ok(())
    }

    pub(super) fn is_vacant(&self, slot: u32) -> bool {
        let (start, size) = (self.slot_start(slot), self.frame().function.slots[slot as usize].size as usize);
        self.home(slot, 0).is_none() && self.cells[start..start + size].iter().all(|cell| cell.value == MOVED)
    }

    pub(super) fn kill(&mut self, slot: u32) -> Run {
        if let Some(address) = self.home(slot, 0) {
            let index = self.frame().homes + slot as usize;
            self.homes[index] = 0;
            self.free(address)?;
        }
        self.vacate_slot(slot, 0, self.frame().function.slots[slot as usize].size)
    }

    /// Moves a slot of one of the frames to an allocation, unless it has one.
    pub(super) fn slot_address(&mut self, frame: usize, slot: u32, offset: u32) -> Run<Value> {
        let frame = &self.frames[frame];
        let (index, layout) = (frame.homes + slot as usize, &frame.function.slots[slot as usize]);
        if self.homes[index] == 0 {
            let (cells, label) = (&self.cells[frame.cells + layout.start as usize..], self.label());
            let stored = cells.iter().zip(self.leaves(layout.shape)).map(|(&cell, &leaf)| Stored {
                cell,
                leaf: Some(leaf),
                label,
            });
            self.homes[index] = self.allocate(stored.collect(), Some(layout.shape))?;
        }
        Ok(advance(start_of(self.homes[index]), offset.into()))
    }

    fn allocate(&mut self, cells: Vec<Stored>, shape: Option<ShapeId>) -> Run<u64> {
        self.reserve(cells.len() as Value)?;
        let allocation = Allocation::of_thread(self.thread, self.allocations).0;
        self.allocations += 1;
        self.allocated_cells += cells.len() + 1;
        self.fuel -= cells.len() as i64;
        if shape.is_some_and(|shape| self.setting.code.shapes[shape.0 as usize].publishable) {
            self.publishable.insert(allocation);
        }
        self.blocks.insert(
            allocation,
            Block { size: cells.len(), cells, is_shared: false, written_at: self.trail.clock },
        );
        Ok(allocation)
    }

    fn reserve(&self, cells: Value) -> Run {
        match cells < CELL_LIMIT.saturating_sub(self.allocated_cells) as Value && self.allocations < u32::MAX
        {
            true => Ok(()),
            false => Err(Stop::CutOff(format!("a thread allocated more than {CELL_LIMIT} scalars"))),
        }
    }

    pub(super) fn allocate_elements(&mut self, shape: ShapeId) -> Run {
        let size = self.operand()?.value.saturating_mul(self.leaves(shape).len() as Value);
        self.reserve(size)?;
        let blank = Stored { cell: Cell::of(UNINITIALISED), leaf: None, label: LabelId::default() };
        let allocation = self.allocate(vec![blank; size as usize], Some(shape))?;
        self.push(start_of(allocation));
        Ok(())
    }

    pub(super) fn allocate_values(&mut self, leaf: Leaf, values: impl Iterator<Item = Value>) -> Run<Value> {
        let label = self.label();
        let cells = values.map(|value| Stored { cell: Cell::of(value), leaf: Some(leaf), label });
        self.allocate(cells.collect(), None).map(start_of)
    }

    /// Pushes a pointer to the bytes in a new allocation.
    pub(super) fn push_text(&mut self, text: &str) -> Run {
        let address = self.allocate_values(Leaf::Integer(Integer::U8), text.bytes().map(Value::from))?;
        self.stack.extend([address, text.len() as Value].map(Cell::of));
        Ok(())
    }

    /// Text that can be read without a step.
    pub(super) fn private_text(&self, address: Value, length: usize) -> Option<String> {
        let bytes = match (length > 0).then(|| self.region(address, length)) {
            None => Vec::new(),
            Some(Ok(Region::Frozen(values))) => values.iter().map(|&value| value as u8).collect(),
            Some(Ok(Region::Private(allocation, start))) => self.blocks[&allocation].cells
                [start..start + length]
                .iter()
                .map(|stored| stored.cell.value as u8)
                .collect(),
            Some(_) => return None,
        };
        String::from_utf8(bytes).ok()
    }

    /// Whether this thread made the allocation, the library's first one aside.
    pub(super) fn made(&self, allocation: u64) -> bool {
        allocation >> 32 == self.thread.0.into() && (1..self.allocations).contains(&(allocation as u32))
    }

    pub(super) fn region(&self, address: Value, count: usize) -> Run<Region<'p>> {
        let (allocation, offset) = (allocation_of(address), address as u64);
        if allocation == 0 || allocation == u64::MAX {
            return fail(if offset < 4096 * STRIDE as u64 {
                "dereference of a null or dangling pointer"
            } else {
                "dereference of an invalid pointer"
            });
        }
        if !offset.is_multiple_of(STRIDE as u64) {
            return refuse("an access through a pointer that is tagged, or was moved by bytes,");
        }
        let start = (offset / STRIDE as u64) as usize;
        let within = |size: usize| {
            if start.saturating_add(count) <= size {
                Ok(())
            } else {
                fail("access beyond the end of an allocation")
            }
        };
        let item = Allocation(allocation)
            .static_index()
            .and_then(|index| self.setting.code.statics.get(index as usize));
        match (self.blocks.get(&allocation), item) {
            (Some(block), _) => within(block.size)
                .map(|()| if block.is_shared { Region::Shared } else { Region::Private(allocation, start) }),
            (_, Some(Static { error: Some(error), .. })) => Err(Stop::Refuse(error.clone())),
            (_, Some(Static { initialiser: Some(_), .. })) => refuse("a static whose value needs itself"),
            (_, Some(item)) => {
                within(item.cells.len()).map(|()| match item.frozen || self.thread == COMPILE_TIME {
                    true => Region::Frozen(&item.cells[start..start + count]),
                    false => Region::Shared,
                })
            }
            _ if self.made(allocation) => fail("use after free"),
            _ => within(CELL_LIMIT).map(|()| Region::Shared),
        }
    }

    pub(super) fn load(&mut self, address: Cell, shape: ShapeId) -> Run {
        self.load_cells(address, self.leaves(shape))
    }

    pub(super) fn load_cells(&mut self, address: Cell, leaves: &[Leaf]) -> Run {
        if leaves.is_empty() {
            return Ok(());
        }

        match self.region(address.value, leaves.len())? {
            Region::Frozen(values) => {
                for (&leaf, &value) in leaves.iter().zip(values) {
                    self.stack.push(Cell::depending(checked(leaf, value)?, address.reads));
                }
            }
            Region::Private(allocation, start) => {
                for (&leaf, stored) in leaves.iter().zip(&self.blocks[&allocation].cells[start..]) {
                    written_alike(leaf, stored)?;
                    let reads = self.trail.union(stored.cell.reads, address.reads);
                    self.stack.push(Cell { value: checked(leaf, stored.cell.value)?, reads, ..stored.cell });
                }
            }
            Region::Shared => {
                for (index, &leaf) in (0..).zip(leaves) {
                    let (access, read) = (
                        self.access(advance(address.value, index), leaf, self.label()),
                        self.trail.next_read(),
                    );
                    self.emit(Action::Read(access), [address.reads, 0], Reply::Read(leaf, read));
                }
            }
        }
        Ok(())
    }

    pub(super) fn store(&mut self, address: Cell, shape: ShapeId) -> Run {
        self.store_cells(address, self.leaves(shape))
    }

    pub(super) fn store_cells(&mut self, address: Cell, leaves: &[Leaf]) -> Run {
        if leaves.is_empty() {
            return Ok(());
        }
        let (below, label) = (self.below(leaves.len())?, self.label());
        match self.region(address.value, leaves.len())? {
            Region::Frozen(_) => return fail("write to a static that is not mutable"),
            Region::Private(allocation, start) => {
                let Some(block) = self.blocks.get_mut(&allocation) else { return Ok(()) };
                block.written_at = self.trail.clock;
                for ((stored, cell), &leaf) in
                    block.cells[start..].iter_mut().zip(self.stack.drain(below..)).zip(leaves)
                {
                    written_alike(leaf, stored)?;
                    *stored = Stored { cell, leaf: Some(leaf), label };
                }
            }
            Region::Shared => {
                let cells = self.stack.split_off(below);
                self.share(cells.iter().map(|cell| cell.value));
                for ((index, cell), &leaf) in (0..).zip(cells).zip(leaves) {
                    let target = advance(address.value, index);
                    self.vacated.remove(&target);
                    self.emit(
                        Action::Write(self.access(target, leaf, label), cell.value),
                        [address.reads, cell.reads],
                        Reply::Ignore,
                    );
                }
            }
        }
        Ok(())
    }

    pub(super) fn vacate(&mut self, address: Value, count: u32) -> Run {
        match (count > 0).then(|| self.region(address, count as usize)).transpose()? {
            Some(Region::Private(allocation, start)) => {
                let cells = self
                    .blocks
                    .get_mut(&allocation)
                    .map_or(&mut [][..], |block| &mut block.cells[start..start + count as usize]);
                cells.iter_mut().for_each(|stored| stored.cell = Cell::of(MOVED));
            }
            _ => self.vacated.extend((0..count).map(|index| advance(address, index.into()))),
        }
        Ok(())
    }

    pub(super) fn is_moved(&mut self) -> Run {
        let address = self.operand()?.value;
        let is_moved = match self.region(address, 0)? {
            Region::Private(allocation, start) => {
                self.blocks[&allocation].cells.get(start).is_some_and(|stored| stored.cell.value == MOVED)
            }
            _ => self.vacated.contains(&address),
        };
        self.push(is_moved.into());
        Ok(())
    }

    pub(super) fn free(&mut self, address: Value) -> Run {
        let allocation = allocation_of(address);
        match self.blocks.get(&allocation) {
            _ if address as u64 != 0 || allocation >> 32 == 0 && self.thread != COMPILE_TIME => {
                return fail("freeing a pointer that is not the start of an allocation");
            }
            Some(block) if !block.is_shared => {
                self.allocated_cells -= block.size + 1;
                self.blocks.remove(&allocation);
                self.publishable.remove(&allocation);
            }
            None if self.made(allocation) => return fail("double free"),
            _ => {
                self.vacated.retain(|&cell| allocation_of(cell) != allocation);
                self.emit(Action::Free(Allocation(allocation)), [0, 0], Reply::Ignore);
            }
        }
        Ok(())
    }
}

fn written_alike(leaf: Leaf, stored: &Stored) -> Run {
    match stored.leaf {
        Some(written) if written != leaf && !written.is_like(leaf) => {
            refuse("using memory as another type than it was written as")
        }
        _ => Ok(()),
    }
}
