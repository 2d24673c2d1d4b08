//! Builds a query, clause by clause.

use super::{Filter, Join, JoinType, OrderDirection, Query, Select};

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
