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
/// // Ada has the key 1.
/// let both = (User::get(1), User::create().id(1).name("Eve").age(20));
/// let error = db.run(both).unwrap_err();
/// assert!(matches!(error, DbmsError::Step { index: 1, .. }));
/// assert_eq!(error.cause(), &QueryError::PrimaryKeyConflict.into());
/// # Ok::<(), DbmsError>(())
/// ```
#[derive(Debug, Clone, PartialEq, Eq, Error, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(OwnCandidType, TrimmedCandid))]
#[non_exhaustive]
pub enum DbmsError {
    /// The caller lacks a permission.
    #[error("access denied: the caller lacks {required}")]
    AccessDenied {
        /// The table, if the permission is on one.
        table: Option<TableFingerprint>,
        /// What the caller lacks.
        required: RequiredPerm,
    },
    /// A backup or a restore cannot go on.
    #[error(transparent)]
    Backup(#[from] BackupError),
    /// The memory has a fault, or a value is too large for it.
    #[error(transparent)]
    Memory(#[from] MemoryError),
    /// A schema change is waiting, under way or impossible.
    #[error(transparent)]
    Migration(#[from] MigrationError),
    /// The request does not fit the schema or the data.
    #[error(transparent)]
    Query(#[from] QueryError),
    /// A table's description cannot be used.
    #[error(transparent)]
    Table(#[from] TableError),
    /// The transaction cannot go on.
    #[error(transparent)]
    Transaction(#[from] TransactionError),
    /// A sanitizer failed, for this reason.
    #[error("cannot sanitize {0}")]
    Sanitize(String),
    /// A value is not allowed in its column, or a row does not fit its Rust type.
    #[error("invalid value: {0}")]
    Validation(String),
    /// One of several inserted rows failed, counting from 0.
    #[error("row {index}: {cause}")]
    Row {
        /// Which row.
        index: u64,
        /// Why it failed.
        cause: Box<DbmsError>,
    },
    /// One step of a batch failed, counting from 0.
    #[error("step {index}: {cause}")]
    Step {
        /// Which step.
        index: u64,
        /// Why it failed.
        cause: Box<DbmsError>,
    },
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
    /// A select has `group_by` or `having`, which only an aggregate takes.
    #[error("GROUP BY and HAVING belong in an aggregate call")]
    AggregateClauseInSelect,
    /// A foreign key would refer to no row.
    #[error("table '{table}' has no row with the key {key}")]
    BrokenForeignKeyReference {
        /// The table referred to.
        table: String,
        /// The value that no row of it has. For a key of several columns, it is text that names them.
        key: Value,
    },
    /// A row fails one of its table's checks. The text names the check, the table and the columns.
    #[error("{0}")]
    ConstraintViolation(String),
    /// Other rows still refer to this one, as in a delete with `Restrict`; or a deferred foreign key refers to no row.
    #[error("rows of '{referencing_table}' would still refer to a missing row through '{field}'")]
    ForeignKeyConstraintViolation {
        /// The table of those rows.
        referencing_table: String,
        /// Their foreign key's columns, joined by commas.
        field: String,
    },
    /// The caller has used this idempotency key for another batch.
    #[error("this idempotency key was used for a different batch")]
    IdempotencyKeyReused,
    /// The database cannot be used here, as from inside a validator.
    #[error("{0}")]
    Internal(String),
    /// A page's cursor is damaged, or is from another filter or order.
    #[error("invalid cursor: {0}")]
    InvalidCursor(String),
    /// The request is malformed, has a value of the wrong type, is past a fixed limit or divides by zero. The text says
    /// how.
    #[error("invalid query: {0}")]
    InvalidQuery(String),
    /// A select of records has a join. Use [`select_join`](crate::Database::select_join).
    #[error("a typed select cannot hold a join; use select_join")]
    JoinInsideTypedSelect,
    /// The request needs more than one message, or one caller, may use.
    #[error("over the {limit} limit: {advice}")]
    LimitExceeded {
        /// What ran out.
        limit: Limit,
        /// How to ask for less.
        advice: String,
    },
    /// This column cannot be NULL, and was given no other value.
    #[error("column '{0}' needs a value")]
    MissingNonNullableField(String),
    /// A sum, an increase or other arithmetic on this column is out of range. The name is empty if it read none.
    #[error("the result{} is out of range", for_column(.0))]
    NumericOverflow(String),
    /// Another row has this primary key.
    #[error("a row with this primary key exists")]
    PrimaryKeyConflict,
    /// The row that a typed `save` or `delete` is for is gone.
    #[error("no such row")]
    RecordNotFound,
    /// A call's arguments cannot be decoded or are too large, or the caller's type for a column differs from the
    /// database's.
    #[error("cannot decode the request: {0}")]
    SerializationError(String),
    /// No table has this name.
    #[error("no table named '{0}'")]
    TableNotFound(String),
    /// The transaction has ended, has expired or is another caller's.
    #[error("no such transaction: it has ended, has expired or is another caller's")]
    TransactionNotFound,
    /// A step read or wrote another number of rows than its `expect_rows`.
    #[error("expected {expected} rows, found {actual}")]
    UnexpectedRowCount {
        /// The step's `expect_rows`.
        expected: u64,
        /// The rows that it read or would have written.
        actual: u64,
    },
    /// Another row has the same value in a unique index.
    #[error("another row has the same '{field}'")]
    UniqueConstraintViolation {
        /// The index's columns, joined by commas. If the constraint was deferred, `table.` comes before them.
        field: String,
    },
    /// No column has this name.
    #[error("no column named '{0}'")]
    UnknownColumn(String),
    /// The row's `#[version]` is not the one given. Read the row again and retry.
    #[error("the row of '{table}' has changed since this copy was read")]
    VersionConflict {
        /// The row's table.
        table: String,
    },
}

/// What one message may use only so much of.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Error, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(OwnCandidType, TrimmedCandid))]
#[non_exhaustive]
pub enum Limit {
    /// Work. An update may do about eight times as much as a query.
    #[error("instruction")]
    Instructions,
    /// Heap, stable memory touched, or what is kept for one caller.
    #[error("memory")]
    Memory,
    /// The 2 MiB of a reply.
    #[error("reply size")]
    ReplySize,
}

/// A transaction that cannot go on.
#[derive(Debug, Clone, PartialEq, Eq, Error, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(OwnCandidType, TrimmedCandid))]
#[non_exhaustive]
pub enum TransactionError {
    /// `commit` or `rollback` was called on a handle that has no transaction.
    #[error("no transaction is open")]
    NoActiveTransaction,
    /// Another write to one of its rows committed first. The transaction has ended, and wrote nothing.
    #[error("another writer changed the same row of '{table}' first; begin again")]
    Conflict {
        /// The row's table.
        table: String,
    },
    /// The caller has 64 transactions open, or the database 1,024.
    #[error("too many transactions are open; commit or roll one back")]
    TooManyOpen,
    /// The writes of one transaction, of one caller or of all would be too many to hold.
    #[error("the staged writes would pass {max} bytes; commit, then go on in a new transaction")]
    TooLarge {
        /// The limit that was met, in bytes.
        max: u64,
    },
}

/// A table's description that cannot be used.
#[derive(Debug, Clone, PartialEq, Eq, Error, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(OwnCandidType, TrimmedCandid))]
#[non_exhaustive]
pub enum TableError {
    /// The struct is not the one that the schema lists for its table, or an answer has another shape than was asked
    /// for.
    #[error("the row does not fit the Rust type that describes its table")]
    SchemaMismatch,
    /// The schema has a mistake that the compiler cannot see. The text says which.
    #[error("invalid schema: {0}")]
    InvalidSchema(String),
}

/// A schema change that is waiting, under way or impossible.
#[derive(Debug, Clone, PartialEq, Eq, Error, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(OwnCandidType, TrimmedCandid))]
#[non_exhaustive]
pub enum MigrationError {
    /// A stored row, or the value for a new column, breaks the new schema.
    #[error("'{table}.{column}' cannot take its new constraint: {reason}")]
    ConstraintViolation {
        /// The row's table.
        table: String,
        /// The column that it fails in.
        column: String,
        /// What is wrong. It shows stored values only to a caller who may read the table.
        reason: String,
    },
    /// A new column has no value for the rows that are there.
    #[error("the new column '{table}.{column}' needs #[default] or a nullable type")]
    DefaultMissing {
        /// The column's table.
        table: String,
        /// The new column.
        column: String,
    },
    /// The plan loses data, and the [policy](crate::MigrationPolicy) does not allow that.
    #[error("{op} destroys data; pass allow_destructive to go ahead")]
    DestructiveOpDenied {
        /// The step that was refused.
        op: String,
    },
    /// A stored value would refer to no row.
    #[error("'{table}.{column}' holds {value}, which is not in '{target_table}'")]
    ForeignKeyViolation {
        /// The table that has the foreign key.
        table: String,
        /// The foreign key's column.
        column: String,
        /// The table referred to.
        target_table: String,
        /// The value as text, if the caller may read the table.
        value: String,
    },
    /// A column's type changes other than by widening, and its table has no [`Migrate`](crate::Migrate) hook.
    #[error("'{table}.{column}' cannot go from {old} to {new} without a transform_column hook")]
    IncompatibleType {
        /// The column's table.
        table: String,
        /// The column.
        column: String,
        /// The stored type.
        old: DataTypeSnapshot,
        /// The compiled type.
        new: DataTypeSnapshot,
    },
    /// Not a failure: call `migrate` again.
    #[error("the migration has done {done} of {total} steps; call migrate again")]
    InProgress {
        /// The steps done so far.
        done: u64,
        /// The steps in all.
        total: u64,
    },
    /// The stored schema differs from the compiled one, which stops reads and writes until a migration.
    #[error(
        "the stored schema differs from the compiled one; call migrate. If rows stop that, an admin can find them with \
        `cannery migrate --dry-run`, and then read or mend them with `cannery sql` or `Batch::on_stored_schema`"
    )]
    SchemaDrift,
    /// [`transform_column`](crate::Migrate::transform_column) failed on a row.
    #[error("transforming '{table}.{column}' failed: {reason}")]
    TransformAborted {
        /// The row's table.
        table: String,
        /// The column being transformed.
        column: String,
        /// Why it failed.
        reason: String,
    },
    /// [`transform_column`](crate::Migrate::transform_column) gave `None` for a value that needs a new one.
    #[error("transform_column gave no value for '{table}.{column}'")]
    TransformReturnedNone {
        /// The row's table.
        table: String,
        /// The column being transformed.
        column: String,
    },
}

/// A backup or a restore that cannot go on.
#[derive(Debug, Clone, PartialEq, Eq, Error, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(OwnCandidType, TrimmedCandid))]
#[non_exhaustive]
pub enum BackupError {
    /// The backup is cut short or fails a check. The text says which.
    #[error("the backup is damaged: {0}")]
    Damaged(String),
    /// A restore needs a database with no rows.
    #[error("a restore needs a database with no rows")]
    NotEmpty,
    /// The backup or restore has ended or expired, or never began.
    #[error("no such backup or restore is under way; begin again")]
    NotFound,
    /// A restore takes its chunks in order.
    #[error("expected chunk {expected}, got chunk {found}")]
    OutOfOrder {
        /// The index of the next chunk.
        expected: u64,
        /// The index of the one that was sent.
        found: u64,
    },
}

fn for_column(name: &str) -> String {
    match name {
        "" => String::new(),
        _ => format!(" for column '{name}'"),
    }
}
