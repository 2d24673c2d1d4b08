//! What the derives' code calls and the rest of this crate does not. Users' crates reach it through `__private`.

pub mod byte_array;
mod checks;
mod embed;
mod field_rules;
pub mod probe;
mod table;

pub use {checks::*, embed::*, field_rules::*, table::*};
