//! A value that may be NULL.

use std::fmt;

use serde::{Deserialize, Serialize};

/// A column that may hold NULL. `Option<T>` does the same; in Candid this one is a variant.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub enum Nullable<T> {
    /// NULL, like `None`.
    #[default]
    Null,
    /// A value, like `Some`.
    Value(T),
}

impl<T> Nullable<T> {
    /// Whether it is NULL.
    pub fn is_null(&self) -> bool {
        matches!(self, Self::Null)
    }

    /// Borrows the value, if there is one.
    pub fn as_ref(&self) -> Option<&T> {
        match self {
            Self::Null => None,
            Self::Value(value) => Some(value),
        }
    }

    /// The value, if there is one.
    pub fn into_option(self) -> Option<T> {
        match self {
            Self::Null => None,
            Self::Value(value) => Some(value),
        }
    }
}

impl<T> From<Option<T>> for Nullable<T> {
    fn from(option: Option<T>) -> Self {
        option.map_or(Self::Null, Self::Value)
    }
}

impl<T> From<Nullable<T>> for Option<T> {
    fn from(nullable: Nullable<T>) -> Self {
        nullable.into_option()
    }
}

impl<T: fmt::Display> fmt::Display for Nullable<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => f.write_str("NULL"),
            Self::Value(value) => value.fmt(f),
        }
    }
}

#[cfg(feature = "candid")]
impl<T: candid::CandidType> candid::CandidType for Nullable<T> {
    /// Left unnamed in a `.did` file, where `Nullable_1`, `Nullable_2`... would shift with each new column.
    fn ty() -> candid::types::Type {
        Self::_ty()
    }

    fn _ty() -> candid::types::Type {
        crate::codec::candid::Shape::Wrapped(crate::codec::WireForm::InNullable, T::ty).to_type()
    }

    fn idl_serialize<S: candid::types::Serializer>(&self, serializer: S) -> Result<(), S::Error> {
        use candid::types::Compound;
        // Candid numbers variants by the hash of their names, which puts `Null` first.
        match self {
            Self::Null => serializer.serialize_variant(0).map(drop),
            Self::Value(value) => serializer.serialize_variant(1)?.serialize_element(value),
        }
    }
}
