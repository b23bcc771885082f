//! Converts macros that stand for expressions: the crate's own by expansion, std's by their meaning.

use proc_macro2::TokenStream;
use syn::parse::{ParseStream, Parser};
use syn::punctuated::Punctuated;
use syn::{Token, ext::IdentExt};

use super::body::{BodyReader, Converted};
use super::macro_calls::{Expansion, macro_name};
use crate::rust::tree::*;
use crate::source::Span;

impl BodyReader<'_, '_> {
    pub fn macro_call(&mut self, call: syn::Macro) -> Converted<Expr> {
        let name = macro_name(&call);
        let span = self.joined(self.path_span(&call.path), self.span(call.delimiter.span().close()));
        let reason = match self.reader.expand(&self.site, &call) {
            Expansion::Tokens(tokens, definition) => match syn::Block::parse_within.parse2(tokens) {
                Ok(written) => {
                    let definition = definition.map(|definition| definition.span);
                    return self.in_expansion(definition, |this| {
                        this.nested(|this| this.statement_list(written, span, None, false))
                    });
                }
                Err(error) => format!("the expansion of `{name}!` does not parse: {error}"),
            },
            Expansion::Failed(reason) => reason,
            Expansion::Undefined => match self.built_in(&name, call.tokens.clone(), span)? {
                Some(kind) => return Ok(Expr { kind, span }),
                None => format!("the arguments of `{name}!` are not expressions"),
            },
        };
        self.reader.skip_macro(&self.site, &call, reason);
        Ok(Expr { kind: ExprKind::Unsupported(format!("the macro `{name}!`")), span })
    }

    fn built_in(&mut self, name: &str, tokens: TokenStream, span: Span) -> Converted<Option<ExprKind>> {
        let cfg = &self.reader.settings(self.scope.module).cfg;
        // The interpreter runs one build. A flow graph stands for those with and without debug assertions.
        let is_executed = self.reader.scopes.library.is_some();
        let name = match name.strip_prefix("debug_").filter(|rest| rest.starts_with("assert")) {
            Some(_) if is_executed && !cfg.0.contains(&("debug_assertions".to_owned(), None)) => {
                return Ok(Some(ExprKind::Tuple(Vec::new())));
            }
            Some(assertion) => {
                let Some(kind) = self.built_in(assertion, tokens, span)? else { return Ok(None) };
                let is_on = if is_executed { Literal::Bool(true) } else { Literal::DebugAssertions };
                let [either, check] =
                    [ExprKind::Literal(is_on), kind].map(|kind| Box::new(Expr { kind, span }));
                return Ok(Some(ExprKind::If(either, check, None)));
            }
            None => name,
        };
        let arguments = match name {
            "cfg" if !is_executed && tokens.to_string() == "debug_assertions" => {
                return Ok(Some(ExprKind::Literal(Literal::DebugAssertions)));
            }
            "cfg" => return Ok(Some(ExprKind::Literal(Literal::Bool(cfg.holds(tokens))))),
            "stringify" | "concat" | "env" | "include_str" => {
                return Ok(Some(ExprKind::Literal(Literal::Other)));
            }
            "asm" => return self.asm(tokens),
            "matches" => return self.matches(tokens, span),
            "vec" => syn::parse2(quote::quote!([#tokens])).map(|list| vec![list]),
            _ => Punctuated::<syn::Expr, Token![,]>::parse_terminated.parse2(tokens).map(Vec::from_iter),
        };
        let Ok(mut written) = arguments else { return Ok(None) };
        super::templates::number_holes(name, &mut written);
        // `name = value` is a named argument of a format string, not an assignment.
        let mut arguments = self.expressions(written.into_iter().map(|argument| match argument {
            syn::Expr::Assign(named) if matches!(*named.left, syn::Expr::Path(_)) => *named.right,
            other => other,
        }))?;
        if let ("try" | "addr_of" | "addr_of_mut", [_]) = (name, &arguments[..]) {
            let place = Box::new(arguments.remove(0));
            return Ok(Some(match name {
                "try" => ExprKind::Try(place),
                _ => ExprKind::Borrow { mutable: name.ends_with("mut"), raw: true, place },
            }));
        }
        if let ("vec", [list]) = (name, &mut arguments[..]) {
            list.span = span;
        }
        self.add_named_variables(&mut arguments);
        Ok(Some(ExprKind::Macro(self.reader.intern(name), arguments)))
    }

    fn add_named_variables(&mut self, arguments: &mut Vec<Expr>) {
        let format = arguments.iter().find_map(|argument| match &argument.kind {
            ExprKind::Literal(Literal::String(text)) if text.contains('{') => {
                Some((text.replace("{{", ""), argument.span))
            }
            _ => None,
        });
        let Some((text, span)) = format else { return };
        for name in text.split('{').skip(1).filter_map(|rest| rest.split(['}', ':']).next()) {
            if self.visible.iter().any(|variable| &*variable.0 == name) && !name.starts_with("r#") {
                let local = self.variable(&syn::Ident::new(name, proc_macro2::Span::call_site()));
                arguments.extend(local.map(|local| Expr { kind: ExprKind::Local(local), span }));
            }
        }
    }

    fn matches(&mut self, tokens: TokenStream, span: Span) -> Converted<Option<ExprKind>> {
        let parts = |input: ParseStream| {
            let value: syn::Expr = input.parse()?;
            input.parse::<Token![,]>()?;
            let pattern = syn::Pat::parse_multi_with_leading_vert(input)?;
            let guard: Option<syn::Expr> =
                input.parse::<Option<Token![if]>>()?.map(|_| input.parse()).transpose()?;
            input.parse::<Option<Token![,]>>()?;
            Ok((value, pattern, guard))
        };
        let Ok((value, pattern, guard)) = parts.parse2(tokens) else { return Ok(None) };
        let answer = |holds| Expr { kind: ExprKind::Literal(Literal::Bool(holds)), span };
        let value = self.boxed(value)?;
        let matching = self.scoped(|this| -> Converted<_> {
            let pattern = this.pattern(pattern)?;
            Ok(Arm {
                pattern,
                guard: guard.map(|guard| this.expression(guard)).transpose()?,
                body: answer(true),
            })
        })?;
        Ok(Some(ExprKind::Match(
            value,
            vec![matching, Arm { pattern: Pattern::Wild, guard: None, body: answer(false) }],
        )))
    }

    fn asm(&mut self, tokens: TokenStream) -> Converted<Option<ExprKind>> {
        let Ok(written) =
            (|input: ParseStream| input.parse_terminated(asm_argument, Token![,])).parse2(tokens)
        else {
            return Ok(None);
        };
        let (mut lines, mut operands, mut options) = (Vec::new(), Vec::new(), Vec::new());
        for argument in written {
            match argument {
                AsmArgument::Line(line) => lines.push(line),
                AsmArgument::Options(names) => {
                    options.extend(names.iter().map(|name| self.reader.name(name)))
                }
                AsmArgument::Operand(input, output) => {
                    let (input, output) = (self.optional(input)?, self.optional(output)?);
                    operands.push(Operand {
                        input: input.map(|input| *input),
                        output: output.map(|output| *output),
                    });
                }
            }
        }
        Ok(Some(ExprKind::Asm { template: lines.join("\n"), operands, options }))
    }
}

enum AsmArgument {
    Line(String),
    Operand(Option<Box<syn::Expr>>, Option<Box<syn::Expr>>),
    Options(Vec<syn::Ident>),
}

fn asm_argument(input: ParseStream) -> syn::Result<AsmArgument> {
    if input.peek(syn::LitStr) {
        return Ok(AsmArgument::Line(input.parse::<syn::LitStr>()?.value()));
    }
    if input.peek(syn::Ident) && input.peek2(Token![=]) {
        input.parse::<syn::Ident>()?;
        input.parse::<Token![=]>()?;
    }
    let direction = input.call(syn::Ident::parse_any)?.to_string();
    if direction == "const" || direction == "sym" {
        return Ok(AsmArgument::Operand(Some(input.parse()?), None));
    }
    let inner;
    syn::parenthesized!(inner in input);
    if direction == "options" {
        return Ok(AsmArgument::Options(
            inner.parse_terminated(syn::Ident::parse_any, Token![,])?.into_iter().collect(),
        ));
    }
    inner.parse::<TokenStream>()?;
    if direction == "clobber_abi" {
        return Ok(AsmArgument::Options(Vec::new()));
    }
    let first: Box<syn::Expr> = input.parse()?;
    Ok(match direction.as_str() {
        "in" => AsmArgument::Operand(Some(first), None),
        "out" | "lateout" => AsmArgument::Operand(None, Some(first)),
        _ if input.parse::<Option<Token![=>]>>()?.is_some() => {
            AsmArgument::Operand(Some(first), Some(input.parse()?))
        }
        _ => AsmArgument::Operand(Some(first.clone()), Some(first)),
    })
}
