//! Traits and constant functions by which the compiler checks a schema.

use crate::codec::same_name;
use crate::model::field::Scalar;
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
        pub trait $family: Scalar {}
        $(impl $family for $name {})*
    )*};
}

families! {
    #[diagnostic::on_unimplemented(message = "`{Self}` is not an integer type", note = "use one such as `u64` or `Uint64`")]
    Integer: u8, u16, u32, u64, i8, i16, i32, i64, Uint8, Uint16, Uint32, Uint64, Int8, Int16, Int32, Int64;
    #[diagnostic::on_unimplemented(message = "a `#[version]` field cannot be a `{Self}`", note = "use `u64` or `Uint64`")]
    VersionNumber: u64, Uint64;
    #[diagnostic::on_unimplemented(message = "a generated time cannot be a `{Self}`", note = "use `DateTime`")]
    Instant: DateTime;
    #[diagnostic::on_unimplemented(message = "an `#[auto_uuid]` field cannot be a `{Self}`", note = "use `Uuid`")]
    UniqueId: Uuid;
}
