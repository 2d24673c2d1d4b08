//! Schemas as data, and the steps from one to another.

#[cfg(feature = "candid")]
use cannery_macros::OwnCandidType;
use serde::{Deserialize, Serialize};

use crate::request::DeleteBehavior;
use crate::value::{DataTypeSnapshot, Value};

/// How the database fills a column that an insert leaves out.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(OwnCandidType))]
#[non_exhaustive]
pub enum Generated {
    Autoincrement,
    Uuid,
    CreatedAt,
    UpdatedAt,
    Version,
}

/// A table's shape. A composite `primary_key` is its columns joined by commas.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(OwnCandidType))]
#[non_exhaustive]
pub struct TableSchemaSnapshot {
    pub version: u8,
    pub name: String,
    pub primary_key: String,
    pub alignment: u32,
    pub columns: Vec<ColumnSnapshot>,
    pub indexes: Vec<IndexSnapshot>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(OwnCandidType))]
#[non_exhaustive]
pub struct ColumnSnapshot {
    pub name: String,
    pub data_type: DataTypeSnapshot,
    pub nullable: bool,
    pub auto_increment: bool,
    pub unique: bool,
    pub primary_key: bool,
    pub foreign_key: Option<ForeignKeySnapshot>,
    pub default: Option<Value>,
    pub generated: Option<Generated>,
}

/// What a column refers to. Each delete chooses its own behaviour, so `on_delete` is always `Restrict`.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(OwnCandidType))]
pub struct ForeignKeySnapshot {
    pub table: String,
    pub column: String,
    pub on_delete: DeleteBehavior,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(OwnCandidType))]
pub struct IndexSnapshot {
    pub columns: Vec<String>,
    pub unique: bool,
}

/// The constraints of a column that change. `Some(None)` drops a foreign key.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(OwnCandidType))]
pub struct ColumnChanges {
    pub nullable: Option<bool>,
    pub unique: Option<bool>,
    pub auto_increment: Option<bool>,
    pub primary_key: Option<bool>,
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
    RenameTable {
        old: String,
        new: String,
    },
    CreateTable {
        name: String,
        schema: TableSchemaSnapshot,
    },
    DropIndex {
        table: String,
        index: IndexSnapshot,
    },
    DropColumn {
        table: String,
        column: String,
    },
    RenameColumn {
        table: String,
        old: String,
        new: String,
    },
    AlterColumn {
        table: String,
        column: String,
        changes: ColumnChanges,
    },
    WidenColumn {
        table: String,
        column: String,
        old_type: DataTypeSnapshot,
        new_type: DataTypeSnapshot,
    },
    TransformColumn {
        table: String,
        column: String,
        old_type: DataTypeSnapshot,
        new_type: DataTypeSnapshot,
    },
    AddColumn {
        table: String,
        column: ColumnSnapshot,
    },
    AddIndex {
        table: String,
        index: IndexSnapshot,
    },
    DropTable {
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
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(OwnCandidType))]
pub struct MigrationPolicy {
    pub allow_destructive: bool,
}
