//! Calls and closures.

use super::convert::{Environment, each_impl};
use super::path::Meaning;
use super::solve::Goal;
use super::{Checked, Checker, ClosureType, Exit, Item, unsupported};
use crate::interpret::typed::{self, Kind, Node};
use crate::interpret::types::{Head, Type};
use crate::rust::items::FunctionId;
use crate::rust::tree::{self, Expr, ExprKind, Name};
use crate::rust::ty::Ty;
use crate::source::Span;

impl Checker<'_, '_> {
    /// The function's inputs and output. Its constraints become goals.
    pub(super) fn instantiate(&mut self, id: FunctionId, environment: &Environment) -> (Vec<Type>, Type) {
        let function = &self.cx.krate[id];
        self.cx.require(environment);
        self.mentioned.extend(&*environment.arguments);
        let (earlier, mut is_hidden) = (self.cx.goals.len(), false);
        let output = self.cx.convert(environment, &function.output);
        each_impl(&function.output, &mut |_, _| is_hidden = true);
        // A hidden type shows the methods of its bounds, and not its own.
        let shown = self.cx.goals[earlier..].iter().filter(|goal| matches!(goal, Goal::Implements(..)));
        self.bounds.extend(shown.filter(|_| is_hidden && !self.cx.in_library(function.span)).cloned());
        self.cx.goals.extend(is_hidden.then(|| Goal::Returns((id, environment.arguments.clone()), output)));
        (self.cx.convert_all(environment, &function.inputs), output)
    }

    /// Calls a function of the library with arguments that are checked already.
    pub(super) fn call_checked(
        &mut self,
        id: FunctionId,
        leading: &[Type],
        arguments: Vec<Node>,
        span: Span,
    ) -> Checked<Node> {
        let environment = self.cx.environment(Item::Function(id), leading);
        let (inputs, output) = self.instantiate(id, &environment);
        let arguments = arguments
            .into_iter()
            .zip(inputs)
            .map(|(node, input)| self.coerce(node, input))
            .collect::<Checked<_>>()?;
        Ok(self.node(Kind::Call((id, environment.arguments), arguments), output, span))
    }

    pub(super) fn call(
        &mut self,
        callee: &Expr,
        arguments: &[Expr],
        hint: Option<Type>,
        span: Span,
    ) -> Checked<Node> {
        let meaning = match &callee.kind {
            ExprKind::Path(path) => self.meaning(path, callee.span)?,
            _ => Meaning::Value(self.expression(callee, None)?),
        };
        match meaning {
            Meaning::Function(id, environment) => {
                let (inputs, output) = self.instantiate(id, &environment);
                let arguments = self.arguments(arguments, &inputs, output, hint, span)?;
                Ok(self.node(Kind::Call((id, environment.arguments), arguments), output, span))
            }
            Meaning::Variant(ty, variant) => {
                let inputs = self.cx.field_types(ty, variant);
                let fields =
                    self.arguments(arguments, &inputs, ty, hint, span)?.into_iter().enumerate().collect();
                Ok(self.node(Kind::Build { variant, fields, rest: None }, ty, span))
            }
            Meaning::Value(callee) => self.invoke(callee, arguments, span),
        }
    }

    fn invoke(&mut self, callee: Node, arguments: &[Expr], span: Span) -> Checked<Node> {
        let (callee, signature) = self.autoderef(callee, |this, ty| this.cx.call_signature(ty).ok())?;
        let Some(signature) = signature else {
            return unsupported(span, format!("a call of `{}`", self.cx.show(callee.ty)));
        };
        let mut inputs = self.cx.types.arguments(signature).to_vec();
        let output = inputs.pop().unwrap_or(signature);
        let arguments = self.arguments(arguments, &inputs, output, None, span)?;
        let ty = self.cx.types.resolve(callee.ty);
        let kinds: Vec<_> = (self.bounds.iter())
            .filter_map(|bound| match bound {
                Goal::Calls { callee, once, .. } if self.cx.types.resolve(*callee) == ty => Some(*once),
                _ => None,
            })
            .collect();
        let once = self.cx.types.head(signature) == Head::DynCallable { once: true }
            || !kinds.is_empty() && !kinds.contains(&false);
        Ok(self.node(Kind::Invoke { callee: Box::new(callee), arguments, once }, output, span))
    }

    pub(super) fn method_call(
        &mut self,
        name: &Name,
        generics: &[Ty],
        arguments: &[Expr],
        hint: Option<Type>,
        span: Span,
    ) -> Checked<Node> {
        let receiver = self.expression(&arguments[0], None)?;
        let (receiver, id, environment) = self.method(receiver, name, span)?;
        self.apply_generics(&environment, generics);
        let (inputs, output) = self.instantiate(id, &environment);
        self.demand(receiver.ty, inputs[0], span)?;
        let mut all = vec![receiver];
        all.extend(self.arguments(&arguments[1..], &inputs[1..], output, hint, span)?);
        Ok(self.node(Kind::Call((id, environment.arguments), all), output, span))
    }

    /// What the inputs would be if the output were the hint. The hint is not binding, since the result
    /// may yet be coerced to it.
    pub(super) fn input_hints(&mut self, inputs: &[Type], output: Type, hint: Option<Type>) -> Vec<Type> {
        let snapshot = self.cx.types.snapshot();
        if let Some(hint) = hint.filter(|&hint| !self.cx.types.is_unknown(hint)) {
            self.cx.types.unify(output, hint);
        }
        let hints = self.cx.types.resolve_all(inputs);
        self.cx.types.undo(snapshot);
        inputs
            .iter()
            .zip(&*hints)
            .map(|(&input, &hint)| if self.cx.types.is_unknown(hint) { input } else { hint })
            .collect()
    }

    /// Closures come last, since the other arguments may tell the types of their parameters.
    fn arguments(
        &mut self,
        values: &[Expr],
        inputs: &[Type],
        output: Type,
        hint: Option<Type>,
        span: Span,
    ) -> Checked<Vec<Node>> {
        if values.len() != inputs.len() {
            return unsupported(
                span,
                format!("a call with {} arguments for {} parameters", values.len(), inputs.len()),
            );
        }
        let hints = self.input_hints(inputs, output, hint);
        let mut order: Vec<_> = (0..values.len()).collect();
        order.sort_by_key(|&index| matches!(values[index].kind, ExprKind::Closure(_)));
        let mut nodes = Vec::new();
        for index in order {
            let node = self.hinted(&values[index], Some(hints[index]))?;
            nodes.push((index, self.coerce(node, inputs[index])?));
        }
        nodes.sort_by_key(|(index, _)| *index);
        Ok(nodes.into_iter().map(|(_, node)| node).collect())
    }

    pub(super) fn closure(
        &mut self,
        closure: &tree::Closure,
        hint: Option<Type>,
        span: Span,
    ) -> Checked<Node> {
        let inputs: Vec<_> = closure.parameters.iter().map(|_| self.cx.types.fresh()).collect();
        let output = self.cx.types.fresh();
        let signature = self.cx.types.function(&inputs, output);
        self.cx.solve();
        if let Some(expected) = hint.and_then(|hint| self.expected_signature(hint)) {
            self.cx.types.unify_all(&self.cx.types.arguments(expected), &self.cx.types.arguments(signature));
        }
        let parameters = self.parameters(&closure.parameters, &inputs)?;
        let outer = std::mem::replace(&mut self.exits, vec![Exit::function(output)]);
        let value = self.coerced(&closure.body, output)?;
        self.exits = outer;
        self.mentioned.push(signature);
        let (index, parent) = (self.closures.len(), (self.item, self.environment.arguments.clone()));
        self.closures.push(typed::Closure {
            parameters,
            value,
            moves: closure.moves,
            outer: closure.captures.clone(),
        });
        let ty = self.cx.types.simple(Head::Closure(self.cx.closures.len() as u32));
        self.cx.closures.push(ClosureType { signature, parent, index });
        Ok(self.node(Kind::Closure, ty, span))
    }

    fn expected_signature(&self, hint: Type) -> Option<Type> {
        let types = &self.cx.types;
        let is_hint =
            |ty| types.is_unknown(hint) && types.head(types.without_references(ty)) == types.head(hint);
        let pending = self.cx.goals.iter().find_map(|goal| match goal {
            Goal::Calls { callee, signature, .. } if is_hint(*callee) => Some(*signature),
            _ => None,
        });
        pending.or(self.cx.call_signature(hint).ok())
    }
}
