//! MIN and MAX as the first row of an order, which an index may have at its end.

use cannery_types::OrderDirection;

use super::Narrowing;
use crate::bind::{Aggregate, Order, Summation};
use crate::format::KeySet;

/// For each aggregate, the order in which its value is the first, and what keeps NULL out. `None` unless all are the
/// MIN or MAX of indexed columns of one table.
pub(crate) fn extremes_in_indexes<'t>(
    aggregate: &Aggregate<'t>,
) -> Option<Vec<(Order<'t>, Narrowing)>> {
    let scope = &aggregate.rows.scope;
    if !aggregate.keys.is_empty() || !aggregate.rows.distinct.is_empty() || !scope.joined.is_empty()
    {
        return None;
    }
    let mut extremes = Vec::new();
    for aggregation in &aggregate.aggregations {
        let Summation::Extreme {
            is_max,
            decoded: None,
        } = aggregation.summation
        else {
            return None;
        };
        let argument = aggregation.argument.as_ref()?;
        let column = argument.value.as_column()?;
        scope
            .table
            .indexes
            .iter()
            .find(|index| index.own_columns().contains(&column.column))?;
        let direction = if is_max {
            OrderDirection::Descending
        } else {
            OrderDirection::Ascending
        };
        let mut order = Order::ANY;
        order.add(argument.clone(), direction).ok()?;
        extremes.push((order, (column, KeySet::not_null())));
    }
    Some(extremes)
}
