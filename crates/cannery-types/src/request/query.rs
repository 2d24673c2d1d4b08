//! Queries, and the shapes of their answers.

use std::hash::{Hash, Hasher};

use serde::{Deserialize, Serialize};

use super::{Expr, Filter, QueryBuilder};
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
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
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
    /// Expressions that its columns, groups, aggregates and orders name. A database from before this field then says
    /// that it has no such column.
    #[doc(hidden)]
    #[serde(
        default,
        deserialize_with = "strict_option",
        skip_serializing_if = "Option::is_none"
    )]
    pub computed: Option<Vec<(String, Expr)>>,
}

/// A field that the first release lacked adds nothing while it is `None`, so that a batch which is sent again after an
/// upgrade is still known.
fn hash_if_some(later_field: Option<&impl Hash>, state: &mut impl Hasher) {
    if let Some(given) = later_field {
        given.hash(state);
    }
}

impl Hash for Query {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (
            &self.columns,
            &self.distinct_by,
            &self.eager_relations,
            &self.filter,
            &self.group_by,
        )
            .hash(state);
        (
            &self.having,
            &self.joins,
            self.limit,
            self.offset,
            &self.order_by,
        )
            .hash(state);
        hash_if_some(self.computed.as_ref(), state);
    }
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

    /// A column's own name, or else one that stands for the expression in this query.
    #[doc(hidden)]
    pub fn name_for(&mut self, expr: Expr) -> String {
        if let Expr::Column(name) = expr {
            return name;
        }
        let computed = self.computed.get_or_insert_default();
        if let Some((name, _)) = computed.iter().find(|(_, own)| *own == expr) {
            return name.clone();
        }
        let name = format!("#{}", computed.len());
        computed.push((name.clone(), expr));
        name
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
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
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
    /// The whole condition. Both columns must then be empty, which a database from before this field refuses.
    #[doc(hidden)]
    #[serde(
        default,
        deserialize_with = "strict_option",
        skip_serializing_if = "Option::is_none"
    )]
    pub on: Option<Filter>,
}

impl Hash for Join {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (
            self.join_type,
            &self.table,
            &self.left_column,
            &self.right_column,
            &self.alias,
        )
            .hash(state);
        hash_if_some(self.on.as_ref(), state);
    }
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
            on: None,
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
    /// A call of an aggregate function. Only a batch takes it.
    #[doc(hidden)]
    Of(Expr),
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
