//! Converts blocks and statements, and resolves variables.

use syn::parse::Parser;

use super::macro_calls::Expansion;
use super::paths::TypeScope;
use super::{Reader, Site};
use crate::rust::tree::*;
use crate::source::{Error, Span};

/// The deepest expression that later passes recurse into.
const DEPTH_LIMIT: usize = 2000;

pub struct BodyReader<'r, 's> {
    pub(super) reader: &'r mut Reader<'s>,
    pub(super) site: Site,
    pub scope: TypeScope,
    locals: Vec<Name>,
    /// Where each variable is declared.
    declarations: Vec<Span>,
    /// The variables in scope, each with the macro expansion that wrote its name.
    pub visible: Vec<(Name, Option<usize>, LocalId)>,
    /// The definitions of the macros being expanded, each with the number of its expansion.
    expanding: Vec<(Span, usize)>,
    expansions: usize,
    /// For each enclosing closure, its first own variable and its captures.
    closures: Vec<(LocalId, Vec<LocalId>)>,
    depth: usize,
}

pub type Converted<T> = Result<T, Error>;

/// From the start of one span to the end of another. In an expansion the two may come from different
/// places, and then the second stands for both.
pub fn through(first: Span, last: Span) -> Span {
    if first.file == last.file && first.start <= last.start && first.end <= last.end {
        Span { start: first.start, ..last }
    } else {
        last
    }
}

impl<'r, 's> BodyReader<'r, 's> {
    pub(super) fn new(reader: &'r mut Reader<'s>, site: &Site, scope: TypeScope) -> Self {
        let (locals, declarations, visible, expanding, closures) = Default::default();
        Self {
            reader,
            site: site.clone(),
            scope,
            locals,
            declarations,
            visible,
            expanding,
            expansions: 0,
            closures,
            depth: 0,
        }
    }

    pub fn constant(mut self, value: syn::Expr) -> Converted<Body> {
        let edition = self.reader.settings(self.scope.module).edition;
        Ok(Body { parameters: Vec::new(), value: self.expression(value)?, locals: self.locals, edition })
    }

    pub fn function(mut self, inputs: &[&syn::FnArg], block: syn::Block) -> Converted<Body> {
        let mut parameters = Vec::new();
        for input in inputs {
            parameters.push(match input {
                syn::FnArg::Typed(typed) => self.pattern((*typed.pat).clone())?,
                syn::FnArg::Receiver(receiver) => {
                    let local = self.bind(&syn::Ident::new("self", receiver.self_token.span));
                    Pattern::Bind { local, by_reference: None, inner: None }
                }
            });
        }
        let edition = self.reader.settings(self.scope.module).edition;
        Ok(Body { parameters, value: self.block(block, None)?, locals: self.locals, edition })
    }

    pub fn span(&self, span: proc_macro2::Span) -> Span {
        self.reader.span(&self.site, span)
    }

    /// Like [`through`], but never across the edge of a macro's definition.
    pub fn joined(&self, first: Span, last: Span) -> Span {
        if self.author(first) == self.author(last) { through(first, last) } else { last }
    }

    /// The expansion whose macro has this text in its definition.
    fn author(&self, span: Span) -> Option<usize> {
        self.expanding
            .iter()
            .rev()
            .find(|(definition, _)| definition.contains(span))
            .map(|expansion| expansion.1)
    }

    fn author_of(&self, ident: &syn::Ident) -> Option<usize> {
        if self.expanding.is_empty() { None } else { self.author(self.span(ident.span())) }
    }

    pub fn bind(&mut self, ident: &syn::Ident) -> LocalId {
        let (name, local) = (self.reader.name(ident), LocalId(self.locals.len() as u32));
        self.locals.push(name.clone());
        self.declarations.push(self.span(ident.span()));
        self.visible.push((name, self.author_of(ident), local));
        local
    }

    pub fn variable(&mut self, ident: &syn::Ident) -> Option<LocalId> {
        let (name, author) = (self.reader.name(ident), self.author_of(ident));
        let named = || self.visible.iter().rev().filter(|variable| variable.0 == name);
        // A macro that is defined inside a function sees the variables that are declared before it.
        let is_earlier = |local: LocalId| {
            let (declared, used) = (self.declarations[local.0 as usize], self.span(ident.span()));
            declared.file == used.file && declared.start < used.start
        };
        let local = named()
            .find(|variable| variable.1 == author)
            .or_else(|| named().find(|variable| variable.1.is_none() && is_earlier(variable.2)))?
            .2;
        for (first_own, captures) in &mut self.closures {
            if local < *first_own && !captures.contains(&local) {
                captures.push(local);
            }
        }
        Some(local)
    }

    pub fn scoped<T>(&mut self, convert: impl FnOnce(&mut Self) -> T) -> T {
        let (visible, module) = (self.visible.len(), self.scope.module);
        let converted = convert(self);
        self.visible.truncate(visible);
        (self.scope.module, self.site.module) = (module, module);
        converted
    }

    pub fn nested<T>(&mut self, convert: impl FnOnce(&mut Self) -> Converted<T>) -> Converted<T> {
        if self.depth >= DEPTH_LIMIT {
            let path = self.reader.sources.file(self.site.file).path.display();
            return Err(Error::new(format!(
                "an expression in {path} is more than {DEPTH_LIMIT} levels deep"
            )));
        }
        self.depth += 1;
        let converted = convert(self);
        self.depth -= 1;
        converted
    }

    pub fn closure(
        &mut self,
        inputs: Vec<syn::Pat>,
        moves: bool,
        body: impl FnOnce(&mut Self) -> Converted<Expr>,
    ) -> Converted<Box<Closure>> {
        self.closures.push((LocalId(self.locals.len() as u32), Vec::new()));
        let (parameters, body) = self.scoped(|this| Ok::<_, Error>((this.patterns(inputs)?, body(this)?)))?;
        let captures = self.closures.pop().map(|closure| closure.1).unwrap_or_default();
        Ok(Box::new(Closure { parameters, body, moves, captures }))
    }

    pub fn block(&mut self, block: syn::Block, label: Option<Name>) -> Converted<Expr> {
        let span = self.span(block.brace_token.span.join());
        let editable = self.author(span).is_none();
        self.statement_list(block.stmts, span, label, editable)
    }

    pub fn statement_list(
        &mut self,
        written: Vec<syn::Stmt>,
        span: Span,
        label: Option<Name>,
        editable: bool,
    ) -> Converted<Expr> {
        let mut statements = Vec::new();
        self.scoped(|this| this.statements(written, true, &mut statements))?;
        let editable = editable && statements.iter().all(|statement| span.contains(statement.span));
        Ok(Expr { kind: ExprKind::Block(Block { label, statements, editable }), span })
    }

    /// Converts the code that a macro expanded to, keeping the macro's own variables apart.
    pub fn in_expansion<T>(&mut self, definition: Option<Span>, convert: impl FnOnce(&mut Self) -> T) -> T {
        self.expansions += 1;
        self.site.expansions += 1;
        let outer = self.expanding.len();
        self.expanding.extend(definition.map(|span| (span, self.expansions)));
        let converted = convert(self);
        self.expanding.truncate(outer);
        self.site.expansions -= 1;
        converted
    }

    fn statements(
        &mut self,
        written: Vec<syn::Stmt>,
        gives_value: bool,
        output: &mut Vec<Statement>,
    ) -> Converted<()> {
        let settings = self.reader.settings(self.scope.module);
        let (mut items, mut code) = (Vec::new(), Vec::new());
        for statement in
            written.into_iter().filter(|statement| settings.cfg.keeps(statement_attributes(statement)))
        {
            match statement {
                syn::Stmt::Item(item) => items.push(item),
                syn::Stmt::Macro(it) if Reader::declares_statics(&it.mac) => {
                    items.push(syn::Item::Macro(syn::ItemMacro {
                        attrs: it.attrs,
                        ident: None,
                        mac: it.mac,
                        semi_token: None,
                    }));
                }
                other => code.push(other),
            }
        }
        if !items.is_empty() {
            self.block_items(items)?;
        }
        let count = code.len();
        for (index, statement) in code.into_iter().enumerate() {
            self.statement(statement, gives_value && index + 1 == count, output)?;
        }
        Ok(())
    }

    fn block_items(&mut self, items: Vec<syn::Item>) -> Converted<()> {
        let scopes = &mut self.reader.scopes;
        let module = scopes.add_module(Some(self.scope.module), None, scopes.module(self.scope.module).krate);
        (self.scope.module, self.site.module) = (module, module);
        let (earlier, clock) = (self.reader.pending.len(), self.reader.clock);
        self.reader.declare_items(&self.site, items)?;
        self.reader.expand_remaining()?;
        if self.reader.clock != clock {
            self.site.clock = self.reader.clock;
        }
        self.reader.define_pending(earlier)
    }

    fn statement(
        &mut self,
        statement: syn::Stmt,
        is_last: bool,
        output: &mut Vec<Statement>,
    ) -> Converted<()> {
        let attribute =
            statement_attributes(&statement).first().map(|first| self.span(first.pound_token.span));
        let (value, semicolon) = match statement {
            syn::Stmt::Local(local) => {
                let span = through(
                    attribute.unwrap_or(self.span(local.let_token.span)),
                    self.span(local.semi_token.span),
                );
                let (value, otherwise) =
                    local.init.map(|init| (init.expr, init.diverge.map(|it| it.1))).unzip();
                let value = value.map(|value| self.expression(*value)).transpose()?;
                let otherwise = self.optional(otherwise.flatten())?;
                output.push(Statement {
                    kind: StatementKind::Let { pattern: self.pattern(local.pat)?, value, otherwise },
                    span,
                });
                return Ok(());
            }
            syn::Stmt::Expr(value, semicolon) => (self.expression(value)?, semicolon),
            syn::Stmt::Macro(it) => {
                if self.inline_declarations(&it.mac, is_last && it.semi_token.is_none(), output)? {
                    return Ok(());
                }
                (self.macro_call(it.mac)?, it.semi_token)
            }
            syn::Stmt::Item(_) => return Ok(()),
        };
        let span = attribute.map_or(value.span, |attribute| through(attribute, value.span));
        let span = semicolon.map_or(span, |semicolon| through(span, self.span(semicolon.span)));
        let kind = if is_last && semicolon.is_none() {
            StatementKind::Tail(value)
        } else {
            StatementKind::Discard(value)
        };
        output.push(Statement { kind, span });
        Ok(())
    }

    /// Splices in a statement macro that declares variables or items, which outlive the call.
    fn inline_declarations(
        &mut self,
        call: &syn::Macro,
        gives_value: bool,
        output: &mut Vec<Statement>,
    ) -> Converted<bool> {
        let Expansion::Tokens(tokens, definition) = self.reader.expand(&self.site, call) else {
            return Ok(false);
        };
        let Ok(written) = syn::Block::parse_within.parse2(tokens) else { return Ok(false) };
        let declares = written.iter().any(|statement| !matches!(statement, syn::Stmt::Expr(..)));
        if declares {
            let definition = definition.map(|definition| definition.span);
            self.in_expansion(definition, |this| {
                this.nested(|this| this.statements(written, gives_value, output))
            })?;
        }
        Ok(declares)
    }
}

fn statement_attributes(statement: &syn::Stmt) -> &[syn::Attribute] {
    match statement {
        syn::Stmt::Local(local) => &local.attrs,
        syn::Stmt::Macro(call) => &call.attrs,
        syn::Stmt::Expr(value, _) => attributes(value),
        syn::Stmt::Item(_) => &[],
    }
}

pub fn attributes(value: &syn::Expr) -> &[syn::Attribute] {
    macro_rules! of {
        ($($variant:ident)*) => {
            match value {
                // syn may leave a statement's attributes on its leftmost operand.
                syn::Expr::Assign(it) if it.attrs.is_empty() => attributes(&it.left),
                syn::Expr::Binary(it) if it.attrs.is_empty() => attributes(&it.left),
                syn::Expr::Cast(it) if it.attrs.is_empty() => attributes(&it.expr),
                $(syn::Expr::$variant(it) => &it.attrs,)*
                _ => &[],
            }
        };
    }
    of!(Array Assign Async Await Binary Block Break Call Cast Closure Const Continue Field ForLoop Group If Index Lit Loop
        Macro Match MethodCall Paren Path Reference Return Struct Try Tuple Unary Unsafe While)
}
