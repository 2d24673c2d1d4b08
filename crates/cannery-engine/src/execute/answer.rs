//! A select's answer in each of the shapes that it is sent in, with the rows that are included with it.

use cannery_storage::compare_keys;
use cannery_types::__private::linked;
use cannery_types::{Outcome, Value};

use super::key_numbers::KeyNumbers;
use super::output::{Output, describe, outcome_of};
use super::page;
use super::records::{DescribedRows, Records};
use super::search::{hold_set, set_of_keys};
use super::select::for_each_row;
use super::subquery::RUN_COST;
use crate::bind::{Include, Select};
use crate::error::Result;
use crate::format::{Cell, KeySet, Kind, key};
use crate::plan::{self, Read};
use crate::rows::RowStore;

/// For looking at one parent's key, even if it is NULL.
const PARENT_COST: usize = 100;
const PARENT_KEY_COST: usize = 500;
const PARENT_KEY_BYTE_COST: usize = 8;
const USUAL_KEY_BYTES: usize = 16;

fn fill(store: &mut RowStore<'_>, read: &Read<'_, '_>, output: &mut Output<'_>) -> Result<()> {
    if let Some(request) = read.page {
        return page::run(store, read, request, output);
    }
    for_each_row(store, read, None, &mut |store, _, values| {
        output.push(store, values)?;
        Ok(true)
    })
}

pub(crate) fn select_records(store: &mut RowStore<'_>, select: &Select<'_>) -> Result<Records> {
    let mut output = Output::new(select);
    fill(store, &Read::of(select), &mut output)?;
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

pub(crate) fn select_rows(
    store: &mut RowStore<'_>,
    select: &Select<'_>,
) -> Result<Vec<Vec<Value>>> {
    let mut output = Output::new(select);
    fill(store, &Read::of(select), &mut output)?;
    Ok(output.rows)
}

pub(crate) fn select_described(
    store: &mut RowStore<'_>,
    select: &Select<'_>,
) -> Result<DescribedRows> {
    let rows = select_rows(store, select)?;
    let columns = select
        .columns
        .iter()
        .map(|selected| describe(&select.scope, selected));
    Ok(DescribedRows {
        columns: columns.collect(),
        rows,
    })
}

pub(crate) fn select_outcome(store: &mut RowStore<'_>, select: &Select<'_>) -> Result<Outcome> {
    let mut output = Output::new(select);
    fill(store, &Read::of(select), &mut output)?;
    with_includes(store, select, &mut output)
}

fn with_includes(
    store: &mut RowStore<'_>,
    select: &Select<'_>,
    output: &mut Output<'_>,
) -> Result<Outcome> {
    let names = select
        .columns
        .iter()
        .map(|selected| select.scope.heading_of(selected));
    let mut outcome = outcome_of(store, names.collect(), std::mem::take(&mut output.rows))?;
    outcome.next = output.next.take();
    outcome.previous = output.previous.take();
    outcome.related = Vec::with_capacity(select.includes.len());
    for include in &select.includes {
        let mut related = Output::new(&include.select);
        if linked::composite_keys::is_linked() && !include.further_links.is_empty() {
            fill_by_several(store, include, &outcome.rows, &mut related)?;
        } else {
            let parents = keys_in_column(
                store,
                &outcome.rows,
                include.link.position,
                include.link.kind,
            )?;
            fill_with_children(store, include, parents, &mut related)?;
        }
        outcome
            .related
            .push(with_includes(store, &include.select, &mut related)?);
    }
    Ok(outcome)
}

/// One query serves all the parents, unless each has a window of its own.
#[inline(never)]
fn fill_with_children(
    store: &mut RowStore<'_>,
    include: &Include<'_>,
    parents: KeySet,
    output: &mut Output<'_>,
) -> Result<()> {
    let select = &*include.select;
    if select.window.is_whole() {
        let narrowing = [(include.link.related_column, parents)];
        let by_parent = plan::order_by_parent(select, include.link.related_column);
        let order = by_parent.as_ref().unwrap_or(&select.order);
        return fill(
            store,
            &Read {
                order,
                ..Read::narrowed(select, &narrowing)
            },
            output,
        );
    }
    for parent in parents.ranges() {
        store.spend(RUN_COST + include.planning_cost)?;
        let narrowing = [(
            include.link.related_column,
            KeySet::point(parent.low.clone()),
        )];
        fill(store, &Read::narrowed(select, &narrowing), output)?;
    }
    Ok(())
}

/// Each different key of several columns takes a query of its own.
#[inline(never)]
fn fill_by_several(
    store: &mut RowStore<'_>,
    include: &Include<'_>,
    rows: &[Vec<Value>],
    output: &mut Output<'_>,
) -> Result<()> {
    let mut seen = KeyNumbers::default();
    'rows: for row in rows {
        store.spend(PARENT_KEY_COST * (1 + include.further_links.len()))?;
        let mut whole = Vec::new();
        let mut narrowing = Vec::new();
        for link in include.further_links.iter().chain([&include.link]) {
            let (cell, is_exact) = Cell::of(&row[link.position]).as_kind(link.kind);
            if !is_exact || cell.is_null() {
                continue 'rows;
            }
            let start = whole.len();
            store.work().write_key(cell, &mut whole)?;
            key::check_working_size(&whole)?;
            narrowing.push((link.related_column, KeySet::point(whole[start..].to_vec())));
        }
        let (_, is_new) = seen.number(store, &whole)?;
        if is_new {
            store.spend(RUN_COST + include.planning_cost)?;
            fill(store, &Read::narrowed(&include.select, &narrowing), output)?;
        }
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
