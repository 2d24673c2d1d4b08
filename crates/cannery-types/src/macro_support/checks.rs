//! Traits and constant functions by which the compiler checks a schema.

use crate::codec::same_name;
use crate::model::field::Field;
use crate::model::table::TableSchema;
use crate::value::scalar::*;

/// A column, by the [`name_hash`](crate::codec::name_hash) of its field, that a foreign key may refer to.
#[diagnostic::on_unimplemented(
    message = "a foreign key cannot refer to this column of `{Self}`",
    label = "no such key column",
    note = "name the table's one-column primary key, or a `#[unique]` column"
)]
pub trait Referenced<const NAME: u64>: TableSchema {
    type Type;
    const POSITION: usize;
}

/// A column, named likewise, that is in the primary key or in a unique index.
#[diagnostic::on_unimplemented(
    message = "a foreign key's group cannot refer to this column of `{Self}`",
    label = "no such key column",
    note = "name a column of the table's primary key, or of a `#[unique(group = ...)]`"
)]
pub trait InKey<const NAME: u64>: TableSchema {
    type Type;
}

/// A foreign key's type, `Self`, is the referenced column's.
#[diagnostic::on_unimplemented(
    message = "this foreign key holds `{Self}`, but the column that it refers to holds `{Parent}`",
    label = "use `{Parent}`, in `Option` or `Nullable` if it may be NULL"
)]
pub trait SameKey<Parent> {}

#[diagnostic::do_not_recommend]
impl<T> SameKey<T> for T {}

/// Stops the compiler if one of `parents` is not among `tables`.
pub const fn require_listed(mut parents: &[(&str, &str)], tables: &[&str]) {
    while let [(parent, error), later @ ..] = parents {
        let mut candidates = tables;
        while let [table, rest @ ..] = candidates
            && !same_name(table, parent)
        {
            candidates = rest;
        }
        assert!(!candidates.is_empty(), "{}", *error);
        parents = later;
    }
}

macro_rules! families {
    ($($(#[$attribute:meta])* $family:ident: $($name:ty),*;)*) => {$(
        $(#[$attribute])*
        pub trait $family: Field {}
        $(impl $family for $name {})*
    )*};
}

families! {
    #[diagnostic::on_unimplemented(message = "`{Self}` is not an integer type", note = "use one such as `u64`, or an `Embed` struct of one")]
    Integer: u8, u16, u32, u64, u128, i128, i8, i16, i32, i64, Uint8, Uint16, Uint32, Uint64, Int8, Int16, Int32, Int64;
    #[diagnostic::on_unimplemented(message = "a `#[version]` field cannot be a `{Self}`", note = "use `u64` or `Uint64`")]
    VersionNumber: u64, Uint64;
    #[diagnostic::on_unimplemented(message = "a generated time cannot be a `{Self}`", note = "use `DateTime`, or `u64` for nanoseconds")]
    Instant: DateTime, u64, Uint64;
    #[diagnostic::on_unimplemented(message = "an `#[auto_uuid]` field cannot be a `{Self}`", note = "use `Uuid`")]
    UniqueId: Uuid;
    #[diagnostic::on_unimplemented(
        message = "this attribute is for text, not for `{Self}`",
        note = "put it on a `String`; for the items of a list, use `#[index]`"
    )]
    PlainText: String, Text;
}

#[cfg(feature = "candid")]
impl Integer for candid::Nat {}
#[cfg(feature = "candid")]
impl Integer for candid::Int {}
