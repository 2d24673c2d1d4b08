//! How views and groups are read: in which order, and how much of the outer filter goes into them.

use cannery_types::OrderDirection;

use super::access::Choice;
use super::costs::{self, SCANNED_ROW};
use super::{Access, Goal, Narrowing, Predicate, Source};
use crate::bind::{Aggregate, Expr, Order, Origin, Select, View};
use crate::error::Result;
use crate::rows::Statistics;

pub(super) fn choose(
    source: &mut Source<'_>,
    goal: &Goal<'_>,
    statistics: &mut Statistics<'_>,
) -> Result<Choice> {
    let mut choice = Choice {
        is_ordered: true,
        allowance: None,
    };
    let mut is_backward = None;
    match &source.origin {
        _ if goal.order.is_any() => {}
        Origin::Groups(aggregate) if !aggregate.keys.is_empty() => {
            is_backward = direction_of_groups(aggregate, goal);
            choice.is_ordered = is_backward.is_some();
            if choice.is_ordered && !goal.is_page {
                // The groups may be few and large, and then a scan of the table beats a lookup for each of its rows.
                let scanning =
                    SCANNED_ROW * statistics.entries(aggregate.rows.scope.table.primary())?;
                choice.allowance = costs::allowance(scanning / 2.0, scanning, false, statistics);
            }
        }
        Origin::View(view) => {
            choice.is_ordered =
                goal.order.terms.is_empty() && !goal.order.is_reversed && has_ordered_keys(view);
            is_backward = choice.is_ordered.then_some(false);
        }
        _ => {}
    }
    source.access = Access::Derived {
        is_backward,
        rows_wanted: goal.rows.filter(|_| choice.is_ordered),
    };
    Ok(choice)
}

/// A view's rows have the sort keys of its selects as their own.
fn has_ordered_keys(view: &View<'_>) -> bool {
    view.selects
        .iter()
        .all(|select| !select.order.has_decoded_term)
}

/// Whether groups that are finished one by one should come backward. `None` if they cannot come in the goal's order so.
fn direction_of_groups(aggregate: &Aggregate<'_>, goal: &Goal<'_>) -> Option<bool> {
    if goal.rows.is_none() || goal.is_cautious && !goal.is_page || !keys_start_an_index(aggregate) {
        return None;
    }
    let is_descending = goal
        .order
        .direction_of_first_columns(aggregate.keys.len())?
        == OrderDirection::Descending;
    Some(is_descending != goal.order.is_reversed)
}

fn keys_start_an_index(aggregate: &Aggregate<'_>) -> bool {
    let mut columns = Vec::new();
    for key in &aggregate.keys {
        match key.as_column() {
            Some(column) if column.source == 0 => columns.push(column.column),
            _ => return false,
        }
    }
    let table = aggregate.rows.scope.table;
    // Whatever follows the primary key adds nothing to it.
    let is_by_key = !table.is_derived() && columns.starts_with(table.key_columns());
    let is_by_index = table
        .indexes
        .iter()
        .any(|index| index.columns.starts_with(&columns));
    aggregate.rows.distinct.is_empty() && (is_by_key || is_by_index)
}

/// The order of rows in which each group's are together, and the groups come by their keys.
pub(crate) fn order_of_groups<'t>(aggregate: &Aggregate<'t>, is_backward: bool) -> Order<'t> {
    let mut order = Order {
        is_reversed: is_backward,
        ..Order::ANY
    };
    for key in &aggregate.rows.columns[..aggregate.keys.len()] {
        order.add_by_bytes(key);
    }
    order
}

/// Each set that the filter has for a column whose `values` are those of an inner column.
fn narrowing_through<'v>(
    filter: &[Predicate<'_>],
    value_of: &dyn Fn(usize) -> Option<&'v Expr<'v>>,
) -> Vec<Narrowing> {
    let mut narrowing = Vec::new();
    for (outer, set) in filter.iter().filter_map(Predicate::as_set) {
        if let Some(inner) = value_of(outer.column).and_then(Expr::as_column) {
            narrowing.push((inner, set.clone()));
        }
    }
    narrowing
}

/// What one of a view's selects can leave out, because the query that reads it would.
pub(crate) fn narrowing_of_view(select: &Select<'_>, filter: &[Predicate<'_>]) -> Vec<Narrowing> {
    if !select.can_be_narrowed() {
        return Vec::new();
    }
    narrowing_through(filter, &|column| Some(&select.columns.get(column)?.value))
}

/// A condition on a group's key holds for all its rows or none.
pub(crate) fn narrowing_of_groups(
    aggregate: &Aggregate<'_>,
    having: &[Predicate<'_>],
) -> Vec<Narrowing> {
    if !aggregate.rows.can_be_narrowed() {
        return Vec::new();
    }
    narrowing_through(having, &|column| aggregate.keys.get(column))
}
