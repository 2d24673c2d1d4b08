//! Values, queries, schema descriptions, errors, validators and sanitizers: all that a client of a
//! Cannery database needs. Depend on the `cannery` crate, which re-exports them.
//!
//! Each part of the source uses only those above it.
//!
//! | Source | Holds |
//! |---|---|
//! | `linked.rs` | which features a canister has the code of |
//! | `codec/` | serde helpers, a Candid decoder and Candid encodings, which know none of the types below |
//! | `value/` | [`Value`], the built-in and custom column types, their bytes and their order |
//! | `typing/` | the types of expressions, and of the functions that they call |
//! | `access.rs` | permissions |
//! | `error.rs` | [`DbmsError`] and its causes |
//! | `request/` | filters, queries, batches and their answers, which name columns by strings |
//! | `schema/` | descriptions of tables, validators, sanitizers and migration steps |
//! | `model/` | the typed model: how structs map to tables, typed statements, and [`Database`] |
//! | `macro_support/` | what only the derives' code calls |
//! | `wire/` | the messages between a canister and its clients |

#![warn(missing_docs)]

mod access;
#[allow(missing_docs, reason = "only `__private` exports it")]
mod codec;
mod error;
#[allow(missing_docs, reason = "only `__private` exports it")]
mod linked;
#[allow(missing_docs, reason = "only `__private` exports it")]
mod macro_support;
pub mod model;
mod request;
mod schema;
#[allow(missing_docs, reason = "only `__private` exports it")]
mod typing;
mod value;
#[cfg(feature = "candid")]
#[allow(missing_docs, reason = "only `__private` exports it")]
mod wire;

pub use access::*;
#[cfg(feature = "candid")]
pub use candid::Principal;
pub use error::*;
pub use model::database::Database;
pub use model::json_field::AsJson;
pub use model::table::{Migrate, TableSchema, TableSchema as Table, UpdateRecord};
pub use request::{
    AggregateFunction, AggregatedRow, AggregatedValue, BackupChunk, BackupManifest, Batch,
    CandidForeignKeyDef, Change, DataTypeKind, DatabaseStats, DeleteBehavior, Filter, Include,
    IntegrityReport, Join, JoinColumnDef, JoinType, JsonCmp, JsonFilter, MigrationCheck, Operation,
    OrderDirection, Outcome, Page, PageAt, Query, QueryBuilder, RelatedFilter, Select, Step,
    TableStats, TransactionId,
};
pub use schema::rules::*;
pub use schema::{
    ColumnChanges, ColumnDef, ColumnSnapshot, DatabaseSchema, ForeignKeySnapshot, Generated,
    IndexSnapshot, MigrationOp, MigrationPolicy, ReferenceSnapshot, TableSchemaSnapshot,
};
pub use value::*;

/// What the derives and Cannery's other crates build on. It may change in any release.
#[doc(hidden)]
pub mod __private {
    pub use crate::codec::{Strict, WireForm, as_text, name_hash, same_name, strict_option};
    pub use crate::macro_support::*;
    pub use crate::model::argument::{Arg, DefaultArg};
    pub use crate::model::field::*;
    pub use crate::model::json_field::ListItem;
    pub use crate::model::optional::*;
    pub use crate::model::support::*;
    pub use crate::model::table::{RecordSource, UpdateParts, misfit};
    pub use crate::request::{
        Combination, Conflict, DEPTH_OF_A_JOIN, DEPTH_OF_A_SELECT, EXCLUDED, Expr, FieldStructure,
        MAX_FILTER_DEPTH, MAX_LIST_VALUES, MAX_VIEWS, NO_TABLE, View,
    };
    pub use crate::schema::{
        Check, Checks, CompositeKey, ComputedDefault, IndexMember, OnDelete, Schema, TableDef,
    };
    pub use crate::typing::{Function, Misuse, Number, Signature, Summary, Type};
    pub use crate::value::custom::{ACCOUNT_TAG, CustomOps, PRINCIPAL_TAG, custom_value};
    pub use crate::value::encode::{decode_part, sum_sizes};
    pub use crate::value::float_order::{compare_floats, float_order_bits};
    pub use crate::value::folding::folded;
    pub use crate::value::json::{Document, MAX_JSON_DEPTH, Part, Rounding};
    pub use crate::value::platform::{now_nanos, watch_clock};
    pub use crate::value::structure::{
        Structure, StructureChange, compare_custom, compare_json, digest_of, is_digest,
    };
    pub use crate::value::wide::Wide;
    pub use {num_bigint, serde};

    pub mod linked {
        pub use crate::linked::*;
    }

    #[cfg(feature = "candid")]
    pub mod wire {
        pub use crate::codec::candid::header::*;
        pub use crate::codec::candid::{
            Arguments, Decoder, MAX_TRAIL, Read, Trimmed, TrimmedMessage, encode, or_absent,
            read_as, read_into,
        };
        pub use crate::wire::*;
    }

    #[cfg(feature = "candid")]
    pub use {
        crate::codec::candid::{Shape, named_type, start_variant, write_part},
        crate::wire::insert::{Omissible, WireInsert},
        candid,
    };
}
