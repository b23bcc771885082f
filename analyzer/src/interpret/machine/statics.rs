//! The values that statics have before any thread runs.

use super::memory::Block;
use super::{Machine, Setting, Stop};
use crate::explore::{Location, ThreadId, Value};
use crate::interpret::code::{Code, LabelId, STRIDE, Static, UNINITIALISED};
use crate::source::{Error, FileId};

/// The thread that initialises statics. Its allocations have the numbers of statics.
pub const COMPILE_TIME: ThreadId = ThreadId(0);

pub fn initial_value(code: &Code, location: Location) -> Option<Value> {
    match location.allocation.static_index() {
        Some(index) => {
            code.statics.get(index as usize)?.cells.get((location.offset / STRIDE as u64) as usize).copied()
        }
        // A thread's first allocation holds its token for `park`, and whether it has finished.
        None if location.allocation.0 as u32 == 0 => Some(0),
        None => Some(UNINITIALISED),
    }
}

/// Runs the initialiser of each static. What they allocate becomes further statics.
pub fn initialise_statics(code: &mut Code, library: FileId) {
    // A static is found after one whose value needs it. A second round serves the other order.
    for index in (0..code.statics.len()).rev().chain(0..code.statics.len()) {
        let Some(function) = code.statics[index].initialiser else { continue };
        let setting = Setting { code, library, sequential: &[] };
        let mut machine = Machine::new(setting, COMPILE_TIME, function, &[], LabelId::default());
        let first = code.statics.len() as u32 + 1;
        machine.allocations = first;
        let outcome = match machine.run() {
            Ok(()) if machine.queue.is_empty() => Ok(machine.stack.iter().map(|cell| cell.value).collect()),
            Ok(()) => Err(Error::new("a static whose initialiser reads a mutable static is not supported")),
            Err(Stop::Refuse(error)) => Err(error),
            Err(Stop::Fail(why) | Stop::Panic { message: why, .. } | Stop::CutOff(why)) => {
                Err(Error::new(format!("a static cannot be initialised: {why}")))
            }
        };
        let values = |block: &Block| block.cells.iter().map(|stored| stored.cell.value).collect();
        let allocated = (first..machine.allocations)
            .map(|number| machine.blocks.get(&number.into()).map_or_else(Vec::new, values));
        let allocated: Vec<_> = allocated.collect();
        drop(machine);
        match outcome {
            Ok(cells) => {
                let item = &mut code.statics[index];
                (item.cells, item.initialiser, item.error) = (cells, None, None);
                let anonymous = |cells| Static {
                    cells,
                    names: Vec::new(),
                    frozen: false,
                    initialiser: None,
                    error: None,
                };
                code.statics.extend(allocated.into_iter().map(anonymous));
            }
            Err(error) => code.statics[index].error = Some(error),
        }
    }
}
