//! Queries, and the shapes of their answers.

use serde::{Deserialize, Serialize};

use super::Filter;
use crate::codec::{saturating_count, strict_option};
use crate::value::{Blob, DataTypeSnapshot, Value};

/// What to read. Make one with [`Query::builder`].
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
#[non_exhaustive]
pub struct Query {
    pub columns: Select,
    pub distinct_by: Vec<String>,
    pub eager_relations: Vec<String>,
    #[serde(default, deserialize_with = "strict_option")]
    pub filter: Option<Filter>,
    pub group_by: Vec<String>,
    #[serde(default, deserialize_with = "strict_option")]
    pub having: Option<Filter>,
    pub joins: Vec<Join>,
    #[serde(default, deserialize_with = "saturating_count")]
    pub limit: Option<usize>,
    #[serde(default, deserialize_with = "saturating_count")]
    pub offset: Option<usize>,
    pub order_by: Vec<(String, OrderDirection)>,
}

impl Query {
    pub fn builder() -> QueryBuilder {
        QueryBuilder::default()
    }

    pub fn has_joins(&self) -> bool {
        !self.joins.is_empty()
    }
}

/// The columns that a query returns.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
pub enum Select {
    #[default]
    All,
    Columns(Vec<String>),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
pub enum OrderDirection {
    Ascending,
    Descending,
}

/// What a delete does about the rows that refer to a deleted one.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
#[non_exhaustive]
pub enum DeleteBehavior {
    Restrict,
    Cascade,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
pub enum JoinType {
    Inner,
    Left,
    Right,
    Full,
}

/// Pairs each row so far with the rows of `table` whose `right_column` equals its `left_column`.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
#[non_exhaustive]
pub struct Join {
    pub join_type: JoinType,
    pub table: String,
    pub left_column: String,
    pub right_column: String,
    #[serde(default, deserialize_with = "strict_option")]
    pub alias: Option<String>,
}

impl Join {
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

    pub fn and_where(self, filter: Filter) -> Self {
        self.combine(filter, Filter::and)
    }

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

    pub fn join(mut self, join: Join) -> Self {
        self.0.joins.push(join);
        self
    }

    pub fn inner_join(self, table: &str, left_column: &str, right_column: &str) -> Self {
        self.join(Join::new(JoinType::Inner, table, left_column, right_column))
    }

    pub fn left_join(self, table: &str, left_column: &str, right_column: &str) -> Self {
        self.join(Join::new(JoinType::Left, table, left_column, right_column))
    }

    pub fn right_join(self, table: &str, left_column: &str, right_column: &str) -> Self {
        self.join(Join::new(JoinType::Right, table, left_column, right_column))
    }

    pub fn full_join(self, table: &str, left_column: &str, right_column: &str) -> Self {
        self.join(Join::new(JoinType::Full, table, left_column, right_column))
    }

    /// Keeps the first row, by primary key, for each combination of these columns.
    pub fn distinct(mut self, columns: &[&str]) -> Self {
        self.0.distinct_by = names(columns);
        self
    }

    pub fn group_by(mut self, columns: &[&str]) -> Self {
        self.0.group_by = names(columns);
        self
    }

    /// Filters groups, by their keys and by the aggregates `agg0`, `agg1`...
    pub fn having(mut self, filter: Filter) -> Self {
        self.0.having = Some(filter);
        self
    }

    pub fn order_by(mut self, column: &str, direction: OrderDirection) -> Self {
        self.0.order_by.push((column.into(), direction));
        self
    }

    pub fn order_by_asc(self, column: &str) -> Self {
        self.order_by(column, OrderDirection::Ascending)
    }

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
    Count(#[serde(deserialize_with = "strict_option")] Option<String>),
    Sum(String),
    Avg(String),
    Min(String),
    Max(String),
}

/// One group: its keys, then its aggregates in the order asked for.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
pub struct AggregatedRow {
    pub group_keys: Vec<Value>,
    pub values: Vec<AggregatedValue>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
#[non_exhaustive]
pub enum AggregatedValue {
    Count(u64),
    Sum(Value),
    Avg(Value),
    Min(Value),
    Max(Value),
}

/// Describes a cell of an untyped result. `table` is set only in a join.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
pub struct JoinColumnDef {
    pub table: Option<String>,
    pub name: String,
    pub data_type: DataTypeKind,
    pub nullable: bool,
    pub primary_key: bool,
    pub foreign_key: Option<CandidForeignKeyDef>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
pub struct CandidForeignKeyDef {
    pub local_column: String,
    pub foreign_table: String,
    pub foreign_column: String,
}

macro_rules! data_type_kind {
    ($($name:ident),*) => {
        /// The type of a cell in an untyped result.
        #[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
        #[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
        #[non_exhaustive]
        pub enum DataTypeKind {
            $($name,)*
            DateTime,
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
    #[default]
    First,
    Last,
    Cursor(Blob),
}

/// A stretch of a result, in the query's order. It may be short, even empty, and still have a `next`.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Page<T> {
    pub items: Vec<T>,
    pub next: Option<PageAt>,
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
