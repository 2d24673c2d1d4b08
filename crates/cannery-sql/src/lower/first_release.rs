//! A select of groups, as the aggregate that the first release knows. Its rows hold the keys, then the aggregates.

use cannery_types::__private::{Expr, Summary};
use cannery_types::{AggregateFunction, Operation, Query, Select};

/// Also gives the position in a row of each selected column. `None` if it takes more than an aggregate can say.
pub(super) fn as_aggregate(operation: &Operation) -> Option<(Operation, Vec<usize>)> {
    let Operation::Groups {
        table,
        query,
        aggregates,
        ..
    } = operation
    else {
        return None;
    };
    let Select::Columns(selected) = &query.columns else {
        return None;
    };
    if query.computed.is_some() || !query.distinct_by.is_empty() {
        return None;
    }
    let mut query = query.clone();
    query.columns = Select::All;
    let mut aggregates = without_distinct(aggregates, &mut query)?;
    let positions = positions_of(selected, &mut query.group_by, &mut aggregates)?;
    let table = table.clone();
    Some((
        Operation::Aggregate {
            table,
            query,
            aggregates,
        },
        positions,
    ))
}

/// Repeats can be dropped before the rows are grouped, if no aggregate needs them.
fn without_distinct(
    aggregates: &[AggregateFunction],
    query: &mut Query,
) -> Option<Vec<AggregateFunction>> {
    if !aggregates
        .iter()
        .any(|aggregate| matches!(aggregate, AggregateFunction::Of(_)))
    {
        return Some(aggregates.to_vec());
    }
    let mut only_column = None;
    let mut plain = Vec::new();
    for aggregate in aggregates {
        let (function, column) = ignoring_repeats(aggregate)?;
        if *only_column.get_or_insert(column) != column {
            return None;
        }
        plain.push(function);
    }
    query.distinct_by = query.group_by.clone();
    query.distinct_by.extend(only_column.cloned());
    Some(plain)
}

/// The plain form of an aggregate to which repeats make no difference, and its column.
fn ignoring_repeats(aggregate: &AggregateFunction) -> Option<(AggregateFunction, &String)> {
    let (name, arguments) = match aggregate {
        AggregateFunction::Min(column) | AggregateFunction::Max(column) => {
            return Some((aggregate.clone(), column));
        }
        AggregateFunction::Of(Expr::Call(name, arguments)) => (name, arguments),
        _ => return None,
    };
    let [Expr::Column(column)] = &arguments[..] else {
        return None;
    };
    let function = match Summary::named(name.strip_suffix(Summary::DISTINCT)?)? {
        Summary::Count => AggregateFunction::Count(Some(column.clone())),
        Summary::Sum => AggregateFunction::Sum(column.clone()),
        Summary::Avg => AggregateFunction::Avg(column.clone()),
        _ => return None,
    };
    Some((function, column))
}

/// What is selected twice is added again, so that no position is needed twice.
fn positions_of(
    selected: &[String],
    keys: &mut Vec<String>,
    aggregates: &mut Vec<AggregateFunction>,
) -> Option<Vec<usize>> {
    let is_repeat = |place: usize| selected[..place].contains(&selected[place]);
    let mut next_key = keys.len();
    for (place, name) in selected.iter().enumerate() {
        if is_repeat(place) && keys.contains(name) {
            keys.push(name.clone());
        }
    }
    let mut positions = Vec::new();
    for (place, name) in selected.iter().enumerate() {
        match keys.iter().position(|key| key == name) {
            Some(key) if !is_repeat(place) => positions.push(key),
            Some(_) => {
                positions.push(next_key);
                next_key += 1;
            }
            None => {
                let mut number: usize = name.strip_prefix("agg")?.parse().ok()?;
                if is_repeat(place) {
                    aggregates.push(aggregates.get(number)?.clone());
                    number = aggregates.len() - 1;
                }
                positions.push(keys.len() + number);
            }
        }
    }
    Some(positions)
}
