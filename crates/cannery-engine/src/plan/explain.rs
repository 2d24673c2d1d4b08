//! A plan in words, one step a line, in the order that rows go through them.

use cannery_types::JoinType;

use super::describe::{describe_predicates, describe_set};
use super::{Access, AggregatePlan, IndexScan, Plan, Source};
use crate::bind::{Aggregate, ColumnRef, Expr, Labels, Order, Scope, Select, Window};
use crate::rows::PRIMARY;

/// `parents` are the tables that the request asked to have loaded.
pub(crate) fn explain_select(
    select: &Select<'_, '_>,
    plan: &Plan<'_>,
    parents: &[String],
) -> Vec<String> {
    let mut lines = Vec::new();
    explain_sources(&mut lines, &select.scope, plan, &select.distinct);
    explain_window(
        &mut lines,
        &select.scope,
        &select.order,
        select.window,
        plan.can_stream(select),
    );
    for parent in parents {
        lines.push(format!("Load parents from {parent}"));
    }
    lines
}

pub(crate) fn explain_aggregate(
    aggregate: &Aggregate<'_, '_>,
    plan: &AggregatePlan<'_>,
) -> Vec<String> {
    let Aggregate {
        scope,
        keys,
        outputs,
        ..
    } = aggregate;
    let mut lines = Vec::new();
    if let Some(rows) = &plan.rows {
        explain_sources(&mut lines, scope, rows, &aggregate.distinct);
        lines.push(match keys[..] {
            [] => "Aggregate all rows".into(),
            _ => format!("Group by hash: {}", list_values(scope, keys)),
        });
    } else {
        lines.push(format!("Count {}: kept by its tree", scope.table.name()));
    }
    if !plan.having.is_empty() {
        lines.push(format!(
            "Having: {}",
            describe_predicates(outputs, &plan.having, " AND ")
        ));
    }
    explain_window(
        &mut lines,
        outputs,
        &aggregate.order,
        aggregate.window,
        keys.is_empty(),
    );
    lines
}

fn explain_sources(
    lines: &mut Vec<String>,
    scope: &Scope<'_, '_>,
    plan: &Plan<'_>,
    distinct: &[Expr],
) {
    for (position, source) in plan.sources.iter().enumerate() {
        lines.push(describe_source(scope, position, source));
        if !source.filter.is_empty() {
            lines.push(format!(
                "  where {}",
                describe_predicates(scope, &source.filter, " AND ")
            ));
        }
        if !source.after.is_empty() {
            lines.push(format!(
                "Filter: {}",
                describe_predicates(scope, &source.after, " AND ")
            ));
        }
    }
    if !distinct.is_empty() {
        lines.push(format!("Distinct: {}", list_values(scope, distinct)));
    }
}

fn explain_window(
    lines: &mut Vec<String>,
    labels: &dyn Labels,
    order: &Order,
    window: Window,
    is_streamed: bool,
) {
    match (is_streamed, window.rows_needed()) {
        (true, None) => {}
        (true, Some(rows)) => lines.push(format!("Stop after {rows}")),
        (false, None) => lines.push(format!("Sort: {}", describe_order(labels, order))),
        (false, Some(rows)) => lines.push(format!(
            "Keep the top {rows}: {}",
            describe_order(labels, order)
        )),
    }
    if let Some(rows) = window.offset {
        lines.push(format!("Skip {rows}"));
    }
}

fn list_values(labels: &dyn Labels, values: &[Expr]) -> String {
    let values: Vec<String> = values.iter().map(|value| labels.label_of(value)).collect();
    values.join(", ")
}

fn describe_order(labels: &dyn Labels, order: &Order) -> String {
    let mut text = String::new();
    for term in &order.terms {
        text += &labels.label_of(&term.value);
        text += if term.is_descending { " DESC, " } else { ", " };
    }
    text + "key"
}

fn describe_source(scope: &Scope<'_, '_>, position: usize, source: &Source<'_>) -> String {
    let mut name = source.table.name().to_owned();
    if scope.name_of(position) != name {
        name = format!("{name} as {}", scope.name_of(position));
    }
    let Some(join) = source.join else {
        return format!("Scan {name}: {}", describe_access(scope, position, source));
    };
    let kind = match join.kind {
        JoinType::Inner => "Inner",
        JoinType::Left => "Left",
        JoinType::Right => "Right",
        JoinType::Full => "Full",
    };
    let left = scope.label(join.left);
    let right = scope.label(ColumnRef {
        source: position,
        column: join.column,
    });
    let method = match source.lookup {
        Some(index) => format!("lookup in {}", describe_index(source, index)),
        None => format!("hash of {}", describe_access(scope, position, source)),
    };
    format!("{kind} join {name} on {left} = {right}: {method}")
}

fn describe_access(scope: &Scope<'_, '_>, position: usize, source: &Source<'_>) -> String {
    let describe = |scan: &IndexScan| describe_scan(scope, position, source, scan);
    match &source.access {
        Access::Scan(scan) => describe(scan),
        Access::Union(scans) => {
            let scans: Vec<String> = scans.iter().map(describe).collect();
            format!("union of {}", scans.join("; "))
        }
    }
}

fn describe_index(source: &Source<'_>, index: usize) -> String {
    let columns = source
        .table
        .list_columns(source.table.indexes[index].own_columns());
    match index {
        PRIMARY => format!("primary key ({columns})"),
        _ if source.is_covered => format!("covering index ({columns})"),
        _ => format!("index ({columns})"),
    }
}

fn describe_scan(
    scope: &Scope<'_, '_>,
    position: usize,
    source: &Source<'_>,
    scan: &IndexScan,
) -> String {
    let mut bounds = Vec::new();
    for (column, set) in &scan.bounds {
        let column = ColumnRef {
            source: position,
            column: *column,
        };
        bounds.push(describe_set(scope, column, set));
    }
    let index = describe_index(source, scan.index);
    let rows = match scan.ranges {
        None if scan.index == PRIMARY => "all rows".into(),
        None => format!("all of {index}"),
        Some(_) => format!("{index} for {}", bounds.join(" AND ")),
    };
    match (scan.is_backward, scan.turn_after) {
        (false, None) => rows,
        (true, None) => rows + ", backward",
        (true, Some(_)) => rows + ", backward with ties forward",
        (false, Some(_)) => rows + ", with ties backward",
    }
}
