//! How two abstract values compare, and what stands for both.

use std::rc::Rc;

use super::types::{either_of, is_raw_pointer};
use super::value::{Handle, Shape, Value};

impl Value<'_> {
    pub fn same(&self, other: &Self) -> bool {
        self.reads == other.reads && self.same_shape(other)
    }

    fn same_shape(&self, other: &Self) -> bool {
        match (&self.shape, &other.shape) {
            (Shape::Unknown, Shape::Unknown) | (Shape::Moved, Shape::Moved) => true,
            (Shape::Integer(a), Shape::Integer(b)) | (Shape::Read(a), Shape::Read(b)) => a == b,
            (Shape::Test(a), Shape::Test(b)) => a == b,
            (Shape::Changed(a), Shape::Changed(b)) => a == b,
            (Shape::Compared { equal, expected }, Shape::Compared { equal: a, expected: b }) => {
                (equal, expected) == (a, b)
            }
            (Shape::Ordering(a, at), Shape::Ordering(b, other_at)) => (a, at) == (b, other_at),
            (Shape::From(a), Shape::From(b)) | (Shape::Pointer(a), Shape::Pointer(b)) => {
                Rc::ptr_eq(a, b) || a.same(b)
            }
            (Shape::Guard(lock, a), Shape::Guard(other, b)) => lock == other && a.same(b),
            (Shape::Record(a, fields), Shape::Record(b, others)) => a == b && Rc::ptr_eq(fields, others),
            (Shape::Choice(a), Shape::Choice(b)) => Rc::ptr_eq(a, b),
            (Shape::Closure(a), Shape::Closure(b)) => Rc::ptr_eq(a, b),
            (Shape::Function(a), Shape::Function(b)) => a == b,
            (Shape::Items(a), Shape::Items(b)) => Rc::ptr_eq(a, b),
            (Shape::Threads(a, _), Shape::Threads(b, _)) => a == b,
            (Shape::Scope(a), Shape::Scope(b)) => a == b,
            (Shape::Channel(a), Shape::Channel(b)) => a == b,
            _ => false,
        }
    }

    /// One value that stands for both.
    pub fn join(&self, other: &Self) -> Self {
        let shape = match (&self.shape, &other.shape) {
            (Shape::Moved, _) => return other.clone(),
            (_, Shape::Moved) => return self.clone(),
            _ if self.same_shape(other) => self.shape.clone(),
            (Shape::Pointer(_), Shape::Integer(0)) => self.shape.clone(),
            (Shape::Integer(0), Shape::Pointer(_)) => other.shape.clone(),
            (Shape::Record(a, fields), Shape::Record(b, others))
                if a == b && fields.len() == others.len() =>
            {
                Shape::Record(*a, fields.iter().zip(others.iter()).map(|(a, b)| a.join(b)).collect())
            }
            (Shape::Items(a), Shape::Items(b)) => Shape::Items(Rc::new(a.join(b))),
            (Shape::Pointer(a) | Shape::From(a), Shape::Pointer(b) | Shape::From(b))
                if is_raw_pointer(&self.ty)
                    && let Some(holder) = a.common_holder(b) =>
            {
                Shape::From(Rc::new(holder))
            }
            (Shape::Threads(a, _), Shape::Threads(b, _)) => {
                let all = a.iter().chain(b.iter().filter(|thread| !a.contains(thread)));
                Shape::Threads(all.copied().collect(), Handle::OneOfMany)
            }
            _ => {
                let ty = either_of(&self.ty, &other.ty);
                return self.forgotten().with_ty(ty).with_reads(&other.all_reads());
            }
        };
        Self { ty: either_of(&self.ty, &other.ty), shape, reads: self.reads.clone() }.with_reads(&other.reads)
    }

    /// Whether all that is known of this value also holds of `later`.
    pub fn covers(&self, later: &Self) -> bool {
        match (&self.shape, &later.shape) {
            (Shape::Unknown | Shape::From(_) | Shape::Moved | Shape::Threads(..), _) | (_, Shape::Moved) => {
                true
            }
            (Shape::Read(_) | Shape::Changed(_) | Shape::Test(_), _) => true,
            _ if self.same_shape(later) => true,
            (_, Shape::Choice(_)) => later.parts().iter().all(|one| self.covers(one)),
            (Shape::Choice(_), _) => self.parts().iter().any(|one| one.covers(later)),
            _ => self.has_form_of(later) && self.parts().iter().zip(later.parts()).all(|(a, b)| a.covers(b)),
        }
    }

    /// This value without what does not hold of `later`.
    pub fn widened(&self, later: &Self) -> Self {
        if matches!(self.shape, Shape::Moved) {
            later.clone()
        } else if self.has_form_of(later) {
            let mut others = later.parts().iter();
            self.map_parts(|part| others.next().map_or_else(|| part.forgotten(), |other| part.widened(other)))
        } else if self.covers(later) {
            self.clone()
        } else {
            self.forgotten().with_ty(either_of(&self.ty, &later.ty)).with_reads(&later.all_reads())
        }
    }

    fn has_form_of(&self, other: &Self) -> bool {
        match (&self.shape, &other.shape) {
            (Shape::Record(a, _), Shape::Record(b, _)) => a == b,
            (Shape::Items(_), Shape::Items(_)) => true,
            _ => false,
        }
    }

    /// The value after code out of sight may have put other pointers or closures into it.
    pub fn unpinned(&self) -> Self {
        match self.shape {
            Shape::Pointer(_) | Shape::Closure(_) | Shape::Function(_) | Shape::Channel(_) => {
                self.forgotten()
            }
            _ => self.map_parts(Self::unpinned),
        }
    }
}
