//! Conditions on rows.

use serde::{Deserialize, Serialize};

use crate::codec::MAX_NESTING;
use crate::value::{Json, Value};

pub const MAX_FILTER_DEPTH: usize = MAX_NESTING;
pub const MAX_LIST_VALUES: usize = 10_000;

/// A condition on a row, in SQL's three-valued logic.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
#[non_exhaustive]
pub enum Filter {
    All,
    Eq(String, Value),
    Ne(String, Value),
    Gt(String, Value),
    Ge(String, Value),
    Lt(String, Value),
    Le(String, Value),
    In(String, Vec<Value>),
    Like(String, String),
    IsNull(String),
    NotNull(String),
    Json(String, JsonFilter),
    Related(Box<RelatedFilter>),
    And(Box<Filter>, Box<Filter>),
    Or(Box<Filter>, Box<Filter>),
    Not(Box<Filter>),
}

/// Holds when a row of `table` passes `filter` and its `related_column` equals this row's `column`.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
pub struct RelatedFilter {
    pub column: String,
    pub table: String,
    pub related_column: String,
    pub filter: Filter,
}

macro_rules! comparisons {
    ($($method:ident $extract:ident $variant:ident $sign:literal),*) => {
        impl Filter {$(
            #[doc = concat!("`column ", $sign, " value`.")]
            pub fn $method(column: &str, value: Value) -> Self {
                Self::$variant(column.into(), value)
            }
        )*}

        impl JsonFilter {$(
            #[doc = concat!("What is at `path` ", $sign, " `value`.")]
            pub fn $extract(path: &str, value: Value) -> Self {
                Self::Extract(path.into(), JsonCmp::$variant(value))
            }
        )*}
    };
}

comparisons!(
    eq extract_eq Eq "=", ne extract_ne Ne "<>", gt extract_gt Gt ">", ge extract_ge Ge ">=",
    lt extract_lt Lt "<", le extract_le Le "<="
);

impl Filter {
    /// Every row.
    pub fn all() -> Self {
        Self::All
    }

    pub fn in_list(column: &str, values: Vec<Value>) -> Self {
        Self::In(column.into(), values)
    }

    /// Case-sensitive: `%` is any text, `_` is one character, and a backslash escapes the next one.
    pub fn like(column: &str, pattern: &str) -> Self {
        Self::Like(column.into(), pattern.into())
    }

    /// Text that begins with `prefix`, taken literally.
    pub fn starts_with(column: &str, prefix: &str) -> Self {
        let escaped = prefix
            .replace('\\', "\\\\")
            .replace('%', "\\%")
            .replace('_', "\\_");
        Self::Like(column.into(), escaped + "%")
    }

    pub fn is_null(column: &str) -> Self {
        Self::IsNull(column.into())
    }

    pub fn not_null(column: &str) -> Self {
        Self::NotNull(column.into())
    }

    pub fn json(column: &str, filter: JsonFilter) -> Self {
        Self::Json(column.into(), filter)
    }

    /// See [`RelatedFilter`].
    pub fn related(column: &str, table: &str, related_column: &str, filter: Filter) -> Self {
        Self::Related(Box::new(RelatedFilter {
            column: column.into(),
            table: table.into(),
            related_column: related_column.into(),
            filter,
        }))
    }

    pub fn and(self, other: Filter) -> Self {
        Self::And(Box::new(self), Box::new(other))
    }

    pub fn or(self, other: Filter) -> Self {
        Self::Or(Box::new(self), Box::new(other))
    }

    #[allow(
        clippy::should_implement_trait,
        reason = "callers need no import of `Not`"
    )]
    pub fn not(self) -> Self {
        Self::Not(Box::new(self))
    }
}

/// A condition on a JSON column. A path reads like `users[0].name`.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
#[non_exhaustive]
pub enum JsonFilter {
    Contains(Json),
    Extract(String, JsonCmp),
    HasKey(String),
}

/// A test of the value at a JSON path.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
#[non_exhaustive]
pub enum JsonCmp {
    Eq(Value),
    Ne(Value),
    Gt(Value),
    Ge(Value),
    Lt(Value),
    Le(Value),
    In(Vec<Value>),
    IsNull,
    NotNull,
}

impl JsonFilter {
    /// The document holds every member and element of `pattern`, at the same depth.
    pub fn contains(pattern: Json) -> Self {
        Self::Contains(pattern)
    }

    /// The path exists, even if it holds `null`.
    pub fn has_key(path: &str) -> Self {
        Self::HasKey(path.into())
    }

    pub fn extract_in(path: &str, values: Vec<Value>) -> Self {
        Self::Extract(path.into(), JsonCmp::In(values))
    }

    /// The path is missing or holds `null`.
    pub fn extract_is_null(path: &str) -> Self {
        Self::Extract(path.into(), JsonCmp::IsNull)
    }

    pub fn extract_not_null(path: &str) -> Self {
        Self::Extract(path.into(), JsonCmp::NotNull)
    }
}
