//! Migrations: all or nothing, at any size.
//!
//! Most changes rewrite only the catalog. The others become tasks that go through a table's rows, a budget's worth at
//! a time, building new trees aside and checking new constraints. Until the last is done the stored tables are
//! untouched, so the old code can always come back. Then one statement swaps the new catalog in, and the trees that
//! it no longer uses are freed.

mod check;
mod defaults;
mod diff;
mod garbage;
mod job;
mod nesting;
mod pairing;
mod retype;
mod rows;
mod run;
mod target;

pub(crate) use check::check_schema;
pub(crate) use diff::without_drift;
pub(crate) use run::DryRun;
