//! The types that specifiers and declarators name.

use tree_sitter::Node;

use super::{Compiler, Symbol};
use crate::c::arithmetic::Int;
use crate::c::code::Operand;
use crate::c::read::{Token, children, closing, fields, is_type_keyword};
use crate::c::types::{Field, Kind, RecordId, Type, UNKNOWN_LENGTH};
use crate::source::Error;

pub struct Specifiers {
    /// `None` for `__auto_type`.
    pub ty: Option<Type>,
    pub is_static: bool,
    pub is_extern: bool,
    pub thread_local: bool,
}

pub struct Declared<'t> {
    pub name: Option<Node<'t>>,
    pub ty: Type,
    /// For a function, its parameters.
    pub parameters: Vec<(Option<Node<'t>>, Type)>,
}

/// The words among the tokens that are not inside brackets.
fn outer_words(tokens: &[Token]) -> Vec<&str> {
    let (mut words, mut index) = (Vec::new(), 0);
    while let Some(token) = tokens.get(index) {
        if token.is_word() && !tokens.get(index + 1).is_some_and(|next| token.is("_Atomic") && next.is("(")) {
            words.push(&*token.text);
        }
        index = closing(tokens, index).unwrap_or(index) + 1;
    }
    words
}

fn qualified(mut ty: Type, words: &[&str]) -> Type {
    ty.atomic |= words.contains(&"_Atomic");
    ty.volatile |= words.iter().any(|word| word.trim_matches('_') == "volatile");
    ty.constant |= words.iter().any(|word| word.trim_matches('_') == "const");
    ty
}

impl Compiler<'_> {
    /// Reads the `type` of a declaration, with the words around it.
    pub(super) fn specifiers(&mut self, declaration: Node<'_>) -> Result<Specifiers, Error> {
        let node = self.child(declaration, "type")?;
        let mut range = self.syntax.range(node);
        let operand = self.syntax.operand_of(range.start);
        if operand.is_some() {
            range.end = closing(&self.syntax.tokens, range.end).unwrap_or(range.start) + 1;
        }
        let tokens = &self.syntax.tokens[self.syntax.decorated(range)];
        let words = outer_words(tokens);
        let ty = match (node.kind(), operand) {
            (_, Some(operand)) => {
                let mut ty = self.type_of(operand)?;
                ty.atomic |= self.text(node) == "_Atomic";
                Some(ty)
            }
            ("struct_specifier" | "union_specifier" | "enum_specifier", _) => Some(self.tagged_type(node)?),
            _ if words.contains(&"__auto_type") => None,
            // The second is old C's function without a return type.
            _ if is_type_keyword(self.text(node)) || self.shares_token_with_declarator(declaration, node) => {
                Some(self.basic(&words))
            }
            _ => Some(self.named_type(self.text(node))),
        };
        Ok(Specifiers {
            ty: ty.map(|ty| qualified(ty, &words)),
            is_static: words.contains(&"static"),
            is_extern: words.contains(&"extern"),
            thread_local: words
                .iter()
                .any(|word| matches!(*word, "_Thread_local" | "thread_local" | "__thread")),
        })
    }

    fn shares_token_with_declarator(&self, declaration: Node<'_>, ty: Node<'_>) -> bool {
        let declarator = declaration.child_by_field_name("declarator");
        declarator
            .is_some_and(|declarator| self.syntax.range(declarator).start == self.syntax.range(ty).start)
    }

    pub(super) fn base_type(&mut self, declaration: Node<'_>) -> Result<Type, Error> {
        self.specifiers(declaration)?.ty.ok_or_else(|| self.error(declaration, "`__auto_type` needs a value"))
    }

    /// The type that a type name stands for, or that an expression has.
    pub(super) fn type_of(&mut self, node: Node<'_>) -> Result<Type, Error> {
        if node.kind() == "type_descriptor" {
            let base = self.base_type(node)?;
            return Ok(self.declarator(node.child_by_field_name("declarator"), base)?.ty);
        }
        match self.lookup(self.text(super::bare(node))) {
            Some(Symbol::Type(ty)) if super::bare(node).child_count() == 0 => Ok(ty),
            _ => self.unevaluated(|this| this.term(node)).map(super::Term::ty),
        }
    }

    fn basic(&mut self, words: &[&str]) -> Type {
        let has = |word| words.contains(&word);
        if has("char") && !["signed", "__signed__", "unsigned"].into_iter().any(has) {
            return self.types().character;
        }
        let longs = words.iter().filter(|word| **word == "long").count();
        let int = |bits| Kind::Int(Int { bits, signed: !has("unsigned") });
        self.make(match longs {
            _ if has("void") => Kind::Void,
            _ if has("_Bool") => Kind::Int(Int::BOOL),
            _ if has("float") => Kind::Float(4),
            0 if has("double") => Kind::Float(8),
            _ if has("double") || has("__int128") => Kind::Float(16),
            _ if has("char") => int(8),
            _ if has("short") => int(16),
            0 => int(32),
            1 => int(self.types().word(true).bits),
            _ => int(64),
        })
    }

    pub(super) fn named_type(&mut self, name: &str) -> Type {
        if let Some(Symbol::Type(ty)) = self.lookup(name) {
            return ty;
        }
        let types = &mut self.linker.code.types;
        let id = *self.linker.opaque.entry(name.into()).or_insert_with(|| types.add_record(name, false));
        self.make(Kind::Opaque(id))
    }

    /// The type of what an unread header declares.
    pub(super) fn unknown_type(&mut self) -> Type {
        self.named_type("unknown")
    }

    pub(super) fn tagged_type(&mut self, node: Node<'_>) -> Result<Type, Error> {
        if node.kind() == "enum_specifier" { self.enumeration(node) } else { self.record(node) }
    }

    fn record(&mut self, node: Node<'_>) -> Result<Type, Error> {
        let is_union = node.kind() == "union_specifier";
        let tag = node.child_by_field_name("name").map(|name| self.text(name));
        let by_tag = tag.map(|tag| self.record_with_tag(tag, is_union));
        let Some(body) = node.child_by_field_name("body") else {
            return Ok(self.make(Kind::Record(by_tag.ok_or_else(|| self.unreadable(node))?)));
        };
        // A header's struct is one type, however many units include it.
        let place = self.syntax.token(body).place;
        let earlier = *self.definitions_at.entry(place).and_modify(|count| *count += 1).or_default();
        let id = match (self.linker.definitions.get(&(place, earlier)), by_tag) {
            (Some(&id), _) => id,
            (None, Some(id)) if self.continues(id, body) => id,
            _ => self.linker.code.types.add_record(tag.unwrap_or(""), is_union),
        };
        self.linker.definitions.insert((place, earlier), id);
        if let Some(tag) = tag {
            self.bind_record(tag, id);
        }
        let members = self.members(body, id)?;
        if !self.types().record(id).is_defined {
            self.linker.code.types.define(id, members);
        }
        Ok(self.make(Kind::Record(id)))
    }

    /// The struct or union that a tag stands for here. One that is not in scope is that of the other units.
    fn record_with_tag(&mut self, tag: &str, is_union: bool) -> RecordId {
        if let Some(Symbol::Type(ty)) = self.lookup(&format!("struct {tag}"))
            && let Some(id) = self.types().record_of(ty)
        {
            return id;
        }
        let types = &mut self.linker.code.types;
        let id = *self.linker.tags.entry(tag.into()).or_insert_with(|| types.add_record(tag, is_union));
        self.bind_record(tag, id);
        id
    }

    fn bind_record(&mut self, tag: &str, id: RecordId) {
        let ty = self.make(Kind::Record(id));
        self.bind(&format!("struct {tag}"), Symbol::Type(ty));
    }

    /// Whether this body completes the record of the same tag, or repeats its definition in another file.
    fn continues(&self, id: RecordId, body: Node<'_>) -> bool {
        let (record, tokens) = (self.types().record(id), &self.syntax.tokens[self.syntax.range(body)]);
        let ends = tokens.windows(2).filter(|pair| {
            pair[0].is_word()
                && !is_type_keyword(&pair[0].text)
                && matches!(&*pair[1].text, ";" | "," | "[" | ":")
        });
        let is_named = |field: &Field| tokens.iter().any(|token| token.is(&field.name));
        record.fields.iter().all(is_named) && (!record.is_defined || ends.count() == record.fields.len())
    }

    fn members(&mut self, body: Node<'_>, record: RecordId) -> Result<Vec<Field>, Error> {
        let (mut members, mut run) = (Vec::new(), 0);
        for declaration in children(body).into_iter().filter(|it| it.kind() == "field_declaration") {
            let base = self.base_type(declaration)?;
            let declarators = fields(declaration, "declarator");
            if declarators.is_empty() && self.types().record_of(base).is_some_and(|inner| inner != record) {
                self.name_record(base, &self.types().record(record).name.clone());
                members.push(Field { name: String::new(), ty: base, offset: 0, bit_run: None });
                run += 1;
            }
            for declarator in declarators {
                let Declared { name, mut ty, .. } = self.declarator(Some(declarator), base)?;
                let name = name.map_or("", |name| self.text(name));
                self.name_record(base, name);
                let clause = declarator.next_named_sibling().filter(|next| next.kind() == "bitfield_clause");
                let width = clause.and_then(|clause| self.constant(clause.named_child(0)?));
                if let (Some(bits @ 1..=64), Some(int)) =
                    (width, self.types().int(ty).filter(|&int| int != Int::BOOL))
                {
                    ty = self.make(Kind::Int(Int { bits: bits as u8, ..int })).qualified_like(ty);
                }
                run += usize::from(clause.is_none() || width == Some(0));
                // A bit-field without a name is only padding. The skeleton names it by its colon.
                if name != ":" {
                    members.push(Field { name: name.into(), ty, offset: 0, bit_run: clause.map(|_| run) });
                }
            }
        }
        Ok(members)
    }

    /// Names a struct that has no tag after what is declared with it.
    pub(super) fn name_record(&mut self, ty: Type, name: &str) {
        if let Some(id) = self.types().record_of(ty).filter(|&id| self.types().record(id).name.is_empty()) {
            self.linker.code.types.record_mut(id).name = name.into();
        }
    }

    /// As with GCC, the type is unsigned unless a value is negative.
    fn enumeration(&mut self, node: Node<'_>) -> Result<Type, Error> {
        let tag = node.child_by_field_name("name").map(|name| format!("enum {}", self.text(name)));
        let Some(body) = node.child_by_field_name("body") else {
            return Ok(match tag.and_then(|tag| self.lookup(&tag)) {
                Some(Symbol::Type(ty)) => ty,
                _ => self.make(Kind::Int(Int::INT)),
            });
        };
        let (mut next, mut values) = (Some(0), Vec::new());
        for enumerator in children(body) {
            if let Some(value) = enumerator.child_by_field_name("value") {
                next = self.constant(value);
            }
            // One that rests on an unread header stays undeclared, and so has an unknown value.
            if let Some(value) = next {
                self.bind(self.text(enumerator), Symbol::Constant(value));
                values.push(value);
                next = value.checked_add(1);
            }
        }
        let narrow = Int { bits: 32, signed: values.iter().any(|&value| value < 0) };
        let fits = values.iter().all(|&value| narrow.wrap(value) == value);
        let ty = self.make(Kind::Int(if fits { narrow } else { Int { bits: 64, ..narrow } }));
        if let Some(tag) = tag {
            self.bind(&tag, Symbol::Type(ty));
        }
        Ok(ty)
    }

    pub(super) fn constant(&mut self, node: Node<'_>) -> Option<i64> {
        match self.unevaluated(|this| this.value(node)).ok()?.operand {
            Operand::Constant(value) => Some(value),
            _ => None,
        }
    }

    pub(super) fn declarator<'t>(
        &mut self,
        mut next: Option<Node<'t>>,
        ty: Type,
    ) -> Result<Declared<'t>, Error> {
        let mut declared = Declared { name: None, ty, parameters: Vec::new() };
        while let Some(node) = next {
            next = node.child_by_field_name("declarator");
            declared.ty = match node.kind().trim_start_matches("abstract_") {
                "pointer_declarator" => {
                    let star = self.syntax.range(node).start;
                    let after = &self.syntax.tokens[star + 1..self.syntax.decorated(star..star + 1).end];
                    qualified(self.make(Kind::Pointer(declared.ty)), &outer_words(after))
                }
                "array_declarator" => {
                    let length = node.child_by_field_name("size").map(|size| {
                        self.constant(size)
                            .and_then(|length| length.try_into().ok())
                            .unwrap_or(UNKNOWN_LENGTH)
                    });
                    self.make(Kind::Array(declared.ty, length))
                }
                "function_declarator" => {
                    declared.parameters = self.parameters(self.child(node, "parameters")?)?;
                    let parameters = declared.parameters.iter().map(|&(_, ty)| ty).collect();
                    self.make(Kind::Function(declared.ty, parameters))
                }
                "parenthesized_declarator" => {
                    next = node.named_child(0);
                    declared.ty
                }
                "init_declarator" => declared.ty,
                _ => return Ok(Declared { name: Some(node), ..declared }),
            };
        }
        Ok(declared)
    }

    fn parameters<'t>(&mut self, list: Node<'t>) -> Result<Vec<(Option<Node<'t>>, Type)>, Error> {
        let mut parameters = Vec::new();
        for node in children(list) {
            if node.kind() == "identifier" {
                parameters.push((Some(node), self.make(Kind::Int(Int::INT))));
            } else if node.kind() == "parameter_declaration" {
                let base = self.base_type(node)?;
                let Declared { name, ty, .. } =
                    self.declarator(node.child_by_field_name("declarator"), base)?;
                if self.kind(ty) != Kind::Void {
                    parameters.push((name, self.decayed(ty)));
                }
            }
        }
        Ok(parameters)
    }

    /// An array as a pointer to its first element, and a function as a pointer to it.
    pub(super) fn decayed(&mut self, ty: Type) -> Type {
        match self.kind(ty) {
            Kind::Array(element, _) => self.make(Kind::Pointer(element.qualified_like(ty))),
            Kind::Function(..) => self.make(Kind::Pointer(ty)),
            _ => ty,
        }
    }
}
