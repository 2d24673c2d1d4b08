//! Reads and writes that name their table at run time, and batches of them.

use serde::{Deserialize, Serialize};

use super::{AggregateFunction, Conflict, DeleteBehavior, Expr, Filter, PageAt, Query, View};
use crate::codec::strict_option;
use crate::value::{Blob, Value};

/// Steps that run in order, in one message, all or nothing.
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
/// // Ada has the key 1, and is 36.
/// let birthday = Operation::Update {
///     table: "users".into(),
///     changes: vec![("age".into(), Change::Increase(1.into()))],
///     filter: Filter::eq("id", 1.into()),
///     returning: vec!["age".into()],
/// };
/// let batch = Batch::new([birthday.expect_rows(1)]).idempotency_key("ada-2024");
/// let outcomes = db.batch(batch.clone())?;
/// assert_eq!(outcomes[0].rows, [[Value::from(37_u8)]]);
///
/// // Sent again, it changes nothing.
/// assert_eq!(db.batch(batch)?, outcomes);
/// # Ok::<(), DbmsError>(())
/// ```
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
#[non_exhaustive]
pub struct Batch {
    /// At most 10,000.
    pub steps: Vec<Step>,
    /// At most 256 bytes; see [`idempotency_key`](Self::idempotency_key()). A batch that writes in a transaction cannot
    /// have one.
    #[serde(default, deserialize_with = "strict_option")]
    pub idempotency_key: Option<Blob>,
    /// See [`on_stored_schema`](Self::on_stored_schema).
    #[serde(default, deserialize_with = "strict_option")]
    pub stored_schema: Option<bool>,
    /// Typed statements fill it in.
    #[doc(hidden)]
    #[serde(default, deserialize_with = "strict_option")]
    pub structures: Option<Vec<FieldStructure>>,
}

/// What the caller's own serde or custom type for a column looks like inside.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
pub struct FieldStructure {
    /// The column's table.
    pub table: String,
    /// The column's name.
    pub column: String,
    /// The structure as text, or its digest.
    pub structure: String,
}

impl Batch {
    /// A batch of these [`Step`]s or [`Operation`]s.
    pub fn new(steps: impl IntoIterator<Item = impl Into<Step>>) -> Self {
        Self {
            steps: steps.into_iter().map(Into::into).collect(),
            ..Self::default()
        }
    }

    /// For 24 hours after the batch applies, the same caller sending it again gets the first answer and changes nothing.
    pub fn idempotency_key(self, key: impl AsRef<[u8]>) -> Self {
        Self {
            idempotency_key: Some(key.as_ref().into()),
            ..self
        }
    }

    /// Lets an admin read and mend rows once a migration or its dry run has failed, under the names and types that are
    /// stored. No validator or sanitizer runs then. At other times, and for other callers, it changes nothing.
    pub fn on_stored_schema(self) -> Self {
        Self {
            stored_schema: Some(true),
            ..self
        }
    }

    /// Whether no step writes.
    pub fn is_read_only(&self) -> bool {
        self.steps.iter().all(|step| step.operation.is_read())
    }
}

/// One operation of a batch. If its count is not `expect_rows`, the batch fails.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
#[non_exhaustive]
pub struct Step {
    /// What to read or write.
    pub operation: Operation,
    /// How many rows it must read or write. `None` takes any number.
    #[serde(default, deserialize_with = "strict_option")]
    pub expect_rows: Option<u64>,
}

impl From<Operation> for Step {
    fn from(operation: Operation) -> Self {
        Self {
            operation,
            expect_rows: None,
        }
    }
}

/// A read or a write. A write's outcome holds the `returning` columns of each row it wrote.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
#[non_exhaustive]
pub enum Operation {
    /// Reads rows.
    Select {
        /// The table to read.
        table: String,
        /// Which rows and columns.
        query: Query,
        /// The related rows to read with them.
        include: Vec<Include>,
    },
    /// Reads one page of rows.
    Page {
        /// The table to read.
        table: String,
        /// Which rows and columns. Its limit is the page's size.
        query: Query,
        /// The related rows to read with them.
        include: Vec<Include>,
        /// Which page.
        at: PageAt,
    },
    /// Gives a row for each group: its keys, then its aggregates.
    Aggregate {
        /// The table to read.
        table: String,
        /// Which rows, and how they are grouped.
        query: Query,
        /// What to work out for each group. The query knows them as `agg0`, `agg1`...
        aggregates: Vec<AggregateFunction>,
    },
    /// Adds rows.
    Insert {
        /// The table to write.
        table: String,
        /// The columns that are given. The others are generated, or get their default or NULL.
        columns: Vec<String>,
        /// Each has a value for each of `columns`.
        rows: Vec<Vec<Value>>,
        /// The columns to give back.
        returning: Vec<String>,
    },
    /// Adds rows, but where a row has the same primary key already, sets the given columns of that one.
    Upsert {
        /// The table to write.
        table: String,
        /// The columns that are given.
        columns: Vec<String>,
        /// Each has a value for each of `columns`.
        rows: Vec<Vec<Value>>,
        /// The columns to give back. Any outside the primary key needs permission to read.
        returning: Vec<String>,
    },
    /// Changes the rows that match.
    Update {
        /// The table to write.
        table: String,
        /// What to do to each column.
        changes: Vec<(String, Change)>,
        /// Which rows.
        filter: Filter,
        /// The columns to give back, as they are afterwards. Any needs permission to read.
        returning: Vec<String>,
    },
    /// Deletes the rows that match. The count leaves out other tables' rows.
    Delete {
        /// The table to write.
        table: String,
        /// Which rows.
        filter: Filter,
        /// What becomes of the rows that refer to them.
        behavior: DeleteBehavior,
    },
    /// Makes the table's `#[autoincrement]` columns go on from the greatest value that a row has. It needs `admin`.
    ResetCounters {
        /// The table whose counters are reset.
        table: String,
    },
    /// Has unique indexes, foreign keys and checks wait for the end of its batch, wherever in that it stands. Inside a
    /// transaction they wait, from that batch on, for the commit.
    DeferConstraints,
    // SQL and typed statements make the rest, and docs/wire.md describes them.
    /// An aggregate whose query's columns and DISTINCT are over the groups, perhaps as one page.
    #[doc(hidden)]
    Groups {
        table: String,
        query: Query,
        aggregates: Vec<AggregateFunction>,
        #[serde(default, deserialize_with = "strict_option")]
        at: Option<PageAt>,
    },
    /// Inserts the rows that some reads give.
    #[doc(hidden)]
    InsertFrom {
        table: String,
        columns: Vec<String>,
        reads: Vec<Operation>,
        returning: Vec<String>,
    },
    /// An insert or an upsert whose rows also get the `computed` columns, and may meet stored rows.
    #[doc(hidden)]
    InsertWith {
        insert: Box<Operation>,
        computed: Vec<(String, Expr)>,
        #[serde(default, deserialize_with = "strict_option")]
        on_conflict: Option<Box<Conflict>>,
    },
    /// Updates the rows that a query finds. With `at` it is one call of a sweep, and its outcome's `next` is the rest.
    #[doc(hidden)]
    UpdateSome {
        table: String,
        changes: Vec<(String, Change)>,
        query: Query,
        returning: Vec<String>,
        #[serde(default, deserialize_with = "strict_option")]
        at: Option<PageAt>,
    },
    /// Likewise deletes them.
    #[doc(hidden)]
    DeleteSome {
        table: String,
        query: Query,
        behavior: DeleteBehavior,
        #[serde(default, deserialize_with = "strict_option")]
        at: Option<PageAt>,
    },
    /// An operation that can use these views, each of which can use those before it.
    #[doc(hidden)]
    With(Vec<View>, Box<Operation>),
    /// Gives a read's plan, a line a row.
    #[doc(hidden)]
    Explain(Box<Operation>),
}

impl Operation {
    /// A step that fails its batch unless this reads or writes exactly `rows` rows.
    pub fn expect_rows(self, rows: u64) -> Step {
        Step {
            operation: self,
            expect_rows: Some(rows),
        }
    }

    /// Whether it only reads.
    pub fn is_read(&self) -> bool {
        matches!(
            self.without_views(),
            Self::Select { .. }
                | Self::Page { .. }
                | Self::Aggregate { .. }
                | Self::Groups { .. }
                | Self::Explain(_)
        )
    }

    /// The table that it names, if any. Joins, includes, subqueries and cascades may reach others.
    pub fn table(&self) -> &str {
        match self {
            Self::Select { table, .. }
            | Self::Page { table, .. }
            | Self::Aggregate { table, .. }
            | Self::Groups { table, .. }
            | Self::Insert { table, .. }
            | Self::InsertFrom { table, .. }
            | Self::Upsert { table, .. }
            | Self::Update { table, .. }
            | Self::UpdateSome { table, .. }
            | Self::Delete { table, .. }
            | Self::DeleteSome { table, .. }
            | Self::ResetCounters { table } => table,
            Self::With(_, operation)
            | Self::Explain(operation)
            | Self::InsertWith {
                insert: operation, ..
            } => operation.table(),
            Self::DeferConstraints => "",
        }
    }

    #[doc(hidden)]
    pub fn without_views(&self) -> &Self {
        match self {
            Self::With(_, operation) => operation,
            other => other,
        }
    }

    /// An update or a delete, as the call of a sweep that starts at `start`. Anything else stays as it is.
    #[doc(hidden)]
    pub fn at(self, start: PageAt) -> Self {
        let matching = |filter: Filter| Query::builder().filter(filter).build();
        let at = Some(start.clone());
        match self {
            Self::With(views, operation) => Self::With(views, Box::new(operation.at(start))),
            Self::Update {
                table,
                changes,
                filter,
                returning,
            } => Self::UpdateSome {
                table,
                changes,
                query: matching(filter),
                returning,
                at,
            },
            Self::UpdateSome {
                table,
                changes,
                query,
                returning,
                ..
            } => Self::UpdateSome {
                table,
                changes,
                query,
                returning,
                at,
            },
            Self::Delete {
                table,
                filter,
                behavior,
            } => Self::DeleteSome {
                table,
                query: matching(filter),
                behavior,
                at,
            },
            Self::DeleteSome {
                table,
                query,
                behavior,
                ..
            } => Self::DeleteSome {
                table,
                query,
                behavior,
                at,
            },
            other => other,
        }
    }
}

/// What an update does to one column.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
#[non_exhaustive]
pub enum Change {
    /// Gives it this value. For a `#[version]` column, this is the version that the row must still have.
    Set(Value),
    /// Adds to the stored number. NULL stays NULL, and a result out of range is an error.
    Increase(Value),
    /// Subtracts from the stored number. NULL stays NULL, and a result out of range is an error.
    Decrease(Value),
    /// Gives it the expression's value for the row as it was. SQL and typed statements make these.
    #[doc(hidden)]
    Compute(Expr),
}

/// Also reads the rows of `table` whose `related_column` equals the `column` of a row read.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
pub struct Include {
    /// A column of the rows read, or several joined by commas. They must be selected.
    pub column: String,
    /// The related table.
    pub table: String,
    /// As many columns of `table`.
    pub related_column: String,
    /// Which of its rows and columns, and in what order. A limit and an offset count for each parent, and the
    /// rows then come parent by parent. It takes no join.
    pub query: Query,
    /// The related rows' own related rows, at most 16 deep.
    pub include: Vec<Include>,
}

/// The answer to one operation. `count` is the rows read or written; `related` answers each include.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
#[non_exhaustive]
pub struct Outcome {
    /// How many rows were read or written.
    pub count: u64,
    /// The names of each row's values.
    pub columns: Vec<String>,
    /// The rows read, or the `returning` columns of those written.
    pub rows: Vec<Vec<Value>>,
    /// An outcome for each [`Include`], with the related rows of all these rows together.
    pub related: Vec<Outcome>,
    /// For a page, where the following one is.
    pub next: Option<PageAt>,
    /// For a page, where the one before is.
    pub previous: Option<PageAt>,
}

impl Outcome {
    /// The outcome of a read that gave these rows.
    pub fn new(columns: Vec<String>, rows: Vec<Vec<Value>>) -> Self {
        Self {
            count: rows.len() as u64,
            columns,
            rows,
            ..Self::default()
        }
    }
}
