//! Turns the names in the format strings of std's macros into positions.

use syn::ext::IdentExt;
use syn::{Expr, ExprLit, Lit, LitStr};

/// Rewrites `"{x}"` as `"{0}"`, and adds each variable, static or constant that is captured to the arguments.
pub fn number_holes(macro_name: &str, arguments: &mut Vec<Expr>) {
    let position = match macro_name {
        "print" | "println" | "eprint" | "eprintln" | "format" | "format_args" | "panic" | "unreachable"
        | "todo" | "unimplemented" => 0,
        "write" | "writeln" | "assert" => 1,
        "assert_eq" | "assert_ne" => 2,
        _ => return,
    };
    let Some(Expr::Lit(ExprLit { lit: Lit::Str(literal), .. })) = arguments.get(position) else { return };
    let (template, span) = (literal.value(), literal.span());
    let mut names: Vec<_> = arguments[position + 1..].iter().map(given_name).collect();
    let mut index_of = |name: &str| {
        names.iter().position(|known| known.as_deref() == Some(name)).or_else(|| {
            let mut ident = syn::parse::Parser::parse_str(syn::Ident::parse_any, name).ok()?;
            ident.set_span(span);
            arguments.push(Expr::Path(syn::ExprPath { attrs: Vec::new(), qself: None, path: ident.into() }));
            names.push(Some(name.to_owned()));
            Some(names.len() - 1)
        })
    };
    let (mut numbered, mut rest) = (String::new(), template.as_str());
    while let Some(open) = rest.find('{') {
        let is_escape = rest[open..].starts_with("{{");
        let (text, after) = rest.split_at(open + 1 + usize::from(is_escape));
        numbered += text;
        rest = after;
        let Some((hole, _)) = after.split_once('}').filter(|_| !is_escape) else { continue };
        let (name, style) = hole.split_once(':').unwrap_or((hole, ""));
        if let Some(index) = index_of(name.trim()) {
            numbered += &index.to_string();
            rest = &after[name.len()..];
        }
        // A width or a precision, as in `{:>width$}`.
        for before in style.split('$').rev().skip(1) {
            let word =
                before.rsplit(|it: char| !it.is_alphanumeric() && it != '_').next().unwrap_or_default();
            index_of(word.trim_start_matches('0'));
        }
    }
    numbered += rest;
    if numbered != template {
        arguments[position] =
            Expr::Lit(ExprLit { attrs: Vec::new(), lit: Lit::Str(LitStr::new(&numbered, span)) });
    }
}

/// The name in `name = value`.
fn given_name(argument: &Expr) -> Option<String> {
    let Expr::Assign(named) = argument else { return None };
    let Expr::Path(left) = &*named.left else { return None };
    Some(left.path.get_ident()?.unraw().to_string())
}
