//! Runs plans. Rows stream from the pages to a sink, and only sorts, groups and hash joins keep any.
//!
//! Subqueries, views, groups and includes are operators here. Each run of one has its select planned with the values
//! that it then has, so an index can serve them.

mod aggregate;
mod answer;
mod assignments;
mod cascade;
mod checks;
mod concatenation;
mod conflict;
mod delete;
mod derived;
mod distinct;
mod evaluate;
mod explain;
mod filter;
mod groups;
mod insert;
mod join;
mod json;
mod key_numbers;
mod like;
mod membership;
mod output;
mod page;
mod page_start;
mod prepare;
mod projection;
mod records;
mod scan;
mod scanned_row;
mod search;
mod select;
mod sort;
mod sort_key;
mod subquery;
mod sweep;
mod terms;
mod total;
mod tuple;
mod union;
mod update;
mod view;
mod write;

pub(crate) use answer::{select_described, select_outcome, select_records, select_rows};
pub(crate) use checks::RowChecks;
pub(crate) use explain::explain;
pub(crate) use output::outcome_of;
pub use records::{DescribedRows, Parents, Records};
pub(crate) use write::{Cells, Writer, Written};
