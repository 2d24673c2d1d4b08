//! Schemas as data, and the steps from one to another.

#[cfg(feature = "candid")]
use cannery_macros::OwnCandidType;
use serde::{Deserialize, Serialize};

use super::ReferenceSnapshot;
use crate::request::DeleteBehavior;
use crate::value::{DataTypeSnapshot, Value};

/// How the database fills a column that an insert leaves out.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(OwnCandidType))]
#[non_exhaustive]
pub enum Generated {
    /// `#[autoincrement]`: the next integer.
    Autoincrement,
    /// `#[auto_uuid]`: a new time-ordered UUID.
    Uuid,
    /// `#[created_at]`: the time of the insert.
    CreatedAt,
    /// `#[updated_at]`: the time of the last write.
    UpdatedAt,
    /// `#[version]`: a number that goes up with each update.
    Version,
}

/// A table's shape. A composite `primary_key` is its columns joined by commas.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(OwnCandidType))]
#[non_exhaustive]
pub struct TableSchemaSnapshot {
    /// Always 1. It does not count migrations.
    pub version: u8,
    /// The table's name.
    pub name: String,
    /// The key's columns, joined by commas.
    pub primary_key: String,
    /// Always [`DEFAULT_ALIGNMENT`](crate::DEFAULT_ALIGNMENT). It has no effect.
    pub alignment: u32,
    /// The columns, with one for each part of an embedded field.
    pub columns: Vec<ColumnSnapshot>,
    /// The indexes other than the primary key, also those that foreign keys bring.
    pub indexes: Vec<IndexSnapshot>,
    /// Its foreign keys, also those of several columns. A database of Cannery's first release does not say.
    #[serde(default)]
    pub references: Option<Vec<ReferenceSnapshot>>,
    /// The names of its checks, if it has any.
    #[serde(default)]
    pub checks: Option<Vec<String>>,
}

/// A column's shape.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(OwnCandidType))]
#[non_exhaustive]
pub struct ColumnSnapshot {
    /// The column's name.
    pub name: String,
    /// The type of its values.
    pub data_type: DataTypeSnapshot,
    /// Whether it may hold NULL.
    pub nullable: bool,
    /// Whether `generated` is [`Generated::Autoincrement`].
    pub auto_increment: bool,
    /// Whether it has a unique index of its own. Being the primary key does not count.
    pub unique: bool,
    /// Whether it is the primary key, or a part of it.
    pub primary_key: bool,
    /// What it refers to, if anything.
    pub foreign_key: Option<ForeignKeySnapshot>,
    /// What an insert that leaves it out gives it.
    pub default: Option<Value>,
    /// How the database fills it, if it does.
    pub generated: Option<Generated>,
    /// `Some(true)` for `#[case_insensitive]` text.
    #[serde(default)]
    pub case_insensitive: Option<bool>,
    /// `Some(true)` if an index has its words, or the items of its list.
    #[serde(default)]
    pub searchable: Option<bool>,
}

/// What a column refers to.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(OwnCandidType))]
pub struct ForeignKeySnapshot {
    /// The table referred to.
    pub table: String,
    /// That table's one-column primary key, or a unique column.
    pub column: String,
    /// `Cascade` if the key says `on_delete = "cascade"`, and otherwise `Restrict`.
    pub on_delete: DeleteBehavior,
}

/// An index's shape.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(OwnCandidType))]
pub struct IndexSnapshot {
    /// Its columns, in the order in which it sorts by them.
    pub columns: Vec<String>,
    /// Whether two rows may not have the same values in them. Many may have NULL.
    pub unique: bool,
}

/// The constraints of a column that change. `Some(None)` drops a foreign key.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(OwnCandidType))]
pub struct ColumnChanges {
    /// Whether it may hold NULL afterwards, if that changes.
    pub nullable: Option<bool>,
    /// Whether it is unique afterwards, if that changes.
    pub unique: Option<bool>,
    /// Whether it is `#[autoincrement]` afterwards, if that changes.
    pub auto_increment: Option<bool>,
    /// Whether it is in the primary key afterwards, if that changes.
    pub primary_key: Option<bool>,
    /// What it refers to afterwards, if that changes.
    #[serde(
        default,
        skip_serializing_if = "Option::is_none",
        deserialize_with = "crate::codec::nested_option"
    )]
    pub foreign_key: Option<Option<ForeignKeySnapshot>>,
}

/// One step of a migration.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(OwnCandidType))]
#[non_exhaustive]
pub enum MigrationOp {
    /// Gives a table another name. Its rows and grants stay.
    RenameTable {
        /// The stored name.
        old: String,
        /// The compiled name.
        new: String,
    },
    /// Adds an empty table.
    CreateTable {
        /// The table's name.
        name: String,
        /// Its shape.
        schema: TableSchemaSnapshot,
    },
    /// Drops an index.
    DropIndex {
        /// The index's table.
        table: String,
        /// The index.
        index: IndexSnapshot,
    },
    /// Drops a column and its values. It needs [`allow_destructive`](MigrationPolicy::allow_destructive).
    DropColumn {
        /// The column's table.
        table: String,
        /// The column's name.
        column: String,
    },
    /// Gives a column another name. Its values stay.
    RenameColumn {
        /// The column's table.
        table: String,
        /// The stored name.
        old: String,
        /// The compiled name.
        new: String,
    },
    /// Changes a column's constraints. The stored rows must meet the new ones.
    AlterColumn {
        /// The column's table.
        table: String,
        /// The column's name.
        column: String,
        /// What changes.
        changes: ColumnChanges,
    },
    /// Gives a column a number type that holds all its values. No row is read.
    WidenColumn {
        /// The column's table.
        table: String,
        /// The column's name.
        column: String,
        /// The stored type.
        old_type: DataTypeSnapshot,
        /// The compiled type.
        new_type: DataTypeSnapshot,
    },
    /// Changes a column's type, or something inside it, row by row; see [`Migrate`](crate::Migrate).
    TransformColumn {
        /// The column's table.
        table: String,
        /// The column's name.
        column: String,
        /// The stored type.
        old_type: DataTypeSnapshot,
        /// The compiled type.
        new_type: DataTypeSnapshot,
    },
    /// Adds a column, which must be nullable or generated, or have a default.
    AddColumn {
        /// The column's table.
        table: String,
        /// Its shape.
        column: ColumnSnapshot,
    },
    /// Builds an index from the stored rows.
    AddIndex {
        /// The index's table.
        table: String,
        /// The index.
        index: IndexSnapshot,
    },
    /// Drops a table and its rows. It needs [`allow_destructive`](MigrationPolicy::allow_destructive).
    DropTable {
        /// The table's name.
        name: String,
    },
}

impl MigrationOp {
    /// Whether the step loses data.
    pub fn is_destructive(&self) -> bool {
        matches!(self, Self::DropTable { .. } | Self::DropColumn { .. })
    }
}

/// What a migration may do. The default refuses to drop a table or a column.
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
/// // The next release has no `age`.
/// #[derive(Table, Clone, Debug)]
/// #[table = "users"]
/// struct NewUser {
///     #[primary_key]
///     id: u32,
///     name: String,
/// }
///
/// #[derive(DatabaseSchema)]
/// #[tables(NewUser = "users")]
/// struct NewApp;
///
/// let db = WasmDbmsDatabase::oneshot(&context, NewApp);
/// assert!(db.has_drift()?);
/// assert!(db.migrate(MigrationPolicy::default()).is_err());
/// db.migrate(MigrationPolicy { allow_destructive: true })?;
/// assert_eq!(db.run(NewUser::all().count())?, 3);
/// # Ok::<(), DbmsError>(())
/// ```
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(OwnCandidType))]
pub struct MigrationPolicy {
    /// Whether it may drop a table, a column or a member of an [`AsJson`](crate::AsJson) type.
    pub allow_destructive: bool,
}
