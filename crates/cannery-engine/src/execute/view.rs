//! The rows of a view.
//!
//! A row's key is the number of its select and its sort key there, or all its values if the view has each row once. So
//! it keeps its key when others come and go, and a page's cursor stays good.

use cannery_storage::compare_keys;
use cannery_types::__private::Combination;
use cannery_types::Value;

use super::derived::{BytesSink, Wanted, encode};
use super::key_numbers::KeyNumbers;
use super::select::{RowSink, for_each_row};
use super::subquery::RUN_COST;
use crate::bind::{Order, Select, StoredRow, View};
use crate::error::Result;
use crate::format::{Cell, key, sorted_positions};
use crate::plan::{self, Narrowing, Predicate, Read};
use crate::rows::{KEY_COMPARISON_COST, RowStore, sorting_cost};

const KEY_BYTE_COST: usize = 20;
/// About the heap that a kept row takes besides its bytes.
const KEPT_ROW_BYTES: usize = 100;

const ANY_ORDER_WANTED: Wanted = Wanted {
    is_backward: None,
    rows: None,
};

/// Whether its rows are worked out once for all who read it. A reader whose filter an index can serve does better alone.
pub(super) fn is_kept(view: &View<'_>, filter: &[Predicate<'_>]) -> bool {
    let can_seek = |select: &Select<'_>| {
        let narrowing = plan::narrowing_of_view(select, filter);
        narrowing
            .iter()
            .any(|(column, _)| select.scope.is_indexed(*column))
    };
    view.is_repeated.get() && !view.is_correlated && !view.selects.iter().all(can_seek)
}

pub(super) fn scan_kept(
    store: &mut RowStore<'_>,
    view: &View<'_>,
    sink: BytesSink<'_>,
) -> Result<()> {
    let rows = match view.rows.get() {
        Some(rows) => rows,
        None => {
            let rows = all_rows(store, view)?;
            view.rows.get_or_init(|| rows)
        }
    };
    for row in rows {
        if !sink(store, &row.key, &row.bytes)? {
            break;
        }
    }
    Ok(())
}

fn all_rows(store: &mut RowStore<'_>, view: &View<'_>) -> Result<Vec<StoredRow>> {
    let held = store.meter.held();
    let mut rows = Vec::new();
    let mut size = 0;
    let in_order = Wanted {
        is_backward: Some(false),
        rows: None,
    };
    scan(store, view, &[], in_order, &mut |store, key, values| {
        let row = rows.push_mut(StoredRow {
            key: key.to_vec(),
            bytes: Vec::new(),
        });
        encode(store, view.table, &values, &mut row.bytes)?;
        let own_size = KEPT_ROW_BYTES + key.len() + row.bytes.capacity();
        size += own_size;
        store.meter.hold(own_size)?;
        Ok(true)
    })?;
    store.meter.release_to(held);
    store.meter.keep(size)?;
    Ok(rows)
}

/// How one of its selects is read.
pub(super) fn read_of<'r, 't>(
    view: &View<'_>,
    select: &'r Select<'t>,
    narrowing: &'r [Narrowing],
    wanted: Wanted,
) -> Read<'r, 't> {
    let needs_order = wanted.is_backward.is_some() && view.combination == Combination::UnionAll;
    let mut read = Read::narrowed(select, narrowing);
    if !needs_order && select.window.is_whole() {
        read.order = Order::any();
    }
    read
}

/// `filter` is that of the query which reads it, and still tests each row.
pub(super) fn scan(
    store: &mut RowStore<'_>,
    view: &View<'_>,
    filter: &[Predicate<'_>],
    wanted: Wanted,
    sink: RowSink<'_>,
) -> Result<()> {
    if view.combination != Combination::UnionAll {
        return each_row_once(store, view, filter, sink);
    }
    let mut wants_more = true;
    let mut key = Vec::new();
    for (number, select) in (0..).zip(&view.selects) {
        store.spend(RUN_COST)?;
        let narrowing = plan::narrowing_of_view(select, filter);
        let read = read_of(view, select, &narrowing, wanted);
        for_each_row(
            store,
            &read,
            Some(&select.order),
            &mut |store, sort_key, values| {
                write_key(store, number, sort_key, &mut key)?;
                wants_more = sink(store, &key, values)?;
                Ok(wants_more)
            },
        )?;
        if !wants_more {
            break;
        }
    }
    Ok(())
}

/// Like any key, it is not the start of another.
fn write_key(
    store: &mut RowStore<'_>,
    number: i128,
    within_select: &[u8],
    out: &mut Vec<u8>,
) -> Result<()> {
    store.spend(KEY_BYTE_COST * within_select.len())?;
    out.clear();
    key::write(Cell::Int(number), out);
    key::write(Cell::Bytes(within_select), out);
    Ok(())
}

/// A row of a UNION, an INTERSECT or an EXCEPT.
struct Seen {
    values: Vec<Value>,
    /// How many of the selects have it, and the last of those.
    selects: usize,
    last_select: usize,
}

fn each_row_once(
    store: &mut RowStore<'_>,
    view: &View<'_>,
    filter: &[Predicate<'_>],
    sink: RowSink<'_>,
) -> Result<()> {
    let (keys, mut rows) = gather(store, view, filter)?;
    store.spend(sorting_cost(keys.len(), KEY_COMPARISON_COST))?;
    let mut key = Vec::new();
    for number in sorted_positions(keys.len(), &|a, b| compare_keys(&keys[a], &keys[b])) {
        let row = &mut rows[number];
        let is_in_view = match view.combination {
            Combination::Intersect => row.selects == view.selects.len(),
            Combination::Except => row.selects == 1,
            _ => true,
        };
        write_key(store, 0, &keys[number], &mut key)?;
        if is_in_view && !sink(store, &key, std::mem::take(&mut row.values))? {
            break;
        }
    }
    Ok(())
}

/// The different rows that may be the view's, and the keys of their values.
fn gather(
    store: &mut RowStore<'_>,
    view: &View<'_>,
    filter: &[Predicate<'_>],
) -> Result<(Vec<Vec<u8>>, Vec<Seen>)> {
    let mut numbers = KeyNumbers::default();
    let mut rows: Vec<Seen> = Vec::new();
    let mut key = Vec::new();
    for (place, select) in view.selects.iter().enumerate() {
        store.spend(RUN_COST)?;
        let narrowing = plan::narrowing_of_view(select, filter);
        let adds_rows = place == 0 || view.combination == Combination::Union;
        for_each_row(
            store,
            &read_of(view, select, &narrowing, ANY_ORDER_WANTED),
            None,
            &mut |store, _, values| {
                key.clear();
                for (value, kind) in values.iter().zip(view.table.kinds.iter()) {
                    store
                        .work()
                        .write_key(Cell::of(value).collated(*kind), &mut key)?;
                    key::check_working_size(&key)?;
                }
                store.spend(KEY_BYTE_COST * key.len())?;
                match numbers.find(&key) {
                    Some(number) => {
                        rows[number].selects += usize::from(rows[number].last_select != place);
                        rows[number].last_select = place;
                    }
                    None if adds_rows => {
                        numbers.number(store, &key)?;
                        store.hold_row(&values)?;
                        rows.push(Seen {
                            values,
                            selects: 1,
                            last_select: place,
                        });
                    }
                    None => {}
                }
                Ok(true)
            },
        )?;
    }
    Ok((numbers.into_keys(), rows))
}
