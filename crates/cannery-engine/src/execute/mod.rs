//! Runs plans. Rows stream from the pages to a sink, and only sorts, groups and hash joins keep any.
//!
//! A filter's subqueries and a select's includes are operators here: each is run first, or after its parents, and the
//! keys that it finds go into the next plan.

mod aggregate;
mod assignments;
mod delete;
mod distinct;
mod evaluate;
mod filter;
mod insert;
mod join;
mod json;
mod key_numbers;
mod like;
mod output;
mod page;
mod page_start;
mod records;
mod scan;
mod scanned_row;
mod search;
mod select;
mod sort;
mod sort_key;
mod total;
mod tuple;
mod update;
mod write;

pub(crate) use aggregate::{aggregate_outcome, aggregate_rows, explain_aggregate};
pub use records::{DescribedRows, Parents, Records};
pub(crate) use select::{explain_select, select_described, select_outcome, select_records};
pub(crate) use write::{Cells, Writer};
