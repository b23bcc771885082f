//! Type inference, for one instance of a function at a time.
//!
//! Every type parameter has its value when a body is checked, so only what the body leaves unwritten
//! is inferred. The program is taken to compile: bounds serve inference and the choice of methods, and
//! are not enforced. A body that cannot be typed is an [`Error`] at the construct.

mod call;
mod coerce;
mod constant;
mod control;
mod convert;
mod expression;
mod macros;
mod method;
mod operator;
mod path;
mod pattern;
mod solve;

use std::rc::Rc;

use rustc_hash::FxHashMap;

pub use self::convert::Item;
use self::convert::{Environment, Generics};
use self::solve::Goal;
use super::typed::{self, Body, Kind, Node, Origin, Target};
use super::types::{Arguments, Head, Type, Types};
use crate::rust::Crate;
use crate::rust::items::{AdtId, FunctionId, ImplId, Owner, TraitId};
use crate::rust::tree::{self, LocalId, Name};
use crate::source::{Error, FileId, Span};

pub type Checked<T> = Result<T, Error>;

/// The most parts that a type argument may have. It ends recursion through ever larger types.
const TYPE_LIMIT: usize = 400;
/// How many bodies may wait for the types that others return.
const NESTING_LIMIT: usize = 24;

/// What is known of a crate's types.
pub struct Context<'k> {
    pub krate: &'k Crate,
    pub types: Types,
    library: FileId,
    library_adts: FxHashMap<&'k str, AdtId>,
    library_traits: FxHashMap<&'k str, TraitId>,
    /// The impls that define each associated type.
    projections: FxHashMap<&'k str, Vec<ImplId>>,
    foreign_names: Vec<Name>,
    generics: FxHashMap<Item, Rc<Generics>>,
    bodies: FxHashMap<(Item, Arguments), Checked<Rc<Body>>>,
    pub closures: Vec<ClosureType>,
    /// What is still to be solved for the body at hand.
    goals: Vec<Goal>,
    /// The arguments of the `const fn` that is being worked out.
    constant_arguments: Vec<i128>,
    /// How many types, goals or constants are being worked out inside one another.
    depth: usize,
    nesting: usize,
}

#[derive(Clone)]
pub struct ClosureType {
    /// A `Function` type.
    pub signature: Type,
    pub parent: (Item, Arguments),
    /// Its place in [`Body::closures`].
    pub index: usize,
}

pub fn unsupported<T>(span: Span, what: impl std::fmt::Display) -> Checked<T> {
    Err(Error::at(span, format!("{what} is not supported")))
}

impl<'k> Context<'k> {
    pub fn new(krate: &'k Crate, library: FileId) -> Self {
        let adts = (0..).zip(&krate.adts).filter(|(_, adt)| adt.span.file == library);
        let traits = (0..).zip(&krate.traits).filter(|(_, item)| item.span.file == library);
        let mut projections: FxHashMap<_, Vec<_>> = FxHashMap::default();
        for (index, item) in (0..).zip(&krate.impls) {
            item.types
                .iter()
                .for_each(|(name, _)| projections.entry(&**name).or_default().push(ImplId(index)));
        }
        Self {
            krate,
            types: Types::default(),
            library,
            library_adts: adts.map(|(index, adt)| (&*adt.name, AdtId(index))).collect(),
            library_traits: traits.map(|(index, item)| (&*item.name, TraitId(index))).collect(),
            projections,
            foreign_names: Vec::new(),
            generics: FxHashMap::default(),
            bodies: FxHashMap::default(),
            closures: Vec::new(),
            goals: Vec::new(),
            constant_arguments: Vec::new(),
            depth: 0,
            nesting: 0,
        }
    }

    pub fn in_library(&self, span: Span) -> bool {
        span.file == self.library
    }

    pub fn library_type(&mut self, name: &str, arguments: &[Type]) -> Type {
        self.types.make(Head::Adt(self.library_adts[name]), arguments)
    }

    /// The type's name, if the library defines it.
    pub fn library_name(&self, ty: Type) -> Option<&'k str> {
        match self.types.head(ty) {
            Head::Adt(id) if self.in_library(self.krate[id].span) => Some(&self.krate[id].name),
            _ => None,
        }
    }

    pub fn is_box(&self, ty: Type) -> bool {
        self.library_name(ty) == Some("Box")
    }

    pub fn library_trait(&self, name: &str) -> TraitId {
        self.library_traits[name]
    }

    pub fn library_method(&self, of_trait: &str, name: &str) -> FunctionId {
        let functions = &self.krate[self.library_trait(of_trait)].functions;
        self.krate
            .function_named(functions, name)
            .expect("the library declares the methods that syntax calls")
    }

    /// A function of the library's module `runtime`.
    pub fn runtime_function(&self, name: &str) -> FunctionId {
        let is_it = |&id: &FunctionId| {
            let function = &self.krate[id];
            (&*function.module, &*function.name) == ("runtime", name) && self.in_library(function.span)
        };
        self.krate.function_ids().find(is_it).expect("the library defines the functions that syntax calls")
    }

    pub fn show(&self, ty: Type) -> String {
        let arguments: Vec<_> =
            self.types.arguments(ty).iter().map(|&argument| self.show(argument)).collect();
        let list = arguments.join(", ");
        let applied = |name: &str| if list.is_empty() { name.to_owned() } else { format!("{name}<{list}>") };
        match self.types.head(ty) {
            Head::Variable(_) => if self.types.is_number(ty) { "{integer}" } else { "_" }.to_owned(),
            Head::Integer(integer) => integer.name(),
            Head::Bool => "bool".to_owned(),
            Head::Char => "char".to_owned(),
            Head::Str => "str".to_owned(),
            Head::Never => "!".to_owned(),
            Head::Tuple => format!("({list})"),
            Head::Adt(id) => applied(&self.krate[id].name),
            Head::Reference { mutable } => format!("&{}{list}", if mutable { "mut " } else { "" }),
            Head::Pointer { mutable } => format!("*{} {list}", if mutable { "mut" } else { "const" }),
            Head::Array | Head::Slice => format!("[{}]", arguments.join("; ")),
            Head::Value(value) => value.to_string(),
            Head::Function => "fn".to_owned(),
            Head::Closure(_) => "{closure}".to_owned(),
            Head::Dyn(of_trait) => format!("dyn {}", of_trait.map_or("Any", |id| &self.krate[id].name)),
            Head::DynCallable { .. } => "dyn Fn".to_owned(),
            Head::Foreign(name) => self.foreign_names[name as usize].to_string(),
        }
    }

    /// The typed body of a function, constant or static. The arguments hold no variables.
    pub fn body(&mut self, item: Item, arguments: &[Type]) -> Checked<Rc<Body>> {
        if self.nesting > NESTING_LIMIT
            || arguments.iter().any(|&ty| self.types.is_larger_than(ty, TYPE_LIMIT))
        {
            return Err(Error::new("recursion through ever larger types is not supported"));
        }
        let key = (item, self.types.resolve_all(arguments));
        if let Some(known) = self.bodies.get(&key) {
            return known.clone();
        }
        let outer = (std::mem::take(&mut self.goals), std::mem::take(&mut self.depth));
        self.nesting += 1;
        let body = self.infer(item, &key.1).map(Rc::new);
        self.nesting -= 1;
        (self.goals, self.depth) = outer;
        self.bodies.entry(key).or_insert(body).clone()
    }

    fn infer(&mut self, item: Item, arguments: &Arguments) -> Checked<Body> {
        let krate = self.krate;
        let (body, inputs, output, name) = match item {
            Item::Function(id) if krate[id].is_async => {
                return unsupported(krate[id].span, "an `async` function");
            }
            Item::Function(id) => {
                (&krate[id].body, &krate[id].inputs[..], &krate[id].output, &krate[id].name)
            }
            Item::Constant(id) => (&krate[id].value, &[][..], &krate[id].ty, &krate[id].name),
            Item::Static(id) => (&krate[id].value, &[][..], &krate[id].ty, &krate[id].name),
            _ => return Err(Error::new("this item has no body")),
        };
        let body = body
            .as_ref()
            .ok_or_else(|| Error::new(format!("`{name}` is not supported: it has no Rust source")))?;
        let environment = self.environment(item, arguments);
        let inputs: Vec<_> = inputs.iter().map(|input| self.convert(&environment, input)).collect();
        let output = self.convert(&environment, output);
        let origin = match item {
            _ if self.in_library(body.value.span) => Origin::Library,
            Item::Function(id) if krate[id].foreign => Origin::Dependency,
            _ => Origin::Own,
        };
        let locals = body
            .locals
            .iter()
            .map(|name| typed::Local { name: name.clone(), ty: self.types.fresh() })
            .collect();
        let bounds = self.bounds(&environment);
        Checker {
            cx: self,
            item,
            environment,
            bounds,
            origin,
            locals,
            closures: Vec::new(),
            exits: vec![Exit::function(output)],
            targets: 0,
            has_exits: false,
            mentioned: Vec::new(),
            span: body.value.span,
        }
        .finish(body, &inputs, output)
    }
}

/// Somewhere that `break` or `return` can go.
struct Exit {
    target: Target,
    label: Option<Name>,
    is_loop: bool,
    ty: Type,
    taken: bool,
}

impl Exit {
    fn function(ty: Type) -> Self {
        Self { target: Target::FUNCTION, label: None, is_loop: false, ty, taken: false }
    }
}

struct Checker<'c, 'k> {
    cx: &'c mut Context<'k>,
    item: Item,
    environment: Environment,
    /// What the item's bounds say of its arguments. Their methods come before a type's own.
    bounds: Vec<Goal>,
    origin: Origin,
    locals: Vec<typed::Local>,
    closures: Vec<typed::Closure>,
    exits: Vec<Exit>,
    targets: u32,
    has_exits: bool,
    /// Every type that the body holds, so that its leftover variables can be given defaults.
    mentioned: Vec<Type>,
    /// The latest expression. It stands for the patterns beside it, which have no spans.
    span: Span,
}

impl Checker<'_, '_> {
    fn finish(mut self, body: &tree::Body, inputs: &[Type], output: Type) -> Checked<Body> {
        self.cx.solve();
        let parameters = self.parameters(&body.parameters, inputs)?;
        let value = self.coerced(&body.value, output)?;
        self.mentioned.extend(self.locals.iter().map(|local| local.ty));
        self.cx.settle(&self.mentioned);
        let Self { locals, closures, has_exits, origin, .. } = self;
        Ok(Body { parameters, value, locals, closures, has_exits, origin, edition: body.edition })
    }

    fn parameters(
        &mut self,
        patterns: &[tree::Pattern],
        types: &[Type],
    ) -> Checked<Vec<(typed::Pattern, Type)>> {
        patterns.iter().zip(types).map(|(pattern, &ty)| Ok((self.pattern(pattern, ty)?, ty))).collect()
    }

    fn node(&mut self, kind: Kind, ty: Type, span: Span) -> Node {
        self.mentioned.push(ty);
        self.span = span;
        Node { kind, ty, span }
    }

    fn unit(&mut self, span: Span) -> Node {
        let ty = self.cx.types.unit();
        self.node(Kind::Build { variant: 0, fields: Vec::new(), rest: None }, ty, span)
    }

    fn temporary(&mut self, ty: Type) -> LocalId {
        self.locals.push(typed::Local { name: "value".into(), ty });
        LocalId(self.locals.len() as u32 - 1)
    }

    fn local(&mut self, local: LocalId, span: Span) -> Node {
        self.node(Kind::Local(local), self.locals[local.0 as usize].ty, span)
    }

    fn convert(&mut self, ty: &crate::rust::ty::Ty) -> Type {
        let ty = self.cx.convert(&self.environment, ty);
        self.mentioned.push(ty);
        ty
    }

    /// What the type is, once all that is known has been used.
    fn head(&mut self, ty: Type) -> Head {
        if self.cx.types.is_unknown(ty) {
            self.cx.solve();
        }
        self.cx.types.head(ty)
    }

    /// Like [`Self::head`], where inference cannot go on without it.
    fn known_head(&mut self, ty: Type, span: Span) -> Checked<Head> {
        self.head(ty);
        if self.cx.types.is_unknown(ty) {
            self.cx.reveal_results()?;
        }
        self.cx.prefer_for(ty);
        match self.cx.types.head(ty) {
            _ if self.cx.types.is_unknown(ty) => {
                unsupported(span, "an expression whose type cannot be inferred here")
            }
            Head::Foreign(_) => unsupported(span, format!("the type `{}`", self.cx.show(ty))),
            head => Ok(head),
        }
    }

    fn demand(&mut self, found: Type, expected: Type, span: Span) -> Checked<()> {
        if self.cx.types.unify(found, expected) {
            return Ok(());
        }
        let is_foreign =
            |ty: &Type| matches!(self.cx.types.head(self.cx.types.without_references(*ty)), Head::Foreign(_));
        match [found, expected].into_iter().find(is_foreign) {
            Some(foreign) => unsupported(span, format!("the type `{}`", self.cx.show(foreign))),
            None => {
                unsupported(span, format!("using `{}` as `{}`", self.cx.show(found), self.cx.show(expected)))
            }
        }
    }

    /// Whether the code at hand may call this function. Privacy is held to between crates only.
    fn sees(&self, id: FunctionId) -> bool {
        let function = &self.cx.krate[id];
        function.public
            || matches!(function.owner, Owner::Trait(_))
            || match self.origin {
                _ if self.cx.in_library(function.span) => self.origin == Origin::Library,
                Origin::Own => !function.foreign || !matches!(self.item, Item::Function(_)),
                _ => true,
            }
    }
}
