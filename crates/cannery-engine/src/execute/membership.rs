//! Whether a value is among a subquery's: by a probe for that one value, or in a list of them all.

use super::evaluate::is_in;
use super::key_numbers::KeyNumbers;
use super::search::set_of_keys;
use super::select::for_each_row;
use super::subquery::{RUN_COST, answer_of, finds_row};
use super::tuple::Tuple;
use crate::bind::{Answer, ColumnRef, List, Literal, Membership};
use crate::error::{Result, corrupt};
use crate::format::{Cell, KeySet, Kind};
use crate::plan::{self, Read};
use crate::rows::RowStore;

/// Until probes have taken this much, it is not worth asking what collecting would.
const FREE_PROBES_COST: i64 = 200_000;

/// `None` is unknown.
pub(super) fn contains(
    store: &mut RowStore<'_>,
    membership: &Membership<'_>,
    value: Cell<'_>,
    tuple: &Tuple<'_>,
) -> Result<Option<bool>> {
    let truth = match membership.indexed_column() {
        Some(column) if !membership.is_collected() && !should_stop_probing(store, membership)? => {
            let spent_before = store.meter.spent();
            let truth = probe(store, membership, column, value)?;
            membership
                .spent_on_probes
                .update(|spent| spent + store.meter.spent() - spent_before);
            truth
        }
        _ => {
            let list = collect(store, membership, tuple)?;
            is_in(store, value, &list)?
        }
    };
    Ok(truth.or(membership.is_two_valued.then_some(false)))
}

pub(super) fn cost_of_collecting(
    store: &mut RowStore<'_>,
    membership: &Membership<'_>,
) -> Result<f64> {
    if let Some(cost) = membership.cost_of_collecting.get() {
        return Ok(*cost);
    }
    let cost = plan::cost_of_collecting(&membership.subquery.select, &mut store.statistics())?;
    Ok(*membership.cost_of_collecting.get_or_init(|| cost))
}

/// Once they have cost as much as collecting would have, so that a wrong guess costs at most double.
fn should_stop_probing(store: &mut RowStore<'_>, membership: &Membership<'_>) -> Result<bool> {
    let spent = membership.spent_on_probes.get();
    if spent < FREE_PROBES_COST {
        return Ok(false);
    }
    let collecting = cost_of_collecting(store, membership)?;
    Ok(spent as f64 > collecting && 2.0 * collecting < store.statistics().work_left())
}

fn probe(
    store: &mut RowStore<'_>,
    membership: &Membership<'_>,
    column: ColumnRef,
    value: Cell<'_>,
) -> Result<Option<bool>> {
    let select = &membership.subquery.select;
    let definition = select.scope.column(column);
    let has_any = |store: &mut RowStore<'_>, values: Option<KeySet>| -> Result<bool> {
        store.spend(RUN_COST + membership.subquery.planning_cost)?;
        let held = store.meter.held();
        let narrowing = values.map(|values| (column, values));
        let is_found = finds_row(store, Read::narrowed(select, narrowing.as_slice()))?;
        store.meter.release_to(held);
        Ok(is_found)
    };
    if value.is_null() {
        let is_unknown = membership.is_two_valued || has_any(store, None)?;
        return Ok((!is_unknown).then_some(false));
    }
    let literal = Literal::of(&mut store.work(), value, Kind::of_column(definition))?;
    if literal.is_exact && has_any(store, Some(KeySet::point(literal.key)))? {
        return Ok(Some(true));
    }
    let may_be_null =
        definition.nullable || !select.scope.joined.is_empty() || select.scope.table.is_derived();
    let is_unknown =
        !membership.is_two_valued && may_be_null && has_any(store, Some(KeySet::null()))?;
    Ok((!is_unknown).then_some(false))
}

pub(super) fn collect(
    store: &mut RowStore<'_>,
    membership: &Membership<'_>,
    tuple: &Tuple<'_>,
) -> Result<List> {
    match answer_of(store, &membership.subquery, tuple, &mut |store| {
        list_of(store, membership).map(Answer::List)
    })? {
        Answer::List(list) => Ok(list),
        Answer::Value(_) => Err(corrupt("a subquery's answer is of another kind")),
    }
}

fn list_of(store: &mut RowStore<'_>, membership: &Membership<'_>) -> Result<List> {
    let mut list = List {
        keys: KeySet::default(),
        has_null: false,
        is_empty: true,
    };
    let mut found = KeyNumbers::default();
    let mut key = Vec::new();
    for_each_row(
        store,
        &Read::of(&membership.subquery.select),
        None,
        &mut |store, _, values| {
            let (cell, is_exact) = Cell::of(&values[0]).as_kind(membership.kind);
            list.is_empty = false;
            list.has_null |= cell.is_null();
            if is_exact && !cell.is_null() {
                key.clear();
                store.work().write_key(cell, &mut key)?;
                found.number(store, &key)?;
            }
            Ok(true)
        },
    )?;
    list.keys = set_of_keys(store, found.into_keys())?;
    Ok(list)
}
