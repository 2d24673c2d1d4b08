//! Queries, and the shapes of their answers.

use serde::{Deserialize, Serialize};

use super::Filter;
use crate::codec::{saturating_count, strict_option};
use crate::value::{Blob, DataTypeSnapshot, Value};

/// What to read. Make one with [`Query::builder`].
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
/// let oldest = Query::builder().field("name").order_by_desc("age").limit(1).build();
/// let records = db.select::<User>(oldest)?;
/// assert_eq!(records[0].name.as_deref(), Some("Alan"));
/// assert_eq!(records[0].age, None);
/// # Ok::<(), DbmsError>(())
/// ```
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
#[non_exhaustive]
pub struct Query {
    /// The columns to return. A record also has its primary key.
    pub columns: Select,
    /// Keeps the first row, by primary key, for each combination of these columns.
    pub distinct_by: Vec<String>,
    /// The tables whose rows are loaded into the records that refer to them.
    pub eager_relations: Vec<String>,
    /// Which rows. `None` is all of them.
    #[serde(default, deserialize_with = "strict_option")]
    pub filter: Option<Filter>,
    /// The columns that an aggregate groups by. A select takes none.
    pub group_by: Vec<String>,
    /// Which groups, by their keys and by the aggregates `agg0`, `agg1`...
    #[serde(default, deserialize_with = "strict_option")]
    pub having: Option<Filter>,
    /// At most 32, which are made in this order.
    pub joins: Vec<Join>,
    /// At most this many rows. For a page it is the size, 100 by default.
    #[serde(default, deserialize_with = "saturating_count")]
    pub limit: Option<usize>,
    /// Skips this many rows first. A page takes none.
    #[serde(default, deserialize_with = "saturating_count")]
    pub offset: Option<usize>,
    /// The sort keys, the first foremost. Ties, and rows with no order, come by ascending primary key.
    pub order_by: Vec<(String, OrderDirection)>,
}

impl Query {
    /// Starts a query of every row and every column.
    pub fn builder() -> QueryBuilder {
        QueryBuilder::default()
    }

    /// Whether it joins another table.
    pub fn has_joins(&self) -> bool {
        !self.joins.is_empty()
    }
}

/// The columns that a query returns.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
pub enum Select {
    /// Every column.
    #[default]
    All,
    /// These columns. In a join, a name may be written `table.column`.
    Columns(Vec<String>),
}

/// Which way a column sorts.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
pub enum OrderDirection {
    /// From least to greatest, with NULL first.
    Ascending,
    /// From greatest to least, with NULL last.
    Descending,
}

/// What a delete does about the rows that refer to a deleted one.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
#[non_exhaustive]
pub enum DeleteBehavior {
    /// The delete fails.
    Restrict,
    /// They are deleted too, to any depth.
    Cascade,
}

/// What a join does with a row that has no partner. Where it is kept, the other side's columns are NULL.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
pub enum JoinType {
    /// Drops it.
    Inner,
    /// Keeps it if it is one of the rows so far.
    Left,
    /// Keeps it if it is a row of the joined table.
    Right,
    /// Keeps it on either side.
    Full,
}

/// Pairs each row so far with the rows of `table` whose `right_column` equals its `left_column`.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
#[non_exhaustive]
pub struct Join {
    /// What becomes of a row that has no partner.
    pub join_type: JoinType,
    /// The table to join.
    pub table: String,
    /// A column of the first table or of one joined earlier. NULL matches nothing.
    pub left_column: String,
    /// A column of `table`.
    pub right_column: String,
    /// Another name for `table` in this query.
    #[serde(default, deserialize_with = "strict_option")]
    pub alias: Option<String>,
}

impl Join {
    /// A join with no alias.
    pub fn new(join_type: JoinType, table: &str, left_column: &str, right_column: &str) -> Self {
        Self {
            join_type,
            table: table.into(),
            left_column: left_column.into(),
            right_column: right_column.into(),
            alias: None,
        }
    }

    /// Gives the joined table another name in this query, as a self-join needs.
    pub fn alias(self, alias: &str) -> Self {
        Self {
            alias: Some(alias.into()),
            ..self
        }
    }
}

/// Builds a [`Query`].
///
/// ```
/// use cannery::prelude::*;
///
/// let query = Query::builder()
///     .left_join("posts", "id", "author")
///     .fields(["users.name", "posts.title"])
///     .and_where(Filter::ge("users.age", 18.into()))
///     .order_by_asc("users.name")
///     .limit(20)
///     .build();
/// assert!(query.has_joins());
/// assert_eq!(query.limit, Some(20));
/// ```
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct QueryBuilder(pub(crate) Query);

impl QueryBuilder {
    /// Selects every column, which is the default.
    pub fn all(mut self) -> Self {
        self.0.columns = Select::All;
        self
    }

    /// Adds a column to the selection.
    pub fn field(self, column: &str) -> Self {
        self.fields([column])
    }

    /// Adds columns to the selection.
    pub fn fields(mut self, columns: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        match &mut self.0.columns {
            Select::Columns(selected) => selected.extend(names(columns)),
            all => *all = Select::Columns(names(columns)),
        }
        self
    }

    /// Replaces the selection.
    pub fn columns(self, columns: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        self.all().fields(columns)
    }

    /// Replaces the filter, given with or without `Some`.
    pub fn filter(mut self, filter: impl Into<Option<Filter>>) -> Self {
        self.0.filter = filter.into();
        self
    }

    /// Requires `filter` as well as the whole filter so far, if there is one.
    pub fn and_where(self, filter: Filter) -> Self {
        self.combine(filter, Filter::and)
    }

    /// Accepts `filter` as well as the whole filter so far. With none so far, it is the only one.
    pub fn or_where(self, filter: Filter) -> Self {
        self.combine(filter, Filter::or)
    }

    fn combine(mut self, filter: Filter, join: fn(Filter, Filter) -> Filter) -> Self {
        self.0.filter = Some(match self.0.filter.take() {
            Some(earlier) => join(earlier, filter),
            None => filter,
        });
        self
    }

    /// Loads the rows of `table` that this table's foreign keys refer to.
    pub fn with(mut self, table: &str) -> Self {
        self.0.eager_relations.push(table.into());
        self
    }

    /// Adds a join after the earlier ones.
    pub fn join(mut self, join: Join) -> Self {
        self.0.joins.push(join);
        self
    }

    /// Adds a [`Join`] that keeps only the rows with a partner.
    pub fn inner_join(self, table: &str, left_column: &str, right_column: &str) -> Self {
        self.join(Join::new(JoinType::Inner, table, left_column, right_column))
    }

    /// Adds a [`Join`] that keeps all the rows so far.
    pub fn left_join(self, table: &str, left_column: &str, right_column: &str) -> Self {
        self.join(Join::new(JoinType::Left, table, left_column, right_column))
    }

    /// Adds a [`Join`] that keeps all the rows of `table`.
    pub fn right_join(self, table: &str, left_column: &str, right_column: &str) -> Self {
        self.join(Join::new(JoinType::Right, table, left_column, right_column))
    }

    /// Adds a [`Join`] that keeps all the rows of both sides.
    pub fn full_join(self, table: &str, left_column: &str, right_column: &str) -> Self {
        self.join(Join::new(JoinType::Full, table, left_column, right_column))
    }

    /// Keeps the first row, by primary key, for each combination of these columns.
    pub fn distinct(mut self, columns: &[&str]) -> Self {
        self.0.distinct_by = names(columns);
        self
    }

    /// Replaces the columns that an aggregate groups by.
    pub fn group_by(mut self, columns: &[&str]) -> Self {
        self.0.group_by = names(columns);
        self
    }

    /// Filters groups, by their keys and by the aggregates `agg0`, `agg1`...
    pub fn having(mut self, filter: Filter) -> Self {
        self.0.having = Some(filter);
        self
    }

    /// Adds a sort key after the earlier ones.
    pub fn order_by(mut self, column: &str, direction: OrderDirection) -> Self {
        self.0.order_by.push((column.into(), direction));
        self
    }

    /// Adds a sort key from least to greatest, with NULL first.
    pub fn order_by_asc(self, column: &str) -> Self {
        self.order_by(column, OrderDirection::Ascending)
    }

    /// Adds a sort key from greatest to least, with NULL last.
    pub fn order_by_desc(self, column: &str) -> Self {
        self.order_by(column, OrderDirection::Descending)
    }

    /// At most this many rows, as any integer type. A negative number counts as zero.
    pub fn limit(mut self, rows: impl TryInto<i128>) -> Self {
        self.0.limit = Some(count(rows));
        self
    }

    /// Skips this many rows, as any integer type. A negative number counts as zero.
    pub fn offset(mut self, rows: impl TryInto<i128>) -> Self {
        self.0.offset = Some(count(rows));
        self
    }

    /// The query. Its names and types are checked only when it runs.
    pub fn build(self) -> Query {
        self.0
    }
}

fn names(columns: impl IntoIterator<Item = impl AsRef<str>>) -> Vec<String> {
    columns
        .into_iter()
        .map(|column| column.as_ref().to_owned())
        .collect()
}

fn count(rows: impl TryInto<i128>) -> usize {
    usize::try_from(rows.try_into().unwrap_or(i128::MAX).max(0)).unwrap_or(usize::MAX)
}

/// A summary of a group of rows. `Count(None)` counts rows; the rest pass over NULL.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
#[non_exhaustive]
pub enum AggregateFunction {
    /// The number of rows, or of this column's values.
    Count(#[serde(deserialize_with = "strict_option")] Option<String>),
    /// The sum of a number column: a decimal, or a float for floats. Overflow is an error.
    Sum(String),
    /// The mean of a number column: a decimal, or a float for floats.
    Avg(String),
    /// This column's least value.
    Min(String),
    /// This column's greatest value.
    Max(String),
}

/// One group: its keys, then its aggregates in the order asked for.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
pub struct AggregatedRow {
    /// A value for each column of the query's `group_by`.
    pub group_keys: Vec<Value>,
    /// A result for each aggregate.
    pub values: Vec<AggregatedValue>,
}

/// The result of an [`AggregateFunction`]. Over no values, each but a count is NULL.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
#[non_exhaustive]
pub enum AggregatedValue {
    /// A number of rows or values.
    Count(u64),
    /// A decimal, or a float for floats.
    Sum(Value),
    /// A decimal, or a float for floats.
    Avg(Value),
    /// The least value, of the column's type.
    Min(Value),
    /// The greatest value, of the column's type.
    Max(Value),
}

/// Describes a cell of an untyped result. `table` is set only in a join.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
pub struct JoinColumnDef {
    /// The table that the cell is from, in a join.
    pub table: Option<String>,
    /// The column's name, without its table's.
    pub name: String,
    /// The column's type.
    pub data_type: DataTypeKind,
    /// Whether the column may hold NULL.
    pub nullable: bool,
    /// Whether the column is in its table's primary key.
    pub primary_key: bool,
    /// What the column refers to, if anything.
    pub foreign_key: Option<CandidForeignKeyDef>,
}

/// A foreign key, as an untyped result describes it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
pub struct CandidForeignKeyDef {
    /// The column that holds the key.
    pub local_column: String,
    /// The table referred to.
    pub foreign_table: String,
    /// The column referred to.
    pub foreign_column: String,
}

macro_rules! data_type_kind {
    ($($name:ident),*) => {
        /// The type of a cell in an untyped result.
        #[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
        #[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
        #[non_exhaustive]
        pub enum DataTypeKind {
            $(#[doc = concat!("See [`DataTypeSnapshot::", stringify!($name), "`].")] $name,)*
            /// See [`DataTypeSnapshot::Datetime`].
            DateTime,
            /// A principal or a custom type, by its tag.
            Custom(String),
        }

        impl From<&DataTypeSnapshot> for DataTypeKind {
            fn from(data_type: &DataTypeSnapshot) -> Self {
                match data_type {
                    $(DataTypeSnapshot::$name => Self::$name,)*
                    DataTypeSnapshot::Datetime => Self::DateTime,
                    DataTypeSnapshot::Custom(custom) => Self::Custom(custom.tag.clone()),
                }
            }
        }
    };
}

data_type_kind!(
    Blob, Boolean, Date, Decimal, Float32, Float64, Int8, Int16, Int32, Int64, Json, Text, Uint8,
    Uint16, Uint32, Uint64, Uuid
);

/// Which page to read: an end of the result, or a cursor from an earlier page.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
pub enum PageAt {
    /// The start of the result.
    #[default]
    First,
    /// The end of the result. Its rows are still in the query's order.
    Last,
    /// A page's `next` or `previous`. It holds a row's sort values unencrypted, and may not outlast an upgrade.
    Cursor(Blob),
}

/// A stretch of a result, in the query's order. It may be short, even empty, and still have a `next`.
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
/// let mut names = Vec::new();
/// let mut at = Some(PageAt::First);
/// while let Some(here) = at {
///     let page = db.run(User::all().limit(2).page(here))?;
///     names.extend(page.items.into_iter().map(|user| user.name));
///     at = page.next;
/// }
/// assert_eq!(names, ["Ada", "Alan", "Tim"]);
/// # Ok::<(), DbmsError>(())
/// ```
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Page<T> {
    /// The rows, at most as many as the query's limit.
    pub items: Vec<T>,
    /// Where the following page is, or `None` at the end.
    pub next: Option<PageAt>,
    /// Where the page before is, or `None` at the start.
    pub previous: Option<PageAt>,
}

#[cfg(feature = "candid")]
impl<T: candid::CandidType> candid::CandidType for Page<T> {
    /// Left unnamed in a `.did` file, where `Page_1`, `Page_2`... would shift with each new table.
    fn ty() -> candid::types::Type {
        Self::_ty()
    }

    fn _ty() -> candid::types::Type {
        use crate::codec::candid::Shape;
        let cursor = || Shape::Of(Option::<PageAt>::ty);
        Shape::composite(
            candid::types::TypeInner::Record,
            &[
                ("previous", cursor()),
                ("next", cursor()),
                ("items", Shape::Of(Vec::<T>::ty)),
            ],
        )
    }

    fn idl_serialize<S: candid::types::Serializer>(&self, serializer: S) -> Result<(), S::Error> {
        use candid::types::Compound;
        // In the order of the hashes of their names.
        let mut fields = serializer.serialize_struct()?;
        fields.serialize_element(&self.previous)?;
        fields.serialize_element(&self.next)?;
        fields.serialize_element(&self.items)
    }
}
