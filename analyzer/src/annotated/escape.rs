//! Follows references to a module's atomics through its bodies, and finds code that may run unseen.
//!
//! It goes by names, without types or flow, so it errs towards "may refer to an atomic". Only an atomic
//! that is plainly handed to outside code is an error. Any other doubt calls for the worst case.

use std::collections::BTreeSet;

use proc_macro2::{TokenStream, TokenTree};
use quote::ToTokens;
use syn::punctuated::Punctuated;
use syn::visit::{self, Visit};
use syn::{Expr, Token};

use super::operations::is_atomic_method;
use super::ownership::{Function, Module, Objections, at, words};
use super::std_names::{CONSUMING, EAGER, HOLDING, LENDING, STD_MACROS};

#[derive(Default)]
pub(super) struct Uses {
    pub objections: Objections,
    /// Where each call of an atomic method on one of the module's atomics ends.
    pub operations: BTreeSet<usize>,
}

struct Tracer<'m> {
    module: &'m Module<'m>,
    /// The function being read, as an index.
    function: Option<usize>,
    /// The variables, by function, that may refer to an atomic.
    variables: BTreeSet<(Option<usize>, String)>,
    /// The functions whose result may.
    lenders: BTreeSet<&'m str>,
    /// Whether the closure being read may run at a time and on a thread that nothing here shows.
    deferred: bool,
    uses: Uses,
}

pub(super) fn trace<'m>(module: &'m Module<'m>, item: &syn::ItemMod) -> Uses {
    let mut tracer = Tracer {
        module,
        function: None,
        variables: BTreeSet::new(),
        lenders: BTreeSet::new(),
        deferred: false,
        uses: Uses::default(),
    };
    loop {
        let known = tracer.variables.len() + tracer.lenders.len();
        tracer.uses = Uses::default();
        tracer.visit_item_mod(item);
        if tracer.variables.len() + tracer.lenders.len() == known {
            return tracer.uses;
        }
    }
}

fn last_name(path: &syn::Path) -> String {
    path.segments.last().map_or(String::new(), |last| last.ident.to_string())
}

impl<'m> Tracer<'m> {
    fn named(&self, name: &str) -> impl Iterator<Item = (usize, &'m Function<'m>)> {
        self.module.functions.iter().enumerate().filter(move |(_, function)| function.name == name)
    }

    /// The name of the module's function that a path may mean.
    fn own_function(&self, path: &syn::Path) -> Option<String> {
        let root = path.segments.first()?.ident.to_string();
        let is_free = path.segments.len() == 1;
        let name = last_name(path);
        let inside = is_free
            || matches!(root.as_str(), "self" | "Self" | "super")
            || self.module.names.contains(&root);
        let found = self.named(&name).any(|(_, function)| !is_free || function.parent.is_none());
        (inside && found).then_some(name)
    }

    fn names_atomic(&self, name: &str) -> bool {
        self.module.statics.contains(name) || self.variables.contains(&(self.function, name.into()))
    }

    fn is_atomic_field(&self, member: &syn::Member) -> bool {
        self.module.fields.contains(&member.to_token_stream().to_string())
    }

    /// Whether the value may be, hold or refer to one of the module's atomics.
    fn refers(&self, expression: &Expr) -> bool {
        let any = |list: &Punctuated<Expr, Token![,]>| list.iter().any(|element| self.refers(element));
        match expression {
            Expr::Path(path) => self.names_atomic(&last_name(&path.path)),
            Expr::Field(field) => self.is_atomic_field(&field.member) || self.refers(&field.base),
            Expr::Index(syn::ExprIndex { expr, .. })
            | Expr::Reference(syn::ExprReference { expr, .. })
            | Expr::RawAddr(syn::ExprRawAddr { expr, .. })
            | Expr::Unary(syn::ExprUnary { expr, .. })
            | Expr::Paren(syn::ExprParen { expr, .. })
            | Expr::Cast(syn::ExprCast { expr, .. })
            | Expr::Repeat(syn::ExprRepeat { expr, .. })
            | Expr::Try(syn::ExprTry { expr, .. })
            | Expr::Closure(syn::ExprClosure { body: expr, .. }) => self.refers(expr),
            Expr::Array(syn::ExprArray { elems, .. }) | Expr::Tuple(syn::ExprTuple { elems, .. }) => {
                any(elems)
            }
            Expr::Block(syn::ExprBlock { block, .. }) | Expr::Unsafe(syn::ExprUnsafe { block, .. }) => {
                self.yields(block)
            }
            Expr::If(branch) => {
                self.yields(&branch.then_branch)
                    || branch.else_branch.iter().any(|(_, other)| self.refers(other))
            }
            Expr::Match(choice) => choice.arms.iter().any(|arm| self.refers(&arm.body)),
            Expr::Call(call) => match &*call.func {
                Expr::Path(callee) => match self.own_function(&callee.path) {
                    Some(name) => self.lenders.contains(name.as_str()),
                    None => matches!(last_name(&callee.path).as_str(), "Some" | "Ok") && any(&call.args),
                },
                _ => false,
            },
            Expr::MethodCall(call) => {
                let name = call.method.to_string();
                self.lenders.contains(name.as_str())
                    || LENDING.contains(&name.as_str()) && (self.refers(&call.receiver) || any(&call.args))
                    || HOLDING.contains(&name.as_str()) && self.refers(&call.receiver)
                    || name == "map" && any(&call.args)
            }
            _ => false,
        }
    }

    fn yields(&self, block: &syn::Block) -> bool {
        matches!(block.stmts.last(), Some(syn::Stmt::Expr(tail, None)) if self.refers(tail))
    }

    /// Whether it is beyond doubt `X`, `self.x` or an element of one, or a reference to it.
    fn is_plainly_atomic(&self, expression: &Expr) -> bool {
        match expression {
            Expr::Path(path) => {
                path.path.get_ident().is_some_and(|name| self.module.statics.contains(&name.to_string()))
            }
            Expr::Field(field) => {
                matches!(field.member, syn::Member::Named(_))
                    && self.is_atomic_field(&field.member)
                    && field.base.to_token_stream().to_string() == "self"
            }
            Expr::Index(syn::ExprIndex { expr, .. }) | Expr::Reference(syn::ExprReference { expr, .. }) => {
                self.is_plainly_atomic(expr)
            }
            _ => false,
        }
    }

    /// Notes that a value goes where it cannot be followed.
    fn loses(&mut self, expression: &Expr, whither: &str) {
        if self.is_plainly_atomic(expression) {
            let message = format!(
                "this atomic escapes {whither}, where `#[memfence::sc]` cannot order its accesses: \
                 move that code into the module, or pass on the atomic's value"
            );
            self.uses.objections.leaks.push(at(expression, message));
        } else if self.refers(expression) {
            self.doubt(expression, format!("an atomic may escape {whither}"));
        }
    }

    fn doubt(&mut self, node: &impl ToTokens, message: impl Into<String>) {
        self.uses.objections.doubts.push(at(node, message));
    }

    fn bind(&mut self, function: Option<usize>, pattern: &impl ToTokens) {
        let mut found = Vec::new();
        words(pattern.to_token_stream(), &mut found);
        let is_variable =
            |word: &String| word.starts_with(|first: char| first.is_lowercase() || first == '_');
        self.variables.extend(found.into_iter().filter(is_variable).map(|word| (function, word)));
    }

    /// Binds a pattern to a value. The counter of an `enumerate` is a number.
    fn assign(&mut self, pattern: &syn::Pat, value: &Expr) {
        match (pattern, value) {
            _ if !self.refers(value) => {}
            (syn::Pat::Tuple(pair), Expr::MethodCall(call))
                if call.method == "enumerate" && pair.elems.len() == 2 =>
            {
                self.bind(self.function, &pair.elems[1]);
            }
            (syn::Pat::Type(typed), _) => self.bind(self.function, &typed.pat),
            _ => self.bind(self.function, pattern),
        }
    }

    /// Follows the arguments, the receiver first, into each of the module's functions of this name.
    fn enter(&mut self, name: &str, arguments: &[&Expr]) {
        for (index, function) in self.named(name).collect::<Vec<_>>() {
            for (parameter, argument) in function.signature.inputs.iter().zip(arguments) {
                match parameter {
                    _ if !self.refers(argument) => {}
                    syn::FnArg::Typed(typed) => self.bind(Some(index), &typed.pat),
                    syn::FnArg::Receiver(_) => drop(self.variables.insert((Some(index), "self".into()))),
                }
            }
            if self.deferred || function.signature.asyncness.is_some() && !function.is_entry {
                self.doubt(
                    &function.signature.ident,
                    format!("`{name}` may run later, or on another thread"),
                );
            }
        }
    }

    fn returns(&mut self, value: &Expr) {
        let Some(function) = self.function.map(|index| &self.module.functions[index]) else { return };
        if self.refers(value) {
            self.lenders.insert(&function.name);
            if function.is_entry && !self.module.holds_atomic(&function.signature.output) {
                self.loses(value, "to the caller");
            }
        }
    }

    fn visit_arguments(&mut self, callee: &str, arguments: &Punctuated<Expr, Token![,]>, lent: bool) {
        for argument in arguments {
            let Expr::Closure(closure) = argument else {
                self.visit_expr(argument);
                continue;
            };
            if lent {
                self.bind(self.function, &closure.inputs);
            }
            match EAGER.contains(&callee) {
                true => self.visit_expr(&closure.body),
                false => self.visit_expr(argument),
            }
        }
    }

    /// Checks tokens that are no expression: each atomic in them must be a receiver and nothing else.
    fn scan(&mut self, tokens: TokenStream, invocation: &syn::Macro) {
        let trees: Vec<TokenTree> = tokens.into_iter().collect();
        for (index, tree) in trees.iter().enumerate() {
            let name = match tree {
                TokenTree::Group(group) => {
                    self.scan(group.stream(), invocation);
                    continue;
                }
                TokenTree::Ident(name) => name.to_string(),
                _ => continue,
            };
            let is_field =
                index > 0 && trees[index - 1].to_string() == "." && self.module.fields.contains(&name);
            let mut rest = trees[index + 1..].iter().filter(|tree| !matches!(tree, TokenTree::Group(_)));
            let is_receiver = rest.nth(1).is_some_and(|method| is_atomic_method(&method.to_string()));
            let called = last_name(&invocation.path);
            let is_own = called == "macro_rules" || self.module.names.contains(&called);
            if (is_field || self.module.statics.contains(&name)) && !is_receiver && !is_own {
                let message = format!(
                    "`#[memfence::sc]` cannot see what `{called}!` does with the atomic `{name}`: pass on its value"
                );
                self.uses.objections.leaks.push(at(tree, message));
            } else if (is_field || self.names_atomic(&name)) && !(is_receiver && is_own) {
                self.doubt(tree, format!("`{called}!` may do anything with `{name}`"));
            } else if !is_own && self.named(&name).any(|(_, function)| !function.is_entry) {
                self.doubt(tree, format!("`{called}!` may call `{name}` in any way"));
            }
        }
    }
}

impl<'ast> Visit<'ast> for Tracer<'_> {
    fn visit_block(&mut self, block: &'ast syn::Block) {
        let Some(index) =
            self.module.functions.iter().position(|function| std::ptr::eq(function.body, block))
        else {
            return visit::visit_block(self, block);
        };
        let outer = self.function.replace(index);
        visit::visit_block(self, block);
        if let Some(syn::Stmt::Expr(tail, None)) = block.stmts.last() {
            self.returns(tail);
        }
        self.function = outer;
    }

    fn visit_local(&mut self, local: &'ast syn::Local) {
        if let Some(init) = &local.init {
            self.assign(&local.pat, &init.expr);
        }
        visit::visit_local(self, local);
    }

    fn visit_field_pat(&mut self, field: &'ast syn::FieldPat) {
        if self.is_atomic_field(&field.member) {
            self.bind(self.function, &field.pat);
        }
        visit::visit_field_pat(self, field);
    }

    fn visit_item_static(&mut self, item: &'ast syn::ItemStatic) {
        if self.refers(&item.expr) {
            self.doubt(&item.expr, format!("`{}` refers to an atomic", item.ident));
        }
        visit::visit_item_static(self, item);
    }

    fn visit_item_const(&mut self, item: &'ast syn::ItemConst) {
        self.loses(&item.expr, "into a constant");
        visit::visit_item_const(self, item);
    }

    fn visit_expr(&mut self, expression: &'ast Expr) {
        match expression {
            Expr::ForLoop(syn::ExprForLoop { pat, expr, .. }) | Expr::Let(syn::ExprLet { pat, expr, .. }) => {
                self.assign(pat, expr);
            }
            Expr::Match(choice) => choice.arms.iter().for_each(|arm| self.assign(&arm.pat, &choice.expr)),
            Expr::Return(syn::ExprReturn { expr: Some(value), .. }) => self.returns(value),
            Expr::Assign(syn::ExprAssign { right: value, .. })
            | Expr::Cast(syn::ExprCast { expr: value, .. })
            | Expr::Break(syn::ExprBreak { expr: Some(value), .. })
                if self.refers(value) =>
            {
                self.doubt(value, "this reference to an atomic cannot be followed");
            }
            Expr::Struct(literal) if literal.fields.iter().any(|field| self.refers(&field.expr)) => {
                self.doubt(&literal.path, "this value may refer to an atomic");
            }
            Expr::Path(path) if !self.names_atomic(&last_name(&path.path)) => {
                let name = self.own_function(&path.path).unwrap_or_default();
                if self.named(&name).any(|(_, function)| !function.is_entry) {
                    self.doubt(path, format!("`{name}` may be called through this value, from anywhere"));
                }
            }
            Expr::Closure(_) | Expr::Async(_) => {
                let outer = std::mem::replace(&mut self.deferred, true);
                visit::visit_expr(self, expression);
                self.deferred = outer;
                return;
            }
            _ => {}
        }
        visit::visit_expr(self, expression);
    }

    fn visit_expr_call(&mut self, call: &'ast syn::ExprCall) {
        let Expr::Path(callee) = &*call.func else {
            call.args.iter().for_each(|argument| self.loses(argument, "into a call"));
            return visit::visit_expr_call(self, call);
        };
        let name = last_name(&callee.path);
        let is_known =
            is_atomic_method(&name) && self.module.holds_atomic(callee) || matches!(&*name, "Some" | "Ok");
        if self.own_function(&callee.path).is_some() {
            self.enter(&name, &call.args.iter().collect::<Vec<_>>());
        } else if self.module.names.contains(&name) && call.args.iter().any(|argument| self.refers(argument))
        {
            self.doubt(callee, "this value may refer to an atomic");
        } else if !is_known {
            call.args.iter().for_each(|argument| self.loses(argument, &format!("into `{name}`")));
        } else if self.deferred && is_atomic_method(&name) {
            self.doubt(callee, "this access may run later, or on another thread");
        }
        self.visit_arguments(&name, &call.args, false);
    }

    fn visit_expr_method_call(&mut self, call: &'ast syn::ExprMethodCall) {
        let name = call.method.to_string();
        let arguments: Vec<&Expr> = [&*call.receiver].into_iter().chain(&call.args).collect();
        let lent = self.refers(&call.receiver);
        if lent && is_atomic_method(&name) {
            self.uses.operations.insert(call.paren_token.span.close().byte_range().end);
            if self.deferred {
                self.doubt(&call.method, "this access may run later, or on another thread");
            }
        } else if self.named(&name).any(|(_, function)| function.parent.is_some()) {
            self.enter(&name, &arguments);
        } else if ![CONSUMING, LENDING, &["map", "fmt", "field"]].iter().any(|known| known.contains(&&*name))
        {
            let lost = &arguments[usize::from(HOLDING.contains(&&*name))..];
            lost.iter().for_each(|argument| self.loses(argument, &format!("into `{name}`")));
        }
        self.visit_expr(&call.receiver);
        self.visit_arguments(&name, &call.args, lent);
    }

    fn visit_macro(&mut self, invocation: &'ast syn::Macro) {
        let name = last_name(&invocation.path);
        if name == "include" {
            let message = "`#[memfence::sc]` cannot see the code in another file: write it inline";
            self.uses.objections.leaks.push(at(invocation, message));
        }
        match invocation.parse_body_with(Punctuated::<Expr, Token![,]>::parse_terminated) {
            Ok(arguments) if STD_MACROS.contains(&&*name) => {
                arguments.iter().for_each(|each| self.visit_expr(each))
            }
            _ => self.scan(invocation.tokens.clone(), invocation),
        }
    }
}
