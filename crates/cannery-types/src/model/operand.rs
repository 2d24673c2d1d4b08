//! What a column can be compared with or set to: a value, another column, or something computed.

use super::argument::{Arg, cells_of};
use super::column::Column;
use super::computed::{Computed, Term};
use super::field::Field;
use super::foreign_key::ForeignKey;
use crate::request::{Expr, Filter};
use crate::value::scalar::*;
use crate::value::{CustomDataType, Value};

pub struct Compared;
pub struct Stored;

/// Types of one family compare with each other, or can be stored as each other.
#[diagnostic::on_unimplemented(message = "columns of `{Self}` cannot be compared with each other")]
pub trait Comparable<Purpose> {
    type Family;
}

macro_rules! families {
    ($($family:ty: $($member:ty),*;)*) => {$($(
        impl<Purpose> Comparable<Purpose> for $member {
            type Family = $family;
        }
    )*)*};
}

families! {
    Decimal: u8, u16, u32, u64, u128, i128, i8, i16, i32, i64, f32, f64, Decimal;
    Decimal: Uint8, Uint16, Uint32, Uint64, Int8, Int16, Int32, Int64, Float32, Float64;
    String: String, Text;
    DateTime: DateTime;
    Blob: Blob, Vec<u8>;
    bool: bool;
    Uuid: Uuid;
}

#[cfg(feature = "candid")]
families! { Decimal: candid::Nat, candid::Int; }

impl<const N: usize, Purpose> Comparable<Purpose> for [u8; N] {
    type Family = Blob;
}

impl Comparable<Compared> for Date {
    type Family = DateTime;
}

impl Comparable<Stored> for Date {
    type Family = Date;
}

#[diagnostic::do_not_recommend]
impl<T: CustomDataType, Purpose> Comparable<Purpose> for T {
    type Family = T;
}

#[diagnostic::on_unimplemented(message = "`{Self}` is not a date or a time")]
pub trait Temporal {}
impl Temporal for Date {}
impl Temporal for DateTime {}

pub enum Given {
    /// One for each of the field's columns.
    Values(Vec<Value>),
    Expr(Expr),
}

impl Given {
    pub(super) fn into_expr(self) -> Expr {
        match self {
            Self::Values(mut values) => values.pop().unwrap_or_default().into(),
            Self::Expr(expr) => expr,
        }
    }
}

/// What a field of type `T` in table `M` can meet. `Via` only keeps the two ways apart, and is always inferred.
#[diagnostic::on_unimplemented(
    message = "this column holds `{T}`, not `{Self}`",
    label = "expected `{T}`, or a column of `{M}` that compares with it"
)]
pub trait Operand<M, T, Via, Purpose = Compared> {
    fn given(self) -> Given;
}

pub struct ByValue;
pub struct ByColumn;

impl<M, T: Field, A: Arg<T>, Purpose> Operand<M, T, ByValue, Purpose> for A {
    #[inline(always)]
    fn given(self) -> Given {
        Given::Values(cells_of(self))
    }
}

macro_rules! columns {
    ($($name:ident $(of $parent:ident)?),*) => {$(
        impl<M, $($parent,)? T, Other, Purpose> Operand<M, T, ByColumn, Purpose> for $name<M, $($parent,)? Other>
        where
            T: Field<Bare: Comparable<Purpose>>,
            Other: Field<Bare: Comparable<Purpose, Family = <T::Bare as Comparable<Purpose>>::Family>>,
        {
            fn given(self) -> Given {
                Given::Expr(self.to_expr())
            }
        }
    )*};
}

columns!(Column, Computed, ForeignKey of Parent);

pub(super) fn compare(sign: &str, left: Expr, right: Expr) -> Filter {
    Filter::Holds(Expr::call(sign, [left, right]))
}
