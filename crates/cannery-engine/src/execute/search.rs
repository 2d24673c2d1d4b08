//! Reads that find keys: of the rows that a write is to change, and of sets.

use cannery_types::Value;

use super::join;
use super::prepare::prepare;
use super::select::for_each_row;
use crate::bind::{Scope, Select, equal_in};
use crate::error::Result;
use crate::format::{KeySet, sort_keys};
use crate::plan::Read;
use crate::rows::{Index, KEY_COMPARISON_COST, RowStore, Table, sorting_cost};

/// The planner may make longer ranges of a set.
pub(super) const COPIES_OF_A_SET: usize = 3;

pub(super) fn set_of_keys(store: &mut RowStore<'_>, keys: Vec<Vec<u8>>) -> Result<KeySet> {
    store.spend(sorting_cost(keys.len(), KEY_COMPARISON_COST))?;
    hold_set(store, KeySet::points(keys))
}

pub(super) fn hold_set(store: &mut RowStore<'_>, set: KeySet) -> Result<KeySet> {
    store.meter.hold(COPIES_OF_A_SET * set.size())?;
    Ok(set)
}

/// The one value of a row that a write has selected.
pub(super) fn row_key_in(mut values: Vec<Value>) -> Vec<u8> {
    match values.pop() {
        Some(Value::Blob(key)) => key.0,
        _ => Vec::new(),
    }
}

/// The primary keys of the rows that a write is for, in order.
pub(super) fn matching_keys(store: &mut RowStore<'_>, rows: &Select<'_>) -> Result<Vec<Vec<u8>>> {
    let mut keys = Vec::new();
    let mut add = |store: &mut RowStore<'_>, key: Vec<u8>| {
        store.meter.hold(key.len())?;
        keys.push(key);
        Ok(true)
    };
    if rows.window.is_whole() {
        let plan = prepare(store, &Read::of(rows))?;
        join::run(store, &plan, None, &mut |store, tuple| {
            add(store, tuple.key.to_vec())
        })?;
    } else {
        for_each_row(store, &Read::of(rows), None, &mut |store, _, values| {
            add(store, row_key_in(values))
        })?;
    }
    store.spend(sorting_cost(keys.len(), KEY_COMPARISON_COST))?;
    sort_keys(&mut keys);
    Ok(keys)
}

/// How many rows equal `row` in an index's own columns, however their values are spelled.
pub(super) fn count_equal(
    store: &mut RowStore<'_>,
    table: &Table,
    index: &Index,
    row: &[Value],
) -> Result<usize> {
    let filter = equal_in(&mut store.work(), table, index.own_columns(), row)?;
    let rows = Select::of(Scope::of(table), Some(filter), Vec::new());
    Ok(matching_keys(store, &rows)?.len())
}
