//! Plans that find keys: a filter's subqueries, and the rows that a write is to change.

use cannery_types::Value;

use super::join;
use super::key_numbers::KeyNumbers;
use super::tuple::Sink;
use crate::bind::{Condition, Expr, Subquery, Test, equal_in};
use crate::error::Result;
use crate::format::{KeySet, sort_keys};
use crate::plan::plan_search;
use crate::rows::{Index, KEY_COMPARISON_COST, RowStore, Table, sorting_cost};

/// The planner may make longer ranges of a set.
const COPIES_OF_A_SET: usize = 3;

/// Takes a statement's filter, and puts the values that each of its subqueries finds in that one's place.
#[inline]
pub(super) fn take_filter<'t>(
    store: &mut RowStore<'_>,
    filter: &mut Option<Condition<'t>>,
) -> Result<Option<Condition<'t>>> {
    if let Some(condition) = filter {
        run_subqueries(store, condition)?;
    }
    Ok(filter.take())
}

fn run_subqueries(store: &mut RowStore<'_>, condition: &mut Condition<'_>) -> Result<()> {
    match condition {
        Condition::And(parts) | Condition::Or(parts) => {
            for part in parts {
                run_subqueries(store, part)?;
            }
        }
        Condition::Not(inner) => run_subqueries(store, inner)?,
        Condition::Test(_, test) => {
            if let Test::InSubquery(subquery) = test {
                *test = Test::InSet(values_of(store, subquery)?);
            }
        }
        Condition::Unknown => {}
    }
    Ok(())
}

/// Streams the rows of one table that pass a filter. Only their keys can be read, and `value`.
pub(super) fn search(
    store: &mut RowStore<'_>,
    table: &Table,
    filter: &mut Option<Condition<'_>>,
    value: Option<&Expr>,
    sink: Sink<'_>,
) -> Result<()> {
    let filter = take_filter(store, filter)?;
    let plan = plan_search(table, filter, value, &mut store.statistics())?;
    join::run(store, &plan, None, sink)
}

/// Those other than NULL.
#[inline(never)]
fn values_of(store: &mut RowStore<'_>, subquery: &mut Subquery<'_>) -> Result<KeySet> {
    let Subquery {
        table,
        value,
        filter,
        kind,
    } = subquery;
    let mut found = KeyNumbers::default();
    let mut key = Vec::new();
    search(store, table, filter, Some(value), &mut |store, tuple| {
        if tuple.write_matching_key(store, value, *kind, &mut key)? {
            found.number(store, &key)?;
        }
        Ok(true)
    })?;
    set_of_keys(store, found.into_keys())
}

pub(super) fn set_of_keys(store: &mut RowStore<'_>, keys: Vec<Vec<u8>>) -> Result<KeySet> {
    store.spend(sorting_cost(keys.len(), KEY_COMPARISON_COST))?;
    hold_set(store, KeySet::points(keys))
}

pub(super) fn hold_set(store: &mut RowStore<'_>, set: KeySet) -> Result<KeySet> {
    store.meter.hold(COPIES_OF_A_SET * set.size())?;
    Ok(set)
}

/// The primary keys of the rows that pass a filter, in order.
pub(super) fn matching_keys(
    store: &mut RowStore<'_>,
    table: &Table,
    filter: &mut Option<Condition<'_>>,
) -> Result<Vec<Vec<u8>>> {
    let mut keys = Vec::new();
    search(store, table, filter, None, &mut |store, tuple| {
        keys.push(tuple.key.to_vec());
        store.meter.hold(tuple.key.len())?;
        Ok(true)
    })?;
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
    Ok(matching_keys(store, table, &mut Some(filter))?.len())
}
