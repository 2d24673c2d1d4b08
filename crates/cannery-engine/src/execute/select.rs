//! Selects: filter, DISTINCT, order, offset and limit, then the rows that are included with them.

use cannery_storage::compare_keys;
use cannery_types::{Outcome, Value};

use super::key_numbers::KeyNumbers;
use super::output::{Output, describe, outcome_of};
use super::records::{DescribedRows, Records};
use super::scan::Cutoff;
use super::search::{hold_set, set_of_keys, take_filter};
use super::sort::Sorter;
use super::tuple::Tuple;
use super::{distinct, join, page};
use crate::bind::{Condition, Expr, Labels, Select, Test};
use crate::error::Result;
use crate::format::{Cell, KeySet, Kind};
use crate::plan::{self, Plan};
use crate::rows::RowStore;

/// For looking at one parent's key, even if it is NULL.
const PARENT_COST: usize = 100;
const PARENT_KEY_COST: usize = 500;
const PARENT_KEY_BYTE_COST: usize = 8;
const USUAL_KEY_BYTES: usize = 16;

pub(crate) fn select_records(
    store: &mut RowStore<'_>,
    select: &mut Select<'_, '_>,
) -> Result<Records> {
    let plan = prepare(store, select)?;
    let mut output = Output::new(select);
    run(store, select, &plan, &mut output)?;
    let mut columns = Vec::with_capacity(select.columns.len());
    columns.extend(
        select
            .columns
            .iter()
            .filter_map(|selected| Some(selected.value.as_column()?.column)),
    );
    Ok(Records {
        columns,
        rows: output.rows,
        parents: output.parents,
        next: output.next,
        previous: output.previous,
    })
}

pub(crate) fn select_described(
    store: &mut RowStore<'_>,
    select: &mut Select<'_, '_>,
) -> Result<DescribedRows> {
    let plan = prepare(store, select)?;
    let mut output = Output::new(select);
    run(store, select, &plan, &mut output)?;
    let columns = select
        .columns
        .iter()
        .map(|selected| describe(&select.scope, selected));
    Ok(DescribedRows {
        columns: columns.collect(),
        rows: output.rows,
    })
}

/// One query for each include, however many rows it goes with.
pub(crate) fn select_outcome(
    store: &mut RowStore<'_>,
    select: &mut Select<'_, '_>,
) -> Result<Outcome> {
    let mut outcome = own_outcome(store, select)?;
    for include in &mut select.includes {
        let keys = keys_in_column(store, &outcome.rows, include.position, include.kind)?;
        let has_parent = Condition::Test(Expr::Column(include.related_column), Test::InSet(keys));
        let related = &mut *include.select;
        related.filter = match related.filter.take() {
            Some(own) => Some(Condition::And(vec![own, has_parent])),
            None => Some(has_parent),
        };
        if let Some(order) = plan::order_by_parent(related, include.related_column) {
            related.order = order;
        }
        outcome.related.push(select_outcome(store, related)?);
    }
    Ok(outcome)
}

fn own_outcome(store: &mut RowStore<'_>, select: &mut Select<'_, '_>) -> Result<Outcome> {
    let plan = prepare(store, select)?;
    let mut output = Output::new(select);
    run(store, select, &plan, &mut output)?;
    let labels: &dyn Labels = &select.scope;
    let names = select
        .columns
        .iter()
        .map(|selected| labels.label_of(&selected.value));
    let mut outcome = outcome_of(store, names.collect(), output.rows)?;
    outcome.next = output.next;
    outcome.previous = output.previous;
    Ok(outcome)
}

/// `parents` are the tables that the request asked to have loaded.
pub(crate) fn explain_select(
    store: &mut RowStore<'_>,
    select: &mut Select<'_, '_>,
    parents: &[String],
) -> Result<Vec<String>> {
    let plan = prepare(store, select)?;
    Ok(plan::explain_select(select, &plan, parents))
}

/// Runs the select's subqueries, and has it planned.
fn prepare<'t>(store: &mut RowStore<'_>, select: &mut Select<'_, 't>) -> Result<Plan<'t>> {
    let filter = take_filter(store, &mut select.filter)?;
    plan::plan_select(select, filter, &mut store.statistics())
}

fn run(
    store: &mut RowStore<'_>,
    select: &Select<'_, '_>,
    plan: &Plan<'_>,
    output: &mut Output<'_>,
) -> Result<()> {
    if let Some(request) = &select.page {
        page::run(store, request, plan, &select.order, output)
    } else if select.window.limit == Some(0) {
        Ok(())
    } else if plan.can_stream(select) {
        stream(store, select, plan, output)
    } else {
        sort(store, select, plan, output)
    }
}

fn stream(
    store: &mut RowStore<'_>,
    select: &Select<'_, '_>,
    plan: &Plan<'_>,
    output: &mut Output<'_>,
) -> Result<()> {
    let mut to_skip = select.window.offset.unwrap_or(0);
    let limit = select.window.limit.unwrap_or(usize::MAX);
    distinct::run(store, plan, &select.distinct, &mut |store, tuple| {
        if to_skip > 0 {
            to_skip -= 1;
            return Ok(true);
        }
        let values = output.read(store, tuple)?;
        output.push(store, values)?;
        Ok(output.rows.len() < limit)
    })
}

fn sort(
    store: &mut RowStore<'_>,
    select: &Select<'_, '_>,
    plan: &Plan<'_>,
    output: &mut Output<'_>,
) -> Result<()> {
    let cutoff = Cutoff::new();
    let mut sorter = Sorter::new(&select.order, select.window.rows_needed());
    if select.distinct.is_empty() {
        sorter.guide(plan, &cutoff);
    }
    let mut offer = |store: &mut RowStore<'_>, tuple: &Tuple<'_>| {
        if sorter.consider(store, tuple)?.is_some() {
            let values = output.read(store, tuple)?;
            sorter.keep(store, values)?;
        }
        Ok(true)
    };
    if select.distinct.is_empty() {
        join::run(store, plan, Some(&cutoff), &mut offer)?;
    } else {
        distinct::run(store, plan, &select.distinct, &mut offer)?;
    }
    let to_skip = select.window.offset.unwrap_or(0);
    for row in sorter.finish(store)?.into_iter().skip(to_skip) {
        output.push(store, row.values)?;
    }
    Ok(())
}

/// The values, other than NULL, that an answer has in one place of its rows, as keys for a column of `kind`.
fn keys_in_column(
    store: &mut RowStore<'_>,
    rows: &[Vec<Value>],
    position: usize,
    kind: Kind,
) -> Result<KeySet> {
    store.spend(PARENT_COST.saturating_mul(rows.len()))?;
    // Parents mostly come in key order, and while they do, none repeats.
    let mut rising: Vec<Vec<u8>> = Vec::with_capacity(rows.len());
    let mut others = KeyNumbers::default();
    for row in rows {
        let (cell, is_exact) = Cell::of(&row[position]).as_kind(kind);
        if !is_exact || cell.is_null() {
            continue;
        }
        let mut key = Vec::with_capacity(USUAL_KEY_BYTES);
        store.work().write_key(cell, &mut key)?;
        if rising
            .last()
            .is_none_or(|last| compare_keys(last, &key).is_lt())
        {
            store.spend(PARENT_KEY_COST + PARENT_KEY_BYTE_COST * key.len())?;
            store.meter.hold(key.len())?;
            rising.push(key);
        } else {
            others.number(store, &key)?;
        }
    }
    if others.is_empty() {
        return hold_set(store, KeySet::rising_points(rising));
    }
    rising.extend(others.into_keys());
    set_of_keys(store, rising)
}
