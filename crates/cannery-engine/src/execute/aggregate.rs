//! The groups of an aggregate, each as its keys and then its aggregates. Its key as a row is that of its keys.

use cannery_storage::compare_keys;
use cannery_types::Value;

use super::derived::Wanted;
use super::groups::Groups;
use super::prepare::prepare;
use super::select::{RowSink, for_each_row_of};
use super::{distinct, join};
use crate::bind::{Aggregate, Order, Origin, Window};
use crate::error::Result;
use crate::format::sorted_positions;
use crate::plan::{self, Narrowing, Plan, Read, Source};
use crate::rows::{KEY_COMPARISON_COST, RowStore, sorting_cost};

/// To guess how many rows make up the groups that are wanted.
const USUAL_GROUP_ROWS: usize = 10;

/// How the groups are worked out, with the plans for their rows.
pub(super) enum Method<'t> {
    /// All that is asked is the number of rows in a table, which its tree knows.
    Count,
    /// Each aggregate is the first row of an order.
    Extremes(Vec<Extreme<'t>>),
    /// The rows come group by group.
    InOrder(Plan<'t>),
    ByHash(Plan<'t>),
}

pub(super) struct Extreme<'t> {
    order: Order<'t>,
    not_null: [Narrowing; 1],
    pub(super) plan: Plan<'t>,
}

fn first_row<'r, 't>(
    aggregate: &'r Aggregate<'t>,
    order: &'r Order<'t>,
    narrowing: &'r [Narrowing],
) -> Read<'r, 't> {
    Read {
        order,
        window: Window::first(1),
        ..Read::narrowed(&aggregate.rows, narrowing)
    }
}

/// `source` is the one that reads the groups.
pub(super) fn method_for<'t>(
    store: &mut RowStore<'_>,
    aggregate: &Aggregate<'t>,
    source: &Source<'_>,
    wanted: Wanted,
) -> Result<Method<'t>> {
    let rows = &*aggregate.rows;
    let is_whole_table = matches!(rows.scope.origin, Origin::Stored)
        && rows.scope.joined.is_empty()
        && rows
            .filter
            .as_ref()
            .is_none_or(|filter| filter.is_always_true());
    if is_whole_table && rows.columns.is_empty() && rows.distinct.is_empty() {
        return Ok(Method::Count);
    }
    if let Some(extremes) = plan_extremes(store, aggregate)? {
        return Ok(Method::Extremes(extremes));
    }
    let narrowing = plan::narrowing_of_groups(aggregate, &source.filter);
    let read = Read::narrowed(rows, &narrowing);
    if let Some(is_backward) = wanted.is_backward {
        let order = plan::order_of_groups(aggregate, is_backward);
        let window = Window {
            offset: None,
            limit: wanted
                .rows
                .map(|groups| groups.saturating_mul(USUAL_GROUP_ROWS)),
        };
        let plan = prepare(
            store,
            &Read {
                order: &order,
                window,
                ..read
            },
        )?;
        if plan.is_ordered {
            return Ok(Method::InOrder(plan));
        }
    }
    prepare(store, &read).map(Method::ByHash)
}

/// `None` unless an index gives each of them.
fn plan_extremes<'t>(
    store: &mut RowStore<'_>,
    aggregate: &Aggregate<'t>,
) -> Result<Option<Vec<Extreme<'t>>>> {
    let Some(orders) = plan::extremes_in_indexes(aggregate) else {
        return Ok(None);
    };
    let mut extremes = Vec::new();
    for (order, not_null) in orders {
        let not_null = [not_null];
        let plan = prepare(store, &first_row(aggregate, &order, &not_null))?;
        if !plan.is_ordered {
            return Ok(None);
        }
        store.meter.hold(size_of::<Source<'_>>())?;
        extremes.push(Extreme {
            order,
            not_null,
            plan,
        });
    }
    Ok(Some(extremes))
}

pub(super) fn scan(
    store: &mut RowStore<'_>,
    aggregate: &Aggregate<'_>,
    source: &Source<'_>,
    wanted: Wanted,
    sink: RowSink<'_>,
) -> Result<()> {
    let only_group = match method_for(store, aggregate, source, wanted)? {
        Method::InOrder(plan) => {
            return in_order(store, Groups::new(aggregate, source.table), &plan, sink);
        }
        Method::ByHash(plan) => {
            return by_hash(
                store,
                Groups::new(aggregate, source.table),
                &plan,
                wanted,
                sink,
            );
        }
        Method::Extremes(extremes) => values_of_extremes(store, aggregate, &extremes)?,
        Method::Count => {
            let count = aggregate.rows.scope.table.tree().entries(store.pager)?;
            vec![count.into(); aggregate.aggregations.len()]
        }
    };
    sink(store, &[], only_group)?;
    Ok(())
}

fn values_of_extremes(
    store: &mut RowStore<'_>,
    aggregate: &Aggregate<'_>,
    extremes: &[Extreme<'_>],
) -> Result<Vec<Value>> {
    let mut group = vec![Value::Null; extremes.len()];
    for (
        place,
        Extreme {
            order,
            not_null,
            plan,
        },
    ) in extremes.iter().enumerate()
    {
        for_each_row_of(
            store,
            &first_row(aggregate, order, not_null),
            plan,
            None,
            &mut |store, _, mut values| {
                group[place] = values.swap_remove(place);
                store.hold_row(&group[place..=place])?;
                Ok(false)
            },
        )?;
    }
    Ok(group)
}

/// Each group is handed on, and forgotten, when a row of the next one comes.
fn in_order(
    store: &mut RowStore<'_>,
    mut groups: Groups<'_>,
    plan: &Plan<'_>,
    sink: RowSink<'_>,
) -> Result<()> {
    let mut wants_more = true;
    let mut hand_on = |store: &mut RowStore<'_>, groups: &mut Groups<'_>| -> Result<bool> {
        for group in groups.take(store)? {
            wants_more = wants_more && sink(store, &group.key, group.values)?;
        }
        Ok(wants_more)
    };
    join::run(store, plan, None, &mut |store, tuple| {
        if groups.is_in_new_group(store, tuple)? && !hand_on(store, &mut groups)? {
            return Ok(false);
        }
        groups.add(store, tuple)
    })?;
    hand_on(store, &mut groups)?;
    Ok(())
}

fn by_hash(
    store: &mut RowStore<'_>,
    mut groups: Groups<'_>,
    plan: &Plan<'_>,
    wanted: Wanted,
    sink: RowSink<'_>,
) -> Result<()> {
    let aggregate = groups.aggregate;
    // Without GROUP BY there is one group, even of no rows.
    if aggregate.keys.is_empty() {
        groups.open_only_group(store)?;
    }
    distinct::run(
        store,
        plan,
        &aggregate.rows.distinct,
        &mut |store, tuple| groups.add(store, tuple),
    )?;
    let mut groups = groups.finish(store)?;
    let mut positions = Vec::from_iter(0..groups.len());
    if let Some(is_backward) = wanted.is_backward {
        store.spend(sorting_cost(groups.len(), KEY_COMPARISON_COST))?;
        positions = sorted_positions(groups.len(), &|a, b| {
            compare_keys(&groups[a].key, &groups[b].key)
        });
        if is_backward {
            positions.reverse();
        }
    }
    for position in positions {
        let group = std::mem::take(&mut groups[position]);
        if !sink(store, &group.key, group.values)? {
            break;
        }
    }
    Ok(())
}
