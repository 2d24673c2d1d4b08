//! Writes a serde value as JSON, unless that would lose some of it.
//!
//! `serde_json` writes NaN, the infinities and `Some(None)` as `null`, which an `Option` then reads back as `None`.

use serde::ser::{self, Error as _};
use serde::{Serialize, Serializer};
use serde_json::Error;

pub(crate) fn to_text_without_loss(value: &impl Serialize) -> Result<String, Error> {
    value.serialize(Checker::OUTSIDE_SOME)?;
    serde_json::to_string(value)
}

/// Goes through a value and writes nothing.
#[derive(Clone, Copy)]
struct Checker {
    /// Whether a `null` here would be taken for the `None` of the option around it.
    is_inside_some: bool,
}

impl Checker {
    const OUTSIDE_SOME: Self = Self {
        is_inside_some: false,
    };

    fn null(self) -> Result<(), Error> {
        if self.is_inside_some {
            return Err(Error::custom("JSON cannot tell Some(null) from None"));
        }
        Ok(())
    }
}

macro_rules! always_kept {
    ($($method:ident($($ty:ty),*) -> $result:ty = $value:expr;)*) => {$(
        fn $method(self, $(_: $ty),*) -> Result<$result, Error> {
            Ok($value)
        }
    )*};
    ($($method:ident $ty:ty),*) => {
        always_kept!($($method($ty) -> () = ();)*);
    };
}

impl Serializer for Checker {
    type Ok = ();
    type Error = Error;
    type SerializeSeq = Self;
    type SerializeTuple = Self;
    type SerializeTupleStruct = Self;
    type SerializeTupleVariant = Self;
    type SerializeMap = Self;
    type SerializeStruct = Self;
    type SerializeStructVariant = Self;

    always_kept!(
        serialize_bool bool, serialize_char char, serialize_str &str, serialize_bytes &[u8],
        serialize_i8 i8, serialize_i16 i16, serialize_i32 i32, serialize_i64 i64, serialize_i128 i128,
        serialize_u8 u8, serialize_u16 u16, serialize_u32 u32, serialize_u64 u64, serialize_u128 u128
    );

    always_kept! {
        serialize_unit_variant(&'static str, u32, &'static str) -> () = ();
        serialize_seq(Option<usize>) -> Self = Self::OUTSIDE_SOME;
        serialize_map(Option<usize>) -> Self = Self::OUTSIDE_SOME;
        serialize_tuple(usize) -> Self = Self::OUTSIDE_SOME;
        serialize_struct(&'static str, usize) -> Self = Self::OUTSIDE_SOME;
        serialize_tuple_struct(&'static str, usize) -> Self = Self::OUTSIDE_SOME;
        serialize_tuple_variant(&'static str, u32, &'static str, usize) -> Self = Self::OUTSIDE_SOME;
        serialize_struct_variant(&'static str, u32, &'static str, usize) -> Self = Self::OUTSIDE_SOME;
    }

    fn serialize_f32(self, float: f32) -> Result<(), Error> {
        self.serialize_f64(float.into())
    }

    fn serialize_f64(self, float: f64) -> Result<(), Error> {
        if !float.is_finite() {
            return Err(Error::custom("JSON has no NaN and no infinity"));
        }
        Ok(())
    }

    fn serialize_none(self) -> Result<(), Error> {
        self.null()
    }

    fn serialize_unit(self) -> Result<(), Error> {
        self.null()
    }

    fn serialize_unit_struct(self, _: &'static str) -> Result<(), Error> {
        self.null()
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Result<(), Error> {
        value.serialize(Self {
            is_inside_some: true,
        })
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(
        self,
        _: &'static str,
        value: &T,
    ) -> Result<(), Error> {
        value.serialize(self)
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: &'static str,
        _: u32,
        _: &'static str,
        value: &T,
    ) -> Result<(), Error> {
        value.serialize(Self::OUTSIDE_SOME)
    }
}

macro_rules! checks_each_part {
    ($($compound:ident: $($method:ident($($name:ty)?))*;)*) => {$(
        impl ser::$compound for Checker {
            type Ok = ();
            type Error = Error;

            $(fn $method<T: Serialize + ?Sized>(&mut self, $(_: $name,)? part: &T) -> Result<(), Error> {
                part.serialize(*self)
            })*

            fn end(self) -> Result<(), Error> {
                Ok(())
            }
        }
    )*};
}

checks_each_part! {
    SerializeSeq: serialize_element();
    SerializeTuple: serialize_element();
    SerializeTupleStruct: serialize_field();
    SerializeTupleVariant: serialize_field();
    SerializeMap: serialize_key() serialize_value();
    SerializeStruct: serialize_field(&'static str);
    SerializeStructVariant: serialize_field(&'static str);
}
