//! Candid types as static data, from which they are built when needed.

use std::cell::Cell;

use candid::CandidType;
use candid::types::{Compound, Field, Label, Serializer, Type, TypeId, TypeInner};

use crate::codec::WireForm;

/// Fields and variants are in the order of their names' hashes.
pub enum Shape {
    Of(fn() -> Type),
    Option(&'static Shape),
    Vec(&'static Shape),
    Tuple(&'static [Shape]),
    Record(&'static [(&'static str, Shape)]),
    Variant(&'static [(&'static str, Shape)]),
    /// A type in the wrapper that a field has, if any.
    Wrapped(WireForm, fn() -> Type),
}

impl Shape {
    #[inline(never)]
    pub fn to_type(&self) -> Type {
        match self {
            Self::Of(ty) | Self::Wrapped(WireForm::Plain | WireForm::Opaque, ty) => return ty(),
            Self::Wrapped(WireForm::InOption, ty) => TypeInner::Opt(ty()),
            Self::Wrapped(WireForm::InNullable, ty) => TypeInner::Variant(named(&[
                ("Null", Self::Of(<()>::ty)),
                ("Value", Self::Of(*ty)),
            ])),
            Self::Option(inner) => TypeInner::Opt(inner.to_type()),
            Self::Vec(item) => TypeInner::Vec(item.to_type()),
            Self::Tuple(parts) => TypeInner::Record(
                (0..)
                    .zip(*parts)
                    .map(|(position, part)| field(Label::Id(position), part))
                    .collect(),
            ),
            Self::Record(fields) => TypeInner::Record(named(fields)),
            Self::Variant(cases) => TypeInner::Variant(named(cases)),
        }
        .into()
    }

    /// A record or a variant whose parts are known only at run time.
    #[inline(never)]
    pub fn composite(kind: fn(Vec<Field>) -> TypeInner, parts: &[(&str, Shape)]) -> Type {
        kind(named(parts)).into()
    }
}

/// What `CandidType::ty` gives for a type with this `id` and `_ty`. That method is 500 bytes for each type that it is
/// compiled for, so one stand-in takes each type's part in turn.
#[inline(never)]
pub fn named_type(id: fn() -> TypeId, build: fn() -> Type) -> Type {
    let outer = PART.replace((id, build));
    let ty = StandIn::ty();
    PART.set(outer);
    ty
}

/// Not inlined, so that each type's code is there once however many fields have it.
#[inline(never)]
pub fn write_part<C: Compound, T: CandidType>(parts: &mut C, part: &T) -> Result<(), C::Error> {
    parts.serialize_element(part)
}

#[inline(never)]
pub fn start_variant<S: Serializer>(serializer: S, index: u64) -> Result<S::Compound, S::Error> {
    serializer.serialize_variant(index)
}

struct StandIn;

type Part = (fn() -> TypeId, fn() -> Type);

thread_local! {
    static PART: Cell<Part> = const { Cell::new((<()>::id, <()>::ty)) };
}

impl CandidType for StandIn {
    fn id() -> TypeId {
        PART.get().0()
    }

    fn _ty() -> Type {
        PART.get().1()
    }

    fn idl_serialize<S: Serializer>(&self, serializer: S) -> Result<(), S::Error> {
        serializer.serialize_null(())
    }
}

fn field(label: Label, shape: &Shape) -> Field {
    Field {
        id: label.into(),
        ty: shape.to_type(),
    }
}

#[inline(never)]
fn named(parts: &[(&str, Shape)]) -> Vec<Field> {
    parts
        .iter()
        .map(|(name, shape)| field(Label::Named(name.to_string()), shape))
        .collect()
}
