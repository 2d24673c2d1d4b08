//! A plan in words, one step a line, in the order that rows go through them.

use cannery_types::JoinType;

use super::describe::{describe_predicates, describe_term, describe_value, describe_values};
use super::sets::describe_set;
use super::{Access, IndexScan, Lookup, Plan, Predicate, Read, Source};
use crate::bind::{ColumnRef, Order, Origin, Scope};
use crate::error::excerpt;
use crate::rows::{PRIMARY, Table};

/// The lines for one source. Those that work a derived one out go before them.
pub(crate) fn explain_source(
    lines: &mut Vec<String>,
    scope: &Scope<'_>,
    source: &Source<'_>,
    is_first: bool,
) {
    let are_groups = matches!(source.origin, Origin::Groups(_));
    if !are_groups {
        lines.push(describe_source(scope, source, is_first));
    }
    let mut add = |title: &str, predicates: &[Predicate<'_>]| {
        if !predicates.is_empty() {
            lines.push(format!(
                "{title} {}",
                describe_predicates(scope, predicates, " AND ")
            ));
        }
    };
    add(
        if are_groups { "Having:" } else { "  where" },
        &source.filter,
    );
    add("  matching", &source.on);
    add("Filter:", &source.after);
}

/// The lines for what is done to the joined rows.
pub(crate) fn explain_ending(lines: &mut Vec<String>, read: &Read<'_, '_>, plan: &Plan<'_>) {
    let scope = &read.select.scope;
    if !read.select.distinct.is_empty() {
        lines.push(format!(
            "Distinct: {}",
            describe_values(scope, &read.select.distinct)
        ));
    }
    let order = describe_order(scope, read.order);
    match (plan.can_stream(read), read.rows_needed()) {
        (true, None) => {}
        (true, Some(rows)) => lines.push(format!("Stop after {rows}")),
        (false, None) => lines.push(format!("Sort: {order}")),
        (false, Some(rows)) if plan.is_presorted => lines.push(format!(
            "Stop after {rows} and their ties, and sort: {order}"
        )),
        (false, Some(rows)) => lines.push(format!("Keep the top {rows}: {order}")),
    }
    if let Some(rows) = read.window.offset {
        lines.push(format!("Skip {rows}"));
    }
}

fn describe_order(scope: &Scope<'_>, order: &Order<'_>) -> String {
    let mut text = String::new();
    for term in &order.terms {
        text += &describe_value(scope, &term.value);
        text += if term.is_descending { " DESC, " } else { ", " };
    }
    text + "key"
}

fn describe_source(scope: &Scope<'_>, source: &Source<'_>, is_first: bool) -> String {
    let mut name = source.table.name().to_owned();
    if scope.name_of(source.position) != name {
        name = format!("{name} as {}", scope.name_of(source.position));
    }
    if is_first {
        return format!("Scan {name}: {}", describe_access(scope, source));
    }
    let kind = match source.kind {
        JoinType::Inner => "Inner",
        JoinType::Left => "Left",
        JoinType::Right => "Right",
        JoinType::Full => "Full",
    };
    let mut keys = Vec::new();
    for key in &source.keys {
        keys.push(format!(
            "{} = {}",
            describe_value(scope, &key.left),
            describe_value(scope, &key.own)
        ));
    }
    let on = keys.join(" AND ");
    match source.lookup {
        Some(index) => format!(
            "{kind} join {name} on {on}: lookup in {}",
            describe_index(source, index)
        ),
        None if keys.is_empty() => format!(
            "{kind} join {name}: each of {}",
            describe_access(scope, source)
        ),
        None => format!(
            "{kind} join {name} on {on}: hash of {}",
            describe_access(scope, source)
        ),
    }
}

fn describe_access(scope: &Scope<'_>, source: &Source<'_>) -> String {
    let describe = |scan: &IndexScan| describe_scan(scope, source, scan);
    let union = match &source.access {
        Access::Scan(scan) => return describe(scan),
        Access::Derived { .. } => return "all rows".into(),
        Access::Terms {
            lookup,
            is_backward,
            ..
        } => {
            let direction = if *is_backward { ", backward" } else { "" };
            return format!(
                "index of terms for {}{direction}",
                excerpt(&describe_lookup(source.table, lookup))
            );
        }
        Access::Union(union) => union,
    };
    let scans: Vec<String> = union.scans.iter().map(describe).collect();
    match &scans[..] {
        [] => "no rows".into(),
        [only] if union.is_backward => format!("the last keys in {only}"),
        [only] => format!("the first keys in {only}"),
        several if union.is_backward => format!("union of {}, backward", several.join("; ")),
        several => format!("union of {}", several.join("; ")),
    }
}

fn describe_lookup(table: &Table, lookup: &Lookup) -> String {
    let (parts, separator) = match lookup {
        Lookup::Term { index, term } => {
            let index = &table.term_indexes[*index];
            return format!(
                "{} has {}",
                table.columns()[index.column].name,
                describe_term(&index.terms, term)
            );
        }
        Lookup::All(parts) => (parts, " AND "),
        Lookup::Any(parts) => (parts, " OR "),
    };
    let parts: Vec<String> = parts
        .iter()
        .map(|part| describe_lookup(table, part))
        .collect();
    match &parts[..] {
        [only] => only.clone(),
        _ => format!("({})", parts.join(separator)),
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

fn describe_scan(scope: &Scope<'_>, source: &Source<'_>, scan: &IndexScan) -> String {
    let mut bounds = Vec::new();
    for (column, set) in &scan.bounds {
        let column = ColumnRef {
            source: source.position,
            column: *column,
        };
        bounds.push(describe_set(
            &scope.label(column),
            scope.column(column),
            set,
        ));
    }
    let index = describe_index(source, scan.index);
    let rows = match scan.ranges {
        None if scan.index == PRIMARY => "all rows".into(),
        None => format!("all of {index}"),
        Some(_) => format!("{index} for {}", bounds.join(" AND ")),
    };
    match (scan.is_backward, scan.turn_after) {
        _ if matches!(source.access, Access::Union(_)) => rows,
        (false, None) => rows,
        (true, None) => rows + ", backward",
        (true, Some(_)) => rows + ", backward with ties forward",
        (false, Some(_)) => rows + ", with ties backward",
    }
}
