//! Schemas: how tables are described, the rules on their columns, and the steps from one schema to another.

#[allow(missing_docs, reason = "only `__private` exports most of it")]
mod column;
mod constraints;
mod description;
mod migration;
pub(crate) mod rules;

pub use {column::*, constraints::*, description::*, migration::*, rules::*};
