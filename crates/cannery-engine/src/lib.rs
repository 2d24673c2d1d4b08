//! The relational engine of Cannery. It works from descriptions of tables, and knows no Internet Computer.
//! Depend on the `cannery` crate, which re-exports it.
//!
//! A request becomes a statement on the `Engine`, which picks the live database or a transaction's branch and opens
//! a `Session`. A read is bound to the schema, rewritten into a plan (`plan`) and streamed (`exec`). A write changes
//! rows and their index entries, then checks its constraints (`write`). The pager commits or forgets the changed pages.

mod admin;
mod batch;
mod budget;
mod context;
mod engine;
mod error;
mod exec;
mod format;
mod json_keys;
mod migrate;
mod plan;
mod retry;
mod session;
mod structures;
mod table;
mod transaction;
mod write;

pub use context::{DbmsContext, WasmDbmsDatabase};

/// What Cannery's other crates build on. It may change in any release.
#[doc(hidden)]
pub mod __private {
    pub use crate::budget::Budget;
    pub use crate::engine::{Call, Engine};
    pub use crate::error::{Error, Result};
    pub use crate::exec::{DescribedRows, Parents, Records};
    pub use crate::session::Session;
    pub use crate::table::{Link, Table, Tables};
}
