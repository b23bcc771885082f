//! Names, members and conversions.

use tree_sitter::Node;

use super::{Compiler, Object, Symbol, Term, Value, bare};
use crate::c::arithmetic::{Binary, Int};
use crate::c::code::{Call, Op, Operand, Storage};
use crate::c::library::Library;
use crate::c::read::{Class, children};
use crate::c::types::{Field, Kind, RecordId, Type};
use crate::source::Error;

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
            "sizeof_expression" => self.size_or_alignment(node)?,
            _ => return Err(self.unreadable(node)),
        }))
    }

    fn size_or_alignment(&mut self, node: Node<'_>) -> Result<Value, Error> {
        let operand = node.named_child(0).ok_or_else(|| self.unreadable(node))?;
        let ty = self.type_of(operand)?;
        self.evaluate_lengths(operand)?;
        let ((size, alignment), is_size) = (self.types().layout(ty), self.text(node) == "sizeof");
        let bytes = Operand::Constant(if is_size { size } else { alignment } as i64);
        let value = self.integer(bytes, self.types().word(false));
        let is_known = self.types().has_known_size(ty) && !matches!(self.kind(ty), Kind::Array(_, None));
        Ok(if is_known || !is_size {
            value
        } else {
            self.unknown(Vec::new(), value.ty, "the size of an array whose length is no known constant")
        })
    }

    fn leaf(&mut self, node: Node<'_>) -> Term {
        let text = self.text(node);
        let symbol = match self.syntax.token(node).class {
            Class::Number => return Term::Value(self.number(text)),
            Class::Character => Symbol::Constant(self.character(text)),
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
                let int = [Int::INT, Int::UNSIGNED]
                    .into_iter()
                    .find(|int| int.wrap(value) == value)
                    .unwrap_or(Int::WIDEST);
                Term::Value(self.integer(Operand::Constant(value), int))
            }
            Symbol::Register(register, ty) => Term::Register(register, ty),
            Symbol::Memory(Storage::Local(_)) if self.body.is_startup => {
                let ty = self.unknown_type();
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
        let unknown = self.unknown_type();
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
        ty = ty.qualified_like(object.ty.non_atomic());
        let address = match object.address {
            Operand::Constant(base) => Operand::Constant(base.wrapping_add(offset as i64)),
            base => self.body.define(|to| Op::Field { to, base, record, index }),
        };
        Object { address, ty, bit_field: bit_run.map(|_| (object.address, record, index)), ..object }
    }

    /// What a pointer points to.
    pub(super) fn target(&mut self, pointer: Value) -> Object {
        let ty = self.types().pointee(pointer.ty).unwrap_or_else(|| self.unknown_type());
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
        let (mut fitting, mut default) = (Vec::new(), None);
        for arm in arms.chunks_exact(2) {
            if self.text(arm[0]) == "default" {
                default = Some(arm[1]);
            } else if self.type_of(arm[0])? == wanted {
                fitting.push(arm[1]);
            }
        }
        // Types of one width and sign, such as `long` and `long long`, are not told apart.
        if fitting.iter().any(|&arm| self.syntax.spelling(arm) != self.syntax.spelling(fitting[0])) {
            return Err(self.error(node, "several arms of this `_Generic` have the same representation"));
        }
        let chosen = fitting.pop().or(default);
        self.term(chosen.ok_or_else(|| self.error(node, "no arm of this `_Generic` fits"))?)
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
            // Every integer type holds these.
            (Kind::Int(_), Kind::Opaque(_)) if !matches!(from, Operand::Constant(0..=127)) => {
                self.estimate_if_undeclared(value, ty).operand
            }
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

    /// The value, as an estimate if it rests on the width and sign of a type that is not declared.
    pub(super) fn estimate_if_undeclared(&mut self, value: Value, ty: Type) -> Value {
        if !matches!(self.kind(ty), Kind::Opaque(_)) || ty.unqualified() == self.unknown_type() {
            return value;
        }
        self.estimate(value, format!("a number of the undeclared type `{}`", self.types().name(ty)))
    }

    /// The call of `malloc` or its kin that has just given this pointer.
    fn allocation(&mut self, pointer: Operand) -> Option<&mut Call> {
        let Op::Call(call) = self.body.ops.last_mut()? else { return None };
        let Operand::Function(id) = call.callee else { return None };
        let allocates =
            matches!(self.linker.code.function(id).library?, Library::Allocate | Library::Reallocate);
        (allocates && pointer == Operand::Register(call.to)).then_some(call)
    }

    /// Names new memory after what it is assigned to.
    pub(super) fn name_allocation(&mut self, pointer: Operand, name: impl FnOnce(&Self) -> String) {
        if let Some(span) = self.allocation(pointer).map(|call| call.span) {
            self.linker.code.phrases.insert(span, name(self));
        }
    }
}
