//! The plainer spellings that a typed statement, or a `#[default]`, takes for a field's value.

use super::field::{Field, values_of};
use crate::value::Value;
use crate::value::scalar::*;

/// A value that can be given for a field of type `T`: a `T`, or a plainer spelling of one.
#[diagnostic::on_unimplemented(
    message = "this column holds `{T}`, not `{Self}`",
    label = "expected `{T}`"
)]
pub trait Arg<T>: Sized {
    /// What no `T` can hold comes back as it was given, for the database to refuse.
    fn into_field(self) -> Result<T, Value>;

    #[inline(always)]
    fn into_cells(self) -> Vec<Value>
    where
        T: Field,
    {
        self.into_field()
            .map_or_else(|unfit| vec![unfit], values_of)
    }
}

/// A value for each of the field's columns.
pub fn cells_of<T: Field>(given: impl Arg<T>) -> Vec<Value> {
    Arg::into_cells(given)
}

#[diagnostic::do_not_recommend]
impl<T> Arg<T> for T {
    fn into_field(self) -> Result<T, Value> {
        Ok(self)
    }
}

macro_rules! also_when_nullable {
    ([$($generic:ident)?] $field:ty, $given:ty) => {
        #[diagnostic::do_not_recommend]
        impl<$($generic)?> Arg<Option<$field>> for $given {
            fn into_field(self) -> Result<Option<$field>, Value> {
                Arg::<$field>::into_field(self).map(Some)
            }
        }

        #[diagnostic::do_not_recommend]
        impl<$($generic)?> Arg<Nullable<$field>> for $given {
            fn into_field(self) -> Result<Nullable<$field>, Value> {
                Arg::<$field>::into_field(self).map(Nullable::Value)
            }
        }
    };
}

macro_rules! args {
    ($($field:ty: $($given:ty),*;)*) => {$($(
        #[diagnostic::do_not_recommend]
        impl Arg<$field> for $given {
            fn into_field(self) -> Result<$field, Value> {
                Ok(self.into())
            }
        }
        also_when_nullable!([] $field, $given);
    )*)*};
}

args! {
    Uint8: u8; Uint16: u16; Uint32: u32; Uint64: u64; Int8: i8; Int16: i16; Int32: i32; Int64: i64;
    Float32: f32; Float64: f64; Decimal: rust_decimal::Decimal; Json: serde_json::Value; Uuid: uuid::Uuid;
    String: &str, &String; Text: &str, String; Vec<u8>: &[u8]; Blob: &[u8], Vec<u8>;
}

// A bare literal is an `i32`. What is below zero goes on for the database to refuse.
#[cfg(feature = "candid")]
mod big {
    use candid::{Int, Nat};

    use super::*;

    args! { Nat: u64, u128; Int: i32, i64, i128, u64, u128, Nat; }

    #[diagnostic::do_not_recommend]
    impl Arg<Nat> for i32 {
        fn into_field(self) -> Result<Nat, Value> {
            u32::try_from(self).map(Nat::from).map_err(|_| self.into())
        }
    }

    also_when_nullable!([] Nat, i32);
}

#[diagnostic::do_not_recommend]
impl Arg<Decimal> for i64 {
    fn into_field(self) -> Result<Decimal, Value> {
        Ok(Decimal(self.into()))
    }
}

#[diagnostic::do_not_recommend]
impl Arg<Decimal> for f64 {
    fn into_field(self) -> Result<Decimal, Value> {
        Decimal::from_float_in_range(self).ok_or(self.into())
    }
}

also_when_nullable!([T] T, T);
also_when_nullable!([] Decimal, i64);
also_when_nullable!([] Decimal, f64);

/// What `#[default]` takes: an [`Arg`], or a whole number for a float.
#[diagnostic::on_unimplemented(
    message = "this column holds `{T}`, not `{Self}`",
    label = "expected `{T}`"
)]
pub trait DefaultArg<T> {
    fn into_cells(self) -> Vec<Value>;
}

#[diagnostic::do_not_recommend]
impl<T: Field, A: Arg<T>> DefaultArg<T> for A {
    fn into_cells(self) -> Vec<Value> {
        cells_of(self)
    }
}

macro_rules! whole_floats {
    ($($float:ty: $($field:ty),*;)*) => {$($(
        #[diagnostic::do_not_recommend]
        impl DefaultArg<$field> for i64 {
            fn into_cells(self) -> Vec<Value> {
                vec![(self as $float).into()]
            }
        }
    )*)*};
}

whole_floats! {
    f32: f32, Float32, Option<f32>, Option<Float32>, Nullable<f32>, Nullable<Float32>;
    f64: f64, Float64, Option<f64>, Option<Float64>, Nullable<f64>, Nullable<Float64>;
}
