//! Every way in which a request can fail.

#[cfg(feature = "candid")]
use cannery_macros::{OwnCandidType, TrimmedCandid};
use serde::{Deserialize, Serialize};
use thiserror::Error;

use crate::access::{RequiredPerm, TableFingerprint};
use crate::value::{DataTypeSnapshot, MemoryError, Value};

/// The result of a database operation.
pub type DbmsResult<T> = Result<T, DbmsError>;
/// [`DbmsError`], as a canister's clients name it.
pub type IcDbmsError = DbmsError;
/// [`DbmsResult`], as a canister's clients name it.
pub type IcDbmsResult<T> = DbmsResult<T>;

/// Why a request failed. A failed request changes nothing.
#[derive(Debug, Clone, PartialEq, Eq, Error, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(OwnCandidType, TrimmedCandid))]
#[non_exhaustive]
pub enum DbmsError {
    #[error("access denied: the caller lacks {required}")]
    AccessDenied {
        table: Option<TableFingerprint>,
        required: RequiredPerm,
    },
    #[error(transparent)]
    Backup(#[from] BackupError),
    #[error(transparent)]
    Memory(#[from] MemoryError),
    #[error(transparent)]
    Migration(#[from] MigrationError),
    #[error(transparent)]
    Query(#[from] QueryError),
    #[error(transparent)]
    Table(#[from] TableError),
    #[error(transparent)]
    Transaction(#[from] TransactionError),
    #[error("cannot sanitize {0}")]
    Sanitize(String),
    #[error("invalid value: {0}")]
    Validation(String),
    /// One of several inserted rows failed, counting from 0.
    #[error("row {index}: {cause}")]
    Row { index: u64, cause: Box<DbmsError> },
    /// One step of a batch failed, counting from 0.
    #[error("step {index}: {cause}")]
    Step { index: u64, cause: Box<DbmsError> },
}

impl DbmsError {
    /// The error itself, without the [`Row`](Self::Row) and [`Step`](Self::Step) that locate it.
    pub fn cause(&self) -> &DbmsError {
        match self {
            Self::Row { cause, .. } | Self::Step { cause, .. } => cause.cause(),
            other => other,
        }
    }

    #[doc(hidden)]
    #[cold]
    pub fn invalid(reason: impl Into<String>) -> Self {
        Self::Query(QueryError::InvalidQuery(reason.into()))
    }

    #[doc(hidden)]
    #[cold]
    pub fn over_limit(limit: Limit, advice: &str) -> Self {
        Self::Query(QueryError::LimitExceeded {
            limit,
            advice: advice.into(),
        })
    }
}

/// A request that does not fit the schema or the data.
#[derive(Debug, Clone, PartialEq, Eq, Error, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(OwnCandidType, TrimmedCandid))]
#[non_exhaustive]
pub enum QueryError {
    #[error("GROUP BY and HAVING belong in an aggregate call")]
    AggregateClauseInSelect,
    #[error("table '{table}' has no row with the key {key}")]
    BrokenForeignKeyReference { table: String, key: Value },
    #[error("{0}")]
    ConstraintViolation(String),
    #[error("rows of '{referencing_table}' still refer to this one through '{field}'")]
    ForeignKeyConstraintViolation {
        referencing_table: String,
        field: String,
    },
    #[error("this idempotency key was used for a different batch")]
    IdempotencyKeyReused,
    #[error("{0}")]
    Internal(String),
    #[error("invalid cursor: {0}")]
    InvalidCursor(String),
    #[error("invalid query: {0}")]
    InvalidQuery(String),
    #[error("a typed select cannot hold a join; use select_join")]
    JoinInsideTypedSelect,
    #[error("over the {limit} limit: {advice}")]
    LimitExceeded { limit: Limit, advice: String },
    #[error("column '{0}' needs a value")]
    MissingNonNullableField(String),
    #[error("the result for column '{0}' is out of range")]
    NumericOverflow(String),
    #[error("a row with this primary key exists")]
    PrimaryKeyConflict,
    #[error("no such row")]
    RecordNotFound,
    #[error("cannot decode the request: {0}")]
    SerializationError(String),
    #[error("no table named '{0}'")]
    TableNotFound(String),
    #[error("no such transaction: it has ended, has expired or is another caller's")]
    TransactionNotFound,
    #[error("expected {expected} rows, found {actual}")]
    UnexpectedRowCount { expected: u64, actual: u64 },
    #[error("another row has the same '{field}'")]
    UniqueConstraintViolation { field: String },
    #[error("no column named '{0}'")]
    UnknownColumn(String),
    #[error("the row of '{table}' has changed since this copy was read")]
    VersionConflict { table: String },
}

/// What one message may use only so much of.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Error, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(OwnCandidType, TrimmedCandid))]
#[non_exhaustive]
pub enum Limit {
    #[error("instruction")]
    Instructions,
    #[error("memory")]
    Memory,
    #[error("reply size")]
    ReplySize,
}

/// A transaction that cannot go on.
#[derive(Debug, Clone, PartialEq, Eq, Error, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(OwnCandidType, TrimmedCandid))]
#[non_exhaustive]
pub enum TransactionError {
    #[error("no transaction is open")]
    NoActiveTransaction,
    #[error("another writer changed the same row of '{table}' first; begin again")]
    Conflict { table: String },
    #[error("too many transactions are open; commit or roll one back")]
    TooManyOpen,
    #[error("the staged writes would pass {max} bytes; commit, then go on in a new transaction")]
    TooLarge { max: u64 },
}

/// A table's description that cannot be used.
#[derive(Debug, Clone, PartialEq, Eq, Error, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(OwnCandidType, TrimmedCandid))]
#[non_exhaustive]
pub enum TableError {
    #[error("the row does not fit the Rust type that describes its table")]
    SchemaMismatch,
    #[error("invalid schema: {0}")]
    InvalidSchema(String),
}

/// A schema change that is waiting, under way or impossible.
#[derive(Debug, Clone, PartialEq, Eq, Error, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(OwnCandidType, TrimmedCandid))]
#[non_exhaustive]
pub enum MigrationError {
    #[error("'{table}.{column}' cannot take its new constraint: {reason}")]
    ConstraintViolation {
        table: String,
        column: String,
        reason: String,
    },
    #[error("the new column '{table}.{column}' needs #[default] or a nullable type")]
    DefaultMissing { table: String, column: String },
    #[error("{op} destroys data; pass allow_destructive to go ahead")]
    DestructiveOpDenied { op: String },
    #[error("'{table}.{column}' holds {value}, which is not in '{target_table}'")]
    ForeignKeyViolation {
        table: String,
        column: String,
        target_table: String,
        value: String,
    },
    #[error("'{table}.{column}' cannot go from {old} to {new} without a transform_column hook")]
    IncompatibleType {
        table: String,
        column: String,
        old: DataTypeSnapshot,
        new: DataTypeSnapshot,
    },
    /// Not a failure: call `migrate` again.
    #[error("the migration has done {done} of {total} steps; call migrate again")]
    InProgress { done: u64, total: u64 },
    #[error(
        "the stored schema differs from the compiled one; call migrate. If rows stop that, an admin can find them with \
        `cannery migrate --dry-run`, and then read or mend them with `cannery sql` or `Batch::on_stored_schema`"
    )]
    SchemaDrift,
    #[error("transforming '{table}.{column}' failed: {reason}")]
    TransformAborted {
        table: String,
        column: String,
        reason: String,
    },
    #[error("transform_column gave no value for '{table}.{column}'")]
    TransformReturnedNone { table: String, column: String },
}

/// A backup or a restore that cannot go on.
#[derive(Debug, Clone, PartialEq, Eq, Error, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(OwnCandidType, TrimmedCandid))]
#[non_exhaustive]
pub enum BackupError {
    #[error("the backup is damaged: {0}")]
    Damaged(String),
    #[error("a restore needs a database with no rows")]
    NotEmpty,
    #[error("no such backup or restore is under way; begin again")]
    NotFound,
    #[error("expected chunk {expected}, got chunk {found}")]
    OutOfOrder { expected: u64, found: u64 },
}
