//! Requests and their answers. They name tables and columns by strings, so they need no schema.

mod admin;
mod builder;
mod expression;
mod filter;
mod insert;
mod operation;
mod query;

pub use {admin::*, builder::*, expression::*, filter::*, insert::*, operation::*, query::*};

/// Names a transaction. Ids never repeat.
pub type TransactionId = u64;
