//! Reads and writes one row with its index entries, checks constraints, and meters the work. It knows no queries.
//!
//! Every change goes through [`RowStore::replace_row`], which keeps the indexes in step and notes what must be checked.
//! The checks run when an operation has changed all its rows, so the order of the rows does not matter.

mod constraints;
mod counters;
mod fill;
mod footprint;
mod meter;
mod reach;
mod references;
mod sizes;
mod statistics;
mod store;
mod table;
mod tables;
mod terms;
mod value;
mod write;

pub(crate) use constraints::{Timing, holds_decimals, in_row};
pub(crate) use counters::Mark;
pub(crate) use fill::{Filler, generate, time_for};
pub(crate) use footprint::Footprint;
pub use meter::Budget;
pub(crate) use meter::{KEY_COMPARISON_COST, LOOKUP_COST, Meter, Work, sorting_cost};
pub(crate) use reach::Reach;
pub(crate) use sizes::{heap_size, reply_size};
pub(crate) use statistics::Statistics;
pub(crate) use store::RowStore;
pub(crate) use table::{Index, PRIMARY, Table};
pub use tables::ForeignKey;
pub(crate) use tables::{Tables, missing_code};
pub(crate) use terms::entry_of;
pub(crate) use value::{apply_rules, check_value, convert, convert_in_place, is_too_wide};
