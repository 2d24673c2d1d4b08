//! Reads and writes that name their table at run time, and batches of them.

use serde::{Deserialize, Serialize};

use super::{AggregateFunction, DeleteBehavior, Filter, PageAt, Query};
use crate::codec::strict_option;
use crate::value::{Blob, Value};

/// Steps that run in order, in one message, all or nothing.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
#[non_exhaustive]
pub struct Batch {
    pub steps: Vec<Step>,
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
    pub table: String,
    pub column: String,
    pub structure: String,
}

impl Batch {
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
    pub operation: Operation,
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
    Select {
        table: String,
        query: Query,
        include: Vec<Include>,
    },
    Page {
        table: String,
        query: Query,
        include: Vec<Include>,
        at: PageAt,
    },
    Aggregate {
        table: String,
        query: Query,
        aggregates: Vec<AggregateFunction>,
    },
    Insert {
        table: String,
        columns: Vec<String>,
        rows: Vec<Vec<Value>>,
        returning: Vec<String>,
    },
    Upsert {
        table: String,
        columns: Vec<String>,
        rows: Vec<Vec<Value>>,
        returning: Vec<String>,
    },
    Update {
        table: String,
        changes: Vec<(String, Change)>,
        filter: Filter,
        returning: Vec<String>,
    },
    Delete {
        table: String,
        filter: Filter,
        behavior: DeleteBehavior,
    },
    /// Makes the table's `#[autoincrement]` columns go on from the greatest value that a row has. It needs `admin`.
    ResetCounters { table: String },
}

impl Operation {
    /// A step that fails its batch unless this reads or writes exactly `rows` rows.
    pub fn expect_rows(self, rows: u64) -> Step {
        Step {
            operation: self,
            expect_rows: Some(rows),
        }
    }

    pub fn is_read(&self) -> bool {
        matches!(
            self,
            Self::Select { .. } | Self::Page { .. } | Self::Aggregate { .. }
        )
    }

    pub fn table(&self) -> &str {
        match self {
            Self::Select { table, .. }
            | Self::Page { table, .. }
            | Self::Aggregate { table, .. }
            | Self::Insert { table, .. }
            | Self::Upsert { table, .. }
            | Self::Update { table, .. }
            | Self::Delete { table, .. }
            | Self::ResetCounters { table } => table,
        }
    }
}

/// What an update does to one column.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
#[non_exhaustive]
pub enum Change {
    Set(Value),
    Increase(Value),
    Decrease(Value),
}

/// Also reads the rows of `table` whose `related_column` equals the `column` of a row read.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
pub struct Include {
    pub column: String,
    pub table: String,
    pub related_column: String,
    pub query: Query,
    pub include: Vec<Include>,
}

/// The answer to one operation. `count` is the rows read or written; `related` answers each include.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
#[non_exhaustive]
pub struct Outcome {
    pub count: u64,
    pub columns: Vec<String>,
    pub rows: Vec<Vec<Value>>,
    pub related: Vec<Outcome>,
    pub next: Option<PageAt>,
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
