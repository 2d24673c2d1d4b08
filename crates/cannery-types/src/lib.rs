//! Values, queries, schema descriptions, errors, validators and sanitizers: all that a client of a
//! Cannery database needs. Depend on the `cannery` crate, which re-exports them.

mod access;
mod admin;
mod argument;
mod custom;
mod database;
mod encode;
mod error;
mod field;
mod field_rules;
mod filter;
mod float_order;
mod json;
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
mod structure;
mod table;
mod value;
#[cfg(feature = "candid")]
mod wire;
#[cfg(feature = "candid")]
mod wire_insert;

#[cfg(feature = "candid")]
pub use access::{IcDbmsCanisterArgs, IcDbmsCanisterInitArgs};
pub use access::{IdentityPerms, RequiredPerm, TableFingerprint, TablePerms, table_fingerprint};
pub use admin::{
    BackupChunk, BackupManifest, DatabaseStats, IntegrityReport, MigrationCheck, TableStats,
};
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
    pub use crate::argument::{Arg, DefaultArg};
    pub use crate::custom::probe;
    pub use crate::custom::{CustomOps, PRINCIPAL_TAG, custom_value};
    pub use crate::encode::{decode_part, sum_sizes};
    pub use crate::field::*;
    pub use crate::field_rules::FieldRules;
    pub use crate::filter::{MAX_FILTER_DEPTH, MAX_LIST_VALUES};
    pub use crate::float_order::{compare_floats, float_order_bits};
    pub use crate::json::{Document, MAX_JSON_DEPTH, Part, Rounding};
    pub use crate::json_field::ListItem;
    pub use crate::model::support::*;
    pub use crate::operation::FieldStructure;
    pub use crate::platform::{now_nanos, watch_clock};
    pub use crate::scalar::as_text;
    pub use crate::schema::{ComputedDefault, IndexMember, Schema, TableDef, WireForm};
    pub use crate::serde_support::{Strict, strict_change, strict_option};
    pub use crate::structure::{
        Structure, StructureChange, compare_custom, compare_json, digest_of, is_digest,
    };
    pub use crate::table::{
        RecordSource, Referenced, Registry, SameKey, UpdateParts, misfit, name_hash,
        require_listed, same_name, take_change,
    };
    #[cfg(feature = "candid")]
    pub use crate::wire_insert::{Omissible, WireInsert};
    pub use serde;

    #[cfg(feature = "candid")]
    pub mod wire {
        pub use crate::wire::*;
    }

    #[cfg(feature = "candid")]
    pub use {
        crate::shape::{Shape, named_type, start_variant, write_part},
        candid,
    };
}
