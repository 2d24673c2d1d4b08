//! A select's rows: filter, DISTINCT, order, offset and limit.

use cannery_types::Value;

use super::prepare::prepare;
use super::projection::Projection;
use super::scan::Cutoff;
use super::sort::{SortedRow, Sorter};
use super::tuple::Tuple;
use super::{distinct, join, sort_key};
use crate::bind::Order;
use crate::error::Result;
use crate::plan::{Plan, Read};
use crate::rows::RowStore;

/// Takes a row's sort key and values, and says whether it wants more.
pub(super) type RowSink<'s> =
    &'s mut dyn FnMut(&mut RowStore<'_>, &[u8], Vec<Value>) -> Result<bool>;

/// Rows have their sort keys only if they are `keyed_by` an order, which is the read's own unless any will do.
#[inline]
pub(super) fn for_each_row(
    store: &mut RowStore<'_>,
    read: &Read<'_, '_>,
    keyed_by: Option<&Order<'_>>,
    take: RowSink<'_>,
) -> Result<()> {
    if read.window.limit == Some(0) {
        return Ok(());
    }
    let plan = prepare(store, read)?;
    for_each_row_of(store, read, &plan, keyed_by, take)
}

pub(super) fn for_each_row_of(
    store: &mut RowStore<'_>,
    read: &Read<'_, '_>,
    plan: &Plan<'_>,
    keyed_by: Option<&Order<'_>>,
    take: RowSink<'_>,
) -> Result<()> {
    match plan.allowance {
        Some(allowance) => try_or_be_cautious(store, read, plan, allowance, keyed_by, take),
        None => run(store, read, plan, keyed_by, take),
    }
}

/// No row is handed on until it is known that the plan is not given up.
#[inline(never)]
fn try_or_be_cautious(
    store: &mut RowStore<'_>,
    read: &Read<'_, '_>,
    plan: &Plan<'_>,
    allowance: i64,
    keyed_by: Option<&Order<'_>>,
    take: RowSink<'_>,
) -> Result<()> {
    let mut rows = Vec::new();
    let attempt = store.meter.begin_attempt(allowance);
    let result = run(store, read, plan, keyed_by, &mut |store, key, values| {
        let row = rows.push_mut(SortedRow {
            key: key.to_vec(),
            values,
        });
        store.meter.hold(row.size())?;
        Ok(true)
    });
    if store.meter.end_attempt(attempt, result)? {
        return hand_on(store, rows, 0, take);
    }
    drop(rows);
    for_each_row(
        store,
        &Read {
            is_cautious: true,
            ..*read
        },
        keyed_by,
        take,
    )
}

fn hand_on(
    store: &mut RowStore<'_>,
    rows: Vec<SortedRow>,
    to_skip: usize,
    take: RowSink<'_>,
) -> Result<()> {
    for row in rows.into_iter().skip(to_skip) {
        if !take(store, &row.key, row.values)? {
            break;
        }
    }
    Ok(())
}

fn run(
    store: &mut RowStore<'_>,
    read: &Read<'_, '_>,
    plan: &Plan<'_>,
    keyed_by: Option<&Order<'_>>,
    take: RowSink<'_>,
) -> Result<()> {
    if plan.can_stream(read) {
        return stream(store, read, plan, keyed_by, take);
    }
    let rows = sort(store, read, plan)?;
    hand_on(store, rows, read.window.offset.unwrap_or(0), take)
}

fn stream(
    store: &mut RowStore<'_>,
    read: &Read<'_, '_>,
    plan: &Plan<'_>,
    keyed_by: Option<&Order<'_>>,
    take: RowSink<'_>,
) -> Result<()> {
    let mut projection = Projection::new(&read.select.columns);
    let mut to_skip = read.window.offset.unwrap_or(0);
    let mut left = read.window.limit.unwrap_or(usize::MAX);
    let mut key = Vec::new();
    distinct::run(store, plan, &read.select.distinct, &mut |store, tuple| {
        if to_skip > 0 {
            to_skip -= 1;
            return Ok(true);
        }
        if let Some(order) = keyed_by {
            sort_key::write(store, order, tuple, &mut key)?;
        }
        let values = projection.read(store, tuple)?;
        left -= 1;
        Ok(take(store, &key, values)? && left > 0)
    })
}

#[inline(never)]
fn sort(store: &mut RowStore<'_>, read: &Read<'_, '_>, plan: &Plan<'_>) -> Result<Vec<SortedRow>> {
    let distinct = &read.select.distinct;
    let mut projection = Projection::new(&read.select.columns);
    let cutoff = Cutoff::new();
    let mut sorter = Sorter::new(read.order, read.window.rows_needed());
    if distinct.is_empty() {
        sorter.guide(plan, &cutoff);
    }
    let mut offer = |store: &mut RowStore<'_>, tuple: &Tuple<'_>| {
        if plan.is_presorted && sorter.has_all_before(store, tuple)? {
            return Ok(false);
        }
        if sorter.consider(store, tuple)?.is_some() {
            let values = projection.read(store, tuple)?;
            sorter.keep(store, values)?;
        }
        Ok(true)
    };
    if distinct.is_empty() {
        join::run(store, plan, Some(&cutoff), &mut offer)?;
    } else {
        distinct::run(store, plan, distinct, &mut offer)?;
    }
    sorter.finish(store)
}
