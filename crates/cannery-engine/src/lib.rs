//! The relational engine of Cannery. It works from descriptions of tables, and knows no Internet Computer.
//! Depend on the `cannery` crate, which re-exports it.
//!
//! A request goes down once, and rows come back. Each stage is a folder, and uses only those listed before it.
//!
//! | Stage | Job |
//! |---|---|
//! | `format` | values and schemas as stored bytes |
//! | `rows` | reads and writes one row with its index entries, checks constraints, meters the work |
//! | `bind` | gives a request's names their meaning, and checks its types and the caller's permissions |
//! | `plan` | chooses the indexes and the joins' methods |
//! | `execute` | runs a plan, for its rows or its writes |
//! | `access`, `retry`, `transaction`, `backup`, `migrate` | each owns its state, and is handed what it needs |
//! | `database` | wires these together, and commits or forgets a statement |
#![warn(missing_docs)]

mod access;
mod backup;
mod bind;
mod database;
mod error;
mod execute;
mod format;
mod migrate;
mod plan;
mod retry;
mod rows;
mod transaction;

pub use database::{DbmsContext, WasmDbmsDatabase};

/// What Cannery's other crates build on. It may change in any release.
#[doc(hidden)]
pub mod __private {
    pub use crate::bind::Permissions;
    pub use crate::database::{Call, Engine, Session};
    pub use crate::error::{Error, Result};
    pub use crate::execute::{DescribedRows, Parents, Records};
    pub use crate::rows::{Budget, ForeignKey};
}
