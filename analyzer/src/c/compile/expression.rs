//! Names, literals, members and casts, and the reads and writes of the objects that they name.

use tree_sitter::Node;

use super::{Compiler, Object, Symbol, Term, Value, bare};
use crate::c::arithmetic::{Binary, Int};
use crate::c::code::{Access, Call, Op, Operand, Storage, Style, order};
use crate::c::library::Library;
use crate::c::read::{Class, children, literal};
use crate::c::spelling::{Form, Operation};
use crate::c::types::{Field, Kind, RecordId, Type};
use crate::source::{Error, Span};

impl Compiler<'_> {
    pub(super) fn value(&mut self, node: Node<'_>) -> Result<Value, Error> {
        let term = self.term(node)?;
        if let Term::Memory(object) = term {
            let node = bare(node);
            self.note_read(node, node, object);
        }
        Ok(self.read(term, self.syntax.span(bare(node))))
    }

    pub(super) fn converted(&mut self, node: Node<'_>, ty: Type) -> Result<Value, Error> {
        self.value(node).map(|value| self.convert(value, ty))
    }

    pub(super) fn term(&mut self, node: Node<'_>) -> Result<Term, Error> {
        let node = bare(node);
        Ok(Term::Value(match node.kind() {
            "identifier" | "number_literal" => return Ok(self.leaf(node)),
            "field_expression" => return self.member(node),
            "subscript_expression" | "pointer_expression" => return self.indirection(node),
            "compound_literal_expression" => return self.compound_literal(node),
            "generic_expression" => return self.generic_selection(node),
            "call_expression" => return self.call(node),
            "string_literal" => return Ok(self.string(node)),
            "parenthesized_expression" => self.statement_expression(node.named_child(0).unwrap_or(node))?,
            "assignment_expression" | "update_expression" => self.assignment(node)?,
            "binary_expression" => self.binary(node)?,
            "unary_expression" => self.unary(node)?,
            "conditional_expression" => self.conditional(node)?,
            "gnu_asm_expression" => self.assembly(node)?,
            "comma_expression" => {
                let is_discarded = self.discarded == Some(node.id());
                self.discard(self.child(node, "left")?)?;
                let right = self.child(node, "right")?;
                self.discarded = is_discarded.then(|| bare(right).id());
                self.value(right)?
            }
            "cast_expression" => {
                let ty = self.type_of(self.child(node, "type")?)?;
                self.converted(self.child(node, "value")?, ty)?
            }
            "sizeof_expression" => {
                let ty = self.type_of(node.named_child(0).ok_or_else(|| self.unreadable(node))?)?;
                let (size, alignment) = self.types().layout(ty);
                let bytes = if self.text(node) == "sizeof" { size } else { alignment };
                let value = self.integer(Operand::Constant(bytes as i64), self.types().word(false));
                match self.kind(ty) {
                    Kind::Array(_, None) => {
                        self.unknown(Vec::new(), value.ty, "the size of a variable-length array")
                    }
                    _ => value,
                }
            }
            _ => return Err(self.unreadable(node)),
        }))
    }

    fn leaf(&mut self, node: Node<'_>) -> Term {
        let text = self.text(node);
        let symbol = match self.syntax.token(node).class {
            Class::Number => return Term::Value(self.number(text)),
            Class::Character => Symbol::Constant(literal::character(text)),
            _ => match self.lookup(text) {
                Some(symbol) => symbol,
                None if text.contains(|letter: char| letter.is_ascii_lowercase()) => {
                    self.undeclared_global(text)
                }
                None => Symbol::Type(self.make(Kind::Int(Int::INT))),
            },
        };
        match symbol {
            Symbol::Constant(value) => {
                let int = if i32::try_from(value).is_ok() { Int::INT } else { Int::WIDEST };
                Term::Value(self.integer(Operand::Constant(value), int))
            }
            Symbol::Register(register, ty) => Term::Register(register, ty),
            Symbol::Memory(Storage::Local(_)) if self.body.is_startup => {
                let ty = self.named_type("unknown");
                Term::Value(self.unknown(Vec::new(), ty, "a local in a static's initial value"))
            }
            Symbol::Memory(storage) => {
                Term::Memory(Object::new(self.body.address(storage), self.variable_mut(storage).ty))
            }
            Symbol::Function(id) => {
                self.refer_to(id);
                let function = &mut self.linker.code.functions[id.0 as usize];
                function.address_taken = true;
                let ty = function.ty;
                Term::Value(Value { operand: Operand::Function(id), ty: self.decayed(ty) })
            }
            Symbol::Type(ty) => {
                Term::Value(self.unknown(Vec::new(), ty, format!("`{text}`, which is not declared")))
            }
        }
    }

    fn number(&mut self, text: &str) -> Value {
        let Some(number) = literal::integer(text) else {
            let ty = self.make(Kind::Float(8));
            return self.unknown(Vec::new(), ty, "floating-point arithmetic");
        };
        let least = [32, self.types().word(true).bits, 64][number.longs.min(2)];
        let candidates =
            [32, 64].into_iter().flat_map(|bits| [true, false].map(|signed| Int { bits, signed }));
        let allowed =
            |int: &Int| if int.signed { !number.unsigned } else { number.unsigned || !number.decimal };
        let fits =
            |int: &Int| int.bits >= least && number.value >= 0 && int.wrap(number.value) == number.value;
        let int = candidates.filter(allowed).find(fits).unwrap_or(Int { bits: 64, signed: false });
        self.integer(Operand::Constant(number.value), int)
    }

    /// The bytes of a string literal and of those that follow it, with the final zero.
    pub(super) fn string_bytes(&self, node: Node<'_>) -> Vec<u8> {
        let tokens = &self.syntax.tokens[self.syntax.range(node).start..];
        let strings = tokens.iter().take_while(|token| token.class == Class::String);
        strings.flat_map(|token| literal::bytes(&token.text)).chain([0]).collect()
    }

    fn string(&mut self, node: Node<'_>) -> Term {
        let element = self.make(Kind::Int(Int { bits: 8, signed: true }));
        let ty = self.make(Kind::Array(element, Some(self.string_bytes(node).len() as u64)));
        Term::Memory(Object::new(self.body.define(|to| Op::Text { to }), ty))
    }

    fn member(&mut self, node: Node<'_>) -> Result<Term, Error> {
        let argument = self.child(node, "argument")?;
        let mut object = if self.text(self.child(node, "operator")?) == "->" {
            let pointer = self.value(argument)?;
            self.target(pointer)
        } else {
            match self.term(argument)? {
                Term::Memory(object) => object,
                other => Object::new(self.read(other, self.syntax.span(argument)).operand, other.ty()),
            }
        };
        let name = self.text(self.child(node, "field")?);
        let unknown = self.named_type("unknown");
        let record = self.types().record_of(object.ty).or(self.types().record_of(unknown));
        let record = record.ok_or_else(|| self.unreadable(node))?;
        // A struct from an unread header has whatever members are asked of it.
        let path = self.types().member(record, name).unwrap_or_else(|| {
            let fields = &mut self.linker.code.types.record_mut(record).fields;
            fields.push(Field {
                name: name.into(),
                ty: unknown,
                offset: 8 * fields.len() as u64,
                bit_run: None,
            });
            vec![(record, fields.len() as u32 - 1)]
        });
        for (record, index) in path {
            object = self.field(object, record, index);
        }
        Ok(Term::Memory(object))
    }

    pub(super) fn field(&mut self, object: Object, record: RecordId, index: u32) -> Object {
        let Field { mut ty, offset, bit_run, .. } = self.types().record(record).fields[index as usize];
        ty.volatile |= object.ty.volatile;
        let address = match object.address {
            Operand::Constant(base) => Operand::Constant(base.wrapping_add(offset as i64)),
            base => self.body.define(|to| Op::Field { to, base, record, index }),
        };
        Object { address, ty, bit_field: bit_run.map(|_| (object.address, record, index)), ..object }
    }

    /// What a pointer points to.
    pub(super) fn target(&mut self, pointer: Value) -> Object {
        let ty = self.types().pointee(pointer.ty).unwrap_or_else(|| self.named_type("unknown"));
        Object::new(pointer.operand, ty)
    }

    fn indirection(&mut self, node: Node<'_>) -> Result<Term, Error> {
        let argument = self.child(node, "argument")?;
        if node.kind() == "pointer_expression" && self.text(node) == "&" {
            return match self.term(argument)? {
                Term::Memory(object) => Ok(Term::Value(Value {
                    operand: object.address,
                    ty: self.make(Kind::Pointer(object.ty)),
                })),
                Term::Value(function) => Ok(Term::Value(function)),
                Term::Register(..) => {
                    Err(self.error(node, "the address of this variable cannot be followed"))
                }
            };
        }
        let mut pointer = self.value(argument)?;
        if let Some(index) = node.child_by_field_name("index") {
            let index = self.value(index)?;
            pointer = self.arithmetic(Binary::Add, pointer, index);
        }
        let object = self.target(pointer);
        if matches!(self.kind(object.ty), Kind::Function(..)) {
            return Ok(Term::Value(pointer));
        }
        Ok(Term::Memory(Object {
            marked: object.ty.volatile && bare(argument).kind() == "cast_expression",
            ..object
        }))
    }

    fn generic_selection(&mut self, node: Node<'_>) -> Result<Term, Error> {
        let parts = children(node);
        let (&controlling, arms) = parts.split_first().ok_or_else(|| self.unreadable(node))?;
        let wanted = self.type_of(controlling).map(|ty| self.decayed(ty).unqualified())?;
        let mut chosen = None;
        for arm in arms.chunks_exact(2) {
            if self.text(arm[0]) == "default" {
                chosen = chosen.or(Some(arm[1]));
            } else if self.type_of(arm[0])? == wanted {
                return self.term(arm[1]);
            }
        }
        self.term(chosen.ok_or_else(|| self.error(node, "no arm of this `_Generic` fits"))?)
    }

    pub(super) fn access(&self, object: Object, span: Span) -> Access {
        let style = match object.ty {
            Type { atomic: true, .. } => Style::Atomic(Operand::Spelled(order::SEQ_CST, span)),
            _ if object.marked => Style::Marked,
            Type { volatile: true, .. } => Style::Volatile,
            _ => Style::Plain,
        };
        Access { address: object.address, ty: object.ty, style, span }
    }

    pub(super) fn read(&mut self, term: Term, span: Span) -> Value {
        let object = match term {
            Term::Value(value) => return value,
            Term::Register(register, ty) => {
                return Value { operand: Operand::Register(register), ty: ty.unqualified() };
            }
            Term::Memory(object) => object,
        };
        let (base, ty) = (object.address, object.ty);
        match self.kind(ty) {
            Kind::Array(element, _) => {
                let is_constant = matches!(base, Operand::Constant(_));
                let operand =
                    if is_constant { base } else { self.body.define(|to| Op::Decay { to, base, element }) };
                Value { operand, ty: self.decayed(ty) }
            }
            Kind::Record(_) if !ty.atomic => Value { operand: base, ty },
            Kind::Void => self.void(),
            _ => {
                let access = self.access(object, span);
                let loaded = self.body.define(|to| Op::Load { to, access });
                self.value_of_cell(loaded, ty, span)
            }
        }
    }

    /// Writes a value that already has the object's type.
    pub(super) fn write(&mut self, term: Term, value: Value, span: Span) -> Result<(), Error> {
        match term {
            Term::Register(to, _) => self.body.push(Op::Copy { to, from: value.operand }),
            Term::Memory(object) => self.store(object, value, span),
            Term::Value(_) => {
                return Err(Error::at(span, "this cannot be assigned to: is a macro undefined?"));
            }
        }
        Ok(())
    }

    pub(super) fn store(&mut self, object: Object, value: Value, span: Span) {
        if self.types().is_aggregate(object.ty) && !object.ty.atomic {
            self.copy(object, Some(Object::new(value.operand, value.ty)), span);
        } else {
            let (access, value) = (self.access(object, span), self.cell_of_value(value, span));
            self.body.push(Op::Store { access, value });
            self.rewrite_neighbors(object, span);
        }
    }

    /// A write to a bit-field also writes back the others of its memory location.
    fn rewrite_neighbors(&mut self, object: Object, span: Span) {
        let Some((address, id, own)) = object.bit_field else { return };
        let record = self.types().record(id);
        let is_neighbor = |&index: &u32| {
            !record.is_union
                && index != own
                && record.fields[index as usize].bit_run == record.fields[own as usize].bit_run
        };
        let neighbors: Vec<_> = (0..record.fields.len() as u32).filter(is_neighbor).collect();
        for index in neighbors {
            let neighbor = self.field(Object { address, ..object }, id, index);
            self.copy(neighbor, Some(neighbor), span);
        }
    }

    /// Gives a new object its first value, which is never an atomic write.
    pub(super) fn fill(&mut self, object: Object, value: Value, span: Span) {
        self.store(Object { ty: object.ty.unqualified(), bit_field: None, ..object }, value, span);
    }

    pub(super) fn convert(&mut self, value: Value, ty: Type) -> Value {
        let (from, ty) = (value.operand, ty.unqualified());
        let operand = match (self.kind(value.ty), self.kind(ty)) {
            (a, b) if a == b => from,
            (Kind::Float(_), Kind::Int(_)) | (_, Kind::Float(_)) => {
                self.unknown(vec![from], ty, "floating-point arithmetic").operand
            }
            (_, Kind::Int(Int::BOOL)) => {
                self.compute(Binary::NotEqual, from, Operand::Constant(0), Int::WIDEST)
            }
            (Kind::Int(narrow), Kind::Int(int)) if int.holds(narrow) => from,
            (Kind::Pointer(_), Kind::Int(int)) if int.bits >= self.types().word(true).bits => from,
            (_, Kind::Int(int)) => match from {
                Operand::Constant(constant) => Operand::Constant(int.wrap(constant)),
                _ => self.body.define(|to| Op::Convert { to, from, int }),
            },
            (_, Kind::Pointer(_)) => {
                // What an allocation is converted to tells what it allocates.
                self.allocation(from).into_iter().for_each(|call| call.result = ty);
                from
            }
            (_, Kind::Record(_)) if !self.types().is_aggregate(value.ty) => {
                return Value { ty: value.ty, operand: from };
            }
            _ => from,
        };
        Value { operand, ty }
    }

    /// The call of `malloc` or its kin that has just given this pointer.
    fn allocation(&mut self, pointer: Operand) -> Option<&mut Call> {
        let Op::Call(call) = self.body.ops.last_mut()? else { return None };
        let Operand::Function(id) = call.callee else { return None };
        let allocates =
            matches!(self.linker.code.function(id).library?, Library::Allocate { .. } | Library::Reallocate);
        (allocates && pointer == Operand::Register(call.to)).then_some(call)
    }

    /// Names new memory after what it is assigned to.
    pub(super) fn name_allocation(&mut self, pointer: Operand, name: impl FnOnce(&Self) -> String) {
        if let Some(span) = self.allocation(pointer).map(|call| call.span) {
            self.linker.code.phrases.insert(span, name(self));
        }
    }

    /// Whether `__atomic_load_n` and its kin can take the object's address.
    pub(super) fn can_be_atomic(&self, object: Object) -> bool {
        self.types().is_integer_or_pointer(object.ty) && object.bit_field.is_none()
    }

    pub(super) fn fits_register(&self, ty: Type) -> bool {
        self.types().is_integer_or_pointer(ty)
            && self.types().size(ty) * 8 <= self.types().word(true).bits.into()
    }

    /// Records how the read `whole` of the object `named` is written.
    pub(super) fn note_read(&mut self, whole: Node<'_>, named: Node<'_>, object: Object) {
        if self.can_be_atomic(object)
            && let (Some(span), Some(text)) = (self.syntax.editable(whole), self.syntax.editable(named))
        {
            let form = Form::Read { object: text, atomic: object.ty.atomic };
            let operation = Operation { form, yields: true, yields_read: self.fits_register(object.ty) };
            self.linker.spellings.operations.insert(span, operation);
        }
    }
}
