//! The body of each endpoint, under its name. Those that end in `_in` are a table's.

mod access;
mod admin;
mod data;
#[cfg(feature = "sql")]
mod sql;
mod table;

pub use access::*;
pub use admin::*;
pub use data::*;
#[cfg(feature = "sql")]
pub use sql::*;
pub use table::*;
