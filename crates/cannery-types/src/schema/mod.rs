//! Schemas: how tables are described, the rules on their columns, and the steps from one schema to another.

mod description;
mod migration;
pub(crate) mod rules;

pub use {description::*, migration::*, rules::*};
