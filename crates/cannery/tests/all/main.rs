//! The embedded database, from outside. [`support::for_seeds`] says how to run the random tests for longer.

#[macro_use]
mod support;
mod model;
mod random;
mod sqlite;

mod amounts;
mod backup;
mod batches;
mod constraint_chains;
mod constraints;
mod derives;
mod expressions;
mod field_values;
mod fields;
mod gate;
mod golden;
mod greed;
mod interleavings;
mod isolation;
mod json_numbers;
mod layouts;
mod lossy_changes;
mod mappings;
mod migration_chains;
mod migrations;
mod name_chains;
mod oracle;
mod paging;
mod queries;
mod renames;
mod retyping;
mod rules;
mod search;
mod storage;
mod stored_names;
mod sweeps;
mod transactions;
mod type_chains;
mod typed;
mod typed_expressions;
mod values;
mod writes;
