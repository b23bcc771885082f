//! Type inference, for one instance of a function at a time.
//!
//! Every type parameter has its value when a body is checked, so only what the body leaves unwritten
//! is inferred. The program is taken to compile: bounds serve inference and the choice of methods, and
//! are not enforced. A body that cannot be typed is an [`Error`] at the construct.

mod call;
mod coerce;
mod constant;
mod context;
mod control;
mod convert;
mod expression;
mod macros;
mod method;
mod operator;
mod path;
mod pattern;
mod privacy;
mod select;
mod size;
mod solve;

use std::rc::Rc;

use self::context::ClosureType;
pub use self::context::Context;
use self::convert::Environment;
pub use self::convert::Item;

use self::solve::Goal;
use super::typed::{self, Body, Kind, Node, Origin, Target};
use super::types::{Arguments, Head, Type};

use crate::rust::tree::{self, LocalId, Name};
use crate::source::{Error, Span};

pub type Checked<T> = Result<T, Error>;

/// The most parts that a type argument may have. It ends recursion through ever larger types.
const TYPE_LIMIT: usize = 400;
/// How many bodies may wait for the types that others return.
const NESTING_LIMIT: usize = 24;

pub fn unsupported<T>(span: Span, what: impl std::fmt::Display) -> Checked<T> {
    Err(Error::at(span, format!("{what} is not supported")))
}

impl Context<'_> {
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

    fn terminated(&mut self, node: Node) -> Node {
        let (ty, span) = (node.ty, node.span);
        self.node(Kind::Terminated(Box::new(node)), ty, span)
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
}
