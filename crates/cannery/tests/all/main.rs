//! The embedded database, from outside. [`support::for_seeds`] says how to run the random tests for longer.

#[macro_use]
mod support;
mod model;
mod random;
mod sqlite;

mod backup;
mod batches;
mod golden;
mod migration_chains;
mod migrations;
mod oracle;
mod paging;
mod queries;
mod storage;
mod transactions;
mod writes;
