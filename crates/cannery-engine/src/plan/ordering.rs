//! Whether an index, and the joins after it, give rows in a wanted order.

use super::{Goal, IndexScan, Plan, Predicate, Source};
use crate::bind::Order;
use crate::rows::{Index, PRIMARY, Table};

/// Joins keep the first table's order if each gives its rows in key order and adds none at the end.
pub(super) fn joins_keep_order(plan: &Plan<'_>, goal: &Goal<'_>) -> bool {
    if goal.order.is_any() {
        return true;
    }
    let first = plan.first().position;
    let is_by_first_table = goal.order.terms.iter().all(|term| {
        term.value
            .as_column()
            .is_some_and(|column| column.source == first)
    });
    let gives_key_order = |source: &Source<'_>| match source.lookup {
        None | Some(PRIMARY) => true,
        Some(index) => source.table.indexes[index].own_columns().len() == source.keys.len(),
    };
    let joins = &plan.sources[1..];
    let keeps_ties =
        goal.order.ignores_ties || !plan.is_reordered && joins.iter().all(gives_key_order);
    is_by_first_table && keeps_ties && !joins.iter().any(Source::keeps_right)
}

/// For joins that were reordered to start from the table that orders them. The rest of the order needs a sort.
pub(super) fn order_of_first_term<'g>(plan: &Plan<'_>, goal: &Goal<'g>) -> Option<Order<'g>> {
    let term = goal.order.terms.first()?;
    if !plan.is_reordered
        || goal.rows.is_none()
        || term.value.as_column()?.source != plan.first().position
    {
        return None;
    }
    Some(Order {
        terms: vec![term.clone()],
        is_reversed: goal.order.is_reversed,
        ..Order::ANY
    })
}

/// The columns that the filter allows only one value in.
fn constant_columns(filter: &[Predicate<'_>]) -> Vec<usize> {
    let mut columns = Vec::new();
    for (column, set) in filter.iter().filter_map(Predicate::as_set) {
        if set.as_point().is_some() {
            columns.push(column.column);
        }
    }
    columns
}

fn identifies_row(table: &Table, index: &Index, columns: &[usize], may_repeat: bool) -> bool {
    let is_known = |column: &usize| columns.contains(column) && !table.columns()[*column].nullable;
    table.key_columns().iter().all(is_known)
        || index.is_unique && !may_repeat && index.own_columns().iter().all(is_known)
}

/// Sets the scan's direction so that it gives `order`, and returns whether there is one that does.
pub(super) fn direct_by_order(
    scan: &mut IndexScan,
    table: &Table,
    filter: &[Predicate<'_>],
    order: &Order<'_>,
    may_repeat: bool,
) -> bool {
    let index = &table.indexes[scan.index];
    // Those in which the rows that tie so far are all equal.
    let mut settled = constant_columns(filter);
    let mut next = 0;
    let mut is_backward = None;
    let mut turn_after = None;
    let ties = if order.ignores_ties {
        0
    } else {
        table.key_columns().len()
    };
    for place in 0..order.terms.len() + ties {
        if identifies_row(table, index, &settled, may_repeat) {
            break;
        }
        let term = order.terms.get(place);
        let column = match term.map(|term| term.value.as_column()) {
            Some(Some(column)) => column.column,
            Some(None) => return false,
            None => table.key_columns()[place - order.terms.len()],
        };
        if settled.contains(&column) {
            continue;
        }
        while index
            .columns
            .get(next)
            .is_some_and(|own| settled.contains(own))
        {
            next += 1;
        }
        if term.is_some_and(|term| term.decoded.is_some())
            || index.columns.get(next) != Some(&column)
        {
            return false;
        }
        let is_descending = term.is_some_and(|term| term.is_descending) != order.is_reversed;
        let goes_along = is_descending == *is_backward.get_or_insert(is_descending);
        if goes_along && turn_after.is_some() {
            return false;
        }
        if !goes_along {
            turn_after.get_or_insert(next);
        }
        settled.push(column);
    }
    // Ranges are taken in the scan's direction, so they must not divide a group that is read against it.
    let mut bounds_in_group = scan
        .bounds
        .iter()
        .skip(turn_after.unwrap_or(scan.bounds.len()));
    if bounds_in_group.any(|(_, set)| set.ranges().len() > 1) {
        return false;
    }
    scan.is_backward = is_backward.unwrap_or(false);
    scan.turn_after = turn_after;
    true
}
