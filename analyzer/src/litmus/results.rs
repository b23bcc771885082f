//! A test's final states and verdict, counted and printed as herd7 does.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::{Architecture, Cell, Proposition, Quantifier, Test, Type};
use crate::ir::{self, Value};

/// What the executions of a test came to.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Results {
    /// Each final state, as the values of [`Test::observed`], and how often it was recorded.
    pub states: BTreeMap<Vec<Value>, u64>,
    /// Executions that satisfy the condition's proposition, whatever its quantifier.
    pub positive: u64,
    pub negative: u64,
    /// Whether some execution has a data race.
    pub undefined: bool,
    /// The flags that a cat model raised.
    pub flags: BTreeSet<String>,
    /// The bound on loops, if it cut an execution short.
    pub bound: Option<u32>,
}

impl Results {
    /// Counts executions with this final state, and returns whether it satisfies the proposition.
    /// Returns `None`, and counts nothing, if the test's filter rejects it.
    pub fn record(&mut self, test: &Test, executions: u64, value_of: impl Fn(Cell) -> Value) -> Option<bool> {
        let holds = test.judge(&value_of)?;
        let total = if holds { &mut self.positive } else { &mut self.negative };
        for count in [total, self.states.entry(test.state(&value_of)).or_default()] {
            *count = count.saturating_add(executions);
        }
        Some(holds)
    }

    /// Whether the condition, with its quantifier, is met.
    pub fn validates(&self, test: &Test) -> bool {
        match test.condition.quantifier {
            Quantifier::Exists => self.positive > 0,
            Quantifier::NotExists => self.positive == 0,
            Quantifier::Forall => self.negative == 0,
        }
    }

    /// `Never`, `Sometimes` or `Always`.
    pub fn observation(&self) -> &'static str {
        match (self.positive, self.negative) {
            (0, _) => "Never",
            (_, 0) => "Always",
            _ => "Sometimes",
        }
    }

    /// The lines from `Test` to `Observation`, and then `Bound` if a loop was cut short.
    pub fn report(&self, test: &Test) -> String {
        let (name, Self { positive, negative, .. }) = (&test.name, self);
        let mut lines = vec![format!("Test {name} {}", test.kind()), format!("States {}", self.states.len())];
        let (items, mut states) = (test.items(), Vec::from_iter(self.states.keys()));
        if states.iter().copied().flatten().any(|&value| ir::is_address(value)) {
            let key = |&value: &Value| {
                if ir::is_address(value) { (test.program.show(value), 0) } else { (String::new(), value) }
            };
            states.sort_by_cached_key(|state| state.iter().map(key).collect::<Vec<_>>());
        }
        lines.extend(states.into_iter().map(|state| test.show_items(&items, state)));
        let verdict = if self.validates(test) { "Ok" } else { "No" };
        lines.extend([if self.undefined { "Undef" } else { verdict }, "Witnesses"].map(str::to_owned));
        lines.push(match test.condition.quantifier {
            Quantifier::NotExists => format!("Positive: {negative} Negative: {positive}"),
            _ => format!("Positive: {positive} Negative: {negative}"),
        });
        lines.extend(self.undefined.then(|| "Flag *undef*".to_owned()));
        lines.extend(self.flags.iter().map(|flag| format!("Flag {flag}")));
        lines.push(format!("Condition {}", test.show_condition()));
        lines.push(format!("Observation {name} {} {positive} {negative}", self.observation()));
        lines.extend(self.bound.map(|bound| {
            format!("Bound {name} {bound}: executions that repeat a loop more often than this were left out")
        }));
        lines.join("\n") + "\n"
    }
}

impl Test {
    /// Every cell that [`Self::judge`] and [`Self::state`] may ask for.
    pub fn cells(&self) -> Vec<Cell> {
        let mut cells = self.observed.clone();
        self.filter.iter().for_each(|filter| filter.collect_cells(&mut cells));
        self.in_printing_order(cells)
    }

    /// Whether a final state satisfies the condition's proposition. `None` if the filter rejects it.
    pub fn judge(&self, value_of: &impl Fn(Cell) -> Value) -> Option<bool> {
        let passes = self.filter.as_ref().is_none_or(|filter| self.holds(filter, value_of));
        passes.then(|| self.holds(&self.condition.proposition, value_of))
    }

    pub fn holds(&self, proposition: &Proposition, value_of: &impl Fn(Cell) -> Value) -> bool {
        let typed = |cell: Cell| self.type_of(cell).cast(value_of(cell));
        match proposition {
            Proposition::Is(cell, value) => typed(*cell) == self.type_of(*cell).cast(*value),
            Proposition::Same(left, right) => typed(*left) == typed(*right),
            Proposition::Not(inner) => !self.holds(inner, value_of),
            Proposition::All(parts) => parts.iter().all(|part| self.holds(part, value_of)),
            Proposition::Any(parts) => parts.iter().any(|part| self.holds(part, value_of)),
        }
    }

    /// The values of [`Test::observed`].
    pub fn state(&self, value_of: &impl Fn(Cell) -> Value) -> Vec<Value> {
        self.observed.iter().map(|&cell| self.type_of(cell).cast(value_of(cell))).collect()
    }

    /// A final state as herd7 prints it: `0:X0=1; [x]=2;`.
    pub fn show_state(&self, state: &[Value]) -> String {
        self.show_items(&self.items(), state)
    }

    /// The items of a final state: a name, the observed cells that it covers, and whether it is an array.
    fn items(&self) -> Vec<(String, Range<usize>, bool)> {
        let (mut items, mut start) = (Vec::new(), 0);
        while let Some(&cell) = self.observed.get(start) {
            let (name, length, is_array) = match cell {
                Cell::Memory(first) if self.arrays.contains(&first) => {
                    let address = self.program.locations[first as usize].address;
                    (self.program.show(address), self.program.locations_near(address).count(), true)
                }
                _ => (self.cell_name(cell), 1, false),
            };
            items.push((name, start..(start + length).min(self.observed.len()), is_array));
            start += length;
        }
        items
    }

    fn show_items(&self, items: &[(String, Range<usize>, bool)], state: &[Value]) -> String {
        let mut line = String::with_capacity(16 * state.len());
        for (name, cells, is_array) in items {
            line.extend([name.as_str(), if *is_array { "={" } else { "=" }]);
            cells.clone().for_each(|cell| {
                line.extend([self.show_value(self.observed[cell], state[cell]).as_str(), ","])
            });
            line.pop();
            line.push_str(if *is_array { "}; " } else { "; " });
        }
        line.pop();
        line
    }

    /// `Allowed`, `Forbidden` or `Required`: what the condition claims.
    pub fn kind(&self) -> &'static str {
        match self.condition.quantifier {
            Quantifier::Exists => "Allowed",
            Quantifier::NotExists => "Forbidden",
            Quantifier::Forall => "Required",
        }
    }

    pub fn show_condition(&self) -> String {
        let quantifier = match self.condition.quantifier {
            Quantifier::Exists => "exists",
            Quantifier::NotExists => "~exists",
            Quantifier::Forall => "forall",
        };
        format!("{quantifier} ({})", self.show_proposition(&self.condition.proposition))
    }

    pub fn show_proposition(&self, proposition: &Proposition) -> String {
        let joined = |parts: &[Proposition], joiner: &str| {
            let show = |part: &Proposition| match (proposition, part) {
                (Proposition::All(_), Proposition::Any(_)) => format!("({})", self.show_proposition(part)),
                _ => self.show_proposition(part),
            };
            parts.iter().map(show).collect::<Vec<_>>().join(joiner)
        };
        match proposition {
            Proposition::Is(cell, value) => {
                format!("{}={}", self.cell_name(*cell), self.program.show(*value))
            }
            Proposition::Same(left, right) => format!("{}={}", self.cell_name(*left), self.cell_name(*right)),
            Proposition::Not(inner) => format!("not ({})", self.show_proposition(inner)),
            Proposition::All(parts) if parts.is_empty() => "true".to_owned(),
            Proposition::Any(parts) if parts.is_empty() => "false".to_owned(),
            Proposition::All(parts) => joined(parts, " /\\ "),
            Proposition::Any(parts) => joined(parts, " \\/ "),
        }
    }

    fn cell_name(&self, cell: Cell) -> String {
        match cell {
            Cell::Register { thread, register } => {
                format!("{thread}:{}", self.threads[thread].registers[register.index()].name)
            }
            Cell::Memory(location) => match &self.program.locations[location as usize].name {
                element if element.ends_with(']') => element.clone(),
                scalar => format!("[{scalar}]"),
            },
        }
    }

    pub fn type_of(&self, cell: Cell) -> Type {
        match cell {
            Cell::Register { thread, register } => self.threads[thread].registers[register.index()].declared,
            Cell::Memory(location) => self.types[location as usize],
        }
    }

    fn show_value(&self, cell: Cell, value: Value) -> String {
        if value < 0 && !self.type_of(cell).signed && !ir::is_address(value) {
            return value.cast_unsigned().to_string();
        }
        self.program.show(value)
    }

    /// Registers by thread and number, and then memory by name.
    pub(super) fn in_printing_order(&self, mut cells: Vec<Cell>) -> Vec<Cell> {
        cells.sort_by_key(|&cell| match cell {
            Cell::Register { thread, register } => {
                let name = self.threads[thread].registers[register.index()].name.as_str();
                let numbered =
                    self.architecture != Architecture::C && name.ends_with(|c: char| c.is_ascii_digit());
                let late_on_x86 = ["ESI", "EDI", "EBP", "ESP", "rsi", "rdi", "rbp", "rsp"]
                    .iter()
                    .position(|&late| late == name);
                (
                    thread,
                    if numbered { 8 + name.len() } else { late_on_x86.map_or(0, |rank| rank + 1) },
                    name,
                    0,
                )
            }
            Cell::Memory(location) => {
                let name = &self.program.locations[location as usize].name;
                (usize::MAX, 0, name.split('[').next().unwrap_or(name), location)
            }
        });
        cells.dedup();
        cells
    }
}
