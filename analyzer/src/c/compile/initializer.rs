//! Initializers, with their designators and the braces that they leave out.

use std::ops::RangeInclusive;

use rustc_hash::FxHashSet;
use tree_sitter::Node;

use super::{Compiler, Object, Term};
use crate::c::arithmetic::Int;
use crate::c::code::{Operand, Storage};
use crate::c::read::{children, fields};
use crate::c::types::{Kind, MAX_PATH, Type};
use crate::source::Error;

/// How many elements one `[first ... last] =` may fill.
const MAX_RANGE: i64 = 4096;

/// The items of one pair of braces that are yet to be used, the next one last.
type Items<'t> = Vec<Node<'t>>;
/// The members or elements that one designator names.
type Positions = RangeInclusive<u64>;

fn is_designated(item: &Node<'_>) -> bool {
    item.kind() == "initializer_pair"
}

impl Compiler<'_> {
    pub(super) fn compound_literal(&mut self, node: Node<'_>) -> Result<Term, Error> {
        let ty = self.type_of(self.child(node, "type")?)?;
        let storage = if self.body.is_startup {
            Storage::Global(self.add_global("(literal)", ty, false))
        } else {
            self.body.local("(literal)", ty)
        };
        self.initialize_variable(storage, self.child(node, "value")?)?;
        Ok(Term::Memory(Object::new(self.body.address(storage), self.variable_mut(storage).ty)))
    }

    pub(super) fn initialize_variable(&mut self, storage: Storage, node: Node<'_>) -> Result<(), Error> {
        let ty = self.variable_mut(storage).ty;
        let address = self.body.address(storage);
        let length = self.initialize(Object::new(address, ty), node)?;
        if let Kind::Array(element, None) = self.kind(ty) {
            self.variable_mut(storage).ty = self.make(Kind::Array(element, Some(length))).qualified_like(ty);
        }
        Ok(())
    }

    /// Fills an object that holds zeros so far, and gives the number of elements that were named.
    fn initialize(&mut self, object: Object, node: Node<'_>) -> Result<u64, Error> {
        let is_list = node.kind() == "initializer_list";
        let first = node.named_child(0).filter(|_| is_list);
        match (self.kind(object.ty), first) {
            _ if self.is_string_for(object.ty, node) => return self.initialize_string(object, node),
            (_, Some(first)) if self.is_string_for(object.ty, first) => {
                return self.initialize_string(object, first);
            }
            (Kind::Array(..) | Kind::Record(_), _) if is_list => return self.initialize_list(object, node),
            // The members of a type from an unread header are not known.
            (Kind::Opaque(_), _) if is_list => self.evaluate(node)?,
            _ if is_list => return first.map_or(Ok(0), |first| self.initialize(object, first)),
            _ => {
                let value = self.converted(node, object.ty)?;
                let fits = self.types().is_aggregate(value.ty) == self.types().is_aggregate(object.ty);
                if fits && !(self.body.is_startup && value.operand == Operand::Constant(0)) {
                    self.fill(object, value, self.syntax.span(node));
                }
            }
        }
        Ok(0)
    }

    /// Compiles an item whose value has nowhere to go.
    fn evaluate(&mut self, item: Node<'_>) -> Result<(), Error> {
        match item.kind() {
            "initializer_list" => children(item).into_iter().try_for_each(|item| self.evaluate(item)),
            "initializer_pair" => self.evaluate(self.child(item, "value")?),
            _ => self.discard(item),
        }
    }

    fn is_string_for(&self, ty: Type, item: Node<'_>) -> bool {
        item.kind() == "string_literal"
            && matches!(self.kind(ty), Kind::Array(element, _) if self.types().int(element).is_some())
    }

    fn initialize_string(&mut self, object: Object, node: Node<'_>) -> Result<u64, Error> {
        let unknown = || self.error(node, "this string is wide, or has a part from an unread header");
        let (span, bytes) = (self.syntax.span(node), self.string_bytes(node).ok_or_else(unknown)?);
        for (&byte, position) in bytes.iter().zip(0..self.length(object.ty)) {
            let (part, value) =
                (self.part(object, position), self.integer(Operand::Constant(byte.into()), Int::INT));
            self.fill(part, value, span);
        }
        Ok(bytes.len() as u64)
    }

    fn initialize_list(&mut self, object: Object, list: Node<'_>) -> Result<u64, Error> {
        let mut items: Items = children(list).into_iter().rev().collect();
        let mut filled: FxHashSet<u64> = (0..self.initialize_from(object, 0, &mut items, 0)?).collect();
        while let Some(item) = items.pop() {
            let Some(path) = self.designation(object.ty, item)? else {
                self.evaluate(item)?;
                continue;
            };
            items.push(self.child(item, "value")?);
            let overrides = path[0].clone().any(|position| filled.contains(&position));
            filled.extend(*path[0].start()..self.initialize_at(object, &path, overrides, &mut items)?);
        }
        Ok(filled.into_iter().max().map_or(0, |last| last + 1))
    }

    /// Fills the parts from `position` on with the items before the next designator, and gives the position
    /// after them. `elided` counts the pairs of braces that the source leaves out around these parts.
    fn initialize_from(
        &mut self,
        object: Object,
        mut position: u64,
        items: &mut Items<'_>,
        elided: usize,
    ) -> Result<u64, Error> {
        let is_union = self.types().record_of(object.ty).is_some_and(|id| self.types().record(id).is_union);
        let length = if is_union { self.length(object.ty).min(1) } else { self.length(object.ty) };
        while position < length && items.last().is_some_and(|item| !is_designated(item)) {
            let part = self.part(object, position);
            self.initialize_part(part, items, elided)?;
            position += 1;
        }
        Ok(position)
    }

    /// Fills a part with the next item or, where its braces are left out, with as many as it takes.
    fn initialize_part(&mut self, part: Object, items: &mut Items<'_>, elided: usize) -> Result<(), Error> {
        let Some(&item) = items.last() else { return Ok(()) };
        if elided < MAX_PATH
            && self.elides_braces(part.ty, item)?
            && self.initialize_from(part, 0, items, elided + 1)? > 0
        {
            return Ok(());
        }
        items.pop();
        self.initialize(part, item).map(drop)
    }

    fn elides_braces(&mut self, ty: Type, item: Node<'_>) -> Result<bool, Error> {
        let is_whole = !self.types().is_aggregate(ty)
            || item.kind() == "initializer_list"
            || self.is_string_for(ty, item)
            || self.type_of(item)?.unqualified() == ty.unqualified();
        Ok(!is_whole)
    }

    /// Fills the part at the end of a path, which `overrides` may have a value already, and then the parts
    /// that follow it. Gives the position after them.
    fn initialize_at(
        &mut self,
        object: Object,
        path: &[Positions],
        overrides: bool,
        items: &mut Items<'_>,
    ) -> Result<u64, Error> {
        let (positions, span) = (&path[0], self.syntax.span(items[items.len() - 1]));
        let first = self.part(object, *positions.start());
        if path.len() > 1 {
            self.initialize_at(first, &path[1..], overrides, items)?;
        } else {
            if overrides {
                self.copy(first, None, span);
            }
            self.initialize_part(first, items, 0)?;
        }
        for position in positions.clone().skip(1) {
            let part = self.part(object, position);
            self.copy(part, Some(first), span);
        }
        self.initialize_from(object, positions.end() + 1, items, 0)
    }

    /// The path to the part that an item's designators name. `None` if it has none, or names an unknown member.
    fn designation(&mut self, mut ty: Type, item: Node<'_>) -> Result<Option<Vec<Positions>>, Error> {
        let (mut path, designators) = (Vec::new(), fields(item, "designator"));
        for (&designator, following) in designators.iter().zip((0..designators.len()).rev()) {
            let parts = children(designator);
            if let Kind::Array(element, _) = self.kind(ty) {
                let [first, last] = [parts.first(), parts.last()].map(|end| self.constant(*end?));
                let most = if following == 0 { MAX_RANGE } else { 1 };
                let bounds = first
                    .zip(last)
                    .filter(|&(first, last)| 0 <= first && first <= last && last - first < most);
                let (first, last) = bounds
                    .ok_or_else(|| self.error(designator, "this index is unknown, or the range too long"))?;
                path.push(first as u64..=last as u64);
                ty = element;
                continue;
            }
            let name = self.text(parts.first().copied().unwrap_or(designator));
            let Kind::Record(record) = self.kind(ty) else { return Ok(None) };
            let Some(members) = self.types().member(record, name) else { return Ok(None) };
            for (record, index) in members {
                path.push(index.into()..=index.into());
                ty = self.types().record(record).fields[index as usize].ty;
            }
        }
        if path.len() > 2 * MAX_PATH {
            return Err(self.error(item, format!("this designator is more than {} deep", 2 * MAX_PATH)));
        }
        Ok(Some(path).filter(|path| !path.is_empty()))
    }
}
