//! How the type of a struct's field maps to columns.

use serde::{Deserialize, Deserializer};

use super::{Column, One};
use crate::codec::{WireForm, same_name};
use crate::linked;
use crate::schema::{BYTES_OF_LENGTH, ColumnDef};
use crate::value::custom::{ACCOUNT_TAG, CustomOps, PRINCIPAL_TAG, custom_value};
use crate::value::scalar::*;
use crate::value::structure::Structure;
use crate::value::wide::{Wide, WideInteger};
use crate::value::{
    CustomDataType, CustomDataTypeSnapshot, DataSize, DataTypeSnapshot, Value, WireSize,
};

/// The values of a row, taken from the front.
pub type Values = std::vec::IntoIter<Value>;

/// A type that a table's field can have: one column, or several for an embedded type.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be a column",
    label = "not a column type",
    note = "derive `Embed` for it, derive `Encode` and `CustomDataType`, or wrap it in `AsJson`"
)]
pub trait Field: Sized {
    /// The type without its `Option` or `Nullable`.
    type Bare: Field;
    type Presence: Presence;
    /// What `FIELDS` gives for a field of this type in table `M`.
    type Path<M>;
    const WIDTH: usize = 1;
    /// Whether the columns' descriptions are enough to read and write the field as Candid.
    const PLAIN: bool = false;
    /// Whether some values of the columns' types are no value of this type.
    const REFINED: bool = false;
    /// Whether it is a list, whose index is one of its items.
    const IS_LIST: bool = false;

    fn describe(name: &str, columns: &mut Vec<ColumnDef>);
    fn write(self, push: &mut dyn FnMut(Value));
    fn read(values: &mut Values) -> Option<Self>;
    fn path<M>(name: String) -> Self::Path<M>;
}

/// A field of one column that is never NULL.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a type of one column",
    note = "for an embedded type, go on to one of its parts; a struct of one field can be `#[transparent]`"
)]
pub trait Scalar: Sized {
    const PLAIN: bool;
    const REFINED: bool = false;
    const IS_LIST: bool = false;

    fn column(name: &str) -> ColumnDef;
    fn into_value(self) -> Value;
    fn from_value(value: Value) -> Option<Self>;
}

pub fn values_of<T: Field>(field: T) -> Vec<Value> {
    let mut values = Vec::with_capacity(T::WIDTH);
    field.write(&mut |value| values.push(value));
    values
}

#[diagnostic::do_not_recommend]
impl<T: Scalar> Field for T {
    type Bare = T;
    type Presence = Required;
    type Path<M> = Column<M, T>;
    const PLAIN: bool = <T as Scalar>::PLAIN;
    const REFINED: bool = <T as Scalar>::REFINED;
    const IS_LIST: bool = <T as Scalar>::IS_LIST;

    fn describe(name: &str, columns: &mut Vec<ColumnDef>) {
        let wire = if <T as Scalar>::PLAIN {
            WireForm::Plain
        } else {
            WireForm::Opaque
        };
        columns.push(ColumnDef {
            wire,
            ..T::column(name)
        });
    }

    fn write(self, push: &mut dyn FnMut(Value)) {
        push(self.into_value());
    }

    fn read(values: &mut Values) -> Option<Self> {
        T::from_value(values.next()?)
    }

    fn path<M>(name: String) -> Column<M, T> {
        Column::named(name)
    }
}

/// Whether, and in which wrapper, a field may be NULL.
pub trait Presence {
    const NULLABLE: bool;
    const FORM: WireForm;
    /// `R` in the same wrapper.
    type Wrap<R>;
    /// How many parents a foreign key of this kind has.
    type Parents;
    /// Where a create builder starts: `Missing`, or `Given` if the field may be left out.
    type Initial<Missing>;
    /// That of a foreign key of two fields.
    type Or<Other: Presence>: Presence;

    fn wrap<R>(value: Option<R>) -> Option<Self::Wrap<R>>;

    /// Reads a field, refusing an `opt` of the wrong type instead of taking it for NULL.
    fn strict<'de, D: Deserializer<'de>, R: Deserialize<'de>>(
        deserializer: D,
    ) -> Result<Self::Wrap<R>, D::Error>;
}

pub struct Required;
pub struct Given;

impl Presence for Required {
    const NULLABLE: bool = false;
    const FORM: WireForm = WireForm::Plain;
    type Wrap<R> = R;
    type Parents = One;
    type Initial<Missing> = Missing;
    type Or<Other: Presence> = Other;

    fn wrap<R>(value: Option<R>) -> Option<R> {
        value
    }

    fn strict<'de, D: Deserializer<'de>, R: Deserialize<'de>>(
        deserializer: D,
    ) -> Result<R, D::Error> {
        R::deserialize(deserializer)
    }
}

/// Lets a caller read a column that has since been widened, as long as the value fits its own type.
#[cold]
#[inline(never)]
fn same_number(value: &Value, data_type: &DataTypeSnapshot) -> Option<Value> {
    match (value, data_type) {
        (Value::Float32(narrow), DataTypeSnapshot::Float64) => Some(f64::from(narrow.0).into()),
        (Value::Float64(wide), DataTypeSnapshot::Float32) => {
            let narrow = wide.0 as f32;
            (Float64(narrow.into()) == *wide).then(|| narrow.into())
        }
        _ => Value::from_narrow_integer(value.as_integer()?, data_type),
    }
}

macro_rules! scalars {
    ($($variant:ident as $data_type:ident: $($name:ty),*;)*) => {$($(
        impl Scalar for $name {
            const PLAIN: bool = true;

            fn column(name: &str) -> ColumnDef {
                ColumnDef::new(name, DataTypeSnapshot::$data_type)
            }

            fn into_value(self) -> Value {
                self.into()
            }

            fn from_value(value: Value) -> Option<Self> {
                let value = match value {
                    Value::$variant(_) => value,
                    other => same_number(&other, &DataTypeSnapshot::$data_type)?,
                };
                if let Value::$variant(value) = value { Some(value.into()) } else { None }
            }
        }
    )*)*};
}

scalars! {
    Uint8 as Uint8: Uint8, u8; Uint16 as Uint16: Uint16, u16; Uint32 as Uint32: Uint32, u32; Uint64 as Uint64: Uint64, u64;
    Int8 as Int8: Int8, i8; Int16 as Int16: Int16, i16; Int32 as Int32: Int32, i32; Int64 as Int64: Int64, i64;
    Float32 as Float32: Float32, f32; Float64 as Float64: Float64, f64; Decimal as Decimal: Decimal;
    Boolean as Boolean: bool; Text as Text: Text, String; Blob as Blob: Blob, Vec<u8>;
    Date as Date: Date; DateTime as Datetime: DateTime; Uuid as Uuid: Uuid; Json as Json: Json;
}

impl<const N: usize> Scalar for [u8; N] {
    const PLAIN: bool = true;

    fn column(name: &str) -> ColumnDef {
        ColumnDef {
            refinement: format!("{BYTES_OF_LENGTH}{N}"),
            ..ColumnDef::new(name, DataTypeSnapshot::Blob)
        }
    }

    fn into_value(self) -> Value {
        self.into()
    }

    fn from_value(value: Value) -> Option<Self> {
        value.as_blob()?.as_slice().try_into().ok()
    }
}

/// It takes any integer that fits, as a caller may have a narrower or a wider type than the database.
fn wide_from<T: WideInteger>(value: &Value) -> Option<T> {
    let encoded = match value {
        Value::Custom(custom) => Wide::of_value(custom).map(|_| custom.encoded[..].into())?,
        narrow => Wide::of_i128(narrow.as_integer()?).into(),
    };
    T::decode(encoded).ok()
}

macro_rules! wide_integers {
    ($($(#[$attribute:meta])* $name:ty),*) => {$(
        $(#[$attribute])*
        impl Scalar for $name {
            const PLAIN: bool = false;

            fn column(name: &str) -> ColumnDef {
                linked::wide_integers::link();
                ColumnDef::new(name, Self::WIDE.data_type())
            }

            fn into_value(self) -> Value {
                self.into()
            }

            fn from_value(value: Value) -> Option<Self> {
                wide_from(&value)
            }
        }

        $(#[$attribute])*
        impl Numeric for $name {
            type Total = Self;
            type Mean = Decimal;
            type Class = Self;

            fn into_amount(self) -> Value {
                self.into()
            }
        }
    )*};
}

wide_integers!(
    u128,
    i128,
    #[cfg(feature = "candid")]
    candid::Nat,
    #[cfg(feature = "candid")]
    candid::Int
);

#[diagnostic::do_not_recommend]
impl<T: CustomDataType> Scalar for T {
    const PLAIN: bool = cfg!(feature = "candid") && same_name(T::TYPE_TAG, PRINCIPAL_TAG);

    fn column(name: &str) -> ColumnDef {
        if const { same_name(T::TYPE_TAG, ACCOUNT_TAG) } {
            linked::accounts::link();
        }
        let wire_size = match T::SIZE {
            DataSize::Fixed(size) => WireSize::Fixed(size),
            DataSize::Dynamic => WireSize::LengthPrefixed,
        };
        let data_type = DataTypeSnapshot::Custom(CustomDataTypeSnapshot {
            tag: T::TYPE_TAG.into(),
            wire_size,
        });
        ColumnDef {
            custom: Some(CustomOps::of::<T>()),
            structure: (!<T as Scalar>::PLAIN).then_some(Structure::of_custom_type::<T>),
            ..ColumnDef::new(name, data_type)
        }
    }

    /// The display text is left for the engine to fill in where someone will read it.
    fn into_value(self) -> Value {
        custom_value(&self, String::new())
    }

    fn from_value(value: Value) -> Option<Self> {
        value.as_custom_type()
    }
}

#[diagnostic::on_unimplemented(message = "`{Self}` is not a text column")]
pub trait Textual: Scalar {}
impl Textual for String {}
impl Textual for Text {}

#[diagnostic::on_unimplemented(message = "`{Self}` is not a number column")]
pub trait Numeric {
    /// The type of a sum.
    type Total: Scalar;
    type Mean: Scalar;
    /// The type of arithmetic on it.
    type Class;

    fn into_amount(self) -> Value;
}

macro_rules! numeric {
    ($($class:ty, $total:ty: $($name:ty),*;)*) => {$($(
        impl Numeric for $name {
            type Total = $total;
            type Mean = $total;
            type Class = $class;

            fn into_amount(self) -> Value {
                self.into()
            }
        }
    )*)*};
}

numeric! {
    i64, Decimal: u8, u16, u32, i8, i16, i32, i64, Uint8, Uint16, Uint32, Int8, Int16, Int32, Int64;
    u64, Decimal: u64, Uint64;
    Decimal, Decimal: Decimal;
    f64, f64: f32, f64, Float32, Float64;
}
