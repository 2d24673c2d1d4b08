//! Values, queries, schema descriptions, errors, validators and sanitizers: all that a client of a
//! Cannery database needs. Depend on the `cannery` crate, which re-exports them.

mod access;
mod admin;
mod custom;
mod database;
mod encode;
mod error;
mod field;
mod filter;
mod json_field;
mod migration;
pub mod model;
mod operation;
mod platform;
mod query;
mod rules;
mod scalar;
mod schema;
mod serde_support;
#[cfg(feature = "candid")]
mod shape;
mod table;
mod value;

#[cfg(feature = "candid")]
pub use access::{IcDbmsCanisterArgs, IcDbmsCanisterInitArgs};
pub use access::{IdentityPerms, RequiredPerm, TableFingerprint, TablePerms, table_fingerprint};
pub use admin::{BackupChunk, BackupManifest, DatabaseStats, IntegrityReport, TableStats};
#[cfg(feature = "candid")]
pub use candid::Principal;
pub use custom::{CustomDataType, CustomValue, DataType};
pub use database::Database;
pub use encode::{DEFAULT_ALIGNMENT, DataSize, Encode, MSize, PageOffset};
pub use error::{
    BackupError, DbmsError, DbmsResult, DecodeError, IcDbmsError, IcDbmsResult, Limit, MemoryError,
    MemoryResult, MigrationError, QueryError, TableError, TransactionError,
};
pub use filter::{Filter, JsonCmp, JsonFilter, RelatedFilter};
pub use json_field::AsJson;
pub use migration::{
    ColumnChanges, ColumnSnapshot, CustomDataTypeSnapshot, DataTypeSnapshot, ForeignKeySnapshot,
    Generated, IndexSnapshot, MigrationOp, MigrationPolicy, TableSchemaSnapshot, WireSize,
};
pub use operation::{Batch, Change, Include, Operation, Outcome, Step};
pub use platform::set_clock;
pub use query::{
    AggregateFunction, AggregatedRow, AggregatedValue, CandidForeignKeyDef, DataTypeKind,
    DeleteBehavior, Join, JoinColumnDef, JoinType, OrderDirection, Page, PageAt, Query,
    QueryBuilder, Select,
};
pub use rules::*;
pub use scalar::{
    Blob, Boolean, Date, DateTime, Decimal, Float32, Float64, Int8, Int16, Int32, Int64, Json,
    Nullable, Text, Uint8, Uint16, Uint32, Uint64, Uuid,
};
pub use schema::ColumnDef;
pub use table::{DatabaseSchema, Migrate, TableSchema, TableSchema as Table, UpdateRecord};
pub use value::Value;

/// Names a transaction. Ids never repeat.
pub type TransactionId = u64;

/// What the derives and Cannery's other crates build on. It may change in any release.
#[doc(hidden)]
pub mod __private {
    pub use crate::custom::probe;
    pub use crate::custom::{CustomOps, PRINCIPAL_TAG, custom_value};
    pub use crate::encode::{decode_part, sum_sizes};
    pub use crate::field::*;
    pub use crate::filter::{MAX_FILTER_DEPTH, MAX_LIST_VALUES};
    pub use crate::json_field::ListItem;
    pub use crate::model::support::*;
    pub use crate::platform::now_nanos;
    pub use crate::scalar::{MAX_JSON_DEPTH, compare_floats, float_order_bits};
    pub use crate::schema::{FieldRules, IndexMember, Schema, TableDef, WireForm};
    pub use crate::serde_support::{Strict, strict_change, strict_option};
    pub use crate::table::{
        RecordSource, Referenced, Registry, SameKey, UpdateParts, name_hash, require_listed,
        same_name, take_change,
    };
    pub use serde;
    #[cfg(feature = "candid")]
    pub use {crate::shape::Shape, crate::shape::named_type, candid};
}
