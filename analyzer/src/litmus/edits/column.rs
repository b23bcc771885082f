//! The columns of an assembly test, with the instructions that remedies add and change.

use super::syntax::ordered_mnemonic;
use crate::event::Ordering;
use crate::ir::{Operation, Register};
use crate::litmus::assembly::FLAG_NAMES;
use crate::litmus::{Architecture, TableCell, Test};
use crate::remedy::{Place, Remedy};
use crate::source::{Sources, Span};

/// What becomes of one cell's instruction.
#[derive(Clone, Default)]
pub(super) struct Rewritten {
    pub before: Vec<String>,
    /// `None` where it stays as it is.
    pub instruction: Option<String>,
    pub after: Vec<String>,
}

#[derive(Clone, Default)]
struct Changes {
    lines: Rewritten,
    mnemonic: Option<String>,
    /// The register that holds a zero which depends on the value that this cell loads.
    zero: Option<String>,
    /// The dependent zeros to add to this cell's address.
    offsets: Vec<String>,
}

struct Column {
    cells: Vec<Changes>,
    /// The last is kept for addresses.
    spare: Vec<String>,
}

pub(super) struct Columns<'a> {
    test: &'a Test,
    sources: &'a Sources,
    columns: Vec<Column>,
    labels_tried: usize,
}

impl<'a> Columns<'a> {
    pub fn new(test: &'a Test, sources: &'a Sources) -> Self {
        let columns = test.threads.iter().map(|thread| {
            let mut spare = test.architecture.spare_registers();
            spare.retain(|name| thread.register(name).is_none());
            Column { cells: vec![Changes::default(); thread.column.len()], spare }
        });
        Self { test, sources, columns: columns.collect(), labels_tried: 0 }
    }

    /// The thread and row of an instruction, and its cell.
    fn find(&self, instruction: Span) -> Result<(usize, usize, &'a TableCell), String> {
        let in_thread = |(thread, text): (usize, &'a crate::litmus::ThreadText)| {
            let row = text.column.iter().position(|cell| cell.instruction == Some(instruction))?;
            Some((thread, row, &text.column[row]))
        };
        self.test
            .threads
            .iter()
            .enumerate()
            .find_map(in_thread)
            .ok_or_else(|| "no instruction stands here".to_owned())
    }

    fn lacking(&self, what: &str) -> String {
        format!("{} has no {what}", self.test.architecture.keyword())
    }

    pub fn add(&mut self, remedy: &Remedy) -> Result<(), String> {
        match *remedy {
            Remedy::Fence { place, fence } => {
                let text = self
                    .test
                    .architecture
                    .spell_fence(fence)
                    .ok_or_else(|| self.lacking(&format!("`{fence}`")))?;

                let (thread, row, _) = self.find(place.span())?;
                let lines = &mut self.columns[thread].cells[row].lines;
                if matches!(place, Place::BeforeStatement(_)) { &mut lines.before } else { &mut lines.after }
                    .push(text);
                Ok(())
            }
            Remedy::Order { site, ordering } => self.order(site.span, ordering),
            Remedy::Address { load, to } => self.address(load, to),
            Remedy::Control { load, barrier } => self.control(load, barrier),
        }
    }

    fn order(&mut self, instruction: Span, ordering: Ordering) -> Result<(), String> {
        if self.test.architecture != Architecture::Aarch64 {
            return Err(self.lacking("ordering among its remedies"));
        }
        let (thread, row, cell) = self.find(instruction)?;
        let column = &mut self.columns[thread];
        let memory = cell.operands.memory.filter(|_| !cell.operands.writes_back);
        let has_room =
            memory.is_some_and(|memory| !self.sources.text(memory).contains(',') || !column.spare.is_empty());
        let written = mnemonic(self.sources.text(instruction));
        let ordered = ordered_mnemonic(column.cells[row].mnemonic.as_deref().unwrap_or(written), ordering);
        // An update that discards its result does not acquire, whatever its mnemonic says.
        let in_vain = cell.operands.loaded.is_none() && ordering == Ordering::Acquire;
        let ordered = ordered.filter(|name| has_room && !in_vain && !is_acquiring_store(name));
        column.cells[row].mnemonic =
            Some(ordered.ok_or_else(|| format!("this `{written}` has no such ordered form"))?);
        Ok(())
    }

    /// The thread and row of a load, and the register that it loads.
    fn loaded(&self, load: Span) -> Result<(usize, usize, &'a str), String> {
        let (thread, row, cell) = self.find(load)?;
        let register = cell.operands.loaded.ok_or("no dependency can start at this instruction")?;
        Ok((thread, row, self.sources.text(register)))
    }

    fn address(&mut self, load: Span, to: Span) -> Result<(), String> {
        let ((thread, row, register), (target_thread, target_row, target)) =
            (self.loaded(load)?, self.find(to)?);
        if target.operands.base.is_none() || thread != target_thread {
            return Err("this address cannot depend on that load".to_owned());
        }
        let column = &mut self.columns[thread];
        let zero = match &column.cells[row].zero {
            Some(zero) => zero.clone(),
            None if column.spare.len() < 2 => return Err("the thread has no register to spare".to_owned()),
            None => {
                let zero = column.spare.remove(0);
                column.cells[row]
                    .lines
                    .after
                    .insert(0, self.test.architecture.dependent_zero(&zero, register));
                column.cells[row].zero.insert(zero).clone()
            }
        };
        column.cells[target_row].offsets.push(zero);
        Ok(())
    }

    fn control(&mut self, load: Span, barrier: bool) -> Result<(), String> {
        let (thread, row, register) = self.loaded(load)?;
        if self.test.architecture.branch_sets_flags() && self.flags_are_live(thread, load) {
            return Err("a comparison here would change flags that are still needed".to_owned());
        }
        let text = &self.sources.file(load.file).text;
        let label = loop {
            self.labels_tried += 1;
            let label = format!("LC{:02}", self.labels_tried - 1);
            if !text.contains(&label) {
                break label;
            }
        };
        let lines = self.test.architecture.control(register, &label, barrier);
        let lines = lines.ok_or_else(|| self.lacking("such control dependency"))?;
        self.columns[thread].cells[row].lines.after.extend(lines);
        Ok(())
    }

    /// Whether some path from the instruction tests the flags before it sets them.
    fn flags_are_live(&self, thread: usize, instruction: Span) -> bool {
        let flags: Vec<Register> =
            FLAG_NAMES.iter().filter_map(|name| self.test.threads[thread].register(name)).collect();
        let code = &self.test.program.threads[thread].code;
        let mut waiting: Vec<usize> =
            code.iter().rposition(|step| step.span == instruction).map(|last| last + 1).into_iter().collect();
        let mut seen = vec![false; code.len()];
        while let Some(index) = waiting.pop() {
            if index >= code.len() || std::mem::replace(&mut seen[index], true) {
                continue;
            }
            match &code[index].operation {
                Operation::Assign { value: used, .. } | Operation::Branch { condition: used, .. }
                    if flags.iter().any(|&flag| used.mentions(flag)) =>
                {
                    return true;
                }
                // The flags are set together, in the order of their names.
                Operation::Assign { to, .. } if flags.last() == Some(to) => {}
                Operation::Branch { target, .. } => waiting.extend([*target, index + 1]),
                _ => waiting.push(index + 1),
            }
        }
        false
    }

    /// Each thread's cells, by row.
    pub fn finish(&self) -> Vec<Vec<Rewritten>> {
        let rewritten = |(column, thread): (&Column, &crate::litmus::ThreadText)| {
            let cells = column.cells.iter().zip(&thread.column);
            cells.map(|(changes, cell)| self.rewrite(cell, changes, column.spare.last())).collect()
        };
        self.columns.iter().zip(&self.test.threads).map(rewritten).collect()
    }

    fn rewrite(&self, cell: &TableCell, changes: &Changes, scratch: Option<&String>) -> Rewritten {
        let mut lines = changes.lines.clone();
        let (Some(instruction), architecture) = (cell.instruction, self.test.architecture) else {
            return lines;
        };
        let mut text = self.sources.text(instruction).to_owned();
        let within =
            |span: Span| (span.start - instruction.start) as usize..(span.end - instruction.start) as usize;

        if let (Some(base), Some(scratch)) = (cell.operands.base, scratch) {
            let (mut replaced, mut current) = (base, self.sources.text(base).to_owned());
            // Adding zero to the base itself changes nothing, and keeps a write-back working.
            let sum = if cell.operands.writes_back { current.clone() } else { scratch.clone() };
            for zero in &changes.offsets {
                lines.before.push(architecture.add(&sum, &format!("{current},{zero}")));
                current.clone_from(&sum);
            }
            // The ordered forms take a bare base register, so an offset is added beforehand.
            if let Some(memory) = cell.operands.memory.filter(|_| changes.mnemonic.is_some()) {
                replaced.end = memory.end - 1;
                let offset = self.sources.text(Span { start: base.end, ..replaced }).trim();
                if !offset.is_empty() {
                    lines.before.push(architecture.add(scratch, &format!("{current}{offset}")));
                    current.clone_from(scratch);
                }
            }
            text.replace_range(within(replaced), &current);
        }
        if let Some(ordered) = &changes.mnemonic {
            text.replace_range(..mnemonic(&text).len(), ordered);
        }
        lines.instruction = Some(text).filter(|text| text != self.sources.text(instruction));
        lines
    }
}

fn mnemonic(instruction: &str) -> &str {
    instruction.split(|c: char| !c.is_ascii_alphanumeric()).next().unwrap_or(instruction)
}

/// `STADDA` and its like do not exist.
fn is_acquiring_store(mnemonic: &str) -> bool {
    mnemonic.starts_with("ST") && mnemonic.trim_end_matches(['B', 'H', 'L']).ends_with('A')
}
