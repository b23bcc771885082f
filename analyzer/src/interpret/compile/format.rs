//! The macros that format their arguments. They make each access that the real ones make, or refuse.

use super::builder::Builder;
use super::place::Place;
use crate::interpret::check::Checked;
use crate::interpret::code::{Op, Part};
use crate::interpret::typed::{Piece, Purpose};
use crate::interpret::types::{Head, Type};
use crate::source::Error;

/// The trait that a pair of braces asks for.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Style {
    Display,
    Debug,
    Pointer,
    /// One for numbers, or one that is not known.
    Other,
}

impl Style {
    fn of(written: &str) -> Self {
        match written.trim_end().chars().last() {
            Some('?') => Self::Debug,
            Some('p') => Self::Pointer,
            Some('x' | 'X' | 'o' | 'b' | 'e' | 'E') => Self::Other,
            _ => Self::Display,
        }
    }
}

impl Builder<'_, '_> {
    pub fn format(&mut self, purpose: Purpose, pieces: &[Piece]) -> Checked<()> {
        let mut parts = Vec::new();
        for piece in pieces {
            match piece {
                Piece::Text(text) => parts.push(Part::Text(text.clone())),
                Piece::Unknown(text) => parts.push(Part::Unknown(text)),
                Piece::Unplaced(local) => {
                    drop(self.shown(self.variable(*local), Style::Other, Purpose::Print)?)
                }
                Piece::Argument(local, style) => {
                    let part = self.shown(self.variable(*local), Style::of(style), purpose)?;
                    parts.push(part.unwrap_or(Part::Unknown("_")));
                    parts.extend((!matches!(style.as_str(), "" | "?")).then_some(Part::Unknown("")));
                }
            }
        }
        if purpose != Purpose::Print {
            self.emit(Op::Format(purpose, parts.into()));
        }
        if purpose == Purpose::Build { self.call_runtime("string_of_bytes", &[]) } else { Ok(()) }
    }

    /// Reads an argument, and pushes what can be shown of it unless it is only printed.
    fn shown(&mut self, mut place: Place, style: Style, purpose: Purpose) -> Checked<Option<Part>> {
        if style == Style::Pointer {
            return self.read_pointer(place).map(|()| None);
        }
        while self.compiler.cx.types.is_reference(place.ty) || self.compiler.cx.is_box(place.ty) {
            place = self.through(place)?;
        }
        let (head, quoted) = (self.compiler.cx.types.head(place.ty), style == Style::Debug);
        let is_brief = purpose == Purpose::Panic && !self.compiler.should_panic;
        if let Head::Integer(_) | Head::Bool | Head::Char = head {
            self.read(place)?;
            let is_other = head == Head::Char || matches!(head, Head::Integer(number) if number.is_float);
            if purpose == Purpose::Print || quoted && is_other && !is_brief {
                self.emit(Op::Pop(1));
                return Ok(None);
            }
            return Ok(Some(Part::Scalar(self.leaf(place.ty)?)));
        }
        let is_text = head == Head::Str || self.compiler.cx.library_name(place.ty) == Some("String");
        if is_brief && !is_text {
            return Ok(None);
        }
        self.address(place)?;
        if is_text && head != Head::Str {
            self.call_function(&(self.compiler.cx.library_method("Deref", "deref"), [place.ty].into()))?;
        }
        let (text, ty) = (Some(Part::Str { quoted }), [place.ty]);
        match (style, purpose) {
            _ if is_brief => Ok(text),
            (_, Purpose::Print) if is_text => self.call_runtime("read_text", &[]).map(|()| None),
            // Text that threads share is copied into private memory, where it can be read at once.
            _ if is_text => self.call_runtime("copy_text", &[]).map(|()| text),
            (Style::Display, Purpose::Print) => self.call_runtime("read_display", &ty).map(|()| None),
            (Style::Display, _) => self.call_runtime("display", &ty).map(|()| text),
            (Style::Debug, _) => self.call_runtime("read_debug", &ty).map(|()| None),
            _ => Err(self.unformatted(place.ty)),
        }
    }

    fn read_pointer(&mut self, argument: Place) -> Checked<()> {
        let (place, cx) = (self.through(argument)?, &self.compiler.cx);
        if matches!(cx.types.head(place.ty), Head::Adt(_)) && cx.library_name(place.ty).is_none() {
            return Err(self.unformatted(place.ty));
        }
        self.read_and_forget(place)
    }

    fn read_and_forget(&mut self, place: Place) -> Checked<()> {
        let size = self.compiler.size(place.ty)?;
        self.read(place).map(|()| self.emit(Op::Pop(size)))
    }

    fn unformatted(&self, ty: Type) -> Error {
        Error::new(format!("formatting `{}` in this way is not supported", self.compiler.cx.show(ty)))
    }

    /// Formats each field.
    pub fn derived_debug(&mut self, ty: Type) -> Checked<()> {
        let (place, layout) = (self.pointee(ty)?, self.compiler.layout(ty)?);
        if layout.variants.is_empty() {
            return self.read_and_forget(place);
        }
        // The fields of such a type of the library do not tell what std's would read.
        let cx = &self.compiler.cx;
        let hides = |ty| {
            !cx.types.arguments(layout.ty).contains(&ty)
                && (matches!(cx.types.head(ty), Head::Pointer { .. })
                    || matches!(cx.library_name(ty), Some("UnsafeCell" | "Cell" | "Word")))
        };
        if cx.library_name(ty).is_some() && layout.variants.iter().flatten().any(|field| hides(field.ty)) {
            return Err(self.unformatted(ty));
        }
        self.for_variant(place, |this, variant, count| {
            (0..count).try_for_each(|index| {
                let field = this.field(place, variant, index)?;
                this.shown(field, Style::Debug, Purpose::Print).map(drop)
            })
        })
    }
}
