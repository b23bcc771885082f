//! Compiles every function that an entry point can reach, once for each choice of its type arguments.
//!
//! What cannot be compiled becomes an operation that refuses, so it matters only if it is run.

mod builder;
mod call;
mod closure;
mod control;
mod derived;
mod format;
mod glue;
mod intrinsic;
mod layout;
mod names;
mod pattern;
mod place;
mod pointers;
mod promotion;
mod value;

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use self::builder::Builder;
use self::closure::Capture;
use self::layout::Layout;
use self::pointers::RawUse;
use super::check::{Checked, Context, Item};
use super::code::{Code, Function, LabelId, Op, Static};
use super::typed::Callee;
use super::types::{Arguments, Head, Type};
use crate::explore::{Allocation, Location, Value};
use crate::rust::Crate;
use crate::rust::items::{FunctionId, StaticId, StaticKind};
use crate::source::{Error, FileId};

/// The most functions that a program may have.
const INSTANCE_LIMIT: usize = 30_000;

#[derive(Clone, PartialEq, Eq, Hash)]
enum Instance {
    /// Runs an entry point as the main thread.
    Entry(FunctionId),
    Body(Item, Arguments),
    /// Wraps a `static ref`'s initialiser.
    Lazy(StaticId, Type),
    /// Takes a pointer to the closure, and its arguments.
    Closure(u32),
    /// A closure that captures nothing, as a function.
    ClosurePointer(u32),
    /// A variant as a function, by the function's type.
    Constructor(Type, usize),
    /// Takes a pointer to the value.
    Drop(Type),
    /// A method of a trait object, which calls that of its type.
    Dispatch(Callee),
    /// Takes a pointer to anything that can be called, and its arguments.
    Invoke(Type),
    /// Does nothing, unless a raw pointer to this type may lead to cells for which this use is wrong.
    Guard(RawUse, Type),
}

/// What is asked of a trait object.
#[derive(Clone, PartialEq, Eq)]
enum Method {
    Drop,
    Invoke,
    Declared(Callee),
}

struct Compiler<'k> {
    cx: Context<'k>,
    code: Code,
    instances: FxHashMap<Instance, u32>,
    waiting: Vec<(Instance, u32)>,
    layouts: FxHashMap<Type, Rc<Layout>>,
    layout_depth: usize,
    captures: FxHashMap<u32, Rc<[Capture]>>,
    statics: FxHashMap<StaticId, u32>,
    literals: FxHashMap<Vec<Value>, u32>,
    /// The types that become trait objects, and what is asked of those.
    objects: Vec<Type>,
    methods: Vec<Method>,
    /// The targets of pointers that are stored in atomics or cast to integers.
    published: FxHashSet<Type>,
    /// The targets before and after each cast of a raw pointer.
    casts: FxHashSet<(Type, Type)>,
    /// Whether the entry is meant to panic. Otherwise a panic is a failure whatever its message reads.
    should_panic: bool,
}

/// The code, whose first function is the main thread. Its statics are not yet initialised.
pub fn compile(krate: &Crate, library: FileId, entry: FunctionId) -> Code {
    let mut compiler = Compiler {
        cx: Context::new(krate, library),
        code: Code::default(),
        instances: FxHashMap::default(),
        waiting: Vec::new(),
        layouts: FxHashMap::default(),
        layout_depth: 0,
        captures: FxHashMap::default(),
        statics: FxHashMap::default(),
        literals: FxHashMap::default(),
        objects: Vec::new(),
        methods: Vec::new(),
        published: FxHashSet::default(),
        casts: FxHashSet::default(),
        should_panic: krate[entry].should_panic.is_some(),
    };
    compiler.instance(Instance::Entry(entry));
    while !compiler.waiting.is_empty() {
        for (instance, index) in std::mem::take(&mut compiler.waiting) {
            compiler.code.functions[index as usize] = compiler.function(&instance).unwrap_or_else(refusal);
        }
        compiler.fill_dispatch();
    }
    compiler.refuse_misleading_pointers();
    compiler.mark_publishable();
    compiler.code.alignment = compiler.least_alignment();
    compiler.code
}

fn refusal(error: Error) -> Function {
    Function { ops: vec![(Op::Refuse(Box::new(error)), LabelId::default())], ..Function::default() }
}

fn static_address(index: u32) -> Value {
    Location { allocation: Allocation::of_static(index), offset: 0 }.pointer()
}

/// The position of an item in a list, to which it is added if it is new.
fn number<T: PartialEq>(list: &mut Vec<T>, item: T) -> u32 {
    let known = list.iter().position(|other| *other == item);
    known.unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    }) as u32
}

impl Compiler<'_> {
    /// The function's number. It is compiled later.
    fn instance(&mut self, instance: Instance) -> u32 {
        *self.instances.entry(instance.clone()).or_insert_with(|| {
            let index = self.code.functions.len() as u32;
            self.code.functions.push(Function::default());
            self.waiting.push((instance, index));
            index
        })
    }

    /// The function that a call runs.
    fn callee(&mut self, (function, arguments): &Callee) -> Checked<u32> {
        let arguments = self.cx.types.resolve_all(arguments);
        // `dyn Error` is an object of no known trait, but can be formatted.
        if arguments.first().is_some_and(|&ty| self.cx.types.head(ty) == Head::Dyn(None))
            && ["Display", "Debug"].iter().any(|name| self.cx.library_method(name, "fmt") == *function)
        {
            return Ok(self.instance(Instance::Dispatch((*function, arguments))));
        }
        let (function, arguments) = self.cx.select(&(*function, arguments))?;
        let arguments = self.cx.types.resolve_all(&arguments);
        let is_virtual = matches!(self.cx.krate[function].owner, crate::rust::items::Owner::Trait(owner)
            if self.cx.object_arguments(arguments[0], owner).is_some() && !self.is_generic(function));
        Ok(self.instance(match is_virtual {
            true => Instance::Dispatch((function, arguments)),
            false => Instance::Body(Item::Function(function), arguments),
        }))
    }

    /// Whether a trait's method is kept out of its trait objects.
    fn is_generic(&self, id: FunctionId) -> bool {
        let function = &self.cx.krate[id];
        let takes_value = matches!(function.inputs.first(), Some(crate::rust::ty::Ty::Parameter(_)));
        !function.generics.is_empty() || !function.has_self || takes_value
    }

    fn function(&mut self, instance: &Instance) -> Checked<Function> {
        if self.code.functions.len() > INSTANCE_LIMIT {
            return Err(Error::new(format!(
                "a program of more than {INSTANCE_LIMIT} functions is not supported"
            )));
        }
        let body = match instance {
            Instance::Body(item, arguments) => Some(self.cx.body(*item, arguments)?),
            Instance::Closure(closure) => Some(self.closure_parent(*closure)?),
            _ => None,
        };
        let mut builder = Builder::new(self, body.as_deref());
        match instance {
            Instance::Entry(entry) => builder.entry(*entry)?,
            Instance::Body(item, _) => builder.item(*item)?,
            Instance::Lazy(id, ty) => builder.lazy_static(*id, *ty)?,
            Instance::Closure(closure) => builder.closure_body(*closure)?,
            Instance::ClosurePointer(closure) => builder.closure_pointer(*closure)?,
            Instance::Constructor(ty, variant) => builder.constructor(*ty, *variant)?,
            Instance::Drop(ty) => builder.drop_glue(*ty)?,
            Instance::Dispatch(callee) => builder.dispatch(callee)?,
            Instance::Invoke(ty) => builder.invoker(*ty)?,
            Instance::Guard(..) => {}
        }
        Ok(builder.finish())
    }

    fn fill_dispatch(&mut self) {
        for (method_index, method) in (0..).zip(self.methods.clone()) {
            for (type_index, ty) in (0..).zip(self.objects.clone()) {
                if self.code.dispatch.contains_key(&(method_index, type_index)) {
                    continue;
                }
                let function = match &method {
                    Method::Drop => Some(self.instance(Instance::Drop(ty))),
                    Method::Invoke => {
                        self.cx.call_signature(ty).is_ok().then(|| self.instance(Instance::Invoke(ty)))
                    }
                    Method::Declared((id, arguments)) => {
                        self.callee(&(*id, [&[ty], &arguments[1..]].concat().into())).ok()
                    }
                };
                self.code.dispatch.extend(function.map(|function| ((method_index, type_index), function)));
            }
        }
    }

    fn static_pointer(&mut self, id: StaticId, ty: Type) -> Checked<Value> {
        if let Some(&index) = self.statics.get(&id) {
            return Ok(static_address(index));
        }
        let (item, layout) = (&self.cx.krate[id], self.layout(ty)?);
        let initialiser = Some(self.instance(match item.kind {
            StaticKind::Lazy => Instance::Lazy(id, layout.ty),
            _ => Instance::Body(Item::Static(id), [].into()),
        }));
        let mut names = Vec::new();
        self.name_cells(ty, &item.name, &mut names)?;
        let frozen = item.kind == StaticKind::Shared && !layout.has_cell;
        let (index, cells) = (self.code.statics.len() as u32, vec![super::code::UNINITIALISED; names.len()]);
        self.code.statics.push(Static { cells, names, frozen, initialiser, error: None });
        self.statics.insert(id, index);
        Ok(static_address(index))
    }

    /// The address of memory that holds these cells for ever.
    fn literal(&mut self, cells: Vec<Value>) -> Value {
        static_address(*self.literals.entry(cells.clone()).or_insert_with(|| {
            self.code.statics.push(Static {
                cells,
                names: Vec::new(),
                frozen: true,
                initialiser: None,
                error: None,
            });
            self.code.statics.len() as u32 - 1
        }))
    }
}
