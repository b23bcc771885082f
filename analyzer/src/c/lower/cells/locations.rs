//! The location of each cell, once the sets are final.

use rustc_hash::FxHashMap;

use super::{Cell, CellId, Cells};
use crate::flow::{Location, LocationId, LocationKind, Program};

impl Cells<'_> {
    fn name(&self, id: CellId) -> String {
        match self.get(id) {
            Cell::Global(_) | Cell::Local(..) => {
                self.variable(id).map(|it| it.name.clone()).unwrap_or_default()
            }
            Cell::Text => "a string".into(),
            Cell::Heap(call) => {
                format!("*{}", self.code.phrases.get(call).map_or("malloc(…)", String::as_str))
            }
            Cell::Object(record) => self.code.types.record(*record).name.clone(),
            Cell::Field(whole, record, index) => {
                match &*self.code.types.record(*record).fields[*index as usize].name {
                    "" => self.name(*whole),
                    field => format!("{}.{field}", self.name(*whole)),
                }
            }
            Cell::Element(array, _, Some(index)) => format!("{}[{index}]", self.name(*array)),
            Cell::Element(array, _, None) => format!("{}[_]", self.name(*array)),
            Cell::Anywhere(member) | Cell::Contents(member) => self.name(*member),
            Cell::Pointee(holder) => format!("*{}", self.name(*holder)),
            Cell::Unknown(name) => format!("*{name}"),
        }
    }

    /// Gives a location to each set that is accessed as a whole, which then covers its members.
    pub fn place_sets(&mut self, accessed: impl Iterator<Item = CellId>, program: &mut Program) {
        let mut sets: FxHashMap<CellId, Vec<CellId>> = FxHashMap::default();
        for id in (0..self.cells.len() as u32).map(CellId) {
            sets.entry(self.leader(id)).or_default().push(id);
        }
        for id in accessed {
            let Cell::Anywhere(member) = *self.get(id) else { continue };
            let leader = self.leader(member);
            let Some(members) = sets.remove(&leader) else { continue };
            let (unnamed, named): (Vec<_>, Vec<_>) = members
                .iter()
                .partition(|&&member| matches!(self.get(member), Cell::Pointee(_) | Cell::Unknown(_)));
            let location = match named[..] {
                [only] if !self.open || !self.is_exact(only) => self.location(only, program),
                _ => {
                    let names: Vec<_> = named.iter().take(3).map(|&member| self.name(member)).collect();
                    let name =
                        unnamed.first().map_or_else(|| names.join(" or "), |&pointee| self.name(pointee));

                    let is_vague = unnamed.iter().any(|&member| matches!(self.get(member), Cell::Unknown(_)));
                    let kind = if is_vague && self.open { LocationKind::Vague } else { LocationKind::Named };
                    let set =
                        program.add_location(Location { name, many: true, kind, ..Location::default() });
                    for member in named {
                        let location = self.location(member, program);
                        program.locations[location.0 as usize].within = Some(set);
                    }
                    set
                }
            };
            let key = self.of(Cell::Anywhere(leader));
            self.locations.insert(key, location);
        }
    }

    pub fn location(&mut self, id: CellId, program: &mut Program) -> LocationId {
        let id = match (self.get(id).clone(), self.record(id)) {
            (Cell::Anywhere(member), _) => {
                let leader = self.leader(member);
                self.of(Cell::Anywhere(leader))
            }
            (_, Some(record)) if self.union_around(id).is_none() => self.of(Cell::Object(record)),
            _ if self.is_exact(id) => id,
            _ => self.by_type(id),
        };
        if let Some(&location) = self.locations.get(&id) {
            return location;
        }
        let outer = [self.by_type(id), self.general(id)].into_iter().find(|&outer| outer != id);
        let outer = outer
            .or(Some(self.root(id)).filter(|&root| root != id && matches!(self.get(root), Cell::Object(_))));
        let within = outer
            .filter(|_| !matches!(self.get(id), Cell::Anywhere(_)))
            .map(|outer| self.location(outer, program));
        let root = self.root(id);
        let of_main = matches!(*self.get(root), Cell::Local(function, _) if self.code.function(function).name == "main");
        let many = !self.is_exact(id) || (self.is_per_thread(root) && !of_main);
        let is_element = matches!(self.get(id), Cell::Element(_, _, None));
        let kind = if is_element { LocationKind::Element } else { LocationKind::Named };
        let location =
            program.add_location(Location { name: self.name(id), within, many, kind, ..Location::default() });
        self.locations.insert(id, location);
        location
    }

    /// The cell as a pointer to its struct would name it: a constant index stays.
    fn by_type(&mut self, id: CellId) -> CellId {
        match *self.get(id) {
            Cell::Element(array, element, index) if self.union_around(id).is_none() => {
                let array = self.general(array);
                self.of(Cell::Element(array, element, index))
            }
            _ => self.general(id),
        }
    }
}
