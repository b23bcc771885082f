//! What the source calls the memory that is accessed, for traces and findings.

use std::sync::Arc;

use super::Compiler;
use super::builder::Builder;
use crate::interpret::check::Checked;
use crate::interpret::typed::{Kind, Node};
use crate::interpret::types::{Head, Type};

impl Compiler<'_> {
    /// Names each cell as the source would: `QUEUE.slots[2]`. The library's fields are left out.
    pub(super) fn name_cells(&mut self, ty: Type, name: &str, names: &mut Vec<Arc<str>>) -> Checked<()> {
        let (layout, start) = (self.layout(ty)?, names.len());
        for (variant, fields) in layout.variants.iter().enumerate() {
            for (index, field) in fields.iter().enumerate() {
                names.resize(start + field.offset as usize, name.into());
                let inner = match self.cx.types.head(ty) {
                    Head::Array => format!("{name}[{index}]"),
                    Head::Tuple => format!("{name}.{index}"),
                    Head::Adt(id) if self.cx.library_name(ty).is_none() => {
                        format!("{name}.{}", self.cx.krate[id].variants[variant].fields[index].name)
                    }
                    _ => name.to_owned(),
                };
                self.name_cells(field.ty, &inner, names)?;
            }
        }
        names.resize(start + layout.leaves.len(), name.into());
        Ok(())
    }
}

impl Builder<'_, '_> {
    /// What the source calls the memory that an expression is about.
    pub fn describe(&self, node: &Node) -> String {
        let name = self.describe_operation(node);
        name.strip_prefix('(').and_then(|name| name.strip_suffix(')')).unwrap_or(&name).to_owned()
    }

    /// A pointer that was taken out of an atomic leads away from it.
    fn describe_operand(&self, node: &Node) -> String {
        let cx = &self.compiler.cx;
        let is_loaded = matches!(&node.kind, Kind::Call((function, _), arguments) if arguments.first().is_some_and(|atomic| {
let atomic = cx.types.without_references(atomic.ty);
cx.library_name(atomic) == Some("Atomic") && matches!(cx.types.head(cx.types.inner(atomic)), Head::Pointer { .. })
}) && !matches!(&*cx.krate[*function].name, "as_ptr" | "get_mut"));
        let name = self.describe_operation(node);
        if is_loaded { format!("(*{name})") } else { name }
    }

    fn describe_operation(&self, node: &Node) -> String {
        match &node.kind {
            Kind::Local(local) => self.local_name(*local),
            Kind::Static(id) => self.compiler.cx.krate[*id].name.to_string(),
            Kind::Scalar(value) => value.to_string(),
            Kind::Field(base, _, name) => format!("{}.{name}", self.describe_operand(base)),
            Kind::Index(base, index) => match index.kind {
                Kind::Scalar(_) | Kind::Local(_) => {
                    format!("{}[{}]", self.describe_operand(base), self.describe_operand(index))
                }
                _ => format!("{}[..]", self.describe_operand(base)),
            },
            Kind::Deref(inner)
            | Kind::Borrow { place: inner, .. }
            | Kind::Convert(inner)
            | Kind::Terminated(inner)
            | Kind::Assign(_, inner, _) => self.describe_operand(inner),
            Kind::Call((function, _), arguments) => match arguments.first() {
                Some(first) if self.compiler.cx.krate[*function].has_self || !is_made_here(first) => {
                    self.describe_operand(first)
                }
                _ => format!("{}(..)", self.compiler.cx.krate.function_title(*function)),
            },
            Kind::Block { statements, .. }
                if let Some(tail) = statements.last().and_then(|last| last.tail()) =>
            {
                self.describe_operand(tail)
            }
            _ => "a temporary".to_owned(),
        }
    }
}

fn is_made_here(node: &Node) -> bool {
    matches!(node.kind, Kind::Scalar(_) | Kind::Build { .. } | Kind::Closure | Kind::Repeat(_))
}
