//! Names the abstract location of a place.
//!
//! A location is a root and a path of fields. It lies within the location with one owner less, so
//! `Channel.lock.state` is within `Lock.state`, which is within "any `AtomicU8`": code that knows only
//! the lock conflicts with code that knows the channel, and two different channels' locks do not.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::place::{Place, Projection, Root, UNKNOWN_FIELD};
use super::types::{is_atomic, is_ordering};
use crate::flow::{Location, LocationId, LocationKind};
use crate::rust::items::{AdtId, Crate, StaticId};
use crate::rust::tree::Name;
use crate::rust::ty::Ty;

/// A variable's or allocation's name, its identity, and whether there is only one of it.
pub type Named<'a> = Option<(&'a str, u32, bool)>;

#[derive(Clone, PartialEq, Eq, Hash)]
enum Base {
    Static(StaticId),
    Instance(u32),
    Adt(AdtId),
    /// A value of a type from elsewhere, in a place that is not known.
    Anywhere(Name),
    Behind(LocationId),
    /// The mere existence of an object, which only its initialisation and its freeing write.
    Header(LocationId),
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Key {
    base: Base,
    path: SmallVec<[Projection; 3]>,
    /// The name of the atomic's or lock's type. `None` for plain data.
    leaf: Option<Name>,
}

impl Key {
    fn any_data() -> Self {
        Self { base: Base::Anywhere(ANY.into()), path: SmallVec::new(), leaf: None }
    }
}

pub struct Locations {
    pub all: Vec<Location>,

    ids: FxHashMap<Key, LocationId>,
    /// Whether a raw pointer whose target is not known may lead to any plain data.
    aliases: bool,
}

const ANY: &str = "_";

impl Locations {
    pub fn new(aliases: bool) -> Self {
        Self { all: Vec::new(), ids: FxHashMap::default(), aliases }
    }

    /// The location that covers all plain data, for a place of which not even the struct is known.
    pub fn alias(&mut self, krate: &Crate, place: &Place) -> Option<LocationId> {
        let is_known = matches!(place.root, Root::Static(_))
            || place
                .path
                .iter()
                .any(|step| matches!(step, Projection::Field(Some(_), ..) | Projection::Cell));
        (self.aliases && !is_known && place.ty.adt().is_none())
            .then(|| self.intern(krate, Key::any_data(), None))
    }

    pub fn covers(&self, outer: LocationId, inner: LocationId) -> bool {
        std::iter::successors(Some(inner), |it| self.all[it.0 as usize].within).any(|it| it == outer)
    }

    /// The location of an atomic, or of a lock or the like.
    pub fn synchronizing(&mut self, krate: &Crate, place: &Place, named: Named) -> LocationId {
        let leaf = Some(place.ty.external_name().unwrap_or(ANY).into());
        let path = place.path.iter().copied().filter(|&step| step != Projection::Cell).collect();
        let base = self.base(krate, place, named);
        self.intern(krate, Key { base, path, leaf }, named)
    }

    /// The location of plain data: its outermost cell, or else the field of the object that holds it.
    pub fn plain(&mut self, krate: &Crate, place: &Place, named: Named) -> LocationId {
        let cell = place.path.iter().position(|&step| step == Projection::Cell);
        let field = place.path.iter().position(|step| matches!(step, Projection::Field(..))).map(|at| at + 1);
        let (base, path) = match (&place.root, cell) {
            (_, Some(cell)) => (self.base(krate, place, named), &place.path[..cell]),
            (Root::Static(id), None) => (Base::Static(*id), &place.path[..]),
            (_, None) => {
                (self.object_base(krate, place), field.map_or(&[][..], |end| &place.path[end - 1..end]))
            }
        };
        // The fields of a union overlap, and so does all that is in them.
        let is_blurred = |step: &Projection| matches!(step, Projection::Field(Some(_), _, UNKNOWN_FIELD));
        let path = path.iter().position(is_blurred).map_or(path, |at| &path[..=at]);
        self.intern(krate, Key { base, path: path.into(), leaf: None }, named)
    }

    pub fn whole(&mut self, krate: &Crate, place: &Place) -> LocationId {
        let base = self.object_base(krate, place);
        self.intern(krate, Key { base, path: SmallVec::new(), leaf: None }, None)
    }

    pub fn header(&mut self, krate: &Crate, place: &Place) -> LocationId {
        let base = Base::Header(self.whole(krate, place));
        self.intern(krate, Key { base, path: SmallVec::new(), leaf: None }, None)
    }

    pub fn channel(&mut self, single: bool) -> LocationId {
        self.all.push(Location { name: "a channel".to_owned(), many: !single, ..Location::default() });
        LocationId(self.all.len() as u32 - 1)
    }

    fn base(&mut self, krate: &Crate, place: &Place, named: Named) -> Base {
        match (&place.root, named) {
            (Root::Static(id), _) => Base::Static(*id),
            (Root::Local(_) | Root::Heap(_), Some((_, identity, _))) => Base::Instance(identity),
            _ => self.object_base(krate, place),
        }
    }

    /// The base that another thread finds when it has only a pointer to the object.
    fn object_base(&mut self, krate: &Crate, place: &Place) -> Base {
        let owner = place.path.iter().find_map(|step| match step {
            Projection::Field(owner, ..) => Some(*owner),
            Projection::Cell => Some(None),
            Projection::Index(_) => None,
        });
        let ty = match &place.root {
            _ if let Some(Some(adt)) = owner => return Base::Adt(adt),
            Root::Behind(holder) => return Base::Behind(self.plain(krate, holder, None)),
            Root::Object(ty) => ty,
            Root::Heap(allocation) if place.ty == Ty::Unknown || owner.is_some() => &allocation.contents.ty,
            _ => &place.ty,
        };
        let element = std::iter::successors(Some(ty), |ty| {
            ty.arguments().first().filter(|_| matches!(ty, Ty::Array(..)))
        });
        match element.last() {
            Some(Ty::Adt(adt, _)) => Base::Adt(*adt),
            Some(Ty::External(name, _)) => Base::Anywhere(name.clone()),
            _ => Base::Anywhere(ANY.into()),
        }
    }

    fn intern(&mut self, krate: &Crate, mut key: Key, named: Named) -> LocationId {
        let single = match key.base {
            Base::Static(_) => true,
            Base::Instance(_) => named.is_some_and(|named| named.2),
            _ => false,
        };
        match (&key.base, &key.leaf) {
            (Base::Anywhere(_) | Base::Behind(_), Some(leaf)) => {
                (key.base, key.path) = (Base::Anywhere(leaf.clone()), SmallVec::new())
            }
            // Which element of an array an index means depends on where the pointer to it starts.
            (Base::Adt(_), _) => key
                .path
                .drain(..key.path.iter().take_while(|step| matches!(step, Projection::Index(_))).count())
                .for_each(drop),
            _ => {}
        }
        if !single {
            key.path = any_index(&key.path);
        }
        if let Some(&known) = self.ids.get(&key) {
            return known;
        }
        let within = match key.base {
            Base::Header(object) => Some(object),
            _ => {
                let any_data =
                    || Some(Key::any_data()).filter(|any| self.aliases && key.leaf.is_none() && *any != key);
                wider(&key).or_else(any_data).map(|wider| self.intern(krate, wider, named))
            }
        };
        let many = !single || key.path.contains(&Projection::Index(None));
        let whole = Key { path: SmallVec::new(), leaf: None, ..key.clone() };
        let object = match key.base {
            Base::Adt(_) if key != whole => Some(self.intern(krate, whole, named)),
            Base::Adt(_) => Some(LocationId(self.all.len() as u32)),
            Base::Header(outer) | Base::Behind(outer) => self.all[outer.0 as usize].object,
            _ => None,
        };
        let id = LocationId(self.all.len() as u32);
        self.all.push(Location {
            name: self.name(krate, &key, named),
            within,
            many,
            kind: kind(krate, &key),
            is_variable: matches!(key.base, Base::Instance(_)),
            object,
        });
        self.ids.insert(key, id);
        id
    }

    fn name(&self, krate: &Crate, key: &Key, named: Named) -> String {
        let mut name = match &key.base {
            Base::Static(id) => krate[*id].name.to_string(),
            Base::Instance(_) => named.map_or("", |named| named.0).to_owned(),
            Base::Adt(id) => krate[*id].name.to_string(),
            Base::Anywhere(ty) if &**ty == ANY && key.leaf.is_none() => "*pointer".to_owned(),
            Base::Anywhere(ty) if key.leaf.is_none() => format!("*mut {ty}"),
            Base::Anywhere(ty) => format!("&{ty}"),
            Base::Behind(holder) => format!("*{}", self.all[holder.0 as usize].name),
            Base::Header(object) => self.all[object.0 as usize].name.clone(),
        };
        for step in &key.path {
            name += &match *step {
                Projection::Field(_, _, UNKNOWN_FIELD) => "._".to_owned(),
                Projection::Field(owner, variant, index) => {
                    let field = owner.and_then(|adt| {
                        krate[adt].variants.get(usize::from(variant))?.fields.get(usize::from(index))
                    });
                    field.map_or_else(|| format!(".{index}"), |field| format!(".{}", field.name))
                }
                Projection::Index(Some(index)) => format!("[{index}]"),
                Projection::Index(None) => "[_]".to_owned(),
                Projection::Cell => String::new(),
            };
        }
        name
    }
}

fn kind(krate: &Crate, key: &Key) -> LocationKind {
    match (&key.base, key.path.last(), &key.leaf) {
        (Base::Anywhere(_), ..) | (_, Some(Projection::Field(_, _, UNKNOWN_FIELD)), None) => {
            LocationKind::Vague
        }
        (Base::Adt(adt), _, Some(_)) if stands_for_an_atomic(krate, *adt) => LocationKind::Vague,
        (Base::Header(_), ..) => LocationKind::Header,
        (_, Some(Projection::Index(None)), _) => LocationKind::Element,
        _ => LocationKind::Named,
    }
}

/// Whether the type is an atomic of the crate's own making: its users choose the orderings.
pub fn stands_for_an_atomic(krate: &Crate, adt: AdtId) -> bool {
    let mut impls = krate[adt].impls.iter().map(|&id| &krate[id]);
    impls.any(|it| {
        it.types.iter().any(|ty| is_atomic(&ty.1))
            || it.functions.iter().any(|&id| krate[id].has_self && krate[id].inputs.iter().any(is_ordering))
    })
}

fn any_index(path: &[Projection]) -> SmallVec<[Projection; 3]> {
    path.iter()
        .map(|&step| if let Projection::Index(_) = step { Projection::Index(None) } else { step })
        .collect()
}

fn wider(key: &Key) -> Option<Key> {
    let general = any_index(&key.path);
    if general != key.path {
        return Some(Key { path: general, ..key.clone() });
    }
    let own_steps = usize::from(matches!(key.base, Base::Adt(_)));
    let inner_owner = key.path.iter().enumerate().skip(own_steps).find_map(|(at, step)| match step {
        Projection::Field(Some(adt), ..) => Some((at, *adt)),
        _ => None,
    });
    match (inner_owner, &key.leaf, &key.base) {
        (Some((at, adt)), ..) => {
            Some(Key { base: Base::Adt(adt), path: key.path[at..].into(), leaf: key.leaf.clone() })
        }
        (None, Some(leaf), Base::Anywhere(_)) if &**leaf == ANY => None,
        (None, Some(_), Base::Anywhere(_)) => {
            Some(Key { base: Base::Anywhere(ANY.into()), path: SmallVec::new(), leaf: Some(ANY.into()) })
        }
        (None, Some(leaf), _) => {
            Some(Key { base: Base::Anywhere(leaf.clone()), path: SmallVec::new(), leaf: Some(leaf.clone()) })
        }
        (None, None, _) => key.path.split_last().map(|(_, outer)| Key { path: outer.into(), ..key.clone() }),
    }
}
