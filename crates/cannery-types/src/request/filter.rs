//! Conditions on rows.

use serde::{Deserialize, Serialize};

use super::Expr;
use crate::codec::MAX_NESTING;
use crate::value::{Json, Value};

/// How deep a filter may nest.
pub const MAX_FILTER_DEPTH: usize = MAX_NESTING;
/// How many values a filter's list may have.
pub const MAX_LIST_VALUES: usize = 10_000;

/// A condition on a row, in SQL's three-valued logic. A variant's first field names a column.
///
/// Integers of any width and decimals compare by value; a value of any other type than its column's is
/// [`InvalidQuery`](crate::QueryError::InvalidQuery). So is a filter nested over 256 deep.
///
/// ```
/// use cannery::prelude::*;
///
/// # #[derive(Table, Clone, Debug)] #[table = "users"]
/// # struct User { #[primary_key] id: u32, name: String, age: u8 }
/// # #[derive(DatabaseSchema)] #[tables(User = "users")] struct App;
/// # let context = DbmsContext::new(HeapMemoryProvider::default());
/// # App::register_tables(&context)?;
/// # let db = WasmDbmsDatabase::oneshot(&context, App);
/// # for (id, name, age) in [(1, "Ada", 36), (2, "Alan", 41), (3, "Tim", 12)] {
/// #     db.insert::<User>(UserInsertRequest { id, name: name.into(), age })?;
/// # }
/// // Ada is 36, Alan 41 and Tim 12.
/// let adults = Filter::ge("age", 18.into()).and(Filter::like("name", "A%"));
/// let query = Query::builder().filter(adults).build();
/// assert_eq!(db.select::<User>(query)?.len(), 2);
/// # Ok::<(), DbmsError>(())
/// ```
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
#[non_exhaustive]
pub enum Filter {
    /// Every row.
    All,
    /// `column = value`. With NULL it means `IS NULL`.
    Eq(String, Value),
    /// `column <> value`. With NULL it means `IS NOT NULL`.
    Ne(String, Value),
    /// `column > value`.
    Gt(String, Value),
    /// `column >= value`.
    Ge(String, Value),
    /// `column < value`.
    Lt(String, Value),
    /// `column <= value`.
    Le(String, Value),
    /// The column equals one of at most 10,000 values.
    In(String, Vec<Value>),
    /// The text matches a pattern of at most 10,000 bytes; see [`like`](Self::like).
    Like(String, String),
    /// The column is NULL.
    IsNull(String),
    /// The column is not NULL.
    NotNull(String),
    /// The column's JSON document meets a condition.
    Json(String, JsonFilter),
    /// A related row of another table meets a condition.
    Related(Box<RelatedFilter>),
    /// Both hold.
    And(Box<Filter>, Box<Filter>),
    /// At least one holds.
    Or(Box<Filter>, Box<Filter>),
    /// The condition is false. One that is unknown, as a comparison with a NULL cell is, stays unknown.
    Not(Box<Filter>),
    /// The expression is true. SQL and typed statements make these.
    #[doc(hidden)]
    Holds(Expr),
}

/// Holds when a row of `table` passes `filter` and its `related_column` equals this row's `column`.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
pub struct RelatedFilter {
    /// A column of the table being filtered, or several joined by commas.
    pub column: String,
    /// The other table. The caller needs to be allowed to read it.
    pub table: String,
    /// As many columns of `table`.
    pub related_column: String,
    /// A condition on the rows of `table`.
    pub filter: Filter,
}

/// A pattern that matches just this text.
pub(crate) fn escape_for_like(text: &str) -> String {
    text.replace('\\', "\\\\")
        .replace('%', "\\%")
        .replace('_', "\\_")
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

    /// The column equals one of `values`, of which there may be 10,000.
    pub fn in_list(column: &str, values: Vec<Value>) -> Self {
        Self::In(column.into(), values)
    }

    /// Case-sensitive: `%` is any text, `_` is one character, and a backslash escapes the next one.
    pub fn like(column: &str, pattern: &str) -> Self {
        Self::Like(column.into(), pattern.into())
    }

    /// Text that begins with `prefix`, taken literally.
    pub fn starts_with(column: &str, prefix: &str) -> Self {
        Self::Like(column.into(), escape_for_like(prefix) + "%")
    }

    /// The column is NULL.
    pub fn is_null(column: &str) -> Self {
        Self::IsNull(column.into())
    }

    /// The column is not NULL.
    pub fn not_null(column: &str) -> Self {
        Self::NotNull(column.into())
    }

    /// The column's JSON document meets `filter`.
    pub fn json(column: &str, filter: JsonFilter) -> Self {
        Self::Json(column.into(), filter)
    }

    /// A `#[search]` column has all these words, in any case and with or without accents. `*` after a word makes it
    /// the start of one. With no word, no row passes.
    pub fn search(column: &str, words: &str) -> Self {
        Self::Holds(Expr::call(
            "search",
            [Expr::Column(column.into()), Expr::Value(words.into())],
        ))
    }

    /// The column's list has one of `items`, which is a JSON array. [`JsonFilter::contains`] asks for all of them.
    pub fn contains_any(column: &str, items: Json) -> Self {
        Self::Holds(Expr::call(
            "has any",
            [Expr::Column(column.into()), Expr::Value(items.into())],
        ))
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

    /// Both hold.
    pub fn and(self, other: Filter) -> Self {
        Self::And(Box::new(self), Box::new(other))
    }

    /// At least one holds.
    pub fn or(self, other: Filter) -> Self {
        Self::Or(Box::new(self), Box::new(other))
    }

    /// This one is false. A row for which it is unknown passes neither.
    #[allow(
        clippy::should_implement_trait,
        reason = "callers need no import of `Not`"
    )]
    pub fn not(self) -> Self {
        Self::Not(Box::new(self))
    }
}

/// A condition on a JSON column. A path reads like `users[0].name`.
///
/// ```
/// use cannery::prelude::*;
///
/// # #[derive(Table, Clone, Debug)] #[table = "users"]
/// # struct User { #[primary_key] id: u32, profile: Json }
/// # #[derive(DatabaseSchema)] #[tables(User = "users")] struct App;
/// # let context = DbmsContext::new(HeapMemoryProvider::default());
/// # App::register_tables(&context)?;
/// # let db = WasmDbmsDatabase::oneshot(&context, App);
/// let profile: Json = r#"{"tags": ["new", "paid"], "addresses": [{"city": "Lima"}]}"#.parse()?;
/// db.run(User::create().id(1).profile(profile))?;
///
/// let city = JsonFilter::extract_eq("addresses[0].city", "Lima".into());
/// let tagged = JsonFilter::contains(r#"{"tags": ["new"]}"#.parse()?);
/// let filter = Filter::json("profile", city).and(Filter::json("profile", tagged));
/// assert_eq!(db.select::<User>(Query::builder().filter(filter).build())?.len(), 1);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
#[non_exhaustive]
pub enum JsonFilter {
    /// See [`contains`](Self::contains).
    Contains(Json),
    /// What is at this path passes a test.
    Extract(String, JsonCmp),
    /// This path exists, even if it holds `null`.
    HasKey(String),
}

/// A test of the value at a JSON path.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
#[non_exhaustive]
pub enum JsonCmp {
    /// It equals this value. Numbers compare by their exact size.
    Eq(Value),
    /// It differs from this value.
    Ne(Value),
    /// It is greater than this value.
    Gt(Value),
    /// It is at least this value.
    Ge(Value),
    /// It is less than this value.
    Lt(Value),
    /// It is at most this value.
    Le(Value),
    /// It equals one of these values.
    In(Vec<Value>),
    /// The path is missing or holds `null`.
    IsNull,
    /// The path holds something other than `null`.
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

    /// What is at `path` equals one of `values`.
    pub fn extract_in(path: &str, values: Vec<Value>) -> Self {
        Self::Extract(path.into(), JsonCmp::In(values))
    }

    /// The path is missing or holds `null`.
    pub fn extract_is_null(path: &str) -> Self {
        Self::Extract(path.into(), JsonCmp::IsNull)
    }

    /// The path holds something other than `null`.
    pub fn extract_not_null(path: &str) -> Self {
        Self::Extract(path.into(), JsonCmp::NotNull)
    }
}
